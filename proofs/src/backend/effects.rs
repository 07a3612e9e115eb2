//! What each step of the running execution did to shared memory, and which steps race.
//!
//! The trace says the same at length, and by address. Here a field has the number that the
//! back end gave it, which is the same in every execution that has made it the same way.

use std::cell::RefCell;

use augtree::seams::{Access, Step};

/// A [`Step`] of the algorithm and how it came out, as one number. 0 is none.
pub type Site = u16;

const OUTCOMES: Site = 16;

/// What one step did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effect {
    pub thread: usize,
    /// What it accessed.
    pub field: Option<u32>,
    /// Whether that now holds something else.
    pub writes: bool,
    /// Whether an operation was called in it, and whether one returned.
    pub calls: bool,
    pub returns: bool,
    /// It made several accesses, as a thread does that unwinds.
    pub is_compound: bool,
    /// Its operation ended in a panic.
    pub panics: bool,
    /// Its site, and the two before it in its operation, leaving out repeats of a `Step`.
    pub trail: [Site; 3],
    /// How many Propagates its operation has begun.
    pub propagates: u8,
}

impl Effect {
    /// Whether the order of the two steps can matter: to what either reads, or to whether
    /// one operation returned before another was called.
    pub fn conflicts(&self, other: &Self) -> bool {
        (self.field.is_some() && self.field == other.field && (self.writes || other.writes))
            || (self.calls && other.returns)
            || (self.returns && other.calls)
            || self.is_compound
            || other.is_compound
    }
}

#[derive(Default)]
struct Log {
    effects: Vec<Effect>,
    /// Where each thread's last step is in `effects`.
    last: Vec<Option<usize>>,
}

thread_local! {
    static LOG: RefCell<Log> = RefCell::default();
}

/// Forgets the last execution.
pub fn clear() {
    LOG.with_borrow_mut(|log| {
        log.effects.clear();
        log.last.clear();
    });
}

/// Says that `thread` takes the next step.
pub fn begin_step(thread: usize) {
    LOG.with_borrow_mut(|log| {
        if log.last.len() <= thread {
            log.last.resize(thread + 1, None);
        }
        let before = log.last[thread].replace(log.effects.len());
        let before = before.map(|at| &log.effects[at]).filter(|it| !it.returns);
        log.effects.push(Effect {
            thread,
            trail: before.map_or([0; 3], |it| it.trail),
            propagates: before.map_or(0, |it| it.propagates),
            ..Effect::default()
        });
    });
}

/// Looks at the effects so far, or at all of them once the execution has ended.
pub fn with<R>(look: impl FnOnce(&[Effect]) -> R) -> R {
    LOG.with_borrow(|log| look(&log.effects))
}

#[inline]
fn amend(change: impl FnOnce(&mut Effect)) {
    // What follows a response in its step is the program's own last look at the collection.
    LOG.with_borrow_mut(|log| log.effects.last_mut().filter(|it| !it.returns).map(change));
}

pub fn note_call() {
    amend(|effect| effect.calls = true);
}

pub fn note_return(panics: bool) {
    amend(|effect| (effect.returns, effect.panics) = (true, panics));
}

pub(super) fn note_propagate() {
    amend(|effect| effect.propagates = effect.propagates.saturating_add(1));
}

#[inline]
pub(super) fn note_access(field: u32, step: Step, access: Access) {
    // The low bits of a flag word are its tag.
    let class = |value: u64| match value {
        0 => 4,
        _ if step.is_bookkeeping() => 0,
        _ => value as Site & 3,
    };
    let (writes, outcome) = match access {
        Access::Load { value } => (false, class(value)),
        Access::Write { old, new } => (old != new, 5 + Site::from(old == new)),
        Access::Cas {
            expected,
            new,
            found,
        } if found == expected => (new != found, 7),
        Access::Cas { new, found, .. } if found == new => (false, 8),
        Access::Cas { found, .. } => (false, 9 + class(found)),
    };
    let site = (step as Site + 1) * OUTCOMES + outcome;
    amend(|effect| {
        effect.is_compound |= effect.field.replace(field).is_some();
        effect.writes |= writes;
        if effect.trail[0] / OUTCOMES != site / OUTCOMES {
            effect.trail.rotate_right(1);
        }
        effect.trail[0] = site;
    });
}

/// The pairs of steps that race, each with the earlier first, in the order of the later.
/// Two steps race if they conflict, and no chain of other conflicts orders them.
pub fn races(effects: &[Effect]) -> Vec<(usize, usize)> {
    let threads = effects.iter().map(|it| it.thread + 1).max().unwrap_or(0);
    let fields = effects.iter().filter_map(|it| it.field).max();
    // A clock says how many steps there were when each other thread took the last of its steps
    // that must come first. It changes only at a race, so most steps share theirs.
    let mut clocks = vec![0; threads];
    let (mut of_thread, mut of_step) = (vec![0; threads], Vec::with_capacity(effects.len()));
    // For each field, its last write and its last access.
    let mut last_at_field = vec![[None; 2]; fields.map_or(0, |last| last as usize + 1)];
    let mut before_at_field = vec![None; effects.len()];
    let (mut beyond_fields, mut candidates, mut found) = (Vec::new(), Vec::new(), Vec::new());
    let mut compounds = Vec::new();
    for (later, effect) in effects.iter().enumerate() {
        // A read conflicts only with the write, and a write also with the reads since that.
        let mut next = effect.field.and_then(|field| {
            let [write, access] = &mut last_at_field[field as usize];
            let before = access.replace(later);
            before_at_field[later] = before;
            if effect.writes {
                *write = Some(later);
            }
            if effect.writes { before } else { *write }
        });
        // Few steps call or return, and the others race beyond their field only with a compound.
        let is_plain = !effect.calls && !effect.returns;
        let own = &mut of_thread[effect.thread];
        let races = |earlier: usize, clock: &[usize]| {
            let other: &Effect = &effects[earlier];
            other.thread != effect.thread
                && clock[other.thread] <= earlier
                && other.conflicts(effect)
        };
        let mut consider = |earlier| {
            if races(earlier, &clocks[*own..]) {
                candidates.push(earlier);
            }
        };
        match effect.is_compound {
            true => (0..later).for_each(&mut consider),
            false if is_plain => compounds.iter().copied().for_each(&mut consider),
            false => beyond_fields.iter().copied().for_each(&mut consider),
        }
        while let Some(earlier) = next {
            consider(earlier);
            next = before_at_field[earlier].filter(|_| !effects[earlier].writes);
        }
        candidates.sort_unstable();
        while let Some(earlier) = candidates.pop() {
            if races(earlier, &clocks[*own..]) {
                found.push((earlier, later));
                let (mine, theirs) = (std::mem::replace(own, clocks.len()), of_step[earlier]);
                for thread in 0..threads {
                    clocks.push(usize::max(clocks[mine + thread], clocks[theirs + thread]));
                }
                clocks[*own + effects[earlier].thread] = earlier + 1;
            }
        }
        of_step.push(*own);
        beyond_fields.extend((!is_plain || effect.is_compound).then_some(later));
        compounds.extend(effect.is_compound.then_some(later));
    }
    found
}
