//! Checks at their full size, on the structures where that is quick. They print the figures of
//! `docs/guarantees.md`.

use augtree_meter::Meter;

use crate::NativeType;
use crate::every::{edges, memory};
use crate::lab::Lab;
use crate::script::Keys;
use crate::settings::effort;

pub fn an_empty_trie_set_over_2_to_the_32_is_small() {
    let (meter, set) = (Meter::start(), augtree::TrieSet::new(1 << 32));
    eprintln!(
        "an empty TrieSet over 2^32 keys takes {} bytes",
        meter.bytes()
    );
    assert!(set.insert(u32::MAX.into()) && set.insert(0));
    assert!((1..1 << 20).contains(&meter.take_peak()));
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
