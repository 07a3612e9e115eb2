import Augtree.Balanced.Reclaiming

/-!
# Runs of the balanced tree with its reclamation

They show that the system of `Reclaiming.lean` does mark, retire and free, and that a variant of it
frees what a query touches.
-/

namespace Augtree.Balanced

def small : Design := { maxKey := 0, maxHeight := 0 }

/-- A transaction in slot 0 replaces the top and its leaf. It flags in step `born`, and takes so
many more steps: three to mark, swing and unflag, and five to propagate. -/
private def transact (born steps : Nat) : List System.Move :=
  let (root, top, leaf) := (small.root, small.firstTop, small.firstLeaf)
  let (top', leaf') := ({ top with born }, { leaf with born, entries := [(0, 7)], parts := [] })
  let rows := [(top, [leaf]), (top', [leaf'])]
  let choices : List Choice := [.readFlag root, .read root 0, .readFlag top, .read top 0,
    .commit ⟨born, root, 0, top, top', [top], [top'], [], rows, true⟩]
  [.begin 0 (.update (.transaction (.set 0 (some 7) (.done (.count 0))))),
    .stamp 0 (.object top') 0] ++
    (choices ++ List.replicate steps Choice.finish).map (.step 0)

private def take (slot : Nat) : List System.Move := [.chore (.hold slot .takeToUpdate)]

/-- Slot 0 retires these at the time `now`, and surveys so many slots. -/
private def survey (items : List Item) (now slots : Nat) : List System.Move :=
  items.map (.retire 0) ++ [.chore (.hold 0 .readClock), .chore (.hold 0 (.collect now))] ++
    List.replicate (slots + 4) (.chore (.look 0))

private def judge (items : List Item) : List System.Move := items.map (.chore <| .judge 0 ·)

private def garbage (born : Nat) : List Item :=
  [.object small.firstTop, .object small.firstLeaf, .part ⟨0, 0, 0, 0⟩, .version small.firstTop 0,
    .info born]

private def places (items : List Item) (moves : List System.Move) : Option (List Heap.Place) :=
  (moves.foldlM small.move small.system).map (items.map ·.heap.place)

/-- Alone, it frees the old top, leaf, part and root Version, and its Info. -/
example : places (garbage 5)
    (take 0 ++ transact 5 8 ++ survey (garbage 5) 2 1 ++ judge (garbage 5)) =
    some (List.replicate 5 .freed) := by decide +kernel

private def besideStalled : List System.Move :=
  take 0 ++ take 1 ++ [.begin 1 (.query .size), .step 1 (.read small.root 0)] ++ transact 7 8 ++
    survey (garbage 7) 2 2

/-- Beside an update that has stalled with a pointer to the old top, they stay retired. -/
example : places (garbage 7) besideStalled = some (List.replicate 5 (.retired 0)) ∧
    places (garbage 7) (besideStalled ++ judge [.object small.firstTop]) = none := by decide +kernel

/-! ## An update that panics, and does not strand -/

/-- As `Design.move`, but an attempt may retire at any line. -/
def Design.hastyMove (D : Design) (c : System) : System.Move → Option System
  | .retire slot item => (c.attempt slot).bind fun a => match c.tree.pc a.thread with
    | .busy w _ =>
      if a.retires w item then
        (Heap.library.next c.heap (.retire slot item)).map ({ c with heap := · })
      else none
    | _ => none
  | move => D.move c move

/-- The transaction stops before Propagate, and frees the old top. Then a query reads the root. -/
private def unwinding : List System.Move :=
  take 0 ++ transact 5 3 ++ survey [.object small.firstTop] 1 1 ++ judge [.object small.firstTop] ++
    [.takeToRead, .readRoot, .narrow].map (.chore <| .hold 1 ·)

private def readsFreed (c : System) : Bool := match c.heap.slot 1, c.roots 1 with
  | .reading 1, some (.node _ of _) => c.heap.place (.object of) = .freed
  | _, _ => false

end Balanced

open Balanced

/-- If an update that is interrupted before Propagate retires what it has unlinked, a later query
reads the keys of a freed Node. -/
theorem unstranded_not_safe : ∃ (moves : List System.Move) (c : System) (item : Item),
    moves.foldlM small.hastyMove small.system = some c ∧ small.Touches c item ∧
      c.heap.place item = .freed := by
  obtain ⟨c, run, bad⟩ := (Option.any_eq_true _ _).1
    (by decide +kernel : (unwinding.foldlM small.hastyMove small.system).any readsFreed)
  unfold readsFreed at bad
  split at bad
  next slot root =>
    exact ⟨_, c, _, run, .inl (.inl ⟨1, slot ▸ ⟨Nat.one_pos, _, root, .inr (.inl (.inl rfl))⟩⟩),
      of_decide_eq_true bad⟩
  next => cases bad

end Augtree
