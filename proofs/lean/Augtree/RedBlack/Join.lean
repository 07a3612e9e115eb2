import Augtree.RedBlack.Model

/-!
# The library's Join

The functions of `src/raw/version/red_black.rs`, under the same names. The replay of
`paper::RedBlackTrie` compares every tree that they make with the library's, colours included.
-/

namespace Augtree.Rnode

def isRed : Rnode → Bool
  | nil => false
  | node red .. => red

def blackHeight : Rnode → Nat
  | nil => 0
  | node red left _ _ => left.blackHeight + (!red).toNat

def blacken : Rnode → Rnode
  | nil => nil
  | node _ left key right => node false left key right

/-- Hangs `key` and `short` on the right edge of a taller tree. -/
def graftRight (key : Nat) (short : Rnode) : Rnode → Rnode
  | nil => node true nil key short
  | node red inner top outer =>
    if !red ∧ inner.blackHeight < short.blackHeight then
      node true (node red inner top outer) key short
    else match red, graftRight key short outer with
      | false, node true between middle (node true a far b) =>
        node true (node false inner top between) middle (node false a far b)
      | _, grafted => node red inner top grafted

/-- Its mirror image. -/
def graftLeft (key : Nat) (short : Rnode) : Rnode → Rnode
  | nil => node true short key nil
  | node red outer top inner =>
    if !red ∧ outer.blackHeight < short.blackHeight then
      node true short key (node red outer top inner)
    else match red, graftLeft key short outer with
      | false, node true (node true a far b) middle between =>
        node true (node false a far b) middle (node false between top inner)
      | _, grafted => node red grafted top inner

def joinAround (left : Rnode) (key : Nat) (right : Rnode) : Rnode :=
  blacken <|
    if right.blacken.blackHeight ≤ left.blacken.blackHeight then
      graftRight key right.blacken left.blacken
    else graftLeft key left.blacken right.blacken

/-- The tree with these three parts, without its last key; and that key. -/
def splitLast (left : Rnode) (key : Nat) : (right : Rnode) → Rnode × Nat
  | nil => (left, key)
  | node _ a next b => (joinAround left key (splitLast a next b).1, (splitLast a next b).2)

def join : Rnode → Rnode → Rnode
  | nil, right => right
  | node _ a key b, right => joinAround (splitLast a key b).1 (splitLast a key b).2 right

variable {left right short tall : Rnode} {key : Nat}

private theorem keys_blacken : tall.blacken.keys = tall.keys := by cases tall <;> rfl

private theorem keys_graftRight :
    (graftRight key short tall).keys = tall.keys ++ key :: short.keys := by
  fun_induction graftRight key short tall <;> grind [keys]

private theorem keys_graftLeft :
    (graftLeft key short tall).keys = short.keys ++ key :: tall.keys := by
  fun_induction graftLeft key short tall <;> grind [keys]

private theorem keys_joinAround :
    (joinAround left key right).keys = left.keys ++ key :: right.keys := by
  rw [joinAround, keys_blacken]
  split <;> simp only [keys_graftRight, keys_graftLeft, keys_blacken]

private theorem keys_splitLast :
    (splitLast left key right).1.keys ++ [(splitLast left key right).2] =
      left.keys ++ key :: right.keys := by
  induction right generalizing left key with
  | nil => rfl
  | node _ a next b _ ih => simp [splitLast, keys_joinAround, keys, ih]

/-- So `red_black_trie_linearizable` applies to the library's Join. -/
theorem join_keeps_keys : KeepsKeys join := by
  intro left right _ _ _
  cases left with
  | nil => rfl
  | node _ a key b => rw [join, keys_joinAround, keys, ← keys_splitLast (left := a)]; simp

end Augtree.Rnode
