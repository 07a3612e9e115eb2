import Augtree.Balanced.BackOut
import Augtree.Balanced.Driven
import Augtree.Eventually

/-!
# If no pointer swings, the tree comes to a standstill

Suppose that finitely many threads run for ever, and that from some time on no pointer swings. Then
every late change backs out. It does so only if a word has changed that is later in the order of
marking than all that it has set. So the words stop changing too, from the last Node backward.
-/

namespace Augtree.Balanced.Execution

variable {E : Execution} {s t T n p : Nat} {x : Object} {info : Info} {w : Work} {line : Line}
  {task : Task} {next : Then}

/-! ## A thread that goes on for ever -/

def Runs (E : Execution) (p : Nat) : Prop := ∀ t, ∃ u, t ≤ u ∧ E.who u = p

theorem eventually_runs (few : ∀ t, E.who t < n) : Eventually fun t => E.Runs (E.who t) := by
  refine (Eventually.all (P := fun p t => E.who t = p → E.Runs p) (fun p => ?_) n).imp
    fun t all => all _ (few t) rfl
  by_cases runs : E.Runs p
  · exact .of_forall fun _ _ => runs
  · obtain ⟨T, stops⟩ := Classical.not_forall.1 runs
    exact ⟨T, fun t le moves => absurd ⟨t, le, moves⟩ stops⟩

theorem Runs.moves (runs : E.Runs p) (R : E.Driver) (t : Nat) :
    ∃ u, t ≤ u ∧ E.who u = p ∧ E.here u = E.pc t p ∧ R.plan u p = R.plan t p := by
  obtain ⟨u, le, moves⟩ := runs t
  obtain ⟨d, rfl⟩ := Nat.exists_eq_add_of_le le
  clear le
  induction d generalizing t with
  | zero => exact ⟨t, Nat.le_refl t, moves, congrArg _ moves, rfl⟩
  | succ d ih =>
    by_cases now : E.who t = p
    · exact ⟨t, Nat.le_refl t, now, congrArg _ now, rfl⟩
    · obtain ⟨u, lt, rest⟩ := ih (t + 1) (by rwa [Nat.add_right_comm])
      exact ⟨u, Nat.le_of_lt lt, by rwa [pc_other now, R.waits t p now] at rest⟩

/-- Helping waits for nobody. -/
theorem Runs.helps (runs : E.Runs p) (R : E.Driver) (hpc : E.pc t p = .busy w (.help info task next)) :
    ∃ u swung, t ≤ u ∧ E.who u = p ∧ E.here u = .busy w (.help info (.unflag swung) next) := by
  let Ends (task : Task) := ∀ t, E.pc t p = .busy w (.help info task next) →
    ∃ u swung, t ≤ u ∧ E.who u = p ∧ E.here u = .busy w (.help info (.unflag swung) next)
  have step {task} (after : ∀ m, ∃ task', Ends task' ∧
      (E.design.helping m w info next task).2 = .busy w (.help info task' next)) : Ends task := by
    intro t hpc
    obtain ⟨u, _, rfl, same, _⟩ := runs.moves R t
    obtain ⟨_, ends, is⟩ := after (E.mem u)
    obtain ⟨v, swung, _, rest⟩ := ends (u + 1) ((step_eq (same.trans hpc)).2.trans is)
    exact ⟨v, swung, by omega, rest⟩
  have unflag {swung} : Ends (.unflag swung) := fun t hpc =>
    let ⟨u, le, moves, same, _⟩ := runs.moves R t; ⟨u, swung, le, moves, same.trans hpc⟩
  have unmark done : Ends (unmarking done) := by
    induction done with
    | nil => exact unflag
    | cons _ _ ih => exact step fun _ => ⟨_, ih, rfl⟩
  have mark rest : ∀ done, Ends (marking done rest) := by
    induction rest with
    | nil => exact fun _ => step fun _ => ⟨_, unflag, rfl⟩
    | cons _ _ ih => exact fun done => step fun _ => ⟨_, by split; exact ih _; exact unmark _, rfl⟩
  suffices Ends task from this t hpc
  cases task with
  | mark done x rest => exact mark (x :: rest) done
  | unmark x done => exact unmark (x :: done)
  | casChild => exact mark [] []
  | unflag => exact unflag

/-! ## Late changes -/

/-- Only finitely many Info records are made before time `T`. -/
private theorem early {P : Info → Nat → Prop} (h : ∀ info, Eventually (P info)) (T : Nat) :
    Eventually fun t => ∀ info, E.Made info → info.born < T → P info t := by
  refine (Eventually.all (P := fun b t => ∀ info, E.Made info → info.born = b → P info t)
    (fun b => ?_) T).imp fun _ all info made lt => all _ lt info made rfl
  by_cases one : ∃ info, E.Made info ∧ info.born = b
  · obtain ⟨info, made, rfl⟩ := one
    exact (h info).imp fun _ holds _ other same => other.unique made same ▸ holds
  · exact .of_forall fun _ info made same => absurd ⟨info, made, same⟩ one

/-- It holds of all changes but those that are flagged before some time. -/
private def Late (E : Execution) (P : Info → Prop) : Prop :=
  ∃ T, ∀ info, E.Made info → T ≤ info.born → P info

private theorem late_of_each {P : Info → Prop} (few : ∀ t, E.who t < n)
    (h : ∀ p, E.Late fun info => E.who info.born = p → P info) : E.Late P :=
  let ⟨T, all⟩ := Eventually.all
    (P := fun p t => ∀ info, E.Made info → t ≤ info.born → E.who info.born = p → P info)
    (fun p => (h p).imp fun _ h _ le info made late => h info made (Nat.le_trans le late)) n
  ⟨T, fun info made late => all T (Nat.le_refl T) _ (few _) info made late rfl⟩

/-- Every late change backs out. -/
private theorem late_doomed (R : E.Driver) (few : ∀ t, E.who t < n)
    (calm : Eventually (E.swing · = none)) : E.Late fun info => ∃ t, E.Doomed t info := by
  obtain ⟨T, late⟩ := (eventually_runs few).and calm
  refine ⟨T, fun info made le => ?_⟩
  obtain ⟨_, _, _, _, f⟩ := made.flags
  obtain ⟨u, swung, _, _, hpc⟩ := (late _ le).1.helps R (t := info.born + 1) f.pc
  obtain ⟨_, _, due, _⟩ := knows hpc
  cases swung
  · exact ⟨u, due⟩
  obtain ⟨s, _, swing⟩ := due
  cases swing.symm.trans (late s (Nat.le_trans le (Nat.le_of_lt (swings swing).issued.1))).2

/-! ## Words -/

/-- The change has its flag or its mark on `x` at some time. -/
private def Takes (E : Execution) (info : Info) (x : Object) : Prop :=
  ∃ t, E.word t x = .flag info ∨ E.word t x = .mark info

private theorem Takes.made (h : E.Takes info x) : E.Made info ∧ x ∈ info.node :: info.removed := by
  obtain ⟨t, flag | mark⟩ := h
  · exact ⟨((E.sound t).of_flag flag).2, (flag_since flag).1 ▸ .head _⟩
  · exact ⟨((E.sound t).of_mark mark).1.2, .tail _ ((E.sound t).of_mark mark).2.1⟩

/-- A Node's place in the order of marking. -/
private def place (E : Execution) (x : Object) : Nat :=
  x.lo * (E.root.height + 1) + (E.root.height - x.height)

private theorem Made.known (made : E.Made info) (mem : x ∈ info.node :: info.removed) :
    E.Known info.born x :=
  (List.mem_cons.1 mem).elim (· ▸ made.node) (made.removed x · |>.1)

private theorem place_lt {y : Object} (known : E.Known t x) (before : x.Before y) :
    E.place x < E.place y := by
  obtain ⟨_, _, _, live⟩ := known
  have := le_root live
  unfold place
  rcases before with lt | ⟨same, _⟩
  · have := Nat.succ_mul .. ▸ Nat.mul_le_mul_right (E.root.height + 1) lt
    omega
  · rw [same]; omega

private theorem place_bound (known : E.Known t x) :
    E.place x < E.design.keys * (E.root.height + 1) := by
  obtain ⟨_, s, _, _, path⟩ := known
  have := Nat.succ_mul .. ▸ Nat.mul_le_mul_right (E.root.height + 1)
    (Nat.lt_of_le_of_lt ((E.shape s).covers path).1 path.1.2 : x.lo < E.design.keys)
  unfold place
  omega

/-- If no late change takes a Node from the place `r` on, their words stop changing. -/
private theorem words_settle {r : Nat} (late : E.Late fun info => ∀ x, E.Takes info x → E.place x < r) :
    Eventually fun t => ∀ x, r ≤ E.place x → E.word (t + 1) x = E.word t x := by
  obtain ⟨T, late⟩ := late
  have passes (info : Info) x : Eventually fun t =>
      (E.word t x).stage x ≤ 2 * info.clean x + 1 → E.word (t + 1) x = E.word t x := by
    refine (Eventually.stable (f := fun t => min ((E.word t x).stage x) (2 * info.clean x + 2))
      (bound := 2 * info.clean x + 2) (.of_forall fun t => ?_)).imp
      fun t same low => ((E.step t).stage x).resolve_right (by omega)
    have := (E.step t).stage_le x
    omega
  refine (early (E := E) (fun info => .forall_mem (passes info) (info.node :: info.removed)) T).imp
    fun t old x high => ((E.step t).words x).elim id fun step => ?_
  obtain ⟨info, takes, low⟩ :
      ∃ info, E.Takes info x ∧ (E.word t x).stage x ≤ 2 * info.clean x + 1 := by
    generalize before : E.word t x = w, after : E.word (t + 1) x = w' at step
    cases step
    · exact ⟨_, ⟨_, .inl after⟩, Nat.le_succ _⟩
    · exact ⟨_, ⟨_, .inr after⟩, Nat.le_succ _⟩
    · exact ⟨_, ⟨_, .inr before⟩, Nat.le_refl _⟩
    · exact ⟨_, ⟨_, .inl before⟩, Nat.le_refl _⟩
  exact old info takes.made.1 (Nat.lt_of_not_le fun le =>
    Nat.not_le.2 (late info takes.made.1 le x takes) high) x takes.made.2 low

/-- A late change has read its words late. -/
private theorem reads_late (R : E.Driver) (few : ∀ t, E.who t < n) (T : Nat) :
    E.Late fun info => ∀ x ∈ info.removed, E.Cleans T x (info.clean x) := late_of_each few fun p => by
  by_cases flags : ∃ info, E.Made info ∧ T ≤ info.born ∧ E.who info.born = p
  case neg => exact ⟨T, fun info made late moves => absurd ⟨info, made, late, moves⟩ flags⟩
  obtain ⟨first, earlier, _, rfl⟩ := flags
  refine ⟨first.born + 1, fun info made late same x mem => ?_⟩
  obtain ⟨_, _, hpc, _⟩ := made.flags
  exact ((R.sound made hpc (same ▸ R.flagged earlier) late).words x mem).imp
    fun _ => .imp_left (by omega)

/-- A change backs out at a Node that is later than all that it takes. -/
private theorem Doomed.later (R : E.Driver) (doomed : E.Doomed s info) (takes : E.Takes info x)
    (T : Nat) : ∃ t, T ≤ t ∧ ∃ y ∈ info.removed, x.Before y ∧
      2 * info.clean y < (E.word t y).stage y := by
  have made := takes.made.1
  obtain ⟨u, word⟩ := takes
  obtain ⟨y, mem, changed, never⟩ := (E.sound (s + u + T)).keeps (P := (E.Doomed · info))
    (by omega) doomed fun _ _ _ step => step.doomed
  refine ⟨_, by omega, y, mem, ?_, changed⟩
  rcases word with flag | mark
  · exact (flag_since flag).1 ▸ List.rel_of_pairwise_cons (R.sorted made) mem
  obtain ⟨a, b, split⟩ := List.append_of_mem mem
  have sorted := split ▸ (R.sorted made).of_cons
  have := split ▸ ((E.sound u).of_mark mark).2.1
  simp only [List.mem_append, List.mem_cons] at this
  rcases this with earlier | rfl | later
  · exact (List.pairwise_append.1 sorted).2.2 x earlier y (.head _)
  · exact absurd ⟨u, by omega, mark⟩ never
  · exact absurd ((marked_in_order (R.nodup made) split later mark).mono (by omega)) never

/-- Of the late changes, the one that gets furthest would succeed. So there is none. -/
theorem words_stop (R : E.Driver) (few : ∀ t, E.who t < n)
    (calm : Eventually (E.swing · = none)) :
    Eventually fun t => E.word (t + 1) = E.word t := by
  obtain ⟨S, doomed⟩ := late_doomed R few calm
  suffices ∀ d r, E.design.keys * (E.root.height + 1) ≤ r + d →
      E.Late fun info => ∀ x, E.Takes info x → E.place x < r from
    (words_settle (this _ 0 (Nat.le_add_left ..))).imp fun _ h => funext (h · (Nat.zero_le _))
  intro d
  induction d with
  | zero =>
    exact fun r le => ⟨0, fun _ made _ _ takes =>
      Nat.lt_of_lt_of_le (place_bound (made.known takes.made.2)) le⟩
  | succ d ih =>
    intro r le
    obtain ⟨T, settled⟩ := words_settle (ih (r + 1) (by omega))
    obtain ⟨U, fresh⟩ := reads_late R few T
    refine ⟨S + U, fun info made late x takes => Nat.lt_of_not_le fun high => ?_⟩
    obtain ⟨t, after, y, mem, before, changed⟩ :=
      (doomed info made (by omega)).choose_spec.later R takes T
    obtain ⟨u, read, clean⟩ := fresh info made (by omega) y mem
    have still {t} (late : T ≤ t) : E.word t y = E.word T y := constant_from (f := (E.word · y))
      (settled · · y (Nat.lt_of_le_of_lt high (place_lt (made.known takes.made.2) before))) late
    rw [still after, ← still read, clean] at changed
    exact Nat.lt_irrefl _ changed

/-- Only a flag and a swing change a child pointer. -/
theorem child_keeps (swing : E.swing t = none) (words : E.word (t + 1) = E.word t) :
    E.child (t + 1) = E.child t := by
  rcases E.write_cases t with same | ⟨_, info, _, _, f⟩ | ⟨_, _, task, _, hpc⟩ | ⟨_, _, hpc⟩
  · rw [(mem_succ rfl).1, same]
  · have := (congrFun words info.node).trans f.clean
    simp [mem_succ (E := E) f.act, Action.apply] at this
  all_goals rw [(mem_succ (step_eq hpc).1).1]
  · cases task <;> simp only [Design.next, Design.line, Design.helping, Action.apply] <;> split <;>
      try rfl
    next old => simp [Execution.swing, hpc, show E.child t _ _ = _ from old] at swing
  · simp only [Design.next, Design.line, Action.apply]
    split <;> rfl

end Augtree.Balanced.Execution
