//! The model's keys and texts as a collection's types, and what a collection returns as a
//! response.

use std::fmt::{self, Debug};
use std::ops::Bound;

use augtree::Delta;
use augtree_model::{Response, Span};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// What a method may return.
pub trait Shown {
    fn show(&self) -> Response;
}

/// A key type whose order is that of the model's keys. It shows as a [`Response::Key`].
pub trait ModelKey: augtree::Key + Shown + Debug + Serialize + DeserializeOwned {
    fn encode(key: i64) -> Self;

    fn decode(&self) -> i64;

    fn bounds(Span(start, end): Span) -> (Bound<Self>, Bound<Self>) {
        (start.bound(Self::encode), end.bound(Self::encode))
    }
}

/// A map's value, which holds a text. It shows as a [`Response::Value`].
pub trait Value: augtree::Value + Shown + Ord + Debug + Serialize + DeserializeOwned {
    fn of(text: &str) -> Self;

    fn text(&self) -> &str;
}

impl ModelKey for i64 {
    fn encode(key: i64) -> Self {
        key
    }

    fn decode(&self) -> i64 {
        *self
    }
}

/// The model's greatest key stands for the greatest that a trie can be asked about.
impl ModelKey for u64 {
    fn encode(key: i64) -> Self {
        match key {
            i64::MAX => u64::MAX,
            _ => key.try_into().expect("a trie's keys are not negative"),
        }
    }

    fn decode(&self) -> i64 {
        i64::try_from(*self).unwrap_or(i64::MAX)
    }
}

impl Shown for i64 {
    fn show(&self) -> Response {
        Response::Key(Some(*self))
    }
}

impl Shown for u64 {
    fn show(&self) -> Response {
        self.decode().show()
    }
}

impl Shown for usize {
    fn show(&self) -> Response {
        Response::Count(*self)
    }
}

impl Shown for bool {
    fn show(&self) -> Response {
        Response::Bool(*self)
    }
}

impl Shown for () {
    fn show(&self) -> Response {
        Response::Unit
    }
}

impl<T: Shown> Shown for &T {
    fn show(&self) -> Response {
        T::show(self)
    }
}

impl<T: Shown> Shown for Option<T> {
    fn show(&self) -> Response {
        self.as_ref().map_or(Response::Key(None), T::show)
    }
}

impl<K: Shown, V: Shown> Shown for (K, V) {
    fn show(&self) -> Response {
        pair(self.0.show(), self.1.show())
    }
}

fn pair(key: Response, value: Response) -> Response {
    match (key, value) {
        (Response::Key(key), Response::Value(value)) => Response::Entry(key.zip(value)),
        (key, value) => Response::List(vec![key, value]),
    }
}

/// The key, the old value and the new, with `Key(None)` for one that is absent.
impl<K: Shown, V: Shown> Shown for Delta<K, V> {
    fn show(&self) -> Response {
        let (key, old, new) = match self {
            Delta::Added(key, new) => (key, None, Some(new)),
            Delta::Removed(key, old) => (key, Some(old), None),
            Delta::Changed(key, old, new) => (key, Some(old), Some(new)),
        };
        Response::List(vec![key.show(), old.show(), new.show()])
    }
}

/// A text of up to 31 bytes. It has no destructor, so a balanced tree keeps it in the leaf.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Short([u8; 31], u8);

impl Value for Short {
    fn of(text: &str) -> Self {
        let mut bytes = [0; 31];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Self(bytes, text.len() as u8)
    }

    fn text(&self) -> &str {
        str::from_utf8(&self.0[..self.1.into()]).expect("a value is intact")
    }
}

impl Shown for Short {
    fn show(&self) -> Response {
        Response::Value(Some(self.text().to_owned()))
    }
}

impl Debug for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text().fmt(f)
    }
}

impl Serialize for Short {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.text().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Short {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(|text| Self::of(&text))
    }
}
