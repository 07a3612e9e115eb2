import Augtree.Progress
import Augtree.SequentialSet

/-!
# The linearization order

An update takes effect when it arrives at the root, a query when it reads the root. Every operation
returns what the sequential set returns in that order.
-/

namespace Augtree.Execution

variable {h : Nat} (E : Execution h)

/-- The operations linearized before time `t`, in order. -/
def order : Nat → List Nat
  | 0 => []
  | t + 1 =>
    order t ++ match E.pc t (E.who t) with
      | .readRoot _ => [E.owner t]
      | _ => (E.arrived (t + 1) 1).drop (E.arrived t 1).length

/-- The sequential set after these operations. -/
def setAfter (calls : List Nat) : List Nat := calls.foldl (fun s i => (perform s (E.op i)).2) []

variable {E} {s t p i : Nat} {q : Query} {result : Result}

theorem order_mono (hst : s ≤ t) : E.order s <+: E.order t :=
  prefix_of_steps (fun _ => List.prefix_append ..) hst

theorem ReadsRoot.op (hr : E.ReadsRoot s i q) : E.op i = .query q := hr.2 ▸ knows hr.1

theorem ReadsRoot.running (hr : E.ReadsRoot s i q) : E.Running s (E.who s) i :=
  hr.2 ▸ Execution.running (by simp [hr.1])

theorem ReadsRoot.order (hr : E.ReadsRoot s i q) : E.order (s + 1) = E.order s ++ [i] := by
  simp only [Execution.order, hr.1, hr.2]

/-- A query reads the root once. -/
theorem ReadsRoot.once {q' : Query} (hr : E.ReadsRoot s i q) (hst : s < t) :
    E.pc t (E.who s) = .readRoot q' → s < E.call t (E.who s) := by
  induction hst with
  | refl => have := hr.1; cases E.move s <;> grind
  | @step t hst ih =>
    have : s < t := hst
    by_cases hp : E.who t = E.who s
    · cases E.move t <;> grind [call, Action.isInvoke, propagate]
    · simpa only [Nat.succ_eq_add_one, others hp] using ih

private theorem order_step (E : Execution h) (t : Nat) :
    (∃ q, E.ReadsRoot t (E.owner t) q ∧ E.arrived (t + 1) 1 = E.arrived t 1) ∨
      ∃ new, E.order (t + 1) = E.order t ++ new ∧ E.arrived (t + 1) 1 = E.arrived t 1 ++ new := by
  rw [order]
  split
  next q hpc =>
    have hw : (E.act t).wins 1 = false := by cases E.move t <;> grind [Action.wins]
    exact .inl ⟨q, ⟨hpc, rfl⟩, by rw [arrived]; simp [atLeaf, hw, hpc]⟩
  next => exact .inr ⟨_, rfl, (List.prefix_iff_eq_append.1 (arrived_mono (by omega))).symm⟩

private theorem leafOf_ne_zero {x : Nat} (hi : i ∈ E.arrived t x) : E.leafOf i ≠ 0 := by
  have := (of_arrived hi).2.2.1
  omega

/-- The updates stand in the order of their arrival at the root. -/
theorem order_updates : (E.order t).filter (E.leafOf · ≠ 0) = E.arrived t 1 := by
  induction t with
  | zero => simp [order]
  | succ t ih =>
    rcases E.order_step t with ⟨q, hr, same⟩ | ⟨new, ho, ha⟩
    · rw [hr.order, List.filter_append, ih, same]
      simp [leafOf, hr.op]
    · rw [ho, List.filter_append, ih, ha, List.filter_eq_self.2]
      exact fun i hi => decide_eq_true (leafOf_ne_zero (ha ▸ List.mem_append_right _ hi))

theorem order_filter {y : Nat} (hy : y ≠ 0) :
    (E.order t).filter (E.leafOf · = y) = E.ops t 1 y := by
  rw [ops, ← order_updates, List.filter_filter]
  exact List.filter_congr (by grind)

theorem of_mem_order (hi : i ∈ E.order t) :
    i ∈ E.arrived t 1 ∨ ∃ s q, s < t ∧ E.ReadsRoot s i q := by
  induction t with
  | zero => simp [order] at hi
  | succ t ih => rcases E.order_step t with ⟨q, hr, _⟩ | _ <;> grind [→ ReadsRoot.order]

theorem invoked_of_mem_order (hi : i ∈ E.order t) : i < t ∧ E.Invokes i := by
  rcases of_mem_order hi with hi | ⟨s, q, hst, hr⟩
  · exact ⟨by have := (of_arrived hi).1; omega, (of_arrived hi).2.1⟩
  · exact ⟨Nat.lt_trans hr.running.lt hst, hr.running.invokes⟩

theorem order_nodup : (E.order t).Nodup := by
  induction t with
  | zero => simp [order]
  | succ t ih =>
    rcases E.order_step t with ⟨q, hr, _⟩ | ⟨new, ho, ha⟩
    · suffices E.owner t ∉ E.order t by grind [hr.order]
      intro hi
      rcases of_mem_order hi with hi | ⟨s, _, hst, hs⟩
      · exact leafOf_ne_zero hi (by simp [leafOf, hr.op])
      · have same : E.who s = E.who t := hs.running.who.symm.trans hr.running.who
        exact Nat.lt_asymm hs.running.lt (same ▸ hs.once hst (same ▸ hr.1) :)
    · obtain ⟨_, hnew, apart⟩ := List.nodup_append.1 (ha ▸ arrived_nodup)
      refine ho ▸ List.nodup_append.2 ⟨ih, hnew, ?_⟩
      rintro i hi _ hj rfl
      have := leafOf_ne_zero (ha ▸ List.mem_append_right _ hj)
      exact apart i (order_updates ▸ List.mem_filter.2 ⟨hi, decide_eq_true this⟩) i hj rfl

/-! ## Responses -/

/-- The set holds the keys whose last update is an Insert. -/
theorem setAfter_eq (calls : List Nat) : E.setAfter calls =
    (List.range (2 ^ h)).filter fun k => E.present (calls.filter (E.leafOf · = 2 ^ h + k)) := by
  rw [← calls.reverse_reverse]
  induction calls.reverse with
  | nil => simp [setAfter, present]
  | cons i calls ih =>
    have last (y) : E.present ((calls.reverse ++ [i]).filter (E.leafOf · = y)) =
        if E.leafOf i = y then E.isInsert i
        else E.present (calls.reverse.filter (E.leafOf · = y)) := by
      rw [List.filter_append]
      split
      · exact present_append (by simp [*]) (by simp +contextual)
      · simp only [List.filter_cons, List.filter_nil, *]; simp
    rw [setAfter, List.reverse_cons, List.foldl_append, ← setAfter, List.foldl_cons, List.foldl_nil]
    have sorted : (E.setAfter calls.reverse).Pairwise (· < ·) :=
      ih ▸ List.pairwise_lt_range.filter _
    refine sorted_ext ?_ (List.pairwise_lt_range.filter _) fun k => ?_
    · cases E.op i with
      | insert k =>
        exact List.pairwise_append.2
          ⟨sorted.filter _, List.pairwise_cons.2 ⟨by simp, sorted.filter _⟩, by grind⟩
      | remove k => exact sorted.filter _
      | query q => exact sorted
    · have := Nat.two_pow_pos h
      simp only [last, ih]
      rw [leafOf, isInsert]
      cases E.op i <;> simp only [perform, Op.widen] <;> grind

theorem query_result (hr : E.ReadsRoot s i q) :
    (E.mem s 1).fields.answer h q = (perform (E.setAfter (E.order s)) (E.op i)).1 := by
  have := Nat.two_pow_pos h
  rw [hr.op, contents (by omega), height_root, Tree.build_answer, setAfter_eq, Op.widen, perform]
  congr 2
  funext k
  rw [order_filter (by omega)]

theorem update_result {r : Bool} {before : List Nat} (placed : E.Placed t i r)
    (pre : before ++ [i] <+: E.order t) : .bool r = (perform (E.setAfter before) (E.op i)).1 := by
  obtain ⟨_, _, leaf, _⟩ := of_arrived placed.arrived
  obtain ⟨atLeaf, preLeaf, rfl⟩ := placed
  have same : before.filter (E.leafOf · = E.leafOf i) = atLeaf := by
    have := pre.filter (E.leafOf · = E.leafOf i)
    rw [order_filter (by omega)] at this
    have := this.trans (ops_ancestor leaf (.root (by omega)) Nat.one_pos)
    exact before_unique arrived_nodup (by simpa [ops_leaf leaf.1] using this) preLeaf
  rw [← same, setAfter_eq]
  cases hop : E.op i with
  | query q => simp only [leafOf, hop] at leaf; omega
  | insert k | remove k =>
    simp [perform, isInsert, hop, show E.leafOf i = 2 ^ h + k by simp [leafOf, hop]]

/-- An operation that returns has been linearized, and returns what the sequential set does. -/
theorem response_correct (ha : E.act t = .respond result) :
    ∃ before, before ++ [E.owner t] <+: E.order t ∧
      result = (perform (E.setAfter before) (E.op (E.owner t))).1 := by
  rcases earned ha with ⟨r, rfl, placed, hi⟩ | ⟨s, q, hst, hr, rfl⟩
  · obtain ⟨before, rest, split⟩ := List.append_of_mem (List.mem_filter.1 (order_updates ▸ hi)).1
    have pre : before ++ [E.owner t] <+: E.order t := ⟨rest, by simp [split]⟩
    exact ⟨before, pre, update_result placed pre⟩
  · exact ⟨E.order s, hr.order ▸ order_mono hst, query_result hr⟩

end Augtree.Execution
