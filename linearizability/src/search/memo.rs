//! The configurations from which the search has come back empty-handed.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::window::Window;

struct DeadEnd<M> {
    state: M,
    /// Where its open operations, and then its spent bits, start in `words`.
    start: usize,
    open: u32,
    spent: u32,
    /// The previous dead end with the same hash.
    next: Option<usize>,
}

/// Hashes only find candidates: states and windows are always compared in full.
pub(super) struct Memo<M> {
    latest: FxHashMap<u64, usize>,
    dead_ends: Vec<DeadEnd<M>>,
    words: Vec<u32>,
}

impl<M: Eq + Hash> Memo<M> {
    pub fn new() -> Self {
        Self {
            latest: FxHashMap::default(),
            dead_ends: Vec::new(),
            words: Vec::new(),
        }
    }

    pub fn insert(&mut self, window: &Window, state: M) {
        let spent = window
            .spent
            .iter()
            .rposition(|&word| word != 0)
            .map_or(0, |last| last + 1);
        let hash = FxBuildHasher.hash_one((&window.open, &state));
        let next = self.latest.insert(hash, self.dead_ends.len());
        let (start, open) = (self.words.len(), window.open.len() as u32);
        self.dead_ends.push(DeadEnd {
            state,
            start,
            open,
            spent: spent as u32,
            next,
        });
        self.words.extend_from_slice(&window.open);
        self.words.extend_from_slice(&window.spent[..spent]);
    }

    /// Whether this configuration is a dead end, or would be one with pending operations to spare.
    pub fn covers(&self, window: &Window, state: &M) -> bool {
        if self.dead_ends.is_empty() {
            return false;
        }
        let mut next = self
            .latest
            .get(&FxBuildHasher.hash_one((&window.open, state)))
            .copied();
        while let Some(index) = next {
            let dead_end = &self.dead_ends[index];
            let (open, rest) = self.words[dead_end.start..].split_at(dead_end.open as usize);
            let spent = &rest[..dead_end.spent as usize];
            if spent
                .iter()
                .zip(&window.spent)
                .all(|(then, now)| then & !now == 0)
                && open == window.open
                && dead_end.state == *state
            {
                return true;
            }
            next = dead_end.next;
        }
        false
    }
}
