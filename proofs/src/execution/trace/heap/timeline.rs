//! The values that something takes during an execution.

use std::iter;
use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::Config;

/// A value in every configuration.
#[derive(Clone, Debug, Default)]
pub struct Timeline<T> {
    first: T,
    /// Most have few, and an execution has hundreds of timelines.
    changes: SmallVec<[(Config, T); 1]>,
}

impl<T> Timeline<T> {
    pub fn new(first: T) -> Self {
        let changes = SmallVec::new();
        Self { first, changes }
    }

    /// Changes come in order of time.
    pub fn set(&mut self, since: Config, value: T) {
        self.changes.push((since, value));
    }

    /// The value in a configuration.
    pub fn get(&self, at: Config) -> &T {
        let later = self.changes.partition_point(|&(since, _)| since <= at);
        (self.changes[..later].last()).map_or(&self.first, |(_, value)| value)
    }

    /// The configurations in which a value is new, beginning with 0.
    pub fn changes(&self) -> impl Iterator<Item = Config> {
        iter::once(0).chain(self.changes.iter().map(|&(since, _)| since))
    }
}

impl<T: Copy> Timeline<T> {
    /// A copy of the value in a configuration.
    pub fn at(&self, at: Config) -> T {
        *self.get(at)
    }

    /// Each value, with the first configuration that has it.
    pub fn values(&self) -> impl Iterator<Item = (Config, T)> {
        iter::once((0, self.first)).chain(self.changes.iter().copied())
    }

    /// Each value up to `until`, with all the configurations that have it.
    pub fn periods_until(
        &self,
        until: Config,
    ) -> impl Iterator<Item = (RangeInclusive<Config>, T)> {
        let values = self.values().take_while(move |&(since, _)| since <= until);
        values.enumerate().map(move |(index, (since, value))| {
            let next = self.changes.get(index);
            let last = next.map_or(until, |&(next, _)| until.min(next - 1));
            (since..=last, value)
        })
    }
}
