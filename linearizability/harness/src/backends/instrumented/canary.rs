//! Shows, before any search, that the instrumentation is there and that known faults are seen.

use std::hint::black_box;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use augtree_runtime::{
    Ending, Fault, Machine, Options, Pilot, Point, Site, in_worker, run_threads, watched,
};

use crate::engine::panics;

/// Why no search can be trusted here, if none can.
pub fn check() -> Result<(), &'static str> {
    static OUTCOME: OnceLock<Vec<u8>> = OnceLock::new();
    let probe = &mut |machine: &mut Machine| {
        [plain_access, lost_block, data_race, weak_cas, slow_lock]
            .map(|it| it(machine).into())
            .to_vec()
    };
    let outcome = OUTCOME.get_or_init(|| {
        // std makes a `pthread_key` for its first thread. Made in an execution, the key would be
        // forgotten and made again, until there were none left.
        std::thread::spawn(|| ()).join().expect("it does nothing");
        in_worker(panics::text, probe)
    });
    match **outcome {
        [1, 1, 1, 1, 1] => Ok(()),
        [0, ..] => Err(
            "this test is not instrumented. Run it with `augtree test` in place of `cargo test`.\n\
            To get that command: `cargo install --git URL augtree-cli`, with the URL of this crate's repository.",
        ),
        _ => Err(
            "the instrumentation does not show faults that are known to be there, so a pass would mean nothing.\n\
            `augtree test` may not serve this version of Rust: try the one in augtree's README.",
        ),
    }
}

/// Switches to another thread at every step, and is unlucky the first time that it can be.
struct Restless {
    was_unlucky: bool,
}

impl Pilot for Restless {
    fn stepped(&mut self, _: bool) {}

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let other = point
            .runnable
            .iter()
            .find(|&thread| Some(thread) != point.schedule.last());
        other.or(point.runnable.first()).copied()
    }

    fn is_unlucky(&mut self, _: usize) -> bool {
        !std::mem::replace(&mut self.was_unlucky, true)
    }

    fn random(&mut self) -> u64 {
        0
    }

    fn go_on(&mut self) -> bool {
        true
    }

    fn event(&mut self, _: Site, _: String) {}
}

/// How an execution ends whose two threads each run `body` on one value, and its count of accesses.
#[allow(unsafe_code)]
fn run<T: Default + Send + Sync + 'static>(machine: &mut Machine, body: fn(&T)) -> (Ending, u32) {
    let main = || {
        let shared = Arc::new(T::default());
        let thread = |shared: Arc<T>| Box::new(move || watched(|| body(&shared))) as _;
        run_threads(vec![thread(shared.clone()), thread(shared)]);
    };
    let options = Options {
        threads: 2,
        most_steps: 10_000,
        timeout: Duration::from_secs(60),
        ..Options::default()
    };
    let outcome = machine.execute(options, &mut Restless { was_unlucky: false }, &main);
    // SAFETY: nothing has been taken from the execution.
    unsafe { machine.roll_back() };
    (outcome.ending, outcome.accesses)
}

fn finds(fault: Fault, (ending, _): (Ending, u32)) -> bool {
    matches!(ending, Ending::Found(finding) if finding.fault == fault)
}

fn plain_access(machine: &mut Machine) -> bool {
    run(machine, |number: &u8| _ = black_box(*black_box(number))).1 > 0
}

fn lost_block(machine: &mut Machine) -> bool {
    finds(
        Fault::Leak,
        run(machine, |(): &()| std::mem::forget(black_box(Box::new(1)))),
    )
}

#[allow(unsafe_code)]
fn data_race(machine: &mut Machine) -> bool {
    // SAFETY: both fibers run on one thread of the system, so the race is only the machine's.
    finds(
        Fault::DataRace,
        run(machine, |byte: &AtomicU8| unsafe {
            *black_box(byte.as_ptr()) = 1
        }),
    )
}

fn weak_cas(machine: &mut Machine) -> bool {
    let body = |byte: &AtomicU8| {
        if byte.compare_exchange_weak(0, 1, SeqCst, SeqCst) == Err(0) {
            augtree_runtime::halt();
        }
    };
    matches!(run(machine, body).0, Ending::Stopped)
}

/// The second thread takes the lock in code that only the standard library's own build has. If
/// that were not seen, the two writes would race.
fn slow_lock(machine: &mut Machine) -> bool {
    let body = |count: &Mutex<u8>| *count.lock().expect("nothing panics") += 1;
    matches!(run(machine, body).0, Ending::Finished)
}
