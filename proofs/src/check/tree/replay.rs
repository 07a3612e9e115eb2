//! Follows each thread through a trace, and calls each invariant at the steps that bear on it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::arrivals::{Arrivals, Change, Held};
use super::heap::{EVERYTHING, Heap, TreeRecord};
use super::shape::Shape;
use super::{
    BACKED_OUT, BALANCE, BOTH_FAILED, CARRY_OVER, CHANGES, CONTENTS, DOUBLE_REFRESH, FILLED_FIRST,
    FLAGS, GAVE_UP, LANDED_LATE, NEW_ANCESTORS, RELOCATED, RETIREMENT, ROOT_ORDER, SHAPE, SUMS,
    TreeChange, Verdict, ensure,
};
use crate::check::Counters;
use crate::trace::{Access, Event, Step};
use crate::{Ending, Execution};

/// Where an operation is linearized.
#[derive(Clone, Copy)]
enum Point {
    /// At this read of the root.
    Read(usize),
    /// When the change that it made arrives at the root.
    Made(Change),
    /// Once it has begun and the change that it found in the leaf has arrived at the root.
    Found(Change),
}

/// A double Refresh in progress.
struct Refreshing {
    /// What the children held when it began.
    owed: Held,
    attempts: usize,
    failures: usize,
    succeeded: bool,
}

#[derive(Default)]
struct Thread {
    operation: Option<usize>,
    /// What its next Propagate, or the one in progress, must carry.
    carries: Option<Point>,
    is_propagating: bool,
    refreshing: Option<Refreshing>,
}

struct Replay<'a> {
    execution: &'a Execution,
    counters: &'a mut Counters,
    heap: Heap<'a>,
    shape: Shape,
    arrivals: Arrivals,
    threads: Vec<Thread>,
    /// The thread that made each Info.
    makers: FxHashMap<usize, usize>,
    points: Vec<Option<Point>>,
    /// What is reachable, if nothing has been written since it was last worked out.
    reachable: Option<FxHashSet<usize>>,
}

pub fn replay(execution: &Execution, counters: &mut Counters) -> Verdict {
    let operations = &execution.trace.operations;
    let records = Vec::from_iter(
        execution
            .trace
            .entries
            .iter()
            .map(|entry| match &entry.event {
                Event::Allocated { record, .. } => TreeRecord::of(record).map(Box::new),
                _ => None,
            }),
    );
    let mut replay = Replay {
        execution,
        counters,
        heap: Heap::default(),
        shape: Shape::default(),
        arrivals: Arrivals::new(operations.iter().filter_map(|call| call.op.key()).collect()),
        threads: Vec::from_iter((0..=execution.scenario.main_thread()).map(|_| Thread::default())),
        makers: FxHashMap::default(),
        points: vec![None; operations.len()],
        reachable: None,
    };
    for (time, entry) in execution.trace.entries.iter().enumerate() {
        replay.event(time, entry.thread, &entry.event, records[time].as_deref())?;
    }
    if execution.ending == Ending::Finished && !execution.interrupted {
        replay.counters.add(BALANCE, 1);
        replay.shape.is_balanced(&replay.heap)?;
        replay.counters.add(ROOT_ORDER, 1);
        replay.order_of_arrival_explains_responses()?;
    }
    Ok(())
}

impl<'a> Replay<'a> {
    fn event(
        &mut self,
        time: usize,
        thread: usize,
        event: &'a Event,
        record: Option<&'a TreeRecord>,
    ) -> Verdict {
        match *event {
            Event::Invoke(number) => {
                self.threads[thread] = Thread {
                    operation: Some(number),
                    ..Thread::default()
                };
            }
            Event::Respond(_) => self.threads[thread].operation = None,
            Event::Allocated { object, .. } => {
                let Some(record) = record else { return Ok(()) };
                self.heap.allocate(object, record);
                if let TreeRecord::Info { .. } = record {
                    self.makers.insert(object, thread);
                } else if self.heap.root == Some(object) {
                    self.reshape()?;
                }
                if let TreeRecord::Leaf { .. } | TreeRecord::Version { .. } = record {
                    self.counters.add(SUMS, 1);
                }
                self.shape.adds_up(&self.heap, object)?;
            }
            Event::Access {
                step,
                field,
                access: Access::Load { value },
            } => {
                self.load(time, thread, step, field, value as usize)?;
            }
            Event::Access {
                step,
                field,
                access:
                    Access::Cas {
                        expected,
                        new,
                        found,
                    },
            } => {
                let new = (found == expected).then_some(new as usize);
                self.cas(time, thread, step, field, new)?;
            }
            Event::Propagate => {
                let thread = &mut self.threads[thread];
                thread.is_propagating = true;
                if let (Some(number), Some(point)) = (thread.operation, thread.carries) {
                    self.points[number] = Some(point);
                }
            }
            Event::Refreshed { field } => self.refreshed(thread, field)?,
            Event::Retired { object, .. } => {
                self.counters.add(RETIREMENT, 1);
                let find = || self.heap.reachable(&self.shape.tree);
                let reachable = self.reachable.get_or_insert_with(find).contains(&object);
                ensure!(
                    !reachable,
                    RETIREMENT,
                    "an object is retired while it can be reached"
                );
            }
            _ => {}
        }
        Ok(())
    }

    fn key_of(&self, thread: usize) -> Option<i64> {
        self.execution.trace.operations[self.threads[thread].operation?]
            .op
            .key()
    }

    fn load(
        &mut self,
        time: usize,
        thread: usize,
        step: Step,
        field: usize,
        value: usize,
    ) -> Verdict {
        let own = &self.threads[thread];
        match step {
            Step::ReadRoot => {
                if let Some(number) = own.operation {
                    self.points[number] = Some(Point::Read(time));
                }
            }
            Step::Search if self.heap.entries(value).is_some() => {
                if own.is_propagating {
                    self.counters.add(RELOCATED, 1);
                } else if let Some(key) = self.key_of(thread) {
                    self.threads[thread].carries =
                        Some(Point::Found(self.arrivals.last_in(value, key)));
                }
            }
            Step::ReadOld => {
                let x = self
                    .heap
                    .owner(field)
                    .expect("only a Node has a version field");
                if let (Some(Point::Made(change) | Point::Found(change)), true) =
                    (own.carries, self.heap.root == Some(x))
                {
                    self.counters.add(NEW_ANCESTORS, 1);
                    self.arrivals.has_climbed(&self.heap, &self.shape, change)?;
                }
                let begin = || Refreshing {
                    owed: self.arrivals.below(&self.heap, x),
                    attempts: 0,
                    failures: 0,
                    succeeded: false,
                };
                self.threads[thread]
                    .refreshing
                    .get_or_insert_with(begin)
                    .attempts += 1;
            }
            _ => {}
        }
        Ok(())
    }

    /// `new` is what the CAS wrote, if it succeeded.
    fn cas(
        &mut self,
        time: usize,
        thread: usize,
        step: Step,
        field: usize,
        new: Option<usize>,
    ) -> Verdict {
        let Some(x) = self.heap.owner(field) else {
            return Ok(());
        };
        if let (Step::CasVersion, Some(refreshing)) = (step, &mut self.threads[thread].refreshing) {
            refreshing.succeeded |= new.is_some();
            refreshing.failures += usize::from(new.is_none());
        }
        let Some(new) = new else {
            self.counters.add(FILLED_FIRST, (step == Step::Fill).into());
            return Ok(());
        };
        let info = self.heap.info_in(x);
        self.heap.write(field, new);
        self.reachable = None;
        match step {
            Step::CasChild => self.swing(thread, info),
            Step::CasVersion | Step::Fill => {
                if !self.shape.has(x) {
                    self.counters.add(LANDED_LATE, 1);
                }
                self.counters.add(CARRY_OVER, 1);
                self.arrivals.install(&self.heap, &self.shape, x, time)
            }
            Step::Unflag => {
                if let Some(TreeRecord::Info { node, .. }) = info.and_then(|i| self.heap.record(i))
                    && *node != x
                {
                    self.counters.add(BACKED_OUT, 1);
                }
                ensure!(self.shape.has(x), FLAGS, "a removed Node is made clean");
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn reshape(&mut self) -> Verdict {
        self.counters.add(SHAPE, 1);
        for placed in self.shape.advance(&self.heap)? {
            self.arrivals.enter(&self.heap, placed);
        }
        Ok(())
    }

    /// `thread` has swung a child pointer of a Node that had `info` in its flag word.
    fn swing(&mut self, thread: usize, info: Option<usize>) -> Verdict {
        let record = info.and_then(|info| self.heap.record(info));
        let (Some(info), Some(&TreeRecord::Info { old, new, .. })) = (info, record) else {
            return Err((
                FLAGS,
                "a child pointer swings in a Node that is not flagged".into(),
            ));
        };
        let change = self.heap.change(old, new);
        let maker = self.makers[&info];
        let key = self
            .key_of(maker)
            .filter(|_| change == TreeChange::ReplaceLeaf);
        self.threads[maker].carries = key.map(|key| Point::Made(self.arrivals.make(key)));

        let (tree, mut before) = (self.shape.tree.clone(), self.shape.entries(&self.heap));
        self.reshape()?;
        self.counters.add(FLAGS, 1);
        self.shape.swung_under_flags(&self.heap, &tree, info)?;
        self.counters.add(CONTENTS, 1);
        let mut after = self.shape.entries(&self.heap);
        before.retain(|entry| Some(entry.0) != key);
        after.retain(|entry| Some(entry.0) != key);
        ensure!(
            before == after,
            CONTENTS,
            "{change:?} turns {before:?} into {after:?}"
        );

        let running = self
            .threads
            .iter()
            .filter(|thread| thread.operation.is_some());
        let reached = [running.count() > 1, thread != maker];
        for (_, names) in CHANGES.iter().filter(|(other, _)| *other == change) {
            for (name, _) in names.iter().zip(reached).filter(|(_, reached)| *reached) {
                self.counters.add(name, 1);
            }
        }
        Ok(())
    }

    /// After a double Refresh, its Node is out of the tree or holds what its children held before.
    fn refreshed(&mut self, thread: usize, field: usize) -> Verdict {
        let x = self
            .heap
            .owner(field)
            .expect("only a Node has a version field");
        let own = &mut self.threads[thread];
        let refreshing = own.refreshing.take().expect("a Refresh begins with a read");
        if self.heap.root == Some(x) {
            (own.is_propagating, own.carries) = (false, None);
        }
        if refreshing.failures == 2 {
            self.counters.add(BOTH_FAILED, 1);
        } else if !refreshing.succeeded && refreshing.failures < refreshing.attempts {
            self.counters.add(GAVE_UP, 1);
        }
        let is_live = self.shape.has(x);
        self.counters.add(DOUBLE_REFRESH, is_live.into());
        if is_live
            && let Some(key) = self
                .arrivals
                .lacking(&self.heap, x, &refreshing.owed, EVERYTHING)
        {
            let why = format!("a double Refresh leaves a change of key {key} behind in a child");
            return Err((DOUBLE_REFRESH, why));
        }
        Ok(())
    }

    /// The order of the operations' points respects real time, and gives their responses.
    fn order_of_arrival_explains_responses(&self) -> Verdict {
        let mut order = Vec::new();
        for (number, call) in self.execution.trace.operations.iter().enumerate() {
            let at_root = |change| self.arrivals.at_root(change);
            let point = self.points[number].and_then(|point| match point {
                Point::Read(time) => Some((time, (0, 0), false)),
                Point::Made(change) => Some((at_root(change)?, change, false)),
                Point::Found(change) => Some((at_root(change)?.max(call.invoked), change, true)),
            });
            let end = call.responded.as_ref().map_or(usize::MAX, |(end, _)| *end);
            let point = point.filter(|(time, ..)| *time < end);
            ensure!(
                point.is_some(),
                ROOT_ORDER,
                "{} returns before it arrives at the root",
                call.op
            );
            order.push((point, number));
        }
        order.sort_unstable();
        let order = Vec::from_iter(order.into_iter().map(|(_, number)| number));
        let (empty, history) = (self.execution.scenario.start(), self.execution.history());
        augtree_linearizability::validate(&empty, &history, &order)
            .map_err(|error| (ROOT_ORDER, format!("in the order of arrival, {error}")))
    }
}
