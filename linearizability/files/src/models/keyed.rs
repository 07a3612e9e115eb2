//! One object for each key.

use augtree_checker::outline::{Bearing, Outline};
use augtree_checker::report::Wording;
use augtree_checker::{History, Model, Verdict, check_watched};
use derive_where::derive_where;
use itertools::Itertools;
use smallvec::SmallVec;

use super::{FileModel, Made};
use crate::value::Value;

/// Independent copies of a model, each made when its key is first used.
///
/// A file of one object is checked as that of the key nil, so the search is compiled once a model.
#[derive(Clone, Debug)]
#[derive_where(PartialEq, Eq, Hash; M)]
pub(crate) struct Keyed<M> {
    #[derive_where(skip)]
    initial: M,
    /// Sorted by key. Keys are checked apart, so the search only ever sees one.
    objects: SmallVec<[(Value, M); 1]>,
}

/// An operation on the object of one key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KeyedOp<O> {
    pub key: Value,
    pub op: O,
}

impl<M: FileModel> Keyed<M> {
    pub const WORDING: Wording<Self> = Wording {
        state: |state, out| {
            for (index, (key, object)) in state.objects.iter().enumerate() {
                write!(out, "{}{}", if index == 0 { "" } else { ", " }, label(key))?;
                object.state_words(out)?;
            }
            match state.objects[..] {
                [] => state.initial.state_words(out),
                _ => Ok(()),
            }
        },
        op: |model, it, out| write!(out, "{}{}", label(&it.key), model.initial.op_words(&it.op)),
        response: |model, response, out| out.write_str(&model.initial.response_words(response)),
        keys: |model, KeyedOp { key, op }| match key {
            Value::Nil => model.initial.keys(op),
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
        let (mut initial, operations) = (self.initial.clone(), history.operations().iter());
        initial.expect(&mut operations.map(|it| (&it.op.op, it.response())));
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

    fn apply_observed(&mut self, op: &Self::Op, observed: &M::Response) -> M::Response {
        self.object(&op.key).apply_observed(&op.op, observed)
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
            key => Some(super::hash(key)),
        }
    }

    fn outline(&self, calls: &[(&Self::Op, Option<&M::Response>)]) -> Option<Outline> {
        let (object, calls) = self.of_one_key(calls)?;
        object.outline(&calls)
    }

    fn bearings(&self, calls: &[(&Self::Op, Option<&M::Response>)]) -> Option<Vec<Bearing>> {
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
