//! Notes which of the library's methods are called, so that a test can tell if one never is.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

/// The full name of a type, and a method of it.
pub type Call = (&'static str, &'static str);

// Relaxed: it is set before the threads that read it start.
static IS_NOTING: AtomicBool = AtomicBool::new(false);
static CALLS: Mutex<BTreeSet<Call>> = Mutex::new(BTreeSet::new());

/// Makes a call of the form `it.method(..)` or `<Type>::function(..)`, and notes it.
#[macro_export]
macro_rules! call {
    ($it:ident.$method:ident($($argument:expr),* $(,)?)) => {{
        $crate::calls::note(std::any::type_name_of_val(&$it), stringify!($method));
        $it.$method($($argument),*)
    }};
    (<$type:ty>::$function:ident($($argument:expr),* $(,)?)) => {{
        $crate::calls::note(std::any::type_name::<$type>(), stringify!($function));
        <$type>::$function($($argument),*)
    }};
}

/// For a call that another function makes, as `format!` does of `fmt`.
#[inline(never)]
pub fn note(type_name: &'static str, method: &'static str) {
    if IS_NOTING.load(Relaxed) {
        (CALLS.lock().unwrap_or_else(PoisonError::into_inner)).insert((type_name, method));
    }
}

/// What `Debug` prints.
pub fn printed<T: std::fmt::Debug>(it: &T) -> String {
    note(std::any::type_name::<T>(), "fmt");
    format!("{it:?}")
}

/// The form in JSON.
pub fn serialized<T: serde::Serialize>(it: &T) -> String {
    note(std::any::type_name::<T>(), "serialize");
    serde_json::to_string(it).expect("a collection has a form in JSON")
}

/// The calls that any thread makes while `work` runs.
pub fn during(work: impl FnOnce()) -> BTreeSet<Call> {
    IS_NOTING.store(true, Relaxed);
    work();
    IS_NOTING.store(false, Relaxed);
    std::mem::take(&mut CALLS.lock().unwrap_or_else(PoisonError::into_inner))
}
