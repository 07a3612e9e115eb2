//! From files to a verdict, by way of every reading that they allow.

use std::io::Read;
use std::path::Path;

use augtree_checker::Report;
use augtree_page::clip::visible;
use itertools::iproduct;

use crate::calls::Calls;
use crate::doubt::Doubts;
use crate::error::{ReadError, shown};
use crate::models::{Loaded, load};
use crate::options::{ModelName, Options};
use crate::progress::{Progress, Watch};
use crate::schema::Schema;
use crate::table::Table;
use crate::{store, syntax, text};

/// On how many of a file's first entries other models are tried.
const SAMPLE: usize = 20_000;

type Checked = Result<Report<'static>, ReadError>;

/// Checks the files, which together are one history. The path `-` stands for `stream`. This is not
/// generic, so that the search is compiled for each model once, and not for each caller.
pub(crate) fn check(
    paths: &[&Path],
    stream: &mut dyn Read,
    options: &Options,
    stop: &mut dyn FnMut(Progress) -> bool,
) -> Checked {
    let watch = &mut Watch::new(stop);
    match read(paths, stream, options, watch).and_then(|it| agree(it, options, watch)) {
        Err(_) if watch.has_stopped => Ok(Report::unread()),
        checked => checked,
    }
}

fn read(
    paths: &[&Path],
    stream: &mut dyn Read,
    options: &Options,
    watch: &mut Watch,
) -> Result<Schema, ReadError> {
    let mut table = Table::new(options);
    for (file, &path) in (0..).zip(paths) {
        table.files.push(visible(path.display()));
        let text = match path == Path::new("-") {
            true => text::read(stream, file, watch),
            false => store::open(path).and_then(|mut it| text::read(&mut it, file, watch)),
        };
        let file = Some(file as usize);
        let text = text.map_err(|error| ReadError { file, ..error })?;
        syntax::read(&text, &mut table, options, watch)?;
    }
    Schema::settle(table)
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
        let are_texts = doubts.takes_other("texts", *line, explain);
        schema.table.spell(are_texts);
    }
    load(&Calls::read(schema, options, doubts, watch)?)
}

/// Checks every reading that makes sense, and reports on the first if they all give its verdict.
fn agree(mut schema: Schema, options: &Options, watch: &mut Watch) -> Checked {
    let (mut doubts, mut error, mut readings) = (Doubts::default(), None, 1);
    let first = loop {
        match reading(&mut schema, options, &doubts, watch) {
            Ok(loaded) => break loaded,
            Err(other) if doubts.advance() => error = error.or(Some(other)),
            Err(other) => return Err(suggest(error.unwrap_or(other), schema, options, watch)),
        }
    };
    if !doubts.are_met() {
        schema = Schema::default();
    }
    let mut report = first(watch);
    while report.is_linearizable().is_some() && doubts.advance() {
        match reading(&mut schema, options, &doubts, watch).map(|other| other(watch)) {
            Ok(other) if other.is_linearizable() == report.is_linearizable() => readings += 1,
            Err(_) if !watch.has_stopped => {}
            _ => return Err(doubts.blame()),
        }
    }
    if readings > 1 {
        report.note(format!("it can be read in {readings} ways, which agree"));
    }
    Ok(report)
}

/// Adds to `error` the options under which the file can be read, if the given ones are not such.
fn suggest(error: ReadError, mut schema: Schema, own: &Options, watch: &mut Watch) -> ReadError {
    schema.table.rows.truncate(SAMPLE);
    let fits = |&(independent, model): &_| {
        let mut options = own.clone();
        (options.model, options.independent) = (model, independent);
        reading(&mut schema, &options, &Doubts::default(), watch).is_ok()
    };
    let same = [own.independent, !own.independent].map(|independent| (independent, own.model));
    let others = iproduct!([false, true], ModelName::ALL.iter().copied());
    let found = same.into_iter().chain(others).find(fits);
    let Some((independent, model)) = found.filter(|&it| it != same[0]) else {
        return error;
    };
    let flag = if independent { " --independent" } else { "" };
    let cause = format!("{}; the file fits --model {model}{flag}", error.cause);
    ReadError { cause, ..error }
}
