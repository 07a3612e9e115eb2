//! Rayon's iterators give what the sequential ones do, however they are split.

use augtree::{IntervalTree, TreeMap, TreeMultiset, TreeSet, TrieMultiset};
use rayon::prelude::*;

/// `$it` is any expression with both kinds of iterator.
macro_rules! assert_same_items {
    ($($it:expr),+) => {$(
        let items = Vec::from_iter($it);
        for most in [1, 7, usize::MAX] {
            assert_eq!($it.into_par_iter().with_max_len(most).collect::<Vec<_>>(), items);
        }
        let backward = $it.into_par_iter().rev().collect::<Vec<_>>();
        assert!(backward.iter().eq(items.iter().rev()));
    )+};
}

#[test]
fn collections_snapshots_and_ranges_split_by_rank() {
    let map: TreeMap<u64, u64> = (0..3000).map(|n| (n * n, n)).collect();
    let now = map.snapshot();
    assert_same_items!(
        &map,
        map.clone(),
        &now,
        now.clone(),
        map.keys(),
        map.values()
    );
    assert_same_items!(now.keys(), now.values(), now.entries(), now.range(5..5));
    assert_same_items!(now.range(50..700_000), map.range(50..700_000));

    // A split may fall among the copies of one key.
    let bag: TrieMultiset = (0..500).map(|n| n / 70).collect();
    assert_same_items!(&bag, bag.range(2..5));

    let spans: IntervalTree<u64> = (0..900_u64)
        .into_par_iter()
        .map(|n| (n..2 * n + 1, ()))
        .collect();
    let now = spans.snapshot();
    assert!(spans.iter().eq((0..900).map(|n| (n..2 * n + 1, ()))));
    assert_same_items!(&spans, spans.clone(), &now, now.clone());
}

#[test]
fn collecting_keeps_the_items_that_a_sequential_collect_does() {
    let entries = Vec::from_iter((0..20_000_u64).map(|n| (n * 7919 % 1000, n)));
    let map: TreeMap<_, _> = entries.par_iter().copied().collect();
    assert_eq!(map, TreeMap::from_iter(entries.iter().copied()));
    let bag: TreeMultiset<_> = entries.par_iter().map(|entry| entry.0).collect();
    assert!(bag.counts().eq((0..1000).map(|key| (key, 20))));

    let mut set = TreeSet::from([0_u64]);
    set.par_extend(1..500_u64);
    (&set).par_extend(500..1000_u64);
    assert!(set.iter().eq(0..1000));
}
