//! `augtree check`, run as a user runs it.

use std::io::Write;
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
        // No subset of 60 pending inserts has 61 keys, and the search has to try them all.
        let inserts: String = (0..60)
            .map(|key| format!("{key} :invoke :insert {key}\n"))
            .collect();
        for (name, text) in [
            ("good", GOOD),
            ("bad", &GOOD.replace(":len 1", ":len 0")),
            ("broken", &GOOD.replace(":len 1", ":len true")),
            (
                "hard",
                &format!("{inserts}60 :invoke :len nil\n60 :ok :len 61\n"),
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
bad: not linearizable (2 operations)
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
    std::fs::write(folder.0.path().join("empty"), "[]").unwrap();
    let run = folder.run("map --max-memory 32MiB large empty");
    assert_eq!(run.status, 3);
    assert!(
        run.stdout.contains("large: undecided (the --max-memory")
            && run.stdout.contains("empty: linearizable")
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
fn a_folder_is_named_by_its_history_and_warnings_are_printed() {
    let folder = Folder::new();
    std::fs::create_dir(folder.0.path().join("run")).unwrap();
    std::fs::write(
        folder.0.path().join("run/history.txt"),
        "0 :invoke :bump 1\n",
    )
    .unwrap();
    let run = folder.run("counter --alias bump=add --initial 3 run");
    assert_eq!(run.status, 0);
    assert!(
        run.stdout.contains("history.txt: linearizable") && run.stdout.contains("warning: no call"),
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
    for (f, status, names) in [("read", 1, 3), (name, 2, 2)] {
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
