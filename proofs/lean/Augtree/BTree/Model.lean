import Augtree.Map

/-!
# The whole B-tree, and what the library does to it

`Balanced/Model.lean` has the protocol that makes a replacement atomic, and there a cell is a list of
entries. Here are the replacements themselves, at any widths: edit, split, grow, join, shrink and
load. Nodes and the branches inside cells are alike to them, so a `Tree` is a cell, or any subtree.
It is a value, and an equal copy stands for a part that the library shares.

Each function takes the height of its tree, and `hi`, the key at which the tree's span ends.
-/

namespace Augtree.BTree

structure Design where
  /-- `LEAF` and `FAN_OUT`. The library accepts no smaller ones. -/
  leaf : Nat
  fanOut : Nat
  maxKey : Nat
  two : 2 ≤ leaf := by decide
  four : 4 ≤ fanOut := by decide

def Design.keys (D : Design) : Nat := D.maxKey + 1

/-- The most entries of a leaf, or children of anything higher. -/
def Design.most (D : Design) (h : Nat) : Nat := if h = 0 then D.leaf else D.fanOut

/-- With fewer, it is *short*. -/
def Design.least (D : Design) (h : Nat) : Nat := max (D.most h / 3) (if h = 0 then 1 else 2)

structure Tree where
  /-- Where its span starts. The routing keys of a parent are these, of each child but the first. -/
  low : Nat
  entries : List (Nat × Nat)
  children : List Tree
  deriving BEq

/-- Where a row starts, if it ends at `hi`. That is also where the span before it ends. -/
def upper (row : List Tree) (hi : Nat) : Nat :=
  match row with
  | [] => hi
  | t :: _ => t.low

/-- `P` holds of each tree in a row, with the end of its span. -/
def Row (P : Nat → Tree → Prop) (hi : Nat) : List Tree → Prop
  | [] => True
  | t :: rest => P (upper rest hi) t ∧ Row P hi rest

def flatMapRow {α : Type} (f : Nat → Tree → List α) (hi : Nat) : List Tree → List α
  | [] => []
  | t :: rest => f (upper rest hi) t ++ flatMapRow f hi rest

namespace Tree

def len (h : Nat) (t : Tree) : Nat := if h = 0 then t.entries.length else t.children.length

abbrev Short (D : Design) (h : Nat) (t : Tree) : Prop := t.len h < D.least h

/-- It is a search tree **with all leaves at depth `h`**, and they hold just what the map `s` has in
its span. Everything below it, at a height `g`, has the property `Q g`. -/
def Holds (s : Map) (Q : (g hi : Nat) → Tree → Prop) : (h hi : Nat) → Tree → Prop
  | 0, hi, t => t.low < hi ∧ t.children = [] ∧ t.entries = s.entries t.low hi
  | h + 1, hi, t => t.low < hi ∧ upper t.children hi = t.low ∧
    Row (fun hi c => Holds s Q h hi c ∧ Q h hi c) hi t.children

/-- The list that stands for a cell in the protocol's model. -/
def contents : (h : Nat) → Tree → List (Nat × Nat)
  | 0, t => t.entries
  | h + 1, t => t.children.flatMap (contents h)

def route (t : Tree) (k : Nat) : Nat := t.children.tail.countP (·.low ≤ k)

/-- Where a search for `k` is after so many steps. -/
def down (k : Nat) : (steps : Nat) → Tree → Tree
  | 0, t => t
  | steps + 1, t => down k steps (t.children.getD (t.route k) t)

def get (h : Nat) (t : Tree) : Map := fun k => (t.down k h).entries.lookup k

/-- Starts its span earlier. This costs the library nothing, as a first child has no routing key. -/
def lower (low : Nat) : (h : Nat) → Tree → Tree
  | 0, t => { t with low }
  | h + 1, t => { t with low, children := t.children.modifyHead (lower low h) }

end Tree

/-! ## Splits -/

/-- `Sizes::evenly`. -/
def deal {α : Type} : (holders : Nat) → List α → List (List α)
  | 0, _ => []
  | n + 1, items =>
    let size := (items.length + n) / (n + 1)
    items.take size :: deal n (items.drop size)

/-- How many holders `Sizes::with_room` makes. -/
def withRoom (total most : Nat) : Nat :=
  let room := most - most / 4
  max ((total + room - 1) / room) 1

/-- And `Sizes::fitting`. -/
def fitting (total most : Nat) : Nat := if total ≤ most then 1 else withRoom total most

/-- Deals its entries or children out to so many trees of its height. -/
def Tree.split (h holders : Nat) (t : Tree) : List Tree :=
  if holders ≤ 1 then [t]
  else if h = 0 then
    ((deal holders t.entries).map fun share => (⟨(share.headD default).1, share, []⟩ : Tree)).modifyHead
      ({ · with low := t.low })
  else (deal holders t.children).map fun share => ⟨upper share 0, [], share⟩

/-- A whole tree. The library keeps a Node above an only leaf, which is left out here. -/
structure Top where
  height : Nat
  tree : Tree
  deriving BEq

def Top.of (h : Nat) (t : Tree) : Top :=
  match h, t.children with
  | h + 1, [only] => ⟨h, only⟩
  | _, _ => ⟨h, t⟩

/-- Splits a top, and puts a new one above the pieces, until one will do. -/
def Design.stack (D : Design) (holders : Nat → Nat → Nat) : (steps h : Nat) → Tree → Top
  | 0, h, t => ⟨h, t⟩
  | steps + 1, h, t =>
    let n := holders (t.len h) (D.most h)
    if n ≤ 1 then ⟨h, t⟩ else D.stack holders steps (h + 1) ⟨t.low, [], t.split h n⟩

/-- The bulk load of sorted entries. -/
def Design.load (D : Design) (entries : List (Nat × Nat)) : Top :=
  D.stack withRoom (entries.length + 2) 0 ⟨0, entries, []⟩

/-! ## Updates -/

/-- What any update comes to, from a single insertion to a transaction. -/
structure Change where
  /-- Keys with their new values, or with `none` to remove them. -/
  writes : List (Nat × Option Nat)
  /-- The first and the last key of each run of entries that it removes, before it writes. -/
  cuts : List (Nat × Nat) := []

/-- One write to a leaf's sorted entries. -/
def put (k : Nat) (v : Option Nat) (entries : List (Nat × Nat)) : List (Nat × Nat) :=
  entries.filter (·.1 < k) ++ (v.map (k, ·)).toList ++ entries.filter (k < ·.1)

namespace Change

variable (D : Design) (c : Change)

abbrev Cuts (k : Nat) : Prop := ∃ cut ∈ c.cuts, cut.1 ≤ k ∧ k ≤ cut.2

/-- What it means. -/
def apply (s : Map) : Map := fun k => (c.writes.lookup k).getD (if c.Cuts k then none else s k)

/-- A cut goes from one side of the routing key `b` to the other. -/
abbrev Crosses (b : Nat) : Prop := b < D.keys ∧ ∃ cut ∈ c.cuts, cut.1 < b ∧ b ≤ cut.2

/-- The span lies inside a cut, and gets no write. What covers it goes whole. -/
abbrev Drops (lo hi : Nat) : Prop :=
  (∀ b ∈ keysIn lo (hi + 1), c.Crosses D b) ∧ ∀ w ∈ c.writes, ¬(lo ≤ w.1 ∧ w.1 < hi)

/-- The new entries of a leaf. -/
def merge (hi : Nat) (t : Tree) : List (Nat × Nat) :=
  c.writes.foldr (fun w entries => if t.low ≤ w.1 ∧ w.1 < hi then put w.1 w.2 entries else entries)
    (t.entries.filter (¬c.Cuts ·.1))

/-- Copies the paths to the leaves that change, and splits each child that this overfills. -/
def edit : (h hi : Nat) → Tree → Tree
  | 0, hi, t => { t with entries := c.merge hi t }
  | h + 1, hi, t =>
    let pieces hi (old : Tree) :=
      let new := edit h hi old
      if c.Drops D old.low hi then [] else new.split h (fitting (new.len h) (D.most h))
    Tree.lower t.low (h + 1) { t with children := flatMapRow pieces hi t.children }

/-- The keys that it has to repair afterwards: the start of each leaf that it has shortened and left
short, and of each from which a cut goes on. -/
def repairs : (h hi : Nat) → Tree → List Nat
  | 0, hi, t =>
    if (c.merge hi t).length < min t.entries.length (D.least 0) ∨ c.Crosses D t.low ∨ c.Crosses D hi
    then [t.low] else []
  | h + 1, hi, t =>
    flatMapRow (fun hi old => if c.Drops D old.low hi then [] else repairs h hi old) hi t.children

end Change

def Top.update (D : Design) (c : Change) (top : Top) : Top :=
  let new := c.edit D top.height D.keys top.tree
  D.stack fitting (new.len top.height + 2) top.height new

/-! ## Joins -/

/-- Two neighbours become one if that would not be full, and otherwise share evenly. -/
def Design.redeal (D : Design) (h : Nat) (a b : Tree) : List Tree :=
  let both : Tree := ⟨a.low, a.entries ++ b.entries, a.children ++ b.children⟩
  both.split h (if both.len h < D.most h then 1 else 2)

/-- Joins the child of height `level` on the way to `k` with its left neighbour, or the first child
with the second. It fails unless that child is short and has a neighbour. -/
def Tree.join (D : Design) (k level : Nat) : (h : Nat) → Tree → Option Tree
  | 0, _ => none
  | h + 1, t =>
    let i := t.route k
    if h = level then
      match t.children.drop (i - 1) with
      | a :: b :: rest =>
        if (if i = 0 then a else b).Short D h then
          some { t with children := t.children.take (i - 1) ++ D.redeal h a b ++ rest }
        else none
      | _ => none
    else match t.children.drop i with
      | old :: rest =>
        (join D k level h old).map fun new => { t with children := t.children.take i ++ [new] ++ rest }
      | [] => none

/-- If that leaves the top one child, the tree shrinks. -/
def Top.join (D : Design) (k level : Nat) (top : Top) : Option Top :=
  (top.tree.join D k level top.height).map (Top.of top.height)

end Augtree.BTree
