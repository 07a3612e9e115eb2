//! One operation as a file tells it, and the ways in which a model can take its result.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use crate::value::{Value, folded};
use augtree_page::clip::clip;

/// The names of a compare-and-set.
pub const CAS: [&str; 3] = ["cas", "compareandswap", "compareandset"];

/// An `f`, and what its calls have in common throughout a file.
pub struct Function {
    pub spelled: String,
    /// [`folded`], as models match it.
    pub name: String,
    has_result: Cell<bool>,
    has_success: Cell<bool>,
    /// A field of unknown meaning that only a completion had.
    stray: OnceCell<String>,
}

impl Function {
    pub fn new(spelled: &str) -> Self {
        Self {
            spelled: clip(spelled, 40),
            name: folded(spelled),
            has_result: Cell::new(false),
            has_success: Cell::new(false),
            stray: OnceCell::new(),
        }
    }

    /// Takes note of a call that was `ok`.
    pub fn note(&self, call: &Call, stray: Option<&str>) {
        let is_echo = !call.is_record && call.result == call.argument;
        self.has_result
            .update(|so_far| so_far || (*call.result() != Value::Nil && !is_echo));
        self.has_success
            .update(|so_far| so_far || call.success == Some(true));
        if let Some(stray) = stray {
            self.stray.get_or_init(|| stray.to_owned());
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Ok,
    /// It never took effect.
    Failed,
    /// It may take effect at any time after its invocation, or never.
    Unknown,
}

/// An operation of a file, before a model has given it a meaning.
#[derive(Clone)]
pub struct Call {
    pub process: usize,
    pub f: Rc<Function>,
    pub key: Value,
    /// Which object it is for, where each key has its own. The `key` is then nil.
    pub object: Value,
    /// `None` where the field is absent, and not just nil.
    pub argument: Option<Value>,
    pub result: Option<Value>,
    pub outcome: Outcome,
    /// What fields such as `found` and `swapped` say.
    pub found: Option<bool>,
    pub success: Option<bool>,
    /// Whether one record told all of it. Such a record often has every field, set or not.
    pub is_record: bool,
    /// The lines and the ticks of its start and its end.
    pub lines: [usize; 2],
    pub invoked: u64,
    pub ended: u64,
}

impl Call {
    pub fn new(f: Rc<Function>, key: Value, argument: Option<Value>) -> Self {
        Self {
            process: 0,
            f,
            key,
            object: Value::Nil,
            argument,
            result: None,
            outcome: Outcome::Unknown,
            found: None,
            success: None,
            is_record: false,
            lines: [0; 2],
            invoked: 0,
            ended: 0,
        }
    }

    pub fn name(&self) -> &str {
        &self.f.name
    }

    pub fn argument(&self) -> &Value {
        self.argument.as_ref().unwrap_or(&Value::Nil)
    }

    pub fn result(&self) -> &Value {
        self.result.as_ref().unwrap_or(&Value::Nil)
    }

    /// The argument of a call that must have one, if only nil.
    pub fn given(&self) -> Result<&Value, String> {
        let missing =
            "is missing: there is no `value` (if it has another name, use --alias NAME=argument)";
        self.argument.as_ref().ok_or_else(|| missing.into())
    }

    /// Refuses a query whose argument is the `[key nil]` of `jepsen.independent`.
    pub fn takes_nothing(&self) -> Result<(), String> {
        match self.argument().items() {
            Some([_, Value::Nil]) => Err(self.argument().is_not("nil")),
            _ => Ok(()),
        }
    }

    /// The value that the call returned. It is nil if the call found nothing.
    pub fn returned(&self) -> Result<&Value, String> {
        let is_absent = self
            .found
            .or(self.success.filter(|_| self.f.has_success.get()))
            == Some(false);
        match self.f.stray.get() {
            _ if is_absent && self.result().is_zero() => Ok(&Value::Nil),
            // Go leaves out a zero, and a table leaves a cell empty, so one nil says nothing.
            Some(name) if !self.f.has_result.get() && *self.result() == Value::Nil => Err(format!(
                "is never in `value`, and may be in `{name}`; --alias {name}=result or --alias {name}=ignored settles it"
            )),
            _ => Ok(self.result()),
        }
    }

    /// What a query returned. A record may have that in its one `value`.
    pub fn observed(&self) -> Result<&Value, String> {
        let is_there =
            !self.argument().is_zero() || (self.result.is_none() && self.argument.is_some());
        if self.is_record && !self.f.has_result.get() && is_there && self.found != Some(false) {
            return Ok(self.argument());
        }
        self.returned()
    }

    /// Whether this is a record with no field for a result, of a function that never has one.
    pub fn has_no_result(&self) -> bool {
        self.is_record && self.result.is_none() && !self.f.has_result.get()
    }

    /// The call's yes or no, if it gives one.
    pub fn verdict(&self) -> Option<bool> {
        match self.result() {
            Value::Bool(answer) if self.result != self.argument => Some(*answer),
            _ => None,
        }
    }

    /// The call's yes or no.
    pub fn answer(&self) -> Result<bool, String> {
        match self.result() {
            Value::Bool(answer) => Ok(*answer),
            result => (self.found.or(self.success).filter(|_| result.is_zero()))
                .ok_or_else(|| result.is_not("true or false")),
        }
    }

    /// Whether the result says no more than that the call was done.
    pub fn is_acknowledged(&self) -> bool {
        const WORDS: [&str; 7] = ["", "ok", "done", "success", "ack", "stored", "written"];
        match self.result() {
            Value::Nil | Value::Bool(true) => true,
            result if result == self.argument() => true,
            Value::Int(0) => self.is_record,
            result => (result.name())
                .is_some_and(|name| WORDS.iter().any(|word| word.eq_ignore_ascii_case(name))),
        }
    }

    /// Accepts the end of an update that has no result, and cannot be refused.
    pub fn done(&self) -> Result<(), String> {
        let is_unset = self.is_record && !self.f.has_success.get();
        if self.verdict() == Some(false) || (self.success == Some(false) && !is_unset) {
            return Err(
                "says that it failed, but it cannot be refused; its type must be fail or info"
                    .into(),
            );
        }
        if self.is_acknowledged() {
            return Ok(());
        }
        Err(self.result().is_not("the value of its invocation, or nil"))
    }

    /// Whether an update that can be refused took effect.
    pub fn applied(&self) -> Result<bool, String> {
        match self.verdict().or(self.success) {
            Some(applied) => Ok(applied),
            None if self.is_acknowledged() && *self.result() != Value::Int(0) => Ok(true),
            None => Err(self.result().is_not("its pair, nil, true or false")),
        }
    }
}
