//! Gives each number one spelling, by the rules of its format.

use crate::value::Value;

/// The sign of a decimal number, its digits with no zero at either end, and their power of ten.
fn parts(text: &str) -> Option<(&str, String, i64)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let all = [whole, fraction].concat();
    if all.is_empty() || !all.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let shift = whole.len() as i64 - all.trim_end_matches('0').len() as i64;
    let exponent = i64::from(exponent.parse::<i32>().ok()?) + shift;
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    Some((sign, all.trim_matches('0').to_owned(), exponent))
}

/// A key that orders decimal numbers exactly. Any other text is an infinity.
pub(crate) fn place(text: &str) -> Vec<i64> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let Some((_, digits, exponent)) = parts(text) else {
        return vec![2 * sign];
    };
    let size = [
        i64::from(!digits.is_empty()),
        exponent + digits.len() as i64,
    ];
    let all = size.into_iter().chain(digits.bytes().map(i64::from));
    all.chain([0]).map(|it| it * sign * size[0]).collect()
}

/// A number in decimal without an exponent, a zero in front, or one at the end of its fraction. One
/// that would take more than 40 zeros keeps an exponent.
pub(crate) fn plain(text: &str) -> Option<String> {
    let (sign, digits, exponent) = parts(text)?;
    let (digits, places) = (&*digits, exponent.unsigned_abs() as usize);
    Some(match exponent {
        _ if digits.is_empty() => "0".to_owned(),
        0..=40 => [sign, digits, &"0".repeat(places)].concat(),
        -40..0 if places < digits.len() => {
            let (whole, fraction) = digits.split_at(digits.len() - places);
            [sign, whole, ".", fraction].concat()
        }
        -40..0 => format!("{sign}0.{digits:0>places$}"),
        _ => format!("{sign}{digits}E{exponent}"),
    })
}

/// JSON has one sort of number, so `1`, `1.0` and `10e-1` are equal. No digit is lost.
pub(crate) fn json(token: &str) -> Value {
    if let Ok(integer) = token.parse() {
        return Value::Int(integer);
    }
    let text = plain(token).unwrap_or_else(|| token.to_owned());
    let integer = text.parse().map(Value::Int);
    integer.unwrap_or_else(|_| Value::Number(text.into()))
}

/// EDN has integers, floats and exact decimals, and one is never equal to another. Clojure adds
/// ratios and other bases.
pub(crate) fn edn(token: &str) -> Value {
    let other = || {
        let text = if let Some(exact) = token.strip_suffix('M') {
            plain(exact)? + "M"
        } else if let Some((above, below)) = token.split_once('/') {
            return ratio(above.parse().ok()?, below.parse::<u64>().ok()?.into());
        } else {
            // Adding zero turns -0.0 into 0.0.
            format!("{:?}", token.parse::<f64>().ok()? + 0.0)
        };
        Some(Value::Number(text.into()))
    };
    let number = integer(token.strip_suffix('N').unwrap_or(token)).or_else(other);
    number.unwrap_or_else(|| Value::Number(token.into()))
}

/// In another base than ten, it has at most 128 bits.
fn integer(token: &str) -> Option<Value> {
    let unsigned = token.strip_prefix(['-', '+']).unwrap_or(token);
    let (radix, digits) = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => ("16", &unsigned[2..]),
        [b'0', rest @ ..] if rest.iter().all(|digit| matches!(digit, b'0'..=b'7')) => {
            ("8", unsigned)
        }
        digits if digits.iter().all(u8::is_ascii_digit) => return Some(json(token)),
        _ => unsigned.split_once(['r', 'R'])?,
    };
    let radix = radix.parse().ok().filter(|it| (2..=36).contains(it))?;
    let (sign, size) = (
        token.strip_suffix(unsigned)?,
        u128::from_str_radix(digits, radix),
    );
    Some(json(&format!("{sign}{}", size.ok()?)))
}

fn ratio(above: i128, below: i128) -> Option<Value> {
    let (mut divisor, mut rest) = (below, above.checked_rem_euclid(below)?);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    Some(match (above / divisor, below / divisor) {
        (whole, 1) => json(&whole.to_string()),
        (above, below) => Value::Number(format!("{above}/{below}").into()),
    })
}
