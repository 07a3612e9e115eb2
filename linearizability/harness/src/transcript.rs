//! An execution's calls in words, which is all that a report needs of them.

use std::fmt::Debug;

use augtree_checker::History;

use crate::judge::brief;

#[derive(Clone, Default)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
pub struct Transcript {
    /// In the history's order.
    pub calls: Vec<Call>,
    /// A line for each access, if the user has asked for them.
    pub trace: Vec<String>,
}

#[derive(Clone)]
#[cfg_attr(feature = "instrumented", derive(serde::Serialize, serde::Deserialize))]
pub struct Call {
    pub process: usize,
    pub op: String,
    pub response: Option<String>,
    pub invoked: u64,
    pub returned: Option<u64>,
}

impl Transcript {
    pub fn of<O: Debug, R: Debug>(history: &History<O, R>) -> Self {
        let calls = history.operations().iter().map(|call| Call {
            process: call.process,
            op: brief(&call.op),
            response: call.response().map(brief),
            invoked: call.invoked,
            returned: call.returned(),
        });
        Self {
            calls: calls.collect(),
            trace: Vec::new(),
        }
    }
}
