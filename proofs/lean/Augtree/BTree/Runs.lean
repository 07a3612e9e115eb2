import Augtree.BTree.Repair
import Augtree.BTree.Stored
import Augtree.Balanced.Rebalancing

/-! # Runs that meet the hypotheses of the theorems on balance, and are not trivial -/

namespace Augtree.BTree

private def narrow : Design := { leaf := 2, fanOut := 4, maxKey := 59 }

/-- Loads 40 keys, each with itself as its value. -/
private def after (schedule : Schedule) : State :=
  narrow.run (fun k => if k < 40 then some k else none) schedule

private def shortParts : (h : Nat) → Tree → Nat
  | 0, _ => 0
  | h + 1, t => (t.children.map fun c => shortParts h c + if c.Short narrow h then 1 else 0).sum

/-- The height, how many things are short, and whether the two threads are done. -/
private def seen (schedule : Schedule) : Nat × Nat × Bool :=
  let ⟨⟨h, t⟩, thread⟩ := after schedule
  (h, shortParts h t, (thread 0).keys = [] ∧ (thread 1).keys = [])

private def search : List Move := [.start, .descend, .descend, .descend, .finish]

/-- Both threads make these moves in turn, four times over. -/
private def both (moves : List Move) : Schedule :=
  (List.replicate 4 moves).flatten.flatMap fun move => [(0, move), (1, move)]

/-- One thread removes a range, and another empties a leaf. -/
private def removals : Schedule :=
  [(0, .update { writes := [], cuts := [(1, 34)] } []), (1, .update { writes := [(38, none), (39, none)] } [])]

private def repaired : Schedule := removals ++ both ([.join 2, .join 1, .join 0] ++ search)

-- The removals leave things short, and searches alone do not end them. Joins do, and shrink the tree.
#guard seen [] = (3, 0, true) ∧ seen (removals ++ both search) = (3, 4, false)

example : seen repaired = (2, 0, true) := by decide +kernel

-- One update may split at every level, and grow the tree.
#guard seen (repaired ++ [(0, .update { writes := (keysIn 0 60).map (·, some 0) } [])]) = (3, 0, true)

/-- A multiset in which `k` has `k + 1` copies, with a summary that depends on the order. -/
private def copies : Measure (List Nat) where
  lift e := [e.1]
  combine := List.append
  assoc := List.append_assoc
  weight e := e.2 + 1
  positive _ := Nat.succ_pos _

#guard
  let page := (after []).top.tree.page copies 3
  page.count = 820 ∧ page.select copies 3 55 = some (10, 10) ∧
    page.rangeSummary copies 3 5 33 = keysIn 5 33

/-! ## The planner, advised badly, and advised to keep the library's rules -/

open Balanced

private def view : View where
  isGroup := false
  design _ := narrow
  inside x := let ⟨h, t⟩ := narrow.load x.entries; ⟨h, t.lower x.lo h⟩

private def tiny : Balanced.Design := { maxKey := 3, maxHeight := 2 }

/-- Reads the root's Version and the way to the top's first child. Then it replaces that child. -/
private def script (performs : Bool) (form : Form) (takesChild : Bool) : List (Work → Advice) :=
  let top (w : Work) := w.child tiny.root 0
  let child (w : Work) := w.child (top w) 0
  [fun _ => .readRoot true true, fun _ => .read tiny.root 0, (.readFlag <| top ·), fun w => .read (top w) 0] ++
    (if takesChild then [(.readFlag <| child ·), fun w => .read (child w) 0, fun w => .read (child w) 1] else []) ++
    [fun w => .swing performs (top w) 0 [] fun above _ => if above = (top w).height then form else none]

/-- One thread runs an operation with this advice, and then with none. Returns the state that it leaves,
how often it was overruled, and of each swing whether it performs and the child pointers before and after. -/
private def operate (c : Planned) (op : MapUpdate) (advice : List (Work → Advice)) (patience := 99) :
    Planned × Nat × List (Bool × Links × Links) := Id.run do
  let mut (c, advice, overruled, swings) := ((tiny.drive c { thread := 0, op := .update op, patience }).2, advice, 0, [])
  for _ in [0:200] do
    let mut order : Order := { thread := 0, op := .update op, patience }
    match c.1.pc 0, advice with
    | .idle, _ => break
    | .busy w .ready, first :: rest =>
      (order, advice) := ({ order with advice := first w }, rest)
      if (tiny.follow order.advice (c.2 0) (c.1.pc 0)).isNone then overruled := overruled + 1
    | _, _ => pure ()
    let next := (tiny.drive c order).2
    if let .busy _ (.help info .casChild _) := c.1.pc 0 then
      swings := swings ++ [(info.performs, c.1.mem.child, next.1.mem.child)]
    c := next
  return (c, overruled, swings)

private def store : MapUpdate := .transaction ([0, 1, 2].foldr (.set · (some 7)) (.done (.count 0)))

private def start : Planned := (tiny.start, fun _ => {})

private def entries (c : Planned) := ((c.1.mem.version tiny.root).getD default).get.entries 0 4

-- With no advice, with advice that comes too early, or with too much of it, the update is still made.
#guard [([], 0), ([fun _ => .finish, fun _ => .swing true tiny.root 0 [] fun _ _ => none], 2),
    (List.replicate 12 fun (_ : Work) => Advice.readRoot true true, 2)].all fun (advice, expected) =>
  let (c, overruled, _) := operate start store advice 10
  entries c = [(0, 7), (1, 7), (2, 7)] && overruled = expected && c.1.pc 0 matches .idle

-- A swing is overruled if the leaves do not have the entries that the update was run on, here none.
#guard
  let (c, overruled, _) := operate (operate start store []).1 (.single 1 (·.map (· + 1))) (script true {} false).tail
  entries c = [(0, 7), (1, 8), (2, 7)] && overruled = 1

-- One update stores three keys in a cell below a top of height 2. The next thaws that, and empties a leaf.
-- The last joins that leaf, and writes.
#guard
  let (trees, frozen) := (view.trees tiny.root, view.frozen tiny.root)
  let (c, a, first) := operate start store [fun _ => .readFlag tiny.root, fun _ => .read tiny.root 0,
    fun _ => .readFlag tiny.firstTop, fun _ => .read tiny.firstTop 0,
    fun _ => .swing true tiny.root 0 [] fun above _ => if above = tiny.root.height then some { height := 2 } else none]
  let split : Form := { height := 1, keys := [2] }
  let (c, b, second) := operate c (.single 2 fun _ => none) (script false split false ++ script true split true)
  let (c, d, third) := operate c (.single 0 fun _ => some 8) (script false { height := 1, keys := [1] } true)
  match a + b + d, first ++ second ++ third with
  | 0, [(true, _), (false, cell, thawed), (true, _), (false, short, joined), (true, _)] =>
    trees thawed == trees cell && frozen thawed < frozen cell &&
      (trees short).map (·.join narrow 2 0) == (trees joined).map some && entries c = [(0, 8), (1, 7)]
  | _, _ => false

end Augtree.BTree
