//! What a scenario fixes beyond its collection and its operations.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The conditions that a scenario runs under. The default is the plainest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Conditions {
    #[serde(skip_serializing_if = "is_default")]
    pub memory: Memory,
    /// Counters start so many counts before they wrap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub near_wrap: Option<u8>,
    /// Under shuttle, a load may be as stale as its ordering allows. This seed decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weak: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub panic: Option<Panic>,
}

/// How the code that frees memory runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Memory {
    /// It frees as soon as it may, and its accesses are no steps: each goes with the
    /// structure's next. That leaves the schedules to the structure's own races.
    #[default]
    Unscheduled,
    /// It frees as soon as it may, and each of its accesses is a step.
    Eager,
    /// Each access is a step, garbage goes in small batches, and pools reuse it.
    Batched,
}

/// A panic in a user's code: a key's or a value's `Clone`, `Ord` or `Drop`, a summary, or
/// a closure. The thread catches it, and goes on to its next operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Panic {
    pub thread: usize,
    /// Which of the calls that the thread's operations make, counting from 1.
    pub call: u32,
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// As in `eager memory, a panic at call 7 of thread 0`. The default is empty.
impl fmt::Display for Conditions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let memory = match self.memory {
            Memory::Unscheduled => None,
            Memory::Eager => Some("eager memory".to_owned()),
            Memory::Batched => Some("batched memory".to_owned()),
        };
        let all = [
            memory,
            (self.near_wrap).map(|counts| format!("counters {counts} from their wrap")),
            (self.weak).map(|seed| format!("weak orderings of seed {seed}")),
            (self.panic).map(|it| format!("a panic at call {} of thread {}", it.call, it.thread)),
        ];
        f.write_str(&Vec::from_iter(all.into_iter().flatten()).join(", "))
    }
}
