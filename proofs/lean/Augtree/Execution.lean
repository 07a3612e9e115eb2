import Augtree.Model
import Augtree.Nodes

/-!
# Executions

An execution is an endless schedule. Time `t` is the configuration just before step `t`. An
operation is named by the step that invokes it. Everything here is computed from the schedule:
nothing is added to the model's state.
-/

namespace Augtree

def Action.isInvoke {h : Nat} {α : Type} : Action h α → Bool
  | .invoke _ => true
  | _ => false

def Action.reads {h : Nat} {α : Type} (y : Nat) : Action h α → Bool
  | .read x _ => y = x
  | _ => false

/-- The action is a successful CAS on `y`. -/
def Action.wins {h : Nat} {α : Type} (y : Nat) : Action h α → Bool
  | .cas x _ _ ok => ok && y = x
  | _ => false

structure Execution (h : Nat) where
  turn : Nat → Turn h

namespace Execution

variable {h : Nat} (E : Execution h)

def config : Nat → Config Tree
  | 0 => (trie h).start
  | t + 1 => ((trie h).step (config t) (E.turn t)).2

def mem (t x : Nat) : Version Tree := (E.config t).mem x
def pc (t p : Nat) : Pc Tree := (E.config t).pc p
def who (t : Nat) : Nat := (E.turn t).thread
def act (t : Nat) : Action h Tree := ((trie h).step (E.config t) (E.turn t)).1

/-- The operation that step `i` invokes, if it is an invocation. -/
def op (i : Nat) : Op h := (E.turn i).op

/-- The leaf of update `i`; nil for a query. -/
def leafOf (i : Nat) : Nat :=
  match E.op i with
  | .insert k | .remove k => 2 ^ h + k
  | .query _ => 0

def isInsert (i : Nat) : Bool :=
  match E.op i with
  | .insert _ => true
  | _ => false

/-- The last operation that thread `p` invoked before time `t`. -/
def call : (t p : Nat) → Nat
  | 0, _ => 0
  | t + 1, p => if E.who t = p ∧ (E.act t).isInvoke then t else call t p

/-- The last step before time `t` in which thread `p` read node `x`. -/
def lastRead : (t p x : Nat) → Nat
  | 0, _, _ => 0
  | t + 1, p, x => if E.who t = p ∧ (E.act t).reads x then t else lastRead t p x

/-- The operation that a step other than an invocation belongs to. -/
abbrev owner (t : Nat) : Nat := E.call t (E.who t)

/-- When the thread that takes step `t` last read `x`. If the step is the CAS of a Refresh of `x`,
this gives that Refresh's three reads: of `x`, `2 * x` and `2 * x + 1`. -/
abbrev readAt (t x : Nat) : Nat := E.lastRead t (E.who t) x

theorem lastRead_le (t p x : Nat) : E.lastRead t p x ≤ t := by
  induction t <;> grind [lastRead]

theorem clock_eq (t : Nat) : (E.config t).clock = t := by
  induction t with
  | zero => rfl
  | succ t ih => exact congrArg (· + 1) ih

theorem mem_zero (x : Nat) : E.mem 0 x = ⟨.initial x, .empty (height h x)⟩ := rfl
@[simp] theorem pc_zero (p : Nat) : E.pc 0 p = .idle := rfl
theorem mem_succ (t x : Nat) : E.mem (t + 1) x = (E.act t).apply (E.mem t) x := rfl

variable {E}

theorem mem_keeps {t x : Nat} (hw : (E.act t).wins x = false) : E.mem (t + 1) x = E.mem t x := by
  rw [mem_succ]
  unfold Action.apply
  split <;> simp_all [Action.wins]

theorem wins_iff {t x : Nat} :
    (E.act t).wins x = true ↔ ∃ old new, E.act t = .cas x old new true := by
  cases E.act t <;> grind [Action.wins]

theorem mem_installs {t x : Nat} {old new : Version Tree} (ha : E.act t = .cas x old new true) :
    E.mem (t + 1) x = new := by
  simp [mem_succ, ha, Action.apply]

/-- A step leaves the other threads as they are. -/
theorem others {t p : Nat} (hp : E.who t ≠ p) :
    E.pc (t + 1) p = E.pc t p ∧ E.call (t + 1) p = E.call t p ∧
      E.lastRead (t + 1) p = E.lastRead t p :=
  ⟨if_neg (Ne.symm hp), by simp [call, hp], by funext x; simp [lastRead, hp]⟩

/-- `Design.next` for the trie, one case to a constructor: what was next, what step `t` does, and
what is next then. -/
inductive Move (E : Execution h) (t : Nat) (pc : Pc Tree) (act : Action h Tree) (pc' : Pc Tree) :
    Prop
  | update (hpc : pc = .idle) (ha : act = .invoke (E.op t))
      (hpc' : pc' = .readLeaf (E.leafOf t) (E.isInsert t)) (leaf : IsLeaf h (E.leafOf t))
  | query (q) (hpc : pc = .idle) (ha : act = .invoke (E.op t)) (hpc' : pc' = .readRoot q)
      (hq : E.op t = .query q)
  | leafSame (x bit) (hpc : pc = .readLeaf x bit) (ha : act = .read x (E.mem t x))
      (hpc' : pc' = propagate (x / 2) false) (hsum : (E.mem t x).fields.sum ≠ (!bit).toNat)
  | leafDiffers (x bit) (hpc : pc = .readLeaf x bit) (ha : act = .read x (E.mem t x))
      (hpc' : pc' = .casLeaf x bit (E.mem t x)) (hsum : (E.mem t x).fields.sum = (!bit).toNat)
  | casLeaf (x bit old ok) (hpc : pc = .casLeaf x bit old)
      (ha : act = .cas x old ⟨.made t, .leaf bit.toNat⟩ ok) (hpc' : pc' = propagate (x / 2) ok)
      (hok : ok = true ↔ (E.mem t x).ptr = old.ptr)
  | readOld (x second r) (hpc : pc = .refresh x second r .readOld)
      (ha : act = .read x (E.mem t x)) (hpc' : pc' = .refresh x second r (.readLeft (E.mem t x)))
  | readLeft (x second r old) (hpc : pc = .refresh x second r (.readLeft old))
      (ha : act = .read (2 * x) (E.mem t (2 * x)))
      (hpc' : pc' = .refresh x second r (.readRight old (E.mem t (2 * x))))
  | readRight (x second r old left) (hpc : pc = .refresh x second r (.readRight old left))
      (ha : act = .read (2 * x + 1) (E.mem t (2 * x + 1)))
      (hpc' : pc' = .refresh x second r (.cas old left (E.mem t (2 * x + 1))))
  | cas (x second r old left right ok) (hpc : pc = .refresh x second r (.cas old left right))
      (ha : act = .cas x old ⟨.made t, .join left.fields right.fields⟩ ok)
      (hpc' : pc' = if !ok && !second then .refresh x true r .readOld else propagate (x / 2) r)
      (hok : ok = true ↔ (E.mem t x).ptr = old.ptr)
  | readRoot (q) (hpc : pc = .readRoot q) (ha : act = .read 1 (E.mem t 1))
      (hpc' : pc' = .done ((E.mem t 1).fields.answer h q))
  | respond (r) (hpc : pc = .done r) (ha : act = .respond r) (hpc' : pc' = .idle)

theorem move (E : Execution h) (t : Nat) :
    E.Move t (E.pc t (E.who t)) (E.act t) (E.pc (t + 1) (E.who t)) := by
  have ha : E.act t = ((trie h).next (E.mem t) (.made t) (E.op t) (E.pc t (E.who t))).1 := by
    conv in Ptr.made t => rw [← E.clock_eq t]
    rfl
  have hpc : E.pc (t + 1) (E.who t) =
      ((trie h).next (E.mem t) (.made t) (E.op t) (E.pc t (E.who t))).2 := by
    conv in Ptr.made t => rw [← E.clock_eq t]
    exact if_pos rfl
  rw [ha, hpc]
  cases E.pc t (E.who t) with
  | idle =>
    cases hop : E.op t with
    | query q => exact .query q rfl (hop ▸ rfl) rfl hop
    | insert k | remove k =>
      refine .update rfl (hop ▸ rfl) ?_ ?_ <;> simp only [leafOf, isInsert, hop]
      · rfl
      · omega
  | readLeaf x bit =>
    by_cases hs : (E.mem t x).fields.sum = (!bit).toNat
    · exact .leafDiffers x bit rfl rfl (if_pos hs) hs
    · exact .leafSame x bit rfl rfl (if_neg hs) hs
  | casLeaf x bit old => exact .casLeaf x bit old _ rfl rfl rfl decide_eq_true_iff
  | refresh x second r line =>
    cases line with
    | readOld => exact .readOld x second r rfl rfl rfl
    | readLeft old => exact .readLeft x second r old rfl rfl rfl
    | readRight old left => exact .readRight x second r old left rfl rfl rfl
    | cas old left right =>
      exact .cas x second r old left right _ rfl rfl (by simp [Design.next, trie])
        decide_eq_true_iff
  | readRoot q => exact .readRoot q rfl rfl rfl
  | done r => exact .respond r rfl rfl rfl

end Execution

end Augtree
