import Augtree.Balanced.Still

/-!
# In a tree that stands still, advice runs out

A thread's patience is renewed when it finds two different things in one place. Once nothing changes,
one of the two must be from before, and the renewal forgets all of those.
-/

namespace Augtree.Balanced.Execution

variable {E : Execution} {p S T t u k : Nat} {z : Object} {w : Work} {line : Line} {v : Version}

/-- A Version has the leaf that was in the tree at its ghost time. -/
theorem Shows.leafAt {a b : Nat} (shows : E.Shows a b z v) (hk : z.Covers k)
    (path : z.height = 0 → E.OnPath a k z) :
    E.OnPath (v.time k) k (v.leafAt k) ∧ (v.leafAt k).height = 0 ∧ v.get k = (v.leafAt k).get k := by
  induction v generalizing a b z with
  | leaf =>
    obtain ⟨leaf, rfl, rfl⟩ := shows.leaf
    exact ⟨path leaf, leaf, rfl⟩
  | node born y child ih =>
    obtain ⟨_, z, a, r, _, _, input⟩ := (built shows.node).input hk
    exact ih _ input.shows ((E.shape a).covers input.path) fun _ => input.path

theorem stays_busy (hpc : E.here t = .busy w line) : E.there t ≠ .idle := by
  obtain ⟨_, _, stage, _⟩ := owes hpc
  rcases stage_step hpc stage with rfl | ⟨_, _, _, rfl⟩ | ⟨_, _, next, _⟩
  · rcases ready_step hpc with ⟨_, step⟩ | ⟨_, _, f⟩
    · exact fun idle => by rw [idle] at step; cases step
    · rw [show E.there t = _ from f.pc]; nofun
  · rcases help_step hpc with ⟨_, e⟩ | ⟨_, e⟩ | ⟨_, e⟩ <;> rw [e] <;> nofun
  · rw [next]; nofun

/-- The root's Version has the leaf that was in the tree at its ghost time. -/
theorem shown_leafAt (inside : k < E.design.keys) : let leaf := (E.shown t).leafAt k
    E.OnPath (E.time t k) k leaf ∧ leaf.height = 0 ∧ (E.shown t).get k = leaf.get k := by
  have covers : E.root.Covers k := ⟨Nat.zero_le k, inside⟩
  rw [time, if_pos covers]
  exact (shows_of_version (a := 0) (E.version_root t)).leafAt covers fun h => absurd h (Nat.succ_ne_zero _)

/-- A step at time `t` could find this. -/
private def Sees (E : Execution) (t : Nat) : Sight → Prop
  | .child x j z => E.child t x j = z
  | .word x word => E.word t x = word
  | .leaves born => ((List.range E.design.keys).map fun k => ((E.shown t).leafAt k).born) = born

private theorem sees {sight : Sight} (h : E.design.sight (E.act t) = some sight) : E.Sees t sight := by
  have found := E.finds t
  unfold Design.sight at h
  split at h <;> try rename_i act <;> try rw [act] at found
  iterate 3 cases h; exact found
  case h_5 => cases h
  split at h <;> cases h
  next root =>
  cases (E.version_root t).symm.trans (root ▸ found : E.version t E.design.root = _)
  rfl

/-- From time `S` on only Versions change, and from time `T` on the root's has the same leaves. -/
structure Calm (E : Execution) (S T : Nat) : Prop where
  le : S ≤ T
  child : ∀ t, S ≤ t → E.child t = E.child S
  word : ∀ t, S ≤ t → E.word t = E.word S
  time : ∀ k, k < E.design.keys → ∀ t, T ≤ t → min (E.time t k) S = min (E.time T k) S

private theorem Calm.sees {sight : Sight} (C : E.Calm S T) (late : T ≤ t) (h : E.Sees t sight) :
    E.Sees T sight := by
  have le := Nat.le_trans C.le late
  cases sight with
  | child => rwa [Sees, C.child T C.le, ← C.child t le]
  | word => rwa [Sees, C.word T C.le, ← C.word t le]
  | leaves =>
    refine .trans (List.map_congr_left fun k mem => congrArg Object.born ?_) h
    have inside := List.mem_range.1 mem
    have path {t} : E.OnPath (min (E.time t k) S) k ((E.shown t).leafAt k) := by
      have path := (shown_leafAt (t := t) inside).1
      rcases Nat.le_total (E.time t k) S with early | late
      · rwa [Nat.min_eq_left early]
      · rwa [Nat.min_eq_right late, OnPath, ← C.child _ late]
    exact (E.shape _).unique path (C.time k inside t late ▸ path)
      ((shown_leafAt inside).2.1.trans (shown_leafAt inside).2.1.symm)

private theorem agree {a b : Sight} (one : E.Sees t a) (other : E.Sees t b) : a.belies b = false := by
  cases a <;> cases b <;> simp only [Sight.belies, Sees, decide_eq_false_iff_not] at * <;> grind

/-- A thread that never returns has invoked its last operation. -/
private theorem invoked (runs : E.Runs p) (silent : ∀ t, T ≤ t → ∀ r, E.here t ≠ .done r) :
    Eventually (E.pc · p ≠ .idle) := by
  have moved {t} (late : T ≤ t) : E.there t ≠ .idle := by
    cases hpc : E.here t
    · rw [(step_eq hpc).2]; nofun
    · exact stays_busy hpc
    · exact absurd hpc (silent t late _)
  obtain ⟨u, late, rfl⟩ := runs T
  refine ⟨u + 1, fun t lt => ?_⟩
  induction lt with
  | refl => exact moved late
  | @step t lt ih =>
    by_cases moves : E.who t = E.who u
    · exact moves ▸ moved (Nat.le_trans late (Nat.le_of_lt lt))
    · exact fun idle => ih ((pc_other moves).symm.trans idle)

private theorem Calm.no_news (C : E.Calm S T) (R : E.Driver) (busy : Eventually (E.pc · p ≠ .idle)) :
    Eventually fun t => E.who t = p → E.design.renews (R.plan t p) (E.act t) = false := by
  obtain ⟨U, late⟩ := busy.and (.later T)
  refine Classical.byContradiction fun often => ?_
  obtain ⟨s, first⟩ := Classical.not_forall.1 fun all => often ⟨U, all⟩
  simp only [Classical.not_imp, Bool.not_eq_false] at first
  obtain ⟨after, moves, renews⟩ := first
  have new {t} (le : s ≤ t) sight (h : E.design.sight (E.act t) = some sight) : E.Sees T sight :=
    C.sees (late t (Nat.le_trans after le)).2 (Execution.sees h)
  have current {t} (lt : s < t) : ∀ sight ∈ (R.plan t p).sights, E.Sees T sight := by
    induction lt with
    | refl => subst moves; simpa [R.moves, Design.replan, renews] using new (Nat.le_refl s)
    | @step t lt ih =>
      by_cases moves : E.who t = p
      case neg => exact R.waits t p moves ▸ ih
      subst moves
      simp only [R.moves, Design.replan, List.forall_mem_append, Option.mem_toList]
      exact ⟨new (Nat.le_of_lt lt), by split; nofun; exact ih⟩
  refine often ⟨s + 1, fun t lt moves => Bool.or_eq_false_iff.2 ⟨?_, ?_⟩⟩
  · split
    case h_2 => rfl
    next act =>
    have := act ▸ event_eq (E := E) (t := t)
    split at this
    next idle => exact absurd (moves ▸ idle) (late t (by omega)).1
    all_goals cases this
  · cases found : E.design.sight (E.act t)
    · rfl
    · exact List.any_eq_false.2 fun _ mem =>
        Bool.eq_false_iff.1 (agree (new (Nat.le_of_lt lt) _ found) (current lt _ mem))

/-- So the thread's patience runs out. -/
theorem Calm.impatient (C : E.Calm S T) (R : E.Driver) (runs : E.Runs p)
    (silent : ∀ t, T ≤ t → ∀ r, E.here t ≠ .done r) :
    Eventually fun t => E.who t = p → (R.plan t p).patience = 0 := by
  have spends : Eventually fun t =>
      (R.plan (t + 1) p).patience = (R.plan t p).patience - if E.who t = p then 1 else 0 :=
    (C.no_news R (invoked runs silent)).imp fun t old => by
      split
      next moves => subst moves; simp [R.moves, Design.replan, old rfl]
      next waits => rw [R.waits t p waits]; rfl
  refine (spends.and (.falls (f := fun t => (R.plan t p).patience) (spends.imp fun _ _ => by omega))).imp
    fun t ⟨less, same⟩ moves => ?_
  rw [if_pos moves] at less
  omega

end Augtree.Balanced.Execution
