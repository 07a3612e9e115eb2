//! Holds a piece of work to a time and a memory limit, shows its progress, and lets the user
//! interrupt it.
//!
//! The work runs on a thread of its own and is watched from outside, so the answer is prompt even
//! while that thread waits for input or frees a large table.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use augtree_history_files::Progress;
use bytesize::ByteSize;
use indicatif::ProgressBar;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::allocator;

const POLL: Duration = Duration::from_millis(5);

/// What a piece of work may always add to the process, which can still hold memory that the
/// allocator kept from earlier work.
const HEADROOM: u64 = 4 << 20;

/// Address space that is held while work runs, so that there is some left to report with.
const RESERVE: usize = 8 << 20;

/// How long work runs before a terminal shows its progress, and how often that is drawn.
const QUIET: Duration = Duration::from_secs(2);
const REDRAW: Duration = Duration::from_millis(100);

/// What ended a piece of work.
#[derive(Clone, Copy)]
pub enum Spent {
    Time(Duration),
    Memory(ByteSize),
    /// The system gave it no more memory.
    Refused,
    Interrupted,
}

impl Spent {
    pub fn option(self) -> &'static str {
        match self {
            Spent::Time(_) => "timeout",
            Spent::Memory(_) => "max-memory",
            Spent::Refused => "memory",
            Spent::Interrupted => "interrupted",
        }
    }
}

impl std::fmt::Display for Spent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Spent::Time(limit) => write!(
                f,
                "the --timeout of {} was reached",
                humantime::format_duration(*limit)
            ),
            Spent::Memory(limit) => write!(f, "the --max-memory of {limit} was reached"),
            Spent::Refused => f.write_str("the system refused more memory"),
            Spent::Interrupted => f.write_str("interrupted"),
        }
    }
}

pub struct Budget {
    time: Option<Duration>,
    memory: ByteSize,
    system: System,
    /// Work that was told to stop, and may still hold memory.
    stopping: Option<JoinHandle<()>>,
    interrupted: Arc<AtomicBool>,
}

impl Budget {
    /// From now on a first signal ends the work, and a second the process.
    pub fn new(time: Option<Duration>, memory: Option<ByteSize>) -> anyhow::Result<Self> {
        let interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, Arc::clone(&interrupted))?;
            flag::register(signal, Arc::clone(&interrupted))?;
        }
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
        Ok(Self {
            time,
            memory,
            system,
            stopping: None,
            interrupted,
        })
    }

    /// Runs `work`, which tells its progress to the function that it is given, and must return soon
    /// after that says `true`. If it does not finish, the error has how far it got.
    pub fn run<T: Send + 'static>(
        &mut self,
        name: &str,
        work: impl FnOnce(&dyn Fn(Progress) -> bool) -> T + Send + 'static,
    ) -> Result<T, (Spent, Progress)> {
        if self.interrupted.load(Ordering::SeqCst) {
            return Err((Spent::Interrupted, Progress::Reading));
        }
        self.settle();
        let ceiling = self.memory.as_u64().max(self.resident() + HEADROOM);
        let (started, refusals) = (Instant::now(), allocator::refusals());
        let shared = Arc::new((AtomicBool::new(false), Mutex::new(Progress::Reading)));
        let progress = || *shared.1.lock().unwrap_or_else(PoisonError::into_inner);
        let (sender, receiver) = mpsc::channel();
        let mut reserve = Vec::<u8>::new();
        let is_reserved = reserve.try_reserve_exact(RESERVE).is_ok();
        let (stop, _) = &*shared;
        let spawn = |shared: Arc<(AtomicBool, Mutex<Progress>)>| {
            thread::Builder::new().spawn(move || {
                allocator::sleep_if_refused();
                drop(sender.send(work(&|progress| {
                    *shared.1.lock().unwrap_or_else(PoisonError::into_inner) = progress;
                    shared.0.load(Ordering::SeqCst)
                })));
            })
        };
        let Some(Ok(worker)) = is_reserved.then(|| spawn(Arc::clone(&shared))) else {
            return Err((Spent::Refused, Progress::Reading));
        };
        // It draws only if standard error is a terminal, and is cleared when it is dropped.
        let (mut spinner, mut next_drawing) = (None, QUIET);
        let spent = loop {
            let left = (self.time).map_or(POLL, |limit| limit.saturating_sub(started.elapsed()));
            if let Some(limit) = self.time.filter(|_| left.is_zero()) {
                break Spent::Time(limit);
            }
            match receiver.recv_timeout(left.min(POLL)) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Disconnected) => std::panic::resume_unwind(
                    worker.join().expect_err("only a panic sends nothing"),
                ),
                _ if allocator::refusals() > refusals => break Spent::Refused,
                _ if self.interrupted.load(Ordering::SeqCst) => break Spent::Interrupted,
                _ if self.resident() > ceiling => break Spent::Memory(self.memory),
                _ if started.elapsed() > next_drawing => {
                    next_drawing += REDRAW;
                    let spinner = spinner.get_or_insert_with(ProgressBar::new_spinner);
                    let seconds = started.elapsed().as_secs();
                    spinner.set_message(format!("{name}: {}, after {seconds}s", progress()));
                    spinner.tick();
                }
                _ => {}
            }
        };
        drop(std::hint::black_box(reserve));
        stop.store(true, Ordering::SeqCst);
        self.stopping = Some(worker);
        Err((spent, progress()))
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
