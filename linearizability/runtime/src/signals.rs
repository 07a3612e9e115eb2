//! Turns a crash of the code under test, or a hang where no hook sees it, into a finding.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::time::Duration;

use crate::inside::{self, Mode, NOW};
use crate::{Ending, Fault, heap};

const CRASHES: [(c_int, &str); 6] = [
    (libc::SIGSEGV, "touches memory that is not there (SIGSEGV)"),
    (libc::SIGBUS, "touches memory that is not there (SIGBUS)"),
    (libc::SIGILL, "runs an illegal instruction (SIGILL)"),
    (libc::SIGTRAP, "meets a trap (SIGTRAP)"),
    (libc::SIGFPE, "makes an arithmetic error (SIGFPE)"),
    (libc::SIGABRT, "aborts the process"),
];

/// How often the watchdog looks.
const TICK: Duration = Duration::from_millis(100);

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

pub fn install() {
    let stack = heap::map(0, 1 << 20);
    let stack = libc::stack_t {
        ss_sp: stack.start as _,
        ss_flags: 0,
        ss_size: stack.len(),
    };
    let tick = libc::timeval {
        tv_sec: 0,
        tv_usec: TICK.as_micros() as _,
    };
    let handlers = CRASHES.map(|(signal, _)| (signal, crash as Handler));
    // SAFETY: the structures are whole, and the stack is never unmapped. The process is a worker,
    // which has no other use for these signals.
    unsafe {
        libc::sigaltstack(&stack, null_mut());
        for (signal, handler) in handlers
            .into_iter()
            .chain([(libc::SIGALRM, watchdog as Handler)])
        {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = handler as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
            libc::sigaction(signal, &action, null_mut());
        }
        let timer = libc::itimerval {
            it_interval: tick,
            it_value: tick,
        };
        libc::syscall(libc::SYS_setitimer, libc::ITIMER_REAL, &raw const timer, 0);
    }
}

/// It never returns to a fiber. The switch to the driver puts back the driver's mask of signals.
extern "C" fn crash(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // With the hooks off, only a panic of the search itself aborts.
    let is_ours = NOW.switch_to(Mode::Off) == Mode::Off && signal == libc::SIGABRT;
    // SAFETY: the kernel gives `info`. A hook may have crashed on the program's address while it
    // had the execution, but that borrow is never used again.
    let (execution, address) =
        unsafe { (NOW.execution.get().as_mut(), (*info).si_addr() as usize) };
    let Some(execution) = execution.filter(|_| !is_ours) else {
        // SAFETY: it has no conditions. The signal ends the process once this handler returns.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        return;
    };
    let (_, words) = CRASHES
        .into_iter()
        .find(|&(it, _)| it == signal)
        .expect("it is one of them");
    let words = match execution.now.panic.take() {
        _ if signal == libc::SIGSEGV && execution.fibers.stacks.contains(&address) => {
            "overflows its stack".to_owned()
        }
        Some(panic) if signal == libc::SIGABRT => format!("{words}, after it {panic}"),
        _ => words.to_owned(),
    };
    inside::end(execution.crash(Fault::Crash, &words));
}

/// Counts ticks and not time, so that a process that was suspended does not seem to hang.
extern "C" fn watchdog(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    if NOW.mode() == Mode::Off {
        return;
    }
    inside::with(|execution| {
        let (events, ticks) = &mut execution.now.silence;
        *ticks = match std::mem::replace(events, execution.now.events) == execution.now.events {
            true => *ticks + 1,
            false => 0,
        };
        let silence = TICK * *ticks;
        if silence > TICK && !execution.pilot().go_on() {
            Err(Ending::Interrupted)
        } else if silence <= execution.options.timeout.max(TICK) {
            Ok(())
        } else {
            let timeout = execution.options.timeout;
            let words = format!(
                "has touched no shared memory for {timeout:?}. It loops on its own, or waits in a system call or in code that is not Rust. If it is only slow, raise `.timeout()`"
            );
            Err(execution.crash(Fault::Hang, &words))
        }
    });
}
