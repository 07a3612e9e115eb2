import Replay.Adviser.Overlay

/-!
# The course that each method takes

This follows `single.rs`, `bulk.rs` and `tree/multi_key.rs`, and for a group the adapter's `group.rs`.
-/

namespace Replay.Adviser

open Tree

/-- An update of one entry. `aim` finds its key, and the leaf at the end from which that was sought. -/
partial def modifyAt (member : Option Nat) (isClosure : Bool) (aim : Spots → Option (Nat × Option Spot))
    (write : Nat → Option Nat → Option (Option Nat)) : M Unit := do
  catchUp
  let spots ← seenSpots member
  let some (k, origin) := aim spots | return
  let (spot, old) := (spots.atKey k, (spots.find k).map (·.1.value))
  let some new := write k old | return
  if old.isNone ∧ new.isNone then return
  let edit ← edit spot [(k, new)] []
  let reads := origin.toList.map fun it => (min it.place spot.place, max it.place spot.place)
  if reads.any fun (first, last) => first < last then ask (.note "a pop passes an empty leaf")
  let plan := { member, reads, edits := [edit], change := { writes := [(k, new)] } }
  unless ← commit [plan] isClosure do return ← modifyAt member isClosure aim write
  if edit.needsRepair ∧ 1 < spots.length then repair member spot.low

/-- Makes the changes that `plan` chooses for one Version after another, until some are made. -/
partial def change (plan : M (Option (List Batch))) : M Unit := catchUp *> go where
  go : M Unit := do
    let some batches ← plan | catchUp *> go
    unless ← carryOut batches do go

/-- The removal of a range. If it `returns` the entries, it keeps a snapshot that has to agree there. -/
def removeRange (range : Range) (returns : Bool) : M Unit := change do
  let (S, spots) := (← read, ← seenSpots none)
  let start := spots.rank range.start
  let span : Span := ⟨start, max start (spots.rank (range.stop (S.keys.size + 1))), true, true, returns⟩
  if returns then
    if (span.carry S spots (← spotsOf (← readRoot).1 none)).isNone then return none
  let cuts := if span.start < span.stop then [{ start, stop := span.stop }] else []
  return some [{ member := none, cuts, spans := [span] }]

def ownKey : Op → Option Nat
  | .change k .. | .get k | .stored k | .test k _ => k
  | .retain range _ => if range.stop 0 = range.start + 1 then range.start else none
  | .require step _ => ownKey step
  | _ => none

/-- A step goes to the member that has its key, to one after the other until it finds an item, or to all. -/
def deal (divide : Option Nat) (members : List Overlay) (step : Op) : List Overlay :=
  let run (member : Overlay) := (Overlay.run step).run member
  match divide, members, ownKey step, step with
  | some divide, _, some k, _ => members.modify (decide (divide ≤ k)).toNat (run · |>.2)
  | _, [first, second], _, .seek _ back _ | _, [first, second], _, .pop back _ =>
    let (near, far) := if back then (second, first) else (first, second)
    let (isFound, near) := run near
    let far := if isFound then far else (run far).2
    if back then [far, near] else [near, far]
  | _, _, _, _ => members.map (run · |>.2)

/-- A multiset reads its length to make sure of room for more copies. -/
def admit : M Unit := discard readRoot

def transact (steps : List Op) : M Unit := change do
  let (S, entries) := (← read, (← get).seen.entries)
  if steps.any (· matches .require ..) then
    let tx := (Spec.run S.toCollection (.transaction steps)).toTx
    let (reply, _) := tx.run fun k => (entries.find? (·.key = k)).map (·.value)
    if (showReply reply).startsWith "aborted" then return some []
  let members := if S.divide.isSome then [some 0, some 1] else [none]
  let overlays := steps.foldl (deal S.divide) (← members.mapM (Overlay.of S.toCollection <$> seenSpots ·))
  for overlay in overlays do
    if 0 < overlay.bulk ∧ overlay.spots.count < overlay.items.length then admit
  return overlays.zipWith (·.batch) members

def perform (op : Op) : M Unit := do
  let S ← read
  match op, S.divide with
  | .nothing, _ | .change _ _ _ .idle, _ => pure ()
  | .change k write _ method, divide =>
    if method matches .copies _ then admit
    modifyAt (divide.map fun it => (decide (it ≤ k)).toNat) (method matches .closure) (fun _ => some (k, none))
      fun _ => write
  | .pop back wanted, none =>
    let aim (spots : Spots) := if back then spots.entries.getLast?.map (·.1.key, spots.getLast?)
      else spots.entries.head?.map (·.1.key, spots.head?)
    modifyAt none wanted.isSome aim fun k old => if wanted.all (·.has k) then S.fewer 1 old else none
  | .removeRange range _, none => removeRange range false
  | .drain range, _ => removeRange range true
  | .apply writes, _ =>
    if S.kind = .multiset then admit
    change (pure (some [{ member := none, writes }]))
  | .transaction steps, _ => transact steps
  | .pop .., _ | .removeRange .., _ | .removeAt _, _ | .removeRanks _, _ => transact [op]
  | _, _ => discard readRoot

/-- The adviser's program for an operation. No other has addresses from `unused` on. -/
def program (S : Setting) (op : Op) (unused : Nat) : Prog := (perform op).run.run S |>.run { unused } fun _ => .finish

end Replay.Adviser
