import Augtree.Balanced.Linearizable
import Augtree.Balanced.Parts
import Augtree.Balanced.Reclaiming

/-!
# What is retired cannot be reached

"No longer points to this object" travels upward as a change does, so `Freshness.lean` applies.
-/

namespace Augtree.Balanced

/-- `v` is this Version, or leads to it. A Version also points to the keys of its `object`. -/
inductive Version.Reaches : Version → Version → Prop
  | refl {v : Version} : Reaches v v
  | child {born j : Nat} {of : Object} {child : Nat → Version} {v : Version} :
    j < of.degree → Reaches (child j) v → Reaches (.node born of child) v

/-- A thread at this line is in no Propagate. -/
def Line.Rests : Line → Prop
  | .ready | .help _ _ (.commit _) => True
  | _ => False

/-- All that the search for `k` meets in a Version has the property `Q`. -/
private def Version.Along (k : Nat) (Q : Version → Prop) : Version → Prop
  | .leaf x read => Q (.leaf x read)
  | .node born of child => Q (.node born of child) ∧ (child (of.route k)).Along k Q

variable {r x y : Object} {v u : Version} {k : Nat} {Q : Version → Prop}

private theorem Version.Reaches.along (h : v.Reaches u) (shaped : v.Shaped r)
    (hk : u.object.Covers k) : v.object.Covers k ∧ (v.Along k Q → Q u) := by
  induction h with
  | @refl v => exact ⟨hk, by cases v; exact id; exact (·.1)⟩
  | child lt _ ih =>
    obtain ⟨covers, along⟩ := ih (shaped _ lt).2 hk
    obtain ⟨above, rfl⟩ := (shaped _ lt).1.covers.1 covers
    exact ⟨above, fun h => along h.2⟩

private theorem Version.Shaped.along (shaped : v.Shaped r)
    (all : ∀ u, u.object.height ≤ v.object.height → Q u) : v.Along k Q := by
  induction v with
  | leaf => exact all _ (Nat.le_refl _)
  | node _ y _ ih =>
    obtain ⟨fits, shaped⟩ := shaped _ (y.route_lt k)
    exact ⟨all _ (Nat.le_refl _), ih _ shaped fun u h =>
      all u (Nat.le_trans h (Nat.le_of_lt fits.lt))⟩

private theorem Version.Shaped.lacks {part : Part} (shaped : v.Shaped r)
    (own : part ∉ v.object.parts) (low : v.object.height ≤ part.height) :
    v.Along k (part ∉ ·.object.parts) := by
  induction v with
  | leaf => exact own
  | node _ y _ ih =>
    obtain ⟨fits, shaped⟩ := shaped _ (y.route_lt k)
    exact ⟨own, ih _ shaped (fun mem => Nat.not_le.2 (fits.bears part mem).2.1 low)
      (Nat.le_trans (Nat.le_of_lt fits.lt) low)⟩

private theorem Version.Reaches.top (h : v.Reaches u) (shaped : v.Shaped r) (rootTop : r.top)
    (ne : v.object ≠ r) : v = u ∨ u.object.top = false := by
  induction h with
  | refl => exact .inl rfl
  | child lt _ ih =>
    have inner := (shaped _ lt).1.inner ne
    exact .inr ((ih (shaped _ lt).2 fun e => by simp [e, rootTop] at inner).elim (· ▸ inner) id)

theorem Version.of_item (h : u.item = v.item) : u.object = v.object ∧ u.born = v.born := by
  cases u <;> cases v <;> cases h <;> exact ⟨rfl, rfl⟩

namespace Execution

variable {E : Execution} {s t b p T : Nat} {g : Object} {w : Work} {line : Line} {info : Info}

/-- At time `t`, the Version of the root or of a live Node leads to `u`. -/
def Exposed (E : Execution) (t : Nat) (u : Version) : Prop :=
  ∃ y v, E.IsLive t y ∧ E.version t y = some v ∧ v.Reaches u

/-- A Node that is live at time `b` or later has, then or even after its removal, a Version that
leads to `u`. -/
def Lingers (E : Execution) (b : Nat) (u : Version) : Prop :=
  ∃ y s t v, b ≤ s ∧ s ≤ t ∧ E.IsLive s y ∧ E.version t y = some v ∧ v.Reaches u

theorem Exposed.lingers (h : E.Exposed t u) : E.Lingers t u :=
  let ⟨y, v, rest⟩ := h; ⟨y, t, t, v, Nat.le_refl t, Nat.le_refl t, rest⟩

/-- From time `s` to time `t`, thread `p` is in one Propagate. -/
def Propagating (E : Execution) (p s t : Nat) : Prop :=
  s ≤ t ∧ ∀ u w line, s ≤ u → u < t → E.pc u p = .busy w line → ¬line.Rests

theorem Propagating.stage (h : E.Propagating p s t) (start : E.pc s p = .busy w line)
    (stage : E.Stage s T g line) : ∃ w line, E.pc t p = .busy w line ∧ E.Stage t T g line := by
  obtain ⟨hst, busy⟩ := h
  induction hst with
  | refl => exact ⟨w, line, start, stage⟩
  | @step t hst ih =>
    obtain ⟨w, line, hpc, stage⟩ := ih fun u w line a b => busy u w line a (Nat.lt_succ_of_lt b)
    by_cases h : E.who t = p
    case neg => exact ⟨w, line, (pc_other h).trans hpc, stage.succ⟩
    have busy := busy t w line hst (Nat.lt_succ_self t) hpc
    subst h
    rcases stage_step hpc stage with rfl | ⟨_, _, _, rfl⟩ | ⟨w, line, next, _, _, stage⟩
    iterate 2 exact absurd trivial busy
    exact ⟨w, line, next, stage⟩

theorem version_object (h : E.version t y = some v) :
    E.Source y v.object ∧ ∃ a, E.IsLive a v.object := by
  obtain ⟨_, _, _, rfl, source, _, reads⟩ := built h
  obtain ⟨a, _, _, _, _, live, _⟩ := reads 0 (Nat.succ_pos _)
  exact ⟨source, a, live⟩

/-- After a Propagate, nothing on the path for `k` lacks what it carried. -/
private theorem Below.exposed {T₀ : Nat} (B : E.Below T k (·.Along k Q) T₀ g.height)
    (hk : g.Covers k) (done : E.Done t T₀ g) (exposed : E.Lingers t u)
    (covers : u.object.Covers k) : Q u := by
  obtain ⟨y, a, b, v, lo, hi, live, version, reaches⟩ := exposed
  obtain ⟨covers, along⟩ := reaches.along (Q := Q) (version_shaped version) covers
  obtain ⟨source, _, was⟩ := version_object version
  obtain ⟨all, root⟩ := B.done hk done
  by_cases e : y = E.root
  · exact along (root b v (Nat.le_trans lo hi) (e ▸ version))
  · exact along ((all _).shows lo hi
      ((E.shape a).path live ((source.covers was).1 covers)) ((if_neg e).mp source).2
        (Nat.lt_succ_self _)
      (shows_of_version version))

theorem live_covers (live : E.IsLive t x) : x.Covers x.lo := by
  have := (E.shape t).covers live.choose_spec
  omega

/-- The leaves and Nodes that a swing removes. -/
theorem Swings.hides (W : E.Swings s info) (was : E.IsLive s x) (gone : ¬E.IsLive (s + 1) x)
    (done : E.Done t (s + 1) info.node) (exposed : E.Lingers t u) : u.object ≠ x := by
  have covers := live_covers was
  have path := (E.shape s).path was covers
  have never {a z} (late : s + 1 ≤ a) (live : E.IsLive a z) : z ≠ x := by
    rintro rfl; exact gone (live_between was (Nat.le_succ s) late live)
  have high := W.of_gone path gone
  intro same
  refine Below.exposed (T := s + 1) (Q :=
    (·.object ≠ x)) ⟨⟨never, fun late _ live h => ⟨never late live, h⟩⟩,
    Nat.le_refl _, fun y a lt old on inner low _ v _ version => ?_⟩
      (W.swap.fits_old.covers.1 high.1).1 done
    exposed (same ▸ covers) same
  refine (version_shaped version).along fun u le e => ?_
  have := W.swap.kept (W.fresh a y (Nat.le_of_lt_succ lt) old) on high.1 low
  have := version_inner version
  rw [e, (version_object version).1.inner inner] at le
  omega

/-- The parts that a swing drops. -/
theorem Swings.hides_part {part : Part} (W : E.Swings s info) (was : E.Present s part)
    (gone : ¬E.Present (s + 1) part) (done : E.Done t (s + 1) info.node) (exposed : E.Lingers t u)
    (live : E.IsLive b u.object) : part ∉ u.object.parts := fun mem => by
  have never {a z} (late : s + 1 ≤ a) (live : E.IsLive a z) : part ∉ z.parts := fun mem =>
    gone (was.between (Nat.le_succ s) late ⟨z, live, mem⟩)
  obtain ⟨x, holder, had⟩ := id was
  obtain ⟨path, level, _⟩ := of_part holder had
  have high := W.of_gone path (never (Nat.le_refl _) · had)
  refine Below.exposed (T := s + 1) (Q := (part ∉ ·.object.parts))
    ⟨⟨never, fun late _ live h => ⟨never late live, h⟩⟩, Nat.le_refl _,
      fun y a lt old on inner low _ v _ version => ?_⟩
    (W.swap.fits_old.covers.1 high.1).1 done exposed ((E.shape b).covers (of_part live mem).1) mem
  have := W.swap.kept (W.fresh a y (Nat.le_of_lt_succ lt) old) on high.1 low
  have := version_inner version
  have own := (version_object version).1.inner inner
  exact (version_shaped version).lacks (own ▸ never (Nat.le_refl _) ⟨_, on⟩) (by rw [own]; omega)

/-- The Version that a Refresh replaces, once that Propagate has ended. -/
theorem hides_replaced {G : Gather} {old : Version} {w' : Work} (hpc : E.here s = .busy w (.cas G))
    (refresh : G.outer = []) (was : E.version s G.frame.node = some old)
    (wins : address G.frame.old = some old.born) (going : E.Propagating (E.who s) (s + 1) b)
    (ended : E.pc b (E.who s) = .busy w' line) (rests : line.Rests) (later : b ≤ t)
    (exposed : E.Lingers t u) : u.item ≠ old.item := by
  obtain ⟨second, ⟨x, expected, source, got⟩, _⟩ := G
  obtain rfl : _ = [] := refresh
  have same : address (E.version s x) = address expected := (congrArg address was).trans wins.symm
  obtain ⟨_, _, stage, _⟩ := owes hpc
  obtain ⟨r, new, newer⟩ := stage.installs same
  dsimp only at *
  have installed : E.version (s + 1) x = some (.node (s + 1) source (got.getD · default)) := by
    simp [mem_succ (step_eq hpc).1, Design.next, Design.line, Action.apply, same]
  have next : E.there s = .busy w (E.design.refreshed x) := by
    simp [(step_eq hpc).2, Design.next, Design.line, same]
  replace new := new.mono (newer old was)
  obtain ⟨own, _, live⟩ := version_object was
  have early := born_le was
  intro item
  obtain ⟨object, born⟩ := Version.of_item item
  by_cases root : x = E.root
  · -- Only the root's Version is made from a top.
    have top := ((if_pos root).mp own).1
    obtain ⟨y, _, r, v, lo, hi, _, version, reaches⟩ := exposed
    obtain ⟨source, _⟩ := version_object version
    obtain rfl :=
      (reaches.top (version_shaped version) rfl source.ne_root).resolve_right
        (by simp [object, top])
    obtain rfl : y = x := root ▸ Classical.byContradiction fun ne => by
      obtain ⟨same, inner⟩ := (if_neg ne).mp source
      simp [← object, same, inner] at top
    obtain ⟨_, now, newer⟩ := version_later (t := r) installed (by have := going.1; omega)
    cases version.symm.trans now
    exact Nat.not_lt.2 (born ▸ early) (newer.elim (· ▸ Nat.lt_succ_self s) (·.le_born))
  -- From when the old Version was installed, no read below `x` leads to it.
  obtain ⟨of, inner⟩ := (if_neg root).mp own
  have covers := of ▸ live_covers live
  have pos : 0 < old.born := (version_newer (E := E) (x := x) (Nat.zero_le s)).elim
    (fun same => absurd (version_zero (same ▸ was)).1 root) fun ⟨_, same, h⟩ => by
      cases was.symm.trans same; exact h
  have ⟨_, _, _, isNode, _⟩ := built was
  have alive : E.IsLive old.born x := by
    subst isNode
    obtain ⟨one, _, _, _, _, _, first⟩ := (built was).input covers
    obtain ⟨two, _, _, _, lo, _, last⟩ := new.input covers
    exact live_between ⟨_, one.inner inner ▸ first.after⟩ (by simp only [Version.born]; omega) lo
      ⟨_, two.inner inner ▸ last.before⟩
  obtain ⟨_, _, same, done⟩ :=
    going.stage (T := old.born) (g := x) (next.trans (congrArg _ (if_neg root)))
    ⟨_, s + 1, Nat.le_refl _, .start alive, ⟨version_inner was, _, Nat.le_refl _, alive⟩,
      inner, by omega,
      .inr ⟨_, installed, .inl new⟩⟩
  cases ended.symm.trans same
  replace done : E.Done b old.born x := by
    unfold Line.Rests at rests
    split at rests <;> first | exact done | cases rests
  refine Below.exposed (T := old.born) (Q :=
    (·.item ≠ old.item)) ⟨⟨fun _ _ => by simp [Version.Along, Version.item, isNode],
    fun lo hi _ h => ⟨fun e => ?_, h⟩⟩, Nat.le_refl _, fun y _ _ _ _ inner low _ v _ version =>
      ?_⟩ covers
    (Done.mono done later) exposed (object ▸ of ▸ covers) item
  · have : _ = old.born := (Version.of_item e).2
    rw [Version.born] at this
    omega
  · refine (version_shaped version).along fun u le e => ?_
    rw [(Version.of_item e).1, of, (version_object version).1.inner inner] at le
    omega

end Execution

end Augtree.Balanced
