import Augtree.Balanced.Attempts

/-!
# The balanced tree is lock-free

If no operation returned, pointers would swing without end (`Attempts.lean`). But only finitely many
operations would have begun.
-/

namespace Augtree

namespace Balanced.Execution

variable {E : Execution} {t n : Nat} {w : Work} {line : Line}

private theorem stays_busy (hpc : E.here t = .busy w line) : E.there t ≠ .idle := by
  obtain ⟨_, _, stage, _⟩ := owes hpc
  rcases stage_step hpc stage with rfl | ⟨_, _, _, rfl⟩ | ⟨_, _, next, _⟩
  · rcases ready_step hpc with ⟨_, step⟩ | ⟨_, _, f⟩
    · exact fun idle => by rw [idle] at step; cases step
    · rw [show E.there t = _ from f.pc]; nofun
  · rcases help_step hpc with ⟨_, e⟩ | ⟨_, e⟩ | ⟨_, e⟩ <;> rw [e] <;> nofun
  · rw [next]; nofun

/-- If operations stop returning, only finitely many begin. -/
private theorem owners_bounded (few : ∀ t, E.who t < n)
    (silent : Eventually fun t => ∀ r, E.here t ≠ .done r) : ∃ bound, ∀ t, E.owner t ≤ bound := by
  have settles p := Eventually.settles (P := (E.pc · p ≠ .idle)) <| silent.imp fun t silent busy => by
    by_cases moves : E.who t = p
    case neg => rwa [pc_other moves]
    subst moves
    cases hpc : E.here t
    · exact absurd hpc busy
    · exact stays_busy hpc
    · exact absurd hpc (silent _)
  obtain ⟨T, late⟩ := Eventually.all settles n
  suffices ∀ t p, E.call t p ≤ T from ⟨T, fun t => this t _⟩
  intro t p
  induction t with
  | zero => exact Nat.zero_le T
  | succ t ih =>
    by_cases moves : E.who t = p
    case neg => rwa [call_other moves]
    subst moves
    by_cases idle : E.here t = .idle
    case neg => rwa [call_busy idle]
    rw [call_idle idle]
    refine Nat.le_of_not_le fun le => late t le _ (few t) ?_ idle
    rw [show E.pc (t + 1) _ = _ from (step_eq idle).2]
    nofun

end Balanced.Execution

open Balanced Balanced.Execution

/-- In an endless schedule of finitely many threads that run the planner, operations return without
end, if each makes only finitely many changes. The schedule need not be fair: any threads may stop for
ever, at any step. Proved as `tree_lock_free`. -/
def TreeIsLockFree : Prop :=
  ∀ (maxKey maxHeight threads : Nat) (order : Nat → Order),
    (∀ t, (order t).op.Within (maxKey + 1)) → (∀ t, (order t).thread < threads) →
    let E := planned maxKey maxHeight order
    (∀ i, Eventually fun t => ∀ info, E.swing t = some info → E.owner info.born ≠ i) →
    ∀ wanted, ∃ t, wanted ≤ (E.design.history ((List.range t).map E.turn)).countP Event.isResponse

theorem tree_lock_free : TreeIsLockFree := by
  intro maxKey maxHeight threads order within few E finite wanted
  have history (t : Nat) : E.design.history ((List.range t).map E.turn) = E.calls.history t := by
    rw [Timeline.history, List.range_eq_range']
    exact historyFrom_config (E := E) 0 t
  simp only [history]
  refine Timeline.responses_unbounded (fun start => Classical.byContradiction fun never => ?_) wanted
  have silent : Eventually fun t => ∀ r, E.here t ≠ .done r :=
    ⟨start, fun t late r hpc => never ⟨t, E.who t, r, late, event_eq.trans (by rw [hpc])⟩⟩
  obtain ⟨bound, le⟩ := owners_bounded (E := E) few silent
  exact never_still (E := E) (driver within) few silent <| (Eventually.all finite (bound + 1)).imp
    fun t all => Option.eq_none_iff_forall_ne_some.2 fun info swing =>
      all _ (Nat.lt_succ_of_le (le _)) info swing rfl

/-- The planner does run. Two threads take turns to insert a key each, and to rebuild the tree. -/
private def rivals (t : Nat) : Balanced.Order :=
  ⟨t % 2, .update (.single (t % 2) fun _ => some 7), if t < 120 then some 0 else none, [], 1, fun _ => true,
    fun _ => { height := 2, level := fun _ => 1, copies := fun _ => true, contents := fun _ => none }⟩

#guard
  let D : Balanced.Design := { maxKey := 1, maxHeight := 1 }
  let memory := (D.run rivals 400).1.mem
  (memory.version D.root).map (·.sum) = some 2 ∧ (memory.child D.root 0).height = 2

end Augtree
