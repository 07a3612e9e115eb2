import Augtree.Bst.Shape
import Augtree.Statement

/-! # A sorted Version tree with right sums answers queries as its list of keys does -/

namespace Augtree.Bst.Version

def leaves : Version → List Key
  | leaf _ key _ => [key]
  | node _ _ _ left right => left.leaves ++ right.leaves

/-- The leaves that are not sentinels. -/
def keys (v : Version) : List Nat := v.leaves.filterMap fun | .real k => some k | _ => none

/-- It is a leaf-oriented BST. -/
def Ordered : Version → Prop
  | leaf .. => True
  | node _ key _ left right => left.Ordered ∧ right.Ordered ∧
    (∀ κ ∈ left.leaves, key.le κ = false) ∧ ∀ κ ∈ right.leaves, key.le κ = true

/-- Throughout the tree, a leaf counts a real key, and an internal sum is that of its children. -/
def Summed : Version → Prop
  | leaf _ key sum => sum = match key with | .real _ => 1 | _ => 0
  | node _ _ sum left right => sum = left.sum + right.sum ∧ left.Summed ∧ right.Summed

variable {v left right : Version} {k i sum : Nat} {key : Key} {p : Ptr}

theorem mem_keys : k ∈ v.keys ↔ .real k ∈ v.leaves := by
  rw [keys, List.mem_filterMap]
  exact ⟨fun ⟨κ, h, e⟩ => by cases κ <;> cases e; exact h, fun h => ⟨_, h, rfl⟩⟩

theorem keys_node : (node p key sum left right).keys = left.keys ++ right.keys :=
  List.filterMap_append ..

theorem Summed.sum_eq (h : v.Summed) : v.sum = v.keys.length := by
  induction v with
  | leaf _ key => cases key <;> exact h
  | node _ _ _ _ _ l r => rw [keys_node, List.length_append, ← l h.2.1, ← r h.2.2]; exact h.1

private theorem Ordered.sides (h : (node p key sum left right).Ordered) :
    (∀ a ∈ left.keys, key.side a = false) ∧ ∀ a ∈ right.keys, key.side a = true :=
  ⟨fun _ ha => h.2.2.1 _ (mem_keys.1 ha), fun _ ha => h.2.2.2 _ (mem_keys.1 ha)⟩

private theorem lt_of_sides {a b : Nat} (ha : key.side a = false) (hb : key.side b = true) :
    a < b := by
  cases key <;> simp_all [Key.side]; omega

theorem Ordered.sorted (h : v.Ordered) : v.keys.Pairwise (· < ·) := by
  induction v with
  | leaf _ key => cases key <;> simp [keys, leaves]
  | node _ _ _ _ _ l r =>
    exact keys_node ▸ List.pairwise_append.2 ⟨l h.1, r h.2.1,
      fun a ha b hb => lt_of_sides (h.sides.1 a ha) (h.sides.2 b hb)⟩

theorem Ordered.find_eq (h : v.Ordered) : v.find k = decide (k ∈ v.keys) := by
  induction v with
  | leaf => simp [find, mem_keys, leaves, eq_comm]
  | node _ key _ _ _ l r =>
    have := h.sides.1 k
    have := h.sides.2 k
    cases side : key.side k <;> simp_all [find, keys_node, l h.1, r h.2.1]

theorem Ordered.rank_eq (h : v.Ordered) (sums : v.Summed) : v.rank k = v.keys.countP (· < k) := by
  induction v with
  | leaf _ key =>
    cases key <;> simp_all [rank, keys, leaves, Summed, Key.side, List.countP_cons,
      Nat.lt_iff_le_and_ne]
  | node _ key _ left right l r =>
    rw [rank, keys_node, List.countP_append, l h.1 sums.2.1, r h.2.1 sums.2.2]
    cases side : key.side k
    · rw [List.countP_eq_zero (l := right.keys) |>.2 fun a ha => by
        simpa using Nat.le_of_lt (lt_of_sides side (h.sides.2 a ha))]
      rfl
    · rw [List.countP_eq_length (l := left.keys) |>.2 fun a ha =>
        decide_eq_true (lt_of_sides (h.sides.1 a ha) side), sums.2.1.sum_eq]
      rfl

theorem Summed.select_eq (h : v.Summed) (lt : i < v.keys.length) : v.select i = v.keys[i]? := by
  induction v generalizing i with
  | leaf _ key => cases key <;> simp_all [select, keys, leaves]
  | node _ _ _ _ _ l r =>
    rw [keys_node, List.length_append] at lt
    rw [select, keys_node, List.getElem?_append, h.2.1.sum_eq]
    split
    · exact l h.2.1 ‹_›
    · exact r h.2.2 (by omega)

theorem answer_eq (h : v.Ordered) (sums : v.Summed) (q : Query) : v.answer q = ask v.keys q := by
  cases q <;> simp only [answer, ask, h.find_eq, sums.sum_eq, h.rank_eq sums]
  split
  · rw [sums.select_eq ‹_›]
  · rw [List.getElem?_eq_none (by omega)]

end Augtree.Bst.Version
