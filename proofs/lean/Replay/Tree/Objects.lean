import Replay.Adviser.Prog
import Replay.Tree.Spec
import Replay.Tree.Steps

/-!
# The adviser's objects as the model's, and as a trace writes them

A leaf, a branch or a block of keys of the adviser is a *part* of the model, with its address as the
index. A cell is one of the model's leaves, and the same block may be several of those in turn, as a
thaw makes cells of what were parts.
-/

namespace Replay.Tree

open Augtree Augtree.Balanced Adviser

/-- No two Nodes have the same birth, height and start. -/
abbrev NodeId := Nat × Nat × Nat

def nodeId (x : Object) : NodeId := (x.born, x.height, x.lo)

/-- A block of memory. -/
inductive Address
  | node (id : NodeId)
  | part (index : Nat)
  | version (of : NodeId) (born : Nat)
  | info (born : Nat)
  deriving DecidableEq, Hashable

def blocks (x : Object) : List Address :=
  (if x.height = 0 then [] else [.node (nodeId x)]) ++ x.parts.map (.part ·.index)

def versionAddress : Version → Address
  | .leaf x _ => .part ((x.parts.head?.map (·.index)).getD 0)
  | .node born of _ => .version (nodeId of) born

/-- A Version borrows the keys of its Node. -/
def leads (address : Address) : Version → Bool
  | .leaf x _ => address ∈ blocks x
  | .node born of child => address = .version (nodeId of) born ∨ of.parts.any (address = .part ·.index) ∨
    (List.range of.degree).any fun j => leads address (child j)

structure Store where
  /-- The inside of each cell, by its address. -/
  cells : Std.HashMap Nat Piece := {}
  /-- The parts that have been in the tree. -/
  parts : Std.HashMap Nat Part := {}

def Store.piece (store : Store) (x : Object) : Piece :=
  if x.height = 0 then (x.parts.head?.bind (store.cells[·.index]?)).getD default else .node x

def Store.version (store : Store) : Version → Piece
  | .leaf x _ => store.piece x
  | .node _ of child =>
    .branch 0 of.height (Piece.node of).routing ((List.range of.degree).map fun j => store.version (child j))

/-- Notes the parts of a change that has taken effect. -/
def Store.publish (store : Store) (info : Info) : Store :=
  let parts := (info.new :: info.rows.flatMap (·.2)).flatMap (·.parts)
  { store with parts := parts.foldl (fun all part => all.insertIfNew part.index part) store.parts }

/-! ## From the adviser to the model -/

def Store.part (store : Store) (born lo height index : Nat) : Part :=
  store.parts[index]?.getD ⟨born, index, lo, height⟩

partial def Store.partsOf (store : Store) (born lo : Nat) (cell : Piece) : List Part :=
  (cell.address :: cell.routing.block.toList).map (store.part born lo cell.height) ++
    (cell.children.zip (lo :: cell.routing.keys)).flatMap fun (child, lo) => store.partsOf born lo child

/-- The model's object for child `j` of `parent`. A cell is new unless it hangs below a removed Node
with the same span. The state has the children of the new Nodes. -/
partial def build (D : Design) (born : Nat) (hanging : List Object) (parent : Object) (j : Nat) (piece : Piece) :
    StateM (Store × List (Object × List Object)) Object := do
  let (lo, hi, store) := ((parent.lo :: parent.keys).getD j 0, parent.keys.getD j parent.hi, (← get).1)
  let x : Object := ⟨born, 0, parent = D.root, lo, hi, [], [], []⟩
  match piece with
  | .node x => return x
  | .draft height routing children =>
    let x := { x with height, keys := routing.keys, parts := routing.block.toList.map (store.part born lo height) }
    let row ← children.mapIdxM (build D born hanging x)
    modify fun (store, rows) => (store, (x, row) :: rows)
    return x
  | cell =>
    if let some kept := hanging.find? fun z => z.lo = lo ∧ z.hi = hi ∧ (store.piece z).same cell then
      return kept
    let parts := store.partsOf born lo cell
    modify fun (store, rows) => ({ store with cells := store.cells.insert cell.address cell }, rows)
    return { x with entries := cell.entries.map fun entry => (entry.key, entry.value), parts }

/-- The change that the library makes. Its words and old children are those that the thread has read last. -/
def Store.change (store : Store) (D : Design) (born : Nat) (w : Work) (swing : Swing) : Info × Store :=
  let child (x : Object) (j : Nat) := ((w.edges.find? fun e => e.parent = x ∧ e.index = j).map (·.child)).getD default
  let oldRows := swing.marked.map fun x => (x, (List.range x.degree).map (child x))
  let (new, store, rows) := (build D born (oldRows.flatMap (·.2)) swing.node swing.index swing.new).run (store, [])
  ({ swing with
    born, new
    old := child swing.node swing.index
    removed := swing.marked
    made := rows.map (·.1)
    cleans := (swing.node :: swing.marked).filterMap fun x => (w.cleans.lookup x).map (x, ·)
    rows := rows ++ oldRows }, store)

/-! ## From the model to a trace -/

inductive Thing
  /-- `rows` has the first children of any Node that may be new. -/
  | node (store : Store) (x : Object) (rows : List (Object × List Object))
  | cell (piece : Piece)
  | keys (address : Nat)
  | version (store : Store) (v : Version)
  | info (store : Store) (info : Info)

def Store.thing (store : Store) (x : Object) (rows : List (Object × List Object) := []) : Replay.Item Thing :=
  .object (if x.height = 0 then .cell (store.piece x) else .node store x rows)

def Store.versionThing (store : Store) : Option Version → Replay.Item Thing
  | none => "null"
  | some (.leaf x _) => store.thing x
  | some v => .object (.version store v)

def Thing.address : Thing → Address
  | node _ x _ => .node (nodeId x)
  | cell piece => .part piece.address
  | keys address => .part address
  | version _ v => versionAddress v
  | info _ change => .info change.born

def Thing.contents (D : Design) (C : Collection) (thing : Thing) : List (Replay.Item Thing) :=
  let words (words : List String) := words.map Item.word
  let block (routing : Routing) := routing.block.toList.flatMap fun it => [.word "in", .object (.keys it)]
  let counted (children : List (Nat × Replay.Item Thing)) :=
    ((children.scanl (· + ·.1) 0).zip children).flatMap fun (start, _, child) => [.number start, child]
  -- A map stores a summary with each count but 0. A group's top has none.
  let totals (count : Nat) (summary : Option Nat) :=
    toString count :: if C.kind = .map ∧ summary.isSome then [showText summary] else []
  let cellTotals (piece : Piece) := totals piece.count (joined.of (piece.entries.map fun it => (it.key, it.value)))
  match thing with
  | node store x rows =>
    words ("node" :: toString (if x = D.root then 0 else x.height) :: x.keys.map C.key) ++
      ((rows.lookup x).getD []).map (store.thing · rows) ++ block (Piece.node x).routing
  | cell piece@(.leaf _ entries _) => words <| "leaf" :: cellTotals piece ++ entries.flatMap fun entry =>
    C.key entry.key :: match C.kind with
      | .set => []
      | .map => [showText entry.value]
      | .multiset => [toString entry.value]
  | cell piece =>
    words ("branch" :: cellTotals piece ++ toString piece.height :: piece.routing.keys.map C.key) ++
      counted (piece.children.map fun child => (child.count, .object (.cell child))) ++ block piece.routing
  | keys _ => ["keys"]
  | version _ (.leaf ..) => []
  | version store v@(.node _ of child) =>
    let count (v : Version) := (v.total (weights C.kind)).getD 0
    let summary := if C.kind = .map ∧ of.height < groupHeight then v.total joined else none
    words ("version" :: totals (count v) summary) ++ store.thing of ::
      counted ((List.range of.degree).map fun j => (count (child j), store.versionThing (child j)))
  | info store change =>
    [.word "info", store.thing change.node, store.thing change.old, store.thing change.new change.rows] ++
      change.removed.map store.thing

/-! ## The first tree -/

partial def parseEntries (C : Collection) : Replay.Line → Except Failure (List Entry)
  | [] => pure []
  | k :: rest => do
    let (value, rest) ← match C.kind, rest with
      | .set, _ => pure (1, rest)
      | .map, v :: rest => (·, rest) <$> parseText v
      | .multiset, v :: rest => (·, rest) <$> number v
      | _, [] => throw (.malformed s!"key {k} has no value")
    return ⟨← C.parseKey k, value, C.kind.weight value, 0⟩ :: (← parseEntries C rest)

/-- The tree that a schedule starts with is its input, and so is read off the trace. -/
def parsePiece (C : Collection) (known : Known Address) (name : String) : (depth : Nat) → Except Failure Piece
  | 0 => throw (.disagrees s!"the tree above {name} is too high")
  | depth + 1 => do
    let address (name : String) := (· + 1) <$> number (name.drop 1).toString
    let (line, block) := (← known.contents name).span (· ≠ "in")
    let inner (rest : Replay.Line) : Except Failure (Routing × List Piece) := do
      let (names, numbers) := rest.partition isName
      return (⟨← (numbers.take (names.length - 1)).mapM C.parseKey, ← block[1]?.mapM address⟩,
        ← names.mapM (parsePiece C known · depth))
    -- Counts and summaries are compared afterwards, with those that the model works out.
    match if line[2]?.any (·.startsWith '"') then line.eraseIdx 2 else line with
    | "leaf" :: _ :: entries => return .leaf (← address name) (← parseEntries C entries) {}
    | "branch" :: _ :: height :: rest =>
      let (routing, children) ← inner rest
      return .branch (← address name) (← number height) routing children
    | "node" :: height :: rest =>
      let (routing, children) ← inner rest
      return .draft (← number height) routing children
    | _ => throw (.disagrees s!"{name} is no part of a tree")

end Replay.Tree
