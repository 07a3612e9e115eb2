import Augtree.Balanced.Rebuild

/-!
# Each kind of change meets the condition

`Rebuild.lean` shows that any layout has the right shape. What is left is which keys each kind of
update has to reach. The examples show that the layouts include the steps of rebalancing.
-/

namespace Augtree

open Balanced

private theorem Tx.clear_footprint {k n : Nat} {keys : List Nat} {s : Map}
    (h : k ∈ (clear n keys).footprint s) : k ∈ keys := by
  induction keys generalizing n s with
  | nil => exact h
  | cons j rest ih =>
    simp only [clear, footprint, List.mem_cons, or_self_left] at h
    exact List.mem_cons.2 (h.imp_right ih)

/-- A pop looks at no key beyond one that is present. -/
private theorem Tx.pop_footprint {Before : Nat → Nat → Prop} {wanted : Nat → Nat → Bool} {k : Nat}
    {keys : List Nat} {s : Map} (sorted : keys.Pairwise Before)
    (h : k ∈ (pop wanted keys).footprint s) :
    k ∈ keys ∧ ∀ j ∈ keys, s j ≠ none → k = j ∨ Before k j := by
  induction sorted with
  | nil => cases h
  | @cons j rest first _ ih =>
    by_cases same : k = j
    · subst same
      exact ⟨.head _, List.forall_mem_cons.2 ⟨fun _ => .inl rfl, fun _ mem _ => .inr (first _ mem)⟩⟩
    simp only [pop, footprint, List.mem_cons, same, false_or] at h
    split at h
    next absent => exact ⟨.tail _ (ih h).1, List.forall_mem_cons.2 ⟨(absurd absent ·), (ih h).2⟩⟩
    next => split at h <;> simp [footprint, same] at h

/-- The keys whose leaves an update has to reach, in a map with keys below `n`. A pop needs those
from its end of the map up to an entry that it has seen, so it never skips an empty leaf. -/
def Balanced.Info.Suffices (info : Info) (n : Nat) : MapUpdate → Prop
  | .single k _ => info.Reaches k
  | .transaction tx => ∀ k ∈ tx.footprint info.view, info.Reaches k
  | .popFirst _ => ∃ j, j < n ∧ info.view j ≠ none ∧ ∀ k, k ≤ j → info.Reaches k
  | .popLast _ => ∃ j, j < n ∧ info.view j ≠ none ∧ ∀ k, j ≤ k → k < n → info.Reaches k
  | .removeRange lo hi => ∀ k, lo ≤ k → k < hi → k < n → info.Reaches k

variable {r : Object} {info : Info} {L : Layout}

/-- A layout meets the condition if it holds the update's result, and reaches the keys that suffice.
For a leaf's update, a pop and a range removal, this shows that those keys cover the footprint. For a
transaction, `enough` assumes that. -/
theorem updates_meet_condition {n : Nat} {u : MapUpdate} (upper : info.Upper r)
    (enough : info.Suffices n u) (contents : L.contents = ((u.tx n).run info.view).2) :
    (L.rebuild info).Shaped r ∧ (L.rebuild info).Does (u.tx n) := by
  refine ⟨L.rebuild_shaped upper, L.rebuild_does upper (fun k h => ?_) contents⟩
  cases u with
  | single j =>
    obtain rfl : k = j := by simpa [MapUpdate.tx, Tx.footprint] using h
    exact enough
  | transaction => exact enough k h
  | popFirst =>
    obtain ⟨j, lt, present, all⟩ := enough
    have := (Tx.pop_footprint (keysIn_sorted ..) h).2 j (mem_keysIn.2 ⟨by omega, lt⟩) present
    exact all k (by omega)
  | popLast =>
    obtain ⟨j, lt, present, all⟩ := enough
    obtain ⟨mem, last⟩ := Tx.pop_footprint (Before := fun a b => b < a)
      (List.pairwise_reverse.2 (keysIn_sorted ..)) h
    have := last j (List.mem_reverse.2 (mem_keysIn.2 ⟨by omega, lt⟩)) present
    exact all k (by omega) (mem_keysIn.1 (List.mem_reverse.1 mem)).2
  | removeRange =>
    have := mem_keysIn.1 (Tx.clear_footprint h)
    exact enough k (by omega) (by omega) (by omega)

/-- So does every step of rebalancing: any layout that keeps the entries. -/
theorem rebalancing_meets_condition (upper : info.Upper r) (contents : L.contents = info.view) :
    (L.rebuild info).Shaped r ∧ (L.rebuild info).Does (.done (.count 0)) :=
  ⟨L.rebuild_shaped upper, L.rebuild_does upper (by simp [Tx.footprint]) contents⟩

/-! ## Steps that keep the entries, on a tree with the leaves 0-1, 2-3, 4-5, 6-7 and 8-9

The top has two Nodes, `left` with three leaves and `right` with two. -/

private def leaf (lo : Nat) : Object :=
  ⟨0, 0, false, lo, lo + 2, [], [(lo, 0), (lo + 1, 0)], []⟩
private def left : Object := ⟨0, 1, false, 0, 6, [2, 4], [], []⟩
private def right : Object := ⟨0, 1, false, 6, 10, [8], [], []⟩
private def top : Object := ⟨0, 2, true, 0, 10, [6], [], []⟩
private def root : Object := ⟨0, 9, true, 0, 10, [], [], []⟩

/-- Removes these Nodes below `old`. Each form has the height of its parent, its start, its own height and
its keys. Returns the height and the keys of each new Node, if the change meets the condition. -/
private def step (old : Object) (removed : List Object) (forms : List ((Nat × Nat) × Nat × List Nat)) :=
  let info : Info := {
    born := 1, index := 0, old, new := default, removed, made := [], cleans := [], performs := false
    node := if old.top then root else top
    rows := [(top, [left, right]), (left, [leaf 0, leaf 2, leaf 4]), (right, [leaf 6, leaf 8])] }
  let new := Layout.rebuild
    ⟨fun above lo => (forms.lookup (above, lo)).map fun (height, keys) => { height, keys }, info.view⟩ info
  if new.Shaped root ∧ new.Does (.done (.count 0)) then some (new.made.map fun x => (x.height, x.keys))
  else none

-- Split, merge and share leaves.
#guard step left [left] [((2, 0), 1, [2, 3, 4])] = some [(1, [2, 3, 4])]
#guard step left [left] [((2, 0), 1, [4])] = some [(1, [4])]
#guard step left [left] [((2, 0), 1, [1, 4])] = some [(1, [1, 4])]
-- Split, merge and share Nodes.
#guard step top [top, left] [((9, 0), 2, [4, 6]), ((2, 0), 1, [2]), ((2, 4), 1, [])] =
  some [(2, [4, 6]), (1, [2]), (1, [])]
#guard step top [top, left, right] [((9, 0), 2, []), ((2, 0), 1, [2, 4, 6, 8])] =
  some [(2, []), (1, [2, 4, 6, 8])]
#guard step top [top, left, right] [((9, 0), 2, [4]), ((2, 0), 1, [2]), ((2, 4), 1, [6, 8])] =
  some [(2, [4]), (1, [2]), (1, [6, 8])]
-- Grow and shrink.
#guard step top [top] [((9, 0), 3, [6]), ((3, 0), 2, []), ((3, 6), 2, [])] = some [(3, [6]), (2, []), (2, [])]
#guard step top [top, left, right] [((9, 0), 1, [2, 4, 6, 8])] = some [(1, [2, 4, 6, 8])]
-- Freeze a Node, and thaw the leaf that this makes.
#guard step left [left] [] = some []
#guard step { left with height := 0, keys := [] } [] [((2, 0), 1, [2, 4])] = some [(1, [2, 4])]
-- A leaf and a Node side by side.
#guard step top [top, left] [((9, 0), 2, [6])] = some [(2, [6])]
-- Keys are put in order, and those outside the span are left out.
#guard step left [left] [((2, 0), 1, [4, 7, 2, 0])] = some [(1, [2, 4])]
-- A layout that is too low for a Node that stays, or cuts through one, gives way to the plain one.
#guard step top [top, left] [((9, 0), 1, [6])] = some [(2, [2, 4, 6])]
#guard step top [top, left] [((9, 0), 2, [7])] = some [(2, [2, 4, 6])]

end Augtree
