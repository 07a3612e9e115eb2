//! A shared field that points to an object.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr;

use super::{Erased, Fresh, Guard, Object, Ptr, Shared};
use crate::raw::sync::trace::{Event, FieldState, Step};
use crate::raw::sync::{Backend, Pointer};

/// Null, or an object that a thread may use for as long as it holds the guard under
/// which it reached this field. `Update::retire` is where that is promised.
#[repr(transparent)]
pub struct Link<T, B: Backend>(Pointer<B>, PhantomData<Ptr<T, B>>);

#[inline]
fn raw<T, B: Backend>(ptr: Option<Ptr<T, B>>) -> *mut () {
    ptr.map_or(ptr::null_mut(), Ptr::raw)
}

impl<T: Object, B: Backend> Default for Link<T, B> {
    fn default() -> Self {
        Self(Pointer::<B>::new(ptr::null_mut()), PhantomData)
    }
}

impl<T: Object, B: Backend> From<Fresh<T, B>> for Link<T, B> {
    #[inline]
    fn from(object: Fresh<T, B>) -> Self {
        // SAFETY: the link is now the only way to the object.
        unsafe { Self::to(object.publish()) }
    }
}

impl<T: Object, B: Backend> Link<T, B> {
    /// # Safety
    /// The object is not freed while a thread can still load it from this link.
    #[inline]
    pub unsafe fn to(object: Ptr<T, B>) -> Self {
        Self(Pointer::<B>::new(object.raw()), PhantomData)
    }

    /// Returns `len` null links, or `None` if there is no room. Natively, the operating
    /// system supplies the pages only as they are touched.
    pub fn nulls(len: usize) -> Option<Box<[Self]>> {
        if B::EXPLORED || len == 0 {
            return Some((0..len).map(|_| Self::default()).collect());
        }
        // SAFETY: a native link is an `AtomicPtr`, so the layout's size is not zero.
        let zeroed = unsafe { alloc::alloc_zeroed(Layout::array::<Self>(len).ok()?) };
        let links = ptr::slice_from_raw_parts_mut(zeroed.cast::<Self>(), len);
        // SAFETY: the layout is that of the slice, and a zeroed `AtomicPtr` is a null one.
        (!zeroed.is_null()).then(|| unsafe { Box::from_raw(links) })
    }

    #[inline]
    fn share<'g>(raw: *mut (), _guard: &'g Guard<B>) -> Option<Shared<'g, T, B>> {
        // SAFETY: the pointer was in a link while the guard lived, so the object is
        // retired, if ever, after the guard was made.
        Ptr::from_raw(raw).map(|ptr| unsafe { Shared::new(ptr) })
    }

    #[inline]
    pub fn load<'g>(&'g self, step: Step, guard: &'g Guard<B>) -> Option<Shared<'g, T, B>> {
        Self::share(self.0.load(step), guard)
    }

    /// Loads a link that is never null.
    #[inline]
    pub fn follow<'g>(&'g self, step: Step, guard: &'g Guard<B>) -> Shared<'g, T, B> {
        self.load(step, guard).expect("this link is never null")
    }

    /// Loads a link that no thread can be changing. This is no step of the algorithm.
    #[inline]
    pub fn peek<'g>(&'g self, guard: &'g Guard<B>) -> Option<Shared<'g, T, B>> {
        Self::share(self.0.peek(), guard)
    }

    /// As `peek`, for a caller that needs only the address.
    #[inline]
    pub fn peek_ptr(&self) -> Option<Ptr<T, B>> {
        Ptr::from_raw(self.0.peek())
    }

    /// Publishes `new`, or stores null, if the link holds `expected`. If not, `new` is
    /// handed back.
    #[inline]
    pub fn install(
        &self,
        step: Step,
        expected: Option<Ptr<T, B>>,
        new: Option<Fresh<T, B>>,
    ) -> Result<(), Option<Fresh<T, B>>> {
        let address = raw(new.as_ref().map(Fresh::ptr));
        if self.0.cas(step, raw(expected), address).is_err() {
            return Err(new);
        }
        new.map(Fresh::publish);
        Ok(())
    }

    /// Publishes `new` if the link is null. If not, returns what it holds, and `new`.
    #[inline]
    pub fn fill<'g>(
        &'g self,
        step: Step,
        new: Fresh<T, B>,
        guard: &'g Guard<B>,
    ) -> Option<(Shared<'g, T, B>, Fresh<T, B>)> {
        match self.0.cas(step, ptr::null_mut(), new.ptr().raw()) {
            Ok(()) => {
                new.publish();
                None
            }
            Err(found) => Self::share(found, guard).map(|found| (found, new)),
        }
    }

    /// Publishes `new`, or stores null, and returns what the link held.
    #[inline]
    pub fn swap<'g>(
        &'g self,
        step: Step,
        new: Option<Fresh<T, B>>,
        guard: &'g Guard<B>,
    ) -> Option<Shared<'g, T, B>> {
        Self::share(self.0.swap(step, raw(new.map(Fresh::publish))), guard)
    }

    /// Swings the link to an object that is published already.
    ///
    /// # Safety
    /// If the link holds `expected`, then `new` is not freed while a thread can still
    /// load it from this link.
    #[inline]
    pub unsafe fn redirect(&self, step: Step, expected: Ptr<T, B>, new: Ptr<T, B>) -> bool {
        self.0.cas(step, expected.raw(), new.raw()).is_ok()
    }

    /// The answer to [`Object::OWNED`] of a Node that has this version field.
    ///
    /// # Safety
    /// Nothing else frees the object that is in the link when the Node is freed.
    #[inline]
    pub unsafe fn owned(&self) -> Option<Erased> {
        // SAFETY: links hold only `T`s, and the caller gives the right to free it.
        self.peek_ptr().map(|ptr| unsafe { ptr.erase() })
    }

    /// The field as a clock, if it is the root's.
    #[inline]
    pub(super) fn clock(&self) -> Clock<'_, B> {
        Clock(&self.0)
    }

    /// The field's name in a trace.
    #[inline]
    pub fn address(&self) -> usize {
        self.0.address()
    }

    pub fn state(&self) -> FieldState {
        self.0.state()
    }
}

/// The root's version field, whatever its type.
pub(super) struct Clock<'a, B: Backend>(&'a Pointer<B>);

impl<B: Backend> Clone for Clock<'_, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B: Backend> Copy for Clock<'_, B> {}

impl<B: Backend> Clock<'_, B> {
    #[inline]
    pub fn is<T>(self, field: &Link<T, B>) -> bool {
        ptr::eq(self.0, &field.0)
    }

    #[inline]
    pub fn read(self, _guard: &Guard<B>) -> u64 {
        let root = Ptr::<(), B>::from_raw(self.0.load(Step::ReadClock));
        let root = root.expect("the root has a Version");
        if !B::hides(Step::ReadClock) {
            let object = root.address();
            B::trace(|| Event::Visit { object });
        }
        // SAFETY: it was read under the guard, and only its header is used.
        unsafe { Shared::new(root) }.born()
    }
}
