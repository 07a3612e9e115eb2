import Augtree.Balanced.Shape
import Augtree.Calls

/-!
# Executions of the balanced tree

An execution is an endless schedule. Time `t` is the configuration just before step `t`. An
operation is named by the step that invokes it.
-/

namespace Augtree.Balanced

/-! ## What a choice can lead to -/

def Action.Quiet (m : Memory) (a : Action) : Prop := a.apply m = m ∧ ∀ p, a.event p = none

def Work.read (w : Work) (m : Memory) (x : Object) (j : Nat) : Work :=
  { w with edges := ⟨x, j, m.child x j, w.cleans.lookup x⟩ :: w.edges }

namespace Design

variable (D : Design) (m : Memory) (now : Nat) (w : Work)

/-- The steps from `Line.ready` that change no memory. -/
inductive Ready : Pc → Prop
  | stay : Ready (.busy w .ready)
  | read {x j} : D.Met w x → j < x.degree → Ready (.busy (w.read m x j) .ready)
  | clean {x n} : m.word x = .clean n → Ready (.busy { w with cleans := (x, n) :: w.cleans } .ready)
  | helps {x info} : m.word x = .flag info ∨ m.word x = .mark info →
    Ready (.busy w (help info .ready))
  | answers {v reply} : m.version D.root = some v → D.shortCut w v = some reply →
    Ready (.done reply)
  | keep {tx} {edge : Edge} : D.due w = some tx → edge ∈ w.edges → edge.child.height = 0 →
    Keeps tx edge.child.get → (∀ k ∈ tx.footprint edge.child.get, edge.child.Covers k) →
    Ready (.busy { w with reply := (tx.run edge.child.get).1 } (D.propagate edge.parent))
  | propagate {x} : D.Met w x → Ready (.busy w (D.propagate x))
  | finish {reply} : w.reply = some reply → Ready (.done reply)

/-- A flag CAS that succeeds. -/
structure Flags (info : Info) (tx : Tx) (next : Action × Pc) : Prop where
  duty : D.duty w info = some tx
  born : info.born = now
  validated : Validated w info
  shaped : info.Shaped D.root
  does : info.Does tx
  clean : m.word info.node = .clean (info.clean info.node)
  act : next.1 = .flag info (.clean (info.clean info.node))
  pc : next.2 = .busy w
    (help info (.commit (if info.performs then some (tx.run info.view).1 else none)))

inductive Climb (x : Object) : Pc → Prop
  | stay : Climb x (.busy w (.climb x))
  | read {y j} : D.Met w y → j < y.degree → Climb x (.busy (w.read m y j) (.climb x))
  | self : Climb x (D.check m w x (.self x)).2
  | parent {e : Edge} : e ∈ w.edges → e.child = x →
    Climb x (D.check m w e.parent (.parent x e.parent)).2

theorem ready_cases (choice : Choice) :
    (D.ready m now w choice).1.Quiet m ∧ D.Ready m w (D.ready m now w choice).2 ∨
      ∃ info tx, D.Flags m now w info tx (D.ready m now w choice) := by
  have refuse : Action.refused.Quiet m ∧ D.Ready m w (.busy w .ready) :=
    ⟨⟨rfl, fun _ => rfl⟩, .stay⟩
  cases choice <;> simp only [ready, read, check]
  case commit info =>
    split
    · exact .inl refuse
    split
    case isFalse => exact .inl refuse
    next duty valid =>
    by_cases clean : m.word info.node = .clean (info.clean info.node)
    · exact .inr ⟨info, _, duty, valid.1, valid.2.1, valid.2.2.1, valid.2.2.2, clean, by rw [clean],
        by rw [if_pos clean]⟩
    · exact .inl ⟨⟨if_neg clean, fun _ => rfl⟩, by rw [if_neg clean]; exact .stay⟩
  all_goals
    left
    repeat' split
    all_goals refine ⟨⟨rfl, fun _ => rfl⟩, ?_⟩
    all_goals try exact .stay
  next h => exact .read h.1 h.2
  next h => exact .clean h
  next h => exact .helps (.inl h)
  next h => exact .helps (.inr h)
  next h => exact .helps (.inr h)
  next h => exact let ⟨_, version, reply⟩ := Option.bind_eq_some_iff.1 h; .answers version reply
  next due h => exact .keep due h.1 h.2.1 h.2.2.1 h.2.2.2
  next h => exact .propagate h
  next h => exact .finish h

theorem climb_cases (x : Object) (choice : Choice) :
    (D.climb m w x choice).1.Quiet m ∧ D.Climb m w x (D.climb m w x choice).2 := by
  cases choice <;> simp only [climb, read] <;> (repeat' split) <;>
    refine ⟨⟨rfl, fun _ => rfl⟩, ?_⟩ <;> try exact .stay
  next h => exact .read h.1 h.2
  next => exact .self
  next h => obtain ⟨_, mem, rfl, child⟩ := h; exact .parent mem child

end Design

/-! ## Executions -/

structure Execution where
  design : Design
  checks : design.checks = true
  turn : Nat → Turn

namespace Execution

variable (E : Execution)

abbrev root : Object := E.design.root

def config : Nat → Config
  | 0 => E.design.start
  | t + 1 => (E.design.step (config t) (E.turn t)).2

def child (t : Nat) : Links := (E.config t).mem.child
def word (t : Nat) : Object → Word := (E.config t).mem.word
def version (t : Nat) : Object → Option Version := (E.config t).mem.version
abbrev mem (t : Nat) : Memory := ⟨E.child t, E.word t, E.version t⟩
def pc (t p : Nat) : Pc := (E.config t).pc p
def who (t : Nat) : Nat := (E.turn t).thread
def act (t : Nat) : Action := (E.design.step (E.config t) (E.turn t)).1

/-- Where the thread that makes step `t` is before it, and after it. -/
abbrev here (t : Nat) : Pc := E.pc t (E.who t)
@[inherit_doc here] abbrev there (t : Nat) : Pc := E.pc (t + 1) (E.who t)

/-- The operation that step `i` invokes, if it is an invocation. -/
def op (i : Nat) : MapOp := (E.turn i).op

/-- At time `t`, `x` is on the search path for `k`. -/
abbrev OnPath (t k : Nat) (x : Object) : Prop := Path E.root (E.child t) k x

/-- At time `t`, `x` is in the tree. -/
abbrev IsLive (t : Nat) (x : Object) : Prop := Live E.root (E.child t) x

/-- The change whose child CAS succeeds in step `t`, if one does. -/
def swing (t : Nat) : Option Info :=
  match E.here t with
  | .busy _ (.help info .casChild _) =>
    if E.child t info.node info.index = info.old then some info else none
  | _ => none

variable {E} {t p : Nat} {w : Work} {line : Line}

theorem clock_eq : (E.config t).clock = t := by
  induction t with
  | zero => rfl
  | succ t ih => exact congrArg (· + 1) ih

theorem pc_other (h : E.who t ≠ p) : E.pc (t + 1) p = E.pc t p := if_neg (Ne.symm h)

theorem step_eq {pc : Pc} (h : E.here t = pc) :
    E.act t = (E.design.next (E.mem t) t (E.turn t) pc).1 ∧
      E.there t = (E.design.next (E.mem t) t (E.turn t) pc).2 := by
  subst h
  simp only [act, there, pc, config, Design.step, clock_eq, who, if_true]
  exact ⟨rfl, rfl⟩

theorem mem_succ {a : Action} (h : E.act t = a) : E.child (t + 1) = (a.apply (E.mem t)).child ∧
    E.word (t + 1) = (a.apply (E.mem t)).word ∧ E.version (t + 1) = (a.apply (E.mem t)).version :=
  h ▸ ⟨rfl, rfl, rfl⟩

theorem ready_step (h : E.here t = .busy w .ready) :
    (E.act t).Quiet (E.mem t) ∧ E.design.Ready (E.mem t) w (E.there t) ∨
      ∃ info tx, E.design.Flags (E.mem t) t w info tx (E.act t, E.there t) := by
  rw [(step_eq h).1, (step_eq h).2]
  exact E.design.ready_cases ..

theorem climb_step {x : Object} (h : E.here t = .busy w (.climb x)) :
    (E.act t).Quiet (E.mem t) ∧ E.design.Climb (E.mem t) w x (E.there t) := by
  rw [(step_eq h).1, (step_eq h).2]
  exact E.design.climb_cases ..

/-- The steps that may write. -/
theorem write_cases (E : Execution) (t : Nat) :
    (E.act t).apply (E.mem t) = E.mem t ∨
    (∃ w info tx, E.here t = .busy w .ready ∧ E.design.Flags (E.mem t) t w info tx (E.act t,
      E.there t)) ∨
    (∃ w info task next, E.here t = .busy w (.help info task next)) ∨ ∃ w g,
      E.here t = .busy w (.cas g) := by
  rcases hpc : E.here t with _ | ⟨w, line⟩ | _ <;> try cases line
  case busy.ready => exact (ready_step hpc).imp (·.1.1) fun ⟨_, _, h⟩ => .inl ⟨w, _, _, rfl, h⟩
  case busy.climb => exact .inl (climb_step hpc).1.1
  case busy.help => exact .inr (.inr (.inl ⟨_, _, _, _, rfl⟩))
  case busy.cas => exact .inr (.inr (.inr ⟨_, _, rfl⟩))
  all_goals exact .inl (by rw [(step_eq hpc).1]; rfl)

theorem event_eq : (E.act t).event (E.who t) = match E.here t with
    | .idle => some (.invoke (E.who t) (E.op t))
    | .done r => some (.respond (E.who t) r)
    | _ => none := by
  rcases hpc : E.here t with _ | ⟨w, line⟩ | _ <;> try cases line
  case busy.ready =>
    exact (ready_step hpc).elim (·.1.2 _) fun ⟨_, _, h⟩ => congrArg (Action.event _) h.act
  case busy.climb => exact (climb_step hpc).1.2 _
  case busy.help task _ => rw [(step_eq hpc).1]; cases task <;> rfl
  all_goals rw [(step_eq hpc).1]; rfl

variable (E)

/-- What a client sees of the execution. -/
def calls : Calls MapOp Reply where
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

variable {E}

theorem busy {pc : Pc} (h : E.pc t p = pc) (ne : pc ≠ .idle := by simp) :
    E.pc t p ≠ .idle := h ▸ ne

theorem call_other (h : E.who t ≠ p) : E.call (t + 1) p = E.call t p := Calls.call_other h

theorem call_busy (h : E.pc t p ≠ .idle) : E.call (t + 1) p = E.call t p := Calls.call_busy h

theorem call_idle (h : E.here t = .idle) : E.call (t + 1) (E.who t) = t :=
  Calls.call_idle (C := E.calls) h

theorem inside (h : E.pc t p ≠ .idle) : E.calls.Inside t p (E.call t p) := Calls.inside h

/-! ## Every finite schedule begins an execution -/

theorem historyFrom_config (t n : Nat) :
    E.design.historyFrom (E.config t) ((List.range' t n).map E.turn) =
      (List.range' t n).filterMap E.calls.event := by
  induction n generalizing t with
  | zero => rfl
  | succ n ih =>
    change (E.calls.event t).toList ++ E.design.historyFrom (E.config (t + 1)) _ = _
    cases he : E.calls.event t <;> simp [List.range'_succ, he, ih]

theorem exists_of_schedule (D : Design) (checks : D.checks = true) (schedule : List Turn) :
    ∃ E : Execution, E.design = D ∧ D.history schedule = E.calls.history schedule.length := by
  let E : Execution := ⟨D, checks, fun t => schedule.getD t ⟨0, .query .size, .finish⟩⟩
  have turns : (List.range' 0 schedule.length).map E.turn = schedule :=
    List.ext_getElem (by simp) (by simp +contextual [E])
  exact ⟨E, rfl, by rw [Timeline.history, List.range_eq_range', ← historyFrom_config, turns]; rfl⟩

end Execution

end Augtree.Balanced
