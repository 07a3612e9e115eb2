//! loom, made to see the order of invocations and responses.
//!
//! Each of them ticks a clock. The ticks are relaxed: stronger ones would order the threads,
//! and hide a collection's failure to.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use augtree_harness::engine::loom::{self as driver, Limits, Threads, Ticks};
use augtree_harness::engine::{self, Ending};
use serde::{Deserialize, Serialize};

use super::Visitor;
use super::program::Program;
use crate::backend::Engine;
use crate::execution::schedule_of;
use crate::{CollectionScenario, Error, ExploredType, Explorer};

/// The most threads of a scenario.
const MOST_LOOM_THREADS: usize = driver::MOST_THREADS;

/// The most operations of a scenario. loom counts a thread's steps in 16 bits.
const MOST_LOOM_OPERATIONS: usize = 48;

/// An execution is taken never to end once it has this many branches for each operation.
const MOST_BRANCHES_PER_OPERATION: usize = 2_000;

/// An update of the balanced tree overflows 32 KiB in a build that is not optimised.
const STACK_SIZE: usize = 256 << 10;

/// An execution by its place in loom's search, which is deterministic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LoomExecution {
    pub bound: Option<u8>,
    pub unfenced: bool,
    /// Counting from 1.
    pub execution: u64,
}

impl LoomExecution {
    pub fn explorer(self) -> Explorer {
        let bound = self.bound.map(usize::from);
        match self.unfenced {
            true => Explorer::LoomUnfenced { bound },
            false => Explorer::Loom { bound },
        }
    }
}

/// Whether loom can run the scenario.
pub fn fits_loom(scenario: &CollectionScenario) -> Result<(), Error> {
    let (threads, operations) = (scenario.threads.len(), scenario.size() - 1);
    let conditions = scenario.conditions;
    let (place, cause) = if threads > MOST_LOOM_THREADS {
        let cause =
            format!("{threads} threads are more than the {MOST_LOOM_THREADS} that loom allows");
        ("threads", cause)
    } else if operations > MOST_LOOM_OPERATIONS {
        let cause = format!(
            "{operations} operations, initial keys included, are more than the \
             {MOST_LOOM_OPERATIONS} that loom allows"
        );
        ("threads", cause)
    } else if conditions.panic.is_some() || conditions.weak.is_some() {
        (
            "conditions",
            "loom takes no `panic` and no `weak`".to_owned(),
        )
    } else {
        return Ok(());
    };
    Err(Error::at(place, cause + "; use --explorer shuttle"))
}

pub fn explore(
    subject: &ExploredType,
    scenario: &CollectionScenario,
    bound: Option<usize>,
    unfenced: bool,
    visit: Visitor<'_>,
) -> bool {
    let program = Program {
        subject: *subject,
        scenario: Arc::new(scenario.clone()),
        unfenced,
        // The log places a load by the last entry of its thread.
        logs_all: true,
    };
    let limits = Limits {
        preemptions: bound,
        branches: MOST_BRANCHES_PER_OPERATION * scenario.size(),
        // The collections take no lock.
        patience: Duration::MAX,
    };
    driver::explore(&mut UnderLoom { program, visit }, limits)
}

struct UnderLoom<'a> {
    program: Program,
    visit: Visitor<'a>,
}

impl engine::Program for UnderLoom<'_> {
    fn start(&mut self) -> Box<dyn FnOnce()> {
        let program = self.program.clone();
        let threads = Threads::new(Ticks::Relaxed, STACK_SIZE);
        Box::new(move || program.main(Engine::Loom, threads))
    }

    fn end(&mut self, ending: Ending, _: Vec<usize>) -> ControlFlow<()> {
        let mut execution = self.program.end(Vec::new(), ending == Ending::Finished);
        execution.schedule = schedule_of(&execution.trace, self.program.scenario.threads.len());
        (self.visit)(execution)
    }
}
