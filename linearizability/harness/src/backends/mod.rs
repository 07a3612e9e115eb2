//! The ways to run a scenario. Each is a [`Backend`](crate::search::Backend).

#[cfg(any(feature = "loom", feature = "shuttle", has_runtime))]
mod explored;
#[cfg(has_runtime)]
pub mod instrumented;
#[cfg(feature = "loom")]
mod loom;

mod native;
#[cfg(any(feature = "loom", feature = "shuttle", has_runtime))]
mod places;
#[cfg(feature = "shuttle")]
mod shuttle;
#[cfg(any(feature = "shuttle", has_runtime))]
mod steered;

#[cfg(feature = "loom")]
pub use self::loom::Loom;
#[cfg(feature = "shuttle")]
pub use self::shuttle::Shuttle;
pub use native::Native;
