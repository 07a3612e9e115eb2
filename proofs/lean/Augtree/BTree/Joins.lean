import Augtree.BTree.Splits

/-! # A join keeps the entries, makes short only what is on its own path, and lowers a potential -/

namespace Augtree.BTree

variable {D : Design} {O : Nat → Nat → Prop} {s : Map} {h hi k level : Nat} {t new a b : Tree}
  {top next : Top}

private theorem Tree.join_cases (joins : t.join D k level (h + 1) = some new) : ∃ l r,
    (∃ a b, t.children = l ++ [a, b] ++ r ∧ new = { t with children := l ++ D.redeal h a b ++ r } ∧
      (t.route k = l.length ∧ a.Short D h ∨ t.route k = l.length + 1 ∧ b.Short D h)) ∨
    ∃ a b, t.children = l ++ [a] ++ r ∧ new = { t with children := l ++ [b] ++ r } ∧
      t.route k = l.length ∧ a.join D k level h = some b := by
  have parts {i x rest} (is : t.children.drop i = x :: rest) :
      t.children = t.children.take i ++ x :: rest ∧ (t.children.take i).length = i := by
    have := congrArg List.length is
    exact ⟨by rw [← is, List.take_append_drop], by simp at this ⊢; omega⟩
  simp only [join] at joins
  split at joins <;> split at joins <;> try contradiction
  next a b r is =>
    obtain ⟨short, ⟨⟩⟩ := Option.ite_none_right_eq_some.1 joins
    refine ⟨_, r, .inl ⟨a, b, (parts is).1.trans (by simp), rfl, ?_⟩⟩
    rw [(parts is).2]
    split at short
    · exact .inl ⟨by omega, short⟩
    · exact .inr ⟨by omega, short⟩
  next a r is =>
    obtain ⟨b, below, rfl⟩ := Option.map_eq_some_iff.1 joins
    exact ⟨_, r, .inr ⟨a, b, (parts is).1.trans (by simp), rfl, (parts is).2.symm, below⟩⟩

private def both (a b : Tree) : Tree := ⟨a.low, a.entries ++ b.entries, a.children ++ b.children⟩

private theorem both_len : (both a b).len h = a.len h + b.len h := by
  cases h <;> simp [both, Tree.len]

private theorem redeal_cases (D : Design) (h : Nat) (a b : Tree) :
    (both a b).len h < D.most h ∧ D.redeal h a b = [both a b] ∨
      D.most h ≤ (both a b).len h ∧ D.redeal h a b = (both a b).split h 2 :=
  (Nat.lt_or_ge ..).imp (fun lt => ⟨lt, congrArg ((both a b).split h) (if_pos lt)⟩)
    fun le => ⟨le, congrArg ((both a b).split h) (if_neg (Nat.not_lt.2 le))⟩

/-! ## The tree stays good -/

private theorem both_holds {Q} (A : a.Holds s Q h b.low) (B : b.Holds s Q h hi) :
    (both a b).Holds s Q h hi := by
  have lt := Nat.lt_trans A.lt B.lt
  cases h with
  | zero =>
    refine ⟨lt, List.append_eq_nil_iff.2 ⟨A.2.1, B.2.1⟩, ?_⟩
    rw [both, A.2.2, B.2.2]
    exact Map.entries_append (Nat.le_of_lt A.lt) (Nat.le_of_lt B.lt)
  | succ h =>
    exact ⟨lt, by rw [both, upper_append, B.2.1]; exact A.2.1,
      Row.append.2 ⟨B.2.1.symm ▸ A.below, B.below⟩⟩

private theorem redeal_fits (A : Child s (Fit D O) h b.low a) (B : Child s (Fit D O) h hi b)
    (inside : a.low ≤ k ∧ k < hi) (owes : O h k) :
    Row (Child s (Fit D O) h) hi (D.redeal h a b) ∧ upper (D.redeal h a b) hi = a.low := by
  have := A.2.1
  have := B.2.1
  have := D.least_bounds h
  have len := both_len (a := a) (b := b) (h := h)
  refine (both_holds A.1 B.1).split (n := if (both a b).len h < D.most h then 1 else 2) ?_
    fun _ _ => ⟨k, inside.1, inside.2, owes⟩
  unfold Design.Suits
  split <;> omega

private theorem Tree.Holds.join (H : t.Holds s (Fit D O) h hi) (inside : t.low ≤ k ∧ k < hi)
    (owes : ∀ g, O g k) (joins : t.join D k level h = Option.some new) :
    new.Holds s (Fit D O) h hi ∧ new.low = t.low ∧ new.len h ≤ t.len h ∧
      ∀ only, new.children = [only] → 2 ≤ t.len h → 1 < h → 2 ≤ only.len (h - 1) := by
  induction h generalizing t new hi with
  | zero => cases joins
  | succ h ih =>
    obtain ⟨l, r, ⟨a, b, is, rfl, at_⟩ | ⟨a, b, is, rfl, route, below⟩⟩ := join_cases joins
    · obtain ⟨A, B, _⟩ := (Row.append.1 (Row.append.1 (is ▸ H.below)).1).2
      have left : a.low < b.low := A.1.lt
      have right : b.low < upper r hi := B.1.lt
      have covers : a.low ≤ k ∧ k < upper r hi := by
        rcases at_ with ⟨route, _⟩ | ⟨route, _⟩
        · have : _ ∧ k < b.low :=
            (H.route (l := l) (c := a) (r := b :: r) (by simp [is]) inside).1 route
          omega
        · have := (H.route (l := l ++ [a]) (c := b) (r := r) (by simp [is]) inside).1 (by simp [route])
          omega
      obtain ⟨row, start⟩ := redeal_fits A B covers (owes h)
      have two : ((both a b).split h 2).length = 2 := split_length (by decide)
      refine ⟨H.replace is row start, rfl, ?_, fun only alone _ inner => ?_⟩
      · rcases redeal_cases D h a b with ⟨_, e⟩ | ⟨_, e⟩ <;> simp [Tree.len, is, e, two] <;> omega
      have length := congrArg List.length alone
      rcases redeal_cases D h a b with ⟨_, e⟩ | ⟨_, e⟩
      case inr => simp [e, two] at length; omega
      obtain rfl : both a b = only := List.mem_singleton.1 (alone ▸ by simp [e])
      obtain _ | h := h
      · omega
      rw [Nat.add_sub_cancel, both_len]
      exact Nat.add_le_add (List.length_pos_iff.2 A.1.some) (List.length_pos_iff.2 B.1.some)
    · have at_ : t.children = l ++ a :: r := by simp [is]
      have A := (at_ ▸ H.below).at
      have covers := (H.route at_ inside).1 route
      obtain ⟨B, low, len, _⟩ := ih A.1 covers below
      refine ⟨H.replace is ⟨⟨B, Nat.le_trans len A.2.1, fun _ => ⟨k, low ▸ covers.1, covers.2, owes h⟩⟩,
        trivial⟩ low, rfl, by simp [Tree.len, is], fun _ alone two => ?_⟩
      have length := congrArg List.length alone
      simp only [Tree.len, is, List.length_append, List.length_singleton, Nat.add_one_ne_zero,
        if_false] at length two
      omega

theorem Top.Good.join {lo : Nat} (G : top.Good D s O lo) (inside : lo ≤ k ∧ k < D.keys) (owes : ∀ g, O g k)
    (joins : top.join D k level = some next) : next.Good D s O lo := by
  obtain ⟨new, inner, rfl⟩ := Option.map_eq_some_iff.1 joins
  obtain ⟨h, t⟩ := top
  obtain ⟨H, low, len, two⟩ := G.holds.join (G.low ▸ inside) owes inner
  obtain _ | h := h
  · cases inner
  obtain ⟨_, _, _ | ⟨only, _ | _⟩⟩ := new
  · exact absurd rfl H.some
  · exact ⟨H.below.1.1, H.2.1.trans (low.trans G.low), H.below.1.2.1,
      fun inner => two only rfl (G.two (Nat.succ_pos h)) (Nat.succ_lt_succ inner)⟩
  · exact ⟨H, low.trans G.low, Nat.le_trans len G.most, fun _ => Nat.le_add_left 2 _⟩

/-! ## The potential -/

/-- Two for each object, and one more if it is short. A join that makes one of two pays for a parent
that it leaves short. One that shares leaves neither short, and the parent as long as it was. -/
def Tree.potential (D : Design) : (h : Nat) → Tree → Nat
  | 0, t => if t.Short D 0 then 3 else 2
  | h + 1, t => (if t.Short D (h + 1) then 3 else 2) + (t.children.map (potential D h)).sum

private def below (D : Design) : Nat → Tree → Nat
  | 0, _ => 0
  | h + 1, t => (t.children.map (Tree.potential D h)).sum

private theorem potential_eq : t.potential D h = (if t.Short D h then 3 else 2) + below D h t := by
  cases h <;> rfl

private theorem both_below : below D h (both a b) = below D h a + below D h b := by
  cases h <;> simp [below, both]

private theorem share_potential (full : D.most h ≤ t.len h) :
    ((t.split h 2).map (Tree.potential D h)).sum = 4 + below D h t := by
  have long c (mem : c ∈ t.split h 2) : c.potential D h = 2 + below D h c := by
    rw [potential_eq, if_neg (Nat.not_lt.2 <|
      (Tree.split_even (Nat.le_refl 2) mem).1 (Nat.le_trans (D.least_bounds h).2.2.1 full))]
  rw [List.map_congr_left long]
  cases h with
  | zero => rfl
  | succ h =>
    have flat := congrArg (fun l => (l.map (Tree.potential D h)).sum)
      (deal_flatten (n := 2) (items := t.children) (by decide))
    simp [Tree.split, deal, below, -List.map_take, -List.map_drop] at flat ⊢
    omega

private theorem Tree.join_potential (joins : t.join D k level h = some new) :
    new.potential D h < t.potential D h := by
  induction h generalizing t new with
  | zero => cases joins
  | succ h ih =>
    obtain ⟨l, r, ⟨a, b, is, rfl, at_⟩ | ⟨a, b, is, rfl, _, lower⟩⟩ := join_cases joins
    all_goals simp only [potential, Short, len, is, Nat.add_one_ne_zero, if_false, List.map_append,
      List.sum_append, List.length_append, List.map_cons, List.map_nil, List.sum_cons, List.sum_nil,
      List.length_cons, List.length_nil]
    case inr => have := ih lower; omega
    have old : 5 + below D h (both a b) ≤ a.potential D h + b.potential D h := by
      rw [potential_eq, potential_eq, both_below]
      rcases at_ with ⟨_, short⟩ | ⟨_, short⟩ <;> rw [if_pos short] <;> split <;> omega
    rcases redeal_cases D h a b with ⟨_, e⟩ | ⟨full, e⟩ <;> simp only [e]
    · simp only [List.map_cons, List.map_nil, List.sum_cons, List.sum_nil,
        potential_eq (t := both a b)]
      repeat' split
      all_goals omega
    · simp only [share_potential full, split_length Nat.zero_lt_two, Nat.reduceAdd]
      omega

/-- This needs no invariant. -/
theorem Top.join_potential (joins : top.join D k level = some next) :
    next.tree.potential D next.height < top.tree.potential D top.height := by
  obtain ⟨new, inner, rfl⟩ := Option.map_eq_some_iff.1 joins
  refine Nat.lt_of_le_of_lt ?_ (Tree.join_potential inner)
  unfold Top.of
  split
  next is _ => simp [Tree.potential, *]
  · exact Nat.le_refl _

end Augtree.BTree
