import Replay.Line
import Std.Data.HashMap

/-!
# One schedule, step by step

The trace chooses which thread moves, what it invokes, and whatever else the model leaves open. All
else comes from the model's `step`, the function that the theorems are about. Its action is written
out as a line, and the trace's line must be the same but for the names of objects.
-/

namespace Replay

open Augtree

/-- A part of a line that the model writes. -/
inductive Item (Object : Type)
  | word (word : String)
  | object (object : Object)

instance {Object : Type} : Coe String (Item Object) := ⟨.word⟩

def Item.number {Object : Type} (n : Nat) : Item Object := .word (toString n)

/-- What the trace has said so far of a name. -/
structure Known (Address : Type) where
  contents : String → Except Failure Line
  address : String → Option Address

/-- A model, as the replay sees it. -/
structure Machine where
  Config : Type
  Object : Type
  Address : Type
  sameAddress : DecidableEq Address := by infer_instance
  start : Config
  /-- The model's own step by a thread. It takes from the line only what the model leaves open. -/
  step : Config → (thread : Nat) → Line → Known Address → Except Failure (List (Item Object) × Config)
  idle : Config → (thread : Nat) → Bool
  /-- The words with which a shared access can begin. -/
  accesses : List String
  /-- An object that the model holds by value has none. -/
  address : Object → Option Address
  contents : Object → List (Item Object)
  /-- Situations to count, each with a test on a thread's step from one configuration to the next. -/
  hardCases : List (String × (Config → (thread : Nat) → Config → Bool))

/-- What a set's thread invokes, if the line is an invocation. A busy thread ignores it. -/
def invoked : Line → Except Failure SetOp
  | "invoke" :: op => parseOp op
  | _ => pure (.query .size)

def defined (objects : Std.HashMap String Line) (name : String) : Except Failure Line :=
  match objects[name]? with
  | some contents => pure contents
  | none => throw (.malformed s!"no earlier line defines {name}")

/-- Whether two sets differ in more than one key. -/
def differInSeveral (a b : List Nat) : Bool := 1 < a.countP (· ∉ b) + b.countP (· ∉ a)

structure Run (M : Machine) where
  config : M.Config := M.start
  steps : Nat := 0
  threads : List Nat := []
  /-- What the trace says that each object holds. -/
  objects : Std.HashMap String Line := {}
  /-- Which of the model's addresses each name stands for, one to one. -/
  names : List (String × M.Address) := []
  /-- The hard cases that have not occurred yet. -/
  awaited := M.hardCases

variable {M : Machine}

def Run.declare (run : Run M) (name : String) (contents : Line) : Except Failure (Run M) :=
  match run.objects[name]? with
  | none => pure { run with objects := run.objects.insert name contents }
  | some before =>
    if before = contents then pure run
    else throw (.disagrees s!"{name} was `{before.show}`, and objects do not change")

/-- An object that has no name yet is shown as `#?`. -/
def render (names : List (String × M.Address)) (items : List (Item M.Object)) : String :=
  let _ := M.sameAddress
  Line.show <| items.map fun
    | .word word => word
    | .object object => ((names.find? (M.address object = some ·.2)).map (·.1)).getD "#?"

/-- Matches the trace's line with the model's. A name that is new is bound to the model's address,
once the contents of the two objects match too, and so on through all that they point to. -/
partial def agree (objects : Std.HashMap String Line) (subject : Unit → String) (line : Line)
    (items : List (Item M.Object)) : StateT (List (String × M.Address)) (Except Failure) Unit := do
  let _ := M.sameAddress
  let differ : StateT (List (String × M.Address)) (Except Failure) Unit := do
    throw (.disagrees s!"in the model, {subject ()} is `{render (← get) items}`, not `{line.show}`")
  unless line.length = items.length do differ
  for word in line, item in items do
    match item with
    | .word own => unless word = own do differ
    | .object object =>
      unless isName word do differ
      let contents ← defined objects word
      if let some address := M.address object then
        if let some known := (← get).find? fun known => known.1 = word ∨ known.2 = address then
          unless known = (word, address) do differ
          continue
        modify ((word, address) :: ·)
      agree objects (fun _ => word) contents (M.contents object)

def Run.step (run : Run M) (thread : Nat) (line : Line) : Except Failure (Run M) := do
  let verb :: _ := line | throw (.malformed "expected a step after the thread")
  unless verb = "invoke" ∨ verb = "return" ∨ verb ∈ M.accesses do
    throw (.malformed s!"unknown step `{line.show}`")
  let (items, config) ← M.step run.config thread line ⟨defined run.objects, (run.names.lookup ·)⟩
  let line := if verb = "invoke" then [verb] else line
  let ((), names) ← (agree run.objects (fun _ => "the step") line items).run run.names
  return { run with
    config, names
    steps := run.steps + 1
    threads := run.threads.insert thread
    awaited := run.awaited.filter fun (_, occurs) => !occurs run.config thread config }

/-- A schedule counts only if it has steps, and every operation has returned. -/
def Run.finish (run : Run M) : Except Failure Unit := do
  if run.steps = 0 then throw (.malformed "the schedule that ends here has no steps")
  if let some thread := run.threads.find? (!M.idle run.config ·) then
    throw (.malformed s!"the schedule that ends here is unfinished: thread {thread} has not returned")

end Replay
