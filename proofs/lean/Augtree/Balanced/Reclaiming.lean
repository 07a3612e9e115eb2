import Augtree.Balanced.Model
import Augtree.Heap.Model

/-!
# The balanced tree with its reclamation

The tree of `Model.lean`, whose updates now run in the slots of `Heap/Model.lean`, and stamp and
retire what they do in the Rust code. Both models are used as they are.

An *attempt* is what an update does under one reservation. Each is a new thread of the tree's model,
so it starts at the root and remembers no Node. An operation that starts again is several attempts.
-/

namespace Augtree.Balanced

/-! ## What is allocated, and what a thread has -/

inductive Item
  /-- A Node or a leaf. -/
  | object (x : Object)
  | part (part : Part)
  /-- An inner Version, made from the children of `of`. -/
  | version (of : Object) (born : Nat)
  | info (born : Nat)
  deriving DecidableEq

/-- It is published by this time at the earliest. -/
def Item.born : Item → Nat
  | object x => x.born
  | part p => p.born
  | version _ born | info born => born

/-- The item is the object, or one of its parts. -/
def Object.Has (x : Object) (item : Item) : Prop := item = .object x ∨ ∃ p ∈ x.parts, item = .part p

/-- What a CAS expects if it expects a pointer to the object. -/
def Object.address (x : Object) : List Item := .object x :: x.first.map .part

def Version.item : Version → Item
  | leaf x _ => .object x
  | node born of _ => .version of born

/-- The Version is the item, or leads to it. A Version borrows the keys of its Node. -/
def Version.Leads (item : Item) : Version → Prop
  | leaf x _ => x.Has item
  | node born of child => item = .version of born ∨ of.Has item ∨
    ∃ j, j < of.degree ∧ (child j).Leads item

def Gather.nodes (g : Gather) : List Object :=
  (g.frame :: g.outer).flatMap fun f => [f.node, f.source]

def Gather.versions (g : Gather) : List Version :=
  (g.frame :: g.outer).flatMap fun f => f.old.toList ++ f.got

def Then.nodes : Then → List Object
  | .gather g => g.nodes
  | .parent x p => [x, p]
  | .self x => [x]
  | _ => []

/-- The Nodes that Propagate is working on. -/
def Line.nodes : Line → List Object
  | .ready | .readTop .. => []
  | .help _ _ next => next.nodes
  | .readOld x _ | .climb x => [x]
  | .readChild g | .check g | .cas g => g.nodes
  | .readVersion g child => child :: g.nodes

/-- The Versions that its Refreshes and fills have read. -/
def Line.versions : Line → List Version
  | .readTop old _ => old.toList
  | .help _ _ (.gather g) | .readChild g | .readVersion g _ | .check g | .cas g => g.versions
  | _ => []

/-- A helper may use the Info, the flagged Node and its old child's address. Of the Nodes to be
marked it may use only those that it has come to: the others may well have been freed. -/
def Line.helped : Line → List Item
  | .help info task _ => .info info.born :: info.old.address ++ (info.node :: match task with
    | .mark done x _ | .unmark x done => x :: done
    | _ => []).map .object
  | _ => []

/-- All that an update has a pointer to, and so may read at any time. -/
def Design.Holds (D : Design) (m : Memory) (w : Work) (line : Line) (item : Item) : Prop :=
  (∃ x ∈ D.root :: line.nodes, x.Has item) ∨
    (∃ e ∈ w.edges, e.parent.Has item ∨ e.child.Has item) ∨
    (∃ v ∈ (m.version D.root).toList ++ line.versions, v.Leads item) ∨ item ∈ line.helped

/-- The Node that a step accesses, and what its CAS expects. -/
def Action.items : Action → List Item
  | .readChild x .. | .readWord x _ | .readVersion x _ | .casWord x (.clean _) .. => [.object x]
  | .flag info _ => [.object info.node]
  | .casWord x (.flag info) .. | .casWord x (.mark info) .. => [.object x, .info info.born]
  | .casChild x _ old .. => .object x :: old.address
  | .casVersion x old .. => .object x :: old.toList.map (·.item)
  | _ => []

/-! ## The rules that an update keeps -/

/-- No Node is marked twice, and each but `old` is marked after its parent, as in preorder. -/
abbrev Info.Ordered (info : Info) : Prop :=
  info.removed.Nodup ∧ ∀ n (_ : n < info.removed.length), info.removed[n] = info.old ∨
    ∃ y ∈ info.removed.take n, ∃ j < y.degree, info.child y j = info.removed[n]

/-- Two things that the Rust code does, and that `Model.lean` does not ask for. When an update has
the choice, it reads the word only of a Node that it has come to, and its changes are `Ordered`. -/
def Design.careful (D : Design) : Pc → Action → Bool
  | .busy w .ready, .readWord x _ => D.Met w x
  | .busy _ .ready, .flag info _ => info.Ordered
  | _, _ => true

/-- The change takes this Node or leaf out of the tree. -/
abbrev Info.Drops (info : Info) (x : Object) : Prop :=
  x ∈ info.removed ∨ ∃ k ∈ info.old.span, info.before k = x ∧ info.after k ≠ x

structure Attempt where
  thread : Nat
  /-- Its own changes, once flagged. -/
  flagged : List Info := []
  /-- The Versions that its Refreshes have replaced. -/
  replaced : List Item := []

/-- The Version that a step from here replaces. -/
def Pc.replaces (m : Memory) : Pc → Option Version
  | .busy _ (.cas ⟨_, f, []⟩) => (m.version f.node).filter (address f.old = some ·.born)
  | _ => none

/-- The change of its own that the thread is taking to its end. -/
def Pc.own : Pc → Option Info
  | .busy _ (.help info _ (.commit _)) => info
  | _ => none

/-- Notes what one step of its thread has done. -/
def Attempt.note (a : Attempt) (before after : Config) : Attempt := { a with
  flagged := (after.pc a.thread).own.toList ++ a.flagged
  replaced := (((before.pc a.thread).replaces before.mem).map (·.item)).toList ++ a.replaced }

/-- **What an attempt retires.** A Node's last Version goes with the Node. A late Refresh may yet
replace that, so here any Version of the Node may go with it, even one that is still to be made. -/
def Attempt.retires (a : Attempt) (w : Work) (item : Item) : Bool :=
  item ∈ a.replaced ∨ a.flagged.any fun info => match item with
    | .info born => born = info.born
    | .object x | .version x _ => info ∈ w.committed ∧ info.Drops x
    | .part p => info ∈ w.committed ∧ info.Sheds p

/-! ## All threads -/

structure System where
  tree : Config
  heap : Heap.Config Item := {}
  /-- The attempt in each slot. -/
  attempt : Nat → Option Attempt := fun _ => none
  /-- The root Version of each time so far. No move looks at it. -/
  roots : Nat → Option Version

/-- What a query, a snapshot or a closure reaches from its root Version. -/
def System.reach (c : System) : Heap.Roots Item :=
  ⟨fun t item => 0 < t ∧ ∃ v, c.roots t = some v ∧ v.Leads item, by simp⟩

inductive System.Move
  /-- Taking and leaving slots, reading the root for a query, collecting, and all that snapshots do.
  An attempt ends, wherever it is, when its slot stops reserving. -/
  | chore (chore : Heap.Chore Item)
  /-- An attempt begins, in a slot that has an update's reservation. -/
  | begin (slot : Nat) (op : MapOp)
  /-- It takes a step of the tree's model. If that changes the root's Version, the time moves on. -/
  | step (slot : Nat) (choice : Choice)
  /-- It stamps something that is yet to be published. -/
  | stamp (slot : Nat) (item : Item) (time : Nat)
  /-- It retires something, at a point where it is neither helping nor propagating. -/
  | retire (slot : Nat) (item : Item)

namespace Design

variable (D : Design)

def system : System :=
  { tree := D.start, roots := Heap.put (fun _ => none) 1 (D.memory.version D.root) }

/-- The new root Version, if the second memory has one. -/
def newRoot (before after : Memory) : Option Version :=
  (after.version D.root).filter (address (before.version D.root) ≠ some ·.born)

/-- One step of the tree, and the clock with it. -/
def advance (c : System) (slot : Nat) (a : Attempt) (turn : Turn) : Option System :=
  let tree := (D.step c.tree turn).2
  let attempt := Heap.put c.attempt slot (a.note c.tree tree)
  match D.newRoot c.tree.mem tree.mem with
  | none => some { c with tree, attempt }
  | some root => (Heap.library.next c.heap (.tick root.item)).map fun heap =>
    ⟨tree, heap, attempt, Heap.put c.roots heap.now root⟩

/-- `none` if no thread is at a point where it could do that. -/
def move (c : System) : System.Move → Option System
  | .chore chore => (Heap.library.next c.heap (.chore chore)).map fun heap =>
    { c with heap, attempt := fun s => if (heap.slot s).gone.isSome then c.attempt s else none }
  | .begin slot op =>
    if (c.heap.slot slot).gone.isSome then
      D.advance c slot { thread := c.tree.clock } ⟨c.tree.clock, op, .finish⟩
    else none
  | .step slot choice => (c.attempt slot).bind fun a =>
    let turn := ⟨a.thread, .query .size, choice⟩
    match c.tree.pc a.thread with
    | .busy w line =>
      if D.careful (.busy w line) (D.step c.tree turn).1 then D.advance c slot a turn else none
    | _ => none
  | .stamp slot item time =>
    if c.tree.clock < item.born then
      (Heap.library.next c.heap (.stamp slot item time)).map ({ c with heap := · })
    else none
  | .retire slot item => (c.attempt slot).bind fun a => match c.tree.pc a.thread with
    | .busy w .ready =>
      if a.retires w item then
        (Heap.library.next c.heap (.retire slot item)).map ({ c with heap := · })
      else none
    | _ => none

/-- The item is reserved by a slot or a snapshot, or an update holds it, or the next step of an
update accesses it or expects it in a CAS. -/
def Touches (c : System) (item : Item) : Prop :=
  c.heap.MayTouch c.reach item ∨ ∃ slot a w line, c.attempt slot = some a ∧
    c.tree.pc a.thread = .busy w line ∧ (D.Holds c.tree.mem w line item ∨
      ∃ choice, let action := (D.line c.tree.mem c.tree.clock w choice line).1
        D.careful (.busy w line) action ∧ item ∈ action.items)

end Design

end Balanced

open Balanced in
/-- For any bounds on keys and height, any number of threads and any schedule, nothing that a query,
a snapshot or an update of the balanced tree touches has been freed, and no mail is left behind.
Proved as `reclamation_safe`. -/
def ReclamationIsSafe : Prop :=
  ∀ (maxKey maxHeight : Nat) (moves : List System.Move) (c : System),
    let D : Balanced.Design := { maxKey, maxHeight }
    moves.foldlM D.move D.system = some c →
      c.heap.NoMailLeft ∧ ∀ item, D.Touches c item → c.heap.place item ≠ .freed

end Augtree
