import Augtree.Heap.Stamps

/-!
# What each place promises about its objects

Each list of garbage has a promise about who may still need its objects. Nobody comes to need more
of what is retired, and a snapshot moves only from its slot to the register. So what a collector has
learnt from one slot stays true while it reads the others, and so does what mail has learnt.
-/

namespace Augtree.Heap

variable {Obj : Type} (R : Roots Obj)

section

variable (o : Obj) (slot : Nat → Slot Obj) (holders : List Nat) (queue : List Message)

def Among (times : List Nat) : Prop := ∃ t ∈ times, R.reaches t o

/-- The survey has a time that stands for what this slot needs. Its queries count only if the
collector `heeds` them. -/
def Noted (heeds : Prop) (S : Survey) (slot : Slot Obj) : Prop :=
  R.reaches slot.time o ∧ (heeds ∧ Among R o S.queries ∨ Among R o S.snapshots ∧ ∃ t, slot = .kept t)

/-- With this survey the collector does not free the object. -/
def Covered (Waits : List Nat → Prop) (heeds : Prop) (S : Survey) : Prop :=
  Waits S.updates ∨ S.arriving ∨ heeds ∧ Among R o S.queries ∨ Among R o S.snapshots

/-- `Waits` says that the updates with these times keep the object from being judged. -/
def Surveyed (Waits : List Nat → Prop) (heeds : Prop) (collector : Collector) : Prop :=
  let slots S := ∀ s, (slot s).Needs R o → Waits S.updates ∨ Noted R o heeds S (slot s)
  let arrivals S := ∀ t, .arrived t ∈ queue → R.reaches t o → Covered R o Waits heeds S
  match collector with
  | .surveying next S =>
    ∀ s, s < next → (slot s).Needs R o → Waits S.updates ∨ Noted R o heeds S (slot s)
  | .surveyed S => slots S
  | .glanced S => slots S ∧ arrivals S
  | .judging S => slots S ∧ arrivals S ∧
    ∀ t ∈ holders, R.reaches t o → t ≤ S.registered ∨ Covered R o Waits heeds S
  | _ => True

/-- One of the updates with these times began no later than the object was retired. -/
def Older (retiredAt : Nat) (updates : List Nat) : Prop := ∃ t ∈ updates, t ≤ retiredAt

def Listed (s t : Nat) : Collector → Prop
  | .listing next found => s < next → (s, t) ∈ found
  | .offering found => (s, t) ∈ found
  | _ => True

/-- If the slot needs the object, that is for the root of the time in its word. -/
def Plain (slot : Slot Obj) : Prop := slot.Needs R o → R.reaches slot.time o

/-- Only snapshots need the object, and they have the property `P`. -/
def OnlyKept (P : Nat → Nat → Prop) : Prop :=
  ∀ s, (slot s).Needs R o → ∃ t, slot s = .kept t ∧ P s t

/-- No snapshot in the queue reaches the object. -/
def Unreached : Prop := ∀ t, .arrived t ∈ queue → ¬R.reaches t o

/-- The message of this number has this list, and no snapshot behind it reaches the object. -/
def Queued (taken number : Nat) (found : List (Nat × Nat)) : Prop :=
  ∃ ahead behind, queue = ahead ++ .park found :: behind ∧ taken + ahead.length = number ∧
    Unreached R o behind

def Promise (taken : Nat) (collector : Nat → Collector) (adopting : Option (List (Nat × Nat)))
    (retiredAt : Nat) : Place → Prop
  | .live => True
  | .retired i => Surveyed R o slot holders queue (Older retiredAt) True (collector i)
  | .mail .updates i _ => ∀ s, s < i → Plain R o (slot s)
  | .mail .queries i _ =>
    (∀ s, Plain R o (slot s)) ∧ ∀ s, s < i → (slot s).Needs R o → ∃ t, slot s = .kept t
  | .passed => OnlyKept R o slot fun _ _ => True
  | .cleared i => OnlyKept R o slot (fun _ _ => True) ∧
    Surveyed R o slot holders queue (fun _ => False) False (collector i)
  | .held i => (∀ s, Plain R o (slot s)) ∧
    Surveyed R o slot holders queue (fun _ => False) True (collector i)
  | .aside i => OnlyKept R o slot (Listed · · (collector i))
  | .queued number =>
    ∃ found, Queued R o queue taken number found ∧ OnlyKept R o slot fun s t => (s, t) ∈ found
  | .offered =>
    Unreached R o queue ∧ ∃ todo, adopting = some todo ∧ OnlyKept R o slot fun s t => (s, t) ∈ todo
  | .parked h =>
    Unreached R o queue ∧ (∀ s, ¬(slot s).Needs R o) ∧ ∀ t ∈ holders, R.reaches t o → t ≤ h
  | .freed => Unreached R o queue ∧ (∀ s, ¬(slot s).Needs R o) ∧ ∀ t ∈ holders, ¬R.reaches t o

end

variable {R} {o : Obj} {slot slot' : Nat → Slot Obj} {holders holders' : List Nat}
  {queue queue' : List Message} {collector : Nat → Collector} {adopting : Option (List (Nat × Nat))}
  {taken taken' n s : Nat} {place : Place} {message : Message}

theorem needs_kept {t : Nat} (kept : slot s = .kept t) :
    (slot s).Needs R o ↔ R.reaches t o := by rw [kept]; rfl

theorem OnlyKept.plain {P} (h : OnlyKept R o slot P) (s : Nat) : Plain R o (slot s) := fun needs =>
  let ⟨_, kept, _⟩ := h s needs; kept ▸ (needs_kept kept).1 needs

private theorem OnlyKept.not_opened {P} {time t : Nat} (h : OnlyKept R o slot P)
    (opened : slot s = .opened time t) : ¬R.reaches t o := fun reaches =>
  let ⟨_, kept, _⟩ := h s (opened ▸ reaches); nomatch opened.symm.trans kept

/-- Slots narrow, and snapshots move to the register or its queue, or leave them. -/
private theorem Promise.others (h : Promise R o slot holders queue taken collector adopting n place)
    (narrows : place ≠ .live → ∀ s, Slot.Narrows R o (slot s) (slot' s))
    (moved : ∀ t ∈ holders', t ∈ holders ∨ (∃ s, slot s = .kept t) ∨ .arrived t ∈ queue)
    (admitted : ∀ t, .arrived t ∈ queue' → .arrived t ∈ queue ∨ ∃ s time, slot s = .opened time t)
    (order : ∀ number found P, place = .queued number → OnlyKept R o slot P →
      Queued R o queue taken number found → Queued R o queue' taken' number found) :
    Promise R o slot' holders' queue' taken' collector adopting n place := by
  by_cases live : place = .live
  · subst live; trivial
  replace narrows := narrows live
  have noted {W heeds : Prop} {S s} (h : (slot s).Needs R o → W ∨ Noted R o heeds S (slot s))
      (needs : (slot' s).Needs R o) : W ∨ Noted R o heeds S (slot' s) :=
    let ⟨before, shows, kept⟩ := narrows s needs
    (h before).imp_right (.imp shows (.imp_right (.imp_right (.imp kept))))
  have surveyed {Waits heeds now} (h : Surveyed R o slot holders queue Waits heeds now) :
      Surveyed R o slot' holders' queue' Waits heeds now := by
    have covered {S s} (h : Waits S.updates ∨ Noted R o heeds S (slot s)) : Covered R o Waits heeds S :=
      h.imp_right fun h => .inr (h.2.imp_right (·.1))
    cases now with
    | surveying => exact fun s lt => noted (h s lt)
    | surveyed => exact fun s => noted (h s)
    | glanced =>
      exact ⟨fun s => noted (h.1 s), fun t mem reaches => (admitted t mem).elim (h.2 t · reaches)
        fun ⟨s, _, opened⟩ => covered (h.1 s (opened ▸ reaches))⟩
    | judging =>
      refine ⟨fun s => noted (h.1 s), fun t mem reaches => (admitted t mem).elim (h.2.1 t · reaches)
        fun ⟨s, _, opened⟩ => covered (h.1 s (opened ▸ reaches)), fun t mem reaches => ?_⟩
      rcases moved t mem with mem | ⟨s, kept⟩ | mem
      · exact h.2.2 t mem reaches
      · exact .inr (covered (h.1 s ((needs_kept kept).2 reaches)))
      · exact .inr (h.2.1 t mem reaches)
    | _ => trivial
  have plain {s} (h : Plain R o (slot s)) : Plain R o (slot' s) := fun needs =>
    (narrows s needs).2.1 (h (narrows s needs).1)
  have only {P} (h : OnlyKept R o slot P) : OnlyKept R o slot' P := fun s needs =>
    (h s (narrows s needs).1).imp fun t => .imp_left ((narrows s needs).2.2 t)
  have unreached {P} (only : OnlyKept R o slot P) (h : Unreached R o queue) : Unreached R o queue' :=
    fun t mem => (admitted t mem).elim (h t) fun ⟨_, _, opened⟩ => only.not_opened opened
  cases place with
  | live => trivial
  | retired i => exact surveyed (Waits := Older n) (now := collector i) h
  | mail round =>
    cases round
    · exact fun s lt => plain (h s lt)
    · exact ⟨fun s => plain (h.1 s), fun s lt needs =>
        (h.2 s lt (narrows s needs).1).imp (narrows s needs).2.2⟩
  | cleared => exact ⟨only h.1, surveyed h.2⟩
  | held => exact ⟨fun s => plain (h.1 s), surveyed h.2⟩
  | passed | aside => exact only h
  | queued => exact h.imp fun _ h => ⟨order _ _ _ rfl h.2 h.1, only h.2⟩
  | offered => exact ⟨unreached h.2.choose_spec.2 h.1, h.2.imp fun _ => .imp_right only⟩
  | parked | freed =>
    refine ⟨unreached (P := fun _ _ => True) (fun s => (absurd · (h.2.1 s))) h.1,
      fun s needs => h.2.1 s (narrows s needs).1, fun t mem reaches => ?_⟩
    rcases moved t mem with mem | ⟨s, kept⟩ | mem
    · exact h.2.2 t mem reaches
    · exact absurd ((needs_kept kept).2 reaches) (h.2.1 s)
    · exact absurd reaches (h.1 t mem)

theorem narrows_refl {slot : Slot Obj} : Slot.Narrows R o slot slot :=
  fun h => ⟨h, id, fun _ => id⟩

theorem narrows_put {new : Slot Obj} (h : Slot.Narrows R o (slot s) new) :
    ∀ x, Slot.Narrows R o (slot x) (put slot s new x) :=
  put_cases (P := fun x new => Slot.Narrows R o (slot x) new) h fun _ _ => narrows_refl

namespace Promise

variable (h : Promise R o slot holders queue taken collector adopting n place)
include h

theorem narrow (narrows : place ≠ .live → ∀ s, Slot.Narrows R o (slot s) (slot' s))
    (moved : ∀ t ∈ holders', t ∈ holders ∨ (∃ s, slot s = .kept t) ∨ .arrived t ∈ queue) :
    Promise R o slot' holders' queue taken collector adopting n place :=
  h.others narrows moved (fun _ => .inl) fun _ _ _ _ _ => id

theorem enqueue (admitted : ∀ t, .arrived t = message → ∃ s time, slot s = .opened time t) :
    Promise R o slot holders (queue ++ [message]) taken collector adopting n place := by
  refine h.others (fun _ _ => narrows_refl) (fun _ => .inl)
    (fun t mem => (List.mem_append.1 mem).imp_right (admitted t <| List.mem_singleton.1 ·)) ?_
  rintro _ _ _ _ only ⟨ahead, behind, rfl, number, unreached⟩
  refine ⟨ahead, behind ++ [message], by simp, number, fun t mem => ?_⟩
  refine (List.mem_append.1 mem).elim (unreached t) fun mem => ?_
  obtain ⟨_, _, opened⟩ := admitted t (List.mem_singleton.1 mem)
  exact only.not_opened opened

theorem dequeue (first : queue = message :: queue')
    (other : ∀ found, message = .park found → place ≠ .queued taken) :
    Promise R o slot holders queue' (taken + 1) collector adopting n place := by
  subst first
  refine h.others (fun _ _ => narrows_refl) (fun _ => .inl) (fun _ mem => .inl (.tail _ mem)) ?_
  rintro _ _ _ is _ ⟨_ | ⟨_, ahead⟩, behind, e, rfl, unreached⟩ <;> cases e
  · exact absurd is (other _ rfl)
  · exact ⟨ahead, behind, rfl, Nat.add_right_comm .., unreached⟩

theorem idle : Promise R o slot holders queue taken (put collector s .idle) adopting n place := by
  have each {P : Collector → Prop} {i} (new : P .idle) (old : P (collector i)) :
      P (put collector s .idle i) := by unfold put; split <;> assumption
  cases place with
  | retired => exact each (P := Surveyed R o slot holders queue (Older n) True) trivial h
  | cleared | held => exact ⟨h.1, each trivial h.2⟩
  | aside => exact fun s needs => (h s needs).imp fun _ => .imp_right (each trivial)
  | mail round => cases round <;> exact h
  | _ => exact h

theorem todo {new : Option (List (Nat × Nat))}
    (rest : place = .offered → ∀ todo, adopting = some todo → ∃ rest, new = some rest ∧
      ∀ s t, slot s = .kept t → (s, t) ∈ todo → (s, t) ∈ rest) :
    Promise R o slot holders queue taken collector new n place := by
  cases place with
  | offered =>
    obtain ⟨unreached, todo, e, only⟩ := h
    obtain ⟨_, e, sub⟩ := rest rfl todo e
    exact ⟨unreached, _, e, fun s needs => (only s needs).imp fun t h => ⟨h.1, sub s t h.1 h.2⟩⟩
  | mail round => cases round <;> exact h
  | _ => exact h

end Promise

end Augtree.Heap
