//! Keeps alive what a snapshot can reach, and little else, without holding a guard.
//!
//! A clock ticks only when a snapshot is taken: once before it reads the root and once
//! after. Each object is stamped with the clock before it is published, and each bag after
//! its objects are retired. A snapshot can reach only objects that were published before
//! its read and retired after it, so only those whose stamps overlap its own two.
//!
//! A snapshot announces itself while it is still pinned. An object that it reaches is
//! retired after the read, so its grace period ends after the announcement. The object
//! then passes through [`Keeper::sift`], and is parked with the newest snapshot that
//! overlaps it.
//!
//! The [`Register`] of snapshots is sequential code behind a [`Mailbox`], whose order puts
//! the announcement before the objects. A thread that stalls there delays the freeing of
//! memory, as a pinned thread does, but no operation.

use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::object::Garbage;
use super::register::Register;
use super::{Link, Object, Ptr};
use crate::sync::trace::Step;
use crate::sync::{Backend, Mailbox, Word};

enum Message<B: Backend> {
    Taken { from: u64, until: u64 },
    Dropped { until: u64 },
    Retired { at: u64, objects: Vec<Garbage<B>> },
}

pub(super) struct Keeper<B: Backend> {
    clock: CachePadded<Word<B>>,
    /// Snapshots taken, less those that the register knows to be dropped.
    live: Word<B>,
    register: Mailbox<Register<B>, Message<B>, B>,
}

impl<B: Backend> Keeper<B> {
    pub fn new() -> Self {
        Self {
            clock: CachePadded::new(Word::<B>::new(0)),
            live: Word::<B>::new(0),
            register: Mailbox::new(Register::new()),
        }
    }

    #[inline]
    pub fn now(&self) -> u64 {
        self.clock.load(Step::Keep)
    }

    pub fn keep<T: Object>(keeper: &Arc<Self>, root: &Link<T, B>) -> Kept<T, B> {
        let guard = B::pin();
        let from = keeper.clock.fetch_add(Step::Keep, 1) + 1;
        let root = root.follow(Step::ReadRoot, &guard).ptr();
        let until = keeper.clock.fetch_add(Step::Keep, 1);
        keeper.live.fetch_add(Step::Keep, 1);
        keeper.register.send(Message::Taken { from, until });
        drop(guard);
        let keeper = Arc::clone(keeper);
        let lease = Arc::new(Lease { keeper, until });
        Kept { root, lease }
    }

    /// Takes objects that no guard protects any more, retired by the time `at`, and
    /// returns objects that no snapshot can reach either.
    pub fn sift(&self, mut objects: Vec<Garbage<B>>, at: u64) -> Vec<Garbage<B>> {
        if self.live.load(Step::Keep) == 0 {
            return objects;
        }
        let now = self.now();
        let older: Vec<_> = objects.extract_if(.., |o| o.born() < now).collect();
        if !older.is_empty() {
            self.register.send(Message::Retired { at, objects: older });
        }
        self.catch_up(&mut objects);
        objects
    }

    /// Brings the register up to date. No destructor runs while it is held.
    fn catch_up(&self, unreachable: &mut Vec<Garbage<B>>) {
        self.register.deliver(|register, message| match message {
            Message::Taken { from, until } => register.add(from, until),
            Message::Dropped { until } => {
                self.live.fetch_add(Step::Keep, 1u64.wrapping_neg());
                register.remove(until, unreachable);
            }
            Message::Retired { at, objects } => {
                unreachable.extend(objects.into_iter().filter_map(|o| register.park(o, at)));
            }
        });
    }
}

struct Lease<B: Backend> {
    keeper: Arc<Keeper<B>>,
    until: u64,
}

impl<B: Backend> Drop for Lease<B> {
    fn drop(&mut self) {
        let until = self.until;
        self.keeper.register.send(Message::Dropped { until });
        self.keeper.catch_up(&mut Vec::new());
    }
}

/// A root Version that stays alive, with all that it reaches, until the last clone goes.
pub struct Kept<T, B: Backend> {
    root: Ptr<T, B>,
    lease: Arc<Lease<B>>,
}

impl<T, B: Backend> Clone for Kept<T, B> {
    fn clone(&self) -> Self {
        Self {
            root: self.root,
            lease: Arc::clone(&self.lease),
        }
    }
}

impl<T, B: Backend> Kept<T, B> {
    #[inline]
    pub fn get(&self) -> &T {
        // SAFETY: while the lease lives, the keeper parks the root instead of freeing it.
        unsafe { self.root.get() }
    }

    /// The root's address, which stays valid while `self` lives, wherever it moves.
    pub fn ptr(&self) -> Ptr<T, B> {
        self.root
    }
}
