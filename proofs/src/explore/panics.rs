//! Turns a panic of the code under test into data, and keeps it off the terminal.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic;
use std::sync::Once;

use crate::check::{self, Violation};
use crate::trace;

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    static FIRST: RefCell<Option<(String, usize)>> = const { RefCell::new(None) };
}

/// Installs the hook. shuttle installs a noisy one on its first run, so that run is
/// made here, and its hook is replaced.
pub fn prepare() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let original = std::sync::Arc::new(panic::take_hook());
        let meanwhile = original.clone();
        panic::set_hook(Box::new(move |info| meanwhile(info)));
        shuttle::check_dfs(|| (), None);
        panic::set_hook(Box::new(move |info| {
            if !QUIET.get() {
                return original(info);
            }
            let place = info.location().map(|place| format!(" at {place}"));
            let text = text(info.payload()).to_owned() + &place.unwrap_or_default();
            FIRST.with_borrow_mut(|first| _ = first.get_or_insert((text, trace::last())));
        }));
    });
}

fn text(payload: &dyn Any) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    (owned.or(payload.downcast_ref().copied())).unwrap_or("a panic")
}

/// loom reports its own findings by panicking.
pub fn violation(message: String) -> Violation {
    let (check, message) = if message.contains("maximum number of branches") {
        let message = "the threads are not done after as many steps as loom was allowed";
        (check::TERMINATION, message.to_owned())
    } else if message.contains("Causality violation") {
        let message = "a thread reads an object, and nothing orders that after its making";
        (check::PUBLICATION, message.to_owned())
    } else {
        (check::NO_PANIC, message)
    };
    Violation::new(check, message)
}

/// From now on, this OS thread's panics are only noted.
pub fn mute() {
    FIRST.take();
    QUIET.set(true);
}

/// Ends [`mute`], and returns the first panic since, with its place in the trace.
pub fn unmute() -> Option<(String, usize)> {
    QUIET.set(false);
    FIRST.take()
}
