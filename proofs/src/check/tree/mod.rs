//! The invariants of `docs/balanced-tree.md`, checked by replaying an execution's trace on a
//! model of the heap, and the counters that show which hard cases it reached.

mod arrivals;
mod heap;
mod replay;
mod shape;

use super::{Check, Findings};
use crate::{Execution, Subject};

pub const SHAPE: &str = "tree invariant 1";
pub const FLAGS: &str = "tree invariant 2";
pub const CONTENTS: &str = "tree invariant 3";
pub const SUMS: &str = "tree invariant 4";
pub const CARRY_OVER: &str = "tree invariant 5";
pub const DOUBLE_REFRESH: &str = "tree invariant 6";
pub const NEW_ANCESTORS: &str = "tree invariant 7";
pub const ROOT_ORDER: &str = "tree invariant 8";
pub const RETIREMENT: &str = "tree invariant 9";
pub const BALANCE: &str = "tree invariant 10";

/// Each invariant's name, which is also that of its counter, and what it says.
#[rustfmt::skip]
pub const INVARIANTS: [(&str, &str); 10] = [
    (SHAPE, "the Node tree is a search tree with level leaves and fixed spans"),
    (FLAGS, "a pointer swings only in a live, flagged Node, and removes the marked ones"),
    (CONTENTS, "a swing changes no entry but that of its update's key"),
    (SUMS, "a Version's children divide its Node's span, and its sums are theirs"),
    (CARRY_OVER, "a live Node's Version holds all that any Node of its height has held"),
    (DOUBLE_REFRESH, "a double Refresh of a live Node carries up all that its children held"),
    (NEW_ANCESTORS, "Propagate passes no live ancestor by"),
    (ROOT_ORDER, "the order of arrival at the root is a linearization"),
    (RETIREMENT, "nothing is retired while it can be reached"),
    (BALANCE, "at rest, nothing is short that could have a neighbour"),
];

pub const CHECK: Check = Check { run, must_reach };

/// The invariant that broke, and how.
type Verdict<T = ()> = Result<T, (&'static str, String)>;

macro_rules! ensure {
    ($holds:expr, $invariant:expr, $($why:tt)+) => {
        if !$holds {
            return Err(($invariant, format!($($why)+)));
        }
    };
}
use ensure;

/// What one swing of a child pointer does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TreeChange {
    ReplaceLeaf,
    SplitLeaf,
    SplitNode,
    Grow,
    MergeLeaves,
    ShareLeaves,
    MergeNodes,
    ShareNodes,
    Shrink,
}

impl TreeChange {
    /// From the height and the degree of the old child and of the new one.
    pub fn between(old: (usize, usize), new: (usize, usize)) -> Self {
        use std::cmp::Ordering::{Equal, Greater, Less};
        match (new.0.cmp(&old.0), old.0, new.1.cmp(&old.1)) {
            (Greater, ..) => Self::Grow,
            (Less, ..) => Self::Shrink,
            (_, 0, _) => Self::ReplaceLeaf,
            (_, 1, Greater) => Self::SplitLeaf,
            (_, 1, Less) => Self::MergeLeaves,
            (_, 1, Equal) => Self::ShareLeaves,
            (.., Greater) => Self::SplitNode,
            (.., Less) => Self::MergeNodes,
            (.., Equal) => Self::ShareNodes,
        }
    }
}

macro_rules! changes {
    ($($change:ident $name:literal,)+) => {
        /// Each change, with its counters: made while another operation ran, and made by a helper.
        const CHANGES: &[(TreeChange, [&str; 2])] = &[$((
            TreeChange::$change,
            [
                concat!("tree: ", $name, " beside another operation"),
                concat!("tree: ", $name, " by a helper"),
            ],
        ),)+];
    };
}

changes! {
    ReplaceLeaf "leaf replaced",
    SplitLeaf "leaf split",
    SplitNode "Node split",
    Grow "level added",
    MergeLeaves "leaves merged",
    ShareLeaves "leaves shared",
    MergeNodes "Nodes merged",
    ShareNodes "Nodes shared",
    Shrink "level removed",
}

const BACKED_OUT: &str = "tree: a mark is taken off again";
const FILLED_FIRST: &str = "tree: a fill is beaten by another";
const GAVE_UP: &str = "tree: a Refresh gives up on a removed Node";
const LANDED_LATE: &str = "tree: a Version lands in a removed Node";
const BOTH_FAILED: &str = "tree: both Refreshes fail";
const RELOCATED: &str = "tree: Propagate searches again";

const RACES: [&str; 6] = [
    BACKED_OUT,
    FILLED_FIRST,
    GAVE_UP,
    LANDED_LATE,
    BOTH_FAILED,
    RELOCATED,
];

fn applies_to(subject: &Subject) -> bool {
    subject.structure == "tree"
}

/// The names of the situations that a search must reach.
pub fn hard_cases() -> impl Iterator<Item = &'static str> {
    let changes = CHANGES.iter().flat_map(|(_, names)| *names);
    changes.chain(RACES)
}

fn must_reach(subject: &Subject) -> Vec<&'static str> {
    let counters = hard_cases().chain(INVARIANTS.map(|(name, _)| name));
    counters.filter(|_| applies_to(subject)).collect()
}

fn run(execution: &Execution, findings: &mut Findings) {
    if applies_to(&execution.subject)
        && let Err((invariant, why)) = replay::replay(execution, &mut findings.counters)
    {
        findings.violate(invariant, why);
    }
}
