/-!
# Reclamation as a transition system

The slots, surveys and register of `src/memory/`. Nothing here knows of any structure: `Obj` is any
type of objects, and `Lawful` is all that is asked of the structure that makes and retires them.

Memory is sequentially consistent, and a move makes at most one shared access. An adversary picks
each move. Whatever holds a slot counts as a thread of its own, and so does whatever is in charge of
the register. When to collect, and how much, is the adversary's choice too.
-/

namespace Augtree.Heap

variable {Obj : Type}

/-! ## Slots -/

/-- What a slot's word says beside its time. -/
inductive State
  | free | collecting | updating | reading | kept
  deriving DecidableEq

/-- A slot's word, with the local variables of its holder. Others see only `state` and `time`. -/
inductive Slot (Obj : Type)
  | free (time : Nat)
  | collecting (time : Nat)
  /-- A query or a snapshot has taken the slot. -/
  | opening (time : Nat)
  /-- It has read the root, whose time is `root`, and has yet to narrow. -/
  | opened (time root : Nat)
  | reading (time : Nat)
  | kept (time : Nat)
  /-- An update, which was a query of this time if `widened`. `known` are the times that it has
  read, and last the slot's own. `gone` is what was retired before it took the slot or widened; no
  move looks at that. -/
  | updating (time : Nat) (widened : Bool) (known : List Nat) (gone : Obj → Bool)

def Slot.state : Slot Obj → State
  | free _ => .free
  | collecting _ => .collecting
  | opening _ | opened .. | updating .. => .updating
  | reading _ => .reading
  | kept _ => .kept

def Slot.time : Slot Obj → Nat
  | free t | collecting t | opening t | opened t _ | reading t | kept t | updating t .. => t

/-- The time of the snapshot that has the slot, if one has. -/
def Slot.snapshot : Slot Obj → Option Nat
  | kept t => some t
  | _ => none

/-- The times that its holder knows. -/
def Slot.known : Slot Obj → List Nat
  | updating _ _ known _ => known
  | slot => [slot.time]

/-- What a thread does to take a slot, or while it holds one. -/
inductive Act
  | takeToRead | takeToUpdate | takeToSweep
  | readRoot | narrow | keep | widen | readClock
  /-- An update becomes a query again, of the root that it had or of one that it has read since. -/
  | narrowTo (time : Nat)
  | collect (time : Nat)
  | leave (time : Nat)

/-- Whoever takes a slot keeps the stale time that is there. A holder may leave at any point, as
it does if it panics. -/
def Slot.next (now : Nat) (gone : Obj → Bool) : Slot Obj → Act → Option (Slot Obj)
  | free t, .takeToRead => some (opening t)
  | free t, .takeToUpdate => some (updating t false [t] gone)
  | free t, .takeToSweep => some (collecting t)
  | free _, _ | kept _, _ => none
  | opening t, .readRoot => some (opened t now)
  | opened _ root, .narrow => some (reading root)
  | opened _ root, .keep => some (kept root)
  | reading t, .widen => some (updating t true [t] gone)
  | updating t widened known gone, .readClock => some (updating t widened (now :: known) gone)
  | updating own widened known _, .narrowTo t =>
    if t ∈ known.dropLast ∨ widened ∧ t = own then some (reading t) else none
  | updating _ _ known _, .collect t => if t ∈ known then some (collecting t) else none
  | slot, .leave t => if t ∈ slot.known then some (free t) else none
  | _, _ => none

/-! ## Garbage -/

/-- Where an object is. Three of the lists belong to a slot. -/
inductive Place
  /-- It has not been retired. It may not even have been made. -/
  | live
  | retired (slot : Nat)
  /-- No update can reach it. It waits for a query, or for the register. -/
  | held (slot : Nat)
  /-- A snapshot may need it, so it is on its way to the register. -/
  | aside (slot : Nat)
  /-- It is in the message that the register is applying. -/
  | offered
  /-- The register keeps it for the snapshots of this time. -/
  | parked (time : Nat)
  | freed
  deriving DecidableEq

def Place.closed : Place → Place
  | live | retired _ | held _ | aside _ => aside 0
  | other => other

structure Survey where
  updates : List Nat := []
  queries : List Nat := []
  snapshots : List Nat := []
  registered : Nat

/-- How far a slot's holder has come in collecting. It reads the slots one by one, twice: for its
survey, and to list the snapshots for the register. -/
inductive Collector
  | idle
  | surveying (next : Nat) (survey : Survey)
  /-- It has come to the end of the slots, and has yet to read the register. -/
  | surveyed (survey : Survey)
  | judging (survey : Survey)
  | listing (next : Nat) (found : List (Nat × Nat))
  | offering (found : List (Nat × Nat))

structure Config (Obj : Type) where
  /-- The time of the present root. -/
  now : Nat := 1
  born : Obj → Nat := fun _ => 1
  /-- It means something once the object has been retired. -/
  retiredAt : Obj → Nat := fun _ => 0
  place : Obj → Place := fun _ => .live
  /-- How many slots have been made. To make the next one is to take it, with the time 0. -/
  size : Nat := 0
  slot : Nat → Slot Obj := fun _ => .free 0
  collector : Nat → Collector := fun _ => .idle
  /-- The snapshots that users hold, each with the slot that it was taken in and its time. -/
  leases : List (Nat × Nat) := []
  /-- The times of the snapshots in the register, once for each. -/
  holders : List Nat := []
  /-- The register's one shared word. -/
  newest : Nat := 0
  /-- The `Dropped` messages that have been sent, and not yet applied. -/
  dropped : List Nat := []
  /-- While a `Park` message is being applied, its snapshots that are still to be moved. -/
  adopting : Option (List (Nat × Nat)) := none

/-- The library and its refuted variants. -/
structure Design where
  /-- Whether a survey reads the register after the slots, and not before them. -/
  registerLast : Bool := true
  /-- Whether it counts an update as a query too. -/
  updatesAreQueries : Bool := true

def library : Design := {}

def put {α β : Type} [DecidableEq α] (f : α → β) (a : α) (b : β) : α → β :=
  fun x => if x = a then b else f x

def Design.note (D : Design) (S : Survey) (t : Nat) : State → Survey
  | .free | .collecting => S
  | .reading => { S with queries := t :: S.queries }
  | .kept => { S with snapshots := t :: S.snapshots }
  | .updating =>
    { S with updates := t :: S.updates
             queries := if D.updatesAreQueries then t :: S.queries else S.queries }

/-- The collector's next load. A null pointer ends the list of slots. -/
def Design.look (D : Design) (c : Config Obj) : Collector → Collector
  | .idle => .surveying 0 { registered := if D.registerLast then 0 else c.newest }
  | .surveying i S =>
    if i < c.size then .surveying (i + 1) (D.note S (c.slot i).time (c.slot i).state)
    else .surveyed S
  | .surveyed S => .judging (if D.registerLast then { S with registered := c.newest } else S)
  | .judging _ => .listing 0 []
  | .listing i found =>
    if i < c.size then .listing (i + 1) (((c.slot i).snapshot.map (i, ·)).toList ++ found)
    else .offering found
  | .offering found => .offering found

/-- The root of time `t` may reach the object, for all that its two stamps say. -/
abbrev Config.Spans (c : Config Obj) (o : Obj) (t : Nat) : Prop := c.born o ≤ t ∧ t < c.retiredAt o

/-- Where slot `s` puts an object that no update can reach. -/
def Config.judge (c : Config Obj) (S : Survey) (s : Nat) (o : Obj) : Place :=
  if ∃ t ∈ S.queries, c.Spans o t then .held s
  else if (∃ t ∈ S.snapshots, c.Spans o t) ∨ S.registered ≠ 0 ∧ c.born o ≤ S.registered then
    .aside s
  else .freed

/-- The register parks an object with the newest snapshot before `bound`, or frees it. -/
def park (holders : List Nat) (born bound : Nat) : Place :=
  match (holders.filter (· < bound)).max? with
  | some t => if born ≤ t then .parked t else .freed
  | none => .freed

/-- Moves a whole list. -/
def Config.shift (c : Config Obj) (source : Place) (target : Obj → Place) : Obj → Place :=
  fun o => if c.place o = source then target o else c.place o

/-! ## Moves -/

/-- The moves of `src/memory/` itself. -/
inductive Chore (Obj : Type)
  | hold (slot : Nat) (act : Act)
  | look (slot : Nat)
  | judge (slot : Nat) (o : Obj)
  /-- The collector finds the register free, and gives it what it has set aside. -/
  | offer (slot : Nat)
  /-- It ends, and keeps what it has set aside, as it does if the register is busy. -/
  | stop (slot : Nat)
  /-- Any thread gives the register any list of snapshots, and no objects. -/
  | enrol (found : List (Nat × Nat))
  /-- The next step in applying a `Park` message. -/
  | adopt
  /-- A user drops a snapshot. -/
  | drop (slot time : Nat)
  /-- The register applies a `Dropped` message. -/
  | forget (time : Nat)

inductive Move (Obj : Type)
  | chore (chore : Chore Obj)
  /-- The update in this slot stamps an object with one more than a time that it has read. -/
  | stamp (slot : Nat) (o : Obj) (time : Nat)
  /-- A Refresh installs this root Version, stamped with one more than the one that it replaces. -/
  | tick (root : Obj)
  /-- The update in this slot reads the clock, and retires an object at that time. -/
  | retire (slot : Nat) (o : Obj)
  /-- The collection is dropped, while no operation is in progress. -/
  | close

def Slot.gone : Slot Obj → Option (Obj → Bool)
  | updating _ _ _ gone => some gone
  | _ => none

variable [DecidableEq Obj]

/-- `none` if no thread is at a point where it could do that. -/
def Design.chore (D : Design) (c : Config Obj) : Chore Obj → Option (Config Obj)
  | .hold s act =>
    if s ≤ c.size then ((c.slot s).next c.now (c.place · ≠ .live) act).map fun new =>
      { c with size := max c.size (s + 1), slot := put c.slot s new
               leases := (new.snapshot.map (s, ·)).toList ++ c.leases }
    else none
  | .look s =>
    if (c.slot s).state = .collecting ∨ c.collector s matches .listing .. then
      some { c with collector := put c.collector s (D.look c (c.collector s)) }
    else none
  | .judge s o => match c.collector s with
    | .judging S =>
      if c.place o = .held s ∨ c.place o = .retired s ∧ ∀ t ∈ S.updates, c.retiredAt o < t then
        some { c with place := put c.place o (c.judge S s o) }
      else none
    | _ => none
  | .offer s => match c.collector s, c.adopting with
    | .offering found, none =>
      some { c with collector := put c.collector s .idle, adopting := found
                    place := c.shift (.aside s) fun _ => .offered }
    | _, _ => none
  | .stop s =>
    some { c with collector := put c.collector s .idle
                  place := c.shift (.aside s) fun _ => .held s }
  | .enrol found => if c.adopting = none then some { c with adopting := found } else none
  | .adopt => c.adopting.map fun
    | (s, t) :: rest =>
      if c.newest < t then { c with newest := t }
      else if (c.slot s).snapshot = some t then
        { c with slot := put c.slot s (.free t), holders := t :: c.holders, adopting := rest }
      else { c with adopting := rest }
    | [] =>
      { c with adopting := none, newest := c.holders.max?.getD 0
               place := c.shift .offered fun o => park c.holders (c.born o) (c.retiredAt o) }
  | .drop s t =>
    -- The CAS cannot tell this snapshot from another of its time that has taken the slot since.
    if (s, t) ∉ c.leases then none
    else if (c.slot s).snapshot = some t then
      some { c with leases := c.leases.erase (s, t), slot := put c.slot s (.free t) }
    else some { c with leases := c.leases.erase (s, t), dropped := t :: c.dropped }
  | .forget t =>
    let holders := c.holders.erase t
    if t ∈ c.dropped ∧ c.adopting = none then
      some { c with dropped := c.dropped.erase t, holders, newest := holders.max?.getD 0
                    place := c.shift (.parked t) fun o =>
                      if t ∈ holders then .parked t else park holders (c.born o) t }
    else none

def Design.next (D : Design) (c : Config Obj) : Move Obj → Option (Config Obj)
  | .chore chore => D.chore c chore
  | .stamp s o t => match c.place o with
    | .live | .retired _ =>
      if t ∈ (c.slot s).known then some { c with born := put c.born o (t + 1) } else none
    | _ => none
  | .tick root => some { c with now := c.now + 1, born := put c.born root (c.now + 1) }
  | .retire s o => match (c.slot s).gone, c.collector s, c.place o with
    | some _, .idle, .live =>
      some { c with place := put c.place o (.retired s), retiredAt := put c.retiredAt o c.now }
    | _, _, _ => none
  | .close =>
    -- With no survey, all goes to the register, by way of the lists of slot 0. What is still live
    -- is retired later than the time of any root.
    if ∀ s < c.size, (c.slot s).state = .free ∨ (c.slot s).state = .kept then
      some { c with now := c.now + 1, collector := put c.collector 0 (.listing 0 [])
                    retiredAt := fun o => if c.place o = .live then c.now + 1 else c.retiredAt o
                    place := fun o => (c.place o).closed }
    else none

/-! ## What is asked of a structure, and what it gets -/

/-- `reaches t o` says that the root Version of time `t` leads to `o`, or is `o`. -/
structure Roots (Obj : Type) where
  reaches : Nat → Obj → Prop
  /-- The first root's time is 1. -/
  first : ∀ o, ¬reaches 0 o

variable (R : Roots Obj)

/-- **The hypotheses on the structure.** It stamps only what no root has reached yet, and retires
only what neither the present root nor any later one reaches. It makes no root once it is
dropped. -/
def Lawful (now : Nat) : Move Obj → Prop
  | .chore _ => True
  | .stamp _ o _ => ∀ t, R.reaches t o → now < t
  | .tick root => R.reaches (now + 1) root ∧ ∀ t, R.reaches t root → now < t
  | .retire _ o => ∀ t, R.reaches t o → t < now
  | .close => ∀ t o, R.reaches t o → t ≤ now

inductive Design.Reachable (D : Design) : Config Obj → Prop
  | start : Reachable D {}
  | step {c c' : Config Obj} (move : Move Obj) : Reachable D c → Lawful R c.now move →
    D.next c move = some c' → Reachable D c'

/-- What a slot reserves. `widen` protects nothing in hindsight: an update that was a query has its
root's objects, and of the others only those that were not yet retired when it widened. -/
def Slot.Needs (o : Obj) : Slot Obj → Prop
  | opened _ t | reading t | kept t => R.reaches t o
  | updating t widened _ gone => gone o = false ∨ widened ∧ R.reaches t o
  | _ => False

/-- **What the structure may touch**, or expect in a CAS: what an operation's slot reserves, and
what the root of a snapshot reaches, wherever that snapshot has been moved. -/
def Config.MayTouch (c : Config Obj) (o : Obj) : Prop :=
  (∃ s, (c.slot s).Needs R o) ∨ ∃ lease ∈ c.leases, R.reaches lease.2 o

/-- For any lawful structure, any number of threads and any schedule, nothing that may be touched
has been freed. Proved of the library as `reservations_safe`. -/
def Design.IsSafe (D : Design) : Prop :=
  ∀ (Obj : Type) [DecidableEq Obj] (R : Roots Obj) (c : Config Obj), D.Reachable R c →
    ∀ o, c.MayTouch R o → c.place o ≠ .freed

/-- The register keeps an object only for a time between its birth and its retirement, and only
while a snapshot of that time is held, or the message that it was dropped is on its way. Proved as
`snapshot_keeps_only_its_time`. -/
def SnapshotsKeepOnlyTheirTime : Prop :=
  ∀ (Obj : Type) [DecidableEq Obj] (R : Roots Obj) (c : Config Obj), library.Reachable R c →
    ∀ o t, c.place o = .parked t → c.Spans o t ∧ ((∃ s, (s, t) ∈ c.leases) ∨ t ∈ c.dropped)

end Augtree.Heap
