//! When a value is dropped, in maps where nothing else has a destructor.

use std::panic::resume_unwind;
use std::sync::{Arc, OnceLock};
use std::thread;

use augtree::paper::BstMap;
use augtree::{TreeMap, TrieMap};
use augtree_meter::Meter;

use crate::lab::{assert_all_freed, panic_of};
use crate::script::on_a_small_stack;
use crate::world::Cargo;

type Map = TrieMap<Cargo>;

/// Makes its call when it is dropped.
struct Last<F: Fn()>(F);

impl<F: Fn()> Drop for Last<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

pub fn a_call_drops_what_its_closure_removes() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let (map, value) = (<$type>::from_iter([(0, None)]), Arc::new(()));
            for turn in 0..12 {
                map.insert(1, Some(value.clone()));
                let remove = || match turn % 2 {
                    0 => map.remove(&1).is_none(),
                    _ => map.insert(1, None).is_none(),
                };
                match turn % 3 {
                    0 => _ = remove(),
                    1 => _ = map.partition_point(|_| remove()),
                    _ => _ = map.remove_if(&0, |_| (remove(), false).1),
                }
                assert_eq!(Arc::strong_count(&value), 1, "in {}", stringify!($type));
            }
        )*};
    }
    check!(TreeMap<u64, Cargo>, Map, BstMap<u64, Cargo>);
}

/// Runs `work` inside so many queries, each of which has a slot.
fn inside(map: &Map, queries: usize, work: &dyn Fn()) {
    let mut deeper = Some(|| inside(map, queries - 1, work));
    match queries {
        0 => work(),
        _ => _ = map.partition_point(|_| deeper.take().map(|deeper| deeper()).is_some()),
    }
}

/// A query that unwinds leaves a value in a late slot. The update that tidies up there runs its
/// destructor, which takes a snapshot in a slot that the update has just found idle.
pub fn a_destructor_may_take_a_slot_that_is_being_put_to_rest() {
    for depth in 1..20 {
        let (map, view) = (Arc::new(Map::new(4)), Arc::new(OnceLock::new()));
        let (own, taken, shown) = (Arc::clone(&map), Arc::clone(&view), Arc::new(()));
        map.insert(0, Some(shown.clone()));
        let take_a_snapshot = move || {
            if !thread::panicking() {
                inside(&own, depth - 1, &|| _ = taken.set(own.snapshot()));
            }
        };
        let value = std::sync::Mutex::new(Some(Arc::new(Last(take_a_snapshot)) as _));
        // A new thread looks for a slot from the first on.
        on_a_small_stack(|| {
            inside(&map, depth, &|| {
                map.insert(1, value.lock().expect("no thread has failed").take());
                let remove_and_panic = || {
                    map.remove(&1);
                    resume_unwind(Box::new(()))
                };
                panic_of(&|| inside(&map, 1, &remove_and_panic));
            })
        });
        on_a_small_stack(|| (0..150).for_each(|_| _ = map.insert(2, None)));
        assert!(
            view.get().is_some(),
            "a value is dropped by a call that unwinds, or by no later update"
        );
        map.remove(&0);
        assert_eq!(Arc::strong_count(&shown), 2, "the snapshot keeps a value");
    }
}

/// Each value owns a snapshot that shows the one before.
pub fn an_undo_log_goes_after_a_panic_in_a_destructor() {
    let (map, oldest) = (Map::new(1), Arc::new(()));
    map.insert(0, Some(Arc::new(Last(|| resume_unwind(Box::new(()))))));
    let view = std::cell::Cell::new(Some(map.snapshot()));
    map.insert(0, Some(oldest.clone()));
    assert!(panic_of(&|| drop(view.take())).is_some());
    (0..100).for_each(|_| _ = map.insert(0, Some(Arc::new(map.snapshot()))));
    map.remove(&0);
    assert_eq!(Arc::strong_count(&oldest), 1);
}

pub fn a_panic_in_a_destructor_leaks_no_block() {
    let meter = Meter::start();
    for _ in 0..300 {
        let map = Map::new(1);
        map.insert(0, Some(Arc::new(Last(|| resume_unwind(Box::new(()))))));
        assert!(panic_of(&|| map.retain(|_, _| false)).is_some());
    }
    assert_all_freed(&meter);
}
