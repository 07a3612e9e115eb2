import Augtree.Bst.Shape
import Augtree.Calls
import Augtree.SequentialSet

/-!
# Executions of the BST

An execution is an endless schedule. Time `t` is the configuration just before step `t`. An
operation is named by the step that invokes it. Everything here is computed from the schedule:
nothing is added to the model's state.
-/

namespace Augtree.Bst

structure Execution where
  turn : Nat → Turn

namespace Execution

variable (E : Execution)

def config : Nat → Config
  | 0 => start
  | t + 1 => (bst.step (config t) (E.turn t)).2

def child (t : Nat) : Links := (E.config t).mem.child
def word (t : Nat) : Node → Word := (E.config t).mem.word
def version (t : Nat) : Node → Version := (E.config t).mem.version
def pc (t p : Nat) : Pc := (E.config t).pc p
def who (t : Nat) : Nat := (E.turn t).thread
def act (t : Nat) : Action := (bst.step (E.config t) (E.turn t)).1

/-- Where the thread that makes step `t` is before it, and after it. -/
abbrev here (t : Nat) : Pc := E.pc t (E.who t)
@[inherit_doc here] abbrev there (t : Nat) : Pc := E.pc (t + 1) (E.who t)

/-- The operation that step `i` invokes, if it is an invocation. -/
def op (i : Nat) : SetOp := (E.turn i).op

/-- The key of update `i`. -/
def key (i : Nat) : Nat := (E.op i).key

def inserts (i : Nat) : Bool := E.op i matches .insert _

def IsUpdate (i : Nat) : Prop := ∀ q, E.op i ≠ .query q

/-- At time `t`, Node `x` is on the search path for `k`. -/
abbrev OnPath (t k : Nat) (x : Node) : Prop := Path (E.child t) (.real k) x

/-- The update whose child CAS succeeds in step `t`, if one does. -/
def swing (t : Nat) : Option Info :=
  match E.here t with
  | .attempt _ _ (.help (.casChild info _) _ _) =>
    if E.child t info.node info.side = info.old then some info else none
  | _ => none

variable {E} {t p : Nat}

theorem clock_eq : (E.config t).clock = t := by
  induction t with
  | zero => rfl
  | succ t ih => exact congrArg (· + 1) ih

theorem pc_other (h : E.who t ≠ p) : E.pc (t + 1) p = E.pc t p := if_neg (Ne.symm h)

theorem step_eq {pc : Pc} (h : E.here t = pc) :
    E.act t = (bst.next ⟨E.child t, E.word t, E.version t⟩ t (E.op t) pc).1 ∧
      E.there t = (bst.next ⟨E.child t, E.word t, E.version t⟩ t (E.op t) pc).2 := by
  subst h
  simp only [act, there, pc, config, Design.step, clock_eq, who, if_true]
  exact ⟨rfl, rfl⟩

theorem child_succ : E.child (t + 1) = match E.act t with
    | .casChild x side old new found =>
      if found = old then fun y s => if y = x ∧ s = side then new else E.child t y s else E.child t
    | _ => E.child t := by
  change ((E.act t).apply _).child = _
  cases E.act t <;> simp only [Action.apply] <;> (try split) <;> rfl

theorem word_succ : E.word (t + 1) = match E.act t with
    | .casWord _ x old new found =>
      if found = old then fun y => if y = x then new else E.word t y else E.word t
    | _ => E.word t := by
  change ((E.act t).apply _).word = _
  cases E.act t <;> simp only [Action.apply] <;> (try split) <;> rfl

theorem version_succ : E.version (t + 1) = match E.act t with
    | .casVersion x old new found =>
      if found.ptr = old.ptr then fun y => if y = x then new else E.version t y else E.version t
    | _ => E.version t := by
  change ((E.act t).apply _).version = _
  cases E.act t <;> simp only [Action.apply] <;> (try split) <;> rfl

theorem child_keeps (h : E.swing t = none) : E.child (t + 1) = E.child t := by
  rw [child_succ, (step_eq rfl).1]
  unfold swing at h
  rcases hpc : E.here t with _ | ⟨_, _, _ | _ | _ | _ | ⟨_ | _ | _ | _⟩ | _⟩ | ⟨_, _, _, _,
    line⟩ | _ | _ | _
  case refresh => cases line <;> rfl
  all_goals first | rfl | exact if_neg (by simpa [hpc] using h)

theorem of_swing {info : Info} (h : E.swing t = some info) :
    E.child t info.node info.side = info.old ∧ ∃ u stack new stopped own,
      E.here t = .attempt u stack (.help (.casChild info new) stopped own) ∧
      ∀ y s, E.child (t + 1) y s = if y = info.node ∧ s = info.side then
        new else E.child t y s := by
  unfold swing at h
  split at h
  next hpc =>
    split at h <;> cases h
    next same =>
      refine ⟨same, _, _, _, _, _, hpc, ?_⟩
      simp [child_succ, (step_eq hpc).1, Design.next, attempt, same]
  next => cases h

theorem event_eq : (E.act t).event (E.who t) = match E.here t with
    | .idle => some (.invoke (E.who t) (E.op t))
    | .done r => some (.respond (E.who t) r)
    | _ => none := by
  rw [(step_eq rfl).1]
  rcases E.here t with _ | ⟨_, _, _ | _ | _ | _ | ⟨_ | _ | _ | _⟩ | _⟩ | ⟨_, _, _, _,
    line⟩ | _ | _ | _
  case refresh => cases line <;> rfl
  all_goals rfl

variable (E)

/-- What a client sees of the execution. -/
def calls : Calls SetOp Result where
  event t := (E.act t).event (E.who t)
  op := E.op
  who := E.who
  Idle t p := E.pc t p = .idle
  idle_zero _ := rfl
  idle_other _ _ h idle := (pc_other h).trans idle
  invokes t idle := by rw [event_eq, here, idle]
  responds t e busy he := by
    rw [event_eq] at he
    split at he <;> cases he
    · contradiction
    · exact ⟨(step_eq ‹_›).2, _, rfl⟩

/-- The last operation that thread `p` invoked before time `t`. -/
noncomputable def call (t p : Nat) : Nat := E.calls.call t p

/-- The operation that makes step `t`. -/
noncomputable abbrev owner (t : Nat) : Nat := E.call t (E.who t)

/-- The leaf that a child CAS in step `t` removes. -/
noncomputable def gone (t : Nat) (info : Info) : Node :=
  if info.old.isLeaf then info.old
  else E.child t info.old (info.old.side (E.key (E.owner info.born)))

variable {E}

theorem busy {pc : Pc} (h : E.pc t p = pc) (ne : pc ≠ .idle := by nofun) :
    E.pc t p ≠ .idle := h ▸ ne

theorem call_other (h : E.who t ≠ p) : E.call (t + 1) p = E.call t p := Calls.call_other h

theorem call_busy (h : E.pc t p ≠ .idle) : E.call (t + 1) p = E.call t p := Calls.call_busy h

theorem call_idle (h : E.here t = .idle) : E.call (t + 1) (E.who t) = t :=
  Calls.call_idle (C := E.calls) h

theorem call_lt (h : E.pc t p ≠ .idle) : E.call t p < t := (Calls.inside (C := E.calls) h).lt

theorem who_call (h : E.pc t p ≠ .idle) : E.who (E.call t p) = p := Calls.who_call (C := E.calls) h

/-! ## Every finite schedule begins an execution -/

theorem historyFrom_config (t n : Nat) :
    bst.historyFrom (E.config t) ((List.range' t n).map E.turn) =
      (List.range' t n).filterMap E.calls.event := by
  induction n generalizing t with
  | zero => rfl
  | succ n ih =>
    change (E.calls.event t).toList ++ bst.historyFrom (E.config (t + 1)) _ = _
    cases he : E.calls.event t <;> simp [List.range'_succ, he, ih]

theorem exists_of_schedule (schedule : List Turn) :
    ∃ E : Execution, bst.history schedule = E.calls.history schedule.length := by
  let E : Execution := ⟨fun t => schedule.getD t ⟨0, .query .size⟩⟩
  have turns : (List.range' 0 schedule.length).map E.turn = schedule :=
    List.ext_getElem (by simp) (by simp +contextual [E])
  exact ⟨E, by rw [Timeline.history, List.range_eq_range', ← historyFrom_config, turns]; rfl⟩

end Execution

end Augtree.Bst
