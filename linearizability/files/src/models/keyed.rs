//! One object for each key.

use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::FileModel;
use crate::calls::{Call, Unfit};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::outline::Outline;

/// Independent copies of a model, each made when its key is first used.
///
/// A file of one object is checked as that of the key nil, so the search is compiled once a model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Keyed<M> {
    initial: M,
    /// Sorted by key. Keys are checked apart, so the search only ever sees one.
    objects: SmallVec<[(Value, M); 1]>,
}

/// An operation on the object of one key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KeyedOp<O> {
    /// Which object.
    pub key: Value,
    /// The operation.
    pub op: O,
}

impl<M: Clone> Keyed<M> {
    /// Every key starts as `initial`.
    pub fn new(initial: M) -> Self {
        Self {
            initial,
            objects: SmallVec::new(),
        }
    }

    fn object(&mut self, key: &Value) -> &mut M {
        let found = self.objects.binary_search_by(|(other, _)| other.cmp(key));
        let index = found.unwrap_or_else(|index| {
            self.objects
                .insert(index, (key.clone(), self.initial.clone()));
            index
        });
        &mut self.objects[index].1
    }
}

impl<M: Hash> Hash for Keyed<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.objects
            .iter()
            .for_each(|(_, object)| object.hash(state));
    }
}

impl<M: Model> Model for Keyed<M> {
    type Op = KeyedOp<M::Op>;
    type Response = M::Response;

    fn apply(&mut self, KeyedOp { key, op }: &Self::Op) -> M::Response {
        self.object(key).apply(op)
    }

    fn apply_observed(
        &mut self,
        KeyedOp { key, op }: &Self::Op,
        observed: &M::Response,
    ) -> M::Response {
        self.object(key).apply_observed(op, observed)
    }

    fn accepts(&self, expected: &M::Response, observed: &M::Response) -> bool {
        self.initial.accepts(expected, observed)
    }

    fn is_read_only(&self, op: &Self::Op, response: Option<&M::Response>) -> bool {
        self.initial.is_read_only(&op.op, response)
    }

    fn partition(&self, op: &Self::Op) -> Option<u64> {
        if op.key == Value::Nil {
            self.initial.partition(&op.op)
        } else {
            Some(super::hash(&op.key))
        }
    }

    fn outline(&self, calls: &[(&Self::Op, Option<&M::Response>)]) -> Option<Outline> {
        let key = &calls.first()?.0.key;
        let calls = calls
            .iter()
            .map(|&(op, response)| (op.key == *key).then_some((&op.op, response)));
        self.clone()
            .object(key)
            .outline(&calls.collect::<Option<Vec<_>>>()?)
    }
}

impl<M: FileModel> FileModel for Keyed<M> {
    fn functions(&self) -> String {
        self.initial.functions()
    }

    fn invocation(&self, call: Call) -> Result<Option<Self::Op>, String> {
        let op = self.initial.invocation(call)?;
        Ok(op.map(|op| KeyedOp {
            key: call.object.clone(),
            op,
        }))
    }

    fn response(&self, op: &Self::Op, call: Call) -> Result<M::Response, Unfit> {
        self.initial.response(&op.op, call)
    }

    fn takes_key(&self, call: Call) -> bool {
        self.initial.takes_key(call)
    }

    fn expecting<'a>(
        &self,
        calls: impl Iterator<Item = (&'a Self::Op, Option<&'a M::Response>)>,
    ) -> Self {
        Self::new(
            self.initial
                .expecting(calls.map(|(op, response)| (&op.op, response))),
        )
    }

    fn note(&self) -> Option<String> {
        self.initial.note()
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| {
            if self.objects.is_empty() {
                return self.initial.state_words().fmt(f);
            }
            for (index, (key, object)) in self.objects.iter().enumerate() {
                write!(
                    f,
                    "{}{}{}",
                    if index == 0 { "" } else { ", " },
                    label(key),
                    object.state_words()
                )?;
            }
            Ok(())
        })
    }

    fn op_words(&self, op: &Self::Op) -> impl Display {
        fmt::from_fn(move |f| write!(f, "{}{}", label(&op.key), self.initial.op_words(&op.op)))
    }

    fn response_words(&self, response: &M::Response) -> impl Display {
        self.initial.response_words(response)
    }

    fn keys(&self, op: &Self::Op) -> Vec<String> {
        if op.key == Value::Nil {
            self.initial.keys(&op.op)
        } else {
            vec![op.key.plain().into_owned()]
        }
    }
}

/// What stands before the words of an object's operation or state.
fn label(key: &Value) -> impl Display {
    fmt::from_fn(move |f| {
        if *key == Value::Nil {
            Ok(())
        } else {
            write!(f, "{key}: ")
        }
    })
}
