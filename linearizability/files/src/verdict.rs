//! From files to a verdict, by way of every reading that they allow.

use std::io::Read;

use augtree_checker::Report;
use augtree_page::clip::visible;

use crate::calls::{self, Calls, View};
use crate::doubt::Doubts;
use crate::error::ReadError;
use crate::load::{Loaded, load};
use crate::options::{ModelName, Options};
use crate::progress::Watch;
use crate::schema::Schema;
use crate::table::Table;
use crate::{syntax, text};

/// On how many of a file's first calls other models are tried.
const SAMPLE: usize = 10_000;

/// The name of a file, and a way to open it.
pub(crate) type Input<'a> = (
    String,
    Box<dyn FnOnce() -> Result<Box<dyn Read + 'a>, ReadError> + 'a>,
);

pub(crate) fn unnamed<'a>(input: impl Read + 'a) -> Input<'a> {
    (String::new(), Box::new(|| Ok(Box::new(input))))
}

/// The calls in the files, which together are one history.
pub(crate) fn read(
    inputs: Vec<Input>,
    options: &Options,
    watch: &mut Watch,
) -> Result<Calls, ReadError> {
    let (mut table, mut names) = (Table::new(&options.aliases), Vec::new());
    for (file, (name, open)) in (0..).zip(inputs) {
        let text = open().and_then(|mut input| text::read(&mut input, file, watch));
        let text = text.map_err(|error| ReadError {
            file: Some(file as usize),
            ..error
        })?;
        syntax::read(&text, file, &mut table, watch)?;
        names.push(visible(name));
    }
    calls::read(&Schema::settle(table)?, options.by_time, &names, watch)
}

pub(crate) fn check(
    mut calls: Calls,
    options: &Options,
    watch: &mut Watch,
) -> Result<Report<'static>, ReadError> {
    let sample = calls.first(SAMPLE);
    let suggest = |mut error: ReadError| {
        error.cause.extend(suggestion(options, &sample));
        error
    };
    calls.settle(options).map_err(suggest)?;
    let mut doubts = Doubts::default();
    // A reading under which the file makes no sense is none.
    let first = load(options, &View::new(&calls, &doubts));
    let mut loaded = match first {
        Ok(loaded) => loaded,
        Err(error) => loop {
            if !doubts.advance() {
                return Err(suggest(error));
            } else if let Ok(loaded) = load(options, &View::new(&calls, &doubts)) {
                break loaded;
            }
        },
    };
    if !doubts.are_met() {
        drop(calls);
        loaded.decide(watch);
    } else if let Some(verdict) = loaded.decide(watch) {
        agree(&mut *loaded, verdict, &calls, options, doubts, watch)?;
    }
    Ok(loaded.report())
}

/// Checks the other readings, which must all give the `verdict` of the first.
fn agree(
    first: &mut dyn Loaded,
    verdict: bool,
    calls: &Calls,
    options: &Options,
    mut doubts: Doubts,
    watch: &mut Watch,
) -> Result<(), ReadError> {
    let mut readings = 1;
    while doubts.advance() {
        let Ok(mut other) = load(options, &View::new(calls, &doubts)) else {
            continue;
        };
        let other = other.decide(watch);
        if watch.has_stopped {
            first.reopen();
            return Ok(());
        } else if let Some(error) = doubts.blame().filter(|_| other != Some(verdict)) {
            return Err(error);
        }
        readings += 1;
    }
    let source = first.source();
    source
        .reading
        .notes
        .extend((readings > 1).then(|| format!("it can be read in {readings} ways, which agree")));
    source
        .warnings
        .extend(calls.timed.as_ref().map(|([earlier, line], _)| {
        format!(
            "line {line} is timed before line {earlier}, but the verdict is the same with --by-time"
        )
    }));
    Ok(())
}

/// The end of an error, with the options under which `calls` can be read, if the given ones
/// are not such.
fn suggestion(given: &Options, calls: &Calls) -> Option<String> {
    let fits = |options: &Options| {
        let mut calls = calls.clone();
        calls.settle(options).is_ok()
            && load(options, &View::new(&calls, &Doubts::default())).is_ok()
    };
    let all = |independent| {
        ModelName::ALL
            .iter()
            .map(move |&model| (model, independent))
    };
    let (own, other) = (
        (given.model, given.independent),
        (given.model, !given.independent),
    );
    let mut choices = [other].into_iter().chain(all(false)).chain(all(true));
    (!fits(given)).then_some(())?;
    let (model, independent) = choices.find(|&(model, independent)| {
        (model, independent) != own
            && fits(&Options {
                independent,
                ..Options::new(model)
            })
    })?;
    Some(format!(
        "; the file fits --model {model}{}",
        if independent { " --independent" } else { "" }
    ))
}
