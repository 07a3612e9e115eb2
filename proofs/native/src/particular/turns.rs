//! The pause. A slow change gets its turn, and holds no other update up for ever. Code sleeps here
//! to be slow, but only attempts are counted.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use augtree::TreeSet;
use augtree_adapter::watched::Call;
use augtree_model::{Op, Span, Write};

use crate::NativeType;
use crate::lab::{Lab, panic_of};
use crate::settings::effort;
use crate::world::{self, Event};

fn nap(micros: u64) {
    thread::sleep(Duration::from_micros(micros));
}

/// Has this thread lose until it has a turn, in another tree, and then end that in one of four ways.
fn have_a_turn(ending: usize) {
    let (set, runs) = (TreeSet::<i64>::new(), Cell::new(0));
    panic_of(&|| {
        _ = set.transaction(|tx| {
            runs.update(|runs| runs + 1);
            match (runs.get(), ending) {
                (run @ ..5, _) => _ = (tx.insert(run), set.insert(run), nap(100)),
                (_, 0) => return Err(()),
                (_, 1) => panic!("a closure"),
                (_, 2) => {}
                _ => _ = tx.insert(0),
            }
            Ok(())
        });
    });
}

/// Each sort of change, with slow keys and closures, beside each sort of writer.
pub fn a_slow_change_finishes_beside_a_steady_writer() {
    /// Those of some hundred attempts, where a machine that is not overloaded takes under ten.
    const MOST_CALLS: usize = 6000;
    let lab = Lab(NativeType::named("tree_map_narrow"));
    let both = || {
        Op::Apply(
            [0, 5]
                .map(|key| (key, Write::Value(Some("a".into()))))
                .into(),
        )
    };
    let changes = [
        Op::Append(0, String::new()),
        both(),
        Op::Transaction(vec![Op::Get(0), lab.insert(9)]),
        Op::RemoveRange(0, 2),
        Op::Drain(Span::of(0, 2)),
    ];
    let writes = [lab.insert(0), both(), Op::Update(0, None)];
    for round in 0..effort(5, 20, 600) {
        let (change, write) = (&changes[round % 5], &writes[round % 3]);
        let (it, is_done, calls) = (
            lab.loaded(0..6).0,
            AtomicBool::new(false),
            Rc::new(Cell::new(0)),
        );
        // It is odd while the writer is inside an update.
        let phase = Arc::new(AtomicUsize::new(0));
        thread::scope(|threads| {
            threads.spawn(|| {
                have_a_turn(round % 4);
                while !is_done.load(SeqCst) {
                    phase.fetch_add(1, SeqCst);
                    it.apply(write);
                    // A removal is undone, so that there is something to change.
                    matches!(write, Op::Update(..)).then(|| it.apply(&Op::Append(0, "a".into())));
                    phase.fetch_add(1, SeqCst);
                    nap(50);
                }
            });
            let (own, phase) = (Rc::clone(&calls), Arc::clone(&phase));
            let dawdle = move |event| {
                if matches!(event, Event::Call(Call::Compare | Call::Closure, _))
                    && own.replace(own.get() + 1) < MOST_CALLS
                {
                    let before = phase.load(SeqCst);
                    nap(100);
                    // Only the pause may let the change through, and not a writer that is late.
                    while before.is_multiple_of(2) && phase.load(SeqCst) == before {
                        nap(50);
                    }
                }
            };
            world::hooked(dawdle, || it.apply(change));
            is_done.store(true, SeqCst);
        });
        assert!(
            calls.get() < MOST_CALLS,
            "{change} starves beside {write}, in round {round}"
        );
    }
}

/// Each update here waits out the pause that the closure has asked for, and then spoils it.
pub fn a_closure_that_waits_for_the_updates_that_it_pauses_ends() {
    /// A thread that sleeps for ever would not use up its trial's processor time.
    const FOR_EVER: Duration = Duration::from_secs(30);
    let (set, mut runs) = (&TreeSet::<i64>::new(), 0);
    thread::scope(|threads| {
        set.atomically(|tx| {
            runs += 1;
            tx.insert(-(tx.len() as i64));
            // If each pause were twice the last, these would take years.
            if runs <= 40 {
                let (end, has_ended) = mpsc::channel();
                threads.spawn(move || end.send(set.insert(runs)));
                assert_eq!(
                    has_ended.recv_timeout(FOR_EVER),
                    Ok(true),
                    "a pause does not end"
                );
            }
        });
    });
    assert_eq!((runs, set.first()), (41, Some(-40)));
}

pub fn a_closure_that_spoils_its_own_attempts_lets_others_through() {
    let (set, mut runs) = (&TreeSet::<i64>::new(), 0);
    thread::scope(|threads| {
        set.atomically(|tx| {
            runs += 1;
            assert!(runs < 500, "the other update starves");
            tx.insert(-1 - tx.len() as i64);
            // After one long attempt, no deadline passes before the next is set.
            nap(if runs == 2 { 20_000 } else { 1000 });
            if runs == 10 {
                threads.spawn(|| set.insert(0));
            }
            (!set.contains(&0)).then(|| set.insert(runs));
        });
    });
}

pub fn a_turn_passes_on_from_a_change_that_has_stalled() {
    let (set, is_done) = (&TreeSet::<i64>::new(), &AtomicBool::new(false));
    let ((stall, has_stalled), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let mut runs = 0;
    thread::scope(|threads| {
        threads.spawn(move || {
            let mut keys = 1..5;
            set.atomically(|tx| match keys.next() {
                Some(key) => _ = (tx.insert(key), set.insert(key), nap(100)),
                None => _ = (stall.send(()), released.recv()),
            });
        });
        has_stalled.recv().expect("the closure runs");
        threads.spawn(|| {
            let keys = (10..).take_while(|_| !is_done.load(SeqCst));
            keys.for_each(|key| _ = (set.insert(key), nap(50)));
        });
        set.atomically(|tx| {
            runs += 1;
            // Until the writer has begun, nothing could make it lose.
            while !set.contains(&10) {
                nap(50);
            }
            (runs < 60).then(|| (tx.insert(-(tx.len() as i64)), nap(5000)));
        });
        is_done.store(true, SeqCst);
        drop(release);
    });
    assert!(runs < 60, "the slow change starves");
}
