//! The places where a file can be read in two ways that can both be checked.
//!
//! Whoever meets one asks [`Doubts::takes_other`]. The file is checked under every combination of
//! the doubts that were met, and has a verdict only if they all agree.

use std::cell::RefCell;

use crate::error::{Line, ReadError};

/// One choice for each doubt.
#[derive(Default)]
pub(crate) struct Doubts {
    /// The name of each that was met, with the error to give if it decides the verdict.
    met: RefCell<Vec<(String, ReadError)>>,
    /// One bit for each of those, which is set if it is to be taken the other way.
    others: u32,
}

impl Doubts {
    /// Whether to take the second reading of the doubt that the code calls `name`. `explain` gives
    /// the doubt, and the options that settle it.
    pub fn takes_other(&self, name: &str, line: Line, explain: impl Fn() -> String) -> bool {
        let mut met = self.met.borrow_mut();
        let place = met.iter().position(|it| it.0 == name).unwrap_or(met.len());
        if place == met.len() {
            let cause = format!("two readings give different verdicts: {}", explain());
            met.push((name.to_owned(), ReadError::at(line, cause)));
        }
        self.others >> place & 1 == 1
    }

    /// Moves on to the next combination of the doubts met so far, if there is one.
    pub fn advance(&mut self) -> bool {
        self.others += 1;
        self.others >> self.met.get_mut().len() == 0
    }

    pub fn are_met(&self) -> bool {
        !self.met.borrow().is_empty()
    }

    /// The error of a doubt that is now taken the other way.
    pub fn blame(self) -> ReadError {
        let place = self.others.trailing_zeros() as usize;
        self.met.into_inner().remove(place).1
    }
}
