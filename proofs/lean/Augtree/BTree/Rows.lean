import Augtree.BTree.Repair
import Augtree.Balanced.Queries

/-! # Sorted entries, rows of subtrees, and searches -/

namespace Augtree

namespace Map

variable {s s' : Map} {lo mid hi : Nat} {e : Nat × Nat} {l a b : List (Nat × Nat)}

theorem mem_entries_iff : e ∈ s.entries lo hi ↔ lo ≤ e.1 ∧ e.1 < hi ∧ s e.1 = some e.2 := by
  simp only [entries, List.mem_filterMap, mem_keysIn, Option.map_eq_some_iff]
  exact ⟨by rintro ⟨_, ⟨a, b⟩, _, h, rfl⟩; exact ⟨a, b, h⟩, fun ⟨a, b, h⟩ => ⟨_, ⟨a, b⟩, _, h, rfl⟩⟩

theorem entries_sorted (s : Map) (lo hi : Nat) : (s.entries lo hi).Pairwise (·.1 < ·.1) :=
  (keysIn_sorted lo hi).filterMap _ fun _ _ lt _ ha _ hb => by
    obtain ⟨_, _, rfl⟩ := Option.map_eq_some_iff.1 ha
    obtain ⟨_, _, rfl⟩ := Option.map_eq_some_iff.1 hb
    exact lt

theorem eq_entries (sorted : l.Pairwise (·.1 < ·.1))
    (mem : ∀ e, e ∈ l ↔ lo ≤ e.1 ∧ e.1 < hi ∧ s e.1 = some e.2) : l = s.entries lo hi :=
  have nodup {l : List (Nat × Nat)} (h : l.Pairwise (·.1 < ·.1)) : l.Nodup :=
    h.imp (S := (· ≠ ·)) fun lt same => by subst same; omega
  ((List.perm_ext_iff_of_nodup (nodup sorted) (nodup (s.entries_sorted lo hi))).2
    fun e => (mem e).trans mem_entries_iff.symm).eq_of_pairwise (by omega) sorted (s.entries_sorted ..)

theorem entries_append (left : lo ≤ mid) (right : mid ≤ hi) :
    s.entries lo mid ++ s.entries mid hi = s.entries lo hi := by
  refine eq_entries (List.pairwise_append.2 ⟨s.entries_sorted .., s.entries_sorted .., ?_⟩) ?_ <;>
    simp only [List.mem_append, mem_entries_iff] <;> grind

theorem entries_widen {lo' hi' : Nat} (left : lo' ≤ lo) (right : hi ≤ hi')
    (gap : ∀ k, lo' ≤ k → k < hi' → k < lo ∨ hi ≤ k → s k = none) :
    s.entries lo hi = s.entries lo' hi' :=
  eq_entries (s.entries_sorted ..) fun e => by rw [mem_entries_iff]; grind

theorem entries_cut (h : a ++ e :: b = s.entries lo hi) :
    a = s.entries lo e.1 ∧ e :: b = s.entries e.1 hi := by
  obtain ⟨left, right, across⟩ := List.pairwise_append.1 (h ▸ s.entries_sorted lo hi)
  have mem x : x ∈ a ∨ x ∈ e :: b ↔ _ := List.mem_append.symm.trans (h ▸ mem_entries_iff)
  have before x (h : x ∈ a) := across x h e (.head _)
  have after x (h : x ∈ e :: b) : e.1 ≤ x.1 := by
    rcases List.mem_cons.1 h with rfl | h
    · exact Nat.le_refl _
    · exact Nat.le_of_lt (List.rel_of_pairwise_cons right h)
  have own := (mem e).1 (.inr (.head _))
  generalize e :: b = c at *
  exact ⟨eq_entries left fun x => by have := mem x; grind, eq_entries right fun x => by
    have := mem x; grind⟩

end Map

namespace BTree

variable {P P' : Nat → Tree → Prop} {Q Q' : Nat → Nat → Tree → Prop} {s : Map} {h hi k : Nat}
  {t c : Tree} {l m r row : List Tree}

@[simp] theorem upper_nil : upper [] hi = hi := rfl

@[simp] theorem upper_cons : upper (t :: r) hi = t.low := rfl

@[simp] theorem upper_append : upper (l ++ r) hi = upper l (upper r hi) := by cases l <;> rfl

theorem upper_congr (some : row ≠ []) (a b : Nat) : upper row a = upper row b := by
  cases row <;> trivial

theorem Row.append : Row P hi (l ++ r) ↔ Row P (upper r hi) l ∧ Row P hi r := by
  induction l <;> simp [Row, and_assoc, *]

theorem Row.at (H : Row P hi (l ++ c :: r)) : P (upper r hi) c := (Row.append.1 H).2.1

theorem Row.imp_at (H : Row P hi row)
    (imp : ∀ l c r, row = l ++ c :: r → P (upper r hi) c → P' (upper r hi) c) : Row P' hi row := by
  induction row with
  | nil => trivial
  | cons t rest ih =>
    exact ⟨imp [] t rest rfl H.1, ih H.2 fun l c r is => imp (t :: l) c r (congrArg _ is)⟩

theorem Row.imp (H : Row P hi row) (imp : ∀ hi, ∀ c ∈ row, P hi c → P' hi c) : Row P' hi row :=
  H.imp_at fun _ c _ is => imp _ c (by simp [is])

theorem Row.of_mem (H : Row P hi row) (mem : c ∈ row) : ∃ hi, P hi c := by
  obtain ⟨_, _, rfl⟩ := List.append_of_mem mem
  exact ⟨_, H.at⟩

/-- A child as `Holds` asks for it. -/
abbrev Child (s : Map) (Q : Nat → Nat → Tree → Prop) (h hi : Nat) (c : Tree) : Prop :=
  c.Holds s Q h hi ∧ Q h hi c

theorem Tree.Holds.lt (H : t.Holds s Q h hi) : t.low < hi := by cases h <;> exact H.1

theorem Tree.Holds.below (H : t.Holds s Q (h + 1) hi) : Row (Child s Q h) hi t.children := H.2.2

theorem Row.bounds (H : Row (Child s Q h) hi row) :
    upper row hi ≤ hi ∧ ∀ c ∈ row, upper row hi ≤ c.low ∧ c.low < hi := by
  induction row with
  | nil => simp
  | cons t rest ih =>
    have := H.1.1.lt
    have := ih H.2
    simp only [upper_cons, List.forall_mem_cons]
    grind

theorem Row.within (H : Row (Child s Q h) hi row) (is : row = l ++ c :: r) :
    upper row hi ≤ c.low ∧ upper r hi ≤ hi := by
  subst is
  exact ⟨(H.bounds.2 c (by simp)).1, (Row.bounds (Row.append.1 H).2.2).1⟩

theorem Row.holds (H : Row (Child s Q h) hi row) (some : row ≠ []) (entries : List (Nat × Nat)) :
    Tree.Holds s Q (h + 1) hi ⟨upper row hi, entries, row⟩ := by
  obtain _ | ⟨t, _⟩ := row
  · contradiction
  · exact ⟨(H.bounds.2 t (.head _)).2, rfl, H⟩

theorem Row.contents (H : Row (Child s Q h) hi row)
    (each : ∀ {hi} {t : Tree}, t.Holds s Q h hi → t.contents h = s.entries t.low hi) :
    row.flatMap (Tree.contents h) = s.entries (upper row hi) hi := by
  induction row with
  | nil => simp [Map.entries, keysIn]
  | cons c l ih =>
    rw [List.flatMap_cons, ih H.2, each H.1.1]
    exact Map.entries_append (Nat.le_of_lt H.1.1.lt) (Row.bounds H.2).1

namespace Tree

theorem Holds.some (H : t.Holds s Q (h + 1) hi) : t.children ≠ [] := fun empty =>
  Nat.ne_of_gt H.1 (by simpa [empty] using H.2.1)

theorem Holds.imp (H : t.Holds s Q h hi) (imp : ∀ g, g < h → ∀ hi c, Q g hi c → Q' g hi c) :
    t.Holds s Q' h hi := by
  induction h generalizing t hi with
  | zero => exact H
  | succ h ih =>
    exact ⟨H.1, H.2.1, H.below.imp fun _ _ _ child =>
      ⟨ih child.1 fun g lt => imp g (by omega), imp h (by omega) _ _ child.2⟩⟩

/-- Some neighbouring children give way to others with the same span. -/
theorem Holds.replace {new : List Tree} (H : t.Holds s Q (h + 1) hi) (is : t.children = l ++ m ++ r)
    (row : Row (Child s Q h) (upper r hi) new) (span : upper new (upper r hi) = upper m (upper r hi)) :
    Holds s Q (h + 1) hi { t with children := l ++ new ++ r } := by
  obtain ⟨lt, first, old⟩ := H
  simp only [is, upper_append, Row.append] at first old
  simp only [Holds, upper_append, Row.append, span]
  exact ⟨lt, first, ⟨old.1.1, row⟩, old.2⟩

theorem Holds.contents (H : t.Holds s Q h hi) : t.contents h = s.entries t.low hi := by
  induction h generalizing t hi with
  | zero => exact H.2.2
  | succ h ih => exact H.2.1 ▸ H.below.contents ih

/-- A search goes to the one child that covers its key. -/
theorem Holds.route (H : t.Holds s Q (h + 1) hi) (is : t.children = l ++ c :: r)
    (inside : t.low ≤ k ∧ k < hi) : t.route k = l.length ↔ c.low ≤ k ∧ k < upper r hi := by
  have count : t.children.countP (·.low ≤ k) = t.route k + 1 := by
    have first := H.2.1
    have := H.some
    unfold Tree.route
    generalize t.children = row at first this
    cases row
    · contradiction
    · exact List.countP_cons_of_pos (decide_eq_true (Nat.le_trans (Nat.le_of_eq first) inside.1))
  obtain ⟨left, own, right⟩ := Row.append.1 (is ▸ H.below)
  have := own.1.lt
  have all (le : c.low ≤ k) : l.countP (·.low ≤ k) = l.length := List.countP_eq_length.2
    fun x mem => decide_eq_true (Nat.le_trans (Nat.le_of_lt (left.bounds.2 x mem).2) le)
  have none : r.countP (·.low ≤ k) = 0 ↔ k < upper r hi := by
    have := right.bounds.2
    cases r <;> simp_all <;> grind
  have : l.countP (·.low ≤ k) ≤ l.length := List.countP_le_length
  simp only [is, List.countP_append, List.countP_cons, decide_eq_true_eq] at count
  split at count <;> omega

theorem Holds.routed (H : t.Holds s Q (h + 1) hi) (k : Nat) :
    ∃ l c r, t.children = l ++ c :: r ∧ t.route k = l.length := by
  have lt : t.route k < t.children.length := by
    have := List.length_pos_iff.2 H.some
    have : t.route k ≤ t.children.tail.length := List.countP_le_length
    rw [List.length_tail] at this
    omega
  exact ⟨t.children.take (t.route k), t.children[t.route k], t.children.drop (t.route k + 1),
    by simp, by simp; omega⟩

theorem down_succ {n : Nat} (is : t.children = l ++ c :: r) (route : t.route k = l.length) :
    t.down k (n + 1) = c.down k n := by
  simp [down, is, route]

theorem Holds.get (H : t.Holds s Q h hi) (inside : t.low ≤ k ∧ k < hi) : t.get h k = s k := by
  induction h generalizing t hi with
  | zero => rw [Tree.get, down, H.2.2, Map.lookup_entries, if_pos inside]
  | succ h ih =>
    obtain ⟨l, c, r, is, route⟩ := H.routed k
    rw [Tree.get, down_succ is route]
    exact ih (is ▸ H.below).at.1 ((H.route is inside).1 route)

end Tree

/-! ## What the proofs keep -/

variable {D : Design} {O O' : Nat → Nat → Prop}

theorem Tree.Holds.owes (H : t.Holds s (Fit D O) h hi) (more : ∀ g, g < h → ∀ k, O g k → O' g k) :
    t.Holds s (Fit D O') h hi :=
  H.imp fun g lt _ _ fit => ⟨fit.1, fun short => (fit.2 short).imp fun k ⟨a, b, c⟩ => ⟨a, b, more g lt k c⟩⟩

/-- A debt counts only if the object at its height, on the way to its key, is short. -/
theorem Tree.Holds.short (H : t.Holds s (Fit D O) h hi)
    (counts : ∀ g k, g < h → t.low ≤ k ∧ k < hi → (t.down k (h - g)).Short D g → O g k → O' g k) :
    t.Holds s (Fit D O') h hi := by
  induction h generalizing t hi with
  | zero => exact H
  | succ h ih =>
    refine ⟨H.1, H.2.1, H.below.imp_at fun l c r is child => ?_⟩
    have counts g k (le : g ≤ h) (covers : c.low ≤ k ∧ k < upper r hi) :
        (c.down k (h - g)).Short D g → O g k → O' g k := by
      have := H.below.within is
      have inside : t.low ≤ k ∧ k < hi := by have := H.2.1; omega
      rw [← down_succ is ((H.route is inside).2 covers), ← Nat.sub_add_comm le]
      exact counts g k (by omega) inside
    refine ⟨ih child.1 fun g k lt => counts g k (Nat.le_of_lt lt), child.2.1, fun short => ?_⟩
    obtain ⟨k, left, right, owed⟩ := child.2.2 short
    exact ⟨k, left, right, counts h k (Nat.le_refl h) ⟨left, right⟩ (by rwa [Nat.sub_self]) owed⟩

theorem Top.Good.owes {top : Top} {lo : Nat} (G : top.Good D s O lo)
    (more : ∀ g, g < top.height → ∀ k, O g k → O' g k) : top.Good D s O' lo :=
  { G with holds := G.holds.owes more }

theorem Design.least_bounds (D : Design) (h : Nat) :
    1 ≤ D.least h ∧ (0 < h → 2 ≤ D.least h) ∧ 2 * D.least h ≤ D.most h ∧
      2 * D.least h ≤ D.most h - D.most h / 4 + 1 := by
  have := D.two
  have := D.four
  unfold least most
  split <;> omega

end BTree

end Augtree
