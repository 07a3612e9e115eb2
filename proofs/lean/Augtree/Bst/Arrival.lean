import Augtree.Bst.Placement

/-!
# Arrival points in the BST

Definitions 17 and 18, and what holds of every Node's Ops. The key fact is `ops_lag`: for each key,
every Node has a prefix of one and the same sequence. So an order never needs an argument, and the
other claims come down to which updates a Node has.
-/

namespace Augtree.Bst.Execution

open Classical

variable (E : Execution)

/-- The updates of `a`, and then those of `b` that are not among them. -/
def merge (a b : List Nat) : List Nat := a ++ b.filter (· ∉ a)

/-- Parts 2 and 3. A child CAS in step `t` hands on the updates of the leaf that it removes, and
then its own, each along its search path from the new child down. `ops` is Ops before the step. -/
noncomputable def handed (t : Nat) (ops : Node → List Nat) (y : Node) : List Nat :=
  match E.swing t with
  | none => []
  | some info => (ops (E.gone t info) ++ [E.owner info.born]).filter fun i =>
    From (E.child (t + 1)) (.real (E.key i)) (E.child (t + 1) info.node info.side) y

/-- Part 1, in order of invocation. -/
noncomputable def found (t : Nat) (y : Node) : List Nat := (List.range t).filter (E.Found · t y)

/-- The paper's `Ops(C, y)`: the updates that have arrived at `y` by time `t`, in order. Their
responses are given by `response`. -/
noncomputable def ops : Nat → Node → List Nat
  | 0, _ => []
  | t + 1, y =>
    -- Parts 4 and 5: a successful Refresh brings what a child had when its Version was read.
    let carried side :=
      have : E.readAt t side ≤ t := lastStep_le
      if E.Wins t y then ops (E.readAt t side) (E.readNode (E.readAt t side)) else []
    merge (merge (merge (ops t y) (E.handed t (fun x => ops t x) y)) (carried false))
      (carried true) ++
      E.found (t + 1) y

private noncomputable def carried (t : Nat) (y : Node) (side : Bool) : List Nat :=
  if E.Wins t y then E.ops (E.readAt t side) (E.readNode (E.readAt t side)) else []

/-- The paper's `Ops*` at time `t + 1`. -/
private noncomputable def brought (t : Nat) (y : Node) : List Nat :=
  merge (merge (merge (E.ops t y) (E.handed t (E.ops t) y)) (E.carried t y false))
    (E.carried t y true)

/-- For each key, `a` has a prefix of the updates of `all`. -/
def Lag (a all : List Nat) : Prop := ∀ k, E.on k a <+: E.on k all

variable {E} {s t i k : Nat} {x y : Node} {a b all : List Nat} {d : Bool} {info : Info}

/-! ## Lists -/

theorem mem_merge : i ∈ merge a b ↔ i ∈ a ∨ i ∈ b := by
  by_cases h : i ∈ a <;> simp [merge, h]

theorem mem_on : i ∈ E.on k a ↔ i ∈ a ∧ E.key i = k := by simp [on]

theorem on_append : E.on k (a ++ b) = E.on k a ++ E.on k b := List.filter_append ..

theorem on_eq_nil (h : ∀ i ∈ a, E.key i ≠ k) : E.on k a = [] := by simpa [on] using h

theorem Lag.trans (h : E.Lag a b) (pre : b <+: all) :
    E.Lag a all := fun k => (h k).trans (pre.filter _)

theorem Lag.subset (h : E.Lag a all) (hi : i ∈ a) : i ∈ all :=
  (mem_on.1 ((h _).subset (mem_on.2 ⟨hi, rfl⟩))).1

theorem Lag.nodup (h : E.Lag a all) (nodup : all.Nodup) : a.Nodup :=
  List.nodup_iff_count.2 fun i => by
    have := List.nodup_iff_count.1 ((h (E.key i)).sublist.nodup (nodup.filter _)) i
    rwa [on, List.count_filter (by simp)] at this

private theorem Lag.on_nodup (h : E.Lag a all) (nodup : all.Nodup) (k : Nat) : (E.on k a).Nodup :=
  (h.nodup nodup).filter _

theorem Lag.prefix (ha : E.Lag a all) (hb : E.Lag b all) (nodup : all.Nodup)
    (subset : ∀ i, E.key i = k → i ∈ a → i ∈ b) : E.on k a <+: E.on k b := by
  refine (List.prefix_or_prefix_of_prefix (ha k) (hb k)).elim id fun ⟨rest, split⟩ => ?_
  obtain _ | ⟨i, rest⟩ := rest
  · simp [← split]
  have hi := mem_on.1 (show i ∈ E.on k a by simp [← split])
  exact absurd rfl <| (List.nodup_append.1 (split ▸ ha.on_nodup nodup k)).2.2 i
    (mem_on.2 ⟨subset i hi.2 hi.1, hi.2⟩) i (by simp)

theorem Lag.same (ha : E.Lag a all) (hb : E.Lag b all) (nodup : all.Nodup)
    (same : ∀ i, E.key i = k → (i ∈ a ↔ i ∈ b)) : E.on k a = E.on k b :=
  (ha.prefix hb nodup fun i h => (same i h).1).eq_of_length_le
    (hb.prefix ha nodup fun i h => (same i h).2).length_le

theorem Lag.rfl : E.Lag a a := fun _ => List.prefix_rfl

theorem Lag.merge (ha : E.Lag a all) (hb : E.Lag b all) (nodup : all.Nodup) :
    E.Lag (merge a b) all := fun k => by
  have : E.on k (b.filter (· ∉ a)) = (E.on k b).filter (· ∉ E.on k a) := by
    simp only [on, List.filter_filter]
    exact List.filter_congr fun i _ => by by_cases h : E.key i = k <;> simp [h]
  rw [Execution.merge, on_append, this]
  rcases List.prefix_or_prefix_of_prefix (ha k) (hb k) with ⟨rest, split⟩ | pre
  · have apart := (List.nodup_append.1 (split ▸ hb.on_nodup nodup k)).2.2
    rw [← split, List.filter_append, List.filter_eq_nil_iff.2 (by simp), List.nil_append,
      (List.filter_eq_self (l := rest) (p := (· ∉ E.on k a))).2
        fun i h => decide_eq_true (apart i · i h (Eq.refl i)), split]
    exact hb k
  · rw [List.filter_eq_nil_iff.2 fun i h => by simpa using pre.subset h, List.append_nil]
    exact ha k

/-! ## Which updates a Node has -/

@[simp] theorem ops_zero : E.ops 0 y = [] := by rw [ops]

private theorem ops_succ : E.ops (t + 1) y = E.brought t y ++ E.found (t + 1) y := by rw [ops]; rfl

theorem ops_grows (y : Node) (t : Nat) : E.ops t y <+: E.ops (t + 1) y := by
  simp only [ops_succ, brought, merge, List.append_assoc]
  exact List.prefix_append ..

theorem ops_mono (hst : s ≤ t) (h : i ∈ E.ops s y) : i ∈ E.ops t y :=
  (prefix_of_steps (E.ops_grows y) hst).subset h

/-- The child CAS of step `t` hands update `i` to `y`. -/
def Handed (E : Execution) (t i : Nat) (y : Node) : Prop :=
  ∃ info, E.swing t = some info ∧ (i ∈ E.ops t (E.gone t info) ∨ i = E.owner info.born) ∧
    From (E.child (t + 1)) (.real (E.key i)) (E.child (t + 1) info.node info.side) y

private theorem mem_brought : i ∈ E.brought t y ↔ i ∈ E.ops t y ∨ E.Handed t i y ∨
    E.Wins t y ∧ ∃ d, i ∈ E.ops (E.readAt t d) (E.source t y d) := by
  have : i ∈ E.handed t (E.ops t) y ↔ E.Handed t i y := by
    unfold handed Handed
    cases E.swing t <;> simp [-List.filter_append]
  simp only [brought, mem_merge, this, carried, or_assoc]
  by_cases wins : E.Wins t y
  · simp [wins, (wins.1.reads _).2.2]
  · simp [wins]

private theorem mem_found : i ∈ E.found t y ↔ E.Found i t y := by
  simpa [found] using fun h : E.Found i t y => h.spec.1

theorem mem_ops_succ : i ∈ E.ops (t + 1) y ↔ i ∈ E.ops t y ∨ E.Handed t i y ∨
    (E.Wins t y ∧ ∃ d, i ∈ E.ops (E.readAt t d) (E.source t y d)) ∨ E.Found i (t + 1) y := by
  simp only [ops_succ, List.mem_append, mem_brought, mem_found, or_assoc]

theorem Handed.ops (h : E.Handed t i y) : i ∈ E.ops (t + 1) y := mem_ops_succ.2 (.inr (.inl h))

theorem Wins.carries (h : E.Wins t y) (hi : i ∈ E.ops (E.readAt t d) (E.source t y d)) :
    i ∈ E.ops (t + 1) y := mem_ops_succ.2 (.inr (.inr (.inl ⟨h, d, hi⟩)))

theorem Found.ops (h : E.Found i t y) : i ∈ E.ops t y := by
  cases t with
  | zero => cases h.spec.1
  | succ => exact mem_ops_succ.2 (.inr (.inr (.inr h)))

theorem IsRefresh.source_live (h : E.IsRefresh t x) (live : Live (E.child (t + 1)) x) (d : Bool) :
    Live (E.child (E.readAt t d)) (E.source t x d) :=
  ⟨_, (E.shape _).path_child (h.live_at live d).choose_spec h.inner d⟩

/-- A search that came to the child that a Refresh read comes to its Node, while that is
reachable. -/
theorem IsRefresh.source_path {κ : Key} (h : E.IsRefresh t x) (live : Live (E.child (t + 1)) x)
    (path : Path (E.child (E.readAt t d)) κ (E.source t x d)) :
    Path (E.child (E.readAt t d)) κ x ∧ x.key.le κ = d ∧ Path (E.child (t + 1)) κ x :=
  have ⟨above, side⟩ := (E.shape _).parent (h.live_at live d).choose_spec h.inner path
  ⟨above, side, (E.sound _).still (Nat.le_succ_of_le lastStep_le) above live⟩

private theorem Handed.joins_of
    (ih : ∀ y, i ∈ E.ops t y → Live (E.child t) y → E.OnPath t (E.key i) y) (h : E.Handed t i y) :
    E.OnPath (t + 1) (E.key i) y ∧ ¬E.OnPath t (E.key i) y := by
  obtain ⟨info, swing, hi, below⟩ := h
  have W := (swings swing).swap
  have path : E.OnPath t (E.key i) (E.gone t info) :=
    hi.elim (ih _ · ⟨_, W.path_gone⟩) (· ▸ W.path_gone)
  exact ⟨W.path_iff.2 (.inr ⟨path, W.from_new.1 below⟩), W.joins path (W.from_new.1 below)⟩

private theorem ops_span (h : i ∈ E.ops t y) :
    (∃ s, s ≤ t ∧ Live (E.child s) y) ∧ (Live (E.child t) y → E.OnPath t (E.key i) y) := by
  induction t using Nat.strongRecOn generalizing y with | ind t ih =>
  obtain _ | t := t
  · simp at h
  have now (path : E.OnPath (t + 1) (E.key i) y) :=
    And.intro (Exists.intro (p := fun s => s ≤ t + 1 ∧ Live (E.child s) y) _ ⟨Nat.le_refl _, _,
      path⟩)
      fun _ : Live (E.child (t + 1)) y => path
  rcases mem_ops_succ.1 h with h | h | ⟨wins, d, h⟩ | h
  · obtain ⟨⟨s, hst, was⟩, path⟩ := ih t (by omega) h
    exact ⟨⟨s, by omega, was⟩, fun live =>
      (E.step t).still (path ((E.step t).live_before hst was live)) live⟩
  · exact now (h.joins_of fun _ h => (ih t (by omega) h).2).1
  · obtain ⟨s, hs, was⟩ := wins.1.was_live
    exact ⟨⟨s, Nat.le_trans hs (Nat.le_succ_of_le lastStep_le), was⟩, fun live =>
      (wins.1.source_path live
        ((ih _ (Nat.lt_succ_of_le lastStep_le) h).2 (wins.1.source_live live d))).2.2⟩
  · exact now h.spec.2.2.1

/-- A reachable Node has only updates whose search path it is on. -/
theorem path_of_ops (h : i ∈ E.ops t y) (live : Live (E.child t) y) : E.OnPath t (E.key i) y :=
  (ops_span h).2 live

theorem was_live_of_ops (h : i ∈ E.ops t y) : ∃ s, s ≤ t ∧ Live (E.child s) y := (ops_span h).1

theorem Handed.joins (h : E.Handed t i y) :
    E.OnPath (t + 1) (E.key i) y ∧ ¬E.OnPath t (E.key i) y :=
  h.joins_of fun _ => path_of_ops

private theorem handed_of
    (ih : ∀ y, y.isLeaf → E.OnPath t (E.key i) y → i ∈ E.placed t → i ∈ E.ops t y)
    (hi : i ∈ E.placed t ++ E.winner t) (now : E.OnPath (t + 1) (E.key i) y)
    (before : ¬E.OnPath t (E.key i) y) : E.Handed t i y := by
  rcases (E.step t).tree with same | ⟨info, W⟩
  · exact absurd (show Path _ _ _ from same ▸ now) before
  obtain ⟨path, below⟩ := (W.swap.path_iff.1 now).resolve_left (before ·.1)
  refine ⟨info, W.swing, (List.mem_append.1 hi).imp (ih _ W.swap.leaf path) ?_,
    W.swap.from_new.2 below⟩
  simp [winner, W.swing]

private theorem leaf_brought
    (ih : ∀ y, y.isLeaf → E.OnPath t (E.key i) y → i ∈ E.placed t → i ∈ E.ops t y) (leaf : y.isLeaf)
    (path : E.OnPath (t + 1) (E.key i) y) (hi : i ∈ E.placed t ++ E.winner t) :
    i ∈ E.brought t y := by
  by_cases before : E.OnPath t (E.key i) y
  · refine mem_brought.2
      (.inl (ih y leaf before ((List.mem_append.1 hi).resolve_right fun h => ?_)))
    obtain ⟨info, swing, rfl⟩ := mem_winner.1 h
    have W := (swings swing).swap
    exact (W.removes ⟨_, path⟩).2 (before.leaf_unique W.path_gone leaf W.leaf)
  · exact mem_brought.2 (.inr (.inl (handed_of ih hi path before)))

/-- The leaf for a key has all its updates. -/
theorem leaf_full (leaf : y.isLeaf) (path : E.OnPath t (E.key i) y) (hi : i ∈ E.placed t) :
    i ∈ E.ops t y := by
  induction t generalizing y with
  | zero => cases hi
  | succ t ih =>
    rcases mem_placed_succ.1 hi with hi | ⟨x, found⟩
    · exact ops_succ ▸ List.mem_append_left _ (leaf_brought (fun _ => ih) leaf path hi)
    · exact found.spec.2.2.1.leaf_unique path found.spec.2.1 leaf ▸ found.ops

/-- So does a Node when it joins the key's search path. -/
theorem handed_of_joins (hi : i ∈ E.placed t ++ E.winner t) (now : E.OnPath (t + 1) (E.key i) y)
    (before : ¬E.OnPath t (E.key i) y) : E.Handed t i y :=
  handed_of (fun _ => leaf_full) hi now before

/-! ## In what order -/

theorem placed_mid_nodup : (E.placed t ++ E.winner t).Nodup :=
  (List.nodup_append.1 (E.placed_nodup (t + 1))).1

private theorem brought_lag (ih : ∀ s, s ≤ t → ∀ y, E.Lag (E.ops s y) (E.placed s)) :
    E.Lag (E.brought t y) (E.placed t ++ E.winner t) := by
  have early {s y} (h : s ≤ t) : E.Lag (E.ops s y) (E.placed t ++ E.winner t) :=
    (ih s h y).trans ((prefix_of_steps E.placed_grows h).trans (List.prefix_append ..))
  have carried d : E.Lag (E.carried t y d) (E.placed t ++ E.winner t) := by
    unfold carried
    split
    · exact early lastStep_le
    · exact fun _ => List.nil_prefix
  refine (((early (Nat.le_refl t)).merge (fun k => ?_) placed_mid_nodup).merge (carried _)
    placed_mid_nodup).merge (carried _) placed_mid_nodup
  unfold handed winner
  cases swing : E.swing t with
  | none => exact List.nil_prefix
  | some info =>
    have W := (swings swing).swap
    by_cases below : From (E.child (t + 1)) (.real k) (E.child (t + 1) info.node info.side) y
    case neg =>
      rw [on_eq_nil (by rintro i h rfl; exact below (of_decide_eq_true (List.mem_filter.1 h).2))]
      exact List.nil_prefix
    refine .trans (l₂ := E.on k (E.ops t (E.gone t info) ++ [E.owner info.born])) ?_ ?_
    · simp only [on, List.filter_filter]
      rw [List.filter_congr (q :=
        (E.key · = k)) fun i _ => by by_cases h : E.key i = k <;> simp [h, below]]
      exact List.prefix_rfl
    have lag := ih t (Nat.le_refl t) (E.gone t info)
    rw [on_append, on_append]
    by_cases own : E.key (E.owner info.born) = k
    · rw [lag.same .rfl (E.placed_nodup t) fun i h =>
        ⟨lag.subset, leaf_full W.leaf (h ▸ own ▸ W.path_gone)⟩]
      exact List.prefix_rfl
    · simpa [on, own] using lag k

/-- For each key, every Node has the first so many of its updates, in the order of the leaves. -/
theorem ops_lag (E : Execution) (t : Nat) (y : Node) : E.Lag (E.ops t y) (E.placed t) := by
  induction t using Nat.strongRecOn generalizing y with | ind t ih =>
  obtain _ | t := t
  · exact fun _ => by simp [on]
  have lag := brought_lag (y := y) fun s h => ih s (Nat.lt_succ_of_le h)
  intro k
  rw [ops_succ, placed, on_append, on_append (b := List.filter ..)]
  by_cases here : y.isLeaf ∧ E.OnPath (t + 1) k y
  · rw [lag.same .rfl placed_mid_nodup fun i h =>
      ⟨lag.subset, leaf_brought (fun _ => leaf_full) here.1 (h ▸ here.2)⟩,
        List.prefix_append_right_inj]
    simp only [on, found, List.filter_filter]
    rw [List.filter_congr (q := fun i => decide (E.key i = k) && decide (∃ leaf,
      E.Found i (t + 1) leaf))]
    · exact List.prefix_rfl
    intro i _
    by_cases h : E.key i = k
    · subst h
      exact congrArg _ (decide_eq_decide.2 ⟨fun h => ⟨_, h⟩, fun ⟨_, h⟩ =>
        h.spec.2.2.1.leaf_unique here.2 h.spec.2.1 here.1 ▸ h⟩)
    · simp [h]
  · rw [on_eq_nil (a := E.found ..), List.append_nil]
    · exact (lag k).trans (List.prefix_append ..)
    · rintro i h rfl
      exact here ⟨(mem_found.1 h).spec.2.1, (mem_found.1 h).spec.2.2.1⟩

theorem ops_lag_of_le (hst : s ≤ t) : E.Lag (E.ops s y) (E.placed t) :=
  (E.ops_lag s y).trans (prefix_of_steps E.placed_grows hst)

theorem inner_lag (inner : y.isLeaf = false) :
    E.Lag (E.ops (t + 1) y) (E.placed t ++ E.winner t) := by
  rw [ops_succ, List.eq_nil_iff_forall_not_mem (l := E.found ..) |>.2 fun i h => by
    simp [(mem_found.1 h).spec.2.1] at inner, List.append_nil]
  exact brought_lag fun s _ => E.ops_lag s

/-! ## No update is lost -/

private theorem side_step
    (ih : ∀ x, x.isLeaf = false → i ∈ E.ops t x → ∃ d, i ∈ E.ops t (E.child t x d))
    (h : i ∈ E.ops t (E.child t x d)) : i ∈ E.ops (t + 1) (E.child (t + 1) x d) := by
  rcases (E.step t).child x d with same | ⟨info, W, rfl, rfl, old⟩
  · exact same ▸ ops_mono (Nat.le_succ t) h
  rw [old] at h
  have gone (h : i ∈ E.ops t (E.gone t info)) := Handed.ops ⟨info, W.swing, .inl h, .refl⟩
  cases leaf : info.old.isLeaf
  · obtain ⟨d, h⟩ := ih _ leaf h
    rcases (W.swap.under_old leaf d).2 with e | e <;> rw [e] at h
    · exact gone h
    · exact ops_mono (Nat.le_succ t) h
  · exact gone (by rwa [Execution.gone, if_pos leaf])

private theorem side_steps (hst : s ≤ t)
    (ih : ∀ u, u < t → ∀ x, x.isLeaf = false → i ∈ E.ops u x → ∃ d, i ∈ E.ops u (E.child u x d))
    (h : i ∈ E.ops s (E.child s x d)) : i ∈ E.ops t (E.child t x d) := by
  induction hst with
  | refl => exact h
  | step _ below =>
    exact side_step (ih _ (Nat.lt_succ_self _)) (below fun u h => ih u (Nat.lt_succ_of_lt h))

theorem ops_downward (inner : x.isLeaf = false) (h : i ∈ E.ops t x) :
    ∃ d, i ∈ E.ops t (E.child t x d) := by
  induction t using Nat.strongRecOn generalizing x with | ind t ih =>
  obtain _ | t := t
  · simp at h
  rcases mem_ops_succ.1 h with h | ⟨info, swing, hi, below⟩ | ⟨_, d, h⟩ | h
  · exact (ih t (by omega) inner h).imp fun _ => side_step fun _ => ih t (by omega)
  · exact ⟨_, Handed.ops ⟨info, swing, hi, below.step inner⟩⟩
  · exact ⟨d, side_steps (Nat.le_succ_of_le lastStep_le) (fun u lt _ => ih u lt) h⟩
  · simp [h.spec.2.1] at inner

theorem side_mono (hst : s ≤ t) (h : i ∈ E.ops s (E.child s x d)) : i ∈ E.ops t (E.child t x d) :=
  side_steps hst (fun _ _ _ => ops_downward) h

/-- At a reachable Node, an update is at the child for its key. -/
theorem ops_toward (live : Live (E.child t) x) (inner : x.isLeaf = false) (h : i ∈ E.ops t x) :
    i ∈ E.ops t (E.child t x (x.side (E.key i))) := by
  obtain ⟨d, h⟩ := ops_downward inner h
  obtain ⟨_, path⟩ := live
  obtain ⟨_, rfl⟩ := (E.shape t).parent path inner
    (path_of_ops h ⟨_, (E.shape t).path_child path inner d⟩)
  exact h

theorem Wins.brings (wins : E.Wins t x) (h : i ∈ E.ops s (E.child s x d))
    (before : s ≤ E.readOld t) : i ∈ E.ops (t + 1) x :=
  wins.carries (side_mono (Nat.le_trans before (Nat.le_of_lt (wins.1.reads d).1)) h)

theorem double_brings {first : Nat} (h1 : E.IsRefresh first x) (h2 : E.IsRefresh t x)
    (after : first < E.readOld t) (h : i ∈ E.ops s (E.child s x d)) (before : s ≤ E.readOld first) :
    i ∈ E.ops (t + 1) x :=
  let ⟨_, wins, lo, hi⟩ := (E.refreshed x).double_refresh h1 h2 after
  ops_mono (Nat.succ_le_succ hi) (Wins.brings wins h (Nat.le_trans before (Nat.le_of_lt lo)))

end Augtree.Bst.Execution
