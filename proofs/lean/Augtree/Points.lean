import Augtree.GhostTime

/-!
# Linearization points

Nothing here knows of any structure. One step of an execution may take the abstract state through
many values, as one CAS on the root brings many updates. So step `t` has the slots `0` to `t + 1`.
At most one update changes the state in a slot, and an operation that changes nothing needs only a
slot within its interval whose state gives its reply.
-/

namespace Augtree.Timeline

variable {σ O R : Type}

structure Points (L : Timeline O R) (spec : Spec σ O R) where
  state : (step slot : Nat) → σ
  writer : (step slot : Nat) → Option Nat
  start : state 0 0 = spec.start
  next : ∀ t, state (t + 1) 0 = state t (t + 2)
  step : ∀ t u, state t (u + 1) =
    (writer t u).elim (state t u) fun i => (spec.perform (state t u) (L.op i)).2
  once : ∀ t u t' u' i, writer t u = some i → writer t' u' = some i → t = t' ∧ u = u'
  invoked : ∀ t u i, writer t u = some i → i ≤ t ∧ ∃ p, L.event i = some (.invoke p (L.op i))
  returns : ∀ T p r, L.event T = some (.respond p r) → ∃ i t u, L.Inside T p i ∧ i ≤ t ∧ t < T ∧
    u < t + 2 ∧ (spec.perform (state t u) (L.op i)).1 = r ∧ (writer t u = some i ∨
      (∀ t u, writer t u ≠ some i) ∧ (spec.perform (state t u) (L.op i)).2 = state t u)

namespace Points

open Classical

variable {L : Timeline O R} {spec : Spec σ O R} (P : L.Points spec) {i t u : Nat} {l : List Nat}

/-- Operation `i` changes nothing, and this slot gives its reply. -/
private def Reads (i t u : Nat) : Prop :=
  i ≤ t ∧ u < t + 2 ∧ (∀ t u, P.writer t u ≠ some i) ∧
    (spec.perform (P.state t u) (L.op i)).2 = P.state t u ∧
    ∃ T p, t < T ∧ L.Inside T p i ∧
      L.event T = some (.respond p (spec.perform (P.state t u) (L.op i)).1)

private noncomputable def point (i : Nat) : Option (Nat × Nat) :=
  if h : ∃ slot : Nat × Nat, P.Reads i slot.1 slot.2 then some h.choose else none

private noncomputable def readers (t u : Nat) : List Nat :=
  (List.range (t + 1)).filter (P.point · = some (t, u))

private noncomputable def slot (t u : Nat) : List Nat := P.readers t u ++ (P.writer t u).toList

private noncomputable def slots (t u : Nat) : List Nat := (List.range u).flatMap (P.slot t)

noncomputable def order (t : Nat) : List Nat := (List.range t).flatMap fun s => P.slots s (s + 2)

private theorem slots_succ : P.slots t (u + 1) = P.slots t u ++ P.slot t u := by
  simp [slots, List.range_succ]

private theorem order_succ : P.order (t + 1) = P.order t ++ P.slots t (t + 2) := by
  rw [order, List.range_succ, List.flatMap_append, List.flatMap_singleton, order]

private theorem reads_of_point (h : P.point i = some (t, u)) : P.Reads i t u := by
  unfold point at h
  split at h
  next some => simpa only [Option.some.inj h] using some.choose_spec
  next => cases h

private theorem mem_readers : i ∈ P.readers t u ↔ P.point i = some (t, u) := by
  simpa [readers] using fun h => Nat.lt_succ_of_le (P.reads_of_point h).1

private theorem mem_slot : i ∈ P.slot t u ↔ P.point i = some (t, u) ∨ P.writer t u = some i := by
  simp [slot, mem_readers]

private theorem slot_unique {t' u' : Nat} (h : i ∈ P.slot t u) (h' : i ∈ P.slot t' u') :
    t = t' ∧ u = u' := by
  rcases P.mem_slot.1 h with a | a <;> rcases P.mem_slot.1 h' with b | b
  · cases a.symm.trans b; exact ⟨rfl, rfl⟩
  · exact absurd b ((P.reads_of_point a).2.2.1 _ _)
  · exact absurd a ((P.reads_of_point b).2.2.1 _ _)
  · exact P.once _ _ _ _ _ a b

private theorem after_readers {rs : List Nat} (h : L.after spec l = P.state t u)
    (all : rs ⊆ P.readers t u) : L.after spec (l ++ rs) = P.state t u := by
  induction rs using concat_induction with
  | nil => simpa using h
  | concat rs i ih =>
    rw [← List.append_assoc, after_concat, ih fun _ h => all (List.mem_append_left _ h)]
    exact (P.reads_of_point (P.mem_readers.1 (all (by simp)))).2.2.2.1

private theorem after_slots (h : L.after spec l = P.state t 0) (u : Nat) :
    L.after spec (l ++ P.slots t u) = P.state t u := by
  induction u with
  | zero => simpa [slots] using h
  | succ u ih =>
    have := P.after_readers ih (List.Subset.refl _)
    rw [slots_succ, slot, ← List.append_assoc, ← List.append_assoc, P.step]
    cases P.writer t u
    · simpa using this
    · exact after_concat.trans (by rw [this]; rfl)

private theorem after_order (t : Nat) : L.after spec (P.order t) = P.state t 0 := by
  induction t with
  | zero => exact P.start.symm
  | succ t ih => rw [order_succ, P.after_slots ih, P.next]

private theorem order_grows (t : Nat) : P.order t <+: P.order (t + 1) :=
  P.order_succ ▸ List.prefix_append ..

private theorem of_slot {T : Nat} (h : i ∈ P.slot t u) (hu : u < t + 2) (ht : t < T) :
    ∃ before, before ++ [i] <+: P.order T ∧ L.after spec before = P.state t u := by
  obtain ⟨rs, all, pre⟩ : ∃ rs, rs ⊆ P.readers t u ∧ rs ++ [i] <+: P.slot t u := by
    rcases List.mem_append.1 h with h | h
    · obtain ⟨rs, pre⟩ := exists_before h
      exact ⟨rs, ((List.prefix_append ..).trans pre).subset, pre.trans (List.prefix_append ..)⟩
    · exact ⟨_, List.Subset.refl _, by simp [slot, Option.mem_toList.1 h]⟩
  refine ⟨_, .trans ?_ (prefix_of_steps P.order_grows ht),
    P.after_readers (P.after_slots (P.after_order t) u) all⟩
  rw [order_succ, List.append_assoc, List.append_assoc, List.prefix_append_right_inj]
  refine .trans ?_ (prefix_of_steps (f := P.slots t) (fun _ => P.slots_succ ▸ List.prefix_append ..)
    hu)
  rwa [slots_succ, List.prefix_append_right_inj]

private theorem respond_once {T T' p p' : Nat} {r r' : R} (h : L.Inside T p i)
    (h' : L.Inside T' p' i) (e : L.event T = some (.respond p r))
    (e' : L.event T' = some (.respond p' r')) : T = T' ∧ r = r' := by
  cases h.invokes.symm.trans h'.invokes
  rcases Nat.lt_trichotomy T T' with lt | rfl | lt
  · exact absurd rfl (h'.quiet T _ h.lt lt e)
  · cases e.symm.trans e'; exact ⟨rfl, rfl⟩
  · exact absurd rfl (h.quiet T' _ h'.lt lt e')

theorem orders : L.Orders spec P.order where
  grows := P.order_grows
  nodup t := by
    refine List.pairwise_flatMap.2 ⟨fun t _ => List.pairwise_flatMap.2 ⟨fun u _ => ?_, ?_⟩, ?_⟩
    · refine List.nodup_append.2 ⟨List.nodup_range.filter _, by cases P.writer t u <;> simp, ?_⟩
      rintro i reads _ writes rfl
      exact (P.reads_of_point (P.mem_readers.1 reads)).2.2.1 _ _ (Option.mem_toList.1 writes)
    · exact List.nodup_range.imp fun ne i h _ h' e => ne (P.slot_unique h (e ▸ h')).2
    · refine List.nodup_range.imp fun ne i h _ h' e => ?_
      obtain ⟨_, _, h⟩ := List.mem_flatMap.1 h
      obtain ⟨_, _, h'⟩ := List.mem_flatMap.1 h'
      exact ne (P.slot_unique h (e ▸ h')).1
  invoked T i h := by
    obtain ⟨t, lt, h⟩ := List.mem_flatMap.1 h
    obtain ⟨u, _, h⟩ := List.mem_flatMap.1 h
    rw [List.mem_range] at lt
    rcases P.mem_slot.1 h with h | h
    · obtain ⟨_, _, _, _, _, p, _, inside, _⟩ := P.reads_of_point h
      exact ⟨by omega, p, inside.invokes⟩
    · exact (P.invoked _ _ _ h).imp_left (Nat.lt_of_le_of_lt · lt)
  returns T p r e := by
    obtain ⟨i, t, u, inside, lo, hi, hu, rfl, writes | ⟨never, keeps⟩⟩ := P.returns T p r e
    · obtain ⟨before, pre, state⟩ := P.of_slot (P.mem_slot.2 (.inr writes)) hu hi
      exact ⟨i, before, inside, pre, by rw [result, state]⟩
    obtain ⟨⟨t', u'⟩, point⟩ : ∃ slot, P.point i = some slot :=
      ⟨_, dif_pos ⟨(t, u), lo, hu, never, keeps, T, p, hi, inside, e⟩⟩
    obtain ⟨_, hu, _, _, _, _, hi, inside', e'⟩ := P.reads_of_point point
    obtain ⟨rfl, same⟩ := respond_once inside inside' e e'
    obtain ⟨before, pre, state⟩ := P.of_slot (P.mem_slot.2 (.inl point)) hu hi
    exact ⟨i, before, inside, pre, by rw [result, state, same]⟩

end Points

end Augtree.Timeline
