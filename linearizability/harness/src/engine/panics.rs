//! Turns a panic of the code under test into data, and keeps it off the terminal.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic;
use std::sync::Once;

thread_local! {
    /// While this OS thread is muted, what dates its panics.
    static CLOCK: Cell<Option<fn() -> usize>> = const { Cell::new(None) };
    static NOTED: RefCell<Vec<(String, usize)>> = const { RefCell::new(Vec::new()) };
}

/// Installs the hook, which passes on the panics of every thread that is not muted.
pub fn prepare() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let original = std::sync::Arc::new(panic::take_hook());
        // shuttle installs a noisy hook on its first run. So that run is made here, and its
        // hook is replaced.
        #[cfg(feature = "shuttle")]
        {
            let meanwhile = original.clone();
            panic::set_hook(Box::new(move |info| meanwhile(info)));
            shuttle::check_dfs(|| (), None);
        }
        panic::set_hook(Box::new(move |info| {
            let Some(clock) = CLOCK.get() else {
                return original(info);
            };
            // The process would abort next. Before this panic came one in a destructor, and before
            // that the cause.
            #[cfg(all(unix, any(feature = "loom", feature = "shuttle")))]
            if info.payload_as_str() == Some("panic in a destructor during cleanup") {
                super::apart::give_up_at_abort(super::Ending::Panicked(recent(1)));
            }
            let place = info.location().map(|place| format!(" at {place}"));
            let text = text(info.payload()).to_owned() + &place.unwrap_or_default();
            NOTED.with_borrow_mut(|noted| noted.push((text, clock())));
        }));
    });
}

const NO_TEXT: &str = "a panic";

/// The message of a panic.
pub fn text(payload: &dyn Any) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    (owned.or(payload.downcast_ref().copied())).unwrap_or(NO_TEXT)
}

/// The message of a panic that was caught, with its place in the source if it was muted.
pub fn message(payload: &dyn Any) -> String {
    let text = text(payload);
    NOTED.with_borrow(|noted| {
        let latest = noted.iter().rfind(|(noted, _)| noted.starts_with(text));
        latest.map_or(text, |(noted, _)| noted).to_owned()
    })
}

/// The latest of the muted panics that have a message, but for so many.
#[cfg(any(feature = "loom", feature = "shuttle"))]
pub(super) fn recent(but: usize) -> String {
    NOTED.with_borrow(|noted| {
        let texts = noted.iter().rev().map(|(text, _)| text.as_str());
        let mut texts = texts.filter(|text| !text.starts_with(NO_TEXT));
        texts.nth(but).unwrap_or(NO_TEXT).to_owned()
    })
}

/// From now on, this OS thread's panics are only noted, each with a reading of `clock`.
pub fn mute(clock: fn() -> usize) {
    NOTED.with_borrow_mut(Vec::clear);
    CLOCK.set(Some(clock));
}

/// What `code` gives, unless it panics. The thread must not be muted already.
pub fn catch<T>(code: impl FnOnce() -> T) -> Option<T> {
    prepare();
    mute(|| 0);
    let result = panic::catch_unwind(panic::AssertUnwindSafe(code));
    unmute();
    result.ok()
}

/// Ends [`mute`], and returns the first panic since.
pub fn unmute() -> Option<(String, usize)> {
    CLOCK.set(None);
    NOTED.take().into_iter().next()
}
