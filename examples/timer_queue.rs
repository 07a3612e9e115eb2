//! A timer queue with several consumers. Each timer fires once, or is cancelled, and never both.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use augtree::TreeMap;

/// Jobs by deadline. The id tells apart those with the same one.
type Timers = TreeMap<(u64, u32), String>;

const TIMERS: u32 = 3000;
const LAST_TICK: u64 = 500;

/// Fires timers until the clock has stopped and none is due. Returns their ids.
fn consume(timers: &Timers, clock: &AtomicU64) -> Vec<u32> {
    let mut fired = Vec::new();
    loop {
        let now = clock.load(SeqCst);
        // The test and the removal are one step, so no other consumer gets this timer.
        match timers.pop_first_if(|&(deadline, _), _| deadline <= now) {
            Some(((_, id), job)) => {
                assert_eq!(job, format!("job {id}"));
                fired.push(id);
            }
            None if now == LAST_TICK => return fired,
            None => thread::yield_now(),
        }
    }
}

fn main() {
    let (timers, clock) = (Timers::new(), AtomicU64::new(0));
    let key = |id: u32| (u64::from(id) * 7 % LAST_TICK, id);

    let (mut fired, cancelled) = thread::scope(|threads| {
        let consumers = [(); 3].map(|()| threads.spawn(|| consume(&timers, &clock)));
        let mut cancelled = Vec::new();
        for id in 0..TIMERS {
            timers.insert(key(id), format!("job {id}"));
            if id % 3 == 2 && timers.remove(&key(id / 3)).is_some() {
                cancelled.push(id / 3);
            }
            clock.store(u64::from(id) * LAST_TICK / u64::from(TIMERS), SeqCst);
        }
        clock.store(LAST_TICK, SeqCst);
        let fired = consumers.map(|consumer| consumer.join().unwrap());
        (fired.concat(), cancelled)
    });

    println!(
        "{} fired, {} cancelled in time",
        fired.len(),
        cancelled.len()
    );
    fired.extend(cancelled);
    fired.sort();
    assert!(fired.into_iter().eq(0..TIMERS) && timers.is_empty());
}
