//! From timestamps to ticks, and whether they agree with the order of the file.

use super::{Calls, Told};
use crate::error::{Line, ReadError, shown};
use crate::names::{Role, Word};
use crate::schema::{Entry, Field};
use crate::time::{self, Time};

/// The end of a call that returned at an unknown time.
pub(super) const LATE: Time = Time::MAX;

pub(super) fn missing(entry: &str, field: &str) -> String {
    format!("the {entry} has no `{field}` (if it has another name, use --alias NAME={field})")
}

fn stamp(field: Field) -> Result<Time, String> {
    let wanted = "a number, or a time such as 2024-05-01T10:00:00.25Z";
    time::parse(field.value).ok_or_else(|| field.is_not(wanted))
}

/// When an event happened.
pub(super) fn of_event(entry: &Entry) -> Result<Time, String> {
    let is_start = entry.word == Some(Word::Invoke);
    let own = entry.given(if is_start { Role::Call } else { Role::End });
    let field = own.or(entry.given(Role::Time));
    stamp(field.ok_or_else(|| missing("event", "time"))?)
}

/// When a record's call was made, and when it returned, if it did.
pub(super) fn of_record(entry: &Entry) -> Result<(Time, Option<Time>), String> {
    let (call, end) = (entry.given(Role::Call), entry.given(Role::End));
    let call = call.ok_or_else(|| missing("record", "call"))?;
    let called = stamp(call)?;
    let Some(end) = end.filter(|end| !time::is_never(end.value, called)) else {
        let took = entry.given(Role::Duration).map(stamp).transpose()?;
        let took = took.filter(|&took| took >= 0);
        return Ok((called, took.map(|took| called.saturating_add(took))));
    };
    let (ended, units) = (stamp(end)?, [call, end].map(|it| it.column.meaning.unit));
    if units[0] != units[1] && !units.contains(&"") {
        let [call, end] = [call, end].map(|field| field.column.name());
        return Err(format!("`{call}` and `{end}` are in different units"));
    } else if ended < called {
        let [call, end] = [call, end].map(|field| shown(field.value));
        return Err(format!("it returns at {end}, before its call at {call}"));
    }
    Ok((called, Some(ended)))
}

/// The timestamps of a file's calls.
#[derive(Default)]
pub(super) struct Clock {
    /// The two of each call.
    pub times: Vec<[Time; 2]>,
    /// Whether they count for nothing, as there are none, or as Jepsen has numbered the events.
    is_off: bool,
    /// The greatest timestamp of an invocation so far and that of a success, with their lines.
    latest: [Option<(Time, Line)>; 2],
    /// The first two lines whose timestamps put an invocation and a success in the other order.
    /// Between two invocations or two successes, the order bears on nothing.
    contradiction: Option<[Line; 2]>,
    /// Whether some contradiction is more than the jitter of Jepsen's clock, which counts
    /// nanoseconds from the start of a run: a hundredth of the time so far, or of a second.
    is_gross: bool,
}

impl Clock {
    pub fn new(file: &Calls) -> Self {
        let schema = file.schema;
        let is_numbered = schema.is_indexed && schema.is_jepsens && schema.table.is_edn();
        let has_times = schema.has(Role::Time) || schema.has(Role::Call);
        Self {
            is_off: !file.by_time && (is_numbered || !has_times),
            is_gross: !schema.is_jepsens,
            ..Self::default()
        }
    }

    /// An event with no time gives its call the most room.
    pub fn start(&mut self, entry: &Entry) {
        if !self.is_off {
            let time = self.see(entry, 0).unwrap_or(Time::MIN);
            self.times.push([time; 2]);
        }
    }

    pub fn end(&mut self, call: usize, entry: &Entry, is_success: bool) {
        if !self.is_off {
            let time = if is_success {
                self.see(entry, 1)
            } else {
                of_event(entry).ok()
            };
            self.times[call][1] = time.unwrap_or(LATE).max(self.times[call][0]);
        }
    }

    /// The time of an invocation, which is of `side` 0, or of a success.
    fn see(&mut self, entry: &Entry, side: usize) -> Option<Time> {
        let time = of_event(entry).ok()?;
        // A clock that starts this late counts from 1970.
        self.is_gross |= self.latest[0].is_none() && time > 1_000_000_000_000 * time::UNIT;
        if let Some((latest, earlier)) = self.latest[1 - side].filter(|it| time < it.0) {
            self.contradiction.get_or_insert([earlier, entry.line]);
            let jitter = latest.min(1_000_000_000 * time::UNIT) / 100;
            self.is_gross |= latest.saturating_sub(time) > jitter;
        }
        if self.latest[side].is_none_or(|(latest, _)| latest < time) {
            self.latest[side] = Some((time, entry.line));
        }
        Some(time)
    }

    /// Gives the calls the ranks of their timestamps as ticks, if those order them.
    pub fn finish(self, file: &mut Calls) -> Result<(), ReadError> {
        let (schema, times) = (file.schema, self.times.as_flattened());
        if file.by_time && file.told.len() > 1 {
            let line = file.told[0].lines[0];
            if schema.has_records && !schema.has(Role::End) && !schema.has(Role::Duration) {
                return Err(ReadError::at(line, missing("record", "return")));
            } else if times.iter().all(|&time| time == 0) {
                return Err(ReadError::at(line, "every timestamp is 0: none was set"));
            }
        }
        let is_open = self.is_gross && !file.by_time;
        file.contradiction = self.contradiction.filter(|_| is_open);
        let is_timed = file.contradiction.is_some_and(|[earlier, line]| {
            let time = schema.name(Role::Time);
            let cause = format!("by its `{time}` this event comes before that on line {earlier}");
            let explain = || format!("{cause}; use --by-time, or --alias {time}=ignored");
            file.doubts.takes_other("by time", line, explain)
        });
        if file.by_time || is_timed {
            let mut order = Vec::from_iter(0..times.len());
            order.sort_by_key(|&index| times[index]);
            for (tick, equal) in (0..).zip(order.chunk_by(|&a, &b| times[a] == times[b])) {
                for index in equal {
                    file.told[index / 2].ticks[index % 2] = tick;
                }
            }
        }
        // One process's calls must stand in its own order.
        let place = |told: &Told| (told.ticks[0], !told.word.is_success(), told.ticks[1]);
        if schema.has_records && !file.told.is_sorted_by_key(place) {
            file.told.sort_by_cached_key(place);
        }
        Ok(())
    }
}
