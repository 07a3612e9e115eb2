import Augtree.Bst.Arrival
import Augtree.Bst.Queries

/-!
# A reachable Node's Version holds the result of its Ops

The hard part is that a splice widens the spans of the Nodes that move up. They get updates of keys
that their Versions know nothing of; but those keys are absent, since their leaf has just gone.
-/

namespace Augtree.Bst.Execution

variable {E : Execution} {s t i k : Nat} {x y : Node} {a all : List Nat}

theorem version_summed (E : Execution) (t : Nat) (x : Node) : (E.version t x).Summed := by
  induction t using Nat.strongRecOn generalizing x with | ind t ih =>
  obtain _ | t := t
  · cases x <;> first | exact rfl | exact ⟨rfl, rfl, rfl⟩
  by_cases wins : E.Wins t x
  · exact wins.installs ▸
      ⟨rfl, ih _ (Nat.lt_succ_of_le lastStep_le) _, ih _ (Nat.lt_succ_of_le lastStep_le) _⟩
  · exact version_keeps wins ▸ ih t (Nat.lt_succ_self t) x

private theorem after_same {b : List Nat} (ha : E.Lag a (E.placed t)) (hb : E.Lag b (E.placed t))
    (same : ∀ i, E.key i = k → (i ∈ a ↔ i ∈ b)) : k ∈ E.after a ↔ k ∈ E.after b := by
  rw [← mem_after_on fun _ h => (of_placed (ha.subset h)).2.1, ha.same hb (E.placed_nodup t) same,
    mem_after_on fun _ h => (of_placed (hb.subset h)).2.1]

private theorem absent_off_path (live : Live (E.child t) x) (off : ¬E.OnPath t k x) :
    k ∉ E.after (E.ops t x) := by
  rw [after_same (k := k) (b := []) (E.ops_lag t x) (fun _ => List.nil_prefix) fun i h =>
    ⟨fun hi => absurd (h ▸ path_of_ops hi live) off, by simp⟩]
  exact List.not_mem_nil

private theorem after_joins (inner : x.isLeaf = false) (now : E.OnPath (t + 1) k x)
    (before : ¬E.OnPath t k x) :
    k ∈ E.after (E.ops (t + 1) x) ↔ Holds (E.child (t + 1)) (.real k) := by
  rw [← (E.placed_matches t).step.keys]
  refine after_same (E.ops_lag _ x) (Lag.rfl.trans (List.prefix_append ..)) ?_
  rintro i rfl
  exact ⟨(inner_lag inner).subset, fun h => (handed_of_joins h now before).ops⟩

/-- A key by which a Node's span grows is absent. -/
private theorem absent_of_widens (live : Live (E.child t) x) (now : E.OnPath (t + 1) k x)
    (before : ¬E.OnPath t k x) : ¬Holds (E.child (t + 1)) (.real k) := by
  rcases (E.step t).tree with same | ⟨info, W⟩
  · exact absurd (show Path _ _ _ from same ▸ now) before
  obtain ⟨path, below⟩ := (W.swap.path_iff.1 now).resolve_left (before ·.1)
  have removes := ((W.swap.of_from_new below).resolve_right
    (W.fresh t x (Nat.le_refl t) live ·.2.1)).2
  have key := W.swap.absent
  rw [W.swap.holds, path.holds W.swap.leaf]
  grind only

/-- Between two successful Refreshes, a Node gets no update of a key that its span already had. -/
private theorem ops_quiet (inner : x.isLeaf = false) (hst : s ≤ t)
    (quiet : ∀ u, s ≤ u → u < t → ¬E.Wins u x) (path : E.OnPath s (E.key i) x) (h : i ∈ E.ops t x) :
    i ∈ E.ops s x := by
  induction hst with
  | refl => exact h
  | @step t hst ih =>
    rcases mem_ops_succ.1 h with h | h | ⟨wins, _⟩ | h
    · exact ih (fun u a b => quiet u a (Nat.lt_succ_of_lt b)) h
    · exact absurd
        ((E.sound t).still hst path ((E.step t).live_before hst ⟨_, path⟩ ⟨_, h.joins.1⟩))
        h.joins.2
    · exact absurd wins (quiet t hst (Nat.lt_succ_self t))
    · simp [h.spec.2.1] at inner

structure Accurate (E : Execution) (t : Nat) (x : Node) : Prop where
  ordered : (E.version t x).Ordered
  span : ∀ κ ∈ (E.version t x).leaves, Path (E.child t) κ x
  keys : ∀ k, .real k ∈ (E.version t x).leaves ↔ k ∈ E.after (E.ops t x)

private theorem accurate_leaf (leaf : x.isLeaf) (live : Live (E.child t) x) : E.Accurate t x := by
  have own := (E.shape t).path_key live.choose_spec
  constructor <;> simp only [version_leaf leaf, Version.ofLeaf, Version.leaves, List.mem_singleton]
  · trivial
  · rintro _ rfl; exact own
  intro k
  by_cases path : E.OnPath t k x
  · rw [after_same (E.ops_lag t x) .rfl fun i h =>
      ⟨(E.ops_lag t x).subset, leaf_full leaf (h ▸ path)⟩,
      (E.placed_matches t).keys, path.holds leaf, eq_comm]
  · exact iff_of_false (fun e => path (show Path _ _ _ from e ▸ own)) (absent_off_path live path)

/-- A Node that is as it was made, with all the updates of its span. -/
private theorem accurate_new (inner : x.isLeaf = false) (live : Live (E.child t) x)
    (child : E.child t x = Memory.first.child x) (version : E.version t x = Memory.first.version x)
    (full : ∀ k, E.OnPath t k x → (k ∈ E.after (E.ops t x) ↔ Holds (E.child t) (.real k))) :
    E.Accurate t x := by
  have edge := (E.shape t).edge live.choose_spec inner
  have leaves κ : κ ∈ (E.version t x).leaves ↔ ∃ d, (E.child t x d).key = κ := by
    rw [child, version]
    cases x <;> first | cases inner; done | simp [Memory.first, Version.join, Version.ofLeaf,
      Version.leaves, Node.key, eq_comm]
  have span κ (h : κ ∈ (E.version t x).leaves) : Path (E.child t) κ x :=
    let ⟨d, e⟩ := (leaves κ).1 h; e ▸ (edge d).1
  refine ⟨?_, span, fun k => ?_⟩
  · rw [child] at edge
    rw [version]
    cases x
    · cases inner
    · exact ⟨trivial, trivial, List.forall_mem_singleton.2 (edge false).2,
        List.forall_mem_singleton.2 (edge true).2⟩
  by_cases path : E.OnPath t k x
  · rw [full k path, leaves, (path.step inner).holds (by rw [child]; cases x <;> rfl)]
    exact ⟨fun ⟨d, e⟩ => by rw [← e, (edge d).2], fun e => ⟨_, e⟩⟩
  · exact iff_of_false (path <| span _ ·) (absent_off_path live path)

private theorem accurate_kept (inner : x.isLeaf = false) (was : Live (E.child t) x)
    (live : Live (E.child (t + 1)) x) (idle : ¬E.Wins t x) (ih : E.Accurate t x) :
    E.Accurate (t + 1) x := by
  constructor <;> rw [version_keeps idle]
  · exact ih.ordered
  · exact fun κ h => (E.step t).still (ih.span κ h) live
  intro k
  by_cases before : E.OnPath t k x
  · refine (ih.keys k).trans (after_same (ops_lag_of_le (Nat.le_succ t)) (E.ops_lag _ x) ?_)
    rintro i rfl
    exact ⟨ops_mono (Nat.le_succ t), ops_quiet inner (Nat.le_succ t)
      (fun u _ _ => (show t = u by omega) ▸ idle) before⟩
  refine iff_of_false (before <| ih.span _ ·) ?_
  by_cases now : E.OnPath (t + 1) k x
  · exact mt (after_joins inner now before).1 (absent_of_widens was now before)
  · exact absent_off_path live now

private theorem accurate_refreshed (wins : E.Wins t x) (live : Live (E.child (t + 1)) x)
    (ih : ∀ s, s ≤ t → ∀ x, Live (E.child s) x → E.Accurate s x) : E.Accurate (t + 1) x := by
  have refresh := wins.1
  have le d : E.readAt t d ≤ t := lastStep_le
  have input d := ih _ (le d) _ (refresh.source_live live d)
  have span d κ (h) := refresh.source_path live ((input d).span κ h)
  have leaves κ : κ ∈ (E.version (t + 1) x).leaves ↔ κ ∈ (E.input t x (x.key.le κ)).leaves := by
    have : κ ∈ (E.version (t + 1) x).leaves ↔ ∃ d, κ ∈ (E.input t x d).leaves := by
      simp [wins.installs, Version.join, Version.leaves]
    exact this.trans ⟨fun ⟨d, h⟩ => (span d κ h).2.1 ▸ h, fun h => ⟨_, h⟩⟩
  refine ⟨wins.installs ▸ ⟨(input false).ordered, (input true).ordered, fun κ h => (span _ κ h).2.1,
    fun κ h => (span _ κ h).2.1⟩, fun κ h => (span _ κ ((leaves κ).1 h)).2.2, fun k => ?_⟩
  rw [leaves, Key.le_real]
  generalize hd : x.key.side k = d
  have quiet u (lo : E.readAt t d ≤ u) (hi : u < t) : ¬E.Wins u x := fun early => by
    have := early.apart wins hi
    have := (refresh.reads d).1
    omega
  have members i (key : E.key i = k) :
      i ∈ E.ops (t + 1) x ↔ i ∈ E.ops t x ∨ i ∈ E.ops (E.readAt t d) (E.source t x d) := by
    refine ⟨fun h => ?_, (·.elim (ops_mono (Nat.le_succ t)) wins.carries)⟩
    rcases mem_ops_succ.1 h with h | ⟨_, swing, _⟩ | ⟨_, side, h⟩ | h
    · exact .inl h
    · obtain ⟨_, _, _, _, _, _, hpc⟩ := refresh
      simp [Execution.swing, hpc] at swing
    · have := (refresh.source_path live (path_of_ops h (refresh.source_live live side))).2.1
      rw [key, Key.le_real, hd] at this
      exact .inr (this ▸ h)
    · simpa [h.spec.2.1] using refresh.inner
  have early := refresh.live_at live d
  by_cases path : E.OnPath (E.readAt t d) k x
  · refine ((input d).keys k).trans
      (after_same (ops_lag_of_le (Nat.le_succ_of_le (le d))) (E.ops_lag _ x) fun i key => ?_)
    rw [members i key, or_iff_right_of_imp fun h => ?_]
    subst key hd
    exact ops_toward early refresh.inner (ops_quiet refresh.inner (le _) quiet path h)
  · refine iff_of_false (fun h => path (span d _ h).1) ?_
    rw [after_same (E.ops_lag _ x) (ops_lag_of_le (y := x) (Nat.le_succ t)) fun i key =>
      (members i key).trans <| or_iff_left fun h =>
        path (key ▸ (refresh.source_path live (path_of_ops h (refresh.source_live live d))).1),
      ← (ih t (Nat.le_refl t) x ((E.step t).live_before (le d) early live)).keys,
      version_between (le d) quiet]
    exact fun h => path ((ih _ (le d) x early).span _ h)

theorem accurate (live : Live (E.child t) x) : E.Accurate t x := by
  induction t using Nat.strongRecOn generalizing x with | ind t ih =>
  cases inner : x.isLeaf
  case true => exact accurate_leaf inner live
  obtain _ | t := t
  · exact accurate_new inner live rfl rfl fun k _ => ops_zero ▸ (E.placed_matches 0).keys k
  by_cases wins : E.Wins t x
  · exact accurate_refreshed wins live fun s h _ => ih s (Nat.lt_succ_of_le h)
  by_cases was : Live (E.child t) x
  · exact accurate_kept inner was live wins (ih t (Nat.lt_succ_self t) was)
  have never s (hst : s ≤ t) : ¬Live (E.child s) x := (was <| (E.step t).live_before hst · live)
  refine accurate_new inner live (.trans (funext fun d => ?_) ((E.sound t).untouched never))
    (version_between (Nat.zero_le _) fun u _ lt wins => ?_)
    fun k now => after_joins inner now (was ⟨_, ·⟩)
  · exact ((E.step t).child x d).resolve_right fun ⟨_, W, e, _⟩ => was ⟨_, e ▸ W.swap.path⟩
  · obtain ⟨s, le, live⟩ := wins.1.was_live
    exact never s (Nat.le_trans le (Nat.le_trans lastStep_le (Nat.le_of_lt_succ lt))) live

end Augtree.Bst.Execution
