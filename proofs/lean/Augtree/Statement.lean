import Augtree.Balanced.Model
import Augtree.Bst.Model
import Augtree.Model
import Augtree.Wide.Model

/-!
# What is proved

This file and the models that it imports are all that the main theorems mean. None holds a proof.
-/

namespace Augtree

variable {σ O R : Type}

/-- A sequential object: its first state, and each operation's result and next state. -/
structure Spec (σ O R : Type) where
  start : σ
  perform : σ → O → R × σ

/-! ## The sequential set: its keys, in increasing order -/

def ask (s : List Nat) : Query → Result
  | .contains k => .bool (k ∈ s)
  | .size => .count s.length
  | .rank k => .count (s.countP (· < k))
  | .select i => .key s[i]?

/-- An operation's result, and the set that it leaves. -/
def perform (s : List Nat) : SetOp → Result × List Nat
  | .insert k => (.bool (k ∉ s), s.filter (· < k) ++ k :: s.filter (k < ·))
  | .remove k => (.bool (k ∈ s), s.filter (· ≠ k))
  | .query q => (ask s q, s)

def set : Spec (List Nat) SetOp Result := ⟨[], perform⟩

/-- The same set, with updates of the keys below `2 ^ h` only. -/
def boundedSet (h : Nat) : Spec (List Nat) (Op h) Result := ⟨[], fun s op => perform s op⟩

/-- The map of `Map.lean`, with keys below `n`. -/
def boundedMap (n : Nat) : Spec Map MapOp Reply := ⟨fun _ => none, Map.perform n⟩

/-- The same map, with the operations of a wide trie. A set is a map whose values are all 0. -/
def wideMap (n : Nat) : Spec Map (Wide.Op n) Reply :=
  ⟨fun _ => none, fun s op => Map.perform n s op.meaning⟩

/-! ## Linearizability (Herlihy and Wing) -/

/-- An entry of a sequential history. `invoked` names it: it is where the concurrent history has its
invocation. -/
structure Call (O R : Type) where
  invoked : Nat
  op : O
  result : R

/-- Performed one at a time from `s`, the calls return their results. -/
def Legal (spec : Spec σ O R) (s : σ) : List (Call O R) → Prop
  | [] => True
  | c :: rest => (spec.perform s c.op).1 = c.result ∧ Legal spec (spec.perform s c.op).2 rest

def Event.thread : Event O R → Nat
  | .invoke p _ | .respond p _ => p

/-- Event `j` is the response to the invocation `i`: it is that thread's next event. -/
def Matches (H : List (Event O R)) (i j : Nat) : Prop :=
  ∃ p op result, i < j ∧ H[i]? = some (.invoke p op) ∧ H[j]? = some (.respond p result) ∧
    ∀ m e, i < m → m < j → H[m]? = some e → e.thread ≠ p

/-- `S` has every completed operation of `H` and any of the pending ones, which may get any
result. -/
structure Linearization (spec : Spec σ O R) (H : List (Event O R)) (S : List (Call O R)) :
    Prop where
  /-- The sequential object gives these results. -/
  legal : Legal spec spec.start S
  /-- Every call was invoked. -/
  invoked : ∀ c ∈ S, ∃ p, H[c.invoked]? = some (.invoke p c.op)
  /-- No invocation is used twice. -/
  once : S.Pairwise fun a b => a.invoked ≠ b.invoked
  /-- Every response is that of a call, with the same result. -/
  complete : ∀ j p result, H[j]? = some (.respond p result) →
    ∃ c ∈ S, Matches H c.invoked j ∧ c.result = result
  /-- If `a` stands before `b`, then `b` did not return before `a` was invoked. -/
  realTime : S.Pairwise fun a b => ∀ j, Matches H b.invoked j → a.invoked < j

def Linearizable (spec : Spec σ O R) (H : List (Event O R)) : Prop := ∃ S, Linearization spec H S

/-! ## The statements -/

/-- At every height, every schedule of any operations by any threads gives a linearizable history.
Proved as `trie_linearizable`. -/
def TrieIsLinearizable : Prop :=
  ∀ (h : Nat) (schedule : List (Turn h)), Linearizable (boundedSet h) ((trie h).history schedule)

/-- A thread that invokes an operation returns within `8 * h + 3` further steps of its own, whatever
the others do. The last of them is the response. Proved as `trie_wait_free`. -/
def TrieIsWaitFree : Prop :=
  ∀ (h : Nat) (c : Config Tree) (p : Nat) (op : Op h) (rest : List (Turn h)),
    c.pc p = .idle → 8 * h + 3 ≤ rest.countP (·.thread = p) →
    ∃ result, .respond p result ∈ (trie h).historyFrom c (⟨p, op⟩ :: rest)

/-- Every schedule of any operations by any threads on the BST gives a linearizable history. Proved
as `bst_linearizable`. -/
def BstIsLinearizable : Prop :=
  ∀ schedule : List Bst.Turn, Linearizable set (Bst.bst.history schedule)

def Event.isResponse : Event O R → Bool
  | .invoke .. => false
  | .respond .. => true

/-- In every endless schedule of finitely many threads on the BST, operations return without end.
The schedule need not be fair: any threads may stop for ever, at any step. Proved as
`bst_lock_free`. -/
def BstIsLockFree : Prop :=
  ∀ (threads : Nat) (turn : Nat → Bst.Turn), (∀ t, (turn t).thread < threads) →
    ∀ wanted, ∃ t, wanted ≤ (Bst.bst.history ((List.range t).map turn)).countP Event.isResponse

/-- For any bounds on keys and height, every schedule of any operations by any threads on the
balanced tree, whatever they choose, gives a linearizable history. Proved as `tree_linearizable`. -/
def TreeIsLinearizable : Prop :=
  ∀ (maxKey maxHeight : Nat) (schedule : List Balanced.Turn),
    Linearizable (boundedMap (maxKey + 1)) (Balanced.Design.history { maxKey, maxHeight } schedule)

/-- At any fan-out and height, as a set or a map, every schedule of any operations by any threads on
the wide trie gives a linearizable history. Proved as `wide_trie_linearizable`. -/
def WideTrieIsLinearizable : Prop :=
  ∀ (D : Wide.Design) (schedule : List (Wide.Turn D.keys)),
    Linearizable (wideMap D.keys) (D.historyFrom {} schedule)

/-- A thread that invokes a query, `put`, `take` or `add` returns within so many further steps of
its own, whatever the others do. They include its chores. Proved as `wide_trie_wait_free`. -/
def WideTrieIsWaitFree : Prop :=
  ∀ (D : Wide.Design) (c : Wide.Config) (turn : Wide.Turn D.keys) (rest : List (Wide.Turn D.keys)),
    c.pc turn.thread = .idle → turn.op.IsDirect →
    (D.height + 1) * (6 * D.fanOut + 15) + D.fanOut + 2 ≤ rest.countP (·.thread = turn.thread) →
    ∃ reply, .respond turn.thread reply ∈ D.historyFrom c (turn :: rest)

/-- In every endless schedule of finitely many threads on the wide trie, fair or not, operations
return without end, be they updates that loop. Proved as `wide_trie_lock_free`. -/
def WideTrieIsLockFree : Prop :=
  ∀ (D : Wide.Design) (threads : Nat) (turn : Nat → Wide.Turn D.keys), (∀ t, (turn t).thread < threads) →
    ∀ wanted, ∃ t, wanted ≤ (D.historyFrom {} ((List.range t).map turn)).countP Event.isResponse

/-- No update is inside a Node that is missing, be it in the instant after its removal. It has no
Nodes below it, and the root shows none of its keys. A removal loses no key. Proved as
`wide_trie_pruning_safe`. -/
def WideTriePruningIsSafe : Prop :=
  ∀ (D : Wide.Design) (schedule : List (Wide.Turn D.keys)),
    let c := schedule.foldl D.step {}
    (∀ level k, D.HasDoors level → k < D.keys → c.mem.door level (k / D.span level) = none →
      (∀ p, ¬D.Inside (c.pc p) level (k / D.span level)) ∧
      (D.lowest < level → c.mem.door (level - 1) (k / D.span (level - 1)) = none) ∧
      D.find k (D.height + 1) (c.mem.version D.height 0) = none) ∧
    ∀ turn sequel chores level x, c.pc turn.thread = .prune sequel chores level x .remove →
      (D.step c turn).mem.leaf = c.mem.leaf

end Augtree
