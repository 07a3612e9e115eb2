//! A short cut through the entries that differ from an earlier one only in their plain values.
//!
//! Most files have a few shapes of entry. Once a real reader has taken one apart, the text between
//! its values can be compared, which is several times faster than reading it again.

use super::sink::Leaf;
use super::{Syntax, edn};

pub(super) struct Shape<'t> {
    pub syntax: Syntax,
    /// How many ends of lines it has.
    pub breaks: u32,
    /// The column of each value, with the text before it, and the text after the last.
    gaps: Vec<Leaf<'t>>,
    end: &'t str,
}

impl<'t> Shape<'t> {
    /// The shape of `entry`, which has these `leaves`, if it has some and all are plain.
    pub fn of(entry: &'t str, syntax: Syntax, leaves: &[Leaf<'t>]) -> Option<Self> {
        let (mut gaps, mut end) = (Vec::new(), entry);
        for &(column, value) in leaves {
            let (gap, rest) = end.split_at(value.as_ptr().addr() - end.as_ptr().addr());
            end = &rest[plain(rest).filter(|&length| length == value.len())?..];
            // Another value in its place must not run into the text on either side.
            let is_apart = gap.is_empty() || gap.ends_with([':', ' ', '\t']);
            (is_apart && end.starts_with([',', ' ', '\t', '\r', '\n', '}'])).then_some(())?;
            gaps.push((column, gap));
        }
        (!gaps.is_empty()).then(|| Self {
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
            let (value, rest) = rest.split_at(plain(rest)?);
            leaves.push((column, value));
            text = rest;
        }
        text.strip_prefix(self.end)
    }
}

/// The length of the value that `text` starts with, if it is plain: a string with no escape, a
/// number, a constant, a keyword, or a list on one line. EDN ends each of these where JSON does.
fn plain(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let is_constant = |token| matches!(token, "null" | "nil" | "true" | "false");
    match bytes.first()? {
        b'"' => {
            let end = 1 + bytes[1..]
                .iter()
                .position(|it| matches!(it, b'"' | b'\\' | b'\n'))?;
            (bytes[end] == b'"').then_some(end + 1)
        }
        b'0'..=b'9' | b'-' | b':' => Some(edn::token(text)),
        b'[' => edn::length(text)
            .ok()
            .filter(|&end| !bytes[..end].contains(&b'\n')),
        _ => Some(edn::token(text)).filter(|&end| is_constant(&text[..end])),
    }
}
