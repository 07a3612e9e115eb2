//! What loom and shuttle share: the program that they run, and the notes of where they switch.

use std::backtrace::Backtrace;
use std::mem::ManuallyDrop;
use std::path::Path;
use std::sync::Arc;

use crate::engine::Runtime;
use crate::outcome::{Cause, Switch};
use crate::run::{Panicked, Run};

/// The stack of each thread. Only what is touched takes memory.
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
            place: stack.and_then(|stack| users_frame(&format!("{stack:#}"))),
            ..switch
        };
        self.0.into_iter().map(resolve).collect()
    }
}

/// The crates that lie between a user's access and the code that notes a switch.
const MACHINERY: [&str; 9] = [
    "augtree-harness",
    "loom",
    "scoped-tls",
    "scoped-tls-hkt",
    "shuttle",
    "shuttle-engine",
    "shuttle-std",
    "tracing",
    "tracing-core",
];

/// Whether a backtrace's file is std's or the machinery's.
pub fn is_machinery(file: &str) -> bool {
    let path = Path::new(file);
    let mut crates = path.ancestors().filter(|folder| folder.ends_with("src"));
    path.starts_with("/rustc")
        || path.iter().any(|folder| folder == "rustlib")
        || path.starts_with(concat!(env!("CARGO_MANIFEST_DIR"), "/src"))
        || crates.any(|src| {
            let folder = src.parent().and_then(Path::file_name).unwrap_or_default();
            let folder = folder.to_string_lossy();
            let version = |it: char| it.is_ascii_digit() || it == '.' || it == '-';
            MACHINERY.contains(&folder.trim_end_matches(version))
        })
}

/// The file and line of the innermost frame that is neither std's nor the machinery's. A
/// backtrace has no stable interface but its text.
fn users_frame(backtrace: &str) -> Option<String> {
    let mut places = (backtrace.lines()).filter_map(|line| line.trim_start().strip_prefix("at "));
    let place = Path::new(places.find(|place| !is_machinery(place))?);
    let here = std::env::current_dir().unwrap_or_default();
    Some(
        place
            .strip_prefix(here)
            .unwrap_or(place)
            .display()
            .to_string(),
    )
}
