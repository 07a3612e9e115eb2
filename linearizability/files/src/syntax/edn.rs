//! EDN as Clojure prints it, which is more than the specification allows: Jepsen's `:error` and
//! `:exception` fields hold `#object[... 0x1f ...]`, `##NaN`, regular expressions and vars.
//!
//! It is read in two steps. A [`Cursor`] finds where values end, and [`build`] makes those that
//! are wanted.

use std::sync::Arc;

use itertools::Itertools;

use super::opening::untagged;
use super::{Fault, Fields, MAX_DEPTH};
use crate::value::Value;
use crate::{number, time};

const ODD_MAP: &str = "a map's last key has no value";

/// The fields of the map at the start of `text`, tagged or not, and its length.
pub(super) fn fields(text: &str) -> Result<(Fields<'_>, usize), Fault> {
    if !untagged(text).starts_with('{') {
        return Err("an event must be a map".into());
    }
    let (items, length) = items(text)?;
    let pairs = items.into_iter().tuples();
    let fields = pairs.map(|(name, value)| (name.trim_matches([':', '"']).into(), value));
    Ok((fields.collect(), length))
}

/// The items of the map, vector or list at the start of `text`, tagged or not, and its length.
pub(super) fn items(text: &str) -> Result<(Vec<&str>, usize), Fault> {
    let (at, mut items) = (text.len() - untagged(text).len(), Vec::with_capacity(16));
    let mut cursor = Cursor { text, at };
    cursor.items(0, &mut |item| items.push(item))?;
    Ok((items, cursor.at))
}

/// Where the value at the start of `text` ends.
pub(super) fn length(text: &str) -> Result<usize, Fault> {
    let mut cursor = Cursor { text, at: 0 };
    cursor.value(0).map(|_| cursor.at)
}

/// The one value that `text` is.
pub(crate) fn whole(text: &str) -> Result<Value, Fault> {
    whole_with(text, &|_| None)
}

/// What a value's text means, where that is not what it means in EDN.
type Own<'a> = &'a dyn Fn(&str) -> Option<Value>;

/// The same, in a syntax that has EDN's brackets and some values of its `own`.
pub(super) fn whole_with(text: &str, own: Own) -> Result<Value, Fault> {
    let mut cursor = Cursor { text, at: 0 };
    match cursor.value(0)? {
        value if cursor.rest().trim().is_empty() => build(value, own),
        _ => Err(Fault(cursor.at, "expected one value".into())),
    }
}

/// The length of the number, keyword, symbol or tag at the start of `text`.
pub(super) fn token(text: &str) -> usize {
    let is_end = |byte: u8| match byte {
        b',' | b';' | b'"' | b'(' | b')' | b'[' | b']' | b'{' | b'}' => true,
        _ => byte.is_ascii_whitespace(),
    };
    text.bytes().position(is_end).unwrap_or(text.len())
}

/// The length of Python's string in single quotes that starts `text`, with the colon that follows a key.
fn pythons(text: &str) -> Option<usize> {
    let rest = text[1..].split_once('\'')?.1;
    let rest = rest.strip_prefix(':').unwrap_or(rest);
    (token(rest) == 0).then_some(text.len() - rest.len())
}

struct Cursor<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Cursor<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn next(&mut self) -> Result<char, Fault> {
        let next = self.rest().chars().next().ok_or_else(Fault::truncated)?;
        self.at += next.len_utf8();
        Ok(next)
    }

    /// Skips white space, commas, comments and discarded values, and returns the byte after them.
    fn peek(&mut self, depth: usize) -> Result<u8, Fault> {
        loop {
            match self.text.as_bytes()[self.at..] {
                [b' ' | b'\t' | b'\r' | b'\n' | b'\x0c' | b',', ..] => self.at += 1,
                [b';', ..] => self.at += self.rest().find('\n').ok_or_else(Fault::truncated)?,
                [b'#', b'_', ..] => {
                    self.at += 2;
                    self.value(depth + 1)?;
                }
                [next, ..] => return Ok(next),
                [] => return Err(Fault::truncated()),
            }
        }
    }

    fn token(&mut self) {
        self.at += token(self.rest());
    }

    /// Passes a value, and returns its text.
    fn value(&mut self, depth: usize) -> Result<&'a str, Fault> {
        if depth > MAX_DEPTH {
            return Err(Fault::too_deep(self.at));
        }
        let (first, start) = (self.peek(depth)?, self.at);
        self.at += usize::from(matches!(first, b'#' | b'\\'));
        match (first, self.rest().bytes().next()) {
            (b'[' | b'(' | b'{', _) | (b'#', Some(b'{')) => self.items(depth, &mut |_| {})?,
            (b']' | b')' | b'}', _) => return Err(Fault(start, "a bracket closes nothing".into())),
            (b'"', _) | (b'#', Some(b'"')) => self.quoted()?,
            (b'\'', _) if let Some(length) = pythons(self.rest()) => self.at += length,
            (b'#', Some(b'<')) => self.angled()?,
            (b'\\', _) => self.next().map(|_| self.token())?,
            (b'#', next) if !matches!(next, Some(b'#' | b'\'')) => {
                self.token();
                self.value(depth + 1)?;
            }
            _ => self.token(),
        }
        Ok(&self.text[start..self.at])
    }

    /// Passes a pair of brackets, and shows the text of each item to `see`.
    fn items(&mut self, depth: usize, see: &mut dyn FnMut(&'a str)) -> Result<(), Fault> {
        let (start, mut is_odd) = (self.at, false);
        let close = match self.next()? {
            '[' => b']',
            '(' => b')',
            _ => b'}',
        };
        while self.peek(depth + 1)? != close {
            see(self.value(depth + 1)?);
            is_odd = !is_odd;
        }
        self.at += 1;
        if is_odd && close == b'}' && !self.text[..start].ends_with('#') {
            return Err(Fault(start, ODD_MAP.into()));
        }
        Ok(())
    }

    fn quoted(&mut self) -> Result<(), Fault> {
        let bytes = self.text.as_bytes();
        loop {
            self.at += 1;
            match bytes.get(self.at).ok_or_else(Fault::truncated)? {
                b'"' => return self.next().map(drop),
                b'\\' => self.at += 1,
                _ => {}
            }
        }
    }

    /// Passes an object as Clojure printed it before 1.7.
    fn angled(&mut self) -> Result<(), Fault> {
        let mut open = 0;
        loop {
            match self.next()? {
                '<' => open += 1,
                '>' if open == 1 => return Ok(()),
                '>' => open -= 1,
                _ => {}
            }
        }
    }
}

/// The value of a text that a [`Cursor`] has passed.
fn build(text: &str, own: Own) -> Result<Value, Fault> {
    let inner = || {
        let (at, mut items) = (usize::from(text.starts_with('#')), Vec::new());
        Cursor { text, at }.items(0, &mut |item| items.push(build(item, own)))?;
        items.into_iter().collect::<Result<Vec<_>, _>>()
    };
    Ok(match text.as_bytes() {
        _ if let Some(value) = own(text) => value,
        b"nil" | b"null" => Value::Nil,
        b"true" | b"false" => Value::Bool(text == "true"),
        [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..] => number::edn(text),
        [b'[' | b'(', ..] => Value::List(inner()?.into()),
        [b'{', ..] => Value::Map(inner()?.into_iter().tuples().sorted().collect()),
        [b'#', b'{', ..] => Value::Set(inner()?.into_iter().sorted().collect()),
        [b'"', ..] if !text.contains('\\') => Value::Text(text[1..text.len() - 1].into()),
        // The escapes are JSON's, but a string may also hold control characters as they are.
        [b'"', ..] => {
            let escaped = text.chars().format_with("", |letter, out| match letter {
                ..' ' => out(&format_args!("\\u{:04x}", u32::from(letter))),
                _ => out(&letter),
            });
            let string = serde_json::from_str::<String>(&escaped.to_string());
            Value::Text(string.map_err(|_| "invalid escape in a string")?.into())
        }
        [b'\\', ..] => character(&text[1..]),
        [b'#', next, ..] if !b"\"<#'".contains(next) => {
            let (tag, value) = text.split_at(token(text));
            tagged(&tag[1..], whole_with(value, own)?)
        }
        _ => Value::Word(text.into()),
    })
}

/// The character that follows a backslash, by its letter, name or code.
fn character(spelling: &str) -> Value {
    const NAMES: [&str; 6] = ["newline", "return", "space", "tab", "backspace", "formfeed"];
    let code = |prefix, radix| u32::from_str_radix(spelling.strip_prefix(prefix)?, radix).ok();
    let coded = code('u', 16).or(code('o', 8)).and_then(char::from_u32);
    let named = coded.and_then(|letter| "\n\r \t\u{8}\u{c}".find(letter));
    let letter = coded.map_or(spelling.into(), String::from);
    Value::Word(format!("\\{}", named.map_or(&*letter, |at| NAMES[at])).into())
}

/// `#tag value`. A namespaced map is spelled out, and EDN's own two tags get one spelling.
fn tagged(tag: &str, value: Value) -> Value {
    let value = match (tag, &value) {
        (_, Value::Map(entries)) if let Some(space) = tag.strip_prefix(':') => {
            let entries = entries
                .iter()
                .map(|it| (qualify(&it.0, space), it.1.clone()));
            return Value::Map(entries.sorted().collect());
        }
        ("uuid", Value::Text(text)) => Value::Text(text.to_lowercase().into()),
        ("inst", Value::Text(text)) if let Some(utc) = time::in_utc(text) => {
            Value::Text(utc.into())
        }
        _ => value,
    };
    Value::Tagged(Arc::new((tag.into(), value)))
}

/// A key of `#:namespace{...}`. One that has a namespace keeps it, and `_` stands for none.
fn qualify(key: &Value, namespace: &str) -> Value {
    let (Value::Word(word), Some(name)) = (key, key.name()) else {
        return key.clone();
    };
    let colon = &word[..word.len() - name.len()];
    match name.split_once('/') {
        Some(("_", bare)) => Value::Word(format!("{colon}{bare}").into()),
        None if !name.starts_with('\\') => Value::Word(format!("{colon}{namespace}/{name}").into()),
        _ => key.clone(),
    }
}
