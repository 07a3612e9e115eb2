import Augtree.Wide.Model

/-!
# Runs of the wide trie

They show that the model does prune, spare and make Nodes again, and that without the wait before a
removal it would lose a key. The trie is a map of 8 keys, with two levels of doors.
-/

namespace Augtree.Wide

private def small : Design := { fanOut := 2, width := 1, height := 2, lowest := 1 }

/-- Thread `p` takes `n` steps, and takes up this chore if it can. -/
private def steps (p n : Nat) (op : Op small.keys) (chore := (0, 0)) : List (Turn small.keys) :=
  List.replicate n ⟨p, op, true, true, chore⟩

private def put5 : Op small.keys := .update ⟨5, by decide⟩ (.put 7)

/-- Key 5 is stored, by an update that finds nothing vacant, and is taken out. Its Node is flagged. -/
private def emptied : List (Turn small.keys) :=
  List.replicate 22 ⟨0, put5, true, false, 0, 0⟩ ++ steps 0 21 (.update ⟨5, by decide⟩ .take)

/-- The tags on the way to key 5, and what the root shows there. -/
private def view (c : Config) : Option Tag × Option Tag × Reply :=
  (c.mem.tagOf 2 1, c.mem.tagOf 1 2, small.answer (c.mem.version 2 0) (.get 5))

private def run (turns : List (Turn small.keys)) : Config := turns.foldl small.step {}

example : view (run emptied) = (some .plain, some .flagged, .value none) := by decide +kernel

private def pruned := emptied ++ steps 1 7 .reclaim (1, 2) ++ steps 1 6 .reclaim (2, 1)

/-- Both Nodes go, one after the other. -/
example : view (run pruned) = (none, none, .value none) := by decide +kernel

/-- They are made again, and go on from the old Version. -/
example : view (run (pruned ++ steps 2 19 put5)) = (some .plain, some .plain, .value (some 7)) := by
  decide +kernel

/-- An update comes between the second look and the CAS, and spares the Node. -/
example : view (run (emptied ++ steps 1 3 .reclaim (1, 2) ++ steps 2 18 put5 ++ steps 1 1 .reclaim)) =
    (some .plain, some .spared, .value (some 7)) := by decide +kernel

/-- Thread 2 enters the Node just before the flag. It stores its key just after the second look. -/
private def racing : List (Turn small.keys) :=
  emptied.take 40 ++ steps 2 4 put5 ++ emptied.drop 40 ++ steps 1 3 .reclaim (1, 2) ++
    steps 2 13 put5 ++ steps 1 1 .reclaim

/-- The chore waits for it. -/
example : view (run racing) = (some .plain, some .flagged, .value (some 7)) ∧
    value ((run racing).mem.leaf 5) = some 7 := by decide +kernel

/-- If every chore is ripe at once, the root shows a key whose Node has gone. -/
example :
    let c := racing.foldl (fun (c : Config) turn =>
      c.after turn.thread (small.next c.mem c.clock (fun _ => true) turn (c.pc turn.thread))) {}
    view c = (some .plain, none, .value (some 7)) ∧ value (c.mem.leaf 5) = none := by decide +kernel

end Augtree.Wide
