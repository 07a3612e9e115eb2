//! What a test comes to: a summary or a failure.

mod draw;
mod summary;
mod table;

use std::fmt::{self, Debug, Display};

use crate::fault::{FailureKind, Fault};
use crate::scenario::Scenario;
use crate::schedule::Schedule;
use crate::search::Case;
use crate::switch::Switch;
use crate::transcript::Transcript;
use augtree_checker::{History, Model};
pub use summary::Summary;
#[cfg(has_runtime)]
pub use table::wrap;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shrinking {
    NotAsked,
    CutShort,
    Done,
}

/// How a failure was come by.
#[derive(Clone)]
pub(super) struct Provenance {
    /// The search, up to the failure.
    pub before: Summary,
    /// How many operations the scenario had then.
    pub original_size: usize,
    pub shrinking: Shrinking,
}

/// An execution that went wrong, shrunk.
///
/// [`Display`] gives the reason, a table of the threads, and a line that replays it. So does
/// [`Debug`], for the sake of `unwrap`.
#[derive(Clone)]
pub struct Failure<O, R>(Box<Details<O, R>>);

#[derive(Clone)]
struct Details<O, R> {
    scenario: Scenario<O>,
    history: History<O, R>,
    transcript: Transcript,
    fault: Fault,
    schedule: Schedule,
    switches: Vec<Switch>,
    /// `None` if no execution failed.
    provenance: Option<Provenance>,
}

impl<O, R> Failure<O, R> {
    pub(super) fn new<M>(case: Case<M>, provenance: Provenance) -> Self
    where
        M: Model<Op = O, Response = R>,
        O: Clone,
    {
        Self(Box::new(Details {
            scenario: Scenario::clone(&case.scenario),
            history: case.history,
            transcript: case.transcript,
            fault: case.fault,
            schedule: case.schedule,
            switches: case.switches,
            provenance: Some(provenance),
        }))
    }

    /// The failure of a test that has seen too little to pass.
    pub(super) fn unexplored(reason: String) -> Self {
        Self(Box::new(Details {
            scenario: Scenario::new(Vec::<Vec<O>>::new()),
            history: History::from_iter([]),
            transcript: Transcript::default(),
            fault: Fault::new(FailureKind::Unexplored, reason),
            schedule: Schedule::default(),
            switches: Vec::new(),
            provenance: None,
        }))
    }

    /// What went wrong.
    pub fn kind(&self) -> FailureKind {
        self.0.fault.kind
    }

    /// The shrunk scenario.
    pub fn scenario(&self) -> &Scenario<O> {
        &self.0.scenario
    }

    /// The operations of the shrunk scenario: the setup, each thread's, and those afterwards.
    pub fn operations(&self) -> impl Iterator<Item = &O> {
        self.0.scenario.operations()
    }

    /// The calls up to the failure. Thread `i` is process `i`, and the next process makes the
    /// calls of the setup and those afterwards.
    ///
    /// Instrumented code runs in another process, from which a response comes only as text. Its
    /// call has it here if the model can give an equal one, and is pending if not.
    pub fn history(&self) -> &History<O, R> {
        &self.0.history
    }

    /// What [`Test::replay`](super::Test::replay) takes. It is empty under loom and on real threads.
    pub fn schedule(&self) -> String {
        self.0.schedule.to_text(self.0.scenario.main_thread())
    }
}

impl<O: Debug, R: Debug> Failure<O, R> {
    /// One self-contained page, with the reason and a timeline of the history.
    pub fn to_html(&self, title: &str) -> String {
        draw::page(self, title)
    }

    fn headline(&self) -> String {
        format!("{}: {}", self.kind(), self.0.fault.reason)
    }

    /// The call of `replay`. It is Rust if the `Debug` of an operation is.
    fn replay_line(&self) -> String {
        let list = |ops: &[O]| Vec::from_iter(ops.iter().map(expression)).join(", ");
        let scenario = self.scenario();
        let threads = scenario
            .threads
            .iter()
            .map(|ops| format!("vec![{}]", list(ops)));
        let mut threads = Vec::from_iter(threads).join(", ");
        if threads.is_empty() {
            threads = "[]; 0".to_owned();
        }
        let mut line = format!(".replay(Scenario::new([{threads}])");
        if !scenario.roles().is_empty() {
            line += &format!(".with_roles({:?})", scenario.roles());
        }
        let names = &scenario.names;
        for (stage, mut ops, names) in [
            ("setup", &scenario.setup[..], &names.setup),
            ("afterwards", &scenario.afterwards, &names.afterwards),
        ] {
            for same in names.chunk_by(String::eq) {
                let ops = ops.split_off(..same.len()).expect("each name has one");
                line += &format!(".with_{stage}_by({:?}, [{}])", same[0], list(ops));
            }
            if !ops.is_empty() {
                line += &format!(".with_{stage}([{}])", list(ops));
            }
        }
        format!("{line}, {:?})", self.schedule())
    }
}

/// `Debug` leaves out the name of an enum, which this puts back.
fn expression<O: Debug>(op: &O) -> String {
    let path = std::any::type_name::<O>()
        .split('<')
        .next()
        .unwrap_or_default();
    let (name, text) = (
        path.rsplit("::").next().unwrap_or_default(),
        format!("{op:?}"),
    );
    let head = text
        .split(|it: char| !it.is_alphanumeric() && it != '_')
        .next();
    match text.starts_with(char::is_uppercase) && head != Some(name) {
        true => format!("{name}::{text}"),
        false => text,
    }
}

impl<O: Debug, R: Debug> Display for Failure<O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())?;
        let Some(provenance) = &self.0.provenance else {
            return Ok(());
        };
        writeln!(f, "\n\n{}", table::of(&self.0))?;
        if !self.0.transcript.trace.is_empty() {
            writeln!(
                f,
                "Each thread's accesses:\n{}\n",
                self.0.transcript.trace.join("\n")
            )?;
        }
        write!(f, "Found {}.", provenance.before.extent())?;
        let (from, to) = (provenance.original_size, self.scenario().size());
        match provenance.shrinking {
            Shrinking::NotAsked => {}
            Shrinking::CutShort => {
                write!(f, " Shrinking was cut short, at {to} of {from} operations.")?
            }
            Shrinking::Done if from == to => f.write_str(" No operation can be dropped.")?,
            Shrinking::Done => write!(f, " Shrunk from {from} operations to {to}.")?,
        }
        write!(f, "\nTo replay it, add:\n    {}", self.replay_line())
    }
}

impl<O: Debug, R: Debug> Debug for Failure<O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl<O: Debug, R: Debug> std::error::Error for Failure<O, R> {}
