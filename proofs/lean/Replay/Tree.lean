import Replay.Tree.Choices
import Replay.Tree.Operations

/-! # How the balanced tree's steps are written, and its hard cases -/

namespace Replay.Tree

open Augtree Augtree.Balanced

/-! ## Steps and objects -/

inductive Thing
  /-- A Node or a leaf. `rows` has the first children of any Node that may be new. -/
  | object (x : Object) (rows : List (Object × List Object))
  | version (v : Version)
  | info (info : Info)

variable (D : Design)

def object (x : Object) : Item Thing :=
  .object (.object x [(D.root, [D.firstTop]), (D.firstTop, [D.firstLeaf])])

def version : Option Version → Item Thing
  | none => "null"
  | some (.leaf x _) => object D x
  | some v => .object (.version v)

def word : Word → List (Item Thing)
  | .clean count => ["clean", .number count]
  | .flag info => ["flagged", .object (.info info)]
  | .mark info => ["marked", .object (.info info)]

def contents : Thing → List (Item Thing)
  | .object x rows =>
    if x.height = 0 then
      .word "leaf" :: (x.entries.length :: x.entries.flatMap fun (k, v) => [k, v]).map .number
    else
      .word "node" :: ((if x = D.root then 0 else x.height) :: x.keys).map .number ++
        ((rows.lookup x).getD []).map fun child => .object (.object child rows)
  | .version (.leaf ..) => []
  | .version v@(.node _ of child) =>
    let children := (List.range of.degree).map child
    .word "version" :: .number v.sum :: object D of :: (children.zipIdx.flatMap fun (z, j) =>
      [.number ((children.take j).map (·.sum)).sum, version D z])
  | .info info =>
    [.word "info", object D info.node, object D info.old, .object (.object info.new info.rows)] ++
      info.removed.map (object D)

/-- The name of the step that a thread makes next, unless it has a choice. -/
def site : Balanced.Line → Option String
  | .ready | .climb _ => none
  | .help _ (.mark ..) _ => "mark"
  | .help _ .casChild _ => "cas-child"
  | .help .. => "unflag"
  | .readOld .. => "read-old"
  | .readTop .. | .readChild _ => "read-child"
  | .readVersion .. => "read-child-version"
  | .check _ => "read-mark"
  | .cas g => if g.outer.isEmpty then "cas-version" else "fill"

def write (site : String) (keyAlone : Bool) (action : Action) : List (Item Thing) :=
  let at_ (x : Object) (field : Item Thing) : List (Item Thing) := [.word site, object D x, field]
  match action with
  | .invoke _ => ["invoke"]
  | .respond reply => ("return" :: showReply keyAlone reply).map .word
  | .readChild x j seen => at_ x (.number j) ++ [object D seen]
  | .readWord x seen => at_ x "word" ++ word seen
  | .readVersion x seen => at_ x "version" ++ [version D seen]
  | .flag info found =>
    at_ info.node "word" ++ word (.clean (info.clean info.node)) ++ word (.flag info) ++ word found
  | .casWord x old new found => at_ x "word" ++ word old ++ word new ++ word found
  | .casChild x j old new found => at_ x (.number j) ++ [old, new, found].map (object D)
  | .casVersion x old new found => at_ x "version" ++ [old, some new, found].map (version D)
  | .silent | .refused => []

/-- Why the model refuses a choice. -/
def refusal (w : Work) : Choice → String
  | .commit info =>
    if ¬Design.Validated w info then "it relies on a pointer that was not read after its Node's word"
    else if ¬info.Shaped D.root then "the replacement is not `Shaped`"
    else "the replacement does not do what its operation has to"
  | .keep _ => "the operation would change this leaf, or look beyond it"
  | .finish => "the operation has not taken effect"
  | _ => "the operation has not come to this Node that way"

def choose (c : Config) (thread : Nat) (w : Work) (choice : Choice) : Except Failure (Action × Config) :=
  match D.step c ⟨thread, w.op, choice⟩ with
  | (.refused, _) => throw (.disagrees s!"the model refuses the step: {refusal D w choice}")
  | next => pure next

def step (c : Config) (thread : Nat) (line : Replay.Line) (known : Known Address) :
    Except Failure (List (Item Thing) × Config) := do
  let mut c := c
  if let .busy w .ready := c.pc thread then
    if let some silent := silentChoice w line then c := (← choose D c thread w silent).2
  let op ← if line.head? = "invoke" then parseOp line.tail else pure (.query .size)
  let fixed (name : String) := (name, D.step c ⟨thread, op, .finish⟩)
  let (name, action, next) ← match c.pc thread with
    | .busy w at_ => match site at_ with
      | some name => pure (fixed name)
      | none => (line.headD "", ·) <$> (choice D known c.clock w line >>= choose D c thread w)
    | _ => pure (fixed "")
  return (write D name (line.length = 2) action, next)

/-! ## Hard cases -/

/-- What a step of rebalancing does, in words. -/
def kind (info : Info) : String :=
  let things := if info.removed.length = 1 then "leaves" else "Nodes"
  if info.old.height < info.new.height then "the tree grows"
  else if info.new.height < info.old.height then "the tree shrinks"
  else match compare info.new.degree info.old.degree with
    | .gt => s!"{things} split"
    | .eq => s!"{things} share"
    | .lt => s!"{things} merge"

def line (c : Config) (p : Nat) : Balanced.Line :=
  match c.pc p with
  | .busy _ line => line
  | _ => .ready

/-- The change that the thread's next step makes take effect, and whether that is another's. -/
def swing (c : Config) (p : Nat) : Option (Info × Bool) :=
  match line c p with
  | .help info .casChild next =>
    if c.mem.child info.node info.index = info.old then some (info, !next matches .commit _) else none
  | _ => none

def isRemoved (m : Memory) (x : Object) : Bool :=
  match m.word x with
  | .mark info => m.child info.node info.index ≠ info.old
  | _ => false

def hardCases : List (String × (Config → Nat → Config → Bool)) :=
  let helped (what : String) (is : Info → Bool) := (s!"{what}, by a helper's swing",
    fun c p (_ : Config) => (swing c p).any fun (info, helps) => helps && is info)
  let rebalancing := ["the tree grows", "the tree shrinks"] ++
    ["leaves", "Nodes"].flatMap fun things => ["split", "share", "merge"].map (s!"{things} {·}")
  rebalancing.map (fun what => helped what fun info => !info.performs && kind info = what) ++ [
  helped "a leaf is replaced" (·.old.height = 0),
  helped "an update replaces several Nodes" fun info => info.performs && 1 < info.removed.length,
  helped "an update drops a Node" fun info => info.performs && info.made.length < info.removed.length,
  ("an update copies the path to a leaf that it keeps", fun c p _ => (swing c p).any fun (info, _) =>
    info.performs && info.removed.any fun x => x.height = 1 && x.span.all fun k => info.after k = info.before k),
  ("a stale transaction propagates for another", fun c p next => match c.pc p with
    | .busy w .ready => isPlanned w && (line next p matches .readTop .. | .readChild _)
    | _ => false),
  ("an update that changes nothing propagates", fun c p next => match c.pc p with
    | .busy w .ready => !isPlanned w && (line next p matches .readTop .. | .readChild _)
    | _ => false),
  ("a mark is taken off again", fun c p _ => match line c p with
    | .help info (.unmark x _) _ => c.mem.word x = .mark info
    | _ => false),
  ("a fill is beaten by another", fun c p _ => match line c p with
    | .cas g => !g.outer.isEmpty && (c.mem.version g.frame.node).isSome
    | _ => false),
  ("a Refresh gives up on a removed Node", fun c p _ =>
    line c p matches .help _ (.unflag true) (.gather _)),
  ("a Version lands in a removed Node", fun c p _ => match line c p with
    | .cas ⟨_, ⟨x, old, _, _⟩, _⟩ => address (c.mem.version x) = address old && isRemoved c.mem x
    | _ => false),
  ("both Refreshes of a node fail", fun c p _ => match line c p with
    | .cas ⟨true, ⟨x, old, _, _⟩, []⟩ => address (c.mem.version x) ≠ address old
    | _ => false),
  ("Propagate searches again", fun c p next => line c p matches .climb _ && line next p matches .climb _),
  ("Propagate goes on from the Node that removed its own", fun c p _ =>
    line c p matches .help _ (.unflag true) (.self _))]

def machine : Machine where
  Config := Config
  Object := Thing
  Address := Address
  start := D.start
  step := step D
  idle c thread := c.pc thread matches .idle
  accesses := ["search", "validate", "read-flag", "read-mark", "read-root", "answer", "flag", "mark",
    "cas-child", "unflag", "read-old", "read-child", "read-child-version", "cas-version", "fill"]
  address
    | .object x _ => some (.object x)
    | .version v => some (.version v.born)
    | .info info => some (.info info.born)
  contents := contents D
  hardCases := hardCases

end Replay.Tree
