//! Does a search in a copy of the process, from which only bytes come back.

use std::any::Any;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::ExitStatusExt;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitStatus;
use std::sync::Once;

use crate::Machine;
use crate::inside::{self, Mode, NOW};

/// The status of a worker whose bytes are the message of a panic.
const PANICKED: i32 = 101;

/// Gives what `work` returns. Nothing else that it does to memory is seen in this process.
///
/// # Panics
/// If `work` does, with the `message` of its payload, or if the worker cannot start or is killed.
pub fn in_worker(
    message: fn(&dyn Any) -> &str,
    work: &mut dyn FnMut(&mut Machine) -> Vec<u8>,
) -> Vec<u8> {
    prepare();
    let (mut reader, mut writer) = io::pipe().expect("cannot make a pipe");
    // SAFETY: the copy has only this thread. glibc's allocator works there. A lock that another
    // thread held stays held, which can stop the worker and cannot corrupt it.
    let worker = unsafe { libc::fork() };
    assert!(worker >= 0, "cannot fork: {}", io::Error::last_os_error());
    if worker == 0 {
        // SAFETY: it only has this process end with the thread that waits for it.
        unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
        let (bytes, status) =
            match panic::catch_unwind(AssertUnwindSafe(|| work(&mut Machine::new()))) {
                Ok(bytes) => (bytes, 0),
                Err(payload) => (message(&*payload).into(), PANICKED),
            };
        // SAFETY: it runs none of the test's destructors, which are the other process's to run.
        unsafe { libc::_exit(writer.write_all(&bytes).map_or(1, |()| status)) };
    }
    drop(writer);
    let (mut bytes, mut status) = (Vec::new(), 0);
    reader
        .read_to_end(&mut bytes)
        .expect("cannot read from the worker");
    // SAFETY: it writes only `status`.
    while unsafe { libc::waitpid(worker, &mut status, 0) } < 0
        && io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
    {}
    match ExitStatus::from_raw(status) {
        status if status.success() => bytes,
        status if status.code() == Some(PANICKED) => panic!("{}", String::from_utf8_lossy(&bytes)),
        status => panic!("the process that ran the search ended with {status}"),
    }
}

fn prepare() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let original = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if NOW.mode() != Mode::Off {
                inside::with(|execution| {
                    execution.note_panic(info.to_string().replace('\n', " "));
                    Ok(())
                });
            }
            // To report a panic is no step of the code under test.
            let mode = inside::set_mode(Mode::Hidden);
            original(info);
            inside::set_mode(mode);
        }));
    });
}

/// Runs `work` with nothing shown of what the process prints.
///
/// # Panics
/// If the process can open no more files.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let redirect = |to: [&dyn AsFd; 2]| {
        for (stream, file) in (1..).zip(to) {
            // SAFETY: stdout and stderr stay open, and only lead elsewhere.
            unsafe { libc::dup2(file.as_fd().as_raw_fd(), stream) };
        }
    };
    let keep = |stream: &dyn AsFd| {
        stream
            .as_fd()
            .try_clone_to_owned()
            .expect("cannot open a file")
    };
    let (output, errors) = (keep(&io::stdout()), keep(&io::stderr()));
    let nothing = File::create("/dev/null").expect("cannot open /dev/null");
    redirect([&nothing, &nothing]);
    let result = work();
    redirect([&output, &errors]);
    result
}
