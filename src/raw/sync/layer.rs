//! What a back end provides.

use std::alloc::Layout;
use std::ptr::NonNull;
use std::sync::atomic::Ordering;

use super::trace::{Event, Step};

/// The contents of an atomic: a word or an untyped pointer.
pub trait Bits: Copy + Eq + 'static {
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

impl Bits for u64 {
    fn to_bits(self) -> u64 {
        self
    }

    fn from_bits(bits: u64) -> Self {
        bits
    }
}

impl Bits for *mut () {
    fn to_bits(self) -> u64 {
        self.expose_provenance() as u64
    }

    fn from_bits(bits: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }
}

/// One location of shared memory.
#[allow(missing_docs)]
pub trait Atomic: Send + Sync + 'static {
    type Value: Bits;

    fn new(value: Self::Value) -> Self;
    fn load(&self, order: Ordering) -> Self::Value;
    fn store(&self, value: Self::Value, order: Ordering);
    fn swap(&self, value: Self::Value, order: Ordering) -> Self::Value;
    /// Returns what the location held, which is `expected` on success.
    fn cas(
        &self,
        expected: Self::Value,
        new: Self::Value,
        success: Ordering,
        failure: Ordering,
    ) -> Self::Value;
    /// A load that is no step to an explorer.
    fn peek(&self) -> Self::Value;
}

/// A wait-free change to a word.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Arithmetic {
    Or(u64),
    And(u64),
    Add(u64),
}

impl Arithmetic {
    /// What the change makes of a word.
    pub fn apply(self, word: u64) -> u64 {
        match self {
            Self::Or(operand) => word | operand,
            Self::And(operand) => word & operand,
            Self::Add(operand) => word.wrapping_add(operand),
        }
    }
}

/// An atomic that holds a number.
#[allow(missing_docs)]
pub trait AtomicWord: Atomic<Value = u64> {
    fn fetch(&self, change: Arithmetic, order: Ordering) -> u64;
}

/// Implements the traits above for a type that has the methods of std's atomics.
macro_rules! std_like_atomic {
    (word $atomic:ty) => {
        std_like_atomic!($atomic, u64);

        impl AtomicWord for $atomic {
            #[inline]
            fn fetch(&self, change: Arithmetic, order: Ordering) -> u64 {
                match change {
                    Arithmetic::Or(operand) => self.fetch_or(operand, order),
                    Arithmetic::And(operand) => self.fetch_and(operand, order),
                    Arithmetic::Add(operand) => self.fetch_add(operand, order),
                }
            }
        }
    };
    ($atomic:ty, $value:ty) => {
        impl Atomic for $atomic {
            type Value = $value;

            #[inline]
            fn new(value: $value) -> Self {
                <$atomic>::new(value)
            }

            #[inline]
            fn load(&self, order: Ordering) -> $value {
                self.load(order)
            }

            #[inline]
            fn store(&self, value: $value, order: Ordering) {
                self.store(value, order);
            }

            #[inline]
            fn swap(&self, value: $value, order: Ordering) -> $value {
                self.swap(value, order)
            }

            #[inline]
            fn cas(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> $value {
                let (Ok(found) | Err(found)) = self.compare_exchange(old, new, success, failure);
                found
            }

            #[inline]
            fn peek(&self) -> $value {
                self.load(Ordering::SeqCst)
            }
        }
    };
}

pub(super) use std_like_atomic;

/// When the library does what it need not do at any one time. An explorer sets these low, so
/// that a short program meets each of them.
#[derive(Clone, Copy)]
pub struct Pace {
    /// Whether anything is freed before the collection is dropped.
    pub frees: bool,
    /// The bytes that a slot retires between two collections of its garbage.
    pub batch: usize,
    /// The same, while no other slot is in use.
    pub batch_alone: usize,
    /// After this many collections of its own garbage, an update collects that of idle slots.
    pub sweep_every: u64,
    /// A snapshot that finds this many slots taken by others moves them all to the register.
    pub most_kept: usize,
    /// With more slots than this, a lone thread gathers garbage too, and tidies up at once after a crowd.
    pub few_slots: usize,
    /// A slot leaves this many of a wide trie's emptied Nodes in place, as they may be used again.
    pub spare_nodes: usize,
    /// After this many collections, a slot keeps freed memory for its next objects.
    pub pools_after: u64,
    /// The microseconds that a change loses to conflicts before it asks for a pause.
    pub most_waste: u64,
    /// Which parts of a balanced tree are Nodes.
    pub cells: Cells,
    /// The count with which a flag word starts.
    pub first_count: usize,
}

/// When a subtree of the balanced tree is a *cell*, which is immutable and has no Nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cells {
    /// No cell is higher than this. A leaf has height 0.
    pub highest: u16,
    /// An update that has lost this many swings of a cell *thaws* it: its top becomes a Node.
    pub thaw_after: u8,
    /// One in this many updates of a Node *freezes* it into a cell, if it met no other update.
    pub freeze_every: u8,
}

impl Cells {
    /// What ships: only the top is a Node, until threads meet there.
    pub const NATIVE: Self = Self {
        highest: u16::MAX,
        thaw_after: 4,
        freeze_every: 32,
    };

    /// Every cell is a leaf, as under the heaviest contention.
    pub const LEAVES: Self = Self {
        highest: 0,
        ..Self::NATIVE
    };
}

/// Atomics, and all else that an explorer must see or control.
pub trait Layer: Sized + Send + Sync + 'static {
    type Word: AtomicWord;
    type Pointer: Atomic<Value = *mut ()>;
    /// Tells an explorer, while it lives, that the thread is in an operation.
    type Pin;

    /// Whether an explorer runs the code. If not, `Pointer` is std's `AtomicPtr`.
    const EXPLORED: bool;

    fn pin() -> Self::Pin;

    fn pace() -> Pace;

    /// Offers the processor to other threads.
    fn give_way();

    /// Sleeps for a moment.
    fn nap();

    /// The time in microseconds, which never goes back.
    fn micros() -> u64;

    /// Whether an explorer passes over this step, as if it were part of the one before.
    #[inline(always)]
    fn hides(_step: Step) -> bool {
        false
    }

    /// An address that only the trace needs.
    type Note: super::trace::Note;

    /// Says which step the coming access is.
    #[inline(always)]
    fn announce(_step: Step) {}

    /// Reports an event. Natively the closure never runs.
    #[inline(always)]
    fn trace<'a>(_event: impl FnOnce() -> Event<'a>) {}

    /// Announces that an object is about to be freed. An explorer answers false if it
    /// has been freed already, so that the fault is reported instead of committed.
    #[inline(always)]
    fn may_free(_object: usize) -> bool {
        true
    }

    /// Readies a freed block for a pool. An explorer exchanges it for a new one, so that no
    /// address names two objects.
    ///
    /// # Safety
    /// As for [`std::alloc::dealloc`].
    #[inline(always)]
    unsafe fn renew(memory: NonNull<u8>, _layout: Layout) -> NonNull<u8> {
        memory
    }

    /// Gives an object's memory back.
    ///
    /// # Safety
    /// As for [`std::alloc::dealloc`].
    unsafe fn deallocate(memory: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's promise is the one that `dealloc` asks for.
        unsafe { std::alloc::dealloc(memory.as_ptr(), layout) }
    }
}
