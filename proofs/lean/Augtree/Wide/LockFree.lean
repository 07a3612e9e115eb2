import Augtree.Eventually
import Augtree.Wide.Linearizable
import Augtree.Wide.Measure

/-!
# The wide trie is lock-free

Suppose that no operation returns any more. An update that has written its cell would return, so in
the end the cells stand still. An update that then finds its leaf changed propagates, or learns from
a missing Node that the root is right. Its next attempt succeeds.
-/

namespace Augtree.Wide.Execution

variable {D : Design} (E : Execution D)

private def Stops (p : Nat) : Prop := Eventually (E.who · ≠ p)

/-- From now on the root shows the key as its cell was at time `T`. -/
private def Fresh (T t k : Nat) : Prop :=
  ∀ s, E.time k (D.height + 1) t ≤ s → (E.mem s).leaf k = (E.mem T).leaf k

private def GoodGoal (T k : Nat) (u : Update) : Goal → Prop
  | .leaf seen => (∃ decide, u = .update decide) → seen = (E.mem T).leaf k
  | .fill _ => none = (E.mem T).leaf k

/-- This attempt will not fail, if the cells stay as they were at time `T`. -/
private def Good (T t k : Nat) (u : Update) : Line → Prop
  | .readRoot => E.Fresh T t k
  | .descend _ goal | .spare _ _ goal | .grow _ goal => E.GoodGoal T k u goal
  | .leaf seen => E.GoodGoal T k u (.leaf seen)
  | .casLeaf old _ => old = (E.mem T).leaf k
  | .lost => False

/-- The next attempt will be good. -/
private def Mending (T t : Nat) : Pc → Prop
  | .update _ _ .lost => True
  | .refresh k _ none level second line => E.Climbs t T k level second line
  | .tidy (.again k _) _ | .prune (.again k _) .. => E.Fresh T t k
  | _ => False

/-- Where a step before Propagate leads. -/
private inductive Goes (T t k : Nat) (u : Update) (line : Line) : Pc → Prop
  | direct {pc} : Pc.Direct pc → Goes T t k u line pc
  | fails {pc} : ¬E.Good T t k u line → E.Mending T (t + 1) pc → Goes T t k u line pc
  | mends {next} : ¬E.Good T t k u line → E.Good T t k u next → Goes T t k u line (.update k u next)
  | on {next} : (∀ old new, line ≠ .casLeaf old new) → next ≠ .readRoot →
    (E.Good T t k u line → E.Good T t k u next) → Goes T t k u line (.update k u next)

variable {E} {T t p k level : Nat} {u : Update} {line : Line} {goal : Goal}

/-- A thread stops if each of its steps makes headway, or leads to where it is known to stop. -/
private theorem stops {P : Nat → Pc → Prop} (stays : ∀ t pc, P t pc → P (t + 1) pc)
    (step : ∀ t, T ≤ t → P t (E.here t) →
      E.Stops (E.who t) ∨ P (t + 1) (E.there t) ∧ left D (E.there t) < left D (E.here t))
    (late : T ≤ t) (holds : P t (E.pc t p)) : E.Stops p := by
  induction n : left D (E.pc t p) using Nat.strongRecOn generalizing t with
  | ind _ ih =>
    refine Classical.byContradiction fun goes => goes ⟨t, fun s le => ?_⟩
    have idle {s} (le : t ≤ s) (h : P s (E.pc s p) ∧ E.pc s p = E.pc t p) : E.who s ≠ p := by
      rintro rfl
      obtain ⟨holds, less⟩ := (step s (by omega) h.1).resolve_left goes
      exact goes (ih _ (n ▸ h.2 ▸ less) (by omega) holds rfl)
    refine idle le ?_
    induction le with
    | refl => exact ⟨holds, rfl⟩
    | step le h => rw [pc_other (idle le h)]; exact h.imp_left (stays _ _)

private theorem there_eq : E.there t = (D.next (E.mem t) t (E.config t).ripe (E.turn t) (E.here t)).2 :=
  congrArg (·.2) (step_eq rfl)

private theorem Fresh.succ (h : E.Fresh T t k) : E.Fresh T (t + 1) k :=
  fun s le => h s (Nat.le_trans (time_mono (Nat.le_succ t)) le)

private theorem Good.succ (h : E.Good T t k u line) : E.Good T (t + 1) k u line := by
  cases line <;> first | exact h | exact Fresh.succ h

private theorem goes_down (no : ∀ old new, line ≠ .casLeaf old new)
    (good : E.Good T t k u line → E.GoodGoal T k u goal) :
    E.Goes T t k u line (.update k u (D.down goal level)) := by
  unfold Design.down
  (repeat' split) <;> exact .on no nofun good

section

variable (quiet : ∀ t reply, T ≤ t → E.here t ≠ .done reply)
include quiet

private theorem direct_stops (late : T ≤ t) (direct : (E.pc t p).Direct) : E.Stops p :=
  stops (P := fun _ => Pc.Direct) (fun _ _ => id) (fun t late direct =>
    .inr (there_eq ▸ direct.next.resolve_left fun ⟨reply, done⟩ => quiet t reply late done)) late direct

private theorem headway (late : T ≤ t) (no : ∀ k u old new, E.here t ≠ .update k u (.casLeaf old new))
    (on : ∀ k u, E.there t ≠ .update k u .readRoot) : left D (E.there t) < left D (E.here t) := by
  rw [there_eq] at on ⊢
  exact ((left_next.resolve_left fun ⟨reply, done⟩ => quiet t reply late done).resolve_left
    fun ⟨_, _, _, _, e⟩ => no _ _ _ _ e).resolve_left fun ⟨_, _, e⟩ => on _ _ e

variable (still : ∀ t, T ≤ t → (E.mem t).leaf = (E.mem T).leaf)
include still

omit quiet in
private theorem goes (late : T ≤ t) (hpc : E.here t = .update k u line) :
    E.Goes T t k u line (E.there t) := by
  have now := congrFun (still t late) k
  have missing {level goal} (no : ∀ old new, line ≠ .casLeaf old new)
      (way : (E.here t).way = some (k, level + 1)) (good : E.Good T t k u line → E.GoodGoal T k u goal)
      (null : (E.mem t).door level (k / D.span level) = none) :
      E.Goes T t k u line (D.missing k u level goal) := by
    have absent s := missing_absent (s := s) (has_doors way) null
    have gone : none = (E.mem T).leaf k := ((absent t (E.shows ..).1 (Nat.le_refl t)).symm.trans now)
    unfold Design.missing
    split
    iterate 3 exact .on no nofun good
    · refine .mends (fun h => nomatch (good h ⟨_, rfl⟩).trans gone.symm) fun s le => ?_
      exact (Nat.le_total s t).elim (fun h => (absent s le h).trans gone)
        fun h => congrFun (still s (by omega)) k
    split
    · exact .direct trivial
    · exact goes_down no fun _ => gone
  have again : E.Mending T (t + 1) (.refresh k u none 0 false .readOld) := .start (by omega)
  rw [there_eq, hpc]
  cases line <;> simp only [Design.next, Design.update]
  case readRoot =>
    split
    · exact .direct trivial
    · exact goes_down nofun fun fresh _ => (root_shows (key_lt hpc)).trans (fresh _ (Nat.le_refl _))
  case descend =>
    split
    · exact missing nofun (congrArg Pc.way hpc) id ‹_›
    split
    · exact .on nofun nofun id
    · exact goes_down nofun id
  case spare =>
    split
    · exact missing nofun (congrArg Pc.way hpc) id ‹_›
    · exact goes_down nofun id
  case grow => split <;> exact goes_down nofun id
  case lost => exact .fails id again
  case leaf =>
    repeat' split
    all_goals first
      | exact .direct trivial
      | exact .on nofun nofun fun _ => now
      | exact .fails (fun good => ‹¬_› (by rw [good ⟨_, rfl⟩, now])) again
  case casLeaf old _ =>
    split
    · exact .direct trivial
    next failed =>
    have bad (good : old = (E.mem T).leaf k) : False := failed (by rw [good, now])
    cases u <;> first | exact .fails bad trivial | exact .mends bad (by rintro ⟨_, ⟨⟩⟩)

private theorem good_stops (late : T ≤ t) (hpc : E.pc t p = .update k u line)
    (good : E.Good T t k u line) : E.Stops p := by
  refine stops (P := fun t pc => ∃ line, pc = .update k u line ∧ E.Good T t k u line)
    (fun _ _ => .imp fun _ => .imp_right (·.succ)) (fun t late ⟨line, hpc, good⟩ => ?_) late ⟨_, hpc, good⟩
  have step := goes still late hpc
  have less := headway quiet late
  generalize next : E.there t = pc at step less
  cases step with
  | direct direct => exact .inl (direct_stops quiet (Nat.le_succ_of_le late) (next ▸ direct :))
  | fails bad | mends bad => exact absurd good bad
  | on no on keeps => exact .inr ⟨⟨_, rfl, (keeps good).succ⟩, less (by simp [hpc, no]) (by simp [on])⟩

private theorem mending_stops (late : T ≤ t) (mending : E.Mending T t (E.pc t p)) : E.Stops p := by
  refine stops (P := E.Mending T) (fun t pc h => ?_) (fun t late h => ?_) late mending
  · unfold Mending at h
    split at h <;> first | exact h | exact False.elim h | exact h.succ
  suffices (∃ k u, E.there t = .update k u .readRoot ∧ E.Fresh T (t + 1) k) ∨
      E.Mending T (t + 1) (E.there t) from
    this.imp (fun ⟨_, _, hpc, fresh⟩ => good_stops quiet still (Nat.le_succ_of_le late) hpc fresh)
      fun next => ⟨next, headway quiet late (fun _ _ _ _ e => by rwa [e] at h)
        fun _ _ e => by rwa [e] at next⟩
  unfold Mending at h
  split at h
  next hpc => rw [there_eq, hpc]; exact .inr (.start (by omega))
  next hpc =>
    have climbed := h.step hpc
    generalize E.there t = pc at climbed
    cases climbed with
    | on climbs => exact .inr climbs
    | root le => exact .inr fun s later => congrFun (still s (Nat.le_trans le later)) _
  iterate 2 next hpc =>
    rw [there_eq, hpc]
    simp only [Design.next, Design.prune]
    (repeat' split) <;> first | exact .inr h.succ | exact .inl ⟨_, _, rfl, h.succ⟩
  next => cases h

private theorem update_stops (late : T ≤ t) (hpc : E.pc t p = .update k u line) : E.Stops p := by
  refine stops (P := fun _ pc => ∃ line, pc = .update k u line) (fun _ _ => id)
    (fun t late ⟨line, hpc⟩ => ?_) late ⟨_, hpc⟩
  have step := goes still late hpc
  have less := headway quiet late
  replace late := Nat.le_succ_of_le late
  generalize next : E.there t = pc at step less
  cases step with
  | direct direct => exact .inl (direct_stops quiet late (next ▸ direct :))
  | fails _ mending => exact .inl (mending_stops quiet still late (next ▸ mending :))
  | mends _ good => exact .inl (good_stops quiet still late next good.succ)
  | on no on => exact .inr ⟨⟨_, rfl⟩, less (by simp [hpc, no]) (by simp [on])⟩

private theorem all_stop (p : Nat) : E.Stops p := by
  refine stops (P := fun _ _ => True) (fun _ _ => id) (fun t late _ => ?_) (Nat.le_refl T) trivial
  refine Classical.or_iff_not_imp_left.2 fun goes => ⟨trivial, headway quiet late ?_ ?_⟩
  · exact fun _ _ _ _ hpc => goes (update_stops quiet still late hpc)
  · exact fun _ _ hpc => goes (update_stops quiet still (Nat.le_succ_of_le late) hpc)

end

private theorem returns_again {threads : Nat} (few : ∀ t, E.who t < threads) (T : Nat) :
    ∃ t reply, T ≤ t ∧ E.here t = .done reply := by
  refine Classical.byContradiction fun never => ?_
  have quiet t reply late done := never ⟨t, reply, late, done⟩
  have each p : Eventually fun t => E.who t = p → (E.mem (t + 1)).leaf = (E.mem t).leaf := by
    by_cases stops : E.Stops p
    · exact stops.imp fun _ ne e => absurd e ne
    refine ⟨T, fun t late who => ?_⟩
    cases E.writes t with
    | nothing same | field _ _ _ same => exact same
    | removal removes => exact removes.lossless
    | cell _ _ wrote =>
      subst who
      exact absurd (direct_stops quiet (Nat.le_succ_of_le late)
        (show (E.there t).Direct by rw [wrote]; trivial)) stops
  obtain ⟨S, calm⟩ := (Eventually.later T).and (Eventually.all each threads)
  obtain ⟨t, none⟩ := Eventually.all (all_stop (E := E) (T := S)
    (fun t reply late => quiet t reply (calm t late).1)
    fun _ => constant_from (f := fun t => (E.mem t).leaf) fun t late => (calm t late).2 _ (few t) rfl)
    threads
  exact none t (Nat.le_refl t) _ (few t) rfl

end Wide.Execution

theorem wide_trie_lock_free : WideTrieIsLockFree := by
  intro D threads turn few wanted
  let E : Wide.Execution D := ⟨turn⟩
  have history (t : Nat) : D.historyFrom {} ((List.range t).map turn) = E.calls.history t := by
    rw [Timeline.history, List.range_eq_range']
    exact Wide.Execution.historyFrom_config (E := E) 0 t
  simp only [history]
  refine Timeline.responses_unbounded (fun start => ?_) wanted
  obtain ⟨t, reply, late, done⟩ := Wide.Execution.returns_again (E := E) few start
  refine ⟨t, E.who t, reply, late, ?_⟩
  change D.event _ _ = _
  rw [Wide.Design.event, show (E.config t).pc (E.turn t).thread = _ from done]
  rfl

end Augtree
