//! `augtree`.

use std::borrow::Cow;
use std::error::Error;
use std::fmt::Debug;
use std::hash::Hash;
use std::iter::FusedIterator;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use augtree::kind::{Collection, Lookup, Map, Multiset, Set};
use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::sync::{Backend, Native};
use augtree::{
    Children, Cursor, IntervalTree, IntoIter, Iter, Key, Max, Min, OutsideUniverse, Snapshot, Sum,
    Summary, TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet, UniverseError, Value,
    interval,
};

use crate::has;

type Total = Sum<u64>;

/// The queries of a collection or a snapshot that lends or returns `$item`.
macro_rules! queries {
    ($it:ident, $key:expr, $item:ty) => {
        let _: (usize, bool, usize) = ($it.len(), $it.is_empty(), $it.rank(&$key));
        let _: [usize; 3] = [
            $it.range_count(..),
            $it.range_count($key..),
            $it.range_count(..=$key),
        ];
        let _: [Option<$item>; 3] = [$it.select(0), $it.first(), $it.last()];
        let _: [Option<$item>; 2] = [$it.predecessor(&$key), $it.successor(&$key)];
    };
}

/// What every collection has. Its keys are `u64`.
macro_rules! collection {
    ($type:ty, $owned:ty, $lent:ty) => {{
        has!($type: Default + Clone + Debug + Send + Sync + UnwindSafe + RefUnwindSafe);
        has!($type: FromIterator<$owned> + From<[$owned; 2]> + Extend<$owned>);
        has!($type: IntoIterator<Item = $owned, IntoIter = IntoIter<$type>>);
        has!(&$type: Extend<$owned> + IntoIterator<Item = $owned>);
        has!($type: Collection<Key = u64, Owned = $owned> + Lookup<u64>);
        has!(Snapshot<$type>: Clone + Debug + Eq + Send + Sync + UnwindSafe + RefUnwindSafe + 'static);
        has!(Snapshot<$type>: IntoIterator<Item = $owned>);
        has!(&Snapshot<$type>: IntoIterator);
        has!(Iter<'_, $type>: DoubleEndedIterator + ExactSizeIterator + FusedIterator);
        has!(Iter<'_, $type>: Clone + Debug + Send + Sync);
        has!(IntoIter<$type>: DoubleEndedIterator + ExactSizeIterator + FusedIterator);
        has!(IntoIter<$type>: Clone + Debug + Send + Sync);
        #[cfg(feature = "serde")]
        {
            has!($type: serde::Serialize + serde::de::DeserializeOwned);
            has!(Snapshot<$type>: serde::Serialize);
        }
        let it = <$type>::default();
        let (_, snapshot): (IntoIter<$type>, Snapshot<$type>) = (it.iter(), it.snapshot());
        queries!(it, 1, $owned);
        queries!(snapshot, 1, $lent);
        let _: [Option<$lent>; 2] = [snapshot.iter().next(), snapshot.range(1..2).next()];
        (it, snapshot)
    }};
}

macro_rules! set {
    ($type:ty, $lent:ty) => {{
        has!($type: Set);
        let (it, snapshot) = collection!($type, u64, $lent);
        let _: [bool; 4] = [it.insert(1), it.remove(&1), it.contains(&1), snapshot.contains(&1)];
    }};
}

macro_rules! multiset {
    ($type:ty, $lent:ty) => {{
        has!($type: Multiset);
        let (it, snapshot) = collection!($type, u64, $lent);
        let _: fn(&$type, u64) = <$type>::insert;
        let _: [bool; 3] = [it.remove(&1), it.contains(&1), snapshot.contains(&1)];
        let _: [usize; 2] = [it.count(&1), snapshot.count(&1)];
    }};
}

/// Its values are `u32`, and its summary `Total`.
macro_rules! map {
    ($type:ty, $lent:ty) => {{
        has!($type: Map<Value = u32, Summary = Total>);
        let (it, snapshot) = collection!($type, (u64, u32), ($lent, &u32));
        let _: [Option<u32>; 4] = [it.insert(1, 2), it.insert_if_absent(1, 2), it.remove(&1), it.get(&1)];
        let _: Option<u32> = it.update(1, |old: Option<&u32>| old.copied());
        let _: [bool; 2] = [it.contains_key(&1), snapshot.contains_key(&1)];
        let _: [Option<Total>; 3] = [it.summary(), it.range_summary(1..), snapshot.range_summary(1..)];
        let _: Option<(u64, u32)> = it.select_by(|total: &Total| total.0 > 1);
        let _: (Option<&u32>, Option<&Total>) = (snapshot.get(&1), snapshot.summary());
        let _: Option<($lent, &u32)> = snapshot.select_by(|total: &Total| total.0 > 1);
    }};
}

macro_rules! trie {
    ($type:ty, $inserted:ty, $($entry:expr),+) => {{
        let it: $type = <$type>::new(<$type>::MAX_UNIVERSE);
        let _: [Result<$type, UniverseError>; 2] = [<$type>::try_new(1), <$type>::with_universe(1)];
        let _: (u64, Result<$inserted, OutsideUniverse>) = (it.universe(), it.try_insert($($entry),+));
    }};
}

fn sets() {
    set!(TreeSet<u64>, &u64);
    set!(TrieSet, u64);
    set!(Trie, u64);
    set!(RedBlackTrie, u64);
    set!(Bst<u64>, &u64);
    set!(RedBlackBst<u64>, &u64);
}

fn multisets() {
    multiset!(TreeMultiset<u64>, &u64);
    multiset!(TrieMultiset, u64);
    multiset!(BstMultiset<u64>, &u64);
}

fn maps() {
    map!(TreeMap<u64, u32, Total>, &u64);
    map!(TrieMap<u32, Total>, u64);
    map!(BstMap<u64, u32, Total>, &u64);
}

fn constructors() {
    trie!(TrieSet, bool, 1);
    trie!(Trie, bool, 1);
    trie!(RedBlackTrie, bool, 1);
    trie!(TrieMultiset, (), 1);
    trie!(TrieMap<u32, Total>, Option<u32>, 1, 2);
    let _ = (
        TrieSet::new(1),
        Trie::new(1),
        RedBlackTrie::new(1),
        TrieMultiset::new(1),
    );
    let _ = (
        TrieMap::<u32>::new(1),
        TreeMap::<u64, u32>::new(),
        BstMap::<u64, u32>::new(),
    );
    let _ = (
        TreeMap::<u64, u32, Total>::new(),
        BstMap::<u64, u32, Total>::new(),
    );
    let _ = [
        TreeSet::new().insert(1),
        Bst::new().insert(1),
        RedBlackBst::new().insert(1),
    ];
    TreeMultiset::new().insert(1);
    BstMultiset::new().insert(1);
}

fn further_parameters<B: Backend>() {
    has!(TreeSet<u64, 2, 4, B>: Default);
    has!(TreeMap<u64, u32, (), 2, 4, B>: Default);
    has!(TreeMultiset<u64, 2, 4, B>: Default);
    has!((TrieSet<2, B>, TrieMap<u32, (), 2, B>, TrieMultiset<2, B>): Default);
    has!((Trie<B>, RedBlackTrie<B>, Bst<u64, B>, RedBlackBst<u64, B>): Default);
    has!((BstMap<u64, u32, (), B>, BstMultiset<u64, B>): Default);
    has!(Native: Backend);
    #[cfg(feature = "loom")]
    has!(augtree::sync::Loom: Backend);
    #[cfg(feature = "shuttle")]
    has!(augtree::sync::Shuttle: Backend);
}

fn borrowed_keys<K: Key + std::borrow::Borrow<str>, V: Value>(
    set: &TreeSet<K>,
    map: &TreeMap<K, V>,
) {
    let _: [bool; 3] = [
        set.contains("a"),
        set.remove("a"),
        set.snapshot().contains("a"),
    ];
    let _: (Option<V>, usize) = (map.get("a"), set.range_count::<str>(..));
}

fn cursors<'a, C: Collection>(snapshot: &'a Snapshot<C>, cursor: Cursor<'a, C>) {
    has!(Cursor<'a, C>: Copy + Debug);
    has!(Children<'a, C>: DoubleEndedIterator + FusedIterator + Clone + Debug);
    let _: [Option<Cursor<'a, C>>; 2] = [snapshot.cursor(), cursor.children().next()];
    let _: (usize, Cow<'a, C::Summary>) = (cursor.count(), cursor.summary());
    let _: [Option<C::Item<'a>>; 3] = [cursor.entry(), Some(cursor.first()), Some(cursor.last())];
}

#[derive(Clone)]
struct Own;

impl<K, V> Summary<K, V> for Own {
    fn of(_: &K, _: &V) -> Self {
        Self
    }

    fn combine(&self, _: &Self) -> Self {
        Self
    }
}

fn summaries() {
    has!(((), Sum<u64>, Sum<i128>, Sum<f64>, Min<u32>, (Max<u32>, (Own,))): Summary<u64, u32>);
    has!((Sum<u8>, Min<u8>, Max<u8>): Copy + Debug + Ord + Hash);
    has!(Sum<u8>: Default);
    let _: [u8; 3] = [Sum(1).0, Min(1).0, Max(1).0];
}

fn errors(refused: UniverseError, outside: OutsideUniverse) {
    has!(UniverseError: Error + Copy + Eq + Send + Sync);
    has!(OutsideUniverse: Error + Copy + Eq + Send + Sync);
    let _: (u64, u64) = match refused {
        UniverseError::Empty => (outside.key, outside.universe),
        UniverseError::TooLarge {
            universe, limit, ..
        } => (universe, limit),
        UniverseError::OutOfMemory { universe, .. } => (universe, 0),
        _ => (0, 0),
    };
}

fn intervals() {
    type Item = (Range<u64>, char);
    type Tree = IntervalTree<u64, char>;
    has!(Tree: Default + Clone + Debug + Send + Sync + FromIterator<Item> + From<[Item; 1]>);
    has!(Tree: Extend<Item> + IntoIterator<Item = Item>);
    has!(&Tree: Extend<Item> + IntoIterator<Item = Item>);
    has!(interval::Snapshot<u64>: Clone + Debug + Eq + Send + Sync + IntoIterator);
    has!(interval::EmptyInterval: Error);
    has!(interval::Iter<'_, u64>: DoubleEndedIterator + ExactSizeIterator + FusedIterator + Clone + Debug);
    has!(interval::IntoIter<u64>: DoubleEndedIterator + ExactSizeIterator + FusedIterator + Clone + Debug);
    has!(interval::Overlapping<'_, u64>: FusedIterator + Clone + Debug);
    #[cfg(feature = "serde")]
    {
        has!(Tree: serde::Serialize + serde::de::DeserializeOwned);
        has!(interval::Snapshot<u64>: serde::Serialize);
    }
    let tree = Tree::new();
    let _: [bool; 3] = [
        tree.insert(1..2, 'a'),
        tree.remove(&(1..2), &'a'),
        tree.contains(&(1..2), &'a'),
    ];
    let _: Result<bool, interval::EmptyInterval> = tree.try_insert(1..2, 'a');
    let _: [Vec<Item>; 2] = [tree.containing(&1), tree.overlapping(1..)];
    let _: (usize, bool, interval::IntoIter<u64, char>) =
        (tree.len(), tree.is_empty(), tree.iter());
    let kept: interval::Snapshot<u64, char> = tree.snapshot();
    let _: (usize, bool, bool) = (kept.len(), kept.is_empty(), kept.contains(&(1..2), &'a'));
    let _: [interval::Overlapping<'_, u64, char>; 2] = [kept.containing(&1), kept.overlapping(1..)];
    let _: interval::Iter<'_, u64, char> = kept.iter();
    let _: [Option<(&Range<u64>, &char)>; 2] = [kept.iter().next(), kept.containing(&1).next()];
}
