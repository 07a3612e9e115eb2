//! The reduced search, once with a panic at each call that the first thread makes of a user's code.

use std::cell::Cell;
use std::sync::Arc;

use super::{Point, Reduced, Scheduler, Visitor, shuttle};
use crate::scenario::Panic;
use crate::{CollectionScenario, ExploredType};

/// Moves the panic from call to call, until no execution makes that many.
struct Panics<'a> {
    scenario: Arc<CollectionScenario>,
    bound: Option<usize>,
    search: Reduced,
    /// Whether an execution of this search has had its panic.
    came_about: &'a Cell<bool>,
}

pub fn explore(
    subject: &ExploredType,
    scenario: &CollectionScenario,
    bound: Option<usize>,
    go_on: &dyn Fn() -> bool,
    visit: Visitor<'_>,
) -> bool {
    let (mut scenario, came_about) = (scenario.clone(), &Cell::new(false));
    scenario.conditions.panic = Some(Panic { thread: 0, call: 1 });
    let panics = &mut Panics {
        scenario: Arc::new(scenario),
        bound,
        search: Reduced::new(bound),
        came_about,
    };
    shuttle::under_changing(
        panics,
        |it| &it.scenario,
        subject,
        go_on,
        &mut |execution| {
            came_about.update(|before| before || execution.interrupted);
            visit(execution)
        },
    )
}

impl Scheduler for Panics<'_> {
    fn begin(&mut self) -> bool {
        if self.search.begin() {
            return true;
        }
        if let Some(panic) = &mut Arc::make_mut(&mut self.scenario).conditions.panic {
            panic.call += 1;
        }
        self.search = Reduced::new(self.bound);
        self.came_about.take() && self.search.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        self.search.choose(point)
    }
}
