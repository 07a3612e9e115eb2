//! Updates that cannot reach the root, in a tree that has Nodes below its top.

use std::panic::catch_unwind;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use augtree::TreeMap;

use crate::{Ends, Key, REVERSED, hooked, turn};

type Map = TreeMap<Key, Arc<()>, Ends, 2, 4>;

/// The keys below 12, in two Nodes of three leaves. An update that loses four swings thaws its cell.
fn thawed() -> Arc<Map> {
    let map = Arc::new(Map::from_iter(
        (0..12).map(|key| (Key(key), Arc::default())),
    ));
    for first in [0, 6] {
        let (rival, mut losses) = (Arc::clone(&map), 0..4);
        let spoil = move |ends| {
            if ends == (first, first + 5) && losses.next().is_some() {
                rival.insert(Key(first + 4), Arc::default());
            }
        };
        hooked(spoil, || map.insert(Key(first), Arc::default()));
    }
    map
}

/// While an update refreshes its Node, the top is replaced and the order turns round. The root's
/// Version then keeps pointing to what the update replaced.
#[test]
fn what_propagate_cannot_unlink_is_not_freed() {
    let _turn = turn();
    let map = thawed();
    let value = Arc::downgrade(&map.get(&Key(2)).unwrap());
    let (rival, mut once) = (Arc::clone(&map), 0..1);
    let ambush = move |ends| {
        if ends == (0, 5) && once.next().is_some() {
            // This splits the other Node.
            (12..20).for_each(|key| _ = rival.insert(Key(key), Arc::default()));
            REVERSED.set(true);
        }
    };
    hooked(ambush, || map.insert(Key(2), Arc::default()));
    assert!(REVERSED.replace(false));
    map.reclaim();
    assert_eq!(value.strong_count(), 1);
    assert_eq!(Arc::as_ptr(&map.get(&Key(2)).unwrap()), value.as_ptr());

    // The next update makes up for it.
    map.insert(Key(19), Arc::default());
    map.reclaim();
    assert_eq!(value.strong_count(), 0);
    assert!(map.keys().eq((0..20).map(Key)));
}

/// One thread panics in a Node's Refresh. A second makes up for that, and a third freezes the Node
/// just before the second comes to it.
#[test]
fn a_node_that_freezes_is_healed_too() {
    let _turn = turn();
    let map = thawed();
    (0..30).for_each(|_| _ = map.insert(Key(6), Arc::default()));
    let (shared, seen) = (Arc::clone(&map), Arc::new(Mutex::new(None)));
    let (kept, mut stage, mut healer) = (Arc::clone(&seen), 0, None);
    let direct = move |ends| {
        stage += usize::from(ends == (6, 11) || ends == (0, 11));
        let map = Arc::clone(&shared);
        match (stage, ends) {
            (2, (0, 11)) => {
                let poison = |ends| assert!(ends != (6, 11), "a summary panics");
                let update = move || hooked(poison, || map.insert(Key(10), Arc::default()));
                assert!(thread::spawn(update).join().is_err());
            }
            (3, (6, 11)) => {
                let ((arrive, has_arrived), (go_on, may_go_on)) =
                    (mpsc::channel(), mpsc::channel());
                let wait = move |ends| {
                    if ends == (0, 11) && arrive.send(()).is_ok() {
                        may_go_on.recv().unwrap()
                    }
                };
                let thread = thread::spawn(move || hooked(wait, || map.remove(&Key(99))));
                has_arrived.recv().unwrap();
                healer = Some((go_on, thread));
            }
            (4, (0, 11)) => {
                let (go_on, thread) = healer.take().unwrap();
                go_on.send(()).unwrap();
                thread.join().unwrap();
                let snapshot = map.snapshot();
                let value = Arc::downgrade(snapshot.get(&Key(10)).unwrap());
                *kept.lock().unwrap() = Some((snapshot, value));
            }
            _ => {}
        }
    };
    hooked(direct, || map.insert(Key(6), Arc::default()));
    map.reclaim();
    let (_snapshot, value) = seen.lock().unwrap().take().expect("the Node has frozen");
    assert_eq!(value.strong_count(), 1);
}

/// No Refresh of the root can succeed while the key is there, so only the Nodes show it.
#[test]
fn a_key_that_poisons_the_root_can_be_removed_in_every_way() {
    let _turn = turn();
    let undoings: [fn(&Map); 4] = [
        |map| _ = map.remove(&Key(50)),
        |map| map.apply([(Key(50), None)]),
        |map| _ = map.remove_range(Key(40)..),
        |map| _ = map.pop_last(),
    ];
    for undo in undoings {
        let map = thawed();
        let poison = || |ends| assert!(ends != (0, 50), "a summary panics");
        assert!(catch_unwind(|| hooked(poison(), || map.insert(Key(50), Arc::default()))).is_err());
        assert_eq!(map.len(), 12);
        hooked(poison(), || undo(&map));
        map.insert(Key(0), Arc::default());
        assert_eq!(map.summary(), Some(Ends(0, 11)));
    }
}

#[test]
fn a_range_that_an_inconsistent_order_cannot_find_again_is_drained() {
    #[derive(Clone, PartialEq)]
    struct Float(f64);
    impl Eq for Float {}
    impl Ord for Float {
        fn cmp(&self, other: &Self) -> std::cmp::Ordering {
            (self.0.partial_cmp(&other.0)).unwrap_or(std::cmp::Ordering::Less)
        }
    }
    impl PartialOrd for Float {
        fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
            Some(self.cmp(other))
        }
    }
    let _turn = turn();
    for start in [0.5, 1.0, 2.0, 3.5] {
        let set = augtree::TreeSet::new();
        _ = [1.0, 2.0, 3.0, f64::NAN].map(|key| set.insert(Float(key)));
        assert_eq!(set.drain(Float(start)..).count() + set.len(), 4);
    }
}
