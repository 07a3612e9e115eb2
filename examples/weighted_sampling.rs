//! Weighted sampling: picks servers in proportion to weights that change meanwhile.

use std::collections::BTreeMap;
use std::thread;

use augtree::{Sum, TreeMap};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

type Weights = TreeMap<&'static str, u32, Sum<u64>>;

fn pick(weights: &Weights, rng: &mut StdRng) -> Option<&'static str> {
    // One snapshot, so that the total is still the total when the ticket is looked up.
    let now = weights.snapshot();
    let total = now.summary().filter(|total| total.0 > 0)?.0;
    let ticket = rng.random_range(0..total);
    now.select_by(|running| running.0 > ticket)
        .map(|(&server, _)| server)
}

fn main() {
    let weights = Weights::from([("east", 10), ("north", 0), ("south", 30), ("west", 60)]);
    let (mut rng, mut picks) = (StdRng::seed_from_u64(0), BTreeMap::new());
    thread::scope(|threads| {
        threads.spawn(|| {
            for weight in (50..70).cycle().take(20_000) {
                weights.insert("west", weight);
            }
        });
        for _ in 0..20_000 {
            *picks.entry(pick(&weights, &mut rng).unwrap()).or_insert(0) += 1;
        }
    });
    println!("{picks:?}");
    assert!(!picks.contains_key("north"));
    assert!(picks["east"] < picks["south"] && picks["south"] < picks["west"]);
}
