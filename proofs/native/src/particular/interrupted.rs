//! Updates that cannot reach the root, in a tree that has Nodes below its top.

use std::cell::Cell;
use std::cmp::Ordering;
use std::panic::resume_unwind;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use augtree::TreeMap;

use crate::lab::panic_of;

type Hook = Box<dyn FnMut((u32, u32))>;

thread_local! {
    static HOOK: Cell<Option<Hook>> = const { Cell::new(None) };
    static REVERSED: Cell<bool> = const { Cell::new(false) };
}

/// A key whose order can be turned round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Key(u32);

/// It is less than any key, and any key is less than it, as with a careless order of floats.
const NAN: Key = Key(u32::MAX);

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        match REVERSED.get() {
            _ if [*self, *other].contains(&NAN) => Ordering::Less,
            true => other.0.cmp(&self.0),
            false => self.0.cmp(&other.0),
        }
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The first key and the last. It lets a check act in the middle of an update.
#[derive(Clone, Debug, PartialEq)]
struct Ends(u32, u32);

impl<V> augtree::Summary<Key, V> for Ends {
    fn of(key: &Key, _: &V) -> Self {
        Self(key.0, key.0)
    }

    fn combine(&self, right: &Self) -> Self {
        if let Some(mut hook) = HOOK.take() {
            hook((self.0, right.1));
            HOOK.set(Some(hook));
        }
        Self(self.0, right.1)
    }
}

/// Runs `work`, and meanwhile shows `hook` each summary that it combines, but for the hook's own.
fn hooked<R>(hook: impl FnMut((u32, u32)) + 'static, work: impl FnOnce() -> R) -> R {
    HOOK.set(Some(Box::new(hook)));
    let result = work();
    HOOK.take();
    result
}

/// A hook that panics at one summary.
fn poison(fatal: (u32, u32)) -> impl FnMut((u32, u32)) {
    move |ends| {
        if ends == fatal {
            resume_unwind(Box::new("a summary panics"));
        }
    }
}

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
pub fn what_propagate_cannot_unlink_is_not_freed() {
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
pub fn a_node_that_freezes_is_healed_too() {
    let map = thawed();
    (0..30).for_each(|_| _ = map.insert(Key(6), Arc::default()));
    let (shared, seen) = (Arc::clone(&map), Arc::new(Mutex::new(None)));
    let (kept, mut stage, mut healer) = (Arc::clone(&seen), 0, None);
    let direct = move |ends| {
        stage += usize::from(ends == (6, 11) || ends == (0, 11));
        let map = Arc::clone(&shared);
        match (stage, ends) {
            (2, (0, 11)) => {
                let update =
                    move || hooked(poison((6, 11)), || map.insert(Key(10), Arc::default()));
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
pub fn a_key_that_poisons_the_root_can_be_removed_in_every_way() {
    let undoings: [fn(&Map); 4] = [
        |map| _ = map.remove(&Key(50)),
        |map| map.apply([(Key(50), None)]),
        |map| _ = map.remove_range(Key(40)..),
        |map| _ = map.pop_last(),
    ];
    for undo in undoings {
        let map = thawed();
        let insert = || _ = map.insert(Key(50), Arc::default());
        assert!(panic_of(&|| hooked(poison((0, 50)), insert)).is_some());
        assert_eq!(map.len(), 12);
        hooked(poison((0, 50)), || undo(&map));
        map.insert(Key(0), Arc::default());
        assert_eq!(map.summary(), Some(Ends(0, 11)));
    }
}

pub fn a_range_that_an_inconsistent_order_cannot_find_again_is_drained() {
    for (len, start) in (1..6).flat_map(|len| (0..=len).map(move |start| (len, start))) {
        let map = Map::default();
        ((0..len).map(Key).chain([NAN])).for_each(|key| _ = map.insert(key, Arc::default()));
        assert_eq!(
            map.drain(Key(start)..).count() + map.len(),
            len as usize + 1
        );
    }
}
