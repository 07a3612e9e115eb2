import Augtree.Heap.Mailbox

/-!
# Each parcel is opened once

Until a thread comes to open it, exactly one pointer leads to a parcel. Pointers lead to older
parcels, so whatever was posted before an unattended instant leads only to more of the same.
-/

namespace Augtree.Heap.Box

/-- Where the pointer to a parcel is. -/
private inductive Owner
  | nobody | top | older (parcel : Nat) | stack (parcel : Nat) | holding | returning | opening
  deriving DecidableEq

/-- The parcels from `fetched` on were posted since a receiver last took the top. -/
private structure Owned (b : Box) (owner : Nat → Owner) (fetched : Nat) : Prop where
  top : ∀ p, b.top = some p ↔ owner p = .top
  older : ∀ p q, owner p = .older q ↔ b.older q = some p ∧ b.frees q = 0
  stack : ∀ p q, owner p = .stack q ↔ b.stack q = some p
  holding : ∀ p, b.holding p = if owner p = .holding then 1 else 0
  returning : ∀ p, b.returning p = if owner p = .returning then 1 else 0
  opening : ∀ p, b.opening p = if owner p = .opening then 1 else 0
  owned : ∀ p, owner p ≠ .nobody ↔ p < b.made ∧ b.frees p = 0 ∧ b.link p ≠ .left
  sender : ∀ p, b.sender p ≠ .done ↔ p < b.made ∧ b.frees p = 0 ∧ b.link p ≠ .linked
  unmade : ∀ p, b.made ≤ p → b.frees p = 0 ∧ b.link p = .unlinked ∧ b.posted p = false
  freed : ∀ p, b.frees p ≠ 0 → b.frees p = 1 ∧ b.items p = false ∧ b.stack p = none
  counted : ∀ p, b.out p + (if b.items p then 1 else 0) = if b.posted p then 1 else 0
  down : ∀ p q, owner p = .older q → p < q ∧ q < b.made
  nested : ∀ p q, owner p = .stack q → p < q ∧ q < b.made
  vacated : b.vacated ≤ b.made ∧ (b.attended = false → b.vacated = b.made) ∧ fetched ≤ b.made
  late : ∀ p, owner p = .opening ∨ b.link p = .left ∨ b.out p ≠ 0 → p < b.vacated
  inside : ∀ p, owner p = .top → fetched ≤ p
  below : ∀ p q, owner p = .older q → fetched ≤ q → fetched ≤ p
  awaited : ∀ p, fetched ≤ p → b.items p ∨ b.stack p ≠ none → b.sender p ≠ .checking →
    b.attended ∨ 0 < b.due

variable {b b' : Box} {owner : Nat → Owner} {fetched p : Nat}

/-- Proves a part of `Owned` from the same part before the move, and the others that are named. -/
local macro "part " H:ident same:ident others:ident* : tactic => do
  let facts ← (#[same] ++ others).mapM fun (name : Lean.Ident) => `(tactic| have := ($H).$name:ident)
  `(tactic| first | exact ($H).$same:ident | (($[$facts:tactic];*); grind))

set_option hygiene false in
local macro "each_part " H:ident : tactic => `(tactic| (
  constructor <;> (try simp only [push, finish, empty, give, put])
  · part $H top owned
  · part $H older owned unmade top down sender
  · part $H stack owned nested top
  · part $H holding top owned
  · part $H returning owned
  · part $H opening older stack owned sender down nested
  · part $H owned sender unmade
  · part $H sender owned unmade
  · part $H unmade owned sender
  · part $H freed unmade owned sender
  · part $H counted unmade
  · part $H down owned
  · part $H nested owned
  · part $H vacated
  · part $H late down nested vacated owned sender
  · part $H inside vacated
  · part $H below inside down vacated
  · part $H awaited))

/-- The pointers in parcel `p` pass to the thread that frees it. -/
private abbrev finished (owner : Nat → Owner) (p : Nat) : Nat → Owner := fun x =>
  if x = p then .nobody else if owner x = .older p ∨ owner x = .stack p then .opening else owner x

private theorem Owned.post (H : Owned b owner fetched) : Owned (b.push true none)
    (fun x => if x = b.made then .top else if owner x = .top then .older b.made else owner x)
    fetched := by
  each_part H

private theorem Owned.resend (H : Owned b owner fetched) (has : owner p = .returning) :
    Owned ({ b with returning := put b.returning p (b.returning p - 1) }.push false p)
      (fun x => if x = b.made then .top else if x = p then .stack b.made
        else if owner x = .top then .older b.made else owner x) fetched := by
  each_part H

private theorem Owned.check (H : Owned b owner fetched) (h : b.next (.check p) = some b') :
    ∃ owner, Owned b' owner fetched := by
  simp only [next] at h
  (repeat' split at h) <;> cases h
  · exists owner; each_part H
  · exists fun x => if owner x = .stack p then .opening else owner x; each_part H

private theorem Owned.link (H : Owned b owner fetched) (h : b.next (.link p) = some b') :
    ∃ owner, Owned b' owner fetched := by
  simp only [next] at h
  (repeat' split at h) <;> cases h
  · exists finished owner p; unfold finished; each_part H
  · exists owner; each_part H

private theorem Owned.inspect (H : Owned b owner fetched) (h : b.next (.inspect p) = some b') :
    ∃ owner, Owned b' owner fetched := by
  simp only [next] at h
  have has := H.holding p
  (repeat' split at h) <;> cases h
  · exists put owner p .returning; each_part H
  · exists put owner p .opening; each_part H

private theorem Owned.open (H : Owned b owner fetched) (h : b.next (.open p) = some b') :
    ∃ owner, Owned b' owner fetched := by
  simp only [next] at h
  have has := H.opening p
  (repeat' split at h) <;> cases h
  · exists put owner p .nobody; each_part H
  · have : b.link p = .linked := by have := H.owned p; cases _ : b.link p <;> grind
    exists finished owner p; unfold finished; each_part H

private theorem Owned.next {move : Move} (H : Owned b owner fetched) (h : b.next move = some b') :
    ∃ fetched owner, Owned b' owner fetched := by
  cases move with
  | check => exact ⟨_, H.check h⟩
  | link => exact ⟨_, H.link h⟩
  | inspect => exact ⟨_, H.inspect h⟩
  | «open» => exact ⟨_, H.open h⟩
  | post => cases h; exact ⟨_, _, H.post⟩
  | resend p =>
    obtain ⟨has, ⟨⟩⟩ := Option.ite_none_right_eq_some.1 h
    exact ⟨_, _, H.resend (by have := H.returning p; grind)⟩
  | arrive => cases h; exists fetched, owner; each_part H
  | leave =>
    obtain ⟨_, ⟨⟩⟩ := Option.ite_none_right_eq_some.1 h
    exists fetched, owner; each_part H
  | receive =>
    obtain ⟨_, ⟨⟩⟩ := Option.ite_none_right_eq_some.1 h
    have (p) (le : b.made ≤ p) : b.items p = false ∧ b.stack p = none :=
      ⟨by have := H.counted p; have := H.unmade p le; grind, Option.eq_none_iff_forall_ne_some.2
        fun x is => by have := H.nested x p ((H.stack ..).2 is); omega⟩
    exists b.made, fun x => if owner x = .top then .holding else owner x; each_part H

/-- When all is quiet, every parcel that is left is in the box, and empty. -/
private theorem Owned.quiet (H : Owned b owner fetched) (quiet : b.Quiet) (lt : p < b.made)
    (kept : b.frees p = 0) : fetched ≤ p ∧ b.items p = false ∧ b.stack p = none := by
  induction left : b.made - p using Nat.strongRecOn generalizing p with
  | ind _ ih =>
    have ⟨unattended, due, each⟩ := quiet
    have ⟨done, holding, returning, opening⟩ := each p
    suffices fetched ≤ p by have := H.awaited p this; grind
    have above {q} (h : owner p = .older q ∨ owner p = .stack q) (kept : b.frees q = 0) :=
      have older := h.elim (H.down p q) (H.nested p q)
      ih (b.made - q) (by omega) older.2 kept rfl
    cases is : owner p with
    | top => exact H.inside p is
    | older q => exact H.below p q is (above (.inl is) ((H.older ..).1 is).2).1
    | stack q => have := above (.inr is); have := H.freed q; have := H.stack p q; grind
    | nobody => have := H.owned p; have := H.sender p; grind
    | holding => simp [H.holding, is] at holding
    | returning => simp [H.returning, is] at returning
    | opening => simp [H.opening, is] at opening

private theorem owned {moves : List Move} (H : ∃ fetched owner, Owned b owner fetched)
    (h : moves.foldlM next b = some b') : ∃ fetched owner, Owned b' owner fetched := by
  induction moves generalizing b with
  | nil => cases h; exact H
  | cons _ _ ih =>
    obtain ⟨_, step, h⟩ := Option.bind_eq_some_iff.1 h
    obtain ⟨_, _, H⟩ := H
    exact ih (H.next step) h

/-- Parcel 0 is taken out too early and is posted again in parcel 2, over parcel 1. The next receiver
comes to parcel 1 before its sender has linked it. All come out, and all are freed. -/
example : (([.arrive, .post, .check 0, .link 0, .leave, .arrive, .receive, .post, .check 1, .inspect 0,
    .resend 0, .check 2, .link 2, .leave, .receive, .inspect 2, .open 2, .open 1, .open 0, .link 1] :
      List Move).foldlM next {}).map (fun b : Box => (List.range 3).map fun p => (b.out p, b.frees p)) =
    some [(1, 1), (1, 1), (0, 1)] := by decide +kernel

end Heap.Box

open Heap.Box in
theorem mailbox_safe : Heap.MailboxIsSafe := by
  intro moves b run p
  obtain ⟨_, _, H⟩ := owned ⟨0, fun _ => .nobody, by constructor <;> simp⟩ run
  have := H.freed p
  have := H.sender p
  have := H.owned p
  have := H.opening p
  have := H.counted p
  have := H.late p
  have := H.unmade p
  have := H.quiet (p := p)
  grind

end Augtree
