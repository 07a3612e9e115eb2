//! A register in which each read tells which write it saw. After Gibbons and Korach, "Testing
//! Shared Memories" (SIAM Journal on Computing, 1997).
//!
//! In a legal order, a write is followed at once by the reads of its value, then by the one
//! compare-and-set that replaces it, if any, then by the reads of that, and so on. Call this a
//! *block*. Only the order of the blocks is open.
//!
//! A block must start by its earliest response, and cannot end before its latest invocation. If
//! the response comes first, the block occupies the time between the two, which no other may
//! share. If not, it fits into any one moment between them. So if any order of the blocks agrees
//! with real time, the order by the earlier of the two times does.
//!
//! An optional write is kept exactly if a read needs it.

use super::Stop;
use super::prefix::{Method, Span, Suspects, by_moment, schedule};
use crate::outline::{Cells, Effect};

#[derive(Clone, Copy, Default)]
struct Step {
    reads: Option<usize>,
    writes: Option<usize>,
}

pub(super) struct Register {
    initial: usize,
    steps: Vec<Step>,
    /// By value: the operation that writes it.
    sources: Vec<Option<usize>>,
    /// The reads of each value by their invocations, and after them whatever replaces it.
    readers: Vec<usize>,
    /// By value: where its readers start. One more gives the end.
    starts: Vec<usize>,
}

impl Register {
    /// `None` unless `cells` tell all about one register, and no value that is read has two sources.
    pub fn new(cells: &Cells, spans: &[Span]) -> Option<Self> {
        let (&[initial], true) = (&cells.initial[..], cells.is_whole) else {
            return None;
        };
        let mut steps = vec![Step::default(); spans.len()];
        let (mut sources, mut writes) = (vec![None; cells.values], vec![0; cells.values]);
        let mut starts = vec![0; cells.values + 1];
        writes[initial] = 1;
        for access in &cells.accesses {
            let step = &mut steps[access.operation];
            match access.effect {
                Effect::Read(value) if step.reads.is_none() => {
                    step.reads = Some(value);
                    starts[value] += 1;
                }
                Effect::Write(value) if step.writes.is_none() => {
                    (step.writes, sources[value]) = (Some(value), Some(access.operation));
                    writes[value] += 1;
                }
                _ => return None,
            }
        }
        if (0..cells.values).any(|value| starts[value] > 0 && writes[value] > 1) {
            return None;
        }
        // A counting sort: each value's end moves down to its start as its readers are filled in.
        (1..starts.len()).for_each(|value| starts[value] += starts[value - 1]);
        let mut readers = vec![0; starts[cells.values]];
        for (index, step) in steps.iter().enumerate().rev() {
            if let Some(value) = step.reads {
                starts[value] -= 1;
                readers[starts[value]] = index;
            }
        }
        for ends in starts.windows(2) {
            readers[ends[0]..ends[1]]
                .sort_by_key(|&index| (steps[index].writes.is_some(), spans[index].invoked));
        }
        Some(Self {
            initial,
            steps,
            sources,
            readers,
            starts,
        })
    }

    /// The due operations, the writes that they read, the writes that those read, and so on.
    fn needed(&self, spans: &[Span]) -> Vec<bool> {
        let mut is_needed = vec![false; spans.len()];
        for due in (0..spans.len()).filter(|&index| spans[index].is_due()) {
            let mut next = Some(due);
            while let Some(operation) = next.filter(|&operation| !is_needed[operation]) {
                is_needed[operation] = true;
                next = (self.steps[operation].reads).and_then(|value| self.sources[value]);
            }
        }
        is_needed
    }

    /// Moves the rest of the block that starts with `value` from those `left` to `sequence`.
    fn follow(
        &self,
        mut value: Option<usize>,
        left: &mut [bool],
        sequence: &mut Vec<usize>,
    ) -> Result<(), Suspects> {
        while let Some(read) = value.take() {
            for &reader in &self.readers[self.starts[read]..self.starts[read + 1]] {
                if std::mem::take(&mut left[reader]) {
                    if value.is_some() {
                        return Err(vec![reader, sequence[sequence.len() - 1]]);
                    }
                    value = self.steps[reader].writes;
                    sequence.push(reader);
                }
            }
        }
        Ok(())
    }
}

impl Method for Register {
    fn order(&self, spans: &[Span], _: Stop) -> Result<Option<Vec<usize>>, Suspects> {
        let (mut left, mut sequence) = (self.needed(spans), Vec::new());
        self.follow(Some(self.initial), &mut left, &mut sequence)?;
        let first = 0..sequence.len();
        let (mut blocks, mut idle) = (Vec::new(), Vec::new());
        for (head, step) in self.steps.iter().enumerate() {
            if step.reads.is_some() || !std::mem::take(&mut left[head]) {
                continue;
            } else if step.writes.is_none() {
                // It neither reads nor writes, so it fits anywhere, even inside a block.
                idle.push((spans[head].invoked, head));
                continue;
            }
            let start = sequence.len();
            sequence.push(head);
            self.follow(step.writes, &mut left, &mut sequence)?;
            let (mut response, mut invocation) = (u64::MAX, 0);
            for &index in &sequence[start..] {
                response = spans[index].deadline.min(response);
                invocation = spans[index].invoked.max(invocation);
            }
            blocks.push((
                (response.min(invocation), invocation),
                start..sequence.len(),
            ));
        }
        let unwritten = (0..spans.len()).filter(|&index| left[index]);
        if let Some(read) = unwritten.min_by_key(|&index| spans[index].deadline) {
            return Err(vec![read]);
        }
        blocks.sort_by_key(|(times, _)| *times);
        let blocks = [first]
            .into_iter()
            .chain(blocks.into_iter().map(|(_, block)| block));
        let mut points = schedule(blocks.flatten().map(|place| sequence[place]), spans)?;
        points.append(&mut idle);
        Ok(Some(by_moment(points)))
    }
}
