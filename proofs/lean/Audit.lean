import Augtree.Balanced.Refutations
import Augtree.Balanced.Changes
import Augtree.Balanced.Invariants
import Augtree.Balanced.Loaded
import Augtree.Balanced.LockFree
import Augtree.Balanced.Reclamation
import Augtree.Balanced.Refinement
import Augtree.Balanced.Runs
import Augtree.Balanced.Weighted
import Augtree.BTree.Balance
import Augtree.BTree.Bisect
import Augtree.Bst.Claims
import Augtree.Bst.LockFree
import Augtree.Bst.Refutation
import Augtree.Claims
import Augtree.Heap.Delivery
import Augtree.Heap.Letters
import Augtree.Heap.Parcels
import Augtree.Heap.Refutations
import Augtree.Heap.Safe
import Augtree.Linearizable
import Augtree.RedBlack.Join
import Augtree.RedBlack.Linearizable
import Augtree.Refutations
import Augtree.WaitFree
import Augtree.Wide.Linearizable
import Augtree.Wide.LockFree
import Augtree.Wide.WaitFree

/-!
Every theorem that the README or the ledger names. `check` reads what this prints, and fails on any axiom but
Lean's three. `Coverage.lean` makes sure that none is missing, and looks at the lemmas too.
-/

open Augtree

example : TrieIsLinearizable := trie_linearizable
example : TrieIsWaitFree := trie_wait_free
example : BstIsLinearizable := bst_linearizable
example : BstIsLockFree := bst_lock_free
example : TreeIsLinearizable := tree_linearizable
example : TreeIsNeverRefused := tree_never_refused
example : TreeIsLockFree := tree_lock_free
example : BTree.RefinesMap := btree_refines_map
example : BTree.IsBalancedAtRest := invariant10_balance
example : BTree.ShortOnlyWhereOwed := invariant10_relaxed
example : TreeRefinesBTree := tree_refines_btree
example : LoadedTreeIsLinearizable := loaded_tree_linearizable
example : BTree.BisectionIsCorrect := bisection_correct
example : BTree.PatchingIsBuilding := patching_is_building
example : BTree.StoredQueriesAreCorrect := stored_queries_correct
example : StoredVersionsAreCorrect := tree_stored_versions_correct
example : RedBlackTrieIsLinearizable := red_black_trie_linearizable
example : WideTrieIsLinearizable := wide_trie_linearizable
example : WideTrieIsWaitFree := wide_trie_wait_free
example : WideTrieIsLockFree := wide_trie_lock_free
example : WideTriePruningIsSafe := wide_trie_pruning_safe
example : ReclamationIsSafe := reclamation_safe
example : Heap.library.IsSafe := reservations_safe
example : Heap.library.Delivers := mail_safe
example : Heap.MailboxIsSafe := mailbox_safe
example : Heap.RelayIsSafe := relay_safe
example : Heap.ChoresWait := chores_safe
example : Heap.SnapshotsKeepOnlyTheirTime := snapshot_keeps_only_its_time

#print axioms trie_linearizable
#print axioms trie_wait_free
#print axioms step_bound_tight
#print axioms one_refresh_not_linearizable
#print axioms red_black_not_linearizable
#print axioms red_black_trie_linearizable
#print axioms red_black_trie_same_history
#print axioms Rnode.join_keeps_keys
#print axioms bst_linearizable
#print axioms bst_lock_free
#print axioms bst_never_panics
#print axioms no_reread_not_linearizable
#print axioms no_liveness_check_not_linearizable
#print axioms leaves_together_not_linearizable
#print axioms RefreshedNode.double_refresh
#print axioms RefreshedNode.summary_after_double_refresh
#print axioms definition01_inner
#print axioms claim02_shape
#print axioms claim03_sums_correct
#print axioms claim04_after_start
#print axioms claim05_successful_refresh
#print axioms claim06_non_overlapping
#print axioms claim07_before_end
#print axioms claim08_same_type
#print axioms claim09_parent_prefix
#print axioms claim10_root_prefix
#print axioms claim11_versions_correct
#print axioms claim12_updates_correct
#print axioms queries_correct
#print axioms claim13_change_unmarked
#print axioms claim14_still_on_path
#print axioms claim15_was_on_path
#print axioms claim16_basic_bst
#print axioms claim17_arrival_points
#print axioms claim18_ops
#print axioms claim19_non_overlapping
#print axioms claim20_downward_closed
#print axioms claim21_arrive_refresh
#print axioms claim22_arrive_double_refresh
#print axioms claim23_arrival_base
#print axioms claim24_arrived_first_new
#print axioms claim25_ancestor_subset
#print axioms claim26_before_end
#print axioms claim27_after_start
#print axioms claim28_left_right
#print axioms claim29_leaf_version
#print axioms claim30_ops_prefix
#print axioms claim31_accurate
#print axioms claim32_updates_correct
#print axioms claim33_sums_correct
#print axioms claim34_sum_accurate
#print axioms claim35_queries_correct
#print axioms tree_linearizable
#print axioms tree_never_refused
#print axioms tree_lock_free
#print axioms btree_refines_map
#print axioms tree_refines_btree
#print axioms loaded_tree_linearizable
#print axioms bisection_correct
#print axioms patching_is_building
#print axioms stored_queries_correct
#print axioms tree_stored_versions_correct
#print axioms invariant1_search_tree
#print axioms invariant2_swings
#print axioms invariant2_marks
#print axioms invariant3_entries
#print axioms invariant4_versions
#print axioms invariant4_ghost_time
#print axioms invariant5_no_less
#print axioms invariant6_double_refresh
#print axioms invariant7_propagated
#print axioms invariant8_order
#print axioms invariant9_removed
#print axioms invariant9_replaced
#print axioms invariant9_info
#print axioms invariant10_balance
#print axioms invariant10_relaxed
#print axioms invariant10_searches
#print axioms invariant11_whole
#print axioms invariant12_in_order
#print axioms updates_meet_condition
#print axioms rebalancing_meets_condition
#print axioms wide_trie_linearizable
#print axioms wide_trie_wait_free
#print axioms wide_trie_lock_free
#print axioms wide_trie_pruning_safe
#print axioms reclamation_safe
#print axioms unstranded_not_safe
#print axioms reservations_safe
#print axioms mail_safe
#print axioms mailbox_safe
#print axioms relay_safe
#print axioms chores_safe
#print axioms snapshot_keeps_only_its_time
#print axioms register_never_panics
#print axioms register_first_not_safe
#print axioms widening_forgotten_not_safe
#print axioms posting_blind_not_safe
#print axioms resting_by_store_not_safe
