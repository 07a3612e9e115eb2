//! Fields whose type a struct does not name.
//!
//! A snapshot of a `C` holds a value whose type follows from `C: Collection`. If the struct said
//! so, each of a user's structs that holds one would have to repeat the bound, and no value could
//! hold a snapshot of its own map. Nor could a future hold one of `&'static str` keys and be
//! `Send`, as the compiler forgets lifetimes before it checks that.
//!
//! So such a field is plain bytes, and a trait says what they are. It is `Send` and `Sync` whatever
//! `C` is, which is sound because only a value that is both can be put in. It is invariant in `C`,
//! so what is read has the very type that was written.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

/// Says what an [`Erased<Self, _>`] holds.
///
/// # Safety
/// Dropping a `Hidden` uses nothing that it borrows: the borrow checker cannot see that drop. It
/// has no interior mutability, except behind a pointer.
pub unsafe trait Hides {
    type Hidden: Send + Sync;
}

/// Room for `WORDS` words, which may be pointers or padding.
type Room<const WORDS: usize> = MaybeUninit<[u64; WORDS]>;

#[inline]
fn fill<T, const WORDS: usize>(value: T) -> Room<WORDS> {
    const {
        assert!(size_of::<T>() <= size_of::<Room<WORDS>>());
        assert!(align_of::<T>() <= align_of::<Room<WORDS>>());
    }
    let mut room = Room::uninit();
    // SAFETY: it fits, and is aligned.
    unsafe { room.as_mut_ptr().cast::<T>().write(value) };
    room
}

/// An `H::Hidden` of at most `WORDS` words.
pub struct Erased<H, const WORDS: usize>(Filled<WORDS>, PhantomData<fn(H) -> H>);

/// Has the destructor, so that no lifetime in `H` has to last until that runs.
struct Filled<const WORDS: usize> {
    room: Room<WORDS>,
    drop: unsafe fn(*mut ()),
}

impl<const WORDS: usize> Drop for Filled<WORDS> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `Erased::new` chose the function for this value, which nothing else drops.
        unsafe { (self.drop)(self.room.as_mut_ptr().cast()) }
    }
}

impl<H: Hides, const WORDS: usize> Erased<H, WORDS> {
    #[inline]
    pub fn new(value: H::Hidden) -> Self {
        /// # Safety
        /// As for `drop_in_place` of a `T`.
        unsafe fn drop_as<T>(value: *mut ()) {
            // SAFETY: the caller's promise.
            unsafe { value.cast::<T>().drop_in_place() }
        }
        let (room, drop) = (fill(value), drop_as::<H::Hidden>);
        Self(Filled { room, drop }, PhantomData)
    }
}

impl<H: Hides, const WORDS: usize> Deref for Erased<H, WORDS> {
    type Target = H::Hidden;

    #[inline]
    fn deref(&self) -> &H::Hidden {
        // SAFETY: `new` wrote one there.
        unsafe { &*self.0.room.as_ptr().cast() }
    }
}

impl<H: Hides, const WORDS: usize> DerefMut for Erased<H, WORDS> {
    #[inline]
    fn deref_mut(&mut self) -> &mut H::Hidden {
        // SAFETY: `new` wrote one there.
        unsafe { &mut *self.0.room.as_mut_ptr().cast() }
    }
}

impl<H: Hides<Hidden: Clone>, const WORDS: usize> Clone for Erased<H, WORDS> {
    #[inline]
    fn clone(&self) -> Self {
        Self::new(H::Hidden::clone(self))
    }
}

/// As [`Erased`], for a value that is `Copy`.
pub struct ErasedCopy<H, const WORDS: usize>(Room<WORDS>, PhantomData<fn(H) -> H>);

impl<H: Hides<Hidden: Copy>, const WORDS: usize> ErasedCopy<H, WORDS> {
    #[inline]
    pub fn new(value: H::Hidden) -> Self {
        Self(fill(value), PhantomData)
    }

    #[inline]
    pub fn get(self) -> H::Hidden {
        // SAFETY: `new` wrote one there.
        unsafe { *self.0.as_ptr().cast() }
    }
}

impl<H, const WORDS: usize> Clone for ErasedCopy<H, WORDS> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H, const WORDS: usize> Copy for ErasedCopy<H, WORDS> {}
