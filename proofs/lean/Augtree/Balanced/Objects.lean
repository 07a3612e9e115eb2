import Augtree.Map

/-!
# The balanced tree's objects, and the one kind of change

A pointer is written with the immutable fields behind it. Every change of the tree replaces one
subtree, and `Info.Shaped` and `Info.Does` are all that is asked of it. So nothing here depends on
widths, or on when and how the tree is rebalanced.

A *leaf* here is a leaf of the Node tree, which the Rust code calls a cell: a whole immutable B-tree.
The model keeps its entries and the blocks of memory that it is made of. A Node's children are Nodes
and leaves in any mixture, and their heights need only be less than its own. So a leaf may become a
Node and a Node a leaf, and the subtrees of a group's members may grow and shrink apart.
-/

namespace Augtree.Balanced

/-- A block of memory inside a leaf, or the one that has a Node's routing keys. The objects that
follow one another share most of theirs. -/
structure Part where
  /-- The step that publishes it, and which of that step's parts it is. -/
  born : Nat
  index : Nat
  /-- Any key of its span, and its height in the whole B-tree. Only proofs look at these. -/
  key : Nat
  height : Nat
  deriving DecidableEq

/-- A Node, or a leaf if its height is 0. -/
structure Object where
  /-- The step that publishes it. No two objects of one step are alike, so this makes an address. -/
  born : Nat
  height : Nat
  /-- It is the root or the root's child. -/
  top : Bool
  /-- Its span: the keys from `lo` up to `hi`. The Rust code does not store it, and no search looks
  at it. -/
  lo : Nat
  hi : Nat
  /-- A Node's routing keys. -/
  keys : List Nat
  /-- A leaf's entries. -/
  entries : List (Nat × Nat)
  /-- In Rust a leaf has no memory but these, and the address of the first. -/
  parts : List Part
  deriving DecidableEq, Inhabited

namespace Object

def degree (x : Object) : Nat := x.keys.length + 1

/-- The child to which a search for `k` goes. -/
def route (x : Object) (k : Nat) : Nat := x.keys.countP (· ≤ k)

def get (x : Object) : Map := fun k => x.entries.lookup k

abbrev Covers (x : Object) (k : Nat) : Prop := x.lo ≤ k ∧ k < x.hi

def span (x : Object) : List Nat := keysIn x.lo x.hi

/-- The part that a pointer to it points to, if it is a leaf. -/
def first (x : Object) : List Part := if x.height = 0 then x.parts.take 1 else []

/-- Its parts lie in its span and below the height `h`. Those of a Node are as high as the Node. -/
abbrev Bears (x : Object) (h : Nat) : Prop :=
  ∀ p ∈ x.parts, x.Covers p.key ∧ p.height < h ∧ (0 < x.height → p.height = x.height)

/-- `z` can be child `j` of `x`. -/
def Fits (root x : Object) (j : Nat) (z : Object) : Prop :=
  z.lo < z.hi ∧ (∀ k ∈ x.span ++ z.span, z.Covers k ↔ x.Covers k ∧ x.route k = j) ∧
    (z.height < x.height ∧ (if x = root then z.top ∧ 0 < z.height else z.top = false) ∧
      z.Bears x.height) ∧
    z.entries = z.get.entries z.lo z.hi

set_option synthInstance.maxSize 1024 in
instance {root x j z} : Decidable (Fits root x j z) := by unfold Fits; infer_instance

end Object

/-- The child pointers of all Nodes. -/
abbrev Links := Object → Nat → Object

/-! ## Versions -/

/-- A pointer to a Version, with all that it reaches. A leaf is its own Version; `read` is when the
pointer to it was read, and only proofs look at that. An inner Version has the routing keys of the
Node `of`, and its address is the time `born` from which it is in memory. -/
inductive Version
  | leaf (x : Object) (read : Nat)
  | node (born : Nat) (of : Object) (child : Nat → Version)
  deriving Inhabited

namespace Version

def born : Version → Nat
  | leaf x _ => x.born
  | node born _ _ => born

/-- The count and the summary of all its entries. The Rust code stores both when it makes a
Version. -/
def sum : Version → Nat
  | leaf x _ => x.entries.length
  | node _ of child => ((List.range of.degree).map fun j => (child j).sum).sum

@[inherit_doc sum] def total {α : Type} (M : Summary α) : Version → Option α
  | leaf x _ => M.of x.entries
  | node _ of child => M.fold ((List.range of.degree).map fun j => (child j).total M)

def get : Version → Map
  | leaf x _ => x.get
  | node _ of child => fun k => (child (of.route k)).get k

def rank (k : Nat) : Version → Nat
  | leaf x _ => x.entries.countP (·.1 < k)
  | node _ of child =>
    ((List.range (of.route k)).map fun j => (child j).sum).sum + (child (of.route k)).rank k

/-- The child among these that has the entry of rank `i`, and that entry's rank there. -/
def locate (sum : Nat → Nat) (i : Nat) : List Nat → Option (Nat × Nat)
  | [] => none
  | j :: rest => if i < sum j then some (j, i) else locate sum (i - sum j) rest

def select (i : Nat) : Version → Option (Nat × Nat)
  | leaf x _ => x.entries[i]?
  | node _ of child =>
    (locate (fun j => (child j).sum) i (List.range of.degree)).bind fun at_ =>
      (child at_.1).select at_.2

/-- It descends only where the range cuts a span. The Rust code walks the range's ranks instead. -/
def summary {α : Type} (M : Summary α) (lo hi : Nat) : Version → Option α
  | leaf x _ => M.of (x.entries.filter fun e => lo ≤ e.1 ∧ e.1 < hi)
  | node born of child =>
    if lo ≤ of.lo ∧ of.hi ≤ hi then (node born of child).total M
    else if hi ≤ of.lo ∨ of.hi ≤ lo then none
    else M.fold ((List.range of.degree).map fun j => (child j).summary M lo hi)

/-- The sequential code that a query runs on the root's Version. -/
def answer (v : Version) : MapQuery → Reply
  | .get k => .value (v.get k)
  | .size => .count v.sum
  | .rank k => .count (v.rank k)
  | .select i => .entry (v.select i)
  | .summary M lo hi => .value (v.summary M lo hi)

end Version

/-! ## Changes -/

/-- A change: in `node`, child `index` swings from `old` to `new`. -/
structure Info where
  /-- The step of its flag. -/
  born : Nat
  node : Object
  index : Nat
  old : Object
  new : Object
  /-- The Nodes that go, in the order in which they are marked. -/
  removed : List Object
  /-- The new Nodes. -/
  made : List Object
  /-- The clean words that were read from `node` and from those that go. -/
  cleans : List (Object × Nat)
  /-- The children that were read from those that go, and those that the new ones start with. -/
  rows : List (Object × List Object)
  /-- Whether it performs its thread's update. If not, it keeps the entries, as rebalancing does. -/
  performs : Bool
  deriving DecidableEq

namespace Info

variable (info : Info)

def clean (x : Object) : Nat := (info.cleans.lookup x).getD 0

def child (x : Object) (j : Nat) : Object := ((info.rows.lookup x).getD []).getD j default

/-- Follows the search for `k` from `x`, for as long as it stays among these Nodes. -/
def descend (among : List Object) (k : Nat) : (steps : Nat) → (x : Object) → Object
  | 0, x => x
  | steps + 1, x => if x ∈ among then descend among k steps (info.child x (x.route k)) else x

/-- Where the search for `k` leaves the Nodes that go, and where it will leave the new ones. -/
def before (k : Nat) : Object := info.descend info.removed k info.old.height info.old
@[inherit_doc before] def after (k : Nat) : Object :=
  info.descend info.made k info.new.height info.new

/-- The change has the whole path to the leaf for `k`: every Node on it below `node` goes. -/
abbrev Reaches (k : Nat) : Prop := info.old.Covers k ∧ (info.before k).height = 0

/-- The entries of those leaves. -/
def view : Map := fun k => if info.Reaches k then (info.before k).get k else none

/-- The part is in a Node that goes, or in a leaf that the change reaches. -/
def Had (p : Part) : Prop :=
  (∃ x ∈ info.removed, p ∈ x.parts) ∨ info.Reaches p.key ∧ p ∈ (info.before p.key).parts

/-- It takes the part out of the tree. -/
def Sheds (p : Part) : Prop :=
  info.Had p ∧ (∀ x ∈ info.made, p ∉ x.parts) ∧ p ∉ (info.after p.key).parts

/-- A new object may have the part. -/
abbrev Gets (p : Part) : Prop := p.born = info.born ∨ info.Had p

/-- Each part of a new object is fresh, or comes from what that replaces. But the first part of `old`
goes, so no pointer gets an address that it has had before. -/
def Shares : Prop :=
  (∀ x ∈ info.made, ∀ p ∈ x.parts, info.Gets p) ∧
  (∀ k ∈ info.old.span, info.after k ≠ info.before k → ∀ p ∈ (info.after k).parts, info.Gets p) ∧
  ∀ p ∈ info.old.first, info.Sheds p

/-- **The condition on a replacement.** -/
def Shaped (root : Object) : Prop :=
  -- The new part is a fresh search tree of the right span.
  (info.new.born = info.born ∧ Object.Fits root info.node info.index info.new) ∧
  (∀ x ∈ info.made, x.born = info.born ∧ 0 < x.height ∧
    ∀ j < x.degree, Object.Fits root x j (info.child x j)) ∧
  -- The Nodes that go are an upper part of the subtree of `old`.
  (∀ x ∈ info.removed, 0 < x.height ∧ x.height ≤ info.old.height ∧
    ∀ k ∈ x.span, info.old.Covers k ∧ (info.before k).height < x.height) ∧
  -- What hangs below them is kept, except that leaves may give way to fresh leaves.
  (∀ k ∈ info.old.span, info.before k ∉ info.removed ∧ info.after k ∉ info.made ∧
    (info.after k = info.before k ∨
      (info.before k).height = 0 ∧ (info.after k).height = 0 ∧ (info.after k).born = info.born)) ∧
  -- But `old` is never kept, so nothing comes between a Node and its child.
  (∀ k ∈ info.old.span, info.after k ≠ info.old) ∧ info.Shares

/-- It has the path to every key that `tx` reads or writes, and its leaves hold what `tx` leaves. -/
def Does (tx : Tx) : Prop :=
  (∀ k ∈ tx.footprint info.view, info.Reaches k) ∧
    ∀ k ∈ info.old.span, info.Reaches k → (info.after k).get k = (tx.run info.view).2 k

instance {p} : Decidable (info.Had p) := by unfold Had; infer_instance

instance {p} : Decidable (info.Sheds p) := by unfold Sheds; infer_instance

set_option synthInstance.maxSize 1024 in
instance : Decidable info.Shares := by unfold Shares; infer_instance

set_option synthInstance.maxSize 1024 in
instance {root} : Decidable (info.Shaped root) := by unfold Shaped; infer_instance

instance {tx} : Decidable (info.Does tx) := by unfold Does; infer_instance

end Info

end Augtree.Balanced
