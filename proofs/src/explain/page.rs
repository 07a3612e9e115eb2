//! A story on a page: its stepper and its timeline.

use augtree_linearizability::page::{Bar, Marker, Page, Timeline, Tone};
use serde_json::json;

use super::{NoteKind, Story};
use crate::check::Violation;

pub(super) const STYLE: &str = include_str!("page.css");

impl Story {
    /// Adds the stepper, the timeline and the checks that failed. A page takes one story.
    pub fn draw(&self, page: &mut Page, violations: &[Violation]) {
        let data = json!({
            "operations": self.operations,
            "steps": self.steps,
            "trees": self.trees,
        });
        page.style(STYLE)
            .paragraph(&self.title)
            .html(include_str!("stepper.html"))
            .data("story", &data)
            .timeline(&self.timeline())
            .script(include_str!("stepper.js"));
        for line in self.conclusions() {
            page.paragraph(&line);
        }
        if !violations.is_empty() {
            let lines = Vec::from_iter(violations.iter().map(Violation::to_string));
            page.heading("Checks that fail")
                .preformatted(&lines.join("\n"));
        }
    }

    fn timeline(&self) -> Timeline {
        let bars = self.operations.iter().map(|call| {
            let steps = match call.returned {
                Some(returned) => format!("{} to {returned}", call.called),
                None => format!("from {} on", call.called),
            };
            Bar {
                lane: format!("thread {}", call.thread),
                label: call.outcome(),
                start: call.called as u64,
                end: call.returned.map(|step| step as u64),
                tone: Tone::Plain,
                details: vec![("Steps".to_owned(), steps)],
            }
        });
        let markers = self.steps.iter().flat_map(|step| {
            step.notes.iter().filter_map(|note| {
                Some(Marker {
                    bar: note.operation?,
                    at: step.number as u64,
                    label: note.text.clone(),
                    strong: note.kind == NoteKind::Linearized,
                })
            })
        });
        Timeline {
            bars: bars.collect(),
            markers: markers.collect(),
            order: self.linearization.clone().unwrap_or_default(),
            ..Timeline::default()
        }
    }
}
