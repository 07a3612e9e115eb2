//! Which subject a scenario names, and whether that can run it.

use augtree_adapter::Family;
use augtree_model::Op;

use super::{ExploredType, Keys};
use crate::scenario::{CollectionScenario, Conditions, Error, Memory, Panic, Shape};

/// The most threads, and the most operations, of a valid scenario.
const MOST_OPERATIONS: usize = 256;

impl CollectionScenario {
    /// A program for `subject`, with its default universe.
    pub fn new(subject: &ExploredType, initial: &[i64], threads: Vec<Vec<Op>>) -> Self {
        Self {
            name: None,
            structure: subject.structure.to_owned(),
            kind: subject.kind,
            fan_out: subject.fan_out,
            universe: None,
            shape: None,
            loaded: Vec::new(),
            initial: initial.to_vec(),
            setup: Vec::new(),
            threads,
            conditions: Conditions::default(),
        }
    }

    /// The subject that the scenario names, if it can run the scenario.
    pub fn subject(&self) -> Result<&'static ExploredType, Error> {
        let subject = ExploredType::find(&self.structure, self.kind, self.fan_out)?;
        if self.threads.iter().all(Vec::is_empty) {
            return Err(Error::at("threads", "there is no operation to explore"));
        }
        if self.threads.len().max(self.operations() - 1) > MOST_OPERATIONS {
            let cause = format!(
                "a scenario has at most {MOST_OPERATIONS} threads, and as many operations, \
                 initial keys included"
            );
            return Err(Error::at("threads", cause));
        }
        self.admit_shape(subject)?;
        self.admit_load(subject)?;
        self.admit_conditions(subject)?;
        let universe = match subject.keys {
            Keys::Any => None,
            Keys::Below(limit) if self.universe.is_some_and(|n| n == 0 || n > limit) => {
                let name = subject.structure;
                let cause = format!("{name} is explored with a universe of 1 to {limit} keys");
                return Err(Error::at("universe", cause));
            }
            Keys::Below(limit) => Some(self.universe().min(limit)),
        };
        let admit = |place: String, op: &Op| {
            (self.objection(subject, op, universe))
                .map_or(Ok(()), |cause| Err(Error::at(place, cause)))
        };
        for (index, op) in self.prologue().enumerate() {
            match index.checked_sub(self.initial.len()) {
                None => admit(format!("initial[{index}]"), &op)?,
                Some(index) => admit(format!("setup[{index}]"), &op)?,
            }
        }
        for (thread, ops) in self.threads.iter().enumerate() {
            for (index, op) in ops.iter().enumerate() {
                admit(format!("threads[{thread}][{index}]"), op)?;
            }
        }
        Ok(subject)
    }

    fn admit_shape(&self, subject: &ExploredType) -> Result<(), Error> {
        let cause = self.shape.as_ref().and_then(|shape| {
            if !subject.is_balanced_tree() {
                Some(format!(
                    "{} takes none: give `initial` keys",
                    subject.structure
                ))
            } else if shape.keys().len() > MOST_OPERATIONS {
                Some(format!("a shape has at most {MOST_OPERATIONS} keys"))
            } else if subject.is_group() {
                shape.objection_as_group(*Shape::CHILDREN.end())
            } else {
                shape.objection(subject.fan_out.unwrap_or(*Shape::CHILDREN.end()))
            }
        });
        cause.map_or(Ok(()), |cause| Err(Error::at("shape", cause)))
    }

    fn admit_load(&self, subject: &ExploredType) -> Result<(), Error> {
        let cause = if self.loaded.is_empty() {
            return Ok(());
        } else if ![Family::Tree, Family::Group, Family::Bst].contains(&subject.family()) {
            format!("{} takes none: give `initial` keys", subject.structure)
        } else if self.shape.is_some() {
            "a tree has a `shape` or is loaded, but not both".to_owned()
        } else if self.loaded.len() > MOST_OPERATIONS {
            format!("at most {MOST_OPERATIONS} keys are loaded")
        } else {
            return Ok(());
        };
        Err(Error::at("loaded", cause))
    }

    fn admit_conditions(&self, subject: &ExploredType) -> Result<(), Error> {
        let Conditions {
            memory,
            weak,
            cells,
            ..
        } = self.conditions;
        let threads = self.threads.len();
        let (place, cause) = match self.conditions.panic {
            Some(_) if !subject.runs_user_code() => {
                let cause = format!("a {subject} is explored with no code that could panic");
                ("panic", cause)
            }
            Some(Panic { thread, .. }) if thread >= threads => (
                "panic.thread",
                format!("there is no thread {thread}: the scenario has {threads}, counting from 0"),
            ),
            Some(Panic { call: 0, .. }) => ("panic.call", "calls count from 1".to_owned()),
            _ if weak.is_some() && memory == Memory::Unscheduled => {
                let cause = "weak orderings need `memory` to be \"eager\" or \"batched\"";
                ("weak", cause.to_owned())
            }
            _ if cells.is_some() && !subject.is_balanced_tree() => {
                ("cells", format!("{} has none", subject.structure))
            }
            _ if cells.is_some_and(|it| it.thaw_after == 0 || it.freeze_every == 0) => {
                let cause = "`thaw_after` and `freeze_every` count from 1";
                ("cells", cause.to_owned())
            }
            _ => return Ok(()),
        };
        Err(Error::at(place, cause).within("conditions"))
    }

    /// Why the operation cannot run. A query's bound may lie above the universe.
    fn objection(&self, subject: &ExploredType, op: &Op, universe: Option<u64>) -> Option<String> {
        if !self.kind.supports(op) {
            return Some(format!("a {} has no {op}", self.kind));
        } else if !subject.supports(op) && op.needs_transactions() && !subject.is_group() {
            return Some(format!("only tree has {op}"));
        } else if !subject.supports(op) {
            return Some(format!("a {subject} has no {op}"));
        } else if !op.is_atomic() {
            return Some(format!(
                "{op} is not atomic, so no history of it can be checked"
            ));
        }
        let universe = universe?;
        let least_bound = op.bounds().into_iter().min().unwrap_or(0);
        let outside = op.key().filter(|&key| key < 0 || key as u64 >= universe);
        let key = outside.or((least_bound < 0).then_some(least_bound))?;
        Some(format!("key {key} is outside the universe 0..{universe}"))
    }
}
