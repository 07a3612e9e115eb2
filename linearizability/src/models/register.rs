//! The `cas-register` model.

use std::fmt;
use std::mem::discriminant;

use super::{Arguments, FileModel, Reply};
use crate::Model;
use crate::file::value::Value;

/// One value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Register {
    value: Value,
    nil_reads_match: bool,
}

/// An operation on a [`Register`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RegisterOp {
    /// Returns the value.
    Read,
    /// Replaces the value.
    Write(Value),
    /// Replaces the first value by the second, or is refused.
    Cas(Value, Value),
}

impl Register {
    /// A register that holds `value`.
    pub fn new(value: Value, nil_reads_match: bool) -> Self {
        Self {
            value,
            nil_reads_match,
        }
    }
}

impl Model for Register {
    type Op = RegisterOp;
    type Response = Reply;

    fn apply(&mut self, op: &RegisterOp) -> Reply {
        match op {
            RegisterOp::Read => Reply::Read(self.value.clone()),
            RegisterOp::Cas(from, _) if *from != self.value => Reply::Refused,
            RegisterOp::Write(to) | RegisterOp::Cas(_, to) => {
                self.value = to.clone();
                Reply::Done
            }
        }
    }

    fn accepts(&self, expected: &Reply, observed: &Reply) -> bool {
        expected == observed || (self.nil_reads_match && *observed == Reply::Read(Value::Nil))
    }

    fn is_read_only(&self, op: &RegisterOp, response: Option<&Reply>) -> bool {
        match op {
            RegisterOp::Read => true,
            RegisterOp::Write(_) => false,
            RegisterOp::Cas(from, to) => from == to || response == Some(&Reply::Refused),
        }
    }
}

/// Whether a write's result names another value. One of another sort, such as `true` or `"ok"`
/// for a number, only acknowledges the write.
fn contradicts(result: &Value, written: &Value) -> bool {
    match (result, written) {
        (Value::Nil | Value::Bool(true), _) => false,
        (_, Value::Nil) => true,
        _ => discriminant(result) == discriminant(written) && result != written,
    }
}

impl FileModel for Register {
    fn functions(&self) -> String {
        "read, write, cas".into()
    }

    fn invocation(
        &self,
        f: &str,
        Arguments {
            value, has_value, ..
        }: Arguments,
    ) -> Result<Option<RegisterOp>, String> {
        Ok(Some(match (f, value.items()) {
            ("read", Some([_, Value::Nil])) => {
                return Err(
                    value.is_not("nil (a history of [key value] pairs needs --independent)")
                );
            }
            ("read", _) => RegisterOp::Read,
            ("write", _) if !has_value => return Err("is missing: there is no `value`".into()),
            ("write", _) => RegisterOp::Write(value.clone()),
            ("cas", Some([from, to])) => RegisterOp::Cas(from.clone(), to.clone()),
            ("cas", _) => return Err(value.is_not("a pair [from to]")),
            _ => return Ok(None),
        }))
    }

    fn response(
        &self,
        op: &RegisterOp,
        Arguments { value, .. }: Arguments,
    ) -> Result<Reply, String> {
        match (op, value) {
            (RegisterOp::Read, _) => Ok(Reply::Read(value.clone())),
            (RegisterOp::Write(written), _) if contradicts(value, written) => {
                Err(value.is_not("the value of its invocation, or nil"))
            }
            (RegisterOp::Write(_), _) | (_, Value::Nil) => Ok(Reply::Done),
            (RegisterOp::Cas(from, to), Value::List(pair)) if pair.iter().eq([from, to]) => {
                Ok(Reply::Done)
            }
            (_, Value::Bool(swapped)) => Ok(Reply::done_if(*swapped)),
            _ => Err(value.is_not("its pair, nil, true or false")),
        }
    }
}

impl fmt::Display for Register {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl fmt::Display for RegisterOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            RegisterOp::Read => f.write_str("read()"),
            RegisterOp::Write(value) => write!(f, "write({value})"),
            RegisterOp::Cas(from, to) => write!(f, "cas({from}, {to})"),
        }
    }
}
