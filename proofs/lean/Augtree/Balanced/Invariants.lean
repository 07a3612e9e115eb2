import Augtree.Balanced.BackOut
import Augtree.Balanced.Retire

/-!
# The invariants of `docs/balanced-tree.md`

Each holds of every execution `E`. Time `t` is the configuration before step `t`, and an operation
is named by the step that invokes it. A Version *holds* the changes of key `k` that swung before its
ghost time `v.time k`.
-/

namespace Augtree

open Balanced Balanced.Execution

variable (E : Balanced.Execution) {s t b k j p : Nat} {x y : Object} {info : Info} {w : Work}
  {u v : Balanced.Version}

/-- The Node tree is a search tree: each child is lower than its Node, and has just the keys that
are routed to it. Spans are immutable, and nothing returns once removed. -/
theorem invariant1_search_tree :
    (E.IsLive t x → 0 < x.height → j < x.degree → Object.Fits E.root x j (E.child t x j)) ∧
      (E.IsLive s x → s ≤ b → b ≤ t → E.IsLive t x → E.IsLive b x) :=
  ⟨fun live inner => E.shape t x live inner j, live_between⟩

/-- A pointer of a Node that has been in the tree changes only by a swing, in a live and flagged
Node. -/
theorem invariant2_swings (was : E.IsLive s x) (le : s ≤ t)
    (change : E.child (t + 1) x j ≠ E.child t x j) :
    ∃ info, E.swing t = some info ∧ x = info.node ∧ E.IsLive t x ∧ E.word t x = .flag info := by
  obtain ⟨info, W, rfl, _⟩ := ((E.step t).child ((E.sound t).born le was) j).resolve_left change
  exact ⟨info, W.swing, rfl, W.swap.live, W.flagged⟩

/-- The Nodes that a swing removes are those that it has marked, and they stay marked. -/
theorem invariant2_marks (swing : E.swing t = some info) (inner : 0 < x.height) :
    (E.IsLive t x ∧ ¬E.IsLive (t + 1) x ↔ E.word t x = .mark info) ∧
      (E.word t x = .mark info → t ≤ b → E.word b x = .mark info) := by
  have W := swings swing
  have mem (marked : E.word t x = .mark info) := ((E.sound t).of_mark marked).2.1
  refine ⟨⟨fun ⟨⟨_, path⟩, gone⟩ => W.marked x (Classical.byContradiction fun kept =>
    gone ⟨_, W.swap.stays path kept (.inl inner)⟩),
      fun marked => ⟨?_, W.removes (mem marked) (Nat.lt_succ_self t)⟩⟩,
    fun marked le => (E.sound b).marks_stay (fun y h => ⟨t, le, W.marked y h⟩) (mem marked)⟩
  refine ((E.sound t).live_or_removed ((W.issued.2.removed x (mem marked)).1.mono
    (Nat.le_of_lt W.issued.1))).resolve_right fun ⟨_, swung, other⟩ => ?_
  cases marked.symm.trans other
  exact (E.sound t).child_ne_of_swung swung W.swap.was

/-- The leaves' map changes only at the swing that performs an update, and then as the sequential
map does. So a step of rebalancing changes no entry, and a transaction no key but its own. -/
theorem invariant3_entries :
    E.leaves (t + 1) =
    (E.writer t).elim (E.leaves t) fun i =>
      (Map.perform E.design.keys (E.leaves t) (E.op i)).2 := by
  cases h : E.writer t with
  | none => exact leaves_keep h
  | some i => exact (E.clock.writes t i h).2.2.1

/-- A Version's children divide its Node's span, all the way down, and its count and summaries are
those of its entries. -/
theorem invariant4_versions {α : Type} (M : Summary α) (lo hi : Nat)
    (version : E.version t x = some v) :
    v.Shaped E.root ∧ v.sum = v.entries.length ∧
      v.summary M lo hi = M.of (v.entries.filter fun e => lo ≤ e.1 ∧ e.1 < hi) :=
  have shaped := version_shaped version
  ⟨shaped, shaped.sum_eq, shaped.summary_eq M lo hi⟩

/-- A Version shows each key of its span as the leaves held it at its ghost time. -/
theorem invariant4_ghost_time (version : E.version t x = some v) (hk : x.Covers k) :
    v.time k ≤ t ∧ v.get k = E.leaves (v.time k) k :=
  (shows_of_version version).time (Nat.le_refl t) hk fun leaf =>
    absurd (version_inner version) (by omega)

private theorem below_version (version : E.version s x = some u) (hk : x.Covers k) :
    E.Below (u.time k) k (u.time k ≤ ·.time k) s (x.height + 1) :=
  let ⟨_, le, path, B⟩ := below_of_time version hk (Nat.le_refl _)
  B.raise path (Nat.le_trans le (born_le version)) fun _ => B.good hk version (Nat.le_refl _) le

/-- A Node `x`, live or not, has the Version `u` at time `s`. Whoever then loads a pointer to a Node
`y` that is live and no higher gets a Version that holds no less, however late it follows that
pointer. So does whoever reads `x` again. -/
theorem invariant5_no_less (first : E.version s x = some u) (hk : x.Covers k)
    (second : E.version t y = some v) :
    (s ≤ b → b ≤ t → E.OnPath b k y → y.top = false → y.height ≤ x.height → u.time k ≤ v.time k) ∧
      (s ≤ t → y = x → u.time k ≤ v.time k) :=
  ⟨fun lo hi path inner low =>
    (below_version E first hk).shows lo hi path inner (Nat.lt_succ_of_le low)
      (shows_of_version second),
    fun le same => time_mono first (same ▸ second) le hk⟩

/-- A thread starts a double Refresh of `x` at time `s`, when the child for `k` shows `u`, and has
ended it at time `t`. Then `x` has been removed, or holds all that `u` does. -/
theorem invariant6_double_refresh {w' : Work} (start : E.pc s p = .busy w (.readOld x false))
    (inner : x.top = false ∧ 0 < x.height) (path : E.OnPath s k x)
    (child : E.Shows s s (E.child s x (x.route k)) u) (going : E.Propagating p s t)
    (ended : E.pc t p = .busy w' (.climb x)) (live : E.IsLive t x)
    (version : E.version t x = some v) : u.time k ≤ v.time k := by
  have hk := (E.shape s).covers path
  have B : E.Below (u.time k) k (u.time k ≤ ·.time k) s x.height := by
    unfold Shows at child
    split at child
    next leaf => exact child ▸ .leaf (E.carries_time ..) (Nat.le_refl s) path leaf
    next => exact (below_version E child ((E.shape s).covers (path.step inner.2))).gap path
  have stage := stage_propagate (.start ⟨k, path⟩) ⟨k, path⟩ inner.2 (Nat.le_refl s)
  rw [Design.propagate, if_neg (by simp [inner.1])] at stage
  obtain ⟨_, _, same, stage⟩ := going.stage start stage
  cases ended.symm.trans same
  obtain ⟨r, e, le, climbed, _, _, refreshed⟩ := stage
  obtain ⟨path, B⟩ := B.climbed hk climbed
  exact B.refreshed hk refreshed (live_between ⟨k, path⟩ refreshed.1 le live) t v le version

/-- When Propagate comes to the root, every live Node that covers a key of the thread's change holds
that change, or has no Version yet. -/
theorem invariant7_propagated {second : Bool} (pc : E.pc t p = .busy w (.readOld E.root second))
    (own : info ∈ w.committed) (swing : E.swing s = some info) (reaches : info.Reaches k)
    (path : E.OnPath t k y) (inner : y.top = false) (version : E.version t y = some v) :
    s < v.time k := by
  obtain ⟨_, _, ⟨_, early, r, x, le, climbed, _, top, _⟩, debts⟩ := owes pc
  obtain ⟨_, same, paid⟩ := debts.commits info own
  obtain rfl := swing_unique swing same
  have W := swings swing
  have hk := (W.swap.fits_old.covers.1 reaches.1).1
  suffices B : E.Below (s + 1) k (s + 1 ≤ ·.time k) t (y.height + 1) from
    B.shows (Nat.le_refl t) (Nat.le_refl t) path inner (Nat.lt_succ_self _)
      (shows_of_version version)
  rcases paid with done | ⟨rfl, rfl⟩
  · exact ((W.below reaches).done hk done).1 _
  obtain ⟨path, B⟩ := (W.below reaches).climbed hk climbed
  refine (B.top path ?_).mono (Nat.le_trans le early)
  split at top
  · assumption
  · exact top ▸ rfl

/-- There is an order of operations that grows with time, takes each in between its invocation and
its response, and gives every response. -/
theorem invariant8_order : ∃ order, E.calls.Orders (boundedMap E.design.keys) order :=
  ⟨_, E.clock.points.orders⟩

/-- An operation returns in step `b`, and retires the leaves and Nodes that its changes removed.
From then on none is in the tree, and no Version of the root or of a live Node leads to one, or to
its keys. -/
theorem invariant9_removed {reply : Reply} (returns : E.here b = .done reply)
    (swing : E.swing s = some info) (own : E.owner info.born = E.owner b) (was : E.IsLive s x)
    (gone : ¬E.IsLive (s + 1) x) (later : b ≤ t) :
    ¬E.IsLive t x ∧ ∀ u, E.Exposed t u → u.object ≠ x := by
  have W := swings swing
  have done := (of_return returns swing own).1.mono later
  have covers := live_covers W.swap.live
  have B : E.Below (s + 1) info.node.lo (fun _ => True) (s + 1) info.node.height :=
    ⟨⟨fun _ _ => trivial, fun _ _ _ => id⟩, Nat.le_refl _, fun _ _ _ _ _ _ _ _ _ _ _ => trivial⟩
  exact ⟨fun live => gone (live_between was (Nat.le_succ s) ((B.done covers done).1 0).le live),
    fun _ exposed => W.hides was gone done exposed.lingers⟩

/-- It also retires each Version that its Refreshes replace. Once that Propagate has ended, at time
`b`, no Version of the root or of a live Node leads to it. -/
theorem invariant9_replaced {g : Gather} {w' : Work} (cas : E.here s = .busy w (.cas g))
    (refresh : g.outer = []) (was : E.version s g.frame.node = some u)
    (wins : address g.frame.old = some u.born) (going : E.Propagating (E.who s) (s + 1) b)
    (ended : E.pc b (E.who s) = .busy w' .ready) (later : b ≤ t) : ¬E.Exposed t u :=
  fun exposed => hides_replaced cas refresh was wins going ended trivial later exposed.lingers rfl

/-- And it retires its Info records. When any thread has finished helping a change, whether that
swung or backed out, its Info is in no live Node's word, and never will be again. -/
theorem invariant9_info {swung : Bool} {next : Then}
    (ends : E.here s = .busy w (.help info (.unflag swung) next)) (once : info.removed.Nodup)
    (later : s < t) (live : E.IsLive t x) : E.word t x ≠ .flag info ∧ E.word t x ≠ .mark info :=
  ⟨unflagged ends later, unmarked ends once later live⟩

/-- What the searches of `BTree/Repair.lean` rest on. A search that has come to a Node, and reads its
pointer at any later time, finds what was on its path at some time in between. -/
theorem invariant10_searches (path : E.OnPath s k x) (inner : 0 < x.height) (le : s ≤ t) :
    ∃ b, s ≤ b ∧ b ≤ t ∧ E.OnPath b k (E.child t x (x.route k)) :=
  let ⟨b, lo, hi, live, same⟩ := (E.sound t).last_live le ⟨k, path⟩
  ⟨b, lo, hi, same ▸ ((E.shape b).path live ((E.shape s).covers path)).step inner⟩

/-- A Version holds all of a change or none, as far as its span goes. -/
theorem invariant11_whole {k' : Nat} (swing : E.swing s = some info)
    (version : E.version t x = some v) (hk : info.Reaches k ∧ x.Covers k)
    (hk' : info.Reaches k' ∧ x.Covers k') : s < v.time k → s < v.time k' :=
  (swings swing).uncut.together hk.1 hk'.1 (shows_of_version (a := 0) version) hk.2 hk'.2

/-- Two changes share the key `k` of a Version's span. If that holds the later one at any key, it
holds the earlier one at every key. -/
theorem invariant12_in_order {later : Info} {k₁ k₂ : Nat} (first : E.swing s = some info)
    (second : E.swing b = some later) (order : s ≤ b) (version : E.version t x = some v)
    (shared : info.Reaches k ∧ later.Reaches k ∧ x.Covers k) (h₁ : info.Reaches k₁ ∧ x.Covers k₁)
    (h₂ : later.Reaches k₂ ∧ x.Covers k₂) (holds : b < v.time k₂) : s < v.time k₁ :=
  invariant11_whole E first version ⟨shared.1, shared.2.2⟩ h₁ <|
    Nat.lt_of_le_of_lt order (invariant11_whole E second version h₂ shared.2 holds)

end Augtree
