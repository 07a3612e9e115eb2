//! Runs a scenario many times, under loom or under shuttle.
//!
//! loom explores the C++ memory model, so it is the check on orderings. shuttle is
//! sequentially consistent, several times faster, and takes any [`Scheduler`].

pub mod stale_child;

mod loom;
mod program;
mod shuttle;

use std::fmt;
use std::ops::ControlFlow;

pub use self::loom::{MOST_LOOM_OPERATIONS, MOST_LOOM_THREADS};
pub use self::shuttle::{under, under_while};
use crate::file::LoomExecution;
use crate::{Execution, Scenario, Subject};
pub use augtree_linearizability::explore::engine::{
    Bounded, Pct, Point, Random, Scheduler, Script,
};

/// Receives each execution, and says whether to go on.
pub type Visitor<'a> = &'a mut dyn FnMut(Execution) -> ControlFlow<()>;

/// A way to choose executions. A bound is on preemptions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Explorer {
    /// loom's own search. Within a bound, it skips some schedules.
    Loom { bound: Option<usize> },
    /// loom with no fences, checking only that each object is published before it is read.
    LoomUnfenced { bound: Option<usize> },
    /// Every schedule within the bound, under shuttle.
    Exhaustive { bound: Option<usize> },
    /// [`Random`] schedules under shuttle.
    Random { seed: u64, executions: u64 },
    /// [`Pct`] schedules under shuttle.
    Pct {
        seed: u64,
        depth: usize,
        executions: u64,
    },
}

impl Explorer {
    /// Shows each execution to `visit`, and returns false if that cut the search short.
    /// The scenario is valid for the subject.
    pub fn explore(self, subject: &Subject, scenario: &Scenario, visit: Visitor<'_>) -> bool {
        self.explore_while(subject, scenario, &|| true, visit)
    }

    /// As [`explore`](Self::explore), but a long execution is dropped half way once `go_on`
    /// says no. loom's executions are all short.
    pub fn explore_while(
        self,
        subject: &Subject,
        scenario: &Scenario,
        go_on: &dyn Fn() -> bool,
        visit: Visitor<'_>,
    ) -> bool {
        let scheduler: &mut dyn Scheduler = match self {
            Self::Loom { bound } => return loom::explore(subject, scenario, bound, false, visit),
            Self::LoomUnfenced { bound } => {
                return loom::explore(subject, scenario, bound, true, visit);
            }
            Self::Exhaustive { bound } => &mut Bounded::new(bound),
            Self::Random { seed, executions } => &mut Random::new(seed, executions),
            Self::Pct {
                seed,
                depth,
                executions,
            } => &mut Pct::new(seed, depth, executions),
        };
        under_while(scheduler, subject, scenario, go_on, visit)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Loom { .. } => "loom",
            Self::LoomUnfenced { .. } => "loom-unfenced",
            Self::Exhaustive { .. } => "exhaustive",
            Self::Random { .. } => "random",
            Self::Pct { .. } => "pct",
        }
    }

    pub fn is_loom(self) -> bool {
        matches!(self, Self::Loom { .. } | Self::LoomUnfenced { .. })
    }

    /// How to find this execution of its search again, if it is loom.
    pub(crate) fn loom_execution(self, execution: u64) -> Option<LoomExecution> {
        self.is_loom().then(|| LoomExecution {
            bound: self.bound().and_then(|bound| bound.try_into().ok()),
            unfenced: matches!(self, Self::LoomUnfenced { .. }),
            execution,
        })
    }

    /// The same explorer with another bound, if it takes one.
    #[must_use]
    pub fn with_bound(self, bound: Option<usize>) -> Self {
        match self {
            Self::Loom { .. } => Self::Loom { bound },
            Self::LoomUnfenced { .. } => Self::LoomUnfenced { bound },
            Self::Exhaustive { .. } => Self::Exhaustive { bound },
            Self::Random { .. } | Self::Pct { .. } => self,
        }
    }

    /// Whether it draws schedules at random, so that no search of it is complete.
    pub fn samples(self) -> bool {
        matches!(self, Self::Random { .. } | Self::Pct { .. })
    }

    pub fn bound(self) -> Option<usize> {
        match self {
            Self::Loom { bound } | Self::LoomUnfenced { bound } | Self::Exhaustive { bound } => {
                bound
            }
            Self::Random { .. } | Self::Pct { .. } => None,
        }
    }
}

impl fmt::Display for Explorer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match (*self, self.bound()) {
            (Self::Random { seed, .. }, _) => write!(f, ", seed {seed}"),
            (Self::Pct { seed, depth, .. }, _) => write!(f, ", depth {depth}, seed {seed}"),
            (_, Some(bound)) => write!(f, ", preemption bound {bound}"),
            (_, None) => f.write_str(", no bound"),
        }
    }
}

/// The one execution that follows `schedule`, as far as a [`Script`] can.
pub fn run(subject: &Subject, scenario: &Scenario, schedule: &[usize]) -> Execution {
    let mut only = None;
    under(&mut Script::new(schedule), subject, scenario, &mut |run| {
        only = Some(run);
        ControlFlow::Continue(())
    });
    only.expect("a script runs once")
}
