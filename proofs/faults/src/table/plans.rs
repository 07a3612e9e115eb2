//! Faults in carrying a stale plan of the balanced tree to a later Version.

use super::ONCE;
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const BATCH: &str = "src/raw/structure/balanced/batch.rs";
const APPENDS: &str = r#"[[10], [20]]; append(10, "x") || put(10, "b")"#;

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "carried-past-a-write",
        what: "a stale plan is carried although a value that it has read has changed",
        edits: &[Instead("src/raw/version/paged/leaf.rs", "std::ptr::eq(old.value, new.value)", "true")],
        hunts: &[Hunt("tree map", APPENDS, ONCE, &["linearizability"])],
    },
    Fault {
        name: "carried-past-a-gap",
        what: "a stale plan is carried although a key has come into a gap that it has read",
        edits: &[Instead("src/raw/structure/balanced/span.rs", "self.ranks.len() != len", "self.ranks.len() < len")],
        hunts: &[Hunt("tree", "[[10], [20]]; transaction(contains(15), insert(25)) || insert(15)", ONCE,
            &["tree invariant 3"])],
    },
    Fault {
        name: "stamp-not-renewed",
        what: "a value that lies in its leaf is written, and keeps the stamp that it was loaded with",
        edits: &[
            Instead("src/raw/version/paged/deal.rs", "self.leaf.age.written as u32", "0"),
            Instead("src/raw/version/paged/deal.rs", "self.leaf.restamp(index)", "()"),
        ],
        hunts: &[Hunt("tree map 32", APPENDS, ONCE, &["linearizability"])],
    },
    Fault {
        name: "stale-leaf-reused",
        what: "a batch keeps the leaf that it has made, although the old leaf has changed",
        edits: &[
            Instead(BATCH, "(it.writes.start, it.old) == (next, spot.ptr)", "it.writes.start == next"),
            Before(BATCH, "(edit.place, edit.low, edit.cuts_on) =", "if FAULT { edit.old = spot.ptr }"),
        ],
        hunts: &[Hunt("tree", "[[10], [20]]; transaction(insert(15), insert(25)) || insert(12)", ONCE,
            &["tree invariant 3"])],
    },
];
