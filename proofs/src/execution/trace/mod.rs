//! The log of one execution: what each thread did, in the order in which it happened.
//!
//! An explorer runs all of an execution's threads on one OS thread, so the log is plain
//! thread-local state, and writing to it is no step that the explorer could reorder.
//! Objects and fields are named by address. No address is reused within an execution.

pub mod heap;

mod judge;
mod record;

use std::cell::{Cell, RefCell};
use std::iter;

use augtree::seams::{self, Task, Watcher};
pub use augtree::seams::{Access, FieldState, Footprint, NodeKey, Remark, Row, RowOf, Step};
use augtree_model::{Op, Response};

use judge::Danger;
pub use judge::{MemoryFault, check_publication};
pub use record::{Few, GROUP, Info, Node, Record, RedBlack, TracedKey, Value, Version};

/// One thing that a thread did. An operation's number is its place in [`Trace::operations`].
pub type Event = seams::EventWith<Record>;

/// An event, and the thread that it belongs to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Entry {
    pub thread: usize,
    pub event: Event,
}

/// A call, with its place in [`Trace::entries`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Operation {
    pub thread: usize,
    pub op: Op,
    /// Where it was called.
    pub invoked: usize,
    /// Where it returned, and what. `None` if it never did.
    pub responded: Option<(usize, Response)>,
}

/// One execution, from the making of the collection on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    /// Every event, in order, but for the sound visits that [`begin`] was told to leave out.
    pub entries: Vec<Entry>,
    /// Every operation, in order of invocation.
    pub operations: Vec<Operation>,
    /// What only reports need, in order. It is kept out of the entries, which every check reads.
    pub remarks: Vec<Remarked>,
    /// For each call of a user's closure, the last entry before it, which is of the same thread.
    pub closures: Vec<usize>,
    /// In a group, the least key of the second member. The log gives it to the group's top as a
    /// routing key, so that the members read as the two halves of one tree.
    pub divide: Option<i64>,
}

/// A remark, and the thread that made it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Remarked {
    pub thread: usize,
    /// How many entries come before it.
    pub at: usize,
    pub remark: Remark,
}

thread_local! {
    static LOG: RefCell<Trace> = RefCell::default();
    static VISITORS: Cell<usize> = const { Cell::new(0) };
}

/// Starts a new log, and watches memory. Call it before the collection is made.
/// See [`seams::begin`] for `unfenced`.
///
/// Every [visit](Event::Visit) is judged. They would be most of the log, so it has only those of
/// the first `visitors` threads, and those that are faults.
pub fn begin(unfenced: bool, visitors: usize) {
    let may_free = judge::may_free;
    seams::begin(Watcher { observe, may_free }, unfenced);
    judge::begin(unfenced);
    VISITORS.set(visitors);
    LOG.set(Trace {
        entries: Vec::with_capacity(1024),
        remarks: Vec::with_capacity(128),
        ..Trace::default()
    });
}

/// Stops, and returns the log and the misuses of memory. Drop the collection first.
pub fn end() -> (Trace, Vec<MemoryFault>) {
    let faults = judge::end();
    seams::end(faults.is_empty());
    (LOG.take(), faults)
}

/// Looks at the log so far. `look` must not use a collection.
pub fn with<R>(look: impl FnOnce(&Trace) -> R) -> R {
    LOG.with_borrow(look)
}

/// The place of the newest entry. It is 0 for a panic of the log's own.
pub fn last() -> usize {
    LOG.with(|log| {
        log.try_borrow()
            .map_or(0, |log| log.entries.len().saturating_sub(1))
    })
}

/// Logs that `thread` calls `op`, labels the events that follow as that thread's, and
/// returns the operation's number for [`respond`].
pub fn invoke(thread: usize, op: &Op) -> usize {
    seams::enter(thread);
    LOG.with_borrow_mut(|log| {
        let number = log.operations.len();
        log.operations.push(Operation {
            thread,
            op: op.clone(),
            invoked: log.entries.len(),
            responded: None,
        });
        let event = Event::Invoke(number);
        log.entries.push(Entry { thread, event });
        number
    })
}

/// Logs that an operation returns.
pub fn respond(number: usize, response: Response) {
    LOG.with_borrow_mut(|log| {
        let operation = &mut log.operations[number];
        operation.responded = Some((log.entries.len(), response));
        let (thread, event) = (operation.thread, Event::Respond(number));
        log.entries.push(Entry { thread, event });
    });
}

/// Logs that the running thread calls a user's closure.
pub fn note_closure() {
    LOG.with_borrow_mut(|log| log.closures.extend(log.entries.len().checked_sub(1)));
}

/// Sets [`Trace::divide`]. Call it before the group is made.
pub fn divide_at(key: i64) {
    LOG.with_borrow_mut(|log| log.divide = Some(key));
}

/// Runs `call` as `thread`'s operation `op`, between [`invoke`] and [`respond`].
pub fn record(thread: usize, op: &Op, call: impl FnOnce() -> Response) -> Response {
    let number = invoke(thread, op);
    let response = call();
    respond(number, response.clone());
    response
}

/// Nearly all events are visits, accesses and remarks, so each of those has a short way of its own.
fn observe(task: Task, event: &seams::Event<'_>) {
    match *event {
        seams::Event::Visit { object } => visit(task, object),
        _ => observe_other(task, event),
    }
}

/// # Panics
/// If the object is freed, since to go on would be undefined behaviour for real.
#[inline]
fn visit(task: Task, object: usize) {
    let (thread, danger) = (task.label, judge::visit(task, object));
    if danger.is_some() || thread < VISITORS.get() {
        push(thread, || Event::Visit { object });
    }
    assert!(danger != Some(Danger::Freed), "use after free");
}

#[inline(never)]
fn observe_other(task: Task, event: &seams::Event<'_>) {
    let thread = task.label;
    let goes_on = |log: &Trace| log.entries.last().is_some_and(|it| it.thread == thread);
    match *event {
        seams::Event::Access {
            step,
            field,
            access,
        } if with(goes_on) => {
            push(thread, || Event::Access {
                step,
                field,
                access,
            });
        }
        seams::Event::Remark(ref remark) => LOG.with_borrow_mut(|log| {
            let (at, remark) = (log.entries.len(), remark.clone());
            log.remarks.push(Remarked { thread, at, remark });
        }),
        _ => log(thread, event.map(|record| Record::from(*record))),
    }
    judge::judge(task, event);
}

/// With the event made last, it is written straight into the log.
#[inline]
fn push(thread: usize, event: impl FnOnce() -> Event) {
    let entry = || Entry {
        thread,
        event: event(),
    };
    LOG.with_borrow_mut(|log| log.entries.extend(iter::once_with(entry)));
}

/// Logs any event but a remark. It may be of a structure that is no part of the library.
pub fn log(thread: usize, event: Event) {
    LOG.with_borrow_mut(|log| log.add(Entry { thread, event }));
}

impl Trace {
    /// The operation that an entry belongs to, as a place in `operations`.
    pub fn operation_at(&self, entry: usize) -> Option<usize> {
        let thread = self.entries.get(entry)?.thread;
        let begun = |call: &Operation| call.thread == thread && call.invoked <= entry;
        let last = self.operations.iter().rposition(begun)?;
        let responded = self.operations[last].responded.as_ref();
        responded.is_none_or(|(at, _)| entry <= *at).then_some(last)
    }

    fn add(&mut self, mut entry: Entry) {
        if let (Some(key), Event::Allocated { record, .. }) = (self.divide, &mut entry.event) {
            match record {
                Record::Node(it) if it.height == Some(GROUP) => it.keys.push(TracedKey::Real(key)),
                Record::Version(it) if it.height == Some(GROUP) => {
                    it.keys.push(TracedKey::Real(key))
                }
                _ => {}
            }
        }
        let Some(place) = self.overtaken_at(&entry) else {
            return self.entries.push(entry);
        };
        self.entries.insert(place, entry);
        (self.remarks.iter_mut()).for_each(|it| it.at += usize::from(it.at > place));
        (self.closures.iter_mut()).for_each(|at| *at += usize::from(*at >= place));
        for operation in &mut self.operations {
            let responded = operation.responded.as_mut().map(|(at, _)| at);
            for at in responded.into_iter().chain([&mut operation.invoked]) {
                *at += usize::from(*at >= place);
            }
        }
    }

    /// loom switches threads between a load's fence and the load, which may then return what
    /// another thread has overwritten meanwhile. That execution is sequentially consistent,
    /// with the load just before the write. This finds the write.
    fn overtaken_at(&self, entry: &Entry) -> Option<usize> {
        let Event::Access {
            field: read,
            access: Access::Load { value },
            ..
        } = entry.event
        else {
            return None;
        };
        let latest_first = self.entries.iter().enumerate().rev();
        let meanwhile = latest_first.take_while(|(_, other)| other.thread != entry.thread);
        let mut writes = meanwhile.filter_map(|(place, other)| match other.event {
            Event::Access { field, access, .. } if field == read => {
                Some((place, access.found(), access.written()?))
            }
            _ => None,
        });
        let (place, _, new) = writes.find(|&(_, old, new)| old == value || new == value)?;
        (new != value).then_some(place)
    }
}
