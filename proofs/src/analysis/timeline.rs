//! The values that something takes during an execution.

use std::iter;
use std::ops::RangeInclusive;

use super::Config;

/// A value in every configuration.
#[derive(Clone, Debug)]
pub struct Timeline<T> {
    first: T,
    changes: Vec<(Config, T)>,
}

impl<T: Copy> Timeline<T> {
    pub(super) fn new(first: T) -> Self {
        let changes = Vec::new();
        Self { first, changes }
    }

    /// Changes come in order of time.
    pub(super) fn set(&mut self, since: Config, value: T) {
        self.changes.push((since, value));
    }

    /// The value in a configuration.
    pub fn at(&self, at: Config) -> T {
        let change = self.changes.iter().rfind(|&&(since, _)| since <= at);
        change.map_or(self.first, |&(_, value)| value)
    }

    /// Each value, with the first configuration that has it.
    pub fn values(&self) -> impl Iterator<Item = (Config, T)> {
        iter::once((0, self.first)).chain(self.changes.iter().copied())
    }

    /// The configurations in which a value is new.
    pub fn changes(&self) -> impl Iterator<Item = Config> {
        self.values().map(|(since, _)| since)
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
