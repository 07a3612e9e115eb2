/-!
# The sequential map

Keys and values are numbers. Every update is a transaction: a program that reads and writes keys one
at a time, and may do anything in between.
-/

namespace Augtree

abbrev Map := Nat → Option Nat

/-- The keys from `lo` up to `hi`, which is left out. -/
def keysIn (lo hi : Nat) : List Nat := List.range' lo (hi - lo)

/-- The entries with those keys, in order. -/
def Map.entries (s : Map) (lo hi : Nat) : List (Nat × Nat) :=
  (keysIn lo hi).filterMap fun k => (s k).map (k, ·)

inductive Reply
  | value (v : Option Nat)
  | entry (e : Option (Nat × Nat))
  | count (n : Nat)
  | list (items : List (Option Nat))
  deriving DecidableEq

inductive Tx
  | done (reply : Reply)
  | get (k : Nat) (next : Option Nat → Tx)
  /-- Writing `none` removes the key. -/
  | set (k : Nat) (v : Option Nat) (next : Tx)

namespace Tx

def run (s : Map) : Tx → Reply × Map
  | done reply => (reply, s)
  | get k next => (next (s k)).run s
  | set k v next => next.run fun j => if j = k then v else s j

/-- Every key that it reads or writes on `s`, present or not. -/
def footprint (s : Map) : Tx → List Nat
  | done _ => []
  | get k next => k :: (next (s k)).footprint s
  | set k v next => k :: next.footprint fun j => if j = k then v else s j

/-- Takes the first entry among these keys, if `wanted` accepts it. -/
def pop (wanted : Nat → Nat → Bool) : List Nat → Tx
  | [] => done (.entry none)
  | k :: rest => get k fun
    | none => pop wanted rest
    | some v => if wanted k v then set k none (done (.entry (k, v))) else done (.entry none)

/-- Removes these keys, and counts on from `removed` those that were present. -/
def clear (removed : Nat) : List Nat → Tx
  | [] => done (.count removed)
  | k :: rest => get k fun v => set k none (clear (removed + v.isSome.toNat) rest)

end Tx

/-- What each entry contributes, and any associative way to combine contributions. -/
structure Summary (α : Type) where
  lift : Nat × Nat → α
  combine : α → α → α
  assoc : ∀ a b c, combine (combine a b) c = combine a (combine b c)

/-- Combines parts from left to right. `none` is the summary of nothing. -/
def Summary.fold {α : Type} (M : Summary α) (parts : List (Option α)) : Option α :=
  parts.foldl (Option.merge M.combine) none

def Summary.of {α : Type} (M : Summary α) (entries : List (Nat × Nat)) : Option α :=
  M.fold (entries.map (some <| M.lift ·))

inductive MapQuery
  | get (k : Nat)
  | size
  | rank (k : Nat)
  | select (i : Nat)
  | summary (M : Summary Nat) (lo hi : Nat)

def MapQuery.ask (entries : List (Nat × Nat)) : MapQuery → Reply
  | .get k => .value (entries.lookup k)
  | .size => .count entries.length
  | .rank k => .count (entries.countP (·.1 < k))
  | .select i => .entry entries[i]?
  | .summary M lo hi => .value (M.of (entries.filter fun e => lo ≤ e.1 ∧ e.1 < hi))

inductive MapUpdate
  /-- Insert, remove and every other update of one key. It returns the old value. -/
  | single (k : Nat) (change : Option Nat → Option Nat)
  | transaction (tx : Tx)
  | popFirst (wanted : Nat → Nat → Bool)
  | popLast (wanted : Nat → Nat → Bool)
  | removeRange (lo hi : Nat)

/-- What an update does to a map whose keys are below `n`. -/
def MapUpdate.tx (n : Nat) : MapUpdate → Tx
  | .single k change => .get k fun v => .set k (change v) (.done (.value v))
  | .transaction tx => tx
  | .popFirst wanted => .pop wanted (keysIn 0 n)
  | .popLast wanted => .pop wanted (keysIn 0 n).reverse
  | .removeRange lo hi => .clear 0 (keysIn lo (min hi n))

inductive MapOp
  | update (u : MapUpdate)
  | query (q : MapQuery)

/-- An operation's reply, and the map that it leaves. -/
def Map.perform (n : Nat) (s : Map) : MapOp → Reply × Map
  | .update u => (u.tx n).run s
  | .query q => (q.ask (s.entries 0 n), s)

end Augtree
