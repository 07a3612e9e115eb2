//! Rounds, ratios and tables.

use std::fmt;
use std::time::Duration;

use super::workload::{Turn, handover};
use crate::spread;

/// One measurement of one implementation.
pub type Trial<'a> = Box<dyn Fn(Turn) -> f64 + 'a>;

/// A column of a table. Of several trials, such as two kinds of lock, the best one counts.
pub type Column<'a> = Vec<Trial<'a>>;

/// Rows that are yet to be measured, each with its label.
pub type Rows<'a> = Vec<(String, Vec<Column<'a>>)>;

/// A row's columns: `$trial` on each contestant. Those in one pair of brackets share a column.
macro_rules! columns {
    (|$name:ident, $turn:pat_param| $trial:expr, $([$($contestant:expr),+]),+) => {
        vec![$({
            let column: $crate::trees::table::Column<'_> = vec![$({
                let $name = &$contestant;
                Box::new(move |$turn| $trial)
            }),+];
            column
        }),+]
    };
}
pub(super) use columns;

#[derive(Clone, Copy, PartialEq)]
pub enum Better {
    Higher,
    Lower,
}

pub struct Method {
    pub rounds: u64,
    pub time: Duration,
}

pub struct Row {
    pub label: String,
    /// For each column, its figure in each round.
    figures: Vec<Vec<f64>>,
    /// The median time of a [`handover`] between the rounds, if the figures are timed.
    handover: Option<f64>,
}

/// The first column is ours, and the others are compared with it.
pub struct Table {
    pub caption: String,
    pub heads: Vec<&'static str>,
    pub better: Better,
    pub rows: Vec<Row>,
}

impl Table {
    /// `heads` names the row labels and then each column.
    pub fn new(caption: &str, better: Better, heads: &[&'static str]) -> Self {
        Self {
            caption: caption.into(),
            heads: heads.into(),
            better,
            rows: Vec::new(),
        }
    }

    pub fn throughputs(what: &str, heads: &[&'static str]) -> Self {
        let caption = format!("{what}. Millions of operations a second.");
        Self::new(&caption, Better::Higher, heads)
    }

    /// Has the contestants take turns. A round goes through all rows, so that they meet the
    /// same load. Each turn starts with half as long again that is not timed, to win the caches
    /// back from the contestant before.
    pub fn measure(mut self, method: &Method, rows: Rows<'_>) -> Self {
        // For each row: each trial's figures by column, and the handovers.
        let blank = |columns: &[Column<'_>]| -> Vec<Vec<Vec<f64>>> {
            columns.iter().map(|c| vec![vec![]; c.len()]).collect()
        };
        let mut samples = Vec::from_iter(rows.iter().map(|row| (blank(&row.1), Vec::new())));
        for round in 0..method.rounds {
            for (number, ((_, columns), (figures, handovers))) in
                (0..).zip(rows.iter().zip(&mut samples))
            {
                handovers.push(handover());
                let (seed, time) = (number << 16 | round << 1, method.time);
                for (trial, figures) in columns.iter().flatten().zip(figures.iter_mut().flatten()) {
                    trial(Turn {
                        seed,
                        time: time / 2,
                    });
                    figures.push(trial(Turn {
                        seed: seed + 1,
                        time,
                    }));
                }
            }
        }
        for ((label, _), (figures, handovers)) in rows.into_iter().zip(samples) {
            let merit =
                |figures: &Vec<f64>| self.advantage(spread(figures.iter().copied())[1], 1.0);
            let best = |trials: Vec<Vec<f64>>| {
                trials
                    .into_iter()
                    .max_by(|a, b| merit(a).total_cmp(&merit(b)))
            };
            let figures = figures.into_iter().filter_map(best).collect();
            let handover = Some(spread(handovers)[1]);
            self.rows.push(Row {
                label,
                figures,
                handover,
            });
        }
        self
    }

    /// Adds figures that do not vary from round to round.
    pub fn state(&mut self, label: String, figures: &[f64]) {
        let figures = figures.iter().map(|&figure| vec![figure]).collect();
        self.rows.push(Row {
            label,
            figures,
            handover: None,
        });
    }

    fn advantage(&self, ours: f64, theirs: f64) -> f64 {
        match self.better {
            Better::Higher => ours / theirs,
            Better::Lower => theirs / ours,
        }
    }

    /// How many times better we are than a column: the least, median and greatest round.
    pub fn ratio(&self, row: &Row, column: usize) -> [f64; 3] {
        let rounds = row.figures[0].iter().zip(&row.figures[column]);
        spread(rounds.map(|(&ours, &theirs)| self.advantage(ours, theirs)))
    }
}

impl Row {
    pub fn median(&self, column: usize) -> f64 {
        spread(self.figures[column].iter().copied())[1]
    }
}

/// Three significant digits at most, and none that are noise.
fn round(figure: f64) -> String {
    let decimals = [100.0, 10.0]
        .iter()
        .filter(|&&limit| figure < limit)
        .count();
    format!("{figure:.decimals$}")
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut heads = self.heads.clone();
        if self.rows.iter().any(|row| row.handover.is_some()) {
            heads.push("handover");
        }
        writeln!(f, "{}\n\n| {} |", self.caption, heads.join(" | "))?;
        writeln!(f, "|{}", "---|".repeat(heads.len()))?;
        for row in &self.rows {
            write!(f, "| {} | {} |", row.label, round(row.median(0)))?;
            for column in 1..row.figures.len() {
                let [least, median, greatest] = self.ratio(row, column).map(round);
                write!(f, " {}: **{median}×**", round(row.median(column)))?;
                if row.figures[column].len() > 1 {
                    write!(f, " ({least}–{greatest})")?;
                }
                write!(f, " |")?;
            }
            if let Some(nanoseconds) = row.handover {
                write!(f, " {nanoseconds:.0} ns |")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
