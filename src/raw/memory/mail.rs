//! Garbage with destructors, which must not wait for an update that may never come.
//!
//! If an operation holds such an object up, the object is left in the [`Mailbox`] of that
//! operation's slot, and the operation takes it on when it ends. The object goes past all the
//! slots twice, in order: first to wait for updates, and then for queries. An operation that takes
//! a slot later began after the retirement, so a slot that has been passed is clear for good. Each
//! thread thus makes at most two rounds, and the last to hold the object up frees it, or hands it
//! to the snapshots.
//!
//! A collection whose entries have no destructors has no mail, and never looks for any.

use super::collect;
use super::object::{Severed, Unlinked};
use super::retired::Retired;
use super::slots::{Slot, State};
use super::table::Slots;
use crate::raw::sync::{Backend, Mailbox};

/// The mail of one slot, by its round.
pub struct Mail<B: Backend> {
    unlinked: Mailbox<Retired<Unlinked<B>>, B>,
    severed: Mailbox<Retired<Severed<B>>, B>,
}

impl<B: Backend> Default for Mail<B> {
    fn default() -> Self {
        Self {
            unlinked: Mailbox::default(),
            severed: Mailbox::default(),
        }
    }
}

impl<B: Backend> Mail<B> {
    /// Hands over all objects, when the collection is dropped.
    ///
    /// # Safety
    /// No operation is in progress, or ever will be, and this is called once.
    pub unsafe fn give_up(&self, objects: &mut Vec<Retired<Severed<B>>>) {
        let mut unlinked = Vec::new();
        // SAFETY: the caller's promise is the same.
        unsafe {
            self.unlinked.give_up(&mut unlinked);
            self.severed.give_up(objects);
            Retired::split_all(unlinked, objects);
        }
    }
}

/// Whether an operation has the slot, and so will look for mail.
fn is_attended<B: Backend>(slot: &Slot<B>) -> bool {
    matches!(slot.survey().0, State::Updating | State::Reading)
}

/// Takes objects past the slots from the one of this index on. It leaves each with the first
/// operation that `needs` it, and keeps the others in the list.
fn round<T: Send, B: Backend>(
    slots: &Slots<B>,
    (objects, from): (&mut Vec<Retired<T>>, usize),
    mailbox: fn(&Mail<B>) -> &Mailbox<Retired<T>, B>,
    needs: fn(State, u64, &Retired<T>) -> bool,
) {
    let mut slots = slots.iter().filter(|slot| slot.index >= from);
    while !objects.is_empty()
        && let Some(slot) = slots.next()
    {
        if let (state @ (State::Updating | State::Reading), time) = slot.survey() {
            let needed = Vec::from_iter(objects.extract_if(.., |it| needs(state, time, it)));
            if !needed.is_empty() {
                mailbox(&slot.mail).post(needed, || is_attended(&slot), objects);
            }
        }
    }
}

/// The second round, from a slot on. An update is a query too, as it may have been one.
fn pass_queries<B: Backend>(slots: &Slots<B>, objects: &mut Vec<Retired<Severed<B>>>, from: usize) {
    let reaches = |_, time, it: &Retired<Severed<B>>| (it.object.born()..it.at).contains(&time);
    round(slots, (objects, from), |mail| &mail.severed, reaches);
}

/// Takes retired objects through the rest of their first round, and all of the second. Returns
/// those that no operation needs.
pub fn circulate<B: Backend>(
    slots: &Slots<B>,
    mut objects: Vec<Retired<Unlinked<B>>>,
    from: usize,
) -> Vec<Retired<Severed<B>>> {
    let may_meet = |state, time, it: &Retired<_>| state == State::Updating && time <= it.at;
    round(slots, (&mut objects, from), |mail| &mail.unlinked, may_meet);
    let mut severed = Vec::new();
    // SAFETY: each slot has been seen, since their retirement, with no update that is as old.
    unsafe { Retired::split_all(objects, &mut severed) };
    pass_queries(slots, &mut severed, 0);
    severed
}

/// Takes on what was left with an operation that has just given up this slot.
#[inline]
pub fn receive<B: Backend>(slot: &Slot<B>, slots: &Slots<B>) {
    if slot.mail.unlinked.has_mail() || slot.mail.severed.has_mail() {
        open(slot, slots);
    }
}

#[cold]
fn open<B: Backend>(slot: &Slot<B>, slots: &Slots<B>) {
    let (mut unlinked, mut severed) = (Vec::new(), Vec::new());
    (slot.mail.unlinked).receive(|| is_attended(slot), &mut unlinked);
    (slot.mail.severed).receive(|| is_attended(slot), &mut severed);
    pass_queries(slots, &mut severed, slot.index + 1);
    severed.extend(circulate(slots, unlinked, slot.index + 1));
    if !severed.is_empty() {
        collect::after_mail(slots.take_as(State::Collecting), slots, severed);
    }
}
