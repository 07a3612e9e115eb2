//! Lookups by a borrowed form of a composite key.

use std::cmp::Ordering;
use std::ops::Bound::{Excluded, Included, Unbounded};

use augtree::equivalent::{Comparable, Equivalent};
use augtree::{Sum, TreeMap, TreeMultiset, TreeSet};

type Stored = (Vec<u8>, u64);

/// It has no way to become a `Stored`, so no lookup can make one of it.
#[derive(Clone, Copy)]
struct At<'a>(&'a [u8], u64);

impl Equivalent<Stored> for At<'_> {
    fn equivalent(&self, key: &Stored) -> bool {
        self.compare(key).is_eq()
    }
}

impl Comparable<Stored> for At<'_> {
    fn compare(&self, (bytes, time): &Stored) -> Ordering {
        (self.0, self.1).cmp(&(bytes, *time))
    }
}

fn keys() -> impl Iterator<Item = Stored> {
    (0..300).map(|n| (vec![(n / 10) as u8], n % 10 * 2))
}

/// Each query gives for the borrowed form what it gives for the key.
macro_rules! assert_same_answers {
    ($it:expr) => {
        for (byte, time) in (0..32).flat_map(|byte| (0..20).map(move |time| (byte, time))) {
            let (bytes, it) = ([byte], &$it);
            let (at, end) = (At(&bytes, time), At(&[17], 3));
            let (key, last) = ((vec![byte], time), (vec![17], 3));
            assert_eq!(it.get(&at), it.get(&key));
            assert_eq!(it.rank(&at), it.rank(&key));
            assert_eq!(it.successor(&at), it.successor(&key));
            assert_eq!(
                it.upper_bound(Included(&at)),
                it.upper_bound(Included(&key))
            );
            assert_eq!(it.range_summary(at..end), it.range_summary(&key..&last));
            assert_eq!(it.range_count::<At>(..&at), it.range_count(..&key));
            assert_eq!(
                it.range((Excluded(at), Unbounded)).next(),
                it.range((Excluded(&key), Unbounded)).next()
            );
        }
    };
}

#[test]
fn queries_take_it() {
    let map: TreeMap<Stored, u64, Sum<u64>> = keys().zip(0..).collect();
    assert_eq!(map.get(&At(&[3], 4)), Some(32));
    assert_same_answers!(map);
    assert_same_answers!(map.snapshot());
    map.atomically(|tx| {
        tx.insert((vec![3], 5), 1000);
        tx.remove(&At(&[3], 6));
        assert_same_answers!(tx);
    });
    let mut cursor = map.snapshot().into_cursor();
    assert_eq!(cursor.seek(&At(&[3], 6)), Some((&(vec![3], 8), &34)));
    assert_eq!(cursor.seek_back(&At(&[3], 6)), Some((&(vec![3], 5), &1000)));
}

#[test]
fn removals_take_it() {
    let map: TreeMap<Stored, u64> = keys().zip(0..).collect();
    assert_eq!(map.remove(&At(&[0], 2)), Some(1));
    assert_eq!(map.remove_if(&At(&[0], 4), |_| true), Some(2));
    assert_eq!(map.remove_range(At(&[1], 0)..At(&[2], 0)), 10);
    assert_eq!(map.drain(..At(&[1], 0)).len(), 8);
    assert_eq!((map.split_off(&At(&[3], 0)).len(), map.len()), (270, 10));

    let (set, bag): (TreeSet<_>, TreeMultiset<_>) = (keys().collect(), keys().collect());
    assert_eq!(set.take(&At(&[0], 2)), Some((vec![0], 2)));
    assert!(set.remove(&At(&[0], 4)) && !set.contains(&At(&[0], 4)));
    assert_eq!((bag.remove_n(&At(&[0], 2), 5), bag.len()), (1, 299));
}
