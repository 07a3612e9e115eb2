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
//!
//! Where [`turns`](crate::turns) order some calls beyond their timestamps, the blocks are sorted
//! topologically instead, by those and by real time.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::ops::Range;

use super::Stop;
use super::prefix::{Method, Span, Suspects, by_moment, schedule};
use crate::outline::{Cells, Effect};

#[derive(Clone, Copy, Default)]
struct Step {
    reads: Option<usize>,
    writes: Option<usize>,
}

struct Block {
    /// Its earliest response, and its latest invocation.
    response: u64,
    invocation: u64,
    /// Its part of the sequence of all blocks' operations.
    places: Range<usize>,
}

pub(super) struct Register {
    /// Pairs of operations, of which the first must come first.
    turns: Vec<[usize; 2]>,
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
    pub fn new(cells: &Cells, spans: &[Span], turns: Vec<[usize; 2]>) -> Option<Self> {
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
            turns,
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

    /// The numbers of `blocks` in an order that keeps the turns and real time, if there is one. The
    /// first block stays first.
    fn in_turn(&self, blocks: &[Block], sequence: &[usize]) -> Option<Vec<usize>> {
        let mut homes = vec![None; self.steps.len()];
        for (number, block) in blocks.iter().enumerate() {
            (block.places.clone()).for_each(|place| homes[sequence[place]] = Some((number, place)));
        }
        let (mut after, mut waits) = (vec![Vec::new(); blocks.len()], vec![0; blocks.len()]);
        for [earlier, later] in &self.turns {
            match (homes[*earlier], homes[*later]) {
                (Some(from), Some(to)) if from > to && (from.0 == to.0 || to.0 == 0) => {
                    return None;
                }
                (Some((from, _)), Some((to, _))) if from != to && from != 0 => {
                    after[from].push(to);
                    waits[to] += 1;
                }
                _ => {}
            }
        }
        let (mut order, others) = (vec![0], 1..blocks.len());
        let mut left = BTreeSet::from_iter(others.clone().map(|at| (blocks[at].response, at)));
        let entry = |at: usize| Reverse((blocks[at].invocation, at));
        let mut ready = BinaryHeap::from_iter(others.filter(|&at| waits[at] == 0).map(entry));
        // A block may come next unless another has a response before one of its invocations.
        while let Some(&(earliest, urgent)) = left.first() {
            let second = left
                .iter()
                .nth(1)
                .map_or(u64::MAX, |(response, _)| *response);
            let next = if waits[urgent] == 0 && blocks[urgent].invocation <= second {
                urgent
            } else {
                ready.pop().filter(|next| next.0.0 <= earliest)?.0.1
            };
            // One that went as the most urgent is still among those that are ready.
            if left.remove(&(blocks[next].response, next)) {
                order.push(next);
                for &later in &after[next] {
                    waits[later] -= 1;
                    ready.extend((waits[later] == 0).then(|| entry(later)));
                }
            }
        }
        Some(order)
    }
}

impl Method for Register {
    fn order(&self, spans: &[Span], _: Stop) -> Result<Option<Vec<usize>>, Suspects> {
        let (mut left, mut sequence) = (self.needed(spans), Vec::new());
        self.follow(Some(self.initial), &mut left, &mut sequence)?;
        let first = Block {
            response: 0,
            invocation: 0,
            places: 0..sequence.len(),
        };
        let (mut blocks, mut idle) = (vec![first], Vec::new());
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
            let places = start..sequence.len();
            blocks.push(Block {
                response,
                invocation,
                places,
            });
        }
        let unwritten = (0..spans.len()).filter(|&index| left[index]);
        if let Some(read) = unwritten.min_by_key(|&index| spans[index].deadline) {
            return Err(vec![read]);
        }
        blocks[1..].sort_by_key(|block| (block.response.min(block.invocation), block.invocation));
        let operations = |number: usize| sequence[blocks[number].places.clone()].iter().copied();
        let mut points = schedule((0..blocks.len()).flat_map(operations), spans)?;
        if !self.turns.is_empty() {
            let numbers = self.in_turn(&blocks, &sequence).ok_or_else(Vec::new)?;
            points = schedule(numbers.into_iter().flat_map(operations), spans)?;
        }
        points.append(&mut idle);
        Ok(Some(by_moment(points)))
    }
}
