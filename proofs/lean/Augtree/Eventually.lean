import Augtree.Timeline

/-! # What holds from some time on -/

namespace Augtree

def Eventually (P : Nat → Prop) : Prop := ∃ T, ∀ t, T ≤ t → P t

namespace Eventually

variable {P Q : Nat → Prop}

theorem of_forall (h : ∀ t, P t) : Eventually P := ⟨0, fun t _ => h t⟩

theorem later (T : Nat) : Eventually (T ≤ ·) := ⟨T, fun _ => id⟩

theorem imp (h : Eventually P) (f : ∀ t, P t → Q t) : Eventually Q :=
  Exists.imp (fun _ all t le => f t (all t le)) h

theorem and (p : Eventually P) (q : Eventually Q) : Eventually fun t => P t ∧ Q t :=
  let ⟨S, p⟩ := p
  let ⟨T, q⟩ := q
  ⟨S + T, fun t _ => ⟨p t (by omega), q t (by omega)⟩⟩

/-- Finitely many things that each come to hold, come to hold together. -/
theorem all {P : Nat → Nat → Prop} (h : ∀ i, Eventually (P i)) (n : Nat) :
    Eventually fun t => ∀ i, i < n → P i t := by
  induction n with
  | zero => exact of_forall nofun
  | succ n ih =>
    exact (ih.and (h n)).imp fun _ both i lt =>
      (Nat.lt_succ_iff_lt_or_eq.1 lt).elim (both.1 i) (· ▸ both.2)

/-- What stays once it holds, begins to hold only once. -/
theorem settles (stays : Eventually fun t => P t → P (t + 1)) :
    Eventually fun t => P (t + 1) → P t := by
  obtain ⟨T, stays⟩ := stays
  by_cases h : ∃ s, T ≤ s ∧ P s
  · obtain ⟨s, late, holds⟩ := h
    refine ⟨s, fun t le _ => ?_⟩
    clear ‹P (t + 1)›
    induction le with
    | refl => exact holds
    | step le ih => exact stays _ (Nat.le_trans late le) ih
  · exact ⟨T, fun t _ holds => absurd ⟨t + 1, by omega, holds⟩ h⟩

theorem forall_mem {α : Type} {P : α → Nat → Prop} (h : ∀ a, Eventually (P a)) (l : List α) :
    Eventually fun t => ∀ a ∈ l, P a t := by
  induction l with
  | nil => exact of_forall nofun
  | cons a _ ih => exact ((h a).and ih).imp fun t => (List.forall_mem_cons (p := (P · t))).2

/-- What never falls, and has a bound, stops rising. -/
theorem stable {f : Nat → Nat} {bound : Nat}
    (h : Eventually fun t => f t ≤ f (t + 1) ∧ f (t + 1) ≤ bound) :
    Eventually fun t => f (t + 1) = f t :=
  (h.and (all (fun n => settles (P := (n ≤ f ·)) (h.imp fun _ h le => Nat.le_trans le h.1))
    (bound + 1))).imp fun _ ⟨h, all⟩ =>
      Nat.le_antisymm (all _ (Nat.lt_succ_of_le h.2) (Nat.le_refl _)) h.1

/-- What never rises, stops falling. -/
theorem falls {f : Nat → Nat} (h : Eventually fun t => f (t + 1) ≤ f t) :
    Eventually fun t => f (t + 1) = f t := by
  obtain ⟨T, h⟩ := h
  have bound {t} (le : T ≤ t) : f t ≤ f T := by
    induction le with
    | refl => exact Nat.le_refl _
    | step le ih => exact Nat.le_trans (h _ le) ih
  refine ((Eventually.later T).and <| .stable (f := (f T - f ·)) (bound := f T)
    ⟨T, fun t le => by have := h t le; omega⟩).imp fun t ⟨le, same⟩ => ?_
  have := bound le
  have := h t le
  omega

end Eventually

theorem constant_from {α : Type} {f : Nat → α} {T t : Nat} (h : ∀ t, T ≤ t → f (t + 1) = f t)
    (le : T ≤ t) : f t = f T := by
  induction le with
  | refl => rfl
  | step le ih => exact (h _ le).trans ih

/-- If there is a response after any time, there are as many as one likes. -/
theorem Timeline.responses_unbounded {O R : Type} {L : Timeline O R}
    (again : ∀ start, ∃ t p r, start ≤ t ∧ L.event t = some (.respond p r)) (wanted : Nat) :
    ∃ t, wanted ≤ (L.history t).countP Event.isResponse := by
  induction wanted with
  | zero => exact ⟨0, Nat.zero_le _⟩
  | succ wanted ih =>
    obtain ⟨s, enough⟩ := ih
    obtain ⟨t, _, _, le, event⟩ := again s
    have := (Timeline.history_mono (L := L) le).sublist.countP_le (p := Event.isResponse)
    refine ⟨t + 1, ?_⟩
    rw [Timeline.history_succ, event, List.countP_append]
    exact Nat.succ_le_succ (Nat.le_trans enough this)

end Augtree
