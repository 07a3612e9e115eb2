//! JSON. Values are taken raw from serde_json, which would round a long number.

use std::borrow::Cow;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::fault::{Fault, Fields, MAX_DEPTH};
use crate::number;
use crate::value::Value;

#[derive(Deserialize)]
struct Key<'t>(#[serde(borrow)] Cow<'t, str>);

/// Takes an object's fields in order, repeated ones too.
struct Object<'f, 't>(&'f mut Fields<'t>);

impl<'t> Visitor<'t> for Object<'_, 't> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some((Key(name), value)) = map.next_entry::<_, &RawValue>()? {
            self.0.push((name, value.get()));
        }
        Ok(())
    }
}

/// Adds the fields of the object at the start of `text` to `fields`, and returns its length.
pub(super) fn fields<'t>(text: &'t str, fields: &mut Fields<'t>) -> Result<usize, Fault> {
    let mut reader = serde_json::Deserializer::from_str(text);
    (reader.deserialize_map(Object(fields))).map_err(|error| fault(text, &error))?;
    Ok(reader.into_iter::<()>().byte_offset())
}

/// The items of the array at the start of `text`, and its length.
pub(super) fn items(text: &str) -> Result<(Vec<&str>, usize), Fault> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<Vec<&RawValue>>();
    let items = stream.next().ok_or_else(Fault::truncated)?;
    let items = items.map_err(|error| fault(text, &error))?;
    Ok((
        items.into_iter().map(RawValue::get).collect(),
        stream.byte_offset(),
    ))
}

/// The one value that `text` is.
pub(crate) fn whole(text: &str) -> Result<Value, Fault> {
    let raw: &RawValue = serde_json::from_str(text).map_err(|error| fault(text, &error))?;
    valid(raw.get())
}

/// The same, for text that [`fields`] or [`items`] returned.
pub(super) fn valid(text: &str) -> Result<Value, Fault> {
    check_depth(text)?;
    convert(text).map_err(|error| fault("", &error))
}

/// Bounds the recursion of [`convert`]. serde_json skips raw values without any.
fn check_depth(valid: &str) -> Result<(), Fault> {
    if valid.len() <= 2 * MAX_DEPTH {
        return Ok(());
    }
    let (mut depth, mut quoted) = (0, false);
    let mut bytes = valid.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted && depth == MAX_DEPTH => return Err(Fault::too_deep(at)),
            b'[' | b'{' if !quoted => depth += 1,
            b']' | b'}' if !quoted => depth -= 1,
            _ => {}
        }
    }
    Ok(())
}

fn convert(text: &str) -> serde_json::Result<Value> {
    Ok(match text.as_bytes() {
        b"null" => Value::Nil,
        b"true" => Value::Bool(true),
        b"false" => Value::Bool(false),
        [b'"', ..] if !text.contains('\\') => Value::Text(text[1..text.len() - 1].into()),
        [b'"', ..] => Value::Text(serde_json::from_str::<String>(text)?.into()),
        [b'[', ..] => {
            let items: Vec<&RawValue> = serde_json::from_str(text)?;
            Value::List(
                items
                    .into_iter()
                    .map(|raw| convert(raw.get()))
                    .collect::<Result<_, _>>()?,
            )
        }
        [b'{', ..] => {
            let mut fields = Vec::new();
            serde_json::Deserializer::from_str(text).deserialize_map(Object(&mut fields))?;
            // Of two fields with one name, the later counts.
            fields.reverse();
            fields.sort_by(|a, b| a.0.cmp(&b.0));
            fields.dedup_by(|a, b| a.0 == b.0);
            let entries = fields.into_iter();
            let entries = entries.map(|(name, raw)| Ok((Value::Text(name.into()), convert(raw)?)));
            Value::Map(entries.collect::<serde_json::Result<Vec<_>>>()?.into())
        }
        _ => number::json(text),
    })
}

fn fault(text: &str, error: &serde_json::Error) -> Fault {
    if error.is_eof() {
        return Fault::truncated();
    }
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    // An entry that was cut short is noticed only on the next line, which is not at fault.
    let before: usize = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    if before > 0 && error.column() <= 2 {
        return Fault::new(
            0,
            format!("invalid JSON in the entry that starts here: {cause}"),
        );
    }
    Fault::new(before, format!("invalid JSON: {cause}"))
}
