import Augtree.Heap.Model

/-!
# The register's queue, access by access

The library's `Relay`, by which `Model.lean` has one thread at a time apply messages in order. A
letter's address is its number in the order of sending. Any number of threads take part.
-/

namespace Augtree.Heap

/-- What is in a letter's field `next`. -/
inductive Next
  | null | letter (number : Nat) | left
  deriving DecidableEq

/-- What a thread in charge does next with its letter. -/
inductive Duty
  | apply
  /-- Tries a CAS from the letter to null. -/
  | dequeue
  /-- That has failed: swaps `LEFT` into the letter. -/
  | handOver
  deriving DecidableEq

structure Relay where
  last : Option Nat := none
  made : Nat := 0
  next : Nat → Next := fun _ => .null
  /-- The letter that this one has displaced, until its sender has linked the two. -/
  before : Nat → Option Nat := fun _ => none
  /-- The threads that take themselves to be in charge, each with its letter. -/
  charge : List (Nat × Duty) := []
  /-- No move looks at the messages that have been applied, or at how often a letter was freed. -/
  applied : List Nat := []
  frees : Nat → Nat := fun _ => 0

namespace Relay

inductive Move
  /-- The swap of `send`. A `try_send` is the same, or does nothing. -/
  | send
  | link (letter : Nat)
  | serve (letter : Nat) (duty : Duty)

def free (r : Relay) (p : Nat) : Relay := { r with frees := put r.frees p (r.frees p + 1) }

def begin (r : Relay) (p : Nat) (duty : Duty) : Relay := { r with charge := (p, duty) :: r.charge }

def serve (r : Relay) (p : Nat) : Duty → Relay
  | .apply => { r with applied := r.applied ++ [p] }.begin p .dequeue
  | .dequeue => if r.last = some p then { r with last := none }.free p else r.begin p .handOver
  | .handOver =>
    let after := { r with next := put r.next p .left }
    match r.next p with
    | .letter q => (after.free p).begin q .apply
    | _ => after

/-- `none` if no thread is at a point where it could do that. -/
def step (r : Relay) : Move → Option Relay
  | .send =>
    let after := { r with last := some r.made, made := r.made + 1, before := put r.before r.made r.last }
    some (if r.last = none then after.begin r.made .apply else after)
  | .link q => (r.before q).map fun p =>
    let after := { r with before := put r.before q none, next := put r.next p (.letter q) }
    if r.next p = .left then (after.free p).begin q .apply else after
  | .serve p duty =>
    if (p, duty) ∈ r.charge then some ({ r with charge := r.charge.erase (p, duty) }.serve p duty)
    else none

end Relay

/-- For any number of threads and any schedule: at most one is in charge, and messages are applied
once each, in order. No letter is freed twice, or used once it is freed. When every call has
returned, all have been applied and freed. Proved as `relay_safe`. -/
def RelayIsSafe : Prop :=
  ∀ (moves : List Relay.Move) (r : Relay), moves.foldlM Relay.step {} = some r →
    r.charge.length ≤ 1 ∧ (∃ n, r.applied = List.range n) ∧ (∀ p, r.frees p ≤ 1) ∧
    (∀ p, (∃ duty, (p, duty) ∈ r.charge) ∨ (∃ q, r.before q = some p) → r.frees p = 0) ∧
    (r.charge = [] → (∀ q, r.before q = none) →
      r.applied = List.range r.made ∧ ∀ p, p < r.made → r.frees p = 1)

end Augtree.Heap
