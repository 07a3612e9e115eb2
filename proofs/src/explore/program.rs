//! A scenario as threads: the one program that both explorers run.
//!
//! The thread that ends its operations last compares the root with the Nodes, calls
//! `reclaim`, and drops the collection. The others meanwhile read and drop the snapshots
//! that they took, and with batched memory call `reclaim`, so that all of that races too.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use augtree::seams::{self, Bookkeeping};
use augtree_harness::engine::{Runtime, panics};
use augtree_model::{Op, Response};

use crate::backend::{self, Engine, effects, mutant, weak};
use crate::check::{self, Violation};
use crate::collections::watched::{self, Injected};
use crate::collections::{Instance, Kept};
use crate::execution::trace::{self, MemoryFault};
use crate::execution::{Ending, Execution};
use crate::scenario::{Cells, Memory};
use crate::{CollectionScenario, ExploredType};

struct Run {
    running: usize,
    observed: Vec<Violation>,
    broken: bool,
    interrupted: bool,
    /// The thread and the operation of the panic, until that thread updates the same key.
    unsettled: Option<(usize, Op)>,
    /// The snapshots, and the calls of `reclaim`, that have begun and not ended.
    holders: usize,
    reclaimed_at: Option<usize>,
}

impl Run {
    /// An interrupted update may never reach the root, unless a later one of its key takes it.
    fn note_end(&mut self, thread: usize, op: &Op, returns: bool) {
        let plain = if let Op::Twin(op) = op { op } else { op };
        // These may return without coming to the key's leaf.
        let is_empty = matches!(
            plain,
            Op::InsertN(_, 0) | Op::RemoveN(_, 0) | Op::Retain(..)
        );
        if !returns {
            self.interrupted = true;
            self.unsettled = op.is_update().then(|| (thread, op.clone()));
        } else if op.is_update() && op.key().is_some() && !is_empty {
            (self.unsettled).take_if(|(own, earlier)| (*own, earlier.key()) == (thread, op.key()));
        }
    }
}

thread_local! {
    /// All of an execution's threads share one OS thread.
    static RUN: RefCell<Option<Run>> = const { RefCell::new(None) };
}

fn with_run<R>(use_run: impl FnOnce(&mut Run) -> R) -> Option<R> {
    RUN.with_borrow_mut(|run| run.as_mut().map(use_run))
}

fn observe(check: &'static str, message: String) {
    let violation = Violation::new(check, message).at(trace::last());
    with_run(|run| run.observed.push(violation));
}

/// Ends the execution as [`Ending::Broken`].
pub fn give_up(check: &'static str, message: String) {
    observe(check, message);
    with_run(|run| run.broken = true);
}

/// loom reports its own findings by panicking.
fn violation_of_panic(message: String) -> Violation {
    let (check, message) = if message.contains("maximum number of branches") {
        let message = "the threads are not done after as many steps as loom was allowed";
        (check::TERMINATION, message.to_owned())
    } else if message.contains("Causality violation") {
        let message = "a thread reads an object, and nothing orders that after its making";
        (check::PUBLICATION, message.to_owned())
    } else {
        (check::NO_PANIC, message)
    };
    Violation::new(check, message)
}

/// Runs `body`. If it panics, whatever it holds in a `ManuallyDrop` is left alone.
fn guarded(body: impl FnOnce()) {
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(body))
        && with_run(|run| run.broken = true).is_none()
    {
        // The execution is over, and the explorer is unwinding this thread.
        panic::resume_unwind(payload);
    }
}

#[derive(Clone)]
pub struct Program {
    pub subject: ExploredType,
    pub scenario: Arc<CollectionScenario>,
    pub unfenced: bool,
    /// Whether the trace is to have the visits too that no check reads.
    pub logs_all: bool,
}

impl Program {
    /// The main thread. [`end`](Self::end) must follow.
    pub fn main(&self, engine: Engine, runtime: impl Runtime) {
        let busy = |ops: &&Vec<Op>| !ops.is_empty();
        RUN.set(Some(Run {
            running: self.scenario.threads.iter().filter(busy).count(),
            observed: Vec::new(),
            broken: false,
            interrupted: false,
            unsettled: None,
            holders: 0,
            reclaimed_at: None,
        }));
        panics::mute(trace::last);
        let conditions = self.scenario.conditions;
        backend::begin(engine);
        watched::begin(conditions.panic);
        // `late_reads` and the reports of weak orderings read the threads' visits.
        let visitors = match conditions.memory {
            _ if self.logs_all => usize::MAX,
            Memory::Unscheduled => 0,
            Memory::Eager | Memory::Batched => self.scenario.main_thread(),
        };
        trace::begin(self.unfenced, visitors);
        let bookkeeping = match conditions.memory {
            Memory::Unscheduled => Bookkeeping::Hidden,
            Memory::Eager => Bookkeeping::Eager,
            Memory::Batched => Bookkeeping::Batched,
        };
        seams::schedule(bookkeeping, conditions.near_wrap);
        let usual = match self.subject.is_default_tree() {
            true => Cells::NATIVE,
            false => Cells::LEAVES,
        };
        let [cells_at_first, cells] = conditions.cells.unwrap_or(usual).policies();
        seams::set_cells(cells_at_first);
        let runtime: Arc<dyn Runtime> = Arc::new(runtime);
        guarded(|| {
            let mut main = Thread::new(self.scenario.main_thread());
            seams::enter(main.label);
            let made = (self.subject.make)(&self.scenario);
            let collection = ManuallyDrop::new(Arc::<dyn Instance>::from(made));
            for op in self.scenario.prologue() {
                main.call(&**collection, &op, || ());
            }
            seams::set_cells(cells);
            let threads = (0..main.label).map(|label| {
                let (scenario, runtime) = (self.scenario.clone(), runtime.clone());
                let collection = collection.clone();
                let body = move || Thread::new(label).run(&scenario, collection, &*runtime);
                Box::new(|| guarded(body)) as _
            });
            let threads = threads.collect();
            drop(ManuallyDrop::into_inner(collection));
            if let Some(seed) = conditions.weak {
                weak::start(main.label, seed, trace::last);
            }
            runtime.run(threads);
            main.drop_snapshots(|| ());
        });
    }

    /// Collects what the execution left, whether or not its threads are done.
    pub fn end(&self, schedule: Vec<usize>, finished: bool) -> Execution {
        let mut run = RUN.take().expect("an execution has begun");
        let (trace, mut memory) = trace::end();
        if let Some((message, at)) = panics::unmute() {
            run.observed.push(violation_of_panic(message).at(at));
            run.broken = true;
        }
        let ending = match (run.broken, finished) {
            (true, _) => Ending::Broken,
            (false, true) => Ending::Finished,
            (false, false) => Ending::Stopped,
        };
        let at = trace.entries.len().saturating_sub(1);
        let all_dropped = ending == Ending::Finished && memory.is_empty();
        let leaks = all_dropped && !watched::may_leak() && backend::words_left() > 0;
        let misuse = (watched::misuse(all_dropped))
            .or(leaks.then_some("leak of a message between threads, or of a slot"));
        (run.observed).extend(misuse.map(|message| Violation::new(check::MEMORY, message).at(at)));
        if let Some((message, at)) = weak::take_race() {
            (run.observed).push(Violation::new(check::PUBLICATION, message).at(at));
        }
        weak::stop();
        if ending != Ending::Finished || watched::may_leak() {
            memory.retain(|fault| !matches!(fault, MemoryFault::Leak(_)));
        }
        Execution {
            subject: self.subject,
            scenario: self.scenario.clone(),
            trace,
            schedule,
            memory,
            observed: run.observed,
            ending,
            interrupted: run.interrupted,
            reclaimed_at: run.reclaimed_at,
            sequentially_consistent: !self.unfenced,
        }
    }
}

struct Thread {
    label: usize,
    /// Each with what it held when it was taken.
    snapshots: ManuallyDrop<Vec<(Box<dyn Kept>, Response)>>,
}

impl Thread {
    fn new(label: usize) -> Self {
        let snapshots = ManuallyDrop::default();
        Self { label, snapshots }
    }

    fn run(
        mut self,
        scenario: &CollectionScenario,
        collection: ManuallyDrop<Arc<dyn Instance>>,
        runtime: &dyn Runtime,
    ) {
        let ops = &scenario.threads[self.label];
        for (index, op) in ops.iter().enumerate() {
            runtime.calling(index);
            self.call(&**collection, op, || match index + 1 == ops.len() {
                true => runtime.returning_last(),
                false => runtime.returning(),
            });
        }
        let last = with_run(|run| {
            run.running -= usize::from(!ops.is_empty());
            run.running == 0 && !ops.is_empty()
        });
        if last == Some(true) {
            runtime.quiescent();
            weak::stop();
            compare_root_with_nodes(scenario.main_thread(), &**collection);
            if scenario
                .threads
                .iter()
                .flatten()
                .any(|op| *op == Op::Snapshot)
            {
                runtime.calling(ops.len());
                seams::enter(self.label);
            }
        } else if scenario.conditions.memory == Memory::Batched && !ops.is_empty() {
            with_run(|run| run.holders += 1);
            runtime.calling(ops.len());
            seams::enter(self.label);
            collection.reclaim();
            with_run(|run| run.holders -= 1);
        }
        drop(ManuallyDrop::into_inner(collection));
        self.drop_snapshots(|| runtime.calling(ops.len()));
    }

    fn call(&mut self, collection: &dyn Instance, op: &Op, returning: impl FnOnce()) {
        let number = trace::invoke(self.label, op);
        effects::note_call();
        mutant::note_call();
        let response = if *op == Op::Snapshot {
            with_run(|run| run.holders += 1);
            let snapshot = collection.snapshot();
            let contents = snapshot.contents();
            self.snapshots.push((snapshot, contents.clone()));
            Some(contents)
        } else {
            self.apply(collection, op)
        };
        returning();
        effects::note_return(response.is_none());
        seams::enter(self.label);
        with_run(|run| run.note_end(self.label, op, response.is_some()));
        if let Some(response) = response {
            trace::respond(number, response);
        }
    }

    /// `None` if the scenario's panic interrupts the operation, which then never returns.
    fn apply(&self, collection: &dyn Instance, op: &Op) -> Option<Response> {
        watched::arm(self.label, true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| collection.apply(op)));
        watched::arm(self.label, false);
        match outcome {
            Err(payload) if !payload.is::<Injected>() => panic::resume_unwind(payload),
            outcome => outcome.ok(),
        }
    }

    /// Drops the newest first, which hands what it kept to the older ones.
    fn drop_snapshots(mut self, pause: impl Fn()) {
        while let Some((newest, _)) = self.snapshots.last() {
            pause();
            seams::enter(self.label);
            if let Err(message) = newest.audit() {
                observe(check::VERSIONS, message);
            }
            for (snapshot, before) in self.snapshots.iter() {
                let now = snapshot.contents();
                if now != *before {
                    let message = format!("a snapshot of {before} later held {now}");
                    observe(check::SNAPSHOTS, message);
                }
            }
            self.snapshots.pop();
            with_run(|run| run.holders -= 1);
        }
        drop(ManuallyDrop::into_inner(self.snapshots));
    }
}

fn compare_root_with_nodes(label: usize, collection: &dyn Instance) {
    let mut main = Thread::new(label);
    main.call(collection, &Op::Snapshot, || ());
    let (root, nodes) = (&main.snapshots[0].1, collection.leaves());
    if *root != nodes && with_run(|run| run.unsettled.is_none()) == Some(true) {
        let message = format!("at the end the root's Version holds {root}, the Nodes {nodes}");
        observe(check::ROOT_AGREES, message);
    }
    main.drop_snapshots(|| ());
    // What Rust forgets when a destructor panics may be a snapshot.
    if with_run(|run| run.holders) == Some(0) && !watched::may_leak() && collection.reclaim() {
        with_run(|run| run.reclaimed_at = Some(trace::last() + 1));
    }
}
