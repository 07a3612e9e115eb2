//! The public types on the balanced tree, and their transactions and groups.

mod group;
mod map;
mod multi_key;
mod multiset;
mod set;
mod transaction;

pub use group::{Group, Members};
pub use map::TreeMap;
pub use multi_key::Member;
pub use multiset::TreeMultiset;
pub use set::TreeSet;
pub use transaction::{Transaction, TransactionRange};
