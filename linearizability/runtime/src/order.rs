//! Happens-before, and the writes that a load may see.
//!
//! The order of the steps is taken as the order of each word's writes, and as the single order of
//! the `SeqCst` accesses and fences. A load may return any write but those before
//!
//! - a write that was made or read by something that happens before the load,
//! - a write that was made or read before a `SeqCst` fence, if a later such fence happens before
//!   the load or the load is `SeqCst`, or
//! - a write that a `SeqCst` access has made or read, on the same condition.
//!
//! C++ allows all of that, and more: here no load returns a later step's write, and a
//! read-modify-write finds the newest even when it fails.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

/// Three ways to know of a moment. Each includes those before it.
#[derive(Clone, Copy)]
enum Knowing {
    /// It happens before.
    Ordered,
    /// `SeqCst` fences have made its accesses visible. That orders no plain access.
    Visible,
    /// It would be visible if each caller told the next that its call had returned.
    Told,
}

/// For the single order, and then for each thread, the latest time that is known in each way.
#[derive(Clone, Default)]
struct Clock(SmallVec<[[u32; 3]; 5]>);

const SINGLE_ORDER: usize = 0;

impl Clock {
    /// Takes in what `other` knows, as known in this way at best.
    fn join(&mut self, other: &Self, at_best: Knowing) {
        self.reach(other.0.len());
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            for way in at_best as usize..3 {
                own[way] = own[way].max(other[way]);
            }
        }
    }

    fn reach(&mut self, length: usize) {
        if self.0.len() < length {
            self.0.resize(length, [0; 3]);
        }
    }

    fn knows(&self, moment: Moment, way: Knowing) -> bool {
        (self.0.get(moment.slot as usize)).is_some_and(|times| moment.time <= times[way as usize])
    }
}

/// A stretch of one thread's work, between two of its releases.
#[derive(Clone, Copy)]
pub struct Moment {
    slot: u32,
    time: u32,
}

#[derive(Default)]
struct Thread {
    clock: Clock,
    /// What its last release fence would pass on.
    fenced: Clock,
    /// What its next acquire fence would take in.
    read: Clock,
}

struct Write {
    value: u128,
    /// What a thread comes to know that acquires it.
    released: Clock,
    /// Its making, its first read by each other thread, and its first place in the single order.
    seen: SmallVec<[Moment; 3]>,
}

impl Write {
    fn note(&mut self, moment: Moment) {
        if self.seen.iter().all(|earlier| earlier.slot != moment.slot) {
            self.seen.push(moment);
        }
    }
}

/// A word whose writes are kept.
#[derive(Clone, Copy)]
pub struct Word(usize);

/// An older write that a load may return.
#[derive(Clone, Copy)]
pub struct Stale {
    /// How many writes came after it.
    pub age: usize,
    pub value: u128,
    /// Whether the load could not if callers told each other of their returns.
    pub misses_a_return: bool,
}

#[derive(Default)]
pub struct Order {
    threads: Vec<Thread>,
    /// The index in `writes` for each address and size.
    words: FxHashMap<(usize, usize), usize>,
    writes: Vec<Vec<Write>>,
    /// What the `SeqCst` fences so far have made visible, and the length of the single order.
    fenced: Clock,
    /// What the calls that have returned knew.
    returned: Clock,
    /// The clocks that code keeps through [`pass_on`](Self::pass_on).
    others: FxHashMap<usize, Clock>,
}

fn acquires(order: Ordering) -> bool {
    matches!(order, Acquire | AcqRel | SeqCst)
}

fn releases(order: Ordering) -> bool {
    matches!(order, Release | AcqRel | SeqCst)
}

impl Order {
    /// Forgets the execution, and keeps its allocations.
    pub fn clear(&mut self) {
        self.writes[..self.words.len()]
            .iter_mut()
            .for_each(Vec::clear);
        self.threads.clear();
        self.words.clear();
        self.others.clear();
        (self.fenced, self.returned) = Default::default();
    }

    pub fn start(&mut self, thread: usize, parent: Option<usize>) {
        if self.threads.len() <= thread {
            self.threads.resize_with(thread + 1, Thread::default);
        }
        self.threads[thread].clock.reach(thread + 2);
        self.tick(thread);
        parent.inspect(|&parent| self.hand_over(parent, thread));
    }

    /// All that one thread has done happens before what the other does next.
    pub fn hand_over(&mut self, from: usize, to: usize) {
        let clock = self.threads[from].clock.clone();
        self.threads[to].clock.join(&clock, Knowing::Ordered);
        self.tick(from);
    }

    /// The same between clocks that are kept under addresses. `None` is the thread's own.
    pub fn pass_on(&mut self, thread: usize, from: Option<usize>, to: Option<usize>) {
        let known = match from {
            Some(address) => self.others.get(&address).cloned().unwrap_or_default(),
            None => self.threads[thread].clock.clone(),
        };
        let to = match to {
            Some(address) => self.others.entry(address).or_default(),
            None => &mut self.threads[thread].clock,
        };
        to.join(&known, Knowing::Ordered);
        self.tick(thread);
    }

    pub fn call_begins(&mut self, thread: usize) {
        self.threads[thread]
            .clock
            .join(&self.returned, Knowing::Told);
    }

    pub fn call_returns(&mut self, thread: usize) {
        self.returned
            .join(&self.threads[thread].clock, Knowing::Told);
        self.tick(thread);
    }

    fn tick(&mut self, thread: usize) {
        let own = &mut self.threads[thread].clock.0[thread + 1];
        *own = own.map(|time| time + 1);
    }

    pub fn now(&self, thread: usize) -> Moment {
        Moment {
            slot: thread as u32 + 1,
            time: self.threads[thread].clock.0[thread + 1][0],
        }
    }

    pub fn happens_before(&self, moment: Moment, thread: usize) -> bool {
        self.threads[thread].clock.knows(moment, Knowing::Ordered)
    }

    fn next_in_single_order(&mut self) -> Moment {
        self.fenced.reach(1);
        let [_, visible, told] = &mut self.fenced.0[SINGLE_ORDER];
        (*visible, *told) = (*visible + 1, *told + 1);
        Moment {
            slot: SINGLE_ORDER as u32,
            time: *visible,
        }
    }

    pub fn fence(&mut self, thread: usize, order: Ordering) {
        let Thread {
            clock,
            fenced,
            read,
        } = &mut self.threads[thread];
        if acquires(order) {
            clock.join(read, Knowing::Ordered);
        }
        if order == SeqCst {
            clock.join(&self.fenced, Knowing::Visible);
            self.fenced.join(clock, Knowing::Visible);
        }
        if releases(order) {
            fenced.clone_from(clock);
            self.tick(thread);
        }
    }

    /// The word at an address. If its value is not its last write's, plain code has written it,
    /// and that hides the writes before. Or code that is
    /// not watched has changed it, and that must not cut off what they released.
    pub fn word(&mut self, address: usize, size: usize, value: u128) -> Word {
        let next = self.words.len();
        let index = *self.words.entry((address, size)).or_insert(next);
        if self.writes.len() == index {
            self.writes.push(Vec::new());
        }
        let writes = &mut self.writes[index];
        if writes.last().is_none_or(|last| last.value != value) {
            let released = writes.pop().map(|last| last.released).unwrap_or_default();
            writes.clear();
            writes.push(Write {
                value,
                released,
                seen: SmallVec::new(),
            });
        }
        Word(index)
    }

    /// The next write that a load may return, of another value than the one of this age.
    pub fn older(&self, thread: usize, word: Word, order: Ordering, age: usize) -> Option<Stale> {
        let (writes, clock) = (&self.writes[word.0], &self.threads[thread].clock);
        let is_known = |write: &Write, way| {
            (write.seen.iter())
                .any(|&it| clock.knows(it, way) || (order == SeqCst && self.fenced.knows(it, way)))
        };
        let (passed, mut misses_a_return) = (writes[writes.len() - 1 - age].value, false);
        for (age, pair) in writes.windows(2).rev().enumerate().skip(age) {
            if is_known(&pair[1], Knowing::Visible) {
                return None;
            }
            misses_a_return |= is_known(&pair[1], Knowing::Told);
            if pair[0].value != passed {
                return Some(Stale {
                    age: age + 1,
                    value: pair[0].value,
                    misses_a_return,
                });
            }
        }
        None
    }

    /// The thread reads the write that has so many after it.
    pub fn read(&mut self, thread: usize, word: Word, order: Ordering, age: usize) {
        let (now, place) = (
            self.now(thread),
            (order == SeqCst).then(|| self.next_in_single_order()),
        );
        let write = self.writes[word.0]
            .iter_mut()
            .nth_back(age)
            .expect("it has one");
        write.note(now);
        place.inspect(|&place| write.note(place));
        let Thread { clock, read, .. } = &mut self.threads[thread];
        (if acquires(order) { clock } else { read }).join(&write.released, Knowing::Ordered);
    }

    /// A write that `modifies` carries on the release of the one that it read.
    pub fn write(
        &mut self,
        thread: usize,
        word: Word,
        order: Ordering,
        value: u128,
        modifies: bool,
    ) {
        let mut seen = smallvec![self.now(thread)];
        if order == SeqCst {
            SmallVec::push(&mut seen, self.next_in_single_order());
        }
        let (writes, Thread { clock, fenced, .. }) =
            (&mut self.writes[word.0], &self.threads[thread]);
        let mut released = if releases(order) { clock } else { fenced }.clone();
        if let Some(last) = writes.last().filter(|_| modifies) {
            released.join(&last.released, Knowing::Ordered);
        }
        writes.push(Write {
            value,
            released,
            seen,
        });
        if releases(order) {
            self.tick(thread);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;

    use super::*;

    /// Two threads, and two words that hold 0.
    fn start() -> (Order, [Word; 2]) {
        let mut order = Order::default();
        (0..2).for_each(|thread| order.start(thread, None));
        let words = [8, 16].map(|address| order.word(address, 8, 0));
        (order, words)
    }

    /// Whether the reader of a flag may miss the data, and whether it is ordered after them.
    fn message_passing(
        store: Ordering,
        load: Ordering,
        fences: Option<[Ordering; 2]>,
    ) -> (bool, bool) {
        let (mut order, [data, flag]) = start();
        let written = order.now(0);
        order.write(0, data, Relaxed, 1, false);
        fences.inspect(|fences| order.fence(0, fences[0]));
        order.write(0, flag, store, 1, false);
        order.read(1, flag, load, 0);
        fences.inspect(|fences| order.fence(1, fences[1]));
        (
            order.older(1, data, Relaxed, 0).is_some(),
            order.happens_before(written, 1),
        )
    }

    #[test]
    fn a_message_needs_a_release_and_an_acquire() {
        assert_eq!(message_passing(Release, Acquire, None), (false, true));
        assert_eq!(message_passing(Relaxed, Acquire, None), (true, false));
        assert_eq!(message_passing(Release, Relaxed, None), (true, false));
        assert_eq!(
            message_passing(Relaxed, Relaxed, Some([Release, Acquire])),
            (false, true)
        );
        assert_eq!(
            message_passing(Relaxed, Relaxed, Some([Acquire, Acquire])),
            (true, false)
        );
    }

    /// Whether each of two threads may miss the other's store.
    fn store_buffering(store: Ordering, fence: Option<Ordering>, load: Ordering) -> bool {
        let (mut order, words) = start();
        for (thread, word) in words.into_iter().enumerate() {
            order.write(thread, word, store, 1, false);
            fence.inspect(|&fence| order.fence(thread, fence));
        }
        order.older(1, words[0], load, 0).is_some()
    }

    #[test]
    fn only_the_single_order_stops_store_buffering() {
        assert!(!store_buffering(SeqCst, None, SeqCst));
        assert!(!store_buffering(Relaxed, Some(SeqCst), Relaxed));
        assert!(store_buffering(Release, Some(AcqRel), Acquire));
        assert!(store_buffering(SeqCst, None, Acquire));
        assert!(store_buffering(Release, None, SeqCst));
    }

    #[test]
    fn fences_and_returns_order_no_plain_access() {
        let (mut order, [word, _]) = start();
        let written = order.now(0);
        order.write(0, word, Relaxed, 1, false);
        order.call_returns(0);
        order.call_begins(1);
        assert!(
            order
                .older(1, word, Relaxed, 0)
                .is_some_and(|it| it.misses_a_return)
        );
        (0..2).for_each(|thread| order.fence(thread, SeqCst));
        assert!(order.older(1, word, Relaxed, 0).is_none() && !order.happens_before(written, 1));
    }
}
