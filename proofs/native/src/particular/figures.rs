//! Checks at their full size, on the structures where that is quick. They print the figures of
//! `docs/guarantees.md`.

use augtree::{TreeSet, TrieSet};
use augtree_meter::Meter;

use crate::NativeType;
use crate::every::{edges, memory};
use crate::lab::Lab;
use crate::script::Keys;
use crate::settings::{self, Effort, effort};

/// A plain `verify` prints no figure.
#[track_caller]
pub fn assert_at_most(what: &str, bytes: isize, most: isize) {
    if settings::get().effort != Effort::Brief {
        eprintln!("{what}: {bytes} bytes");
    }
    assert!(bytes <= most, "{what}: {bytes} bytes, which is over {most}");
}

pub fn an_empty_trie_set_over_2_to_the_32_is_small() {
    let (meter, set) = (Meter::start(), TrieSet::new(1 << 32));
    assert_at_most("an empty TrieSet over 2^32 keys", meter.bytes(), 1000);
    assert!(set.insert(u32::MAX.into()) && set.insert(0));
    assert!((1..1 << 20).contains(&meter.take_peak()));
}

pub fn small_sets_and_snapshots_are_small() {
    for (keys, most) in [(0, 500), (10, 2000), (100, 3000)] {
        let (meter, set) = (
            Meter::start(),
            std::hint::black_box(Box::new(TreeSet::new())),
        );
        (0..keys).for_each(|key: i64| _ = set.insert(key));
        let bytes = meter.bytes();
        assert_at_most(&format!("a TreeSet of {keys} keys"), bytes, most);
        (0..500).for_each(|_| _ = (set.insert(-1), set.remove(&-1)));
        assert_at_most("with a lone thread's pools", meter.take_peak(), 12_000);
    }
    let (set, count) = (TreeSet::from([1i64, 2, 3]), 5000);
    let meter = Meter::start();
    let _views = Vec::from_iter((0..count).map(|_| set.snapshot()));
    assert_at_most("a snapshot", meter.bytes() / count, 64);
}

fn through_ten_million_updates(name: &str) {
    let (lab, keys) = (Lab(NativeType::named(name)), Keys::new(1 << 12, 251));
    let [before, most, after] = memory::hold_a_snapshot(&lab, keys, 10_000_000);
    eprintln!("under a snapshot: {before} bytes before, {most} at most, {after} after its drop");
}

pub fn a_trie_snapshot_through_ten_million_updates() {
    through_ten_million_updates("trie_set");
}

pub fn a_tree_snapshot_through_ten_million_updates() {
    through_ten_million_updates("tree_set_plain");
}

pub fn a_bst_of_ten_thousand_ascending_keys_on_a_small_stack() {
    let lab = Lab(NativeType::named("paper_bst"));
    edges::with_a_small_stack(&lab, effort(1000, 10_000, 10_000) as i64);
}
