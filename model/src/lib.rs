//! The sequential set, map and multiset that concurrent ones are checked against.
//!
//! All three are a [`Collection`] over `i64` keys, and share one [`Op`] and one [`Response`], so
//! that a harness can run any program on any structure.
//!
//! ```
//! use augtree_model::{Collection, Kind, Op, Response};
//!
//! let mut set = Collection::new(Kind::Set);
//! assert_eq!(set.apply(&Op::Insert(3)), Response::Bool(true));
//! assert_eq!(set.apply(&Op::Rank(4)), Response::Count(1));
//! ```
#![forbid(unsafe_code)]

mod collection;
mod contents;
mod kind;
mod op;
mod response;
mod seek;
mod span;
mod walk;

pub use collection::Collection;
pub use kind::Kind;
pub use op::{Op, Write};
pub use response::Response;
pub use seek::Seek;
pub use span::{Edge, Span};
pub use walk::{IterMethod, Move};

fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.to_string())).join(separator)
}
