//! Sets up the model that the options name, and finds another when a file does not fit it.

use augtree_model::Kind;

use super::pair::Calls;
use super::{ModelName, Options, ReadError, load};
use crate::models::{
    Balances, Bank, Contents, FileModel, Keyed, Lock, MultiRegister, Ranked, Register, Text,
};
use crate::value::Value;
use augtree_checker::sequential::{Counter, PriorityQueue, Queue, Stack};

/// On how many of a file's first calls other models are tried.
pub(super) const SAMPLE: usize = 10_000;

/// Something to do with a model of any type.
pub(super) trait Task {
    type Output;

    /// `model` is that of one object.
    fn run<M: FileModel>(self, model: M, calls: Calls) -> Result<Self::Output, ReadError>;
}

/// Gives `task` the model of `options`, made ready for `calls`.
pub(super) fn run<T: Task>(
    options: &Options,
    mut read: Calls,
    task: T,
) -> Result<T::Output, ReadError> {
    let is_keyed = options.independent || options.model == ModelName::Kv;
    if is_keyed {
        load::split_keys(&mut read.calls)?;
    }
    let initial = options
        .initial
        .as_ref()
        .map(|literal| literal.value(read.is_edn));
    let bad_initial = |cause| ReadError::whole(format_args!("--initial {cause}"));
    let calls = &read.calls;
    match options.model {
        ModelName::Set => task.run(Contents::new(Kind::Set, calls), read),
        ModelName::Map => task.run(Contents::new(Kind::Map, calls), read),
        ModelName::Multiset => task.run(Contents::new(Kind::Multiset, calls), read),
        ModelName::CasRegister => {
            let register = Register::new(
                initial.cloned().unwrap_or_default(),
                options.nil_reads_match,
            );
            task.run(
                if is_keyed {
                    register
                } else {
                    register.reading(calls)
                },
                read,
            )
        }
        ModelName::MultiRegister => task.run(
            MultiRegister::new(initial, options.nil_reads_match, calls),
            read,
        ),
        ModelName::Kv => {
            let absent = initial
                .filter(|value| **value != Value::Nil)
                .map(Value::text)
                .transpose()
                .map_err(bad_initial)?;
            task.run(
                Text::new(absent.unwrap_or_default(), calls, &mut read.warnings),
                read,
            )
        }
        ModelName::Mutex => task.run(Lock::default(), read),
        ModelName::ReentrantMutex => task.run(Lock::reentrant(&read.processes), read),
        ModelName::Counter => task.run(
            Counter::new(initial.map_or(Ok(0), Value::integer).map_err(bad_initial)?),
            read,
        ),
        ModelName::Queue => task.run(Queue::<Value>::new(), read),
        ModelName::Stack => task.run(Stack::<Value>::new(), read),
        ModelName::PriorityQueue => task.run(PriorityQueue::<Ranked>::new(), read),
        ModelName::Bank => task.run(
            Bank::new(
                initial.map(Balances::of).transpose().map_err(bad_initial)?,
                calls,
            ),
            read,
        ),
    }
}

/// Only reads the calls.
struct Fit;

impl Task for Fit {
    type Output = ();

    fn run<M: FileModel>(self, model: M, calls: Calls) -> Result<(), ReadError> {
        load::typed(&Keyed::new(model), calls).map(drop)
    }
}

/// The end of an error, with the options under which `calls` can be read, if the given ones
/// are not such.
pub(super) fn suggestion(given: &Options, calls: &Calls) -> Option<String> {
    use ModelName::*;
    // Those that take fewer files come first.
    const ORDER: [ModelName; 13] = [
        Bank,
        Counter,
        Stack,
        Queue,
        Set,
        CasRegister,
        Kv,
        MultiRegister,
        Map,
        Multiset,
        PriorityQueue,
        Mutex,
        ReentrantMutex,
    ];
    run(given, calls.clone(), Fit).err()?;
    let others = [false, true]
        .into_iter()
        .flat_map(|independent| ORDER.map(|model| (model, independent)));
    let mut choices = [(given.model, !given.independent)]
        .into_iter()
        .chain(others);
    let (model, independent) = choices.find(|&(model, independent)| {
        let options = Options {
            independent,
            ..Options::new(model)
        };
        (model, independent) != (given.model, given.independent)
            && run(&options, calls.clone(), Fit).is_ok()
    })?;
    Some(format!(
        "; the file fits --model {model}{}",
        if independent { " --independent" } else { "" }
    ))
}
