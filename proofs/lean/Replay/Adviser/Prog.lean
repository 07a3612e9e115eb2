import Augtree.Balanced.Model
import Replay.Adviser.Pieces
import Replay.Tree.Op

/-!
# The library's advice to the planner

The planner of `Balanced/Planner.lean` leaves policy to an adviser. The files here advise it as the library
would, access for access, from the operation and from what the thread has read. Each follows the Rust
files that it names. Nothing is proved of them, and nothing is trusted: the planner's theorems hold for
any advice.

This file has what an adviser can ask for, and `path.rs`.
-/

namespace Replay.Adviser

open Augtree Augtree.Balanced

/-- How things stand when a thread next has a choice. -/
structure Outcome where
  /-- The Node that Propagate has just refreshed, unless it has ended. -/
  climbing : Option Object := none
  /-- How many of its own changes have taken effect. -/
  committed : Nat := 0
  /-- How many of its Refreshes have failed. -/
  beaten : Nat := 0

/-- What a change does to one tree, as the model of the whole B-tree has it. No choice depends on it. -/
structure Intent where
  member : Option Nat
  change : BTree.Change := { writes := [] }
  /-- Where each leaf starts that it will repair, or `none` for the first. -/
  repairs : List (Option Nat) := []

/-- A change: child `index` of `node` swings to `new`, and the Nodes `marked` go. -/
structure Swing where
  node : Object
  index : Nat
  marked : List Object
  new : Piece
  performs : Bool
  intents : List Intent

/-- What a thread has yet to do. -/
inductive Prog
  | finish
  /-- If it `plans`, the update goes on to this Version. The generation is that of the writes planned there. -/
  | readRoot (plans : Bool) (next : Piece → (generation : Nat) → Prog)
  | read (site : String) (x : Object) (j : Nat) (next : Piece → Prog)
  | readFlag (x : Object) (next : Word → Prog)
  | check (x : Object) (next : Unit → Prog)
  | propagate (x : Object) (next : Unit → Prog)
  | flag (swing : Swing) (next : (isFlagged : Bool) → Prog)
  /-- Let the model help or refresh, until there is a choice again. -/
  | await (next : Outcome → Prog)
  /-- An attempt ends, and retires what it has unlinked. -/
  | retire (next : Unit → Prog)
  /-- A search for this leaf has found nothing to join. -/
  | repaired (member low : Option Nat) (next : Unit → Prog)
  /-- Count a hard case. -/
  | note (what : String) (next : Unit → Prog)
  deriving Inhabited

/-- The rules by which Nodes come and go. -/
structure Cells where
  highest : Nat := 0
  thawAfter : Nat := 1
  freezeEvery : Nat := 1

structure Setting extends Tree.Collection, Cells where
  root : Object
  widths : BTree.Design
  /-- Whether each key is stored by itself, and not in its leaf. -/
  isBoxed : Bool
  /-- In a group, the least key of the second member. -/
  divide : Option Nat

def Setting.leaf (S : Setting) : Nat := S.widths.leaf

def Setting.fanOut (S : Setting) : Nat := S.widths.fanOut

structure Edge where
  parent : Piece
  index : Nat
  child : Piece
  deriving Inhabited

/-- A thread's own variables. -/
structure Local where
  /-- An address that is unused, as are all those soon after it. -/
  unused : Nat
  outcome : Outcome := {}
  /-- The root Version that it plans on. -/
  seen : Piece := default
  generation : Nat := 0
  /-- The way from the root, with the last edge first, and the member of a group that it keeps to. -/
  path : List Edge := []
  member : Option Nat := none
  /-- The Nodes that its change removes, in preorder. -/
  marked : List Object := []
  intents : List Intent := []

/-- Why an attempt fails. -/
inductive Failure
  | conflict
  /-- On the way to this place, the tree differs from the plan's Version. -/
  | stale (member : Option Nat) (place : Nat)

def Asking (α : Type) : Type := (α → Prog) → Prog

instance : Monad Asking where
  pure a next := next a
  bind first second next := first (second · next)

abbrev M := ExceptT Failure (ReaderT Setting (StateT Local Asking))

instance {α : Type} : Inhabited (M α) := ⟨throw .conflict⟩

def ask {α : Type} (step : (α → Prog) → Prog) : M α := monadLift (m := Asking) step

def await : M Unit := do
  let outcome ← ask .await
  modify ({ · with outcome })

def allocate : M Nat := modifyGet fun s => (s.unused, { s with unused := s.unused + 1 })

def readRoot (plans := false) : M (Piece × Nat) :=
  ask fun next => .readRoot plans fun root generation => next (root, generation)

/-- If the word is not clean, the thread has helped by the time that this returns. -/
def readFlag (x : Object) : M Word := ask (.readFlag x) <* await

/-- Whether it went well. -/
def succeeds (attempt : M Unit) : M Bool := try attempt *> pure true catch _ => pure false

def Piece.object : Piece → Object
  | node x => x
  | _ => default

/-- The child that the way to a place takes at this height. -/
def digit (place height : Nat) : M Nat := do
  let fanOut := (← read).fanOut
  return place / fanOut ^ (height - 1) % fanOut

def isShort (height len : Nat) : M Bool := return len < (← read).widths.least height

def childOf (parent : Piece) (index : Nat) : M Piece :=
  match parent with
  | .node x => ask (.read "search" x index)
  | _ => pure (parent.child index)

/-! ## Paths -/

/-- Whether the child is a whole tree. Only the root and a group's top are so high. -/
def Edge.isAboveTree (edge : Edge) : Bool := groupHeight ≤ edge.parent.height

def setPath (change : List Edge → List Edge) : M Unit := modify fun s => { s with path := change s.path }

def last : M Edge := return (← get).path.headD default

def pop : M Edge := last <* setPath (·.tail)

def step (parent : Piece) (index : Nat) : M Piece := do
  let child ← childOf parent index
  setPath (⟨parent, index, child⟩ :: ·)
  return child

/-- Makes the path the way to the top, or to that of its member. -/
def start : M Piece := do
  setPath fun _ => []
  let top ← step (.node (← read).root) 0
  (← get).member.elim (pure top) (step top)

/-- Makes it the way that `route` picks, as far as that goes on and there is no leaf. -/
partial def search (route : Piece → M (Option Nat)) : M Unit := start >>= go where
  go (at_ : Piece) : M Unit := do
    if at_.height = 0 then return
    if let some index ← route at_ then go (← step at_ index)

def searchPlace (place : Nat) : M Unit := search fun at_ =>
  if at_.isNode then return some (min (← digit place at_.height) (at_.len - 1)) else pure none

def searchLow (low : Option Nat) (toLeaf : Bool) : M Unit := search fun at_ =>
  pure <| if at_.height ≠ groupHeight ∧ (toLeaf ∨ at_.isNode) then
    some (at_.routing.keys.countP fun key => low.any (key ≤ ·))
  else none

end Replay.Adviser
