//! The two sets of `paper::epoch`. They have no snapshot, and free through a global collector, so
//! the checks of the other types do not fit them.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use augtree::paper::epoch::{Bst, Trie};
use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::{Call, Role};
use augtree_adapter::{Abilities, Epoch, Family, ModelKey, call};
use augtree_meter::Meter;
use augtree_model::{Collection, Kind, Op};
use rand::RngExt;

use crate::every::at_call;
use crate::lab::{assert_gives, failure, panic_of};
use crate::script::together;
use crate::settings::{effort, rng};
use crate::world::{self, Word};

const ABILITIES: Abilities = Abilities {
    kind: Kind::Set,
    family: Family::Epoch,
};

/// Runs random programs, and then threads with keys of their own, on the sets that `make` makes
/// for a universe. All that they allocated must be freed once the collector has had its chance.
fn assert_responds_and_frees(make: &dyn Fn(u64) -> Box<dyn Epoch>) {
    let (mut rng, meter, keys) = (rng(0), Meter::start(), world::live(Role::Key));
    for universe in [1, 2, 3, 8, 21, 300] {
        let (it, mut model) = (make(universe as u64), Collection::new(Kind::Set));
        for _ in 0..effort(200, 5000, 100_000) {
            let [key, other] = [(); 2].map(|()| match rng.random_range(0..2 * universe) {
                outside if outside > universe => {
                    [outside, outside << 32, i64::MAX][outside as usize % 3]
                }
                key => key,
            });
            let mut about = About::new(Kind::Set, key, other, 0);
            about.ranks[0] = if key == i64::MAX {
                usize::MAX
            } else {
                key as usize
            };
            let op = match draw::any(ABILITIES, about, &|op| ABILITIES.supports(op), &mut rng) {
                Op::Insert(_) | Op::IsEmpty => Op::Insert(key % universe),
                op => op,
            };
            for op in [op, Op::IsEmpty] {
                assert_gives(&op, &it.apply(&op), &model.apply(&op));
            }
        }
    }
    let it = make(32);
    together(4, &|me| {
        let (mut model, mut rng) = (Collection::new(Kind::Set), crate::settings::rng(me));
        for _ in 0..effort(300, 10_000, 1_000_000) {
            let key = 4 * rng.random_range(0..8) + me as i64;
            for op in [
                if rng.random() {
                    Op::Insert(key)
                } else {
                    Op::Remove(key)
                },
                Op::Contains(key),
            ] {
                assert_gives(&op, &it.apply(&op), &model.apply(&op));
            }
        }
    });
    // An insert that is overtaken while it makes its Nodes has to free them.
    let it = Arc::<dyn Epoch>::from(it);
    let inside = Arc::clone(&it);
    it.apply(&Op::Remove(0));
    let rival = move || _ = inside.apply(&Op::Insert(0));
    at_call(0, |call, _| call == Call::Clone, rival, &mut || {
        _ = it.apply(&Op::Insert(0))
    });
    drop(it);
    settle(&meter, keys);
}

/// Gives the collector its chance, after which there must be so many keys, and few bytes.
fn settle(meter: &Meter, keys: i64) {
    (0..10_000).for_each(|_| crossbeam_epoch::pin().flush());
    assert_eq!(world::live(Role::Key), keys, "the keys that are alive");
    assert!(meter.bytes() < 32 << 10, "{} bytes are left", meter.bytes());
    // Those are the collector's own.
    world::excuse_leaks();
}

pub fn the_trie_responds_as_the_model_does() {
    let (trie, limit) = (call!(<Trie>::new(3)), <Trie>::MAX_UNIVERSE);
    let message = panic_of(&|| _ = trie.insert(3));
    assert_eq!(
        message.as_deref(),
        Some("key 3 is outside the universe 0..3")
    );
    assert_eq!(call!(trie.universe()), 3);
    assert!(call!(<Trie>::try_new(0)).is_err() && call!(<Trie>::with_universe(limit + 1)).is_err());
    assert_eq!(call!(<Trie>::default()).universe(), 1 << 20);
    assert_responds_and_frees(&|universe| Box::new(Trie::new(universe)));
}

pub fn the_bst_responds_as_the_model_does() {
    assert_responds_and_frees(&|universe| match universe % 2 {
        0 => Box::new(call!(<Bst<Word>>::new())),
        _ => Box::new(call!(<Bst<Word>>::default())),
    });
}

/// The keys up to one. A query asks for its start just after it has read the root, and then waits
/// until the count of updates has moved on or has ended.
struct Slowly<'a, K>(K, &'a AtomicUsize);

impl<K> RangeBounds<K> for Slowly<'_, K> {
    fn start_bound(&self) -> Bound<&K> {
        let until = self.1.load(SeqCst).saturating_sub(3);
        while self.1.load(SeqCst) > until {
            thread::sleep(Duration::from_micros(20));
        }
        Bound::Unbounded
    }

    fn end_bound(&self) -> Bound<&K> {
        Bound::Included(&self.0)
    }
}

/// Queries begin in the middle of updates, an epoch later, and outlast them. `toggle` inserts or
/// removes the key up to which `count` counts, and there are `others` before it.
fn assert_outlasts(
    toggle: &(dyn Fn(bool) + Sync),
    count: &(dyn Fn(&AtomicUsize) -> usize + Sync),
    (others, updates): (usize, usize),
) {
    let left = AtomicUsize::new(updates);
    let write = || {
        let mut rng = rng(0);
        while left.load(SeqCst) > 0 {
            crossbeam_epoch::pin().flush();
            // A thread's garbage gets its epoch when its bag of 64 is full, which is thus early in
            // the update.
            (0..rng.random_range(61..=64)).for_each(|_| crossbeam_epoch::pin().defer(|| ()));
            toggle(left.fetch_sub(1, SeqCst).is_multiple_of(2));
        }
    };
    together(2, &|me| {
        if me == 0 {
            let failure = failure(&write);
            left.store(0, SeqCst);
            assert_eq!(failure, None);
        }
        while left.load(SeqCst) > 0 {
            crossbeam_epoch::pin().flush();
            let found = count(&left);
            assert!(
                (others..=others + 1).contains(&found),
                "a query counts {found}"
            );
        }
    });
}

pub fn a_query_of_the_trie_outlasts_the_update_that_it_meets() {
    let (meter, keys, trie) = (Meter::start(), world::live(Role::Key), Trie::new(1 << 12));
    (0..4095).step_by(5).for_each(|key| _ = trie.insert(key));
    assert_outlasts(
        &|inserts| {
            _ = if inserts {
                trie.insert(4095)
            } else {
                trie.remove(&4095)
            }
        },
        &|left| trie.range_count(Slowly(4095, left)),
        (trie.len(), effort(2000, 200_000, 2_000_000)),
    );
    drop(trie);
    settle(&meter, keys);
}

/// The tree is one long path, so that much of an update is its Propagate.
pub fn a_query_of_the_bst_outlasts_the_update_that_it_meets() {
    let (meter, keys, bst) = (Meter::start(), world::live(Role::Key), Bst::new());
    (0..50).for_each(|key| _ = bst.insert(Word::encode(key)));
    let last = || Word::encode(50);
    assert_outlasts(
        &|inserts| {
            _ = if inserts {
                bst.insert(last())
            } else {
                bst.remove(&last())
            }
        },
        &|left| bst.range_count(Slowly(last(), left)),
        (50, effort(2000, 50_000, 500_000)),
    );
    drop(bst);
    settle(&meter, keys);
}
