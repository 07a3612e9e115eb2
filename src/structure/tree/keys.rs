//! A Node's routing keys, which never change.

use std::ops::Deref;
use std::sync::Arc;

use crate::memory::{Spare, Tail};
use crate::version::paged::is_boxed;

/// The variant depends only on `K`.
pub enum Keys<K> {
    Inline(Tail<K>),
    /// Keys that are costly to clone, or `None` in a draft that has none yet. A plain copy of a
    /// Node shares them, so a transaction that splits and joins nothing clones none.
    Shared(Option<Arc<[K]>>),
}

impl<K: Clone> Keys<K> {
    const SHARED: bool = is_boxed::<K>();

    /// The spare bytes that this many take.
    #[inline]
    pub fn bytes(capacity: usize) -> usize {
        if Self::SHARED {
            0
        } else {
            Tail::<K>::bytes(capacity)
        }
    }

    /// No keys yet.
    ///
    /// # Safety
    /// As for [`Spare::tail`].
    #[inline]
    pub unsafe fn new(spare: &mut Spare, capacity: usize) -> Self {
        if Self::SHARED {
            return Self::Shared(None);
        }
        // SAFETY: the caller's promise is the same.
        Self::Inline(unsafe { spare.tail(capacity) })
    }

    #[inline]
    pub fn fill(&mut self, new: impl ExactSizeIterator<Item = K>) {
        match self {
            Self::Inline(keys) => keys.extend(new),
            Self::Shared(keys) => *keys = Some(new.collect()),
        }
    }

    #[inline]
    pub fn copy(&mut self, from: &Self) {
        match (self, from) {
            (Self::Inline(keys), _) => keys.extend_from_slice(from),
            (Self::Shared(keys), Self::Shared(from)) => keys.clone_from(from),
            _ => unreachable!("the variant depends on the type"),
        }
    }
}

impl<K: Clone> Deref for Keys<K> {
    type Target = [K];

    #[inline(always)]
    fn deref(&self) -> &[K] {
        match self {
            Self::Inline(keys) if !Self::SHARED => keys,
            Self::Shared(Some(keys)) if Self::SHARED => keys,
            _ => &[],
        }
    }
}
