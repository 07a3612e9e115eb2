//! The `cas-register` model.

use std::fmt::{self, Write};

use super::{FileModel, REFUSED_OR_OK, reply_words};
use crate::calls::{CAS, Call, Calls, Unfit};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::outline::{Bearing, Outline};
use augtree_checker::sequential::{self, RegisterOp, Reply};

/// One value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Register {
    register: sequential::Register<Value>,
    nil_reads_match: bool,
    /// Whether the file's values look like the `[key value]` of `jepsen.independent`.
    seems_keyed: bool,
}

type Op = RegisterOp<Value>;

impl Register {
    /// A register that holds `initial`, or nil. If all that `file` writes are pairs, a `cas` of
    /// `[1 [2 3]]` names a key.
    pub fn new(initial: Option<&Value>, file: &Calls) -> Self {
        let initial = initial.cloned().unwrap_or_default();
        let is_keyed = |call: Call| match call.argument().items() {
            Some([first, _]) => *first != initial && !call.is_named(),
            _ => call.argument().is_nil(),
        };
        Self {
            seems_keyed: file.calls().all(is_keyed),
            register: sequential::Register::new(initial),
            nil_reads_match: file.options.nil_reads_match,
        }
    }

    fn matches_anything(&self, observed: &Reply<Value>) -> bool {
        self.nil_reads_match && *observed == Reply::Value(Value::Nil)
    }
}

impl Model for Register {
    type Op = Op;
    type Response = Reply<Value>;

    fn apply(&mut self, op: &Op) -> Reply<Value> {
        self.register.apply(op)
    }

    fn accepts(&self, expected: &Reply<Value>, observed: &Reply<Value>) -> bool {
        expected == observed || self.matches_anything(observed)
    }

    fn is_read_only(&self, op: &Op, response: Option<&Reply<Value>>) -> bool {
        self.register.is_read_only(op, response)
    }

    fn bearings(&self, calls: &[(&Op, Option<&Reply<Value>>)]) -> Option<Vec<Bearing>> {
        self.register.bearings(calls)
    }

    fn outline(&self, calls: &[(&Op, Option<&Reply<Value>>)]) -> Option<Outline> {
        let counts = |observed: &&Reply<Value>| !self.matches_anything(observed);
        let calls = calls.iter().map(|(op, it)| (*op, it.filter(counts)));
        self.register.outline(&Vec::from_iter(calls))
    }
}

impl FileModel for Register {
    fn functions(&self) -> String {
        "read, write, cas, swap".into()
    }

    fn invocation(&self, call: Call) -> Result<Option<Op>, String> {
        Ok(Some(match call.name() {
            "read" | "r" | "get" | "load" => call.takes_nothing().map(|()| RegisterOp::Read)?,
            "write" | "w" | "put" | "set" | "store" => RegisterOp::Write(call.given()?.clone()),
            "swap" | "getandset" | "exchange" => RegisterOp::Swap(call.given()?.clone()),
            // Refused with the value that it found, it is a read.
            name if CAS.contains(&name) && call.is_witness() => RegisterOp::Read,
            name if CAS.contains(&name) => {
                let (from, to) = call.change()?;
                if self.seems_keyed && from.items().is_none() && to.pair("").is_ok() {
                    let wanted = "[from to] (a history of [key value] pairs needs --independent)";
                    return Err(call.argument().is_not(wanted));
                }
                RegisterOp::CompareAndSet(from.clone(), to.clone())
            }
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &Op, call: Call) -> Result<Reply<Value>, Unfit> {
        Ok(match op {
            RegisterOp::Read if CAS.contains(&call.name()) => Reply::Value(call.result().clone()),
            RegisterOp::Read => Reply::Value(call.item()?.clone()),
            RegisterOp::Swap(_) => Reply::Value(call.returned()?.clone()),
            RegisterOp::Write(_) => call.done()?.into(),
            _ => call.applied()?.into(),
        })
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        write!(out, "{}", self.register.value())
    }

    fn op_words(&self, op: &Op) -> String {
        match op {
            RegisterOp::Read => "read()".into(),
            RegisterOp::Write(value) => format!("write({value})"),
            RegisterOp::Swap(value) => format!("swap({value})"),
            RegisterOp::CompareAndSet(from, to) => format!("cas({from}, {to})"),
            other => format!("{other:?}"),
        }
    }

    fn response_words(&self, response: &Reply<Value>) -> String {
        reply_words(response, REFUSED_OR_OK)
    }
}
