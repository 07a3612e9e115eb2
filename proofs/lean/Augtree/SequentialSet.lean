import Augtree.GhostTime

/-! # Facts about the sequential set -/

namespace Augtree

/-- The key of an update. -/
def SetOp.key : SetOp → Nat
  | .insert k | .remove k => k
  | .query _ => 0

/-- Each update of a set reads and writes one key. -/
def setFootprints : Footprints set Nat Prop where
  value s k := k ∈ s
  IsUpdate op := ∀ q, op ≠ .query q
  touches op k := op.key = k
  keeps s op k h := by cases op <;> simp_all [set, perform, SetOp.key] <;> grind
  depends s s' op update same := by cases op <;> simp_all [set, perform, SetOp.key]

theorem sorted_ext {a b : List Nat} (ha : a.Pairwise (· < ·)) (hb : b.Pairwise (· < ·))
    (same : ∀ k, k ∈ a ↔ k ∈ b) : a = b :=
  ((List.perm_ext_iff_of_nodup (ha.imp Nat.ne_of_lt) (hb.imp Nat.ne_of_lt)).2 same).eq_of_pairwise
    (by omega) ha hb

theorem after_sorted (L : Timeline SetOp Result) (calls : List Nat) :
    (L.after set calls).Pairwise (· < ·) := by
  induction calls using concat_induction with
  | nil => exact .nil
  | concat calls i ih =>
    rw [Timeline.after_concat]
    cases L.op i with
    | insert k =>
      refine List.pairwise_append.2 ⟨ih.filter _, .cons (by simp) (ih.filter _), ?_⟩
      simp only [List.mem_filter, List.mem_cons, decide_eq_true_eq]
      omega
    | remove k => exact ih.filter _
    | query => exact ih

end Augtree
