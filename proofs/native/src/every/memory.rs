//! What is kept, and when it is given back, by the allocator's count.

use std::sync::{Arc, mpsc};
use std::thread;

use augtree_adapter::Family;
use augtree_adapter::watched::Call;
use augtree_meter::Meter;
use augtree_model::Op;

use super::reentry::at_call;
use crate::NativeType;
use crate::collections::Live;
use crate::lab::{Lab, assert_all_freed, items};
use crate::script::Keys;
use crate::settings::effort;

/// Room for one thread's pools, and for its garbage.
const WORKING_SPACE: isize = 256 << 10;

const FEW: Keys = Keys::new(256, 251);

fn full(lab: &Lab, keys: Keys) -> Box<dyn Live> {
    (lab.collect)(&Vec::from_iter(keys.all().map(|key| (key, String::new()))))
}

/// Removes and inserts again each key in turn, in a scattered order, so that every update
/// changes something. The number of keys is a power of two.
fn rewrite(lab: &Lab, it: &dyn Live, keys: Keys, updates: usize) {
    for turn in 0..updates as i64 / 2 {
        let key = turn * 0x9e37_79b9 % keys.count * keys.stride;
        it.apply(&Op::Remove(key));
        it.apply(&lab.store((key, String::new())));
    }
}

/// The bytes of an empty collection. The paper's tries reserve an array, which no snapshot keeps.
fn empty_size(lab: &Lab) -> isize {
    let meter = Meter::start();
    let _empty = full(lab, Keys::new(0, 1));
    meter.bytes()
}

pub fn a_snapshot_keeps_only_what_it_reaches(lab: &Lab) {
    hold_a_snapshot(lab, FEW, effort(1000, 30_000, 10_000_000));
}

/// Returns the bytes before the updates, the most during them, and those after the snapshot's drop.
pub fn hold_a_snapshot(lab: &Lab, keys: Keys, updates: usize) -> [isize; 3] {
    let (empty, meter) = (empty_size(lab), Meter::start());
    let it = full(lab, keys);
    let (view, tree) = (it.snapshot(), meter.bytes() - empty);
    meter.take_peak();
    rewrite(lab, &*it, keys, updates);
    let (peak, held) = (meter.take_peak() - empty, meter.bytes() - empty);
    assert!(items(&*view).iter().map(|item| item.0).eq(keys.all()));
    drop(view);
    let after = meter.bytes() - empty;
    assert!(
        peak < 4 * tree + WORKING_SPACE / 4,
        "from {tree} bytes to {peak}"
    );
    assert!(
        held - after >= 4 * keys.count as isize,
        "from {held} bytes to {after} at its drop"
    );

    let view = it.snapshot();
    drop(it);
    // The snapshot now has a list of all that it keeps.
    assert!(
        meter.bytes() < 2 * after + (4 << 10),
        "{} bytes, of {after}",
        meter.bytes()
    );
    drop(view);
    assert_all_freed(&meter);
    [tree, peak, after]
}

/// What a snapshot shares with an older one is handed on when it goes, and no more.
pub fn passing_snapshots_leave_nothing_behind(lab: &Lab) {
    let (meter, it) = (Meter::start(), full(lab, FEW));
    let (_oldest, mut views) = (it.snapshot(), [(); 3].map(|()| it.snapshot()));
    let [early, late] = [40, effort(100, 1000, 100_000)].map(|rounds| {
        meter.take_peak();
        for round in 0..rounds {
            rewrite(lab, &*it, FEW, 16);
            views[round % 3] = it.snapshot();
        }
        meter.take_peak()
    });
    assert!(
        late < early + WORKING_SPACE / 4,
        "from {early} bytes to {late}"
    );
}

/// Makes so many updates inside a call of `op`, and returns how many bytes they have left by then.
fn held_inside(
    lab: &Lab,
    it: &Arc<dyn Live>,
    op: &Op,
    sort: Option<Call>,
    updates: usize,
) -> isize {
    let (lab, inside, (tell, told)) = (*lab, Arc::clone(it), mpsc::channel());
    let inner = move || {
        let meter = Meter::start();
        rewrite(&lab, &*inside, FEW, updates);
        _ = tell.send(meter.bytes());
    };
    let counts = move |call, _| sort.is_none_or(|sort| sort == call);
    at_call(0, counts, inner, &mut || _ = it.apply(op));
    told.try_recv()
        .expect("the operation calls its user's code")
}

pub fn a_closure_holds_what_a_snapshot_would(lab: &Lab) {
    let closures = [
        Op::Append(0, String::new()),
        Op::RemoveIf(0, "x".to_owned()),
        Op::Retain(augtree_model::Span::of(0, 0), Some("x".to_owned())),
        Op::SelectBy(1),
        Op::PopFirstIf(-1),
        Op::Transaction(vec![Op::Remove(0)]),
    ];
    // So does a tree's update, while it searches and copies its leaf.
    let in_a_leaf = [Call::Compare, Call::Clone, Call::Summarize]
        .map(|sort| (lab.store((0, String::new())), sort))
        .into_iter()
        .filter(|_| lab.is(Family::Tree) && lab.watches_keys() && !lab.is_narrow());
    let stalls = closures.map(|op| (op, Call::Closure)).into_iter();
    for (op, sort) in stalls.chain(in_a_leaf).filter(|(op, _)| lab.supports(op)) {
        let (meter, it) = (Meter::start(), Arc::from(full(lab, FEW)));
        let tree = meter.bytes();
        let held = held_inside(lab, &it, &op, Some(sort), effort(1500, 6000, 300_000));
        assert!(
            held < 2 * tree + 2 * WORKING_SPACE,
            "{op} holds {held} bytes beside {tree}"
        );
    }
}

/// An update that stalls holds up all garbage, which must not stay once it has gone on.
pub fn a_backlog_goes_with_reclaim_or_later_updates(lab: &Lab) {
    let (it, updates) = (Arc::from(full(lab, FEW)), effort(1000, 4000, 100_000));
    rewrite(lab, &*it, FEW, 512);
    for reclaims in [true, false] {
        let meter = Meter::start();
        let held = held_inside(
            lab,
            &it,
            &lab.store((1, String::new())),
            Some(Call::Summarize).filter(|_| !lab.watches_keys()),
            updates,
        );
        it.apply(&Op::Remove(1));
        match reclaims {
            true => it.reclaim(),
            false => rewrite(lab, &*it, FEW, updates),
        }
        let room = if reclaims {
            WORKING_SPACE / 8
        } else {
            WORKING_SPACE.max(held / 2)
        };
        assert!(
            meter.bytes() < room,
            "{} bytes of {held} are left",
            meter.bytes()
        );
    }
}

pub fn shrinks_as_it_empties(lab: &Lab) {
    let keys = Keys::new(1 << effort(10, 13, 17), 1);
    let stays = |key: &i64| key % 128 == 0;
    let leaving = || keys.all().filter(|key| !stays(key));
    let batch = leaving().map(|key| {
        keys.about(lab, key, &mut crate::settings::rng(0))
            .write(false)
    });
    let ranges = keys
        .all()
        .filter(stays)
        .map(|key| Op::RemoveRange(key + 1, key + 127));
    let ways = [
        leaving().map(Op::Remove).collect(),
        vec![Op::Apply(batch.collect())],
        Vec::from_iter(ranges),
    ];
    for way in &ways {
        let meter = Meter::start();
        let (it, before) = (full(lab, keys), meter.bytes());
        way.iter().for_each(|op| _ = it.apply(op));
        it.reclaim();
        let after = meter.bytes();
        assert!(
            after < before / 20 + 2000,
            "from {before} bytes to {after}, for a key in 128"
        );
    }
}

pub fn a_stall_in_another_collection_holds_nothing(lab: &Lab) {
    let (it, updates) = (full(lab, FEW), effort(1000, 8000, 100_000));
    rewrite(lab, &*it, FEW, 512);
    let meter = Meter::start();
    thread::scope(|scope| {
        let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        scope.spawn(move || {
            // The BST's closure runs inside its update, which is the worst place to stall.
            let other = Lab(NativeType::named("paper_bst_map")).empty(1);
            let block = move || _ = (arrive.send(()), released.recv());
            let is_closure = |call, _| call == Call::Closure;
            at_call(0, is_closure, block, &mut || {
                _ = other.apply(&Op::Update(0, None))
            });
        });
        arrived.recv().expect("the thread gets inside its update");
        rewrite(lab, &*it, FEW, updates);
        let cost = meter.bytes();
        drop(release);
        assert!(cost < WORKING_SPACE, "{cost} bytes");
    });
}
