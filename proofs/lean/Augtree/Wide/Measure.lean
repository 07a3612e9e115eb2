import Augtree.Wide.Model

/-! # How many steps a thread has left, unless it has to start again -/

namespace Augtree.Wide

variable {D : Design}

def Update.IsDirect : Update → Prop
  | .modify _ | .update _ => False
  | _ => True

/-- The steps of so many chores, the look for one more, and the response. -/
def tidying (D : Design) (chores : Nat) : Nat := chores * (2 * D.fanOut + 4) + 2

/-- The steps from the end of the double Refresh above this level on. -/
def climb (D : Design) (level : Nat) : Nat :=
  (D.height - level) * (2 * D.fanOut + 4) + D.fanOut + 1 + tidying D D.chores

/-- The steps from the write of a cell on. -/
def rest (D : Design) : Nat := 2 * D.fanOut + 5 + climb D 0

/-- The steps of a second descent, and of a CAS on the leaf. -/
def detour (D : Design) : Update → Goal → Nat
  | .modify _, .leaf _ | .update _, .leaf _ => 3 * D.height + 1
  | _, _ => 0

def left (D : Design) : Pc → Nat
  | .idle => 6 * D.height + 3 + rest D
  | .query _ => 2
  | .update _ u line => rest D + match line with
    | .readRoot => 3 * D.height + 1 + detour D u (.leaf none)
    | .descend level goal => 3 * (level - 1) + 3 + detour D u goal
    | .spare level _ goal => 3 * (level - 1) + 2 + detour D u goal
    | .grow level goal => 3 * (level - 1) + 1 + detour D u goal
    | .leaf seen => detour D u (.leaf seen)
    | .casLeaf .. | .lost => 0
  | .refresh _ _ _ level second line =>
    (if second then 0 else D.fanOut + 2) + climb D level + match line with
      | .readOld => D.fanOut + 2
      | .gather _ got => D.fanOut - got.length + 1
  | .tidy _ chores => tidying D chores
  | .prune _ chores _ _ line => tidying D chores + match line with
    | .check loads => (D.fanOut - 1 - loads) + D.fanOut + 4
    | .remove => D.fanOut + 3
    | .untag => D.fanOut + 2
    | .glance loads => (D.fanOut - 1 - loads) + 2
    | .flag => 1
  | .done _ => 1

variable {m : Memory} {now k level : Nat} {ripe : Nat → Bool} {turn : Turn D.keys} {u : Update}
  {goal : Goal} {pc : Pc}

theorem left_down :
    left D (.update k u (D.down goal level)) ≤ rest D + 3 * (level - 1) + detour D u goal := by
  have := D.lowest_pos
  unfold Design.down
  (repeat' split) <;> simp only [left] <;> omega

private theorem left_missing : (∃ k' u', D.missing k u level goal = .update k' u' .readRoot) ∨
    left D (D.missing k u level goal) ≤ rest D + (3 * (level - 1) + 1 + detour D u goal) := by
  have fill new := left_down (D := D) (k := k) (u := u) (goal := .fill new) (level := D.height + 1)
  rcases goal with (_ | _) | _ <;> cases u <;>
    simp only [Design.missing, Update.decide, Option.map_none, detour] at fill ⊢ <;> (try split)
  all_goals first
    | exact .inl ⟨_, _, rfl⟩
    | exact .inr (Nat.le_refl _)
    | exact .inr (show 1 ≤ _ by omega)
    | exact .inr (Nat.le_trans (fill _) (by omega))

private theorem left_up {reply : Option Reply} : left D (D.up k u reply level) ≤ climb D level := by
  have := D.fanOut_pos
  unfold Design.up
  split
  · simp only [left, climb, Bool.false_eq_true, if_false]
    rw [show D.height - level = D.height - (level + 1) + 1 by omega, Nat.succ_mul (D.height - _)]
    omega
  · simp only [Design.conclude, left, climb]; omega

/-- Every step makes headway, but a response, a CAS on a leaf, and a start from the root. -/
theorem left_next : (∃ reply, pc = .done reply) ∨ (∃ k u old new, pc = .update k u (.casLeaf old new)) ∨
    (∃ k u, (D.next m now ripe turn pc).2 = .update k u .readRoot) ∨
    left D (D.next m now ripe turn pc).2 < left D pc := by
  have := D.fanOut_pos
  have long : 2 * D.fanOut + 5 + climb D 0 = rest D := rfl
  have most u goal : detour D u goal ≤ 3 * D.height + 1 := by unfold detour; split <;> omega
  cases pc with
  | done => exact .inl ⟨_, rfl⟩
  | query => exact .inr (.inr (.inr (Nat.lt_succ_self 1)))
  | idle =>
    right; right
    simp only [Design.next]
    repeat' split
    all_goals first
      | exact .inl ⟨_, _, rfl⟩
      | exact .inr (Nat.lt_of_le_of_lt left_down (by simp only [left]; grind))
      | exact .inr (by simp only [left, climb] at long ⊢; omega)
  | update k u line =>
    right
    cases line
    case casLeaf => exact .inl ⟨_, _, _, _, rfl⟩
    all_goals right; simp only [Design.next, Design.update]
    case readRoot =>
      right; split
      · simp only [left]; omega
      · exact Nat.lt_of_le_of_lt left_down (by cases u <;> simp only [left, detour] <;> omega)
    all_goals repeat' split
    all_goals first
      | exact left_missing.imp_right (Nat.lt_of_le_of_lt · (by simp only [left]; omega))
      | exact .inr (Nat.lt_of_le_of_lt left_down (by simp only [left]; omega))
      | exact .inr (by simp only [left, detour, Bool.false_eq_true, if_false]; omega)
  | refresh k u reply level second line =>
    right; right; right
    cases line <;> simp only [Design.next, Design.refresh]
    · simp only [left, List.length_nil]; omega
    split
    · simp only [left, List.length_append, List.length_singleton]; omega
    split
    · exact Nat.lt_of_le_of_lt left_up (by simp only [left]; omega)
    cases second
    · simp only [left, Bool.false_eq_true, if_false, if_true]; omega
    · exact Nat.lt_of_le_of_lt left_up (by simp only [left]; omega)
  | tidy sequel chores =>
    right; right
    simp only [Design.next]
    split
    next more =>
      obtain _ | chores := chores
      · cases more.1
      exact .inr (by simp only [left, tidying, Nat.succ_mul chores, Nat.add_sub_cancel]; omega)
    cases sequel
    · exact .inr (show 1 < _ + 2 by omega)
    · exact .inl ⟨_, _, rfl⟩
  | prune _ _ level _ line =>
    have : D.loads level ≤ D.fanOut := by unfold Design.loads; split <;> omega
    right; right; right
    cases line <;> simp only [Design.next, Design.prune] <;> (repeat' split) <;>
      simp only [left] <;> omega

/-- The thread is in an operation, and will not start again. -/
def Pc.Direct : Pc → Prop
  | .query _ | .done _ | .refresh _ _ (some _) .. | .tidy (.reply _) _ | .prune (.reply _) .. => True
  | .update _ u .readRoot | .update _ u (.leaf _) | .update _ u (.descend _ (.leaf _))
  | .update _ u (.spare _ _ (.leaf _)) | .update _ u (.grow _ (.leaf _)) => u.IsDirect
  | _ => False

theorem direct_down {seen : Option Entry} (direct : u.IsDirect) :
    (Pc.update k u (D.down (.leaf seen) level)).Direct ∧ D.down (.leaf seen) level ≠ .readRoot := by
  unfold Design.down
  split <;> exact ⟨direct, nofun⟩

theorem Pc.Direct.next (h : pc.Direct) : (∃ reply, pc = .done reply) ∨
    (D.next m now ripe turn pc).2.Direct ∧ left D (D.next m now ripe turn pc).2 < left D pc := by
  by_cases done : ∃ reply, pc = .done reply
  · exact .inl done
  suffices (D.next m now ripe turn pc).2.Direct ∧
      ∀ k u, (D.next m now ripe turn pc).2 ≠ .update k u .readRoot by
    refine .inr ⟨this.1, ((left_next.resolve_left done).resolve_left ?_).resolve_left
      fun ⟨k, u, e⟩ => this.2 k u e⟩
    rintro ⟨_, _, _, _, rfl⟩; exact h
  have missing {k u level seen} (h : u.IsDirect) : (D.missing k u level (.leaf seen)).Direct ∧
      ∀ k' u', D.missing k u level (.leaf seen) ≠ .update k' u' .readRoot := by
    cases u with
    | modify | update => cases h
    | _ => cases seen <;> exact ⟨h, nofun⟩
  have down {k u level seen} (h : u.IsDirect) : (update k u (D.down (.leaf seen) level)).Direct ∧
      ∀ k' u', update k u (D.down (.leaf seen) level) ≠ .update k' u' .readRoot :=
    (direct_down h).imp_right fun ne _ _ e => ne (update.inj e).2.2
  unfold Direct at h
  split at h <;> simp only [Design.next, Design.update, Design.refresh, Design.prune, Design.up] <;>
    repeat' split
  all_goals first
    | exact missing h
    | exact down h
    | exact False.elim h
    | exact absurd ⟨_, rfl⟩ done
    | refine ⟨by first | trivial | exact h, fun _ _ e => by cases e⟩

end Augtree.Wide
