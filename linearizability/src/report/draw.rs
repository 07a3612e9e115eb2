//! A report as a page.

use std::collections::HashMap;

use super::{Report, Subject};
use crate::page::{Bar, Page, Timeline, Tone};

/// Browsers limit how wide an element can be.
const MAX_BARS: usize = 50_000;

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
        if let Some(subject) = self.subject.as_deref().filter(|subject| subject.len() > 0) {
            let shown = self.shown(subject);
            if shown.len() < subject.len() {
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

    fn shown(&self, subject: &dyn Subject) -> Vec<usize> {
        let mut all: Vec<usize> = (0..subject.len()).collect();
        all.sort_by_key(|&index| subject.interval(index).0);
        let culprit = self
            .stuck
            .as_ref()
            .and_then(|stuck| all.iter().position(|&index| index == stuck.operation));
        let end = (culprit.unwrap_or(0) + MAX_BARS / 10)
            .max(MAX_BARS)
            .min(all.len());
        all[end.saturating_sub(MAX_BARS)..end].to_vec()
    }

    fn timeline(&self, subject: &dyn Subject, shown: &[usize]) -> Timeline {
        let bar_of: HashMap<usize, usize> = shown.iter().copied().zip(0..).collect();
        let mut timeline = Timeline::default();
        for &index in shown {
            let (row, (start, end)) = (self.row(subject, index), subject.interval(index));
            timeline.bars.push(Bar {
                lane: format!("process {}", row.process),
                label: row.label(),
                start,
                end,
                tone: Tone::Plain,
                details: vec![("Where".into(), row.span())],
            });
        }
        let order = self.order.as_deref().unwrap_or_default();
        let places = (1..)
            .zip(order)
            .filter(|(_, index)| bar_of.contains_key(index));
        let states = subject.states(order, &|index| bar_of.contains_key(&index));
        for ((place, _), (index, state)) in places.zip(states) {
            let bar = &mut timeline.bars[bar_of[&index]];
            bar.tone = Tone::Good;
            bar.details.push((
                "Place in the order".into(),
                format!("{place} of {}", order.len()),
            ));
            bar.details.push(("State after it".into(), state));
            timeline.order.push(bar_of[&index]);
        }
        timeline.legend = vec![
            (Tone::Good, "in the legal order".into()),
            (Tone::Plain, "not in it".into()),
        ];
        if let Some(stuck) = &self.stuck {
            let culprit = bar_of[&stuck.operation];
            let bar = &mut timeline.bars[culprit];
            bar.tone = Tone::Bad;
            bar.details.push((
                "State after the longest legal order".into(),
                stuck.state.clone(),
            ));
            bar.details.push((
                "The model would have returned".into(),
                stuck.expected.clone(),
            ));
            timeline.order.push(culprit);
            timeline.focus = Some(culprit);
            timeline.legend.push((Tone::Bad, "cannot be placed".into()));
        }
        timeline
    }
}
