//! Refutes a history by its last stretch before the response at which the search is stuck.
//!
//! To be sure that no order gets past that response, the search goes back through the whole
//! history, which costs several times as much as going forward. But often the state at some recent
//! moment is the same in every order, as the model's [`Bearing`]s show:
//!
//! - just after an operation that settles it, such as a write;
//! - or, if all updates commute, after those that had returned by then.
//!
//! A search from that state has the later operations as they are. Those that were open at that
//! moment may have taken effect before it, so it takes them as pending. It thus allows the rest of
//! every legal order, and a response that it cannot get past is one that none does.

use super::window::Window;
use super::{Search, Thrift};
use crate::Model;
use crate::outline::Bearing;

impl<M: Model> Search<'_, M> {
    /// An operation whose response no order gets past, if a search of so many `steps` shows one.
    /// It starts before the front `from`, which the best order must have passed.
    pub(super) fn refute_recent(&self, from: usize, steps: usize) -> Option<usize> {
        let (operations, window) = (self.operations, &self.window);
        let deadline = |front: usize| operations[window.completed[front].index].deadline();
        let (moment, horizon) = (deadline(from), deadline(self.furthest()));
        let completed = window.completed.iter().map(|operation| operation.index);
        let part = completed.chain(window.pending.iter().map(|operation| operation.index));
        let mut part = Vec::from_iter(part.filter(|&index| operations[index].invoked <= horizon));
        part.sort_unstable();
        let call = |index: usize| (&operations[index].op, operations[index].response());
        let calls = Vec::from_iter(part.iter().map(|&index| call(index)));
        let bearings = self.initial.bearings(&calls)?;
        let bearing = |index| bearings[part.partition_point(|&other| other < index)];
        let is_update = |index: usize| !self.initial.is_read_only(call(index).0, call(index).1);

        let (mut order, mut state) = (self.best_order(), self.initial.clone());
        let is_early = |index: usize| operations[index].deadline() < moment;
        let anchor =
            (order.iter()).rposition(|&it| is_early(it) && bearing(it) == Bearing::Settles);
        // What returned before the first of `open` is in the state, and what was invoked after the
        // second is not.
        let (open, anchor) = if let Some(place) = anchor {
            order.truncate(place + 1);
            let anchor = &operations[order[place]];
            ([anchor.invoked, anchor.deadline()], Some(order[place]))
        } else {
            let mut all = part.iter().zip(&bearings);
            let commute = all.all(|(&index, &it)| it == Bearing::Commutes || !is_update(index));
            order.retain(|&index| is_early(index));
            (commute.then_some([moment; 2])?, None)
        };
        for index in order.into_iter().filter(|&index| is_update(index)) {
            let expected = operations[index].apply_to(&mut state);
            let fits = |observed| self.initial.accepts(&expected, observed);
            call(index).1.is_none_or(fits).then_some(())?;
        }

        part.retain(|&index| operations[index].deadline() >= open[0] && Some(index) != anchor);
        let window = Window::after(self.initial, operations, &part, open[1]);
        let thrift = Thrift::for_length(part.len());
        let mut search = Search::in_window(&state, operations, window, thrift);
        // A later response may need an operation that was left out.
        let culprit = search.run(steps)?.err()?.operation;
        (operations[culprit].deadline() <= horizon).then_some(culprit)
    }
}
