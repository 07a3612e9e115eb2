//! The atomics layer: the only way to shared memory, with one implementation for each back end.

mod field;
mod hint;
pub(crate) mod layer;
mod mailbox;
mod native;
mod pending;
mod relay;
pub(crate) mod trace;

#[cfg(any(feature = "_loom", feature = "_shuttle"))]
pub(crate) mod explored;
#[cfg(any(feature = "_loom", feature = "_shuttle"))]
pub(crate) mod watch;

pub use native::Native;

pub(crate) use field::{Pointer, Word};
pub(crate) use hint::Hint;
pub(crate) use layer::Layer;
pub(crate) use mailbox::Mailbox;
pub(crate) use pending::Pending;
pub(crate) use relay::Relay;

/// What a collection runs on. This trait is sealed.
pub trait Backend: layer::Layer {}

impl<B: layer::Layer> Backend for B {}
