//! A report as text and as JSON.

use std::fmt;

use serde::{Serialize, Serializer};

use super::{Report, Row, Stuck, Subject, clip};

/// How much of the end of an order is given in text, and in JSON.
const TEXT_ROWS: usize = 12;
const JSON_ROWS: usize = 10_000;

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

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
        format!("{verdict} ({})", facts.join(", "))
    }

    /// What follows the summary. Empty unless there is a violation.
    pub(super) fn explanation(&self) -> String {
        let Some((subject, stuck, order)) = self.violation() else {
            return String::new();
        };
        let culprit = self.row(subject, stuck.operation);
        let mut lines = vec![
            "The first operation that cannot be placed:".to_owned(),
            format!(
                "  {}, process {}: {}",
                culprit.span(),
                culprit.process,
                culprit.label()
            ),
        ];
        let scope = if stuck.one_part { " on its key" } else { "" };
        let length = counted(order.len(), "operation");
        let end = if order.is_empty() { '.' } else { ':' };
        lines.push(format!(
            "The longest legal order before it ({length}{scope}){end}"
        ));
        if order.len() > TEXT_ROWS {
            lines.push(format!("  … {} earlier", order.len() - TEXT_ROWS));
        }
        for row in self.last_rows(subject, order, TEXT_ROWS) {
            lines.push(format!(
                "  {}, process {}: {}",
                row.span(),
                row.process,
                clip(row.label(), 120)
            ));
        }
        lines.push(format!("The state there: {}", stuck.state));
        lines.push(format!("The model would have returned: {}", stuck.expected));
        lines.join("\n")
    }

    fn violation(&self) -> Option<(&dyn Subject, &Stuck, &[usize])> {
        Some((
            self.subject.as_deref()?,
            self.stuck.as_ref()?,
            self.order.as_deref()?,
        ))
    }

    fn last_rows(&self, subject: &dyn Subject, order: &[usize], count: usize) -> Vec<Row> {
        order[order.len().saturating_sub(count)..]
            .iter()
            .map(|&index| self.row(subject, index))
            .collect()
    }

    fn pending(&self) -> Option<usize> {
        let subject = self.subject.as_ref()?;
        Some(
            (0..subject.len())
                .filter(|&index| subject.interval(index).1.is_none())
                .count(),
        )
    }

    fn skipped(&self) -> Option<usize> {
        self.source.as_ref().map(|source| source.skipped)
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary())?;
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
    violation: Option<Explained<'a>>,
}

#[derive(Serialize)]
struct Explained<'a> {
    operation: Row,
    order: Vec<Row>,
    order_length: usize,
    one_key: bool,
    state: &'a str,
    expected: &'a str,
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
            violation: self.violation().map(|(subject, stuck, order)| Explained {
                operation: self.row(subject, stuck.operation),
                order: self.last_rows(subject, order, JSON_ROWS),
                order_length: order.len(),
                one_key: stuck.one_part,
                state: &stuck.state,
                expected: &stuck.expected,
            }),
        };
        document.serialize(serializer)
    }
}
