//! What a file's calls mean to the `kv` model, and what its updates return.

use std::fmt::{self, Write};
use std::sync::Arc;

use augtree_checker::sequential::Reply;
use itertools::Itertools;

use super::{Answer, Habits, Returns, Text, TextOp};
use crate::calls::{CAS, Call, Calls, Unfit};
use crate::doubt::Doubt;
use crate::models::{Expected, FileModel, reply_words};
use crate::value::Value;

const PUT: [&str; 3] = ["put", "set", "write"];
const APPEND: [&str; 4] = ["append", "blindappend", "getandappend", "appendandget"];
const DELETE: [&str; 3] = ["delete", "del", "remove"];
const NAMED_DELETE: [&str; 3] = ["blinddelete", "getanddelete", "checkeddelete"];

/// What the name of an update says that it returns.
fn by_name(call: Call) -> Option<Returns> {
    match call.name() {
        "blindappend" | "blinddelete" => Some(Returns::Nothing),
        "getandappend" | "getanddelete" => Some(Returns::Before),
        "appendandget" => Some(Returns::After),
        "checkeddelete" => Some(Returns::Presence),
        _ => None,
    }
}

/// What the appends of `file` return. The results tell only if they fit no other kind, since a
/// faulty store of one kind may answer as a sound store of another would.
fn of_appends(file: &Calls) -> Option<Returns> {
    let appends = file.named(&APPEND).filter(|it| it.took_effect().is_ok());
    let (first, all) = (appends.clone().next()?, |test: fn(Call) -> bool| {
        appends.clone().all(test)
    });
    let is_empty: fn(Call) -> bool = |call| call.result().name() == Some("");
    let is_own: fn(Call) -> bool = |call| call.result() == call.argument() && !call.is_echo();
    let is_after: fn(Call) -> bool = |call| {
        let texts = [call.result(), call.argument()].map(Value::text);
        matches!(texts, [Ok(all), Ok(end)] if all.ends_with(&*end))
    };
    // A struct has an empty string wherever a function has no use for one.
    let is_struct = first.is_unset()
        || file.named(&PUT).any(is_empty)
        || (file.named(&["get"])).any(|get| get.argument().name() == Some(""));
    let (returns, cause, name) = match by_name(first) {
        Some(returns) => return Some(returns),
        _ if all(is_empty) && is_struct => return None,
        _ if all(is_empty) => (Returns::Before, "the string before it", "get_and_append"),
        _ if all(is_own) => (Returns::After, "the string after it", "append_and_get"),
        _ if all(|call| call.is_acknowledged()) => return None,
        _ if all(is_after) => return Some(Returns::After),
        _ => return Some(Returns::Before),
    };
    let cause = format!("is either {cause} or no result");
    let options = format!("--alias {{f}}={name} or --alias {{f}}=blind_append");
    (!first.doubts(Doubt::BlindAppend, &cause, &options)).then_some(returns)
}

/// The same for its deletes. Redis counts the keys that it deletes.
fn of_deletes(file: &Calls) -> Option<Returns> {
    let names = [DELETE, NAMED_DELETE].concat();
    let mut deletes = file.named(&names).filter(|call| call.is_settled().is_ok());
    let first = deletes.clone().next()?;
    let says = |answer| deletes.clone().any(|call| call.verdict() == Some(answer));
    let (no, yes) = (says(false), says(true));
    let is_text = |it: Call| {
        it.result().name().is_some() && it.result_word().is_none() && !it.is_acknowledged()
    };
    let (other, cause, name) = match by_name(first) {
        Some(returns) => return Some(returns),
        _ if deletes.clone().any(is_text) => return Some(Returns::Before),
        // What a put says as well may be no answer.
        _ if yes != no && file.named(&PUT).any(|put| put.verdict() == Some(yes)) => {
            (Returns::Nothing, "no result", "blind_delete")
        }
        _ if first.returns_bits() && file.holds_bits => {
            (Returns::Before, "the value before it", "get_and_delete")
        }
        _ if yes || no || first.returns_bits() => return Some(Returns::Presence),
        _ => return (!deletes.all(Call::is_acknowledged)).then_some(Returns::Before),
    };
    let cause = format!("either says whether there was a value, or is {cause}");
    let options = format!("--alias {{f}}=checked_delete or --alias {{f}}={name}");
    let is_other = first.doubts(Doubt::PlainDelete, &cause, &options);
    Some(if is_other { other } else { Returns::Presence })
}

impl Text {
    /// An absent key, which reads as `absent` or as the empty string, of a store that answers as
    /// it does in `file`.
    pub fn new(absent: Option<&Value>, file: &Calls) -> Result<Self, String> {
        let absent = absent.filter(|absent| absent.entries() != Some(&[]));
        if let Some(map) = absent.filter(|absent| absent.entries().is_some()) {
            return Err(map.is_not("what every key holds at first"));
        }
        let mut habits = Habits {
            absent: absent.map(Value::text).transpose()?.unwrap_or_default(),
            appends: of_appends(file).unwrap_or_default(),
            deletes: of_deletes(file).unwrap_or_default(),
            ..Habits::default()
        };
        let is_csv = file.schema.table.is_csv();
        for put in file.named(&PUT) {
            habits.has_empties |= put.argument().is_blank() && (is_csv || !put.argument().is_nil());
            if put.found() == Some(true) {
                habits.puts = Returns::Presence;
            }
        }
        Ok(Self {
            habits: Arc::new(habits),
            ..Self::default()
        })
    }

    fn string(&self, value: &Value) -> Result<Arc<str>, String> {
        match value {
            Value::Nil => Ok(self.habits.absent.clone()),
            value => value.text(),
        }
    }

    fn tells_apart(&self, get: Call) -> bool {
        let presence = get.presence().filter(|_| self.habits.absent.is_empty());
        let matters = presence.is_some_and(|is_present| is_present || self.habits.has_empties);
        matters && get.observed().is_ok_and(Value::is_zero)
    }
}

impl FileModel for Text {
    fn functions(&self) -> String {
        "get, put, append, delete, cas, exists".into()
    }

    fn invocation(&self, call: Call) -> Result<Option<TextOp>, String> {
        // A table leaves the cell of an empty string empty.
        let given = || match call.file.schema.has_records {
            true => self.string(call.given()?),
            false => call.given()?.text(),
        };
        Ok(Some(match call.name() {
            // An absent key reads as the empty string, unless the file tells the two apart.
            "get" | "read" if self.tells_apart(call) => TextOp::Lookup,
            "get" | "read" => TextOp::Get,
            "exists" | "contains" | "containskey" => TextOp::Has,
            name if PUT.contains(&name) => TextOp::Put(given()?),
            name if APPEND.contains(&name) => TextOp::Append(given()?),
            name if DELETE.contains(&name) || NAMED_DELETE.contains(&name) => TextOp::Delete,
            // Refused with the value that it found, it is a read.
            name if CAS.contains(&name) && call.is_witness() => TextOp::Get,
            name if CAS.contains(&name) => {
                let (from, to) = call.change()?;
                TextOp::Cas(self.string(from)?, self.string(to)?)
            }
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &TextOp, call: Call) -> Result<Answer, Unfit> {
        let text = |value| self.string(value).map(Reply::Value);
        let is_bare = || call.verdict().is_none() && !call.returns_bits();
        Ok(match (op, self.returns(op), call.result()) {
            (TextOp::Get, _, found) if CAS.contains(&call.name()) => text(found)?,
            (TextOp::Lookup, ..) if call.presence() == Some(false) => Reply::Empty,
            (TextOp::Get | TextOp::Lookup, ..) => text(call.item()?)?,
            (TextOp::Cas(..), ..) => call.applied()?.into(),
            (TextOp::Put(_), Returns::Presence, _) => {
                call.done().map(|()| call.found() == Some(true))?.into()
            }
            // Beside deletes that answer "not found", one that says no more than `ok` found its key.
            (TextOp::Delete, Returns::Presence, _) if is_bare() => {
                call.done().map(|()| true)?.into()
            }
            (_, Returns::Presence, _) => call.answer()?.into(),
            (TextOp::Delete, Returns::Nothing, _) if call.verdict() == Some(false) => Reply::Done,
            (_, Returns::Nothing, _) => call.done()?.into(),
            // Some stores return a length or a count, which nothing tells from a value.
            (TextOp::Append(_), _, Value::Int(_)) if call.argument().name().is_some() => {
                return call.is_not("the string before or after it, its argument, or nil");
            }
            (TextOp::Append(_), _, result) => call.took_effect().map(|()| text(result))??,
            _ => text(call.is_settled().and_then(|()| call.returned())?)?,
        })
    }

    fn note(&self) -> Option<String> {
        let Habits {
            puts,
            appends,
            deletes,
            ..
        } = *self.habits;
        let kinds = [("put", puts), ("append", appends), ("delete", deletes)];
        let notes = kinds.into_iter().filter_map(|(f, returns)| match returns {
            Returns::Nothing => None,
            Returns::Before => Some(format!("`{f}` returns the string before it")),
            Returns::After => Some(format!("`{f}` returns the string after it")),
            Returns::Presence => Some(format!("`{f}` returns whether there was a value")),
        });
        notes.reduce(|all, note| all + "; " + &note)
    }

    fn expect(&mut self, calls: Expected<Self>) {
        let reads = calls.filter_map(|call| match call {
            (TextOp::Cas(text, _), _) | (_, Some(Reply::Value(text))) => Some(text.clone()),
            _ => None,
        });
        Arc::make_mut(&mut self.habits).reads = Some(reads.sorted_unstable().collect());
    }

    fn state_words(&self, out: &mut dyn Write) -> fmt::Result {
        write!(out, "{:?}", self.text())
    }

    fn op_words(&self, op: &TextOp) -> String {
        match op {
            TextOp::Get | TextOp::Lookup => "get()".into(),
            TextOp::Has => "exists()".into(),
            TextOp::Put(text) => format!("put({text:?})"),
            TextOp::Append(text) => format!("append({text:?})"),
            TextOp::Delete => "delete()".into(),
            TextOp::Cas(from, to) => format!("cas({from:?}, {to:?})"),
        }
    }

    fn response_words(&self, response: &Answer) -> String {
        match response {
            Reply::Value(text) => format!("{text:?}"),
            Reply::Empty => "absent".into(),
            other => reply_words(other, ["no", "yes"]),
        }
    }
}
