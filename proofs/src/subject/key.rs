//! The model's keys, as the key types that collections are explored with.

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

/// The distance from the least key, in digits of a fixed width.
impl Key for String {
    fn encode(key: i64) -> Self {
        format!("{:016x}", key.abs_diff(i64::MIN))
    }

    fn decode(&self) -> i64 {
        let distance = u64::from_str_radix(self, 16).expect("a key is intact");
        i64::MIN.wrapping_add_unsigned(distance)
    }
}
