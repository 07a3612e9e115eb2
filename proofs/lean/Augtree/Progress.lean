import Augtree.Contents

/-! # An update is carried to the root before it returns, with the result its leaf gave it -/

namespace Augtree.Execution

variable {h : Nat} {E : Execution h} {s t p x c i : Nat} {r bit second : Bool}

/-! ## At the leaf -/

/-- Update `i` has arrived at its leaf, and `r` says whether it changed the bit that the updates
before it there had left. -/
def Placed (E : Execution h) (t i : Nat) (r : Bool) : Prop :=
  ∃ before, before ++ [i] <+: E.arrived t (E.leafOf i) ∧ r = (E.present before != E.isInsert i)

theorem Placed.later (hp : E.Placed s i r) (hst : s ≤ t) : E.Placed t i r :=
  let ⟨before, pre, hr⟩ := hp
  ⟨before, pre.trans (arrived_mono hst), hr⟩

theorem Placed.arrived (hp : E.Placed t i r) : i ∈ E.arrived t (E.leafOf i) :=
  let ⟨_, pre, _⟩ := hp
  pre.subset (by simp)

/-- The first to arrive in a step sees the leaf as it was before the step. -/
private theorem placed_first {rest : List Nat} (hx : IsLeaf h x) (hl : E.leafOf i = x)
    (first : E.atLeaf t x = i :: rest) :
    E.Placed (t + 1) i ((E.mem t x).fields.sum = (!E.isInsert i).toNat) := by
  refine ⟨E.arrived t x, ⟨rest, by simp [hl, arrived_leaf hx.1, first]⟩, ?_⟩
  rw [leaf_contents hx]
  cases E.isInsert i <;> cases E.present (E.arrived t x) <;> rfl

/-- An update whose CAS is bound to fail stands behind one of its own kind. -/
private theorem placed_loser {old : Version Tree} (hpc : E.pc t p = .casLeaf x bit old)
    (changed : (E.mem t x).ptr ≠ old.ptr) : E.Placed t (E.call t p) false := by
  induction t with
  | zero => simp at hpc
  | succ t ih =>
    by_cases hp : E.who t = p
    · subst hp
      have := mem_keeps (E := E) (t := t) (x := x)
      cases E.move t <;> grind [propagate, Action.wins]
    simp only [others hp] at hpc ⊢
    by_cases same : (E.mem t x).ptr = old.ptr
    case neg => exact (ih hpc same).later (by omega)
    have hw : (E.act t).wins x := by grind [mem_keeps]
    obtain ⟨hx, hl, _⟩ := knows hpc
    obtain ⟨a, b, hab⟩ :=
      List.append_of_mem (mem_losers.2 ⟨p, hp, rfl, poised_iff.2 ⟨_, _, hpc, same⟩⟩)
    have group : E.atLeaf t x = (E.owner t :: a) ++ E.call t p :: b := by simp [atLeaf, hw, hab]
    have kind (j) := atLeaf_same_kind (E := E) (t := t) (i := j) hx.1
    rw [group] at kind
    refine ⟨E.arrived t x ++ E.owner t :: a, ⟨b, by simp [hl, arrived_leaf hx.1, group]⟩, ?_⟩
    rw [present_append (by simp) fun j hj => kind j (List.mem_append_left _ hj),
      kind (E.call t p) (by simp), bne_self_eq_false]

/-! ## On the way up -/

theorem carried_by_success (hx : x < 2 ^ h) (hw : (E.act t).wins x) (hc : c / 2 = x)
    (hi : i ∈ E.arrived (E.readAt t x) c) : i ∈ E.arrived (t + 1) x := by
  have := arrived_later hi (Nat.le_of_lt ((refreshes_of_wins hx hw).order hc).1)
  rw [arrived_wins hx hw]
  obtain rfl | rfl : c = 2 * x ∨ c = 2 * x + 1 := by omega
  all_goals grind

theorem carried_by_double_refresh (hs : E.Refreshes s x) (ht : E.Refreshes t x)
    (after : s < E.readAt t x) (hc : c / 2 = x) (hi : i ∈ E.arrived (E.readAt s x) c) :
    i ∈ E.arrived (t + 1) x :=
  let ⟨_, hw, began, ended⟩ := double_refresh hs ht after
  arrived_later (carried_by_success hs.inner.2 hw hc (arrived_later hi (Nat.le_of_lt began)))
    (Nat.succ_le_succ ended)

/-- Update `i` was at a child of `x` when its first Refresh of `x` began. `start` is when the
current one began. -/
def Ready (E : Execution h) (i x start : Nat) : (second : Bool) → Prop
  | false => ∃ c, c / 2 = x ∧ i ∈ E.arrived start c
  | true => ∃ c s, c / 2 = x ∧ E.Refreshes s x ∧ s < start ∧ i ∈ E.arrived (E.readAt s x) c

theorem Ready.later (hr : E.Ready i x s second) (hst : s ≤ t) : E.Ready i x t second := by
  cases second
  · exact let ⟨c, hc, hi⟩ := hr; ⟨c, hc, arrived_later hi hst⟩
  · exact let ⟨c, s, hc, hs, _, hi⟩ := hr; ⟨c, s, hc, hs, by omega, hi⟩

/-- Step `s` is query `i`'s read of the root. -/
def ReadsRoot (E : Execution h) (s i : Nat) (q : Query) : Prop :=
  E.pc s (E.who s) = .readRoot q ∧ E.owner s = i

/-- Why operation `i` may return `result` at time `t`. -/
def Earned (E : Execution h) (t i : Nat) (result : Result) : Prop :=
  (∃ r, result = .bool r ∧ E.Placed t i r ∧ i ∈ E.arrived t 1) ∨
    ∃ s q, s < t ∧ E.ReadsRoot s i q ∧ result = (E.mem s 1).fields.answer h q

/-- How far operation `i` has got. Its thread last read each `x` at `rd x`. -/
def Progress (E : Execution h) (t i : Nat) (rd : Nat → Nat) : Pc Tree → Prop
  | .refresh x second r line =>
    E.Placed t i r ∧ E.Ready i x (match line with | .readOld => t | _ => rd x) second
  | .done result => E.Earned t i result
  | _ => True

private theorem progress_propagate {rd : Nat → Nat} (pos : 0 < x) (placed : E.Placed t i r)
    (hi : i ∈ E.arrived t x) : E.Progress t i rd (propagate (x / 2) r) := by
  unfold propagate
  split
  · exact .inl ⟨r, rfl, placed, (by omega : x = 1) ▸ hi⟩
  · exact ⟨placed, x, rfl, hi⟩

private theorem Progress.later {rd : Nat → Nat} {pc : Pc Tree} (hp : E.Progress t i rd pc) :
    E.Progress (t + 1) i rd pc := by
  have le := Nat.le_succ t
  cases pc with
  | refresh x second r line => exact ⟨hp.1.later le, hp.2.later (by cases line <;> simp)⟩
  | done result =>
    exact hp.imp (fun ⟨r, hr, placed, hi⟩ => ⟨r, hr, placed.later le, arrived_later hi le⟩)
      fun ⟨s, q, _, rest⟩ => ⟨s, q, by omega, rest⟩
  | _ => trivial

theorem progress {pc : Pc Tree} (hpc : E.pc t p = pc) :
    E.Progress t (E.call t p) (E.lastRead t p) pc := by
  subst hpc
  induction t with
  | zero => trivial
  | succ t ih =>
    by_cases hp : E.who t = p
    case neg => simpa only [others hp] using ih.later
    subst hp
    have le := Nat.le_succ t
    have leave {x r} (hx : IsLeaf h x) (hl : E.leafOf (E.owner t) = x)
        (placed : E.Placed (t + 1) (E.owner t) r) :
        E.Progress (t + 1) (E.owner t) (E.lastRead (t + 1) (E.who t)) (propagate (x / 2) r) :=
      progress_propagate (by omega) placed (hl ▸ placed.arrived)
    cases E.move t with
    | update _ _ hpc' | query _ _ _ hpc' | leafDiffers _ _ _ _ hpc' | respond _ _ _ hpc' =>
      exact hpc' ▸ trivial
    | leafSame x bit hpc ha hpc' hsum =>
      obtain ⟨hx, hl, hb⟩ := knows hpc
      have :=
        placed_first (t := t) (rest := []) hx hl (by simp [atLeaf, ha, Action.wins, hpc, hsum])
      simpa [hpc', call, ha, Action.isInvoke] using leave hx hl (by simpa [hb, hsum] using this)
    | casLeaf x bit old ok hpc ha hpc' hok =>
      obtain ⟨hx, hl, hb, _⟩ := knows hpc
      suffices E.Placed (t + 1) (E.owner t) ok by
        simpa [hpc', call, ha, Action.isInvoke] using leave hx hl this
      cases ok with
      | false => exact (placed_loser hpc (by simpa using hok)).later le
      | true =>
        simpa [hb, casLeaf_sum hpc (hok.1 rfl)] using
          placed_first (t := t) (rest := E.losers t x) hx hl (by simp [atLeaf, ha, Action.wins])
    | readOld x _ _ hpc ha hpc' | readLeft x _ _ _ hpc ha hpc' | readRight x _ _ _ _ hpc ha hpc' =>
      have pos := (knows hpc).1
      rw [hpc] at ih
      have := ih.1.later le
      have := ih.2
      grind [Progress, call, lastRead, Action.isInvoke, Action.reads]
    | cas x second r old left right ok hpc ha hpc' hok =>
      have hr : E.Refreshes t x := ⟨_, _, _, _, _, hpc⟩
      obtain ⟨placed, ready⟩ := hpc ▸ ih
      have placed := placed.later le
      rw [hpc', show E.call (t + 1) (E.who t) = E.owner t by simp [call, ha, Action.isInvoke]]
      cases second with
      | true =>
        obtain ⟨c, s, hc, hs, after, hi⟩ := ready
        simpa using
          progress_propagate hr.inner.1 placed (carried_by_double_refresh hs hr after hc hi)
      | false =>
        obtain ⟨c, hc, hi⟩ := ready
        cases ok with
        | false => exact ⟨placed, c, t, hc, hr, Nat.lt_succ_self t, hi⟩
        | true =>
          exact progress_propagate hr.inner.1 placed
            (carried_by_success hr.inner.2 (wins_iff.2 ⟨_, _, ha⟩) hc hi)
    | readRoot q hpc ha hpc' =>
      exact hpc' ▸ .inr ⟨t, q, Nat.lt_succ_self t, ⟨hpc, by simp [call, ha, Action.isInvoke]⟩, rfl⟩

theorem pc_of_respond {result : Result} (ha : E.act t = .respond result) :
    E.pc t (E.who t) = .done result := by
  cases E.move t <;> grind

theorem earned {result : Result} (ha : E.act t = .respond result) :
    E.Earned t (E.owner t) result :=
  progress (pc_of_respond ha)

end Augtree.Execution
