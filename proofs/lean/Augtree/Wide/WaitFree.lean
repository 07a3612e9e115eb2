import Augtree.Statement
import Augtree.Wide.Measure

/-! # The wide trie's queries and direct updates are wait-free -/

namespace Augtree

namespace Wide

variable {D : Design}

private theorem responds {p : Nat} (turns : List (Turn D.keys)) (c : Config)
    (direct : (c.pc p).Direct) (enough : left D (c.pc p) ≤ turns.countP (·.thread = p)) :
    ∃ reply, .respond p reply ∈ D.historyFrom c turns := by
  induction turns generalizing c with
  | nil =>
    rcases direct.next (D := D) (m := {}) (now := 0) (ripe := c.ripe) (turn := ⟨0, .reclaim, true, true, 0, 0⟩)
      with ⟨_, done⟩ | ⟨_, less⟩
    · rw [done] at enough; cases enough
    · cases Nat.lt_of_lt_of_le less enough
  | cons turn turns ih =>
    simp only [Design.historyFrom, List.mem_append]
    by_cases moves : turn.thread = p
    case neg =>
      have same : (D.step c turn).pc p = c.pc p := if_neg (Ne.symm moves)
      exact (ih (D.step c turn) (same ▸ direct) (by simpa [same, moves] using enough)).imp fun _ => .inr
    subst moves
    have own : (D.step c turn).pc turn.thread = (D.next c.mem c.clock c.ripe turn _).2 := if_pos rfl
    rcases direct.next (D := D) with ⟨reply, done⟩ | next
    · exact ⟨reply, .inl (by simp [Design.event, done])⟩
    rw [← own] at next
    exact (ih (D.step c turn) next.1 (by simp at enough; omega)).imp fun _ => .inr

private theorem starts {m : Memory} {now : Nat} {ripe : Nat → Bool} {turn : Turn D.keys}
    (direct : turn.op.IsDirect) : (D.next m now ripe turn .idle).2.Direct ∧
      left D (D.next m now ripe turn .idle).2 ≤ 3 * D.height + 1 + rest D := by
  simp only [Design.next]
  split
  · exact ⟨trivial, by simp only [left, rest]; omega⟩
  · exact ⟨trivial, by simp only [left, rest, climb]; omega⟩
  next k u op =>
  replace direct : u.IsDirect := by rw [op] at direct; cases u <;> exact direct
  have : detour D u (.leaf none) = 0 := by cases u <;> first | rfl | cases direct
  repeat' split
  all_goals first
    | exact ⟨(direct_down direct).1, Nat.le_trans left_down (by omega)⟩
    | exact ⟨direct, by simp only [left]; omega⟩

private theorem bound :
    3 * D.height + 1 + rest D ≤ (D.height + 1) * (6 * D.fanOut + 15) + D.fanOut + 2 := by
  have := D.lowest_pos
  have := Nat.mul_le_mul_right (2 * D.fanOut + 4)
    (show D.chores ≤ 2 * (D.height + 1) by unfold Design.chores; omega)
  simp only [rest, climb, tidying, Nat.sub_zero]
  grind

end Wide

open Wide in
theorem wide_trie_wait_free : WideTrieIsWaitFree := by
  intro D c turn turns idle direct enough
  have own : (D.step c turn).pc turn.thread = (D.next c.mem c.clock c.ripe turn .idle).2 :=
    idle ▸ if_pos rfl
  exact (responds turns (D.step c turn) (own ▸ (starts direct).1)
    (own ▸ Nat.le_trans (starts direct).2 (Nat.le_trans bound enough))).imp
    fun _ => List.mem_append_right _

end Augtree
