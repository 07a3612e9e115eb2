import Augtree.Statement

/-! # Two ways to show that a history is not linearizable -/

namespace Augtree

variable {σ O R : Type} {spec : Spec σ O R} {H : List (Event O R)} {known : O → Prop}
  {P : σ → Prop} {p q : Nat} {result earlier : R}

private theorem never {calls : List (Call O R)} (ops : ∀ c ∈ calls, known c.op)
    (closed : ∀ s op, P s → known op → P (spec.perform s op).2 ∧ (spec.perform s op).1 ≠ result) :
    ∀ s, P s → Legal spec s calls → ∀ c ∈ calls, c.result ≠ result := by
  induction calls with
  | nil => simp
  | cons c rest ih =>
    intro s hs ⟨first, legal⟩
    obtain ⟨own, ops⟩ := List.forall_mem_cons.1 ops
    have ⟨next, differs⟩ := closed s c.op hs own
    exact List.forall_mem_cons.2 ⟨first ▸ differs, ih ops _ next legal⟩

private theorem Linearization.ops_known {S} (lin : Linearization spec H S)
    (invoked : ∀ p op, .invoke p op ∈ H → known op) : ∀ c ∈ S, known c.op := fun c hc =>
  (lin.invoked c hc).elim fun p hp => invoked p _ (List.mem_of_getElem? hp)

/-- A response that the sequential object never gives: its operations keep it in the states `P`, and
none of those gives it. -/
theorem refuted_by_response (P : σ → Prop) (known : O → Prop) (returned : .respond p result ∈ H)
    (invoked : ∀ p op, .invoke p op ∈ H → known op) (start : P spec.start)
    (closed : ∀ s op, P s → known op → P (spec.perform s op).2 ∧ (spec.perform s op).1 ≠ result) :
    ¬Linearizable spec H := by
  intro ⟨S, lin⟩
  obtain ⟨j, hj⟩ := List.getElem?_of_mem returned
  obtain ⟨c, hc, _, same⟩ := lin.complete j _ _ hj
  exact never (lin.ops_known invoked) closed _ start lin.legal c hc same

/-- The same, where it is an `earlier` response that shows the object to be in the states `P`. -/
theorem refuted_by_order {i j : Nat} (P : σ → Prop) (known : O → Prop)
    (first : H[i]? = some (.respond p earlier)) (second : H[j]? = some (.respond q result))
    (after : ∀ call, Matches H call j → i < call) (invoked : ∀ p op, .invoke p op ∈ H → known op)
    (shows : ∀ s op, known op → (spec.perform s op).1 = earlier → P (spec.perform s op).2)
    (closed : ∀ s op, P s → known op → P (spec.perform s op).2 ∧ (spec.perform s op).1 ≠ result) :
    ¬Linearizable spec H := by
  intro ⟨S, lin⟩
  obtain ⟨a, ha, ma, ra⟩ := lin.complete i _ _ first
  obtain ⟨b, hb, mb, rb⟩ := lin.complete j _ _ second
  have late := after _ mb
  have ⟨ops, legal, realTime⟩ := And.intro (lin.ops_known invoked) (And.intro lin.legal lin.realTime)
  clear lin
  generalize spec.start = s at legal
  induction S generalizing s with
  | nil => simp at ha
  | cons c rest ih =>
    obtain ⟨own, others⟩ := List.forall_mem_cons.1 ops
    obtain ⟨before, ordered⟩ := List.pairwise_cons.1 realTime
    rcases List.mem_cons.1 ha with rfl | ha' <;> rcases List.mem_cons.1 hb with rfl | hb'
    · obtain ⟨_, _, _, _, _⟩ := ma
      omega
    · exact never others closed _ (shows s _ own (legal.1.trans ra)) legal.2 b hb' rb
    · exact Nat.lt_asymm late (before a ha' i ma)
    · exact ih ha' hb' others ordered _ legal.2

end Augtree
