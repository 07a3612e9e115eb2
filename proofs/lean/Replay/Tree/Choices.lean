import Augtree.Balanced.Model
import Replay.Compare

/-!
# The choices that a trace of the balanced tree makes

The model leaves open what an update reads, what it replaces, and where Propagate looks for a parent.
These are read off the trace. Nothing here is trusted: `step` refuses a choice that breaks its
condition.
-/

namespace Replay.Tree

open Augtree Augtree.Balanced

inductive Address
  | object (x : Object)
  | version (born : Nat)
  | info (born : Nat)
  deriving DecidableEq

variable (D : Design) (known : Known Address)

/-- The root has no name until the first step that is made on it. -/
def named (name : String) : Except Failure Object :=
  match known.address name with
  | some (.object x) => pure x
  | some _ => throw (.disagrees s!"{name} is neither a Node nor a leaf")
  | none => known.contents name *> pure D.root

def parseEntries : Replay.Line → Except Failure (List (Nat × Nat))
  | [] => pure []
  | k :: v :: rest => return (← number k, ← number v) :: (← parseEntries rest)
  | [k] => throw (.malformed s!"key {k} has no value")

/-- The object of this name, as child `j` of `parent`, and the rows of the new Nodes at and below it.
An object is new if no step has met it. -/
def build (born : Nat) (parent : Object) (j : Nat) (name : String) :
    (depth : Nat) → Except Failure (Object × List (Object × List Object))
  | 0 => throw (.disagrees s!"the tree above {name} is too high")
  | depth + 1 => do
    if (known.address name).isSome then return (← named D known name, [])
    let (lo, hi) := ((parent.lo :: parent.keys).getD j 0, parent.keys.getD j parent.hi)
    let x : Object := ⟨born, 0, parent = D.root, lo, hi, [], [], []⟩
    match ← known.contents name with
    | "leaf" :: _ :: entries => return ({ x with entries := ← parseEntries entries }, [])
    | "node" :: height :: rest =>
      let (children, keys) := rest.partition isName
      let x := { x with height := ← number height, keys := ← keys.mapM number }
      let below ← children.mapIdxM fun j child => build born x j child depth
      return (x, (x, below.map (·.1)) :: below.flatMap (·.2))
    | _ => throw (.disagrees s!"{name} is neither a Node nor a leaf")

/-- Whether the library carries the operation out by a plan for several leaves. If not, it performs
it by replacing one leaf, and each other change that it makes is a step of rebalancing. -/
def isPlanned (w : Work) : Bool :=
  w.op matches .update (.transaction _) | .update (.removeRange ..)

/-- The change of an Info record. Its words and old children are those that the thread read last. -/
def change (born : Nat) (w : Work) (name : String) : Except Failure Info := do
  let "info" :: node :: old :: new :: removed ← known.contents name
    | throw (.disagrees s!"{name} is no Info record")
  let (node, old) := (← named D known node, ← named D known old)
  let removed ← removed.mapM (named D known)
  -- `invariant9_info` asks for this, and `Shaped` does not.
  unless removed.Nodup do throw (.disagrees s!"{name} marks a Node twice")
  let some edge := w.edges.find? fun e => e.parent = node ∧ e.child = old
    | throw (.disagrees s!"the thread has not read the pointer that {name} swings")
  let (new, rows) ← build D known born node edge.index new D.maxHeight
  let row (x : Object) := (List.range x.degree).map fun j =>
    ((w.edges.find? fun e => e.parent = x ∧ e.index = j).map (·.child)).getD default
  return {
    born, node, old, new, removed
    index := edge.index
    made := rows.map (·.1)
    cleans := (node :: removed).filterMap fun x => (w.cleans.lookup x).map (x, ·)
    rows := rows ++ removed.map fun x => (x, row x)
    performs := w.reply.isNone && (isPlanned w || old.height = 0) }

/-- The choice that makes the access of this line. -/
def choice (born : Nat) (w : Work) : Replay.Line → Except Failure Choice
  | "search" :: x :: j :: _ | "validate" :: x :: j :: _ =>
    return .read (← named D known x) (← number j)
  | "read-flag" :: x :: _ => .readFlag <$> named D known x
  | "read-mark" :: x :: _ => .check <$> named D known x
  | "read-root" :: _ => pure (.readRoot false)
  | "answer" :: _ => pure (.readRoot true)
  | "flag" :: _ :: _ :: _ :: _ :: _ :: info :: _ => .commit <$> change D known born w info
  | _ => throw (.disagrees "the model makes no such step here")

/-- The choice with no access, if any, that comes before this line between two attempts. Propagate
starts from where the last search ended. -/
def silentChoice (w : Work) : Replay.Line → Option Choice
  | "return" :: _ => some .finish
  | "read-old" :: _ => w.edges.head?.map fun e => if isPlanned w then .propagate e.parent else .keep e
  | _ => none

end Replay.Tree
