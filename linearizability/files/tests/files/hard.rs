//! Histories that take work.

use std::io::Write;

use augtree_history_files::{self as file, ModelName, Options, Progress};
use serde_json::{Value, json};

use crate::{calls, options, read, twins};

#[test]
fn stopping_at_any_stage_leaves_it_undecided() {
    let text = calls(&["len nil => 0"; 600].join(";"));
    let after = |polls: usize| {
        let mut polls = 0..polls;
        file::check(text.as_bytes(), &Options::new(ModelName::Set), || {
            polls.next().is_none()
        })
        .unwrap()
        .is_linearizable()
    };
    assert_eq!([0, 2, 6, 100].map(after), [None, None, None, Some(true)]);
}

/// `call` gives the function, the argument and the result of the call of a number, and each overlaps
/// the next few. Then comes the `last`, which is right and then wrong.
#[track_caller]
fn costs_less_than_twice_a_pass(model: &str, call: impl Fn(usize) -> [Value; 3], last: [Value; 3]) {
    const LENGTH: usize = 24_000;
    let record = |start: usize, [op, input, output]: [Value; 3]| {
        let (client, end) = (start / 2 % 4, start + 3);
        json!({"client": client, "op": op, "input": input, "output": output, "call": start, "return": end})
    };
    let lines = (0..LENGTH).map(|number| format!("{}\n", record(number, call(number))));
    let (history, [op, right, wrong]) = (lines.collect::<String>(), last);
    let [pass, violation] = [(right, true), (wrong, false)].map(|(result, is_legal)| {
        let last = record(2 * LENGTH, [op.clone(), Value::Null, result]);
        let (mut file, mut slices) = (tempfile::NamedTempFile::new().unwrap(), 0);
        write!(file, "{history}{last}").unwrap();
        let report = file::check_merged(&[file.path()], &options(model), |progress| {
            slices += usize::from(progress != Progress::Reading);
            false
        });
        assert_eq!(report.unwrap().is_linearizable(), Some(is_legal), "{model}");
        slices
    });
    assert!(violation < 2 * pass, "{model}: {violation} against {pass}");
}

#[test]
fn a_late_violation_does_not_send_the_search_back_through_the_history() {
    let call = |op: &str, input: Value, output: Value| [op.into(), input, output];
    let last = |op: &str, right: Value, wrong: Value| [op.into(), right, wrong];
    let lock = |n: usize| call(["lock", "unlock"][n % 2], Value::Null, true.into());
    for model in ["mutex", "reentrant-mutex"] {
        costs_less_than_twice_a_pass(model, lock, last("lock", true.into(), false.into()));
    }
    let transfer = |n: usize| call("transfer", json!([n % 4, (n + 1) % 4, 1]), Value::Null);
    let read = last("read", json!([0, 0]), json!([5, -5]));
    costs_less_than_twice_a_pass("bank --initial [0]", transfer, read);
    let len = || last("len", 100.into(), 99.into());
    let before = |n: usize| json!(n.checked_sub(100));
    let insert = |n: usize| call("insert", json!([n % 100, n]), before(n));
    costs_less_than_twice_a_pass("map", insert, len());
    let put = |n: usize| call("put", json!([n % 100, n]), "ok".into());
    costs_less_than_twice_a_pass("map", put, len());
    let add = |n: usize| call("insert", json!(n % 100), Value::Null);
    let len = last("len", 24_000.into(), 23_999.into());
    costs_less_than_twice_a_pass("multiset", add, len);
}

#[test]
fn many_ways_to_spend_timed_out_writes_do_not_hide_a_violation() {
    // Each read of a value is explained by its timed-out write, or by its timed-out cas from 0.
    let rounds = (1..=60).map(|value| {
        let lost = format!("a{value} :invoke :write {value}\nb{value} :invoke :cas [0 {value}]\n");
        lost + &calls(&format!("write 0 => 0; read nil => {value}"))
    });
    twins(
        "cas-register",
        &(rounds.collect::<String>() + &calls("read nil => «60|61»")),
    );
}

/// Forty writers that overlap, of which the search cannot try every order, and then `read`.
fn crowd(write: impl Fn(usize) -> String, read: &str) -> String {
    let events = ["invoke", "ok"].map(|kind| {
        (1..=40)
            .map(|process| format!("{process} :{kind} :{}\n", write(process)))
            .collect::<String>()
    });
    events.concat() + &calls(read)
}

#[test]
fn a_long_history_of_a_lock_is_counted() {
    let round = "lock nil => true; lock nil => false; unlock nil => true; unlock nil => false;";
    let history = round.repeat(100) + "lock nil => «true|false»";
    twins("mutex", &calls(&history));
}

#[test]
fn distinct_values_need_no_search() {
    twins(
        "cas-register",
        &crowd(|n| format!("write {n}"), "read nil => 1; read nil => «1|2»"),
    );
    twins(
        "kv",
        &crowd(
            |n| format!("put [:k {n}]"),
            "get [:k nil] => 1; get [:k nil] => «1|2»",
        ),
    );
    twins(
        "multi-register",
        &crowd(
            |n| format!("txn [[:w 0 {n}]]"),
            "read nil => [[:r 0 1]]; read nil => [[:r 0 «1|2»]]",
        ),
    );
    twins(
        "queue",
        &crowd(
            |n| format!("enqueue {n}"),
            "dequeue nil => 40; dequeue nil => «39|40»",
        ),
    );
    twins(
        "stack",
        &crowd(|n| format!("push {n}"), "pop nil => 1; pop nil => «2|nil»"),
    );
    let blind: String = (41..80)
        .map(|n| format!("{n} :invoke :pop nil\n"))
        .collect();
    twins(
        "stack",
        &format!(
            "{blind}«80 :invoke :pop nil|»\n{}",
            crowd(|n| format!("push {n}"), "pop nil => nil")
        ),
    );
    let lost: String = (1..=90)
        .map(|n| format!("{n} :invoke :add {n}\n"))
        .collect();
    twins(
        "set",
        &(lost + &calls("read nil => [90 70 50]; read nil => «[90 70 50 1]|[90 70 1]»")),
    );
}

#[test]
fn what_nobody_could_have_written_is_refuted_however_hard_the_rest_is() {
    // No order gives the first read two values of one writer, but only a search can tell.
    let reads = "read nil => [[:r 0 1] [:r 1 2]]; read nil => [[:r 0 99]]";
    let report = read(
        "multi-register",
        crowd(|n| format!("txn [[:w 0 {n}] [:w 1 {n}]]"), reads),
    )
    .unwrap();
    let violation = &serde_json::json!(report)["violation"];
    assert_eq!(
        (&violation["operation"]["response"], &violation["is_first"]),
        (&"[99]".into(), &false.into())
    );
    assert!(
        report
            .to_string()
            .contains("an earlier operation may be wrong"),
        "{report}"
    );
}

#[test]
fn the_order_of_appends_is_taken_from_the_longest_read() {
    let items = (2..=40).rev().map(|n| format!("{n} ")).collect::<String>();
    let reads = format!("read nil => [[:r 0 [{items} 1]] [:r 1 «[{items}]|[39]»]]");
    twins(
        "multi-register",
        &crowd(
            |n| {
                format!(
                    "txn [[:append 0 {n}] [:append {} {n}]]",
                    if n == 1 { 2 } else { 1 }
                )
            },
            &reads,
        ),
    );
}

#[test]
fn a_count_or_a_total_that_is_out_of_reach_is_refuted_at_once() {
    for (model, text) in [
        (
            "counter",
            crowd(|n| format!("add {}", n * n), "read nil => 22139"),
        ),
        (
            "bank",
            calls("read nil => [5]") + &crowd(|n| format!("transfer [0 {n} 1]"), "read nil => [4]"),
        ),
        (
            "priority-queue",
            crowd(|n| format!("insert {n}"), "poll nil => 41"),
        ),
    ] {
        assert_eq!(
            read(model, text).unwrap().is_linearizable(),
            Some(false),
            "{model}"
        );
    }
}
