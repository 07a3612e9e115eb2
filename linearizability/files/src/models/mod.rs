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

use std::fmt::{self, Display, Write};

use augtree_checker::Model;
use augtree_checker::sequential::Reply;

use crate::calls::{Call, Unfit};
pub(crate) use bank::Bank;
pub(crate) use collection::Contents;
pub(crate) use container::Ranked;
pub(crate) use counter::Counter;
pub(crate) use keyed::{Keyed, KeyedOp};
pub(crate) use lock::Lock;
pub(crate) use multi_register::MultiRegister;
pub(crate) use register::Register;
pub(crate) use text::Text;

/// An operation, with its response if it returned.
type Made<'a, M> = (&'a <M as Model>::Op, Option<&'a <M as Model>::Response>);
type Expected<'i, 'a, M> = &'i mut dyn Iterator<Item = Made<'a, M>>;

/// A model that files can be checked against. An error completes "the argument of `f` …" or "the
/// result of `f` …".
pub(crate) trait FileModel:
    Model<Op: Send + Sync, Response: Send + Sync> + Send + Sync + 'static
{
    /// The usual names of `f`, for an error message.
    fn functions(&self) -> String;

    /// The operation that a call stands for, or `None` if its `f` is unknown.
    /// It fails if the argument has the wrong type.
    fn invocation(&self, call: Call) -> Result<Option<Self::Op>, String>;

    /// The response of a call that was `ok`, and stands for `op`.
    /// It fails if the result has the wrong type, or says that the call had another outcome.
    fn response(&self, op: &Self::Op, call: Call) -> Result<Self::Response, Unfit>;

    /// Whether the call's `key` field is an argument. If not, it names an object.
    fn takes_key(&self, _: Call) -> bool {
        false
    }

    /// Whether a record's `value` can only be the result of this operation.
    fn takes_nothing(&self, op: &Self::Op) -> bool {
        self.is_read_only(op, None)
    }

    /// Makes this initial state faster for a history that has no other calls than these.
    fn expect(&mut self, _: Expected<Self>) {}

    /// What was settled about the file for this model, as a clause for the report.
    fn note(&self) -> Option<String> {
        None
    }

    /// This state, in words.
    fn state_words(&self, out: &mut dyn Write) -> fmt::Result;

    /// An operation, in words.
    fn op_words(&self, op: &Self::Op) -> String;

    /// A response, in words.
    fn response_words(&self, response: &Self::Response) -> String;

    /// The keys that an operation names, for the page's filter.
    fn keys(&self, _: &Self::Op) -> Vec<String> {
        Vec::new()
    }
}

/// A reply in words. `answers` are those for no and yes.
fn reply_words<T: Display>(reply: &Reply<T>, answers: [&'static str; 2]) -> String {
    match reply {
        Reply::Done => "ok".into(),
        Reply::Bool(answer) => answers[usize::from(*answer)].into(),
        Reply::Len(len) => len.to_string(),
        Reply::Value(value) => value.to_string(),
        _ => "empty".into(),
    }
}

const FALSE_OR_TRUE: [&str; 2] = ["false", "true"];
const REFUSED_OR_OK: [&str; 2] = ["refused", "ok"];

/// A part for [`Model::partition`]. Keys that collide are only checked together.
fn hash(key: impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, key)
}
