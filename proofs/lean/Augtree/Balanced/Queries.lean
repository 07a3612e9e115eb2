import Augtree.Balanced.Shape
import Augtree.SequentialSet

/-! # A Version whose children divide its span answers queries as its list of entries does -/

namespace Augtree

theorem keysIn_sorted (lo hi : Nat) : (keysIn lo hi).Pairwise (· < ·) := List.pairwise_lt_range' ..

theorem Map.lookup_entries {s : Map} {lo hi k : Nat} :
    (s.entries lo hi).lookup k = if lo ≤ k ∧ k < hi then s k else none := by
  simp only [← mem_keysIn, entries]
  induction keysIn lo hi with
  | nil => rfl
  | cons j l ih =>
    by_cases same : k = j
    · subst same; cases h : s k <;> simp [h, ih]
    · cases h : s j <;> simp_all [List.lookup_cons, beq_false_of_ne same]

theorem Map.mem_entries {s : Map} {lo hi : Nat} {e : Nat × Nat} (h : e ∈ s.entries lo hi) :
    lo ≤ e.1 ∧ e.1 < hi := by
  obtain ⟨k, mem, h⟩ := List.mem_filterMap.1 h
  obtain ⟨_, _, rfl⟩ := Option.map_eq_some_iff.1 h
  exact mem_keysIn.1 mem

theorem Map.entries_congr {s s' : Map} {lo hi : Nat} (same : ∀ k, lo ≤ k ∧ k < hi → s k = s' k) :
    s.entries lo hi = s'.entries lo hi := by
  simp only [← mem_keysIn] at same
  unfold entries
  generalize keysIn lo hi = l at same
  induction l <;> simp_all [List.filterMap_cons]

namespace Summary

variable {α : Type} (M : Summary α)

private theorem merge_assoc (a b c : Option α) :
    (a.merge M.combine b).merge M.combine c = a.merge M.combine (b.merge M.combine c) := by
  cases a <;> cases b <;> cases c <;> simp [M.assoc]

private theorem fold_append (a b : List (Option α)) :
    M.fold (a ++ b) = (M.fold a).merge M.combine (M.fold b) := by
  induction b using concat_induction with
  | nil => simp [fold]
  | concat b x ih => simp only [fold, List.foldl_append, List.foldl] at ih ⊢; rw [ih, merge_assoc]

theorem of_flatMap (f : Nat → List (Nat × Nat)) (l : List Nat) :
    M.of (l.flatMap f) = M.fold (l.map fun j => M.of (f j)) := by
  induction l using concat_induction with
  | nil => rfl
  | concat l j ih =>
    rw [List.flatMap_append, of, List.map_append, List.map_append, fold_append, fold_append, ← ih]
    simp [fold, of]

end Summary

namespace Balanced

theorem Object.route_mono (x : Object) {a b : Nat} (h : a ≤ b) : x.route a ≤ x.route b :=
  List.countP_mono_left fun _ _ le => decide_eq_true (Nat.le_trans (of_decide_eq_true le) h)

namespace Version

def object : Version → Object
  | leaf x _ | node _ x _ => x

/-- Throughout it, the children of a Version divide its span, and a leaf is sorted within its
own. -/
def Shaped (r : Object) : Version → Prop
  | leaf x _ => x.entries = x.get.entries x.lo x.hi
  | node _ of child => ∀ j, j < of.degree → Object.Fits r of j (child j).object ∧ (child j).Shaped r

def entries (v : Version) : List (Nat × Nat) := v.get.entries v.object.lo v.object.hi

variable {r y : Object} {v : Version} {born j k : Nat} {child : Nat → Version} {α : Type}

theorem Shaped.get_outside (h : v.Shaped r) (off : ¬v.object.Covers k) : v.get k = none := by
  induction v with
  | leaf x =>
    change x.entries.lookup k = none
    rw [show x.entries = _ from h, Map.lookup_entries]
    exact if_neg off
  | node _ y child ih =>
    exact ih _ (h _ (y.route_lt k)).2 fun hk => off ((h _ (y.route_lt k)).1.covers.1 hk).1

theorem Shaped.entries_node (h : (node born y child).Shaped r) :
    (node born y child).entries = (List.range y.degree).flatMap fun j => (child j).entries := by
  have covers {j k} (mem : j ∈ List.range y.degree) : k ∈ (child j).object.span ↔ y.Covers k ∧
    y.route k = j :=
    Object.mem_span.trans (h j (List.mem_range.1 mem)).1.covers
  have split : y.span = (List.range y.degree).flatMap fun j => (child j).object.span := by
    refine sorted_ext (keysIn_sorted ..) (List.pairwise_flatMap.2 ⟨fun _ _ => keysIn_sorted .., ?_⟩)
      fun k => ?_
    · refine List.pairwise_lt_range.imp_of_mem fun hi hj lt a ha b hb => Nat.lt_of_not_le fun le =>
        ?_
      have := y.route_mono le
      have := ((covers hi).1 ha).2
      have := ((covers hj).1 hb).2
      omega
    · rw [Object.mem_span, List.mem_flatMap]
      have mem := List.mem_range.2 (y.route_lt k)
      exact ⟨fun hk => ⟨_, mem, (covers mem).2 ⟨hk, rfl⟩⟩, fun ⟨_, mem, hk⟩ =>
        ((covers mem).1 hk).1⟩
  change y.span.filterMap _ = _
  rw [split, List.filterMap_flatMap, List.flatMap_def, List.flatMap_def]
  refine congrArg _ (List.map_congr_left fun j mem => Map.entries_congr fun k hk => ?_)
  exact congrArg (fun j => (child j).get k) ((covers mem).1 (Object.mem_span.2 hk)).2

theorem Shaped.sum_eq (h : v.Shaped r) : v.sum = v.entries.length := by
  induction v with
  | leaf => exact congrArg _ h
  | node _ y child ih =>
    rw [h.entries_node, List.length_flatMap]
    exact congrArg _ (List.map_congr_left fun j mem => ih j (h j (List.mem_range.1 mem)).2)

theorem Shaped.total_eq (h : v.Shaped r) (M : Summary α) : v.total M = M.of v.entries := by
  induction v with
  | leaf => exact congrArg _ h
  | node _ y child ih =>
    rw [h.entries_node, M.of_flatMap]
    exact congrArg _ (List.map_congr_left fun j mem => ih j (h j (List.mem_range.1 mem)).2)

theorem Shaped.summary_eq (h : v.Shaped r) (M : Summary α) (lo hi : Nat) :
    v.summary M lo hi = M.of (v.entries.filter fun e => lo ≤ e.1 ∧ e.1 < hi) := by
  induction v with
  | leaf x => exact congrArg (fun l => M.of (List.filter _ l)) h
  | node born y child ih =>
    have inside {e} (mem : e ∈ (node born y child).entries) : y.lo ≤ e.1 ∧ e.1 < y.hi :=
      Map.mem_entries mem
    rw [summary]
    split
    · rw [h.total_eq, List.filter_eq_self.2 fun e mem =>
        decide_eq_true (by have := inside mem; omega)]
    split
    · rw [List.filter_eq_nil_iff.2
        fun e mem h => by have := inside mem; have := of_decide_eq_true h; omega]
      rfl
    rw [h.entries_node, List.filter_flatMap, M.of_flatMap]
    exact congrArg _ (List.map_congr_left fun j mem => ih j (h j (List.mem_range.1 mem)).2)

theorem Shaped.rank_eq (h : v.Shaped r) : v.rank k = v.entries.countP (·.1 < k) := by
  induction v with
  | leaf => exact congrArg _ h
  | node _ y child ih =>
    have route {j e} (lt : j < y.degree) (mem : e ∈ (child j).entries) : y.route e.1 = j :=
      ((h j lt).1.covers.1 (Map.mem_entries mem)).2
    suffices ∀ n, n ≤ y.degree →
      ((List.range n).flatMap fun j => (child j).entries).countP (·.1 < k) =
        if n ≤ y.route k then
          ((List.range n).map fun j => (child j).sum).sum else (node 0 y child).rank k by
      rw [h.entries_node, this _ (Nat.le_refl _), if_neg (Nat.not_le.2 (y.route_lt k))]; rfl
    intro n le
    induction n with
    | zero => rfl
    | succ n step =>
      rw [List.range_succ, List.flatMap_append, List.countP_append, step (by omega),
        List.flatMap_singleton]
      rcases Nat.lt_trichotomy n (y.route k) with lt | rfl | lt
      · rw [if_pos (by omega), if_pos (by omega), List.countP_eq_length.2 fun e mem =>
          decide_eq_true <|
          Nat.lt_of_not_le fun ge => by have := y.route_mono ge; have := route le mem; omega]
        simp [(h n le).2.sum_eq]
      · rw [if_pos (Nat.le_refl _), if_neg (by omega), ← ih _ (h _ le).2]; rfl
      · rw [if_neg (by omega), if_neg (by omega), List.countP_eq_zero.2 fun e mem less => by
          have := y.route_mono (Nat.le_of_lt (of_decide_eq_true less)); have := route le mem; omega]
        rfl

theorem Shaped.select_eq (h : v.Shaped r) (i : Nat) : v.select i = v.entries[i]? := by
  induction v generalizing i with
  | leaf => exact congrArg (·[i]?) h
  | node _ y child ih =>
    rw [h.entries_node, select]
    have all : ∀ j ∈ List.range y.degree, (child j).Shaped r :=
      fun j mem => (h j (List.mem_range.1 mem)).2
    generalize List.range y.degree = l at all
    induction l generalizing i with
    | nil => rfl
    | cons j l step =>
      obtain ⟨first, rest⟩ := List.forall_mem_cons.1 all
      rw [locate, List.flatMap_cons, List.getElem?_append, ← first.sum_eq]
      split
      · exact ih j first i
      · exact step _ rest

theorem Shaped.answer_eq (h : v.Shaped r) (q : MapQuery) : v.answer q = q.ask v.entries := by
  cases q <;> simp only [answer, MapQuery.ask, h.sum_eq, h.rank_eq, h.select_eq, h.summary_eq]
  rw [entries, Map.lookup_entries]
  split
  · rfl
  · rw [h.get_outside ‹_›]

end Version

end Balanced

end Augtree
