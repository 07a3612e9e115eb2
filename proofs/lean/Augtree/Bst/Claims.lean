import Augtree.Bst.Ancestors
import Augtree.Bst.Linearizable

/-!
# The paper's claims 13 to 35

Each holds of every execution `E` of the BST. Time `t` is the configuration before step `t`, an
operation is named by the step that invokes it, and a Refresh by the step of its CAS. A side is
`false` for left and `true` for right. Definitions 17 and 18 are `Execution.ops` in `Arrival.lean`,
with `Found` and `response` in `Placement.lean`.
-/

namespace Augtree

open Bst Bst.Execution

variable (E : Bst.Execution) {s t k i p : Nat} {x y : Node} {side second r : Bool} {u : Update}
  {stack : List Node}

/-! ## The Node tree -/

/-- A child pointer changes only in a reachable Node that is not marked. -/
theorem claim13_change_unmarked (change : E.child (t + 1) x side ≠ E.child t x side) :
    E.Reachable t x ∧ ∀ info, E.word t x ≠ .mark info := by
  obtain ⟨_, W, rfl, _⟩ := ((E.step t).child x side).resolve_left change
  exact ⟨W.swap.path.descends, by simp [W.flagged]⟩

/-- A Node stays on a key's search path for as long as it is reachable. -/
theorem claim14_still_on_path (was : E.OnPath s k x) (later : s ≤ t) (reachable : E.Reachable t x) :
    E.OnPath t k x :=
  (E.sound t).still later was reachable.live

/-- The Node from which a search reads, and the one that it reads, were on the search path at some
time since the invocation. -/
theorem claim15_was_on_path (search : E.here t = .attempt u stack (.search x)) :
    ∃ s, E.owner t < s ∧ s ≤ t ∧ E.OnPath s u.key x ∧
      E.OnPath s u.key (E.child t x (x.side u.key)) := by
  obtain ⟨_, rfl, _, K⟩ := knows search
  obtain ⟨D, lo, hi, trail, same, _⟩ := Stack.last (E.sound t) K
  exact ⟨D, lo, hi, trail.path, same ▸ trail.path.step (Stack.inner K)⟩

/-- The Node tree is a BST: `x.key ≤ y.key` just if `y` is in the right subtree of `x`. -/
theorem claim16_basic_bst (reachable : E.Reachable t x) (inner : x.isLeaf = false)
    (below : Descends (E.child t) (E.child t x side) y) : x.key.le y.key = side :=
  (of_subtree reachable inner below).2.2.2

/-- No update pops an empty stack, or looks for a grandparent that is not there. -/
theorem bst_never_panics : E.pc t p ≠ .panicked := fun h => knows h

/-! ## Arrival points -/

/-- Definition 17 leaves out no update, and gives none two first arrivals: the updates that have
arrived anywhere are in one sequence without repeats, of which every Ops has a prefix for each
key. -/
theorem claim17_arrival_points :
    (E.placed t).Nodup ∧ (∀ k, E.on k (E.ops t x) <+: E.on k (E.placed t)) ∧
    (i ∈ E.placed t → ∃ y, i ∈ E.ops t y) := by
  refine ⟨E.placed_nodup t, E.ops_lag t x, fun h => ?_⟩
  rcases mem_placed.1 h with ⟨s, info, lt, swing, rfl⟩ | ⟨_, _, le, found⟩
  · exact ⟨_, ops_mono lt (Handed.ops ⟨info, swing, .inr rfl, .refl⟩)⟩
  · exact ⟨_, ops_mono le found.ops⟩

/-- Definition 18 is sound: a Node's Ops starts empty, only grows, and has no update twice. -/
theorem claim18_ops : E.ops 0 x = [] ∧ E.ops t x <+: E.ops (t + 1) x ∧ (E.ops t x).Nodup :=
  ⟨ops_zero, E.ops_grows x t, (E.ops_lag t x).nodup (E.placed_nodup t)⟩

/-- Of two successful Refreshes of a Node, the later began after the CAS of the earlier. -/
theorem claim19_non_overlapping (first : E.Wins s x) (second : E.Wins t x) (later : s < t) :
    s < E.readOld t :=
  first.apart second later

/-- An update at an internal Node, reachable or not, is at one of its children; and neither side
ever loses one. -/
theorem claim20_downward_closed (inner : x.isLeaf = false) :
    (i ∈ E.ops t x → ∃ side, i ∈ E.ops t (E.child t x side)) ∧
      (s ≤ t → i ∈ E.ops s (E.child s x side) → i ∈ E.ops t (E.child t x side)) :=
  ⟨ops_downward inner, side_mono⟩

/-- A successful Refresh carries up what had reached a child when it began. -/
theorem claim21_arrive_refresh (wins : E.Wins t x) (arrived : i ∈ E.ops s (E.child s x side))
    (before : s ≤ E.readOld t) : i ∈ E.ops (t + 1) x :=
  wins.brings arrived before

/-- So do two Refreshes, one after the other, even if both fail. A double Refresh that stops after
one is claim 21. -/
theorem claim22_arrive_double_refresh {first : Nat} (one : E.IsRefresh first x)
    (two : E.IsRefresh t x) (after : first < E.readOld t) (arrived : i ∈ E.ops s (E.child s x side))
    (before : s ≤ E.readOld first) : i ∈ E.ops (t + 1) x :=
  double_brings one two after arrived before

/-- Before it calls Propagate, an update has its first arrival, at a time `C`: at the child of the
top of its stack, which is then on its search path. -/
theorem claim23_arrival_base (calls : E.Propagates t (x :: stack) r) :
    let i := E.owner t
    ∃ C, C ≤ t ∧ (∀ s y, i ∈ E.ops s y → C ≤ s) ∧ i ∈ E.ops C (E.child C x (x.side (E.key i))) ∧
      E.OnPath C (E.key i) (E.child C x (x.side (E.key i))) := by
  obtain ⟨_, C, _, _, le, ⟨⟩, trail, below, first⟩ := calls.spec
  exact ⟨C, le, fun s y h => first s ((E.ops_lag s y).subset h), below,
    trail.path.step (trail.inner _ (.head _))⟩

/-- Once it has arrived anywhere, an update is at the first Node `y` of its search path that is not
on the stack that it gives to Propagate. -/
theorem claim24_arrived_first_new (calls : E.Propagates t stack r) (arrived : E.owner t ∈ E.ops s x)
    (path : E.OnPath s (E.key (E.owner t)) y) (off : y ∉ stack)
    (first : ∀ z, E.Reachable s z → Descends (E.child s) z y → z ≠ y → z ∈ stack) :
    E.owner t ∈ E.ops s y := by
  obtain ⟨_, C, _, _, _, rfl, trail, below, earliest⟩ := calls.spec
  have ready := (trail.ready below).mono (earliest s ((E.ops_lag s x).subset arrived))
  cases path with
  | refl => exact absurd trail.rooted off
  | step above inner =>
    refine (ready.links _ (first _ above.descends (.child _ .refl inner) fun e => ?_)).resolve_left
      off
    exact Nat.ne_of_lt ((E.shape s).rank _ _ inner) (congrArg Node.rank e)

/-- A search reads the internal Node `y` from `x`, and so puts it on the stack above `x`. From the
last time `D` before that at which `x` was on the search path, the ancestors of `y` are older
entries. -/
theorem claim25_ancestor_subset {D : Nat} {z : Node}
    (search : E.here t = .attempt u stack (.search x)) (reads : E.child t x (x.side u.key) = y)
    (inner : y.isLeaf = false) (last : E.LastOnPath D t u.key x) (later : D ≤ s)
    (path : E.OnPath s u.key y) (reachable : E.Reachable s z) (ancestor : Descends (E.child s) z y)
    (ne : y ≠ z) : z ∈ x :: stack := by
  obtain ⟨_, rfl, _, K⟩ := knows search
  obtain ⟨D', _, hi, trail, same, off⟩ := Stack.last (E.sound t) K
  obtain rfl := last.unique ⟨hi, trail.path, off⟩
  obtain ⟨_, rank, above⟩ := (E.shape s).descends reachable.live ancestor
  rw [same] at reads
  subst reads
  exact ((E.sound s).trail later (trail.push (E.shape D) inner) ⟨_, path⟩).ancestors (above _ path)
    (rank.resolve_left ne)

/-- An iteration of Propagate ends with a CAS that succeeds or is the second. By then the update has
arrived at that Node, reachable or not. -/
theorem claim26_before_end {old left right : Bst.Version}
    (cas : E.here t = .refresh x stack second r (.cas old left right))
    (ends : E.Wins t x ∨ second) : E.owner t ∈ E.ops (t + 1) x :=
  arrives_by_iteration cas ends

/-- An update arrives anywhere only after its invocation. -/
theorem claim27_after_start (arrived : i ∈ E.ops t x) :
    i < t ∧ ∃ p, E.calls.event i = some (.invoke p (E.op i)) :=
  (of_placed ((E.ops_lag t x).subset arrived)).imp_right (·.2)

/-! ## Contents and responses -/

/-- While `x` is reachable, the updates at any Node that was ever on one side of it, reachable or
not, have keys on that side. -/
theorem claim28_left_right (inner : x.isLeaf = false) (was : E.Reachable s x)
    (below : Descends (E.child s) (E.child s x side) y) (reachable : E.Reachable t x)
    (arrived : i ∈ E.ops t y) : x.side (E.key i) = side :=
  ops_side was inner below reachable arrived

/-- A leaf's Version has the leaf's key and no children. -/
theorem claim29_leaf_version (leaf : x.isLeaf) : ∃ ptr sum, E.version t x = .leaf ptr x.key sum :=
  ⟨_, _, version_leaf leaf⟩

/-- For each key, a reachable Node's Ops is a prefix of that of its child on the key's side. -/
theorem claim30_ops_prefix (reachable : E.Reachable t x) (inner : x.isLeaf = false) :
    E.on k (E.ops t x) <+: E.on k (E.ops t (E.child t x (x.side k))) :=
  (E.ops_lag t x).prefix (E.ops_lag t _) (E.placed_nodup t) fun _ key h =>
    key ▸ ops_toward reachable.live inner h

/-- A reachable Node's Version tree is a BST of the keys that its Ops leave in a set, and the
responses attached to its Ops are those that they get there. -/
theorem claim31_accurate (reachable : E.Reachable t x) :
    (E.version t x).Ordered ∧ (E.version t x).keys = E.after (E.ops t x) ∧
      ∀ before i, before ++ [i] <+: E.ops t x →
        (perform (E.after before) (E.op i)).1 = .bool (E.response i) :=
  ⟨(accurate reachable.live).ordered, version_keys reachable.live, fun _ _ => ops_result⟩

/-- An update that returns has reached the root, and answers as if run in the order of arrival
there. -/
theorem claim32_updates_correct {result : Result} (returns : E.here t = .done result)
    (update : E.IsUpdate (E.owner t)) : ∃ before, before ++ [E.owner t] <+: E.ops t root ∧
      result = (perform (E.after before) (E.op (E.owner t))).1 := by
  obtain ⟨arrived, rfl⟩ :=
    (climbs_here returns).resolve_right fun ⟨_, q, _, _, query, _⟩ => update q query
  exact (exists_before arrived).imp fun _ pre => ⟨pre, (ops_result pre).symm⟩

/-- Every Version there ever is: one that a Node holds or a CAS offers, and all below those. -/
inductive Bst.Execution.HasVersion : Bst.Version → Prop
  | held (t : Nat) (x : Node) : HasVersion (E.version t x)
  | offered {t x stack second r old left right} :
    E.here t = .refresh x stack second r (.cas old left right) →
    HasVersion (.join (.made t) x.key left right)
  | left {ptr key sum left right} : HasVersion (.node ptr key sum left right) → HasVersion left
  | right {ptr key sum left right} : HasVersion (.node ptr key sum left right) → HasVersion right

private theorem summed {v : Bst.Version} (h : E.HasVersion v) : v.Summed := by
  induction h with
  | held => exact E.version_summed ..
  | offered cas =>
    obtain ⟨_, rfl, rfl⟩ := at_cas cas
    exact ⟨rfl, E.version_summed .., E.version_summed ..⟩
  | left _ ih => exact ih.2.1
  | right _ ih => exact ih.2.2

/-- An internal Version's sum is the sum of its children's. -/
theorem claim33_sums_correct {ptr key sum left right}
    (h : E.HasVersion (.node ptr key sum left right)) : sum = left.sum + right.sum :=
  (summed E h).1

/-- A Version's sum counts its leaves, other than sentinels. -/
theorem claim34_sum_accurate {v : Bst.Version} (h : E.HasVersion v) : v.sum = v.keys.length :=
  (summed E h).sum_eq

/-- A query answers for the updates that had reached the root when it read there. -/
theorem claim35_queries_correct {q : Query} (reads : E.here t = .readRoot q) :
    E.there t = .done (ask (E.after (E.ops t root)) q) :=
  (step_eq reads).2.trans (congrArg Bst.Pc.done (root_answer q))

end Augtree
