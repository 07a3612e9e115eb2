//! `augtree check`.

mod allocator;
mod budget;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::ensure;
use augtree_checker::Report;
use augtree_history_files::{
    self as file, Alias, Literal, ModelName, Options, Progress, ReadError,
};
use augtree_page::clip::visible;
use augtree_page::{Page, Tone};
use bytesize::ByteSize;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use crate::output::{self, Output, Status};
pub use budget::parse_time;
use budget::{Budget, Spent};

const EXAMPLES: &str = r#"
  augtree check --model cas-register --timeout 30s *.edn   Jepsen's histories
  augtree check --model kv --html timeline.html run.log    and a page that draws one
  augtree check --model multi-register store/latest        a Jepsen or Maelstrom run
  augtree check --model kv --merge client-*.csv            one file from each client
  augtree check --model set history.jsonl                  your own, such as:

  {"process": 0, "type": "invoke", "f": "insert", "value": 3}
  {"process": 0, "type": "ok", "f": "insert", "value": true}"#;

/// Check history files for linearizability
#[derive(clap::Args)]
#[command(after_help = output::after_help(EXAMPLES))]
pub struct Args {
    /// What the object should behave as
    #[arg(long, value_name = "NAME", value_parser = model_names())]
    model: ModelName,
    /// Histories in JSON, EDN, CSV or Jepsen's log lines, gzipped or not, or store folders; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Give up on a file after this long: 30s, 2m, 500ms [default: never]
    #[arg(long, value_name = "TIME", value_parser = budget::parse_time)]
    timeout: Option<Duration>,
    /// Give up on a file at this much memory: 512MiB, 2GB [default: half the machine's, at most 4GiB]
    #[arg(long, value_name = "SIZE", value_parser = budget::parse_memory)]
    max_memory: Option<ByteSize>,
    /// Write a page with each history's timeline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// What a register, a key, a counter or a bank holds at first; a map gives each of several its own [default: nil in cas-register, 0 in multi-register]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    initial: Option<Literal>,
    /// Let a register's read of nil match any state, as Knossos does
    #[arg(long)]
    nil_reads_match: bool,
    /// Check one object for each key: the `key` field, or values written as [key value]
    #[arg(long)]
    independent: bool,
    /// Order events by their timestamps, and not as they stand in the file
    #[arg(long)]
    by_time: bool,
    /// Check the files as one history, ordered by their timestamps: each has clients of its own
    #[arg(long)]
    merge: bool,
    /// What 2.10 and 2.1 are in CSV or JSON [default: text in a CSV file of texts; otherwise both are checked, where values may be text]
    #[arg(long, value_name = "KIND", value_parser = ["text", "numbers"])]
    cells: Option<String>,
    /// Say what a field, a function, a type or a process stands for: observed=result, zone=ignored, 0=get, error=fail, monitor=nemesis
    #[arg(long, value_name = "NAME=MEANING", allow_hyphen_values = true)]
    alias: Vec<Alias>,
}

fn model_names() -> impl TypedValueParser<Value = ModelName> {
    PossibleValuesParser::new(ModelName::ALL.iter().map(|model| model.as_str()))
        .try_map(|name| name.parse::<ModelName>())
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// The file that is read for `path`. If a folder has none, checking it says so.
fn located(path: &Path) -> PathBuf {
    file::locate(path).unwrap_or_else(|_| path.to_owned())
}

/// What to call a history that is in these files.
fn name(paths: &[PathBuf]) -> String {
    let first = paths[0].display().to_string();
    match paths.len() - 1 {
        0 => first,
        others => format!("{first} and {others} more"),
    }
}

impl Args {
    fn options(&self) -> anyhow::Result<Options> {
        let registers = matches!(
            self.model,
            ModelName::CasRegister | ModelName::MultiRegister
        );
        ensure!(
            self.model.takes_initial() || self.initial.is_none(),
            "--initial is for cas-register, multi-register, kv, counter and bank"
        );
        ensure!(
            registers || !self.nil_reads_match,
            "--nil-reads-match is for cas-register and multi-register"
        );
        ensure!(
            self.files.iter().filter(|path| is_stdin(path)).count() < 2,
            "standard input can be read only once"
        );
        let inputs: Vec<_> = self.files.iter().map(|path| located(path)).collect();
        output::spare_inputs(self.html.as_deref(), &inputs, "history")?;
        let mut options = Options::new(self.model);
        options.initial.clone_from(&self.initial);
        options.nil_reads_match = self.nil_reads_match;
        options.independent = self.independent;
        options.by_time = self.by_time || self.merge;
        options.cells_are_numbers = self.cells.as_deref().map(|kind| kind == "numbers");
        options.aliases.clone_from(&self.alias);
        Ok(options)
    }
}

/// What became of one history.
enum Outcome {
    Decided(Box<Report<'static>>),
    Undecided(Spent, Progress),
    Unreadable(ReadError),
}

impl Outcome {
    fn of(paths: &[PathBuf], options: &Options, budget: &mut Budget) -> Self {
        let (own, options) = (paths.to_owned(), options.clone());
        let result = budget.run(&visible(name(paths)), move |stop| {
            file::check_merged(&own, &options, stop)
        });
        match result {
            Ok(Ok(report)) => Outcome::Decided(Box::new(report)),
            Ok(Err(error)) => Outcome::Unreadable(error),
            Err((spent, progress)) => Outcome::Undecided(spent, progress),
        }
    }

    fn status(&self) -> Status {
        match self {
            Outcome::Decided(report) => match report.is_linearizable() {
                Some(true) => Status::Holds,
                Some(false) => Status::Violation,
                None => Status::Undecided,
            },
            Outcome::Undecided(..) => Status::Undecided,
            Outcome::Unreadable(_) => Status::BadInput,
        }
    }

    fn text(&self) -> String {
        match self {
            Outcome::Decided(report) => report.to_string(),
            Outcome::Undecided(Spent::Interrupted, progress) => {
                format!("undecided (interrupted: {progress})")
            }
            Outcome::Undecided(spent, _) => format!("undecided ({spent})"),
            Outcome::Unreadable(error) => error.to_string(),
        }
    }

    fn print(&self, name: &str, out: &Output) {
        let name = visible(name);
        match self {
            Outcome::Unreadable(ReadError {
                line: Some(line),
                cause,
                ..
            }) => out.error(format_args!("{name}:{line}: {}", visible(cause))),
            Outcome::Unreadable(error) => out.error(format_args!("{name}: {}", visible(error))),
            _ => {
                let text = self.text();
                let (verdict, rest) = text.split_at(text.find(" (").unwrap_or(text.len()));
                out.line(format_args!(
                    "{name}: {}{rest}",
                    self.status().paint(verdict)
                ));
            }
        }
    }

    fn json(&self, name: &str) -> serde_json::Value {
        let mut object = match self {
            Outcome::Decided(report) => json!(report),
            Outcome::Undecided(spent, progress) => {
                let mut object = json!({ "verdict": "undecided", "budget": spent.option() });
                if let Progress::Checking { placed, of } = progress {
                    object["progress"] = json!({ "placed": placed, "of": of });
                }
                object
            }
            Outcome::Unreadable(error) => {
                json!({ "verdict": "error", "line": error.line, "error": error.cause })
            }
        };
        object["file"] = name.into();
        object
    }

    fn draw(&self, name: &str, page: &mut Page) {
        page.section(name);
        match self {
            Outcome::Decided(report) => report.draw(page),
            Outcome::Undecided(..) => _ = page.verdict(Tone::Plain, &self.text()),
            Outcome::Unreadable(error) => _ = page.verdict(Tone::Bad, &format!("error: {error}")),
        }
    }
}

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    let options = args.options()?;
    let mut budget = Budget::new(args.timeout, args.max_memory)?;
    let mut page = Page::new(&format!("Linearizability against the {} model", args.model));
    let (mut statuses, mut objects) = (Vec::new(), Vec::new());
    for paths in args
        .files
        .chunks(if args.merge { args.files.len() } else { 1 })
    {
        let paths = Vec::from_iter(paths.iter().map(|path| located(path)));
        let outcome = Outcome::of(&paths, &options, &mut budget);
        let name = match outcome {
            Outcome::Unreadable(ReadError {
                file: Some(file), ..
            }) => name(&paths[file..=file]),
            _ => name(&paths),
        };
        outcome.print(&name, out);
        statuses.push(outcome.status());
        if out.is_json() {
            objects.push(outcome.json(&name));
        }
        if args.html.is_some() {
            outcome.draw(&name, &mut page);
        }
    }
    if statuses.len() > 1 {
        out.line(tally(&statuses));
    }
    let mut status = statuses.into_iter().max().unwrap_or(Status::Holds);
    if let Some(path) = &args.html {
        status = status.max(out.page(path, &page));
    }
    out.json(
        &json!({ "ok": status == Status::Holds, "model": args.model.as_str(), "files": objects }),
    );
    Ok(status)
}

fn tally(statuses: &[Status]) -> String {
    let kinds = [
        (Status::Holds, "linearizable"),
        (Status::Violation, "not linearizable"),
        (Status::Undecided, "undecided"),
        (Status::BadInput, "with errors"),
    ];
    let counts = kinds.into_iter().filter_map(|(kind, name)| {
        let count = statuses.iter().filter(|&&status| status == kind).count();
        (count > 0).then(|| format!("{count} {name}"))
    });
    format!(
        "{} files: {}",
        statuses.len(),
        counts.collect::<Vec<_>>().join(", ")
    )
}
