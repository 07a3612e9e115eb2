//! Where a thread stopped running in the middle of a call.

use std::fmt::{self, Display};

/// Why a thread stopped running.
#[derive(Clone, PartialEq)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
#[allow(dead_code, reason = "each explorer knows of only some")]
pub enum Cause {
    Preempted,
    /// It was preempted after its last access.
    Returning,
    Yielded,
    Blocked,
    Frozen,
    /// The execution was ended here.
    Spinning,
    /// It was not switched out, but met what these words say.
    Unlucky(String),
    /// This switch and the later ones were not noted.
    AndSoOn,
}

/// A thread stopped running in the middle of a call.
#[derive(Clone)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
pub struct Switch {
    /// The call's index in the history.
    pub operation: usize,
    /// The timestamp that came next.
    pub before: u64,
    pub cause: Cause,
    /// The file and line of the access that it was about to make.
    pub place: Option<String>,
}

impl Display for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match &self.cause {
            Cause::Preempted => "switched out",
            Cause::Returning => "switched out before it returns",
            Cause::Yielded => "yields",
            Cause::Blocked => "blocks",
            Cause::Frozen => "frozen",
            Cause::Spinning => "spins",
            Cause::Unlucky(words) => words,
            Cause::AndSoOn => "and more switches",
        })?;
        self.place
            .iter()
            .try_for_each(|place| write!(f, " at {place}"))
    }
}
