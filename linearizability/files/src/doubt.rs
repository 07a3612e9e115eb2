//! The places where a file can be read in two ways that can both be checked.
//!
//! Whoever meets one asks [`Doubts::takes_other`]. The file is checked under every combination of
//! the doubts that were met, and has a verdict only if they all agree.

use std::cell::{Cell, RefCell};

use crate::error::{Line, ReadError};

/// Each is named for its second reading.
#[derive(Clone, Copy)]
pub(crate) enum Doubt {
    /// A field such as `slot` names the object, and is no remark.
    Object,
    /// The timestamps are right, and not the order of the file.
    ByTime,
    /// A call with an error had an answer: the value beside the error, or else the error itself.
    Answered,
    /// `ok: false` says that the outcome is unknown, and is not the call's answer.
    Unanswered,
    /// `2.10` and `2.1` are texts, and not one number.
    Texts,
    /// What an `append` returns is no result.
    BlindAppend,
    /// What a `delete` returns is no result, or else only says whether there was a value.
    PlainDelete,
    /// A lock's 0 says that it worked, and not that it was refused.
    ZeroIsOk,
    /// A transaction's `read` of nil matches anything.
    Wildcard,
}

/// One choice for each doubt.
#[derive(Default)]
pub(crate) struct Doubts {
    /// One bit for each doubt that was met, and for each that is to be taken the other way.
    met: Cell<u32>,
    others: u32,
    /// The bit of each that was met, with the error to give if it decides the verdict.
    errors: RefCell<Vec<(u32, ReadError)>>,
}

impl Doubts {
    /// Whether to take the second reading. `explain` gives the doubt, and the options that settle it.
    pub fn takes_other(&self, doubt: Doubt, line: Line, explain: impl Fn() -> String) -> bool {
        let bit = 1 << doubt as u32;
        if self.met.replace(self.met.get() | bit) & bit == 0 {
            let cause = format!("two readings give different verdicts: {}", explain());
            let error = ReadError::at(line, cause);
            self.errors.borrow_mut().push((bit, error));
        }
        self.others & bit != 0
    }

    /// Moves on to the next combination of the doubts met so far, if there is one.
    pub fn advance(&mut self) -> bool {
        self.others = self.others.wrapping_sub(self.met.get()) & self.met.get();
        self.others != 0
    }

    pub fn are_met(&self) -> bool {
        self.met.get() != 0
    }

    /// The error of a doubt that is now taken the other way.
    pub fn blame(self) -> ReadError {
        let mut errors = self.errors.into_inner().into_iter();
        let taken = errors.find(|(bit, _)| self.others & bit != 0);
        taken.expect("this is not the first reading").1
    }
}
