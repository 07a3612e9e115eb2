import Augtree.Balanced.Replies

/-!
# What Propagate achieves

Fix a key `k`, a time `T`, and a property `P` of Versions that every read from `T` on passes upward,
such as "holds the change that was made just before `T`". `Below r h` says that from time `r` on,
all that can be read under the height `h` has `P`. A Refresh raises `h` to its parent's height, and a new Node needs
none, since it is filled from below.
-/

namespace Augtree.Balanced

/-- The ghost time: when the pointer to the leaf for `k` was read. -/
def Version.time (k : Nat) : Version → Nat
  | .leaf _ read => read
  | .node _ of child => (child (of.route k)).time k

namespace Execution

variable {E : Execution} {s t T a b e r k h born : Nat} {g x y z : Object} {v : Version}
  {child : Nat → Version} {P : Version → Prop}

/-! ## Every Version is built -/

theorem version_step (E : Execution) (t : Nat) (x : Object) :
    E.version (t + 1) x = E.version t x ∨
    ∃ v b, E.version (t + 1) x = some v ∧ E.Built b x v ∧ ∀ old, E.version t x = some old →
      old.born ≤ b :=
  (E.version_cases t x).imp_right fun ⟨_, _, hpc, node, same, new⟩ =>
    let ⟨_, _, stage, _⟩ := owes hpc
    let ⟨b, built, old⟩ := stage.installs (node ▸ same)
    ⟨_, b, new, node ▸ built, node ▸ old⟩

theorem built (h : E.version t x = some v) : E.Built 0 x v := by
  induction t with
  | zero => exact built_zero h
  | succ t ih =>
    rcases E.version_step t x with same | ⟨_, _, new, built, _⟩
    · exact ih (same ▸ h)
    · cases h.symm.trans new; exact built.mono (Nat.zero_le _)

theorem Built.le_born (h : E.Built s x v) : s ≤ v.born := by
  obtain ⟨_, _, _, rfl, _, _, reads⟩ := h
  obtain ⟨_, _, a, b, c, _⟩ := reads 0 (Nat.succ_pos _)
  exact Nat.le_trans a (Nat.le_trans b (Nat.le_trans c (Nat.sub_le ..)))

/-- Successful Refreshes and fills of one Node do not overlap. -/
theorem version_later (h : E.version s x = some v) (hst : s ≤ t) :
    ∃ v', E.version t x = some v' ∧ (v' = v ∨ E.Built v.born x v') := by
  induction hst with
  | refl => exact ⟨v, h, .inl rfl⟩
  | @step t _ ih =>
    obtain ⟨old, was, ih⟩ := ih
    rcases E.version_step t x with same | ⟨new, b, now, built, after⟩
    · exact ⟨old, same.trans was, ih⟩
    · exact ⟨new, now,
        .inr (built.mono (Nat.le_trans (ih.elim (· ▸ Nat.le_refl _) (·.le_born)) (after _ was)))⟩

theorem version_inner (h : E.version t x = some v) : 0 < x.height := by
  obtain ⟨_, _, _, _, source, inner, _⟩ := built h
  unfold Source at source
  split at source
  next root => exact root ▸ Nat.succ_pos _
  next => exact source.1 ▸ inner

theorem shows_of_version (h : E.version r z = some v) : E.Shows a r z v :=
  (if_neg (Nat.ne_of_gt (version_inner h))).mpr h

theorem Shows.leaf (h : E.Shows a r z (.leaf y b)) : z.height = 0 ∧ y = z ∧ b = a := by
  unfold Shows at h
  split at h
  · cases h; exact ⟨‹_›, rfl, rfl⟩
  · obtain ⟨_, _, _, ⟨⟩, _⟩ := built h

theorem Shows.node (h : E.Shows a r z (.node born y child)) :
    E.version r z = some (.node born y child) := by
  unfold Shows at h
  split at h
  · cases h
  · exact h

theorem top_covers (live : E.IsLive t y) (top : y.top) : y.Covers k ↔ E.root.Covers k := by
  obtain ⟨_, path⟩ := live
  rcases (E.shape t).of_top path top with rfl | ⟨inner, rfl⟩
  · rfl
  · exact ((E.shape t).fits ⟨path.1, .refl⟩ inner).covers.trans (and_iff_left rfl)

theorem Source.covers (h : E.Source x y) (live : E.IsLive t y) : y.Covers k ↔ x.Covers k := by
  unfold Source at h
  split at h
  next root => exact root ▸ top_covers live h.1
  next => rw [h.1]

theorem Source.inner (h : E.Source x y) (inner : x.top = false) : y = x :=
  ((if_neg (by rintro rfl; cases inner)).mp h).1

/-- How a Version got its child for `k`: from `z`, by a load at time `a` and one at time `r`. -/
structure Input (E : Execution) (k : Nat) (y z : Object) (a r : Nat) (v : Version) : Prop where
  le : a ≤ r
  before : E.OnPath a k y
  after : E.OnPath r k y
  path : E.OnPath a k z
  fits : Object.Fits E.root y (y.route k) z
  inner : z.top = false
  child : E.child a y (y.route k) = z
  shows : E.Shows a r z v

theorem Built.input (h : E.Built s x (.node born y child)) (hk : x.Covers k) : E.Source x y ∧
    ∃ z a r, s ≤ a ∧ r ≤ born - 1 ∧ E.Input k y z a r (child (y.route k)) := by
  obtain ⟨_, _, _, ⟨⟩, source, inner, reads⟩ := h
  obtain ⟨a, r, lo, le, hi, before, after, shows⟩ := reads _ (y.route_lt k)
  have covers := (source.covers before).2 hk
  have path := (E.shape a).path before covers
  have fits := (E.shape a).fits path inner
  exact ⟨source, _, a, r, lo, hi, le, path, (E.shape r).path after covers, path.step inner, fits,
    fits.inner source.ne_root, rfl, shows⟩

theorem path_between (was : E.IsLive s x) (hsr : s ≤ r) (hrt : r ≤ t) (path : E.OnPath t k x) :
    E.OnPath r k x :=
  (E.shape r).path (live_between was hsr hrt ⟨k, path⟩) ((E.shape t).covers path)

theorem Input.pointed (input : E.Input k y z a r v) : E.Pointed r y z :=
  ⟨a, _, input.le, ⟨k, input.before⟩, Nat.zero_lt_of_lt input.fits.lt, y.route_lt k, input.child⟩

theorem Pointed.fits (h : E.Pointed t y z) : ∃ j, Object.Fits E.root y j z :=
  let ⟨D, j, _, live, inner, lt, child⟩ := h
  ⟨j, child ▸ E.shape D y live inner j lt⟩

/-- Nothing comes between a Node and its child: the pointer stays until it removes that child. -/
theorem Pointed.stays (h : E.Pointed t y z) (inner : 0 < z.height) (hk : z.Covers k) :
    E.child t y (y.route k) = z ∨
      ∃ s info, s < t ∧ E.swing s = some info ∧ info.node = y ∧ z ∈ info.removed := by
  obtain ⟨D, j, le, live, pos, lt, child⟩ := h
  obtain ⟨_, rfl⟩ := (child ▸ E.shape D y live pos j lt : Object.Fits _ y j z).covers.1 hk
  induction le with
  | refl => exact .inl child
  | @step t le ih =>
    rcases ih with ih | ⟨s, info, lt, rest⟩
    case inr => exact .inr ⟨s, info, Nat.lt_succ_of_lt lt, rest⟩
    rcases (E.step t).child ((E.sound t).born le live) (y.route k) with same | ⟨info, W, a, b⟩
    · exact .inl (same.trans ih)
    · obtain rfl : info.old = z := by rw [← W.swap.was, ← b, ← a, ih]
      exact .inr ⟨t, info, Nat.lt_succ_self t, W.swing, a.symm, W.swap.old_removed inner⟩

/-! ## Settled heights -/

/-- Reads from time `T` on give `P`, and pass it up the path for `k`. -/
structure Carries (E : Execution) (T k : Nat) (P : Version → Prop) : Prop where
  leaf : ∀ {z a}, T ≤ a → E.IsLive a z → P (.leaf z a)
  node : ∀ {born y child a}, T ≤ a → a ≤ born - 1 → E.IsLive a y → P (child (y.route k)) →
    P (.node born y child)

/-- From time `r` on, every Version of `y` has `P`. -/
def Good (E : Execution) (P : Version → Prop) (r : Nat) (y : Object) : Prop :=
  ∀ b v, r ≤ b → E.version b y = some v → P v

structure Below (E : Execution) (T k : Nat) (P : Version → Prop) (r h : Nat) : Prop where
  carries : E.Carries T k P
  le : T ≤ r
  /-- Only Nodes that were in the tree before `r` matter. -/
  old : ∀ y s, s < r → E.IsLive s y → E.OnPath r k y → y.top = false → y.height < h → E.Good P r y

namespace Below

theorem shows (B : E.Below T k P r h) (lo : r ≤ a) (le : a ≤ b) (path : E.OnPath a k z)
    (inner : z.top = false) (low : z.height < h) (shows : E.Shows a b z v) : P v := by
  induction v generalizing a b z with
  | leaf =>
    obtain ⟨_, rfl, rfl⟩ := shows.leaf
    exact B.carries.leaf (Nat.le_trans B.le lo) ⟨k, path⟩
  | node born y child ih =>
    obtain ⟨source, z', a', r', _, _, input⟩ := (built shows.node).input ((E.shape a).covers path)
    obtain rfl := source.inner inner
    by_cases early : a' < r
    · exact B.old y a' early ⟨k, input.before⟩ (path_between ⟨k, input.before⟩ (by omega) lo path)
        inner low
        b _ (by omega) shows.node
    · exact B.carries.node (by have := B.le; omega) (Nat.le_trans input.le ‹_›) ⟨k, input.before⟩ <|
        ih _ (by omega) input.le input.path input.inner (by have := input.fits.lt; omega) input.shows

theorem mono (B : E.Below T k P r h) (le : r ≤ e) : E.Below T k P e h :=
  ⟨B.carries, Nat.le_trans B.le le, fun _ _ _ _ path inner low _ _ later version =>
    B.shows le later path inner low (shows_of_version version)⟩

/-- Nothing with a Version is higher than a top, but the root. -/
theorem top (B : E.Below T k P r x.height) (path : E.OnPath r k x) (top : x.top) :
    E.Below T k P r h :=
  ⟨B.carries, B.le, fun y s lt was on inner _ =>
    B.old y s lt was on inner ((E.shape r).under_top rfl path top on inner)⟩

theorem built (B : E.Below T k P r x.height) (hk : x.Covers k) (h : E.Built r x v) : P v := by
  have ⟨_, y, _, eq, _⟩ := h
  subst eq
  obtain ⟨source, z, a, b, lo, _, input⟩ := h.input hk
  have : y.height ≤ x.height := by
    unfold Source at source
    split at source
    next root => exact root ▸ (E.shape a).height_le ⟨input.before.1, .refl⟩ input.before.2
    next => exact source.1 ▸ Nat.le_refl _
  exact B.carries.node (Nat.le_trans B.le lo) (Nat.le_trans input.le ‹_›) ⟨k, input.before⟩
    (B.shows lo input.le input.path input.inner (by have := input.fits.lt; omega) input.shows)

theorem good (B : E.Below T k P r x.height) (hk : x.Covers k) (version : E.version e x = some v)
    (has : P v) (le : r ≤ v.born) : E.Good P e x := fun b v' later now => by
  obtain ⟨_, same, newer⟩ := version_later version later
  cases now.symm.trans same
  exact newer.elim (· ▸ has) fun h => B.built hk (h.mono le)

/-- Only the Node that was live when the height below it settled can lack `P`. -/
theorem raise (B : E.Below T k P r x.height) (path : E.OnPath r k x) (le : r ≤ e)
    (good : E.IsLive e x → E.Good P e x) : E.Below T k P e (x.height + 1) := by
  refine ⟨B.carries, Nat.le_trans B.le le, fun y s lt was on inner low => ?_⟩
  rcases Nat.lt_succ_iff_lt_or_eq.1 low with low | level
  · exact (B.mono le).old y s lt was on inner low
  by_cases same : y = x
  · exact same ▸ good (same ▸ ⟨k, on⟩)
  intro b v _ version
  obtain ⟨_, _, _, rfl, source, pos, reads⟩ := Execution.built version
  obtain rfl := source.inner inner
  refine (level ▸ B : E.Below T k P r _).built ((E.shape e).covers on) ⟨_, _, _, rfl, source, pos,
    fun j lt => ?_⟩
  obtain ⟨a, b, _, p, q, live, rest⟩ := reads j lt
  exact ⟨a, b, Nat.le_of_not_lt fun early =>
    same ((E.shape r).unique (path_between live (Nat.le_of_lt early) le on) path level), p, q, live,
      rest⟩

/-- **The double Refresh.** -/
theorem refreshed (B : E.Below T k P r x.height) (hk : x.Covers k) (h : E.Refreshed r e x)
    (live : E.IsLive e x) : E.Good P e x := by
  obtain ⟨v, version, own⟩ := h.2.resolve_left (· live)
  have built : E.Built r x v := own.elim id fun ⟨b, first, le, was, after, newer⟩ => by
    obtain ⟨_, same, later⟩ := version_later was le
    cases version.symm.trans same
    exact (later.resolve_left fun e => Nat.lt_irrefl _ (e ▸ newer)).mono after
  exact B.good hk version (B.built hk built) built.le_born

/-- The path has nothing between a Node and its child. -/
theorem gap (B : E.Below T k P r ((E.child r x (x.route k)).height + 1)) (path : E.OnPath r k x) :
    E.Below T k P r x.height :=
  ⟨B.carries, B.le, fun y s lt was on inner low => B.old y s lt was on inner <| Nat.lt_succ_of_le <|
    (E.shape r).height_le (path.step (Nat.zero_lt_of_lt low)) ((E.shape r).below path on low)⟩

/-- All that replaces a Node is new, up to the Node that removed it. -/
theorem removed {info : Info} (B : E.Below T k P r x.height) (path : E.OnPath r k x)
    (swing : E.swing s = some info) (mem : x ∈ info.removed) :
    E.OnPath (s + 1) k info.node ∧ E.Below T k P (s + 1) info.node.height := by
  have W := swings swing
  have le : r ≤ s + 1 := Nat.le_of_not_lt fun lt => W.removes mem (by omega) ⟨k, path⟩
  obtain ⟨covers, above, _⟩ := W.swap.of_removed mem ((E.shape r).covers path)
  replace B := B.mono le
  exact ⟨(E.shape _).path W.swap.live_node (W.swap.fits_old.covers.1 covers).1, B.carries, B.le,
    fun y u lt was on inner low => B.old y u lt was on inner <|
      Nat.lt_of_le_of_lt (W.swap.kept (W.fresh u y (Nat.le_of_lt_succ lt) was) on covers low) above⟩

/-- Once a Node has `P` or is removed, all has settled below a live Node that has pointed to it. -/
theorem parent (B : E.Below T k P r x.height) (path : E.OnPath r k x) (inner : 0 < x.height)
    (le : r ≤ e) (good : E.IsLive e x → E.Good P e x) (later : e ≤ t) (live : E.IsLive t y)
    (edge : E.Pointed t y x) : E.OnPath t k y ∧ E.Below T k P t y.height := by
  have covers := (E.shape r).covers path
  have above := (E.shape t).path live (edge.fits.choose_spec.covers.1 covers).1
  refine ⟨above, ?_⟩
  rcases edge.stays inner covers with still | ⟨_, _, lt, swing, rfl, mem⟩
  · exact gap (still.symm ▸ (B.raise path le good).mono later) above
  · exact (B.removed path swing mem).2.mono lt

/-- **Propagate.** At each Node that it comes to, the heights below have settled. -/
theorem climbed {T₀ : Nat} (B : E.Below T k P T₀ g.height) (hk : g.Covers k)
    (h : E.Climbed T₀ g r x) : E.OnPath r k x ∧ E.Below T k P r x.height := by
  induction h with
  | start live => exact ⟨(E.shape _).path live hk, B⟩
  | parent _ inner refreshed le live edge ih =>
    exact ih.2.parent ih.1 inner refreshed.1
      (ih.2.refreshed ((E.shape _).covers ih.1) refreshed) le live edge
  | removed _ swing mem ih => exact ih.2.removed ih.1 swing mem

/-- When Propagate is done, every height has settled, and the root too. -/
theorem done {T₀ : Nat} (B : E.Below T k P T₀ g.height) (hk : g.Covers k) (done : E.Done t T₀ g) :
    (∀ h, E.Below T k P t h) ∧ E.Good P t E.root := by
  obtain ⟨r, e, x, le, climbed, top, refreshed⟩ := done
  obtain ⟨path, B⟩ := B.climbed hk climbed
  exact ⟨fun _ => (B.top path top).mono (Nat.le_trans refreshed.1 le), fun b v later =>
    (B.top path top).refreshed path.1 refreshed (E.root_live e) b v (Nat.le_trans le later)⟩

/-- Over a leaf there is nothing to settle. -/
theorem leaf (carries : E.Carries T k P) (le : T ≤ r) (path : E.OnPath r k x)
    (leaf : (E.child r x (x.route k)).height = 0) : E.Below T k P r x.height :=
  gap ⟨carries, le, fun _ _ _ _ _ _ _ _ _ _ version => by have := version_inner version; omega⟩ path

end Below

/-! ## Ghost times -/

theorem carries_time (E : Execution) (T k : Nat) : E.Carries T k (T ≤ ·.time k) :=
  ⟨fun le _ => le, fun _ _ _ h => h⟩

/-- A Version shows each key of its span as the leaves held it at its ghost time. -/
theorem Shows.time (shows : E.Shows a b z v) (le : a ≤ b) (hk : z.Covers k)
    (path : z.height = 0 → E.OnPath a k z) :
    v.time k ≤ b ∧ v.get k = contents E.root (E.child (v.time k)) k := by
  induction v generalizing a b z with
  | leaf =>
    obtain ⟨leaf, rfl, rfl⟩ := shows.leaf
    exact ⟨le, ((path leaf).contents leaf).symm⟩
  | node born y child ih =>
    obtain ⟨_, z, a, r, _, hi, input⟩ := (built shows.node).input hk
    exact (ih _ input.shows input.le ((E.shape a).covers input.path) fun _ => input.path).imp_left
      fun h => Nat.le_trans h (Nat.le_trans hi (Nat.le_trans (Nat.sub_le ..) (born_le shows.node)))

/-- If a Version has come as far as `T`, then the heights below it have settled. -/
theorem below_of_time (version : E.version b x = some v) (hk : x.Covers k) (h : T ≤ v.time k) :
    ∃ r, r ≤ v.born ∧ E.OnPath r k x ∧ E.Below T k (T ≤ ·.time k) r x.height := by
  induction v generalizing b x with
  | leaf => obtain ⟨_, _, _, ⟨⟩, _⟩ := built version
  | node born y child ih =>
    obtain ⟨source, z, a, r, _, hi, input⟩ := (built version).input hk
    replace hi : r ≤ born := by omega
    have covers := (E.shape a).covers input.path
    have B : E.Below T k (T ≤ ·.time k) r y.height := by
      by_cases leaf : z.height = 0
      · rw [Version.time, show child _ = _ from (if_pos leaf).mp input.shows] at h
        exact (Below.leaf (E.carries_time T k) h input.before (input.child ▸ leaf)).mono input.le
      have version := (if_neg leaf).mp input.shows
      obtain ⟨s, le, path, B⟩ := ih _ version covers h
      exact (B.parent path (version_inner version) (Nat.le_trans le (born_le version))
        (fun _ => B.good covers version h le) (Nat.le_refl r) ⟨k, input.after⟩ input.pointed).2
    unfold Source at source
    split at source
    next root => exact ⟨r, hi, root ▸ ⟨input.after.1, .refl⟩, B.top input.after source.1⟩
    next => exact ⟨r, hi, source.1 ▸ ⟨input.after, B⟩⟩

/-- The ghost time of a Node's Version never falls, whether or not the Node is in the tree. -/
theorem time_mono {v' : Version} (hs : E.version s x = some v) (ht : E.version t x = some v')
    (hst : s ≤ t) (hk : x.Covers k) : v.time k ≤ v'.time k :=
  let ⟨_, le, _, B⟩ := below_of_time hs hk (Nat.le_refl _)
  B.good hk hs (Nat.le_refl _) le t v' hst ht

/-! ## All of a change or none -/

/-- No Node that stays in the tree across time `T` tells the keys `F` apart. -/
def Uncut (E : Execution) (T : Nat) (F : Nat → Prop) : Prop :=
  ∀ y s k k', s < T → E.IsLive s y → E.OnPath T k y → 0 < y.height → F k → F k' →
    y.Covers k' ∧ y.route k' = y.route k

variable {F : Nat → Prop} {k' : Nat}

/-- What covers only a part of those keys is new, and so is all that it is filled from. -/
private theorem Uncut.part (U : E.Uncut T F) (hk : F k) (hk' : F k') (shows : E.Shows a b z v)
    (late : T ≤ a) (path : E.OnPath a k z) (inner : z.top = false) (part : ¬z.Covers k') :
    T ≤ v.time k := by
  induction v generalizing a b z with
  | leaf => exact shows.leaf.2.2 ▸ late
  | node born y child ih =>
    obtain ⟨source, z', a', r', _, _, input⟩ := (built shows.node).input ((E.shape a).covers path)
    obtain rfl := source.inner inner
    refine ih _ input.shows (Nat.le_of_not_lt fun early => ?_) input.path input.inner
      fun h => part (input.fits.covers.1 h).1
    exact part (U y a' k k' early ⟨k, input.before⟩
      (path_between ⟨k, input.before⟩ (by omega) late path)
      (version_inner shows.node) hk hk').1

theorem Uncut.together (U : E.Uncut T F) (hk : F k) (hk' : F k') (shows : E.Shows a b z v)
    (covers : z.Covers k) (covers' : z.Covers k') (h : T ≤ v.time k) : T ≤ v.time k' := by
  induction v generalizing a b z with
  | leaf => exact h
  | node born y child ih =>
    obtain ⟨source, x, a, r, _, _, one⟩ := (built shows.node).input covers
    obtain ⟨_, x', a', r', _, _, two⟩ := (built shows.node).input covers'
    by_cases same : y.route k' = y.route k
    · rw [Version.time, same]
      exact ih _ one.shows ((E.shape a).covers one.path)
        (one.fits.covers.2 ⟨(E.shape a').covers two.before, same⟩) h
    have late := Nat.le_trans h (one.shows.time one.le ((E.shape a).covers one.path) fun _ =>
      one.path).1
    refine U.part (v := child (y.route k')) hk' hk two.shows (Nat.le_of_not_lt fun early =>
      ?_) two.path two.inner
      fun h => same (two.fits.covers.1 h).2.symm
    exact same (U y a' k k' early ⟨k', two.before⟩
      (path_between ⟨k', two.before⟩ (by omega) late one.after)
      (by have := one.fits.lt; omega) hk hk').2

theorem Swings.uncut {info : Info} (W : E.Swings s info) : E.Uncut (s + 1) info.Reaches :=
  fun y u k k' lt was path inner hk hk' => by
    have le := Nat.le_of_lt_succ lt
    have high : info.node.height ≤ y.height := Nat.le_of_not_lt fun low => by
      have := W.swap.kept (W.fresh u y le was) path hk.1 low
      have := hk.2
      omega
    exact (E.shape s).above (path_between was le (Nat.le_succ s) path) (W.swap.paths hk.1).2.2
      (Nat.lt_of_lt_of_le W.swap.fits_old.lt high) hk'.1

/-- On the path to a key that a change reaches, all below the flagged Node is new. -/
theorem Swings.settles {info : Info} (W : E.Swings s info) (hk : info.Reaches k)
    (carries : E.Carries (s + 1) k P) : E.Below (s + 1) k P (s + 1) info.node.height :=
  ⟨carries, Nat.le_refl _, fun y u lt was path _ low _ _ _ version => by
    have := W.swap.kept (W.fresh u y (Nat.le_of_lt_succ lt) was) path hk.1 low
    have := hk.2
    have := version_inner version
    omega⟩

theorem Swings.below {info : Info} (W : E.Swings s info) (hk : info.Reaches k) :
    E.Below (s + 1) k (s + 1 ≤ ·.time k) (s + 1) info.node.height :=
  W.settles hk (E.carries_time ..)

end Execution

end Augtree.Balanced
