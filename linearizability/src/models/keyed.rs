//! One object for each key.

use std::fmt;
use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::{Arguments, FileModel};
use crate::Model;
use crate::file::value::Value;

/// Independent copies of a model, each made when its key is first used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Keyed<M> {
    initial: M,
    /// Sorted by key. Keys are checked apart, so the search only ever sees one.
    objects: SmallVec<[(Value, M); 1]>,
}

/// An operation on the object of one key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyedOp<O> {
    /// Which object.
    pub key: Value,
    /// The operation.
    pub op: O,
}

impl<M> Keyed<M> {
    /// Every key starts as `initial`.
    pub fn new(initial: M) -> Self {
        Self {
            initial,
            objects: SmallVec::new(),
        }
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
        let index = self
            .objects
            .binary_search_by(|(other, _)| other.cmp(key))
            .unwrap_or_else(|index| {
                self.objects
                    .insert(index, (key.clone(), self.initial.clone()));
                index
            });
        self.objects[index].1.apply(op)
    }

    fn accepts(&self, expected: &M::Response, observed: &M::Response) -> bool {
        self.initial.accepts(expected, observed)
    }

    fn is_read_only(&self, op: &Self::Op, response: Option<&M::Response>) -> bool {
        self.initial.is_read_only(&op.op, response)
    }

    fn partition(&self, op: &Self::Op) -> Option<u64> {
        Some(super::part(&op.key))
    }
}

impl<M: FileModel> FileModel for Keyed<M> {
    const HAS_KEYS: bool = true;

    fn expecting<'a>(&self, responses: impl Iterator<Item = &'a M::Response>) -> Self {
        Self::new(self.initial.expecting(responses))
    }

    fn functions(&self) -> String {
        self.initial.functions()
    }

    fn invocation(&self, f: &str, arguments: Arguments) -> Result<Option<Self::Op>, String> {
        let (key, value) = match (arguments.key, arguments.value.items()) {
            (Value::Nil, Some([key, value])) => (key, value),
            (Value::Nil, _) => {
                // An unknown name says more: the file is probably for another model.
                if let Ok(None) = self.initial.invocation(f, arguments) {
                    return Ok(None);
                }
                return Err(arguments
                    .value
                    .is_not("a pair [key value] where there is no `key` field"));
            }
            (key, _) => (key, arguments.value),
        };
        let op = self.initial.invocation(
            f,
            Arguments {
                key: &Value::Nil,
                value,
                ..arguments
            },
        )?;
        Ok(op.map(|op| KeyedOp {
            key: key.clone(),
            op,
        }))
    }

    fn response(&self, op: &Self::Op, result: Arguments) -> Result<M::Response, String> {
        let (key, value) = match (result.key, result.value.items()) {
            (Value::Nil, Some([key, value])) => (key, value),
            (Value::Nil, _) => (&op.key, result.value),
            (key, _) => (key, result.value),
        };
        if *key != op.key {
            return Err(key.is_not("for the key of its invocation"));
        }
        self.initial.response(
            &op.op,
            Arguments {
                key: &Value::Nil,
                value,
                ..result
            },
        )
    }
}

impl<M: fmt::Display> fmt::Display for Keyed<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.objects.is_empty() {
            return self.initial.fmt(f);
        }
        for (index, (key, object)) in self.objects.iter().enumerate() {
            write!(f, "{}{key}: {object}", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}

impl<O: fmt::Display> fmt::Display for KeyedOp<O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.key, self.op)
    }
}
