//! The model's keys, as the key types that collections are explored with.

use super::watched::Number;

/// A key type whose order is that of the model's keys.
pub trait Key: augtree::Key {
    fn encode(key: i64) -> Self;

    fn decode(&self) -> i64;
}

impl Key for i64 {
    fn encode(key: i64) -> Self {
        key
    }

    fn decode(&self) -> i64 {
        *self
    }
}

impl Key for u64 {
    fn encode(key: i64) -> Self {
        key.try_into().expect("a trie's keys are not negative")
    }

    fn decode(&self) -> i64 {
        self.cast_signed()
    }
}

impl Key for Number {
    fn encode(key: i64) -> Self {
        Self::new(key)
    }

    fn decode(&self) -> i64 {
        *self.peek()
    }
}
