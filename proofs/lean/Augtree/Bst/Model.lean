import Augtree.History

/-!
# The BST as a transition system

The lock-free BST of Fatourou and Ruppert, "Lock-Free Augmented Trees" (DISC 2024,
arXiv 2405.10506), section 4 and appendix C, with the flags, marks and helping of `paper::Bst`.
Every theorem about the BST, and the replay of the Rust code's traces, is about `step`.

Memory is sequentially consistent: a step is atomic, and makes at most one shared access. It is also
garbage collected: no address is handed out twice, and an object can be read for ever. An object's
address is the step that makes it, and a pointer is written with the immutable fields behind it.
-/

namespace Augtree.Bst

/-! ## Objects -/

/-- The two sentinels stand above all real keys. -/
inductive Key
  | real (k : Nat)
  | inf1
  | inf2
  deriving DecidableEq

/-- Where a search for `k` goes from a Node with this key. A side is `false` for left and `true` for
right. -/
def Key.side (key : Key) (k : Nat) : Bool :=
  match key with
  | .real own => own ≤ k
  | _ => false

/-- A pointer to a Node. Nodes are made three at a time, in step `born`: an internal one, and the
two leaves with the keys `left` and `right` that are its first children. -/
inductive Node
  | leaf (born : Nat) (key : Key)
  | internal (born : Nat) (left right : Key)
  deriving DecidableEq

def Node.key : Node → Key
  | .leaf _ key | .internal _ _ key => key

def Node.isLeaf : Node → Bool
  | .leaf .. => true
  | .internal .. => false

abbrev Node.side (x : Node) (k : Nat) : Bool := x.key.side k

def root : Node := .internal 0 .inf1 .inf2

/-- What Insert(`k`) makes in step `now`, to take the place of `leaf`. -/
def triangle (now k : Nat) (leaf : Node) : Node :=
  if leaf.side k then .internal now leaf.key (.real k) else .internal now (.real k) leaf.key

/-- A Version's address: of the one that Node `x` is made with, or of one that a Refresh makes. -/
inductive Ptr
  | first (x : Node)
  | made (born : Nat)
  deriving DecidableEq

/-- A pointer to a Version, with all that it reaches. A CAS looks at `ptr` alone. -/
inductive Version
  | leaf (ptr : Ptr) (key : Key) (sum : Nat)
  | node (ptr : Ptr) (key : Key) (sum : Nat) (left right : Version)
  deriving DecidableEq

namespace Version

def ptr : Version → Ptr
  | leaf p _ _ | node p _ _ _ _ => p

def sum : Version → Nat
  | leaf _ _ s | node _ _ s _ _ => s

def ofLeaf (born : Nat) (key : Key) : Version :=
  leaf (.first (.leaf born key)) key (match key with | .real _ => 1 | _ => 0)

def join (ptr : Ptr) (key : Key) (left right : Version) : Version :=
  node ptr key (left.sum + right.sum) left right

def find (k : Nat) : Version → Bool
  | leaf _ key _ => key = .real k
  | node _ key _ left right => if key.side k then right.find k else left.find k

/-- How many keys lie below `k`. -/
def rank (k : Nat) : Version → Nat
  | leaf _ key sum => if key.side k ∧ key ≠ .real k then sum else 0
  | node _ key _ left right => if key.side k then left.sum + right.rank k else left.rank k

/-- Select's loop, counting from 0. -/
def select (i : Nat) : Version → Option Nat
  | leaf _ (.real k) _ => some k
  | leaf .. => none
  | node _ _ _ left right => if i < left.sum then left.select i else right.select (i - left.sum)

/-- The sequential code that a query runs on the root's Version. -/
def answer (v : Version) : Query → Result
  | .contains k => .bool (v.find k)
  | .size => .count v.sum
  | .rank k => .count (v.rank k)
  | .select i => .key (if i < v.sum then v.select i else none)

end Version

inductive Plan
  /-- `old` is a leaf, and `new` takes its place. -/
  | replace (new : Node)
  /-- `old` is marked if its word is still `clean`, and its child on the side `sibling` moves up. -/
  | splice (clean : Nat) (sibling : Bool)
  deriving DecidableEq

/-- All that a helper needs to finish an update: the flagged `node`, its word before the flag, and
its child `old` on this `side`, which is to go. -/
structure Info where
  born : Nat
  node : Node
  clean : Nat
  side : Bool
  old : Node
  plan : Plan
  deriving DecidableEq

/-- A Node's flag word. A clean one counts the Node's past flags. -/
inductive Word
  | clean (count : Nat)
  | flag (info : Info)
  | mark (info : Info)
  deriving DecidableEq

/-! ## Memory -/

/-- The mutable fields of every Node. -/
structure Memory where
  child : Node → Bool → Node
  word : Node → Word
  version : Node → Version

/-- What each Node is made with. A leaf's children mean nothing. -/
def Memory.first : Memory where
  child
    | .internal born left right, side => .leaf born (if side then right else left)
    | leaf, _ => leaf
  word _ := .clean 0
  version
    | .leaf born key => .ofLeaf born key
    | x@(.internal born left right) =>
      .join (.first x) right (.ofLeaf born left) (.ofLeaf born right)

/-- The line of the algorithm that makes an access, named as `Step` is in `src/raw/sync/trace.rs`. -/
inductive Site
  | search | readFlag | validate | flag | mark | readSibling | casChild | unflag | backtrack
  | readOld | readChild | readChildVersion | rereadChild | casVersion | readRoot
  deriving DecidableEq

/-- What a step does. A CAS succeeds if it finds `old`. -/
inductive Action
  | invoke (op : SetOp)
  | respond (result : Result)
  | readChild (site : Site) (x : Node) (side : Bool) (seen : Node)
  | readWord (site : Site) (x : Node) (seen : Word)
  | readVersion (site : Site) (x : Node) (seen : Version)
  | casChild (x : Node) (side : Bool) (old new found : Node)
  | casWord (site : Site) (x : Node) (old new found : Word)
  | casVersion (x : Node) (old new found : Version)
  | panic

/-- Only a successful CAS changes memory. -/
def Action.apply (m : Memory) : Action → Memory
  | .casChild x side old new found =>
    if found = old then { m with child := fun y s => if y = x ∧ s = side then new else m.child y s }
    else m
  | .casWord _ x old new found =>
    if found = old then { m with word := fun y => if y = x then new else m.word y } else m
  | .casVersion x old new found =>
    if found.ptr = old.ptr then { m with version := fun y => if y = x then new else m.version y }
    else m
  | _ => m

/-! ## One thread -/

/-- Insert(`key`) or Delete(`key`). -/
structure Update where
  key : Nat
  insert : Bool
  deriving DecidableEq

/-- Which edge an attempt is checking. -/
inductive Edge
  /-- An Insert's, to its leaf. -/
  | only
  /-- A Delete's first, to the parent of `leaf`. -/
  | upper (leaf : Node)
  /-- A Delete's second, to its leaf. The word of `grandparent` was `clean`. -/
  | lower (grandparent : Node) (clean : Nat)

/-- The next step in finishing an update, be it the thread's own or another's. -/
inductive Task
  | mark (info : Info) (clean : Nat) (sibling : Bool)
  | readSibling (info : Info) (sibling : Bool)
  | casChild (info : Info) (new : Node)
  | unflag (info : Info)

/-- The next line of an attempt to change the tree, with its local variables. -/
inductive Line
  | search (x : Node)
  | readFlag (x child : Node) (edge : Edge)
  | validate (x child : Node) (edge : Edge) (clean : Nat)
  /-- A Delete has the clean word of `child` too. -/
  | flag (x child : Node) (clean : Nat) (below : Option Nat)
  /-- `stopped` are the Deletes that could not mark, to be unflagged afterwards. `own` says that the
  task is that of the thread's own attempt, and that nothing has stopped it. -/
  | help (task : Task) (stopped : List Info) (own : Bool)
  | backtrack (x : Node)

/-- The next line of Refresh. `left` is the left child's Version, once that is settled. -/
inductive RefreshLine
  | readOld
  | readChild (old : Version) (left : Option Version)
  | readVersion (old : Version) (left : Option Version) (child : Node)
  | reread (old : Version) (left : Option Version) (child : Node) (seen : Version)
  | cas (old left right : Version)

/-- What a thread does next. A stack has its newest Node first. -/
inductive Pc
  | idle
  | attempt (u : Update) (stack : List Node) (line : Line)
  | refresh (x : Node) (stack : List Node) (second : Bool) (result : Bool) (line : RefreshLine)
  | readRoot (q : Query)
  | done (result : Result)
  /-- It has popped an empty stack. -/
  | panicked

/-- The head of Propagate's loop, in an update that will return `result`. -/
def propagate (stack : List Node) (result : Bool) : Pc :=
  match stack with
  | [] => .done (.bool result)
  | x :: rest => .refresh x rest false result .readOld

/-- Pops a Node, to see whether the search can resume there. -/
def backtrack (u : Update) : List Node → Pc
  | [] => .panicked
  | x :: rest => .attempt u rest (.backtrack x)

/-- The first task of an update that has flagged. -/
def Info.begin (info : Info) : Task :=
  match info.plan with
  | .replace new => .casChild info new
  | .splice clean sibling => .mark info clean sibling

/-- The first task of an update that can no longer fail. -/
def Info.finish (info : Info) : Task :=
  match info.plan with
  | .replace new => .casChild info new
  | .splice _ sibling => .readSibling info sibling

/-- After a failed attempt: unflags the stopped Deletes, and backtracks. -/
def unwind (u : Update) (stack : List Node) : List Info → Pc
  | [] => backtrack u stack
  | info :: rest => .attempt u stack (.help (.unflag info) rest false)

/-- Helps the update whose word is in the way, if there is one, and then unwinds. -/
def help (u : Update) (stack : List Node) (stopped : List Info) : Word → Pc
  | .clean _ => unwind u stack stopped
  | .flag info => .attempt u stack (.help info.begin stopped false)
  | .mark info => .attempt u stack (.help info.finish stopped false)

/-- What an attempt flags `x` with in step `now`. -/
def Update.info (u : Update) (now : Nat) (x child : Node) (clean : Nat) (below : Option Nat) :
    Info :=
  ⟨now, x, clean, x.side u.key, child, match below with
    | none => .replace (triangle now u.key child)
    | some clean => .splice clean (!child.side u.key)⟩

/-- Insert and Delete, up to their call of Propagate. -/
def attempt (m : Memory) (now : Nat) (u : Update) (stack : List Node) : Line → Action × Pc
  | .search x =>
    let child := m.child x (x.side u.key)
    (.readChild .search x (x.side u.key) child,
      if !child.isLeaf then .attempt u (x :: stack) (.search child)
      else if decide (child.key = .real u.key) = u.insert then propagate (x :: stack) false
      else if u.insert then .attempt u (x :: stack) (.readFlag x child .only)
      else match stack with
        | grandparent :: _ => .attempt u stack (.readFlag grandparent x (.upper child))
        | [] => .panicked)
  | .readFlag x child edge =>
    (.readWord .readFlag x (m.word x), match m.word x with
      | .clean clean => .attempt u stack (.validate x child edge clean)
      | busy => help u stack [] busy)
  | .validate x child edge clean =>
    let seen := m.child x (x.side u.key)
    (.readChild .validate x (x.side u.key) seen,
      if seen = child then .attempt u stack (match edge with
        | .only => .flag x child clean none
        | .upper leaf => .readFlag child leaf (.lower x clean)
        | .lower grandparent above => .flag grandparent x above (some clean))
      else backtrack u stack)
  | .flag x child clean below =>
    let info := u.info now x child clean below
    (.casWord .flag x (.clean clean) (.flag info) (m.word x),
      if m.word x = .clean clean then .attempt u stack (.help info.begin [] true)
      else help u stack [] (m.word x))
  | .help (.mark info clean sibling) stopped own =>
    let found := m.word info.old
    (.casWord .mark info.old (.clean clean) (.mark info) found,
      if found = .clean clean ∨ found = .mark info then
        .attempt u stack (.help (.readSibling info sibling) stopped own)
      else help u stack (info :: stopped) found)
  | .help (.readSibling info sibling) stopped own =>
    let new := m.child info.old sibling
    (.readChild .readSibling info.old sibling new,
      .attempt u stack (.help (.casChild info new) stopped own))
  | .help (.casChild info new) stopped own =>
    (.casChild info.node info.side info.old new (m.child info.node info.side),
      .attempt u stack (.help (.unflag info) stopped own))
  | .help (.unflag info) stopped own =>
    (.casWord .unflag info.node (.flag info) (.clean (info.clean + 1)) (m.word info.node),
      if own then propagate stack true else unwind u stack stopped)
  | .backtrack x =>
    (.readWord .backtrack x (m.word x), .attempt u stack (match m.word x with
      | .mark info => .help info.finish [] false
      | _ => .search x))

/-- The BST and its refuted variant differ in one thing. -/
structure Design where
  /-- Whether Refresh reads a child pointer again after that child's Version. -/
  reread : Bool

/-- The BST of section 4. -/
def bst : Design := ⟨true⟩

/-- Refresh has settled on the Version `v` of one child. -/
def settle (old : Version) (left : Option Version) (v : Version) : RefreshLine :=
  match left with
  | none => .readChild old (some v)
  | some left => .cas old left v

/-- Refresh(`x`), inside Propagate. -/
def Design.refresh (D : Design) (m : Memory) (now : Nat) (x : Node) (stack : List Node)
    (second result : Bool) (line : RefreshLine) : Action × Pc :=
  let goto := Pc.refresh x stack second result
  match line with
  | .readOld => (.readVersion .readOld x (m.version x), goto (.readChild (m.version x) none))
  | .readChild old left =>
    let child := m.child x left.isSome
    (.readChild .readChild x left.isSome child, goto (.readVersion old left child))
  | .readVersion old left child =>
    let v := m.version child
    (.readVersion .readChildVersion child v,
      goto (if D.reread then .reread old left child v else settle old left v))
  | .reread old left child v =>
    let seen := m.child x left.isSome
    (.readChild .rereadChild x left.isSome seen,
      goto (if seen = child then settle old left v else .readChild old left))
  | .cas old left right =>
    (.casVersion x old (.join (.made now) x.key left right) (m.version x),
      if (m.version x).ptr = old.ptr ∨ second then propagate stack result
      else .refresh x stack true result .readOld)

/-- The pseudocode. `now` is an unused address, and `op` is what the thread invokes if it is
idle. -/
def Design.next (D : Design) (m : Memory) (now : Nat) (op : SetOp) : Pc → Action × Pc
  | .idle =>
    (.invoke op, match op with
      | .insert k => .attempt ⟨k, true⟩ [] (.search root)
      | .remove k => .attempt ⟨k, false⟩ [] (.search root)
      | .query q => .readRoot q)
  | .attempt u stack line => attempt m now u stack line
  | .refresh x stack second result line => D.refresh m now x stack second result line
  | .readRoot q => (.readVersion .readRoot root (m.version root), .done ((m.version root).answer q))
  | .done result => (.respond result, .idle)
  | .panicked => (.panic, .panicked)

/-! ## All threads -/

structure Config where
  mem : Memory
  pc : Nat → Pc
  /-- Steps so far. Only the allocator looks at it. -/
  clock : Nat

/-- The scheduler's choice of a thread, and the client's choice of what that thread invokes if it is
idle. A busy thread ignores `op`. -/
structure Turn where
  thread : Nat
  op : SetOp

def start : Config := ⟨.first, fun _ => .idle, 0⟩

def Design.step (D : Design) (c : Config) (turn : Turn) : Action × Config :=
  let (action, pc) := D.next c.mem c.clock turn.op (c.pc turn.thread)
  (action, ⟨action.apply c.mem, fun p => if p = turn.thread then pc else c.pc p, c.clock + 1⟩)

def Action.event (thread : Nat) : Action → Option (Event SetOp Result)
  | .invoke op => some (.invoke thread op)
  | .respond result => some (.respond thread result)
  | _ => none

/-- The invocations and responses that a schedule produces from `c`. -/
def Design.historyFrom (D : Design) (c : Config) : List Turn → List (Event SetOp Result)
  | [] => []
  | turn :: rest =>
    ((D.step c turn).1.event turn.thread).toList ++ D.historyFrom (D.step c turn).2 rest

def Design.history (D : Design) (schedule : List Turn) : List (Event SetOp Result) :=
  D.historyFrom start schedule

end Augtree.Bst
