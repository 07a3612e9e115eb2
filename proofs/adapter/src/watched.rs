//! Keys, values and summaries that tell a [`Witness`] of each call that the library makes on them.

use std::cmp::Ordering;
use std::fmt;

use augtree::Summary;
use augtree_model::Response;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{ModelKey, Shown, Value};

/// A call from the library into its user's code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Compare,
    Clone,
    Drop,
    Summarize,
    Closure,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Key,
    Value,
    Summary,
}

/// Which instance a [`Watched`] is.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    pub role: Role,
    /// No other instance has it.
    pub serial: u64,
    /// The serial of the instance that this one is, or is a clone of.
    pub origin: u64,
}

/// Keeps track of instances. It may panic in a call, or use the collection.
pub trait Witness: Send + Sync + 'static {
    /// What else an instance owns. Its clones share that.
    type Cargo: Clone + Send + Sync;

    /// The cargo of a new instance that is no clone.
    fn load(role: Role) -> Self::Cargo;

    /// Returns the serial of a new instance.
    fn make(role: Role) -> u64;

    /// A check reads an instance, which is no call.
    fn look(it: &Identity);

    /// A call on an instance, other than its drop, or of a closure.
    fn call(it: Option<&Identity>, call: Call);

    /// The witness may mark the instance, so as to know it if it is used again.
    fn drop(it: &mut Identity);

    /// A key with this number is returned by the collection.
    fn return_key(_it: &Identity, _number: i64) {}

    /// What a comparison of two keys answers.
    fn order(truth: Ordering) -> Ordering {
        truth
    }

    /// Whether that is always the truth.
    fn is_truthful() -> bool {
        true
    }
}

/// A key or a value whose `Clone`, `Ord` and `Drop` are a user's code.
pub struct Watched<T, W: Witness> {
    inner: T,
    identity: Identity,
    cargo: W::Cargo,
}

impl<T, W: Witness> Watched<T, W> {
    fn new(inner: T, role: Role) -> Self {
        let (cargo, serial) = (W::load(role), W::make(role));
        let identity = Identity {
            role,
            serial,
            origin: serial,
        };
        Self {
            inner,
            identity,
            cargo,
        }
    }

    fn called(&self, call: Call) -> &T {
        W::call(Some(&self.identity), call);
        &self.inner
    }

    fn look(&self) -> &T {
        W::look(&self.identity);
        &self.inner
    }

    /// What it holds, with no word to the witness.
    pub fn peek(&self) -> &T {
        &self.inner
    }
}

impl<W: Witness> ModelKey for Watched<i64, W> {
    fn encode(key: i64) -> Self {
        Self::new(key, Role::Key)
    }

    fn decode(&self) -> i64 {
        *self.look()
    }
}

impl<W: Witness> Shown for Watched<i64, W> {
    fn show(&self) -> Response {
        W::return_key(&self.identity, self.inner);
        self.decode().show()
    }
}

impl<W: Witness> Value for Watched<String, W> {
    fn of(text: &str) -> Self {
        Self::new(text.to_owned(), Role::Value)
    }

    fn text(&self) -> &str {
        self.look()
    }
}

impl<W: Witness> Shown for Watched<String, W> {
    fn show(&self) -> Response {
        Response::Value(Some(self.look().clone()))
    }
}

impl<T: Clone, W: Witness> Clone for Watched<T, W> {
    fn clone(&self) -> Self {
        let inner = self.called(Call::Clone).clone();
        let identity = Identity {
            serial: W::make(self.identity.role),
            ..self.identity
        };
        Self {
            inner,
            identity,
            cargo: self.cargo.clone(),
        }
    }
}

impl<T, W: Witness> Drop for Watched<T, W> {
    fn drop(&mut self) {
        W::drop(&mut self.identity);
    }
}

impl<T: Ord, W: Witness> Ord for Watched<T, W> {
    fn cmp(&self, other: &Self) -> Ordering {
        let truth = self.called(Call::Compare).cmp(other.called(Call::Compare));
        match self.identity.role {
            Role::Key => W::order(truth),
            Role::Value | Role::Summary => truth,
        }
    }
}

impl<T: Ord, W: Witness> PartialOrd for Watched<T, W> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Ord, W: Witness> PartialEq for Watched<T, W> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T: Ord, W: Witness> Eq for Watched<T, W> {}

impl<T: fmt::Debug, W: Witness> fmt::Debug for Watched<T, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.look().fmt(f)
    }
}

impl<T: Serialize, W: Witness> Serialize for Watched<T, W> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.look().serialize(serializer)
    }
}

impl<'de, W: Witness> Deserialize<'de> for Watched<i64, W> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        i64::deserialize(deserializer).map(Self::encode)
    }
}

impl<'de, W: Witness> Deserialize<'de> for Watched<String, W> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(|text| Self::of(&text))
    }
}

/// A map's values joined in key order: a summary that shows any mistake in that order.
pub struct Concat<W: Witness>(Watched<String, W>);

impl<W: Witness> Concat<W> {
    pub fn text(&self) -> &str {
        self.0.look()
    }

    /// The same, unseen by the witness.
    pub fn peek(&self) -> &str {
        self.0.peek()
    }
}

impl<W: Witness> Clone for Concat<W> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K, V: Value, W: Witness> Summary<K, V> for Concat<W> {
    fn of(_: &K, value: &V) -> Self {
        W::call(None, Call::Summarize);
        Self(Watched::new(value.text().to_owned(), Role::Summary))
    }

    fn combine(&self, right: &Self) -> Self {
        let joined = [self.0.called(Call::Summarize), right.text()].concat();
        Self(Watched::new(joined, Role::Summary))
    }
}

impl<W: Witness> Shown for Concat<W> {
    fn show(&self) -> Response {
        Response::Text(self.text().to_owned())
    }
}
