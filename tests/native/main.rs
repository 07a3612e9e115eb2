//! The suite that runs on real threads and the real allocator.
//!
//! A structure is one line of the table below, and gets a module of all the checks in
//! [`every`] that apply to it. So `cargo test --test native tree_map::` tests one structure,
//! and `cargo test --test native hostile::` one subject.
//!
//! | variable | sets |
//! |---|---|
//! | `AUGTREE_SEED` | the seed of all random choices; 0 by default |
//! | `AUGTREE_EFFORT` | the sizes: `light` for sanitizers, `normal`, or `full` for a long run |
//! | `AUGTREE_SOAK_SECONDS` | how long `soak` runs on each structure |

mod every;
mod figures;
mod intervals;
mod rig;
mod types;

// `intervals` compiles the library's interval tree here, which names these as `crate::`.
use augtree::{Cursor, IntoIter, Iter, Key, Snapshot, Summary};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet, paper};

use rig::Structure;
use rig::adapter::shapes;
use rig::probe::{Text, Word};

/// Makes a test of each check, in a module named after the check's.
macro_rules! checks {
    ($($module:ident { $($(#[$attribute:meta])* $check:ident)* })*) => {$(
        mod $module {$(
            #[test]
            $(#[$attribute])*
            fn $check() {
                super::STRUCTURE.run($crate::every::$module::$check);
            }
        )*}
    )*};
}

macro_rules! structures {
    ($($name:ident: $kind:ident of $key:ident on $shape:ident = $type:ty;)*) => {$(
        mod $name {
            use super::*;

            pub static STRUCTURE: Structure = Structure::of::<$type, shapes::$shape>();

            checks! {
                sequential {
                    responds_as_the_model_does
                    answers_as_std_does
                    grows_and_shrinks_in_any_order
                }
                edges {
                    takes_every_kind_of_bound
                    iterators_meet_and_stay_exhausted
                    iterators_leap_from_both_ends
                    sorted_keys_fit_a_small_stack
                }
                habits {
                    collects_and_extends
                    clones_are_independent
                    snapshots_are_equal_by_contents
                    prints_as_std_does
                    #[cfg(feature = "serde")]
                    has_the_serde_form_of_std
                }
                threads {
                    histories_are_linearizable
                    neighbours_lose_no_update
                    works_in_a_thread_local_destructor
                }
                snapshots {
                    outlive_updates_and_the_collection
                    overlap_and_go_in_any_order
                    pass_between_threads
                }
                memory {
                    a_snapshot_keeps_only_what_it_reaches
                    passing_snapshots_leave_nothing_behind
                    a_stall_in_another_collection_holds_nothing
                }
                soak { memory_stays_flat }
            }
            structures!(@shape $shape $key);
            structures!(@kind $kind);
            structures!(@user_code $kind $key);
        }
    )*};

    (@shape Trie $key:ident) => {
        checks! { universes { of_one_and_of_odd_sizes_work past_the_limit_are_refused } }
    };
    (@shape Balanced u64) => {
        checks! { several { respond_as_the_model_does histories_are_linearizable } }
    };
    (@shape Balanced Word) => {
        checks! {
            several {
                respond_as_the_model_does
                histories_are_linearizable
                a_panic_at_any_call_leaves_all_or_nothing
                any_call_may_reenter
                an_inconsistent_order_corrupts_nothing
            }
        }
    };
    (@shape Bst $key:ident) => {};

    (@kind Map) => {
        checks! { replacing { a_replaced_key_is_never_missing updates_of_one_key_are_atomic } }
    };
    (@kind $set:ident) => {};

    (@user_code $kind:ident Word) => {
        structures!(@hostile an_inconsistent_order_corrupts_nothing);
    };
    (@user_code Map u64) => { structures!(@hostile); };
    (@user_code $set:ident u64) => {};
    (@hostile $($more:ident)?) => {
        checks! {
            hostile {
                a_panic_at_any_call_harms_nothing
                the_next_update_of_its_key_settles_a_panic
                a_panic_in_a_bulk_operation_leaks_nothing
                other_threads_carry_on_past_panics
                other_threads_carry_on_past_panics_in_destructors
                any_call_may_reenter
                destructors_may_reenter
                $($more)?
            }
        }
    };
}

structures! {
    tree_set: Set of Word on Balanced = TreeSet<Word>;
    tree_set_plain: Set of u64 on Balanced = TreeSet<u64>;
    tree_set_narrow: Set of Word on Balanced = TreeSet<Word, 2, 4>;
    tree_map: Map of Word on Balanced = TreeMap<Word, Text, Text>;
    tree_map_narrow: Map of Word on Balanced = TreeMap<Word, Text, Text, 2, 4>;
    tree_multiset: Multiset of Word on Balanced = TreeMultiset<Word>;
    tree_multiset_narrow: Multiset of Word on Balanced = TreeMultiset<Word, 2, 4>;
    trie_set: Set of u64 on Trie = TrieSet;
    trie_set_of_3: Set of u64 on Trie = TrieSet<3>;
    trie_map: Map of u64 on Trie = TrieMap<Text, Text>;
    trie_map_of_2: Map of u64 on Trie = TrieMap<Text, Text, 2>;
    trie_multiset: Multiset of u64 on Trie = TrieMultiset;
    paper_trie: Set of u64 on Trie = paper::Trie;
    paper_red_black_trie: Set of u64 on Trie = paper::RedBlackTrie;
    paper_bst: Set of Word on Bst = paper::Bst<Word>;
    paper_bst_plain: Set of u64 on Bst = paper::Bst<u64>;
    paper_red_black_bst: Set of Word on Bst = paper::RedBlackBst<Word>;
    paper_bst_map: Map of Word on Bst = paper::BstMap<Word, Text, Text>;
    paper_bst_multiset: Multiset of Word on Bst = paper::BstMultiset<Word>;
}
