import Augtree.BTree.Model
import Augtree.Balanced.Objects

/-!
# The tree as the library sees it

The model has a cell as a list of entries. The library's choices depend on the B-tree inside it, and
on which of its leaves and branches are the same objects, so the adviser keeps those.
-/

namespace Replay.Adviser

open Augtree Augtree.Balanced

structure Entry where
  key : Nat
  value : Nat
  weight : Nat
  /-- The generation of the write that stored a map's value, or any other collection's key. -/
  stamp : Nat

/-- The generations of a leaf's last write and of its last removal. -/
structure Age where
  written : Nat := 0
  removed : Nat := 0

/-- Routing keys, and the address of the block that has them. -/
structure Routing where
  keys : List Nat
  block : Option Nat

/-- What a pointer leads to. -/
inductive Piece
  | leaf (address : Nat) (entries : List Entry) (age : Age)
  /-- A branch of a cell, or with the address 0 a Node's Version. -/
  | branch (address height : Nat) (routing : Routing) (children : List Piece)
  | node (x : Object)
  /-- A Node that no change has published yet. -/
  | draft (height : Nat) (routing : Routing) (children : List Piece)

instance : Inhabited Piece := ⟨.leaf 0 [] {}⟩

/-- That of a group's top, whose children are the members. -/
def groupHeight : Nat := 65535

namespace Piece

def address : Piece → Nat
  | leaf address .. | branch address .. => address
  | _ => 0

def same : Piece → Piece → Bool
  | node x, node y => x = y
  | one, other => one.address ≠ 0 ∧ one.address = other.address

def isNode (piece : Piece) : Bool := piece matches node _ | draft ..

def height : Piece → Nat
  | leaf .. => 0
  | branch _ height .. | draft height .. => height
  | node x => x.height

def routing : Piece → Routing
  | leaf .. => ⟨[], none⟩
  | branch _ _ routing _ | draft _ routing _ => routing
  | node x => ⟨x.keys, x.parts.head?.map (·.index)⟩

/-- Those of a Node are in shared memory, and are not here. -/
def children : Piece → List Piece
  | branch _ _ _ children | draft _ _ children => children
  | _ => []

def child (piece : Piece) (index : Nat) : Piece := piece.children.getD index default

/-- A leaf's entries, or the children of anything else. -/
def len : Piece → Nat
  | leaf _ entries _ => entries.length
  | piece => piece.routing.keys.length + 1

def age : Piece → Age
  | leaf _ _ age => age
  | _ => {}

partial def entries : Piece → List Entry
  | leaf _ entries _ => entries
  | piece => piece.children.flatMap entries

partial def count : Piece → Nat
  | leaf _ entries _ => (entries.map (·.weight)).sum
  | piece => (piece.children.map count).sum

/-- Where a child's span starts, unless it is the first or a whole tree. -/
def lowOf (piece : Piece) (index : Nat) : Option Nat :=
  if index = 0 ∨ piece.height = groupHeight then none else piece.routing.keys[index - 1]?

/-- A member's part of a root Version. -/
def part (root : Piece) (member : Option Nat) : Piece := member.elim root root.child

end Piece

/-- One holder if they fit, and otherwise holders that are a quarter empty. -/
def fitting {α : Type} (things : List α) (capacity : Nat) : List (List α) :=
  BTree.deal (BTree.fitting things.length capacity) things

/-- A leaf of a Version, with where it is. -/
structure Spot where
  /-- The indices on the way to it, as the digits of a number. -/
  place : Nat
  leaf : Piece
  /-- The ranks of its entries. -/
  start : Nat
  stop : Nat
  /-- Where its span starts, unless it is the first. -/
  low : Option Nat
  deriving Inhabited

/-- The leaves of a Version, in order. -/
abbrev Spots := List Spot

partial def Piece.spots (fanOut : Nat) (top : Piece) : Spots := (go top 0 none []).reverse where
  go (piece : Piece) (place : Nat) (low : Option Nat) (found : Spots) : Spots :=
    if piece.height = 0 then
      let start := found.head?.elim 0 (·.stop)
      ⟨place, piece, start, start + piece.count, low⟩ :: found
    else piece.children.zipIdx.foldl (init := found) fun found (child, j) =>
      go child (place * fanOut + j) (piece.lowOf j <|> low) found

namespace Spots

variable (spots : Spots)

/-- The leaf that holds a rank, or the last if none does. -/
def atRank (rank : Nat) : Spot := (spots.takeWhile (·.start ≤ rank)).getLastD default

def atKey (k : Nat) : Spot := (spots.takeWhile (·.low.all (· ≤ k))).getLastD default

def count : Nat := spots.getLast?.elim 0 (·.stop)

/-- Each entry, with the age of its leaf. -/
def entries : List (Entry × Age) := spots.flatMap fun spot => spot.leaf.entries.map (·, spot.leaf.age)

/-- The weight of the keys below `k`. -/
def rank (k : Nat) : Nat := ((spots.entries.takeWhile (·.1.key < k)).map (·.1.weight)).sum

/-- The entry of each rank. -/
def items : List (Entry × Age) := spots.entries.flatMap fun entry => .replicate entry.1.weight entry

def find (k : Nat) : Option (Entry × Age) := spots.entries.find? (·.1.key = k)

end Spots

end Replay.Adviser
