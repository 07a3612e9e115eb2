//! Reads from a trace what each operation cost.

use std::ops::ControlFlow;

use augtree_model::Op;
use augtree_proofs::execution::trace::{self, Access, Event, Step, Trace};
use augtree_proofs::explore::{self, Point, Scheduler};
use augtree_proofs::scenario::Shape;
use augtree_proofs::{CollectionScenario, Ending, Execution};
use rustc_hash::FxHashMap;

use crate::Target;

/// Given all threads and those that can run, names the one to make the next atomic access.
/// `None` ends the execution there.
pub type Adversary<'a> = Box<dyn FnMut(&[Thread], &[usize]) -> Option<usize> + 'a>;

/// What one operation did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    /// Atomic accesses to the tree.
    pub accesses: u64,
    /// Those of them that wrote, or tried to.
    pub writes: u64,
    /// The most CASes, successful or not, on any one field of the tree.
    pub cases_on_one_field: u64,
    /// Dereferences of shared objects.
    pub visits: u64,
    /// New objects.
    pub allocations: u64,
    /// Atomic accesses for reclamation, which the paper leaves to a garbage collector. They are
    /// seen only [with bookkeeping](Target::with_bookkeeping).
    pub bookkeeping: u64,
    /// Atomic accesses by which a wide trie removes its emptied Nodes. They are counted apart too.
    pub pruning: u64,
}

impl Cost {
    /// All that the paper would count.
    pub fn steps(&self) -> u64 {
        self.accesses + self.visits + self.allocations
    }
}

/// What a thread has done so far.
#[derive(Clone, Debug, Default)]
pub struct Thread {
    /// How often it was scheduled, each time for one atomic access.
    pub turns: u64,
    /// The cost of each completed operation.
    pub done: Vec<Cost>,
    /// The cost since the last of them. After all, it is that of dropping its snapshots.
    pub current: Cost,
    /// Its last atomic access.
    pub last: Option<Step>,
    operations: usize,
    steps_before: u64,
    cases: FxHashMap<usize, u64>,
}

impl Thread {
    /// Whether all of its operations have returned.
    pub fn finished(&self) -> bool {
        self.done.len() == self.operations
    }

    /// All its [steps](Cost::steps).
    pub fn steps(&self) -> u64 {
        self.steps_before + self.current.steps()
    }

    fn charge(&mut self, event: &Event) {
        if let Event::Access { step, .. } = *event {
            self.last = Some(step);
        }
        let cost = &mut self.current;
        match *event {
            Event::Access { step, .. } if step.is_bookkeeping() => cost.bookkeeping += 1,
            Event::Access {
                step: Step::Prune, ..
            } => cost.pruning += 1,
            Event::Access { field, access, .. } => {
                cost.accesses += 1;
                cost.writes += u64::from(!matches!(access, Access::Load { .. }));
                if let Access::Cas { .. } = access {
                    let cases = self.cases.entry(field).or_default();
                    *cases += 1;
                    cost.cases_on_one_field = cost.cases_on_one_field.max(*cases);
                }
            }
            Event::Visit { .. } => cost.visits += 1,
            Event::Allocated { .. } => cost.allocations += 1,
            Event::Respond(_) => {
                self.steps_before = self.steps();
                self.done.push(std::mem::take(&mut self.current));
                self.cases.clear();
            }
            _ => {}
        }
    }
}

/// One execution, and what its threads did in it.
pub struct Run {
    pub threads: Vec<Thread>,
    pub execution: Execution,
}

/// Keeps the threads' accounts up to date for an adversary.
struct Meter<'a> {
    adversary: Adversary<'a>,
    threads: Vec<Thread>,
    entries_read: usize,
    started: bool,
}

impl Meter<'_> {
    fn catch_up(&mut self, trace: &Trace) {
        for entry in &trace.entries[self.entries_read..] {
            // The main thread has no account.
            if let Some(thread) = self.threads.get_mut(entry.thread) {
                thread.charge(&entry.event);
            }
        }
        self.entries_read = trace.entries.len();
    }
}

impl Scheduler for Meter<'_> {
    fn begin(&mut self) -> bool {
        !std::mem::replace(&mut self.started, true)
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        trace::with(|trace| self.catch_up(trace));
        let next = (self.adversary)(&self.threads, point.runnable)?;
        self.threads[next].turns += 1;
        Some(next)
    }
}

/// Applies `setup` to a new collection, and then runs one thread for each program.
///
/// # Panics
/// If the collection does.
pub fn run(target: Target, setup: &[Op], programs: &[Vec<Op>], adversary: Adversary<'_>) -> Run {
    run_from(target, None, setup, programs, adversary)
}

/// As [`run`], in a balanced tree that may start with a shape.
pub fn run_from(
    target: Target,
    shape: Option<&Shape>,
    setup: &[Op],
    programs: &[Vec<Op>],
    adversary: Adversary<'_>,
) -> Run {
    let mut scenario = CollectionScenario {
        universe: target.universe,
        shape: shape.cloned(),
        setup: setup.to_vec(),
        ..CollectionScenario::new(&target.subject, &[], programs.to_vec())
    };
    scenario.conditions.memory = target.memory;
    scenario.conditions.cells = target.cells;
    let account = |program: &Vec<Op>| Thread {
        operations: program.len(),
        ..Thread::default()
    };
    let mut meter = Meter {
        adversary,
        threads: programs.iter().map(account).collect(),
        entries_read: 0,
        started: false,
    };
    let mut only = None;
    explore::under(&mut meter, &target.subject, &scenario, &mut |execution| {
        only = Some(execution);
        ControlFlow::Continue(())
    });
    let execution = only.expect("the meter runs once");
    assert_ne!(
        execution.ending,
        Ending::Broken,
        "{target}: {:?}",
        execution.observed
    );
    meter.catch_up(&execution.trace);
    let threads = meter.threads;
    Run { threads, execution }
}
