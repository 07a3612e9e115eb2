//! The places where a file can be read in two ways that can both be checked.
//!
//! Whoever meets one asks [`Doubts::takes_other`]. The file is checked under every combination of
//! the doubts that were met, and has a verdict only if they all agree.

use std::cell::RefCell;

use crate::error::{Line, ReadError};

/// Each is named for its second reading.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Doubt {
    /// The timestamps are right, and not the order of the file.
    ByTime,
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
    /// One bit for each doubt that is to be taken the other way.
    others: u32,
    /// Each that was met, with the error to give if it decides the verdict.
    met: RefCell<Vec<(Doubt, ReadError)>>,
}

impl Doubts {
    /// Whether to take the second reading. `explain` gives the doubt, and the options that settle it.
    pub fn takes_other(
        &self,
        doubt: Doubt,
        line: Line,
        explain: impl FnOnce() -> [String; 2],
    ) -> bool {
        if !self.met.borrow().iter().any(|(met, _)| *met == doubt) {
            let [cause, options] = explain();
            let cause = format!("{cause}, and that decides the verdict; use {options}");
            let error = ReadError::at(line, cause);
            self.met.borrow_mut().push((doubt, error));
        }
        self.others & 1 << doubt as u32 != 0
    }

    /// Moves on to the next combination of the doubts met so far, if there is one.
    pub fn advance(&mut self) -> bool {
        let met = (self.met.get_mut().iter()).fold(0, |met, (doubt, _)| met | 1 << *doubt as u32);
        self.others = self.others.wrapping_sub(met) & met;
        self.others != 0
    }

    pub fn are_met(&self) -> bool {
        !self.met.borrow().is_empty()
    }

    /// The error of a doubt that is now taken the other way.
    pub fn blame(&self) -> Option<ReadError> {
        let met = self.met.borrow();
        let mut taken = met
            .iter()
            .filter(|(doubt, _)| self.others & 1 << *doubt as u32 != 0);
        taken.next().map(|(_, error)| error.clone())
    }
}
