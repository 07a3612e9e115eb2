//! The `kv` model, in which each key holds a string, and what a file's updates return.

use super::cell::Returns::{self, After, Before, Nothing, Presence, Stored};
use super::cell::{Cell, Op, Seen, Step};
use super::typed::{Loaded, typed};
use crate::calls::{Call, Calls, Unfit};
use crate::error::{ReadError, choice};
use crate::value::Value;

const PUT: [&str; 3] = ["put", "set", "write"];
const DELETE: [&str; 3] = ["delete", "del", "remove"];

/// The names that say outright what an update returns, each with the plain name of that update.
const OUTRIGHT: [(&str, &str, Returns); 6] = [
    ("blindappend", "append", Nothing),
    ("getandappend", "append", Before),
    ("appendandget", "append", After),
    ("blinddelete", "delete", Nothing),
    ("getanddelete", "delete", Before),
    ("checkeddelete", "delete", Presence),
];

/// What the plain appends of `file` return. The results tell only if they fit no other kind, since
/// a faulty store of one kind may answer as a sound store of another would.
fn of_appends(file: &Calls) -> Option<Returns> {
    let took_effect = |call: &Call| call.took_effect().is_ok();
    let appends = file.named(&["append"]).filter(took_effect);
    let first = appends.clone().next()?;
    let all = |test: fn(Call) -> bool| appends.clone().all(test);
    let is_empty: fn(Call) -> bool = |call| call.result().name() == Some("");
    let is_own: fn(Call) -> bool = |call| call.result() == call.argument() && !call.is_echo();
    let is_after: fn(Call) -> bool = |call| {
        let [all, end] = [call.result(), call.argument()].map(|it| it.text().unwrap_or_default());
        all.ends_with(&*end)
    };
    // A struct has an empty string wherever a function has no use for one.
    let is_struct = first.is_unset()
        || file.named(&PUT).any(is_empty)
        || (file.named(&["get"])).any(|get| get.argument().name() == Some(""));
    let unless_blind = |returns, what: &str, name| {
        let options = choice("{f}", name, "blind_append");
        (!first.doubts(&format!("is either {what} or no result"), &options)).then_some(returns)
    };
    match () {
        _ if all(is_empty) && is_struct => None,
        _ if all(is_empty) => unless_blind(Before, "the string before it", "get_and_append"),
        _ if all(is_own) => unless_blind(After, "the string after it", "append_and_get"),
        _ if all(|call| call.is_acknowledged()) => {
            // An append may find just what it adds, where others found nothing.
            let finds_own = |it: Call| it.result() == it.argument() && !it.result().is_blank();
            let finds_none = |it: Call| it.result().is_blank() && !it.argument().is_blank();
            (appends.clone().any(finds_own) && appends.clone().any(finds_none)).then_some(())?;
            unless_blind(Before, "the string before it", "get_and_append")
        }
        _ if all(is_after) => Some(After),
        _ => Some(Before),
    }
}

/// The same for its deletes. Redis counts the keys that it deletes.
fn of_deletes(file: &Calls) -> Option<Returns> {
    let mut deletes = file.named(&DELETE).filter(|call| call.is_settled().is_ok());
    let first = deletes.clone().next()?;
    let says = |answer| deletes.clone().any(|call| call.verdict() == Some(answer));
    let (no, yes) = (says(false), says(true));
    let is_text = |it: Call| {
        let may_be_flag = it.result().is_bit() || it.result().boolean().is_some();
        !may_be_flag && it.result_word().is_none() && !it.is_acknowledged()
    };
    let has_value = |it: Call| it.is_in_value() && !it.argument().is_zero();
    let presence_or = |other, what: &str, name| {
        let cause = format!("either says whether there was a value, or is {what}");
        let is_other = first.doubts(&cause, &choice("{f}", "checked_delete", name));
        Some(if is_other { other } else { Presence })
    };
    match () {
        _ if deletes.clone().any(is_text) => Some(Before),
        _ if deletes.clone().any(has_value) => {
            let options = choice("{f}", "get_and_delete", "blind_delete");
            (!first.doubts("may be its `value`", &options)).then_some(Before)
        }
        // What a put says as well may be no answer.
        _ if yes != no && file.named(&PUT).any(|put| put.verdict() == Some(yes)) => {
            presence_or(Nothing, "no result", "blind_delete")
        }
        _ if first.returns_bits() && file.holds_bits => {
            presence_or(Before, "the value before it", "get_and_delete")
        }
        _ if yes || no || first.returns_bits() => Some(Presence),
        _ => (!deletes.all(Call::is_acknowledged)).then_some(Before),
    }
}

/// Has the report say what the updates `f` return, if that is anything.
fn noted(file: &Calls, f: &str, returns: Option<Returns>) -> Returns {
    let what = match returns.unwrap_or(Nothing) {
        Nothing => return Nothing,
        Before | Stored => "the string before it",
        After => "the string after it",
        Presence => "whether there was a value",
    };
    file.note(format!("`{f}` returns {what}"));
    returns.unwrap_or(Nothing)
}

pub(super) fn load(file: &Calls) -> Result<Loaded, ReadError> {
    let first = file.first_state(|value| match value.entries() {
        Some([]) => Ok("".into()),
        Some(_) => Err(value.is_not("what every key holds at first")),
        None => value.text(),
    })?;
    let (held, absent) = match file.initial.is_some_and(Value::is_void) {
        true => (None, first),
        false => (first.map(Value::Text), None),
    };
    let absent = Value::Text(absent.unwrap_or_default());
    let puts = |put: Call| put.tells_found().then_some(Presence);
    noted(file, "put", file.named(&PUT).find_map(puts));
    let appends = noted(file, "append", of_appends(file));
    let deletes = noted(file, "delete", of_deletes(file));
    for (name, _, returns) in OUTRIGHT {
        if let Some(call) = file.named(&[name]).next() {
            noted(file, &call.f.to_string(), Some(returns));
        }
    }
    let string = |value: &Value| match value {
        Value::Nil => Ok(absent.clone()),
        value => value.text().map(Value::Text),
    };
    // An absent key reads as the empty string, unless the file tells the two apart.
    let is_empty = |it: &Value| it.is_blank() && (file.schema.is_csv() || !it.is_nil());
    let writes_empty = |call: Call| match call.f.is_cas() {
        true => call.change().is_ok_and(|(_, to)| to.name() == Some("")),
        false => {
            let writes = PUT.contains(&call.name()) || call.name().contains("append");
            writes && is_empty(call.argument())
        }
    };
    let may_apply = |call: &Call| call.outcome() != Err(Unfit::Failed);
    let has_empties = file.calls().filter(may_apply).any(writes_empty);
    let is_nil_put = |call: Call| PUT.contains(&call.name()) && call.argument().is_nil();
    let is_blank = absent.is_blank();
    let writes_nil = !is_blank && (has_empties || file.calls().any(is_nil_put));
    let tells_apart = |get: Call| {
        let is_plain = file.schema.is_csv() || (file.schema.has_records && !get.omits_zero());
        match is_blank {
            true => {
                get.presence().is_some_and(|found| found || has_empties)
                    && get.observed().is_ok_and(Value::is_zero)
            }
            false if writes_nil => false,
            // A 0 that was written does not read as nil.
            false => {
                get.presence().map_or(is_plain, |found| !found)
                    && get.observed().is_ok_and(Value::is_nil)
            }
        }
    };
    let invocation = |call: Call| {
        // A table leaves the cell of an empty string empty.
        let given = || match call.given()? {
            Value::Nil if file.schema.has_records => absent.text(),
            value => value.text(),
        };
        let outright = OUTRIGHT.iter().find(|it| it.0 == call.name());
        let returns = |plain| outright.map_or(plain, |it| it.2);
        Ok(Some(match outright.map_or(call.name(), |it| it.1) {
            "get" | "read" if tells_apart(call) => Op("get", Step::Read, Stored),
            "get" | "read" => Op("get", Step::Read, Before),
            "exists" | "contains" | "containskey" => Op("exists", Step::Read, Presence),
            f if PUT.contains(&f) => Op(
                "put",
                Step::Write(Value::Text(given()?)),
                puts(call).unwrap_or(Nothing),
            ),
            "append" => Op("append", Step::Concat(given()?), returns(appends)),
            f if DELETE.contains(&f) => match returns(deletes) {
                Before if tells_apart(call) => Op("delete", Step::Delete, Stored),
                returns => Op("delete", Step::Delete, returns),
            },
            _ if !call.f.is_cas() => return Ok(None),
            _ if call.witness().is_some() => Op("get", Step::Read, Before),
            _ => {
                let (from, to) = call.change()?;
                Op("cas", Step::Cas(string(from)?, string(to)?), Nothing)
            }
        }))
    };
    let response = |op: &Op, call: Call| -> Result<Seen, Unfit> {
        let is_bare = || call.verdict().is_none() && !call.returns_bits();
        let done = |was_present| call.done().map(|()| Value::Bool(was_present));
        Ok(Seen::Value(match (&op.1, op.2, call.result()) {
            (_, Stored, _) if call.presence() == Some(false) || !is_blank => Value::Nil,
            (Step::Write(_), Presence, _) => done(call.found() == Some(true))?,
            // Beside deletes that answer "not found", one that says no more than `ok` found its key.
            (Step::Delete, Presence, _) if is_bare() => done(true)?,
            (Step::Delete, Nothing, _) if call.verdict() == Some(false) => {
                return Ok(Seen::Applied(true));
            }
            (Step::Read, ..) | (_, Nothing | Presence, _) => {
                return op.response(call, |value| string(value).map(Seen::Value));
            }
            // Some stores return a length or a count, which nothing tells from a value.
            (Step::Concat(_), _, Value::Int(_))
                if call.name() == "append" && call.argument().name().is_some() =>
            {
                return call.is_not("the string before or after it, its argument, or nil");
            }
            (Step::Concat(_), _, result) => call.took_effect().map(|()| string(result))??,
            _ => string(call.is_settled().and_then(|()| call.observed())?)?,
        }))
    };
    let functions = "get, put, append, delete, cas, exists";
    let model = Cell::new(held, absent.clone());
    typed(file, model, functions, invocation, response)
}
