/-! # What a client can ask and observe -/

namespace Augtree

inductive Query
  | contains (k : Nat)
  | size
  | rank (k : Nat)
  | select (i : Nat)
  deriving DecidableEq

/-- An operation on a set of numbers. -/
inductive SetOp
  | insert (k : Nat)
  | remove (k : Nat)
  | query (q : Query)
  deriving DecidableEq

inductive Result
  | bool (b : Bool)
  | count (n : Nat)
  | key (k : Option Nat)
  deriving DecidableEq

/-- A history is a list of these, for operations `O` with results `R`. Threads are numbers, so there
is no bound on how many there are. -/
inductive Event (O R : Type)
  | invoke (thread : Nat) (op : O)
  | respond (thread : Nat) (result : R)
  deriving DecidableEq

end Augtree
