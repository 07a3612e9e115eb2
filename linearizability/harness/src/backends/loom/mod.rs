//! A scenario under loom.
//!
//! loom reports a deadlock and a search that is too long only by a panic, so its message tells
//! them from the structure's own. One that is not known is still a failure, as a panic.

mod lost_store;
mod tracer;

use std::ops::ControlFlow;
use std::sync::Arc;

use super::explored;
use crate::engine::loom::{self as driver, Limits, Position, Threads, Ticks};
use crate::engine::{Ending, Hooks, Program, Runtime, panics};
use crate::fault::FailureKind;
use crate::judge::Record;
use crate::run::Run;
use crate::search::{Backend, Case, Profile, ScenarioSearch};
use crate::supply::Sizes;
use crate::test::Testable;
use tracer::Tracer;

/// loom counts a thread's steps in 16 bits.
const MOST_BRANCHES: usize = 60_000;

/// loom maps the stacks anew for each execution, so they are smaller than shuttle's.
const STACK_SIZE: usize = explored::STACK_SIZE / 4;

pub struct Loom;

impl Backend for Loom {
    const PROFILE: Profile = Profile {
        place: "under loom",
        if_none_overlap: "The structure probably uses std's atomics or locks, which loom does not see. Use loom's, or `.instrumented()`.",
        sizes: Sizes {
            threads: 3,
            operations: 2,
            setup: 2,
            afterwards: 2,
        },
        scenarios: 40,
        glances: 0,
        executions: 400,
        preemptions: Some(3),
        shrinking: 1_600,
        guesses: 30,
        most_threads: driver::MOST_THREADS,
        follows: false,
        enumerates: true,
        blind: "loom sees only its own types. It misses a race on std's atomics or on data outside \
            its `UnsafeCell`, and a use after free. `.instrumented()` sees those.",
    };

    /// The bound rises, since a depth-first search that is cut short has varied only the end.
    fn search<M: Testable>(search: &mut ScenarioSearch<'_, M>, effort: usize) -> Option<Case<M>> {
        let settings = &search.context.test.settings;
        let last = settings.preemptions.unwrap_or(Self::PROFILE.preemptions);
        let lower = [1, 2]
            .into_iter()
            .filter(|&it| last.is_none_or(|last| it < last));
        let bounds = Vec::from_iter(lower.map(Some).chain([last]));
        let passes = match settings.real_time {
            true => &[Ticks::Relaxed][..],
            false => &[Ticks::None, Ticks::Synchronising],
        };
        let (mut exhausted, end) = (true, search.tally.spent.saturating_add(effort));
        for (done, &ticks) in passes.iter().enumerate() {
            let left = end.saturating_sub(search.tally.spent);
            let limit = search.tally.spent + left / (passes.len() - done);
            for &bound in &bounds {
                let mut pass = Pass::new(search, ticks, bound, limit);
                let finished = pass.explore();
                if let Some(case) = pass.found {
                    if !pass.is_in_doubt || !may_be_looms_own(search, &case) {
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

    fn trace<M: Testable>(search: &mut ScenarioSearch<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        let position = case.position?;
        let mut pass = Pass::new(
            search,
            position.ticks,
            position.bound,
            position.execution + 1,
        );
        pass.traced = Some(position.execution);
        pass.explore();
        pass.found
    }
}

fn branches<M: Testable>(search: &ScenarioSearch<'_, M>) -> usize {
    search.context.test.settings.steps.min(MOST_BRANCHES)
}

/// Whether a livelock may be only a [lost store](lost_store) of loom's.
fn may_be_looms_own<M: Testable>(search: &ScenarioSearch<'_, M>, case: &Case<M>) -> bool {
    let Some(position) = case.position else {
        return false;
    };
    let mut again = ScenarioSearch::new(search.context, case.scenario.clone(), 0).like(case);
    let mut pass = Pass::new(
        &mut again,
        position.ticks,
        position.bound,
        position.execution + 1,
    );
    (pass.traced, pass.wants_switches) = (Some(position.execution), false);
    pass.explore();
    !pass.has_no_lost_store
}

/// Whether loom's report of a deadlock has a thread in `Condvar::wait_timeout`, which never times
/// out. loom says where each blocked thread called `wait`, and only that function is in loom itself.
fn is_in_timed_wait(report: &str) -> bool {
    report.split('"').map(std::path::Path::new).any(|file| {
        let package = file
            .ancestors()
            .nth(3)
            .and_then(|it| it.file_name()?.to_str());
        file.ends_with("src/sync/condvar.rs") && package.is_some_and(|it| it.starts_with("loom"))
    })
}

/// The threads of an execution whose switches are wanted.
struct Traced(Threads, Tracer);

impl Hooks for Traced {
    fn calling(&self, index: usize) {
        self.0.calling(index);
    }

    fn returning(&self) {
        self.1.set_returning(true);
        self.0.returning();
        self.1.set_returning(false);
    }
}

impl Runtime for Traced {
    fn alone(&self) -> &dyn Hooks {
        self.0.alone()
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        let threads = threads.into_iter().enumerate().map(|(number, body)| {
            let tracer = self.1.clone();
            Box::new(move || {
                tracer.enter(number);
                body();
            }) as _
        });
        self.0.run(threads.collect());
    }

    fn quiescent(&self) {
        self.0.quiescent();
    }

    fn halt(&self) {
        self.0.halt();
    }
}

/// One of loom's searches of a scenario, with one kind of ticks and one bound.
struct Pass<'a, 'b, M: Testable> {
    search: &'a mut ScenarioSearch<'b, M>,
    /// Of the running execution.
    position: Position,
    /// The search ends once it has spent so much.
    limit: usize,
    /// The execution whose switches are wanted.
    traced: Option<usize>,
    wants_switches: bool,
    tracer: Tracer,
    /// Of the last execution: whether it is a livelock whose calls fit a lost store, and whether
    /// the tracer has ruled one out.
    is_in_doubt: bool,
    has_no_lost_store: bool,
    run: Option<Arc<Run<M::Op, M::Response>>>,
    found: Option<Case<M>>,
}

impl<'a, 'b, M: Testable> Pass<'a, 'b, M> {
    fn new(
        search: &'a mut ScenarioSearch<'b, M>,
        ticks: Ticks,
        bound: Option<usize>,
        limit: usize,
    ) -> Self {
        search.is_unsynchronised = ticks == Ticks::None;
        Self {
            search,
            position: Position {
                ticks,
                bound,
                execution: 0,
            },
            limit,
            traced: None,
            wants_switches: true,
            tracer: Tracer::default(),
            is_in_doubt: false,
            has_no_lost_store: false,
            run: None,
            found: None,
        }
    }

    /// Whether loom came to its end.
    fn explore(&mut self) -> bool {
        let Some(patience) = self.search.patience() else {
            return false;
        };
        let limits = Limits {
            patience,
            preemptions: self.position.bound,
            branches: branches(self.search),
        };
        driver::explore(self, limits)
    }

    /// The fault that the execution really has, given what it seemed to have. `report` is the
    /// message of the panic that ended it, if one did.
    fn review(
        &mut self,
        run: &Run<M::Op, M::Response>,
        report: &str,
        mut case: Case<M>,
    ) -> Option<Case<M>> {
        let record = Record::<M>::new(&case.history, &case.scenario, run.task());
        let tally = &mut self.search.tally;
        match case.fault.kind {
            FailureKind::NotLinearizable => {
                case.fault.reason += "\nUnder loom, a load may miss a store that is drawn above it. \
                    loom may also wrongly put a store before another thread's swap or CAS.";
            }
            FailureKind::Deadlock if is_in_timed_wait(report) => {
                tally.timed_wait = true;
                case.fault = self.search.wrong_response(run, &record)?;
            }
            _ if report.contains("Is the model fully deterministic?") => {
                tally.erratic = true;
                return None;
            }
            _ if report.starts_with("Model exceeded maximum number of branches") => {
                self.is_in_doubt = lost_store::fits_the_calls(&record);
                let mut fault = record.livelock(branches(self.search));
                fault.reason += " loom cannot follow a spin lock that is built on `swap`.";
                case.fault = self.search.unless_waiting(&record, fault)?;
            }
            _ => {}
        }
        Some(case)
    }
}

impl<M: Testable> Program for Pass<'_, '_, M> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let run = self.run.insert(Arc::new(self.search.new_run())).clone();
        let threads = Threads::new(self.position.ticks, STACK_SIZE);
        panics::mute(|| 0);
        if self.traced != Some(self.position.execution) {
            return Box::new(move || explored::main(&run, threads));
        }
        let (traced, wants_switches) = (run.clone(), self.wants_switches);
        self.tracer = Tracer::begin(
            STACK_SIZE,
            Box::new(move |switches, thread, cause, stack| {
                if wants_switches {
                    switches.note(&traced, thread, cause, stack);
                }
            }),
        );
        let threads = Traced(threads, self.tracer.clone());
        Box::new(move || explored::main(&run, threads))
    }

    fn end(&mut self, ending: Ending, _: Vec<usize>) -> ControlFlow<()> {
        panics::unmute();
        (self.is_in_doubt, self.has_no_lost_store) = (false, self.tracer.rules_out_a_lost_store());
        let switches = self.tracer.end();
        let run = self.run.take().expect("an execution has started");
        self.search.tally.stalled |= ending == Ending::Stalled;
        let case = self.search.judge(&run, |record| match &ending {
            Ending::Panicked(message) => Some(record.panic(None, message)),
            Ending::Stalled => Some(record.stall()),
            _ => None,
        });
        let report = match (run.panic.get(), &ending) {
            (Some((_, message)), _) | (None, Ending::Panicked(message)) => message,
            _ => "",
        };
        let case = case.and_then(|case| self.review(&run, report, case));
        self.found = case
            .filter(|case| self.search.wants(case))
            .map(|case| Case {
                position: Some(self.position),
                switches,
                ..case
            });
        self.position.execution += 1;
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
