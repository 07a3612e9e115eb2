//! Faults in the paper's trie, and in the pruning of the wide one.

use super::{ALONE, BOTH, TRIE};
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const PRUNE: &str = "src/raw/structure/wide_trie/prune.rs";
const WIDE: &[Hunt] = &[Hunt::plain("trie-wide")];

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "leaf-cas-untested",
        what: "a trie update tries its CAS whatever the leaf holds",
        edits: &[Instead(TRIE, "L::value(&leaf.or_initial(old)) != wanted.as_ref()", "true")],
        hunts: &[Hunt("trie", "{}; remove(1) || insert(1)", BOTH, &["claim 8", "claim 12"])],
    },
    Fault {
        name: "wrong-leaf",
        what: "a trie update goes to the neighbour of its key's leaf",
        edits: &[Instead(TRIE, "key as usize", "key as usize ^ 1")],
        hunts: &[Hunt("trie", "{} in 0..4; insert(1)", ALONE, &["claim 9", "claim 10"])],
    },
    Fault {
        name: "empty-subtree-is-a-leaf",
        what: "Refresh takes a leaf's initial Version for that of any untouched child",
        edits: &[Instead(TRIE, "self.trie.initial[self.depth()]",
            "self.trie.initial[self.trie.initial.len() - 1]")],
        hunts: &[Hunt("trie", "{} in 0..4; insert(1)", ALONE, &["claim 2"])],
    },
    Fault {
        name: "flag-not-spared",
        what: "an update enters a flagged Node, and leaves the flag on",
        edits: &[Instead(PRUNE, "word.addr() & FLAGGED != 0", "false")],
        hunts: WIDE,
    },
    Fault {
        name: "pruned-at-once",
        what: "a Node is pruned while updates from before its flag are in progress",
        edits: &[Instead("src/raw/memory/chores.rs", "chore.at < oldest", "true")],
        hunts: WIDE,
    },
    Fault {
        name: "pruned-unseen",
        what: "a flagged Node is pruned without a second look",
        edits: &[Before(PRUNE, "is_vacant(node.get(), update) && door.cas",
            "(FAULT && door.cas(Step::Prune, flagged, ptr::null_mut()).is_ok()) || ")],
        hunts: WIDE,
    },
    Fault {
        name: "spared-without-trace",
        what: "sparing a Node takes its tag off, so that it can get a second chore",
        edits: &[Instead(PRUNE, "tagged(word, SPARED)", "tagged(word, 0)")],
        hunts: WIDE,
    },
    Fault {
        name: "empty-keeps-children",
        what: "an empty Version points to those of its children, which go with its Node",
        edits: &[Instead("src/raw/version/wide.rs", "end == 0", "false")],
        hunts: WIDE,
    },
    Fault {
        name: "pruned-over-a-wreck",
        what: "a Node is pruned while the root lags behind an update that panicked in it",
        edits: &[Instead(PRUNE, "bottom.stranded.is_clear()", "true")],
        hunts: WIDE,
    },
    Fault {
        name: "parent-not-flagged",
        what: "a Node whose last child has been pruned stays for ever",
        edits: &[Instead(PRUNE, "flag_if_vacant(above.parent, update)", "()")],
        hunts: WIDE,
    },
    Fault {
        name: "closure-leaves-its-slot",
        what: "an update gives up its reservation between its closure and its commit",
        edits: &[Before("src/raw/structure/wide_trie/values.rs", "reading.update(self,",
            "if FAULT {
                reading.finish();
                self.write(|trie, update| trie.modify_leaf(key, if_unchanged, update));
                return is_made;
            }")],
        hunts: WIDE,
    },
];
