//! The settings of an explored execution, and who watches it.
//!
//! All of it is plain thread-local state: an explorer runs one task at a time, on one
//! OS thread. An execution is watched between [`begin`] and [`end`]. Outside them, as in a
//! user's own loom test, bookkeeping is hidden and nothing is reported.

use std::alloc::Layout;
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use super::layer::{Cells, Pace};
use super::trace::{Event, Step};

/// How an execution takes the steps for which [`Step::is_bookkeeping`] holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Bookkeeping {
    /// They are neither scheduled nor reported, and each update collects its garbage. The
    /// structure's own races then take the fewest steps.
    #[default]
    Hidden,
    /// They are scheduled, and each update collects its garbage.
    Eager,
    /// They are scheduled. Garbage waits in batches of a few objects and goes to pools, idle
    /// slots are swept, a second snapshot moves the first to the register, and a transaction
    /// asks for a pause after one conflict.
    Batched,
}

/// What is told of an execution, and judges it.
#[derive(Clone, Copy)]
pub struct Watcher {
    /// Receives each event of the running task. It may panic, to keep the task from going on.
    pub observe: fn(Task, &Event<'_>),
    /// Whether the object at this address may be freed. It must say no the second time.
    pub may_free: fn(usize) -> bool,
}

/// What belongs to the running task.
#[derive(Clone, Copy, Default)]
pub struct Task {
    /// What it gave to [`enter`].
    pub label: usize,
    /// The [`tick`] at which its operation began, if it is in one.
    pub pinned_at: Option<u64>,
}

thread_local! {
    static TASK: Cell<Task> = const { Cell::new(Task { label: 0, pinned_at: None }) };
    static TIME: Cell<u64> = const { Cell::new(0) };
    static BOOKKEEPING: Cell<Bookkeeping> = const { Cell::new(Bookkeeping::Hidden) };
    static WRAPS_AFTER: Cell<u8> = const { Cell::new(0) };
    static CELLS: Cell<Cells> = const { Cell::new(Cells::NATIVE) };
    static COMING: Cell<Step> = const { Cell::new(Step::ReadRoot) };
    static UNFENCED: Cell<bool> = const { Cell::new(false) };
    static WATCHER: Cell<Option<Watcher>> = const { Cell::new(None) };
    /// What a watched execution has freed. It is held back, so that no address is used twice.
    static QUARANTINE: RefCell<Vec<(NonNull<u8>, Layout)>> = const { RefCell::new(Vec::new()) };
}

/// Starts to watch an execution. Call it before the collection is made.
///
/// With `unfenced`, the loom back end drops its fences, so that the watcher can check that every
/// object is published before it is read. loom then explores executions that sequential
/// consistency rules out, so nothing else can be judged.
pub fn begin(watcher: Watcher, unfenced: bool) {
    end(false);
    UNFENCED.set(unfenced);
    CELLS.set(Cells::LEAVES);
    WATCHER.set(Some(watcher));
}

/// Chooses how the execution that has just begun takes its bookkeeping, and after how many
/// flags a Node's count wraps, if that is to be soon. Call it before the collection is made.
pub fn schedule(bookkeeping: Bookkeeping, wraps_after: Option<u8>) {
    BOOKKEEPING.set(bookkeeping);
    WRAPS_AFTER.set(wraps_after.unwrap_or(0));
}

/// Chooses which parts of a balanced tree are Nodes, in the execution that has just begun. By
/// default all are. Call it before the collection is made.
pub fn set_cells(cells: Cells) {
    CELLS.set(cells);
}

/// Stops watching. What the execution has freed goes back to the allocator only if it `was_sound`:
/// after a misuse of memory, a task that has yet to unwind may still point there.
pub fn end(was_sound: bool) {
    TASK.take();
    BOOKKEEPING.take();
    WRAPS_AFTER.take();
    CELLS.set(Cells::NATIVE);
    UNFENCED.set(false);
    WATCHER.set(None);
    for (memory, layout) in QUARANTINE.take().into_iter().filter(|_| was_sound) {
        // SAFETY: `quarantine`'s callers gave this memory up, and the watcher let none do so twice.
        unsafe { std::alloc::dealloc(memory.as_ptr(), layout) }
    }
}

/// Labels the running task's events. The label survives the collection's own steps but
/// no other switch of tasks, so call this right before each operation.
pub fn enter(label: usize) {
    TASK.set(Task {
        label,
        pinned_at: None,
    });
}

/// Runs a step before which the explorer may run other tasks.
pub(super) fn across_switch<R>(step: impl FnOnce() -> R) -> R {
    let task = TASK.take();
    let result = step();
    TASK.set(task);
    result
}

/// A number that is greater at each call.
pub fn tick() -> u64 {
    TIME.replace(TIME.get() + 1)
}

#[inline]
pub(super) fn hides(step: Step) -> bool {
    step.is_bookkeeping() && BOOKKEEPING.get() == Bookkeeping::Hidden
}

#[inline]
pub(super) fn announce(step: Step) {
    COMING.set(step);
}

/// The step last announced.
#[inline]
pub(super) fn coming() -> Step {
    COMING.get()
}

pub(super) fn pace() -> Pace {
    let is_batched = BOOKKEEPING.get() == Bookkeeping::Batched;
    let pick = |batched, otherwise| if is_batched { batched } else { otherwise };
    Pace {
        // Without fences a load may be stale by any amount.
        frees: !UNFENCED.get(),
        batch: pick(400, 0),
        batch_alone: pick(400, 0),
        sweep_every: if is_batched { 1 } else { 64 },
        most_kept: pick(1, 8),
        few_slots: pick(0, 8),
        spare_nodes: 0,
        pools_after: if is_batched { 0 } else { u64::MAX },
        most_waste: u64::from(!is_batched),
        cells: CELLS.get(),
        first_count: usize::from(WRAPS_AFTER.get()).wrapping_neg(),
    }
}

/// Says, while it lives, when the running task's operation began.
pub(super) struct Pin {
    outer: Option<u64>,
}

impl Pin {
    pub(super) fn new() -> Self {
        let task = TASK.get();
        TASK.set(Task {
            pinned_at: task.pinned_at.or(Some(tick())),
            ..task
        });
        Self {
            outer: task.pinned_at,
        }
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        TASK.set(Task {
            pinned_at: self.outer,
            ..TASK.get()
        });
    }
}

#[inline]
pub(super) fn watcher() -> Option<Watcher> {
    WATCHER.get()
}

#[inline]
pub(super) fn task() -> Task {
    TASK.get()
}

#[cfg(feature = "_loom")]
pub(super) fn is_unfenced() -> bool {
    UNFENCED.get()
}

/// Deallocates at the end of the execution, or now if none is watched.
///
/// # Safety
/// As for [`std::alloc::dealloc`].
pub(super) unsafe fn quarantine(memory: NonNull<u8>, layout: Layout) {
    if WATCHER.get().is_some() {
        QUARANTINE.with_borrow_mut(|held| held.push((memory, layout)));
    } else {
        // SAFETY: the caller's promise is the one that `dealloc` asks for.
        unsafe { std::alloc::dealloc(memory.as_ptr(), layout) }
    }
}
