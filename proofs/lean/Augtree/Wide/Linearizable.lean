import Augtree.GhostClock
import Augtree.Wide.Vacant

/-!
# The wide trie is linearizable

An update takes effect at its cell in one step, and Propagate takes the root's ghost time of its key
past that step. `GhostClock.lean` does the rest.
-/

namespace Augtree.Wide.Execution

variable {D : Design} (E : Execution D)

private def leaves (t : Nat) : Map := fun k => value ((E.mem t).leaf k)

private def shown (t : Nat) : Map := fun k => E.leaves (E.time k (D.height + 1) t) k

private def TakesEffect : Pc → Pc → Prop
  | .update .., .refresh _ _ (some _) .. => True
  | _, _ => False

open Classical in
private noncomputable def writer (t : Nat) : Option Nat :=
  if TakesEffect (E.here t) (E.there t) then some (E.owner t) else none

private def Unwritten (t i : Nat) : Prop := ∀ s, s < t → E.writer s ≠ some i

private def Is (i k : Nat) (u : Update) : Prop := ∃ lt, E.op i = .update ⟨k, lt⟩ u

/-- Update `i` has its reply from a step that is before the ghost time `time`, or has none yet. -/
private def Outcome (t i k time : Nat) : Option Reply → Prop
  | none => E.Unwritten t i
  | some r => ∃ s, E.writer s = some i ∧ s < time ∧ r = .value (E.leaves s k)

/-- The entry has been in the key's cell. -/
private def Was (k : Nat) (entry : Option Entry) : Prop := ∃ s, (E.mem s).leaf k = entry

private def KnowsGoal (k : Nat) (u : Update) : Goal → Prop
  | .leaf seen => E.Was k seen
  | .fill new => u.decide none = some new

private def KnowsLine (k : Nat) (u : Update) : Line → Prop
  | .descend _ goal | .spare _ _ goal | .grow _ goal => E.KnowsGoal k u goal
  | .leaf seen => E.Was k seen
  | .casLeaf old new => E.Was k old ∧ u.decide (value old) = some new
  | _ => True

private def KnowsSequel (t i : Nat) : Sequel → Prop
  | .again k u => E.Is i k u ∧ E.Unwritten t i ∧ True
  | .reply r => (∃ k u, E.Is i k u ∧ E.Outcome t i k (E.time k (D.height + 1) t) r) ∨
    E.Unwritten t i ∧ ∃ s, i ≤ s ∧ s < t ∧
      (wideMap D.keys).perform (E.shown s) (E.op i) = (r, E.shown s)

/-- What holds at time `t` of a thread in operation `i`. -/
private def Knows (t i : Nat) : Pc → Prop
  | .idle => True
  | .query q => E.op i = .query q ∧ E.Unwritten t i
  | .update k u line => E.Is i k u ∧ E.Unwritten t i ∧ E.KnowsLine k u line
  | .refresh k u reply level second line =>
    E.Is i k u ∧ ∃ goal, E.Outcome t i k goal reply ∧ E.Climbs t goal k level second line
  | .tidy sequel _ | .prune sequel .. => E.KnowsSequel t i sequel
  | .done r => E.KnowsSequel t i (.reply r)

variable {E} {s t i k p level : Nat} {u : Update} {line : Line} {pc : Pc} {reply : Option Reply}

private theorem of_writer (h : E.writer t = some i) :
    E.owner t = i ∧ (∃ k u line, E.here t = .update k u line) ∧
      TakesEffect (E.here t) (E.there t) := by
  obtain ⟨effect, same⟩ := Option.ite_some_none_eq_some.1 h
  refine ⟨same, ?_, effect⟩
  cases hpc : E.here t <;> rw [hpc] at effect <;> first | exact ⟨_, _, _, rfl⟩ | cases effect

private theorem Unwritten.succ (h : E.Unwritten t i) (other : E.writer t ≠ some i) :
    E.Unwritten (t + 1) i :=
  fun s lt => (Nat.lt_succ_iff_lt_or_eq.1 lt).elim (h s) (· ▸ other)

private theorem Outcome.succ {a b : Nat} (h : E.Outcome t i k a reply) (other : E.writer t ≠ some i)
    (le : a ≤ b) : E.Outcome (t + 1) i k b reply := by
  cases reply with
  | none => exact Unwritten.succ h other
  | some => exact h.imp fun _ => .imp_right (.imp_left (Nat.lt_of_lt_of_le · le))

private theorem KnowsSequel.succ {sequel : Sequel} (h : E.KnowsSequel t i sequel)
    (other : E.writer t ≠ some i) : E.KnowsSequel (t + 1) i sequel := by
  cases sequel with
  | again => exact ⟨h.1, h.2.1.succ other, trivial⟩
  | reply =>
    exact h.imp (fun ⟨k, u, is, outcome⟩ =>
      ⟨k, u, is, outcome.succ other (time_mono (Nat.le_succ t))⟩)
      (.imp (·.succ other) (.imp fun _ => .imp_right (.imp_left Nat.lt_succ_of_lt)))

private theorem Knows.succ (h : E.Knows t i pc) (other : E.writer t ≠ some i) :
    E.Knows (t + 1) i pc := by
  cases pc with
  | idle => trivial
  | query => exact ⟨h.1, h.2.succ other⟩
  | update => exact ⟨h.1, h.2.1.succ other, h.2.2⟩
  | refresh => exact ⟨h.1, h.2.imp fun _ => .imp (·.succ other (Nat.le_refl _)) (·.succ)⟩
  | done r => exact KnowsSequel.succ (sequel := .reply r) h other
  | tidy | prune => exact KnowsSequel.succ h other

private theorem Is.perform (h : E.Is i k u) (s : Map) : (wideMap D.keys).perform s (E.op i) =
    (.value (s k), fun j => if j = k then (u.decide (s k)).getD (s k) else s j) := by
  rw [h.choose_spec]; rfl

private theorem knows_down {goal : Goal} (K : E.KnowsGoal k u goal) :
    E.KnowsLine k u (D.down goal level) := by
  unfold Design.down
  split
  · exact K
  cases goal
  · exact K
  · exact ⟨⟨0, rfl⟩, K⟩

/-! ## One step -/

/-- A step before Propagate takes effect, or leaves the cells alone. -/
private inductive Moves (E : Execution D) (t k : Nat) (u : Update) : Memory × Pc → Prop
  | effect {change} : u.decide (E.leaves t k) = change →
    Moves E t k u ((E.mem t).store t k change,
      .refresh k u (Reply.value (E.leaves t k)) 0 false .readOld)
  | again : Moves E t k u (E.mem t, .refresh k u none 0 false .readOld)
  | cut : u.decide (E.shown t k) = none → Moves E t k u (E.mem t, .done (.value (E.shown t k)))
  | goto {m : Memory} {line} : m.leaf = (E.mem t).leaf → E.KnowsLine k u line →
    Moves E t k u (m, .update k u line)

/-- Behind a null door the key is absent, and the root says so. -/
private theorem moves_missing {goal : Goal} (lt : k < D.keys)
    (way : (E.here t).way = some (k, level + 1)) (null : (E.mem t).door level (k / D.span level) = none)
    (K : E.KnowsGoal k u goal) : Moves E t k u (E.mem t, D.missing k u level goal) := by
  have absent : E.shown t k = none :=
    congrArg value ((root_shows lt).symm.trans (missing_hidden (has_doors way) lt null))
  unfold Design.missing
  split
  iterate 3 exact .goto rfl K
  · exact .goto rfl trivial
  split
  next keeps => rw [← absent] at keeps ⊢; exact .cut (absent ▸ absent ▸ keeps)
  next decided => exact .goto rfl (knows_down decided)

private theorem moves (hpc : E.here t = .update k u line) (K : E.Knows t i (.update k u line)) :
    Moves E t k u (E.mem (t + 1), E.there t) := by
  obtain ⟨⟨lt, _⟩, _, K⟩ := K
  rw [step_eq hpc]
  cases line <;> simp only [Design.next, Design.update]
  case readRoot =>
    rw [root_shows lt]
    split
    next h => exact .cut h.2
    next => exact .goto rfl (knows_down (goal := .leaf _) ⟨_, rfl⟩)
  case descend =>
    split
    · exact moves_missing lt (congrArg Pc.way hpc) ‹_› K
    · exact .goto rfl (by split; exact K; exact knows_down K)
  case spare =>
    split
    · exact moves_missing lt (congrArg Pc.way hpc) ‹_› K
    · exact .goto (by split <;> rfl) (knows_down K)
  case grow => split <;> exact .goto rfl (knows_down K)
  case lost => exact .again
  case casLeaf =>
    obtain ⟨⟨s, rfl⟩, decided⟩ := K
    split
    next same => rw [← same_address same] at decided ⊢; exact .effect decided
    next => exact .goto rfl (by (repeat' split) <;> first | trivial | exact ⟨0, rfl⟩)
  obtain ⟨s, rfl⟩ := K
  split
  · split
    · exact .effect ‹_›
    · exact .goto rfl ⟨⟨t, rfl⟩, ‹_›⟩
  · split
    case isFalse => exact .again
    next same =>
    rw [← same_address same]
    split
    · exact .effect ‹_›
    · exact .goto rfl ⟨⟨t, rfl⟩, ‹_›⟩
  · exact .effect rfl

private theorem knows_update (hpc : E.here t = .update k u line)
    (K : E.Knows t (E.owner t) (.update k u line)) : E.Knows (t + 1) (E.owner t) (E.there t) := by
  have move := moves hpc K
  obtain ⟨is, unwritten, _⟩ := K
  have quiet (h : ¬TakesEffect (.update k u line) (E.there t)) : E.Unwritten (t + 1) (E.owner t) :=
    unwritten.succ fun w => h (hpc ▸ (of_writer w).2.2)
  generalize E.mem (t + 1) = m, next : E.there t = pc at move quiet
  cases move with
  | effect =>
    exact ⟨is, t + 1, ⟨t, if_pos (by rw [hpc, next]; trivial), Nat.lt_succ_self t, rfl⟩,
      .start (Nat.le_refl _)⟩
  | again => exact ⟨is, 0, quiet id, .start (Nat.zero_le _)⟩
  | goto _ K => exact ⟨is, quiet id, K⟩
  | cut keeps =>
    refine .inr ⟨quiet id, t, Nat.le_of_lt (inside (busy hpc)).lt, Nat.lt_succ_self t, ?_⟩
    rw [is.perform, keeps]
    exact congrArg _ (funext fun j => ite_eq_right_iff.2 (· ▸ rfl))

private theorem knows_refresh {second : Bool} {line : RefreshLine}
    (hpc : E.here t = .refresh k u reply level second line)
    (K : E.Knows t i (.refresh k u reply level second line)) : E.Knows (t + 1) i (E.there t) := by
  have other : E.writer t ≠ some i := fun w => by simpa [hpc] using (of_writer w).2.1
  obtain ⟨is, goal, outcome, climbs⟩ := K
  have climbed := climbs.step hpc
  generalize E.there t = pc at climbed
  cases climbed with
  | on climbs => exact ⟨is, goal, outcome.succ other (Nat.le_refl _), climbs⟩
  | root le =>
    cases reply
    · exact ⟨is, outcome.succ other le, trivial⟩
    · exact .inl ⟨k, u, is, outcome.succ other le⟩

private theorem knows_step (K : E.Knows t (E.owner t) (E.here t)) :
    E.Knows (t + 1) (E.call (t + 1) (E.who t)) (E.there t) := by
  cases hpc : E.here t <;> rw [hpc] at K
  case idle =>
    have unwritten : E.Unwritten (t + 1) t := fun s _ w => by
      obtain ⟨own, ⟨_, _, _, hpc⟩, _⟩ := of_writer w
      have : E.owner s < s := (inside (busy hpc)).lt
      omega
    rw [show E.call (t + 1) (E.who t) = t from Calls.call_idle (C := E.calls) hpc,
      (Prod.mk.inj (step_eq hpc)).2]
    dsimp only
    split
    · exact ⟨‹_›, unwritten⟩
    · exact .inr ⟨unwritten, t, Nat.le_refl t, Nat.lt_succ_self t, by rw [show E.op t = _ from ‹_›]; rfl⟩
    · exact ⟨⟨_, ‹_›⟩, unwritten, by
        (repeat' split) <;> first | trivial | exact knows_down (goal := .leaf _) ⟨0, rfl⟩⟩
  all_goals rw [show E.call (t + 1) _ = E.owner t from Calls.call_busy (C := E.calls) (busy hpc)]
  case update => exact knows_update hpc K
  case refresh => exact knows_refresh hpc K
  all_goals rw [(Prod.mk.inj (step_eq hpc)).2]
  case done => trivial
  case tidy sequel _ | prune sequel _ _ _ _ =>
    replace K := KnowsSequel.succ K fun w => by simpa [hpc] using (of_writer w).2.1
    dsimp only [Design.prune]
    (repeat' split) <;> cases sequel <;> exact K
  refine .inr ⟨K.2.succ fun w => by simpa [hpc] using (of_writer w).2.1, t,
    Nat.le_of_lt (inside (busy hpc)).lt, Nat.lt_succ_self t, ?_⟩
  rw [K.1, D.answer_eq, Map.entries_congr (s' := E.shown t) fun k hk =>
    congrArg value (root_shows hk.2)]
  rfl

private theorem knows (h : E.pc t p = pc) : E.Knows t (E.call t p) pc := by
  subst h
  induction t generalizing p with
  | zero => trivial
  | succ t ih =>
    by_cases moves : E.who t = p
    · exact moves ▸ knows_step ih
    rw [pc_other moves,
      show E.call (t + 1) p = E.call t p from Calls.call_other (C := E.calls) moves]
    by_cases idle : E.pc t p = .idle
    · rw [idle]; trivial
    refine ih.succ fun w => moves ?_
    obtain ⟨own, ⟨_, _, _, hpc⟩, _⟩ := of_writer w
    exact (Calls.who_call (C := E.calls) (busy hpc)).symm.trans
      ((congrArg E.who own).trans (Calls.who_call (C := E.calls) idle))

theorem key_lt (h : E.pc t p = .update k u line) : k < D.keys := (knows h).1.1

/-! ## The ghost clock -/

private theorem leaves_step (E : Execution D) (t : Nat) : E.leaves (t + 1) =
    (E.writer t).elim (E.leaves t) fun i => ((wideMap D.keys).perform (E.leaves t) (E.op i)).2 := by
  have still (no : ¬TakesEffect (E.here t) (E.there t))
    (same : (E.mem (t + 1)).leaf = (E.mem t).leaf) :
      E.leaves (t + 1) = (E.writer t).elim (E.leaves t) fun i =>
        ((wideMap D.keys).perform (E.leaves t) (E.op i)).2 := by
    unfold writer leaves
    rw [if_neg no, same]; rfl
  cases hpc : E.here t <;> rw [hpc] at still
  case update k u _ =>
    have move := moves hpc (knows hpc)
    generalize mem : E.mem (t + 1) = m, next : E.there t = pc at move still
    cases move with
    | again | cut => exact still id rfl
    | goto same => exact still id same
    | @effect change decided =>
      rw [writer, if_pos (by rw [hpc, next]; trivial), Option.elim_some, (knows hpc).1.perform,
        decided]
      funext j
      rw [leaves, mem]
      obtain _ | _ | _ := change <;> by_cases e : j = k <;> simp [Memory.store, leaves, value, e]
  all_goals
    refine still id ?_
    cases E.writes t with
    | nothing same | field _ _ _ same => exact same
    | cell other => cases hpc.symm.trans other
    | removal removes => exact removes.lossless

private noncomputable def clock (E : Execution D) : E.calls.GhostClock (wideMap D.keys) where
  leaves := E.leaves
  time t k := E.time k (D.height + 1) t
  writer := E.writer
  footprint t k := ∃ u, E.Is (E.owner t) k u
  start := rfl
  time_le t k := (E.shows k _ t).1
  time_mono _ _ _ := time_mono
  once s t i a b := by
    have half {s t} (a : E.writer s = some i) (b : E.writer t = some i) : ¬s < t := fun lt => by
      obtain ⟨rfl, ⟨_, _, _, hpc⟩, _⟩ := of_writer b
      exact (knows hpc).2.1 s lt a
    have := half a b
    have := half b a
    omega
  keeps t none := by rw [leaves_step, none]; rfl
  writes t i w := by
    obtain ⟨rfl, ⟨k, u, _, hpc⟩, _⟩ := of_writer w
    have is := (knows hpc).1
    have only {j} : (∃ u, E.Is (E.owner t) j u) ↔ j = k :=
      ⟨fun ⟨_, _, e⟩ => by cases e.symm.trans is.choose_spec; rfl, fun e => ⟨u, e ▸ is⟩⟩
    refine ⟨Nat.le_of_lt (inside (busy hpc)).lt, ⟨_, (inside (busy hpc)).invokes⟩,
      by rw [leaves_step, w]; rfl, fun s same => ?_,
      fun _ _ _ a b => by rw [only.1 a, only.1 b]; exact id⟩
    simp +contextual only [only, show E.calls.op = E.op from rfl, is.perform, same k ⟨u, is⟩,
      if_true, if_false, implies_true, and_self]
  returns T p r event := by
    have ⟨hpc, who⟩ : E.here T = .done r ∧ E.who T = p := by
      change D.event _ _ = _ at event
      unfold Design.event at event
      split at event <;> cases event
      exact ⟨‹_›, rfl⟩
    subst who
    have within := inside (busy hpc)
    refine ⟨_, within, ?_⟩
    rcases knows hpc with ⟨k, u, is, s, w, lt, rfl⟩ | ⟨unwritten, rest⟩
    · exact .inl ⟨s, k, w, ⟨u, (of_writer w).1 ▸ is⟩, lt, congrArg (·.1) (is.perform _)⟩
    refine .inr ⟨fun s w => ?_, .inr rest⟩
    obtain ⟨own, ⟨_, _, _, writing⟩, _⟩ := of_writer w
    rcases Nat.lt_trichotomy s T with lt | rfl | lt
    · exact unwritten s lt w
    · cases hpc.symm.trans writing
    have late := inside (busy writing)
    rw [show E.call s _ = _ from own] at late
    injection Option.some.inj (within.invokes.symm.trans late.invokes) with who
    exact late.quiet T _ within.lt lt event who

end Wide.Execution

theorem wide_trie_linearizable : WideTrieIsLinearizable := fun _ schedule =>
  let ⟨E, same, _⟩ := Wide.Execution.exists_of_schedule schedule ⟨0, .reclaim, true, true, 0, 0⟩
  same ▸ E.clock.linearizable _

end Augtree
