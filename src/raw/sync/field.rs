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
        let report = self.announce(step);
        let value = self.0.load(SeqCst);
        report(Access::Load {
            value: value.to_bits(),
        });
        value
    }

    #[inline]
    pub fn swap(&self, step: Step, new: A::Value) -> A::Value {
        let report = self.announce(step);
        let old = self.0.swap(new, SeqCst);
        report(write(old, new));
        old
    }

    /// On failure, returns what the field held.
    #[inline]
    pub fn cas(&self, step: Step, expected: A::Value, new: A::Value) -> Result<(), A::Value> {
        let report = self.announce(step);
        let found = self.0.cas(expected, new, SeqCst, SeqCst);
        report(Access::Cas {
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
        let report = self.announce(step);
        self.0.store(new, Release);
        report(write(old, new));
    }

    /// Reads a field that no thread can be changing, or guesses what a CAS will find.
    /// This is no step of the algorithm.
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

    /// Returns what reports the access afterwards. That does not borrow the field, since an
    /// access may hand its memory to a thread that frees it.
    #[inline(always)]
    fn announce(&self, step: Step) -> impl FnOnce(Access) + use<A, B> {
        let field = self.address();
        B::announce(step);
        move |access| {
            if !B::hides(step) {
                B::trace(|| Event::Access {
                    step,
                    field,
                    access,
                });
            }
        }
    }
}

#[inline(always)]
fn write<T: Bits>(old: T, new: T) -> Access {
    Access::Write {
        old: old.to_bits(),
        new: new.to_bits(),
    }
}

impl<A: AtomicWord, B: Backend> Field<A, B> {
    /// Adds to the word, wrapping around.
    pub fn add(&self, step: Step, amount: u64) {
        self.fetch(step, Arithmetic::Add(amount));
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
        let report = self.announce(step);
        let old = self.0.fetch(change, SeqCst);
        report(write(old, change.apply(old)));
        old
    }
}
