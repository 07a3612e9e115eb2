import Augtree.Bst.Rules

/-!
# Every step keeps the rules

`Knows` is what a thread can rely on at each line, whatever the others do.
-/

namespace Augtree.Bst

def Task.info : Task → Info
  | .mark info .. | .readSibling info _ | .casChild info _ | .unflag info => info

@[simp] theorem Info.info_begin {info : Info} : info.begin.info = info := by
  unfold begin; split <;> rfl

namespace Execution

variable (E : Execution)

/-- Each Node of the stack of update `i` has had a trail of the older ones, during the update. -/
def Stack (t i : Nat) : List Node → Prop
  | [] => True
  | x :: older => (∃ D, i < D ∧ D ≤ t ∧ E.Trail D (E.key i) x older) ∧ Stack t i older

def Aims (t i : Nat) (stack : List Node) (x child : Node) : Edge → Prop
  | .only => stack.head? = x ∧ E.Target t i child none
  | .upper leaf => stack.head? = x ∧ E.inserts i = false ∧ child.isLeaf = false ∧ leaf.isLeaf ∧
    leaf.key = .real (E.key i)
  | .lower grandparent n => stack.head? = grandparent ∧ E.inserts i = false ∧ x.isLeaf = false ∧
    child.isLeaf ∧ child.key = .real (E.key i) ∧ E.Saw t grandparent n (E.key i) x

def Due (t : Nat) (own : Bool) : Task → Prop
  | .mark info n s => info.plan = .splice n s
  | .readSibling info s => ∃ n, info.plan = .splice n s ∧ E.word t info.old = .mark info
  | .casChild info new => info.plan = .replace new ∨ ∃ n s, info.plan = .splice n s ∧
    E.word t info.old = .mark info ∧ new = E.child t info.old s
  | .unflag info => E.Swung t info ∨ own = false ∧ E.Doomed t info

def KnowsLine (t i : Nat) (stack : List Node) : Line → Prop
  | .search x | .backtrack x => E.Stack t i (x :: stack)
  | .readFlag x child edge => E.Aims t i stack x child edge
  | .validate x child edge n => E.Aims t i stack x child edge ∧ 2 * n ≤ (E.word t x).stage
  | .flag x child n below =>
    stack.head? = x ∧ E.Saw t x n (E.key i) child ∧ E.Target t i child below
  | .help task stopped own => stack ≠ [] ∧ E.Issued t task.info ∧ E.Due t own task ∧
    (∀ info ∈ stopped, E.Issued t info ∧ E.Doomed t info) ∧
    (own → stack.head? = task.info.node ∧ E.owner task.info.born = i)

/-- What holds at time `t` of a thread in operation `i`. -/
def Knows (t i : Nat) : Pc → Prop
  | .attempt u stack line => E.IsUpdate i ∧ u = ⟨E.key i, E.inserts i⟩ ∧ E.Stack t i stack ∧
    E.KnowsLine t i stack line
  | .refresh x stack .. => E.Stack t i (x :: stack)
  | .panicked => False
  | _ => True

variable {E} {s t i p : Nat} {x : Node} {stack : List Node} {info : Info} {pc : Pc}

theorem Stack.succ (h : E.Stack t i stack) : E.Stack (t + 1) i stack := by
  induction stack with
  | nil => trivial
  | cons x _ ih => exact ⟨h.1.imp fun _ => .imp_right (.imp_left Nat.le_succ_of_le), ih h.2⟩

theorem Stack.inner (h : E.Stack t i (x :: stack)) : x.isLeaf = false :=
  h.1.choose_spec.2.2.inner x (by simp)

/-- The top of the stack has a trail when it is last on the path, and those children still. -/
theorem Stack.last (H : E.Sound t) (h : E.Stack t i (x :: stack)) :
    ∃ D, i < D ∧ D ≤ t ∧ E.Trail D (E.key i) x stack ∧ E.child t x = E.child D x ∧
      ∀ u, D < u → u ≤ t → ¬E.OnPath u (E.key i) x := by
  obtain ⟨s, his, hst, trail⟩ := h.1
  obtain ⟨D, lo, hi, path, rest⟩ := H.last_on_path hst trail.path
  exact ⟨D, by omega, hi, (H.mono hi).trail lo trail ⟨_, path⟩, rest⟩

theorem Trail.push {k : Nat} (shape : Shape (E.child t)) (h : E.Trail t k x stack)
    (inner : (E.child t x (x.side k)).isLeaf = false) :
    E.Trail t k (E.child t x (x.side k)) (x :: stack) := by
  have ix := h.inner x (by simp)
  have rank := shape.rank x (x.side k) ix
  refine ⟨h.path.step ix, List.forall_mem_cons.2 ⟨inner, h.inner⟩, .tail _ h.rooted,
    .cons (List.forall_mem_cons.2 ⟨rank, fun y hy => ?_⟩) h.sorted,
    List.forall_mem_cons.2 ⟨.head _, fun y hy => .tail _ (h.links y hy)⟩⟩
  exact Nat.lt_trans (List.rel_of_pairwise_cons h.sorted hy) rank

theorem Step.knows (H : E.Step t) (h : E.Knows t i pc) : E.Knows (t + 1) i pc := by
  have aims {stack x child edge} (h : E.Aims t i stack x child edge) :
      E.Aims (t + 1) i stack x child edge := by
    cases edge with
    | lower => exact let ⟨a, b, c, d, e, f⟩ := h; ⟨a, b, c, d, e, H.saw f⟩
    | _ => exact h
  cases pc with
  | attempt u stack line =>
    obtain ⟨update, hu, hs, h⟩ := h
    refine ⟨update, hu, hs.succ, ?_⟩
    cases line with
    | search | backtrack => exact Stack.succ h
    | readFlag => exact aims h
    | validate x =>
      exact ⟨aims h.1, (H.stage x).elim (· ▸ h.2) fun lt => Nat.le_trans h.2 (Nat.le_of_lt lt)⟩
    | flag => exact ⟨h.1, H.saw h.2.1, H.target h.2.2⟩
    | help task =>
      obtain ⟨ne, issued, due, stopped, own⟩ := h
      refine ⟨ne, issued.mono (Nat.le_succ t), ?_,
        fun _ h => (stopped _ h).imp (·.mono (Nat.le_succ t)) H.doomed, own⟩
      cases task with
      | mark => exact due
      | readSibling => exact due.imp fun _ => .imp_right (H.mark · |>.1)
      | casChild =>
        exact due.imp_right fun ⟨n, s, plan, marked, new⟩ =>
          ⟨n, s, plan, (H.mark marked).1, (H.mark marked).2 ▸ new⟩
      | unflag => exact due.imp Swung.succ (.imp_right H.doomed)
  | refresh => exact Stack.succ h
  | _ => exact h

private theorem step_of_knows (H : E.Sound t) (K : E.Knows t (E.owner t) (E.here t)) :
    E.Step t := by
  refine ⟨fun y => ?_, fun info swing => ?_⟩
  case refine_2 =>
    obtain ⟨_, _, _, _, _, _, hpc, now⟩ := of_swing swing
    obtain ⟨_, _, _, _, issued, due, _⟩ := hpc ▸ K
    exact H.swings issued swing now due
  have cas {site x old new} (act : E.act t = .casWord site x old new (E.word t x))
      (rule : E.word t x = old → E.WordStep t x old new) :
      E.word (t + 1) y = E.word t y ∨ E.WordStep t y (E.word t y) (E.word (t + 1) y) := by
    simp only [word_succ, act]
    by_cases h : E.word t x = old
    · by_cases e : y = x <;> simp [h, e, rule h]
    · simp [h]
  obtain ⟨act, next⟩ := step_eq (E := E) (t := t) rfl
  rcases hpc : E.here t with
    _ | ⟨u, stack, _ | _ | _ | ⟨x, child, n, below⟩ | ⟨_ | _ | _ | _⟩ | _⟩ | ⟨_, _, _, _,
      line⟩ | _ | _ | _
    <;> rw [hpc] at act next K
  case attempt.flag =>
    obtain ⟨update, rfl, hs, top, saw, target⟩ := K
    obtain ⟨older, rfl⟩ := List.head?_eq_some_iff.1 top
    obtain ⟨D, _, hD, trail⟩ := hs.1
    refine cas act fun clean => .flag (info := Update.info _ t x child n below) rfl
      ⟨act.trans (congrArg (Action.casWord _ _ _ _) clean),
        ⟨_, _, _, hpc, next.trans (if_pos clean)⟩, update, hs.inner,
        ⟨D, hD, trail.path⟩, rfl, saw.2 clean, ?_, ?_⟩
    · intro _ e; cases below <;> cases e; exact ⟨target, rfl⟩
    · intro _ _ e; cases below <;> cases e; exact ⟨target, rfl⟩
  case attempt.help.mark => exact cas act fun _ => .mark K.2.2.2.2.1 K.2.2.2.2.2.1
  case attempt.help.unflag => exact cas act fun _ => .unflag (K.2.2.2.2.2.1.imp_right (·.2))
  case refresh => cases line <;> exact .inl (by rw [word_succ, act]; rfl)
  all_goals exact .inl (by rw [word_succ, act]; rfl)

section

variable {stopped : List Info} (update : E.IsUpdate i) (hs : E.Stack t i stack)

include hs in
private theorem knows_propagate (r : Bool) : E.Knows t i (propagate stack r) := by
  cases stack with
  | nil => trivial
  | cons => exact hs

include update hs

private theorem knows_unwind (ne : stack ≠ [])
    (doomed : ∀ info ∈ stopped, E.Issued t info ∧ E.Doomed t info) :
    E.Knows t i (unwind ⟨E.key i, E.inserts i⟩ stack stopped) := by
  cases stopped with
  | nil =>
    cases stack with
    | nil => exact ne rfl
    | cons => exact ⟨update, rfl, hs.2, hs⟩
  | cons info rest =>
    obtain ⟨first, rest⟩ := List.forall_mem_cons.1 doomed
    exact ⟨update, rfl, hs, ne, first.1, .inr ⟨rfl, first.2⟩, rest, nofun⟩

omit update hs in
private theorem due_begin {own : Bool} : E.Due t own info.begin := by
  unfold Info.begin
  split
  · exact .inl ‹_›
  · assumption

private theorem knows_help (H : E.Sound t) (ne : stack ≠ [])
    (doomed : ∀ info ∈ stopped, E.Issued t info ∧ E.Doomed t info) (x : Node) :
    E.Knows t i (help ⟨E.key i, E.inserts i⟩ stack stopped (E.word t x)) := by
  cases hw : E.word t x with
  | clean => exact knows_unwind update hs ne doomed
  | flag info => exact ⟨update, rfl, hs, ne, by simpa using H.of_flag hw, due_begin, doomed, nofun⟩
  | mark info =>
    obtain ⟨rfl, issued, ⟨n, s, plan⟩, _⟩ := H.of_mark hw
    simp only [help, Info.finish, plan]
    exact ⟨update, rfl, hs, ne, issued, ⟨n, plan, hw⟩, doomed, nofun⟩

end

private theorem Aims.ne {child : Node} {edge : Edge} (h : E.Aims t i stack x child edge) :
    stack ≠ [] := by
  rintro rfl
  cases edge <;> cases h.1

private theorem knows_search (H : E.Sound t) (update : E.IsUpdate i)
    (K : E.Stack t i (x :: stack)) :
    E.Knows t i (attempt ⟨E.child t, E.word t, E.version t⟩ t ⟨E.key i, E.inserts i⟩ stack
      (.search x)).2 := by
  obtain ⟨D, lo, hi, trail, same, _⟩ := K.last H
  simp only [attempt]
  split
  next inner =>
    rw [same] at inner ⊢
    exact ⟨update, rfl, K, ⟨D, lo, hi, trail.push (H.mono hi).shape (by simpa using inner)⟩, K⟩
  next leaf =>
    replace leaf : (E.child t x (x.side (E.key i))).isLeaf := by simpa using leaf
    split
    · exact knows_propagate K _
    split
    next differs inserts =>
      exact ⟨update, rfl, K, rfl, inserts, leaf, by simpa [inserts] using differs⟩
    next differs removes =>
      replace removes : E.inserts i = false := by simpa using removes
      have key : (E.child t x (x.side (E.key i))).key = .real (E.key i) := by
        simpa [removes] using differs
      split
      · exact ⟨update, rfl, K.2, rfl, removes, K.inner, leaf, key⟩
      · obtain rfl : root = x := by simpa using trail.rooted
        cases key.symm.trans
          (((From.step (κ := .inf1) (x := root) .refl rfl).holds leaf).1 H.sentinel)

private theorem knows_attempt {u : Update} {line : Line} (H : E.Sound t) (step : E.Step t)
    (hpc : E.here t = .attempt u stack line) (K : E.Knows t (E.owner t) (.attempt u stack line)) :
    E.Knows (t + 1) (E.owner t) (E.there t) := by
  obtain ⟨act, next⟩ := step_eq hpc
  have ⟨_, _, hs', K'⟩ := step.knows K
  obtain ⟨update, rfl, hs, K⟩ := K
  have helps {stopped} := knows_help (stopped := stopped) update hs H
  rw [next]
  cases line with
  | search x => exact step.knows (knows_search H update K)
  | readFlag x child edge =>
    refine step.knows ?_
    simp only [Design.next, attempt]
    split
    next n clean => exact ⟨update, rfl, hs, K, by simp [clean, Word.stage]⟩
    next => exact helps K.ne (by simp) x
  | validate x child edge n =>
    refine step.knows ?_
    simp only [Design.next, attempt]
    split
    next same =>
      have saw : E.Saw t x n (E.key (E.owner t)) child := ⟨K.2, fun _ => same⟩
      refine ⟨update, rfl, hs, ?_⟩
      cases edge with
      | only => exact ⟨K.1.1, saw, K.1.2⟩
      | upper => exact let ⟨a, b, c, d, e⟩ := K.1; ⟨a, b, c, d, e, saw⟩
      | lower => exact let ⟨a, b, c, d, e, f⟩ := K.1; ⟨a, f, b, c, _, d, e, saw⟩
    next => exact knows_unwind (stopped := []) update hs K.1.ne (by simp)
  | flag x child n below =>
    have ne : stack ≠ [] := by rintro rfl; cases K.1
    simp only [Design.next, attempt] at act ⊢
    split
    next clean =>
      have H' : E.Sound (t + 1) := fun s h => (Nat.lt_succ_iff_lt_or_eq.1 h).elim (H s) (· ▸ step)
      refine ⟨update, rfl, hs', ne, H'.of_flag (x := x) ?_, due_begin, by simp, fun _ => ?_⟩
      · simp [word_succ, act, clean]
      · rw [Info.info_begin]; exact ⟨K.1, rfl⟩
    next => exact step.knows (helps ne (by simp) x)
  | backtrack x =>
    refine step.knows ⟨update, rfl, hs, ?_⟩
    dsimp only
    split
    next info marked =>
      have known := helps (stopped := [])
      obtain ⟨rfl, issued, _⟩ := H.of_mark marked
      have ne : stack ≠ [] := by
        rintro rfl
        have top : root = info.old := by simpa using K.1.choose_spec.2.2.rooted
        simpa [issued.2.child, ← top] using
          (H.mono (Nat.le_of_lt issued.1)).shape.rank _ info.side issued.2.inner
      exact (marked ▸ known ne (by simp) info.old).2.2.2
    next => exact K
  | help task stopped own =>
    obtain ⟨ne, issued, due, doomed, mine⟩ := K
    obtain ⟨_, issued', _, doomed', _⟩ := K'
    cases task with
    | mark info n s =>
      simp only [Design.next, attempt] at act ⊢
      split
      next found =>
        refine ⟨update, rfl, hs', ne, issued', ⟨n, due, ?_⟩, doomed', mine⟩
        rcases found with found | found <;> simp [word_succ, act, found]
      next found =>
        exact step.knows <| helps ne
          (List.forall_mem_cons.2 ⟨⟨issued, H.doomed_of_failed issued due found⟩, doomed⟩) _
    | readSibling info s =>
      obtain ⟨n, plan, marked⟩ := due
      exact step.knows ⟨update, rfl, hs, ne, issued, .inr ⟨n, s, plan, marked, rfl⟩, doomed, mine⟩
    | casChild info new =>
      refine ⟨update, rfl, hs', ne, issued', .inl ?_, doomed', mine⟩
      rcases H.status (info := info) issued with h | h | ⟨_, _, plan, _, unmarked⟩
      · exact ⟨t, Nat.lt_succ_self t, by simp [swing, hpc, h.2]⟩
      · exact h.succ
      · simp [Due, plan, unmarked] at due
    | unflag info =>
      refine step.knows ?_
      cases own
      · exact knows_unwind update hs ne doomed
      · exact knows_propagate hs _

private theorem knows_next (H : E.Sound t) (step : E.Step t)
    (K : E.Knows t (E.owner t) (E.here t)) :
    E.Knows (t + 1) (E.call (t + 1) (E.who t)) (E.there t) := by
  cases hpc : E.here t <;> rw [hpc] at K
  case idle =>
    have stack : E.Stack (t + 1) t [root] := ⟨⟨t + 1, by omega, by omega,
      .refl, by simp [root, Node.isLeaf], by simp, by simp, by simp⟩, trivial⟩
    rw [call_idle hpc, (step_eq hpc).2]
    cases h : E.op t
    case query => trivial
    all_goals exact ⟨by simp [IsUpdate, h], by simp [key, SetOp.key, inserts, h], trivial, stack⟩
  all_goals rw [call_busy (busy hpc)]
  case attempt => exact knows_attempt H step hpc K
  all_goals rw [(step_eq hpc).2]
  case refresh line =>
    cases line
    case cas =>
      simp only [Design.next, Design.refresh]
      split
      · exact knows_propagate K.2.succ _
      · exact Stack.succ K
    all_goals exact Stack.succ K
  all_goals trivial

private theorem sound_and_knows (E : Execution) (t : Nat) :
    E.Sound t ∧ ∀ p, E.Knows t (E.call t p) (E.pc t p) := by
  induction t with
  | zero => exact ⟨nofun, fun _ => trivial⟩
  | succ t ih =>
    have step := step_of_knows ih.1 (ih.2 _)
    refine ⟨fun s h => (Nat.lt_succ_iff_lt_or_eq.1 h).elim (ih.1 s) (· ▸ step), fun p => ?_⟩
    by_cases h : E.who t = p
    · exact h ▸ knows_next ih.1 step (ih.2 _)
    · rw [call_other h, pc_other h]
      exact step.knows (ih.2 p)

theorem sound (E : Execution) (t : Nat) : E.Sound t := (sound_and_knows E t).1

theorem step (E : Execution) (t : Nat) : E.Step t := (E.sound (t + 1)).last

theorem shape (E : Execution) (t : Nat) : Shape (E.child t) := (E.sound t).shape

theorem swings (h : E.swing t = some info) : E.Swings t info := (E.step t).swings info h

/-- A Node that is reachable at two times is reachable between them. -/
theorem live_between {u : Nat} (was : Live (E.child s) x) (hsu : s ≤ u) (hut : u ≤ t)
    (live : Live (E.child t) x) : Live (E.child u) x := by
  induction hut with
  | refl => exact live
  | step hut ih => exact ih ((E.step _).live_before (Nat.le_trans hsu hut) was live)

theorem knows (h : E.pc t p = pc) : E.Knows t (E.call t p) pc := h ▸ (sound_and_knows E t).2 p

end Execution

end Augtree.Bst
