//! Prints traces of `paper::Trie` under shuttle, for the Lean model to replay.
//!
//! `lean_trace COUNT` prints that many different schedules of random programs.
//! `lean_trace COUNT FAULT` prints those of a stand-in with that fault.
//! `proofs/lean/check` runs both; `proofs/lean/README.md` gives the format.

#![forbid(unsafe_code)]

mod faulty;
mod lines;

use std::collections::HashSet;
use std::error::Error;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::sync::Arc;

use augtree_model::{Op, Response};
use augtree_proofs::trace::{self, Trace};
use augtree_proofs::{Scenario, Subject};
use shuttle::rand::{Rng, thread_rng};
use shuttle::scheduler::{PctScheduler, RandomScheduler, Scheduler};
use shuttle::{Config, Runner, thread};

use faulty::{Fault, FaultyTrie};

/// Schedules drawn from one seed.
const BATCH: usize = 500;

/// Runs a thread's operation on a trie.
type Apply = Arc<dyn Fn(usize, &Op) -> Response + Send + Sync>;

fn new_trie(universe: u64, fault: Option<Fault>) -> Apply {
    if let Some(fault) = fault {
        let trie = FaultyTrie::new(universe.next_power_of_two() as usize, fault);
        return Arc::new(move |thread, op| trie.apply(thread, op));
    }
    let subject = Subject::set("trie");
    let trie = (subject.make)(&Scenario::new(subject, &[], Vec::new()).with_universe(universe));
    Arc::new(move |_, op| trie.apply(op))
}

/// Two updates in three, so that Refreshes collide. Queries also reach past the universe.
fn random_op(universe: u64) -> Op {
    let mut rng = thread_rng();
    let key = rng.gen_range(0..universe) as i64;
    let any = rng.gen_range(0..universe + 2) as i64;
    match rng.gen_range(0..12) {
        0..5 => Op::Insert(key),
        5..8 => Op::Remove(key),
        8 => Op::Contains(any),
        9 => Op::Len,
        10 => Op::Rank(any),
        _ => Op::Select(rng.gen_range(0..4)),
    }
}

/// Runs two to four threads on a universe of 1 to 16 keys, and then reads the whole set.
fn execute(fault: Option<Fault>) -> Trace {
    let mut rng = thread_rng();
    let height = rng.gen_range(0..=4);
    let universe = rng.gen_range((1u64 << height) / 2 + 1..=1 << height);
    trace::begin(false);
    let trie = new_trie(universe, fault);
    let run = move |thread: usize, ops: Vec<Op>| {
        let apply = Arc::clone(&trie);
        thread::spawn(move || {
            for op in &ops {
                trace::record(thread, op, || apply(thread, op));
            }
        })
    };
    let program = |_| Vec::from_iter((0..rng.gen_range(1..=4)).map(|_| random_op(universe)));
    let programs = Vec::from_iter((0..thread_rng().gen_range(2..=4)).map(program));
    let threads = Vec::from_iter((1..).zip(programs).map(|(thread, ops)| run(thread, ops)));
    for thread in threads {
        thread.join().expect("no operation panics");
    }
    let all_keys = (0..=universe.min(5) as usize).map(Op::Select).collect();
    run(0, all_keys).join().expect("no operation panics");
    drop(run);
    trace::end().0
}

fn batch(seed: u64, fault: Option<Fault>) -> Vec<Trace> {
    // A random scheduler makes Refreshes collide; PCT stalls one thread for long.
    let scheduler: Box<dyn Scheduler + Send> = match seed % 2 {
        0 => Box::new(RandomScheduler::new_from_seed(seed, BATCH)),
        _ => Box::new(PctScheduler::new_from_seed(seed, 5, BATCH)),
    };
    let (sender, traces) = std::sync::mpsc::channel();
    Runner::new(scheduler, Config::new())
        .run(move || sender.send(execute(fault)).expect("the receiver lives"));
    traces.try_iter().collect()
}

fn print(count: usize, fault: Option<Fault>) -> Result<(), Box<dyn Error>> {
    let mut out = BufWriter::new(io::stdout().lock());
    writeln!(out, "augtree-trie-trace 1")?;
    let mut seen = HashSet::new();
    let mut traces = (0..).flat_map(|seed| batch(seed, fault));
    while seen.len() < count {
        let text = lines::schedule(&traces.next().expect("seeds do not run out"))?;
        if !seen.contains(&text) {
            out.write_all(text.as_bytes())?;
            seen.insert(text);
        }
    }
    writeln!(out, "end")?;
    Ok(out.flush()?)
}

fn run() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let (count, fault) = match arguments.as_slice() {
        [count] => (count, None),
        [count, fault] => (count, Some(fault.parse()?)),
        _ => return Err("usage: lean_trace COUNT [FAULT]".into()),
    };
    let count = (count.parse()).map_err(|_| format!("`{count}` is not a number of schedules"))?;
    print(count, fault)
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
