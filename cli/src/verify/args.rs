//! The options of `augtree verify`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use augtree_proofs::{ExploredType, Explorer};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::check::parse_time;
use crate::output;

const EXAMPLES: &str = r#"
  augtree verify                                    everything, in about two minutes
  augtree verify --structure bst --explorer loom    one structure under one explorer
  augtree verify --explorer native                  every method of the build that ships, in seconds
  augtree verify --explorer steered --rounds 20     a long run
  augtree verify --list                             what a plain run explores
  augtree verify --scenario race.json               your own program, such as:

  {"structure": "bst", "initial": [1, 2],
   "threads": [[{"f": "remove", "value": 1}, {"f": "len"}], [{"f": "insert", "value": 3}]]}"#;

/// Explore the collections' schedules, and check every execution
#[derive(clap::Args)]
#[command(after_help = output::after_help(EXAMPLES))]
pub struct Args {
    /// Explore only these structures [default: all, or the scenario's]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = structures())]
    pub structure: Vec<&'static str>,
    /// Use only these explorers; shuttle is all but loom and native [default: all]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    explorer: Vec<Choice>,
    /// Run only the trials of the native build whose names contain this
    #[arg(long, value_name = "NAME", value_delimiter = ',', conflicts_with_all = ["scenario", "explorer"])]
    pub trial: Vec<String>,
    /// Explore this program instead of the built-in ones; - is standard input
    #[arg(long, value_name = "FILE")]
    pub scenario: Option<PathBuf>,
    /// Decides the generated programs and the random schedules
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Multiply the generated programs and the random schedules
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1000))]
    pub rounds: u64,
    /// Add the long searches
    #[arg(long, conflicts_with = "scenario")]
    pub thorough: bool,
    /// The most preemptions in a scenario's systematic searches, or none [default: up to 3]
    #[arg(long, value_name = "N", requires = "scenario")]
    pub bound: Option<Bound>,
    /// Stop after this long, undecided if work is left: 30s, 2m, 1h [default: never]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub budget: Option<Duration>,
    /// Stop at the first failure of any structure
    #[arg(long)]
    pub fail_fast: bool,
    /// How many searches run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Make only the I-th of N parts of the searches, counting from 1 or from 0
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Print the table of programs, and explore nothing
    #[arg(long, conflicts_with = "html")]
    pub list: bool,
    /// Where a failing schedule is saved
    #[arg(long, value_name = "FOLDER", default_value = ".")]
    pub save: PathBuf,
    /// Write a page with the claims, and a failing or a sample schedule to step through
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Be the process that runs trials of the native build for another
    #[arg(long, hide = true)]
    pub worker: bool,
}

pub fn structures() -> impl TypedValueParser<Value = &'static str> {
    PossibleValuesParser::new(ExploredType::structures())
        .map(|name| ExploredType::set(&name).structure)
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Choice {
    Loom,
    Shuttle,
    Exhaustive,
    Reduced,
    Panics,
    Steered,
    Random,
    Pct,
    Native,
}

impl Args {
    pub fn wants(&self, explorer: Explorer) -> bool {
        let names = |choice: &Choice| match choice {
            Choice::Loom => explorer.is_loom(),
            Choice::Shuttle => !explorer.is_loom(),
            Choice::Exhaustive => matches!(explorer, Explorer::Exhaustive { .. }),
            Choice::Reduced => matches!(explorer, Explorer::Reduced { .. }),
            Choice::Panics => matches!(explorer, Explorer::Panics { .. }),
            Choice::Steered => matches!(explorer, Explorer::Steered { .. }),
            Choice::Random => matches!(explorer, Explorer::Random { .. }),
            Choice::Pct => matches!(explorer, Explorer::Pct { .. }),
            Choice::Native => false,
        };
        self.trial.is_empty() && (self.explorer.is_empty() || self.explorer.iter().any(names))
    }

    pub fn wants_native(&self) -> bool {
        self.scenario.is_none()
            && (self.explorer.is_empty() || self.explorer.contains(&Choice::Native))
    }

    pub fn explores(&self, structure: &str) -> bool {
        self.structure.is_empty() || self.structure.contains(&structure)
    }

    /// Whether each structure that is explored gets all of its built-in searches.
    pub fn is_whole(&self) -> bool {
        self.scenario.is_none()
            && self.shard.is_none()
            && self.explorer.is_empty()
            && self.trial.is_empty()
    }
}

#[derive(Clone, Copy)]
pub struct Bound(pub Option<usize>);

impl FromStr for Bound {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse::<u8>() {
            Ok(bound) => Ok(Self(Some(bound.into()))),
            Err(_) if text == "none" => Ok(Self(None)),
            Err(_) => Err("expected a number up to 255, or none"),
        }
    }
}

/// Shard N is shard 0, so either way of counting covers each search once.
#[derive(Clone, Copy)]
pub struct Shard {
    index: usize,
    count: NonZeroUsize,
}

impl Shard {
    pub fn takes(self, search: usize) -> bool {
        (search + 1) % self.count == self.index % self.count
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/');
        let parts = parts.and_then(|(i, n)| Some((i.parse().ok()?, n.parse().ok()?)));
        let shard = parts.map(|(index, count)| Self { index, count });
        (shard.filter(|shard| shard.index <= shard.count.get()))
            .ok_or("expected I/N with I at most N, such as 1/4")
    }
}
