import Augtree.Map
import Replay.Line

/-! # How the map's operations and replies are written -/

namespace Replay.Tree.Format2

open Augtree

def parseValue : String → Except Failure (Option Nat)
  | "none" => pure none
  | word => some <$> number word

def showValue (v : Option Nat) : String := (v.map toString).getD "none"

/-- Reads these keys, and goes on with `found` and the number of those that are present. -/
def count (next : Nat → Tx) (found : Nat) : List Nat → Tx
  | [] => next found
  | k :: rest => .get k fun v => count next (found + v.isSome.toNat) rest

/-- The rest of a transaction, given its replies so far. `write` has no reply. -/
def parseTx : Line → Except Failure (List (Option Nat) → Tx)
  | [] => pure (.done ∘ .list)
  | "get" :: k :: rest => do
    let (k, rest) := (← number k, ← parseTx rest)
    return fun replies => .get k fun old => rest (replies ++ [old])
  | "put" :: k :: v :: rest => do
    let (k, v, rest) := (← number k, ← parseValue v, ← parseTx rest)
    return fun replies => .get k fun old => .set k v (rest (replies ++ [old]))
  | "write" :: k :: v :: rest => do
    let (k, v, rest) := (← number k, ← parseValue v, ← parseTx rest)
    return fun replies => .set k v (rest replies)
  | "range-count" :: lo :: hi :: rest => do
    let (keys, rest) := (keysIn (← number lo) (min (← number hi) 4096), ← parseTx rest)
    return fun replies => count (fun n => rest (replies ++ [some n])) 0 keys
  | other => throw (.malformed s!"unknown part of a transaction `{other.show}`")

def counting : Summary Nat := ⟨fun _ => 1, (· + ·), Nat.add_assoc⟩

def parseOp : Line → Except Failure MapOp
  | ["put", k, v] => do
    let v ← parseValue v
    return .update (.single (← number k) fun _ => v)
  | ["put-if-absent", k, v] => do
    let v ← number v
    return .update (.single (← number k) (· <|> some v))
  | ["pop-first"] => pure (.update (.popFirst fun _ _ => true))
  | ["pop-last"] => pure (.update (.popLast fun _ _ => true))
  | ["remove-range", lo, hi] => return .update (.removeRange (← number lo) (← number hi))
  | "transaction" :: parts => return .update (.transaction ((← parseTx parts) []))
  | ["get", k] => return .query (.get (← number k))
  | ["size"] => pure (.query .size)
  | ["rank", k] => return .query (.rank (← number k))
  | ["select", i] => return .query (.select (← number i))
  | ["range-count", lo, hi] => return .query (.summary counting (← number lo) (← number hi))
  | other => throw (.malformed s!"unknown operation `{other.show}`")

/-- A trace may give an entry by its key alone. -/
def showReply (keyAlone : Bool) : Reply → Line
  | .value v => [showValue v]
  | .entry none => ["none"]
  | .entry (some (k, v)) => if keyAlone then [toString k] else [toString k, toString v]
  | .count n => [toString n]
  | .list items => items.map showValue

end Replay.Tree.Format2
