import Augtree.Balanced.Protocol

/-!
# The parts of leaves

A part is in one live leaf at a time, the one that has its key. It passes from leaf to leaf, and once
a swing has dropped it, it never comes back.
-/

namespace Augtree.Balanced.Execution

/-- At time `t`, the part is in a leaf of the tree. -/
def Present (E : Execution) (t : Nat) (part : Part) : Prop := ∃ z, E.IsLive t z ∧ part ∈ z.parts

variable {E : Execution} {s t u k : Nat} {z : Object} {info : Info} {part : Part}

/-- A part in the tree after a swing was there before it, or is of a leaf that it has made. -/
private theorem Swings.origin (W : E.Swings t info) (live : E.IsLive (t + 1) z)
    (mem : part ∈ z.parts) : E.IsLive t z ∨ z.height = 0 ∧ z.Covers part.key ∧
      z.born = info.born ∧ (part.born = info.born ∨ E.Present t part) := by
  refine Classical.or_iff_not_imp_left.2 fun new => ?_
  obtain ⟨k, path⟩ := live
  obtain ⟨hk, below⟩ := (W.swap.path_iff.1 path).resolve_left fun h => new ⟨k, h.1⟩
  obtain ⟨_, _, _, hangs, _, nodes, leaves, _⟩ := W.swap.shaped
  have span := Object.mem_span.2 hk
  replace below := (W.swap.new_side.2 z below).resolve_left fun made => by simp [nodes z made] at mem
  have other : info.after k ≠ info.before k := fun same =>
    new ⟨k, (W.swap.path_before hk).trans (same ▸ below)⟩
  obtain ⟨_, leaf, born⟩ := (hangs k span).2.2.resolve_left other
  obtain rfl := below.head.resolve_right (by omega)
  obtain ⟨covers, origin⟩ := leaves k span other part mem
  have old : info.old.Covers part.key := W.swap.fits_old.covers.2 <| W.swap.shaped.1.2.covers.1 <|
    have top : E.OnPath (t + 1) k info.new := W.swap.path_iff.2 (.inr ⟨hk, .refl⟩)
    ((E.shape (t + 1)).other top
      (((top.2.linear path.2).elim id fun h => h.head.elim (· ▸ .refl) (by omega))) covers).1
  exact ⟨leaf, covers, born, origin.imp_right fun mem => ⟨_, ⟨_, W.swap.path_before old⟩, mem⟩⟩

/-- Only a leaf has parts, with keys of its own. Each came with some object of the tree. -/
theorem of_part (live : E.IsLive t z) (mem : part ∈ z.parts) :
    z.height = 0 ∧ z.Covers part.key ∧ ∃ s y, s ≤ t ∧ E.IsLive s y ∧ y.born = part.born := by
  induction t generalizing z with
  | zero =>
    rcases Design.first_live live with rfl | rfl | rfl
    · cases mem
    · cases mem
    · obtain rfl := List.mem_singleton.1 mem
      exact ⟨rfl, ⟨Nat.le_refl 0, Nat.succ_pos _⟩, 0, _, Nat.le_refl 0, live, rfl⟩
  | succ t ih =>
    replace ih {z} (live : E.IsLive t z) (mem : part ∈ z.parts) : z.height = 0 ∧
        z.Covers part.key ∧ ∃ s y, s ≤ t + 1 ∧ E.IsLive s y ∧ y.born = part.born :=
      let ⟨leaf, covers, s, y, le, rest⟩ := ih live mem
      ⟨leaf, covers, s, y, Nat.le_succ_of_le le, rest⟩
    rcases (E.step t).tree with same | ⟨info, W⟩
    · exact ih (live.imp fun k => (same k z).1) mem
    rcases W.origin live mem with was | ⟨leaf, covers, born, fresh | ⟨_, was, mem⟩⟩
    · exact ih was mem
    · exact ⟨leaf, covers, t + 1, z, Nat.le_refl _, live, born.trans fresh.symm⟩
    · exact ⟨leaf, covers, (ih was mem).2.2⟩

theorem Present.between (was : E.Present s part) (hsu : s ≤ u) (hut : u ≤ t)
    (now : E.Present t part) : E.Present u part := by
  induction hut with
  | refl => exact now
  | @step t hut ih =>
    obtain ⟨z, live, mem⟩ := now
    refine ih ?_
    rcases (E.step t).tree with same | ⟨info, W⟩
    · exact ⟨z, live.imp fun k => (same k z).1, mem⟩
    rcases W.origin live mem with live | ⟨_, _, _, origin⟩
    · exact ⟨z, live, mem⟩
    obtain ⟨_, live, mem⟩ := was
    obtain ⟨_, _, a, y, le, live, born⟩ := of_part live mem
    exact origin.resolve_left (born ▸ W.fresh a y (Nat.le_trans le (Nat.le_trans hsu hut)) live)

/-- It is in the leaf for its key. -/
theorem Present.mem (h : E.Present t part) (path : E.OnPath t part.key z) (leaf : z.height = 0) :
    part ∈ z.parts :=
  let ⟨_, live, mem⟩ := h
  have ⟨flat, covers, _⟩ := of_part live mem
  (E.shape t).unique ((E.shape t).path live covers) path (flat.trans leaf.symm) ▸ mem

theorem Swings.reaches_part (W : E.Swings s info) (was : E.Present s part)
    (gone : ¬E.Present (s + 1) part) : info.Reaches part.key := Classical.byContradiction fun off =>
  let ⟨z, live, mem⟩ := was
  have ⟨leaf, covers, _⟩ := of_part live mem
  gone ⟨z, ⟨_, W.swap.stays ((E.shape s).path live covers)
    (fun h => Nat.ne_of_gt (W.swap.shaped.2.2.1 z h).1 leaf) (.inr off)⟩, mem⟩

/-- A swing drops each part that the leaf for its key had, and has no more. -/
theorem Swings.of_part (W : E.Swings s info) (hk : info.old.Covers part.key)
    (was : part ∈ (info.before part.key).parts) (gone : part ∉ (info.after part.key).parts) :
    E.Present s part ∧ ¬E.Present (s + 1) part := by
  have live : E.IsLive s _ := ⟨_, W.swap.path_before hk⟩
  refine ⟨⟨_, live, was⟩, fun h => gone (h.mem (W.swap.path_iff.2 (.inr ⟨hk, W.swap.new_side.1⟩)) ?_)⟩
  exact (W.swap.shaped.2.2.2.1 _ (Object.mem_span.2 hk)).2.2.elim
    (· ▸ (Execution.of_part live was).1) (·.2.1)

theorem Swings.of_first (W : E.Swings s info) (mem : part ∈ info.old.parts.take 1) :
    E.Present s part ∧ ¬E.Present (s + 1) part := by
  have had := List.mem_of_mem_take mem
  obtain ⟨leaf, hk, _⟩ := Execution.of_part ⟨_, (W.swap.paths W.swap.fits_old.lo).2.2⟩ had
  exact W.of_part hk (by rwa [Info.before, leaf]) (W.swap.shaped.2.2.2.2.2.2.2 part mem)

end Augtree.Balanced.Execution
