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
  all_goals exact .inl rfl

theorem Version.Leads.reaches (h : v.Leads item) :
    ∃ u, v.Reaches u ∧ (item = u.item ∨ u.object.Has item) := by
  induction v with
  | leaf => exact ⟨_, .refl, .inr h⟩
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

/-- A change that has ended and been propagated by time `b` made `In` false. -/
def Ousted (b : Nat) (In : Nat → Prop) : Prop :=
  ∃ s info, s < b ∧ E.swing s = some info ∧ In s ∧ ¬In (s + 1) ∧
    E.Done b (s + 1) info.node ∧ E.Ended b info

/-- Such a change took `x` out of the tree. -/
abbrev Removed (b : Nat) (x : Object) : Prop := E.Ousted b (E.IsLive · x)

def Gone (b : Nat) : Item → Prop
  | .object x => E.Removed b x
  | .part part => E.Ousted b (E.Present · part)
  | .version x born => E.Removed b x ∨ ∀ u, E.Lingers b u → u.item ≠ .version x born
  | .info born => ∃ info, E.Made info ∧ info.born = born ∧ E.Ended b info

variable {E} {s t b p : Nat} {x y : Object} {info : Info} {w w' : Work} {line : Line}
  {In : Nat → Prop}

theorem Ended.mono (h : E.Ended s info) (le : s ≤ t) : E.Ended t info :=
  let ⟨u, w, swung, next, lt, hpc⟩ := h; ⟨u, w, swung, next, Nat.lt_of_lt_of_le lt le, hpc⟩

theorem Ended.unflagged (h : E.Ended b info) (le : b ≤ t) : E.word t x ≠ .flag info :=
  let ⟨_, _, _, _, lt, hpc⟩ := h; Execution.unflagged hpc (Nat.lt_of_lt_of_le lt le)

private theorem Ousted.mono (h : E.Ousted s In) (le : s ≤ t) : E.Ousted t In :=
  let ⟨u, info, lt, swing, was, out, done, ended⟩ := h
  ⟨u, info, Nat.lt_of_lt_of_le lt le, swing, was, out, done.mono le, ended.mono le⟩

theorem Gone.mono (h : E.Gone s item) (le : s ≤ t) : E.Gone t item := by
  cases item with
  | object | part => exact Ousted.mono h le
  | version =>
    exact h.imp (·.mono le) fun h u ⟨y, a, r, v, lo, rest⟩ =>
      h u ⟨y, a, r, v, Nat.le_trans le lo, rest⟩
  | info => exact h.imp fun _ => .imp_right (.imp_right (·.mono le))

theorem Removed.dead (h : E.Removed b x) (le : b ≤ t) : ¬E.IsLive t x :=
  let ⟨s, _, lt, _, was, out, _⟩ := h
  fun live => out (live_between was (Nat.le_succ s) (Nat.le_trans lt le) live)

/-- Nothing in the tree is gone, or has a part that is. -/
theorem Gone.absent (h : E.Gone b item) (le : b ≤ t) (live : E.IsLive t x) : ¬x.Has item := by
  rintro (rfl | ⟨_, mem, rfl⟩)
  · exact Removed.dead h le live
  · obtain ⟨s, _, lt, _, was, out, _⟩ := h
    exact out (was.between (Nat.le_succ s) (Nat.le_trans lt le) ⟨x, live, mem⟩)

/-- All that a Version leads to has been in the tree. -/
private theorem reaches_live {u : Version} (version : E.version t y = some v) (h : v.Reaches u) :
    ∃ a, E.IsLive a u.object := by
  induction h generalizing t y with
  | refl => exact (version_object version).2
  | @child _ j _ _ _ lt h ih =>
    obtain ⟨_, _, _, ⟨⟩, _, inner, reads⟩ := built version
    obtain ⟨a, r, _, _, _, live, _, shows⟩ := reads j lt
    unfold Shows at shows
    split at shows
    · rw [shows] at h
      cases h
      exact ⟨a, (E.shape a).live_child live inner lt⟩
    · exact ih shows

/-- No Version of a Node that is live from then on leads to what is gone. -/
theorem Gone.hidden (h : E.Gone b item) (lo : b ≤ s) (hi : s ≤ t) (live : E.IsLive s y)
    (version : E.version t y = some v) : ¬v.Leads item := fun leads => by
  obtain ⟨u, reaches, is⟩ := leads.reaches
  have lingers : E.Lingers b u := ⟨y, s, t, v, lo, hi, live, version, reaches⟩
  have kept : ¬E.Removed b u.object := fun ⟨_, _, _, swing, was, out, done, _⟩ =>
    (swings swing).hides was out done lingers rfl
  rcases is with rfl | rfl | ⟨_, mem, rfl⟩
  · cases u with
    | leaf => exact kept h
    | node => exact h.elim kept (· _ lingers rfl)
  · exact kept h
  · obtain ⟨_, _, _, swing, was, out, done, _⟩ := h
    exact (swings swing).hides_part was out done lingers (reaches_live version reaches).choose_spec mem

/-- Nor does a Version lead to what is yet to be published. -/
theorem leads_born (version : E.version t y = some v) (leads : v.Leads item) : item.born ≤ t := by
  induction v generalizing t y with
  | leaf => obtain ⟨_, _, _, ⟨⟩, _⟩ := built version
  | node born of child ih =>
    have early : born ≤ t := born_le version
    have old {a x} (le : a ≤ born) (live : E.IsLive a x) (has : x.Has item) : item.born ≤ t := by
      rcases has with rfl | ⟨_, mem, rfl⟩
      · exact Nat.le_trans ((E.sound t).born (Nat.le_trans le early) live) (Nat.sub_le ..)
      · obtain ⟨_, _, _, live, same⟩ := Present.born ⟨x, live, mem⟩
        have := (E.sound t).born (by omega) live
        simp only [Item.born]; omega
    obtain ⟨_, _, _, ⟨⟩, _, inner, reads⟩ := built version
    rcases leads with rfl | has | ⟨j, lt, leads⟩
    · exact early
    · obtain ⟨_, _, _, _, _, live, _⟩ := reads 0 (Nat.succ_pos _)
      exact old (by omega) live has
    obtain ⟨a, r, _, _, _, live, _, shows⟩ := reads j lt
    unfold Shows at shows
    split at shows
    · exact old (by omega) ((E.shape a).live_child live inner lt) (by rwa [shows] at leads)
    · exact Nat.le_trans (ih j shows leads) (by omega)

/-! ## What a change drops -/

theorem Swings.of_drops (W : E.Swings s info) (drops : info.Drops x) :
    E.IsLive s x ∧ ¬E.IsLive (s + 1) x := by
  rcases drops with mem | ⟨k, span, rfl, other⟩
  · exact W.of_removed mem
  have hk := Object.mem_span.1 span
  have before := W.swap.path_before hk
  obtain ⟨a, b, _⟩ := (W.swap.shaped.2.2.2.1 k span).2.2.resolve_left other
  have S := E.shape (s + 1)
  exact ⟨⟨k, before⟩, fun live => other (S.unique (W.swap.path_iff.2 (.inr ⟨hk, W.swap.new_side.1⟩))
    (S.path live ((E.shape s).covers before)) (b.trans a.symm))⟩

theorem Swings.of_old (W : E.Swings s info) : E.IsLive s info.old ∧ ¬E.IsLive (s + 1) info.old := by
  have span := Object.mem_span.2 W.swap.fits_old.lo
  exact W.of_drops <| (Nat.eq_zero_or_pos info.old.height).symm.imp W.swap.old_removed fun leaf =>
    ⟨_, span, by rw [Info.before, leaf]; rfl, W.swap.shaped.2.2.2.2.1 _ span⟩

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

theorem ousted_own (ready : E.pc t p = .busy w .ready) (mem : info ∈ w.committed)
    (ended : E.Ended t info) (drops : ∀ s, E.Swings s info → In s ∧ ¬In (s + 1)) :
    E.Ousted t In := by
  obtain ⟨_, _, stage, debts⟩ := owes ready
  obtain ⟨s, swing, paid⟩ := debts.commits info mem
  have W := swings swing
  exact ⟨s, info, Nat.lt_of_not_le fun le => ended.unflagged le W.flagged, swing,
    (drops s W).1, (drops s W).2, paid.elim id fun ⟨a, b⟩ => a ▸ b ▸ stage, ended⟩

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
