//! An object's life by the collection's clock, and who still needed it when it was freed.
//!
//! The times are those that the library itself stamped and reserved, so a fault in one shows.

use augtree::seams::SlotState;

use super::{Violation, reach};
use crate::execution::trace::heap::{Heap, Names, Object};
use crate::execution::trace::{Entry, Event, Remark, Remarked, Step, Trace};

/// What a slot's word says, as in `reserves nothing`.
pub fn reservation(word: u64) -> String {
    match SlotState::of(word) {
        (SlotState::Free, _) => "is free".to_owned(),
        (SlotState::Collecting, _) => "reserves nothing".to_owned(),
        (SlotState::Updating, time) => format!("reserves all that is retired from time {time} on"),
        (SlotState::Reading, time) => format!("reserves what the root of time {time} reaches"),
        (SlotState::Kept, time) => format!("keeps a snapshot of time {time}"),
    }
}

/// Who makes an entry, as in `insert(1) on thread 0`.
pub fn maker(trace: &Trace, at: usize) -> String {
    let who = match trace.entries[at].thread {
        thread if thread == trace.entries[0].thread => "the main thread".to_owned(),
        thread => format!("thread {thread}"),
    };
    match trace.operation_at(at) {
        Some(call) => format!("{} on {who}", trace.operations[call].op),
        None => format!("{who} outside its operations"),
    }
}

/// An object that a check speaks of.
pub struct Lifetime<'t> {
    pub heap: Heap<'t>,
    pub names: Names,
    object: usize,
}

/// A reservation, with the entry that it follows.
#[derive(Clone, Copy)]
struct Reserved {
    after: usize,
    word: u64,
}

impl<'t> Lifetime<'t> {
    pub fn of(trace: &'t Trace, object: usize) -> Self {
        let heap = Heap::of(trace);
        let names = Names::of(&heap);
        Self {
            heap,
            names,
            object,
        }
    }

    pub fn name(&self) -> String {
        self.names.object(&self.heap, self.object)
    }

    pub fn full_name(&self) -> String {
        self.names.object_in_full(&self.heap, self.object)
    }

    /// The entry at which it, or its owner, is first retired.
    pub fn retired(&self) -> Option<usize> {
        (self.heap.trace.entries.iter()).position(|entry| match entry.event {
            Event::Retired { object, owned } => object == self.object || owned == Some(self.object),
            _ => false,
        })
    }

    /// As in `v3 was born at time 2 and retired at time 4`.
    pub fn times(&self) -> String {
        let trace = self.heap.trace;
        let born = trace.remarks.iter().rev().find_map(|it| match it.remark {
            Remark::Born { object, time } if object == self.object => Some(time),
            _ => None,
        });
        let retired = self.retired().and_then(|at| {
            let mut earlier = self.remarks_by(at).filter(|it| it.at <= at);
            earlier.find_map(|it| match it.remark {
                Remark::Retires { time } => Some(time),
                _ => None,
            })
        });
        let born = match born {
            None => "at an unknown time".to_owned(),
            Some(u64::MAX) => "hidden from snapshots".to_owned(),
            Some(time) => format!("at time {time}"),
        };
        let end = retired.map_or("never retired".to_owned(), |t| {
            format!("retired at time {t}")
        });
        format!("{} was born {born} and {end}", self.name())
    }

    /// What happens at its retirement, with the path to it if that came too early.
    pub fn retirement(&self, at: usize) -> String {
        let path = self.path(Object::Node(self.heap.root), at);
        let path = path.map(|path| format!(", though it can still be reached, by {path}"));
        format!("{} is retired{}", self.name(), path.unwrap_or_default())
    }

    /// Adds to a violation its times, and who needed it: the operation or the snapshot by which a
    /// thread makes the entry `used`. It was taken from them at the entry `lost`.
    pub fn blame(&self, violation: &mut Violation, used: usize, lost: usize) {
        let trace = self.heap.trace;
        let times = self.times();
        let Some(reserved) = self.reservation_for(used, lost) else {
            return violation.message += &format!("; {times}");
        };
        let (holder, name) = (maker(trace, reserved.after), self.name());
        let (state, time) = SlotState::of(reserved.word);
        let (needer, terms) = match state {
            SlotState::Kept => (
                format!("the snapshot of time {time}"),
                format!("from {holder}"),
            ),
            _ => (holder, format!("whose slot {}", reservation(reserved.word))),
        };
        violation.message += &format!("; {times}, and was still needed by {needer}, {terms}");
        if let Some((read, path)) = self.path_from_root_read(reserved) {
            let text = match path == name {
                true => format!("{needer} gets the root's Version, which is {name}"),
                false => {
                    format!("{needer} gets the root's Version, and so reaches {name}, by {path}")
                }
            };
            violation.causes.push((read, text));
            violation.causes.sort();
        }
    }

    fn reservation_for(&self, used: usize, lost: usize) -> Option<Reserved> {
        let trace = self.heap.trace;
        let earlier = self.remarks_by(used).filter(|it| it.at <= used);
        let all = earlier.filter_map(|it| {
            let Remark::Reserves { word } = it.remark else {
                return None;
            };
            // Another thread may have made the entry just before.
            let own = |entry: &Entry| entry.thread == it.thread;
            let after = trace.entries[..it.at].iter().rposition(own)?;
            Some(Reserved { after, word })
        });
        let Some(operation) = trace.operation_at(used) else {
            // Outside its operations, a thread only reads the snapshots that it has kept.
            let kept = Vec::from_iter(all.filter(|it| SlotState::of(it.word).0 == SlotState::Kept));
            let reaches = |it: &&Reserved| self.path_from_root_read(**it).is_some();
            return kept.iter().find(reaches).or(kept.first()).copied();
        };
        // The one that the operation had at the loss, unless it began after that.
        let own = Vec::from_iter(all.filter(|it| it.after >= trace.operations[operation].invoked));
        own.iter()
            .find(|it| it.after < lost)
            .or(own.first())
            .copied()
    }

    /// The read of the root's Version that a reservation is for, and the path from that Version.
    fn path_from_root_read(&self, reserved: Reserved) -> Option<(usize, String)> {
        let operation = self.heap.trace.operation_at(reserved.after)?;
        let earlier = (self.heap.events_of(operation)).take_while(|it| it.0 <= reserved.after);
        let reads = earlier.filter_map(|(at, event)| match *event {
            Event::Access {
                step: Step::ReadRoot,
                access,
                ..
            } => Some((at, self.heap.version_at(access.found()))),
            _ => None,
        });
        let (read, root) = reads.last()?;
        Some((read, self.path(Object::Version(root), read)?))
    }

    fn path(&self, from: Object, at: usize) -> Option<String> {
        reach::path(&self.heap, &self.names, from, self.object, at)
    }

    /// The remarks of the thread that makes an entry, the latest first.
    fn remarks_by(&self, at: usize) -> impl Iterator<Item = &'t Remarked> + use<'t> {
        let (trace, thread) = (self.heap.trace, self.heap.trace.entries[at].thread);
        (trace.remarks.iter().rev()).filter(move |it| it.thread == thread)
    }
}
