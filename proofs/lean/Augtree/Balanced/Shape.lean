import Augtree.Balanced.Objects

/-!
# The Node tree, and what a replacement does to it

Nothing here knows of threads. `r` is the root.
-/

namespace Augtree

theorem mem_keysIn {k lo hi : Nat} : k ∈ keysIn lo hi ↔ lo ≤ k ∧ k < hi := by
  simp only [keysIn, List.mem_range'_1]; omega

namespace Balanced

/-- A search for `k` that starts at `a` comes to this object. -/
inductive From (c : Links) (k : Nat) (a : Object) : Object → Prop
  | refl : From c k a a
  | step {x : Object} : From c k a x → 0 < x.height → From c k a (c x (x.route k))

/-- The object is on the search path for `k`. -/
def Path (r : Object) (c : Links) (k : Nat) (x : Object) : Prop := r.Covers k ∧ From c k r x

def Live (r : Object) (c : Links) (x : Object) : Prop := ∃ k, Path r c k x

/-- Each child of a live Node has its part of the span, and is lower. -/
def Shape (r : Object) (c : Links) : Prop :=
  ∀ x, Live r c x → 0 < x.height → ∀ j, j < x.degree → Object.Fits r x j (c x j)

open Classical in
/-- The map that the leaves hold. -/
noncomputable def contents (r : Object) (c : Links) : Map := fun k =>
  if h : ∃ z, Path r c k z ∧ z.height = 0 then h.choose.get k else none

variable {r a x y z : Object} {c c' : Links} {k k' j : Nat}

namespace Object

theorem mem_span : k ∈ x.span ↔ x.Covers k := mem_keysIn

theorem mem_of_first {p : Part} (h : p ∈ x.first) : p ∈ x.parts := by
  unfold first at h
  split at h
  · exact List.mem_of_mem_take h
  · cases h

theorem route_lt (x : Object) (k : Nat) :
    x.route k < x.degree := Nat.lt_succ_of_le List.countP_le_length

theorem Fits.covers (h : Fits r x j z) : z.Covers k ↔ x.Covers k ∧ x.route k = j :=
  ⟨fun hz => (h.2.1 k (List.mem_append_right _ (mem_span.2 hz))).1 hz,
    fun hx => (h.2.1 k (List.mem_append_left _ (mem_span.2 hx.1))).2 hx⟩

theorem Fits.lo (h : Fits r x j z) : z.Covers z.lo := ⟨Nat.le_refl _, h.1⟩

theorem Fits.lt (h : Fits r x j z) : z.height < x.height := h.2.2.1.1

theorem Fits.inner (h : Fits r x j z) (ne : x ≠ r) : z.top = false := (if_neg ne).mp h.2.2.1.2.1

theorem Fits.bears (h : Fits r x j z) : z.Bears x.height := h.2.2.1.2.2

theorem Fits.top (h : Fits r r j z) : z.top ∧ 0 < z.height ∧ z.height < r.height :=
  and_assoc.1 ⟨(if_pos rfl).mp h.2.2.1.2.1, h.lt⟩

end Object

theorem From.trans (h : From c k a x) (h' : From c k x y) : From c k a y := by
  induction h' with
  | refl => exact h
  | step _ inner ih => exact ih.step inner

theorem From.head (h : From c k a y) : y = a ∨ 0 < a.height ∧ From c k (c a (a.route k)) y := by
  induction h with
  | refl => exact .inl rfl
  | step _ inner ih =>
    rcases ih with rfl | ⟨ha, ih⟩
    · exact .inr ⟨inner, .refl⟩
    · exact .inr ⟨ha, ih.step inner⟩

theorem From.linear (hx : From c k a x) (hy : From c k a y) : From c k x y ∨ From c k y x := by
  induction hx with
  | refl => exact .inl hy
  | step _ inner ih =>
    rcases ih with ih | ih
    · rcases ih.head with rfl | ⟨_, ih⟩
      · exact .inr (.step .refl inner)
      · exact .inl ih
    · exact .inr (ih.step inner)

theorem From.congr (h : From c k a y) (same : ∀ x, From c k a x → c' x = c x) : From c' k a y := by
  induction h with
  | refl => exact .refl
  | step h inner ih => exact same _ h ▸ ih.step inner

theorem From.congr_iff (same : ∀ x, From c k a x → c' x = c x) : From c' k a y ↔ From c k a y := by
  refine ⟨fun h => ?_, (·.congr same)⟩
  induction h with
  | refl => exact .refl
  | step _ inner ih => exact same _ ih ▸ ih.step inner

theorem Path.trans (h : Path r c k x) (h' : From c k x y) : Path r c k y := ⟨h.1, h.2.trans h'⟩

theorem Path.step (h : Path r c k x) (inner : 0 < x.height) : Path r c k (c x (x.route k)) :=
  ⟨h.1, h.2.step inner⟩

theorem Path.congr (same : ∀ x, Live r c x → c' x = c x) : Path r c' k y ↔ Path r c k y :=
  and_congr_right fun hk => From.congr_iff fun x h => same x ⟨k, hk, h⟩

theorem Path.contents (h : Path r c k z) (leaf : z.height = 0) : contents r c k = z.get k := by
  have some : ∃ z, Path r c k z ∧ z.height = 0 := ⟨z, h, leaf⟩
  obtain ⟨other, flat⟩ := some.choose_spec
  rw [Balanced.contents, dif_pos some]
  rcases h.2.linear other.2 with h | h <;> rcases h.head with e | ⟨_, _⟩
  · rw [e]
  · omega
  · rw [← e]
  · omega

theorem contents_outside (h : ¬r.Covers k) :
    contents r c k = none := dif_neg fun ⟨_, path, _⟩ => h path.1

namespace Shape

variable (S : Shape r c)
include S

theorem fits (h : Path r c k x) (inner : 0 < x.height) :
    Object.Fits r x (x.route k) (c x (x.route k)) :=
  S x ⟨k, h⟩ inner _ (x.route_lt k)

theorem covers (h : Path r c k y) : y.Covers k := by
  obtain ⟨hk, h⟩ := h
  induction h with
  | refl => exact hk
  | step h inner ih => exact (S.fits ⟨hk, h⟩ inner).covers.2 ⟨ih, rfl⟩

theorem height_le (ha : Path r c k a) (h : From c k a y) : y.height ≤ a.height := by
  induction h with
  | refl => exact Nat.le_refl _
  | step h inner ih => exact Nat.le_trans (Nat.le_of_lt (S.fits (ha.trans h) inner).lt) ih

/-- The search for any key of an object's span comes the same way. -/
theorem other (ha : Path r c k a) (h : From c k a y) (hk : y.Covers k') :
    a.Covers k' ∧ From c k' a y := by
  induction h with
  | refl => exact ⟨hk, .refl⟩
  | step h inner ih =>
    obtain ⟨hk, same⟩ := (S.fits (ha.trans h) inner).covers.1 hk
    exact (ih hk).imp_right fun h => same ▸ h.step inner

theorem path (live : Live r c y) (hk : y.Covers k) : Path r c k y :=
  let ⟨_, h⟩ := live
  S.other ⟨h.1, .refl⟩ h.2 hk

theorem path_child (live : Live r c x) (inner : 0 < x.height) (lt : j < x.degree)
    (hk : (c x j).Covers k) : Path r c k x ∧ x.route k = j ∧ Path r c k (c x j) :=
  have ⟨hx, route⟩ := (S x live inner j lt).covers.1 hk
  ⟨S.path live hx, route, route ▸ (S.path live hx).step inner⟩

theorem live_child (live : Live r c x) (inner : 0 < x.height) (lt : j < x.degree) :
    Live r c (c x j) :=
  ⟨_, (S.path_child live inner lt (S x live inner j lt).lo).2.2⟩

theorem below (hx : Path r c k x) (hy : Path r c k y) (lt : y.height < x.height) :
    From c k (c x (x.route k)) y :=
  (((hx.2.linear hy.2).resolve_right fun h => Nat.not_le.2 lt (S.height_le hy h)).head.resolve_left
    fun e => Nat.lt_irrefl _ (e ▸ lt)).2

theorem unique (hx : Path r c k x) (hy : Path r c k y) (same : x.height = y.height) : x = y := by
  have half {x y} (hx : Path r c k x) (h : From c k x y) (same : x.height = y.height) : y = x :=
    h.head.resolve_right fun ⟨inner, h⟩ => by
      have := S.height_le (hx.step inner) h
      have := (S.fits hx inner).lt
      omega
  exact (hx.2.linear hy.2).elim (half hx · same |>.symm) (half hy · same.symm)

/-- An ancestor sends all the keys of an object to one child. -/
theorem above (hx : Path r c k x) (hy : Path r c k y) (lt : y.height < x.height)
    (hk : y.Covers k') : x.Covers k' ∧ x.route k' = x.route k :=
  have inner := Nat.zero_lt_of_lt lt
  (S.fits hx inner).covers.1 (S.other (hx.step inner) (S.below hx hy lt) hk).1

theorem exists_leaf (h : Path r c k x) : ∃ z, Path r c k z ∧ z.height = 0 := by
  generalize hn : x.height = n
  induction n using Nat.strongRecOn generalizing x with | ind n ih =>
  rcases Nat.eq_zero_or_pos x.height with leaf | inner
  · exact ⟨x, h, leaf⟩
  · exact ih _ (hn ▸ (S.fits h inner).lt) (h.step inner) rfl

/-- Only the root and its child are tops. -/
theorem of_top (h : Path r c k y) (top : y.top) : y = r ∨ 0 < r.height ∧ y = c r (r.route k) := by
  obtain ⟨hk, _ | @⟨x, h, inner⟩⟩ := h
  · exact .inl rfl
  by_cases e : x = r
  · exact .inr (e ▸ ⟨inner, rfl⟩)
  · simp [(S.fits ⟨hk, h⟩ inner).inner e] at top

theorem under_top (rootTop : r.top) (hy : Path r c k y) (top : y.top) (hz : Path r c k z)
    (inner : z.top = false) : z.height < y.height := by
  obtain ⟨pos, rest⟩ := hz.2.head.resolve_left (by rintro rfl; simp [inner] at rootTop)
  have root : Path r c k r := ⟨hz.1, .refl⟩
  obtain ⟨isTop, _, _⟩ := (S.fits root pos).top
  obtain ⟨pos', rest⟩ := rest.head.resolve_left (by rintro rfl; simp [inner] at isTop)
  have := S.height_le ((root.step pos).step pos') rest
  have := (S.fits (root.step pos) pos').lt
  rcases S.of_top hy top with rfl | ⟨_, rfl⟩ <;> omega

theorem contents_congr (same : ∀ z, Path r c k z → z.height = 0 → Path r c' k z) :
    contents r c' k = contents r c k := by
  by_cases hk : r.Covers k
  · obtain ⟨z, path, leaf⟩ := S.exists_leaf ⟨hk, .refl⟩
    rw [path.contents leaf, (same z path leaf).contents leaf]
  · rw [contents_outside hk, contents_outside hk]

end Shape

/-- One child CAS, which finds the rows of its Info as they are written there. -/
structure Swap (r : Object) (c c' : Links) (info : Info) : Prop where
  shape : Shape r c
  shaped : info.Shaped r
  live : Live r c info.node
  inner : 0 < info.node.height
  index : info.index < info.node.degree
  was : c info.node info.index = info.old
  now : ∀ y j, c' y j = if y = info.node ∧ j = info.index then info.new else c y j
  rows : ∀ x, x ∈ info.removed ∨ x ∈ info.made → ∀ j, j < x.degree → c x j = info.child x j
  fresh : ∀ y, Live r c y → y.born ≠ info.born

theorem Info.descend_spec {info : Info} {among : List Object}
    (rows : ∀ x ∈ among, 0 < x.height ∧ c x (x.route k) = info.child x (x.route k)) (n : Nat)
    (a : Object) :
    From c k a (info.descend among k n a) ∧
      ∀ y, From c k a y → y ∈ among ∨ From c k (info.descend among k n a) y := by
  induction n generalizing a with
  | zero => exact ⟨.refl, fun _ => .inr⟩
  | succ n ih =>
    unfold Info.descend
    split
    next mem =>
      rw [← (rows a mem).2]
      exact ⟨(From.step .refl (rows a mem).1).trans (ih _).1,
        fun y h => h.head.elim (.inl <| · ▸ mem) fun h => (ih _).2 y h.2⟩
    next => exact ⟨.refl, fun _ => .inr⟩

namespace Swap

variable {info : Info} (W : Swap r c c' info)
include W

theorem fits_old : Object.Fits r info.node info.index info.old :=
  W.was ▸ W.shape _ W.live W.inner _ W.index

theorem paths (hk : info.old.Covers k) :
    Path r c k info.node ∧ info.node.route k = info.index ∧ Path r c k info.old :=
  W.was ▸ W.shape.path_child W.live W.inner W.index (W.was ▸ hk)

theorem of_removed (h : x ∈ info.removed) (hk : x.Covers k) :
    info.old.Covers k ∧ (info.before k).height < x.height ∧ x.height < info.node.height :=
  have ⟨_, le, all⟩ := W.shaped.2.2.1 x h
  (all k (Object.mem_span.2 hk)).imp_right (⟨·, Nat.lt_of_le_of_lt le W.fits_old.lt⟩)

private theorem old_side : From c k info.old (info.before k) ∧
    ∀ y, From c k info.old y → y ∈ info.removed ∨ From c k (info.before k) y :=
  Info.descend_spec (fun x h => ⟨(W.shaped.2.2.1 x h).1, W.rows x (.inl h) _ (x.route_lt k)⟩) ..

theorem new_side : From c k info.new (info.after k) ∧
    ∀ y, From c k info.new y → y ∈ info.made ∨ From c k (info.after k) y :=
  Info.descend_spec (fun x h => ⟨(W.shaped.2.1 x h).2.1, W.rows x (.inr h) _ (x.route_lt k)⟩) ..

/-- A Node that loses the pointer to it is removed. -/
theorem old_removed (inner : 0 < info.old.height) : info.old ∈ info.removed := by
  refine Classical.byContradiction fun kept => ?_
  have span := Object.mem_span.2 W.fits_old.lo
  have before : info.before info.old.lo = info.old := by
    unfold Info.before
    cases info.old.height <;> simp [Info.descend, kept]
  rcases before ▸ (W.shaped.2.2.2.1 _ span).2.2 with same | ⟨_, _⟩
  · exact W.shaped.2.2.2.2.1 _ span same
  · omega

theorem path_before (hk : info.old.Covers k) : Path r c k (info.before k) :=
  (W.paths hk).2.2.trans W.old_side.1

private theorem under_new (hk : info.old.Covers k) (h : From c k info.new y) :
    y.born = info.born ∧ (y ∈ info.made ∨ y.height = 0) ∨ From c k (info.before k) y := by
  rcases W.new_side.2 y h with made | h
  · exact .inl ⟨(W.shaped.2.1 y made).1, .inl made⟩
  rcases (W.shaped.2.2.2.1 k (Object.mem_span.2 hk)).2.2 with same | ⟨_, leaf, born⟩
  · exact .inr (same ▸ h)
  · obtain rfl := h.head.resolve_right (by omega)
    exact .inl ⟨born, .inr leaf⟩

private theorem from_new (hk : info.old.Covers k) : From c' k info.new y ↔ From c k info.new y :=
  From.congr_iff fun x h => funext fun j => (W.now x j).trans <| if_neg <| by
    rintro ⟨rfl, _⟩
    rcases W.under_new hk h with ⟨born, _⟩ | h
    · exact W.fresh _ W.live born
    · exact Nat.not_le.2 W.fits_old.lt (W.shape.height_le (W.paths hk).2.2 (W.old_side.1.trans h))

private theorem still_above (h : Path r c k y)
    (high : info.old.Covers k → info.node.height ≤ y.height) : Path r c' k y := by
  obtain ⟨hk, h⟩ := h
  induction h with
  | refl => exact ⟨hk, .refl⟩
  | @step z h inner ih =>
    have lt := (W.shape.fits ⟨hk, h⟩ inner).lt
    have next := (ih fun hk => by have := high hk; omega).step inner
    rwa [W.now, if_neg] at next
    rintro ⟨rfl, route⟩
    exact Nat.not_le.2 lt (high (W.fits_old.covers.2 ⟨W.shape.covers ⟨hk, h⟩, route⟩))

/-- All that a replacement does to the search paths. -/
theorem path_iff :
    Path r c' k y ↔ Path r c k y ∧ (info.old.Covers k → info.node.height ≤ y.height) ∨
    info.old.Covers k ∧ From c k info.new y := by
  constructor
  · rintro ⟨hr, h⟩
    induction h with
    | refl => exact .inl ⟨⟨hr, .refl⟩, fun hk => W.shape.height_le ⟨hr, .refl⟩ (W.paths hk).1.2⟩
    | @step z _ inner ih =>
      rcases ih with ⟨path, high⟩ | ⟨hk, h⟩
      case inr => exact .inr ⟨hk, (W.from_new hk).1 (((W.from_new hk).2 h).step inner)⟩
      rw [W.now]
      split
      next e => exact .inr ⟨W.fits_old.covers.2 (e.1 ▸ ⟨W.shape.covers path, e.2⟩), .refl⟩
      next ne =>
        refine .inl ⟨path.step inner, fun hk => ?_⟩
        obtain ⟨node, route, _⟩ := W.paths hk
        refine W.shape.height_le (path.step inner) (W.shape.below path node ?_)
        refine Nat.lt_of_le_of_ne (high hk) fun same => ?_
        obtain rfl := W.shape.unique node path same
        exact ne ⟨rfl, route⟩
  · rintro (⟨path, high⟩ | ⟨hk, h⟩)
    · exact W.still_above path high
    · have := (W.still_above (W.paths hk).1 fun _ => Nat.le_refl _).step W.inner
      rw [W.now, if_pos ⟨rfl, (W.paths hk).2.1⟩] at this
      exact this.trans ((W.from_new hk).2 h)

theorem live_node : Live r c' info.node :=
  W.live.imp fun _ h => W.still_above h fun _ => Nat.le_refl _

theorem live_before (h : Live r c' y) :
    Live r c y ∨ y.born = info.born ∧ (y ∈ info.made ∨ y.height = 0) := by
  obtain ⟨k, h⟩ := h
  rcases W.path_iff.1 h with h | ⟨hk, h⟩
  · exact .inl ⟨k, h.1⟩
  · exact (W.under_new hk h).symm.imp_left fun h => ⟨k, (W.path_before hk).trans h⟩

/-- What is kept below the flagged Node hangs below all that goes. -/
theorem kept (old : y.born ≠ info.born) (h : Path r c' k y) (hk : info.old.Covers k)
    (low : y.height < info.node.height) : y.height ≤ (info.before k).height :=
  W.shape.height_le (W.path_before hk) <| (W.under_new hk
    ((W.path_iff.1 h).resolve_left fun h => Nat.not_le.2 low (h.2 hk)).2).resolve_left (old ·.1)

theorem stays (h : Path r c k y) (unmarked : y ∉ info.removed)
    (deep : 0 < y.height ∨ ¬info.Reaches k) : Path r c' k y := by
  by_cases high : info.old.Covers k → info.node.height ≤ y.height
  · exact W.still_above h high
  obtain ⟨hk, low⟩ := Classical.not_imp.1 high
  obtain ⟨node, route, _⟩ := W.paths hk
  have below :=
    (W.old_side.2 y (W.was ▸ route ▸ W.shape.below node h (by omega))).resolve_left unmarked
  have same := (W.shaped.2.2.2.1 k (Object.mem_span.2 hk)).2.2.resolve_right fun ⟨leaf, _⟩ =>
    deep.elim (fun _ => by have := W.shape.height_le (W.path_before hk) below; omega) (· ⟨hk, leaf⟩)
  exact W.path_iff.2 (.inr ⟨hk, W.new_side.1.trans (same ▸ below)⟩)

theorem shape_after : Shape r c' := fun x live inner j lt => by
  rw [W.now]
  split
  next e => exact e.1 ▸ e.2 ▸ W.shaped.1.2
  rcases W.live_before live with live | ⟨_, made | leaf⟩
  · exact W.shape x live inner j lt
  · exact W.rows x (.inr made) j lt ▸ (W.shaped.2.1 x made).2.2 j lt
  · omega

theorem removes (h : x ∈ info.removed) (old : x.born ≠ info.born) : ¬Live r c' x := fun ⟨_, path⟩ =>
  have ⟨hk, lo, hi⟩ := W.of_removed h (W.shape_after.covers path)
  Nat.not_le.2 lo (W.kept old path hk hi)

theorem contents_reached (h : info.Reaches k) :
    contents r c k = (info.before k).get k ∧ contents r c' k = (info.after k).get k :=
  ⟨(W.path_before h.1).contents h.2, (W.path_iff.2 (.inr ⟨h.1, W.new_side.1⟩)).contents <|
    (W.shaped.2.2.2.1 k (Object.mem_span.2 h.1)).2.2.elim (· ▸ h.2) (·.2.1)⟩

theorem contents_other (h : ¬info.Reaches k) : contents r c' k = contents r c k :=
  W.shape.contents_congr fun z path leaf =>
    W.stays path (fun mem => by have := (W.shaped.2.2.1 z mem).1; omega) (.inr h)

end Swap

end Balanced

end Augtree
