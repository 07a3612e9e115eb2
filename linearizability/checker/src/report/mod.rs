//! A verdict with what it takes to explain it: in words, as JSON, or as a page.

mod causes;
mod draw;
mod erased;
mod source;
mod words;

use std::fmt::{self, Debug, Display};

use crate::{History, Model, Verdict, Violation};
use augtree_page::clip::{around, clip, ends, first_difference};
use causes::Cause;
use erased::{ErasedHistory, Recorded, Typed};
pub use erased::{Failed, Wording};
pub use source::{Reading, Source};

/// The most characters shown of a call, a response or a state.
const MAX_CHARS: usize = 2000;
/// The most that are shown of a response that differs from the model's, around the difference.
const DIFFERENCE_CHARS: usize = 160;
/// The most that are compared to find it.
const COMPARED_CHARS: usize = 1 << 25;

/// A [`Violation`] in words.
struct Stuck {
    operation: usize,
    state: String,
    response: String,
    expected: String,
    /// How many characters the last two have in common, if they were cut.
    shared: Option<usize>,
    part: Option<u64>,
    is_first: bool,
    causes: Vec<(Cause, usize)>,
}

impl Stuck {
    fn new<M: Model, H: Recorded<M>>(typed: &Typed<M, H>, violation: &Violation<M>) -> Self {
        let response = typed
            .response(violation.operation)
            .map(|words| clip(words, COMPARED_CHARS))
            .unwrap_or_default();
        let expected = clip(typed.response_words(&violation.expected), COMPARED_CHARS);
        let state = clip(
            typed.state_words(&violation.state),
            expected.len() + MAX_CHARS,
        );
        let at = first_difference(&response, &expected);
        let is_cut = [&response, &expected]
            .iter()
            .any(|text| text.chars().nth(DIFFERENCE_CHARS).is_some());
        Self {
            operation: violation.operation,
            // A register's state is what a read of it returns.
            state: match state.find(&expected).filter(|_| is_cut) {
                Some(start) => around(&state, start + at, DIFFERENCE_CHARS),
                None => clip(&state, MAX_CHARS),
            },
            shared: is_cut.then(|| response[..at].chars().count()),
            response: around(&response, at, DIFFERENCE_CHARS),
            expected: around(&expected, at, DIFFERENCE_CHARS),
            part: violation.partition,
            is_first: violation.is_first,
            causes: causes::find(typed, violation),
        }
    }
}

/// A verdict, explained.
///
/// [`Display`] gives a few lines of text, [`to_html`](Self::to_html) a timeline, and
/// [`Serialize`](serde::Serialize) the object that `augtree check --json` prints for a file.
pub struct Report<'a> {
    /// `None` if the work was stopped before the file was read.
    subject: Option<Box<dyn ErasedHistory + Send + Sync + 'a>>,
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
            state: |state, out| write!(out, "{state:?}"),
            op: |_, op, out| write!(out, "{op:?}"),
            response: |_, response, out| write!(out, "{response:?}"),
            keys: |_, _| Vec::new(),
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
        let wording = Wording {
            state: |state, out| write!(out, "{state}"),
            op: |_, op, out| write!(out, "{op}"),
            response: |_, response, out| write!(out, "{response}"),
            keys: |_, _| Vec::new(),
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

    /// Explains the `verdict` on a file's history, which is `None` if it is undecided. The `failed`
    /// operations are shown, and tried as causes.
    pub fn of_file<M: Model<Op: Send + Sync, Response: Send + Sync> + Send + Sync + 'a>(
        initial: M,
        wording: Wording<M>,
        history: History<M::Op, M::Response>,
        failed: Failed<M>,
        verdict: Option<Verdict<M>>,
        source: Source,
    ) -> Self {
        Self::new(
            Typed {
                initial,
                history: (history, failed),
                wording,
            },
            verdict,
            Some(source),
        )
    }

    /// The report on a file whose reading was stopped.
    pub fn unread() -> Self {
        Self {
            subject: None,
            source: None,
            order: None,
            stuck: None,
        }
    }

    fn new<M: Model, H: Recorded<M>>(
        typed: Typed<M, H>,
        verdict: Option<Verdict<M>>,
        source: Option<Source>,
    ) -> Self
    where
        Typed<M, H>: Send + Sync + 'a,
    {
        let stuck = verdict
            .as_ref()
            .and_then(|verdict| verdict.as_ref().err())
            .map(|violation| Stuck::new(&typed, violation));
        let order = verdict.map(|verdict| verdict.unwrap_or_else(|violation| violation.order));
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

    /// Adds a clause to what it says of how its file was read.
    #[doc(hidden)]
    pub fn note(&mut self, clause: String) {
        if let Some(source) = &mut self.source {
            source.reading.notes.push(clause);
        }
    }

    /// What is odd about a file without bearing on its verdict, a sentence each.
    pub fn warnings(&self) -> &[String] {
        self.source.as_ref().map_or(&[], |source| &source.warnings)
    }

    /// An operation, with at most about `limit` characters each for its call and its response.
    fn row(&self, subject: &dyn ErasedHistory, index: usize, limit: usize) -> Worded {
        let (timing, source) = (subject.timing(index), self.source.as_ref());
        let moment = |end: usize, time: u64| {
            source.map_or(Moment::Time(time), |source| {
                Moment::Line(source.lines[index][end])
            })
        };
        let response = match self.stuck.as_ref().filter(|stuck| stuck.operation == index) {
            Some(stuck) => Some(stuck.response.clone()),
            None => subject.response(index).map(|words| ends(words, limit)),
        };
        Worded {
            process: source.map_or_else(
                || timing.process.to_string(),
                |source| clip(&source.processes[timing.process], MAX_CHARS),
            ),
            call: ends(subject.call(index), limit),
            response: response.or_else(|| timing.has_failed.then(|| "failed".to_owned())),
            invoked: moment(0, timing.invoked),
            returned: timing.ended.map(|time| moment(1, time)),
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
struct Worded {
    process: String,
    call: String,
    response: Option<String>,
    invoked: Moment,
    returned: Option<Moment>,
}

impl Worded {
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
