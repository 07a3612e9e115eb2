//! Every structure under shuttle. `augtree verify --list` prints the programs and their bounds.

mod suite;

/// These are the searches of a plain `augtree verify`.
#[test]
fn every_check_holds_under_shuttle() {
    let report = suite::explore(|explorer| !explorer.is_loom());
    assert_eq!(report.unreached(), []);
}
