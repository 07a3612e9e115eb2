//! Every structure under loom. `augtree verify --list` prints the programs and their bounds.

mod suite;

use augtree_proofs::Explorer;

#[test]
fn every_check_holds_under_loom() {
    let report = suite::explore(|explorer| matches!(explorer, Explorer::Loom { .. }));
    // A plain run leaves the rarest cases to shuttle.
    if suite::is_thorough() {
        assert_eq!(report.unreached(), []);
    }
}

/// The back end's fences would hide a missing release.
#[test]
fn objects_are_published_before_they_are_read() {
    suite::explore(|explorer| matches!(explorer, Explorer::LoomUnfenced { .. }));
}
