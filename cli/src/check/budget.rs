//! Holds a piece of work to a time and a memory limit.
//!
//! The work runs on a thread of its own and is watched from outside, so the answer is prompt even
//! while that thread waits for input or frees a large table.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

const POLL: Duration = Duration::from_millis(5);

/// What a piece of work may always add to the process, which can still hold memory that the
/// allocator kept from earlier work.
const HEADROOM: u64 = 4 << 20;

/// The limit that ended a piece of work.
#[derive(Clone, Copy)]
pub enum Spent {
    Time(Duration),
    Memory(ByteSize),
}

impl Spent {
    pub fn option(self) -> &'static str {
        match self {
            Spent::Time(_) => "timeout",
            Spent::Memory(_) => "max-memory",
        }
    }
}

impl std::fmt::Display for Spent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Spent::Time(limit) => write!(f, "--timeout of {}", humantime::format_duration(*limit)),
            Spent::Memory(limit) => write!(f, "--max-memory of {limit}"),
        }
    }
}

pub struct Budget {
    time: Option<Duration>,
    memory: ByteSize,
    system: System,
    /// Work that was told to stop, and may still hold memory.
    stopping: Option<JoinHandle<()>>,
}

impl Budget {
    pub fn new(time: Option<Duration>, memory: Option<ByteSize>) -> Self {
        let mut system = System::new();
        let memory = memory.unwrap_or_else(|| {
            system.refresh_memory();
            let total = system
                .cgroup_limits()
                .map_or(system.total_memory(), |limits| limits.total_memory);
            let cap = ByteSize::gib(4);
            if total == 0 {
                cap
            } else {
                cap.min(ByteSize(total / 2))
            }
        });
        Self {
            time,
            memory,
            system,
            stopping: None,
        }
    }

    /// Runs `work`, which must return soon after the function that it is given says `true`.
    pub fn run<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&dyn Fn() -> bool) -> T + Send + 'static,
    ) -> Result<T, Spent> {
        self.settle();
        let ceiling = self.memory.as_u64().max(self.resident() + HEADROOM);
        let started = Instant::now();
        let stop = Arc::new(AtomicBool::new(false));
        let (sender, receiver) = mpsc::channel();
        let worker = thread::spawn({
            let stop = Arc::clone(&stop);
            move || drop(sender.send(work(&|| stop.load(Ordering::SeqCst))))
        });
        let spent = loop {
            let left = self
                .time
                .map_or(POLL, |limit| limit.saturating_sub(started.elapsed()));
            if let Some(limit) = self.time.filter(|_| left.is_zero()) {
                break Spent::Time(limit);
            }
            match receiver.recv_timeout(left.min(POLL)) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) if self.resident() > ceiling => {
                    break Spent::Memory(self.memory);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => std::panic::resume_unwind(
                    worker.join().expect_err("only a panic sends nothing"),
                ),
            }
        };
        stop.store(true, Ordering::SeqCst);
        self.stopping = Some(worker);
        Err(spent)
    }

    /// Waits while stopped work gives its memory back. Work that is blocked on a pipe never ends.
    fn settle(&mut self) {
        let Some(worker) = self.stopping.take() else {
            return;
        };
        let patience =
            Duration::from_millis(200) + Duration::from_nanos(self.resident().saturating_mul(4));
        let started = Instant::now();
        while !worker.is_finished() && started.elapsed() < patience {
            thread::sleep(POLL);
        }
    }

    /// The bytes of this process that are in physical memory, or 0 where the system does not say.
    fn resident(&mut self) -> u64 {
        let Ok(pid) = sysinfo::get_current_pid() else {
            return 0;
        };
        let what = ProcessRefreshKind::nothing().without_tasks().with_memory();
        self.system
            .refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, what);
        self.system.process(pid).map_or(0, sysinfo::Process::memory)
    }
}

/// Reads `30s`, `2m`, `500ms`, or a number of seconds.
pub fn parse_time(text: &str) -> anyhow::Result<Duration> {
    match text.parse() {
        Ok(seconds) => Ok(Duration::try_from_secs_f64(seconds)?),
        Err(_) => Ok(humantime::parse_duration(text)?),
    }
}

/// Reads `512MiB`, `2G`, or a number of bytes.
pub fn parse_memory(text: &str) -> anyhow::Result<ByteSize> {
    match text.parse::<ByteSize>() {
        Ok(size) if size >= ByteSize::mb(1) => Ok(size),
        Ok(_) => anyhow::bail!("the least is 1MB; give a unit, as in 512MiB"),
        Err(_) => anyhow::bail!("expected a size such as 512MiB or 2GB"),
    }
}
