//! Costs in steps, on real threads, with a back end that counts them and can stop a thread at one.
//! `tests/memory` has the costs in bytes.

use std::cell::Cell;
use std::sync::atomic::{AtomicPtr, AtomicU64};
use std::sync::{Arc, Barrier, mpsc};
use std::thread;

use crate::TreeMap;
use crate::raw::sync::layer::Pace;
use crate::raw::sync::trace::Step;
use crate::raw::sync::{Layer, Native};

/// A step, how many of its kind to let pass, and what to do before the next.
type Stop = (Step, usize, Box<dyn FnOnce()>);

thread_local! {
    static STEPS: Cell<u64> = const { Cell::new(0) };
    static STOP: Cell<Option<Stop>> = const { Cell::new(None) };
}

enum Counted {}

impl Layer for Counted {
    type Note = ();
    type Word = AtomicU64;
    type Pointer = AtomicPtr<()>;
    type Pin = ();

    const EXPLORED: bool = false;

    fn pin() {}

    fn pace() -> Pace {
        Native::pace()
    }

    fn give_way() {}

    fn nap() {}

    fn micros() -> u64 {
        Native::micros()
    }

    fn announce(step: Step) {
        STEPS.set(STEPS.get() + 1);
        match STOP.take() {
            Some((at, 0, stop)) if at == step => stop(),
            Some((at, left, stop)) => STOP.set(Some((at, left - usize::from(at == step), stop))),
            None => {}
        }
    }
}

type Map<V> = TreeMap<u64, V, (), 64, 32, Counted>;

fn steps<R>(work: impl FnOnce() -> R) -> u64 {
    let before = STEPS.get();
    work();
    STEPS.get() - before
}

/// Runs `work` while another thread is stopped in `stalled`, before its first such step.
fn beside<R>(step: Step, stalled: impl FnOnce() + Send, work: impl FnOnce() -> R) -> R {
    let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || {
            let block = move || _ = arrive.send(()).map(|()| released.recv());
            STOP.set(Some((step, 0, Box::new(block))));
            stalled();
        });
        arrived.recv().expect("the thread comes to that step");
        let result = work();
        drop(release);
        result
    })
}

/// The steps of a thousand inserts.
fn inserts(map: &Map<u64>) -> u64 {
    steps(|| (0..1000).for_each(|key| _ = map.insert(key * 7 % 1000, key)))
}

fn filled() -> Map<u64> {
    (0..1000).map(|key| (key, 0)).collect()
}

#[track_caller]
fn assert_no_dearer(what: &str, before: u64, after: u64) {
    eprintln!("{what}: {after} steps, against {before}");
    assert!(2 * after <= 3 * before);
}

/// The thread that then inserts is the last of the crowd, and so has its last slot.
#[test]
fn a_crowd_leaves_inserts_as_cheap_as_they_were() {
    const CROWD: usize = 1000;
    let (map, [inside, leave]) = (filled(), [(); 2].map(|()| Barrier::new(CROWD)));
    let before = inserts(&map);
    let stay = || map.remove_if(&0, |_| (inside.wait(), leave.wait(), false).2);
    thread::scope(|scope| {
        for _ in 1..CROWD {
            let small = thread::Builder::new().stack_size(128 << 10);
            small.spawn_scoped(scope, stay).unwrap();
        }
        inside.wait();
        map.remove_if(&0, |_| (leave.wait(), false).1);
    });
    inserts(&map);
    assert_no_dearer("after a crowd", before, inserts(&map));
}

/// Runs `work` inside so many queries, each of which has a slot.
fn inside<V: crate::Value>(map: &Map<V>, queries: usize, work: &mut dyn FnMut()) {
    match queries {
        0 => work(),
        _ => _ = map.remove_if(&0, |_| (inside(map, queries - 1, work), false).1),
    }
}

#[test]
fn among_threads_only_a_snapshot_that_stays_moves_to_the_register() {
    let map = filled();
    let moves = |work: &dyn Fn()| {
        STOP.set(Some((Step::Adopt, 0, Box::new(|| ()))));
        work();
        STOP.take().is_none()
    };
    let brief = || (0..1000).for_each(|key| drop((map.snapshot(), map.insert(key, key))));
    inside(&map, 1, &mut || {
        brief();
        assert!(!moves(&brief), "each is gone by the next collection");
        assert!(moves(&|| drop((map.snapshot(), inserts(&map)))));
    });
}

#[test]
fn a_slot_that_was_at_rest_is_heeded_again() {
    let (map, value) = (Map::<Arc<()>>::default(), Arc::new(()));
    map.insert(0, Arc::default());
    inside(&map, 40, &mut || ());
    map.insert(0, Arc::default());
    inside(&map, 20, &mut || {
        map.insert(1, value.clone());
        inside(&map, 1, &mut || {
            map.remove(&1);
            assert_eq!(Arc::strong_count(&value), 2, "the last query reaches it");
        });
        assert_eq!(Arc::strong_count(&value), 1);
    });
}

#[test]
fn snapshots_cost_a_constant_while_the_register_is_busy() {
    let map = filled();
    let (before, large) = (inserts(&map), map.snapshot());
    inserts(&map);
    let mut views = Vec::new();
    let take = |key| {
        map.insert(0, key);
        steps(|| views.push(map.snapshot()))
    };
    let dearest = beside(
        Step::Dequeue,
        || drop(large),
        || (0..10_000).map(take).max(),
    );
    eprintln!("the dearest snapshot: {dearest:?} steps");
    assert!(dearest < Some(100));
    inserts(&map);
    assert!(
        (0..)
            .zip(&views)
            .all(|(key, view)| view.get(&0) == Some(&key))
    );
    drop(views);
    inserts(&map);
    assert_no_dearer("after the snapshots", before, inserts(&map));
}

#[test]
fn a_value_is_dropped_although_the_register_was_busy() {
    let (map, value) = (Map::<Arc<()>>::default(), Arc::new(()));
    map.insert(0, Arc::default());
    let older = map.snapshot();
    map.insert(0, value.clone());
    let showing = map.snapshot();
    beside(Step::Dequeue, || drop(older), || drop(map.remove(&0)));
    assert_eq!(Arc::strong_count(&value), 2);
    drop(showing);
    assert_eq!(Arc::strong_count(&value), 1);
}

/// The taker of a snapshot holds up the value, and the snapshot does not show it.
#[test]
fn a_value_is_dropped_by_the_snapshot_that_held_it_up() {
    let (map, value) = (Map::<Arc<()>>::default(), Arc::new(()));
    let mut view = None;
    let churn = || (map.insert(0, value.clone()), drop(map.remove(&0)));
    beside(Step::Narrow, || view = Some(map.snapshot()), churn);
    assert_eq!(Arc::strong_count(&value), 1);
}

/// A query ends just before each of the steps by which a removal leaves it the value.
#[test]
fn a_value_is_dropped_whenever_the_query_ends() {
    for passed in 0..4 {
        let (map, value) = (Arc::new(Map::<Arc<()>>::default()), Arc::new(()));
        map.insert(0, value.clone());
        let (reader, (tell, told), (go, gone)) = (map.clone(), mpsc::channel(), mpsc::channel());
        let query = thread::spawn(move || {
            reader.remove_if(&0, |_| (tell.send(()), gone.recv(), false).2);
        });
        told.recv().unwrap();
        let end = move || _ = (go.send(()), query.join());
        STOP.set(Some((Step::Mail, passed, Box::new(end))));
        map.remove(&0);
        assert!(STOP.take().is_none());
        assert_eq!(Arc::strong_count(&value), 1, "{passed}");
    }
}

/// A query has left its slot, and looks for mail only when the next one there has been sent some.
#[test]
fn a_query_leaves_the_mail_of_the_next_in_its_slot() {
    let (map, value) = (Map::<Arc<()>>::default(), Arc::new(()));
    map.insert(0, value.clone());
    let ((tell, told), (go, gone)) = (mpsc::channel(), mpsc::channel());
    thread::scope(|scope| {
        let mut first = Some(scope.spawn(|| {
            let wait = move || _ = (tell.send(()), gone.recv());
            STOP.set(Some((Step::Mail, 0, Box::new(wait))));
            map.len()
        }));
        told.recv().unwrap();
        inside(&map, 1, &mut || {
            map.remove(&0);
            _ = (go.send(()), first.take().map(|it| it.join()));
            assert_eq!(Arc::strong_count(&value), 2, "this query reaches it");
        });
    });
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn a_query_of_plain_data_looks_for_no_mail() {
    let (plain, owning) = (filled(), Map::<String>::default());
    _ = (plain.len(), owning.len());
    assert_eq!([steps(|| plain.len()), steps(|| owning.len())], [5, 7]);
}
