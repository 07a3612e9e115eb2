import Augtree.Balanced.View
import Augtree.Balanced.Weighted

/-!
# The protocol's tree is the whole B-tree

The protocol's model takes any replacement of the right shape, and the B-tree's model has the library's
replacements as single steps. Here the two are one system: an execution of the protocol, in which each
swing is a step of the B-tree, and searches for what is short read the protocol's memory.
-/

namespace Augtree

open BTree (Top)

/-- What one swing may do to a tree, and the keys that have to be repaired afterwards. -/
inductive BTree.Top.Step (D : Design) (old : Top) : Top → List Nat → Prop
  /-- A thaw, a freeze, or a change of another member of its group. -/
  | same : Step D old old []
  | update (c : Change) : ¬c.Crosses D old.tree.low →
    Step D old (old.update D c) (c.repairs D old.height D.keys old.tree)
  | join {k level : Nat} {new : Top} : old.tree.low ≤ k ∧ k < D.keys → old.join D k level = some new →
    Step D old new [k]

namespace Balanced.Execution

variable (E : Execution) (V : View)

/-- The top of the tree at time `t`, or in a group that of member `m`. -/
def member (t m : Nat) : Option Object := (V.members E.root (E.child t))[m]?

/-- The view is faithful, and each swing is a step of each tree. But the first may load any search trees.
After the swing in step `t`, the keys `owed t m` of member `m` have to be repaired. -/
structure Follows (owed : (t m : Nat) → List Nat) : Prop where
  faithful : ∀ t x, E.IsLive t x → V.Within E.root x → V.Faithful (E.child t) x
  empty : V.inside E.design.firstLeaf = ⟨0, 0, [], []⟩
  swings : ∀ t m z, E.swing t ≠ none → E.member V (t + 1) m = some z →
    let (D, new) := (V.widths m z, V.whole (E.child (t + 1)) z)
    (∃ y, E.member V t m = some y ∧ y.lo = z.lo ∧ y.hi = z.hi ∧
      (V.whole (E.child t) y).Step D new (owed t m)) ∨
    (∀ u, u < t → E.swing u = none) ∧ ∃ s, new.Good D s (fun _ k => k ∈ owed t m) z.lo

/-- A search for `k` that has come to `x` at time `s` finds nothing short below the height `h`. It reads
each pointer at any later time up to `t`, from a Node that may have been removed by then. -/
inductive Passes (D : BTree.Design) (k h t : Nat) : (s : Nat) → (x : Object) → Prop
  | cell {s x} : x.height = 0 →
    (∀ g, g < V.level x → g < h → ¬((V.inside x).tree.down k (V.level x - g)).Short D g) → Passes D k h t s x
  | node {s u x z} : 0 < x.height → s ≤ u → u ≤ t → z = E.child u x (x.route k) →
    (V.level z < h → D.least (V.level z) ≤ V.len z) → Passes D k h t u z → Passes D k h t s x

/-- After step `u` and by time `t`, such a search has gone from the top to a leaf. That is how the library's
`repair` ends. -/
def Repaired (m k u t : Nat) : Prop := ∃ s z, u < s ∧ s ≤ t ∧ E.member V s m = some z ∧
  E.Passes V (V.design m) k (V.whole (E.child s) z).height t s z

end Balanced.Execution

/-- The Version of the one tree, or those of a group's members. -/
def Balanced.View.versions (V : View) : Version → List Version
  | v@(.node _ of child) => if V.isGroup then (List.range of.degree).map child else [v]
  | _ => []

open Balanced in
/-- At any time of any such execution, the Nodes and the cells of each tree make a search tree **of the map
that the protocol's leaves hold**, with all leaves at one depth and nothing overfull. What is short lies above a
key that a swing has left to repair, and that no search has passed since. So if there is no such key, the tree is
balanced. And with any weights and summary, the stored form of each tree in the root's Version answers each query
as its entries do. Proved as `tree_refines_btree`. -/
def TreeRefinesBTree : Prop :=
  ∀ (E : Execution) (V : View) (owed : Nat → Nat → List Nat), E.Follows V owed → ∀ t,
    (∀ m z, E.member V t m = some z →
      let (D, top) := (V.widths m z, V.whole (E.child t) z)
      let Open k := ∃ u, u < t ∧ k ∈ owed u m ∧ ¬E.Repaired V m k u t
      top.Good D (E.leaves t) (fun _ => Open) z.lo ∧ ((∀ k, ¬Open k) → top.IsBalanced D (E.leaves t))) ∧
    ∀ root ∈ E.version t E.root, ∀ v ∈ V.versions root, ∀ (α : Type) (M : BTree.Measure α),
      let h := V.level v.object
      ((v.whole (V.inside · |>.tree)).page M h).Answers M h v.entries

end Augtree
