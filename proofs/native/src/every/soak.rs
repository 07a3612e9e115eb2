//! Memory under load: eight threads of churn, snapshots and short-lived threads.

use std::time::{Duration, Instant};

use augtree_meter::Meter;

use super::snapshots::Kept;
use crate::collections::Live;
use crate::lab::Lab;
use crate::script::{Keys, race, together};
use crate::settings::{self, rng};

const THREADS: usize = 8;
const KEYS: Keys = Keys::new(128, 97);
const LEAST_ROUNDS: usize = 6;
const ROUNDS_IN_DOUBT: usize = 30;

/// One thread's share of a round. It hands a snapshot to a thread that lives for a few updates.
fn churn(lab: &Lab, it: &dyn Live, stream: usize) {
    let update = |count, stream| {
        let mut rng = rng(stream);
        (0..count).for_each(|_| _ = it.apply(&KEYS.update(lab, &mut rng)));
    };
    let kept = Kept::of(lab, it);
    update(300, stream);
    together(1, &|_| {
        update(20, !stream);
        kept.assert_intact();
    });
    update(300, stream.reverse_bits());
}

/// The least level and the greatest peak in each third of the rounds, of which there are six
/// or more.
fn by_thirds(rounds: &[[isize; 2]]) -> (Vec<isize>, Vec<isize>) {
    let thirds = rounds.chunks(rounds.len().div_ceil(3)).map(|third| {
        let [levels, peaks] = [0, 1].map(|column| third.iter().map(move |round| round[column]));
        (levels.min().unwrap_or(0), peaks.max().unwrap_or(0))
    });
    thirds.unzip()
}

/// How far the last third stays above all of the first.
fn rise(rounds: &[[isize; 2]]) -> isize {
    let (troughs, peaks) = by_thirds(rounds);
    troughs[2] - peaks[0]
}

/// Runs six rounds, or for the seconds of the settings if that takes longer. A round is churn,
/// and then a recorded window.
///
/// How much garbage is waiting at a given moment is up to the scheduler, and comes on top
/// of what has leaked. So it is the troughs that are compared, and a short run that shows
/// any rise goes on: a backlog passes, while a leak only grows.
pub fn memory_stays_flat(lab: &Lab) {
    let seconds = settings::get().soak_seconds;
    let end = Instant::now() + Duration::from_secs(seconds);
    let it = lab.empty(KEYS.universe());
    let (meter, mut rounds) = (Meter::start(), Vec::new());
    while rounds.len() < LEAST_ROUNDS
        || Instant::now() < end
        || (rounds.len() < ROUNDS_IN_DOUBT && rise(&rounds) > 0)
    {
        let (round, mut rng) = (rounds.len(), rng(rounds.len()));
        together(THREADS, &|me| churn(lab, &*it, round * THREADS + me));
        race(
            lab,
            &*it,
            THREADS,
            60,
            &mut || match KEYS.op(lab, &mut rng) {
                op if op.needs_transactions() => KEYS.update(lab, &mut rng),
                op => op,
            },
        );
        rounds.push([meter.bytes(), meter.take_peak()].map(|bytes| bytes >> 10));
    }
    let (troughs, peaks) = by_thirds(&rounds);
    let figures = format!(
        "{} rounds, by thirds, in KiB: troughs {troughs:?}, peaks {peaks:?}",
        rounds.len()
    );
    assert!(rise(&rounds) <= THREADS as isize * 512, "{figures}");
    if seconds > 0 {
        eprintln!("{figures}");
    }
}
