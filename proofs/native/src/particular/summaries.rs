//! The summaries that the library provides.

use std::time::Duration;

use augtree::{Max, Min, Sum, Summary, TreeMap, TrieMap};
use augtree_adapter::call;

use super::tagged::Tagged;
use crate::lab::panic_of;

/// The summary of the values, in order.
fn of<S: Summary<(), V>, V>(values: impl IntoIterator<Item = V>) -> S {
    let parts = values.into_iter().map(|value| call!(<S>::of(&(), &value)));
    parts
        .reduce(|left, right| call!(left.combine(&right)))
        .expect("there is a value")
}

pub fn sums_wrap_round_or_saturate() {
    macro_rules! check {
        ($($number:ty)*) => {$(
            assert_eq!(of::<Sum<$number>, $number>([3, 4]), Sum(7));
            assert_eq!(of::<Sum<$number>, $number>([<$number>::MAX, 2]), Sum(<$number>::MIN + 1));
        )*};
    }
    check!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);
    assert_eq!(of::<Sum<u128>, _>([u64::MAX, 1]), Sum(1 << 64));
    assert_eq!(of::<Sum<i64>, i8>([-128, -128]), Sum(-256));
    assert_eq!(
        (of([0.5f32, -2.0]), of([0.1f64, 0.2])),
        (Sum(-1.5f32), Sum(0.1f64 + 0.2))
    );
    let (second, tick) = (Duration::from_secs(1), Duration::from_nanos(1));
    assert_eq!(of::<Sum<Duration>, _>([second, tick]), Sum(second + tick));
    assert_eq!(
        of::<Sum<Duration>, _>([second, Duration::MAX]),
        Sum(Duration::MAX)
    );
}

pub fn the_least_and_the_greatest_break_ties_by_key() {
    let values = || {
        [2, 1, 3, 1, 3, 2]
            .into_iter()
            .zip(0..)
            .map(|(number, tag)| Tagged(number, tag))
    };
    let (Min(least), Max(greatest)): (Min<Tagged>, Max<Tagged>) = (of(values()), of(values()));
    assert_eq!([least.1, greatest.1], [1, 4]);
}

/// The values in order, as the digits of a number. It does not commute.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Digits<const BASE: u32>(u32);

impl<K, const BASE: u32> Summary<K, u32> for Digits<BASE> {
    fn of(_: &K, &value: &u32) -> Self {
        Self(value)
    }

    fn combine(&self, right: &Self) -> Self {
        Self(self.0 * BASE + right.0)
    }
}

pub fn tuples_keep_each_part() {
    macro_rules! check {
        ($([$($base:literal)+])+) => {$(
            assert_eq!(of::<($(Digits<$base>,)+), u32>([1, 2]), ($(Digits::<$base>($base + 2),)+));
        )+};
    }
    check!([3] [3 4] [3 4 5] [3 4 5 6] [3 4 5 6 7] [3 4 5 6 7 8]);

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

/// The keys of a run, in order.
#[derive(Clone, Debug, PartialEq)]
struct Listed(Vec<u64>);

impl Summary<u64, u8> for Listed {
    fn of(&key: &u64, _: &u8) -> Self {
        Self(vec![key])
    }

    fn combine(&self, right: &Self) -> Self {
        Self([&self.0[..], &right.0].concat())
    }
}

/// A trie stores no key, so each way to write has to hand it on.
pub fn each_entry_is_summarised_with_its_key() {
    let keys = [3, 17, 300, 70_000, (1 << 32) + 5, (1 << 48) - 1];
    let map = TrieMap::<u8, Listed>::from(keys.map(|key| (key, 0)));
    let writes: [&dyn Fn(u64); 5] = [
        &|_| (),
        &|key| _ = map.insert(key, 1),
        &|key| _ = map.update(key, |_| Some(2)),
        &|key| _ = map.insert_if_absent(key, map.remove(&key).unwrap_or(3)),
        &|key| _ = map.compare_exchange(key, None, map.remove(&key)),
    ];
    for write in writes {
        keys.into_iter().for_each(write);
        assert_eq!(map.summary(), Some(Listed(keys.into())));
        assert_eq!(map.range_summary(4..), Some(Listed(keys[1..].into())));
    }
}

/// The summary that holds nothing is not computed, and yet only entries have one.
pub fn a_map_with_none_answers_as_any_other() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let map = <$type>::default();
            for value in [None, Some(1.0), None] {
                assert_eq!(map.update_and_get(7, |_| value), value);
                let sums = [map.summary(), map.range_summary(1..), map.snapshot().summary().copied()];
                let found = [map.select_by(|()| true), map.select_by_back(|()| true)];
                assert_eq!((sums, found), ([value.map(drop); 3], [value.map(|it| (7, it)); 2]));
                assert_eq!((map.range_summary(8..), map.select_by(|()| false)), (None, None));
            }
        )*};
    }
    check!(TreeMap<u64, f64>, TrieMap<f64>);
}

/// A sum that panics on overflow, as a careless one does in a debug build.
#[derive(Clone, Debug, PartialEq)]
pub struct Fragile(pub u8);

impl Summary<u64, u8> for Fragile {
    fn of(_: &u64, &value: &u8) -> Self {
        Self(value)
    }

    fn combine(&self, right: &Self) -> Self {
        Self(self.0.checked_add(right.0).expect("the sum fits"))
    }
}

pub fn an_entry_whose_summary_always_panics_can_be_removed() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let map = <$type>::from([(0, 100), (1, 100)]);
            assert!(panic_of(&|| _ = map.insert(2, 100)).is_some());
            map.remove(&2);
            map.insert(3, 5);
            assert_eq!(map.summary(), Some(Fragile(205)));
        )*};
    }
    check!(TrieMap<u8, Fragile>, TreeMap<u64, u8, Fragile>);
}

/// The model's searches look only at a summary's length, which no order changes.
pub fn a_search_from_the_back_combines_in_key_order() {
    use augtree_adapter::Value;
    type Map = TreeMap<i64, crate::world::Text, crate::world::Concat, 2, 4>;
    let text = |key: i64| format!("<{key}>");
    let map = Map::from_iter((0..100).map(|key| (key, Value::of(&text(key)))));
    for key in 0..90 {
        let [tail, middle] = [100, 90].map(|end| String::from_iter((key..end).map(text)));
        let found = [
            map.select_by_back(|sum| sum.text().ends_with(&tail)),
            map.range_select_by_back(..90, |sum| sum.text().ends_with(&middle)),
            map.atomically(|tx| tx.select_by_back(|sum| sum.text().ends_with(&tail))),
        ];
        assert_eq!(found.map(|entry| Some(entry?.0)), [Some(key); 3]);
    }
}
