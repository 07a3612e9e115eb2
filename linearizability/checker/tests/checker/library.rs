//! A user's own model: recorded under each explorer, and given as intervals.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use augtree_checker::{
    History, Model, Operation, Recorder, Report, WitnessError, check, check_until, validate,
};
use augtree_model::{Collection, Kind, Op, Response};

/// Adds its argument, and returns the value before.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Counter(u64);

impl Model for Counter {
    type Op = u64;
    type Response = u64;

    fn apply(&mut self, amount: &u64) -> u64 {
        self.0 += amount;
        self.0 - amount
    }
}

/// Two threads add 1, atomically or not, with the threads and atomics of `$runtime`. Gives whether
/// the history is linearizable.
macro_rules! race {
    ($runtime:ident, $recorder:expr, $atomic:expr) => {{
        let shared = Arc::new(($runtime::sync::atomic::AtomicU64::new(0), $recorder));
        let threads = [0, 1].map(|process| {
            let shared = Arc::clone(&shared);
            $runtime::thread::spawn(move || {
                let (counter, recorder) = &*shared;
                recorder.record(process, 1, || {
                    if $atomic {
                        counter.fetch_add(1, SeqCst)
                    } else {
                        counter.swap(counter.load(SeqCst) + 1, SeqCst)
                    }
                });
            })
        });
        for thread in threads {
            thread.join().unwrap();
        }
        shared.1.record(2, 0, || shared.0.load(SeqCst));
        check(&Counter(0), &shared.1.history()).is_ok()
    }};
}

#[test]
fn real_threads_record_a_right_counter() {
    assert!((0..200).all(|_| race!(std, Recorder::new(), true)));
}

#[cfg(feature = "shuttle")]
#[test]
fn shuttle_finds_only_the_wrong_counter() {
    for atomic in [true, false] {
        let violations = Arc::new(std::sync::atomic::AtomicUsize::new(0));
        let count = Arc::clone(&violations);
        shuttle::check_dfs(
            move || {
                _ = count.fetch_add(
                    usize::from(!race!(shuttle, Recorder::shuttle(), atomic)),
                    SeqCst,
                )
            },
            None,
        );
        assert_eq!(violations.load(SeqCst) == 0, atomic);
    }
}

#[cfg(feature = "loom")]
#[test]
fn loom_finds_only_the_wrong_counter() {
    for atomic in [true, false] {
        let violations = Arc::new(std::sync::atomic::AtomicUsize::new(0));
        let count = Arc::clone(&violations);
        loom::model(move || {
            _ = count.fetch_add(usize::from(!race!(loom, Recorder::loom(), atomic)), SeqCst)
        });
        assert_eq!(violations.load(SeqCst) == 0, atomic);
    }
}

#[test]
fn a_call_is_pending_until_its_response() {
    let recorder = Recorder::new();
    let slow = recorder.invoke(9, 0);
    recorder.record(1, 1, || 0);
    assert_eq!(
        recorder.history().operations()[0],
        Operation::pending(9, 0, 0)
    );
    recorder.respond(slow, 0);
    assert_eq!(
        recorder.history().operations()[0],
        Operation::completed(9, 0, 0, 0, 3)
    );
    assert!(check(&Counter(0), &recorder.history()).is_ok());
}

/// An increment that ends at time 5, and a read of the old value that starts at `start`.
fn stale_read(start: u64) -> History<u64, u64> {
    [
        Operation::completed(0, 1, 0, 0, 5),
        Operation::completed(1, 0, 0, start, u64::MAX),
    ]
    .into_iter()
    .collect()
}

#[test]
fn equal_timestamps_are_concurrent() {
    assert_eq!(check(&Counter(0), &stale_read(5)).unwrap(), [1, 0]);
    let violation = check(&Counter(0), &stale_read(6)).unwrap_err();
    assert_eq!(
        (
            violation.operation,
            &violation.order,
            &violation.state,
            violation.expected
        ),
        (1, &vec![0], &Counter(1), 1)
    );
    let text = Report::debug(&Counter(0), &stale_read(6), Err(violation)).to_string();
    assert!(
        text.contains("time 6-18446744073709551615, process 1")
            && text.contains("there: Counter(1)"),
        "{text}"
    );
}

#[test]
fn each_fault_of_a_witness_is_named() {
    let fault = |start, order: &[usize]| validate(&Counter(0), &stale_read(start), order).err();
    assert_eq!(fault(5, &[1, 0]), None);
    assert_eq!(
        fault(6, &[1, 0]),
        Some(WitnessError::RealTime {
            earlier: 0,
            later: 1
        })
    );
    assert_eq!(
        fault(5, &[0, 1]),
        Some(WitnessError::Response {
            operation: 1,
            expected: 1
        })
    );
    assert_eq!(fault(5, &[1]), Some(WitnessError::Missing(0)));
    assert_eq!(fault(5, &[1, 1]), Some(WitnessError::Repeated(1)));
    assert_eq!(fault(5, &[2]), Some(WitnessError::Unknown(2)));
}

#[test]
fn a_stored_history_opens_unless_it_runs_backwards() {
    let stored = r#"[{"process":0,"op":1,"invoked":3,"completion":{"response":0,"returned":4}}]"#;
    let history: History<u64, u64> = serde_json::from_str(stored).unwrap();
    assert_eq!(history.operations(), [Operation::completed(0, 1, 0, 3, 4)]);
    assert_eq!(serde_json::to_string(&history).unwrap(), stored);
    assert!(serde_json::from_str::<History<u64, u64>>(&stored.replace('4', "2")).is_err());
}

#[test]
fn a_stopped_search_has_no_verdict() {
    let mut history: History<_, _> = (0..40)
        .map(|bit| Operation::pending(bit, 2 << bit, 0))
        .collect();
    history.push(Operation::completed(40, 0, 1, 1, 2));
    let mut polls = 0..100;
    assert!(check_until(&Counter(0), &history, || polls.next().is_none()).is_none());
}

#[test]
fn a_set_is_split_by_key_only_if_no_operation_spans_keys() {
    let set = Collection::new(Kind::Set);
    let inserted = |key| {
        Operation::completed(
            0,
            Op::Insert(key),
            Response::Bool(true),
            key as u64,
            key as u64,
        )
    };
    let violation = |op, response| {
        let history = [
            inserted(1),
            inserted(2),
            Operation::completed(0, op, response, 3, 3),
        ]
        .into_iter()
        .collect();
        let violation = check(&set, &history).unwrap_err();
        (violation.partition, violation.order)
    };
    assert_eq!(
        violation(Op::Contains(2), Response::Bool(false)),
        (Some(2), vec![1])
    );
    assert_eq!(
        violation(Op::Rank(2), Response::Count(0)),
        (None, vec![0, 1])
    );
}

#[test]
fn a_hard_key_does_not_hide_a_violation_on_another() {
    let mut history: History<_, _> = (0..30)
        .map(|n| Operation::pending(n, Op::Append(1, n.to_string()), 0))
        .collect();
    let impossible = |key, time| {
        Operation::completed(
            30,
            Op::Get(key),
            Response::Value(Some("x".into())),
            time,
            time,
        )
    };
    history.push(impossible(1, 1));
    let plain = history.push(impossible(2, 2));
    assert_eq!(
        check(&Collection::new(Kind::Map), &history)
            .unwrap_err()
            .operation,
        plain
    );
}

#[test]
fn a_long_history_is_searched_back_to_its_start() {
    const LENGTH: u64 = 30_000;
    let set = Collection::new(Kind::Set);
    // Either of two pending inserts explains the first `len`. Only the last operation says which.
    let ending_in = |first| {
        let mut history: History<_, _> = [-1, -2]
            .map(|key| Operation::pending(1, Op::Insert(key), 0))
            .into_iter()
            .collect();
        let mut push =
            |op, response, time| history.push(Operation::completed(0, op, response, time, time));
        for key in 0..LENGTH {
            push(Op::Len, Response::Count(key as usize + 1), 2 * key + 1);
            push(Op::Insert(key as i64), Response::Bool(true), 2 * key + 2);
        }
        push(Op::Contains(-1), Response::Bool(false), 2 * LENGTH + 1);
        push(Op::First, Response::Key(Some(first)), 2 * LENGTH + 2);
        history
    };
    let history = ending_in(-2);
    assert_eq!(
        validate(&set, &history, &check(&set, &history).unwrap()),
        Ok(())
    );
    let violation = check(&set, &ending_in(-3)).unwrap_err();
    assert_eq!(
        (violation.operation, violation.expected),
        (2 * LENGTH as usize + 3, Response::Key(Some(-2)))
    );
}
