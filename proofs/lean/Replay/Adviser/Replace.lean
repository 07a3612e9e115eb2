import Replay.Adviser.Prog

/-!
# Replacing a subtree, and carrying that to the root

This follows `protocol.rs`, `replace.rs`, `refresh.rs` and `rebalance.rs`.
-/

namespace Replay.Adviser

open Augtree Augtree.Balanced

/-! ## Swinging and propagating -/

inductive Swung
  /-- The parent has had so many flags. -/
  | made (flags : Nat)
  /-- Another change had the flag. -/
  | lostFlag
  | lostRace

/-- Tries to put `new` in the place of the child at the end of the path. If it succeeds, the model has
gone on to refresh the flagged Node. -/
def swing (new : Piece) (performs : Bool) : M Swung := do
  let (edge, before) := (← last, ← get)
  let node := edge.parent.object
  match ← readFlag node with
  | .flag _ => return .lostFlag
  | .mark _ => return .lostRace
  | .clean count =>
    unless (← ask (.read "validate" node edge.index)).same edge.child do return .lostRace
    let isFlagged ← ask (.flag ⟨node, edge.index, before.marked, new, performs, before.intents⟩)
    await
    if !isFlagged then return .lostFlag
    return if before.outcome.committed < (← get).outcome.committed then .made (count + 1) else .lostRace

/-- Asks whether `y` has been removed. Returns whether Propagate has then gone on from `x`. -/
def goesOn (x y : Object) : M Bool := do
  ask (.check y)
  await
  return (← get).outcome.climbing ≠ some x

/-- Finds where Propagate goes from `x`, when its parent is gone or unknown. -/
partial def relocate (x : Object) (low : Option Nat) : M Unit := do
  searchLow low false
  setPath (·.dropWhile (!·.child.same (.node x)))
  let next ← if (← get).path.isEmpty then pure x else (·.parent.object) <$> pop
  unless ← goesOn x next do relocate x low

/-- The rest of a Propagate that has begun with the last Node on the path. -/
partial def climb : M Unit := do
  let low := (← get).path.findSome? fun edge => edge.parent.lowOf edge.index
  discard pop
  while let some x := (← get).outcome.climbing do
    if (← get).path.isEmpty then relocate x low
    else unless ← goesOn x (← pop).parent.object do relocate x low

/-! ## Replacements -/

/-- A subtree, and where it starts unless that is where its row does. -/
abbrev Placed := Option Nat × Piece

inductive Fate
  | kept | gone | new (piece : Placed)

/-- The fate of the child `old`, at this index of its parent. -/
structure Put where
  index : Nat
  old : Piece
  fate : Fate

def Put.new? (put : Put) : Option Placed := match put.fate with | .new piece => piece | _ => none

/-- Starts a replacement, and returns whether it was made. -/
def replacing (change : M Unit) : M Bool := do
  modify ({ · with marked := [] })
  succeeds change

/-- How many Nodes the change has come to remove. -/
def mark : M Nat := return (← get).marked.length

/-- Removes a Node or a branch, and returns a copy with its children. -/
def openUp (old : Piece) (mark : Nat) : M Piece := do
  let .node x := old | if old.height = 0 then throw .conflict else return old
  unless (← readFlag x) matches .clean _ do throw .conflict
  modify fun s => { s with marked := s.marked.insertIdx mark x }
  return .draft x.height old.routing (← (List.range x.degree).mapM fun j => ask (.read "validate" x j))

def Piece.row (opened : Piece) : List Placed := opened.children.mapIdx fun j child => (opened.lowOf j, child)

/-- Puts children under a Node if it `mustBeNode`, or else under a branch if that can be. -/
def hold (children : List Piece) (height : Nat) (routing : Routing) (mustBeNode : Bool) : M Piece := do
  if mustBeNode ∨ (← read).highest < height ∨ children.any (·.isNode) then
    return .draft height routing children
  return .branch (← allocate) height routing children

def holdEach (shares : List (List Placed)) (height : Nat) (mustBeNode : Bool) : M (List Placed) :=
  shares.mapIdxM fun i share => do
    let keys := share.tail.filterMap (·.1)
    let block ← if keys.isEmpty then pure none else some <$> allocate
    return (if i = 0 then none else share.head?.bind (·.1), ← hold (share.map (·.2)) height ⟨keys, block⟩ mustBeNode)

/-- A copy with the same keys and form. -/
def copy (opened : Piece) (children : List Piece) : M Piece :=
  if opened.isNode then pure (.draft opened.height opened.routing children)
  else return .branch (← allocate) opened.height opened.routing children

/-- Turns the puts of `old`'s children into those of `old`, which is at `index` of its own parent. -/
def closeOpened (index : Nat) (old opened : Piece) (puts : List Put) : M (List Put) := do
  unless puts.all fun put => (opened.child put.index).same put.old do throw .conflict
  let row := opened.row.zipIdx.flatMap fun ((low, child), j) =>
    let own := puts.filter (·.index = j)
    if own.isEmpty then [(low, child)] else own.filterMap fun put => match put.fate with
      | .kept => some (low, child)
      | .gone => none
      | .new (start, piece) => some (start <|> low, piece)
  if row.length = opened.len ∧ puts.all (!·.fate matches .gone) then
    return [⟨index, old, .new (none, ← copy opened (row.map (·.2)))⟩]
  if row.isEmpty then return [⟨index, old, .gone⟩]
  let shares := fitting row (← read).fanOut
  return (← holdEach shares opened.height (shares.length = 1 ∧ opened.isNode)).map (⟨index, old, .new ·⟩)

/-- The same, if it has yet to be opened. A branch whose children are all kept is kept too. -/
def close (index : Nat) (old : Piece) (puts : List Put) (mark : Nat) : M (List Put) := do
  if !old.isNode ∧ puts.all (·.fate matches .kept) then return [⟨index, old, .kept⟩]
  closeOpened index old (← openUp old mark) puts

/-- Makes one put of those of a whole tree, by adding levels above them. -/
partial def grow (puts : List Put) (mustBeNode : Bool) : M (List Put) := do
  let first :: _ :: _ := puts | return puts
  let mut (row, height) := (puts.filterMap (·.new?), first.old.height)
  while 1 < row.length do
    let shares := fitting row (← read).fanOut
    height := height + 1
    row ← holdEach shares height (shares.length = 1 ∧ mustBeNode)
  return row.map ({ first with fate := .new · })

/-- Whether the path ends with the edge above the top, which has to be a Node. -/
def isAtTop : M Bool := return (← get).path.length = 1

/-- Gives up the edges within a cell, and returns a copy of the cell with `new` at their end. -/
partial def copyWay (new : Piece) : M Piece := do
  if (← last).parent.isNode then return new
  let edge ← pop
  copyWay (← copy edge.parent (edge.parent.children.set edge.index new))

/-- Puts `new` in the place of the child at the end of the path, and propagates that. -/
def commitOne (new : Piece) (performs : Bool) : M Unit := do
  unless (← swing (← copyWay new) performs) matches .made _ do throw .conflict
  climb

/-- The same for the puts of that child. If they are several, its parent is replaced too. -/
partial def commitPuts (puts : List Put) (performs : Bool) : M Unit := do
  if let [⟨_, _, .new (_, new)⟩] := puts then return ← commitOne new performs
  if puts.length ≤ 1 then throw .conflict
  if (← last).isAboveTree then return ← commitPuts (← grow puts (← isAtTop)) performs
  let edge ← pop
  commitPuts (← close (← last).index edge.parent puts 0) performs

/-! ## Changes that keep the entries -/

def newLeaves (shares : List (List Entry)) (age : Age) : M (List Placed) :=
  shares.mapIdxM fun i share =>
    return (if i = 0 then none else share.head?.map (·.key), .leaf (← allocate) share age)

/-- Deals out again what the child at the end of the path and a neighbour hold. -/
def join : M Unit := do
  let (S, edge) := (← read, ← pop)
  let (above, first) := (← last, edge.index - 1)
  let parent ← openUp edge.parent 0
  unless (parent.child edge.index).same edge.child do throw .conflict
  let (left, right) := (parent.child first, parent.child (first + 1))
  let holders (most : Nat) := if left.len + right.len < most then 1 else 2
  let putInPlace (new : List Placed) := do
    let puts := new.map (⟨first, left, .new ·⟩) ++ [⟨first + 1, right, .gone⟩]
    commitPuts (← closeOpened above.index above.child parent puts) false
  if left.height = 0 then
    let age := ⟨max left.age.written right.age.written, max left.age.removed right.age.removed⟩
    return ← putInPlace (← newLeaves (BTree.deal (holders S.leaf) (left.entries ++ right.entries)) age)
  let before := (← openUp left (← mark)).row
  let after := (← openUp right (← mark)).row.modifyHead (parent.lowOf (first + 1), ·.2)
  let shares := BTree.deal (holders S.fanOut) (before ++ after)
  if above.isAboveTree ∧ parent.len = 2 ∧ shares.length = 1 then
    commitOne ((← holdEach shares left.height (← isAtTop)).headD default).2 false
  else putInPlace (← holdEach shares left.height false)

/-- Joins short children on the way to `low` until there are none. -/
partial def repair (member low : Option Nat) : M Unit := do
  modify ({ · with member, intents := [{ member, repairs := [low] }] })
  searchLow low true
  let isDue (edge : Edge) := return 1 < edge.parent.len ∧ !edge.isAboveTree ∧ (← isShort edge.child.height edge.child.len)
  let path := (← get).path
  let some (_, below) ← path.zipIdx.reverse.findM? (isDue ·.1) | ask (.repaired member low) *> ask .retire
  setPath (·.drop below)
  discard (replacing join)
  repair member low

/-- Replaces the child at the end of the path by one with the same keys and children. -/
def reform (mustBeNode : Bool) : M Unit := discard <| replacing do
  let old ← openUp (← last).child 0
  commitOne (← hold old.children old.height old.routing mustBeNode) false

def thaw (place : Nat) : M Unit := searchPlace place *> reform true

partial def freeze (place : Nat) : M Unit := do
  searchPlace place
  discard pop
  let mut (at_, index) := ((← last).child, 0)
  if at_.object.top then return
  while index < at_.len do
    let child ← step at_ index
    if child.isNode then (at_, index) := (child, 0)
    else
      discard pop
      index := index + 1
  if at_.height ≤ (← read).highest then reform false

end Replay.Adviser
