//! Faults that take a particular method, width or length of program, which no deeper search of
//! other programs would find.

use super::REFRESH;
use crate::Edit::{Before, Instead};
use crate::{Fault, Hunt};

const MULTISET: &str = "src/methods/multiset.rs";
const TREE: &[Hunt] = &[Hunt::plain("tree")];

#[rustfmt::skip]
pub const FAULTS: &[Fault] = &[
    Fault {
        name: "count-not-read",
        what: "a transaction's `range(..).count()` is not noted as a read, which allows write skew",
        edits: &[Before("src/tree/transaction/range.rs", "(self.overlay.footprint).note(self.ends[0], self.ends[1], Sees::Counts);",
            "if FAULT { return self.ranks.len(); }")],
        hunts: TREE,
    },
    Fault {
        name: "clone-from-leaves",
        what: "`clone` copies the Nodes' leaves, and not a snapshot",
        edits: &[Instead("src/methods/impls.rs", "$crate::methods::thaw(&self.snapshot(), Some(self))",
            "let leaves = $crate::methods::leaves(self);
            let copy = $crate::raw::structure::Structure::from_sorted(leaves, Some($crate::methods::Methods::structure(self)));
            $crate::methods::Methods::from_structure($crate::universe::or_panic(copy))")],
        hunts: &[Hunt::plain("tree"), Hunt::plain("bst"), Hunt::plain("trie-wide")],
    },
    Fault {
        name: "refresh-stops-at-a-group",
        what: "a Refresh compares children in groups of 8, and stops after the first with a change",
        edits: &[
            Before(REFRESH, "let version = version_of(x, index, child, Some(old)",
                "let changed = next.checked_sub(1).or(guess.map(|it| it.0));
                if FAULT && changed.is_some_and(|it| index / 8 > it / 8) { break; }"),
        ],
        hunts: TREE,
    },
    Fault {
        name: "count-is-a-byte",
        what: "a flag word's count is a byte, and repeats after 64 flags",
        edits: &[Instead("src/raw/structure/flag.rs", "self.0.wrapping_add(TAG + 1)",
            "self.0.wrapping_add(TAG + 1) & 0xff")],
        hunts: &[Hunt::plain("tree"), Hunt::plain("bst")],
    },
    Fault {
        name: "length-before-pending",
        what: "a multiset reads its length before it announces the copies that it would add",
        edits: &[
            Before(MULTISET, "let pending = multiset.pending()", "let early = FAULT.then(|| super::read(multiset, |root| C::Layout::count(root)));"),
            Instead(MULTISET, "super::read(multiset, |root| C::Layout::count(root)) > room", "early.unwrap() > room"),
        ],
        hunts: &[Hunt::plain("bst"), Hunt::plain("trie-wide")],
    },
    Fault {
        name: "native-store-relaxed",
        what: "the native back end makes each store relaxed; `.ci/sanitize thread` must catch it",
        edits: &[Before("src/raw/sync/layer.rs", "self.store(value, order);",
            r#"let is_native = std::any::type_name::<Self>().starts_with("core::");
            let order = if is_native && FAULT { Ordering::Relaxed } else { order };"#)],
        hunts: &[],
    },
];
