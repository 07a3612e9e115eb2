//! Heap objects, and the pointers to them at each stage of their lives: a [`Draft`] while it is
//! written, [`Fresh`] until it is published, [`Shared`] under a guard, and then [`Unlinked`],
//! [`Severed`] once no update can reach it, and [`Garbage`] once nothing can.

use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::Spare;
use super::pool::{self, Pool, Shape};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Record, Remark};

/// A Version, a Node, an Info record, or a key or value that is stored by itself.
pub trait Object: Send + Sync + Sized + 'static {
    /// Whether its destructor has anything to do. If not, it is never run.
    const DROPS: bool = mem::needs_drop::<Self>();

    /// Whether that of this very object has. It never does unless [`DROPS`](Self::DROPS).
    #[inline(always)]
    fn drops(&self) -> bool {
        Self::DROPS
    }

    /// Gives the one object that is retired along with this one: a Node's last Version.
    const OWNED: Option<fn(&Self) -> Option<Erased>> = None;

    /// What an explorer is told of the new object.
    fn record(&self) -> Record<'_> {
        Record::Opaque
    }
}

#[repr(C, align(8))]
struct Header {
    /// No root of an earlier time reaches the object. In a root Version, this is its time.
    born: u64,
    shape: Shape,
}

#[repr(C)]
struct Stamped<T> {
    header: Header,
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
    /// How far behind the address its tails start.
    pub const BYTES: usize = size_of::<Stamped<T>>();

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

    /// Where the bytes for its tails start.
    ///
    /// # Safety
    /// The object is alive, and is as large as a `T`.
    #[inline(always)]
    pub unsafe fn behind(self) -> NonNull<u8> {
        // SAFETY: that is within the block, or at its end.
        unsafe { self.0.add(1) }.cast()
    }

    /// Starts to load the object and `spare` bytes of its tails. It need not be alive.
    #[inline(always)]
    pub fn prefetch(self, spare: usize) {
        super::prefetch(self.0.as_ptr(), Self::BYTES + spare);
    }

    /// Starts to load the first line of the object, which need not be alive.
    #[inline(always)]
    pub fn prefetch_start(self) {
        let value = self
            .raw()
            .wrapping_byte_add(mem::offset_of!(Stamped<T>, value));
        super::prefetch(value, 0);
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
        // SAFETY: the caller's promise is the same.
        unsafe { self.peek() }
    }

    /// As [`get`](Self::get), but an explorer is not told.
    ///
    /// # Safety
    /// As for `get`.
    #[inline]
    pub unsafe fn peek<'a>(self) -> &'a T {
        // SAFETY: the caller promises a live `T`, and only a draft is borrowed mutably.
        unsafe { &(*self.0.as_ptr()).value }
    }
}

impl<T: Object, B: Backend> Ptr<T, B> {
    /// # Safety
    /// The object is a live `T`. Whoever gets the result may free it.
    #[inline(always)]
    pub unsafe fn erase(self) -> Erased {
        // SAFETY: the caller promises a live `T`.
        let kind = if T::DROPS && unsafe { self.peek() }.drops() {
            Some(&const { Kind::of::<T>(T::DROPS) })
        } else if T::OWNED.is_some() || align_of::<Stamped<T>>() > pool::ALIGN {
            Some(&const { Kind::of::<T>(false) })
        } else {
            None
        };
        let header = self.0.cast();
        Erased { header, kind }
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
    pub(super) fn born(self) -> u64 {
        // SAFETY: the object is alive, and its header does not change once it is published.
        unsafe { self.0.0.cast::<Header>().as_ref() }.born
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
        // SAFETY: no root is older than the first, whose time is 1.
        unsafe { Draft::new(0, |_| value, &mut Pool::default()).finish(1) }
    }

    /// # Safety
    /// No root of an earlier time will reach the object.
    #[inline]
    pub(super) unsafe fn stamp(&mut self, born: u64) {
        // SAFETY: `self` owns the object, and is borrowed mutably.
        unsafe { (*self.0.0.as_ptr()).header.born = born }
        let object = self.0.address();
        B::trace(|| Event::Remark(Remark::Born { object, time: born }));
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

    /// Undoes a [`publish`](Self::publish).
    ///
    /// # Safety
    /// No other thread has seen the object, and the pointer is the only way to it.
    #[inline]
    pub unsafe fn reclaim(object: Ptr<T, B>) -> Self {
        Self(object)
    }

    /// Forgets the type of an object that owns no other yet.
    #[inline(always)]
    pub fn erase(self) -> Unpublished<B> {
        // SAFETY: `self` was the only way to the object.
        let object = unsafe { self.publish().erase() };
        Unpublished(Garbage(Severed(object, PhantomData)))
    }
}

/// A [`Fresh`] object of any type.
pub struct Unpublished<B: Backend>(Garbage<B>);

impl<B: Backend> Unpublished<B> {
    #[inline(always)]
    pub fn ptr(&self) -> Ptr<(), B> {
        self.0.0.0.ptr()
    }

    /// As [`Fresh::publish`].
    #[inline(always)]
    pub fn publish(self) -> Erased {
        ManuallyDrop::new(self).0.0.0
    }
}

impl<T: Object, B: Backend> Drop for Fresh<T, B> {
    fn drop(&mut self) {
        // SAFETY: `self` was the only way to the object, and so to what that owns.
        unsafe { Unlinked::new(self.0).doom_all() }.for_each(drop);
    }
}

/// An object that is still being written. It is freed if dropped.
pub struct Draft<T: Object, B: Backend>(Fresh<T, B>);

impl<T: Object, B: Backend> Draft<T, B> {
    /// `make` gets `spare` bytes for the object's tails. If it panics, the block leaks.
    #[inline(always)]
    pub(super) fn new(spare: usize, make: impl FnOnce(&mut Spare) -> T, pool: &mut Pool) -> Self {
        let fixed = size_of::<Stamped<T>>();
        let shape = Shape::of(fixed.strict_add(spare), align_of::<Stamped<T>>());
        let block = pool.take(shape, align_of::<Stamped<T>>());
        let (object, born) = (block.cast::<Stamped<T>>(), 0);
        // SAFETY: the pool gave out unused memory with room for all of this.
        unsafe {
            let value = make(&mut Spare::new(block.add(fixed), spare));
            (&raw mut (*object.as_ptr()).header).write(Header { born, shape });
            (&raw mut (*object.as_ptr()).value).write(value);
        }
        Self(Fresh(Ptr(object, PhantomData)))
    }

    /// A block like that of `old`, with a copy of its bytes but for the spare ones.
    ///
    /// # Safety
    /// `old` is alive, and no thread writes it. Before it does
    /// anything else, the caller makes the copy an object of its own.
    #[inline(always)]
    pub(super) unsafe fn duplicate(old: Ptr<T, B>, pool: &mut Pool) -> Self {
        // SAFETY: the caller promises the source, and the pool gives out a block of its size.
        unsafe {
            let shape = old.0.cast::<Header>().as_ref().shape;
            let block = pool.take(shape, align_of::<Stamped<T>>());
            block.copy_from_nonoverlapping(old.0.cast(), size_of::<Stamped<T>>());
            Self(Fresh(Ptr(block.cast(), PhantomData)))
        }
    }

    /// Where the spare bytes start.
    #[inline(always)]
    pub fn spare(&self) -> NonNull<u8> {
        // SAFETY: `self` owns it.
        unsafe { self.0.0.behind() }
    }

    /// # Safety
    /// As for [`Fresh::stamp`].
    #[inline]
    pub(super) unsafe fn finish(mut self, born: u64) -> Fresh<T, B> {
        // SAFETY: the caller's promise is the same.
        unsafe { self.0.stamp(born) };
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
    align: usize,
    drop: Option<unsafe fn(NonNull<Header>)>,
    owned: Option<unsafe fn(NonNull<Header>) -> Option<Erased>>,
}

impl Kind {
    const fn of<T: Object>(drops: bool) -> Self {
        unsafe fn drop<T>(header: NonNull<Header>) {
            // SAFETY: the caller owns the live `Stamped<T>` that starts at `header`.
            unsafe { header.cast::<Stamped<T>>().drop_in_place() }
        }
        unsafe fn owned<T: Object>(header: NonNull<Header>) -> Option<Erased> {
            // SAFETY: a live `Stamped<T>` starts at `header`.
            let object = unsafe { header.cast::<Stamped<T>>().as_ref() };
            T::OWNED?(&object.value)
        }
        Self {
            align: align_of::<Stamped<T>>(),
            drop: if drops { Some(drop::<T>) } else { None },
            owned: if T::OWNED.is_some() {
                Some(owned::<T>)
            } else {
                None
            },
        }
    }
}

/// An object of any type, with the right to free it.
#[derive(Clone, Copy)]
pub struct Erased {
    header: NonNull<Header>,
    /// `None` if it is just a block of the usual alignment, as nearly all are.
    kind: Option<&'static Kind>,
}

impl Erased {
    #[inline(always)]
    pub fn ptr<T, B>(self) -> Ptr<T, B> {
        Ptr(self.header.cast(), PhantomData)
    }
}

/// An object that is out of its collection, together with the one that it owns. It leaks
/// if dropped.
pub struct Unlinked<B: Backend>(Severed<B>);

impl<B: Backend> Unlinked<B> {
    /// # Safety
    /// The object is a live `T`, and nothing else frees it.
    #[inline]
    pub(super) unsafe fn new<T: Object>(object: Ptr<T, B>) -> Self {
        // SAFETY: the caller's promise is the same.
        unsafe { Self::of(object.erase()) }
    }

    /// # Safety
    /// The object is alive, and nothing else frees it.
    #[inline]
    pub(super) unsafe fn of(object: Erased) -> Self {
        Self(Severed(object, PhantomData))
    }

    #[inline]
    fn owned(&self) -> Option<Erased> {
        let Erased { header, kind } = self.0.0;
        // SAFETY: the object lives as long as `self`, and `kind` is its own.
        unsafe { kind?.owned?(header) }
    }

    /// Whether freeing it, or what it owns by then, may run a user's code.
    #[inline]
    pub(super) fn may_drop(&self) -> bool {
        self.drops() || self.0.0.kind.is_some_and(|kind| kind.owned.is_some())
    }

    /// Whether it has no destructor, and owns nothing.
    #[inline(always)]
    pub(super) fn is_plain(&self) -> bool {
        self.0.0.kind.is_none()
    }

    pub(super) fn owned_address(&self) -> Option<usize> {
        self.owned().map(|owned| owned.header.addr().get())
    }

    /// The object that this one owns, if any, and this one.
    ///
    /// # Safety
    /// No update can reach the object, so what it owns is final.
    #[inline(always)]
    pub(super) unsafe fn sever(self) -> (Option<Severed<B>>, Severed<B>) {
        (
            self.owned().map(|owned| Severed(owned, PhantomData)),
            self.0,
        )
    }

    /// # Safety
    /// As for [`Severed::doom`], of this object and of the one that it owns.
    #[inline]
    pub(super) unsafe fn doom_all(self) -> impl Iterator<Item = Garbage<B>> {
        // SAFETY: what no thread will use, no update can reach.
        let (owned, object) = unsafe { self.sever() };
        owned.map(Garbage).into_iter().chain([Garbage(object)])
    }
}

impl<B: Backend> Deref for Unlinked<B> {
    type Target = Severed<B>;

    #[inline]
    fn deref(&self) -> &Severed<B> {
        &self.0
    }
}

/// One live object that only queries and snapshots may still read. It leaks if dropped.
pub struct Severed<B: Backend>(Erased, PhantomData<B>);

// SAFETY: every `Object` is `Send`.
unsafe impl<B: Backend> Send for Severed<B> {}
// SAFETY: every `Object` is `Sync`.
unsafe impl<B: Backend> Sync for Severed<B> {}

impl<B: Backend> Severed<B> {
    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: the object lives as long as `self`, and starts with its header.
        unsafe { self.0.header.as_ref() }
    }

    pub(super) fn address(&self) -> usize {
        self.0.header.addr().get()
    }

    #[inline]
    pub(super) fn born(&self) -> u64 {
        self.header().born
    }

    #[inline]
    pub(super) fn size(&self) -> usize {
        self.header().shape.size()
    }

    /// Whether freeing it may run a user's code.
    #[inline]
    pub(super) fn drops(&self) -> bool {
        self.0.kind.is_some_and(|kind| kind.drop.is_some())
    }

    /// # Safety
    /// No thread will use the object once the result is dropped or recycled.
    #[inline]
    pub(super) unsafe fn doom(self) -> Garbage<B> {
        Garbage(self)
    }
}

/// An object that nothing can reach. It is freed if dropped.
pub struct Garbage<B: Backend>(Severed<B>);

impl<B: Backend> Garbage<B> {
    #[inline]
    pub fn drops(&self) -> bool {
        self.0.drops()
    }

    /// Drops the object, and offers its memory to the pool.
    #[inline(always)]
    pub fn recycle(self, pool: &mut Pool) {
        if let Some(memory) = ManuallyDrop::new(self).free() {
            pool.give(memory);
        }
    }

    /// Runs once, as the last use of `self`.
    #[inline(always)]
    fn free(&mut self) -> Option<pool::Memory<B>> {
        if !B::may_free(self.0.address()) {
            return None;
        }
        let Erased { header, kind } = self.0.0;
        let align = kind.map_or(pool::ALIGN, |kind| kind.align);
        // It is released even if the user's destructor panics.
        // SAFETY: the block came from a pool with this size, and is given up below.
        let memory = unsafe { pool::Memory::new(header.cast(), self.0.header().shape, align) };
        if let Some(drop) = kind.and_then(|kind| kind.drop) {
            // SAFETY: no thread uses the object any more, and this runs once.
            unsafe { drop(header) }
        }
        Some(memory)
    }
}

impl<B: Backend> Drop for Garbage<B> {
    fn drop(&mut self) {
        self.free();
    }
}
