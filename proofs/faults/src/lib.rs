//! Faults for the real code, and where each must be caught.
//!
//! The library has no switch that makes it wrong. `cargo run -p augtree-faults` copies the
//! workspace, and adds every fault to the copy, each behind a test of the environment
//! variable [`SWITCH`]. An edit only inserts text, so with no switch on the copy does what
//! the library does. To add a fault, add an entry to a file in `table/`.
#![forbid(unsafe_code)]

pub mod patch;
mod table;

pub use table::faults;

/// In the patched copy, this environment variable names the fault that is on.
pub const SWITCH: &str = "AUGTREE_FAULT";

/// One way to break the library.
pub struct Fault {
    /// The value of [`SWITCH`] that turns it on.
    pub name: &'static str,
    /// What goes wrong.
    pub what: &'static str,
    /// How it gets into the code.
    pub edits: &'static [Edit],
    /// Each of these must catch it, and must pass without it.
    pub hunts: &'static [Hunt],
}

/// A change at the one place in a file, named from the workspace's root, that has some text.
#[derive(Clone, Copy)]
pub enum Edit {
    /// `(file, text, code)`: the code goes before the text. In it, `FAULT` is the switch.
    Before(&'static str, &'static str, &'static str),
    /// `(file, expression, other)`: with the switch on, the other is evaluated in its place.
    Instead(&'static str, &'static str, &'static str),
}

/// `(structure, program, explorers, checks)`: under each explorer, each check must fail.
///
/// A structure is a set unless its kind follows, and then maybe its fan-out, as in `bst map`. The
/// program is written like `{1, 2} in 0..4; remove(1), len() || insert(3)`, or starts with a
/// scenario's shape, as in `[[1], [2]]; transaction(remove(1), insert(3))`. Before the `;` may
/// stand ` eager` or ` batched`, if the steps that manage memory are to be scheduled too, or a balanced tree's
/// cells: ` native`, ` restless`, or ` thawed` for restless ones that start as Nodes.
///
/// A check is named as in a report, and may go on with a colon and words that its message must
/// have: `memory: leak`.
#[derive(Clone, Copy)]
pub struct Hunt(
    pub &'static str,
    pub &'static str,
    pub &'static [Under],
    pub &'static [&'static str],
);

impl Hunt {
    /// Some check must fail in `augtree verify --structure NAME`, which knows nothing of the
    /// fault. That it passes without the fault is for that command to show.
    pub const fn plain(structure: &'static str) -> Self {
        Self(structure, "the built-in programs", &[Under::Plain], &[])
    }
}

/// How a hunt chooses its executions.
#[derive(Clone, Copy, Debug)]
pub enum Under {
    /// loom, with this preemption bound.
    Loom(usize),
    /// loom with no fences, which checks publication, with this preemption bound.
    UnfencedLoom(usize),
    /// Every schedule under shuttle, with at most so many preemptions.
    Shuttle(usize),
    /// Those of them that a partial-order reduction leaves.
    Reduced(usize),
    /// So many random schedules under shuttle, from a fixed seed.
    Random(u64),
    /// The scripted schedule of `augtree_proofs::explore::stale_child`, on its own program.
    StaleChild,
    /// See [`Hunt::plain`].
    Plain,
}

/// One search: a hunt for a fault, under one of its explorers.
pub type Trial = (&'static Fault, Hunt, Under);

/// Every trial, in the table's order.
pub fn trials() -> impl Iterator<Item = Trial> {
    faults().flat_map(|fault| {
        let under_each = move |hunt: &'static Hunt| hunt.2.iter().map(move |&u| (fault, *hunt, u));
        fault.hunts.iter().flat_map(under_each)
    })
}
