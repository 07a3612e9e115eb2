import Augtree.Timeline

/-!
# Which operation a thread is in

Nothing here knows of any structure. The models keep no ghost state, so a proof looks back through
the execution for the step that invoked an operation, or that made a read.
-/

namespace Augtree

variable {O R : Type} {P : Nat → Prop} {s t p : Nat}

open Classical in
/-- The last step before time `t` with the property `P`, or 0 if there is none. -/
noncomputable def lastStep (P : Nat → Prop) : Nat → Nat
  | 0 => 0
  | t + 1 => if P t then t else lastStep P t

theorem lastStep_hit (h : P t) : lastStep P (t + 1) = t := if_pos h

theorem lastStep_miss (h : ¬P t) : lastStep P (t + 1) = lastStep P t := if_neg h

theorem lastStep_le : lastStep P t ≤ t := by
  induction t with
  | zero => exact Nat.le_refl _
  | succ t ih => unfold lastStep; split <;> omega

/-- An execution in which one thread moves at a time, and an idle thread's step is an invocation. -/
structure Calls (O R : Type) extends Timeline O R where
  who : Nat → Nat
  /-- At time `t`, thread `p` is in no operation. -/
  Idle : (t p : Nat) → Prop
  idle_zero : ∀ p, Idle 0 p
  idle_other : ∀ t p, who t ≠ p → Idle t p → Idle (t + 1) p
  invokes : ∀ t, Idle t (who t) → event t = some (.invoke (who t) (op t))
  responds : ∀ t e, ¬Idle t (who t) → event t = some e →
    Idle (t + 1) (who t) ∧ ∃ r, e = .respond (who t) r

namespace Calls

variable (C : Calls O R)

/-- The last operation that thread `p` invoked before time `t`. -/
noncomputable def call (t p : Nat) : Nat := lastStep (fun s => C.who s = p ∧ C.Idle s p) t

variable {C}

theorem call_other (h : C.who t ≠ p) : C.call (t + 1) p = C.call t p := lastStep_miss (h ·.1)

theorem call_busy (h : ¬C.Idle t p) : C.call (t + 1) p = C.call t p := lastStep_miss (h ·.2)

theorem call_idle (h : C.Idle t (C.who t)) : C.call (t + 1) (C.who t) = t := lastStep_hit ⟨rfl, h⟩

theorem event_thread {e : Event O R} (he : C.event t = some e) : e.thread = C.who t := by
  by_cases idle : C.Idle t (C.who t)
  · cases he.symm.trans (C.invokes t idle); rfl
  · obtain ⟨_, _, rfl⟩ := C.responds t e idle he; rfl

theorem inside (busy : ¬C.Idle t p) : C.Inside t p (C.call t p) := by
  induction t with
  | zero => exact absurd (C.idle_zero p) busy
  | succ t ih =>
    by_cases idle : C.Idle t p
    · obtain rfl : C.who t = p := Classical.byContradiction (busy <| C.idle_other t p · idle)
      rw [call_idle idle]
      exact ⟨by omega, C.invokes t idle, fun _ _ _ _ => by omega⟩
    · obtain ⟨lt, invokes, quiet⟩ := ih idle
      rw [call_busy idle]
      refine ⟨by omega, invokes, fun u e after before he hp => ?_⟩
      rcases Nat.lt_succ_iff_lt_or_eq.1 before with before | rfl
      · exact quiet u e after before he hp
      · obtain rfl := (event_thread he).symm.trans hp
        exact busy (C.responds u e idle he).1

theorem who_call (busy : ¬C.Idle t p) : C.who (C.call t p) = p :=
  (event_thread (inside busy).invokes).symm

/-- A thread that is in the same operation at two times has been in it all the while. -/
theorem busy_between (hs : ¬C.Idle s p) (hst : s ≤ t) (ht : ¬C.Idle (t + 1) p)
    (same : C.call (t + 1) p = C.call s p) : ¬C.Idle t p ∧ C.call t p = C.call s p := by
  by_cases idle : C.Idle t p
  · obtain rfl : C.who t = p := Classical.byContradiction (ht <| C.idle_other t p · idle)
    have := (inside hs).lt
    rw [call_idle idle] at same
    omega
  · exact ⟨idle, call_busy idle ▸ same⟩

/-- What a thread's own steps preserve holds for the rest of its operation. -/
theorem during {Q : Nat → Prop} (hs : ¬C.Idle s p) (start : Q s)
    (step : ∀ t, s ≤ t → ¬C.Idle t p → ¬C.Idle (t + 1) p → Q t → Q (t + 1))
    (hst : s ≤ t) (ht : ¬C.Idle t p) (same : C.call t p = C.call s p) : Q t := by
  induction hst with
  | refl => exact start
  | step hst ih =>
    obtain ⟨busy, same⟩ := busy_between hs hst ht same
    exact step _ hst busy ht (ih busy same)

end Calls

end Augtree
