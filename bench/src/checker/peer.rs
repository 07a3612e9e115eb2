//! Both checkers on the same operations, parsed beforehand: failed ones are left out, and pending
//! ones return at the end of time. porcupine-rs uses a thread for each key; ours uses one in all.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, ensure};
use augtree_checker::Operation;
use augtree_checker::sequential::{RegisterOp, Reply};
use augtree_history_files::load::load;
use augtree_history_files::models::{FileModel, Keyed, Register, Text, TextOp};
use augtree_history_files::value::Value;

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

fn access(operation: &Operation<RegisterOp<Value>, Reply<Value>>) -> Access {
    let int = |value: &Value| match value {
        Value::Int(value) => Some(*value),
        _ => None,
    };
    match (&operation.op, operation.response()) {
        (RegisterOp::Read, Some(Reply::Value(value))) => Access::Read(int(value)),
        (RegisterOp::Read, _) => Access::Nothing,
        (RegisterOp::Write(value), _) => Access::Write(int(value)),
        (RegisterOp::CompareAndSet(from, to), reply) => Access::Cas {
            from: int(from),
            to: int(to),
            pending: reply.is_none(),
        },
        (op, _) => panic!("the etcd logs have no {op:?}"),
    }
}

#[derive(Clone)]
struct PeerKv;

impl porcupine_rs::Model for PeerKv {
    type State = Arc<str>;
    /// A key, an operation, and what a `get` saw.
    type Op = (Value, TextOp, Option<Arc<str>>);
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

    fn step(state: &Arc<str>, (_, op, seen): &Self::Op) -> (bool, Arc<str>) {
        match op {
            TextOp::Get => (
                seen.as_ref().is_none_or(|seen| seen == state),
                state.clone(),
            ),
            TextOp::Put(text) => (true, text.clone()),
            TextOp::Append(tail) => (true, [&**state, tail].concat().into()),
            _ => panic!("the kv history has no {op:?}"),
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
    race::<_, PeerRegister>(
        &name,
        &logs,
        &Register::new(Value::Nil, false),
        false,
        access,
    )?;
    race::<_, PeerKv>(
        "kv/c50-ok.txt",
        &[corpus.join("kv/c50-ok.txt")],
        &Keyed::new(Text::default()),
        true,
        |operation| {
            let seen = match operation.response() {
                Some(Reply::Value(text)) => Some(text.clone()),
                _ => None,
            };
            (operation.op.key.clone(), operation.op.op.clone(), seen)
        },
    )
}

fn race<M: FileModel, P: porcupine_rs::Model>(
    name: &str,
    files: &[PathBuf],
    model: &M,
    is_keyed: bool,
    translate: impl Fn(&Operation<M::Op, M::Response>) -> P::Op,
) -> anyhow::Result<()> {
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for file in files {
        let context = || format!("cannot read {}", file.display());
        let text = std::fs::read_to_string(file).with_context(context)?;
        let history = load(model, &text, is_keyed).with_context(context)?;
        let operations =
            history
                .operations()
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
            ours.iter()
                .map(|history| matches!(model.decide(history, || false), Some(Ok(_))))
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
