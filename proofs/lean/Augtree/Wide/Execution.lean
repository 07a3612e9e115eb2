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
    (E.mem (t + 1), E.there t) = D.next (E.mem t) t (E.config t).ripe (E.turn t) pc := by
  subst h
  simp only [mem, there, here, pc, config, Design.step, Config.after, clock_eq, who, if_true]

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
theorem exists_of_schedule (schedule : List (Turn D.keys)) (next : Turn D.keys) :
    ∃ E : Execution D, D.historyFrom {} schedule = E.calls.history schedule.length ∧
      schedule.foldl D.step {} = E.config schedule.length ∧ E.turn schedule.length = next := by
  let E : Execution D := ⟨fun t => schedule.getD t next⟩
  have turns : (List.range' 0 schedule.length).map E.turn = schedule :=
    List.ext_getElem (by simp) (by simp +contextual [E])
  have configs n : ((List.range n).map E.turn).foldl D.step {} = E.config n := by
    induction n with
    | zero => rfl
    | succ n ih => simp [List.range_succ, ih, config]
  exact ⟨E, by rw [Timeline.history, List.range_eq_range', ← historyFrom_config, turns]; rfl,
    by rw [← configs, List.range_eq_range', turns], by simp [E]⟩

/-! ## What a step writes -/

variable (E) in
/-- Step `t` removes this Node. -/
def Removes (t level x : Nat) : Prop := ∃ sequel chores,
  E.here t = .prune sequel chores level x .remove ∧ (E.mem t).tagOf level x = some .flagged

theorem Removes.mem {level x : Nat} (h : E.Removes t level x) :
    E.mem (t + 1) = D.remove (E.mem t) t level x := by
  obtain ⟨_, _, hpc, flagged⟩ := h
  simpa [Design.next, Design.prune, flagged] using congrArg (·.1) (step_eq hpc)

variable (E) in
/-- What step `t` does to the cells and the Versions. -/
inductive Writes (t : Nat) : Prop
  | nothing : (E.mem (t + 1)).leaf = (E.mem t).leaf → (E.mem (t + 1)).version = (E.mem t).version →
    Writes t
  | cell {k u line reply change} : E.here t = .update k u line → (E.here t).way = some (k, 0) →
    E.there t = .refresh k u (some reply) 0 false .readOld →
    E.mem (t + 1) = (E.mem t).store t k change → Writes t
  | field {k u reply level second old got} :
    E.here t = .refresh k u reply level second (.gather old got) → ¬got.length < D.fanOut →
    ((E.mem t).version level (k / D.span (level + 1))).address = old.address →
    (E.mem (t + 1)).leaf = (E.mem t).leaf →
    (E.mem (t + 1)).version = put (E.mem t).version level (k / D.span (level + 1))
      (.branch (t + 1) (got.getD · (.null 0))) → Writes t
  | removal {level x} : E.Removes t level x → Writes t

theorem writes (E : Execution D) (t : Nat) : E.Writes t := by
  have step := step_eq (E := E) (t := t) rfl
  cases hpc : E.here t <;> rw [hpc] at step <;>
    simp only [Design.next, Design.update, Design.refresh, Design.prune] at step <;>
    (repeat' split at step) <;> obtain ⟨mem, next⟩ := Prod.mk.inj step
  all_goals first
    | exact .nothing (congrArg (·.leaf) mem) (congrArg (·.version) mem)
    | exact .cell hpc (congrArg Pc.way hpc) next mem
    | exact .field hpc ‹_› ‹_› (by rw [mem]) (by rw [mem])
    | exact .removal ⟨_, _, hpc, ‹_›⟩

end Execution

variable {D : Design} {m : Memory} {now k : Nat}

theorem Memory.store_version {change : Option (Option Nat)} :
    (m.store now k change).version = m.version := by cases change <;> rfl

theorem Memory.store_other {change : Option (Option Nat)} {j : Nat} (ne : j ≠ k) :
    (m.store now k change).leaf j = m.leaf j := by
  cases change
  · rfl
  · exact if_neg ne

/-- A value's address is the step that stored it. -/
theorem Execution.stored {E : Execution D} {t : Nat} {e : Entry} (h : (E.mem t).leaf k = some e) :
    (E.mem (e.born + 1)).leaf k = some e := by
  induction t with
  | zero => cases h
  | succ t ih =>
    suffices (E.mem t).leaf k = some e ∨ e.born = t from this.elim ih (· ▸ h)
    cases E.writes t with
    | nothing same | field _ _ _ same => exact .inl (same ▸ h)
    | removal removes =>
      rw [removes.mem] at h
      exact .inl (Option.ite_none_left_eq_some.1 h).2
    | @cell _ _ _ _ change _ _ _ mem =>
      rw [mem] at h
      cases change <;> simp only [Memory.store] at h
      · exact .inl h
      split at h
      · obtain ⟨_, _, rfl⟩ := Option.map_eq_some_iff.1 h; exact .inr rfl
      · exact .inl h

/-- So a CAS that finds the address that it expects finds that value. Null may have left and come
back. -/
theorem Execution.same_address {E : Execution D} {s t : Nat}
    (h : address ((E.mem t).leaf k) = address ((E.mem s).leaf k)) :
    (E.mem t).leaf k = (E.mem s).leaf k := by
  cases a : (E.mem t).leaf k <;> cases b : (E.mem s).leaf k <;> simp [a, b, address] at h
  · rfl
  · rw [← stored a, ← stored b, h]

end Augtree.Wide
