import Augtree.BTree.Model

/-!
# Threads that update the B-tree and repair it

An update or a join is one step here, as it is one swing in the protocol. Between them a thread runs
the library's `repair`: it searches for a key from the top down, **one object in a step**, joins what
it finds short, and searches again until it finds nothing. Other threads change the tree meanwhile.

A search in the library may read a pointer of a Node that has just been removed. What it finds was
still in the tree at some time since its last read, and the step here stands at that time.
-/

namespace Augtree.BTree

structure Thread where
  /-- The keys that it has yet to repair. With none, its update is over. -/
  keys : List Nat := []
  /-- The height and the length of the last object in its search for the first of them. -/
  search : Option (Nat × Nat) := none

inductive Move
  /-- It may repair `more` keys than it has to. -/
  | update (c : Change) (more : List Nat)
  /-- Start a search, at the top. -/
  | start
  /-- Look at the next object. If that is short and has a neighbour, the search has to start again. -/
  | descend
  /-- Join at any height, whatever it has seen. -/
  | join (level : Nat)
  /-- The search has come to a leaf: go on to the next key. -/
  | finish

structure State where
  top : Top
  thread : Nat → Thread

/-- A move that cannot be made does nothing. -/
def Design.move (D : Design) (top : Top) (self : Thread) : Move → Top × Thread
  | .update c more =>
    (top.update D c, { keys := c.repairs D top.height D.keys top.tree ++ more ++ self.keys })
  | .start => (top, { self with search := (top.height, top.tree.len top.height) })
  | .descend => match self with
    | ⟨k :: rest, some (h + 1, degree)⟩ =>
      let child := top.tree.down k (top.height - h)
      if top.height ≤ h then (top, self)
      else (top, ⟨k :: rest, if 1 < degree ∧ child.Short D h then none else (h, child.len h)⟩)
    | _ => (top, self)
  | .join level => match self.keys with
    | k :: _ => ((if k < D.keys then top.join D k level else none).getD top, { keys := self.keys })
    | [] => (top, self)
  | .finish => match self with
    | ⟨_ :: rest, some (0, _)⟩ => (top, { keys := rest })
    | _ => (top, self)

/-- Which thread moves, and how. -/
abbrev Schedule := List (Nat × Move)

def Design.step (D : Design) (state : State) (turn : Nat × Move) : State :=
  let next := D.move state.top (state.thread turn.1) turn.2
  ⟨next.1, fun p => if p = turn.1 then next.2 else state.thread p⟩

/-- Loads the entries of any map, and runs a schedule. -/
def Design.run (D : Design) (loaded : Map) (schedule : Schedule) : State :=
  schedule.foldl D.step ⟨D.load (loaded.entries 0 D.keys), fun _ => {}⟩

def Move.apply (s : Map) : Move → Map
  | .update c _ => c.apply s
  | _ => s

/-- What the sequential map holds after the same updates. -/
def Schedule.apply (schedule : Schedule) (loaded : Map) : Map :=
  schedule.foldl (fun s turn => turn.2.apply s) loaded

/-- How many leaves, branches and Nodes it has. -/
def Tree.objects : (h : Nat) → Tree → Nat
  | 0, _ => 1
  | h + 1, t => 1 + (t.children.map (objects h)).sum

/-- It is not overfull, and is short only above a key `k` whose repair at this height is owed. -/
def Fit (D : Design) (O : (h k : Nat) → Prop) (h hi : Nat) (c : Tree) : Prop :=
  c.len h ≤ D.most h ∧ (c.Short D h → ∃ k, c.low ≤ k ∧ k < hi ∧ O h k)

/-- It is a search tree of `s` from the key `lo` on, and all that is below its top is fit. -/
structure Top.Good (D : Design) (s : Map) (O : Nat → Nat → Prop) (top : Top) (lo : Nat := 0) : Prop where
  holds : top.tree.Holds s (Fit D O) top.height D.keys
  low : top.tree.low = lo
  most : top.tree.len top.height ≤ D.most top.height
  two : 0 < top.height → 2 ≤ top.tree.len top.height

/-- Nothing below the top is short. So the height is logarithmic in the number of entries, and the objects
are in proportion to it. -/
def Top.IsBalanced (D : Design) (s : Map) : Top → Prop
  | ⟨h, t⟩ => t.Holds s (fun g _ x => ¬x.Short D g) h D.keys ∧
    (0 < h → 2 * D.least 0 * D.least 1 ^ (h - 1) ≤ (t.contents h).length ∧
      D.least 0 * t.objects h ≤ 2 * (t.contents h).length)

/-- At any widths, after any bulk load and at any point of any schedule, the tree is a search tree with
all leaves at one depth, in which nothing is overfull. Its entries, and what a search finds, are those
of the sequential map. Proved as `btree_refines_map`. -/
def RefinesMap : Prop :=
  ∀ (D : Design) (loaded : Map) (schedule : Schedule),
    let ⟨h, t⟩ := (D.run loaded schedule).top
    let s := schedule.apply loaded
    t.low = 0 ∧ t.Holds s (fun g _ x => x.len g ≤ D.most g) h D.keys ∧ t.len h ≤ D.most h ∧
      t.contents h = s.entries 0 D.keys ∧ ∀ k, k < D.keys → t.get h k = s k

/-- **Invariant 10.** Whenever no update is in progress, the tree is balanced. Proved as
`invariant10_balance`. -/
def IsBalancedAtRest : Prop :=
  ∀ (D : Design) (loaded : Map) (schedule : Schedule),
    (∀ p, ((D.run loaded schedule).thread p).keys = []) →
    (D.run loaded schedule).top.IsBalanced D (schedule.apply loaded)

/-- At all times, each thing that is short lies on the way to a key that some thread has yet to
repair. So a thread that stalls leaves only its own paths unrepaired. Proved as
`invariant10_relaxed`. -/
def ShortOnlyWhereOwed : Prop :=
  ∀ (D : Design) (loaded : Map) (schedule : Schedule),
    let state := D.run loaded schedule
    state.top.tree.Holds (schedule.apply loaded)
      (fun g hi x => x.Short D g → ∃ p, ∃ k ∈ (state.thread p).keys, x.low ≤ k ∧ k < hi)
      state.top.height D.keys

end Augtree.BTree
