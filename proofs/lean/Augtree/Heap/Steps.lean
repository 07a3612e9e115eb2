import Augtree.Heap.Model

/-!
# The moves of reclamation, case by case

`Step` spells out each branch of `Design.next` once, so that no later proof has to take it apart.
-/

namespace Augtree.Heap

variable {Obj : Type}

section

variable {α β : Type} [DecidableEq α] {f : α → β} {a x : α} {b : β}

@[simp] theorem put_same : put f a b a = b := if_pos rfl

theorem put_other (h : x ≠ a) : put f a b x = f x := if_neg h

/-- To prove something of each value of `put f a b`. -/
theorem put_cases {P : α → β → Prop} (new : P a b) (old : ∀ x, x ≠ a → P x (f x)) (x : α) :
    P x (put f a b x) := by
  by_cases h : x = a
  · rw [h, put_same]; exact new
  · rw [put_other h]; exact old x h

end

theorem Slot.eq_kept {slot : Slot Obj} {t : Nat} (h : slot.snapshot = some t) : slot = .kept t := by
  cases slot <;> cases h; rfl

theorem le_newest {holders : List Nat} {t : Nat} (h : t ∈ holders) : t ≤ holders.max?.getD 0 :=
  List.le_max?_getD_of_mem h

theorem park_cases (holders : List Nat) (born bound : Nat) :
    park holders born bound = .freed ∧ (∀ t ∈ holders, t < bound → t < born) ∨
      ∃ h ∈ holders, park holders born bound = .parked h ∧ born ≤ h ∧ h < bound ∧
        ∀ t ∈ holders, t < bound → t ≤ h := by
  unfold park
  split
  next h e =>
    simp only [List.max?_eq_some_iff, List.mem_filter, decide_eq_true_eq, and_imp] at e
    split
    · exact .inr ⟨h, e.1.1, rfl, ‹_›, e.1.2, e.2⟩
    · exact .inl ⟨rfl, fun t mem lt => by have := e.2 t mem lt; omega⟩
  next e =>
    simp only [List.max?_eq_none_iff, List.filter_eq_nil_iff, decide_eq_true_eq] at e
    exact .inl ⟨rfl, fun t mem lt => absurd lt (e t mem)⟩

theorem park_ne_live {holders : List Nat} {born bound : Nat} : park holders born bound ≠ .live := by
  rcases park_cases holders born bound with ⟨e, _⟩ | ⟨_, _, e, _⟩ <;> simp [e]

/-- What becomes of an object that is mail, or is about to be. -/
inductive Travels (c : Config Obj) (o : Obj) : Place → Place → Prop
  | mail {s} : Travels c o (.retired s) (.mail .updates 0 .coming)
  | carry {round i stage} : Travels c o (.mail round i stage) (library.carry c o round i stage)
  | bypass {round i} : Travels c o (.mail round i .coming) (.mail round (c.beyond i) .coming)
  | deliver {s} : c.collector s = .idle → Travels c o .passed (.cleared s)

/-- Mail is neither live nor with the register, and is not freed on its way. -/
theorem Travels.between {c : Config Obj} {o : Obj} {old new : Place} (h : Travels c o old new) :
    old ≠ .live ∧ old ≠ .freed ∧ new ≠ .live ∧ ∀ t, new ≠ .parked t := by
  cases h
  case carry => unfold Design.carry; (repeat' split) <;> simp
  all_goals simp

inductive Rests (c : Config Obj) : (Nat → Block) → (Nat → Option (Nat × Nat)) → Prop
  | lull {s n} : 2 ≤ n → Rests c (put c.block n (.token s)) (put c.rester s (n, 2 ^ n))
  | rest {s n i} : c.rester s = some (n, i) →
    Rests c (library.rest c s n i).1 (put c.rester s (library.rest c s n i).2)
  | wake (n) : Rests c (put c.block n .awake) c.rester

variable [DecidableEq Obj]

inductive ChoreStep (c : Config Obj) : Config Obj → Prop
  | hold {s act new} : s ≤ c.size → (c.slot s).next c.now (c.place · ≠ .live) act = some new →
    ChoreStep c { c with size := max c.size (s + 1), slot := put c.slot s new
                         leases := (new.snapshot.map (s, ·)).toList ++ c.leases
                         block := if act.wakes then put c.block s.log2 .awake else c.block
                         due := if (c.slot s).Attended ∧ ¬new.Attended then
                           (s, .updates) :: (s, .queries) :: c.due else c.due }
  | look (s) : ChoreStep c
    { c with collector := put c.collector s (library.look c (c.collector s)) }
  | skip (s) : ChoreStep c { c with collector := put c.collector s (c.skip (c.collector s)) }
  | judge {s o S} : c.collector s = .judging S →
    (c.place o = .held s ∨ c.place o = .cleared s ∨
      c.place o = .retired s ∧ ∀ t ∈ S.updates, c.retiredAt o < t) →
    ChoreStep c { c with place := put c.place o (c.judge S s o) }
  | offer {s found} : c.collector s = .offering found →
    ChoreStep c { c with collector := put c.collector s .idle, queue := c.queue ++ [.park found]
                         place := c.shift (.aside s) fun _ => .queued (c.taken + c.queue.length) }
  | stop (s) : ChoreStep c
    { c with collector := put c.collector s .idle, place := c.shift (.aside s) fun _ => .held s }
  | rests {block rester} : Rests c block rester → ChoreStep c { c with block, rester }
  | travels {o old new} : c.place o = old → Travels c o old new →
    ChoreStep c { c with place := put c.place o new }
  | receive (s round) : ChoreStep c
    { c with due := c.due.erase (s, round)
             place := c.shift (.mail round s .boxed) fun _ => .mail round s .posted }
  | enrol (found) : ChoreStep c { c with queue := c.queue ++ [.park found] }
  | announce (announced) : ChoreStep c { c with announced }
  | admit {s time t} : c.slot s = .opened time t →
    ChoreStep c { c with leases := (s, t) :: c.leases, queue := c.queue ++ [.arrived t] }
  | release {s t} : (s, t) ∈ c.leases → c.slot s = .kept t →
    ChoreStep c { c with leases := c.leases.erase (s, t), slot := put c.slot s (.free t) }
  | send {s t} : (s, t) ∈ c.leases → (c.slot s).snapshot ≠ some t →
    ChoreStep c { c with leases := c.leases.erase (s, t), dropped := t :: c.dropped }
  | report {t} : t ∈ c.dropped →
    ChoreStep c { c with dropped := c.dropped.erase t, queue := c.queue ++ [.dropped t] }
  | publish {t} : c.newest < t → ChoreStep c { c with newest := t }
  | adopt {s t} {rest : List (Nat × Nat)} : c.adopting = some ((s, t) :: rest) → t ≤ c.newest →
    c.slot s = .kept t →
    ChoreStep c { c with slot := put c.slot s (.free t), holders := t :: c.holders
                         adopting := rest }
  | miss {s t} {rest : List (Nat × Nat)} : c.adopting = some ((s, t) :: rest) →
    (c.slot s).snapshot ≠ some t → ChoreStep c { c with adopting := rest }
  | park : c.adopting = some [] →
    ChoreStep c { c with adopting := none, newest := c.holders.max?.getD 0
                         place := c.shift .offered fun o =>
                           park c.holders (c.born o) (c.retiredAt o) }
  | unpack {found queue} : c.adopting = none → c.queue = .park found :: queue →
    ChoreStep c { c with queue, taken := c.taken + 1, adopting := some found
                         place := c.shift (.queued c.taken) fun _ => .offered }
  | arrive {t queue} : c.queue = .arrived t :: queue →
    ChoreStep c { c with queue, taken := c.taken + 1, holders := t :: c.holders
                         newest := (t :: c.holders).max?.getD 0 }
  | forget {t queue} : c.queue = .dropped t :: queue → ChoreStep c
    { c with queue, taken := c.taken + 1, holders := c.holders.erase t
             newest := (c.holders.erase t).max?.getD 0
             place := c.shift (.parked t) fun o =>
               if t ∈ c.holders.erase t then .parked t else park (c.holders.erase t) (c.born o) t }

variable {c c' : Config Obj}

theorem choreStep {chore : Chore Obj} (h : library.chore c chore = some c') : ChoreStep c c' := by
  cases chore <;> simp only [Design.chore] at h
  case hold =>
    split at h
    · obtain ⟨_, next, rfl⟩ := Option.map_eq_some_iff.1 h
      exact .hold ‹_› next
    · cases h
  case rest =>
    obtain ⟨_, rester, rfl⟩ := Option.map_eq_some_iff.1 h
    exact .rests (.rest rester)
  case apply =>
    unfold Config.apply at h
    split at h <;> cases h
    · split
      · exact .publish ‹_›
      split
      · exact .adopt ‹_› (by omega) (Slot.eq_kept ‹_›)
      · exact .miss ‹_› ‹_›
    · exact .park ‹_›
    · exact .unpack ‹_› ‹_›
    · exact .arrive ‹_›
    · exact .forget ‹_›
  all_goals (repeat' split at h) <;> cases h
  all_goals try exact .look _
  · exact .skip _
  · exact .judge ‹_› ‹_›
  · exact .offer ‹_›
  · exact .stop _
  · exact .rests (.lull ‹_›)
  · exact .rests (.wake _)
  · exact .travels ‹_› .mail
  · exact .travels ‹_› .carry
  · exact .travels ‹_› .bypass
  · exact .travels ‹_› (.deliver ‹_›)
  · exact .receive _ _
  · exact .enrol _
  · exact .announce _
  · exact .admit ‹_›
  · exact .release (Decidable.not_not.1 ‹_›) (Slot.eq_kept ‹_›)
  · exact .send (Decidable.not_not.1 ‹_›) ‹_›
  · exact .report ‹_›

inductive Step (R : Roots Obj) (c : Config Obj) : Config Obj → Prop
  | chore {next} : ChoreStep c next → Step R c next
  | stamp {s o t} : (∀ h, c.place o ≠ .parked h) → t ∈ (c.slot s).known →
    (∀ t, R.reaches t o → c.now < t) → Step R c { c with born := put c.born o (t + 1) }
  | tick {root} : R.reaches (c.now + 1) root → (∀ t, R.reaches t root → c.now < t) →
    Step R c { c with now := c.now + 1, born := put c.born root (c.now + 1) }
  | retire {s o} : c.collector s = .idle → c.place o = .live → (∀ t, R.reaches t o → t < c.now) →
    Step R c { c with place := put c.place o (.retired s), retiredAt := put c.retiredAt o c.now }
  | close : (∀ s < c.size, (c.slot s).state = .free ∨ (c.slot s).state = .kept) →
    (∀ t o, R.reaches t o → t ≤ c.now) →
    Step R c { c with now := c.now + 1, collector := put c.collector 0 (.listing 0 [])
                      retiredAt := fun o => if c.place o = .live then c.now + 1 else c.retiredAt o
                      place := fun o => (c.place o).closed }

/-- Induction over the library's configurations. -/
theorem Design.Reachable.steps {R : Roots Obj} {P : Config Obj → Prop} (h : library.Reachable R c)
    (start : P {}) (step : ∀ c c', library.Reachable R c → P c → Step R c c' → P c') : P c := by
  induction h with
  | start => exact start
  | step move before lawful h ih =>
    refine step _ _ before ih ?_
    cases move <;> simp only [Design.next] at h
    case chore => exact .chore (choreStep h)
    case tick => cases h; exact .tick lawful.1 lawful.2
    case retire => split at h <;> cases h; exact .retire ‹_› ‹_› lawful
    case close => split at h <;> cases h; exact .close ‹_› lawful
    case stamp => (repeat' split at h) <;> cases h <;> exact .stamp (by simp [*]) ‹_› lawful

theorem ChoreStep.same (h : ChoreStep c c') :
    c'.now = c.now ∧ c'.born = c.born ∧ c'.retiredAt = c.retiredAt := by
  cases h <;> exact ⟨rfl, rfl, rfl⟩

/-- A chore retires nothing, and brings nothing back. -/
theorem ChoreStep.live (h : ChoreStep c c') (o : Obj) : c'.place o = .live ↔ c.place o = .live := by
  have shift {source : Place} {target : Obj → Place} (a : source ≠ .live) (b : target o ≠ .live) :
      c.shift source target o = .live ↔ c.place o = .live := by
    unfold Config.shift
    split <;> simp [*]
  cases h with
  | @judge s x S _ was =>
    refine put_cases (P := fun o (p : Place) => p = .live ↔ c.place o = .live) ?_
      (fun _ _ => .rfl) o
    unfold Config.judge
    rcases was with was | was | ⟨was, _⟩ <;> rw [was] <;> (repeat' split) <;> simp
  | travels was travels =>
    exact put_cases (P := fun o (p : Place) => p = .live ↔ c.place o = .live)
      (by simp [was, travels.between]) (fun _ _ => .rfl) o
  | offer | stop | receive | unpack => dsimp only; exact shift (by simp) (by simp)
  | park => dsimp only; exact shift (by simp) (by exact park_ne_live)
  | forget => dsimp only; exact shift (by simp) (by split <;> simp [park_ne_live])
  | _ => exact .rfl

end Augtree.Heap
