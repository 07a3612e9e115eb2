//! One operation as a model sees it: its outcome and its argument. [`super::answer`] has its result.

use derive_more::{Deref, From};
use itertools::Itertools;

use super::flags::OK;
use super::{Calls, Function, Told};
use crate::error::{Line, ReadError, choice, shown};
use crate::names::{Role, Word};
use crate::value::Value;

#[derive(Clone, Copy, Deref)]
pub(crate) struct Call<'a> {
    #[deref]
    pub told: &'a Told<'a>,
    pub f: &'a Function<'a>,
    pub file: &'a Calls<'a>,
}

/// Why a call has no response.
#[derive(From, PartialEq)]
pub(crate) enum Unfit {
    /// It never took effect.
    Failed,
    /// It may take effect at any time after its invocation, or never.
    Unknown,
    /// The cause of an error, which completes "the result of `f` …".
    #[from]
    Wrong(String),
}

impl Function<'_> {
    /// Whether it is a compare-and-set.
    #[inline]
    pub fn is_cas(&self) -> bool {
        matches!(&*self.name, "cas" | "compareandswap" | "compareandset")
    }

    /// The error that a call's argument, which is its `end` 0, or its result has this fault.
    pub fn wrong(&self, lines: [Line; 2], end: usize, cause: &str) -> ReadError {
        let part = ["argument", "result"][end];
        ReadError::at(lines[end], format_args!("the {part} of `{self}` {cause}"))
    }
}

impl<'a> Call<'a> {
    pub fn name(self) -> &'a str {
        &self.f.name
    }

    /// Whether to take the second reading of a doubt about this call's result. `cause` completes
    /// "the result of `f` …", and `options` settle it, with `{f}` for the function.
    pub fn doubts(self, cause: &str, options: &str) -> bool {
        let f = &self.f.spelled;
        let explain = || format!("the result of `{f}` {cause}; use {options}").replace("{f}", f);
        self.file.doubts.takes_other(cause, self.lines[1], explain)
    }

    /// Fails unless the call had an answer.
    pub fn outcome(self) -> Result<(), Unfit> {
        let explain = || {
            let name = self.file.schema.name(Role::Ok);
            let role = ["found", "applied"][usize::from(self.f.has_arguments)];
            let hint = choice(&name, role, "answered");
            format!("a false `{name}` is the call's answer, or says that none came; use {hint}")
        };
        let is_in_doubt = self.file.is_ok_in_doubt && self.flags[OK] == Some(false);
        let is_lost = || (self.file.doubts).takes_other("lost", self.lines[1], explain);
        match self.word {
            Word::Fail => Err(Unfit::Failed),
            word if !word.is_success() || (is_in_doubt && is_lost()) => Err(Unfit::Unknown),
            _ => Ok(()),
        }
    }

    pub fn is_ok(self) -> bool {
        self.outcome().is_ok()
    }

    pub fn argument(self) -> &'a Value {
        self.told.argument()
    }

    /// The argument of a call that must have one, if only nil.
    pub fn given(self) -> Result<&'a Value, String> {
        let name = self.f.stray_argument.map_or("NAME", |it| &it.column.path);
        let cause = "is missing: there is no `value`; for another name";
        let missing = || format!("{cause}, use --alias {}=argument", shown(name));
        self.told.argument.as_deref().ok_or_else(missing)
    }

    /// The argument of a call that may have none. A struct's zero is none, unless others have more.
    pub fn optional(self) -> Result<Option<&'a Value>, String> {
        let argument = self.argument();
        if let (Value::Nil, Some(name)) = (argument, self.f.stray_argument) {
            let hint = choice(name, "argument", "ignored");
            return Err(format!("may be in `{name}`; {hint} settles it"));
        }
        let is_unset = self.file.schema.has_records && !self.f.has_arguments;
        Ok((!is_unset && !argument.is_nil()).then_some(argument))
    }

    /// Whether the argument is a record's `value`, in a file where that also holds the results.
    pub fn may_be_result(self) -> bool {
        self.is_in_value() && self.file.functions.iter().all(|f| !f.has_results)
    }

    /// The two parts of a compare-and-set's argument.
    pub fn change(self) -> Result<(&'a Value, &'a Value), String> {
        let argument = self.argument();
        let from = argument.field(&["from", "old", "expected"]);
        let named = from.zip(argument.field(&["to", "new", "value"]));
        let named = named.filter(|_| argument.entries().is_some_and(|it| it.len() == 2));
        named.map_or_else(|| argument.pair("[from to]"), Ok)
    }

    /// What tells its object from all others. Of several syntaxes, each has its own type for a name.
    pub fn object(self) -> Value {
        let name = |it: &Value| match self.file.schema.syntaxes.len() {
            1 => it.clone(),
            _ => Value::Text(it.plain().into()),
        };
        let all = [self.labels[0], self.object, self.labels[1]].into_iter();
        match all.filter(|it| !it.is_nil()).map(name).at_most_one() {
            Ok(only) => only.unwrap_or_default(),
            Err(several) => Value::List(several.collect()),
        }
    }

    /// Whether a field says which object it is for.
    pub fn is_named(self) -> bool {
        !(self.object.is_nil() && self.key.is_nil() && self.labels[1].is_nil())
    }

    /// Refuses a call with an argument that the model has no use for, and that may name an object.
    /// Knossos puts a read's result into its invocation, and generators fill in values for all.
    pub fn takes_nothing(self) -> Result<(), String> {
        let (argument, schema) = (self.argument(), self.file.schema);
        let is_result = || !self.is_ok() || self.is_in_value() || self.observed() == Ok(argument);
        let hint = match self.result().boolean() {
            Some(_) => {
                "; use --alias NAME=found for a flag beside it, or NAME=object for an object's name"
            }
            None => "; if its field names an object, use --alias NAME=object",
        };
        match argument.items() {
            Some([_, Value::Nil]) => Err(argument.is_not("nil")),
            _ if argument.is_zero() || self.is_named() => Ok(()),
            _ if schema.is_jepsens || schema.has_structs => Ok(()),
            _ if self.in_value[0] && is_result() => Ok(()),
            _ => Err(argument.is_not("nil") + hint),
        }
    }
}
