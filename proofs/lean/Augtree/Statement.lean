import Augtree.Model

/-!
# What is proved

This file and `Model.lean` are all that the two main theorems mean. Neither holds a proof.
-/

namespace Augtree

variable {h : Nat}

/-! ## The sequential set: its keys, in increasing order -/

def ask (s : List Nat) : Query → Result
  | .contains k => .bool (k ∈ s)
  | .size => .count s.length
  | .rank k => .count (s.countP (· < k))
  | .select i => .key s[i]?

/-- An operation's result, and the set that it leaves. -/
def perform (s : List Nat) : Op h → Result × List Nat
  | .insert k => (.bool (k.val ∉ s), s.filter (· < k.val) ++ k.val :: s.filter (k.val < ·))
  | .remove k => (.bool (k.val ∈ s), s.filter (· ≠ k.val))
  | .query q => (ask s q, s)

/-! ## Linearizability (Herlihy and Wing) -/

/-- An entry of a sequential history. `invoked` names it: it is where the concurrent history has its
invocation. -/
structure Call (h : Nat) where
  invoked : Nat
  op : Op h
  result : Result

/-- Performed one at a time from `s`, the calls return their results. -/
def Legal (s : List Nat) : List (Call h) → Prop
  | [] => True
  | c :: rest => (perform s c.op).1 = c.result ∧ Legal (perform s c.op).2 rest

def Event.thread : Event h → Nat
  | .invoke p _ | .respond p _ => p

/-- Event `j` is the response to the invocation `i`: it is that thread's next event. -/
def Matches (H : List (Event h)) (i j : Nat) : Prop :=
  ∃ p op result, i < j ∧ H[i]? = some (.invoke p op) ∧ H[j]? = some (.respond p result) ∧
    ∀ m e, i < m → m < j → H[m]? = some e → e.thread ≠ p

/-- `S` has every completed operation of `H` and any of the pending ones, which may get any
result. -/
structure Linearization (H : List (Event h)) (S : List (Call h)) : Prop where
  /-- The sequential set, starting empty, gives these results. -/
  legal : Legal [] S
  /-- Every call was invoked. -/
  invoked : ∀ c ∈ S, ∃ p, H[c.invoked]? = some (.invoke p c.op)
  /-- No invocation is used twice. -/
  once : S.Pairwise fun a b => a.invoked ≠ b.invoked
  /-- Every response is that of a call, with the same result. -/
  complete : ∀ j p result, H[j]? = some (.respond p result) →
    ∃ c ∈ S, Matches H c.invoked j ∧ c.result = result
  /-- If `a` stands before `b`, then `b` did not return before `a` was invoked. -/
  realTime : S.Pairwise fun a b => ∀ j, Matches H b.invoked j → a.invoked < j

def Linearizable (H : List (Event h)) : Prop := ∃ S, Linearization H S

/-! ## The two statements -/

/-- At every height, every schedule of any operations by any threads gives a linearizable history.
Proved as `trie_linearizable`. -/
def TrieIsLinearizable : Prop :=
  ∀ (h : Nat) (schedule : List (Turn h)), Linearizable ((trie h).history schedule)

/-- A thread that invokes an operation returns within `8 * h + 3` further steps of its own, whatever
the others do. The last of them is the response. Proved as `trie_wait_free`. -/
def TrieIsWaitFree : Prop :=
  ∀ (h : Nat) (c : Config Tree) (p : Nat) (op : Op h) (rest : List (Turn h)),
    c.pc p = .idle → 8 * h + 3 ≤ rest.countP (·.thread = p) →
    ∃ result, .respond p result ∈ (trie h).historyFrom c (⟨p, op⟩ :: rest)

end Augtree
