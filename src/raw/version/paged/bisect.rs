//! Binary search in a leaf's keys, or in routing keys.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::mem::needs_drop;

use equivalent::Comparable;

/// The key's index among at most `most` keys, or the index at which it belongs.
#[inline(always)]
pub fn find<K, Q: Comparable<K> + ?Sized>(
    keys: &[K],
    most: usize,
    key: &Q,
) -> Result<usize, usize> {
    if needs_drop::<K>() {
        return find_by(keys.len(), |index| key.compare(&keys[index]).reverse());
    }
    if keys.is_empty() {
        return Err(0);
    }
    let first = last_at_most(keys, most, key);
    let order = key.compare(&keys[first]);
    let index = first + usize::from(order.is_gt());
    select_unpredictable(order.is_eq(), Ok(index), Err(index))
}

/// The last of at most `most` plain keys that is no greater than `key`, or else 0.
#[inline(always)]
fn last_at_most<K, Q: Comparable<K> + ?Sized>(keys: &[K], most: usize, key: &Q) -> usize {
    let (mut first, mut left) = (0, keys.len());
    assert!(left > 0);
    // SAFETY: each index is below what `first + left` was when its round began. That sum never
    // grows, and `left` stays at least 1.
    let is_at_most = |index: usize| key.compare(unsafe { keys.get_unchecked(index) }).is_ge();
    let mut halve = || {
        let half = left / 2;
        left -= half;
        half
    };
    let step = |first, by| select_unpredictable(is_at_most(first + by), first + by, first);
    // Plain keys are compared so quickly that a spare round costs less than the mispredicted
    // end of a loop. Those of up to two words go two rounds at a time, by three loads that overlap.
    let rounds = most.next_power_of_two().ilog2();
    let pairs = if size_of::<K>() <= 16 { rounds / 2 } else { 0 };
    for _ in 0..pairs {
        let (middle, quarter) = (first + halve(), halve());
        let (low, high) = (step(first, quarter), step(middle, quarter));
        first = select_unpredictable(is_at_most(middle), high, low);
    }
    for _ in 2 * pairs..rounds {
        first = step(first, halve());
    }
    first
}

/// As [`find`], for keys that lie elsewhere. It branches on each comparison, so that the
/// processor can start on the next key's cache miss before this one's is over.
#[inline(always)]
pub fn find_by(len: usize, compare: impl Fn(usize) -> Ordering) -> Result<usize, usize> {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low + (high - low) / 2;
        match compare(middle) {
            Ordering::Less => low = std::hint::black_box(middle + 1),
            Ordering::Greater => high = middle,
            Ordering::Equal => return Ok(middle),
        }
    }
    Err(low)
}

/// Which child holds `key`, given the keys between them. A routing key belongs to the child on its
/// right.
#[inline(always)]
pub fn route<K, Q: Comparable<K> + ?Sized>(keys: &[K], most: usize, key: &Q) -> usize {
    let place = find(keys, most, key);
    let (Ok(index) | Err(index)) = place;
    index + usize::from(place.is_ok())
}

/// How many keys are no greater than `key`. Their number is one less than a power of two, up to 256.
///
/// If that is a constant, this is up to three rounds of up to seven comparisons, which do not wait
/// for each other, and has no branch.
#[inline(always)]
pub fn count_at_most<K, Q: Comparable<K> + ?Sized>(keys: &[K], key: &Q) -> usize {
    let (mut count, mut left) = (0, keys.len() + 1);
    assert!(left.is_power_of_two() && left <= 256);
    let (bits, rounds) = (left.ilog2(), left.ilog2().div_ceil(3));
    let ways = |round| {
        if round < rounds {
            1usize << ((bits + round) / rounds)
        } else {
            1
        }
    };
    for ways in [ways(0), ways(1), ways(2)] {
        left /= ways;
        // SAFETY: `count + ways * left` starts as one more than the length, and never grows.
        let probe = |way: usize| unsafe { keys.get_unchecked(count + way * left - 1) };
        let passed = (1..ways).filter(|&way| key.compare(probe(way)).is_ge());
        count += passed.count() * left;
    }
    count
}

#[cfg(test)]
mod tests {
    use super::{count_at_most, find};

    fn agrees_with_std<K: Ord>(key: impl Fn(u16) -> K) {
        for most in (1..=40).chain([63, 64, 127, 128, 129, 256]) {
            for len in 0..=most {
                let keys = Vec::from_iter((0..len).map(|index| key(2 * index + 1)));
                for sought in (0..=2 * len).map(&key) {
                    let found = find(&keys, most.into(), &sought);
                    assert_eq!(found, keys.binary_search(&sought), "{len} of {most}");
                }
            }
        }
    }

    #[test]
    fn every_place_is_found_at_every_length() {
        agrees_with_std(|small| small);
        agrees_with_std(|large| [large; 8]);
        agrees_with_std(Box::new);
    }

    #[test]
    fn keys_are_counted_at_every_fan_out() {
        for len in (2..=8).map(|bits| (1 << bits) - 1) {
            let keys = Vec::from_iter((0..len).map(|index| 2 * index + 1));
            for sought in 0..=2usize * len {
                assert_eq!(
                    count_at_most(&keys, &sought),
                    sought.div_ceil(2),
                    "of {len}"
                );
            }
        }
    }
}
