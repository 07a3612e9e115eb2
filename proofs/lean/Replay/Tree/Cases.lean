import Augtree.Balanced.Model

/-! # The hard cases of the balanced tree -/

namespace Replay.Tree

open Augtree Augtree.Balanced

abbrev Case := String × (Config → (thread : Nat) → Config → Bool)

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

def swings (what : String) (is : Info → Bool) : Case :=
  (what, fun c p _ => (swing c p).any (is ·.1))

def helped (what : String) (is : Info → Bool) : Case :=
  (s!"{what}, by a helper's swing", fun c p _ => (swing c p).any fun (info, helps) => helps && is info)

def treeCases (D : Design) : List Case := [
  helped "the tree grows" fun info => info.old.top && info.old.height < info.new.height,
  helped "the tree shrinks" fun info => info.old.top && info.new.height < info.old.height,
  helped "leaves or cells are joined" fun info =>
    !info.performs && info.removed.length = 1 && info.new.height = info.old.height,
  helped "Nodes are joined" fun info => !info.performs && 1 < info.removed.length,
  helped "a cell thaws" fun info => !info.performs && info.old.height = 0 && 0 < info.new.height,
  helped "a Node freezes" fun info => !info.performs && 0 < info.old.height && info.new.height = 0,
  helped "a cell of height two is replaced" fun info =>
    info.old.height = 0 && info.old.parts.any (·.height = 2),
  helped "an update replaces several Nodes" fun info => info.performs && 1 < info.removed.length,
  helped "an update drops a Node" fun info => info.performs && info.made.length < info.removed.length,
  swings "a new Node has both Nodes and higher cells" fun info => info.rows.any fun (x, row) =>
    x ∈ info.made && row.any (0 < ·.height) && row.any fun z => z.height = 0 && 1 < z.parts.length,
  swings "an update copies the path to a cell that it keeps" fun info =>
    info.performs && info.removed.any fun x => x.span.all fun k => info.after k = info.before k,
  ("an update replaces a cell that is newer than the root's", fun c p _ =>
    (swing c p).any fun (info, _) => info.performs && info.old.height = 0 &&
      (c.mem.version D.root).any fun v => info.old.span.any fun k => v.get k ≠ info.old.get k),
  ("a stale update propagates for another", fun c p next =>
    c.pc p matches .busy _ .ready && line next p matches .readOld .. | .readTop .. | .readChild _),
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

/-- A group's top is the one Node that is higher than any tree. -/
def groupCases : List Case :=
  let isGroup (x : Object) := 64 < x.height
  [helped "an update spans two members" (isGroup ·.old),
    swings "a member that is a Node grows or shrinks" fun info =>
      isGroup info.node && 0 < info.old.height && 0 < info.new.height && info.new.height ≠ info.old.height,
    swings "a member thaws" fun info => isGroup info.node && info.old.height = 0 && 0 < info.new.height,
    swings "a member freezes" fun info => isGroup info.node && 0 < info.old.height && info.new.height = 0]

end Replay.Tree
