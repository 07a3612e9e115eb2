import Augtree.Statement

/-!
# Refutations by concrete schedules

Two variants of the trie are not linearizable. Each runs through the same `step` as the trie, on two
keys and two threads. They also show that `Linearizable` can be false.
-/

namespace Augtree

variable {h : Nat}

/-- Thread `p` takes `n` steps, invoking `op` if it is idle. -/
def turns (n p : Nat) (op : Op h) : List (Turn h) := List.replicate n ⟨p, op⟩

/-- `b` runs while `a` is in progress; `c` runs after both. -/
def nested (a b c : Op h) (ra rb rc : Result) : List (Event (Op h) Result) :=
  [.invoke 0 a, .invoke 1 b, .respond 1 rb, .respond 0 ra, .invoke 0 c, .respond 0 rc]

/-- Such a history has only two candidates for a linearization. -/
theorem legal_of_nested {a b c : Op h} {ra rb rc : Result}
    (lin : Linearizable (boundedSet h) (nested a b c ra rb rc)) :
    Legal (boundedSet h) [] [⟨0, a, ra⟩, ⟨1, b, rb⟩, ⟨4, c, rc⟩] ∨
      Legal (boundedSet h) [] [⟨1, b, rb⟩, ⟨0, a, ra⟩, ⟨4, c, rc⟩] := by
  obtain ⟨S, legal, invoked, once, complete, realTime⟩ := lin
  have calls : ∀ x ∈ S, x.invoked = 0 ∧ x.op = a ∨ x.invoked = 1 ∧ x.op = b ∨
      x.invoked = 4 ∧ x.op = c := by
    intro ⟨i, _, _⟩ hx
    obtain ⟨p, hp⟩ := invoked _ hx
    rcases i with _ | _ | _ | _ | _ | _ | _ <;> simp_all [nested]
  have find {j p r} (hj : (nested a b c ra rb rc)[j]? = some (.respond p r)) :
      ∃ i op, ⟨i, op, r⟩ ∈ S ∧ Matches (nested a b c ra rb rc) i j ∧
        (j = 3 ∧ i = 0 ∧ op = a ∨ j = 2 ∧ i = 1 ∧ op = b ∨ j = 5 ∧ i = 4 ∧ op = c) := by
    obtain ⟨⟨i, op, _⟩, hx, hm, rfl⟩ := complete j p r hj
    refine ⟨i, op, hx, hm, ?_⟩
    obtain ⟨p, _, _, _, hi, hj, quiet⟩ := hm
    have := quiet 4 (.invoke 0 c)
    rcases calls _ hx with ⟨⟨⟩, ⟨⟩⟩ | ⟨⟨⟩, ⟨⟩⟩ | ⟨⟨⟩, ⟨⟩⟩ <;>
      rcases j with _ | _ | _ | _ | _ | _ | _ <;> simp [nested, Event.thread] at * <;> omega
  obtain ⟨_, _, ha, ma, ⟨_, rfl, eqa⟩ | _ | _⟩ := find (j := 3) rfl <;> try omega
  obtain ⟨_, _, hb, mb, _ | ⟨_, rfl, eqb⟩ | _⟩ := find (j := 2) rfl <;> try omega
  obtain ⟨_, _, hc, _, _ | _ | ⟨_, rfl, eqc⟩⟩ := find (j := 5) rfl <;> try omega
  rw [eqa] at ha; rw [eqb] at hb; rw [eqc] at hc
  clear find complete invoked
  match S with
  | [] | [_] | [_, _] => grind
  | [x, y, z] =>
    have last : ∀ u v : Call (Op h) Result,
        (∀ j, Matches (nested a b c ra rb rc) v.invoked j → u.invoked < j) →
        u.invoked = 4 → v.invoked ≠ 0 ∧ v.invoked ≠ 1 := by grind
    simp only [List.pairwise_cons, List.forall_mem_cons] at realTime
    have := last x y realTime.1.1
    have := last x z realTime.1.2.1
    have := last y z realTime.2.1.1
    simp only [List.mem_cons, List.not_mem_nil, or_false] at ha hb hc
    clear last realTime calls once
    rcases ha with ⟨⟨⟩⟩ | ⟨⟨⟩⟩ | ⟨⟨⟩⟩ <;> rcases hb with ⟨⟨⟩⟩ | ⟨⟨⟩⟩ | ⟨⟨⟩⟩ <;>
      rcases hc with ⟨⟨⟩⟩ | ⟨⟨⟩⟩ | ⟨⟨⟩⟩ <;> first | exact .inl legal | exact .inr legal | simp at *
  | w :: x :: y :: z :: _ =>
    simp only [List.pairwise_cons, List.forall_mem_cons] at once calls
    omega

/-! ## One Refresh -/

/-- The trie, except that a failed Refresh is not tried again. -/
def oneRefresh (h : Nat) : Design h Tree := { trie h with twice := false }

def lostInsert : List (Turn 1) :=
  turns 6 0 (.insert 0) ++ -- sets its leaf, and reads the root and both leaves
  turns 6 1 (.insert 1) ++ -- the same
  turns 1 0 (.insert 0) ++ -- installs a root without key 1
  turns 2 1 (.insert 1) ++ -- fails its CAS, and returns
  turns 1 0 (.insert 0) ++
  turns 3 0 (.query (.contains 1))

theorem lostInsert_history : (oneRefresh 1).history lostInsert =
    nested (.insert 0) (.insert 1) (.query (.contains 1))
      (.bool true) (.bool true) (.bool false) := by
  decide +kernel

theorem one_refresh_not_linearizable :
    ¬Linearizable (boundedSet 1) ((oneRefresh 1).history lostInsert) := by
  rw [lostInsert_history]
  intro lin
  simpa [Legal, boundedSet, perform, ask] using legal_of_nested lin

/-! ## The red-black Refresh, as printed -/

/-- The paper's variant for faster queries. A red-black tree is given by its keys in order: nothing
here depends on its shape, and the schedule below never reaches Join. All nodes start with one empty
tree, and Refresh reuses a child's pointer when the other child is empty. -/
def redBlack (h : Nat) : Design h (List Nat) where
  initial _ := ⟨.initial 0, []⟩
  sum := List.length
  leaf k bit := if bit then [k] else []
  combine fresh left right :=
    if left.fields.length = 0 then right
    else if right.fields.length = 0 then left
    else ⟨fresh, left.fields ++ right.fields⟩
  twice := true
  answer := ask

def staleCas : List (Turn 1) :=
  turns 6 0 (.insert 0) ++ -- sets its leaf, and reads the root and both leaves
  turns 8 1 (.remove 0) ++ -- clears the leaf, installs the root's own pointer again, and returns
  turns 2 0 (.insert 0) ++ -- so this CAS succeeds
  turns 3 0 (.query (.contains 0))

theorem staleCas_history : (redBlack 1).history staleCas =
    nested (.insert 0) (.remove 0) (.query (.contains 0))
      (.bool true) (.bool true) (.bool true) := by
  decide +kernel

theorem red_black_not_linearizable :
    ¬Linearizable (boundedSet 1) ((redBlack 1).history staleCas) := by
  rw [staleCas_history]
  intro lin
  simpa [Legal, boundedSet, perform, ask] using legal_of_nested lin

/-! ## The step bound cannot be lowered -/

/-- At height 1, an Insert whose first Refresh fails has not returned after `8 * 1 + 2` steps. -/
theorem step_bound_tight :
    (trie 1).history (turns 4 0 (.insert 0) ++ turns 7 1 (.insert 1) ++ turns 7 0 (.insert 0)) =
      [.invoke 0 (.insert 0), .invoke 1 (.insert 1)] := by
  decide +kernel

end Augtree
