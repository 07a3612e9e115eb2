import Replay.Line

/-!
# The operations of a set, a map and a multiset

A trace writes them as `augtree verify` does. The model's keys are the places of the trace's keys in
the schedule's list, from 1. Its values are 1 in a set, the copies in a multiset, and in a map a text
as a number.
-/

namespace Replay.Tree

inductive Kind
  | set | map | multiset
  deriving DecidableEq, Inhabited

structure Collection where
  kind : Kind
  /-- Every key that the schedule names, in order. -/
  keys : Array String
  deriving Inhabited

/-- A text's bytes are the digits, from 1 to 256, of a number in base 256. -/
def encode (text : String) : Nat := text.toUTF8.foldl (fun n byte => n * 256 + byte.toNat + 1) 0

def decode : Nat → String
  | 0 => ""
  | n + 1 => (decode (n / 256)).push (Char.ofNat (n % 256))

def concat (a : Nat) : Nat → Nat
  | 0 => a
  | b + 1 => concat a (b / 256) * 256 + b % 256 + 1

theorem concat_assoc (a b c : Nat) : concat (concat a b) c = concat a (concat b c) := by
  induction c using concat.induct with
  | case1 => simp [concat]
  | case2 c ih =>
    have quotient : (concat b (c / 256) * 256 + c % 256) / 256 = concat b (c / 256) := by omega
    have remainder : (concat b (c / 256) * 256 + c % 256) % 256 = c % 256 := by omega
    simp only [concat, ih, quotient, remainder]

def Kind.weight : Kind → (value : Nat) → Nat
  | multiset, copies => copies
  | _, _ => 1

/-- What is left of an entry that loses so many copies. -/
def Kind.without (kind : Kind) (value copies : Nat) : Option Nat :=
  if copies < kind.weight value then value - copies else none

inductive Bound
  | included (k : Nat) | excluded (k : Nat) | unbounded
  deriving Inhabited

structure Range where
  low : Bound := .unbounded
  high : Bound := .unbounded
  deriving Inhabited

def Range.start (r : Range) : Nat :=
  match r.low with | .included k => k | .excluded k => k + 1 | .unbounded => 0

/-- The first number after it, where `top` is after all. -/
def Range.stop (r : Range) (top : Nat) : Nat :=
  match r.high with | .included k => k + 1 | .excluded k => k | .unbounded => top

def Range.has (r : Range) (k : Nat) : Bool := r.start ≤ k ∧ k < r.stop (k + 1)

/-- Which kind of method updates one key. Only the adviser asks. -/
inductive Method
  | plain
  | closure
  /-- A set's `take`, which returns the stored key. -/
  | take
  /-- A multiset's `insert_n`, which first makes sure of room. -/
  | copies (n : Nat)
  /-- A multiset's `remove_n` of no copies. -/
  | idle

/-- How a query shows what it has found. -/
inductive Shown
  | key | value | item
  /-- A multiset's key, once, with its copies. -/
  | counted
  deriving DecidableEq

inductive Move
  | nth (back : Bool) (n : Nat)
  | rest (back : Bool)
  | len | clone | last | min | max

inductive Seek
  | next | prev | from (k : Nat) | upTo (k : Nat) | rank (i : Nat) | first | last | clone

inductive Op
  | nothing
  /-- `write` gives `none` to keep the entry, and `some none` to remove it. -/
  | change (k : Nat) (write : Option Nat → Option (Option Nat)) (reply : Option Nat → String)
      (method : Method)
  | get (k : Nat)
  | stored (k : Nat)
  /-- `contains` and `count`. -/
  | test (k : Nat) (reply : Option Nat → String)
  | count (range : Range)
  | isEmpty
  | partition (k : Nat)
  /-- The first item of the range, or the last. -/
  | seek (range : Range) (back : Bool) (shown : Shown)
  | select (i : Nat) (shown : Shown)
  | concat (range : Range)
  | selectBy (range : Range) (back : Bool) (length : Nat)
  | list (range : Range)
  | print
  /-- `isMapped` if a transaction's iterator is wrapped in one that shows half of each entry. -/
  | walk (range : Range) (shown : Shown) (isMapped : Bool) (moves : List Move)
  | cursor (seeks : List Seek)
  | pop (back : Bool) (wanted : Option Range)
  | removeAt (i : Nat)
  | removeRanks (ranks : Range)
  | removeRange (range : Range) (counts : Bool)
  | drain (range : Range)
  | retain (range : Range) (value : Option Nat)
  /-- One write for each key, in order. -/
  | apply (writes : List (Nat × Option Nat))
  | extend (items : List (Nat × Nat))
  | transaction (steps : List Op)
  | require (step : Op) (reply : String)
  deriving Inhabited

/-! ## Replies -/

def showList (items : List String) : String := s!"[{", ".intercalate items}]"

def showText (value : Option Nat) : String := value.elim "none" fun v => (decode v).quote

def Collection.key (C : Collection) (k : Nat) : String := C.keys.getD (k - 1) "?"

def Collection.show (C : Collection) (shown : Shown) : Option (Nat × Nat) → String
  | none => "none"
  | some (k, v) => match shown, C.kind with
    | .value, _ => showText v
    | .item, .map => s!"({C.key k}, {showText v})"
    | .counted, _ => showList [C.key k, toString v]
    | _, _ => C.key k

/-! ## Reading an operation -/

/-- A word, or what stands between two brackets. Commas and colons only separate. -/
inductive Term
  | word (text : String)
  | group (terms : List Term)

def terms (line : Line) : Except Failure (List Term) := do
  let mut (current, outer, word) := (#[], ([] : List (Array Term)), "")
  for c in line.show.toList ++ [' '] do
    unless "()[],: ".contains c do
      word := word.push c
      continue
    unless word.isEmpty do (current, word) := (current.push (Term.word word), "")
    if c = '(' ∨ c = '[' then (current, outer) := (#[], current :: outer)
    if c = ')' ∨ c = ']' then
      let above :: rest := outer | throw (.malformed s!"`{line.show}` closes too many brackets")
      (current, outer) := (above.push (.group current.toList), rest)
  unless outer.isEmpty do throw (.malformed s!"`{line.show}` leaves a bracket open")
  return current.toList

def parseText (word : String) : Except Failure Nat :=
  if 2 ≤ word.length ∧ word.startsWith '"' ∧ word.endsWith '"' then
    pure (encode ((word.drop 1).dropEnd 1).toString)
  else throw (.malformed s!"expected a text in quotes, found `{word}`")

def parseRange (parse : String → Except Failure Nat) (word : String) : Except Failure Range := do
  let [low, high] := word.splitOn ".." | throw (.malformed s!"expected a range, found `{word}`")
  let low ← if low.isEmpty then pure .unbounded
    else if low.endsWith '<' then .excluded <$> parse (low.dropEnd 1).toString else .included <$> parse low
  let high ← if high.isEmpty then pure .unbounded
    else if high.startsWith '=' then .included <$> parse (high.drop 1).toString else .excluded <$> parse high
  return ⟨low, high⟩

def parseMoves : List Term → Except Failure (List Move)
  | [] => pure []
  | .word "nth" :: .group [.word n] :: rest => return .nth false (← number n) :: (← parseMoves rest)
  | .word "nth_back" :: .group [.word n] :: rest => return .nth true (← number n) :: (← parseMoves rest)
  | .word "next" :: rest => (.nth false 0 :: ·) <$> parseMoves rest
  | .word "next_back" :: rest => (.nth true 0 :: ·) <$> parseMoves rest
  | .word "rest" :: rest => (.rest false :: ·) <$> parseMoves rest
  | .word "rest_back" :: rest => (.rest true :: ·) <$> parseMoves rest
  | .word "len" :: rest => (.len :: ·) <$> parseMoves rest
  | .word "clone" :: rest => (.clone :: ·) <$> parseMoves rest
  -- These consume the iterator.
  | .word "count" :: _ => pure [.len]
  | .word "fold" :: _ => pure [.rest false]
  | .word "rfold" :: _ => pure [.rest true]
  | .word "last" :: _ => pure [.last]
  | .word "min" :: _ => pure [.min]
  | .word "max" :: _ => pure [.max]
  | _ => throw (.malformed "unknown move of an iterator")

def lastWrites {α : Type} (writes : List (Nat × α)) : List (Nat × α) :=
  (writes.reverse.eraseDupsBy (·.1 = ·.1)).mergeSort (·.1 ≤ ·.1)

namespace Collection

variable (C : Collection)

def parseKey (word : String) : Except Failure Nat :=
  match C.keys.idxOf? word with
  | some index => pure (index + 1)
  | none => throw (.malformed s!"`{word}` is not among the schedule's keys")

def parseValue (word : String) : Except Failure (Option Nat) :=
  match C.kind, word with
  | .map, "none" | .set, "false" | .multiset, "0" => pure none
  | .map, _ => some <$> parseText word
  | .set, "true" => pure (some 1)
  | .set, _ => throw (.malformed s!"expected `true` or `false`, found `{word}`")
  | .multiset, _ => some <$> number word

def parseWrites : List Term → Except Failure (List (Nat × Option Nat))
  | [] => pure []
  | .word k :: .word v :: rest => return (← C.parseKey k, ← C.parseValue v) :: (← parseWrites rest)
  | _ => throw (.malformed "expected a key and what it is to have")

def parseSeeks : List Term → Except Failure (List Seek)
  | [] => pure []
  | .word name :: .group [.word word] :: rest => do
    let seek ← match name with
      | "seek" => .from <$> C.parseKey word
      | "seek_back" => .upTo <$> C.parseKey word
      | "seek_rank" => .rank <$> number word
      | _ => throw (.malformed s!"unknown move of a cursor `{name}`")
    return seek :: (← parseSeeks rest)
  | .word "next" :: rest => (.next :: ·) <$> parseSeeks rest
  | .word "prev" :: rest => (.prev :: ·) <$> parseSeeks rest
  | .word "seek_first" :: rest => (.first :: ·) <$> parseSeeks rest
  | .word "seek_last" :: rest => (.last :: ·) <$> parseSeeks rest
  | .word "clone" :: rest => (.clone :: ·) <$> parseSeeks rest
  | _ => throw (.malformed "unknown move of a cursor")

def insert (k value : Nat) : Op :=
  match C.kind with
  | .set => .change k (·.elim (some (some 1)) fun _ => none) (toString ·.isNone) .plain
  | .map => .change k (fun _ => some value) showText .plain
  | .multiset => .change k (some <| some <| ·.getD 0 + 1) (fun _ => "ok") .plain

/-- The write that removes up to so many copies. -/
def fewer (most : Nat) (old : Option Nat) : Option (Option Nat) :=
  (old.filter fun _ => 0 < most).map (C.kind.without · most)

/-- A call whose first argument is its one key. -/
def parseKeyed (k : Nat) : (name : String) → List String → Except Failure Op
  | "insert", [] => pure (C.insert k 1)
  | "put", [v] => C.insert k <$> parseText v
  | "remove", [] =>
    pure (.change k (C.fewer 1) (if C.kind = .map then showText else (toString ·.isSome)) .plain)
  | "take", [] => pure (.change k (C.fewer 1) (C.show .key <| ·.map (k, ·)) .take)
  | "put_if_absent", [v] => do
    let v ← parseText v
    return .change k (·.elim (some (some v)) fun _ => none) showText .plain
  | name@"append", [tail] | name@"update", [tail] | name@"update_and_get", [tail] => do
    let tail ← C.parseValue tail
    let new (old : Option Nat) := tail.map (concat (old.getD 0))
    return .change k (some ∘ new) (if name = "update_and_get" then showText ∘ new else showText) .closure
  | "compare_exchange", [expected, new] => do
    let (expected, new) := (← C.parseValue expected, ← C.parseValue new)
    return .change k (if · = expected then some new else none)
      (fun old => showList [toString (old == expected), showText old]) .closure
  | "remove_if", [v] => do
    let v ← parseText v
    return .change k (if · = some v then some none else none) (showText <| ·.filter (· = v)) .closure
  | "insert_n", [n] => do
    let n ← number n
    return if n = 0 then .nothing else .change k (some <| some <| ·.getD 0 + n) (fun _ => "ok") (.copies n)
  | "remove_n", [n] => do
    let n ← number n
    return .change k (C.fewer n) (toString <| min n <| ·.getD 0) (if n = 0 then .idle else .plain)
  | "contains", [] => pure (.test k (toString ·.isSome))
  | "count", [] => pure (.test k (toString <| ·.getD 0))
  | "get", [] => pure (.get k)
  | "stored", [] => pure (.stored k)
  | "rank", [] => pure (.count { high := .excluded k })
  | "predecessor", [] => pure (.seek { high := .excluded k } true .key)
  | "successor", [] => pure (.seek { low := .excluded k } false .key)
  | name, _ => throw (.malformed s!"unknown operation `{name}`, or wrong arguments")

/-- A call whose arguments are words. -/
def parseCall (name : String) (arguments : List String) : Except Failure Op := do
  let range := parseRange C.parseKey
  match name, arguments with
  | "len", [] => return .count {}
  | "is_empty", [] => return .isEmpty
  | "first", [] => return .seek {} false .key
  | "last", [] => return .seek {} true .key
  | "snapshot", [] | "serialize", [] => return .list {}
  | "print", [] => return .print
  | "summary", [] => return .concat {}
  | "pop_first", [] => return .pop false none
  | "pop_last", [] => return .pop true none
  | "clear", [] => return .removeRange {} false
  | "take_all", [] => return .drain {}
  | "select", [i] => return .select (← number i) .key
  | "remove_at", [i] => .removeAt <$> number i
  | "remove_ranks", [r] => .removeRanks <$> parseRange number r
  | "range_count", [r] => .count <$> range r
  | "range", [r] => .list <$> range r
  | "concat", [r] => .concat <$> range r
  | "lower_bound", [r] => return .seek (← range r) false .item
  | "upper_bound", [r] => return .seek (← range r) true .item
  | "partition_point", [r] => return .partition ((← range r).stop 0)
  | "pop_first_if", [r] => return .pop false (← range r)
  | "pop_last_if", [r] => return .pop true (← range r)
  | "remove_range", [r] => return .removeRange (← range r) true
  | "drain", [r] => .drain <$> range r
  | "retain", ["all", "but", r] => return .retain (← range r) none
  | "retain", ["all", "but", v, "in", r] => return .retain (← range r) (← parseText v)
  | "select_by", ["length", ">=", n] => .selectBy {} false <$> number n
  | "select_by_back", ["length", ">=", n] => .selectBy {} true <$> number n
  | "range_select_by", [r, "length", ">=", n] => return .selectBy (← range r) false (← number n)
  | "range_select_by_back", [r, "length", ">=", n] => return .selectBy (← range r) true (← number n)
  | _, k :: rest => C.parseKeyed (← C.parseKey k) name rest
  | _, [] => throw (.malformed s!"unknown operation `{name}`")

def parseWalk (moves : List Term) : (source : String) → List Term → Except Failure Op
  | "cursor", [] => .cursor <$> C.parseSeeks moves
  | "iter", [] | "into_iter", [] | "entries", [] => .walk {} .item false <$> parseMoves moves
  | "range", [.word r] => return .walk (← parseRange C.parseKey r) .item false (← parseMoves moves)
  | "keys", [] => .walk {} .key true <$> parseMoves moves
  | "values", [] => .walk {} .value true <$> parseMoves moves
  | "counts", [] => .walk {} .counted false <$> parseMoves moves
  | source, _ => throw (.malformed s!"unknown iterator `{source}`")

partial def parseOps (all : List Term) : Except Failure (List Op) := do
  let .word name :: .group arguments :: rest := all
    | if all.isEmpty then return [] else throw (.malformed "expected an operation, as in `insert(3)`")
  if let .group moves :: rest := rest then return (← C.parseWalk moves name arguments) :: (← parseOps rest)
  let inner (terms : List Term) : Except Failure Op := do
    let [op] ← parseOps terms | throw (.malformed s!"`{name}` takes one operation")
    return op
  let op ← match name, arguments with
    | "transaction", steps => .transaction <$> parseOps steps
    | "require", [step, group, .word "=", .word reply] => pure (.require (← inner [step, group]) reply)
    | "twin", op => inner op
    | "entry", query => match ← inner query with
      | .seek range back _ => pure (.seek range back .item)
      | .select i _ => pure (.select i .item)
      | _ => throw (.malformed "`entry` takes a query that finds a key")
    | "apply", writes => (.apply ∘ lastWrites) <$> C.parseWrites writes
    | "merge", [.group items] => .extend <$> items.mapM fun
      | .group [.word k, .word v] => return (← C.parseKey k, ← parseText v)
      | _ => throw (.malformed "`merge` takes pairs of a key and a text")
    | _, _ => C.parseCall name (← arguments.mapM fun
      | .word word => pure word
      | .group _ => throw (.malformed s!"unknown operation `{name}`, or wrong arguments"))
  return op :: (← parseOps rest)

def parseOp (line : Line) : Except Failure Op := do
  match ← C.parseOps (← terms line) with
  | [.retain ..] | [.extend _] | [.require ..] =>
    throw (.malformed s!"`{line.show}` is replayed only as a step of a transaction")
  | [op] => pure op
  | _ => throw (.malformed s!"expected one operation, found `{line.show}`")

end Collection

end Replay.Tree
