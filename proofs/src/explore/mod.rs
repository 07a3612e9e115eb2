//! Runs a scenario many times, under loom or under shuttle.
//!
//! loom explores the C++ memory model, so it is the check on orderings. shuttle is
//! sequentially consistent, several times faster, and takes any [`Scheduler`].

pub mod stale_child;

mod loom;
mod panics;
mod program;
mod reduced;
mod shuttle;
mod steered;

use std::fmt;
use std::ops::ControlFlow;

pub use self::loom::{LoomExecution, fits_loom};
pub use self::shuttle::{under, under_while};
use crate::{CollectionScenario, Execution, ExploredType};
pub use augtree_harness::engine::{Bounded, Pct, Point, Random, Scheduler, Script};
use reduced::Reduced;
use steered::Steered;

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
    /// Those schedules, but for some that only reorder steps which commute.
    Reduced { bound: Option<usize> },
    /// That search, once with a panic at each call of a user's code by the first thread.
    Panics { bound: Option<usize> },
    /// Sampling under shuttle that is steered by what it has seldom seen. If it `roams`, it
    /// goes on from the scenario to programs of its own, with the same kind of memory.
    Steered {
        seed: u64,
        executions: u64,
        roams: bool,
    },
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
    pub fn explore(
        self,
        subject: &ExploredType,
        scenario: &CollectionScenario,
        visit: Visitor<'_>,
    ) -> bool {
        self.explore_while(subject, scenario, &|| true, visit)
    }

    /// As [`explore`](Self::explore), but a long execution is dropped half way once `go_on`
    /// says no. loom's executions are all short.
    pub fn explore_while(
        self,
        subject: &ExploredType,
        scenario: &CollectionScenario,
        go_on: &dyn Fn() -> bool,
        visit: Visitor<'_>,
    ) -> bool {
        let scheduler: &mut dyn Scheduler = match self {
            Self::Loom { bound } => return loom::explore(subject, scenario, bound, false, visit),
            Self::LoomUnfenced { bound } => {
                return loom::explore(subject, scenario, bound, true, visit);
            }
            Self::Exhaustive { bound } => &mut Bounded::new(bound),
            Self::Reduced { bound } => &mut Reduced::new(bound),
            Self::Panics { bound } => {
                return panics::explore(subject, scenario, bound, go_on, visit);
            }
            Self::Steered {
                seed,
                executions,
                roams,
            } => {
                let steered = &mut Steered::new(subject, scenario, seed, executions, roams);
                return shuttle::under_changing(steered, Steered::scenario, subject, go_on, visit);
            }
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
            Self::Reduced { .. } => "reduced",
            Self::Panics { .. } => "panics",
            Self::Steered { .. } => "steered",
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
    pub fn with_bound(mut self, bound: Option<usize>) -> Self {
        if let Some(own) = self.bound_mut() {
            *own = bound;
        }
        self
    }

    /// Whether it draws schedules at random, so that no search of it is complete.
    pub fn samples(mut self) -> bool {
        self.bound_mut().is_none()
    }

    pub fn bound(mut self) -> Option<usize> {
        *self.bound_mut()?
    }

    fn bound_mut(&mut self) -> Option<&mut Option<usize>> {
        match self {
            Self::Loom { bound }
            | Self::LoomUnfenced { bound }
            | Self::Exhaustive { bound }
            | Self::Reduced { bound }
            | Self::Panics { bound } => Some(bound),
            Self::Steered { .. } | Self::Random { .. } | Self::Pct { .. } => None,
        }
    }
}

impl fmt::Display for Explorer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match (*self, self.bound()) {
            (Self::Random { seed, .. } | Self::Steered { seed, .. }, _) => {
                write!(f, ", seed {seed}")
            }
            (Self::Pct { seed, depth, .. }, _) => write!(f, ", depth {depth}, seed {seed}"),
            (_, Some(bound)) => write!(f, ", preemption bound {bound}"),
            (_, None) => f.write_str(", no bound"),
        }
    }
}

/// The one execution that follows `schedule`, as far as a [`Script`] can.
pub fn run(subject: &ExploredType, scenario: &CollectionScenario, schedule: &[usize]) -> Execution {
    let mut only = None;
    let script = &mut Script::new(schedule);
    under_while(script, subject, scenario, &|| true, &mut |run| {
        only = Some(run);
        ControlFlow::Continue(())
    });
    only.expect("a script runs once")
}
