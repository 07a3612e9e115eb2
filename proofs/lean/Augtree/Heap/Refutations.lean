import Augtree.Heap.Model

/-!
# Variants that free what is in use, or leave mail behind

The structure is the least that there is: the root of time `t` is the object `t`, and leads to
nothing else. The same schedules show that the library's hypotheses can be met, and that it does
park, mail, rest and free.
-/

namespace Augtree

open Heap

namespace Heap

def loneRoots : Roots Nat := ⟨fun t o => o = t ∧ 0 < t, by simp⟩

private def lawful (now : Nat) : Move Nat → Bool
  | .chore _ => true
  | .stamp _ o _ => now < o
  | .tick root => root = now + 1
  | .retire _ o => o < now
  | .close => false

private def run (D : Design) (c : Config Nat) : List (Move Nat) → Option (Config Nat)
  | [] => some c
  | move :: rest => if lawful c.now move then (D.next c move).bind (run D · rest) else none

/-- Every move is lawful and possible, and `P` holds at the end. -/
private theorem of_run {D : Design} {P : Config Nat → Prop} [DecidablePred P]
    (moves : List (Move Nat))
    (h : (run D {} moves).any (P ·)) : ∃ c, D.Reachable loneRoots c ∧ P c := by
  have before : D.Reachable loneRoots {} := .start
  generalize ({} : Config Nat) = c at h before
  induction moves generalizing c with
  | nil => exact ⟨c, before, of_decide_eq_true h⟩
  | cons move rest ih =>
    unfold run at h
    split at h
    case isFalse => cases h
    next ok =>
    cases next : D.next c move <;> rw [next] at h
    · cases h
    refine ih _ h (.step move before ?_ next)
    cases move <;> simp [lawful, Lawful, loneRoots] at ok ⊢ <;> omega

private def hold (s : Nat) (acts : List Act) : List (Move Nat) := acts.map (.chore <| .hold s ·)

private def looks (s n : Nat) : List (Move Nat) := List.replicate n (.chore (.look s))

/-- An update in slot `s` replaces the root `old`, retires it, and turns to collecting. -/
private def replace (s old : Nat) : List (Move Nat) :=
  hold s [.takeToUpdate] ++ [.tick (old + 1), .retire s old] ++
    hold s [.readClock, .collect (old + 1)]

/-- A snapshot of time 1 is in slot 0. A survey begins. The snapshot moves to the register, and only
then does the survey come to its slot. -/
private def moving : List (Move Nat) :=
  hold 0 [.takeToRead, .readRoot, .keep] ++ replace 1 1 ++ looks 1 1 ++
    [.enrol [(0, 1)], .apply, .apply, .apply, .apply].map .chore ++ looks 1 5 ++ [.chore (.judge 1 1)]

/-- A closure runs as a query of time 1. Its root is retired, and held for it. It widens, and then
the collector looks again. -/
private def widening : List (Move Nat) :=
  hold 0 [.takeToRead, .readRoot, .narrow] ++ replace 1 1 ++ looks 1 6 ++
    [.chore (.judge 1 1), .chore (.stop 1)] ++ hold 0 [.widen] ++ looks 1 6 ++ [.chore (.judge 1 1)]

private def parking : List (Move Nat) := moving ++ looks 1 4 ++ [.offer 1, .apply, .apply].map .chore

private def isWidened : Slot Nat → Bool
  | .updating 1 true .. => true
  | _ => false

/-- The library holds the root for the closure. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .held 1 := of_run widening (by decide)

/-- It parks the snapshot's root. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .parked 1 ∧ (0, 1) ∈ c.leases :=
  of_run parking (by decide)

/-- It frees the next root although that snapshot is held. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 2 = .freed ∧ (0, 1) ∈ c.leases :=
  of_run (parking ++ hold 1 [.leave 2] ++ [.stamp 1 3 2] ++ replace 1 2 ++ looks 1 6 ++
    [.chore (.judge 1 2)]) (by decide)

/-- And it frees the snapshot's root once that is dropped. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .freed :=
  of_run (parking ++ [.drop 0 1, .report 1, .apply].map .chore) (by decide)

/-- A snapshot of the only root outlives its collection. That root is parked for it. -/
example : ∃ c, library.Reachable (Obj := Bool) ⟨fun t o => t = 1 ∧ o, by simp⟩ c ∧
    c.place true = .parked 1 ∧ (0, 1) ∈ c.leases := by
  let R : Roots Bool := ⟨fun t o => t = 1 ∧ o, by simp⟩
  have chores {c c' : Config Bool} (list : List (Chore Bool)) (before : library.Reachable R c)
      (h : list.foldlM library.chore c = some c') : library.Reachable R c' := by
    induction list generalizing c with
    | nil => cases h; exact before
    | cons chore _ ih =>
      obtain ⟨_, next, h⟩ := Option.bind_eq_some_iff.1 h
      exact ih (before.step (.chore chore) trivial next) h
  have kept := chores [.hold 0 .takeToRead, .hold 0 .readRoot, .hold 0 .keep] .start rfl
  have closed := kept.step .close (fun _ _ h => Nat.le_of_eq h.1) rfl
  exact ⟨_, chores [.look 0, .look 0, .offer 0, .apply, .apply, .apply, .apply] closed rfl,
    by decide +kernel⟩

/-- A snapshot queues for the register and leaves its slot. Its root is parked for it. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .parked 1 ∧ (0, 1) ∈ c.leases :=
  of_run (hold 0 [.takeToRead, .readRoot] ++ [.chore (.admit 0)] ++ hold 0 [.leave 0] ++ replace 0 1 ++
    looks 0 5 ++ [.chore (.judge 0 1)] ++ looks 0 3 ++ [.offer 0, .apply, .apply, .apply].map .chore)
    (by decide +kernel)

/-! ## Mail -/

private def carries (n : Nat) : List (Move Nat) := List.replicate n (.chore (.carry 1))

/-- A query of time 1 is in slot 0. Its root is retired, passes the first round, and is to be posted
to the query. -/
private def addressed : List (Move Nat) :=
  hold 0 [.takeToRead, .readRoot, .narrow] ++ replace 1 1 ++ [.chore (.mail 1)] ++ carries 4

example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .mail .queries 0 .boxed :=
  of_run (addressed ++ carries 2) (by decide +kernel)

/-- The query ends, takes the root on, and frees it. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .freed :=
  of_run (addressed ++ carries 2 ++ hold 0 [.leave 1] ++ [.chore (.receive 0 .queries)] ++ carries 3 ++
    hold 0 [.takeToSweep] ++ [.chore (.deliver 0 1)] ++ looks 0 6 ++ [.chore (.judge 0 1)])
    (by decide +kernel)

/-- The query leaves, and finds its boxes empty, just before the root is posted. -/
private def late : List (Move Nat) :=
  addressed ++ hold 0 [.leave 1] ++ [.receive 0 .updates, .receive 0 .queries].map .chore ++ carries 2

/-- The sender takes it back. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.place 1 = .mail .queries 1 .coming :=
  of_run late (by decide +kernel)

/-! ## Slots at rest -/

/-- There are five slots. The holder of slot 0 has passed all of block 2, and has yet to make its
CAS. -/
private def lulled : List (Move Nat) :=
  (List.range 5).flatMap (hold · [.takeToSweep, .leave 0]) ++ hold 0 [.takeToSweep] ++
    [.lull 0 2, .rest 0, .rest 0].map .chore ++ hold 4 [.claim]

/-- Slot 1 replaces the first root, and surveys the slots that are not at rest. -/
private def passing (rest : Nat) : List (Move Nat) :=
  replace 1 1 ++ looks 1 5 ++ [.chore (.skip 1)] ++ looks 1 rest ++ [.chore (.judge 1 1)]

/-- The block goes to rest, though an operation has just taken slot 4. The survey passes it over, and
frees the root. -/
example : ∃ c, library.Reachable loneRoots c ∧ c.block 2 = .resting ∧ c.place 1 = .freed :=
  of_run (lulled ++ [.chore (.rest 0)] ++ passing 3) (by decide +kernel)

/-- That operation wakes the block before the CAS, and reads the root. -/
private def woken : List (Move Nat) :=
  lulled ++ hold 4 [.takeToRead, .readRoot, .keep] ++ [.chore (.rest 0)]

example : ∃ c, library.Reachable loneRoots c ∧ c.block 2 = .awake ∧ c.place 1 = .aside 1 :=
  of_run (woken ++ passing 4) (by decide +kernel)

end Heap

/-- If a sender does not look again when it has posted, mail stays with a query that has ended. -/
theorem posting_blind_not_safe : ¬Design.Delivers { checksAfterPost := false } := fun delivers =>
  let ⟨c, reachable, boxed, gone⟩ := of_run (D := { checksAfterPost := false })
    (P := fun c => c.place 1 = .mail .queries 0 .boxed ∧ ¬((c.slot 0).Attended ∨ (0, .queries) ∈ c.due))
    late (by decide +kernel)
  gone ((delivers Nat loneRoots c reachable).1 _ _ _ boxed)

/-- If a plain store puts a block to rest, a survey passes over a snapshot that has just woken it. -/
theorem resting_by_store_not_safe : ¬Design.IsSafe { restsByCas := false } := fun safe =>
  let ⟨c, reachable, held, freed⟩ := of_run (D := { restsByCas := false })
    (P := fun c => (4, 1) ∈ c.leases ∧ c.place 1 = .freed) (woken ++ passing 3) (by decide +kernel)
  safe Nat loneRoots c reachable 1 (.inr ⟨_, held, rfl, Nat.one_pos⟩) freed

/-- If a survey reads the register before the slots, it misses a snapshot that moves between
them. -/
theorem register_first_not_safe : ¬Design.IsSafe { registerLast := false } := fun safe =>
  let ⟨c, reachable, held, freed⟩ := of_run (D := { registerLast := false })
    (P := fun c => (0, 1) ∈ c.leases ∧ c.place 1 = .freed) moving (by decide)
  safe Nat loneRoots c reachable 1 (.inr ⟨_, held, rfl, Nat.one_pos⟩) freed

/-- If a survey does not count an update as a query, a closure that widens loses its root. -/
theorem widening_forgotten_not_safe : ¬Design.IsSafe { updatesAreQueries := false } :=
  fun safe => by
  obtain ⟨c, reachable, widened, freed⟩ := of_run (D := { updatesAreQueries := false })
    (P := fun c => isWidened (c.slot 0) ∧ c.place 1 = .freed) widening (by decide)
  refine safe Nat loneRoots c reachable 1 (.inl ⟨0, ?_⟩) freed
  unfold isWidened at widened
  split at widened
  next e => exact e ▸ .inr ⟨rfl, rfl, Nat.one_pos⟩
  next => cases widened

end Augtree
