import Augtree.Heap.Stamps

/-!
# No slot of a block at rest reserves anything

Whoever starts to reserve wakes the block in the same step. So while a token is in the block's word,
the slots that its thread has passed stay as they were.
-/

namespace Augtree.Heap

variable {Obj : Type} {R : Roots Obj} {c c' : Config Obj} {o : Obj} {s i : Nat}

private def Slot.Asleep : Slot Obj → Prop
  | free _ | collecting _ | waking _ => True
  | _ => False

private structure Rested (c : Config Obj) : Prop where
  resting : ∀ x, c.block x.log2 = .resting → (c.slot x).Asleep
  passed : ∀ s i x, c.rester s = some (x.log2, i) → c.block x.log2 = .token s → x < i →
    (c.slot x).Asleep

private theorem Rested.slots (H : Rested c) (rester : c'.rester = c.rester)
    (each : ∀ x, c'.block x.log2 = .awake ∨
      c'.block x.log2 = c.block x.log2 ∧ ((c.slot x).Asleep → (c'.slot x).Asleep)) : Rested c' := by
  obtain ⟨resting, passed⟩ := H
  constructor <;> grind

private theorem Rested.rests {block rester} (H : Rested c) (S : Stamped R c)
    (h : Rests c block rester) : Rested { c with block, rester } := by
  obtain ⟨resting, passed⟩ := H
  cases h with
  | @lull s n two =>
    have first x (e : x.log2 = n) : 2 ^ n ≤ x :=
      e ▸ Nat.log2_self_le (by rintro rfl; rw [Nat.log2_zero] at e; omega)
    constructor <;> simp only [put] <;> grind
  | wake => constructor <;> simp only [put] <;> grind
  | @rest s n i is =>
    have last x (e : x.log2 = n) : x < 2 ^ (n + 1) := e ▸ Nat.lt_log2_self
    have absent x (le : c.size ≤ x) : (c.slot x).Asleep := by rw [S.absent x le]; trivial
    have idle (h : (c.slot i).Idle) : (c.slot i).Asleep := by
      generalize c.slot i = slot at h
      cases slot <;> simp_all [Slot.Idle, Slot.state, Slot.Asleep]
    simp only [Design.rest, library, forall_const]
    generalize 2 ^ (n + 1) = stop at last
    (repeat' split) <;> constructor <;> simp only [put] <;> grind

variable [DecidableEq Obj]

private theorem Design.Reachable.rested (h : library.Reachable R c) : Rested c := by
  refine h.steps ⟨nofun, nofun⟩ fun c _ before H step => ?_
  have freed {s t x} (was : (c.slot x).Asleep) : (put c.slot s (.free t) x).Asleep := by
    unfold put; split <;> trivial
  cases step
  case chore step =>
    cases step with
    | rests h => exact H.rests before.stamped h
    | adopt | release => exact H.slots rfl fun _ => .inr ⟨rfl, freed⟩
    | @hold s act new _ next =>
      have sleeps (no : ¬act.wakes) (was : (c.slot s).Asleep) : new.Asleep := by
        generalize c.slot s = old at next was
        unfold Slot.next at next
        (repeat' split at next) <;> cases next <;> first | trivial | exact no rfl
      refine H.slots rfl fun x => ?_
      dsimp only
      split <;> simp only [put] <;> grind
    | _ => exact ⟨H.resting, H.passed⟩
  all_goals exact ⟨H.resting, H.passed⟩

/-- The slots that a survey or mail passes over need nothing. -/
theorem Design.Reachable.beyond (h : library.Reachable R c) (lt : s < c.beyond i)
    (needs : (c.slot s).Needs R o) : s < i := by
  unfold Config.beyond at lt
  split at lt
  case isFalse => exact lt
  next resting =>
  refine Nat.lt_of_not_le fun le => ?_
  have same : s.log2 = i.log2 := by
    by_cases zero : s = 0
    · rw [zero, show i = 0 by omega]
    refine Nat.le_antisymm (Nat.le_of_lt_succ ((Nat.log2_lt zero).2 lt)) ?_
    by_cases zero' : i = 0
    · simp [zero']
    · exact (Nat.le_log2 zero).2 (Nat.le_trans (Nat.log2_self_le zero') le)
  have asleep := h.rested.resting s (same ▸ resting)
  generalize c.slot s = slot at needs asleep
  cases slot <;> first | exact needs | exact asleep

end Augtree.Heap
