//! Intervals in lanes, laid out here and drawn by `timeline.js`.
//!
//! Time is drawn by rank: each distinct timestamp is one column. So overlaps are exact, gaps take
//! no room, and no 64-bit number has to pass through JavaScript's arithmetic.
//!
//! Other scripts talk to the `.timeline` element through events:
//! - it dispatches `timeline-pick` when the reader chooses a bar. Its `detail` has the index `bar`,
//!   and the `time` that was clicked, or null after a key;
//! - on `timeline-cursor` it draws a line at `detail.time`, and selects `detail.bar` unless null.
//!
//! Times are decimal strings.

use std::collections::BTreeMap;

use serde_json::json;

use super::{Tone, embed, escape};

/// One interval.
#[derive(Clone, Debug, Default)]
pub struct Bar {
    /// The name of its lane. Lanes are sorted by length and then by name, so 9 comes before 10.
    pub lane: String,
    /// What is written on it.
    pub label: String,
    /// When it starts.
    pub start: u64,
    /// When it ends, if it does.
    pub end: Option<u64>,
    /// Its colour.
    pub tone: Tone,
    /// Names and values, shown while it is selected.
    pub details: Vec<(String, String)>,
}

/// A moment of note within a bar, such as its arrival point.
#[derive(Clone, Debug, Default)]
pub struct Marker {
    /// The index of the bar.
    pub bar: usize,
    /// When.
    pub at: u64,
    /// Shown under the pointer, and among the bar's details.
    pub label: String,
    /// Whether it is drawn filled, to stand out from the others.
    pub strong: bool,
}

/// What a timeline shows.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// The intervals, in any order.
    pub bars: Vec<Bar>,
    /// Moments within them.
    pub markers: Vec<Marker>,
    /// Indices of bars, in an order that the reader can step through.
    pub order: Vec<usize>,
    /// The bar that is selected at first.
    pub focus: Option<usize>,
    /// What the colours mean.
    pub legend: Vec<(Tone, String)>,
    /// Names and values that say what is wrong with the bar in focus. They are in view at first.
    pub facts: Vec<(String, String)>,
    /// Bars that explain the one in focus, each after a few words. They are in view at first.
    pub causes: Vec<(String, usize)>,
    /// The keys of each bar, to filter by. It may be empty.
    pub keys: Vec<Vec<String>>,
    /// The first and last line of each bar in a file, to go to. It may be empty.
    pub lines: Vec<[usize; 2]>,
    /// Whether the page is about it. Then it gets the keys that are pressed elsewhere.
    pub leads: bool,
}

impl Timeline {
    pub(super) fn to_html(&self) -> String {
        let ends = self
            .bars
            .iter()
            .flat_map(|bar| [Some(bar.start), bar.end])
            .flatten();
        let mut times: Vec<u64> = ends
            .chain(self.markers.iter().map(|marker| marker.at))
            .collect();
        times.sort_unstable();
        times.dedup();
        let column = |time: u64| times.partition_point(|&other| other < time);

        let mut markers = vec![Vec::new(); self.bars.len()];
        for marker in &self.markers {
            markers[marker.bar].push(json!([column(marker.at), marker.label, marker.strong]));
        }
        let bars: Vec<_> = (self.bars.iter().zip(markers))
            .map(|(bar, markers)| {
                let (start, end) = (column(bar.start), bar.end.map(column));
                (
                    start,
                    end,
                    &bar.label,
                    bar.tone.class(),
                    &bar.details,
                    markers,
                )
            })
            .collect();
        let times: Vec<_> = times.iter().map(u64::to_string).collect();
        let extras = json!({ "facts": self.facts, "causes": self.causes, "keys": self.keys, "lines": self.lines, "leads": self.leads });
        let data = embed(&(times, self.lanes(), bars, &self.order, self.focus, extras));

        let legend: String = (self.legend.iter())
            .flat_map(|(tone, meaning)| {
                [
                    format!("<span class=\"key {}\">", tone.class()),
                    escape(meaning),
                    "</span>".into(),
                ]
            })
            .collect();
        format!(include_str!("timeline.html"), legend = legend, data = data)
    }

    /// Each lane's name and its bars from left to right. Bars that overlap get lanes of their own.
    fn lanes(&self) -> Vec<(&str, Vec<usize>)> {
        let mut by_start: Vec<usize> = (0..self.bars.len()).collect();
        by_start.sort_by_key(|&index| self.bars[index].start);
        let mut named: BTreeMap<(usize, &str), Vec<Vec<usize>>> = BTreeMap::new();
        for index in by_start {
            let bar = &self.bars[index];
            let lanes = named.entry((bar.lane.len(), &bar.lane)).or_default();
            let is_free = |last: &usize| self.bars[*last].end.is_some_and(|end| end < bar.start);
            match lanes
                .iter_mut()
                .find(|lane| lane.last().is_some_and(is_free))
            {
                Some(lane) => lane.push(index),
                None => lanes.push(vec![index]),
            }
        }
        named
            .into_iter()
            .flat_map(|((_, name), lanes)| lanes.into_iter().map(move |lane| (name, lane)))
            .collect()
    }
}
