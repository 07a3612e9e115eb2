import Augtree.Refuting

/-!
# Without its re-read loop, the BST is not linearizable

Four threads run through the same `step` as the BST, but Refresh does not read a child pointer a
second time. Only the keys 1, 2 and 3 are ever inserted, and `size` returns 4.
-/

namespace Augtree.Bst

def noReread : Design := { bst with reread := false }

/-- The first three inserts build `gp → p(1, s(2, 3))` below the root. -/
def staleChild : List Turn :=
  let turns (n p : Nat) (op : SetOp) : List Turn := List.replicate n ⟨p, op⟩
  turns 14 0 (.insert 1) ++ turns 21 0 (.insert 2) ++ turns 28 0 (.insert 3) ++
  turns 19 0 (.remove 4) ++ -- fails, refreshes `s` and `p`, and reads the pointer from `gp` to `p`
  turns 4 1 (.remove 4) ++ -- searches past `p`
  turns 13 2 (.remove 1) ++ -- splices `p` out
  turns 15 3 (.insert 1) ++ -- links a new leaf below `s`, and refreshes `s`
  turns 13 1 (.remove 4) ++ -- refreshes `s` and the removed `p`, which now shows 1, 1, 2, 3
  turns 11 0 (.remove 4) ++ -- reads the Version of `p`, carries it to the root, and returns
  turns 3 0 (.query .size)

private theorem staleChild_history : noReread.history staleChild =
    [.invoke 0 (.insert 1), .respond 0 (.bool true), .invoke 0 (.insert 2), .respond 0 (.bool true),
      .invoke 0 (.insert 3), .respond 0 (.bool true),
      .invoke 0 (.remove 4), .invoke 1 (.remove 4), .invoke 2 (.remove 1), .invoke 3 (.insert 1),
      .respond 0 (.bool false), .invoke 0 (.query .size), .respond 0 (.count 4)] := by
  decide +kernel

end Bst

theorem no_reread_not_linearizable : ¬Linearizable set (Bst.noReread.history Bst.staleChild) := by
  rw [Bst.staleChild_history]
  let states := [[], [1], [2], [3], [1, 2], [1, 3], [2, 3], [1, 2, 3]]
  let ops : List SetOp := [.insert 1, .insert 2, .insert 3, .remove 1, .remove 4, .query .size]
  have closed : ∀ s ∈ states, ∀ op ∈ ops,
      (set.perform s op).2 ∈ states ∧ (set.perform s op).1 ≠ .count 4 := by decide
  refine refuted_by_response (· ∈ states) (· ∈ ops) (p := 0) (by decide) (fun _ op mem => ?_)
    (by decide) fun s op hs hop => closed s hs op hop
  simp only [ops, List.mem_cons, Event.invoke.injEq, reduceCtorEq, List.not_mem_nil] at mem ⊢
  grind (splits := 20)

end Augtree
