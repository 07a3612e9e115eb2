import Augtree.BTree.Rows
import Augtree.BTree.Stored

/-! # Stored counts and summaries are right, whether they were built or patched -/

namespace Augtree

theorem Summary.of_append {α : Type} (M : Summary α) (a b : List (Nat × Nat)) :
    M.of (a ++ b) = (M.of a).merge M.combine (M.of b) := by
  simpa [Summary.fold] using M.of_flatMap (fun j => if j = 0 then a else b) [0, 1]

namespace BTree

variable {α : Type} {M : Measure α} {h low start x rank : Nat} {t : Tree} {c : Page α}
  {l r row : List (Page α)} {a b : List (Nat × Nat)}

@[simp] theorem Measure.weigh_nil : M.weigh [] = 0 := rfl

@[simp] theorem Measure.weigh_cons {e : Nat × Nat} : M.weigh (e :: a) = M.weight e + M.weigh a := rfl

@[simp] theorem Measure.weigh_append : M.weigh (a ++ b) = M.weigh a + M.weigh b := by
  simp [Measure.weigh]

def total (row : List (Page α)) : Nat := (row.map (·.count)).sum

@[simp] theorem total_nil : total ([] : List (Page α)) = 0 := rfl

@[simp] theorem total_cons : total (c :: r) = c.count + total r := rfl

@[simp] theorem total_append : total (l ++ r) = total l + total r := by simp [total]

/-- The prefix sums of a row. -/
def sums (start : Nat) : List (Page α) → List Nat
  | [] => []
  | c :: rest => start :: sums (start + c.count) rest

@[simp] private theorem sums_length : (sums start row).length = row.length := by
  induction row generalizing start <;> simp [sums, *]

private theorem sums_append : sums start (l ++ r) = sums start l ++ sums (start + total l) r := by
  induction l generalizing start <;> simp [sums, Nat.add_assoc, *]

private theorem sums_bounds (mem : x ∈ sums start row) : start ≤ x ∧ x ≤ start + total row := by
  induction row generalizing start with
  | nil => cases mem
  | cons c row ih =>
    rw [total_cons]
    exact (List.mem_cons.1 mem).elim (by omega) fun mem => by have := ih mem; omega

private theorem sums_shift {more less : Nat} (le : less ≤ start) :
    (sums start row).map (· + more - less) = sums (start + more - less) row := by
  induction row generalizing start with
  | nil => rfl
  | cons c row ih => rw [sums, List.map_cons, ih (by omega), sums]; congr 2; omega

/-- A branch whose counts are right. -/
def counted (low : Nat) (summary : Option α) (row : List (Page α)) : Page α :=
  ⟨low, total row, summary, [], sums 0 row, row⟩

variable {summary : Option α}

theorem Page.build_eq : Page.build M low row = counted low (M.fold (row.map (·.summary))) row := by
  suffices row.foldl Page.push { low } = counted low none row by rw [Page.build, this]; rfl
  induction row using concat_induction with
  | nil => rfl
  | concat row c ih => rw [List.foldl_append, ih]; simp [counted, push, sums_append, sums]

theorem counted_before : (counted low summary (l ++ r)).before l.length = total l := by
  cases r <;> simp [Page.before, counted, sums_append, sums]

theorem counted_holding (inside : total l ≤ rank ∧ rank < total l + c.count) :
    (counted low summary (l ++ c :: r)).starts.countP (· ≤ rank) - 1 = l.length := by
  rw [counted, sums_append, sums, List.countP_append, List.countP_cons_of_pos (by simp [inside.1]),
    List.countP_eq_length.2 fun _ mem => by have := sums_bounds mem; simp; omega,
    List.countP_eq_zero.2 fun _ mem => by have := sums_bounds mem; simp; omega]
  simp

private theorem counted_set {i : Nat} (lt : i < row.length) :
    (counted low summary row).set i c = counted low summary (row.set i c) := by
  obtain ⟨l, old, r, rfl, rfl⟩ : ∃ l old r, row = l ++ old :: r ∧ l.length = i :=
    ⟨row.take i, row[i], row.drop (i + 1), by simp, by simp; omega⟩
  have next : (counted low summary (l ++ old :: r)).before (l.length + 1) = total l + old.count := by
    simpa using counted_before (low := low) (summary := summary) (l := l ++ [old]) (r := r)
  have starts (c : Page α) :
      sums 0 (l ++ c :: r) = (sums 0 l ++ [total l]) ++ sums (total l + c.count) r := by
    simp [sums_append, sums]
  have set : (l ++ old :: r).set l.length c = l ++ c :: r := by simp
  simp only [Page.set, counted_before, next]
  simp only [counted, set, starts]
  rw [List.take_left' (by simp), List.drop_left' (by simp), sums_shift (Nat.le_refl _),
    Nat.add_sub_cancel_left]
  congr 1
  simp only [total_append, total_cons]
  omega

@[simp] theorem Tree.page_low : (t.page M h).low = t.low := by
  cases h
  · rfl
  · rw [page, Page.build_eq]; rfl

theorem total_pages {row : List Tree} (each : ∀ t : Tree, (t.page M h).count = M.weigh (t.contents h)) :
    total (row.map (Tree.page M h)) = M.weigh (row.flatMap (Tree.contents h)) := by
  induction row <;> simp [*]

theorem Tree.page_count (t : Tree) : (t.page M h).count = M.weigh (t.contents h) := by
  induction h generalizing t with
  | zero => rfl
  | succ h ih => rw [page, Page.build_eq]; exact total_pages ih

theorem Tree.page_summary (t : Tree) : (t.page M h).summary = M.of (t.contents h) := by
  induction h generalizing t with
  | zero => rfl
  | succ h ih =>
    simp only [page, Page.build_eq, counted, contents]
    induction t.children using concat_induction with
    | nil => rfl
    | concat row c step => rw [List.flatMap_append, M.of_append, ← step]; simp [Summary.fold, ih]

end BTree

open BTree in
theorem patching_is_building : PatchingIsBuilding := by
  intro α M g h old new changed child degree inside same
  suffices ∀ summary (row : List (Page α)), row.length = new.children.length →
      (∀ i (lt : i < row.length), i ∉ changed → row[i] = child i) →
      changed.foldl (fun p i => p.set i (child i)) (counted old.low summary row) =
        counted old.low summary (new.children.map (Tree.page M h)) by
    rw [Tree.page, Tree.page, Page.build_eq, Page.build_eq, Page.patch, this _ _ (by simpa)]
    · rfl
    · intro i lt kept
      rw [List.length_map] at lt
      simpa [lt] using same i (degree ▸ lt) kept
  clear same
  intro summary
  induction changed with
  | nil =>
    intro row length same
    refine congrArg (counted old.low summary) (List.ext_getElem (by simpa using length) fun i lt _ => ?_)
    simpa [child, length ▸ lt] using same i lt
  | cons j changed ih =>
    intro row length same
    obtain ⟨first, rest⟩ := List.forall_mem_cons.1 inside
    rw [List.foldl_cons, counted_set (length ▸ first)]
    refine ih rest _ (by simpa) fun i lt kept => ?_
    rw [List.getElem_set]
    split
    · subst j; rfl
    · exact same i _ (by simp [kept]; omega)

end Augtree
