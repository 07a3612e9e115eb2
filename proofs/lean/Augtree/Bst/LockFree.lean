import Augtree.Bst.Freeze

/-!
# The BST is lock-free

If no operation returned, no child pointer or word would change any more (`Freeze.lean`). But a
thread that finds them frozen returns or changes one. So each lemma here says that in such an
execution no thread is ever seen at some line, or that it would go on to another.
-/

namespace Augtree.Bst.Execution

/-- From time `T` on, no operation returns, and only Versions change. -/
private structure Frozen (E : Execution) (T R : Nat) : Prop where
  silent : ∀ r, ¬E.Seen T (.done r)
  goes_on : ∀ t, T ≤ t → E.Seen T (E.there t)
  swing : ∀ t, T ≤ t → E.swing t = none
  child : ∀ t, T ≤ t → E.child t = E.child T
  word : ∀ t, T ≤ t → E.word t = E.word T
  rank : ∀ t x, Live (E.child t) x → x.rank < R

namespace Frozen

variable {E : Execution} {T R n : Nat} (F : Frozen E T R) {pc : Pc} {u : Update} {x y : Node}
  {stack : List Node} {info : Info} {stopped : List Info} {own : Bool} {line : Line} {edge : Edge}
include F

private theorem next (h : E.Seen T pc) :
    ∃ version now op, E.Seen T (bst.next ⟨E.child T, E.word T, version⟩ now op pc).2 := by
  obtain ⟨t, late, hpc⟩ := h
  have := F.goes_on t late
  rw [(step_eq hpc).2, F.child t late, F.word t late] at this
  exact ⟨_, _, _, this⟩

/-- Induction from the bottom of the tree upward. -/
private theorem upward {P : Node → Prop}
    (step : ∀ x, (∀ y, x.rank < y.rank → P y) → (∃ t, Live (E.child t) x) → P x)
    (other : ∀ x, (¬∃ t, Live (E.child t) x) → P x) (x : Node) : P x := by
  induction h : R - x.rank using Nat.strongRecOn generalizing x with | ind d ih =>
  by_cases was : ∃ t, Live (E.child t) x
  · have := F.rank _ _ was.choose_spec
    exact step x (fun y _ => ih _ (by omega) y rfl) was
  · exact other x was

/-! ## Propagate would end -/

private theorem not_refresh {second r : Bool}
    (cas : ∀ old left right, ¬E.Seen T (.refresh x stack second r (.cas old left right)))
    (line : RefreshLine) : ¬E.Seen T (.refresh x stack second r line) := by
  let Never (line : RefreshLine) := ¬E.Seen T (.refresh x stack second r line)
  have side {old left} (settled : ∀ v, Never (settle old left v)) :
      Never (.readChild old left) := by
    intro h
    obtain ⟨_, _, _, h⟩ := F.next h
    obtain ⟨_, _, _, h⟩ := F.next h
    obtain ⟨_, _, _, h⟩ := F.next (pc := .refresh x stack second r (.reread ..)) h
    simp only [Design.next, Design.refresh, if_true] at h
    exact settled _ h
  have settled {old left} (v) : Never (settle old left v) := by
    cases left with
    | none => exact side (cas _ _)
    | some => exact cas _ _ _
  have reread {old left child v} : Never (.reread old left child v) := fun h => by
    obtain ⟨_, _, _, h⟩ := F.next h
    simp only [Design.next, Design.refresh] at h
    split at h
    · exact settled _ h
    · exact side settled h
  cases line with
  | readOld => exact fun h => let ⟨_, _, _, h⟩ := F.next h; side settled h
  | readChild => exact side settled
  | readVersion => exact fun h => let ⟨_, _, _, h⟩ := F.next h; reread h
  | reread => exact reread
  | cas => exact cas _ _ _

private theorem not_refreshing {second r : Bool} {line : RefreshLine}
    (rest : ¬E.Seen T (propagate stack r)) : ¬E.Seen T (.refresh x stack second r line) := by
  have last := F.not_refresh (x := x) (stack := stack) (second := true) (r := r) fun _ _ _ h => by
    obtain ⟨_, _, _, h⟩ := F.next h
    simp only [Design.next, Design.refresh, or_true, if_true] at h
    exact rest h
  refine F.not_refresh (fun _ _ _ h => ?_) line
  obtain ⟨_, _, _, h⟩ := F.next h
  simp only [Design.next, Design.refresh] at h
  split at h
  · exact rest h
  · exact last _ h

private theorem not_propagate {r : Bool} : ¬E.Seen T (propagate stack r) := by
  induction stack with
  | nil => exact F.silent _
  | cons _ _ ih => exact F.not_refreshing ih

/-! ## Helping would take a flag off -/

private theorem of_unflag (h : E.Seen T (.attempt u stack (.help (.unflag info) stopped own))) :
    E.word T info.node ≠ .flag info ∧ E.Seen T (unwind u stack stopped) := by
  constructor
  · obtain ⟨t, late, hpc⟩ := h
    intro flag
    have := congrFun (F.word (t + 1) (by omega)) info.node
    simp [word_succ, (step_eq hpc).1, Design.next, attempt, F.word t late, flag] at this
  · obtain ⟨_, _, _, h⟩ := F.next h
    cases own
    · exact h
    · exact absurd h F.not_propagate

private theorem of_unwind (h : E.Seen T (unwind u stack stopped)) :
    E.Seen T (backtrack u stack) := by
  induction stopped with
  | nil => exact h
  | cons _ _ ih => exact ih (F.of_unflag h).2

private theorem of_casChild {new : Node}
    (h : E.Seen T (.attempt u stack (.help (.casChild info new) stopped own))) :
    E.Seen T (.attempt u stack (.help (.unflag info) stopped own)) :=
  let ⟨_, _, _, h⟩ := F.next h; h

private theorem of_finish (h : E.Seen T (.attempt u stack (.help info.finish stopped own))) :
    ∃ new, E.Seen T (.attempt u stack (.help (.casChild info new) stopped own)) := by
  unfold Info.finish at h
  split at h
  · exact ⟨_, h⟩
  · exact let ⟨_, _, _, h⟩ := F.next h; ⟨_, h⟩

/-- Whoever helps gets as far as the unflagging, unless a deeper flag is in the way. -/
private theorem of_task {task : Task}
    (deeper : ∀ other stopped, E.word T task.info.old = .flag other →
      ¬E.Seen T (.attempt u stack (.help other.begin stopped false)))
    (h : E.Seen T (.attempt u stack (.help task stopped own))) :
    ∃ own, E.Seen T (.attempt u stack (.help (.unflag task.info) stopped own)) := by
  cases task with
  | unflag => exact ⟨_, h⟩
  | casChild => exact ⟨_, F.of_casChild h⟩
  | readSibling => exact let ⟨_, _, _, h⟩ := F.next h; ⟨_, F.of_casChild h⟩
  | mark info =>
    obtain ⟨_, _, _, h⟩ := F.next h
    simp only [Design.next, attempt] at h
    split at h
    · exact let ⟨_, _, _, h⟩ := F.next h; ⟨_, F.of_casChild h⟩
    cases found : E.word T info.old <;> rw [found] at h
    · exact ⟨_, h⟩
    · exact absurd h (deeper _ _ found)
    · exact ⟨_, (F.of_unflag (F.of_casChild (F.of_finish h).choose_spec)).2⟩

private theorem not_flagged (x : Node) : ∀ info stopped, E.word T x = .flag info →
    ¬E.Seen T (.attempt u stack (.help info.begin stopped false)) := by
  induction x using F.upward with
  | step x ih =>
    intro info stopped flag h
    obtain rfl := node_of_flag flag
    obtain ⟨_, h⟩ := F.of_task
      (by rw [Info.info_begin]; exact ih _ ((E.sound T).of_flag flag).2.rank) h
    rw [Info.info_begin] at h
    exact (F.of_unflag h).1 flag
  | other x never =>
    intro info _ flag
    obtain rfl := node_of_flag flag
    exact absurd ⟨_, _, ((E.sound T).of_flag flag).2.seen.choose_spec.2⟩ never

private theorem of_helping {task : Task}
    (h : E.Seen T (.attempt u stack (.help task stopped own))) : E.Seen T (backtrack u stack) :=
  F.of_unwind (F.of_unflag (F.of_task (F.not_flagged _) h).choose_spec).2

private theorem of_help {w : Word} (h : E.Seen T (help u stack stopped w)) :
    E.Seen T (backtrack u stack) := by
  cases w with
  | clean => exact F.of_unwind h
  | _ => exact F.of_helping h

/-- Whoever met a mark in the tree would remove its Node. -/
private theorem not_marked (live : Live (E.child T) x) (marked : E.word T x = .mark info) :
    ¬E.Seen T (.attempt u stack (.help info.finish stopped own)) := fun h => by
  obtain ⟨_, t, late, hpc⟩ := F.of_finish h
  obtain ⟨rfl, issued, _⟩ := (E.sound T).of_mark marked
  rcases (E.sound t).status (issued.mono late) with ⟨_, old⟩ | ⟨s, lt, swing⟩ | doomed
  · simpa [Execution.swing, hpc, old] using F.swing t late
  · have W := swings swing
    exact (W.swap.removes (live_between ⟨_, W.swap.path_old⟩ (Nat.le_succ s) lt
      (F.child t late ▸ live))).1 rfl
  · exact doomed.never_marks marked

/-! ## An attempt on Nodes of the tree would set a flag -/

private theorem of_flag {below : Option Nat}
    (h : E.Seen T (.attempt u stack (.flag x y n below))) :
    E.word T x ≠ .clean n ∧ E.Seen T (backtrack u stack) := by
  have fails : E.word T x ≠ .clean n := fun clean => by
    obtain ⟨t, late, hpc⟩ := h
    have := congrFun (F.word (t + 1) (by omega)) x
    simp [word_succ, (step_eq hpc).1, Design.next, attempt, F.word t late, clean] at this
  obtain ⟨_, _, _, h⟩ := F.next h
  simp only [Design.next, attempt, if_neg fails] at h
  exact ⟨fails, F.of_help h⟩

private theorem of_readFlag (h : E.Seen T (.attempt u stack (.readFlag x y edge))) :
    (∃ n, E.word T x = .clean n ∧ E.Seen T (.attempt u stack (.validate x y edge n))) ∨
      ¬Live (E.child T) x ∧ E.Seen T (backtrack u stack) := by
  obtain ⟨_, _, _, h⟩ := F.next h
  cases found : E.word T x <;> simp only [Design.next, attempt, found] at h
  · exact .inl ⟨_, rfl, h⟩
  · exact absurd h (F.not_flagged x _ _ found)
  · exact .inr ⟨(F.not_marked · found h), F.of_help h⟩

/-- Whatever it has read, an attempt fails. -/
private theorem of_validate (h : E.Seen T (.attempt u stack (.validate x y edge n))) :
    E.Seen T (backtrack u stack) := by
  have last {x y edge n} (h : E.Seen T (.attempt u stack (.validate x y edge n))) :
      E.Seen T (backtrack u stack) ∨
        ∃ leaf, edge = .upper leaf ∧
          E.Seen T (.attempt u stack (.readFlag y leaf (.lower x n))) := by
    obtain ⟨_, _, _, h⟩ := F.next h
    simp only [Design.next, attempt] at h
    split at h
    · cases edge with
      | upper => exact .inr ⟨_, rfl, h⟩
      | _ => exact .inl (F.of_flag h).2
    · exact .inl h
  rcases last h with h | ⟨_, _, h⟩
  · exact h
  rcases F.of_readFlag h with ⟨_, _, h⟩ | ⟨_, h⟩
  · exact (last h).resolve_right nofun
  · exact h

private theorem of_check (h : E.Seen T (.attempt u stack (.readFlag x y edge))) :
    E.Seen T (backtrack u stack) :=
  (F.of_readFlag h).elim (F.of_validate ·.choose_spec.2) (·.2)

/-- An edge of the tree passes its check. -/
private theorem passes (path : E.OnPath T u.key x)
    (h : E.Seen T (.attempt u stack (.readFlag x (E.child T x (x.side u.key)) edge))) :
    ∃ n, E.word T x = .clean n ∧ E.Seen T (.attempt u stack (match edge with
      | .only => .flag x (E.child T x (x.side u.key)) n none
      | .upper leaf => .readFlag (E.child T x (x.side u.key)) leaf (.lower x n)
      | .lower grandparent above => .flag grandparent x above (some n))) := by
  obtain ⟨n, clean, h⟩ := (F.of_readFlag h).resolve_right (·.1 ⟨_, path⟩)
  obtain ⟨_, _, _, h⟩ := F.next h
  simp only [Design.next, attempt, if_true] at h
  exact ⟨n, clean, by cases edge <;> exact h⟩

private theorem of_search (h : E.Seen T (.attempt u stack (.search x))) :
    let y := E.child T x (x.side u.key)
    E.Seen T (.attempt u (x :: stack) (.search y)) ∨
      E.Seen T (.attempt u (x :: stack) (.readFlag x y .only)) ∨
      ∃ above rest, stack = above :: rest ∧
        E.Seen T (.attempt u stack (.readFlag above x (.upper y))) := by
  obtain ⟨_, _, _, h⟩ := F.next h
  simp only [Design.next, attempt] at h
  repeat' split at h
  · exact .inl h
  · exact absurd h F.not_propagate
  · exact .inr (.inl h)
  · exact .inr (.inr ⟨_, _, rfl, h⟩)
  · exact (knows h.choose_spec.2).elim

omit F in
private theorem searched (h : E.Seen T (.attempt u stack (.search x))) :
    x.isLeaf = false ∧ ∃ t s, T ≤ t ∧ s ≤ t ∧ E.OnPath s u.key x := by
  obtain ⟨t, late, hpc⟩ := h
  obtain ⟨_, rfl, _, K⟩ := knows hpc
  obtain ⟨s, _, le, trail⟩ := K.1
  exact ⟨Stack.inner K, t, s, late, le, trail.path⟩

/-- A search that has come down an edge of the tree leads to a flag. -/
private theorem not_below (y : Node) : ∀ x stack, E.OnPath T u.key x → x.isLeaf = false →
    E.child T x (x.side u.key) = y → ¬E.Seen T (.attempt u (x :: stack) (.search y)) := by
  induction y using F.upward with
  | other y never => exact fun x _ path inner e => absurd ⟨T, _, e ▸ path.step inner⟩ never
  | step y ih =>
    rintro x stack path inner rfl h
    have below : E.OnPath T u.key (E.child T x (x.side u.key)) := path.step inner
    rcases F.of_search h with next | h | ⟨_, _, e, h⟩
    · exact ih _ ((E.shape T).rank _ _ (searched h).1) _ _ below (searched h).1 rfl next
    · obtain ⟨_, clean, h⟩ := F.passes below h
      exact (F.of_flag h).1 clean
    · cases e
      obtain ⟨_, clean, h⟩ := F.passes path h
      obtain ⟨_, _, h⟩ := F.passes below h
      exact (F.of_flag h).1 clean

/-- Each round of backtracking would shorten the stack. -/
private theorem not_backtrack : ¬E.Seen T (backtrack u stack) := by
  induction stack with
  | nil => exact fun h => knows h.choose_spec.2
  | cons x stack ih =>
    intro h
    obtain ⟨_, _, _, h⟩ := F.next h
    simp only [backtrack, Design.next, attempt] at h
    split at h
    · exact ih (F.of_helping h)
    next unmarked =>
    obtain ⟨inner, t, s, late, le, was⟩ := searched h
    have path := (E.sound t).path_or_marked le was inner
    rw [F.child t late, F.word t late] at path
    replace path := path.resolve_right fun ⟨_, marked⟩ => unmarked _ marked
    rcases F.of_search h with h | h | ⟨_, _, _, h⟩
    · exact F.not_below _ x stack path inner rfl h
    · obtain ⟨_, clean, h⟩ := F.passes path h
      exact (F.of_flag h).1 clean
    · exact ih (F.of_check h)

private theorem not_search (x : Node) : ∀ stack, ¬E.Seen T (.attempt u stack (.search x)) := by
  induction x using F.upward with
  | other x never => exact fun _ h => let ⟨_, _, s, _, _, was⟩ := searched h; never ⟨s, _, was⟩
  | step x ih =>
    intro stack h
    rcases F.of_search h with next | h | ⟨_, _, _, h⟩
    · exact ih _ ((E.shape T).rank _ _ (searched h).1) _ next
    all_goals exact F.not_backtrack (F.of_check h)

private theorem not_seen (h : E.Seen T pc) : False := by
  have query {q} : ¬E.Seen T (.readRoot q) := fun h => let ⟨_, _, _, h⟩ := F.next h; F.silent _ h
  cases pc with
  | idle =>
    obtain ⟨_, _, op, h⟩ := F.next h
    cases op with
    | query => exact query h
    | _ => exact F.not_search _ _ h
  | attempt u stack line =>
    cases line with
    | search => exact F.not_search _ _ h
    | readFlag => exact F.not_backtrack (F.of_check h)
    | validate => exact F.not_backtrack (F.of_validate h)
    | flag => exact F.not_backtrack (F.of_flag h).2
    | help => exact F.not_backtrack (F.of_helping h)
    | backtrack x => exact F.not_backtrack (stack := x :: stack) h
  | refresh => exact F.not_refreshing F.not_propagate h
  | readRoot => exact query h
  | done => exact F.silent _ h
  | panicked => exact knows h.choose_spec.2

end Frozen

/-- After any time, some operation returns. -/
theorem returns_again {E : Execution} {n : Nat} (few : ∀ t, E.who t < n) (S : Nat) :
    ∃ r, E.Seen S (.done r) := Classical.byContradiction fun never => by
  have silent : Eventually fun t => ∀ r, E.here t ≠ .done r :=
    ⟨S, fun t late r hpc => never ⟨r, t, late, hpc⟩⟩
  have children := children_freeze few silent
  obtain ⟨R, rank⟩ := rank_bounded children
  obtain ⟨T, late⟩ := silent.and ((goes_on few).and (children.and (words_freeze few silent)))
  exact Frozen.not_seen (E := E) (T := T) (R := R) {
    silent := fun r ⟨t, le, hpc⟩ => (late t le).1 r hpc
    goes_on := fun t le => (late t le).2.1.imp fun _ => .imp_left (by omega)
    swing := fun t le => (late t le).2.2.1
    child := fun _ => constant_from fun t le => child_keeps (late t le).2.2.1
    word := fun _ => constant_from fun t le => (late t le).2.2.2
    rank } ⟨T, Nat.le_refl T, rfl⟩

end Bst.Execution

theorem bst_lock_free : BstIsLockFree := by
  intro threads turn few wanted
  let E : Bst.Execution := ⟨turn⟩
  have history (t : Nat) : Bst.bst.history ((List.range t).map turn) = E.calls.history t := by
    rw [Timeline.history, List.range_eq_range']
    exact Bst.Execution.historyFrom_config (E := E) 0 t
  simp only [history]
  refine Timeline.responses_unbounded (fun start => ?_) wanted
  obtain ⟨r, t, late, hpc⟩ := Bst.Execution.returns_again (E := E) few start
  exact ⟨t, E.who t, r, late, Bst.Execution.event_eq.trans (by rw [hpc])⟩

/-- The hypothesis can be met: here three threads take turns, and fight over one key. -/
example := bst_lock_free 3 (fun t => ⟨t % 3, if t % 2 = 0 then .insert 7 else .remove 7⟩)
  fun t => Nat.mod_lt t (by decide)

end Augtree
