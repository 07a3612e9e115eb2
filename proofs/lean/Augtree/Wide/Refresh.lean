import Augtree.Wide.Doors

/-!
# What the wide trie's Refreshes achieve

A Version shows each key as its cell was at some *ghost time*. Null shows it as it was when the
field was emptied. Each Version is built from loads made after the one that it replaces was
installed, so no ghost time falls.
-/

namespace Augtree.Wide

/-- When it came into its field. -/
def Version.stamp : Version → Nat
  | .null time | .cell time _ | .branch time _ => time

def Design.time (D : Design) (k : Nat) : (level : Nat) → Version → Nat
  | 0, v => v.stamp
  | level + 1, v => D.time k level (v.child (D.route level k))

private theorem Design.null (D : Design) (k level since : Nat) :
    D.time k level (.null since) = since ∧ D.find k level (.null since) = none := by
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
  ∀ k, k / D.span (level + 1) = x → ∃ r, e ≤ r ∧ r ≤ v.stamp ∧
    D.time k (level + 1) v = E.time k level r ∧
    D.find k (level + 1) v = D.find k level (E.load r level (k / D.span level))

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
      E.Built s level x (.branch (t + 1) (got.getD · (.null 0))) := by
  obtain ⟨s, lo, hi, was, loads⟩ := h
  refine ⟨s, lo, hi, was, ?_⟩
  rintro k rfl
  have : D.route level k < got.length := by have := D.route_lt level k; omega
  obtain ⟨r, lo, hi, child⟩ := loads (D.route level k) (got.getD (D.route level k) (.null 0))
    (by simp [this])
  rw [D.index_child] at child
  exact ⟨r, lo, Nat.le_succ_of_le hi, congrArg (D.time k level) child, congrArg (D.find k level) child⟩

private theorem field_cases (E : Execution D) (t level x : Nat) :
    E.field (t + 1) level x = E.field t level x ∨
    (∃ k u reply second old got, E.here t = .refresh k u reply level second (.gather old got) ∧
      x = k / D.span (level + 1) ∧ ¬got.length < D.fanOut ∧
      (E.field t level x).address = old.address ∧
      E.field (t + 1) level x = .branch (t + 1) (got.getD · (.null 0))) ∨
    ∃ l, level + 1 < l ∧ E.Removes t l (x * D.span (level + 1) / D.span l) ∧
      E.field (t + 1) level x = .null (t + 1) := by
  unfold field
  cases E.writes t with
  | nothing _ same => exact .inl (by rw [same])
  | cell _ _ _ mem => exact .inl (by rw [mem, Memory.store_version])
  | field hpc all same _ new =>
    rw [new, put]
    split
    next e => obtain ⟨rfl, rfl⟩ := e; exact .inr (.inl ⟨_, _, _, _, _, _, hpc, rfl, all, same, rfl⟩)
    next => exact .inl rfl
  | removal removes =>
    simp only [removes.mem, Design.remove]
    split
    next e => exact .inr (.inr ⟨_, e.1, e.2 ▸ removes, rfl⟩)
    next => exact .inl rfl

theorem stamp_le : (E.field t level x).stamp ≤ t := by
  induction t with
  | zero => exact Nat.le_refl 0
  | succ t ih =>
    rcases E.field_cases t level x with e | ⟨_, _, _, _, _, _, _, _, _, _, e⟩ | ⟨_, _, _, e⟩ <;> rw [e]
    · exact Nat.le_succ_of_le ih
    all_goals exact Nat.le_refl _

/-- No field is emptied under a Refresh. So its CAS cannot take a later null for the one that it
read. -/
private theorem gathered (h : E.pc t p = .refresh k u reply level second (.gather old got)) :
    E.Gathered t 0 level (k / D.span (level + 1)) old got ∧
      (E.field t level (k / D.span (level + 1)) = old ∨
        old.address < (E.field t level (k / D.span (level + 1))).address) := by
  induction t generalizing got with
  | zero => cases h
  | succ t ih =>
    suffices (E.pc t p).way = some (k, 0) ∧ E.Gathered t 0 level (k / D.span (level + 1)) old got ∧
        (E.field t level (k / D.span (level + 1)) = old ∨
          old.address < (E.field t level (k / D.span (level + 1))).address) by
      obtain ⟨way, gathered, was⟩ := this
      refine ⟨gathered.succ, ?_⟩
      rcases E.field_cases t level (k / D.span (level + 1))
        with e | ⟨_, _, _, _, _, _, _, _, _, _, e⟩ | ⟨l, lt, removes, _⟩
      · exact e ▸ was
      · obtain ⟨s, _, le, is, _⟩ := gathered
        have : old.stamp ≤ s := is ▸ stamp_le
        have : old.address ≤ old.stamp := by cases old <;> simp [Version.address, Version.stamp]
        exact .inr (e ▸ show _ < t + 1 by omega)
      · exact absurd ⟨k, 0, way, Nat.zero_le l, (D.index_above (Nat.le_of_lt lt)).symm⟩
          (removes.empty.2 p)
    by_cases moves : E.who t = p
    case neg => rw [pc_other moves] at h; exact ⟨congrArg Pc.way h, ih h⟩
    subst moves
    rw [show E.pc (t + 1) _ = _ from congrArg (·.2) (step_eq rfl)] at h
    cases hpc : E.here t <;> rw [hpc] at h <;>
      simp only [Design.next, Design.update, Design.refresh, Design.up, Design.prune, Design.missing,
        Design.conclude, Sequel.pc] at h <;>
      (repeat' split at h) <;> cases h
    · exact ⟨congrArg Pc.way hpc, .start (Nat.zero_le t), .inl rfl⟩
    · exact ⟨congrArg Pc.way hpc, (ih hpc).imp_left (·.push)⟩

/-- Null counts as built from what is below it, if that is empty too. -/
private theorem built_null (below : ∀ k, k / D.span (level + 1) = x → (E.mem t).leaf k = none ∧
    ∀ l, l < level → E.field t l (k / D.span (l + 1)) = .null t) : E.Built t level x (.null t) := by
  refine fun k is => ⟨t, Nat.le_refl t, Nat.le_refl t, ?_⟩
  rw [(D.null ..).1, (D.null ..).2]
  obtain ⟨leaf, fields⟩ := below k is
  cases level with
  | zero => exact ⟨rfl, ((if_pos rfl).trans leaf).symm⟩
  | succ l =>
    change t = D.time k _ (E.field ..) ∧ none = D.find k _ (E.field ..)
    rw [fields l (Nat.lt_succ_self l), (D.null ..).1, (D.null ..).2]
    exact ⟨rfl, rfl⟩

private theorem field_step (E : Execution D) (t level x : Nat) :
    E.field (t + 1) level x = E.field t level x ∨ (E.field (t + 1) level x).stamp = t + 1 ∧
      E.Built (E.field t level x).stamp level x (E.field (t + 1) level x) := by
  rcases E.field_cases t level x with e | ⟨_, _, _, _, _, _, hpc, rfl, all, same, e⟩ | ⟨l, lt, removes, e⟩
  · exact .inl e
  all_goals rw [e]; refine .inr ⟨rfl, ?_⟩
  · obtain ⟨s, _, _, was, built⟩ := (gathered hpc).1.built all
    rw [(gathered hpc).2.resolve_right (by omega), was]
    exact built.mono stamp_le
  refine (built_null ?_).mono (Nat.le_succ_of_le stamp_le)
  rintro k rfl
  rw [D.index_above (Nat.le_of_lt lt)] at removes
  simp only [field, removes.mem]
  exact ⟨if_pos rfl, fun _ _ => if_pos ⟨by omega, D.index_above (by omega)⟩⟩

/-- A later Version was built after an earlier one was installed. -/
private theorem field_later (le : s ≤ t) : E.field t level x = E.field s level x ∨
    s < (E.field t level x).stamp ∧
      E.Built (E.field s level x).stamp level x (E.field t level x) := by
  induction le with
  | refl => exact .inl rfl
  | @step t le ih =>
    rcases E.field_step t level x with same | ⟨new, built⟩
    · exact same ▸ ih
    exact .inr ⟨new ▸ Nat.lt_succ_of_le le, built.mono <|
      ih.elim (· ▸ Nat.le_refl _) fun h => Nat.le_trans stamp_le (Nat.le_of_lt h.1)⟩

private theorem field_built (E : Execution D) (t level x : Nat) :
    E.Built 0 level x (E.field t level x) :=
  (field_later (Nat.zero_le t)).elim (· ▸ built_null fun _ _ => ⟨rfl, fun _ _ => rfl⟩) (·.2)

theorem shows (E : Execution D) (k level t : Nat) : E.time k level t ≤ t ∧
    D.find k level (E.load t level (k / D.span level)) = (E.mem (E.time k level t)).leaf k := by
  induction level generalizing t with
  | zero => exact ⟨Nat.le_refl t, if_pos rfl⟩
  | succ level ih =>
    change D.time k _ (E.field ..) ≤ t ∧ D.find k _ (E.field ..) =
      (E.mem (D.time k _ (E.field ..))).leaf k
    obtain ⟨r, _, le, time, find⟩ := E.field_built t level _ k rfl
    rw [time, find]
    exact (ih r).imp_left (Nat.le_trans · (Nat.le_trans le stamp_le))

theorem root_shows (lt : k < D.keys) : D.find k (D.height + 1) (E.field t D.height 0) =
    (E.mem (E.time k (D.height + 1) t)).leaf k := by
  rw [← (E.shows ..).2, Nat.div_eq_of_lt lt]; rfl

theorem time_mono (le : s ≤ t) : E.time k level s ≤ E.time k level t := by
  induction level generalizing s t with
  | zero => exact le
  | succ level ih =>
    change D.time k _ (E.field ..) ≤ D.time k _ (E.field ..)
    rcases field_later (E := E) (level := level) (x := k / D.span (level + 1)) le
      with same | ⟨_, new⟩
    · rw [same]; exact Nat.le_refl _
    obtain ⟨_, _, _, a, _⟩ := E.field_built s level _ k rfl
    obtain ⟨_, _, _, b, _⟩ := new k rfl
    rw [a, b]
    exact ih (by omega)

/-- No level is ahead of those below it. -/
theorem time_above {high : Nat} (le : level ≤ high) : E.time k high t ≤ E.time k level t := by
  induction le with
  | refl => exact Nat.le_refl _
  | @step l _ ih =>
    obtain ⟨_, _, le, time, _⟩ := E.field_built t l _ k rfl
    exact Nat.le_trans (Nat.le_trans (Nat.le_of_eq time) (time_mono (Nat.le_trans le stamp_le))) ih

/-! ## Propagate -/

variable (E)

/-- Propagate has taken the ghost time of its key to `goal` at this level, by the time `e` at which
its double Refresh began. -/
def Climbs (t goal k level : Nat) (second : Bool) (line : RefreshLine) : Prop :=
  level ≤ D.height ∧ ∃ e, e ≤ t ∧ goal ≤ E.time k level e ∧ match line with
    | .readOld => second → ∃ s, s ≤ t ∧ e ≤ (E.field s level (k / D.span (level + 1))).stamp
    | .gather old got => E.Gathered t e level (k / D.span (level + 1)) old got ∧
      (second → e ≤ old.stamp)

/-- It is still doing so, or has come to its end. -/
inductive Climbed (t goal k : Nat) (u : Update) (reply : Option Reply) : Pc → Prop
  | on {level second line} : E.Climbs t goal k level second line →
    Climbed t goal k u reply (.refresh k u reply level second line)
  | root : goal ≤ E.time k (D.height + 1) t → Climbed t goal k u reply (D.conclude k u reply)

variable {E} {goal : Nat} {line : RefreshLine}

theorem Climbs.start (le : goal ≤ t) : E.Climbs t goal k 0 false .readOld :=
  ⟨Nat.zero_le _, t, Nat.le_refl t, le, nofun⟩

theorem Climbs.succ (h : E.Climbs t goal k level second line) :
    E.Climbs (t + 1) goal k level second line := by
  obtain ⟨low, e, le, reached, h⟩ := h
  refine ⟨low, e, Nat.le_succ_of_le le, reached, ?_⟩
  cases line with
  | readOld => exact fun second => (h second).imp fun _ => .imp_left Nat.le_succ_of_le
  | gather => exact h.imp_left (·.succ)

/-- The double Refresh: if both fail, the Version that beat the second replaced one that was
installed after the first began. -/
theorem Climbs.step (K : E.Climbs t goal k level second line)
    (hpc : E.here t = .refresh k u reply level second line) :
    E.Climbed (t + 1) goal k u reply (E.there t) := by
  obtain ⟨low, e, le, reached, K⟩ := K
  have step := step_eq hpc
  have done (built : E.Built e level (k / D.span (level + 1))
      (E.field (t + 1) level (k / D.span (level + 1)))) :
      E.Climbed (t + 1) goal k u reply (D.up k u reply level) := by
    obtain ⟨_, late, _, time, _⟩ := built k rfl
    have : goal ≤ E.time k (level + 1) (t + 1) :=
      Nat.le_trans reached (Nat.le_trans (time_mono late) (Nat.le_of_eq time.symm))
    unfold Design.up
    split
    · exact .on ⟨‹_›, t + 1, Nat.le_refl _, this, nofun⟩
    · exact .root ((by omega : level = D.height) ▸ this)
  cases line <;> simp only [Design.next, Design.refresh] at step
  case readOld =>
    rw [(Prod.mk.inj step).2]
    refine .on (Climbs.succ ⟨low, e, le, reached, .start le, fun h => ?_⟩)
    obtain ⟨s, le, late⟩ := K h
    exact (field_later le).elim
      (fun same => Nat.le_trans late (Nat.le_of_eq (congrArg Version.stamp same.symm))) fun h =>
      Nat.le_trans late (Nat.le_trans stamp_le (Nat.le_of_lt h.1))
  split at step
  · rw [(Prod.mk.inj step).2]
    exact .on (Climbs.succ ⟨low, e, le, reached, K.1.push, K.2⟩)
  obtain ⟨s, lo, hi, rfl, built⟩ := K.1.built ‹_›
  split at step <;> obtain ⟨mem, next⟩ := Prod.mk.inj step <;> rw [next]
  · exact done (by simpa only [field, mem, put, and_self, if_true] using built.mono lo)
  next failed =>
  obtain ⟨newer, built⟩ := (field_later hi).resolve_left fun same => failed (congrArg _ same)
  split
  · exact done (by rw [field, mem]; exact built.mono (K.2 ‹_›))
  · exact .on (Climbs.succ ⟨low, e, le, reached, fun _ => ⟨t, Nat.le_refl t, by omega⟩⟩)

end Execution

end Augtree.Wide
