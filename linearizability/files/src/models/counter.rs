//! The `counter` model. Until its first update it may be absent, and then reads as 0 or as nil.

use itertools::Itertools;

use super::cell::Returns::{After, Before, Nothing};
use super::cell::{Cell, Op, Seen, Step};
use super::typed::{Invocation, Loaded, typed};
use crate::calls::{Call, Calls, Unfit};
use crate::error::{ReadError, choice};
use crate::value::Value;

const READ: [&str; 3] = ["read", "get", "load"];

pub(super) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    let counter = Cell::new(file.first_state(count)?, Value::Int(0));
    let functions = "add, increment, decrement, read, set, fetch_add, add_and_get";
    let updates = file.calls().map(Call::name).filter(|f| !READ.contains(f));
    let has_several = updates.unique().nth(1).is_some();
    let invocation = |call: Call| invocation(call, has_several);
    typed(file, counter, functions, invocation, response)
}

fn count(value: &Value) -> Result<Value, String> {
    value.integer().map(Value::Int)
}

/// Where the file `has_several` kinds of update, one of them may only read, by adding 0.
fn invocation(call: Call, has_several: bool) -> Invocation<Op> {
    let adds_zero = || {
        let cause = "follows an addition of 0, or of 1 if that 0 is only a struct's";
        let options = "--alias {f}=read, or =get_and_increment or =increment_and_get";
        let is_open = has_several && call.name().contains("add");
        is_open && *call.argument() == Value::Int(0) && call.doubts(cause, options)
    };
    let usual = || Ok(i64::from(!adds_zero()));
    let step = |sign: i64| match call.optional()?.map_or_else(usual, Value::integer)? {
        step if step != 1 && call.may_be_result() => Err(format!(
            "may be the step or the count that it returned; for the first use --alias {0}=add, \
             and for the second --alias {0}=add_and_get --alias value=result",
            call.f
        )),
        step => Ok(Step::Add(step.wrapping_mul(sign))),
    };
    let read = Op("read", Step::Read, Before);
    let set = |value| count(value).map(|count| Op("set", Step::Write(count), Nothing));
    Ok(Some(match call.name() {
        f if READ.contains(&f) => call.takes_nothing().and(Ok(read))?,
        "set" | "write" | "store" => set(call.given()?)?,
        "reset" => set(call.optional()?.unwrap_or(&Value::Int(0)))?,
        "add" | "incrby" => Op("add", Step::Add(call.given()?.integer()?), Nothing),
        "increment" | "incr" | "inc" => Op("add", step(1)?, Nothing),
        "decrement" | "decr" | "dec" => Op("add", step(-1)?, Nothing),
        "fetchadd" | "getandadd" | "getandincrement" => Op("fetch_add", step(1)?, Before),
        "addandget" | "incrementandget" => Op("add_and_get", step(1)?, After),
        "getanddecrement" => Op("fetch_add", step(-1)?, Before),
        "decrementandget" => Op("add_and_get", step(-1)?, After),
        _ => return Ok(None),
    }))
}

fn response(op: &Op, call: Call) -> Result<Seen, Unfit> {
    let (f, result) = (call.f, call.result());
    // A number that happens to be the amount, or 0, may still be the count.
    if op.0 == "add" && result.integer().is_ok() && !call.is_echo() && !call.is_unset() {
        let hint = choice(f, "fetch_add", "add_and_get");
        return Err(format!("is {result}; for the count before or after, use {hint}").into());
    }
    op.response(call, |value| match value {
        Value::Nil if call.omits_zero() => Ok(Seen::Value(Value::Int(0))),
        Value::Nil => Ok(Seen::Value(Value::Nil)),
        // Redis answers with a string.
        Value::Text(digits) if let Ok(count) = digits.parse() => Ok(Seen::Value(Value::Int(count))),
        _ => count(value).map(Seen::Value),
    })
}
