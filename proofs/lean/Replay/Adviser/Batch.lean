import Replay.Adviser.Commit

/-!
# A change of any number of keys

This follows `span.rs`, `merge.rs`, `batch.rs`, and the loop of `writer.rs`.
-/

namespace Replay.Adviser

/-- Some whole entries of a Version, by their ranks, and the gaps between them. -/
structure Span where
  start : Nat
  stop : Nat
  /-- Whether it has the gap before its first entry too, and that after its last. -/
  gapBefore : Bool := false
  gapAfter : Bool := false
  /-- Whether the change has seen the entries themselves, and not only keys and weights. -/
  seesEntries : Bool := false

/-- Whether two entries are the same to one who sees so much. A map's value has an address or a stamp,
and a key that is stored by itself has an address. Against any other key, each removal from its leaf counts. -/
def Setting.isSame (S : Setting) (seesEntries : Bool) : (old new : Entry × Age) → Bool
  | (old, oldAge), (new, newAge) => old.key = new.key ∧ old.weight = new.weight ∧
    (!seesEntries ∨ if S.kind = .map ∨ S.isBoxed then old.stamp = new.stamp else newAge.removed ≤ oldAge.written)

/-- The first and the last leaf that may have a part of it. -/
def Span.leaves (span : Span) (spots : Spots) : Nat × Nat :=
  (if span.start < span.gapBefore.toNat then 0 else (spots.atRank (span.start - span.gapBefore.toNat)).place,
    (spots.atRank (span.stop - (!span.gapAfter).toNat)).place)

/-- The span of the same keys in a later Version, if that is the same to one who sees what this does. -/
def Span.carry (span : Span) (S : Setting) (old new : Spots) : Option Span := do
  let items := old.items
  let key (rank : Nat) := items[rank]?.map (·.1.key)
  let start := if !span.gapBefore then (key span.start).elim 0 new.rank
    else if span.start = 0 then 0 else (key (span.start - 1)).elim 0 (new.rank <| · + 1)
  let stop := if span.gapAfter then (key span.stop).elim new.count new.rank
    else (key (span.stop - 1)).elim new.count (new.rank <| · + 1)
  let (before, after) := (items.extract span.start span.stop, new.items.extract start stop)
  guard (before.isEqv after (S.isSame span.seesEntries))
  return { span with start, stop }

/-- All that a change does to one tree, and its plan for the latest Version. -/
structure Batch extends Plan where
  /-- In order of key. -/
  writes : List (Nat × Option Nat) := []
  /-- Whether the writes depend on what their keys had. -/
  exchanges : Bool := false
  /-- The entries to remove, and those that were read. -/
  cuts : List Span := []
  spans : List Span := []

def spotsOf (root : Piece) (member : Option Nat) : M Spots := return (root.part member).spots (← read).fanOut

def seenSpots (member : Option Nat) : M Spots := do spotsOf (← get).seen member

/-- The edit of a leaf by its writes, and by the cuts that reach into it. -/
def edit (spot : Spot) (writes : List (Nat × Option Nat)) (cuts : List Span) : M Edit := do
  let (S, stamp) := (← read, (← get).generation)
  let mut (kept, rank) := ([], spot.start)
  for entry in spot.leaf.entries do
    unless writes.contains (entry.key, none) ∨ cuts.any fun cut => cut.start ≤ rank ∧ rank < cut.stop do
      kept := kept ++ [entry]
    rank := rank + entry.weight
  -- In a set, to store a key that is present changes nothing.
  let stored : List Entry := writes.filterMap fun (key, value) =>
    let old := kept.find? (·.key = key)
    let stamp := if S.kind = .map then stamp else old.elim stamp (·.stamp)
    if S.kind = .set ∧ old.isSome then none else value.map fun v => ⟨key, v, S.kind.weight v, stamp⟩
  let entries := (kept.filter fun old => stored.all (·.key ≠ old.key)).merge stored (·.key ≤ ·.key)
  let removes := !cuts.isEmpty ∨ kept.length < spot.leaf.len
  let new ← if removes ∨ !stored.isEmpty then
      some <$> newLeaves (fitting entries S.leaf) ⟨stamp, if removes then stamp else spot.leaf.age.removed⟩
    else pure none
  return { spot, new, needsRepair := removes ∧ (← isShort 0 entries.length), firstWrite := writes.head?.map (·.1) }

/-- Plans for the Version that is seen. It keeps the leaves that it has made for an earlier one, wherever
the old leaf is still there. -/
def Batch.prepare (batch : Batch) : M Batch := do
  let spots ← seenSpots batch.member
  let placed := batch.writes.map fun write => ((spots.atKey write.1).place, write)
  let ends := batch.cuts.flatMap fun cut => [cut.start, cut.stop - 1].map fun rank => (spots.atRank rank).place
  let edits ← (spots.filter fun spot => spot.place ∈ ends ∨ placed.any (·.1 = spot.place)).mapM fun spot => do
    let writes := (placed.filter (·.1 = spot.place)).map (·.2)
    let cuts := batch.cuts.filter fun cut => cut.start < spot.stop ∧ spot.start < cut.stop
    let earlier := batch.edits.find? fun it =>
      cuts.isEmpty ∧ it.firstWrite = writes.head?.map (·.1) ∧ it.spot.leaf.same spot.leaf
    let edit ← earlier.elim (edit spot writes cuts) pure
    let cutsOn := cuts.any (spot.stop < ·.stop)
    return { edit with spot, cutsOn, needsRepair := edit.needsRepair ∨ cutsOn ∨ cuts.any (·.start < spot.start) }
  let key (rank : Nat) := spots.items[rank]?.elim 0 (·.1.key)
  let change := ⟨batch.writes, batch.cuts.map fun cut => (key cut.start, key (cut.stop - 1))⟩
  return { batch with edits, change, reads := batch.spans.map (·.leaves spots) }

/-- The batch for a later root Version, unless what it has read has changed. -/
def Batch.carry (batch : Batch) (S : Setting) (old new : Piece) : Option Batch := do
  let (old, new) := ((old.part batch.member).spots S.fanOut, (new.part batch.member).spots S.fanOut)
  let isUnchanged (k : Nat) := match old.find k, new.find k with
    | some before, some after => S.isSame (S.kind = .map) before after
    | before, after => before.isNone ∧ after.isNone
  guard (!batch.exchanges ∨ batch.writes.all (isUnchanged ·.1))
  return { batch with
    cuts := ← batch.cuts.mapM (·.carry S old new), spans := ← batch.spans.mapM (·.carry S old new) }

/-- Goes on to the root's present Version. -/
def catchUp : M Unit := do
  let (seen, generation) ← readRoot (plans := true)
  modify ({ · with seen, generation })

/-- Plans and commits the batches until that succeeds, and repairs what they have left short. Returns
false, having caught up, if what they have read has changed. -/
partial def carryOut (batches : List Batch) : M Bool := do
  let (batches, old) := (← batches.mapM (·.prepare), (← get).seen)
  if batches.all (·.edits.all (·.new.isNone)) then return true
  if ← commit ((batches.map (·.toPlan)).filter fun plan => !plan.reads.isEmpty ∨ !plan.edits.isEmpty) true then
    for batch in batches do batch.repairs.forM (repair batch.member)
    return true
  catchUp
  let (S, new) := (← read, (← get).seen)
  let some batches := batches.mapM (·.carry S old new) | return false
  if batches.any (!·.spans.isEmpty) then ask (.note "a plan that has read is carried to a later Version")
  carryOut batches

end Replay.Adviser
