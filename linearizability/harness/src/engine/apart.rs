//! Runs an explorer on an OS thread that can be given up.
//!
//! An explorer runs all of an execution's threads on one OS thread, and the code under test can
//! leave that in a state from which nothing returns:
//!
//! - It blocks on a lock of std's, which a thread holds that the explorer has switched out.
//! - Its stacks cannot be unwound, since their destructors would call into a dead execution. A
//!   panic in one of them would abort the process.
//!
//! Such a thread is left asleep for good, with all that it owns, and the caller goes on.
//!
//! The explorer's thread works on data that it borrows from the caller, who waits meanwhile. It
//! touches that data only in [`hold`], so it can be given up at any other time.

use std::any::Any;
use std::cell::OnceCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use super::Ending;

/// How often the caller looks at a thread that has not finished.
const POLL: Duration = Duration::from_millis(50);

/// As a main thread's, since the user's model runs on it.
const STACK_SIZE: usize = 8 << 20;

/// The count of a thread that has been given up, and any count above it.
const GIVEN_UP: u64 = 1 << 63;

/// What the caller is told.
enum News {
    Returned,
    Panicked(Box<dyn Any + Send>),
    GaveUp(Ending),
}

struct Line {
    /// It rises as [`hold`] is entered and left, so it is odd within.
    count: Arc<AtomicU64>,
    news: Sender<News>,
}

thread_local! {
    /// It is set on the threads that [`run`] starts.
    static LINE: OnceCell<Line> = const { OnceCell::new() };
}

struct Lent(Box<dyn FnOnce()>);

// SAFETY: the caller of `run` waits while the body works on what it borrows, and after a thread
// is given up it never does again. So no value is used by two threads at once, and `count` and
// the channel order each use with the next.
unsafe impl Send for Lent {}

impl Lent {
    fn call(self) {
        (self.0)();
    }
}

/// Runs `body` on a new thread, and waits for it. A panic is passed on.
///
/// # Errors
/// If the thread was given up: [`Ending::Stalled`] once it has been out of [`hold`] for all of
/// `patience`, or else what it gave to [`give_up`].
///
/// # Safety
/// `body` must touch what it borrows only within [`hold`].
pub unsafe fn run(patience: Duration, body: impl FnOnce()) -> Result<(), Ending> {
    let body: Box<dyn FnOnce() + '_> = Box::new(body);
    // SAFETY: this returns only once the body has ended, or can never again enter `hold`.
    let body =
        Lent(unsafe { std::mem::transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(body) });
    let (count, (news, inbox)) = (Arc::<AtomicU64>::default(), mpsc::channel());
    let line = Line {
        count: count.clone(),
        news: news.clone(),
    };
    let explorer = thread::Builder::new()
        .stack_size(STACK_SIZE)
        .spawn(move || {
            LINE.with(|own| _ = own.set(line));
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| body.call()));
            let _ = news.send(outcome.map_or_else(News::Panicked, |()| News::Returned));
        });
    let explorer = explorer.expect("a thread can be started");

    // It counts polls and not time, so that a process that was suspended does not seem to stall.
    let (mut seen, mut idle) = (0, Duration::ZERO);
    let news = loop {
        match inbox.recv_timeout(POLL) {
            Err(RecvTimeoutError::Timeout) => idle += POLL,
            news => break news.expect("the thread sends before it ends"),
        }
        let now = count.load(SeqCst);
        // At 0 it has yet to start.
        if std::mem::replace(&mut seen, now) != now || now == 0 {
            idle = Duration::ZERO;
        } else if idle >= patience && revoke(&count, now) {
            return Err(Ending::Stalled);
        }
    };
    let panic = match news {
        News::GaveUp(ending) => return Err(ending),
        News::Panicked(payload) => Some(payload),
        News::Returned => None,
    };
    // The destructors of its thread-locals may still have something that was lent.
    let _ = explorer.join();
    panic.map_or(Ok(()), |payload| panic::resume_unwind(payload))
}

/// Keeps a thread out of [`hold`] for good, if it is not in there and its count is still `seen`.
fn revoke(count: &AtomicU64, seen: u64) -> bool {
    seen.is_multiple_of(2)
        && seen < GIVEN_UP
        && (count.compare_exchange(seen, GIVEN_UP, SeqCst, SeqCst)).is_ok()
}

/// Runs `work`, during which this thread is not given up. If it has been, it never returns.
pub fn hold<T>(work: impl FnOnce() -> T) -> T {
    struct Holding<'a>(&'a AtomicU64);

    impl Drop for Holding<'_> {
        fn drop(&mut self) {
            self.0.fetch_add(1, SeqCst);
        }
    }

    LINE.with(|line| {
        let _holding = line.get().map(|line| {
            if line.count.fetch_add(1, SeqCst) >= GIVEN_UP {
                sleep_for_good();
            }
            Holding(&line.count)
        });
        work()
    })
}

/// Has [`run`] return `ending`, and never returns. Nothing on this thread's stacks is dropped. It
/// does nothing on a thread that `run` did not start, or within [`hold`].
pub fn give_up(ending: Ending) {
    let _ = LINE.try_with(|line| {
        let Some(line) = line.get() else { return };
        let count = line.count.load(SeqCst);
        if count.is_multiple_of(2) {
            if revoke(&line.count, count) {
                let _ = line.news.send(News::GaveUp(ending));
            }
            sleep_for_good();
        }
    });
}

/// For the panic hook, when std is about to abort: has this thread [`give_up`] in place of that.
/// It cannot do so in the hook, whose lock it would keep, and which a test binary takes as it ends.
#[cfg(unix)]
pub fn give_up_at_abort(ending: Ending) {
    thread_local! {
        static ENDING: std::cell::Cell<Option<Ending>> = const { std::cell::Cell::new(None) };
    }

    extern "C" fn on_abort(signal: libc::c_int) {
        if let Ok(Some(ending)) = ENDING.try_with(std::cell::Cell::take) {
            give_up(ending);
        }
        // SAFETY: both may be called in a handler. Any other abort takes its course.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }

    if LINE.try_with(|line| line.get().is_some()) == Ok(true) {
        ENDING.set(Some(ending));
        // SAFETY: with `ENDING` set, the handler runs within this thread's own call of `abort`,
        // and interrupts nothing.
        unsafe { libc::signal(libc::SIGABRT, on_abort as *const () as libc::sighandler_t) };
    }
}

fn sleep_for_good() -> ! {
    loop {
        thread::park();
    }
}
