import Replay.Compare

/-! # `replay`: reads a trace from standard input, and checks it against the model -/

namespace Replay

structure Totals where
  schedules : Nat := 0
  steps : Nat := 0
  bothFailed : Nat := 0
  leafFailed : Nat := 0

inductive Failure
  | disagrees (why : String)
  | malformed (why : String)

structure State where
  totals : Totals := {}
  run : Option Run := none
  started : Bool := false
  ended : Bool := false

def State.closeRun (s : State) : State :=
  match s.run with
  | none => s
  | some run =>
    { s with
      run := none
      totals := {
        schedules := s.totals.schedules + 1
        steps := s.totals.steps + run.config.clock
        bothFailed := s.totals.bothFailed + run.bothFailed.toNat
        leafFailed := s.totals.leafFailed + run.leafFailed.toNat } }

def State.feed (s : State) (line : List String) : Except Failure State := do
  if line.isEmpty then return s
  if s.ended then throw (.malformed "text after `end`")
  unless s.started do
    if line = header then return { s with started := true }
    throw (.malformed s!"a trace begins with `{" ".intercalate header}`")
  match line, s.run with
  | ["end"], _ => return { s.closeRun with ended := true }
  | "schedule" :: height :: _, _ =>
    return { s.closeRun with run := some { height := ← (parseHeight height).mapError .malformed } }
  | thread :: step, some run =>
    let thread ← (number thread).mapError .malformed
    let step ← (parseStep run.height step).mapError .malformed
    return { s with run := ← (run.step thread step).mapError .disagrees }
  | _, _ => throw (.malformed "expected `schedule HEIGHT`")

def replay (input : IO.FS.Stream) : IO UInt32 := do
  let mut state : State := {}
  let mut count := 0
  repeat
    let line ← input.getLine
    if line.isEmpty then break
    count := count + 1
    let line := words (line.dropPrefix '\uFEFF').toString
    match state.feed line with
    | .ok next => state := next
    | .error (.disagrees why) =>
      IO.eprintln s!"rejected: line {count}, `{" ".intercalate line}`: {why}"
      return 1
    | .error (.malformed why) =>
      IO.eprintln s!"error: line {count}: {why}"
      return 2
  unless state.ended do
    IO.eprintln <|
      if state.started then s!"error: the trace stops at line {count}, without `end`"
      else "error: the trace is empty"
    return 2
  IO.println s!"schedules that agree with the model: {state.totals.schedules}"
  IO.println s!"steps: {state.totals.steps}"
  IO.println s!"schedules in which both Refreshes of a node fail: {state.totals.bothFailed}"
  IO.println s!"schedules in which a leaf's CAS fails: {state.totals.leafFailed}"
  return 0

end Replay

def main (arguments : List String) : IO UInt32 := do
  unless arguments.isEmpty do
    IO.eprintln "usage: replay < TRACE"
    return 2
  try Replay.replay (← IO.getStdin)
  catch error =>
    IO.eprintln s!"error: cannot read the trace: {error}"
    return 2
