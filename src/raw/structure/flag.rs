//! The word by which an update claims a Node of the BST or of the balanced tree.
//!
//! It is *clean*, or holds an Info record `I` with a tag from 1 to 3. It is set by a CAS
//! from the clean value that was read *before* the Node's child pointers. A clean value is
//! a count of the Node's past flags, so if the CAS succeeds, the pointers have not changed;
//! and no word holds the address of an Info that might be freed. (Where a pointer has 32
//! bits, the count wraps after 2^30 updates of one Node.)
//!
//! An Info is retired only once it is in no word but those of Nodes retired along with it.

use std::marker::PhantomData;
use std::ptr;

use crate::raw::memory::{Guard, Ptr, Shared};
use crate::raw::sync::trace::{FieldState, Step};
use crate::raw::sync::{Backend, Pointer};

/// The bits of the tag, which are zero in a clean word.
const TAG: usize = 3;

/// The value of a clean word.
#[derive(Clone, Copy)]
pub struct Clean(usize);

impl Clean {
    #[inline]
    fn word(self) -> *mut () {
        ptr::without_provenance_mut(self.0)
    }

    /// How many flags the word has had.
    #[inline]
    pub fn count(self) -> usize {
        self.0 / (TAG + 1)
    }

    #[inline]
    fn next(self) -> Self {
        Self(self.0.wrapping_add(TAG + 1))
    }
}

/// What a word held.
pub enum Word<'g, I, B> {
    Clean(Clean),
    /// An Info, and its tag.
    Busy(Shared<'g, I, B>, usize),
}

pub struct FlagWord<I, B: Backend>(Pointer<B>, PhantomData<Ptr<I, B>>);

impl<I, B: Backend> Default for FlagWord<I, B> {
    #[inline]
    fn default() -> Self {
        let first = Clean(B::pace().first_count.wrapping_mul(TAG + 1));
        Self(Pointer::<B>::new(first.word()), PhantomData)
    }
}

impl<I, B: Backend> FlagWord<I, B> {
    pub fn state(&self) -> FieldState {
        self.0.state()
    }

    #[inline]
    pub fn load<'g>(&'g self, step: Step, guard: &'g Guard<B>) -> Word<'g, I, B> {
        Self::decode(self.0.load(step), guard)
    }

    /// Sets the word if it is still `clean`. Succeeds too if a helper has set it so.
    #[inline]
    pub fn set<'g>(
        &'g self,
        step: Step,
        clean: Clean,
        info: Ptr<I, B>,
        tag: usize,
        guard: &'g Guard<B>,
    ) -> Result<(), Word<'g, I, B>> {
        let busy = Self::encode(info, tag);
        match self.0.cas(step, clean.word(), busy) {
            Err(found) if found != busy => Err(Self::decode(found, guard)),
            _ => Ok(()),
        }
    }

    /// Undoes a `set` with the same arguments, unless another thread has.
    #[inline]
    pub fn clear(&self, clean: Clean, info: Ptr<I, B>, tag: usize) {
        let _ = (self.0).cas(Step::Unflag, Self::encode(info, tag), clean.next().word());
    }

    #[inline]
    fn encode(info: Ptr<I, B>, tag: usize) -> *mut () {
        info.raw().map_addr(|address| address | tag)
    }

    /// Takes a word that was just read from a Node reached under this guard.
    #[inline]
    fn decode<'g>(word: *mut (), _guard: &'g Guard<B>) -> Word<'g, I, B> {
        let (tag, info) = (word.addr() & TAG, word.map_addr(|address| address & !TAG));
        match Ptr::from_raw(info).filter(|_| tag != 0) {
            // SAFETY: an Info is retired after it has left this word, or together with
            // this Node. The guard is older than either.
            Some(info) => Word::Busy(unsafe { Shared::new(info) }, tag),
            None => Word::Clean(Clean(word.addr())),
        }
    }
}
