//! Says what is wrong with an execution, if anything is.

use rustc_hash::FxHashSet;

use super::{FailureKind, Testable};
use augtree_checker::{History, Model, Operation, check_until};
use augtree_page::clip::clip;

/// The most characters shown of a state, a call or a response.
const MOST_CHARS: usize = 200;

/// `value`'s `Debug`, on one short line.
pub fn brief(value: &impl std::fmt::Debug) -> String {
    clip(format_args!("{value:?}"), MOST_CHARS)
}

/// What went wrong. Operations are named by their index in the history.
#[derive(Clone)]
pub struct Fault {
    pub kind: FailureKind,
    /// A sentence or two, to follow the name of the kind.
    pub reason: String,
    /// The operation to blame, if there is just one.
    pub culprit: Option<usize>,
    /// The longest legal order, if the history is not linearizable.
    pub order: Vec<usize>,
}

impl Fault {
    pub fn new(kind: FailureKind, reason: String) -> Self {
        Self {
            kind,
            reason,
            culprit: None,
            order: Vec::new(),
        }
    }
}

/// A history, and which of its processes is the main thread.
pub struct Record<'a, M: Model> {
    pub history: &'a History<M::Op, M::Response>,
    pub main_thread: usize,
}

impl<M: Testable> Record<'_, M> {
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
            [] => "the structure's constructor or destructor".to_owned(),
            [only] => only.clone(),
            [first @ .., last] => format!("{} and {last}", first.join(", ")),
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
            (None, Some(_)) => {
                format!("the structure's constructor or destructor panicked: {message}")
            }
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

    #[cfg(any(feature = "loom", feature = "shuttle"))]
    pub fn livelock(&self, steps: usize) -> Fault {
        let reason = format!("{} did not return in {steps} steps.", self.pending(None));
        Fault::new(FailureKind::Livelock, reason)
    }

    /// Whether the history is linearizable. `None` if `stop` came first.
    pub fn check(&self, model: &M, stop: impl FnMut() -> bool) -> Option<Result<(), Fault>> {
        Some(
            check_until(model, self.history, stop)?
                .map(drop)
                .map_err(|violation| {
                    let culprit = &self.history.operations()[violation.operation];
                    let reason = format!(
                        "{} returned {}, which fits no order of the calls.\n\
                 The longest order that is legal leaves {}, where it would return {}.",
                        self.name(culprit),
                        culprit.response().map_or_else(String::new, brief),
                        brief(&violation.state),
                        brief(&violation.expected),
                    );
                    Fault {
                        kind: FailureKind::NotLinearizable,
                        reason,
                        culprit: Some(violation.operation),
                        order: violation.order,
                    }
                }),
        )
    }

    /// Whether any two calls overlap. They are in the order of their invocations.
    pub fn overlaps(&self) -> bool {
        (self.history.operations().windows(2)).any(|pair| pair[1].invoked < pair[0].deadline())
    }

    /// Whether, for each thread, some order explains its own responses and keeps the order of
    /// every thread's calls. The first `setup` calls come before all others, and the main
    /// thread's other calls after. This is pipelined RAM consistency (Lipton and Sandberg, 1988).
    ///
    /// One order for all would be too much to ask of loom, where even `SeqCst` lets two threads
    /// each miss the other's store.
    #[cfg_attr(not(feature = "loom"), allow(dead_code))]
    pub fn each_view_is_legal(&self, model: &M, setup: usize) -> bool {
        let (setup, rest) = self.history.operations().split_at(setup);
        let mut start = model.clone();
        let of = |thread| Vec::from_iter(rest.iter().filter(|call| call.process == thread));
        let threads = Vec::from_iter((0..=self.main_thread).map(of));
        setup.iter().all(|call| fits(&mut start, call))
            && (0..=self.main_thread).all(|viewer| view_is_legal(&start, &threads, viewer))
    }
}

fn fits<M: Model>(state: &mut M, call: &Operation<M::Op, M::Response>) -> bool {
    let expected = call.apply_to(state);
    (call.response()).is_none_or(|observed| state.accepts(&expected, observed))
}

type Calls<'a, M> = Vec<&'a Operation<<M as Model>::Op, <M as Model>::Response>>;

/// A search over how many calls of each thread are placed. The main thread is the last.
fn view_is_legal<M: Model>(start: &M, threads: &[Calls<'_, M>], viewer: usize) -> bool {
    let main = threads.len() - 1;
    let (mut seen, mut open) = (
        FxHashSet::default(),
        vec![(vec![0; main + 1], start.clone())],
    );
    while let Some((placed, state)) = open.pop() {
        let next = |thread: usize| Some((thread, *threads[thread].get(placed[thread])?));
        if next(viewer).is_none() {
            return true;
        }
        let joined = (0..main).all(|thread| next(thread).is_none());
        for (thread, call) in (0..main + usize::from(joined)).filter_map(next) {
            let mut after = (placed.clone(), state.clone());
            after.0[thread] += 1;
            if (fits(&mut after.1, call) || thread != viewer) && seen.insert(after.clone()) {
                open.push(after);
            }
        }
    }
    false
}
