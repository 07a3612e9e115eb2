//! Faults that no program is written for. The searches of a plain `verify` must find them.

use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const PROTOCOL: &str = "src/structure/tree/protocol.rs";
const REFRESH: &str = "src/structure/tree/refresh.rs";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "mark-means-removed",
        what: "a Node counts as removed although the change that marked it backed out",
        edits: &[Before(PROTOCOL, "help(info, guard).then(", "if FAULT { help(info, guard); return Some(unsafe { Shared::new(info.flagged.0) }); }")],
        hunts: &[Hunt::plain("tree")],
    },
    Fault {
        name: "relocate-to-root",
        what: "from a removed Node, Propagate goes to the root and not to the Node that removed it",
        edits: &[Before(REFRESH, "return removed_by(x, guard);", "if FAULT { return removed_by(x, guard).map(|_| root); }")],
        hunts: &[Hunt::plain("tree")],
    },
    Fault {
        name: "backout-forwards",
        what: "marks come off first to last",
        edits: &[Before(PROTOCOL, "for seen in info.marked[..failed]", "if FAULT { for seen in info.marked[..failed].iter() { node(seen).flag.clear(seen.1, address, MARK); } }")],
        hunts: &[Hunt::plain("tree")],
    },
    Fault {
        name: "backout-keeps-count",
        what: "taking a mark off restores the old clean word",
        edits: &[Instead("src/structure/flag.rs", "clean.next()", "if tag == 2 { clean } else { clean.next() }")],
        hunts: &[Hunt::plain("tree")],
    },
];
