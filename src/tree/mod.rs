//! The public types on the balanced tree, and their transactions and groups.

mod group;
mod map;
mod multiset;
mod set;
mod several;
mod transaction;

pub use group::{Group, Members};
pub use map::TreeMap;
pub use multiset::TreeMultiset;
pub use set::TreeSet;
pub use several::Member;
pub use transaction::{Transaction, TransactionRange};
