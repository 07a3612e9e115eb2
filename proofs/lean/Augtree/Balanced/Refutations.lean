import Augtree.Refuting

/-!
# Two variants of the balanced tree are not linearizable

Both run through the tree's own `step`. The model allows any widths, so the trees are as thin as the
races allow.
-/

namespace Augtree.Balanced

/-- The thread takes `n` steps, and makes this choice whenever it has one. -/
def turns (n thread : Nat) (op : MapOp) (choice : Choice := .finish) : List Turn :=
  List.replicate n ⟨thread, op, choice⟩

/-- Reads the root's word and child, and the word and only child of the top. Then it flags the root,
to replace that top, in its step `born`. `rows` are the new Nodes with their children. -/
def replaceTop (D : Design) (thread born clean : Nat) (old below : Object)
    (rows : List (Object × List Object)) : List Turn :=
  let made := rows.map (·.1)
  [.readFlag D.root, .read D.root 0, .readFlag old, .read old 0,
    .commit ⟨born, D.root, 0, old, made.head!, [old], made, [(D.root, clean)], (old, [below]) :: rows,
      false⟩].map (⟨thread, .query .size, ·⟩)

/-- Operations hold functions, so a history is compared by what this leaves of it. -/
private def outline (known : MapOp → Bool) : Event MapOp Reply → Event Bool Reply
  | .invoke p op => .invoke p (known op)
  | .respond p reply => .respond p reply

private theorem outline_respond {known p reply} {H : List (Event MapOp Reply)} {j : Nat}
    (h : (H.map (outline known))[j]? = some (.respond p reply)) : H[j]? = some (.respond p reply) := by
  rcases e : H[j]? with _ | _ | _ <;> simp_all [outline]

private theorem outline_known {known} {H : List (Event MapOp Reply)}
    (h : ∀ e ∈ H.map (outline known), e ≠ .invoke e.thread false) (p op) (mem : .invoke p op ∈ H) :
    known op = true := by
  simpa [outline, Event.thread] using h _ (List.mem_map_of_mem mem)

/-! ## A Refresh with no liveness check -/

def noCheck : Design := { maxKey := 0, maxHeight := 2, checks := false }

/-- The tree is `top → low → leaf`, and grows to `top' → middle → low → leaf`. A Refresh of the root
that still has the old top carries an insert from `low` past `middle`. The next Refresh reads
`middle`, and the key is gone again. -/
def pastTheNewNode : List Turn :=
  let (root, leaf) := (noCheck.root, noCheck.firstLeaf)
  let get := MapOp.query (.get 0)
  let put := MapOp.update (.transaction (.set 0 (some 1) (.done (.count 0))))
  let node (born height : Nat) (top : Bool) : Object := { root with born, height, top }
  let (top, low) := (node 5 2 true, node 5 1 false)
  let (top', middle) := (node 27 3 true, node 27 2 false)
  let full := { leaf with born := 45, entries := [(0, 1)], parts := [] }
  turns 1 0 get ++ replaceTop noCheck 0 5 0 noCheck.firstTop leaf [(top, [low]), (low, [leaf])] ++
  turns 12 0 get ++
  turns 1 1 get ++ turns 4 1 get (.propagate root) ++ -- reads old, `top`, and its pointer to `low`
  replaceTop noCheck 0 27 1 top low [(top', [middle]), (middle, [low])] ++
  turns 11 0 get ++ -- swings, and fills `middle` while `low` is empty
  turns 1 2 put ++
  [.read root 0, .read top' 0, .read middle 0, .readFlag low, .read low 0].map (⟨2, put, ·⟩) ++
  turns 7 2 put (.commit ⟨45, low, 0, leaf, full, [], [], [], [], true⟩) ++
  turns 8 1 get (.readRoot true) ++ -- reads `low`, ignores the mark on `top`, and finds the key
  turns 8 0 get ++ -- fails its CAS, and carries up `middle` at the second attempt
  turns 3 1 get (.readRoot true)

private def getOrPut : MapOp → Bool
  | .query (.get 0) | .update (.transaction (.set 0 (some 1) (.done (.count 0)))) => true
  | _ => false

private theorem pastTheNewNode_history : (noCheck.history pastTheNewNode).map (outline getOrPut) =
    [.invoke 0 true, .invoke 1 true, .invoke 2 true, .respond 1 (.value (some 1)), .invoke 1 true,
      .respond 1 (.value none)] := by
  decide +kernel

/-! ## A batch that swings its leaves together -/

/-- A step of the tree, or a perfect multi-word CAS on the leaves that a thread has found. -/
inductive Move
  | turn (turn : Turn)
  | swingLeaves (thread : Nat)

/-- If those leaves are all in place, under clean Nodes, and hold all keys of the thread's
transaction, each gives way to a copy with its part of the change. No Node is copied. -/
def Design.swingLeaves (D : Design) (c : Config) (thread : Nat) : Option Config := do
  let .busy w .ready := c.pc thread | none
  let tx ← D.due w
  let edges := w.edges.filter (·.child.height = 0)
  let view : Map := fun k => edges.findSome? (·.child.get k)
  guard <| edges.all fun e =>
    c.mem.child e.parent e.index = e.child && c.mem.word e.parent matches .clean _
  guard <| (tx.footprint view).all fun k => edges.any (·.child.Covers k)
  let (reply, after) := tx.run view
  let child x j := match edges.find? fun e => e.parent = x ∧ e.index = j with
    | some ⟨_, _, old, _⟩ => { old with born := c.clock, entries := after.entries old.lo old.hi }
    | none => c.mem.child x j
  let next := Pc.busy { w with reply } (D.propagate (← edges.head?).parent)
  return ⟨{ c.mem with child }, fun p => if p = thread then next else c.pc p, c.clock + 1⟩

def Design.batchHistory (D : Design) (c : Config) : List Move → List (Event MapOp Reply)
  | [] => []
  | .turn turn :: rest =>
    ((D.step c turn).1.event turn.thread).toList ++ D.batchHistory (D.step c turn).2 rest
  | .swingLeaves thread :: rest => D.batchHistory ((D.swingLeaves c thread).getD c) rest

def twoKeys : Design := { maxKey := 1, maxHeight := 1 }

/-- Each of two keys has a leaf. A Refresh reads one leaf before a batch inserts both, and the other
after. -/
def halfABatch : List Move :=
  let (root, size) := (twoKeys.root, MapOp.query .size)
  let both := MapOp.update (.transaction (.set 0 (some 1) (.set 1 (some 1) (.done (.count 0)))))
  let top := { twoKeys.firstTop with born := 5, keys := [1] }
  let leaf (k : Nat) := { twoKeys.firstLeaf with born := 5, lo := k, hi := k + 1, parts := [] }
  (turns 1 0 size ++
    replaceTop twoKeys 0 5 0 twoKeys.firstTop twoKeys.firstLeaf [(top, [leaf 0, leaf 1])] ++
    turns 6 0 size ++ -- swings, and reads old, the top and its first leaf
    turns 1 1 both ++ [Choice.read root 0, .read top 0, .read top 1].map (Turn.mk 1 both)).map Move.turn ++
  [.swingLeaves 1] ++
  (turns 5 0 size (.readRoot true)).map .turn

private def sizeOrBoth : MapOp → Bool
  | .query .size
  | .update (.transaction (.set 0 (some 1) (.set 1 (some 1) (.done (.count 0))))) => true
  | _ => false

private theorem halfABatch_history :
    (twoKeys.batchHistory twoKeys.start halfABatch).map (outline sizeOrBoth) =
      [.invoke 0 true, .invoke 1 true, .respond 0 (.count 1)] := by
  decide +kernel

end Balanced

open Balanced

/-- Nothing removes the key, but one `get` finds it and a later one does not. -/
theorem no_liveness_check_not_linearizable :
    ¬Linearizable (boundedMap noCheck.keys) (noCheck.history pastTheNewNode) := by
  have seen := pastTheNewNode_history
  generalize noCheck.history pastTheNewNode = H at seen
  have get (s : Map) : (s.entries 0 1).lookup 0 = s 0 := by
    cases h : s 0 <;> simp [Map.entries, keysIn, h]
  refine refuted_by_order (i := 3) (j := 5) (· 0 = some 1) (getOrPut · = true)
    (outline_respond (by rw [seen]; rfl)) (outline_respond (by rw [seen]; rfl)) ?_
    (outline_known (by rw [seen]; decide)) ?_ ?_
  · intro call ⟨p, _, _, _, _, response, quiet⟩
    obtain ⟨rfl, _⟩ := Event.respond.inj <| Option.some.inj <|
      response.symm.trans (outline_respond (by rw [seen]; rfl))
    refine Nat.lt_of_not_le fun early => ?_
    have again : (H.map (outline getOrPut))[4]? = some (.invoke 1 true) := by rw [seen]; rfl
    have := fun e => quiet 4 e (by omega) (by omega)
    rcases e : H[4]? with _ | _ | _ <;> simp_all [outline, Event.thread, -seen]
  all_goals
    intro s op
    unfold getOrPut
    split <;> simp_all [boundedMap, Map.perform, MapQuery.ask, MapUpdate.tx, Tx.run, noCheck, Design.keys]

/-- The two keys only ever come together, but `size` returns 1. -/
theorem leaves_together_not_linearizable :
    ¬Linearizable (boundedMap twoKeys.keys) (twoKeys.batchHistory twoKeys.start halfABatch) := by
  have seen := halfABatch_history
  generalize twoKeys.batchHistory twoKeys.start halfABatch = H at seen
  refine refuted_by_response (p := 0) (result := .count 1) (fun s => s 0 = s 1) (sizeOrBoth · = true)
    (List.mem_of_getElem? (i := 2) (outline_respond (by rw [seen]; rfl)))
    (outline_known (by rw [seen]; decide)) rfl fun s op same => ?_
  unfold sizeOrBoth
  split <;> cases h : s 1 <;> simp [boundedMap, Map.perform, MapQuery.ask, MapUpdate.tx, Tx.run,
    twoKeys, Design.keys, Map.entries, keysIn, List.range', same, h]

end Augtree
