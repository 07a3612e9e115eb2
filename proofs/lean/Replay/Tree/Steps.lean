import Augtree.Balanced.Planner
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

/-- A choice must not be refused, and must keep the rules that `reclamation_safe` asks for. -/
def checkChoice (pc : Pc) (action : Action) (why : Unit → String) : Except Failure Unit := do
  if action matches .refused then throw (.disagrees s!"the model refuses the step: {why ()}")
  unless D.careful pc action do
    throw (.disagrees "the step marks out of order, or reads a Node that it has not come to")

def choose (c : Config) (thread : Nat) (w : Work) (choice : Choice) : Except Failure (Action × Config) := do
  let (action, next) := D.step c ⟨thread, w.op, choice⟩
  checkChoice D (c.pc thread) action fun _ => refusal D w choice
  return (action, next)

/-! ## The planner -/

/-- For how many steps a thread takes advice while it sees nothing change. The library needs less than half
of this, and in some schedules more than a quarter. -/
def patience : Nat := 16 * (D.keys + 8)

def drive (c : Planned) (thread : Nat) (advice : Option Advice := none) (op : MapOp := .query .size) :
    Action × Planned := D.drive c ⟨thread, op, advice, patience D⟩

/-- Why the planner does not follow advice. -/
def objection (plan : Plan) (advice : Advice) : String :=
  if plan.patience = 0 then "the thread has taken too many steps, and seen nothing change"
  else match advice with
    | .swing .. => "the thread has not read all that the change relies on, or has found it changed"
    | .finish => "the operation has not taken effect"
    | _ => "the operation has not come to this Node that way"

/-- A step of the planner, which must be the one that it is advised to take. -/
def advise (c : Planned) (thread : Nat) (advice : Advice) : Except Failure (Action × Planned) := do
  if (D.follow advice (c.2 thread) (c.1.pc thread)).isNone then
    throw (.disagrees s!"the planner takes its own course: {objection (c.2 thread) advice}")
  let (action, next) := drive D c thread advice
  checkChoice D (c.1.pc thread) action fun _ => "the update has a key beyond the schedule's"
  return (action, next)

/-- The planner is told where to swing, which Nodes go, and the form of each new object. From that it must
come to the very change that is `wanted`, entries and all. -/
def adviseSwing (c : Planned) (thread : Nat) (wanted : Info) : Except Failure (Action × Planned) := do
  let children := (wanted.node, [wanted.new]) :: wanted.rows.filter (·.1.born = wanted.born)
  let forms := children.flatMap fun (x, row) => (row.filter (·.born = wanted.born)).map fun z =>
    ((x.height, z.lo), (⟨z.height, z.keys, z.parts⟩ : Form))
  let (action, next) ← advise D c thread
    (.swing wanted.performs wanted.node wanted.index wanted.removed fun above lo => forms.lookup (above, lo))
  if let .flag info _ := action then
    if (info.old, info.new, info.removed) = (wanted.old, wanted.new, wanted.removed) ∧
        wanted.rows.all fun (x, row) => info.rows.lookup x = row then
      return (action, next)
  throw (.disagrees "the planner makes another change than the library")

/-- The model starts empty. It gets the tree that the library starts with by a transaction of its own,
which flags in this step. -/
def loadedAt : Nat := 5

/-- That transaction's change, given the new top and the children of the new Nodes. -/
def firstChange (top : Object) (rows : List (Object × List Object)) : Info :=
  ⟨loadedAt, D.root, 0, D.firstTop, top, [D.firstTop], rows.map (·.1), [],
    (D.firstTop, [D.firstLeaf]) :: rows, true⟩

def load (thread : Nat) (info : Info) : Except Failure Planned := do
  let entries := info.rows.flatMap (·.2.flatMap (·.entries))
  let tx : Tx := .get 0 fun _ => entries.foldr (fun (k, v) => .set k v) (.done (.count 0))
  let mut c := (drive D (D.start, fun _ => {}) thread (op := .update (.transaction tx))).2
  for advice in [.readFlag D.root, .read D.root 0, .readFlag D.firstTop, Advice.read D.firstTop 0] do
    c := (← advise D c thread advice).2
  c := (← (adviseSwing D c thread info).mapError fun _ => .disagrees "the first tree is not `Shaped`").2
  while !(c.1.pc thread matches .idle) do c := (drive D c thread).2
  return c

end Replay.Tree
