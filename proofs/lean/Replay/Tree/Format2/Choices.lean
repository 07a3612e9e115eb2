import Replay.Tree.Format2.Cells
import Replay.Tree.Steps

/-!
# The choices that a trace of the balanced tree makes

The model leaves open what an update reads, what it replaces, and where Propagate looks for a parent.
These are read off the trace. Nothing here is trusted: `step` refuses a choice that breaks its
condition.
-/

namespace Replay.Tree.Format2

open Augtree Augtree.Balanced

variable (D : Design) (known : Known Address) (parts : Option (List Part))

/-- Whether the library carries the operation out by a plan. Before there were cells, an update of
one key had none. It replaced one leaf, and each other change that it made was rebalancing. -/
def isPlanned (w : Work) : Bool :=
  parts.isSome || w.op matches .update (.transaction _) | .update (.removeRange ..)

/-- A thaw is the one change that an operation makes before it takes effect. -/
def isThaw : (old new : Replay.Line) → Bool
  | "branch" :: old, "node" :: new => old.filter isName = new.filter isName
  | _, _ => false

/-- The change of an Info record. Its words and old children are those that the thread read last. -/
def change (born : Nat) (w : Work) (name : String) : Except Failure Info := do
  let "info" :: node :: old :: new :: removed ← known.contents name
    | throw (.disagrees s!"{name} is no Info record")
  let (node, removed) := (← named D known node, ← removed.mapM (named D known))
  let thaws := isThaw (← known.contents old) (← known.contents new)
  let some edge := w.edges.find? fun e =>
      e.parent = node ∧ (cellName e.child = old ∨ known.address old = some (.object e.child))
    | throw (.disagrees s!"the thread has not read the pointer that {name} swings")
  let oldRows := removed.map fun x => (x, (List.range x.degree).map fun j =>
    ((w.edges.find? fun e => e.parent = x ∧ e.index = j).map (·.child)).getD default)
  let stock : Stock := ⟨known, born, parts, oldRows.flatMap (·.2)⟩
  let (new, rows) ← stock.build D node edge.index new 64
  return {
    born, node, new, removed
    old := edge.child
    index := edge.index
    made := rows.map (·.1)
    cleans := (node :: removed).filterMap fun x => (w.cleans.lookup x).map (x, ·)
    rows := rows ++ oldRows
    performs := w.reply.isNone && !thaws && (isPlanned parts w || edge.child.height = 0) }

/-- The choice that makes the access of this line. -/
def choice (born : Nat) (w : Work) : Replay.Line → Except Failure Choice
  | "search" :: x :: j :: _ | "validate" :: x :: j :: _ =>
    return .read (← named D known x) (← number j)
  | "read-flag" :: x :: _ => .readFlag <$> named D known x
  | "read-mark" :: x :: _ => .check <$> named D known x
  | "read-root" :: _ => pure (.readRoot false)
  | "answer" :: _ => pure (.readRoot true)
  | "flag" :: _ :: _ :: _ :: _ :: _ :: info :: _ => .commit <$> change D known parts born w info
  | _ => throw (.disagrees "the model makes no such step here")

/-- The choice with no access, if any, that comes before this line between two attempts. Propagate
starts from where the last search ended. -/
def silentChoice (w : Work) : Replay.Line → Option Choice
  | "return" :: _ => some .finish
  | "read-old" :: _ =>
    w.edges.head?.map fun e => if isPlanned parts w then .propagate e.parent else .keep e
  | _ => none

/-- The change that puts the top of this name in the first one's place. -/
def loading (top : String) : Except Failure Info := do
  let (new, rows) ← Stock.build ⟨known, loadedAt, some [], []⟩ D D.root 0 top 64
  return firstChange D new rows

end Replay.Tree.Format2
