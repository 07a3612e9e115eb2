//! The back ends that a collection can run on.
//!
//! Every set, map and multiset is written once against a thin layer of atomics,
//! and takes that layer as its last type parameter. [`Native`] is
//! the default and the one to ship. With the `loom` or `shuttle` feature, name
//! `Loom` or `Shuttle` instead, and that explorer schedules every step that the
//! collection takes inside your own test.

#[cfg(feature = "_loom")]
pub use crate::raw::sync::explored::Loom;
#[cfg(feature = "_shuttle")]
pub use crate::raw::sync::explored::Shuttle;
pub use crate::raw::sync::{Backend, Native};
