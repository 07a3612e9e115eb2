//! EDN as Clojure prints it, which is more than the specification allows: Jepsen's `:error` and
//! `:exception` fields hold `#object[... 0x1f ...]`, `##NaN`, regular expressions and vars.

use super::MAX_DEPTH;
use super::event::{Event, Syntax};
use super::value::Value;

/// Reads the map at the start of `text`, and returns it with its length in bytes.
pub(super) fn event(text: &str) -> Result<(Event, usize), Syntax> {
    let mut reader = Reader { text, at: 0 };
    if reader.peek()? == b'#' {
        reader.token();
        reader.skip_blanks(0)?;
    }
    if reader.peek()? != b'{' {
        reader.value(0)?;
        return Err(Syntax::new(0, "an event must be a map"));
    }
    reader.at += 1;
    let mut event = Event::default();
    let mut seen = [false; 5];
    while !reader.closes(b'}', 1)? {
        let start = reader.at;
        let name = if reader.peek()? == b':' {
            reader.token()
        } else {
            reader.value(1).map(|_| "")?
        };
        if reader.closes(b'}', 1)? {
            return Err(Syntax::new(start, "a map's last key has no value"));
        }
        let value = reader.value(1)?;
        let (index, field) = match name {
            ":process" => (0, &mut event.process),
            ":type" => (1, &mut event.kind),
            ":f" => (2, &mut event.f),
            ":key" => (3, &mut event.key),
            ":value" => (4, event.value.get_or_insert_default()),
            _ => continue,
        };
        if std::mem::replace(&mut seen[index], true) {
            return Err(Syntax::new(start, format!("duplicate field `{name}`")));
        }
        *field = value;
    }
    Ok((event, reader.at))
}

/// Reads the value at the start of `text`, and returns it with its length in bytes.
pub(super) fn value(text: &str) -> Result<(Value, usize), Syntax> {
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
                Ok(Value::Word(self.text[start..self.at].into()))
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

    /// Reads what starts with `#`. A tag is dropped, and its value kept.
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
                self.token();
                return self.value(depth + 1);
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
        [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..] => Value::number(token),
        _ => Value::Word(token.into()),
    }
}
