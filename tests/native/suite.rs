//! The suite that runs on real threads and the real allocator: the trials of `proofs/native/`,
//! and the serialised collections that users have stored.
//!
//! `cargo test --test native tree_map::` tests one structure, and `cargo test --test native
//! hostile::` one subject.
//!
//! | variable | sets |
//! |---|---|
//! | `AUGTREE_SEED` | the seed of all random choices; 0 by default |
//! | `AUGTREE_EFFORT` | the sizes: `light` for sanitizers, `normal`, or `full` for a long run |
//! | `AUGTREE_SOAK_SECONDS` | how long `soak` runs on each structure |

mod settings;

use std::process::ExitCode;

use augtree::{Cursor, IntoIter, Iter, Key, Snapshot, Summary, TreeMap};
use augtree_adapter::Family;
use augtree_meter::Metered;
use augtree_model::{Kind, Op, Response};
use augtree_native::{Effort, NATIVE_TYPES, NativeType, Settings};
use libtest_mimic::{Arguments, Trial};

/// The interval tree compiles outside the library too, so it uses nothing private. It names what
/// is imported above as `crate::`.
#[allow(dead_code, unexpected_cfgs)]
#[path = "../../src/interval/mod.rs"]
mod from_the_public_api;

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// The samples are what users have stored. They must never be changed.
fn the_sample_opens(subject: &NativeType) {
    if subject.is(Family::Intervals) {
        let sample = include_str!("samples/intervals.json").trim();
        let tree: augtree::IntervalTree<u64, u8> = serde_json::from_str(sample).unwrap();
        assert_eq!(
            Vec::from_iter(&tree),
            [(1..5, 0), (1..5, 7), (2..u64::MAX, 0)]
        );
        return assert_eq!(serde_json::to_string(&tree).unwrap(), sample);
    }
    let entries =
        [(0, "a"), (7, "h"), (64, "m"), (1_000_000, "o")].map(|(key, it)| (key, it.into()));
    let (sample, contents) = match subject.abilities.kind {
        Kind::Map => (
            include_str!("samples/map.json"),
            Response::Entries(entries.into()),
        ),
        Kind::Multiset => (
            include_str!("samples/multiset.json"),
            Response::Keys(vec![0, 7, 7, 64, 1_000_000]),
        ),
        _ => (
            include_str!("samples/set.json"),
            Response::Keys(vec![0, 7, 64, 1_000_000]),
        ),
    };
    let opened = (subject.from_json)(sample).expect("the sample opens");
    assert_eq!(opened.apply(&Op::Snapshot), contents);
    assert_eq!(opened.json(), sample.trim());
}

fn main() -> ExitCode {
    augtree_meter::switch_on();
    let settings = Settings {
        seed: settings::seed(),
        effort: settings::effort(Effort::Light, Effort::Normal, Effort::Full),
        soak_seconds: settings::setting("AUGTREE_SOAK_SECONDS").unwrap_or(0),
    };
    let trials = augtree_native::trials().into_iter().map(|trial| {
        let with_seed =
            move |failure| format!("with AUGTREE_SEED={}: {failure}", settings.seed).into();
        Trial::test(trial.name.clone(), move || {
            trial.run(settings).map_err(with_seed)
        })
    });
    let samples = NATIVE_TYPES.iter().map(|subject| {
        Trial::test(format!("{}::the_sample_opens", subject.name), || {
            the_sample_opens(subject);
            Ok(())
        })
    });
    // Trials share the counts of bytes and of keys.
    let arguments = Arguments {
        test_threads: Some(1),
        ..Arguments::from_args()
    };
    libtest_mimic::run(&arguments, trials.chain(samples).collect()).exit_code()
}
