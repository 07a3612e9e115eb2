import Augtree.Balanced.Rules

/-!
# Every step keeps the rules

`Knows` is what a thread can rely on at each line, whatever the others do.
-/

namespace Augtree.Balanced

theorem Design.of_due {D : Design} {w : Work} {tx : Tx} (h : D.due w = some tx) :
    w.reply = none ∧ ∀ s, Map.perform D.keys s w.op = tx.run s := by
  unfold due at h
  split at h <;> cases h
  next op reply => exact ⟨reply, fun _ => by rw [op]; rfl⟩

theorem Design.of_duty {D : Design} {w : Work} {info : Info} {tx : Tx}
    (h : D.duty w info = some tx) :
    if info.performs then (∃ k, info.Reaches k) ∧ D.due w = some tx else tx = .done (.count 0) := by
  unfold duty at h
  cases performs : info.performs <;> simp_all
  exact let ⟨k, _, reaches⟩ := h.1; ⟨k, reaches⟩

namespace Execution

variable (E : Execution)

/-- The reply that a change gives its update. -/
noncomputable def replyOf (info : Info) : Option Reply :=
  if info.performs then some (Map.perform E.design.keys info.view (E.op (E.owner info.born))).1 else
    none

structure KnowsEdge (t i : Nat) (e : Edge) : Prop where
  inner : 0 < e.parent.height
  index : e.index < e.parent.degree
  /-- The edge was in the tree at some time during the operation. -/
  was : ∃ D, i < D ∧ D ≤ t ∧ E.IsLive D e.parent ∧ E.child D e.parent e.index = e.child
  saw : ∀ n, e.clean = some n → E.Saw t e.parent n e.index e.child

structure KnowsWork (t i : Nat) (w : Work) : Prop where
  lt : i < t
  op : w.op = E.op i
  edges : ∀ e ∈ w.edges, E.KnowsEdge t i e
  cleans : ∀ x n, w.cleans.lookup x = some n → 2 * n ≤ (E.word t x).stage x

def Due (t : Nat) (info : Info) : Task → Prop
  | .mark done x rest => info.removed = done.reverse ++ x :: rest ∧ ∀ y ∈ done, E.WasMarked t info y
  | .unmark .. | .unflag false => E.Doomed t info
  | .casChild => ∀ y ∈ info.removed, E.WasMarked t info y
  | .unflag true => E.Swung t info

def KnowsLine (t i : Nat) (w : Work) : Line → Prop
  | .help info task next => E.Issued t info ∧ E.Due t info task ∧ ∀ reply, next = .commit reply →
    E.owner info.born = i ∧ reply = E.replyOf info ∧ (info.performs → w.reply = none)
  | _ => True

/-- What holds at time `t` of a thread in operation `i`. -/
def Knows (t i : Nat) : Pc → Prop
  | .busy w line => E.KnowsWork t i w ∧ E.KnowsLine t i w line
  | _ => True

variable {E} {s t i p j : Nat} {x : Object} {info : Info} {pc : Pc} {w : Work} {e : Edge}
  {next : Then}
  {line : Line}

theorem root_live (E : Execution) (t : Nat) : E.IsLive t E.root :=
  ⟨0, ⟨Nat.le_refl 0, Nat.succ_pos _⟩, .refl⟩

theorem KnowsEdge.known (h : E.KnowsEdge t i e) : E.Known t e.parent :=
  let ⟨D, _, le, live, _⟩ := h.was
  ⟨h.inner, D, le, live⟩

theorem KnowsEdge.child (H : E.Sound t) (h : E.KnowsEdge t i e) :
    Object.Fits E.root e.parent e.index e.child ∧ ∃ D, i < D ∧ D ≤ t ∧ E.IsLive D e.child :=
  let ⟨D, lo, hi, live, child⟩ := h.was
  child ▸ ⟨(H.mono hi).shape _ live h.inner _ h.index, D, lo, hi,
    (H.mono hi).shape.live_child live h.inner h.index⟩

theorem KnowsWork.met (H : E.Sound t) (K : E.KnowsWork t i w) (met : E.design.Met w x) :
    ∃ D, i < D ∧ D ≤ t ∧ E.IsLive D x := by
  rcases met.2 with rfl | ⟨e, mem, rfl⟩
  · exact ⟨t, K.lt, Nat.le_refl t, E.root_live t⟩
  · exact ((K.edges e mem).child H).2

private theorem KnowsWork.read (H : E.Sound t) (K : E.KnowsWork t i w) (met : E.design.Met w x)
    (lt : j < x.degree) : E.KnowsWork t i (w.read (E.mem t) x j) := by
  obtain ⟨s, after, le, was⟩ := K.met H met
  obtain ⟨D, lo, hi, live, same⟩ := H.last_live le was
  exact ⟨K.lt, K.op,
    List.forall_mem_cons.2 ⟨⟨met.1, lt, ⟨D, by omega, hi, live, congrFun same.symm j⟩,
    fun n h => ⟨K.cleans x n h, fun _ => rfl⟩⟩, K.edges⟩, K.cleans⟩

theorem Step.knows (H : E.Step t) (h : E.Knows t i pc) : E.Knows (t + 1) i pc := by
  obtain _ | ⟨w, line⟩ | _ := pc <;> try trivial
  obtain ⟨K, h⟩ := h
  refine ⟨⟨Nat.lt_succ_of_lt K.lt, K.op, fun e mem => ?_,
    fun x n h => Nat.le_trans (K.cleans x n h) (H.stage_le x)⟩, ?_⟩
  · have k := K.edges e mem
    exact ⟨k.inner, k.index, k.was.imp fun _ => .imp_right (.imp_left Nat.le_succ_of_le),
      fun n h => H.saw k.known (k.saw n h)⟩
  cases line <;> try trivial
  next task _ =>
  obtain ⟨issued, due, own⟩ := h
  refine ⟨issued.mono (Nat.le_succ t), ?_, own⟩
  obtain _ | _ | _ | _ | _ := task
  · exact ⟨due.1, fun y h => (due.2 y h).mono (Nat.le_succ t)⟩
  · exact H.doomed due
  · exact fun y h => (due y h).mono (Nat.le_succ t)
  · exact H.doomed due
  · exact Swung.succ due

private theorem made_of_flags {tx : Tx} (H : E.Sound t) (hpc : E.here t = .busy w .ready)
    (K : E.KnowsWork t (E.owner t) w)
    (f : E.design.Flags (E.mem t) t w info tx (E.act t, E.there t)) : E.Made info := by
  obtain rfl := f.born
  have edge := K.edges _ f.validated.1
  obtain ⟨_, D, _, le, live⟩ := edge.child H
  refine ⟨⟨w, tx, hpc, K.op, f⟩, edge.known, edge.index, (edge.saw _ rfl).2 f.clean, ?_,
    fun x mem => ?_⟩
  · have : info.old.born ≤ _ := H.born le live
    omega
  · have row j lt := K.edges _ (f.validated.2 x mem j lt)
    exact ⟨(row 0 (Nat.succ_pos _)).known, fun j lt => (row j lt).saw _ rfl⟩

private theorem step_of_knows (H : E.Sound t) (K : E.Knows t (E.owner t) (E.here t)) :
    E.Step t := by
  have still (none : E.swing t = none) (child : E.child (t + 1) = E.child t)
      (words : ∀ x, E.word (t + 1) x = E.word t x ∨
        E.WordStep t x (E.word t x) (E.word (t + 1) x)) :
      E.Step t := ⟨fun _ _ => H.born, words, .inl ⟨none, fun _ _ => by rw [child]⟩⟩
  have cas {x old new} (none : E.swing t = none) (act : E.act t = .casWord x old new (E.word t x))
      (rule : E.WordStep t x old new) : E.Step t := by
    refine still none ?_ fun y => ?_ <;> simp only [mem_succ act, Action.apply]
    · split <;> rfl
    by_cases h : E.word t x = old
    · by_cases e : y = x <;> simp [h, e, rule]
    · simp [h]
  by_cases helps : ∃ w info task next, E.here t = .busy w (.help info task next)
  · obtain ⟨w, info, task, next, hpc⟩ := helps
    obtain ⟨_, issued, due, _⟩ := hpc ▸ K
    have act := (step_eq hpc).1
    cases task with
    | mark => exact cas (by rw [swing, hpc]) act (.mark issued (by simp [due.1]))
    | unmark => exact cas (by rw [swing, hpc]) act (.unmark due)
    | unflag swung =>
      exact cas (by rw [swing, hpc]) act (.unflag (by cases swung; exact .inr due; exact .inl due))
    | casChild =>
      have memory := mem_succ act
      by_cases old : E.child t info.node info.index = info.old <;>
        simp only [Design.next, Design.line, Design.helping, Action.apply, old, if_true,
          if_false] at memory
      · exact ⟨fun _ _ => H.born, fun _ => .inl (by rw [memory.2.1]),
          .inr ⟨info, H.swings issued due (by simp [swing, hpc, old]) old
            fun _ _ => by rw [memory.1]⟩⟩
      · exact still (by simp [swing, hpc, old]) memory.1 fun _ => .inl (by rw [memory.2.1])
  have none : E.swing t = none := by
    unfold swing
    split
    · exact absurd ⟨_, _, _, _, ‹_›⟩ helps
    · rfl
  rcases E.write_cases t with same | ⟨w, info, tx, hpc, f⟩ | h | ⟨w, ⟨_, ⟨_, _, _, _⟩, _⟩, hpc⟩
  · exact still none (by rw [(mem_succ rfl).1, same]) fun _ =>
      .inl (by rw [(mem_succ rfl).2.1, same])
  · have made := made_of_flags H hpc (hpc ▸ K).1 f
    have memory := mem_succ (E := E) f.act
    simp only [Action.apply, if_true] at memory
    refine ⟨fun _ _ => H.born, fun x => ?_, .inl ⟨none, fun x old => ?_⟩⟩ <;> simp only [memory]
    · split
      next e => exact .inr (e ▸ (show E.word t _ = _ from f.clean) ▸ .flag f.born made)
      next => exact .inl rfl
    · exact if_neg fun mem => by
        have := (f.shaped.2.1 x mem).1
        have := made.older
        have := f.born
        omega
  · exact absurd h helps
  · have memory := mem_succ (step_eq hpc).1
    simp only [Design.next, Design.line, Action.apply] at memory
    split at memory <;> exact still none memory.1 fun _ => .inl (by rw [memory.2.1])

private theorem due_marking {done rest : List Object} (split : info.removed = done.reverse ++ rest)
    (marked : ∀ y ∈ done, E.WasMarked t info y) : E.Due t info (marking done rest) := by
  cases rest
  · exact fun y h => marked y (by simpa [split] using h)
  · exact ⟨split, marked⟩

private theorem due_unmarking {done : List Object} (h : E.Doomed t info) :
    E.Due t info (unmarking done) := by
  cases done <;> exact h

private theorem knows_help (K : E.KnowsWork t i w) (issued : E.Issued t info)
    (other : ∀ reply, next ≠ .commit reply) : E.Knows t i (.busy w (help info next)) :=
  ⟨K, issued, due_marking rfl (by simp), fun reply e => absurd e (other reply)⟩

private theorem knows_resume {swung : Option Info} (K : E.KnowsWork t i w) :
    E.Knows t i (E.design.resume w swung next) := by
  unfold Design.resume
  repeat' split
  all_goals exact ⟨⟨K.1, K.2, K.3, K.4⟩, trivial⟩

private theorem knows_check (H : E.Sound t) (K : E.KnowsWork t i w)
    (other : ∀ reply, next ≠ .commit reply) :
    E.Knows t i (E.design.check (E.mem t) w x next).2 := by
  unfold Design.check
  split
  · exact knows_help K (H.of_mark ‹_›).1 other
  · exact knows_resume (swung := none) (next := next) K

private theorem knows_go {g : Gather} :
    E.KnowsLine t i w g.go := by unfold Gather.go; split <;> trivial

private theorem knows_busy (H : E.Sound t) (step : E.Step t) (hpc : E.here t = .busy w line)
    (K : E.Knows t (E.owner t) (.busy w line)) : E.Knows (t + 1) (E.owner t) (E.there t) := by
  have ⟨W', K'⟩ := step.knows K
  obtain ⟨W, K⟩ := K
  cases line
  case ready =>
    rcases ready_step hpc with ⟨_, h⟩ | ⟨info, tx, f⟩
    · refine step.knows ?_
      generalize E.there t = pc at h
      cases h with
      | read met lt => exact ⟨W.read H met lt, trivial⟩
      | @clean x n clean =>
        refine ⟨⟨W.lt, W.op, W.edges, fun y m h => ?_⟩, trivial⟩
        rw [List.lookup_cons] at h
        split at h
        next e => cases h; exact eq_of_beq e ▸ (show E.word t x = _ from clean) ▸ Nat.le_refl _
        next => exact W.cleans y m h
      | helps h => exact knows_help W (h.elim H.of_flag (H.of_mark · |>.1)) (by simp)
      | answers | finish => trivial
      | _ => exact ⟨⟨W.1, W.2, W.3, W.4⟩, trivial⟩
    · rw [show E.there t = _ from f.pc]
      refine ⟨W', ⟨f.born ▸ Nat.lt_succ_self _, made_of_flags H hpc W f⟩, due_marking rfl (by simp),
        ?_⟩
      rintro _ ⟨⟩
      have duty := Design.of_duty f.duty
      rw [replyOf, f.born, ← W.op]
      split at duty <;> simp [*, Design.of_due]
      have := Design.of_due duty.2
      simp [this]
  case climb x =>
    have h := (climb_step hpc).2
    refine step.knows ?_
    generalize E.there t = pc at h
    cases h with
    | stay => exact ⟨W, trivial⟩
    | read met lt => exact ⟨W.read H met lt, trivial⟩
    | _ => exact knows_check H W (by simp)
  all_goals rw [(step_eq hpc).2]
  case check => exact step.knows (knows_check H W (by simp))
  case help info task next =>
    cases task with
    | mark done x rest =>
      refine ⟨W', K'.1, ?_, K'.2.2⟩
      split
      next found =>
        refine due_marking (by simp [K.2.1.1]) (List.forall_mem_cons.2 ⟨?_, K'.2.1.2⟩)
        rcases found with found | found
        · refine ⟨t + 1, Nat.le_refl _, ?_⟩
          replace found : E.word t x = _ := found
          simp [mem_succ (step_eq hpc).1, Design.next, Design.line, Design.helping, Action.apply,
            found]
        · exact ⟨t, Nat.le_succ t, found⟩
      next found =>
        exact due_unmarking (step.doomed (H.doomed_of_failed K.1 (by simp [K.2.1.1]) found))
    | unmark => exact ⟨W', K'.1, due_unmarking K'.2.1, K'.2.2⟩
    | casChild =>
      refine ⟨W', K'.1, ?_, K'.2.2⟩
      by_cases swung : E.Swung t info
      · exact swung.succ
      · exact ⟨t, Nat.lt_succ_self t, by simp [swing, hpc, H.old_of_unswung K.1 K.2.1 swung]⟩
    | unflag => exact knows_resume W'
  all_goals
    refine ⟨W', ?_⟩
    try unfold Design.refreshed
    repeat' split
    all_goals first | exact knows_go | trivial

private theorem sound_and_knows (E : Execution) (t : Nat) :
    E.Sound t ∧ ∀ p, E.Knows t (E.call t p) (E.pc t p) := by
  induction t with
  | zero => exact ⟨fun _ h => absurd h (Nat.not_lt_zero _), fun _ => trivial⟩
  | succ t ih =>
    have step := step_of_knows ih.1 (ih.2 _)
    refine ⟨fun s h => (Nat.lt_succ_iff_lt_or_eq.1 h).elim (ih.1 s) (· ▸ step), fun p => ?_⟩
    by_cases h : E.who t = p
    case neg => exact call_other h ▸ pc_other h ▸ step.knows (ih.2 p)
    subst h
    cases hpc : E.here t
    · rw [call_idle hpc, show E.pc (t + 1) _ = _ from (step_eq hpc).2]
      exact ⟨⟨Nat.lt_succ_self t, rfl, by simp, by simp⟩, trivial⟩
    · exact call_busy (busy hpc) ▸ knows_busy ih.1 step hpc (hpc ▸ ih.2 _)
    · rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]; trivial

theorem sound (E : Execution) (t : Nat) : E.Sound t := (sound_and_knows E t).1

theorem step (E : Execution) (t : Nat) : E.Step t := (E.sound (t + 1)).last

theorem shape (E : Execution) (t : Nat) : Shape E.root (E.child t) := (E.sound t).shape

theorem swings (h : E.swing t = some info) : E.Swings t info := (E.step t).swings h

theorem knows (h : E.pc t p = pc) : E.Knows t (E.call t p) pc := h ▸ (sound_and_knows E t).2 p

theorem live_between {u : Nat} (was : E.IsLive s x) (hsu : s ≤ u) (hut : u ≤ t)
    (live : E.IsLive t x) : E.IsLive u x :=
  (E.sound t).live_between was hsu hut live

/-- A Node is in the tree until the swing that removes it, and never after. -/
theorem Swings.removes (W : E.Swings s info) (mem : x ∈ info.removed) (lt : s < t) :
    ¬E.IsLive t x := by
  obtain ⟨_, u, le, was⟩ := (W.issued.2.removed x mem).1
  have := W.issued.1
  exact fun live => W.swap.removes mem (W.fresh u x (by omega) was)
    (live_between was (by omega) lt live)

/-- Helpers agree: a change that can never mark never swings. -/
theorem Doomed.never (h : E.Doomed t info) : E.swing s ≠ some info := fun swing => by
  obtain ⟨x, mem, _, never⟩ :=
    (E.sound (max s t)).keeps (P := (E.Doomed · info)) (Nat.le_max_right s t) h
    fun _ _ _ step => step.doomed
  exact never ⟨s, Nat.le_max_left s t, (swings swing).marked x mem⟩

end Execution

end Augtree.Balanced
