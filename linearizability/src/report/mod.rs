//! A verdict with what it takes to explain it: in words, as JSON, or as a page.

mod draw;
mod words;

use std::fmt::{self, Debug, Display, Write};

use crate::models::FileModel;
use crate::{History, Model, Operation, Verdict};

/// The most characters shown of a call, a response or a state.
const MAX_CHARS: usize = 2000;

/// `text` in one line of at most `limit` characters, with `…` for the rest, which is never made.
pub(crate) fn clip(text: impl Display, limit: usize) -> String {
    struct Clipped(String, usize);

    impl Write for Clipped {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for letter in text.chars() {
                self.1 = self.1.checked_sub(1).ok_or(fmt::Error)?;
                if letter.is_control() {
                    self.0.extend(letter.escape_default());
                } else {
                    self.0.push(letter);
                }
            }
            Ok(())
        }
    }

    let mut clipped = Clipped(String::new(), limit);
    if write!(clipped, "{text}").is_err() {
        clipped.0.push('…');
    }
    clipped.0
}

/// Where in a file the operations came from.
pub(crate) struct Source {
    /// The line of each event, by timestamp.
    pub lines: Vec<usize>,
    pub processes: Vec<String>,
    pub skipped: usize,
}

/// A history and its model, with their types forgotten.
trait Subject {
    fn len(&self) -> usize;
    fn interval(&self, index: usize) -> (u64, Option<u64>);
    fn operation(&self, index: usize) -> Operation<String, String>;
    /// Runs `order`, and returns the state after each operation that is `wanted`. Where keys are
    /// independent, it is the state of that operation's key.
    fn states(&self, order: &[usize], wanted: &dyn Fn(usize) -> bool) -> Vec<(usize, String)>;
}

/// How to put a model's types in words, within so many characters.
struct Wording<M: Model> {
    state: fn(&M, usize) -> String,
    op: fn(&M::Op, usize) -> String,
    response: fn(&M::Response, usize) -> String,
}

impl<M: Model<Op: Display, Response: Display> + Display> Wording<M> {
    fn display() -> Self {
        Self {
            state: |state, limit| clip(state, limit),
            op: |op, limit| clip(op, limit),
            response: |response, limit| clip(response, limit),
        }
    }
}

struct Typed<M: Model, H> {
    initial: M,
    history: H,
    wording: Wording<M>,
}

impl<M: Model, H: std::borrow::Borrow<History<M::Op, M::Response>>> Subject for Typed<M, H> {
    fn len(&self) -> usize {
        self.history.borrow().operations().len()
    }

    fn interval(&self, index: usize) -> (u64, Option<u64>) {
        let operation = &self.history.borrow().operations()[index];
        (operation.invoked, operation.returned())
    }

    fn operation(&self, index: usize) -> Operation<String, String> {
        let Operation {
            process,
            op,
            invoked,
            completion,
        } = &self.history.borrow().operations()[index];
        let op = (self.wording.op)(op, MAX_CHARS);
        match completion {
            Some(completion) => {
                let response = (self.wording.response)(&completion.response, MAX_CHARS);
                Operation::completed(*process, op, response, *invoked, completion.returned)
            }
            None => Operation::pending(*process, op, *invoked),
        }
    }

    fn states(&self, order: &[usize], wanted: &dyn Fn(usize) -> bool) -> Vec<(usize, String)> {
        let operations = self.history.borrow().operations();
        let split = operations
            .iter()
            .all(|operation| self.initial.partition(&operation.op).is_some());
        let mut parts = std::collections::HashMap::new();
        let mut states = Vec::new();
        for &index in order {
            let op = &operations[index].op;
            let part = self.initial.partition(op).filter(|_| split);
            let state = parts.entry(part).or_insert_with(|| self.initial.clone());
            operations[index].apply_to(state);
            if wanted(index) {
                states.push((index, (self.wording.state)(state, 200)));
            }
        }
        states
    }
}

struct Stuck {
    operation: usize,
    state: String,
    expected: String,
    one_part: bool,
}

/// A verdict, explained.
///
/// [`Display`] gives a few lines of text, [`to_html`](Self::to_html) a timeline, and
/// [`Serialize`](serde::Serialize) the object that `augtree check --json` prints for a file.
pub struct Report<'a> {
    /// `None` if the work was stopped before the file was read.
    subject: Option<Box<dyn Subject + Send + Sync + 'a>>,
    source: Option<Source>,
    /// The witness, or the order before the violation. `None` if undecided.
    order: Option<Vec<usize>>,
    stuck: Option<Stuck>,
}

impl<'a> Report<'a> {
    /// Explains the `verdict` on `history` in the words of the model's `Debug`.
    pub fn debug<M>(
        initial: &M,
        history: &'a History<M::Op, M::Response>,
        verdict: Verdict<M>,
    ) -> Self
    where
        M: Model<Op: Debug + Sync, Response: Debug + Sync> + Debug + Send + Sync + 'a,
    {
        let wording = Wording {
            state: |state, limit| clip(format_args!("{state:?}"), limit),
            op: |op, limit| clip(format_args!("{op:?}"), limit),
            response: |response, limit| clip(format_args!("{response:?}"), limit),
        };
        Self::new(
            Typed {
                initial: initial.clone(),
                history,
                wording,
            },
            Some(verdict),
            None,
        )
    }

    /// Explains the `verdict` on `history` in the words of the model's `Display`.
    pub fn display<M>(
        initial: &M,
        history: &'a History<M::Op, M::Response>,
        verdict: Verdict<M>,
    ) -> Self
    where
        M: Model<Op: Display + Sync, Response: Display + Sync> + Display + Send + Sync + 'a,
    {
        let wording = Wording::display();
        Self::new(
            Typed {
                initial: initial.clone(),
                history,
                wording,
            },
            Some(verdict),
            None,
        )
    }

    pub(crate) fn of_file<M: FileModel>(
        initial: M,
        history: History<M::Op, M::Response>,
        verdict: Option<Verdict<M>>,
        source: Source,
    ) -> Self {
        Self::new(
            Typed {
                initial,
                history,
                wording: Wording::display(),
            },
            verdict,
            Some(source),
        )
    }

    pub(crate) fn unread() -> Self {
        Self {
            subject: None,
            source: None,
            order: None,
            stuck: None,
        }
    }

    fn new<M: Model, H>(
        typed: Typed<M, H>,
        verdict: Option<Verdict<M>>,
        source: Option<Source>,
    ) -> Self
    where
        Typed<M, H>: Subject + Send + Sync + 'a,
    {
        let (order, stuck) = match verdict {
            None => (None, None),
            Some(Ok(order)) => (Some(order), None),
            Some(Err(violation)) => {
                let stuck = Stuck {
                    operation: violation.operation,
                    state: (typed.wording.state)(&violation.state, MAX_CHARS),
                    expected: (typed.wording.response)(&violation.expected, MAX_CHARS),
                    one_part: violation.partition.is_some(),
                };
                (Some(violation.order), Some(stuck))
            }
        };
        Self {
            subject: Some(Box::new(typed)),
            source,
            order,
            stuck,
        }
    }

    /// The verdict, or `None` if it is undecided.
    pub fn is_linearizable(&self) -> Option<bool> {
        self.order.as_ref().map(|_| self.stuck.is_none())
    }

    fn row(&self, subject: &dyn Subject, index: usize) -> Row {
        let operation = subject.operation(index);
        let source = self.source.as_ref();
        let moment = |time: u64| match source {
            Some(source) => Moment::Line(source.lines[time as usize]),
            None => Moment::Time(time),
        };
        Row {
            process: source.map_or_else(
                || operation.process.to_string(),
                |source| source.processes[operation.process].clone(),
            ),
            invoked: moment(operation.invoked),
            returned: operation.returned().map(moment),
            call: operation.op,
            response: operation.completion.map(|completion| completion.response),
        }
    }
}

impl Debug for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "snake_case")]
enum Moment {
    Line(usize),
    Time(u64),
}

/// An operation in words.
#[derive(serde::Serialize)]
struct Row {
    process: String,
    call: String,
    response: Option<String>,
    invoked: Moment,
    returned: Option<Moment>,
}

impl Row {
    fn label(&self) -> String {
        format!(
            "{} → {}",
            self.call,
            self.response.as_deref().unwrap_or("?")
        )
    }

    fn span(&self) -> String {
        match (self.invoked, self.returned) {
            (Moment::Line(from), Some(Moment::Line(to))) if from == to => format!("line {from}"),
            (Moment::Line(from), Some(Moment::Line(to))) => format!("lines {from}-{to}"),
            (Moment::Line(from), _) => format!("line {from}, pending"),
            (Moment::Time(from), Some(Moment::Time(to))) => format!("time {from}-{to}"),
            (Moment::Time(from), _) => format!("time {from}, pending"),
        }
    }
}
