//! Heap objects, and the pointers to them at each stage of their lives: [`Fresh`] before
//! they are published, [`Shared`] under a guard, [`Garbage`] once unlinked.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::pool::{self, Pool};
use crate::sync::Backend;
use crate::sync::trace::{Event, Record};

/// A Version, a Node or an Info record.
pub trait Object: Send + Sync + Sized + 'static {
    /// The one object that is freed along with this one: a Node's last Version.
    #[inline]
    fn owned(&self) -> Option<Erased> {
        None
    }

    /// What an explorer is told of the new object.
    fn record(&self) -> Record<'_> {
        Record::Opaque
    }
}

/// An object that may be too large for a stack, and so is built where it will live.
///
/// # Safety
/// `init` leaves a valid `Self` in the place.
pub unsafe trait InPlace: Object {
    /// Writes an empty object.
    ///
    /// # Safety
    /// The place is valid for writes of a `Self`.
    unsafe fn init(place: *mut Self);
}

#[repr(C)]
struct Stamped<T> {
    /// The keeper's clock at some time before the object was published.
    born: u64,
    value: T,
}

/// An object's address, with no promise that it is alive.
pub struct Ptr<T, B>(NonNull<Stamped<T>>, PhantomData<fn(T, B) -> T>);

// SAFETY: it gives shared access to a `T`, which any thread may end up dropping.
unsafe impl<T: Send + Sync, B> Send for Ptr<T, B> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send + Sync, B> Sync for Ptr<T, B> {}

impl<T, B> Clone for Ptr<T, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, B> Copy for Ptr<T, B> {}

impl<T, B> PartialEq for Ptr<T, B> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T, B: Backend> Ptr<T, B> {
    #[inline]
    pub fn from_raw(raw: *mut ()) -> Option<Self> {
        NonNull::new(raw).map(|raw| Self(raw.cast(), PhantomData))
    }

    /// The address, which is a multiple of four.
    #[inline]
    pub fn raw(self) -> *mut () {
        self.0.as_ptr().cast()
    }

    #[inline]
    pub fn address(self) -> usize {
        self.0.addr().get()
    }

    /// Starts to load the object, which need not be alive.
    #[inline(always)]
    pub fn prefetch(self) {
        super::prefetch(self.0.as_ptr(), size_of::<Stamped<T>>());
    }

    #[inline]
    pub fn cast<U>(self) -> Ptr<U, B> {
        Ptr(self.0.cast(), PhantomData)
    }

    /// # Safety
    /// The object is a `T`, and stays alive for `'a`.
    #[inline]
    pub unsafe fn get<'a>(self) -> &'a T {
        B::trace(|| Event::Visit {
            object: self.address(),
        });
        // SAFETY: the caller promises a live `T`, and only a draft is borrowed mutably.
        unsafe { &(*self.0.as_ptr()).value }
    }
}

impl<T: Object, B: Backend> Ptr<T, B> {
    /// # Safety
    /// The object is a `T`. Whoever gets the result may free it.
    #[inline]
    pub unsafe fn erase(self) -> Erased {
        Erased {
            header: self.0.cast(),
            kind: &const { Kind::of::<T>() },
        }
    }
}

/// A pointer to an object that stays alive for `'g`.
pub struct Shared<'g, T, B>(Ptr<T, B>, PhantomData<&'g T>);

impl<T, B> Clone for Shared<'_, T, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, B> Copy for Shared<'_, T, B> {}

impl<'g, T, B: Backend> Shared<'g, T, B> {
    /// # Safety
    /// The object is a `T`, and stays alive for `'g`.
    #[inline]
    pub unsafe fn new(ptr: Ptr<T, B>) -> Self {
        Self(ptr, PhantomData)
    }

    #[inline]
    pub fn ptr(self) -> Ptr<T, B> {
        self.0
    }

    #[inline]
    pub fn get(self) -> &'g T {
        // SAFETY: `new`'s caller promised it.
        unsafe { self.0.get() }
    }
}

impl<T, B: Backend> Deref for Shared<'_, T, B> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.get()
    }
}

/// An object that no other thread has seen. It is freed if dropped.
pub struct Fresh<T: Object, B: Backend>(Ptr<T, B>);

impl<T: Object, B: Backend> Fresh<T, B> {
    /// Allocates part of a collection that is still being built.
    pub fn new(value: T) -> Self {
        Self::pooled(value, 0, &mut Pool::default())
    }

    #[inline]
    pub(super) fn pooled(value: T, born: u64, pool: &mut Pool) -> Self {
        // SAFETY: the closure writes a `T` to the place that it is given.
        unsafe { Draft::new(|place: *mut T| place.write(value), born, pool) }.finish()
    }

    #[inline]
    pub fn share(&self) -> Shared<'_, T, B> {
        // SAFETY: `self` owns the object, and is borrowed.
        unsafe { Shared::new(self.0) }
    }

    #[inline]
    pub fn ptr(&self) -> Ptr<T, B> {
        self.0
    }

    /// Gives the object up to the collection, which must retire or bury it some day.
    #[inline]
    pub fn publish(self) -> Ptr<T, B> {
        ManuallyDrop::new(self).0
    }

    #[inline]
    pub(super) fn into_garbage(self) -> Garbage<B> {
        // SAFETY: `self` was the only way to the object, and is consumed.
        unsafe { Garbage::new(self.publish().erase()) }
    }
}

impl<T: Object, B: Backend> Drop for Fresh<T, B> {
    fn drop(&mut self) {
        drop(Self(self.0).into_garbage());
    }
}

/// An object that is still being written. It is freed if dropped.
pub struct Draft<T: Object, B: Backend>(Fresh<T, B>);

impl<T: Object, B: Backend> Draft<T, B> {
    /// # Safety
    /// `init` writes a valid `T` to the place that it is given.
    #[inline]
    pub(super) unsafe fn new(init: impl FnOnce(*mut T), born: u64, pool: &mut Pool) -> Self {
        let object = pool.take(Layout::new::<Stamped<T>>()).cast::<Stamped<T>>();
        // SAFETY: the pool gave out unused memory of this layout.
        unsafe {
            (&raw mut (*object.as_ptr()).born).write(born);
            init(&raw mut (*object.as_ptr()).value);
        }
        Self(Fresh(Ptr(object, PhantomData)))
    }

    #[inline]
    pub fn finish(self) -> Fresh<T, B> {
        B::trace(|| Event::Allocated {
            object: self.0.ptr().address(),
            record: self.record(),
        });
        self.0
    }
}

impl<T: Object, B: Backend> Deref for Draft<T, B> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: `new` made a valid object, which `self` owns.
        unsafe { &(*self.0.ptr().0.as_ptr()).value }
    }
}

impl<T: Object, B: Backend> DerefMut for Draft<T, B> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: a draft gives out no pointer, so this borrow is the only way to the object.
        unsafe { &mut (*self.0.ptr().0.as_ptr()).value }
    }
}

/// What it takes to free an object of some type.
struct Kind {
    layout: Layout,
    drop: Option<unsafe fn(NonNull<u64>)>,
    owned: unsafe fn(NonNull<u64>) -> Option<Erased>,
}

impl Kind {
    const fn of<T: Object>() -> Self {
        unsafe fn drop<T>(header: NonNull<u64>) {
            // SAFETY: the caller owns the live `Stamped<T>` that starts at `header`.
            unsafe { header.cast::<Stamped<T>>().drop_in_place() }
        }
        unsafe fn owned<T: Object>(header: NonNull<u64>) -> Option<Erased> {
            // SAFETY: a live `Stamped<T>` starts at `header`.
            unsafe { header.cast::<Stamped<T>>().as_ref() }
                .value
                .owned()
        }
        Self {
            layout: Layout::new::<Stamped<T>>(),
            drop: if mem::needs_drop::<T>() {
                Some(drop::<T>)
            } else {
                None
            },
            owned: owned::<T>,
        }
    }
}

/// An object of any type, with the right to free it.
#[derive(Clone, Copy)]
pub struct Erased {
    header: NonNull<u64>,
    kind: &'static Kind,
}

/// Owns an unlinked object, and frees it when dropped.
pub(super) struct Garbage<B: Backend>(Erased, PhantomData<B>);

// SAFETY: every `Object` is `Send`.
unsafe impl<B: Backend> Send for Garbage<B> {}
// SAFETY: every `Object` is `Sync`.
unsafe impl<B: Backend> Sync for Garbage<B> {}

impl<B: Backend> Garbage<B> {
    /// # Safety
    /// The object is alive and has no other `Garbage`. The result is dropped or recycled
    /// only when no thread will use the object again.
    #[inline]
    pub unsafe fn new(object: Erased) -> Self {
        Self(object, PhantomData)
    }

    pub fn address(&self) -> usize {
        self.0.header.addr().get()
    }

    pub fn owned_address(&self) -> Option<usize> {
        self.owned().map(|owned| owned.header.addr().get())
    }

    #[inline]
    fn owned(&self) -> Option<Erased> {
        // SAFETY: the object lives as long as its `Garbage`, and `kind` is its own.
        unsafe { (self.0.kind.owned)(self.0.header) }
    }

    #[inline]
    pub fn born(&self) -> u64 {
        // SAFETY: the object lives as long as its `Garbage`, and starts with its stamp.
        unsafe { self.0.header.read() }
    }

    /// Drops the object, and offers its memory to the pool.
    #[inline]
    pub fn recycle(self, pool: &mut Pool) {
        ManuallyDrop::new(self).free(Some(pool));
    }

    /// Runs once, as the last use of `self`.
    #[inline]
    fn free(&mut self, mut pool: Option<&mut Pool>) {
        if !B::may_free(self.address()) {
            return;
        }
        // Both are released even if the user's destructor panics.
        // SAFETY: an owned object is reached only through its owner, which is unused.
        let owned = self.owned().map(|owned| unsafe { Self::new(owned) });
        let Erased { header, kind } = self.0;
        // SAFETY: the memory came from a pool with this layout, and is given up below.
        let memory = unsafe { pool::Memory::<B>::new(header.cast(), kind.layout) };
        if let Some(drop) = kind.drop {
            // SAFETY: no thread uses the object any more, and this runs once.
            unsafe { drop(header) }
        }
        if let Some(pool) = &mut pool {
            pool.give(memory);
            if let Some(owned) = owned {
                owned.recycle(pool);
            }
        }
    }
}

impl<B: Backend> Drop for Garbage<B> {
    fn drop(&mut self) {
        self.free(None);
    }
}
