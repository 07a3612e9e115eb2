//! What a transaction sees and reads, and what its closure may do. `native` runs transactions
//! against the model and on real threads.

use std::convert::Infallible;
use std::ops::Bound::{Excluded, Included};
use std::panic::catch_unwind;
use std::sync::mpsc;
use std::thread;

use augtree::{Sum, Transaction, TreeMap, TreeMultiset, TreeSet};

use crate::Tagged;

type Map = TreeMap<u64, u64, Sum<u64>, 2, 4>;
type Multiset = TreeMultiset<u64, 2, 4>;

/// A key beyond all others, which each transaction writes so that it has something to commit.
const FAR: u64 = 1000;

/// One call, as a transaction and as its collection make it, with the result printed.
struct Call<C: augtree::kind::Collection> {
    text: &'static str,
    inside: fn(&mut Transaction<'_, C>, u64) -> String,
    outside: fn(&C, u64) -> String,
}

macro_rules! calls {
    ($it:ident, $k:ident: $($call:expr),* $(,)?) => {
        [$(Call {
            text: stringify!($call),
            inside: |$it, $k| { _ = $k; format!("{:?}", $call) },
            outside: |$it, $k| { _ = $k; format!("{:?}", $call) },
        }),*]
    };
}

/// The order queries, and the given calls.
macro_rules! order_queries_and {
    ($it:ident, $k:ident: $($call:expr),* $(,)?) => {
        calls!($it, $k:
            $it.len(), $it.is_empty(), $it.rank(&$k), $it.select($k as usize / 2),
            $it.first(), $it.last(), $it.predecessor(&$k), $it.successor(&$k),
            $it.lower_bound(Included(&$k)), $it.upper_bound(Included(&$k)),
            $it.partition_point(|&key| key < $k), $it.range_count($k..$k + 7),
            $it.range_count((Excluded($k), Excluded($k))), $it.range($k..$k + 7).count(),
            Vec::from_iter($it.range($k..).take(3)), Vec::from_iter($it.range($k + 7..$k)),
            Vec::from_iter($it.range((Excluded($k), Included($k + 9))).rev()),
            $it.range(..$k).nth_back(1), $it.range(..$k).last(), $it.iter().nth($k as usize),
            { let mut both = $it.range($k..$k + 9); [both.next(), both.next_back(), both.next()] },
            $it.pop_first(), $it.pop_last(), $it.remove(&$k),
            $($call),*
        )
    };
}

/// A transaction writes a few keys, makes one call, and is then overtaken by an update of one
/// key. Whether or not it runs again, it must do as the collection does after that update.
macro_rules! assert_is_serializable {
    ($type:ty, $calls:expr, $start:expr, |$it:ident, $key:ident| $toggle:expr) => {
        let own_writes: [&[u64]; 2] = [&[], &[0, 3, 9, 10, 12, 13, 27]];
        for (call, writes) in $calls
            .iter()
            .flat_map(|call| own_writes.map(|it| (call, it)))
        {
            for (key, other) in [0, 8, 9, 14, 29]
                .into_iter()
                .flat_map(|k| (0..30).map(move |o| (k, o)))
            {
                let (tree, expected, mut runs) = ($start, $start, 0);
                let toggle = |$it: &$type, $key: u64| $toggle;
                let Ok(answer) = tree.transaction(|$it| {
                    writes.iter().for_each(|&$key| $toggle);
                    let answer = (call.inside)($it, key);
                    [FAR].into_iter().for_each(|$key| $toggle);
                    runs += 1;
                    if runs == 1 {
                        toggle(&tree, other);
                    }
                    Ok::<_, Infallible>(answer)
                });
                [other]
                    .iter()
                    .chain(writes)
                    .for_each(|&key| toggle(&expected, key));
                let case = format!("{} at {key}, after {writes:?}, beside {other}", call.text);
                assert_eq!(answer, (call.outside)(&expected, key), "{case}");
                toggle(&expected, FAR);
                assert_eq!(tree, expected, "{case}");
            }
        }
    };
}

#[test]
fn a_transaction_on_a_map_reads_all_that_its_answers_depend_on() {
    let calls: &[Call<Map>] = &order_queries_and!(it, k:
        it.get(&k), it.get_key_value(&k), it.contains_key(&k), it.insert(k, 7),
        it.insert_if_absent(k, 7), it.update(k, |old| Some(old? + 1)),
        it.update_and_get(k, |old| old.is_none().then_some(1)),
        it.compare_exchange(k, Some(&1), None), it.remove_if(&k, |&value| value == 1),
        it.pop_first_if(|&key, _| key < k), it.pop_last_if(|&key, _| key > k + 10),
        it.summary(), it.range_summary(k..k + 7), it.select_by(|sum| sum.0 > k),
    );
    let start = || Map::from_iter((1..9).map(|index| (3 * index, index)));
    assert_is_serializable!(Map, calls, start(), |it, key| {
        _ = it.update(key, |old| old.is_none().then_some(1))
    });
}

#[test]
fn a_transaction_on_a_multiset_reads_all_that_its_answers_depend_on() {
    let calls: &[Call<Multiset>] = &order_queries_and!(it, k:
        it.count(&k), it.contains(&k), it.remove_n(&k, 2), it.try_insert_n(k, 3),
        it.pop_first_if(|&key| key < k), it.pop_last_if(|&key| key > k + 10),
    );
    let start = || Multiset::from_iter((2..18).map(|index| index / 2 * 3).chain([9]));
    assert_is_serializable!(Multiset, calls, start(), |it, key| {
        if it.remove_n(&key, 2) == 0 {
            it.insert_n(key, 2);
        }
    });
}

#[test]
fn an_update_of_other_leaves_does_not_make_it_run_again() {
    let map = Map::from_iter((0..200).map(|key| (key, 1)));
    let mut runs = 0;
    let Ok(()) = map.transaction(|tx| {
        let total: u64 = tx.range(20..).take(3).map(|(_, value)| value).sum();
        assert!(!tx.is_empty() && tx.range(..30).next_back().is_some());
        tx.insert(10, total);
        runs += 1;
        map.insert(150, runs);
        assert!(runs < 5);
        Ok::<_, Infallible>(())
    });
    assert_eq!((runs, map.get(&10)), (1, Some(3)));
}

#[test]
fn an_iterator_shows_the_range_as_it_was() {
    let set = TreeSet::from([1, 2, 3]);
    let Ok(()) = set.transaction(|tx| {
        tx.insert(4);
        for key in tx.range(2..) {
            assert!(tx.remove(&key) && tx.insert(key + 10));
        }
        Ok::<_, Infallible>(())
    });
    assert!(set.iter().eq([1, 12, 13, 14]));
}

#[test]
fn an_error_or_a_panic_changes_nothing() {
    let set = TreeSet::from([1, 2]);
    let fail = |panics: bool| {
        set.transaction(|tx| {
            assert!(tx.remove(&1) && tx.insert(3) && !panics);
            Err::<(), _>(Vec::from_iter(tx.iter()))
        })
    };
    assert_eq!(fail(false), Err(vec![2, 3]));
    assert!(catch_unwind(|| fail(true)).is_err());
    assert!(catch_unwind(|| set.pop_first_if(|_| panic!("in the predicate"))).is_err());
    assert!(set.iter().eq([1, 2]));
}

#[test]
fn a_closure_that_blocks_holds_up_no_one() {
    type Blocker = fn(&Map, &dyn Fn());
    let blockers: [Blocker; 3] = [
        |map, block| {
            let Ok(()) = map.transaction(|tx| {
                tx.insert(FAR, tx.first().map_or(0, |(_, value)| value));
                block();
                Ok::<_, Infallible>(())
            });
        },
        |map, block| {
            let popped = map.pop_first_if(|_, _| (block(), true).1);
            map.insert(FAR, popped.map_or(0, |(_, value)| value));
        },
        |map, block| {
            let old = map.update(0, |_| (block(), None).1);
            map.insert(FAR, old.unwrap_or(0));
        },
    ];
    for blocker in blockers {
        let map = &Map::from_iter((0..50).map(|key| (key, 1)));
        let ((enter, entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        thread::scope(|threads| {
            // Once `release` is gone, the closure no longer waits.
            threads.spawn(move || blocker(map, &|| _ = (enter.send(()), released.recv())));
            entered.recv().expect("the closure runs");
            assert_eq!(
                (map.pop_first(), map.remove_range(10..)),
                (Some((0, 1)), 40)
            );
            map.apply((0..50).map(|key| (key, Some(2))));
            drop(release);
        });
        assert_eq!(map.get(&FAR), Some(2));
    }
}

#[test]
fn a_pop_takes_only_a_key_that_its_predicate_has_seen() {
    for (gone, new) in [(&[10][..], None), (&[], Some(5)), (&[10], Some(15))] {
        let (set, mut seen) = (TreeSet::from([10, 20, 30]), Vec::new());
        let popped = set.pop_first_if(|&key| {
            if seen.is_empty() {
                set.apply(
                    gone.iter()
                        .map(|&key| (key, false))
                        .chain(new.map(|key| (key, true))),
                );
            }
            seen.push(key);
            true
        });
        assert_eq!((popped, seen.len()), (new.or(Some(20)), 2));
    }
}

#[test]
fn a_key_that_is_removed_and_inserted_is_the_new_one() {
    let set = TreeSet::from([Tagged(1, "old"), Tagged(2, "old")]);
    let Ok(seen) = set.transaction(|tx| {
        assert_eq!(tx.take(&Tagged(1, "probe")).map(|key| key.1), Some("old"));
        assert!(tx.insert(Tagged(1, "new")) && !tx.insert(Tagged(2, "new")));
        Ok::<_, Infallible>([1, 2].map(|number| tx.get(&Tagged(number, "probe")).map(|key| key.1)))
    });
    assert_eq!(seen, [Some("new"), Some("old")]);
    assert!(set.iter().map(|key| key.1).eq(["new", "old"]));
}

#[test]
fn removal_by_rank_is_that_of_a_vector() {
    let keys = Vec::from_iter((0..40).map(|index| index * index / 50));
    for (start, end) in (0..44)
        .step_by(3)
        .flat_map(|a| (0..44).step_by(5).map(move |b| (a, b)))
    {
        let (bag, mut plain) = (Multiset::from_iter(keys.clone()), keys.clone());
        let removed = plain.drain(start.min(end).min(40)..end.min(40)).count();
        assert_eq!(bag.remove_ranks(start..end), removed);
        assert_eq!(
            bag.remove_at(start),
            (start < plain.len()).then(|| plain.remove(start))
        );
        assert_eq!(Vec::from_iter(&bag), plain);
    }
    let set = TreeSet::from([1, 2, 3, 4, 5]);
    assert_eq!([set.remove_ranks(3..), set.remove_ranks(..=0)], [2, 1]);
    assert_eq!(
        (set.remove_at(1), set.remove_at(usize::MAX)),
        (Some(3), None)
    );
    let map = Map::from_iter([(1, 1), (2, 2), (3, 3)]);
    assert_eq!((map.remove_at(1), map.remove_ranks(..)), (Some((2, 2)), 2));
}
