//! The pseudocode's pointers, with epochs in place of its garbage collector.

use std::marker::PhantomData;
use std::ops::Deref;

use crossbeam_epoch::{Guard, Owned, Shared};

use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Pointer};

/// A pointer that is never nil, and can be followed for as long as its thread stays pinned.
pub struct Gc<'g, T>(Shared<'g, T>);

impl<'g, T> Gc<'g, T> {
    pub fn new(object: T, guard: &'g Guard) -> Self {
        Self(Owned::new(object).into_shared(guard))
    }

    pub fn raw(self) -> *mut () {
        self.0.as_raw().cast_mut().cast()
    }

    /// # Safety
    /// `raw` came from [`Gc::raw`], and its object is not destroyed during `'g`.
    pub unsafe fn from_raw(raw: *mut ()) -> Self {
        Self(Shared::from(raw.cast_const().cast()))
    }

    /// The same pointer, to be kept in an immutable field of another object.
    ///
    /// # Safety
    /// Any thread that follows it was pinned before its object was retired, and still is.
    pub unsafe fn kept(self) -> Gc<'static, T> {
        // SAFETY: by the caller's promise, the object is alive whenever it is used.
        unsafe { Gc::from_raw(self.raw()) }
    }

    /// Destroys the object when all the threads that are pinned now have unpinned.
    ///
    /// # Safety
    /// No thread that pins later can reach it, any thread may drop it, and nothing else does.
    pub unsafe fn retire(self, guard: &Guard) {
        // SAFETY: the caller's promise is the one that `defer_destroy` asks for.
        unsafe { guard.defer_destroy(self.0) }
    }

    /// Destroys the object at once.
    ///
    /// # Safety
    /// No thread uses it again, and nothing else destroys it.
    pub unsafe fn free(self) {
        // SAFETY: by the caller's promise, this pointer owns the object.
        drop(unsafe { self.0.into_owned() });
    }
}

impl<T> Clone for Gc<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<'_, T> {}

impl<T> PartialEq for Gc<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Gc<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the pointer was made or read under a guard that is still held, and `retire`
        // is called only on what later guards cannot reach.
        unsafe { self.0.deref() }
    }
}

/// A mutable pointer field. Each read and CAS is one sequentially consistent step.
pub struct Link<T, B: Backend>(Pointer<B>, PhantomData<fn(T) -> T>);

impl<T, B: Backend> Link<T, B> {
    pub fn new(object: Gc<'_, T>) -> Self {
        Self(Pointer::<B>::new(object.raw()), PhantomData)
    }

    pub fn read<'g>(&self, step: Step, _guard: &'g Guard) -> Gc<'g, T> {
        // SAFETY: the thread can reach the object, so it pinned before any `retire` of it.
        unsafe { Gc::from_raw(self.0.load(step)) }
    }

    /// Reads a field that no thread can be changing, which takes no step.
    pub fn peek(&self) -> Gc<'_, T> {
        // SAFETY: an object is retired only after it has been replaced, or with its holder.
        unsafe { Gc::from_raw(self.0.peek()) }
    }

    pub fn cas(&self, step: Step, old: Gc<'_, T>, new: Gc<'_, T>) -> bool {
        self.0.cas(step, old.raw(), new.raw()).is_ok()
    }
}

/// An update in progress, with the Versions that it has replaced.
pub struct Update<'g, V> {
    pub guard: &'g Guard,
    replaced: Vec<Gc<'g, V>>,
}

impl<'g, V> Update<'g, V> {
    pub fn new(guard: &'g Guard) -> Self {
        let replaced = Vec::new();
        Self { guard, replaced }
    }

    /// A CAS on a version field, from `old` to a new Version.
    pub fn cas(
        &mut self,
        step: Step,
        field: &Link<V, impl Backend>,
        old: Gc<'g, V>,
        new: V,
    ) -> bool {
        let new = Gc::new(new, self.guard);
        let done = field.cas(step, old, new);
        if done {
            self.replaced.push(old);
        } else {
            // SAFETY: no other thread has seen it.
            unsafe { new.free() }
        }
        done
    }

    /// Retires the Versions that the update has replaced.
    ///
    /// # Safety
    /// Since each replacement, every ancestor of its Node has had a double Refresh, from the
    /// bottom up.
    pub unsafe fn finish(self) {
        for version in self.replaced {
            // SAFETY: each ancestor's Version, now and from now on, is made from reads after
            // the replacement. Only one CAS replaces a Version, and it has no destructor.
            unsafe { version.retire(self.guard) }
        }
    }
}
