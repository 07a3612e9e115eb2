import Augtree.BTree.Edits
import Augtree.BTree.Joins

/-!
# Invariant 10

A thread *owes* a repair of each of its keys at every height, except where its present search has
passed. Whatever is short is above a key that is owed at its height. A copy inherits that debt, and
whoever makes something short takes on a new one.
-/

namespace Augtree

namespace BTree

variable {D : Design} {O O' : Nat → Nat → Prop} {s : Map} {h g hi k : Nat} {t : Tree} {top : Top}

/-- A debt is paid when the object at its height, on the way to its key, is not short. -/
private theorem Tree.Holds.pay (H : t.Holds s (Fit D O) h hi)
    (others : ∀ h j, O h j → O' h j ∨ h = g ∧ j = k)
    (long : t.low ≤ k ∧ k < hi → g < h → ¬(t.down k (h - g)).Short D g) :
    t.Holds s (Fit D O') h hi :=
  H.short fun _ _ lt inside short owed => (others _ _ owed).resolve_right <| by
    rintro ⟨rfl, rfl⟩
    exact long inside lt short

private def Thread.Owes (self : Thread) (h k : Nat) : Prop :=
  k ∈ self.keys.tail ∨ k ∈ self.keys ∧ ∀ last ∈ self.search, h < last.1

private theorem Thread.Owes.mem {self : Thread} (owes : self.Owes h k) : k ∈ self.keys :=
  owes.elim List.mem_of_mem_tail (·.1)

/-- A search that goes on has only met parents with two children or more. So a short child always has
a neighbour. -/
private def Thread.Wide (self : Thread) : Prop := ∀ last ∈ self.search, 0 < last.1 → 2 ≤ last.2

private theorem move_good {self : Thread} (move : Move) (wide : self.Wide)
    (G : top.Good D s fun h k => O h k ∨ self.Owes h k) :
    let next := D.move top self move
    next.2.Wide ∧ next.1.Good D (move.apply s) fun h k => O h k ∨ next.2.Owes h k := by
  have fresh {keys} (all : self.keys ⊆ keys) :
      top.Good D s fun h k => O h k ∨ Thread.Owes { keys } h k :=
    G.owes fun _ _ _ => .imp_right fun owes => .inr ⟨all owes.mem, nofun⟩
  cases move <;> simp only [Design.move, Move.apply]
  case update c more =>
    exact ⟨nofun, (fresh (List.subset_append_right ..)).update (by simp [Change.Crosses]) fun k mem _ =>
      .inr (.inr ⟨by simp [mem], nofun⟩)⟩
  case start =>
    exact ⟨by rintro _ ⟨⟩; exact G.two,
      G.owes fun _ lt _ => .imp_right fun owes => .inr ⟨owes.mem, by rintro _ ⟨⟩; exact lt⟩⟩
  case join level =>
    split
    case h_2 => exact ⟨wide, G⟩
    next k _ is =>
    refine ⟨nofun, ?_⟩
    have G := fresh (List.Subset.refl _)
    cases joins : if k < D.keys then top.join D k level else none
    · exact G
    obtain ⟨inside, joins⟩ := Option.ite_none_right_eq_some.1 joins
    exact G.join ⟨Nat.zero_le k, inside⟩ (fun _ => .inr (.inr ⟨by simp [is], nofun⟩)) joins
  case finish =>
    split
    case h_2 => exact ⟨wide, G⟩
    exact ⟨nofun, G.owes fun _ _ _ => .imp_right (by simp +contextual [Thread.Owes])⟩
  split
  case h_2 => exact ⟨wide, G⟩
  next k rest h degree =>
  split
  · exact ⟨wide, G⟩
  split
  · exact ⟨nofun, fresh (List.Subset.refl _)⟩
  next due =>
  have long short := due ⟨wide _ rfl (Nat.succ_pos h), short⟩
  refine ⟨?_, { G with holds := G.holds.pay (g := h) (k := k) (fun g j => ?_) fun _ _ => long }⟩
  · rintro _ ⟨⟩ inner
    exact Nat.le_trans ((D.least_bounds h).2.1 inner) (Nat.le_of_not_lt long)
  · simp [Thread.Owes]
    grind

private def State.Good (D : Design) (s : Map) (state : State) : Prop :=
  (∀ p, (state.thread p).Wide) ∧ state.top.Good D s fun h k => ∃ p, (state.thread p).Owes h k

private theorem State.Good.step {state : State} (G : state.Good D s) (turn : Nat × Move) :
    (D.step state turn).Good D (turn.2.apply s) := by
  obtain ⟨wide, good⟩ := move_good (O := fun h k => ∃ p, p ≠ turn.1 ∧ (state.thread p).Owes h k)
    turn.2 (G.1 turn.1) (G.2.owes fun _ _ _ ⟨p, owes⟩ =>
      (Decidable.em (p = turn.1)).elim (.inr <| · ▸ owes) (.inl ⟨p, ·, owes⟩))
  refine ⟨fun p => ?_, good.owes fun _ _ _ => ?_⟩ <;> simp only [Design.step]
  · split
    · exact wide
    · exact G.1 p
  · rintro (⟨p, other, owes⟩ | owes)
    · exact ⟨p, by rwa [if_neg other]⟩
    · exact ⟨turn.1, by rwa [if_pos rfl]⟩

private theorem run_good (D : Design) (loaded : Map) (schedule : Schedule) :
    (D.run loaded schedule).Good D (schedule.apply loaded) := by
  induction schedule using concat_induction with
  | nil => exact ⟨fun _ => nofun, D.load_good loaded⟩
  | concat schedule turn ih => simpa [Design.run, Schedule.apply] using ih.step turn

/-! ## Height and size -/

private theorem sum_bounds {a b : Nat} {f g : Tree → Nat} {row : List Tree}
    (each : ∀ c ∈ row, a ≤ f c ∧ b * (g c + 1) ≤ 2 * f c) :
    row.length * a ≤ (row.map f).sum ∧ b * ((row.map g).sum + row.length) ≤ 2 * (row.map f).sum := by
  induction row with
  | nil => simp
  | cons c row ih =>
    obtain ⟨first, rest⟩ := List.forall_mem_cons.1 each
    have := ih rest
    simp only [List.length_cons, List.map_cons, List.sum_cons, Nat.mul_add, Nat.add_mul] at *
    omega

private theorem Tree.Holds.size (H : t.Holds s (fun g _ x => ¬x.Short D g) (h + 1) hi)
    (two : 2 ≤ t.len (h + 1)) :
    t.len (h + 1) * (D.least 0 * D.least 1 ^ h) ≤ (t.contents (h + 1)).length ∧
      D.least 0 * (t.objects (h + 1) + 1) ≤ 2 * (t.contents (h + 1)).length := by
  induction h using Nat.strongRecOn generalizing t hi with | ind h ih =>
  have each c (mem : c ∈ t.children) : D.least 0 * D.least 1 ^ h ≤ (c.contents h).length ∧
      D.least 0 * (c.objects h + 1) ≤ 2 * (c.contents h).length := by
    obtain ⟨_, holds, long⟩ := H.below.of_mem mem
    replace long := Nat.le_of_not_lt long
    cases h with
    | zero => simp [Tree.contents, objects, len] at long ⊢; omega
    | succ h =>
      refine (ih h (by omega) holds (Nat.le_trans ((D.least_bounds _).2.1 (by omega)) long)).imp_left
        (Nat.le_trans ?_)
      rw [Nat.pow_succ, ← Nat.mul_assoc, Nat.mul_comm]
      exact Nat.mul_le_mul_right _ long
  rw [Tree.contents, List.length_flatMap]
  refine (sum_bounds each).imp_right (Nat.le_trans (Nat.mul_le_mul_left _ ?_))
  have : 2 ≤ t.children.length := two
  change 1 + (t.children.map (objects h)).sum + 1 ≤ (t.children.map (objects h)).sum + _
  omega

theorem Top.Good.balanced {lo : Nat} (G : top.Good D s O lo) (paid : ∀ g k, ¬O g k) : top.IsBalanced D s := by
  have H := G.holds.imp (Q' := fun g _ x => ¬x.Short D g)
    fun _ _ _ _ fit short => paid _ _ (fit.2 short).choose_spec.2.2
  have two := G.two
  obtain ⟨_ | h, t⟩ := top
  · exact ⟨H, nofun⟩
  refine ⟨H, fun inner => (H.size (two inner)).imp (Nat.le_trans ?_)
    (Nat.le_trans (Nat.mul_le_mul_left _ (Nat.le_succ _)))⟩
  rw [Nat.mul_assoc]
  exact Nat.mul_le_mul_right _ (two inner)

end BTree

open BTree

theorem btree_refines_map : RefinesMap := fun D loaded schedule =>
  have G := (run_good D loaded schedule).2
  ⟨G.low, G.holds.imp fun _ _ _ _ => And.left, G.most, G.low ▸ G.holds.contents,
    fun k inside => G.holds.get ⟨G.low ▸ Nat.zero_le k, inside⟩⟩

theorem invariant10_relaxed : ShortOnlyWhereOwed := fun D loaded schedule =>
  (run_good D loaded schedule).2.holds.imp fun _ _ _ _ fit short =>
    let ⟨k, left, right, p, owes⟩ := fit.2 short
    ⟨p, k, owes.mem, left, right⟩

theorem invariant10_balance : IsBalancedAtRest := fun D loaded schedule rest =>
  (run_good D loaded schedule).2.balanced fun _ _ ⟨_, owes⟩ => by simpa [rest] using owes.mem

end Augtree
