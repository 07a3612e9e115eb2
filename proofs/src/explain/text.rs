//! A story as lines of text.

use std::fmt;

use super::{Moment, NoteKind, Story};

impl NoteKind {
    fn sign(self) -> char {
        match self {
            Self::Arrival => '◇',
            Self::Linearized => '◆',
            Self::Footprint => '□',
            Self::Breach => '✗',
            Self::Cause | Self::Panic => '!',
            Self::Loop => '↻',
        }
    }
}

impl Story {
    /// What follows the steps: the order, what never returned, and the contents.
    pub(super) fn conclusions(&self) -> Vec<String> {
        let outcomes = |places: &mut dyn Iterator<Item = usize>| {
            Vec::from_iter(places.map(|index| self.operations[index].outcome())).join(", ")
        };
        let mut order = self.linearization.iter().flatten().copied();
        let mut pending =
            (0..self.operations.len()).filter(|&i| self.operations[i].returned.is_none());
        let facts = [
            ("Order of arrival at the root", outcomes(&mut order)),
            ("Never returned", outcomes(&mut pending)),
            (
                "Contents at the end",
                self.contents.clone().unwrap_or_default(),
            ),
        ];
        let known = facts.into_iter().filter(|(_, fact)| !fact.is_empty());
        known
            .map(|(name, fact)| format!("{name}: {fact}"))
            .collect()
    }
}

/// The headline, and the steps in order, under a heading wherever another operation takes over.
impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(headline) = &self.headline {
            writeln!(f, "{headline}\n")?;
        }
        writeln!(f, "{}\n", self.title)?;
        let width = self.steps.len().to_string().len() + 2;
        let same_taker =
            |a: &Moment, b: &Moment| (a.thread, a.operation) == (b.thread, b.operation);
        for turn in self.steps.chunk_by(same_taker) {
            writeln!(f, "{}", self.taker(&turn[0]))?;
            for step in turn {
                writeln!(f, "{:width$}  {}", step.number, step.text)?;
                for note in &step.notes {
                    writeln!(f, "{:width$}    {} {}", "", note.kind.sign(), note.text)?;
                }
            }
        }
        (self.conclusions().iter()).try_for_each(|line| write!(f, "\n{line}"))
    }
}
