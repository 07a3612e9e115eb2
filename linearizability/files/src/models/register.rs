//! The `cas-register` model.

use super::cell::Returns::{Before, Nothing};
use super::cell::{Cell, Op, Seen, Step};
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls};
use crate::error::ReadError;
use crate::value::Value;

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
            "read" | "r" | "get" | "load" => call.takes_nothing().and(Ok(read))?,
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
    let seen = |value: &Value| match value {
        Value::Nil if file.options.nil_reads_match => Ok(Seen::Anything),
        _ => Ok(Seen::Value(value.clone())),
    };
    let response = |op: &Op, call: Call| op.response(call, seen);
    let model = Cell::new(Some(initial), Value::Nil);
    typed(file, model, "read, write, cas, swap", invocation, response)
}
