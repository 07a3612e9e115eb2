//! Judges an execution's use of memory as it runs, by what has become of each object.

use std::cell::RefCell;
use std::fmt;

use augtree::seams::{Access, Event, Task, tick};
use rustc_hash::FxHashMap;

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

#[derive(Default)]
struct Life {
    retired: bool,
    /// When it, or its owner, was retired.
    unprotected_from: Option<u64>,
    freed: bool,
    /// Written at allocation and read at each use, for loom to check what orders them.
    published: Option<loom::cell::UnsafeCell<()>>,
}

#[derive(Default)]
struct Table {
    lives: FxHashMap<usize, Life>,
    /// Written at each [`Event::Exclusive`], for loom to check what orders those.
    exclusive: FxHashMap<usize, loom::cell::UnsafeCell<()>>,
    faults: Vec<MemoryFault>,
    checks_publication: bool,
}

thread_local! {
    static TABLE: RefCell<Table> = RefCell::default();
}

/// Starts an execution. Only one under loom with no fences `checks_publication`.
pub(super) fn begin(checks_publication: bool) {
    TABLE.set(Table {
        lives: FxHashMap::with_capacity_and_hasher(56, Default::default()),
        checks_publication,
        ..Table::default()
    });
}

/// The faults of the execution. Whatever is still allocated is a leak.
pub(super) fn end() -> Vec<MemoryFault> {
    let Table {
        lives, mut faults, ..
    } = TABLE.take();
    let leaked = lives.iter().filter(|(_, life)| !life.freed);
    faults.extend(leaked.map(|(&object, _)| MemoryFault::Leak(object)));
    faults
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

/// # Panics
/// At a read of an object that is freed, since to go on would be undefined behaviour for real.
pub(super) fn judge(task: Task, event: &Event<'_>) {
    let is_readable = TABLE.with_borrow_mut(|table| table.judge(task, event));
    assert!(is_readable, "use after free");
}

/// Has loom fail if nothing orders a use of an object after its making.
pub fn check_publication(event: &Event<'_>) {
    TABLE.with_borrow_mut(|table| match *event {
        _ if !table.checks_publication => {}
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
    TABLE.with_borrow_mut(|table| {
        let again = std::mem::replace(&mut table.lives.entry(object).or_default().freed, true);
        if again {
            table.faults.push(MemoryFault::DoubleFree(object));
        }
        !again
    })
}
