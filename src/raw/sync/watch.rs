//! The settings of an explored execution, and the table that judges its use of memory.
//!
//! All of it is plain thread-local state: an explorer runs one task at a time, on one
//! OS thread. The table exists between [`begin`] and [`end`]. Outside them, as in a
//! user's own loom test, bookkeeping is hidden and nothing is judged.

use std::alloc::Layout;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fmt;
use std::hash::{BuildHasherDefault, Hasher};
use std::ptr::NonNull;

use super::layer::{Cells, Pace};
use super::trace::{Access, Event, Step};

/// A misuse of memory, with the address of the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryFault {
    /// It was dereferenced after it was freed, or by an operation that began after its retirement.
    UseAfterFree(usize),
    /// A CAS expected its address when that address might have been reused.
    StaleCas(usize),
    /// It was retired twice, or freed twice.
    DoubleFree(usize),
    /// It was never freed.
    Leak(usize),
}

impl fmt::Display for MemoryFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UseAfterFree(_) => "use after free",
            Self::StaleCas(_) => "a CAS expects an address that may have been reused",
            Self::DoubleFree(_) => "double free",
            Self::Leak(_) => "leak",
        })
    }
}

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

/// Receives each event, with the label that the running task gave to [`enter`].
pub type Observer = Box<dyn FnMut(usize, &Event<'_>)>;

/// What belongs to the running task.
#[derive(Clone, Copy, Default)]
struct Task {
    label: usize,
    pinned_at: Option<u64>,
}

#[derive(Default)]
struct Life {
    retired: bool,
    /// When it, or its owner, was retired.
    unprotected_from: Option<u64>,
    freed: bool,
    /// Written at allocation and read at each use, for loom to check what orders them.
    #[cfg(feature = "_loom")]
    published: Option<loom::cell::UnsafeCell<()>>,
}

/// Hashes an address with one multiplication.
#[derive(Default)]
struct AddressHasher(u64);

impl Hasher for AddressHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_usize(byte.into()));
    }

    fn write_usize(&mut self, word: usize) {
        self.0 = (self.0 ^ word as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0.rotate_left(26)
    }
}

type ByAddress<T> = HashMap<usize, T, BuildHasherDefault<AddressHasher>>;

struct Table {
    lives: ByAddress<Life>,
    /// Written at each [`Event::Exclusive`], for loom to check what orders those.
    #[cfg(feature = "_loom")]
    exclusive: ByAddress<loom::cell::UnsafeCell<()>>,
    quarantine: Vec<(NonNull<u8>, Layout)>,
    faults: Vec<MemoryFault>,
    observer: Observer,
}

thread_local! {
    static TASK: Cell<Task> = const { Cell::new(Task { label: 0, pinned_at: None }) };
    static TIME: Cell<u64> = const { Cell::new(0) };
    static BOOKKEEPING: Cell<Bookkeeping> = const { Cell::new(Bookkeeping::Hidden) };
    static WRAPS_AFTER: Cell<u8> = const { Cell::new(0) };
    static CELLS: Cell<Cells> = const { Cell::new(Cells::NATIVE) };
    static COMING: Cell<Step> = const { Cell::new(Step::ReadRoot) };
    static UNFENCED: Cell<bool> = const { Cell::new(false) };
    static TABLE: RefCell<Option<Table>> = const { RefCell::new(None) };
}

/// Starts to watch an execution. Call it before the collection is made.
///
/// With `unfenced`, the loom back end drops its fences and checks instead that every
/// object is published before it is read. loom then explores executions that sequential
/// consistency rules out, so nothing else can be judged.
pub fn begin(observer: Observer, unfenced: bool) {
    end();
    UNFENCED.set(unfenced);
    CELLS.set(Cells::LEAVES);
    TABLE.set(Some(Table {
        lives: ByAddress::default(),
        #[cfg(feature = "_loom")]
        exclusive: ByAddress::default(),
        quarantine: Vec::new(),
        faults: Vec::new(),
        observer,
    }));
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

/// Stops watching, and returns the faults. Whatever is still allocated is a leak, so
/// drop the collection and its snapshots first.
pub fn end() -> Vec<MemoryFault> {
    TASK.take();
    BOOKKEEPING.take();
    WRAPS_AFTER.take();
    CELLS.set(Cells::NATIVE);
    UNFENCED.set(false);
    let Some(mut table) = TABLE.take() else {
        return Vec::new();
    };
    let leaked = table.lives.iter().filter(|(_, life)| !life.freed);
    table
        .faults
        .extend(leaked.map(|(&object, _)| MemoryFault::Leak(object)));
    // After a fault, a task that has yet to unwind may still point into the quarantine.
    if table.faults.is_empty() {
        for (memory, layout) in table.quarantine {
            // SAFETY: `quarantine`'s callers gave this memory up, and none did so twice.
            unsafe { std::alloc::dealloc(memory.as_ptr(), layout) }
        }
    }
    table.faults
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

fn tick() -> u64 {
    TIME.replace(TIME.get() + 1)
}

pub(super) fn hides(step: Step) -> bool {
    step.is_bookkeeping() && BOOKKEEPING.get() == Bookkeeping::Hidden
}

pub(super) fn announce(step: Step) {
    COMING.set(step);
}

/// The step last announced.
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

pub(super) fn is_on() -> bool {
    TABLE.with_borrow(Option::is_some)
}

#[cfg(feature = "_loom")]
pub(super) fn is_unfenced() -> bool {
    UNFENCED.get()
}

fn with_table<R>(use_table: impl FnOnce(&mut Table) -> R) -> Option<R> {
    TABLE.with_borrow_mut(|table| table.as_mut().map(use_table))
}

impl Life {
    /// Whether some schedule of the collector has freed the object by now.
    fn may_be_gone(&self, task: Task) -> bool {
        let times = self.unprotected_from.zip(task.pinned_at);
        self.freed || times.is_some_and(|(retired, pinned)| retired < pinned)
    }
}

impl Table {
    /// Returns false if the event reads an object whose destructor has run.
    fn judge(&mut self, task: Task, event: &Event<'_>) -> bool {
        match *event {
            Event::Allocated { object, .. } => {
                self.lives.entry(object).or_default();
            }
            Event::Visit { object } => {
                if let Some(life) = self.lives.get(&object)
                    && life.may_be_gone(task)
                {
                    self.faults.push(MemoryFault::UseAfterFree(object));
                    return !life.freed;
                }
            }
            Event::Access {
                access: Access::Cas { expected, .. },
                ..
            } => {
                // The low bits of a flag word are its tag.
                let object = expected as usize & !0b11;
                if self.lives.get(&object).is_some_and(|l| l.may_be_gone(task)) {
                    self.faults.push(MemoryFault::StaleCas(object));
                }
            }
            Event::Retired { object, owned } => {
                let life = self.lives.entry(object).or_default();
                if std::mem::replace(&mut life.retired, true) {
                    self.faults.push(MemoryFault::DoubleFree(object));
                }
                for object in owned.into_iter().chain([object]) {
                    let life = self.lives.entry(object).or_default();
                    life.unprotected_from.get_or_insert_with(tick);
                }
            }
            _ => {}
        }
        true
    }
}

pub(super) fn record(event: &Event<'_>) {
    let task = TASK.get();
    let readable = with_table(|table| {
        (table.observer)(task.label, event);
        table.judge(task, event)
    });
    // Going on would be undefined behaviour for real.
    assert!(readable != Some(false), "use after free");
}

#[cfg(feature = "_loom")]
pub(super) fn check_publication(event: &Event<'_>) {
    if !is_unfenced() {
        return;
    }
    with_table(|table| match *event {
        Event::Allocated { object, .. } => {
            let cell = loom::cell::UnsafeCell::new(());
            cell.with_mut(|_| ());
            table.lives.entry(object).or_default().published = Some(cell);
        }
        Event::Visit { object } => {
            let life = table.lives.get(&object);
            if let Some(cell) = life.and_then(|life| life.published.as_ref()) {
                cell.with(|_| ());
            }
        }
        Event::Exclusive { data } => {
            let cell = table.exclusive.entry(data);
            cell.or_insert_with(|| loom::cell::UnsafeCell::new(()))
                .with_mut(|_| ());
        }
        _ => {}
    });
}

pub(super) fn may_free(object: usize) -> bool {
    with_table(|table| {
        let again = std::mem::replace(&mut table.lives.entry(object).or_default().freed, true);
        if again {
            table.faults.push(MemoryFault::DoubleFree(object));
        }
        !again
    })
    .unwrap_or(true)
}

/// Deallocates at the end of the execution, or now if none is watched.
///
/// # Safety
/// As for [`std::alloc::dealloc`].
pub(super) unsafe fn quarantine(memory: NonNull<u8>, layout: Layout) {
    if with_table(|table| table.quarantine.push((memory, layout))).is_none() {
        // SAFETY: the caller's promise is the one that `dealloc` asks for.
        unsafe { std::alloc::dealloc(memory.as_ptr(), layout) }
    }
}
