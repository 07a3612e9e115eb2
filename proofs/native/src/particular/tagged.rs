//! Instances that are equal, but can be told apart.

use std::cmp::Ordering;

/// A number, and a tag that its order ignores.
#[derive(Clone, Debug, Eq)]
pub struct Tagged(pub u32, pub u32);

impl Ord for Tagged {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Tagged {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Tagged {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}
