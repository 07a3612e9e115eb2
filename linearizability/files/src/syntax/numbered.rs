//! Takes off the line numbers that `cat -n`, `nl` or `grep -n` put on.

use crate::names::Word;

/// `text` without its numbers, if every line has one and they rise.
pub(super) fn strip(text: &str) -> Option<String> {
    let (mut stripped, mut previous) = (String::new(), None);
    for line in text.split_inclusive('\n') {
        if line.trim().is_empty() {
            stripped.push_str(line);
            continue;
        }
        let line = line.trim_start();
        let rest = line.trim_start_matches(|digit: char| digit.is_ascii_digit());
        let number: u64 = line[..line.len() - rest.len()].parse().ok()?;
        let unmarked = rest.strip_prefix([':', '.', ')', '|']).unwrap_or(rest);
        // In `0 :invoke :read nil` the number is a process, and in `10:00:01` an hour.
        let first = rest.split_whitespace().next().unwrap_or_default();
        let is_time = matches!(
            rest.as_bytes(),
            [b':', b'0'..=b'9', b'0'..=b'9', b':', ..] | [b'.', b'0'..=b'9', ..]
        );
        let is_marked =
            unmarked.len() < rest.len() || rest.chars().next().is_none_or(char::is_whitespace);
        if Word::named(first).is_some() || is_time || !is_marked || previous >= Some(number) {
            return None;
        }
        previous = Some(number);
        stripped.push_str(unmarked.strip_prefix([' ', '\t']).unwrap_or(unmarked));
    }
    // Numbers alone are no history, and must not turn into an empty one.
    (!stripped.trim().is_empty()).then_some(stripped)
}
