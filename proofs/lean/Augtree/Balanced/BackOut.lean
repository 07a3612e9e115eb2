import Augtree.Balanced.Protocol

/-!
# A change that has ended is in no live Node's word

Marks go on in order and come off last first. So a helper whose mark fails knows that none of the
later ones is on, even if another helper got further than it did. Linearizability does not need
this, but freeing an Info does.
-/

namespace Augtree.Balanced.Execution

variable {E : Execution} {s t p : Nat} {x : Object} {info : Info} {w : Work} {next : Then}

/-- Who changes a word, by what it was and by what it becomes. -/
private theorem word_change (change : E.word (t + 1) x ≠ E.word t x) :
    (E.word (t + 1) x = .flag info → info.born = t ∧ x = info.node) ∧
      (E.word (t + 1) x = .mark info → ∃ w done rest next,
        E.here t = .busy w (.help info (.mark done x rest) next)) ∧
      (E.word t x = .mark info → ∃ w done next,
        E.here t = .busy w (.help info (.unmark x done) next)) := by
  have cas {y old new} (act : E.act t = .casWord y old new (E.word t y)) :
      x = y ∧ E.word t x = old ∧ E.word (t + 1) x = new := by
    simp only [(mem_succ act).2.1, Action.apply] at change ⊢
    by_cases h : E.word t y = old <;> by_cases e : x = y <;> simp_all
  rcases E.write_cases t with same | ⟨_, other, _, _, f⟩ | ⟨_, _, task, _, hpc⟩ | ⟨_, _, hpc⟩
  · exact absurd (by rw [(mem_succ rfl).2.1, same]) change
  · have clean : E.word t other.node = _ := f.clean
    simp only [(mem_succ (E := E) f.act).2.1, Action.apply, if_true] at change ⊢
    obtain rfl : x = other.node := Classical.byContradiction fun ne => change (if_neg ne)
    simp only [if_true, clean, reduceCtorEq, false_imp_iff, and_true, Word.flag.injEq]
    rintro rfl; exact ⟨f.born, rfl⟩
  · cases task
    case casChild =>
      simp only [(mem_succ (step_eq hpc).1).2.1, Design.next, Design.line, Design.helping,
        Action.apply] at change
      split at change <;> exact absurd rfl change
    all_goals
      obtain ⟨rfl, old, new⟩ := cas (step_eq hpc).1
      simp only [old, new, reduceCtorEq, false_imp_iff, true_and, and_true, Word.mark.injEq]
    · rintro rfl; exact ⟨_, _, _, _, hpc⟩
    · rintro rfl; exact ⟨_, _, _, hpc⟩
  · simp only [(mem_succ (step_eq hpc).1).2.1, Design.next, Design.line, Action.apply] at change
    split at change <;> exact absurd rfl change

/-- A flag is set once. -/
theorem flag_since (h : E.word t x = .flag info) :
    x = info.node ∧ ∀ s, info.born < s → s ≤ t → E.word s x = .flag info := by
  induction t with
  | zero => exact Word.noConfusion h
  | succ t ih =>
    by_cases same : E.word (t + 1) x = E.word t x
    · exact (ih (same ▸ h)).imp_right fun since s lo hi =>
        (Nat.le_succ_iff.1 hi).elim (since s lo) (· ▸ h)
    · obtain ⟨_, node⟩ := (word_change same).1 h
      exact ⟨node, fun s _ _ => (show t + 1 = s by omega) ▸ h⟩

theorem unflagged {swung : Bool} (hpc : E.here s = .busy w (.help info (.unflag swung) next))
    (lt : s < t) : E.word t x ≠ .flag info := fun h => by
  obtain ⟨rfl, since⟩ := flag_since h
  have born := (knows hpc).2.1.1
  have before := since s born (Nat.le_of_lt lt)
  have after := since (s + 1) (Nat.lt_succ_of_lt born) lt
  simp [mem_succ (step_eq hpc).1, Design.next, Design.line, Design.helping, Action.apply,
    before] at after

/-- From time `t` on, `x` does not have this mark. -/
private def Off (E : Execution) (t : Nat) (info : Info) (x : Object) : Prop :=
  ∀ u, t ≤ u → E.word u x ≠ .mark info

private theorem Off.mono (h : E.Off s info x) (hst : s ≤ t) : E.Off t info x :=
  fun u le => h u (Nat.le_trans hst le)

private theorem stage_mono (hst : s ≤ t) :
    E.word t x = E.word s x ∨ (E.word s x).stage x < (E.word t x).stage x := by
  induction hst with
  | refl => exact .inl rfl
  | @step t _ ih =>
    rcases (E.step t).stage x with same | lt
    · exact same ▸ ih
    · exact .inr (ih.elim (· ▸ lt) (Nat.lt_trans · lt))

private theorem off_of_stage (past : 2 * info.clean x < (E.word t x).stage x)
    (ne : E.word t x ≠ .mark info) : E.Off t info x := fun _ le marked =>
  (stage_mono le).elim (ne <| · ▸ marked) fun lt =>
    Nat.not_le.2 past (Nat.le_of_lt_succ (marked ▸ lt : _ < (Word.mark info).stage x))

private theorem WasMarked.past (h : E.WasMarked t info x) :
    2 * info.clean x < (E.word t x).stage x := by
  obtain ⟨s, le, marked⟩ := h
  rcases stage_mono (E := E) (x := x) le with same | lt
  · rw [same, marked]; exact Nat.lt_succ_self _
  · rw [marked] at lt; exact Nat.lt_of_succ_lt lt

private theorem comes_off (hst : s ≤ t) (was : E.word s x = .mark info)
    (now : E.word t x ≠ .mark info) :
    ∃ u, u < t ∧ E.word u x = .mark info ∧ E.word (u + 1) x ≠ E.word u x := by
  induction hst with
  | refl => exact absurd was now
  | @step t _ ih =>
    by_cases last : E.word t x = .mark info
    · exact ⟨t, Nat.lt_succ_self t, last, last ▸ now⟩
    · exact (ih last).imp fun _ => .imp_left Nat.lt_succ_of_lt

private theorem split_unique {a b a' b' : List Object} (nodup : (a ++ x :: b).Nodup)
    (same : a ++ x :: b = a' ++ x :: b') : a = a' ∧ b = b' := by
  have before {a b : List Object} (nodup : (a ++ x :: b).Nodup) :
      (a ++ x :: b).takeWhile (· ≠ x) = a := by
    rw [List.takeWhile_append_of_pos fun y h =>
      decide_eq_true ((List.nodup_append.1 nodup).2.2 y h x (.head _))]
    simp
  obtain rfl : a = a' := by rw [← before nodup, same, before (same ▸ nodup)]
  simpa using same

/-- All marks but `done` are off. -/
private def Undoes (E : Execution) (t : Nat) (info : Info) (done : List Object) : Prop :=
  info.removed.Nodup → ∃ rest, info.removed = done.reverse ++ rest ∧
    (∀ y ∈ done, E.WasMarked t info y) ∧
    ∀ y ∈ rest, E.Off t info y

private def Backs (E : Execution) (t : Nat) : Pc → Prop
  | .busy _ (.help info (.unmark x done) _) => E.Undoes t info (x :: done)
  | .busy _ (.help info (.unflag false) _) => E.Undoes t info []
  | _ => True

private theorem backs_unmarking {done : List Object} (h : E.Undoes t info done) :
    E.Backs t (.busy w (.help info (unmarking done) next)) := by cases done <;> exact h

private theorem backs_marking {done rest : List Object} :
    E.Backs t (.busy w (.help info (marking done rest) next)) := by
  cases rest <;> trivial

private theorem backs_resume {swung : Option Info} : E.Backs t (E.design.resume w swung next) := by
  unfold Design.resume
  repeat' split
  all_goals trivial

private theorem backs_check {m : Memory} : E.Backs t (E.design.check m w x next).2 := by
  unfold Design.check
  split
  · exact backs_marking
  · exact backs_resume (swung := none) (next := next)

/-- Whoever marks a Node has seen all earlier ones marked. -/
theorem marked_in_order {y : Object} {a b : List Object} (nodup : info.removed.Nodup)
    (split : info.removed = a ++ x :: b) (mem : y ∈ b) (marked : E.word t y = .mark info) :
    E.WasMarked t info x := by
  induction t with
  | zero => exact Word.noConfusion marked
  | succ t ih =>
    refine WasMarked.mono ?_ (Nat.le_succ t)
    by_cases same : E.word (t + 1) y = E.word t y
    · exact ih (same ▸ marked)
    obtain ⟨_, done, rest, _, hpc⟩ := (word_change same).2.1 marked
    obtain ⟨other, earlier⟩ := (knows hpc).2.2.1
    obtain ⟨c, d, rfl⟩ := List.append_of_mem mem
    have := (split_unique (a' := a ++ x :: c) (b' := d) (other ▸ nodup)
      (by rw [← other, split]; simp)).1
    exact earlier x (List.mem_reverse.1 (by simp [this]))

private theorem backs (E : Execution) (t p : Nat) : E.Backs t (E.pc t p) := by
  induction t using Nat.strongRecOn generalizing p with | ind t ih =>
  obtain _ | t := t
  · trivial
  have now := ih t (Nat.lt_succ_self t) p
  have later {info done} (h : E.Undoes t info done) : E.Undoes (t + 1) info done := fun nodup =>
    (h nodup).imp fun _ ⟨a, b, c⟩ => ⟨a, fun y h => (b y h).mono (Nat.le_succ t), fun y h =>
      (c y h).mono (Nat.le_succ t)⟩
  by_cases h : E.who t = p
  case neg =>
    rw [pc_other h]
    unfold Backs at now ⊢
    split at now <;> first | exact later now | trivial
  subst h
  change E.Backs _ (E.there t)
  rcases hpc : E.here t with _ | ⟨w, line⟩ | _ <;> try cases line
  case busy.ready =>
    rcases ready_step hpc with ⟨_, step⟩ | ⟨_, _, f⟩
    · generalize E.there t = pc at step
      cases step <;> first | exact backs_marking | trivial
    · exact (show E.there t = _ from f.pc) ▸ backs_marking
  case busy.climb =>
    have step := (climb_step hpc).2
    generalize E.there t = pc at step
    cases step <;> first | exact backs_check | trivial
  all_goals rw [(step_eq hpc).2]
  case busy.check g => exact backs_check (next := .gather g)
  case busy.help info task next =>
    obtain ⟨_, issued, due, _⟩ := knows hpc
    cases task with
    | casChild => trivial
    | unflag => exact backs_resume
    | unmark x done =>
      refine backs_unmarking fun nodup => ?_
      obtain ⟨rest, split, marked, off⟩ :=
        later (show E.Backs t (.busy w (.help _ (.unmark x done) next)) from hpc ▸ now) nodup
      refine ⟨x :: rest, by simp [split], fun y h => marked y (.tail _ h),
        List.forall_mem_cons.2 ⟨off_of_stage (marked x (.head _)).past ?_, off⟩⟩
      by_cases was : E.word t x = .mark info <;>
        simp [mem_succ (step_eq hpc).1, Design.next, Design.line, Design.helping, Action.apply, was]
    | mark done x rest =>
      simp only [Design.next, Design.line, Design.helping]
      split
      · exact backs_marking
      next failed =>
      obtain ⟨known, saw⟩ := issued.2.removed x (by simp [due.1])
      have off : E.Off t info x := off_of_stage (Word.stage_lt
        ((E.sound t).saw (Nat.le_of_lt issued.1) known (saw 0 (Nat.succ_pos _))).1 (failed <|
          .inl ·)) (failed <| .inr ·)
      refine backs_unmarking <| later fun nodup =>
        ⟨_, due.1, due.2, List.forall_mem_cons.2 ⟨off, fun y mem u le marked => ?_⟩⟩
      -- Then `x` was marked too, and whoever took that off had taken off the mark of `y`.
      obtain ⟨s, _, was⟩ := marked_in_order nodup due.1 mem marked
      have early : s ≤ t := Nat.le_of_not_lt fun lt => off s (Nat.le_of_lt lt) was
      obtain ⟨v, lt, before, after⟩ := comes_off early was (off t (Nat.le_refl t))
      obtain ⟨_, other, _, hv⟩ := (word_change after).2.2 before
      obtain ⟨_, split, _, gone⟩ :=
        (congrArg (E.Backs v) hv).mp (ih v (by omega) (E.who v)) nodup
      rw [List.reverse_cons, List.append_assoc, List.singleton_append] at split
      exact gone y ((split_unique (due.1 ▸ nodup) (due.1.symm.trans split)).2 ▸ mem) u
        (by omega) marked
  all_goals
    simp only [Design.next, Design.line, Design.refreshed, Gather.go]
    repeat' split
    all_goals trivial

theorem unmarked {swung : Bool} (hpc : E.here s = .busy w (.help info (.unflag swung) next))
    (nodup : info.removed.Nodup) (lt : s < t) (live : E.IsLive t x) :
    E.word t x ≠ .mark info := fun marked => by
  have mem := ((E.sound t).of_mark marked).2.1
  cases swung
  · obtain ⟨_, split, _, off⟩ :=
      (show E.Backs s (.busy w (.help info (.unflag false) next)) from hpc ▸ E.backs s _) nodup
    exact off x (split ▸ mem : x ∈ [].reverse ++ _) t (Nat.le_of_lt lt) marked
  · obtain ⟨_, early, swing⟩ := (knows hpc).2.2.1
    exact (swings swing).removes mem (by omega) live

end Augtree.Balanced.Execution
