import Augtree.Balanced.Objects
import Augtree.History

/-!
# The wide trie as a transition system

The trie of `src/raw/structure/wide_trie/`, as a set and as a map. Memory is as in
`Bst/Model.lean`: sequentially consistent and garbage collected, with at most one shared access in
a step.

At the bottom are *cells*, each read by one load: a set's words of 64 keys, or a map's pointers to
one key's value. They are level 0. Each level above has one version field for every `fanOut` places
below it. From the level `lowest` up to just below the root, each Node is behind a *door*.

A field is named by its level and its index. To remove a Node is to forget the cells and Versions
below it, for the next Node in its place starts with none. That name would be wrong only for an
update that was still inside the old Node, and `wide_trie_pruning_safe` shows that there is none.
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
  lowest_pos : 0 < lowest := by decide

/-- How many keys a place at this level covers. -/
def Design.span (D : Design) : Nat → Nat
  | 0 => D.width
  | level + 1 => D.span level * D.fanOut

abbrev Design.keys (D : Design) : Nat := D.span (D.height + 1)

/-- Which child, of this level, leads to the key. -/
def Design.route (D : Design) (level k : Nat) : Nat := k / D.span level % D.fanOut

abbrev Design.HasDoors (D : Design) (level : Nat) : Prop := D.lowest ≤ level ∧ level ≤ D.height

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
  /-- It does nothing but chores. -/
  | reclaim

def Query.meaning : Query → MapQuery
  | get k => .get k
  | size => .size
  | rank k => .rank k
  | select i => .select i

/-- The operation of the sequential map that it stands for. -/
def Op.meaning {keys : Nat} : Op keys → MapOp
  | update k u => .update (.single k fun old => (u.decide old).getD old)
  | query q => .query q.meaning
  | reclaim => .update (.transaction (.done (.count 0)))

/-- The updates that never go round a loop, and the other operations. -/
def Op.IsDirect {keys : Nat} : Op keys → Prop
  | update _ (.modify _) | update _ (.update _) => False
  | _ => True

/-! ## Versions -/

/-- A pointer to a value. Its address is the step that stores it. -/
structure Entry where
  born : Nat
  value : Nat

/-- A pointer to a Version, with all that it reaches. Null is empty, at any level. `since` is when a
field was emptied, and `read` is when a cell was read. Only proofs look at those. -/
inductive Version
  | null (since : Nat)
  | cell (read : Nat) (entry : Nat → Option Entry)
  | branch (born : Nat) (child : Nat → Version)

def Version.address : Version → Nat
  | branch born _ => born
  | _ => 0

def Version.child : Version → Nat → Version
  | branch _ child, j => child j
  | v, _ => v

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

inductive Tag
  | plain | flagged | spared
  deriving DecidableEq

/-- A pointer to a Node, with its tag. Its address is the step that made the Node. -/
structure Door where
  born : Nat
  tag : Tag
  deriving DecidableEq

structure Memory where
  leaf : Nat → Option Entry := fun _ => none
  /-- `version level x` is field `x` of those just above this level. The root's starts as an empty
  Version, which is null in all but its address. -/
  version : (level x : Nat) → Version := fun _ _ => .null 0
  door : (level x : Nat) → Option Door := fun _ _ => none
  /-- When this Node was put off as a chore, if no thread has taken that up yet. -/
  chore : (level x : Nat) → Option Nat := fun _ _ => none

def put {α : Type} (f : Nat → Nat → α) (level x : Nat) (a : α) : Nat → Nat → α :=
  fun l y => if l = level ∧ y = x then a else f l y

/-- One load of a cell or of a version field. -/
def Design.load (D : Design) (m : Memory) (now : Nat) : (level x : Nat) → Version
  | 0, x => .cell now fun k => if k / D.width = x then m.leaf k else none
  | level + 1, x => m.version level x

/-- What an update goes down for. `seen` is what it found in the root's Version. -/
inductive Goal
  | leaf (seen : Option Entry)
  /-- A Node was missing, and the update has decided to store this all the same. -/
  | fill (new : Option Nat)

/-- The next line of an update, before Propagate. -/
inductive Line
  | readRoot
  /-- Loads the door of this level. -/
  | descend (level : Nat) (goal : Goal)
  /-- It had a flag: tries a CAS to spare the Node with this address. -/
  | spare (level born : Nat) (goal : Goal)
  /-- It was null: tries to publish a new Node. -/
  | grow (level : Nat) (goal : Goal)
  | leaf (seen : Option Entry)
  | casLeaf (old : Option Entry) (new : Option Nat)
  /-- A closure's change has lost its CAS, and the loop loads the leaf once more. -/
  | lost

/-- The next line of Refresh: the load of its own field, or that of the next child, or the CAS. -/
inductive RefreshLine
  | readOld
  | gather (old : Version) (got : List Version)

/-- The next line of `prune.rs`, for one Node. -/
inductive PruneLine
  /-- The first look whether the Node is vacant, after so many loads. -/
  | glance (loads : Nat)
  | flag
  /-- The second look, by the holder of its chore. -/
  | check (loads : Nat)
  | remove
  | untag

/-- What an operation does once it has tidied. -/
inductive Sequel
  | reply (reply : Reply)
  | again (k : Nat) (u : Update)

inductive Pc
  | idle
  | query (q : Query)
  | update (k : Nat) (u : Update) (line : Line)
  /-- Refreshes the field above this level. With no reply, the update will start again. -/
  | refresh (k : Nat) (u : Update) (reply : Option Reply) (level : Nat) (second : Bool)
    (line : RefreshLine)
  /-- It may take up so many more chores. -/
  | tidy (sequel : Sequel) (chores : Nat)
  | prune (sequel : Sequel) (chores level x : Nat) (line : PruneLine)
  | done (reply : Reply)

def Sequel.pc : Sequel → Pc
  | .reply r => .done r
  | .again k u => .update k u .readRoot

/-- An update's key, and the level down to which it has entered the Nodes on its way. -/
def Pc.way : Pc → Option (Nat × Nat)
  | .update _ _ .readRoot => none
  | .update k _ (.descend level _) | .update k _ (.spare level ..) | .update k _ (.grow level _) =>
    some (k, level + 1)
  | .update k .. | .refresh k .. => some (k, 0)
  | _ => none

/-- The thread has entered this Node, and its Propagate has not ended. -/
def Design.Inside (D : Design) (pc : Pc) (level x : Nat) : Prop :=
  ∃ k entered, pc.way = some (k, entered) ∧ entered ≤ level ∧ k / D.span level = x

/-- The thread that moves, and what the adversary chooses for it. -/
structure Turn (keys : Nat) where
  thread : Nat
  /-- What it invokes, if it is idle. -/
  op : Op keys
  /-- Whether it finds the short cut open. -/
  shortCut : Bool
  /-- Whether its first look finds a Node vacant, and its CAS expects the Node that is there. Any
  answer is allowed, as that look races with updates, and may be at a Node that has been removed. -/
  seemsVacant : Bool
  /-- The level and index of the chore that it would take up. Any thread may get any. -/
  chore : Nat × Nat

def value (e : Option Entry) : Option Nat := e.map (·.value)

def address (e : Option Entry) : Option Nat := e.map (·.born)

def Memory.store (m : Memory) (now k : Nat) : Option (Option Nat) → Memory
  | none => m
  | some new => { m with leaf := fun j => if j = k then new.map (⟨now, ·⟩) else m.leaf j }

def Memory.tag (m : Memory) (level x : Nat) (tag : Tag) : Memory :=
  { m with door := put m.door level x ((m.door level x).map ({ · with tag })) }

def Memory.tagOf (m : Memory) (level x : Nat) : Option Tag := (m.door level x).map (·.tag)

namespace Design

variable (D : Design)

/-- The update has come to the Node of this level. -/
def down (goal : Goal) (level : Nat) : Line :=
  if D.lowest < level then .descend (level - 1) goal
  else match goal with
    | .leaf seen => .leaf seen
    | .fill new => .casLeaf none new

/-- The update has found no Node at this level. -/
def missing (k : Nat) (u : Update) (level : Nat) (goal : Goal) : Pc :=
  match goal, u with
  | .fill _, _ | _, .put _ | _, .add _ => .update k u (.grow level goal)
  | .leaf (some _), .update _ => .update k u .readRoot
  | _, _ => match u.decide none with
    | none => .done (.value none)
    | some new => .update k u (D.down (.fill new) (D.height + 1))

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
      else goto (D.down (.leaf seen) (D.height + 1)))
  | .descend level goal => match m.door level (k / D.span level) with
    | none => (m, D.missing k u level goal)
    | some door =>
      (m, goto (if door.tag = .flagged then .spare level door.born goal else D.down goal level))
  -- If either CAS fails and finds a Node, the update enters that, whatever its tag.
  | .spare level born goal => match m.door level (k / D.span level) with
    | none => (m, D.missing k u level goal)
    | some door =>
      (if door = ⟨born, .flagged⟩ then m.tag level (k / D.span level) .spared else m,
        goto (D.down goal level))
  | .grow level goal => match m.door level (k / D.span level) with
    | none => ({ m with door := put m.door level (k / D.span level) (some ⟨now, .plain⟩) },
      goto (D.down goal level))
    | some _ => (m, goto (D.down goal level))
  | .leaf seen => match u with
    | .modify _ => attempt (u.decide (value old))
    | .update _ => if address old = address seen then attempt (u.decide (value seen)) else again
    | _ => finish (u.decide (value old))
  | .casLeaf expected new =>
    if address old = address expected then
      (m.store now k (some new), .refresh k u (Reply.value (value expected)) 0 false .readOld)
    else (m, goto (if u matches .update _ then .lost else .leaf none))
  | .lost => again

/-- An operation does up to two chores for each level of Nodes. -/
def chores : Nat := 2 * (D.height + 2 - D.lowest)

/-- After Propagate, an update looks whether its lowest Node is vacant. -/
def conclude (k : Nat) (u : Update) (reply : Option Reply) : Pc :=
  .prune (reply.elim (.again k u) .reply) D.chores D.lowest (k / D.span D.lowest) (.glance 0)

/-- After the double Refresh of the field above this level. -/
def up (k : Nat) (u : Update) (reply : Option Reply) (level : Nat) : Pc :=
  if level < D.height then .refresh k u reply (level + 1) false .readOld else D.conclude k u reply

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
      ({ m with version := put m.version level x (.branch (now + 1) (got.getD · (.null 0))) },
        D.up k u reply level)
    else (m, if second then D.up k u reply level else goto true .readOld)

/-! ## Pruning -/

/-- A look loads each of a Node's doors or, if it has none, its Version. -/
def loads (level : Nat) : Nat := if D.lowest < level then D.fanOut else 1

def findsNothing (m : Memory) (level x load : Nat) : Bool :=
  if D.lowest < level then m.door (level - 1) (x * D.fanOut + load) = none
  else D.count level x (m.version (level - 1) x) = 0

/-- The Node goes, with the cells and Versions in it. Its own last Version stays in its parent. -/
def remove (m : Memory) (now level x : Nat) : Memory := { m with
  door := put m.door level x none
  leaf := fun k => if k / D.span level = x then none else m.leaf k
  version := fun l y =>
    if l + 1 < level ∧ y * D.span (l + 1) / D.span level = x then .null (now + 1) else m.version l y }

/-- The root has no door, so no flag gets on it. -/
def prune (m : Memory) (now : Nat) (seemsVacant : Bool) (sequel : Sequel) (chores level x : Nat) :
    PruneLine → Memory × Pc :=
  let goto := Pc.prune sequel chores level x
  fun
  | .glance n => (m, if seemsVacant then goto (if n + 1 < D.loads level then .glance (n + 1) else .flag)
    else .tidy sequel chores)
  | .flag => (if seemsVacant ∧ m.tagOf level x = some .plain then
      { m.tag level x .flagged with chore := put m.chore level x (some now) }
    else m, .tidy sequel chores)
  | .check n => (m, goto (if D.findsNothing m level x n then
    if n + 1 < D.loads level then .check (n + 1) else .remove else .untag))
  | .remove =>
    if m.tagOf level x = some .flagged then
      (D.remove m now level x, .prune sequel chores (level + 1) (x / D.fanOut) (.glance 0))
    else (m, goto .untag)
  | .untag => (m.tag level x .plain, goto (.glance 0))

/-- `ripe` says whether a chore that was put off at some time need wait no longer. -/
def next (m : Memory) (now : Nat) (ripe : Nat → Bool) (turn : Turn D.keys) : Pc → Memory × Pc
  | .idle => (m, match turn.op with
    | .query q => .query q
    | .reclaim => .tidy (.reply (.count 0)) D.chores
    | .update k u => .update k u
      (if turn.shortCut ∨ u matches .update _ then .readRoot
        else D.down (.leaf none) (D.height + 1)))
  | .query q => (m, .done (D.answer (m.version D.height 0) q))
  | .update k u line => D.update m now turn.shortCut k u line
  | .refresh k u reply level second line => D.refresh m now k u reply level second line
  | .tidy sequel chores =>
    if 0 < chores ∧ (m.chore turn.chore.1 turn.chore.2).any ripe then
      ({ m with chore := put m.chore turn.chore.1 turn.chore.2 none },
        .prune sequel (chores - 1) turn.chore.1 turn.chore.2 (.check 0))
    else (m, sequel.pc)
  | .prune sequel chores level x line => D.prune m now turn.seemsVacant sequel chores level x line
  | .done _ => (m, .idle)

end Design

/-! ## All threads -/

structure Config where
  mem : Memory := {}
  pc : Nat → Pc := fun _ => .idle
  /-- Steps so far. -/
  clock : Nat := 0
  /-- The threads that are on their way, each with the step in which it set out. The reservation of
  an update in the Rust code begins no later, and ends no earlier. -/
  updates : List (Nat × Nat) := []

/-- Every update from before that time has ended. It is all that pruning asks of reclamation, and
`chores_safe` shows that a survey gives it. -/
def Config.ripe (c : Config) (time : Nat) : Bool := c.updates.all (time < ·.2)

/-- Thread `p` has made a step. -/
def Config.after (c : Config) (p : Nat) (next : Memory × Pc) : Config where
  mem := next.1
  pc q := if q = p then next.2 else c.pc q
  clock := c.clock + 1
  updates :=
    if next.2.way.isNone then c.updates.filter (·.1 ≠ p)
    else if (c.pc p).way.isNone then (p, c.clock) :: c.updates else c.updates

namespace Design

variable (D : Design)

def step (c : Config) (turn : Turn D.keys) : Config :=
  c.after turn.thread (D.next c.mem c.clock c.ripe turn (c.pc turn.thread))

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
