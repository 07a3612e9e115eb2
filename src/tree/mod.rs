//! The public types on the balanced tree, and their transactions.

mod map;
mod multiset;
mod set;
mod several;
mod transaction;

pub use map::TreeMap;
pub use multiset::TreeMultiset;
pub use set::TreeSet;
pub use transaction::{Transaction, TransactionRange};
