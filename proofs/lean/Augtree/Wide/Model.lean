import Augtree.Balanced.Objects
import Augtree.History

/-!
# The wide trie as a transition system

The trie of `src/structure/wide_trie/`, as a set and as a map. Memory is as in `Bst/Model.lean`:
sequentially consistent and garbage collected, with at most one shared access in a step.

At the bottom are *cells*, each read by one load: a set's words of 64 keys, or a map's pointers to
one key's value. They are level 0. Each level above has one version field for every `fanOut` places
below it. A field is named by its level and its index, for the first Node that is published in a
place is the only one that is ever used there.
-/

namespace Augtree.Wide

structure Design where
  fanOut : Nat
  /-- The keys of a cell. -/
  width : Nat
  /-- The levels between the cells and the root. -/
  height : Nat
  /-- The level of the lowest Nodes that are made on first use: 2 in a set, and 1 in a map. -/
  lowest : Nat
  fanOut_pos : 0 < fanOut := by decide
  width_pos : 0 < width := by decide

/-- How many keys a place at this level covers. -/
def Design.span (D : Design) : Nat → Nat
  | 0 => D.width
  | level + 1 => D.span level * D.fanOut

abbrev Design.keys (D : Design) : Nat := D.span (D.height + 1)

/-- Which child, of this level, leads to the key. -/
def Design.route (D : Design) (level k : Nat) : Nat := k / D.span level % D.fanOut

/-! ## Operations -/

/-- Given the key's value, `none` keeps it, and `some new` stores `new`. -/
abbrev Decide := Option Nat → Option (Option Nat)

/-- Each returns the key's old value. -/
inductive Update
  /-- A swap. -/
  | put (value : Nat)
  /-- A swap to null, or a set's `fetch_and`. -/
  | take
  /-- A CAS from null, or a set's `fetch_or`. -/
  | add (value : Nat)
  /-- A CAS that is retried. -/
  | modify (decide : Decide)
  /-- A user's closure, which runs on the root's Version. If the leaf differs, all starts again. -/
  | update (decide : Decide)

def Update.decide : Update → Decide
  | put value, _ => some (some value)
  | take, old => old.map fun _ => none
  | add value, old => if old = none then some (some value) else none
  | modify decide, old | update decide, old => decide old

inductive Query
  | get (k : Nat)
  | size
  | rank (k : Nat)
  | select (i : Nat)

inductive Op (keys : Nat)
  | update (k : Fin keys) (u : Update)
  | query (q : Query)

def Query.meaning : Query → MapQuery
  | get k => .get k
  | size => .size
  | rank k => .rank k
  | select i => .select i

/-- The operation of the sequential map that it stands for. -/
def Op.meaning {keys : Nat} : Op keys → MapOp
  | update k u => .update (.single k fun old => (u.decide old).getD old)
  | query q => .query q.meaning

/-- The updates that never go round a loop, and the queries. -/
def Op.IsDirect {keys : Nat} : Op keys → Prop
  | update _ (.modify _) | update _ (.update _) => False
  | _ => True

/-! ## Versions -/

/-- A pointer to a value. Its address is the step that stores it. -/
structure Entry where
  born : Nat
  value : Nat

/-- A pointer to a Version, with all that it reaches. Null is empty, at any level. `read` is when a
cell was read, and only proofs look at that. -/
inductive Version
  | null
  | cell (read : Nat) (entry : Nat → Option Entry)
  | branch (born : Nat) (child : Nat → Version)

def Version.address : Version → Nat
  | branch born _ => born
  | _ => 0

def Version.child : Version → Nat → Version
  | branch _ child, j => child j
  | _, _ => null

namespace Design

variable (D : Design)

def find (k : Nat) : (level : Nat) → Version → Option Entry
  | 0, .cell _ entry => entry k
  | 0, _ => none
  | level + 1, v => find k level (v.child (D.route level k))

/-- The entries of the cell with the index `x`. -/
def inCell (x : Nat) (v : Version) : List (Nat × Nat) :=
  Map.entries (fun k => (D.find k 0 v).map (·.value)) (x * D.width) ((x + 1) * D.width)

/-- The Rust code stores these counts when it makes a Version. -/
def count : (level x : Nat) → Version → Nat
  | 0, x, v => (D.inCell x v).length
  | level + 1, x, v =>
    ((List.range D.fanOut).map fun j => count level (x * D.fanOut + j) (v.child j)).sum

def rank (k : Nat) : (level x : Nat) → Version → Nat
  | 0, x, v => (D.inCell x v).countP (·.1 < k)
  | level + 1, x, v =>
    ((List.range (D.route level k)).map fun j => D.count level (x * D.fanOut + j) (v.child j)).sum +
      rank k level (x * D.fanOut + D.route level k) (v.child (D.route level k))

def select (i : Nat) : (level x : Nat) → Version → Option (Nat × Nat)
  | 0, x, v => (D.inCell x v)[i]?
  | level + 1, x, v =>
    (Balanced.Version.locate (fun j => D.count level (x * D.fanOut + j) (v.child j)) i
      (List.range D.fanOut)).bind fun (j, i) => select i level (x * D.fanOut + j) (v.child j)

/-- The sequential code that a query runs on the root's Version. -/
def answer (root : Version) : Query → Reply
  | .get k => .value (if k < D.keys then (D.find k (D.height + 1) root).map (·.value) else none)
  | .size => .count (D.count (D.height + 1) 0 root)
  | .rank k =>
    .count (if k < D.keys then D.rank k (D.height + 1) 0 root else D.count (D.height + 1) 0 root)
  | .select i => .entry (D.select i (D.height + 1) 0 root)

end Design

/-! ## One thread -/

structure Memory where
  leaf : Nat → Option Entry := fun _ => none
  /-- `version level x` is field `x` of those just above this level. The root's starts as an empty
  Version, which is null in all but its address. -/
  version : (level x : Nat) → Version := fun _ _ => .null
  made : (level x : Nat) → Bool := fun _ _ => false

/-- One load of a cell or of a version field. -/
def Design.load (D : Design) (m : Memory) (now : Nat) : (level x : Nat) → Version
  | 0, x => .cell now fun k => if k / D.width = x then m.leaf k else none
  | level + 1, x => m.version level x

/-- The next line of an update, before Propagate. `seen` is what it found in the root's Version. -/
inductive Line
  | readRoot
  /-- Loads the pointer to the Node of this level. -/
  | descend (level : Nat) (seen : Option Entry)
  /-- It was null: tries to publish a new Node. -/
  | grow (level : Nat) (seen : Option Entry)
  | leaf (seen : Option Entry)
  | casLeaf (old : Option Entry) (new : Option Nat)
  /-- A closure's change has lost its CAS, and the loop loads the leaf once more. -/
  | lost

/-- The next line of Refresh: the load of its own field, or that of the next child, or the CAS. -/
inductive RefreshLine
  | readOld
  | gather (old : Version) (got : List Version)

inductive Pc
  | idle
  | query (q : Query)
  | update (k : Nat) (u : Update) (line : Line)
  /-- Refreshes the field above this level. With no reply, the update will start again. -/
  | refresh (k : Nat) (u : Update) (reply : Option Reply) (level : Nat) (second : Bool)
    (line : RefreshLine)
  | done (reply : Reply)

def value (e : Option Entry) : Option Nat := e.map (·.value)

def address (e : Option Entry) : Option Nat := e.map (·.born)

def Memory.store (m : Memory) (now k : Nat) : Option (Option Nat) → Memory
  | none => m
  | some new => { m with leaf := fun j => if j = k then new.map (⟨now, ·⟩) else m.leaf j }

namespace Design

variable (D : Design)

/-- The update has come to the Node of this level. -/
def down (seen : Option Entry) : Nat → Line
  | 0 => .leaf seen
  | level + 1 => if level < D.lowest then .leaf seen else .descend level seen

/-- An update, up to its call of Propagate. A panic closes the short cut. -/
def update (m : Memory) (now : Nat) (shortCut : Bool) (k : Nat) (u : Update) (line : Line) :
    Memory × Pc :=
  let goto := Pc.update k u
  let old := m.leaf k
  let finish change :=
    (m.store now k change, Pc.refresh k u (Reply.value (value old)) 0 false .readOld)
  let again := (m, Pc.refresh k u none 0 false .readOld)
  let attempt : Option (Option Nat) → Memory × Pc
    | none => finish none
    | some new => (m, goto (.casLeaf old new))
  match line with
  | .readRoot =>
    let seen := D.find k (D.height + 1) (m.version D.height 0)
    (m, if shortCut ∧ u.decide (value seen) = none then .done (.value (value seen))
      else goto (D.down seen (D.height + 1)))
  | .descend level seen =>
    (m, goto (if m.made level (k / D.span level) then D.down seen level else .grow level seen))
  | .grow level seen =>
    ({ m with made := fun l x => l = level ∧ x = k / D.span level ∨ m.made l x },
      goto (D.down seen level))
  | .leaf seen => match u with
    | .modify _ => attempt (u.decide (value old))
    | .update _ => if address old = address seen then attempt (u.decide (value seen)) else again
    | _ => finish (u.decide (value old))
  | .casLeaf expected new =>
    if address old = address expected then
      (m.store now k (some new), .refresh k u (Reply.value (value expected)) 0 false .readOld)
    else (m, goto (if u matches .update _ then .lost else .leaf none))
  | .lost => again

/-- After the double Refresh of the field above this level. -/
def up (k : Nat) (u : Update) (reply : Option Reply) (level : Nat) : Pc :=
  if level < D.height then .refresh k u reply (level + 1) false .readOld
  else match reply with
    | some reply => .done reply
    | none => .update k u .readRoot

def refresh (m : Memory) (now k : Nat) (u : Update) (reply : Option Reply) (level : Nat)
    (second : Bool) (line : RefreshLine) : Memory × Pc :=
  let x := k / D.span (level + 1)
  let goto := Pc.refresh k u reply level
  match line with
  | .readOld => (m, goto second (.gather (m.version level x) []))
  | .gather old got =>
    if got.length < D.fanOut then
      (m, goto second (.gather old (got ++ [D.load m now level (x * D.fanOut + got.length)])))
    else if (m.version level x).address = old.address then
      ({ m with version := fun l y =>
          if l = level ∧ y = x then .branch (now + 1) (got.getD · .null) else m.version l y },
        D.up k u reply level)
    else (m, if second then D.up k u reply level else goto true .readOld)

end Design

/-! ## All threads -/

/-- The thread that moves, what it invokes if it is idle, and whether it finds the short cut
open. -/
structure Turn (keys : Nat) where
  thread : Nat
  op : Op keys
  shortCut : Bool

structure Config where
  mem : Memory := {}
  pc : Nat → Pc := fun _ => .idle
  /-- Steps so far. -/
  clock : Nat := 0

namespace Design

variable (D : Design)

def next (m : Memory) (now : Nat) (turn : Turn D.keys) : Pc → Memory × Pc
  | .idle => (m, match turn.op with
    | .query q => .query q
    | .update k u => .update k u
      (if turn.shortCut ∨ u matches .update _ then .readRoot else D.down none (D.height + 1)))
  | .query q => (m, .done (D.answer (m.version D.height 0) q))
  | .update k u line => D.update m now turn.shortCut k u line
  | .refresh k u reply level second line => D.refresh m now k u reply level second line
  | .done _ => (m, .idle)

def step (c : Config) (turn : Turn D.keys) : Config :=
  let next := D.next c.mem c.clock turn (c.pc turn.thread)
  ⟨next.1, fun p => if p = turn.thread then next.2 else c.pc p, c.clock + 1⟩

def event (c : Config) (turn : Turn D.keys) : Option (Event (Op D.keys) Reply) :=
  match c.pc turn.thread with
  | .idle => some (.invoke turn.thread turn.op)
  | .done reply => some (.respond turn.thread reply)
  | _ => none

/-- The invocations and responses that a schedule produces from `c`. -/
def historyFrom (c : Config) : List (Turn D.keys) → List (Event (Op D.keys) Reply)
  | [] => []
  | turn :: rest => (D.event c turn).toList ++ historyFrom (D.step c turn) rest

end Design

end Augtree.Wide
