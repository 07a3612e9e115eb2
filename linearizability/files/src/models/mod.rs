//! The models of `augtree check`: what a file's calls mean to each, and how each is put in words.

mod bank;
mod collection;
mod container;
mod counter;
mod keyed;
mod lock;
mod multi_register;
mod register;
#[cfg(test)]
mod tests;
mod text;

use std::fmt::{self, Display};

use augtree_checker::sequential::Reply;
use augtree_checker::{History, Model, Verdict, check_watched};

use crate::calls::{Call, Unfit};
pub(crate) use bank::{Balances, Bank};
pub(crate) use collection::Contents;
pub(crate) use container::Ranked;
pub(crate) use counter::Counter;
pub(crate) use keyed::Keyed;
pub(crate) use lock::Lock;
pub(crate) use multi_register::MultiRegister;
pub(crate) use register::Register;
pub(crate) use text::Text;

/// A model that files can be checked against. An error completes "the argument of `f` …" or "the
/// result of `f` …".
pub(crate) trait FileModel:
    Model<Op: Send + Sync, Response: Send + Sync> + Send + Sync + 'static
{
    /// The usual names of `f`, for an error message.
    fn functions(&self) -> String;

    /// The operation that a call stands for, or `None` if its `f` is unknown.
    ///
    /// # Errors
    /// If the argument has the wrong type.
    fn invocation(&self, call: Call) -> Result<Option<Self::Op>, String>;

    /// The response of a call that was `ok`, and stands for `op`.
    ///
    /// # Errors
    /// If the result has the wrong type, or says that the call had another outcome.
    fn response(&self, op: &Self::Op, call: Call) -> Result<Self::Response, Unfit>;

    /// Whether the call's `key` field is an argument. If not, it names an object.
    fn takes_key(&self, call: Call) -> bool {
        let _ = call;
        false
    }

    /// This initial state, made faster for a history that has no other calls than these.
    #[must_use]
    fn expecting<'a>(
        &self,
        calls: impl Iterator<Item = (&'a Self::Op, Option<&'a Self::Response>)>,
    ) -> Self {
        let _ = calls;
        self.clone()
    }

    /// Checks a history from this state, with what [`expecting`](Self::expecting) gains.
    fn decide(
        &self,
        history: &History<Self::Op, Self::Response>,
        watch: &mut dyn FnMut(usize) -> bool,
    ) -> Option<Verdict<Self>> {
        let calls = history
            .operations()
            .iter()
            .map(|operation| (&operation.op, operation.response()));
        check_watched(&self.expecting(calls), history, watch)
    }

    /// What was settled about the file for this model, as a clause for the report.
    fn note(&self) -> Option<String> {
        None
    }

    /// This state, in words.
    fn state_words(&self) -> impl Display;

    /// An operation, in words.
    fn op_words(&self, op: &Self::Op) -> impl Display;

    /// A response, in words.
    fn response_words(&self, response: &Self::Response) -> impl Display;

    /// The keys that an operation names, for the page's filter.
    fn keys(&self, op: &Self::Op) -> Vec<String> {
        let _ = op;
        Vec::new()
    }
}

/// A reply in words. `answers` are those for no and yes.
fn reply_words<T: Display>(reply: &Reply<T>, answers: [&'static str; 2]) -> impl Display {
    fmt::from_fn(move |f| match reply {
        Reply::Done => f.write_str("ok"),
        Reply::Bool(answer) => f.write_str(answers[usize::from(*answer)]),
        Reply::Len(len) => len.fmt(f),
        Reply::Value(value) => value.fmt(f),
        _ => f.write_str("empty"),
    })
}

const FALSE_OR_TRUE: [&str; 2] = ["false", "true"];
const REFUSED_OR_OK: [&str; 2] = ["refused", "ok"];

/// A part for [`Model::partition`]. Keys that collide are only checked together.
fn hash(key: impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, key)
}
