//! Faults that no program is written for. The searches of a plain `verify` must find them.

use super::{REFRESH, WRITER};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const SURVEY: &str = "src/raw/memory/survey.rs";
const PROTOCOL: &str = "src/raw/structure/balanced/protocol.rs";
const SLOTS: &str = "src/raw/memory/slots.rs";
const WIDEN: &str = "self.slot.word.swap(Step::Widen, self.state.at(self.time))";
const TREE: &[Hunt] = &[Hunt::plain("tree")];
const TRIE: &[Hunt] = &[Hunt::plain("trie")];

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "backout-keeps-count",
        what: "taking a mark off restores the old clean word",
        edits: &[Instead("src/raw/structure/flag.rs", "clean.next()",
            "if tag == 2 { clean } else { clean.next() }")],
        hunts: TREE,
    },
    Fault {
        name: "backout-unflags-first",
        what: "a change that backs out takes its flag off before its marks",
        edits: &[Before(PROTOCOL, "if let Some(failed)",
            "if FAULT && failed.is_some() { flagged.flag.clear(info.flagged.1, address, FLAG); }")],
        hunts: TREE,
    },
    Fault {
        name: "top-not-checked",
        what: "the root's Refresh does not check that the top is still live",
        edits: &[Before(REFRESH, "removed_by(x, guard).is_none()",
            "if FAULT && node.level() == Level::Top { return Some(new.seal(update)); }")],
        hunts: TREE,
    },
    Fault {
        name: "sift-by-bag-stamp",
        what: "an object is kept for registered snapshots by its retirement, and not by its birth",
        edits: &[Instead(SURVEY, "retired.object.born() <= self.registered",
            "retired.at <= self.registered + 1")],
        hunts: TRIE,
    },
    Fault {
        name: "leaf-root-not-stamped",
        what: "the clock stands still in a trie whose root is its leaf",
        edits: &[Instead("src/raw/structure/array_trie.rs", "update.succeed(leaf.version(), old, &mut new)", "()")],
        hunts: TRIE,
    },
    Fault {
        name: "panic-not-stranded",
        what: "the next update retires what a panicked one unlinked",
        edits: &[Instead("src/raw/memory/update.rs", "(self.1)(self.0)", "()")],
        hunts: &[Hunt::plain("tree"), Hunt::plain("bst"), Hunt::plain("trie-wide")],
    },
    Fault {
        name: "slot-test-then-set",
        what: "a thread takes a slot by a load and a store",
        edits: &[Before(SLOTS, "match (self.word).cas",
            "if FAULT && self.word.load(Step::TakeSlot) == State::Free.at(time) {
                self.word.swap(Step::TakeSlot, state.at(time));
                return Ok(unsafe { self.held(state, time) });
            }")],
        hunts: TRIE,
    },
    Fault {
        name: "widened-by-a-release",
        what: "a query widens its reservation by a release store, which a survey may miss",
        edits: &[Instead(SLOTS, WIDEN, "let old = self.slot.word.peek();
            self.slot.word.release(Step::Widen, old, self.state.at(self.time)); old")],
        hunts: &[Hunt::plain("tree"), Hunt::plain("trie-wide")],
    },
    Fault {
        name: "widened-from-later",
        what: "a query that turns into an update no longer reserves what the next root retires",
        edits: &[Instead(SLOTS, WIDEN, "self.slot.word.swap(Step::Widen, self.state.at(self.time + 2))")],
        hunts: &[Hunt::plain("tree"), Hunt::plain("trie-wide")],
    },
    Fault {
        name: "clock-read-as-a-query",
        what: "an update reads the time from the present root while it reserves only an earlier one",
        edits: &[Instead("src/raw/memory/update.rs", "slot.widened(read)", "read()")],
        hunts: &[Hunt::plain("tree")],
    },
    Fault {
        name: "letter-not-freed",
        what: "a sender that takes over the register's queue forgets the letter before its own",
        edits: &[Instead("src/raw/sync/relay.rs", "drop(unsafe { Box::from_raw(before) })", "()")],
        hunts: TRIE,
    },
    Fault {
        name: "unlock-relaxed",
        what: "a slot is left by a relaxed store",
        edits: &[Instead("src/raw/sync/field.rs", "self.0.store(new, Release)",
            "self.0.store(new, std::sync::atomic::Ordering::Relaxed)")],
        hunts: TRIE,
    },
    Fault {
        name: "root-read-before-the-panic",
        what: "an update reads the root, and only then asks whether it lags behind a panic",
        edits: &[Before(WRITER, "if trunk.heap.was_interrupted()",
            "if FAULT {
                let writer = Self::on_root(trunk, source);
                if !trunk.heap.was_interrupted() { return writer; }
            }")],
        hunts: TREE,
    },
    Fault {
        name: "views-not-counted",
        what: "updates that plan while the root stands still write with one generation",
        edits: &[Instead(WRITER, "self.trunk.detours.load(Step::Interrupt)", "0")],
        hunts: TREE,
    },
];
