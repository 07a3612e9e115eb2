//! What the table of structures cannot vary: other keys, values, summaries and fan-outs.

use std::ops::Bound::{Excluded, Included};
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use augtree::paper::{BstMap, RedBlackBst};
use augtree::{Key, Max, Min, Sum, Summary, TreeMap, TreeSet, TrieMap, TrieSet};

/// The part of an [`Odd`] that holds its number, if there is room for one.
trait Body: Key {
    fn new(number: u64) -> Self;
    fn number(&self) -> u64;
    fn live() -> &'static AtomicIsize;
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

            fn live() -> &'static AtomicIsize {
                static LIVE: AtomicIsize = AtomicIsize::new(0);
                &LIVE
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

/// A key, a value or a summary (the last of a run) that counts its lives.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Odd<B: Body>(B);

impl<B: Body> Odd<B> {
    fn new(number: u64) -> Self {
        B::live().fetch_add(1, SeqCst);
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
        B::live().fetch_sub(1, SeqCst);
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
    assert_eq!(B::live().load(SeqCst), 0);
}

#[test]
fn zero_sized_keys_values_and_summaries() {
    assert_stores::<ZeroSized>();
}

#[test]
fn over_aligned_keys_values_and_summaries() {
    assert_stores::<OverAligned>();
}

#[test]
fn large_keys_values_and_summaries() {
    assert_stores::<Large>();
}

#[test]
fn string_keys_are_found_by_str() {
    let words = TreeSet::from(["pear", "apple", "fig"].map(String::from));
    assert!(words.contains("fig") && words.remove("fig") && !words.contains("fig"));
    assert_eq!(words.successor("b").as_deref(), Some("pear"));
    let range = (Included("a"), Excluded("pear"));
    assert_eq!(words.range_count::<str>(range), 1);
    assert!(words.snapshot().range::<str>(range).eq(["apple"]));
}

#[test]
fn sums_wrap_and_tuples_keep_each_part() {
    type Parts = (Sum<i8>, Sum<i64>, Sum<f64>, Min<i8>, Max<i8>, ((),));
    let map: TrieMap<i8, Parts> = (0..).zip([100, 100, -128, 7, -50]).collect();
    let parts = |sum, wide: i32, min, max| {
        Some((
            Sum(sum),
            Sum(wide.into()),
            Sum(wide.into()),
            Min(min),
            Max(max),
            ((),),
        ))
    };
    assert_eq!(map.range_summary(..2), parts(-56, 200, 100, 100));
    assert_eq!(map.summary(), parts(29, 29, -128, 100));
    assert_eq!(map.range_summary(3..), parts(-43, -43, -50, 7));
    assert_eq!(map.range_summary(5..), None);
    assert_eq!(map.select_by(|so_far| so_far.3.0 < 0), Some((2, -128)));
    assert_eq!(map.select_by(|so_far| so_far.4.0 > 100), None);
}

/// A sum that panics on overflow, as a careless one does in a debug build.
#[derive(Clone, Debug, PartialEq)]
struct Fragile(u8);

impl Summary<u64, u8> for Fragile {
    fn of(_: &u64, &value: &u8) -> Self {
        Self(value)
    }

    fn combine(&self, right: &Self) -> Self {
        Self(self.0.checked_add(right.0).expect("the sum fits"))
    }
}

#[test]
fn an_entry_whose_summary_always_panics_can_be_removed() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let map = <$type>::from([(0, 100), (1, 100)]);
            assert!(std::panic::catch_unwind(|| map.insert(2, 100)).is_err());
            map.remove(&2);
            map.insert(3, 5);
            assert_eq!(map.summary(), Some(Fragile(205)));
        )*};
    }
    check!(TrieMap<u8, Fragile>, TreeMap<u64, u8, Fragile>);
}

#[test]
fn the_widest_fan_outs_work() {
    fn check<const FAN_OUT: usize>() {
        let set = TrieSet::<FAN_OUT>::with_universe(1 << 30).expect("the universe is a good one");
        let keys = [0, 63, 64, 65_536, 70_000_001, (1 << 30) - 1];
        assert!(keys.iter().all(|&key| set.insert(key)));
        for (rank, key) in keys.into_iter().enumerate() {
            assert_eq!((set.rank(&key), set.select(rank)), (rank, Some(key)));
        }
        assert!(set.remove(&64) && set.successor(&63) == Some(65_536));
    }
    check::<100>();
    check::<1024>();
}
