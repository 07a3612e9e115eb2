//! Gives each number one spelling, by the rules of its format.

use crate::value::Value;

/// An exact number: `digits` × 10^`exponent`, with no zero at either end of the digits.
pub(crate) struct Decimal {
    is_negative: bool,
    digits: String,
    exponent: i64,
}

impl Decimal {
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        if whole.is_empty() || !all.bytes().all(|digit| digit.is_ascii_digit()) {
            return None;
        }
        let trimmed = all.trim_end_matches('0');
        let shift = (all.len() - trimmed.len()) as i64 - fraction.len() as i64;
        Some(Self {
            is_negative: mantissa.starts_with('-'),
            digits: trimmed.trim_start_matches('0').to_owned(),
            exponent: i64::from(exponent.parse::<i32>().ok()?) + shift,
        })
    }

    /// The number × 10^`power`, without its fraction.
    pub fn scaled(&self, power: i64) -> Option<i128> {
        let shift = self.exponent + power;
        let kept = self.digits.len().saturating_sub((-shift).max(0) as usize);
        let digits: i128 = format!("0{}", &self.digits[..kept]).parse().ok()?;
        let size = digits.checked_mul(10i128.checked_pow(shift.max(0).try_into().ok()?)?)?;
        Some(if self.is_negative { -size } else { size })
    }

    fn text(&self) -> String {
        let (digits, sign) = (&self.digits, if self.is_negative { "-" } else { "" });
        let places = self.exponent.unsigned_abs() as usize;
        match self.exponent {
            _ if digits.is_empty() => "0".to_owned(),
            0..=40 => format!("{sign}{digits}{}", "0".repeat(places)),
            -40..0 => {
                let padded = format!("{digits:0>width$}", width = places + 1);
                let (whole, fraction) = padded.split_at(padded.len() - places);
                format!("{sign}{whole}.{fraction}")
            }
            exponent => format!("{sign}{digits}E{exponent}"),
        }
    }
}

/// JSON has one sort of number, so `1`, `1.0` and `10e-1` are equal. No digit is lost.
pub(crate) fn json(token: &str) -> Value {
    if let Ok(integer) = token.parse() {
        return Value::Int(integer);
    }
    let text = Decimal::parse(token).map_or_else(|| token.to_owned(), |number| number.text());
    text.parse()
        .map_or_else(|_| Value::Number(text.into()), Value::Int)
}

/// EDN has integers, floats and exact decimals, and one is never equal to another. Clojure adds
/// ratios and other bases.
pub(crate) fn edn(token: &str) -> Value {
    let other = || {
        let text = if let Some(exact) = token.strip_suffix('M') {
            Decimal::parse(exact)?.text() + "M"
        } else if let Some((above, below)) = token.split_once('/') {
            return ratio(above.parse().ok()?, below.parse().ok()?);
        } else {
            // Adding zero turns -0.0 into 0.0.
            format!("{:?}", token.parse::<f64>().ok()? + 0.0)
        };
        Some(Value::Number(text.into()))
    };
    (integer(token).or_else(other)).unwrap_or_else(|| Value::Number(token.into()))
}

fn integer(token: &str) -> Option<Value> {
    let token = token.strip_suffix('N').unwrap_or(token);
    let unsigned = token.strip_prefix(['-', '+']).unwrap_or(token);
    let (radix, digits) = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
        [b'0', _, ..] if unsigned.bytes().all(|digit| matches!(digit, b'0'..=b'7')) => {
            (8, unsigned)
        }
        digits if digits.iter().all(u8::is_ascii_digit) => return Some(json(token)),
        _ => {
            let (radix, digits) = unsigned.split_once(['r', 'R'])?;
            (
                radix
                    .parse()
                    .ok()
                    .filter(|radix| (2..=36).contains(radix))?,
                digits,
            )
        }
    };
    let sign = &token[..token.len() - unsigned.len()];
    Some(json(&format!("{sign}{}", in_decimal(digits, radix)?)))
}

/// Converts digits from another base. The work is quadratic, so thousands of them stay as they are.
fn in_decimal(digits: &str, radix: u32) -> Option<String> {
    let mut lowest_first = vec![0];
    for digit in (1..=1024)
        .contains(&digits.len())
        .then_some(digits)?
        .chars()
    {
        let mut carry = digit.to_digit(radix)?;
        for place in &mut lowest_first {
            carry += *place * radix;
            (*place, carry) = (carry % 10, carry / 10);
        }
        while carry > 0 {
            lowest_first.push(carry % 10);
            carry /= 10;
        }
    }
    Some(lowest_first.iter().rev().map(u32::to_string).collect())
}

fn ratio(above: i128, below: u64) -> Option<Value> {
    let below = i128::from(below);
    let (mut divisor, mut rest) = (below, above.checked_rem_euclid(below)?);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    Some(match (above / divisor, below / divisor) {
        (whole, 1) => json(&whole.to_string()),
        (above, below) => Value::Number(format!("{above}/{below}").into()),
    })
}
