//! `augtree-linearizability` and `augtree-model`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;

use augtree_linearizability::file::{self, Literal, ModelName, Options, ReadError};
use augtree_linearizability::{
    Call, Completion, History, Model, Operation, Recorder, Report, ReversedInterval, Verdict,
    Violation, WitnessError, check, check_until, validate,
};
use augtree_model::{Collection, Kind, Op, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::has;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Own;

impl Model for Own {
    type Op = u8;
    type Response = bool;

    fn apply(&mut self, _: &u8) -> bool {
        true
    }

    fn accepts(&self, expected: &bool, observed: &bool) -> bool {
        expected == observed
    }

    fn is_read_only(&self, _: &u8, _: Option<&bool>) -> bool {
        true
    }

    fn partition(&self, _: &u8) -> Option<u64> {
        None
    }
}

fn histories(recorder: &Recorder<u8, bool>) {
    has!(Recorder<u8, bool>: Default + Debug + Send + Sync);
    has!(History<u8, bool>: Default + Clone + Debug + Eq + Hash + Serialize + DeserializeOwned);
    has!(History<u8, bool>: FromIterator<Operation<u8, bool>> + TryFrom<Vec<Operation<u8, bool>>>);
    has!(ReversedInterval: Error + Copy + Eq + Send + Sync);
    let _: Option<usize> = History::<u8, bool>::try_from(vec![])
        .err()
        .map(|error: ReversedInterval| error.operation);
    let _: [Recorder<u8, bool>; 2] = [Recorder::new(), Recorder::with_tick(|| ())];
    let _: bool = recorder.record(0, 1, || true);
    let call: Call = recorder.invoke(0, 1);
    recorder.respond(call, true);
    let [mut history, _] = [recorder.history(), History::new()];
    let _: usize = history.push(Operation::completed(0, 1, true, 2, 3));
    let _: usize = history.push(Operation::pending(0, 1, 2));
    let first: &Operation<u8, bool> = &history.operations()[0];
    let _: (usize, u8, u64) = (first.process, first.op, first.invoked);
    let _: (Option<&bool>, Option<u64>) = (first.response(), first.returned());
    let _: Option<(bool, u64)> = (first.completion.as_ref())
        .map(|completion: &Completion<bool>| (completion.response, completion.returned));
}

fn verdicts(history: &History<u8, bool>, violation: Violation<Own>, error: WitnessError<bool>) {
    has!(WitnessError<bool>: Error + Clone + Eq);
    let verdict: Result<Vec<usize>, Violation<Own>> = check(&Own, history);
    let _: Option<Verdict<Own>> = check_until(&Own, history, || false);
    let _: Result<(), WitnessError<bool>> = validate(&Own, history, &[0]);
    let _: (usize, Vec<usize>, Own) = (violation.operation, violation.order, violation.state);
    let _: (bool, Option<u64>) = (violation.expected, violation.partition);
    let _: (usize, usize) = match error {
        WitnessError::Unknown(i) | WitnessError::Repeated(i) | WitnessError::Missing(i) => (i, i),
        WitnessError::RealTime { earlier, later } => (earlier, later),
        WitnessError::Response {
            operation,
            expected,
        } => (operation, expected.into()),
        _ => (0, 0),
    };
    has!(Report<'_>: Display + Debug + Serialize);
    let report: Report<'_> = Report::debug(&Own, history, verdict);
    let _: (Option<bool>, String) = (report.is_linearizable(), report.to_html("title"));
}

fn files(error: ReadError) -> Result<[Report<'static>; 2], ReadError> {
    use ModelName::{CasRegister, Kv, Map, MultiRegister, Multiset, Mutex, Set};
    has!(ReadError: Error + Send + Sync);
    has!(ModelName: Copy + Debug + Display + Eq + Hash);
    let _: (Option<usize>, String) = (error.line, error.cause);
    let _: [&[ModelName]; 2] = [
        ModelName::ALL,
        &[Set, Map, Multiset, CasRegister, MultiRegister, Kv, Mutex],
    ];
    let mut options = Options::new(Set.as_str().parse()?);
    (options.model, options.initial) = (Kv, Some("0".parse::<Literal>()?));
    (options.nil_reads_match, options.independent) = (true, true);
    Ok([
        file::check_path("history.edn", &options, || false)?,
        file::check(std::io::stdin(), &options, || false)?,
    ])
}

fn more_files(
    mut options: Options,
    report: Report<'_>,
    violation: Violation<Own>,
) -> Result<(), ReadError> {
    use ModelName::{Bank, Counter, PriorityQueue, Queue, ReentrantMutex, Stack};
    let _ = [Counter, Queue, Stack, PriorityQueue, Bank, ReentrantMutex];
    (options.by_time, options.aliases) = (true, vec!["a=b".parse::<file::Alias>()?]);
    let _: (&[String], bool) = (report.warnings(), violation.is_first);
    options.cells_are_numbers = Some(true);
    let is_searching =
        |progress| matches!(progress, file::Progress::Checking { placed: 0, of: 1.. });
    let merged = file::check_merged(&["a.csv", "b.csv"], &options, is_searching);
    let _: Result<Report<'static>, Option<usize>> = merged.map_err(|error| error.file);
    let _: std::path::PathBuf = file::locate("store".as_ref())?;
    Ok(())
}

fn models(history: &History<Op, Response>) {
    has!((Kind, Op, Response): Clone + Debug + Eq + Hash + Serialize + DeserializeOwned);
    has!(Collection: Model<Op = Op, Response = Response> + Debug + Display);
    let mut set = Collection::new(Kind::Set);
    let _: ([Kind; 3], Response) = ([set.kind(), Kind::Map, Kind::Multiset], set.apply(&Op::Len));
    let _: (bool, bool, Option<i64>) = (
        Kind::Set.supports(&Op::Len),
        Op::Len.is_update(),
        Op::Len.key(),
    );
    let _: Report<'_> = Report::display(&set, history, check(&set, history));

    let _: [fn(i64) -> Op; 4] = [Op::Insert, Op::Remove, Op::Contains, Op::Count];
    let _: [fn(i64) -> Op; 4] = [Op::Get, Op::Rank, Op::Predecessor, Op::Successor];
    let _: [fn(i64, i64) -> Op; 2] = [Op::RangeCount, Op::Concat];
    let _: [fn(i64, String) -> Op; 3] = [Op::Put, Op::PutIfAbsent, Op::Append];
    let _ = [
        Op::IsEmpty,
        Op::Select(0usize),
        Op::First,
        Op::Last,
        Op::Snapshot,
    ];
    let _ = [
        Response::Unit,
        Response::Unsupported,
        Response::Bool(true),
        Response::Count(0usize),
    ];
    let _ = [
        Response::Key(Some(0i64)),
        Response::Keys(vec![0i64]),
        Response::Text(String::new()),
    ];
    let _ = [
        Response::Value(Some(String::new())),
        Response::Entries(vec![(0i64, String::new())]),
    ];
}
