//! Memory under load: eight threads of churn, snapshots and short-lived threads.

use std::time::{Duration, Instant};

use super::memory::assert_all_freed;
use super::snapshots::Kept;
use crate::rig::alone::alone;
use crate::rig::script::{Keys, UPDATES, race, together};
use crate::rig::subject::Subject;
use crate::rig::{Lab, rng, setting};

const THREADS: usize = 8;
const KEYS: Keys = Keys {
    count: 128,
    stride: 97,
};
const LEAST_ROUNDS: usize = 6;
const ROUNDS_IN_DOUBT: usize = 30;

/// One thread's share of a round. It hands a snapshot to a thread that lives for a few updates.
fn churn(subject: &dyn Subject, stream: u64) {
    let update = |count, stream| {
        let mut rng = rng(stream);
        (0..count).for_each(|_| _ = subject.apply(&KEYS.op(subject.kind(), UPDATES, &mut rng)));
    };
    let kept = Kept::of(subject);
    update(300, stream);
    together(1, &|_| {
        update(20, !stream);
        kept.assert_intact();
    });
    update(300, stream.rotate_left(32));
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

/// Runs six rounds, or for `AUGTREE_SOAK_SECONDS` if that takes longer. A round is churn,
/// and then a recorded window.
///
/// How much garbage is waiting at a given moment is up to the scheduler, and comes on top
/// of what has leaked. So it is the troughs that are compared, and a short run that shows
/// any rise goes on: a backlog passes, while a leak only grows.
pub fn memory_stays_flat(lab: &Lab) {
    alone(|meter| {
        let seconds = setting("AUGTREE_SOAK_SECONDS").unwrap_or(0);
        let end = Instant::now() + Duration::from_secs(seconds);
        let subject = lab.empty(KEYS.universe());
        let (empty, mut rounds) = (meter.bytes(), Vec::new());
        while rounds.len() < LEAST_ROUNDS
            || Instant::now() < end
            || (rounds.len() < ROUNDS_IN_DOUBT && rise(&rounds) > 0)
        {
            let round = rounds.len();
            together(THREADS, &|me| {
                churn(&*subject, (round * THREADS + me) as u64)
            });
            race(&*subject, KEYS, THREADS, 60, &mut rng(round as u64));
            rounds.push([meter.bytes(), meter.take_peak()].map(|bytes| (bytes - empty) >> 10));
        }
        let (troughs, peaks) = by_thirds(&rounds);
        eprintln!(
            "{} rounds, by thirds, in KiB: troughs {troughs:?}, peaks {peaks:?}",
            rounds.len()
        );
        assert!(rise(&rounds) <= THREADS as isize * 512);
        drop((subject, rounds));
        assert_all_freed(meter);
    });
}
