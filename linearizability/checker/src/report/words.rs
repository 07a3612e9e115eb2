//! A report as text and as JSON.

use std::fmt;

use serde::{Serialize, Serializer};

use super::{Cause, ErasedHistory, MAX_CHARS, Reading, Report, Stuck, Worded};
use augtree_page::clip::counted;

/// How much of the end of an order is given in text, and in JSON.
const TEXT_ROWS: usize = 12;
const JSON_ROWS: usize = 10_000;
/// The most characters of a call or a response in a line of the order.
const TEXT_CHARS: usize = 80;

impl Report<'_> {
    /// The verdict and what it covers, in one line.
    pub(super) fn summary(&self) -> String {
        let verdict = match self.is_linearizable() {
            Some(true) => "linearizable",
            Some(false) => "not linearizable",
            None => "undecided",
        };
        let Some(subject) = &self.subject else {
            return verdict.to_owned();
        };
        let mut facts = vec![counted(subject.len(), "operation")];
        facts.extend(
            self.pending()
                .filter(|&pending| pending > 0)
                .map(|pending| format!("{pending} pending")),
        );
        facts.extend(
            self.skipped()
                .filter(|&lines| lines > 0)
                .map(|lines| counted(lines, "other line") + " skipped"),
        );
        facts.extend(self.reason().map(str::to_owned));
        format!("{verdict} ({})", facts.join(", "))
    }

    /// What follows the summary. Empty unless there is a violation.
    pub(super) fn explanation(&self) -> String {
        let Some((subject, stuck, order)) = self.violation() else {
            return String::new();
        };
        let line = |index, limit| {
            let row = self.row(subject, index, limit);
            format!("  {}, process {}: {}", row.span(), row.process, row.label())
        };
        let heading = if stuck.is_first {
            "The first operation that cannot be placed:"
        } else {
            "An operation that cannot be placed:"
        };
        let mut lines = vec![heading.to_owned(), line(stuck.operation, MAX_CHARS)];
        if stuck.is_first {
            let scope = if stuck.part.is_some() {
                " on its key"
            } else {
                ""
            };
            let length = counted(order.len(), "operation");
            let end = if order.is_empty() { '.' } else { ':' };
            lines.push(format!(
                "The longest legal order before it ({length}{scope}){end}"
            ));
            let earlier = order.len().saturating_sub(TEXT_ROWS);
            lines.extend((earlier > 0).then(|| format!("  … {earlier} earlier")));
            lines.extend(
                order[earlier..]
                    .iter()
                    .map(|&index| line(index, TEXT_CHARS)),
            );
            lines.push(format!("The state there: {}", stuck.state));
            lines.push(format!("The model would have returned: {}", stuck.expected));
            lines.extend(stuck.shared.map(|shared| {
                format!(
                    "The two responses differ after {}.",
                    counted(shared, "character")
                )
            }));
        } else {
            lines.push("No operation could have left what it found, in any order.".to_owned());
            lines.push("The history is too hard to search up to there, so an earlier operation may be wrong as well.".to_owned());
        }
        for failed in stuck.failed_causes() {
            lines.extend([
                format!("{}:", Cause::Failed.words()),
                line(failed, TEXT_CHARS),
            ]);
        }
        lines.join("\n")
    }

    fn violation(&self) -> Option<(&dyn ErasedHistory, &Stuck, &[usize])> {
        Some((
            self.subject.as_deref()?,
            self.stuck.as_ref()?,
            self.order.as_deref()?,
        ))
    }

    fn pending(&self) -> Option<usize> {
        let subject = self.subject.as_ref()?;
        Some(
            (0..subject.len())
                .filter(|&index| subject.timing(index).ended.is_none())
                .count(),
        )
    }

    fn reason(&self) -> Option<&str> {
        self.source.as_ref()?.undecided.as_deref()
    }

    /// How the file was read, if the history came from one.
    pub(super) fn reading(&self) -> Option<&Reading> {
        let reading = &self.source.as_ref()?.reading;
        (!reading.form.is_empty()).then_some(reading)
    }

    fn skipped(&self) -> Option<usize> {
        self.source.as_ref().map(|source| source.skipped)
    }
}

impl Stuck {
    fn failed_causes(&self) -> impl Iterator<Item = usize> {
        let failed = self
            .causes
            .iter()
            .filter(|(cause, _)| *cause == Cause::Failed);
        failed.map(|(_, index)| *index)
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary())?;
        let reading = self.reading().map(Reading::to_string).unwrap_or_default();
        (reading.lines()).try_for_each(|line| write!(f, "\n  {line}"))?;
        self.warnings()
            .iter()
            .try_for_each(|warning| write!(f, "\n  warning: {warning}"))?;
        self.explanation()
            .lines()
            .try_for_each(|line| write!(f, "\n  {line}"))
    }
}

#[derive(Serialize)]
struct Document<'a> {
    verdict: &'static str,
    operations: Option<usize>,
    pending: Option<usize>,
    skipped_lines: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reading: Option<&'a Reading>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    warnings: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    violation: Option<Explained<'a>>,
}

#[derive(Serialize)]
struct Explained<'a> {
    operation: Worded,
    order: Vec<Worded>,
    order_length: usize,
    one_key: bool,
    state: &'a str,
    expected: &'a str,
    is_first: bool,
    failed_suspects: Vec<Worded>,
}

impl Serialize for Report<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let document = Document {
            verdict: match self.is_linearizable() {
                Some(true) => "linearizable",
                Some(false) => "not-linearizable",
                None => "undecided",
            },
            operations: self.subject.as_ref().map(|subject| subject.len()),
            pending: self.pending(),
            skipped_lines: self.skipped(),
            reason: self.reason(),
            reading: self.reading(),
            warnings: self.warnings(),
            violation: self.violation().map(|(subject, stuck, order)| Explained {
                operation: self.row(subject, stuck.operation, MAX_CHARS),
                order: order[order.len().saturating_sub(JSON_ROWS)..]
                    .iter()
                    .map(|&index| self.row(subject, index, MAX_CHARS))
                    .collect(),
                order_length: order.len(),
                one_key: stuck.part.is_some(),
                state: &stuck.state,
                expected: &stuck.expected,
                is_first: stuck.is_first,
                failed_suspects: stuck
                    .failed_causes()
                    .map(|index| self.row(subject, index, MAX_CHARS))
                    .collect(),
            }),
        };
        document.serialize(serializer)
    }
}
