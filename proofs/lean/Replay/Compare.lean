import Replay.Trace

/-!
# One schedule, step by step

The trace chooses which thread moves and what it invokes. All else comes from `Design.step`, the
function that the theorems are about, and the trace must agree with it.
-/

namespace Replay

open Augtree

structure Run where
  height : Nat
  config : Config Tree := (trie height).start
  /-- Which of the model's addresses each name in the trace stands for, one to one. -/
  names : List (Nat × Ptr) := []
  /-- Both Refreshes of some node failed. -/
  bothFailed : Bool := false
  /-- Some update's CAS on its leaf failed. -/
  leafFailed : Bool := false

def identify (names : List (Nat × Ptr)) (seen : Seen) (v : Version Tree) :
    Except String (List (Nat × Ptr)) := do
  let names ← match names.find? fun (name, ptr) => name = seen.name ∨ ptr = v.ptr with
    | none => pure ((seen.name, v.ptr) :: names)
    | some (name, ptr) =>
      if name ≠ seen.name then throw s!"the model has Version {name} here, not {seen.name}"
      else if ptr ≠ v.ptr then throw s!"the model has a Version other than {name} here"
      else pure names
  if seen.sum = v.fields.sum then pure names
  else throw s!"the model's sum of Version {seen.name} is {v.fields.sum}, not {seen.sum}"

def describe {h : Nat} : Action h Tree → String
  | .invoke _ => "is idle"
  | .read x _ => s!"reads node {x}"
  | .cas x _ _ true => s!"succeeds in a CAS on node {x}"
  | .cas x _ _ false => s!"fails a CAS on node {x}"
  | .respond result => s!"returns {showResult result}"

def Run.step (run : Run) (thread : Nat) (step : Step run.height) : Except String Run := do
  let op := match step with
    | .invoke op => op
    | _ => .query .size
  let (action, config) := (trie run.height).step run.config ⟨thread, op⟩
  let require (agrees : Bool) : Except String Unit :=
    unless agrees do throw s!"in the model, thread {thread} {describe action}"
  let next := { run with config }
  match step, action with
  | .invoke _, .invoke _ => return next
  | .read x seen, .read y v =>
    require (x = y)
    return { next with names := ← identify run.names seen v }
  | .cas x old new ok, .cas y old' new' ok' =>
    require (x = y ∧ ok = ok')
    let pc := run.config.pc thread
    return { next with
      names := ← identify (← identify run.names old old') new new'
      bothFailed := run.bothFailed || !ok && pc matches .refresh _ true _ _
      leafFailed := run.leafFailed || !ok && pc matches .casLeaf .. }
  | .respond result, .respond result' => require (result = showResult result'); return next
  | _, _ => require false; return next

end Replay
