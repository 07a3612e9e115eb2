//! One execution of a scenario: the calls, and the record of them.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use super::Scenario;
use super::engine::panics;
use augtree_checker::Recorder;

/// The user's structure, with the function that applies an operation to it.
pub type Structure<O, R> = Box<dyn Fn(&O) -> R + Send + Sync>;

pub type Make<O, R> = Arc<dyn Fn() -> Structure<O, R> + Send + Sync>;

/// What an explorer does around the calls of one thread.
pub trait Hooks {
    /// Comes before the invocation of the thread's call with this index.
    fn calling(&self, _index: usize) {}

    /// Comes before a response.
    fn returning(&self) {}
}

impl Hooks for () {}

/// The user's code panicked. [`Run::panic`] says how.
pub struct Panicked;

/// What the threads of an execution share. It is all in std memory, which no explorer sees.
pub struct Run<O, R> {
    make: Make<O, R>,
    pub scenario: Arc<Scenario<O>>,
    pub recorder: Recorder<O, R>,
    /// The thread that panicked first, and its message.
    pub panic: OnceLock<(usize, String)>,
    /// How many calls have returned.
    pub responses: AtomicUsize,
    /// How many of the scenario's threads have had their last response.
    pub finished: AtomicUsize,
}

impl<O: Clone, R> Run<O, R> {
    pub fn new(make: &Make<O, R>, scenario: &Arc<Scenario<O>>) -> Self {
        Self {
            make: make.clone(),
            scenario: scenario.clone(),
            recorder: Recorder::new(),
            panic: OnceLock::new(),
            responses: AtomicUsize::new(0),
            finished: AtomicUsize::new(0),
        }
    }

    /// Makes the structure, and runs the setup.
    pub fn begin(&self, hooks: &dyn Hooks) -> Result<Structure<O, R>, Panicked> {
        let main = self.scenario.main_thread();
        let structure = self.guard(main, &*self.make)?;
        match self.call_each(main, &self.scenario.setup, &structure, hooks) {
            Ok(()) => Ok(structure),
            Err(panicked) => Err(abandon(structure, panicked)),
        }
    }

    /// Runs one of the scenario's threads.
    pub fn thread(
        &self,
        thread: usize,
        structure: &Structure<O, R>,
        hooks: &dyn Hooks,
    ) -> Result<(), Panicked> {
        self.call_each(thread, &self.scenario.threads[thread], structure, hooks)?;
        self.finished.fetch_add(1, SeqCst);
        Ok(())
    }

    /// Runs the operations afterwards, and drops the structure.
    pub fn finish(&self, structure: Structure<O, R>, hooks: &dyn Hooks) -> Result<(), Panicked> {
        let main = self.scenario.main_thread();
        match self.call_each(main, &self.scenario.afterwards, &structure, hooks) {
            Ok(()) => self.guard(main, || drop(structure)),
            Err(panicked) => Err(abandon(structure, panicked)),
        }
    }

    fn call_each(
        &self,
        thread: usize,
        ops: &[O],
        structure: &Structure<O, R>,
        hooks: &dyn Hooks,
    ) -> Result<(), Panicked> {
        for (index, op) in ops.iter().enumerate() {
            if self.panic.get().is_some() {
                return Err(Panicked);
            }
            let recorded = op.clone();
            hooks.calling(index);
            let call = self.recorder.invoke(thread, recorded);
            let response = self.guard(thread, || structure(op))?;
            hooks.returning();
            self.recorder.respond(call, response);
            self.responses.fetch_add(1, SeqCst);
        }
        Ok(())
    }

    fn guard<T>(&self, thread: usize, body: impl FnOnce() -> T) -> Result<T, Panicked> {
        panic::catch_unwind(AssertUnwindSafe(body)).map_err(|payload| {
            (self.panic).get_or_init(|| (thread, panics::message(&*payload)));
            Panicked
        })
    }
}

/// A structure in which a call has panicked may be in any state, so its destructor is not run.
pub fn abandon<S>(structure: S, panicked: Panicked) -> Panicked {
    std::mem::forget(structure);
    panicked
}
