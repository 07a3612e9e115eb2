import Replay.Bst
import Replay.Tree
import Replay.Tree.Format2
import Replay.Trie

/-! # `replay`: reads a trace from standard input, and checks it against the models -/

namespace Replay

inductive Structure
  | sumsOnly (height : Nat)
  | trie (height : Nat)
  | redBlackTrie (height : Nat)
  | bst
  | tree (heading : Tree.Heading)
  | treeOfFormat2 (maxKey : Nat) (isGroup : Bool)

def Structure.machine : Structure → Machine
  | sumsOnly h => Trie.sumsOnly h
  | trie h => Trie.plain h
  | redBlackTrie h => Trie.redBlack h
  | bst => Bst.machine
  | tree heading => Tree.machine heading
  | treeOfFormat2 maxKey isGroup =>
    let D : Augtree.Balanced.Design := { maxKey, maxHeight := 65535 }
    Tree.Format2.machine D (if isGroup then Tree.groupCases else Tree.treeCases D)

/-- The Rust trie numbers its nodes in a machine word. -/
def parseHeight (word : String) : Except Failure Nat := do
  let h ← number word
  if h < 64 then pure h else throw (.malformed s!"height {h} is more than 63")

/-- The model's conditions go through the keys of a span one by one. -/
def parseMaxKey (word : String) : Except Failure Nat := do
  let key ← number word
  if key < 4096 then pure key else throw (.malformed s!"key {key} is over 4095")

def either (yes no word : String) : Except Failure Bool :=
  if word = yes ∨ word = no then pure (word = yes) else throw (.malformed s!"expected `{yes}` or `{no}`, found `{word}`")

def parseHeading (isGroup : Bool) : Line → Except Failure Tree.Heading
  | kind :: leaf :: fanOut :: storage :: memory :: keys => do
    let some kind := [("set", Tree.Kind.set), ("map", .map), ("multiset", .multiset)].lookup kind
      | throw (.malformed s!"expected `set`, `map` or `multiset`, found `{kind}`")
    let (leaf, fanOut) := (← number leaf, ← number fanOut)
    let widths : Augtree.BTree.Design ←
      if enough : 2 ≤ leaf ∧ 4 ≤ fanOut then pure ⟨leaf, fanOut, keys.length, enough.1, enough.2⟩
      else throw (.malformed "the least widths are 2 for a leaf and 4 for a Node")
    let (isBoxed, reclaims) := (← either "boxed" "inline" storage, ← either "slots" "no-slots" memory)
    if 4095 < keys.length then throw (.malformed "a schedule has at most 4095 keys")
    let numbers ← keys.mapM number
    unless (numbers.zip numbers.tail).all fun (a, b) => a < b do throw (.malformed "the keys are not in order")
    return { kind, keys := keys.toArray, isGroup, widths, isBoxed, reclaims }
  | _ => throw (.malformed "expected a kind, two widths, `boxed` or `inline`, `slots` or `no-slots`, and the keys")

def parseStructure : (format : Nat) → Line → Except Failure Structure
  | 1, height :: _ => .sumsOnly <$> parseHeight height
  | 1, [] => throw (.malformed "expected `schedule HEIGHT`")
  | _, ["trie", height] => .trie <$> parseHeight height
  | _, ["trie-redblack", height] => .redBlackTrie <$> parseHeight height
  | _, ["bst"] => pure .bst
  | 2, ["tree", maxKey] => return .treeOfFormat2 (← parseMaxKey maxKey) false
  | 2, ["group", maxKey] => return .treeOfFormat2 (← parseMaxKey maxKey) true
  | 3, "tree" :: heading => .tree <$> parseHeading false heading
  | 3, "group" :: heading => .tree <$> parseHeading true heading
  | format, _ =>
    let rest := if format = 2 then "MAXKEY" else "..."
    throw <| .malformed
      s!"after `schedule` comes `trie HEIGHT`, `trie-redblack HEIGHT`, `bst`, `tree {rest}` or `group {rest}`"

structure State where
  format : Option Nat := none
  run : Option ((s : Structure) × Run s.machine) := none
  ended : Bool := false
  /-- The lines of the report. -/
  totals : Array (String × Nat) := #[]

def State.count (s : State) (what : String) (n : Nat) : State :=
  match s.totals.findIdx? (·.1 = what) with
  | some i => { s with totals := s.totals.modify i fun (what, before) => (what, before + n) }
  | none => { s with totals := s.totals.push (what, n) }

def State.closeRun (s : State) : Except Failure State := do
  let some ⟨kind, run⟩ := s.run | return s
  run.finish
  let s := (s.count "schedules that agree with the model" 1).count "steps" run.steps
  return kind.machine.hardCases.foldl (init := { s with run := none }) fun s (name, _) =>
    s.count s!"schedules in which {name}" (run.awaited.all (·.1 ≠ name)).toNat

def Run.feed {M : Machine} (run : Run M) : Line → Except Failure (Run M)
  | name :: "=" :: contents =>
    if isName name then run.declare name contents
    else throw (.malformed s!"a name begins with `#`, and `{name}` does not")
  | thread :: step => do run.step (← number thread) step
  | [] => pure run

def State.feed (s : State) (line : Line) : Except Failure State := do
  let first :: rest := line | return s
  if s.ended then throw (.malformed "text after `end`")
  let some format := s.format | match line with
    | ["augtree-trie-trace", "1"] => return { s with format := some 1 }
    | ["augtree-trace", "2"] => return { s with format := some 2 }
    | ["augtree-trace", "3"] => return { s with format := some 3 }
    | _ => throw (.malformed "a trace begins with `augtree-trace 3`, `augtree-trace 2` or `augtree-trie-trace 1`")
  if line = ["end"] then
    if s.run.isNone then throw (.malformed "the trace has no schedule")
    return { ← s.closeRun with ended := true }
  if first = "schedule" then
    return { ← s.closeRun with run := some ⟨← parseStructure format rest, {}⟩ }
  let some ⟨kind, run⟩ := s.run | throw (.malformed "expected a line that begins with `schedule`")
  -- With no second reference to the run, its table of objects grows in place.
  let s := { s with run := none }
  let lines ← if format = 1 then migrate first rest else pure [line]
  return { s with run := some ⟨kind, ← lines.foldlM Run.feed run⟩ }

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
      IO.eprintln s!"rejected: line {count}, `{line.show}`: {why}"
      return 1
    | .error (.malformed why) =>
      IO.eprintln s!"error: line {count}: {why}"
      return 2
  unless state.ended do
    IO.eprintln <|
      if state.format.isSome then s!"error: the trace stops at line {count}, without `end`"
      else "error: the trace is empty"
    return 2
  for (what, total) in state.totals do
    IO.println s!"{what}: {total}"
  if state.format = some 1 then
    IO.eprintln "note: format 1 leaves out a Version's children, so only its sum was compared"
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
