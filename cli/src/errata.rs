//! `augtree errata`

use augtree_proofs::errata::{ERRATA, Erratum, Finding, MAX_PREEMPTIONS, SearchResult};
use clap::builder::PossibleValuesParser;
use serde_json::json;

use crate::output::{self, Output, Status};

const EXAMPLES: &str = "
  augtree errata                all six
  augtree errata redblack-aba   the one that is not linearizable";

/// Show each error of the paper failing as printed and passing as repaired
///
/// The exit status is 0 if every one does both.
#[derive(clap::Args)]
#[command(after_help = output::after_help(EXAMPLES))]
pub struct Args {
    /// The errata to show [default: all]
    #[arg(value_name = "ID", value_parser = PossibleValuesParser::new(ERRATA.iter().map(|e| e.id)))]
    ids: Vec<String>,
}

pub fn run(args: Args, out: &Output) -> anyhow::Result<Status> {
    let chosen =
        |erratum: &&Erratum| args.ids.is_empty() || args.ids.iter().any(|id| id == erratum.id);
    let (mut documents, mut summary, mut status) = (Vec::new(), Vec::new(), Status::Holds);
    for erratum in ERRATA.iter().filter(chosen) {
        let finding = erratum.examine();
        print(erratum, &finding, out);
        let (fails, passes) = (finding.fails_as_printed(), finding.passes_repaired());
        status = status.max(expected(fails && passes));
        summary.push(format!(
            "{:<15}as printed: {}   repaired: {}",
            erratum.id,
            expected(fails).paint(verdict(!fails)),
            expected(passes).paint(verdict(passes)),
        ));
        let mut document = serde_json::to_value(erratum)?;
        document["as_printed"] = verdict(!fails).into();
        document["repaired"] = verdict(passes).into();
        document["trials"] = serde_json::to_value(&finding.trials)?;
        documents.push(document);
    }
    out.line(summary.join("\n"));
    out.json(&json!({
        "ok": status == Status::Holds,
        "max_preemptions": MAX_PREEMPTIONS,
        "errata": documents,
    }));
    Ok(status)
}

fn expected(as_expected: bool) -> Status {
    if as_expected {
        Status::Holds
    } else {
        Status::Violation
    }
}

fn verdict(passes: bool) -> &'static str {
    if passes { "passes" } else { "fails" }
}

fn print(erratum: &Erratum, finding: &Finding, out: &Output) {
    let bold = anstyle::Style::new().bold();
    let Erratum {
        id,
        place,
        severity,
        problem,
        repair,
        ..
    } = erratum;
    out.line(format_args!("{bold}{id}{bold:#}: {place} ({severity})"));
    out.line(format_args!("  {problem}\n  Repair: {repair}"));
    for trial in &finding.trials {
        out.line(format_args!("\n  {}", trial.program));
        print_search("as printed", &trial.as_printed, out);
        print_search("with only that mended", &trial.mended, out);
        print_search(
            &format!("the shipped {}", trial.structure),
            &trial.shipped,
            out,
        );
    }
    out.line("");
}

fn print_search(name: &str, search: &SearchResult, out: &Output) {
    let verdict = verdict(search.failure.is_none());
    let how = match (&search.failure, search.executions) {
        (None, 1) => "its one schedule".to_owned(),
        (None, all) => format!("all {all} schedules with at most {MAX_PREEMPTIONS} preemptions"),
        (Some(failure), _) => match failure.preemptions {
            0 => "with no preemption".to_owned(),
            1 => "with 1 preemption".to_owned(),
            more => format!("with {more} preemptions"),
        },
    };
    out.line(format_args!("    {name}: {verdict} {how}"));
    let Some(failure) = &search.failure else {
        return;
    };
    for line in &failure.steps {
        // Each thread has a column of its own, so that a switch stands out.
        let (indent, who) = match line.thread {
            Some(thread) => (4 * thread, char::from(b'A' + thread as u8)),
            None => (0, ' '),
        };
        out.line(format_args!("      {:indent$}{who} {}", "", line.text));
    }
    out.line(format_args!(
        "      {}",
        Status::Violation.paint(&failure.reason)
    ));
}
