//! Every claim, in the paper's order.

use super::{Claim, bst, shared, trie};
use crate::check::analysis::Algorithm;

macro_rules! claim {
    ($algorithm:ident, prose $name:literal, $($rest:tt)*) => {
        claim!($algorithm, None, $name, $($rest)*)
    };
    ($algorithm:ident, $number:literal, $check:path, $statement:literal) => {
        claim!($algorithm, Some($number), $number, $check, $statement)
    };
    ($algorithm:ident, $number:expr, $name:literal, $check:path, $statement:literal) => {
        Claim {
            number: $number,
            name: concat!("claim ", $name),
            algorithm: Algorithm::$algorithm,
            statement: $statement,
            check: $check,
        }
    };
}

/// The 32 numbered claims, the two that stand only in prose, and each algorithm's
/// conclusion. Numbers 1, 17 and 18 are definitions.
#[rustfmt::skip]
pub static CLAIMS: [Claim; 36] = [
    claim!(Trie, 2, trie::version_trees_are_perfect,
        "a Node's Version tree is perfect, with a leaf for each of its keys"),
    claim!(Trie, 3, shared::sums_add_up,
        "an internal Version's sum is that of its children"),
    claim!(Trie, 4, shared::arrivals_follow_the_call,
        "an update arrives nowhere before it is called"),
    claim!(Trie, 5, shared::successful_refresh_carries_up,
        "a successful Refresh carries up all that had reached a child"),
    claim!(Trie, 6, shared::successful_refreshes_do_not_overlap,
        "the successful Refreshes of a Node do not overlap"),
    claim!(Trie, 7, shared::updates_reach_the_root,
        "an update reaches the root before it returns"),
    claim!(Trie, 8, trie::simultaneous_arrivals_are_of_one_kind,
        "updates that arrive at a leaf together are all Inserts or all Deletes"),
    claim!(Trie, 9, shared::parent_ops_are_a_prefix,
        "for each key, a parent's Ops is a prefix of its child's"),
    claim!(Trie, 10, trie::root_ops_are_a_prefix_of_the_leafs,
        "for each key, the root's Ops is a prefix of the leaf's"),
    claim!(Trie, 11, trie::versions_hold_the_result_of_ops,
        "a Node's Version tree holds the result of its Ops"),
    claim!(Trie, 12, shared::updates_answer_in_order,
        "updates answer as if run in their order of arrival at the root"),
    claim!(Trie, prose "trie-queries", shared::queries_answer_in_order,
        "a query answers for the updates that reached the root before it read there"),
    claim!(Trie, prose "trie-witness", shared::arrival_order_is_a_linearization,
        "the order of arrival at the root, with queries at their reads, is a linearization"),
    claim!(Bst, 13, bst::only_unmarked_reachable_nodes_change,
        "a child pointer changes only in an unmarked, reachable Node"),
    claim!(Bst, 14, bst::nodes_stay_on_search_paths,
        "a Node stays on a key's search path for as long as it is reachable"),
    claim!(Bst, 15, bst::visited_nodes_were_on_the_path,
        "each Node that a search visits was on its search path during the update"),
    claim!(Bst, 16, bst::node_tree_is_a_bst,
        "the Node tree is a binary search tree"),
    claim!(Bst, 19, shared::successful_refreshes_do_not_overlap,
        "the successful Refreshes of a Node do not overlap"),
    claim!(Bst, 20, bst::ops_are_downward_closed,
        "an update at a Node is at one of its children, and neither side ever loses one"),
    claim!(Bst, 21, shared::successful_refresh_carries_up,
        "a successful Refresh carries up all that had reached a child"),
    claim!(Bst, 22, bst::double_refresh_carries_up,
        "a double Refresh carries up all that had reached a child, even if both CASes fail"),
    claim!(Bst, 23, bst::update_arrives_below_its_stack,
        "before Propagate, an update has arrived just below the top of its stack"),
    claim!(Bst, 24, bst::update_is_at_first_node_off_its_stack,
        "an update is at the first Node of its search path that is not on its stack"),
    claim!(Bst, 25, bst::ancestors_are_older_stack_entries,
        "the ancestors of a Node on the stack are older entries of it"),
    claim!(Bst, 26, bst::each_iteration_brings_the_update,
        "an update reaches each Node of its stack by the end of that double Refresh"),
    claim!(Bst, 27, shared::arrivals_follow_the_call,
        "an update arrives nowhere before it is called"),
    claim!(Bst, prose "reached-the-root", shared::updates_reach_the_root,
        "an update reaches the root before it returns"),
    claim!(Bst, 28, bst::updates_keep_to_their_side,
        "updates that were ever below a reachable Node have keys on that side of it"),
    claim!(Bst, 29, bst::leaf_versions_match_their_leaves,
        "a leaf's Version has the leaf's key and no children"),
    claim!(Bst, 30, shared::parent_ops_are_a_prefix,
        "for each key, a reachable parent's Ops is a prefix of its child's"),
    claim!(Bst, 31, bst::versions_hold_the_result_of_ops,
        "a reachable Node's Version tree is a BST of the result of its Ops, whose responses agree"),
    claim!(Bst, 32, shared::updates_answer_in_order,
        "updates answer as if run in their order of arrival at the root"),
    claim!(Bst, 33, shared::sums_add_up,
        "an internal Version's sum is that of its children"),
    claim!(Bst, 34, bst::sums_count_real_keys,
        "a Version's sum counts its leaves, other than sentinels"),
    claim!(Bst, 35, shared::queries_answer_in_order,
        "a query answers for the updates that reached the root before it read there"),
    claim!(Bst, prose "bst-witness", shared::arrival_order_is_a_linearization,
        "the order of arrival at the root, with queries at their reads, is a linearization"),
];
