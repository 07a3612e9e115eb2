//! The structure, run alone, as its own model.
//!
//! An explorer's types work only inside one of its executions. So a history is checked at the
//! end of the execution that made it: the main thread makes new structures there, and runs on
//! them each order that the checker asks about. Nothing is kept for the next execution.

use std::cell::RefCell;
use std::convert::Infallible;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use augtree_checker::{History, Model, Operation};
use rustc_hash::FxHashMap;

use crate::engine::Hooks;
use crate::fault::Fault;
use crate::judge::{Record, Task};
use crate::run::{Panicked, Run};
use crate::user_code::{Call, Structure};

/// Stands for the model in the type of a [test that has none](crate::Test::without_model). There
/// is no value of it.
pub struct NoModel<O, R>(Infallible, PhantomData<fn(O) -> R>);

impl<O: PartialEq, R: PartialEq> Model for NoModel<O, R> {
    type Op = O;
    type Response = R;

    fn apply(&mut self, _: &O) -> R {
        match self.0 {}
    }
}

// To derive these would ask the same of `O` and `R`.
impl<O, R> Clone for NoModel<O, R> {
    fn clone(&self) -> Self {
        match self.0 {}
    }
}

impl<O, R> PartialEq for NoModel<O, R> {
    fn eq(&self, _: &Self) -> bool {
        match self.0 {}
    }
}

impl<O, R> Eq for NoModel<O, R> {}

impl<O, R> Hash for NoModel<O, R> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<O, R> Debug for NoModel<O, R> {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {}
    }
}

/// The fault of a finished execution, if the structure would not have answered so alone.
pub fn check<O, R>(run: &Run<O, R>, hooks: &dyn Hooks) -> Result<Option<Fault>, Panicked>
where
    O: Clone + Debug + PartialEq,
    R: Clone + Debug + PartialEq,
{
    let (recorded, calls) = (run.recorder.history(), run.calls());
    let Some(any_response) = recorded.operations().iter().find_map(Operation::response) else {
        return Ok(None);
    };
    let mut by_thread = Vec::from_iter(calls.threads.iter().map(|calls| calls.iter()));
    let mut by_main = calls.setup.iter().chain(&calls.afterwards);
    let steps = Vec::from_iter(recorded.operations().iter().map(|recorded| {
        let call = match by_thread.get_mut(recorded.process) {
            Some(calls) => calls.next(),
            None => by_main.next(),
        };
        call.expect("only the scenario's calls are recorded")
    }));
    let numbered = recorded.operations().iter().enumerate();
    let history = History::from_iter(numbered.filter_map(|(index, it)| {
        let (step, response) = (Step(index, &it.op), it.response()?.clone());
        let (start, end) = (it.invoked, it.deadline());
        Some(Operation::completed(it.process, step, response, start, end))
    }));

    let oracle = Oracle {
        run,
        hooks,
        steps: &steps,
        any_response,
        known: RefCell::default(),
        live: RefCell::default(),
    };
    let start = After {
        oracle: &oracle,
        order: Vec::new(),
    };
    let record = Record::new(&history, &run.scenario, Task::Alone);
    let has_panicked = || run.panic.get().is_some();
    let verdict = record.check(&start, run.may_have_missed_a_return(), has_panicked);
    if has_panicked() {
        return Err(Panicked);
    }
    oracle.discard()?;
    Ok(verdict.and_then(Result::err).map(|mut fault| {
        fault.reason += "\nThe model is the structure, run alone. If it can answer the same \
            calls in several ways, it needs a model that says so.";
        fault
    }))
}

/// A call, with its index in the history.
#[derive(PartialEq)]
struct Step<'a, O>(usize, &'a O);

impl<O: Debug> Debug for Step<'_, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.1.fmt(f)
    }
}

/// Runs orders of the history's calls.
struct Oracle<'a, O, R> {
    run: &'a Run<O, R>,
    hooks: &'a dyn Hooks,
    /// By their index in the history.
    steps: &'a [&'a Call<&'a O>],
    /// What is answered after a panic, when the verdict no longer counts.
    any_response: &'a R,
    /// The last response of each order that has been run.
    known: RefCell<FxHashMap<Vec<usize>, R>>,
    /// A structure, and the order that has run on it. Only `Run` may drop it.
    live: RefCell<Option<(ManuallyDrop<Structure>, Vec<usize>)>>,
}

impl<O: Clone + PartialEq, R: Clone> Oracle<'_, O, R> {
    fn last_response(&self, order: &[usize]) -> R {
        if !self.known.borrow().contains_key(order) && self.run.panic.get().is_none() {
            let _ = self.learn(order);
        }
        (self.known.borrow().get(order).unwrap_or(self.any_response)).clone()
    }

    /// Goes on with the live structure if it is on the way, and starts again if not.
    fn learn(&self, order: &[usize]) -> Result<(), Panicked> {
        let on_the_way = (self.live.borrow_mut()).take_if(|(_, done)| order.starts_with(done));
        let (structure, done) = match on_the_way {
            Some((structure, done)) => (structure, done.len()),
            None => {
                self.discard()?;
                (ManuallyDrop::new(self.run.make()?), 0)
            }
        };
        let main = self.run.scenario.main_thread();
        for (place, &step) in order.iter().enumerate().skip(done) {
            self.hooks.calling(place);
            let response = self.run.call(main, &structure, self.steps[step])?;
            self.hooks.returning();
            (self.known.borrow_mut()).insert(order[..=place].to_vec(), response.clone());
            self.run.destroy(response)?;
        }
        self.live.replace(Some((structure, order.to_vec())));
        Ok(())
    }

    fn discard(&self) -> Result<(), Panicked> {
        let live = self.live.take();
        live.map_or(Ok(()), |(structure, _)| {
            self.run.destroy(ManuallyDrop::into_inner(structure))
        })
    }
}

/// A state of the structure, known only by the calls that lead to it.
#[derive(Clone)]
struct After<'a, O, R> {
    oracle: &'a Oracle<'a, O, R>,
    order: Vec<usize>,
}

impl<'a, O: Clone + PartialEq, R: Clone + PartialEq> Model for After<'a, O, R> {
    type Op = Step<'a, O>;
    type Response = R;

    fn apply(&mut self, step: &Self::Op) -> R {
        self.order.push(step.0);
        self.oracle.last_response(&self.order)
    }
}

impl<O, R> PartialEq for After<'_, O, R> {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl<O, R> Eq for After<'_, O, R> {}

impl<O, R> Hash for After<'_, O, R> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.order.hash(hasher);
    }
}

impl<O: Debug, R> Debug for After<'_, O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the structure after ")?;
        let ops = self.order.iter().map(|&step| self.oracle.steps[step].op);
        f.debug_list().entries(ops).finish()
    }
}
