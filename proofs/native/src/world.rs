//! Counts the lives of the watched keys, values and summaries, notices one that is used after its
//! drop, and lets a check step in at each call that the library makes on them.

use std::any::Any;
use std::cell::Cell;
use std::cmp::Ordering;
use std::hint::black_box;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::thread::{self, LocalKey};

use augtree_adapter::watched::{self, Call, Identity, Role, Watched, Witness};

/// A key that is a user's type.
pub type Word = Watched<i64, World>;
pub type Text = Watched<String, World>;
pub type Concat = watched::Concat<World>;

pub enum World {}

// All are relaxed, so that they lend the library no ordering. Totals are read only after the
// threads have been joined.
static SERIALS: AtomicU64 = AtomicU64::new(0);
static LIVE: [AtomicI64; 3] = [const { AtomicI64::new(0) }; 3];
/// The sum of the live instances' scattered serials, so that a leak cannot cancel a double drop.
static SEALS: AtomicU64 = AtomicU64::new(0);
static IS_LYING: AtomicBool = AtomicBool::new(false);
static MAY_LEAK: AtomicBool = AtomicBool::new(false);

/// The serial of an instance that has been dropped. Freed memory holds one as large.
const DEAD: u64 = 1 << 63;

pub type Cargo = Option<Arc<dyn Any + Send + Sync>>;

/// What a check is told.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// A call, with the serial of its instance if it has one.
    Call(Call, Option<u64>),
    /// The collection returns a key of this number and this origin.
    Returned(i64, u64),
}

type Slot<F> = Cell<Option<Rc<F>>>;

thread_local! {
    static HOOK: Slot<dyn Fn(Event)> = const { Cell::new(None) };
    static LOADER: Slot<dyn Fn() -> Cargo> = const { Cell::new(None) };
}

/// Runs `work` with something else in the slot, and gives it what was there.
fn exchanging<F: ?Sized, R>(
    slot: &'static LocalKey<Slot<F>>,
    new: Option<Rc<F>>,
    work: impl FnOnce(Option<&F>) -> R,
) -> R {
    struct Restore<F: ?Sized + 'static>(&'static LocalKey<Slot<F>>, Option<Rc<F>>);
    impl<F: ?Sized> Drop for Restore<F> {
        fn drop(&mut self) {
            _ = self.0.try_with(|slot| slot.set(self.1.take()));
        }
    }
    let old = Restore(slot, slot.try_with(|slot| slot.replace(new)).ok().flatten());
    work(old.1.as_deref())
}

/// Tells `hook` of this thread's events during `work`, but for its own, and those of a thread that
/// is unwinding, where a second panic would abort.
pub fn hooked<R>(hook: impl Fn(Event) + 'static, work: impl FnOnce() -> R) -> R {
    exchanging(&HOOK, Some(Rc::new(hook)), |_| work())
}

/// Has each key and value that this thread makes during `work` own what `loader` returns.
pub fn loading<R>(loader: impl Fn() -> Cargo + 'static, work: impl FnOnce() -> R) -> R {
    exchanging(&LOADER, Some(Rc::new(loader)), |_| work())
}

#[inline]
fn tell(event: Event) {
    let is_set = |slot: &Slot<_>| {
        let hook = slot.take();
        let is_set = hook.is_some();
        slot.set(hook);
        is_set
    };
    if HOOK.try_with(is_set) == Ok(true) && !thread::panicking() {
        exchanging(&HOOK, None, |hook| {
            hook.inspect(|hook| hook(event)).is_some()
        });
    }
}

/// The serial of the latest instance.
pub fn now() -> u64 {
    SERIALS.load(Relaxed)
}

pub fn live(role: Role) -> i64 {
    LIVE[role as usize].load(Relaxed)
}

/// While they lie, keys answer one comparison in four at random.
pub fn set_lying(is_lying: bool) {
    IS_LYING.store(is_lying, Relaxed);
}

/// When a destructor panics, Rust forgets the value that its caller was returning.
pub fn excuse_leaks() {
    MAY_LEAK.store(true, Relaxed);
}

/// Runs `work`, and makes sure that each instance that it gave rise to has been dropped once. Also
/// returns whether leaks were excused, and so may have to be in the scope around this one.
pub fn scope<R>(work: impl FnOnce() -> R) -> (R, bool) {
    let count = || {
        (
            LIVE.iter().map(|it| it.load(Relaxed)).sum::<i64>(),
            SEALS.load(Relaxed),
        )
    };
    let (before, was_excused) = (count(), MAY_LEAK.swap(false, Relaxed));
    set_lying(false);
    let result = work();
    let (after, is_excused) = (count(), MAY_LEAK.fetch_or(was_excused, Relaxed));
    if !is_excused || after.0 <= before.0 {
        assert_eq!(
            after.0 - before.0,
            0,
            "keys, values and summaries made, less those dropped"
        );
        assert_eq!(after.1, before.1, "a leak and a double drop");
    }
    (result, is_excused)
}

/// A number that looks random, and that no other serial has.
fn scatter(serial: u64) -> u64 {
    let spread = serial.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

impl Witness for World {
    type Cargo = Cargo;

    fn load(role: Role) -> Cargo {
        (role != Role::Summary).then(|| exchanging(&LOADER, None, |loader| loader?()))?
    }

    fn make(role: Role) -> u64 {
        let serial = SERIALS.fetch_add(1, Relaxed) + 1;
        LIVE[role as usize].fetch_add(1, Relaxed);
        SEALS.fetch_add(scatter(serial), Relaxed);
        serial
    }

    fn look(it: &Identity) {
        assert!(
            it.serial < DEAD,
            "a key, a value or a summary is used after its drop"
        );
    }

    /// The hook may do anything, so the instance is checked on both sides.
    fn call(it: Option<&Identity>, call: Call) {
        it.inspect(|it| Self::look(it));
        tell(Event::Call(call, it.map(|it| it.serial)));
        black_box(it).inspect(|it| Self::look(it));
    }

    fn drop(it: &mut Identity) {
        let serial = std::mem::replace(&mut it.serial, DEAD);
        assert!(
            serial < DEAD,
            "a key, a value or a summary is dropped twice"
        );
        LIVE[black_box(it).role as usize].fetch_sub(1, Relaxed);
        SEALS.fetch_sub(scatter(serial), Relaxed);
        tell(Event::Call(Call::Drop, Some(serial)));
    }

    fn return_key(it: &Identity, number: i64) {
        tell(Event::Returned(number, it.origin));
    }

    fn is_truthful() -> bool {
        !IS_LYING.load(Relaxed)
    }

    fn order(truth: Ordering) -> Ordering {
        let draw = || (scatter(SERIALS.fetch_add(1, Relaxed)) >> 32) % 12;
        match IS_LYING.load(Relaxed).then(draw) {
            Some(lie @ 0..3) => lie.cmp(&1),
            _ => truth,
        }
    }
}
