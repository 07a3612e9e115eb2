//! Every structure under shuttle. `proofs/src/plan/` lists the programs and their bounds.

mod suite;

use augtree_proofs::Explorer;

#[test]
fn every_check_holds_under_random_schedules() {
    let report = suite::explore(|explorer| matches!(explorer, Explorer::Random { .. }));
    assert_eq!(report.unreached(), []);
}

#[test]
fn every_check_holds_under_pct() {
    suite::explore(|explorer| matches!(explorer, Explorer::Pct { .. }));
}

#[test]
fn every_check_holds_under_every_schedule_within_the_bounds() {
    suite::explore(|explorer| matches!(explorer, Explorer::Exhaustive { .. }));
}
