import Augtree.Balanced.Climb
import Augtree.Balanced.View

/-! # The trees that a view shows of an execution -/

namespace Augtree.Balanced.Execution

variable {E : Execution} {V : View} {t n j k : Nat} {x z : Object}

private theorem top_fits (E : Execution) (t : Nat) : Object.Fits E.root E.root 0 (E.child t E.root 0) :=
  E.shape t _ (E.root_live t) (Nat.succ_pos _) 0 (Nat.succ_pos _)

theorem within_of_inner (inner : x.top = false) : V.Within E.root x :=
  ⟨by rintro rfl; exact Bool.noConfusion inner, fun _ => inner⟩

theorem of_member (mem : z ∈ V.members E.root (E.child t)) :
    E.IsLive t z ∧ V.Within E.root z ∧ z.lo < z.hi := by
  obtain ⟨live, source, inner⟩ := E.top_live t
  simp only [View.members] at mem
  split at mem
  · obtain ⟨j, index, rfl⟩ := List.mem_map.1 mem
    have fits := E.shape t _ live inner j (List.mem_range.1 index)
    exact ⟨(E.shape t).live_child live inner (List.mem_range.1 index),
      within_of_inner (fits.inner source.ne_root), fits.1⟩
  next single => exact List.mem_singleton.1 mem ▸ ⟨live, ⟨source.ne_root, (absurd · single)⟩, (E.top_fits t).1⟩

/-- Each key is in some member. -/
theorem exists_member (V : View) (t : Nat) (hk : E.root.Covers k) :
    ∃ z ∈ V.members E.root (E.child t), z.Covers k := by
  have top : E.OnPath t k (E.child t E.root 0) := Path.step ⟨hk, .refl⟩ (Nat.succ_pos _)
  simp only [View.members]
  split
  · exact ⟨_, List.mem_map_of_mem (List.mem_range.2 (Object.route_lt _ k)),
      (E.shape t).covers (top.step (E.top_live t).2.2)⟩
  · exact ⟨_, .head _, (E.shape t).covers top⟩

/-- All that a tree has on the way to the key is below that member. -/
theorem below_member (mem : z ∈ V.members E.root (E.child t)) (hk : z.Covers k) (path : E.OnPath t k x)
    (within : V.Within E.root x) : From (E.child t) k z x := by
  have top : From (E.child t) k (E.child t E.root 0) x := (path.2.head.resolve_left within.1).2
  simp only [View.members] at mem
  split at mem
  case isFalse => exact List.mem_singleton.1 mem ▸ top
  next group =>
  obtain ⟨j, index, rfl⟩ := List.mem_map.1 mem
  obtain ⟨inner, below⟩ := top.head.resolve_left fun same => by
    cases (within.2 group).symm.trans (same ▸ (E.top_fits t).top.1)
  exact ((E.shape t _ (E.top_live t).1 inner j (List.mem_range.1 index)).covers.1 hk).2 ▸ below

/-! ## Only a swing changes them -/

private theorem child_rests (swing : E.swing t = none) (live : E.IsLive t x) :
    E.child (t + 1) x = E.child t x :=
  (E.step t).links.elim (·.2 x ((E.step t).born t x (Nat.le_refl t) live))
    fun ⟨_, W⟩ => nomatch swing.symm.trans W.swing

theorem fold_rests {α : Type} {cell : Object → α} {node : Object → List α → α}
    (swing : E.swing t = none) (live : E.IsLive t x) :
    fold (E.child (t + 1)) cell node n x = fold (E.child t) cell node n x := by
  induction n generalizing x with
  | zero => rfl
  | succ n ih =>
    simp only [fold, child_rests swing live]
    split
    · rfl
    · exact congrArg _ (List.map_congr_left fun j mem =>
        ih ((E.shape t).live_child live (by omega) (List.mem_range.1 mem)))

theorem members_rests (swing : E.swing t = none) :
    V.members E.root (E.child (t + 1)) = V.members E.root (E.child t) := by
  simp only [View.members, child_rests swing (E.root_live t), child_rests swing (E.top_live t).1]

theorem whole_rests (swing : E.swing t = none) (live : E.IsLive t x) :
    V.whole (E.child (t + 1)) x = V.whole (E.child t) x := by
  simp only [View.whole, View.below, fold_rests swing live]

end Augtree.Balanced.Execution
