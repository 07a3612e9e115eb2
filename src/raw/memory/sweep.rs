//! Work on the slots that no operation has: their garbage, their pools and their chores would
//! otherwise wait for a thread that may never come back.

use std::mem;

use super::chores::Chore;
use super::pool::Pool;
use super::slots::Held;
use super::table::Slots;
use crate::raw::sync::Backend;

/// The most objects that one sweep frees in other slots.
const SWEEP: usize = 8192;
/// Slots are put to rest while there are this many for each that is in use.
pub const SPARSE: usize = 4;

/// Collects in the idle slots, takes over their chores, and puts to rest those that are not needed.
#[cold]
pub fn tidy<B: Backend>(slot: &mut Held<'_, B>, slots: &Slots<B>) {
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
    if survey.is_sparse(SPARSE) {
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
    local.has_tidied = most > 0 && local.survey.is_sparse(SPARSE);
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
