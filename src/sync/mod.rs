//! The back ends that a collection can run on.
//!
//! Every set, map and multiset is written once against a thin layer of atomics,
//! and takes that layer as its last type parameter. [`Native`] is
//! the default and the one to ship. With the `loom` or `shuttle` feature, name
//! `Loom` or `Shuttle` instead, and that explorer schedules every step that the
//! collection takes inside your own test.

mod field;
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

#[cfg(feature = "_loom")]
pub use explored::Loom;
#[cfg(feature = "_shuttle")]
pub use explored::Shuttle;
pub use native::Native;

pub(crate) use field::{Pointer, Word};
pub(crate) use layer::Layer;
pub(crate) use mailbox::Mailbox;
pub(crate) use pending::Pending;
pub(crate) use relay::Relay;

/// What a collection runs on. This trait is sealed.
pub trait Backend: layer::Layer {}

impl<B: layer::Layer> Backend for B {}
