//! Tells what comes next in a file: a record, a list, a comment or a logger's prefix.

use super::{Fields, MAX_DEPTH, Syntax, edn, map};
use crate::names::{Meaning, Role, Word};

/// `text` without the tags at its start, such as `#jepsen.history.Op`, or a map's namespace.
pub(super) fn untagged(mut text: &str) -> &str {
    let starts_tag =
        |it: &&str| it.starts_with(|first: char| first.is_alphabetic() || first == ':');
    for _ in 0..MAX_DEPTH {
        let Some(tag) = text.strip_prefix('#').filter(starts_tag) else {
            break;
        };
        text = tag[edn::token(tag)..].trim_start();
    }
    text
}

/// Whether `text` starts with a map, tagged or not.
pub(super) fn starts_record(text: &str) -> bool {
    let untagged = untagged(text);
    // A one-word comment above an object is no tag.
    untagged.starts_with('{') && (untagged.len() == text.len() || !is_json(untagged))
}

pub(super) fn is_json(record: &str) -> bool {
    record.starts_with('{') && record[1..].trim_start().starts_with('"')
}

/// Whether `text` starts with an event as a vector, such as `[0 :ok :read 1]`, tagged or not.
pub(super) fn starts_vector(text: &str) -> bool {
    let inside = untagged(text).strip_prefix(['[', '(']).unwrap_or_default();
    let words = inside.split(|letter: char| letter.is_whitespace() || letter == ',');
    let mut words = words.filter(|word| !word.is_empty());
    let is_type = |word: &str| word.starts_with([':', '"']) && Word::named(word).is_some();
    let first = words
        .next()
        .filter(|it| !it.contains(['{', '[', '(', '#', ';', ']']));
    first.is_some_and(|first| is_type(first) || words.next().is_some_and(is_type))
}

/// Whether `text` starts a list, tagged or not, and not a log line such as `[main] INFO`.
pub(super) fn starts_list(text: &str) -> bool {
    let inside = untagged(text).strip_prefix(['[', '(']).map(str::trim_start);
    inside.is_some_and(|it| it.is_empty() || it.starts_with(|next| "{[(#;/])".contains(next)))
}

pub(super) fn starts_comment(text: &str) -> bool {
    let is_tag = || starts_record(text) || starts_list(text) || starts_vector(text);
    match text.as_bytes() {
        [b';', ..] | [b'/', b'/', ..] => true,
        [b'#', ..] => !(text.starts_with("#_") || is_tag() || is_cut_tag(text)),
        _ => false,
    }
}

/// Whether `text` is the start of a record's tag, such as `#jepsen.history.Op`, and nothing more.
pub(super) fn is_cut_tag(text: &str) -> bool {
    "#jepsen.history.Op".starts_with(text)
}

/// The map that ends `line`, if what comes before it is no part of another.
pub(super) fn prefixed(line: &str) -> Option<(Syntax, Fields<'_>)> {
    let starts = ["{\"", "{:", "{ "]
        .into_iter()
        .filter_map(|it| line.find(it));
    let (prefix, text) = line.split_at(starts.min()?);
    let (syntax, fields, length) = map(text).ok()?;
    (text[length..].trim().is_empty() && !prefix.contains("\":")).then_some((syntax, fields))
}

/// Whether a logger's line may be a damaged entry, or one in a syntax that is not read. It then has
/// a stray brace, one of Jepsen's types, or two names of fields, as in `'op': 1`, `:f 1` or `op=1`.
pub(super) fn may_be_entry(line: &str) -> bool {
    use Role::{Argument, Call, F, Key, Process, Result};
    let words = || line.split(|letter: char| letter.is_whitespace() || "{[(,".contains(letter));
    let names =
        words().filter_map(|it| Some(it.strip_prefix(':').unwrap_or(it.split_once([':', '='])?.0)));
    let roles = names.map(|name| Meaning::of(name, "", &[]).role);
    let mut signs = roles.filter(|role| [Process, F, Key, Argument, Result, Call].contains(role));
    line.matches('{').count() != line.matches('}').count()
        || signs.nth(1).is_some()
        || words().any(|word| word.strip_prefix(':').is_some_and(Word::is_jepsens))
}
