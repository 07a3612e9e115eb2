//! A set that only grows, with reads of all its elements: Jepsen's set workload.
//!
//! The reads must come in the order of their sizes, and each must hold all of the one before. An
//! element's first add goes just before the first read that has it, or after all reads if none
//! does. That leaves no choice. A second add of an element changes nothing, and fits anywhere
//! after the first.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Stop;
use super::prefix::{Method, Span, Suspects, by_moment, schedule};
use crate::outline::Growth;

pub(super) struct Growing(pub Vec<Growth>);

impl Method for Growing {
    fn order(&self, spans: &[Span], _: Stop) -> Result<Option<Vec<usize>>, Suspects> {
        let mut by_invocation: Vec<usize> = (0..spans.len()).collect();
        by_invocation.sort_by_key(|&index| spans[index].invoked);
        let (mut first_adds, mut repeats) = (FxHashMap::default(), Vec::new());
        let (mut reads, mut due_adds) = (Vec::new(), Vec::new());
        for index in by_invocation {
            let is_due = spans[index].is_due();
            match &self.0[index] {
                Growth::Add(element) => {
                    due_adds.extend(is_due.then_some(*element));
                    match first_adds.entry(*element) {
                        Entry::Vacant(first) => _ = first.insert(index),
                        Entry::Occupied(first) => {
                            repeats.extend(is_due.then_some((*first.get(), index)))
                        }
                    }
                }
                Growth::Read(elements) if is_due => reads.push((index, elements)),
                _ => {}
            }
        }
        reads.sort_by_key(|(_, elements)| elements.len());

        let (mut sequence, mut present) = (Vec::new(), FxHashSet::default());
        let mut add = |sequence: &mut Vec<usize>, elements: &[usize]| {
            let start = sequence.len();
            for element in elements.iter().filter(|&&element| present.insert(element)) {
                sequence.push(*first_adds.get(element)?);
            }
            sequence[start..].sort_by_key(|&index| spans[index].invoked);
            Some(present.len())
        };
        let mut previous = None;
        for (read, elements) in reads {
            if add(&mut sequence, elements) != Some(elements.len()) {
                return Err(vec![read, previous.unwrap_or(read)]);
            }
            previous = Some(read);
            sequence.push(read);
        }
        add(&mut sequence, &due_adds).expect("each has a first add");

        let mut points = schedule(sequence, spans)?;
        let moments: FxHashMap<usize, u64> = points
            .iter()
            .map(|&(moment, index)| (index, moment))
            .collect();
        for (first, repeat) in repeats {
            let moment = moments[&first].max(spans[repeat].invoked);
            if moment > spans[repeat].deadline {
                return Err(vec![repeat]);
            }
            points.push((moment, repeat));
        }
        Ok(Some(by_moment(points)))
    }
}
