//! Tells by its first characters what comes next in a file: a record, a list or a comment.

use crate::names::Word;

/// `text` without the tags at its start, such as `#jepsen.history.Op`, or a map's namespace.
pub(super) fn untagged(mut text: &str) -> &str {
    let ends_token = |letter: char| letter.is_whitespace() || ",;\"()[]{}".contains(letter);
    for _ in 0..super::fault::MAX_DEPTH {
        match text.strip_prefix('#') {
            Some(tag) if tag.starts_with(|first: char| first.is_alphabetic() || first == ':') => {
                text = tag
                    .trim_start_matches(|letter| !ends_token(letter))
                    .trim_start();
            }
            _ => break,
        }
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
    record
        .strip_prefix('{')
        .is_some_and(|rest| rest.trim_start().starts_with('"'))
}

/// Whether `text` starts with an event as a vector, such as `[0 :ok :read 1]`, tagged or not.
pub(super) fn starts_vector(text: &str) -> bool {
    let Some(inside) = untagged(text).strip_prefix(['[', '(']) else {
        return false;
    };
    let words = inside.split(|letter: char| letter.is_whitespace() || letter == ',');
    let mut words = words.filter(|word| !word.is_empty());
    let is_type = |word: &str| {
        word.starts_with([':', '"']) && Word::named(word.trim_matches([':', '"'])).is_some()
    };
    let first = words
        .next()
        .filter(|word| !word.contains(['{', '[', '(', '#', ';', ']']));
    first.is_some_and(|first| is_type(first) || words.next().is_some_and(is_type))
}

/// Whether `text` starts a list, tagged or not, and not a log line such as `[main] INFO`.
pub(super) fn starts_list(text: &str) -> bool {
    untagged(text).strip_prefix(['[', '(']).is_some_and(|rest| {
        rest.trim_start()
            .chars()
            .next()
            .is_none_or(|next| "{[(#;/])".contains(next))
    })
}

pub(super) fn starts_comment(text: &str) -> bool {
    text.starts_with(';')
        || text.starts_with("//")
        || (text.starts_with('#')
            && !text.starts_with("#_")
            && !starts_record(text)
            && !starts_list(text)
            && !starts_vector(text)
            && !is_cut_tag(text))
}

/// Whether `text` is the start of a record's tag, such as `#jepsen.history.Op`, and nothing more.
pub(super) fn is_cut_tag(text: &str) -> bool {
    "#jepsen.history.Op".starts_with(text)
}
