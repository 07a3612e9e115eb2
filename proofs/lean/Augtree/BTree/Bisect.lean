/-!
# The search within a leaf or a branch

The models count the keys that are smaller, or no greater. The library bisects, in one of two ways.
-/

namespace Augtree.BTree

/-- `last_at_most`, for plain keys. It makes a fixed number of rounds, with no test for the end. The
library makes some two at a time, which gives the same. A read out of bounds gives `none`. -/
def lastAtMost (keys : List Nat) (k : Nat) : (rounds first left : Nat) → Option Nat
  | 0, first, _ => first
  | rounds + 1, first, left => keys[first + left / 2]?.bind fun key =>
    lastAtMost keys k rounds (if key ≤ k then first + left / 2 else first) (left - left / 2)

/-- `find_by`, for keys that lie elsewhere: whether `k` is there, and its index or its place. -/
def findBy (keys : List Nat) (k : Nat) : (steps low high : Nat) → Option (Bool × Nat)
  | 0, low, _ => (false, low)
  | steps + 1, low, high =>
    let middle := low + (high - low) / 2
    if high ≤ low then (false, low) else keys[middle]?.bind fun key =>
      if key < k then findBy keys k steps (middle + 1) high
      else if k < key then findBy keys k steps low middle else (true, middle)

/-- On sorted keys neither reads out of bounds, and each gives those counts. Proved as
`bisection_correct`. -/
def BisectionIsCorrect : Prop :=
  ∀ (keys : List Nat) (k : Nat), keys.Pairwise (· < ·) →
    findBy keys k keys.length 0 keys.length = some (decide (k ∈ keys), keys.countP (· < k)) ∧
    ∀ rounds, 0 < keys.length → keys.length ≤ 2 ^ rounds → ∃ first key,
      lastAtMost keys k rounds 0 keys.length = some first ∧ keys[first]? = some key ∧
        (key = k ↔ k ∈ keys) ∧ first + (if key < k then 1 else 0) = keys.countP (· < k) ∧
        first + (if key ≤ k then 1 else 0) = keys.countP (· ≤ k)

variable {keys : List Nat} {k i : Nat}

private theorem below_iff (sorted : keys.Pairwise (· < ·)) (lt : i < keys.length) (k : Nat) :
    keys[i] < k ↔ i < keys.countP (· < k) := by
  induction sorted generalizing i with
  | nil => contradiction
  | @cons key rest first _ ih =>
    by_cases less : key < k
    · cases i <;> simp [less, ih]
    · have late x (mem : x ∈ key :: rest) : ¬x < k := by grind
      rw [List.countP_eq_zero.2 (by simpa using late)]
      simpa using late _ (List.getElem_mem lt)

private theorem counts (sorted : keys.Pairwise (· < ·)) (k : Nat) :
    keys.countP (· < k + 1) = keys.countP (· < k) + (if k ∈ keys then 1 else 0) := by
  induction sorted with
  | nil => rfl
  | @cons key rest first _ ih => have := first k; grind

private theorem findBy_eq {steps low high : Nat} (sorted : keys.Pairwise (· < ·))
    (left : low ≤ keys.countP (· < k)) (right : keys.countP (· < k + 1) ≤ high) (inside : high ≤ keys.length)
    (fuel : high ≤ low + steps) :
    findBy keys k steps low high = some (decide (k ∈ keys), keys.countP (· < k)) := by
  have count := counts sorted k
  induction steps generalizing low high with
  | zero => rw [findBy]; grind
  | succ steps ih =>
    simp only [findBy]
    split
    · grind
    have lt : low + (high - low) / 2 < keys.length := by omega
    have := below_iff sorted lt k
    have := below_iff sorted lt (k + 1)
    rw [List.getElem?_eq_getElem lt, Option.bind_some]
    split
    · exact ih (by omega) right inside (by omega)
    split
    · exact ih left (by omega) (by omega) (by omega)
    · grind

private theorem lastAtMost_eq {rounds first left : Nat} (sorted : keys.Pairwise (· < ·))
    (range : first ≤ keys.countP (· < k + 1) - 1 ∧ keys.countP (· < k + 1) - 1 < first + left)
    (inside : first + left ≤ keys.length) (fuel : left ≤ 2 ^ rounds) :
    lastAtMost keys k rounds first left = some (keys.countP (· < k + 1) - 1) := by
  induction rounds generalizing first left with
  | zero => exact congrArg some (by omega)
  | succ rounds ih =>
    have lt : first + left / 2 < keys.length := by omega
    have := below_iff sorted lt (k + 1)
    rw [lastAtMost, List.getElem?_eq_getElem lt, Option.bind_some]
    split <;> exact ih (by omega) (by omega) (by omega)

end BTree

open BTree in
theorem bisection_correct : BisectionIsCorrect := by
  intro keys k sorted
  have most : keys.countP (· < k + 1) ≤ keys.length := List.countP_le_length
  refine ⟨findBy_eq sorted (Nat.zero_le _) most (Nat.le_refl _) (by omega), fun rounds some fuel => ?_⟩
  have lt : keys.countP (· < k + 1) - 1 < keys.length := by omega
  refine ⟨_, _, lastAtMost_eq sorted (by omega) (by omega) fuel, List.getElem?_eq_getElem lt, ?_⟩
  have := below_iff sorted lt k
  have := below_iff sorted lt (k + 1)
  have count := counts sorted k
  have : keys.countP (· ≤ k) = keys.countP (· < k + 1) := by simp only [Nat.lt_add_one_iff]
  by_cases mem : k ∈ keys <;> simp only [mem, if_true, if_false, iff_true, iff_false] at count ⊢ <;>
    refine ⟨by omega, ?_, ?_⟩ <;> split <;> omega

end Augtree
