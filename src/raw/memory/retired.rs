//! Objects that are out of their collection, each with the time from which no root reaches it.

use super::object::{Severed, Unlinked};
use crate::raw::sync::Backend;

/// What an object with a destructor is taken to own, in bytes.
const OWNED: usize = 256;

/// An object, with the time of its retirement.
pub struct Retired<T> {
    pub object: T,
    pub at: u64,
}

impl<B: Backend> Retired<Unlinked<B>> {
    /// An object that every snapshot since its birth may reach.
    pub fn never(object: Unlinked<B>) -> Self {
        let at = u64::MAX;
        Self { object, at }
    }

    /// The object that this one owns, which has a birth of its own, and this one.
    ///
    /// # Safety
    /// No update can reach the object any more.
    #[inline(always)]
    pub unsafe fn split(self) -> (Option<Retired<Severed<B>>>, Retired<Severed<B>>) {
        let at = self.at;
        // SAFETY: the caller's promise is the same.
        let (owned, object) = unsafe { self.object.sever() };
        (
            owned.map(|object| Retired { object, at }),
            Retired { object, at },
        )
    }

    /// # Safety
    /// As for [`split`](Self::split), of each.
    pub unsafe fn split_all(all: Vec<Self>, into: &mut Vec<Retired<Severed<B>>>) {
        into.reserve(all.len());
        for retired in all {
            // SAFETY: the caller's promise is the same.
            let (owned, object) = unsafe { retired.split() };
            into.extend(owned.into_iter().chain([object]));
        }
    }
}

pub type Objects<B> = Vec<Retired<Severed<B>>>;

/// The bytes that an object counts for in a backlog.
#[inline]
pub fn weight<B: Backend>(object: &Severed<B>) -> usize {
    object.size() + if object.drops() { OWNED } else { 0 }
}
