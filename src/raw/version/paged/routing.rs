//! The keys that lead a search from a branch or a Node to one of its children.
//!
//! They are an object of their own, so that to copy a branch clones no key. A search would thus
//! wait for two cache misses at each level: first the branch, and then the keys that it points to.
//! So the keys one level up come with a [`Hint`] of where each child's keys are, and the two misses
//! overlap. Searches correct the hints as they pass.

use std::mem::needs_drop;
use std::ptr::NonNull;
use std::slice;

use equivalent::Comparable;

use super::bisect::{count_at_most, route};
use super::{Key, Paging, Schema, padded_keys};
use crate::raw::memory::{Erased, Object, Ptr, Tail, Update, aligned, aligned_to, prefetch};
use crate::raw::sync::trace::{Event, Part};
use crate::raw::sync::{Backend, Hint};

/// The address of a key.
#[derive(Clone, Copy)]
pub struct AnyKey(NonNull<()>);

impl AnyKey {
    #[inline(always)]
    pub fn new<K>(key: &K) -> Self {
        Self(NonNull::from(key).cast())
    }

    /// # Safety
    /// It is a `K`, and lives for `'a`.
    #[inline(always)]
    pub unsafe fn get<'a, K>(self) -> &'a K {
        // SAFETY: the caller's promise is the same.
        unsafe { self.0.cast().as_ref() }
    }
}

/// The routing key at which a span starts. The first span has none.
pub type Low = Option<AnyKey>;

/// Routing keys. One live Node or branch of a cell has them, and hands them on to a copy with as
/// many children. Versions borrow them. Some are [padded](padded_keys).
#[repr(C)]
pub(super) struct Keys<K> {
    /// They lie first among its spare bytes.
    pub keys: Tail<K>,
    /// One for each child, unless those are leaves.
    hints: Tail<Hint>,
}

impl<K: crate::Key> Object for Keys<K> {
    const DROPS: bool = needs_drop::<K>();
}

/// The keys between the children of a branch or a Node, and their schema.
pub struct Routing<B: Backend> {
    /// The [`Keys`], unless there are none.
    object: Option<Ptr<(), B>>,
    pub schema: &'static Schema<B>,
}

// SAFETY: it stands for a shared reference to keys, which are `Sync`.
unsafe impl<B: Backend> Send for Routing<B> {}
// SAFETY: as for `Send`.
unsafe impl<B: Backend> Sync for Routing<B> {}

impl<B: Backend> Clone for Routing<B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B: Backend> Copy for Routing<B> {}

impl<B: Backend> Routing<B> {
    /// For an only child, or for a top that is never searched by key.
    pub fn none(schema: &'static Schema<B>) -> Self {
        Self {
            object: None,
            schema,
        }
    }

    /// Stages clones of the keys, for a branch or a Node of this height.
    ///
    /// # Safety
    /// They are alive, and of this paging.
    pub(super) unsafe fn new<P: Paging<Backend = B>>(
        keys: &[AnyKey],
        height: u16,
        update: &mut Update<'_, B>,
    ) -> Self {
        let mut routing = Self::none(Schema::of::<P>());
        if keys.is_empty() {
            return routing;
        }
        let len = padded_keys::<P>().unwrap_or(keys.len());
        assert!(keys.len() <= len);
        let hints = if height > 1 { keys.len() + 1 } else { 0 };
        let bytes = Tail::<Key<P>>::bytes(len) + Tail::<Hint>::bytes(hints);
        // SAFETY: the object never gives the tails up, and the caller promises live keys.
        unsafe {
            let mut draft = update.draft(bytes, |spare| Keys::<Key<P>> {
                keys: spare.tail(len),
                hints: spare.tail(hints),
            });
            let key = |index: usize| keys[index.min(keys.len() - 1)].get::<Key<P>>().clone();
            draft.keys.extend((0..len).map(key));
            draft.hints.extend((0..hints).map(|_| Hint::default()));
            let first = draft.keys.as_ptr();
            let keys = update.finish(draft).erase();
            let object = update.stage(keys);
            assert!(first == aligned(Self::room(object)).as_ptr());
            routing.object = Some(object);
        }
        routing
    }

    /// Starts to load the keys of the child at `index`, before that has arrived itself.
    ///
    /// # Safety
    /// These keys are alive.
    #[inline(always)]
    pub(super) unsafe fn prefetch_below<P: Paging>(&self, index: usize, child: &Self) {
        // SAFETY: a tail has one size, whatever its items are.
        let hints = (self.object).map(|it| unsafe { &it.cast::<Keys<()>>().peek().hints });
        let Some(hint) = hints.and_then(|hints| hints.get(index)) else {
            return;
        };
        let guess = hint.get();
        let first = guess.wrapping_add(Ptr::<Keys<()>, B>::BYTES);
        prefetch(first, size_of::<Key<P>>() * (P::FAN_OUT - 1));
        let address = child.object.map_or(0, Ptr::address);
        if guess.addr() != address {
            std::hint::cold_path();
            hint.set(address);
        }
    }

    /// The keys start at the first place from here on that is aligned for them.
    ///
    /// # Safety
    /// The keys are alive.
    #[inline(always)]
    unsafe fn room(object: Ptr<(), B>) -> NonNull<u8> {
        // SAFETY: a tail has one size, whatever its items are.
        unsafe { object.cast::<Keys<()>>().behind() }
    }

    /// Where the span of a child starts, unless it is the first, or there are no keys.
    ///
    /// # Safety
    /// There is such a child, and the keys are alive.
    #[inline(always)]
    pub unsafe fn low_of(&self, index: usize) -> Low {
        let offset = index.checked_sub(1)? * self.schema.key_size;
        // SAFETY: there is a key before each child but the first.
        let key =
            unsafe { aligned_to(Self::room(self.object?), self.schema.key_align).add(offset) };
        Some(AnyKey(key.cast()))
    }

    /// # Safety
    /// They are the keys between so many children, of this type, and live for `'a`.
    #[inline(always)]
    pub(super) unsafe fn keys<'a, K>(&self, degree: usize) -> &'a [K] {
        let Some(object) = self.object else {
            return &[];
        };
        B::trace(|| Event::Visit {
            object: object.address(),
        });
        // SAFETY: the caller's promise is the same.
        unsafe { slice::from_raw_parts(aligned(Self::room(object)).as_ptr(), degree - 1) }
    }

    /// Which of so many children holds the key.
    ///
    /// # Safety
    /// They are the keys between those, of this paging, and are alive.
    #[inline(always)]
    pub(super) unsafe fn route<P: Paging, Q: Comparable<Key<P>> + ?Sized>(
        &self,
        degree: usize,
        key: &Q,
    ) -> usize {
        if self.object.is_none() {
            return 0;
        }
        let padded = const { padded_keys::<P>() };
        // SAFETY: `new` has stored that many.
        let keys = unsafe { self.keys::<Key<P>>(padded.map_or(degree, |it| it + 1)) };
        prefetch(keys.as_ptr(), size_of::<Key<P>>() * (P::FAN_OUT - 1));
        match padded {
            Some(_) => count_at_most(keys, key).min(degree - 1),
            None => route(keys, P::FAN_OUT - 1, key),
        }
    }

    /// The object with the keys, for whoever frees it.
    ///
    /// # Safety
    /// It is alive. Whoever gets the result may free it.
    pub unsafe fn erase(&self) -> Option<Erased> {
        // SAFETY: the schema is the one that made it.
        (self.object).map(|object| unsafe { self.schema.typed.erase_keys(object) })
    }

    /// Tells an explorer the keys of a new object with so many children.
    pub fn describe(&self, degree: usize, tell: &mut dyn FnMut(Part<'_>)) {
        if let Some(object) = self.object {
            tell(Part::Keys(object.address()));
            // SAFETY: the keys of a new object are alive.
            unsafe { self.schema.typed.describe_keys(object, degree, tell) }
        }
    }
}
