//! Runs a scenario under shuttle.

use std::backtrace::Backtrace;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::explored::{self, STACK_SIZE};
use super::places;
use super::steered::{self, Driver, Referee};
use crate::engine::shuttle::{self as driver, Client, Needs, Threads};
use crate::engine::{Ending, Point, Program, Scheduler, Script, panics};
use crate::schedule::Schedule;
use crate::search::{Backend, Case, Profile, ScenarioSearch};
use crate::supply::Sizes;
use crate::test::Testable;

/// shuttle's functions that take a timeout. It never lets one expire.
const TIMED_WAITS: [&str; 4] = [
    "wait_timeout",
    "wait_timeout_while",
    "recv_timeout",
    "park_timeout",
];

/// Whether a thread of an execution that is stuck waits with a timeout.
#[derive(Clone, Copy, PartialEq)]
enum Timed {
    Yes,
    No,
    /// None is seen to, but with no debug information a function that was inlined has no frame.
    Unseen,
}

#[derive(Default)]
pub struct Shuttle {
    /// For an execution that is stuck, whether a timeout would have let it go on. To find out is
    /// slow, so it is taken to depend only on how far each thread has come.
    timed: FxHashMap<Vec<(usize, bool)>, Timed>,
    /// While it finds out, the stack of each task that is blocked.
    blocked: Option<FxHashMap<usize, Backtrace>>,
}

impl Backend for Shuttle {
    const PROFILE: Profile = Profile {
        place: "under shuttle",
        if_none_overlap: "The structure probably uses std's atomics or locks, which shuttle does not see. Use shuttle's, or `.instrumented()`.",
        sizes: Sizes {
            threads: 3,
            operations: 3,
            setup: 4,
            afterwards: 3,
        },
        scenarios: 150,
        glances: 0,
        executions: 1_000,
        preemptions: steered::PREEMPTIONS,
        shrinking: 4_000,
        guesses: 120,
        most_threads: usize::MAX,
        follows: true,
        enumerates: true,
        blind: "shuttle sees only its own types, and no weak ordering. It misses a race on std's \
            atomics or on plain data, and a use after free. `.instrumented()` sees those.",
    };

    fn search<M: Testable>(search: &mut ScenarioSearch<'_, M>, effort: usize) -> Option<Case<M>> {
        steered::search(&mut Self::default(), search, effort)
    }

    fn follow<M: Testable>(
        search: &mut ScenarioSearch<'_, M>,
        schedule: &Schedule,
    ) -> Option<Case<M>> {
        steered::follow(&mut Self::default(), search, schedule)
    }

    fn within<M: Testable>(
        search: &mut ScenarioSearch<'_, M>,
        bound: usize,
        effort: usize,
    ) -> Option<Case<M>> {
        steered::enumerate(&mut Self::default(), search, Some(bound), effort)
    }

    fn trace<M: Testable>(search: &mut ScenarioSearch<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        steered::trace(&mut Self::default(), search, &case.schedule)
    }
}

impl<M: Testable> Driver<M> for Shuttle {
    fn drive(&mut self, referee: &mut Referee<'_, '_, M>) -> bool {
        let Some(patience) = referee.search.patience() else {
            return false;
        };
        let shuttle = self;
        driver::explore_apart(&mut Driven { shuttle, referee }, STACK_SIZE, patience)
    }
}

/// A referee, as shuttle's driver wants it.
struct Driven<'a, 'b, 'c, M: Testable> {
    shuttle: &'a mut Shuttle,
    referee: &'a mut Referee<'b, 'c, M>,
}

impl<M: Testable> Driven<'_, '_, '_, M> {
    /// Whether a thread of the running execution, which is stuck, waits with a timeout. Only its
    /// stack tells, so the execution is repeated to get that.
    fn waits_with_timeout(&mut self) -> Timed {
        let ((run, schedule), search) = (self.referee.so_far(), &*self.referee.search);
        let mut progress = vec![(0, false); search.scenario.main_thread() + 1];
        for call in run.recorder.history().operations() {
            progress[call.process] = (progress[call.process].0 + 1, call.completion.is_none());
        }
        *self.shuttle.timed.entry(progress).or_insert_with(|| {
            let mut again = ScenarioSearch::new(search.context, search.scenario.clone(), 0);
            let mut shuttle = Shuttle {
                blocked: Some(FxHashMap::default()),
                ..Shuttle::default()
            };
            let mut script = Script::new(&schedule.steps);
            let referee = Referee::new(&mut again, &mut script, usize::MAX);
            referee.following(&schedule, false).explore(&mut shuttle);
            let stacks = || shuttle.blocked.iter().flat_map(FxHashMap::values);
            if stacks().any(|stack| places::is_in_shuttles(stack, &TIMED_WAITS)) {
                Timed::Yes
            } else if stacks().all(|stack| places::of(stack).is_empty()) {
                Timed::Unseen
            } else {
                Timed::No
            }
        })
    }
}

impl<M: Testable> Program for Driven<'_, '_, '_, M> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let run = self.referee.open();
        panics::mute(|| 0);
        Box::new(move || {
            driver::watch_for_deadlock();
            explored::main(&run, Threads::Loose);
        })
    }

    fn end(&mut self, mut ending: Ending, steps: Vec<usize>) -> ControlFlow<()> {
        panics::unmute();
        if self.shuttle.blocked.is_some() {
            return ControlFlow::Break(());
        }
        let is_stuck = matches!(ending, Ending::Deadlock | Ending::Endless);
        let timed = is_stuck.then(|| self.waits_with_timeout());
        if timed == Some(Timed::Yes) {
            self.referee.search.tally.timed_wait = true;
            ending = Ending::Stopped;
        }
        self.referee.search.tally.stalled |= ending == Ending::Stalled;
        self.referee.close(&ending, &steps, |record| {
            (ending == Ending::Deadlock && timed == Some(Timed::Unseen)).then(|| {
                let mut fault = record.deadlock();
                fault.reason += "\nshuttle never lets a timeout expire. If a call waits with one, \
                    build with debug information, without which it can look like this.";
                fault
            })
        })
    }
}

impl<M: Testable> Scheduler for Driven<'_, '_, '_, M> {
    fn begin(&mut self) -> bool {
        self.referee.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        self.referee.choose(point)
    }
}

impl<M: Testable> Client for Driven<'_, '_, '_, M> {
    fn needs(&self) -> Needs {
        let search = &self.referee.search;
        Needs {
            threads: search.scenario.threads.len(),
            most_steps: search.context.test.settings.steps,
        }
    }

    /// An execution that is repeated has ended once already, and its verdict is waited for.
    fn go_on(&mut self) -> bool {
        self.shuttle.blocked.is_some() || !self.referee.search.context.is_out_of_time()
    }

    fn reach_point(&mut self, yielded: bool) {
        self.referee.note_step(yielded);
    }

    fn leave_task(&mut self, task: usize, is_blocked: bool) {
        if let Some(blocked) = &mut self.shuttle.blocked {
            blocked.remove(&task);
            blocked.extend(is_blocked.then(|| (task, Backtrace::force_capture())));
        }
    }

    fn draw(&mut self) -> u64 {
        self.referee.random_number()
    }
}
