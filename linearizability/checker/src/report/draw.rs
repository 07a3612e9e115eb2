//! A report as a page.

use std::collections::HashMap;

use super::{ErasedHistory, Report, Stuck};
use augtree_page::clip::{clip, counted, ends};
use augtree_page::{Bar, Page, Timeline, Tone};

/// Browsers limit how wide an element can be.
const MAX_BARS: usize = 50_000;
/// The most characters of a bar's call, response or state.
const BAR_CHARS: usize = 200;
/// How many of the order's last states are shown with both ends. That takes making all of each.
const WHOLE_STATES: usize = 256;

impl Report<'_> {
    /// One self-contained page, with the explanation and a timeline of the history.
    pub fn to_html(&self, title: &str) -> String {
        let mut page = Page::new(title);
        self.draw(&mut page);
        page.render()
    }

    /// Adds the verdict, the explanation and the timeline to a page.
    #[doc(hidden)]
    pub fn draw(&self, page: &mut Page) {
        let tone = match self.is_linearizable() {
            Some(true) => Tone::Good,
            Some(false) => Tone::Bad,
            None => Tone::Plain,
        };
        page.verdict(tone, &self.summary());
        if let Some((subject, stuck)) = self.subject.as_deref().zip(self.stuck.as_ref()) {
            let row = self.row(subject, stuck.operation, BAR_CHARS);
            let (place, call) = (row.span(), row.label());
            page.gist(&match stuck.is_first {
                true => format!("At {place}, {call}; the model returns {}.", stuck.expected),
                false => format!("At {place}, {call}, which nothing explains."),
            });
        }
        for warning in self.warnings() {
            page.verdict(Tone::Plain, &format!("warning: {warning}"));
        }
        if let Some(subject) = self
            .subject
            .as_deref()
            .filter(|subject| subject.total() > 0)
        {
            let shown = self.shown(subject);
            if shown.len() < subject.total() {
                let which = if self.stuck.is_some() {
                    "nearest to the violation"
                } else {
                    "that come first"
                };
                page.paragraph(&format!(
                    "The timeline shows the {} operations {which}.",
                    shown.len()
                ));
            }
            page.timeline(&self.timeline(subject, &shown));
        }
        if self.stuck.is_some() {
            page.preformatted(&self.explanation());
        }
    }

    /// The operations to draw. A violation's causes are among them, however far away.
    fn shown(&self, subject: &dyn ErasedHistory) -> Vec<usize> {
        let mut all: Vec<usize> = (0..subject.total()).collect();
        all.sort_by_key(|&index| subject.timing(index).invoked);
        let culprit = self
            .stuck
            .as_ref()
            .and_then(|stuck| all.iter().position(|&index| index == stuck.operation));
        let end = (culprit.unwrap_or(0) + MAX_BARS / 10)
            .max(MAX_BARS)
            .min(all.len());
        let mut shown = all[end.saturating_sub(MAX_BARS)..end].to_vec();
        for (_, cause) in self.stuck.iter().flat_map(|stuck| &stuck.causes) {
            if !shown.contains(cause) {
                shown.push(*cause);
            }
        }
        shown
    }

    fn timeline(&self, subject: &dyn ErasedHistory, shown: &[usize]) -> Timeline {
        let bar_of: HashMap<usize, usize> = shown.iter().copied().zip(0..).collect();
        let mut timeline = Timeline {
            bars: shown
                .iter()
                .map(|&index| self.bar(subject, index))
                .collect(),
            keys: shown
                .iter()
                .map(|&index| {
                    subject
                        .keys(index)
                        .iter()
                        .map(|key| clip(key, BAR_CHARS))
                        .collect()
                })
                .collect(),
            lines: self
                .source
                .iter()
                .flat_map(|source| shown.iter().map(|&index| source.lines[index]))
                .collect(),
            leads: true,
            ..Timeline::default()
        };
        let order = self.order.as_deref().unwrap_or_default();
        subject.replay(order, &mut |place, state| {
            let Some(&bar) = bar_of.get(&order[place]) else {
                return;
            };
            let state = if place + WHOLE_STATES < order.len() {
                clip(state, BAR_CHARS)
            } else {
                ends(state, BAR_CHARS)
            };
            let place = format!("{} of {}", place + 1, order.len());
            timeline.bars[bar].tone = Tone::Good;
            timeline.bars[bar].details.extend([
                ("Place in the order".into(), place),
                ("State after it".into(), state),
            ]);
            timeline.order.push(bar);
        });
        if let Some(stuck) = &self.stuck {
            let culprit = bar_of[&stuck.operation];
            timeline.bars[culprit].tone = Tone::Bad;
            timeline.bars[culprit].details.extend(stuck.details());
            timeline.facts = stuck.facts();
            timeline.order.push(culprit);
            timeline.focus = Some(culprit);
            timeline.causes = stuck
                .causes
                .iter()
                .map(|(cause, index)| (cause.words().into(), bar_of[index]))
                .collect();
        }
        let legend = [
            (Tone::Good, "in the legal order"),
            (Tone::Bad, "cannot be placed"),
            (
                Tone::Plain,
                if self.is_linearizable() == Some(true) {
                    "not needed"
                } else {
                    "not reached"
                },
            ),
            (Tone::Void, "failed"),
            (Tone::Aside, "another key"),
        ];
        let used = legend
            .into_iter()
            .filter(|(tone, _)| timeline.bars.iter().any(|bar| bar.tone == *tone));
        timeline.legend = used.map(|(tone, meaning)| (tone, meaning.into())).collect();
        timeline
    }

    /// An operation's bar, as if it were not in the order.
    fn bar(&self, subject: &dyn ErasedHistory, index: usize) -> Bar {
        let (row, timing) = (self.row(subject, index, BAR_CHARS), subject.timing(index));
        let part = self.stuck.as_ref().and_then(|stuck| stuck.part);
        let (tone, note) = if part.is_some() && subject.part(index) != part {
            (
                Tone::Aside,
                Some("It is of another key, and has no bearing on the violation."),
            )
        } else if timing.has_failed {
            (Tone::Void, Some("The file says that it never took effect."))
        } else {
            (Tone::Plain, None)
        };
        let mut details = vec![("Where".into(), row.span())];
        details.extend(note.map(|note| ("Note".into(), note.into())));
        Bar {
            lane: format!("process {}", row.process),
            label: row.label(),
            start: timing.invoked,
            end: timing.ended,
            tone,
            details,
        }
    }
}

impl Stuck {
    /// What is wrong with the response.
    fn facts(&self) -> Vec<(String, String)> {
        let fact = |name: &str, value: &str| (name.to_owned(), value.to_owned());
        if !self.is_first {
            return vec![fact("Why", "No operation could have left what it found.")];
        }
        let mut facts = vec![
            fact("It returned", &self.response),
            fact("The model would have returned", &self.expected),
        ];
        let shared = self.shared.map(|shared| counted(shared, "character"));
        facts.extend(shared.map(|shared| fact("They differ after", &shared)));
        facts
    }

    fn details(&self) -> Vec<(String, String)> {
        let state = (
            "State after the longest legal order".into(),
            self.state.clone(),
        );
        let mut details = self.facts();
        details.extend(self.is_first.then_some(state));
        details
    }
}
