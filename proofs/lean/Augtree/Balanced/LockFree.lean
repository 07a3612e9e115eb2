import Augtree.Balanced.Still

/-!
# The balanced tree is lock-free

If no operation returned, no child pointer or word would change any more (`Still.lean`). But a thread
that finds them so would end its Propagate and start an attempt. That would return, or set a flag,
or bring the root's Version up to date at one more key. So each lemma here says that in such an
execution the thread is never seen at some line.
-/

namespace Augtree

namespace Balanced.Execution

variable {E : Execution} {R : E.Driver} {p S T t k j n : Nat} {x y z : Object} {w : Work} {pc : Pc}
  {line : Line} {prog : Prog} {info : Info} {task : Task} {next : Then} {v : Version}

/-- From time `S` on only Versions change. From time `T` on no operation returns, and the root's
Version catches up with the leaves at no further key. But the thread `p` goes on. -/
private structure Still (R : E.Driver) (p S T : Nat) : Prop where
  runs : E.Runs p
  le : S ≤ T
  silent : ∀ t, T ≤ t → ∀ r, E.here t ≠ .done r
  child : ∀ t, S ≤ t → E.child t = E.child S
  word : ∀ t, S ≤ t → E.word t = E.word S
  behind : ∀ k, k < E.design.keys → ∀ t u, T ≤ t → T ≤ u → S ≤ E.time u k → S ≤ E.time t k

/-- At time `T` or later, the thread takes a step from `pc` with this program. -/
private def Seen (R : E.Driver) (p T : Nat) (pc : Pc) (prog : Prog) : Prop :=
  ∃ t, T ≤ t ∧ E.who t = p ∧ E.here t = pc ∧ ((R.plan t p).prog = prog ∨ R.program t = prog)

private def Never (R : E.Driver) (p T : Nat) (line : Line) (prog : Prog := .again) : Prop :=
  ∀ w, ¬Seen R p T (.busy w line) prog

/-- Where a thread goes when the source of its frame has been removed. -/
private def gaveUp (E : Execution) (second : Bool) (x : Object) (old : Option Version) :
    List Frame → Line
  | frame :: outer => .check ⟨second, frame, outer⟩
  | [] => if x = E.root then .readTop old second else .climb x

/-- Every frame that reads the children of `z` comes to its CAS, or gives up because `z` is gone. -/
private def Gathered (R : E.Driver) (p S T : Nat) (z : Object) : Prop :=
  ∀ second x old outer, (∀ got, Never R p T (.cas ⟨second, ⟨x, old, z, got⟩, outer⟩)) →
    (¬E.IsLive S z → Never R p T (gaveUp E second x old outer)) → ∀ got,
      Never R p T (.readChild ⟨second, ⟨x, old, z, got⟩, outer⟩) ∧
        Never R p T (.check ⟨second, ⟨x, old, z, got⟩, outer⟩)

/-- A Version has the leaf that was in the tree at its ghost time. -/
private theorem Shows.leafAt {a b : Nat} (shows : E.Shows a b z v) (hk : z.Covers k)
    (path : z.height = 0 → E.OnPath a k z) :
    E.OnPath (v.time k) k (v.leafAt k) ∧ (v.leafAt k).height = 0 ∧ v.get k = (v.leafAt k).get k := by
  induction v generalizing a b z with
  | leaf =>
    obtain ⟨leaf, rfl, rfl⟩ := shows.leaf
    exact ⟨path leaf, leaf, rfl⟩
  | node born y child ih =>
    obtain ⟨_, z, a, r, _, _, input⟩ := (built shows.node).input hk
    exact ih _ input.shows ((E.shape a).covers input.path) fun _ => input.path

/-- A Propagate that was under way has ended when its thread is next ready. -/
private theorem done_of_ready {s T₀ : Nat} {g : Object} {w' : Work} (start : E.pc s p = .busy w line)
    (stage : E.Stage s T₀ g line) (le : s ≤ t) (ready : E.pc t p = .busy w' .ready) :
    E.Done t T₀ g := by
  suffices E.Done t T₀ g ∨ ∃ w line, E.pc t p = .busy w line ∧ E.Stage t T₀ g line from
    this.elim id fun ⟨_, _, same, stage⟩ => by cases ready.symm.trans same; exact stage
  clear ready
  induction le with
  | refl => exact .inr ⟨w, line, start, stage⟩
  | @step t _ ih =>
    obtain done | ⟨w, line, hpc, stage⟩ := ih
    · exact .inl (done.mono (Nat.le_succ t))
    by_cases moves : E.who t = p
    case neg => exact .inr ⟨w, line, (pc_other moves).trans hpc, stage.succ⟩
    subst moves
    rcases stage_step hpc stage with rfl | ⟨_, _, _, rfl⟩ | ⟨w, line, next, _, _, stage⟩
    iterate 2 exact .inl (Done.mono stage (Nat.le_succ t))
    exact .inr ⟨w, line, next, stage⟩

namespace Still

variable (F : Still R p S T)
include F

private theorem seen (late : T ≤ t) : Seen R p T (E.pc t p) (R.plan t p).prog :=
  let ⟨u, le, moves, same, plan⟩ := F.runs.moves R t
  ⟨u, Nat.le_trans late le, moves, same, .inl (congrArg _ plan)⟩

private theorem mem_eq (late : T ≤ t) : E.mem t = ⟨E.child S, E.word S, E.version t⟩ := by
  rw [mem, F.child t (Nat.le_trans F.le late), F.word t (Nat.le_trans F.le late)]

private theorem step (h : Seen R p T pc prog) : ∃ t advice plan, Seen R p T
    (E.design.next ⟨E.child S, E.word S, E.version t⟩ t (E.turn t) pc).2
    (E.design.replan advice plan (E.act t) pc).prog := by
  obtain ⟨t, late, rfl, hpc, _⟩ := h
  have := F.seen (Nat.le_succ_of_le late)
  rw [R.moves, hpc, show E.pc t.succ _ = _ from (step_eq hpc).2, F.mem_eq late] at this
  exact ⟨_, _, _, this⟩

/-- The next step of a program. -/
private theorem chooses (h : Seen R p T (.busy w line) prog) (chooses : line.Chooses)
    (some : prog ≠ .again) : ∃ t, T ≤ t ∧ E.who t = p ∧ E.act t ≠ .refused ∧
      (E.act t, E.there t) = E.design.line ⟨E.child S, E.word S, E.version t⟩ t w (prog.choice t) line ∧
      Seen R p T (E.there t) (prog.after (E.act t)) := by
  obtain ⟨t, late, rfl, hpc, is⟩ := h
  obtain rfl : R.program t = prog :=
    is.elim (fun is => by rw [Driver.program, hpc, Design.program_eq chooses (is ▸ some), is]) id
  exact ⟨t, late, rfl, R.never_refused t, F.mem_eq late ▸ Prod.ext (R.step_eq hpc).1 (R.step_eq hpc).2,
    R.prog_eq hpc chooses ▸ F.seen (Nat.le_succ_of_le late)⟩

omit F in
private theorem restarts (h : Seen R p T (.busy w line) .again) (chooses : line.Chooses) :
    ∃ advice budget,
      Seen R p T (.busy w line) (E.design.program advice { budget } (.busy w line)) := by
  obtain ⟨t, late, rfl, hpc, is⟩ := h
  replace is : (R.plan t (E.who t)).prog = .again := is.elim id fun is =>
    Classical.byContradiction fun some => some (by
      rwa [Driver.program, hpc, Design.program_eq chooses some] at is)
  exact ⟨R.advice t, (R.plan t (E.who t)).budget, t, late, rfl, hpc, .inr (by rw [← is, ← hpc]; rfl)⟩

private theorem ends (h : Seen R p T pc prog) : ∃ pc, Seen R p T pc .again := by
  have step {pc prog} (h : Seen R p T pc prog)
      (after : ∀ pc action, Seen R p T pc (prog.after action) → ∃ pc, Seen R p T pc .again) :
      ∃ pc, Seen R p T pc .again := by
    by_cases some : prog = .again
    · exact ⟨_, some ▸ h⟩
    have ⟨t, late, moves, hpc, _⟩ := h
    rcases pc with _ | ⟨w, line⟩ | _ <;> try cases line
    case busy.ready | busy.climb => exact after _ _ (F.chooses h trivial some).choose_spec.2.2.2.2
    all_goals exact ⟨_, t, late, moves, hpc, .inr (by rw [Driver.program, hpc]; rfl)⟩
  induction prog generalizing pc
  all_goals
    refine step h fun _ action h => ?_
    unfold Prog.after at h
    split at h <;> first | exact ⟨_, h⟩ | contradiction | (rename_i e; cases e; solve_by_elim)

private theorem read {after : Object → Prog} (chooses : line.Chooses)
    (rest : Never R p T line (after (E.child S x j))) : Never R p T line (.read x j after) := by
  intro w h
  obtain ⟨t, _, _, taken, is, h⟩ := F.chooses h chooses nofun
  replace is : (E.act t, E.there t) = E.design.read ⟨E.child S, E.word S, E.version t⟩ w x j line := by
    cases line <;> first | exact is | cases chooses
  unfold Design.read at is
  split at is <;> obtain ⟨act, there⟩ := Prod.mk.inj is
  · rw [act, there] at h; exact rest _ h
  · exact taken act

private theorem live (late : S ≤ t) : E.IsLive t x ↔ E.IsLive S x := by
  rw [IsLive, F.child t late]

private theorem known (h : E.Known t x) : E.Known S x :=
  let ⟨inner, s, _, live⟩ := h
  ⟨inner, (Nat.le_total s S).elim (⟨s, ·, live⟩) fun late => ⟨S, Nat.le_refl S, (F.live late).1 live⟩⟩

/-! ## Helping would take a flag or a mark off -/

private theorem of_help (h : Seen R p T (.busy w (.help info task next)) prog) :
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

private theorem of_check {version} (known : E.Known S x)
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

/-! ## A Refresh would end -/

private theorem readVersion {g : Gather} (fill : Gathered R p S T z)
    (push : ∀ v, Never R p T (g.push v).go) (dead : ¬E.IsLive S z → Never R p T (.check g)) :
    Never R p T (.readVersion g z) := fun w h => by
  obtain ⟨_, _, _, h⟩ := F.step h
  simp only [Design.next, Design.line] at h
  split at h
  · exact push _ _ h
  · exact (fill g.second z none (g.frame :: g.outer)
      (fun _ _ h => let ⟨_, _, _, h⟩ := F.step h; push _ _ h) dead []).1 _ h

omit F in
private theorem go {g : Gather} (h : Never R p T (.readChild g) ∧ Never R p T (.check g)) :
    Never R p T g.go := by
  unfold Gather.go
  split
  · exact h.1
  · exact h.2

private theorem source {g : Gather} {T₀ : Nat} (h : E.Gathers t T₀ x none g) :
    E.Known S g.frame.source :=
  let ⟨_, _, _, _, _, _, known, _⟩ := Frames.reads h; F.known known

private theorem gathered (z : Object) : Gathered R p S T z := by
  induction height : z.height using Nat.strongRecOn generalizing z with | ind _ lower =>
  subst height
  intro second x old outer cas removed got
  induction left : z.degree - got.length using Nat.strongRecOn generalizing got with | ind _ ih =>
  subst left
  have child (dead : got.length < z.degree → ¬E.IsLive S (E.child S z got.length) →
      Never R p T (.check ⟨second, ⟨x, old, z, got⟩, outer⟩)) :
      Never R p T (.readChild ⟨second, ⟨x, old, z, got⟩, outer⟩) := fun w h => by
    obtain ⟨_, _, ⟨frames, (lt : got.length < z.degree)⟩, _⟩ := owes h.choose_spec.2.2.1
    obtain ⟨inner, _, le, was⟩ : E.Known S z := F.source frames
    obtain ⟨D, _, _, live, same⟩ := (E.sound S).last_live le was
    have push v := go (ih _ (by simp only [List.length_append, List.length_singleton]; omega)
      (got ++ [v]) rfl)
    obtain ⟨_, _, _, h⟩ := F.step h
    simp only [Design.next, Design.line] at h
    split at h
    · exact push _ _ h
    · exact F.readVersion (g := ⟨second, ⟨x, old, z, got⟩, outer⟩)
        (lower _ (same ▸ (E.shape D z live inner _ lt).lt) _ rfl) push (dead lt) _ h
  suffices check : Never R p T (.check ⟨second, ⟨x, old, z, got⟩, outer⟩) from
    ⟨child fun _ _ => check, check⟩
  intro w h
  obtain ⟨_, _, frames, _⟩ := owes h.choose_spec.2.2.1
  have known : E.Known S z := F.source frames
  obtain ⟨_, _, _, h⟩ := F.step h
  rcases F.of_check (next := .gather _) known h with ⟨live, h⟩ | ⟨dead, _, _, h⟩
  · simp only [Design.resume, true_or, if_true] at h
    split at h
    · exact child (fun lt dead => absurd ((E.shape S).live_child live known.1 lt) dead) _ h
    · exact cas _ _ h
  · rw [Design.resume, if_neg (by simp [E.checks])] at h
    exact removed dead w (by cases outer <;> exact h)

private theorem refresh (rest : Never R p T (E.design.refreshed x)) (second : Bool) :
    (∀ old z got, Never R p T (.cas ⟨second, ⟨x, old, z, got⟩, []⟩)) ∧
      Never R p T (.readOld x second) ∧ (x = E.root → ∀ old, Never R p T (.readTop old second)) := by
  have once {second} (again : second = false → Never R p T (.readOld x true)) :
      (∀ old z got, Never R p T (.cas ⟨second, ⟨x, old, z, got⟩, []⟩)) ∧
      Never R p T (.readOld x second) ∧ (x = E.root → ∀ old, Never R p T (.readTop old second)) := by
    have cas old z got : Never R p T (.cas ⟨second, ⟨x, old, z, got⟩, []⟩) := fun w h => by
      obtain ⟨_, _, _, h⟩ := F.step h
      simp only [Design.next, Design.line] at h
      split at h
      · exact rest _ h
      next first => exact again (Bool.eq_false_iff.2 (first <| .inr ·)) _ h
    have top (root : x = E.root) old : Never R p T (.readTop old second) := fun w h =>
      let ⟨_, _, _, h⟩ := F.step h
      (F.gathered _ second E.root old [] (root ▸ cas old _) (absurd (E.top_live S).1) []).1 _ h
    refine ⟨cas, fun w h => ?_, top⟩
    obtain ⟨_, _, _, h⟩ := F.step h
    simp only [Design.next, Design.line] at h
    split at h
    next root => exact top root _ _ h
    next inner =>
      refine (F.gathered x second x _ [] (cas _ _) (fun _ => ?_) []).1 _ h
      rw [Design.refreshed, if_neg inner] at rest
      rwa [gaveUp, if_neg inner]
  exact once fun _ => (once (second := true) nofun).2.1

/-! ## Propagate would end -/

omit F in
private theorem refreshed (ready : Never R p T .ready) (climb : Never R p T (.climb x)) :
    Never R p T (E.design.refreshed x) := by
  unfold Design.refreshed
  split <;> assumption

private theorem propagate (ready : Never R p T .ready) (climb : Never R p T (.climb x)) :
    Never R p T (E.design.propagate x) := by
  refine (F.refresh ?_ false).2.1
  split
  · rwa [Design.refreshed, if_pos rfl]
  · exact refreshed ready climb

private theorem of_asks (h : Seen R p T (.busy w (.climb x)) (.last fun _ => .check y)) :
    ∃ version, Seen R p T (E.design.check ⟨E.child S, E.word S, version⟩ w y
      (if y = x then .self x else .parent x y)).2 .again := by
  obtain ⟨t, _, _, taken, is, seen⟩ := F.chooses h trivial nofun
  simp only [Prog.choice, Design.line, Design.climb] at is
  refine ⟨E.version t, ?_⟩
  split at is
  next same => subst same; rw [if_pos rfl, ← is]; exact seen
  next other =>
  split at is
  · rw [if_neg other, ← is]; exact seen
  · exact absurd (Prod.mk.inj is).1 taken

private theorem search (known : E.Known S x)
    (higher : ∀ y, x.height < y.height → Never R p T (E.design.propagate y))
    (path : E.OnPath S x.lo y) (above : x.height < y.height) (fuel : y.height ≤ n) :
    Never R p T (.climb x) (.search x n y) := by
  induction n generalizing y with
  | zero => omega
  | succ n ih =>
    have inner := Nat.zero_lt_of_lt above
    have := ((E.shape S).fits path inner).lt
    refine F.read trivial ?_
    split
    · intro w h
      obtain ⟨_, h⟩ := F.of_asks h
      rw [if_neg fun same : y = x => Nat.lt_irrefl _ (same ▸ above)] at h
      exact higher y above _ ((F.of_check ⟨inner, S, Nat.le_refl S, _, path⟩ h).resolve_right
        (·.1 ⟨_, path⟩)).2
    next other =>
    split
    case isFalse => exact ih (path.step inner) (by omega) (by omega)
    next low =>
    intro w h
    obtain ⟨_, h⟩ := F.of_asks h
    rw [if_pos rfl] at h
    rcases F.of_check known h with ⟨live, _⟩ | ⟨_, _, above, h⟩
    · have own := (E.shape S).path live (by have := (E.shape S).covers live.choose_spec; omega :
        x.Covers x.lo)
      exact other ((E.shape S).unique (path.step inner) own (Nat.le_antisymm low
        ((E.shape S).height_le (path.step inner) ((E.shape S).below path own above))))
    · exact higher _ above _ h

private theorem climb (ready : Never R p T .ready) (x : Object) :
    Never R p T (.climb x) ∧ Never R p T (.climb x) (E.design.search x) := by
  induction left : E.root.height - x.height using Nat.strongRecOn generalizing x with | ind _ ih =>
  subst left
  suffices E.Known S x → x.top = false → _ by
    constructor <;> intro w h <;>
      obtain ⟨_, _, ⟨_, _, _, _, known, inner, _⟩, _⟩ := owes h.choose_spec.2.2.1
    · exact And.left (b := Never R p T (.climb x) (E.design.search x))
        (a := Never R p T (.climb x)) (this (F.known known) inner) w h
    · exact (this (F.known known) inner).2 w h
  intro known inner
  have ⟨_, s, _, k, was⟩ := known
  have low := (below_root ⟨k, was⟩).resolve_left (source_self (E := E) inner).ne_root
  have higher y (above : x.height < y.height) := F.propagate ready (ih _ (by omega) y rfl).1
  have search : Never R p T (.climb x) (E.design.search x) := F.search known higher
    ⟨⟨Nat.zero_le _, Nat.lt_of_le_of_lt ((E.shape s).covers was).1 was.1.2⟩, .refl⟩ low (Nat.le_refl _)
  refine ⟨fun w h => ?_, search⟩
  have edges := (knows h.choose_spec.2.2.1).1.edges
  obtain ⟨_, _, h⟩ := restarts h trivial
  simp only [Design.program, Prog.or, Design.relocate] at h
  split at h
  case h_2 => exact search _ h
  next e found =>
  have edge := edges e (List.mem_of_find?_eq_some found)
  obtain rfl : e.child = x := by simpa using List.find?_some found
  have above := (edge.child (E.sound _)).1.lt
  obtain ⟨_, h⟩ := F.of_asks h
  rw [if_neg fun same : e.parent = e.child => Nat.lt_irrefl _ (same ▸ above)] at h
  rcases F.of_check (F.known edge.known) h with ⟨_, h⟩ | ⟨_, _, _, h⟩
  · exact higher _ above _ h
  · exact search _ h

/-- Wherever the thread is, it would come to start an attempt. -/
private theorem attempts : ¬Never R p T .ready := fun ready => by
  have climb x := (F.climb ready x).1
  have refresh x := F.refresh (refreshed ready (climb x))
  have top old second := (refresh E.root second).2.2 rfl old
  have frames second outer : ∀ f : Frame, Never R p T (.cas ⟨second, f, outer⟩) ∧
      Never R p T (gaveUp E second f.node f.old outer) := by
    induction outer with
    | nil => exact fun f => ⟨(refresh _ _).1 _ _ _, by rw [gaveUp]; split; exact top _ _; exact climb _⟩
    | cons f outer ih =>
      have all := F.gathered f.source second f.node f.old outer (fun _ => (ih _).1) fun _ => (ih f).2
      exact fun _ => ⟨fun _ h => let ⟨_, _, _, h⟩ := F.step h; go (all _) _ h, (all f.got).2⟩
  have gather (g : Gather) : Never R p T (.readChild g) ∧ Never R p T (.check g) :=
    F.gathered _ _ _ _ _ (fun _ => (frames _ _ _).1) (fun _ => (frames _ _ g.frame).2) _
  obtain ⟨pc, h⟩ := F.ends (F.seen (Nat.le_refl T))
  rcases pc with _ | ⟨w, line⟩ | _
  · exact let ⟨_, _, _, h⟩ := F.step h; ready _ h
  case done => exact let ⟨t, late, _, hpc, _⟩ := h; F.silent t late _ hpc
  cases line with
  | ready => exact ready _ h
  | climb => exact climb _ _ h
  | readOld => exact (refresh _ _).2.1 _ h
  | readTop => exact top _ _ _ h
  | readChild g => exact (gather g).1 _ h
  | check g => exact (gather g).2 _ h
  | cas g => exact (frames _ _ _).1 _ h
  | readVersion g => exact F.readVersion (F.gathered _) (fun _ => go (gather _)) (fun _ => (gather g).2) _ h
  | help _ _ next =>
    have ended := (F.of_help h).2
    clear h
    obtain _ | _ | g | _ | _ := next <;> rcases ended with ⟨_, h⟩ | h
    case gather.inl =>
      simp only [Design.resume, true_or, if_true] at h
      split at h
      · exact (gather g).1 _ h
      · exact (frames _ _ _).1 _ h
    case gather.inr =>
      rw [Design.resume, if_neg (by simp [E.checks])] at h
      obtain ⟨second, f, outer⟩ := g
      exact (frames second outer f).2 w (by cases outer <;> exact h)
    case parent.inr => exact (F.climb ready _).2 _ h
    case ready.inl | commit.inl | ready.inr => exact ready _ h
    case self.inl => exact climb _ _ h
    all_goals exact F.propagate ready (climb _) _ h

/-! ## An attempt would return, set a flag, or bring the root up to date -/

variable {c : Links} {after : Links → Prog}

private theorem readRow {l : List Nat} (rest : ∀ c' : Links,
    (∀ y j, c y j = E.child S y j ∨ y = x ∧ j ∈ l → c' y j = E.child S y j) →
      Never R p T .ready (after c')) : Never R p T .ready (.readRow x after l c) := by
  induction l generalizing c with
  | nil => exact rest c (by simp)
  | cons i l ih =>
    refine F.read trivial (ih fun c' right => rest c' fun y j h => right y j ?_)
    by_cases same : y = x ∧ j = i
    · simp [same]
    · rw [if_neg same]
      exact h.imp_right fun h => ⟨h.1, (List.mem_cons.1 h.2).resolve_left (same ⟨h.1, ·⟩)⟩

private theorem walk (path : E.OnPath S k x) (fuel : x.height ≤ n) (rest : ∀ c' : Links,
    (∀ y j, c y j = E.child S y j ∨ From (E.child S) k x y ∧ 0 < y.height ∧ j < y.degree →
      c' y j = E.child S y j) → Never R p T .ready (after c')) :
    Never R p T .ready (.walk k after n x c) := by
  induction n using Nat.strongRecOn generalizing x c with | ind n ih =>
  by_cases leaf : x.height = 0
  · cases n <;> simp only [Prog.walk, if_pos leaf] <;> exact rest c fun y j h =>
      h.resolve_right fun ⟨below, _, _⟩ => by have := (E.shape S).height_le path below; omega
  obtain _ | n := n
  · omega
  have inner := Nat.pos_of_ne_zero leaf
  have := ((E.shape S).fits path inner).lt
  rw [Prog.walk, if_neg leaf]
  refine F.readRow fun c₁ row => ?_
  simp only [List.mem_range] at row
  rw [row x _ (.inr ⟨rfl, x.route_lt k⟩)]
  refine ih n (Nat.lt_succ_self n) (path.step inner) (by omega) fun c' right =>
    rest c' fun y j h => right y j ?_
  rcases h with h | ⟨below, node⟩
  · exact .inl (row y j (.inl h))
  · exact below.head.imp (fun same => row y j (.inr ⟨same, same ▸ node.2⟩)) (⟨·.2, node⟩)

private theorem walkAll {keys : List Nat} (inside : ∀ k ∈ keys, k < E.design.keys)
    (rest : ∀ c' : Links, (∀ y j, c y j = E.child S y j ∨
      (∃ k ∈ keys, E.OnPath S k y ∧ 0 < y.height ∧ j < y.degree) → c' y j = E.child S y j) →
      Never R p T .ready (after c')) : Never R p T .ready (.walkAll E.root after keys c) := by
  induction keys generalizing c with
  | nil => exact rest c (by simp)
  | cons k keys ih =>
    obtain ⟨first, others⟩ := List.forall_mem_cons.1 inside
    refine F.walk ⟨⟨Nat.zero_le k, first⟩, .refl⟩ (Nat.le_refl _) fun _ one =>
      ih others fun c' right => rest c' fun y j h => right y j ?_
    rcases h with h | ⟨k', mem, h⟩
    · exact .inl (one y j (.inl h))
    · exact (List.mem_cons.1 mem).imp (fun same : k' = k => one y j (.inr ⟨same ▸ h.1.2, h.2⟩))
        (⟨k', ·, h⟩)

private theorem validate {l : List Nat} (right : ∀ j ∈ l, c x j = E.child S x j)
    (rest : Never R p T .ready prog) : Never R p T .ready (.validate c x prog l) := by
  induction l with
  | nil => exact rest
  | cons j l ih =>
    obtain ⟨first, others⟩ := List.forall_mem_cons.1 right
    exact F.read trivial (by rw [if_pos first.symm]; exact ih others)

private theorem pin {indices : Object → List Nat} {after : (Object → Nat) → Prog} {l : List Object}
    {clean : Object → Nat} (right : ∀ x ∈ l, E.IsLive S x ∧ ∀ j ∈ indices x, c x j = E.child S x j)
    (rest : ∀ new : Object → Nat, (∀ x, E.word S x = .clean (clean x) ∨ x ∈ l →
      E.word S x = .clean (new x)) → Never R p T .ready (after new)) :
    Never R p T .ready (.pin c indices after l clean) := by
  induction l generalizing clean with
  | nil => exact rest clean (by simp)
  | cons x l ih =>
    obtain ⟨⟨live, row⟩, others⟩ := List.forall_mem_cons.1 right
    intro w h
    obtain ⟨t, _, _, _, is, h⟩ := F.chooses h trivial nofun
    obtain ⟨act, there⟩ := Prod.mk.inj is
    rw [act, there] at h
    cases found : E.word S x <;> simp only [found] at h
    case flag => exact ((F.of_help h).1 x live).1 found
    case mark => exact ((F.of_help h).1 x live).2 found
    refine F.validate row (ih others fun new all => rest new fun y h => all y ?_) _ h
    by_cases same : y = x
    · simp [same, found]
    · simpa [same] using h

private theorem commit {change : Nat → Info}
    (clean : ∀ born, E.word S (change born).node = .clean ((change born).clean (change born).node)) :
    Never R p T .ready (.last fun born => .commit (change born)) := fun w h => by
  obtain ⟨t, late, _, taken, is, _⟩ := F.chooses h trivial nofun
  simp only [Prog.choice, Design.line, Design.ready] at is
  split at is
  · exact taken (Prod.mk.inj is).1
  split at is
  case isFalse => exact taken (Prod.mk.inj is).1
  have := congrFun (F.word (t + 1) (by have := F.le; omega)) (change t).node
  simp [mem_succ (Prod.mk.inj is).1, Action.apply, clean t] at this

private theorem stale (path : E.OnPath S k x) (leaf : (E.child S x (x.route k)).height = 0)
    (inner : 0 < x.height) (late : T ≤ t) (behind : E.time t k < S) :
    Never R p T .ready (.last fun _ => .propagate x) := fun w h => by
  obtain ⟨s, after, rfl, taken, is, _⟩ := F.chooses h trivial nofun
  simp only [Prog.choice, Design.line, Design.ready] at is
  split at is
  case isFalse => exact taken (Prod.mk.inj is).1
  have le := F.le
  refine Still.attempts (R := R) (p := E.who s) (S := S) (T := s + 1) { F with
    le := by omega
    silent := fun t _ => F.silent t (by omega)
    behind := fun k inside t u _ _ => F.behind k inside t u (by omega) (by omega) } ?_
  rintro _ ⟨u, later, moves, hpc, _⟩
  have done := done_of_ready (s := s + 1) (Prod.mk.inj is).2
    (stage_propagate (.start ⟨k, path⟩) ⟨k, path⟩ inner (by omega)) later
    ((congrArg (E.pc u) moves).symm.trans hpc)
  exact Nat.not_le.2 behind (F.behind k path.1.2 t u late (by omega)
    ((Below.leaf (E.carries_time ..) (Nat.le_refl S) path leaf).clock path done))

private theorem run {job : Job} (inside : ∀ k ∈ job.keys, k < E.design.keys) (late : T ≤ t)
    (seen : job.seen = E.shown t) : Never R p T .ready (job.run E.root) := by
  refine F.walkAll inside fun c right => ?_
  have H := E.shape S
  replace right {k y} (mem : k ∈ job.keys) (path : E.OnPath S k y) (inner : 0 < y.height) {j}
    (lt : j < y.degree) := right y j (.inr ⟨k, mem, path, inner, lt⟩)
  have down {k y} (mem : k ∈ job.keys) (h : E.OnPath S k y ∧ 0 < y.height) :
      E.OnPath S k (c y (y.route k)) := right mem h.1 h.2 (y.route_lt k) ▸ h.1.step h.2
  generalize is : job.above c E.root.height E.root = node
  have top : E.OnPath S job.key node ∧ 0 < node.height :=
    is ▸ Job.above_induction (Q := fun y => E.OnPath S job.key y ∧ 0 < y.height)
      ⟨⟨⟨Nat.zero_le _, inside _ (.head _)⟩, .refl⟩, Nat.succ_pos _⟩
      fun _ h inner _ => ⟨down (.head _) h, inner⟩
  have fits : Object.Fits E.root node (node.route job.key) (job.old c node) := by
    rw [Job.old, right (.head _) top.1 top.2 (node.route_lt _)]; exact H.fits top.1 top.2
  dsimp only
  split
  next k found =>
    have mem := List.mem_of_find?_eq_some found
    obtain ⟨covers, route⟩ := fits.covers.1 (Job.old_covers inside is.symm fits k mem)
    have ends n : ∀ y, E.OnPath S k y ∧ 0 < y.height → (c y (y.route k)).height ≤ n →
        (c (lowest c k n y) ((lowest c k n y).route k)).height = 0 := by
      induction n with
      | zero => exact fun _ _ => Nat.le_zero.1
      | succ n ih =>
        intro y h fuel
        rw [lowest]
        split
        · assumption
        next inner =>
        replace inner := Nat.pos_of_ne_zero inner
        have := (H.fits (down mem h) inner).lt
        exact ih _ ⟨down mem h, inner⟩ (by rw [right mem (down mem h) inner (Object.route_lt ..)]; omega)
    have start : E.OnPath S k node ∧ 0 < node.height := ⟨H.path ⟨_, top.1⟩ covers, top.2⟩
    have parent : E.OnPath S k (job.parent c node k) ∧ 0 < (job.parent c node k).height :=
      lowest_induction (Q := fun y => E.OnPath S k y ∧ 0 < y.height) start
        fun _ h inner => ⟨down mem h, inner⟩
    have leaf : (job.leaf c node k).height = 0 := ends _ node start (route ▸ Nat.le_refl _)
    refine F.stale parent.1 (right mem parent.1 parent.2 (Object.route_lt ..) ▸ leaf) parent.2 late
      (Nat.lt_of_not_le fun fresh => ?_)
    rw [time, if_pos parent.1.1] at fresh
    obtain ⟨path, flat, get⟩ := (shows_of_version (a := 0) (E.version_root t)).leafAt parent.1.1
      fun h => absurd h (Nat.succ_ne_zero _)
    rw [OnPath, F.child _ fresh] at path
    have same : job.leaf c node k = (E.shown t).leafAt k :=
      H.unique (down mem parent) path (leaf.trans flat.symm)
    simpa [Job.Differs, seen, same, get] using List.find?_some found
  have row {x} (mem : x ∈ job.removed c node) (live : E.IsLive S x) {j} (lt : j < x.degree) :
      c x j = E.child S x j :=
    let ⟨inner, _, key, covers⟩ := preorder_opens mem; right key (H.path live covers) inner lt
  have live : ∀ x ∈ job.removed c node, E.IsLive S x := preorder_induction ⟨_, down (.head _) top⟩
    fun y mem live j lt => row mem live lt ▸ H.live_child live (preorder_opens mem).1 lt
  refine F.pin (fun x mem => ?_) fun clean all => F.commit fun _ => ?_
  · split
    next mem => exact ⟨live x mem, fun j index => row mem (live x mem) (List.mem_range.1 index)⟩
    next off =>
      obtain rfl := (List.mem_cons.1 (List.mem_reverse.1 mem)).resolve_right off
      exact ⟨⟨_, top.1⟩, List.forall_mem_singleton.2 (right (.head _) top.1 top.2 (x.route_lt _))⟩
  · exact (all node (.inr (by simp))).trans (by simp [Layout.rebuild, Job.outline, Info.clean])

private theorem impossible : False := F.attempts fun w h => by
  have done {r prog} : ¬Seen R p T (.done r) prog := fun ⟨t, late, _, hpc, _⟩ => F.silent t late _ hpc
  have root {after : Version → Prog} (rest : ∀ t, T ≤ t → E.design.shortCut w (E.shown t) = none →
      Never R p T .ready (after (E.shown t))) : ¬Seen R p T (.busy w .ready) (.readRoot after) := by
    intro h
    obtain ⟨t, late, _, _, is, h⟩ := F.chooses h trivial nofun
    obtain ⟨act, there⟩ := Prod.mk.inj is
    rw [act, there] at h
    simp only [show E.version t E.design.root = _ from E.version_root t, Option.bind_some] at h
    cases cut : E.design.shortCut w (E.shown t) <;> rw [cut] at h
    · exact rest t late cut _ h
    · exact done h
  obtain ⟨_, _, h⟩ := restarts h trivial
  simp only [Design.program, Prog.or, Design.attempt] at h
  split at h
  · exact root (fun _ late _ => F.run Design.job_inside late rfl) h
  next reply =>
    obtain ⟨_, _, _, _, is, h⟩ := F.chooses h trivial nofun
    simp only [Prog.choice, Design.line, Design.ready, reply] at is
    exact done ((Prod.mk.inj is).2 ▸ h)
  next reply =>
    refine root (fun _ late cut => ?_) h
    cases op : w.op
    · simp only [Design.due, op, reply]
      exact F.run Design.job_inside late rfl
    · simp [Design.shortCut, op, reply] at cut

end Still

/-- After any time, some operation returns. -/
theorem returns_again (R : E.Driver) (few : ∀ t, E.who t < n) (start : Nat) :
    ∃ t r, start ≤ t ∧ E.here t = .done r := Classical.byContradiction fun never => by
  have silent : Eventually fun t => ∀ r, E.here t ≠ .done r :=
    ⟨start, fun t late r hpc => never ⟨t, r, late, hpc⟩⟩
  obtain ⟨S, still⟩ := (children_stop R few silent).and (words_stop R few silent)
  have stable k := Eventually.stable (f := fun t => min (E.time t k) S) (bound := S)
    (.of_forall fun t => by
      have : E.time t k ≤ E.time (t + 1) k := E.clock.time_mono t (t + 1) k (Nat.le_succ t)
      omega)
  obtain ⟨T, late⟩ := (Eventually.later S).and <| silent.and <| (eventually_runs few).and <|
    Eventually.all stable E.design.keys
  refine Still.impossible (R := R) (p := E.who T) (S := S) (T := T) {
    runs := (late T (Nat.le_refl T)).2.2.1
    le := (late T (Nat.le_refl T)).1
    silent := fun t le => (late t le).2.1
    child := fun _ => constant_from fun t le => child_keeps (still t le).1 (still t le).2
    word := fun _ => constant_from fun t le => (still t le).2
    behind := fun k inside t u a b _ => ?_ }
  have same {t} := constant_from (t := t) (f := fun t => min (E.time t k) S)
    fun t le => (late t le).2.2.2 k inside
  have := same a
  have := same b
  omega

end Balanced.Execution

open Balanced.Execution in
theorem tree_lock_free : TreeIsLockFree := by
  intro maxKey maxHeight threads order within few D wanted
  let E := planned maxKey maxHeight order
  have history (t : Nat) : D.history ((List.range t).map (D.planned order)) = E.calls.history t := by
    rw [Timeline.history, List.range_eq_range']
    exact historyFrom_config (E := E) 0 t
  simp only [history]
  refine Timeline.responses_unbounded (fun start => ?_) wanted
  obtain ⟨t, r, late, hpc⟩ := returns_again (E := E) (driver within) few start
  exact ⟨t, E.who t, r, late, event_eq.trans (by rw [hpc])⟩

/-- The planner does run. Two threads take turns to insert a key each, and to rebuild the tree. -/
private def rivals (t : Nat) : Balanced.Order :=
  ⟨t % 2, .update (.single (t % 2) fun _ => some 7), 1, some 0, [], 1, fun _ => true,
    fun _ => { height := 2, level := fun _ => 1, copies := fun _ => true, contents := fun _ => none }⟩

#guard
  let D : Balanced.Design := { maxKey := 1, maxHeight := 1 }
  let memory := (D.run rivals 250).1.mem
  (memory.version D.root).map (·.sum) = some 2 ∧ (memory.child D.root 0).height = 2

end Augtree
