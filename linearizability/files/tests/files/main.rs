//! History files: each model, the forms that input takes, and each error.

mod errors;
mod forms;
mod hard;
mod models;
mod properties;
mod recorders;
mod reports;

use augtree_checker::Report;
use augtree_history_files::{self as file, Options, ReadError};

/// A model's name, and then options as the command takes them.
fn options(words: &str) -> Options {
    let mut words = words.split(" --");
    let mut options = Options::new(words.next().unwrap().parse().unwrap());
    for option in words {
        match option.split_once(' ').unwrap_or((option, "")) {
            ("independent", _) => options.independent = true,
            ("nil-reads-match", _) => options.nil_reads_match = true,
            ("by-time", _) => options.by_time = true,
            ("cells", kind) => options.cells_are_numbers = Some(kind == "numbers"),
            ("initial", value) => options.initial = Some(value.parse().unwrap()),
            ("alias", alias) => options.aliases.push(alias.parse().unwrap()),
            _ => panic!("there is no option {option}"),
        }
    }
    options
}

fn read(model: &str, input: impl AsRef<[u8]>) -> Result<Report<'static>, ReadError> {
    file::check(input.as_ref(), &options(model), || false)
}

#[track_caller]
fn refused(model: &str, text: &str, cause: &str) {
    let error = read(model, text).expect_err(text);
    assert!(error.cause.contains(cause), "{error}\n{text}");
}

/// `GOOD|BAD` between `«` and `»` makes a linearizable history and its twin.
#[track_caller]
fn twins_with(options: &Options, text: &str, encode: impl Fn(String) -> Vec<u8>) {
    let (before, rest) = text.split_once('«').unwrap();
    let (choices, after) = rest.split_once('»').unwrap();
    let (good, bad) = choices.split_once('|').unwrap();
    for (choice, legal) in [(good, true), (bad, false)] {
        let text = format!("{before}{choice}{after}");
        let report = file::check(&*encode(text.clone()), options, || false)
            .unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(report.is_linearizable(), Some(legal), "{report}\n{text}");
    }
}

#[track_caller]
fn twins(model: &str, text: &str) {
    twins_with(&options(model), text, String::into_bytes);
}

/// One process's calls, each written `f argument => result`, as log lines.
fn calls(calls: &str) -> String {
    let lines = calls.split(';').map(|call| {
        let (call, result) = call.split_once("=>").unwrap();
        format!(
            "0 :invoke :{}\n0 :ok :{} {result}\n",
            call.trim(),
            call.split_whitespace().next().unwrap()
        )
    });
    lines.collect()
}
