import Replay.Adviser.Methods
import Replay.Tree.Cases
import Replay.Tree.Memory
import Replay.Tree.Whole

/-!
# The balanced tree, with the planner making its choices

A line says which thread moves, and if that is idle, what it invokes. The step itself is the model's,
and where the model has a choice, that of the planner of `tree_never_refused`. The planner gets the
library's advice, and the trace is rejected if it does not follow that.
-/

namespace Replay.Tree

open Augtree Augtree.Balanced Adviser

/-- What a schedule's first line says. -/
structure Heading extends Collection where
  isGroup : Bool
  widths : BTree.Design
  isBoxed : Bool
  /-- Whether the steps of reclamation are in the trace. -/
  reclaims : Bool

def Heading.design (H : Heading) : Design := { maxKey := H.keys.size, maxHeight := groupHeight }

structure Thread where
  prog : Adviser.Prog := .finish
  showReply : Reply → String := showReply
  /-- What it has unlinked since it last retired. -/
  attempt : Attempt := { thread := 0 }
  beaten : Nat := 0
  /-- The birth of the last change that it has tried, and what that is to do. -/
  tried : Nat × List Intent := (0, [])
  hasFrozen : Bool := false
  debts : List Debt := []

structure State where
  tree : Config
  plans : Nat → Balanced.Plan := fun _ => {}
  store : Store := {}
  memory : Memory := {}
  cells : Cells := {}
  divide : Option Nat := none
  threads : List (Nat × Thread) := []
  /-- The hard cases that the adviser has met. -/
  notes : List String := []

namespace State

variable (H : Heading) (s : State) (p : Nat)

def thread : Thread := (s.threads.lookup p).getD {}

def update (change : Thread → Thread) : State :=
  { s with threads := (p, change (s.thread p)) :: s.threads.filter (·.1 ≠ p) }

def goOn (prog : Adviser.Prog) : State := s.update p ({ · with prog })

def planned : Planned := (s.tree, s.plans)

def moved (next : Planned) : State := { s with tree := next.1, plans := next.2 }

/-- All that the attempt has unlinked. `Attempt.retires` is what `reclamation_safe` lets it retire. -/
def unlinked (w : Work) : List Address :=
  let attempt := (s.thread p).attempt
  let flagged := attempt.flagged.eraseDupsBy (·.born = ·.born)
  let candidates : List Balanced.Item := attempt.replaced ++ flagged.flatMap fun info =>
    let olds := info.old :: info.removed.flatMap fun x => (info.rows.lookup x).getD []
    let parts := (info.removed ++ olds.filter (·.height = 0)).flatMap (·.parts)
    .info info.born :: info.removed.map .object ++ parts.map .part
  (candidates.filter ({ attempt with flagged }.retires w)).map (fun
    | .object x => .node (nodeId x)
    | .part part => .part part.index
    | .version of born => .version (nodeId of) born
    | .info born => .info born) |>.eraseDups

/-- Takes the steps that touch no shared memory, up to the thread's next line. -/
partial def settle (s : State) : Except Failure State := do
  let .busy w line := s.tree.pc p | return s
  if (site line).isSome then return s
  let silently (advice : Advice) := return s.moved (← advise H.design s.planned p advice).2
  match (s.thread p).prog with
  | .await next =>
    let climbing := match line with | .climb x => some x | _ => none
    settle (s.goOn p (next ⟨climbing, w.committed.length, (s.thread p).beaten⟩))
  | .note what next => settle { s.goOn p (next ()) with notes := what :: s.notes }
  | .repaired member low next =>
    settle (s.update p fun it => { it with prog := next (), debts := it.debts.filter (· ≠ (member.getD 0, low)) })
  | .propagate x next => return (← silently (.propagate x)).goOn p (next ())
  | .retire next =>
    if (s.thread p).attempt.flagged.isEmpty ∧ (s.thread p).attempt.replaced.isEmpty then settle (s.goOn p (next ()))
    else return s
  | .finish =>
    unless (s.thread p).debts.isEmpty do throw (.disagrees "the operation returns, and has not repaired all that it has to")
    silently .finish
  | _ => return s

def invoke (op : Op) : Except Failure State := do
  let (D, (meaning, showReply)) := (H.design, op.meaning H.toCollection)
  let setting : Setting := { H, s.cells with root := D.root, divide := s.divide }
  let prog := program setting op (s.tree.clock <<< 32)
  let mut next := (drive D s.planned p (op := meaning)).2
  -- The library answers these without a look. The model has to take one.
  if prog matches .finish then next := (← advise D next p (.readRoot false true)).2
  return (s.moved next).update p fun _ => { prog, showReply, attempt := { thread := p } }

/-- The step that the planner is advised to take, with its name. -/
def chosen (w : Work) : Except Failure (String × Action × State) := do
  let (D, m) := (H.design, s.tree.mem)
  let make (name : String) (advice : Advice) (next : Adviser.Prog) := do
    let (action, planned) ← advise D s.planned p advice
    return (name, action, (s.moved planned).goOn p next)
  match (s.thread p).prog with
  | .readRoot plans next =>
    let root := (m.version D.root).getD default
    let next := next (s.store.version root) (root.born + 1)
    make "read-root" (.readRoot plans (next matches .finish)) next
  | .read site x j next => make site (.read x j) (next (s.store.piece (m.child x j)))
  | .readFlag x next => make "read-flag" (.readFlag x) (next (m.word x))
  | .check x next => make "read-mark" (.check x) (next ())
  | .flag swing next =>
    let (info, store) := s.store.change D s.tree.clock w swing
    let (action, planned) ← adviseSwing D s.planned p info
    let prog := next (m.word info.node = .clean (info.clean info.node))
    return ("flag", action, { s.moved planned with store }.update p
      ({ · with prog, tried := (info.born, swing.intents) }))
  | _ => throw (.disagrees "in the model, the attempt has ended, and retires what it has unlinked")

/-- What a step of the tree means for reclamation. -/
def reclaim (name : String) (action : Action) (next : State) : Except Failure Memory := do
  let mut memory := s.memory
  if name = "read-root" then return ← memory.readRoot p
  if action matches .respond _ then
    if (memory.held.lookup p).isSome then throw (.disagrees "the thread has not left its slot")
    return memory
  discard (memory.updating p)
  if let some (info, _) := swing s.tree p then
    memory := memory.share ((info.new :: info.rows.flatMap (·.2)).flatMap blocks)
  match action with
  | .flag info found => if found = .clean (info.clean info.node) then return memory.share [.info info.born]
  | .casVersion _ old new found => if address found = address old then memory := memory.share [versionAddress new]
  | _ => pure ()
  (H.design.newRoot s.tree.mem next.tree.mem).elim (pure memory) memory.tick

/-- Holds a swing against the model of the whole B-tree. Its owner is still waiting for it to end. -/
def swung (info : Info) (next : State) : Except Failure State := do
  let (V, root) := (next.store.view H.widths H.isGroup, H.design.root)
  let (before, after) := (s.tree.mem.child, next.tree.mem.child)
  let some (owner, thread) := s.threads.find? (·.2.tried.1 = info.born)
    | throw (.disagrees "the change takes effect when its owner has gone on")
  let (freezes, debts) ← if info.performs then (false, ·) <$> checkUpdate V root before after thread.tried.2
    else checkRebalancing V root before after thread.tried.2
  if freezes ∧ thread.hasFrozen then throw (.disagrees "the operation freezes a second time")
  return next.update owner fun it => { it with hasFrozen := it.hasFrozen ∨ freezes, debts := debts ++ it.debts }

def access : Except Failure (List (Replay.Item Thing) × State) := do
  let fixed (name : String) :=
    let (action, next) := drive H.design s.planned p
    pure (name, action, s.moved next)
  let (name, action, next) ← match s.tree.pc p with
    | .idle => throw (.disagrees "the thread has invoked nothing")
    | .busy w line => (site line).elim (s.chosen H p w) fixed
    | .done _ => fixed ""
  let isBeaten : Bool := match action with
    | .casVersion _ old _ found => name = "cas-version" ∧ address found ≠ address old
    | _ => false
  let next ← (swing s.tree p).elim (pure next) (s.swung H ·.1 next)
  let store := (swing s.tree p).elim next.store (next.store.publish ·.1)
  let memory ← if H.reclaims then s.reclaim H p name action next else pure s.memory
  let pen : Pen Thing := {
    object := store.thing, version := store.versionThing, reply := words ∘ (s.thread p).showReply
    info info _ := .object (.info store info), isLoaded := true }
  let next := { next with store, memory }.update p fun it =>
    { it with attempt := it.attempt.note s.tree next.tree, beaten := it.beaten + isBeaten.toNat }
  return (pen.write H.design name action, next)

/-- An attempt retires all that it has unlinked, and nothing else, when it has ended. -/
def retire (names : List String) (known : Known Address) : Except Failure State := do
  let (.busy w .ready, .retire next) := (s.tree.pc p, (s.thread p).prog)
    | throw (.disagrees "the thread is not at the end of an attempt")
  let mut (due, memory) := (s.unlinked p w, s.memory)
  for name in names do
    discard (known.contents name)
    let some address := (known.address name).filter (· ∈ due)
      | throw (.disagrees s!"the attempt has not taken {name} out of the tree, or retires it twice")
    due := due.erase address
    if H.reclaims then memory ← memory.move (.retire (← memory.updating p) address)
  unless due.isEmpty do throw (.disagrees s!"the attempt has unlinked {due.length} more, which it never retires")
  return { s with memory }.update p ({ · with prog := next (), attempt := { thread := p } })

def loaded (root : String) (known : Known Address) : Except Failure (List (Replay.Item Thing) × State) := do
  let D := H.design
  unless s.tree.clock = 0 do throw (.malformed "`load` comes only as the first step")
  let ["node", _, top] ← known.contents root | throw (.disagrees s!"{root} is no root")
  let (top, store, rows) := (build D loadedAt [] D.root 0 (← parsePiece H.toCollection known top 64)).run ({}, [])
  let (tree, plans) ← load D p (firstChange D top rows)
  let (store, version) := (store.publish (firstChange D top rows), tree.mem.version D.root)
  checkLoad (store.view H.widths H.isGroup) D.root tree.mem.child
  let objects := top :: rows.flatMap (·.2)
  let versions := (D.root :: objects).filterMap fun x => (tree.mem.version x).map versionAddress
  return (["load", store.thing D.root ((D.root, [top]) :: rows), store.versionThing version], { s with
    tree, plans, store
    divide := if H.isGroup then top.keys.head? else none
    memory := Memory.share { roots := version.toArray } ((D.root :: objects).flatMap blocks ++ versions) })

def step (line : Replay.Line) (known : Known Address) : Except Failure (List (Replay.Item Thing) × State) := do
  if let ["load", root, _] := line then return ← s.loaded H p root known
  if s.tree.clock = 0 then throw (.malformed "a schedule begins with `load`")
  let (items, next) : List (Replay.Item Thing) × State ← match line with
    | ["cells", highest, thawAfter, freezeEvery] =>
      pure (line.map .word, { s with cells := ⟨← number highest, ← number thawAfter, ← number freezeEvery⟩ })
    | "invoke" :: op =>
      if s.tree.pc p matches .idle then (["invoke"], ·) <$> s.invoke H p (← H.parseOp op)
      else s.access H p
    | "retire" :: names => (line.map .word, ·) <$> s.retire H p names known
    | ["read-clock", _] =>
      let memory ← s.memory.act (← s.memory.updating p) .readClock
      pure (["read-clock", s.store.versionThing (s.tree.mem.version H.design.root)], { s with memory })
    | _ =>
      if line.headD "" ∉ Memory.steps then s.access H p else
      let (own, memory) ← s.memory.step p ((s.thread p).prog matches .readRoot ..) known line
      pure (own.map .word, { s with memory })
  return (items, ← next.settle H p)

end State

def machine (H : Heading) : Machine where
  Config := State
  Object := Thing
  Address := Address
  start := { tree := H.design.start }
  step s := s.step H
  idle s p := s.tree.pc p matches .idle
  accesses := "cells" :: "read-clock" :: Memory.steps ++ accesses
  address thing := thing.address
  contents := Thing.contents H.design H.toCollection
  hardCases :=
    let noted (what : String) := (what, fun (_ : State) (_ : Nat) (next : State) => next.notes.contains what)
    (if H.isGroup then groupCases else treeCases H.design).map (fun (what, occurs) =>
      (what, fun (s : State) p (next : State) => s.tree.clock < next.tree.clock && occurs s.tree p next.tree)) ++
    (if H.isGroup then [] else [noted "a pop passes an empty leaf"]) ++ [
      noted "a plan that has read is carried to a later Version",
      ("a snapshot moves to the register", fun _ _ next => !next.memory.heap.holders.isEmpty),
      ("an object is freed beside another thread's reservation", fun s p next =>
        s.memory.freed.size < next.memory.freed.size && next.memory.held.any (·.1 ≠ p))]

end Replay.Tree
