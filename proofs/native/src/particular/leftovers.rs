//! What bursts, crowds and stalls leave behind, and how fast later updates free it.

use std::sync::Arc;

use augtree::paper::BstMap;
use augtree_adapter::watched::Call;
use augtree_meter::Meter;
use augtree_model::{Op, Write};

use super::figures::assert_at_most;
use crate::NativeType;
use crate::collections::Live;
use crate::every::at_call;
use crate::lab::Lab;
use crate::script::on_a_small_stack;
use crate::settings::effort;

/// A lone thread's lists, and its pools for each size of object.
const WORKING_SPACE: isize = 100_000;

fn come_and_go(lab: &Lab, it: &dyn Live, keys: impl Iterator<Item = i64>) {
    keys.for_each(|key| _ = [lab.insert(key), Op::Remove(key)].map(|op| it.apply(&op)));
}

/// `reclaim` frees every list and pool, so what it frees after a change is what that has left.
pub fn a_large_change_leaves_no_lists() {
    let (lab, count) = (
        Lab(NativeType::named("tree_set_narrow")),
        effort(20_000, 20_000, 200_000),
    );
    let batch = |is_present| {
        Op::Apply(Vec::from_iter(
            (0..count as i64).map(|key| (key, Write::Present(is_present))),
        ))
    };
    let (it, fill) = (lab.empty(1), batch(true));
    for op in [&fill, &batch(false), &fill, &Op::Clear, &fill, &Op::TakeAll] {
        // By now the thread has a pool.
        come_and_go(&lab, &*it, -100..0);
        it.apply(op);
        let meter = Meter::start();
        it.reclaim();
        assert_at_most("what a change leaves", -meter.bytes(), WORKING_SPACE);
    }
    // A large snapshot hands a few keys on to an older one.
    let (meter, it) = (Meter::start(), lab.filled(1, -100..0).0);
    let _older = it.snapshot();
    let view = (it.apply(&fill), it.snapshot(), it.apply(&Op::Clear));
    drop(view);
    assert_at_most("what a snapshot leaves", meter.bytes(), WORKING_SPACE);
}

/// A closure of the BST holds up all garbage. That lies in the slot of the thread which goes on, or
/// of one that has gone.
pub fn a_backlog_goes_soon_but_not_at_once() {
    let updates = effort(5000, 5000, 100_000) as u64;
    for is_own in [true, false] {
        let map = BstMap::<u64, u64>::from_iter((0..256).map(|key| (key, 0)));
        let write = |turn| _ = map.insert(turn % 256, turn);
        let work = || (0..updates).for_each(write);
        // A new thread looks for a slot from the first on.
        on_a_small_stack(|| {
            let meter = Meter::start();
            map.remove_if(&0, |_| {
                if is_own {
                    work()
                } else {
                    on_a_small_stack(work)
                };
                false
            });
            let backlog = meter.bytes();
            for turn in 0..updates / 10 + 128 {
                let before = meter.bytes();
                write(turn);
                let freed = before - meter.bytes();
                assert!(
                    freed < backlog / 3,
                    "an update frees {freed} bytes of {backlog}"
                );
            }
            assert_at_most("the rest of a backlog", meter.bytes(), backlog / 5);
        });
    }
}

pub fn a_crowd_leaves_little_but_its_slots() {
    fn nest(map: &BstMap<u64, u64>, calls: u64) {
        let mut deeper = (calls > 0).then_some(|| nest(map, calls - 1));
        map.insert(0, calls);
        map.partition_point(|_| deeper.take().map(|deeper| deeper()).is_some());
    }
    let (meter, map) = (Meter::start(), BstMap::new());
    nest(&map, 200);
    (0..200).for_each(|turn| _ = map.insert(0, turn));
    assert_at_most("each call of a crowd", meter.bytes() / 200, 400);
}

/// No two keys share more than the top of their paths.
pub fn emptied_regions_go_within_later_updates() {
    let far_apart = |keys: std::ops::Range<i64>| keys.map(|key| key * 9_000_000_011);
    let count = effort(500, 1000, 20_000) as i64;
    for lab in ["trie_set", "trie_multiset", "trie_map"].map(|it| Lab(NativeType::named(it))) {
        let (meter, it) = (
            Meter::start(),
            Arc::<dyn Live>::from(lab.filled(1 << 48, [1]).0),
        );
        come_and_go(&lab, &*it, far_apart(0..count));
        assert_at_most("one key at a time", meter.take_peak(), 150_000);

        far_apart(0..100).for_each(|key| _ = it.apply(&lab.insert(key)));
        let (view, full) = (it.snapshot(), meter.bytes());
        far_apart(0..100).for_each(|key| _ = it.apply(&Op::Remove(key)));
        it.reclaim();
        assert_at_most("a snapshot without the Nodes", meter.bytes(), full * 2 / 3);
        drop(view);
    }
    // A stalled update holds the regions up, and the thread that has emptied them goes.
    on_a_small_stack(|| {
        let lab = Lab(NativeType::named("trie_map"));
        let (meter, it) = (
            Meter::start(),
            Arc::<dyn Live>::from(lab.filled(1 << 48, [1]).0),
        );
        let inside = Arc::clone(&it);
        let empty = move || on_a_small_stack(|| come_and_go(&lab, &*inside, far_apart(0..count)));
        at_call(0, |call, _| call == Call::Clone, empty, &mut || {
            _ = it.apply(&lab.insert(1))
        });
        assert!(meter.bytes() > 2_000_000, "the update holds the regions up");
        come_and_go(&lab, &*it, (0..count).map(|_| 2));
        assert_at_most(
            "the regions of a thread that has gone",
            meter.bytes(),
            1_000_000,
        );
    });
}
