import Augtree.Bst.Model
import Replay.Compare

/-! # How the BST's steps are written, and its hard cases -/

namespace Replay.Bst

open Augtree Augtree.Bst

/-! ## Steps and objects -/

inductive Object
  | node (x : Node)
  | version (v : Version)
  | info (info : Info)

inductive Address
  | node (x : Node)
  | version (ptr : Ptr)
  | info (born : Nat)
  deriving DecidableEq

instance : Coe Node (Item Object) := ⟨fun x => .object (.node x)⟩
instance : Coe Version (Item Object) := ⟨fun v => .object (.version v)⟩
instance : Coe Info (Item Object) := ⟨fun info => .object (.info info)⟩

def key : Key → String
  | .real k => toString k
  | .inf1 => "inf1"
  | .inf2 => "inf2"

def side (right : Bool) : String := if right then "right" else "left"

def site : Site → String
  | .search => "search"
  | .readFlag => "read-flag"
  | .validate => "validate"
  | .flag => "flag"
  | .mark => "mark"
  | .readSibling => "read-sibling"
  | .casChild => "cas-child"
  | .unflag => "unflag"
  | .backtrack => "backtrack"
  | .readOld => "read-old"
  | .readChild => "read-child"
  | .readChildVersion => "read-child-version"
  | .rereadChild => "reread-child"
  | .casVersion => "cas-version"
  | .readRoot => "read-root"

def word : Word → List (Item Object)
  | .clean count => ["clean", .number count]
  | .flag info => [if info.plan matches .replace _ then "insert-flag" else "delete-flag", info]
  | .mark info => ["marked", info]

def write : Action → List (Item Object)
  | .invoke _ => ["invoke"]
  | .respond result => ["return", showResult result]
  | .readChild at_ x s seen => [site at_, x, side s, seen]
  | .readWord at_ x seen => ([site at_, x, "word"] : List (Item Object)) ++ word seen
  | .readVersion at_ x seen => [site at_, x, "version", seen]
  | .casChild x s old new found => [site .casChild, x, side s, old, new, found]
  | .casWord at_ x old new found =>
    ([site at_, x, "word"] : List (Item Object)) ++ word old ++ word new ++ word found
  | .casVersion x old new found => [site .casVersion, x, "version", old, new, found]
  | .panic => ["panic"]

/-- A Node is written with what its fields hold when it is made. -/
def contents : Object → List (Item Object)
  | .node x =>
    let m := Memory.first
    (["node", key x.key, m.version x] : List (Item Object)) ++ word (m.word x) ++
      (if x.isLeaf then [] else [m.child x false, m.child x true] : List (Item Object))
  | .version (.leaf _ k sum) => ["version", key k, .number sum]
  | .version (.node _ k sum left right) => ["version", key k, .number sum, left, right]
  | .info info => match info.plan with
    | .replace new => ["info", info.node, info.old, new]
    | .splice .. => ["info", info.node, info.old]

/-! ## Hard cases -/

partial def reaches (m : Memory) (x y : Node) : Bool :=
  x = y || !x.isLeaf && (reaches m (m.child x false) y || reaches m (m.child x true) y)

def keys : Version → List Nat
  | .leaf _ (.real k) _ => [k]
  | .leaf .. => []
  | .node _ _ _ left right => keys left ++ keys right

def hardCases : List (String × (Config → Nat → Config → Bool)) := [
  ("both Refreshes of a node fail", fun c p _ => match c.pc p with
    | .refresh x _ true _ (.cas old _ _) => (c.mem.version x).ptr ≠ old.ptr
    | _ => false),
  ("one CAS on the root changes several keys", fun c p next =>
    c.pc p matches .refresh _ [] _ _ (.cas ..) &&
      differInSeveral (keys (c.mem.version root)) (keys (next.mem.version root))),
  ("a helper makes the child CAS", fun c p _ => match c.pc p with
    | .attempt _ _ (.help (.casChild info _) _ false) => c.mem.child info.node info.side = info.old
    | _ => false),
  ("a Delete cannot mark, and backs out", fun c p next =>
    c.pc p matches .attempt _ _ (.help (.mark ..) _ true) &&
      !(next.pc p matches .attempt _ _ (.help _ _ true))),
  ("an update backtracks past a marked Node", fun c p _ => match c.pc p with
    | .attempt _ _ (.backtrack x) => (c.mem.word x matches .mark _)
    | _ => false),
  ("a failed update reads its leaf from a removed Node", fun c p next => match c.pc p with
    | .attempt _ _ (.search x) => (next.pc p matches .refresh ..) && !reaches c.mem root x
    | _ => false),
  ("a Refresh of a removed Node succeeds", fun c p _ => match c.pc p with
    | .refresh x _ _ _ (.cas old _ _) => (c.mem.version x).ptr = old.ptr && !reaches c.mem root x
    | _ => false),
  ("a re-read finds another child", fun c p _ => match c.pc p with
    | .refresh x _ _ _ (.reread _ left child _) => c.mem.child x left.isSome ≠ child
    | _ => false),
  ("a Refresh joins keys that are out of order", fun c p _ => match c.pc p with
    | .refresh _ _ _ _ (.cas _ left right) => !(keys left ++ keys right).Pairwise (· < ·)
    | _ => false)]

def machine : Machine where
  Config := Config
  Object := Object
  Address := Address
  start := start
  step c thread line _ := do
    let (action, c) := bst.step c ⟨thread, ← invoked line⟩
    pure (write action, c)
  idle c thread := c.pc thread matches .idle
  accesses := [.search, .readFlag, .validate, .flag, .mark, .readSibling, .casChild, .unflag,
    .backtrack, .readOld, .readChild, .readChildVersion, .rereadChild, .casVersion,
    .readRoot].map site
  address
    | .node x => some (.node x)
    | .version v => some (.version v.ptr)
    | .info info => some (.info info.born)
  contents := contents
  hardCases := hardCases

end Replay.Bst
