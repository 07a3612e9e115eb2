//! Work that has to wait until every update that is now in progress has ended. A wide trie removes
//! its emptied Nodes so.

use std::collections::VecDeque;

use super::Ptr;
use super::retired::Retired;

/// What a structure has to come back to. The structure keeps it alive until then.
pub type Chore<B> = Ptr<(), B>;

/// A slot's chores, each with the time at which it was put off. The oldest is first.
pub struct Chores<B> {
    queue: VecDeque<Retired<Chore<B>>>,
    /// How many of them need wait no longer.
    ripe: usize,
}

impl<B> Default for Chores<B> {
    fn default() -> Self {
        let (queue, ripe) = (VecDeque::new(), 0);
        Self { queue, ripe }
    }
}

impl<B> Chores<B> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn push(&mut self, object: Chore<B>, at: u64) {
        self.queue.push_back(Retired { object, at });
    }

    /// Takes the time of the oldest update that a survey has just found.
    #[inline]
    pub fn ripen(&mut self, oldest: u64) {
        if self.ripe < self.queue.len() {
            self.ripe = (self.ripe).max(self.queue.partition_point(|chore| chore.at < oldest));
        }
    }

    /// The oldest, if it is ripe and there are more than `spare`.
    #[inline]
    pub fn pop(&mut self, spare: usize) -> Option<Chore<B>> {
        if self.queue.len() <= spare || self.ripe == 0 {
            return None;
        }
        self.ripe -= 1;
        if self.queue.capacity() > 4 * self.queue.len().max(64) {
            self.queue.shrink_to(2 * self.queue.len());
        }
        self.queue.pop_front().map(|chore| chore.object)
    }

    /// Takes over a ripe one from another slot.
    pub fn adopt(&mut self, object: Chore<B>) {
        self.queue.push_front(Retired { object, at: 0 });
        self.ripe += 1;
    }
}
