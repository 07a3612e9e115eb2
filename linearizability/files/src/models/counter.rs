//! The `counter` model.

use std::fmt::{self, Write};

use augtree_checker::Model;
use augtree_checker::outline::{Bearing, Outline, Tally};
use augtree_checker::sequential::Reply;

use super::FileModel;
use crate::calls::{Call, Unfit};
use crate::value::Value;

/// A number that wraps. Until its first update it may be absent, and then reads as 0 or as nil.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Counter(Option<i64>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CounterOp {
    Read,
    Set(i64),
    Add(i64),
    /// Additions that return the count before them, and that after them.
    FetchAdd(i64),
    AddAndGet(i64),
}

impl Counter {
    pub fn new(initial: Option<&Value>) -> Result<Self, String> {
        initial.map(Value::integer).transpose().map(Self)
    }
}

impl Model for Counter {
    type Op = CounterOp;
    type Response = Reply<i64>;

    fn apply(&mut self, op: &CounterOp) -> Reply<i64> {
        let before = self.0;
        self.0 = match *op {
            CounterOp::Read => before,
            CounterOp::Set(count) => Some(count),
            CounterOp::Add(amount) | CounterOp::FetchAdd(amount) | CounterOp::AddAndGet(amount) => {
                Some(before.unwrap_or(0).wrapping_add(amount))
            }
        };
        match op {
            CounterOp::Read | CounterOp::FetchAdd(_) => before.into(),
            CounterOp::AddAndGet(_) => self.0.into(),
            CounterOp::Set(_) | CounterOp::Add(_) => Reply::Done,
        }
    }

    fn accepts(&self, expected: &Reply<i64>, observed: &Reply<i64>) -> bool {
        expected == observed || (*expected, *observed) == (Reply::Empty, Reply::Value(0))
    }

    fn is_read_only(&self, op: &CounterOp, _: Option<&Reply<i64>>) -> bool {
        *op == CounterOp::Read
    }

    fn bearings(&self, calls: &[(&CounterOp, Option<&Reply<i64>>)]) -> Option<Vec<Bearing>> {
        let bearing = |call: &(&CounterOp, _)| match call.0 {
            CounterOp::Read => Bearing::Other,
            CounterOp::Add(_) => Bearing::Commutes,
            CounterOp::Set(_) | CounterOp::FetchAdd(_) | CounterOp::AddAndGet(_) => {
                Bearing::Settles
            }
        };
        Some(calls.iter().map(bearing).collect())
    }

    fn outline(&self, calls: &[(&CounterOp, Option<&Reply<i64>>)]) -> Option<Outline> {
        let tallies = calls.iter().map(|&(op, response)| {
            let count = match response {
                Some(Reply::Value(count)) => Some(*count),
                Some(Reply::Empty) => Some(0),
                _ => None,
            };
            let mut tally = Tally::default();
            (tally.reads, tally.adds) = match *op {
                CounterOp::Set(_) => return None,
                CounterOp::Read => (count, 0),
                CounterOp::Add(amount) | CounterOp::FetchAdd(amount) => (count, amount),
                CounterOp::AddAndGet(amount) => (count.map(|it| it.wrapping_sub(amount)), amount),
            };
            Some(tally)
        });
        let tallies = tallies.collect::<Option<_>>()?;
        Some(Outline::Counter(self.0.unwrap_or(0), tallies))
    }
}

impl FileModel for Counter {
    fn functions(&self) -> String {
        "add, increment, decrement, read, set, fetch_add, add_and_get".into()
    }

    fn invocation(&self, call: Call) -> Result<Option<CounterOp>, String> {
        let step = || match call.optional()?.map_or(Ok(1), Value::integer)? {
            step if step != 1 && call.may_be_result() => Err(format!(
                "may be the step or the count that it returned; for the first use --alias {0}=add, \
                 and for the second --alias {0}=add_and_get --alias value=result",
                call.f.spelled
            )),
            step => Ok(step),
        };
        Ok(Some(match call.name() {
            "read" | "get" | "load" => call.takes_nothing().map(|()| CounterOp::Read)?,
            "set" | "write" | "store" => CounterOp::Set(call.given()?.integer()?),
            "reset" => CounterOp::Set(call.optional()?.map_or(Ok(0), Value::integer)?),
            "add" | "incrby" => CounterOp::Add(call.given()?.integer()?),
            "increment" | "incr" | "inc" => CounterOp::Add(step()?),
            "decrement" | "decr" | "dec" => CounterOp::Add(step()?.wrapping_neg()),
            "fetchadd" | "getandadd" | "getandincrement" => CounterOp::FetchAdd(step()?),
            "addandget" | "incrementandget" => CounterOp::AddAndGet(step()?),
            "getanddecrement" => CounterOp::FetchAdd(step()?.wrapping_neg()),
            "decrementandget" => CounterOp::AddAndGet(step()?.wrapping_neg()),
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &CounterOp, call: Call) -> Result<Reply<i64>, Unfit> {
        let count = |count: &Value| match count {
            Value::Nil => Ok(None),
            // Redis answers with a string.
            Value::Text(digits) if let Ok(count) = digits.parse() => Ok(Some(count)),
            _ => count.integer().map(Some),
        };
        let is_number = call.result().integer().is_ok();
        Ok(match op {
            CounterOp::Read => count(call.observed()?)?.into(),
            CounterOp::FetchAdd(_) | CounterOp::AddAndGet(_) => count(call.returned()?)?.into(),
            // A number that happens to be the amount, or 0, may still be the count.
            CounterOp::Add(_) if is_number && !call.is_echo() && !call.is_unset() => {
                let (f, result) = (&call.f.spelled, call.result());
                let hint = format!("use --alias {f}=fetch_add or --alias {f}=add_and_get");
                return Err(format!("is {result}; for the count before or after, {hint}").into());
            }
            CounterOp::Set(_) | CounterOp::Add(_) => call.done()?.into(),
        })
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        write!(out, "{}", self.0.unwrap_or(0))
    }

    fn op_words(&self, op: &CounterOp) -> String {
        match op {
            CounterOp::Read => "read()".into(),
            CounterOp::Set(count) => format!("set({count})"),
            CounterOp::Add(amount) => format!("add({amount})"),
            CounterOp::FetchAdd(amount) => format!("fetch_add({amount})"),
            CounterOp::AddAndGet(amount) => format!("add_and_get({amount})"),
        }
    }

    fn response_words(&self, response: &Reply<i64>) -> String {
        match response {
            Reply::Value(count) => count.to_string(),
            Reply::Empty => "nil".into(),
            _ => "ok".into(),
        }
    }
}
