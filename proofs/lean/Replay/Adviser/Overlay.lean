import Replay.Adviser.Batch
import Replay.Tree.Spec

/-!
# What a transaction notes as read

This follows `tree/transaction/`. A *position* is a rank in the Version, and a *rank* is one among the
entries as the transaction has left them so far. Replies are no matter here: they come from `Spec.lean`.
-/

namespace Replay.Adviser

open Tree

/-- An entry as the transaction has it, with its positions. Those of a new key are empty. -/
structure Strand where
  key : Nat
  value : Nat
  start : Nat
  stop : Nat
  isWritten : Bool

/-- Where a read starts or ends: between two entries, with or without the gap there. -/
structure Border where
  position : Nat
  hasGap : Bool := true

def bottom : Border := { position := 0 }

/-- The borders of a read of one key: of its entry, or if it has no positions of the gap there. -/
def borders (start stop : Nat) : Border × Border := (⟨start, start = stop⟩, ⟨stop, start = stop⟩)

def Strand.borders (strand : Strand) : Border × Border := Adviser.borders strand.start strand.stop

structure Overlay where
  C : Collection
  spots : Spots
  strands : List Strand
  spans : List Span := []
  /-- The copies that a multiset has been given several at a time. -/
  bulk : Nat := 0
  /-- Up to four writes at different positions, kept as they came. A removal among them is no cut. It is
  `none` once the library has had to lay the writes over the Version. -/
  few : Option (List (Strand × Option Nat)) := some []
  deriving Inhabited

def Overlay.of (C : Collection) (spots : Spots) : Overlay :=
  let add (strands : List Strand) (entry : Entry × Age) :=
    let start := strands.head?.elim 0 (·.stop)
    ⟨entry.1.key, entry.1.value, start, start + entry.1.weight, false⟩ :: strands
  { C, spots, strands := (spots.entries.foldl add []).reverse }

/-- The entry of each rank. -/
def Overlay.items (o : Overlay) : List Strand := o.strands.flatMap fun it => .replicate (o.C.kind.weight it.value) it

def Overlay.batch (o : Overlay) (member : Option Nat) : Batch :=
  -- To make sure of room for those copies, it asks for a rank.
  if let (some few, 0) := (o.few, o.bulk) then
    { member, exchanges := true, spans := o.spans, writes := lastWrites (few.map fun (it, new) => (it.key, new)) }
  else
  let stored := (o.strands.filter fun it => it.start < it.stop).map fun it => (it.start, it.stop)
  let gaps := (0 :: stored.map (·.2)).zip (stored.map (·.1) ++ [o.spots.count])
  { member, exchanges := true, spans := o.spans
    writes := (o.strands.filter (·.isWritten)).map fun it => (it.key, some it.value)
    cuts := (gaps.filter fun (start, stop) => start < stop).map fun (start, stop) => { start, stop } }

namespace Overlay

abbrev T := StateM Overlay

def note (seesEntries : Bool) : Border × Border → T Unit
  | (low, high) => modify fun o =>
    if low.position < high.position ∨ low.position = high.position ∧ low.hasGap ∧ high.hasGap then
      { o with spans := ⟨low.position, high.position, low.hasGap, high.hasGap, seesEntries⟩ :: o.spans }
    else o

/-- Whatever needs a rank has the writes so far laid over the Version. -/
def spin : T Unit := modify fun o => { o with few := o.few.filter (·.isEmpty) }

def top : T Border := do
  spin
  return { position := (← get).spots.count }

/-- Whether the result of a write tells more than that its key was there. -/
def writeSeesEntries : T Bool := return (← get).C.kind = .map

def positions (k : Nat) : T (Nat × Nat) := do
  let spots := (← get).spots
  return (spots.rank k, spots.rank (k + 1))

def find (k : Nat) : T (Option Strand) := do
  let own ← positions k
  if (← get).few.any (·.any fun (it, _) => (it.start, it.stop) = own) then spin
  return (← get).strands.find? (·.key = k)

/-- Notes a key, unless the commit treats it as read anyway, as it does what is written. -/
def noteKey (k : Nat) (seesEntries : Bool) : T Unit := do
  let ((start, stop), isSeen) := (← positions k, !seesEntries || (← writeSeesEntries))
  unless (← find k).elim (decide (start < stop)) (·.isWritten && isSeen) do note seesEntries (borders start stop)

/-- Gives an entry a new value, or removes it. What a write has seen of its key still counts then. -/
def splice (old : Strand) (new : Option Nat) (isByKey := false) : T Unit := do
  if new.isNone ∧ old.isWritten then note (← writeSeesEntries) old.borders
  modify fun o => { o with
    few := (o.few.filter fun _ => isByKey).map ((old, new) :: ·)
    strands := (o.strands.filter (·.key ≠ old.key)).merge
      (new.toList.map ({ old with value := ·, isWritten := true })) (·.key ≤ ·.key) }

def change (k : Nat) (write : Option Nat → Option (Option Nat)) : T Unit := do
  if (← get).few.any (·.length = 4) then spin
  let found ← find k
  match found, write (found.map (·.value)) with
  | none, some (some value) =>
    let (start, _) ← positions k
    splice ⟨k, value, start, start, true⟩ value true
  | some old, some new =>
    if new.isNone ∧ (← writeSeesEntries) then noteKey k true
    splice old new true
  | _, _ => noteKey k (← writeSeesEntries)

def removeRanks (start stop : Nat) : T Unit := do
  let o ← get
  for copies in (o.items.extract start stop).splitBy (·.key = ·.key) do
    if let some old := copies.head? then splice old (o.C.kind.without old.value copies.length)

/-- One end of a range of keys, and the rank there. -/
def cut (k : Nat) (isAfter hasKey : Bool) : T (Border × Nat) := do
  spin
  let (start, stop) ← positions k
  return (⟨if isAfter then stop else start, start = stop ∨ !hasKey⟩, (← get).items.countP (·.key < k + isAfter.toNat))

/-- A range's borders, and the ranks that an iterator has left of it. -/
structure Stretch where
  ends : Border × Border
  start : Nat
  stop : Nat

def stretch (range : Range) : T Stretch := do
  let (low, start) ← match range.low with
    | .included k => cut k false true
    | .excluded k => cut k true false
    | .unbounded => pure (bottom, 0)
  let (high, stop) ← match range.high with
    | .included k => cut k true true
    | .excluded k => cut k false false
    | .unbounded => pure (← top, (← get).items.length)
  return ⟨(low, high), start, max start stop⟩

def readAll (range : Range) (seesEntries : Bool) : T Stretch := do
  let all ← stretch range
  note seesEntries all.ends
  return all

/-- Item `n` from one end, having read all from that end up to it. -/
def Stretch.nth (s : Stretch) (back : Bool) (n : Nat) : T (Option Strand × Stretch) := do
  let rank := if back then s.stop - 1 - n else s.start + n
  let some found := (← get).items[rank]?.filter fun _ => s.start + n < s.stop
    | note true s.ends; return (none, { s with start := s.stop })
  note true (if back then (found.borders.1, s.ends.2) else (s.ends.1, found.borders.2))
  return (found, if back then { s with stop := rank } else { s with start := rank + 1 })

def Stretch.move (s : Stretch) (isMapped : Bool) : Move → T Stretch
  | .nth back n => (·.2) <$> s.nth back n
  | .clone => pure s
  | .len => note isMapped s.ends *> pure s
  | .rest _ => (·.2) <$> s.nth false s.stop
  | .min => (·.2) <$> s.nth false (if isMapped then s.stop else 0)
  | .max | .last => (·.2) <$> s.nth true (if isMapped then s.stop else 0)

def seek (range : Range) (back : Bool) (n := 0) : T (Option Strand) := do
  return (← (← stretch range).nth back n).1

/-- The entry of a rank, having counted all before it. -/
def seekUp (rank : Nat) (seesEntries : Bool) : T (Option Strand) := do
  let found := (← get).items[rank]?
  let (low, high) := found.elim (← top, ← top) (·.borders)
  note (seesEntries ∧ rank = 0) (bottom, high)
  if seesEntries ∧ 0 < rank then note true (low, high)
  return found

def addCopies (k copies : Nat) : T Unit := do
  modify fun o => { o with bulk := o.bulk + copies }
  if 0 < copies then spin *> change k (some <| some <| ·.getD 0 + copies)

/-- Takes one step. Returns whether it found an item, if it looks for one at an end. -/
partial def run (op : Op) : T Bool := do
  let C := (← get).C
  match op with
  | .change k _ _ (.copies n) => addCopies k n
  | .change k write _ method =>
    if method matches .take then noteKey k true
    change k write
  | .get k | .stored k => noteKey k true
  | .test k _ => noteKey k false
  | .count range => discard (readAll range false)
  | .concat range | .list range => discard (readAll range true)
  | .isEmpty => discard (seekUp 0 false)
  | .select i _ => discard (seekUp i true)
  | .partition k => discard (seek {} false ((← get).items.countP (·.key < k)))
  | .seek range back _ => return (← seek range back).isSome
  | .selectBy range back length =>
    let s ← stretch range
    let lengths := ((← get).items.extract s.start s.stop).map fun it => (decode it.value).length
    let sums := ((if back then lengths.reverse else lengths).scanl (· + ·) 0).tail
    discard (s.nth back (sums.countP (· < length)))
  | .walk range _ isMapped moves => discard (moves.foldlM (·.move isMapped) (← stretch range))
  | .pop back wanted =>
    let some found := (← seek {} back).filter fun it => wanted.all (·.has it.key) | return false
    change found.key (C.fewer 1)
    return true
  | .removeAt i => if (← seekUp i true).isSome then removeRanks i (i + 1)
  | .removeRanks ranks =>
    let stop := ranks.stop (2 ^ 32)
    if ranks.start < stop then
      discard (seekUp (stop - 1) false)
      removeRanks ranks.start stop
  | .removeRange range _ =>
    let s ← readAll range false
    removeRanks s.start s.stop
  | .retain range value =>
    discard (readAll {} true)
    for it in (← get).strands do
      if range.has it.key ∧ value.all (· = it.value) then splice it none
  | .apply writes =>
    if C.kind = .multiset then
      let count (k : Nat) := noteKey k false *> (·.elim 0 (·.value)) <$> find k
      for (k, copies) in writes do change k (C.fewer ((← count k) - copies.getD 0))
      for (k, copies) in writes do addCopies k (copies.getD 0 - (← count k))
    else for (k, new) in writes do change k fun old => if C.kind = .set ∧ old = new then none else some new
  | .extend items => for (k, v) in items do discard (run (C.insert k v))
  | .require step _ => discard (run step)
  | .nothing | .print | .cursor _ | .drain _ | .transaction _ => pure ()
  return false

end Overlay

end Replay.Adviser
