//! JSON. Values are taken raw from serde_json, which would round a long number.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::{MAX_DEPTH, Places, Syntax, number};
use crate::names::{Field, Names, Role};
use crate::value::Value;

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's fields in order, repeated ones too.
struct Object<'a>(Vec<(Key<'a>, &'a RawValue)>);

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Object(Vec::with_capacity(8)))
    }
}

impl<'a> Visitor<'a> for Object<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

/// Reads what is at the start of `text`, and returns it with its length in bytes.
fn first<'a, T: Deserialize<'a>>(text: &'a str) -> Result<(T, usize), Syntax> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter();
    let read = stream.next().ok_or_else(Syntax::truncated)?;
    let read = read.map_err(|error| syntax(text, &error))?;
    check_depth(&text[..stream.byte_offset()])?;
    Ok((read, stream.byte_offset()))
}

/// Reads the object at the start of `text`, and returns its fields and its length in bytes.
pub(super) fn record(text: &str, names: &mut Names) -> Result<(Vec<Field>, usize), Syntax> {
    let (Object(entries), length) = first(text)?;
    let mut fields = Vec::with_capacity(entries.len());
    for (Key(key), raw) in entries {
        let Some(name) = names.of(&key) else { continue };
        let value = match convert(raw) {
            // Half of a surrogate pair, say, in a field whose value nothing depends on.
            Err(_) if matches!(name.role, Role::Unknown | Role::Error | Role::Message) => {
                Value::Text(raw.get().into())
            }
            value => value.map_err(|error| syntax("", &error))?,
        };
        fields.push(Field { name, value });
    }
    Ok((fields, length))
}

/// The names of the fields of the object at the start of `text`, where their values are, and its
/// length in bytes.
pub(super) fn outline(text: &str) -> Result<(Places, usize), Syntax> {
    let (Object(entries), length) = first(text)?;
    let fields = entries.into_iter().map(|(Key(key), raw)| {
        let start = raw.get().as_ptr().addr() - text.as_ptr().addr();
        (key.into_owned(), start..start + raw.get().len())
    });
    Ok((fields.collect(), length))
}

/// Reads the value at the start of `text`, and returns it with its length in bytes.
pub(crate) fn value(text: &str) -> Result<(Value, usize), Syntax> {
    let (raw, length) = first(text)?;
    Ok((convert(raw).map_err(|error| syntax("", &error))?, length))
}

/// Bounds the recursion of [`convert`]. serde_json skips raw values without any.
fn check_depth(valid: &str) -> Result<(), Syntax> {
    if valid.len() <= 2 * MAX_DEPTH {
        return Ok(());
    }
    let (mut depth, mut quoted) = (0, false);
    let mut bytes = valid.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted && depth == MAX_DEPTH => return Err(Syntax::too_deep(at)),
            b'[' | b'{' if !quoted => depth += 1,
            b']' | b'}' if !quoted => depth -= 1,
            _ => {}
        }
    }
    Ok(())
}

fn convert(raw: &RawValue) -> serde_json::Result<Value> {
    let text = raw.get();
    Ok(match text.as_bytes() {
        b"null" => Value::Nil,
        b"true" => Value::Bool(true),
        b"false" => Value::Bool(false),
        [b'"', ..] if !text.contains('\\') => Value::Text(text[1..text.len() - 1].into()),
        [b'"', ..] => Value::Text(serde_json::from_str::<String>(text)?.into()),
        [b'[', ..] => {
            let items: Vec<&RawValue> = serde_json::from_str(text)?;
            Value::List(items.into_iter().map(convert).collect::<Result<_, _>>()?)
        }
        [b'{', ..] => {
            let entries: BTreeMap<String, &RawValue> = serde_json::from_str(text)?;
            let entries = entries
                .into_iter()
                .map(|(key, raw)| Ok((Value::Text(key.into()), convert(raw)?)));
            Value::map(entries.collect::<serde_json::Result<_>>()?)
        }
        _ => number::json(text),
    })
}

fn syntax(text: &str, error: &serde_json::Error) -> Syntax {
    if error.is_eof() {
        return Syntax::truncated();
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
        return Syntax::new(
            0,
            format!("invalid JSON in the entry that starts here: {cause}"),
        );
    }
    Syntax::new(before, format!("invalid JSON: {cause}"))
}
