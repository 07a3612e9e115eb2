//! An atomic access that is under way.

use std::sync::atomic::Ordering;

use crate::order::Word;
use crate::thread::Reading;

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Load,
    Store,
    Modify,
    WeakCompare,
}

/// An atomic access. The program makes it itself, between two hooks.
#[derive(Clone, Copy)]
pub struct Atomic {
    pub address: usize,
    pub size: usize,
    pub operation: Operation,
    pub order: Ordering,
    /// A number for its instruction.
    pub instruction: usize,
    /// What the word held before.
    pub newest: u128,
    /// Once a second thread has started, its writes, and how many follow the one to be read.
    pub history: Option<(Word, usize)>,
}

impl Atomic {
    /// # Safety
    /// The program must be about to make this access.
    pub unsafe fn new(
        address: usize,
        size: usize,
        operation: Operation,
        order: Ordering,
        instruction: usize,
    ) -> Self {
        Self {
            address,
            size: size.min(16),
            operation,
            order,
            instruction,
            newest: 0,
            history: None,
        }
    }

    pub fn reading(&self, value: u128) -> Reading {
        Reading {
            address: self.address,
            value,
            instruction: self.instruction,
        }
    }

    pub fn get(&self) -> u128 {
        let mut value = 0_u128;
        // SAFETY: the program is about to touch these bytes, and only one thread runs.
        unsafe {
            (&raw mut value)
                .cast::<u8>()
                .copy_from(self.address as *const u8, self.size)
        };
        value
    }

    pub fn set(&self, value: u128) {
        // SAFETY: as for `get`. It is called only for a word that the program has written.
        unsafe { (self.address as *mut u8).copy_from((&raw const value).cast(), self.size) };
    }
}
