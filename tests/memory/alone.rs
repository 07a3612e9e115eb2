//! Measuring memory. The allocator belongs to the whole process, so a check that counts bytes
//! gets a process of its own.

use std::process::Command;
use std::time::Duration;
use std::{env, thread};

pub use augtree_meter::Meter;
use augtree_meter::Metered;

const MARK: &str = "AUGTREE_ALONE";

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// Starts this test again as the only one in a new process, and runs `check` there.
pub fn alone(check: impl FnOnce(&Meter)) {
    if env::var_os(MARK).is_some() {
        // The harness's own thread allocates a little before it waits for this one.
        thread::sleep(Duration::from_millis(100));
        augtree_meter::switch_on();
        return check(&Meter::start());
    }
    let test = thread::current();
    let output = Command::new(env::current_exe().expect("the tests know their program"))
        .arg(test.name().expect("a test's thread has its name"))
        .args(["--exact", "--nocapture"])
        .env(MARK, "1")
        .output()
        .expect("the tests can start themselves");
    let [log, report] = [&output.stdout, &output.stderr].map(|out| String::from_utf8_lossy(out));
    eprint!("{report}");
    assert!(output.status.success(), "{}\n{log}", output.status);
    assert!(log.contains(" 1 passed"), "the check did not run\n{log}");
}
