//! What a model needs for files, and one object of it for each key.

use augtree_checker::outline::{Bearing, Outline};
use augtree_checker::report::Wording;
use augtree_checker::{History, Model, Verdict, check_watched};
use derive_where::derive_where;
use itertools::Itertools;
use smallvec::SmallVec;

use crate::calls::Call;
use crate::value::Value;

/// An operation, with its response if it returned.
pub(super) type Made<'a, M> = (&'a <M as Model>::Op, Option<&'a <M as Model>::Response>);

/// A model that files can be checked against.
pub(super) trait FileModel:
    Model<Op: Send + Sync, Response: Send + Sync> + Send + Sync + 'static
{
    const WORDING: Wording<Self>;

    /// Whether the call's `key` field is an argument. If not, it names an object.
    fn takes_key(&self, _: Call) -> bool {
        false
    }

    /// Whether a record's `value` can only be the result of this call.
    fn takes_nothing(&self, op: &Self::Op, _: Call) -> bool {
        self.is_read_only(op, None)
    }

    /// Makes this initial state faster for a history that has no other calls than these.
    fn expect(&mut self, _: &[Made<Self>]) {}
}

/// A part for [`Model::partition`]. Keys that collide are only checked together.
pub(super) fn hash(key: &Value) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, key)
}

/// Independent copies of a model, each made when its key is first used.
///
/// A file of one object is checked as that of the key nil, so the search is compiled once a model.
#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash; M)]
pub(super) struct Keyed<M> {
    #[derive_where(skip)]
    initial: M,
    /// Sorted by key. Keys are checked apart, so the search only ever sees one.
    objects: SmallVec<[(Value, M); 1]>,
}

/// An operation on the object of one key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct KeyedOp<O> {
    pub key: Value,
    pub op: O,
}

impl<M: FileModel> Keyed<M> {
    pub const WORDING: Wording<Self> = Wording {
        state: |state, out| {
            for (index, (key, object)) in state.objects.iter().enumerate() {
                write!(out, "{}{}", if index == 0 { "" } else { ", " }, label(key))?;
                (M::WORDING.state)(object, out)?;
            }
            match state.objects[..] {
                [] => (M::WORDING.state)(&state.initial, out),
                _ => Ok(()),
            }
        },
        op: |model, KeyedOp { key, op }, out| {
            out.write_str(&label(key))?;
            (M::WORDING.op)(&model.initial, op, out)
        },
        response: |model, response, out| (M::WORDING.response)(&model.initial, response, out),
        keys: |model, KeyedOp { key, op }| match key {
            Value::Nil => (M::WORDING.keys)(&model.initial, op),
            key => vec![key.plain().into_owned()],
        },
    };

    /// Every key starts as `initial`.
    pub fn new(initial: M) -> Self {
        let objects = SmallVec::new();
        Self { initial, objects }
    }

    /// Checks a history from the first state, with what [`FileModel::expect`] gains.
    pub fn decide(
        &self,
        history: &History<KeyedOp<M::Op>, M::Response>,
        watch: &mut dyn FnMut(usize) -> bool,
    ) -> Option<Verdict<Self>> {
        let calls = history.operations().iter();
        let mut initial = self.initial.clone();
        initial.expect(&calls.map(|it| (&it.op.op, it.response())).collect_vec());
        check_watched(&Self::new(initial), history, watch)
    }

    /// The object of `calls`, and the calls without their key, if they have only one.
    fn of_one_key<'a>(&self, calls: &[Made<'a, Self>]) -> Option<(M, Vec<Made<'a, M>>)> {
        let key = calls.iter().map(|(op, _)| &op.key).all_equal_value().ok()?;
        let calls = calls.iter().map(|&(op, response)| (&op.op, response));
        Some((self.clone().object(key).clone(), calls.collect()))
    }

    fn object(&mut self, key: &Value) -> &mut M {
        let found = self.objects.binary_search_by(|(other, _)| other.cmp(key));
        let new = || (key.clone(), self.initial.clone());
        let (Ok(index) | Err(index)) = found.inspect_err(|&at| self.objects.insert(at, new()));
        &mut self.objects[index].1
    }
}

impl<M: FileModel> Model for Keyed<M> {
    type Op = KeyedOp<M::Op>;
    type Response = M::Response;

    fn apply(&mut self, KeyedOp { key, op }: &Self::Op) -> M::Response {
        self.object(key).apply(op)
    }

    fn accepts(&self, expected: &M::Response, observed: &M::Response) -> bool {
        self.initial.accepts(expected, observed)
    }

    fn is_read_only(&self, op: &Self::Op, response: Option<&M::Response>) -> bool {
        self.initial.is_read_only(&op.op, response)
    }

    fn partition(&self, KeyedOp { key, op }: &Self::Op) -> Option<u64> {
        match key {
            Value::Nil => self.initial.partition(op),
            key => Some(hash(key)),
        }
    }

    fn outline(&self, calls: &[Made<Self>]) -> Option<Outline> {
        let (object, calls) = self.of_one_key(calls)?;
        object.outline(&calls)
    }

    fn bearings(&self, calls: &[Made<Self>]) -> Option<Vec<Bearing>> {
        self.initial.bearings(&self.of_one_key(calls)?.1)
    }
}

/// What stands before the words of an object's operation or state.
fn label(key: &Value) -> String {
    match key {
        Value::Nil => String::new(),
        key => format!("{key}: "),
    }
}
