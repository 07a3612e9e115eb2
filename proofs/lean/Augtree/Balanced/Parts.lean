import Augtree.Balanced.Protocol

/-!
# What a swing takes out of the tree

A part is in one live object at a time, on the path for its key. It passes from object to object, and
once a swing has dropped it, it never comes back.
-/

namespace Augtree.Balanced.Execution

/-- At time `t`, the part is in an object of the tree. -/
def Present (E : Execution) (t : Nat) (part : Part) : Prop := ∃ z, E.IsLive t z ∧ part ∈ z.parts

variable {E : Execution} {s t u k : Nat} {x y z : Object} {info : Info} {part : Part}

theorem Swings.of_removed (W : E.Swings s info) (mem : x ∈ info.removed) :
    E.IsLive s x ∧ ¬E.IsLive (s + 1) x := by
  refine ⟨((E.sound s).live_or_removed ((W.issued.2.removed x mem).1.mono
    (Nat.le_of_lt W.issued.1))).resolve_right fun ⟨_, swung, other⟩ => ?_,
    W.removes mem (Nat.lt_succ_self s)⟩
  cases (W.marked x mem).symm.trans other
  exact (E.sound s).child_ne_of_swung swung W.swap.was

/-- No Node is kept that is as high as one that goes, or that is over a leaf that goes. -/
theorem Swings.of_gone (W : E.Swings s info) (path : E.OnPath s k x) (gone : ¬E.IsLive (s + 1) x) :
    info.old.Covers k ∧ ((info.before k).height < x.height ∨ (info.before k).height = 0) := by
  by_cases mem : x ∈ info.removed
  · exact (W.swap.of_removed mem ((E.shape s).covers path)).imp_right (.inl ·.1)
  · exact (Classical.byContradiction fun off => gone ⟨_, W.swap.stays path mem (.inr off)⟩ :
      info.Reaches k).imp_right .inr

/-- A part is on the path for its key, as high as its Node and lower than all above that. -/
theorem of_part (live : E.IsLive t z) (mem : part ∈ z.parts) : E.OnPath t part.key z ∧
    (0 < z.height → part.height = z.height) ∧
    ∀ y, E.OnPath t part.key y → z.height < y.height → part.height < y.height := by
  have S := E.shape t
  obtain ⟨k, hk, _ | @⟨x, above, inner⟩⟩ := id live
  · cases mem
  have fits := S.fits ⟨hk, above⟩ inner
  obtain ⟨covers, low, level⟩ := fits.bears part mem
  obtain ⟨path, route, own⟩ := S.path_child ⟨k, hk, above⟩ inner (x.route_lt k) covers
  refine ⟨own, level, fun y on high => Nat.lt_of_lt_of_le low (Nat.le_of_not_lt fun lt => ?_)⟩
  exact Nat.not_le.2 high (S.height_le own (route ▸ S.below path on lt))

theorem holder_unique (a : E.IsLive t y) (b : E.IsLive t z) (one : part ∈ y.parts)
    (two : part ∈ z.parts) : y = z := by
  obtain ⟨a, _, above⟩ := of_part a one
  obtain ⟨b, _, below⟩ := of_part b two
  have := above z b
  have := below y a
  exact (E.shape t).unique a b (by omega)

private theorem Swings.had (W : E.Swings s info) (had : info.Had part) :
    ∃ y, E.IsLive s y ∧ part ∈ y.parts ∧ info.old.Covers part.key ∧ y.height < info.node.height ∧
      ((info.before part.key).height < y.height ∨ (info.before part.key).height = 0) := by
  rcases had with ⟨y, removed, mem⟩ | ⟨reaches, mem⟩
  · have live := (W.of_removed removed).1
    obtain ⟨hk, low, high⟩ := W.swap.of_removed removed ((E.shape s).covers (of_part live mem).1)
    exact ⟨y, live, mem, hk, high, .inl low⟩
  · exact ⟨_, ⟨_, W.swap.path_before reaches.1⟩, mem, reaches.1, reaches.2 ▸ W.swap.inner,
      .inr reaches.2⟩

/-- A part that is in the tree after a step was there before it, or has come with a new object. -/
private theorem Present.origin (h : E.Present (t + 1) part) : E.Present t part ∨
    ∃ info z, E.Swings t info ∧ part.born = info.born ∧ E.IsLive (t + 1) z ∧ z.born = info.born := by
  obtain ⟨z, live, mem⟩ := h
  by_cases new : E.IsLive t z
  · exact .inl ⟨z, new, mem⟩
  obtain ⟨info, W⟩ := (E.step t).tree.resolve_left fun same => new (live.imp fun k => (same k z).1)
  suffices info.Gets part from this.symm.imp
    (fun had => let ⟨y, live, mem, _⟩ := W.had had; ⟨y, live, mem⟩)
    fun fresh => ⟨info, z, W, fresh, live, ((W.swap.live_before live).resolve_left new).1⟩
  obtain ⟨k, path⟩ := live
  obtain ⟨hk, below⟩ := (W.swap.path_iff.1 path).resolve_left fun h => new ⟨k, h.1⟩
  obtain ⟨_, _, _, hangs, _, nodes, leaves, _⟩ := W.swap.shaped
  have span := Object.mem_span.2 hk
  rcases W.swap.new_side.2 z below with made | below
  · exact nodes z made part mem
  have other : info.after k ≠ info.before k := fun same =>
    new ⟨k, (W.swap.path_before hk).trans (same ▸ below)⟩
  obtain ⟨_, leaf, _⟩ := (hangs k span).2.2.resolve_left other
  obtain rfl := below.head.resolve_right (by omega)
  exact leaves k span other part mem

/-- Each part came with some object of the tree. -/
theorem Present.born (h : E.Present t part) : ∃ s y, s ≤ t ∧ E.IsLive s y ∧ y.born = part.born := by
  induction t with
  | zero =>
    obtain ⟨z, live, mem⟩ := h
    rcases Design.first_live live with rfl | rfl | rfl
    · cases mem
    · cases mem
    · exact ⟨0, _, Nat.le_refl 0, live, List.mem_singleton.1 mem ▸ rfl⟩
  | succ t ih =>
    rcases h.origin with was | ⟨_, z, _, fresh, live, born⟩
    · exact let ⟨s, y, le, rest⟩ := ih was; ⟨s, y, Nat.le_succ_of_le le, rest⟩
    · exact ⟨t + 1, z, Nat.le_refl _, live, born.trans fresh.symm⟩

theorem Present.between (was : E.Present s part) (hsu : s ≤ u) (hut : u ≤ t)
    (now : E.Present t part) : E.Present u part := by
  induction hut with
  | refl => exact now
  | @step t hut ih =>
    obtain ⟨a, y, le, live, born⟩ := was.born
    exact ih (now.origin.resolve_right fun ⟨_, _, W, fresh, _⟩ =>
      W.fresh a y (Nat.le_trans le (Nat.le_trans hsu hut)) live (born.trans fresh))

theorem Swings.of_sheds (W : E.Swings s info) (sheds : info.Sheds part) :
    E.Present s part ∧ ¬E.Present (s + 1) part := by
  obtain ⟨y, was, had, hk, high, low⟩ := W.had sheds.1
  refine ⟨⟨y, was, had⟩, fun ⟨z, live, mem⟩ => ?_⟩
  rcases W.swap.path_iff.1 (of_part live mem).1 with ⟨path, above⟩ | ⟨_, below⟩
  · exact Nat.not_le.2 high (holder_unique ⟨_, path⟩ was mem had ▸ above hk)
  replace below := (W.swap.new_side.2 z below).resolve_left (sheds.2.1 z · mem)
  obtain ⟨inner, _⟩ := below.head.resolve_left fun same => sheds.2.2 (same ▸ mem)
  have same := (W.swap.shaped.2.2.2.1 _ (Object.mem_span.2 hk)).2.2.resolve_right (by omega)
  rw [same] at below inner
  obtain rfl := holder_unique ⟨_, (W.swap.path_before hk).trans below⟩ was mem had
  have := (E.shape s).height_le (W.swap.path_before hk) below
  omega

end Augtree.Balanced.Execution
