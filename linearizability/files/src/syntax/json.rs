//! JSON. Values are taken raw from serde_json, which would round a long number.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer as _};
use serde_json::value::RawValue;
use serde_json::{Deserializer, Error};

use super::{Fault, Fields, MAX_DEPTH};
use crate::number;
use crate::value::Value;

#[derive(Deserialize)]
struct Name<'t>(#[serde(borrow)] Cow<'t, str>);

/// Takes an object's fields in order, repeated ones too.
struct Object;

impl<'t> Visitor<'t> for Object {
    type Value = Fields<'t>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<Fields<'t>, A::Error> {
        let mut fields = Vec::with_capacity(8);
        while let Some((Name(name), value)) = map.next_entry::<_, &RawValue>()? {
            fields.push((name, value.get()));
        }
        Ok(fields)
    }
}

/// The fields of the object at the start of `text`, and its length.
pub(super) fn fields(text: &str) -> Result<(Fields<'_>, usize), Fault> {
    let mut reader = Deserializer::from_str(text);
    let fields = (reader.deserialize_map(Object)).map_err(|it| fault(text, it))?;
    Ok((fields, reader.into_iter::<()>().byte_offset()))
}

/// The items of the array at the start of `text`, and its length.
pub(super) fn items(text: &str) -> Option<(Vec<&str>, usize)> {
    let mut stream = Deserializer::from_str(text).into_iter::<Vec<&RawValue>>();
    let items = stream.next()?.ok()?.into_iter().map(RawValue::get);
    Some((items.collect(), stream.byte_offset()))
}

/// The one value that `text` is. A number that is taken `as_written` keeps its spelling.
pub(crate) fn whole(text: &str, as_written: bool) -> Result<Value, Fault> {
    let raw: &RawValue = serde_json::from_str(text).map_err(|it| fault(text, it))?;
    valid(raw.get(), as_written, 0)
}

/// The same, for text that serde_json has passed, and that is nested so deep.
fn valid(text: &str, as_written: bool, depth: usize) -> Result<Value, Fault> {
    let inner = |text| valid(text, as_written, depth + 1);
    let string = || serde_json::from_str::<String>(text).map_err(|it| fault("", it));
    Ok(match text.as_bytes() {
        _ if depth > MAX_DEPTH => return Err(Fault::too_deep(0)),
        b"null" => Value::Nil,
        b"true" | b"false" => Value::Bool(text == "true"),
        [b'"', ..] if !text.contains('\\') => Value::Text(text[1..text.len() - 1].into()),
        [b'"', ..] => Value::Text(string()?.into()),
        [b'[', ..] => {
            let (items, _) = items(text).ok_or_else(Fault::truncated)?;
            Value::List(items.into_iter().map(inner).collect::<Result<_, _>>()?)
        }
        [b'{', ..] => {
            // Of two fields with one name, the later counts.
            let fields = std::collections::BTreeMap::from_iter(fields(text)?.0).into_iter();
            let entries = fields.map(|(name, raw)| Ok((Value::Text(name.into()), inner(raw)?)));
            Value::Map(entries.collect::<Result<_, Fault>>()?)
        }
        _ => match number::json(text) {
            number if as_written && number.to_string() != text => {
                Value::Written(Arc::new((text.into(), number)))
            }
            number => number,
        },
    })
}

fn fault(text: &str, error: Error) -> Fault {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let lines = text.split_inclusive('\n').map(str::len);
    match lines.take(error.line().saturating_sub(1)).sum() {
        _ if error.is_eof() => Fault::truncated(),
        // An entry that was cut short is noticed only on the next line, which is not at fault.
        1.. if error.column() <= 2 => format!("invalid JSON from here on: {cause}").into(),
        before => Fault(before, format!("invalid JSON: {cause}")),
    }
}
