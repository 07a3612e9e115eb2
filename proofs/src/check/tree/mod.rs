//! The invariants of `docs/balanced-tree.md`, checked by replaying an execution's trace on a
//! model of the heap, and the counters that show which hard cases it reached.

mod arrivals;
mod heap;
mod replay;
mod shape;

use super::{Check, Findings};
use crate::trace::TreeChange;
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

macro_rules! changes {
    ($($change:ident $name:literal,)+) => {
        /// Each change, with its counters: made while another operation ran, and made by a helper.
        const CHANGES: &[(TreeChange, [&str; 2])] = &[$((
            TreeChange::$change,
            [concat!($name, " beside another operation"), concat!($name, " by a helper")],
        ),)+];
    };
}

changes! {
    ReplaceLeaf "leaf replaced",
    SplitLeaf "leaf split",
    SplitNode "Node split",
    Grow "tree grown",
    MergeLeaves "leaves merged",
    ShareLeaves "leaves shared",
    MergeNodes "Nodes merged",
    ShareNodes "Nodes shared",
    Shrink "tree shrunk",
}

const BACKED_OUT: &str = "mark taken off again";
const FILLED_FIRST: &str = "fill beaten by another";
const GAVE_UP: &str = "Refresh gave up on a removed Node";
const LANDED_LATE: &str = "Version installed in a removed Node";
const BOTH_FAILED: &str = "both Refreshes of a tree Node failed";
const RELOCATED: &str = "Propagate searched again";

const HARD_CASES: [&str; 6] = [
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

fn must_reach(subject: &Subject) -> Vec<&'static str> {
    let counters = CHANGES
        .iter()
        .flat_map(|(_, names)| *names)
        .chain(HARD_CASES);
    counters.filter(|_| applies_to(subject)).collect()
}

fn run(execution: &Execution, findings: &mut Findings) {
    if applies_to(&execution.subject)
        && let Err((invariant, why)) = replay::replay(execution, &mut findings.counters)
    {
        findings.violate(invariant, why);
    }
}
