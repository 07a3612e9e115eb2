import Augtree.Calls
import Augtree.Wide.Queries

/-!
# Executions of the wide trie

An execution is an endless schedule. Time `t` is the configuration just before step `t`. An
operation is named by the step that invokes it.
-/

namespace Augtree.Wide

structure Execution (D : Design) where
  turn : Nat → Turn D.keys

namespace Execution

variable {D : Design} (E : Execution D)

def config : Nat → Config
  | 0 => {}
  | t + 1 => D.step (config t) (E.turn t)

def mem (t : Nat) : Memory := (E.config t).mem
def pc (t p : Nat) : Pc := (E.config t).pc p
def who (t : Nat) : Nat := (E.turn t).thread
def op (i : Nat) : Op D.keys := (E.turn i).op

/-- Where the thread that makes step `t` is before it, and after it. -/
abbrev here (t : Nat) : Pc := E.pc t (E.who t)
@[inherit_doc here] abbrev there (t : Nat) : Pc := E.pc (t + 1) (E.who t)

variable {E} {t p : Nat}

theorem clock_eq : (E.config t).clock = t := by
  induction t with
  | zero => rfl
  | succ t ih => exact congrArg (· + 1) ih

theorem pc_other (h : E.who t ≠ p) : E.pc (t + 1) p = E.pc t p := if_neg (Ne.symm h)

theorem step_eq {pc : Pc} (h : E.here t = pc) :
    (E.mem (t + 1), E.there t) = D.next (E.mem t) t (E.turn t) pc := by
  subst h
  simp only [mem, there, here, pc, config, Design.step, clock_eq, who, if_true]

variable (E)

/-- What a client sees of the execution. -/
def calls : Calls (Op D.keys) Reply where
  event t := D.event (E.config t) (E.turn t)
  op := E.op
  who := E.who
  Idle t p := E.pc t p = .idle
  idle_zero _ := rfl
  idle_other _ _ h idle := (pc_other h).trans idle
  invokes t (idle : (E.config t).pc (E.turn t).thread = _) := by rw [Design.event, idle]; rfl
  responds t e busy he := by
    unfold Design.event at he
    split at he <;> cases he
    · contradiction
    · exact ⟨congrArg (·.2) (step_eq ‹_›), _, rfl⟩

/-- The last operation that thread `p` invoked before time `t`. -/
noncomputable def call (t p : Nat) : Nat := E.calls.call t p

/-- The operation that makes step `t`. -/
noncomputable abbrev owner (t : Nat) : Nat := E.call t (E.who t)

variable {E}

theorem busy {pc : Pc} (h : E.pc t p = pc) (ne : pc ≠ .idle := by simp) : E.pc t p ≠ .idle := h ▸ ne

theorem inside (h : E.pc t p ≠ .idle) : E.calls.Inside t p (E.call t p) := Calls.inside h

theorem historyFrom_config (t n : Nat) :
    D.historyFrom (E.config t) ((List.range' t n).map E.turn) =
      (List.range' t n).filterMap E.calls.event := by
  induction n generalizing t with
  | zero => rfl
  | succ n ih =>
    change (E.calls.event t).toList ++ D.historyFrom (E.config (t + 1)) _ = _
    cases he : E.calls.event t <;> simp [List.range'_succ, he, ih]

/-- Every finite schedule begins an execution. -/
theorem exists_of_schedule (schedule : List (Turn D.keys)) :
    ∃ E : Execution D, D.historyFrom {} schedule = E.calls.history schedule.length := by
  let E : Execution D := ⟨fun t => schedule.getD t ⟨0, .query .size, true⟩⟩
  have turns : (List.range' 0 schedule.length).map E.turn = schedule :=
    List.ext_getElem (by simp) (by simp +contextual [E])
  exact ⟨E, by rw [Timeline.history, List.range_eq_range', ← historyFrom_config, turns]; rfl⟩

end Execution

variable {D : Design} {m : Memory} {now k : Nat} {u : Update}

theorem Memory.store_version {change : Option (Option Nat)} :
    (m.store now k change).version = m.version := by cases change <;> rfl

theorem Design.update_version {shortCut : Bool} {line : Line} :
    (D.update m now shortCut k u line).1.version = m.version := by
  simp only [update]
  repeat' split
  all_goals first | rfl | exact Memory.store_version

theorem Design.refresh_leaf {reply : Option Reply} {level : Nat} {second : Bool}
    {line : RefreshLine} :
    (D.refresh m now k u reply level second line).1.leaf = m.leaf := by
  simp only [refresh]
  repeat' split
  all_goals rfl

/-- A value's address is the step that stored it. -/
theorem Execution.stored {E : Execution D} {t : Nat} {e : Entry} (h : (E.mem t).leaf k = some e) :
    (E.mem (e.born + 1)).leaf k = some e := by
  induction t with
  | zero => cases h
  | succ t ih =>
    suffices (E.mem t).leaf k = some e ∨ e.born = t from this.elim ih (· ▸ h)
    have store {j change} (h : ((E.mem t).store t j change).leaf k = some e) :
        (E.mem t).leaf k = some e ∨ e.born = t := by
      cases change <;> simp only [Memory.store] at h
      · exact .inl h
      split at h
      · obtain ⟨_, _, rfl⟩ := Option.map_eq_some_iff.1 h; exact .inr rfl
      · exact .inl h
    rw [show E.mem (t + 1) = _ from congrArg (·.1) (step_eq rfl)] at h
    generalize E.here t = pc at h
    cases pc with
    | refresh => exact .inl (Design.refresh_leaf ▸ h)
    | update =>
      simp only [Design.next, Design.update] at h
      repeat' split at h
      all_goals first | exact .inl h | (dsimp only at h; exact store h)
    | _ => exact .inl h

/-- So a CAS that finds the address that it expects finds that value. Null may have left and come
back. -/
theorem Execution.same_address {E : Execution D} {s t : Nat}
    (h : address ((E.mem t).leaf k) = address ((E.mem s).leaf k)) :
    (E.mem t).leaf k = (E.mem s).leaf k := by
  cases a : (E.mem t).leaf k <;> cases b : (E.mem s).leaf k <;> simp [a, b, address] at h
  · rfl
  · rw [← stored a, ← stored b, h]

end Augtree.Wide
