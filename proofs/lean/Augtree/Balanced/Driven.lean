import Augtree.Balanced.Planning

/-! # An execution whose choices are the planner's -/

namespace Augtree

namespace Balanced

/-- A thread at this line makes a choice. -/
def Line.Chooses : Line → Prop
  | .ready | .climb _ => True
  | _ => False

variable {D : Design} {P : Object → Nat → Prop} {now : Nat} {w w' : Work} {line : Line}
  {prog : Prog} {m : Memory} {o : Order} {plan : Plan}

theorem Prog.or_eq {fresh : Prog} (h : prog ≠ .again) : prog.or fresh = prog := by
  cases prog <;> first | rfl | exact absurd rfl h

theorem Design.course_eq (chooses : line.Chooses) (h : prog ≠ .again) :
    D.course prog (.busy w line) = prog := by
  cases line <;> first | exact Prog.or_eq h | cases chooses

theorem Design.replan_eq {action : Action} (chooses : line.Chooses) :
    (D.replan o plan action (.busy w line)).prog =
      (D.program o.advice plan (.busy w line)).after action := by
  cases line <;> first | rfl | cases chooses

private theorem Design.safe_program {advice : Option Advice} (chooses : line.Chooses)
    (within : w.op.Within D.keys) (words : ∀ word ∈ plan.words, P word.1 word.2)
    (S : plan.prog.Safe D P line w) :
    D.program advice plan (.busy w line) ≠ .again ∧
      (D.program advice plan (.busy w line)).Safe D P line w := by
  unfold program
  split
  next follows =>
    simp only [follow, Option.ite_none_left_eq_some, Option.bind_eq_some_iff] at follows
    exact ⟨nofun, safe_accept words follows.2.choose_spec.2⟩
  by_cases fresh : plan.prog = .again
  case neg => exact (D.course_eq chooses fresh).symm ▸ ⟨fresh, S⟩
  cases line <;> try cases chooses
  all_goals simp only [course, fresh, Prog.or]
  · exact ⟨by unfold attempt; split <;> nofun, safe_attempt within⟩
  · exact ⟨by unfold relocate; split <;> nofun, safe_relocate⟩

/-- What a step reads is in memory. -/
def Action.Finds (m : Memory) : Action → Prop
  | .readChild x j z => m.child x j = z
  | .readWord x word => m.word x = word
  | .flag info found => m.word info.node = found
  | .readVersion x v => m.version x = v
  | _ => True

private theorem Design.finds {turn : Turn} {pc : Pc} : (D.next m now turn pc).1.Finds m := by
  rcases pc with _ | ⟨w, line⟩ | _ <;> try cases line
  case busy.help task _ => cases task <;> trivial
  case busy.ready | busy.climb =>
    simp only [next, Design.line]
    cases turn.choice <;> simp only [ready, climb, read, check] <;> (repeat' split) <;>
      first | exact trivial | exact rfl | assumption
  all_goals first | exact trivial | exact rfl

private theorem Prog.Safe.step (S : prog.Safe D P line w) (chooses : line.Chooses)
    (some : prog ≠ .again) (trusts : D.Trusts w now) (words : ∀ x n, m.word x = .clean n → P x n) :
    let next := D.line m now w (prog.choice now) line
    D.Takes (.busy w line) next.1 ∧
      (∀ info found, next.1 = .flag info found → info.Sound P) ∧
      ∀ w' line', next.2 = .busy w' line' → (prog.after next.1).Safe D P line' w' := by
  cases prog with
  | again => exact absurd rfl some
  | last => exact ⟨(S m now trusts).1, (S m now trusts).2, fun _ _ _ => trivial⟩
  | readRoot next =>
    obtain ⟨rfl, S⟩ := S
    refine ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩, fun _ _ => ?_⟩
    simp only [choice, Design.line, Design.ready]
    split <;> rintro ⟨⟩
    cases m.version D.root
    · trivial
    · exact S _
  | readFlag x next =>
    obtain ⟨⟨rfl, met⟩, S⟩ := S
    refine ⟨⟨nofun, decide_eq_true met⟩, by rintro _ _ ⟨⟩, fun _ _ => ?_⟩
    simp only [choice, Design.line, Design.ready]
    cases found : m.word x <;> rintro ⟨⟩
    · exact S _ (words _ _ found)
    all_goals trivial
  | read x j next =>
    cases line <;> try cases chooses
    all_goals
      simp only [choice, Design.line, Design.ready, Design.climb, Design.read,
        if_pos (And.intro S.1 S.2.1)]
      exact ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩, by rintro _ _ ⟨⟩; exact S.2.2 _⟩

namespace Execution

/-- The plans of all threads at all times, if they make the execution's choices. -/
structure Driver (E : Execution) where
  order : Nat → Order
  plan : (t p : Nat) → Plan
  within : ∀ t, (E.op t).Within E.design.keys
  start : ∀ p, (plan 0 p).prog = .again ∧ (plan 0 p).words = []
  choice : ∀ t,
    (E.turn t).choice = (E.design.program (order t).advice (plan t (E.who t)) (E.here t)).choice t
  moves : ∀ t,
    plan (t + 1) (E.who t) = E.design.replan (order t) (plan t (E.who t)) (E.act t) (E.here t)
  waits : ∀ t p, E.who t ≠ p → plan (t + 1) p = plan t p

variable {E : Execution} {s t p i : Nat} {x : Object} {info : Info}

theorem below_root (live : E.IsLive t x) : x = E.root ∨ x.height < E.root.height :=
  let ⟨_, hk, path⟩ := live
  have root : E.OnPath t _ E.root := ⟨hk, .refl⟩
  path.head.imp_right fun ⟨inner, below⟩ =>
    Nat.lt_of_le_of_lt ((E.shape t).height_le (root.step inner) below) ((E.shape t).fits root inner).lt

theorem le_root (live : E.IsLive t x) : x.height ≤ E.root.height :=
  (below_root live).elim (· ▸ Nat.le_refl _) Nat.le_of_lt

private theorem KnowsWork.trusts (K : E.KnowsWork t i w) : E.design.Trusts w t := by
  have late := K.lt
  refine ⟨by omega, fun e mem => ?_⟩
  obtain ⟨fits, _, _, le, live⟩ := (K.edges e mem).child (E.sound t)
  obtain ⟨_, _, _, parent⟩ := (K.edges e mem).known
  have := (E.sound t).born le live
  exact ⟨fits, fun root => Nat.not_le.2 fits.lt (root ▸ le_root parent), by omega⟩

/-- The word of `x` is `clean n` at some time from `s` on. -/
def Cleans (E : Execution) (s : Nat) (x : Object) (n : Nat) : Prop :=
  ∃ u, s ≤ u ∧ E.word u x = .clean n

theorem finds (t : Nat) : (E.act t).Finds (E.mem t) := (step_eq rfl).1 ▸ Design.finds

namespace Driver

variable (R : E.Driver)

/-- What the thread that makes step `t` runs. -/
def program (t : Nat) : Prog := E.design.program (R.order t).advice (R.plan t (E.who t)) (E.here t)

theorem step_eq (hpc : E.here t = .busy w line) :
    E.act t = (E.design.line (E.mem t) t w ((R.program t).choice t) line).1 ∧
      E.there t = (E.design.line (E.mem t) t w ((R.program t).choice t) line).2 :=
  R.choice t ▸ Execution.step_eq hpc

theorem prog_eq (hpc : E.here t = .busy w line) (chooses : line.Chooses) :
    (R.plan (t + 1) (E.who t)).prog = (R.program t).after (E.act t) := by
  rw [R.moves, program, hpc, Design.replan_eq chooses]

/-- The thread starts again at time `s`. -/
def Afresh (s p : Nat) : Prop := (R.plan s p).prog = .again ∧ (R.plan s p).words = []

private theorem words (fresh : R.Afresh s p) (le : s ≤ t) :
    ∀ word ∈ (R.plan t p).words, E.Cleans s word.1 word.2 := by
  induction le with
  | refl => rw [fresh.2]; nofun
  | @step t le ih =>
    by_cases moves : E.who t = p
    case neg => exact R.waits t p moves ▸ ih
    subst moves
    have found := E.finds t
    simp only [R.moves, Design.replan]
    split
    next act => rw [act] at found; exact List.forall_mem_cons.2 ⟨⟨t, le, found⟩, ih⟩
    · nofun
    · nofun
    · exact ih

private theorem chooses (hpc : E.here t = .busy w line) (chooses : line.Chooses)
    (fresh : R.Afresh s (E.who t)) (le : s ≤ t)
    (S : (R.plan t (E.who t)).prog.Safe E.design (E.Cleans s) line w) :
    E.design.Takes (.busy w line) (E.act t) ∧ (∀ info found, E.act t = .flag info found →
        info.Sound (E.Cleans s)) ∧
      ∀ w' line', E.there t = .busy w' line' → ((R.program t).after (E.act t)).Safe E.design
        (E.Cleans s) line' w' := by
  have K := (knows hpc).1
  obtain ⟨some, S⟩ := Design.safe_program (advice := (R.order t).advice) chooses (K.op ▸ R.within _)
    (R.words fresh le) S
  rw [(R.step_eq hpc).1, (R.step_eq hpc).2, program, hpc]
  exact S.step chooses some K.trusts fun _ _ clean => ⟨t, le, clean⟩

/-- Once a thread has started again at time `s`, it relies on no earlier word. -/
private theorem safe (fresh : R.Afresh s p) (le : s ≤ t)
    (hpc : E.pc t p = .busy w line) :
    (R.plan t p).prog.Safe E.design (E.Cleans s) line w := by
  induction le generalizing w line with
  | refl => rw [fresh.1]; trivial
  | @step t le ih =>
    by_cases moves : E.who t = p
    case neg => exact R.waits t p moves ▸ ih (pc_other moves ▸ hpc)
    subst moves
    rcases was : E.here t with _ | ⟨v, before⟩ | _
    case busy =>
      by_cases chooses : before.Chooses
      · rw [R.prog_eq was chooses]
        exact (R.chooses was chooses fresh le (ih was)).2.2 _ _ hpc
      rw [R.moves, was]
      cases before with
      | ready | climb => exact absurd trivial chooses
      | help _ task next =>
        obtain _ | _ | _ | _ | _ := task <;> try trivial
        cases next <;> try trivial
        cases hpc.symm.trans (Execution.step_eq was).2
        exact Design.safe_search
      | _ => trivial
    all_goals rw [R.moves, was]; trivial

include R in
theorem takes (t : Nat) : E.design.Takes (E.here t) (E.act t) := by
  rcases hpc : E.here t with _ | ⟨w, line⟩ | _ <;> try cases line
  case busy.ready | busy.climb =>
    exact (R.chooses hpc trivial (R.start _) (Nat.zero_le t) (R.safe (R.start _) (Nat.zero_le t) hpc)).1
  case busy.help task _ => rw [(Execution.step_eq hpc).1]; cases task <;> exact ⟨nofun, rfl⟩
  all_goals rw [(Execution.step_eq hpc).1]; exact ⟨nofun, rfl⟩

theorem sound (made : E.Made info) (hpc : E.here info.born = .busy w .ready)
    (fresh : R.Afresh s (E.who info.born)) (le : s ≤ info.born) :
    info.Sound (E.Cleans s) :=
  (R.chooses hpc trivial fresh le (R.safe fresh le hpc)).2.1 _ _ made.act

include R in
theorem sorted (made : E.Made info) : (info.node :: info.removed).Pairwise Object.Before :=
  let ⟨_, _, hpc, _⟩ := made.flags
  (R.sound made hpc (R.start _) (Nat.zero_le _)).sorted

include R in
theorem nodup (made : E.Made info) : info.removed.Nodup :=
  (R.sorted made).of_cons.imp fun before same => by simp [same, Object.Before] at before

/-- A thread that has flagged starts again. -/
theorem flagged (made : E.Made info) : R.Afresh (info.born + 1) (E.who info.born) := by
  obtain ⟨_, _, hpc, _⟩ := made.flags
  refine ⟨?_, by rw [R.moves, made.act]; rfl⟩
  rw [R.prog_eq hpc trivial, made.act]
  cases R.program info.born <;> rfl

end Driver

/-- The execution that the planner makes of these orders. -/
def planned (maxKey maxHeight : Nat) (order : Nat → Order) : Execution :=
  ⟨{ maxKey, maxHeight }, rfl, Design.planned { maxKey, maxHeight } order⟩

variable {maxKey maxHeight : Nat} {order : Nat → Order}

private theorem planned_config : (planned maxKey maxHeight order).config t =
    (Design.run { maxKey, maxHeight } order t).1 := by
  induction t with
  | zero => rfl
  | succ t ih => rw [config, ih]; rfl

def driver (within : ∀ t, (order t).op.Within (maxKey + 1)) :
    (planned maxKey maxHeight order).Driver where
  order := order
  plan t := (Design.run { maxKey, maxHeight } order t).2
  within := within
  start _ := ⟨rfl, rfl⟩
  choice t := by
    have clock := clock_eq (E := planned maxKey maxHeight order) (t := t)
    rw [planned_config] at clock
    rw [here, pc, planned_config]
    exact congrArg (Prog.choice · _) clock
  moves t := by rw [act, here, pc, planned_config]; exact if_pos rfl
  waits _ _ other := if_neg (Ne.symm other)

end Execution

end Balanced

open Balanced.Execution in
theorem tree_never_refused : TreeIsNeverRefused := by
  intro maxKey maxHeight order within D t
  have := (driver (maxHeight := maxHeight) within).takes t
  rwa [act, here, pc, planned_config] at this

end Augtree
