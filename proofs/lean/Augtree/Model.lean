import Augtree.History

/-!
# The trie as a transition system

The wait-free trie of Fatourou and Ruppert, "Lock-Free Augmented Trees" (DISC 2024,
arXiv 2405.10506), section 3. Every theorem, and the replay of the Rust code's traces, is about
`step`.

A trie of height `h` holds keys below `2 ^ h`. Nodes are numbers: the root is 1, the children of
`x` are `2 * x` and `2 * x + 1`, the leaf of key `k` is `2 ^ h + k`, and 0 is nil. Threads are
numbers too, so there is no bound on how many there are.

Memory is sequentially consistent: a step is atomic. It is also garbage collected: no address is
handed out twice, and a Version can be read for ever.
-/

namespace Augtree

/-! ## Operations -/

/-- Updates take keys of the universe; queries may ask about any number. -/
inductive Op (h : Nat)
  | insert (k : Fin (2 ^ h))
  | remove (k : Fin (2 ^ h))
  | query (q : Query)
  deriving DecidableEq

@[coe, simp] def Op.widen {h : Nat} : Op h → SetOp
  | .insert k => .insert k
  | .remove k => .remove k
  | .query q => .query q

instance {h : Nat} : CoeOut (Op h) SetOp := ⟨Op.widen⟩

/-! ## Versions -/

/-- An address: of the Version that node `x` starts with, or of the one that step `t` allocates. -/
inductive Ptr
  | initial (x : Nat)
  | made (t : Nat)
  deriving DecidableEq

/-- A pointer, with the immutable fields behind it. A CAS looks at `ptr` alone. -/
structure Version (α : Type) where
  ptr : Ptr
  fields : α

/-- The fields of one of the paper's Versions, and of all those it reaches. -/
inductive Tree
  | leaf (sum : Nat)
  | node (sum : Nat) (left right : Tree)

namespace Tree

def sum : Tree → Nat
  | leaf s | node s _ _ => s

def join (left right : Tree) : Tree := node (left.sum + right.sum) left right

def empty : (height : Nat) → Tree
  | 0 => leaf 0
  | l + 1 => join (empty l) (empty l)

/-- Find, in a tree of height `l`: the low `l` bits of `y` spell the way down. -/
def find (y : Nat) : (l : Nat) → Tree → Bool
  | l + 1, node _ left right => if y / 2 ^ l % 2 = 0 then find y l left else find y l right
  | _, v => v.sum = 1

/-- How many keys lie left of the path that `find` takes. -/
def rank (y : Nat) : (l : Nat) → Tree → Nat
  | l + 1, node _ left right =>
    if y / 2 ^ l % 2 = 0 then rank y l left else left.sum + rank y l right
  | _, _ => 0

/-- Select's loop from node `x`, counting from 0; gives the leaf it ends at. It subtracts the left
sum before it moves right: the paper prints the two the other way round, which is wrong. -/
def select (x i : Nat) : Tree → Nat
  | leaf _ => x
  | node _ left right =>
    if i < left.sum then select (2 * x) i left else select (2 * x + 1) (i - left.sum) right

/-- The sequential code that a query runs on the root's Version. -/
def answer (h : Nat) (v : Tree) : Query → Result
  | .contains k => .bool (k < 2 ^ h && v.find (2 ^ h + k) h)
  | .size => .count v.sum
  | .rank k => .count (if k < 2 ^ h then v.rank (2 ^ h + k) h else v.sum)
  | .select i => .key (if i < v.sum then some (v.select 1 i - 2 ^ h) else none)

end Tree

/-- The parts in which the trie and its two refuted variants differ. -/
structure Design (h : Nat) (α : Type) where
  initial : (x : Nat) → Version α
  sum : α → Nat
  /-- The fields of the Version that Insert (`true`) or Delete (`false`) makes. -/
  leaf : (key : Nat) → Bool → α
  /-- What Refresh tries to install, given an unused address. -/
  combine : Ptr → (left right : Version α) → Version α
  /-- Whether a failed Refresh is followed by a second. -/
  twice : Bool
  answer : α → Query → Result

/-- The trie of section 3. -/
def trie (h : Nat) : Design h Tree where
  initial x := ⟨.initial x, .empty (h - x.log2)⟩
  sum := Tree.sum
  leaf _ bit := .leaf bit.toNat
  combine fresh left right := ⟨fresh, .join left.fields right.fields⟩
  twice := true
  answer := Tree.answer h

/-! ## One thread -/

/-- The next line of Refresh, with its local variables. -/
inductive Line (α : Type)
  | readOld
  | readLeft (old : Version α)
  | readRight (old left : Version α)
  | cas (old left right : Version α)

/-- What a thread does next, with its local variables. Insert and Delete share their code: `bit` is
what they want the leaf `x` to hold. -/
inductive Pc (α : Type)
  | idle
  | readLeaf (x : Nat) (bit : Bool)
  | casLeaf (x : Nat) (bit : Bool) (old : Version α)
  | refresh (x : Nat) (second : Bool) (result : Bool) (line : Line α)
  | readRoot (q : Query)
  | done (result : Result)

/-- What a step does: at most one shared access. -/
inductive Action (h : Nat) (α : Type)
  | invoke (op : Op h)
  | read (x : Nat) (seen : Version α)
  | cas (x : Nat) (old new : Version α) (ok : Bool)
  | respond (result : Result)

variable {h : Nat} {α : Type}

/-- The head of Propagate's loop, in an update that will return `result`. -/
def propagate (x : Nat) (result : Bool) : Pc α :=
  if x = 0 then .done (.bool result) else .refresh x false result .readOld

/-- The pseudocode. `mem x` is `x.version`, `fresh` is an unused address, and `op` is what the
thread invokes if it is idle. -/
def Design.next (D : Design h α) (mem : Nat → Version α) (fresh : Ptr) (op : Op h) :
    Pc α → Action h α × Pc α
  | .idle =>
    (.invoke op, match op with
      | .insert k => .readLeaf (2 ^ h + k) true
      | .remove k => .readLeaf (2 ^ h + k) false
      | .query q => .readRoot q)
  -- Insert and Delete
  | .readLeaf x bit =>
    (.read x (mem x),
      if D.sum (mem x).fields = (!bit).toNat then .casLeaf x bit (mem x)
      else propagate (x / 2) false)
  | .casLeaf x bit old =>
    let ok : Bool := (mem x).ptr = old.ptr
    (.cas x old ⟨fresh, D.leaf (x - 2 ^ h) bit⟩ ok, propagate (x / 2) ok)
  -- Refresh, inside Propagate
  | .refresh x second result .readOld =>
    (.read x (mem x), .refresh x second result (.readLeft (mem x)))
  | .refresh x second result (.readLeft old) =>
    (.read (2 * x) (mem (2 * x)), .refresh x second result (.readRight old (mem (2 * x))))
  | .refresh x second result (.readRight old left) =>
    (.read (2 * x + 1) (mem (2 * x + 1)),
      .refresh x second result (.cas old left (mem (2 * x + 1))))
  | .refresh x second result (.cas old left right) =>
    let ok : Bool := (mem x).ptr = old.ptr
    (.cas x old (D.combine fresh left right) ok,
      if !ok && !second && D.twice then .refresh x true result .readOld
      else propagate (x / 2) result)
  -- Any query
  | .readRoot q => (.read 1 (mem 1), .done (D.answer (mem 1).fields q))
  | .done result => (.respond result, .idle)

/-! ## All threads -/

structure Config (α : Type) where
  mem : Nat → Version α
  pc : Nat → Pc α
  /-- Steps so far. Only the allocator looks at it. -/
  clock : Nat

/-- The scheduler's choice of a thread, and the client's choice of what that thread invokes if it is
idle. A busy thread ignores `op`. -/
structure Turn (h : Nat) where
  thread : Nat
  op : Op h

def Design.start (D : Design h α) : Config α := ⟨D.initial, fun _ => .idle, 0⟩

/-- Only a successful CAS changes memory. -/
def Action.apply (a : Action h α) (mem : Nat → Version α) (y : Nat) : Version α :=
  match a with
  | .cas x _ new true => if y = x then new else mem y
  | _ => mem y

def Design.step (D : Design h α) (c : Config α) (turn : Turn h) : Action h α × Config α :=
  let (action, pc) := D.next c.mem (.made c.clock) turn.op (c.pc turn.thread)
  (action, ⟨action.apply c.mem, fun p => if p = turn.thread then pc else c.pc p, c.clock + 1⟩)

def Action.event (thread : Nat) : Action h α → Option (Event (Op h) Result)
  | .invoke op => some (.invoke thread op)
  | .respond result => some (.respond thread result)
  | _ => none

/-- The invocations and responses that a schedule produces from `c`. -/
def Design.historyFrom (D : Design h α) (c : Config α) :
    List (Turn h) → List (Event (Op h) Result)
  | [] => []
  | turn :: rest =>
    ((D.step c turn).1.event turn.thread).toList ++ D.historyFrom (D.step c turn).2 rest

def Design.history (D : Design h α) (schedule : List (Turn h)) : List (Event (Op h) Result) :=
  D.historyFrom D.start schedule

end Augtree
