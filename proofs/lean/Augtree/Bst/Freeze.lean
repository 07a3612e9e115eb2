import Augtree.Bst.Protocol
import Augtree.Eventually

/-!
# If no operation returns, the tree freezes

Suppose that finitely many threads run for ever, and that from some time on none returns. A thread
whose own change succeeds goes on to Propagate and never flags again, so every late flag is that of
a Delete that backs out. So the child pointers stop changing. A Delete backs out only if a word
below its flag has changed, so the words stop changing too, from the bottom of the tree upward.
-/

namespace Augtree.Bst

/-- The operation will make no more attempts. -/
def Pc.Past : Pc → Prop
  | .idle | .attempt .. => False
  | _ => True

private theorem past_propagate {stack : List Node} {r : Bool} : (propagate stack r).Past := by
  cases stack <;> trivial

namespace Execution

variable {E : Execution} {s t T n p : Nat} {x : Node} {info : Info} {pc : Pc}

/-! ## Of every execution -/

theorem mark_stays (h : E.word s x = .mark info) (le : s ≤ t) : E.word t x = .mark info :=
  (E.sound t).keeps (P := (E.word · x = .mark info)) le h fun _ _ _ step ih => (step.mark ih).1

theorem Doomed.never_marks (h : E.Doomed s info) : E.word t info.old ≠ .mark info := fun marked =>
  let ⟨_, _, _, _, unmarked⟩ := (E.sound (s + t)).keeps (P := (E.Doomed · info))
    (Nat.le_add_right s t) h fun _ _ _ step => step.doomed
  unmarked (mark_stays marked (Nat.le_add_left t s))

theorem Doomed.never_swings (h : E.Doomed s info) : E.swing t ≠ some info := fun swing =>
  let ⟨n, d, plan, _⟩ := h
  h.never_marks ((swings swing).marked ((swings swing).issued.2.splice n d plan).1.2.1)

theorem node_of_flag : E.word t x = .flag info → x = info.node := by
  induction t with
  | zero => nofun
  | succ t ih =>
    intro h
    rcases (E.step t).words x with same | step
    · exact ih (same ▸ h)
    · generalize E.word t x = w at step
      rw [h] at step
      cases step; rfl

theorem Made.rank (h : E.Made info) : info.node.rank < info.old.rank :=
  h.child ▸ (E.shape _).rank _ _ h.inner

/-- Only finitely many Info records are made before time `T`. -/
private theorem early {P : Info → Nat → Prop} (h : ∀ info, Eventually (P info)) (T : Nat) :
    Eventually fun t => ∀ info, E.Made info → info.born < T → P info t := by
  refine (Eventually.all (P := fun b t => ∀ info, E.Made info → info.born = b → P info t)
    (fun b => ?_) T).imp fun _ all info made lt => all _ lt info made rfl
  by_cases one : ∃ info, E.Made info ∧ info.born = b
  · obtain ⟨info, made, rfl⟩ := one
    exact (h info).imp fun _ holds _ other same => other.unique made same ▸ holds
  · exact .of_forall fun _ info made same => absurd ⟨info, made, same⟩ one

private theorem swings_once (info : Info) : Eventually (E.swing · ≠ some info) :=
  (Eventually.settles (P := (E.Swung · info)) (.of_forall fun _ => Swung.succ)).imp
    fun t before swing =>
      (E.sound t).child_ne_of_swung (before ⟨t, Nat.lt_succ_self t, swing⟩) (of_swing swing).1

private theorem marks_once (info : Info) :
    Eventually fun t => E.word (t + 1) info.old = .mark info → E.word t info.old = .mark info :=
  .settles (P := (E.word · info.old = .mark info)) (.of_forall fun t h => ((E.step t).mark h).1)

private theorem unflags_once (info : Info) : Eventually fun t =>
    E.word t info.node = .flag info → E.word (t + 1) info.node ≠ .clean (info.clean + 1) := by
  refine (Eventually.settles (P := fun t => 2 * info.clean + 1 < (E.word t info.node).stage)
    (.of_forall fun t h => ((E.step t).stage _).elim (· ▸ h) (Nat.lt_trans h))).imp
    fun t before flag clean => ?_
  simp only [flag, clean, Word.stage] at before
  omega

/-- Some thread takes a step from `pc`, at time `T` or later. -/
def Seen (E : Execution) (T : Nat) (pc : Pc) : Prop := ∃ t, T ≤ t ∧ E.here t = pc

/-! ## Finitely many threads -/

section

variable (few : ∀ t, E.who t < n)
include few

/-- In the end, only threads that go on for ever take steps. -/
theorem goes_on : Eventually fun t => E.Seen (t + 1) (E.there t) := by
  have each (p : Nat) : Eventually fun t => E.who t = p → ∃ u, t < u ∧ E.who u = p := by
    by_cases stops : ∃ T, ¬∃ u, T < u ∧ E.who u = p
    · obtain ⟨T, stops⟩ := stops
      exact ⟨T + 1, fun t le moves => absurd ⟨t, le, moves⟩ stops⟩
    · exact .of_forall fun t _ => Classical.byContradiction (stops ⟨t, ·⟩)
  refine (Eventually.all each n).imp fun t all => ?_
  obtain ⟨u, lt, same⟩ := all _ (few t) rfl
  have waits {u} (le : t + 1 ≤ u) : E.pc u (E.who t) = E.there t ∨ E.Seen (t + 1) (E.there t) := by
    induction le with
    | refl => exact .inl rfl
    | @step u le ih =>
      refine ih.elim (fun still => ?_) .inr
      by_cases moves : E.who u = E.who t
      · exact .inr ⟨u, le, by rw [here, moves, still]⟩
      · exact .inl ((pc_other moves).trans still)
  exact (waits lt).elim (fun still => ⟨u, lt, by rw [here, same, still]⟩) id

/-- In the end, each step starts from where a late step has led. -/
private theorem comes_from {P : Pc → Prop} (h : Eventually fun t => P (E.there t)) :
    Eventually fun t => P (E.here t) := by
  obtain ⟨T, h⟩ := h
  have each (p : Nat) : Eventually fun t => E.who t = p → P (E.pc t p) := by
    by_cases moves : ∃ s, T ≤ s ∧ E.who s = p
    · obtain ⟨s, late, rfl⟩ := moves
      suffices ∀ t, s + 1 ≤ t → P (E.pc t (E.who s)) from ⟨s + 1, fun t le _ => this t le⟩
      intro t le
      induction le with
      | refl => exact h s late
      | @step t le ih =>
        by_cases same : E.who t = E.who s
        · exact same ▸ h t (Nat.le_trans late (Nat.le_of_succ_le le))
        · exact pc_other same ▸ ih
    · exact ⟨T, fun t late same => absurd ⟨t, late, same⟩ moves⟩
  exact (Eventually.all each n).imp fun t all => all _ (few t) rfl

/-- A Delete that flags late has read its parent's word late. -/
private theorem reads_late {r : Nat}
    (still : ∀ t, T ≤ t → ∀ x, r < x.rank → E.word t x = E.word T x) :
    Eventually fun t => ∀ u stack x old m k, E.here t = .attempt u stack (.flag x old m (some k)) →
      r < old.rank → E.word T old = .clean k := by
  let Fresh (flags : Bool) : Pc → Prop
    | .attempt _ _ (.validate x _ _ k) => r < x.rank → E.word T x = .clean k
    | .attempt _ _ (.flag _ x _ (some k)) => flags → r < x.rank → E.word T x = .clean k
    | _ => True
  have step {flags t} (late : T ≤ t) (before : flags = true → Fresh false (E.here t)) :
      Fresh flags (E.there t) := by
    have propagates {stack r} : Fresh flags (propagate stack r) := by cases stack <;> trivial
    have unwinds {u stack stopped} : Fresh flags (unwind u stack stopped) := by
      cases stopped <;> cases stack <;> trivial
    have helps {u stack stopped w} : Fresh flags (help u stack stopped w) := by
      cases w <;> first | exact unwinds | trivial
    rw [(step_eq rfl).2]
    rcases hpc : E.here t with
      _ | ⟨u, stack, _ | _ | _ | _ | ⟨_ | _ | _ | _⟩ | _⟩ |
        ⟨_, _, _, _, _ | _ | _ | _ | _⟩ | _ | _ | _
      <;> rw [hpc] at before <;> simp only [Design.next, attempt, Design.refresh]
      <;> (repeat' split)
    all_goals first
      | exact trivial | exact propagates | exact unwinds | exact helps
      | exact unwinds (stopped := []) | skip
    next clean => exact fun high => (still t late _ high).symm.trans clean
    next => exact before
  have first := comes_from few (P := Fresh false) ⟨T, fun _ late => step late nofun⟩
  have second := comes_from few (P := Fresh true)
    ((first.and (.later T)).imp fun _ h => step h.2 fun _ => h.1)
  exact second.imp fun t fresh u stack x old m k hpc => by rw [hpc] at fresh; exact fresh rfl

variable (silent : Eventually fun t => ∀ r, E.here t ≠ .done r)
include silent

private theorem attempts_go_on : Eventually fun t => (E.there t).Past → (E.here t).Past := by
  refine (Eventually.all (fun p => .settles (P := fun t => (E.pc t p).Past) ?_) n).imp
    fun t all => all _ (few t)
  refine silent.imp fun t silent past => ?_
  by_cases moves : E.who t = p
  case neg => exact pc_other moves ▸ past
  subst moves
  change (E.here t).Past at past
  change (E.there t).Past
  rw [(step_eq rfl).2]
  rcases hpc : E.here t with _ | _ | ⟨_, _, _, _, _ | _ | _ | _ | _⟩ | _ | _ | _ <;>
    rw [hpc] at past
  case done => exact silent _ hpc
  case refresh.cas =>
    simp only [Design.next, Design.refresh]
    split
    · exact past_propagate
    · trivial
  all_goals trivial

/-- Every late flag is that of a Delete that will never mark. -/
private theorem late_doomed :
    ∃ T, ∀ info, E.Made info → T ≤ info.born → ∃ t, info.born ≤ t ∧ E.Doomed t info := by
  obtain ⟨T, late⟩ := (goes_on few).and (attempts_go_on few silent)
  refine ⟨T, fun info made le => ?_⟩
  have next {t} (h : info.born ≤ t) : E.Seen info.born (E.there t) :=
    (late t (by omega)).1.imp fun _ => .imp_left (by omega)
  obtain ⟨u, stack, _, _, flagged⟩ := made.pc
  have unflag : ¬E.Seen info.born (.attempt u stack (.help (.unflag info) [] true)) :=
    fun ⟨t, h, hpc⟩ => by
      have := (late t (by omega)).2 ((step_eq hpc).2 ▸ past_propagate)
      rwa [hpc] at this
  have casChild {new} : ¬E.Seen info.born (.attempt u stack (.help (.casChild info new) [] true)) :=
    fun ⟨t, h, hpc⟩ => unflag ((step_eq hpc).2 ▸ next h :)
  have begun := flagged ▸ next (Nat.le_refl _)
  unfold Info.begin at begun
  split at begun
  · exact absurd begun casChild
  next plan =>
    obtain ⟨t, h, hpc⟩ := begun
    refine ⟨t, h, (E.sound t).doomed_of_failed (knows hpc).2.2.2.2.1 plan fun found => ?_⟩
    obtain ⟨t, h, hpc⟩ := (step_eq hpc).2.trans (if_pos found) ▸ next h
    exact casChild ((step_eq hpc).2 ▸ next h :)

theorem children_freeze : Eventually (E.swing · = none) := by
  obtain ⟨T, doomed⟩ := late_doomed few silent
  refine (early (E := E) (swings_once (E := E)) T).imp fun t old =>
    Option.eq_none_iff_forall_ne_some.2
    fun info swing => ?_
  have made := (swings swing).issued.2
  rcases Nat.lt_or_ge info.born T with lt | le
  · exact old info made lt swing
  · exact (doomed info made le).choose_spec.2.never_swings swing

omit few silent in
/-- Once the children are frozen, there are only so many ranks. -/
theorem rank_bounded (frozen : Eventually (E.swing · = none)) :
    ∃ R, ∀ t x, Live (E.child t) x → x.rank < R := by
  obtain ⟨T, frozen⟩ := frozen
  refine ⟨2 * T + 2, fun t x live => ?_⟩
  have := x.isLeaf.toNat_le
  unfold Node.rank
  rcases (E.sound t).born live with zero | ⟨s, info, _, W, same⟩
  · omega
  · have := W.issued.1
    have : ¬T ≤ s := fun le => nomatch (frozen s le).symm.trans W.swing
    omega

/-- If the flags on Nodes of rank `r` and up come to an end, so do all changes of their words. -/
private theorem words_settle {r : Nat} (flags : ∃ T, ∀ info, E.Made info → r ≤ info.node.rank →
    info.born < T) : Eventually fun t => ∀ x, r ≤ x.rank → E.word (t + 1) x = E.word t x := by
  obtain ⟨T, flags⟩ := flags
  obtain ⟨S, doomed⟩ := late_doomed few silent
  refine ((Eventually.later T).and ((early (E := E) (marks_once (E := E)) S).and
    (early (E := E) (unflags_once (E := E)) T))).imp fun t ⟨late, marks, unflags⟩ x high => ?_
  refine ((E.step t).words x).resolve_right fun step => ?_
  generalize before : E.word t x = w, after : E.word (t + 1) x = w' at step
  cases step with
  | flag born made => have := flags _ made high; omega
  | @mark info _ _ issued =>
    rcases Nat.lt_or_ge info.born S with lt | le
    · cases before.symm.trans (marks info issued.2 lt after)
    · exact (doomed info issued.2 le).choose_spec.2.never_marks after
  | unflag =>
    have made := ((E.sound t).of_flag before).2
    exact unflags _ made (flags _ made high) before after

/-- The deepest of the late flags would succeed, so there is none. -/
theorem words_freeze : Eventually fun t => E.word (t + 1) = E.word t := by
  obtain ⟨R, bound⟩ := rank_bounded (children_freeze few silent)
  obtain ⟨S, doomed⟩ := late_doomed few silent
  suffices ∀ d r, R ≤ r + d → ∃ T, ∀ info, E.Made info → r ≤ info.node.rank → info.born < T from
    (words_settle few silent (this R 0 (by omega))).imp fun _ h => funext (h · (Nat.zero_le _))
  intro d
  induction d with
  | zero =>
    refine fun r le => ⟨0, fun info made high => ?_⟩
    have := bound _ _ ⟨_, made.seen.choose_spec.2⟩
    omega
  | succ d ih =>
    intro r le
    obtain ⟨T, settled⟩ := words_settle few silent (ih (r + 1) (by omega))
    have still t (late : T ≤ t) x (high : r < x.rank) : E.word t x = E.word T x :=
      constant_from (f := (E.word · x)) (settled · · x high) late
    obtain ⟨U, fresh⟩ := reads_late few still
    refine ⟨S + T + U, fun info made high => Nat.lt_of_not_le fun late => ?_⟩
    obtain ⟨t, _, k, side, plan, changed, _⟩ := doomed info made (by omega)
    obtain ⟨u, stack, below, hpc, _⟩ := made.pc
    obtain rfl : below = some k := by
      have act := (step_eq hpc).1.symm.trans made.act
      injection act with _ _ _ same
      injection same with same
      rw [← same] at plan
      cases below <;> cases plan
      rfl
    have deep := Nat.lt_of_le_of_lt high made.rank
    rw [still t (by omega) _ deep, fresh _ (by omega) _ _ _ _ _ _ hpc deep] at changed
    exact Nat.lt_irrefl _ changed

end

end Execution

end Augtree.Bst
