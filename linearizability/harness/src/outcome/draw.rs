//! A failure as a page.

use std::fmt::Debug;

use super::Failure;
use augtree_page::{Bar, Marker, Page, Timeline, Tone};

pub fn page<O: Debug, R: Debug>(failure: &Failure<O, R>, title: &str) -> String {
    let mut page = Page::new(title);
    page.verdict(Tone::Bad, &failure.headline());
    if !failure.0.transcript.calls.is_empty() {
        page.timeline(&timeline(failure));
    }
    let text = failure.to_string();
    page.preformatted(text[failure.headline().len()..].trim_start_matches('\n'));
    page.render()
}

/// Timestamps are drawn at odd times, which leaves room for a switch before each.
fn timeline<O: Debug, R: Debug>(failure: &Failure<O, R>) -> Timeline {
    let (fault, main) = (&failure.0.fault, failure.scenario().main_thread());
    let mut timeline = Timeline::default();
    for (index, call) in failure.0.transcript.calls.iter().enumerate() {
        let response = call.response.as_deref().unwrap_or("?");
        let to_blame = fault
            .culprit
            .map_or(call.returned.is_none(), |it| it == index);
        timeline.bars.push(Bar {
            lane: match call.process {
                thread if thread == main => "main".to_owned(),
                thread => format!("thread {thread}"),
            },
            label: format!("{} → {response}", call.op),
            start: 2 * call.invoked + 1,
            end: call.returned.map(|time| 2 * time + 1),
            tone: match (to_blame, fault.order.contains(&index)) {
                (true, _) => Tone::Bad,
                (false, true) => Tone::Good,
                (false, false) => Tone::Plain,
            },
            ..Bar::default()
        });
    }
    timeline
        .markers
        .extend(failure.0.switches.iter().map(|switch| Marker {
            bar: switch.operation,
            at: 2 * switch.before,
            label: switch.to_string(),
            ..Marker::default()
        }));
    timeline.order = fault.order.iter().copied().chain(fault.culprit).collect();
    timeline.focus = timeline.bars.iter().position(|bar| bar.tone == Tone::Bad);
    if !fault.order.is_empty() {
        timeline
            .legend
            .push((Tone::Good, "in the longest legal order".into()));
    }
    timeline.legend.push((Tone::Bad, "where it fails".into()));
    timeline
}
