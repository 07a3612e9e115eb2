import Augtree.Nodes
import Augtree.Statement

/-! # The sequential query code is right on a well-formed Version tree -/

namespace Augtree.Tree

def leaves : Tree → List Nat
  | leaf s => [s]
  | node _ left right => left.leaves ++ right.leaves

/-- A perfect binary tree of the given height. -/
inductive Perfect : Nat → Tree → Prop
  | leaf (s : Nat) : Perfect 0 (leaf s)
  | node {l : Nat} {left right : Tree} (s : Nat) :
    Perfect l left → Perfect l right → Perfect (l + 1) (node s left right)

/-- Every internal sum is the sum of its children's. -/
def Summed : Tree → Prop
  | leaf _ => True
  | node s left right => s = left.sum + right.sum ∧ left.Summed ∧ right.Summed

/-- The tree of height `l` for node `x` in which leaf `y` holds `bit y`. -/
def build (bit : Nat → Bool) : (l x : Nat) → Tree
  | 0, x => leaf (bit x).toNat
  | l + 1, x => join (build bit l (2 * x)) (build bit l (2 * x + 1))

variable {bit bit' : Nat → Bool} {l x y : Nat}

theorem empty_eq_build : empty l = build (fun _ => false) l x := by
  induction l generalizing x with
  | zero => rfl
  | succ l ih => rw [empty, build, ← ih, ← ih]

theorem build_congr (same : ∀ y ∈ below l x, bit y = bit' y) : build bit l x = build bit' l x := by
  induction l generalizing x <;> grind [build, below]

theorem build_perfect : Perfect l (build bit l x) := by
  induction l generalizing x with
  | zero => exact .leaf _
  | succ l ih => exact .node _ ih ih

theorem build_summed : (build bit l x).Summed := by
  induction l generalizing x with
  | zero => trivial
  | succ l ih => exact ⟨rfl, ih, ih⟩

theorem build_leaves : (build bit l x).leaves = (below l x).map fun y => (bit y).toNat := by
  induction l generalizing x <;> simp [build, below, leaves, join, *]

theorem build_sum : (build bit l x).sum = ((below l x).filter bit).length := by
  induction l generalizing x with
  | zero => cases hb : bit x <;> simp [build, below, sum, hb]
  | succ l ih => rw [below, List.filter_append, List.length_append, ← ih, ← ih]; rfl

theorem build_find (hy : y / 2 ^ l = x) : (build bit l x).find y l = bit y := by
  induction l generalizing x with
  | zero =>
    obtain rfl : y = x := by simpa using hy
    cases hb : bit y <;> simp [build, find, sum, hb]
  | succ l ih =>
    rw [div_pow_succ] at hy
    rw [build, join, find]
    split <;> exact ih (by omega)

theorem build_rank (hy : y / 2 ^ l = x) :
    (build bit l x).rank y l = ((below l x).filter bit).countP (· < y) := by
  induction l generalizing x with
  | zero => simp_all [rank, below, List.countP_filter]
  | succ l ih =>
    rw [div_pow_succ] at hy
    rw [build, join, rank, below, List.filter_append, List.countP_append]
    have lt {a b : Nat} (hab : a / 2 ^ l < b / 2 ^ l) : a < b := Nat.lt_of_div_lt_div hab
    split
    · rw [ih (by omega), (List.countP_eq_zero (l := (below l (2 * x + 1)).filter bit)).2]
      · rfl
      · intro z hz
        have := mem_below.1 (List.mem_filter.1 hz).1
        simpa using Nat.le_of_lt (lt (by omega))
    · rw [ih (by omega), build_sum, (List.countP_eq_length (l := (below l (2 * x)).filter bit)).2]
      intro z hz
      have := mem_below.1 (List.mem_filter.1 hz).1
      simpa using lt (by omega)

theorem build_select {i : Nat} (hi : i < (build bit l x).sum) :
    ((below l x).filter bit)[i]? = some ((build bit l x).select x i) := by
  induction l generalizing x i with
  | zero => cases hb : bit x <;> simp_all [build, below, select, sum]
  | succ l ih =>
    have hi : i < (build bit l (2 * x)).sum + (build bit l (2 * x + 1)).sum := hi
    rw [build, join, select, below, List.filter_append, List.getElem?_append, ← build_sum]
    split <;> exact ih (by omega)

/-- The root's tree answers every query as the sequential set of its keys does. -/
theorem build_answer (h : Nat) (q : Query) :
    (build bit h 1).answer h q = ask ((List.range (2 ^ h)).filter fun k => bit (2 ^ h + k)) q := by
  generalize hs : (List.range (2 ^ h)).filter (fun k => bit (2 ^ h + k)) = s
  have keys : (below h 1).filter bit = s.map (2 ^ h + ·) := by
    simp [← hs, below_eq_range, List.range'_eq_map_range, List.filter_map, Function.comp_def]
  have size : (build bit h 1).sum = s.length := by simp [build_sum, keys]
  have under {k} (hk : k < 2 ^ h) : (2 ^ h + k) / 2 ^ h = 1 :=
    Nat.div_eq_of_lt_le (by omega) (by omega)
  cases q with
  | contains k => by_cases hk : k < 2 ^ h <;> simp [answer, ask, ← hs, hk, build_find, under]
  | size => simp [answer, ask, size]
  | rank k =>
    by_cases hk : k < 2 ^ h
    · simp [answer, ask, hk, build_rank (under hk), keys, Function.comp_def]
    · rw [answer, ask, if_neg hk, size, List.countP_eq_length.2 (by grind)]
  | select i =>
    rw [answer, ask]
    split
    next hi => have := build_select hi; grind
    next => grind

end Augtree.Tree
