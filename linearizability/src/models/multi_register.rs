//! The `multi-register` model.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::{Arguments, FileModel, Reply};
use crate::Model;
use crate::file::value::{Value, sequence};

/// Registers that transactions read and write.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct MultiRegister {
    initial: Value,
    /// Only the registers that differ from `initial`, so that equal states compare equal.
    changed: Arc<BTreeMap<Value, Value>>,
}

/// Accesses that happen at once and in order. The reply lists what the reads saw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction(Vec<Access>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Access {
    key: Value,
    /// `None` for a read.
    write: Option<Value>,
}

impl MultiRegister {
    /// Every register holds `initial`.
    pub fn new(initial: Value) -> Self {
        Self {
            initial,
            changed: Arc::default(),
        }
    }
}

impl Model for MultiRegister {
    type Op = Transaction;
    type Response = Reply;

    fn apply(&mut self, transaction: &Transaction) -> Reply {
        let mut seen = Vec::new();
        for Access { key, write } in &transaction.0 {
            match write {
                None => seen.push(self.changed.get(key).unwrap_or(&self.initial).clone()),
                Some(value) if *value == self.initial => {
                    drop(Arc::make_mut(&mut self.changed).remove(key))
                }
                Some(value) => {
                    drop(Arc::make_mut(&mut self.changed).insert(key.clone(), value.clone()))
                }
            }
        }
        reply(seen)
    }

    fn accepts(&self, expected: &Reply, observed: &Reply) -> bool {
        match (expected, observed) {
            (Reply::Read(Value::List(expected)), Reply::Read(Value::List(observed))) => expected
                .iter()
                .zip(observed.iter())
                .all(|(expected, seen)| seen == expected || *seen == Value::Nil),
            _ => expected == observed,
        }
    }

    fn is_read_only(&self, transaction: &Transaction, _: Option<&Reply>) -> bool {
        transaction.0.iter().all(|access| access.write.is_none())
    }

    fn partition(&self, transaction: &Transaction) -> Option<u64> {
        let (first, rest) = transaction.0.split_first()?;
        rest.iter()
            .all(|access| access.key == first.key)
            .then(|| super::part(&first.key))
    }
}

fn reply(seen: Vec<Value>) -> Reply {
    if seen.is_empty() {
        Reply::Done
    } else {
        Reply::Read(Value::List(seen.into()))
    }
}

/// A transaction, and the values that stand in its reads.
fn parse(value: &Value) -> Option<(Transaction, Vec<Value>)> {
    let (mut accesses, mut seen) = (Vec::new(), Vec::new());
    for access in value.items()? {
        let [f, key, value] = access.items()? else {
            return None;
        };
        let write = match f.name()? {
            "read" | "r" => None,
            "write" | "w" => Some(value.clone()),
            _ => return None,
        };
        if write.is_none() {
            seen.push(value.clone());
        }
        accesses.push(Access {
            key: key.clone(),
            write,
        });
    }
    Some((Transaction(accesses), seen))
}

impl FileModel for MultiRegister {
    fn functions(&self) -> String {
        "txn".into()
    }

    fn invocation(
        &self,
        f: &str,
        Arguments { value, .. }: Arguments,
    ) -> Result<Option<Transaction>, String> {
        if f != "txn" {
            return Ok(None);
        }
        let (transaction, _) = parse(value)
            .ok_or_else(|| value.is_not("a list of [read key value] and [write key value]"))?;
        Ok(Some(transaction))
    }

    fn response(
        &self,
        invoked: &Transaction,
        Arguments { value, .. }: Arguments,
    ) -> Result<Reply, String> {
        match parse(value) {
            Some((completed, seen)) if completed == *invoked => Ok(reply(seen)),
            None if *value == Value::Nil
                && invoked.0.iter().all(|access| access.write.is_some()) =>
            {
                Ok(Reply::Done)
            }
            _ => Err(value.is_not("the invocation's list with its reads filled in")),
        }
    }
}

impl fmt::Display for MultiRegister {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (key, value) in self.changed.iter() {
            write!(f, "{key} = {value}, ")?;
        }
        write!(
            f,
            "{} = {}",
            if self.changed.is_empty() {
                "all"
            } else {
                "others"
            },
            self.initial
        )
    }
}

impl fmt::Display for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        sequence(f, "txn(", self.0.iter(), ")")
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.write {
            None => write!(f, "[read {}]", self.key),
            Some(value) => write!(f, "[write {} {value}]", self.key),
        }
    }
}
