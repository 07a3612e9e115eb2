//! Histories that take work.

use augtree_history_files::{self as file, ModelName, Options};

use crate::{calls, read, twins};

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
