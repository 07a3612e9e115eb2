//! Keys and values that are stored in other ways than the table's, and other widths.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Included};
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use augtree::paper::{BstMap, RedBlackBst};
use augtree::{Key, Summary, TreeMap, TreeSet, TrieMap, TrieSet};
use rand::RngExt;

use crate::settings::{effort, rng};

/// The part of an [`Odd`] that holds its number, if there is room for one.
trait Body: Key {
    fn new(number: u64) -> Self;
    fn number(&self) -> u64;
}

macro_rules! body {
    ($(#[$layout:meta])? $name:ident, $bytes:literal) => {
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
        $(#[$layout])?
        struct $name([u8; $bytes]);

        impl Body for $name {
            fn new(number: u64) -> Self {
                Self([number as u8; $bytes])
            }

            fn number(&self) -> u64 {
                assert!(std::hint::black_box(&raw const *self).is_aligned());
                assert_eq!(self.0.first(), self.0.last());
                self.0.last().map_or(0, |&byte| byte.into())
            }
        }
    };
}

body!(ZeroSized, 0);
body!(
    #[repr(align(512))]
    OverAligned,
    1
);
body!(Large, 16_384);

static LIVE: AtomicIsize = AtomicIsize::new(0);

/// A key, a value or a summary (the last of a run) that counts its lives.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Odd<B: Body>(B);

impl<B: Body> Odd<B> {
    fn new(number: u64) -> Self {
        LIVE.fetch_add(1, SeqCst);
        Self(B::new(number))
    }
}

impl<B: Body> Clone for Odd<B> {
    fn clone(&self) -> Self {
        Self::new(self.0.number())
    }
}

impl<B: Body> Drop for Odd<B> {
    fn drop(&mut self) {
        self.0.number();
        LIVE.fetch_sub(1, SeqCst);
    }
}

impl<K, B: Body> Summary<K, Self> for Odd<B> {
    fn of(_: &K, value: &Self) -> Self {
        value.clone()
    }

    fn combine(&self, right: &Self) -> Self {
        right.clone()
    }
}

/// Takes each way in which the library stores a user's type through growth, a snapshot and
/// shrinking, on a thread's default stack.
fn assert_stores<B: Body>() {
    const COUNT: u64 = 150;
    let odd = Odd::<B>::new;
    let numbers = || (0..COUNT).map(|i| i * 77 % COUNT);
    let sorted = Vec::from_iter((0..COUNT).map(|i| odd(i).0.number()));
    let mut distinct = sorted.clone();
    distinct.dedup();

    macro_rules! set {
        ($type:ty) => {
            let set = <$type>::default();
            numbers().for_each(|i| _ = set.insert(odd(i)));
            let (snapshot, copy) = (set.snapshot(), set.clone());
            assert_eq!(
                numbers().filter(|&i| set.remove(&odd(i))).count(),
                distinct.len()
            );
            assert_eq!(
                Vec::from_iter(snapshot.iter().map(|key| key.0.number())),
                distinct
            );
            assert!(copy.snapshot() == snapshot);
        };
    }
    macro_rules! map {
        ($type:ty, $key:expr, $expected:ident) => {
            let map = <$type>::default();
            numbers().for_each(|i| _ = map.insert($key(i), odd(i)));
            let snapshot = map.snapshot();
            assert_eq!(
                numbers().filter_map(|i| map.remove(&$key(i))).count(),
                $expected.len()
            );
            let values = snapshot.iter().map(|(_, value)| value.0.number());
            assert_eq!(Vec::from_iter(values), $expected);
            assert_eq!(
                snapshot.summary().map(|last| last.0.number()),
                $expected.last().copied()
            );
        };
    }
    {
        set!(TreeSet<Odd<B>>);
        set!(RedBlackBst<Odd<B>>);
        map!(TreeMap<Odd<B>, Odd<B>, Odd<B>>, odd, distinct);
        map!(BstMap<Odd<B>, Odd<B>, Odd<B>>, odd, distinct);
        map!(TrieMap<Odd<B>, Odd<B>>, u64::from, sorted);
    }
    assert_eq!(LIVE.load(SeqCst), 0);
}

pub fn zero_sized_keys_values_and_summaries() {
    assert_stores::<ZeroSized>();
}

pub fn over_aligned_keys_values_and_summaries() {
    assert_stores::<OverAligned>();
}

/// Such an object has no destructor that could say how to free it.
pub fn over_aligned_values_with_no_destructor() {
    macro_rules! map {
        ($($type:ty),+) => {$(
            let before = augtree_meter::alignments();
            let map = <$type>::default();
            (0..200).for_each(|i| _ = map.insert(i % 50, OverAligned::new(i)));
            let removed = (0..25).filter_map(|key| Some(map.remove(&key)?.number()));
            assert!(removed.eq(150..175));
            drop(map);
            assert_eq!(augtree_meter::alignments(), before, "freed with another alignment");
        )+};
    }
    map!(TreeMap<u64, OverAligned>, BstMap<u64, OverAligned>, TrieMap<OverAligned>);
}

pub fn large_keys_values_and_summaries() {
    assert_stores::<Large>();
}

/// Takes a map with no summary through growth and shrinking, beside std's.
fn assert_churns<K: Body, V: Body, const LEAF: usize, const FAN_OUT: usize>(keys: u64) {
    let (mut rng, entry) = (rng(0), |number| (K::new(number), V::new(number / 2)));
    let numbers = |(key, value): (&K, &V)| (key.number(), value.number());
    let mut plain = BTreeMap::from_iter((0..keys).step_by(2).map(entry));
    let map = TreeMap::<K, V, (), LEAF, FAN_OUT>::from_iter(plain.clone());
    for round in 0..effort(2, 12, 200) {
        let (before, was) = (map.snapshot(), plain.clone());
        for _ in 0..300 {
            let (key, value) = (K::new(rng.random_range(0..keys)), V::new(rng.random()));
            match rng.random_ratio(1 + round as u32 % 2 * 2, 4) {
                true => assert!(map.insert(key.clone(), value.clone()) == plain.insert(key, value)),
                false => assert!(map.remove(&key) == plain.remove(&key)),
            }
        }
        let start = rng.random_range(0..keys);
        let run = (start..keys.min(start + keys / 3)).map(entry);
        map.apply(run.clone().map(|(key, value)| (key, Some(value))));
        plain.extend(run);
        let ends = [(); 2].map(|()| K::new(rng.random_range(0..keys)));
        let (range, len) = (ends[0].clone()..ends[1].clone(), plain.len());
        plain.retain(|key, _| !range.contains(key));
        assert_eq!(map.remove_range(range), len - plain.len());
        assert_eq!(map.summary(), plain.keys().next().map(drop));
        for (view, plain) in [(before, &was), (map.snapshot(), &plain)] {
            assert!(view.iter().map(numbers).eq(plain.iter().map(numbers)));
            for (rank, entry) in plain.iter().enumerate().step_by(plain.len() / 300 + 1) {
                assert!(view.rank(entry.0) == rank && view.select(rank) == Some(entry));
            }
        }
    }
}

impl Body for u32 {
    fn new(number: u64) -> Self {
        number as u32
    }

    fn number(&self) -> u64 {
        (*self).into()
    }
}

impl Body for Box<u32> {
    fn new(number: u64) -> Self {
        Self::from(number as u32)
    }

    fn number(&self) -> u64 {
        (**self).into()
    }
}

/// With no destructor, a type of up to 32 bytes is stored in the leaf.
pub fn plain_types_of_odd_sizes_at_odd_widths() {
    body!(Byte, 1);
    body!(
        #[repr(align(32))]
        Aligned,
        3
    );
    body!(
        #[repr(align(16))]
        LikeU128,
        16
    );
    body!(JustLarge, 33);
    assert_churns::<Byte, LikeU128, 20, 4>(256);
    assert_churns::<Byte, Aligned, 3, 5>(256);
    assert_churns::<JustLarge, ZeroSized, 100, 9>(256);
}

/// How keys are searched depends on their size, and on whether they have a destructor.
pub fn each_sort_of_key_is_found_in_wide_leaves_and_branches() {
    body!(ThreeWords, 24);
    assert_churns::<ThreeWords, ZeroSized, 3, 32>(256);
    assert_churns::<ThreeWords, ZeroSized, 100, 20>(256);
    assert_churns::<Box<u32>, ZeroSized, 20, 40>(3000);
}

pub fn the_widest_nodes_work() {
    assert_churns::<u32, ZeroSized, 1024, 256>(effort(5000, 40_000, 600_000) as u64);
    assert_churns::<u32, u32, 2, 256>(2000);
}

pub fn string_keys_are_found_by_str() {
    let words = TreeSet::from(["pear", "apple", "fig"].map(String::from));
    assert!(words.contains("fig") && words.remove("fig") && !words.contains("fig"));
    assert_eq!(words.successor("b").as_deref(), Some("pear"));
    let range = (Included("a"), Excluded("pear"));
    assert_eq!(words.range_count::<str>(range), 1);
    assert!(words.snapshot().range::<str>(range).eq(["apple"]));
}

pub fn the_widest_fan_outs_work() {
    /// Keys that are this far apart are in neighbouring words, or in neighbouring Nodes.
    fn keys(fan_out: u64) -> impl Iterator<Item = u64> {
        let (mut rng, strides) = (rng(0), [1, 64, fan_out, 64 * fan_out]);
        let key = move |index: usize| rng.random_range(0..fan_out + 9) * strides[index % 4];
        (0..effort(100, 1000, 10_000))
            .map(key)
            .chain([(1 << 30) - 1])
    }
    macro_rules! check {
        ($type:ty, $fan_out:literal $(, $value:expr)?) => {
            let trie = <$type>::with_universe(1 << 30).expect("the universe is a good one");
            let mut plain = BTreeSet::new();
            for key in keys($fan_out) {
                match plain.insert(key) || !plain.remove(&key) {
                    true => _ = trie.insert(key $(, $value)?),
                    false => _ = trie.remove(&key),
                }
            }
            let view = trie.snapshot();
            assert!(view.keys().eq(plain.iter().copied()) && view.keys().rev().eq(plain.iter().rev().copied()));
            assert!(plain.iter().enumerate().all(|(rank, key)| trie.rank(key) == rank));
        };
    }
    check!(TrieSet<100>, 100);
    check!(TrieSet<1024>, 1024);
    check!(TrieMap<u8, (), 1024>, 1024, 0);
    // The widest bitmap fills up, and its count passes 16 bits, at all but the lightest effort.
    let count = effort(100, 1 << 26, 1 << 26).min((1 << 16) + 1);
    let full = TrieSet::<1024>::with_universe(count as u64).expect("the universe is a good one");
    (0..count as u64).for_each(|key| assert!(full.insert(key) && full.len() == key as usize + 1));
    assert_eq!(full.select(count - 1), Some(count as u64 - 1));
}
