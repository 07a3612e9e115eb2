import Augtree.DoubleRefresh
import Augtree.Execution

/-!
# What a thread's local variables hold

Each holds what a node held when the thread last read it. So every inner node of the trie is a
`RefreshedNode`, and the general double-refresh lemma applies to it.
-/

namespace Augtree.Execution

variable {h : Nat} {E : Execution h} {t p x : Nat}

/-! ## Addresses are not reused -/

theorem cas_fresh {old new : Version Tree} {ok : Bool} (ha : E.act t = .cas x old new ok) :
    new.ptr = .made t := by
  cases E.move t <;> grind

theorem made_lt {n : Nat} : (E.mem t x).ptr = .made n → n < t := by
  induction t with
  | zero => simp [mem_zero]
  | succ t ih =>
    cases hw : (E.act t).wins x with
    | false => grind [mem_keeps hw]
    | true =>
      obtain ⟨_, _, ha⟩ := wins_iff.1 hw
      grind [mem_installs ha, cas_fresh ha]

theorem wins_fresh {u : Nat} (hw : (E.act t).wins x) (hu : u ≤ t) :
    (E.mem u x).ptr ≠ (E.mem (t + 1) x).ptr := by
  obtain ⟨_, _, ha⟩ := wins_iff.1 hw
  rw [mem_installs ha, cas_fresh ha]
  exact fun e => absurd (made_lt e) (by omega)

/-- The same address means the same Version. -/
theorem mem_eq_of_ptr_eq {u : Nat} (hu : u ≤ t) :
    (E.mem u x).ptr = (E.mem t x).ptr → E.mem u x = E.mem t x := by
  induction hu with
  | refl => exact fun _ => rfl
  | @step t hu ih =>
    cases hw : (E.act t).wins x with
    | false => rwa [mem_keeps hw]
    | true => exact fun e => absurd e (wins_fresh hw hu)

/-! ## The running operation -/

/-- Step `i` is an invocation. -/
abbrev Invokes (E : Execution h) (i : Nat) : Prop := E.act i = .invoke (E.op i)

/-- At time `t`, thread `p` has invoked `i`, and has neither returned nor invoked since. -/
structure Running (E : Execution h) (t p i : Nat) : Prop where
  lt : i < t
  who : E.who i = p
  invokes : E.Invokes i
  quiet : ∀ u, i < u → u < t → E.who u = p → (E.act u).event p = none

theorem running : E.pc t p ≠ .idle → E.Running t p (E.call t p) := by
  induction t with
  | zero => simp
  | succ t ih =>
    by_cases hp : E.who t = p
    · subst hp
      cases E.move t <;> grind [Running, call, Action.isInvoke, Action.event]
    · grind [others hp, Running]

/-! ## Local variables -/

/-- What holds at time `t` of a thread that runs operation `i` and last read each `x` at `rd x`. -/
def Knows (E : Execution h) (t i : Nat) (rd : Nat → Nat) : Pc Tree → Prop
  | .readLeaf x bit => IsLeaf h x ∧ E.leafOf i = x ∧ E.isInsert i = bit
  | .casLeaf x bit old =>
    IsLeaf h x ∧ E.leafOf i = x ∧ E.isInsert i = bit ∧
      rd x < t ∧ old = E.mem (rd x) x ∧ old.fields.sum = (!bit).toNat
  | .refresh x _ _ .readOld => IsInner h x
  | .refresh x _ _ (.readLeft old) => IsInner h x ∧ rd x < t ∧ old = E.mem (rd x) x
  | .refresh x _ _ (.readRight old left) =>
    IsInner h x ∧ rd x < rd (2 * x) ∧ rd (2 * x) < t ∧
      old = E.mem (rd x) x ∧ left = E.mem (rd (2 * x)) (2 * x)
  | .refresh x _ _ (.cas old left right) =>
    IsInner h x ∧ rd x < rd (2 * x) ∧ rd (2 * x) < rd (2 * x + 1) ∧ rd (2 * x + 1) < t ∧
      old = E.mem (rd x) x ∧ left = E.mem (rd (2 * x)) (2 * x) ∧
      right = E.mem (rd (2 * x + 1)) (2 * x + 1)
  | .readRoot q => E.op i = .query q
  | .idle | .done _ => True

private theorem knows_propagate {i : Nat} {rd : Nat → Nat} {r : Bool} (hx : x < 2 * 2 ^ h) :
    E.Knows t i rd (propagate (x / 2) r) := by
  unfold propagate
  split <;> simp only [Knows]
  omega

theorem knows {pc : Pc Tree} (hpc : E.pc t p = pc) :
    E.Knows t (E.call t p) (E.lastRead t p) pc := by
  subst hpc
  induction t with
  | zero => trivial
  | succ t ih =>
    by_cases hp : E.who t = p
    · subst hp
      cases E.move t with
      | leafSame _ _ hpc _ hpc' | casLeaf _ _ _ _ hpc _ hpc' =>
        rw [hpc] at ih
        exact hpc' ▸ knows_propagate ih.1.2
      | cas _ _ _ _ _ _ _ hpc _ hpc' =>
        rw [hpc] at ih
        rw [hpc']
        split
        · exact ih.1
        · exact knows_propagate (by have := ih.1; omega)
      | _ => grind [Knows, call, lastRead, Action.isInvoke, Action.reads]
    · simp only [others hp]
      unfold Knows at ih ⊢
      split <;> grind

/-! ## Inner nodes -/

/-- Step `t` is the CAS of a Refresh of `x`. -/
def Refreshes (E : Execution h) (t x : Nat) : Prop :=
  ∃ second r old left right, E.pc t (E.who t) = .refresh x second r (.cas old left right)

/-- The Version that the Refresh of `x` with its CAS at step `t` makes. -/
def refreshed (E : Execution h) (t x : Nat) : Version Tree :=
  ⟨.made t, .join (E.mem (E.readAt t (2 * x)) (2 * x)).fields
    (E.mem (E.readAt t (2 * x + 1)) (2 * x + 1)).fields⟩

theorem Refreshes.inner (hr : E.Refreshes t x) : IsInner h x := by
  obtain ⟨_, _, _, _, _, hpc⟩ := hr
  exact (knows hpc).1

theorem Refreshes.order {c : Nat} (hr : E.Refreshes t x) (hc : c / 2 = x) :
    E.readAt t x < E.readAt t c ∧ E.readAt t c < t := by
  obtain ⟨_, _, _, _, _, hpc⟩ := hr
  obtain ⟨_, _, _, _, _⟩ := knows hpc
  obtain rfl | rfl : c = 2 * x ∨ c = 2 * x + 1 := by omega
  all_goals unfold readAt; omega

theorem Refreshes.act (hr : E.Refreshes t x) :
    E.act t = .cas x (E.mem (E.readAt t x) x) (E.refreshed t x)
      ((E.mem (E.readAt t x) x).ptr = (E.mem t x).ptr) := by
  obtain ⟨_, _, _, _, _, hpc⟩ := hr
  obtain ⟨_, _, _, _, _, _, _⟩ := knows hpc
  cases E.move t <;> grind [refreshed]

/-- A CAS is an update's on its leaf, or a Refresh's. -/
theorem cas_cases {old new : Version Tree} {ok : Bool} (ha : E.act t = .cas x old new ok) :
    E.Refreshes t x ∨ IsLeaf h x ∧ ∃ bit, E.pc t (E.who t) = .casLeaf x bit old ∧
      new.fields = .leaf bit.toNat ∧ (ok = true ↔ (E.mem t x).ptr = old.ptr) := by
  cases E.move t with
  | casLeaf _ bit _ _ hpc => exact .inr ⟨by have := (knows hpc).1; grind, bit, by grind⟩
  | cas _ second r old left right _ hpc => exact .inl ⟨second, r, old, left, right, by grind⟩
  | _ => grind

theorem wins_inner_iff (hx : x < 2 ^ h) :
    (E.act t).wins x ↔ E.Refreshes t x ∧ (E.mem (E.readAt t x) x).ptr = (E.mem t x).ptr := by
  constructor
  · intro hw
    obtain ⟨_, _, ha⟩ := wins_iff.1 hw
    have hr := (cas_cases ha).resolve_right (by omega)
    exact ⟨hr, by simpa [hr.act, Action.wins] using hw⟩
  · intro ⟨hr, same⟩
    simp [hr.act, Action.wins, same]

theorem refreshes_of_wins (hx : x < 2 ^ h) (hw : (E.act t).wins x) : E.Refreshes t x :=
  ((wins_inner_iff hx).1 hw).1

theorem mem_refreshed (hx : x < 2 ^ h) (hw : (E.act t).wins x) :
    E.mem (t + 1) x = E.refreshed t x := by
  obtain ⟨hr, same⟩ := (wins_inner_iff hx).1 hw
  simp [mem_succ, hr.act, same, Action.apply]

/-- An inner node, as the general lemma sees it. -/
def node (E : Execution h) (x : Nat) (hx : x < 2 ^ h) : RefreshedNode Ptr (Fin 2) Tree Tree where
  address t := (E.mem t x).ptr
  summary t := (E.mem t x).fields
  child c t := (E.mem t (2 * x + c)).fields
  combine f := .join (f 0) (f 1)
  IsRefresh t := E.Refreshes t x
  readOld t := E.readAt t x
  readChild t c := E.readAt t (2 * x + c)
  old_first t hr := by have := hr.order (c := 2 * x) (by omega); omega
  children_next t hr c := hr.order (by omega)
  fresh t hr same u hu := wins_fresh ((wins_inner_iff hx).2 ⟨hr, same⟩) hu
  installs t hr same := by rw [mem_refreshed hx ((wins_inner_iff hx).2 ⟨hr, same⟩)]; rfl
  keeps t hn := by
    rw [← wins_inner_iff hx, Bool.not_eq_true] at hn
    simp [mem_keeps hn]

theorem non_overlapping {s : Nat} (hx : x < 2 ^ h) (hs : (E.act s).wins x) (ht : (E.act t).wins x)
    (hst : s < t) : s < E.readAt t x :=
  (E.node x hx).non_overlapping ((wins_inner_iff hx).1 hs) ((wins_inner_iff hx).1 ht) hst

theorem double_refresh {s : Nat} (hs : E.Refreshes s x) (ht : E.Refreshes t x)
    (after : s < E.readAt t x) : ∃ u, (E.act u).wins x ∧ E.readAt s x < E.readAt u x ∧ u ≤ t :=
  have hx := hs.inner.2
  let ⟨u, hu, rest⟩ := (E.node x hx).double_refresh hs ht after
  ⟨u, (wins_inner_iff hx).2 hu, rest⟩

end Augtree.Execution
