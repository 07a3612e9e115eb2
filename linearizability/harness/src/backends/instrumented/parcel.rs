//! What a worker sends back.

use augtree_checker::{History, Model, Operation};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::fault::Fault;
use crate::schedule::Schedule;
use crate::search::{Case, ScenarioSearch, Tally};
use crate::switch::Switch;
use crate::test::Testable;
use crate::transcript::Transcript;

/// How many states of the model are visited for their responses.
const MOST_STATES: usize = 500;

#[derive(Serialize, Deserialize)]
pub struct Parcel {
    tally: Tally,
    found: Option<(Fault, Schedule, Vec<Switch>, Transcript)>,
    /// For each call, the index of its response among the known ones.
    responses: Vec<Option<usize>>,
}

impl Parcel {
    pub fn pack<M: Model>(
        tally: Tally,
        case: Option<Case<M>>,
        responses: Vec<Option<usize>>,
    ) -> Vec<u8> {
        let found = case.map(|it| (it.fault, it.schedule, it.switches, it.transcript));
        serde_json::to_vec(&Self {
            tally,
            found,
            responses,
        })
        .expect("it is plain data")
    }

    pub fn unpack<M: Testable>(
        bytes: &[u8],
        search: &mut ScenarioSearch<'_, M>,
        known: &[M::Response],
    ) -> Option<Case<M>> {
        let Self {
            tally,
            found,
            responses,
        } = serde_json::from_slice(bytes).expect("a worker has packed it");
        search.tally = tally;
        let ((fault, schedule, switches, transcript), scenario) = (found?, &search.scenario);
        let mut threads = Vec::from_iter(scenario.threads.iter().map(|ops| ops.iter()));
        let mut main = scenario.setup.iter().chain(&scenario.afterwards);
        let history = History::from_iter(transcript.calls.iter().zip(responses).map(
            |(call, response)| {
                let op = threads
                    .get_mut(call.process)
                    .map_or_else(|| main.next(), Iterator::next);
                let op = op.expect("only the scenario's calls are recorded").clone();
                match response.zip(call.returned) {
                    Some((index, end)) => Operation::completed(
                        call.process,
                        op,
                        known[index].clone(),
                        call.invoked,
                        end,
                    ),
                    None => Operation::pending(call.process, op, call.invoked),
                }
            },
        ));
        let mut case = Case::new(scenario, history, fault);
        (case.schedule, case.switches, case.transcript) = (schedule, switches, transcript);
        Some(case)
    }
}

/// What the model answers to the scenario's operations, in any order and however often. A value
/// cannot leave a worker, but the worker can say which of these it equals.
pub fn responses<M: Testable>(search: &ScenarioSearch<'_, M>) -> Vec<M::Response> {
    let mut states = Vec::from_iter(search.context.test.model.clone());
    let (mut seen, mut responses, mut next) = (FxHashSet::default(), Vec::new(), 0);
    // The setup has one order, and may be long.
    for op in &search.scenario.setup {
        if let Some(mut state) = states.last().cloned() {
            responses.push(state.apply(op));
            states.push(state);
        }
    }
    states.reverse();
    while let Some(state) = states.get(next).filter(|_| next < MOST_STATES).cloned() {
        next += 1;
        for op in search.scenario.operations() {
            let mut after = state.clone();
            // In such an order, the model may be asked what it was not written for.
            let Some(response) = crate::engine::panics::catch(|| after.apply(op)) else {
                continue;
            };
            if !responses.contains(&response) {
                responses.push(response);
            }
            if seen.insert(after.clone()) {
                states.push(after);
            }
        }
    }
    responses
}
