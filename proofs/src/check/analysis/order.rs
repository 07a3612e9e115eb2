//! The linearization that a [`Flow`] gives, and whether it explains the responses.
//!
//! Changes come in their order of arrival at the root, and those that arrive together in the
//! order in which they were made. A query is at its read of the root. An update that changes
//! nothing is at such a read too, or else at the first moment of its run at which the changes
//! so far give its response.

use augtree_model::Collection;

use super::Flow;
use crate::execution::trace::heap::Heap;

/// Why an operation is linearized where it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// Its change arrives at the root.
    Arrives,
    /// It reads the root's Version.
    Reads,
    /// It changes nothing, and the root shows what it finds.
    Finds,
}

/// An operation's linearization point.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Point {
    pub operation: usize,
    pub step: usize,
    pub reason: Reason,
}

/// The operations that have a point, in order.
#[derive(Clone, Debug, Default)]
pub struct Order {
    pub points: Vec<Point>,
    /// The step of the first response that the order does not explain, and why.
    pub breach: Option<(usize, String)>,
}

impl Order {
    /// `start` is what the collection holds when it is made.
    pub fn of(heap: &Heap<'_>, flow: &Flow, start: Collection) -> Self {
        let calls = &heap.trace.operations;
        let mut order = Self::default();
        let mut is_placed = vec![false; calls.len()];
        let mut changes = Vec::with_capacity(calls.len());
        for change in &flow.changes {
            let (operation, call) = (change.operation, &calls[change.operation]);
            let arrives = flow.arrival(heap.root, change).map(|at| at - 1);
            if let Some(&(returns, _)) = call.responded.as_ref()
                && arrives.is_none_or(|step| step > returns)
            {
                let why = format!("{} returns before its change is at the root", call.op);
                order.break_at(returns, why);
            }
            changes.extend(arrives.map(|step| (step, operation)));
            is_placed[operation] = true;
        }
        changes.sort_by_key(|&(step, _)| step);

        // Each point, after twice the number of changes before it. A change has one more.
        let mut points = Vec::with_capacity(calls.len());
        let mut states = vec![start];
        for (index, &(step, operation)) in changes.iter().enumerate() {
            let (call, mut state) = (&calls[operation], states[index].clone());
            let expected = state.apply(&call.op);
            if let Some((returns, response)) = call.responded.as_ref().filter(|r| r.1 != expected) {
                let (op, before) = (&call.op, told(&states[index]));
                let why = format!("{op} returns {response}, but at the root it follows {before}");
                order.break_at(*returns, format!("{why}, where it would return {expected}"));
            }
            points.push((2 * index + 1, step, operation, Reason::Arrives));
            states.push(state);
        }

        let arrived_by = |at: usize| changes.partition_point(|&(step, _)| step < at);
        for (operation, call) in calls.iter().enumerate() {
            let Some((returns, response)) = call.responded.as_ref() else {
                continue;
            };
            if is_placed[operation] {
                continue;
            }
            let reads = heap.root_reads.iter().rev().filter(|r| r.0 == operation);
            let reads = reads.map(|&(_, step)| (arrived_by(step), step, Reason::Reads));
            let is_free = call.op.is_update() || reads.clone().next().is_none();
            let (first, last) = (arrived_by(call.invoked), arrived_by(*returns));
            let moments = (first..=last).filter(|_| is_free).map(|count| {
                let arrival = changes[first..count].last();
                (count, arrival.map_or(call.invoked, |c| c.0), Reason::Finds)
            });
            let explains = |&(count, ..): &(usize, usize, Reason)| {
                let mut state = states[count].clone();
                state.apply(&call.op) == *response && (!is_free || state == states[count])
            };
            let mut candidates = reads.chain(moments);
            let shown = candidates.clone().next().map_or(first, |(count, ..)| count);
            match candidates.find(explains) {
                Some((count, step, reason)) => points.push((2 * count, step, operation, reason)),
                None => {
                    let (op, state) = (&call.op, told(&states[shown]));
                    let why = match is_free {
                        true => "and changes nothing, but the root never shows that; it had",
                        false => "but the changes that had arrived at the root give",
                    };
                    order.break_at(*returns, format!("{op} returns {response} {why} {state}"));
                }
            }
        }
        points.sort_by_key(|&(place, step, ..)| (place, step));
        let points = points
            .into_iter()
            .map(|(_, step, operation, reason)| Point {
                operation,
                step,
                reason,
            });
        order.points = points.collect();
        order
    }

    fn break_at(&mut self, step: usize, why: String) {
        if self.breach.as_ref().is_none_or(|(first, _)| step < *first) {
            self.breach = Some((step, why));
        }
    }
}

/// A state, for a message. A multiset may have more copies than could be listed.
fn told(state: &Collection) -> String {
    match state.len() {
        ..=1000 => state.to_string(),
        len => format!("{len} items"),
    }
}
