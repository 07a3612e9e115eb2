import Augtree.BTree.Joins
import Augtree.Balanced.Attempts
import Augtree.Balanced.Members
import Augtree.Balanced.Rebalancing

/-!
# The balanced tree is lock-free

If no operation returned, pointers would swing without end (`Attempts.lean`). But only finitely many
operations would have begun, each with one update and one freeze. Then joins alone could change the
B-tree, and each lowers its potential. And then only thaws would be left, which use up the branches.
-/

namespace Augtree

namespace Balanced.Execution

variable {E : Execution} {t n : Nat}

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

variable {V : View}

/-- Only a swing changes what a view shows. -/
private theorem view_rests (swing : E.swing t = none) :
    V.trees E.root (E.child (t + 1)) = V.trees E.root (E.child t) ∧
      V.frozen E.root (E.child (t + 1)) = V.frozen E.root (E.child t) := by
  refine ⟨?_, fold_rests swing (E.root_live t)⟩
  rw [View.trees, members_rests swing]
  exact List.map_congr_left fun _ mem => whole_rests swing (of_member mem).1

private def potential (V : View) (trees : List BTree.Top) : Nat :=
  (trees.zipIdx.map fun (top, i) => top.tree.potential (V.design i) top.height).sum

private theorem potential_lt {old new : List BTree.Top} (joins : V.Joins old new) :
    potential V new < potential V old := by
  obtain ⟨l, a, b, r, _, _, rfl, rfl, joins⟩ := joins
  simpa [potential, List.zipIdx_append] using BTree.Top.join_potential joins

/-- Joins and thaws cannot go on alone. -/
private theorem swings_stop (rules : E.Rebalances V) (few : ∀ t, E.who t < n)
    (silent : Eventually fun t => ∀ r, E.here t ≠ .done r) : Eventually (E.swing · = none) := by
  obtain ⟨freeze, rules⟩ := rules
  obtain ⟨bound, le⟩ := owners_bounded few silent
  have once i : Eventually fun t => E.writer t ≠ some i ∧ freeze i < t := by
    refine .and ?_ (.later _)
    by_cases writes : ∃ s, E.writer s = some i
    · obtain ⟨s, first⟩ := writes
      exact ⟨s + 1, fun t lt again => Nat.ne_of_lt lt (writer_once first again)⟩
    · exact .of_forall fun t again => writes ⟨t, again⟩
  let φ t := potential V (V.trees E.root (E.child t))
  let ψ t := V.frozen E.root (E.child t)
  have late : Eventually fun t =>
      φ (t + 1) < φ t ∨ φ (t + 1) = φ t ∧ (ψ (t + 1) < ψ t ∨ ψ (t + 1) = ψ t ∧ E.swing t = none) :=
    (Eventually.all once (bound + 1)).imp fun t spent => by
      cases swing : E.swing t with
      | none => exact .inr ⟨congrArg (potential V) (view_rests swing).1, .inr ⟨(view_rests swing).2, rfl⟩⟩
      | some info =>
        obtain ⟨written, frozen⟩ := spent _ (Nat.lt_succ_of_le (le info.born))
        rcases rules t info swing with performs | freezes | joins | ⟨same, thaws⟩
        · exact absurd (writer_eq.2 ⟨info, swing, performs, rfl⟩) written
        · omega
        · exact .inl (potential_lt joins)
        · exact .inr ⟨congrArg (potential V) same, .inl thaws⟩
  replace late := late.and (Eventually.falls (f := φ) (late.imp fun _ _ => by omega))
  exact (late.and (Eventually.falls (f := ψ) (late.imp fun _ _ => by omega))).imp fun _ _ => by grind

end Balanced.Execution

open Balanced Balanced.Execution

theorem tree_lock_free : TreeIsLockFree := by
  intro maxKey maxHeight threads order V within few E rules wanted
  have history (t : Nat) : E.design.history ((List.range t).map E.turn) = E.calls.history t := by
    rw [Timeline.history, List.range_eq_range']
    exact historyFrom_config (E := E) 0 t
  simp only [history]
  refine Timeline.responses_unbounded (fun start => Classical.byContradiction fun never => ?_) wanted
  have silent : Eventually fun t => ∀ r, E.here t ≠ .done r :=
    ⟨start, fun t late r hpc => never ⟨t, E.who t, r, late, event_eq.trans (by rw [hpc])⟩⟩
  exact never_still (E := E) (driver within) few silent (swings_stop rules few silent)

end Augtree
