//! Notes on the steps: arrival points and linearization points.
//!
//! The paper's sets get those of its definitions. Every other collection gets those of its
//! [`Flow`](crate::check::analysis::Flow).

use augtree_model::Kind;

use super::{Evidence, NoteKind, Story};
use crate::check::analysis::{Analysis, Cause, Order, Reason};
use crate::execution::trace::heap::{Config, NodeId};

/// An operation's arrival at a Node.
pub struct Arrived {
    pub node: NodeId,
    /// A place in [`Story::operations`].
    pub operation: usize,
    /// The number of the step that it is shown at.
    pub step: usize,
}

impl Story {
    /// Notes the points, sets the linearization, and returns the arrivals in order.
    pub(super) fn mark_arrivals(&mut self, source: &Evidence<'_>) -> Vec<Arrived> {
        let execution = source.execution;
        let of_set = execution.scenario.kind == Kind::Set && !execution.interrupted;
        let paper = of_set.then(|| Analysis::of(&execution.trace)).flatten();
        let (arrivals, order) = match paper {
            Some(run) => self.by_the_paper(source, &run),
            None => self.by_the_flow(source),
        };
        self.linearization = Some(order.iter().filter_map(|&op| self.place_of(op)).collect());
        arrivals
    }

    fn by_the_paper(
        &mut self,
        source: &Evidence<'_>,
        run: &Analysis<'_>,
    ) -> (Vec<Arrived>, Vec<usize>) {
        let mut all = Vec::new();
        for (x, node) in run.nodes.iter().enumerate() {
            all.extend(node.arrivals.iter().map(|arrival| (x, arrival)));
        }
        all.sort_by_key(|(_, arrival)| arrival.since);
        let mut arrivals = Vec::new();
        for (x, arrival) in all {
            // One that is a configuration and not a step is shown at the step that follows.
            let at = arrival.since + usize::from(matches!(arrival.cause, Cause::Found { .. }));
            let Some(it) = self.arrived(x, run.updates[arrival.update].operation, at) else {
                continue;
            };
            let reason = match arrival.cause {
                Cause::Found { read } if arrival.since == read => " just before this read".into(),
                Cause::Found { read } => {
                    let read = self.steps_before(read + 1);
                    format!(" just before this step, as only its read at step {read} will show")
                }
                Cause::LostLeaf => ", because this CAS will make its own fail".into(),
                _ => self.carrier(&it),
            };
            self.note_arrival(source, &it, &reason);
            arrivals.push(it);
        }
        for &(query, read) in &run.queries {
            self.note_point(query, read, "");
        }
        let order = run.linearization().into_iter();
        (arrivals, order.map(|(operation, _)| operation).collect())
    }

    fn by_the_flow(&mut self, source: &Evidence<'_>) -> (Vec<Arrived>, Vec<usize>) {
        let (heap, flow) = (&source.heap, &source.flow);
        let mut arrivals = Vec::new();
        for change in &flow.changes {
            for (x, held) in flow
                .held
                .iter()
                .enumerate()
                .filter(|&(x, _)| x != heap.root)
            {
                let mut changes = held.changes();
                let since = changes.find(|&at| change.writes.and(held.get(at)).first().is_some());
                let Some(it) = since.and_then(|at| self.arrived(x, change.operation, at)) else {
                    continue;
                };
                // Each later copy of a leaf or a Node holds it too, which is no news.
                if flow
                    .arrival(heap.root, change)
                    .is_none_or(|at| Some(at) > since)
                {
                    self.note_arrival(source, &it, &self.carrier(&it));
                }
                arrivals.push(it);
            }
        }
        let order = Order::of(heap, flow, source.execution.scenario.start());
        for point in &order.points {
            let (operation, step) = (point.operation, point.step);
            match point.reason {
                Reason::Arrives => {
                    if let Some(it) = self.arrived(heap.root, operation, step + 1) {
                        self.note_arrival(source, &it, &self.carrier(&it));
                        arrivals.push(it);
                    }
                }
                Reason::Reads => self.note_point(operation, step, ""),
                Reason::Finds => {
                    let reason = ": it changes nothing, and the root shows what it finds";
                    self.note_point(operation, step, reason);
                }
            }
        }
        arrivals.sort_by_key(|arrival| arrival.step);
        (arrivals, order.points.iter().map(|p| p.operation).collect())
    }

    /// The arrival of one of the trace's operations, if that and the step are told.
    fn arrived(&self, node: NodeId, number: usize, at: Config) -> Option<Arrived> {
        let step = self.steps_before(at);
        let operation = self.place_of(number).filter(|_| step > 0)?;
        (at <= self.horizon()).then_some(Arrived {
            node,
            operation,
            step,
        })
    }

    /// The configuration after the last step that is told.
    pub(super) fn horizon(&self) -> Config {
        self.steps.last().map_or(0, |last| last.entry + 1)
    }

    /// Who brings an arrival about, if that is another operation.
    fn carrier(&self, it: &Arrived) -> String {
        let taker = self.steps[it.step - 1].operation;
        let other = taker.filter(|&taker| taker != it.operation);
        other.map_or_else(String::new, |other| {
            format!(", carried by {}", self.operations[other].name)
        })
    }

    fn note_arrival(&mut self, source: &Evidence<'_>, it: &Arrived, reason: &str) {
        let (name, node) = (
            &self.operations[it.operation].name,
            source.names.node(it.node),
        );
        let (kind, end) = match it.node == source.heap.root {
            true => (NoteKind::Linearized, ", and is linearized"),
            false => (NoteKind::Arrival, ""),
        };
        let text = format!("{name} arrives at {node}{reason}{end}");
        self.note(it.step, kind, Some(it.operation), text);
    }

    /// Notes the point of one of the trace's operations that does not arrive.
    fn note_point(&mut self, number: usize, entry: usize, reason: &str) {
        if let Some(operation) = self.place_of(number) {
            let text = format!("{} is linearized{reason}", self.operations[operation].name);
            let step = self.steps_before(entry + 1);
            self.note(step, NoteKind::Linearized, Some(operation), text);
        }
    }
}
