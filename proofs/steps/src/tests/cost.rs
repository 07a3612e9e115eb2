//! Costs grow as the paper says they do.

use augtree_model::{Kind, Op};

use crate::bounds::{self, BOUNDS};
use crate::measure::{self, SCALING_HEIGHT, amortized, amortized_bound};
use crate::measure::{alone, dearest_query, red_black_bound, sparse};
use crate::{Target, adversary, path_copy, wide_path_copy};

#[test]
fn len_takes_the_same_few_steps_at_any_size() {
    let constant = |target: Target, op: Op| {
        let ops = [op];
        let steps = [0, 1, 40].map(|size| alone(target, &target.fill(0..size), &ops)[0].steps());
        // A tree dereferences its root Node, reads the field, and dereferences the Version.
        steps[0] <= 3 && steps == [steps[0]; 3]
    };
    for target in Target::all().chain([Target::set("trie").with_levels(12)]) {
        assert!(
            constant(target, Op::Len) && constant(target, Op::IsEmpty),
            "{target}"
        );
    }
    assert!(!constant(Target::set("bst"), Op::RangeCount(0, 40)));
}

#[test]
fn red_black_queries_do_not_depend_on_the_universe() {
    const HEIGHT: u32 = 18;
    let [red_black, plain] = ["trie-redblack", "trie"].map(|s| Target::set(s).with_levels(HEIGHT));
    for count in [3, 63] {
        let keys = sparse(count, HEIGHT);
        assert!(dearest_query(red_black, &keys) <= red_black_bound(keys.len()));
        assert!(dearest_query(plain, &keys) > red_black_bound(keys.len()));
    }
}

#[test]
fn red_black_queries_stay_logarithmic_after_sorted_inserts() {
    for count in [32, 128] {
        for keys in [Vec::from_iter(0..count), Vec::from_iter((0..count).rev())] {
            let bound = red_black_bound(keys.len());
            assert!(dearest_query(Target::set("bst-redblack"), &keys) <= bound);
            assert!(dearest_query(Target::set("bst"), &keys) > bound);
        }
    }
}

#[test]
fn the_bsts_amortized_steps_stay_within_a_multiple_of_h_plus_c() {
    for (h, c) in [
        (2, 1),
        (2, 8),
        (2, 48),
        (16, 16),
        (48, 1),
        (48, 8),
        (48, 48),
    ] {
        for bst in [Kind::Set, Kind::Map].map(|kind| Target::named("bst", kind)) {
            for schedule in [adversary::lockstep(), adversary::parallel(1)] {
                let mean = amortized(bst, h, c, schedule);
                assert!(mean <= amortized_bound(h, c), "{bst}, h {h}, c {c}: {mean}");
                assert!(
                    mean >= (h + c) as f64,
                    "both must be felt: {bst}, h {h}, c {c}: {mean}"
                );
            }
        }
    }
    // The product outgrows the sum only when both are large.
    let mean = amortized(path_copy(62), 62, 128, adversary::lockstep());
    assert!(mean > amortized_bound(62, 128), "{mean}");
}

/// That is what tells h + c from h times c.
#[test]
fn a_rival_costs_the_bst_no_more_in_a_taller_tree() {
    let for_each_rival = |target, h| {
        let [few, many] = [4, 48].map(|c| amortized(target, h, c, adversary::lockstep()));
        (many - few) / 44.0
    };
    let additive =
        |at: &dyn Fn(i64) -> Target| for_each_rival(at(48), 48) <= 1.5 * for_each_rival(at(8), 8);
    assert!(additive(&|_| Target::set("bst")));
    assert!(additive(&|_| Target::named("bst", Kind::Map)));
    assert!(!additive(&|h| path_copy(h as u32)));
}

#[test]
fn more_writers_at_most_double_an_updates_steps() {
    let growth = |target| {
        let [few, many] = [2, 64].map(|writers| measure::scaling(target, 256, writers, 8, 1));
        many / few
    };
    assert!(growth(Target::set("trie").with_levels(SCALING_HEIGHT)) <= 2.0);
    assert!(growth(Target::set("bst")) <= 2.0);
    assert!(growth(Target::set("tree")) <= 2.0);
    assert!(growth(wide_path_copy::<2, 4>()) > 10.0);
    assert!(growth(path_copy(SCALING_HEIGHT)) > 10.0);
}

#[test]
fn each_of_the_papers_bounds_holds_and_its_control_breaks_it() {
    let ledger = include_str!("../../../README.md");
    for claim in BOUNDS {
        let cases = (claim.cases)();
        for case in &cases {
            assert!(case.measured <= case.bound, "{}: {case:?}", claim.name);
        }
        let approached = cases.iter().any(|case| 4 * case.measured >= case.bound);
        assert!(approached, "{} is too loose to mean much", claim.name);
        let broken = cases.iter().any(|case| case.control > case.bound);
        assert!(broken, "{}'s control passes: {cases:?}", claim.name);
        let row = format!("\n| {} |", claim.name);
        assert!(ledger.contains(&row), "the ledger lacks {}", claim.name);
    }
}

/// So the bound is in n̂, and would be false of the set's size.
#[test]
fn a_red_black_update_of_an_empty_set_pays_for_inserts_in_progress() {
    let [none, few, many] = [0, 8, 128].map(bounds::update_behind_stalled_inserts);
    assert!(none < few && few < many, "{none}, {few}, {many}");
    assert!(
        many > bounds::red_black_update(bounds::STALLED_HEIGHT.into(), 0),
        "{many}"
    );
    assert!(
        many <= bounds::red_black_update(bounds::STALLED_HEIGHT.into(), 128),
        "{many}"
    );
}
