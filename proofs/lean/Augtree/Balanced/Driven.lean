import Augtree.Balanced.Planning

/-! # An execution whose choices are the planner's -/

namespace Augtree

namespace Balanced

/-- A thread at this line makes a choice. -/
def Line.Chooses : Line → Prop
  | .ready | .climb _ => True
  | _ => False

variable {D : Design} {P : Object → Nat → Prop} {now : Nat} {w w' : Work} {line : Line}
  {prog : Prog} {m : Memory} {advice : Advice} {plan : Plan}

theorem Prog.or_eq {fresh : Prog} (h : prog ≠ .again) : prog.or fresh = prog := by
  cases prog <;> first | rfl | exact absurd rfl h

theorem Design.program_eq (chooses : line.Chooses) (h : plan.prog ≠ .again) :
    D.program advice plan (.busy w line) = plan.prog := by
  cases line <;> first | exact Prog.or_eq h | cases chooses

theorem Design.replan_eq {action : Action} (chooses : line.Chooses) :
    (D.replan advice plan action (.busy w line)).prog =
      (D.program advice plan (.busy w line)).after action := by
  cases line <;> first | rfl | cases chooses

private theorem Design.safe_program (chooses : line.Chooses) (within : w.op.Within D.keys)
    (S : plan.prog.Safe D P line w) :
    D.program advice plan (.busy w line) ≠ .again ∧
      (D.program advice plan (.busy w line)).Safe D P line w := by
  by_cases fresh : plan.prog = .again
  case neg => exact (D.program_eq chooses fresh).symm ▸ ⟨fresh, S⟩
  cases line <;> try cases chooses
  all_goals simp only [program, fresh, Prog.or]
  · exact ⟨by unfold attempt; split <;> nofun, safe_attempt within⟩
  · exact ⟨by unfold relocate; split <;> nofun, safe_relocate⟩

private theorem Prog.Safe.step (S : prog.Safe D P line w) (chooses : line.Chooses)
    (some : prog ≠ .again) (trusts : D.Trusts w now) (words : ∀ x n, m.word x = .clean n → P x n) :
    let next := D.line m now w (prog.choice now) line
    next.1 ≠ .refused ∧
      (∀ info found, next.1 = .flag info found → info.Sound P) ∧
      ∀ w' line', next.2 = .busy w' line' → (prog.after next.1).Safe D P line' w' := by
  cases prog with
  | again => exact absurd rfl some
  | last => exact ⟨(S m now trusts).1, (S m now trusts).2, fun _ _ _ => trivial⟩
  | readRoot next =>
    obtain ⟨rfl, S⟩ := S
    refine ⟨nofun, by rintro _ _ ⟨⟩, fun _ _ => ?_⟩
    simp only [choice, Design.line, Design.ready]
    split <;> rintro ⟨⟩
    cases m.version D.root
    · trivial
    · exact S _
  | readFlag x next =>
    obtain ⟨rfl, S⟩ := S
    refine ⟨nofun, by rintro _ _ ⟨⟩, fun _ _ => ?_⟩
    simp only [choice, Design.line, Design.ready]
    cases found : m.word x <;> rintro ⟨⟩
    · exact S _ (words _ _ found)
    all_goals trivial
  | read x j next =>
    cases line <;> try cases chooses
    all_goals
      simp only [choice, Design.line, Design.ready, Design.climb, Design.read,
        if_pos (And.intro S.1 S.2.1)]
      exact ⟨nofun, by rintro _ _ ⟨⟩, by rintro _ _ ⟨⟩; exact S.2.2 _⟩

namespace Execution

/-- The plans of all threads at all times, if they make the execution's choices. -/
structure Driver (E : Execution) where
  advice : Nat → Advice
  plan : (t p : Nat) → Plan
  within : ∀ t, (E.op t).Within E.design.keys
  start : ∀ p, (plan 0 p).prog = .again
  choice : ∀ t,
    (E.turn t).choice = (E.design.program (advice t) (plan t (E.who t)) (E.here t)).choice t
  moves : ∀ t,
    plan (t + 1) (E.who t) = E.design.replan (advice t) (plan t (E.who t)) (E.act t) (E.here t)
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

namespace Driver

variable (R : E.Driver)

/-- What the thread that makes step `t` runs. -/
def program (t : Nat) : Prog := E.design.program (R.advice t) (R.plan t (E.who t)) (E.here t)

theorem step_eq (hpc : E.here t = .busy w line) :
    E.act t = (E.design.line (E.mem t) t w ((R.program t).choice t) line).1 ∧
      E.there t = (E.design.line (E.mem t) t w ((R.program t).choice t) line).2 :=
  R.choice t ▸ Execution.step_eq hpc

theorem prog_eq (hpc : E.here t = .busy w line) (chooses : line.Chooses) :
    (R.plan (t + 1) (E.who t)).prog = (R.program t).after (E.act t) := by
  rw [R.moves, program, hpc, Design.replan_eq chooses]

private theorem chooses (hpc : E.here t = .busy w line) (chooses : line.Chooses) (le : s ≤ t)
    (S : (R.plan t (E.who t)).prog.Safe E.design (E.Cleans s) line w) :
    E.act t ≠ .refused ∧ (∀ info found, E.act t = .flag info found →
        info.Sound (E.Cleans s)) ∧
      ∀ w' line', E.there t = .busy w' line' → ((R.program t).after (E.act t)).Safe E.design
        (E.Cleans s) line' w' := by
  have K := (knows hpc).1
  obtain ⟨some, S⟩ := Design.safe_program (advice := R.advice t) chooses (K.op ▸ R.within _) S
  rw [(R.step_eq hpc).1, (R.step_eq hpc).2, program, hpc]
  exact S.step chooses some K.trusts fun _ _ clean => ⟨t, le, clean⟩

/-- Once a thread has started again at time `s`, it relies on no earlier word. -/
private theorem safe (fresh : (R.plan s p).prog = .again) (le : s ≤ t)
    (hpc : E.pc t p = .busy w line) :
    (R.plan t p).prog.Safe E.design (E.Cleans s) line w := by
  induction le generalizing w line with
  | refl => rw [fresh]; trivial
  | @step t le ih =>
    by_cases moves : E.who t = p
    case neg => exact R.waits t p moves ▸ ih (pc_other moves ▸ hpc)
    subst moves
    rcases was : E.here t with _ | ⟨v, before⟩ | _
    case busy =>
      by_cases chooses : before.Chooses
      · rw [R.prog_eq was chooses]
        exact (R.chooses was chooses le (ih was)).2.2 _ _ hpc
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
theorem never_refused (t : Nat) : E.act t ≠ .refused := by
  rcases hpc : E.here t with _ | ⟨w, line⟩ | _ <;> try cases line
  case busy.ready | busy.climb =>
    exact (R.chooses hpc trivial (Nat.zero_le t) (R.safe (R.start _) (Nat.zero_le t) hpc)).1
  case busy.help task _ => rw [(Execution.step_eq hpc).1]; cases task <;> nofun
  all_goals rw [(Execution.step_eq hpc).1]; nofun

theorem sound (made : E.Made info) (hpc : E.here info.born = .busy w .ready)
    (fresh : (R.plan s (E.who info.born)).prog = .again) (le : s ≤ info.born) :
    info.Sound (E.Cleans s) :=
  (R.chooses hpc trivial le (R.safe fresh le hpc)).2.1 _ _ made.act

include R in
theorem sorted (made : E.Made info) : (info.node :: info.removed).Pairwise Object.Before :=
  let ⟨_, _, hpc, _⟩ := made.flags
  (R.sound made hpc (R.start _) (Nat.zero_le _)).sorted

include R in
theorem nodup (made : E.Made info) : info.removed.Nodup :=
  (R.sorted made).of_cons.imp fun before same => by simp [same, Object.Before] at before

/-- A thread that has flagged starts again. -/
theorem flagged (made : E.Made info) : (R.plan (info.born + 1) (E.who info.born)).prog = .again := by
  obtain ⟨_, _, hpc, _⟩ := made.flags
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
  advice t := (order t).advice
  plan t := (Design.run { maxKey, maxHeight } order t).2
  within := within
  start _ := rfl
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
  have := (driver (maxHeight := maxHeight) within).never_refused t
  rwa [act, planned_config] at this

end Augtree
