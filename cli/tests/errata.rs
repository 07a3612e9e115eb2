//! `augtree errata`, run as a user runs it.

use std::process::Command;

use serde_json::Value;

/// The exit status, standard output and standard error.
fn errata(arguments: &[&str]) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_augtree"));
    let command = command.env_remove("CLICOLOR_FORCE").arg("errata");
    let output = command.args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code().unwrap(),
        text(output.stdout),
        text(output.stderr),
    )
}

#[test]
fn all_six_fail_as_printed_and_pass_as_repaired() {
    let (status, stdout, stderr) = errata(&["--json"]);
    assert_eq!((status, &*stderr), (0, ""));
    let document: Value = serde_json::from_str(&stdout).unwrap();
    let all = document["errata"].as_array().unwrap();
    assert_eq!(all.len(), 6);
    let manual = include_str!("../../docs/errata.md");
    for erratum in all {
        assert_eq!(erratum["as_printed"], "fails");
        assert_eq!(erratum["repaired"], "passes");
        assert!(manual.contains(&format!("## {}", erratum["id"].as_str().unwrap())));
    }
}

#[test]
fn one_erratum_is_shown_step_by_step() {
    let (status, stdout, _) = errata(&["redblack-aba"]);
    assert_eq!(status, 0);
    for text in [
        "as printed: fails with 1 preemption",
        "B   CAS(Root.version, v0[sum 0], v0[sum 0]) succeeds",
        "Snapshot() returned {0}, which no linearization allows",
        "the shipped trie-redblack: passes all",
    ] {
        assert!(stdout.contains(text), "{text:?} is not in {stdout}");
    }
    assert!(!stdout.contains("trie-select"));
}

#[test]
fn an_unknown_id_is_bad_usage() {
    let (status, stdout, stderr) = errata(&["aba"]);
    assert_eq!((status, &*stdout), (2, ""));
    assert!(stderr.contains("redblack-aba"), "{stderr}");
}
