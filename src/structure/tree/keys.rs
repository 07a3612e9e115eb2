//! A Node's routing keys, which never change.

use std::ops::Deref;
use std::sync::Arc;

use crate::memory::{Spare, Tail};
use crate::version::paged::is_boxed;

/// The variant depends only on `K`.
pub enum Keys<K> {
    Inline(Tail<K>),
    /// Keys that are costly to clone. A copy of a Node that routes as it does shares them, so
    /// a transaction clones none.
    Shared(Arc<[K]>),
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
            return Self::Shared(Arc::default());
        }
        // SAFETY: the caller's promise is the same.
        Self::Inline(unsafe { spare.tail(capacity) })
    }

    /// Gets clones of `key(0)` to `key(len - 1)`, which may be the very keys of `like`.
    #[inline]
    pub fn fill<'k>(&mut self, len: usize, key: impl Fn(usize) -> &'k K, like: Option<&Self>)
    where
        K: 'k,
    {
        let are_same = |keys: &[K]| {
            keys.len() == len && (0..len).all(|index| std::ptr::eq(key(index), &keys[index]))
        };
        match (self, like) {
            (Self::Inline(keys), _) => _ = keys.try_extend(len, |index| Some(key(index).clone())),
            (Self::Shared(keys), Some(Self::Shared(like))) if are_same(like) => {
                keys.clone_from(like)
            }
            (Self::Shared(keys), _) => *keys = (0..len).map(key).cloned().collect(),
        }
    }
}

impl<K: Clone> Deref for Keys<K> {
    type Target = [K];

    #[inline(always)]
    fn deref(&self) -> &[K] {
        match self {
            Self::Inline(keys) if !Self::SHARED => keys,
            Self::Shared(keys) if Self::SHARED => keys,
            _ => &[],
        }
    }
}
