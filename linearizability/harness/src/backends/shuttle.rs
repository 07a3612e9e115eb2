//! Runs a scenario under shuttle.

use std::backtrace::Backtrace;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::explored::{self, STACK_SIZE};
use super::places;
use super::steered::{self, Driver, Session};
use crate::engine::shuttle::{self as driver, Client, Needs, Threads};
use crate::engine::{Ending, Point, Program, Scheduler, Script, panics};
use crate::schedule::Schedule;
use crate::search::{Backend, Case, Plan, Search};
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
    const PLAN: Plan = Plan {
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

    fn search<M: Testable>(search: &mut Search<'_, M>, effort: usize) -> Option<Case<M>> {
        steered::search(&mut Self::default(), search, effort)
    }

    fn follow<M: Testable>(search: &mut Search<'_, M>, schedule: &Schedule) -> Option<Case<M>> {
        steered::follow(&mut Self::default(), search, schedule)
    }

    fn within<M: Testable>(
        search: &mut Search<'_, M>,
        bound: usize,
        effort: usize,
    ) -> Option<Case<M>> {
        steered::enumerate(&mut Self::default(), search, Some(bound), effort)
    }

    fn trace<M: Testable>(search: &mut Search<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        steered::trace(&mut Self::default(), search, &case.schedule)
    }
}

impl<M: Testable> Driver<M> for Shuttle {
    fn drive(&mut self, session: &mut Session<'_, '_, M>) -> bool {
        let Some(patience) = session.search.patience() else {
            return false;
        };
        let shuttle = self;
        driver::explore_apart(&mut Driven { shuttle, session }, STACK_SIZE, patience)
    }
}

/// A session, as shuttle's driver wants it.
struct Driven<'a, 'b, 'c, M: Testable> {
    shuttle: &'a mut Shuttle,
    session: &'a mut Session<'b, 'c, M>,
}

impl<M: Testable> Driven<'_, '_, '_, M> {
    /// Whether a thread of the running execution, which is stuck, waits with a timeout. Only its
    /// stack tells, so the execution is repeated to get that.
    fn waits_with_timeout(&mut self) -> Timed {
        let ((run, schedule), search) = (self.session.so_far(), &*self.session.search);
        let mut progress = vec![(0, false); search.scenario.main_thread() + 1];
        for call in run.recorder.history().operations() {
            progress[call.process] = (progress[call.process].0 + 1, call.completion.is_none());
        }
        *self.shuttle.timed.entry(progress).or_insert_with(|| {
            let mut again = Search::new(search.context, search.scenario.clone(), 0);
            let mut shuttle = Shuttle {
                blocked: Some(FxHashMap::default()),
                ..Shuttle::default()
            };
            let mut script = Script::new(&schedule.steps);
            let session = Session::new(&mut again, &mut script, usize::MAX);
            session.following(&schedule, false).explore(&mut shuttle);
            let stacks = || shuttle.blocked.iter().flat_map(FxHashMap::values);
            if stacks().any(|stack| is_in_timed_wait(&format!("{stack:#}"))) {
                Timed::Yes
            } else if stacks().all(|stack| places::of(stack).is_empty()) {
                Timed::Unseen
            } else {
                Timed::No
            }
        })
    }
}

/// Whether a frame is of one of those functions. A frame's line has its name, and the next may
/// have its file. An inlined function is named without its crate.
fn is_in_timed_wait(backtrace: &str) -> bool {
    let lines = Vec::from_iter(backtrace.lines().map(str::trim_start));
    lines.windows(2).any(|pair| {
        let name = pair[0].split_once(" - ").map_or(pair[0], |(_, name)| name);
        let mut words = name.split(|it: char| !it.is_alphanumeric() && it != '_');
        let file = pair[1].strip_prefix("at ").unwrap_or_default();
        words.any(|word| TIMED_WAITS.contains(&word))
            && (name.trim_start_matches('<').starts_with("shuttle") || places::is_machinery(file))
    })
}

impl<M: Testable> Program for Driven<'_, '_, '_, M> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let run = self.session.open();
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
            self.session.search.tally.timed_wait = true;
            ending = Ending::Stopped;
        }
        self.session.search.tally.stalled |= ending == Ending::Stalled;
        self.session.close(&ending, &steps, |record| {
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
        self.session.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        self.session.choose(point)
    }
}

impl<M: Testable> Client for Driven<'_, '_, '_, M> {
    fn needs(&self) -> Needs {
        let search = &self.session.search;
        Needs {
            threads: search.scenario.threads.len(),
            most_steps: search.context.test.settings.steps,
        }
    }

    /// An execution that is repeated has ended once already, and its verdict is waited for.
    fn go_on(&mut self) -> bool {
        self.shuttle.blocked.is_some() || !self.session.search.context.is_out_of_time()
    }

    fn reach_point(&mut self, yielded: bool) {
        self.session.note_step(yielded);
    }

    fn leave_task(&mut self, task: usize, is_blocked: bool) {
        if let Some(blocked) = &mut self.shuttle.blocked {
            blocked.remove(&task);
            blocked.extend(is_blocked.then(|| (task, Backtrace::force_capture())));
        }
    }

    fn draw(&mut self) -> u64 {
        self.session.random_number()
    }
}
