//! A short cut through the entries that differ from an earlier one only in their plain values.
//!
//! Most files have a few shapes of entry. Once a real reader has taken one apart, the text between
//! its values can be compared, which is several times faster than reading it again.

use super::sink::Leaf;
use super::{Syntax, edn, json};

pub(super) struct Shape<'t> {
    pub syntax: Syntax,
    /// How many ends of lines it has.
    pub breaks: u32,
    /// The column of each value, with the text before it, and the text after the last.
    gaps: Vec<Leaf<'t>>,
    end: &'t str,
}

impl<'t> Shape<'t> {
    /// The shape of `entry`, which has these `leaves`, if all are plain.
    pub fn of(entry: &'t str, syntax: Syntax, leaves: &[Leaf<'t>]) -> Option<Self> {
        let (mut gaps, mut end) = (Vec::new(), entry);
        for &(column, value) in leaves {
            let (gap, rest) = end.split_at(value.as_ptr().addr() - end.as_ptr().addr());
            end = &rest[plain(rest, syntax).filter(|&length| length == value.len())?..];
            // Another value in its place must not run into the text on either side.
            let is_apart = gap.is_empty() || gap.ends_with([':', ' ', '\t']);
            (is_apart && end.starts_with([',', ' ', '\t', '\r', '\n', '}'])).then_some(())?;
            gaps.push((column, gap));
        }
        Some(Self {
            syntax,
            breaks: entry.matches('\n').count() as u32,
            gaps,
            end,
        })
    }

    /// If `text` starts with an entry of this shape, fills `leaves`, and returns what follows.
    pub fn read(&self, mut text: &'t str, leaves: &mut Vec<Leaf<'t>>) -> Option<&'t str> {
        leaves.clear();
        for &(column, gap) in &self.gaps {
            let rest = text.strip_prefix(gap)?;
            let (value, rest) = rest.split_at(plain(rest, self.syntax)?);
            leaves.push((column, value));
            text = rest;
        }
        text.strip_prefix(self.end)
    }
}

/// The length of the value that `text` starts with, if it is plain: a string with no escape, a
/// number in decimal, a constant, a keyword of letters, or a list on one line.
fn plain(text: &str, syntax: Syntax) -> Option<usize> {
    let bytes = text.as_bytes();
    let pass = |from: usize, fits: fn(&u8) -> bool| {
        from + bytes[from..].iter().take_while(|it| fits(it)).count()
    };
    let on_one_line = |length: &usize| !text[..*length].contains('\n');
    match bytes {
        [b'"', ..] => {
            let end = pass(1, |it| matches!(it, b' ' | b'!' | b'#'..=b'[' | b']'..));
            (bytes.get(end) == Some(&b'"')).then_some(end + 1)
        }
        [b'0', b'0'..=b'9', ..] => None,
        [b'0'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => match pass(1, u8::is_ascii_digit) {
            end if let [b'.', b'0'..=b'9', ..] = bytes[end..] => {
                Some(pass(end + 1, u8::is_ascii_digit))
            }
            end => Some(end),
        },
        [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..] => Some(4),
        [b'f', b'a', b'l', b's', b'e', ..] => Some(5),
        [b'[', ..] if syntax == Syntax::Json => json::length(text).filter(on_one_line),
        _ if syntax == Syntax::Json => None,
        [b'[', ..] => edn::length(text).ok().filter(on_one_line),
        [b'n', b'i', b'l', ..] => Some(3),
        [b':', b'a'..=b'z', ..] => Some(pass(1, |it| matches!(it, b'a'..=b'z' | b'-'))),
        _ => None,
    }
}
