//! A scheduler that ends an execution of the balanced tree once a Version has a wrong count.
//!
//! Only a fault makes one. A removal of a range trusts the counts, and may then look for a rank for
//! ever. That loop takes no step, so no scheduler could end it, and the trace would never be printed.

use std::collections::{HashMap, HashSet};

use augtree_proofs::execution::trace::{self, Entry, Event, Record};
use augtree_proofs::explore::{Point, Scheduler};

pub struct UntilMiscounted {
    scheduler: Box<dyn Scheduler>,
    sums: HashMap<usize, usize>,
    wrong: HashSet<u64>,
    entries_read: usize,
}

impl UntilMiscounted {
    pub fn new(scheduler: Box<dyn Scheduler>) -> Self {
        Self {
            scheduler,
            sums: HashMap::new(),
            wrong: HashSet::new(),
            entries_read: 0,
        }
    }

    /// Whether the entry is a step that the replay rejects for a count.
    fn installs_a_wrong_count(&mut self, entry: &Entry) -> bool {
        match &entry.event {
            Event::Access { access, .. } => {
                access.written().is_some_and(|it| self.wrong.contains(&it))
            }
            Event::Allocated {
                object,
                record: Record::Version(version),
            } => {
                let sums = version.children.iter().filter_map(|it| self.sums.get(it));
                if version.node.is_some() && version.sum != sums.sum::<usize>() {
                    self.wrong.insert(*object as u64);
                }
                self.sums.insert(*object, version.sum);
                false
            }
            _ => false,
        }
    }
}

impl Scheduler for UntilMiscounted {
    fn begin(&mut self) -> bool {
        self.sums.clear();
        self.wrong.clear();
        self.entries_read = 0;
        self.scheduler.begin()
    }

    fn choose(&mut self, point: &Point<'_>) -> Option<usize> {
        let ends = trace::with(|trace| {
            let read = std::mem::replace(&mut self.entries_read, trace.entries.len());
            let mut new = trace.entries[read..].iter();
            new.any(|entry| self.installs_a_wrong_count(entry))
        });
        if ends {
            None
        } else {
            self.scheduler.choose(point)
        }
    }
}
