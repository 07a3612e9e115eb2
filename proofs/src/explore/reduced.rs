//! Every schedule within a bound on preemptions, but for those that only reorder steps
//! which commute.
//!
//! The search is depth first. Take a step `s` of thread `t`, and a schedule that puts other
//! threads' steps before `s`. If none of them [conflicts](Effect::conflicts) with `s`, then
//! moving `s` to the front changes nothing that any thread reads, and adds no preemption.
//! If one does, the schedule with `s` in front shows a race of `s` with that step. So:
//!
//! 1. Another thread is tried in the place of `s` only if `s` has raced with a later step.
//! 2. `t` then *sleeps* until some step conflicts with `s`.
//!
//! These are the backtracking of dynamic partial-order reduction and its sleep sets. Under a
//! bound they hold only where `t` was running anyway. Moving any other thread's step to the
//! front may cost a preemption, so there the search tries every thread, and none sleeps.

use super::{Point, Scheduler};
use crate::backend::effects::{self, Effect};

/// The choice of one step of the present schedule.
struct Choice {
    thread: usize,
    untried: Vec<usize>,
    /// The next steps of the threads that need not be tried here.
    asleep: Vec<Effect>,
    /// Whether the two rules apply to the step of `thread`.
    may_move: bool,
    /// A thread that has raced with that step.
    rival: Option<usize>,
}

pub struct Reduced {
    bound: Option<usize>,
    path: Vec<Choice>,
    preemptions: usize,
    started: bool,
}

impl Reduced {
    pub fn new(bound: Option<usize>) -> Self {
        Self {
            bound,
            path: Vec::new(),
            preemptions: 0,
            started: false,
        }
    }

    /// Moves to the next schedule, given the effects of the last.
    fn backtrack(&mut self, effects: &[Effect]) -> bool {
        // An execution that broke may have ended before the path did.
        self.path.truncate(effects.len());
        for (earlier, later) in effects::races(&effects[..self.path.len()]) {
            (self.path[earlier].rival).get_or_insert(effects[later].thread);
        }
        while let Some(mut choice) = self.path.pop() {
            if choice.untried.is_empty() || (choice.may_move && choice.rival.is_none()) {
                continue;
            }
            if choice.may_move {
                choice.asleep.push(effects[self.path.len()]);
            }
            let rival = choice.rival.take();
            let next = choice.untried.iter().position(|&it| Some(it) == rival);
            choice.thread = choice.untried.remove(next.unwrap_or(0));
            choice.may_move = self.bound.is_none();
            self.path.push(choice);
            return true;
        }
        false
    }

    /// The first choice at a point that is new. `None` if every thread sleeps.
    fn first_choice(&self, point: &Point<'_>) -> Option<Choice> {
        let mut asleep = (self.path.last()).map_or_else(Vec::new, |last| last.asleep.clone());
        if let Some(last) = effects::with(|effects| effects.last().copied()) {
            asleep.retain(|sleeper| !sleeper.conflicts(&last));
        }
        let is_awake = |thread: &usize| asleep.iter().all(|it| it.thread != *thread);
        let awake = point.runnable.iter().copied().filter(is_awake);
        let thread = point.running().or_else(|| awake.clone().next())?;
        let may_switch = point.running().is_none() || Some(self.preemptions) != self.bound;
        Some(Choice {
            thread,
            untried: awake.filter(|&it| may_switch && it != thread).collect(),
            asleep,
            may_move: self.bound.is_none() || point.running().is_some(),
            rival: None,
        })
    }
}

impl Scheduler for Reduced {
    fn begin(&mut self) -> bool {
        let is_first = !std::mem::replace(&mut self.started, true);
        let more = is_first || effects::with(|effects| self.backtrack(effects));
        self.preemptions = 0;
        more
    }

    /// Once every thread sleeps, the rest of the execution is nothing new. It runs to its
    /// end all the same, with no more choices, so that it frees what it has made.
    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let step = point.schedule.len();
        if step == self.path.len() {
            self.path.extend(self.first_choice(point));
        }
        let thread = (self.path.get(step)).map_or_else(|| point.default_choice(), |it| it.thread);
        self.preemptions += usize::from(point.running().is_some_and(|it| it != thread));
        Some(thread)
    }
}
