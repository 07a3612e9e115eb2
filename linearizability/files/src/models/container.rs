//! The `queue`, `stack` and `priority-queue` models.

use std::cmp::Ordering;

use augtree_checker::Model;
use augtree_checker::report::Wording;
use augtree_checker::sequential::{ContainerOp, PriorityQueue, Queue, Reply, Stack};
use itertools::Itertools;

use super::keyed::FileModel;
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls};
use crate::error::ReadError;
use crate::names::is_in;
use crate::number;
use crate::value::Value;

/// Numbers are ordered exactly, and come before strings.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Item(Value);

impl Ord for Item {
    fn cmp(&self, other: &Self) -> Ordering {
        let place = |it: &Self| number::place(&it.0.plain());
        match (&self.0, &other.0) {
            // Doubles are much faster, and mostly tell.
            (Value::Number(a), Value::Number(b))
                if let (Ok(a), Ok(b)) = (a.parse::<f64>(), b.parse::<f64>())
                    && a != b =>
            {
                a.total_cmp(&b)
            }
            (Value::Number(_), Value::Int(_) | Value::Number(_))
            | (Value::Int(_), Value::Number(_)) => place(self).cmp(&place(other)),
            _ => Ordering::Equal,
        }
        .then_with(|| self.0.cmp(&other.0))
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// What tells the three apart in a file.
pub(super) trait Container:
    Model<Op = ContainerOp<Item>, Response = Reply<Item>> + Default + Send + Sync + 'static
{
    /// The names of a push and of a pop, the usual one first.
    const PUSH: &str;
    const POP: &str;
    const IS_SORTED: bool = false;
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
    const IS_SORTED: bool = true;
    const ITEMS: fn(&Self) -> Vec<&Item> = |queue| queue.iter().collect();
}

/// The number that `value` spells, as a cell may spell it: `007`, `1e-05` or `inf` too.
fn as_number(value: &Value) -> Option<Value> {
    let text = value.text().ok()?;
    (!text.parse::<f64>().ok()?.is_nan()).then(|| number::json(&text))
}

/// `value` as a priority. Cells have no types, so either all of a table's `are_numbers`, or none.
fn priority(value: &Value, are_numbers: Option<bool>) -> Result<Value, String> {
    match (value, are_numbers) {
        (Value::Written(_) | Value::Int(_) | Value::Number(_), Some(false)) => {
            value.text().map(Value::Text)
        }
        (Value::Written(cell), _) => priority(&cell.1, are_numbers),
        (Value::Text(_), Some(true)) if let Some(number) = as_number(value) => Ok(number),
        (Value::Int(_) | Value::Text(_), _) => Ok(value.clone()),
        (Value::Number(_), _) if as_number(value).is_some() => Ok(value.clone()),
        _ => Err(value.is_not("a number or a string")),
    }
}

fn usual(names: &str) -> &str {
    names.split(' ').next().unwrap_or(names)
}

pub(super) fn load<C: Container>(file: &Calls) -> Result<Loaded, ReadError> {
    let mut pushes = file.calls().filter(|call| is_in(C::PUSH, call.name()));
    let are_numbers = (C::IS_SORTED && file.schema.is_csv())
        .then(|| pushes.all(|push| as_number(push.argument()).is_some()));
    let item = |value: &Value| match value {
        Value::Nil => Ok(None),
        Value::Word(word) if &**word == ":empty" => Ok(None),
        _ if C::IS_SORTED => priority(value, are_numbers).map(|it| Some(Item(it))),
        _ => Ok(Some(Item(value.clone()))),
    };
    let invocation = |call: Call| {
        let query = match call.name() {
            f if is_in(C::PUSH, f) => {
                let given = call.given()?;
                let wrong = || given.is_not("an item that a pop could tell from none");
                let item = item(given)?.ok_or_else(wrong)?;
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
        ContainerOp::Pop | ContainerOp::Peek => match item(call.item()?)? {
            None if call.found() == Some(true) => call.is_not("an item where one was found"),
            item => Ok(item.into()),
        },
        ContainerOp::Len if call.omits_zero() && call.observed()?.is_nil() => Ok(0.into()),
        ContainerOp::Len => Ok(call.observed()?.count()?.into()),
        _ => Ok(call.answer()?.into()),
    };
    let functions = format!("{}, {}, peek, len, is_empty", usual(C::PUSH), usual(C::POP));
    typed(file, C::default(), &functions, invocation, response)
}

impl<C: Container> FileModel for C {
    const WORDING: Wording<Self> = Wording {
        state: |container, out| {
            let items = C::ITEMS(container).into_iter().map(|item| &item.0);
            write!(out, "[{}], the next to leave first", items.format(" "))
        },
        op: |_, op, out| match op {
            ContainerOp::Push(Item(item)) => write!(out, "{}({item})", usual(C::PUSH)),
            ContainerOp::Pop => write!(out, "{}()", usual(C::POP)),
            ContainerOp::Peek => write!(out, "peek()"),
            ContainerOp::Len => write!(out, "len()"),
            _ => write!(out, "is_empty()"),
        },
        response: |_, response, out| match response {
            Reply::Done => write!(out, "ok"),
            Reply::Bool(answer) => write!(out, "{answer}"),
            Reply::Len(len) => write!(out, "{len}"),
            Reply::Value(Item(item)) => write!(out, "{item}"),
            _ => write!(out, "empty"),
        },
        keys: |_, _| Vec::new(),
    };

    fn takes_nothing(&self, op: &Self::Op, _: Call) -> bool {
        !matches!(op, ContainerOp::Push(_))
    }
}
