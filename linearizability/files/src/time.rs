//! Timestamps: numbers in any one unit, or dates with a time of day.

use chrono::{DateTime, FixedOffset, NaiveDateTime, SecondsFormat, Utc};

use crate::number::Decimal;
use crate::value::Value;

/// A timestamp × 10^18, which is exact for nanoseconds since 1970 and for fractions of seconds.
pub(crate) type Time = i128;

const POWER: u32 = 18;
/// The timestamp 1.
pub(crate) const UNIT: Time = 10i128.pow(POWER);

/// What Porcupine's users give as the return time of a call that never returned. In a double,
/// the greatest 64-bit integer is rounded.
const NEVER: Time = 9_223_372_036_854_000_000 * UNIT;

pub(crate) fn parse(value: &Value) -> Option<Time> {
    match value {
        Value::Int(time) => Some(Time::from(*time) * UNIT),
        Value::Tagged(tagged) => parse(&tagged.1),
        Value::Written(cell) => parse(&cell.1),
        Value::Number(text) | Value::Text(text) => match Decimal::parse(text.trim_end_matches('M'))
        {
            Some(number) => number.scaled(POWER.into()),
            None => {
                let date = date(text)?;
                let nanoseconds = Time::from(date.timestamp()) * 1_000_000_000
                    + Time::from(date.timestamp_subsec_nanos());
                Some(nanoseconds * 1_000_000_000)
            }
        },
        _ => None,
    }
}

/// Whether `returned` says that a call made at `called` has not returned.
pub(crate) fn is_never(returned: &Value, called: Time) -> bool {
    let is_infinite = || {
        matches!(
            &*crate::value::folded(&returned.plain()),
            "" | "inf" | "infinity" | "none" | "null" | "nan"
        )
    };
    match parse(returned) {
        Some(time) => time >= NEVER || (time < called && time <= 0),
        None => *returned == Value::Nil || is_infinite(),
    }
}

/// RFC 3339, or the same with no offset, or with no colon in it, or a time of day.
fn date(text: &str) -> Option<DateTime<Utc>> {
    let with_offset = text
        .parse::<DateTime<FixedOffset>>()
        .map(|date| date.to_utc());
    let without = || {
        text.replacen(' ', "T", 1)
            .replace('/', "-")
            .replacen(',', ".", 1)
            .parse::<NaiveDateTime>()
    };
    with_offset
        .or_else(|_| without().map(|date| date.and_utc()))
        .or_else(|_| format!("1970-01-01T{text}Z").parse())
        .ok()
}

/// One spelling for each instant.
pub(crate) fn in_utc(text: &str) -> Option<String> {
    Some(date(text)?.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}
