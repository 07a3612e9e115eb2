import Augtree.Balanced.BackOut
import Augtree.Balanced.Retire

/-!
# What is retired is gone

`Gone b item` says that the item is out of reach of all that begins at time `b` or later. This file
shows it of each thing that an update retires, and `Touch.lean` shows that it is enough.
-/

namespace Augtree.Balanced

variable {item : Item} {v : Version}

theorem Version.leads_item (v : Version) : v.Leads v.item := by
  cases v
  · exact rfl
  · exact .inl rfl

theorem Version.Leads.reaches (h : v.Leads item) :
    ∃ u, v.Reaches u ∧ (item = u.item ∨ item = .object u.object) := by
  induction v with
  | leaf => exact ⟨_, .refl, .inl h⟩
  | node _ _ _ ih =>
    rcases h with h | h | ⟨j, lt, h⟩
    · exact ⟨_, .refl, .inl h⟩
    · exact ⟨_, .refl, .inr h⟩
    · exact (ih j h).imp fun _ => .imp_left (.child lt)

namespace Execution

variable (E : Execution)

/-- Some thread has finished helping the change, before time `b`. -/
def Ended (b : Nat) (info : Info) : Prop :=
  ∃ s w swung next, s < b ∧ E.here s = .busy w (.help info (.unflag swung) next)

/-- A change that has ended and been propagated by time `b` took `x` out of the tree. -/
def Removed (b : Nat) (x : Object) : Prop :=
  ∃ s info, s < b ∧ E.swing s = some info ∧ E.IsLive s x ∧ ¬E.IsLive (s + 1) x ∧
    E.Done b (s + 1) info.node ∧ E.Ended b info

def Gone (b : Nat) : Item → Prop
  | .object x => E.Removed b x
  | .version x born => E.Removed b x ∨ ∀ u, E.Lingers b u → u.item ≠ .version x born
  | .info born => ∃ info, E.Made info ∧ info.born = born ∧ E.Ended b info

variable {E} {s t b p : Nat} {x y : Object} {info : Info} {w w' : Work} {line : Line}

theorem Ended.mono (h : E.Ended s info) (le : s ≤ t) : E.Ended t info :=
  let ⟨u, w, swung, next, lt, hpc⟩ := h; ⟨u, w, swung, next, Nat.lt_of_lt_of_le lt le, hpc⟩

theorem Ended.unflagged (h : E.Ended b info) (le : b ≤ t) : E.word t x ≠ .flag info :=
  let ⟨_, _, _, _, lt, hpc⟩ := h; Execution.unflagged hpc (Nat.lt_of_lt_of_le lt le)

private theorem Removed.mono (h : E.Removed s x) (le : s ≤ t) : E.Removed t x :=
  let ⟨u, info, lt, swing, was, out, done, ended⟩ := h
  ⟨u, info, Nat.lt_of_lt_of_le lt le, swing, was, out, done.mono le, ended.mono le⟩

theorem Gone.mono (h : E.Gone s item) (le : s ≤ t) : E.Gone t item := by
  cases item with
  | object => exact Removed.mono h le
  | version =>
    exact h.imp (·.mono le) fun h u ⟨y, a, r, v, lo, rest⟩ =>
      h u ⟨y, a, r, v, Nat.le_trans le lo, rest⟩
  | info => exact h.imp fun _ => .imp_right (.imp_right (·.mono le))

theorem Removed.dead (h : E.Removed b x) (le : b ≤ t) : ¬E.IsLive t x :=
  let ⟨s, _, lt, _, was, out, _⟩ := h
  fun live => out (live_between was (Nat.le_succ s) (Nat.le_trans lt le) live)

/-- No Version of a Node that is live from then on leads to what is gone. -/
theorem Gone.hidden (h : E.Gone b item) (lo : b ≤ s) (hi : s ≤ t) (live : E.IsLive s y)
    (version : E.version t y = some v) : ¬v.Leads item := fun leads => by
  obtain ⟨u, reaches, is⟩ := leads.reaches
  have lingers : E.Lingers b u := ⟨y, s, t, v, lo, hi, live, version, reaches⟩
  have kept : ¬E.Removed b u.object := fun ⟨_, _, _, swing, was, out, done, _⟩ =>
    (swings swing).hides was out done lingers rfl
  rcases is with rfl | rfl
  · cases u with
    | leaf => exact kept h
    | node => exact h.elim kept (· _ lingers rfl)
  · exact kept h

/-- Nor does a Version lead to what is yet to be published. -/
theorem leads_born (version : E.version t y = some v) (leads : v.Leads item) : item.born ≤ t := by
  induction v generalizing t y with
  | leaf => obtain ⟨_, _, _, ⟨⟩, _⟩ := built version
  | node born of child ih =>
    have early : born ≤ t := born_le version
    have old {a x} (le : a ≤ born) (live : E.IsLive a x) : x.born ≤ t :=
      Nat.le_trans ((E.sound t).born (Nat.le_trans le early) live) (Nat.sub_le ..)
    obtain ⟨_, _, _, ⟨⟩, _, inner, reads⟩ := built version
    rcases leads with rfl | rfl | ⟨j, lt, leads⟩
    · exact early
    · obtain ⟨_, _, _, _, _, live, _⟩ := reads 0 (Nat.succ_pos _)
      exact old (by omega) live
    obtain ⟨a, r, _, _, _, live, _, shows⟩ := reads j lt
    unfold Shows at shows
    split at shows
    · obtain rfl : item = .object _ := by rwa [shows] at leads
      exact old (by omega) ((E.shape a).live_child live inner lt)
    · exact Nat.le_trans (ih j shows leads) (by omega)

/-! ## What a swing takes out of the tree -/

theorem Swings.of_removed (W : E.Swings s info) (mem : x ∈ info.removed) :
    E.IsLive s x ∧ ¬E.IsLive (s + 1) x := by
  refine ⟨((E.sound s).live_or_removed ((W.issued.2.removed x mem).1.mono
    (Nat.le_of_lt W.issued.1))).resolve_right fun ⟨_, swung, other⟩ => ?_,
    W.removes mem (Nat.lt_succ_self s)⟩
  cases (W.marked x mem).symm.trans other
  exact (E.sound s).child_ne_of_swung swung W.swap.was

theorem Swings.of_old (W : E.Swings s info) : E.IsLive s info.old ∧ ¬E.IsLive (s + 1) info.old := by
  have hk := W.swap.fits_old.lo
  refine ⟨⟨_, (W.swap.paths hk).2.2⟩, fun live => ?_⟩
  have S := E.shape (s + 1)
  have old := S.path live hk
  have new : E.OnPath (s + 1) _ info.new := W.swap.path_iff.2 (.inr ⟨hk, .refl⟩)
  have fits := W.swap.shaped.1.2
  suffices info.old = info.new from
    Nat.ne_of_lt W.issued.2.older (this ▸ W.swap.shaped.1.1)
  by_cases root : info.node = E.root
  · have top {z} (path : E.OnPath (s + 1) info.old.lo z)
      (fits : Object.Fits E.root E.root info.index z) :=
      ((S.of_top path fits.top.1).resolve_left fun e => Nat.lt_irrefl _ (e ▸ fits.lt)).2
    exact (top old (root ▸ W.swap.fits_old)).trans (top new (root ▸ fits)).symm
  · exact S.unique old new
      (Nat.succ.inj ((W.swap.fits_old.inner root).2.trans (fits.inner root).2.symm))

private theorem Swings.of_drops (W : E.Swings s info) (drops : info.Drops x) :
    E.IsLive s x ∧ ¬E.IsLive (s + 1) x := by
  rcases drops with mem | ⟨k, span, rfl, other⟩
  · exact W.of_removed mem
  have hk := Object.mem_span.1 span
  have before := W.swap.path_before hk
  obtain ⟨a, b, _⟩ := (W.swap.shaped.2.2.2 k span).2.2.resolve_left other
  have S := E.shape (s + 1)
  exact ⟨⟨k, before⟩, fun live => other (S.unique (W.swap.path_iff.2 (.inr ⟨hk, W.swap.new_side.1⟩))
    (S.path live ((E.shape s).covers before)) (b.trans a.symm))⟩

/-! ## What an update retires, once it is ready again -/

theorem ended_own {task : Task} {reply : Option Reply}
    (own : E.pc s p = .busy w (.help info task (.commit reply))) (le : s ≤ t)
    (ready : E.pc t p = .busy w' .ready) : E.Ended t info := by
  suffices (∃ task, E.pc t p = .busy w (.help info task (.commit reply))) ∨ E.Ended t info from
    this.resolve_left (by simp [ready])
  clear ready
  induction le with
  | refl => exact .inl ⟨_, own⟩
  | @step t _ ih =>
    obtain ⟨task, hpc⟩ | ended := ih
    case inr => exact .inr (ended.mono (Nat.le_succ t))
    by_cases moves : E.who t = p
    case neg => exact .inl ⟨task, (pc_other moves).trans hpc⟩
    subst moves
    cases task with
    | unflag => exact .inr ⟨t, _, _, _, Nat.lt_succ_self t, hpc⟩
    | _ => exact .inl ⟨_, (step_eq hpc).2⟩

theorem removed_own (ready : E.pc t p = .busy w .ready) (mem : info ∈ w.committed)
    (ended : E.Ended t info) (drops : info.Drops x) : E.Removed t x := by
  obtain ⟨_, _, stage, debts⟩ := owes ready
  obtain ⟨s, swing, paid⟩ := debts.commits info mem
  have W := swings swing
  exact ⟨s, info, Nat.lt_of_not_le fun le => ended.unflagged le W.flagged, swing,
    (W.of_drops drops).1, (W.of_drops drops).2, paid.elim id fun ⟨a, b⟩ => a ▸ b ▸ stage, ended⟩

theorem gone_replaced {old : Version} (replaces : (E.here s).replaces (E.mem s) = some old)
    (lt : s < t) (rest : E.pc t (E.who s) = .busy w line) (rests : line.Rests) :
    E.Gone t old.item := by
  induction t using Nat.strongRecOn generalizing w line with | ind t ih =>
  by_cases earlier : ∃ u w line, s < u ∧ u < t ∧ E.pc u (E.who s) = .busy w line ∧ line.Rests
  · obtain ⟨u, _, _, lo, hi, hpc, rests⟩ := earlier
    exact (ih u hi lo hpc rests).mono (Nat.le_of_lt hi)
  unfold Pc.replaces at replaces
  split at replaces
  case h_2 => cases replaces
  next hpc =>
  obtain ⟨was, wins⟩ := Option.filter_eq_some_iff.1 replaces
  obtain ⟨_, _, _, rfl, _⟩ := built (E := E) was
  exact .inr fun u => hides_replaced hpc rfl was (of_decide_eq_true wins)
    ⟨lt, fun u w line lo hi hpc rests => earlier ⟨u, w, line, lo, hi, hpc, rests⟩⟩ rest rests
    (Nat.le_refl t)

end Execution

end Augtree.Balanced
