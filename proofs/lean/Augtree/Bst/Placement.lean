import Augtree.Bst.Refresh

/-!
# Where each update takes effect among the leaves

An update that changes the tree does so at its child CAS, whoever makes that. One that has nothing
to change does so by Definition 17, part 1, which looks ahead. No update takes effect twice, and in
this order each gets its response.
-/

namespace Augtree.Bst.Execution

open Classical

variable (E : Execution)

/-- `D` is the last time up to `t` at which `x` is on the search path for `k`. -/
def LastOnPath (D t k : Nat) (x : Node) : Prop :=
  D ≤ t ∧ E.OnPath D k x ∧ ∀ u, D < u → u ≤ t → ¬E.OnPath u k x

/-- Definition 17, part 1: update `i` has nothing to change, and arrives at `leaf` at time `D`. -/
def Found (i D : Nat) (leaf : Node) : Prop :=
  ∃ t x, E.owner t = i ∧ E.Fails t x ∧ E.LastOnPath D t (E.key i) x ∧
    leaf = E.child t x (x.side (E.key i))

/-- The response that Definition 17 attaches to an update: whether it ever changes the tree. -/
noncomputable def response (i : Nat) : Bool := ∃ t info,
    E.swing t = some info ∧ E.owner info.born = i

/-- The update that step `t` performs, if there is one. -/
noncomputable def winner (t : Nat) : List Nat := (E.swing t).toList.map (E.owner ·.born)

/-- The updates that have arrived somewhere by time `t`, in order. -/
noncomputable def placed : Nat → List Nat
  | 0 => []
  | t + 1 => placed t ++ E.winner t ++ (List.range (t + 1)).filter (∃ leaf, E.Found · (t + 1) leaf)

/-- The set that these operations leave. -/
abbrev after (calls : List Nat) : List Nat := E.calls.after set calls

/-- Those of the updates that have the key `k`. -/
def on (k : Nat) (calls : List Nat) : List Nat := calls.filter (E.key · = k)

variable {E} {s t i k D D' p : Nat} {x leaf leaf' : Node} {info : Info} {l : List Nat} {u : Update}
  {stack : List Node} {line : Line}

theorem LastOnPath.unique (h : E.LastOnPath D t k x) (h' : E.LastOnPath D' t k x) : D = D' :=
  Nat.le_antisymm (Nat.le_of_not_lt fun lt => h'.2.2 D lt h.1 h.2.1)
    (Nat.le_of_not_lt fun lt => h.2.2 D' lt h'.1 h'.2.1)

theorem Found.spec (h : E.Found i D leaf) : i < D ∧ leaf.isLeaf ∧ E.OnPath D (E.key i) leaf ∧
    decide (leaf.key = .real (E.key i)) = E.inserts i := by
  obtain ⟨t, x, rfl, ⟨u, stack, hpc, isLeaf, key⟩, last, rfl⟩ := h
  obtain ⟨_, rfl, _, K⟩ := knows hpc
  obtain ⟨D', lo, hi, trail, same, off⟩ := Stack.last (E.sound t) K
  obtain rfl := last.unique ⟨hi, trail.path, off⟩
  exact ⟨lo, isLeaf, same ▸ trail.path.step (Stack.inner K), key⟩

/-! ## No update takes effect twice -/

private theorem no_return (busy : E.here t ≠ .idle) (h : (E.here t).isAttempt = false) :
    (E.there t).isAttempt = false := by
  rw [(step_eq rfl).2]
  rcases hpc : E.here t with _ | _ | ⟨_, _, _, _, _ | _ | _ | _ | _⟩ | _ | _ | _
  case refresh.cas => simp only [Design.next, Design.refresh]; split <;> first | rfl | simp
  all_goals first | rfl | contradiction | cases hpc ▸ h

/-- Once an update has reached a state that its attempts keep, all its later attempts are in it. -/
private theorem later_attempt {Q : List Node → Line → Prop} {u' stack' line'}
    (hs : E.here s = .attempt u stack line)
    (start : ∀ u stack line, E.there s = .attempt u stack line → Q stack line)
    (step : ∀ t u stack line, E.here t = .attempt u stack line → Q stack line → ∀ u stack line,
      E.there t = .attempt u stack line → Q stack line)
    (lt : s < t) (ht : E.here t = .attempt u' stack' line') (same : E.owner t = E.owner s) :
    Q stack' line' := by
  have who : E.who t = E.who s := by
    rw [← who_call (busy ht), ← who_call (busy hs)]; exact congrArg _ same
  rw [here, who] at ht
  rw [owner, who] at same
  refine Calls.during (C := E.calls) (s := s) (p := E.who s)
    (Q := fun t => s < t → ∀ u stack line, E.pc t (E.who s) = .attempt u stack line → Q stack line)
    (busy hs) (by omega) (fun v le working _ ih _ u stack line hv => ?_) (Nat.le_of_lt lt) (busy ht)
    same lt _ _ _ ht
  rcases Nat.eq_or_lt_of_le le with rfl | lt
  · exact start _ _ _ hv
  by_cases h : E.who v = E.who s
  · rw [← h] at ih hv working
    cases hpc : E.here v
    case attempt => exact step v _ _ _ hpc (ih lt _ _ _ hpc) _ _ _ hv
    all_goals cases (show E.there v = _ from hv) ▸ no_return working (by rw [hpc]; rfl)
  · exact ih lt _ _ _ ((pc_other h).symm.trans hv)

theorem Fails.there (h : E.Fails t x) (hpc : E.here t = .attempt u stack line) :
    E.there t = propagate (x :: stack) false := by
  obtain ⟨_, _, h, leaf, key⟩ := h
  cases hpc.symm.trans h
  simp [(step_eq h).2, Design.next, attempt, leaf, key]

private theorem Fails.final (h : E.Fails s x) (lt : s < t) (ht : E.here t = .attempt u stack line) :
    E.owner t ≠ E.owner s :=
  have ⟨_, _, hs, _⟩ := h
  later_attempt (Q := fun _ _ => False) hs (fun _ _ _ e => nomatch (h.there hs).symm.trans e)
    (fun _ _ _ _ _ => False.elim) lt ht

/-- An update whose Info swings the pointer, sooner or later, makes no other attempt. -/
theorem Swings.final (W : E.Swings s info) (lt : info.born < t)
    (ht : E.here t = .attempt u stack line) (same : E.owner t = E.owner info.born) :
    ∃ task stopped, line = .help task stopped true ∧ task.info = info ∧
      E.Stack info.born (E.owner info.born) stack := by
  obtain ⟨_, _, _, hs, next⟩ := W.issued.2.pc
  refine later_attempt (Q := fun stack line => ∃ task stopped, line = .help task stopped true ∧
    task.info = info ∧ E.Stack info.born (E.owner info.born) stack) hs (fun _ _ _ e =>
      ?_) ?_ lt ht same
  · cases next.symm.trans e; exact ⟨_, _, rfl, Info.info_begin, (knows hs).2.2.1⟩
  rintro v u stack _ hv ⟨task, stopped, rfl, rfl, kept⟩ _ _ _ e
  rw [(step_eq hv).2] at e
  cases task <;> simp only [Design.next, attempt] at e
  case mark info n d =>
    obtain ⟨_, _, _, _, issued, plan, _⟩ := knows hv
    rw [if_pos] at e
    · cases e; exact ⟨_, _, rfl, rfl, kept⟩
    refine byContradiction fun failed => ?_
    have H := E.sound (max s v)
    obtain ⟨_, _, _, _, never⟩ := H.keeps (P := (E.Doomed · info)) (Nat.le_max_right s v)
      ((E.sound v).doomed_of_failed issued plan failed) fun _ _ _ step => step.doomed
    exact never <| H.keeps (P := (E.word · info.old = .mark info)) (Nat.le_max_left s v)
      (W.marked (issued.2.splice n d plan).1.2.1) fun _ _ _ step h => (step.mark h).1
  case unflag => cases stack <;> cases e
  all_goals cases e; exact ⟨_, _, rfl, rfl, kept⟩

theorem Found.unique (h : E.Found i D leaf) (h' : E.Found i D' leaf') : D = D' := by
  obtain ⟨t, x, rfl, fails, last, _⟩ := h
  obtain ⟨t', x', same, fails', last', _⟩ := h'
  have ⟨_, _, hpc, _⟩ := fails
  have ⟨_, _, hpc', _⟩ := fails'
  rcases Nat.lt_trichotomy t t' with lt | rfl | lt
  · exact absurd same (fails.final lt hpc')
  · cases hpc.symm.trans hpc'; exact last.unique last'
  · exact absurd same.symm (fails'.final lt hpc)

theorem Found.response (h : E.Found i D leaf) : E.response i = false := by
  obtain ⟨t, x, rfl, fails, _⟩ := h
  refine decide_eq_false fun ⟨s, info, swing, same⟩ => ?_
  have ⟨_, _, hpc, _⟩ := fails
  obtain ⟨_, _, _, flag, _⟩ := (swings swing).issued.2.pc
  rcases Nat.lt_trichotomy t info.born with lt | rfl | lt
  · exact fails.final lt flag same
  · cases hpc.symm.trans flag
  · obtain ⟨_, _, ⟨⟩, _⟩ := (swings swing).final lt hpc same.symm

theorem Swings.response (W : E.Swings t info) : E.response (E.owner info.born) = true :=
  decide_eq_true ⟨t, info, W.swing, rfl⟩

theorem Swings.once {other : Info} (W : E.Swings s info) (W' : E.Swings t other) (lt : s < t) :
    E.owner info.born ≠ E.owner other.born := fun same => by
  obtain ⟨_, _, _, flag, _⟩ := W.issued.2.pc
  obtain ⟨_, _, _, flag', _⟩ := W'.issued.2.pc
  rcases Nat.lt_trichotomy info.born other.born with h | h | h
  · obtain ⟨_, _, ⟨⟩, _⟩ := W.final h flag' same.symm
  · obtain rfl := W.issued.2.unique W'.issued.2 h
    exact (E.sound t).child_ne_of_swung ⟨s, lt, W.swing⟩ (of_swing W'.swing).1
  · obtain ⟨_, _, ⟨⟩, _⟩ := W'.final h flag same

theorem mem_winner : i ∈ E.winner t ↔ ∃ info, E.swing t = some info ∧ E.owner info.born = i := by
  simp [winner]

theorem mem_placed_succ : i ∈ E.placed (t + 1) ↔
    i ∈ E.placed t ++ E.winner t ∨ ∃ leaf, E.Found i (t + 1) leaf := by
  rw [placed, List.mem_append, List.mem_filter, List.mem_range, decide_eq_true_eq,
    and_iff_right_of_imp fun ⟨_, h⟩ => h.spec.1]

theorem mem_placed :
    i ∈ E.placed t ↔ (∃ s info, s < t ∧ E.swing s = some info ∧ E.owner info.born = i) ∨
    ∃ D leaf, D ≤ t ∧ E.Found i D leaf := by
  induction t with
  | zero =>
    exact ⟨by simp [placed],
      fun h => h.elim (by simp) fun ⟨_, _, _, h⟩ => by have := h.spec.1; omega⟩
  | succ t ih =>
    simp only [mem_placed_succ, List.mem_append, ih, mem_winner, Nat.lt_succ_iff_lt_or_eq,
      Nat.le_add_one_iff, or_and_right, exists_or, exists_and_left, exists_eq_left]
    grind only

theorem placed_grows (t : Nat) : E.placed t <+: E.placed (t + 1) := by
  rw [placed, List.append_assoc]
  exact List.prefix_append ..

theorem placed_nodup (t : Nat) : (E.placed t).Nodup := by
  induction t with
  | zero => exact .nil
  | succ t ih =>
    refine List.nodup_append.2 ⟨List.nodup_append.2 ⟨ih, by unfold winner; cases E.swing t <;> simp,
      ?_⟩,
      List.nodup_range.filter _, ?_⟩
    · rintro i old _ new rfl
      obtain ⟨info, swing, rfl⟩ := mem_winner.1 new
      rcases mem_placed.1 old with ⟨s, other, lt, early, same⟩ | ⟨_, _, _, found⟩
      · exact (swings early).once (swings swing) lt same
      · cases found.response.symm.trans (swings swing).response
    · rintro i old _ new rfl
      obtain ⟨_, found⟩ := of_decide_eq_true (List.mem_filter.1 new).2
      have never s info (swing : E.swing s = some info) : E.owner info.born ≠ i := by
        rintro rfl; cases found.response.symm.trans (swings swing).response
      rcases List.mem_append.1 old with old | old
      · rcases mem_placed.1 old with ⟨_, _, _, swing, same⟩ | ⟨_, _, _, early⟩
        · exact never _ _ swing same
        · have := found.unique early; omega
      · obtain ⟨_, swing, same⟩ := mem_winner.1 old
        exact never _ _ swing same

theorem of_placed (h : i ∈ E.placed t) :
    i < t ∧ E.IsUpdate i ∧ ∃ p, E.calls.event i = some (.invoke p (E.op i)) := by
  have attempts {s u stack line} (hpc : E.here s = .attempt u stack line) :=
    And.intro (knows hpc).1
      (Exists.intro (p := fun p => E.calls.event (E.owner s) = some (.invoke p _))
      _ (Calls.inside (C := E.calls) (busy hpc)).invokes)
  rcases mem_placed.1 h with ⟨s, info, lt, swing, rfl⟩ | ⟨D, _, le, found⟩
  · obtain ⟨born, made⟩ := (swings swing).issued
    obtain ⟨_, _, _, hpc, _⟩ := made.pc
    exact ⟨by have := made.owner_lt; omega, attempts hpc⟩
  · have lt := found.spec.1
    obtain ⟨_, _, rfl, ⟨_, _, hpc, _⟩, _⟩ := found
    exact ⟨by omega, attempts hpc⟩

/-! ## In that order, the leaves are the set -/

theorem mem_after_concat (update : E.IsUpdate i) :
    k ∈ E.after (l ++ [i]) ↔ if k = E.key i then E.inserts i = true else k ∈ E.after l := by
  rw [after, Timeline.after_concat]
  change k ∈ (perform (E.after l) (E.op i)).2 ↔ _
  unfold IsUpdate at update
  unfold key inserts
  cases h : E.op i <;> simp_all [perform, SetOp.key] <;> grind

theorem result_eq (update : E.IsUpdate i) :
    E.calls.result set l i = .bool (decide (E.key i ∈ E.after l) != E.inserts i) := by
  change (perform (E.after l) (E.op i)).1 = _
  unfold IsUpdate at update
  unfold key inserts
  cases h : E.op i <;> simp_all [perform, SetOp.key] <;> congr

/-- Whether a key is in the set depends on its own updates alone. -/
theorem mem_after_on (updates : ∀ i ∈ l, E.IsUpdate i) :
    k ∈ E.after (E.on k l) ↔ k ∈ E.after l := by
  induction l using concat_induction with
  | nil => rfl
  | concat l i ih =>
    have update := updates i (by simp)
    rw [mem_after_concat update, ← ih fun j h => updates j (by simp [h])]
    by_cases h : E.key i = k
    · simp [on, h, mem_after_concat update]
    · simp [on, h, Ne.symm h]

/-- The updates `l` leave the keys that the tree has at time `t`, and get their responses. -/
structure Matches (E : Execution) (t : Nat) (l : List Nat) : Prop where
  keys : ∀ k, k ∈ E.after l ↔ Holds (E.child t) (.real k)
  results : ∀ before i, before ++ [i] <+: l → E.calls.result set before i = .bool (E.response i)

private theorem Matches.concat (h : E.Matches s l) (update : E.IsUpdate i) (isLeaf : leaf.isLeaf)
    (path : E.OnPath s (E.key i) leaf)
    (response : E.response i = (decide (leaf.key = .real (E.key i)) != E.inserts i))
    (keys : ∀ k, Holds (E.child t) (.real k) ↔
      if k = E.key i then E.inserts i = true else Holds (E.child s) (.real k)) :
    E.Matches t (l ++ [i]) where
  keys k := by rw [mem_after_concat update, keys, h.keys]
  results before j pre := by
    rcases List.prefix_concat_iff.1 pre with e | pre
    · obtain ⟨rfl, ⟨⟩⟩ := List.append_inj' e rfl
      simp [result_eq update, response, h.keys, path.holds isLeaf]
    · exact h.results _ _ pre

theorem Matches.step (h : E.Matches t (E.placed t)) :
    E.Matches (t + 1) (E.placed t ++ E.winner t) := by
  unfold winner
  cases swing : E.swing t with
  | none => exact ⟨by simpa [child_keeps swing] using h.keys, by simpa using h.results⟩
  | some info =>
    have W := swings swing
    refine h.concat W.issued.2.update W.swap.leaf W.swap.path_gone ?_ fun k => by
      simp [W.swap.holds]
    have := W.swap.absent
    rw [W.response]
    grind

theorem placed_matches (E : Execution) (t : Nat) : E.Matches t (E.placed t) := by
  induction t with
  | zero =>
    refine ⟨fun k => ?_, by simp [placed]⟩
    rw [(From.step (c := E.child 0) (κ := .real k) (x := root) .refl rfl).holds rfl]
    exact ⟨nofun, nofun⟩
  | succ t ih =>
    suffices ∀ new : List Nat, (∀ i ∈ new, ∃ leaf, E.Found i (t + 1) leaf) →
        E.Matches (t + 1) (E.placed t ++ E.winner t ++ new) from
      this _ fun _ h => of_decide_eq_true (List.mem_filter.1 h).2
    intro new all
    induction new using concat_induction with
    | nil => simpa using ih.step
    | concat new i ih =>
      obtain ⟨leaf, found⟩ := all i (by simp)
      obtain ⟨_, isLeaf, path, key⟩ := found.spec
      rw [← List.append_assoc]
      refine (ih fun j h => all j (by simp [h])).concat
        (of_placed (mem_placed_succ.2 (.inr ⟨_, found⟩))).2.1 isLeaf path
        (by simp [found.response, key]) fun k => ?_
      split
      next e => simp [e, path.holds isLeaf, ← key]
      next => rfl

end Augtree.Bst.Execution
