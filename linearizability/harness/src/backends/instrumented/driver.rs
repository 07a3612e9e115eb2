//! In a worker: runs executions on the machine for a [`Referee`], and puts its findings in words.

use std::backtrace::Backtrace;
use std::fmt::Write;

use augtree_checker::{History, Model};
use augtree_runtime::{self as runtime, Finding, Machine, Options, Pilot, Site};

use crate::backends::steered::{Driver, Referee};
use crate::backends::{explored, places};
use crate::engine::{Ending, Hooks, Point, Runtime, Scheduler, panics};
use crate::fault::{FailureKind, Fault};
use crate::judge::Record;
use crate::test::Testable;

/// The most events of a trace. The last are kept.
const MOST_TRACED: usize = 5_000;

/// The width of a report.
const COLUMNS: usize = 100;

struct Threads;

impl Hooks for Threads {
    fn calling(&self, index: usize) {
        // To start a thread is a decision already.
        runtime::call_begins(index > 0);
    }

    fn returning(&self) {
        runtime::call_returns();
    }
}

impl Runtime for Threads {
    fn alone(&self) -> &dyn Hooks {
        self
    }

    fn run(&self, threads: Vec<Box<dyn FnOnce() + Send>>) {
        let muted = |thread: Box<dyn FnOnce() + Send>| {
            Box::new(|| {
                panics::mute(|| 0);
                thread();
            }) as _
        };
        runtime::run_threads(threads.into_iter().map(muted).collect());
    }

    fn quiescent(&self) {}

    fn halt(&self) {
        runtime::halt();
    }
}

pub struct Worker<'a, M: Model> {
    machine: &'a mut Machine,
    known: &'a [M::Response],
    /// Of the last failure: which of the `known` each response is, the events that it is about,
    /// and how many it had in all.
    responses: Vec<Option<usize>>,
    sites: Vec<Site>,
    events: u32,
    is_tracing: bool,
}

impl<'a, M: Testable> Worker<'a, M> {
    pub fn new(machine: &'a mut Machine, known: &'a [M::Response]) -> Self {
        Self {
            machine,
            known,
            responses: Vec::new(),
            sites: Vec::new(),
            events: 0,
            is_tracing: false,
        }
    }

    /// The next execution repeats the last failure, and is to say where its events are.
    pub fn trace_next(&mut self) {
        self.is_tracing = true;
    }

    pub fn into_last(self) -> Vec<Option<usize>> {
        self.responses
    }

    /// Runs and judges one execution. Returns whether the search may go on.
    #[allow(unsafe_code)]
    fn execute(&mut self, referee: &mut Referee<'_, '_, M>) -> bool {
        let (test, run) = (referee.search.context.test, referee.open());
        let options = Options {
            threads: run.scenario.threads.len(),
            most_steps: test.settings.steps,
            timeout: referee.search.patience().unwrap_or_default(),
            results_own_memory: std::mem::needs_drop::<M::Response>(),
            notes_missed_returns: !test.settings.real_time,
            traced: self.is_tracing,
        };
        let mut steering = Steering {
            referee,
            wanted: &self.sites,
            listed_from: test
                .settings
                .trace
                .then(|| self.events.saturating_sub(MOST_TRACED as u32)),
            events: Vec::new(),
        };
        let main = || {
            panics::mute(|| 0);
            explored::main(&run, Threads);
            if options.results_own_memory {
                run.read_responses();
            }
        };
        let outcome = self.machine.execute(options, &mut steering, &main);
        let (events, listed_from) = (steering.events, steering.listed_from);

        let (ending, finding) = match outcome.ending {
            runtime::Ending::Finished => (Ending::Finished, None),
            runtime::Ending::Stopped => (Ending::Stopped, None),
            runtime::Ending::Interrupted => (Ending::Interrupted, None),
            runtime::Ending::Deadlock => (Ending::Deadlock, None),
            runtime::Ending::Endless => (Ending::Endless, None),
            runtime::Ending::Found(finding) => (Ending::Stopped, Some(finding)),
        };
        // The referee drops its count of the run, and the rollback may put that count back.
        let _count = run.clone();
        referee.search.is_unsynchronised = outcome.missed_a_return;
        let flow = referee.close(&ending, &outcome.schedule, |record| {
            Some(fault(record, finding.as_deref()?, &events))
        });
        referee.search.is_unsynchronised = false;
        if let Some(case) = referee.found() {
            let history = std::mem::replace(&mut case.history, History::from_iter([]));
            let index = |response| self.known.iter().position(|known| known == response);
            self.responses = Vec::from_iter(
                history
                    .operations()
                    .iter()
                    .map(|call| index(call.response()?)),
            );
            self.sites = Vec::from_iter(
                finding
                    .iter()
                    .flat_map(|it| &it.sites)
                    .map(|&(_, site)| site),
            );
            self.events = outcome.accesses;
            if let Some(first) = listed_from.filter(|_| self.is_tracing) {
                case.transcript.trace = trace(&events, first, options.threads);
            }
        }
        // SAFETY: the clones of the responses have been dropped, and only text is kept of them.
        // All that the execution wrote to the run is taken back, before the run is dropped.
        unsafe { self.machine.roll_back() };
        if referee.is_sampling() {
            self.machine.learn();
        }
        flow.is_continue()
    }
}

impl<M: Testable> Driver<M> for Worker<'_, M> {
    fn drive(&mut self, referee: &mut Referee<'_, '_, M>) -> bool {
        let mut goes_on = true;
        while referee.begin() {
            if !goes_on {
                return false;
            }
            goes_on = self.execute(referee);
        }
        goes_on || referee.found().is_some() || !referee.search.context.is_out_of_time()
    }

    fn has_learnt(&mut self) -> bool {
        self.machine.learn()
    }
}

/// An event of a traced execution.
struct Event {
    site: Site,
    words: String,
    stack: Backtrace,
}

struct Steering<'a, 'b, 'c, M: Testable> {
    referee: &'a mut Referee<'b, 'c, M>,
    /// The events to keep: these, and all from that one on.
    wanted: &'a [Site],
    listed_from: Option<u32>,
    events: Vec<Event>,
}

impl<M: Testable> Pilot for Steering<'_, '_, '_, M> {
    fn stepped(&mut self, yielded: bool) {
        self.referee.note_step(yielded);
    }

    fn choose(&mut self, point: &runtime::Point<'_>) -> Option<usize> {
        let &runtime::Point {
            runnable,
            schedule,
            matters,
        } = point;
        self.referee
            .choose_if(matters, &Point { runnable, schedule })
    }

    fn is_unlucky(&mut self, thread: usize) -> bool {
        self.referee.is_unlucky(thread)
    }

    fn random(&mut self) -> u64 {
        self.referee.random_number()
    }

    fn go_on(&mut self) -> bool {
        !self.referee.search.context.is_out_of_time()
    }

    fn event(&mut self, site: Site, words: String) {
        if self.wanted.contains(&site) || self.listed_from.is_some_and(|first| first <= site.event)
        {
            self.events.push(Event {
                site,
                words,
                stack: Backtrace::force_capture(),
            });
        }
    }

    fn will_be_caught(&mut self) -> bool {
        places::catches_panics(&Backtrace::force_capture())
    }

    fn tell(&mut self, words: &'static str) {
        self.referee.note_luck(words);
    }
}

fn thread_name(thread: usize, main: usize) -> String {
    match thread == main {
        true => "the main thread".to_owned(),
        false => format!("thread {thread}"),
    }
}

fn fault<M: Testable>(record: &Record<'_, M>, finding: &Finding, events: &[Event]) -> Fault {
    let kind = match finding.fault {
        runtime::Fault::UseAfterFree => FailureKind::UseAfterFree,
        runtime::Fault::DoubleFree => FailureKind::DoubleFree,
        runtime::Fault::Leak => FailureKind::Leak,
        runtime::Fault::DataRace => FailureKind::DataRace,
        runtime::Fault::Crash => FailureKind::Crash,
        runtime::Fault::Panic => FailureKind::Panic,
        runtime::Fault::Hang => FailureKind::Hang,
    };
    let (who, culprit) = finding
        .thread
        .map(|thread| record.doer(thread))
        .unwrap_or_default();
    let sentence = format!("{kind}: {who} {}.", finding.words).replace("  ", " ");
    let mut reason = crate::outcome::wrap(&sentence, COLUMNS)
        .join("\n")
        .split_off(kind.to_string().len() + 2);
    for &(verb, site) in &finding.sites {
        let _ = write!(
            reason,
            "\n  {verb} by {}",
            thread_name(site.thread, record.main_thread)
        );
        let event = events.iter().find(|event| event.site == site);
        let places = event
            .map(|event| places::of(&event.stack))
            .unwrap_or_default();
        for (lead, place) in [" at", "\n    called from"].iter().zip(places) {
            let _ = write!(reason, "{lead} {place}");
        }
    }
    Fault {
        culprit,
        ..Fault::new(kind, reason)
    }
}

/// A line for each event from that one on, but those in which the code under test has no part.
fn trace(events: &[Event], first: u32, main: usize) -> Vec<String> {
    let line = |event: &Event| {
        let who = if event.site.thread == main {
            "main".to_owned()
        } else {
            event.site.thread.to_string()
        };
        let place = places::of(&event.stack).into_iter().next()?;
        Some(format!("{who:>4}  {:44}  {place}", event.words))
    };
    let left_out = (first > 0).then(|| format!("{first} earlier events are left out."));
    left_out
        .into_iter()
        .chain(
            events
                .iter()
                .filter(|it| it.site.event >= first)
                .filter_map(line),
        )
        .collect()
}
