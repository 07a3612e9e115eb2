//! A whole test: each scenario in turn, and then the shrinking of what failed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::RngExt;

use crate::outcome::{Failure, Provenance, Shrinking, Summary};
use crate::reduce;
use crate::search::{Backend, Case, Context, Profile, ScenarioSearch};
use crate::supply::{Sizes, Supply};
use crate::test::{Test, Testable};

/// How many times its first cost a search for the same failure may spend on a smaller scenario.
const MARGIN: usize = 8;

/// The executions of a short search.
const GLANCE: usize = 48;

/// How long a failure may be repeated beyond the budget.
const GRACE: Duration = Duration::from_millis(500);

pub fn conduct<M: Testable, B: Backend>(
    test: &Test<M>,
) -> Result<Summary, Failure<M::Op, M::Response>> {
    let (settings, profile) = (&test.settings, B::PROFILE);
    let context = Context {
        test,
        deadline: (settings.budget).and_then(|budget| Instant::now().checked_add(budget)),
    };
    let sizes = Sizes {
        threads: settings.threads.unwrap_or(profile.sizes.threads),
        operations: settings.operations.unwrap_or(profile.sizes.operations),
        setup: settings.setup.unwrap_or(profile.sizes.setup),
        afterwards: settings.afterwards.unwrap_or(profile.sizes.afterwards),
    };
    let (fixed, generated) = match (&settings.replay, &*settings.fixed) {
        (Some((scenario, _)), _) => (std::slice::from_ref(scenario), 0),
        (None, []) => (&[][..], settings.scenarios.unwrap_or(profile.scenarios)),
        (None, fixed) => (fixed, settings.scenarios.unwrap_or(0)),
    };
    let planned = generated.saturating_add(fixed.len());
    let threads = fixed.iter().map(|scenario| scenario.threads.len());
    let threads = threads
        .chain((generated > 0).then_some(sizes.threads))
        .max();
    refuse_what_cannot_run::<B>(threads, settings.lock_free);
    let share = profile.executions * profile.scenarios / planned.min(profile.scenarios);
    let executions = settings.executions.unwrap_or(share);
    let effort_to_shrink = |search: &ScenarioSearch<'_, M>| {
        (MARGIN * search.tally.spent)
            .min(executions)
            .max(profile.shrinking)
    };

    let mut supply = Supply::new(test, settings.seed);
    let mut summary = Summary::new(&profile, settings.seed, planned);
    summary.preemptions = settings.preemptions.unwrap_or(profile.preemptions);
    let is_default = fixed.is_empty() && settings.scenarios.is_none();
    let glances = if is_default { profile.glances } else { 0 };
    let script = (settings.replay.as_ref().map(|(_, schedule)| schedule))
        .filter(|schedule| profile.follows && !schedule.steps.is_empty());
    // The last scenario in which two calls should have overlapped.
    let mut concurrent = None;
    let rounds = (0..glances)
        .map(|index| (true, index))
        .chain((0..planned).map(|index| (false, index)));
    for (is_glance, index) in rounds.take_while(|_| !context.is_out_of_time()) {
        let scenario = Arc::new(match fixed.get(index) {
            Some(scenario) => scenario.clone(),
            None if is_glance => supply.scenario(sizes, index, glances),
            None => supply.scenario(sizes, index - fixed.len(), generated),
        });
        let busy = scenario.threads.iter().filter(|ops| !ops.is_empty());
        if busy.count() > 1 && script.is_none() && summary.preemptions != Some(0) {
            concurrent = Some(scenario.clone());
        }
        let mut search = ScenarioSearch::new(&context, scenario, supply.rng.random());
        let found = match script {
            Some(schedule) => B::follow(&mut search, schedule),
            None if is_glance => B::search(&mut search, executions.min(GLANCE)),
            None if settings.replay.is_some() => {
                B::search(&mut search, executions.max(profile.shrinking))
            }
            None => B::search(&mut search, executions),
        };
        summary.add(&search.tally, is_glance);
        if let Some(case) = found {
            let effort = effort_to_shrink(&search);
            return Err(conclude::<_, B>(&context, supply, case, effort, summary));
        }
    }
    if let Some(scenario) = concurrent.clone().filter(|_| summary.overlapping() == 0) {
        let mut search = ScenarioSearch::new(&context, scenario, supply.rng.random());
        let found = B::insist(&mut search, executions);
        summary.add_executions(&search.tally);
        if let Some(case) = found {
            let effort = effort_to_shrink(&search);
            return Err(conclude::<_, B>(&context, supply, case, effort, summary));
        }
    }
    summary.out_of_time = context.is_out_of_time() && !summary.is_complete();
    match too_little(
        &summary,
        concurrent.is_some(),
        settings.executions,
        &profile,
    ) {
        Some(reason) => Err(Failure::unexplored(reason)),
        None => Ok(summary),
    }
}

/// Why a search that found nothing is no pass, if it is none.
fn too_little(
    summary: &Summary,
    must_overlap: bool,
    executions: Option<usize>,
    profile: &Profile,
) -> Option<String> {
    let what = match summary.executions() {
        0 => "no execution came to its end",
        _ if must_overlap && summary.overlapping() == 0 => "no two calls ever overlapped",
        _ => return None,
    };
    let why = match (summary.out_of_time, executions) {
        (true, _) => "The budget ran out first: raise `.budget()`.".to_owned(),
        (false, Some(few @ ..GLANCE)) => format!(
            "`.executions({few})` may be too few. {}",
            profile.if_none_overlap
        ),
        (false, _) => profile.if_none_overlap.to_owned(),
    };
    Some(format!("{}, {what}.\n{why}", summary.extent()))
}

fn refuse_what_cannot_run<B: Backend>(threads: Option<usize>, lock_free: bool) {
    let Some(threads) = threads else {
        panic!("there is nothing to test: `scenarios` is 0, and no `scenario` is given");
    };
    let (most, place) = (B::PROFILE.most_threads, B::PROFILE.place);
    assert!(
        threads <= most,
        "{threads} threads are more than the {most} that can run {place}"
    );
    assert!(
        B::PROFILE.follows || !lock_free,
        "`lock_free` needs shuttle or instrumented code: no thread can be frozen {place}"
    );
}

fn conclude<M: Testable, B: Backend>(
    context: &Context<'_, M>,
    supply: Supply<'_, M>,
    found: Case<M>,
    effort: usize,
    before: Summary,
) -> Failure<M::Op, M::Response> {
    let settings = &context.test.settings;
    let original_size = found.scenario.size();
    let (case, shrinking) = match settings.shrink && settings.replay.is_none() {
        true => reduce::shrink::<_, B>(context, supply, found, effort),
        false => (found, Shrinking::NotAsked),
    };
    // A failure should say where its threads were, even if it has used up the budget.
    let unhurried = Context {
        test: context.test,
        deadline: (context.deadline).map(|deadline| deadline.max(Instant::now() + GRACE)),
    };
    let mut search = ScenarioSearch::new(&unhurried, case.scenario.clone(), 0).like(&case);
    let case = B::trace(&mut search, &case).unwrap_or(case);
    let provenance = Provenance {
        before,
        original_size,
        shrinking,
    };
    Failure::new(case, provenance)
}
