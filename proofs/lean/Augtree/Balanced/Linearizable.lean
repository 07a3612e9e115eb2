import Augtree.Balanced.Freshness
import Augtree.Balanced.Queries
import Augtree.GhostClock

/-! # The balanced tree is linearizable, by its ghost times -/

namespace Augtree

/-- A transaction reads and writes nothing outside its footprint. -/
theorem Tx.run_local {F : Nat → Prop} {s s' : Map} (tx : Tx) (inside : ∀ k ∈ tx.footprint s, F k)
    (same : ∀ k, F k → s' k = s k) : (tx.run s').1 = (tx.run s).1 ∧
      ∀ k, (F k → (tx.run s').2 k = (tx.run s).2 k) ∧ (¬F k → (tx.run s').2 k = s' k) := by
  induction tx generalizing s s' with
  | done => exact ⟨rfl, fun k => ⟨same k, fun _ => rfl⟩⟩
  | get k next ih =>
    obtain ⟨first, rest⟩ := List.forall_mem_cons.1 inside
    simpa only [run, same k first] using ih _ rest same
  | set k v next ih =>
    obtain ⟨first, rest⟩ := List.forall_mem_cons.1 inside
    have := ih (s' := fun j => if j = k then v else s' j) rest fun j hj => by simp only [same j hj]
    exact ⟨this.1, fun j => ⟨(this.2 j).1, fun off =>
      ((this.2 j).2 off).trans (if_neg fun e : j = k => off (e ▸ first))⟩⟩

theorem Tx.run_keeps {tx : Tx} {s : Map} (h : Balanced.Design.Keeps tx s) : (tx.run s).2 = s :=
  funext fun k => (Classical.em (k ∈ tx.footprint s)).elim (h k)
    ((tx.run_local (F := (· ∈ tx.footprint s)) (fun _ => id) fun _ _ => rfl).2 k).2

namespace Balanced.Execution

variable (E : Execution)

/-- The map that the leaves hold at time `t`. -/
noncomputable abbrev leaves (t : Nat) : Map := contents E.root (E.child t)

/-- The root's Version. -/
def shown (t : Nat) : Version := (E.version t E.root).getD default

def time (t k : Nat) : Nat := if E.root.Covers k then (E.shown t).time k else 0

abbrev spec : Spec Map MapOp Reply := boundedMap E.design.keys

variable {E} {s t a b i k T : Nat} {v : Version} {z : Object} {info : Info} {r : Reply} {F : Nat →
  Prop}

theorem version_root (E : Execution) (t : Nat) : E.version t E.root = some (E.shown t) := by
  obtain ⟨_, h, _⟩ :=
    version_later (show E.version 0 E.root = some _ from if_pos rfl) (Nat.zero_le t)
  rw [shown, h]; rfl

theorem version_shaped (h : E.version t z = some v) : v.Shaped E.root := by
  induction v generalizing t z with
  | leaf => obtain ⟨_, _, _, ⟨⟩, _⟩ := built h
  | node born y child ih =>
    obtain ⟨_, _, _, ⟨⟩, source, inner, reads⟩ := built h
    intro j lt
    obtain ⟨a, r, _, _, _, live, _, shows⟩ := reads j lt
    have fits := E.shape a y live inner j lt
    replace ih := @ih j
    generalize child j = v at shows ih
    cases v with
    | leaf => exact shows.leaf.2.1 ▸ ⟨fits, fits.2.2.2⟩
    | node =>
      obtain ⟨_, _, _, ⟨⟩, own, _⟩ := built shows.node
      exact ⟨own.inner (fits.inner source.ne_root) ▸ fits, ih shows.node⟩

theorem shown_span (E : Execution) (t : Nat) :
    (E.shown t).object.lo = 0 ∧ (E.shown t).object.hi = E.design.keys := by
  obtain ⟨_, y, _, eq, source, _, reads⟩ := built (E.version_root t)
  obtain ⟨_, _, _, _, _, live, _⟩ := reads 0 (Nat.succ_pos _)
  have covers k : y.lo ≤ k ∧ k < y.hi ↔ 0 ≤ k ∧ k < E.design.maxKey + 1 := source.covers live
  have := covers 0
  have := covers E.design.maxKey
  have := covers (E.design.maxKey + 1)
  simp only [eq, Version.object, Design.keys]
  omega

private theorem shown_time (hk : E.root.Covers k) :
    (E.shown t).time k ≤ t ∧ (E.shown t).get k = E.leaves ((E.shown t).time k) k :=
  (shows_of_version (E.version_root t)).time (Nat.le_refl t) hk fun _ => ⟨hk, .refl⟩

/-- The root shows each key as the leaves held it at its ghost time. -/
theorem shown_get (E : Execution) (t : Nat) :
    (E.shown t).get = fun k => E.leaves (E.time t k) k := by
  funext k
  unfold time
  split
  next hk => exact (shown_time hk).2
  next off =>
    rw [leaves, contents_outside off]
    exact (version_shaped (E.version_root t)).get_outside
      (by rwa [Object.Covers, (E.shown_span t).1, (E.shown_span t).2])

theorem shown_answer (q : MapQuery) :
    (E.shown t).answer q = q.ask ((E.shown t).get.entries 0 E.design.keys) := by
  rw [(version_shaped (E.version_root t)).answer_eq, Version.entries, (E.shown_span t).1,
    (E.shown_span t).2]

private theorem Uncut.clock (U : E.Uncut T F) (inside : ∀ k, F k → E.root.Covers k) :
    Together E.time T F :=
  fun t k k' hk hk' => by
    rw [time, time, if_pos (inside k hk), if_pos (inside k' hk')]
    exact U.together hk hk' (shows_of_version (a := 0) (E.version_root t)) (inside k hk)
      (inside k' hk')

theorem Below.clock {g : Object} (B : E.Below T k (T ≤ ·.time k) T g.height)
    (path : E.OnPath a k g) (done : E.Done t T g) : T ≤ E.time t k := by
  rw [time, if_pos path.1]
  exact (B.done ((E.shape a).covers path) done).2 t _ (Nat.le_refl t) (E.version_root t)

private theorem local_of_tx {op : MapOp} {tx : Tx} {view : Map}
    (is : ∀ s, Map.perform E.design.keys s op = tx.run s) (inside : ∀ k ∈ tx.footprint view, F k) :
    E.spec.Local op view F := fun _ same => by
  simpa only [boundedMap, is] using tx.run_local inside same

/-- A swing does to the leaves what its transaction does, and nothing else. -/
private theorem Swings.does {tx : Tx} (W : E.Swings t info) (does : info.Does tx) :
    (∀ k, info.Reaches k → E.leaves t k = info.view k) ∧
      E.leaves (t + 1) = (tx.run (E.leaves t)).2 := by
  have view k (h : info.Reaches k) : E.leaves t k = info.view k :=
    (W.swap.contents_reached h).1.trans (if_pos h).symm
  refine ⟨view, funext fun k => ?_⟩
  obtain ⟨inside, outside⟩ := (tx.run_local does.1 view).2 k
  by_cases h : info.Reaches k
  · exact (W.swap.contents_reached h).2.trans ((does.2 k (Object.mem_span.2 h.1) h).trans
      (inside h).symm)
  · exact (W.swap.contents_other h).trans (outside h).symm

theorem Swings.performs (W : E.Swings t info) (performs : info.performs) :
    let op := E.op (E.owner info.born)
    (∃ k, info.Reaches k) ∧ E.spec.Local op (E.leaves t) info.Reaches ∧
      E.leaves (t + 1) = (E.spec.perform (E.leaves t) op).2 ∧
      E.replyOf info = (E.spec.perform (E.leaves t) op).1 := by
  obtain ⟨w, tx, _, op, f⟩ := W.issued.2.flags
  obtain ⟨some, due⟩ := (if_pos performs).mp (Design.of_duty f.duty)
  have is := op ▸ (Design.of_due due).2
  obtain ⟨view, next⟩ := W.does f.does
  have only := local_of_tx is f.does.1
  exact ⟨some, only.congr view, next.trans (congrArg _ (is _).symm),
    (if_pos performs).trans (congrArg _ (only _ view).1.symm)⟩

theorem leaves_keep (h : E.writer t = none) : E.leaves (t + 1) = E.leaves t := by
  rcases (E.step t).tree with same | ⟨info, W⟩
  · exact funext fun k => (E.shape t).contents_congr fun z path _ => (same k z).2 path
  obtain ⟨w, tx, _, _, f⟩ := W.issued.2.flags
  obtain rfl := (if_neg (by simpa [writer, W.swing] using h)).mp (Design.of_duty f.duty)
  exact (W.does f.does).2

private theorem Kept.spec {D : Nat} {p : Object} (h : E.Kept i r D p) (done : E.Done t D p) :
    ∃ F k, i < D ∧ F k ∧ D ≤ E.time t k ∧ E.spec.Local (E.op i) (E.leaves D) F ∧
      Together E.time D F ∧
      E.spec.perform (E.leaves D) (E.op i) = (r, E.leaves D) := by
  obtain ⟨tx, j, _, is, lt, live, inner, index, rfl, leaf, keeps, inside, rfl⟩ := h
  have S := E.shape D
  have fits := S p live inner j index
  have paths {k} := S.path_child (k := k) live inner index
  have view k (hk : (E.child D p j).Covers k) : E.leaves D k = _ := (paths hk).2.2.contents leaf
  obtain ⟨path, route, _⟩ := paths fits.lo
  obtain ⟨reply, keys⟩ := tx.run_local inside view
  refine ⟨(E.child D p j).Covers, _, lt, fits.lo,
    Below.clock (.leaf (E.carries_time ..) (Nat.le_refl D) path (route.symm ▸ leaf)) path done,
    (local_of_tx is inside).congr view,
    Uncut.clock (fun y _ k k' _ _ path pos hk hk' => S.above path (paths hk).2.2 (by omega) hk')
      fun k hk => (paths hk).1.1,
    (is _).trans (Prod.ext reply (funext fun k => ?_))⟩
  by_cases hk : (E.child D p j).Covers k
  · exact ((keys k).1 hk).trans (by rw [Tx.run_keeps keeps]; exact (view k hk).symm)
  · exact (keys k).2 hk

private theorem of_shortCut {w : Work} (h : E.design.shortCut w (E.shown s) = some r) :
    E.spec.perform (E.shown s).get w.op = (r, (E.shown s).get) := by
  unfold Design.shortCut at h
  split at h
  next op _ => cases h; rw [op, shown_answer]; rfl
  next op _ =>
    obtain ⟨keeps, rfl⟩ := Option.ite_some_none_eq_some.1 h
    exact op ▸ Prod.ext rfl (Tx.run_keeps keeps)
  next => cases h

noncomputable def clock (E : Execution) : E.calls.GhostClock E.spec where
  leaves := E.leaves
  time := E.time
  writer := E.writer
  footprint u k := ∃ info, E.swing u = some info ∧ info.Reaches k
  start := funext fun k => by
    by_cases hk : E.root.Covers k
    · have path := Path.step (c := E.child 0) ⟨hk, .refl⟩ (Nat.succ_pos _)
      rw [first_top] at path
      replace path := path.step Nat.one_pos
      rw [first_child] at path
      exact path.contents rfl
    · exact contents_outside hk
  time_le t k := by
    unfold time
    split
    · exact (shown_time ‹_›).1
    · exact Nat.zero_le t
  time_mono s t k le := by
    unfold time
    split
    · exact time_mono (E.version_root s) (E.version_root t) le ‹_›
    · exact Nat.le_refl 0
  once _ _ _ := writer_once
  keeps _ := leaves_keep
  writes u i h := by
    obtain ⟨info, swing, performs, rfl⟩ := writer_eq.1 h
    have W := swings swing
    obtain ⟨_, _, flag, _⟩ := W.issued.2.flags
    obtain ⟨_, only, next, _⟩ := W.performs performs
    have inside := inside (busy flag)
    simp only [swing, Option.some.injEq, exists_eq_left']
    exact ⟨Nat.le_of_lt (Nat.lt_trans inside.lt W.issued.1), ⟨_, inside.invokes⟩, next, only,
      W.uncut.clock fun k hk => (W.swap.paths hk.1).1.1⟩
  returns t p r h := by
    obtain ⟨rfl, hpc⟩ : p = E.who t ∧ E.here t = .done r := by
      replace h := event_eq.symm.trans h
      split at h <;> cases h
      exact ⟨rfl, ‹_›⟩
    refine ⟨E.owner t, inside (busy hpc), ?_⟩
    by_cases writes : ∃ u, E.writer u = some (E.owner t)
    · obtain ⟨u, writes⟩ := writes
      obtain ⟨info, swing, performs, own⟩ := writer_eq.1 writes
      have W := swings swing
      obtain ⟨⟨k, hk⟩, _, _, reply⟩ := W.performs performs
      obtain ⟨done, same⟩ := of_return hpc swing own
      exact .inl ⟨u, k, writes, ⟨info, swing, hk⟩, (W.below hk).clock (W.swap.paths hk.1).1 done,
        own ▸ (Option.some.inj ((same performs).trans reply)).symm⟩
    refine .inr ⟨fun u h => writes ⟨u, h⟩, ((owes hpc).resolve_left writes).imp ?_ ?_⟩
    · exact fun ⟨D, _, kept, done⟩ => ⟨D, kept.spec done⟩
    · rintro ⟨s, v, w, lo, hi, version, op, cut⟩
      cases version.symm.trans (E.version_root s)
      exact ⟨s, Nat.le_of_lt lo, hi, by have := of_shortCut cut; rwa [op, shown_get] at this⟩

end Balanced.Execution

theorem tree_linearizable : TreeIsLinearizable := fun maxKey maxHeight schedule => by
  obtain ⟨E, design, same⟩ :=
    Balanced.Execution.exists_of_schedule { maxKey, maxHeight } rfl schedule
  have := E.clock.linearizable schedule.length
  rwa [← same, Balanced.Execution.spec, design] at this

end Augtree
