//! What the explorers share: the program that they run, and the notes of where they switch.

use std::backtrace::Backtrace;
use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::places;
use crate::engine::Runtime;
use crate::run::{Panicked, Run};
use crate::switch::{Cause, Switch};

/// The stack of each thread. Only what is touched takes memory.
#[cfg(any(feature = "loom", feature = "shuttle"))]
pub const STACK_SIZE: usize = 2 << 20;

/// A livelock has thousands of switches, and the first few show it.
const MOST_SWITCHES: usize = 16;

/// The main thread.
pub fn main<O, R>(run: &Arc<Run<O, R>>, runtime: impl Runtime)
where
    O: Clone + PartialEq + Send + Sync + 'static,
    R: Send + 'static,
{
    let runtime = Arc::new(runtime);
    let Ok(structure) = run.begin(runtime.alone()) else {
        return runtime.halt();
    };
    // If the execution is cut off, the structure must not be dropped outside the explorer.
    let structure = ManuallyDrop::new(Arc::new(structure));
    let threads = (0..run.scenario.threads.len()).map(|thread| {
        let (run, runtime, structure) = (run.clone(), runtime.clone(), Arc::clone(&structure));
        Box::new(move || {
            (run.thread(thread, &structure, &*runtime)).unwrap_or_else(|Panicked| runtime.halt());
        }) as _
    });
    runtime.run(threads.collect());
    let structure = Arc::into_inner(ManuallyDrop::into_inner(structure));
    let structure = structure.expect("the threads have ended");
    (run.finish(structure, runtime.alone())).unwrap_or_else(|Panicked| runtime.halt());
}

/// Where threads were switched out in the middle of a call.
#[derive(Default)]
pub struct Switches(Vec<(Switch, Option<Backtrace>)>);

impl Switches {
    pub fn is_full(&self) -> bool {
        self.0.len() > MOST_SWITCHES
    }

    #[cfg(feature = "loom")]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Keeps only the first so many.
    #[cfg(feature = "loom")]
    pub fn truncate(&mut self, count: usize) {
        self.0.truncate(count);
    }

    /// Notes that `thread` is switched out now, if it is in a call. It was on `stack`.
    pub fn note<O: Clone, R: Clone>(
        &mut self,
        run: &Run<O, R>,
        thread: usize,
        cause: Cause,
        stack: impl FnOnce() -> Option<Backtrace>,
    ) {
        if self.is_full() {
            return;
        }
        let history = run.recorder.history();
        let mut calls = history.operations().iter();
        if let Some(operation) =
            calls.position(|it| it.process == thread && it.completion.is_none())
        {
            let (cause, stack) = match self.0.len() {
                MOST_SWITCHES => (Cause::AndSoOn, None),
                _ => (cause, stack()),
            };
            let switch = Switch {
                operation,
                before: run.recorder.time(),
                cause,
                place: None,
            };
            self.0.push((switch, stack));
        }
    }

    /// The switches, each with its place in the user's code if there is debug information.
    pub fn resolve(self) -> Vec<Switch> {
        let resolve = |(switch, stack): (Switch, Option<Backtrace>)| Switch {
            place: stack.and_then(|stack| places::of(&stack).into_iter().next()),
            ..switch
        };
        self.0.into_iter().map(resolve).collect()
    }
}
