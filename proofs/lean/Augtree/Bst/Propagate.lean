import Augtree.Bst.Arrival

/-!
# Propagate brings an update to the root

`Ready` is the whole argument: each Node left on the stack leads, towards the update's key, to a
newer entry or to a Node that has the update. No change of the tree spoils that.
-/

namespace Augtree.Bst.Execution

variable (E : Execution)

structure Ready (t i : Nat) (stack : List Node) : Prop where
  sorted : stack.Pairwise fun a b => b.rank < a.rank
  inner : ∀ x ∈ stack, x.isLeaf = false
  rooted : root ∈ stack ∨ i ∈ E.ops t root
  links : ∀ x ∈ stack,
    E.child t x (x.side (E.key i)) ∈ stack ∨ i ∈ E.ops t (E.child t x (x.side (E.key i)))

/-- After step `t`, an update calls Propagate with this stack, and will return `result`. -/
def Propagates (t : Nat) (stack : List Node) (result : Bool) : Prop :=
  (E.here t).isAttempt ∧ E.there t = propagate stack result

/-- The query that reads the root in step `t`, if one does. -/
noncomputable def reader (t : Nat) : Option Nat :=
  match E.here t with
  | .readRoot _ => some (E.owner t)
  | _ => none

/-- What holds at time `t` of a thread in operation `i`, whose last Refresh began at `began`. -/
def Climbs (t i began : Nat) : Pc → Prop
  | .refresh x stack second result line => result = E.response i ∧
    ∃ s, s ≤ t ∧ (line ≠ .readOld → s ≤ began) ∧ E.Ready s i (x :: stack) ∧
      (second → ∃ first, first < s ∧ E.IsRefresh first x ∧ E.Ready (E.readOld first) i (x :: stack))
  | .readRoot q => E.op i = .query q
  | .done result => i ∈ E.ops t root ∧ result = .bool (E.response i) ∨
    ∃ s q, s < t ∧ E.reader s = some i ∧ E.op i = .query q ∧ result = (E.version s root).answer q
  | _ => True

variable {E} {s t i p : Nat} {x : Node} {stack : List Node} {r second : Bool}

theorem Ready.mono (h : E.Ready s i stack) (hst : s ≤ t) : E.Ready t i stack := by
  induction hst with
  | refl => exact h
  | @step t _ h =>
    refine ⟨h.sorted, h.inner, h.rooted.imp_right (ops_mono (Nat.le_succ t)), fun x hx => ?_⟩
    refine (h.links x hx).elim (fun link => ?_) (.inr <| side_mono (Nat.le_succ t) ·)
    rcases (E.step t).child x (x.side (E.key i)) with same | ⟨info, W, rfl, side, old⟩
    · exact .inl (same ▸ link)
    rw [old] at link
    rw [side]
    have next := h.links _ link
    rcases (W.swap.under_old (h.inner _ link) (info.old.side (E.key i))).2 with e | e <;>
      rw [e] at next
    · exact .inr <| Handed.ops ⟨info, W.swing,
        .inl (next.resolve_left fun mem => by simpa [W.swap.leaf] using h.inner _ mem), .refl⟩
    · exact next.imp_right (ops_mono (Nat.le_succ t))

theorem Ready.top (h : E.Ready t i (x :: stack)) :
    i ∈ E.ops t (E.child t x (x.side (E.key i))) := by
  refine (h.links x (.head _)).resolve_left fun mem => ?_
  have rank := (E.shape t).rank x (x.side (E.key i)) (h.inner x (.head _))
  rcases List.mem_cons.1 mem with e | mem
  · rw [e] at rank; omega
  · exact Nat.lt_asymm rank (List.rel_of_pairwise_cons h.sorted mem)

theorem Ready.pop (h : E.Ready t i (x :: stack)) (arrived : i ∈ E.ops t x) : E.Ready t i stack :=
  have pop {y} (h : y ∈ x :: stack ∨ i ∈ E.ops t y) : y ∈ stack ∨ i ∈ E.ops t y :=
    h.elim (fun mem => (List.mem_cons.1 mem).elim (.inr <| · ▸ arrived) .inl) .inr
  ⟨h.sorted.of_cons, fun y hy => h.inner y (.tail _ hy), pop h.rooted,
    fun y hy => pop (h.links y (.tail _ hy))⟩

theorem Trail.ready (h : E.Trail t (E.key i) x stack)
    (below : i ∈ E.ops t (E.child t x (x.side (E.key i)))) : E.Ready t i (x :: stack) :=
  ⟨h.sorted, h.inner, .inl h.rooted,
    List.forall_mem_cons.2 ⟨.inr below, fun y hy => .inl (h.links y hy)⟩⟩

private theorem propagate_inj {other : List Node} {r' : Bool}
    (h : propagate stack r = propagate other r') : stack = other ∧ r = r' := by
  cases stack <;> cases other <;> cases h <;> exact ⟨rfl, rfl⟩

/-- An update that calls Propagate first arrived, at the time `C`, just below its stack. -/
theorem Propagates.spec (h : E.Propagates t stack r) : r = E.response (E.owner t) ∧
    ∃ C x older, C ≤ t ∧ stack = x :: older ∧ E.Trail C (E.key (E.owner t)) x older ∧
      E.owner t ∈ E.ops C (E.child C x (x.side (E.key (E.owner t)))) ∧
      ∀ s, E.owner t ∈ E.placed s → C ≤ s := by
  obtain ⟨attempts, next⟩ := h
  cases hpc : E.here t <;> rw [hpc] at attempts <;> cases attempts
  rcases attempt_cases hpc with h | ⟨x, rfl, fails, e⟩ | ⟨info, _, rfl, e⟩
  · simp [next] at h
  · obtain ⟨rfl, rfl⟩ := propagate_inj (next.symm.trans e)
    obtain ⟨D, _, hi, trail, same, off⟩ := Stack.last (E.sound t) (knows hpc).2.2.2
    have found : E.Found (E.owner t) D _ := ⟨t, x, rfl, fails, ⟨hi, trail.path, off⟩, rfl⟩
    refine ⟨found.response.symm, D, x, _, hi, rfl, trail, same ▸ found.ops, fun s placed => ?_⟩
    rcases mem_placed.1 placed with ⟨_, _, _, swing, same⟩ | ⟨_, _, le, other⟩
    · cases found.response.symm.trans (same ▸ (swings swing).response)
    · exact found.unique other ▸ le
  · obtain ⟨rfl, rfl⟩ := propagate_inj (next.symm.trans e)
    obtain ⟨_, _, _, _, issued, due, _, own⟩ := knows hpc
    obtain ⟨top, (mine : E.owner info.born = E.owner t)⟩ := own rfl
    obtain ⟨s, lt, swing⟩ := due.resolve_right (nomatch ·.1)
    obtain ⟨older, rfl⟩ := List.head?_eq_some_iff.1 top
    have W := swings swing
    obtain ⟨_, _, _, _, ⟨D, _, le, trail⟩, _⟩ := W.final issued.1 hpc mine.symm
    rw [← mine]
    refine ⟨W.response.symm, s + 1, info.node, older, lt, rfl,
      (E.sound _).trail (by have := W.issued.1; omega) trail ⟨_, W.swap.still_node W.swap.path⟩,
      W.issued.2.side ▸ Handed.ops ⟨info, swing, .inr rfl, .refl⟩, fun u placed => ?_⟩
    rcases mem_placed.1 placed with ⟨v, _, _, other, same⟩ | ⟨_, _, _, found⟩
    · have := (swings other).once W (t := s)
      exact Nat.lt_of_not_le fun _ => this (by omega) same
    · cases found.response.symm.trans W.response

private theorem climbs_propagate {began : Nat} (h : E.Ready t i stack) :
    E.Climbs t i began (propagate stack (E.response i)) := by
  cases stack with
  | nil => exact .inl ⟨h.rooted.resolve_left List.not_mem_nil, rfl⟩
  | cons => exact ⟨rfl, t, Nat.le_refl t, (absurd rfl ·), h, nofun⟩

private theorem arrives_of_climbs {old left right : Version}
    (hpc : E.here t = .refresh x stack second r (.cas old left right))
    (h : E.Climbs t i (E.readOld t) (.refresh x stack second r (.cas old left right)))
    (ends : E.Wins t x ∨ second) : i ∈ E.ops (t + 1) x := by
  obtain ⟨_, s, _, began, ready, again⟩ := h
  rcases ends with wins | second
  · exact wins.brings ready.top (began nofun)
  · obtain ⟨first, lt, refresh, ready⟩ := again second
    exact double_brings refresh ⟨_, _, _, _, _, _, hpc⟩ (Nat.lt_of_lt_of_le lt (began nofun))
      ready.top
      (Nat.le_refl _)

theorem climbs (E : Execution) (t p : Nat) :
    E.Climbs t (E.call t p) (E.last Pc.readsOld t p) (E.pc t p) := by
  induction t with
  | zero => trivial
  | succ t ih =>
    by_cases h : E.who t = p
    case neg =>
      rw [last_other h, pc_other h, call_other h]
      generalize E.pc t p = pc at ih
      cases pc with
      | refresh => exact ⟨ih.1, ih.2.imp fun _ => .imp_left Nat.le_succ_of_le⟩
      | done =>
        exact ih.imp (.imp_left (ops_mono (Nat.le_succ t)))
          fun ⟨s, q, lt, rest⟩ => ⟨s, q, Nat.lt_succ_of_lt lt, rest⟩
      | _ => exact ih
    subst h
    cases hpc : E.here t
    case idle =>
      rw [call_idle hpc, show E.pc (t + 1) _ = _ from (step_eq hpc).2]
      cases h : E.op t <;> first | exact h | trivial
    all_goals rw [call_busy (busy hpc)]; rw [show E.pc t _ = _ from hpc] at ih
    case attempt =>
      have calls {stack r} (e : E.there t = propagate stack r) {began} :
          E.Climbs (t + 1) (E.owner t) began (E.there t) := by
        obtain ⟨rfl, C, _, _, le, rfl, trail, below, _⟩ := Propagates.spec ⟨by rw [hpc]; rfl, e⟩
        exact e ▸ climbs_propagate ((trail.ready below).mono (Nat.le_succ_of_le le))
      rcases attempt_cases hpc with h | ⟨_, _, _, h⟩ | ⟨_, _, _, h⟩
      · unfold there at h; cases e : E.pc (t + 1) (E.who t) <;> first | trivial | cases e ▸ h
      all_goals exact calls h
    all_goals rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]
    case refresh x stack second r line =>
      have ⟨result, s, le, began, ready, again⟩ := ih
      rw [last_self hpc]
      cases line
      case readOld => exact ⟨result, s, Nat.le_succ_of_le le, fun _ => le, ready, again⟩
      case cas =>
        have refresh : E.IsRefresh t x := ⟨_, _, _, _, _, _, hpc⟩
        simp only [Design.next, Design.refresh]
        generalize (if Pc.readsOld _ then t else _) = next
        split
        next ends =>
          exact result ▸ climbs_propagate ((ready.mono (Nat.le_succ_of_le le)).pop <|
            arrives_of_climbs hpc ih (ends.imp_left fun same =>
              ⟨refresh, (at_cas hpc).1 ▸ same.symm⟩))
        next =>
          exact ⟨result, t + 1, Nat.le_refl _, (absurd rfl ·), ready.mono (Nat.le_succ_of_le le),
            fun _ => ⟨t, Nat.lt_succ_self t, refresh, ready.mono (began nofun)⟩⟩
      all_goals exact ⟨result, s, Nat.le_succ_of_le le, fun _ => began nofun, ready, again⟩
    case readRoot q => exact .inr ⟨t, q, Nat.lt_succ_self t, by rw [reader, hpc], ih, rfl⟩
    all_goals trivial

theorem climbs_here {pc : Pc} (h : E.here t = pc) : E.Climbs t (E.owner t) (E.readOld t) pc :=
  h ▸ E.climbs t (E.who t)

theorem arrives_by_iteration {old left right : Version}
    (hpc : E.here t = .refresh x stack second r (.cas old left right))
    (ends : E.Wins t x ∨ second) : E.owner t ∈ E.ops (t + 1) x :=
  arrives_of_climbs hpc (climbs_here hpc) ends

end Augtree.Bst.Execution
