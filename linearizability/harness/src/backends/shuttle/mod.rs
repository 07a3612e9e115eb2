//! Which schedules of a scenario are run under shuttle.

mod fairness;
mod session;

use super::{Backend, Case, Plan, Search};
use crate::engine::{Bounded, Pct, Random, Scheduler, Script};
use crate::supply::Sizes;
use crate::{FailureKind, Schedule, Testable};
use session::Session;

pub struct Shuttle;

impl Backend for Shuttle {
    const PLAN: Plan = Plan {
        place: "under shuttle",
        sizes: Sizes {
            threads: 3,
            operations: 3,
            setup: 4,
            afterwards: 3,
        },
        scenarios: 150,
        executions: 1_000,
        preemptions: Some(2),
        shrinking: 4_000,
        guesses: 120,
        most_threads: usize::MAX,
        follows: true,
        enumerates: true,
    };

    /// Most faults take one preemption, so those schedules come first. A third of the effort is
    /// kept for samples, since a depth-first search that is cut short has varied only the end.
    fn search<M: Testable>(search: &mut Search<'_, M>, effort: usize) -> Option<Case<M>> {
        let given = search.context.test.settings.preemptions;
        let (bound, end) = (
            given.unwrap_or(Self::PLAN.preemptions),
            search.tally.spent.saturating_add(effort),
        );
        let first = bound.is_none_or(|bound| bound > 1).then_some(Some(1));
        for bound in first.into_iter().chain([bound]) {
            let found = enumerate(search, bound, end - effort / 3);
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
        sample(
            search,
            &mut Random::new(seed, u64::MAX),
            samples.div_ceil(2),
        )
        .or_else(|| sample(search, &mut Pct::new(seed, depth, u64::MAX), samples / 2))
    }

    fn follow<M: Testable>(search: &mut Search<'_, M>, schedule: &Schedule) -> Option<Case<M>> {
        let case = script(search, schedule, false)?;
        Some(shorten(search, case))
    }

    fn within<M: Testable>(
        search: &mut Search<'_, M>,
        bound: usize,
        effort: usize,
    ) -> Option<Case<M>> {
        enumerate(search, Some(bound), effort)
    }

    fn trace<M: Testable>(search: &mut Search<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        let schedule = case.schedule.clone();
        script(search, &schedule, true).map(|again| Case { schedule, ..again })
    }
}

/// Runs each schedule within the bound, until the search has spent `limit` in all.
fn enumerate<M: Testable>(
    search: &mut Search<'_, M>,
    bound: Option<usize>,
    limit: usize,
) -> Option<Case<M>> {
    let mut scheduler = Bounded::tolerant(bound);
    let (found, exhausted) = Session::new(search, &mut scheduler, limit).explore();
    search.tally.exhausted = exhausted;
    search.tally.erratic |= scheduler.has_diverged();
    Some(shorten(search, found?))
}

fn sample<M: Testable>(
    search: &mut Search<'_, M>,
    scheduler: &mut dyn Scheduler,
    effort: usize,
) -> Option<Case<M>> {
    if effort == 0 {
        return None;
    }
    let limit = search.tally.spent + effort;
    let found = Session::new(search, scheduler, limit)
        .sampling()
        .explore()
        .0?;
    Some(shorten(search, found))
}

fn script<M: Testable>(
    search: &mut Search<'_, M>,
    schedule: &Schedule,
    traced: bool,
) -> Option<Case<M>> {
    let mut scheduler = Script::new(&schedule.steps);
    let session = Session::new(search, &mut scheduler, usize::MAX).following(schedule, traced);
    session.explore().0
}

/// Cuts the schedule of an execution that never ends to a start that leads there.
fn shorten<M: Testable>(search: &mut Search<'_, M>, mut case: Case<M>) -> Case<M> {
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
        let again = script(search, &case.schedule, false);
        if again.is_some_and(|again| again.fault.kind == case.fault.kind) {
            return case;
        }
        length *= 2;
    }
    case.schedule.steps = whole;
    case
}
