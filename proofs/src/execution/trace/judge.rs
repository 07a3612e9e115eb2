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
    TABLE.with_borrow_mut(|table| {
        table.forget();
        table.checks_publication = checks_publication;
    });
}

/// The faults of the execution. Whatever is still allocated is a leak.
pub(super) fn end() -> Vec<MemoryFault> {
    TABLE.with_borrow_mut(|table| {
        let mut faults = std::mem::take(&mut table.faults);
        let leaked = table.lives.iter().filter(|(_, life)| !life.freed);
        faults.extend(leaked.map(|(&object, _)| MemoryFault::Leak(object)));
        table.forget();
        faults
    })
}

/// Why a task may not use an object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Danger {
    /// Some schedule of the collector has freed it by now.
    Unprotected,
    /// Its destructor has run.
    Freed,
}

impl Table {
    fn forget(&mut self) {
        // Room for a usual execution is kept. More would only take longer to clear.
        self.lives.clear();
        self.lives.shrink_to(448);
        self.exclusive.clear();
        self.faults.clear();
        self.checks_publication = false;
    }

    #[inline]
    fn danger(&self, task: Task, object: usize) -> Option<Danger> {
        let life = self.lives.get(&object)?;
        match life.unprotected_from.zip(task.pinned_at) {
            _ if life.freed => Some(Danger::Freed),
            Some((retired, pinned)) if retired < pinned => Some(Danger::Unprotected),
            _ => None,
        }
    }
}

/// Judges a read of an object.
#[inline]
pub(super) fn visit(task: Task, object: usize) -> Option<Danger> {
    TABLE.with_borrow_mut(|table| {
        let danger = table.danger(task, object)?;
        table.faults.push(MemoryFault::UseAfterFree(object));
        Some(danger)
    })
}

/// Judges any other event.
pub(super) fn judge(task: Task, event: &Event<'_>) {
    TABLE.with_borrow_mut(|table| match *event {
        Event::Allocated { object, .. } => {
            table.lives.entry(object).or_default();
        }
        Event::Access {
            access: Access::Cas { expected, .. },
            ..
        } => {
            // The low bits of a flag word are its tag.
            let object = expected as usize & !0b11;
            if table.danger(task, object).is_some() {
                table.faults.push(MemoryFault::StaleCas(object));
            }
        }
        Event::Retired { object, owned } => {
            let life = table.lives.entry(object).or_default();
            if std::mem::replace(&mut life.retired, true) {
                table.faults.push(MemoryFault::DoubleFree(object));
            }
            for object in owned.into_iter().chain([object]) {
                let life = table.lives.entry(object).or_default();
                life.unprotected_from.get_or_insert_with(tick);
            }
        }
        _ => {}
    });
}

/// Has loom fail if nothing orders a use of an object after its making.
#[inline(never)]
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
