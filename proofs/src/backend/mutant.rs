//! Breaks one shared access, wherever it is made, with no change to the library.
//!
//! A mutant may corrupt memory, so it takes a whole process: see `augtree mutants`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, OnceLock, PoisonError};

use augtree::seams::Step;
use serde::{Deserialize, Serialize};

/// How an access uses its word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Use {
    Load,
    Store,
    Cas,
    /// A swap, or a fetch-and-change.
    Exchange,
}

/// What goes wrong with an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Break {
    /// A load returns what the word held at the thread's last access to it in this
    /// operation, or else at the operation's call.
    Stale,
    /// A CAS writes whatever it finds.
    Blind,
    /// Other threads may run between the read and the write.
    Split,
    /// Nothing is written.
    Lost,
    /// The ordering is `Relaxed`.
    Relaxed,
}

impl Use {
    fn breaks(self) -> &'static [Break] {
        match self {
            Self::Load => &[Break::Stale],
            Self::Store => &[Break::Lost],
            Self::Cas => &[Break::Blind, Break::Split, Break::Lost],
            Self::Exchange => &[Break::Split, Break::Lost],
        }
    }
}

/// One access, and what goes wrong with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Mutant {
    /// The number of a [`Step`].
    step: u16,
    used: Use,
    pub broken: Break,
}

/// A mutant that a [census](take_census) has found.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub mutant: Mutant,
    pub step: Step,
}

/// As in `Mark:cas:split`.
impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = format!("{:?}:{:?}", self.mutant.used, self.mutant.broken);
        write!(f, "{:?}:{}", self.step, how.to_lowercase())
    }
}

enum Mode {
    Census(Mutex<BTreeMap<Mutant, Step>>),
    Broken(Mutant),
}

static MODE: OnceLock<Mode> = OnceLock::new();

/// Breaks the access for the rest of the process.
pub fn release(mutant: Mutant) {
    assert!(MODE.set(Mode::Broken(mutant)).is_ok(), "one for a process");
}

/// Runs `explore`, and returns every mutant of the accesses that it made under shuttle.
pub fn take_census(explore: impl FnOnce()) -> Vec<Found> {
    let Mode::Census(seen) = MODE.get_or_init(|| Mode::Census(Mutex::default())) else {
        panic!("this process has a mutant");
    };
    explore();
    let seen = std::mem::take(&mut *seen.lock().unwrap_or_else(PoisonError::into_inner));
    (seen
        .into_iter()
        .map(|(mutant, step)| Found { mutant, step }))
    .collect()
}

/// How this access is to be broken.
#[inline]
pub(super) fn at(step: Step, used: Use, order: Ordering) -> Option<Break> {
    let mode = MODE.get()?;
    let mutant = |broken| Mutant {
        step: step as u16,
        used,
        broken,
    };
    match mode {
        Mode::Broken(it) => (*it == mutant(it.broken)).then_some(it.broken),
        Mode::Census(seen) => {
            let weaker = (order != Ordering::Relaxed).then_some(&Break::Relaxed);
            let all = used.breaks().iter().chain(weaker);
            let mut seen = seen.lock().unwrap_or_else(PoisonError::into_inner);
            seen.extend(all.map(|&broken| (mutant(broken), step)));
            None
        }
    }
}

/// What a stale load needs to know of the past.
enum Past {
    Call {
        task: usize,
    },
    Access {
        task: usize,
        field: u32,
        before: u64,
    },
}

thread_local! {
    static PAST: RefCell<Vec<Past>> = const { RefCell::new(Vec::new()) };
}

#[inline]
fn remember(past: impl FnOnce(usize) -> Past) {
    if matches!(MODE.get(), Some(Mode::Broken(it)) if it.broken == Break::Stale) {
        PAST.with_borrow_mut(|all| all.push(past(super::task())));
    }
}

pub(super) fn forget() {
    PAST.with_borrow_mut(Vec::clear);
}

/// The running thread calls an operation.
pub fn note_call() {
    if !super::is_loom() {
        remember(|task| Past::Call { task });
    }
}

#[inline]
pub(super) fn note_access(field: u32, before: u64) {
    remember(|task| Past::Access {
        task,
        field,
        before,
    });
}

/// What a stale load returns, if another thread has come to the field meanwhile.
pub(super) fn last_known(wanted: u32) -> Option<u64> {
    let me = super::task();
    PAST.with_borrow(|all| {
        let since = all.iter().rposition(|past| match *past {
            Past::Call { task } => task == me,
            Past::Access { task, field, .. } => (task, field) == (me, wanted),
        })?;
        all[since + 1..].iter().find_map(|past| match *past {
            Past::Access { field, before, .. } if field == wanted => Some(before),
            _ => None,
        })
    })
}
