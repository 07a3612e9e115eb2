//! What the loom and shuttle suites share.

#[path = "../native/settings.rs"]
mod settings;

use std::num::NonZeroUsize;
use std::path::Path;
use std::{fs, thread};

use augtree_proofs::collections::MAIN_TYPES;
use augtree_proofs::verify::file::Schedule;
use augtree_proofs::verify::plan::{self, Effort};
use augtree_proofs::verify::{self, Coverage, Progress, Report};
use augtree_proofs::{ExploredType, Explorer};

#[global_allocator]
static ALLOCATOR: augtree_meter::Metered = augtree_meter::Metered;

/// Whether to make the searches of `verify --thorough`.
pub fn is_thorough() -> bool {
    settings::effort(false, false, true)
}

/// Makes the chosen built-in searches of every structure, and
/// panics unless each ran to its end and found nothing. `AUGTREE_SEED` changes the seed.
pub fn explore(chosen: impl Fn(Explorer) -> bool) -> Report {
    augtree_meter::recycle();
    let seed = settings::seed();
    let effort = Effort {
        seed,
        thorough: is_thorough(),
        ..Effort::default()
    };
    let searches = ExploredType::all().flat_map(|s| plan::built_in(s, effort));
    let mut searches = verify::interleave(searches.filter(|s| chosen(s.explorer)).collect());
    // A test build is slower, so a steered search makes the first quarter of its executions.
    for search in &mut searches {
        if let Explorer::Steered { executions, .. } = &mut search.explorer {
            *executions /= 4;
        }
    }
    let jobs = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let report = verify::run(&searches, jobs, &Progress::default());
    println!("{report}");
    for found in &report.failures {
        let name = format!(
            "{}-{}.json",
            found.search.subject.structure,
            found.search.explorer.name()
        );
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::write(&path, Schedule::of(&found.shrunk).to_json()).expect("the schedule is saved");
        println!("{found}\n  replay:    augtree replay {}", path.display());
    }
    assert!(
        report.failures.is_empty(),
        "failed with AUGTREE_SEED={seed}"
    );
    assert!(report.rows().all(|row| row.coverage <= Coverage::Sampled));
    // Those on epochs have no searches under loom.
    assert!(MAIN_TYPES.iter().all(|subject| {
        report
            .structures
            .iter()
            .any(|it| it.name == subject.structure)
    }));
    report
}
