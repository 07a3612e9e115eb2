//! A slot's garbage, and how it is freed.
//!
//! ```text
//! unlinked --the update ends--> retired --older updates end--> a query needs it:    held
//!                                                              a snapshot needs it: the register
//!                                                              otherwise:           freed
//! ```
//!
//! An update collects when a batch of bytes has built up, and at once if it has removed
//! something with a destructor, or if no other slot was in use the last time. The most that it
//! frees is proportional to what it has added, newest first, so it pays for no backlog. An
//! object with a destructor never waits here for an operation: it goes on as [`mail`].

use std::{mem, thread};

use super::chores::Chores;
use super::mail;
use super::object::{Garbage, Severed, Unlinked};
use super::pool::Pool;
use super::retired::{Objects, Retired, weight};
use super::slots::Held;
use super::survey::{NEVER, Survey};
use super::sweep::{self, SPARSE};
use super::table::Slots;
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Remark};

/// The objects of a backlog that one collection frees, beside as many as are new.
const EXTRA: usize = 256;
/// The bytes of a backlog from which updates give way.
const PRESSURE: usize = 96 << 10;

/// What a slot holds.
pub struct Local<B: Backend> {
    /// What the change that is being prepared would add, and what that would unlink.
    pub staged: Vec<Unlinked<B>>,
    pub leaving: Vec<Unlinked<B>>,
    pub pool: Pool,
    pub chores: Chores<B>,
    /// What the update in progress has unlinked, or the last one if it has `ended`.
    pub unlinked: Vec<Unlinked<B>>,
    /// The time at which that was retired. A lone thread mostly frees it without listing it first.
    ended: Option<u64>,
    /// In order of retirement.
    retired: Vec<Retired<Unlinked<B>>>,
    /// Objects that wait for the queries of some time, or with [`NEVER`] for the register.
    held: Vec<(u64, Vec<Retired<Severed<B>>>)>,
    /// Objects whose destructors are yet to run.
    unreachable: Vec<Garbage<B>>,
    pub survey: Survey,
    /// The bytes in `retired` and `held`.
    backlog: usize,
    /// The backlog at which to collect, and that at which to give way.
    collect_at: usize,
    give_way_at: usize,
    /// The objects retired since the last collection.
    added: usize,
    collections: u64,
    /// The latest retirement that the last collection saw, unless that found no other thread.
    in_company_at: Option<u64>,
    /// Whether an update has been here since the last sweep.
    pub is_active: bool,
    /// Whether it has done what it can about the slots that a crowd has left.
    pub has_tidied: bool,
}

impl<B: Backend> Default for Local<B> {
    fn default() -> Self {
        Self {
            staged: Vec::new(),
            leaving: Vec::new(),
            pool: Pool::default(),
            chores: Chores::default(),
            unlinked: Vec::new(),
            ended: None,
            retired: Vec::new(),
            held: Vec::new(),
            unreachable: Vec::new(),
            survey: Survey::default(),
            backlog: 0,
            collect_at: B::pace().batch_alone,
            give_way_at: PRESSURE,
            added: 0,
            collections: 0,
            in_company_at: None,
            is_active: false,
            has_tidied: false,
        }
    }
}

/// Gives back the room that a burst has left in a list.
#[inline]
pub fn trim<T>(list: &mut Vec<T>) {
    if list.capacity() > 4 * EXTRA && list.capacity() > 4 * list.len() {
        list.shrink_to(2 * list.len());
    }
}

/// Frees the object, unless that runs a user's code, which has to wait for a safe place.
#[inline(always)]
fn free<B: Backend>(object: Garbage<B>, pool: &mut Pool, later: &mut Vec<Garbage<B>>) {
    if object.drops() {
        later.push(object);
    } else {
        object.recycle(pool);
    }
}

/// The same, with what the object owns.
///
/// # Safety
/// No thread will use the object again.
#[inline(always)]
unsafe fn discard<B: Backend>(object: Unlinked<B>, pool: &mut Pool, later: &mut Vec<Garbage<B>>) {
    // SAFETY: the caller's promise covers what the object owns.
    unsafe {
        if object.is_plain() {
            return object.sever().1.doom().recycle(pool);
        }
        std::hint::cold_path();
        let (owned, object) = object.sever();
        if let Some(owned) = owned {
            free(owned.doom(), pool, later);
        }
        free(object.doom(), pool, later);
    }
}

impl<B: Backend> Local<B> {
    /// # Safety
    /// No thread will use the object again.
    #[inline(always)]
    pub unsafe fn discard(&mut self, object: Unlinked<B>) {
        // SAFETY: the caller's promise is the same.
        unsafe { discard(object, &mut self.pool, &mut self.unreachable) }
    }

    /// # Safety
    /// No other thread will use the staged objects.
    pub unsafe fn discard_staged(&mut self) {
        for object in self.staged.drain(..) {
            // SAFETY: this thread is done with them too when `unreachable` is next emptied.
            self.unreachable.extend(unsafe { object.doom_all() });
        }
        trim(&mut self.staged);
    }

    /// Ends an update, which retires what it has unlinked, and returns whether it should collect.
    #[inline(always)]
    pub fn retire_unlinked(&mut self, at: u64) -> bool {
        self.is_active = true;
        if self.unlinked.is_empty() {
            return !self.unreachable.is_empty();
        }
        B::trace(|| Event::Remark(Remark::Retires { time: at }));
        for object in self.unlinked.iter().rev() {
            B::trace(|| Event::Retired {
                object: object.address(),
                owned: object.owned_address(),
            });
        }
        self.ended = Some(at);
        self.collect_at == 0 || self.list_retired()
    }

    /// Adds what an update that has ended unlinked to the backlog, unless it is there already.
    #[inline(always)]
    pub fn catch_up(&mut self) {
        if self.ended.is_some() {
            self.list_retired();
        }
    }

    /// The same, if it is not. Returns whether it is time to collect.
    #[inline(never)]
    fn list_retired(&mut self) -> bool {
        let at = self.ended.take().expect("the update has ended");
        let (mut drops, mut bytes) = (!self.unreachable.is_empty(), 0);
        self.added += self.unlinked.len();
        self.retired.extend(self.unlinked.drain(..).map(|object| {
            (drops, bytes) = (drops || object.drops(), bytes + weight(&object));
            Retired { object, at }
        }));
        trim(&mut self.unlinked);
        self.backlog += bytes;
        drops || self.backlog >= self.collect_at
    }

    /// Frees what the last update retired, if the survey has found it alone and the slot has no
    /// other work. Any other collection, and one in so many, has to be a full one.
    #[inline(always)]
    fn free_if_alone(&mut self) -> bool {
        let is_idle = self.ended.is_some() && self.backlog == 0 && self.chores.is_empty();
        let is_alone = self.survey.is_clear() && self.survey.is_alone::<B>();
        let is_due = (self.collections + 1).is_multiple_of(B::pace().sweep_every);
        if !is_idle || !is_alone || is_due || self.unlinked.len() > EXTRA {
            return false;
        }
        (self.ended, self.collections) = (None, self.collections + 1);
        while let Some(object) = self.unlinked.pop() {
            // SAFETY: no operation or snapshot is older than its retirement.
            unsafe { discard(object, &mut self.pool, &mut self.unreachable) }
        }
        self.run_destructors();
        true
    }

    /// Judges up to `most` objects, frees those that nothing reserves, and returns how many
    /// more it might have judged. The slot's own reservation has ended.
    pub fn collect(&mut self, slots: &Slots<B>, most: usize) -> usize {
        if !B::pace().frees {
            return most;
        }
        self.catch_up();
        self.survey.take(slots);
        self.collect_surveyed(slots, most, false)
    }

    /// The same, when the survey has just been taken.
    ///
    /// Most queries and snapshots that have begun since the last collection are gone by the next.
    /// So garbage that `may_wait` is not sorted for those, and stays where it is until then.
    #[inline(always)]
    fn collect_surveyed(&mut self, slots: &Slots<B>, mut most: usize, may_wait: bool) -> usize {
        let since = self.in_company_at.take().filter(|_| may_wait);
        let is_clear = self.survey.is_clear();
        let brief = since
            .filter(|_| !is_clear)
            .and_then(|since| self.survey.first_from(since));
        let has_company = self.survey.in_use > 1 || brief.is_some();
        if has_company {
            self.in_company_at = self.retired.last().map(|it| it.at);
        }
        if is_clear && self.held.is_empty() && self.retired.len() <= most {
            most -= self.retired.len();
            for retired in self.retired.drain(..).rev() {
                // SAFETY: no operation or snapshot is older than its retirement.
                unsafe { discard(retired.object, &mut self.pool, &mut self.unreachable) }
            }
            self.backlog = 0;
        } else {
            most = self.judge_backlog(slots, most, brief.unwrap_or(u64::MAX));
        }
        self.chores.ripen(self.survey.oldest);
        self.run_destructors();
        self.plan(has_company);
        most
    }

    /// The part of a collection that heeds reservations. It leaves what was retired
    /// after `until`.
    #[inline(never)]
    fn judge_backlog(&mut self, slots: &Slots<B>, mut most: usize, until: u64) -> usize {
        let mut kept = Vec::new();
        if slots.has_destructors && !self.survey.queries.is_empty() {
            let new = self.retired.len().saturating_sub(self.added)..;
            let urgent = Vec::from_iter(self.retired.extract_if(new, |it| it.object.may_drop()));
            if !urgent.is_empty() {
                self.backlog -= urgent.iter().map(|it| weight(&it.object)).sum::<usize>();
                self.take_cleared(slots, mail::circulate(slots, urgent, 0), &mut kept);
            }
        }

        let mut retired = mem::take(&mut self.retired);
        let ripe = retired.partition_point(|it| it.at < self.survey.oldest && it.at <= until);
        for object in retired.drain(ripe.saturating_sub(most)..ripe) {
            self.backlog -= weight(&object.object);
            // SAFETY: each update in progress began after it was retired.
            let (owned, object) = unsafe { object.split() };
            if let Some(owned) = owned {
                self.judge(owned, &mut kept);
            }
            self.judge(object, &mut kept);
        }
        self.retired = retired;
        most = most.saturating_sub(ripe);

        for index in (0..self.held.len()).rev() {
            while most > 0
                && self
                    .survey
                    .queries
                    .binary_search(&self.held[index].0)
                    .is_err()
                && let Some(object) = self.held[index].1.pop()
            {
                most -= 1;
                self.backlog -= weight(&object.object);
                self.judge(object, &mut kept);
            }
        }
        self.held.retain_mut(|(_, objects)| {
            trim(objects);
            !objects.is_empty()
        });

        self.park(slots, kept);
        most
    }

    /// If one panics, the rest stay for the next time.
    #[inline(always)]
    fn run_destructors(&mut self) {
        if !self.unreachable.is_empty() {
            while let Some(object) = self.unreachable.pop() {
                object.recycle(&mut self.pool);
            }
            trim(&mut self.unreachable);
        }
    }

    /// Takes objects that no operation can reach. One that could may have left a snapshot since
    /// the last survey.
    fn take_cleared(&mut self, slots: &Slots<B>, cleared: Objects<B>, kept: &mut Objects<B>) {
        if !cleared.is_empty() {
            self.survey.take(slots);
            (cleared.into_iter()).for_each(|retired| self.free_or_keep(retired, kept));
        }
    }

    /// Takes an object that no update can reach.
    #[inline(always)]
    fn judge(&mut self, retired: Retired<Severed<B>>, kept: &mut Objects<B>) {
        match Survey::reaching(&self.survey.queries, &retired) {
            Some(time) => self.hold(time, retired),
            None => self.free_or_keep(retired, kept),
        }
    }

    /// Takes an object that no operation could reach when the survey was taken.
    #[inline(always)]
    fn free_or_keep(&mut self, retired: Retired<Severed<B>>, kept: &mut Objects<B>) {
        if self.survey.may_be_in_snapshot(&retired) {
            kept.push(retired);
        } else {
            // SAFETY: no snapshot in the survey reaches it either, and no later one can.
            let object = unsafe { retired.object.doom() };
            free(object, &mut self.pool, &mut self.unreachable);
        }
    }

    fn hold(&mut self, time: u64, retired: Retired<Severed<B>>) {
        self.backlog += weight(&retired.object);
        match self.held.iter_mut().rfind(|(other, _)| *other == time) {
            Some((_, objects)) => objects.push(retired),
            None => self.held.push((time, vec![retired])),
        }
    }

    /// Sends objects to the register, with the snapshots that may need them.
    #[inline]
    fn park(&mut self, slots: &Slots<B>, objects: Objects<B>) {
        if objects.is_empty() {
            return;
        }
        let (register, out) = (
            slots.register().expect("this slot has one"),
            &mut self.unreachable,
        );
        let refused = if slots.has_destructors && objects.iter().any(|it| it.object.drops()) {
            register.park_soon(slots.snapshots(), objects, out)
        } else {
            register.try_park(slots.snapshots(), objects, out)
        };
        (refused.into_iter()).for_each(|retired| self.hold(NEVER, retired));
    }

    /// Decides when to collect next, and how much memory to keep until then.
    #[inline]
    fn plan(&mut self, has_company: bool) {
        let pace = B::pace();
        let is_alone = !has_company && self.survey.is_alone::<B>();
        self.collect_at = self.backlog
            + if is_alone {
                pace.batch_alone
            } else {
                pace.batch
            };
        if self.collections >= pace.pools_after {
            // One collection may find the others between two operations.
            let stays_alone = is_alone && !self.pool.has_company;
            self.pool
                .make_room(if stays_alone { 1 } else { self.survey.slots });
        }
        self.pool.has_company = has_company;
        self.added = 0;
        trim(&mut self.retired);
    }

    /// Whether the backlog has grown so much that the thread should give way.
    ///
    /// With more threads than processors, most are descheduled inside an operation, and hold
    /// up the garbage of the rest. Giving way *between* operations lets them finish, and the more
    /// of them there are, the sooner each thread must. It can cost a time slice, so beside one
    /// long stall it is done ever more rarely.
    #[inline]
    fn is_pressed(&mut self) -> bool {
        if self.backlog == 0 && self.give_way_at == PRESSURE {
            return false;
        }
        let crowd = self.survey.in_use.max(2);
        let step = (4 * PRESSURE + self.backlog / 64) / crowd.saturating_mul(crowd);
        let next = PRESSURE.max(self.backlog + step);
        let is_pressed = self.backlog >= self.give_way_at;
        if is_pressed || next < self.give_way_at {
            self.give_way_at = next;
        }
        self.collect_at = self.collect_at.min(self.give_way_at);
        is_pressed
    }

    pub fn is_empty(&self) -> bool {
        let has_garbage = self.backlog > 0 || self.ended.is_some() || !self.unreachable.is_empty();
        !has_garbage && self.chores.is_empty()
    }

    /// Hands over all objects, when the collection is dropped.
    ///
    /// # Safety
    /// No operation is in progress, or ever will be.
    pub unsafe fn give_up(mut self, objects: &mut Objects<B>, unreachable: &mut Vec<Garbage<B>>) {
        self.catch_up();
        // SAFETY: the caller's promise is the same.
        unsafe { Retired::split_all(self.retired, objects) };
        objects.extend(self.held.into_iter().flat_map(|(_, objects)| objects));
        unreachable.extend(self.unreachable);
    }
}

/// Collects in the slot of an update that has ended, and leaves the slot.
#[inline(never)]
pub fn after_update<B: Backend>(mut slot: Held<'_, B>, slots: &Slots<B>) {
    if !B::pace().frees {
        return;
    }
    let local = slot.local().as_deref_mut().expect("the update made it");
    local.survey.take(slots);
    if !local.free_if_alone() {
        collect_and_tidy(slot, slots);
    }
}

#[inline(never)]
fn collect_and_tidy<B: Backend>(mut slot: Held<'_, B>, slots: &Slots<B>) {
    let local = slot.for_maker().0;
    local.catch_up();
    let may_wait = !slots.has_destructors && local.backlog < PRESSURE;
    local.collect_surveyed(slots, 2 * local.added + EXTRA, may_wait);
    local.collections += 1;
    let is_pressed = local.is_pressed();
    let mut is_untidy = local.collections.is_multiple_of(B::pace().sweep_every);
    if local.survey.slots > B::pace().few_slots {
        let is_deserted = local.survey.is_sparse(4 * SPARSE);
        is_untidy |= is_deserted && !local.has_tidied;
        local.has_tidied &= is_deserted;
    }
    if is_untidy {
        sweep::tidy(&mut slot, slots);
    }
    drop(slot);
    if is_pressed {
        B::give_way();
    }
}

/// Frees objects that the last operation to hold them up has let go, or leaves them to snapshots.
/// A thread that is unwinding runs no destructor, as a second panic would abort.
pub fn after_mail<B: Backend>(mut slot: Held<'_, B>, slots: &Slots<B>, cleared: Objects<B>) {
    let (local, mut kept) = (slot.for_maker().0, Vec::new());
    local.take_cleared(slots, cleared, &mut kept);
    local.park(slots, kept);
    if !thread::panicking() {
        local.run_destructors();
    }
}
