import Replay.Tree.Objects

/-!
# The steps of reclamation

The trace says what a thread does to a slot, and the model of `Heap/Model.lean` must have that move and
come to the same word. The trace also says what is freed, as the model leaves that to its adversary.
The replay then checks what `reservations_safe` concludes: that nothing may touch it.
-/

namespace Replay.Tree

open Augtree Augtree.Balanced

structure Memory where
  heap : Heap.Config Address := {}
  /-- The root Version of each time, from 1. -/
  roots : Array Version := #[]
  /-- The slots that each thread holds, the innermost first. -/
  held : List (Nat × Nat) := []
  /-- What has been in shared memory. Anything else is its maker's to free. -/
  shared : Std.HashSet Address := {}
  freed : Std.HashSet Address := {}

def showSlot (slot : Heap.Slot Address) : Replay.Line :=
  let state := match slot.state with
    | .free => "free" | .collecting => "collecting" | .updating => "updating"
    | .reading => "reading" | .kept => "kept"
  [state, toString slot.time]

namespace Memory

variable (m : Memory)

def move (move : Heap.Move Address) : Except Failure Memory :=
  match Heap.library.next m.heap move with
  | some heap => pure { m with heap }
  | none => throw (.disagrees "the model of reclamation has no such move here")

def act (s : Nat) (act : Heap.Act) : Except Failure Memory := m.move (.chore (.hold s act))

def share (addresses : List Address) : Memory := { m with shared := m.shared.insertMany addresses }

def slotOf (thread : Nat) : Except Failure Nat :=
  (m.held.lookup thread).elim (throw (.disagrees "the thread holds no slot")) pure

/-- A thread may use the Nodes only under an update's reservation. Returns that slot. -/
def updating (thread : Nat) : Except Failure Nat := do
  let s ← m.slotOf thread
  unless (m.heap.slot s).gone.isSome do throw (.disagrees "the thread has no update's reservation")
  return s

def readRoot (thread : Nat) : Except Failure Memory := do
  let s ← m.slotOf thread
  m.act s (if m.heap.slot s matches .opening _ then .readRoot else .readClock)

def tick (root : Version) : Except Failure Memory :=
  move { m with roots := m.roots.push root } (.tick (versionAddress root))

/-- Sends the register a message, and has that applied at once. -/
def send (message : Heap.Chore Address) : Except Failure Memory := do
  let mut m ← m.move (.chore message)
  while m.heap.adopting.isSome ∨ !m.heap.queue.isEmpty do m ← m.move (.chore .apply)
  return m

/-- The thread gives a slot's word this state and time. It `reads` if it goes on to read the root. -/
def hold (thread s : Nat) (state : String) (time : Nat) (reads : Bool) : Except Failure Memory := do
  let slot := m.heap.slot s
  unless slot.state = .free ∨ (thread, s) ∈ m.held do throw (.disagrees "the thread does not hold that slot")
  let next ← match slot, state with
    | .free _, "updating" => m.act s (if reads then .takeToRead else .takeToUpdate)
    | .free _, "collecting" => m.act s .takeToSweep
    | .opened .., "reading" => m.act s .narrow
    | .opened .., "free" => (← (← m.send (.admit s)).act s .narrow).act s (.leave time)
    | _, "updating" => m.act s .widen
    | _, "reading" => m.act s (.narrowTo time)
    | _, "collecting" => m.act s (.collect time)
    | _, "free" => m.act s (.leave time)
    | _, "kept" => m.act s .keep
    | _, _ => throw (.malformed s!"a slot has no state `{state}`")
  let held := if slot.state = .free then (thread, s) :: m.held
    else if state = "free" ∨ state = "kept" then m.held.erase (thread, s) else m.held
  return { next with held }

/-- A Node's last Version is retired with it, so all that is said of that Node goes for the Version. -/
def retiredAs (address : Address) : Address :=
  match address, m.heap.place address with
  | .version of _, .live => .node of
  | _, _ => address

/-- Who may touch the object, as in `Config.MayTouch`. -/
def needs (address : Address) : Option String :=
  let reaches (time : Nat) := 0 < time ∧ m.roots[time - 1]?.any (leads address)
  let slot := (List.range m.heap.size).find? fun s => match m.heap.slot s with
    | .opened _ t | .reading t | .kept t => reaches t
    | .updating t widened _ gone => !gone (m.retiredAs address) ∨ widened ∧ reaches t
    | _ => false
  slot.map (s!"the holder of slot {·}") <|> (m.heap.leases.find? (reaches ·.2)).map (s!"a snapshot of time {·.2}")

def free (name : String) (address : Address) : Except Failure Memory := do
  if m.freed.contains address then throw (.disagrees s!"{name} has been freed already")
  if m.shared.contains address then
    if m.heap.place (m.retiredAs address) = .live then throw (.disagrees s!"{name} has not been retired")
    if let some who := m.needs address then throw (.disagrees s!"{who} may still touch {name}")
  return { m with freed := m.freed.insert address }

/-- The words with which a step of reclamation can begin. -/
def steps : List String := ["hold", "see", "adopt", "drop", "free"]

/-- The step as the model writes it. -/
def step (thread : Nat) (reads : Bool) (known : Known Address) (line : Replay.Line) :
    Except Failure (Replay.Line × Memory) :=
  match line with
  | ["hold", slot, state, time] => do
    let s ← number slot
    let next ← m.hold thread s state (← number time) reads
    return ("hold" :: slot :: showSlot (next.heap.slot s), next)
  | ["see", slot, _, _] => return ("see" :: slot :: showSlot (m.heap.slot (← number slot)), m)
  | ["adopt", slot, time] => return (line, ← m.send (.enrol [(← number slot, ← number time)]))
  | ["drop", slot, time] => return (line, ← m.move (.chore (.drop (← number slot) (← number time))))
  | ["free", name] => do
    discard (known.contents name)
    return (line, ← (known.address name).elim (pure m) (m.free name))
  | _ => throw (.malformed s!"unknown step `{line.show}`")

end Memory

end Replay.Tree
