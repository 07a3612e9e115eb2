//! Refutes a history by its last stretch before the response at which the search is stuck.
//!
//! To be sure that no order gets past that response, the search goes back through the whole
//! history, which costs several times as much as going forward. But often the state at some recent
//! moment is nearly the same in every order, as the model's [`Bearing`]s show:
//!
//! - just after an operation that settles it, such as a write;
//! - or, if each update keeps to one cell, after those that had returned by then.
//!
//! A search from that state has the later operations as they are. An operation that the state may
//! or may not reflect is *loose*: it may take effect before it returned, with any response, or
//! never. So that search allows the rest of every legal order, and a response that it cannot get
//! past is one that none does.

use rustc_hash::{FxHashMap, FxHashSet};

use super::window::Window;
use super::{OrderSearch, Thrift};
use crate::history::replay;
use crate::outline::Bearing;
use crate::{Model, Operation};

/// Where a search of the rest of a history starts.
struct Cut<'a, M: Model> {
    operations: &'a [Operation<M::Op, M::Response>],
    state: M,
    /// The operations that the state does not account for, and those of them that are loose.
    rest: Vec<usize>,
    loose: FxHashSet<usize>,
}

impl<M: Model> OrderSearch<'_, M> {
    /// An operation whose response no order gets past, if a search of so many `steps` shows one.
    /// It starts before the front `from`, which the best order must have passed.
    pub(super) fn refute_recent(&self, from: usize, steps: usize) -> Option<usize> {
        let (operations, window) = (self.operations, &self.window);
        let deadline = |front: usize| operations[window.completed[front].index].deadline();
        let (moment, horizon) = (deadline(from), deadline(self.furthest()));
        // A read that had begun by then would be left out.
        (operations[window.completed[self.furthest()].index].invoked > moment).then_some(())?;
        let mut part = window.indices();
        part.retain(|&index| operations[index].invoked <= horizon);
        part.sort_unstable();
        let call = |&index: &usize| (&operations[index].op, operations[index].response());
        let bearings = (self.initial).bearings(&Vec::from_iter(part.iter().map(call)))?;
        let bearing = |index| bearings[part.partition_point(|&other| other < index)];

        let order = self.best_order();
        let settles =
            |&it: &usize| operations[it].deadline() < moment && bearing(it) == Bearing::Settles;
        let settled = order.iter().rposition(settles).map_or(0, |last| last + 1);
        let mut cut = Cut {
            operations,
            state: self.initial.clone(),
            rest: part.clone(),
            loose: FxHashSet::default(),
        };
        cut.settle(&order[..settled]);
        let is_in_cell = |&index: &usize| !cut.is_update(index) || bearing(index).cell().is_some();
        if cut.rest.iter().all(is_in_cell) {
            cut.advance(&order[settled..], moment, &bearing);
        } else if settled == 0 {
            return None;
        }

        // So many loose operations could explain nearly anything.
        (cut.loose.len() <= steps / 16).then_some(())?;
        let window = Window::loosened(self.initial, operations, &cut.rest, &cut.loose);
        let thrift = Thrift::for_length(cut.rest.len());
        let mut search = OrderSearch::in_window(&cut.state, operations, window, thrift);
        // A later response may need an operation that was left out.
        let culprit = search.run(steps)?.err()?.operation;
        (operations[culprit].deadline() <= horizon).then_some(culprit)
    }
}

impl<M: Model> Cut<'_, M> {
    fn is_update(&self, index: usize) -> bool {
        let operation = &self.operations[index];
        !self.state.is_read_only(&operation.op, operation.response())
    }

    /// Moves to the end of `order`, whose last operation settles the state.
    fn settle(&mut self, order: &[usize]) {
        let (Some(&last), operations) = (order.last(), self.operations) else {
            return;
        };
        replay(&mut self.state, operations, order);
        let (start, end) = (operations[last].invoked, operations[last].deadline());
        (self.rest).retain(|&index| index != last && operations[index].deadline() >= start);
        let overlaps = |&&index: &&usize| operations[index].invoked <= end;
        self.loose.extend(self.rest.iter().filter(overlaps));
    }

    /// Moves on to `moment`, by those updates of `order` that had returned before it.
    fn advance(&mut self, order: &[usize], moment: u64, bearing: &dyn Fn(usize) -> Bearing) {
        let operations = self.operations;
        let is_early = |index: usize| operations[index].deadline() < moment;
        let overwrites = |index| matches!(bearing(index), Bearing::Overwrites(_));
        // For each cell: the last update that the state has, and when all that it has had returned.
        let mut lasts = FxHashMap::default();
        for &index in order {
            if !is_early(index) || !self.is_update(index) || self.loose.contains(&index) {
                continue;
            }
            let (operation, mut after) = (&operations[index], self.state.clone());
            let expected = operation.apply_to(&mut after);
            let fits = |observed| after.accepts(&expected, observed);
            if operation.response().is_none_or(fits) || overwrites(index) {
                let last = lasts.entry(bearing(index).cell()).or_insert((index, 0));
                (*last, self.state) = ((index, operation.deadline().max(last.1)), after);
            } else {
                // It needs an update that had not returned.
                self.loose.insert(index);
            }
        }
        let is_rival = |&&index: &&usize| {
            let Some(&(last, ended)) = lasts.get(&bearing(index).cell()) else {
                return false;
            };
            let may_be_last = operations[index].deadline() >= operations[last].invoked;
            match is_early(index) {
                true => may_be_last && index != last && overwrites(index),
                false => operations[index].invoked <= ended,
            }
        };
        let has_begun = |index: usize| operations[index].invoked <= moment;
        let (begun, later): (Vec<_>, _) = self.rest.iter().partition(|&&index| has_begun(index));
        let mut updates = Vec::from_iter(begun.into_iter().filter(|&it| self.is_update(it)));
        self.loose.extend(updates.iter().filter(is_rival));
        // An open update keeps its response only if the order of its cell is beyond doubt.
        let doubtful = FxHashSet::from_iter(self.loose.iter().map(|&it| bearing(it).cell()));
        updates.retain(|index| !is_early(*index) || self.loose.contains(index));
        let is_doubtful = |&&index: &&usize| doubtful.contains(&bearing(index).cell());
        self.loose.extend(updates.iter().filter(is_doubtful));
        self.rest = [updates, later].concat();
    }
}
