//! A short cut through the entries that differ from an earlier one only in their plain values.
//!
//! Most files have a few shapes of entry. Once a real reader has taken one apart, the text between
//! its values can be compared, which is several times faster than reading it again.

use super::sink::Syntax;

pub(super) struct Shape<'t> {
    pub syntax: Syntax,
    pub columns: Vec<usize>,
    /// How many ends of lines it has.
    pub breaks: usize,
    /// The text before each value, and that after the last.
    gaps: Vec<&'t [u8]>,
}

impl<'t> Shape<'t> {
    /// The shape of `entry`, which has these `values`, if all are plain.
    pub fn of(
        entry: &'t str,
        syntax: Syntax,
        values: impl Iterator<Item = &'t str>,
        columns: &[usize],
    ) -> Option<Self> {
        let (bytes, mut gaps, mut end) = (entry.as_bytes(), Vec::new(), 0);
        for value in values {
            let start = value.as_ptr().addr() - entry.as_ptr().addr();
            gaps.push(&bytes[end..start]);
            end = start + value.len();
            // Another value in its place must not run into the text on either side.
            let is_apart = bytes[..start]
                .last()
                .is_none_or(|byte| b": \t".contains(byte))
                && b", \t\r\n}".contains(&bytes[end]);
            if !is_apart || plain(value.as_bytes(), syntax) != Some(value.len()) {
                return None;
            }
        }
        gaps.push(&bytes[end..]);
        Some(Self {
            syntax,
            columns: columns.to_vec(),
            breaks: entry.matches('\n').count(),
            gaps,
        })
    }

    /// If `text` starts with an entry of this shape, fills `values`, and returns its length.
    pub fn read(&self, text: &'t str, values: &mut Vec<&'t str>) -> Option<usize> {
        values.clear();
        let (bytes, mut at) = (text.as_bytes(), 0);
        for gap in &self.gaps {
            if bytes.len() < at + gap.len() || bytes[at..at + gap.len()] != **gap {
                return None;
            }
            at += gap.len();
            if values.len() < self.columns.len() {
                let length = plain(&bytes[at..], self.syntax)?;
                values.push(&text[at..at + length]);
                at += length;
            }
        }
        Some(at)
    }
}

/// The length of the value that `bytes` start with, if it is plain: a string with no escape, an
/// integer in decimal, a constant, or a keyword of letters.
fn plain(bytes: &[u8], syntax: Syntax) -> Option<usize> {
    let mut end = 1;
    macro_rules! pass {
        ($pattern:pat) => {
            while end < bytes.len() && matches!(bytes[end], $pattern) {
                end += 1;
            }
        };
    }
    match bytes {
        [b'"', ..] => {
            pass!(b' ' | b'!' | b'#'..=b'[' | b']'..);
            return (bytes.get(end) == Some(&b'"')).then_some(end + 1);
        }
        [b'0', ..] => {}
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => pass!(b'0'..=b'9'),
        [b'n', b'u', b'l', b'l', ..] | [b't', b'r', b'u', b'e', ..] => end = 4,
        [b'f', b'a', b'l', b's', b'e', ..] => end = 5,
        _ if syntax.0 == "JSON" => return None,
        [b'n', b'i', b'l', ..] => end = 3,
        [b':', b'a'..=b'z', ..] => pass!(b'a'..=b'z' | b'-'),
        _ => return None,
    }
    Some(end)
}
