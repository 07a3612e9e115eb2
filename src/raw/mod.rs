//! The raw core: all that touches shared memory or raw pointers.
//!
//! The rest of the crate is the public types with their methods and queries, where a lint denies
//! `unsafe`. It is excused there only to hide a field's type, and to let an iterator own the
//! snapshot that it reads. `docs/architecture.md` lists the layers.

#[cfg(feature = "crossbeam-epoch")]
pub mod epoch;
pub mod erased;
pub mod memory;
pub mod propagate;
pub mod structure;
pub mod sync;
pub mod version;
