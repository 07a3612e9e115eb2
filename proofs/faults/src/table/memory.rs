//! Faults in what the paper assumes: sequential consistency and a garbage collector.

use super::{ALONE, BOTH, PROPAGATE};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const FIELD: &str = "src/sync/field.rs";
const CAS: &str = "self.0.cas(expected, new, SeqCst, SeqCst)";
const RETIRE: &str = "unsafe { update.retire(old) }";

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "acquire-release",
        what: "loads acquire and CASes release, in place of SeqCst",
        edits: &[
            Instead(FIELD, "self.0.load(SeqCst)",
                "self.0.load(std::sync::atomic::Ordering::Acquire)"),
            Instead(FIELD, CAS, "use std::sync::atomic::Ordering::{AcqRel, Acquire};
                self.0.cas(expected, new, AcqRel, Acquire)"),
        ],
        hunts: &[Hunt("trie", "{}; insert(0), remove(0) || insert(1)", &[Under::Loom(5)],
            &["root agrees with Nodes", "linearizability"])],
    },
    Fault {
        name: "relaxed-publication",
        what: "the CAS that publishes an object is relaxed",
        edits: &[Instead(FIELD, CAS, "use std::sync::atomic::Ordering::Relaxed;
            self.0.cas(expected, new, Relaxed, Relaxed)")],
        hunts: &[
            Hunt("trie", "{}; insert(0) || contains(0)", &[Under::UnfencedLoom(3)],
                &["publication"]),
            Hunt("bst", "{}; insert(0) || contains(0)", &[Under::UnfencedLoom(3)],
                &["publication"]),
        ],
    },
    Fault {
        name: "retired-at-its-cas",
        what: "a replaced Version is retired at once, and not after Propagate",
        edits: &[
            Before("src/memory/mod.rs", "/// An update in progress.",
                "impl<B: Backend> Update<'_, B> {
                    pub fn retire_now(&mut self) {
                        for object in self.local.unlinked.drain(..) {
                            let (address, owned) = (object.address(), object.owned_address());
                            B::trace(|| Event::Retired { object: address, owned });
                            self.local.retired.push(object);
                        }
                    }
                }"),
            Instead(PROPAGATE, RETIRE, "unsafe { update.retire(old) }; update.retire_now()"),
        ],
        hunts: &[
            Hunt("trie", "{1} in 0..4; insert(0) || contains(0)", BOTH,
                &["memory: use after free"]),
            Hunt("bst", "{1}; insert(0) || contains(0)", BOTH, &["memory: use after free"]),
        ],
    },
    Fault {
        name: "info-retired-early",
        what: "an Info record is retired while its flag is still on",
        edits: &[Instead("src/structure/bst/protocol.rs", "update.retire(info)",
            "update.retire(info); update.retire_now()")],
        hunts: &[Hunt("bst", "{}; insert(0) || insert(1)", BOTH, &["memory: a CAS expects"])],
    },
    Fault {
        name: "retired-twice",
        what: "a replaced Version is retired twice",
        edits: &[Instead(PROPAGATE, RETIRE, "unsafe { update.retire(old); update.retire(old) }")],
        hunts: &[Hunt("trie", "{}; insert(0)", ALONE, &["memory: double free"])],
    },
    Fault {
        name: "never-retired",
        what: "a replaced Version is forgotten",
        edits: &[Instead(PROPAGATE, RETIRE, "")],
        hunts: &[Hunt("trie", "{}; insert(0)", ALONE, &["memory: leak"])],
    },
    Fault {
        name: "snapshots-not-kept",
        what: "objects are freed although a snapshot can reach them",
        edits: &[Instead("src/memory/keeper.rs", "self.live.load(Step::Keep) == 0", "true")],
        hunts: &[
            Hunt("trie", "{1}; snapshot() || remove(1)", BOTH, &["memory: use after free"]),
            Hunt("trie-wide", "{1}; snapshot(), remove(1)", ALONE, &["memory: use after free"]),
        ],
    },
    Fault {
        name: "nothing-handed-on",
        what: "dropping a snapshot frees what an older one needs too",
        edits: &[Instead("src/memory/register.rs", "youngest.born > older", "true")],
        hunts: &[Hunt("trie", "{1}; snapshot() || snapshot(), remove(1)", BOTH,
            &["memory: use after free"])],
    },
];
