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

end Eventually

theorem constant_from {α : Type} {f : Nat → α} {T t : Nat} (h : ∀ t, T ≤ t → f (t + 1) = f t)
    (le : T ≤ t) : f t = f T := by
  induction le with
  | refl => rfl
  | step le ih => exact (h _ le).trans ih

end Augtree
