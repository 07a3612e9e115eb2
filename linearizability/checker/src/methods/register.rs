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

use rustc_hash::FxHashMap;

use super::Stop;
use super::prefix::{Method, Span, by_moment, schedule};
use crate::outline::{Cells, Effect};

#[derive(Clone, Copy, Default)]
struct Step {
    reads: Option<usize>,
    writes: Option<usize>,
}

pub(super) struct Register {
    initial: usize,
    steps: Vec<Step>,
    /// The operation that writes each value.
    sources: FxHashMap<usize, usize>,
}

impl Register {
    /// `None` unless `cells` tell all about one register, and no value that is read has two sources.
    pub fn new(cells: &Cells, spans: &[Span]) -> Option<Self> {
        let (&[initial], true) = (&cells.initial[..], cells.is_whole) else {
            return None;
        };
        let mut steps = vec![Step::default(); spans.len()];
        let (mut sources, mut repeated) = (FxHashMap::default(), rustc_hash::FxHashSet::default());
        for access in &cells.accesses {
            let step = &mut steps[access.operation];
            match access.effect {
                Effect::Read(value) if step.reads.is_none() => step.reads = Some(value),
                Effect::Write(value) if step.writes.is_none() => {
                    step.writes = Some(value);
                    if sources.insert(value, access.operation).is_some() || value == initial {
                        repeated.insert(value);
                    }
                }
                _ => return None,
            }
        }
        let is_ambiguous = steps
            .iter()
            .filter_map(|step| step.reads)
            .any(|value| repeated.contains(&value));
        (!is_ambiguous).then_some(Self {
            initial,
            steps,
            sources,
        })
    }

    /// The due operations, the writes that they read, the writes that those read, and so on.
    fn needed(&self, spans: &[Span]) -> Vec<usize> {
        let mut is_needed = vec![false; spans.len()];
        for due in (0..spans.len()).filter(|&index| spans[index].is_due()) {
            let mut next = Some(due);
            while let Some(operation) = next.filter(|&operation| !is_needed[operation]) {
                is_needed[operation] = true;
                next = self.steps[operation]
                    .reads
                    .and_then(|value| self.sources.get(&value).copied());
            }
        }
        (0..spans.len()).filter(|&index| is_needed[index]).collect()
    }
}

impl Method for Register {
    fn order(&self, spans: &[Span], _: Stop) -> Option<Vec<usize>> {
        let mut needed = self.needed(spans);
        needed.sort_by_key(|&index| (self.steps[index].writes.is_some(), spans[index].invoked));
        // The reads of each value, and after them whatever replaces it.
        let mut readers: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
        let mut heads = Vec::new();
        for index in needed {
            match self.steps[index].reads {
                Some(value) => readers.entry(value).or_default().push(index),
                None => heads.push(index),
            }
        }
        let mut block_from = |mut block: Vec<usize>, mut value: Option<usize>| {
            while let Some(next) = value.and_then(|value| readers.remove(&value)) {
                let mut writes = next.iter().filter_map(|&index| self.steps[index].writes);
                value = writes.next();
                if writes.next().is_some() {
                    return None;
                }
                block.extend(next);
            }
            Some(block)
        };
        let first = block_from(Vec::new(), Some(self.initial))?;
        // An operation that neither reads nor writes fits anywhere, even inside a block.
        let (heads, idle): (Vec<_>, Vec<_>) = heads
            .into_iter()
            .partition(|&head| self.steps[head].writes.is_some());
        let blocks = heads
            .into_iter()
            .map(|head| block_from(vec![head], self.steps[head].writes));
        let mut blocks: Vec<_> = blocks.collect::<Option<_>>()?;
        if !readers.is_empty() {
            return None;
        }
        blocks.sort_by_cached_key(|block| {
            let response = block.iter().map(|&index| spans[index].deadline).min();
            let invocation = block.iter().map(|&index| spans[index].invoked).max();
            (response.min(invocation), invocation)
        });
        let mut points = schedule(first.into_iter().chain(blocks.into_iter().flatten()), spans)?;
        points.extend(idle.into_iter().map(|index| (spans[index].invoked, index)));
        Some(by_moment(points))
    }
}
