//! Timestamps: numbers in any one unit, or dates with a time of day.

use chrono::{DateTime, FixedOffset, SecondsFormat, Utc};

use crate::number;
use crate::value::{Value, folded};

/// A timestamp × 10^18, which is exact for nanoseconds since 1970 and for fractions of seconds.
pub(crate) type Time = i128;

/// The timestamp 1.
pub(crate) const UNIT: Time = 10i128.pow(18);

/// The units that a name can give a time, the finest first, each with how many make a second.
pub(crate) const UNITS: [(&str, Time); 4] = [
    ("ns", 1_000_000_000),
    ("us", 1_000_000),
    ("ms", 1000),
    ("s", 1),
];

/// What Porcupine's users give as the return time of a call that never returned. In a double,
/// the greatest 64-bit integer is rounded.
const NEVER: Time = 9_223_372_036_854_000_000 * UNIT;

pub(crate) fn parse(value: &Value) -> Option<Time> {
    match value {
        Value::Int(time) => Some(Time::from(*time) * UNIT),
        Value::Tagged(tagged) => parse(&tagged.1),
        Value::Written(cell) => parse(&cell.1),
        Value::Number(text) | Value::Text(text) => {
            decimal(text).or_else(|| span(text)).or_else(|| {
                let date = date(text)?;
                let fraction = Time::from(date.timestamp_subsec_nanos()) * 1_000_000_000;
                Some(Time::from(date.timestamp()) * UNIT + fraction)
            })
        }
        // Rust's `Duration` and `SystemTime`, and the timestamps of protocol buffers.
        _ => {
            let seconds = parse(value.field(&["secs", "seconds", "secssinceepoch"])?)?;
            let nanos = parse(value.field(&["nanos", "nanossinceepoch"])?)?;
            seconds.checked_add(nanos / 1_000_000_000)
        }
    }
}

/// Whether a timestamp is no bare number, and so [`parse`] gives it in seconds.
pub(crate) fn is_in_seconds(value: &Value) -> bool {
    match value {
        Value::Text(text) => text.contains(':') || text.ends_with('s'),
        _ => matches!(value, Value::Map(_) | Value::Tagged(_)) || value.entries().is_some(),
    }
}

/// Whether a timestamp is a date or a time of day with no offset, which [`parse`] takes for UTC.
pub(crate) fn is_local(value: &Value) -> bool {
    matches!(value, Value::Text(text)
        if text.split_once(':').is_some_and(|it| !it.1.contains(['Z', 'z', 'U', '+', '-'])))
}

fn decimal(text: &str) -> Option<Time> {
    let text = number::plain(text.trim_end_matches('M'))?;
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    format!("{whole}{fraction:0<18.18}").parse().ok()
}

/// A duration with its unit, as Go and Rust print one that is short: `1.5ms`, or `300µs`.
fn span(text: &str) -> Option<Time> {
    let text = text.ends_with('s').then(|| text.replace('µ', "u"))?;
    UNITS
        .iter()
        .find_map(|(unit, rate)| Some(decimal(text.strip_suffix(unit)?)? / rate))
}

/// Whether `returned` says that a call made at `called` has not returned.
pub(crate) fn is_never(returned: &Value, called: Time) -> bool {
    const WORDS: [&str; 7] = ["", "nil", "null", "none", "nan", "inf", "infinity"];
    const LIMITS: [Time; 3] = [
        i32::MAX as Time * UNIT,
        u32::MAX as Time * UNIT,
        ((1 << 53) - 1) * UNIT,
    ];
    match parse(returned) {
        // The greatest integers of 32 bits and of JavaScript, unless the clock is about there.
        Some(time) if LIMITS.contains(&time) => time.abs_diff(called) > 1_000_000 * UNIT as u128,
        Some(time) => (called < NEVER && NEVER <= time) || (time < called && time <= 0),
        None => WORDS.contains(&&*folded(&returned.plain())),
    }
}

/// RFC 3339, or the same with no offset, or with no colon in it, or a time of day.
fn date(text: &str) -> Option<DateTime<Utc>> {
    // Go adds the zone's name, and the reading of a second clock.
    let end = text.match_indices(' ').nth(2).map_or(text.len(), |it| it.0);
    if let Ok(date) = text[..end].parse::<DateTime<FixedOffset>>() {
        return Some(date.to_utc());
    }
    let text = text.replacen(' ', "T", 1).replace('/', "-");
    let day = if text.contains('T') {
        ""
    } else {
        "1970-01-01T"
    };
    format!("{day}{}Z", text.replace(',', ".")).parse().ok()
}

/// The timestamp at the start of a logger's line.
pub(crate) fn leading(line: &str) -> Option<&str> {
    let line = line.trim_start_matches('[');
    let ends = Vec::from_iter(line.match_indices([' ', '\t', ']']).take(2));
    let mut starts = ends.into_iter().rev().map(|(end, _)| &line[..end]);
    starts.find(|start| date(start).is_some())
}

/// One spelling for each instant.
pub(crate) fn in_utc(text: &str) -> Option<String> {
    Some(date(text)?.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}
