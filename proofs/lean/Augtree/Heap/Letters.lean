import Augtree.Heap.Relay

/-!
# Each message is applied once, in order

The letters that are not yet freed have consecutive numbers. The first has a thread in charge, or
has been left to the sender of the second.
-/

namespace Augtree.Heap.Relay

private structure Chain (r : Relay) (first : Nat) : Prop where
  frees : ∀ p, r.frees p = if p < first then 1 else 0
  last : first ≤ r.made ∧ r.last = if first < r.made then some (r.made - 1) else none
  before : ∀ q p, r.before q = some p → q = p + 1 ∧ first ≤ p ∧ q < r.made ∧ r.next p ≠ .letter q
  next : ∀ p, first ≤ p → r.next p = .null ∨ r.next p = .letter (p + 1) ∧ p + 1 < r.made ∨
    r.next p = .left ∧ p = first ∧ r.charge = [] ∧ p + 1 < r.made
  pending : ∀ p, first ≤ p → p + 1 < r.made → r.next p = .letter (p + 1) ∨ r.before (p + 1) = some p
  charge : r.charge = [] ∧ (first = r.made ∧ r.applied = List.range first ∨
      r.next first = .left ∧ r.applied = List.range (first + 1)) ∨
    first < r.made ∧ (r.charge = [(first, .apply)] ∧ r.applied = List.range first ∨
      r.applied = List.range (first + 1) ∧
        (r.charge = [(first, .dequeue)] ∨ r.charge = [(first, .handOver)] ∧ first + 1 < r.made))

variable {r r' : Relay} {first : Nat}

private theorem Chain.step {move : Move} (H : Chain r first) (h : r.step move = some r') :
    ∃ first, Chain r' first := by
  obtain ⟨frees, last, before, next, pending, charge⟩ := H
  have head := next first (Nat.le_refl _)
  cases move <;> simp only [Relay.step] at h
  case send =>
    cases h
    refine ⟨first, ?_⟩
    split <;> refine ⟨frees, ?_, ?_, ?_, ?_, ?_⟩ <;> simp only [begin, put] <;> grind
  case link q =>
    obtain ⟨p, displaced, rfl⟩ := Option.map_eq_some_iff.1 h
    have := before q p displaced
    have := next p this.2.1
    clear h
    split
    · exists first + 1; constructor <;> simp only [begin, free, put] <;> grind
    · exists first; refine ⟨frees, last, ?_, ?_, ?_, ?_⟩ <;> simp only [put] <;> grind
  case serve p duty =>
    obtain ⟨mem, ⟨⟩⟩ := Option.ite_none_right_eq_some.1 h
    obtain ⟨rfl, alone, lt, more, applied⟩ : p = first ∧ r.charge = [(p, duty)] ∧ p < r.made ∧
        (duty = .handOver → p + 1 < r.made) ∧
        r.applied = List.range (if duty = .apply then p else p + 1) := by
      clear frees before next pending head; grind
    clear h charge mem
    simp only [alone, List.erase_cons_head, List.cons_ne_nil, false_and, and_false, or_false] at next head ⊢
    cases duty <;> simp only [serve, begin, free]
    · exact ⟨p, frees, last, before, by grind, pending,
        .inr ⟨lt, .inr ⟨by simp [applied, List.range_succ], .inl rfl⟩⟩⟩
    · split
      · exists p + 1; constructor <;> (try simp only [put]) <;> grind
      · exact ⟨p, frees, last, before, by grind, pending,
          .inr ⟨lt, .inr ⟨applied, .inr ⟨rfl, by grind⟩⟩⟩⟩
    · split
      · exists p + 1; constructor <;> (try simp only [put]) <;> grind
      · exists p; refine ⟨frees, last, ?_, ?_, ?_, ?_⟩ <;> simp only [put] <;> grind

private theorem chain {moves : List Move} (H : Chain r first) (h : moves.foldlM step r = some r') :
    ∃ first, Chain r' first := by
  induction moves generalizing r first with
  | nil => cases h; exact ⟨_, H⟩
  | cons _ _ ih =>
    obtain ⟨_, step, h⟩ := Option.bind_eq_some_iff.1 h
    exact (H.step step).elim fun _ H => ih H h

/-- The first thread leaves before the second has linked its letter. That one takes over, and applies
the third's message too. -/
example : (([.send, .send, .send, .link 2, .serve 0 .apply, .serve 0 .dequeue, .serve 0 .handOver,
    .link 1, .serve 1 .apply, .serve 1 .dequeue, .serve 1 .handOver, .serve 2 .apply,
    .serve 2 .dequeue] : List Move).foldlM step {}).map (fun r : Relay => (r.applied, r.charge, r.last)) =
    some ([0, 1, 2], [], none) := by decide +kernel

end Heap.Relay

open Heap.Relay in
theorem relay_safe : Heap.RelayIsSafe := by
  intro moves r run
  obtain ⟨first, frees, _, before, next, pending, charge⟩ :=
    chain (first := 0) (by constructor <;> simp) run
  have := next first (Nat.le_refl _)
  have := pending first (Nat.le_refl _)
  clear next pending run
  refine ⟨by grind, ?_, by grind, by grind, by grind⟩
  rcases charge with ⟨_, ⟨_, e⟩ | ⟨_, e⟩⟩ | ⟨_, ⟨_, e⟩ | ⟨e, _⟩⟩ <;> exact ⟨_, e⟩

end Augtree
