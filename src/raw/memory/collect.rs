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

use super::chores::{Chore, Chores};
use super::mail;
use super::object::{Garbage, Severed, Unlinked};
use super::pool::Pool;
use super::slots::Held;
use super::survey::{NEVER, Survey};
use super::table::Slots;
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Remark};

/// The objects of a backlog that one collection frees, beside as many as are new.
const EXTRA: usize = 256;
/// The most objects that one sweep frees in other slots.
const SWEEP: usize = 8192;
/// What an object with a destructor is taken to own, in bytes.
const OWNED: usize = 256;
/// The bytes of a backlog from which updates give way.
const PRESSURE: usize = 96 << 10;
/// Slots are put to rest while there are this many for each that is in use.
const SPARSE: usize = 4;
/// Stands for the time at which the update in progress will end.
const LATER: u64 = u64::MAX;

/// An object, with the time of its retirement.
pub struct Retired<T> {
    pub object: T,
    pub at: u64,
}

impl<B: Backend> Retired<Unlinked<B>> {
    /// An object that every snapshot since its birth may reach.
    pub fn never(object: Unlinked<B>) -> Self {
        let at = u64::MAX;
        Self { object, at }
    }

    /// The object that this one owns, which has a birth of its own, and this one.
    ///
    /// # Safety
    /// No update can reach the object any more.
    #[inline(always)]
    unsafe fn split(self) -> (Option<Retired<Severed<B>>>, Retired<Severed<B>>) {
        let at = self.at;
        // SAFETY: the caller's promise is the same.
        let (owned, object) = unsafe { self.object.sever() };
        (
            owned.map(|object| Retired { object, at }),
            Retired { object, at },
        )
    }

    /// # Safety
    /// As for [`split`](Self::split), of each.
    pub unsafe fn split_all(all: Vec<Self>, into: &mut Vec<Retired<Severed<B>>>) {
        into.reserve(all.len());
        for retired in all {
            // SAFETY: the caller's promise is the same.
            let (owned, object) = unsafe { retired.split() };
            into.extend(owned.into_iter().chain([object]));
        }
    }
}

type Objects<B> = Vec<Retired<Severed<B>>>;

/// What a slot holds.
pub struct Local<B: Backend> {
    /// What the change that is being prepared would add, and what that would unlink.
    pub staged: Vec<Unlinked<B>>,
    pub leaving: Vec<Unlinked<B>>,
    pub pool: Pool,
    pub chores: Chores<B>,
    /// In order of retirement. What the update in progress has unlinked is last, at [`LATER`].
    retired: Vec<Retired<Unlinked<B>>>,
    /// Objects that wait for the queries of some time, or with [`NEVER`] for the register.
    held: Vec<(u64, Vec<Retired<Severed<B>>>)>,
    /// Objects whose destructors are yet to run.
    unreachable: Vec<Garbage<B>>,
    survey: Survey,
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
    is_active: bool,
    /// Whether it has done what it can about the slots that a crowd has left.
    has_tidied: bool,
}

impl<B: Backend> Default for Local<B> {
    fn default() -> Self {
        Self {
            staged: Vec::new(),
            leaving: Vec::new(),
            pool: Pool::default(),
            chores: Chores::default(),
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

#[inline]
fn weight<B: Backend>(object: &Severed<B>) -> usize {
    object.size() + if object.drops() { OWNED } else { 0 }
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
        object
            .doom_all()
            .for_each(|object| free(object, pool, later));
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

    /// Has the object retired when the update ends.
    #[inline(always)]
    pub fn unlink(&mut self, object: Unlinked<B>) {
        self.retired.push(Retired { object, at: LATER });
    }

    pub fn has_unlinked(&self) -> bool {
        self.retired.last().is_some_and(|last| last.at == LATER)
    }

    /// Takes back what the update has unlinked.
    pub fn take_unlinked(&mut self) -> Vec<Unlinked<B>> {
        let first = self.retired.partition_point(|it| it.at != LATER);
        let objects = Vec::from_iter(self.retired.drain(first..).map(|it| it.object));
        trim(&mut self.retired);
        objects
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

    /// Ends an update, and returns whether it should collect.
    #[inline]
    pub fn retire_unlinked(&mut self, at: u64) -> bool {
        self.is_active = true;
        let mut drops = !self.unreachable.is_empty();
        if !self.has_unlinked() {
            return drops;
        }
        B::trace(|| Event::Remark(Remark::Retires { time: at }));
        let (mut count, mut bytes) = (0, 0);
        for new in self
            .retired
            .iter_mut()
            .rev()
            .take_while(|it| it.at == LATER)
        {
            B::trace(|| Event::Retired {
                object: new.object.address(),
                owned: new.object.owned_address(),
            });
            (new.at, count, bytes) = (at, count + 1, bytes + new.object.size());
            if new.object.drops() {
                (drops, bytes) = (true, bytes + OWNED);
            }
        }
        self.added += count;
        self.backlog += bytes;
        drops || self.backlog >= self.collect_at
    }

    /// Judges up to `most` objects, frees those that nothing reserves, and returns how many
    /// more it might have judged. The slot's own reservation has ended.
    fn collect(&mut self, slots: &Slots<B>, most: usize) -> usize {
        if !B::pace().frees {
            return most;
        }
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
            // SAFETY: the survey is clear, and nothing is held.
            unsafe { self.free_all() }
        } else {
            most = self.judge_backlog(slots, most, brief.unwrap_or(u64::MAX));
        }
        self.chores.ripen(self.survey.oldest);
        self.run_destructors();
        self.plan(has_company);
        most
    }

    /// # Safety
    /// The survey is clear, and nothing is held.
    #[inline(always)]
    unsafe fn free_all(&mut self) {
        let Self {
            retired,
            pool,
            unreachable,
            ..
        } = self;
        for retired in retired.drain(..).rev() {
            // SAFETY: no operation or snapshot is older than its retirement.
            unsafe { discard(retired.object, pool, unreachable) }
        }
        (self.backlog, self.added) = (0, 0);
    }

    /// Whether the last collection left nothing and was a lone thread's, as this one is. Then there
    /// is nothing to judge or to plan, unless a sweep is due, or the pool's start.
    #[inline(always)]
    fn is_still_alone(&self) -> bool {
        let (survey, pace) = (&self.survey, B::pace());
        let is_alone = survey.in_use == 1 && survey.slots <= pace.few_slots && survey.is_clear();
        let is_due = (self.collections + 1).is_multiple_of(pace.sweep_every)
            || self.collections == pace.pools_after;
        let is_idle = self.held.is_empty() && self.chores.is_empty();
        self.collect_at == 0 && is_alone && is_idle && !is_due && self.added <= EXTRA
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
        let is_alone = !has_company && self.survey.slots <= pace.few_slots;
        self.collect_at = self.backlog
            + if is_alone {
                pace.batch_alone
            } else {
                pace.batch
            };
        if self.collections >= pace.pools_after {
            self.pool.make_room(self.survey.slots);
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

    fn is_empty(&self) -> bool {
        self.backlog == 0 && self.unreachable.is_empty() && self.chores.is_empty()
    }

    /// Hands over all objects, when the collection is dropped.
    ///
    /// # Safety
    /// No operation is in progress, or ever will be.
    pub unsafe fn give_up(
        self,
        objects: &mut Vec<Retired<Severed<B>>>,
        unreachable: &mut Vec<Garbage<B>>,
    ) {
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
    let local = slot.local().as_mut().expect("the update made it");
    local.survey.take(slots);
    if local.is_still_alone() {
        // SAFETY: the survey is clear, and nothing is held.
        unsafe { local.free_all() };
        local.collections += 1;
        local.run_destructors();
    } else {
        collect_and_tidy(slot, slots);
    }
}

#[inline(never)]
fn collect_and_tidy<B: Backend>(mut slot: Held<'_, B>, slots: &Slots<B>) {
    let local = slot.for_maker().0;
    let may_wait = !slots.has_destructors && local.backlog < PRESSURE;
    local.collect_surveyed(slots, 2 * local.added + EXTRA, may_wait);
    local.collections += 1;
    let is_pressed = local.is_pressed();
    let mut is_untidy = local.collections.is_multiple_of(B::pace().sweep_every);
    if local.survey.slots > B::pace().few_slots {
        let is_deserted = local.survey.is_sparse::<B>(4 * SPARSE);
        is_untidy |= is_deserted && !local.has_tidied;
        local.has_tidied &= is_deserted;
    }
    if is_untidy {
        tidy(&mut slot, slots);
    }
    drop(slot);
    if is_pressed {
        B::give_way();
    }
}

/// Collects in the idle slots, takes over their chores, and puts to rest those that are not needed.
#[cold]
fn tidy<B: Backend>(slot: &mut Held<'_, B>, slots: &Slots<B>) {
    /// Gives its slot the chores that have been taken from others, even if a destructor panics.
    struct Heir<'s, 'h, B: Backend>(&'s mut Held<'h, B>, Vec<Chore<B>>);
    impl<B: Backend> Drop for Heir<'_, '_, B> {
        fn drop(&mut self) {
            let local = self.0.for_maker().0;
            (self.1.drain(..).rev()).for_each(|chore| local.chores.adopt(chore));
        }
    }
    let (mut most, Heir(slot, chores)) = (SWEEP, &mut Heir(slot, Vec::new()));
    let survey = &slot.for_maker().0.survey;
    if survey.is_sparse::<B>(SPARSE) {
        let from = SPARSE * survey.in_use;
        if !survey.snapshots.is_empty() {
            register_snapshots(slots);
        }
        slots.rest(from, slot, |idle| {
            sweep(idle, slots, &mut most, true, chores);
            idle.local().is_none()
        });
    }
    for mut idle in slots.idle() {
        sweep(&mut idle, slots, &mut most, false, chores);
    }
    let local = slot.for_maker().0;
    local.has_tidied = most > 0 && local.survey.is_sparse::<B>(SPARSE);
}

/// Collects all that can be in the idle slots, and returns their ripe chores. Those are taken only
/// when every destructor has run, so that none is lost to a panic.
pub fn sweep_all<B: Backend>(slots: &Slots<B>) -> Vec<Chore<B>> {
    let mut chores = Vec::new();
    for mut slot in slots.idle() {
        (slot.local().as_mut()).map(|local| local.collect(slots, usize::MAX));
    }
    for mut slot in slots.idle() {
        sweep(&mut slot, slots, &mut 0, true, &mut chores);
    }
    chores
}

/// Frees the slots that snapshots have, unless another thread is at the register.
#[cold]
pub fn register_snapshots<B: Backend>(slots: &Slots<B>) {
    if let Some(register) = slots.register() {
        register.try_park(slots.snapshots(), Vec::new(), &mut Vec::new());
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

/// Collects up to `most` objects in a slot that no operation has, and counts them off. If the slot
/// has had no update since the last sweep, or if this is to be `thorough`, its pool goes too, and
/// its ripe chores move to `chores`.
fn sweep<B: Backend>(
    slot: &mut Held<'_, B>,
    slots: &Slots<B>,
    most: &mut usize,
    thorough: bool,
    chores: &mut Vec<Chore<B>>,
) {
    let place = slot.local();
    let Some(local) = place else { return };
    if *most > 0 && !local.is_empty() {
        *most = local.collect(slots, *most);
    }
    if !mem::take(&mut local.is_active) || thorough {
        local.pool = Pool::default();
        chores.extend(std::iter::from_fn(|| local.chores.pop(0)));
        if local.is_empty() {
            *place = None;
        }
    }
}
