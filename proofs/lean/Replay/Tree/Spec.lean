import Augtree.Map
import Replay.Tree.Op

/-!
# What each operation means

Each is a query or a transaction of the sequential map in `Map.lean`. It knows nothing of trees, and
reads a key only if its result depends on that. So when the model demands that a change reach every
key that was read, it demands what the operation needs, and not what the library happens to read.
-/

namespace Replay.Tree

open Augtree

/-- A transaction in the making. Its state is the writes so far, which an abort gives up. -/
def Spec (α : Type) : Type := List (Nat × Option Nat) → (α → List (Nat × Option Nat) → Tx) → Tx

instance : Monad Spec where
  pure a writes next := next a writes
  bind first second writes next := first writes fun a writes => second a writes next

instance {α : Type} : Inhabited (Spec α) := ⟨fun _ _ => .done (.count 0)⟩

namespace Spec

def get (k : Nat) : Spec (Option Nat) := fun writes next =>
  match writes.lookup k with
  | some v => next v writes
  | none => .get k (next · writes)

def set (k : Nat) (v : Option Nat) : Spec Unit := fun writes next => next () ((k, v) :: writes)

def abort : Spec Unit := fun _ next => next () []

def toTx (spec : Spec String) : Tx := spec [] fun reply writes =>
  writes.foldl (fun rest (k, v) => .set k v rest) (.done (.list (reply.toList.map (some ·.toNat))))

/-- What is left of an iterator: keys that it has yet to read, and items that it has. -/
abbrev Items := List (Nat × Option Nat)

variable (C : Collection)

def items (range : Range) (back := false) : Items :=
  let all := (keysIn range.start (range.stop (C.keys.size + 1))).map (·, none)
  if back then all.reverse else all

/-- Item `n`, and those after it. A multiset has an item for each copy. -/
partial def nth (kind : Kind) (n : Nat) : Items → Spec (Option (Nat × Nat) × Items)
  | [] => pure (none, [])
  | (k, some v) :: rest => if n = 0 then pure (some (k, v), rest) else nth kind (n - 1) rest
  | (k, none) :: rest => do
    nth kind n (((← get k).elim [] fun v => .replicate (kind.weight v) (k, some v)) ++ rest)

/-- The first `most` items, or all. -/
partial def take (kind : Kind) (items : Items) (most : Option Nat := none) : Spec (List (Nat × Nat)) := do
  if most = some 0 then return []
  let (some item, rest) ← nth kind 0 items | return []
  return item :: (← take kind rest (most.map (· - 1)))

def removeOne (k : Nat) : Spec Unit := do set k ((← get k).bind (C.kind.without · 1))

partial def selectBy (length : Nat) (items : Items) : Spec (Option (Nat × Nat)) := do
  let (some (k, v), rest) ← nth .map 0 items | return none
  if length ≤ (decode v).length then return (k, v) else selectBy (length - (decode v).length) rest

def move (shown : Shown) (items : Items) (how : Move) : Spec (String × Items) := do
  let kind := if shown = .counted then .set else C.kind
  let nth (back : Bool) (n : Nat) := do
    let (item, rest) ← nth kind n (if back then items.reverse else items)
    return (C.show shown item, if back then rest.reverse else rest)
  let byValue := return (← take kind items).mergeSort (decode ·.2 ≤ decode ·.2)
  match how, shown with
  | .nth back n, _ => nth back n
  | .rest back, _ =>
    return (showList ((← take kind (if back then items.reverse else items)).map (C.show shown ∘ some)), [])
  | .len, _ => return (toString (← take kind items).length, items)
  | .clone, _ => return ("ok", items)
  | .min, .value => return (C.show shown (← byValue).head?, [])
  | .max, .value => return (C.show shown (← byValue).getLast?, [])
  | .min, _ => nth false 0
  | .max, _ | .last, _ => nth true 0

/-- A cursor's place counts from 1. It is 0 before the first item. -/
def seek (all : List (Nat × Nat)) (place : Nat) : Seek → Nat
  | .next => min place all.length + 1
  | .prev => place - 1
  | .from k => all.countP (·.1 < k) + 1
  | .upTo k => all.countP (·.1 ≤ k)
  | .rank i => min i all.length + 1
  | .first => 1
  | .last => all.length
  | .clone => place

partial def run (op : Op) : Spec String := do
  let all (range : Range) := take C.kind (items C range)
  let find (range : Range) (back : Bool) (i : Nat) := (·.1) <$> nth C.kind i (items C range back)
  let listed (items : List (Nat × Nat)) := showList (items.map (C.show .item ∘ some))
  let remove (items : List (Nat × Nat)) := items.forM (removeOne C ·.1)
  match op with
  | .nothing => return "ok"
  | .change k write reply _ =>
    let old ← get k
    if let some new := write old then set k new
    return reply old
  | .get k => showText <$> get k
  | .stored k => return C.show .item ((← get k).map (k, ·))
  | .test k reply => reply <$> get k
  | .count range => return toString (← all range).length
  | .isEmpty => return toString (← find {} false 0).isNone
  | .partition k => run (.count { high := .excluded k })
  | .seek range back shown => C.show shown <$> find range back 0
  | .select i shown => C.show shown <$> find {} false i
  | .concat range => return showText (some ((← all range).foldl (concat · ·.2) 0))
  | .selectBy range back length => C.show .item <$> selectBy length (items C range back)
  | .list range => listed <$> all range
  | .print =>
    let item | (k, v) => if C.kind = .map then s!"{C.key k}: {showText v}" else C.key k
    return ("{" ++ ", ".intercalate ((← all {}).map item) ++ "}").quote
  | .walk range shown _ moves =>
    let (replies, _) ← moves.foldlM (init := ([], items C range)) fun (replies, items) how =>
      (fun (reply, items) => (replies ++ [reply], items)) <$> move C shown items how
    return showList replies
  | .cursor seeks =>
    let all ← all {}
    return showList <| (seeks.scanl (seek all) 0).tail.map fun place =>
      let item := if place = 0 then none else all[place - 1]?
      showList [C.show .item item, if item.isSome then toString (place - 1) else "none"]
  | .pop back wanted =>
    let item := (← find {} back 0).filter fun (k, _) => wanted.all (·.has k)
    remove item.toList
    return C.show .item item
  | .removeAt i =>
    let item ← find {} false i
    remove item.toList
    return C.show .item item
  | .removeRanks ranks =>
    let stop := if ranks.high matches .unbounded then none else some (ranks.stop 0)
    if stop.any (· ≤ ranks.start) then return "0"
    let gone := (← take C.kind (items C {}) stop).drop ranks.start
    remove gone
    return toString gone.length
  | .removeRange range counts =>
    let gone ← all range
    remove gone
    return if counts then toString gone.length else "ok"
  | .drain range =>
    let gone ← all range
    remove gone
    return listed gone
  | .retain range value =>
    remove ((← all range).filter fun (_, v) => value.all (· = v))
    return "ok"
  | .apply writes =>
    writes.forM fun (k, v) => set k v
    return "ok"
  | .extend items =>
    items.forM fun (k, v) => discard (run (C.insert k v))
    return "ok"
  | .require step _ => run step
  | .transaction steps =>
    let mut replies := []
    for step in steps do
      let reply ← run step
      replies := replies ++ [reply]
      if let .require _ required := step then
        if reply ≠ required then
          abort
          return s!"aborted({", ".intercalate replies})"
    return s!"committed({", ".intercalate replies})"

end Spec

/-- What a subtree's count adds up, and the summary of a map: its values, joined in order. -/
def weights (kind : Kind) : Summary Nat := ⟨(kind.weight ·.2), (· + ·), Nat.add_assoc⟩
@[inherit_doc weights] def joined : Summary Nat := ⟨(·.2), concat, concat_assoc⟩

def showReply : Reply → String
  | .list text => .ofList (text.map (Char.ofNat <| ·.getD 0))
  | .value n => toString (n.getD 0)
  | .count n => toString n
  | .entry _ => "?"

/-- The operation as the model takes it, and how its reply is written. It is one of the model's own
queries if it can be, and otherwise a transaction. -/
def Op.meaning (C : Collection) (op : Op) : MapOp × (Reply → String) :=
  let summary (M : Summary Nat) (range : Range) :=
    MapOp.query (.summary M range.start (range.stop (C.keys.size + 1)))
  match op, C.kind matches .multiset with
  | .get k, _ => (.query (.get k), fun | .value v => showText v | other => showReply other)
  | .count ⟨.unbounded, .unbounded⟩, false => (.query .size, showReply)
  | .count ⟨.unbounded, .excluded k⟩, false => (.query (.rank k), showReply)
  | .count range, _ => (summary (weights C.kind) range, showReply)
  | .select i shown, false =>
    (.query (.select i), fun | .entry item => C.show shown item | other => showReply other)
  | .concat range, _ =>
    (summary joined range, fun | .value v => showText (v.getD 0) | other => showReply other)
  | _, _ => (.update (.transaction (Spec.run C op).toTx), showReply)

end Replay.Tree
