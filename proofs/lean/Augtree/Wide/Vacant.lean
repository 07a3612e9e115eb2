import Augtree.DoubleRefresh
import Augtree.Statement
import Augtree.Wide.Refresh

/-!
# A Node that is removed is empty

While no update is inside a Node, every write below it has been carried to the root. So the second
look is exact, and what it has seen stays true for as long as the flag is on.
-/

namespace Augtree.Wide.Execution

variable {D : Design} (E : Execution D)

/-- No removal before time `t` has lost a key. -/
private def Lossless (t : Nat) : Prop :=
  ∀ s level x, s < t → E.Removes s level x → (E.mem (s + 1)).leaf = (E.mem s).leaf

/-- What so many loads of a look have found is true at time `t`. -/
private def Seen (t level x loads : Nat) : Prop := ∀ k, k / D.span level = x →
  if D.lowest < level then
    D.route (level - 1) k < loads → (E.mem t).door (level - 1) (k / D.span (level - 1)) = none
  else 0 < loads → (E.mem t).leaf k = none

private def looked (D : Design) (level : Nat) : PruneLine → Nat
  | .check loads => loads
  | .remove => D.loads level
  | _ => 0

variable {E} {s t p k level x loads : Nat}

private theorem Lossless.pred (L : E.Lossless (t + 1)) : E.Lossless t :=
  fun s _ _ lt => L s _ _ (Nat.lt_succ_of_lt lt)

/-- A write has reached the root, or its Propagate is under way. -/
private theorem carried {u : Update} {reply : Option Reply}
    (wrote : E.there s = .refresh k u reply 0 false .readOld) (lt : s < t) :
    s < E.time k (D.height + 1) t ∨ ∃ level second line,
      E.pc t (E.who s) = .refresh k u reply level second line ∧
        E.Climbs t (s + 1) k level second line := by
  induction lt with
  | refl => exact .inr ⟨_, _, _, wrote, .start (Nat.le_refl _)⟩
  | @step t _ ih =>
    rcases ih with passed | ⟨_, _, _, hpc, climbs⟩
    · exact .inl (Nat.lt_of_lt_of_le passed (time_mono (Nat.le_succ t)))
    by_cases moves : E.who t = E.who s
    case neg => exact .inr ⟨_, _, _, (pc_other moves).trans hpc, climbs.succ⟩
    rw [← moves] at hpc ⊢
    have climbed := climbs.step hpc
    generalize next : E.there t = pc at climbed
    cases climbed with
    | on climbs => exact .inr ⟨_, _, _, next, climbs⟩
    | root le => exact .inl le

/-- With no update inside a Node, its keys have not changed since the root's ghost time. -/
private theorem settled {r : Nat} (L : E.Lossless t) (late : E.time k (D.height + 1) t ≤ r) (le : r ≤ t)
    (empty : ∀ p, ¬D.Inside (E.pc t p) level (k / D.span level)) :
    (E.mem r).leaf k = (E.mem t).leaf k := by
  refine Classical.byContradiction fun ne => ?_
  obtain ⟨s, lo, hi, changes⟩ := exists_change (fun s => (E.mem s).leaf k) le ne
  cases E.writes s with
  | nothing same | field _ _ _ same => exact changes (congrFun same k)
  | removal removes => exact changes (congrFun (L s _ _ hi removes) k)
  | @cell j _ _ _ _ _ _ wrote mem =>
    obtain rfl : k = j := Classical.byContradiction fun ne => changes (mem ▸ Memory.store_other ne)
    rcases carried wrote hi with passed | ⟨_, _, _, hpc, _⟩
    · omega
    · exact empty _ ⟨k, 0, congrArg Pc.way hpc, Nat.zero_le _, rfl⟩

private theorem door_changes (E : Execution D) (t level x : Nat) :
    ((E.mem t).door level x = none → (E.mem (t + 1)).door level x ≠ none →
      ∃ k, (E.here t).way = some (k, level + 1) ∧ k / D.span level = x) ∧
    ((E.mem t).door level x ≠ none → (E.mem (t + 1)).door level x = none → E.Removes t level x) ∧
    ∀ door, (E.mem t).door level x = some door → door.tag ≠ .plain →
      (E.mem (t + 1)).tagOf level x = some .flagged → (E.mem t).tagOf level x = some .flagged := by
  have step := E.doorStep t
  simp only [Removes, Memory.tagOf, show E.mem t = (E.config t).mem from rfl]
  cases step with
  | none door | take _ _ door => rw [door]; simp +contextual
  | spare _ door | grow _ _ door | flag _ door | remove _ _ door | untag _ door =>
    rw [door]; unfold put; split <;> simp_all

private theorem Seen.succ (h : E.Seen t level x loads)
    (empty : ∀ p, ¬D.Inside (E.pc t p) level x) : E.Seen (t + 1) level x loads := by
  rintro k rfl
  replace h := h k rfl
  split <;> intro lt
  next high =>
    refine Classical.byContradiction fun made => ?_
    obtain ⟨j, way, same⟩ := (E.door_changes ..).1 ((if_pos high).mp h lt) made
    refine empty _ ⟨j, _, way, by omega, ?_⟩
    rw [← D.index_above (Nat.sub_le level 1), same, D.index_above (Nat.sub_le level 1)]
  next low =>
    have was := (if_neg low).mp h lt
    cases E.writes t with
    | nothing same | field _ _ _ same => exact same ▸ was
    | removal removes => rw [removes.mem]; exact ite_eq_left_iff.2 fun _ => was
    | @cell j _ _ _ _ _ way _ mem =>
      rw [mem, Memory.store_other fun e : k = j => empty _ ⟨j, 0, way, Nat.zero_le _, e ▸ rfl⟩, was]

private theorem Seen.more {n : Nat} (L : E.Lossless t) (h : E.Seen t level x loads) (le : n ≤ loads + 1)
    (has : D.HasDoors level) (empty : ∀ p, ¬D.Inside (E.pc t p) level x)
    (nothing : D.findsNothing (E.mem t) level x loads) : E.Seen t level x n := by
  rintro k rfl
  replace h := h k rfl
  obtain _ | level := level
  · exact absurd has.1 (Nat.not_le.2 D.lowest_pos)
  unfold Design.findsNothing at nothing
  split at nothing <;> replace nothing := of_decide_eq_true nothing
  next high =>
    rw [if_pos high] at h ⊢
    refine fun lt => (Nat.lt_or_ge _ loads).elim h fun _ => ?_
    rwa [show loads = D.route level k by simp only [Nat.add_sub_cancel] at *; omega, D.index_child]
      at nothing
  next low =>
    have ⟨le, shows⟩ := E.shows k (level + 1) t
    rw [if_neg low, ← settled L (time_above (Nat.le_succ_of_le has.2)) le empty, ← shows]
    exact fun _ => D.find_of_count nothing

private theorem seen {sequel : Sequel} {chores : Nat} {line : PruneLine} (L : E.Lossless t)
    (hpc : E.pc t p = .prune sequel chores level x line)
    (flagged : (E.mem t).tagOf level x = some .flagged) : E.Seen t level x (looked D level line) := by
  induction t generalizing line with
  | zero => cases hpc
  | succ t ih =>
    by_cases zero : looked D level line = 0
    · simp [zero, Seen]
    have before (holds : (E.pc t p).Holds level x) :=
      (held_tagged holds).elim fun door h => (E.door_changes t level x).2.2 door h.1 h.2 flagged
    by_cases moves : E.who t = p
    case neg =>
      rw [pc_other moves] at hpc
      have holds : (E.pc t p).Holds level x := by
        rw [hpc]; cases line <;> first | exact ⟨rfl, rfl⟩ | exact zero rfl
      exact (ih L.pred hpc (before holds)).succ (held_empty holds (before holds)).2
    subst moves
    rw [show E.pc (t + 1) _ = _ from congrArg (·.2) (step_eq rfl)] at hpc
    cases was : E.here t <;> rw [was] at hpc <;>
      simp only [Design.next, Design.update, Design.refresh, Design.up, Design.prune, Design.missing,
        Design.conclude, Sequel.pc] at hpc <;>
      (repeat' split at hpc) <;> cases hpc <;> try exact absurd rfl zero
    all_goals
      have holds : (E.here t).Holds level x := by rw [was]; exact ⟨rfl, rfl⟩
      obtain ⟨has, empty⟩ := held_empty holds (before holds)
      exact ((ih L.pred was (before holds)).more L.pred (by simp only [looked]; omega) has empty
        ‹_›).succ empty

private theorem Removes.seen (L : E.Lossless t) (h : E.Removes t level x) :
    E.Seen t level x (D.loads level) :=
  let ⟨_, _, hpc, flagged⟩ := h; Execution.seen L hpc flagged

private theorem missing_seen (L : E.Lossless t) (has : D.HasDoors level)
    (null : (E.mem t).door level x = none) : E.Seen t level x (D.loads level) := by
  induction t with
  | zero => intro _ _; split <;> exact fun _ => rfl
  | succ t ih =>
    by_cases was : (E.mem t).door level x = none
    · exact (ih L.pred was).succ fun _ => missing_empty has was
    · have removes := (E.door_changes ..).2.1 was null
      exact (removes.seen L.pred).succ removes.empty.2

private theorem Seen.child (h : E.Seen t level (k / D.span level) (D.loads level))
    (high : D.lowest < level) : (E.mem t).door (level - 1) (k / D.span (level - 1)) = none :=
  (if_pos high).mp (h k rfl) (by rw [Design.loads, if_pos high]; exact D.route_lt ..)

private theorem Seen.leaf (L : E.Lossless t) (low : level ≤ D.height)
    (h : E.Seen t level (k / D.span level) (D.loads level)) : (E.mem t).leaf k = none := by
  induction level using Nat.strongRecOn with
  | ind level ih =>
    by_cases high : D.lowest < level
    · exact ih (level - 1) (by omega) (by omega) (missing_seen L ⟨by omega, by omega⟩ (h.child high))
    · exact (if_neg high).mp (h k rfl) (by rw [Design.loads, if_neg high]; exact Nat.one_pos)

private theorem lossless (E : Execution D) (t : Nat) : E.Lossless t := by
  induction t with
  | zero => exact nofun
  | succ t L =>
    intro s level x lt removes
    rcases Nat.lt_succ_iff_lt_or_eq.1 lt with lt | rfl
    · exact L s level x lt removes
    rw [removes.mem]
    refine funext fun k => ite_eq_right_iff.2 ?_
    rintro rfl
    exact ((removes.seen L).leaf L removes.empty.1.2).symm

theorem Removes.lossless (h : E.Removes t level x) : (E.mem (t + 1)).leaf = (E.mem t).leaf :=
  E.lossless (t + 1) t level x (Nat.lt_succ_self t) h

/-- A key of a missing Node has been absent since the root's ghost time. -/
theorem missing_absent (has : D.HasDoors level) (null : (E.mem t).door level (k / D.span level) = none)
    (late : E.time k (D.height + 1) t ≤ s) (le : s ≤ t) : (E.mem s).leaf k = none :=
  (settled (E.lossless t) late le fun _ => missing_empty has null).trans
    ((missing_seen (E.lossless t) has null).leaf (E.lossless t) has.2)

theorem missing_hidden (has : D.HasDoors level) (lt : k < D.keys)
    (null : (E.mem t).door level (k / D.span level) = none) :
    D.find k (D.height + 1) (E.field t D.height 0) = none :=
  (root_shows lt).trans (missing_absent has null (Nat.le_refl _) (E.shows ..).1)

end Wide.Execution

open Wide Wide.Execution in
theorem wide_trie_pruning_safe : WideTriePruningIsSafe := by
  refine fun D schedule => ⟨?_, fun turn sequel chores level x => ?_⟩
  · obtain ⟨E, _, config, _⟩ := exists_of_schedule schedule ⟨0, .reclaim, true, true, 0, 0⟩
    rw [config]
    exact fun level k has lt null => ⟨fun _ => missing_empty has null,
      (missing_seen (E.lossless _) has null).child, missing_hidden has lt null⟩
  obtain ⟨E, _, config, rfl⟩ := exists_of_schedule schedule turn
  rw [config]
  intro hpc
  cases E.writes schedule.length with
  | nothing same | field _ _ _ same => exact same
  | cell other => cases hpc.symm.trans other
  | removal removes => exact removes.lossless

end Augtree
