/-!
# The double Refresh, in general

Nothing here knows of the trie. It is about one node of any structure, with any children and any
summary. "Time `t`" is the configuration just before step `t`, and a Refresh is named by the step of
its CAS.
-/

namespace Augtree

/-- If a value differs at two times, some step between them changed it. -/
theorem exists_change {β : Type} (f : Nat → β) {s t : Nat} (hst : s ≤ t) (hne : f s ≠ f t) :
    ∃ u, s ≤ u ∧ u < t ∧ f (u + 1) ≠ f u := by
  induction hst with
  | refl => exact absurd rfl hne
  | @step t hst ih =>
    by_cases hc : f (t + 1) = f t
    · obtain ⟨u, h1, h2, h3⟩ := ih (hc ▸ hne)
      exact ⟨u, h1, by omega, h3⟩
    · exact ⟨t, hst, by omega, hc⟩

/-- A pointer that only ever changes to a new address has not changed between two times at which it
is the same: there is no ABA. -/
theorem unchanged_between {β : Type} (f : Nat → β)
    (fresh : ∀ t, f (t + 1) ≠ f t → ∀ u, u ≤ t → f u ≠ f (t + 1))
    {s u t : Nat} (hsu : s ≤ u) (hut : u < t) (same : f s = f t) : f (u + 1) = f u := by
  induction t with
  | zero => omega
  | succ t ih =>
    have last : f (t + 1) = f t :=
      Classical.byContradiction fun hc => fresh t hc s (by omega) same
    by_cases hu : u = t
    · exact hu ▸ last
    · exact ih (by omega) (same.trans last)

/-- The life of a node that is changed only by Refreshes. `child c t` is whatever a Refresh would
learn by reading child `c` at time `t`; it need not come from the same node at all times. -/
structure RefreshedNode (Address Child Input Summary : Type) where
  address : Nat → Address
  summary : Nat → Summary
  child : Child → Nat → Input
  combine : (Child → Input) → Summary
  /-- Step `t` is the CAS of a Refresh of this node. -/
  IsRefresh : Nat → Prop
  /-- When that Refresh read the node. -/
  readOld : Nat → Nat
  /-- When it read each child, in any order. -/
  readChild : Nat → Child → Nat
  old_first : ∀ t, IsRefresh t → readOld t < t
  children_next : ∀ t, IsRefresh t → ∀ c, readOld t < readChild t c ∧ readChild t c < t
  /-- A successful CAS installs an address that the node never held... -/
  fresh : ∀ t, IsRefresh t → address (readOld t) = address t →
    ∀ u, u ≤ t → address u ≠ address (t + 1)
  /-- ...with the summary of what was read. -/
  installs : ∀ t, IsRefresh t → address (readOld t) = address t →
    summary (t + 1) = combine fun c => child c (readChild t c)
  /-- Nothing else changes the node. -/
  keeps : ∀ t, ¬(IsRefresh t ∧ address (readOld t) = address t) →
    address (t + 1) = address t ∧ summary (t + 1) = summary t

namespace RefreshedNode

variable {Address Child Input Summary : Type} (n : RefreshedNode Address Child Input Summary)

def Succeeds (t : Nat) : Prop := n.IsRefresh t ∧ n.address (n.readOld t) = n.address t

theorem succeeds_of_change {t : Nat} (hc : n.address (t + 1) ≠ n.address t) : n.Succeeds t :=
  Classical.byContradiction fun hn => hc (n.keeps t hn).1

/-- Of two successful Refreshes, the later one began after the earlier one's CAS. -/
theorem non_overlapping {s t : Nat} (hs : n.Succeeds s) (ht : n.Succeeds t) (hst : s < t) :
    s < n.readOld t := by
  refine Nat.lt_of_not_le fun hle => n.fresh s hs.1 hs.2 s (Nat.le_refl s) (Eq.symm ?_)
  refine unchanged_between n.address (fun u hc => ?_) hle hst ht.2
  exact n.fresh u (n.succeeds_of_change hc).1 (n.succeeds_of_change hc).2

/-- Some CAS succeeds during every Refresh: its own, or the one that makes it fail. -/
theorem success_during {t : Nat} (ht : n.IsRefresh t) :
    ∃ u, n.Succeeds u ∧ n.readOld t ≤ u ∧ u ≤ t := by
  have hlt := Nat.le_of_lt (n.old_first t ht)
  by_cases same : n.address (n.readOld t) = n.address t
  · exact ⟨t, ⟨ht, same⟩, hlt, Nat.le_refl t⟩
  · obtain ⟨u, h1, h2, h3⟩ := exists_change n.address hlt same
    exact ⟨u, n.succeeds_of_change h3, h1, Nat.le_of_lt h2⟩

/-- **The double-refresh lemma.** Two Refreshes, one after the other, enclose the whole of a
successful one, even if both fail. -/
theorem double_refresh {first second : Nat} (h1 : n.IsRefresh first) (h2 : n.IsRefresh second)
    (after : first < n.readOld second) :
    ∃ u, n.Succeeds u ∧ n.readOld first < n.readOld u ∧ u ≤ second := by
  obtain ⟨s, hs, _, _⟩ := n.success_during h1
  obtain ⟨u, hu, _, _⟩ := n.success_during h2
  have := n.non_overlapping hs hu (by omega)
  exact ⟨u, hu, by omega, by assumption⟩

/-- From a successful Refresh on, the summary rests on reads made after that Refresh began. -/
theorem summary_after_success {u t : Nat} (hu : n.Succeeds u) (hut : u < t) :
    ∃ seen : Child → Nat, (∀ c, n.readOld u < seen c ∧ seen c < t) ∧
      n.summary t = n.combine fun c => n.child c (seen c) := by
  induction t with
  | zero => omega
  | succ t ih =>
    by_cases ht : n.Succeeds t
    · refine ⟨n.readChild t, fun c => ?_, n.installs t ht.1 ht.2⟩
      have := n.children_next t ht.1 c
      have := n.old_first u hu.1
      have := n.non_overlapping hu ht
      grind
    · obtain ⟨seen, hseen, hsum⟩ := ih (by grind)
      exact ⟨seen, by grind, (n.keeps t ht).2.trans hsum⟩

/-- For ever after a double Refresh, the summary rests on reads made after it began. -/
theorem summary_after_double_refresh {first second t : Nat} (h1 : n.IsRefresh first)
    (h2 : n.IsRefresh second) (after : first < n.readOld second) (ht : second < t) :
    ∃ seen : Child → Nat, (∀ c, n.readOld first < seen c ∧ seen c < t) ∧
      n.summary t = n.combine fun c => n.child c (seen c) := by
  obtain ⟨u, hu, _, _⟩ := n.double_refresh h1 h2 after
  obtain ⟨seen, hseen, hsum⟩ := n.summary_after_success hu (t := t) (by omega)
  exact ⟨seen, by grind, hsum⟩

end RefreshedNode

end Augtree
