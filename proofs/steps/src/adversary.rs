//! Schedules. Each is a function of its arguments alone.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{Adversary, Thread};

/// Runs the threads one after another.
pub fn sequential() -> Adversary<'static> {
    Box::new(|_, runnable| runnable.first().copied())
}

/// Gives each thread one step in turn, so that all read before any writes.
pub fn lockstep() -> Adversary<'static> {
    Box::new(|threads, runnable| runnable.iter().copied().min_by_key(|&i| threads[i].turns))
}

/// Chooses a thread at random, and keeps to it for a few steps.
pub fn random(seed: u64) -> Adversary<'static> {
    let (mut rng, mut current) = (StdRng::seed_from_u64(seed), usize::MAX);
    Box::new(move |_, runnable| {
        if !runnable.contains(&current) || rng.random_ratio(1, 3) {
            current = runnable[rng.random_range(..runnable.len())];
        }
        Some(current)
    })
}

/// One processor for each thread. Every [step](super::Cost::steps) takes one tick, and an
/// atomic access sometimes two, so that threads drift.
pub fn parallel(seed: u64) -> Adversary<'static> {
    let (mut rng, mut delays) = (StdRng::seed_from_u64(seed), Vec::new());
    Box::new(move |threads, runnable| {
        delays.resize(threads.len(), 0);
        let clock = |&i: &usize| threads[i].steps() + delays[i];
        let next = runnable.iter().copied().min_by_key(clock)?;
        delays[next] += u64::from(rng.random_ratio(1, 8));
        Some(next)
    })
}

/// After each step of thread 0, thread 1 completes an operation. It ends when either has
/// finished.
pub fn starve() -> Adversary<'static> {
    Box::new(|threads, runnable| {
        let next = usize::from((threads[1].done.len() as u64) < threads[0].turns);
        let over = threads.iter().any(Thread::finished);
        (!over && runnable.contains(&next)).then_some(next)
    })
}

/// Runs the first thread that is not `held`, and ends the execution when all are.
pub fn holding<'a>(held: impl Fn(usize, &[Thread]) -> bool + 'a) -> Adversary<'a> {
    Box::new(move |threads, runnable| runnable.iter().copied().find(|&i| !held(i, threads)))
}

/// Follows `schedule`, but ends the execution if `patience` turns pass in which no
/// operation completes.
#[cfg(test)]
pub fn impatient(patience: u64, mut schedule: Adversary<'_>) -> Adversary<'_> {
    let (mut completed, mut waited) = (0, 0);
    Box::new(move |threads: &[Thread], runnable| {
        let now = threads.iter().map(|thread| thread.done.len()).sum();
        waited = if now == completed { waited + 1 } else { 0 };
        completed = now;
        (waited < patience).then(|| schedule(threads, runnable))?
    })
}
