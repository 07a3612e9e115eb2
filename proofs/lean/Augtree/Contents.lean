import Augtree.Arrival
import Augtree.Queries

/-! # A node's Version tree holds the result of the updates that have arrived at it -/

namespace Augtree.Execution

variable {h : Nat} {E : Execution h} {s t p x y c i : Nat}

/-! ## Leaves -/

theorem casLeaf_sum {bit : Bool} {old : Version Tree} (hpc : E.pc t p = .casLeaf x bit old)
    (same : (E.mem t x).ptr = old.ptr) : (E.mem t x).fields.sum = (!bit).toNat := by
  obtain ⟨_, _, _, hlt, rfl, hsum⟩ := knows hpc
  rwa [← mem_eq_of_ptr_eq (Nat.le_of_lt hlt) same.symm]

theorem atLeaf_same_kind (hx : 2 ^ h ≤ x) (hi : i ∈ E.atLeaf t x) :
    E.isInsert i = E.isInsert (E.owner t) := by
  unfold atLeaf at hi
  split at hi
  next hw =>
    rcases List.mem_cons.1 hi with rfl | hi
    · rfl
    obtain ⟨bit, _, winner, current, _⟩ := wins_leaf hx hw
    obtain ⟨p, _, rfl, hpo⟩ := mem_losers.1 hi
    obtain ⟨bit', _, loser, current'⟩ := poised_iff.1 hpo
    have := (casLeaf_sum winner current).symm.trans (casLeaf_sum loser current')
    rw [(knows winner).2.2.1, (knows loser).2.2.1]
    revert this
    cases bit <;> cases bit' <;> simp
  next => split at hi <;> grind

theorem present_append {a b : List Nat} {bit : Bool} (hne : b ≠ [])
    (kind : ∀ i ∈ b, E.isInsert i = bit) : E.present (a ++ b) = bit := by
  simp [present, List.getLast?_append, List.getLast?_eq_some_getLast hne,
    kind _ (List.getLast_mem hne)]

theorem leaf_contents (hx : IsLeaf h x) :
    (E.mem t x).fields = .leaf (E.present (E.arrived t x)).toNat := by
  induction t with
  | zero => simp [mem_zero, height_leaf hx, present, Tree.empty]
  | succ t ih =>
    rw [arrived_leaf hx.1]
    by_cases none : E.atLeaf t x = []
    · rw [none, List.append_nil, mem_keeps (by grind [atLeaf]), ih]
    rw [present_append none fun _ => atLeaf_same_kind hx.1]
    cases hw : (E.act t).wins x with
    | true =>
      obtain ⟨bit, _, hpc, _, hf⟩ := wins_leaf hx.1 hw
      rw [hf, (knows hpc).2.2.1]
    | false =>
      simp only [atLeaf, hw, Bool.false_eq_true, if_false] at none
      split at none
      next y bit hpc =>
        rw [mem_keeps hw, (knows hpc).2.2, ih]
        rw [ih] at none
        revert none
        cases bit <;> cases E.present (E.arrived t x) <;> simp [Tree.sum]
      next => exact absurd rfl none

theorem ops_leaf (hx : 2 ^ h ≤ x) : E.ops t x x = E.arrived t x := by
  refine List.filter_eq_self.2 fun i hi => ?_
  obtain ⟨_, _, _, above⟩ := of_arrived hi
  have := above.eq_or_le
  grind

/-! ## Inner nodes -/

theorem ops_mono (hst : s ≤ t) : E.ops s x y <+: E.ops t x y := (arrived_mono hst).filter _

private theorem ops_sibling {d : Nat} (above : Above c y) (same : d / 2 = c / 2) (pos : 0 < c / 2)
    (hne : d ≠ c) : E.ops t d y = [] :=
  List.filter_eq_nil_iff.2 fun _ hi hy =>
    hne ((of_decide_eq_true hy ▸ (of_arrived hi).2.2.2).sibling_eq above same (same ▸ pos))

private theorem ops_of_wins_of_prefix (hx : IsInner h x) (hc : c / 2 = x) (above : Above c y)
    (hw : (E.act t).wins x) (pre : E.ops t x y <+: E.ops (E.readAt t c) c y) :
    E.ops (t + 1) x y = E.ops (E.readAt t c) c y := by
  have children : E.ops (E.readAt t (2 * x)) (2 * x) y ++
      E.ops (E.readAt t (2 * x + 1)) (2 * x + 1) y = E.ops (E.readAt t c) c y := by
    obtain rfl | rfl : c = 2 * x ∨ c = 2 * x + 1 := by omega
    · rw [ops_sibling (d := 2 * x + 1) above (by omega) (by omega) (by omega), List.append_nil]
    · rw [ops_sibling (d := 2 * x) above (by omega) (by omega) (by omega), List.nil_append]
  have step : E.ops (t + 1) x y =
      E.ops t x y ++ (E.ops (E.readAt t c) c y).filter (· ∉ E.arrived t x) := by
    simp only [← children]
    simp [ops, arrived_wins hx.2 hw, Bool.and_comm]
  obtain ⟨new, hnew⟩ := pre
  have nodup : (E.ops t x y ++ new).Nodup := hnew ▸ arrived_nodup.sublist List.filter_sublist
  have key : ∀ i ∈ new, E.leafOf i = y := fun i hi => by
    have : i ∈ E.ops (E.readAt t c) c y := hnew ▸ List.mem_append_right _ hi
    grind [ops]
  rw [step, ← hnew, List.filter_append, List.filter_eq_nil_iff.2 (by grind [ops]),
    List.filter_eq_self.2 (by grind [ops]), List.nil_append]

/-- What a node holds, its child held by the time the node last changed. -/
private theorem ops_prefix_since (hx : IsInner h x) (hc : c / 2 = x) (above : Above c y)
    (since : ∀ u, u < t → (E.act u).wins x → u < s) : E.ops t x y <+: E.ops s c y := by
  induction t generalizing s with
  | zero => simp [ops]
  | succ t ih =>
    cases hw : (E.act t).wins x with
    | false => rw [ops, arrived_keeps hx.2 hw]; exact ih fun u hu => since u (by omega)
    | true =>
      have order := (refreshes_of_wins hx.2 hw).order hc
      rw [ops_of_wins_of_prefix hx hc above hw
        (ih fun u hu hwu => Nat.lt_trans (non_overlapping hx.2 hwu hw hu) order.1)]
      exact ops_mono (by have := since t (by omega) hw; omega)

theorem ops_parent (hx : IsInner h x) (hc : c / 2 = x) (above : Above c y) :
    E.ops t x y <+: E.ops t c y :=
  ops_prefix_since hx hc above fun _ hu _ => hu

theorem ops_of_wins (hx : IsInner h x) (hc : c / 2 = x) (above : Above c y)
    (hw : (E.act t).wins x) : E.ops (t + 1) x y = E.ops (E.readAt t c) c y :=
  ops_of_wins_of_prefix hx hc above hw <| ops_prefix_since hx hc above fun _ hu hwu =>
    Nat.lt_trans (non_overlapping hx.2 hwu hw hu) ((refreshes_of_wins hx.2 hw).order hc).1

theorem ops_ancestor (hy : IsLeaf h y) (above : Above x y) (pos : 0 < x) :
    E.ops t x y <+: E.ops t y y := by
  induction above with
  | refl => exact List.prefix_rfl
  | parent above ih =>
    have := above.eq_or_le
    exact (ops_parent (by omega) rfl above).trans (ih hy (by omega))

/-- The one equation behind claims 2, 3 and 11. -/
theorem contents (hx : IsNode h x) :
    (E.mem t x).fields = .build (fun y => E.present (E.ops t x y)) (height h x) x := by
  induction t using Nat.strongRecOn generalizing x with
  | ind t ih =>
    by_cases leaf : 2 ^ h ≤ x
    · rw [leaf_contents ⟨leaf, hx.2⟩, height_leaf ⟨leaf, hx.2⟩, Tree.build, ops_leaf leaf]
    have inner : IsInner h x := by omega
    obtain _ | t := t
    · simpa [mem_zero, ops, present] using Tree.empty_eq_build
    cases hw : (E.act t).wins x with
    | false => simpa only [mem_keeps hw, ops, arrived_keeps inner.2 hw] using ih t (by omega) hx
    | true =>
      have child (c) (hc : c / 2 = x) : (E.mem (E.readAt t c) c).fields =
          .build (fun y => E.present (E.ops (t + 1) x y)) (height h x - 1) c := by
        rw [ih _ (Nat.lt_succ_of_le (E.lastRead_le ..)) (by omega), height_child inner hc]
        exact Tree.build_congr fun y hy => by rw [ops_of_wins inner hc (above_of_mem_below hy) hw]
      rw [mem_refreshed inner.2 hw, refreshed, child _ (by omega), child _ (by omega),
        height_child (c := 2 * x) inner (by omega)]
      rfl

end Augtree.Execution
