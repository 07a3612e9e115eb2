//! One reading of all the reservations, by which garbage is judged.

use super::object::Severed;
use super::retired::Retired;
use super::slots::State;
use super::table::Slots;
use crate::raw::sync::Backend;

/// A time that no root has.
pub const NEVER: u64 = 0;

/// What the slots and the register reserved, at some time after a slot's garbage was retired.
#[derive(Default)]
pub struct Survey {
    /// The time of the oldest update.
    pub oldest: u64,
    /// The times of queries, ascending. An update is here too, as it may have been a query.
    pub queries: Vec<u64>,
    /// The times of the snapshots in slots, ascending.
    pub snapshots: Vec<u64>,
    /// The time of the newest snapshot in the register.
    registered: u64,
    /// The slots that have no snapshot, and how many of those are in use.
    pub slots: usize,
    pub in_use: usize,
}

impl Survey {
    /// The register is read last, as a snapshot may be moving there.
    #[inline(always)]
    pub fn take<B: Backend>(&mut self, slots: &Slots<B>) {
        self.queries.clear();
        self.snapshots.clear();
        self.oldest = u64::MAX;
        let (mut idle, mut collecting) = (0, 0);
        for slot in slots.iter() {
            let (state, time) = slot.survey();
            if let State::Free | State::Collecting = state {
                idle += 1;
                collecting += usize::from(state == State::Collecting);
            } else {
                self.note(state, time);
            }
        }
        self.in_use = collecting + self.queries.len();
        self.slots = idle + self.queries.len();
        if self.queries.len() + self.snapshots.len() > 1 {
            self.sort();
        }
        self.registered = slots.register().map_or(NEVER, |register| register.newest());
    }

    /// Takes a slot that reserves something. A lone thread's survey meets none.
    #[inline(never)]
    fn note(&mut self, state: State, time: u64) {
        if state == State::Kept {
            return self.snapshots.push(time);
        }
        if state == State::Updating {
            self.oldest = self.oldest.min(time);
        }
        self.queries.push(time);
    }

    #[inline(never)]
    fn sort(&mut self) {
        self.queries.sort_unstable();
        self.snapshots.sort_unstable();
    }

    /// The oldest time of a query or a snapshot in a slot that is no earlier than `since`.
    pub fn first_from(&self, since: u64) -> Option<u64> {
        let times = self.queries.iter().chain(&self.snapshots).copied();
        times.filter(|&time| time >= since).min()
    }

    /// Whether nothing at all is reserved.
    #[inline(always)]
    pub fn is_clear(&self) -> bool {
        self.queries.is_empty() && self.snapshots.is_empty() && self.registered == NEVER
    }

    /// Whether no slot is in use but the surveyor's, and so few are idle that a survey costs little.
    #[inline(always)]
    pub fn is_alone<B: Backend>(&self) -> bool {
        self.in_use <= 1 && self.slots <= B::pace().few_slots
    }

    /// Whether there are more than this many slots for each that is in use.
    #[inline]
    pub fn is_sparse(&self, ratio: usize) -> bool {
        self.slots > ratio * self.in_use
    }

    /// The oldest of `times` whose root may reach the object.
    #[inline]
    pub fn reaching<B: Backend>(times: &[u64], retired: &Retired<Severed<B>>) -> Option<u64> {
        times.first().filter(|&&oldest| oldest < retired.at)?;
        let born = retired.object.born();
        let oldest = times.get(times.partition_point(|&time| time < born))?;
        Some(*oldest).filter(|&time| time < retired.at)
    }

    #[inline]
    pub fn may_be_in_snapshot<B: Backend>(&self, retired: &Retired<Severed<B>>) -> bool {
        Self::reaching(&self.snapshots, retired).is_some()
            || (self.registered != NEVER && retired.object.born() <= self.registered)
    }
}
