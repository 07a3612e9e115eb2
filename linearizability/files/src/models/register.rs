//! The `cas-register` model.

use std::fmt::{self, Display};

use super::{FileModel, REFUSED_OR_OK, reply_words};
use crate::calls::{CAS, Call, Unfit, View};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::outline::Outline;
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
    /// A register that holds `initial`, or nil. If all that `view` writes are pairs, a `cas` of
    /// `[1 [2 3]]` names a key.
    pub fn new(initial: Option<&Value>, nil_reads_match: bool, view: &View) -> Self {
        let initial = initial.cloned().unwrap_or_default();
        let is_keyed = |call: Call| match call.argument().items() {
            Some([first, _]) => *first != initial && call.object.is_nil(),
            _ => call.argument().is_nil(),
        };
        Self {
            seems_keyed: view.calls().all(is_keyed),
            register: sequential::Register::new(initial),
            nil_reads_match,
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

    fn outline(&self, calls: &[(&Op, Option<&Reply<Value>>)]) -> Option<Outline> {
        let calls = calls.iter().map(|&(op, response)| {
            (
                op,
                response.filter(|observed| !self.matches_anything(observed)),
            )
        });
        self.register.outline(&calls.collect::<Vec<_>>())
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
                let [from, to] = call.change()?;
                if self.seems_keyed && from.items().is_none() && matches!(to.items(), Some([_, _]))
                {
                    return Err(call
                        .argument()
                        .is_not("[from to] (a history of [key value] pairs needs --independent)"));
                }
                RegisterOp::CompareAndSet(from.clone(), to.clone())
            }
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &Op, call: Call) -> Result<Reply<Value>, Unfit> {
        Ok(match op {
            RegisterOp::Read if CAS.contains(&call.name()) => Reply::Value(call.result().clone()),
            RegisterOp::Read => Reply::Value(call.observed()?.clone()),
            RegisterOp::Swap(_) => Reply::Value(call.returned()?.clone()),
            RegisterOp::Write(_) => call.done()?.into(),
            _ => call.applied()?.into(),
        })
    }

    fn state_words(&self) -> impl Display {
        self.register.value()
    }

    fn op_words(&self, op: &Op) -> impl Display {
        fmt::from_fn(move |f| match op {
            RegisterOp::Read => f.write_str("read()"),
            RegisterOp::Write(value) => write!(f, "write({value})"),
            RegisterOp::Swap(value) => write!(f, "swap({value})"),
            RegisterOp::CompareAndSet(from, to) => write!(f, "cas({from}, {to})"),
            other => write!(f, "{other:?}"),
        })
    }

    fn response_words(&self, response: &Reply<Value>) -> impl Display {
        reply_words(response, REFUSED_OR_OK)
    }
}
