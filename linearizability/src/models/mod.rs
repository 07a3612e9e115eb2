//! The built-in models, and what a file's events mean to each.

mod collection;
mod keyed;
mod lock;
mod multi_register;
mod register;
mod text;

use std::fmt::{self, Display};

use crate::file::value::Value;
use crate::{History, Model, Operation, Verdict, check_until};
pub use keyed::{Keyed, KeyedOp};
pub use lock::Lock;
pub use multi_register::MultiRegister;
pub use register::{Register, RegisterOp};
pub use text::{Text, TextOp};

/// The `key` and `value` fields of an event.
#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub(crate) key: &'a Value,
    /// Nil if it is absent.
    pub(crate) value: &'a Value,
    pub(crate) has_value: bool,
}

/// A model that files can be checked against. An error completes "the argument of `f` …" or "the
/// result of `f` …".
pub trait FileModel:
    Model<Op: Display + Send + Sync, Response: Display + Send + Sync> + Display + Send + Sync + 'static
{
    /// Whether one object of this model can be meant by events with different `key` fields.
    const HAS_KEYS: bool = false;

    /// This initial state, made faster for a history that has no other responses than these.
    #[must_use]
    fn expecting<'a>(&self, responses: impl Iterator<Item = &'a Self::Response>) -> Self {
        let _ = responses;
        self.clone()
    }

    /// Checks a history from this state, with what [`expecting`](Self::expecting) gains.
    fn decide(
        &self,
        history: &History<Self::Op, Self::Response>,
        stop: impl FnMut() -> bool,
    ) -> Option<Verdict<Self>> {
        let responses = history.operations().iter().filter_map(Operation::response);
        check_until(&self.expecting(responses), history, stop)
    }

    /// The names that `f` may have, for an error message.
    fn functions(&self) -> String;

    /// The operation that an invocation stands for, or `None` if `f` is unknown.
    ///
    /// # Errors
    /// If the argument has the wrong type.
    fn invocation(&self, f: &str, arguments: Arguments) -> Result<Option<Self::Op>, String>;

    /// The response that an `ok` of `op` stands for.
    ///
    /// # Errors
    /// If the result has the wrong type.
    fn response(&self, op: &Self::Op, result: Arguments) -> Result<Self::Response, String>;
}

/// The response of the models that come from Jepsen.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// The update took effect.
    Done,
    /// The update's condition did not hold.
    Refused,
    /// What was read.
    Read(Value),
}

impl Reply {
    fn done_if(condition: bool) -> Self {
        if condition {
            Reply::Done
        } else {
            Reply::Refused
        }
    }
}

impl Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Reply::Done => f.write_str("ok"),
            Reply::Refused => f.write_str("refused"),
            Reply::Read(value) => value.fmt(f),
        }
    }
}

/// A part for [`Model::partition`]. Keys that collide are only checked together.
fn part(key: &Value) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, key)
}
