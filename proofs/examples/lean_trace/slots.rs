//! Writes the steps on a collection's slots.

use std::collections::BTreeMap;

use augtree_proofs::execution::trace::{Access, Event, Remark, Step, Trace};

/// The slots of one execution, numbered in the order of their making.
pub struct Slots<'t> {
    trace: &'t Trace,
    /// By the address of its word: a slot's number, and the entry that makes it.
    words: BTreeMap<usize, (usize, usize)>,
}

impl<'t> Slots<'t> {
    /// A CAS publishes a slot or a block of them. Only a slot has a word that is later left or kept.
    pub fn of(trace: &'t Trace) -> Self {
        let (mut published, mut makers) = (BTreeMap::new(), BTreeMap::new());
        for (at, entry) in trace.entries.iter().enumerate() {
            match entry.event {
                Event::Access {
                    step: Step::FindSlot,
                    access,
                    ..
                } => published.extend(access.written().map(|address| (address as usize, at))),
                Event::Access {
                    step: Step::Narrow | Step::LeaveSlot | Step::Survey | Step::TakeSlot,
                    field,
                    ..
                } => {
                    let maker = published.range(..=field).next_back();
                    makers.extend(maker.map(|(_, &at)| (at, field)));
                }
                _ => {}
            }
        }
        let numbered = makers.into_iter().enumerate();
        let words = numbered.map(|(number, (at, word))| (word, (number, at)));
        let words = words.collect();
        Self { trace, words }
    }

    /// The lines for the access of this entry, which is none unless it makes or touches a slot.
    pub fn lines(&self, at: usize, step: Step, field: usize, access: Access) -> Vec<String> {
        if let Some((slot, _)) = self.words.values().find(|(_, made)| *made == at) {
            let reserves = self.trace.remarks.iter().any(|it| {
                (it.at, it.thread) == (at + 1, self.trace.entries[at].thread)
                    && matches!(it.remark, Remark::Reserves { .. })
            });
            let state = if reserves { "updating" } else { "collecting" };
            return vec![format!("hold {slot} {state} 0")];
        }
        let Some((slot, _)) = self.words.get(&field) else {
            return Vec::new();
        };
        let line = |verb: &str, word: u64| {
            let states = ["free", "collecting", "updating", "reading", "kept"];
            let state = states.get((word & 7) as usize).unwrap_or(&"unknown");
            format!("{verb} {slot} {state} {}", word >> 3)
        };
        let see = line("see", access.found());
        match (step, access, access.written()) {
            (Step::DropSnapshot, Access::Cas { expected, .. }, _) => {
                vec![see, format!("drop {slot} {}", expected >> 3)]
            }
            (_, _, None) => vec![see],
            (Step::Adopt, _, Some(word)) => vec![see, format!("adopt {slot} {}", word >> 3)],
            (_, _, Some(word)) => vec![line("hold", word)],
        }
    }
}
