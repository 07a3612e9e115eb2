//! What each model makes of a history.

use augtree_history_files::{ModelName, Options};

use crate::{calls, read, twins, twins_with};

#[test]
fn every_operation_of_the_set_can_be_right_or_wrong() {
    for last in [
        "insert 5 => «false|true»",
        "remove 5 => «true|false»",
        "contains 4 => «false|true»",
        "len nil => «2|3»",
        "is_empty nil => «false|true»",
        "rank 5 => «1|2»",
        "select 0 => «-3|5»",
        "select 2 => «nil|5»",
        "predecessor 5 => «-3|5»",
        "successor 5 => «nil|5»",
        "first nil => «-3|nil»",
        "last nil => «5|-3»",
        "range_count [-3 5] => «2|1»",
        "range_count [5 -3] => «0|2»",
        "snapshot nil => «[-3 5]|[5 -3]»",
    ] {
        twins(
            "set",
            &calls(&format!("insert 5 => true; insert -3 => true; {last}")),
        );
    }
}

#[test]
fn each_other_model_has_its_meaning() {
    for (model, history) in [
        (
            "map",
            r#"insert [1 "a"] => nil; insert [1 7] => "a"; get 1 => «7|"a"»"#,
        ),
        (
            "map",
            r#"insert_if_absent [1 "a"] => nil; insert_if_absent [1 "b"] => "a"; remove 1 => «"a"|"b"»"#,
        ),
        (
            "map",
            r#"append [2 "b"] => nil; append [1 "a"] => nil; concat [1 2] => «"ab"|"ba"»"#,
        ),
        (
            "multiset",
            "insert 1 => nil; insert 1 => nil; remove 1 => true; count 1 => «1|0»",
        ),
        (
            "multiset",
            "insert 1 => nil; insert 1 => nil; rank 2 => «2|1»",
        ),
        ("cas-register", "read nil => «nil|0»"),
        ("cas-register", "write 1 => 1; read nil => «1|nil»"),
        (
            "cas-register",
            "write «1|3» => nil; cas [1 2] => [1 2]; read nil => 2",
        ),
        ("cas-register", "write «3|1» => nil; cas [1 2] => false"),
        (
            "multi-register",
            "txn [[:write :x 1] [:read :x nil] [:read :y nil]] => [[:write :x 1] [:read :x 1] [:read :y «0|1»]]",
        ),
        (
            "multi-register",
            "txn [[:w :x 1]] => nil; txn [[:read :x nil]] => [[:read :x «nil|0»]]",
        ),
        (
            "kv",
            r#"put ["a" "x"] => nil; append ["a" "y"] => nil; get ["b" nil] => ""; get ["a" nil] => «"xy"|"yx"»"#,
        ),
    ] {
        twins(model, &calls(history));
    }
    twins(
        "mutex",
        "0 :invoke :acquire nil\n0 :ok :acquire nil\n«1 :invoke :release nil|»\n2 :invoke :acquire nil\n2 :ok :acquire nil",
    );
}

#[test]
fn a_failure_never_happened_and_an_unknown_outcome_may_happen_late() {
    let reads = "1 :invoke :read nil\n1 :ok :read nil\n1 :invoke :read nil\n1 :ok :read 1\n";
    twins(
        "cas-register",
        &format!("0 :invoke :write 1\n0 «:info|:fail» :write :timed-out\n{reads}"),
    );
    twins("cas-register", &format!("0 :invoke :write «1|2»\n{reads}"));
}

#[test]
fn registers_can_be_read_as_knossos_reads_them() {
    let mut options = Options::new(ModelName::CasRegister);
    options.initial = Some("0".parse().unwrap());
    options.nil_reads_match = true;
    twins_with(
        &options,
        &calls("read nil => 0; write 1 => 1; read nil => «nil|0»"),
        String::into_bytes,
    );
    options.independent = true;
    twins_with(
        &options,
        &calls("cas [:a [0 1]] => [:a [0 1]]; read [:b nil] => [:b «0|1»]"),
        String::into_bytes,
    );
}

/// Each line is a model with its options, a colon, and [`calls`].
#[track_caller]
fn table(lines: &str) {
    for line in lines.lines().filter(|line| !line.trim().is_empty()) {
        let (model, history) = line.trim().split_once(": ").unwrap();
        twins(model, &calls(history));
    }
}

#[test]
fn containers_counters_and_banks_have_their_meaning() {
    table(
        r#"
        queue: enqueue :a => :a; enqueue :b => nil; peek nil => :a; dequeue nil => «:a|:b»
        queue: push 1 => nil; pop nil => 1; pop nil => «:empty|1»
        queue: offer 1 => true; offer 1 => true; poll nil => 1; size nil => «1|0»
        stack: push 1 => 1; push 2 => 2; pop nil => «2|1»
        stack: push 1 => 1; is_empty nil => «false|true»
        priority-queue: insert 10 => nil; insert 9.5 => nil; insert -2 => nil; poll nil => -2; poll nil => «9.5|10»
        priority-queue: insert -0.5 => nil; insert -1.5 => nil; poll nil => «-1.5|-0.5»
        priority-queue: push "b" => nil; push "a" => nil; pop nil => «"a"|"b"»
        counter: add 5 => 5; add -2 => nil; increment nil => nil; read nil => «4|3»
        counter --initial 7: fetch_add 2 => 7; add_and_get 1 => «10|9»
        counter --alias incr=add_and_get: incr nil => 1; incr nil => «2|1»
        bank: read nil => {:a 3 :b 4}; transfer {:from :b :to :a :amount 6} => nil; read nil => {:a 9 :b «-2|4»}
        bank: transfer [0 1 1] => nil; read nil => [1 1]; read nil => «[1 1]|[2 0]»
        bank --initial {0 2}: transfer [0 1 2] => nil; read nil => «{0 0, 1 2}|{0 1, 1 1}»
        bank --independent: read [:x nil] => [:x [1]]; read [:y nil] => [:y [2]]; read [:y nil] => [:y «[2]|[1]»]
        "#,
    );
    // The first read to return need not be the first to take effect.
    let transfer = calls("transfer [0 1 1] => nil; read nil => [1 1]");
    twins(
        "bank",
        &format!("1 :invoke :read nil\n{transfer}1 :ok :read «[2 0]|[2 1]»\n"),
    );
}

#[test]
fn only_its_holder_takes_or_gives_back_a_reentrant_lock() {
    let twice = calls("acquire nil => nil; acquire nil => nil; release nil => nil");
    twins(
        "reentrant-mutex",
        &format!("{twice}«0|1» :invoke :release nil\n2 :invoke :acquire nil\n2 :ok :acquire nil\n"),
    );
    twins(
        "reentrant-mutex",
        &format!("{twice}1 :invoke :acquire nil\n1 :ok :acquire «false|true»\n"),
    );
    assert_eq!(read("mutex", twice).unwrap().is_linearizable(), Some(false));
}

#[test]
fn sets_and_maps_take_any_key_and_jepsens_names() {
    table(
        r#"
        set: add 2 => 2; add 1 => 1; add 2 => 2; read nil => «[2 1]|[2]»
        set: add 1 => 1; read nil => «#{1}|[1 1]»
        set: read nil => nil; add :a => :a; read nil => «#{:a}|#{:a :b}»
        set: add "x" => true; add "x" => «false|true»
        set --independent: add [:k 1] => [:k 1]; read [:l nil] => [:l «[]|[1]»]
        multiset: add "x" => nil; add "x" => nil; count "x" => «2|1»
        map: insert [[1 2] "a"] => nil; insert [:k "b"] => nil; len nil => 2; get [1 2] => «"a"|"b"»
        map: put ["k" 1] => ["k" 1]; put ["j" 2] => ["j" 2]; snapshot nil => [["k" 1] ["j" «2|1»]]
        "#,
    );
    let report = read("map", calls(r#"insert ["pear" 1] => nil; get "pear" => 2"#))
        .unwrap()
        .to_string();
    assert!(
        report.contains(r#"get("pear") → "2""#) && report.contains(r#"{"pear": "1"}"#),
        "{report}"
    );
}

#[test]
fn updates_of_several_keys_can_be_right_or_wrong() {
    for last in [
        "pop_first nil => «1|5»",
        "pop_last nil => 9; last nil => «5|9»",
        "pop_first_if 0 => «nil|1»",
        "pop_last_if 9 => «9|nil»",
        "remove_range [1 5] => «2|1»",
        "range [2 9] => «[5 9]|[5]»",
        "clear nil => nil; len nil => «0|3»",
        "apply [[1 false] [2 true] [2 false]] => nil; snapshot nil => «[5 9]|[2 5 9]»",
        "transaction [[:remove 1] [:insert 2] [:first]] => [true true «2|1»]",
        "transaction [[:insert 2] [:require [[:remove 3] true]]] => {:aborted [true false]}; len nil => «3|4»",
        r#"transaction [{"f" "require" "value" [{"f" "len"} {"count" 3}]}] => {"«committed|aborted»" [{"count" 3}]}"#,
    ] {
        twins(
            "set",
            &calls(&format!(
                "apply [[1 true] [5 true] [9 true]] => nil; {last}"
            )),
        );
    }
    table(
        r#"
        map: apply [[1 "a"] [2 "b"] [1 nil]] => nil; pop_first nil => «[2 "b"]|[1 "a"]»
        multiset: insert_n [1 5] => nil; remove_n [1 2] => 2; remove_n [1 9] => «3|9»
        multiset: insert_n [1 9223372036854775807] => nil; insert_n [2 1] => «:overflow|nil»
        "#,
    );
}

#[test]
fn a_nil_read_in_a_transaction_means_what_its_name_says() {
    table(
        "
        multi-register: txn [[:w 1 0]] => nil; txn [[:r 2 nil] [:r 1 nil]] => [[:r 2 nil] [:r 1 «0|nil»]]
        multi-register --initial nil: txn [[:w 1 2] [:r 1 nil]] => [[:w 1 2] [:r 1 «2|nil»]]
        multi-register --nil-reads-match: txn [[:w 1 2]] => nil; txn [[:r 1 nil]] => [[:r 1 «nil|0»]]
        multi-register --initial {:x 1}: txn [[:read :x nil] [:read :y nil]] => [[:read :x 1] [:read :y «0|1»]]
        multi-register: write [[:W 1 2]] => [[:W 1 2]]; read nil => [[:r 1 «2|3»]]
        multi-register: txn [[:r 1 nil] [:append 1 7]] => [[:r 1 []] [:append 1 7]]; txn [[:append 1 8] [:r 1 nil]] => [[:append 1 8] [:r 1 «[7 8]|[8]»]]
        multi-register: txn [[:append 1 7]] => nil; txn [[:r 1 nil]] => [[:r 1 «[7]|nil»]]
        ",
    );
}

#[test]
fn whatever_a_store_returns_is_checked() {
    table(
        r#"
        kv: append [1 "a"] => ""; append [1 "b"] => «"a"|"c"»
        kv --alias append=get_and_append: append [1 "a"] => ""; append [1 "b"] => «"a"|""»
        kv: put [1 ""] => nil; get [2 nil] => nil; get [1 nil] => «""|nil»
        counter: read nil => nil; read nil => 0; add 1 => 1; add -1 => -1; read nil => «0|nil»
        kv: append [1 "a"] => "a"; append [1 "b"] => "ab"; append [1 "c"] => «"abc"|"ac"»
        kv: append [1 "a"] => "a"; append [1 "b"] => "b"; get [1 nil] => «"ab"|"b"»
        kv: put [1 2] => :ok; delete [1 nil] => nil; get [1 nil] => «nil|2»
        kv: put [1 ""] => nil; delete [1 nil] => true; delete [1 nil] => false; delete [1 nil] => «false|true»
        kv: put [1 "a"] => nil; delete [1 nil] => «"a"|"b"»
        kv: put [1 2] => 2; cas [1 [2 3]] => true; cas [1 [2 4]] => «false|true»
        kv: put [1 5] => nil; delete [1 nil] => 1; delete [1 nil] => «0|1»
        kv --initial 0: get [1 nil] => «0|1»
        cas-register: swap 1 => nil; swap 2 => «1|2»
        "#,
    );
}
