//! State that any thread sends messages to, and that whichever thread finds it free
//! brings up to date. Sending is wait-free, and no thread waits to read.
//!
//! The queue is a linked list. A sender swaps itself in as the tail and then links the
//! old tail to itself. One that stalls in between hides the later messages for a while,
//! but never reorders them.

use std::cell::Cell;
use std::ptr;

use super::trace::Step;
use super::{Backend, Pointer, TryLock, Word};

struct Letter<M, B: Backend> {
    next: Pointer<B>,
    message: Cell<Option<M>>,
}

impl<M, B: Backend> Letter<M, B> {
    fn boxed(message: Option<M>) -> *mut Self {
        Box::into_raw(Box::new(Self {
            next: Pointer::<B>::new(ptr::null_mut()),
            message: Cell::new(message),
        }))
    }
}

/// The reading end. It owns the list, whose first letter has been read already.
struct Reader<M, B: Backend>(*mut Letter<M, B>);

// SAFETY: it owns its letters, and of a letter other threads touch only the atomic `next`.
unsafe impl<M: Send, B: Backend> Send for Reader<M, B> {}

impl<M, B: Backend> Reader<M, B> {
    fn next(&mut self, read: impl FnOnce(&Pointer<B>) -> *mut ()) -> Option<M> {
        // SAFETY: only the reader frees letters, and it has not freed its first.
        let next = read(unsafe { &(*self.0).next }).cast::<Letter<M, B>>();
        if next.is_null() {
            return None;
        }
        // SAFETY: writing `next` was the last that any sender does with the first letter.
        drop(unsafe { Box::from_raw(std::mem::replace(&mut self.0, next)) });
        // SAFETY: the letter is alive, and once it is linked only the reader uses `message`.
        unsafe { (*next).message.take() }
    }
}

impl<M, B: Backend> Drop for Reader<M, B> {
    fn drop(&mut self) {
        let unread: Vec<M> = std::iter::from_fn(|| self.next(Pointer::<B>::peek)).collect();
        // SAFETY: the mailbox is being dropped, so no sender is left to reach its last letter.
        drop(unsafe { Box::from_raw(self.0) });
        drop(unread);
    }
}

struct Desk<S, M, B: Backend> {
    reader: Reader<M, B>,
    delivered: u64,
    state: S,
}

pub struct Mailbox<S, M, B: Backend> {
    tail: Pointer<B>,
    sent: Word<B>,
    desk: TryLock<Desk<S, M, B>, B>,
}

impl<S, M, B: Backend> Mailbox<S, M, B> {
    pub fn new(state: S) -> Self {
        let first = Letter::boxed(None);
        Self {
            tail: Pointer::<B>::new(first.cast()),
            sent: Word::<B>::new(0),
            desk: TryLock::new(Desk {
                reader: Reader(first),
                delivered: 0,
                state,
            }),
        }
    }

    pub fn send(&self, message: M) {
        let letter = Letter::<M, B>::boxed(Some(message)).cast();
        self.sent.fetch_add(Step::Keep, 1);
        let before = self.tail.swap(Step::Keep, letter).cast::<Letter<M, B>>();
        // SAFETY: the reader frees a letter only once it has a successor, and only this
        // thread, which displaced it from the tail, gives it one.
        unsafe { &(*before).next }.swap(Step::Keep, letter);
    }

    /// Applies the messages sent so far, unless another thread is doing so. Messages
    /// that arrive meanwhile get one more round; any after that await the next call.
    pub fn deliver(&self, mut apply: impl FnMut(&mut S, M)) {
        for _ in 0..2 {
            let Some(mut desk) = self.desk.try_hold() else {
                return;
            };
            let sent = self.sent.load(Step::Keep);
            while desk.delivered < sent
                && let Some(message) = desk.reader.next(|next| next.load(Step::Keep))
            {
                desk.delivered += 1;
                apply(&mut desk.state, message);
            }
            let delivered = desk.delivered;
            drop(desk);
            if self.sent.load(Step::Keep) == delivered {
                return;
            }
        }
    }
}
