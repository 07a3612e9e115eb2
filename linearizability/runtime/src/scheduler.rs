//! Which thread runs: steps, spinning, waiting and time.
//!
//! A thread whose loop has read the same values three times is *idle*. A switch in a later turn of
//! the loop is taken to be like one in those, so it goes on without one, as if the others were
//! slow. A bounded spin thus reaches the code behind it. One that goes on for too long is
//! *spinning*, and sits out until one of those values changes, or no other thread can run.
//!
//! Time stands nearly still while any thread can run, so a timeout of about a second or more ends
//! only when nothing else happens. A shorter one may end at any moment.

use smallvec::SmallVec;

use crate::execution::{Execution, Flow};
use crate::thread::{Idling, Reading, State, Thread};
use crate::{Ending, Point, fiber};

/// Steps between two calls of the pilot's `go_on`.
const POLL: usize = 64;

/// How often a thread may read one value, and how many values it may go round, before it is idle.
const READS: u32 = 3;
const VALUES: usize = 16;

/// The idle accesses after which a thread is spinning, and those of an unlucky one.
const PATIENCE: usize = 200;
const LONG_PATIENCE: usize = 10_000;

/// The nanoseconds of a timeout that is not short. What is left of a second must count as one.
const LONG: u64 = 900_000_000;

/// The nanoseconds that pass when a thread reads the time, and in a step where all threads spin.
const TICK: u64 = 1_000;
const SPIN: u64 = 50_000;

/// Threads that take so many steps with no response may be waiting for one that sleeps.
const STEPS_FOR_A_SHORT_WAIT: usize = 256;

/// How many steps other threads get to end in, once the main thread has.
const LAST_STEPS: usize = 2_000;

/// What comes before an access or another act of the running thread.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    /// It goes on, and nobody is asked.
    None,
    /// See [`Point::matters`].
    Private,
    Shared,
    Yield,
}

impl Execution {
    /// Gives the new thread's number, unless there are too many.
    pub fn spawn(&mut self, number: Option<usize>, body: Box<dyn FnOnce()>) -> Option<usize> {
        let thread =
            Some(number.unwrap_or(self.now.threads.len())).filter(|&it| it < fiber::MOST)?;
        if self.now.threads.len() <= thread {
            self.now.threads.resize_with(thread + 1, Thread::default);
        }
        let parent = (thread != self.main_thread()).then_some(self.now.running);
        self.now.has_spawned |= parent.is_some();
        self.order.start(thread, parent);
        self.fibers.prepare(thread, crate::inside::thread_main);
        let new = &mut self.now.threads[thread];
        (new.state, new.body) = (State::Ready, Some(body));
        Some(thread)
    }

    /// Whether another thread has been spawned and has not ended.
    pub fn has_company(&self) -> bool {
        self.now.has_spawned
            && self
                .now
                .threads
                .iter()
                .filter(|it| it.state != State::Done)
                .count()
                > 1
    }

    /// Whether the running thread meets what these words say.
    pub fn is_unlucky(&mut self, words: &'static str) -> bool {
        let thread = self.now.running;
        let is_unlucky = !self.is_over() && self.pilot().is_unlucky(thread);
        if is_unlucky {
            self.pilot().tell(words);
        }
        is_unlucky
    }

    fn is_over(&self) -> bool {
        self.now.threads[self.main_thread()].state == State::Done
    }

    pub fn call_begins(&mut self) {
        self.thread().idling = Idling {
            is_fresh: true,
            ..Idling::default()
        };
        self.order.call_begins(self.now.running);
    }

    /// Chooses the thread that runs next.
    pub fn decide(&mut self, step: Step) -> Flow<usize> {
        self.now.plain_accesses = 0;
        self.now.steps += 1;
        let steps = self.now.steps;
        if self.is_over() {
            let ready = self
                .now
                .threads
                .iter()
                .position(|it| it.state == State::Ready);
            return ready.filter(|_| steps < LAST_STEPS).ok_or(Ending::Finished);
        }
        self.pilot().stepped(step == Step::Yield);
        if steps.is_multiple_of(POLL) && !self.pilot().go_on() {
            return Err(Ending::Interrupted);
        } else if steps > self.options.most_steps {
            return Err(Ending::Endless);
        }
        // Past this, the threads that run are taken to be waiting for time to pass.
        let overdue = steps.checked_sub(self.options.most_steps / 2);
        if steps.is_multiple_of(STEPS_FOR_A_SHORT_WAIT) {
            self.pass_time(overdue.map_or(LONG, |_| u64::MAX));
        }
        let matters = std::mem::take(&mut self.thread().idling.is_fresh) || step != Step::Private;
        if let Some(thread) = self.ask(matters) {
            return Ok(thread);
        }
        let is_spinning = self
            .now
            .threads
            .iter()
            .any(|it| it.state == State::Spinning);
        if !self.pass_time(if is_spinning { LONG } else { u64::MAX }) {
            // Those that spin may be watching the time.
            let passed = SPIN << overdue.map_or(0, |steps| (steps / 16).min(30));
            self.now.time = self.now.time.saturating_add(passed);
            self.rouse();
        }
        self.ask(true).ok_or_else(|| {
            match self.now.threads.iter().any(|it| it.state == State::Ready) {
                true => Ending::Stopped,
                false => Ending::Deadlock,
            }
        })
    }

    fn ask(&mut self, matters: bool) -> Option<usize> {
        let threads = self.now.threads.iter().enumerate();
        let runnable: SmallVec<[usize; 8]> = threads
            .filter_map(|(number, it)| (it.state == State::Ready).then_some(number))
            .collect();
        let has_helpers = self.now.threads.len() > self.main_thread() + 1;
        if runnable.is_empty() || (*runnable == [self.main_thread()] && !has_helpers) {
            return runnable.first().copied();
        }
        let mut schedule = std::mem::take(&mut self.now.schedule);
        let choice = self.pilot().choose(&Point {
            runnable: &runnable,
            schedule: &schedule,
            matters,
        });
        schedule.extend(choice);
        self.now.schedule = schedule;
        choice
    }

    fn rouse(&mut self) {
        let spinning = self
            .now
            .threads
            .iter_mut()
            .filter(|it| it.state == State::Spinning);
        spinning.for_each(|thread| thread.state = State::Ready);
    }

    /// Goes on to the first deadline, if it is less than so far off. Returns whether it did.
    fn pass_time(&mut self, limit: u64) -> bool {
        let deadline = |thread: &Thread| match thread.state {
            State::Waiting { deadline, .. } => deadline,
            _ => None,
        };
        let first = self.now.threads.iter().filter_map(deadline).min();
        let Some(first) = first.filter(|first| first.saturating_sub(self.now.time) < limit) else {
            return false;
        };
        self.now.time = self.now.time.max(first);
        for thread in self
            .now
            .threads
            .iter_mut()
            .filter(|it| deadline(it) == Some(first))
        {
            thread.state = State::Ready;
        }
        self.rouse();
        true
    }

    /// The running thread is about to read this value. Gives its step, if it is idle.
    pub fn before_read(&mut self, reading: Reading) -> Option<Step> {
        let Idling { read, .. } = &self.thread().idling;
        let is_idle = read
            .iter()
            .any(|&(it, times)| it == reading && times >= READS);
        is_idle.then(|| self.idle())
    }

    /// It has read this value, and changed nothing.
    pub fn has_read(&mut self, reading: Reading) {
        let idling = &mut self.thread().idling;
        match idling.read.iter_mut().find(|read| read.0 == reading) {
            Some((.., times)) => *times = times.saturating_add(1),
            None => {
                let is_full = idling.read.len() == VALUES;
                idling.read.retain(|(it, _)| {
                    !is_full && (it.address != reading.address || it.value == reading.value)
                });
                idling.read.iter_mut().for_each(|read| read.1 = 1);
                idling.read.push((reading, 1));
                idling.length = 0;
            }
        }
    }

    /// It has changed the word at this address.
    pub fn has_changed(&mut self, address: usize) {
        self.thread().idling.has_written = true;
        for (number, Thread { idling, state, .. }) in self.now.threads.iter_mut().enumerate() {
            if number == self.now.running || idling.read.iter().any(|(it, _)| it.address == address)
            {
                idling.read.clear();
                idling.length = 0;
                if *state == State::Spinning {
                    *state = State::Ready;
                }
            }
        }
    }

    fn idle(&mut self) -> Step {
        self.thread().idling.length += 1;
        if self.thread().idling.length == PATIENCE {
            self.thread().idling.is_unlucky = self.is_unlucky("spins for long");
        }
        let Thread { idling, state, .. } = self.thread();
        if idling.length
            < if idling.is_unlucky {
                LONG_PATIENCE
            } else {
                PATIENCE
            }
        {
            return Step::None;
        }
        *state = State::Spinning;
        Step::Yield
    }

    /// The step of `sched_yield`. A loop that changes nothing is told by its reads.
    pub fn before_yield(&mut self) -> Step {
        let idling = &mut self.thread().idling;
        match std::mem::take(&mut idling.has_written) {
            false if idling.read.is_empty() => Step::Yield,
            false if idling.length > 0 => self.idle(),
            false => Step::None,
            true => Step::Yield,
        }
    }

    /// The step of reading the time, which counts as a word that never changes.
    pub fn before_reading_time(&mut self) -> Step {
        self.now.time = self.now.time.saturating_add(TICK);
        let step = self.before_read(Reading::default()).unwrap_or(Step::None);
        self.has_read(Reading::default());
        step
    }

    /// Has the running thread wait, unless the wait ends at once.
    pub fn wait(&mut self, address: usize, mask: u32, deadline: Option<u64>) {
        let since = self
            .event(|this| {
                format!(
                    "waits{}",
                    if address == 0 {
                        String::new()
                    } else {
                        format!(" on {}", this.name(address))
                    }
                )
            })
            .event;
        self.thread().idling = Idling::default();
        let left = deadline.map(|deadline| deadline.saturating_sub(self.now.time));
        if left == Some(0) || (left.is_some_and(|left| left < LONG) && self.is_unlucky("times out"))
        {
            self.now.time = self.now.time.saturating_add(left.unwrap_or(0));
        } else if address != 0 && self.is_unlucky("wakes for no reason") {
            self.thread().idling.was_woken = true;
        } else {
            self.thread().state = State::Waiting {
                address,
                mask,
                since,
                deadline,
            };
        }
    }

    /// Whether the running thread's wait ended before its deadline.
    pub fn was_woken(&mut self) -> bool {
        self.thread().idling.was_woken
    }

    /// Wakes up to so many of the threads that wait there, the first first. Gives how many.
    pub fn wake(&mut self, futex: usize, bits: u32, most: usize) -> usize {
        self.event(|this| format!("wakes those that wait on {}", this.name(futex)));
        let waiters = self
            .now
            .threads
            .iter()
            .enumerate()
            .filter_map(|(number, it)| match it.state {
                State::Waiting {
                    address,
                    mask,
                    since,
                    ..
                } if address == futex && mask & bits != 0 => Some((since, number)),
                _ => None,
            });
        let mut waiters: SmallVec<[_; 4]> = waiters.collect();
        waiters.sort_unstable();
        waiters.truncate(most);
        for &(_, number) in &waiters {
            self.order.hand_over(self.now.running, number);
            let thread = &mut self.now.threads[number];
            (thread.state, thread.idling.was_woken) = (State::Ready, true);
        }
        waiters.len()
    }

    /// Has the running thread wait for that thread, or for all of the scenario's.
    pub fn join(&mut self, target: Option<usize>) {
        self.thread().state = State::Joining(target);
        self.end_joins();
    }

    pub fn end_thread(&mut self) {
        self.thread().state = State::Done;
        if self.is_over() {
            self.now.steps = 0;
        }
        self.end_joins();
    }

    fn end_joins(&mut self) {
        for joiner in 0..self.now.threads.len() {
            let State::Joining(target) = self.now.threads[joiner].state else {
                continue;
            };
            let targets = target.map_or(0..self.main_thread(), |thread| thread..thread + 1);
            if self.now.threads[targets.clone()]
                .iter()
                .all(|it| it.state == State::Done)
            {
                targets.for_each(|target| self.order.hand_over(target, joiner));
                self.now.threads[joiner].state = State::Ready;
                target.inspect(|&target| self.now.threads[target].panic = None);
            }
        }
    }
}
