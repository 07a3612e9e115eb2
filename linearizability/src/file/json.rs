//! JSON events. Values are taken raw from serde_json, which would round a long number.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::MAX_DEPTH;
use super::event::{Event, Syntax};
use super::value::Value;

#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow)]
    process: Option<&'a RawValue>,
    #[serde(rename = "type")]
    kind: Option<&'a RawValue>,
    f: Option<&'a RawValue>,
    key: Option<&'a RawValue>,
    #[serde(default, deserialize_with = "even_null")]
    value: Option<&'a RawValue>,
}

fn even_null<'a, D: Deserializer<'a>>(field: D) -> Result<Option<&'a RawValue>, D::Error> {
    Deserialize::deserialize(field).map(Some)
}

/// Reads the object at the start of `text`, and returns it with its length in bytes.
pub(super) fn event(text: &str) -> Result<(Event, usize), Syntax> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<Fields>();
    let fields = stream
        .next()
        .ok_or_else(Syntax::truncated)?
        .map_err(|error| syntax(text, &error))?;
    let length = stream.byte_offset();
    check_depth(&text[..length])?;
    let field = |raw: Option<&RawValue>| {
        raw.map_or(Ok(Value::Nil), value).map_err(|error| Syntax {
            at: 0,
            ..syntax("", &error)
        })
    };
    let event = Event {
        process: field(fields.process)?,
        kind: field(fields.kind)?,
        f: field(fields.f)?,
        key: field(fields.key)?,
        value: fields.value.map(|raw| field(Some(raw))).transpose()?,
    };
    Ok((event, length))
}

/// Bounds the recursion of [`value`]. serde_json skips raw values without any.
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

fn value(raw: &RawValue) -> serde_json::Result<Value> {
    let text = raw.get();
    Ok(match text.as_bytes() {
        b"null" => Value::Nil,
        b"true" => Value::Bool(true),
        b"false" => Value::Bool(false),
        [b'"', ..] if !text.contains('\\') => Value::Text(text[1..text.len() - 1].into()),
        [b'"', ..] => Value::Text(serde_json::from_str::<String>(text)?.into()),
        [b'[', ..] => {
            let items: Vec<&RawValue> = serde_json::from_str(text)?;
            Value::List(items.into_iter().map(value).collect::<Result<_, _>>()?)
        }
        [b'{', ..] => {
            let entries: BTreeMap<String, &RawValue> = serde_json::from_str(text)?;
            let entries = entries
                .into_iter()
                .map(|(key, raw)| Ok((Value::Text(key.into()), value(raw)?)));
            Value::map(entries.collect::<serde_json::Result<_>>()?)
        }
        _ => Value::number(text),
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
