//! From timestamps to ticks, and whether they agree with the order of the file.

use crate::error::{Line, shown};
use crate::names::Role;
use crate::schema::{Entry, Field};
use crate::time::{self, Time};

/// The end of a call that returned at an unknown time.
pub(super) const LATE: Time = Time::MAX;

pub(super) fn missing(entry: &str, field: &str) -> String {
    format!("the {entry} has no `{field}` (if it has another name, use --alias NAME={field})")
}

pub(super) fn stamp(field: Field) -> Result<Time, String> {
    time::parse(field.value)
        .ok_or_else(|| field.is_not("a number, or a time such as 2024-05-01T10:00:00.25Z"))
}

/// The field that says when an event happened.
pub(super) fn of_event<'t>(entry: &Entry<'t>, is_invocation: bool) -> Option<Field<'t>> {
    let own = if is_invocation { Role::Call } else { Role::End };
    entry.given(own).or(entry.given(Role::Time))
}

/// When a record's call was made, and when it returned, if it did.
pub(super) fn of_record(entry: &Entry) -> Result<(Time, Option<Time>), String> {
    let call = entry
        .given(Role::Call)
        .ok_or_else(|| missing("record", "call"))?;
    let called = stamp(call)?;
    let Some(end) = entry
        .given(Role::End)
        .filter(|end| !time::is_never(end.value, called))
    else {
        let took = entry.given(Role::Duration).map(stamp).transpose()?;
        return Ok((
            called,
            took.filter(|&took| took >= 0)
                .map(|took| called.saturating_add(took)),
        ));
    };
    let (ended, units) = (
        stamp(end)?,
        [call, end].map(|field| field.column.meaning.unit),
    );
    if units[0] != units[1] && !units.contains(&"") {
        return Err(format!(
            "`{}` and `{}` are in different units",
            call.column.name(),
            end.column.name()
        ));
    } else if ended < called {
        let [called, ended] = [call, end].map(|field| shown(field.value));
        return Err(format!(
            "the operation returns at {ended}, before its call at {called}"
        ));
    }
    Ok((called, Some(ended)))
}

/// Turns each timestamp into its rank, which equal ones share.
pub(super) fn ticks(times: &[[Time; 2]]) -> Vec<[u64; 2]> {
    let times = times.as_flattened();
    let mut order = Vec::from_iter(0..times.len());
    order.sort_by_key(|&index| times[index]);
    let mut ticks = vec![[0; 2]; times.len() / 2];
    for (tick, equal) in (0..).zip(order.chunk_by(|&a, &b| times[a] == times[b])) {
        equal
            .iter()
            .for_each(|&index| ticks[index / 2][index % 2] = tick);
    }
    ticks
}

/// Watches the timestamps of events that are taken in the order of the file.
#[derive(Default)]
pub(super) struct Drift {
    /// The greatest timestamp of an invocation so far and that of a success, with their lines.
    latest: [Option<(Time, Line)>; 2],
    /// The first two lines whose timestamps put an invocation and a success in the other order.
    /// Between two invocations or two successes, the order bears on nothing.
    pub contradiction: Option<[Line; 2]>,
    /// Whether some contradiction is more than the jitter of Jepsen's clock, which counts
    /// nanoseconds from the start of a run: a hundredth of the time so far, or of a second.
    pub is_gross: bool,
}

impl Drift {
    pub fn see(&mut self, time: Time, line: Line, is_invocation: bool) {
        let own = usize::from(!is_invocation);
        // A clock that starts this late counts from 1970.
        self.is_gross |= self.latest[0].is_none() && time > 1_000_000_000_000 * time::UNIT;
        if let Some((latest, earlier)) = self.latest[1 - own].filter(|(latest, _)| time < *latest) {
            self.contradiction.get_or_insert([earlier, line]);
            self.is_gross |=
                latest.saturating_sub(time) > latest.min(1_000_000_000 * time::UNIT) / 100;
        }
        if self.latest[own].is_none_or(|(latest, _)| latest < time) {
            self.latest[own] = Some((time, line));
        }
    }
}
