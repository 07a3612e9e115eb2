//! What each access, allocation and free does, and when it is a fault.

use std::fmt::{self, Display};
use std::sync::atomic::Ordering;

use crate::atomic::{Atomic, Operation};
use crate::execution::{Execution, Flow};
use crate::heap::Block;
use crate::races::Access;
use crate::scheduler::Step;
use crate::thread::State;
use crate::{Ending, Fault, Site};

/// A thread that makes so many plain accesses in a row may be spinning on one, and gives way.
/// That counts as many steps.
const LONG_RUN: usize = 100_000;
const STEPS_OF_A_LONG_RUN: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Plain {
    Read,
    Write,
    /// A volatile read that an atomic access follows is taken for the optimistic read of a
    /// sequence lock or a work-stealing deque, which may race. Any other counts as a read.
    VolatileRead,
}

impl Block {
    /// Where it was made and freed, before these sites.
    fn story(&self, rest: &[(&'static str, Site)]) -> Vec<(&'static str, Site)> {
        let made = self.made.map(|(site, _)| ("made", site));
        let freed = self.freed.map(|site| ("freed", site));
        made.into_iter()
            .chain(freed)
            .chain(rest.iter().copied())
            .collect()
    }
}

fn bytes(count: usize) -> impl Display {
    fmt::from_fn(move |f| write!(f, "{count} byte{}", if count == 1 { "" } else { "s" }))
}

impl Execution {
    /// An address, for a trace.
    pub fn name(&mut self, address: usize) -> String {
        match self
            .block(address)
            .map(|index| (index, address - self.heap.blocks[index].start))
        {
            Some((index, 0)) => format!("block {index}"),
            Some((index, offset)) => format!("block {index}+{offset}"),
            None if self.fibers.stacks.contains(&address) => "a local".to_owned(),
            None => {
                let named = &mut self.now.named;
                if !named.contains(&address) {
                    named.push(address);
                }
                format!(
                    "static {}",
                    named.iter().take_while(|&&it| it != address).count()
                )
            }
        }
    }

    fn value(&mut self, value: u128) -> String {
        match usize::try_from(value) {
            Ok(address) if self.heap.contains(address) => format!("&{}", self.name(address)),
            _ if value < 1 << 20 => value.to_string(),
            _ => format!("{value:#x}"),
        }
    }

    fn block(&mut self, address: usize) -> Option<usize> {
        self.heap
            .contains(address)
            .then(|| self.heap.find(address))?
    }

    /// Has a write outside the execution's own memory undone when it ends.
    ///
    /// # Safety
    /// The program must be about to write these bytes.
    pub unsafe fn note_write(&mut self, address: usize, size: usize, is_watched: bool) {
        if !self.heap.contains(address) && !self.fibers.stacks.contains(&address) {
            // SAFETY: Rust code frees no memory that was there before, and `munmap` has it
            // forgotten. A C library that frees it is beyond the hooks, and can then corrupt the
            // worker, though no other process. If it is not there at all, the program crashes here.
            unsafe { self.undo.note(address, size, is_watched) };
        }
    }

    /// The step that comes before a plain access.
    pub fn before_plain(&mut self) -> Step {
        self.now.plain_accesses += 1;
        if self.now.plain_accesses < LONG_RUN {
            return Step::None;
        }
        self.now.steps += STEPS_OF_A_LONG_RUN;
        Step::Yield
    }

    pub fn plain(&mut self, address: usize, size: usize, kind: Plain) -> Flow {
        let writes = kind == Plain::Write;
        let verb = if writes { "writes" } else { "reads" };
        let site = self.event(|this| format!("{verb} {} of {}", bytes(size), this.name(address)));
        let moment = self.order.now(site.thread);
        let access = Access {
            site,
            moment,
            writes,
            is_atomic: false,
        };
        self.check_block(address, size, access)?;
        if kind == Plain::VolatileRead {
            let optimistic = &mut self.thread().optimistic;
            if optimistic.last().is_none_or(|last| last.0 != address) {
                optimistic.push((address, size, access));
            }
            return Ok(());
        }
        self.check_race(address, size, access)
    }

    /// Notes the first access of [audited](crate::audited) code to a freed block.
    pub fn audit(&mut self, address: usize, size: usize) {
        if self.now.ending.is_none()
            && self
                .block(address)
                .is_some_and(|it| self.heap.blocks[it].freed.is_some())
        {
            self.now.ending = self.plain(address, size, Plain::Read).err();
        }
    }

    pub fn call_returns(&mut self) -> Flow {
        self.now.steps = 0;
        self.check_optimistic()?;
        self.order.call_returns(self.now.running);
        Ok(())
    }

    /// No atomic access has come to confirm the running thread's volatile reads.
    pub fn check_optimistic(&mut self) -> Flow {
        let reads = std::mem::take(&mut self.thread().optimistic);
        (reads.into_iter())
            .try_for_each(|(address, size, read)| self.check_race(address, size, read))
    }

    fn check_block(&mut self, address: usize, size: usize, access: Access) -> Flow {
        let Some(index) = self.block(address) else {
            return Ok(());
        };
        let (block, site) = (&mut self.heap.blocks[index], access.site);
        let verb = if access.writes { "writes" } else { "reads" };
        let (fault, words) = if address + size > block.start + block.size {
            (
                Fault::Crash,
                format!("{verb} past the end of a block of {}", bytes(block.size)),
            )
        } else if block.freed.is_some() {
            (
                Fault::UseAfterFree,
                format!("uses a block of {} that is freed", bytes(block.size)),
            )
        } else if block
            .made
            .is_some_and(|(_, made)| !self.order.happens_before(made, site.thread))
        {
            let words = format!(
                "uses a block of {}, and nothing orders that after its making",
                bytes(block.size)
            );
            (Fault::DataRace, words)
        } else {
            match block
                .uses
                .iter_mut()
                .find(|it| it.site.thread == site.thread)
            {
                Some(last) => *last = access,
                None => block.uses.push(access),
            }
            return Ok(());
        };
        Err(Ending::found(
            fault,
            Some(site.thread),
            words,
            block.story(&[("used", site)]),
        ))
    }

    fn check_race(&mut self, address: usize, size: usize, new: Access) -> Flow {
        if !self.now.has_spawned {
            return Ok(());
        }
        self.races
            .check(&self.order, address, size, new)
            .map_err(|old| {
                let verb = if new.writes { "writes" } else { "reads" };
                let words = format!(
                    "{verb} memory that another thread has {}, and nothing orders the two",
                    old.verb()
                );
                let both = [(old.verb(), old.site), (new.verb(), new.site)];
                let sites = self
                    .block(address)
                    .map_or(both.to_vec(), |index| self.heap.blocks[index].story(&both));
                Ending::found(Fault::DataRace, Some(new.site.thread), words, sites)
            })
    }

    fn key(&mut self, address: usize) -> usize {
        match self.block(address).map(|index| &self.heap.blocks[index]) {
            Some(block) => block.key + (address - block.start),
            None => address,
        }
    }

    /// The step that comes before an atomic access.
    pub fn before_atomic(&mut self, atomic: &Atomic) -> Step {
        self.thread().optimistic.clear();
        if atomic.operation != Operation::Store
            && let Some(step) = self.before_read(atomic.reading(atomic.get()))
        {
            return step;
        }
        let key = self.key(atomic.address);
        match self.contention.known.contains(&key) {
            true => Step::Shared,
            false => Step::Private,
        }
    }

    /// The access is the next thing to happen. For a stale load, the word holds the old value
    /// until [`end_atomic`](Self::end_atomic).
    pub fn begin_atomic(&mut self, mut atomic: Atomic) {
        atomic.newest = atomic.get();
        if self.now.has_spawned {
            let (word, mut age) = (
                self.order.word(atomic.address, atomic.size, atomic.newest),
                0,
            );
            while atomic.operation == Operation::Load
                && let Some(stale) = self.order.older(self.now.running, word, atomic.order, age)
                && self.is_unlucky("loads a stale value")
            {
                age = stale.age;
                self.now.missed_a_return |=
                    stale.misses_a_return && self.options.notes_missed_returns;
                atomic.set(stale.value);
            }
            atomic.history = Some((word, age));
        }
        self.now.atomic = Some(atomic);
    }

    /// The access has been made. Gives whether it is to count as a success.
    pub fn end_atomic(&mut self, succeeded: bool, order_if_not: Ordering) -> Flow<bool> {
        let Some(
            atomic @ Atomic {
                address,
                size,
                operation,
                newest,
                ..
            },
        ) = self.now.atomic.take()
        else {
            return Ok(succeeded);
        };
        let fails = succeeded
            && operation == Operation::WeakCompare
            && self.has_company()
            && self.is_unlucky("its weak CAS fails for no reason");
        let (value, age) = (atomic.get(), atomic.history.map_or(0, |(_, age)| age));
        if fails || age > 0 {
            atomic.set(newest);
        }
        let succeeded = succeeded && !fails;
        let order = if succeeded {
            atomic.order
        } else {
            order_if_not
        };
        let (writes, thread) = (succeeded && operation != Operation::Load, self.now.running);
        let site = self.event(|this| {
            let (word, old, new) = (this.name(address), this.value(newest), this.value(value));
            match operation {
                Operation::Load if age > 0 => format!("loads a stale {new} from {word}, {order:?}"),
                Operation::Load => format!("loads {new} from {word}, {order:?}"),
                Operation::Store => format!("stores {new} in {word}, {order:?}"),
                _ if fails => format!("fails a weak CAS of {word} for no reason"),
                _ if !succeeded => format!("fails a CAS of {word}, which holds {old}, {order:?}"),
                _ => format!("changes {word} from {old} to {new}, {order:?}"),
            }
        });
        let access = Access {
            site,
            moment: self.order.now(thread),
            writes,
            is_atomic: true,
        };
        if let Some((word, age)) = atomic.history
            && operation != Operation::Store
        {
            self.order.read(thread, word, order, age);
        }
        // After what it acquires, which may be the very block.
        self.check_block(address, size, access)?;
        if !self.fibers.stacks.contains(&address) {
            self.check_race(address, size, access)?;
        }
        if let Some((word, _)) = atomic.history.filter(|_| writes) {
            self.order
                .write(thread, word, order, value, operation != Operation::Store);
        }
        if writes && value != newest {
            self.thread().has_unfenced_writes = true;
            self.has_changed(address);
        } else if !fails && age == 0 && operation != Operation::Store {
            self.has_read(atomic.reading(newest));
        }
        self.note_use(address, writes);
        Ok(succeeded)
    }

    /// Notes that the running thread uses this word, as other threads may.
    pub fn note_use(&mut self, address: usize, writes: bool) {
        if self.has_company() {
            let (key, contention) = (self.key(address), &mut self.contention);
            let (users, is_written) = contention.users.entry(key).or_default();
            (*users, *is_written) = (*users | 1 << self.now.running, *is_written || writes);
            if *is_written && users.count_ones() > 1 && !contention.known.contains(&key) {
                contention.found.insert(key);
            }
        }
    }

    pub fn allocate(&mut self, size: usize, align: usize, is_watched: bool) -> usize {
        let thread = self.now.running;
        self.thread().allocations += usize::from(is_watched);
        // No address has the highest bit.
        let key = 1 << 63 | thread << 56 | self.thread().allocations << 32;
        let made = is_watched.then(|| {
            let site = self
                .event(|this| format!("makes block {} of {}", this.heap.blocks.len(), bytes(size)));
            (site, self.order.now(thread))
        });
        self.heap.allocate(size, align, key, made)
    }

    /// Gives the size of the block, or `None` if it is older than the execution. Such a one stays.
    pub fn free(&mut self, address: usize, is_watched: bool) -> Flow<Option<usize>> {
        let Some(index) = self.block(address) else {
            return Ok(None);
        };
        let site = match is_watched {
            true => self.event(|_| format!("frees block {index}")),
            false => Site {
                event: u32::MAX,
                thread: self.now.running,
            },
        };
        let block = &mut self.heap.blocks[index];
        let size = bytes(block.size);
        let unordered = block
            .uses
            .iter()
            .find(|it| !self.order.happens_before(it.moment, site.thread));
        let (fault, words, sites) = if address != block.start {
            (
                Fault::Crash,
                format!("frees an address inside a block of {size}"),
                block.story(&[("freed", site)]),
            )
        } else if block.freed.is_some() {
            (
                Fault::DoubleFree,
                format!("frees a block of {size} again"),
                block.story(&[("freed again", site)]),
            )
        } else if let Some(used) = unordered.filter(|_| is_watched) {
            let words = format!(
                "frees a block of {size} in a data race with another thread's use of it, which may as well come later"
            );
            (
                Fault::UseAfterFree,
                words,
                block.story(&[("freed", site), ("used", used.site)]),
            )
        } else {
            block.freed = Some(site);
            return Ok(Some(block.size));
        };
        Err(Ending::found(fault, Some(site.thread), words, sites))
    }

    /// Once the main thread has ended, and the others have ended or been left.
    pub fn check_leaks(&mut self) -> Flow {
        let threads = self.now.threads.iter().enumerate();
        let left = threads.filter(|(_, thread)| thread.state != State::Done);
        let stacks = left.flat_map(|(number, _)| self.fibers.get(number).saved());
        let roots = self
            .undo
            .places(self.options.results_own_memory)
            .chain(stacks);
        // SAFETY: the places were read when they were noted, and stacks are never unmapped.
        let leaked = unsafe { self.heap.leaked(roots) };
        let Some(first) = leaked.first() else {
            return Ok(());
        };
        let size = bytes(leaked.iter().map(|block| block.size).sum());
        let words = match leaked.len() {
            1 => format!("a block of {size} is never freed, and nothing points to it"),
            count => format!(
                "{count} blocks, of {size} in all, are never freed, and nothing else points to them"
            ),
        };
        let last_use = first.uses.iter().max_by_key(|access| access.site.event);
        let last_use = last_use.map(|access| ("last used", access.site));
        Err(Ending::found(
            Fault::Leak,
            None,
            words,
            first.story(last_use.as_slice()),
        ))
    }
}
