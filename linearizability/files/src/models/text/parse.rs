//! What a file's calls mean to the `kv` model, and what its updates return.

use std::fmt::{self, Display};
use std::sync::Arc;

use augtree_checker::sequential::Reply;

use super::{Answer, Habits, Returns, Text, TextOp};
use crate::calls::{CAS, Call, Unfit, View};
use crate::doubt::Doubt;
use crate::models::{FileModel, reply_words};
use crate::value::Value;

const PUT: [&str; 3] = ["put", "set", "write"];
/// The later names of an `append` and of a `delete` say what it returns.
const APPEND: [&str; 4] = ["append", "blindappend", "getandappend", "appendandget"];
const DELETE: [&str; 6] = [
    "delete",
    "del",
    "remove",
    "blinddelete",
    "getanddelete",
    "checkeddelete",
];

/// What the appends of `view` return. The results tell only if they fit no other kind, since a
/// faulty store of one kind may answer as a sound store of another would.
fn of_appends(view: &View) -> Returns {
    let mut appends = view
        .named(&APPEND)
        .filter(|call| call.took_effect().is_ok());
    let Some(first) = appends.clone().next() else {
        return Returns::Nothing;
    };
    let all = |test: fn(Call) -> bool| appends.clone().all(test);
    let is_empty: fn(Call) -> bool = |call| call.result().name() == Some("");
    let is_own: fn(Call) -> bool = |call| call.result() == call.argument() && !call.is_echo();
    // A struct has an empty string wherever a function has no use for one.
    let is_struct = first.is_unset()
        || view.named(&PUT).any(is_empty)
        || (view.named(&["get"])).any(|get| get.argument().name() == Some(""));
    let (returns, cause, name) = match first.name() {
        "blindappend" => return Returns::Nothing,
        "getandappend" => return Returns::Before,
        "appendandget" => return Returns::After,
        _ if all(is_empty) && is_struct => return Returns::Nothing,
        _ if all(is_empty) => (Returns::Before, "the string before it", "get_and_append"),
        _ if all(is_own) => (Returns::After, "the string after it", "append_and_get"),
        _ if all(|call| call.is_acknowledged()) => return Returns::Nothing,
        _ => {
            let texts = |call: Call| [call.result(), call.argument()].map(Value::text);
            let is_after = |call| matches!(texts(call), [Ok(all), Ok(end)] if all.ends_with(&*end));
            return [Returns::Before, Returns::After][usize::from(appends.all(is_after))];
        }
    };
    let cause = format!("is either {cause} or no result");
    let options = format!("--alias {{f}}={name} or --alias {{f}}=blind_append");
    [returns, Returns::Nothing][usize::from(first.doubts(Doubt::BlindAppend, &cause, &options))]
}

/// The same for its deletes. Redis counts the keys that it deletes.
fn of_deletes(view: &View) -> Returns {
    let mut deletes = view.named(&DELETE).filter(|call| call.is_settled().is_ok());
    let Some(first) = deletes.clone().next() else {
        return Returns::Nothing;
    };
    let [no, yes] =
        [false, true].map(|said| deletes.clone().any(|call| call.verdict() == Some(said)));
    let is_text = |call: Call| call.result().name().is_some() && call.result_word().is_none();
    let (other, cause, name) = match first.name() {
        "blinddelete" => return Returns::Nothing,
        "getanddelete" => return Returns::Before,
        "checkeddelete" => return Returns::Presence,
        _ if deletes
            .clone()
            .any(|call| is_text(call) && !call.is_acknowledged()) =>
        {
            return Returns::Before;
        }
        // What a put says as well may be no answer.
        _ if yes != no && view.named(&PUT).any(|put| put.verdict() == Some(yes)) => {
            (Returns::Nothing, "no result", "blind_delete")
        }
        _ if first.returns_bits() && view.file.holds_bits => {
            (Returns::Before, "the value before it", "get_and_delete")
        }
        _ if yes || no || first.returns_bits() => return Returns::Presence,
        _ if deletes.all(Call::is_acknowledged) => return Returns::Nothing,
        _ => return Returns::Before,
    };
    let cause = format!("either says whether there was a value, or is {cause}");
    let options = format!("--alias {{f}}=checked_delete or --alias {{f}}={name}");
    [Returns::Presence, other][usize::from(first.doubts(Doubt::PlainDelete, &cause, &options))]
}

impl Text {
    /// An absent key, which reads as `absent` or as the empty string, of a store that answers as
    /// it does in `view`.
    pub fn new(absent: Option<&Value>, view: &View) -> Result<Self, String> {
        if let Some(map) =
            absent.filter(|absent| absent.entries().is_some_and(|entries| !entries.is_empty()))
        {
            return Err(map.is_not("what every key holds at first"));
        }
        let absent = absent.filter(|absent| absent.entries().is_none());
        let habits = Habits {
            absent: absent.map(Value::text).transpose()?.unwrap_or_default(),
            puts: if view.named(&PUT).any(|put| put.found() == Some(true)) {
                Returns::Presence
            } else {
                Returns::Nothing
            },
            appends: of_appends(view),
            deletes: of_deletes(view),
            has_empties: view.named(&PUT).any(|put| {
                put.argument().name() == Some("") || put.argument().is_nil() && view.file.is_csv
            }),
            has_maps: view
                .named(&PUT)
                .any(|put| matches!(put.argument(), Value::Map(_))),
            reads: None,
        };
        Ok(Self {
            habits: Arc::new(habits),
            ..Self::default()
        })
    }

    fn string(&self, value: &Value) -> Result<Arc<str>, String> {
        if *value == Value::Nil {
            Ok(self.habits.absent.clone())
        } else {
            value.text()
        }
    }

    fn tells_apart(&self, get: Call) -> bool {
        let is_empty = || get.observed().is_ok_and(Value::is_zero);
        match get.presence().filter(|_| self.habits.absent.is_empty()) {
            Some(is_present) => is_empty() && (is_present || self.habits.has_empties),
            None => false,
        }
    }
}

impl FileModel for Text {
    fn functions(&self) -> String {
        "get, put, append, delete, cas, exists".into()
    }

    fn invocation(&self, call: Call) -> Result<Option<TextOp>, String> {
        // A table leaves the cell of an empty string empty.
        let given = || {
            if call.view.file.has_records {
                self.string(call.given()?)
            } else {
                call.given()?.text()
            }
        };
        Ok(Some(match call.name() {
            // An absent key reads as the empty string, unless the file tells the two apart.
            "get" | "read" if self.tells_apart(call) => TextOp::Lookup,
            "get" | "read" => TextOp::Get,
            "exists" | "contains" | "containskey" => TextOp::Has,
            name if PUT.contains(&name) => TextOp::Put(given()?),
            name if APPEND.contains(&name) => TextOp::Append(given()?),
            name if DELETE.contains(&name) => TextOp::Delete,
            // Refused with the value that it found, it is a read.
            name if CAS.contains(&name) && call.is_witness() => TextOp::Get,
            name if CAS.contains(&name) => {
                let [from, to] = call.change()?;
                TextOp::Cas(self.string(from)?, self.string(to)?)
            }
            _ => return Ok(None),
        }))
    }

    fn response(&self, op: &TextOp, call: Call) -> Result<Answer, Unfit> {
        Ok(match (op, self.returns(op), call.result()) {
            (TextOp::Get, _, Value::Map(_)) if !self.habits.has_maps => {
                return call.is_not("a string (--alias NAME=result picks a field of a map)");
            }
            (TextOp::Get, _, found) if CAS.contains(&call.name()) => {
                Reply::Value(self.string(found)?)
            }
            (TextOp::Get, ..) => Reply::Value(self.string(call.observed()?)?),
            (TextOp::Lookup, ..) if call.presence() == Some(false) => {
                call.observed().map(|_| Reply::Empty)?
            }
            (TextOp::Lookup, ..) => Reply::Value(self.string(call.observed()?)?),
            (TextOp::Cas(..), ..) => call.applied()?.into(),
            (TextOp::Put(_), Returns::Presence, _) => {
                call.done().map(|()| call.found() == Some(true))?.into()
            }
            // Beside deletes that answer "not found", one that says no more than `ok` found its key.
            (TextOp::Delete, Returns::Presence, _)
                if call.verdict().is_none() && !call.returns_bits() =>
            {
                call.done().map(|()| true)?.into()
            }
            (_, Returns::Presence, _) => call.answer()?.into(),
            (TextOp::Delete, Returns::Nothing, _) if call.verdict() == Some(false) => Reply::Done,
            (_, Returns::Nothing, _) => call.done()?.into(),
            // Some stores return a length or a count, which nothing tells from a value.
            (TextOp::Append(_), _, result @ Value::Int(_)) if call.argument().name().is_some() => {
                return Err(result
                    .is_not("the string before or after it, its argument, or nil")
                    .into());
            }
            (TextOp::Append(_), ..) => call
                .took_effect()
                .and_then(|()| Ok(Reply::Value(self.string(call.result())?)))?,
            _ => call
                .is_settled()
                .and_then(|()| Ok(Reply::Value(self.string(call.returned()?)?)))?,
        })
    }

    fn note(&self) -> Option<String> {
        let Habits {
            puts,
            appends,
            deletes,
            ..
        } = *self.habits;
        let notes = [("put", puts), ("append", appends), ("delete", deletes)]
            .into_iter()
            .filter_map(|(f, returns)| {
                let what = match returns {
                    Returns::Nothing => return None,
                    Returns::Before => "the string before it",
                    Returns::After => "the string after it",
                    Returns::Presence => "whether there was a value",
                };
                Some(format!("`{f}` returns {what}"))
            });
        Some(Vec::from_iter(notes).join("; ")).filter(|note| !note.is_empty())
    }

    fn expecting<'a>(&self, calls: impl Iterator<Item = (&'a TextOp, Option<&'a Answer>)>) -> Self {
        let reads = calls.filter_map(|call| match call {
            (TextOp::Cas(text, _), _) | (_, Some(Reply::Value(text))) => Some(text.clone()),
            _ => None,
        });
        let mut reads: Vec<_> = reads.collect();
        reads.sort_unstable();
        let habits = Habits {
            reads: Some(reads),
            ..Habits::clone(&self.habits)
        };
        Self {
            habits: Arc::new(habits),
            ..self.clone()
        }
    }

    fn state_words(&self) -> impl Display {
        fmt::from_fn(|f| write!(f, "{:?}", self.text()))
    }

    fn op_words(&self, op: &TextOp) -> impl Display {
        fmt::from_fn(move |f| match op {
            TextOp::Get | TextOp::Lookup => f.write_str("get()"),
            TextOp::Has => f.write_str("exists()"),
            TextOp::Put(text) => write!(f, "put({text:?})"),
            TextOp::Append(text) => write!(f, "append({text:?})"),
            TextOp::Delete => f.write_str("delete()"),
            TextOp::Cas(from, to) => write!(f, "cas({from:?}, {to:?})"),
        })
    }

    fn response_words(&self, response: &Answer) -> impl Display {
        fmt::from_fn(move |f| match response {
            Reply::Value(text) => write!(f, "{text:?}"),
            Reply::Empty => f.write_str("absent"),
            other => reply_words(other, ["no", "yes"]).fmt(f),
        })
    }
}
