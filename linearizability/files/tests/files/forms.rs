//! The forms that a history can take.

use std::io::Write;

use augtree_history_files::{self as file, ModelName, Options};

use crate::{calls, options, read, twins, twins_with};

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

const OTHER_LOGGERS: &str = "2024-01-01 10:00:00 INFO [main] my.test: c1 :invoke :write 0xF4240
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
    let encodings: [fn(String) -> Vec<u8>; 6] = [
        |text| gzip(text.as_bytes()),
        String::into_bytes,
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        |text| text.replace('\n', "\r").into_bytes(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
    ];
    for text in [JSON_LINES, JSON_ARRAY, EDN, LOG, OTHER_LOGGERS, TAGGED]
        .iter()
        .chain(OTHER_EVENTS)
    {
        for encode in encodings {
            twins_with(&Options::new(ModelName::CasRegister), text, encode);
        }
    }
}

#[test]
fn bytes_that_are_no_text_are_refused_at_their_line() {
    let text = calls(r#"write "caf?" => nil; read nil => "caf?""#);
    let latin = text
        .bytes()
        .map(|byte| if byte == b'?' { 0xe9 } else { byte });
    let unmarked = text.encode_utf16().flat_map(u16::to_le_bytes);
    for (bytes, line) in [
        ([b"\n\n".to_vec(), latin.collect()].concat(), 3),
        (unmarked.collect(), 1),
    ] {
        let error = read("cas-register", bytes).unwrap_err();
        assert!(
            error.line == Some(line) && error.cause.contains("not UTF-8"),
            "{error}"
        );
    }
}

#[test]
fn merged_files_are_one_history_with_clients_of_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let merge = |texts: &[&str]| {
        let paths = Vec::from_iter(texts.iter().enumerate().map(|(number, text)| {
            let path = folder.path().join(format!("client{number}"));
            std::fs::write(&path, text).unwrap();
            path
        }));
        file::check_merged(&paths, &options("cas-register"), |_| false)
    };
    let writer = "{:process 0 :type :invoke :f :write :value 1 :time 10}\n{:process 0 :type :ok :f :write :time 20}";
    let reader =
        |time| format!("process,type,f,value,time\n0,invoke,read,,{time}\n0,ok,read,,30\n");
    assert_eq!(
        merge(&[&reader(15), writer]).unwrap().is_linearizable(),
        Some(true)
    );
    let report = merge(&[&reader(25), writer]).unwrap().to_string();
    assert!(
        report.starts_with("not") && report.contains("client0: read() → nil"),
        "{report}"
    );
    let error = merge(&[writer, "0 :invoke :read nil"]).unwrap_err();
    assert!(
        (error.file, error.line) == (Some(1), Some(1)) && error.cause.contains("no `time`"),
        "{error}"
    );
    let read = r#"{"op":"read","result":7,"call":1,"return":2}"#;
    let other = format!(r#"{{"initial":7,"operations":[{read}]}}"#);
    assert!(merge(&[&other, &other]).is_ok());
    let error = merge(&[&other.replacen('7', "5", 1), &other]).unwrap_err();
    assert!(error.cause.contains("second first state"), "{error}");
    // Each file has its own names for the times.
    let write = "op,value,result,start,end\nwrite,1,,1,2\n";
    for (seen, holds) in [("1", true), ("", false)] {
        for ending in ["call,return\n3,4", "start,duration\n3,1"] {
            let read = format!(
                "op,result,{}",
                ending.replace('\n', &format!("\nread,{seen},"))
            );
            assert_eq!(
                merge(&[write, &read]).unwrap().is_linearizable(),
                Some(holds)
            );
        }
    }
    let error = merge(&["op,return,call,end\nread,,1,2", "op,call,return\nread,3,4"]).unwrap_err();
    assert!(error.cause.contains("no `return`"), "{error}");
    assert_eq!((error.file, error.line), (Some(1), Some(2)));
    // With no process, a file is one client, whose calls keep their order.
    let records = [
        "op,value,call,return\nwrite,1,1,2\nread,,2,3",
        "op,value,call,return\nread,1,5,6",
    ];
    assert_eq!(merge(&records).unwrap().is_linearizable(), Some(false));
}

#[test]
fn an_empty_history_is_undecided() {
    for text in [
        "",
        " \n",
        "[]",
        "#1 0 :invoke :len nil\n",
        "()\n",
        "; nothing happened\n[\n]",
        "{:process :nemesis :type :info :f :stop}",
    ] {
        assert_eq!(
            read("set", text).unwrap().to_string(),
            "undecided (0 operations, nothing was checked, as no call succeeded)",
            "{text}"
        );
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

const OTHER_EVENTS: &[&str] = &[
    "[3 :invoke :write 1]\n[:nemesis :info :kill nil]\n[3 :ok :write 1]\n[4 :invoke :read nil] [4 :ok :read «1|2»]",
    r#"[[3, "invoke", "read", null], [3, "ok", "read", «null|2»]]"#,
    "{:process 0 :type :invoke :f :read}\n#a.b/c*!? {:process 0 :type :ok :f :read :value «nil|1»}",
    r#"{"ClientId": 1, "Event": "CALL", "Op": "Read"}
       {"ClientId": 1, "Event": "Return", "Op": "Read", "Result": «null|1»}"#,
    r#"{"message": "7\t:invoke\t:read\tnil", "logger_name": "jepsen.print"}
       {"message": "Tearing down", "logger_name": "jepsen.core"}
       {"message": "7\t:ok\t:read\t«nil|1»", "logger_name": "jepsen.print"}"#,
    "{:process :watcher :type :info :f :note}\n\
     {:process 0 :type :invoke :f :read}\n{:process 0 :type :ok :f :read :value «nil|1»}",
];

#[test]
fn lines_may_be_numbered_and_events_may_be_rows() {
    for text in [
        "   1\t0 :invoke :write 1\n   2\t:nemesis :info :heal nil\n   3\t0 :ok :write 1\n   4\t1 :invoke :read nil\n   5\t1 :ok :read «1|2»\n",
        "9:{:process 0 :type :invoke :f :read}\n12:{:process 0 :type :ok :f :read :value «nil|1»}\n",
        "Thread;Type;F;Value\r\na;invoke;cas;\"[null, 2]\"\r\na;ok;cas;\r\n\r\nb;invoke;read;\r\nb;ok;read;«2|3»\r\n",
    ] {
        twins("cas-register", text);
    }
}

#[test]
fn a_record_tells_a_whole_operation() {
    for text in [
        r#"{"client": 1, "op": "get", "key": "k", "output": "", "call": «20|21», "return": 30}
           {"client": 0, "op": "put", "key": "k", "value": "v", "call": 10, "return": 20}"#,
        r#"{"seed": 1, "operations": [
           {"ClientId": 0, "Input": {"Op": 1, "Key": "k", "Value": "v"}, "Call": 1, "Output": {"Value": ""}, "Return": 2},
           {"ClientId": 0, "Input": {"Op": 0, "Key": "k", "Value": ""}, "Call": 3, "Output": {"Value": "«v|»"}, "Return": 4}]}"#,
        "client_id,op,key,value,result,start_ns,end_ns\n0,put,k,\"a,b\",,1700000000000000001,1700000000000000002\n\
         1,get,k,,,170000000000000000«2|3»,1700000000000000009\n",
        "op\tkey\tvalue\tstart\tend\nput\tk\t1\t2024-05-01T10:00:00Z\t2024-05-01T12:00:01+02:00\n\
         get\tk\t«1|2»\t2024-05-01T10:00:01.5Z\t2024-05-01T10:00:02Z\n",
        "return,call,value,key,op\n2024-05-01T10:00:01+0000,2024-05-01 10:00:00,1.5E+03,k,put\n\
         2024-05-01T10:00:03Z,2024-05-01T10:00:02Z,«1.5E+03|1500»,k,get\n",
        // A call that never returned may take effect late, and one that failed never does.
        "op,key,value,call,return,status\nput,k,1,1,«,timeout|2,fail»\nget,k,,3,4,ok\nget,k,1,5,6,ok\n",
    ] {
        twins("kv --alias 0=get --alias 1=put", text);
    }
    twins(
        "cas-register",
        r#"{"Input": {"Op": "write", "Arg1": 1, "Arg2": 0}, "Output": {"Ok": false, "Value": 0}, "Call": 1, "Return": 2}
           {"Input": {"Op": "cas", "Arg1": 1, "Arg2": 2}, "Output": {"Ok": «true|false», "Value": 0}, "Call": 3, "Return": 4}"#,
    );
    twins(
        "map",
        r#"{"op": "put", "key": "k", "value": 1, "call": 1, "return": 2}
           {"op": "put", "key": "k", "value": 2, "call": 3, "return": 4}
           {"op": "get", "key": "k", "result": «2|1», "call": 5, "return": 6}"#,
    );
}

#[test]
fn timestamps_order_events_when_asked_to_and_are_heard_when_not() {
    let event = |process, kind, f, value, time| {
        format!("{{:process {process} :type :{kind} :f :{f} :value {value} :time {time}}}\n")
    };
    let text = [
        event(0, "invoke", "write", "1", "5"),
        event(0, "ok", "write", "1", "6"),
        event(1, "invoke", "read", "nil", "1"),
        event(1, "ok", "read", "1", "«5|4»"),
    ];
    twins("cas-register --by-time", &text.concat());
    let error = read("cas-register", text.concat().replace("«5|4»", "4")).unwrap_err();
    assert!(
        error.line == Some(3) && error.cause.contains("--by-time"),
        "{error}"
    );
    let report = read("cas-register", text.concat().replace("«5|4»", "5")).unwrap();
    assert_eq!(report.is_linearizable(), Some(true));
    assert!(matches!(report.warnings(), [only] if only.contains("--by-time")));
}

#[test]
fn values_are_equal_as_their_format_says() {
    for (written, same, other) in [
        ("0xff", "255", "0xfe"),
        ("-017", "-15N", "-17"),
        ("1.5e300", "15E299", "1.5e301"),
        ("2", "4/2", "2.0"),
        ("\"\u{1}\t\\n\"", r#""\u0001\t\n""#, r#""\u0001\t""#),
        ("1.10M", "1.1M", "1.1"),
        (r"\newline", r"\u000a", r"\n"),
        (r"\a", r"\o141", r#""a""#),
        ("#:n{:a 1 :_/b 2}", "{:b 2 :n/a 1}", "{:a 1 :b 2}"),
        ("#p/q [1]", "#p/q (1)", "[1]"),
        (
            r#"#inst "2020-01-01T01:00:00+01:00""#,
            r#"#inst "2020-01-01T00:00:00.000Z""#,
            r#"#inst "2020-01-01T01:00:00Z""#,
        ),
    ] {
        twins(
            "cas-register",
            &calls(&format!(
                "write {written} => nil; read nil => «{same}|{other}»"
            )),
        );
    }
    twins(
        "cas-register",
        r#"[[0, "invoke", "write", 1], [0, "ok", "write", 1.0], [0, "invoke", "read", null], [0, "ok", "read", «10e-1|"1"»]]"#,
    );
}

#[test]
fn gzip_is_held_to_its_checksum_and_to_the_size_limit() {
    let packed = gzip(calls("len nil => 0").as_bytes());
    assert!(
        read("set", &packed[..packed.len() - 1])
            .unwrap_err()
            .cause
            .contains("gzip")
    );
    let blanks = gzip(&vec![b' '; 1 << 20]).repeat(1025);
    assert!(
        read("set", blanks)
            .unwrap_err()
            .cause
            .contains("limit of 1 GiB")
    );
}

#[test]
fn a_store_stands_for_the_history_of_its_latest_run() {
    let store = tempfile::tempdir().unwrap();
    let check = |path: &str| file::check_path(store.path().join(path), &options("set"), || false);
    let write = |path: &str, text: &str| {
        let path = store.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    };
    write("test/1/test.jepsen", "JEPSEN\0\0\0\0\u{1}");
    for path in ["", "test/1/test.jepsen"] {
        assert!(check(path).unwrap_err().cause.contains("history.edn"));
    }
    write("test/1/jepsen.log", &calls("len nil => 1"));
    assert_eq!(check("").unwrap().is_linearizable(), Some(false));
    write("test/1/history.edn", &calls("len nil => 0"));
    assert_eq!(check("").unwrap().is_linearizable(), Some(true));
    write("test/2/history.edn", "");
    assert!(check("").unwrap_err().cause.contains("name one run"));
    write("test/latest/history.edn", &calls("len nil => 1"));
    assert_eq!(check("").unwrap().is_linearizable(), Some(false));
}
