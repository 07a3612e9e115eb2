//! Checks at their full size, on structures with plain keys, where that is quick. They print
//! the figures of `docs/guarantees.md`.

use crate::every::{edges, memory};
use crate::rig::alone::alone;
use crate::rig::effort;
use crate::{paper_bst_plain, tree_set_plain, trie_set};

#[test]
fn an_empty_trie_set_over_2_to_the_32_is_small() {
    alone(|meter| {
        let set = augtree::TrieSet::new(1 << 32);
        eprintln!(
            "an empty TrieSet over 2^32 keys takes {} bytes",
            meter.bytes()
        );
        assert!(set.insert(u32::MAX.into()) && set.insert(0));
        assert!((1..1 << 20).contains(&meter.take_peak()));
    });
}

#[test]
fn a_trie_snapshot_through_ten_million_updates() {
    trie_set::STRUCTURE.run(|lab| memory::hold_a_snapshot(lab, 10_000_000));
}

#[test]
fn a_tree_snapshot_through_ten_million_updates() {
    tree_set_plain::STRUCTURE.run(|lab| memory::hold_a_snapshot(lab, 10_000_000));
}

#[test]
fn a_bst_of_ten_thousand_ascending_keys_on_a_small_stack() {
    paper_bst_plain::STRUCTURE
        .run(|lab| edges::on_a_small_stack(lab, effort(1000, 10_000, 10_000)));
}

/// At the end of a list, every update retires hundreds of Versions.
#[test]
fn the_garbage_of_very_long_updates_is_freed() {
    alone(|meter| {
        let list = augtree::paper::Bst::new();
        (0..300u64).for_each(|key| _ = list.insert(key));
        let [early, late] = [100, 1000].map(|updates| {
            (0..updates).for_each(|_| _ = list.insert(299));
            meter.bytes()
        });
        assert!(late < 2 * early, "from {early} bytes to {late}");
    });
}
