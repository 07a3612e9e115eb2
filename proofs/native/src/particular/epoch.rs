//! The two sets of `paper::epoch`. They have no snapshot, and free through a global collector, so
//! the checks of the other types do not fit them.

use augtree::paper::epoch::{Bst, Trie};
use augtree_adapter::draw::{self, About};
use augtree_adapter::watched::Role;
use augtree_adapter::{Abilities, Epoch, Family, call};
use augtree_meter::Meter;
use augtree_model::{Collection, Kind, Op};
use rand::RngExt;

use crate::lab::{assert_gives, panic_of};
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
    drop(it);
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
