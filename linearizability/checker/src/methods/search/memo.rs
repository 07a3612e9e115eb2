//! The configurations from which the search has come back empty-handed.
//!
//! They are filed by their fronts, in stretches of the history. A refutation goes back through
//! the whole history, and its other orders soon meet a dead end, so the stretches far ahead of it
//! are forgotten. If the search does come back to one, the memo keeps four times as many from
//! then on. So it starts over only a logarithmic number of times.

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

struct Stretch<M> {
    latest: FxHashMap<u64, usize>,
    dead_ends: Vec<DeadEnd<M>>,
    words: Vec<u32>,
}

/// Hashes only find candidates: states and windows are always compared in full.
pub(super) struct Memo<M> {
    stretches: Vec<Stretch<M>>,
    /// The fronts in a stretch.
    length: usize,
    /// How many stretches are kept beyond that of the latest dead end.
    ahead: usize,
    /// The first stretch that has been forgotten since `ahead` last grew.
    forgotten: Option<usize>,
    /// How many dead ends [`covers`](Self::covers) has looked at.
    pub probes: usize,
}

impl<M: Eq + Hash> Memo<M> {
    /// An order that places a long operation early meets the others only where they place it.
    /// So the memo keeps, from the start, the `longest` fronts for which one is open.
    pub fn new(length: usize, longest: usize) -> Self {
        Self {
            stretches: Vec::new(),
            length,
            ahead: 1 + longest / length,
            forgotten: None,
            probes: 0,
        }
    }

    /// The stretch of a new dead end.
    fn stretch(&mut self, front: usize) -> &mut Stretch<M> {
        let index = front / self.length;
        if self.forgotten.take_if(|first| *first <= index).is_some() {
            self.ahead *= 4;
        }
        let kept = index + 1 + self.ahead;
        if kept < self.stretches.len() {
            self.forgotten = Some(kept);
        }
        let len = self.stretches.len().clamp(index + 1, kept);
        self.stretches.resize_with(len, || Stretch {
            latest: FxHashMap::default(),
            dead_ends: Vec::new(),
            words: Vec::new(),
        });
        &mut self.stretches[index]
    }

    pub fn insert(&mut self, window: &Window, state: M) {
        let stretch = self.stretch(window.front);
        let hash = FxBuildHasher.hash_one((&window.open, &state));
        let next = stretch.latest.insert(hash, stretch.dead_ends.len());
        let (start, open) = (stretch.words.len(), window.open.len() as u32);
        stretch.words.extend_from_slice(&window.open);
        let first = stretch.words.len();
        stretch.words.extend(window.spent_words());
        let spent = stretch.words[first..]
            .iter()
            .rposition(|&word| word != 0)
            .map_or(0, |last| last + 1);
        stretch.words.truncate(first + spent);
        stretch.dead_ends.push(DeadEnd {
            state,
            start,
            open,
            spent: spent as u32,
            next,
        });
    }

    /// Whether this configuration is a dead end, or would be one with pending operations to spare.
    pub fn covers(&mut self, window: &Window, state: &M) -> bool {
        let Some(stretch) = self.stretches.get(window.front / self.length) else {
            return false;
        };
        let mut next = stretch
            .latest
            .get(&FxBuildHasher.hash_one((&window.open, state)))
            .copied();
        while let Some(index) = next {
            self.probes += 1;
            let dead_end = &stretch.dead_ends[index];
            let (open, rest) = stretch.words[dead_end.start..].split_at(dead_end.open as usize);
            let spent = &rest[..dead_end.spent as usize];
            if spent
                .iter()
                .zip(window.spent_words())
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
