import Augtree.Statement

/-! # The wide trie's queries and direct updates are wait-free -/

namespace Augtree

namespace Wide

variable {D : Design}

private def Update.IsDirect : Update → Prop
  | .modify _ | .update _ => False
  | _ => True

/-- The steps of the double Refreshes above this level, and the response. -/
private def climb (D : Design) (level : Nat) : Nat := (D.height - level) * (2 * D.fanOut + 4) + 1

/-- The steps from the write of a cell on. -/
private def rest (D : Design) : Nat := 2 * D.fanOut + 5 + climb D 0

/-- The thread returns within `n` steps of its own. -/
private def Within (D : Design) (n : Nat) : Pc → Prop
  | .idle => False
  | .query _ => 2 ≤ n
  | .update _ u line => u.IsDirect ∧ match line with
    | .readRoot => 2 * D.height + 3 + rest D ≤ n
    | .descend level _ => 2 * level + 2 + rest D ≤ n
    | .grow level _ => 2 * level + 1 + rest D ≤ n
    | .leaf _ => rest D ≤ n
    | _ => False
  | .refresh _ _ reply level second line => reply ≠ none ∧
    (if second then 0 else D.fanOut + 2) + climb D level + (match line with
      | .readOld => D.fanOut + 2
      | .gather _ got => D.fanOut - got.length + 1) ≤ n
  | .done _ => 1 ≤ n

private theorem within_down {n k level : Nat} {u : Update} {seen : Option Entry}
    (direct : u.IsDirect)
    (h : 2 * level + rest D ≤ n) : Within D n (.update k u (D.down seen level)) := by
  unfold Design.down
  repeat' split
  all_goals exact ⟨direct, by dsimp only; omega⟩

private theorem within_up {n k level : Nat} {u : Update} {reply : Option Reply}
    (some : reply ≠ none)
    (h : climb D level ≤ n) : Within D n (D.up k u reply level) := by
  unfold Design.up
  split
  · refine ⟨some, ?_⟩
    rw [climb, show D.height - level = D.height - (level + 1) + 1 by omega, Nat.succ_mul] at h
    simp only [climb, Bool.false_eq_true, if_false]
    omega
  split
  · exact Nat.le_trans (Nat.le_add_left 1 _) h
  · exact absurd rfl some

private theorem within_pos {pc : Pc} : ¬Within D 0 pc := by
  rcases pc with _ | _ | ⟨_, _, _ | _ | _ | _ | _ | _⟩ | _ | _ <;> simp [Within, rest, climb]

private theorem within_next {n : Nat} {pc : Pc} (m : Memory) (now : Nat) (turn : Turn D.keys)
    (h : Within D (n + 1) pc) : (∃ reply, pc = .done reply) ∨
      Within D n (D.next m now turn pc).2 := by
  cases pc with
  | idle => cases h
  | done => exact .inl ⟨_, rfl⟩
  | query => exact .inr (Nat.le_of_succ_le_succ h)
  | update k u line =>
    obtain ⟨direct, h⟩ := h
    right
    cases line <;> simp only [Design.next, Design.update] at h ⊢
    case readRoot =>
      split
      · exact show 1 ≤ n by omega
      · exact within_down direct (by omega)
    case descend =>
      split
      · exact within_down direct (by omega)
      · exact ⟨direct, by dsimp only; omega⟩
    case grow => exact within_down direct (by omega)
    cases u <;> first | cases direct; done | skip
    all_goals exact ⟨nofun, by simp only [rest, Bool.false_eq_true, if_false] at h ⊢; omega⟩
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
    rcases within_next c.mem c.clock turn within with ⟨reply, done⟩ | less
    · exact ⟨reply, .inl (by simp [Design.event, done])⟩
    · exact (ih (D.step c turn) (n := n) (by rwa [show (D.step c turn).pc _ = _ from if_pos rfl])
        (by simpa using enough)).imp fun _ => .inr

end Wide

open Wide in
theorem wide_trie_wait_free : WideTrieIsWaitFree := by
  intro D c turn turns idle direct enough
  refine (responds turns (D.step c turn) ?_ enough).imp fun _ => List.mem_append_right _
  have bound : (D.height + 1) * (2 * D.fanOut + 6) + 3 = 2 * D.height + 3 + rest D := by
    simp only [rest, climb, Nat.sub_zero, Nat.succ_mul D.height, Nat.mul_add]
    omega
  rw [show (D.step c turn).pc _ = _ from if_pos rfl, idle, bound]
  show Within D _ (match turn.op with | .query q => _ | .update k u => _)
  split
  · exact show 2 ≤ _ by omega
  next k u op =>
  replace direct : u.IsDirect := by rw [op] at direct; cases u <;> exact direct
  repeat' split
  all_goals first | exact ⟨direct, Nat.le_refl _⟩ | exact within_down direct (by omega)

/-! ## The model runs: in a set of 16 keys, an insert is carried to the root by another -/

private def small : Wide.Design := { fanOut := 2, width := 2, height := 2, lowest := 2 }

private def steps (thread n : Nat) (op : Wide.Op small.keys) : List (Wide.Turn small.keys) :=
  List.replicate n ⟨thread, op, true⟩

example : (small.historyFrom {} (steps 0 5 (.update ⟨5, by decide⟩ (.add 0)) ++
    steps 1 17 (.update ⟨6, by decide⟩ (.add 0)) ++ steps 2 3 (.query (.rank 6)))).filterMap
      (fun | .respond p reply => some (p, reply) | _ => none) =
        [(1, .value none), (2, .count 1)] := by
  decide

end Augtree
