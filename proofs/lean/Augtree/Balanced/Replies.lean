import Augtree.Balanced.Climb

/-!
# What an operation has done when it returns

It has propagated each of its changes, at most one of which performs it; or it has found nothing to
change in a leaf, and propagated that; or it has found nothing to change at the root.
-/

namespace Augtree.Balanced.Execution

variable (E : Execution)

/-- At time `D`, update `i` finds all that it needs in a leaf of `p`, and nothing to change
there. -/
def Kept (i : Nat) (reply : Reply) (D : Nat) (p : Object) : Prop :=
  ∃ (tx : Tx) (j : Nat) (leaf : Object), (∀ s, Map.perform E.design.keys s (E.op i) = tx.run s) ∧
    i < D ∧
    E.IsLive D p ∧ 0 < p.height ∧ j < p.degree ∧ E.child D p j = leaf ∧ leaf.height = 0 ∧
    Design.Keeps tx leaf.get ∧ (∀ k ∈ tx.footprint leaf.get, leaf.Covers k) ∧
      reply = (tx.run leaf.get).1

/-- The update that the child CAS of step `t` performs, if there is one. -/
noncomputable def writer (t : Nat) : Option Nat :=
  ((E.swing t).filter (·.performs)).map (E.owner ·.born)

/-- `Paid T g` says that a Propagate from `g` at time `T` is done, or under way. -/
structure Debts (i : Nat) (w : Work) (Paid : Nat → Object → Prop) : Prop where
  commits : ∀ info ∈ w.committed, ∃ s, E.swing s = some info ∧ Paid (s + 1) info.node
  reply : ∀ r, w.reply = some r → (∃ u, E.writer u = some i) ∨ ∃ D p, E.Kept i r D p ∧ Paid D p

def Owes (t i : Nat) : Pc → Prop
  | .idle => True
  | .busy w line =>
    ∃ T g, E.Stage t T g line ∧ E.Debts i w fun T' g' => E.Done t T' g' ∨ T' = T ∧ g' = g
  | .done r => (∃ u, E.writer u = some i) ∨ (∃ D p, E.Kept i r D p ∧ E.Done t D p) ∨
    ∃ s v w, i < s ∧ s < t ∧ E.version s E.root = some v ∧ w.op = E.op i ∧
      E.design.shortCut w v = some r

variable {E} {s t i p T : Nat} {g : Object} {w w' : Work} {line : Line} {info : Info} {pc : Pc}
  {P Q : Nat → Object → Prop}

theorem writer_eq : E.writer t = some i ↔
    ∃ info, E.swing t = some info ∧ info.performs ∧ E.owner info.born = i := by
  simp [writer, Option.filter_eq_some_iff, and_assoc]

private theorem Debts.imp (h : E.Debts i w P) (imp : ∀ T g, P T g → Q T g)
    (reply : w'.reply = w.reply := by rfl) (committed : w'.committed = w.committed := by rfl) :
    E.Debts i w' Q :=
  ⟨fun info mem => (h.commits info (committed ▸ mem)).imp fun _ => .imp_right (imp _ _),
    fun r e => (h.reply r (reply ▸ e)).imp_right fun ⟨D, p, kept, paid⟩ =>
      ⟨D, p, kept, imp _ _ paid⟩⟩

private theorem Debts.paid (h : E.Debts i w fun T' g' => E.Done t T' g' ∨ T' = T ∧ g' = g)
    (done : E.Done t T g) : E.Debts i w (E.Done (t + 1)) :=
  h.imp fun _ _ h => Done.mono (h.elim id fun ⟨a, b⟩ => a ▸ b ▸ done) (Nat.le_succ t)

private theorem owes_busy (hpc : E.here t = .busy w line)
    (h : E.Owes t (E.owner t) (.busy w line)) : E.Owes (t + 1) (E.owner t) (E.there t) := by
  obtain ⟨T, g, stage, debts⟩ := h
  have le := Nat.le_succ t
  obtain ⟨W, K⟩ := knows hpc
  rcases stage_step hpc stage with rfl | ⟨info, task, reply, rfl⟩ | ⟨w', line, next, a, b, stage⟩
  case inr.inr => exact next ▸ ⟨T, g, stage, debts.imp (fun _ _ => .imp_left (·.mono le)) a b⟩
  all_goals
    have paid := debts.paid stage
    have done : E.Done (t + 1) T g := Done.mono stage le
  · rcases ready_step hpc with ⟨_, step⟩ | ⟨info, tx, f⟩
    case inr => exact (show E.there t = _ from f.pc) ▸ ⟨T, g, done, paid.imp fun _ _ => .inl⟩
    generalize E.there t = pc at step
    cases step with
    | answers version reply =>
      exact .inr (.inr ⟨t, _, w, W.lt, Nat.lt_succ_self t, version, W.op, reply⟩)
    | finish reply => exact (paid.reply _ reply).imp_right .inl
    | propagate met =>
      obtain ⟨D, _, early, live⟩ := W.met (E.sound t) met
      exact ⟨D, _, stage_propagate (.start live) live met.1 (by omega), paid.imp fun _ _ => .inl⟩
    | @keep tx edge due mem leaf keeps covers =>
      obtain ⟨inner, index, ⟨D, after, early, live, child⟩, _⟩ := W.edges edge mem
      refine ⟨D, _, stage_propagate (.start live) live inner (by omega),
        fun info mem => (paid.commits info mem).imp fun _ => .imp_right .inl, ?_⟩
      rintro _ ⟨⟩
      exact .inr ⟨D, _, ⟨tx, _, _, W.op ▸ (Design.of_due due).2, after, live, inner, index, child,
        leaf,
        keeps, covers, rfl⟩, .inr ⟨rfl, rfl⟩⟩
    | _ => exact ⟨T, g, done, paid.imp fun _ _ => .inl⟩
  · rcases help_step hpc with ⟨_, e⟩ | ⟨_, e⟩ | ⟨⟨s, lt, swing⟩, e⟩ <;> rw [e]
    iterate 2 exact ⟨T, g, done, paid.imp fun _ _ => .inl⟩
    obtain ⟨own, rfl, _⟩ := K.2.2 _ rfl
    have swap := (swings swing).swap
    have old : E.Debts (E.owner t) w fun T g => E.Done (t + 1) T g ∨ T = s + 1 ∧ g = info.node :=
      paid.imp fun _ _ => .inl
    refine ⟨s + 1, info.node, stage_propagate (.start swap.live_node) swap.live_node swap.inner
      (by omega),
      List.forall_mem_cons.2 ⟨⟨s, swing, .inr ⟨rfl, rfl⟩⟩, old.commits⟩, fun r h => ?_⟩
    cases performs : info.performs
    · exact old.reply r (by simpa [replyOf, performs] using h)
    · exact .inl ⟨s, writer_eq.2 ⟨info, swing, performs, own⟩⟩

theorem owes (h : E.pc t p = pc) : E.Owes t (E.call t p) pc := by
  induction t generalizing pc with
  | zero => subst h; trivial
  | succ t ih =>
    subst h
    have le := Nat.le_succ t
    by_cases h : E.who t = p
    case neg =>
      rw [call_other h, pc_other h]
      cases hpc : E.pc t p with
      | idle => trivial
      | busy =>
        obtain ⟨T, g, stage, debts⟩ := ih hpc
        exact ⟨T, g, stage.succ, debts.imp fun _ _ => .imp_left (·.mono le)⟩
      | done =>
        exact (ih hpc).imp_right <| .imp (fun ⟨D, p, kept, done⟩ => ⟨D, p, kept, done.mono le⟩)
          fun ⟨s, v, w, lo, hi, rest⟩ => ⟨s, v, w, lo, Nat.lt_succ_of_lt hi, rest⟩
    subst h
    cases hpc : E.here t
    · rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]
      exact ⟨0, E.root, E.done_zero _, by simp, by simp⟩
    · exact call_busy (busy hpc) ▸ owes_busy hpc (ih hpc)
    · rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]; trivial

/-- Where an operation is once it has flagged for a change that swings in step `s`. -/
def Settles (E : Execution) (t s : Nat) (info : Info) : Pc → Prop
  | .idle => True
  | .busy w line => (∃ task, line = .help info task (.commit (E.replyOf info))) ∨
    info ∈ w.committed ∧ (info.performs → w.reply = E.replyOf info)
  | .done r => E.Done t (s + 1) info.node ∧ (info.performs → some r = E.replyOf info)

theorem swing_unique (hs : E.swing s = some info) (ht : E.swing t = some info) : s = t := by
  have half {s t} (hs : E.swing s = some info) (ht : E.swing t = some info) : ¬s < t :=
    fun lt => (E.sound t).child_ne_of_swung ⟨s, lt, hs⟩ (swings ht).swap.was
  have := half hs ht
  have := half ht hs
  omega

private theorem settles_step (swing : E.swing s = some info) (hpc : E.here t = .busy w line)
    (h : E.Settles t s info (.busy w line)) : E.Settles (t + 1) s info (E.there t) := by
  rcases h with ⟨_, rfl⟩ | ⟨mem, reply⟩
  · rcases help_step hpc with ⟨_, e⟩ | ⟨doomed, _⟩ | ⟨_, e⟩
    · exact e ▸ .inl ⟨_, rfl⟩
    · exact absurd swing doomed.never
    · exact e ▸ .inr ⟨.head _, fun performs => by simp [replyOf, performs]⟩
  have replied (none : w.reply = none) (performs : info.performs) : False := by
    simpa [none, replyOf, performs] using reply performs
  obtain ⟨T, g, stage, debts⟩ := owes hpc
  rcases stage_step hpc stage with rfl | ⟨other, task, _, rfl⟩ | ⟨w', line, next, a, b, _⟩
  · obtain ⟨_, same, done⟩ := (debts.paid stage).commits info mem
    obtain rfl := swing_unique swing same
    rcases ready_step hpc with ⟨_, step⟩ | ⟨_, _, f⟩
    case inr => exact (show E.there t = _ from f.pc) ▸ .inr ⟨mem, reply⟩
    generalize E.there t = pc at step
    cases step with
    | answers _ cut =>
      refine ⟨done, fun performs => (replied ?_ performs).elim⟩
      unfold Design.shortCut at cut
      split at cut <;> first | assumption | cases cut
    | finish same => exact ⟨done, same ▸ reply⟩
    | keep due => exact .inr ⟨mem, fun performs => (replied (Design.of_due due).1 performs).elim⟩
    | _ => exact .inr ⟨mem, reply⟩
  · rcases help_step hpc with ⟨_, e⟩ | ⟨_, e⟩ | ⟨_, e⟩ <;> rw [e]
    iterate 2 exact .inr ⟨mem, reply⟩
    obtain ⟨_, rfl, first⟩ := (knows hpc).2.2.2 _ rfl
    refine .inr ⟨.tail _ mem, fun performs => ?_⟩
    rw [show E.replyOf other = none from if_neg fun h => replied (first h) performs]
    exact reply performs
  · exact next ▸ .inr (a ▸ b ▸ ⟨mem, reply⟩)

theorem settles (swing : E.swing s = some info) (hpc : E.here t = pc) (working : pc ≠ .idle)
    (own : E.owner t = E.owner info.born) (lt : info.born < t) : E.Settles t s info pc := by
  obtain ⟨w, tx, flag, _, f⟩ := (swings swing).issued.2.flags
  have who : E.who t = E.who info.born :=
    (Calls.who_call (C := E.calls) (busy hpc working)).symm.trans
      ((congrArg E.who own).trans (Calls.who_call (C := E.calls) (busy flag)))
  rw [here, who] at hpc
  rw [owner, who] at own
  refine hpc ▸ Calls.during (C := E.calls) (s := info.born) (p := E.who info.born)
    (Q := fun t => info.born < t → E.Settles t s info (E.pc t (E.who info.born))) (busy flag)
      (by omega)
    (fun u le working _ ih _ => ?_) (Nat.le_of_lt lt) (busy hpc working) own lt
  rcases Nat.eq_or_lt_of_le le with rfl | lt
  · have next : E.pc (info.born + 1) _ = _ := f.pc
    rw [next, ((knows next).2.2.2 _ rfl).2.1]
    exact .inl ⟨_, rfl⟩
  replace ih := ih lt
  by_cases h : E.who u = E.who info.born
  · rw [← h] at ih working ⊢
    cases hpc : E.here u
    · exact absurd hpc working
    · exact settles_step swing hpc (hpc ▸ ih)
    · rw [show E.pc (u + 1) _ = _ from (step_eq hpc).2]; trivial
  · rw [pc_other h]
    generalize E.pc u _ = pc at ih
    cases pc with
    | done => exact ih.imp_left (·.mono (Nat.le_succ u))
    | _ => exact ih

/-- No update is performed twice. -/
theorem writer_once (hs : E.writer s = some i) (ht : E.writer t = some i) : s = t := by
  obtain ⟨a, swingA, performsA, rfl⟩ := writer_eq.1 hs
  obtain ⟨b, swingB, performsB, same⟩ := writer_eq.1 ht
  have half {s t a b} (swingA : E.swing s = some a) (swingB : E.swing t = some b)
    (performsA : a.performs)
      (performsB : b.performs) (same : E.owner b.born = E.owner a.born) : ¬a.born < b.born :=
        fun lt => by
    obtain ⟨w, tx, flag, _, f⟩ := (swings swingB).issued.2.flags
    have none := (Design.of_due ((if_pos performsB).mp (Design.of_duty f.duty)).2).1
    simpa [Settles, none, replyOf, performsA] using settles swingA flag (by simp) same lt
  have := half swingA swingB performsA performsB same
  have := half swingB swingA performsB performsA same.symm
  obtain rfl := (swings swingA).issued.2.unique (swings swingB).issued.2 (by omega)
  exact swing_unique swingA swingB

/-- An operation that returns has propagated each of its changes, and has the reply of the one that
performs it. -/
theorem of_return {r : Reply} (hpc : E.here t = .done r) (swing : E.swing s = some info)
    (own : E.owner info.born = E.owner t) :
    E.Done t (s + 1) info.node ∧ (info.performs → some r = E.replyOf info) := by
  refine settles swing hpc (by simp) own.symm (Nat.lt_of_not_le fun le => ?_)
  obtain ⟨_, _, flag, _⟩ := (swings swing).issued.2.flags
  rcases Nat.eq_or_lt_of_le le with rfl | lt
  · cases hpc.symm.trans flag
  have early := inside (busy hpc)
  have late := inside (busy flag)
  rw [show E.call info.born _ = _ from own] at late
  injection Option.some.inj (early.invokes.symm.trans late.invokes) with who
  exact late.quiet t (.respond (E.who t) r) early.lt lt (event_eq.trans (by rw [hpc])) who

end Augtree.Balanced.Execution
