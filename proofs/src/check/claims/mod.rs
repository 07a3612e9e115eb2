//! The paper's claims, each one function of an [`Analysis`].
//!
//! A claim about every configuration is evaluated in the first, and again in each one in
//! which something that it mentions has changed. In between it cannot become false.
//! `proofs/README.md` is the ledger.

mod bst;
mod hard_cases;
mod shared;
mod table;
mod trie;

pub use hard_cases::{HARD_CASES, HardCase};
pub(super) use shared::name;
pub use table::CLAIMS;

use crate::check::analysis::{Algorithm, Analysis, Config};

/// A statement of the paper, and its check.
#[derive(Debug)]
pub struct Claim {
    /// Its number, unless it stands only in prose.
    pub number: Option<u8>,
    /// The name of its check and of its counter, such as `claim 31`.
    pub name: &'static str,
    pub algorithm: Algorithm,
    pub statement: &'static str,
    check: fn(&Analysis<'_>, &mut Evaluations),
}

impl Claim {
    /// Claim 2 is the only one that does not speak of red-black Versions.
    pub fn speaks_of(&self, algorithm: Algorithm, red_black: bool) -> bool {
        self.algorithm == algorithm && !(red_black && self.number == Some(2))
    }

    /// Evaluates it on an execution of its algorithm.
    pub fn evaluate(&self, run: &Analysis<'_>) -> Evaluations {
        let mut evaluations = Evaluations::default();
        (self.check)(run, &mut evaluations);
        evaluations
    }
}

/// What one claim finds in one execution.
#[derive(Clone, Debug, Default)]
pub struct Evaluations {
    /// How often its premise held.
    pub count: u64,
    /// The first configuration in which its conclusion is seen not to, and what is wrong.
    pub breach: Option<(Config, String)>,
}

impl Evaluations {
    /// One evaluation whose premise holds: `holds` is its conclusion.
    #[inline]
    pub fn require(&mut self, holds: bool, at: Config, detail: impl FnOnce() -> String) {
        self.count += 1;
        if !holds && self.breach.as_ref().is_none_or(|&(first, _)| at < first) {
            self.breach = Some((at, detail()));
        }
    }
}
