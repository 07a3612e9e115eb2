//! Kept snapshots, and the objects that only they still need.
//!
//! A snapshot starts in the slot that it was taken in, and most are dropped there. When an
//! update has garbage that one may reach, it moves them all to the register, which is an index
//! by time, and *parks* each object with the newest that reaches it. When that one goes, only
//! older ones can need the object, and none does if it was born after the newest of them. So a
//! snapshot's objects are in order of birth: the youngest are freed, and the rest handed on.
//!
//! The register is sequential code behind a [`Relay`]. Three kinds of message queue up while it is
//! busy: the drop of a snapshot that is here, garbage with destructors, and a new snapshot that
//! has found the slots full of others. There is a limit on the last two, so the work of the thread
//! in charge is bounded. Other garbage stays in its slot for later.

use std::cmp::Ordering;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use super::nesting::drop_nested;
use super::object::{Garbage, Severed};
use super::retired::{Objects, Retired};
use super::slots::Slot;
use super::{Ptr, Shared};
use crate::raw::sync::trace::Step;
use crate::raw::sync::{Backend, Relay, Word};

/// Two kinds of message, each with the most that queue up behind one thread in charge.
const MOST_PARKINGS: (usize, usize) = (0, 1 << 14);
const MOST_ARRIVALS: (usize, usize) = (1, 1 << 20);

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
    /// # Safety
    /// The root is that of this time, and the slot or its register has a snapshot of it for this.
    #[inline]
    pub(super) unsafe fn new(root: Ptr<T, B>, slot: Arc<Slot<B>>, time: u64) -> Self {
        let lease = Arc::new(Lease { slot, time });
        Self { root, lease }
    }

    #[inline]
    pub fn get(&self) -> &T {
        // SAFETY: while the lease lives, the slot or the register reserves the root.
        unsafe { self.root.get() }
    }

    /// The slot that it was taken in.
    pub(super) fn slot(&self) -> &Slot<B> {
        &self.lease.slot
    }

    /// The same snapshot, seen from an object that its root reaches.
    #[inline]
    pub fn map<U>(self, part: impl FnOnce(Shared<'_, T, B>) -> Shared<'_, U, B>) -> Kept<U, B> {
        // SAFETY: as in `get`.
        let root = part(unsafe { Shared::new(self.root) }).ptr();
        let lease = self.lease;
        Kept { root, lease }
    }

    /// The root's address, which stays valid while `self` lives, wherever it moves.
    pub fn ptr(&self) -> Ptr<T, B> {
        self.root
    }
}

struct Lease<B: Backend> {
    slot: Arc<Slot<B>>,
    time: u64,
}

impl<B: Backend> Drop for Lease<B> {
    #[inline]
    fn drop(&mut self) {
        if !self.slot.release_snapshot(Step::DropSnapshot, self.time) {
            let mut unreachable = Vec::new();
            (self.slot.register).send(Message::Dropped(self.time), &mut unreachable);
            // An explorer's threads share their thread-locals.
            if !B::EXPLORED {
                drop_nested(unreachable);
            }
        }
    }
}

/// Slots that were seen to have snapshots, each with its time.
type Snapshots<B> = Vec<(Arc<Slot<B>>, u64)>;

enum Message<B: Backend> {
    Park(Snapshots<B>, Objects<B>),
    Arrived(u64),
    Dropped(u64),
}

/// Each method adds what it finds that no snapshot needs to `unreachable`, so that no
/// destructor runs while a thread is in charge.
pub struct Register<B: Backend> {
    /// The time of the newest snapshot here, or 0. Only the thread in charge writes it.
    newest: Word<B>,
    /// How many snapshots are in the queue, or about to be.
    arriving: Word<B>,
    holders: Relay<Holders<B>, Message<B>, B>,
}

impl<B: Backend> Default for Register<B> {
    fn default() -> Self {
        Self {
            newest: Word::<B>::new(0),
            arriving: Word::<B>::new(0),
            holders: Relay::new(Holders(BTreeMap::new())),
        }
    }
}

impl<B: Backend> Register<B> {
    /// A time that no snapshot here is later than, or 0 if there is none.
    #[inline]
    pub fn newest(&self) -> u64 {
        match self.arriving.load(Step::Arrive) {
            0 => self.newest.load(Step::ReadNewest),
            _ => u64::MAX,
        }
    }

    /// Takes a new snapshot if another thread is in charge, and so no slot can be freed for it.
    /// Returns whether it did.
    ///
    /// Its taker must have had an update's reservation since before it read the root. Then no
    /// earlier message has an object that the snapshot reaches, and every later one finds it here.
    pub fn try_admit(&self, time: u64, unreachable: &mut Vec<Garbage<B>>) -> bool {
        let admits = self.holders.is_busy() && !self.holders.is_crowded(MOST_ARRIVALS);
        if admits {
            self.arriving.add(Step::Arrive, 1);
            self.send(Message::Arrived(time), unreachable);
        }
        admits
    }

    /// Takes objects that no operation can reach, with the snapshots that were found in slots
    /// after that was so.
    pub fn park(
        &self,
        snapshots: Snapshots<B>,
        objects: Objects<B>,
        unreachable: &mut Vec<Garbage<B>>,
    ) {
        self.send(Message::Park(snapshots, objects), unreachable);
    }

    /// As [`park`](Self::park), but returns the objects if another thread is in charge.
    pub fn try_park(
        &self,
        snapshots: Snapshots<B>,
        objects: Objects<B>,
        unreachable: &mut Vec<Garbage<B>>,
    ) -> Objects<B> {
        let apply = |holders: &mut _, message| self.apply(holders, message, unreachable);
        match (self.holders).try_send(Message::Park(snapshots, objects), apply) {
            Some(Message::Park(_, objects)) => objects,
            _ => Vec::new(),
        }
    }

    /// As [`try_park`](Self::try_park), but returns the objects only if the queue is very long.
    pub fn park_soon(
        &self,
        snapshots: Snapshots<B>,
        objects: Objects<B>,
        unreachable: &mut Vec<Garbage<B>>,
    ) -> Objects<B> {
        if self.holders.is_crowded(MOST_PARKINGS) {
            return objects;
        }
        self.park(snapshots, objects, unreachable);
        Vec::new()
    }

    #[inline(never)]
    fn send(&self, message: Message<B>, unreachable: &mut Vec<Garbage<B>>) {
        let apply = |holders: &mut _, message| self.apply(holders, message, unreachable);
        self.holders.send(message, apply);
    }

    fn apply(&self, holders: &mut Holders<B>, message: Message<B>, out: &mut Vec<Garbage<B>>) {
        let (mut published, has_arrived) =
            (holders.newest(), matches!(message, Message::Arrived(_)));
        match message {
            Message::Arrived(time) => holders.add(time),
            Message::Dropped(time) => holders.remove(time, out),
            Message::Park(snapshots, objects) => {
                for (slot, time) in snapshots {
                    // First, so that a survey that misses the snapshot in its slot finds it here.
                    if time > published {
                        self.newest.swap(Step::WriteNewest, time);
                        published = time;
                    }
                    if slot.release_snapshot(Step::Adopt, time) {
                        holders.add(time);
                    }
                }
                out.extend(objects.into_iter().filter_map(|o| holders.park(o)));
            }
        }
        if published != holders.newest() {
            self.newest.swap(Step::WriteNewest, holders.newest());
        }
        if has_arrived {
            self.arriving.add(Step::Arrive, u64::MAX);
        }
    }
}

/// An object, ordered by a copy of its stamp.
struct Parked<B: Backend> {
    born: u64,
    object: Severed<B>,
}

impl<B: Backend> Ord for Parked<B> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.born.cmp(&other.born)
    }
}

impl<B: Backend> PartialOrd for Parked<B> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<B: Backend> PartialEq for Parked<B> {
    fn eq(&self, other: &Self) -> bool {
        self.born == other.born
    }
}

impl<B: Backend> Eq for Parked<B> {}

/// The snapshots of one time.
struct Holder<B: Backend> {
    snapshots: usize,
    parked: BinaryHeap<Parked<B>>,
}

/// By time.
struct Holders<B: Backend>(BTreeMap<u64, Holder<B>>);

impl<B: Backend> Holders<B> {
    fn newest(&self) -> u64 {
        self.0.last_key_value().map_or(0, |(&time, _)| time)
    }

    fn add(&mut self, time: u64) {
        let holder = self.0.entry(time).or_insert_with(|| Holder {
            snapshots: 0,
            parked: BinaryHeap::new(),
        });
        holder.snapshots += 1;
    }

    /// Parks the object, or returns it if no snapshot can reach it.
    fn park(&mut self, Retired { object, at }: Retired<Severed<B>>) -> Option<Garbage<B>> {
        let born = object.born();
        match self.0.range_mut(..at).next_back() {
            Some((&time, holder)) if born <= time => {
                holder.parked.push(Parked { born, object });
                None
            }
            // SAFETY: every snapshot from before its retirement is here, and none reaches it.
            _ => Some(unsafe { object.doom() }),
        }
    }

    fn remove(&mut self, time: u64, unreachable: &mut Vec<Garbage<B>>) {
        let mut holder = self.0.remove(&time).expect("it was moved here");
        holder.snapshots -= 1;
        if holder.snapshots > 0 {
            self.0.insert(time, holder);
            return;
        }
        // SAFETY: no newer snapshot reaches a parked object, and it is given only those that
        // no older one does.
        let doom = |parked: Parked<B>| unsafe { parked.object.doom() };
        let mut parked = holder.parked;
        let Some((&older, heir)) = self.0.range_mut(..time).next_back() else {
            return unreachable.extend(parked.into_iter().map(doom));
        };
        while let Some(youngest) = parked.peek_mut().filter(|youngest| youngest.born > older) {
            unreachable.push(doom(PeekMut::pop(youngest)));
        }
        parked.shrink_to(2 * parked.len());
        // This moves the smaller heap into the larger, so no object moves often.
        heir.parked.append(&mut parked);
    }
}
