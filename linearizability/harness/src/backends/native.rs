//! A scenario on real threads.
//!
//! To start a thread takes far longer than a call does. So the threads are started once for a
//! batch of structures, and meet again at a gate before each.

use std::hint::{black_box, spin_loop};
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

use crate::engine::panics;
use crate::fault::{FailureKind, Fault};
use crate::run::Run;
use crate::search::{Backend, Case, HASTE, Profile, ScenarioSearch};
use crate::supply::Sizes;
use crate::test::Testable;
use crate::user_code::Structure;

const BATCH: usize = 128;

/// How long a thread waits, at all the gates of a batch together, for one that may have no
/// processor. It is about a time slice.
const GATES: Duration = Duration::from_millis(4);

/// How often the caller looks at threads that have not finished.
const POLL: Duration = Duration::from_millis(50);

/// How often a scenario is searched again, if no two calls have overlapped.
const LAST_CHANCES: usize = 100;

pub struct Native;

impl Backend for Native {
    const PROFILE: Profile = Profile {
        place: "on real threads",
        if_none_overlap: "The threads never ran at once, as on one processor or a busy machine. Try `.instrumented()`.",
        sizes: Sizes {
            threads: 3,
            operations: 4,
            setup: 4,
            afterwards: 3,
        },
        scenarios: 100,
        glances: 0,
        executions: 1_000,
        preemptions: None,
        shrinking: 12_000,
        guesses: 0,
        most_threads: usize::MAX,
        follows: false,
        enumerates: false,
        blind: "Real threads show a data race, a missing ordering or a use after free only if it \
            happens to do harm. `.instrumented()` looks for those.",
    };

    /// On a busy machine, real threads may need a while to meet.
    fn insist<M: Testable>(search: &mut ScenarioSearch<'_, M>, effort: usize) -> Option<Case<M>> {
        for chance in 1..=LAST_CHANCES {
            let found = Self::search(search, effort.saturating_mul(chance));
            if found.is_some() || search.tally.overlapping > 0 {
                return found;
            }
            search.seed = search.seed.wrapping_add(1);
        }
        None
    }

    /// An execution in which no calls overlap counts half, so a busy machine gets more of them.
    fn search<M: Testable>(search: &mut ScenarioSearch<'_, M>, effort: usize) -> Option<Case<M>> {
        panics::prepare();
        let mut rng = Rng::seed_from_u64(search.seed);
        let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let effort = if search.scenario.threads.len() < 2 {
            effort.min(BATCH / 2)
        } else {
            effort
        };
        loop {
            let spent = (search.tally.executions + search.tally.overlapping) / 2;
            if spent >= effort || search.context.is_out_of_time() {
                return None;
            }
            let batch = Arc::new(Batch {
                runs: (0..effort.min(BATCH))
                    .map(|_| (search.new_run(), AtomicUsize::new(0)))
                    .collect(),
                quorum: cores,
                seed: rng.random(),
                structures: AtomicUsize::new(0),
                stop: AtomicBool::new(false),
            });
            let mut runs = batch.runs.iter().map(|(run, _)| run);
            let patience = match search.wanted {
                Some(FailureKind::Hang) => search.context.test.settings.timeout / HASTE,
                _ => search.context.test.settings.timeout,
            };
            if supervise(&batch, patience, || search.context.is_out_of_time())? {
                let found =
                    runs.find_map(|run| search.judge(run, |_| None).filter(|it| search.wants(it)));
                if found.is_some() {
                    return found;
                }
                continue;
            }
            // Later structures may be stuck only because a thread never left an earlier one.
            let is_stuck = |run: &&Run<_, _>| {
                run.recorder
                    .history()
                    .operations()
                    .iter()
                    .any(|call| call.completion.is_none())
            };
            let first = runs
                .clone()
                .find(|run| run.panic.get().is_some())
                .or_else(|| runs.find(is_stuck));
            let case = search.judge(first.unwrap_or(&batch.runs[0].0), |record| {
                let reason = format!("{} did not return in {patience:?}.", record.pending(None));
                Some(Fault::new(FailureKind::Hang, reason))
            });
            return case.filter(|case| search.wants(case));
        }
    }
}

struct Batch<O, R> {
    /// Each with how many threads have come to its gate.
    runs: Vec<(Run<O, R>, AtomicUsize)>,
    /// How many threads can run at once.
    quorum: usize,
    seed: u64,
    /// How many structures have been made, and then dropped.
    structures: AtomicUsize,
    /// Nobody waits for the result.
    stop: AtomicBool,
}

/// Has the batch run. Gives whether it ended, or `None` if time ran out first.
fn supervise<O, R>(
    batch: &Arc<Batch<O, R>>,
    patience: Duration,
    is_out_of_time: impl Fn() -> bool,
) -> Option<bool>
where
    O: Clone + PartialEq + Send + Sync + 'static,
    R: Send + 'static,
{
    let (running, done) = mpsc::channel::<()>();
    let theirs = batch.clone();
    let main = thread::spawn(move || {
        let _running = running;
        theirs.main();
    });
    // It counts polls and not time, so that a process that was suspended does not seem to hang.
    let (mut progress, mut idle) = (0, Duration::ZERO);
    while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
        let runs = batch.runs.iter().map(|(run, _)| run);
        let stamps: u64 = runs.clone().map(|run| run.recorder.time()).sum();
        let now = stamps + batch.structures.load(SeqCst) as u64;
        idle = if std::mem::replace(&mut progress, now) == now {
            idle + POLL
        } else {
            Duration::ZERO
        };
        // A thread that panics may leave a lock held, and then there is nothing to wait for.
        let panicked = runs.clone().any(|run| run.panic.get().is_some());
        let hangs = !idle.is_zero() && (idle >= patience || panicked);
        if hangs || is_out_of_time() {
            batch.stop.store(true, SeqCst);
            return hangs.then_some(false);
        }
    }
    main.join()
        .expect("the harness catches the structure's panics, and can start threads");
    Some(true)
}

impl<O: Clone + PartialEq + Send + Sync, R: Send> Batch<O, R> {
    fn going(&self) -> impl Iterator<Item = &(Run<O, R>, AtomicUsize)> {
        self.runs.iter().take_while(|_| !self.stop.load(SeqCst))
    }

    fn main(&self) {
        panics::mute(|| 0);
        let structures = Vec::from_iter(self.going().map(|(run, _)| {
            self.structures.fetch_add(1, SeqCst);
            run.begin(&()).ok()
        }));
        let threads = self.runs[0].0.scenario.threads.len();
        let (structures_ref, start) = (&structures, &Barrier::new(threads));
        thread::scope(|scope| {
            for thread in 0..threads {
                scope.spawn(move || {
                    start.wait();
                    self.thread(thread, threads, structures_ref);
                });
            }
        });
        for ((run, _), structure) in self.runs.iter().zip(structures) {
            self.structures.fetch_add(1, SeqCst);
            let Some(structure) = structure else { continue };
            if run.panic.get().is_some() || self.stop.load(SeqCst) {
                // It may be broken, so its destructor must not run.
                std::mem::forget(structure);
            } else {
                let _ = run.finish(structure, &());
            }
        }
    }

    fn thread(&self, thread: usize, threads: usize, structures: &[Option<Structure>]) {
        panics::mute(|| 0);
        let (mut rng, mut patience) = (Rng::seed_from_u64(self.seed ^ thread as u64), GATES);
        for ((run, gate), structure) in self.going().zip(structures) {
            let Some(structure) = structure else { continue };
            let scale = 1 << rng.random_range(0..10);
            let delay = rng.random_range(0..scale);
            // The gate opens for as many as there are processors.
            let enough = (gate.fetch_add(1, SeqCst) + 1).next_multiple_of(self.quorum);
            let arrived = Instant::now();
            let mut waited = Duration::ZERO;
            while gate.load(SeqCst) < enough.min(threads) && waited < patience {
                spin_loop();
                waited = arrived.elapsed();
            }
            patience = patience.saturating_sub(waited);
            // A race is a few nanoseconds wide, so the threads must meet at every offset.
            (0..delay).for_each(|turn: u32| _ = black_box(turn));
            let _ = run.thread(thread, structure, &());
        }
    }
}
