import Augtree.Balanced.Objects
import Augtree.History

/-!
# The balanced tree as a transition system

The tree of `docs/balanced-tree.md`. Memory is as in `Bst/Model.lean`: sequentially consistent and
garbage collected, with at most one shared access in a step.

Flags, marks, back-outs, helping, Refresh and fills are fixed, access by access. What an update
reads before it flags, which replacement it tries and where Propagate looks for a parent are a
`Choice`, made by the same adversary that schedules. A choice that breaks its stated condition is
refused, and does nothing. So the theorems cover every search, width and rule of rebalancing at
once, and say nothing of progress. `Planner.lean` has a program that makes the choices.
-/

namespace Augtree.Balanced

structure Design where
  /-- Any bounds. An update of a greater key is never performed. -/
  maxKey : Nat
  maxHeight : Nat
  /-- Whether a Refresh checks that its Node is still in the tree. The refuted variant does not. -/
  checks : Bool := true

def Design.keys (D : Design) : Nat := D.maxKey + 1

/-- Its height only has to exceed that of every top. -/
def Design.root (D : Design) : Object := ⟨0, D.maxHeight + 2, true, 0, D.keys, [], [], []⟩

/-! ## Memory -/

/-- A Node's flag word. A clean one counts the Node's past flags and marks. -/
inductive Word
  | clean (count : Nat)
  | flag (info : Info)
  | mark (info : Info)
  deriving DecidableEq

/-- The mutable fields of every Node. -/
structure Memory where
  child : Links
  word : Object → Word
  version : Object → Option Version

def Design.firstTop (D : Design) : Object := { D.root with height := 1 }

def Design.firstLeaf (D : Design) : Object :=
  { D.root with height := 0, top := false, parts := [⟨0, 0, 0, 0⟩] }

/-- The root, a top and an empty leaf. No other Node starts with a Version. -/
def Design.memory (D : Design) : Memory where
  child x _ := if x = D.root then D.firstTop else D.firstLeaf
  word _ := .clean 0
  version x := if x = D.root then some (.node 0 D.firstTop fun _ => .leaf D.firstLeaf 0) else none

/-- What a step does. A CAS succeeds if it finds `old`. -/
inductive Action
  | invoke (op : MapOp)
  | respond (reply : Reply)
  | readChild (x : Object) (index : Nat) (seen : Object)
  | readWord (x : Object) (seen : Word)
  | readVersion (x : Object) (seen : Option Version)
  /-- The CAS that flags. If it succeeds, it publishes the new Nodes with their first children. -/
  | flag (info : Info) (found : Word)
  | casWord (x : Object) (old new found : Word)
  | casChild (x : Object) (index : Nat) (old new found : Object)
  | casVersion (x : Object) (old : Option Version) (new : Version) (found : Option Version)
  /-- A choice that needs no shared access. -/
  | silent
  | refused

def address (v : Option Version) : Option Nat := v.map Version.born

/-- Only a successful CAS changes memory. -/
def Action.apply (m : Memory) : Action → Memory
  | .flag info found =>
    if found = .clean (info.clean info.node) then
      { m with word := fun y => if y = info.node then .flag info else m.word y
               child := fun y => if y ∈ info.made then info.child y else m.child y }
    else m
  | .casWord x old new found =>
    if found = old then { m with word := fun y => if y = x then new else m.word y } else m
  | .casChild x index old new found =>
    if found = old then
      { m with child := fun y j => if y = x ∧ j = index then new else m.child y j }
    else m
  | .casVersion x old new found =>
    if address found = address old then
      { m with version := fun y => if y = x then some new else m.version y }
    else m
  | _ => m

/-! ## One thread -/

/-- A child pointer that was read, and the last clean word that was read from its Node before. -/
structure Edge where
  parent : Object
  index : Nat
  child : Object
  clean : Option Nat
  deriving DecidableEq

/-- What an operation has learnt and done so far. Each list has its newest entry first. -/
structure Work where
  op : MapOp
  edges : List Edge := []
  cleans : List (Object × Nat) := []
  /-- Its own changes that took effect. It retires what they removed when it returns. -/
  committed : List Info := []
  /-- Set once the update has taken effect at the leaves. -/
  reply : Option Reply := none

inductive Choice
  /-- Read a child pointer of a Node that the operation has come to. -/
  | read (x : Object) (index : Nat)
  /-- Read such a Node's word, and help if it is not clean. -/
  | readFlag (x : Object)
  /-- Ask whether such a Node has been removed. -/
  | check (x : Object)
  /-- Read the root's Version. If `answers`, and the operation changes nothing there, return. -/
  | readRoot (answers : Bool)
  | commit (info : Info)
  /-- The update looks only at this edge's leaf, and changes nothing there. Propagate. -/
  | keep (edge : Edge)
  /-- Propagate for the sake of others, as a transaction does when a leaf has changed. -/
  | propagate (x : Object)
  | finish

/-- A Refresh or a fill of `node` that is reading the children of `source`: `node` itself, or the
top if `node` is the root. -/
structure Frame where
  node : Object
  old : Option Version
  source : Object
  got : List Version

/-- A Refresh, and the fills inside it: `frame` is the innermost, and the Refresh's own is the
last. -/
structure Gather where
  second : Bool
  frame : Frame
  outer : List Frame

/-- Why a thread is helping, and so how it goes on. -/
inductive Then
  | ready
  /-- The change is its own. -/
  | commit (reply : Option Reply)
  /-- It is asking whether the source of a Refresh or a fill has been removed. -/
  | gather (g : Gather)
  /-- Propagate is asking that of a parent of `x`, or of `x` itself. -/
  | parent (x parent : Object)
  | self (x : Object)

/-- The next step in taking a flagged change to its end. `done` are the Nodes marked so far. -/
inductive Task
  | mark (done : List Object) (x : Object) (rest : List Object)
  | unmark (x : Object) (done : List Object)
  | casChild
  | unflag (swung : Bool)

inductive Line
  /-- Between attempts. -/
  | ready
  | help (info : Info) (task : Task) (next : Then)
  | readOld (x : Object) (second : Bool)
  | readTop (old : Option Version) (second : Bool)
  | readChild (g : Gather)
  | readVersion (g : Gather) (child : Object)
  | check (g : Gather)
  | cas (g : Gather)
  /-- Propagate has refreshed `x`, and is looking for the next Node. -/
  | climb (x : Object)

inductive Pc
  | idle
  | busy (w : Work) (line : Line)
  | done (reply : Reply)

def marking (done : List Object) : List Object → Task
  | [] => .casChild
  | x :: rest => .mark done x rest

def unmarking : List Object → Task
  | [] => .unflag false
  | x :: done => .unmark x done

def help (info : Info) (next : Then) : Line := .help info (marking [] info.removed) next

def Gather.push (g : Gather) (v : Version) : Gather := { g with frame.got := g.frame.got ++ [v] }

/-- Reads the next child, or checks the Node once all are read. -/
def Gather.go (g : Gather) : Line :=
  if g.frame.got.length < g.frame.source.degree then .readChild g else .check g

namespace Design

variable (D : Design)

/-- The head of Propagate's loop. A top has no Version: the root's Refresh reads its children. -/
def propagate (x : Object) : Line := .readOld (if x.top then D.root else x) false

/-- After the double Refresh of `x`. -/
def refreshed (x : Object) : Line := if x = D.root then .ready else .climb x

/-- Goes on after helping. `swung` is the change that was helped, if it took effect. -/
def resume (w : Work) (swung : Option Info) : Then → Pc
  | .ready => .busy w .ready
  | .commit reply => match swung with
    | none => .busy w .ready
    | some info =>
      .busy { w with committed := info :: w.committed, reply := reply <|> w.reply }
        (D.propagate info.node)
  | .gather g => .busy w <|
    if swung = none ∨ !D.checks then
      if g.frame.got.length < g.frame.source.degree then .readChild g else .cas g
    else match g.outer with
      | frame :: outer => .check ⟨g.second, frame, outer⟩
      | [] => if g.frame.node = D.root then .readTop g.frame.old g.second else .climb g.frame.node
  | .parent x parent => .busy w (if swung = none then D.propagate parent else .climb x)
  | .self x => .busy w (match swung with | none => .climb x | some info => D.propagate info.node)

/-- Asks whether `x` has been removed. If it is marked, that depends on how the change ends. -/
def check (m : Memory) (w : Work) (x : Object) (next : Then) : Action × Pc :=
  (.readWord x (m.word x), match m.word x with
    | .mark info => .busy w (help info next)
    | _ => D.resume w none next)

def helping (m : Memory) (w : Work) (info : Info) (next : Then) : Task → Action × Pc
  | .mark done x rest =>
    (.casWord x (.clean (info.clean x)) (.mark info) (m.word x), .busy w <| .help info
      (if m.word x = .clean (info.clean x) ∨ m.word x = .mark info then marking (x :: done) rest
        else unmarking done) next)
  | .unmark x done =>
    (.casWord x (.mark info) (.clean (info.clean x + 1)) (m.word x),
      .busy w (.help info (unmarking done) next))
  | .casChild =>
    (.casChild info.node info.index info.old info.new (m.child info.node info.index),
      .busy w (.help info (.unflag true) next))
  | .unflag swung =>
    (.casWord info.node (.flag info) (.clean (info.clean info.node + 1)) (m.word info.node),
      D.resume w (if swung then some info else none) next)

/-- The operation has come to the Node `x`. -/
abbrev Met (w : Work) (x : Object) : Prop :=
  0 < x.height ∧ (x = D.root ∨ ∃ e ∈ w.edges, e.child = x)

/-- The transaction that the operation has yet to perform. -/
def due (w : Work) : Option Tx :=
  match w.op, w.reply with
  | .update u, none => some (u.tx D.keys)
  | _, _ => none

/-- The transaction leaves `s` as it is. -/
abbrev Keeps (tx : Tx) (s : Map) : Prop := ∀ k ∈ tx.footprint s, (tx.run s).2 k = s k

/-- Each pointer that the change relies on was read after its Node's clean word. -/
abbrev Validated (w : Work) (info : Info) : Prop :=
  ⟨info.node, info.index, info.old, info.clean info.node⟩ ∈ w.edges ∧
    ∀ x ∈ info.removed, ∀ j < x.degree, ⟨x, j, info.child x j, info.clean x⟩ ∈ w.edges

/-- What a change has to do to the entries: perform the update, or nothing. -/
def duty (w : Work) (info : Info) : Option Tx :=
  if !info.performs then some (.done (.count 0))
  else if ∃ k ∈ info.old.span, info.Reaches k then D.due w else none

def read (m : Memory) (w : Work) (x : Object) (j : Nat) (line : Line) : Action × Pc :=
  if D.Met w x ∧ j < x.degree then
    (.readChild x j (m.child x j),
      .busy { w with edges := ⟨x, j, m.child x j, w.cleans.lookup x⟩ :: w.edges } line)
  else (.refused, .busy w line)

/-- The reply of an operation that changes nothing in the root's Version `v`. -/
def shortCut (w : Work) (v : Version) : Option Reply :=
  match w.op, w.reply with
  | .query q, none => v.answer q
  | .update u, none =>
    if Keeps (u.tx D.keys) v.get then ((u.tx D.keys).run v.get).1 else none
  | _, _ => none

def ready (m : Memory) (now : Nat) (w : Work) (choice : Choice) : Action × Pc :=
  let refuse := (.refused, .busy w .ready)
  match choice with
  | .read x j => D.read m w x j .ready
  | .readFlag x =>
    (.readWord x (m.word x), match m.word x with
      | .clean n => .busy { w with cleans := (x, n) :: w.cleans } .ready
      | .flag info | .mark info => .busy w (help info .ready))
  | .check x => D.check m w x .ready
  | .readRoot answers =>
    (.readVersion D.root (m.version D.root),
      match answers, (m.version D.root).bind (D.shortCut w) with
      | true, some reply => .done reply
      | _, _ => .busy w .ready)
  | .commit info => match D.duty w info with
    | none => refuse
    | some tx =>
      if info.born = now ∧ Validated w info ∧ info.Shaped D.root ∧ info.Does tx then
        (.flag info (m.word info.node), .busy w <|
          if m.word info.node = .clean (info.clean info.node) then
            help info (.commit (if info.performs then some (tx.run info.view).1 else none))
          else .ready)
      else refuse
  | .keep edge => match D.due w with
    | none => refuse
    | some tx =>
      if edge ∈ w.edges ∧ edge.child.height = 0 ∧ Keeps tx edge.child.get ∧
          ∀ k ∈ tx.footprint edge.child.get, edge.child.Covers k then
        (.silent, .busy { w with reply := (tx.run edge.child.get).1 } (D.propagate edge.parent))
      else refuse
  | .propagate x => if D.Met w x then (.silent, .busy w (D.propagate x)) else refuse
  | .finish => match w.reply with
    | none => refuse
    | some reply => (.silent, .done reply)

/-- Propagate takes any Node that it has seen pointing to `x`, if that is still in the tree. It may
search again for one; and if `x` has been removed, it goes on from the Node that removed it. -/
def climb (m : Memory) (w : Work) (x : Object) : Choice → Action × Pc
  | .read y j => D.read m w y j (.climb x)
  | .check y =>
    if y = x then D.check m w x (.self x)
    else if ∃ e ∈ w.edges, e.parent = y ∧ e.child = x then D.check m w y (.parent x y)
    else (.refused, .busy w (.climb x))
  | _ => (.refused, .busy w (.climb x))

/-- The pseudocode of an operation. `now` is an unused address. -/
def line (m : Memory) (now : Nat) (w : Work) (choice : Choice) : Line → Action × Pc
  | .ready => D.ready m now w choice
  | .help info task next => D.helping m w info next task
  | .readOld x second =>
    (.readVersion x (m.version x), .busy w <|
      if x = D.root then .readTop (m.version x) second
      else .readChild ⟨second, ⟨x, m.version x, x, []⟩, []⟩)
  | .readTop old second =>
    (.readChild D.root 0 (m.child D.root 0),
      .busy w (.readChild ⟨second, ⟨D.root, old, m.child D.root 0, []⟩, []⟩))
  | .readChild g =>
    let z := m.child g.frame.source g.frame.got.length
    (.readChild g.frame.source g.frame.got.length z,
      .busy w (if z.height = 0 then (g.push (.leaf z now)).go else .readVersion g z))
  | .readVersion g z =>
    (.readVersion z (m.version z), .busy w <| match m.version z with
      | some v => (g.push v).go
      | none => .readChild ⟨g.second, ⟨z, none, z, []⟩, g.frame :: g.outer⟩)
  | .check g => D.check m w g.frame.source (.gather g)
  | .cas ⟨second, ⟨x, old, source, got⟩, outer⟩ =>
    let new := Version.node (now + 1) source (got.getD · default)
    (.casVersion x old new (m.version x), .busy w <| match outer with
      | [] =>
        if address (m.version x) = address old ∨ second then D.refreshed x else .readOld x true
      | frame :: outer => (Gather.push ⟨second, frame, outer⟩ ((m.version x).getD new)).go)
  | .climb x => D.climb m w x choice

end Design

/-! ## All threads -/

structure Config where
  mem : Memory
  pc : Nat → Pc
  /-- Steps so far. -/
  clock : Nat

/-- The thread that moves, what it invokes if it is idle, and what it does if it has a choice. -/
structure Turn where
  thread : Nat
  op : MapOp
  choice : Choice

def Design.start (D : Design) : Config := ⟨D.memory, fun _ => .idle, 0⟩

def Design.next (D : Design) (m : Memory) (now : Nat) (turn : Turn) : Pc → Action × Pc
  | .idle => (.invoke turn.op, .busy { op := turn.op } .ready)
  | .busy w line => D.line m now w turn.choice line
  | .done reply => (.respond reply, .idle)

def Design.step (D : Design) (c : Config) (turn : Turn) : Action × Config :=
  let (action, pc) := D.next c.mem c.clock turn (c.pc turn.thread)
  (action, ⟨action.apply c.mem, fun p => if p = turn.thread then pc else c.pc p, c.clock + 1⟩)

def Action.event (thread : Nat) : Action → Option (Event MapOp Reply)
  | .invoke op => some (.invoke thread op)
  | .respond reply => some (.respond thread reply)
  | _ => none

/-- The invocations and responses that a schedule produces from `c`. -/
def Design.historyFrom (D : Design) (c : Config) : List Turn → List (Event MapOp Reply)
  | [] => []
  | turn :: rest =>
    ((D.step c turn).1.event turn.thread).toList ++ D.historyFrom (D.step c turn).2 rest

def Design.history (D : Design) (schedule : List Turn) : List (Event MapOp Reply) :=
  D.historyFrom D.start schedule

end Augtree.Balanced
