//! The `set`, `map` and `multiset` models.

mod outline;
mod parse;

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use augtree_model::{Collection, Kind, Op, Response};

use super::FileModel;
use crate::calls::{Call, Outcome, Unfit, View};
use crate::value::{Value, sequence};
use augtree_checker::Model;
use augtree_checker::outline::Outline;

/// The most copies that a history may add by number, if it also lists them one by one.
const MOST_LISTED: usize = 1 << 24;

/// A [`Collection`] whose keys may be any values, and whose updates need not return anything.
#[derive(Clone, Debug)]
pub(crate) struct Contents {
    collection: Collection,
    /// The file's keys, sorted, unless all are integers. The collection holds their indices.
    names: Option<Arc<Vec<Value>>>,
    /// Whether there may be too many copies to list, or to count: an overflow depends on all keys.
    is_huge: bool,
}

/// `None` if the file does not say what the call returned.
type Answer = Option<Response>;

impl Contents {
    /// An empty collection for the keys of `view`.
    pub fn new(kind: Kind, view: &View) -> Self {
        let mut contents = Self {
            collection: Collection::new(kind),
            names: None,
            is_huge: false,
        };
        let keys = || view.calls().flat_map(|call| parse::keys(kind, call));
        if keys().any(|key| !matches!(key, Value::Int(_))) {
            let mut names: Vec<Value> = keys().cloned().collect();
            names.sort_unstable();
            names.dedup();
            contents.names = Some(Arc::new(names));
        }
        if kind == Kind::Multiset {
            let ops = view
                .calls()
                .filter(|call| call.outcome() != Outcome::Failed)
                .filter_map(|call| contents.invocation(call).ok()?);
            contents.is_huge =
                ops.map(|op| copies(&op)).fold(0, usize::saturating_add) > MOST_LISTED;
        }
        contents
    }

    fn kind(&self) -> Kind {
        self.collection.kind()
    }

    fn name(&self, key: i64) -> Value {
        self.names
            .as_ref()
            .map_or(Value::Int(key), |names| names[key as usize].clone())
    }
}

/// The most copies that `op` adds by number.
fn copies(op: &Op) -> usize {
    match op {
        Op::InsertN(_, copies) => *copies,
        Op::Require(step, _) => copies(step),
        Op::Transaction(steps) => steps.iter().map(copies).fold(0, usize::saturating_add),
        Op::Apply(batch) => batch.iter().fold(0, |sum, write| match write {
            (_, augtree_model::Write::Copies(copies)) => copies.saturating_add(sum),
            _ => sum,
        }),
        _ => 0,
    }
}

impl PartialEq for Contents {
    fn eq(&self, other: &Self) -> bool {
        self.collection == other.collection
    }
}

impl Eq for Contents {}

impl Hash for Contents {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.collection.hash(state);
    }
}

impl Model for Contents {
    type Op = Op;
    type Response = Answer;

    fn apply(&mut self, op: &Op) -> Answer {
        Some(self.collection.apply(op))
    }

    fn accepts(&self, expected: &Answer, observed: &Answer) -> bool {
        match (expected, observed) {
            // A map's `remove` may only say whether there was a value.
            (Some(Response::Value(value)), Some(Response::Bool(was))) => value.is_some() == *was,
            _ => observed.is_none() || expected == observed,
        }
    }

    fn is_read_only(&self, op: &Op, response: Option<&Answer>) -> bool {
        self.collection
            .is_read_only(op, response.and_then(Option::as_ref))
    }

    fn partition(&self, op: &Op) -> Option<u64> {
        self.collection.partition(op).filter(|_| !self.is_huge)
    }

    fn outline(&self, calls: &[(&Op, Option<&Answer>)]) -> Option<Outline> {
        let is_answered = calls.iter().all(|(_, answer)| *answer != Some(&None));
        let calls = || {
            calls
                .iter()
                .map(|&(op, response)| (op, response.and_then(Option::as_ref)))
        };
        match self.kind() {
            kind if self.collection != Collection::new(kind) => None,
            Kind::Set => outline::growing(calls()).or_else(|| outline::set(calls(), is_answered)),
            Kind::Map => outline::map(calls()),
            _ => None,
        }
    }
}

impl FileModel for Contents {
    fn functions(&self) -> String {
        let own = match self.kind() {
            Kind::Map => "insert_if_absent, append, get, concat, ",
            Kind::Multiset => "add, read, count, insert_n, remove_n, ",
            _ => "add, read, ",
        };
        format!(
            "insert, remove, contains, {own}len, is_empty, rank, select, predecessor, successor, first, last, \
             range_count, range, snapshot, pop_first, pop_last, pop_first_if, pop_last_if, remove_range, clear, \
             apply, transaction"
        )
    }

    fn invocation(&self, call: Call) -> Result<Option<Op>, String> {
        self.op(
            call.name(),
            parse::key_field(self.kind(), call),
            call.argument(),
        )
    }

    fn response(&self, op: &Op, call: Call) -> Result<Answer, Unfit> {
        self.answer(op, call)
    }

    fn takes_key(&self, call: Call) -> bool {
        parse::key_field(self.kind(), call).is_some()
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| match self.names {
            None => self.collection.fmt(f),
            Some(_) => self
                .response_words(&self.clone().apply(&Op::Snapshot))
                .fmt(f),
        })
    }

    fn op_words(&self, op: &Op) -> impl Display {
        fmt::from_fn(move |f| match (op.key(), &self.names) {
            // The key is the first argument, and no function has a digit in its name.
            (Some(key), Some(_)) => f.write_str(&op.to_string().replacen(
                &key.to_string(),
                &self.name(key).to_string(),
                1,
            )),
            _ => op.fmt(f),
        })
    }

    fn response_words(&self, answer: &Answer) -> impl Display {
        fmt::from_fn(move |f| match (answer, &self.names) {
            (None, _) => f.write_str("ok"),
            (Some(Response::Keys(keys)), Some(_)) => {
                sequence(f, "{", keys.iter().map(|&key| self.name(key)), "}")
            }
            (Some(Response::Entries(entries)), Some(_)) => {
                let entries = entries
                    .iter()
                    .map(|(key, value)| format!("{}: {value:?}", self.name(*key)));
                sequence(f, "{", entries, "}")
            }
            (Some(response), _) => response.fmt(f),
        })
    }

    fn keys(&self, op: &Op) -> Vec<String> {
        match op {
            Op::Apply(batch) => batch.iter().map(|(key, _)| key.to_string()).collect(),
            Op::Transaction(steps) => steps.iter().flat_map(|step| self.keys(step)).collect(),
            Op::Require(step, _) => self.keys(step),
            _ => Vec::from_iter(op.key().map(|key| self.name(key).plain().into_owned())),
        }
    }
}
