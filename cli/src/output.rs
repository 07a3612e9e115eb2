//! What all subcommands share: the exit status, and printing.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;

use anstyle::AnsiColor;
use anyhow::{Context, ensure};
use augtree_page::clip::{is_hidden, visible_but};
use augtree_page::{Page, Tone};

/// The end of a command's `--help`.
pub fn after_help(examples: &str) -> String {
    format!(
        "Examples:{examples}\n\n\
         Exit status: 0 all holds, 1 a violation, 2 bad usage or input, 3 undecided within the budget."
    )
}

/// How a command ended. Of several results, the greatest is the command's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Holds,
    Undecided,
    Violation,
    BadInput,
}

impl Status {
    /// `text` in this status's colour, which [`Output`] drops unless it prints to a terminal.
    pub fn paint(self, text: impl Display) -> String {
        let colour = match self {
            Status::Holds => AnsiColor::Green,
            Status::Undecided => AnsiColor::Yellow,
            Status::Violation | Status::BadInput => AnsiColor::Red,
        };
        let style = colour.on_default().bold();
        format!("{style}{text}{style:#}")
    }

    /// A page that opens with a verdict, which may be [painted](Self::paint).
    pub fn page(self, title: &str, verdict: &str) -> Page {
        let tone = match self {
            Status::Holds => Tone::Good,
            Status::Undecided => Tone::Plain,
            Status::Violation | Status::BadInput => Tone::Bad,
        };
        let mut page = Page::new(title);
        page.verdict(tone, &anstream::adapter::strip_str(verdict).to_string());
        page
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Holds => 0,
            Status::Violation => 1,
            Status::BadInput => 2,
            Status::Undecided => 3,
        })
    }
}

/// Standard output and error. A closed pipe is ignored, so the exit status is still the verdict.
///
/// Control and direction characters are printed as escapes, but for the ends of lines and the
/// colours of [`Status::paint`]. A name that may hold those is first made
/// [`visible`](augtree_page::clip::visible).
pub struct Output {
    json: bool,
    failure: OnceLock<io::Error>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self {
            json,
            failure: OnceLock::new(),
        }
    }

    /// Whether `--json` was given.
    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Prints a line for people; nothing under `--json`.
    pub fn line(&self, text: impl Display) {
        if !self.json {
            let text = visible_in_colour(&text.to_string());
            self.note(writeln!(anstream::stdout().lock(), "{text}"));
        }
    }

    /// Prints the command's one document under `--json`; nothing otherwise.
    pub fn json(&self, document: &serde_json::Value) {
        if self.json {
            // JSON's own escapes leave the values as they are.
            let mut text = String::new();
            for letter in format!("{document:#}").chars() {
                match is_hidden(letter) && letter != '\n' {
                    true => text += &format!("\\u{:04x}", u32::from(letter)),
                    false => text.push(letter),
                }
            }
            self.note(writeln!(io::stdout().lock(), "{text}"));
        }
    }

    /// Prints one line to standard error.
    pub fn error(&self, cause: impl Display) {
        let cause = visible_but(&cause.to_string(), &['\n']);
        // There is nowhere left to report a failure of this.
        let _ = writeln!(
            anstream::stderr().lock(),
            "{} {cause}",
            Status::BadInput.paint("error:")
        );
    }

    /// Says on standard error what a slow command is doing.
    pub fn progress(&self, doing: impl Display) {
        let doing = visible_but(&doing.to_string(), &[]);
        // There is nowhere left to report a failure of this.
        let _ = writeln!(io::stderr().lock(), "{doing}");
    }

    /// Writes the page of `--html`. A failure is reported at once, and is no reason to hold
    /// back the verdict.
    pub fn page(&self, path: &Path, page: &Page) -> Status {
        write_file(path, page.render()).map_or_else(
            |error| {
                self.error(format_args!("{error:#}"));
                Status::BadInput
            },
            |()| Status::Holds,
        )
    }

    /// Reports a subcommand's error, if it had one, as bad input.
    pub fn finish(&self, result: anyhow::Result<Status>) -> Status {
        let status = result.unwrap_or_else(|error| {
            let cause = format!("{error:#}");
            self.error(&cause);
            self.json(&serde_json::json!({ "ok": false, "error": cause }));
            Status::BadInput
        });
        match self.failure.get() {
            Some(error) => {
                self.error(format_args!("cannot write to standard output: {error}"));
                Status::BadInput
            }
            None => status,
        }
    }

    fn note(&self, written: io::Result<()>) {
        if let Err(error) = written
            && error.kind() != io::ErrorKind::BrokenPipe
        {
            self.failure.get_or_init(|| error);
        }
    }
}

/// `text` with all that is hidden in it as escapes, but for its ends of lines and its colours.
fn visible_in_colour(text: &str) -> String {
    const CODES: [&str; 5] = ["[0m", "[1m", "[31m", "[32m", "[33m"];
    let mut parts = text.split('\x1b').map(|part| visible_but(part, &['\n']));
    let first = parts.next().unwrap_or_default();
    parts.fold(first, |shown, part| {
        let is_colour = CODES.iter().any(|code| part.starts_with(code));
        shown + if is_colour { "\x1b" } else { "\\u{1b}" } + &part
    })
}

/// Refuses an `--html` that names an input, or a file that looks like one: `--html *.edn`
/// makes the first input the page. `noun` says what the inputs are.
pub fn spare_inputs(page: Option<&Path>, inputs: &[PathBuf], noun: &str) -> anyhow::Result<()> {
    let Some(page) = page.and_then(|page| page.canonicalize().ok()) else {
        return Ok(());
    };
    let is_input = (inputs.iter()).any(|path| path.canonicalize().is_ok_and(|path| path == page));
    let extension = page.extension().unwrap_or_default();
    let is_data = (["edn", "json", "jsonl", "log", "txt"].iter()).any(|known| extension == *known);
    ensure!(
        !is_input && !is_data,
        "--html would overwrite the {noun} {}",
        page.display()
    );
    Ok(())
}

/// Writes a file that the user asked for, such as a page.
pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> anyhow::Result<()> {
    std::fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))
}
