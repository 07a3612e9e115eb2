import Augtree.Statement

/-! # The wide trie's queries and direct updates are wait-free -/

namespace Augtree

namespace Wide

variable {D : Design}

private def Update.IsDirect : Update → Prop
  | .modify _ | .update _ => False
  | _ => True

/-- The steps of so many chores, the look for one more, and the response. -/
private def tidying (D : Design) (chores : Nat) : Nat := chores * (2 * D.fanOut + 4) + 2

/-- The steps from the end of the double Refresh above this level on. -/
private def climb (D : Design) (level : Nat) : Nat :=
  (D.height - level) * (2 * D.fanOut + 4) + D.fanOut + 1 + tidying D D.chores

/-- The steps from the write of a cell on. -/
private def rest (D : Design) : Nat := 2 * D.fanOut + 5 + climb D 0

/-- The thread returns within `n` steps of its own. -/
private def Within (D : Design) (n : Nat) : Pc → Prop
  | .idle => False
  | .query _ => 2 ≤ n
  | .update _ u line => u.IsDirect ∧ match line with
    | .readRoot => 3 * D.height + 1 + rest D ≤ n
    | .descend level (.leaf _) => 0 < level ∧ 3 * level + rest D ≤ n
    | .spare level _ (.leaf _) => 0 < level ∧ 3 * level + rest D ≤ n + 1
    | .grow level (.leaf _) => 0 < level ∧ 3 * level + rest D ≤ n + 2
    | .leaf _ => rest D ≤ n
    | _ => False
  | .refresh _ _ reply level second line => reply ≠ none ∧
    (if second then 0 else D.fanOut + 2) + climb D level + (match line with
      | .readOld => D.fanOut + 2
      | .gather _ got => D.fanOut - got.length + 1) ≤ n
  | .tidy sequel chores => (∃ reply, sequel = .reply reply) ∧ tidying D chores ≤ n
  | .prune sequel chores _ _ line => (∃ reply, sequel = .reply reply) ∧ tidying D chores +
    (match line with
      | .check loads => (D.fanOut - 1 - loads) + D.fanOut + 4
      | .remove => D.fanOut + 3
      | .untag => D.fanOut + 2
      | .glance loads => (D.fanOut - 1 - loads) + 2
      | .flag => 1) ≤ n
  | .done _ => 1 ≤ n

private theorem within_down {n k level : Nat} {u : Update} {seen : Option Entry}
    (direct : u.IsDirect) (h : 3 * (level - 1) + rest D ≤ n) :
    Within D n (.update k u (D.down (.leaf seen) level)) := by
  have := D.lowest_pos
  unfold Design.down
  split <;> exact ⟨direct, by dsimp only; omega⟩

private theorem within_missing {n k level : Nat} {u : Update} {seen : Option Entry}
    (direct : u.IsDirect) (h : 0 < level ∧ 3 * level + rest D ≤ n + 2) :
    Within D n (D.missing k u level (.leaf seen)) := by
  cases u with
  | put | add => cases seen <;> exact ⟨direct, h⟩
  | take => cases seen <;> exact show 1 ≤ n by omega
  | _ => cases direct

private theorem within_up {n k level : Nat} {u : Update} {reply : Option Reply}
    (some : reply ≠ none)
    (h : climb D level ≤ n) : Within D n (D.up k u reply level) := by
  unfold Design.up
  split
  · refine ⟨some, ?_⟩
    rw [climb, show D.height - level = D.height - (level + 1) + 1 by omega, Nat.succ_mul] at h
    simp only [climb, Bool.false_eq_true, if_false]
    omega
  obtain ⟨reply, rfl⟩ := Option.ne_none_iff_exists'.1 some
  have := D.fanOut_pos
  exact ⟨⟨reply, rfl⟩, by simp only [climb] at h ⊢; omega⟩

private theorem within_pos {pc : Pc} : ¬Within D 0 pc := by
  unfold Within
  (repeat' split) <;> simp [rest, climb, tidying] <;> omega

private theorem within_next {n : Nat} {pc : Pc} (m : Memory) (now : Nat) (ripe : Nat → Bool)
    (turn : Turn D.keys) (h : Within D (n + 1) pc) : (∃ reply, pc = .done reply) ∨
      Within D n (D.next m now ripe turn pc).2 := by
  have := D.fanOut_pos
  cases pc with
  | idle => cases h
  | done => exact .inl ⟨_, rfl⟩
  | query => exact .inr (Nat.le_of_succ_le_succ h)
  | update k u line =>
    obtain ⟨direct, h⟩ := h
    right
    split at h <;> simp only [Design.next, Design.update]
    · split
      · exact show 1 ≤ n by unfold rest at h; omega
      · exact within_down direct (by omega)
    · split
      · exact within_missing direct (by omega)
      split
      · exact ⟨direct, h⟩
      · exact within_down direct (by omega)
    · split
      · exact within_missing direct h
      · exact within_down direct (by omega)
    · split <;> exact within_down direct (by omega)
    · cases u <;> first | cases direct; done | skip
      all_goals exact ⟨nofun, by simp only [rest, Bool.false_eq_true, if_false] at h ⊢; omega⟩
    · cases h
  | refresh k u reply level second line =>
    obtain ⟨some, h⟩ := h
    right
    cases line <;> simp only [Design.next, Design.refresh] at h ⊢
    · exact ⟨some, by simp only [List.length_nil]; omega⟩
    split
    · exact ⟨some, by simp only [List.length_append, List.length_singleton]; omega⟩
    split
    · exact within_up some (by omega)
    cases second
    · exact ⟨some, by simp only [Bool.false_eq_true, if_false, if_true] at h ⊢; omega⟩
    · exact within_up some (by omega)
  | tidy _ chores =>
    obtain ⟨⟨reply, rfl⟩, h⟩ := h
    right
    simp only [Design.next]
    split
    next more =>
      obtain _ | chores := chores
      · cases more.1
      exact ⟨⟨_, rfl⟩, by simp only [tidying, Nat.succ_mul chores, Nat.add_sub_cancel] at h ⊢; omega⟩
    next => exact show 1 ≤ n by unfold tidying at h; omega
  | prune _ _ level _ line =>
    obtain ⟨replies, h⟩ := h
    have : D.loads level ≤ D.fanOut := by unfold Design.loads; split <;> omega
    right
    cases line <;> simp only [Design.next, Design.prune] at h ⊢ <;> (repeat' split) <;>
      exact ⟨replies, by (try dsimp only); omega⟩

private theorem responds {p n : Nat} (turns : List (Turn D.keys)) (c : Config)
    (within : Within D n (c.pc p)) (enough : n ≤ turns.countP (·.thread = p)) :
    ∃ reply, .respond p reply ∈ D.historyFrom c turns := by
  induction turns generalizing c n with
  | nil => exact absurd (Nat.le_zero.1 enough ▸ within) within_pos
  | cons turn turns ih =>
    simp only [Design.historyFrom, List.mem_append]
    by_cases moves : turn.thread = p
    case neg =>
      exact (ih (D.step c turn) (by rwa [show (D.step c turn).pc p = _ from if_neg (Ne.symm moves)])
        (by simpa [moves] using enough)).imp fun _ => .inr
    subst moves
    obtain _ | n := n
    · exact absurd within within_pos
    rcases within_next c.mem c.clock c.ripe turn within with ⟨reply, done⟩ | less
    · exact ⟨reply, .inl (by simp [Design.event, done])⟩
    · exact (ih (D.step c turn) (n := n) (by rwa [show (D.step c turn).pc _ = _ from if_pos rfl])
        (by simpa using enough)).imp fun _ => .inr

end Wide

open Wide in
theorem wide_trie_wait_free : WideTrieIsWaitFree := by
  intro D c turn turns idle direct enough
  have bound : 3 * D.height + 1 + rest D ≤ (D.height + 1) * (6 * D.fanOut + 15) + D.fanOut + 2 := by
    have := D.lowest_pos
    have := Nat.mul_le_mul_right (2 * D.fanOut + 4)
      (show D.chores ≤ 2 * (D.height + 1) by unfold Design.chores; omega)
    simp only [rest, climb, tidying, Nat.sub_zero]
    grind
  refine (responds turns (D.step c turn) ?_ enough).imp fun _ => List.mem_append_right _
  simp only [Wide.Design.step, Wide.Config.after, if_true, idle, Wide.Design.next]
  split
  · exact show 2 ≤ _ by unfold rest at bound; omega
  · exact ⟨⟨_, rfl⟩, by unfold rest climb at bound; omega⟩
  next k u op =>
  replace direct : u.IsDirect := by rw [op] at direct; cases u <;> exact direct
  repeat' split
  all_goals first | exact ⟨direct, bound⟩ | exact within_down direct (by omega)

end Augtree
