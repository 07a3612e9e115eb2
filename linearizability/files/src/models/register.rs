//! The `cas-register` model.

use super::cell::Returns::{Before, Nothing};
use super::cell::{Cell, Op, Seen, Step};
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls};
use crate::error::ReadError;
use crate::value::Value;

const READ: [&str; 4] = ["read", "r", "get", "load"];

pub(super) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    let initial = file.initial.cloned().unwrap_or_default();
    // If all that is written are pairs, as by `jepsen.independent`, a `cas` of `[1 [2 3]]` has a key.
    let seems_keyed = file.calls().all(|call| match call.argument().items() {
        Some([first, _]) => *first != initial && !call.is_named(),
        _ => call.argument().is_nil(),
    });
    let invocation = |call: Call| {
        let write = || call.given().cloned().map(Step::Write);
        let read = Op("read", Step::Read, Before);
        Ok(Some(match call.name() {
            f if READ.contains(&f) => call.takes_nothing().and(Ok(read))?,
            "write" | "w" | "put" | "set" | "store" => Op("write", write()?, Nothing),
            "swap" | "getandset" | "exchange" => Op("swap", write()?, Before),
            _ if !call.f.is_cas() => return Ok(None),
            _ if call.witness().is_some() => read,
            _ => {
                let (from, to) = call.change()?;
                if seems_keyed && from.items().is_none() && to.pair("").is_ok() {
                    let wanted = "[from to] (a history of [key value] pairs needs --independent)";
                    return Err(call.argument().is_not(wanted));
                }
                Op("cas", Step::Cas(from.clone(), to.clone()), Nothing)
            }
        }))
    };
    let zero = Value::Int(0);
    let has_zero = |it: &Value| *it == zero || it.items().is_some_and(|it| it.contains(&zero));
    let is_open = file.initial.is_none() && file.schema.has_records;
    let may_be_zero = is_open && file.calls().any(|it| has_zero(it.argument()));
    let omitted = file
        .calls()
        .find(|it| may_be_zero && READ.contains(&it.name()) && it.is_ok() && it.omits_zero());
    let cause = "is left out, and is nil or Go's 0";
    let is_gos = omitted.is_some_and(|it| it.doubts(cause, "--initial nil or --initial 0"));
    let initial = if is_gos {
        zero.clone()
    } else {
        initial.clone()
    };
    let response = |op: &Op, call: Call| {
        op.response(call, |value| match value {
            Value::Nil if file.options.nil_reads_match => Ok(Seen::Anything),
            Value::Nil if initial == zero && call.omits_zero() => Ok(Seen::Value(zero.clone())),
            _ => Ok(Seen::Value(value.clone())),
        })
    };
    let model = Cell::new(Some(initial.clone()), Value::Nil);
    typed(file, model, "read, write, cas, swap", invocation, response)
}
