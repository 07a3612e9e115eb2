//! Runs a scenario for as long as one scheduler likes, and judges each execution.

use std::backtrace::Backtrace;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::fairness::{Fairness, Step};
use crate::backends::explored::Switches;
#[cfg(has_runtime)]
use crate::engine::UNLUCKY;
use crate::engine::{Ending, Point, Scheduler};
use crate::fault::{FailureKind, Fault};
use crate::judge::Record;
use crate::run::Run;
use crate::schedule::Schedule;
use crate::search::{Case, ScenarioSearch};
use crate::switch::Cause;
use crate::test::Testable;

/// An execution counts once more for each so many steps.
const STEPS_PER_EXECUTION: usize = 128;

/// How often a call may yield before it must give way: in a search, and in the samples.
const PATIENCE: usize = 2;
const PATIENCES: [usize; 4] = [0, PATIENCE, 8, 128];

/// The odds of bad luck in the samples, and how often one of them can have it.
const LUCK: [f64; 4] = [0.0, 0.0, 0.05, 0.3];
const MOST_BAD_LUCK: usize = 3;

/// What runs the threads, and asks a [`Referee`] which of them takes each step.
pub trait Driver<M: Testable> {
    /// Runs executions for as long as the referee likes. Returns whether its scheduler came to
    /// its end.
    fn drive(&mut self, referee: &mut Referee<'_, '_, M>) -> bool;

    /// Whether it has learnt, since it was last asked, of steps at which a switch matters. An
    /// enumeration that passed over those must be made again.
    fn has_learnt(&mut self) -> bool {
        false
    }
}

/// What is known of the running execution.
struct Live<M: Testable> {
    run: Arc<Run<M::Op, M::Response>>,
    /// As in a [`Schedule`].
    choices: Vec<usize>,
    preemptions: usize,
    fairness: Fairness,
    last_step: Step,
    /// How many calls had returned at the last decision.
    responses: usize,
    frozen: Option<usize>,
    /// Whether a thread has been frozen, though it may have thawed.
    froze: bool,
    numbers: Rng,
    drew: bool,
    /// In a sample, the odds of bad luck, and how often it can still come.
    #[cfg_attr(not(has_runtime), allow(dead_code))]
    luck: (f64, usize),
}

/// Finds where threads are switched out.
#[derive(Default)]
struct Tracer {
    switches: Switches,
    /// The stack of the thread that took the last step.
    stack: Option<Backtrace>,
    /// Whether the switch after that step has been noted.
    is_noted: bool,
}

/// Stands between a driver and a scheduler, which it lets choose only what is fair. To freeze the
/// running thread is one more choice, so every scheduler tries it and every script repeats it.
pub struct Referee<'a, 'b, M: Testable> {
    pub search: &'a mut ScenarioSearch<'b, M>,
    scheduler: &'a mut dyn Scheduler,
    /// The search ends once it has spent so much.
    limit: usize,
    /// So many choices come from a script, which need not be fair.
    scripted: usize,
    may_freeze: bool,
    /// The seed of the random numbers.
    random: u64,
    /// In a sample, what varies that seed and the patience.
    chance: Option<Rng>,
    tracer: Option<Tracer>,
    live: Option<Live<M>>,
    offer: Vec<usize>,
    found: Option<Case<M>>,
}

impl<'a, 'b, M: Testable> Referee<'a, 'b, M> {
    pub fn new(
        search: &'a mut ScenarioSearch<'b, M>,
        scheduler: &'a mut dyn Scheduler,
        limit: usize,
    ) -> Self {
        Self {
            scheduler,
            limit,
            scripted: 0,
            may_freeze: search.context.test.settings.lock_free,
            random: search.like.random,
            chance: None,
            tracer: None,
            live: None,
            offer: Vec::new(),
            found: None,
            search,
        }
    }

    /// Varies the random numbers and the patience from one execution to the next.
    pub fn sampling(mut self) -> Self {
        self.chance = Some(Rng::seed_from_u64(!self.search.seed));
        self
    }

    /// For a scheduler that follows `schedule`. If `traced`, a failure has its switches.
    pub fn following(mut self, schedule: &Schedule, traced: bool) -> Self {
        self.scripted = schedule.steps.len();
        self.random = schedule.random;
        self.may_freeze |= schedule.freezes;
        self.tracer = traced.then(Tracer::default);
        self
    }

    /// The failure, and whether the scheduler came to its end.
    pub fn explore(mut self, driver: &mut impl Driver<M>) -> (Option<Case<M>>, bool) {
        let exhausted = driver.drive(&mut self);
        (self.found, exhausted)
    }

    /// Fills `offer` with what the scheduler may choose after a step of `last`.
    fn make_offer(&mut self, last: Option<usize>, runnable: &[usize]) {
        let (live, offer) = (self.live.as_mut().expect(STARTED), &mut self.offer);
        let main = self.search.scenario.main_thread();
        let unfinished = main - live.run.finished.load(SeqCst);
        if unfinished <= 1 {
            live.frozen = None;
        }
        offer.clear();
        offer.extend(
            runnable
                .iter()
                .filter(|&&thread| Some(thread) != live.frozen),
        );
        let Some(last) = last else { return };
        live.fairness.note(last, live.last_step, offer);
        if live.choices.len() >= self.scripted {
            offer.retain(|&thread| live.fairness.allows(thread));
        }
        if !offer.contains(&last) {
            return;
        }
        // The samplers know of no bound, so one that the user gave is kept here.
        let bound = self.search.context.test.settings.preemptions.flatten();
        let in_call = last < main && live.last_step != Step::Returned;
        if self.chance.is_some() && bound == Some(live.preemptions) {
            offer.retain(|&thread| thread == last);
        } else if self.may_freeze && !live.froze && in_call && unfinished > 1 {
            offer.insert(offer.partition_point(|&thread| thread < main), main);
        }
    }

    fn ask(&mut self) -> Option<usize> {
        let live = self.live.as_mut().expect(STARTED);
        let point = Point {
            runnable: Some(&*self.offer).filter(|offer| !offer.is_empty())?,
            schedule: &live.choices,
        };
        let choice = self.scheduler.choose(&point)?;
        live.preemptions += usize::from(point.running().is_some_and(|it| it != choice));
        live.choices.push(choice);
        Some(choice)
    }

    fn note_switch(&mut self, thread: usize, cause: impl FnOnce(&Live<M>) -> Cause) {
        if let (Some(tracer), Some(live)) = (&mut self.tracer, &self.live)
            && !std::mem::replace(&mut tracer.is_noted, true)
        {
            (tracer.switches).note(&live.run, thread, cause(live), || tracer.stack.take());
        }
    }
}

const STARTED: &str = "an execution has started";

impl<M: Testable> Scheduler for Referee<'_, '_, M> {
    fn begin(&mut self) -> bool {
        self.scheduler.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        self.choose_if(true, point)
    }
}

impl<M: Testable> Referee<'_, '_, M> {
    /// The thread of the next step. Unless a switch here `matters`, it is the running thread if
    /// that is fair. A script may switch anywhere.
    pub fn choose_if(&mut self, matters: bool, point: &Point<'_>) -> Option<usize> {
        let (last, main) = (
            point.schedule.last().copied(),
            self.search.scenario.main_thread(),
        );
        self.make_offer(last, point.runnable);
        if self.scripted == 0 && !matters && last.is_some_and(|it| self.offer.contains(&it)) {
            self.offer.retain(|&thread| Some(thread) == last);
        }
        let mut choice = self.ask();
        let freezes = choice == Some(main) && !point.runnable.contains(&main);
        if freezes {
            let live = self.live.as_mut().expect(STARTED);
            (live.frozen, live.froze) = (last, true);
            // Those that sat out for the frozen thread must wait for it no longer.
            self.make_offer(None, point.runnable);
            choice = self.ask();
        }
        if let Some(last) = last.filter(|&last| Some(last) != choice) {
            self.note_switch(last, |live| match live.last_step {
                _ if freezes => Cause::Frozen,
                Step::Yielded => Cause::Yielded,
                _ if point.running().is_none() => Cause::Blocked,
                _ => Cause::Preempted,
            });
        }
        choice
    }

    /// Starts an execution.
    pub fn open(&mut self) -> Arc<Run<M::Op, M::Response>> {
        let (mut patience, mut odds) = (PATIENCE, 0.0);
        if let Some(chance) = &mut self.chance {
            self.random = chance.random::<u32>().into();
            patience = *PATIENCES.choose(chance).expect("there are some");
            odds = LUCK[self.random as usize % LUCK.len()];
        }
        let run = Arc::new(self.search.new_run());
        self.live = Some(Live {
            run: run.clone(),
            choices: Vec::new(),
            preemptions: 0,
            fairness: Fairness::new(patience),
            last_step: Step::Plain,
            responses: 0,
            frozen: None,
            froze: false,
            numbers: Rng::seed_from_u64(self.random),
            drew: false,
            luck: (odds, MOST_BAD_LUCK),
        });
        run
    }

    /// The running execution, and what repeats it.
    #[cfg(feature = "shuttle")]
    pub fn so_far(&self) -> (&Run<M::Op, M::Response>, Schedule) {
        let live = self.live.as_ref().expect(STARTED);
        let schedule = Schedule {
            steps: live.choices.clone(),
            random: self.random,
            freezes: live.froze,
        };
        (&live.run, schedule)
    }

    /// A step has ended. The driver calls it on the stack of the thread that took the step.
    pub fn note_step(&mut self, yielded: bool) {
        let live = self.live.as_mut().expect(STARTED);
        let responses = live.run.responses.load(SeqCst);
        live.last_step = match std::mem::replace(&mut live.responses, responses) {
            before if before < responses && !live.choices.is_empty() => Step::Returned,
            _ if yielded => Step::Yielded,
            _ => Step::Plain,
        };
        if let Some(tracer) = self.tracer.as_mut().filter(|it| !it.switches.is_full()) {
            tracer.stack = Some(Backtrace::force_capture());
            tracer.is_noted = false;
        }
    }

    /// The next of the execution's random numbers.
    pub fn random_number(&mut self) -> u64 {
        let live = self.live.as_mut().expect(STARTED);
        live.drew = true;
        live.numbers.random()
    }

    /// Ends an execution, whose steps were those threads'. `found` gives the fault that the
    /// driver has seen itself, if any. `Break` ends the search.
    pub fn close(
        &mut self,
        ending: &Ending,
        steps: &[usize],
        found: impl FnOnce(&Record<'_, M>) -> Option<Fault>,
    ) -> ControlFlow<()> {
        let last = (steps.last().copied()).unwrap_or(self.search.scenario.main_thread());
        match ending {
            Ending::Deadlock => self.note_switch(last, |_| Cause::Blocked),
            Ending::Endless => self.note_switch(last, |_| Cause::Spinning),
            _ => {}
        }
        let live = self.live.take().expect(STARTED);
        if *ending == Ending::Interrupted {
            return ControlFlow::Break(());
        }
        let search = &mut *self.search;
        let most_steps = search.context.test.settings.steps;
        let case = search.judge(&live.run, |record| {
            found(record).or_else(|| stuck(record, ending, live.frozen, most_steps))
        });
        search.tally.spent += steps.len() / STEPS_PER_EXECUTION;
        search.tally.erratic |= live.drew;
        self.found = case.filter(|case| search.wants(case)).map(|case| Case {
            schedule: Schedule {
                steps: live.choices,
                random: if live.drew { self.random } else { 0 },
                freezes: live.froze,
            },
            switches: (self.tracer.take()).map_or_else(Vec::new, |it| it.switches.resolve()),
            ..case
        });
        let is_spent = search.tally.spent >= self.limit || search.context.is_out_of_time();
        match self.found.is_some() || is_spent {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }
}

#[cfg(has_runtime)]
impl<M: Testable> Referee<'_, '_, M> {
    /// Whether something rare befalls the running thread. To a scheduler that is a choice like a
    /// preemption, between that thread and [`UNLUCKY`], after which the thread goes on.
    pub fn is_unlucky(&mut self, thread: usize) -> bool {
        let live = self.live.as_mut().expect(STARTED);
        let choice = if let Some(chance) = &mut self.chance {
            let (odds, left) = &mut live.luck;
            let bound = self.search.context.test.settings.preemptions.flatten();
            let is_unlucky =
                *left > 0 && bound != Some(live.preemptions) && chance.random_bool(*odds);
            *left -= usize::from(is_unlucky);
            live.preemptions += usize::from(is_unlucky);
            live.choices.push(if is_unlucky { UNLUCKY } else { thread });
            live.choices.extend(is_unlucky.then_some(thread));
            return is_unlucky;
        } else {
            self.offer.clear();
            self.offer.extend([thread, UNLUCKY]);
            self.ask()
        };
        self.offer.pop();
        choice == Some(UNLUCKY) && self.ask().is_some()
    }

    /// Says, for a trace, what that bad luck was.
    pub fn note_luck(&mut self, words: &str) {
        if let (Some(tracer), Some(live)) = (&mut self.tracer, &self.live) {
            let thread = *live.choices.last().expect("it was a choice");
            let stack = || Some(Backtrace::force_capture());
            (tracer.switches).note(&live.run, thread, Cause::Unlucky(words.to_owned()), stack);
        }
    }

    pub fn is_sampling(&self) -> bool {
        self.chance.is_some()
    }

    /// The failure of the execution that has just been closed.
    pub fn found(&mut self) -> Option<&mut Case<M>> {
        self.found.as_mut()
    }
}

/// The fault of an execution that ended so.
fn stuck<M: Testable>(
    record: &Record<'_, M>,
    ending: &Ending,
    frozen: Option<usize>,
    most_steps: usize,
) -> Option<Fault> {
    Some(match (ending, frozen) {
        (Ending::Finished | Ending::Interrupted, _) | (Ending::Stopped, None) => return None,
        (Ending::Panicked(message), _) => record.panic(None, message),
        (Ending::Deadlock, _) => record.deadlock(),
        (Ending::Stalled, _) => record.stall(),
        (Ending::Endless, None) => record.livelock(most_steps),
        (Ending::Endless | Ending::Stopped, Some(thread)) => {
            let others = record.pending(frozen);
            let reason = format!("while thread {thread} is frozen, {others} cannot finish.");
            Fault::new(FailureKind::Blocked, reason)
        }
    })
}
