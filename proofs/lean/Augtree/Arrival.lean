import Augtree.Threads

/-! # Arrival points: the paper's Definition 1 -/

namespace Augtree.Execution

variable {h : Nat} (E : Execution h)

/-- Thread `p` is about to CAS leaf `x`, and the leaf has not changed since `p` read it. -/
def poised (t p x : Nat) : Bool :=
  match E.pc t p with
  | .casLeaf y _ old => y = x && (E.mem t x).ptr = old.ptr
  | _ => false

/-- The updates whose CAS on leaf `x` is bound to fail if that of step `t` succeeds, in the order of
their invocations. The paper leaves the order open. It also counts only those that go on to try
their CAS; counting all spares the definition a look into the future. -/
def losers (t x : Nat) : List Nat :=
  (List.range t).filter fun i => E.who i ≠ E.who t ∧ E.call t (E.who i) = i ∧ E.poised t (E.who i) x

/-- Parts 1 to 3: the updates that arrive at leaf `x` in step `t`. -/
def atLeaf (t x : Nat) : List Nat :=
  if (E.act t).wins x then E.owner t :: E.losers t x
  else match E.pc t (E.who t) with
    | .readLeaf y bit => if y = x ∧ (E.mem t x).fields.sum ≠ (!bit).toNat then [E.owner t] else []
    | _ => []

/-- The updates that arrived at node `x` before time `t`, in the order of their arrival. Parts 4 and
5: a successful Refresh brings what had reached each child when it read that child, left first. -/
def arrived : (t x : Nat) → List Nat
  | 0, _ => []
  | t + 1, x =>
    arrived t x ++
      if 2 ^ h ≤ x then E.atLeaf t x
      else if (E.act t).wins x then
        (arrived (E.readAt t (2 * x)) (2 * x) ++
          arrived (E.readAt t (2 * x + 1)) (2 * x + 1)).filter (· ∉ arrived t x)
      else []
termination_by t => t
decreasing_by all_goals first | omega | exact Nat.lt_succ_of_le (E.lastRead_le ..)

/-- Step `t` is the arrival point of update `i` at node `x`. -/
def ArrivesAt (i x t : Nat) : Prop := i ∉ E.arrived t x ∧ i ∈ E.arrived (t + 1) x

/-- The paper's `Ops`, for the key whose leaf is `y`. -/
def ops (t x y : Nat) : List Nat := (E.arrived t x).filter (E.leafOf · = y)

/-- The last of these updates is an Insert. -/
def present (updates : List Nat) : Bool := updates.getLast?.any E.isInsert

variable {E} {s t p x i : Nat}

@[simp] theorem arrived_zero : E.arrived 0 x = [] := by rw [arrived]

theorem arrived_leaf (hx : 2 ^ h ≤ x) : E.arrived (t + 1) x = E.arrived t x ++ E.atLeaf t x := by
  rw [arrived, if_pos hx]

theorem arrived_wins (hx : x < 2 ^ h) (hw : (E.act t).wins x) :
    E.arrived (t + 1) x = E.arrived t x ++
      (E.arrived (E.readAt t (2 * x)) (2 * x) ++
        E.arrived (E.readAt t (2 * x + 1)) (2 * x + 1)).filter (· ∉ E.arrived t x) := by
  rw [arrived, if_neg (by omega), if_pos hw]

theorem arrived_keeps (hx : x < 2 ^ h) (hw : (E.act t).wins x = false) :
    E.arrived (t + 1) x = E.arrived t x := by
  rw [arrived, if_neg (by omega)]
  simp [hw]

theorem prefix_of_steps {f : Nat → List Nat} (step : ∀ t, f t <+: f (t + 1)) (hst : s ≤ t) :
    f s <+: f t := by
  induction hst with
  | refl => exact List.prefix_rfl
  | step _ ih => exact ih.trans (step _)

theorem arrived_mono (hst : s ≤ t) : E.arrived s x <+: E.arrived t x :=
  prefix_of_steps (f := (E.arrived · x))
    (fun t => by simp only [arrived]; exact List.prefix_append ..) hst

theorem arrived_later (hi : i ∈ E.arrived s x) (hst : s ≤ t) : i ∈ E.arrived t x :=
  (arrived_mono hst).subset hi

theorem arrived_iff : i ∈ E.arrived t x ↔ ∃ s, s < t ∧ E.ArrivesAt i x s := by
  refine ⟨fun hi => ?_, fun ⟨s, hst, hs⟩ => arrived_later hs.2 hst⟩
  induction t with
  | zero => simp at hi
  | succ t ih =>
    by_cases old : i ∈ E.arrived t x
    · obtain ⟨s, _, hs⟩ := ih old
      exact ⟨s, by omega, hs⟩
    · exact ⟨t, by omega, old, hi⟩

/-! ## Who arrives at a leaf -/

/-- Thread `p` runs an update on leaf `x` whose outcome is still open. -/
def Open (E : Execution h) (t p x : Nat) : Prop :=
  ∃ bit, E.pc t p = .readLeaf x bit ∨
    ∃ old, E.pc t p = .casLeaf x bit old ∧ (E.mem t x).ptr = old.ptr

theorem poised_iff : E.poised t p x ↔
    ∃ bit old, E.pc t p = .casLeaf x bit old ∧ (E.mem t x).ptr = old.ptr := by
  unfold poised
  split <;> grind

theorem Open.running (ho : E.Open t p x) : E.Running t p (E.call t p) :=
  Execution.running (by grind [Open])

theorem Open.leaf (ho : E.Open t p x) : IsLeaf h x ∧ E.leafOf (E.call t p) = x := by
  obtain ⟨_, hpc | ⟨_, hpc, _⟩⟩ := ho <;> exact ⟨(knows hpc).1, (knows hpc).2.1⟩

theorem mem_losers : i ∈ E.losers t x ↔ ∃ p, E.who t ≠ p ∧ E.call t p = i ∧ E.poised t p x := by
  simp only [losers, List.mem_filter, List.mem_range, decide_eq_true_eq]
  refine ⟨fun ⟨_, hp, rest⟩ => ⟨_, Ne.symm hp, rest⟩, ?_⟩
  rintro ⟨p, hp, rfl, hpo⟩
  have hr : E.Running t p _ := running (by grind [poised_iff])
  rw [hr.who]
  exact ⟨hr.lt, Ne.symm hp, rfl, hpo⟩

theorem wins_leaf (hx : 2 ^ h ≤ x) (hw : (E.act t).wins x) :
    ∃ bit old, E.pc t (E.who t) = .casLeaf x bit old ∧ (E.mem t x).ptr = old.ptr ∧
      (E.mem (t + 1) x).fields = .leaf bit.toNat := by
  obtain ⟨old, _, ha⟩ := wins_iff.1 hw
  rcases cas_cases ha with hr | ⟨_, bit, hpc, hf, hok⟩
  · exact absurd hr.inner (by omega)
  · exact ⟨bit, old, hpc, hok.1 rfl, mem_installs ha ▸ hf⟩

/-- Once a leaf has changed, it never holds again what a waiting update read. -/
theorem stale {bit : Bool} {old : Version Tree} (hpc : E.pc t p = .casLeaf x bit old)
    (hw : (E.act t).wins x) : (E.mem (t + 1) x).ptr ≠ old.ptr := by
  obtain ⟨_, _, _, hlt, rfl, _⟩ := knows hpc
  exact (wins_fresh hw (Nat.le_of_lt hlt)).symm

/-- An update arrives at its leaf in the step that settles its outcome. -/
theorem settled_of_atLeaf (hx : 2 ^ h ≤ x) (hi : i ∈ E.atLeaf t x) :
    ∃ p, E.call t p = i ∧ E.Open t p x ∧ ¬E.Open (t + 1) p x := by
  unfold atLeaf at hi
  split at hi
  next hw =>
    rcases List.mem_cons.1 hi with rfl | hi
    · obtain ⟨bit, old, hpc, same, _⟩ := wins_leaf hx hw
      refine ⟨_, rfl, ⟨bit, .inr ⟨old, hpc, same⟩⟩, ?_⟩
      cases E.move t <;> grind [Open, propagate]
    · obtain ⟨p, hp, hc, hpo⟩ := mem_losers.1 hi
      obtain ⟨bit, old, hpc, same⟩ := poised_iff.1 hpo
      refine ⟨p, hc, ⟨bit, .inr ⟨old, hpc, same⟩⟩, ?_⟩
      grind [Open, others hp, stale hpc hw]
  next =>
    split at hi
    next y bit hpc =>
      refine ⟨E.who t, by grind, ⟨bit, by grind⟩, ?_⟩
      cases E.move t <;> grind [Open, propagate]
    next => simp at hi

/-! ## Who arrives anywhere -/

/-- Only updates that began earlier arrive, and only on the path from their leaf to the root. -/
theorem of_arrived (hi : i ∈ E.arrived t x) :
    i + 1 < t ∧ E.Invokes i ∧ IsLeaf h (E.leafOf i) ∧ Above x (E.leafOf i) := by
  induction t using Nat.strongRecOn generalizing x with
  | ind t ih =>
    obtain _ | t := t
    · simp at hi
    have earlier {s c} (hs : s ≤ t) (hi : i ∈ E.arrived s c) (hc : c = x ∨ c / 2 = x) :
        i + 1 < t + 1 ∧ E.Invokes i ∧ IsLeaf h (E.leafOf i) ∧ Above x (E.leafOf i) :=
      let ⟨_, hinv, hl, ha⟩ := ih s (by omega) hi
      ⟨by omega, hinv, hl, hc.elim (· ▸ ha) ha.of_child⟩
    by_cases old : i ∈ E.arrived t x
    · exact earlier (Nat.le_refl t) old (.inl rfl)
    by_cases hx : 2 ^ h ≤ x
    · rw [arrived_leaf hx, List.mem_append] at hi
      obtain ⟨p, rfl, ho, _⟩ := settled_of_atLeaf hx (hi.resolve_left old)
      rw [ho.leaf.2]
      exact ⟨Nat.succ_lt_succ ho.running.lt, ho.running.invokes, ho.leaf.1, .refl x⟩
    cases hw : (E.act t).wins x with
    | false => exact absurd (arrived_keeps (by omega) hw ▸ hi) old
    | true =>
      simp only [arrived_wins (Nat.lt_of_not_le hx) hw, List.mem_append, List.mem_filter] at hi
      rcases (hi.resolve_left old).1 with hi | hi <;>
        exact earlier (E.lastRead_le ..) hi (by omega)

theorem Open.not_arrived (ho : E.Open t p x) : E.call t p ∉ E.arrived t x := by
  induction t with
  | zero => simp
  | succ t ih =>
    have hx := ho.leaf.1.1
    have before : E.call (t + 1) p = t ∨ E.call (t + 1) p = E.call t p ∧ E.Open t p x := by
      by_cases hp : E.who t = p
      · subst hp
        cases E.move t <;> grind [Open, propagate, call, Action.isInvoke]
      · refine .inr ⟨(others hp).2.1, ?_⟩
        simp only [Open, others hp] at ho
        obtain ⟨bit, hpc | ⟨old, hpc, same⟩⟩ := ho
        · exact ⟨bit, .inl hpc⟩
        · cases hw : (E.act t).wins x with
          | false => exact ⟨bit, .inr ⟨old, hpc, mem_keeps hw ▸ same⟩⟩
          | true => exact absurd same (stale hpc hw)
    intro hi
    rcases before with new | ⟨same, was⟩
    · exact absurd (of_arrived hi).1 (by omega)
    · rw [same, arrived_leaf hx, List.mem_append] at hi
      obtain ⟨q, hc, hq, settled⟩ := settled_of_atLeaf hx (hi.resolve_left (ih was))
      have : q = p := by rw [← hq.running.who, hc, was.running.who]
      exact settled (this ▸ ho)

theorem atLeaf_nodup (hx : 2 ^ h ≤ x) : (E.atLeaf t x).Nodup := by
  unfold atLeaf
  split
  next hw =>
    obtain ⟨_, _, hpc, _⟩ := wins_leaf hx hw
    have := (running (E := E) (t := t) (p := E.who t) (by simp [hpc])).who
    exact List.nodup_cons.2 ⟨by simp [losers, this], List.nodup_range.sublist List.filter_sublist⟩
  next => split <;> grind

/-- An update arrives at a node at most once. -/
theorem arrived_nodup : (E.arrived t x).Nodup := by
  induction t using Nat.strongRecOn generalizing x with
  | ind t ih =>
    obtain _ | t := t
    · simp
    have old := ih t (by omega) (x := x)
    by_cases hx : 2 ^ h ≤ x
    · rw [arrived_leaf hx]
      refine List.nodup_append.2 ⟨old, atLeaf_nodup hx, ?_⟩
      rintro i hi _ hj rfl
      obtain ⟨p, rfl, ho, _⟩ := settled_of_atLeaf hx hj
      exact ho.not_arrived hi
    have hx := Nat.lt_of_not_le hx
    cases hw : (E.act t).wins x with
    | false => rwa [arrived_keeps hx hw]
    | true =>
      have pos := (refreshes_of_wins hx hw).inner.1
      have child (c) := ih (E.readAt t c) (Nat.lt_succ_of_le (E.lastRead_le ..)) (x := c)
      rw [arrived_wins hx hw]
      refine List.nodup_append.2 ⟨old, .sublist List.filter_sublist ?_, by grind⟩
      refine List.nodup_append.2 ⟨child _, child _, ?_⟩
      rintro i hl _ hr rfl
      have := (of_arrived hl).2.2.2.sibling_eq (of_arrived hr).2.2.2 (by omega) (by omega)
      omega

end Augtree.Execution
