//! How much a test that passed has seen.

use std::fmt::{self, Display};

use crate::search::{Profile, Tally};

/// What was explored, with no failure. [`Display`] says how much, and whether that was complete.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    place: &'static str,
    enumerates: bool,
    blind: &'static str,
    seed: u64,
    planned: usize,
    scenarios: usize,
    /// Those that were searched through.
    complete: usize,
    executions: usize,
    overlapping: usize,
    erratic: bool,
    spun: bool,
    timed_wait: bool,
    pub(crate) preemptions: Option<usize>,
    pub(crate) out_of_time: bool,
}

impl Summary {
    pub(crate) fn new(profile: &Profile, seed: u64, planned: usize) -> Self {
        Self {
            place: profile.place,
            enumerates: profile.enumerates,
            blind: profile.blind,
            seed,
            planned,
            scenarios: 0,
            complete: 0,
            executions: 0,
            overlapping: 0,
            erratic: false,
            spun: false,
            timed_wait: false,
            preemptions: None,
            out_of_time: false,
        }
    }

    pub(crate) fn add(&mut self, tally: &Tally, is_glance: bool) {
        self.scenarios += 1;
        self.planned = self.planned.saturating_add(is_glance.into());
        let has_gaps = tally.erratic || tally.undecided || tally.timed_wait;
        self.complete += usize::from(tally.exhausted && !has_gaps);
        self.add_executions(tally);
        self.erratic |= tally.erratic;
        self.spun |= tally.spun;
        self.timed_wait |= tally.timed_wait;
    }

    pub(crate) fn add_executions(&mut self, tally: &Tally) {
        self.executions += tally.executions;
        self.overlapping += tally.overlapping;
    }

    /// How many scenarios were run.
    pub fn scenarios(&self) -> usize {
        self.scenarios
    }

    /// How many executions were checked, of all scenarios together.
    pub fn executions(&self) -> usize {
        self.executions
    }

    /// In how many of them two calls overlapped.
    pub fn overlapping(&self) -> usize {
        self.overlapping
    }

    /// Whether every scenario was searched through, up to the bound on preemptions. It says
    /// nothing of other scenarios, and is never so on real threads.
    pub fn is_complete(&self) -> bool {
        self.complete == self.planned
    }

    /// As in "under loom, in 20 executions of 2 scenarios (seed 0)".
    pub(crate) fn extent(&self) -> String {
        let (executions, scenarios) = (
            count(self.executions, "execution"),
            count(self.scenarios(), "scenario"),
        );
        format!(
            "{}, in {executions} of {scenarios} (seed {})",
            self.place, self.seed
        )
    }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            complete,
            planned,
            overlapping,
            ..
        } = *self;
        let bound = (self.preemptions).map_or_else(
            || "with no bound".to_owned(),
            |most| format!("up to {}", count(most, "preemption")),
        );
        write!(f, "No failure {}. ", self.extent())?;
        if self.is_complete() {
            write!(f, "Complete: each was searched through, {bound}.")?;
        } else if self.enumerates {
            write!(
                f,
                "Not complete: {complete} of {planned} were searched through, {bound}."
            )?;
        } else {
            write!(
                f,
                "Not complete: calls overlapped in {overlapping}, as chance had it."
            )?;
        }
        if self.out_of_time {
            f.write_str(" The budget ran out.")?;
        }
        if self.spun {
            f.write_str(
                " Some searches ended at a spin loop that loom cannot follow. It may be a livelock: \
                 try shuttle, or `.instrumented()`.",
            )?;
        }
        if self.timed_wait {
            f.write_str(
                " Some executions ended at a wait with a timeout, which never expires here, so \
                 what follows one was not run. `.instrumented()` runs it.",
            )?;
        }
        if self.erratic {
            f.write_str(" The structure makes random choices, which were only sampled.")?;
        }
        if overlapping == 0 {
            f.write_str(" No two calls overlapped, as the settings have it.")?;
        }
        match self.blind {
            "" => Ok(()),
            blind => write!(f, "\n{blind}"),
        }
    }
}
