//! How the shrinker looks for a failure of the same check in a smaller scenario.

use std::ops::ControlFlow;

use augtree_linearizability::explore::engine::shrink::{self, Shrinker as _};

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
    let plain = shrinker.plain(failure.clone());
    shrink::shrink(&mut shrinker, plain)
}

struct Shrinker<'a> {
    subject: Subject,
    check: &'static str,
    left: u64,
    go_on: &'a dyn Fn() -> bool,
}

impl Shrinker<'_> {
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
        let (subject, go_on, mut found) = (self.subject, self.go_on, None);
        let script = &mut explore::Script::new(steps);
        explore::under_while(script, &subject, scenario, go_on, &mut |execution| {
            found = self.judge(execution, None);
            ControlFlow::Continue(())
        });
        found
    }

    fn search(&mut self, scenario: &Scenario, explorer: Explorer) -> Option<Failure> {
        let (subject, mut number, mut found) = (self.subject, 0, None);
        explorer.explore_while(&subject, scenario, self.go_on, &mut |execution| {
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
        self.script_then(scenario, steps, &SHUTTLE)
            .unwrap_or(failure)
    }

    fn script_then(
        &mut self,
        scenario: &Scenario,
        steps: &[usize],
        then: &[Explorer],
    ) -> Option<Failure> {
        let scripted = self.script(scenario, steps);
        scripted.or_else(|| then.iter().find_map(|&e| self.search(scenario, e)))
    }
}

impl shrink::Shrinker for Shrinker<'_> {
    type Failure = Failure;
    type Candidate = (Scenario, Vec<usize>);

    fn may_go_on(&mut self) -> bool {
        self.left > 0 && (self.go_on)()
    }

    fn candidates(&mut self, failure: &Failure, _: usize) -> Vec<Self::Candidate> {
        candidates(&failure.execution)
    }

    fn find(&mut self, like: &Failure, (scenario, steps): Self::Candidate) -> Option<Failure> {
        let explorers = (like.loom).map_or(SHUTTLE.to_vec(), |loom| vec![loom.explorer()]);
        let found = self.script_then(&scenario, &steps, &explorers)?;
        Some(self.plain(found))
    }

    fn schedule(failure: &Failure) -> Option<&[usize]> {
        (failure.loom.is_none()).then_some(&failure.execution.schedule)
    }

    fn follow(&mut self, like: &Failure, steps: &[usize]) -> Option<Failure> {
        self.script(&like.execution.scenario, steps)
    }

    fn within(&mut self, like: &Failure, bound: usize) -> Option<Failure> {
        let bound = Some(bound);
        self.search(&like.execution.scenario, Explorer::Exhaustive { bound })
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
    let fewer = shrink::without_one(&scenario.threads, steps).into_iter();
    let mut candidates = Vec::from_iter(
        fewer.map(|(threads, steps)| (without(&|s| s.threads.clone_from(&threads)).0, steps)),
    );
    candidates.extend((0..scenario.setup.len()).map(|i| without(&|s| _ = s.setup.remove(i))));
    candidates.extend((0..scenario.initial.len()).map(|i| without(&|s| _ = s.initial.remove(i))));
    candidates.retain(|(smaller, _)| smaller.threads.iter().any(|ops| !ops.is_empty()));
    candidates
}
