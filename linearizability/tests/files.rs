//! History files: each model, the forms that input takes, and each error.

use augtree_linearizability::Report;
use augtree_linearizability::file::{self, ModelName, Options, ReadError};

fn read(model: &str, input: impl AsRef<[u8]>) -> Result<Report<'static>, ReadError> {
    file::check(
        input.as_ref(),
        &Options::new(model.parse().unwrap()),
        || false,
    )
}

/// `GOOD|BAD` between `«` and `»` makes a linearizable history and its twin.
#[track_caller]
fn twins_with(options: &Options, text: &str, encode: impl Fn(String) -> Vec<u8>) {
    let (before, rest) = text.split_once('«').unwrap();
    let (choices, after) = rest.split_once('»').unwrap();
    let (good, bad) = choices.split_once('|').unwrap();
    for (choice, legal) in [(good, true), (bad, false)] {
        let text = format!("{before}{choice}{after}");
        let report = file::check(&*encode(text.clone()), options, || false)
            .unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(report.is_linearizable(), Some(legal), "{report}\n{text}");
    }
}

#[track_caller]
fn twins(model: &str, text: &str) {
    twins_with(
        &Options::new(model.parse().unwrap()),
        text,
        String::into_bytes,
    );
}

/// One process's calls, each written `f argument => result`, as log lines.
fn calls(calls: &str) -> String {
    let lines = calls.split(';').map(|call| {
        let (call, result) = call.split_once("=>").unwrap();
        format!(
            "0 :invoke :{}\n0 :ok :{} {result}\n",
            call.trim(),
            call.split_whitespace().next().unwrap()
        )
    });
    lines.collect()
}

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
            "txn [[:w :x 1]] => nil; txn [[:r :x nil]] => [[:r :x «nil|0»]]",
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

const JSON_LINES: &str = r#"
// a comment
{"process": "w-1", "type": "invoke", "f": "write", "value": 9007199254740993, "node": {"up": [1.5]}}
{"level": "info", "message": "compacting"}
2024-05-01 10:00:00 leader elected
# another comment
{"process": "nemesis", "type": "info", "f": "kill"}
{"process": "w-1", "type": "OK", "f": "write"}

{"process": 2, "type": "invoke", "f": "read"}
{"value": «9007199254740993|9007199254740992», "f": "read", "type": "ok", "process": 2}
"#;

const JSON_ARRAY: &str = r#"[
  {"process": 0, "type": "invoke", "f": "write",
   "value": {"é": [340282366920938463463374607431768211455]}},
  {"process": 0, "type": "ok", "f": "write"}, {"process": 0, "type": "invoke", "f": "read"},
  {"process": 0, "type": "ok", "f": "read", "value": {"\u00e9": [34028236692093846346337460743176821145«5|4»]}}
]"#;

const EDN: &str = r#"; a comment
(#jepsen.history.Op{:index 0, :process 0, :type :invoke, :f :write, :value "\u00e9\ud83d\ude00;"}
 {:process :nemesis :type :info :f :start :value [:isolated {"n1" #{"n2" "n3"}}]}
 #_{:process 0 :type :fail :f :write}
 {:type :info, ; the reply was lost
  :error {:via [#object[java.lang.Object 0x1f "}"] ##NaN #"\d\"" #'a/b \} 1/2 3N #inst "2020"]
          :old #<Error <init>> :ns #:a{:b 1}}
  :f :write :process 0}
 {:process 1 :type :invoke :f :read}
 {:process 1 :type :ok :f :read :value "«é|e»😀;"})"#;

const LOG: &str = "lein test jepsen.demo
INFO  jepsen.core - Running test with
{:concurrency 5, :client {:type :register}}
INFO  jepsen.util - 0\t:invoke\t:write\t[1 \"a b\"]
INFO  jepsen.util - :nemesis\t:info\t:start\t\"Cut off {:n1 #{:n2}
WARN  jepsen.core - Process 0 indeterminate
\tat clojure.lang.AFn.run(AFn.java:22)
2020-01-01 10:00:00,000{GMT}\tINFO\t[jepsen worker 0] jepsen.util: 0\t:info\t:write\t[1 \"a b\"]\tindeterminate: (timeout
INFO [2020-01-01 10:00:01,000] jepsen worker 1 - jepsen.print 1 :invoke :read nil
INFO  jepsen.util - 1   :ok   :read   [1 \"a «b|c»\"]
{:valid? true,
 :op
 {:process 1, :type :invoke, :f :read, :value nil}}
Not linearizable. Linearizable prefix was:
0\t:invoke\t:write\t[1 \"a b\"]
World with fixed history:
0\t:invoke\t:write\t[1 \"a b\"]
1\t:invoke\t:read\tnil
";

const OTHER_LOGGERS: &str = "2024-01-01 10:00:00 INFO [main] my.test: c1 :invoke :write 1e+06
\u{1b}[32mINFO my.test - c1 :ok :write 1000000\u{1b}[0m
WARN my.test - retrying {:process 0 :type :invoke :f :read}
INFO jepsen.util - \"client 2\" :invoke :cas [1000000 2.5]
INFO jepsen.util - \"client 2\" :ok :cas [1000000 2.5]\tslow
:final\t:invoke\t:read\tnil ; the last
:final\t:ok\t:read\t«25e-1|25e1»
";

const TAGGED: &str = "#jepsen/history [#my_app.core$Op{:process 0 :type :invoke :f :read}
#:op{:process 0 :type :ok :f :read :value «nil|7»}]";

#[test]
fn every_format_is_read_in_every_encoding() {
    let encodings: [fn(String) -> Vec<u8>; 5] = [
        String::into_bytes,
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        |text| text.replace('\n', "\r").into_bytes(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| [b"; caf\xe9\n", text.as_bytes()].concat(),
    ];
    for text in [JSON_LINES, JSON_ARRAY, EDN, LOG, OTHER_LOGGERS, TAGGED] {
        for encode in encodings {
            twins_with(&Options::new(ModelName::CasRegister), text, encode);
        }
    }
}

#[test]
fn an_empty_history_is_linearizable() {
    for text in [
        "",
        " \n",
        "[]",
        "()\n",
        "; nothing happened\n[\n]",
        "{:process :nemesis :type :info :f :stop}",
    ] {
        assert_eq!(
            read("set", text).unwrap().to_string(),
            "linearizable (0 operations)",
            "{text}"
        );
    }
}

#[test]
fn an_error_names_its_line_and_cause() {
    let open = r#"{"process": 0, "type": "invoke", "f": "len"}"#;
    let deep = "[".repeat(100_000);
    let balanced = format!("{deep}{}", "]".repeat(100_000));
    for (text, line, cause) in [
        ("hello\nworld\n".into(), 1, "not an event"),
        (
            "\nINFO starting\nINFO done\n".into(),
            2,
            "no line is an event",
        ),
        (r#"{"history": []}"#.into(), 1, "no line is an event"),
        ("[1, 2]".into(), 1, "not an event"),
        ("\n0 :ok :len 0\n".into(), 2, "without an invocation"),
        (format!("{open}\n{open}"), 2, "on line 1 is still open"),
        (open.replace("len", "push"), 1, "unknown f `push`"),
        (open.replace("invoke", "done"), 1, "`type` must be"),
        (open.replace("process", "thread"), 1, "no `process`"),
        (open.replace("}", r#", "f": "len"}"#), 1, "duplicate field"),
        (
            "{:process 0 :type :invoke :type :ok}".into(),
            1,
            "duplicate field",
        ),
        (
            calls("len nil => true"),
            2,
            "the result of `len` must be an integer",
        ),
        (
            calls("len nil => -1"),
            2,
            "the result of `len` must be an integer",
        ),
        (calls("insert 1 => 1"), 2, "must be true or false"),
        (
            calls("insert 9223372036854775808 => true"),
            1,
            "64-bit signed integer, not 9223372036854775808",
        ),
        (calls("range_count [1] => 0"), 1, "a pair"),
        (
            "0 :invoke :len nil\n0 :ok :first nil\n".into(),
            2,
            "invoked `len` on line 1",
        ),
        (format!("{open}\n{}", &open[..20]), 2, "truncated"),
        (format!("{}\n{open}", &open[..14]), 1, "invalid JSON"),
        (format!("{open}\n{}\n", &open[9..]), 2, "not an event"),
        (format!("[{open},\n\n"), 2, "truncated"),
        ("[{:process 0\n :type".into(), 1, "truncated"),
        (
            "INFO jepsen.util - 0 :invoke :len nil\nINFO jepsen.util - 0 :ok :len".into(),
            2,
            "truncated",
        ),
        (
            "INFO jepsen.util - 0 :invoke :len nil\nINFO jeps".into(),
            2,
            "truncated",
        ),
        (
            "10:00:01 jepsen.util 0 :invoke :len nil\n10:00:02 jeps".into(),
            2,
            "truncated",
        ),
        ("INFO my.test - 0 :invoke".into(), 1, "truncated"),
        (
            format!("{open}\n\"len\", \"error\": null}}"),
            2,
            "not an event",
        ),
        ("\n#1 0 :invoke :len nil\n".into(), 2, "no line is an event"),
        (
            calls("len nil => 0 1 :invoke :len nil"),
            2,
            "follows the value",
        ),
        (format!("{open}\n0 :ok :len 0\n"), 2, "mixes"),
        (format!("1 :invoke :len nil\n{open}\n"), 2, "mixes"),
        (deep.clone(), 1, "nesting"),
        (format!("{{:error\n{deep}"), 2, "nesting"),
        (format!("{{:error {}", "#_".repeat(100_000)), 1, "nesting"),
        (format!("{{:error {}", "#a ".repeat(100_000)), 1, "nesting"),
        (format!("{{\"other\": {balanced}}}"), 1, "nesting"),
        (format!("0 :invoke :len {deep}"), 1, "nesting"),
        (
            format!("{{\"value\": \"{}\"}}", "x".repeat(17 << 20)),
            1,
            "limit of 16 MiB",
        ),
    ] {
        let error = read("set", &text).expect_err(&format!("{text:.80}"));
        assert!(
            error.line == Some(line) && error.cause.contains(cause),
            "{error}\n{text:.80}"
        );
    }
}

#[test]
fn what_a_model_would_misread_is_refused() {
    let keyed = |f: &str, keys: [(&str, u8, u8); 2]| {
        let event = |(kind, process, key)| {
            format!("{{:process {process} :type :{kind} :f :{f} :key {key}}}\n")
        };
        keys.map(event).concat()
    };
    let two_objects = [("invoke", 0, 1), ("invoke", 1, 2)];
    for (model, text, cause) in [
        ("cas-register", keyed("read", two_objects), "--independent"),
        ("mutex", keyed("acquire", two_objects), "--independent"),
        (
            "map",
            keyed("get", [("invoke", 0, 1), ("ok", 0, 2)]),
            "`key` must be 1",
        ),
        (
            "cas-register",
            "\n{:process 0 :type :invoke :f :write :input 1}".into(),
            "no `value`",
        ),
        (
            "cas-register",
            calls("write 1 => 2"),
            "value of its invocation",
        ),
        (
            "cas-register",
            calls("write nil => 2"),
            "value of its invocation",
        ),
        (
            "cas-register",
            calls("cas [1 2] => [false 1 2]"),
            "its pair",
        ),
        ("multiset", calls("insert 1 => false"), "cannot be refused"),
    ] {
        let error = read(model, &text).expect_err(&text);
        assert!(
            error.line == Some(2) && error.cause.contains(cause),
            "{error}\n{text}"
        );
    }
    twins(
        "cas-register",
        &calls("write nil => true; write 1 => :done; read nil => «1|nil»"),
    );
}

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
