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
def below : (steps : Nat) → (x : Object) → Top :=
  fold c V.inside fun x row => ⟨(row.map (·.height)).headD 0 + 1, x.lo, [], row.map (·.tree)⟩

/-- The same for a top, which is left out if it has one child. -/
def whole (x : Object) : Top := let top := V.below c x.height x; .of top.height top.tree

/-- The top of the one tree, or those of a group's members. -/
def members : List Object :=
  let top := c root 0
  if V.isGroup then (List.range top.degree).map (c top) else [top]

def trees : List Top := (V.members root c).map (V.whole c)

/-- The widths and the keys of member `m`, whose top is `z`. -/
def widths (m : Nat) (z : Object) : BTree.Design := { V.design m with maxKey := z.hi - 1 }

/-- The height and the length of a Node, or of a cell's top. -/
def level (x : Object) : Nat := if x.height = 0 then (V.inside x).height else x.height
@[inherit_doc level] def len (x : Object) : Nat :=
  if x.height = 0 then (V.inside x).tree.len (V.inside x).height else x.degree

/-- It is part of a tree: neither the root nor a group's top. -/
abbrev Within (x : Object) : Prop := x ≠ root ∧ (V.isGroup → x.top = false)

/-- Its first leaf is at this depth. -/
def isDeep : Nat → BTree.Tree → Bool
  | 0, t => t.children.isEmpty
  | h + 1, t => t.children.head?.any (isDeep h)

/-- A cell's inside has its start and its entries, and any height is that above the first leaf. -/
abbrev Faithful (x : Object) : Prop :=
  if x.height = 0 then (V.inside x).tree.low = x.lo ∧ isDeep (V.inside x).height (V.inside x).tree ∧
    (V.inside x).tree.contents (V.inside x).height = x.entries
  else V.level (c x 0) + 1 = x.height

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
