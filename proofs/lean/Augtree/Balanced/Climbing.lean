import Augtree.Balanced.Stuck

/-! # In a tree that stands still, a thread ends its Propagate and starts an attempt -/

namespace Augtree.Balanced.Execution

variable {E : Execution} {R : E.Driver} {p S T t k j n : Nat} {x y z : Object} {w : Work} {pc : Pc}
  {line : Line} {prog : Prog} {info : Info} {task : Task} {next : Then} {v : Version}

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

namespace Still

variable (F : Still R p S T)
include F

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
  replace h := F.restarts h trivial
  simp only [Design.course, Prog.or, Design.relocate] at h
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
theorem attempts : ¬Never R p T .ready := fun ready => by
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

end Still

end Augtree.Balanced.Execution
