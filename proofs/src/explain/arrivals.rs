//! Notes on the steps: arrival points, and where claims break.

use super::names::Names;
use super::{Note, NoteKind, Story};
use crate::analysis::{Analysis, Arrival, Cause};
use crate::claims::CLAIMS;

impl Story {
    /// The step that an arrival is shown at, or 0 in the setup. One that is a configuration and
    /// not a step is shown at the step that follows.
    pub(super) fn step_of(&self, arrival: &Arrival) -> usize {
        let is_configuration = matches!(arrival.cause, Cause::Found { .. });
        self.steps_before(arrival.since + usize::from(is_configuration))
    }

    /// The place in `operations` of the update that arrives, unless it is of the setup.
    pub(super) fn arriving(&self, run: &Analysis<'_>, arrival: &Arrival) -> Option<usize> {
        self.place_of(run.updates[arrival.update].operation)
    }

    fn note(&mut self, step: usize, kind: NoteKind, operation: Option<usize>, text: String) {
        // What breaks in the setup is noted at the first step.
        if let Some(step) = self.steps.get_mut(step.saturating_sub(1)) {
            step.notes.push(Note {
                kind,
                operation,
                text,
            });
        }
    }

    pub(super) fn mark_arrivals(&mut self, run: &Analysis<'_>, names: &mut Names) {
        let addresses = names.nodes_of(run);
        let mut arrivals = Vec::new();
        for (x, node) in run.nodes.iter().enumerate() {
            arrivals.extend(node.arrivals.iter().map(|arrival| (x, arrival)));
        }
        arrivals.sort_by_key(|(_, arrival)| arrival.since);
        for (x, arrival) in arrivals {
            let Some(operation) = self.arriving(run, arrival) else {
                continue;
            };
            let (step, node) = (self.step_of(arrival), names.node(addresses[&x]));
            let mut text = format!("{} arrives at {node}", self.operations[operation].name);
            text += &self.reason(arrival, step, operation);
            let kind = if x == run.root {
                text += ", and is linearized";
                NoteKind::Linearized
            } else {
                NoteKind::Arrival
            };
            self.note(step, kind, Some(operation), text);
        }
        for &(query, read) in &run.queries {
            if let Some(operation) = self.place_of(query) {
                let text = format!("{} is linearized", self.operations[operation].name);
                let step = self.steps_before(read + 1);
                self.note(step, NoteKind::Linearized, Some(operation), text);
            }
        }
        let order = run.linearization().into_iter();
        self.linearization = Some(order.filter_map(|(op, _)| self.place_of(op)).collect());
    }

    /// Why an update arrives, where the step does not show it.
    fn reason(&self, arrival: &Arrival, step: usize, operation: usize) -> String {
        let taker = self.steps[step - 1].operation;
        match (arrival.cause, taker.filter(|&taker| taker != operation)) {
            (Cause::Found { read }, _) if arrival.since == read => " just before this read".into(),
            (Cause::Found { read }, _) => {
                let read = self.steps_before(read + 1);
                format!(" just before this step, as only its read at step {read} will show")
            }
            (Cause::LostLeaf, _) => ", because this CAS will make its own fail".into(),
            (_, Some(taker)) => format!(", carried by {}", self.operations[taker].name),
            (_, None) => String::new(),
        }
    }

    pub(super) fn mark_breaches(&mut self, run: &Analysis<'_>) {
        for claim in CLAIMS.iter().filter(|c| c.algorithm == run.algorithm) {
            if let Some((at, detail)) = claim.evaluate(run).breach {
                let text = format!("{} breaks: {detail}", claim.name);
                self.note(self.steps_before(at), NoteKind::Breach, None, text);
            }
        }
    }
}
