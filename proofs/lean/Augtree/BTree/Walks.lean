import Augtree.BTree.Counts

/-! # The queries of a stored tree answer as its list of entries does -/

namespace Augtree

namespace BTree

variable {α : Type} {M : Measure α} {s : Map} {Q : Nat → Nat → Tree → Prop} {h hi k rank : Nat} {t : Tree}
  {all a b : List (Nat × Nat)}

/-! ## By key -/

private theorem sorted_split (sorted : all.Pairwise (·.1 < ·.1)) (k : Nat) :
    all.filter (·.1 < k) ++ all.filter (k ≤ ·.1) = all := by
  induction sorted with
  | nil => rfl
  | @cons e rest first _ ih =>
    by_cases lt : e.1 < k
    · simpa [lt, Nat.not_le.2 lt]
    · have late x (mem : x ∈ e :: rest) : k ≤ x.1 :=
        (List.mem_cons.1 mem).elim (by grind) fun mem => by have := first x mem; omega
      rw [List.filter_eq_nil_iff.2 (by grind), List.filter_eq_self.2 (by grind)]
      rfl

private theorem leaf_search (sorted : all.Pairwise (·.1 < ·.1)) :
    all.take (all.countP (·.1 < k)) = all.filter (·.1 < k) ∧
      all[all.countP (·.1 < k)]?.filter (·.1 = k) = all.find? (·.1 = k) := by
  induction sorted with
  | nil => exact ⟨rfl, rfl⟩
  | @cons e rest first _ ih =>
    by_cases lt : e.1 < k
    · simpa [lt, Nat.ne_of_lt lt]
    have none : rest.filter (·.1 < k) = [] := List.filter_eq_nil_iff.2 (by grind)
    have absent : rest.find? (·.1 = k) = .none := List.find?_eq_none.2 (by grind)
    by_cases same : e.1 = k <;> simp [List.countP_eq_length_filter, lt, none, absent, same, Option.filter]

private theorem Tree.Holds.search (H : t.Holds s Q h hi) : (t.page M h).search M k h =
    (M.weigh ((t.contents h).filter (·.1 < k)), (t.contents h).find? (·.1 = k)) := by
  induction h generalizing t hi with
  | zero =>
    obtain ⟨below, found⟩ := leaf_search (k := k) (H.2.2 ▸ s.entries_sorted t.low hi)
    exact Prod.ext (congrArg M.weigh below) found
  | succ h ih =>
    have lt := H.lt
    have later c (mem : c ∈ t.children.tail) : t.low < c.low := by
      obtain ⟨first, rest, is⟩ := List.exists_cons_of_ne_nil H.some
      obtain ⟨own, others⟩ := is ▸ H.below
      rw [← H.2.1, is]
      exact Nat.lt_of_lt_of_le own.1.lt ((Row.bounds others).2 c (by rwa [is] at mem)).1
    have last : t.route k = t.route (max t.low (min k (hi - 1))) := List.countP_congr fun c mem => by
      have := later c mem
      have := (H.below.bounds.2 c (List.mem_of_mem_tail mem)).2
      simp only [decide_eq_true_eq]
      omega
    obtain ⟨l, c, r, is, route⟩ := H.routed k
    have covers := (H.route is (k := max t.low (min k (hi - 1))) (by omega)).1 (last ▸ route)
    obtain ⟨left, own, right⟩ := Row.append.1 (is ▸ H.below)
    have early e (mem : e ∈ l.flatMap (Tree.contents h)) : e.1 < k := by
      have : _ ≤ e.1 ∧ e.1 < c.low := Map.mem_entries (left.contents Holds.contents ▸ mem)
      rw [← upper_append, ← is, H.2.1] at this
      omega
    have late e (mem : e ∈ r.flatMap (Tree.contents h)) : k < e.1 := by
      have := Map.mem_entries (Row.contents right Holds.contents ▸ mem)
      omega
    have index : ((t.page M (h + 1)).children.tail.countP (·.low ≤ k)) = (l.map (page M h)).length := by
      rw [page, Page.build_eq, List.length_map, ← route, counted, ← List.map_tail, List.countP_map]
      simp [Tree.route, Function.comp_def]
    rw [Page.search, index, page, Page.build_eq, is, List.map_append, counted_before,
      total_pages page_count, Tree.contents, is, List.flatMap_append, List.flatMap_cons]
    generalize l.flatMap (Tree.contents h) = a, r.flatMap (Tree.contents h) = b at early late
    have : a.filter (·.1 < k) = a := List.filter_eq_self.2 (by grind)
    have : b.filter (·.1 < k) = [] := List.filter_eq_nil_iff.2 (by grind)
    have : a.find? (·.1 = k) = none := List.find?_eq_none.2 (by grind)
    have : b.find? (·.1 = k) = none := List.find?_eq_none.2 (by grind)
    have found := ih own.1
    clear ih early late index later last is
    simp [counted, *]

/-! ## By rank -/

private theorem holder {β : Type} (f : β → List (Nat × Nat)) {row : List β}
    (lt : rank < M.weigh (row.flatMap f)) : ∃ l c r, row = l ++ c :: r ∧
      M.weigh (l.flatMap f) ≤ rank ∧ rank < M.weigh (l.flatMap f) + M.weigh (f c) := by
  induction row generalizing rank with
  | nil => cases lt
  | cons x row ih =>
    by_cases here : rank < M.weigh (f x)
    · exact ⟨[], x, row, rfl, by simpa⟩
    obtain ⟨l, c, r, rfl, _⟩ := ih (rank := rank - M.weigh (f x)) (by simp at lt; omega)
    exact ⟨x :: l, c, r, rfl, by simp only [List.flatMap_cons, M.weigh_append]; omega⟩

private theorem holding_eq {e : Nat × Nat} (inside : M.weigh a ≤ rank ∧ rank < M.weigh a + M.weight e) :
    holding M rank (a ++ e :: b) = a.length := by
  induction a generalizing rank with
  | nil => exact if_neg (by simp at inside; omega)
  | cons x a ih =>
    rw [M.weigh_cons] at inside
    rw [List.cons_append, holding, if_pos (by omega), ih (by omega)]
    rfl

private theorem Tree.part (lt : rank < M.weigh (t.contents h)) : ∃ a b, ∃ c : Tree,
    t.contents h = a ++ c.contents (h - 1) ++ b ∧
      (t.page M h).part M h rank = some (M.weigh a, c.page M (h - 1)) ∧
      (M.weigh a ≤ rank ∧ rank < M.weigh a + M.weigh (c.contents (h - 1))) ∧
      (h = 0 → ∃ e, c.contents (h - 1) = [e]) := by
  cases h with
  | zero =>
    obtain ⟨a, e, b, is, inside⟩ := holder (M := M) (rank := rank) ([·]) (row := t.entries) (by simpa)
    simp only [List.flatMap_singleton', M.weigh_cons, M.weigh_nil, Nat.add_zero] at inside
    exact ⟨a, b, ⟨0, [e], []⟩, by simpa [contents],
      by simp [Page.part, page, Page.leaf, is, holding_eq inside], inside, fun _ => ⟨e, rfl⟩⟩
  | succ h =>
    obtain ⟨l, c, r, is, inside⟩ := holder _ lt
    refine ⟨l.flatMap (contents h), r.flatMap (contents h), c, by simp [contents, is], ?_, inside, nofun⟩
    rw [← total_pages page_count, ← page_count] at inside
    simp only [Page.part, Nat.add_one_ne_zero, if_false, page, Page.build_eq, is, List.map_append,
      List.map_cons, counted_holding inside, counted_before, total_pages page_count]
    simp [counted]

private theorem Tree.select (t : Tree) : (t.page M h).select M h rank =
    ((t.contents h).flatMap fun e => List.replicate (M.weight e) e)[rank]? := by
  have length l : (List.flatMap (fun e => List.replicate (M.weight e) e) l).length = M.weigh l := by
    simp [Measure.weigh]
  induction h generalizing t rank
  all_goals
    rw [Page.select, page_count]
    split
    · exact (List.getElem?_eq_none (by rwa [length])).symm
    obtain ⟨a, b, c, is, part, inside, single⟩ := Tree.part (Nat.lt_of_not_le ‹_›)
    rw [part, is, List.flatMap_append, List.getElem?_append_left (by rw [length]; simpa using inside.2),
      List.flatMap_append, List.getElem?_append_right (length a ▸ inside.1), length]
  case succ ih _ => exact ih c
  obtain ⟨e, (only : c.entries = [e])⟩ := single rfl
  simp [contents, page, Page.leaf, only, List.getElem?_replicate] at inside ⊢
  omega

/-! ## The finger -/

private theorem prefix_of_weigh {c d : List (Nat × Nat)} (same : a ++ b = c ++ d)
    (le : M.weigh a ≤ M.weigh c) : ∃ more, c = a ++ more ∧ b = more ++ d := by
  rcases List.append_eq_append_iff.1 same with longer | ⟨_ | ⟨e, _⟩, rfl, rfl⟩
  · exact longer
  · exact ⟨[], by simp, rfl⟩
  · have := M.positive e
    simp at le
    omega

/-- It is a subtree with the entries `m`, and those before it in the whole tree are `a`. -/
private def Span.At (M : Measure α) (span : Span α) (a m : List (Nat × Nat)) : Prop :=
  ∃ t : Tree, span.page = t.page M span.height ∧ m = t.contents span.height ∧ span.start = M.weigh a ∧
    span.stop ≤ M.weigh a + M.weigh m

private def Span.In (M : Measure α) (all : List (Nat × Nat)) (span : Span α) : Prop :=
  ∃ a m b, all = a ++ m ++ b ∧ span.At M a m

private def Span.Around (M : Measure α) (all : List (Nat × Nat)) (rank : Nat) (span : Span α) : Prop :=
  ∃ a m b, all = a ++ m ++ b ∧ span.At M a m ∧ M.weigh a ≤ rank ∧ rank < M.weigh a + M.weigh m

private theorem Span.In.around {span : Span α} (H : span.In M all) (holds : span.holds rank) :
    span.Around M all rank := by
  obtain ⟨a, m, b, is, at_⟩ := H
  have ⟨_, _, _, _, _⟩ := at_
  have := of_decide_eq_true holds
  exact ⟨a, m, b, is, at_, by omega⟩

private theorem Span.Around.in {span : Span α} (H : span.Around M all rank) : span.In M all :=
  let ⟨a, m, b, is, at_, _⟩ := H; ⟨a, m, b, is, at_⟩

private def Finger.In (M : Measure α) (all : List (Nat × Nat)) (f : Finger α) : Prop :=
  f.lowest.In M all ∧ f.above.In M all ∧ ∀ span ∈ f.deep, span.In M all

variable {f : Finger α} {root : Span α}

private theorem Finger.In.back (F : f.In M all) (top : root.Around M all rank) :
    (f.back root rank).In M all ∧ (f.back root rank).lowest.Around M all rank := by
  have deep span (mem : span ∈ f.deep.dropWhile (!·.holds rank)) :=
    F.2.2 span (List.dropWhile_subset _ mem)
  suffices _ from ⟨⟨Span.Around.in this, F.2.1, deep⟩, this⟩
  have first := List.head?_dropWhile_not (fun span : Span α => !span.holds rank) f.deep
  simp only [Finger.back]
  generalize f.deep.dropWhile _ = kept at deep first
  split
  · exact F.1.around ‹_›
  cases kept
  case cons => exact (deep _ (.head _)).around (by simpa using first)
  rw [List.headD_nil]
  split
  · exact F.2.1.around ‹_›
  · exact top

/-- A descent finds the next few entries that are left, and none beyond those. -/
private theorem Finger.In.descend {steps : Nat} {done left after : List (Nat × Nat)} (F : f.In M all)
    (is : all = done ++ (left ++ after)) (some : left ≠ []) (fuel : f.lowest.height < steps)
    (around : f.lowest.Around M all (M.weigh done)) : ∃ part g m rest,
      f.descend M (M.weigh done) (M.weigh done + M.weigh left) steps = .some (part, g) ∧ g.In M all ∧
        left = m ++ rest ∧ 0 < M.weigh m ∧ part.page.summary = M.of m ∧
        part.stop = M.weigh done + M.weigh m := by
  induction steps generalizing f with
  | zero => contradiction
  | succ steps ih =>
    obtain ⟨a, _, b, whole, ⟨t, page, rfl, start, _⟩, _⟩ := around
    obtain ⟨a', b', c, split, part, _, single⟩ :=
      Tree.part (M := M) (t := t) (h := f.lowest.height) (rank := M.weigh done - M.weigh a) (by omega)
    simp only [Finger.descend, page, start, part, Option.bind_some, Tree.page_count]
    generalize own : c.contents (f.lowest.height - 1) = m at *
    replace whole : all = (a ++ a') ++ (m ++ (b' ++ b)) := by simp [whole, split]
    split
    case isFalse far =>
      have next : Span.Around M all (M.weigh done) ⟨f.lowest.height - 1, c.page M (f.lowest.height - 1),
          M.weigh a + M.weigh a', M.weigh a + M.weigh a' + M.weigh m, f.lowest.depth + 1⟩ :=
        ⟨a ++ a', m, b' ++ b, by simp [whole], ⟨c, rfl, own.symm, by simp, by simp⟩, by simp; omega⟩
      refine ih ⟨next.in, F.1, ?_⟩ (by dsimp only; omega) next
      dsimp only
      split
      · exact List.forall_mem_cons.2 ⟨next.in, F.2.2⟩
      · exact F.2.2
    next stops =>
    obtain ⟨gap, rfl, tail⟩ := prefix_of_weigh (M := M) (whole.symm.trans is) (by simp; omega)
    simp only [M.weigh_append] at *
    obtain rfl : gap = [] := by
      obtain _ | ⟨e, gap⟩ := gap
      · rfl
      have := M.positive e
      rcases stops with leaf | _
      · obtain ⟨_, rfl⟩ := single leaf
        cases List.head_eq_of_cons_eq tail
        simp only [M.weigh_cons, M.weigh_nil] at *
        omega
      · simp only [M.weigh_cons] at *
        omega
    obtain ⟨rest, is, _⟩ := prefix_of_weigh (M := M) (c := left) (d := after) tail (by
      rcases stops with leaf | _
      · obtain ⟨_, rfl⟩ := single leaf
        obtain _ | ⟨e, left⟩ := left
        · contradiction
        cases List.head_eq_of_cons_eq tail
        simp
      · omega)
    exact ⟨_, _, m, rest, rfl, F, is, by omega, own ▸ c.page_summary, rfl⟩

private theorem Finger.In.sum {steps : Nat} {done left after : List (Nat × Nat)} {sofar : Option α}
    (F : f.In M all) (top : root.At M [] all) (is : all = done ++ (left ++ after))
    (fuel : M.weigh left ≤ steps) :
    Finger.sum M root (M.weigh done + M.weigh left) steps (M.weigh done) f sofar =
      sofar.merge M.combine (M.of left) := by
  induction steps using Nat.strongRecOn generalizing f done left sofar with | ind steps ih =>
  by_cases empty : left = []
  · subst empty
    cases steps <;> simp [Finger.sum, Summary.of, Summary.fold]
  have heavy : 0 < M.weigh left := by
    obtain ⟨e, _, rfl⟩ := List.exists_cons_of_ne_nil empty
    exact Nat.add_pos_left (M.positive e) _
  obtain _ | steps := steps
  · omega
  obtain ⟨B, around⟩ := F.back (rank := M.weigh done) ⟨[], all, [], by simp, top, by simp [is]; omega⟩
  obtain ⟨part, g, m, rest, found, G, rfl, pos, summary, stop⟩ :=
    B.descend is empty (Nat.lt_succ_self _) around
  obtain ⟨own, has⟩ : ∃ own, M.of m = some own := by
    obtain _ | ⟨e, m⟩ := m
    · contradiction
    rw [← List.singleton_append, M.of_append]
    cases M.of m <;> exact ⟨_, rfl⟩
  have more := ih steps (Nat.lt_succ_self _) (done := done ++ m) (left := rest)
    (sofar := sofar.merge M.combine (some own)) G (by simp [is]) (by simp at fuel; omega)
  rw [Finger.sum, if_neg (by omega)]
  simp only [found, Option.bind_some, summary, has, stop]
  rw [M.weigh_append, ← Nat.add_assoc, ← M.weigh_append, more, M.of_append, has]
  cases sofar <;> cases M.of rest <;> simp [M.assoc]

private theorem Tree.Holds.range (H : t.Holds s Q h k) (lo hi : Nat) :
    (t.page M h).rangeSummary M h lo hi = M.of ((t.contents h).filter fun e => lo ≤ e.1 ∧ e.1 < hi) := by
  have top : Span.At M { height := h, page := t.page M h } [] (t.contents h) :=
    ⟨t, rfl, rfl, rfl, Nat.zero_le _⟩
  have inside : Span.In M (t.contents h) _ := ⟨[], _, [], by simp, top⟩
  have sorted := H.contents ▸ s.entries_sorted t.low k
  simp only [Page.rangeSummary, H.search]
  generalize t.contents h = all at *
  have parts a b : (all.filter (·.1 < min a b)) ++ (all.filter fun e => a ≤ e.1 ∧ e.1 < b) =
      all.filter (·.1 < b) := by
    simpa [Nat.lt_min] using sorted_split (sorted.filter (·.1 < b)) a
  rcases Nat.le_total lo hi with le | le
  · have parts := Nat.min_eq_left le ▸ parts lo hi
    rw [← parts, M.weigh_append]
    exact (Finger.In.sum (after := all.filter (hi ≤ ·.1)) ⟨inside, inside, List.forall_mem_nil _⟩ top
      (by rw [← List.append_assoc, parts, sorted_split sorted]) (Nat.le_add_left ..)).trans (by simp)
  · have fewer := congrArg M.weigh (Nat.min_eq_left le ▸ parts hi lo)
    rw [M.weigh_append] at fewer
    rw [List.filter_eq_nil_iff (p := fun e : Nat × Nat => lo ≤ e.1 ∧ e.1 < hi) |>.2 (by grind)]
    generalize M.weigh (all.filter (·.1 < hi)) = stop at fewer
    cases stop
    · rfl
    · exact if_pos (by omega)

end BTree

open BTree in
theorem stored_queries_correct : StoredQueriesAreCorrect := fun _ _ _ _ _ _ t H =>
  H.contents ▸ ⟨t.page_count, t.page_summary, fun _ => H.search, fun _ => t.select, H.range⟩

end Augtree
