import Augtree.Balanced.Model
import Replay.Compare

/-!
# The objects that a change of the balanced tree makes

A trace has each cell as the B-tree that it is, and the model has its entries and its parts. A cell's
name is that of its first part. One name may so stand for several of the model's leaves in turn, as a
thaw makes leaves of what were parts.
-/

namespace Replay.Tree.Format2

open Augtree Augtree.Balanced

inductive Address
  | object (x : Object)
  | version (of : Object) (born : Nat)
  | info (born : Nat)
  deriving DecidableEq

/-- A trace from before there were cells gives its leaves no parts. -/
def cellName (x : Object) : Option String :=
  if x.born = 0 ∨ 0 < x.height then none else x.parts.head?.map fun part => s!"#{part.index}"

def partIndex (name : String) : Except Failure Nat := number (name.drop 1).toString

/-- What a change is built from. -/
structure Stock where
  known : Known Address
  born : Nat
  /-- The parts that have been in the tree, or `none` if the trace has no cells. -/
  parts : Option (List Part)
  /-- What hangs below the Nodes that the change removes. -/
  hanging : List Object

/-- The root has no name until the first step that is made on it. -/
def named (D : Design) (known : Known Address) (name : String) : Except Failure Object :=
  match known.address name with
  | some (.object x) => pure x
  | some _ => throw (.disagrees s!"{name} is neither a Node nor a leaf")
  | none => known.contents name *> pure D.root

def parseEntries : Replay.Line → Except Failure (List (Nat × Nat))
  | [] => pure []
  | k :: v :: rest => return (← number k, ← number v) :: (← parseEntries rest)
  | [k] => throw (.malformed s!"key {k} has no value")

def cellHeight : Replay.Line → Except Failure Nat
  | "branch" :: _ :: height :: _ => number height
  | _ => pure 0

/-- The part of this name, which is fresh unless it has been in the tree. -/
def Stock.part (stock : Stock) (lo height : Nat) (name : String) : Except Failure Part := do
  let index ← partIndex name
  return ((stock.parts.getD []).find? (·.index = index)).getD ⟨stock.born, index, lo, height⟩

/-- The line of a Node or a branch may end with `in`, and the name of what has its keys. -/
def splitKeys (line : Replay.Line) : Replay.Line × Replay.Line := (line.span (· ≠ "in")).map id .tail

/-- The entries and the parts of a cell with this span and height. The model has none of its counts
and routing keys, so they are checked here. -/
def Stock.flatten (stock : Stock) (name : String) (lo hi height : Nat) :
    Except Failure (List (Nat × Nat) × List Part) := do
  let wrong (what : String) : Except Failure Unit := throw (.disagrees s!"{name} has {what}")
  let (contents, block) := splitKeys (← stock.known.contents name)
  unless (← cellHeight contents) = height do wrong "the wrong height"
  let mut parts ← (name :: block).mapM (stock.part lo height)
  let mut entries := []
  match contents, height with
  | "leaf" :: _ :: rest, _ => entries ← parseEntries rest
  | "branch" :: _ :: _ :: rest, height + 1 =>
    let children := rest.filter isName
    let numbers ← (rest.filter (!isName ·)).mapM number
    let (keys, starts) := numbers.splitAt (children.length - 1)
    unless starts.length = children.length do throw (.malformed s!"{name} lacks a key or a start")
    for child in children, start in starts, low in lo :: keys, high in keys ++ [hi] do
      unless start = entries.length do wrong "a wrong count"
      unless low < high do wrong "a wrong routing key"
      let (own, below) ← stock.flatten child low high height
      (entries, parts) := (entries ++ own, parts ++ below)
  | _, _ => throw (.disagrees s!"{name} is no part of a cell")
  unless contents[1]? = toString entries.length do wrong "a wrong count"
  unless entries.all fun (k, _) => lo ≤ k ∧ k < hi do wrong "a key outside its span"
  return (entries, parts)

/-- The object of this name, as child `j` of `parent`, and the rows of the new Nodes at and below it.
A Node is new if no step has met it, and a cell unless it hangs there with the same span. -/
def Stock.build (stock : Stock) (D : Design) (parent : Object) (j : Nat) (name : String) :
    (depth : Nat) → Except Failure (Object × List (Object × List Object))
  | 0 => throw (.disagrees s!"the tree above {name} is too high")
  | depth + 1 => do
    if (stock.known.address name).isSome then return (← named D stock.known name, [])
    let (lo, hi) := ((parent.lo :: parent.keys).getD j 0, parent.keys.getD j parent.hi)
    let x : Object := ⟨stock.born, 0, parent = D.root, lo, hi, [], [], []⟩
    match ← stock.known.contents name, stock.parts with
    | "node" :: height :: rest, _ =>
      let (height, rest, block) := (← number height, splitKeys rest)
      let (children, keys) := rest.partition isName
      let x := { x with height, keys := ← keys.mapM number, parts := ← block.mapM (stock.part lo height) }
      let below ← children.mapIdxM fun j child => stock.build D x j child depth
      return (x, (x, below.map (·.1)) :: below.flatMap (·.2))
    | contents, some _ =>
      if let some kept := stock.hanging.find? fun z => z.lo = lo ∧ z.hi = hi ∧ cellName z = name then
        return (kept, [])
      let (entries, parts) ← stock.flatten name lo hi (← cellHeight contents)
      return ({ x with entries, parts }, [])
    | "leaf" :: _ :: entries, none => return ({ x with entries := ← parseEntries entries }, [])
    | _, none => throw (.disagrees s!"{name} is neither a Node nor a leaf")

end Replay.Tree.Format2
