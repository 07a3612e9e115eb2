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

/-! ## The planner, advised to keep the library's rules -/

open Balanced

private def view : View where
  isGroup := false
  design _ := narrow
  inside x := let ⟨h, t⟩ := narrow.load x.entries; ⟨h, t.lower x.lo h⟩

/-- Every 100 steps a new thread starts an update. The first stores three keys in one cell. The second
thaws that, and empties a leaf. The third joins that leaf, and writes. Queries fill the time between. -/
private def orders (t : Nat) : Order :=
  let tidies := t = 101 ∨ t = 201
  { thread := t / 100
    op := match t with
      | 0 => .update (.transaction ([0, 1, 2].foldr (.set · (some 7)) (.done (.count 0))))
      | 100 => .update (.single 2 fun _ => none)
      | 200 => .update (.single 0 fun _ => some 8)
      | _ => .query .size
    advice := {
      tidy := if tidies then some 0 else none
      more := if t = 201 then [2] else []
      floor := if tidies then 1 else 0
      strict _ := true
      layout _ := { height := if tidies then 1 else 0, copies _ := true, contents _ := none
                    level c := if c = (if t = 101 then 2 else 1) then 1 else 0 } } }

/-- The child pointers before and after each swing in so many steps, and whether it performs. -/
private def swings (D : Balanced.Design) (steps : Nat) : List (Bool × Links × Links) := Id.run do
  let mut state := D.run orders 0
  let mut found := []
  for t in List.range steps do
    let (config, plans) := state
    let (order, pc) := (orders t, config.pc (orders t).thread)
    let (action, next) := D.step config (D.turn state order)
    if let .busy _ (.help info .casChild _) := pc then
      found := found ++ [(info.performs, config.mem.child, next.mem.child)]
    state := (next, fun p => if p = order.thread then D.replan order.advice (plans p) action pc else plans p)
  return found

#guard
  let D : Balanced.Design := { maxKey := 3, maxHeight := 2 }
  let (trees, frozen) := (view.trees D.root, view.frozen D.root)
  match swings D 300 with
  | [(true, _), (false, cell, thawed), (true, _), (false, short, joined), (true, _)] =>
    trees thawed == trees cell && frozen thawed < frozen cell &&
      (trees short).map (·.join narrow 2 0) == (trees joined).map some
  | _ => false

end Augtree.BTree
