import Augtree.History

/-! # The lines of a trace. The README describes the format. -/

namespace Replay

open Augtree

inductive Failure
  /-- The text is no trace. -/
  | malformed (why : String)
  /-- It is a trace, but not of the model. -/
  | disagrees (why : String)

abbrev Line := List String

def words (text : String) : Line :=
  (text.split Char.isWhitespace).toStringList.filter (!·.isEmpty)

def Line.show (line : Line) : String := " ".intercalate line

def isName (word : String) : Bool := word.startsWith '#'

def number (word : String) : Except Failure Nat :=
  match word.toNat? with
  | some n => pure n
  | none => throw (.malformed s!"expected a number, found `{word}`")

def parseOp : Line → Except Failure SetOp
  | ["insert", k] => .insert <$> number k
  | ["remove", k] => .remove <$> number k
  | ["contains", k] => (.query ∘ .contains) <$> number k
  | ["size"] => pure (.query .size)
  | ["rank", k] => (.query ∘ .rank) <$> number k
  | ["select", i] => (.query ∘ .select) <$> number i
  | other => throw (.malformed s!"unknown operation `{other.show}`")

def showResult : Result → String
  | .bool b => toString b
  | .count n | .key (some n) => toString n
  | .key none => "none"

/-- A step of format 1 as lines of format 2. Format 1 writes a Version as a name and a sum wherever
it occurs, and says nothing of its children. -/
def migrate (thread : String) (step : Line) : Except Failure (List Line) :=
  let version (name sum : String) : Except Failure (String × Line) := do
    let name := s!"#{← number name}"
    return (name, [name, "=", "version", toString (← number sum)])
  match step with
  | ["read", x, name, sum] => do
    let (name, seen) ← version name sum
    return [seen, [thread, "read", toString (← number x), name]]
  | ["cas", x, old, oldSum, new, newSum, outcome] => do
    unless outcome = "ok" ∨ outcome = "failed" do
      throw (.malformed s!"expected `ok` or `failed`, found `{outcome}`")
    let (old, expected) ← version old oldSum
    let (new, offered) ← version new newSum
    return [expected, offered, [thread, "cas", toString (← number x), old, new, outcome]]
  | "invoke" :: _ | ["return", _] => pure [thread :: step]
  | other => throw (.malformed s!"unknown step `{other.show}`")

end Replay
