import Augtree.Nodes
import Augtree.Statement

/-! # The trie is wait-free -/

namespace Augtree

variable {h : Nat}

/-- At most how many more steps a thread takes, its response included. Node `x` has `x.log2`
proper ancestors, and a Refresh is four steps. -/
def Pc.budget : Pc Tree → Nat
  | .idle => 0
  | .readLeaf x _ => 8 * x.log2 + 3
  | .casLeaf x _ _ => 8 * x.log2 + 2
  | .refresh x second _ line =>
    8 * x.log2 + (if second then 1 else 5) +
      match line with
      | .readOld => 4
      | .readLeft _ => 3
      | .readRight _ _ => 2
      | .cas _ _ _ => 1
  | .readRoot _ => 2
  | .done _ => 1

private theorem budget_propagate (x : Nat) (r : Bool) :
    0 < (propagate (x / 2) r : Pc Tree).budget ∧
      (propagate (x / 2) r : Pc Tree).budget ≤ 8 * x.log2 + 1 := by
  have := log2_parent (x := x)
  grind [propagate, Pc.budget]

private theorem budget_next (mem : Nat → Version Tree) (fresh : Ptr) (op : Op h) {pc : Pc Tree}
    (busy : 0 < pc.budget) :
    (∃ result, ((trie h).next mem fresh op pc).1 = .respond result) ∨
      0 < ((trie h).next mem fresh op pc).2.budget ∧
        ((trie h).next mem fresh op pc).2.budget < pc.budget := by
  cases pc with
  | idle => cases busy
  | done result => exact .inl ⟨result, rfl⟩
  | refresh x _ r line =>
    have := budget_propagate x r
    cases line <;> simp only [Design.next] <;> grind [Pc.budget]
  | readLeaf x | casLeaf x =>
    have := budget_propagate x
    simp only [Design.next]
    grind [Pc.budget]
  | readRoot => simp [Design.next, Pc.budget]

theorem responds_within_budget {p : Nat} (rest : List (Turn h)) (c : Config Tree)
    (busy : 0 < (c.pc p).budget) (enough : (c.pc p).budget ≤ rest.countP (·.thread = p)) :
    ∃ result, .respond p result ∈ (trie h).historyFrom c rest := by
  induction rest generalizing c with
  | nil => simp at enough; omega
  | cons turn rest ih =>
    have ih := ih ((trie h).step c turn).2
    have := budget_next c.mem (.made c.clock) turn.op busy
    simp only [Design.historyFrom, List.mem_append]
    by_cases hp : turn.thread = p
    · subst hp
      rcases this with ⟨result, ha⟩ | less
      · exact ⟨result, .inl (by simp [Design.step, ha, Action.event])⟩
      · have pc : ((trie h).step c turn).2.pc turn.thread =
            ((trie h).next c.mem (.made c.clock) turn.op (c.pc turn.thread)).2 := if_pos rfl
        exact (ih (pc ▸ less.1) (by rw [pc]; grind)).imp fun _ => .inr
    · have pc : ((trie h).step c turn).2.pc p = c.pc p := if_neg (Ne.symm hp)
      exact (ih (pc ▸ busy) (by rw [pc]; grind)).imp fun _ => .inr

theorem trie_wait_free : TrieIsWaitFree := by
  intro h c p op rest idle enough
  have start : 0 < (((trie h).step c ⟨p, op⟩).2.pc p).budget ∧
      (((trie h).step c ⟨p, op⟩).2.pc p).budget ≤ 8 * h + 3 := by
    have leaf (k : Fin (2 ^ h)) : (2 ^ h + k.val).log2 = h := log2_leaf (by omega)
    cases op <;> simp [Design.step, idle, Design.next, Pc.budget, leaf]
  exact (responds_within_budget rest _ start.1 (Nat.le_trans start.2 enough)).imp
    fun _ => List.mem_append_right _

end Augtree
