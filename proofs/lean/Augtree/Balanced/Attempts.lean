import Augtree.Balanced.Climbing

/-!
# The tree never stands still

In a tree that stands still, an attempt would return, or set a flag, or bring the root's Version up to
date at one more key.
-/

namespace Augtree.Balanced.Execution

variable {E : Execution} {R : E.Driver} {p S T t k j n : Nat} {x y z : Object} {w : Work} {pc : Pc}
  {line : Line} {prog : Prog} {info : Info} {task : Task} {next : Then} {v : Version}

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

private theorem pin {after : (Object → Nat) → Prog} {l : List Object}
    {clean : Object → Nat} (right : ∀ x ∈ l, E.IsLive S x ∧ ∀ j ∈ List.range x.degree, c x j = E.child S x j)
    (rest : ∀ new : Object → Nat, (∀ x, E.word S x = .clean (clean x) ∨ x ∈ l →
      E.word S x = .clean (new x)) → Never R p T .ready (after new)) :
    Never R p T .ready (.pin c after l clean) := by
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
    behind := fun k inside t u _ _ => F.behind k inside t u (by omega) (by omega)
    impatient := fun t _ => F.impatient t (by omega) } ?_
  rintro _ ⟨u, later, moves, hpc, _⟩
  have done := done_of_ready (s := s + 1) (Prod.mk.inj is).2
    (stage_propagate (.start ⟨k, path⟩) ⟨k, path⟩ inner (by omega)) later
    ((congrArg (E.pc u) moves).symm.trans hpc)
  exact Nat.not_le.2 behind (F.behind k path.1.2 t u late (by omega)
    ((Below.leaf (E.carries_time ..) (Nat.le_refl S) path leaf).clock path done))

private theorem run {tx : Tx} (inside : ∀ k ∈ tx.footprint (E.shown t).get, k < E.design.keys)
    (late : T ≤ t) (some : tx.footprint (E.shown t).get ≠ []) :
    Never R p T .ready (E.design.job tx (E.shown t).get).run := by
  generalize is : E.design.job tx (E.shown t).get = job
  obtain ⟨root, index, more, seen⟩ : job.node = E.root ∧ job.index = 0 ∧ job.more = [] ∧
    job.found = (E.shown t).get := is ▸ ⟨rfl, rfl, rfl, rfl⟩
  replace inside : ∀ k ∈ job.keys, k < E.design.keys := is ▸ inside
  obtain ⟨key, first⟩ := List.exists_mem_of_ne_nil job.keys (is ▸ some)
  rw [Job.run, root]
  refine F.walkAll inside fun c right => ?_
  have H := E.shape S
  replace right {k y} (mem : k ∈ job.keys) (path : E.OnPath S k y) (inner : 0 < y.height) {j}
    (lt : j < y.degree) := right y j (.inr ⟨k, mem, path, inner, lt⟩)
  have down {k y} (mem : k ∈ job.keys) (h : E.OnPath S k y ∧ 0 < y.height) :
      E.OnPath S k (c y (y.route k)) := right mem h.1 h.2 (y.route_lt k) ▸ h.1.step h.2
  have start {k} (mem : k ∈ job.keys) : E.OnPath S k E.root ∧ 0 < E.root.height :=
    ⟨⟨⟨Nat.zero_le _, inside k mem⟩, .refl⟩, Nat.succ_pos _⟩
  have old k : job.old c = c E.root (E.root.route k) := by rw [Job.old, root, index]; rfl
  split
  next k found =>
    have mem := List.mem_of_find?_eq_some found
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
    have parent : E.OnPath S k (job.parent c k) ∧ 0 < (job.parent c k).height :=
      lowest_induction (Q := fun y => E.OnPath S k y ∧ 0 < y.height) (root ▸ start mem)
        fun _ h inner => ⟨down mem h, inner⟩
    have leaf : (job.leaf c k).height = 0 :=
      ends _ job.node (root ▸ start mem) (by rw [old k, root]; exact Nat.le_refl _)
    refine F.stale parent.1 (right mem parent.1 parent.2 (Object.route_lt ..) ▸ leaf) parent.2 late
      (Nat.lt_of_not_le fun fresh => ?_)
    obtain ⟨path, flat, get⟩ := shown_leafAt (t := t) (inside k mem)
    rw [OnPath, F.child _ fresh] at path
    have same : job.leaf c k = (E.shown t).leafAt k :=
      H.unique (down mem parent) path (leaf.trans flat.symm)
    simpa [Job.Differs, seen, same, get] using List.find?_some found
  have row {x} (mem : x ∈ job.removed c) (live : E.IsLive S x) {j} (lt : j < x.degree) :
      c x j = E.child S x j := by
    obtain ⟨inner, takes⟩ := preorder_opens mem
    obtain ⟨_, key, covers⟩ := (of_decide_eq_true takes).resolve_left (more ▸ List.not_mem_nil)
    exact right key (H.path live covers) inner lt
  have live : ∀ x ∈ job.removed c, E.IsLive S x := preorder_induction ⟨key, old key ▸ down first (start first)⟩
    fun y mem live j lt => row mem live lt ▸ H.live_child live (preorder_opens mem).1 lt
  refine F.pin (fun x mem => ?_) fun clean all => F.commit fun born => ?_
  · rcases List.mem_cons.1 (List.mem_reverse.1 mem) with rfl | mem
    · exact ⟨E.root_live S, fun j index => right first (start first).1 (start first).2 (List.mem_range.1 index)⟩
    · exact ⟨live x mem, fun j index => row mem (live x mem) (List.mem_range.1 index)⟩
  · exact (all job.node (.inr (by simp [root]))).trans
      (congrArg _ (Job.change_clean (job := job) (.head _)).symm)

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
  have within : w.op.Within E.design.keys := (knows h.choose_spec.2.2.1).1.op ▸ R.within _
  replace h := F.restarts h trivial
  simp only [Design.course, Prog.or, Design.attempt] at h
  split at h
  next reply =>
    obtain ⟨_, _, _, _, is, h⟩ := F.chooses h trivial nofun
    simp only [Prog.choice, Design.line, Design.ready, reply] at is
    exact done ((Prod.mk.inj is).2 ▸ h)
  next reply =>
    refine root (fun t late cut => ?_) h
    cases op : w.op
    case query => simp [Design.shortCut, op, reply] at cut
    next u =>
    have due : E.design.due w = some (u.tx E.design.keys) := by simp only [Design.due, op, reply]
    have some : (u.tx E.design.keys).footprint (E.shown t).get ≠ [] := fun none => by
      simp [Design.shortCut, op, reply, Design.Keeps, none] at cut
    simp only [due, if_neg some]
    exact F.run (Design.due_inside within due) late some

end Still

/-- Operations return without end, or else pointers swing without end. -/
theorem never_still (R : E.Driver) (few : ∀ t, E.who t < n)
    (silent : Eventually fun t => ∀ r, E.here t ≠ .done r) : ¬Eventually (E.swing · = none) := by
  intro calm
  obtain ⟨S, still⟩ := calm.and (words_stop R few calm)
  have stable k := Eventually.stable (f := fun t => min (E.time t k) S) (bound := S)
    (.of_forall fun t => by
      have : E.time t k ≤ E.time (t + 1) k := E.clock.time_mono t (t + 1) k (Nat.le_succ t)
      omega)
  obtain ⟨T, late⟩ := (Eventually.later S).and <| silent.and <| (eventually_runs few).and <|
    Eventually.all stable E.design.keys
  have C : E.Calm S T := {
    le := (late T (Nat.le_refl T)).1
    child := fun _ => constant_from fun t le => child_keeps (still t le).1 (still t le).2
    word := fun _ => constant_from fun t le => (still t le).2
    time := fun k inside _ => constant_from (f := fun t => min (E.time t k) S)
      fun t le => (late t le).2.2.2 k inside }
  have runs := (late T (Nat.le_refl T)).2.2.1
  obtain ⟨U, spent⟩ := C.impatient R runs fun t le => (late t le).2.1
  refine Still.impossible (R := R) (p := E.who T) (S := S) (T := T + U) { C with
    runs
    le := Nat.le_add_right_of_le C.le
    silent := fun t _ => (late t (by omega)).2.1
    impatient := fun t _ => spent t (by omega)
    behind := fun k inside t u _ _ _ => ?_ }
  have := C.time k inside t (by omega)
  have := C.time k inside u (by omega)
  omega

end Augtree.Balanced.Execution
