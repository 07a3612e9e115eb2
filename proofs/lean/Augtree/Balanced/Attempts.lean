import Augtree.Balanced.Climbing

/-!
# The tree never stands still

In a tree that stands still, an attempt would return, or set a flag, or bring the root's Version up to
date at one more key.
-/

namespace Augtree.Balanced.Execution

variable {E : Execution} {R : E.Driver} {p S T t k j n : Nat} {x y z : Object} {w : Work} {pc : Pc}
  {line : Line} {prog : Prog} {info : Info} {task : Task} {next : Then} {v : Version}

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
  obtain ⟨_, h⟩ := restarts h trivial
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

end Augtree.Balanced.Execution
