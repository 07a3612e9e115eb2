import Augtree.Balanced.Reclaiming
import Replay.Compare

/-! # How the balanced tree's model takes a step, and how that is written -/

namespace Replay.Tree

open Augtree Augtree.Balanced

variable (D : Design)

/-- The words with which a step of the tree can begin. -/
def accesses : List String :=
  ["search", "validate", "read-flag", "read-mark", "read-root", "answer", "flag", "mark", "cas-child",
    "unflag", "read-old", "read-child", "read-child-version", "cas-version", "fill", "load", "retire"]

/-- The name of the step that a thread makes next, unless it has a choice. -/
def site : Balanced.Line → Option String
  | .ready | .climb _ => none
  | .help _ (.mark ..) _ => "mark"
  | .help _ .casChild _ => "cas-child"
  | .help .. => "unflag"
  | .readOld .. => "read-old"
  | .readTop .. | .readChild _ => "read-child"
  | .readVersion .. => "read-child-version"
  | .check _ => "read-mark"
  | .cas g => if g.outer.isEmpty then "cas-version" else "fill"

/-- How a format writes the parts of a step. -/
structure Pen (Thing : Type) where
  object : Object → Replay.Item Thing
  version : Option Version → Replay.Item Thing
  info : Info → (hasLost : Bool) → Replay.Item Thing
  reply : Reply → Replay.Line
  /-- To load a tree, the model has flagged the root once more than the library. -/
  isLoaded : Bool

def Pen.write {Thing : Type} (pen : Pen Thing) (site : String) (action : Action) :
    List (Replay.Item Thing) :=
  let word (x : Object) : Word → List (Replay.Item Thing)
    | .clean count => ["clean", .number (count - (pen.isLoaded && x = D.root).toNat)]
    | .flag info => ["flagged", pen.info info false]
    | .mark info => ["marked", pen.info info false]
  let at_ (x : Object) (field : Replay.Item Thing) := [.word site, pen.object x, field]
  match action with
  | .invoke _ => ["invoke"]
  | .respond reply => ("return" :: pen.reply reply).map .word
  | .readChild x j seen => at_ x (.number j) ++ [pen.object seen]
  | .readWord x seen => at_ x "word" ++ word x seen
  | .readVersion x seen => at_ x "version" ++ [pen.version seen]
  | .flag info found =>
    let clean := Word.clean (info.clean info.node)
    at_ info.node "word" ++ word info.node clean ++ [.word "flagged", pen.info info (found ≠ clean)] ++
      word info.node found
  | .casWord x old new found => at_ x "word" ++ [old, new, found].flatMap (word x)
  | .casChild x j old new found => at_ x (.number j) ++ [old, new, found].map pen.object
  | .casVersion x old new found => at_ x "version" ++ [old, some new, found].map pen.version
  | .silent | .refused => []

/-- Why the model refuses a choice. -/
def refusal (w : Work) : Choice → String
  | .commit info =>
    if ¬Design.Validated w info then "it relies on a pointer that was not read after its Node's word"
    else if ¬info.Shaped D.root then "the replacement is not `Shaped`"
    else "the replacement does not do what its operation has to"
  | .keep _ => "the operation would change this leaf, or look beyond it"
  | .finish => "the operation has not taken effect"
  | _ => "the operation has not come to this Node that way"

/-- It also keeps the rules that `reclamation_safe` asks for. -/
def choose (c : Config) (thread : Nat) (w : Work) (choice : Choice) : Except Failure (Action × Config) :=
  match D.step c ⟨thread, w.op, choice⟩ with
  | (.refused, _) => throw (.disagrees s!"the model refuses the step: {refusal D w choice}")
  | (action, next) =>
    if D.careful (c.pc thread) action then pure (action, next)
    else throw (.disagrees "the step marks out of order, or reads a Node that it has not come to")

/-- The model starts empty. It gets the tree that the library starts with by a transaction of its own,
which flags in this step. -/
def loadedAt : Nat := 5

/-- That transaction's change, given the new top and the children of the new Nodes. -/
def firstChange (top : Object) (rows : List (Object × List Object)) : Info :=
  ⟨loadedAt, D.root, 0, D.firstTop, top, [D.firstTop], rows.map (·.1), [],
    (D.firstTop, [D.firstLeaf]) :: rows, true⟩

def load (thread : Nat) (info : Info) : Except Failure Config := do
  let entries := info.rows.flatMap (·.2.flatMap (·.entries))
  let op := .update (.transaction (entries.foldr (fun (k, v) => .set k v) (.done (.count 0))))
  let mut c := D.start
  for choice in [.finish, .readFlag D.root, .read D.root 0, .readFlag D.firstTop, .read D.firstTop 0,
      Choice.commit info] do
    c := (D.step c ⟨thread, op, choice⟩).2
  if c.pc thread matches .busy _ .ready then throw (.disagrees "the first tree is not `Shaped`")
  while !(c.pc thread matches .idle) do c := (D.step c ⟨thread, op, .finish⟩).2
  return c

end Replay.Tree
