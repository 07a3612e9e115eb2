//! What passes between a [`Machine`](crate::Machine) and the search that uses it.

use std::time::Duration;

/// Makes the choices of an execution. It is called on the stack of the running thread.
///
/// The threads of [`run_threads`](crate::run_threads) are numbered from 0. The main thread comes
/// next, and then any that the code under test spawns.
pub trait Pilot {
    /// A step has ended, perhaps by giving way to others.
    fn stepped(&mut self, yielded: bool);

    /// The thread of the next step, or `None` if none of these may take it.
    fn choose(&mut self, point: &Point<'_>) -> Option<usize>;

    /// Whether the running thread meets something that is allowed and rare: a stale load, a weak
    /// CAS that fails, a wait that ends early, or a spin that nobody interrupts.
    fn is_unlucky(&mut self, thread: usize) -> bool;

    /// Says what that was, in words that follow the name of a thread.
    fn tell(&mut self, _words: &'static str) {}

    /// Whether the code under test will catch the panic that the running thread has just begun.
    fn will_be_caught(&mut self) -> bool {
        false
    }

    /// Random bits, for code that asks the system for some.
    fn random(&mut self) -> u64;

    /// Asked every few steps. Once it says no, the execution is [interrupted](Ending::Interrupted).
    fn go_on(&mut self) -> bool;

    /// Told of each event, if the execution is [traced](Options::traced).
    fn event(&mut self, site: Site, words: String);
}

/// Where an execution stands.
pub struct Point<'a> {
    /// The threads that can go on, in ascending order. There is at least one.
    pub runnable: &'a [usize],
    /// The thread of each step so far.
    pub schedule: &'a [usize],
    /// False if the running thread's next access is to a word that no two threads have been
    /// [seen](crate::Machine::learn) to contend for. To switch before it is then as good as to
    /// switch after it.
    pub matters: bool,
}

/// How to run an execution.
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// How many threads it gives to [`run_threads`](crate::run_threads).
    pub threads: usize,
    /// It is [endless](Ending::Endless) after so many steps in which no call returns.
    pub most_steps: usize,
    /// It [hangs](Fault::Hang) after so long with no access.
    pub timeout: Duration,
    /// Whether what is not [watched](crate::watched) may own what is, which is then no leak.
    pub results_own_memory: bool,
    /// Whether to note it if a load misses a write of a call that had returned before its own call
    /// began.
    pub notes_missed_returns: bool,
    /// Whether to tell the pilot of each event.
    pub traced: bool,
}

/// What came of an execution.
pub struct Outcome {
    /// Why it ended.
    pub ending: Ending,
    /// The thread of each step.
    pub schedule: Vec<usize>,
    /// Whether a load [missed a return](Options::notes_missed_returns).
    pub missed_a_return: bool,
    /// How many watched accesses it made.
    pub accesses: u32,
}

/// Why an execution ended.
pub enum Ending {
    /// The main thread returned, and nothing has leaked.
    Finished,
    /// It was [halted](crate::halt), or the pilot would choose no thread.
    Stopped,
    /// The pilot's `go_on` said no.
    Interrupted,
    /// Every thread is blocked.
    Deadlock,
    /// It took more steps than it may.
    Endless,
    /// The code did what it must not.
    Found(Box<Finding>),
}

/// A kind of finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A block is used after it is freed, or nothing orders a use before the free.
    UseAfterFree,
    /// A block is freed twice.
    DoubleFree,
    /// A block is left, and nothing points to it.
    Leak,
    /// Nothing orders two accesses, of which one writes and one is not atomic.
    DataRace,
    /// A signal, an abort, or an access outside any block.
    Crash,
    /// A thread that the code has spawned ends by a panic, and nobody joins it.
    Panic,
    /// A thread runs or waits where no hook sees it.
    Hang,
}

/// Something that the code must not do.
pub struct Finding {
    /// Its kind.
    pub fault: Fault,
    /// The thread that did it, unless it is a leak.
    pub thread: Option<usize>,
    /// What that thread does, such as "reads a block that is freed", or else a whole clause.
    pub words: String,
    /// The events that tell of it, each after a verb such as "freed".
    pub sites: Vec<(&'static str, Site)>,
}

/// One event of an execution. It is the same whenever the execution is repeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    /// How many events came before it.
    pub event: u32,
    /// The thread whose event it is.
    pub thread: usize,
}

impl Ending {
    #[cold]
    pub(crate) fn found(
        fault: Fault,
        thread: Option<usize>,
        words: String,
        sites: Vec<(&'static str, Site)>,
    ) -> Self {
        Self::Found(Box::new(Finding {
            fault,
            thread,
            words,
            sites,
        }))
    }
}
