//! Runs code that `augtree test` has instrumented, on `augtree-runtime`.
//!
//! Each search is made by a worker, a copy of this process, which sends back only text.

mod canary;
mod driver;
mod parcel;

use augtree_runtime::{Machine, in_worker, quietly};

use super::steered;
use crate::engine::{Random, panics};
use crate::schedule::Schedule;
use crate::search::{Backend, Case, Profile, ScenarioSearch};
use crate::supply::Sizes;
use crate::test::Testable;
pub use canary::check;
use driver::Worker;
use parcel::Parcel;

/// The samples that come first, to learn which words the threads contend for.
const SCOUTS: usize = 12;

pub struct Instrumented;

impl Backend for Instrumented {
    const PROFILE: Profile = Profile {
        place: "with instrumented code",
        if_none_overlap: "The calls make no atomic access. Is the structure in Rust, and does `run` reach it?",
        sizes: Sizes {
            threads: 3,
            operations: 3,
            setup: 4,
            afterwards: 3,
        },
        scenarios: 100,
        glances: 300,
        executions: 500,
        preemptions: steered::PREEMPTIONS,
        shrinking: 600,
        guesses: 30,
        most_threads: Machine::MOST_THREADS,
        follows: true,
        enumerates: true,
        blind: "It does not see into C or assembly, or a race on a plain local variable.",
    };

    fn search<M: Testable>(search: &mut ScenarioSearch<'_, M>, effort: usize) -> Option<Case<M>> {
        apart(search, &[], &|worker, search| {
            quietly(|| {
                scout(worker, search, effort).or_else(|| steered::search(worker, search, effort))
            })
        })
    }

    fn follow<M: Testable>(
        search: &mut ScenarioSearch<'_, M>,
        schedule: &Schedule,
    ) -> Option<Case<M>> {
        apart(search, &[], &|worker, search| {
            quietly(|| steered::follow(worker, search, schedule))
        })
    }

    fn within<M: Testable>(
        search: &mut ScenarioSearch<'_, M>,
        bound: usize,
        effort: usize,
    ) -> Option<Case<M>> {
        apart(search, &[], &|worker, search| {
            quietly(|| steered::enumerate(worker, search, Some(bound), effort))
        })
    }

    /// The first run tells which events the failure is about, and the second where they are. What
    /// the code prints in the second is shown.
    fn trace<M: Testable>(search: &mut ScenarioSearch<'_, M>, case: &Case<M>) -> Option<Case<M>> {
        let responses = parcel::responses(search);
        apart(search, &responses, &|worker, search| {
            quietly(|| steered::trace(worker, search, &case.schedule))?;
            worker.trace_next();
            steered::trace(worker, search, &case.schedule)
        })
    }
}

fn scout<M: Testable>(
    worker: &mut Worker<'_, M>,
    search: &mut ScenarioSearch<'_, M>,
    effort: usize,
) -> Option<Case<M>> {
    let mut scheduler = Random::new(search.seed.rotate_left(1), u64::MAX);
    let found = steered::sample(worker, search, &mut scheduler, SCOUTS.min(effort / 4));
    steered::Driver::has_learnt(worker);
    // They are sure to be sampled again, if the structure makes random choices.
    search.tally.erratic = false;
    found
}

type Work<'a, M> = dyn Fn(&mut Worker<'_, M>, &mut ScenarioSearch<'_, M>) -> Option<Case<M>> + 'a;

/// Has a worker do the work. The case's history gets those responses that are among these.
fn apart<M: Testable>(
    search: &mut ScenarioSearch<'_, M>,
    responses: &[M::Response],
    work: &Work<'_, M>,
) -> Option<Case<M>> {
    let bytes = in_worker(panics::text, &mut |machine| {
        let mut worker = Worker::new(machine, responses);
        let case = work(&mut worker, search);
        Parcel::pack(std::mem::take(&mut search.tally), case, worker.into_last())
    });
    Parcel::unpack(&bytes, search, responses)
}
