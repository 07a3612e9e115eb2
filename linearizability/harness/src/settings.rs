//! The settings of a test.

use std::time::Duration;

use crate::scenario::Scenario;
use crate::schedule::Schedule;

/// What the user has asked for. `None` leaves it to the back end.
#[derive(Debug)]
pub struct Settings<O> {
    pub seed: u64,
    pub fixed: Vec<Scenario<O>>,
    pub replay: Option<(Scenario<O>, Schedule)>,
    pub scenarios: Option<usize>,
    pub threads: Option<usize>,
    pub operations: Option<usize>,
    pub setup: Option<usize>,
    pub afterwards: Option<usize>,
    pub preemptions: Option<Option<usize>>,
    pub executions: Option<usize>,
    pub steps: usize,
    pub timeout: Duration,
    pub budget: Option<Duration>,
    pub lock_free: bool,
    pub real_time: bool,
    pub shrink: bool,
    #[cfg_attr(not(has_runtime), allow(dead_code))]
    pub trace: bool,
}

impl<O> Default for Settings<O> {
    fn default() -> Self {
        Self {
            seed: 0,
            fixed: Vec::new(),
            replay: None,
            scenarios: None,
            threads: None,
            operations: None,
            setup: None,
            afterwards: None,
            preemptions: None,
            executions: None,
            steps: 20_000,
            timeout: Duration::from_secs(5),
            budget: None,
            lock_free: false,
            real_time: false,
            shrink: true,
            trace: false,
        }
    }
}
