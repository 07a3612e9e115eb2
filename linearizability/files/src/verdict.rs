//! From files to a verdict, by way of every reading that they allow.

use std::io::Read;
use std::path::Path;

use augtree_checker::Report;
use augtree_page::clip::visible;

use crate::calls::Calls;
use crate::doubt::{Doubt, Doubts};
use crate::error::{ReadError, shown};
use crate::load::{Loaded, load};
use crate::options::{ModelName, Options};
use crate::progress::Watch;
use crate::schema::Schema;
use crate::table::Table;
use crate::{store, syntax, text};

/// On how many of a file's first entries other models are tried.
const SAMPLE: usize = 20_000;

pub(crate) enum Input<'a> {
    Stream(&'a mut dyn Read),
    Path(&'a Path),
}

/// The entries of the files, which together are one history.
pub(crate) fn read(
    inputs: Vec<Input>,
    options: &Options,
    watch: &mut Watch,
) -> Result<Schema, ReadError> {
    let mut table = Table::new(options);
    for (file, input) in (0..).zip(inputs) {
        let (name, text) = match input {
            Input::Stream(stream) => ("-".to_owned(), text::read(stream, file, watch)),
            Input::Path(path) => {
                let text = store::open(path).and_then(|mut it| text::read(&mut it, file, watch));
                (visible(path.display()), text)
            }
        };
        table.files.push(name);
        let file = Some(file as usize);
        let text = text.map_err(|error| ReadError { file, ..error })?;
        syntax::read(&text, &mut table, options, watch)?;
    }
    Schema::settle(table)
}

/// Not generic, so that the search is compiled for each model once, and not for each caller.
pub(crate) fn check(
    inputs: Vec<Input>,
    options: &Options,
    watch: &mut Watch,
) -> Result<Report<'static>, ReadError> {
    match read(inputs, options, watch).and_then(|schema| agree(schema, options, watch)) {
        Err(_) if watch.has_stopped => Ok(Report::unread()),
        loaded => Ok(loaded?.report()),
    }
}

/// The history under the reading that `doubts` stands at.
fn reading(
    schema: &mut Schema,
    options: &Options,
    doubts: &Doubts,
    watch: &mut Watch,
) -> Result<Loaded, ReadError> {
    if let Some((line, number)) = &schema.table.odd_number {
        let options = "use --cells text or --cells numbers";
        let explain = || format!("{} is a number or a text; {options}", shown(number));
        let are_texts = doubts.takes_other(Doubt::Texts, *line, explain);
        schema.table.spell(are_texts);
    }
    load(&Calls::read(schema, options, doubts, watch)?)
}

/// Checks every reading that makes sense, and returns the first if they all give its verdict.
fn agree(mut schema: Schema, options: &Options, watch: &mut Watch) -> Result<Loaded, ReadError> {
    let (mut doubts, mut error, mut readings) = (Doubts::default(), None, 1);
    let mut first = loop {
        match reading(&mut schema, options, &doubts, watch) {
            Ok(loaded) => break loaded,
            Err(other) if doubts.advance() => error = error.or(Some(other)),
            Err(other) => return Err(suggest(error.unwrap_or(other), schema, options, watch)),
        }
    };
    if !doubts.are_met() {
        schema = Schema::default();
    }
    let verdict = first.decide(watch);
    while verdict.is_some() && doubts.advance() {
        let other = reading(&mut schema, options, &doubts, watch);
        match other.map(|mut other| other.decide(watch)) {
            Ok(other) if other == verdict => readings += 1,
            Err(_) if !watch.has_stopped => {}
            _ => return Err(doubts.blame()),
        }
    }
    let note = (readings > 1).then(|| format!("it can be read in {readings} ways, which agree"));
    first.source.reading.notes.extend(note);
    Ok(first)
}

/// Adds to `error` the options under which the file can be read, if the given ones are not such.
fn suggest(
    mut error: ReadError,
    mut schema: Schema,
    own: &Options,
    watch: &mut Watch,
) -> ReadError {
    schema.table.rows.truncate(SAMPLE);
    let mut fits = |(model, independent)| {
        let mut options = own.clone();
        (options.model, options.independent) = (model, independent);
        reading(&mut schema, &options, &Doubts::default(), watch).is_ok()
    };
    let models = ModelName::ALL.iter().copied();
    let others = [false, true].map(|independent| models.clone().map(move |it| (it, independent)));
    let same = [own.independent, !own.independent].map(|independent| (own.model, independent));
    let mut choices = same.into_iter().chain(others.into_iter().flatten());
    if let Some((model, independent)) = choices.find(|&it| fits(it)).filter(|&it| it != same[0]) {
        let flag = if independent { " --independent" } else { "" };
        error.cause += &format!("; the file fits --model {model}{flag}");
    }
    error
}
