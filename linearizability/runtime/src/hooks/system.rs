//! Threads, futexes, time and randomness. In an execution, all are simulated.

use std::ffi::{CStr, c_char, c_int, c_long, c_uint, c_void};
use std::sync::atomic::Ordering::SeqCst;

use libc::{clockid_t, pthread_t, timespec};

use super::is_off;
use crate::Fault;
use crate::execution::Execution;
use crate::inside::{step, watched, with};
use crate::scheduler::Step;
use crate::thread::State;

unsafe extern "C" {
    #[link_name = "__cxa_thread_atexit_impl"]
    fn at_thread_exit(
        destructor: unsafe extern "C" fn(*mut c_void),
        local: *mut c_void,
        library: *mut c_void,
    ) -> c_int;
}

const SECOND: u64 = 1_000_000_000;

/// What a clock shows when an execution begins. It is after all that was read from the real
/// clock, and for a whole day the same in every process.
fn origin(clock: clockid_t) -> u64 {
    const DAY: u64 = 86_400;
    let mut real = timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: it writes only `real`. The hooks are off, so this is the real clock.
    unsafe { libc::clock_gettime(clock, &mut real) };
    let days = real.tv_sec as u64 / DAY + 1;
    SECOND
        * DAY
        * if clock == libc::CLOCK_REALTIME {
            days
        } else {
            days.next_multiple_of(10_000)
        }
}

impl Execution {
    fn origin(&mut self, clock: clockid_t) -> u64 {
        let clock = if clock == libc::CLOCK_REALTIME {
            clock
        } else {
            libc::CLOCK_MONOTONIC
        };
        *self.now.origins[usize::from(clock == libc::CLOCK_REALTIME)]
            .get_or_insert_with(|| origin(clock))
    }

    /// The deadline of a wait for so long, or until then by that clock.
    fn deadline(&mut self, time: timespec, until: Option<clockid_t>) -> u64 {
        let time = (time.tv_sec as u64)
            .saturating_mul(SECOND)
            .saturating_add(time.tv_nsec as u64);
        match until {
            Some(clock) => time.saturating_sub(self.origin(clock)),
            None => time.saturating_add(self.now.time),
        }
    }

    fn thread_with_id(&self, id: pthread_t) -> Option<usize> {
        (0..self.now.threads.len()).find(|&number| self.fibers.get(number).id == id)
    }
}

fn sleep(time: timespec, until: Option<clockid_t>) -> c_int {
    step(|execution| {
        let deadline = execution.deadline(time, until);
        execution.wait(0, 0, Some(deadline));
        Step::Yield
    });
    0
}

fn fail(error: c_int) -> c_long {
    // SAFETY: each thread has an `errno`.
    unsafe { *libc::__errno_location() = error };
    -1
}

/// # Safety
/// As for the system call.
unsafe fn futex(
    word: *const u32,
    command: c_int,
    value: u32,
    timeout: *const timespec,
    mask: u32,
) -> c_long {
    let clock = match command & libc::FUTEX_CLOCK_REALTIME {
        0 => libc::CLOCK_MONOTONIC,
        _ => libc::CLOCK_REALTIME,
    };
    let (command, address) = (command & libc::FUTEX_CMD_MASK, word as usize);
    let has_mask = matches!(command, libc::FUTEX_WAIT_BITSET | libc::FUTEX_WAKE_BITSET);
    let mask = if has_mask { mask } else { u32::MAX };
    step(|_| Step::Shared);
    match command {
        libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET => {
            // SAFETY: the caller's promise.
            let (found, timeout) = unsafe { (word.read_volatile(), timeout.as_ref().copied()) };
            step(|execution| {
                execution.note_use(address, false);
                if found != value {
                    return Step::None;
                }
                let deadline =
                    timeout.map(|time| execution.deadline(time, has_mask.then_some(clock)));
                execution.wait(address, mask, deadline);
                Step::Shared
            });
            match found == value {
                false => fail(libc::EAGAIN),
                true if with(|execution| Ok(execution.was_woken())) => 0,
                true => fail(libc::ETIMEDOUT),
            }
        }
        libc::FUTEX_WAKE | libc::FUTEX_WAKE_BITSET => {
            with(|it| Ok(it.wake(address, mask, value as usize))) as _
        }
        _ => with(|it| {
            Err(it.crash(
                Fault::Crash,
                "uses a kind of futex call that is not simulated",
            ))
        }),
    }
}

/// # Safety
/// The bytes must be writable.
unsafe fn fill(bytes: *mut u8, length: usize) -> isize {
    with(|execution| {
        // SAFETY: the caller's promise.
        unsafe {
            execution.note_write(bytes as usize, length, true);
            (0..length).for_each(|at| bytes.add(at).write(execution.pilot().random() as u8));
        }
        Ok(length as isize)
    })
}

hooks! {
    fn syscall(number: c_long, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> c_long {
        const MEMBARRIER_GLOBAL: usize = 1;
        const MEMBARRIER_PRIVATE_EXPEDITED: usize = 8;
        // SAFETY: the conditions are the caller's, here and in each hook below.
        unsafe {
            match number {
                _ if is_off() => {}
                libc::SYS_futex => return futex(a as _, b as _, c as _, d as _, f as _),
                libc::SYS_getrandom => return fill(a as _, b) as _,
                // It is a fence of every thread, where that stands.
                libc::SYS_membarrier if matches!(a as c_int as usize, MEMBARRIER_GLOBAL | MEMBARRIER_PRIVATE_EXPEDITED) => {
                    step(|_| Step::Shared);
                    return with(|Execution { order, now, .. }| {
                        let live = (0..now.threads.len()).filter(|&it| now.threads[it].state != State::Done);
                        let own = [now.running];
                        own.into_iter().chain(live).chain(own).for_each(|it| order.fence(it, SeqCst));
                        Ok(0)
                    });
                }
                _ => {}
            }
            libc::syscall(number, a, b, c, d, e, f)
        }
    }

    fn getrandom(bytes: *mut c_void, length: usize, flags: c_uint) -> isize {
        // SAFETY: as above.
        unsafe { if is_off() { libc::getrandom(bytes, length, flags) } else { fill(bytes.cast(), length) } }
    }

    /// The crate `getrandom` finds its function so.
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void {
        // SAFETY: as above.
        unsafe { if CStr::from_ptr(name) == c"getrandom" { getrandom as _ } else { libc::dlsym(library, name) } }
    }

    fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
        if is_off() {
            // SAFETY: as above.
            return unsafe { libc::clock_gettime(clock, time) };
        }
        step(Execution::before_reading_time);
        let now = with(|execution| Ok(execution.origin(clock).saturating_add(execution.now.time)));
        // SAFETY: as above.
        unsafe { time.write(timespec { tv_sec: (now / SECOND) as _, tv_nsec: (now % SECOND) as _ }) };
        0
    }

    fn nanosleep(time: *const timespec, left: *mut timespec) -> c_int {
        // SAFETY: as above.
        unsafe { if is_off() { libc::nanosleep(time, left) } else { sleep(*time, None) } }
    }

    fn clock_nanosleep(clock: clockid_t, flags: c_int, time: *const timespec, left: *mut timespec) -> c_int {
        let until = (flags & libc::TIMER_ABSTIME != 0).then_some(clock);
        // SAFETY: as above.
        unsafe { if is_off() { libc::clock_nanosleep(clock, flags, time, left) } else { sleep(*time, until) } }
    }

    fn sched_yield() -> c_int {
        if is_off() {
            // SAFETY: as above.
            return unsafe { libc::sched_yield() };
        }
        step(Execution::before_yield);
        0
    }

    fn pthread_create(id: *mut pthread_t, settings: *const libc::pthread_attr_t, start: extern "C" fn(*mut c_void) -> *mut c_void, argument: *mut c_void) -> c_int {
        if is_off() {
            // SAFETY: as above.
            return unsafe { libc::pthread_create(id, settings, start, argument) };
        }
        let body = Box::new(move || {
            let result = watched(|| start(argument));
            with(|execution| {
                execution.thread().result = result as usize;
                Ok(())
            });
        });
        let Some(new) = with(|it| Ok(it.spawn(None, body).map(|number| it.fibers.get(number).id))) else {
            return libc::EAGAIN;
        };
        // SAFETY: as above.
        unsafe { id.write(new) };
        0
    }

    fn pthread_join(id: pthread_t, result: *mut *mut c_void) -> c_int {
        if is_off() {
            // SAFETY: as above.
            return unsafe { libc::pthread_join(id, result) };
        }
        let Some(thread) = with(|execution| Ok(execution.thread_with_id(id))) else {
            return libc::ESRCH;
        };
        step(|execution| {
            execution.join(Some(thread));
            Step::Shared
        });
        if !result.is_null() {
            // SAFETY: as above.
            unsafe { result.write(with(|execution| Ok(execution.now.threads[thread].result as _))) };
        }
        0
    }

    fn pthread_detach(id: pthread_t) -> c_int {
        // SAFETY: as above.
        if is_off() { unsafe { libc::pthread_detach(id) } } else { 0 }
    }

    fn __cxa_thread_atexit_impl(destructor: unsafe extern "C" fn(*mut c_void), local: *mut c_void, library: *mut c_void) -> c_int {
        if is_off() {
            // SAFETY: as above.
            return unsafe { at_thread_exit(destructor, local, library) };
        }
        with(|execution| {
            execution.thread().destructors.push((destructor, local));
            Ok(0)
        })
    }

    fn exit(status: c_int) {
        if is_off() {
            // SAFETY: as above.
            unsafe { libc::exit(status) };
        }
        with(|it| Err(it.crash(Fault::Crash, &format!("exits the process, with status {status}"))))
    }
}
