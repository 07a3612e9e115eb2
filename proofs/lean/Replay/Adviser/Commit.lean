import Replay.Adviser.Replace

/-!
# Carrying out a plan

This follows `plan.rs`, `swap.rs`, `rewrite.rs`, and the commits of `writer.rs`.
-/

namespace Replay.Adviser

/-- What becomes of a leaf that a change writes. -/
structure Edit where
  spot : Spot
  /-- `none` if the writes leave it as it is. -/
  new : Option (List Placed)
  /-- Whether all leaves go that are between this one and that of the next edit. -/
  cutsOn : Bool := false
  needsRepair : Bool := false
  /-- The first key that it writes. -/
  firstWrite : Option Nat := none

/-- A change of one tree, or of one member of a group. -/
structure Plan where
  member : Option Nat
  /-- The first and the last place of each run of leaves that must be as they were. -/
  reads : List (Nat × Nat) := []
  edits : List Edit := []
  change : Augtree.BTree.Change := { writes := [] }

/-- Where each leaf starts that has to be repaired afterwards. -/
def Plan.repairs (plan : Plan) : List (Option Nat) := (plan.edits.filter (·.needsRepair)).map (·.spot.low)

def Plan.ends (plan : Plan) : Nat × Nat :=
  let places := plan.edits.map (·.spot.place) ++ plan.reads.flatMap fun (first, last) => [first, last]
  (places.min?.getD 0, places.max?.getD 0)

/-! ## One leaf for another -/

/-- Makes the path the way to a leaf, if that is still at its place. -/
def follow (spot : Spot) : M Unit := do
  let member := (← get).member
  let mut at_ ← start
  unless at_.height = ((← get).seen.part member).height do throw (.stale member spot.place)
  for height in (List.range' 1 at_.height).reverse do
    let index ← digit spot.place height
    unless index < at_.len do throw (.stale member spot.place)
    at_ ← step at_ index
  unless at_.same spot.leaf do throw (.stale member spot.place)

partial def swapLeaf (spot : Spot) (new : Piece) (givesUp : Bool) (losses := 0) : M Unit := do
  modify ({ · with marked := [] })
  follow spot
  attempt (← copyWay new) losses
where attempt (cell : Piece) (losses : Nat) : M Unit := do
  let (S, beaten) := (← read, (← get).outcome.beaten)
  match ← swing cell true with
  | .made flags =>
    let isBelowTop := 2 < (← get).path.length ∧ (← last).parent.height ≤ S.highest
    climb
    if isBelowTop ∧ losses = 0 ∧ (← get).outcome.beaten = beaten ∧ flags % S.freezeEvery = 0 then
      freeze spot.place
  | lost =>
    if S.thawAfter ≤ losses + 1 ∧ (givesUp ∨ 0 < cell.height) then
      if 0 < cell.height then thaw spot.place
      throw .conflict
    if lost matches .lostRace then swapLeaf spot new givesUp (losses + 1) else attempt cell (losses + 1)

/-! ## Any change -/

/-- The puts for `live`, which is at `index` of its parent, should be like the Version `seen`, and has
the places from `start` on. -/
partial def Plan.walk (plan : Plan) (index : Nat) (live seen : Piece) (start : Nat) : M (List Put) := do
  unless live.height = seen.height ∧ live.len = seen.len do throw (.stale plan.member start)
  let (width, mark) := ((← read).fanOut ^ (seen.height - 1), ← mark)
  let mut puts := []
  for (was, j) in seen.children.zipIdx do
    let (low, high) := (start + j * width, start + (j + 1) * width)
    let (passed, coming) := plan.edits.span (·.spot.place < low)
    let isCutting := passed.getLast?.any (·.cutsOn) ∧ !coming.isEmpty
    let edit := coming.head?.filter (·.spot.place < high)
    unless isCutting ∨ edit.isSome ∨ plan.reads.any fun (first, last) => first < high ∧ low ≤ last do
      continue
    let child ← childOf live j
    if was.same child ∧ edit.isNone then
      puts := puts ++ [⟨j, child, if isCutting then .gone else .kept⟩]
    else if 0 < was.height then puts := puts ++ (← plan.walk j child was low)
    else if was.same child then
      puts := puts ++ (edit.bind (·.new)).elim [⟨j, child, .kept⟩] (·.map (⟨j, child, .new ·⟩))
    else throw (.stale plan.member low)
  close index live puts mark

partial def rewrite (plans : List Plan) : M Unit := do
  let root := (← get).seen
  modify ({ · with marked := [], member := none })
  if let [plan] := plans then
    -- Down to the least subtree that holds the whole footprint.
    modify ({ · with member := plan.member })
    let (first, final) := plan.ends
    let mut (live, seen, low) := (← start, root.part plan.member, 0)
    repeat
      let index ← digit first seen.height
      if index ≠ (← digit final seen.height) ∨ seen.height = 1 then break
      if live.height ≠ seen.height ∨ live.len ≤ index then throw (.stale plan.member first)
      low := low + index * (← read).fanOut ^ (seen.height - 1)
      (live, seen) := (← step live index, seen.child index)
    commitPuts (← plan.walk (← last).index live seen low) true
  else
    let top ← start
    let puts ← plans.flatMapM fun plan => do
      let member := plan.member.getD 0
      grow (← plan.walk member (← childOf top member) (root.child member) 0) false
    commitPuts (← close 0 top puts 0) true

/-- The update that has made a plan stale may have stalled. Unless the root shows it by now, this one
carries it there. -/
def helpStale (member : Option Nat) (place : Nat) : M Unit := do
  let leafOf (root : Piece) : M Nat := do
    let top := root.part member
    let leaf ← (List.range' 1 top.height).foldrM (fun height at_ => at_.child <$> digit place height) top
    return leaf.address
  if (← leafOf (← readRoot).1) = (← leafOf (← get).seen) then
    modify ({ · with member })
    searchPlace place
    ask (.propagate (← last).parent.object)
    await
    climb

/-- One attempt, under an update's reservation. Returns whether the change was made. -/
def commit (plans : List Plan) (givesUp : Bool) : M Bool := do
  modify ({ · with intents := plans.map fun plan => ⟨plan.member, plan.change, plan.repairs⟩ })
  let rec retrying : (tries : Nat) → M Unit
    | 0 => throw .conflict
    | tries + 1 => try rewrite plans catch | .conflict => retrying tries | stale => throw stale
  let attempt := do
    if let [plan@{ edits := [{ spot, new := some [(_, new)], .. }], .. }] := plans then
      if plan.ends = (spot.place, spot.place) then
        modify ({ · with member := plan.member })
        return ← swapLeaf spot new givesUp
    retrying (if plans.all (·.edits.length ≤ 8) then 4 else 1)
  let isMade ← try attempt *> pure true catch
    | .conflict => pure false
    | .stale member place => helpStale member place *> pure false
  ask .retire
  return isMade

end Replay.Adviser
