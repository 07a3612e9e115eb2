import Augtree.Balanced.Touch
import Augtree.Heap.Delivery
import Augtree.Heap.Safe

/-!
# The balanced tree's reclamation is safe

The tree's steps in a run of `Reclaiming.lean` begin an execution of the garbage-collected model. By
`Gone.lean` the run is lawful for the roots of that execution, and by `Touch.lean` each update keeps
within its reservation. `reservations_safe` does the rest.
-/

namespace Augtree

namespace Heap

variable {Obj : Type} {R R' : Roots Obj} {c c' : Config Obj} {o : Obj}

private theorem Config.MayTouch.imp (h : c.MayTouch R o)
    (imp : ∀ t, R.reaches t o → R'.reaches t o) :
    c.MayTouch R' o := by
  refine Or.imp (.imp fun s needs => ?_) (.imp fun _ => .imp_right (imp _)) h
  generalize c.slot s = slot at needs
  cases slot with
  | updating => exact needs.imp_right (.imp_right (imp _))
  | opened | reading | kept => exact imp _ needs
  | _ => exact needs

/-- An update's reservation stays as it is until it ends. -/
private theorem ChoreStep.gone [DecidableEq Obj] {s : Nat} {gone : Obj → Bool} (h : ChoreStep c c')
    (was : (c.slot s).gone = some gone) (still : (c'.slot s).gone.isSome) :
    (c'.slot s).gone = some gone := by
  have other {x new} (keeps : s = x → new.gone.isSome → new.gone = some gone) :
      (put c.slot x new s).gone.isSome → (put c.slot x new s).gone = some gone := by
    unfold put; split
    · exact keeps ‹_›
    · exact fun _ => was
  cases h with
  | hold _ next =>
    refine other (fun e => ?_) still
    subst e
    generalize c.slot s = old at was next
    unfold Slot.next at next
    (repeat' split at next) <;> cases next <;>
      first | exact fun _ => was | cases was; done | exact nofun
  | adopt | release => exact other nofun still
  | _ => exact was

end Heap

namespace Balanced.Execution

open Heap (put put_same put_other library)

variable (E : Execution)

/-- The time of the root, before step `t`. -/
private def rootTime : Nat → Nat
  | 0 => 1
  | t + 1 => rootTime t + (E.design.newRoot (E.mem t) (E.mem (t + 1))).isSome.toNat

variable {E} {s t n p slot : Nat} {item : Item} {v : Version} {c c' : System} {a : Attempt}

private theorem root_cases (E : Execution) (t : Nat) :
    E.design.newRoot (E.mem t) (E.mem (t + 1)) = none ∧
        E.version (t + 1) E.root = E.version t E.root ∨
      ∃ v, E.design.newRoot (E.mem t) (E.mem (t + 1)) = some v ∧ E.version (t + 1) E.root = some v ∧
        v.item.born = t + 1 := by
  simp only [Design.newRoot]
  rcases E.version_cases t E.root with same | ⟨_, _, _, _, _, new⟩
  · refine .inl ⟨?_, same⟩
    rw [same]
    exact Option.filter_eq_none_iff.2 fun _ e =>
      by simp [show E.version t E.design.root = _ from e, address]
  · refine .inr ⟨_, Option.filter_eq_some_iff.2 ⟨new, decide_eq_true fun same => ?_⟩, new, rfl⟩
    obtain ⟨_, was, born⟩ := Option.map_eq_some_iff.1 same
    exact Nat.not_succ_le_self t (Nat.le_trans (Nat.le_of_eq born.symm) (born_le was))

private theorem same_root (le : s ≤ t) : E.rootTime s ≤ E.rootTime t ∧
    (E.rootTime t ≤ E.rootTime s → E.version t E.root = E.version s E.root) := by
  induction le with
  | refl => exact ⟨Nat.le_refl _, fun _ => rfl⟩
  | @step t _ ih =>
    rcases E.root_cases t with ⟨new, same⟩ | ⟨_, new, _⟩ <;> rw [rootTime, new]
    · exact same ▸ ih
    · exact ⟨Nat.le_succ_of_le ih.1, fun le =>
        absurd (Nat.le_trans le ih.1) (Nat.not_succ_le_self _)⟩

private def roots (E : Execution) : Heap.Roots Item where
  reaches time item := ∃ t v, E.rootTime t = time ∧ E.version t E.root = some v ∧ v.Leads item
  first _ := fun ⟨t, _, zero, _⟩ => nomatch (zero ▸ (same_root (E := E) (Nat.zero_le t)).1 : 1 ≤ 0)

private theorem unpublished (new : n < item.born) (time : Nat) (h : E.roots.reaches time item) :
    E.rootTime n < time := by
  obtain ⟨t, v, rfl, version, leads⟩ := h
  have := leads_born version leads
  refine Nat.lt_of_not_le fun le => ?_
  have := leads_born (((same_root (by omega)).2 le).symm.trans version) leads
  omega

private theorem Gone.lawful (gone : E.Gone n item) (time : Nat) (h : E.roots.reaches time item) :
    time < E.rootTime n := by
  obtain ⟨t, v, rfl, version, leads⟩ := h
  refine Nat.lt_of_not_le fun le => ?_
  rcases Nat.le_total n t with late | early
  · exact gone.hidden (Nat.le_refl n) late (E.root_live n) version leads
  · exact gone.hidden (Nat.le_refl n) (Nat.le_refl n) (E.root_live n)
      (((same_root early).2 le).trans version) leads

/-- An attempt is named by its first step. Its slot reserves all that was not gone then. -/
private structure Runs (E : Execution) (n : Nat) (gone : Option (Item → Bool)) (a : Attempt) :
    Prop where
  reserves : ∃ set, gone = some set ∧ ∀ item, set item → E.Gone a.thread item
  flagged : ∀ info ∈ a.flagged, ∃ s, s ≤ n ∧ (E.pc s a.thread).own = some info
  replaced : ∀ item ∈ a.replaced, ∃ s old, s < n ∧ E.who s = a.thread ∧
    (E.here s).replaces (E.mem s) = some old ∧ old.item = item

/-- The system after the first `n` steps of the execution. -/
private structure Follows (E : Execution) (n : Nat) (c : System) : Prop where
  tree : c.tree = E.config n
  careful : E.Careful n
  unused : ∀ p, n ≤ p → E.pc n p = .idle
  named : ∀ p, E.pc n p ≠ .idle → E.call n p = p
  heap : library.Reachable E.roots c.heap
  now : c.heap.now = E.rootTime n
  roots : ∀ time v, c.roots time = some v → ∃ t, E.rootTime t = time ∧ E.version t E.root = some v
  retired : ∀ item, c.heap.place item ≠ .live → E.Gone n item
  attempts : ∀ slot a, c.attempt slot = some a → Runs E n (c.heap.slot slot).gone a

private theorem Runs.succ {gone} (h : Runs E n gone a) : Runs E (n + 1) gone a :=
  ⟨h.reserves, fun info mem => (h.flagged info mem).imp fun _ => .imp_left Nat.le_succ_of_le,
    fun item mem => (h.replaced item mem).imp fun _ => .imp fun _ => .imp_left Nat.lt_succ_of_lt⟩

private theorem Runs.retires {gone} {w : Work} (h : Runs E n gone a)
    (ready : E.pc n a.thread = .busy w .ready) (retires : a.retires w item) : E.Gone n item := by
  rcases of_decide_eq_true retires with mem | any
  · obtain ⟨s, old, lt, who, replaces, rfl⟩ := h.replaced item mem
    exact gone_replaced (w := w) (line := .ready) replaces lt (who ▸ ready) trivial
  obtain ⟨info, mem, is⟩ := List.any_eq_true.1 any
  obtain ⟨s, le, own⟩ := h.flagged info mem
  unfold Pc.own at own
  split at own <;> cases own
  next hpc =>
  have ended := ended_own hpc le ready
  cases item <;> replace is := of_decide_eq_true is
  · exact ousted_own ready is.1 ended fun _ W => W.of_drops is.2
  · exact ousted_own ready is.1 ended fun _ W => W.of_sheds is.2
  · exact .inl (ousted_own ready is.1 ended fun _ W => W.of_drops is.2)
  · exact ⟨info, (knows hpc).2.1.2, is.symm, ended⟩

private theorem Follows.advance (F : Follows E n c) (who : E.who n = a.thread)
    (runs : Runs E n (c.heap.slot slot).gone a) (careful : E.design.careful (E.here n) (E.act n))
    (fresh : E.here n = .idle → E.who n = n)
    (h : E.design.advance c slot a (E.turn n) = some c') : Follows E (n + 1) c' := by
  have attempts : ∀ s other, put c.attempt slot (some (a.note (E.config n) (E.config (n + 1)))) s =
      some other → Runs E (n + 1) (c.heap.slot s).gone other := by
    intro s other e
    by_cases same : s = slot
    case neg => exact (F.attempts s other (put_other (f := c.attempt) same ▸ e)).succ
    rw [same, put_same] at e
    cases e
    refine ⟨same ▸ runs.reserves, List.forall_mem_append.2 ⟨fun _ mem => ?_, runs.succ.flagged⟩,
      List.forall_mem_append.2 ⟨fun _ mem => ?_, runs.succ.replaced⟩⟩
    · exact ⟨n + 1, Nat.le_refl _, Option.mem_toList.1 mem⟩
    · obtain ⟨old, replaces, is⟩ := Option.map_eq_some_iff.1 (Option.mem_toList.1 mem)
      exact ⟨n, old, Nat.lt_succ_self n, who, by rwa [here, who], is⟩
  have careful : E.Careful (n + 1) := fun t lt =>
    (Nat.lt_succ_iff_lt_or_eq.1 lt).elim (F.careful t) (· ▸ careful)
  have unused p (le : n + 1 ≤ p) : E.pc (n + 1) p = .idle :=
    have idle := F.unused p (Nat.le_of_succ_le le)
    (pc_other (by rintro rfl; have := fresh idle; omega)).trans idle
  have named p (working : E.pc (n + 1) p ≠ .idle) : E.call (n + 1) p = p := by
    by_cases idle : E.pc n p = .idle
    case neg => exact (call_busy idle).trans (F.named p idle)
    obtain rfl : E.who n = p := Classical.byContradiction fun ne =>
      working ((pc_other ne).trans idle)
    exact (call_idle idle).trans (fresh idle).symm
  have retired item gone := (F.retired item gone).mono (Nat.le_succ n)
  unfold Design.advance at h
  rw [F.tree] at h
  change (match E.design.newRoot (E.mem n) (E.mem (n + 1)) with
    | none => _ | some root => _) = _ at h
  rcases E.root_cases n with ⟨new, _⟩ | ⟨v, new, version, born⟩ <;> rw [new] at h <;> cases h
  · exact ⟨rfl, careful, unused, named, F.heap,
      by rw [rootTime, new]; exact F.now, F.roots, retired,
      attempts⟩
  have now : E.rootTime (n + 1) = c.heap.now + 1 := by rw [rootTime, new, F.now]; rfl
  refine ⟨rfl, careful, unused, named, .step (.tick v.item) F.heap
    ⟨⟨_, v, now, version, v.leads_item⟩, F.now ▸ unpublished (by omega)⟩ rfl, now.symm,
    fun time u (e : put _ _ _ _ = _) => ?_, retired, attempts⟩
  unfold put at e
  split at e
  next is => exact ⟨n + 1, now.trans is.symm, version.trans e⟩
  next => exact F.roots time u e

/-- The tree's step in a move, if it has one. -/
private def turnOf (c : System) : System.Move → Option Turn
  | .begin _ op => some ⟨c.tree.clock, op, .finish⟩
  | .step slot choice => (c.attempt slot).map (⟨·.thread, .query .size, choice⟩)
  | _ => none

private theorem Follows.move {move : System.Move} (F : Follows E n c) (h : E.design.move c move = some c')
    (agrees : ∀ turn, turnOf c move = some turn → E.turn n = turn) :
    Follows E (n + (turnOf c move).isSome.toNat) c' := by
  have clock : c.tree.clock = n := F.tree ▸ clock_eq
  cases move <;> simp only [Design.move] at h
  case chore chore =>
    obtain ⟨heap, next, rfl⟩ := Option.map_eq_some_iff.1 h
    have step := Heap.choreStep next
    refine { F with
      heap := .step (.chore chore) F.heap trivial next, now := step.same.1.trans F.now
      retired := fun item gone => F.retired item (gone <| (step.live item).2 ·)
      attempts := fun s a e => ?_ }
    obtain ⟨still, e⟩ := Option.ite_none_right_eq_some.1 e
    have runs := F.attempts s a e
    exact { runs with reserves := runs.reserves.imp fun _ => .imp_left (step.gone · still) }
  case stamp s item time =>
    obtain ⟨new, h⟩ := Option.ite_none_right_eq_some.1 h
    obtain ⟨heap, next, rfl⟩ := Option.map_eq_some_iff.1 h
    have reachable := F.heap.step (.stamp s item time) (F.now ▸ unpublished (clock ▸ new)) next
    simp only [Heap.Design.next] at next
    (repeat' split at next) <;> cases next <;> exact { F with heap := reachable }
  case retire s item =>
    obtain ⟨a, attempt, h⟩ := Option.bind_eq_some_iff.1 h
    split at h
    case h_2 => cases h
    next ready =>
    obtain ⟨retires, h⟩ := Option.ite_none_right_eq_some.1 h
    obtain ⟨heap, next, rfl⟩ := Option.map_eq_some_iff.1 h
    have gone := (F.attempts s a attempt).retires (by rwa [F.tree] at ready) retires
    have reachable := F.heap.step (.retire s item) (F.now ▸ gone.lawful) next
    simp only [Heap.Design.next] at next
    split at next <;> cases next
    exact { F with
      heap := reachable
      retired := Heap.put_cases (P := fun item (p : Heap.Place) => p ≠ .live → E.Gone n item)
        (fun _ => gone) fun item _ => F.retired item }
  case begin s op =>
    obtain ⟨reserves, h⟩ := Option.ite_none_right_eq_some.1 h
    obtain ⟨set, is⟩ := Option.isSome_iff_exists.1 reserves
    have turn := agrees _ rfl
    have who : E.who n = n := (congrArg (·.thread) turn).trans clock
    rw [← turn, clock] at h
    exact F.advance (a := { thread := n }) who ⟨⟨set, is, fun item mem =>
      F.retired item ((F.heap.stamped.slots s).gone set is item mem)⟩, by simp, by simp⟩
      (by rw [here, who, F.unused n (Nat.le_refl n)]; rfl) (fun _ => who) h
  case step s choice =>
    obtain ⟨a, attempt, h⟩ := Option.bind_eq_some_iff.1 h
    simp only [turnOf, attempt, Option.map_some] at agrees ⊢
    have turn := agrees _ rfl
    have who : E.who n = a.thread := congrArg (·.thread) turn
    split at h
    case h_2 => cases h
    next hpc =>
    rw [← turn] at h
    obtain ⟨careful, h⟩ := Option.ite_none_right_eq_some.1 h
    rw [F.tree] at careful hpc
    replace hpc : E.here n = _ := (congrArg (E.pc n) who).trans hpc
    exact F.advance who (F.attempts s a attempt) (hpc ▸ careful) (by simp [hpc]) h

/-- Every execution that begins with the tree's steps in a run is followed by that run. -/
private theorem follows {D : Design} {moves : List System.Move}
    (h : moves.foldlM D.move D.system = some c) :
    ∃ (n : Nat) (turn : Nat → Turn), ∀ E : Execution, E.design = D →
      (∀ t, t < n → E.turn t = turn t) → Follows E n c := by
  induction moves using concat_induction generalizing c with
  | nil =>
    cases h
    refine ⟨0, fun _ => ⟨0, .query .size, .finish⟩, ?_⟩
    rintro E rfl _
    refine ⟨rfl, fun _ h => absurd h (Nat.not_lt_zero _), fun _ _ => rfl, fun _ h => absurd rfl h,
      .start, rfl, fun time v e => ?_, fun _ h => absurd rfl h, fun _ _ h => by cases h⟩
    obtain ⟨is, e⟩ := Option.ite_none_right_eq_some.1 e
    exact ⟨0, is.symm, e⟩
  | concat moves move ih =>
    rw [List.foldlM_append] at h
    obtain ⟨before, run, h⟩ := Option.bind_eq_some_iff.1 h
    obtain ⟨n, turn, all⟩ := ih run
    refine ⟨n + (turnOf before move).isSome.toNat, put turn n ((turnOf before move).getD (turn n)),
      ?_⟩
    rintro E rfl agrees
    refine (all E rfl fun t lt => (agrees t (by omega)).trans (put_other (Nat.ne_of_lt lt))).move
      (by simpa using h) fun _ e => ?_
    simpa [e] using agrees n

end Balanced.Execution

open Balanced Balanced.Execution in
theorem reclamation_safe : ReclamationIsSafe := by
  intro maxKey maxHeight moves c D run
  obtain ⟨n, turn, all⟩ := follows run
  let E : Balanced.Execution := ⟨D, rfl, turn⟩
  have F := all E rfl fun _ _ => rfl
  refine ⟨F.heap.noMailLeft, fun item touches => reservations_safe Item E.roots c.heap F.heap item ?_⟩
  rcases touches with reserved | ⟨slot, a, w, line, attempt, hpc, touches⟩
  · exact reserved.imp fun time ⟨_, v, root, leads⟩ =>
      let ⟨t, is, version⟩ := F.roots time v root; ⟨t, v, is, version, leads⟩
  have holds := touches.elim id fun ⟨_, careful, mem⟩ => Design.holds_of_access careful item mem
  rw [F.tree] at hpc holds
  have spared := F.named _ (busy hpc) ▸ holds_not_gone F.careful hpc holds
  obtain ⟨set, is, gone⟩ := (F.attempts slot a attempt).reserves
  refine .inl ⟨slot, ?_⟩
  generalize c.heap.slot slot = held at is
  cases held <;> cases is
  exact .inl (Bool.eq_false_iff.2 (spared <| gone item ·))

end Augtree
