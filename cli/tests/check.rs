//! `augtree check`, run as a user runs it.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

const GOOD: &str = "0 :invoke :insert 3\n0 :ok :insert true\n1 :invoke :len nil\n1 :ok :len 1\n";

/// A folder with a history for each exit status.
struct Folder(TempDir);

struct Run {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        // No 30 of 60 pending inserts leave 29 keys later, and the search has to try them all.
        let inserts: String = (0..60)
            .map(|key| format!("{key} :invoke :insert {key}\n"))
            .collect();
        for (name, text) in [
            ("good", GOOD),
            ("bad", &GOOD.replace(":len 1", ":len 0")),
            ("broken", &GOOD.replace(":len 1", ":len true")),
            (
                "hard",
                &format!(
                    "{inserts}60 :invoke :len nil\n60 :ok :len 30\n60 :invoke :len nil\n60 :ok :len 29\n"
                ),
            ),
        ] {
            std::fs::write(folder.0.path().join(name), text).unwrap();
        }
        folder
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_augtree"));
        command
            .current_dir(&self.0)
            .env_remove("CLICOLOR_FORCE")
            .args(["check", "--model"])
            .args(arguments.split(' '));
        command
    }

    fn run(&self, arguments: &str) -> Run {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run {
            status: output.status.code().unwrap(),
            stdout,
            stderr,
        }
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn a_violation_is_explained_without_colour_in_a_pipe() {
    let run = Folder::new().run("set good bad");
    let expected = "\
good: linearizable (2 operations)
  read as log events, in the file's order: process, type, f, value
bad: not linearizable (2 operations)
  read as log events, in the file's order: process, type, f, value
  The first operation that cannot be placed:
    lines 3-4, process 1: len() → 0
  The longest legal order before it (1 operation):
    lines 1-2, process 0: insert(3) → true
  The state there: {3}
  The model would have returned: 1
2 files: 1 linearizable, 1 not linearizable
";
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (1, expected, ""));
}

#[test]
fn a_broken_file_does_not_stop_the_others() {
    let run = Folder::new().run("set broken missing bad good");
    assert_eq!(run.status, 2);
    assert!(
        run.stderr
            .starts_with("error: broken:4: the result of `len` must be"),
        "{}",
        run.stderr
    );
    assert!(run.stderr.contains("\nerror: missing: "), "{}", run.stderr);
    assert!(
        run.stdout.contains("bad: not linearizable") && run.stdout.contains("good: linearizable")
    );
}

#[test]
fn json_is_one_document() {
    let run = Folder::new().run("set --json good bad broken");
    let document: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(document["ok"], false);
    let [good, bad, broken] = [0, 1, 2].map(|index| &document["files"][index]);
    assert_eq!(
        [&good["verdict"], &bad["verdict"], &broken["verdict"]],
        ["linearizable", "not-linearizable", "error"]
    );
    assert_eq!(bad["violation"]["operation"]["invoked"], json!({"line": 3}));
    assert_eq!(broken["line"], 4);
}

#[test]
fn a_spent_budget_is_undecided_and_the_next_file_gets_a_new_one() {
    let folder = Folder::new();
    let run = folder.run("set --timeout 100ms hard");
    assert_eq!(
        (run.status, &*run.stdout),
        (3, "hard: undecided (the --timeout of 100ms was reached)\n")
    );

    let appends: String = (0..40)
        .map(|n| format!("{n} :invoke :append [1 \"{n:0500}\"]\n"))
        .collect();
    std::fs::write(
        folder.0.path().join("large"),
        format!("{appends}40 :invoke :len nil\n40 :ok :len 2\n"),
    )
    .unwrap();
    std::fs::write(
        folder.0.path().join("small"),
        "0 :invoke :len nil\n0 :ok :len 0\n",
    )
    .unwrap();
    let run = folder.run("map --max-memory 32MiB large small");
    assert_eq!(run.status, 3);
    assert!(
        run.stdout.contains("large: undecided (the --max-memory")
            && run.stdout.contains("small: linearizable")
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_cap_on_address_space_leaves_it_undecided() {
    let mut shell = Command::new("sh");
    let script = r#"ulimit -v 600000; yes '0 :invoke :len nil' | "$0" check --model set -"#;
    let output = shell
        .args(["-c", script, env!("CARGO_BIN_EXE_augtree")])
        .output()
        .unwrap();
    assert_eq!(
        (
            output.status.code(),
            &*String::from_utf8_lossy(&output.stdout)
        ),
        (Some(3), "-: undecided (the system refused more memory)\n")
    );
}

#[cfg(unix)]
#[test]
fn an_interruption_reports_how_far_it_got() {
    let folder = Folder::new();
    let mut child = folder
        .command("set good hard good")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdout = child.stdout.take().unwrap();
    // Once it has printed something, it listens for the signal.
    stdout.read_exact(&mut [0]).unwrap();
    Command::new("kill")
        .args(["-INT", &child.id().to_string()])
        .status()
        .unwrap();
    let text = std::io::read_to_string(stdout).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3));
    let (_, place) = text.split_once("hard: undecided (interrupted: ").unwrap();
    assert!(
        place.starts_with("still reading)") || place[1..].starts_with(" of 2 completed"),
        "{text}"
    );
    assert!(
        text.ends_with("3 files: 1 linearizable, 2 undecided\n"),
        "{text}"
    );
}

#[test]
fn merged_files_get_one_verdict_and_an_error_names_its_own() {
    let folder = Folder::new();
    for (name, row) in [("a", "write,1,1,2"), ("b", "read,,3,4"), ("c", "read,,3")] {
        std::fs::write(
            folder.0.path().join(name),
            format!("op,value,call,return\n{row}\n"),
        )
        .unwrap();
    }
    assert_eq!(folder.run("cas-register a b").status, 0);
    let run = folder.run("cas-register --merge a b");
    assert!(
        run.status == 1 && run.stdout.starts_with("a and 1 more: not"),
        "{}",
        run.stdout
    );
    assert!(
        folder
            .run("cas-register --merge a c")
            .stderr
            .starts_with("error: c:2: the row has only 3")
    );
}

#[test]
fn the_timeout_holds_while_standard_input_is_silent() {
    let folder = Folder::new();
    let mut child = folder
        .command("set --timeout 0.1 -")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let _held_open = child.stdin.take();
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn a_closed_pipe_leaves_the_status_alone() {
    let folder = Folder::new();
    let mut child = folder
        .command("set - bad")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    child
        .stdin
        .take()
        .unwrap()
        .write_all(GOOD.as_bytes())
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn bad_usage_is_refused_and_loses_nothing() {
    let folder = Folder::new();
    std::fs::File::create(folder.0.path().join("huge"))
        .unwrap()
        .set_len((1 << 30) + 1)
        .unwrap();
    for (arguments, cause) in [
        ("deque good", "cas-register"),
        ("queue good", "the file fits --model set"),
        ("set --alias len good", "NAME=MEANING"),
        ("set --by-time good", "no `time`"),
        ("set --initial 0 good", "--initial is for"),
        ("set --timeout soon good", "--timeout"),
        ("set --max-memory 512 good", "give a unit"),
        ("set - -", "only once"),
        ("set --html good good", "would overwrite"),
        ("set --html nowhere/page.html good", "cannot write"),
        ("set huge", "limit of 1 GiB"),
    ] {
        let run = folder.run(arguments);
        assert!(
            run.status == 2 && run.stderr.contains(cause),
            "{arguments}: {}",
            run.stderr
        );
    }
    assert_eq!(folder.read("good"), GOOD);
}

#[test]
fn a_folder_is_named_by_its_history_and_a_run_with_no_success_is_undecided() {
    let folder = Folder::new();
    std::fs::create_dir(folder.0.path().join("run")).unwrap();
    std::fs::write(
        folder.0.path().join("run/history.txt"),
        "0 :invoke :bump 1\n",
    )
    .unwrap();
    let run = folder.run("counter --alias bump=add --initial 3 run");
    assert_eq!(run.status, 3);
    assert!(
        run.stdout.contains("history.txt: undecided") && run.stdout.contains("no call succeeded"),
        "{}",
        run.stdout
    );
    assert!(
        folder
            .run("counter --html run/history.txt run")
            .stderr
            .contains("would overwrite")
    );
}

#[test]
fn the_page_has_a_section_for_each_file() {
    let folder = Folder::new();
    assert_eq!(folder.run("set --html page.html good bad broken").status, 2);
    let page = folder.read("page.html");
    assert_eq!(
        (
            page.matches("<h2 ").count(),
            page.matches("<div class=\"timeline\">").count()
        ),
        (3, 2)
    );
}

#[cfg(unix)]
#[test]
fn control_and_direction_characters_are_printed_as_escapes() {
    let (folder, name) = (Folder::new(), "a\u{1b}[31m\u{9b}\u{202e}\nb");
    let shown = r"a\u{1b}[31m\u{9b}\u{202e}\nb";
    let event =
        |kind: &str, f: &str| json!({ "process": name, "type": kind, "f": f, "value": name });
    // A read of what nobody wrote, and a function that the model lacks.
    for (f, status, names) in [("read", 1, 3), (name, 2, 4)] {
        let history = format!("{}\n{}", event("invoke", f), event("ok", f));
        std::fs::write(folder.0.path().join(name), history).unwrap();
        for json in ["", " --json"] {
            let run = folder.run(&format!("cas-register {name}{json}"));
            let all = format!("{}{}", run.stdout, run.stderr);
            assert_eq!(run.status, status, "{all}");
            assert!(!all.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{all:?}");
            if json.is_empty() {
                assert_eq!(all.matches(shown).count(), names, "{all}");
            } else {
                let document: Value = serde_json::from_str(&run.stdout).unwrap();
                assert_eq!(document["files"][0]["file"], name);
            }
        }
    }
}
