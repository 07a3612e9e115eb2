//! What is refused, and in which words.

use crate::{calls, read, refused, twins};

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
        (r#"{"history": 1}"#.into(), 1, "no line is an event"),
        ("[1, 2]".into(), 1, "not an event"),
        ("\n0 :ok :len 0\n".into(), 2, "without an invocation"),
        (format!("{open}\n{open}"), 2, "on line 1 is still open"),
        (open.replace("len", "push"), 1, "unknown f `push`"),
        (open.replace("invoke", "soon"), 1, "`type` must be"),
        (open.replace("process", "actor"), 1, "--alias actor=process"),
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
            calls("insert 9223372036854775808 => true; first nil => nil"),
            3,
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
            "\n{:process 0 :type :invoke :f :write :payload 1}".into(),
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
fn a_result_is_checked_or_refused_by_name() {
    for (model, history, cause) in [
        (
            "cas-register",
            r#"write "t" => {:text "t"}"#,
            "result of `write`",
        ),
        (
            "cas-register",
            "write [0 1] => nil; cas [0 [1 2]] => nil",
            "--independent",
        ),
        ("kv", r#"put [1 "a"] => "b""#, "result of `put`"),
        ("kv", r#"append [1 "ab"] => 2"#, "result of `append`"),
        ("counter", "add 1 => 5", "--alias add=fetch_add"),
        ("queue", "enqueue 1 => false", "cannot be refused"),
        ("queue", "enqueue nil => nil", "tell from none"),
        (
            "priority-queue",
            "insert [1 :a] => nil",
            "a number or a string",
        ),
        ("bank", "transfer {:from 0 :to 1} => nil", "`amount`"),
        ("counter --initial :a", "read nil => 0", "--initial must be"),
        (
            "set",
            r#"insert "a" => true; rank 1 => 0"#,
            r#"integer, not "a""#,
        ),
        ("set", "transaction [[:get 1]] => [nil]", "no step"),
        (
            "set",
            "transaction [[:len] [:len]] => [0]",
            "a result for each step",
        ),
        (
            "multiset",
            "insert_n [1 99999999999] => nil; snapshot nil => []",
            "more copies than",
        ),
    ] {
        refused(model, &calls(history), cause);
    }
    let read_as = |fields| {
        format!("{{:process 0 :type :invoke :f :read}}\n{{:process 0 :type :ok :f :read {fields}}}")
    };
    refused("cas-register", &read_as(":saw 1"), "--alias saw=result");
    twins("cas-register --alias saw=result", &read_as(":saw «nil|1»"));
    refused(
        "cas-register",
        &read_as(":value 1 :result 2"),
        "either could be the result",
    );
    refused("cas-register --by-time", &read_as(""), "no `time`");
    refused("kv", "op,key,call,return\nget,k,5,4\n", "before its call");
    refused(
        "kv",
        "op,key,call,return\nget,k,01/02/2024,4\n",
        "`call` must be a number",
    );
}

#[test]
fn with_the_wrong_model_the_error_names_one_that_fits() {
    for (model, history, fitting) in [
        ("set", "write 1 => 1; read nil => 1", "cas-register"),
        ("set", "add 1 => 1; read nil => 1", "counter"),
        ("counter", "add 1 => 1; read nil => #{1}", "set"),
        ("kv", "push 1 => 1; pop nil => 1", "stack"),
        ("stack", "enqueue 1 => 1", "queue"),
        ("queue", "insert 1 => 1; poll nil => 1", "priority-queue"),
        (
            "cas-register",
            "txn [[:append 1 1]] => nil",
            "multi-register",
        ),
        (
            "cas-register",
            "read [1 nil] => [1 nil]",
            "cas-register --independent",
        ),
        (
            "cas-register",
            "read nil => [1]; transfer [0 1 1] => nil",
            "bank",
        ),
        ("map", "acquire nil => nil", "mutex"),
    ] {
        let error = read(model, calls(history)).unwrap_err();
        assert!(
            error
                .cause
                .ends_with(&format!("the file fits --model {fitting}")),
            "{error}"
        );
    }
    assert!(
        !read("set", calls("fly nil => nil"))
            .unwrap_err()
            .cause
            .contains("fits")
    );
}
