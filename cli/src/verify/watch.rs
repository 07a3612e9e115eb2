//! Watches a run from another thread: the progress bar, the budget, and interruption.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use augtree_proofs::verify::Progress;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

const POLL: Duration = Duration::from_millis(50);

/// How long after the budget a failure may still be shrunk.
const GRACE: Duration = Duration::from_millis(400);

pub struct Ending {
    pub elapsed: Duration,
    pub interrupted: bool,
}

/// Runs `work`. The bar shows only if standard error is a terminal. A first signal asks
/// the work to stop, so that what it has found is reported, and a second ends the process.
pub fn watch<R>(
    searches: usize,
    budget: Option<Duration>,
    work: impl FnOnce(&Progress) -> R,
) -> anyhow::Result<(R, Ending)> {
    let (progress, started) = (&Progress::default(), Instant::now());
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, progress.interrupted.clone())?;
        flag::register(signal, progress.interrupted.clone())?;
    }
    let style =
        ProgressStyle::with_template("{elapsed:>4} {wide_bar} {pos}/{len} searches, {msg}")?;
    let bar = &ProgressBar::new(searches as u64).with_style(style);
    let result = thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        scope.spawn(move || {
            while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if let Some(late) = budget.and_then(|budget| started.elapsed().checked_sub(budget))
                {
                    progress.out_of_time.store(true, SeqCst);
                    progress.out_of_grace.store(late >= GRACE, SeqCst);
                }
                let executions = HumanCount(progress.executions.load(SeqCst));
                bar.set_message(format!("{executions} executions"));
                bar.set_position(progress.searches.load(SeqCst) as u64);
            }
        });
        work(progress)
    });
    bar.finish_and_clear();
    let ending = Ending {
        elapsed: started.elapsed(),
        // With no work left to stop, the next signal is to end the process.
        interrupted: progress.interrupted.swap(true, SeqCst),
    };
    Ok((result, ending))
}
