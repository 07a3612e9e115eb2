import Augtree.Timeline

/-!
# The ghost-time theorem

Nothing here knows of any structure. Updates take effect at the leaves in one order, and reach the
root in another. Give the root, at each time and for each key, a *ghost time*: it has just those
updates of the key that had taken effect by then. If the root's list only grows, and has each update
before it returns, the history is linearizable in the order of arrival at the root.

An update may touch any number of keys, so this covers transactions too.
-/

namespace Augtree

variable {σ O R K V : Type}

theorem concat_induction {α : Type} {P : List α → Prop} (nil : P [])
    (concat : ∀ l a, P l → P (l ++ [a])) (l : List α) : P l := by
  rw [← l.reverse_reverse]
  induction l.reverse with
  | nil => exact nil
  | cons a l ih => exact List.reverse_cons ▸ concat _ a ih

/-- In a list without repeats, an element determines what stands before it. -/
theorem before_unique {i : Nat} {a b l : List Nat} (nodup : l.Nodup) (ha : a ++ [i] <+: l)
    (hb : b ++ [i] <+: l) : a = b := by
  have before {a : List Nat} (pre : a ++ [i] <+: l) : a = l.takeWhile (· ≠ i) := by
    obtain ⟨rest, rfl⟩ := pre
    rw [List.append_assoc, List.takeWhile_append_of_pos (by grind)]
    simp
  rw [before ha, before hb]

theorem exists_before {i : Nat} {l : List Nat} (hi : i ∈ l) : ∃ before, before ++ [i] <+: l :=
  let ⟨before, rest, split⟩ := List.append_of_mem hi
  ⟨before, rest, by simp [split]⟩

/-- A sequential object whose state is made of keys with values, and whose updates each read and
write some of them. -/
structure Footprints (spec : Spec σ O R) (K V : Type) where
  value : σ → K → V
  IsUpdate : O → Prop
  touches : O → K → Bool
  keeps : ∀ s op k, touches op k = false → value (spec.perform s op).2 k = value s k
  depends : ∀ s s' op, IsUpdate op → (∀ k, touches op k → value s k = value s' k) →
    (spec.perform s op).1 = (spec.perform s' op).1 ∧
      ∀ k, touches op k → value (spec.perform s op).2 k = value (spec.perform s' op).2 k

namespace Timeline

variable (L : Timeline O R) {spec : Spec σ O R} (F : Footprints spec K V)

/-- Those of the operations that touch key `k`. -/
def on (k : K) (calls : List Nat) : List Nat := calls.filter fun i => F.touches (L.op i) k

/-- `shown` has some of the updates of `placed`: of each key the first so many, in order. -/
structure Lags (shown placed : List Nat) : Prop where
  nodup : placed.Nodup
  updates : ∀ i ∈ shown, i ∈ placed ∧ F.IsUpdate (L.op i)
  keys : ∀ k, L.on F k shown <+: L.on F k placed

variable {L F} {k : K} {i t : Nat} {a b shown placed : List Nat}

private theorem on_concat : L.on F k (a ++ [i]) =
    L.on F k a ++ if F.touches (L.op i) k then [i] else [] := by
  simp [on, List.filter_cons]

private theorem value_of_prefix (hab : a <+: b) (same : L.on F k a = L.on F k b) :
    F.value (L.after spec a) k = F.value (L.after spec b) k := by
  obtain ⟨rest, rfl⟩ := hab
  have none : ∀ i ∈ rest, F.touches (L.op i) k = false := by simpa [on] using same
  clear same
  induction rest using concat_induction with
  | nil => simp
  | concat rest i ih =>
    rw [← List.append_assoc, after_concat, F.keeps _ _ _ (none i (by simp))]
    exact ih fun j hj => none j (by simp [hj])

private theorem value_of_prefixes (ha : a <+: placed) (hb : b <+: placed)
    (same : L.on F k a = L.on F k b) :
    F.value (L.after spec a) k = F.value (L.after spec b) k :=
  (List.prefix_or_prefix_of_prefix ha hb).elim (value_of_prefix · same)
    fun hba => (value_of_prefix hba same.symm).symm

theorem Lags.of_prefix (lags : L.Lags F shown placed) (pre : a <+: shown) : L.Lags F a placed :=
  ⟨lags.nodup, fun i hi => lags.updates i (pre.subset hi),
    fun k => (pre.filter _).trans (lags.keys k)⟩

private theorem Lags.same_before (lags : L.Lags F (a ++ [i]) placed) (pre : b ++ [i] <+: placed)
    (hk : F.touches (L.op i) k) : L.on F k a = L.on F k b := by
  have ha := lags.keys k
  have hb : L.on F k (b ++ [i]) <+: L.on F k placed := pre.filter _
  rw [on_concat, if_pos hk] at ha hb
  exact before_unique (lags.nodup.filter _) ha hb

/-- Each key has the value that it had at its ghost time. -/
theorem Lags.value (lags : L.Lags F shown placed) (pre : b <+: placed)
    (same : L.on F k shown = L.on F k b) :
    F.value (L.after spec shown) k = F.value (L.after spec b) k := by
  induction shown using concat_induction generalizing b k with
  | nil => exact value_of_prefixes List.nil_prefix pre same
  | concat a i ih =>
    replace ih {k b} := @ih k b (lags.of_prefix (List.prefix_append ..))
    rw [on_concat] at same
    rw [after_concat]
    split at same
    next hk =>
      obtain ⟨hi, update⟩ := lags.updates i (by simp)
      obtain ⟨c, hc⟩ := exists_before hi
      have agree k hk := ih (k := k) ((List.prefix_append ..).trans hc) (lags.same_before hc hk)
      rw [(F.depends _ _ _ update agree).2 k hk, ← after_concat]
      exact value_of_prefixes hc pre (by rw [on_concat, if_pos hk, ← same, lags.same_before hc hk])
    next hk => rw [F.keeps _ _ _ (by simpa using hk)]; exact ih pre (by simpa using same)

/-- An update gets the same result in both orders. -/
theorem Lags.result (lags : L.Lags F shown placed) (ha : a ++ [i] <+: shown)
    (hb : b ++ [i] <+: placed) : L.result spec a i = L.result spec b i := by
  have lags := lags.of_prefix ha
  exact (F.depends _ _ _ (lags.updates i (by simp)).2 fun k hk =>
    (lags.of_prefix (List.prefix_append ..)).value ((List.prefix_append ..).trans hb)
      (lags.same_before hb hk)).1

/-- What a structure must show of an execution. -/
structure Propagation (L : Timeline O R) (F : Footprints spec K V) where
  /-- The updates that have taken effect at the leaves by time `t`, in order. -/
  placed : Nat → List Nat
  /-- Those that have reached the root by then. -/
  arrived : Nat → List Nat
  /-- The query that reads the root in step `t`, if one does. -/
  reader : Nat → Option Nat
  placed_grows : ∀ t, placed t <+: placed (t + 1)
  placed_invoked : ∀ t, ∀ i ∈ placed t, i < t ∧ ∃ p, L.event i = some (.invoke p (L.op i))
  arrived_grows : ∀ t, arrived t <+: arrived (t + 1)
  arrived_nodup : ∀ t, (arrived t).Nodup
  ghost : ∀ t, L.Lags F (arrived t) (placed t)
  reader_invoked : ∀ t i, reader t = some i → i < t ∧ ∃ p, L.event i = some (.invoke p (L.op i))
  reader_once : ∀ s t i, reader s = some i → reader t = some i → s = t
  reader_reads : ∀ t i, reader t = some i →
    (∀ u, i ∉ arrived u) ∧ ∀ s, (spec.perform s (L.op i)).2 = s
  /-- An update that returns has reached the root, and has the result that it got at the leaves. A
  query answers for the updates that had reached the root when it read there. -/
  returns : ∀ t p r, L.event t = some (.respond p r) → ∃ i, L.Inside t p i ∧
    ((i ∈ arrived t ∧ ∃ before, before ++ [i] <+: placed t ∧ r = L.result spec before i) ∨
      ∃ s, s < t ∧ reader s = some i ∧ r = L.result spec (arrived s) i)

namespace Propagation

variable (P : L.Propagation F)

/-- The operations linearized before time `t`: an update when it reaches the root, a query when it
reads there. -/
def order : Nat → List Nat
  | 0 => []
  | t + 1 => order t ++ (P.reader t).toList ++ (P.arrived (t + 1)).drop (P.arrived t).length

theorem arrived_invoked (hi : i ∈ P.arrived t) :
    i < t ∧ ∃ p, L.event i = some (.invoke p (L.op i)) :=
  P.placed_invoked t i ((P.ghost t).updates i hi).1

theorem arrived_zero : P.arrived 0 = [] :=
  List.eq_nil_iff_forall_not_mem.2 fun _ hi => nomatch (P.arrived_invoked hi).1

theorem order_succ (t : Nat) : ∃ new, P.arrived (t + 1) = P.arrived t ++ new ∧
    P.order (t + 1) = P.order t ++ (P.reader t).toList ++ new :=
  ⟨_, (List.prefix_iff_eq_append.1 (P.arrived_grows t)).symm, rfl⟩

theorem mem_order : i ∈ P.order t ↔ i ∈ P.arrived t ∨ ∃ s, s < t ∧ P.reader s = some i := by
  induction t with
  | zero => simp [order, arrived_zero]
  | succ t ih =>
    obtain ⟨new, ha, ho⟩ := P.order_succ t
    simp only [ha, ho, List.mem_append, ih, Option.mem_toList, Nat.exists_lt_succ_right]
    grind

theorem order_grows (t : Nat) : P.order t <+: P.order (t + 1) := by
  rw [order, List.append_assoc]
  exact List.prefix_append ..

theorem order_nodup (t : Nat) : (P.order t).Nodup := by
  induction t with
  | zero => exact .nil
  | succ t ih =>
    obtain ⟨new, ha, ho⟩ := P.order_succ t
    obtain ⟨_, hnew, apart⟩ := List.nodup_append.1 (ha ▸ P.arrived_nodup _)
    have query s i (hr : P.reader s = some i) := ha ▸ (P.reader_reads s i hr).1 (t + 1)
    have once := P.reader_once
    rw [ho]
    refine List.nodup_append.2 ⟨List.nodup_append.2 ⟨ih, by cases P.reader t <;> simp, ?_⟩, hnew,
      ?_⟩
    all_goals simp only [List.mem_append, mem_order, Option.mem_toList] at query ⊢; grind

private theorem after_append (same : L.after spec a = L.after spec b) (rest : List Nat) :
    L.after spec (a ++ rest) = L.after spec (b ++ rest) := by
  simp only [after, List.foldl_append] at same ⊢
  rw [same]

private theorem after_reader : L.after spec (a ++ (P.reader t).toList) = L.after spec a := by
  cases hr : P.reader t with
  | none => simp
  | some i => exact after_concat.trans ((P.reader_reads t i hr).2 _)

/-- Queries change nothing. -/
theorem after_order (t : Nat) : L.after spec (P.order t) = L.after spec (P.arrived t) := by
  induction t with
  | zero => rw [arrived_zero, order]
  | succ t ih =>
    obtain ⟨new, ha, ho⟩ := P.order_succ t
    rw [ha, ho]
    exact after_append (P.after_reader.trans ih) new

theorem of_arrived (hi : i ∈ P.arrived t) : ∃ a b, a ++ [i] <+: P.order t ∧
    b ++ [i] <+: P.arrived t ∧ L.after spec a = L.after spec b := by
  induction t with
  | zero => simp [arrived_zero] at hi
  | succ t ih =>
    obtain ⟨new, ha, ho⟩ := P.order_succ t
    rcases List.mem_append.1 (ha ▸ hi) with hi | hi
    · obtain ⟨a, b, pa, pb, same⟩ := ih hi
      exact ⟨a, b, pa.trans (P.order_grows t), pb.trans (P.arrived_grows t), same⟩
    · obtain ⟨c, hc⟩ := exists_before hi
      refine ⟨_, _, ?_, ?_, after_append ((P.after_reader (t := t)).trans (P.after_order t)) c⟩
      · rwa [ho, List.append_assoc _ c, List.prefix_append_right_inj]
      · rwa [ha, List.append_assoc _ c, List.prefix_append_right_inj]

/-- **The ghost-time theorem.** With `Orders.linearizable`, every history is linearizable. -/
theorem orders : L.Orders spec P.order where
  grows := P.order_grows
  nodup := P.order_nodup
  invoked t i hi := by
    rcases P.mem_order.1 hi with hi | ⟨s, hst, hr⟩
    · exact P.arrived_invoked hi
    · exact (P.reader_invoked s i hr).imp_left (Nat.lt_trans · hst)
  returns t p r he := by
    obtain ⟨i, inside, ⟨hi, before, pre, rfl⟩ | ⟨s, hst, hr, rfl⟩⟩ := P.returns t p r he
    · obtain ⟨a, b, pa, pb, same⟩ := P.of_arrived hi
      exact ⟨i, a, inside, pa, by rw [← (P.ghost t).result pb pre, result, result, same]⟩
    · refine ⟨i, P.order s, inside, .trans ?_ (prefix_of_steps P.order_grows hst), ?_⟩
      · rw [order, hr]
        exact List.prefix_append ..
      · rw [result, result, after_order]

end Propagation

end Timeline

end Augtree
