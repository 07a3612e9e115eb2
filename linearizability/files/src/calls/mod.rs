//! A file's operations, before any model is asked. [`pair`] makes them of the entries, and a model
//! sees each as a [`Call`].

mod answer;
mod call;
mod clock;
mod flags;
mod pair;
mod parts;

use augtree_checker::report::Reading;
use rustc_hash::FxHashMap;

use crate::error::{Line, ReadError};
use crate::names::{Alias, Word};
use crate::options::{ModelName, Options};
use crate::value::Value;
pub(crate) use answer::Unfit;
pub(crate) use call::{Call, View};
pub(crate) use pair::read;

/// The names of a compare-and-set.
pub(crate) const CAS: [&str; 3] = ["cas", "compareandswap", "compareandset"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Ok,
    /// It never took effect.
    Failed,
    /// It may take effect at any time after its invocation, or never.
    Unknown,
}

/// One operation as the file tells it.
#[derive(Clone)]
pub(crate) struct Told {
    pub process: usize,
    f: usize,
    pub key: Value,
    /// Which object it is for. Where each key has its own, the `key` is moved here.
    pub object: Value,
    /// `None` where the field is absent, and not just nil.
    argument: Option<Value>,
    result: Option<Value>,
    /// Whether the argument, and the result, stood in a field that may hold either.
    in_value: [bool; 2],
    word: Word,
    /// See [`flags`].
    flags: [Option<bool>; 3],
    /// The lines and the ticks of its start and its end.
    pub lines: [Line; 2],
    pub ticks: [u64; 2],
}

/// An `f`, and what its calls that succeeded have in common.
#[derive(Clone, Default)]
pub(crate) struct Function {
    pub spelled: String,
    /// [`folded`](crate::value::folded), as models match it.
    pub name: String,
    /// A field of unknown meaning that its invocations had, and one that only its completions had.
    strays: [Option<String>; 2],
    count: usize,
    /// How many have an argument that is not zero.
    arguments: usize,
    /// How many have a result that is neither nil nor their own `value`, and how many have flags beside one that
    /// is no zero and no status.
    pub results: usize,
    values: usize,
    /// How many return 0 or 1, and how many 1 or true.
    bits: usize,
    trues: usize,
    /// For each flag, how many say no and how many yes.
    flags: [[usize; 2]; 3],
}

/// All that a file says.
#[derive(Clone, Default)]
pub(crate) struct Calls {
    pub told: Vec<Told>,
    functions: Vec<Function>,
    /// By number: each process, and its name in a report.
    pub processes: Vec<(Value, String)>,
    aliases: Vec<Alias>,
    pub reading: Reading,
    pub skipped: usize,
    pub warnings: Vec<String>,
    /// Where the timestamps first contradict the order of the file, and the ticks that they give.
    pub timed: Option<([Line; 2], Vec<[u64; 2]>)>,
    /// What the file says that the object held at first, with the line and the field.
    pub initial: Option<(Line, String, Value)>,
    pub has_records: bool,
    pub is_csv: bool,
    pub is_edn: bool,
    pub is_jepsens: bool,
    /// Whether results are fields of a struct, which has them all for every function, set or not.
    has_structs: bool,
    /// The field with the role ok, and whether its false may tell of an error, as no other does.
    ok_field: String,
    is_ok_in_doubt: bool,
    /// The field that names objects, and whether the user said so.
    pub object_field: Option<(String, bool)>,
    /// Whether all that is written is 0 or 1, so that such a result may be a value.
    pub holds_bits: bool,
    cells: Cells,
}

/// What cells such as `2.10` and `[1, 2]` are.
#[derive(Clone, Default)]
enum Cells {
    /// All are text.
    Text,
    /// Those that look like numbers are text, and the others are what they look like.
    Labels,
    #[default]
    Typed,
    /// They are what they look like, but these two spell one number.
    Clashing(Line, [Value; 2]),
}

impl Told {
    fn values(&self) -> impl Iterator<Item = &Value> {
        self.argument.iter().chain(&self.result)
    }

    /// Whether an event's `value` only repeats that of its invocation, as Jepsen's do.
    fn is_echo(&self) -> bool {
        self.in_value[1] && self.result == self.argument
    }

    fn has_succeeded(&self) -> bool {
        !matches!(
            self.word,
            Word::Error | Word::Fail | Word::Info | Word::Invoke
        )
    }
}

impl Calls {
    /// A copy of the first `count` calls.
    pub fn first(&mut self, count: usize) -> Self {
        let (told, timed) = (std::mem::take(&mut self.told), self.timed.take());
        let first = Self {
            told: told.iter().take(count).cloned().collect(),
            ..self.clone()
        };
        (self.told, self.timed) = (told, timed);
        first
    }

    /// Makes the calls ready for the model of `options`.
    pub fn settle(&mut self, options: &Options) -> Result<(), ReadError> {
        let is_kv = options.model == ModelName::Kv;
        let is_named = self
            .object_field
            .as_ref()
            .is_some_and(|(_, is_aliased)| *is_aliased);
        if is_kv || options.independent || is_named {
            let has_keys = self.is_csv && self.reading.fields.iter().any(|(_, role)| role == "key");
            for told in &mut self.told {
                if is_kv && has_keys && told.key.is_nil() {
                    told.key = Value::Text("".into());
                }
                split_key(told, is_kv, self.has_records).map_err(|(end, cause)| {
                    let (part, f) = (["argument", "result"][end], &self.functions[told.f].spelled);
                    ReadError::at(told.lines[end], format_args!("the {part} of `{f}` {cause}"))
                })?;
            }
            self.object_field = None;
        }
        self.holds_bits =
            (self.told.iter().filter_map(|told| told.argument.as_ref())).all(|argument| {
                argument.is_nil()
                    || argument
                        .items()
                        .unwrap_or(std::slice::from_ref(argument))
                        .iter()
                        .all(is_bit)
            });
        for told in self.told.iter().filter(|told| told.has_succeeded()) {
            let (f, result) = (&mut self.functions[told.f], told.result.as_ref());
            f.count += 1;
            f.arguments += usize::from(
                told.argument
                    .as_ref()
                    .is_some_and(|argument| !argument.is_zero()),
            );
            let own = result.filter(|result| !result.is_nil() && !told.is_echo());
            f.results += usize::from(own.is_some());
            let is_value = |own: &Value| {
                !own.is_zero() && own.boolean().is_none() && Word::of(own, &[]).is_none()
            };
            f.values += usize::from(told.flags != [None; 3] && own.is_some_and(is_value));
            f.bits += usize::from(result.is_some_and(is_bit));
            f.trues += usize::from(result.and_then(Value::flag) == Some(true));
            for (counts, flag) in f.flags.iter_mut().zip(told.flags) {
                flag.inspect(|&flag| counts[usize::from(flag)] += 1);
            }
        }
        flags::settle(self);
        self.cells = self.cells(options);
        Ok(())
    }

    fn cells(&self, options: &Options) -> Cells {
        let values = || {
            self.told
                .iter()
                .flat_map(|told| told.values().map(move |value| (told, value)))
        };
        let is_text =
            |value: &Value| matches!(value, Value::Text(text) if Word::named(text).is_none());
        match options.cells_are_numbers {
            Some(true) => return Cells::Typed,
            _ if options.model.holds_text() => return Cells::Text,
            _ if !self.is_csv => return Cells::Typed,
            None if !values().any(|(_, value)| is_text(value)) => {}
            _ => return Cells::Labels,
        }
        let mut spellings = FxHashMap::default();
        for (told, value) in values() {
            // The parts of a `cas` may be cells of their own.
            for value in value.items().unwrap_or(std::slice::from_ref(value)) {
                if let Value::Written(cell) = value
                    && let Value::Number(number) = &cell.1
                    && let Some(other) = spellings
                        .insert(number, value)
                        .filter(|other| *other != value)
                {
                    return Cells::Clashing(told.lines[1], [other.clone(), value.clone()]);
                }
            }
        }
        Cells::Typed
    }
}

fn is_bit(value: &Value) -> bool {
    matches!(value, Value::Int(0 | 1))
}

/// Moves a call's key into its `object`, from its own field or from values `[key value]`. An error
/// says which of the call's two ends is at fault.
fn split_key(told: &mut Told, is_kv: bool, is_record: bool) -> Result<(), (usize, String)> {
    if !told.object.is_nil() {
        if is_kv && !told.key.is_nil() {
            told.object = Value::List([told.object.clone(), std::mem::take(&mut told.key)].into());
        }
        return Ok(());
    } else if !told.key.is_nil() {
        told.object = std::mem::take(&mut told.key);
        return Ok(());
    }
    let given = told.argument.take().unwrap_or_default();
    (told.object, told.argument) = match given.items() {
        Some([key, argument]) => (key.clone(), Some(argument.clone())),
        Some([key, from, to]) if is_kv => (
            key.clone(),
            Some(Value::List([from.clone(), to.clone()].into())),
        ),
        None if is_kv && !given.is_nil() && !(is_record && told.in_value[0]) => (given, None),
        _ => {
            return Err((
                0,
                given.is_not("a pair [key value] where there is no `key` field"),
            ));
        }
    };
    match told.result.as_ref().and_then(Value::items) {
        Some([key, result]) if *key == told.object => told.result = Some(result.clone()),
        Some([other, _]) if told.in_value[1] => {
            return Err((1, other.is_not("for the key of its invocation")));
        }
        _ => {}
    }
    Ok(())
}
