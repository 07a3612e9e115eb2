//! Jepsen's log lines: `INFO  jepsen.util - 3 :ok :read 5`, with any logger's prefix or none.

use super::{Fault, edn};
use crate::error::shown;
use crate::names::Word;
use crate::value::Value;

/// The loggers through which Jepsen prints operations.
const LOGGERS: [&str; 2] = ["jepsen.util", "jepsen.print"];
/// What opens Jepsen's account of a violation, which repeats events with no prefix.
pub(super) const ANALYSIS: &str = "Linearizable prefix was";
/// The most words in the prefix of any other logger.
const LONGEST_PREFIX: usize = 32;

fn word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii_start();
    let end = text.bytes().position(|it| it.is_ascii_whitespace());
    text.split_at(end.unwrap_or(text.len()))
}

/// The first word, or a quoted name with spaces in it.
fn process(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    match text.strip_prefix('"').and_then(|name| name.find('"')) {
        Some(end) => text.split_at(end + 2),
        None => word(text),
    }
}

fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` starts with a process and a type.
fn starts_event(text: &str) -> bool {
    let (process, rest) = process(text);
    let is_named = match process {
        ":nemesis" => true,
        // Any other keyword may be the key of a map, unless a tab follows.
        _ if process.starts_with(':') => process != ":type" && rest.starts_with('\t'),
        _ => process.starts_with(|first: char| first.is_alphanumeric() || first == '"'),
    };
    let kind = word(rest).0.strip_prefix(':');
    is_named && kind.is_some_and(Word::is_jepsens)
}

/// The part of `line` from the process on, if the line is an event or a damaged one.
pub(super) fn body(line: &str) -> Option<&str> {
    let is_damaged = |text: &str| {
        let (process, rest) = word(text);
        let is_cut = rest.trim().is_empty();
        is_number(process) && (is_cut || (word(rest).0.starts_with(':') && !starts_event(rest)))
    };
    if starts_event(line) || (is_damaged(line) && line.contains(':')) {
        return Some(line);
    }
    let mut starts = line.match_indices('j').map(|(start, _)| &line[start..]);
    let logged =
        starts.find_map(|text| LOGGERS.iter().find_map(|logger| text.strip_prefix(logger)));
    if let Some(rest) = logged {
        let rest = rest.trim_start_matches([':', ']', '-', ' ', '\t']);
        if rest.starts_with("nemesis") || starts_event(rest) || is_damaged(rest) {
            return Some(rest);
        }
    }
    // After any other prefix it takes more to tell an event from prose, or from part of a map.
    let is_event = |text: &&str| {
        let (process, rest) = process(text);
        starts_event(text) && (is_number(process) || word(word(rest).1).0.starts_with(':'))
    };
    let opens_map = |word: &str| word.contains('{') && !word.contains('}');
    std::iter::successors(Some(line), |text| Some(word(text).1.trim_start()))
        .take(LONGEST_PREFIX)
        .take_while(|text| !text.is_empty() && !opens_map(word(text).0))
        .find(is_event)
}

/// Whether `line` could be what is left of another line with this `prefix`, at another time.
pub(super) fn is_cut_prefix(line: &str, prefix: &str) -> bool {
    let alike = |(a, b): (u8, u8)| a == b || (a.is_ascii_digit() && b.is_ascii_digit());
    line.len() <= prefix.len() && line.bytes().zip(prefix.bytes()).all(alike)
}

/// Reads a [`body`] as a process, a type, an f and a value. The nemesis can print anything, so
/// it has only the first. `cut` says that the file ends within this line.
pub(super) fn columns(body: &str, cut: bool) -> Result<Vec<&str>, Fault> {
    // A terminal's colour may end the line.
    let is_reset = |code: &str| code.trim().trim_start_matches(['[', '0', '3', '9', ';']) == "m";
    let coloured = body.rsplit_once('\u{1b}').filter(|it| is_reset(it.1));
    let (process, rest) = process(coloured.map_or(body, |it| it.0));
    let (kind, rest) = word(rest);
    let (f, rest) = word(rest);
    if process.trim_matches([':', '"']) == "nemesis" {
        return Ok(vec![process]);
    } else if rest.trim().is_empty() {
        return Err("truncated: a log line needs a process, a type, an f and a value".into());
    }
    let (value, after) = rest.split_at(edn::length(rest).map_err(|fault| fault.1)?);
    let (value, more) = (value.trim_start(), after.trim());
    // The text of an error may follow. Where the value counts, only a tab tells the two apart.
    let is_apart = more.is_empty() || after.starts_with('\t') || more.starts_with(';');
    if cut && matches!(edn::whole(value)?, Value::Word(word) if !word.starts_with(':')) {
        return Err(Fault::truncated());
    } else if !is_apart && matches!(Word::named(kind), Some(Word::Invoke | Word::Ok)) {
        return Err(format!("`{}` follows the value", shown(more)).into());
    }
    Ok(vec![process, kind, f, value])
}

/// Whether `line` looks like the work of a logger: it has a level, or starts with a time.
pub(super) fn is_chatter(line: &str) -> bool {
    const LEVELS: &str = "TRACE DEBUG INFO NOTICE WARN WARNING ERROR FATAL";
    let is_level = |word| LEVELS.split(' ').any(|it| it.eq_ignore_ascii_case(word));
    let first = word(line.trim_start_matches('[')).0;
    let words = line.split(|letter: char| !letter.is_ascii_alphabetic());
    let is_time =
        first.starts_with(char::is_numeric) && first.matches(['-', ':', '/']).count() >= 2;
    is_time || words.filter(|it| !it.is_empty()).take(6).any(is_level)
}
