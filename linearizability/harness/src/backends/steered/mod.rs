//! Which schedules of a scenario are run, where the harness chooses the thread of each step.

mod fairness;
mod referee;

use crate::engine::{Bounded, Pct, Random, Scheduler, Script};
use crate::fault::FailureKind;
use crate::schedule::Schedule;
use crate::search::{Case, ScenarioSearch};
use crate::test::Testable;
pub use referee::{Driver, Referee};

/// The bound on preemptions, unless the user gives one.
pub const PREEMPTIONS: Option<usize> = Some(2);

/// Most faults take one preemption, so those schedules come first. A third of the effort is
/// kept for samples, since a depth-first search that is cut short has varied only the end.
pub fn search<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    effort: usize,
) -> Option<Case<M>> {
    let given = search.context.test.settings.preemptions;
    let bound = given.unwrap_or(PREEMPTIONS);
    let end = search.tally.spent.saturating_add(effort);
    let first = bound.is_none_or(|bound| bound > 1).then_some(Some(1));
    for bound in first.into_iter().chain([bound]) {
        let found = enumerate(driver, search, bound, end - effort / 3);
        if found.is_some() {
            return found;
        } else if !search.tally.exhausted {
            break;
        }
    }
    let tally = &search.tally;
    let left = end.saturating_sub(tally.spent);
    let samples = match tally.exhausted && !tally.erratic {
        true if given.is_some() => 0,
        true => left.min(tally.spent),
        false => left,
    };
    let (seed, depth) = (search.seed, bound.map_or(3, |bound| bound.clamp(1, 4) + 1));
    let (mut random, mut pct) = (Random::new(seed, u64::MAX), Pct::new(seed, depth, u64::MAX));
    sample(driver, search, &mut random, samples.div_ceil(2))
        .or_else(|| sample(driver, search, &mut pct, samples / 2))
}

/// Runs one schedule.
pub fn follow<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    schedule: &Schedule,
) -> Option<Case<M>> {
    let case = script(driver, search, schedule, false)?;
    Some(shorten(driver, search, case))
}

/// Repeats a failure, and notes where its threads are switched out.
pub fn trace<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    schedule: &Schedule,
) -> Option<Case<M>> {
    let again = script(driver, search, schedule, true)?;
    let schedule = schedule.clone();
    Some(Case { schedule, ..again })
}

/// Runs each schedule within the bound, until the search has spent `limit` in all.
pub fn enumerate<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    bound: Option<usize>,
    limit: usize,
) -> Option<Case<M>> {
    loop {
        let mut scheduler = Bounded::tolerant(bound);
        let (found, exhausted) = Referee::new(search, &mut scheduler, limit).explore(driver);
        let has_learnt = driver.has_learnt();
        search.tally.exhausted = exhausted && !has_learnt;
        search.tally.erratic |= scheduler.has_diverged();
        if found.is_some() || !exhausted || !has_learnt {
            return Some(shorten(driver, search, found?));
        }
    }
}

/// Runs the schedules that a sampler draws, for about `effort` executions.
pub fn sample<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    scheduler: &mut dyn Scheduler,
    effort: usize,
) -> Option<Case<M>> {
    if effort == 0 {
        return None;
    }
    let limit = search.tally.spent + effort;
    let referee = Referee::new(search, scheduler, limit).sampling();
    let found = referee.explore(driver).0?;
    Some(shorten(driver, search, found))
}

fn script<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    schedule: &Schedule,
    traced: bool,
) -> Option<Case<M>> {
    let mut scheduler = Script::new(&schedule.steps);
    let referee = Referee::new(search, &mut scheduler, usize::MAX).following(schedule, traced);
    referee.explore(driver).0
}

/// Cuts the schedule of an execution that never ends to a start that leads there.
fn shorten<M: Testable>(
    driver: &mut impl Driver<M>,
    search: &mut ScenarioSearch<'_, M>,
    mut case: Case<M>,
) -> Case<M> {
    let most_steps = search.context.test.settings.steps;
    if case.schedule.steps.len() < most_steps / 2
        || !matches!(
            case.fault.kind,
            FailureKind::Livelock | FailureKind::Blocked
        )
    {
        return case;
    }
    let whole = std::mem::take(&mut case.schedule.steps);
    let mut length = 1;
    while length < whole.len() {
        case.schedule.steps = whole[..length].to_vec();
        let again = script(driver, search, &case.schedule, false);
        if again.is_some_and(|again| again.fault.kind == case.fault.kind) {
            return case;
        }
        length *= 2;
    }
    case.schedule.steps = whole;
    case
}
