//! All that is known of the running execution. `scheduler` and `watch` hold its rules.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::atomic::Atomic;
use crate::fiber::{Context, Fibers};
use crate::heap::Heap;
use crate::order::Order;
use crate::races::Races;
use crate::thread::Thread;
use crate::undo::Undo;
use crate::{Ending, Fault, Options, Pilot, Site};

/// `Err` ends the execution.
pub type Flow<T = ()> = Result<T, Ending>;

/// What starts anew with each execution.
#[derive(Default)]
pub struct Progress {
    /// By their numbers. One that has not been spawned counts as done.
    pub threads: Vec<Thread>,
    pub running: usize,
    pub schedule: Vec<usize>,
    /// The steps since a call returned.
    pub steps: usize,
    /// The plain accesses since the last step.
    pub plain_accesses: usize,
    pub events: u32,
    /// That count when the watchdog last looked, and how often it has found it the same.
    pub silence: (u32, u32),
    /// In nanoseconds, since it began.
    pub time: u64,
    /// What the monotonic clock and the wall clock showed then, once they have been read.
    pub origins: [Option<u64>; 2],
    /// Until a second thread starts, no access can race or be stale.
    pub has_spawned: bool,
    /// The atomic access that is under way.
    pub atomic: Option<Atomic>,
    pub missed_a_return: bool,
    /// In a trace, the addresses outside the heap that have been given numbers.
    pub named: Vec<usize>,
    /// The first panic, which may explain an abort.
    pub panic: Option<String>,
    pub ending: Option<Ending>,
}

pub struct Execution {
    pub now: Progress,
    pub options: Options,
    /// `Machine::execute` keeps it borrowed for as long as the execution runs.
    pub pilot: Option<*mut dyn Pilot>,
    /// Where `Machine::execute` waits.
    pub driver: *mut Context,
    pub fibers: Fibers,
    pub heap: Heap,
    pub undo: Undo,
    pub order: Order,
    pub races: Races,
    pub contention: Contention,
}

/// Which atomic words threads contend for. A word's key is the same in every execution.
#[derive(Default)]
pub struct Contention {
    /// In this execution, a bit for each thread that has used the word, and whether one wrote it.
    pub users: FxHashMap<usize, (u64, bool)>,
    /// Those that steps are decided at, and those found since that set was last added to.
    pub known: FxHashSet<usize>,
    pub found: FxHashSet<usize>,
}

impl Execution {
    pub fn pilot(&mut self) -> &mut dyn Pilot {
        // SAFETY: it is borrowed as the field says, and only reached through here.
        unsafe { &mut *self.pilot.expect("an execution is running") }
    }

    pub fn thread(&mut self) -> &mut Thread {
        &mut self.now.threads[self.now.running]
    }

    pub fn main_thread(&self) -> usize {
        self.options.threads
    }

    /// The running thread has begun to panic.
    pub fn note_panic(&mut self, words: String) {
        if self.now.running > self.main_thread() && !self.pilot().will_be_caught() {
            self.thread().panic = Some(words.clone());
        }
        self.now.panic.get_or_insert(words);
    }

    /// The finding, if a panic has ended a spawned thread and nobody has been told.
    pub fn lost_panic(&mut self) -> Option<Ending> {
        let mut threads = self.now.threads.iter_mut().enumerate();
        let (thread, words) = threads.find_map(|(number, it)| Some((number, it.panic.take()?)))?;
        Some(Ending::found(Fault::Panic, Some(thread), words, Vec::new()))
    }

    /// The running thread can go no further.
    #[cold]
    pub fn crash(&mut self, fault: Fault, words: &str) -> Ending {
        let site = self.event(|_| words.to_owned());
        Ending::found(
            fault,
            Some(site.thread),
            words.to_owned(),
            vec![("stopped", site)],
        )
    }

    /// Counts an event of the running thread. `words` is called only for a trace.
    pub fn event(&mut self, words: impl FnOnce(&mut Self) -> String) -> Site {
        let site = Site {
            event: self.now.events,
            thread: self.now.running,
        };
        self.now.events = site.event.wrapping_add(1);
        if self.options.traced {
            let words = words(self);
            self.pilot().event(site, words);
        }
        site
    }
}
