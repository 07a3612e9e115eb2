//! Work on many keys goes a leaf at a time, and what is taken out is taken atomically.

use std::thread;

use augtree::{TreeMap, TreeSet};
use augtree_meter::Meter;

use crate::{Key, turn, work_of};

const KEYS: u32 = 200_000;

fn map() -> TreeMap<Key, u32> {
    (0..KEYS).map(|key| (Key(key), key)).collect()
}

/// A search takes some twenty comparisons.
#[test]
fn no_key_is_searched_for_by_itself() {
    let _turn = turn();
    let more = || (KEYS..2 * KEYS).map(|key| (Key(key), key));
    let other = TreeMap::from_iter(more()).snapshot();
    let assert_work = |most: u32, len: u32, work: &dyn Fn(&TreeMap<Key, u32>)| {
        let map = map();
        let work = work_of(|| work(&map));
        assert!(
            work <= most as usize,
            "{work} comparisons are more than {most}"
        );
        assert_eq!(map.len(), len as usize);
    };
    assert_work(0, KEYS, &|map| map.retain(|_, _| true));
    assert_work(KEYS, KEYS / 2, &|map| map.retain(|_, value| value % 2 == 0));
    assert_work(2 * KEYS, 2 * KEYS, &|mut map| map.extend(more()));
    assert_work(1000, 2 * KEYS, &|map| map.merge(&other));
    assert_work(1000, 100, &|map| _ = map.remove_ranks(100..));
    assert_work(1000, 100, &|map| _ = map.drain(Key(100)..).count());
    assert_work(1000, 100, &|map| _ = map.split_off(&Key(100)));
    assert_work(1000, 0, &|map| _ = map.take_all());
}

#[test]
fn a_batch_peaks_at_three_times_itself_and_the_map() {
    fn assert_peak<C, W>(
        collection: impl FnOnce() -> C,
        write: fn(u64) -> W,
        apply: fn(&C, Vec<W>),
    ) {
        let scattered = |number: u64| write(number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 44);
        let meter = Meter::start();
        let both = (collection(), (0..1 << 19).map(scattered).collect());
        let bytes = meter.bytes();
        meter.take_peak();
        apply(&both.0, both.1);
        let peak = meter.take_peak();
        assert!(peak <= 3 * bytes, "{peak} bytes for {bytes}");
    }
    let _turn = turn();
    let keys = || (0..1 << 19).map(|key: u64| 2 * key);
    let map = || TreeMap::<u64, u64>::from_iter(keys().zip(0..));
    assert_peak(map, |key| (key, Some(key)), |map, batch| map.apply(batch));
    assert_peak(map, |key| (key, None), |map, batch| map.apply(batch));
    let set = || TreeSet::<u64>::from_iter(keys());
    assert_peak(set, |key| (key, true), |set, batch| set.apply(batch));
    let names =
        || TreeMap::<String, String>::from_iter(keys().map(|key| (key.to_string(), String::new())));
    assert_peak(
        names,
        |key| (key.to_string(), Some(key.to_string())),
        |map, batch| map.apply(batch),
    );
}

#[test]
fn every_write_is_taken_exactly_once() {
    let _turn = turn();
    let map = TreeMap::<u32, u32>::default();
    let mut taken = Vec::new();
    thread::scope(|threads| {
        let write = |lane| (0..KEYS / 2).for_each(|key| _ = map.insert(2 * key + lane, lane));
        let writers = [0, 1].map(|lane| threads.spawn(move || write(lane)));
        while writers.iter().any(|writer| !writer.is_finished()) {
            let middle = map.select(map.len() / 2).map_or(0, |(key, _)| key);
            taken.extend(map.split_off(&(middle + 10)).keys());
            taken.extend(map.drain(..middle).map(|(key, _)| key));
            taken.extend(map.take_all().keys());
        }
    });
    taken.extend(map.keys());
    taken.sort_unstable();
    assert!(taken.into_iter().eq(0..KEYS));
}

#[test]
fn the_least_and_the_greatest_key_take_no_scan() {
    let _turn = turn();
    let map = TreeMap::<_, _>::from_iter((1..=10_000).map(|key| (Key(key), key % 100)));
    let now = map.snapshot();
    let work = work_of(|| {
        assert_eq!(map.keys().max(), Some(Key(10_000)));
        assert_eq!(now.keys().min(), Some(&Key(1)));
        map.atomically(|tx| {
            tx.insert(Key(0), 7);
            let ends = (tx.keys().min(), tx.keys().max());
            assert_eq!(ends, (Some(Key(0)), Some(Key(10_000))));
            assert_eq!((tx.values().min(), tx.values().max()), (Some(0), Some(99)));
        });
    });
    assert!(work < 100, "{work}");
}

#[test]
fn memory_follows_the_number_of_keys() {
    let _turn = turn();
    const KEYS: usize = 300_000;
    let (keys, meter) = (0..KEYS as u64, Meter::start());
    let assert_within = |most: usize| {
        let held = meter.bytes();
        assert!(held <= most as isize, "{held} bytes are more than {most}");
    };

    // Ascending keys leave every node half full, which is the worst that insertions can do.
    let set = TreeSet::new();
    keys.clone().for_each(|key| _ = set.insert(key));
    assert_within(24 * KEYS);
    keys.clone()
        .filter(|key| key % 10 != 0)
        .for_each(|key| _ = set.remove(&key));
    assert_within(24 * KEYS / 5);
    keys.for_each(|key| _ = set.remove(&key));
    // What stays is a pool of a few kilobytes for each size of object.
    assert_within(128 << 10);
}
