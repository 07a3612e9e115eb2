import Augtree.Balanced.View
import Replay.Tree.Objects

/-!
# Each swing as a step of the whole B-tree

`tree_refines_btree` supposes that a `View` is faithful, and that through it each swing is an update of
`BTree/Model.lean`, or a join, or leaves the trees as they are. The replay checks that here. It also checks
the rules that `tree_lock_free` assumes.
-/

namespace Replay.Tree

open Augtree Augtree.Balanced Adviser

local instance : Inhabited BTree.Tree := ⟨⟨0, [], []⟩⟩

partial def inside (low : Nat) : Piece → BTree.Tree
  | .leaf _ entries _ => ⟨low, entries.map fun it => (it.key, it.value), []⟩
  | branch => ⟨low, [], (low :: branch.routing.keys).zipWith inside branch.children⟩

def Store.view (store : Store) (widths : BTree.Design) (isGroup : Bool) : View where
  isGroup
  design _ := widths
  inside x := ⟨(store.piece x).height, inside x.lo (store.piece x)⟩

local instance decideRow {P hi} [∀ hi t, Decidable (P hi t)] : (row : List BTree.Tree) → Decidable (BTree.Row P hi row)
  | [] => isTrue trivial
  | _ :: rest => @instDecidableAnd _ _ _ (decideRow rest)

local instance decideHolds {s Q} [∀ g hi t, Decidable (Q g hi t)] : ∀ h hi t, Decidable (BTree.Tree.Holds s Q h hi t)
  | 0, _, _ => inferInstanceAs (Decidable (_ ∧ _))
  | h + 1, _, _ => have := @decideHolds s Q _ h; inferInstanceAs (Decidable (_ ∧ _))

/-- A member, and where a leaf starts that has to be repaired, or `none` for the first. -/
abbrev Debt := Nat × Option Nat

variable (V : View) (root : Object) (before after : Links)

def checkFaithful : Except Failure Unit := do
  let objects := (preorder after (fun _ => true) root.height root).flatMap fun x => (List.range x.degree).map (after x)
  unless ∀ x ∈ objects, V.Within root x → V.Faithful after x do
    throw (.disagrees "a cell or a Node is not what it is in the whole B-tree")

/-- The first trees are search trees in which nothing is overfull. Anything may be short. -/
def checkLoad : Except Failure Unit := do
  checkFaithful V root after
  for z in V.members root after, member in [0:2] do
    let (D, ⟨h, t⟩) := (V.widths member z, V.whole after z)
    let entries := t.contents h
    unless t.Holds (entries.lookup ·) (fun g _ x => x.len g ≤ D.most g) h D.keys ∧ t.low = z.lo ∧
        t.len h ≤ D.most h ∧ (0 < h → 2 ≤ t.len h) do
      throw (.disagrees "the first tree is no B-tree of these widths")

/-- Each member's widths, its trees before and after a swing, and what that was to do to it. -/
def stepsOf (intents : List Intent) : Except Failure (List (BTree.Design × BTree.Top × BTree.Top × Intent)) := do
  checkFaithful V root after
  let (old, new) := (V.members root before, V.members root after)
  unless old.map (fun z => (z.lo, z.hi)) = new.map fun z => (z.lo, z.hi) do
    throw (.disagrees "the swing changes which keys a member has")
  return (old.zip new).mapIdx fun member (y, z) =>
    (V.widths member z, V.whole before y, V.whole after z, (intents.find? (·.member.getD 0 = member)).getD { member })

/-- An update gives the trees that `Top.update` does. Returns what it has to repair. -/
def checkUpdate (intents : List Intent) : Except Failure (List Debt) := do
  (← stepsOf V root before after intents).flatMapM fun (D, old, new, intent) => do
    unless old.update D intent.change == new ∧ ¬intent.change.Crosses D old.tree.low do
      throw (.disagrees "the model of the whole B-tree makes another tree of this update")
    -- An only leaf is never short.
    (if old.height = 0 then [] else intent.change.repairs D old.height D.keys old.tree).mapM fun k => do
      let some low := intent.repairs.find? (·.getD old.tree.low = k)
        | throw (.disagrees "the model of the whole B-tree has more to repair after this update")
      return (intent.member.getD 0, low)

/-- Any other swing is one that `View.Joins` or `View.Thaws` allows, or a freeze. Returns whether it is a freeze,
and the key of a join, which has to be repaired again. -/
def checkRebalancing (intents : List Intent) : Except Failure (Bool × List Debt) := do
  match (← stepsOf V root before after intents).filter fun (_, old, new, _) => old != new with
  | [] => return (V.frozen root before ≤ V.frozen root after, [])
  | [(D, old, new, { member, repairs := [low], .. })] =>
    let k := low.getD old.tree.low
    if old.tree.low ≤ k ∧ k < D.keys ∧ (List.range old.height).any (old.join D k · == some new) then
      return (false, [(member.getD 0, low)])
  | _ => pure ()
  throw (.disagrees "the model of the whole B-tree has no such join")

end Replay.Tree
