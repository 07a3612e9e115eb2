import Augtree.BTree.Splits

/-! # An update does what it means, and leaves short only what it goes on to repair -/

namespace Augtree.BTree

variable {D : Design} {O : Nat → Nat → Prop} {s : Map} {c : Change} {h lo mid hi hi' k : Nat}
  {t : Tree} {row : List Tree}

/-! ## Spans that take over a gap -/

private theorem Fit.widen {t' : Tree} (fit : Fit D O h hi t) (len : t'.len h = t.len h)
    (low : t'.low ≤ t.low) (le : hi ≤ hi') : Fit D O h hi' t' :=
  ⟨len ▸ fit.1, fun short => (fit.2 (Nat.lt_of_le_of_lt (Nat.le_of_eq len.symm) short)).imp
    fun _ ⟨_, _, owed⟩ => ⟨by omega, by omega, owed⟩⟩

private theorem Row.last {P : Nat → Tree → Prop} (H : Row P hi row) (imp : ∀ t, P hi t → P hi' t) :
    Row P hi' row := by
  induction row with
  | nil => trivial
  | cons t rest ih => exact ⟨by cases rest; exact imp _ H.1; exact H.1, ih H.2⟩

private theorem Tree.Holds.widen (H : t.Holds s (Fit D O) h hi) (le : hi ≤ hi')
    (gap : ∀ k, hi ≤ k → k < hi' → s k = none) : t.Holds s (Fit D O) h hi' := by
  induction h generalizing t with
  | zero =>
    exact ⟨Nat.lt_of_lt_of_le H.1 le, H.2.1,
      H.2.2.trans (Map.entries_widen (Nat.le_refl _) le fun k _ _ _ => gap k (by omega) ‹_›)⟩
  | succ h ih =>
    exact ⟨Nat.lt_of_lt_of_le H.1 le, (upper_congr H.some ..).trans H.2.1,
      H.below.last fun _ child => ⟨ih child.1, child.2.widen rfl (Nat.le_refl _) le⟩⟩

@[simp] private theorem Tree.lower_low : (t.lower lo h).low = lo := by cases h <;> rfl

@[simp] private theorem Tree.lower_len : (t.lower lo h).len h = t.len h := by
  cases h <;> simp [lower, len]

private theorem Tree.Holds.lower (H : t.Holds s (Fit D O) h hi) (le : lo ≤ t.low)
    (gap : ∀ k, lo ≤ k → k < t.low → s k = none) : (t.lower lo h).Holds s (Fit D O) h hi := by
  induction h generalizing t hi with
  | zero =>
    exact ⟨Nat.lt_of_le_of_lt le H.1, H.2.1,
      H.2.2.trans (Map.entries_widen le (Nat.le_refl hi) fun k _ _ _ => gap k ‹_› (by omega))⟩
  | succ h ih =>
    obtain ⟨low, _, _ | ⟨first, rest⟩⟩ := t
    · exact absurd rfl H.some
    obtain ⟨lt, (rfl : first.low = low), ⟨holds, fit⟩, others⟩ := H
    exact ⟨Nat.lt_of_le_of_lt le lt, lower_low,
      ⟨ih holds le gap, fit.widen lower_len (by simpa using le) (Nat.le_refl _)⟩, others⟩

namespace Change

/-! ## A leaf -/

private theorem put_entries {v : Option Nat} (inside : lo ≤ k ∧ k < hi) :
    put k v (s.entries lo hi) = Map.entries (fun j => if j = k then v else s j) lo hi := by
  have sorted := s.entries_sorted lo hi
  refine Map.eq_entries ?_ fun ⟨_, _⟩ => ?_
  · simp only [put, List.pairwise_append, sorted.filter, true_and]
    cases v <;> simp <;> grind
  · cases v <;> simp [put, Map.mem_entries_iff] <;> grind

private theorem merge_entries (is : t.entries = s.entries t.low hi) :
    c.merge hi t = (c.apply s).entries t.low hi := by
  unfold merge apply
  induction c.writes with
  | nil =>
    refine Map.eq_entries ((is ▸ s.entries_sorted ..).filter _) fun e => ?_
    rw [List.foldr_nil, List.mem_filter, is, Map.mem_entries_iff, decide_eq_true_eq]
    by_cases cut : c.Cuts e.1 <;> simp only [cut] <;> simp
  | cons w rest ih =>
    obtain ⟨k, v⟩ := w
    rw [List.foldr_cons, ih]
    split
    next inside =>
      rw [put_entries inside]
      refine Map.entries_congr fun j _ => ?_
      by_cases same : j = k
      · simp [same]
      · rw [if_neg same, List.lookup_cons, beq_false_of_ne same]
    next outside =>
      refine Map.entries_congr fun j inside => ?_
      rw [List.lookup_cons, beq_false_of_ne fun same : j = k => outside (same ▸ inside)]

/-! ## A row -/

private theorem Drops.ends (drops : c.Drops D lo hi) (le : lo ≤ hi) :
    c.Crosses D lo ∧ c.Crosses D hi :=
  ⟨drops.1 lo (mem_keysIn.2 (by omega)), drops.1 hi (mem_keysIn.2 (by omega))⟩

private theorem Drops.append (left : c.Drops D lo mid) (right : c.Drops D mid hi) :
    c.Drops D lo hi := by
  refine ⟨fun b mem => ?_, fun w mem => by have := left.2 w mem; have := right.2 w mem; omega⟩
  rw [mem_keysIn] at mem
  exact (Nat.le_total b mid).elim (fun _ => left.1 b (mem_keysIn.2 (by omega)))
    fun _ => right.1 b (mem_keysIn.2 (by omega))

private theorem Drops.empty (drops : c.Drops D lo hi) (left : lo ≤ k) (right : k < hi) :
    c.apply s k = none := by
  obtain ⟨_, cut, mem, _⟩ := drops.1 (k + 1) (mem_keysIn.2 (by omega))
  rw [apply, List.lookup_eq_none_iff.2 fun w mem => by have := drops.2 w mem; simp; omega,
    if_pos ⟨cut, mem, by omega⟩]
  rfl

/-- The span has a key whose whole path is owed a repair. -/
private def Owed (O : Nat → Nat → Prop) (lo hi : Nat) : Prop := ∃ k, lo ≤ k ∧ k < hi ∧ ∀ h, O h k

private theorem Owed.widen {lo' : Nat} (owed : Owed O lo hi) (left : lo' ≤ lo) (right : hi ≤ hi') :
    Owed O lo' hi' :=
  owed.imp fun _ ⟨_, _, all⟩ => ⟨by omega, by omega, all⟩

/-- The row `new` takes the place of `n` children that had the span from `lo` to `hi`. -/
private structure Follows (D : Design) (c : Change) (s : Map) (O : Nat → Nat → Prop) (h n lo hi : Nat)
    (new : List Tree) : Prop where
  lt : lo < hi
  fits : Row (Child (c.apply s) (Fit D O) h) hi new
  le : lo ≤ upper new hi
  gap : ∀ k, lo ≤ k → k < upper new hi → c.apply s k = none
  gone : new = [] → c.Drops D lo hi
  owed : new ≠ [] → new.length < n ∨ c.Crosses D lo ∨ c.Crosses D hi → Owed O lo hi

private theorem Follows.append {m n : Nat} {a b : List Tree} (A : Follows D c s O h m lo mid a)
    (B : Follows D c s O h n mid hi b) : Follows D c s O h (m + n) lo hi (a ++ b) where
  lt := Nat.lt_trans A.lt B.lt
  fits := Row.append.2 ⟨A.fits.last fun _ child =>
    ⟨child.1.widen B.le B.gap, child.2.widen rfl (Nat.le_refl _) B.le⟩, B.fits⟩
  le := by
    cases a
    · exact Nat.le_trans (Nat.le_of_lt A.lt) B.le
    · exact A.le
  gap k left right := by
    cases a
    · exact (Nat.lt_or_ge k mid).elim (A.gap k left) (B.gap k · right)
    · exact A.gap k left right
  gone empty :=
    have ⟨a, b⟩ := List.append_eq_nil_iff.1 empty
    (A.gone a).append (B.gone b)
  owed some why := by
    have left := Nat.le_of_lt A.lt
    have right := Nat.le_of_lt B.lt
    have first some why := (A.owed some why).widen (Nat.le_refl lo) right
    have second some why := (B.owed some why).widen left (Nat.le_refl hi)
    by_cases noA : a = []
    · exact second (by simpa [noA] using some) (.inr (.inl ((A.gone noA).ends left).2))
    by_cases noB : b = []
    · exact first noA (.inr (.inr ((B.gone noB).ends right).1))
    rcases why with fewer | start | stop
    · rw [List.length_append] at fewer
      exact (by omega : a.length < m ∨ b.length < n).elim (first noA <| .inl ·) (second noB <| .inl ·)
    · exact first noA (.inr (.inl start))
    · exact second noB (.inr (.inr stop))

private theorem follows_row {f : Nat → Tree → List Tree} {rest : List Tree}
    (H : Row (fun hi t => Follows D c s O h 1 t.low hi (f hi t)) hi (t :: rest)) :
    Follows D c s O h (t :: rest).length t.low hi (flatMapRow f hi (t :: rest)) := by
  induction rest generalizing t with
  | nil => simpa [flatMapRow] using H.1
  | cons u rest ih => rw [List.length_cons, Nat.add_comm]; exact H.1.append (ih H.2)

private theorem mem_flatMapRow {f : Nat → Tree → List Nat} {l r : List Tree}
    (mem : k ∈ f (upper r hi) t) : k ∈ flatMapRow f hi (l ++ t :: r) := by
  induction l <;> simp [flatMapRow, *]

/-! ## A tree -/

private structure Edited (D : Design) (c : Change) (s : Map) (O : Nat → Nat → Prop) (h hi : Nat)
    (old new : Tree) : Prop where
  holds : new.Holds (c.apply s) (Fit D O) h hi
  low : new.low = old.low
  owed : new.len h < min (old.len h) (D.least h) ∨ c.Crosses D old.low ∨ c.Crosses D hi →
    Owed O old.low hi
  two : 0 < h → 2 ≤ old.len h → ¬c.Crosses D old.low → ¬c.Crosses D hi → 2 ≤ new.len h

private theorem Edited.follows {new : Tree} (E : Edited D c s O h hi t new) (fit : Fit D O h hi t) :
    Follows D c s O h 1 t.low hi (new.split h (fitting (new.len h) (D.most h))) := by
  have lt := E.low ▸ E.holds.lt
  obtain ⟨row, start⟩ := E.holds.split Design.suits_fitting fun _ short => by
    rw [E.low]
    by_cases was : t.Short D h
    · exact fit.2 was
    · exact (E.owed (.inl (by unfold Tree.Short at *; omega))).imp fun _ ⟨a, b, all⟩ => ⟨a, b, all h⟩
  rw [E.low] at start
  exact ⟨lt, row, by omega, fun _ _ _ => by omega,
    fun empty => by rw [empty, upper_nil] at start; omega,
    fun some why => E.owed (.inr (why.resolve_left (Nat.not_lt.2 (List.length_pos_iff.2 some))))⟩

private theorem edited (H : t.Holds s (Fit D O) h hi) (stays : ¬c.Drops D t.low hi)
    (owes : ∀ k ∈ c.repairs D h hi t, ∀ g, O g k) : Edited D c s O h hi t (c.edit D h hi t) := by
  induction h generalizing t hi with
  | zero =>
    exact ⟨⟨H.1, H.2.1, merge_entries H.2.2⟩, rfl, fun why =>
      ⟨t.low, Nat.le_refl _, H.1, owes _ (by rw [repairs, if_pos]; exact .head _; exact why)⟩, nofun⟩
  | succ h ih =>
    rw [edit]
    generalize is : (fun hi (old : Tree) => if c.Drops D old.low hi then [] else
      (c.edit D h hi old).split h (fitting ((c.edit D h hi old).len h) (D.most h))) = f
    have each : Row (fun hi t => Follows D c s O h 1 t.low hi (f hi t)) hi t.children :=
      H.below.imp_at fun l old r at_ child => by
        subst is
        dsimp only
        split
        next drops =>
          exact ⟨child.1.lt, trivial, Nat.le_of_lt child.1.lt, fun _ => drops.empty, fun _ => drops,
            fun some => absurd rfl some⟩
        next stays =>
          refine (ih child.1 stays fun k mem => owes k ?_).follows child.2
          rw [repairs, at_]
          exact mem_flatMapRow (by rwa [if_neg stays])
    obtain ⟨low, entries, _ | ⟨first, rest⟩⟩ := t
    · exact absurd rfl H.some
    obtain rfl : first.low = low := H.2.1
    have F := follows_row each
    have some := mt F.gone stays
    refine ⟨(F.fits.holds some entries).lower F.le F.gap, rfl, fun why => F.owed some (why.imp_left ?_),
      fun _ two start stop => ?_⟩ <;> rw [Tree.lower_len]
    · exact (Nat.lt_min.1 · |>.1)
    obtain _ | ⟨second, rest⟩ := rest
    · exact absurd two (Nat.lt_irrefl 1)
    have B := follows_row each.2
    have left := List.length_pos_iff.2 fun empty =>
      start ((each.1.gone empty).ends (Nat.le_of_lt each.1.lt)).1
    have right := List.length_pos_iff.2 fun empty => stop ((B.gone empty).ends (Nat.le_of_lt B.lt)).2
    exact Nat.le_trans (Nat.add_le_add left right) (Nat.le_of_eq List.length_append.symm)

end Change

theorem Top.Good.update {top : Top} (G : top.Good D s O lo) (start : ¬c.Crosses D lo)
    (owes : ∀ k ∈ c.repairs D top.height D.keys top.tree, ∀ g, O g k) :
    (top.update D c).Good D (c.apply s) O lo := by
  have stop : ¬c.Crosses D D.keys := (Nat.lt_irrefl _ ·.1)
  have E := Change.edited G.holds (fun drops => stop (drops.ends (Nat.le_of_lt G.holds.lt)).2) owes
  exact Design.stack_good (fun _ _ => Design.suits_fitting) E.holds (E.low.trans G.low)
    (fun inner => E.two inner (G.two inner) (G.low ▸ start) stop) (by omega)

end Augtree.BTree
