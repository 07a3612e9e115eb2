import Augtree.Balanced.View
import Replay.Tree.Objects

/-!
# Each swing as a step of the whole B-tree

No theorem joins the protocol's model to that of `BTree/Model.lean`, so the replay holds the two together.
Through a `View`, each swing must be that model's update, or its join, or leave the trees as they are. Those
are also the rules that `tree_lock_free` assumes.
-/

namespace Replay.Tree

open Augtree Augtree.Balanced Adviser

local instance : Inhabited BTree.Tree := ⟨⟨0, [], []⟩⟩

partial def inside (low : Nat) : Piece → BTree.Tree
  | .leaf _ entries _ => ⟨low, entries.map fun it => (it.key, it.value), []⟩
  | branch => ⟨low, [], (low :: branch.routing.keys).zipWith inside branch.children⟩

/-- In a group, `divide` is the least key of the second member. -/
def Store.view (store : Store) (widths : BTree.Design) (divide : Option Nat) : View where
  isGroup := divide.isSome
  design member := { widths with maxKey := (divide.filter fun _ => member = 0).elim widths.maxKey (· - 1) }
  inside x := ⟨(store.piece x).height, inside x.lo (store.piece x)⟩

variable (V : View) (root : Object) (before after : Links)

/-- An update gives the trees that `Top.update` does, and goes on to repair each key that it has to. -/
def checkUpdate (intents : List Intent) : Except Failure Unit := do
  for old in V.trees root before, new in V.trees root after, member in [0:2] do
    let (D, intent) := (V.design member, (intents.find? (·.member.getD 0 = member)).getD { member })
    unless old.update D intent.change == new do
      throw (.disagrees "the model of the whole B-tree makes another tree of this update")
    let repairs := intent.repairs.map (·.getD old.tree.low)
    unless old.height = 0 ∨ (intent.change.repairs D old.height D.keys old.tree).all (· ∈ repairs) do
      throw (.disagrees "the model of the whole B-tree has more to repair after this update")

/-- Any other swing is one that `View.Joins` or `View.Thaws` allows, or a freeze. Returns whether it is a freeze. -/
def checkRebalancing (info : Info) : Except Failure Bool := do
  let (old, new) := (V.trees root before, V.trees root after)
  if old == new then return V.frozen root before ≤ V.frozen root after
  let joins := old.zipIdx.any fun (top, member) => info.old.span.any fun k => (List.range top.height).any fun level =>
    (top.join (V.design member) k level).any (old.set member · == new)
  if joins then return false else throw (.disagrees "the model of the whole B-tree has no such join")

end Replay.Tree
