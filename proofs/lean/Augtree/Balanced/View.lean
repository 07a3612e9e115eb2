import Augtree.BTree.Repair
import Augtree.Balanced.Objects

/-!
# The protocol's memory as B-trees

The protocol's model has a cell as a list. A `View` gives each cell its inside, and so shows the Nodes
and the cells together as the trees of `BTree/Model.lean`.
-/

namespace Augtree.Balanced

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

end Augtree.Balanced
