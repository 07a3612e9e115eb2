import Augtree.Bst.Protocol
import Augtree.DoubleRefresh

/-!
# What a Refresh reads

A Refresh is named by the step of its CAS. Thanks to the re-read, each Version that it combines was
read from a Node that was the child at that very moment.
-/

namespace Augtree.Bst

def Pc.readsOld : Pc → Bool
  | .refresh _ _ _ _ .readOld => true
  | _ => false

def Pc.readsSide (side : Bool) : Pc → Bool
  | .refresh _ _ _ _ (.readVersion _ left _) => left.isSome = side
  | _ => false

def Pc.isAttempt : Pc → Bool
  | .attempt .. => true
  | _ => false

@[simp] theorem propagate_not_attempt {stack : List Node} {r : Bool} :
    (propagate stack r).isAttempt = false := by cases stack <;> rfl

namespace Execution

variable (E : Execution)

/-- The last step before time `t` that thread `p` made from a line of this kind. -/
noncomputable def last (kind : Pc → Bool) (t p : Nat) : Nat :=
  lastStep (fun s => E.who s = p ∧ kind (E.pc s p)) t

/-- When the Refresh that makes step `t` read its own Node's Version. -/
noncomputable abbrev readOld (t : Nat) : Nat := E.last Pc.readsOld t (E.who t)

/-- When it last read the Version of a child on this side. -/
noncomputable abbrev readAt (t : Nat) (side : Bool) : Nat := E.last (Pc.readsSide side) t (E.who t)

/-- The Node whose Version step `t` reads. -/
def readNode (t : Nat) : Node :=
  match E.act t with
  | .readVersion _ x _ => x
  | _ => root

/-- Step `t` is the CAS of a Refresh of `x`. -/
def IsRefresh (t : Nat) (x : Node) : Prop :=
  ∃ stack second r old left right, E.here t = .refresh x stack second r (.cas old left right)

/-- That CAS succeeds. -/
def Wins (t : Nat) (x : Node) : Prop :=
  E.IsRefresh t x ∧ (E.version (E.readOld t) x).ptr = (E.version t x).ptr

/-- The child of `x`, and its Version, when that Refresh read it. -/
noncomputable abbrev source (t : Nat) (x : Node) (side : Bool) : Node :=
  E.child (E.readAt t side) x side
@[inherit_doc source] noncomputable abbrev input (t : Nat) (x : Node) (side : Bool) : Version :=
  E.version (E.readAt t side) (E.source t x side)

private def Settled (t first : Nat) (x : Node) (side : Bool) (read : Nat) (v : Version) : Prop :=
  first < read ∧ read < t ∧ E.readNode read = E.child read x side ∧
    v = E.version read (E.child read x side)

private def Begun (t first : Nat) (read : Bool → Nat) (x : Node) (old : Version)
    (left : Option Version) : Prop :=
  first < t ∧ old = E.version first x ∧ (∃ s, s ≤ first ∧ Live (E.child s) x) ∧
    ∀ v, left = some v → E.Settled t first x false (read false) v

private def Timed (t first : Nat) (read : Bool → Nat) (x : Node) : RefreshLine → Prop
  | .readOld => True
  | .readChild old left => E.Begun t first read x old left
  | .readVersion old left child => E.Begun t first read x old left ∧
    ∃ s, s ≤ t ∧ E.child s x left.isSome = child
  | .reread old left child v => E.Begun t first read x old left ∧ first < read left.isSome ∧
    read left.isSome < t ∧ E.readNode (read left.isSome) = child ∧
    v = E.version (read left.isSome) child ∧ ∃ s,
      s ≤ read left.isSome ∧ E.child s x left.isSome = child
  | .cas old left right =>
    E.Begun t first read x old left ∧ E.Settled t first x true (read true) right

variable {E} {s t p : Nat} {x : Node} {kind : Pc → Bool} {stack : List Node} {u : Update}
  {line : Line} {second r : Bool}

theorem last_other (h : E.who t ≠ p) : E.last kind (t + 1) p = E.last kind t p :=
  lastStep_miss (h ·.1)

theorem last_self {pc : Pc} (h : E.here t = pc) :
    E.last kind (t + 1) (E.who t) = if kind pc then t else E.last kind t (E.who t) := by
  subst h
  split
  · exact lastStep_hit ⟨rfl, ‹_›⟩
  · exact lastStep_miss (‹¬_› ·.2)

/-- Step `t` ends the search of an update that has nothing to change, by reading a leaf from `x`. -/
def Fails (E : Execution) (t : Nat) (x : Node) : Prop :=
  ∃ u stack, E.here t = .attempt u stack (.search x) ∧ (E.child t x (x.side u.key)).isLeaf ∧
    decide ((E.child t x (x.side u.key)).key = .real u.key) = u.insert

/-- The two ways into Propagate. -/
theorem attempt_cases (h : E.here t = .attempt u stack line) :
    (E.there t).isAttempt ∨
    (∃ x, line = .search x ∧ E.Fails t x ∧ E.there t = propagate (x :: stack) false) ∨
    ∃ info stopped, line = .help (.unflag info) stopped true ∧
      E.there t = propagate stack true := by
  have alive : E.there t ≠ .panicked := fun h => knows h
  have back : (backtrack u stack).isAttempt ∨ backtrack u stack = .panicked := by
    cases stack <;> simp [backtrack, Pc.isAttempt]
  have unwinds stopped : (unwind u stack stopped).isAttempt ∨
      unwind u stack stopped = .panicked := by
    cases stopped
    · exact back
    · exact .inl rfl
  have helps stopped w : (help u stack stopped w).isAttempt ∨
      help u stack stopped w = .panicked := by
    cases w <;> first | exact unwinds _ | exact .inl rfl
  rw [(step_eq h).2] at alive ⊢
  rcases line with x | _ | _ | _ | ⟨_ | _ | _ | _⟩ | _ <;>
    simp only [Design.next, attempt] at alive ⊢ <;> (repeat' split at alive) <;>
    (try simp only [*, if_true, if_false, Bool.false_eq_true])
  all_goals first
    | exact .inl rfl
    | exact absurd rfl alive
    | exact .inl (back.resolve_right alive)
    | exact .inl ((unwinds _).resolve_right alive)
    | exact .inl ((helps _ _).resolve_right alive)
    | skip
  · exact .inr (.inl ⟨x, rfl, ⟨_, _, h, by simp_all, ‹_›⟩, rfl⟩)
  all_goals simp_all [Pc.isAttempt]

private theorem Timed.succ {first : Nat} {read : Bool → Nat} {line : RefreshLine}
    (h : E.Timed t first read x line) : E.Timed (t + 1) first read x line := by
  have settled {d v} (h : E.Settled t first x d (read d) v) :
    E.Settled (t + 1) first x d (read d) v :=
    ⟨h.1, Nat.lt_succ_of_lt h.2.1, h.2.2⟩
  have begun {old left} (h : E.Begun t first read x old left) :
    E.Begun (t + 1) first read x old left :=
    ⟨Nat.lt_succ_of_lt h.1, h.2.1, h.2.2.1, fun v e => settled (h.2.2.2 v e)⟩
  cases line with
  | readOld => trivial
  | readChild => exact begun h
  | readVersion => exact ⟨begun h.1, h.2.imp fun _ => .imp_left Nat.le_succ_of_le⟩
  | reread => exact ⟨begun h.1, h.2.1, Nat.lt_succ_of_lt h.2.2.1, h.2.2.2⟩
  | cas => exact ⟨begun h.1, settled h.2⟩

private def Times (E : Execution) (t first : Nat) (read : Bool → Nat) : Pc → Prop
  | .refresh x _ _ _ line => E.Timed t first read x line
  | _ => True

private theorem times (E : Execution) (t p : Nat) :
    E.Times t (E.last Pc.readsOld t p) (fun d => E.last (Pc.readsSide d) t p) (E.pc t p) := by
  induction t with
  | zero => trivial
  | succ t ih =>
    by_cases h : E.who t = p
    case neg =>
      simp only [last_other h, pc_other h]
      generalize E.pc t p = pc at ih
      cases pc <;> first | trivial | exact Timed.succ ih
    subst h
    have propagates {first read stack r} : E.Times (t + 1) first read (propagate stack r) := by
      cases stack <;> trivial
    cases hpc : E.here t
    case attempt =>
      rcases attempt_cases hpc with h | ⟨_, _, _, h⟩ | ⟨_, _, _, h⟩
      · unfold there at h; cases e : E.pc (t + 1) (E.who t) <;> first | trivial | cases e ▸ h
      all_goals exact (show E.pc _ _ = _ from h) ▸ propagates
    all_goals rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]
    case idle => cases E.op t <;> trivial
    case refresh x stack second r line =>
      rw [show E.pc t _ = _ from hpc] at ih
      have later := Timed.succ ih
      cases line <;> simp only [last_self hpc, Pc.readsOld, Pc.readsSide, Design.next,
        Design.refresh,
        bst, if_true, if_false, Bool.false_eq_true]
      case readOld =>
        obtain ⟨D, _, le, trail⟩ := (knows hpc).1
        exact ⟨Nat.lt_succ_self t, rfl, ⟨D, le, _, trail.path⟩, by simp⟩
      case readChild => exact ⟨later, t, Nat.le_succ t, rfl⟩
      case readVersion old left child =>
        obtain ⟨a, b, c, d⟩ := later.1
        refine ⟨⟨a, b, c, fun v e => by simpa [e] using d v e⟩, ?_⟩
        simp only [decide_true, if_true]
        exact ⟨ih.1.1, Nat.lt_succ_self t, by rw [readNode, (step_eq hpc).1]; rfl, trivial, ih.2⟩
      case reread old left child v =>
        split
        case isFalse => exact later.1
        obtain ⟨begun, lo, hi, node, rfl, s, hs, was⟩ := later
        have still : E.child (E.readAt t left.isSome) x left.isSome = child := by
          have a := (E.sound _).child_mono hs x left.isSome
          have b := (E.sound t).child_mono (Nat.le_of_lt_succ hi) x left.isSome
          grind
        have settled : E.Settled (t + 1) (E.readOld t) x left.isSome (E.readAt t left.isSome) _ :=
          ⟨lo, hi, node.trans still.symm, congrArg _ still.symm⟩
        cases left
        · exact ⟨begun.1, begun.2.1, begun.2.2.1, fun _ e => Option.some.inj e ▸ settled⟩
        · exact ⟨begun, settled⟩
      case cas => split <;> first | exact propagates | trivial
    all_goals trivial

/-- The local variables of a Refresh at its CAS. -/
theorem at_cas {old left right : Version}
    (h : E.here t = .refresh x stack second r (.cas old left right)) :
    old = E.version (E.readOld t) x ∧ left = E.input t x false ∧ right = E.input t x true := by
  obtain ⟨begun, right⟩ := (show E.pc t _ = _ from h) ▸ E.times t (E.who t)
  exact ⟨begun.2.1, (begun.2.2.2 _ rfl).2.2.2, right.2.2.2⟩

theorem IsRefresh.reads (h : E.IsRefresh t x) (side : Bool) : E.readOld t < E.readAt t side ∧
    E.readAt t side < t ∧ E.readNode (E.readAt t side) = E.source t x side := by
  obtain ⟨_, _, _, _, _, _, h⟩ := h
  obtain ⟨begun, right⟩ := (show E.pc t _ = _ from h) ▸ E.times t (E.who t)
  cases side
  · exact let ⟨a, b, c, _⟩ := begun.2.2.2 _ rfl; ⟨a, b, c⟩
  · exact ⟨right.1, right.2.1, right.2.2.1⟩

theorem IsRefresh.inner (h : E.IsRefresh t x) : x.isLeaf = false :=
  let ⟨_, _, _, _, _, _, h⟩ := h
  Stack.inner (knows h)

theorem IsRefresh.was_live (h : E.IsRefresh t x) : ∃ s, s ≤ E.readOld t ∧ Live (E.child s) x := by
  obtain ⟨_, _, _, _, _, _, h⟩ := h
  exact ((show E.pc t _ = _ from h) ▸ E.times t (E.who t)).1.2.2.1

/-- A Node that is reachable after a Refresh was reachable at its reads. -/
theorem IsRefresh.live_at (h : E.IsRefresh t x) (live : Live (E.child (t + 1)) x) (side : Bool) :
    Live (E.child (E.readAt t side)) x := by
  obtain ⟨s, _, was⟩ := h.was_live
  obtain ⟨_, _, _⟩ := h.reads side
  exact live_between was (by omega) (by omega) live

theorem Wins.installs (h : E.Wins t x) :
    E.version (t + 1) x = .join (.made t) x.key (E.input t x false) (E.input t x true) := by
  obtain ⟨⟨_, _, _, _, _, _, hpc⟩, same⟩ := h
  obtain ⟨rfl, rfl, rfl⟩ := at_cas hpc
  simp [version_succ, (step_eq hpc).1, Design.next, Design.refresh, same]

theorem version_keeps (h : ¬E.Wins t x) : E.version (t + 1) x = E.version t x := by
  rw [version_succ, (step_eq rfl).1]
  rcases hpc : E.here t with
    _ | ⟨_, _, _ | _ | _ | _ | ⟨_ | _ | _ | _⟩ | _⟩ | ⟨y, _, _, _, _ | _ | _ | _ | _⟩ | _ | _ | _
  case refresh.cas =>
    simp only [Design.next, Design.refresh]
    split
    next same =>
      exact if_neg fun e : x = y =>
        h (e ▸ ⟨⟨_, _, _, _, _, _, hpc⟩, (at_cas hpc).1 ▸ same.symm⟩)
    next => rfl
  all_goals rfl

theorem version_between (hst : s ≤ t) (quiet : ∀ u, s ≤ u → u < t → ¬E.Wins u x) :
    E.version t x = E.version s x := by
  induction hst with
  | refl => rfl
  | step hst ih =>
    exact (version_keeps (quiet _ hst (Nat.lt_succ_self _))).trans
      (ih fun u a b => quiet u a (Nat.lt_succ_of_lt b))

theorem version_leaf (leaf : x.isLeaf) : E.version t x = .ofLeaf x.born x.key := by
  rw [version_between (Nat.zero_le t) fun _ _ _ h => by simp [h.1.inner] at leaf]
  cases x <;> first | rfl | cases leaf

private theorem address_old (h : (E.version t x).ptr = .made s) : s < t := by
  induction t with
  | zero => cases x <;> cases h
  | succ t ih =>
    by_cases wins : E.Wins t x
    · rw [wins.installs] at h; cases h; omega
    · exact Nat.lt_succ_of_lt (ih (version_keeps wins ▸ h))

/-- Each Node meets the conditions of `DoubleRefresh.lean`, which is used for its times alone. -/
noncomputable def refreshed (E : Execution) (x : Node) : RefreshedNode Ptr Bool Unit Unit where
  address t := (E.version t x).ptr
  summary _ := ()
  child _ _ := ()
  combine _ := ()
  IsRefresh := (E.IsRefresh · x)
  readOld := E.readOld
  readChild := E.readAt
  old_first _ h := Nat.lt_trans (h.reads false).1 (h.reads false).2.1
  children_next _ h side := ⟨(h.reads side).1, (h.reads side).2.1⟩
  fresh _ h same _ le e :=
    Nat.not_lt.2 le (address_old (e.trans (by rw [Wins.installs ⟨h, same⟩]; rfl)))
  installs _ _ _ := rfl
  keeps _ h := ⟨congrArg _ (version_keeps h), rfl⟩

theorem Wins.apart (hs : E.Wins s x) (ht : E.Wins t x) (hst : s < t) : s < E.readOld t :=
  (E.refreshed x).non_overlapping hs ht hst

end Execution

end Augtree.Bst
