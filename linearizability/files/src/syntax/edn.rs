//! EDN as Clojure prints it, which is more than the specification allows: Jepsen's `:error` and
//! `:exception` fields hold `#object[... 0x1f ...]`, `##NaN`, regular expressions and vars.

use std::sync::Arc;

use super::fault::{Fault, Fields, MAX_DEPTH};
use crate::value::Value;
use crate::{number, time};

/// Adds the fields of the map at the start of `text` to `fields`, and returns its length.
pub(super) fn fields<'t>(text: &'t str, fields: &mut Fields<'t>) -> Result<usize, Fault> {
    let mut reader = Reader::inside(text, b"{")?;
    while !reader.closes(b'}', 1)? {
        let (start, name) = (reader.at, reader.raw()?);
        if reader.closes(b'}', 1)? {
            return Err(Fault::new(start, "a map's last key has no value"));
        }
        let name = name
            .strip_prefix(':')
            .unwrap_or_else(|| name.trim_matches('"'));
        fields.push((name.into(), reader.raw()?));
    }
    Ok(reader.at)
}

/// The items of the vector or list at the start of `text`, and its length.
pub(super) fn items(text: &str) -> Result<(Vec<&str>, usize), Fault> {
    let (mut reader, mut items) = (Reader::inside(text, b"[(")?, Vec::new());
    let close = if text[..reader.at].ends_with('[') {
        b']'
    } else {
        b')'
    };
    while !reader.closes(close, 1)? {
        items.push(reader.raw()?);
    }
    Ok((items, reader.at))
}

/// Where the value at the start of `text` ends.
pub(super) fn length(text: &str) -> Result<usize, Fault> {
    let mut reader = Reader {
        text,
        at: 0,
        builds: false,
    };
    reader.value(0).map(|_| reader.at)
}

/// The one value that `text` is.
pub(crate) fn whole(text: &str) -> Result<Value, Fault> {
    let mut reader = Reader {
        text,
        at: 0,
        builds: true,
    };
    let value = reader.value(0)?;
    if !reader.rest().trim().is_empty() {
        return Err(Fault::new(reader.at, "expected one value"));
    }
    Ok(value)
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    /// If not, it only finds where values end, and what it returns for them means nothing.
    builds: bool,
}

impl<'a> Reader<'a> {
    /// A reader that has passed any tags at the start of `text`, and one of these brackets.
    fn inside(text: &'a str, brackets: &[u8]) -> Result<Self, Fault> {
        let mut reader = Self {
            text,
            at: 0,
            builds: false,
        };
        while reader.peek()? == b'#' {
            reader.token();
            reader.skip_blanks(0)?;
        }
        if !brackets.contains(&reader.peek()?) {
            return Err(Fault::new(0, "an event must be a map"));
        }
        reader.at += 1;
        Ok(reader)
    }

    /// The text of the value that starts here.
    fn raw(&mut self) -> Result<&'a str, Fault> {
        let start = self.at;
        self.value(1).map(|_| &self.text[start..self.at])
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn peek(&self) -> Result<u8, Fault> {
        self.text
            .as_bytes()
            .get(self.at)
            .copied()
            .ok_or_else(Fault::truncated)
    }

    fn next_char(&mut self) -> Result<char, Fault> {
        let next = self.rest().chars().next().ok_or_else(Fault::truncated)?;
        self.at += next.len_utf8();
        Ok(next)
    }

    /// Skips white space, commas, comments and discarded values.
    fn skip_blanks(&mut self, depth: usize) -> Result<(), Fault> {
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\r' | b'\n' | b',' => self.at += 1,
                b';' => self.at += self.rest().find('\n').ok_or_else(Fault::truncated)?,
                b'#' if self.rest().starts_with("#_") => {
                    self.at += 2;
                    self.value(depth + 1)?;
                }
                _ => return Ok(()),
            }
        }
    }

    /// Takes `bracket` if it comes next.
    fn closes(&mut self, bracket: u8, depth: usize) -> Result<bool, Fault> {
        self.skip_blanks(depth)?;
        let closes = self.peek()? == bracket;
        self.at += usize::from(closes);
        Ok(closes)
    }

    fn token(&mut self) -> &'a str {
        let rest = self.rest();
        let end = rest.bytes().position(|byte| {
            matches!(
                byte,
                b' ' | b'\t'
                    | b'\r'
                    | b'\n'
                    | b','
                    | b';'
                    | b'"'
                    | b'('
                    | b')'
                    | b'['
                    | b']'
                    | b'{'
                    | b'}'
            )
        });
        let token = &rest[..end.unwrap_or(rest.len())];
        self.at += token.len();
        token
    }

    fn value(&mut self, depth: usize) -> Result<Value, Fault> {
        if depth > MAX_DEPTH {
            return Err(Fault::too_deep(self.at));
        }
        self.skip_blanks(depth)?;
        let start = self.at;
        match self.peek()? {
            b'[' => Ok(Value::List(self.items(b']', depth)?.into())),
            b'(' => Ok(Value::List(self.items(b')', depth)?.into())),
            b'{' => {
                let items = self.items(b'}', depth)?;
                if items.len() % 2 == 1 {
                    return Err(Fault::new(start, "a map's last key has no value"));
                }
                Ok(Value::map(
                    items
                        .chunks(2)
                        .map(|pair| (pair[0].clone(), pair[1].clone()))
                        .collect(),
                ))
            }
            bracket @ (b']' | b')' | b'}') => Err(Fault::new(
                start,
                format!("unexpected `{}`", char::from(bracket)),
            )),
            b'"' => self.string(),
            b'#' => self.dispatch(depth),
            b'\\' => {
                self.at += 1;
                self.next_char()?;
                self.token();
                Ok(character(&self.text[start + 1..self.at]))
            }
            _ if self.builds => Ok(atom(self.token())),
            _ => {
                self.token();
                Ok(Value::Nil)
            }
        }
    }

    fn items(&mut self, close: u8, depth: usize) -> Result<Vec<Value>, Fault> {
        self.at += 1;
        let mut items = Vec::new();
        while !self.closes(close, depth + 1)? {
            let item = self.value(depth + 1)?;
            // A map's items are still counted.
            if self.builds || close == b'}' {
                items.push(item);
            }
        }
        Ok(items)
    }

    /// Reads what starts with `#`.
    fn dispatch(&mut self, depth: usize) -> Result<Value, Fault> {
        let start = self.at;
        self.at += 1;
        match self.peek()? {
            b'{' => {
                let mut items = self.items(b'}', depth)?;
                items.sort();
                return Ok(Value::Set(items.into()));
            }
            b'"' => {
                self.at += 1;
                loop {
                    match self.next_char()? {
                        '"' => break,
                        '\\' => drop(self.next_char()?),
                        _ => {}
                    }
                }
            }
            // The way that Clojure printed objects before 1.7.
            b'<' => {
                let mut open = 0;
                loop {
                    match self.next_char()? {
                        '<' => open += 1,
                        '>' if open == 1 => break,
                        '>' => open -= 1,
                        _ => {}
                    }
                }
            }
            b'#' | b'\'' => drop(self.token()),
            _ => {
                let tag = self.token();
                return Ok(tagged(tag, self.value(depth + 1)?));
            }
        }
        Ok(Value::Word(self.text[start..self.at].into()))
    }

    fn string(&mut self) -> Result<Value, Fault> {
        self.at += 1;
        let mut text = String::new();
        loop {
            let rest = self.rest();
            let end = rest.bytes().position(|byte| matches!(byte, b'"' | b'\\'));
            let plain = &rest[..end.ok_or_else(Fault::truncated)?];
            self.at += plain.len();
            match self.next_char()? {
                '"' if !self.builds => return Ok(Value::Nil),
                '"' if text.is_empty() => return Ok(Value::Text(plain.into())),
                '"' => return Ok(Value::Text((text + plain).into())),
                _ if !self.builds => _ = self.next_char()?,
                _ => text.extend(plain.chars().chain([self.escape()?])),
            }
        }
    }

    fn escape(&mut self) -> Result<char, Fault> {
        let start = self.at;
        let escaped = match self.next_char()? {
            'n' => Some('\n'),
            't' => Some('\t'),
            'r' => Some('\r'),
            'b' => Some('\u{8}'),
            'f' => Some('\u{c}'),
            same @ ('"' | '\\' | '/' | '\'') => Some(same),
            'u' => self.unicode(),
            '0'..='7' => {
                let more = self.rest().bytes().take(2);
                self.at += more.take_while(|byte| matches!(byte, b'0'..=b'7')).count();
                let digits = &self.text[start..self.at];
                u8::from_str_radix(digits, 8).ok().map(char::from)
            }
            _ => None,
        };
        escaped.ok_or_else(|| Fault::new(start, "invalid escape in a string"))
    }

    /// Reads what follows `\u`, with the second half of a surrogate pair.
    fn unicode(&mut self) -> Option<char> {
        let unit = |text: &str| u16::from_str_radix(text.get(..4)?, 16).ok();
        let first = unit(self.rest())?;
        let second = self.rest()[4..].strip_prefix("\\u").and_then(unit);
        let decoded = char::decode_utf16([first].into_iter().chain(second))
            .next()?
            .ok()?;
        self.at += if decoded.len_utf16() == 2 { 10 } else { 4 };
        Some(decoded)
    }
}

fn atom(token: &str) -> Value {
    match token.as_bytes() {
        b"nil" | b"null" => Value::Nil,
        b"true" => Value::Bool(true),
        b"false" => Value::Bool(false),
        [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..] => number::edn(token),
        _ => Value::Word(token.into()),
    }
}

/// The character that follows a backslash, by its letter, name or code.
fn character(spelling: &str) -> Value {
    const NAMES: [(&str, char); 6] = [
        ("newline", '\n'),
        ("return", '\r'),
        ("space", ' '),
        ("tab", '\t'),
        ("backspace", '\u{8}'),
        ("formfeed", '\u{c}'),
    ];
    let code = |prefix, radix| {
        let digits = spelling.strip_prefix(prefix)?;
        char::from_u32(u32::from_str_radix(digits, radix).ok()?)
    };
    let letter = code('u', 16).or_else(|| code('o', 8));
    let letter = letter.or_else(|| spelling.parse().ok());
    let spelling = match (
        letter,
        NAMES.iter().find(|(_, named)| letter == Some(*named)),
    ) {
        (_, Some((name, _))) => (*name).to_owned(),
        (Some(letter), _) => letter.to_string(),
        _ => spelling.to_owned(),
    };
    Value::Word(format!("\\{spelling}").into())
}

/// `#tag value`. A namespaced map is spelled out, and EDN's own two tags get one spelling.
fn tagged(tag: &str, value: Value) -> Value {
    let value = match (tag, &value) {
        (_, Value::Map(entries)) if tag.starts_with(':') => {
            let qualified =
                |(key, value): &(Value, Value)| (qualify(key, &tag[1..]), value.clone());
            return Value::map(entries.iter().map(qualified).collect());
        }
        ("uuid", Value::Text(text)) => Value::Text(text.to_lowercase().into()),
        ("inst", Value::Text(text)) => {
            time::in_utc(text).map_or(value, |utc| Value::Text(utc.into()))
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
