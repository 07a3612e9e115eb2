//! A history that is read once and checked many times.

use std::io::Read;

use augtree_checker::Operation;

use crate::calls::{Outcome, View};
use crate::doubt::Doubts;
use crate::error::ReadError;
use crate::load::{Loaded, load};
use crate::options::Options;
use crate::progress::Watch;
use crate::verdict;

/// A history that has been read, for a benchmark that times the check alone. Of several readings,
/// it has only the first.
pub struct Prepared {
    loaded: Box<dyn Loaded>,
    /// The operations that did not fail, for another checker: each one's key, function and
    /// argument, and its result, as bare text.
    pub operations: Vec<Operation<[String; 3], String>>,
}

impl Prepared {
    /// Reads a history.
    ///
    /// # Errors
    /// As [`check`](crate::check).
    pub fn read(input: impl Read, options: &Options) -> Result<Self, ReadError> {
        let watch = &mut Watch {
            stops: &mut |_| false,
            has_stopped: false,
        };
        let mut calls = verdict::read(vec![verdict::unnamed(input)], options, watch)?;
        calls.settle(options)?;
        let doubts = Doubts::default();
        let view = View::new(&calls, &doubts);
        let operations = view.calls().filter_map(|call| {
            let op = [
                call.object.plain(),
                call.name().into(),
                call.argument().plain(),
            ]
            .map(String::from);
            let ([invoked, ended], result) = (call.ticks, call.result().plain().into());
            match call.outcome() {
                Outcome::Ok => Some(Operation::completed(
                    call.process,
                    op,
                    result,
                    invoked,
                    ended,
                )),
                Outcome::Unknown => Some(Operation::pending(call.process, op, invoked)),
                Outcome::Failed => None,
            }
        });
        Ok(Self {
            operations: operations.collect(),
            loaded: load(options, &view)?,
        })
    }

    /// Whether it is linearizable, or `None` if no call succeeded.
    pub fn check(&mut self) -> Option<bool> {
        self.loaded.decide(&mut Watch {
            stops: &mut |_| false,
            has_stopped: false,
        })
    }
}
