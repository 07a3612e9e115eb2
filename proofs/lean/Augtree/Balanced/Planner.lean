import Augtree.Balanced.Layout
import Augtree.Balanced.Reclaiming

/-!
# The planner, which makes the model's choices

`Model.lean` lets an adversary choose what an update reads and replaces, and refuses a bad choice.
Here a program makes each choice, from what its thread has read. It never looks at shared memory, or
asks whether the model would take a change. Traces of the library are replayed through it.

Policy is left to `Advice`, which may be anything: what to read next, when to plan again, to propagate
or to rebalance, where to swing, and the layout. The planner keeps what correctness rests on:

1. It runs the update on a root Version, which gives the keys that it reads and writes. It keeps that
   run for a later Version that has the same entries there.
2. It removes every Node between the swing and those keys, and marks them in preorder.
3. It swings only if it has read the children of those Nodes after their words, and if the leaves that it
   found have the Version's entries at those keys.
4. It makes the run's writes to those leaves, and builds the new objects.

If there is no advice, or it cannot be followed, the thread takes a course of its own, which swings at
the root. So it does if it has run out of patience: if it has taken many steps, and seen nothing change.
-/

namespace Augtree.Balanced

/-! ## A change -/

/-- A transaction that has been run on a Version: its keys, and the entries before and after. -/
structure Trial where
  keys : List Nat
  found : Map
  left : Map

def Trial.of (tx : Tx) (seen : Map) : Trial := ⟨tx.footprint seen, seen, (tx.run seen).2⟩

/-- The last Node on the path from `x` to `k`. -/
def lowest (c : Links) (k : Nat) : (steps : Nat) → (x : Object) → Object
  | 0, x => x
  | steps + 1, x => if (c x (x.route k)).height = 0 then x else lowest c k steps (c x (x.route k))

/-- A swing of child `index` of `node`, which is to make the trial's writes. -/
structure Job extends Trial where
  performs : Bool
  node : Object
  index : Nat
  /-- The Nodes that go though no key needs them, as those of a join do. -/
  more : List Object := []
  form : Forms := fun _ _ => none

namespace Job

-- `c` has the children that the thread has read, and `clean` the words.
variable (job : Job) (c : Links) (clean : Object → Nat)

abbrev old : Object := c job.node job.index

def takes (x : Object) : Bool := x ∈ job.more ∨ ∃ k ∈ job.keys, x.Covers k

def removed : List Object := preorder c job.takes (job.old c).height (job.old c)

/-- The parent of the leaf for `k`, and that leaf. -/
def parent (k : Nat) : Object := lowest c k (job.old c).height job.node
@[inherit_doc parent] def leaf (k : Nat) : Object := c (job.parent c k) ((job.parent c k).route k)

abbrev Differs (k : Nat) : Prop := (job.leaf c k).get k ≠ job.found k

/-- The part of the change that goes. -/
def outline (born : Nat) : Info where
  born
  node := job.node
  index := job.index
  old := job.old c
  new := default
  removed := job.removed c
  made := []
  cleans := (job.node :: job.removed c).map fun x => (x, clean x)
  rows := rowsOf c (job.removed c)
  performs := job.performs

/-- It makes the same writes to the leaves that it has found, and does not run the transaction on them. -/
def change (born : Nat) : Info :=
  let info := job.outline c clean born
  Layout.rebuild ⟨job.form, fun k => if k ∈ job.keys then job.left k else info.view k⟩ info

/-- The thread has read each pointer that the change relies on, after its Node's word. -/
def Pinned (w : Work) : Prop :=
  ⟨job.node, job.index, job.old c, clean job.node⟩ ∈ w.edges ∧
    ∀ x ∈ job.removed c, ∀ j < x.degree, ⟨x, j, c x j, clean x⟩ ∈ w.edges

instance {w} : Decidable (job.Pinned c clean w) := by unfold Pinned; infer_instance

end Job

/-! ## The thread's own course -/

/-- What a thread has yet to do in one attempt, or in one search for a parent. -/
inductive Prog
  /-- Start the next one. -/
  | again
  | readRoot (next : Version → Prog)
  | read (x : Object) (j : Nat) (next : Object → Prog)
  /-- If the word is not clean, the thread helps and starts again. -/
  | readFlag (x : Object) (next : Nat → Prog)
  /-- The last choice, which is given an unused address. -/
  | last (choice : Nat → Choice)

namespace Prog

/-- Reads these children of `x` into `c`. -/
def readRow (x : Object) (next : Links → Prog) : List Nat → Links → Prog
  | [], c => next c
  | j :: rest, c =>
    read x j fun z => readRow x next rest fun y i => if y = x ∧ i = j then z else c y i

/-- Reads the children of each Node on the path from `x` to `k`. -/
def walk (k : Nat) (next : Links → Prog) : (steps : Nat) → (x : Object) → Links → Prog
  | 0, _, c => next c
  | steps + 1, x, c =>
    if x.height = 0 then next c
    else readRow x (fun c => walk k next steps (c x (x.route k)) c) (List.range x.degree) c

def walkAll (root : Object) (next : Links → Prog) : List Nat → Links → Prog
  | [], c => next c
  | k :: rest, c => walk k (walkAll root next rest) root.height root c

/-- Reads these children of `x` again, and goes on if they are as in `c`. -/
def validate (c : Links) (x : Object) (next : Prog) : List Nat → Prog
  | [] => next
  | j :: rest => read x j fun z => if z = c x j then validate c x next rest else again

/-- Reads the word of each of these Nodes into `clean`, and then validates its children. -/
def pin (c : Links) (next : (Object → Nat) → Prog) : List Object → (clean : Object → Nat) → Prog
  | [], clean => next clean
  | x :: rest, clean => readFlag x fun n =>
    validate c x (pin c next rest fun y => if y = x then n else clean y) (List.range x.degree)

/-- Looks below `y` for the parent of `x`. If there is none, it asks who has removed `x`. -/
def search (x : Object) : (steps : Nat) → (y : Object) → Prog
  | 0, _ => last fun _ => .check x
  | steps + 1, y => read y (y.route x.lo) fun z =>
    if z = x then last fun _ => .check y
    else if z.height ≤ x.height then last fun _ => .check x else search x steps z

def or : Prog → Prog → Prog
  | .again, fresh => fresh
  | prog, _ => prog

def choice (now : Nat) : Prog → Choice
  | .again => .finish
  | .readRoot _ => .readRoot true
  | .read x j _ => .read x j
  | .readFlag x _ => .readFlag x
  | .last choice => choice now

def after : Prog → Action → Prog
  | .readRoot next, .readVersion _ (some v) => next v
  | .read _ _ next, .readChild _ _ z => next z
  | .readFlag _ next, .readWord _ (.clean n) => next n
  | _, _ => .again

end Prog

/-- Walks to each key. If a leaf differs from the Version, it propagates that path. If none does, it reads
the words and the children from the bottom up, and swings. -/
def Job.run (job : Job) : Prog :=
  Prog.walkAll job.node (fun c => match job.keys.find? (job.Differs c ·) with
    | some k => .last fun _ => .propagate (job.parent c k)
    | none => Prog.pin c (fun clean => .last fun born => .commit (job.change c clean born))
      (job.node :: job.removed c).reverse fun _ => 0)
    job.keys fun _ _ => default

namespace Design

variable (D : Design)

def job (tx : Tx) (seen : Map) : Job := { Trial.of tx seen with performs := true, node := D.root, index := 0 }

/-- An operation that changes nothing in the root's Version ends when it reads that. -/
def attempt (w : Work) : Prog :=
  match w.reply with
  | some _ => .last fun _ => .finish
  | none => .readRoot fun v => match D.due w with
    | some tx => if tx.footprint v.get = [] then .again else (D.job tx v.get).run
    | none => .again

def search (x : Object) : Prog := .search x D.root.height D.root

/-- Propagate first tries the parent that it last saw. -/
def relocate (w : Work) (x : Object) : Prog :=
  match w.edges.find? (·.child = x) with
  | some edge => .last fun _ => .check edge.parent
  | none => D.search x

/-- If that has been removed, it searches. -/
def resumed : Then → Prog
  | .parent x _ => D.search x
  | _ => .again

/-- A thread has no choice but between attempts and between Refreshes. -/
def course (prog : Prog) : Pc → Prog
  | .busy w .ready => prog.or (D.attempt w)
  | .busy w (.climb x) => prog.or (D.relocate w x)
  | _ => .again

end Design

/-! ## What a thread remembers -/

def Version.leafAt (k : Nat) : Version → Object
  | leaf x _ => x
  | node _ of child => (child (of.route k)).leafAt k

/-- What a step has found in memory. -/
inductive Sight
  | child (x : Object) (j : Nat) (z : Object)
  | word (x : Object) (word : Word)
  /-- When the leaf of each key in the root's Version was made. -/
  | leaves (born : List Nat)

def Design.sight (D : Design) : Action → Option Sight
  | .readChild x j z => some (.child x j z)
  | .readWord x word => some (.word x word)
  | .flag info found => some (.word info.node found)
  | .readVersion x (some v) =>
    if x = D.root then some (.leaves ((List.range D.keys).map fun k => (v.leafAt k).born)) else none
  | _ => none

/-- The two have found different things in one place. -/
def Sight.belies : Sight → Sight → Bool
  | child x j z, child x' j' z' => j = j' ∧ x = x' ∧ z ≠ z'
  | word x w, word x' w' => x = x' ∧ w ≠ w'
  | leaves born, leaves born' => born ≠ born'
  | _, _ => false

structure Plan where
  /-- What is left of its own course. -/
  prog : Prog := .again
  /-- The Version that it has run its update on. -/
  seen : Option Version := none
  /-- The clean words that it has read since it last tried a flag. -/
  words : List (Object × Nat) := []
  /-- What it has found since it last saw a change, and for how many more steps it takes advice. -/
  sights : List Sight := []
  patience : Nat := 0

/-- The children that it has read last. -/
def Work.child (w : Work) : Links := fun x j =>
  ((w.edges.find? fun e => e.index = j ∧ e.parent = x).map (·.child)).getD default

def Plan.found (plan : Plan) : Map := fun k => plan.seen.bind (·.get k)

def Plan.clean (plan : Plan) (x : Object) : Nat := (plan.words.lookup x).getD 0

/-! ## Advice -/

inductive Advice
  /-- If it `plans`, the update goes on to this Version. -/
  | readRoot (plans answers : Bool)
  | read (x : Object) (j : Nat)
  | readFlag (x : Object)
  /-- Perform the update, or else rebalance. -/
  | swing (performs : Bool) (node : Object) (index : Nat) (more : List Object) (form : Forms)
  | propagate (x : Object)
  | check (x : Object)
  | finish

/-- Whether the thread has read enough for the job, and found the leaves as they are in its Version. -/
def Job.IsRipe (job : Job) (plan : Plan) (w : Work) : Prop :=
  job.Pinned w.child plan.clean w ∧ (∀ x ∈ job.removed w.child, (x, plan.clean x) ∈ plan.words) ∧
    (job.performs → job.keys ≠ []) ∧ ∀ k ∈ job.keys, (job.old w.child).Covers k ∧ ¬job.Differs w.child k

set_option synthInstance.maxSize 1024 in
instance {job : Job} {plan w} : Decidable (job.IsRipe plan w) := by unfold Job.IsRipe; infer_instance

namespace Design

variable (D : Design)

/-- The choice that comes of advice, if that can be followed. It is given an unused address. -/
def accept (plan : Plan) (w : Work) : Line → Advice → Option (Nat → Choice)
  | .ready, .read x j | .climb _, .read x j =>
    if D.Met w x ∧ j < x.degree then some fun _ => .read x j else none
  | .ready, .readRoot _ answers => some fun _ => .readRoot answers
  | .ready, .readFlag x => if D.Met w x then some fun _ => .readFlag x else none
  | .ready, .swing performs node index more form =>
    (if performs then D.due w else some (.done (.count 0))).bind fun tx =>
      let job : Job := ⟨.of tx plan.found, performs, node, index, w.child node index :: more, form⟩
      if job.IsRipe plan w then some fun born => .commit (job.change w.child plan.clean born) else none
  | .ready, .propagate x => if D.Met w x then some fun _ => .propagate x else none
  | .ready, .finish => if w.reply.isSome then some fun _ => .finish else none
  | .climb x, .check y =>
    if y = x ∨ ∃ e ∈ w.edges, e.parent = y ∧ e.child = x then some fun _ => .check y else none
  | _, _ => none

def follow (advice : Option Advice) (plan : Plan) : Pc → Option (Nat → Choice)
  | .busy w line => if plan.patience = 0 then none else advice.bind (D.accept plan w line)
  | _ => none

/-- What a thread runs at this point. -/
def program (advice : Option Advice) (plan : Plan) (pc : Pc) : Prog :=
  match D.follow advice plan pc with
  | some choice => .last choice
  | none => D.course plan.prog pc

/-- The thread starts an operation, or sees that something has changed. -/
def renews (plan : Plan) (action : Action) : Bool :=
  action matches .invoke _ || (D.sight action).any fun sight => plan.sights.any sight.belies

end Design

/-! ## All threads -/

/-- The thread that moves, what it invokes if it is idle, advice in case it has a choice, and its patience
in case that is renewed. -/
structure Order where
  thread : Nat
  op : MapOp
  advice : Option Advice := none
  patience : Nat := 0

/-- The plan after a step from `pc`. -/
def Design.replan (D : Design) (o : Order) (plan : Plan) (action : Action) (pc : Pc) : Plan where
  prog := match pc with
    | .busy _ .ready | .busy _ (.climb _) => (D.program o.advice plan pc).after action
    | .busy _ (.help _ (.unflag true) next) => D.resumed next
    | _ => .again
  seen := match pc, o.advice, action with
    | .busy w .ready, some (.readRoot true _), .readVersion _ (some v) =>
      plan.seen.filter (fun old => (D.due w).all fun tx => ∀ k ∈ tx.footprint old.get, v.get k = old.get k) <|> v
    | .idle, _, _ => none
    | _, _, _ => plan.seen
  words := match action with
    | .readWord x (.clean n) => (x, n) :: plan.words
    | .invoke _ | .flag .. => []
    | _ => plan.words
  sights := (D.sight action).toList ++ if D.renews plan action then [] else plan.sights
  patience := if D.renews plan action then o.patience else plan.patience - 1

/-- The model, and each thread's plan. -/
abbrev Planned := Config × (Nat → Plan)

def Design.turn (D : Design) (c : Planned) (o : Order) : Turn :=
  ⟨o.thread, o.op, (D.program o.advice (c.2 o.thread) (c.1.pc o.thread)).choice c.1.clock⟩

/-- One step of the model, with the planner's choice. The replay takes each step by this function. -/
def Design.drive (D : Design) (c : Planned) (o : Order) : Action × Planned :=
  let (action, next) := D.step c.1 (D.turn c o)
  let plan := D.replan o (c.2 o.thread) action (c.1.pc o.thread)
  (action, next, fun p => if p = o.thread then plan else c.2 p)

def Design.run (D : Design) (order : Nat → Order) : (steps : Nat) → Planned
  | 0 => (D.start, fun _ => {})
  | t + 1 => (D.drive (D.run order t) (order t)).2

/-- The schedule of the model that the planner makes of these orders. -/
def Design.planned (D : Design) (order : Nat → Order) (t : Nat) : Turn :=
  D.turn (D.run order t) (order t)

end Balanced

/-- Whatever the map holds, the operation updates no key from `n` up. -/
def MapOp.Within (n : Nat) : MapOp → Prop
  | .update u => ∀ s, ∀ k ∈ (u.tx n).footprint s, k < n
  | .query _ => True

open Balanced

/-- For any bounds on keys and height, any threads, any schedule and any advice, the model refuses
no choice of the planner, and each is as `careful` as reclamation asks.
Proved as `tree_never_refused`. -/
def TreeIsNeverRefused : Prop :=
  ∀ (maxKey maxHeight : Nat) (order : Nat → Order), (∀ t, (order t).op.Within (maxKey + 1)) →
    let D : Balanced.Design := { maxKey, maxHeight }
    ∀ t, let action := (D.drive (D.run order t) (order t)).1
      action ≠ .refused ∧ D.careful ((D.run order t).1.pc (order t).thread) action

end Augtree
