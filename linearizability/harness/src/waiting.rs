//! Calls that wait by design, such as a `pop` that blocks while the queue is empty.
//!
//! A thread that waits for ever cannot be ended, and loom cannot search on from there. So no
//! generated scenario lets the model wait for ever, and a deadlock in one is the structure's
//! fault. A scenario of the user's own may, so the judge also asks whether a wait was right.

use augtree_checker::Model;

use crate::judge::{Record, fits};
use crate::orders;
use crate::scenario::Scenario;

/// Whether a call waits where the model would give that response.
pub type Waits<M> = dyn Fn(&<M as Model>::Op, &<M as Model>::Response) -> bool;

/// The most points that are looked at in one scenario. Beyond them, it is left to the judge.
const MOST_POINTS: usize = 50_000;

/// An operation that waits for ever in some order of the calls, by its index in the scenario.
pub fn endless_wait<M: Model>(
    model: &M,
    waits: &Waits<M>,
    scenario: &Scenario<&M::Op>,
) -> Option<usize> {
    let lists = Vec::from_iter(scenario.lists().cloned());
    let mut points = 0;
    orders::find(model, lists.len(), |placed, state, moves| {
        points += 1;
        if points > MOST_POINTS {
            return None;
        }
        let next = orders::next_calls(&lists, placed);
        for &(list, op) in &next {
            let mut after = state.clone();
            if !waits(op, &after.apply(op)) {
                moves.push((list, after));
            }
        }
        let &(list, _) = next.last().filter(|_| moves.is_empty())?;
        Some(lists[..list].iter().map(Vec::len).sum::<usize>() + placed[list])
    })
}

/// Whether the calls that returned have a legal order after which all the others wait. It keeps
/// each thread's order, and if `real_time`, that of any two calls that did not overlap.
pub fn all_may_wait<M: Model>(
    model: &M,
    waits: &Waits<M>,
    record: &Record<'_, M>,
    real_time: bool,
) -> bool {
    let (mut lists, mut pending) = (record.lists(), Vec::new());
    for list in &mut lists {
        pending.extend(list.pop_if(|call| call.completion.is_none()));
    }
    let found = orders::find(model, lists.len(), |placed, state, moves| {
        let next = orders::next_calls(&lists, placed);
        let Some(deadline) = next.iter().map(|(_, call)| call.deadline()).min() else {
            let mut ops = pending.iter().map(|call| &call.op);
            return (ops.all(|op| waits(op, &state.clone().apply(op)))).then_some(());
        };
        for (list, call) in next {
            let mut after = state.clone();
            if (call.invoked < deadline || !real_time) && fits(&mut after, call) {
                moves.push((list, after));
            }
        }
        None
    });
    found.is_some() && !pending.is_empty()
}
