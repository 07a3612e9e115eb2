/-!
# Reclamation as a transition system

The slots, surveys, mail and register of `src/raw/memory/`. Nothing here knows of any structure:
`Obj` is any type of objects, and `Lawful` is all that is asked of the structure that makes and
retires them.

Memory is sequentially consistent, and a move makes at most one shared access. An adversary picks
each move. Whatever holds a slot counts as a thread of its own, and so does whatever is in charge of
the register. When to collect, and how much, is the adversary's choice too, as is what to mail and
which slots to put to rest.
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
  /-- An operation has taken a slot in a block, and has yet to wake that. -/
  | waking (time : Nat)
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
  | waking _ | opening _ | opened .. | updating .. => .updating
  | reading _ => .reading
  | kept _ => .kept

def Slot.time : Slot Obj → Nat
  | free t | collecting t | waking t | opening t | opened t _ | reading t | kept t
  | updating t .. => t

/-- An operation has the slot, and so will look for mail. -/
abbrev Slot.Attended (slot : Slot Obj) : Prop := slot.state = .updating ∨ slot.state = .reading

/-- It is free, or has been taken only to collect. -/
abbrev Slot.Idle (slot : Slot Obj) : Prop := slot.state = .free ∨ slot.state = .collecting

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
  /-- From a free slot these are its CAS. After `claim` the first two are the access that finds or
  makes its block awake. -/
  | takeToRead | takeToUpdate | takeToSweep
  /-- The CAS on a slot that is in a block. -/
  | claim
  | readRoot | narrow | keep | widen | readClock
  /-- An update becomes a query again, of the root that it had or of one that it has read since. -/
  | narrowTo (time : Nat)
  | collect (time : Nat)
  | leave (time : Nat)

/-- Whoever takes a slot keeps the stale time that is there. A holder may leave at any point, as
it does if it panics. -/
def Slot.next (now : Nat) (gone : Obj → Bool) : Slot Obj → Act → Option (Slot Obj)
  | free t, .takeToRead | waking t, .takeToRead => some (opening t)
  | free t, .takeToUpdate | waking t, .takeToUpdate => some (updating t false [t] gone)
  | free t, .takeToSweep => some (collecting t)
  | free t, .claim => some (waking t)
  | free _, _ | kept _, _ => none
  | opening t, .readRoot => some (opened t now)
  | opened _ root, .narrow => some (reading root)
  | opened _ root, .keep => some (kept root)
  | reading t, .widen => some (updating t true [t] gone)
  | updating t widened known gone, .readClock => some (updating t widened (now :: known) gone)
  | updating own widened known _, .narrowTo t =>
    if t ∈ known.dropLast ∨ widened ∧ t = own then some (reading t) else none
  | slot, .collect t => if t ∈ slot.known then some (collecting t) else none
  | slot, .leave t => if t ∈ slot.known then some (free t) else none
  | _, _ => none

def Act.wakes : Act → Bool
  | takeToRead | takeToUpdate => true
  | _ => false

/-- A block's word. Block `n` has the slots from `2 ^ n` up to `2 ^ (n + 1)`, so a slot's block is its
`log2`. The first four slots are in none, and are never put to rest. -/
inductive Block
  | awake
  | resting
  /-- The holder of this slot would put it to rest. -/
  | token (slot : Nat)
  deriving DecidableEq

/-! ## Garbage -/

/-- Mail goes past all the slots twice. Each slot has a box for each round. -/
inductive Round
  | updates | queries
  deriving DecidableEq

/-- How far an object has come at one slot. `Mailbox.lean` has a box access by access. -/
inductive Stage
  /-- A thread has it, and will read the slot's word next. -/
  | coming
  /-- The slot holds it up, and the thread will post it. -/
  | addressed
  /-- It has been in the box. Its sender, or a thread that has taken it out, will read the word. -/
  | posted
  /-- It is in the box, and no thread is doing anything about it. -/
  | boxed
  deriving DecidableEq

/-- Where an object is. Four of the lists belong to a slot. -/
inductive Place
  /-- It has not been retired. It may not even have been made. -/
  | live
  | retired (slot : Nat)
  | mail (round : Round) (slot : Nat) (stage : Stage)
  /-- It has ended both rounds, and its thread looks for a slot to collect in. -/
  | passed
  /-- That thread has this slot, and will ask a new survey only about snapshots. -/
  | cleared (slot : Nat)
  /-- No update can reach it. It waits for a query, or for the register. -/
  | held (slot : Nat)
  /-- A snapshot may need it, so it is on its way to the register. -/
  | aside (slot : Nat)
  /-- It is in the register's message of this number. -/
  | queued (number : Nat)
  /-- It is in the message that the register is applying. -/
  | offered
  /-- The register keeps it for the snapshots of this time. -/
  | parked (time : Nat)
  | freed
  deriving DecidableEq

def Place.closed : Place → Place
  | live | retired _ | mail .. | passed | cleared _ | held _ | aside _ => aside 0
  | other => other

inductive Message
  /-- The snapshots that were found in slots. Its objects are those that are `queued` with it. -/
  | park (found : List (Nat × Nat))
  | arrived (time : Nat)
  | dropped (time : Nat)
  deriving DecidableEq

structure Survey where
  updates : List Nat := []
  queries : List Nat := []
  snapshots : List Nat := []
  registered : Nat
  /-- Whether a snapshot of unknown time may be on its way into the register. -/
  arriving : Bool := false

/-- How far a slot's holder has come in collecting. It reads the slots one by one, twice: for its
survey, and to list the snapshots for the register. -/
inductive Collector
  | idle
  | surveying (next : Nat) (survey : Survey)
  /-- It has come to the end of the slots, and has yet to read the register's two words. -/
  | surveyed (survey : Survey)
  | glanced (survey : Survey)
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
  block : Nat → Block := fun _ => .awake
  /-- The block that a slot's holder would put to rest, and the next slot that it takes there. -/
  rester : Nat → Option (Nat × Nat) := fun _ => none
  /-- The boxes that operations have yet to look into, now that they have left their slots. -/
  due : List (Nat × Round) := []
  /-- The snapshots that users hold, each with the slot that it was taken in and its time. -/
  leases : List (Nat × Nat) := []
  /-- The times of the snapshots in the register, once for each. -/
  holders : List Nat := []
  /-- The register's shared word for those. -/
  newest : Nat := 0
  /-- Its other word counts each `Arrived` message, from before that is sent until after it has been
  applied. This says whether it counts one that is not in the queue. -/
  announced : Bool := false
  /-- The snapshots that have been dropped, and whose threads have yet to say so. -/
  dropped : List Nat := []
  /-- The messages that wait for the register, and how many it has taken before them. -/
  queue : List Message := []
  taken : Nat := 0
  /-- While a `Park` message is being applied, its snapshots that are still to be moved. -/
  adopting : Option (List (Nat × Nat)) := none

/-- The library and its refuted variants. -/
structure Design where
  /-- Whether a survey reads the register after the slots, and not before them. -/
  registerLast : Bool := true
  /-- Whether it counts an update as a query too. -/
  updatesAreQueries : Bool := true
  /-- Whether a block is put to rest by a CAS from the token, and not by a plain store. -/
  restsByCas : Bool := true
  /-- Whether a sender reads the slot's word again when it has posted. -/
  checksAfterPost : Bool := true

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
  | .surveyed S => .glanced { S with arriving := c.announced || c.queue.any (· matches .arrived _) }
  | .glanced S => .judging (if D.registerLast then { S with registered := c.newest } else S)
  | .judging _ => .listing 0 []
  | .listing i found =>
    if i < c.size then .listing (i + 1) (((c.slot i).snapshot.map (i, ·)).toList ++ found)
    else .offering found
  | .offering found => .offering found

/-- Loads the word of this slot's block, and goes past the block if that is at rest. -/
def Config.beyond (c : Config Obj) (i : Nat) : Nat :=
  if c.block i.log2 = .resting then 2 ^ (i.log2 + 1) else i

def Config.skip (c : Config Obj) : Collector → Collector
  | .surveying i S => .surveying (c.beyond i) S
  | .listing i found => .listing (c.beyond i) found
  | other => other

/-- The next access by the holder of slot `s`, which would put block `n` to rest. It gives up unless
it has just been able to take slot `i`. A null pointer ends the block. -/
def Design.rest (D : Design) (c : Config Obj) (s n i : Nat) :
    (Nat → Block) × Option (Nat × Nat) :=
  if 2 ^ (n + 1) ≤ i then
    (if D.restsByCas → c.block n = .token s then put c.block n .resting else c.block, none)
  else if c.size ≤ i then (c.block, some (n, 2 ^ (n + 1)))
  else (c.block, if (c.slot i).Idle then some (n, i + 1) else none)

/-- The root of time `t` may reach the object, for all that its two stamps say. -/
abbrev Config.Spans (c : Config Obj) (o : Obj) (t : Nat) : Prop := c.born o ≤ t ∧ t < c.retiredAt o

def Config.holdsUp (c : Config Obj) (slot : Slot Obj) (o : Obj) : Round → Bool
  | .updates => slot.state = .updating ∧ slot.time ≤ c.retiredAt o
  | .queries => slot.Attended ∧ c.Spans o slot.time

/-- The next access for a piece of mail. The library moves many together. -/
def Design.carry (D : Design) (c : Config Obj) (o : Obj) (round : Round) (i : Nat) : Stage → Place
  | .coming =>
    if c.size ≤ i then if round = .updates then .mail .queries 0 .coming else .passed
    else if c.holdsUp (c.slot i) o round then .mail round i .addressed
    else .mail round (i + 1) .coming
  | .addressed => .mail round i (if D.checksAfterPost then .posted else .boxed)
  | .posted => if (c.slot i).Attended then .mail round i .boxed else .mail round (i + 1) .coming
  | .boxed => .mail round i .boxed

/-- Where slot `s` puts an object that no update can reach. -/
def Config.judge (c : Config Obj) (S : Survey) (s : Nat) (o : Obj) : Place :=
  if c.place o ≠ .cleared s ∧ ∃ t ∈ S.queries, c.Spans o t then .held s
  else if (∃ t ∈ S.snapshots, c.Spans o t) ∨ S.arriving ∨
    S.registered ≠ 0 ∧ c.born o ≤ S.registered then .aside s
  else .freed

/-- The register parks an object with the newest snapshot before `bound`, or frees it. -/
def park (holders : List Nat) (born bound : Nat) : Place :=
  match (holders.filter (· < bound)).max? with
  | some t => if born ≤ t then .parked t else .freed
  | none => .freed

/-- Moves a whole list. -/
def Config.shift (c : Config Obj) (source : Place) (target : Obj → Place) : Obj → Place :=
  fun o => if c.place o = source then target o else c.place o

/-- The register's next step: it goes on with a `Park` message, or takes the next message. -/
def Config.apply (c : Config Obj) : Option (Config Obj) :=
  match c.adopting, c.queue with
  | some ((s, t) :: rest), _ => some <|
    if c.newest < t then { c with newest := t }
    else if (c.slot s).snapshot = some t then
      { c with slot := put c.slot s (.free t), holders := t :: c.holders, adopting := rest }
    else { c with adopting := rest }
  | some [], _ =>
    some { c with adopting := none, newest := c.holders.max?.getD 0
                  place := c.shift .offered fun o => park c.holders (c.born o) (c.retiredAt o) }
  | none, [] => none
  | none, .park found :: queue =>
    some { c with queue, taken := c.taken + 1, adopting := found
                  place := c.shift (.queued c.taken) fun _ => .offered }
  | none, .arrived t :: queue =>
    let holders := t :: c.holders
    some { c with queue, taken := c.taken + 1, holders, newest := holders.max?.getD 0 }
  | none, .dropped t :: queue =>
    let holders := c.holders.erase t
    some { c with queue, taken := c.taken + 1, holders, newest := holders.max?.getD 0
                  place := c.shift (.parked t) fun o =>
                    if t ∈ holders then .parked t else park holders (c.born o) t }

/-! ## Moves -/

/-- The moves of the `memory` module itself. -/
inductive Chore (Obj : Type)
  | hold (slot : Nat) (act : Act)
  | look (slot : Nat)
  /-- The collector loads a block's word. -/
  | skip (slot : Nat)
  | judge (slot : Nat) (o : Obj)
  /-- The collector sends the register what it has set aside. -/
  | offer (slot : Nat)
  /-- It ends, and keeps what it has set aside, as it may if the register is busy. -/
  | stop (slot : Nat)
  /-- The holder of a slot writes its token into a block's word. -/
  | lull (slot block : Nat)
  /-- It takes its next step towards putting that to rest. -/
  | rest (slot : Nat)
  /-- A thread that has taken a slot only to collect wakes its block. -/
  | wake (block : Nat)
  /-- A retired object sets out as mail. -/
  | mail (o : Obj)
  | carry (o : Obj)
  /-- The thread that has it loads a block's word. -/
  | bypass (o : Obj)
  /-- It has ended its rounds, and its thread has this slot. -/
  | deliver (slot : Nat) (o : Obj)
  /-- An operation that has left this slot takes all that is in one of its boxes. -/
  | receive (slot : Nat) (round : Round)
  /-- Any thread sends the register any list of snapshots, and no objects. -/
  | enrol (found : List (Nat × Nat))
  | announce (announced : Bool)
  /-- A new snapshot queues for the register, in place of keeping this slot. -/
  | admit (slot : Nat)
  /-- A user drops a snapshot. -/
  | drop (slot time : Nat)
  /-- That was not in its slot any more, so the thread tells the register. -/
  | report (time : Nat)
  | apply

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
               leases := (new.snapshot.map (s, ·)).toList ++ c.leases
               block := if act.wakes then put c.block s.log2 .awake else c.block
               due := if (c.slot s).Attended ∧ ¬new.Attended then
                 (s, .updates) :: (s, .queries) :: c.due else c.due }
    else none
  | .look s =>
    if (c.slot s).state = .collecting ∨ c.collector s matches .listing .. then
      some { c with collector := put c.collector s (D.look c (c.collector s)) }
    else none
  | .skip s => some { c with collector := put c.collector s (c.skip (c.collector s)) }
  | .judge s o => match c.collector s with
    | .judging S =>
      if c.place o = .held s ∨ c.place o = .cleared s ∨
          c.place o = .retired s ∧ ∀ t ∈ S.updates, c.retiredAt o < t then
        some { c with place := put c.place o (c.judge S s o) }
      else none
    | _ => none
  | .offer s => match c.collector s with
    | .offering found =>
      some { c with collector := put c.collector s .idle, queue := c.queue ++ [.park found]
                    place := c.shift (.aside s) fun _ => .queued (c.taken + c.queue.length) }
    | _ => none
  | .stop s =>
    some { c with collector := put c.collector s .idle
                  place := c.shift (.aside s) fun _ => .held s }
  | .lull s n =>
    if 2 ≤ n then
      some { c with block := put c.block n (.token s), rester := put c.rester s (n, 2 ^ n) }
    else none
  | .rest s => (c.rester s).map fun (n, i) =>
    { c with block := (D.rest c s n i).1, rester := put c.rester s (D.rest c s n i).2 }
  | .wake n => some { c with block := put c.block n .awake }
  | .mail o => match c.place o with
    | .retired _ => some { c with place := put c.place o (.mail .updates 0 .coming) }
    | _ => none
  | .carry o => match c.place o with
    | .mail round i stage => some { c with place := put c.place o (D.carry c o round i stage) }
    | _ => none
  | .bypass o => match c.place o with
    | .mail round i .coming => some { c with place := put c.place o (.mail round (c.beyond i) .coming) }
    | _ => none
  | .deliver s o => match c.place o, c.collector s with
    | .passed, .idle => some { c with place := put c.place o (.cleared s) }
    | _, _ => none
  | .receive s round =>
    if (s, round) ∈ c.due then
      some { c with due := c.due.erase (s, round)
                    place := c.shift (.mail round s .boxed) fun _ => .mail round s .posted }
    else none
  | .enrol found => some { c with queue := c.queue ++ [.park found] }
  | .announce announced => some { c with announced }
  | .admit s => match c.slot s with
    | .opened _ t => some { c with leases := (s, t) :: c.leases, queue := c.queue ++ [.arrived t] }
    | _ => none
  | .drop s t =>
    -- The CAS cannot tell this snapshot from another of its time that has taken the slot since.
    if (s, t) ∉ c.leases then none
    else if (c.slot s).snapshot = some t then
      some { c with leases := c.leases.erase (s, t), slot := put c.slot s (.free t) }
    else some { c with leases := c.leases.erase (s, t), dropped := t :: c.dropped }
  | .report t =>
    if t ∈ c.dropped then
      some { c with dropped := c.dropped.erase t, queue := c.queue ++ [.dropped t] }
    else none
  | .apply => c.apply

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

/-- Mail lies in a box only while an operation has that slot, or has left it and is yet to look
there. At every other stage a thread has it in hand. So when no operation is in progress, no mail is
left. -/
def Config.NoMailLeft (c : Config Obj) : Prop :=
  ∀ o round s, c.place o = .mail round s .boxed → (c.slot s).Attended ∨ (s, round) ∈ c.due

/-- That always holds. And what has been freed is in no list and no box, and never comes into one to
be freed again. Proved of the library as `mail_safe`. -/
def Design.Delivers (D : Design) : Prop :=
  ∀ (Obj : Type) [DecidableEq Obj] (R : Roots Obj) (c : Config Obj), D.Reachable R c →
    c.NoMailLeft ∧ ∀ move c' o, D.next c move = some c' → c.place o = .freed → c'.place o = .freed

/-- A *chore* of the wide trie waits in a slot as an object would that was retired when it was put
off. Once a survey finds no update as old as that, every update from before then has ended. Proved as
`chores_safe`. -/
def ChoresWait : Prop :=
  ∀ (Obj : Type) [DecidableEq Obj] (R : Roots Obj) (c : Config Obj), library.Reachable R c →
    ∀ o s S, c.place o = .retired s → (∀ t, ¬R.reaches t o) → c.collector s = .judging S →
      (∀ t ∈ S.updates, c.retiredAt o < t) → ∀ s' gone, (c.slot s').gone = some gone → gone o

/-- The register keeps an object only for a time between its birth and its retirement, and only
while a snapshot of that time is held, or the message that it was dropped is on its way. Proved as
`snapshot_keeps_only_its_time`. -/
def SnapshotsKeepOnlyTheirTime : Prop :=
  ∀ (Obj : Type) [DecidableEq Obj] (R : Roots Obj) (c : Config Obj), library.Reachable R c →
    ∀ o t, c.place o = .parked t →
      c.Spans o t ∧ ((∃ s, (s, t) ∈ c.leases) ∨ t ∈ c.dropped ∨ .dropped t ∈ c.queue)

end Augtree.Heap
