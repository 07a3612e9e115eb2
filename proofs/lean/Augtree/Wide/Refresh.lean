import Augtree.Wide.Execution

/-!
# What the wide trie's Refreshes achieve

A Version shows each key as its cell was at some *ghost time*. Null shows it as at time 0. Each
Version is built from loads made after the one that it replaces was installed, so no ghost time
falls.
-/

namespace Augtree.Wide

def Design.time (D : Design) (k : Nat) : (level : Nat) → Version → Nat
  | 0, .cell read _ => read
  | 0, _ => 0
  | level + 1, v => D.time k level (v.child (D.route level k))

theorem Design.null (D : Design) (k level : Nat) :
    D.time k level .null = 0 ∧ D.find k level .null = none := by
  induction level with
  | zero => exact ⟨rfl, rfl⟩
  | succ _ ih => exact ih

namespace Execution

variable {D : Design} (E : Execution D)

abbrev field (t level x : Nat) : Version := (E.mem t).version level x

abbrev load (t level x : Nat) : Version := D.load (E.mem t) t level x

/-- The ghost time of key `k` at this level. -/
def time (k level t : Nat) : Nat := D.time k level (E.load t level (k / D.span level))

/-- A Refresh has loaded its field at time `e` or later, and then these children. -/
def Gathered (t e level x : Nat) (old : Version) (got : List Version) : Prop :=
  ∃ s, e ≤ s ∧ s ≤ t ∧ old = E.field s level x ∧
    ∀ j v, got[j]? = some v → ∃ r, s ≤ r ∧ r ≤ t ∧ v = E.load r level (x * D.fanOut + j)

/-- The Version rests on loads from time `e` on. -/
def Built (e level x : Nat) (v : Version) : Prop :=
  ∀ j, j < D.fanOut → ∃ r, e ≤ r ∧ r < v.address ∧ v.child j = E.load r level (x * D.fanOut + j)

variable {E} {s t e p k level x : Nat} {v old : Version} {got : List Version} {u : Update}
  {reply : Option Reply} {second : Bool}

theorem Built.mono (h : E.Built t level x v) (le : s ≤ t) : E.Built s level x v :=
  fun j lt => (h j lt).imp fun _ => .imp_left (Nat.le_trans le)

theorem Gathered.start (le : e ≤ t) : E.Gathered t e level x (E.field t level x) [] :=
  ⟨t, le, Nat.le_refl t, rfl, by simp⟩

theorem Gathered.succ (h : E.Gathered t e level x old got) : E.Gathered (t + 1) e level x old got :=
  let ⟨s, lo, hi, was, loads⟩ := h
  ⟨s, lo, Nat.le_succ_of_le hi, was, fun j v h =>
    (loads j v h).imp fun _ => .imp_right (.imp_left Nat.le_succ_of_le)⟩

theorem Gathered.push (h : E.Gathered t e level x old got) :
    E.Gathered t e level x old (got ++ [E.load t level (x * D.fanOut + got.length)]) := by
  obtain ⟨s, lo, hi, was, loads⟩ := h
  refine ⟨s, lo, hi, was, fun j v h => ?_⟩
  rw [List.getElem?_append] at h
  split at h
  · exact loads j v h
  obtain ⟨_, rfl⟩ := Option.ite_some_none_eq_some.1 (List.getElem?_singleton ▸ h)
  obtain rfl : j = got.length := by omega
  exact ⟨t, hi, Nat.le_refl t, rfl⟩

theorem Gathered.built (h : E.Gathered t e level x old got) (all : ¬got.length < D.fanOut) :
    ∃ s, e ≤ s ∧ s ≤ t ∧ old = E.field s level x ∧
      E.Built s level x (.branch (t + 1) (got.getD · .null)) := by
  obtain ⟨s, lo, hi, was, loads⟩ := h
  refine ⟨s, lo, hi, was, fun j lt => ?_⟩
  exact (loads j (got.getD j .null) (by simp [show j < got.length by omega])).imp fun _ =>
    .imp_right (.imp_left Nat.lt_succ_of_le)

private theorem gathered (h : E.pc t p = .refresh k u reply level second (.gather old got)) :
    E.Gathered t 0 level (k / D.span (level + 1)) old got := by
  induction t generalizing got with
  | zero => cases h
  | succ t ih =>
    refine Gathered.succ ?_
    by_cases moves : E.who t = p
    case neg => exact ih (pc_other moves ▸ h)
    subst moves
    rw [show E.pc (t + 1) _ = _ from congrArg (·.2) (step_eq rfl)] at h
    cases hpc : E.here t <;> rw [hpc] at h <;>
      simp only [Design.next, Design.update, Design.refresh, Design.up] at h <;>
      (repeat' split at h) <;> cases h
    · exact .start (Nat.zero_le t)
    · exact (ih hpc).push

private theorem field_step (E : Execution D) (t level x : Nat) :
    E.field (t + 1) level x = E.field t level x ∨ (E.field (t + 1) level x).address = t + 1 ∧
      ∃ s, s ≤ t ∧ (E.field t level x).address = (E.field s level x).address ∧
        E.Built s level x (E.field (t + 1) level x) := by
  rw [field, show E.mem (t + 1) = _ from congrArg (·.1) (step_eq rfl)]
  rcases hpc : E.here t with _ | _ | _ | ⟨k, _, _, l, _, _ | _⟩ | _
  case update => exact .inl (by rw [Design.next, Design.update_version])
  case refresh.gather =>
    simp only [Design.next, Design.refresh]
    split
    · exact .inl rfl
    split
    case isFalse => exact .inl rfl
    next all same =>
    dsimp only
    split
    case isFalse => exact .inl rfl
    next e =>
    obtain ⟨rfl, rfl⟩ := e
    obtain ⟨s, _, le, rfl, built⟩ := (gathered hpc).built all
    exact .inr ⟨rfl, s, le, same, built⟩
  all_goals exact .inl rfl

theorem address_le : (E.field t level x).address ≤ t := by
  induction t with
  | zero => exact Nat.le_refl 0
  | succ t ih =>
    exact (E.field_step t level x).elim (· ▸ Nat.le_succ_of_le ih) (Nat.le_of_eq ·.1)

/-- A later Version was built after an earlier one was installed. -/
theorem field_later (le : s ≤ t) : E.field t level x = E.field s level x ∨
    s < (E.field t level x).address ∧
      E.Built (E.field s level x).address level x (E.field t level x) := by
  induction le with
  | refl => exact .inl rfl
  | @step t le ih =>
    rcases E.field_step t level x with same | ⟨new, r, _, same, built⟩
    · exact same ▸ ih
    refine .inr ⟨new ▸ Nat.lt_succ_of_le le,
      built.mono (Nat.le_trans ?_ (Nat.le_trans (Nat.le_of_eq same) address_le))⟩
    exact ih.elim (· ▸ Nat.le_refl _) fun h => Nat.le_trans address_le (Nat.le_of_lt h.1)

private theorem Built.shows (h : E.Built e level (k / D.span (level + 1)) v) :
    ∃ r, e ≤ r ∧ r < v.address ∧ D.time k (level + 1) v = E.time k level r ∧
      D.find k (level + 1) v = D.find k level (E.load r level (k / D.span level)) := by
  obtain ⟨r, lo, hi, child⟩ := h _ (D.route_lt level k)
  rw [D.index_child] at child
  exact ⟨r, lo, hi, congrArg (D.time k level) child, congrArg (D.find k level) child⟩

private theorem time_cases (E : Execution D) (k level t : Nat) :
    E.field t level (k / D.span (level + 1)) = .null ∨
      E.Built 0 level (k / D.span (level + 1)) (E.field t level (k / D.span (level + 1))) :=
  (field_later (Nat.zero_le t)).imp_right (·.2)

theorem shows (E : Execution D) (k level t : Nat) : E.time k level t ≤ t ∧
    D.find k level (E.load t level (k / D.span level)) = (E.mem (E.time k level t)).leaf k := by
  induction level generalizing t with
  | zero => exact ⟨Nat.le_refl t, if_pos rfl⟩
  | succ level ih =>
    change D.time k _ (E.field ..) ≤ t ∧ D.find k _ (E.field ..) =
      (E.mem (D.time k _ (E.field ..))).leaf k
    rcases E.time_cases k level t with null | built
    · rw [null, (D.null ..).1, (D.null ..).2]; exact ⟨Nat.zero_le t, rfl⟩
    obtain ⟨r, _, lt, time, find⟩ := built.shows
    rw [time, find]
    exact (ih r).imp_left (Nat.le_trans · (Nat.le_trans (Nat.le_of_lt lt) address_le))

theorem time_mono (le : s ≤ t) : E.time k level s ≤ E.time k level t := by
  induction level generalizing s t with
  | zero => exact le
  | succ level ih =>
    change D.time k _ (E.field ..) ≤ D.time k _ (E.field ..)
    rcases field_later (E := E) (level := level) (x := k / D.span (level + 1)) le
      with same | ⟨_, new⟩
    · rw [same]; exact Nat.le_refl _
    rcases E.time_cases k level s with null | old
    · rw [null, (D.null ..).1]; exact Nat.zero_le _
    obtain ⟨_, _, _, a, _⟩ := old.shows
    obtain ⟨_, _, _, b, _⟩ := new.shows
    rw [a, b]
    exact ih (by omega)

/-- A Version that is built from time `e` on holds what the level below did then. -/
theorem Built.carries (h : E.Built e level (k / D.span (level + 1))
    (E.field t level (k / D.span (level + 1)))) : E.time k level e ≤ E.time k (level + 1) t :=
  let ⟨_, le, _, time, _⟩ := h.shows
  Nat.le_trans (time_mono le) (Nat.le_of_eq time.symm)

end Execution

end Augtree.Wide
