//! Makes a failure small: few threads, few operations, and few switches between threads.

use std::ops::ControlFlow;

use crate::check::Findings;
use crate::file::LoomExecution;
use crate::search::Failure;
use crate::{Execution, Explorer, Scenario, Subject, explore};

/// The executions that one search of a smaller scenario may take, and all of them together.
const EACH: u64 = 2_000;
const IN_ALL: u64 = 100_000;

const SHUTTLE: [Explorer; 2] = [
    Explorer::Exhaustive { bound: Some(1) },
    Explorer::Random {
        seed: 0,
        executions: EACH,
    },
];

/// A failure of the same first check, no larger, that a [`Schedule`](crate::file::Schedule)
/// reproduces. It settles for what it has once `go_on` says no.
pub fn shrink(failure: &Failure, go_on: &dyn Fn() -> bool) -> Failure {
    let mut shrinker = Shrinker {
        subject: failure.execution.subject,
        check: failure.violations[0].check,
        left: IN_ALL,
        go_on,
    };
    let mut best = shrinker.plain(failure.clone());
    while let Some(smaller) = shrinker.smaller(&best) {
        best = shrinker.plain(smaller);
    }
    while best.loom.is_none()
        && let Some(calmer) = shrinker.fewer_turns(&best.execution)
    {
        best = calmer;
    }
    best
}

struct Shrinker<'a> {
    subject: Subject,
    check: &'static str,
    left: u64,
    go_on: &'a dyn Fn() -> bool,
}

impl Shrinker<'_> {
    fn may_go_on(&self) -> bool {
        self.left > 0 && (self.go_on)()
    }

    fn judge(&mut self, execution: Execution, loom: Option<LoomExecution>) -> Option<Failure> {
        self.left = self.left.saturating_sub(1);
        let mut violations = Findings::of(&execution).violations;
        let place = violations.iter().position(|v| v.check == self.check)?;
        violations[..=place].rotate_right(1);
        Some(Failure {
            execution,
            violations,
            loom,
        })
    }

    fn script(&mut self, scenario: &Scenario, steps: &[usize]) -> Option<Failure> {
        self.judge(explore::run(&self.subject, scenario, steps), None)
    }

    fn search(&mut self, scenario: &Scenario, explorer: Explorer) -> Option<Failure> {
        let (subject, mut number, mut found) = (self.subject, 0, None);
        explorer.explore(&subject, scenario, &mut |execution| {
            number += 1;
            // A replay under loom stops at the first failure of any check.
            let end = explorer.is_loom() && !Findings::of(&execution).violations.is_empty();
            found = self.judge(execution, explorer.loom_execution(number));
            match found.is_none() && !end && number < EACH && self.may_go_on() {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        });
        found
    }

    /// What loom found is simpler to replay as a plain order of steps, if one shows it.
    /// loom's own order may not: it pins guards sooner, which can save a step.
    fn plain(&mut self, failure: Failure) -> Failure {
        if failure.loom.is_none() {
            return failure;
        }
        let (scenario, steps) = (&failure.execution.scenario, &failure.execution.schedule);
        self.find(scenario, steps, &SHUTTLE).unwrap_or(failure)
    }

    fn find(&mut self, scenario: &Scenario, steps: &[usize], then: &[Explorer]) -> Option<Failure> {
        let scripted = self.script(scenario, steps);
        scripted.or_else(|| then.iter().find_map(|&e| self.search(scenario, e)))
    }

    fn smaller(&mut self, failure: &Failure) -> Option<Failure> {
        let explorers = (failure.loom).map_or(SHUTTLE.to_vec(), |loom| vec![loom.explorer()]);
        let mut candidates = candidates(&failure.execution).into_iter();
        while self.may_go_on() {
            let (scenario, steps) = candidates.next()?;
            let found = self.find(&scenario, &steps, &explorers);
            if found.is_some() {
                return found;
            }
        }
        None
    }

    /// Tries the schedules of fewest preemptions, and then to join each turn to the same
    /// thread's turn before it or after it.
    fn fewer_turns(&mut self, execution: &Execution) -> Option<Failure> {
        let turns = Vec::from_iter(execution.schedule.chunk_by(usize::eq));
        let fewer = |f: &Failure| f.execution.schedule.chunk_by(usize::eq).count() < turns.len();
        for bound in (0..=2).map(Some) {
            let found = self.search(&execution.scenario, Explorer::Exhaustive { bound });
            if found.as_ref().is_some_and(fewer) {
                return found;
            }
        }
        for (early, turn) in turns.iter().enumerate() {
            let Some(late) = (early + 1..turns.len()).find(|&i| turns[i][0] == turn[0]) else {
                continue;
            };
            let (mut sooner, mut later) = (turns.clone(), turns.clone());
            sooner[early + 1..=late].rotate_right(1);
            later[early..late].rotate_left(1);
            for steps in [sooner.concat(), later.concat()] {
                let found = self.script(&execution.scenario, &steps);
                if found.as_ref().is_some_and(fewer) || !self.may_go_on() {
                    return found.filter(fewer);
                }
            }
        }
        None
    }
}

/// The scenario without one thread, operation or initial key, each with a schedule to try.
fn candidates(execution: &Execution) -> Vec<(Scenario, Vec<usize>)> {
    let (scenario, steps) = (&*execution.scenario, &execution.schedule);
    let without = |change: &dyn Fn(&mut Scenario)| {
        let mut smaller = scenario.clone();
        smaller.name = None;
        change(&mut smaller);
        (smaller, steps.clone())
    };
    let mut candidates = Vec::new();
    for thread in (0..scenario.threads.len()).rev() {
        let others = steps.iter().filter(|&&t| t != thread);
        let renumbered = others.map(|&t| t - usize::from(t > thread)).collect();
        candidates.push((without(&|s| _ = s.threads.remove(thread)).0, renumbered));
    }
    for (thread, ops) in scenario.threads.iter().enumerate() {
        for index in (0..ops.len()).rev().filter(|_| ops.len() > 1) {
            candidates.push(without(&|s| _ = s.threads[thread].remove(index)));
        }
    }
    candidates.extend((0..scenario.setup.len()).map(|i| without(&|s| _ = s.setup.remove(i))));
    candidates.extend((0..scenario.initial.len()).map(|i| without(&|s| _ = s.initial.remove(i))));
    candidates.retain(|(smaller, _)| smaller.threads.iter().any(|ops| !ops.is_empty()));
    candidates
}
