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
mod op;

pub use collection::Collection;
pub use op::{Kind, Op, Response, Write};
