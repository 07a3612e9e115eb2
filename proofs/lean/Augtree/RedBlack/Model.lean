import Augtree.Statement

/-!
# The trie whose Versions are red-black trees

Section 3.5 and appendix B of the paper, with the erratum `redblack-aba` repaired. The threads run
the code of `Model.lean`. Only the Versions differ, and Join is a parameter. This file holds no
proof.
-/

namespace Augtree

/-- A node-oriented search tree. Nothing is assumed of its colours or its balance, which bear on
cost alone. -/
inductive Rnode
  | nil
  | node (red : Bool) (left : Rnode) (key : Nat) (right : Rnode)
  deriving DecidableEq

namespace Rnode

/-- The keys, from left to right. -/
def keys : Rnode → List Nat
  | nil => []
  | node _ left key right => left.keys ++ key :: right.keys

/-- The immutable field `sum`, as it is filled in when a node is made. -/
def sum : Rnode → Nat
  | nil => 0
  | node _ left _ right => left.sum + 1 + right.sum

def find (k : Nat) : Rnode → Bool
  | nil => false
  | node _ left key right => if k < key then left.find k else k = key || right.find k

def rank (k : Nat) : Rnode → Nat
  | nil => 0
  | node _ left key right => if k ≤ key then left.rank k else left.sum + 1 + right.rank k

def select (i : Nat) : Rnode → Option Nat
  | nil => none
  | node _ left key right =>
    if i < left.sum then left.select i
    else if i = left.sum then some key
    else right.select (i - left.sum - 1)

/-- The sequential code that a query runs on the root's Version. -/
def answer (v : Rnode) : Query → Result
  | .contains k => .bool (v.find k)
  | .size => .count v.sum
  | .rank k => .count (v.rank k)
  | .select i => .key (v.select i)

end Rnode

/-- The repair is in `combine`: it takes the address `fresh` even if it keeps a child's tree. -/
def redBlackTrie (h : Nat) (join : Rnode → Rnode → Rnode) : Design h Rnode where
  initial x := ⟨.initial x, .nil⟩
  sum := Rnode.sum
  leaf k bit := if bit then .node false .nil k .nil else .nil
  combine fresh left right :=
    ⟨fresh,
      if left.fields.sum = 0 then right.fields
      else if right.fields.sum = 0 then left.fields
      else join left.fields right.fields⟩
  twice := true
  answer := Rnode.answer

/-- All that is asked of Join, and only on the trees for which textbooks define it: neither is
empty, and their keys increase from left to right. -/
def KeepsKeys (join : Rnode → Rnode → Rnode) : Prop :=
  ∀ left right : Rnode, left ≠ .nil → right ≠ .nil → (left.keys ++ right.keys).Pairwise (· < ·) →
    (join left right).keys = left.keys ++ right.keys

/-- Proved as `red_black_trie_linearizable`. -/
def RedBlackTrieIsLinearizable : Prop :=
  ∀ join, KeepsKeys join → ∀ (h : Nat) (schedule : List (Turn h)),
    Linearizable (boundedSet h) ((redBlackTrie h join).history schedule)

end Augtree
