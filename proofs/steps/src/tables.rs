//! Prints the tables of `docs/progress.md`.

use crate::bounds::{self, BOUNDS};
use crate::measure::{self, SCALING_HEIGHT};
use crate::plot::{Series, WRITERS};
use crate::{Target, adversary, default_tree, large_tree, path_copy, wide_path_copy};
use augtree_model::{Kind, Op};
use augtree_proofs::scenario::Cells;
use plotters::style::RGBColor;

const UPDATES_EACH: usize = 16;
const SEEDS: u64 = 5;

/// Prints them all, and returns the rows to plot.
pub fn print() -> [Series; 5] {
    starved_tries();
    bookkeeping();
    queries();
    amortized();
    bounds();
    scaling()
}

fn row(name: &str, cells: impl IntoIterator<Item = impl ToString>) {
    let cells = Vec::from_iter(cells.into_iter().map(|cell| cell.to_string()));
    println!("| {name} | {} |", cells.join(" | "));
}

fn header(name: &str, cells: &[impl ToString]) {
    println!();
    row(name, cells.iter().map(ToString::to_string));
    println!("|---|{}", "--:|".repeat(cells.len()));
}

fn starved_tries() {
    let heights = [4, 8, 12, 16];
    let accesses = |trie: Target| {
        let cost = measure::starved(trie, &[], &Op::Insert(0), trie.churn(1, 300));
        cost.map_or("starves".to_owned(), |cost| cost.accesses.to_string())
    };
    let trie = |height| Target::set("trie").with_levels(height);
    let alone = |height| measure::alone(trie(height), &[], &[Op::Insert(0)])[0].accesses;
    header("accesses of an insert, at log N =", &heights);
    row("`paper::Trie`, alone", heights.map(alone));
    row("`paper::Trie`, starved", heights.map(trie).map(accesses));
    row("path copy, starved", heights.map(path_copy).map(accesses));
}

fn bookkeeping() {
    let counts = [0, 1, 10, 100];
    let costs = counts.map(|count| {
        let mut ops = vec![Op::Snapshot; count];
        ops.extend([Op::Len, Op::Insert(1), Op::Remove(1), Op::Snapshot]);
        measure::alone(
            Target::set("trie").with_bookkeeping(),
            &[Op::Insert(0)],
            &ops,
        )
        .split_off(count)
    });
    header("bookkeeping accesses, after snapshots =", &counts);
    for (i, name) in [
        "a query",
        "the next update",
        "the one after",
        "another snapshot",
    ]
    .iter()
    .enumerate()
    {
        row(name, costs.iter().map(|costs| costs[i].bookkeeping));
    }
}

fn queries() {
    let sizes = [7, 31, 127];
    header("steps of the dearest query, at n =", &sizes);
    for (name, structure) in [("Trie", "trie"), ("RedBlackTrie", "trie-redblack")] {
        let trie = Target::set(structure).with_levels(18);
        let steps = sizes.map(|n| measure::dearest_query(trie, &measure::sparse(n, 18)));
        row(&format!("`paper::{name}`, N = 2^18"), steps);
    }
    for (name, structure) in [("Bst", "bst"), ("RedBlackBst", "bst-redblack")] {
        let steps = |n| measure::dearest_query(Target::set(structure), &Vec::from_iter(0..n));
        row(
            &format!("`paper::{name}`, ascending inserts"),
            sizes.map(steps),
        );
    }
    row(
        "the bound",
        sizes.map(|n| measure::red_black_bound(n as usize)),
    );
}

fn amortized() {
    let contentions = [1, 4, 16, 48];
    header("steps per update, at c =", &contentions);
    let rows = [
        ("`paper::Bst`", Target::set("bst"), &[2, 16, 48][..]),
        (
            "`paper::BstMap`",
            Target::named("bst", Kind::Map),
            &[2, 16, 48],
        ),
        ("path copy", path_copy(48), &[48]),
    ];
    for (name, target, heights) in rows {
        for &h in heights {
            let mean = |c| measure::amortized(target, h, c, adversary::lockstep()).round();
            row(&format!("{name}, h = {h}"), contentions.map(mean));
        }
    }
}

fn bounds() {
    header("claim", &["case", "measured", "bound", "control"]);
    for claim in BOUNDS {
        for case in (claim.cases)() {
            let counts = [case.measured, case.bound, case.control].map(|n| n.to_string());
            row(claim.name, [case.name].into_iter().chain(counts));
        }
    }
    let stalled = [0, 8, 128];
    header(
        "steps of an update of an empty set, stalled inserts =",
        &stalled,
    );
    row(
        "`paper::RedBlackTrie`",
        stalled.map(bounds::update_behind_stalled_inserts),
    );
}

/// Prints a row of the table of writers.
fn writers(name: &str, target: Target, size: usize) -> [f64; WRITERS.len()] {
    means(name, |writers, seed| {
        measure::scaling(target, size, writers, UPDATES_EACH, seed)
    })
}

/// Prints a row of the means over the seeds, for each number of writers.
fn means(name: &str, run: impl Fn(usize, u64) -> f64) -> [f64; WRITERS.len()] {
    let steps = WRITERS
        .map(|writers| (0..SEEDS).map(|seed| run(writers, seed)).sum::<f64>() / SEEDS as f64);
    row(name, steps.map(f64::round));
    steps
}

fn scaling() -> [Series; 5] {
    header("steps per update, writers =", &WRITERS);
    let trie = Target::set("trie").with_levels(SCALING_HEIGHT);
    #[rustfmt::skip]
    let contestants = [
        ("paper::Trie", RGBColor(0, 114, 178), trie),
        ("path copy of that trie", RGBColor(213, 94, 0), path_copy(SCALING_HEIGHT)),
        ("paper::Bst", RGBColor(0, 158, 115), Target::set("bst")),
        ("TreeSet, widths 2 and 4", RGBColor(0, 0, 0), Target::set("tree").with_cells(Cells::NATIVE)),
        ("path copy, widths 2 and 4", RGBColor(204, 121, 167), wide_path_copy::<2, 4>()),
    ];
    let series = contestants.map(|(name, colour, target)| Series {
        name,
        colour,
        steps: writers(name, target, 256),
    });
    // All the keys that the writers leave, so that the wide leaves are many.
    let size = (1 << SCALING_HEIGHT) - WRITERS[WRITERS.len() - 1] * UPDATES_EACH / 2;
    writers("TreeSet, widths 128 and 32", default_tree(), size);
    writers(
        "path copy, widths 128 and 32",
        wide_path_copy::<128, 32>(),
        size,
    );
    let large = [
        ("TreeSet of 2^20 keys", large_tree()),
        (
            "the same, all Nodes",
            large_tree().with_cells(Cells::LEAVES),
        ),
    ];
    for (name, target) in large {
        means(name, |writers, seed| {
            measure::scaling_at_large(target, writers, UPDATES_EACH, seed)
        });
    }
    series
}
