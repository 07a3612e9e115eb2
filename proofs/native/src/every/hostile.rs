//! User code that panics or lies.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use augtree_adapter::Family;
use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::{Call, Role};
use augtree_meter::Meter;
use augtree_model::{Collection, Move, Op, Response};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::reentry::at_call;
use super::snapshots::Kept;
use crate::collections::Live;
use crate::lab::{Lab, assert_does, assert_holds, assert_sound, items, panic_of};
use crate::script::{Keys, Window, on_a_small_stack, together};
use crate::settings::{effort, rng};
use crate::world::{self, Event};

pub const FEW: Keys = Keys::new(9, 5);
const MANY: Keys = Keys::new(60, 3);

/// The payload of the panics that these checks cause. They unwind without a message.
struct Sprung;

/// Panics at some of the calls that it is exposed to.
#[derive(Clone)]
struct Trap {
    /// Which sorts of call count.
    counts: fn(Call) -> bool,
    /// The number of the first call that panics, from 0, and the distance to each next.
    first: usize,
    period: usize,
    calls: Arc<AtomicUsize>,
}

impl Trap {
    fn at(first: usize) -> Self {
        Self {
            counts: |_| true,
            first,
            period: usize::MAX,
            calls: Arc::default(),
        }
    }

    fn has_sprung(&self) -> bool {
        self.calls.load(SeqCst) > self.first
    }

    /// Runs `work` with the trap set, and returns `None` if that made it panic.
    fn exposed<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let Self {
            counts,
            first,
            period,
            calls,
        } = self.clone();
        let hook = move |event| {
            if let Event::Call(call, _) = event
                && counts(call)
                && calls.fetch_add(1, SeqCst) % period == first
            {
                if call == Call::Drop {
                    world::excuse_leaks();
                }
                resume_unwind(Box::new(Sprung));
            }
        };
        match catch_unwind(AssertUnwindSafe(|| world::hooked(hook, work))) {
            Err(payload) if !payload.is::<Sprung>() => resume_unwind(payload),
            outcome => outcome.ok(),
        }
    }
}

/// Runs `trial` with n = 0, 1, 2 and so on, each in a scope of its own, until it says that
/// there was no n-th call.
pub fn for_every_call(trial: &dyn Fn(usize) -> bool) {
    let mut numbers = (0..).step_by(effort(29, 1, 1));
    let calls = numbers.find(|&n| !world::scope(|| trial(n)).0);
    assert!(calls > Some(10), "the script calls its user's code");
}

/// Updates of each sort, on present and absent keys, that make a small tree grow and shrink.
/// Then one query of each basic sort.
pub fn script(lab: &Lab) -> Vec<Op> {
    let text = || "t".to_owned();
    let stores = [
        lab.insert(5),
        Op::PutIfAbsent(15, text()),
        lab.insert(10),
        Op::Append(25, text()),
    ];
    let more = [Op::Append(20, text()), Op::PutIfAbsent(0, text())];
    let instead = |op: Op| {
        if lab.supports(&op) {
            op
        } else {
            lab.insert(op.key().unwrap_or(0))
        }
    };
    let removals = [35, 0, 5, 10, 15, 40].map(Op::Remove);
    let queries = draw::basic(About::new(lab.kind(), 20, 40, 1));
    let queries =
        queries.filter(|op| lab.supports(op) && !op.is_update() && !op.needs_transactions());
    let several = several(lab).into_iter().filter(|op| lab.supports(op));
    (stores.into_iter().chain(more).map(instead))
        .chain(several.take(2))
        .chain(removals)
        .chain(queries)
        .collect()
}

/// One update of several keys of each sort, on a tree that has every other key of [`FEW`].
fn several(lab: &Lab) -> Vec<Op> {
    vec![
        Op::Transaction(vec![
            Op::Remove(10),
            Op::Successor(15),
            lab.insert(35),
            lab.insert(10),
        ]),
        FEW.batch(lab, 4, &mut rng(0)),
        Op::PopFirstIf(25),
        Op::PopLast,
        Op::RemoveRange(15, 30),
    ]
}

fn found(removal: &Response) -> bool {
    !matches!(removal, Response::Bool(false) | Response::Value(None))
}

/// The interrupted operation stays pending in the history, so it must take effect once or
/// not at all. After the next update of its key, it must not surface any more.
pub fn a_panic_at_any_call_harms_nothing(lab: &Lab) {
    let script = Vec::from_iter(
        script(lab)
            .into_iter()
            .filter(|op| !op.needs_transactions()),
    );
    for_every_call(&|n| {
        let (trap, it) = (
            Trap::at(n),
            lab.filled(FEW.universe(), FEW.all().step_by(2)).0,
        );
        let (before, window) = (Kept::of(lab, &*it), Window::open(lab, &*it));
        script
            .iter()
            .for_each(|op| _ = trap.exposed(|| window.run(&*it, 1, op)));
        assert_holds(&*it, &lab.model_of(&*it), &[20]);
        for key in FEW.all() {
            while found(&window.run(&*it, 0, &Op::Remove(key))) {}
        }
        window.run(&*it, 0, &script[0]);
        window.assert_linearizable(&*it);
        assert_eq!(it.apply(&Op::Len), Response::Count(1));
        trap.exposed(|| drop(it));
        before.assert_intact();
        trap.exposed(|| drop(before));
        trap.has_sprung()
    });
}

/// An interrupted update of several keys takes effect whole, once, or not at all.
pub fn a_panic_at_any_call_leaves_all_or_nothing(lab: &Lab) {
    for_every_call(&|n| {
        let (trap, it) = (Trap::at(n), lab.filled(1, FEW.all().step_by(2)).0);
        let (before, window) = (Kept::of(lab, &*it), Window::open(lab, &*it));
        for op in several(lab) {
            trap.exposed(|| window.run(&*it, 1, &op));
            window.run(&*it, 0, &Op::Snapshot);
        }
        assert_holds(&*it, &lab.model_of(&*it), &[20]);
        window.run(&*it, 0, &Op::Clear);
        window.assert_linearizable(&*it);
        assert_eq!(items(&*it), []);
        before.assert_intact();
        trap.has_sprung()
    });
}

/// With no other update in between to carry the interrupted one to the root.
pub fn the_next_update_of_its_key_settles_a_panic(lab: &Lab) {
    for_every_call(&|n| {
        let (trap, (it, mut model)) = (Trap::at(n), lab.filled(FEW.universe(), [0, 20, 40]));
        for _ in 0..3 {
            trap.exposed(|| it.apply(&lab.insert(21)));
            it.apply(&Op::Remove(21));
            assert_does(&*it, &mut model, &lab.insert(22));
            assert_does(&*it, &mut model, &Op::Snapshot);
            trap.exposed(|| it.apply(&Op::Remove(22)));
            it.apply(&Op::Remove(22));
            model.apply(&Op::Remove(22));
        }
        trap.has_sprung()
    });
}

/// Several updates panic, near each other and far apart, before a removal or a store of each key
/// settles it. Then the short cut is open again, and nothing of the panics is left.
pub fn several_panics_are_settled_in_any_order(lab: &Lab) {
    const UNIVERSE: i64 = 1 << 14;
    let (keys, mut rng) = ([0, 1, 2, 3, 15, 16, 17, 300, 301, 9000], rng(0));
    let (values, meter) = (world::live(Role::Value), Meter::start());
    let (it, mut model) = lab.filled(UNIVERSE as u64, [UNIVERSE - 1]);
    for _ in 0..effort(40, 1000, 20_000) {
        let (mut doubtful, reach) = (Vec::new(), [3, keys.len()][rng.random_range(0..2)]);
        for _ in 0..rng.random_range(1..6) {
            let key = keys[rng.random_range(0..reach)];
            let op = match rng.random_range(0..3) {
                0 => Op::Remove(key),
                1 if lab.watches_values() => Op::Append(key, "x".to_owned()),
                _ => lab.insert(key),
            };
            let trap = Trap {
                counts: |call| matches!(call, Call::Clone | Call::Summarize),
                ..Trap::at(rng.random_range(0..32) >> rng.random_range(0..4))
            };
            trap.exposed(|| it.apply(&op));
            doubtful.push(key);
            for absent in [rng.random_range(400..9000), UNIVERSE, i64::MAX] {
                assert_does(&*it, &mut model, &Op::Remove(absent));
            }
            if rng.random_ratio(1, 4) {
                it.reclaim();
            }
        }
        doubtful.shuffle(&mut rng);
        for &key in &doubtful {
            let op = [Op::Remove(key), lab.insert(key)][rng.random_range(0..2)].clone();
            _ = (it.apply(&op), model.apply(&op));
            assert_does(&*it, &mut model, &Op::Contains(key));
        }
        for op in [
            lab.insert(UNIVERSE - 2),
            Op::Remove(UNIVERSE - 2),
            Op::Snapshot,
        ] {
            assert_does(&*it, &mut model, &op);
        }
        if lab.watches_values() {
            let alive = world::live(Role::Value) - values;
            assert_eq!(alive, model.len() as i64, "the values that are alive");
        }
        let mut misses = doubtful.iter().map(|&key| Op::Remove(key));
        if let Some(miss) = misses.find(|op| !found(&model.clone().apply(op))) {
            let is_work = |call, _| matches!(call, Call::Clone | Call::Summarize);
            let calls = at_call(usize::MAX, is_work, || (), &mut || _ = it.apply(&miss));
            assert!(
                calls == 0 || lab.is(Family::Bst),
                "{miss} takes no short cut"
            );
        }
    }
    keys.iter().for_each(|&key| _ = it.apply(&Op::Remove(key)));
    it.reclaim();
    assert!(meter.bytes() < 12_000, "{} bytes are left", meter.bytes());
}

/// The update panics in a slot of its own, to which no thread comes back.
pub fn later_updates_drop_what_a_panic_has_left(lab: &Lab) {
    let values = world::live(Role::Value);
    for n in 0.. {
        let (it, put) = (lab.filled(FEW.universe(), [0, 20, 40]).0, lab.insert(20));
        let trap = Trap {
            counts: |call| matches!(call, Call::Clone | Call::Summarize),
            ..Trap::at(n)
        };
        // A new thread takes the first slot that is free.
        let view = it.snapshot();
        on_a_small_stack(|| _ = trap.exposed(|| it.apply(&put)));
        drop(view);
        on_a_small_stack(|| (0..140).for_each(|_| _ = it.apply(&put)));
        let alive = world::live(Role::Value) - values;
        assert_eq!(alive, 3, "the values that are alive");
        if !trap.has_sprung() {
            break;
        }
    }
}

/// One update has panicked. The next is at some call of a summary when a third panics too.
pub fn an_update_may_panic_while_another_makes_up_for_a_panic(lab: &Lab) {
    let (keys, mut rng) = (Keys::new(40, 3), rng(0));
    let (it, mut model) = lab.filled(keys.universe(), keys.all());
    let it = Arc::<dyn Live>::from(it);
    let (is_summary, put) = (
        |call| call == Call::Summarize,
        |key| Op::Put(key, "new".to_owned()),
    );
    for _ in 0..effort(50, 2000, 50_000) {
        let written = [(); 3].map(|()| keys.any(&mut rng));
        let [first, second, third] = written.map(put);
        // The last calls of an update are those of its Refreshes.
        let calls = at_call(
            usize::MAX,
            move |call, _| is_summary(call),
            || (),
            &mut || _ = it.apply(&first),
        );
        let [one, late, other] = [(); 3].map(|()| {
            calls.saturating_sub(1 + (rng.random_range(0..=calls) >> rng.random_range(0..4)))
        });
        let trap = move |first| Trap {
            counts: is_summary,
            ..Trap::at(first)
        };
        trap(one).exposed(|| it.apply(&first));
        let inside = Arc::clone(&it);
        let interrupt = move || _ = trap(other).exposed(|| inside.apply(&third));
        // To make up for a panic takes a few calls more.
        let n = late + rng.random_range(0..4);
        at_call(n, move |call, _| is_summary(call), interrupt, &mut || {
            _ = it.apply(&second)
        });
        it.reclaim();
        assert_sound(&*it.snapshot());
        for key in written {
            it.apply(&Op::Remove(key));
            model.apply(&Op::Remove(key));
            assert_does(&*it, &mut model, &lab.insert(key));
        }
        assert_does(&*it, &mut model, &Op::Snapshot);
    }
}

/// Each operation is the first after an insertion has panicked at the root. At one of its last calls
/// of a summary, or else after it, that key is removed, and so must not come back.
pub fn any_update_may_follow_a_panic_at_the_root(lab: &Lab) {
    let (keys, is_summary) = (Keys::new(12, 3), |call| call == Call::Summarize);
    let summaries = |it: &dyn Live, op| {
        at_call(
            usize::MAX,
            move |call, _| is_summary(call),
            || (),
            &mut || _ = it.apply(op),
        )
    };
    let (doubtful, about) = (lab.insert(4), About::new(lab.kind(), 1, 31, 1));
    let last = summaries(&*lab.loaded(keys.all()).0, &doubtful) - 1;
    let lagging = || {
        let (it, trap) = (
            lab.loaded(keys.all()).0,
            Trap {
                counts: is_summary,
                ..Trap::at(last)
            },
        );
        assert!(trap.exposed(|| it.apply(&doubtful)).is_none());
        Arc::<dyn Live>::from(it)
    };
    for op in &draw::every(about, 1, |op| op.is_update() && lab.supports(op)) {
        let calls = summaries(&*lagging(), op);
        for n in calls.saturating_sub(2)..=calls {
            let it = lagging();
            let inside = Arc::clone(&it);
            let remove = move || _ = inside.apply(&Op::Remove(4));
            if at_call(n, move |call, _| is_summary(call), remove, &mut || {
                _ = it.apply(op)
            }) <= n
            {
                it.apply(&Op::Remove(4));
            }
            it.apply(&lab.insert(100));
            assert_eq!(
                it.apply(&Op::Contains(4)),
                Response::Bool(false),
                "after {op}"
            );
        }
    }
}

pub fn a_panic_in_a_bulk_operation_leaks_nothing(lab: &Lab) {
    let keys = [4, 1, 4, 6, 0, 3, 2, 5];
    for_every_call(&|n| {
        let (trap, (it, mut model)) = (Trap::at(n), lab.filled(8, keys));
        trap.exposed(|| {
            let (built, copy) = (lab.loaded(keys.into_iter().take(5)).0, it.duplicate());
            assert!(!copy.equals(&*built));
            copy.walk_off(&[Move::Next, Move::Fold])
        });
        assert_does(&*it, &mut model, &Op::Snapshot);
        trap.has_sprung()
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
fn carry_on(lab: &Lab, counts: fn(Call) -> bool) {
    let (trap, it) = (
        Trap {
            counts,
            period: 211,
            ..Trap::at(0)
        },
        lab.empty(MANY.universe()),
    );
    together(3, &|me| {
        let (mut model, mut doubtful, mut rng) =
            (Collection::new(lab.kind()), BTreeSet::new(), rng(me));
        let settle = |model: &mut Collection, key| {
            while found(&it.apply(&Op::Remove(key))) {}
            while found(&model.apply(&Op::Remove(key))) {}
        };
        let mut kept = Kept::of(lab, &*it);
        for round in 0..effort(200, 2000, 200_000) {
            let key = MANY.any(&mut rng) + me as i64;
            if doubtful.remove(&key) {
                settle(&mut model, key);
            }
            let op = if round % 2 == 0 {
                lab.store((key, lab.item(round as i64).1))
            } else {
                Op::Remove(key)
            };
            match (trap.exposed(|| it.apply(&op)), model.apply(&op)) {
                (Some(response), expected) => assert_eq!(response, expected, "{op}"),
                (None, _) => _ = doubtful.insert(key),
            }
            if round % 200 == 0 {
                let old = std::mem::replace(&mut kept, Kept::of(lab, &*it));
                old.assert_intact();
                trap.exposed(|| drop(old));
            }
        }
        doubtful.into_iter().for_each(|key| settle(&mut model, key));
        assert_eq!(share_of(lab, &*it, me, 3), model);
    });
    assert_sound(&*it.snapshot());
    assert!(trap.has_sprung());
}

/// What the collection holds of the keys of one of several threads.
pub fn share_of(lab: &Lab, it: &dyn Live, me: usize, threads: i64) -> Collection {
    let mut mine = items(it);
    mine.retain(|(key, _)| key % threads == me as i64);
    lab.model(&mine)
}

/// Searches may miss, but every call returns, and counts still agree with contents.
pub fn an_inconsistent_order_corrupts_nothing(lab: &Lab) {
    let it = lab.filled(MANY.universe(), MANY.all().step_by(2)).0;
    let before = Kept::of(lab, &*it);
    world::set_lying(true);
    together(3, &|me| {
        let mut rng = rng(me);
        for _ in 0..effort(200, 1500, 20_000) {
            let about = MANY.about(lab, MANY.any(&mut rng), &mut rng);
            it.apply(&draw::racing(lab.abilities, about, &mut rng));
        }
    });
    let all = items(&*it);
    assert_eq!(it.apply(&Op::Len), Response::Count(all.len()));
    let fault = it.snapshot().audit().err();
    assert!(
        fault.as_ref().is_none_or(|it| it.ends_with("out of order")),
        "{fault:?}"
    );
    let copy = it.duplicate();
    let queries = draw::basic(About::new(lab.kind(), 30, 90, 1)).filter(|op| !op.is_update());
    queries.for_each(|query| _ = copy.apply(&query));
    // std's sort is allowed to panic here.
    panic_of(&|| _ = (lab.collect)(&all));
    world::set_lying(false);
    before.assert_intact();
    if lab.is(Family::Tree) {
        it.apply(&Op::Clear);
        assert_eq!(items(&*it), []);
    }
}
