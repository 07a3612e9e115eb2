//! `augtree verify` and `augtree replay`, run as a user runs them.
//!
//! Users have stored files like those in `samples/`. Add to them, and never change one.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

const SMALL: &str = r#"{"structure": "trie",
    "threads": [[{"f": "insert", "value": 1}], [{"f": "len"}]]}"#;

struct Run {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

fn start(arguments: &str, input: &[u8]) -> Child {
    start_with(&[], arguments, input)
}

fn start_with(variables: &[(&str, &str)], arguments: &str, input: &[u8]) -> Child {
    let mut child = Command::new(env!("CARGO_BIN_EXE_augtree"))
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples"))
        .env_remove("CLICOLOR_FORCE")
        .envs(variables.iter().copied())
        .args(arguments.split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that refuses its arguments does not read.
    let _ = child.stdin.take().unwrap().write_all(input);
    child
}

fn finish(child: Child) -> Run {
    let output = child.wait_with_output().unwrap();
    Run {
        status: output.status.code(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

fn run(arguments: &str, input: &str) -> Run {
    finish(start(arguments, input.as_bytes()))
}

fn document(arguments: &str, input: &str, status: i32) -> Value {
    let run = run(&format!("{arguments} --json"), input);
    assert_eq!(run.status, Some(status), "{}{}", run.stdout, run.stderr);
    serde_json::from_str(&run.stdout).unwrap()
}

fn refused(arguments: &str, input: &str, words: &str) {
    let Run {
        status,
        stdout,
        stderr,
    } = run(arguments, input);
    assert_eq!(
        (status, &*stdout, stderr.lines().count()),
        (Some(2), "", 1),
        "{stderr}"
    );
    assert!(stderr.contains(words), "no {words:?} in {stderr}");
}

#[test]
fn a_pipe_gets_the_table_with_no_colour_and_no_progress() {
    let Run {
        status,
        stdout,
        stderr,
    } = run("verify --scenario -", SMALL);
    assert_eq!((status, &*stderr), (Some(0), ""));
    assert!(!stdout.contains('\x1b'));
    for words in [
        "loom",
        "exhaustive",
        "pct",
        "random",
        "complete within the bound",
        "sampled",
    ] {
        assert!(stdout.contains(words), "no {words:?} in {stdout}");
    }
    assert!(stdout.lines().last().unwrap().starts_with("ok:"));
}

#[test]
fn a_closed_pipe_leaves_the_verdict() {
    for arguments in [
        "verify --scenario - --explorer loom",
        "replay schedule-v1.json",
    ] {
        let mut child = start(arguments, SMALL.as_bytes());
        drop(child.stdout.take());
        let run = finish(child);
        assert_eq!((run.status, &*run.stderr), (Some(0), ""));
    }
}

/// Linux says when a process has its handlers.
#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_run_reports_what_it_did() {
    let child = start("verify --json --jobs 1", b"");
    let catches_interrupt = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let mask = status
            .lines()
            .find_map(|line| line.strip_prefix("SigCgt:\t"));
        // SIGTERM's handler is the last to be set.
        u64::from_str_radix(mask.unwrap(), 16).unwrap() & 1 << 14 != 0
    };
    while !catches_interrupt() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let kill = format!("kill -INT {}", child.id());
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
    let run = finish(child);
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(run.status, Some(3));
    assert_eq!(
        (&report["ok"], &report["interrupted"]),
        (&json!(false), &json!(true))
    );
}

#[test]
fn a_spent_budget_is_undecided() {
    let arguments = "verify --scenario scenario-bst.json --explorer exhaustive --bound none";
    let report = document(&format!("{arguments} --budget 100ms"), "", 3);
    let row = &report["structures"][0]["explorers"][0];
    assert_eq!(
        (&row["complete"], &row["coverage"]),
        (&json!(false), &json!("cut-short"))
    );
    assert_eq!(report["ok"], false);
}

#[test]
fn the_explorers_variables_change_nothing() {
    let names = [
        "LOOM_MAX_PREEMPTIONS",
        "LOOM_MAX_BRANCHES",
        "LOOM_MAX_PERMUTATIONS",
        "LOOM_MAX_DURATION",
        "LOOM_CHECKPOINT_INTERVAL",
        "LOOM_LOG",
        "SHUTTLE_RANDOM_SEED",
    ];
    let structures = |variables: &[(&str, &str)]| {
        let run = finish(start_with(
            variables,
            "verify --scenario - --json",
            SMALL.as_bytes(),
        ));
        assert_eq!((run.status, &*run.stderr), (Some(0), ""));
        serde_json::from_str::<Value>(&run.stdout).unwrap()["structures"].take()
    };
    let plain = structures(&[]);
    assert!(plain.is_array());
    for value in ["", "0"] {
        assert_eq!(structures(&names.map(|name| (name, value))), plain);
    }
}

#[test]
fn shards_and_jobs_divide_the_same_work() {
    let executions = |options: &str| {
        let arguments = format!("verify --scenario - --explorer loom,exhaustive {options}");
        document(&arguments, SMALL, 0)["executions"]
            .as_u64()
            .unwrap()
    };
    let whole = executions("--jobs 1");
    assert_eq!(executions("--jobs 3"), whole);
    for shards in [["1/2", "2/2"], ["0/2", "1/2"]] {
        let [a, b] = shards.map(|shard| executions(&format!("--shard {shard}")));
        assert!(a > 0 && b > 0 && a + b == whole);
    }
}

#[test]
fn a_scenario_runs_on_other_structures() {
    let arguments = "verify --scenario - --explorer loom --structure bst,trie-wide";
    let report = document(arguments, SMALL, 0);
    let structures = report["structures"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(structures.iter().map(|s| &s["name"])),
        ["trie-wide", "bst"]
    );
    assert!(
        structures
            .iter()
            .all(|s| s["executions"].as_u64() > Some(1))
    );
}

#[test]
fn the_report_shows_the_balanced_trees_invariants_and_steps() {
    let grows = r#"{"structure": "tree", "initial": [10, 20, 30, 40, 50, 60, 70, 80],
        "threads": [[{"f": "insert", "value": 90}], [{"f": "insert", "value": 15}]]}"#;
    let arguments = "verify --scenario - --explorer exhaustive --bound 1";
    let report = document(arguments, grows, 0);
    let invariants = report["tree_invariants"].as_array().unwrap();
    let evaluated = |row: &&Value| row["evaluations"].as_u64() > Some(0);
    assert_eq!(invariants.iter().filter(evaluated).count(), 10);
    let text = run(arguments, grows).stdout;
    let met = |case: &str| {
        let count = text.lines().find_map(|line| line.strip_prefix(case));
        count.unwrap().trim().parse::<u64>().unwrap()
    };
    assert!(met("tree: level added by a helper") > 0);
    assert_eq!(met("tree: level removed by a helper"), 0);
}

#[test]
fn native_trials_are_chosen_by_name_and_counted() {
    let report = document(
        "verify --trial trie_set::snapshots::,paper_bst::snapshots::",
        "",
        0,
    );
    let rows = [0, 1].map(|index| &report["structures"][index]["explorers"][0]);
    assert!(
        rows.iter()
            .all(|row| row["explorer"] == "native" && row["programs"] == 3)
    );
    refused("verify --trial no-such-name", "", "names no trial");
}

/// A trial that crashes takes its process with it, and that is a failure like any other.
#[cfg(target_os = "linux")]
#[test]
fn a_native_trial_that_crashes_is_reported() {
    let child = start(
        "verify --json --jobs 1 --explorer native --structure tree",
        b"",
    );
    let children = format!("/proc/{0}/task/{0}/children", child.id());
    let worker = loop {
        match std::fs::read_to_string(&children).unwrap() {
            none if none.is_empty() => std::thread::yield_now(),
            worker => break worker,
        }
    };
    // It is ended once it has been told its trials, which is when it gets a second thread.
    while std::fs::read_dir(format!("/proc/{}/task", worker.trim()))
        .unwrap()
        .count()
        < 2
    {
        std::thread::yield_now();
    }
    let kill = format!("kill -KILL {worker}");
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
    let run = finish(child);
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(run.status, Some(1));
    let headline = report["failures"][0]["headline"].as_str().unwrap();
    assert!(headline.starts_with("it crashes"), "{headline}");
}

#[test]
fn bad_usage_gets_a_document_too() {
    for arguments in ["verify --bogus", "replay"] {
        assert_eq!(document(arguments, "", 2)["ok"], false);
    }
}

#[test]
fn the_sample_files_open() {
    for name in ["scenario-bst", "scenario-map", "schedule-v1"] {
        let arguments = format!("verify --scenario {name}.json --explorer exhaustive --bound 1");
        assert_eq!(document(&arguments, "", 0)["ok"], true);
    }
    for name in ["schedule-v1", "schedule-v1-loom"] {
        assert_eq!(document(&format!("replay {name}.json"), "", 0)["ok"], true);
    }
}

#[test]
fn replay_follows_the_schedule() {
    let schedule = |turns| {
        format!(
            r#"{{"format": "augtree-schedule", "version": 1, "scenario": {SMALL}, "turns": {turns}}}"#
        )
    };
    for (turns, len, followed) in [("[[1, 1]]", 0, true), ("[[0, 999], [1, 1]]", 1, false)] {
        let replay = document("replay -", &schedule(turns), 0);
        let mut history = replay["history"].as_array().unwrap().iter();
        let query = history.find(|call| call["op"]["f"] == "len").unwrap();
        assert_eq!(query["completion"]["response"]["count"], len);
        assert_eq!(replay["followed"], followed);
    }
    refused(
        "replay -",
        &schedule("[[0, 1], [2, 1]]"),
        "turns[1]: there is no thread 2",
    );
    refused(
        "replay -",
        &schedule("[[0, 99999999999]]"),
        "turns[0]: a schedule has at most",
    );
    refused(
        "replay -",
        &schedule("[]").replace("n\": 1", "n\": 2"),
        "up to version 1, not 2",
    );
    refused(
        "replay -",
        &schedule("[]").replace("trie", "avl"),
        "scenario.structure",
    );
    refused("replay -", SMALL, "is a scenario");
}

#[test]
fn a_replay_that_would_go_on_for_days_says_so_and_gives_up() {
    let thread = r#"[{"f": "insert", "value": 1}, {"f": "remove", "value": 1}]"#;
    let schedule = format!(
        r#"{{"format": "augtree-schedule", "version": 1, "turns": [],
            "scenario": {{"structure": "bst", "threads": [{thread}, {thread}, {thread}, {thread}]}},
            "loom": {{"bound": 3, "unfenced": false, "execution": 1000000000}}}}"#
    );
    let report = document("replay - --budget 100ms", &schedule, 3);
    assert_eq!(report["verdict"], "undecided");
    let slow = run("replay - --budget 2500ms", &schedule);
    assert!(slow.stderr.contains("of 1000000000"), "{}", slow.stderr);
    assert!(slow.stdout.contains("raise --budget"), "{}", slow.stdout);
}

#[test]
fn a_file_from_windows_opens() {
    let text = format!("\u{feff}{}", SMALL.replace('\n', "\r\n"));
    let utf16 = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(
            finish(start("verify --scenario - --explorer loom", bytes)).status,
            Some(0)
        );
    }
}

#[test]
fn bad_input_gets_one_line_that_says_where() {
    let five = [r#"[{"f": "len"}]"#; 4].join(", ");
    for (from, to, words) in [
        ("trie", "avl", "structure: unknown structure \"avl\""),
        ("insert", "isnert", "threads[0][0].f: unknown name `isnert`"),
        ("threads", "thread", "unknown field `thread`"),
        (", \"value\": 1", "", "threads[0][0]: missing field `value`"),
        ("1}", "1.5}", "threads[0][0].value: invalid type"),
        ("1}", "-1}", "threads[0][0]: key -1 is outside the universe"),
        (
            "\"trie\"",
            "\"trie\", \"universe\": 1",
            "key 1 is outside the universe 0..1",
        ),
        ("\"trie\"", "\"trie\", \"universe\": 0", "universe: "),
        (
            "\"trie\"",
            "\"trie\", \"universe\": 2, \"initial\": [0, 2]",
            "initial[1]: key 2",
        ),
        (
            "\"trie\"",
            "\"trie\", \"kind\": \"map\"",
            "kind: trie has no map",
        ),
        (
            "\"trie\"",
            "\"bst\", \"kind\": \"map\"",
            "threads[0][0]: a map has no insert(1)",
        ),
        (
            "\"trie\"",
            "\"trie-wide\", \"fan_out\": 9",
            "fan-out 2 or 3 or 16",
        ),
        (
            "[{\"f\": \"len\"}]",
            &five,
            "5 threads are more than the 4 that loom allows",
        ),
        ("]]}", "]", "line 2"),
        (SMALL, "", "empty"),
    ] {
        refused("verify --scenario -", &SMALL.replace(from, to), words);
    }
    refused(
        "verify --scenario absent.json",
        "",
        "cannot read absent.json",
    );
    refused("verify --structure avl", "", "trie-wide");
    refused("verify --explorer miri", "", "shuttle");
    refused("verify --shard 3/2", "", "I/N");
    refused("verify --shard 90000/100000", "", "nothing to explore");

    let crowd = SMALL.replace(r#"[{"f": "len"}]"#, &five);
    document(
        "verify --scenario - --explorer exhaustive --bound 0",
        &crowd,
        0,
    );
}

#[test]
fn the_examples_in_the_help_run() {
    let help = run("verify --help", "").stdout;
    let example = &help[help.find("{\"structure\"").unwrap()..=help.rfind('}').unwrap()];
    document(
        "verify --scenario - --explorer exhaustive --bound 1",
        example,
        0,
    );
    let help = run("check --help", "").stdout;
    let example = &help[help.find('{').unwrap()..=help.rfind('}').unwrap()];
    let checked = run("check --model set -", example).stdout;
    assert!(checked.starts_with("-: linearizable (1 operation)\n  read as JSON events"));
    for arguments in ["--help", "replay --help", "errata --help"] {
        assert!(run(arguments, "").stdout.contains("Examples:\n  augtree "));
    }
}
