//! The `set`, `map` and `multiset` models.

mod parse;

use std::fmt::{self, Write};
use std::sync::Arc;

use augtree_checker::Model;
use augtree_checker::outline::{Bearing, Outline};
use augtree_checker::report::Wording;
use augtree_model::{Collection, Kind, Op, Response};
use derive_where::derive_where;
use itertools::Itertools;

use super::keyed::{FileModel, Made};
use super::typed::{Invocation, Loaded, typed};
use crate::calls::{Call, Calls, Unfit};
use crate::error::ReadError;
use crate::value::Value;

/// The most copies that a history may add by number, if it also lists them one by one.
const MOST_LISTED: u128 = 1 << 24;

/// A [`Collection`] whose keys may be any values, and whose updates need not return anything.
#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash)]
pub(super) struct Contents {
    collection: Collection,
    /// The file's keys, sorted, unless all are integers. The collection holds their indices.
    #[derive_where(skip)]
    names: Option<Arc<[Value]>>,
    /// Whether there may be too many copies to list, or to count: an overflow depends on all keys.
    is_huge: bool,
    /// Whether the file's `key` names the whole set, whose elements are then in `value`.
    is_named: bool,
}

/// `None` if the file does not say what the call returned.
type Answer = Option<Response>;

pub(super) fn load(file: &Calls, kind: Kind) -> Result<Loaded, ReadError> {
    let mut model = Contents::new(kind);
    model.is_named = kind != Kind::Map && file.calls().any(parse::names_its_set);
    let keys = || file.calls().flat_map(|it| parse::keys(&model, it));
    if keys().any(|key| !matches!(key, Value::Int(_))) {
        model.names = Some(keys().sorted_unstable().dedup().cloned().collect());
    }
    let calls = file.calls().filter(|it| it.outcome() != Err(Unfit::Failed));
    let added = calls.filter_map(|call| Some(copies(&model.invocation(call).ok()??)));
    model.is_huge = kind == Kind::Multiset && added.sum::<u128>() > MOST_LISTED;
    let own = match kind {
        Kind::Map => "insert_if_absent, append, get, concat",
        Kind::Multiset => "add, read, count, insert_n, remove_n",
        _ => "add, read",
    };
    let functions = format!(
        "insert, remove, contains, {own}, len, is_empty, rank, select, predecessor, successor, \
         first, last, range_count, range, snapshot, pop_first, pop_last, pop_first_if, \
         pop_last_if, remove_range, clear, apply, transaction"
    );
    let response = |op: &Op, call: Call| model.answer(op, call);
    let invocation = |call: Call| model.invocation(call);
    typed(file, model.clone(), &functions, invocation, response)
}

impl Contents {
    pub fn new(kind: Kind) -> Self {
        Self {
            collection: Collection::new(kind),
            names: None,
            is_huge: false,
            is_named: false,
        }
    }

    fn invocation(&self, call: Call) -> Invocation<Op> {
        self.op(call.name(), self.key_field(call), call.argument())
    }

    fn kind(&self) -> Kind {
        self.collection.kind()
    }

    fn name(&self, key: i64) -> Value {
        let names = self.names.as_ref();
        names.map_or(Value::Int(key), |names| names[key as usize].clone())
    }

    fn write_answer(&self, answer: &Answer, out: &mut dyn Write) -> fmt::Result {
        let entry = |(key, value): &(i64, String)| format!("{}: {value:?}", self.name(*key));
        let members = match (answer, &self.names) {
            (None, _) => return write!(out, "ok"),
            (Some(Response::Keys(keys)), Some(_)) => keys.iter().map(|&it| self.name(it)).join(" "),
            (Some(Response::Entries(entries)), Some(_)) => entries.iter().map(entry).join(" "),
            (Some(response), _) => return write!(out, "{response}"),
        };
        write!(out, "{{{members}}}")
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

/// The most copies that `op` adds by number.
fn copies(op: &Op) -> u128 {
    let written = |write: &(i64, _)| match write.1 {
        augtree_model::Write::Copies(copies) => copies as u128,
        _ => 0,
    };
    match op {
        Op::InsertN(_, copies) => *copies as u128,
        Op::Require(step, _) => copies(step),
        Op::Transaction(steps) => steps.iter().map(copies).sum(),
        Op::Apply(batch) => batch.iter().map(written).sum(),
        _ => 0,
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
            // A map's update may only say whether there was a value.
            (Some(Response::Value(value)), Some(Response::Bool(was))) => value.is_some() == *was,
            _ => observed.is_none() || expected == observed,
        }
    }

    fn is_read_only(&self, op: &Op, response: Option<&Answer>) -> bool {
        (self.collection).is_read_only(op, response.and_then(Option::as_ref))
    }

    fn partition(&self, op: &Op) -> Option<u64> {
        self.collection.partition(op).filter(|_| !self.is_huge)
    }

    fn bearings(&self, calls: &[Made<Self>]) -> Option<Vec<Bearing>> {
        // An update that does not say what it found does not commute, unless it adds a copy.
        let is_blind = |&(op, answer): &Made<Self>| match (self.kind(), op, answer) {
            (Kind::Map, _, Some(Some(Response::Bool(_)))) => op.is_update(),
            (Kind::Multiset, Op::Insert(_), _) => false,
            _ => answer == Some(&None),
        };
        let bearing = |(op, _): &Made<Self>| match **op {
            _ if self.kind() == Kind::Multiset => Bearing::Other,
            Op::Insert(key) | Op::Remove(key) | Op::Put(key, _) => Bearing::Overwrites(key as u64),
            _ => Bearing::Other,
        };
        match calls.iter().any(is_blind) {
            true => Some(calls.iter().map(bearing).collect()),
            false => self.collection.bearings(&answered(calls)),
        }
    }

    fn outline(&self, calls: &[Made<Self>]) -> Option<Outline> {
        let is_blind = calls.iter().any(|(_, answer)| *answer == Some(&None));
        Some(match self.collection.outline(&answered(calls))? {
            // An insert with no result may have added a key or none.
            Outline::Counted(cells, _) if is_blind => Outline::Cells(cells),
            outline => outline,
        })
    }
}

/// The calls, as if those that say nothing had not returned.
fn answered<'a>(calls: &[Made<'a, Contents>]) -> Vec<Made<'a, Collection>> {
    Vec::from_iter(calls.iter().map(|it| (it.0, it.1.and_then(Option::as_ref))))
}

impl FileModel for Contents {
    const WORDING: Wording<Self> = Wording {
        state: |contents, out| match contents.names {
            None => write!(out, "{}", contents.collection),
            Some(_) => contents.write_answer(&contents.clone().apply(&Op::Snapshot), out),
        },
        op: |model, op, out| match op.key() {
            // The key is the first argument, and no function has a digit in its name.
            Some(key) => {
                let name = model.name(key).to_string();
                out.write_str(&op.to_string().replacen(&key.to_string(), &name, 1))
            }
            None => write!(out, "{op}"),
        },
        response: Self::write_answer,
        keys: Self::keys,
    };

    fn takes_key(&self, call: Call) -> bool {
        self.key_field(call).is_some()
    }

    fn takes_nothing(&self, op: &Op, call: Call) -> bool {
        let is_bare = matches!(
            op,
            Op::Len | Op::IsEmpty | Op::Snapshot | Op::First | Op::Last
        );
        is_bare || (!op.is_update() && self.takes_key(call))
    }
}
