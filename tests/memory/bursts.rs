//! What a burst of snapshots leaves behind. `src/raw/memory/tests.rs` counts the steps that it
//! leaves.

use std::thread;

use augtree::TreeSet;

use crate::alone::alone;
use crate::{KB, assert_at_most};

const KEYS: u64 = 200_000;

fn names() -> impl Iterator<Item = String> {
    (0..KEYS).map(|key| format!("{key:08}"))
}

/// The clock moves on, so that no two snapshots are alike.
#[test]
fn snapshots_beside_the_drop_of_a_large_one_leave_nothing() {
    alone(|meter| {
        let set = TreeSet::from([String::new()]);
        let older = set.snapshot();
        names().for_each(|name| _ = set.insert(name));
        let large = set.snapshot();
        set.clear();
        thread::scope(|scope| {
            scope.spawn(|| drop(large));
            let take = |_| (set.insert(String::new()), set.snapshot(), set.remove(""));
            drop(Vec::from_iter((0..10_000).map(take)));
        });
        drop(older);
        set.reclaim();
        assert_at_most("10,000 snapshots", meter.bytes(), 10 * KB);
    });
}
