//! Finds a read of a value that nobody could have written.
//!
//! A write can be the *source* of a read if it has the read's value, was invoked before the read
//! returned, and is not separated from the read by a whole other write of that cell. A read with
//! no source fits no order, however hard the rest of the history is.

use rustc_hash::FxHashMap;

use super::prefix::Span;
use crate::outline::{Cells, Effect};

/// Pairs of times, for asking the greatest second among those whose first is small enough.
#[derive(Default)]
struct Stairs(Vec<(u64, u64)>);

impl Stairs {
    fn finish(&mut self) {
        self.0.sort_unstable();
        let mut greatest = 0;
        for (_, second) in &mut self.0 {
            greatest = greatest.max(*second);
            *second = greatest;
        }
    }

    fn greatest(&self, is_small: impl Fn(u64) -> bool) -> Option<u64> {
        let count = self.0.partition_point(|&(first, _)| is_small(first));
        Some(self.0[count.checked_sub(1)?].1)
    }
}

/// Of the operations with such a read, the one that returned first.
pub(super) fn unwritten(cells: &Cells, spans: &[Span]) -> Option<usize> {
    // By cell and value: invocations and deadlines. No value stands for any.
    let mut sources: FxHashMap<(usize, Option<usize>), Stairs> = FxHashMap::default();
    // By cell: deadlines and invocations.
    let mut writes: Vec<Stairs> = cells.initial.iter().map(|_| Stairs::default()).collect();
    for access in &cells.accesses {
        let value = match access.effect {
            Effect::Read(_) => continue,
            Effect::Write(value) => Some(value),
            Effect::Change => None,
        };
        let Span { invoked, deadline } = spans[access.operation];
        sources
            .entry((access.cell, value))
            .or_default()
            .0
            .push((invoked, deadline));
        writes[access.cell].0.push((deadline, invoked));
    }
    sources
        .values_mut()
        .chain(&mut writes)
        .for_each(Stairs::finish);

    let unwritten = cells.accesses.iter().filter(|access| {
        let (Effect::Read(value), read) = (access.effect, spans[access.operation]) else {
            return false;
        };
        let last_source = |value| {
            sources
                .get(&(access.cell, value))?
                .greatest(|invoked| invoked <= read.deadline)
        };
        let last_source = last_source(Some(value)).max(last_source(None));
        // `None` is less than any time, as the initial value is older than any write.
        let last_write = writes[access.cell].greatest(|deadline| deadline < read.invoked);
        let was_written = last_source.is_some() || cells.initial[access.cell] == value;
        read.is_due() && (!was_written || last_source < last_write)
    });
    unwritten
        .map(|access| access.operation)
        .min_by_key(|&index| (spans[index].deadline, index))
}
