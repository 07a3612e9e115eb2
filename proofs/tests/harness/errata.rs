//! Each erratum fails as printed, for the reason given, and passes when repaired.

use augtree_proofs::errata::{ERRATA, Finding};

/// Examines an erratum, and checks the preemptions and the reason of each failure.
fn confirm(id: &str, expected: &[(usize, &str)]) -> Finding {
    let finding = ERRATA.iter().find(|e| e.id == id).unwrap().examine();
    assert!(
        finding.fails_as_printed() && finding.passes_repaired(),
        "{finding:#?}"
    );
    assert_eq!(finding.trials.len(), expected.len());
    for (trial, (preemptions, reason)) in finding.trials.iter().zip(expected) {
        let failure = trial.as_printed.failure.as_ref().unwrap();
        assert_eq!(failure.preemptions, *preemptions, "{failure:#?}");
        assert!(failure.reason.starts_with(reason), "{failure:#?}");
        if *preemptions > 0 {
            assert!(trial.mended.executions > 10 && trial.shipped.executions > 10);
        }
    }
    finding
}

#[test]
fn trie_select() {
    confirm(
        "trie-select",
        &[(0, "Select(2) returned 2,"), (0, "Select(1) cannot go on")],
    );
}

#[test]
fn select_zero() {
    confirm(
        "select-zero",
        &[(0, "Select(0) returned 0,"), (0, "Select(0) returned 1,")],
    );
}

#[test]
fn redblack_aba() {
    let expected = [
        (1, "Snapshot() returned {0},"),
        (1, "Snapshot() returned {0, 1},"),
    ];
    for trial in confirm("redblack-aba", &expected).trials {
        let steps = trial.as_printed.failure.unwrap().steps;
        let count = |text| steps.iter().filter(|line| line.text.contains(text)).count();
        assert_eq!((count("returns true"), count("fails")), (2, 0));
    }
}

#[test]
fn replace_order() {
    confirm("replace-order", &[(1, "Delete(0) returned false,")]);
}

#[test]
fn multiset_faa() {
    confirm(
        "multiset-faa",
        &[(0, "Find(0) returned false,"), (1, "Size() returned 0,")],
    );
}

#[test]
fn bst_backtrack() {
    confirm("bst-backtrack", &[(1, "Insert(1) cannot go on")]);
}
