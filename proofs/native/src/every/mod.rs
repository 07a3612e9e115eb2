//! The checks that run on every structure to which they apply.

pub mod edges;
pub mod memory;

mod copies;
mod crowds;
mod habits;
mod hostile;
mod lives;
mod overtaking;
mod pairs;
mod programs;
mod reading;
mod reentry;
mod replacing;
mod snapshots;
mod soak;
mod threads;
mod universes;
mod work;

pub use overtaking::overtake_often;
pub use reentry::at_call;

use augtree_adapter::Family::{Bst, Intervals, Tree, Trie};
use augtree_model::Kind::{Map, Multiset};

use crate::NativeType;
use crate::lab::Lab;

pub struct Check {
    pub name: &'static str,
    pub applies: fn(&NativeType) -> bool,
    pub is_slow: bool,
    pub run: fn(&Lab),
}

macro_rules! checks {
    ($($module:ident::$check:ident $([$slow:ident])? $(if $applies:expr)?;)*) => {
        &[$(Check {
            name: concat!(stringify!($module), "::", stringify!($check)),
            applies: |_subject| true $(&& ($applies as fn(&NativeType) -> bool)(_subject))?,
            is_slow: !stringify!($($slow)?).is_empty(),
            run: $module::$check,
        }),*]
    };
}

/// Those that run one thread come first, as they fail in the same way each time.
pub static CHECKS: &[Check] = checks! {
    programs::short_ones_respond_as_the_model_does;
    edges::takes_every_kind_of_bound if |it| !it.is(Intervals);
    edges::removes_by_every_kind_of_bound if NativeType::is_narrow;
    edges::iterators_meet_and_stay_exhausted;
    habits::a_snapshot_answers_every_kind_of_query;
    habits::collects_and_extends;
    habits::of_equal_keys_the_first_is_stored if |it| it.watches_keys() && !it.is(Intervals);
    habits::extend_stores_items_as_they_come;
    habits::a_key_goes_with_the_query_that_held_it_up if |it| it.watches_keys() && !it.is_a(Map);
    habits::clones_are_independent;
    pairs::compare_at_any_sizes;
    pairs::compare_at_any_counts if |it| it.is_a(Multiset);
    edges::a_full_multiset_takes_single_copies if |it| it.is_a(Multiset);
    work::a_closure_runs_once;
    work::no_search_is_a_scan if |it| it.runs_user_code() && !it.is(Intervals);
    work::a_query_or_a_refusal_clones_only_its_answer if |it| it.watches_values() && !it.is(Bst);
    work::a_wait_free_call_ends_however_often_it_is_overtaken if NativeType::runs_user_code;
    work::a_comparison_is_no_scan if |it| it.watches_keys() || it.watches_values();
    habits::prints_as_std_does if |it| !it.is(Intervals);
    habits::has_the_serde_form_of_std if |it| !it.is(Intervals);
    universes::of_one_and_of_odd_sizes_work if |it| it.is(Trie);
    universes::follow_the_keys_that_are_collected if |it| it.is(Trie);
    universes::past_the_limit_are_refused if |it| it.is(Trie);
    copies::huge_counts_respond_as_the_model_does if |it| it.is_a(Multiset);
    lives::a_key_stays_the_one_that_was_inserted if |it| it.watches_keys() && !it.is(Intervals);
    lives::only_a_snapshot_that_shows_a_value_keeps_it if NativeType::watches_values;
    lives::a_value_goes_at_once_whatever_came_before if NativeType::watches_values;
    lives::keys_and_values_may_own_snapshots if |it| it.watches_keys() || it.watches_values();
    reentry::a_transaction_reads_all_that_its_answers_depend_on if NativeType::is_narrow;
    replacing::retain_spares_a_value_that_it_has_not_seen if |it| it.is_a(Map) && it.watches_values();
    replacing::a_closure_sees_a_write_whatever_becomes_of_the_leaf if |it| it.is_a(Map) && it.is(Tree);
    overtaking::a_closure_runs_again_just_when_it_must if |it| it.is(Tree);
    programs::long_ones_respond_as_the_model_does;
    programs::large_ones_respond_as_the_model_does;
    edges::grows_and_shrinks_in_any_order;
    edges::outlasts_any_narrow_counter;
    edges::counts_past_16_bits if |it| ["tree_set_plain", "tree_set_narrow", "trie_set"].contains(&it.name);
    edges::sorted_keys_fit_a_small_stack;
    edges::nothing_recurses_on_the_height if |it| it.is(Bst);
    snapshots::overlap_and_go_in_any_order;
    reentry::any_call_may_reenter if NativeType::runs_user_code;
    reentry::any_operation_may_be_overtaken;
    reentry::destructors_may_reenter if |it| it.watches_keys() || it.watches_values();
    hostile::a_panic_at_any_call_harms_nothing if NativeType::runs_user_code;
    hostile::a_panic_at_any_call_leaves_all_or_nothing if |it| it.is(Tree) && it.runs_user_code();
    hostile::the_next_update_of_its_key_settles_a_panic if NativeType::runs_user_code;
    hostile::several_panics_are_settled_in_any_order if |it| it.runs_user_code() && !it.is_a(Multiset) && !it.is(Intervals);
    hostile::an_update_may_panic_while_another_makes_up_for_a_panic if NativeType::watches_values;
    hostile::any_update_may_follow_a_panic_at_the_root if |it| it.is_narrow() && it.watches_values();
    hostile::later_updates_drop_what_a_panic_has_left if NativeType::watches_values;
    hostile::a_panic_in_a_bulk_operation_leaks_nothing if NativeType::runs_user_code;
    memory::a_snapshot_keeps_only_what_it_reaches;
    memory::passing_snapshots_leave_nothing_behind;
    memory::a_closure_holds_what_a_snapshot_would if |it| it.is_a(Map) && (it.is(Tree) || it.is(Trie));
    memory::a_backlog_goes_with_reclaim_or_later_updates if NativeType::runs_user_code;
    memory::shrinks_as_it_empties if |it| it.is(Tree);
    memory::a_stall_in_another_collection_holds_nothing;

    threads::many_queries_may_stall_at_once if |it| !it.is(Intervals);
    crowds::a_value_goes_with_the_last_that_shows_it if NativeType::watches_values;
    threads::a_sweep_prunes_no_node_under_an_update if |it| it.is(Trie) && it.watches_values();
    threads::histories_are_linearizable;
    threads::neighbours_lose_no_update;
    threads::it_equals_itself_while_it_changes;
    threads::works_in_a_thread_local_destructor;
    replacing::a_replaced_key_is_never_missing if |it| it.is_a(Map);
    replacing::updates_of_one_key_are_atomic if |it| it.is_a(Map);
    copies::threads_cannot_overflow_it_together if |it| it.is_a(Multiset);
    snapshots::outlive_updates_and_the_collection;
    snapshots::pass_between_threads;
    hostile::other_threads_carry_on_past_panics if NativeType::runs_user_code;
    hostile::other_threads_carry_on_past_panics_in_destructors if NativeType::runs_user_code;
    hostile::an_inconsistent_order_corrupts_nothing if |it| it.watches_keys() && !it.is(Intervals);
    soak::memory_stays_flat [slow];
};
