//! The public types on the balanced tree.

mod map;
mod multiset;
mod set;

pub use map::TreeMap;
pub use multiset::TreeMultiset;
pub use set::TreeSet;
