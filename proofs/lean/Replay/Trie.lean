import Augtree.RedBlack.Join
import Replay.Compare

/-! # How the steps of the two tries are written, and their hard cases -/

namespace Replay.Trie

open Augtree

variable {h : Nat} {α : Type}

/-- A Version. The model holds its children by value, so they have no address. -/
abbrev Object (α : Type) := Option Ptr × α

def write : Action h α → List (Item (Object α)) :=
  let version (v : Version α) : Item (Object α) := .object (v.ptr, v.fields)
  fun
  | .invoke _ => ["invoke"]
  | .read x seen => ["read", .number x, version seen]
  | .cas x old new ok =>
    ["cas", .number x, version old, version new, if ok then "ok" else "failed"]
  | .respond result => ["return", showResult result]

def narrow (h : Nat) (op : SetOp) : Except Failure (Op h) :=
  let key (k : Nat) : Except Failure (Fin (2 ^ h)) :=
    if inside : k < 2 ^ h then pure ⟨k, inside⟩
    else throw (.malformed s!"key {k} is outside a trie of height {h}")
  match op with
  | .insert k => .insert <$> key k
  | .remove k => .remove <$> key k
  | .query q => pure (.query q)

def machine (D : Design h α) (contents : α → List (Item (Object α))) : Machine where
  Config := Config α
  Object := Object α
  Address := Ptr
  start := D.start
  step c thread line _ := do
    let (action, c) := D.step c ⟨thread, ← narrow h (← invoked line)⟩
    return (write action, c)
  idle c thread := c.pc thread matches .idle
  accesses := ["read", "cas"]
  address := (·.1)
  contents := (contents ·.2)
  hardCases :=
    let keys (c : Config α) := (List.range (D.sum (c.mem 1).fields)).filterMap fun i =>
      match D.answer (c.mem 1).fields (.select i) with
      | .key k => k
      | _ => none
    [("both Refreshes of a node fail", fun c p _ => match c.pc p with
        | .refresh x true _ (.cas old _ _) => (c.mem x).ptr ≠ old.ptr
        | _ => false),
      ("a leaf's CAS fails", fun c p _ => match c.pc p with
        | .casLeaf x _ old => (c.mem x).ptr ≠ old.ptr
        | _ => false),
      ("one CAS on the root changes several keys", fun c p next =>
        c.pc p matches .refresh 1 _ _ (.cas ..) && differInSeveral (keys c) (keys next))]

def plain (h : Nat) : Machine := machine (trie h) fun
  | .leaf sum => ["version", .number sum]
  | .node sum left right => ["version", .number sum, .object (none, left), .object (none, right)]

/-- For format 1, which has no children to compare. -/
def sumsOnly (h : Nat) : Machine := machine (trie h) fun v => ["version", .number v.sum]

def postOrder : Rnode → List (Item (Object Rnode))
  | .nil => ["-"]
  | v@(.node red left key right) =>
    postOrder left ++ postOrder right ++
      [.word (if red then "red" else "black"), .number key, .number v.sum]

def redBlack (h : Nat) : Machine := machine (redBlackTrie h Rnode.join) fun v =>
  .word "version" :: .number v.sum :: postOrder v

end Replay.Trie
