//! `paper::epoch` against the model: alone, on real threads, and under each explorer whose
//! feature is on. `tests/memory/epoch.rs` checks what it frees.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use augtree::UniverseError;
use augtree::paper::epoch::{Bst, Trie};
use augtree::sync::{Backend, Native};
use augtree_linearizability::explore::Test;
use augtree_model::{Collection, Kind, Op, Response};
use proptest::prelude::*;
use rand::prelude::*;

/// Applies an operation to either type, as they have the same methods.
macro_rules! apply {
    ($set:expr, $op:expr) => {{
        let found = |key: Option<u64>| Response::Key(key.map(|key| key as i64));
        match *$op {
            Op::Insert(key) => Response::Bool($set.insert(key as u64)),
            Op::Remove(key) => Response::Bool($set.remove(&(key as u64))),
            Op::Contains(key) => Response::Bool($set.contains(&(key as u64))),
            Op::Len => Response::Count($set.len()),
            Op::IsEmpty => Response::Bool($set.is_empty()),
            Op::Select(index) => found($set.select(index)),
            Op::Rank(key) => Response::Count($set.rank(&(key as u64))),
            Op::First => found($set.first()),
            Op::Last => found($set.last()),
            Op::Predecessor(key) => found($set.predecessor(&(key as u64))),
            Op::Successor(key) => found($set.successor(&(key as u64))),
            Op::RangeCount(low, high) => {
                Response::Count($set.range_count(low as u64..=high as u64))
            }
            _ => Response::Unsupported,
        }
    }};
}

fn queries(key: i64, other: i64) -> Vec<Op> {
    vec![
        Op::Contains(key),
        Op::Len,
        Op::IsEmpty,
        Op::Select(key as usize),
        Op::Rank(key),
        Op::First,
        Op::Last,
        Op::Predecessor(key),
        Op::Successor(key),
        Op::RangeCount(key, other),
    ]
}

const KEYS: i64 = 4;

/// Three in four are updates.
fn operations() -> impl Strategy<Value = Op> {
    let query = (0..KEYS, 0..KEYS).prop_flat_map(|(a, b)| prop::sample::select(queries(a, b)));
    prop_oneof![
        3 => (0..KEYS).prop_map(Op::Insert),
        3 => (0..KEYS).prop_map(Op::Remove),
        2 => query,
    ]
}

fn trie<B: Backend>() -> Test<Collection> {
    let make = || Trie::<B>::with_universe(KEYS as u64).unwrap();
    let model = Collection::new(Kind::Set);
    Test::new(model, make, operations(), |set, op| apply!(set, op))
}

/// It starts with keys, so that Deletes meet. A scenario's setup can empty it.
fn bst<B: Backend>() -> Test<Collection> {
    let (start, mut model) = ([1, 2, 3], Collection::new(Kind::Set));
    (start.iter()).for_each(|&key| _ = model.apply(&Op::Insert(key)));
    let make = move || {
        let set = Bst::<u64, B>::default();
        start.iter().for_each(|&key| _ = set.insert(key as u64));
        set
    };
    Test::new(model, make, operations(), |set, op| apply!(set, op))
}

#[test]
fn alone_they_answer_as_the_model_does() {
    let mut random = StdRng::seed_from_u64(0);
    for universe in [1, 2, 3, 8, 21] {
        let (trie, bst) = (Trie::new(universe as u64), Bst::new());
        let mut model = Collection::new(Kind::Set);
        for _ in 0..500 {
            // Only an insert must keep inside the universe.
            let [key, other] = [(); 2].map(|()| random.random_range(0..2 * universe));
            let update = [Op::Insert(key % universe), Op::Remove(key)];
            let update = update.choose(&mut random).cloned();
            for op in update.into_iter().chain(queries(key, other)) {
                let expected = model.apply(&op);
                assert_eq!(apply!(trie, &op), expected, "{op:?} on the trie");
                assert_eq!(apply!(bst, &op), expected, "{op:?} on the BST");
            }
        }
    }
}

#[test]
fn every_kind_of_range_is_counted() {
    let (keys, trie, bst) = ([0, 2, 3, 7], Trie::new(8), Bst::new());
    assert!(keys.iter().all(|&key| trie.insert(key) && bst.insert(key)));
    assert_eq!(format!("{trie:?} {bst:?}"), "{0, 2, 3, 7} {0, 2, 3, 7}");
    let bounds = [0, 1, 3, 7, 8, u64::MAX].map(|key| [Included(key), Excluded(key), Unbounded]);
    let bounds: &[Bound<u64>] = bounds.as_flattened();
    for range in (bounds.iter()).flat_map(|&start| bounds.iter().map(move |&end| (start, end))) {
        let expected = keys.iter().filter(|key| range.contains(key)).count();
        let counts = [trie.range_count(range), bst.range_count(range)];
        assert_eq!(counts, [expected; 2], "{range:?}");
    }
    // The paper's Select(0).
    assert_eq!([trie.select(usize::MAX), bst.select(usize::MAX)], [None; 2]);
}

#[test]
fn a_bad_universe_is_refused() {
    assert_eq!(Trie::try_new(0).unwrap_err(), UniverseError::Empty);
    let error = Trie::try_new(Trie::MAX_UNIVERSE + 1).unwrap_err();
    assert!(matches!(error, UniverseError::TooLarge { .. }));
}

#[test]
#[should_panic = "key 3 is outside the universe 0..3"]
fn an_insert_outside_the_universe_panics() {
    Trie::new(3).insert(3);
}

#[test]
fn a_bst_that_is_one_long_path_needs_only_a_small_stack() {
    let work = || {
        let set = Bst::new();
        assert!((0..1000).all(|key| set.insert(key)));
        assert_eq!((set.last(), set.rank(&999)), (Some(999), 999));
    };
    let thread = std::thread::Builder::new().stack_size(32 << 10);
    thread.spawn(work).unwrap().join().unwrap();
}

#[test]
fn they_are_linearizable_on_real_threads() {
    println!(
        "{}",
        trie::<Native>()
            .scenarios(20)
            .executions(300)
            .native()
            .unwrap()
    );
    println!(
        "{}",
        bst::<Native>()
            .scenarios(20)
            .executions(300)
            .native()
            .unwrap()
    );
}

#[cfg(feature = "shuttle")]
mod under_shuttle {
    use augtree::sync::Shuttle;

    use super::{bst, trie};

    #[test]
    fn the_trie_is_linearizable_and_no_frozen_thread_blocks_it() {
        println!("{}", trie::<Shuttle>().lock_free().shuttle().unwrap());
    }

    #[test]
    fn the_bst_is_linearizable_and_no_frozen_thread_blocks_it() {
        println!("{}", bst::<Shuttle>().lock_free().shuttle().unwrap());
    }
}

#[cfg(feature = "loom")]
mod under_loom {
    use augtree::sync::Loom;

    use super::{bst, trie};

    #[test]
    fn the_trie_is_linearizable() {
        println!("{}", trie::<Loom>().loom().unwrap());
    }

    #[test]
    fn the_bst_is_linearizable() {
        println!("{}", bst::<Loom>().loom().unwrap());
    }
}
