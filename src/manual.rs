//! The user's pages of the manual: the [`guide`], the [`guarantees`] and the [`glossary`].

// The pages link to each other by labels, which each defines at its end as paths of files. In
// Markdown the first definition of a label wins, so those below take over in the API docs.

/// Choosing a type, patterns, costs, and coming from a lock.
///
/// [guarantees]: crate::manual::guarantees
/// [pause]: crate::manual::guarantees#the-pause
/// [memory]: crate::manual::guarantees#memory
///
#[doc = include_str!("../docs/guide.md")]
pub mod guide {}

/// Consistency, progress, panics and memory.
///
/// [glossary]: crate::manual::glossary
///
#[doc = include_str!("../docs/guarantees.md")]
pub mod guarantees {}

/// The terms that the manual and the source use.
///
/// [pause]: crate::manual::guarantees#the-pause
///
#[doc = include_str!("../docs/glossary.md")]
pub mod glossary {}
