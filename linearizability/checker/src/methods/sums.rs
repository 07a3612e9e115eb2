//! Finds a count that no choice of additions could give: a read of a counter, or the number of a
//! set's keys in a range.
//!
//! A read counts every addition that returned before it began, none that began after it returned,
//! and any of the others. That bounds it from both sides.

use std::ops::Range;

use super::prefix::Span;
use crate::outline::Tally;

/// The sum of the negative amounts, and that of the positive ones.
type Sums = [i128; 2];

/// Sums by place, in a Fenwick tree.
struct Totals(Vec<Sums>);

impl Totals {
    fn add(&mut self, mut place: usize, amount: i64) {
        while let Some(sums) = self.0.get_mut(place) {
            sums[usize::from(amount > 0)] += i128::from(amount);
            place |= place + 1;
        }
    }

    fn within(&self, places: &Range<usize>) -> Sums {
        let mut sums = [0; 2];
        for (mut end, sign) in [(places.end, 1), (places.start, -1)] {
            while end > 0 {
                sums[0] += sign * self.0[end - 1][0];
                sums[1] += sign * self.0[end - 1][1];
                end &= end - 1;
            }
        }
        sums
    }
}

/// Of the operations that read a value out of bounds, the one that returned first.
pub(super) fn out_of_bounds(initial: i64, tallies: &[Tally], spans: &[Span]) -> Option<usize> {
    let adders = (0..tallies.len()).filter(|&index| tallies[index].adds != 0);
    let mut adders = Vec::from_iter(adders.map(|index| (tallies[index].keys[0], index)));
    adders.sort_unstable();
    let reads = tallies.iter().enumerate().filter_map(|(index, tally)| {
        let ([low, high], count) = (tally.keys, tally.reads?);
        let start = adders.partition_point(|&(key, _)| key < low);
        let end = adders.partition_point(|&(key, _)| key <= high);
        Some((index, count, start..end.max(start)))
    });
    let reads = Vec::from_iter(reads);

    // For each read, the sums of the additions whose time is less than its own.
    let sweep = |of_adder: fn(Span) -> u64, of_read: fn(Span) -> u64| {
        let reading = reads.iter().map(|read| (of_read(spans[read.0]), false));
        let adding = adders.iter().map(|adder| (of_adder(spans[adder.1]), true));
        let mut events = Vec::from_iter(reading.zip(0..).chain(adding.zip(0..)));
        events.sort_unstable();
        let (mut totals, mut sums) = (
            Totals(vec![[0; 2]; adders.len()]),
            vec![[0; 2]; reads.len()],
        );
        for ((_, adds), number) in events {
            if adds {
                totals.add(number, tallies[adders[number].1].adds);
            } else {
                sums[number] = totals.within(&reads[number].2);
            }
        }
        sums
    };
    let possible = sweep(
        |adder| adder.invoked,
        |read| read.deadline.saturating_add(1),
    );
    let certain = sweep(|adder| adder.deadline, |read| read.invoked);
    let wrong = reads
        .iter()
        .enumerate()
        .filter(|&(number, &(_, count, _))| {
            let ([may_fall, may_rise], [fell, rose]) = (possible[number], certain[number]);
            let bounds = [rose + may_fall, fell + may_rise];
            // Past 64 bits the counter wraps, and any value is possible.
            match bounds.map(|sum| i64::try_from(i128::from(initial) + sum)) {
                [Ok(least), Ok(most)] => count < least || most < count,
                _ => false,
            }
        });
    (wrong.map(|(_, read)| read.0)).min_by_key(|&index| (spans[index].deadline, index))
}
