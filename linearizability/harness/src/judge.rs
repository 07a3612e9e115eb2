//! Says what is wrong with an execution, if anything is.

use std::fmt::{self, Debug, Display};

use augtree_checker::{History, Model, Operation, check_until};
use augtree_page::clip::clip;

use crate::fault::{FailureKind, Fault};
use crate::orders;
use crate::scenario::Scenario;

/// The most characters shown of a state, a call or a response.
const MOST_CHARS: usize = 200;

/// `value`'s `Debug`, on one short line.
pub fn brief(value: &impl Debug) -> String {
    clip(format_args!("{value:?}"), MOST_CHARS)
}

/// What the main thread does with the structure, besides its calls.
#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Making,
    Checking,
    Dropping,
    /// It reads the responses, once the structure is gone.
    #[cfg_attr(not(has_runtime), allow(dead_code))]
    Reading,
    /// It runs new structures, as the model of the first.
    Alone,
}

impl Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Making => "the structure's constructor",
            Self::Checking => "the invariant",
            Self::Dropping => "the structure's destructor",
            Self::Reading => "a caller that has kept its response",
            Self::Alone => "the structure, run alone on some order of these calls,",
        })
    }
}

/// A history, with what it takes to tell the main thread's part in it.
pub struct Record<'a, M: Model> {
    pub history: &'a History<M::Op, M::Response>,
    pub main_thread: usize,
    /// How many calls the setup has.
    setup: usize,
    task: Task,
}

type Calls<'a, M> = Vec<&'a Operation<<M as Model>::Op, <M as Model>::Response>>;

impl<'a, M: Model> Record<'a, M> {
    pub fn new<O>(
        history: &'a History<M::Op, M::Response>,
        scenario: &Scenario<O>,
        task: Task,
    ) -> Self {
        Self {
            history,
            main_thread: scenario.main_thread(),
            setup: scenario.setup.len(),
            task,
        }
    }

    /// The calls of the setup, those of each thread, and those afterwards.
    pub fn lists(&self) -> Vec<Calls<'a, M>> {
        let mut lists = vec![Vec::new(); self.main_thread + 2];
        for (index, call) in self.history.operations().iter().enumerate() {
            let is_setup = index < self.setup;
            lists[if is_setup { 0 } else { call.process + 1 }].push(call);
        }
        lists
    }
}

impl<M: Model<Op: Debug, Response: Debug> + Debug> Record<'_, M> {
    fn name(&self, operation: &Operation<M::Op, M::Response>) -> String {
        match operation.process {
            main if main == self.main_thread => {
                format!("the main thread's {}", brief(&operation.op))
            }
            thread => format!("thread {thread}'s {}", brief(&operation.op)),
        }
    }

    /// The calls that have not returned, in words, leaving out one thread's.
    pub fn pending(&self, except: Option<usize>) -> String {
        let pending = (self.history.operations().iter())
            .filter(|call| call.completion.is_none() && Some(call.process) != except);
        match &*Vec::from_iter(pending.map(|call| self.name(call))) {
            [] => self.task.to_string(),
            [only] => only.clone(),
            [first @ .., last] => format!("{} and {last}", first.join(", ")),
        }
    }

    /// What a thread is doing, in words, with the index of its call if it is in one.
    #[cfg(has_runtime)]
    pub fn doer(&self, thread: usize) -> (String, Option<usize>) {
        let mut calls = self.history.operations().iter().enumerate();
        match calls.find(|(_, call)| call.process == thread && call.completion.is_none()) {
            Some((index, call)) => (self.name(call), Some(index)),
            None if thread == self.main_thread => (self.task.to_string(), None),
            None if thread < self.main_thread => (
                format!("a thread-local's destructor, on thread {thread},"),
                None,
            ),
            None => (
                format!("thread {thread}, which the structure has spawned,"),
                None,
            ),
        }
    }

    /// The fault of a panic in `thread`, or in the explorer or a thread of the user's own.
    pub fn panic(&self, thread: Option<usize>, message: &str) -> Fault {
        let operations = self.history.operations();
        let culprit = (operations.iter())
            .position(|call| Some(call.process) == thread && call.completion.is_none());
        // The explorers report these by a panic in whichever thread runs.
        if message.starts_with("deadlock! ") || message.starts_with("deadlock; ") {
            return self.deadlock();
        }
        let reason = match (culprit, thread) {
            (Some(call), _) => format!("{} panicked: {message}", self.name(&operations[call])),
            (None, Some(_)) if self.task == Task::Checking => {
                return Fault::new(FailureKind::Invariant, message.to_owned());
            }
            (None, Some(_)) => format!("{} panicked: {message}", self.task),
            (None, None) => message.to_owned(),
        };
        Fault {
            culprit,
            ..Fault::new(FailureKind::Panic, reason)
        }
    }

    pub fn deadlock(&self) -> Fault {
        let reason = format!("{} can never go on.", self.pending(None));
        Fault::new(FailureKind::Deadlock, reason)
    }

    #[cfg_attr(
        not(any(feature = "loom", feature = "shuttle", has_runtime)),
        allow(dead_code)
    )]
    pub fn livelock(&self, steps: usize) -> Fault {
        let reason = format!(
            "{} did not return in {steps} steps.\nIf that is too few, allow more with `.steps(n)`.",
            self.pending(None)
        );
        Fault::new(FailureKind::Livelock, reason)
    }

    /// The fault of an execution in which the explorer's own OS thread stopped.
    #[cfg_attr(not(any(feature = "loom", feature = "shuttle")), allow(dead_code))]
    pub fn stall(&self) -> Fault {
        let reason = format!(
            "{} stopped at something that the explorer cannot see.\n\
             Most likely a lock of std's, such as a `Mutex`, is held over an access to one of the \
             explorer's types: its holder is then switched out, and can never release it. Use the \
             explorer's locks, or `.instrumented()`. If a call is only slow, raise `.timeout(..)`.",
            self.pending(None)
        );
        Fault::new(FailureKind::Hang, reason)
    }

    /// The fault of the first call that returned where it `waits` by design.
    pub fn early_return(&self, waits: impl Fn(&M::Op, &M::Response) -> bool) -> Option<Fault> {
        let mut calls = self.history.operations().iter().enumerate();
        let (index, call, response) = calls.find_map(|(index, call)| {
            let response = call.response().filter(|it| waits(&call.op, it))?;
            Some((index, call, response))
        })?;
        let (call, response) = (self.name(call), brief(response));
        let reason = format!("{call} returned {response}, where it must wait.");
        Some(Fault {
            culprit: Some(index),
            ..Fault::new(FailureKind::NotLinearizable, reason)
        })
    }

    /// Whether the history is linearizable or, where threads are `unsynchronised`, whether
    /// [each view is legal](Self::each_view_is_legal). `None` if `stop` came first.
    pub fn check(
        &self,
        model: &M,
        unsynchronised: bool,
        stop: impl FnMut() -> bool,
    ) -> Option<Result<(), Fault>> {
        let Err(violation) = check_until(model, self.history, stop)? else {
            return Some(Ok(()));
        };
        if unsynchronised && self.each_view_is_legal(model) {
            return Some(Ok(()));
        }
        let culprit = &self.history.operations()[violation.operation];
        let reason = format!(
            "{} returned {}, which fits no order of the calls.\n\
             The longest order that is legal leaves {}, where it would return {}.",
            self.name(culprit),
            culprit.response().map_or_else(String::new, brief),
            brief(&violation.state),
            brief(&violation.expected),
        );
        Some(Err(Fault {
            kind: FailureKind::NotLinearizable,
            reason,
            culprit: Some(violation.operation),
            order: violation.order,
        }))
    }

    /// Whether any two calls overlap. They are in the order of their invocations.
    pub fn overlaps(&self) -> bool {
        (self.history.operations().windows(2)).any(|pair| pair[1].invoked < pair[0].deadline())
    }

    /// Whether, for each thread, some order explains its own responses and keeps the order of
    /// every thread's calls. The setup comes before all other calls, and those afterwards
    /// come after. This is pipelined RAM consistency (Lipton and Sandberg, 1988).
    ///
    /// One order for all would be too much to ask of loom, where even `SeqCst` lets two threads
    /// each miss the other's store.
    fn each_view_is_legal(&self, model: &M) -> bool {
        let lists = self.lists();
        (1..lists.len()).all(|viewer| {
            let found = orders::find(model, lists.len(), |placed, state, moves| {
                for (list, call) in orders::next_calls(&lists, placed) {
                    let mut after = state.clone();
                    if fits(&mut after, call) || ![0, viewer].contains(&list) {
                        moves.push((list, after));
                    }
                }
                let is_placed = |list: usize| placed[list] == lists[list].len();
                (is_placed(0) && is_placed(viewer)).then_some(())
            });
            found.is_some()
        })
    }
}

/// Runs the call on `state`, and says whether its response fits.
pub fn fits<M: Model>(state: &mut M, call: &Operation<M::Op, M::Response>) -> bool {
    let expected = call.apply_to(state);
    (call.response()).is_none_or(|observed| state.accepts(&expected, observed))
}
