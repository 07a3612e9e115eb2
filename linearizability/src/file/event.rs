//! One entry of a history file, in whichever syntax.

use super::value::Value;
use super::{MAX_DEPTH, MAX_EVENT_BYTES};

/// The fields that mean something. An absent one is nil, but for the value.
#[derive(Default)]
pub(super) struct Event {
    pub process: Value,
    pub kind: Value,
    pub f: Value,
    pub key: Value,
    pub value: Option<Value>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Invoke,
    Ok,
    Fail,
    Info,
}

impl Phase {
    pub fn named(name: &str) -> Option<Self> {
        let names = [
            ("invoke", Phase::Invoke),
            ("ok", Phase::Ok),
            ("fail", Phase::Fail),
            ("info", Phase::Info),
        ];
        names
            .into_iter()
            .find_map(|(known, phase)| known.eq_ignore_ascii_case(name).then_some(phase))
    }
}

impl Event {
    pub fn phase(&self) -> Option<Phase> {
        Phase::named(self.kind.name()?)
    }

    /// Whether this is some other record, such as a structured log line, and not a damaged event.
    pub fn is_foreign(&self) -> bool {
        self.process == Value::Nil && self.f == Value::Nil && self.phase().is_none()
    }
}

/// A fault of syntax, `at` bytes into the text that was being read.
pub(super) struct Syntax {
    pub at: usize,
    pub cause: String,
}

impl Syntax {
    pub fn new(at: usize, cause: impl Into<String>) -> Self {
        Self {
            at,
            cause: cause.into(),
        }
    }

    pub fn truncated() -> Self {
        Self::new(0, "truncated: the entry that starts here does not end")
    }

    pub fn too_deep(at: usize) -> Self {
        Self::new(
            at,
            format!("nesting is deeper than the limit of {MAX_DEPTH}"),
        )
    }

    pub fn too_long() -> Self {
        Self::new(
            0,
            format!(
                "the entry is longer than the limit of {} MiB",
                MAX_EVENT_BYTES >> 20
            ),
        )
    }
}
