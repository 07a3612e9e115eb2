//! The collections against their peers. `docs/performance.md` gives the method.

mod bulk;
mod crowd;
mod jobs;
mod kept;
mod large;
mod lock;
mod maps;
mod peers;
mod persistent;
mod plot;
mod suites;
mod table;
mod workload;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use clap::ValueEnum;

pub use crowd::Crowd;
use suites::Suite;
use table::{Column, Method, Rows, Table};
use workload::Mix;

#[derive(clap::Args)]
pub struct Args {
    /// Run only these comparisons
    #[arg(long, value_delimiter = ',')]
    suite: Vec<Suite>,
    /// Use these numbers of threads instead of each comparison's own
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u64).range(1..256))]
    threads: Vec<u64>,
    /// The percentages of updates
    #[arg(long, value_delimiter = ',', default_value = "0,10,50,100",
        value_parser = clap::value_parser!(u32).range(..=100))]
    updates: Vec<u32>,
    /// The turns that each contestant gets
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u64).range(1..1000))]
    rounds: u64,
    /// The length of a turn
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(2..))]
    millis: u64,
    /// Also put into this page the tables that it has markers for, and the plot beside it
    #[arg(long, value_name = "PAGE")]
    write: Option<PathBuf>,
}

pub struct Selection<'a> {
    args: &'a Args,
    method: Method,
}

impl Selection<'_> {
    fn threads(&self, usual: &[u64]) -> Vec<u64> {
        if self.args.threads.is_empty() {
            usual
        } else {
            &self.args.threads
        }
        .into()
    }

    fn mixes(&self, usual_threads: &[u64]) -> impl Iterator<Item = Mix> {
        self.threads(usual_threads)
            .into_iter()
            .flat_map(move |threads| {
                self.args.updates.iter().map(move |&update_percent| Mix {
                    threads,
                    update_percent,
                })
            })
    }

    /// A row for each mix.
    fn rows<'a>(
        &self,
        usual_threads: &[u64],
        columns: impl Fn(Mix) -> Vec<Column<'a>>,
    ) -> Rows<'a> {
        let row = |mix: Mix| (mix.to_string(), columns(mix));
        self.mixes(usual_threads).map(row).collect()
    }
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let method = Method {
        rounds: args.rounds,
        time: Duration::from_millis(args.millis),
    };
    let selection = Selection { args, method };
    println!("After each peer's figure: how many times better the first column is, as the");
    println!("median of {} rounds, with their range.\n", args.rounds);
    let suites = if args.suite.is_empty() {
        Suite::value_variants()
    } else {
        &args.suite
    };
    let mut plotted = Vec::new();
    for &suite in suites {
        let name = suite.to_possible_value().context("a suite has no name")?;
        let tables = suite.run(&selection)?;
        let text = tables
            .iter()
            .map(Table::to_string)
            .collect::<Vec<_>>()
            .join("\n");
        println!("## {}\n\n{text}", name.get_name());
        if let Some(page) = &args.write {
            splice(page, name.get_name(), &text).with_context(|| page.display().to_string())?;
        }
        if matches!(suite, Suite::Tree | Suite::Trie) {
            plotted.extend(tables);
        }
    }
    if let (Some(page), [tree, trie]) = (&args.write, &plotted[..]) {
        plot::draw(&[tree, trie], &page.with_extension("svg"))?;
    }
    Ok(())
}

/// Replaces what stands between `<!-- name -->` and `<!-- end -->`, if the page has those.
fn splice(page: &Path, name: &str, text: &str) -> anyhow::Result<()> {
    let (old, start, end) = (
        fs::read_to_string(page)?,
        format!("<!-- {name} -->"),
        "<!-- end -->",
    );
    let Some((before, rest)) = old.split_once(&start) else {
        return Ok(());
    };
    let (_, after) = rest
        .split_once(end)
        .with_context(|| format!("no {end} after {start}"))?;
    Ok(fs::write(
        page,
        format!("{before}{start}\n{text}\n{end}{after}"),
    )?)
}
