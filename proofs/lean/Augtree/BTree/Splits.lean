import Augtree.BTree.Rows

/-! # A split keeps the entries, and leaves nothing short or overfull -/

namespace Augtree.BTree

variable {α : Type} {D : Design} {O : Nat → Nat → Prop} {Q : Nat → Nat → Tree → Prop} {s : Map}
  {h hi n a b len : Nat} {t c : Tree} {items share : List α}

theorem deal_length : (deal n items).length = n := by
  induction n generalizing items <;> simp [deal, *]

theorem deal_flatten (some : 0 < n) : (deal n items).flatten = items := by
  induction n generalizing items with
  | zero => contradiction
  | succ n ih =>
    rcases Nat.eq_zero_or_pos n with rfl | more
    · simp [deal]
    · rw [deal, List.flatten_cons, ih more, List.take_append_drop]

/-- No share is further from the mean than it has to be. -/
theorem deal_even (mem : share ∈ deal n items) :
    (n * a ≤ items.length → a ≤ share.length) ∧ (items.length ≤ n * a → share.length ≤ a) := by
  induction n generalizing items with
  | zero => cases mem
  | succ n ih =>
    have below := Nat.mul_div_le (items.length + n) (n + 1)
    have above := Nat.lt_mul_div_succ (items.length + n) (Nat.succ_pos n)
    rw [deal] at mem
    generalize (items.length + n) / (n + 1) = size at *
    have less (lt : size < a) : n * (size + 1) ≤ n * a := Nat.mul_le_mul_left n lt
    have more (lt : a < size) : n * (a + 1) ≤ n * size := Nat.mul_le_mul_left n lt
    have same (eq : a = size) : n * a = n * size := eq ▸ rfl
    simp only [Nat.succ_mul, Nat.mul_succ] at *
    rcases List.mem_cons.1 mem with rfl | mem
    · rw [List.length_take]; omega
    · have := ih mem
      rw [List.length_drop] at this
      omega

/-- So many holders suit so many entries or children. -/
def Design.Suits (D : Design) (h n len : Nat) : Prop :=
  len ≤ n * D.most h ∧ (n = 1 ∨ 2 ≤ n ∧ n * D.least h ≤ len)

theorem Design.suits_withRoom : D.Suits h (withRoom len (D.most h)) len := by
  obtain ⟨one, _, half, enough⟩ := D.least_bounds h
  unfold Suits withRoom
  have small : D.most h - D.most h / 4 ≤ D.most h := Nat.sub_le ..
  have pos : 0 < D.most h - D.most h / 4 := by omega
  generalize D.most h - D.most h / 4 = room at *
  have below := Nat.mul_div_le (len + room - 1) room
  have above := Nat.lt_mul_div_succ (len + room - 1) pos
  dsimp only
  generalize (len + room - 1) / room = n at *
  obtain _ | _ | n := n
  iterate 2 simp at above ⊢; omega
  have : n * room ≤ n * D.most h := Nat.mul_le_mul_left n small
  have : n * D.least h ≤ n * room := Nat.mul_le_mul_left n (by omega)
  rw [Nat.mul_comm] at below above
  rw [Nat.max_eq_left (by omega)]
  simp only [Nat.succ_mul] at *
  omega

theorem Design.suits_fitting : D.Suits h (fitting len (D.most h)) len := by
  unfold fitting
  split
  · exact ⟨by omega, .inl rfl⟩
  · exact suits_withRoom

namespace Tree

private theorem split_lens (two : 2 ≤ n) : (t.split h n).map (Tree.len h) =
    if h = 0 then (deal n t.entries).map List.length else (deal n t.children).map List.length := by
  rw [split, if_neg (by omega)]
  split
  · cases deal n t.entries <;> simp [Tree.len, *]
  · simp [Tree.len, *]

theorem split_length (some : 0 < n) : (t.split h n).length = n := by
  unfold split
  repeat' split
  all_goals simp [deal_length]
  omega

theorem split_even (two : 2 ≤ n) (mem : c ∈ t.split h n) :
    (n * a ≤ t.len h → a ≤ c.len h) ∧ (t.len h ≤ n * a → c.len h ≤ a) := by
  have mem := split_lens two ▸ List.mem_map_of_mem (f := Tree.len h) mem
  generalize c.len h = len at mem
  unfold Tree.len
  split at mem <;> obtain ⟨_, dealt, rfl⟩ := List.mem_map.1 mem <;>
    simpa [*] using deal_even dealt

private theorem leaves {low : Nat} {first : List (Nat × Nat)} {shares : List (List (Nat × Nat))}
    (some : ∀ share ∈ first :: shares, share ≠ []) (is : first ++ shares.flatten = s.entries low hi) :
    Row (Holds s Q 0) hi
      (⟨low, first, []⟩ :: shares.map fun share => ⟨(share.headD default).1, share, []⟩) := by
  have lt {hi} (is : first = s.entries low hi) : low < hi := by
    obtain ⟨e, mem⟩ := List.exists_mem_of_ne_nil _ (some first (.head _))
    have := Map.mem_entries (is ▸ mem)
    omega
  induction shares generalizing low first with
  | nil => rw [List.flatten_nil, List.append_nil] at is; exact ⟨⟨lt is, rfl, is⟩, trivial⟩
  | cons next shares ih =>
    obtain _ | ⟨e, next⟩ := next
    · exact absurd rfl (some [] (by simp))
    obtain ⟨left, right⟩ := Map.entries_cut is
    refine ⟨⟨lt left, rfl, left⟩, ih (fun x mem => some x (.tail _ mem)) right fun is => ?_⟩
    exact (Map.mem_entries (is ▸ List.mem_cons_self (a := e) (l := next))).2

private theorem branches {shares : List (List Tree)} (some : ∀ share ∈ shares, share ≠ [])
    (H : Row (Child s Q h) hi shares.flatten) :
    let row := shares.map fun share => (⟨upper share 0, [], share⟩ : Tree)
    Row (Holds s Q (h + 1)) hi row ∧ upper row hi = upper shares.flatten hi := by
  induction shares with
  | nil => exact ⟨trivial, rfl⟩
  | cons first shares ih =>
    obtain ⟨own, others⟩ := List.forall_mem_cons.1 some
    obtain ⟨left, right⟩ := Row.append.1 H
    obtain ⟨row, start⟩ := ih others right
    simp only [List.map_cons, List.flatten_cons, Row, start, upper_cons, upper_append,
      upper_congr own 0 (upper shares.flatten hi)]
    exact ⟨⟨left.holds own [], row⟩, trivial⟩

private theorem Holds.pieces (H : t.Holds s Q h hi) (two : 2 ≤ n) (enough : n ≤ t.len h) :
    Row (Holds s Q h) hi (t.split h n) ∧ upper (t.split h n) hi = t.low := by
  have some {α} {items : List α} (enough : n ≤ items.length) : ∀ share ∈ deal n items, share ≠ [] :=
    fun _ mem => List.length_pos_iff.1 ((deal_even mem).1 (by omega))
  have flat {α} {items : List α} := deal_flatten (n := n) (items := items) (by omega)
  rw [split, if_neg (by omega)]
  cases h with
  | zero =>
    obtain _ | n := n
    · contradiction
    exact ⟨leaves (some (items := t.entries) enough) (flat.trans H.2.2), rfl⟩
  | succ h =>
    have := branches (some (items := t.children) enough) (by rw [flat]; exact H.below)
    rwa [flat, H.2.1] at this

/-- The pieces are fit to be children. -/
theorem Holds.split (H : t.Holds s (Fit D O) h hi) (suits : D.Suits h n (t.len h))
    (alone : n = 1 → t.Short D h → ∃ k, t.low ≤ k ∧ k < hi ∧ O h k) :
    Row (Child s (Fit D O) h) hi (t.split h n) ∧ upper (t.split h n) hi = t.low := by
  obtain ⟨most, rfl | ⟨two, least⟩⟩ := suits
  · exact ⟨⟨⟨H, by omega, alone rfl⟩, trivial⟩, rfl⟩
  refine (H.pieces two (Nat.le_trans (Nat.le_mul_of_pos_right n (D.least_bounds h).1) least)).imp_left
    (·.imp fun _ c mem holds => ⟨holds, (split_even two mem).2 most, fun short => ?_⟩)
  exact absurd ((split_even two mem).1 least) (Nat.not_le.2 short)

end Tree

theorem Design.stack_good {holders : Nat → Nat → Nat} {steps lo : Nat}
    (suits : ∀ h len, D.Suits h (holders len (D.most h)) len) (H : t.Holds s (Fit D O) h D.keys)
    (low : t.low = lo) (two : 0 < h → 2 ≤ t.len h) (fuel : t.len h + (1 - h) < steps) :
    (D.stack holders steps h t).Good D s O lo := by
  induction steps generalizing h t with
  | zero => contradiction
  | succ steps ih =>
    have suit := suits h (t.len h)
    rw [stack]
    generalize holders (t.len h) (D.most h) = n at suit
    obtain ⟨most, rfl | ⟨many, least⟩⟩ := id suit
    · exact ⟨H, low, by simpa using most, two⟩
    obtain ⟨row, start⟩ := H.split suit (by omega)
    have length : Tree.len (h + 1) ⟨t.low, [], t.split h n⟩ = n := Tree.split_length (by omega)
    obtain ⟨one, inner, _⟩ := D.least_bounds h
    have := Nat.mul_le_mul_left n one
    have := fun pos => Nat.mul_le_mul_left n (inner pos)
    rw [if_neg (by omega)]
    exact ih ⟨H.lt, start, row⟩ low (by omega) (by omega)

theorem Design.load_good (D : Design) (s : Map) : (D.load (s.entries 0 D.keys)).Good D s O :=
  stack_good (fun _ _ => suits_withRoom) ⟨Nat.succ_pos _, rfl, rfl⟩ rfl nofun (Nat.lt_succ_self _)

end Augtree.BTree
