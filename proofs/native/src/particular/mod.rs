//! The checks that name their own types: what the table of structures cannot vary, and what only
//! one type has.

mod batches;
mod constructors;
mod costs;
mod drops;
mod epoch;
mod equals;
mod figures;
mod floats;
mod formats;
mod groups;
mod interrupted;
mod intervals;
mod layouts;
mod leftovers;
mod parallel;
mod shapes;
mod summaries;
mod tagged;
mod transactions;
mod turns;

pub struct Check {
    pub name: &'static str,
    /// That of its main type.
    pub structure: &'static str,
    pub is_slow: bool,
    pub run: fn(),
}

macro_rules! checks {
    ($($structure:literal $module:ident::$check:ident $([$slow:ident])?;)*) => {
        &[$(Check {
            name: concat!(stringify!($module), "::", stringify!($check)),
            structure: $structure,
            is_slow: !stringify!($($slow)?).is_empty(),
            run: $module::$check,
        }),*]
    };
}

pub static CHECKS: &[Check] = checks! {
    "tree" constructors::trees_are_made_empty_or_from_arrays;
    "trie-wide" constructors::tries_are_made_with_a_universe_or_from_arrays;
    "trie-wide" constructors::errors_say_what_was_refused;
    "tree" formats::serde_is_told_the_length;
    "tree" formats::counts_are_written_once_with_their_length;
    "tree" formats::counts_are_read_in_any_order_up_to_the_most_copies;
    "tree" formats::a_length_that_is_read_is_only_a_hint;
    "tree" formats::serde_works_beside_updates_errors_and_binary_formats;
    "tree" formats::debug_heeds_the_flags_of_its_format;
    "tree" floats::zeros_and_nans_are_compared_as_the_docs_say;
    "trie-wide" summaries::each_entry_is_summarised_with_its_key;
    "tree" summaries::a_map_with_none_answers_as_any_other;
    "tree" parallel::each_type_collects_extends_and_splits;
    "tree" parallel::snapshots_and_iterators_split_by_rank;
    "tree" parallel::intervals_collect_and_split;
    "tree" equals::a_new_key_is_the_one_that_single_writes_would_store;
    "tree" equals::a_value_is_stored_although_it_equals_the_old_one;
    "tree" summaries::a_search_from_the_back_combines_in_key_order;
    "tree" summaries::sums_wrap_round_or_saturate;
    "tree" summaries::the_least_and_the_greatest_break_ties_by_key;
    "tree" summaries::tuples_keep_each_part;
    "tree" summaries::an_entry_whose_summary_always_panics_can_be_removed;
    "tree" layouts::zero_sized_keys_values_and_summaries;
    "tree" layouts::over_aligned_keys_values_and_summaries;
    "tree" layouts::large_keys_values_and_summaries;
    "tree" layouts::over_aligned_values_with_no_destructor;
    "tree" layouts::plain_types_of_odd_sizes_at_odd_widths;
    "tree" layouts::each_sort_of_key_is_found_in_wide_leaves_and_branches;
    "tree" layouts::the_widest_nodes_work;
    "trie-wide" layouts::the_widest_fan_outs_work;
    "tree" layouts::string_keys_are_found_by_str;
    "tree" intervals::the_tree_finds_what_its_snapshot_does;
    "tree" intervals::refuses_an_empty_or_reversed_interval;
    "tree" intervals::prints_and_serialises_as_a_list;
    "tree" intervals::clearing_takes_one_instant;
    "tree" intervals::a_query_sees_one_instant;
    "tree" transactions::an_update_of_other_leaves_does_not_make_it_run_again;
    "tree" transactions::prints_its_writes;
    "tree" transactions::a_commit_panics_if_the_room_has_gone;
    "tree" transactions::a_refusal_is_a_read_of_the_length;
    "tree" transactions::a_closure_that_blocks_holds_up_no_one;
    "tree" transactions::a_closure_runs_again_just_when_it_must_however_entries_are_stored;
    "tree" transactions::a_caught_panic_loses_no_earlier_write;
    "tree" transactions::what_a_step_has_seen_before_its_panic_counts_as_read;
    "tree" batches::extend_stores_at_once_what_its_iterator_has_not_promised;
    "tree" batches::a_merge_takes_the_room_of_all_its_copies;
    "tree" batches::a_batch_that_loses_redoes_only_what_has_changed;
    "tree" interrupted::what_propagate_cannot_unlink_is_not_freed;
    "tree" interrupted::a_node_that_freezes_is_healed_too;
    "tree" interrupted::a_key_that_poisons_the_root_can_be_removed_in_every_way;
    "tree" interrupted::a_range_that_an_inconsistent_order_cannot_find_again_is_drained;
    "tree" shapes::the_height_is_logarithmic_after_any_order_of_updates;
    "tree" shapes::a_bulk_load_is_balanced_at_every_size;
    "tree" shapes::batches_and_range_removals_leave_the_tree_balanced;
    "tree" shapes::racing_updates_leave_the_tree_balanced;
    "tree" turns::a_slow_change_finishes_beside_a_steady_writer;
    "tree" turns::a_turn_passes_on_from_a_change_that_has_stalled;
    "tree" turns::a_closure_that_waits_for_the_updates_that_it_pauses_ends;
    "tree" turns::a_closure_that_spoils_its_own_attempts_lets_others_through;
    "group" groups::each_member_responds_as_its_model_does;
    "group" groups::a_value_is_dropped_in_time_beside_a_plain_member;
    "group" groups::the_largest_group_carries_on_past_a_panic;
    "group" groups::transactions_that_change_places_change_nothing;
    "group" groups::a_multiset_that_has_no_room_stops_the_whole_transaction;
    "group" groups::an_interrupted_transaction_keeps_its_room;
    "group" groups::a_snapshot_never_has_half_a_transaction;
    "tree" costs::an_update_clones_no_neighbour;
    "tree" costs::searches_and_leaps_take_one_descent;
    "tree" costs::comparing_related_snapshots_follows_the_changes;
    "tree" costs::an_interval_search_follows_its_output;
    "tree" costs::iterators_allocate_nothing;
    "trie-wide" costs::a_trie_grows_only_where_it_stores;
    "bst" costs::the_garbage_of_very_long_updates_is_freed;
    "bst" drops::a_call_drops_what_its_closure_removes;
    "trie-wide" drops::a_destructor_may_take_a_slot_that_is_being_put_to_rest;
    "trie-wide" drops::a_panic_in_a_destructor_leaks_no_block;
    "trie-wide" drops::an_undo_log_goes_after_a_panic_in_a_destructor;
    "tree" leftovers::a_large_change_leaves_no_lists;
    "bst" leftovers::a_backlog_goes_soon_but_not_at_once;
    "bst" leftovers::a_crowd_leaves_little_but_its_slots;
    "trie-wide" leftovers::emptied_regions_go_within_later_updates;
    "trie-epoch" epoch::the_trie_responds_as_the_model_does;
    "bst-epoch" epoch::the_bst_responds_as_the_model_does;
    "trie-epoch" epoch::a_query_of_the_trie_outlasts_the_update_that_it_meets;
    "bst-epoch" epoch::a_query_of_the_bst_outlasts_the_update_that_it_meets;
    "tree" figures::small_sets_and_snapshots_are_small;
    "trie-wide" figures::an_empty_trie_set_over_2_to_the_32_is_small;
    "trie-wide" figures::a_trie_snapshot_through_ten_million_updates [slow];
    "tree" figures::a_tree_snapshot_through_ten_million_updates [slow];
    "bst" figures::a_bst_of_ten_thousand_ascending_keys_on_a_small_stack [slow];
};
