//! What loom does within an execution. It has no hook for that, so its log is read.

use std::cell::RefCell;
use std::fmt::Debug;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, Event, Metadata, Subscriber, span};

/// loom's number for the main thread. The threads that it spawns follow.
const MAIN: usize = 0;

/// Follows one execution.
struct Reader {
    /// Is told which thread stops, on that thread's stack.
    on_switch: Box<dyn FnMut(usize)>,
    running: usize,
    /// For each atomic, the thread of its last read-modify-write.
    modified_by: FxHashMap<String, usize>,
    has_forked: bool,
}

thread_local! {
    static READER: RefCell<Option<Reader>> = const { RefCell::new(None) };
}

/// Runs `search`, in which [`begin`] can be used. loom is much slower meanwhile.
pub fn listen<T>(search: impl FnOnce() -> T) -> T {
    // While there is only one subscriber, `tracing` lets whichever thread first reaches a line
    // decide for all whether it is logged. So a deaf one is kept too.
    static DEAF: OnceLock<Dispatch> = OnceLock::new();
    DEAF.get_or_init(|| Dispatch::new(Listener(LevelFilter::OFF)));
    let found = tracing::subscriber::with_default(Listener(LevelFilter::TRACE), search);
    // Or later searches would go on paying for the log.
    tracing::callsite::rebuild_interest_cache();
    found
}

/// Starts to follow the execution that begins now. `on_switch` is given each spawned thread
/// that is switched out, counting from 0.
pub fn begin(on_switch: impl FnMut(usize) + 'static) {
    READER.set(Some(Reader {
        on_switch: Box::new(on_switch),
        running: MAIN,
        modified_by: FxHashMap::default(),
        has_forked: false,
    }));
}

/// Stops following. Gives whether a thread stored to an atomic that another had last swapped or
/// modified. loom leaves two such writes unordered, and may later take the first for the last,
/// which no machine can do.
pub fn end() -> bool {
    READER.take().is_some_and(|reader| reader.has_forked)
}

impl Reader {
    fn read(&mut self, message: &str, atomic: String) {
        let next = message.trim_matches(['~', ' ']).strip_prefix("THREAD ");
        if let Some(next) = next.and_then(|next| next.parse().ok()) {
            let stopped = std::mem::replace(&mut self.running, next);
            stopped.checked_sub(1).map(&mut self.on_switch);
        } else if self.running == MAIN {
            // Spawning and joining order its accesses with all others.
        } else if message == "Atomic::rmw" {
            self.modified_by.insert(atomic, self.running);
        } else if message == "Atomic::store" {
            self.has_forked |=
                (self.modified_by.remove(&atomic)).is_some_and(|by| by != self.running);
        }
    }
}

struct Listener(LevelFilter);

impl Subscriber for Listener {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() <= self.0
            && ["loom::rt::execution", "loom::rt::atomic"].contains(&metadata.target())
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(self.0)
    }

    fn event(&self, event: &Event<'_>) {
        READER.with_borrow_mut(|reader| {
            let Some(reader) = reader else { return };
            let (mut message, mut atomic) = (String::new(), String::new());
            event.record(&mut |field: &Field, value: &dyn Debug| match field.name() {
                "message" => message = format!("{value:?}"),
                "state" => atomic = format!("{value:?}"),
                _ => {}
            });
            reader.read(&message, atomic);
        });
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
