//! What the readers of all syntaxes share: their limits, their error, and a map's raw fields.

use std::borrow::Cow;

pub(super) const MAX_ENTRY_BYTES: usize = 16 << 20;
pub(super) const MAX_DEPTH: usize = 128;

/// The name of each field of a map, and the text of its value.
pub(super) type Fields<'t> = Vec<(Cow<'t, str>, &'t str)>;

/// A fault of syntax, `at` bytes into the text that was being read.
pub(crate) struct Fault {
    pub at: usize,
    pub cause: String,
}

impl Fault {
    pub fn new(at: usize, cause: impl Into<String>) -> Self {
        Self {
            at,
            cause: cause.into(),
        }
    }

    pub fn truncated() -> Self {
        Self::new(0, "truncated: the entry that starts here does not end")
    }

    pub fn too_deep(at: usize) -> Self {
        Self::new(
            at,
            format!("nesting is deeper than the limit of {MAX_DEPTH}"),
        )
    }
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::new(0, cause)
    }
}
