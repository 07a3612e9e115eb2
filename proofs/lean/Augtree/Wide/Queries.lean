import Augtree.Balanced.Queries
import Augtree.Wide.Model

/-! # A wide trie's Version answers queries as its list of entries does -/

namespace Augtree.Wide.Design

variable (D : Design) {level x k : Nat} {v : Version}

theorem span_pos (level : Nat) : 0 < D.span level := by
  induction level with
  | zero => exact D.width_pos
  | succ _ ih => exact Nat.mul_pos ih D.fanOut_pos

theorem route_lt (level k : Nat) : D.route level k < D.fanOut := Nat.mod_lt _ D.fanOut_pos

theorem index_child (level k : Nat) :
    k / D.span (level + 1) * D.fanOut + D.route level k = k / D.span level := by
  rw [span, ← Nat.div_div_eq_div_mul, route, Nat.div_add_mod']

/-- Keys that share a place share those above it. -/
theorem index_above {low : Nat} (le : low ≤ level) :
    k / D.span low * D.span low / D.span level = k / D.span level := by
  induction le with
  | refl => exact Nat.mul_div_cancel _ (D.span_pos _)
  | step _ ih => rw [span, ← Nat.div_div_eq_div_mul, ih, Nat.div_div_eq_div_mul]

private def entries (level x : Nat) (v : Version) : List (Nat × Nat) :=
  Map.entries (fun k => value (D.find k level v)) (x * D.span level) ((x + 1) * D.span level)

private theorem entries_succ : D.entries (level + 1) x v =
    (List.range D.fanOut).flatMap fun j => D.entries level (x * D.fanOut + j) (v.child j) := by
  suffices ∀ n, n ≤ D.fanOut → Map.entries (fun k => value (D.find k (level + 1) v))
      (x * D.fanOut * D.span level) ((x * D.fanOut + n) * D.span level) =
      (List.range n).flatMap fun j => D.entries level (x * D.fanOut + j) (v.child j) by
    rw [← this _ (Nat.le_refl _), entries, span, Nat.mul_comm (D.span level), ← Nat.mul_assoc,
      ← Nat.mul_assoc, Nat.succ_mul x]
  intro n le
  induction n with
  | zero => simp [Map.entries, keysIn]
  | succ n ih =>
    rw [List.range_succ, List.flatMap_append, ← ih (by omega), List.flatMap_singleton, entries,
      Map.entries_congr (s := fun k => value (D.find k level (v.child n)))
        (s' := fun k => value (D.find k (level + 1) v))]
    · simp only [Map.entries, keysIn, ← List.filterMap_append, Nat.add_mul, Nat.one_mul,
        Nat.add_sub_cancel_left, List.range'_append_1]
    · intro k hk
      rw [find, route, Nat.div_eq_of_lt_le hk.1 hk.2, Nat.mul_add_mod', Nat.mod_eq_of_lt le]

private theorem count_eq : D.count level x v = (D.entries level x v).length := by
  induction level generalizing x v with
  | zero => rfl
  | succ level ih => simp only [count, entries_succ, List.length_flatMap, ih]

theorem find_of_count (h : D.count level (k / D.span level) v = 0) : D.find k level v = none := by
  rw [count_eq, List.length_eq_zero_iff, entries, Map.entries, List.filterMap_eq_nil_iff] at h
  have lo := Nat.div_mul_le_self k (D.span level)
  have hi := Nat.lt_div_mul_add (a := k) (D.span_pos level)
  simpa [value] using h k (by rw [keysIn, List.mem_range'_1, Nat.succ_mul]; omega)

private theorem select_eq (i : Nat) : D.select i level x v = (D.entries level x v)[i]? := by
  induction level generalizing x v i with
  | zero => rfl
  | succ level ih =>
    rw [entries_succ, select]
    induction List.range D.fanOut generalizing i with
    | nil => rfl
    | cons j l step =>
      rw [Balanced.Version.locate, List.flatMap_cons, List.getElem?_append, ← count_eq]
      split
      · exact ih i
      · exact step _

private theorem all_below (h : x < k / D.span level) :
    (D.entries level x v).countP (·.1 < k) = D.count level x v :=
  D.count_eq ▸ List.countP_eq_length.2 fun _ mem => decide_eq_true <|
    Nat.lt_of_lt_of_le (Map.mem_entries mem).2 ((Nat.le_div_iff_mul_le (D.span_pos _)).1 h)

private theorem none_below (h : k / D.span level < x) :
    (D.entries level x v).countP (·.1 < k) = 0 :=
  List.countP_eq_zero.2 fun _ mem less => Nat.lt_asymm (of_decide_eq_true less) <|
    Nat.lt_of_lt_of_le ((Nat.div_lt_iff_lt_mul (D.span_pos _)).1 h) (Map.mem_entries mem).1

private theorem rank_eq (h : k / D.span level = x) :
    D.rank k level x v = (D.entries level x v).countP (·.1 < k) := by
  induction level generalizing x v with
  | zero => rfl
  | succ level ih =>
    have index := h ▸ D.index_child level k
    obtain ⟨n, split⟩ := Nat.exists_eq_add_of_le (D.route_lt level k)
    have range : List.range D.fanOut = _ := split ▸ List.range_add
    rw [entries_succ, range, List.range_succ, List.flatMap_append, List.flatMap_append,
      List.countP_append, List.countP_append, List.flatMap_singleton, rank, ih index.symm,
      List.countP_flatMap, List.countP_flatMap,
        (List.sum_eq_zero_iff_forall_eq_nat (xs := List.map _ (List.map _ _))).2]
    · exact congrArg (List.sum · + _) <| List.map_congr_left fun j mem =>
        (D.all_below (by have := List.mem_range.1 mem; omega)).symm
    · simp only [List.forall_mem_map]
      exact fun j _ => D.none_below (by omega)

theorem answer_eq (q : Query) : D.answer v q =
    q.meaning.ask (Map.entries (fun k => value (D.find k (D.height + 1) v)) 0 D.keys) := by
  have all : Map.entries (fun k => value (D.find k (D.height + 1) v)) 0 D.keys =
      D.entries (D.height + 1) 0 v := by simp [entries]
  cases q <;> simp only [answer, Query.meaning, MapQuery.ask]
  case get => simp [Map.lookup_entries, value]
  case size => rw [all, count_eq]
  case select => rw [all, select_eq]
  rw [all]
  split
  · rw [D.rank_eq (Nat.div_eq_of_lt ‹_›)]
  · rw [D.all_below (Nat.div_pos (Nat.le_of_not_lt ‹_›) (D.span_pos _))]

end Augtree.Wide.Design
