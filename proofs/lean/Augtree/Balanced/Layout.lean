import Augtree.Balanced.Objects

/-!
# Every way of dealing out a subtree

A change removes an upper part of a subtree, keeps the Nodes that hang below it, and builds new
levels over them. All that is left to choose is the new height, which leaves to copy, where the
boundaries of each level go, and where the Nodes stop. `rebuild` takes those as a `Layout`. Its new
objects have no parts.

| change | removes | layout |
|---|---|---|
| a leaf's update; a pop or a transaction within a leaf | no Node | height 0 |
| a split, or a grow | the parent, and the child if it is a Node | one more boundary; one more level |
| a merge, or a shrink | the parent, and the children if they are Nodes | one boundary fewer; one level fewer |
| a share | the same | one boundary moved |
| a transaction | the paths to its keys | the old boundaries, and more where a child would overflow |
| a range removal | the paths to its keys | no boundary inside the range |
| a thaw | no Node | one level more than the leaf had |
| a freeze | a Node that has only leaves | height 0 |
-/

namespace Augtree.Balanced

structure Layout where
  /-- Of the new subtree. -/
  height : Nat
  /-- At each height below `level c`, a new object starts at the key `c`, unless that is inside a
  kept one. -/
  level : Nat → Nat
  /-- Which of the leaves below the removed Nodes go too. -/
  copies : Object → Bool
  /-- Which new Nodes are left out if they can be, so that one leaf takes their place. -/
  stops : Object → Bool := fun _ => false
  /-- What the new leaves hold. -/
  contents : Map

namespace Layout

variable (L : Layout) (info : Info)

/-- What hangs below the removed Nodes for the key `k` stays in the tree. -/
abbrev Keeps (k : Nat) : Prop := 0 < (info.before k).height ∨ L.copies (info.before k) = false

/-- The keys at which the objects of height `h` start, but for the first. -/
def cuts (h : Nat) : List Nat :=
  (keysIn (info.old.lo + 1) info.old.hi).filter fun c =>
    h < L.height ∧ ¬(L.Keeps info c ∧ (info.before c).lo < c) ∧ (h < L.level c ∨
      L.Keeps info c ∧ h ≤ (info.before c).height ∨ L.Keeps info (c - 1) ∧
        h ≤ (info.before (c - 1)).height)

/-- The new object of height `h` that covers `k`. -/
def fresh (h k : Nat) : Object :=
  let lo := (L.cuts info h).foldr (fun c lo => if c ≤ k then max c lo else lo) info.old.lo
  let hi := (L.cuts info h).foldr (fun c hi => if c ≤ k then hi else min c hi) info.old.hi
  { born := info.born, height := h, top := h = L.height ∧ info.old.top, lo, hi
    keys := if h = 0 then [] else (L.cuts info (h - 1)).filter fun c => lo < c ∧ c < hi
    entries := if h = 0 then L.contents.entries lo hi else []
    parts := [] }

/-- A new leaf with the span of `x`. -/
def flat (x : Object) : Object :=
  { x with height := 0, keys := [], entries := L.contents.entries x.lo x.hi }

/-- What is kept for `k` hangs at the height `h`: its own, or one at which the Nodes stop. -/
abbrev Hangs (h k : Nat) : Prop :=
  L.Keeps info k ∧ (info.before k).height ≤ h ∧ (h = (info.before k).height ∨ h < L.height ∧
    L.stops (L.fresh info h k) ∧ ∀ k' ∈ (L.fresh info h k).span, (info.before k).Covers k')

/-- The new Node `x` gives way to a new leaf. -/
abbrev Flat (x : Object) : Prop := L.stops x ∧ x.top = false ∧ ∀ k ∈ x.span, ¬L.Keeps info k

def object (h k : Nat) : Object :=
  let x := L.fresh info h k
  if L.Hangs info h k then info.before k else if L.Flat info x then L.flat x else x

def made : List Object :=
  ((List.range L.height).flatMap fun h =>
    (info.old.span.filter fun k => L.Keeps info k → (info.before k).height ≤ h).map
      (L.fresh info (h + 1))).eraseDups

def row (x : Object) : List Object := (x.lo :: x.keys).map (L.object info (x.height - 1))

/-- Completes a change of which only the part that goes is filled in. -/
def rebuild : Info :=
  { info with new := L.object info L.height info.old.lo, made := L.made info
              rows := (L.made info).map (fun x => (x, L.row info x)) ++ info.rows }

end Layout

end Augtree.Balanced
