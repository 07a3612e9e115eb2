//! What a scenario fixes beyond its collection and its operations.

use std::fmt;

use augtree::seams;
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
    /// Without it, a balanced tree of the default widths has [`Cells::NATIVE`], and a narrow one
    /// has a Node for all but its leaves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cells: Option<Cells>,
}

impl Conditions {
    /// The seed of `weak` that draws nothing: a load misses just the newest write, whenever it may.
    pub const ONE_BEHIND: u32 = u32::MAX;
}

/// Which parts of a balanced tree are Nodes, and which are cells. The default is what ships.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cells {
    /// No cell is higher than this. A leaf has height 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub highest: Option<u16>,
    /// All that is higher than this is a Node when the threads start, as if it had been thawed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thawed_above: Option<u16>,
    /// An update that has lost this many swings thaws its cell.
    pub thaw_after: u8,
    /// One in this many updates of a Node freezes it, if it met no other.
    pub freeze_every: u8,
}

impl Cells {
    /// What ships.
    pub const NATIVE: Self = Self {
        highest: None,
        thawed_above: None,
        thaw_after: seams::Cells::NATIVE.thaw_after,
        freeze_every: seams::Cells::NATIVE.freeze_every,
    };

    /// Every cell is a leaf.
    pub const LEAVES: Self = Self::NATIVE.at_most(0);

    /// Each lost swing thaws, and each update that meets no other freezes.
    pub const RESTLESS: Self = Self {
        thaw_after: 1,
        freeze_every: 1,
        ..Self::NATIVE
    };

    /// The same, with no cell higher than this.
    #[must_use]
    pub const fn at_most(self, height: u16) -> Self {
        let highest = Some(height);
        Self { highest, ..self }
    }

    /// The same, starting with Nodes above this height.
    #[must_use]
    pub const fn thawed_above(self, height: u16) -> Self {
        let thawed_above = Some(height);
        Self {
            thawed_above,
            ..self
        }
    }

    /// The library's policy during the setup, and once the threads have started.
    pub fn policies(self) -> [seams::Cells; 2] {
        let highest = self.highest.unwrap_or(seams::Cells::NATIVE.highest);
        let at_first = highest.min(self.thawed_above.unwrap_or(highest));
        [at_first, highest].map(|highest| seams::Cells {
            highest,
            thaw_after: self.thaw_after,
            freeze_every: self.freeze_every,
        })
    }
}

impl Default for Cells {
    fn default() -> Self {
        Self::NATIVE
    }
}

/// As in `cells (thaw after 1, freeze every 1, at most 2 high)`.
impl fmt::Display for Cells {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::NATIVE {
            return f.write_str("cells as they ship");
        }
        let (thaw, freeze) = (self.thaw_after, self.freeze_every);
        write!(f, "cells (thaw after {thaw}, freeze every {freeze}")?;
        if let Some(height) = self.highest {
            write!(f, ", at most {height} high")?;
        }
        if let Some(height) = self.thawed_above {
            write!(f, ", thawed above {height}")?;
        }
        f.write_str(")")
    }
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
            self.cells.map(|cells| cells.to_string()),
            memory,
            (self.near_wrap).map(|counts| format!("counters {counts} from their wrap")),
            (self.weak).map(|seed| match seed {
                Self::ONE_BEHIND => "loads that are one write behind".to_owned(),
                _ => format!("weak orderings of seed {seed}"),
            }),
            (self.panic).map(|it| format!("a panic at call {} of thread {}", it.call, it.thread)),
        ];
        f.write_str(&Vec::from_iter(all.into_iter().flatten()).join(", "))
    }
}
