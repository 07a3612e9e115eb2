//! A place to leave items with whichever thread *attends* it just now. No thread waits, or tries
//! anything twice.
//!
//! A sender posts its parcel, and then looks whether the box is attended. An attendant leaves,
//! and then looks into the box. So one of them sees the other, and nothing stays in a box that
//! nobody attends. Items come out only after an instant, later than their posting, at which the
//! box was unattended.
//!
//! The parcels are a stack. A sender swaps its own in, and only then links it to the older ones.
//! If the receiver comes in between, it leaves the rest of the stack to that sender.

use std::marker::PhantomData;
use std::{mem, ptr};

use super::trace::Step;
use super::{Backend, Pointer};

/// In a parcel's `older`: its sender has yet to link it, or the receiver has been here.
const UNLINKED: *mut () = ptr::without_provenance_mut(1);
const LEFT: *mut () = ptr::without_provenance_mut(2);

/// Of the two threads that swap `older`, the second gets the contents and frees the parcel. Until
/// the sender has swapped, they are still its own.
struct Parcel<T, B: Backend> {
    older: Pointer<B>,
    contents: Contents<T>,
}

struct Contents<T> {
    items: Vec<T>,
    /// Null, or a stack of parcels that was taken out too early.
    stack: *mut (),
}

/// It leaks what it holds if it is dropped.
pub struct Mailbox<T, B: Backend> {
    top: Pointer<B>,
    items: PhantomData<fn(T) -> T>,
}

impl<T, B: Backend> Default for Mailbox<T, B> {
    fn default() -> Self {
        Self {
            top: Pointer::<B>::new(ptr::null_mut()),
            items: PhantomData,
        }
    }
}

impl<T: Send, B: Backend> Mailbox<T, B> {
    /// Leaves the items with the attendant. If that has gone they are added to `out`, as some that
    /// others have posted may be.
    pub fn post(&self, items: Vec<T>, is_attended: impl FnOnce() -> bool, out: &mut Vec<T>) {
        let stack = ptr::null_mut();
        self.send(Contents { items, stack }, is_attended, out);
    }

    /// Adds the mail to `out`. An attendant calls this if there is any when it has left, by a
    /// sequentially consistent write. If the next has come since, the mail is left to that.
    pub fn receive(&self, is_attended: impl Fn() -> bool, out: &mut Vec<T>) {
        let (items, stack) = (Vec::new(), self.top.swap(Step::Mail, ptr::null_mut()));
        if stack.is_null() {
            return;
        }
        if is_attended() {
            return self.send(Contents { items, stack }, is_attended, out);
        }
        // SAFETY: the swap has made the stack this thread's.
        unsafe { Self::open(vec![stack], Self::pass, out) }
    }

    #[inline]
    pub fn has_mail(&self) -> bool {
        !self.top.load(Step::Mail).is_null()
    }

    /// Adds the mail to `out`, when no other thread is at work. This takes no step.
    ///
    /// # Safety
    /// The box is never used again.
    pub unsafe fn give_up(&self, out: &mut Vec<T>) {
        // SAFETY: no sender is at work, so each parcel is linked, and the stack is the caller's.
        unsafe { Self::open(vec![self.top.peek()], |older| older.peek(), out) }
    }

    fn send(&self, contents: Contents<T>, is_attended: impl FnOnce() -> bool, out: &mut Vec<T>) {
        let parcel = Box::into_raw(Box::new(Parcel::<T, B> {
            older: Pointer::<B>::new(UNLINKED),
            contents,
        }));
        let (older, mut stacks) = (self.top.swap(Step::Mail, parcel.cast()), Vec::new());
        // SAFETY: the parcel lives, and its contents are this thread's, until the swap below. If
        // that is the second, the parcel and the stack below it are this thread's.
        unsafe {
            if !is_attended() {
                (*parcel).contents.empty(out, &mut stacks);
            }
            if (*parcel).older.swap(Step::Mail, older) == LEFT {
                Box::from_raw(parcel).contents.empty(out, &mut stacks);
                stacks.push(older);
            }
            Self::open(stacks, Self::pass, out);
        }
    }

    fn pass(older: &Pointer<B>) -> *mut () {
        older.swap(Step::Mail, LEFT)
    }

    /// # Safety
    /// The stacks are out of the box, and are this thread's. `pass` is its swap of a link.
    unsafe fn open(mut stacks: Vec<*mut ()>, pass: fn(&Pointer<B>) -> *mut (), out: &mut Vec<T>) {
        while let Some(top) = stacks.pop() {
            let parcel = top.cast::<Parcel<T, B>>();
            // SAFETY: a parcel lives until both swaps. Unless it is unlinked, this is the second.
            unsafe {
                if !parcel.is_null()
                    && let older = pass(&(*parcel).older)
                    && older != UNLINKED
                {
                    Box::from_raw(parcel).contents.empty(out, &mut stacks);
                    stacks.push(older);
                }
            }
        }
    }
}

impl<T> Contents<T> {
    fn empty(&mut self, out: &mut Vec<T>, stacks: &mut Vec<*mut ()>) {
        out.extend(mem::take(&mut self.items));
        let stack = mem::replace(&mut self.stack, ptr::null_mut());
        stacks.extend(Some(stack).filter(|stack| !stack.is_null()));
    }
}
