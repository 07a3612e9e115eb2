//! A key, a value and a summary that own a `String`, count their lives, notice being used
//! after their drop, and let a check step in at each call that the library makes on them.

use std::cmp::Ordering;
use std::fmt;
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::sync::{Arc, OnceLock};

use augtree::Summary;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A call from the library into its user's code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Compare,
    Clone,
    Drop,
    /// The drop of what was there at the last [`World::mark`]: garbage, and no temporary.
    Free,
    Summarize,
    Closure,
}

type Hook = Box<dyn Fn(Call) + Send + Sync>;

/// Watches the probes of one check. Its atomics are relaxed so that they lend the library
/// no ordering; totals are read only after the threads have been joined.
#[derive(Default)]
pub struct World {
    serials: AtomicU64,
    /// The last serial before the last mark.
    marked: AtomicU64,
    live: AtomicI64,
    /// The sum of the live probes' scattered serials, so that a leak cannot cancel a double drop.
    seals: AtomicU64,
    lying: AtomicBool,
    may_leak: AtomicBool,
    hook: OnceLock<Hook>,
}

impl World {
    /// Has `hook` run at every call from now on.
    pub fn on_calls(&self, hook: impl Fn(Call) + Send + Sync + 'static) {
        assert!(self.hook.set(Box::new(hook)).is_ok(), "one hook a world");
    }

    pub fn call(&self, call: Call) {
        if let Some(hook) = self.hook.get() {
            hook(call);
        }
    }

    /// Has the drops of the probes made so far reported as [`Call::Free`].
    pub fn mark(&self) {
        self.marked.store(self.serials.load(Relaxed), Relaxed);
    }

    /// While they lie, keys answer one comparison in four at random.
    pub fn set_lying(&self, lying: bool) {
        self.lying.store(lying, Relaxed);
    }

    /// When a destructor panics, Rust forgets the value that its caller was returning.
    pub fn excuse_leaks(&self) {
        self.may_leak.store(true, Relaxed);
    }

    pub fn assert_all_dropped(&self) {
        let live = self.live.load(Relaxed);
        if live > 0 && self.may_leak.load(Relaxed) {
            return;
        }
        assert_eq!(live, 0, "probes made, less probes dropped");
        assert_eq!(self.seals.load(Relaxed), 0, "a leak and a double drop");
    }

    fn next_serial(&self) -> u64 {
        self.serials.fetch_add(1, Relaxed) + 1
    }
}

/// A number that looks random, and that no other serial has.
fn scatter(serial: u64) -> u64 {
    let spread = serial.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

struct Probe {
    text: String,
    /// Zero once dropped.
    serial: u64,
    world: Arc<World>,
}

impl Probe {
    fn new(world: &Arc<World>, text: String) -> Self {
        let (serial, world) = (world.next_serial(), Arc::clone(world));
        world.live.fetch_add(1, Relaxed);
        world.seals.fetch_add(scatter(serial), Relaxed);
        Self {
            text,
            serial,
            world,
        }
    }

    fn text(&self) -> &str {
        assert_ne!(self.serial, 0, "used after its drop");
        &self.text
    }

    /// Reports a call. The hook may do anything, so the probe is checked on both sides.
    fn called(&self, call: Call) -> &str {
        self.text();
        self.world.call(call);
        self.text()
    }
}

impl Clone for Probe {
    fn clone(&self) -> Self {
        Self::new(&self.world, self.called(Call::Clone).to_owned())
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        assert_ne!(self.serial, 0, "dropped twice");
        self.world.live.fetch_sub(1, Relaxed);
        self.world.seals.fetch_sub(scatter(self.serial), Relaxed);
        let is_old = self.serial <= self.world.marked.load(Relaxed);
        self.serial = 0;
        black_box(&mut self.serial);
        self.world
            .call(if is_old { Call::Free } else { Call::Drop });
    }
}

/// A key that stands for a number, and is ordered as the numbers are.
pub trait Numbered {
    fn of(world: &Arc<World>, number: u64) -> Self;
}

impl Numbered for u64 {
    fn of(_: &Arc<World>, number: u64) -> Self {
        number
    }
}

/// A key: a number spelled with sixteen hexadecimal digits.
#[derive(Clone)]
pub struct Word(Probe);

impl Word {
    pub fn number(&self) -> u64 {
        u64::from_str_radix(self.0.text(), 16).expect("a key's text is intact")
    }
}

impl Numbered for Word {
    fn of(world: &Arc<World>, number: u64) -> Self {
        Self(Probe::new(world, format!("{number:016x}")))
    }
}

impl Ord for Word {
    fn cmp(&self, other: &Self) -> Ordering {
        let truth = self.0.called(Call::Compare).cmp(other.0.text());
        let world = &self.0.world;
        let draw = || (scatter(world.next_serial()) >> 32) % 12;
        match world.lying.load(Relaxed).then(draw) {
            Some(lie @ 0..3) => lie.cmp(&1),
            _ => truth,
        }
    }
}

impl PartialOrd for Word {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Word {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Word {}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.number().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        u64::deserialize(deserializer).map(|number| Self::of(&Arc::default(), number))
    }
}

/// A map's value, and its summary too: values joined in key order, which does not commute.
#[derive(Clone)]
pub struct Text(Probe);

impl Text {
    pub fn new(world: &Arc<World>, text: &str) -> Self {
        Self(Probe::new(world, text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        self.0.text()
    }
}

impl<K> Summary<K, Text> for Text {
    fn of(_: &K, value: &Text) -> Self {
        Self::new(&value.0.world, value.0.called(Call::Summarize))
    }

    fn combine(&self, right: &Self) -> Self {
        let joined = [self.0.called(Call::Summarize), right.as_str()].concat();
        Self(Probe::new(&self.0.world, joined))
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.as_str().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(|text| Self::new(&Arc::default(), &text))
    }
}
