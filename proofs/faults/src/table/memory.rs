//! Faults in what the paper assumes: sequential consistency and a garbage collector.

use super::{ALONE, BOTH, PROPAGATE};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt, Under};

const FIELD: &str = "src/raw/sync/field.rs";
const COLLECT: &str = "src/raw/memory/collect.rs";
const SURVEY: &str = "src/raw/memory/survey.rs";
const REGISTER: &str = "src/raw/memory/register.rs";
const MAIL: &str = "src/raw/memory/mail.rs";
const FREED: &[&str] = &["memory: use after free"];
const SHUTTLE: &[Under] = &[Under::Shuttle(2)];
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
            Before("src/raw/memory/update.rs", "pub struct Update",
                "impl<B: Backend> Update<'_, B> {
                    pub fn retire_now(&mut self) {
                        let time = self.clock.unwrap().read(self.guard());
                        self.local.retire_unlinked(time);
                        self.local.catch_up();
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
        edits: &[Instead("src/raw/structure/bst/protocol.rs", "update.retire(info)",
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
        edits: &[
            Instead(COLLECT, "self.survey.may_be_in_snapshot(&retired)", "false"),
            Before(SURVEY, "self.snapshots.is_empty() && self.registered",
                "FAULT && self.registered == NEVER || self.queries.is_empty() && "),
        ],
        hunts: &[
            Hunt("trie", "{1}; snapshot() || remove(1)", BOTH, FREED),
            Hunt("trie-wide", "{1}; snapshot(), remove(1)", ALONE, FREED),
        ],
    },
    Fault {
        name: "register-not-read",
        what: "a collection of garbage sees only the snapshots that are still in slots",
        edits: &[Instead(SURVEY, "register.newest()", "NEVER")],
        hunts: &[Hunt("trie", "{0, 1}; snapshot(), remove(0), remove(1)", ALONE, FREED)],
    },
    Fault {
        name: "nothing-handed-on",
        what: "dropping a snapshot frees what an older one needs too",
        edits: &[Instead(REGISTER, "youngest.born > older", "true")],
        hunts: &[Hunt("trie", "{1}; snapshot() || insert(0), snapshot(), remove(1)", BOTH, FREED)],
    },
    Fault {
        name: "queries-not-surveyed",
        what: "objects are freed although a running query can reach them",
        edits: &[Instead(COLLECT, "Survey::reaching(&self.survey.queries, &retired)", "None")],
        hunts: &[Hunt::plain("trie-wide")],
    },
    Fault {
        name: "retired-with-its-time",
        what: "an update is taken to have begun after what was retired at its own time",
        edits: &[Instead(COLLECT, "it.at < self.survey.oldest", "it.at <= self.survey.oldest")],
        hunts: &[Hunt::plain("tree")],
    },
    Fault {
        name: "clock-stands-still",
        what: "a new root Version keeps the stamp of its update's start",
        edits: &[Instead("src/raw/propagate.rs", "update.succeed(x.version(), old, &mut new)", "()")],
        hunts: &[Hunt("trie", "{}; insert(0) || insert(1), snapshot()", SHUTTLE, FREED)],
    },
    Fault {
        name: "born-too-late",
        what: "an object is stamped later than the first root that reaches it",
        edits: &[Instead("src/raw/memory/update.rs", "self.time + 1", "self.time + 2")],
        hunts: &[Hunt("trie", "{1}; insert(0), snapshot(), remove(0)", ALONE, FREED)],
    },
    Fault {
        name: "never-widened",
        what: "a query that turns into an update keeps a query's reservation",
        edits: &[Instead("src/raw/memory/reading.rs", "self.slot.widen()", "()")],
        hunts: &[Hunt("trie-wide", "{}; insert(0) || insert(1), insert(2)", SHUTTLE, FREED)],
    },
    Fault {
        name: "adopted-in-silence",
        what: "the register takes a snapshot out of its slot before it says that it has it",
        edits: &[Instead(REGISTER, "time > published", "false")],
        hunts: &[Hunt("trie", "{0, 1} eager; snapshot(), remove(0) || remove(1)", &[Under::Random(3000)], FREED)],
    },
    Fault {
        name: "message-left-behind",
        what: "a sender goes on although the thread in charge of the register has left",
        edits: &[Before("src/raw/sync/relay.rs", "drop(unsafe { Box::from_raw(before) })", "if FAULT { return; }")],
        hunts: &[Hunt("trie", "{0, 1} eager; snapshot(), remove(0) || snapshot(), remove(1)",
            &[Under::Random(3000)], &["memory: leak"])],
    },
    Fault {
        name: "mail-passes-updates",
        what: "garbage with a destructor is not left with an update that may meet it",
        edits: &[Instead(MAIL, "time <= it.at", "false")],
        hunts: &[Hunt("bst map", "{0, 1}; remove(0) || remove(1)", SHUTTLE, FREED)],
    },
    Fault {
        name: "mail-passes-queries",
        what: "garbage with a destructor is not left with a query that reaches it",
        edits: &[Instead(MAIL, "(it.object.born()..it.at).contains(&time)", "false")],
        hunts: &[Hunt("trie-wide map", "{0} eager; get(0) || remove(0)", SHUTTLE, &["reservations"])],
    },
    Fault {
        name: "admitted-in-silence",
        what: "a survey does not see a snapshot that is queueing for the register",
        edits: &[Instead(REGISTER, "self.arriving.load(Step::Arrive)", "0")],
        hunts: &[Hunt("trie", "{0, 1} batched; snapshot(), snapshot(), remove(0) \
            || snapshot(), remove(1), snapshot() || snapshot(), insert(2), snapshot(), remove(2)",
            &[Under::Random(3000)], FREED)],
    },
    Fault {
        name: "register-read-first",
        what: "a survey reads the register before the count of snapshots that are queueing for it",
        edits: &[Before(REGISTER, "match self.arriving.load(", "if FAULT {
            let newest = self.newest.load(Step::ReadNewest);
            return if self.arriving.load(Step::Arrive) == 0 { newest } else { u64::MAX };
        }")],
        hunts: &[Hunt("trie", "{} eager; insert(0)", ALONE, &["reservations"])],
    },
    Fault {
        name: "mail-left-unread",
        what: "a sender does not look again whether the operation that it left garbage with has ended",
        edits: &[Instead("src/raw/sync/mailbox.rs", "(*parcel).contents.empty(out, &mut stacks)", "()")],
        hunts: &[Hunt("trie-wide map", "{0, 1} eager; get(0) || remove(0)", SHUTTLE,
            &["values are dropped in time"])],
    },
];
