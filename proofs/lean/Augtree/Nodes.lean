/-! # The arithmetic of node numbers -/

namespace Augtree

abbrev IsNode (h x : Nat) : Prop := 0 < x ∧ x < 2 * 2 ^ h
abbrev IsInner (h x : Nat) : Prop := 0 < x ∧ x < 2 ^ h
abbrev IsLeaf (h x : Nat) : Prop := 2 ^ h ≤ x ∧ x < 2 * 2 ^ h

/-- `Above x y`: `x` is `y` or an ancestor of it. -/
inductive Above : Nat → Nat → Prop
  | refl (y : Nat) : Above y y
  | parent {x y : Nat} : Above x y → Above (x / 2) y

namespace Above

variable {x y z : Nat}

theorem eq_or_le (a : Above x y) : x = y ∨ 2 * x ≤ y := by
  induction a <;> omega

theorem of_child {c : Nat} (a : Above c y) (hc : c / 2 = x) : Above x y := hc ▸ a.parent

theorem eq_or_parent (a : Above x y) : x = y ∨ Above x (y / 2) := by
  induction a with
  | refl => exact .inl rfl
  | parent _ ih => exact .inr (ih.elim (fun e => e ▸ .refl _) .parent)

theorem total (a : Above x z) (b : Above y z) : Above x y ∨ Above y x := by
  induction a with
  | refl => exact .inr b
  | parent _ ih =>
    rcases ih b with c | c
    · exact .inl c.parent
    · exact c.eq_or_parent.elim (fun e => .inl (e ▸ .parent (.refl _))) .inr

/-- A node lies under only one of two siblings. -/
theorem sibling_eq (a : Above x z) (b : Above y z) (same : x / 2 = y / 2) (pos : 0 < x / 2) :
    x = y := by
  rcases a.total b with c | c <;> have := c.eq_or_le <;> omega

theorem root (pos : 0 < y) : Above 1 y := by
  suffices ∀ x, 0 < x → Above x y → Above 1 y from this y pos (.refl y)
  intro x
  induction x using Nat.strongRecOn with
  | ind x ih =>
    intro hx a
    by_cases one : x = 1
    · exact one ▸ a
    · exact ih (x / 2) (by omega) (by omega) a.parent

end Above

/-- The height of node `x` in a trie of height `h`. -/
def height (h x : Nat) : Nat := h - x.log2

variable {h x : Nat}

theorem log2_parent (hx : 2 ≤ x) : x.log2 = (x / 2).log2 + 1 := by
  rw [Nat.log2_def x, if_pos hx]

theorem log2_leaf (hx : IsLeaf h x) : x.log2 = h := by
  have := Nat.two_pow_pos h
  rw [Nat.log2_eq_iff (by omega)]
  omega

theorem height_root : height h 1 = h := by simp [height, Nat.log2_def 1]

theorem height_leaf (hx : IsLeaf h x) : height h x = 0 := by simp [height, log2_leaf hx]

theorem height_child {c : Nat} (hx : IsInner h x) (hc : c / 2 = x) :
    height h x = height h c + 1 := by
  have := (Nat.log2_lt (n := x) (k := h) (by omega)).2 hx.2
  have := hc ▸ log2_parent (x := c) (by omega)
  unfold height
  omega

/-- Induction from the leaves up. -/
theorem node_induction {P : Nat → Prop} (leaf : ∀ x, IsLeaf h x → P x)
    (inner : ∀ x, IsInner h x → P (2 * x) → P (2 * x + 1) → P x) (x : Nat) (hx : IsNode h x) :
    P x :=
  if hl : 2 ^ h ≤ x then leaf x ⟨hl, hx.2⟩
  else
    inner x ⟨hx.1, by omega⟩ (node_induction leaf inner _ (by omega))
      (node_induction leaf inner _ (by omega))
termination_by 2 * 2 ^ h - x

/-- The descendants of `x` that are `l` levels down, from left to right. -/
def below : (l x : Nat) → List Nat
  | 0, x => [x]
  | l + 1, x => below l (2 * x) ++ below l (2 * x + 1)

theorem below_eq_range (l x : Nat) : below l x = List.range' (x * 2 ^ l) (2 ^ l) := by
  induction l generalizing x with
  | zero => simp [below]
  | succ l ih =>
    rw [below, ih, ih, show (2 * x + 1) * 2 ^ l = 2 * x * 2 ^ l + 2 ^ l by grind,
      List.range'_append_1]
    congr 1 <;> grind

theorem div_pow_succ (y l : Nat) : y / 2 ^ (l + 1) = y / 2 ^ l / 2 := by
  rw [Nat.div_div_eq_div_mul, Nat.pow_succ]

theorem mem_below {l y : Nat} : y ∈ below l x ↔ y / 2 ^ l = x := by
  induction l generalizing x with
  | zero => simp [below]
  | succ l ih => simp only [below, List.mem_append, ih, div_pow_succ]; omega

theorem above_of_mem_below {l y : Nat} (hy : y ∈ below l x) : Above x y := by
  induction l generalizing x with
  | zero => exact List.mem_singleton.1 hy ▸ .refl _
  | succ l ih => rcases List.mem_append.1 hy with m | m <;> exact (ih m).of_child (by omega)

theorem isLeaf_of_mem_below {y : Nat} (hx : IsNode h x) :
    y ∈ below (height h x) x → IsLeaf h y := by
  refine node_induction (P := fun x => y ∈ below (height h x) x → IsLeaf h y) ?_ ?_ x hx
  · intro x hx
    simp only [height_leaf hx, below, List.mem_singleton]
    omega
  · intro x hx left right
    have hl := height_child (c := 2 * x) hx (by omega)
    have hr := height_child (c := 2 * x + 1) hx (by omega)
    grind [below]

/-- The paper's `U_x`: the keys under `x`, from left to right. -/
def keysUnder (h x : Nat) : List Nat := (below (height h x) x).map (· - 2 ^ h)

theorem keysUnder_root : keysUnder h 1 = List.range (2 ^ h) := by
  simp [keysUnder, height_root, below_eq_range, List.range'_eq_map_range, Function.comp_def]

end Augtree
