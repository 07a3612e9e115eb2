//! Sets that are only measured: the controls of the paper's bounds, and uses of the library for
//! which there is no subject or no operation.

use std::hint::black_box;

use augtree::paper::Trie;
use augtree::{TreeSet, TrieSet};
use augtree_model::Op;
use augtree_proofs::CollectionScenario;
use augtree_proofs::backend::Explored;
use augtree_proofs::collections::{ExploredType, Instance};
use augtree_proofs::execution::trace::Step;
use augtree_proofs::scenario::Cells;

use crate::Target;
use crate::control::{Word, control, detour};
use crate::measure::LARGE;

/// Inserts, and walks all the keys for anything else: a query that ignores the sums, or a Delete
/// whose Join builds its tree anew.
fn walking(structure: &str, scenario: &CollectionScenario) -> Box<dyn Instance> {
    detour((ExploredType::set(structure).make)(scenario), |set, op| {
        if op.is_update() {
            set.apply(op);
        }
        if !matches!(op, Op::Insert(_)) {
            set.snapshot().contents();
        }
    })
}

pub fn walking_trie() -> Target {
    control("walking trie", |scenario| walking("trie", scenario))
}

pub fn walking_bst() -> Target {
    control("walking BST", |scenario| walking("bst", scenario))
}

/// A `TreeSet` of these keys, at the widths that users get.
fn tree_of(keys: impl Iterator<Item = i64>) -> Box<dyn Instance> {
    let set = TreeSet::<i64, 128, 32, Explored>::from_iter(keys);
    detour(set, |set, op| match *op {
        Op::Insert(key) => _ = set.insert(key),
        Op::Remove(key) => _ = set.remove(&key),
        _ => unreachable!("{op} is not measured"),
    })
}

/// An empty `TreeSet` as users get it.
pub fn default_tree() -> Target {
    control("default tree", |_| tree_of(0..0)).with_cells(Cells::NATIVE)
}

/// The same, collected from the even keys below twice [`LARGE`].
pub fn large_tree() -> Target {
    let make = |_: &CollectionScenario| tree_of((0..LARGE).map(|index| 2 * index));
    control("large tree", make).with_cells(Cells::NATIVE)
}

fn trie(scenario: &CollectionScenario) -> Trie<Explored> {
    Trie::with_universe(scenario.universe()).expect("the universe is small")
}

/// A trie whose `RangeCount` reports each key of the range.
pub fn reporting() -> Target {
    control("reporting trie", |scenario| {
        detour(trie(scenario), |trie, op| match *op {
            Op::Insert(key) => _ = trie.insert(key as u64),
            Op::RangeCount(low, high) => {
                for key in trie.snapshot().range(low as u64..=high as u64) {
                    black_box(key);
                }
            }
            _ => unreachable!("{op} is not measured"),
        })
    })
}

/// The same, but it descends from the root for each key.
pub fn reporting_by_select() -> Target {
    control("selecting trie", |scenario| {
        detour(trie(scenario), |trie, op| match *op {
            Op::Insert(key) => _ = trie.insert(key as u64),
            Op::RangeCount(low, high) => {
                let snapshot = trie.snapshot();
                for rank in snapshot.rank(&(low as u64))..snapshot.rank(&(high as u64 + 1)) {
                    black_box(snapshot.select(rank));
                }
            }
            _ => unreachable!("{op} is not measured"),
        })
    })
}

/// A trie of fan-out 16 whose `Select` adds up its children's counts, one by one.
pub fn without_prefix_sums() -> Target {
    control("trie without prefix sums", |scenario| {
        let trie = TrieSet::<16, Explored>::with_universe(scenario.universe());
        detour(trie.expect("the universe is small"), |trie, op| match *op {
            Op::Insert(key) => _ = trie.insert(key as u64),
            Op::Select(mut rank) => {
                let snapshot = trie.snapshot();
                let mut at = snapshot.cursor();
                while let Some(subtree) = at {
                    at = subtree.children().find(|child| {
                        let beyond = rank.checked_sub(child.count());
                        beyond.map(|rest| rank = rest).is_none()
                    });
                }
            }
            _ => {}
        })
    })
}

/// One Node, whose Refresh reads again until the child's *Version* is stable. So it repeats for
/// each update that passes by, though no child pointer changes.
pub fn rereading_for_versions() -> Target {
    control("double collect", |_| {
        detour(Word::default(), |version, _| {
            loop {
                let seen = version.load_as(Step::ReadChild);
                if version.load_as(Step::RereadChild) == seen {
                    version.cas(seen, seen + 1);
                    return;
                }
            }
        })
    })
}
