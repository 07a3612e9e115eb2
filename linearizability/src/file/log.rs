//! Jepsen's log lines: `INFO  jepsen.util - 3 :ok :read 5`, with any logger's prefix or none.

use super::edn;
use super::event::{Event, Phase, Syntax};
use super::value::Value;

/// The loggers through which Jepsen prints operations.
const LOGGERS: [&str; 2] = ["jepsen.util", "jepsen.print"];

fn word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()))
}

fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// The part of `line` from the process on, if the line is an event or a damaged one.
pub(super) fn body(line: &str) -> Option<&str> {
    let starts_event = |text: &str| {
        let (process, rest) = word(text);
        let named = process == ":nemesis"
            || process.starts_with(|first: char| first.is_alphanumeric() || first == '"');
        named
            && word(rest)
                .0
                .strip_prefix(':')
                .and_then(Phase::named)
                .is_some()
    };
    let is_damaged = |text: &str| {
        let (process, rest) = word(text);
        is_number(process) && (rest.trim().is_empty() || word(rest).0.starts_with(':'))
    };
    if starts_event(line) || (is_damaged(line) && line.contains(':')) {
        return Some(line);
    }
    if let Some((_, rest)) = LOGGERS.iter().find_map(|logger| line.split_once(logger)) {
        let rest = rest.trim_start_matches([':', ']', '-', ' ', '\t']);
        let nemesis = rest.starts_with("nemesis");
        return (nemesis || starts_event(rest) || is_damaged(rest)).then_some(rest);
    }
    let (_, rest) = line.split_once(" - ")?;
    (is_number(word(rest).0) && starts_event(rest)).then_some(rest)
}

/// Reads a [`body`]. `cut` says that the file ends within its line.
pub(super) fn event(body: &str, cut: bool) -> Result<Event, Syntax> {
    let (process, rest) = word(body);
    let mut event = Event {
        process: edn::value(process)?.0,
        ..Event::default()
    };
    if event.process.name() == Some("nemesis") {
        return Ok(event);
    }
    let (kind, rest) = word(rest);
    let (f, rest) = word(rest);
    if rest.trim().is_empty() {
        return Err(Syntax::new(
            0,
            "truncated: a log line needs a process, a type, an f and a value",
        ));
    }
    event.kind = Value::Word(kind.into());
    event.f = Value::Word(f.into());
    // What follows the value is the text of an error.
    event.value = edn::value(rest)
        .map_err(|syntax| Syntax { at: 0, ..syntax })?
        .0;
    if cut && matches!(&event.value, Value::Word(word) if !word.starts_with(':')) {
        return Err(Syntax::truncated());
    }
    Ok(event)
}

/// Whether `line` looks like the work of a logger: it has a level, or starts with a time.
pub(super) fn is_chatter(line: &str) -> bool {
    const LEVELS: [&str; 8] = [
        "TRACE", "DEBUG", "INFO", "NOTICE", "WARN", "WARNING", "ERROR", "FATAL",
    ];
    let first = word(line.trim_start_matches('[')).0;
    let mut words = line
        .split(|letter: char| !letter.is_ascii_alphabetic())
        .filter(|word| !word.is_empty())
        .take(6);
    (first.starts_with(|digit: char| digit.is_ascii_digit())
        && first.matches(['-', ':', '/']).count() >= 2)
        || words.any(|word| LEVELS.iter().any(|level| level.eq_ignore_ascii_case(word)))
}
