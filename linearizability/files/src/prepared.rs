//! A history that is read once and checked many times.

use std::io::Read;

use augtree_checker::Operation;

use crate::calls::{Calls, Outcome};
use crate::doubt::Doubts;
use crate::error::ReadError;
use crate::load::{Loaded, load};
use crate::options::Options;
use crate::progress::Watch;
use crate::verdict::{self, Input};

/// The first reading of a history, for a benchmark that times the check alone.
pub struct Prepared {
    loaded: Loaded,
    /// The operations that did not fail, for another checker: each one's key, function and
    /// argument, and its result, as bare text.
    pub operations: Vec<Operation<[String; 3], String>>,
}

impl Prepared {
    /// Reads a history.
    ///
    /// # Errors
    /// As [`check`](crate::check).
    pub fn read(mut input: impl Read, options: &Options) -> Result<Self, ReadError> {
        let (watch, doubts) = (&mut Watch::new(|_| false), Doubts::default());
        let schema = verdict::read(vec![Input::Stream(&mut input)], options, watch)?;
        let file = Calls::read(&schema, options, &doubts, watch)?;
        let (loaded, mut operations) = (load(&file)?, Vec::new());
        for call in file.calls() {
            let (key, argument) = (call.object().plain().into(), call.argument().plain().into());
            let (op, result) = ([key, call.name().into(), argument], call.result().plain());
            let (process, [start, end]) = (call.process, call.ticks);
            operations.push(match call.outcome() {
                Outcome::Ok => Operation::completed(process, op, result.into(), start, end),
                Outcome::Unknown => Operation::pending(process, op, start),
                Outcome::Failed => continue,
            });
        }
        Ok(Self { loaded, operations })
    }

    /// Whether it is linearizable, or `None` if no call succeeded.
    pub fn check(&mut self) -> Option<bool> {
        self.loaded.decide(&mut Watch::new(|_| false))
    }
}
