//! One operation as a model sees it: its outcome and its argument. [`super::answer`] has its result.

use std::ops::Deref;

use super::flags::OK;
use super::{Calls, Cells, Function, Outcome, Told};
use crate::doubt::{Doubt, Doubts};
use crate::names::Word;
use crate::value::Value;

/// A file's calls under one reading.
pub(crate) struct View<'a> {
    pub file: &'a Calls,
    pub doubts: &'a Doubts,
    /// Whether cells that look like numbers are numbers.
    has_numbers: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub told: &'a Told,
    pub f: &'a Function,
    pub view: &'a View<'a>,
}

impl<'a> View<'a> {
    pub fn new(file: &'a Calls, doubts: &'a Doubts) -> Self {
        let has_numbers = match &file.cells {
            Cells::Text | Cells::Labels => false,
            Cells::Typed => true,
            Cells::Clashing(line, [first, second]) => {
                let cause = format!("{first} and {second} are one number or two texts");
                let explain = || [cause, "--cells text or --cells numbers".to_owned()];
                !doubts.takes_other(Doubt::Texts, *line, explain)
            }
        };
        Self {
            file,
            doubts,
            has_numbers,
        }
    }

    pub fn calls(&'a self) -> impl Iterator<Item = Call<'a>> + Clone {
        self.file.told.iter().map(move |told| {
            let (f, view) = (&self.file.functions[told.f], self);
            Call { told, f, view }
        })
    }

    /// The calls of these names that succeeded.
    pub fn named(&'a self, names: &'a [&str]) -> impl Iterator<Item = Call<'a>> + Clone {
        let is_named = |f: &Function| names.contains(&&*f.name);
        let exists = self.file.functions.iter().any(is_named);
        let calls = self.calls().take_while(move |_| exists);
        calls.filter(move |call| is_named(call.f) && call.outcome() == Outcome::Ok)
    }

    /// `value`, or what it stands for if it is a cell that is not taken as text.
    pub(super) fn typed<'v>(&self, value: Option<&'v Value>) -> &'v Value {
        match value.unwrap_or(&Value::Nil) {
            value @ Value::Written(cell) => match (&cell.1, &self.file.cells) {
                (_, Cells::Text) => value,
                (Value::Int(_) | Value::Number(_), _) if !self.has_numbers => value,
                (typed, _) => typed,
            },
            value => value,
        }
    }
}

impl Deref for Call<'_> {
    type Target = Told;

    fn deref(&self) -> &Told {
        self.told
    }
}

impl<'a> Call<'a> {
    pub fn name(self) -> &'a str {
        &self.f.name
    }

    /// Whether its process has a name where others have numbers, which to Jepsen makes it no client.
    pub fn is_by_outsider(self) -> bool {
        let all = &self.view.file.processes;
        !all[self.process].0.is_numbered() && all.iter().any(|(other, _)| other.is_numbered())
    }

    /// Whether to take the second reading of a doubt about this call's result. `cause` completes
    /// "the result of `f` …", and `options` settle it, with `{f}` for the function.
    pub fn doubts(self, doubt: Doubt, cause: &str, options: &str) -> bool {
        let f = &self.f.spelled;
        let explain = || {
            [
                format!("the result of `{f}` {cause}"),
                options.replace("{f}", f),
            ]
        };
        self.view.doubts.takes_other(doubt, self.lines[1], explain)
    }

    pub fn outcome(self) -> Outcome {
        let (file, doubts) = (self.view.file, self.view.doubts);
        let explain = || {
            let name = &file.ok_field;
            let role = ["found", "applied"][usize::from(self.f.arguments > 0)];
            let cause = format!("a false `{name}` is the call's answer, or says that none came");
            [
                cause,
                format!("--alias {name}={role} or --alias {name}=answered"),
            ]
        };
        let is_in_doubt = file.is_ok_in_doubt && self.flags[OK] == Some(false);
        match self.word {
            Word::Fail => Outcome::Failed,
            Word::Error | Word::Info | Word::Invoke => Outcome::Unknown,
            _ if is_in_doubt && doubts.takes_other(Doubt::Unanswered, self.lines[1], explain) => {
                Outcome::Unknown
            }
            Word::Return | Word::Ok | Word::Missing | Word::Refused => Outcome::Ok,
        }
    }

    pub fn argument(self) -> &'a Value {
        self.view.typed(self.told.argument.as_ref())
    }

    /// The argument of a call that must have one, if only nil.
    pub fn given(self) -> Result<&'a Value, String> {
        if self.told.argument.is_some() {
            return Ok(self.argument());
        }
        let name = self.f.strays[0].as_deref().unwrap_or("NAME");
        let hint = format!("if it has another name, use --alias {name}=argument");
        Err(format!("is missing: there is no `value` ({hint})"))
    }

    /// The argument of a call that may have none. A struct's zero is none, unless others have more.
    pub fn optional(self) -> Result<Option<&'a Value>, String> {
        let argument = self.argument();
        if let (Value::Nil, Some(name)) = (argument, &self.f.strays[0]) {
            let hint = format!("--alias {name}=argument or --alias {name}=ignored");
            return Err(format!("may be in `{name}`; {hint} settles it"));
        }
        let is_unset = self.view.file.has_records && self.f.arguments == 0;
        Ok((!is_unset && !argument.is_nil()).then_some(argument))
    }

    /// Whether the argument is a record's `value`, in a file where that also holds the results.
    pub fn may_be_result(self) -> bool {
        let file = self.view.file;
        file.has_records && self.in_value[0] && file.functions.iter().all(|f| f.results == 0)
    }

    /// The two parts of a compare-and-set's argument.
    pub fn change(self) -> Result<[&'a Value; 2], String> {
        let argument = self.argument();
        let entries = argument.entries().filter(|entries| entries.len() == 2);
        let part = |names: [&str; 3]| {
            let found = entries?
                .iter()
                .find(|(name, _)| names.contains(&&*name.plain()));
            found.map(|(_, part)| part)
        };
        let named = part(["from", "old", "expected"]).zip(part(["to", "new", "value"]));
        let (from, to) = named.map_or_else(|| argument.pair("[from to]"), Ok)?;
        Ok([from, to].map(|part| self.view.typed(Some(part))))
    }

    /// Refuses a call with an argument that the model has no use for, and that may name an object.
    /// Knossos puts a read's result into its invocation, and generators fill in values for all.
    pub fn takes_nothing(self) -> Result<(), String> {
        let (argument, file) = (self.argument(), self.view.file);
        let is_named = !(self.object.is_nil() && self.key.is_nil());
        let is_result = || self.outcome() != Outcome::Ok || self.observed().ok() == Some(argument);
        let hint = "; if its field names an object, use --alias NAME=object";
        match argument.items() {
            Some([_, Value::Nil]) => Err(argument.is_not("nil")),
            _ if argument.is_zero() || is_named || file.is_jepsens || file.has_structs => Ok(()),
            _ if self.in_value[0] && is_result() => Ok(()),
            _ => Err(argument.is_not("nil") + hint),
        }
    }
}
