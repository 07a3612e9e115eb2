import Augtree.Order

/-!
# The paper's claims 2 to 12

Each holds of every execution `E` of a trie of any height `h`. Time `t` is the configuration before
step `t`, and an operation is named by the step that invokes it. Arrival points (Definition 1) are
in `Arrival.lean`.
-/

namespace Augtree

open Execution

variable {h : Nat} (E : Execution h) {s t x k i : Nat}

/-- The paper's `Ops(C, x, k)`: the updates of key `k` that arrived at `x` before time `t`. -/
def Execution.Ops (t x k : Nat) : List Nat := E.ops t x (2 ^ h + k)

/-- `arrived` agrees with the wording of Definition 1, parts 4 and 5: an update has arrived at an
inner node once a Refresh succeeds that read a child after the update's arrival there. -/
theorem definition01_inner (hx : IsInner h x) : i ∈ E.arrived t x ↔
    ∃ u c, u < t ∧ (E.act u).wins x ∧ c / 2 = x ∧ i ∈ E.arrived (E.readAt u c) c := by
  induction t with
  | zero => simp
  | succ t ih =>
    have children (c) : c / 2 = x ↔ c = 2 * x ∨ c = 2 * x + 1 := by omega
    simp only [Nat.lt_succ_iff_lt_or_eq, or_and_right, exists_or, ← ih]
    cases hw : (E.act t).wins x with
    | false => simp [arrived_keeps hx.2 hw, hw]
    | true => by_cases old : i ∈ E.arrived t x <;> simp [arrived_wins hx.2 hw, hw, old, children]

/-- A node's Version tree is perfect, with a leaf for each key under the node. -/
theorem claim02_shape (hx : IsNode h x) :
    (E.mem t x).fields.Perfect (height h x) ∧
      (E.mem t x).fields.leaves.length = (keysUnder h x).length := by
  rw [contents hx]
  exact ⟨Tree.build_perfect, by simp [Tree.build_leaves, keysUnder]⟩

/-- Every internal Version's sum is the sum of its children's: in what a node holds, and in what any
CAS offers, installed or not. -/
theorem claim03_sums_correct :
    (IsNode h x → (E.mem t x).fields.Summed) ∧
      ∀ old new ok, E.act t = .cas x old new ok → new.fields.Summed := by
  have held {t x} (hx : IsNode h x) : (E.mem t x).fields.Summed := contents hx ▸ Tree.build_summed
  refine ⟨held, fun old new ok ha => ?_⟩
  rcases cas_cases ha with hr | ⟨_, _, _, leaf, _⟩
  · have := hr.inner
    cases ha.symm.trans hr.act
    exact ⟨rfl, held (by omega), held (by omega)⟩
  · exact leaf ▸ trivial

/-- An update arrives anywhere only after its invocation. -/
theorem claim04_after_start (arrives : E.ArrivesAt i x t) : E.Invokes i ∧ i < t :=
  let ⟨lt, invokes, _⟩ := of_arrived arrives.2
  ⟨invokes, Nat.lt_of_succ_lt_succ lt⟩

/-- What reached a child `c` before a successful Refresh of `x` began arrives at `x` by its CAS. -/
theorem claim05_successful_refresh {c : Nat} (hx : IsInner h x) (success : (E.act t).wins x)
    (child : c / 2 = x) (arrives : E.ArrivesAt i c s) (before : s < E.readAt t x) :
    ∃ u, u ≤ t ∧ E.ArrivesAt i x u := by
  simpa only [arrived_iff, Nat.lt_succ_iff] using
    carried_by_success hx.2 success child (arrived_later arrives.2 before)

/-- Of two successful Refreshes of a node, the later reads the node after the earlier's CAS. -/
theorem claim06_non_overlapping (hx : IsInner h x) (first : (E.act s).wins x)
    (second : (E.act t).wins x) (hst : s < t) : s < E.readAt t x :=
  non_overlapping hx.2 first second hst

/-- An update arrives at the root before it returns. -/
theorem claim07_before_end {result : Result} (returns : E.act t = .respond result)
    (update : ∀ q, E.op (E.owner t) ≠ .query q) : ∃ s, s < t ∧ E.ArrivesAt (E.owner t) 1 s := by
  rcases earned returns with ⟨_, _, _, hi⟩ | ⟨_, q, _, hr, _⟩
  · exact arrived_iff.1 hi
  · exact absurd hr.op (update q)

/-- Updates that arrive at a leaf in one step are all Inserts of its key, or all Deletes of it. -/
theorem claim08_same_type {j : Nat} (hx : IsLeaf h x) (hi : E.ArrivesAt i x t)
    (hj : E.ArrivesAt j x t) : E.isInsert i = E.isInsert j ∧ E.leafOf i = x ∧ E.leafOf j = x := by
  have one {i} (hi : E.ArrivesAt i x t) :
      E.isInsert i = E.isInsert (E.owner t) ∧ E.leafOf i = x := by
    have now := (List.mem_append.1 (arrived_leaf hx.1 ▸ hi.2)).resolve_left hi.1
    obtain ⟨_, call, ho, _⟩ := settled_of_atLeaf hx.1 now
    exact ⟨atLeaf_same_kind hx.1 now, call ▸ ho.leaf.2⟩
  exact ⟨(one hi).1.trans (one hj).1.symm, (one hi).2, (one hj).2⟩

/-- For each key under a node other than the root, the parent's `Ops` is a prefix of the node's. -/
theorem claim09_parent_prefix (hk : k < 2 ^ h) (above : Above x (2 ^ h + k)) (notRoot : 1 < x) :
    E.Ops t (x / 2) k <+: E.Ops t x k :=
  ops_parent (by have := above.eq_or_le; omega) rfl above

/-- For each key, the root's `Ops` is a prefix of the leaf's. -/
theorem claim10_root_prefix (hk : k < 2 ^ h) : E.Ops t 1 k <+: E.Ops t (2 ^ h + k) k :=
  ops_ancestor (by omega) (.root (by omega)) Nat.one_pos

/-- The leaves of a node's Version tree hold, key by key, 1 if the last of `Ops` is an Insert, and 0
otherwise. -/
theorem claim11_versions_correct (hx : IsNode h x) :
    (E.mem t x).fields.leaves = (keysUnder h x).map fun k => (E.present (E.Ops t x k)).toNat := by
  rw [contents hx, Tree.build_leaves, keysUnder, List.map_map]
  refine List.map_congr_left fun y hy => ?_
  simp [Ops, Nat.add_sub_cancel' (isLeaf_of_mem_below hx hy).1]

/-- An update returns what it would if all updates ran one at a time, in the order in which they
arrive at the root. -/
theorem claim12_updates_correct {result : Result} (returns : E.act t = .respond result)
    (update : ∀ q, E.op (E.owner t) ≠ .query q) :
    ∃ before, before ++ [E.owner t] <+: E.arrived t 1 ∧
      result = (perform (E.setAfter before) (E.op (E.owner t))).1 := by
  obtain ⟨before, pre, rfl⟩ := response_correct returns
  have := Nat.two_pow_pos h
  have own : E.leafOf (E.owner t) ≠ 0 := by unfold leafOf; split <;> grind
  refine ⟨before.filter (E.leafOf · ≠ 0), ?_, ?_⟩
  · rw [← order_updates]
    simpa [own] using pre.filter (E.leafOf · ≠ 0)
  · simp only [setAfter_eq, List.filter_filter]
    congr 3
    funext k
    exact congrArg _ (List.filter_congr (by grind))

/-- What the paper argues in prose after claim 12: a query returns what the sequential set does
after the operations linearized before its read of the root. -/
theorem queries_correct {result : Result} {q : Query} (returns : E.act t = .respond result)
    (query : E.op (E.owner t) = .query q) :
    ∃ s, s < t ∧ E.ReadsRoot s (E.owner t) q ∧ result = ask (E.setAfter (E.order s)) q := by
  rcases earned returns with ⟨_, _, _, hi⟩ | ⟨s, _, hst, hr, rfl⟩
  · have := (of_arrived hi).2.2.1
    simp only [leafOf, query] at this
    omega
  · cases query.symm.trans hr.op
    exact ⟨s, hst, hr, by rw [query_result hr, query, Op.widen, perform]⟩

end Augtree
