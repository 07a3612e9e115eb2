//! The collections that are measured, at the sizes that are asked for.

use std::fmt;

use augtree_model::{Kind, Op};
use augtree_proofs::collections::ExploredType;
use augtree_proofs::scenario::{Cells, Memory};

/// A subject, and for a trie its universe. With none, it gets the least that holds its keys.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub subject: ExploredType,
    pub universe: Option<u64>,
    pub memory: Memory,
    pub cells: Option<Cells>,
}

impl From<ExploredType> for Target {
    fn from(subject: ExploredType) -> Self {
        Self {
            subject,
            universe: None,
            memory: Memory::Unscheduled,
            cells: None,
        }
    }
}

impl Target {
    /// Every subject.
    #[cfg(test)]
    pub fn all() -> impl Iterator<Item = Self> {
        augtree_proofs::collections::MAIN_TYPES
            .iter()
            .copied()
            .map(Self::from)
    }

    /// The narrowest subject of this name and kind.
    ///
    /// # Panics
    /// If there is none.
    pub fn named(structure: &str, kind: Kind) -> Self {
        (*ExploredType::find(structure, kind, None).expect("it is a subject")).into()
    }

    /// The set of this name.
    pub fn set(structure: &str) -> Self {
        Self::named(structure, Kind::Set)
    }

    /// The same trie with this many levels for an update to refresh.
    #[must_use]
    pub fn with_levels(self, levels: u32) -> Self {
        let (fan_out, keys_in_a_leaf) = match self.subject.fan_out {
            Some(fan_out) if self.kind() == Kind::Set => (fan_out as u64, 64),
            Some(fan_out) => (fan_out as u64, 1),
            None => (2, 1),
        };
        let universe = Some(keys_in_a_leaf * fan_out.pow(levels));
        Self { universe, ..self }
    }

    /// The same, with each access that serves reclamation scheduled and counted.
    #[must_use]
    pub fn with_bookkeeping(self) -> Self {
        let memory = Memory::Eager;
        Self { memory, ..self }
    }

    /// The same balanced tree, with these cells.
    #[must_use]
    pub fn with_cells(self, cells: Cells) -> Self {
        let cells = Some(cells);
        Self { cells, ..self }
    }

    pub fn kind(self) -> Kind {
        self.subject.kind
    }

    /// The update that makes a key present.
    pub fn put(self, key: i64) -> Op {
        match self.kind() {
            Kind::Map => Op::Put(key, "a".to_owned()),
            _ => Op::Insert(key),
        }
    }

    /// The updates that make these keys present.
    pub fn fill(self, keys: impl IntoIterator<Item = i64>) -> Vec<Op> {
        keys.into_iter().map(|key| self.put(key)).collect()
    }

    /// `count` updates that add and remove a key in turn.
    pub fn churn(self, key: i64, count: usize) -> Vec<Op> {
        let both = [self.put(key), Op::Remove(key)];
        both.into_iter().cycle().take(count).collect()
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.subject.fmt(f)
    }
}
