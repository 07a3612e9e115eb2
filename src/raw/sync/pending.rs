//! A shared count of work that has been announced and is not yet done.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

/// Its accesses are not steps, so the explorers do not schedule them.
#[derive(Default)]
pub struct Pending(AtomicUsize);

impl Pending {
    /// Adds to the count and returns it, unless that would take it past `limit`. Lock-free.
    pub(crate) fn add(&self, amount: usize, limit: usize) -> Option<usize> {
        let added = |count: usize| count.checked_add(amount).filter(|&sum| sum <= limit);
        self.0
            .try_update(SeqCst, SeqCst, added)
            .ok()
            .and_then(added)
    }

    /// Takes back what `add` added.
    pub(crate) fn settle(&self, amount: usize) {
        self.0.fetch_sub(amount, SeqCst);
    }
}
