import Augtree.Heap.Model

/-!
# One box of mail, access by access

The library's `Mailbox`: a stack of parcels, which a sender swaps its own into and links only later.
A parcel's address is its number in the order of posting. Any number of threads take part, and each
stack that a thread has to open counts as a thread of its own.
-/

namespace Augtree.Heap

/-- What is in a parcel's field `older`. -/
inductive Link
  | unlinked | linked | left
  deriving DecidableEq

/-- The next access of a parcel's sender: to the slot's word, or to `older`. -/
inductive Sender
  | checking | linking | done
  deriving DecidableEq

structure Box where
  attended : Bool := false
  /-- The attendants that have left, and are yet to look into the box. -/
  due : Nat := 0
  top : Option Nat := none
  made : Nat := 0
  sender : Nat → Sender := fun _ => .done
  link : Nat → Link := fun _ => .unlinked
  /-- What a parcel displaced from the top. Its sender has this, and then stores it. -/
  older : Nat → Option Nat := fun _ => none
  /-- A parcel's contents: items, or a stack that was taken out too early. -/
  items : Nat → Bool := fun _ => false
  stack : Nat → Option Nat := fun _ => none
  /-- How many receivers have the stack with this top, and will read the slot's word. -/
  holding : Nat → Nat := fun _ => 0
  /-- How many have found it attended, and will post the stack again. -/
  returning : Nat → Nat := fun _ => 0
  /-- How many threads will swap this parcel's link to open it. -/
  opening : Nat → Nat := fun _ => 0
  /-- No move looks at the rest. Whether the parcel was posted with items, how often those have come
  out, and how often it has been freed. -/
  posted : Nat → Bool := fun _ => false
  out : Nat → Nat := fun _ => 0
  frees : Nat → Nat := fun _ => 0
  /-- How many parcels had been posted by the last instant at which the box was unattended. -/
  vacated : Nat := 0

namespace Box

inductive Move
  | arrive
  | leave
  | post
  | check (parcel : Nat)
  | link (parcel : Nat)
  /-- Swaps null into the top. To load null there, and go no further, is the same. -/
  | receive
  | inspect (stack : Nat)
  | resend (stack : Nat)
  | open (parcel : Nat)

/-- One more thread has this stack, unless it is null. -/
def give (count : Nat → Nat) (stack : Option Nat) : Nat → Nat :=
  fun p => count p + if stack = some p then 1 else 0

/-- The swap of `send`. -/
def push (b : Box) (items : Bool) (stack : Option Nat) : Box := { b with
  top := some b.made, made := b.made + 1
  sender := put b.sender b.made .checking, older := put b.older b.made b.top
  items := put b.items b.made items, stack := put b.stack b.made stack
  posted := put b.posted b.made items
  vacated := if b.attended then b.vacated else b.made + 1 }

def empty (b : Box) (p : Nat) : Box := { b with
  items := put b.items p false, stack := put b.stack p none, opening := give b.opening (b.stack p)
  out := put b.out p (b.out p + if b.items p then 1 else 0) }

/-- What the second thread to swap a parcel's link does. -/
def finish (b : Box) (p : Nat) : Box := { b.empty p with
  frees := put b.frees p (b.frees p + 1), opening := give (b.empty p).opening (b.older p) }

/-- `none` if no thread is at a point where it could do that. -/
def next (b : Box) : Move → Option Box
  | .arrive => some { b with attended := true }
  | .leave =>
    if b.attended then some { b with attended := false, due := b.due + 1, vacated := b.made } else none
  | .post => some (b.push true none)
  | .check p =>
    if b.sender p = .checking then
      let b := { b with sender := put b.sender p .linking }
      if b.attended then some b else some (b.empty p)
    else none
  | .link p =>
    if b.sender p = .linking then
      let after := { b with sender := put b.sender p .done, link := put b.link p .linked }
      if b.link p = .left then some (after.finish p) else some after
    else none
  | .receive =>
    if 0 < b.due then some { b with due := b.due - 1, top := none, holding := give b.holding b.top }
    else none
  | .inspect p =>
    if 0 < b.holding p then
      let b := { b with holding := put b.holding p (b.holding p - 1) }
      if b.attended then some { b with returning := give b.returning p }
      else some { b with opening := give b.opening p }
    else none
  | .resend p =>
    if 0 < b.returning p then
      some ({ b with returning := put b.returning p (b.returning p - 1) }.push false p)
    else none
  | .open p =>
    if 0 < b.opening p then
      let after := { b with opening := put b.opening p (b.opening p - 1), link := put b.link p .left }
      if b.link p = .unlinked then some after else some (after.finish p)
    else none

/-- No operation has the slot, and no thread is at work on the box. -/
def Quiet (b : Box) : Prop := b.attended = false ∧ b.due = 0 ∧
  ∀ p, b.sender p = .done ∧ b.holding p = 0 ∧ b.returning p = 0 ∧ b.opening p = 0

end Box

/-- For any number of threads and any schedule: no parcel is freed twice, or used once it is freed.
Items come out at most once, and only after an instant since their posting at which the box was
unattended. When all is quiet, all have come out. Proved as `mailbox_safe`. -/
def MailboxIsSafe : Prop :=
  ∀ (moves : List Box.Move) (b : Box), moves.foldlM Box.next {} = some b → ∀ p,
    b.frees p ≤ 1 ∧ (b.frees p = 1 → b.sender p = .done ∧ b.opening p = 0) ∧
    b.out p ≤ 1 ∧ (b.out p = 1 → p < b.vacated) ∧ (b.Quiet → b.posted p → b.out p = 1)

end Augtree.Heap
