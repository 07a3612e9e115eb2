import Replay.Tree.Cases
import Replay.Tree.Format2.Choices
import Replay.Tree.Format2.Operations
import Replay.Tree.Steps

/-!
# The balanced tree in traces of format 2

Those do not say the tree's widths, so no adviser can follow them. The model's choices are read off
the trace instead.
-/

namespace Replay.Tree.Format2

open Augtree Augtree.Balanced

/-! ## Steps and objects -/

inductive Thing
  /-- A Node or a leaf. `rows` has the first children of any Node that may be new. If it is from the
  step `lost`, whose flag CAS failed, it has no address, as the next try may publish it yet. -/
  | object (x : Object) (rows : List (Object × List Object)) (lost : Option Nat)
  | version (v : Version)
  | info (info : Info) (lost : Option Nat)

abbrev Piece := Replay.Item Thing

variable (D : Design)

def child (rows : List (Object × List Object)) (lost : Option Nat) (x : Object) : Piece :=
  (cellName x).elim (.object (.object x rows lost)) .word

def object : Object → Piece := child [(D.root, [D.firstTop]), (D.firstTop, [D.firstLeaf])] none

def version : Option Version → Piece
  | none => "null"
  | some (.leaf x _) => object D x
  | some v => .object (.version v)

def contents : Thing → List Piece
  | .object x rows lost =>
    if x.height = 0 then
      .word "leaf" :: (x.entries.length :: x.entries.flatMap fun (k, v) => [k, v]).map .number
    else
      .word "node" :: ((if x = D.root then 0 else x.height) :: x.keys).map .number ++
        ((rows.lookup x).getD []).map (child rows lost) ++
        x.parts.flatMap fun part => [.word "in", .word s!"#{part.index}"]
  | .version (.leaf ..) => []
  | .version v@(.node _ of below) =>
    let children := (List.range of.degree).map below
    .word "version" :: .number v.sum :: object D of :: (children.zipIdx.flatMap fun (z, j) =>
      [.number ((children.take j).map (·.sum)).sum, version D z])
  | .info info lost =>
    [.word "info", object D info.node, object D info.old, child info.rows lost info.new] ++
      info.removed.map (object D)

/-! ## Steps -/

structure State where
  tree : Config
  /-- The parts that have been in the tree, once it has been loaded. -/
  parts : Option (List Part) := none
  /-- What each thread's operation may retire. -/
  attempts : List Attempt := []

def State.attempt (s : State) (thread : Nat) : Attempt :=
  (s.attempts.find? (·.thread = thread)).getD { thread }

def freshParts (info : Info) : List Part :=
  (info.new :: info.rows.flatMap (·.2)).flatMap (·.parts.filter (·.born = info.born))

/-- The model's own steps, by which it gets the tree that the library starts with. -/
def load (s : State) (thread : Nat) (root : String) (known : Known Address) :
    Except Failure (List Piece × State) := do
  unless s.tree.clock = 0 do throw (.malformed "`load` comes only as the first step")
  let ["node", _, top] ← known.contents root | throw (.disagrees s!"{root} is no root")
  let info ← loading D known top
  let (c, _) ← Tree.load D thread info
  return (["load", child ((D.root, [info.new]) :: info.rows) none D.root, version D (c.mem.version D.root)],
    { tree := c, parts := freshParts info })

/-- An update may retire only what `Attempt.retires` allows, and only between its attempts. -/
def retire (s : State) (thread : Nat) (name : String) (known : Known Address) :
    Except Failure (List Piece × State) := do
  let .busy w .ready := s.tree.pc thread | throw (.disagrees "the thread is not between attempts")
  let item : Balanced.Item ← match known.address name with
    | some (.object x) => pure (.object x)
    | some (.version of born) => pure (.version of born)
    | some (.info born) => pure (.info born)
    | none => match (s.parts.getD []).find? (·.index = (← partIndex name)) with
      | some part => pure (.part part)
      | none => throw (.disagrees s!"{name} has never been in the tree")
  unless (s.attempt thread).retires w item do
    throw (.disagrees s!"the operation has not taken {name} out of the tree")
  return (["retire", name], s)

def access (s : State) (thread : Nat) (line : Replay.Line) (known : Known Address) :
    Except Failure (List Piece × State) := do
  let mut c := s.tree
  if let .busy w .ready := c.pc thread then
    if let some silent := silentChoice s.parts w line then c := (← choose D c thread w silent).2
  let op ← if line.head? = "invoke" then parseOp line.tail else pure (.query .size)
  let fixed (name : String) := (name, D.step c ⟨thread, op, .finish⟩)
  let (name, action, tree) ← match c.pc thread with
    | .busy w at_ => match site at_ with
      | some name => pure (fixed name)
      | none => (line.headD "", ·) <$> (choice D known s.parts c.clock w line >>= choose D c thread w)
    | _ => pure (fixed "")
  let attempt := if action matches .invoke _ then { thread } else (s.attempt thread).note c tree
  let pen : Pen Thing := {
    object := object D, version := version D, reply := showReply (line.length = 2)
    info info hasLost := .object (.info info (if hasLost then info.born else none))
    isLoaded := s.parts.isSome }
  return (pen.write D name action, {
    tree
    parts := s.parts.map ((swing c thread).elim [] (freshParts ·.1) ++ ·)
    attempts := attempt :: s.attempts.filter (·.thread ≠ thread) })

def machine (cases : List Case) : Machine where
  Config := State
  Object := Thing
  Address := Address
  start := { tree := D.start }
  step s thread line := match line with
    | ["load", root, _] => load D s thread root
    | ["retire", name] => retire s thread name
    | _ => access D s thread line
  idle s thread := s.tree.pc thread matches .idle
  accesses
  address
    | .object x _ lost => if lost = x.born then none else some (.object x)
    | .version (.leaf ..) => none
    | .version (.node born of _) => some (.version of born)
    | .info info _ => some (.info info.born)
  contents := contents D
  hardCases := cases.map fun (what, occurs) => (what, fun s p next => occurs s.tree p next.tree)

end Replay.Tree.Format2
