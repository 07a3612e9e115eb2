//! A history recorder and a linearizability checker.
//!
//! Say what your object should do by implementing [`Model`], wrap the calls that your threads make
//! in a [`Recorder`], and [`check`] the history:
//!
//! ```
//! use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
//! use augtree_linearizability::{Model, Recorder, Report, check};
//!
//! #[derive(Clone, Debug, PartialEq, Eq, Hash)]
//! struct Counter(u64);
//!
//! impl Model for Counter {
//!     type Op = u64; // what to add
//!     type Response = u64; // the value before
//!
//!     fn apply(&mut self, amount: &u64) -> u64 {
//!         self.0 += amount;
//!         self.0 - amount
//!     }
//! }
//!
//! let (counter, recorder) = (&AtomicU64::new(0), &Recorder::new());
//! std::thread::scope(|scope| {
//!     for process in 0..4 {
//!         scope.spawn(move || recorder.record(process, 5, || counter.fetch_add(5, SeqCst)));
//!     }
//! });
//!
//! let history = recorder.history();
//! let verdict = check(&Counter(0), &history);
//! assert!(verdict.is_ok(), "{}", Report::debug(&Counter(0), &history, verdict));
//! ```
//!
//! | to | use |
//! |---|---|
//! | have scenarios generated, explored and shrunk for you | [`explore`] |
//! | record under shuttle | `Recorder::shuttle`, with the feature `shuttle` |
//! | record under loom | `Recorder::loom`, with the feature `loom` |
//! | give timestamps of your own | [`Operation::completed`] and [`Operation::pending`], collected into a [`History`] |
//! | check a register, a counter, a queue, a stack or a map | [`sequential`] |
//! | let an operation have several outcomes | [`NondeterministicModel`] |
//! | check a set, a map or a multiset | `augtree_model::Collection`, which is a [`Model`] |
//! | bound time or memory | [`check_until`] |
//! | check an order that you already have | [`validate`] |
//! | check a Jepsen history | [`file::check`] |
//! | explain or draw a verdict | [`Report`] |
//!
//! The modules `explore` and `file` are features, on by default. With `default-features = false`,
//! only the checker is built.
#![forbid(unsafe_code)]

pub use augtree_checker::{
    Call, Completion, History, Model, Nondeterministic, NondeterministicModel, Operation, Recorder,
    Report, ReversedInterval, Verdict, Violation, WitnessError, check, check_until, sequential,
    validate,
};

/// Tests a concurrent structure of your own against its [`Model`]. Start at
/// [`Test`](explore::Test).
#[cfg(feature = "explore")]
pub mod explore {
    pub use augtree_harness::{
        Failure, FailureKind, NoModel, Role, Roles, Scenario, Summary, Test,
    };
}

/// Checks history files: events or whole operations, in JSON, EDN, CSV or Jepsen's log lines.
///
/// ```
/// use augtree_linearizability::file::{self, ModelName, Options};
///
/// let history = "
///     {:process 0, :type :invoke, :f :read, :value nil}
///     {:process 0, :type :ok,     :f :read, :value 7}";
/// let report = file::check(history.as_bytes(), &Options::new(ModelName::CasRegister), || false)?;
/// assert_eq!(report.is_linearizable(), Some(false));
/// # Ok::<(), file::ReadError>(())
/// ```
#[cfg(feature = "file")]
pub mod file {
    pub use augtree_history_files::{
        Alias, Literal, ModelName, Options, Progress, ReadError, check, check_merged, check_path,
        locate,
    };
}

#[cfg(all(doctest, feature = "instrumented", feature = "shuttle"))]
#[doc = include_str!("../harness.md")]
struct Manual;
