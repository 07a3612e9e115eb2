//! Runs in the patched copy. `hunt N` makes the search of trial `N`, and succeeds if the
//! named checks fail, or with no fault on, if none does.
#![forbid(unsafe_code)]

use std::env;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::process::ExitCode;

use augtree_faults::{Hunt, SWITCH, Under, trials};
use augtree_proofs::check::{Findings, Violation};
use augtree_proofs::explore::Visitor;
use augtree_proofs::explore::stale_child;
use augtree_proofs::scenario::Cells;
use augtree_proofs::verify::plan::{self, Effort};
use augtree_proofs::verify::{self, Progress};
use augtree_proofs::{CollectionScenario, Explorer};
use serde_json::{Value, json};

fn main() -> ExitCode {
    let argument = env::args().nth(1).unwrap_or_default();
    let trial = argument.parse().ok().and_then(|index| trials().nth(index));
    let passed = match trial {
        Some((_, Hunt(structure, ..), Under::Plain)) => {
            env::var(SWITCH).is_ok_and(|on| on.is_empty()) || plain_run_fails(structure)
        }
        Some((_, hunt, under)) if env::var(SWITCH).is_ok_and(|on| !on.is_empty()) => {
            catch(hunt, under)
        }
        Some((_, hunt, under)) => control(hunt, under),
        None => {
            eprintln!("error: run `cargo run -p augtree-faults` instead");
            return ExitCode::from(2);
        }
    };
    ExitCode::from(u8::from(!passed))
}

fn plain_run_fails(structure: &str) -> bool {
    let searches = verify::interleave(plan::of_structure(structure, Effort::default()));
    let no_shrinking = Progress {
        out_of_grace: true.into(),
        ..Progress::default()
    };
    let report = verify::run(&searches, NonZeroUsize::MIN, &no_shrinking);
    let executions = report.executions();
    let Some(found) = report.failures.first() else {
        println!("    all {executions} executions pass");
        return false;
    };
    let violation = first_line(&found.shrunk.violations[0]);
    println!("    execution {executions}: {violation}");
    let (explorer, own) = (found.search.explorer, found.executions);
    println!("    in execution {own} of {explorer}: {}", found.scenario);
    true
}

fn catch(hunt: Hunt, under: Under) -> bool {
    let (mut executions, mut missing, mut seen) = (0, hunt.3.to_vec(), Vec::new());
    explore(hunt, under, &mut |execution| {
        executions += 1;
        for violation in Findings::of(&execution).violations {
            if let Some(index) = missing.iter().position(|name| is(&violation, name)) {
                missing.remove(index);
                println!("    execution {executions}: {}", first_line(&violation));
            }
            if !seen.contains(&violation.check) {
                seen.push(violation.check);
            }
        }
        match missing[..] {
            [] => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    });
    if !missing.is_empty() {
        println!("    in {executions} executions {missing:?} never failed; these did: {seen:?}");
    }
    missing.is_empty()
}

fn control(hunt: Hunt, under: Under) -> bool {
    let (mut executions, mut findings) = (0, Findings::default());
    let finished = explore(hunt, under, &mut |execution| {
        executions += 1;
        findings.judge(&execution);
        match findings.violations[..] {
            [] => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    });
    match findings.violations.first() {
        None => println!("    without the fault, {executions} pass"),
        Some(violation) => println!("    WITHOUT the fault: {}", first_line(violation)),
    }
    finished && findings.violations.is_empty()
}

fn is(violation: &Violation, name: &str) -> bool {
    let (check, words) = name.split_once(": ").unwrap_or((name, ""));
    violation.check == check && violation.message.contains(words)
}

fn first_line(Violation { check, message, .. }: &Violation) -> String {
    format!("{check}: {}", message.lines().next().unwrap_or_default())
}

fn explore(Hunt(structure, program, ..): Hunt, under: Under, visit: Visitor<'_>) -> bool {
    let scenario = parse(structure, program).expect("the table's programs are well formed");
    let subject = scenario.subject().expect("the table's structures exist");
    let explorer = match under {
        Under::Loom(bound) => Explorer::Loom { bound: Some(bound) },
        Under::UnfencedLoom(bound) => Explorer::LoomUnfenced { bound: Some(bound) },
        Under::Shuttle(bound) => Explorer::Exhaustive { bound: Some(bound) },
        Under::Reduced(bound) => Explorer::Reduced { bound: Some(bound) },
        Under::Random(executions) => Explorer::Random {
            seed: 1,
            executions,
        },
        Under::Plain => unreachable!("it has no one program"),
        Under::StaleChild => return visit(stale_child::run(subject)).is_continue(),
    };
    explorer.explore(subject, &scenario, visit)
}

/// Reads the structure and the program of a [`Hunt`].
fn parse(structure: &str, program: &str) -> Option<CollectionScenario> {
    let (start, threads) = program.split_once("; ")?;
    let (start, words) = start.split_at(start.rfind(['}', ']'])? + 1);
    let threads: Option<Vec<_>> = threads.split(" || ").map(calls).collect();
    let mut names = structure.split(' ');
    let mut scenario = json!({
        "structure": names.next()?,
        "kind": names.next().unwrap_or("set"),
        "fan_out": names.next().and_then(|it| it.parse::<usize>().ok()),
        "threads": threads?,
    });
    match start.strip_prefix('{') {
        Some(keys) => scenario["initial"] = list(keys.strip_suffix('}')?)?.into(),
        None => scenario["shape"] = serde_json::from_str(start).ok()?,
    }
    for word in words.split_whitespace().filter(|&word| word != "in") {
        let (name, value) = match word {
            "eager" | "batched" => ("memory", json!(word)),
            "native" => ("cells", json!(Cells::NATIVE)),
            "restless" => ("cells", json!(Cells::RESTLESS)),
            "thawed" => ("cells", json!(Cells::RESTLESS.thawed_above(0))),
            _ => {
                scenario["universe"] = word.strip_prefix("0..")?.parse::<u64>().ok()?.into();
                continue;
            }
        };
        scenario["conditions"][name] = value;
    }
    serde_json::from_value(scenario).ok()
}

fn list(text: &str) -> Option<Vec<Value>> {
    serde_json::from_str(&format!("[{text}]")).ok()
}

/// Reads `len(), transaction(remove(1), insert(3))`.
fn calls(mut text: &str) -> Option<Vec<Value>> {
    let mut all = Vec::new();
    while let Some((f, rest)) = text.trim_start_matches([',', ' ']).split_once('(') {
        let end = match f {
            "transaction" => rest.find("))")? + 1,
            _ => rest.find(')')?,
        };
        let arguments = &rest[..end];
        all.push(match f {
            "transaction" => json!({ "f": f, "value": calls(arguments)? }),
            _ => match &list(&arguments.replace("..=", ","))?[..] {
                [] => json!({ "f": f }),
                [one] => json!({ "f": f, "value": one }),
                several => json!({ "f": f, "value": several }),
            },
        });
        text = &rest[end + 1..];
    }
    Some(all)
}
