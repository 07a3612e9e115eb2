//! The six places where the paper is wrong as printed.
//!
//! Each has a few small programs, which are explored on three implementations: a
//! transcription of the paper with that erratum left in, which must fail; the same
//! transcription with it mended, which shows that nothing else is to blame; and the shipped
//! type. No schedule is stored: the explorer finds each failure anew.

mod bst;
mod catalogue;
mod memory;
mod search;
mod story;
mod trie;

use augtree_model::{Op, Response};
use serde::Serialize;

use crate::collections::{Instance, Kept};
use crate::{CollectionScenario, ExploredType};
pub use catalogue::ERRATA;
pub use search::{Failure, MAX_PREEMPTIONS, SearchResult};
pub use story::Line;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Flaw {
    TrieSelect,
    SelectZero,
    RedBlackAba,
    ReplaceOrder,
    MultisetFaa,
    BstBacktrack,
}

/// A transcription of one of the paper's structures.
trait Variant: Send + Sync {
    /// An error says why the operation cannot go on.
    fn apply(&self, op: &Op) -> Result<Response, &'static str>;

    /// The keys of the root's Version tree.
    fn keys(&self) -> Vec<i64>;
}

impl Instance for Box<dyn Variant> {
    fn apply(&self, op: &Op) -> Response {
        Variant::apply(&**self, op).unwrap_or_else(|reason| {
            story::crash(reason);
            Response::Unsupported
        })
    }

    fn snapshot(&self) -> Box<dyn Kept> {
        Box::new(Response::Keys(self.keys()))
    }

    /// A transcription is judged by its responses alone.
    fn leaves(&self) -> Response {
        Response::Unsupported
    }
}

/// Transcribes the scenario's structure. If the scenario is named after an erratum, that
/// one is left in.
fn transcribe(scenario: &CollectionScenario) -> Box<dyn Instance> {
    story::begin();
    let erratum = ERRATA
        .iter()
        .find(|e| scenario.name.as_deref() == Some(e.id));
    let flaw = erratum.map(|erratum| erratum.flaw);
    let variant: Box<dyn Variant> = if scenario.structure == "bst" {
        Box::new(bst::Bst::new(flaw))
    } else {
        let (leaves, red_black) = (scenario.universe(), scenario.structure == "trie-redblack");
        Box::new(trie::Trie::new(
            leaves as usize,
            scenario.kind,
            red_black,
            flaw,
        ))
    };
    Box::new(variant)
}

/// The paper's `j` for our index. Its `Select(0)` is the index before 0, which wraps.
fn paper_rank(index: usize) -> i64 {
    index.wrapping_add(1) as i64
}

/// One place where the paper is wrong.
#[derive(Debug, Serialize)]
pub struct Erratum {
    /// Its name on the command line.
    pub id: &'static str,
    /// Where it is in the paper.
    pub place: &'static str,
    /// How much it matters.
    pub severity: &'static str,
    /// What goes wrong.
    pub problem: &'static str,
    /// What the shipped types do instead.
    pub repair: &'static str,
    #[serde(skip)]
    flaw: Flaw,
}

/// What became of one program on the three implementations.
#[derive(Debug, Serialize)]
pub struct Trial {
    /// The program, in the paper's words.
    pub program: String,
    /// The transcription with the erratum left in.
    pub as_printed: SearchResult,
    /// The same transcription with the erratum mended.
    pub mended: SearchResult,
    /// The shipped structure, by the name that `augtree verify` gives it.
    pub structure: &'static str,
    /// The shipped type.
    pub shipped: SearchResult,
}

/// The trials of one erratum.
#[derive(Debug)]
pub struct Finding {
    /// One for each program.
    pub trials: Vec<Trial>,
}

impl Finding {
    /// Whether every program failed as printed.
    pub fn fails_as_printed(&self) -> bool {
        (self.trials.iter()).all(|trial| trial.as_printed.failure.is_some())
    }

    /// Whether every program passed both when mended and on the shipped type.
    pub fn passes_repaired(&self) -> bool {
        (self.trials.iter())
            .all(|trial| trial.mended.failure.is_none() && trial.shipped.failure.is_none())
    }
}

impl Erratum {
    /// Explores the erratum's programs.
    pub fn examine(&self) -> Finding {
        let trial = |scenario: CollectionScenario| {
            let shipped = ExploredType::find(&scenario.structure, scenario.kind, None);
            let shipped = shipped.expect("the catalogue names subjects");
            let paper = ExploredType {
                make: transcribe,
                ..*shipped
            };
            let printed = scenario.clone().named(self.id);
            Trial {
                program: story::program(&scenario),
                as_printed: search::search(&paper, &printed, search::judge_transcription),
                mended: search::search(&paper, &scenario, search::judge_transcription),
                structure: shipped.structure,
                shipped: search::search(shipped, &scenario, search::judge_shipped),
            }
        };
        let trials = catalogue::programs(self.flaw)
            .into_iter()
            .map(trial)
            .collect();
        Finding { trials }
    }
}
