//! State that any thread sends messages to, with no thread ever waiting for another.
//!
//! Senders queue up as for an MCS lock. The first is *in charge*: it applies its own message
//! and then those behind it, whose senders have long gone on. If the next sender has queued
//! but not yet linked its letter, the one in charge leaves, and that sender takes over. So
//! each message is applied once, in order, by the time that all calls have returned.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::trace::{Event, Step};
use super::{Backend, Pointer};

/// In a letter's `next`: the one in charge has left.
const LEFT: *mut () = ptr::without_provenance_mut(1);

/// Of the two threads that swap `next`, the second frees the letter.
struct Letter<M, B: Backend> {
    next: Pointer<B>,
    message: Option<M>,
}

impl<M, B: Backend> Letter<M, B> {
    fn boxed(message: M) -> *mut Self {
        Box::into_raw(Box::new(Self {
            next: Pointer::<B>::new(ptr::null_mut()),
            message: Some(message),
        }))
    }
}

pub struct Relay<S, M, B: Backend> {
    /// The last letter in the queue, or null if no thread is in charge.
    last: Pointer<B>,
    /// About how many senders of each kind have asked for room since the queue was last empty. The
    /// accesses are relaxed, and are no steps: it guards no data, and either answer is safe.
    asked: [AtomicUsize; 2],
    state: UnsafeCell<S>,
    messages: PhantomData<M>,
}

// SAFETY: one thread at a time is in charge, so the state and messages are sent, not shared.
unsafe impl<S: Send, M: Send, B: Backend> Sync for Relay<S, M, B> {}

impl<S, M, B: Backend> Relay<S, M, B> {
    pub fn new(state: S) -> Self {
        Self {
            last: Pointer::<B>::new(ptr::null_mut()),
            asked: Default::default(),
            state: UnsafeCell::new(state),
            messages: PhantomData,
        }
    }

    /// Guesses whether a thread is in charge.
    pub fn is_busy(&self) -> bool {
        !self.last.peek().is_null()
    }

    /// Counts a message that the caller would send, and returns whether there have been `most` of
    /// its kind, 0 or 1, since the queue was last empty. Senders that heed it bound the work of the one in charge.
    pub fn is_crowded(&self, (kind, most): (usize, usize)) -> bool {
        let asked = &self.asked[kind];
        self.is_busy() && (asked.load(Relaxed) >= most || asked.fetch_add(1, Relaxed) >= most)
    }

    /// Has the message applied, by this thread or by the one in charge.
    pub fn send(&self, message: M, apply: impl FnMut(&mut S, M)) {
        let letter = Letter::<M, B>::boxed(message);
        let before = self.last.swap(Step::Enqueue, letter.cast());
        if !before.is_null() {
            let before = before.cast::<Letter<M, B>>();
            // SAFETY: this thread displaced it, so it lives until this swap at least.
            if unsafe { &(*before).next }.swap(Step::HandOver, letter.cast()) != LEFT {
                return;
            }
            // SAFETY: this thread's swap was the second.
            drop(unsafe { Box::from_raw(before) });
        }
        // SAFETY: no thread is before this one any more.
        unsafe { self.take_charge(letter, apply) }
    }

    /// Applies the message now, or hands it back if another thread is in charge.
    pub fn try_send(&self, message: M, apply: impl FnMut(&mut S, M)) -> Option<M> {
        let letter = Letter::<M, B>::boxed(message);
        if (self.last.cas(Step::Enqueue, ptr::null_mut(), letter.cast())).is_err() {
            // SAFETY: no other thread has seen it.
            return unsafe { Box::from_raw(letter) }.message;
        }
        // SAFETY: the queue was empty.
        unsafe { self.take_charge(letter, apply) };
        None
    }

    /// # Safety
    /// The letter is the first in the queue, and no other thread is in charge.
    unsafe fn take_charge(&self, mut letter: *mut Letter<M, B>, mut apply: impl FnMut(&mut S, M)) {
        while !letter.is_null() {
            B::trace(|| Event::Exclusive {
                data: self.state.get().addr(),
            });
            // SAFETY: only the thread in charge uses the state, and the first letter's message.
            let (state, message) = unsafe { (&mut *self.state.get(), (*letter).message.take()) };
            apply(state, message.expect("each letter is read once"));
            let mut next = ptr::null_mut();
            if (self.last.cas(Step::Dequeue, letter.cast(), next)).is_ok() {
                self.asked.iter().for_each(|asked| asked.store(0, Relaxed));
            } else {
                // SAFETY: the letter lives until this swap at least.
                next = unsafe { &(*letter).next }.swap(Step::HandOver, LEFT);
                if next.is_null() {
                    return;
                }
            }
            // SAFETY: no sender displaced it, or this thread's swap was the second.
            drop(unsafe { Box::from_raw(letter) });
            letter = next.cast();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Relay;
    use crate::raw::sync::Native;

    #[test]
    fn each_kind_of_message_has_its_own_room_until_the_queue_is_empty() {
        let relay = Relay::<(), (), Native>::new(());
        let admitted = |kind| (0..9).filter(|_| !relay.is_crowded((kind, 3))).count();
        assert_eq!(admitted(0), 9);
        for _ in 0..2 {
            relay.send((), |(), ()| assert_eq!([0, 1, 0].map(admitted), [3, 3, 0]));
        }
    }
}
