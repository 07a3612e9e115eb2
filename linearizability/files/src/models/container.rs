//! The `queue`, `stack` and `priority-queue` models.

use std::fmt::{self, Display, Write};

use itertools::Itertools;

use super::{FALSE_OR_TRUE, FileModel, reply_words};
use crate::calls::{Call, Unfit};
use crate::value::Value;
use augtree_checker::Model;
use augtree_checker::sequential::{ContainerOp, PriorityQueue, Queue, Reply, Stack};

/// What tells the three apart in a file.
pub(crate) trait Container:
    Model<Op = ContainerOp<Self::Item>, Response = Reply<Self::Item>> + Send + Sync + 'static
{
    /// What it holds.
    type Item: Display + PartialEq + Send + Sync;
    /// The names of a push and of a pop, the usual one first.
    const PUSH: &str;
    const POP: &str;

    /// A file's value as an item.
    fn item(value: &Value) -> Result<Self::Item, String>;

    /// The items, in the order in which they would leave.
    fn items(&self) -> impl Iterator<Item = &Self::Item>;
}

impl Container for Queue<Value> {
    type Item = Value;
    const PUSH: &str = "enqueue enq push pushback offer put send";
    const POP: &str = "dequeue deq pop popfront poll take recv receive";

    fn item(value: &Value) -> Result<Value, String> {
        Ok(value.clone())
    }

    fn items(&self) -> impl Iterator<Item = &Value> {
        self.iter()
    }
}

impl Container for Stack<Value> {
    type Item = Value;
    const PUSH: &str = "push";
    const POP: &str = "pop";

    fn item(value: &Value) -> Result<Value, String> {
        Ok(value.clone())
    }

    fn items(&self) -> impl Iterator<Item = &Value> {
        self.iter()
    }
}

/// A number, ordered by its size, or a string, ordered by its bytes and after all numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ranked {
    /// The nearest double, as an integer that is ordered alike. Integers that share one are told
    /// apart by the value.
    size: i64,
    value: Value,
}

impl Display for Ranked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl Container for PriorityQueue<Ranked> {
    type Item = Ranked;
    const PUSH: &str = "insert push add offer enqueue put";
    const POP: &str = "poll pop dequeue take popmin deletemin removemin extractmin";

    fn item(value: &Value) -> Result<Ranked, String> {
        let number = match value {
            Value::Int(integer) => Some(*integer as f64),
            Value::Number(text) => text.parse().ok(),
            Value::Written(cell) => return Self::item(&cell.1),
            Value::Text(_) => Some(f64::INFINITY),
            _ => None,
        };
        let number = number.ok_or_else(|| value.is_not("a number or a string"))?;
        let bits = number.to_bits().cast_signed();
        Ok(Ranked {
            size: if bits < 0 { bits ^ i64::MAX } else { bits },
            value: value.clone(),
        })
    }

    fn items(&self) -> impl Iterator<Item = &Ranked> {
        self.iter()
    }
}

/// Whether a pop's result says that there was nothing.
fn is_nothing(value: &Value) -> bool {
    *value == Value::Nil || matches!(value, Value::Word(word) if &**word == ":empty")
}

/// The first of some names.
fn usual(names: &str) -> &str {
    names.split(' ').next().unwrap_or(names)
}

impl<C: Container> FileModel for C {
    fn functions(&self) -> String {
        format!("{}, {}, peek, len, is_empty", usual(C::PUSH), usual(C::POP))
    }

    fn invocation(&self, call: Call) -> Result<Option<Self::Op>, String> {
        let is_in = |names: &str| names.split(' ').any(|name| name == call.name());
        let query = match call.name() {
            _ if is_in(C::PUSH) && is_nothing(call.given()?) => {
                return Err(call
                    .given()?
                    .is_not("an item that a pop could tell from none"));
            }
            _ if is_in(C::PUSH) => return Ok(Some(ContainerOp::Push(C::item(call.argument())?))),
            _ if is_in(C::POP) => ContainerOp::Pop,
            "peek" | "top" | "front" => ContainerOp::Peek,
            "len" | "size" => ContainerOp::Len,
            "isempty" => ContainerOp::IsEmpty,
            _ => return Ok(None),
        };
        call.takes_nothing().map(|()| Some(query))
    }

    fn response(&self, op: &Self::Op, call: Call) -> Result<Self::Response, Unfit> {
        Ok(match op {
            ContainerOp::Push(_) => call.done()?.into(),
            ContainerOp::Pop | ContainerOp::Peek => {
                let item = Some(call.item()?).filter(|value| !is_nothing(value));
                item.map(C::item).transpose()?.into()
            }
            ContainerOp::Len => call.observed()?.count()?.into(),
            _ => call.answer()?.into(),
        })
    }

    fn takes_nothing(&self, op: &Self::Op) -> bool {
        !matches!(op, ContainerOp::Push(_))
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        let items = self.items().format(" ");
        write!(out, "[{items}], the next to leave first")
    }

    fn op_words(&self, op: &Self::Op) -> String {
        match op {
            ContainerOp::Push(item) => format!("{}({item})", usual(C::PUSH)),
            ContainerOp::Pop => format!("{}()", usual(C::POP)),
            ContainerOp::Peek => "peek()".into(),
            ContainerOp::Len => "len()".into(),
            _ => "is_empty()".into(),
        }
    }

    fn response_words(&self, response: &Self::Response) -> String {
        reply_words(response, FALSE_OR_TRUE)
    }
}
