import Augtree.Model

/-! # The lines of a trace. The README describes the format. -/

namespace Replay

open Augtree

/-- A Version as the code saw it. The name stands for its identity. -/
structure Seen where
  name : Nat
  sum : Nat

/-- What the code did in one step. -/
inductive Step (h : Nat)
  | invoke (op : Op h)
  | read (x : Nat) (seen : Seen)
  | cas (x : Nat) (old new : Seen) (ok : Bool)
  | respond (result : String)

def header : List String := ["augtree-trie-trace", "1"]

def words (line : String) : List String :=
  (line.split Char.isWhitespace).toStringList.filter (!·.isEmpty)

def number (word : String) : Except String Nat :=
  match word.toNat? with
  | some n => pure n
  | none => throw s!"expected a number, found `{word}`"

/-- The Rust trie numbers its nodes in a machine word. -/
def parseHeight (word : String) : Except String Nat := do
  let h ← number word
  if h < 64 then pure h else throw s!"height {h} is more than 63"

def parseKey (h : Nat) (word : String) : Except String (Fin (2 ^ h)) := do
  let k ← number word
  if inside : k < 2 ^ h then pure ⟨k, inside⟩
  else throw s!"key {k} is outside a trie of height {h}"

def parseOp (h : Nat) : List String → Except String (Op h)
  | ["insert", k] => .insert <$> parseKey h k
  | ["remove", k] => .remove <$> parseKey h k
  | ["contains", k] => (.query ∘ .contains) <$> number k
  | ["size"] => pure (.query .size)
  | ["rank", k] => (.query ∘ .rank) <$> number k
  | ["select", i] => (.query ∘ .select) <$> number i
  | other => throw s!"unknown operation `{" ".intercalate other}`"

def parseSeen (name sum : String) : Except String Seen := return ⟨← number name, ← number sum⟩

def parseStep (h : Nat) : List String → Except String (Step h)
  | "invoke" :: op => .invoke <$> parseOp h op
  | ["read", x, name, sum] => return .read (← number x) (← parseSeen name sum)
  | ["cas", x, old, oldSum, new, newSum, outcome] => do
    unless outcome = "ok" ∨ outcome = "failed" do
      throw s!"expected `ok` or `failed`, found `{outcome}`"
    return .cas (← number x) (← parseSeen old oldSum) (← parseSeen new newSum) (outcome = "ok")
  | ["return", result] => pure (.respond result)
  | other => throw s!"unknown step `{" ".intercalate other}`"

def showResult : Result → String
  | .bool b => toString b
  | .count n | .key (some n) => toString n
  | .key none => "none"

end Replay
