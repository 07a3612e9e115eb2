//! One execution of a scenario: the calls, and the record of them.
//!
//! All of the user's code for the structure runs in [`Run::guard`], with no lock of ours held.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use augtree_checker::Recorder;

use crate::engine::{Hooks, panics};
use crate::fault::Fault;
use crate::judge::Task;
use crate::scenario::Scenario;
use crate::user_code::{Access, Call, Structure, UserCode};

/// The user's code panicked. [`Run::panic`] says how.
pub struct Panicked;

/// Checks a finished execution from within it, and gives its fault.
pub type SelfCheck<O, R> = fn(&Run<O, R>, &dyn Hooks) -> Result<Option<Fault>, Panicked>;

/// What the threads of an execution share. It is all in std memory, which no explorer sees.
pub struct Run<O, R> {
    subject: Arc<UserCode<O, R>>,
    pub scenario: Arc<Scenario<O>>,
    pub recorder: Recorder<O, R>,
    /// The thread that panicked first, and its message.
    pub panic: OnceLock<(usize, String)>,
    /// How many calls have returned.
    pub responses: AtomicUsize,
    /// How many of the scenario's threads have had their last response.
    pub finished: AtomicUsize,
    /// What the main thread does when it is in no call.
    task: Mutex<Task>,
    /// Whether a call may miss what another thread did before it began.
    pub is_unsynchronised: bool,
    /// In a test with no model, what takes its place.
    pub self_check: Option<SelfCheck<O, R>>,
    /// What that found, once it has run.
    pub verdict: OnceLock<Option<Fault>>,
}

const CHECKED: &str = "only scenarios that fit the roles are run";

impl<O, R> Run<O, R> {
    pub fn new(subject: &Arc<UserCode<O, R>>, scenario: &Arc<Scenario<O>>) -> Self {
        Self {
            subject: subject.clone(),
            scenario: scenario.clone(),
            recorder: Recorder::new(),
            panic: OnceLock::new(),
            responses: AtomicUsize::new(0),
            finished: AtomicUsize::new(0),
            task: Mutex::new(Task::Making),
            is_unsynchronised: false,
            self_check: None,
            verdict: OnceLock::new(),
        }
    }

    /// The scenario, with a handle at each operation.
    pub fn calls(&self) -> Scenario<Call<&O>> {
        self.subject.resolve(&self.scenario).expect(CHECKED)
    }

    pub fn task(&self) -> Task {
        *self.task.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn turn_to(&self, task: Task) {
        *self.task.lock().unwrap_or_else(PoisonError::into_inner) = task;
    }

    /// A new structure.
    pub fn make(&self) -> Result<Structure, Panicked> {
        self.guard(self.scenario.main_thread(), &*self.subject.make)
    }

    /// Has the main thread drop something of the user's.
    pub fn destroy<T>(&self, value: T) -> Result<(), Panicked> {
        self.guard(self.scenario.main_thread(), || drop(value))
    }

    /// Clones the responses, so that one that owns freed memory shows.
    #[cfg(has_runtime)]
    pub fn read_responses(&self)
    where
        O: Clone,
        R: Clone,
    {
        self.turn_to(Task::Reading);
        augtree_runtime::audited(&mut || std::mem::forget(self.recorder.history()));
    }

    /// Whether a call may have missed what another thread did before it began.
    pub fn may_have_missed_a_return(&self) -> bool {
        #[cfg(has_runtime)]
        if augtree_runtime::has_missed_a_return() {
            return true;
        }
        self.is_unsynchronised
    }

    fn check_invariants(&self, structure: &Structure) -> Result<(), Panicked> {
        for invariant in &self.subject.invariants {
            self.turn_to(Task::Checking);
            let check = |it: &dyn Any| self.guard(self.scenario.main_thread(), || invariant(it));
            check(&*structure.shared)?;
            for index in 0..self.subject.handles().len() {
                let handle = ManuallyDrop::new(structure.exchange(index, None));
                handle.as_deref().map_or(Ok(()), |it| check(it))?;
                structure.exchange(index, ManuallyDrop::into_inner(handle));
            }
        }
        Ok(())
    }

    fn guard<T>(&self, thread: usize, body: impl FnOnce() -> T) -> Result<T, Panicked> {
        #[cfg(has_runtime)]
        let body = || augtree_runtime::watched(body);
        panic::catch_unwind(AssertUnwindSafe(body)).map_err(|payload| {
            (self.panic).get_or_init(|| (thread, panics::message(&*payload)));
            Panicked
        })
    }
}

impl<O: Clone + PartialEq, R> Run<O, R> {
    /// Makes the structure, and runs the setup.
    pub fn begin(&self, hooks: &dyn Hooks) -> Result<Structure, Panicked> {
        let (scenario, structure) = (&self.scenario, ManuallyDrop::new(self.make()?));
        let name = |index| scenario.names.setup.get(index);
        let main = scenario.main_thread();
        self.call_each(main, &scenario.setup, name, &structure, hooks)?;
        Ok(ManuallyDrop::into_inner(structure))
    }

    /// Runs one of the scenario's threads.
    pub fn thread(
        &self,
        thread: usize,
        structure: &Structure,
        hooks: &dyn Hooks,
    ) -> Result<(), Panicked> {
        let scenario = &self.scenario;
        let name = |_| scenario.names.threads.get(thread);
        self.call_each(thread, &scenario.threads[thread], name, structure, hooks)?;
        self.finished.fetch_add(1, SeqCst);
        Ok(())
    }

    /// Runs the operations afterwards, with the invariants before and after them, and drops the
    /// structure. One in which a call has panicked may be in any state, so it is not dropped.
    pub fn finish(&self, structure: Structure, hooks: &dyn Hooks) -> Result<(), Panicked> {
        let (scenario, structure) = (&self.scenario, ManuallyDrop::new(structure));
        self.check_invariants(&structure)?;
        if !scenario.afterwards.is_empty() {
            let name = |index| scenario.names.afterwards.get(index);
            let main = scenario.main_thread();
            self.call_each(main, &scenario.afterwards, name, &structure, hooks)?;
            self.check_invariants(&structure)?;
        }
        self.turn_to(Task::Dropping);
        self.destroy(ManuallyDrop::into_inner(structure))?;
        if let Some(check) = self.self_check {
            self.turn_to(Task::Alone);
            let _ = self.verdict.set(check(self, hooks)?);
        }
        Ok(())
    }

    /// `name` gives the handle of the operation with that index, if there are roles.
    fn call_each<'a>(
        &self,
        thread: usize,
        ops: &[O],
        name: impl Fn(usize) -> Option<&'a String>,
        structure: &Structure,
        hooks: &dyn Hooks,
    ) -> Result<(), Panicked> {
        for (index, op) in ops.iter().enumerate() {
            if self.panic.get().is_some() {
                return Err(Panicked);
            }
            let handle = name(index).map_or(0, |name| self.subject.find(name).expect(CHECKED));
            let recorded = op.clone();
            hooks.calling(index);
            let call = self.recorder.invoke(thread, recorded);
            let response = self.call(thread, structure, &Call { handle, op })?;
            hooks.returning();
            self.recorder.respond(call, response);
            self.responses.fetch_add(1, SeqCst);
        }
        Ok(())
    }

    /// Makes one call, and does not record it.
    pub fn call(
        &self,
        thread: usize,
        structure: &Structure,
        &Call { handle, op }: &Call<&O>,
    ) -> Result<R, Panicked> {
        let role = match &self.subject.access {
            Access::Shared(run) => return self.guard(thread, || run(&*structure.shared, op)),
            Access::Handles(handles) => &handles[handle],
        };
        let owned = structure.exchange(handle, None).expect(CHECKED);
        if let Some(consume) = role.ending(op) {
            return self.guard(thread, || consume(owned));
        }
        let mut owned = ManuallyDrop::new(owned);
        let response = self.guard(thread, || (role.run)(&mut **owned, op))?;
        structure.exchange(handle, Some(ManuallyDrop::into_inner(owned)));
        Ok(response)
    }
}
