//! What is wrong with an execution.

use std::fmt::{self, Display};

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum FailureKind {
    /// No order of the calls explains their responses.
    NotLinearizable,
    /// The structure panicked. loom reports a data race or a leak so too.
    Panic,
    /// An [invariant](crate::Test::invariant) does not hold.
    Invariant,
    /// Every thread is blocked.
    Deadlock,
    /// The threads take steps, fairly, and no call returns.
    Livelock,
    /// One frozen thread keeps another from finishing.
    Blocked,
    /// Threads stopped returning where nothing could see why. It may be a deadlock or a livelock.
    Hang,
    /// A block of memory is used after it is freed, or nothing orders a use before the free.
    UseAfterFree,
    /// A block is freed twice.
    DoubleFree,
    /// Once the structure is dropped, a block is left that nothing points to.
    Leak,
    /// Nothing orders two accesses to a byte, of which one writes and one is not atomic.
    DataRace,
    /// The process would have died, as of a null pointer or an abort, or an access is outside its
    /// block.
    Crash,
    /// The structure may be right, but the test has not explored it. The report says why.
    Unexplored,
}

impl Display for FailureKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotLinearizable => "not linearizable",
            Self::Panic => "panic",
            Self::Invariant => "broken invariant",
            Self::Deadlock => "deadlock",
            Self::Livelock => "livelock",
            Self::Blocked => "not lock-free",
            Self::Hang => "deadlock or livelock",
            Self::UseAfterFree => "use after free",
            Self::DoubleFree => "double free",
            Self::Leak => "leak",
            Self::DataRace => "data race",
            Self::Crash => "crash",
            Self::Unexplored => "not explored",
        })
    }
}

/// What went wrong. Operations are named by their index in the history.
#[derive(Clone)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
pub struct Fault {
    pub kind: FailureKind,
    /// A sentence or two, to follow the name of the kind.
    pub reason: String,
    /// The operation to blame, if there is just one.
    pub culprit: Option<usize>,
    /// The longest legal order, if the history is not linearizable.
    pub order: Vec<usize>,
}

impl Fault {
    pub fn new(kind: FailureKind, reason: String) -> Self {
        Self {
            kind,
            reason,
            culprit: None,
            order: Vec::new(),
        }
    }
}
