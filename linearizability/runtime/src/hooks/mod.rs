//! The functions that instrumented code calls. `augtree-instrument`'s `rewrite` puts in the calls.
//!
//! A hook that stands in for a function calls that function when no execution is running. The
//! instrumentation leaves that one call alone, so it must be in the hook's own body. Each hook is
//! `unsafe` on the conditions of the function or the access that it stands for.

/// Defines functions under the names that the instrumentation knows.
macro_rules! hooks {
    ($($(#[$attribute:meta])* fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$attribute])*
        #[unsafe(export_name = concat!("augtree_hook1_", stringify!($name)))]
        #[inline(never)]
        unsafe extern "C" fn $name($($argument: $type),*) $(-> $result)? $body
    )*};
}

mod accesses;
mod allocator;
mod system;

use crate::inside::{Mode, NOW};

#[inline(always)]
fn is_off() -> bool {
    NOW.mode() == Mode::Off
}

#[inline(always)]
fn is_watched() -> bool {
    NOW.mode() == Mode::Watched
}
