//! What a report says besides its verdict.

use serde_json::json;

use crate::{calls, read};

#[test]
fn a_history_in_which_nothing_succeeded_is_undecided() {
    for end in ["", "0 :fail :write 1", "0 :info :write 1"] {
        let report = json!(read("cas-register", format!("0 :invoke :write 1\n{end}\n")).unwrap());
        assert_eq!(
            [&report["verdict"], &report["reason"]],
            ["undecided", "nothing was checked, as no call succeeded"]
        );
    }
}

#[test]
fn a_report_says_how_the_file_was_read() {
    let report = read("kv", "client,op,key,result,start,end,node\n0,get,k,,1,2,n1").unwrap();
    assert_eq!(
        report.to_string(),
        "linearizable (1 operation)\n  read as CSV records, by their times: \
         client = process, op = f, key, result, start = call, end = return; ignored: node"
    );
    let reading = &json!(report)["reading"];
    assert_eq!(
        [&reading["fields"]["start"], &reading["ignored"][0]],
        ["call", "node"]
    );
}

#[test]
fn no_name_can_steer_a_terminal() {
    let name = "a\u{202e}b\u{9b}c";
    for (model, text) in [
        (
            "cas-register",
            format!(
                "{{:process :{name} :type :invoke :f :read :{name} 1}}\n{{:process :{name} :type :ok :f :read :value #{name} :{name}}}"
            ),
        ),
        (
            "cas-register",
            format!("client,op,call,return,{name}\n0,read,1,2,true"),
        ),
        ("cas-register", calls(&format!("{name} nil => nil"))),
        (
            "bank",
            calls(&format!(
                "read nil => {{:{name} 1}}; transfer [:{name} 0 1] => nil; read nil => [2]"
            )),
        ),
    ] {
        let shown =
            read(model, text).map_or_else(|error| error.to_string(), |report| report.to_string());
        assert!(
            shown.contains(r"a\u{202e}b\u{9b}c") && !shown.contains(['\u{202e}', '\u{9b}']),
            "{shown}"
        );
    }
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
