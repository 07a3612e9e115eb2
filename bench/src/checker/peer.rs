//! Both checkers on the same operations, without the reading: failed ones are left out, and pending
//! ones return at the end of time. porcupine-rs uses a thread for each key; ours uses one in all.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, ensure};
use augtree_history_files::{ModelName, Options, Progress, check_merged};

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

/// An event's process, type and function, and its other values.
type Event<'t> = Vec<&'t str>;

/// Splits `INFO jepsen.util - 3 :ok :cas [1 2]`.
fn of_log(line: &str) -> Event<'_> {
    let words = line.split([' ', '\t', '[', ']']);
    words.filter(|word| !word.is_empty()).skip(3).collect()
}

/// Splits `{:process 3, :type :ok, :f :get, :key "0", :value "x"}`.
fn of_map(line: &str) -> Event<'_> {
    let fields = line.trim_end_matches('}').split(", ");
    let values = fields.filter_map(|field| field.split_once(' '));
    values.map(|(_, value)| value.trim_matches('"')).collect()
}

/// `ok` is the event that ends `call`, if that succeeded.
fn access(call: &Event, ok: Option<&Event>) -> Access {
    let [first, second] = [3, 4].map(|place| call.get(place)?.parse().ok());
    match (call[2], ok) {
        (":read", Some(ok)) => Access::Read(ok[3].parse().ok()),
        (":read", None) => Access::Nothing,
        (":write", _) => Access::Write(first),
        (":cas", _) => Access::Cas {
            from: first,
            to: second,
            pending: ok.is_none(),
        },
        (f, _) => panic!("the etcd logs have no {f}"),
    }
}

#[derive(Clone, Debug)]
enum TextOp {
    /// What it saw.
    Get(Option<Arc<str>>),
    Put(Arc<str>),
    Append(Arc<str>),
}

fn text_op(call: &Event, ok: Option<&Event>) -> (String, TextOp) {
    let op = match call[2] {
        ":get" => TextOp::Get(ok.map(|ok| ok[4].into())),
        ":put" => TextOp::Put(call[4].into()),
        ":append" => TextOp::Append(call[4].into()),
        f => panic!("the kv history has no {f}"),
    };
    (call[3].to_owned(), op)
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
    race::<PeerRegister>(&name, &logs, ModelName::CasRegister, of_log, access)?;
    let kv = [corpus.join("kv/c50-ok.txt")];
    race::<PeerKv>("kv/c50-ok.txt", &kv, ModelName::Kv, of_map, text_op)
}

/// Pairs the events, whose times are their places.
fn operations<P: porcupine_rs::Model>(
    events: &[Event],
    translate: fn(&Event, Option<&Event>) -> P::Op,
) -> Vec<porcupine_rs::Operation<P>> {
    let calls = (0..events.len()).filter(|&start| events[start].get(1) == Some(&":invoke"));
    let operations = calls.filter_map(|start| {
        let end =
            (start + 1..events.len()).find(|&end| events[end].first() == events[start].first());
        let ok = end.filter(|&end| events[end][1] == ":ok");
        (end.is_none_or(|end| events[end][1] != ":fail")).then(|| porcupine_rs::Operation {
            client_id: None,
            call_time: start as i64,
            return_time: ok.map_or(i64::MAX, |end| end as i64),
            op: translate(&events[start], ok.map(|end| &events[end])),
            metadata: None,
        })
    });
    operations.collect()
}

/// Our verdict, and the milliseconds from the end of the reading to the report.
fn ours(file: &Path, model: ModelName) -> anyhow::Result<(bool, f64)> {
    let mut started = None;
    let report = check_merged(&[file], &Options::new(model), |progress| {
        started = started.or_else(|| (progress != Progress::Reading).then(Instant::now));
        false
    })?;
    let time = started.context("nothing was checked")?.elapsed();
    Ok((
        report.is_linearizable() == Some(true),
        time.as_secs_f64() * 1e3,
    ))
}

fn race<P: porcupine_rs::Model>(
    name: &str,
    files: &[PathBuf],
    model: ModelName,
    split: fn(&str) -> Event,
    translate: fn(&Event, Option<&Event>) -> P::Op,
) -> anyhow::Result<()> {
    let mut rounds = [(0.0, 0.0); ROUNDS];
    for file in files {
        let context = || format!("cannot read {}", file.display());
        let text = std::fs::read_to_string(file).with_context(context)?;
        let history = operations::<P>(&Vec::from_iter(text.lines().map(split)), translate);
        for round in &mut rounds {
            let ((verdict, time), started) = (ours(file, model)?, Instant::now());
            let agree = porcupine_rs::check_operations(&history) == verdict;
            *round = (
                round.0 + time,
                round.1 + started.elapsed().as_secs_f64() * 1e3,
            );
            ensure!(agree, "the checkers disagree on {}", file.display());
        }
    }
    let [_, our_time, _] = spread(rounds.iter().map(|round| round.0));
    let [_, time, _] = spread(rounds.iter().map(|round| round.1));
    let [low, ratio, high] = spread(rounds.iter().map(|round| round.1 / round.0));
    println!("| {name} | {our_time:.1} ms | {time:.1} ms | {ratio:.1}× ({low:.1} to {high:.1}) |");
    Ok(())
}
