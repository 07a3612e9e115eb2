import Augtree.Balanced.Layout
import Augtree.Statement

/-!
# A planner that makes the model's choices

`Model.lean` lets an adversary choose what an update reads and replaces, and refuses a bad choice.
Here a program makes each choice, from what its thread has read. An attempt goes like this:

1. It runs the operation on the root's Version, and returns if that changes nothing.
2. It walks the Nodes to each key that was read or written. If a leaf differs from that Version's,
   it propagates the path and starts again.
3. It reads the word and the children of each Node that is to go, from the bottom up, and last those
   of the Node above them. If a word is not clean or a child has changed, it starts again.
4. It makes the same writes to the leaves that it found, and commits.

Policy is left to `Advice`, which the adversary gives and which may be anything: widths, when to
split, join, thaw or freeze, and how much to copy.
-/

namespace Augtree.Balanced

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

structure Advice where
  /-- Make a change that keeps the entries, on the path to this key. -/
  tidy : Option Nat
  /-- Take in the paths to these keys too, as a join does with a neighbour. -/
  more : List Nat
  /-- Swing in a Node that is higher than this, as a split does when it takes in a parent. -/
  floor : Nat
  /-- At these keys a leaf differs unless it is the same object. At the others only the entry
  counts. -/
  strict : Nat → Bool
  /-- Its `contents` are ignored, and so is a height that cannot be. -/
  layout : Info → Layout

def Version.leafAt (k : Nat) : Version → Object
  | leaf x _ => x
  | node _ of child => (child (of.route k)).leafAt k

/-! ## Reading the tree -/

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

/-- Reads the word of each of these Nodes into `clean`, and then validates some of its children. -/
def pin (c : Links) (indices : Object → List Nat) (next : (Object → Nat) → Prog) :
    List Object → (clean : Object → Nat) → Prog
  | [], clean => next clean
  | x :: rest, clean => readFlag x fun n =>
    validate c x (pin c indices next rest fun y => if y = x then n else clean y) (indices x)

/-- Looks below `y` for the parent of `x`. If there is none, it asks who has removed `x`. -/
def search (x : Object) : (steps : Nat) → (y : Object) → Prog
  | 0, _ => last fun _ => .check x
  | steps + 1, y => read y (y.route x.lo) fun z =>
    if z = x then last fun _ => .check y
    else if z.height ≤ x.height then last fun _ => .check x else search x steps z

end Prog

/-- A Node on the path to one of these keys. -/
abbrev Opens (keys : List Nat) (x : Object) : Prop := 0 < x.height ∧ ∃ k ∈ keys, x.Covers k

def preorder (c : Links) (keys : List Nat) : (steps : Nat) → Object → List Object
  | 0, _ => []
  | steps + 1, x =>
    if Opens keys x then x :: (List.range x.degree).flatMap fun j => preorder c keys steps (c x j)
    else []

/-- The last Node on the path from `x` to `k`. -/
def lowest (c : Links) (k : Nat) : (steps : Nat) → (x : Object) → Object
  | 0, x => x
  | steps + 1, x => if (c x (x.route k)).height = 0 then x else lowest c k steps (c x (x.route k))

/-! ## One attempt -/

/-- A transaction that has been run on the root Version `seen`. -/
structure Job where
  tx : Tx
  performs : Bool
  seen : Version
  /-- The keys whose paths it takes in. -/
  key : Nat
  others : List Nat
  advice : Advice

namespace Job

variable (job : Job) (c : Links)

def keys : List Nat := job.key :: job.others

def reads : List Nat := job.tx.footprint job.seen.get

/-- The lowest Node from `x` down that has one child for all the keys. -/
def above : (steps : Nat) → (x : Object) → Object
  | 0, x => x
  | steps + 1, x =>
    let z := c x (x.route job.key)
    if job.advice.floor < z.height ∧ ∀ k ∈ job.keys, (c z (z.route job.key)).Covers k then
      above steps z
    else x

variable (node : Object)

abbrev old : Object := c node (node.route job.key)

def removed : List Object := preorder c job.keys (job.old c node).height (job.old c node)

/-- The parent of the leaf for `k`, and that leaf. -/
def parent (k : Nat) : Object := lowest c k (job.old c node).height node
@[inherit_doc parent] def leaf (k : Nat) : Object :=
  c (job.parent c node k) ((job.parent c node k).route k)

abbrev Differs (k : Nat) : Prop :=
  k ∈ job.reads ∧ (job.leaf c node k).get k ≠ job.seen.get k ∨
    job.advice.strict k ∧ job.leaf c node k ≠ job.seen.leafAt k

/-- The part of the change that goes. -/
def outline (clean : Object → Nat) (born : Nat) : Info where
  born; node
  index := node.route job.key
  old := job.old c node
  new := default
  removed := job.removed c node
  made := []
  cleans := (node :: job.removed c node).map fun x => (x, clean x)
  rows := (job.removed c node).map fun x => (x, (List.range x.degree).map (c x))
  performs := job.performs

/-- The advised layout, with the transaction's writes. It does not run the transaction again. -/
def layout (root : Object) (info : Info) : Layout :=
  let advised := job.advice.layout info
  let contents k := if k ∈ job.reads then (job.tx.run job.seen.get).2 k else info.view k
  let copies x : Bool :=
    advised.copies x ∨ x = info.old ∨ x.parts ≠ [] ∨
      ∃ k ∈ job.reads, info.before k = x ∧ contents k ≠ info.view k
  let L := { advised with contents, copies }
  if L.height < info.node.height ∧ (info.node = root → 0 < L.height) ∧
      ∀ k ∈ info.old.span, L.Keeps info k → (info.before k).height < L.height then L
  else { L with height := info.old.height }

/-- Steps 2 to 4. -/
def run (root : Object) : Prog :=
  Prog.walkAll root (fun c =>
    let node := job.above c root.height root
    match job.keys.find? (job.Differs c node ·) with
    | some k => .last fun _ => .propagate (job.parent c node k)
    | none =>
      let indices x := if x ∈ job.removed c node then List.range x.degree else [x.route job.key]
      Prog.pin c indices (fun clean => .last fun born =>
          let info := job.outline c node clean born
          .commit ((job.layout root info).rebuild info))
        (node :: job.removed c node).reverse fun _ => 0)
    job.keys fun _ _ => default

end Job

namespace Design

variable (D : Design)

def job (advice : Advice) (tx : Tx) (performs : Bool) (key : Nat) (seen : Version) : Job :=
  ⟨tx, performs, seen, min key D.maxKey,
    (tx.footprint seen.get ++ advice.more).filter (· < D.keys), advice⟩

def attempt (advice : Advice) (w : Work) : Prog :=
  match advice.tidy, w.reply with
  | some key, _ => .readRoot fun v => (D.job advice (.done (.count 0)) false key v).run D.root
  | none, some _ => .last fun _ => .finish
  | none, none => .readRoot fun v => match D.due w with
    | some tx => (D.job advice tx true ((tx.footprint v.get).headD 0) v).run D.root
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

end Design

/-! ## All threads -/

structure Plan where
  prog : Prog := .again

def Prog.or : Prog → Prog → Prog
  | .again, fresh => fresh
  | prog, _ => prog

/-- What a thread runs at this point. It has no choice but between attempts and Refreshes. -/
def Design.program (D : Design) (advice : Advice) (plan : Plan) : Pc → Prog
  | .busy w .ready => plan.prog.or (D.attempt advice w)
  | .busy w (.climb x) => plan.prog.or (D.relocate w x)
  | _ => .again

def Prog.choice (now : Nat) : Prog → Choice
  | .again => .finish
  | .readRoot _ => .readRoot true
  | .read x j _ => .read x j
  | .readFlag x _ => .readFlag x
  | .last choice => choice now

def Prog.after : Prog → Action → Prog
  | .readRoot next, .readVersion _ (some v) => next v
  | .read _ _ next, .readChild _ _ z => next z
  | .readFlag _ next, .readWord _ (.clean n) => next n
  | _, _ => .again

def Design.replan (D : Design) (advice : Advice) (plan : Plan) (action : Action) (pc : Pc) : Plan where
  prog := match pc with
    | .busy _ (.help _ (.unflag true) next) => D.resumed next
    | _ => (D.program advice plan pc).after action

/-- The thread that moves, what it invokes if it is idle, and advice in case it starts an attempt. -/
structure Order where
  thread : Nat
  op : MapOp
  advice : Advice

def Design.turn (D : Design) (c : Config × (Nat → Plan)) (o : Order) : Turn :=
  ⟨o.thread, o.op, (D.program o.advice (c.2 o.thread) (c.1.pc o.thread)).choice c.1.clock⟩

/-- The model and each thread's plan, after so many steps. -/
def Design.run (D : Design) (order : Nat → Order) : Nat → Config × (Nat → Plan)
  | 0 => (D.start, fun _ => {})
  | t + 1 =>
    let (c, o) := (D.run order t, order t)
    let (action, next) := D.step c.1 (D.turn c o)
    (next, fun p => if p = o.thread then D.replan o.advice (c.2 p) action (c.1.pc p) else c.2 p)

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
no choice of the planner. Proved as `tree_never_refused`. -/
def TreeIsNeverRefused : Prop :=
  ∀ (maxKey maxHeight : Nat) (order : Nat → Order), (∀ t, (order t).op.Within (maxKey + 1)) →
    let D : Balanced.Design := { maxKey, maxHeight }
    ∀ t, (D.step (D.run order t).1 (D.planned order t)).1 ≠ .refused

end Augtree
