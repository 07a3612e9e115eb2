//! Both checkers on the same operations, parsed beforehand: failed ones are left out, and pending
//! ones return at the end of time. porcupine-rs uses a thread for each key; ours uses one in all.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, ensure};
use augtree_checker::Operation;
use augtree_history_files::{ModelName, Options, Prepared};

use crate::spread;

const ROUNDS: usize = 7;

#[derive(Clone)]
struct PeerRegister;

/// What the register must hold, and what it then holds.
#[derive(Clone, Debug)]
enum Access {
    Read(Option<i64>),
    Write(Option<i64>),
    Cas {
        from: Option<i64>,
        to: Option<i64>,
        pending: bool,
    },
    Nothing,
}

impl porcupine_rs::Model for PeerRegister {
    type State = Option<i64>;
    type Op = Access;
    type Metadata = ();

    fn init() -> Option<i64> {
        None
    }

    fn step(&state: &Option<i64>, op: &Access) -> (bool, Option<i64>) {
        match *op {
            Access::Read(seen) => (seen == state, state),
            Access::Write(value) => (true, value),
            Access::Cas { from, to, .. } if from == state => (true, to),
            Access::Cas { pending, .. } => (pending, state),
            Access::Nothing => (true, state),
        }
    }
}

/// An operation's key, function and argument, and its result.
type Told = Operation<[String; 3], String>;

fn access(operation: &Told) -> Access {
    let [_, f, argument] = &operation.op;
    let mut parts = argument.trim_matches(['[', ']']).split(' ');
    let [first, second] = [(); 2].map(|()| parts.next()?.parse().ok());
    match (&**f, operation.response()) {
        ("read", Some(value)) => Access::Read(value.parse().ok()),
        ("read", None) => Access::Nothing,
        ("write", _) => Access::Write(first),
        ("cas", result) => Access::Cas {
            from: first,
            to: second,
            pending: result.is_none(),
        },
        _ => panic!("the etcd logs have no {f}"),
    }
}

#[derive(Clone, Debug)]
enum TextOp {
    /// What it saw.
    Get(Option<Arc<str>>),
    Put(Arc<str>),
    Append(Arc<str>),
}

fn text_op(operation: &Told) -> (String, TextOp) {
    let [key, f, argument] = &operation.op;
    let op = match &**f {
        "get" => TextOp::Get(operation.response().map(|seen| seen.as_str().into())),
        "put" => TextOp::Put(argument.as_str().into()),
        "append" => TextOp::Append(argument.as_str().into()),
        _ => panic!("the kv history has no {f}"),
    };
    (key.clone(), op)
}

#[derive(Clone)]
struct PeerKv;

impl porcupine_rs::Model for PeerKv {
    type State = Arc<str>;
    /// A key and an operation.
    type Op = (String, TextOp);
    type Metadata = ();

    fn partition_operations(
        history: &[porcupine_rs::Operation<Self>],
    ) -> Vec<Vec<porcupine_rs::Operation<Self>>> {
        let mut parts: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for operation in history {
            parts
                .entry(&operation.op.0)
                .or_default()
                .push(operation.clone());
        }
        parts.into_values().collect()
    }

    fn init() -> Arc<str> {
        Arc::default()
    }

    fn step(state: &Arc<str>, (_, op): &Self::Op) -> (bool, Arc<str>) {
        match op {
            TextOp::Get(seen) => (
                seen.as_ref().is_none_or(|seen| seen == state),
                state.clone(),
            ),
            TextOp::Put(text) => (true, text.clone()),
            TextOp::Append(tail) => (true, [&**state, tail].concat().into()),
        }
    }
}

pub fn run(corpus: &Path) -> anyhow::Result<()> {
    let folder = corpus.join("etcd");
    let entries = folder
        .read_dir()
        .with_context(|| format!("cannot read {}", folder.display()))?;
    let logs = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<anyhow::Result<Vec<_>>>()?;
    println!(
        "| histories | augtree | porcupine-rs | ratio (range of {ROUNDS} rounds) |\n|---|---|---|---|"
    );
    let name = format!("{} etcd logs", logs.len());
    race::<PeerRegister>(&name, &logs, ModelName::CasRegister, access)?;
    race::<PeerKv>(
        "kv/c50-ok.txt",
        &[corpus.join("kv/c50-ok.txt")],
        ModelName::Kv,
        text_op,
    )
}

fn race<P: porcupine_rs::Model>(
    name: &str,
    files: &[PathBuf],
    model: ModelName,
    translate: fn(&Told) -> P::Op,
) -> anyhow::Result<()> {
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for file in files {
        let context = || format!("cannot read {}", file.display());
        let input = std::fs::File::open(file).with_context(context)?;
        let history = Prepared::read(input, &Options::new(model)).with_context(context)?;
        let operations = history
            .operations
            .iter()
            .map(|operation| porcupine_rs::Operation::<P> {
                client_id: None,
                call_time: operation.invoked as i64,
                return_time: operation.returned().map_or(i64::MAX, |time| time as i64),
                op: translate(operation),
                metadata: None,
            });
        theirs.push(operations.collect::<Vec<_>>());
        ours.push(history);
    }
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let (our_verdicts, our_time) = timed(|| {
            ours.iter_mut()
                .map(|history| history.check() == Some(true))
                .collect()
        });
        let (verdicts, time) = timed(|| {
            theirs
                .iter()
                .map(|history| porcupine_rs::check_operations(history))
                .collect()
        });
        ensure!(our_verdicts == verdicts, "the checkers disagree on {name}");
        rounds.push((our_time, time));
    }
    let [_, our_time, _] = spread(rounds.iter().map(|round| round.0));
    let [_, time, _] = spread(rounds.iter().map(|round| round.1));
    let [low, ratio, high] = spread(rounds.iter().map(|round| round.1 / round.0));
    println!("| {name} | {our_time:.1} ms | {time:.1} ms | {ratio:.1}× ({low:.1} to {high:.1}) |");
    Ok(())
}

/// The verdicts, and the milliseconds that they took.
fn timed(work: impl FnOnce() -> Vec<bool>) -> (Vec<bool>, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64() * 1e3)
}
