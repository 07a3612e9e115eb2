//! User code that panics, lies, or calls back into the collection.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread;

use augtree_model::{Op, Response};

use super::snapshots::Kept;
use crate::rig::oracle::{assert_cursor_shows, assert_holds, queries};
use crate::rig::probe::Call;
use crate::rig::script::{ALL, Keys, UPDATES, Window, together};
use crate::rig::subject::{Answer, Query, Subject};
use crate::rig::{Lab, effort, rng};

const FEW: Keys = Keys {
    count: 9,
    stride: 5,
};
const MANY: Keys = Keys {
    count: 60,
    stride: 3,
};

thread_local! {
    /// Whether this thread's calls count toward a trap.
    static EXPOSED: Cell<bool> = const { Cell::new(false) };
}

/// The payload of the panics that these checks cause. They unwind without a message.
struct Sprung;

/// Which of the exposed calls spring a trap.
#[derive(Clone, Copy)]
pub enum Chosen {
    /// The one with this number, from 0.
    Only(u64),
    /// Of the calls of some sorts, the first, and then one in so many.
    Every(u64, fn(Call) -> bool),
}

/// Runs `action` at the chosen calls. Returns how often it has. A call made while unwinding
/// is spared, as a second panic would abort.
fn trap(
    lab: &Lab,
    chosen: Chosen,
    action: impl Fn(Call) + Send + Sync + 'static,
) -> Arc<AtomicU64> {
    let (calls, sprung) = (AtomicU64::new(0), Arc::new(AtomicU64::new(0)));
    let count = Arc::clone(&sprung);
    let springs = move |call| match chosen {
        Chosen::Only(number) => calls.fetch_add(1, SeqCst) == number,
        Chosen::Every(period, counts) => counts(call) && calls.fetch_add(1, SeqCst) % period == 0,
    };
    lab.world.on_calls(move |call| {
        if EXPOSED.get() && !thread::panicking() && springs(call) {
            count.fetch_add(1, SeqCst);
            EXPOSED.set(false);
            action(call);
            EXPOSED.set(true);
        }
    });
    sprung
}

/// A [`trap`] that panics.
pub fn panic_at(lab: &Lab, chosen: Chosen) -> Arc<AtomicU64> {
    let world = Arc::downgrade(&lab.world);
    trap(lab, chosen, move |call| {
        if call == Call::Drop {
            world.upgrade().expect("a probe holds it").excuse_leaks();
        }
        resume_unwind(Box::new(Sprung));
    })
}

/// Runs `work` with the trap set, and returns `None` if that made it panic.
pub fn exposed<R>(work: impl FnOnce() -> R) -> Option<R> {
    EXPOSED.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    EXPOSED.set(false);
    match outcome {
        Err(payload) if !payload.is::<Sprung>() => resume_unwind(payload),
        _ => outcome.ok(),
    }
}

/// Runs `trial` with n = 0, 1, 2 and so on, each in a world of its own, until it says that
/// there was no n-th call.
pub fn for_every_call(lab: &Lab, trial: &dyn Fn(&Lab, u64) -> Arc<AtomicU64>) {
    let mut numbers = (0..).step_by(effort(13, 1, 1));
    let calls = numbers.find(|&n| lab.structure.run(|lab| trial(lab, n).load(SeqCst) == 0));
    assert!(calls > Some(20), "the script calls its user's code");
}

/// Updates of each sort, on present and absent keys, that make a small tree grow and shrink.
/// Then one query of each sort.
fn script(lab: &Lab) -> Vec<Op> {
    let (insert, insert_new, change, remove) = (0, 4, 6, 13);
    let updates = [
        (insert, 1),
        (insert_new, 3),
        (insert, 2),
        (change, 5),
        (change, 4),
        (insert_new, 0),
        (remove, 7),
        (remove, 0),
        (remove, 1),
        (remove, 2),
        (remove, 3),
        (remove, 8),
    ];
    let steps = updates
        .into_iter()
        .chain((UPDATES.end..ALL.end).map(|query| (query, 4)));
    let op = |(choice, index): (u8, i64)| {
        let keys = [index, 8].map(|index| index * FEW.stride as i64);
        crate::rig::script::op(lab.kind, choice, keys, 1)
    };
    steps.map(op).collect()
}

fn found(removal: &Response) -> bool {
    !matches!(removal, Response::Bool(false) | Response::Value(None))
}

/// The interrupted operation stays pending in the history, so it must take effect once or
/// not at all. After the next update of its key, it must not surface any more.
pub fn a_panic_at_any_call_harms_nothing(lab: &Lab) {
    for_every_call(lab, &|lab, n| {
        let sprung = panic_at(lab, Chosen::Only(n));
        let subject = lab.filled(FEW.universe(), FEW.all().step_by(2)).0;
        let (before, window) = (Kept::of(&*subject), Window::open(&*subject));
        for op in script(lab) {
            exposed(|| window.run(&*subject, 1, &op));
        }
        assert_holds(&*subject, &subject.items(), &[20]);
        for key in FEW.all() {
            while found(&window.run(&*subject, 0, &Op::Remove(key as i64))) {}
        }
        window.run(&*subject, 0, &script(lab)[0]);
        window.assert_linearizable(&*subject);
        assert_eq!(subject.ask(Query::Len), Answer::Count(1));
        exposed(|| drop(subject));
        before.assert_intact();
        exposed(|| drop(before));
        sprung
    });
}

/// With no other update in between to carry the interrupted one to the root.
pub fn the_next_update_of_its_key_settles_a_panic(lab: &Lab) {
    for_every_call(lab, &|lab, n| {
        let sprung = panic_at(lab, Chosen::Only(n));
        let (subject, mut oracle) = lab.filled(FEW.universe(), [0, 20, 40]);
        let value = &lab.item(21).1;
        for _ in 0..3 {
            exposed(|| subject.insert(21, value));
            subject.remove(21);
            assert_eq!(subject.insert(22, value), oracle.insert(22, value));
            assert_eq!(subject.items(), oracle.items());
            exposed(|| subject.remove(22));
            subject.remove(22);
            oracle.remove(22);
        }
        sprung
    });
}

pub fn a_panic_in_a_bulk_operation_leaks_nothing(lab: &Lab) {
    for_every_call(lab, &|lab, n| {
        let sprung = panic_at(lab, Chosen::Only(n));
        let items = [4, 1, 4, 6, 0, 3, 2, 5].map(|key| lab.item(key));
        let (subject, oracle) = lab.filled(8, items.iter().map(|item| item.0));
        exposed(|| {
            let built = lab.collect(&items[..5]).snapshot();
            let copy = subject.duplicate();
            assert!(!copy.snapshot().equals(&*built));
            copy.into_items().rest()
        });
        assert_eq!(subject.items(), oracle.items());
        sprung
    });
}

pub fn other_threads_carry_on_past_panics(lab: &Lab) {
    carry_on(lab, |call| call != Call::Drop);
}

/// Long enough for destructors to run inside later updates.
pub fn other_threads_carry_on_past_panics_in_destructors(lab: &Lab) {
    carry_on(lab, |call| call == Call::Drop);
}

/// Each thread owns every third key, and empties one that a panic has left in doubt before
/// using it again.
fn carry_on(lab: &Lab, panics: fn(Call) -> bool) {
    let sprung = panic_at(lab, Chosen::Every(211, panics));
    let (subject, start) = lab.filled(MANY.universe(), []);
    together(3, &|me| {
        let (mut oracle, mut doubtful, mut rng) = (start.clone(), BTreeSet::new(), rng(me as u64));
        let mut kept = Kept::of(&*subject);
        let rounds = effort(500, 2000, 200_000);
        for round in 0..rounds + MANY.count {
            let last_look = round.checked_sub(rounds).map(|index| index * MANY.stride);
            let key = last_look.unwrap_or_else(|| MANY.any(&mut rng)) + me as u64;
            if doubtful.remove(&key) {
                while found(&subject.remove(key)) {}
                while found(&oracle.remove(key)) {}
            }
            if last_look.is_some() {
                continue;
            }
            let value = &lab.item(round).1;
            let (expected, response) = match round % 2 {
                0 => (
                    oracle.insert(key, value),
                    exposed(|| subject.insert(key, value)),
                ),
                _ => (oracle.remove(key), exposed(|| subject.remove(key))),
            };
            match response {
                Some(response) => assert_eq!(response, expected),
                None => _ = doubtful.insert(key),
            }
            if round % 200 == 0 {
                let old = std::mem::replace(&mut kept, Kept::of(&*subject));
                old.assert_intact();
                exposed(|| drop(old));
            }
        }
        let mut mine = subject.items();
        mine.retain(|(key, _)| key % 3 == me as u64);
        assert_eq!(mine, oracle.items());
    });
    assert_cursor_shows(&*subject.snapshot(), &subject.items());
    assert!(sprung.load(SeqCst) > 0);
}

/// At the chosen calls, runs updates and queries of its own on the same collection. To the
/// outer operation that is as if it had been frozen there while another thread worked.
pub fn reenter(lab: &Lab, keys: Keys, outer: &[Op], chosen: Chosen, stream: u64) -> Arc<AtomicU64> {
    let subject: Arc<dyn Subject> = lab.filled(keys.universe(), keys.all().step_by(2)).0.into();
    let window = Arc::new(Window::open(&*subject));
    let (inside, log, rng) = (
        Arc::downgrade(&subject),
        Arc::clone(&window),
        Mutex::new(rng(stream)),
    );
    let sprung = trap(lab, chosen, move |_| {
        let subject = inside.upgrade().expect("its operation is in progress");
        let (kept, mut rng) = (Kept::of(&*subject), rng.lock().expect("one thread uses it"));
        for choices in [UPDATES, ALL, UPDATES, UPDATES, ALL] {
            log.run(&*subject, 1, &keys.op(subject.kind(), choices, &mut rng));
        }
        kept.assert_intact();
    });
    for op in outer {
        lab.world.mark();
        exposed(|| window.run(&*subject, 0, op));
    }
    window.assert_linearizable(&*subject);
    sprung
}

pub fn any_call_may_reenter(lab: &Lab) {
    for_every_call(lab, &|lab, n| {
        reenter(lab, FEW, &script(lab), Chosen::Only(n), n)
    });
}

/// Destructors re-enter while an update is freeing garbage.
pub fn destructors_may_reenter(lab: &Lab) {
    let mut rng = rng(1);
    let ops = (0..effort(400, 1500, 50_000)).map(|_| MANY.op(lab.kind, UPDATES, &mut rng));
    let chosen = Chosen::Every(97, |call| call == Call::Free);
    assert!(reenter(lab, MANY, &Vec::from_iter(ops), chosen, 0).load(SeqCst) > 0);
}

/// Searches may miss, but every call returns, and counts still agree with contents.
pub fn an_inconsistent_order_corrupts_nothing(lab: &Lab) {
    let subject = lab.filled(MANY.universe(), MANY.all().step_by(2)).0;
    let before = Kept::of(&*subject);
    lab.world.set_lying(true);
    together(3, &|me| {
        let mut rng = rng(me as u64);
        for _ in 0..effort(300, 1500, 20_000) {
            subject.apply(&MANY.op(lab.kind, ALL, &mut rng));
        }
    });
    let items = subject.items();
    assert_eq!(subject.ask(Query::Len), Answer::Count(items.len()));
    assert_cursor_shows(&*subject.snapshot(), &items);
    let copy = subject.duplicate();
    for query in queries(lab.kind, items.len(), &[0, 30, 90, 200]) {
        copy.ask(query);
    }
    // std's sort is allowed to panic here.
    _ = catch_unwind(AssertUnwindSafe(|| lab.collect(&items)));
    lab.world.set_lying(false);
    before.assert_intact();
}
