//! What each erratum is, and the programs that show it.

use augtree_model::Kind::{Map, Multiset, Set};
use augtree_model::Op;
use augtree_model::Op::{Contains, Insert, Len, Put, Remove};

use super::{Erratum, Flaw};
use crate::{CollectionScenario, ExploredType};

const GAP: &str = "a gap: the obvious reading fails";

/// All the errata.
pub static ERRATA: [Erratum; 6] = [
    Erratum {
        id: "trie-select",
        flaw: Flaw::TrieSelect,
        place: "section 3.1, the trie's Select",
        severity: "a slip in the pseudocode",
        problem: "It moves v to the right child first, and so takes the wrong Version's sum from j.",
        repair: "Subtract, then move.",
    },
    Erratum {
        id: "select-zero",
        flaw: Flaw::SelectZero,
        place: "section 3.1 and appendix C, both Selects",
        severity: GAP,
        problem: "Only a j that is too large is turned away, so j = 0 returns a key.",
        repair: "Return nil for a j below 1 too. The shipped select counts from 0.",
    },
    Erratum {
        id: "redblack-aba",
        flaw: Flaw::RedBlackAba,
        place: "appendix B, the Refresh of red-black Versions",
        severity: "an error in the algorithm",
        problem: "If one child is empty it installs the other's own pointer, so a version field \
                  can hold the same pointer twice, and a stale CAS succeeds.",
        repair: "Always install a fresh object, for an empty tree too.",
    },
    Erratum {
        id: "replace-order",
        flaw: Flaw::ReplaceOrder,
        place: "section 3.4, Replace",
        severity: GAP,
        problem: "An update that loses the leaf's CAS does not try again. That suits Replaces \
                  that race each other, but not a Delete that loses to a Replace.",
        repair: "Retry the leaf's CAS (lock-free), or swap (wait-free), as TrieMap does.",
    },
    Erratum {
        id: "multiset-faa",
        flaw: Flaw::MultisetFaa,
        place: "section 3.4, multisets with fetch&add",
        severity: GAP,
        problem: "A fetch&add cannot stop at zero, and adding in place changes a Version that \
                  the root already shares.",
        repair: "Install a new leaf Version by a CAS loop that stops at zero, which is lock-free.",
    },
    Erratum {
        id: "bst-backtrack",
        flaw: Flaw::BstBacktrack,
        place: "appendix C, the backtracking of Insert and Delete",
        severity: GAP,
        problem: "Taken literally, it also pops the unmarked Node at which the search should resume.",
        repair: "Resume at the unmarked Node, and keep it on the stack once.",
    },
];

/// The paper's `Select(j)`.
fn select(j: usize) -> Op {
    Op::Select(j.wrapping_sub(1))
}

/// Each ends with a snapshot, once its threads have returned.
pub(super) fn programs(flaw: Flaw) -> Vec<CollectionScenario> {
    let on = |structure, kind, initial: &[i64], threads: &[&[Op]]| {
        let subject = ExploredType::find(structure, kind, None).expect("it is a subject");
        CollectionScenario::new(
            subject,
            initial,
            threads.iter().map(|ops| ops.to_vec()).collect(),
        )
    };
    match flaw {
        Flaw::TrieSelect => vec![
            on("trie", Set, &[2, 3], &[&[select(2)]]),
            on("trie", Set, &[1], &[&[select(1)]]),
        ],
        Flaw::SelectZero => vec![
            on("trie", Set, &[], &[&[select(0)]]),
            on("bst", Set, &[1], &[&[select(0)]]),
        ],
        Flaw::RedBlackAba => vec![
            on("trie-redblack", Set, &[], &[&[Insert(0)], &[Remove(0)]]),
            // This one does not depend on the Nodes sharing their initial dummy.
            on("trie-redblack", Set, &[1], &[&[Insert(0)], &[Remove(0)]]),
        ],
        Flaw::ReplaceOrder => {
            vec![on(
                "trie-wide",
                Map,
                &[0],
                &[&[Remove(0)], &[Put(0, "new".to_owned())]],
            )]
        }
        Flaw::MultisetFaa => vec![
            on(
                "trie-wide",
                Multiset,
                &[],
                &[&[Remove(0), Insert(0), Contains(0)]],
            ),
            on(
                "trie-wide",
                Multiset,
                &[],
                &[&[Insert(0)], &[Contains(0), Len]],
            ),
        ],
        Flaw::BstBacktrack => vec![on("bst", Set, &[], &[&[Insert(1)], &[Insert(1)]])],
    }
}
