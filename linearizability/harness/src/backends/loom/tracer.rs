//! Finds where loom switches threads out, for the report of a failure.
//!
//! loom has no hook for that. But it emits `tracing` events on the stack of the thread that it
//! runs, so the last event on one stack before an event on another marks a switch. With no
//! events, a report shows no switches.

use std::backtrace::Backtrace;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, Event, Metadata, Subscriber, span};

use super::lost_store::Writes;
use crate::backends::explored::Switches;
use crate::switch::{Cause, Switch};

/// Each event costs a backtrace, and a livelock has tens of thousands.
const MOST_EVENTS: usize = 5_000;

/// Notes that the thread with this number may be switched out now.
type Note = Box<dyn Fn(&mut Switches, usize, Cause, fn() -> Option<Backtrace>) + Send>;

/// Follows one execution. The default follows none.
#[derive(Clone, Default)]
pub struct Tracer(Arc<Mutex<Option<State>>>);

struct State {
    note: Note,
    stack_size: usize,
    switches: Switches,
    threads: Vec<Thread>,
    /// The thread of the last event, and how many switches came before that.
    last: (Option<usize>, usize),
    events: usize,
    writes: Writes,
}

struct Thread {
    number: usize,
    /// An address above all of its calls.
    stack: usize,
    /// Whether it is in the tick before a response.
    is_returning: bool,
}

#[inline(never)]
fn stack_address() -> usize {
    let local = 0u8;
    std::ptr::from_ref(std::hint::black_box(&local)).addr()
}

impl State {
    /// The one of the scenario's threads on whose stack this runs.
    fn running(&mut self) -> Option<&mut Thread> {
        let here = stack_address();
        let within = here..here + self.stack_size;
        let threads = self.threads.iter_mut();
        let above = threads.filter(|it| within.contains(&it.stack));
        above.min_by_key(|it| it.stack)
    }

    /// Each event counts as a switch, until the next shows that it was none.
    fn event(&mut self) {
        let running = self.running().map(|it| (it.number, it.is_returning));
        let thread = running.map(|(thread, _)| thread);
        if thread == self.last.0 {
            self.switches.truncate(self.last.1);
        }
        self.last = (thread, self.switches.len());
        match running {
            Some((it, true)) => (self.note)(&mut self.switches, it, Cause::Returning, || None),
            Some((it, false)) => (self.note)(&mut self.switches, it, Cause::Preempted, || {
                Some(Backtrace::force_capture())
            }),
            None => {}
        }
    }
}

impl Tracer {
    /// Follows the execution that begins now on this OS thread, which must run no later one.
    pub fn begin(stack_size: usize, note: Note) -> Self {
        // While there is only one subscriber, `tracing` lets whichever thread first reaches a line
        // decide for all whether it is logged. So a deaf one is kept too.
        static DEAF: OnceLock<Dispatch> = OnceLock::new();
        DEAF.get_or_init(|| Dispatch::new(Self::default()));
        let tracer = Self(Arc::new(Mutex::new(Some(State {
            note,
            stack_size,
            switches: Switches::default(),
            threads: Vec::new(),
            last: (None, 0),
            events: 0,
            writes: Writes::default(),
        }))));
        std::mem::forget(tracing::subscriber::set_default(tracer.clone()));
        tracer
    }

    fn state(&self) -> MutexGuard<'_, Option<State>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The scenario's thread with this number starts.
    pub fn enter(&self, number: usize) {
        if let Some(state) = &mut *self.state() {
            state.threads.push(Thread {
                number,
                stack: stack_address(),
                is_returning: false,
            });
        }
    }

    /// Says whether the running thread is in the tick before a response.
    pub fn set_returning(&self, is_returning: bool) {
        if let Some(thread) = self.state().as_mut().and_then(State::running) {
            thread.is_returning = is_returning;
        }
    }

    /// Whether the execution is known to have no [lost store](super::lost_store).
    pub fn rules_out_a_lost_store(&self) -> bool {
        self.state()
            .as_ref()
            .is_some_and(|it| it.writes.rule_it_out())
    }

    /// Stops following, and gives the switches.
    pub fn end(&self) -> Vec<Switch> {
        let Some(mut state) = self.state().take() else {
            return Vec::new();
        };
        // Or later searches would go on paying for the events.
        tracing::callsite::rebuild_interest_cache();
        state.switches.truncate(state.last.1);
        state.switches.resolve()
    }
}

impl Subscriber for Tracer {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("loom::") && self.state().is_some()
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        self.state().is_none().then_some(LevelFilter::OFF)
    }

    fn event(&self, event: &Event<'_>) {
        let Some(state) = &mut *self.state() else {
            return;
        };
        if let Some(thread) = state.running().map(|it| it.number) {
            state.writes.note(thread, event);
        }
        if state.events < MOST_EVENTS {
            state.events += 1;
            state.event();
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
