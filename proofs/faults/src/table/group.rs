//! Faults in groups. The searches of a plain `verify` must find them.

use super::{COMMIT, WRITER};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const GROUP: &[Hunt] = &[Hunt::plain("group")];

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "read-member-not-validated",
        what: "a member that a transaction has only read is not validated",
        edits: &[Before(WRITER, COMMIT,
            "let written = plans.iter().position(|it| !it.edits.is_empty()).unwrap();
            let is_alone = plans.iter().filter(|it| !it.edits.is_empty()).count() == 1;
            let plans = if FAULT && is_alone { &plans[written..=written] } else { plans };")],
        hunts: GROUP,
    },
    Fault {
        name: "group-read-twice",
        what: "a group's snapshot reads the root once for each member",
        edits: &[Instead("src/tree/group.rs", "!are_grouped", "true")],
        hunts: GROUP,
    },
    Fault {
        name: "group-cloned-in-parts",
        what: "a group's clone takes a snapshot of each member by itself",
        edits: &[Instead("src/tree/group.rs", "T::shapes(&self.snapshot())", "T::shapes(&self.0.snapshots(false))")],
        hunts: GROUP,
    },
    Fault {
        name: "members-swung-in-turn",
        what: "a change of two members swings one after the other",
        edits: &[Before(WRITER, COMMIT,
            "if FAULT && plans.len() > 1 && plans.iter().all(|it| it.edits.iter().any(|it| it.swap.is_some())) {
                return plans.chunks(1).all(|one| unsafe { self.commit(one, converges) });
            }")],
        hunts: GROUP,
    },
];
