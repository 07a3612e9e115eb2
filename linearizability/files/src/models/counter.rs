//! The `counter` model.

use std::fmt::{self, Display};

use super::{Call, FALSE_OR_TRUE, FileModel, reply_words};
use crate::value::Value;
use augtree_checker::sequential::{Counter, CounterOp, Reply};

/// The additions that return the value after them.
const ADD_AND_GET: [&str; 3] = ["addandget", "incrementandget", "decrementandget"];

impl FileModel for Counter {
    fn functions(&self) -> String {
        "add, increment, decrement, read, fetch_add, add_and_get".into()
    }

    fn invocation(&self, call: &Call) -> Result<Option<CounterOp>, String> {
        let amount = || call.argument().integer();
        let step = || match call.argument() {
            Value::Nil => Ok(1),
            Value::Int(0) if call.is_record => Ok(1),
            _ => amount(),
        };
        Ok(Some(match call.name() {
            "read" | "get" | "load" => call.takes_nothing().map(|()| CounterOp::Read)?,
            "add" => CounterOp::Add(amount()?),
            "increment" | "incr" | "inc" => CounterOp::Add(step()?),
            "decrement" | "decr" | "dec" => CounterOp::Add(step()?.wrapping_neg()),
            "fetchadd" | "getandadd" | "addandget" | "getandincrement" | "incrementandget" => {
                CounterOp::FetchAdd(step()?)
            }
            "getanddecrement" | "decrementandget" => CounterOp::FetchAdd(step()?.wrapping_neg()),
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &CounterOp, call: &Call) -> Result<Reply<i64>, String> {
        Ok(match *op {
            CounterOp::Read => Reply::Value(call.observed()?.integer()?),
            CounterOp::FetchAdd(amount) if ADD_AND_GET.contains(&call.name()) => {
                Reply::Value(call.returned()?.integer()?.wrapping_sub(amount))
            }
            CounterOp::FetchAdd(_) => Reply::Value(call.returned()?.integer()?),
            _ => {
                let name = &call.f.spelled;
                let hint = |cause| {
                    format!(
                        "{cause}; if it is the count before or after, use --alias {name}=fetch_add or --alias {name}=add_and_get"
                    )
                };
                call.done().map_err(hint)?.into()
            }
        })
    }

    fn state_words(&self) -> impl Display {
        self.value()
    }

    fn op_words(&self, op: &CounterOp) -> impl Display {
        fmt::from_fn(move |f| match op {
            CounterOp::Read => f.write_str("read()"),
            CounterOp::Add(amount) => write!(f, "add({amount})"),
            CounterOp::FetchAdd(amount) => write!(f, "fetch_add({amount})"),
            other => write!(f, "{other:?}"),
        })
    }

    fn response_words(&self, response: &Reply<i64>) -> impl Display {
        reply_words(response, FALSE_OR_TRUE)
    }
}
