//! The `queue`, `stack` and `priority-queue` models.

use std::fmt::{self, Display};

use super::{FALSE_OR_TRUE, FileModel, reply_words};
use crate::calls::{Call, Unfit};
use crate::value::{Value, sequence};
use augtree_checker::Model;
use augtree_checker::sequential::{ContainerOp, PriorityQueue, Queue, Reply, Stack};

/// What tells the three apart in a file.
pub(crate) trait Container:
    Model<Op = ContainerOp<Self::Item>, Response = Reply<Self::Item>> + Send + Sync + 'static
{
    /// What it holds.
    type Item: Display + PartialEq + Send + Sync;
    /// The names of a push and of a pop, the usual one first.
    const NAMES: [&'static [&'static str]; 2];

    /// A file's value as an item.
    fn item(value: &Value) -> Result<Self::Item, String>;

    /// The items, in the order in which they would leave.
    fn items(&self) -> impl Iterator<Item = &Self::Item>;
}

impl Container for Queue<Value> {
    type Item = Value;
    const NAMES: [&'static [&'static str]; 2] = [
        &["enqueue", "enq", "push", "pushback", "offer", "put", "send"],
        &[
            "dequeue", "deq", "pop", "popfront", "poll", "take", "recv", "receive",
        ],
    ];

    fn item(value: &Value) -> Result<Value, String> {
        Ok(value.clone())
    }

    fn items(&self) -> impl Iterator<Item = &Value> {
        self.iter()
    }
}

impl Container for Stack<Value> {
    type Item = Value;
    const NAMES: [&'static [&'static str]; 2] = [&["push"], &["pop"]];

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
    const NAMES: [&'static [&'static str]; 2] = [
        &["insert", "push", "add", "offer", "enqueue", "put"],
        &[
            "poll",
            "pop",
            "dequeue",
            "take",
            "popmin",
            "deletemin",
            "removemin",
            "extractmin",
        ],
    ];

    fn item(value: &Value) -> Result<Ranked, String> {
        let number = match value {
            Value::Int(integer) => Some(*integer as f64),
            Value::Number(text) => text.parse().ok(),
            Value::Written(cell) => return Self::item(&cell.1),
            Value::Text(_) => Some(f64::INFINITY),
            _ => None,
        };
        let bits = number
            .ok_or_else(|| value.is_not("a number or a string"))?
            .to_bits()
            .cast_signed();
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

impl<C: Container> FileModel for C {
    fn functions(&self) -> String {
        format!(
            "{}, {}, peek, len, is_empty",
            C::NAMES[0][0],
            C::NAMES[1][0]
        )
    }

    fn invocation(&self, call: Call) -> Result<Option<Self::Op>, String> {
        let query = match call.name() {
            name if C::NAMES[0].contains(&name) && is_nothing(call.given()?) => {
                return Err(call
                    .argument()
                    .is_not("an item that a pop could tell from none"));
            }
            name if C::NAMES[0].contains(&name) => {
                return Ok(Some(ContainerOp::Push(C::item(call.argument())?)));
            }
            name if C::NAMES[1].contains(&name) => ContainerOp::Pop,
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
                let item = Some(call.observed()?).filter(|value| !is_nothing(value));
                item.map(C::item).transpose()?.into()
            }
            ContainerOp::Len => call.observed()?.count()?.into(),
            _ => call.answer()?.into(),
        })
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| sequence(f, "[", self.items(), "], the next to leave first"))
    }

    fn op_words(&self, op: &Self::Op) -> impl Display {
        fmt::from_fn(move |f| match op {
            ContainerOp::Push(item) => write!(f, "{}({item})", C::NAMES[0][0]),
            ContainerOp::Pop => write!(f, "{}()", C::NAMES[1][0]),
            ContainerOp::Peek => f.write_str("peek()"),
            ContainerOp::Len => f.write_str("len()"),
            _ => f.write_str("is_empty()"),
        })
    }

    fn response_words(&self, response: &Self::Response) -> impl Display {
        reply_words(response, FALSE_OR_TRUE)
    }
}
