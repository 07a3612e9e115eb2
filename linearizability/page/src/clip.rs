//! Shortens users' text for a message or a page, and shows what would be hidden in it.

use std::fmt::{self, Display, Write};

/// Whether a character would act on the text around it, or pass unseen: a control character, a
/// change of direction, a break of line, or a space with no width.
pub fn is_hidden(letter: char) -> bool {
    letter.is_control()
        || matches!(
            letter,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
                | '\u{2060}'..='\u{206f}' | '\u{feff}'
        )
}

/// All of `text` in one line, with each [hidden](is_hidden) character as an escape.
pub fn visible(text: impl Display) -> String {
    clip(text, usize::MAX)
}

/// As [`visible`], but the characters in `kept`, such as the ends of lines, stay as they are.
pub fn visible_but(text: &str, kept: &[char]) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if is_hidden(letter) && !kept.contains(&letter) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// The [`visible`] form of `text`, in at most `limit` characters, with `…` for the rest, which is never made.
pub fn clip(text: impl Display, limit: usize) -> String {
    struct Clipped(String, usize);

    impl Write for Clipped {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for letter in text.chars() {
                self.1 = self.1.checked_sub(1).ok_or(fmt::Error)?;
                if is_hidden(letter) {
                    self.0.extend(letter.escape_default());
                } else {
                    self.0.push(letter);
                }
            }
            Ok(())
        }
    }

    let mut clipped = Clipped(String::new(), limit);
    if write!(clipped, "{text}").is_err() {
        clipped.0.push('…');
    }
    clipped.0
}

/// The two ends of `text`, `limit` characters in all, or only its start if it is huge.
pub fn ends(text: impl Display, limit: usize) -> String {
    const HUGE: usize = 1 << 16;
    let text = clip(text, HUGE);
    if text.len() > HUGE || text.chars().nth(limit).is_none() {
        return clip(text, limit);
    }
    clip(&text, limit / 2) + &text[back(&text, text.len(), limit / 2)..]
}

/// At most `limit` characters of `text`, of which the one at the byte `at` is near the start.
pub fn around(text: &str, at: usize, limit: usize) -> String {
    let start = back(text, at, limit / 4);
    if start == 0 || text.chars().nth(limit).is_none() {
        return clip(text, limit);
    }
    format!("…{}", clip(&text[start..], limit))
}

/// The byte at which two texts part.
pub fn first_difference(a: &str, b: &str) -> usize {
    let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b);
    shared.map(|(letter, _)| letter.len_utf8()).sum()
}

/// The byte that is `letters` characters before the byte `at`, or 0.
fn back(text: &str, at: usize, letters: usize) -> usize {
    let before = text[..at].char_indices().rev().take(letters);
    before.last().map_or(at, |(index, _)| index)
}

/// `count` with its noun, such as "1 line" or "2 lines".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
