//! EDN as Clojure prints it, which is more than the specification allows: Jepsen's `:error` and
//! `:exception` fields hold `#object[... 0x1f ...]`, `##NaN`, regular expressions and vars.

use std::ops::Range;
use std::sync::Arc;

use super::{MAX_DEPTH, Places, Syntax, number};
use crate::names::{Field, Names};
use crate::time;
use crate::value::Value;

/// Reads the map at the start of `text`, and returns its fields and its length in bytes.
pub(super) fn record(text: &str, names: &mut Names) -> Result<(Vec<Field>, usize), Syntax> {
    let mut fields = Vec::with_capacity(8);
    let length = entries(text, |name, value, _| {
        if let Some(name) = names.of(name) {
            fields.push(Field { name, value });
        }
    })?;
    Ok((fields, length))
}

/// The names of the fields of the map at the start of `text`, where their values are, and its
/// length in bytes.
pub(super) fn outline(text: &str) -> Result<(Places, usize), Syntax> {
    let mut fields = Vec::new();
    let length = entries(text, |name, _, place| fields.push((name.to_owned(), place)))?;
    Ok((fields, length))
}

fn entries(text: &str, mut visit: impl FnMut(&str, Value, Range<usize>)) -> Result<usize, Syntax> {
    let mut reader = Reader { text, at: 0 };
    while reader.peek()? == b'#' {
        reader.token();
        reader.skip_blanks(0)?;
    }
    if reader.peek()? != b'{' {
        reader.value(0)?;
        return Err(Syntax::new(0, "an event must be a map"));
    }
    reader.at += 1;
    while !reader.closes(b'}', 1)? {
        let start = reader.at;
        let other;
        let name = if reader.peek()? == b':' {
            &reader.token()[1..]
        } else {
            other = reader.value(1)?;
            other.name().unwrap_or_default()
        };
        if reader.closes(b'}', 1)? {
            return Err(Syntax::new(start, "a map's last key has no value"));
        }
        let from = reader.at;
        let value = reader.value(1)?;
        visit(name, value, from..reader.at);
    }
    Ok(reader.at)
}

/// Reads the value at the start of `text`, and returns it with its length in bytes.
pub(crate) fn value(text: &str) -> Result<(Value, usize), Syntax> {
    let mut reader = Reader { text, at: 0 };
    Ok((reader.value(0)?, reader.at))
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn peek(&self) -> Result<u8, Syntax> {
        self.text
            .as_bytes()
            .get(self.at)
            .copied()
            .ok_or_else(Syntax::truncated)
    }

    fn next_char(&mut self) -> Result<char, Syntax> {
        let next = self.rest().chars().next().ok_or_else(Syntax::truncated)?;
        self.at += next.len_utf8();
        Ok(next)
    }

    /// Skips white space, commas, comments and discarded values.
    fn skip_blanks(&mut self, depth: usize) -> Result<(), Syntax> {
        loop {
            match self.peek()? {
                b' ' | b'\t' | b'\r' | b'\n' | b',' => self.at += 1,
                b';' => self.at += self.rest().find('\n').ok_or_else(Syntax::truncated)?,
                b'#' if self.rest().starts_with("#_") => {
                    self.at += 2;
                    self.value(depth + 1)?;
                }
                _ => return Ok(()),
            }
        }
    }

    /// Takes `bracket` if it comes next.
    fn closes(&mut self, bracket: u8, depth: usize) -> Result<bool, Syntax> {
        self.skip_blanks(depth)?;
        let closes = self.peek()? == bracket;
        self.at += usize::from(closes);
        Ok(closes)
    }

    fn token(&mut self) -> &'a str {
        let rest = self.rest();
        let end = rest
            .bytes()
            .position(|byte| b" \t\r\n,;\"()[]{}".contains(&byte));
        let token = &rest[..end.unwrap_or(rest.len())];
        self.at += token.len();
        token
    }

    fn value(&mut self, depth: usize) -> Result<Value, Syntax> {
        if depth > MAX_DEPTH {
            return Err(Syntax::too_deep(self.at));
        }
        self.skip_blanks(depth)?;
        let start = self.at;
        match self.peek()? {
            b'[' => Ok(Value::List(self.items(b']', depth)?.into())),
            b'(' => Ok(Value::List(self.items(b')', depth)?.into())),
            b'{' => {
                let items = self.items(b'}', depth)?;
                if items.len() % 2 == 1 {
                    return Err(Syntax::new(start, "a map's last key has no value"));
                }
                Ok(Value::map(
                    items
                        .chunks(2)
                        .map(|pair| (pair[0].clone(), pair[1].clone()))
                        .collect(),
                ))
            }
            bracket @ (b']' | b')' | b'}') => Err(Syntax::new(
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
            _ => Ok(atom(self.token())),
        }
    }

    fn items(&mut self, close: u8, depth: usize) -> Result<Vec<Value>, Syntax> {
        self.at += 1;
        let mut items = Vec::new();
        while !self.closes(close, depth + 1)? {
            items.push(self.value(depth + 1)?);
        }
        Ok(items)
    }

    /// Reads what starts with `#`.
    fn dispatch(&mut self, depth: usize) -> Result<Value, Syntax> {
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

    fn string(&mut self) -> Result<Value, Syntax> {
        self.at += 1;
        let mut text = String::new();
        loop {
            match self.next_char()? {
                '"' => return Ok(Value::Text(text.into())),
                '\\' => text.push(self.escape()?),
                other => text.push(other),
            }
        }
    }

    fn escape(&mut self) -> Result<char, Syntax> {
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
        escaped.ok_or_else(|| Syntax::new(start, "invalid escape in a string"))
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
