import Augtree.Wide.Execution

/-!
# No update is inside a Node that is removed

Only doors, chores and the threads' lines matter here. An update that would pass a flag without
sparing the Node set out before that flag, and so the chore waits for it.
-/

namespace Augtree.Wide

variable {D : Design}

/-- The thread has the chore of this Node. -/
def Pc.Holds (level x : Nat) : Pc → Prop
  | .prune _ _ l y (.check _) | .prune _ _ l y .remove | .prune _ _ l y .untag => l = level ∧ y = x
  | _ => False

/-- The door that the thread is at, with the address of the one Node that it would spare. -/
private def Pc.knocks : Pc → Option (Nat × Nat × Option Nat)
  | .update k _ (.spare level born _) => some (k, level, some born)
  | .update k _ (.grow level _) => some (k, level, none)
  | _ => none

/-- The next level on the thread's way has doors. -/
private def Design.Sound (D : Design) (pc : Pc) : Prop :=
  ∀ k level, pc.way = some (k, level + 1) → D.HasDoors level

/-- The thread is in the Node with this address, or would enter it, without sparing it. -/
private def Design.Trusts (D : Design) (pc : Pc) (level x born : Nat) : Prop :=
  D.Inside pc level x ∨
    ∃ k spared, pc.knocks = some (k, level, spared) ∧ k / D.span level = x ∧ spared ≠ some born

/-- What a step does to the doors and chores, and who may do it. -/
inductive Design.DoorStep (D : Design) (c : Config) (pc : Pc) (m : Memory) (pc' : Pc) : Prop
  | none : m.door = c.mem.door → m.chore = c.mem.chore →
    (∀ l x, pc'.Holds l x → pc.Holds l x) → DoorStep D c pc m pc'
  | spare {level x born} : c.mem.door level x = some ⟨born, .flagged⟩ →
    m.door = put c.mem.door level x (some ⟨born, .spared⟩) → m.chore = c.mem.chore →
    (∀ l x, ¬pc'.Holds l x) → DoorStep D c pc m pc'
  | grow {k level} : pc.way = some (k, level + 1) → c.mem.door level (k / D.span level) = Option.none →
    m.door = put c.mem.door level (k / D.span level) (some ⟨c.clock, .plain⟩) →
    m.chore = c.mem.chore → (∀ l x, ¬pc'.Holds l x) → DoorStep D c pc m pc'
  | flag {level x born} : c.mem.door level x = some ⟨born, .plain⟩ →
    m.door = put c.mem.door level x (some ⟨born, .flagged⟩) →
    m.chore = put c.mem.chore level x (some c.clock) → (∀ l x, ¬pc'.Holds l x) → DoorStep D c pc m pc'
  | take {level x time} : c.mem.chore level x = some time → c.ripe time → m.door = c.mem.door →
    m.chore = put c.mem.chore level x Option.none → (∀ l y, pc'.Holds l y → l = level ∧ y = x) →
    DoorStep D c pc m pc'
  | remove {level x born sequel chores} : pc = .prune sequel chores level x .remove →
    c.mem.door level x = some ⟨born, .flagged⟩ → m.door = put c.mem.door level x Option.none →
    m.chore = c.mem.chore → (∀ l x, ¬pc'.Holds l x) → DoorStep D c pc m pc'
  | untag {level x} : pc.Holds level x →
    m.door = put c.mem.door level x ((c.mem.door level x).map ({ · with tag := .plain })) →
    m.chore = c.mem.chore → (∀ l x, ¬pc'.Holds l x) → DoorStep D c pc m pc'

theorem Memory.of_tagOf {m : Memory} {level x : Nat} {tag : Tag} (h : m.tagOf level x = some tag) :
    ∃ born, m.door level x = some ⟨born, tag⟩ := by
  obtain ⟨⟨born, _⟩, door, rfl⟩ := Option.map_eq_some_iff.1 h
  exact ⟨born, door⟩

private theorem store_doors {m : Memory} {now k : Nat} {change : Option (Option Nat)} :
    (m.store now k change).door = m.door ∧ (m.store now k change).chore = m.chore := by
  cases change <;> exact ⟨rfl, rfl⟩

theorem Design.doorStep {c : Config} {turn : Turn D.keys} {pc pc' : Pc} {m : Memory}
    (h : (m, pc') = D.next c.mem c.clock c.ripe turn pc) : D.DoorStep c pc m pc' := by
  cases pc <;> simp only [next, update, refresh, prune, missing, up, conclude, Sequel.pc] at h <;>
    (repeat' split at h) <;> cases h
  all_goals first
    | exact .none rfl rfl (fun _ _ => id)
    | exact .none store_doors.1 store_doors.2 (fun _ _ => id)
    | exact .none rfl rfl (fun _ _ => False.elim)
    | exact .grow rfl ‹_› rfl rfl (fun _ _ => id)
    | exact .untag ⟨rfl, rfl⟩ rfl rfl (fun _ _ => id)
    | skip
  next door same =>
    subst same
    exact .spare door (by simp [Memory.tag, door]) rfl fun _ _ => id
  next h =>
    obtain ⟨_, chore, ripe⟩ := (Option.any_eq_true _ _).1 h.2
    exact .take chore ripe rfl rfl fun _ _ h => ⟨h.1.symm, h.2.symm⟩
  next h =>
    obtain ⟨_, door⟩ := Memory.of_tagOf h.2
    exact .flag door (by simp [Memory.tag, door]) rfl fun _ _ => id
  next h =>
    obtain ⟨_, door⟩ := Memory.of_tagOf h
    exact .remove rfl door rfl rfl fun _ _ => id

private theorem way_down {k level : Nat} {u : Update} {goal : Goal} :
    (Pc.update k u (D.down goal level)).way = some (k, if D.lowest < level then level else 0) ∧
      (Pc.update k u (D.down goal level)).knocks = none := by
  unfold Design.down
  split
  · exact ⟨congrArg (some <| Prod.mk k ·) (by omega), rfl⟩
  · cases goal <;> exact ⟨rfl, rfl⟩

/-- How a thread gets on along its way. -/
private inductive Design.WayStep (D : Design) (m m' : Memory) (pc pc' : Pc) : Prop
  | off : pc'.way = none → pc'.knocks = none → WayStep D m m' pc pc'
  | start {k} : pc'.way = some (k, if D.lowest < D.height + 1 then D.height + 1 else 0) →
    pc'.knocks = none → WayStep D m m' pc pc'
  | stay : pc'.way = pc.way → pc'.knocks = none → WayStep D m m' pc pc'
  | knock {k level} : pc.way = some (k, level + 1) → pc'.way = pc.way →
    pc'.knocks = some (k, level, (m'.door level (k / D.span level)).map (·.born)) →
    WayStep D m m' pc pc'
  | enter {k level door} : pc.way = some (k, level + 1) →
    pc'.way = some (k, if D.lowest < level then level else 0) → pc'.knocks = none →
    m'.door level (k / D.span level) = some door →
    (door.tag = .flagged → ∃ spared, pc.knocks = some (k, level, spared) ∧ spared ≠ some door.born) →
    WayStep D m m' pc pc'

private theorem Design.wayStep {m m' : Memory} {now : Nat} {ripe : Nat → Bool} {turn : Turn D.keys}
    {pc pc' : Pc} (h : (m', pc') = D.next m now ripe turn pc) : D.WayStep m m' pc pc' := by
  cases pc <;> simp only [next, update, refresh, prune, missing, up, conclude, Sequel.pc] at h <;>
    (repeat' split at h) <;> cases h
  all_goals first
    | exact .off rfl rfl
    | exact .stay rfl rfl
    | exact .start way_down.1 way_down.2
    | exact .knock rfl rfl (by simp [Pc.knocks, *]; done)
    | exact .enter rfl way_down.1 way_down.2 ‹_› (absurd · ‹_›)
    | exact .enter rfl way_down.1 way_down.2 ‹_› fun _ => ⟨none, rfl, (Option.some_ne_none _).symm⟩
    | exact .enter rfl way_down.1 way_down.2 (if_pos ⟨rfl, rfl⟩) fun h => Tag.noConfusion h
    | skip
  next door same =>
    exact .enter rfl way_down.1 way_down.2 ((if_pos ⟨rfl, rfl⟩).trans (congrArg _ door)) nofun
  next found door other =>
    exact .enter rfl way_down.1 way_down.2 door fun tag =>
      ⟨_, rfl, fun born => other (by cases found; simp_all)⟩

private structure Design.Doors (D : Design) (c : Config) : Prop where
  sound : ∀ p, D.Sound (c.pc p)
  placed : ∀ l x, c.mem.door l x ≠ none → D.HasDoors l
  listed : ∀ p, (c.pc p).way ≠ none → ∃ began, (p, began) ∈ c.updates ∧ began ≤ c.clock
  put_off : ∀ l x, c.mem.chore l x ≠ none → ∃ door, c.mem.door l x = some door ∧ door.tag ≠ .plain
  held : ∀ p l x, (c.pc p).Holds l x →
    c.mem.chore l x = none ∧ ∃ door, c.mem.door l x = some door ∧ door.tag ≠ .plain
  alone : ∀ p q l x, (c.pc p).Holds l x → (c.pc q).Holds l x → p = q
  present : ∀ p l x, D.HasDoors l → D.Inside (c.pc p) l x → c.mem.door l x ≠ none
  waited : ∀ p l x born, D.Trusts (c.pc p) l x born → c.mem.door l x = some ⟨born, .flagged⟩ →
    ∃ time began, c.mem.chore l x = some time ∧ (p, began) ∈ c.updates ∧ began ≤ time

variable {c : Config} {m : Memory} {pc : Pc} {p q l x born : Nat}

private theorem Design.Trusts.way (h : D.Trusts pc l x born) : pc.way ≠ none := by
  rcases h with ⟨_, _, way, _⟩ | ⟨_, _, knocks, _⟩
  · simp [way]
  · unfold Pc.knocks at knocks
    split at knocks <;> cases knocks <;> nofun

/-- Whoever was in a Node, or would enter it, is still safe after any thread's step. -/
private theorem Design.Doors.protects (H : D.Doors c) (step : D.DoorStep c (c.pc p) m pc) :
    (D.HasDoors l → D.Inside (c.pc q) l x → m.door l x ≠ none) ∧
    (D.Trusts (c.pc q) l x born → m.door l x = some ⟨born, .flagged⟩ →
      ∃ time began, m.chore l x = some time ∧ (q, began) ∈ c.updates ∧ began ≤ time) := by
  have present := H.present q l x
  have waited := H.waited q l x born
  cases step with
  | none door chore => rw [door, chore]; exact ⟨present, waited⟩
  | spare _ door chore | grow _ _ door chore | untag _ door chore =>
    rw [door, chore]
    unfold put
    split <;> simp_all
  | flag _ door chore =>
    rw [door, chore]
    unfold put
    split
    · exact ⟨by simp, fun trusts _ => ⟨_, (H.listed q trusts.way).imp fun _ h => ⟨rfl, h⟩⟩⟩
    · exact ⟨present, waited⟩
  | take was ripe door chore =>
    rw [door, chore]
    refine ⟨present, fun trusts flagged => ?_⟩
    obtain ⟨time, began, is, mem, le⟩ := waited trusts flagged
    refine ⟨time, began, (if_neg ?_).trans is, mem, le⟩
    rintro ⟨rfl, rfl⟩
    cases was.symm.trans is
    exact Nat.not_lt.2 le (of_decide_eq_true (List.all_eq_true.1 ripe _ mem))
  | remove hpc was door chore =>
    rw [door, chore]
    unfold put
    split
    case isFalse => exact ⟨present, waited⟩
    next e =>
    obtain ⟨rfl, rfl⟩ := e
    refine ⟨fun _ inside => ?_, nofun⟩
    obtain ⟨_, _, is, _⟩ := H.waited q l x _ (.inl inside) was
    cases (H.held p l x (hpc ▸ ⟨rfl, rfl⟩)).1.symm.trans is

/-- A thread trusts more only if the door is as it should be. -/
private theorem Design.WayStep.trusts {m' : Memory} {pc' : Pc} (step : D.WayStep m m' pc pc')
    (sound : D.Sound pc) : D.Sound pc' ∧ (D.HasDoors l →
      (D.Inside pc' l x → D.Inside pc l x ∨ m'.door l x ≠ none) ∧
      (D.Trusts pc' l x born → m'.door l x = some ⟨born, .flagged⟩ → D.Trusts pc l x born)) := by
  simp only [Sound, Trusts, Inside, HasDoors] at sound ⊢
  cases step with
  | off way knocks => simp [way, knocks]
  | start way knocks => simp only [way, knocks]; grind
  | stay way knocks => simp only [way, knocks]; grind
  | knock was way knocks => simp only [way, knocks]; grind
  | @enter k level _ was way knocks door flagged =>
    have := sound _ _ was
    have inside (has : D.lowest ≤ l) (h : ∃ j entered, pc'.way = some (j, entered) ∧ entered ≤ l ∧
        j / D.span l = x) : D.Inside pc l x ∨ l = level ∧ k / D.span level = x := by
      obtain ⟨j, entered, e, le, rfl⟩ := h
      cases way.symm.trans e
      by_cases same : l = level
      · exact .inr ⟨same, same ▸ rfl⟩
      · exact .inl ⟨_, _, was, by split at le <;> omega, rfl⟩
    refine ⟨by simp only [way]; grind, fun has => ⟨fun h => (inside has.1 h).imp_right ?_, ?_⟩⟩
    · rintro ⟨rfl, rfl⟩; simp [door]
    rintro (h | ⟨_, _, h, _⟩) is
    case inr => cases knocks.symm.trans h
    refine (inside has.1 h).imp_right ?_
    rintro ⟨rfl, rfl⟩
    cases door.symm.trans is
    exact ⟨k, (flagged rfl).imp fun _ h => ⟨h.1, rfl, h.2⟩⟩

private theorem Design.Doors.chores (H : D.Doors c) (step : D.DoorStep c (c.pc p) m pc) :
    (∀ l x, m.door l x ≠ none → D.HasDoors l) ∧
    (∀ l x, m.chore l x ≠ none → ∃ door, m.door l x = some door ∧ door.tag ≠ .plain) ∧
    (∀ l x, pc.Holds l x ∨ (∃ q, q ≠ p ∧ (c.pc q).Holds l x) →
      m.chore l x = none ∧ ∃ door, m.door l x = some door ∧ door.tag ≠ .plain) ∧
    ∀ q l x, pc.Holds l x → (c.pc q).Holds l x → q = p := by
  have ⟨sound, placed, _, put_off, held, alone, _, _⟩ := H
  replace sound := sound p
  clear H
  cases step with
  | none door chore => rw [door, chore]; grind
  | @remove level x _ _ _ hpc _ door chore =>
    have own : (c.pc p).Holds level x := by rw [hpc]; exact ⟨rfl, rfl⟩
    rw [door, chore]; unfold put; grind
  | spare _ door chore | flag _ door chore | take _ _ door chore | untag _ door chore =>
    rw [door, chore]; unfold put; grind
  | grow way _ door chore =>
    have := sound _ _ way
    rw [door, chore]; unfold put; grind

private theorem Design.Doors.step (H : D.Doors c) (turn : Turn D.keys) : D.Doors (D.step c turn) := by
  unfold Design.step
  generalize h : D.next c.mem c.clock c.ripe turn (c.pc turn.thread) = next
  generalize turn.thread = p at h
  obtain ⟨m, pc⟩ := next
  have doors := D.doorStep h.symm
  have way {l x born} := (D.wayStep h.symm).trusts (l := l) (x := x) (born := born) (H.sound p)
  obtain ⟨placed, put_off, held, alone⟩ := H.chores doors
  have own : (c.after p (m, pc)).pc p = pc := if_pos rfl
  have other {q} (ne : q ≠ p) : (c.after p (m, pc)).pc q = c.pc q := if_neg ne
  have stays {q began} (mem : (q, began) ∈ c.updates) (on : ((c.after p (m, pc)).pc q).way ≠ none) :
      (q, began) ∈ (c.after p (m, pc)).updates := by
    simp only [Config.after] at on ⊢
    by_cases e : q = p <;> (repeat' split) <;> simp_all
  refine ⟨fun q => ?_, placed, fun q on => ?_, put_off, fun q l x holds => held l x ?_,
    fun q r l x => ?_, fun q l x has inside => ?_, fun q l x born trusts flagged => ?_⟩
  · by_cases e : q = p
    · rw [e, own]; exact (@way 0 0 0).1
    · rw [other e]; exact H.sound q
  · by_cases was : (c.pc q).way = none
    · exact ⟨c.clock, by by_cases e : q = p <;> simp_all [Config.after], Nat.le_succ _⟩
    · exact (H.listed q was).imp fun _ => .imp (stays · on) Nat.le_succ_of_le
  · simp only [Config.after] at holds; grind
  · have := H.alone q r l x
    have := alone q l x
    have := alone r l x
    simp only [Config.after]; grind
  · have old := (H.protects (q := q) (x := x) (born := 0) doors).1 has
    by_cases e : q = p
    · subst e; exact (((@way l x 0).2 has).1 (own ▸ inside)).elim old id
    · exact old (other e ▸ inside)
  · have old : D.Trusts (c.pc q) l x born := by
      by_cases e : q = p
      · subst e
        exact (way.2 (placed l x (by rw [show m.door l x = _ from flagged]; nofun))).2
          (own ▸ trusts) flagged
      · exact other e ▸ trusts
    obtain ⟨time, began, is, mem, le⟩ := (H.protects doors).2 old flagged
    exact ⟨time, began, is, stays mem trusts.way, le⟩

namespace Execution

variable {E : Execution D} {t level k : Nat}

private theorem doors (E : Execution D) (t : Nat) : D.Doors (E.config t) := by
  induction t with
  | zero =>
    constructor <;> simp [config, Design.Sound, Pc.way, Pc.Holds, Design.Inside]
  | succ t ih => exact ih.step _

theorem doorStep (E : Execution D) (t : Nat) :
    D.DoorStep (E.config t) (E.here t) (E.mem (t + 1)) (E.there t) :=
  D.doorStep (turn := E.turn t) (by rw [clock_eq]; exact step_eq rfl)

theorem has_doors (h : (E.pc t p).way = some (k, level + 1)) : D.HasDoors level :=
  (E.doors t).sound p _ _ h

theorem missing_empty (has : D.HasDoors level) (h : (E.mem t).door level x = none) :
    ¬D.Inside (E.pc t p) level x := ((E.doors t).present p level x has · h)

/-- While its chore is held, a Node's tag is on. -/
theorem held_tagged (holds : (E.pc t p).Holds level x) :
    ∃ door, (E.mem t).door level x = some door ∧ door.tag ≠ .plain := ((E.doors t).held _ _ _ holds).2

/-- If the holder of a chore could remove the Node, no update is inside. -/
theorem held_empty (holds : (E.pc t p).Holds level x)
    (flagged : (E.mem t).tagOf level x = some .flagged) :
    D.HasDoors level ∧ ∀ q, ¬D.Inside (E.pc t q) level x := by
  obtain ⟨born, door⟩ := Memory.of_tagOf flagged
  refine ⟨(E.doors t).placed level x (by rw [show (E.config t).mem.door level x = _ from door]; nofun),
    fun q inside => ?_⟩
  obtain ⟨_, _, is, _⟩ := (E.doors t).waited q level x born (.inl inside) door
  cases ((E.doors t).held p level x holds).1.symm.trans is

theorem Removes.empty (h : E.Removes t level x) :
    D.HasDoors level ∧ ∀ q, ¬D.Inside (E.pc t q) level x :=
  let ⟨_, _, hpc, flagged⟩ := h
  held_empty (p := E.who t) (by rw [show E.pc t _ = _ from hpc]; exact ⟨rfl, rfl⟩) flagged

end Execution

end Augtree.Wide
