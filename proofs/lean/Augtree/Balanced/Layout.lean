import Augtree.Balanced.Objects

/-!
# Every way of dealing out a subtree

A change removes an upper part of a subtree, keeps the Nodes that hang below it, and builds new
levels over them. All that is left to choose is the height, the routing keys and the parts of each new
object, and which leaves to keep. `rebuild` takes those as a `Layout`, and works out the spans, the
entries and the children. It leaves out a key or a part that cannot be.

| change | removes | layout |
|---|---|---|
| a leaf's update; a pop or a transaction within a leaf | no Node | height 0 |
| a split, or a grow | the parent, and the child if it is a Node | one more key; one more level |
| a merge, or a shrink | the parent, and the children if they are Nodes | one key fewer; one level fewer |
| a share | the same | one key moved |
| a transaction | the paths to its keys | the old keys, and more where a child would overflow |
| a range removal | the paths to its keys | no key inside the range |
| a thaw | no Node | a Node with the keys of the cell's top |
| a freeze | a Node that has only leaves | height 0 |
-/

namespace Augtree.Balanced

abbrev Opens (takes : Object → Bool) (x : Object) : Prop := 0 < x.height ∧ takes x

/-- The Nodes from `x` down, for as long as `takes` accepts them. -/
def preorder (c : Links) (takes : Object → Bool) : (steps : Nat) → (x : Object) → List Object
  | 0, _ => []
  | steps + 1, x =>
    if Opens takes x then x :: (List.range x.degree).flatMap fun j => preorder c takes steps (c x j)
    else []

def rowsOf (c : Links) (nodes : List Object) : List (Object × List Object) :=
  nodes.map fun x => (x, (List.range x.degree).map (c x))

/-- A new Node, or with the height 0 a new leaf. -/
structure Form where
  height : Nat := 0
  keys : List Nat := []
  parts : List Part := []

/-- The child that starts at the key `lo`, in a parent of the height `above`. With `none`, what was
there stays if it can. -/
abbrev Forms := (above lo : Nat) → Option Form

structure Layout where
  form : Forms
  /-- What the leaves are to hold. -/
  contents : Map

namespace Layout

variable (L : Layout) (info : Info)

def fresh (form : Option Form) (top : Bool) (above lo hi : Nat) : Object :=
  let form := form.getD {}
  let height := min (max form.height top.toNat) (above - 1)
  { born := info.born, height, top, lo, hi
    keys := if height = 0 then [] else (keysIn (lo + 1) hi).filter (· ∈ form.keys)
    entries := if height = 0 then L.contents.entries lo hi else []
    parts := form.parts.filter fun p =>
      ((lo ≤ p.key ∧ p.key < hi) ∧ p.height < above ∧ (0 < height → p.height = height)) ∧
        info.Gets p ∧ p ∉ info.old.first }

/-- `z`, which hangs below the removed Nodes, can stay with this span. -/
def Stays (above lo hi : Nat) (z : Object) : Prop :=
  z.lo = lo ∧ z.hi = hi ∧ z.height < above ∧ z.Bears above ∧ z ≠ info.old ∧
    (z.height = 0 → ∀ k ∈ z.span, z.get k = L.contents k)

set_option synthInstance.maxSize 1024 in
instance {above lo hi z} : Decidable (L.Stays info above lo hi z) := by unfold Stays; infer_instance

def object (above lo hi : Nat) : Object :=
  if (L.form above lo).isNone ∧ L.Stays info above lo hi (info.before lo) then info.before lo
  else L.fresh info (L.form above lo) false above lo hi

/-- The children of the new Nodes. -/
def child : Links := fun x j => L.object info x.height ((x.lo :: x.keys).getD j 0) (x.keys.getD j x.hi)

def new : Object :=
  L.fresh info (L.form info.node.height info.old.lo) info.old.top info.node.height info.old.lo info.old.hi

def made : List Object :=
  preorder (L.child info) (·.born = info.born) (L.new info).height (L.new info)

def build : Info :=
  { info with new := L.new info, made := L.made info
              rows := rowsOf (L.child info) (L.made info) ++ info.rows }

/-- If `z` is a new leaf, it takes the place of leaves alone. -/
abbrev Spares (z : Object) : Prop :=
  z.born = info.born → z.height = 0 → ∀ k ∈ z.span, (info.before k).height = 0

/-- It has a place for each Node that stays. -/
def Suits : Prop :=
  Spares info (L.new info) ∧ ∀ x ∈ L.made info, ∀ j < x.degree, Spares info (L.child info x j)

set_option synthInstance.maxSize 1024 in
instance : Decidable (L.Suits info) := by unfold Suits; infer_instance

/-- One object as high as the old one, with a child for each thing that hung below the removed Nodes. -/
def plain : Layout :=
  let keys := info.old.span.filter fun k => (info.before k).lo = k
  { L with form := fun above _ => if above = info.node.height then some ⟨info.old.height, keys, []⟩ else none }

/-- Completes a change of which only the part that goes is filled in. -/
def rebuild : Info := (if L.Suits info then L else L.plain info).build info

end Layout

end Augtree.Balanced
