//! Finds a read of a counter that no choice of additions could give.
//!
//! A read counts every addition that returned before it began, none that began after it returned,
//! and any of the others. That bounds it from both sides.

use super::prefix::Span;
use crate::outline::Tally;

/// The sums of the negative and of the positive amounts up to each time.
struct Totals(Vec<(u64, [i128; 2])>);

impl Totals {
    fn new(mut amounts: Vec<(u64, i64)>) -> Self {
        amounts.sort_unstable();
        let mut sums = [0; 2];
        let totals = amounts.into_iter().map(|(time, amount)| {
            sums[usize::from(amount > 0)] += i128::from(amount);
            (time, sums)
        });
        Self(totals.collect())
    }

    fn until(&self, is_counted: impl Fn(u64) -> bool) -> [i128; 2] {
        let counted = &self.0[..self.0.partition_point(|&(time, _)| is_counted(time))];
        counted.last().map_or([0; 2], |(_, sums)| *sums)
    }
}

/// Of the operations that read a value out of bounds, the one that returned first.
pub(super) fn out_of_bounds(initial: i64, tallies: &[Tally], spans: &[Span]) -> Option<usize> {
    let by = |time: fn(&Span) -> u64| {
        Totals::new(
            spans
                .iter()
                .map(time)
                .zip(tallies.iter().map(|tally| tally.adds))
                .collect(),
        )
    };
    let (begun, returned) = (by(|span| span.invoked), by(|span| span.deadline));
    let wrong = (0..spans.len()).filter(|&index| {
        let [may_fall, may_rise] = begun.until(|invoked| invoked <= spans[index].deadline);
        let [fell, rose] = returned.until(|deadline| deadline < spans[index].invoked);
        let bounds = [rose + may_fall, fell + may_rise].map(|sum| i64::try_from(i128::from(initial) + sum));
        // Past 64 bits the counter wraps, and any value is possible.
        matches!((bounds, tallies[index].reads), ([Ok(least), Ok(most)], Some(read)) if read < least || most < read)
    });
    wrong.min_by_key(|&index| (spans[index].deadline, index))
}
