//! The [`Outline`] of transactions, from the state in which nothing is written.

use augtree_checker::outline::{CellsBuilder, ListStep, Numbers, Outline};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Made, MultiRegister, Seen, Step};
use crate::models::cell::is_unset;
use crate::value::Value;

impl MultiRegister {
    fn starts_empty(&self, key: &Value) -> bool {
        self.first(key).items().is_none_or(<[_]>::is_empty)
    }

    /// `None` unless every key is a list that starts empty, and gets only distinct appends.
    pub(super) fn lists(&self, calls: &[Made<Self>]) -> Option<Outline> {
        let (mut keys, mut items) = (Numbers::default(), Numbers::default());
        let (mut transactions, mut appended) = (Vec::new(), FxHashSet::default());
        for (transaction, seen) in calls {
            let (mut seen, mut steps) = (seen.iter().copied().flatten(), Vec::new());
            for (key, step) in *transaction {
                let first = self.starts_empty(key).then(|| self.first(key))?;
                let step = match step {
                    Step::Append(item) if appended.insert((key, item)) => {
                        ListStep::Append(items.of((key, item)))
                    }
                    Step::Read => ListStep::Read(match seen.next().and_then(Seen::value) {
                        None => continue,
                        Some(value) if is_unset(value, first) => Vec::new(),
                        Some(Value::List(list)) if !list.is_empty() => {
                            list.iter().map(|item| items.of((key, item))).collect()
                        }
                        Some(_) => return None,
                    }),
                    _ => return None,
                };
                steps.push((keys.of(key), step));
            }
            transactions.push(steps);
        }
        Some(Outline::Lists(transactions))
    }

    /// A register is one cell. A list that starts empty and is only appended to also has a cell for
    /// each item, which says whether the item is in it.
    pub(super) fn cells(&self, calls: &[Made<Self>]) -> Outline {
        const PRESENT: &Value = &Value::Bool(true);
        // All that tells of a key that was never written counts as one value.
        let content = |key, value| Some(value).filter(|it: &&Value| !is_unset(it, self.first(key)));
        let steps = calls.iter().flat_map(|call| call.0);
        let writes = steps.filter(|(_, step)| matches!(step, Step::Write(_)));
        let overwritten = FxHashSet::from_iter(writes.map(|(key, _)| key));
        let mut cells = CellsBuilder::new(|_: (&Value, Option<&Value>)| None);
        for (index, (transaction, seen)) in calls.iter().enumerate() {
            let mut seen = seen.iter().copied().flatten();
            let mut own: FxHashMap<&Value, &Step> = FxHashMap::default();
            for (key, step) in *transaction {
                if let Step::Append(item) = step {
                    cells.write(index, (key, Some(item)), Some(PRESENT));
                }
                if *step != Step::Read {
                    own.insert(key, step);
                } else if let Some(value) = seen.next().and_then(Seen::value) {
                    if own.contains_key(key) {
                        cells.leave_out();
                        continue;
                    }
                    cells.read(index, (key, None), content(key, value));
                    if !overwritten.contains(key) && self.starts_empty(key) {
                        let items = value.items().unwrap_or_default().iter();
                        items.for_each(|item| cells.read(index, (key, Some(item)), Some(PRESENT)));
                    }
                }
            }
            for (key, step) in own {
                match step {
                    Step::Write(value) if content(key, value).is_none() => {
                        cells.leave_out();
                        cells.write(index, (key, None), None);
                    }
                    Step::Write(value) => cells.write(index, (key, None), Some(value)),
                    _ => cells.change(index, (key, None)),
                }
            }
        }
        cells.finish()
    }
}
