//! A story on a page: its stepper and its timeline.

use augtree_page::{Bar, Marker, Page, Timeline, Tone, escape};
use serde_json::json;

use super::{Headline, NoteKind, Story};
use crate::check::Violation;

pub(super) const STYLE: &str = include_str!("page.css");

impl Story {
    /// Adds the stepper, the timeline and the checks that failed. A page takes one story.
    pub fn draw(&self, page: &mut Page, violations: &[Violation]) {
        let data = json!({
            "steps": self.steps,
            "takers": Vec::from_iter(self.steps.iter().map(|step| self.taker(step))),
            "order": self.linearization.as_deref().unwrap_or_default(),
            "opening": self.headline.as_ref().and_then(|headline| headline.step),
        });
        if let Some(headline) = &self.headline {
            page.html(&headline_html(headline));
        }
        page.style(STYLE)
            .paragraph(&self.title)
            .html(include_str!("stepper.html"))
            .data("story", &data)
            .data("trees", &self.trees)
            .timeline(&self.timeline())
            .script(include_str!("stage.js"))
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
        let failing = self.headline.as_ref().and_then(|headline| headline.step);
        let failing = failing.and_then(|step| self.steps[step - 1].operation);
        let bars = self.operations.iter().enumerate().map(|(index, call)| {
            let steps = match call.returned {
                Some(returned) => format!("{} to {returned}", call.called),
                None => format!("from {} on", call.called),
            };
            Bar {
                lane: self.thread_name(call.thread),
                label: call.outcome(),
                start: call.called as u64,
                end: call.returned.map(|step| step as u64),
                tone: if Some(index) == failing {
                    Tone::Bad
                } else {
                    Tone::Plain
                },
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

/// The headline, with a link to each step that it names.
fn headline_html(headline: &Headline) -> String {
    let linked = |text: String| {
        let mut text = escape(&text);
        for step in headline.causes.iter().map(|c| c.step).chain(headline.step) {
            for end in [',', ' '] {
                let link = format!("at <a href=\"#step-{step}\">step {step}</a>{end}");
                text = text.replacen(&format!("at step {step}{end}"), &link, 1);
            }
        }
        text
    };
    let details = (headline.details()).map(|line| format!("<div>{}</div>", linked(line)));
    let (sentence, details) = (linked(headline.sentence()), String::from_iter(details));
    format!("<div class=\"headline\"><strong>✗ {sentence}</strong>{details}</div>")
}
