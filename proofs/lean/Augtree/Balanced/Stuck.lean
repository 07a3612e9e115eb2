import Augtree.Balanced.Patience

/-!
# A thread in a tree that stands still

Suppose that no operation returns, and that no child pointer or word changes any more (`Still.lean`).
A thread that goes on would end its helping, then its Propagate (`Climbing.lean`), and then an
attempt (`Attempts.lean`). So each lemma there says that the thread is never seen at some line. Here
are the means to follow it from one line to the next.
-/

namespace Augtree.Balanced.Execution

variable {E : Execution} {R : E.Driver} {p S T t k j n : Nat} {x y z : Object} {w : Work} {pc : Pc}
  {line : Line} {prog : Prog} {info : Info} {task : Task} {next : Then} {v : Version}

/-- From time `S` on only Versions change. From time `T` on no operation returns, and the root's
Version catches up with the leaves at no further key. But the thread `p` goes on, and takes no advice. -/
structure Still (R : E.Driver) (p S T : Nat) : Prop where
  runs : E.Runs p
  le : S ≤ T
  silent : ∀ t, T ≤ t → ∀ r, E.here t ≠ .done r
  child : ∀ t, S ≤ t → E.child t = E.child S
  word : ∀ t, S ≤ t → E.word t = E.word S
  behind : ∀ k, k < E.design.keys → ∀ t u, T ≤ t → T ≤ u → S ≤ E.time u k → S ≤ E.time t k
  impatient : ∀ t, T ≤ t → E.who t = p → (R.plan t p).patience = 0

/-- At time `T` or later, the thread takes a step from `pc` with this program. -/
def Seen (R : E.Driver) (p T : Nat) (pc : Pc) (prog : Prog) : Prop :=
  ∃ t, T ≤ t ∧ E.who t = p ∧ E.here t = pc ∧ ((R.plan t p).prog = prog ∨ R.program t = prog)

def Never (R : E.Driver) (p T : Nat) (line : Line) (prog : Prog := .again) : Prop :=
  ∀ w, ¬Seen R p T (.busy w line) prog

namespace Still

variable (F : Still R p S T)
include F

theorem seen (late : T ≤ t) : Seen R p T (E.pc t p) (R.plan t p).prog :=
  let ⟨u, le, moves, same, plan⟩ := F.runs.moves R t
  ⟨u, Nat.le_trans late le, moves, same, .inl (congrArg _ plan)⟩

theorem mem_eq (late : T ≤ t) : E.mem t = ⟨E.child S, E.word S, E.version t⟩ := by
  rw [mem, F.child t (Nat.le_trans F.le late), F.word t (Nat.le_trans F.le late)]

private theorem program_eq (late : T ≤ t) (moves : E.who t = p) :
    R.program t = E.design.course (R.plan t p).prog (E.here t) := by
  have := F.impatient t late moves
  subst moves
  rw [Driver.program]
  cases E.here t <;> simp only [Design.program, Design.follow, this, if_true]

theorem step (h : Seen R p T pc prog) : ∃ t order plan, Seen R p T
    (E.design.next ⟨E.child S, E.word S, E.version t⟩ t (E.turn t) pc).2
    (E.design.replan order plan (E.act t) pc).prog := by
  obtain ⟨t, late, rfl, hpc, _⟩ := h
  have := F.seen (Nat.le_succ_of_le late)
  rw [R.moves, hpc, show E.pc t.succ _ = _ from (step_eq hpc).2, F.mem_eq late] at this
  exact ⟨_, _, _, this⟩

/-- The next step of a program. -/
theorem chooses (h : Seen R p T (.busy w line) prog) (chooses : line.Chooses)
    (some : prog ≠ .again) : ∃ t, T ≤ t ∧ E.who t = p ∧ E.act t ≠ .refused ∧
      (E.act t, E.there t) = E.design.line ⟨E.child S, E.word S, E.version t⟩ t w (prog.choice t) line ∧
      Seen R p T (E.there t) (prog.after (E.act t)) := by
  obtain ⟨t, late, rfl, hpc, is⟩ := h
  obtain rfl : R.program t = prog :=
    is.elim (fun is => by rw [F.program_eq late rfl, hpc, Design.course_eq chooses (is ▸ some), is]) id
  exact ⟨t, late, rfl, (R.takes t).1, F.mem_eq late ▸ Prod.ext (R.step_eq hpc).1 (R.step_eq hpc).2,
    R.prog_eq hpc chooses ▸ F.seen (Nat.le_succ_of_le late)⟩

theorem restarts (h : Seen R p T (.busy w line) .again) (chooses : line.Chooses) :
    Seen R p T (.busy w line) (E.design.course .again (.busy w line)) := by
  obtain ⟨t, late, rfl, hpc, is⟩ := h
  replace is : (R.plan t (E.who t)).prog = .again := is.elim id fun is =>
    Classical.byContradiction fun some => some (by
      rwa [F.program_eq late rfl, hpc, Design.course_eq chooses some] at is)
  exact ⟨t, late, rfl, hpc, .inr (by rw [F.program_eq late rfl, is, hpc])⟩

theorem ends (h : Seen R p T pc prog) : ∃ pc, Seen R p T pc .again := by
  have step {pc prog} (h : Seen R p T pc prog)
      (after : ∀ pc action, Seen R p T pc (prog.after action) → ∃ pc, Seen R p T pc .again) :
      ∃ pc, Seen R p T pc .again := by
    by_cases some : prog = .again
    · exact ⟨_, some ▸ h⟩
    have ⟨t, late, moves, hpc, _⟩ := h
    rcases pc with _ | ⟨w, line⟩ | _ <;> try cases line
    case busy.ready | busy.climb => exact after _ _ (F.chooses h trivial some).choose_spec.2.2.2.2
    all_goals exact ⟨_, t, late, moves, hpc, .inr (by rw [F.program_eq late moves, hpc]; rfl)⟩
  induction prog generalizing pc
  all_goals
    refine step h fun _ action h => ?_
    unfold Prog.after at h
    split at h <;> first | exact ⟨_, h⟩ | contradiction | (rename_i e; cases e; solve_by_elim)

theorem read {after : Object → Prog} (chooses : line.Chooses)
    (rest : Never R p T line (after (E.child S x j))) : Never R p T line (.read x j after) := by
  intro w h
  obtain ⟨t, _, _, taken, is, h⟩ := F.chooses h chooses nofun
  replace is : (E.act t, E.there t) = E.design.read ⟨E.child S, E.word S, E.version t⟩ w x j line := by
    cases line <;> first | exact is | cases chooses
  unfold Design.read at is
  split at is <;> obtain ⟨act, there⟩ := Prod.mk.inj is
  · rw [act, there] at h; exact rest _ h
  · exact taken act

theorem live (late : S ≤ t) : E.IsLive t x ↔ E.IsLive S x := by
  rw [IsLive, F.child t late]

theorem known (h : E.Known t x) : E.Known S x :=
  let ⟨inner, s, _, live⟩ := h
  ⟨inner, (Nat.le_total s S).elim (⟨s, ·, live⟩) fun late => ⟨S, Nat.le_refl S, (F.live late).1 live⟩⟩

/-! ## Helping would take a flag or a mark off -/

theorem of_help (h : Seen R p T (.busy w (.help info task next)) prog) :
    (∀ x, E.IsLive S x → E.word S x ≠ .flag info ∧ E.word S x ≠ .mark info) ∧
      ((∃ t, E.Doomed t info) ∧ Seen R p T (E.design.resume w none next) .again ∨
        Seen R p T (E.design.resume w (some info) next) (E.design.resumed next)) := by
  obtain ⟨t, late, rfl, hpc, _⟩ := h
  obtain ⟨u, swung, le, moves, hpc⟩ := F.runs.helps R hpc
  obtain ⟨_, issued, due, _⟩ := knows hpc
  have after : S ≤ u + 1 := by have := F.le; omega
  obtain ⟨_, _, _, h⟩ := F.step (prog := R.program u) ⟨u, by omega, moves, hpc, .inr rfl⟩
  refine ⟨fun x live => F.word _ after ▸ ⟨unflagged hpc (Nat.lt_succ_self u),
    unmarked hpc (R.nodup issued.2) (Nat.lt_succ_self u) ((F.live after).2 live)⟩, ?_⟩
  cases swung
  · exact .inl ⟨⟨u, due⟩, h⟩
  · exact .inr h

theorem of_check {version} (known : E.Known S x)
    (h : Seen R p T (E.design.check ⟨E.child S, E.word S, version⟩ w x next).2 .again) :
    E.IsLive S x ∧ Seen R p T (E.design.resume w none next) .again ∨
      ¬E.IsLive S x ∧ ∃ info, x.height < info.node.height ∧
        Seen R p T (E.design.resume w (some info) next) (E.design.resumed next) := by
  have status := (E.sound S).live_or_removed known
  unfold Design.check at h
  split at h
  case h_2 unmarked => exact .inl ⟨status.resolve_right fun ⟨_, _, marked⟩ => unmarked _ marked, h⟩
  next info marked =>
  obtain ⟨off, h⟩ := F.of_help h
  have dead live := (off x live).2 marked
  obtain ⟨_, ⟨_, _, swing⟩, other⟩ := status.resolve_left dead
  cases marked.symm.trans other
  have W := (swings swing).swap
  exact .inr ⟨dead, info,
    Nat.lt_of_le_of_lt (W.shaped.2.2.1 x ((E.sound S).of_mark marked).2.1).2.1 W.fits_old.lt,
    h.resolve_left (·.1.choose_spec.never swing)⟩

end Still

end Augtree.Balanced.Execution
