//! Shared fields whose every access names its step and reaches the trace.
//!
//! Accesses are sequentially consistent. The double Refresh is a store followed by
//! loads on both sides, so acquire and release alone would lose updates.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Release, SeqCst};

use super::Backend;
use super::layer::{Arithmetic, Atomic, AtomicWord, Bits, Layer};
use super::trace::{Access, Event, FieldState, Step};

/// A shared 64-bit word.
pub type Word<B> = Field<<B as Layer>::Word, B>;
/// A shared untyped pointer.
pub type Pointer<B> = Field<<B as Layer>::Pointer, B>;

#[repr(transparent)]
pub struct Field<A, B>(A, PhantomData<B>);

impl<A: Atomic, B: Backend> Field<A, B> {
    #[inline]
    pub fn new(value: A::Value) -> Self {
        Self(A::new(value), PhantomData)
    }

    #[inline]
    pub fn load(&self, step: Step) -> A::Value {
        B::announce(step);
        let value = self.0.load(SeqCst);
        self.report(step, || Access::Load {
            value: value.to_bits(),
        });
        value
    }

    #[inline]
    pub fn swap(&self, step: Step, new: A::Value) -> A::Value {
        B::announce(step);
        let old = self.0.swap(new, SeqCst);
        self.report_write(step, old, new);
        old
    }

    /// On failure, returns what the field held.
    #[inline]
    pub fn cas(&self, step: Step, expected: A::Value, new: A::Value) -> Result<(), A::Value> {
        B::announce(step);
        let found = self.0.cas(expected, new, SeqCst, SeqCst);
        self.report(step, || Access::Cas {
            expected: expected.to_bits(),
            new: new.to_bits(),
            found: found.to_bits(),
        });
        if found == expected {
            Ok(())
        } else {
            Err(found)
        }
    }

    /// A store by the one thread that may write the field, which knows that it holds
    /// `old`. It is only a release: each caller says why that is enough.
    #[inline]
    pub fn release(&self, step: Step, old: A::Value, new: A::Value) {
        B::announce(step);
        self.0.store(new, Release);
        self.report_write(step, old, new);
    }

    /// Reads a field that no thread can be changing. This is no step of the algorithm.
    #[inline]
    pub fn peek(&self) -> A::Value {
        self.0.peek()
    }

    /// The field's name in a trace.
    #[inline]
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    pub fn state(&self) -> FieldState {
        FieldState {
            field: self.address(),
            value: self.peek().to_bits(),
        }
    }

    #[inline]
    fn report_write(&self, step: Step, old: A::Value, new: A::Value) {
        self.report(step, || Access::Write {
            old: old.to_bits(),
            new: new.to_bits(),
        });
    }

    #[inline]
    fn report(&self, step: Step, access: impl FnOnce() -> Access) {
        B::trace(|| Event::Access {
            step,
            field: self.address(),
            access: access(),
        });
    }
}

impl<A: AtomicWord, B: Backend> Field<A, B> {
    /// Adds with wrap-around, and returns the word as it was.
    #[inline]
    pub fn fetch_add(&self, step: Step, operand: u64) -> u64 {
        self.fetch(step, Arithmetic::Add(operand))
    }

    /// Sets bit `index % 64`, and returns whether it was set.
    ///
    /// x86 has an instruction for this, but none that returns the whole word. Once inlined,
    /// the compiler can miss that and make a CAS loop, which is not wait-free.
    #[inline(never)]
    pub fn set_bit(&self, step: Step, index: usize) -> bool {
        let bit = 1 << (index % 64);
        self.fetch(step, Arithmetic::Or(bit)) & bit != 0
    }

    /// The reverse of [`set_bit`](Self::set_bit), and not inlined for the same reason.
    #[inline(never)]
    pub fn clear_bit(&self, step: Step, index: usize) -> bool {
        let bit = 1 << (index % 64);
        self.fetch(step, Arithmetic::And(!bit)) & bit != 0
    }

    #[inline]
    fn fetch(&self, step: Step, change: Arithmetic) -> u64 {
        B::announce(step);
        let old = self.0.fetch(change, SeqCst);
        self.report_write(step, old, change.apply(old));
        old
    }
}
