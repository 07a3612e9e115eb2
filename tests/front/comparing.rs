//! Two snapshots together, against std's collections.

use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet};
use std::iter;

use augtree::kind::{Map, Set};
use augtree::paper::{BstMap, RedBlackBst, Trie};
use augtree::seams::MapFront;
use augtree::{Delta, Snapshot, TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{COMPARISONS, Counted};

fn changes<C: Map<Key = u64, Value = u8>>(
    old: &Snapshot<C>,
    new: &Snapshot<C>,
) -> Vec<Delta<u64, u8>> {
    let owned = old.diff(new).map(|delta| match delta {
        Delta::Added(key, value) => Delta::Added(*key.borrow(), *value),
        Delta::Removed(key, value) => Delta::Removed(*key.borrow(), *value),
        Delta::Changed(key, old, new) => Delta::Changed(*key.borrow(), *old, *new),
    });
    owned.collect()
}

fn assert_diffs_as_a_scan_does<C: MapFront<Key = u64, Value = u8> + Default + Clone>() {
    let (map, mut plain, mut rng) = (C::default(), BTreeMap::new(), StdRng::seed_from_u64(0));
    let mut kept = vec![(map.snapshot(), plain.clone())];
    for updates in [1, 400, 0, 1, 2, 30, 900, 1] {
        for _ in 0..updates {
            let (key, value) = (rng.random_range(0..600) * 7, rng.random_range(0..3));
            match value {
                0 => assert_eq!(map.remove(&key), plain.remove(&key)),
                _ => assert_eq!(map.insert(key, value), plain.insert(key, value)),
            }
        }
        kept.push((map.snapshot(), plain.clone()));
    }
    kept.push((map.clone().snapshot(), plain));
    for ((old, before), (new, after)) in kept.iter().flat_map(|a| kept.iter().map(move |b| (a, b)))
    {
        let expected = (0..600 * 7).filter_map(|key| match (before.get(&key), after.get(&key)) {
            (None, Some(&new)) => Some(Delta::Added(key, new)),
            (Some(&old), None) => Some(Delta::Removed(key, old)),
            (Some(&old), Some(&new)) if old != new => Some(Delta::Changed(key, old, new)),
            _ => None,
        });
        assert_eq!(changes(old, new), Vec::from_iter(expected));
        assert_eq!(old == new, before == after);
    }
}

#[test]
fn a_diff_finds_what_a_scan_finds() {
    assert_diffs_as_a_scan_does::<TreeMap<u64, u8>>();
    assert_diffs_as_a_scan_does::<TreeMap<u64, u8, (), 2, 4>>();
    assert_diffs_as_a_scan_does::<TrieMap<u8>>();
    assert_diffs_as_a_scan_does::<BstMap<u64, u8>>();
}

#[test]
fn comparing_related_snapshots_follows_the_changes() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let set = <$type>::from_iter((0..50_000).map(|key| Counted(2 * key)));
            let old = set.snapshot();
            set.insert(Counted(777));
            set.remove(&Counted(90_000));
            let new = set.snapshot();
            COMPARISONS.set(0);
            assert!(old.diff(&new).eq([
                Delta::Added(&Counted(777), &()),
                Delta::Removed(&Counted(90_000), &()),
            ]));
            assert!(old != new && old == old.clone() && !old.is_subset(&new));
            assert_eq!(old.symmetric_difference(&new).count(), 2);
            assert!(COMPARISONS.get() < 3000, "{} comparisons", COMPARISONS.get());

            let few = <$type>::from([Counted(777), Counted(99_998)]).snapshot();
            COMPARISONS.set(0);
            assert!(few.is_subset(&new) && old.intersection(&few).eq([&Counted(99_998)]));
            assert!(COMPARISONS.get() < 200, "{} comparisons", COMPARISONS.get());
        )*};
    }
    check!(TreeSet<Counted>, RedBlackBst<Counted>);
}

/// Counts each key on both sides, and repeats it as often as `rule` says.
fn combined(left: &[u64], right: &[u64], rule: fn(usize, usize) -> usize) -> Vec<u64> {
    let count = |keys: &[u64], key| keys.iter().filter(|&&other| other == key).count();
    let keys = BTreeSet::from_iter(left.iter().chain(right).copied());
    let copies = |key| iter::repeat_n(key, rule(count(left, key), count(right, key)));
    keys.into_iter().flat_map(copies).collect()
}

fn assert_has_the_algebra_of_sets<C>()
where
    C: Set<Key = u64, Owned = u64> + FromIterator<u64> + Extend<u64>,
    for<'a> C::Item<'a>: Borrow<u64>,
{
    let mut rng = StdRng::seed_from_u64(0);
    let mut keys = |len, below: u64| Vec::from_iter((0..len).map(|_| rng.random_range(0..below)));
    let mut snapshots = Vec::new();
    for (len, below) in [(0, 1), (3, 20), (3, 5000), (200, 20), (200, 5000)] {
        let mut set = C::from_iter(keys(len, below));
        snapshots.push(set.snapshot());
        set.extend(keys(2, below));
        snapshots.push(set.snapshot());
    }
    for (a, b) in snapshots
        .iter()
        .flat_map(|a| snapshots.iter().map(move |b| (a, b)))
    {
        let [left, right] = [a, b].map(|side| Vec::from_iter(side.clone()));
        let expected = |rule| combined(&left, &right, rule);
        let found = [
            a.union(b),
            a.intersection(b),
            a.difference(b),
            a.symmetric_difference(b),
        ];
        assert_eq!(
            found.map(|keys| Vec::from_iter(keys.map(|key| *key.borrow()))),
            [
                usize::max,
                usize::min,
                usize::saturating_sub,
                usize::abs_diff
            ]
            .map(expected)
        );
        assert_eq!(a.is_subset(b), expected(usize::saturating_sub).is_empty());
        assert_eq!(b.is_superset(a), a.is_subset(b));
        assert_eq!(a.is_disjoint(b), expected(usize::min).is_empty());
    }
}

#[test]
fn sets_and_multisets_combine_by_their_counts() {
    assert_has_the_algebra_of_sets::<TreeSet<u64, 2, 4>>();
    assert_has_the_algebra_of_sets::<TreeMultiset<u64>>();
    assert_has_the_algebra_of_sets::<TrieSet>();
    assert_has_the_algebra_of_sets::<TrieMultiset>();
    assert_has_the_algebra_of_sets::<Trie>();
}
