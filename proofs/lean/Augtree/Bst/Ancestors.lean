import Augtree.Bst.Arrival

/-!
# Ancestors

The paper speaks of reachable Nodes and subtrees where the proof so far speaks of search paths. This
file joins the two, and follows the updates of a removed Node, which linearizability does not need.
-/

namespace Augtree.Bst

/-- Child pointers lead from `a` to this Node. -/
inductive Descends (c : Links) (a : Node) : Node → Prop
  | refl : Descends c a a
  | child {x : Node} (side : Bool) : Descends c a x → x.isLeaf = false → Descends c a (c x side)

variable {c : Links} {κ κ' : Key} {a x y : Node} {d : Bool}

theorem From.descends (h : From c κ a y) : Descends c a y := by
  induction h with
  | refl => exact .refl
  | step _ inner ih => exact ih.child _ inner

theorem Shape.descends (S : Shape c) (ha : Live c a) (h : Descends c a y) :
    Live c y ∧ (y = a ∨ a.rank < y.rank) ∧ ∀ κ, Path c κ y → Path c κ a := by
  induction h with
  | refl => exact ⟨ha, .inl rfl, fun _ => id⟩
  | child d _ inner ih =>
    obtain ⟨⟨_, path⟩, rank, above⟩ := ih
    have := S.rank _ d inner
    exact ⟨⟨_, S.path_child path inner d⟩, .inr (rank.elim (· ▸ this) (Nat.lt_trans · this)),
      fun κ h => above κ (S.parent path inner h).1⟩

theorem Shape.live_iff (S : Shape c) : Descends c root y ↔ Live c y :=
  ⟨fun h => (S.descends ⟨.inf1, .refl⟩ h).1, fun h => h.choose_spec.descends⟩

/-- Of two Nodes on one search path, the older is an ancestor. -/
theorem Shape.from_of_rank (S : Shape c) (hx : Path c κ x) (hy : Path c κ y)
    (lt : x.rank < y.rank) : x.isLeaf = false ∧ From c κ (c x (x.key.le κ)) y :=
  ((hx.linear hy).resolve_right fun h => Nat.not_le.2 lt (S.rank_le h)).head.resolve_left
    fun e => Nat.lt_irrefl _ (e ▸ lt)

namespace Execution

variable {E : Execution} {s t T i k : Nat} {older : List Node}

/-- Child pointers lead from the root to `x` at time `t`. -/
def Reachable (E : Execution) (t : Nat) (x : Node) : Prop := Descends (E.child t) root x

theorem Reachable.live (h : E.Reachable t x) : Live (E.child t) x := (E.shape t).live_iff.1 h

theorem Trail.ancestors (h : E.Trail t k x older) (path : E.OnPath t k y) (lt : y.rank < x.rank) :
    y ∈ older := by
  suffices y ∈ x :: older from (List.mem_cons.1 this).resolve_left fun e => Nat.lt_irrefl _ (e ▸ lt)
  induction path with
  | refl => exact h.rooted
  | step _ inner ih =>
    have lt := Nat.lt_trans ((E.shape t).rank _ _ inner) lt
    exact h.links _ ((List.mem_cons.1 (ih lt)).resolve_left fun e => Nat.lt_irrefl _ (e ▸ lt))

/-- No Node ever gets a new ancestor. -/
private theorem ancestor_before (hst : s ≤ t) (lt : x.rank < y.rank) (was : Live (E.child s) y)
    (live : Live (E.child t) y) (path : Path (E.child t) y.key x) : Path (E.child s) y.key x := by
  induction hst with
  | refl => exact path
  | @step t hst ih =>
    have before := (E.step t).live_before hst was live
    refine ih before ?_
    rcases (E.step t).tree with same | ⟨info, W⟩
    · exact same ▸ path
    refine ((W.swap.path_iff.1 path).resolve_right fun ⟨gone, below⟩ => ?_).1
    obtain ⟨inner, rest⟩ := (E.shape _).from_of_rank path ((E.shape _).path_key live.choose_spec) lt
    exact W.swap.joins gone (W.swap.from_new.1 (((W.swap.from_new.2 below).step inner).trans rest))
      ((E.shape t).path_key before.choose_spec)

/-- Whenever `y` is reachable up to time `T`, it is on the side `d` of `x`. -/
private def Under (E : Execution) (T : Nat) (x : Node) (d : Bool) (y : Node) : Prop :=
  x.rank < y.rank ∧ x.key.le y.key = d ∧ ∀ t, t ≤ T → Live (E.child t) y → Path (E.child t) y.key x

private theorem under_of (live : Live (E.child T) x) (lt : x.rank < y.rank)
    (was : Live (E.child s) y) (path : Path (E.child s) y.key x) : E.Under T x (x.key.le y.key) y :=
  ⟨lt, rfl, fun t le now => (Nat.le_total s t).elim
    (fun hst => (E.sound t).still hst path (live_between ⟨_, path⟩ hst le live))
    (fun hts => ancestor_before hts lt now was path)⟩

private theorem Under.path (h : E.Under T x d y) (le : t ≤ T) (path : Path (E.child t) κ y) :
    Path (E.child t) κ x ∧ x.key.le κ = d := by
  have S := E.shape t
  have above := h.2.2 t le ⟨_, path⟩
  obtain ⟨inner, below⟩ := S.from_of_rank above (S.path_key path) h.1
  exact h.2.1 ▸ S.parent above inner (S.path_above ⟨_, above.step inner⟩ below path)

private theorem Under.ops (live : Live (E.child T) x) (h : E.Under T x d y) (le : t ≤ T)
    (hi : i ∈ E.ops t y) : x.side (E.key i) = d := by
  induction t using Nat.strongRecOn generalizing y with | ind t ih =>
  obtain _ | t := t
  · simp at hi
  rcases mem_ops_succ.1 hi with hi | handed | ⟨wins, side, hi⟩ | found
  · exact ih t (by omega) h (by omega) hi
  · exact (h.path le handed.joins.1).2
  · obtain ⟨s, early, _, was⟩ := wins.1.was_live
    obtain ⟨_, _, _⟩ := wins.1.reads side
    obtain ⟨D, _, _, path, same, _⟩ := (E.sound (E.readAt t side)).last_on_path (by omega) was
    refine ih _ (by omega) ?_ (by omega) hi
    obtain ⟨above, rfl⟩ := h.path (by omega) ((E.shape D).edge path wins.1.inner side).1
    rw [source, same]
    exact under_of live (Nat.lt_trans h.1 ((E.shape D).rank _ _ wins.1.inner))
      ⟨_, (E.shape D).path_child path wins.1.inner side⟩ above
  · exact (h.path le found.spec.2.2.1).2

/-- The search for a descendant's key goes through each of its ancestors, towards it. -/
theorem of_subtree (reachable : E.Reachable t x) (inner : x.isLeaf = false)
    (below : Descends (E.child t) (E.child t x d) y) :
    Live (E.child t) y ∧ x.rank < y.rank ∧ Path (E.child t) y.key x ∧ x.key.le y.key = d := by
  have S := E.shape t
  obtain ⟨_, path⟩ := reachable.live
  obtain ⟨live, rank, above⟩ := S.descends ⟨_, S.path_child path inner d⟩ below
  have := S.rank x d inner
  exact ⟨live, rank.elim (· ▸ this) (Nat.lt_trans this),
    S.parent path inner (above _ (S.path_key live.choose_spec))⟩

theorem ops_side (was : E.Reachable s x) (inner : x.isLeaf = false)
    (below : Descends (E.child s) (E.child s x d) y) (reachable : E.Reachable t x)
    (hi : i ∈ E.ops t y) : x.side (E.key i) = d := by
  obtain ⟨live, lt, path, rfl⟩ := of_subtree was inner below
  exact (under_of reachable.live lt live path).ops reachable.live (Nat.le_refl t) hi

end Execution

end Augtree.Bst
