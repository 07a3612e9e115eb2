//! The `queue`, `stack` and `priority-queue` models.

use augtree_checker::Model;
use augtree_checker::report::Wording;
use augtree_checker::sequential::{ContainerOp, PriorityQueue, Queue, Reply, Stack};
use itertools::Itertools;

use super::keyed::FileModel;
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls};
use crate::error::ReadError;
use crate::names::is_in;
use crate::value::Value;

/// A value after its [rank](ranked), which is 0 where items have no order.
type Item = (i64, Value);

/// What tells the three apart in a file.
pub(super) trait Container:
    Model<Op = ContainerOp<Item>, Response = Reply<Item>> + Default + Send + Sync + 'static
{
    /// The names of a push and of a pop, the usual one first.
    const PUSH: &str;
    const POP: &str;
    const ITEM: fn(&Value) -> Result<Item, String> = |value| Ok((0, value.clone()));
    /// The items, in the order in which they would leave.
    const ITEMS: fn(&Self) -> Vec<&Item>;
}

impl Container for Queue<Item> {
    const PUSH: &str = "enqueue enq push pushback offer put send";
    const POP: &str = "dequeue deq pop popfront poll take recv receive";
    const ITEMS: fn(&Self) -> Vec<&Item> = |queue| queue.iter().collect();
}

impl Container for Stack<Item> {
    const PUSH: &str = "push";
    const POP: &str = "pop";
    const ITEMS: fn(&Self) -> Vec<&Item> = |stack| stack.iter().collect();
}

impl Container for PriorityQueue<Item> {
    const PUSH: &str = "insert push add offer enqueue put";
    const POP: &str = "poll pop dequeue take popmin deletemin removemin extractmin";
    const ITEM: fn(&Value) -> Result<Item, String> = ranked;
    const ITEMS: fn(&Self) -> Vec<&Item> = |queue| queue.iter().collect();
}

/// A number's rank is its nearest double, as an integer that is ordered alike. Strings come after
/// all numbers. Items of one rank are ordered by their values.
fn ranked(value: &Value) -> Result<Item, String> {
    let number = match value {
        Value::Int(integer) => Some(*integer as f64),
        Value::Number(text) => text.parse().ok(),
        Value::Written(cell) => return ranked(&cell.1),
        Value::Text(_) => Some(f64::INFINITY),
        _ => None,
    };
    let number = number.ok_or_else(|| value.is_not("a number or a string"))?;
    let bits = number.to_bits().cast_signed();
    Ok((if bits < 0 { bits ^ i64::MAX } else { bits }, value.clone()))
}

/// The item that `value` is, unless it says that there was none.
fn item<C: Container>(value: &Value) -> Result<Option<Item>, String> {
    match value {
        Value::Nil => Ok(None),
        Value::Word(word) if &**word == ":empty" => Ok(None),
        _ => C::ITEM(value).map(Some),
    }
}

fn usual(names: &str) -> &str {
    names.split(' ').next().unwrap_or(names)
}

pub(super) fn load<C: Container>(file: &Calls) -> Result<Loaded, ReadError> {
    let invocation = |call: Call| {
        let query = match call.name() {
            f if is_in(C::PUSH, f) => {
                let given = call.given()?;
                let wrong = || given.is_not("an item that a pop could tell from none");
                let item = item::<C>(given)?.ok_or_else(wrong)?;
                return Ok(Some(ContainerOp::Push(item)));
            }
            f if is_in(C::POP, f) => ContainerOp::Pop,
            "peek" | "top" | "front" => ContainerOp::Peek,
            "len" | "size" => ContainerOp::Len,
            "isempty" => ContainerOp::IsEmpty,
            _ => return Ok(None),
        };
        call.takes_nothing().map(|()| Some(query))
    };
    let response = |op: &C::Op, call: Call| match op {
        ContainerOp::Push(_) => Ok(call.done()?.into()),
        ContainerOp::Pop | ContainerOp::Peek => Ok(item::<C>(call.item()?)?.into()),
        ContainerOp::Len => Ok(call.observed()?.count()?.into()),
        _ => Ok(call.answer()?.into()),
    };
    let functions = format!("{}, {}, peek, len, is_empty", usual(C::PUSH), usual(C::POP));
    typed(file, C::default(), &functions, invocation, response)
}

impl<C: Container> FileModel for C {
    const WORDING: Wording<Self> = Wording {
        state: |container, out| {
            let items = C::ITEMS(container).into_iter().map(|item| &item.1);
            write!(out, "[{}], the next to leave first", items.format(" "))
        },
        op: |_, op, out| match op {
            ContainerOp::Push((_, item)) => write!(out, "{}({item})", usual(C::PUSH)),
            ContainerOp::Pop => write!(out, "{}()", usual(C::POP)),
            ContainerOp::Peek => write!(out, "peek()"),
            ContainerOp::Len => write!(out, "len()"),
            _ => write!(out, "is_empty()"),
        },
        response: |_, response, out| match response {
            Reply::Done => write!(out, "ok"),
            Reply::Bool(answer) => write!(out, "{answer}"),
            Reply::Len(len) => write!(out, "{len}"),
            Reply::Value((_, item)) => write!(out, "{item}"),
            _ => write!(out, "empty"),
        },
        keys: |_, _| Vec::new(),
    };

    fn takes_nothing(&self, op: &Self::Op) -> bool {
        !matches!(op, ContainerOp::Push(_))
    }
}
