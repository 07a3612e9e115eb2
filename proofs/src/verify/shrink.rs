//! How the shrinker looks for a failure of the same check in a smaller scenario.

use std::ops::ControlFlow;

use augtree_harness::engine::shrink::{self, Shrinker as _};
use augtree_model::Op;

use crate::check::Findings;
use crate::explore::LoomExecution;
use crate::scenario::{Memory, Shape};
use crate::verify::search::{Failure, judge_while};
use crate::{CollectionScenario, Execution, ExploredType, Explorer, explore};

/// The executions that one search of a smaller scenario may take, and all of them together.
const EACH: u64 = 1_000;
const IN_ALL: u64 = 20_000;

const SHUTTLE: [Explorer; 2] = [
    Explorer::Reduced { bound: Some(1) },
    Explorer::Steered {
        seed: 0,
        executions: EACH / 2,
        roams: false,
    },
];

/// A failure of the same first check, no larger, that a [`Schedule`](crate::verify::file::Schedule)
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
    subject: ExploredType,
    check: &'static str,
    left: u64,
    go_on: &'a dyn Fn() -> bool,
}

impl Shrinker<'_> {
    fn judge(&mut self, execution: Execution, loom: Option<LoomExecution>) -> Option<Failure> {
        self.left = self.left.saturating_sub(1);
        let mut findings = Findings::default();
        let execution = judge_while(execution, &mut findings, self.go_on)?;
        let mut violations = findings.violations;
        let place = violations.iter().position(|v| v.check == self.check)?;
        violations[..=place].rotate_right(1);
        Some(Failure {
            execution,
            violations,
            loom,
        })
    }

    fn script(&mut self, scenario: &CollectionScenario, steps: &[usize]) -> Option<Failure> {
        let (subject, go_on, mut found) = (self.subject, self.go_on, None);
        let script = &mut explore::Script::new(steps);
        explore::under_while(script, &subject, scenario, go_on, &mut |execution| {
            found = self.judge(execution, None);
            ControlFlow::Continue(())
        });
        found
    }

    fn search(&mut self, scenario: &CollectionScenario, explorer: Explorer) -> Option<Failure> {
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
        scenario: &CollectionScenario,
        steps: &[usize],
        then: &[Explorer],
    ) -> Option<Failure> {
        let scripted = self.script(scenario, steps);
        scripted.or_else(|| then.iter().find_map(|&e| self.search(scenario, e)))
    }
}

impl shrink::Shrinker for Shrinker<'_> {
    type Failure = Failure;
    /// With whether to search it, if the schedule does not fail there.
    type Candidate = (CollectionScenario, Vec<usize>, bool);

    /// First what the schedule itself survives, which costs one execution to find out.
    const WAYS: usize = 2;

    fn may_go_on(&mut self) -> bool {
        self.left > 0 && (self.go_on)()
    }

    fn candidates(&mut self, failure: &Failure, way: usize) -> Vec<Self::Candidate> {
        let all = candidates(&failure.execution).into_iter();
        all.map(|(scenario, steps)| (scenario, steps, way > 0))
            .collect()
    }

    fn find(
        &mut self,
        like: &Failure,
        (scenario, steps, searches): Self::Candidate,
    ) -> Option<Failure> {
        let explorers = match like.loom {
            _ if !searches => Vec::new(),
            Some(loom) => vec![loom.explorer()],
            None => SHUTTLE.to_vec(),
        };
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
        self.search(&like.execution.scenario, Explorer::Reduced { bound })
    }
}

/// The scenario without one condition, thread, operation or key, each with a schedule to try.
fn candidates(execution: &Execution) -> Vec<(CollectionScenario, Vec<usize>)> {
    let (scenario, steps) = (&*execution.scenario, &execution.schedule);
    let mut candidates = Vec::new();
    let mut add = |steps: &[usize], change: &dyn Fn(&mut CollectionScenario)| {
        let mut smaller = scenario.clone();
        change(&mut smaller);
        if smaller != *scenario && smaller.subject().is_ok() {
            smaller.name = None;
            candidates.push((smaller, steps.to_vec()));
        }
    };
    add(steps, &|it| it.conditions.panic = None);
    add(steps, &|it| it.conditions.weak = None);
    add(steps, &|it| it.conditions.near_wrap = None);
    add(steps, &|it| it.conditions.cells = None);
    for thread in (0..scenario.threads.len()).rev() {
        let steps = shrink::without_thread(steps, thread);
        add(&steps, &|it| it.remove_thread(thread));
    }
    for (thread, ops) in scenario.threads.iter().enumerate() {
        for (index, op) in ops.iter().enumerate().rev() {
            if ops.len() > 1 {
                add(steps, &|it| _ = it.threads[thread].remove(index));
            }
            for smaller in smaller_operations(op) {
                add(steps, &|it| it.threads[thread][index] = smaller.clone());
            }
        }
    }
    add(steps, &|it| it.conditions.memory = Memory::default());
    (0..scenario.setup.len()).for_each(|i| add(steps, &|it| _ = it.setup.remove(i)));
    (0..scenario.initial.len()).for_each(|i| add(steps, &|it| _ = it.initial.remove(i)));
    (0..scenario.loaded.len()).for_each(|i| add(steps, &|it| _ = it.loaded.remove(i)));
    add(steps, &|it| it.shape = None);
    for shape in scenario.shape.iter().flat_map(Shape::smaller) {
        add(steps, &|it| it.shape = Some(shape.clone()));
    }
    candidates
}

/// A batch without one write, a transaction without one step, or a walk without one move.
fn smaller_operations(op: &Op) -> Vec<Op> {
    fn fewer<T: Clone>(parts: &[T]) -> impl Iterator<Item = Vec<T>> {
        (0..parts.len()).map(|index| [&parts[..index], &parts[index + 1..]].concat())
    }
    match op {
        Op::Apply(batch) => fewer(batch).map(Op::Apply).collect(),
        Op::Transaction(steps) => fewer(steps).map(Op::Transaction).collect(),
        Op::Walk(source, moves) => fewer(moves).map(|it| Op::Walk(*source, it)).collect(),
        _ => Vec::new(),
    }
}
