import Augtree.Balanced.Driven
import Augtree.Balanced.View

/-!
# When the library rebalances, and the statement of lock-freedom

The planner rebalances whenever it is advised to, which could be for ever. The library has rules, and
those look inside the cells. So they are stated of a `View`, and the theorem holds for every view.
-/

namespace Augtree

namespace Balanced

/-- **The library's rules.** Each swing performs an update, with any splits; or is its operation's one
freeze, which may do anything that keeps the entries; or is a join; or is a thaw. An operation may make
any number of the last two. -/
def Execution.Rebalances (E : Execution) (V : View) : Prop :=
  ∃ freeze : Nat → Nat, ∀ t info, E.swing t = some info →
    info.performs ∨ t = freeze (E.owner info.born) ∨
      V.Joins (V.trees E.root (E.child t)) (V.trees E.root (E.child (t + 1))) ∨
      V.Thaws E.root (E.child t) (E.child (t + 1))

end Balanced

open Balanced in
/-- In every endless schedule of finitely many threads that run the planner and keep those rules,
operations return without end. The advice and the patience may be any. The schedule need not be fair: any
threads may stop for ever, at any step. Proved as `tree_lock_free`. -/
def TreeIsLockFree : Prop :=
  ∀ (maxKey maxHeight threads : Nat) (order : Nat → Order) (V : View),
    (∀ t, (order t).op.Within (maxKey + 1)) → (∀ t, (order t).thread < threads) →
    let E := Execution.planned maxKey maxHeight order
    E.Rebalances V →
    ∀ wanted, ∃ t, wanted ≤ (E.design.history ((List.range t).map E.turn)).countP Event.isResponse

end Augtree
