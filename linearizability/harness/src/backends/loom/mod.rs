//! A scenario under loom.
//!
//! loom skips a schedule that differs from another only in the order of calls and responses,
//! unless each *ticks* an atomic that it can see. The orderings of those ticks decide what it
//! means that one call returned before another began.

mod log;

use std::backtrace::Backtrace;
use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use loom::sync::atomic::AtomicUsize;

use super::explored::{self, Runtime, Switches};
use super::{Backend, Case, Plan, Search};
use crate::engine::loom::{self as driver, Limits};
use crate::engine::{Ending, Program, panics};
use crate::judge::Record;
use crate::outcome::Cause;
use crate::run::{Hooks, Run};
use crate::supply::Sizes;
use crate::{FailureKind, Testable};

/// loom counts a thread's steps in 16 bits.
const MOST_BRANCHES: usize = 60_000;

/// loom maps the stacks anew for each execution, so they are smaller than shuttle's.
const STACK_SIZE: usize = explored::STACK_SIZE / 4;

/// What orders the calls of different threads.
#[derive(Clone, Copy, PartialEq)]
enum Clock {
    /// Nothing does, so each thread's view is checked alone.
    None,
    /// A response releases and a call acquires, so real time is *happens before*. Calls that
    /// overlap get no help from that.
    Synchronising,
    /// Real time does, though nothing synchronises.
    Real,
}

/// An execution by its place in one of loom's searches, which are deterministic.
#[derive(Clone, Copy)]
pub struct Place {
    clock: Clock,
    bound: Option<usize>,
    execution: usize,
}

pub struct Loom;

impl Backend for Loom {
    const PLAN: Plan = Plan {
        place: "under loom",
        sizes: Sizes {
            threads: 3,
            operations: 2,
            setup: 2,
            afterwards: 2,
        },
        scenarios: 40,
        executions: 400,
        preemptions: Some(3),
        shrinking: 1_600,
        guesses: 30,
        most_threads: driver::MOST_THREADS,
        follows: false,
        enumerates: true,
    };

    /// The bound rises, since a depth-first search that is cut short has varied only the end.
    fn search<M: Testable>(search: &mut Search<'_, M>, effort: usize) -> Option<Case<M>> {
        let settings = &search.context.test.settings;
        let last = settings.preemptions.unwrap_or(Self::PLAN.preemptions);
        let lower = [1, 2]
            .into_iter()
            .filter(|&it| last.is_none_or(|last| it < last));
        let bounds = Vec::from_iter(lower.map(Some).chain([last]));
        let clocks = match settings.real_time {
            true => &[Clock::Real][..],
            false => &[Clock::None, Clock::Synchronising],
        };
        let (mut exhausted, end) = (true, search.tally.spent.saturating_add(effort));
        for (done, &clock) in clocks.iter().enumerate() {
            let left = end.saturating_sub(search.tally.spent);
            let limit = search.tally.spent + left / (clocks.len() - done);
            for &bound in &bounds {
                let mut session = Session::new(search, clock, bound, limit);
                let finished = session.explore();
                if let Some(case) = session.found {
                    if !is_doubtful_livelock(search, &case) {
                        return Some(case);
                    }
                    search.tally.spun = true;
                }
                if !finished {
                    exhausted = false;
                    break;
                }
            }
        }
        search.tally.exhausted = exhausted;
        None
    }

    fn trace<M: Testable>(search: &mut Search<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        let (mut case, has_forked) = repeat(search, case)?;
        if has_forked && case.fault.kind == FailureKind::NotLinearizable {
            case.fault.reason += "\nA store here follows another thread's swap or CAS, and loom may \
                wrongly reorder the two. If shuttle finds nothing, suspect that.";
        }
        Some(case)
    }
}

/// The case again, with its switches, and whether its writes [fork](log::end).
fn repeat<M: Testable>(search: &Search<'_, M>, case: &Case<M>) -> Option<(Case<M>, bool)> {
    let place = case.place?;
    let mut again = Search::new(search.context, case.scenario.clone(), 0).like(case);
    let mut session = Session::new(&mut again, place.clock, place.bound, place.execution + 1);
    session.traced = Some(place.execution);
    log::listen(|| session.explore());
    Some((session.found?, session.has_forked))
}

/// Whether a thread may spin for ever because loom has lost the store that would free it.
fn is_doubtful_livelock<M: Testable>(search: &Search<'_, M>, case: &Case<M>) -> bool {
    case.fault.kind == FailureKind::Livelock
        && repeat(search, case).is_none_or(|(_, has_forked)| has_forked)
}

fn branches<M: Testable>(search: &Search<'_, M>) -> usize {
    search.context.test.settings.steps.min(MOST_BRANCHES)
}

struct Threads {
    /// The atomic that is ticked, and the orderings at a call and at a response.
    ticks: Option<(AtomicUsize, Ordering, Ordering)>,
}

impl Hooks for Threads {
    fn calling(&self, _: usize) {
        if let Some((clock, calling, _)) = &self.ticks {
            clock.fetch_add(1, *calling);
        }
    }

    fn returning(&self) {
        if let Some((clock, _, returning)) = &self.ticks {
            TICKING.set(true);
            clock.fetch_add(1, *returning);
            TICKING.set(false);
        }
    }
}

impl Runtime for Threads {
    fn alone(&self) -> &dyn Hooks {
        &()
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        driver::run(threads, STACK_SIZE);
    }

    /// loom cannot go on after a panic, which may have been its own.
    fn halt(&self) {
        std::panic::resume_unwind(Box::new(()));
    }
}

struct Session<'a, 'b, M: Testable> {
    search: &'a mut Search<'b, M>,
    /// Of the running execution.
    place: Place,
    /// The search ends once it has spent so much.
    limit: usize,
    /// The execution whose switches are wanted.
    traced: Option<usize>,
    switches: Rc<RefCell<Switches>>,
    has_forked: bool,
    run: Option<Arc<Run<M::Op, M::Response>>>,
    found: Option<Case<M>>,
}

impl<'a, 'b, M: Testable> Session<'a, 'b, M> {
    fn new(
        search: &'a mut Search<'b, M>,
        clock: Clock,
        bound: Option<usize>,
        limit: usize,
    ) -> Self {
        search.is_unsynchronised = clock == Clock::None;
        Self {
            search,
            place: Place {
                clock,
                bound,
                execution: 0,
            },
            limit,
            traced: None,
            switches: Rc::default(),
            has_forked: false,
            run: None,
            found: None,
        }
    }

    /// Whether loom came to its end.
    fn explore(&mut self) -> bool {
        let limits = Limits {
            preemptions: self.place.bound,
            branches: branches(self.search),
        };
        driver::explore(self, limits)
    }

    /// The fault that the execution really has, given what it seemed to have.
    fn review(&mut self, run: &Run<M::Op, M::Response>, mut case: Case<M>) -> Option<Case<M>> {
        let record = Record::<M>::new(&case.history, &case.scenario, run.task());
        let says = |words| case.fault.reason.contains(words);
        match case.fault.kind {
            FailureKind::NotLinearizable => {
                case.fault.reason +=
                    "\nUnder loom, a load may miss a store that is drawn above it.";
                Some(case)
            }
            FailureKind::Panic if says("Is the model fully deterministic?") => {
                self.search.tally.erratic = true;
                None
            }
            FailureKind::Panic if says("Model exceeded maximum number of branches") => {
                case.fault = record.livelock(branches(self.search));
                Some(case)
            }
            _ => Some(case),
        }
    }
}

impl<M: Testable> Program for Session<'_, '_, M> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let run = self.run.insert(Arc::new(self.search.new_run())).clone();
        if self.traced == Some(self.place.execution) {
            let (run, switches) = (run.clone(), self.switches.clone());
            log::begin(move |thread| {
                let (cause, in_call) = match TICKING.take() {
                    true => (Cause::Returning, false),
                    false => (Cause::Preempted, true),
                };
                let stack = || in_call.then(Backtrace::force_capture);
                switches.borrow_mut().note(&run, thread, cause, stack);
            });
        }
        let ticks = match self.place.clock {
            Clock::None => None,
            Clock::Synchronising => Some((AtomicUsize::new(0), Acquire, Release)),
            // Anything stronger would synchronise the threads.
            Clock::Real => Some((AtomicUsize::new(0), Relaxed, Relaxed)),
        };
        panics::mute(|| 0);
        Box::new(move || explored::main(&run, Threads { ticks }))
    }

    fn end(&mut self, ending: Ending, _: Vec<usize>) -> ControlFlow<()> {
        panics::unmute();
        self.has_forked = log::end();
        let run = self.run.take().expect("an execution has started");
        let case = self.search.judge(&run, |record| match &ending {
            Ending::Panicked(message) => Some(record.panic(None, message)),
            _ => None,
        });
        let case = case.and_then(|case| self.review(&run, case));
        self.found = case
            .filter(|case| self.search.wants(case))
            .map(|case| Case {
                place: Some(self.place),
                switches: self.switches.take().resolve(),
                ..case
            });
        self.place.execution += 1;
        let search = &self.search;
        match self.found.is_some()
            || search.tally.spent >= self.limit
            || search.context.is_out_of_time()
        {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }
}

thread_local! {
    /// Whether the running thread is in the tick before a response.
    static TICKING: Cell<bool> = const { Cell::new(false) };
}
