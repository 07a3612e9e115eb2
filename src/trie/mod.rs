//! The public types on the wide trie.

mod map;
mod multiset;
mod set;

pub use map::TrieMap;
pub use multiset::TrieMultiset;
pub use set::TrieSet;
