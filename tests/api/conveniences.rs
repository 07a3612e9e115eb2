//! What `augtree` offers beside the core of `collections`.

use std::borrow::Borrow;
use std::error::Error;
use std::fmt::Debug;
use std::hash::Hash;
use std::iter::FusedIterator;
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;
use std::time::Duration;

use augtree::iter::{
    Combined, Counts, Diff, Entries, IntoCounts, IntoKeys, IntoValues, Keys, Values,
};
use augtree::kind::{Collection, Map, Multiset, Set};
use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::{
    Delta, InsertError, IntoIter, OutsideUniverse, Snapshot, Sum, Summary, TreeMap, TreeMultiset,
    TreeSet, TrieMap, TrieMultiset, TrieSet,
};

use crate::has;

/// What every collection has. Its keys are `u64`.
macro_rules! collection {
    ($type:ty, $owned:ty, $borrowed:ty) => {{
        has!($type: Eq + From<Snapshot<$type>> + for<'a> From<&'a Snapshot<$type>>);
        has!($type: for<'a> Extend<$borrowed>);
        has!(&$type: for<'a> Extend<$borrowed>);
        has!(Keys<'_, $type>: DoubleEndedIterator + ExactSizeIterator + FusedIterator);
        has!(IntoKeys<$type>: DoubleEndedIterator + ExactSizeIterator + FusedIterator);
        has!((Keys<'_, $type>, IntoKeys<$type>, Diff<'_, $type>): Clone + Debug + Send + Sync);
        let it = <$type>::default();
        let _: [IntoIter<$type>; 3] = [it.range(..), it.range(1..2), it.snapshot().into_range(1..)];
        let _: [Option<$owned>; 2] = [it.lower_bound(Included(&1)), it.upper_bound(Unbounded)];
        let _: usize = it.partition_point(|key: &u64| *key < 1);
        let _: fn(&$type) = <$type>::reclaim;
        it
    }};
}

fn sets() {
    macro_rules! set {
        ($($type:ty),*) => {$(collection!($type, u64, &'a u64).retain(|_: &u64| true);)*};
    }
    set!(
        TreeSet<u64>,
        TrieSet,
        Trie,
        RedBlackTrie,
        Bst<u64>,
        RedBlackBst<u64>
    );

    macro_rules! tree {
        ($($type:ident),*) => {$(
            let it = $type::<String>::new();
            let _: (Option<String>, Option<&String>) = (it.get("a"), it.snapshot().get("a"));
            let _: Option<String> = it.take("a");
        )*};
    }
    tree!(TreeSet, Bst, RedBlackBst);
}

fn multisets() {
    macro_rules! multiset {
        ($($type:ty),*) => {$(
            let it = collection!($type, u64, &'a u64);
            let _: fn(&$type, u64, usize) = <$type>::insert_n;
            let _: (Result<(), InsertError>, usize) = (it.try_insert_n(1, 2), it.remove_n(&1, 2));
            let _: IntoCounts<$type> = it.counts();
            it.retain(|_: &u64| true);
        )*};
    }
    multiset!(TreeMultiset<u64>, TrieMultiset, BstMultiset<u64>);
}

fn maps() {
    macro_rules! map {
        ($($type:ty),*) => {$(
            let it = collection!($type, (u64, u32), (&'a u64, &'a u32));
            let _: Option<u32> = it.update_and_get(1, |old: Option<&u32>| old.copied());
            let _: Result<Option<u32>, Option<u32>> = it.compare_exchange(1, Some(&2), None);
            let _: Option<u32> = it.remove_if(&1, |_: &u32| true);
            let _: (IntoKeys<$type>, IntoValues<$type>) = (it.keys(), it.values());
            it.retain(|_: &u64, _: &u32| true);
        )*};
    }
    map!(TreeMap<u64, u32>, TrieMap<u32>, BstMap<u64, u32>);
    let _: [Option<(String, u32)>; 2] = [
        TreeMap::<String, u32>::new().get_key_value("a"),
        BstMap::<String, u32>::new().get_key_value("a"),
    ];
}

fn any_collection<'a, C: Collection<Value: PartialEq>>(it: &C, now: &'a Snapshot<C>, key: &C::Key) {
    let _: (Snapshot<C>, usize) = (it.snapshot(), now.rank(key));
    let _: [Option<C::Item<'a>>; 2] = [
        now.lower_bound(Included(key)),
        now.upper_bound(Included(key)),
    ];
    let _: usize = now.partition_point(|_: &C::Key| true);
    let _: (Keys<'a, C>, Diff<'a, C>) = (now.keys(), now.diff(now));
    let _: Option<C::Key> = now.clone().into_keys().next();
    let _: Option<C::Key> = now
        .keys()
        .next()
        .map(|key: C::KeyRef<'a>| key.borrow().clone());
    let _: Option<&'a C::Value> = now.diff(now).next().map(|delta| match delta {
        Delta::Added(_, value) | Delta::Removed(_, value) | Delta::Changed(_, _, value) => value,
    });
}

fn any_set<'a, C: Set>(a: &'a Snapshot<C>, b: &'a Snapshot<C>) {
    let _: [Combined<'a, C>; 4] = [
        a.union(b),
        a.intersection(b),
        a.difference(b),
        a.symmetric_difference(b),
    ];
    let _: [bool; 3] = [a.is_subset(b), a.is_superset(b), a.is_disjoint(b)];
    let _: Option<C::Item<'a>> = a.union(b).next();
    has!(Combined<'a, C>: FusedIterator + Clone + Debug);
}

fn any_multiset<'a, C: Multiset>(now: &'a Snapshot<C>) {
    let _: (Counts<'a, C>, IntoCounts<C>) = (now.counts(), now.clone().into_counts());
    let _: Option<(C::KeyRef<'a>, usize)> = now.counts().next_back();
    let _: Option<(C::Key, usize)> = now.clone().into_counts().next_back();
    has!((Counts<'a, C>, IntoCounts<C>): Clone + Debug);
}

fn any_map<'a, C: Map>(now: &'a Snapshot<C>, key: &C::Key) {
    let _: Option<&'a C::Value> = now.get(key);
    let _: Option<(C::KeyRef<'a>, &'a C::Value)> = now.get_key_value(key);
    let _: (Entries<'a, C>, Values<'a, C>) = (now.entries(), now.values());
    let _: IntoValues<C> = now.clone().into_values();
    let _: Option<(C::KeyRef<'a>, &'a C::Value)> = now.entries().next_back();
    let _: Option<&'a C::Value> = now.values().next_back();
    let _: Option<C::Value> = now.clone().into_values().next_back();
    let _: [usize; 3] = [
        now.entries().len(),
        now.values().len(),
        now.clone().into_values().len(),
    ];
}

fn a_map_of_borrowed_keys<C: Map + augtree::kind::Lookup<str>>(now: &Snapshot<C>) {
    let _: (Option<&C::Value>, usize) = (now.get("a"), now.range_count(..));
}

/// A bound on `Owned` or `Item` stays free of any that `Map` would put on them.
fn a_map_of_known_items<'a, C>(now: &'a Snapshot<C>) -> Option<(&'a u64, &'a u32)>
where
    C: Map<Owned = (u64, u32), Item<'a> = (&'a u64, &'a u32)>,
{
    now.first()
}

fn intervals(tree: augtree::IntervalTree<u64, char>) {
    type Tree = augtree::IntervalTree<u64, char>;
    type Kept = augtree::interval::Snapshot<u64, char>;
    has!(Tree: Eq + From<Kept> + for<'a> From<&'a Kept>);
    let _: [fn(&Tree); 2] = [Tree::clear, Tree::reclaim];
    tree.retain(|_: &std::ops::Range<u64>, _: &char| true);
}

fn other_types(error: InsertError) {
    has!(Sum<Duration>: Summary<u64, Duration>);
    has!(Delta<u8, u8>: Copy + Debug + Eq + Hash);
    has!(InsertError: Error + Copy + Eq + Send + Sync + From<OutsideUniverse>);
    let _: Option<OutsideUniverse> = match error {
        InsertError::Overflow => None,
        InsertError::OutsideUniverse(outside) => Some(outside),
        _ => unreachable!(),
    };
}

#[derive(Clone)]
enum Nested {
    Tree(Arc<TreeMap<String, Nested>>),
    Trie(Box<TrieMap<Nested>>),
    Bst(Box<BstMap<u8, Nested>>),
}
