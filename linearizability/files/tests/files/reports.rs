//! What a report says besides its verdict.

use serde_json::json;

use crate::{calls, read};

#[test]
fn a_history_in_which_nothing_succeeded_gets_a_warning() {
    for end in ["", "0 :fail :write 1", "0 :info :write 1"] {
        let report = read("cas-register", format!("0 :invoke :write 1\n{end}\n")).unwrap();
        assert!(
            report.to_string().contains("warning: no call succeeded"),
            "{report}"
        );
        assert_eq!(
            json!(report)["warnings"],
            json!(["no call succeeded, so nothing was checked"])
        );
    }
    assert!(
        read("cas-register", calls("write 1 => 1"))
            .unwrap()
            .warnings()
            .is_empty()
    );
}

#[test]
fn a_failed_operation_that_would_explain_the_violation_is_named() {
    let failed = |text: &str| format!("1 :invoke :append [0 \"{text}\"]\n1 :fail :append nil\n");
    let text = failed("a") + &failed("x") + &calls(r#"append [0 "b"] => nil; get [0 nil] => "ab""#);
    let report = read("kv", text).unwrap();
    assert!(
        report
            .to_string()
            .ends_with("had taken effect:\n    lines 1-2, process 1: 0: append(\"a\") → failed"),
        "{report}"
    );
    assert_eq!(
        json!(report)["violation"]["failed_suspects"]
            .as_array()
            .map(Vec::len),
        Some(1)
    );
}

#[test]
fn long_values_are_cut_around_their_first_difference() {
    let [written, seen] =
        ["left", "right"].map(|middle| format!("{0}{middle}{0}", "é".repeat(5000)));
    let report = read(
        "cas-register",
        calls(&format!("write {written:?} => nil; read nil => {seen:?}")),
    )
    .unwrap();
    let violation = &json!(report)["violation"];
    for (text, middle) in [
        (&violation["operation"]["response"], "éright"),
        (&violation["expected"], "éleft"),
        (&violation["state"], "éleft"),
    ] {
        assert!(
            text.as_str()
                .is_some_and(|text| text.contains(middle) && text.chars().count() < 200),
            "{text}"
        );
    }
}
