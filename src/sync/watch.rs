//! The epochs of an explored execution, and the table that judges its use of memory.
//!
//! All of it is plain thread-local state: an explorer runs one task at a time, on one
//! OS thread. The table exists between [`begin`] and [`end`]. Outside them, as in a
//! user's own loom test, only the epochs run.

use std::alloc::Layout;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fmt;
use std::ptr::NonNull;

use super::trace::{Access, Event};

/// A misuse of memory, with the address of the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryFault {
    /// It was dereferenced after it was freed, or under a guard that does not protect it.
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

struct Table {
    lives: HashMap<usize, Life>,
    quarantine: Vec<(NonNull<u8>, Layout)>,
    faults: Vec<MemoryFault>,
    observer: Observer,
}

thread_local! {
    static TASK: Cell<Task> = const { Cell::new(Task { label: 0, pinned_at: None }) };
    static TIME: Cell<u64> = const { Cell::new(0) };
    static PINS: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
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
    TABLE.set(Some(Table {
        lives: HashMap::new(),
        quarantine: Vec::new(),
        faults: Vec::new(),
        observer,
    }));
}

/// Stops watching, and returns the faults. Whatever is still allocated is a leak, so
/// drop the collection and its snapshots first.
pub fn end() -> Vec<MemoryFault> {
    TASK.take();
    PINS.with_borrow_mut(Vec::clear);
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

pub(super) fn tick() -> u64 {
    TIME.replace(TIME.get() + 1)
}

/// Without fences a load may be stale by any amount, so no grace period ever ends.
pub(super) fn no_pin_before(time: u64) -> bool {
    !UNFENCED.get() && PINS.with_borrow(|pins| pins.iter().all(|&pin| pin > time))
}

/// The running task's claim on whatever is retired while it lives.
pub(super) struct Pin {
    time: u64,
    outer: Option<u64>,
}

impl Pin {
    pub(super) fn new() -> Self {
        let (time, task) = (tick(), TASK.get());
        PINS.with_borrow_mut(|pins| pins.push(time));
        TASK.set(Task {
            pinned_at: task.pinned_at.or(Some(time)),
            ..task
        });
        Self {
            time,
            outer: task.pinned_at,
        }
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        PINS.with_borrow_mut(|pins| pins.retain(|&pin| pin != self.time));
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
