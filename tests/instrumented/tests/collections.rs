//! The collections as they ship: std's atomics, the default widths, pools and thread-locals.

use std::fmt::Debug;

use augtree::paper::{self, epoch};
use augtree::{Group, TreeMap, TreeSet, TrieMap, TrieSet};
use augtree_linearizability::explore::Test;
use augtree_model::{Collection, Kind, Op, Response};
use proptest::prelude::*;

/// The keys that the operations draw from.
const KEYS: std::ops::Range<i64> = 0..4;

/// After so many updates, a slot keeps freed memory in its pool.
const WARMING: u64 = 140;

fn model(kind: Kind, ops: impl IntoIterator<Item = Op>) -> Collection {
    let mut model = Collection::new(kind);
    ops.into_iter().for_each(|op| drop(model.apply(&op)));
    model
}

/// `cost` is about how many times longer than usual an execution takes.
fn passes(test: Test<Collection>, cost: usize) {
    let is_full = std::env::var("AUGTREE_EFFORT").is_ok_and(|effort| effort == "full");
    let test = test
        .scenarios(if is_full { 200 } else { 20 })
        .executions(400 / cost);
    println!("{}", test.instrumented().unwrap());
}

/// The operations that the paper has.
fn of_a_set() -> impl Strategy<Value = Op> {
    prop_oneof![
        3 => KEYS.prop_map(Op::Insert),
        3 => KEYS.prop_map(Op::Remove),
        1 => KEYS.prop_map(Op::Contains),
        1 => (0..2usize).prop_map(Op::Select),
        1 => Just(Op::Len),
    ]
}

/// Those, on a type whose methods share no trait.
macro_rules! run_on_a_set {
    ($set:expr, $op:expr) => {
        match *$op {
            Op::Insert(key) => Response::Bool($set.insert(key as u64)),
            Op::Remove(key) => Response::Bool($set.remove(&(key as u64))),
            Op::Contains(key) => Response::Bool($set.contains(&(key as u64))),
            Op::Select(rank) => Response::Key($set.select(rank).map(|key| key as i64)),
            _ => Response::Count($set.len()),
        }
    };
}

macro_rules! set_tests {
    ($($name:ident: $make:expr,)*) => {$(
        #[test]
        fn $name() {
            let test = Test::new(Collection::new(Kind::Set), || $make, of_a_set(), |set, op| run_on_a_set!(set, op));
            passes(test.lock_free(), 1);
        }
    )*};
}

set_tests! {
    the_papers_trie_on_epochs: epoch::Trie::new(4),
    the_papers_bst_on_epochs: epoch::Bst::<u64>::new(),
    the_papers_trie: paper::Trie::new(4),
    the_papers_bst: paper::Bst::<u64>::new(),
    a_trie_set: TrieSet::new(1 << 16),
}

fn tree_set(make: impl Fn() -> TreeSet<u64> + Send + Sync + 'static) -> Test<Collection> {
    let operations = prop_oneof![
        6 => of_a_set(),
        1 => Just(Op::PopFirst),
        1 => KEYS.prop_map(|key| Op::Range(key, KEYS.end)),
        1 => KEYS.prop_map(|key| Op::Transaction(vec![Op::Remove(key), Op::Insert(999 - key)])),
    ];
    let start = model(Kind::Set, make().iter().map(|key| Op::Insert(key as i64)));
    Test::new(start, make, operations, |set, op| match op {
        Op::PopFirst => Response::Key(set.pop_first().map(|key| key as i64)),
        &Op::Range(from, to) => {
            let snapshot = set.snapshot();
            // A step, so that others can replace what the snapshot keeps before it is read.
            set.len();
            Response::Keys(
                snapshot
                    .range(from as u64..=to as u64)
                    .map(|&key| key as i64)
                    .collect(),
            )
        }
        Op::Transaction(steps) => {
            let responses = set.transaction(|tx| {
                Ok::<_, ()>(Vec::from_iter(steps.iter().map(|step| match *step {
                    Op::Remove(key) => Response::Bool(tx.remove(&(key as u64))),
                    Op::Insert(key) => Response::Bool(tx.insert(key as u64)),
                    _ => unreachable!(),
                })))
            });
            Response::Committed(responses.unwrap())
        }
        _ => run_on_a_set!(set, op),
    })
}

#[test]
fn a_new_tree_set() {
    passes(tree_set(TreeSet::new), 1);
}

#[test]
fn a_tree_set_of_several_leaves() {
    passes(tree_set(|| TreeSet::from_iter(2..400)), 4);
}

#[test]
fn a_tree_set_with_its_pools_in_use() {
    let make = || {
        let set = TreeSet::new();
        (0..WARMING).for_each(|turn| {
            assert!(if turn % 2 == 0 {
                set.insert(9)
            } else {
                set.remove(&9)
            })
        });
        set
    };
    passes(tree_set(make), 8);
}

fn map<S: Debug + Send + Sync + 'static>(
    make: fn() -> S,
    run: fn(&S, &Op) -> Option<String>,
) -> Test<Collection> {
    let text = || prop_oneof![Just("a".to_owned()), Just("b".to_owned())];
    let operations = prop_oneof![
        (KEYS, text()).prop_map(|(key, text)| Op::Put(key, text)),
        (KEYS, text()).prop_map(|(key, text)| Op::Append(key, text)),
        KEYS.prop_map(Op::Remove),
        KEYS.prop_map(Op::Get),
    ];
    Test::new(
        Collection::new(Kind::Map),
        make,
        operations,
        move |map, op| Response::Value(run(map, op)),
    )
}

macro_rules! run_on_a_map {
    () => {
        |map, op| match op {
            Op::Put(key, text) => map.insert(*key as u64, text.clone()),
            Op::Append(key, text) => map.update(*key as u64, |old| {
                Some(old.cloned().unwrap_or_default() + text)
            }),
            Op::Remove(key) => map.remove(&(*key as u64)),
            Op::Get(key) => map.get(&(*key as u64)),
            _ => unreachable!(),
        }
    };
}

#[test]
fn a_tree_map_of_strings() {
    passes(map(TreeMap::<u64, String>::new, run_on_a_map!()), 1);
}

#[test]
fn a_trie_map_of_strings() {
    passes(map(|| TrieMap::<String>::new(1 << 16), run_on_a_map!()), 1);
}

/// One map, with each value in two members. They are written together, and read by turns.
#[test]
fn a_group_of_two_maps() {
    type Twins = Group<(TreeMap<u64, String>, TreeMap<u64, String>)>;
    let run = |twins: &Twins, op: &Op| {
        let write = |key: &i64, new: &dyn Fn(Option<&String>) -> Option<String>| {
            twins.atomically(|(one, other)| {
                one.update(*key as u64, new);
                other.update(*key as u64, new)
            })
        };
        match op {
            Op::Put(key, text) => write(key, &|_| Some(text.clone())),
            Op::Append(key, text) => {
                write(key, &|old| Some(old.cloned().unwrap_or_default() + text))
            }
            Op::Remove(key) => write(key, &|_| None),
            Op::Get(key) if key % 2 == 0 => twins.members().0.get(&(*key as u64)),
            Op::Get(key) => {
                let (one, other) = twins.snapshot();
                assert_eq!(one, other);
                other.get(&(*key as u64)).cloned()
            }
            _ => unreachable!(),
        }
    };
    passes(map(Twins::new, run), 4);
}
