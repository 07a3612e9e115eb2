//! Makes many searches on several threads, and sums them up.

pub mod file;
pub mod mutants;
pub mod plan;
pub mod search;
pub mod shrink;

mod listing;
mod report;

use std::cell::Cell;
use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread;

use crate::scenario::Conditions;
use crate::verify::search::Outcome;
use crate::{Explorer, Search};
pub use listing::Programs;
pub use report::{Coverage, ExplorerRow, Found, Report, Structure};

/// How other threads watch and stop a run.
#[derive(Default)]
pub struct Progress {
    pub searches: AtomicUsize,
    pub executions: AtomicU64,
    /// Ends the searches, and lets a failure be shrunk.
    pub out_of_time: AtomicBool,
    /// Ends the shrinking too.
    pub out_of_grace: AtomicBool,
    /// Has a failure end every search, and not only the later ones of its structure.
    pub fails_fast: AtomicBool,
    /// Ends everything.
    pub interrupted: std::sync::Arc<AtomicBool>,
}

impl Progress {
    fn may_shrink(&self) -> bool {
        !self.out_of_grace.load(SeqCst) && !self.interrupted.load(SeqCst)
    }

    /// Says that a check has failed.
    pub fn note_failure(&self) {
        self.out_of_time
            .fetch_or(self.fails_fast.load(SeqCst), SeqCst);
    }

    pub fn stopped(&self) -> bool {
        self.out_of_time.load(SeqCst) || self.interrupted.load(SeqCst)
    }
}

/// Orders searches so that the cheap ones come first, and among those of a like cost every family
/// of every subject advances at the same rate. Then a fault that is easy to find is found early,
/// and a run that is stopped, or a shard, has seen something of each.
pub fn interleave(searches: Vec<Search>) -> Vec<Search> {
    let depth = |search: &Search| match search.explorer {
        // These are few and short, and nothing else meets their kind of fault but by luck.
        _ if search.scenario.conditions.weak == Some(Conditions::ONE_BEHIND) => 0,
        Explorer::Random { .. } | Explorer::Pct { .. } => 1,
        Explorer::Steered { .. } => 2,
        explorer => explorer.bound().map_or(3, |bound| bound.clamp(1, 3)),
    };
    let group = |search: &Search| (search.subject.to_string(), search.family, depth(search));
    let mut sizes = HashMap::<_, (u64, u64)>::new();
    for search in &searches {
        sizes.entry(group(search)).or_default().1 += 1;
    }
    let mut placed = Vec::from_iter(searches.into_iter().map(|search| {
        let (seen, size) = sizes.get_mut(&group(&search)).expect("it was counted");
        *seen += 1;
        ((depth(&search), ((2 * *seen - 1) << 32) / *size), search)
    }));
    placed.sort_by_key(|(place, _)| *place);
    placed.into_iter().map(|(_, search)| search).collect()
}

/// Makes the searches. A failure ends the later searches of its structure and no earlier
/// one, so the report does not depend on the number of jobs.
pub fn run(searches: &[Search], jobs: NonZeroUsize, progress: &Progress) -> Report {
    let structures = searches.iter().map(|search| search.subject.structure);
    let first_failure: HashMap<_, _> =
        (structures.map(|name| (name, AtomicUsize::new(usize::MAX)))).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        let mut outcomes = Vec::new();
        loop {
            let index = next.fetch_add(1, SeqCst);
            let Some(search) = searches.get(index) else {
                return outcomes;
            };
            let failed = &first_failure[search.subject.structure];
            let wanted = || !progress.stopped() && index < failed.load(SeqCst);
            if wanted() {
                let counted = Cell::new(0);
                let outcome = search.run_while(&|executions| {
                    let new = executions - counted.replace(executions);
                    progress.executions.fetch_add(new, SeqCst);
                    wanted()
                });
                if outcome.failure.is_some() {
                    failed.fetch_min(index, SeqCst);
                    progress.note_failure();
                }
                outcomes.push((index, outcome));
            }
            progress.searches.fetch_add(1, SeqCst);
        }
    };
    let mut outcomes: HashMap<usize, Outcome> = thread::scope(|scope| {
        let helpers = (1..jobs.get().min(searches.len()))
            .map_while(|_| thread::Builder::new().spawn_scoped(scope, work).ok());
        let helpers = Vec::from_iter(helpers);
        let mine = work();
        let join = |helper: thread::ScopedJoinHandle<'_, _>| {
            (helper.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        helpers.into_iter().flat_map(join).chain(mine).collect()
    });

    let mut report = Report::default();
    for (index, search) in searches.iter().enumerate() {
        let counts = index <= first_failure[search.subject.structure].load(SeqCst);
        let outcome = outcomes.remove(&index).filter(|_| counts);
        report.add(search, outcome, &|| progress.may_shrink());
    }
    report.sort();
    report
}
