//! Every public method of every type, at least once.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;
use std::time::Duration;

use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::{IntervalTree, Sum, TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};

use crate::{CLONES, Counted, Tagged};

/// Enough keys for several leaves and levels.
fn keys() -> impl Iterator<Item = u64> {
    (0..700).map(|index| index * 3 + 1)
}

#[test]
fn sets_answer_as_std_does() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let (mut set, mut std) = (<$type>::from_iter(keys()), BTreeSet::from_iter(keys()));
            assert!(set.insert(0) && !set.insert(0) && set.contains(&0));
            assert!(set.remove(&0) && !set.remove(&0) && !set.contains(&0));
            set.extend(&[5, 6]);
            std.extend(&[5, 6]);
            set.retain(|key| key % 5 != 2);
            std.retain(|key| key % 5 != 2);
            assert!(set.iter().eq(std.iter().copied()));
            let bounds = (0..2110).step_by(37).flat_map(|key| [Included(key), Excluded(key)]);
            for bound in bounds.chain([Unbounded]) {
                let (above, below) = (std.range((bound, Unbounded)), std.range((Unbounded, bound)));
                assert_eq!(set.lower_bound(bound.as_ref()), above.clone().next().copied());
                assert_eq!(set.upper_bound(bound.as_ref()), below.clone().next_back().copied());
                assert!(set.range((bound, Unbounded)).rev().eq(above.clone().rev().copied()));
                assert_eq!(set.range((Unbounded, bound)).sum::<u64>(), below.clone().sum());
                let is_below = |key: &u64| std::ops::RangeBounds::contains(&(Unbounded, bound), key);
                assert_eq!(set.partition_point(is_below), below.count());
            }
            let copy = <$type>::from(set.snapshot());
            assert!(copy == set && copy.insert(2) && copy != set);
        )*};
    }
    check!(TreeSet<u64>, TreeSet<u64, 2, 4>, TrieSet, Trie, RedBlackTrie, Bst<u64>, RedBlackBst<u64>);
}

#[test]
fn maps_answer_as_std_does() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let entries = || keys().map(|key| (key, 2 * key));
            let (mut map, mut std) = (<$type>::from_iter(entries()), BTreeMap::from_iter(entries()));
            assert_eq!([map.insert(0, 1), map.insert(0, 2)], [None, Some(1)]);
            assert_eq!([map.insert_if_absent(0, 3), map.get(&0)], [Some(2); 2]);
            assert_eq!(map.update(0, |old| Some(old? + 1)), Some(2));
            assert_eq!(map.update_and_get(0, |old| Some(old? + 1)), Some(4));
            assert_eq!(map.compare_exchange(0, None, Some(9)), Err(Some(4)));
            assert_eq!(map.compare_exchange(0, Some(&4), None), Ok(Some(4)));
            assert_eq!(map.compare_exchange(0, Some(&4), Some(9)), Err(None));
            assert_eq!(map.compare_exchange(0, None, Some(5)), Ok(None));
            assert_eq!(map.remove_if(&0, |&value| value == 4), None);
            assert!(map.contains_key(&0));
            assert_eq!(map.remove_if(&0, |&value| value == 5), Some(5));
            assert_eq!(map.remove_if(&u64::MAX, |_| true), None);
            assert_eq!([map.remove(&1), map.remove(&0)], [std.remove(&1), None]);

            map.extend([(&5, &5)]);
            std.extend([(&5, &5)]);
            map.retain(|key, value| (key + value) % 4 != 0);
            std.retain(|key, value| (key + *value) % 4 != 0);
            let now = map.snapshot();
            assert!(map.keys().eq(std.keys().copied()) && map.values().eq(std.values().copied()));
            assert!(now.values().rev().eq(std.values().rev()) && now.entries().eq(now.iter()));
            assert_eq!(map.keys().nth(300), std.keys().nth(300).copied());
            assert_eq!(now.keys().nth_back(0), now.last().map(|(key, _)| key));
            assert_eq!(now.get_key_value(&5), now.select(0));
            assert_eq!(map.summary(), Some(Sum(std.values().sum())));
            assert_eq!(map.range_summary(..=7), Some(Sum(5 + 14)));
            assert_eq!(map.select_by(|sum| sum.0 > 5), Some((7, 14)));
        )*};
    }
    check!(TreeMap<u64, u64, Sum<u64>>, TrieMap<u64, Sum<u64>>, BstMap<u64, u64, Sum<u64>>);
}

#[test]
fn multisets_count_copies() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let bag = <$type>::from([9, 4]);
            bag.insert(4);
            bag.insert_n(7, 1 << 40);
            bag.insert_n(8, 0);
            assert!(bag.counts().eq([(4, 2), (7, 1 << 40), (9, 1)]) && !bag.contains(&8));
            assert!(bag.snapshot().counts().rev().map(|(_, copies)| copies).eq([1, 1 << 40, 2]));
            assert_eq!(bag.partition_point(|&key| key < 8), (1 << 40) + 2);
            assert_eq!([bag.remove_n(&7, 5), bag.remove_n(&7, 0), bag.remove_n(&8, 1)], [5, 0, 0]);
            assert_eq!(bag.count(&7), (1 << 40) - 5);
            assert!(bag.remove(&4) && bag.remove_n(&4, 9) == 1 && !bag.remove(&4));
            bag.retain(|&key| key != 7);
            assert!(bag.iter().eq([9]));
        )*};
    }
    check!(TreeMultiset<u64>, TrieMultiset, BstMultiset<u64>);
}

#[test]
fn lookups_give_the_stored_key() {
    let (stored, probe) = (Tagged(1, "stored"), Tagged(1, "probe"));
    macro_rules! check {
        ($($type:ident),*) => {$(
            let set = $type::from([stored.clone()]);
            assert_eq!(set.get(&probe).map(|key| key.1), Some("stored"));
            assert_eq!(set.snapshot().get(&probe).map(|key| key.1), Some("stored"));
            assert_eq!(set.take(&probe).map(|key| key.1), Some("stored"));
            assert!(set.take(&probe).is_none() && set.is_empty());
        )*};
    }
    check!(TreeSet, Bst, RedBlackBst);
    let map = TreeMap::<_, _>::from([(stored, 1)]);
    map.insert(probe.clone(), 2);
    let (key, value) = map.get_key_value(&probe).expect("it is present");
    assert_eq!((key.1, value), ("stored", 2));
}

#[test]
fn an_update_that_declines_copies_no_neighbour() {
    let map = TreeMap::<u64, Counted>::from_iter((0..100).map(|key| (2 * key, Counted(key))));
    CLONES.set(0);
    assert_eq!(map.remove_if(&8, |_| false), None);
    assert_eq!(
        map.compare_exchange(9, Some(&Counted(0)), Some(Counted(1))),
        Err(None)
    );
    map.retain(|_, _| true);
    assert_eq!(CLONES.get(), 0);
    assert_eq!(
        map.compare_exchange(8, None, Some(Counted(1))),
        Err(Some(Counted(4)))
    );
    assert_eq!(CLONES.get(), 1);
}

#[test]
fn retain_removes_no_value_that_it_has_not_seen() {
    let map = TreeMap::<u64, &str>::from([(1, "stale"), (2, "stale"), (3, "stale")]);
    let mut is_first_call = true;
    map.retain(|_, &value| {
        if std::mem::take(&mut is_first_call) {
            map.insert(1, "fresh");
            map.insert(2, "fresh");
        }
        value == "fresh"
    });
    assert!(map.iter().eq([(1, "fresh"), (2, "fresh")]));
}

#[test]
fn durations_add_up_and_saturate() {
    let second = Duration::from_secs(1);
    let map = TreeMap::<_, _, Sum<Duration>>::from([(0, second), (1, second), (2, Duration::MAX)]);
    assert_eq!(map.range_summary(..2), Some(Sum(2 * second)));
    assert_eq!(map.summary(), Some(Sum(Duration::MAX)));
}

#[test]
fn a_value_may_contain_its_own_kind_of_map() {
    #[derive(Clone, Default)]
    struct Dir(Arc<TreeMap<String, Dir>>);

    let root = Dir::default();
    root.0.insert("usr".to_owned(), Dir::default());
    let usr = root.0.get("usr").expect("it was inserted");
    let writer = std::thread::spawn(move || usr.0.insert("bin".to_owned(), Dir::default()));
    assert!(writer.join().expect("it does not panic").is_none());
    assert!(root.0.values().all(|usr| usr.0.contains_key("bin")));
}

#[test]
fn reclaim_drops_what_only_garbage_holds() {
    let (value, map) = (Arc::new(()), TreeMap::<u64, Arc<()>>::new());
    map.apply((0..100).map(|key| (key, Some(Arc::clone(&value)))));
    let kept = map.snapshot();
    map.clear();
    map.reclaim();
    assert_eq!(Arc::strong_count(&value), 101);
    drop(kept);
    map.reclaim();
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn an_interval_tree_retains_clears_and_comes_back_from_a_snapshot() {
    let label = Arc::new('a');
    let tree = IntervalTree::from([1..5, 2..3, 4..9].map(|span| (span, Arc::clone(&label))));
    tree.retain(|span, _| span.len() > 1);
    let copy = IntervalTree::from(tree.snapshot());
    assert!(copy == tree && copy.containing(&2).len() == 1 && copy.len() == 2);
    tree.clear();
    assert!(tree.is_empty() && copy != tree);
    drop(copy);
    tree.reclaim();
    assert_eq!(Arc::strong_count(&label), 1);
}
