import Augtree.BTree.Repair
import Augtree.Balanced.Driven

/-!
# When the library rebalances, and the statement of lock-freedom

The planner rebalances whenever it is advised to, which could be for ever. The library has rules, and
those look inside the cells. So a `View` gives each cell its inside, and shows the protocol's memory as
the B-trees of `BTree/Model.lean`. The theorem holds for every view.
-/

namespace Augtree

namespace Balanced

open BTree (Top)

structure View where
  /-- Whether the top's children are the members of a group. -/
  isGroup : Bool
  /-- The widths of each member, or at 0 those of the tree. -/
  design : Nat → BTree.Design
  /-- The B-tree that a cell is. -/
  inside : Object → Top

/-- Combines the cells below `x` through its Nodes. -/
def fold {α : Type} (c : Links) (cell : Object → α) (node : Object → List α → α) :
    (steps : Nat) → (x : Object) → α
  | 0, x => cell x
  | steps + 1, x =>
    if x.height = 0 then cell x
    else node x ((List.range x.degree).map fun j => fold c cell node steps (c x j))

namespace View

variable (V : View) (root : Object) (c : Links)

/-- The B-tree that `x` and all below it make. -/
def whole (x : Object) : Top :=
  let top := fold c V.inside (fun x row =>
    ⟨(row.map (·.height)).headD 0 + 1, x.lo, [], row.map (·.tree)⟩) x.height x
  .of top.height top.tree

/-- The one tree, or the members of a group. -/
def trees : List Top :=
  let top := c root 0
  if V.isGroup then (List.range top.degree).map fun j => V.whole c (c top j) else [V.whole c top]

/-- How many leaves and branches are inside cells. -/
def frozen : Nat :=
  fold c (fun x => (V.inside x).tree.objects (V.inside x).height) (fun _ => List.sum) root.height root

/-- In one of the trees, a short child is joined with its neighbour. -/
def Joins (old new : List Top) : Prop :=
  ∃ l a b r k level, old = l ++ a :: r ∧ new = l ++ b :: r ∧ a.join (V.design l.length) k level = some b

/-- The trees stay as they are, and a branch becomes a Node. -/
def Thaws (old new : Links) : Prop :=
  V.trees root new = V.trees root old ∧ V.frozen root new < V.frozen root old

end View

/-- **The library's rules.** Each swing performs an update, with any splits; or is its operation's one
freeze, which may do anything that keeps the entries; or is a join; or is a thaw. An operation may make
any number of the last two. -/
def Execution.Rebalances (E : Execution) (V : View) : Prop :=
  ∃ freeze : Nat → Nat, ∀ t info, E.swing t = some info →
    info.performs ∨ t = freeze (E.owner info.born) ∨
      V.Joins (V.trees E.root (E.child t)) (V.trees E.root (E.child (t + 1))) ∨
      V.Thaws E.root (E.child t) (E.child (t + 1))

end Balanced

open Balanced in
/-- In every endless schedule of finitely many threads that run the planner and keep those rules,
operations return without end. The schedule need not be fair: any threads may stop for ever, at any
step. Proved as `tree_lock_free`. -/
def TreeIsLockFree : Prop :=
  ∀ (maxKey maxHeight threads : Nat) (order : Nat → Order) (V : View),
    (∀ t, (order t).op.Within (maxKey + 1)) → (∀ t, (order t).thread < threads) →
    let E := Execution.planned maxKey maxHeight order
    E.Rebalances V →
    ∀ wanted, ∃ t, wanted ≤ (E.design.history ((List.range t).map E.turn)).countP Event.isResponse

end Augtree
