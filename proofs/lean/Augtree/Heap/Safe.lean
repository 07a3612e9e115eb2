import Augtree.Heap.Leases

/-!
# Nothing that is reserved is freed

Each list of garbage has a promise about who may still need its objects. Nobody comes to need more
of what is retired, and a snapshot moves only from its slot to the register. So what a collector has
learnt from one slot stays true while it reads the others.
-/

namespace Augtree.Heap

variable {Obj : Type} (R : Roots Obj)

section

variable (o : Obj) (slot : Nat → Slot Obj) (holders : List Nat)

private def Among (times : List Nat) : Prop := ∃ t ∈ times, R.reaches t o

/-- The survey has a time that stands for what this slot needs. -/
private def Noted (S : Survey) (slot : Slot Obj) : Prop :=
  R.reaches slot.time o ∧ (Among R o S.queries ∨ Among R o S.snapshots ∧ ∃ t, slot = .kept t)

/-- `Waits` says that the updates with these times keep the object from being judged. -/
private def Surveyed (Waits : List Nat → Prop) : Collector → Prop
  | .surveying next S => ∀ s, s < next → (slot s).Needs R o → Waits S.updates ∨ Noted R o S (slot s)
  | .surveyed S => ∀ s, (slot s).Needs R o → Waits S.updates ∨ Noted R o S (slot s)
  | .judging S => (∀ s, (slot s).Needs R o → Waits S.updates ∨ Noted R o S (slot s)) ∧
    ∀ t ∈ holders, R.reaches t o →
      Waits S.updates ∨ t ≤ S.registered ∨ Among R o S.queries ∨ Among R o S.snapshots
  | _ => True

/-- One of the updates with these times began no later than the object was retired. -/
private def Older (retiredAt : Nat) (updates : List Nat) : Prop := ∃ t ∈ updates, t ≤ retiredAt

private def Listed (s t : Nat) : Collector → Prop
  | .listing next found => s < next → (s, t) ∈ found
  | .offering found => (s, t) ∈ found
  | _ => True

/-- Only snapshots need the object, and they have the property `P`. -/
private def OnlyKept (P : Nat → Nat → Prop) : Prop :=
  ∀ s, (slot s).Needs R o → ∃ t, slot s = .kept t ∧ P s t

private def Promise (collector : Nat → Collector) (adopting : Option (List (Nat × Nat)))
    (retiredAt : Nat) : Place → Prop
  | .live => True
  | .retired i => Surveyed R o slot holders (Older retiredAt) (collector i)
  | .held i => (∀ s, (slot s).Needs R o → R.reaches (slot s).time o) ∧
    Surveyed R o slot holders (fun _ => False) (collector i)
  | .aside i => OnlyKept R o slot (Listed · · (collector i))
  | .offered => ∃ todo, adopting = some todo ∧ OnlyKept R o slot fun s t => (s, t) ∈ todo
  | .parked h => (∀ s, ¬(slot s).Needs R o) ∧ ∀ t ∈ holders, R.reaches t o → t ≤ h
  | .freed => (∀ s, ¬(slot s).Needs R o) ∧ ∀ t ∈ holders, ¬R.reaches t o

end

private abbrev Keeps (c : Config Obj) (o : Obj) : Place → Prop :=
  Promise R o c.slot c.holders c.collector c.adopting (c.retiredAt o)

variable {R} {o : Obj} {slot slot' : Nat → Slot Obj} {holders holders' : List Nat}
  {c c' : Config Obj}
  {collector : Nat → Collector} {adopting : Option (List (Nat × Nat))} {n s : Nat} {place : Place}
  {Waits : List Nat → Prop} {S : Survey}

private theorem needs_kept {t : Nat} (kept : slot s = .kept t) :
    (slot s).Needs R o ↔ R.reaches t o := by rw [kept]; rfl

/-! ## What others do -/

/-- Slots narrow, and snapshots move to the register or leave it. -/
private theorem Promise.narrow (h : Promise R o slot holders collector adopting n place)
    (narrows : place ≠ .live → ∀ s, Slot.Narrows R o (slot s) (slot' s))
    (moved : ∀ t ∈ holders', t ∈ holders ∨ ∃ s, slot s = .kept t) :
    Promise R o slot' holders' collector adopting n place := by
  by_cases live : place = .live
  · subst live; trivial
  replace narrows := narrows live
  have noted {W : Prop} {S s} (h : (slot s).Needs R o → W ∨ Noted R o S (slot s))
      (needs : (slot' s).Needs R o) : W ∨ Noted R o S (slot' s) :=
    let ⟨before, shows, kept⟩ := narrows s needs
    (h before).imp_right (.imp shows (.imp_right (.imp_right (.imp kept))))
  have surveyed {Waits now} (h : Surveyed R o slot holders Waits now) :
      Surveyed R o slot' holders' Waits now := by
    cases now with
    | surveying => exact fun s lt => noted (h s lt)
    | surveyed => exact fun s => noted (h s)
    | judging =>
      refine ⟨fun s => noted (h.1 s), fun t mem reaches => (moved t mem).elim (h.2 t · reaches) ?_⟩
      exact fun ⟨s, kept⟩ =>
        (h.1 s ((needs_kept kept).2 reaches)).imp_right fun h => .inr (h.2.imp_right (·.1))
    | _ => trivial
  have only {P} (h : OnlyKept R o slot P) : OnlyKept R o slot' P := fun s needs =>
    (h s (narrows s needs).1).imp fun t => .imp_left ((narrows s needs).2.2 t)
  have none (h : ∀ s, ¬(slot s).Needs R o) :
      (∀ s, ¬(slot' s).Needs R o) ∧ ∀ t ∈ holders', R.reaches t o → t ∈ holders :=
    ⟨fun s needs => h s (narrows s needs).1, fun t mem reaches =>
      (moved t mem).resolve_right fun ⟨s, kept⟩ => h s ((needs_kept kept).2 reaches)⟩
  cases place with
  | live => trivial
  | retired i => exact surveyed (Waits := Older n) (now := collector i) h
  | held => exact ⟨fun s needs => (narrows s needs).2.1 (h.1 s (narrows s needs).1), surveyed h.2⟩
  | aside => exact only h
  | offered => exact h.imp fun _ => .imp_right only
  | parked | freed => exact ⟨(none h.1).1, fun t mem r => h.2 t ((none h.1).2 t mem r) r⟩

private theorem narrows_refl {slot : Slot Obj} : Slot.Narrows R o slot slot :=
  fun h => ⟨h, id, fun _ => id⟩

private theorem narrows_put {new : Slot Obj} (h : Slot.Narrows R o (slot s) new) :
    ∀ x, Slot.Narrows R o (slot x) (put slot s new x) :=
  put_cases (P := fun x new => Slot.Narrows R o (slot x) new) h fun _ _ => narrows_refl

private theorem Promise.idle (h : Promise R o slot holders collector adopting n place) :
    Promise R o slot holders (put collector s .idle) adopting n place := by
  have each {P : Collector → Prop} {i} (new : P .idle) (old : P (collector i)) :
      P (put collector s .idle i) := by unfold put; split <;> assumption
  cases place with
  | retired => exact each (P := Surveyed R o slot holders (Older n)) trivial h
  | held => exact ⟨h.1, each trivial h.2⟩
  | aside => exact fun s needs => (h s needs).imp fun _ => .imp_right (each trivial)
  | _ => exact h

private theorem Promise.message {new : Option (List (Nat × Nat))}
    (h : Promise R o slot holders collector adopting n place)
    (rest : place = .offered → ∀ todo, adopting = some todo → ∃ rest, new = some rest ∧
      ∀ s t, slot s = .kept t → (s, t) ∈ todo → (s, t) ∈ rest) :
    Promise R o slot holders collector new n place := by
  cases place with
  | offered =>
    obtain ⟨todo, e, only⟩ := h
    obtain ⟨_, e, sub⟩ := rest rfl todo e
    exact ⟨_, e, fun s needs => (only s needs).imp fun t h => ⟨h.1, sub s t h.1 h.2⟩⟩
  | _ => exact h

/-! ## What a collector does -/

private theorem Stamped.present (H : Stamped R c) (needs : (c.slot s).Needs R o) : s < c.size :=
  Nat.lt_of_not_le fun le => by rwa [H.absent s le] at needs

private theorem Surveyed.look {now : Collector} (H : Stamped R c)
    (h : Surveyed R o c.slot c.holders Waits now) (grows : ∀ t l, Waits l → Waits (t :: l))
    (update : ∀ s l, (c.slot s).Needs R o →
      Waits ((c.slot s).time :: l) ∨ R.reaches (c.slot s).time o) :
    Surveyed R o c.slot c.holders Waits (library.look c now) := by
  cases now <;> simp only [Design.look] <;> (try split) <;> try trivial
  case idle => exact nofun
  case surveyed.isTrue => exact ⟨h, fun t mem _ => .inr (.inl (H.newest t mem))⟩
  case surveying.isFalse => exact fun s needs => h s (by have := H.present needs; omega) needs
  next i S _ =>
  intro s lt needs
  have more {t l} : Among R o l → Among R o (t :: l) := .imp fun _ => .imp_left (.tail _)
  rcases Nat.lt_succ_iff_lt_or_eq.1 lt with lt | rfl
  · have h := h s lt needs
    cases (c.slot i).state
    · exact h
    · exact h
    · exact h.imp (grows _ _) (.imp_right (.imp_left more))
    · exact h.imp_right (.imp_right (.imp_left more))
    · exact h.imp_right (.imp_right (.imp_right (.imp_left more)))
  have update := update s S.updates needs
  generalize c.slot s = slot at needs update
  cases slot with
  | opened | updating => exact update.imp_right fun r => ⟨r, .inl ⟨_, .head _, r⟩⟩
  | reading => exact .inr ⟨needs, .inl ⟨_, .head _, needs⟩⟩
  | kept => exact .inr ⟨needs, .inr ⟨⟨_, .head _, needs⟩, _, rfl⟩⟩
  | _ => cases needs

private theorem Listed.look {now : Collector} {t : Nat} (h : Listed s t now) (lt : s < c.size)
    (kept : c.slot s = .kept t) : Listed s t (library.look c now) := by
  cases now <;> simp only [Design.look] <;> (try split) <;> try trivial
  case judging => exact nofun
  case listing.isFalse => exact h (by omega)
  intro lt
  rcases Nat.lt_succ_iff_lt_or_eq.1 lt with lt | rfl
  · exact List.mem_append_right _ (h lt)
  · simp [kept, Slot.snapshot]

private theorem keeps_look (H : Stamped R c) (h : Keeps R c o (c.place o)) :
    Promise R o c.slot c.holders (put c.collector s (library.look c (c.collector s))) c.adopting
      (c.retiredAt o) (c.place o) := by
  have each {P : Collector → Prop} {i} (old : P (c.collector i))
      (new : P (library.look c (c.collector i))) :
      P (put c.collector s (library.look c (c.collector s)) i) := by
    unfold put; split
    next e => exact e ▸ new
    next => exact old
  cases is : c.place o <;> rw [is] at h <;> try exact h
  · exact each (P := Surveyed R o c.slot c.holders (Older (c.retiredAt o))) h (Surveyed.look H
      (Waits := Older (c.retiredAt o)) h (fun _ _ => .imp fun _ => .imp_left (.tail _))
      fun s _ needs => .inl ⟨_, .head _, (H.slots s).early o (by simp [is]) needs⟩)
  · exact ⟨h.1, each h.2 (h.2.look H (fun _ _ => id) fun s _ needs => .inr (h.1 s needs))⟩
  · exact fun s needs => (h s needs).imp fun _ ⟨kept, listed⟩ =>
      ⟨kept, each listed (listed.look (H.present needs) kept)⟩

private theorem keeps_judge (H : Stamped R c) (gone : c.place o ≠ .live)
    (judging : c.collector s = .judging S) (h : Surveyed R o c.slot c.holders Waits (.judging S))
    (ripe : ¬Waits S.updates) : Keeps R c o (c.judge S s o) := by
  have noted s needs := (h.1 s needs).resolve_left ripe
  have registered t mem reaches := (h.2 t mem reaches).resolve_left ripe
  have spans {l} : Among R o l → ∃ t ∈ l, c.Spans o t := .imp fun _ => .imp_right (H.spans gone)
  unfold Config.judge
  split
  · refine ⟨fun s needs => (noted s needs).1, ?_⟩
    rw [judging]
    exact ⟨fun s needs => .inr (noted s needs), fun t mem r => .inr (registered t mem r)⟩
  next query =>
  have kept s needs := (noted s needs).2.resolve_left (query <| spans ·)
  split
  · exact fun s needs => (kept s needs).2.imp fun _ kept => ⟨kept, by rw [judging]; trivial⟩
  next snapshot =>
  refine ⟨fun s needs => snapshot (.inl (spans (kept s needs).1)), fun t mem reaches => ?_⟩
  rcases registered t mem reaches with le | among | among
  · have := H.born t o reaches
    exact snapshot (.inr (by omega))
  · exact query (spans among)
  · exact snapshot (.inl (spans among))

private theorem promise_park {born bound : Nat} (none : ∀ s, ¬(slot s).Needs R o)
    (between : ∀ t ∈ holders, R.reaches t o → born ≤ t ∧ t < bound) :
    Promise R o slot holders collector adopting n (park holders born bound) := by
  rcases park_cases holders born bound with ⟨e, all⟩ | ⟨_, _, e, _, _, all⟩ <;> rw [e]
  · exact ⟨none, fun t mem r => Nat.not_le.2 (all t mem (between t mem r).2) (between t mem r).1⟩
  · exact ⟨none, fun t mem r => all t mem (between t mem r).2⟩

variable [DecidableEq Obj]

private theorem keeps_chore (H : Stamped R c) (step : ChoreStep c c')
    (h : Keeps R c o (c.place o)) :
    Keeps R c' o (c'.place o) := by
  have freed {s t} (_ : c.place o ≠ .live) :=
    narrows_put (R := R) (o := o) (slot := c.slot) (s := s) (new := .free t) nofun
  cases step with
  | hold _ next =>
    exact h.narrow (fun gone => narrows_put (Slot.next_narrows H (H.slots _) gone next))
      fun _ => .inl
  | look => exact keeps_look H h
  | @judge s x S judging was =>
    by_cases same : o = x
    case neg => simpa only [put_other same] using h
    subst same
    simp only [put_same]
    rcases was with was | ⟨was, ripe⟩ <;> rw [was] at h
    · exact keeps_judge (c := c) H (by simp [was]) judging (judging ▸ h.2) id
    · exact keeps_judge (c := c) (Waits := Older (c.retiredAt o)) H (by simp [was]) judging
        (judging ▸ h) fun ⟨t, mem, le⟩ => Nat.not_lt.2 le (ripe t mem)
  | offer offering none =>
    simp only [Config.shift]
    split
    next was =>
      rw [was] at h
      exact ⟨_, rfl, fun s needs => (h s needs).imp fun _ =>
        .imp_right (by rw [offering]; exact id)⟩
    next => exact h.idle.message (by simp [none])
  | stop =>
    simp only [Config.shift]
    split
    next was =>
      rw [was] at h
      refine ⟨fun s needs => ?_, by simp only [put_same]; trivial⟩
      obtain ⟨_, kept, _⟩ := h s needs
      exact (show c.slot s = _ from kept) ▸ (needs_kept kept).1 needs
    next => exact h.idle
  | enrol _ none => exact h.message (by simp [none])
  | publish | send => exact h
  | @adopt s t rest todo _ kept =>
    refine (h.narrow freed (List.forall_mem_cons.2 ⟨.inr ⟨s, kept⟩, fun _ => .inl⟩)).message
      fun _ _ e => ⟨rest, rfl, fun _ _ still mem => ?_⟩
    cases todo.symm.trans e
    exact (List.mem_cons.1 mem).resolve_left (by rintro ⟨⟩; simp at still)
  | @miss s t rest todo other =>
    refine h.message fun _ _ e => ⟨rest, rfl, fun _ _ still mem => ?_⟩
    cases todo.symm.trans e
    exact (List.mem_cons.1 mem).resolve_left (by rintro ⟨⟩; exact other (by rw [still]; rfl))
  | park todo =>
    simp only [Config.shift]
    split
    next was =>
      rw [was] at h
      obtain ⟨_, e, only⟩ := h
      cases todo.symm.trans e
      exact promise_park (fun s needs => nomatch (only s needs).choose_spec.2)
        fun _ _ => H.spans (by simp [was])
    next other => exact h.message (absurd · other)
  | release => exact h.narrow freed fun _ => .inl
  | @forget t =>
    replace h := h.narrow (holders' := c.holders.erase t) (fun _ _ => narrows_refl)
      fun _ mem => .inl (List.mem_of_mem_erase mem)
    simp only [Keeps, Config.shift]
    by_cases was : c.place o = .parked t
    case neg => rwa [if_neg was]
    rw [was] at h
    rw [if_pos was]
    split
    · exact h
    next last =>
      exact promise_park h.1 fun u mem r =>
        ⟨(H.born u o r).2, Nat.lt_of_le_of_ne (h.2 u mem r) fun e => last (e ▸ mem)⟩

private theorem keeps (h : library.Reachable R c) (o : Obj) : Keeps R c o (c.place o) := by
  refine h.steps (P := fun c => Keeps R c o (c.place o)) trivial fun c _ before h step => ?_
  cases step with
  | chore step => exact keeps_chore before.stamped step h
  | stamp | tick => exact h
  | close quiet =>
    have only : OnlyKept R o c.slot (Listed · · (.listing 0 [])) := fun s needs => by
      obtain ⟨t, is | is⟩ := before.stamped.closed quiet s
      · rw [is] at needs; cases needs
      · exact ⟨t, is, nofun⟩
    dsimp only
    generalize c.place o = place at h
    cases place with
    | offered | parked | freed => exact h
    | _ => exact only
  | @retire s x idle =>
    by_cases same : o = x
    · simp only [Keeps, same, put_same, Promise, idle]; trivial
    · simpa only [Keeps, put_other same] using h

end Heap

open Heap

theorem reservations_safe : library.IsSafe := by
  intro Obj _ R c reachable o touches freed
  obtain ⟨slots, holders⟩ : Keeps R c o .freed := freed ▸ keeps reachable o
  rcases touches with ⟨s, needs⟩ | ⟨⟨s, t⟩, mem, reaches⟩
  · exact slots s needs
  · exact (reachable.of_lease mem).elim (fun kept => slots s ((needs_kept kept).2 reaches))
      (holders t · reaches)

theorem snapshot_keeps_only_its_time : SnapshotsKeepOnlyTheirTime :=
  fun _ _ _ _ reachable o t parked => (reachable.parked o t parked).imp_right reachable.of_holder

/-- The register finds the snapshot of each `Dropped` message, so its `expect` holds. -/
theorem register_never_panics {Obj : Type} [DecidableEq Obj] {R : Roots Obj} {c : Heap.Config Obj}
    (reachable : library.Reachable R c) : ∀ t ∈ c.dropped, t ∈ c.holders :=
  fun _ => reachable.of_dropped

end Augtree
