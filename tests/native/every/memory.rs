//! What is kept, and when it is given back, by the allocator's count.

use std::sync::mpsc;
use std::thread;

use augtree::paper::BstMap;

use crate::rig::alone::{Meter, alone};
use crate::rig::script::Keys;
use crate::rig::subject::Subject;
use crate::rig::{Lab, effort};

/// What the test harness may allocate meanwhile.
const RESIDUE: isize = 4 << 10;
/// Room for one thread's pools, and for its garbage.
const WORKING_SPACE: isize = 256 << 10;

const SPARSE: Keys = Keys {
    count: 1 << 12,
    stride: 251,
};

fn full(lab: &Lab, keys: Keys) -> Box<dyn Subject> {
    lab.collect(&Vec::from_iter(keys.all().map(|key| (key, String::new()))))
}

/// Removes and inserts again each key in turn, in a scattered order, so that every update
/// changes something. The number of keys is a power of two.
fn rewrite(subject: &dyn Subject, keys: Keys, updates: u64) {
    for turn in 0..updates / 2 {
        let key = turn.wrapping_mul(0x9e37_79b9) % keys.count * keys.stride;
        subject.remove(key);
        subject.insert(key, "");
    }
}

#[track_caller]
pub fn assert_all_freed(meter: &Meter) {
    assert!(meter.bytes() < RESIDUE, "{} bytes are left", meter.bytes());
}

pub fn a_snapshot_keeps_only_what_it_reaches(lab: &Lab) {
    hold_a_snapshot(lab, effort(20_000, 30_000, 10_000_000));
}

pub fn hold_a_snapshot(lab: &Lab, updates: u64) {
    alone(|meter| {
        // The paper's tries reserve an array, which no snapshot keeps.
        let empty = (
            full(
                lab,
                Keys {
                    count: 0,
                    stride: 1,
                },
            ),
            meter.bytes(),
        )
            .1;
        let subject = full(lab, SPARSE);
        let (view, tree) = (subject.snapshot(), meter.bytes() - empty);
        meter.take_peak();
        rewrite(&*subject, SPARSE, updates);
        let (peak, held) = (meter.take_peak() - empty, meter.bytes() - empty);
        assert!(view.items().iter().map(|item| item.0).eq(SPARSE.all()));
        drop(view);
        let after = meter.bytes() - empty;
        eprintln!(
            "{updates} updates under a snapshot: {tree} bytes before, {peak} at most, {after} after its drop"
        );
        assert!(peak < 4 * tree + WORKING_SPACE);
        assert!(
            held - after >= 8 * SPARSE.count as isize,
            "{held} bytes before its drop"
        );

        let view = subject.snapshot();
        drop(subject);
        // The snapshot now has a list of all that it keeps.
        assert!(meter.bytes() < 2 * after + RESIDUE);
        drop(view);
        assert_all_freed(meter);
    });
}

/// What a snapshot shares with an older one is handed on when it goes, and no more.
pub fn passing_snapshots_leave_nothing_behind(lab: &Lab) {
    alone(|meter| {
        let keys = Keys {
            count: 256,
            stride: 251,
        };
        let subject = full(lab, keys);
        let (oldest, mut views) = (subject.snapshot(), [(); 3].map(|()| subject.snapshot()));
        let [early, late] = [100, effort(400, 1000, 100_000)].map(|rounds| {
            meter.take_peak();
            for round in 0..rounds {
                rewrite(&*subject, keys, 16);
                views[round % 3] = subject.snapshot();
            }
            meter.take_peak()
        });
        assert!(
            late < early + WORKING_SPACE / 2,
            "from {early} bytes to {late}"
        );
        drop((subject, oldest, views));
        assert_all_freed(meter);
    });
}

pub fn a_stall_in_another_collection_holds_nothing(lab: &Lab) {
    alone(|meter| {
        let subject = full(lab, SPARSE);
        rewrite(&*subject, SPARSE, 2 * SPARSE.count);
        let before = meter.bytes();
        thread::scope(|scope| {
            let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
            // The BST's closure runs inside its update, which is the worst place to stall.
            let block = move |_: Option<&()>| arrive.send(()).ok().and(released.recv().ok());
            scope.spawn(|| BstMap::<u64, ()>::new().update(0, block));
            arrived.recv().expect("the thread gets inside its update");
            rewrite(&*subject, SPARSE, 2 * SPARSE.count);
            let cost = meter.bytes() - before;
            drop(release);
            assert!(cost < WORKING_SPACE, "{cost} bytes");
        });
        drop(subject);
        assert_all_freed(meter);
    });
}
