//! From timestamps to ticks, and whether they agree with the order of the file.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Calls, Told};
use crate::error::{Line, ReadError, shown};
use crate::names::{Role, Word};
use crate::schema::Entry;
use crate::table::{Column, Field};
use crate::time::{self, Time};

/// The end of a call that returned at an unknown time.
const LATE: Time = Time::MAX;
const DAY: Time = 86_400 * time::UNIT;

pub(super) fn missing(entry: &str, field: &str) -> String {
    format!("the {entry} has no `{field}` (if it has another name, use --alias NAME={field})")
}

fn stamp(field: Field) -> Result<Time, String> {
    let wanted = "a number, or a time such as 2024-05-01T10:00:00.25Z";
    time::parse(field.value).ok_or_else(|| field.is_not(wanted))
}

/// The unit of a time, by its value or by its field's name.
fn unit(field: Field) -> &'static str {
    match time::is_in_seconds(field.value) {
        true => "s",
        false => field.column.meaning.unit,
    }
}

/// The field that says when an event happened.
fn of_event<'t>(entry: &Entry<'t>) -> Option<Field<'t>> {
    let is_start = entry.word == Some(Word::Invoke);
    let own = entry.given(if is_start { Role::Call } else { Role::End });
    own.or(entry.given(Role::Time))
}

pub(super) fn time_of_event(entry: &Entry) -> Option<Time> {
    time::parse(of_event(entry)?.value)
}

/// The cause of an error: the times in these two fields cannot be added up.
fn ask_for_units(time: &Column, took: &Column) -> String {
    let role = time.role().as_str();
    let hint = format!("--alias {time}={role}_ms --alias {took}=duration_ms, or with s, us or ns");
    format!("`{time}` and `{took}` may be in different units; give both, as in {hint}")
}

/// How long a call `took`, in the unit of the time of its `call`, or of its return.
fn duration(call: Field, took: Field) -> Result<Time, String> {
    let rate = |field| time::UNITS.iter().find(|it| it.0 == unit(field));
    match (rate(call), rate(took)) {
        (None, None) => stamp(took),
        (Some((_, to)), Some((_, from))) => Ok((stamp(took)? / from).saturating_mul(*to)),
        _ => Err(ask_for_units(call.column, took.column)),
    }
}

/// The timestamps of a file's calls.
#[derive(Default)]
pub(super) struct Clock<'t> {
    /// The two of each call.
    times: Vec<[Time; 2]>,
    /// A field that has been read: the first with a unit, if any has one.
    first: Option<Field<'t>>,
    /// Whether any is the same in every time zone, and whether any is not.
    zones: [bool; 2],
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

impl<'t> Clock<'t> {
    pub fn new(file: &Calls) -> Self {
        let schema = file.schema;
        let is_numbered = schema.is_indexed && schema.is_jepsens && schema.is_edn();
        let has_times = schema.has(Role::Time) || schema.has(Role::Call);
        Self {
            is_off: !file.by_time && (is_numbered || !has_times),
            is_gross: !schema.is_jepsens,
            ..Self::default()
        }
    }

    /// The time in a field, which must be of a kind with all the others.
    fn read(&mut self, field: Field<'t>) -> Result<Time, String> {
        let first = *self.first.get_or_insert(field);
        let is_bare = |it: Field| !time::is_in_seconds(it.value);
        let (time, units) = (stamp(field)?, [first, field].map(unit));
        self.zones[usize::from(time::is_local(field.value))] = true;
        if units[0].is_empty() {
            self.first = Some(field);
        }
        match units {
            [first, own] if first == own => Ok(time),
            ["", _] | [_, ""] if is_bare(first) && is_bare(field) => Ok(time),
            _ => {
                let [a, b] = [first, field].map(|it| format!("{} in `{it}`", shown(it.value)));
                Err(format!("the times {a} and {b} are in different units"))
            }
        }
    }

    /// Adds the times of a record, and says whether it has one for its return.
    pub fn record(&mut self, entry: &Entry<'t>) -> Result<bool, String> {
        let [call, end, took] = [Role::Call, Role::End, Role::Duration].map(|it| entry.given(it));
        if let (None, Some(end), Some(took)) = (call, end, took) {
            let (ended, length) = (self.read(end)?, duration(end, took)?);
            let called = (length >= 0).then(|| ended.saturating_sub(length));
            self.times
                .push([called.ok_or_else(|| took.is_not("a duration"))?, ended]);
            return Ok(true);
        }
        let call = call.ok_or_else(|| missing("record", "call"))?;
        let called = self.read(call)?;
        let ended = match end.filter(|end| !time::is_never(end.value, called)) {
            Some(end) if self.read(end)? < called => {
                let [call, end] = [call, end].map(|field| shown(field.value));
                return Err(format!("it returns at {end}, before its call at {call}"));
            }
            Some(end) => Some(stamp(end)?),
            None => {
                let took = took.map(|it| duration(call, it));
                let took = took.transpose()?.filter(|&took| took >= 0);
                took.map(|took| called.saturating_add(took))
            }
        };
        self.times.push([called, ended.unwrap_or(LATE)]);
        Ok(ended.is_some())
    }

    /// When an event happened, if it says, and if that counts.
    pub fn event(&mut self, entry: &Entry<'t>, by_time: bool) -> Result<Option<Time>, String> {
        match of_event(entry).filter(|it| !self.is_off && !it.value.is_blank()) {
            None if by_time => Err(missing("event", "time")),
            None => Ok(None),
            Some(field) => self.read(field).map(Some).map_err(|cause| match by_time {
                true => cause,
                false => format!("{cause}; --alias {field}=ignored keeps to the file's order"),
            }),
        }
    }

    /// An event with no time gives its call the most room.
    pub fn start(&mut self, time: Option<Time>, line: Line) {
        if !self.is_off {
            time.inspect(|&time| self.see(time, line, 0));
            self.times.push([time.unwrap_or(Time::MIN); 2]);
        }
    }

    pub fn end(&mut self, call: usize, time: Option<Time>, line: Line, is_success: bool) {
        if !self.is_off {
            time.filter(|_| is_success)
                .inspect(|&time| self.see(time, line, 1));
            self.times[call][1] = time.unwrap_or(LATE).max(self.times[call][0]);
        }
    }

    /// Notes the time of an invocation, which is of `side` 0, or of a success.
    fn see(&mut self, time: Time, line: Line, side: usize) {
        // A clock that starts this late counts from 1970.
        self.is_gross |= self.latest[0].is_none() && time > 1_000_000_000_000 * time::UNIT;
        if let Some((latest, earlier)) = self.latest[1 - side].filter(|it| time < it.0) {
            self.contradiction.get_or_insert([earlier, line]);
            let jitter = latest.min(1_000_000_000 * time::UNIT) / 100;
            self.is_gross |= latest.saturating_sub(time) > jitter;
        }
        if self.latest[side].is_none_or(|(latest, _)| latest < time) {
            self.latest[side] = Some((time, line));
        }
    }

    /// Fails if the times cannot be those of the calls. Such times would mostly make all calls
    /// concurrent, and so let any history pass.
    fn vouch(&self, file: &Calls) -> Result<(), ReadError> {
        let (schema, starts) = (file.schema, self.times.iter().map(|it| it[0]));
        let (first, last) = starts.minmax().into_option().unwrap_or_default();
        let ended = self.times.iter().zip(&file.told);
        let ended = ended.filter(|(times, _)| times[1] != LATE);
        let lengths = ended.clone().map(|(it, _)| it[1].saturating_sub(it[0]));
        let (span, shortest) = (last.saturating_sub(first), lengths.min());
        let is_own_overlap = || {
            let own = ended.clone().map(|(times, told)| (told.process, *times));
            let own = own.filter(|it| !file.processes[it.0].0.is_nil()).sorted();
            let pairs = own.tuple_windows().filter(|(a, b)| a.0 == b.0);
            let votes = pairs.map(|(a, b)| if b.1[0] < a.1[1] { 1 } else { -1 });
            votes.sum::<i64>() > 0
        };
        // No clock stands still in microseconds since 1970, or at a round number, but a spreadsheet
        // rounds it so.
        let is_unset = first % (1_000_000 * time::UNIT) == 0 || first > 10i128.pow(15) * time::UNIT;
        let text = self.first.and_then(|it| it.value.name());
        let is_of_day = text.is_some_and(|it| it.contains(':')) && first < DAY;
        // Counts since 1970 in two units are a thousand times apart, with nothing between.
        let is_apart = |it: &[Time; 2]| it[0] / 2 < first || it[0] / 500 > first;
        let is_mixed = first > 1_000_000_000 * time::UNIT
            && last / 500 > first
            && self.times.iter().all(is_apart);
        let outlast = |times| span > 0 && shortest > Some(span.saturating_mul(times));
        // Of several files, one may name the time of return as another names the result.
        let timed = FxHashSet::from_iter(ended.clone().map(|it| it.1.lines[0].file).dedup());
        let is_untimed = |it: &&Told| it.word.is_success() && !timed.contains(&it.lines[0].file);
        let is_merged = schema.has_records && schema.files.len() > 1;
        let mut culprit = &file.told[0];
        let cause = match schema.surest(Role::Duration) {
            None if schema.has_records && !schema.has(Role::End) => missing("record", "return"),
            Some(took)
                if let Some(time) = self.first.filter(|it| unit(*it).is_empty())
                    && is_own_overlap() =>
            {
                let cause = ask_for_units(time.column, took);
                format!("most calls would start before their client's last returned, so {cause}")
            }
            _ if is_unset && self.times.iter().all(|&it| it == [first; 2]) => {
                let time = first / time::UNIT;
                format!("every timestamp is {time}: none was set, or all were rounded")
            }
            // Clients that make one call each may well start together.
            _ if outlast(1_000_000) || (outlast(100) && is_own_overlap()) => {
                let hint = "time calls and returns by one clock";
                format!("every call lasts far longer than all take to start; {hint}")
            }
            _ if is_mixed || (is_of_day && span > 10_000 * DAY) => {
                "the earliest and the latest times are in different units".into()
            }
            _ if is_of_day && last < DAY && span > DAY / 2 => {
                "the times of day may run past midnight; give them their dates".into()
            }
            // Another zone than UTC would put the two kinds at least an hour apart.
            _ if self.zones == [true; 2]
                && ended
                    .clone()
                    .any(|it| it.0[1].saturating_sub(first) > DAY / 48) =>
            {
                "some dates have an offset, and the others may not be in UTC; give all one".into()
            }
            _ if is_merged && let Some(told) = file.told.iter().find(is_untimed) => {
                culprit = told;
                missing("record", "return")
            }
            _ => return Ok(()),
        };
        Err(ReadError::at(culprit.lines[0], cause))
    }

    /// Gives the calls the ranks of their timestamps as ticks, if those order them.
    pub fn finish(self, file: &mut Calls) -> Result<(), ReadError> {
        let (schema, times) = (file.schema, self.times.as_flattened());
        if file.by_time && file.told.len() > 1 {
            self.vouch(file)?;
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
