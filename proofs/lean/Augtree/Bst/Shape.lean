import Augtree.Bst.Model

/-!
# The Node tree, and what a change does to it

Nothing here knows of threads. Search paths are taken for sentinels too, so that every reachable
Node is on the path for its own key.
-/

namespace Augtree.Bst

/-- `own ≤ κ`: the side to which a search for `κ` goes from a Node with the key `own`. -/
def Key.le (own : Key) : Key → Bool
  | .real k => own.side k
  | .inf1 => own ≠ .inf2
  | .inf2 => true

@[simp] theorem Key.le_real {own : Key} {k : Nat} : own.le (.real k) = own.side k := rfl

def Node.born : Node → Nat
  | .leaf born _ | .internal born _ _ => born

/-- A child is younger than its parent, and than every child that it replaces. -/
def Node.rank (x : Node) : Nat := 2 * x.born + x.isLeaf.toNat

/-- The child pointers of all Nodes. -/
abbrev Links := Node → Bool → Node

/-- A search for `κ` that starts at `a` comes to this Node. -/
inductive From (c : Links) (κ : Key) (a : Node) : Node → Prop
  | refl : From c κ a a
  | step {x : Node} : From c κ a x → x.isLeaf = false → From c κ a (c x (x.key.le κ))

/-- The Node is on the search path for `κ`. -/
abbrev Path (c : Links) (κ : Key) : Node → Prop := From c κ root

/-- The Node is on some search path. -/
def Live (c : Links) (x : Node) : Prop := ∃ κ, Path c κ x

/-- The search for `κ` ends at a leaf with that key. -/
def Holds (c : Links) (κ : Key) : Prop := ∃ x, x.isLeaf ∧ x.key = κ ∧ Path c κ x

/-- The tree has no cycle, and the search for a child's key goes to that child. -/
structure Shape (c : Links) : Prop where
  rank : ∀ x s, x.isLeaf = false → x.rank < (c x s).rank
  edge : ∀ {κ x}, Path c κ x → x.isLeaf = false →
    ∀ s, Path c (c x s).key x ∧ x.key.le (c x s).key = s

variable {c c' : Links} {κ κ' : Key} {a x y z : Node} {s s' : Bool}

@[simp] theorem rank_root : root.rank = 0 := rfl

theorem From.trans (h : From c κ a x) (h' : From c κ x y) : From c κ a y := by
  induction h' with
  | refl => exact h
  | step _ inner ih => exact ih.step inner

theorem From.head (h : From c κ a y) :
    y = a ∨ a.isLeaf = false ∧ From c κ (c a (a.key.le κ)) y := by
  induction h with
  | refl => exact .inl rfl
  | step _ inner ih =>
    rcases ih with rfl | ⟨ha, ih⟩
    · exact .inr ⟨inner, .refl⟩
    · exact .inr ⟨ha, ih.step inner⟩

theorem From.tail (h : From c κ a y) :
    y = a ∨ ∃ x, From c κ a x ∧ x.isLeaf = false ∧ c x (x.key.le κ) = y := by
  cases h with
  | refl => exact .inl rfl
  | step h inner => exact .inr ⟨_, h, inner, rfl⟩

theorem From.linear (hx : From c κ a x) (hy : From c κ a y) : From c κ x y ∨ From c κ y x := by
  induction hx with
  | refl => exact .inl hy
  | step _ inner ih =>
    rcases ih with ih | ih
    · rcases ih.head with rfl | ⟨_, ih⟩
      · exact .inr (.step .refl inner)
      · exact .inl ih
    · exact .inr (ih.step inner)

theorem From.leaf_unique (hx : From c κ a x) (hy : From c κ a y) (lx : x.isLeaf) (ly : y.isLeaf) :
    x = y := by
  rcases hx.linear hy with h | h <;> have := h.head <;> simp_all

theorem From.holds (h : Path c κ x) (leaf : x.isLeaf) : Holds c κ ↔ x.key = κ :=
  ⟨fun ⟨_, ly, key, hy⟩ => h.leaf_unique hy leaf ly ▸ key, fun key => ⟨x, leaf, key, h⟩⟩

namespace Shape

variable (S : Shape c)
include S

theorem rank_le (h : From c κ a y) : a.rank ≤ y.rank := by
  induction h with
  | refl => exact Nat.le_refl _
  | step _ inner ih => exact Nat.le_trans ih (Nat.le_of_lt (S.rank _ _ inner))

theorem path_child (h : Path c κ x) (inner : x.isLeaf = false) (s : Bool) :
    Path c (c x s).key (c x s) := by
  obtain ⟨path, side⟩ := S.edge h inner s
  simpa only [side] using path.step inner

theorem path_key (h : Path c κ y) : Path c y.key y := by
  cases h with
  | refl => exact .refl
  | step h inner => exact S.path_child h inner _

/-- A reachable Node has one parent. -/
theorem unique (hx : Path c κ x) (hz : Path c κ' z) (ix : x.isLeaf = false) (iz : z.isLeaf = false)
    (same : c x s = c z s') : x = z ∧ s = s' := by
  obtain ⟨px, sx⟩ := S.edge hx ix s
  obtain ⟨pz, sz⟩ := S.edge hz iz s'
  rw [← same] at pz sz
  have rx := S.rank x s ix
  have rz := S.rank z s' iz
  obtain rfl : x = z := by
    rcases px.linear pz with h | h <;> rcases h.head with rfl | ⟨_, h⟩ <;> try rfl
    · have := S.rank_le (sx ▸ h); rw [same] at this; omega
    · have := S.rank_le (sz ▸ h); rw [← same] at this; omega
  exact ⟨rfl, sx.symm.trans sz⟩

/-- Every search that comes to a Node comes through its parent. -/
theorem parent (hx : Path c κ' x) (inner : x.isLeaf = false) (h : Path c κ (c x s)) :
    Path c κ x ∧ x.key.le κ = s := by
  rcases h.tail with top | ⟨z, hz, iz, same⟩
  · simpa [top] using S.rank x s inner
  · obtain ⟨rfl, side⟩ := S.unique hz hx iz inner same
    exact ⟨hz, side⟩

theorem live_below (ha : Live c a) (h : From c κ a y) : Live c y := by
  induction h with
  | refl => exact ha
  | step _ inner ih => exact ⟨_, S.path_child ih.choose_spec inner _⟩

theorem path_above (ha : Live c a) (h : From c κ' a y) (hy : Path c κ y) : Path c κ a := by
  induction h with
  | refl => exact hy
  | step h inner ih => exact ih (S.parent (S.live_below ha h).choose_spec inner hy).1

end Shape

theorem first_shape : Shape Memory.first.child where
  rank x s inner := by cases x <;> simp_all [Memory.first, Node.rank, Node.isLeaf, Node.born]
  edge h inner s := by
    rcases h.head with rfl | ⟨_, h⟩
    · exact ⟨.refl, by cases s <;> rfl⟩
    · rcases h.head with rfl | ⟨leaf, _⟩ <;> contradiction

/-- The Node and the leaves that an Insert makes. -/
structure Triangle (c : Links) (born k : Nat) (gone new : Node) : Prop where
  inner : new.isLeaf = false
  born_eq : new.born = born
  key : new.key = .real k ∨ new.key = gone.key
  leaves : ∀ s, (c new s).isLeaf ∧ (c new s).born = born ∧ new.key.le (c new s).key = s
  keys : ∀ κ, (∃ s, (c new s).key = κ) ↔ κ = .real k ∨ κ = gone.key

theorem triangle_spec {born k : Nat} {gone : Node} (absent : gone.key ≠ .real k)
    (untouched : c (triangle born k gone) = Memory.first.child (triangle born k gone)) :
    Triangle c born k gone (triangle born k gone) := by
  unfold triangle Node.side at *
  generalize hg : gone.key = g at *
  split <;> rename_i side <;> simp only [side, Bool.false_eq_true, if_true, if_false] at untouched
  all_goals
    refine ⟨rfl, rfl, by simp [← hg, Node.key], fun s => ?_, fun κ => ?_⟩ <;> rw [untouched]
    · cases s <;> cases g <;>
        simp_all [Memory.first, Node.isLeaf, Node.born, Node.key, Key.le, Key.side] <;> omega
    · rw [hg]; simp [Memory.first, Node.key, eq_comm, or_comm]

/-- One child CAS, by an update of key `k`. In `x`, `new` takes the place of `old`, and the leaf
`gone` leaves the tree. -/
structure Swap (c c' : Links) (born k : Nat) (insert : Bool) (x old gone new : Node) : Prop where
  shape : Shape c
  inner : x.isLeaf = false
  path : Path c (.real k) x
  was : c x (x.side k) = old
  now : ∀ y s, c' y s = if y = x ∧ s = x.side k then new else c y s
  leaf : gone.isLeaf
  absent : gone.key ≠ .real k ↔ insert
  grows : insert = true → old = gone ∧ Triangle c born k gone new ∧ gone.born < born ∧
    ∀ y, Live c y → y.born ≠ born
  splices : insert = false →
    old.isLeaf = false ∧ c old (old.side k) = gone ∧ c old (!old.side k) = new

namespace Swap

variable {born k : Nat} {insert : Bool} {old gone new : Node}
  (W : Swap c c' born k insert x old gone new)
include W

theorem path_old : Path c (.real k) old := W.was ▸ W.path.step W.inner

theorem path_gone : Path c (.real k) gone := by
  cases insert
  · exact (W.splices rfl).2.1 ▸ W.path_old.step (W.splices rfl).1
  · exact (W.grows rfl).1 ▸ W.path_old

theorem ranks : x.rank < old.rank ∧ old.rank ≤ gone.rank ∧ old.rank < new.rank := by
  refine ⟨W.was ▸ W.shape.rank _ _ W.inner, ?_⟩
  cases insert
  · obtain ⟨inner, rfl, rfl⟩ := W.splices rfl
    exact ⟨Nat.le_of_lt (W.shape.rank _ _ inner), W.shape.rank _ _ inner⟩
  · obtain ⟨rfl, T, _, _⟩ := W.grows rfl
    simp [Node.rank, W.leaf, T.inner, T.born_eq]
    omega

theorem old_of_gone (h : Path c κ gone) : Path c κ old := by
  cases insert
  · exact (W.shape.parent W.path_old (W.splices rfl).1 ((W.splices rfl).2.1 ▸ h)).1
  · exact (W.grows rfl).1 ▸ h

/-- Below `old` are only the leaf that goes and the Node that moves up. -/
theorem under_old (inner : old.isLeaf = false) (s : Bool) :
    insert = false ∧ (c old s = gone ∨ c old s = new) := by
  cases insert
  · obtain ⟨_, rfl, rfl⟩ := W.splices rfl
    cases s <;> cases old.side k <;> simp
  · simp [(W.grows rfl).1, W.leaf] at inner

theorem from_new : From c' κ new y ↔ From c κ new y := by
  have same {z} (h : From c κ new z) (s) : c' z s = c z s := by
    have := W.shape.rank_le h
    have := W.ranks
    rw [W.now, if_neg (by rintro ⟨rfl, _⟩; omega)]
  constructor <;> intro h <;> induction h with
  | refl => exact .refl
  | step h inner ih => first | exact same ih _ ▸ ih.step inner | exact same h _ ▸ ih.step inner

theorem of_from_new (h : From c κ new y) :
    Live c y ∧ insert = false ∨ insert ∧ y.born = born ∧ (y = new ∨ ∃ s, y = c new s) := by
  cases insert
  · obtain ⟨inner, _, rfl⟩ := W.splices rfl
    exact .inl ⟨W.shape.live_below ⟨_, W.shape.path_child W.path_old inner _⟩ h, rfl⟩
  · have T := (W.grows rfl).2.1
    rcases h.head with rfl | ⟨_, h⟩
    · exact .inr ⟨rfl, T.born_eq, .inl rfl⟩
    · obtain rfl := h.head.resolve_right (by simp [(T.leaves _).1])
      exact .inr ⟨rfl, (T.leaves _).2.1, .inr ⟨_, rfl⟩⟩

/-- The searches that ended at `gone` now go on through Nodes that they did not visit. -/
theorem joins (hg : Path c κ gone) (h : From c κ new y) : ¬Path c κ y := fun hy => by
  cases insert
  · obtain ⟨inner, rfl, rfl⟩ := W.splices rfl
    have := W.shape.path_above ⟨_, W.shape.path_child W.path_old inner _⟩ h hy
    have := (W.shape.parent W.path_old inner this).2
    simp [(W.shape.parent W.path_old inner hg).2] at this
  · exact (W.grows rfl).2.2.2 y ⟨_, hy⟩ ((W.of_from_new h).resolve_left (by simp)).2.1

private theorem other_edge (hz : Path c κ z) (iz : z.isLeaf = false)
    (other : ¬(z = x ∧ s = x.side k)) : c z s ≠ old ∧ (z ≠ old → c z s ≠ gone) := by
  have ne : c z s ≠ old := fun h => other (W.shape.unique hz W.path iz W.inner (h.trans W.was.symm))
  refine ⟨ne, fun hne h => ?_⟩
  cases insert
  · obtain ⟨inner, rfl, _⟩ := W.splices rfl
    exact hne (W.shape.unique hz W.path_old iz inner h).1
  · exact ne (h.trans (W.grows rfl).1.symm)

private theorem forward (h : Path c κ y) :
    (y ≠ old → y ≠ gone → Path c' κ y) ∧ (y = old → Path c' κ new) := by
  have ranks := W.ranks
  induction h with
  | refl => exact ⟨fun _ _ => .refl, fun h => by simp [← h] at ranks⟩
  | @step z hz iz ih =>
    by_cases ho : z = old
    · subst ho
      have := W.shape.rank z (z.key.le κ) iz
      exact ⟨fun _ hg => (W.under_old iz _).2.resolve_left hg ▸ ih.2 rfl, fun _ => ih.2 rfl⟩
    · have next := (ih.1 ho (by rintro rfl; simp [W.leaf] at iz)).step iz
      rw [W.now] at next
      split at next
      next h => exact ⟨fun ne => absurd (h.2 ▸ h.1 ▸ W.was) ne, fun _ => next⟩
      next h => exact ⟨fun _ _ => next, fun e => absurd e (W.other_edge hz iz h).1⟩

/-- All that a change does to the search paths. -/
theorem path_iff : Path c' κ y ↔
    Path c κ y ∧ y ≠ old ∧ y ≠ gone ∨ Path c κ gone ∧ From c κ new y := by
  have ranks := W.ranks
  constructor
  · intro h
    induction h with
    | refl => exact .inl ⟨.refl, by rintro rfl; simp at ranks, by rintro rfl; simp at ranks; omega⟩
    | @step z _ iz ih =>
      rcases ih with ⟨hz, ho, _⟩ | ⟨hg, hz⟩
      · rw [W.now]
        split
        next h =>
          have po : Path c κ old := W.was ▸ h.2 ▸ h.1 ▸ hz.step iz
          by_cases hg : Path c κ gone
          · exact .inr ⟨hg, .refl⟩
          cases insert
          · have inner := (W.splices rfl).1
            have pn := po.step inner
            rcases (W.under_old inner (old.key.le κ)).2 with e | e <;> rw [e] at pn
            · exact absurd pn hg
            · exact .inl ⟨pn, by rintro rfl; omega, by rintro rfl; exact hg pn⟩
          · exact absurd ((W.grows rfl).1 ▸ po) hg
        next h => exact .inl ⟨hz.step iz, (W.other_edge hz iz h).imp_right (· ho)⟩
      · exact .inr ⟨hg, W.from_new.1 ((W.from_new.2 hz).step iz)⟩
  · rintro (⟨h, ho, hg⟩ | ⟨hg, h⟩)
    · exact (W.forward h).1 ho hg
    · exact ((W.forward (W.old_of_gone hg)).2 rfl).trans (W.from_new.2 h)

theorem removes (h : Live c' y) : y ≠ old ∧ y ≠ gone := by
  obtain ⟨κ, h⟩ := h
  rcases W.path_iff.1 h with h | ⟨hg, h⟩
  · exact h.2
  · constructor <;> rintro rfl
    · exact W.joins hg h (W.old_of_gone hg)
    · exact W.joins hg h hg

theorem still (h : Path c κ y) (live : Live c' y) : Path c' κ y :=
  W.path_iff.2 (.inl ⟨h, W.removes live⟩)

theorem still_inner (h : Path c κ y) (inner : y.isLeaf = false) (ne : y ≠ old) : Path c' κ y :=
  W.path_iff.2 (.inl ⟨h, ne, by rintro rfl; simp [W.leaf] at inner⟩)

theorem still_node (h : Path c κ x) : Path c' κ x :=
  W.still_inner h W.inner (by rintro rfl; exact Nat.lt_irrefl _ W.ranks.1)

theorem live_before (h : Live c' y) :
    Live c y ∨ insert ∧ y.born = born ∧ (y = new ∨ ∃ s, y = c new s) := by
  obtain ⟨κ, h⟩ := h
  rcases W.path_iff.1 h with h | ⟨_, h⟩
  · exact .inl ⟨κ, h.1⟩
  · exact (W.of_from_new h).imp_left (·.1)

theorem path_of_key (h : κ = .real k ∨ κ = gone.key) : Path c κ gone := by
  rcases h with rfl | rfl
  · exact W.path_gone
  · exact W.shape.path_key W.path_gone

theorem shape_after : Shape c' where
  rank y s inner := by
    have := W.ranks
    rw [W.now]
    split
    next h => rw [h.1]; omega
    next => exact W.shape.rank y s inner
  edge {κ z} h iz s := by
    rcases W.live_before ⟨κ, h⟩ with ⟨κ', hz⟩ | ⟨rfl, _, fresh⟩
    · suffices Path c (c' z s).key z ∧ _ from this.imp_left (W.still · ⟨κ, h⟩)
      rw [W.now]
      split
      next e =>
        rw [e.1, e.2]
        refine W.shape.parent W.path W.inner (W.was ▸ ?_)
        cases insert
        · obtain ⟨inner, _, rfl⟩ := W.splices rfl
          exact (W.shape.edge W.path_old inner _).1
        · exact W.old_of_gone (W.path_of_key (W.grows rfl).2.1.key)
      next => exact W.shape.edge hz iz s
    · have T := (W.grows rfl).2.1
      obtain rfl := fresh.resolve_right (by rintro ⟨s, rfl⟩; simp [(T.leaves s).1] at iz)
      have := W.ranks
      rw [W.now, if_neg (by rintro ⟨rfl, _⟩; omega)]
      exact ⟨W.path_iff.2 (.inr ⟨W.path_of_key ((T.keys _).1 ⟨s, rfl⟩), .refl⟩), (T.leaves s).2.2⟩

/-- A change adds or removes its own key, and no other. -/
theorem holds : Holds c' κ ↔ if κ = .real k then insert = true else Holds c κ := by
  by_cases hg : Path c κ gone
  · rw [hg.holds W.leaf]
    cases insert
    · have key : gone.key = .real k := by simpa using W.absent
      refine ⟨fun ⟨y, _, e, h⟩ => ?_, by split <;> simp_all [eq_comm (a := κ)]⟩
      rcases W.path_iff.1 h with ⟨h, _, ne⟩ | ⟨_, h⟩
      · exact absurd (h.leaf_unique hg ‹_› W.leaf) ne
      · obtain ⟨_, live⟩ := ((W.of_from_new h).resolve_right (by simp)).1
        exact absurd (e ▸ W.shape.path_key live) (W.joins hg h)
    · have T := (W.grows rfl).2.1
      rw [(W.path_iff.2 (.inr ⟨hg, .step .refl T.inner⟩)).holds (T.leaves _).1]
      have : (c new (new.key.le κ)).key = κ ↔ ∃ s, (c new s).key = κ :=
        ⟨fun h => ⟨_, h⟩, fun ⟨s, h⟩ => by rw [← h, (T.leaves s).2.2]⟩
      rw [this, T.keys]
      split <;> simp [*, eq_comm]
  · rw [if_neg (by rintro rfl; exact hg W.path_gone)]
    refine exists_congr fun y => and_congr_right fun ly => and_congr_right fun _ => ?_
    rw [W.path_iff]
    refine ⟨fun h => (h.resolve_right (hg ·.1)).1, fun h => .inl ⟨h, ?_, by rintro rfl; exact hg h⟩⟩
    rintro rfl
    cases insert
    · simp [(W.splices rfl).1] at ly
    · exact hg ((W.grows rfl).1 ▸ h)

end Swap

end Augtree.Bst
