import Augtree.Balanced.Layout
import Augtree.Balanced.Queries

/-! # Any layout gives a change that meets the condition -/

namespace Augtree.Balanced

/-- It is `old`, or a child of a Node that goes. -/
inductive Info.Hangs (info : Info) : Object → Prop
  | old : Hangs info info.old
  | child {x : Object} {j : Nat} : Hangs info x → x ∈ info.removed → j < x.degree →
    Hangs info (info.child x j)

/-- What a thread has when it has read an upper part of a subtree, in a tree with the root `r`. -/
structure Info.Upper (r : Object) (info : Info) : Prop where
  fits : Object.Fits r info.node info.index info.old
  whole : 0 < info.old.height → info.old ∈ info.removed
  removed : ∀ x ∈ info.removed, info.Hangs x ∧ 0 < x.height ∧ x ≠ r ∧
    ∀ j, j < x.degree → Object.Fits r x j (info.child x j)
  unused : r.born ≠ info.born ∧ ∀ x, info.Hangs x → x.born ≠ info.born

variable {r x y z a : Object} {info : Info} {L : Layout} {c : Links} {takes : Object → Bool}
  {j k k' n : Nat}

/-! ## Nodes in preorder -/

theorem mem_preorder : y ∈ preorder c takes (n + 1) x ↔
    Opens takes x ∧ (y = x ∨ ∃ j, j < x.degree ∧ y ∈ preorder c takes n (c x j)) := by
  rw [preorder]
  split
  next opens => simp only [List.mem_cons, List.mem_flatMap, List.mem_range]; exact (and_iff_right opens).symm
  next closed => exact ⟨nofun, (absurd ·.1 closed)⟩

theorem preorder_opens (mem : y ∈ preorder c takes n x) : Opens takes y := by
  induction n generalizing x with
  | zero => cases mem
  | succ n ih =>
    obtain ⟨opens, rfl | ⟨_, _, mem⟩⟩ := mem_preorder.1 mem
    · exact opens
    · exact ih mem

theorem preorder_induction {Q : Object → Prop} (first : Q x)
    (step : ∀ y ∈ preorder c takes n x, Q y → ∀ j, j < y.degree → Q (c y j)) :
    ∀ y ∈ preorder c takes n x, Q y := by
  induction n generalizing x with
  | zero => nofun
  | succ n ih =>
    intro y mem
    obtain ⟨opens, rfl | ⟨j, lt, mem⟩⟩ := mem_preorder.1 mem
    · exact first
    · exact ih (step x (mem_preorder.2 ⟨opens, .inl rfl⟩) first j lt)
        (fun z mem => step z (mem_preorder.2 ⟨opens, .inr ⟨j, lt, mem⟩⟩)) y mem

def Rows (r : Object) (c : Links) (nodes : List Object) : Prop :=
  ∀ y ∈ nodes, ∀ j, j < y.degree → Object.Fits r y j (c y j)

theorem Rows.child (rows : Rows r c (preorder c takes (n + 1) x)) (opens : Opens takes x)
    (lt : j < x.degree) : Object.Fits r x j (c x j) ∧ Rows r c (preorder c takes n (c x j)) :=
  ⟨rows x (mem_preorder.2 ⟨opens, .inl rfl⟩) j lt,
    fun y mem => rows y (mem_preorder.2 ⟨opens, .inr ⟨j, lt, mem⟩⟩)⟩

theorem self_mem (fuel : x.height ≤ n) (opens : Opens takes x) : x ∈ preorder c takes n x := by
  cases n
  · omega
  · exact mem_preorder.2 ⟨opens, .inl rfl⟩

theorem Rows.closed (rows : Rows r c (preorder c takes n x)) (fuel : x.height ≤ n)
    (mem : y ∈ preorder c takes n x) (lt : j < y.degree) (opens : Opens takes (c y j)) :
    c y j ∈ preorder c takes n x := by
  induction n generalizing x with
  | zero => cases mem
  | succ n ih =>
    obtain ⟨top, rfl | ⟨i, index, mem⟩⟩ := mem_preorder.1 mem
    · have := (rows.child top lt).1.lt
      exact mem_preorder.2 ⟨top, .inr ⟨j, lt, self_mem (by omega) opens⟩⟩
    · have := (rows.child top index).1.lt
      exact mem_preorder.2 ⟨top, .inr ⟨i, index, ih (rows.child top index).2 (by omega) mem⟩⟩

theorem lookup_map {α : Type} {f : Object → α} {l : List Object} :
    (l.map fun x => (x, f x)).lookup x = if x ∈ l then some (f x) else none := by
  induction l with
  | nil => rfl
  | cons y l ih =>
    by_cases same : x = y
    · simp [same]
    · simpa only [List.map_cons, List.lookup_cons, beq_false_of_ne same, List.mem_cons, same, false_or]

/-! ## The part that goes -/

namespace Info.Upper

variable (U : info.Upper r)
include U

private theorem descend (hangs : info.Hangs a) (hk : a.Covers k) (fuel : a.height ≤ n) :
    let z := info.descend info.removed k n a
    info.Hangs z ∧ z.Covers k ∧ z ∉ info.removed ∧ z.height ≤ a.height ∧
      ∀ k', z.Covers k' → a.Covers k' ∧ info.descend info.removed k' n a = z := by
  induction n generalizing a with
  | zero =>
    exact ⟨hangs, hk, fun mem => Nat.not_le.2 (U.removed a mem).2.1 fuel, Nat.le_refl _,
      fun _ h => ⟨h, rfl⟩⟩
  | succ n ih =>
    by_cases mem : a ∈ info.removed <;> simp only [Info.descend, mem, if_true, if_false]
    case neg => exact ⟨hangs, hk, id, Nat.le_refl _, fun _ h => ⟨h, trivial⟩⟩
    have fits := (U.removed a mem).2.2.2 _ (a.route_lt k)
    have lt := fits.lt
    obtain ⟨p, q, s, le, other⟩ :=
      ih (hangs.child mem (a.route_lt k)) (fits.covers.2 ⟨hk, rfl⟩) (by omega)
    refine ⟨p, q, s, by omega, fun k' h => ?_⟩
    obtain ⟨covers, route⟩ := fits.covers.1 (other k' h).1
    exact ⟨covers, route ▸ (other k' h).2⟩

theorem before (hk : info.old.Covers k) :
    info.Hangs (info.before k) ∧ (info.before k).Covers k ∧
    info.before k ∉ info.removed ∧ ∀ k', (info.before k).Covers k' → info.old.Covers k' ∧
      info.before k' = info.before k :=
  let ⟨a, b, c, _, d⟩ := U.descend .old hk (Nat.le_refl _)
  ⟨a, b, c, d⟩

private theorem hangs (h : info.Hangs x) :
    x.height ≤ info.old.height ∧
    ∀ k, x.Covers k → info.old.Covers k ∧ ∃ n,
      x.height ≤ n ∧ info.before k = info.descend info.removed k n x := by
  induction h with
  | old => exact ⟨Nat.le_refl _, fun _ hk => ⟨hk, _, Nat.le_refl _, rfl⟩⟩
  | child _ mem index ih =>
    have fits := (U.removed _ mem).2.2.2 _ index
    have := fits.lt
    refine ⟨by omega, fun k hk => ?_⟩
    obtain ⟨covers, rfl⟩ := fits.covers.1 hk
    obtain ⟨old, _ | n, le, eq⟩ := ih.2 k covers
    · omega
    · exact ⟨old, n, by omega, eq.trans (if_pos mem)⟩

theorem above (mem : x ∈ info.removed) (hk : x.Covers k) :
    info.old.Covers k ∧ (info.before k).height < x.height := by
  obtain ⟨hangs, pos, _, row⟩ := U.removed x mem
  obtain ⟨old, _ | n, le, eq⟩ := (U.hangs hangs).2 k hk
  · omega
  have fits := row _ (x.route_lt k)
  have := fits.lt
  rw [eq, Info.descend, if_pos mem]
  exact ⟨old, Nat.lt_of_le_of_lt
    (U.descend (hangs.child mem (x.route_lt k)) (fits.covers.2 ⟨hk, rfl⟩) (by omega)).2.2.2.1 this⟩

private theorem kept (h : info.Hangs x) (stays : x ∉ info.removed) :
    x.top = false ∧ x.entries = x.get.entries x.lo x.hi ∧ ∃ h, x.Bears h := by
  cases h with
  | old => exact ⟨U.fits.inner fun e => stays (U.whole (e ▸ U.fits).top.2.1), U.fits.2.2.2,
      _, U.fits.bears⟩
  | child _ mem index =>
    obtain ⟨_, _, ne, row⟩ := U.removed _ mem
    exact ⟨(row _ index).inner ne, (row _ index).2.2.2, _, (row _ index).bears⟩

end Info.Upper

/-! ## Routing keys -/

/-- Ascending keys divide a span among the children. -/
private theorem bounds {lo hi : Nat} {keys : List Nat} (sorted : keys.Pairwise (· < ·))
    (inside : ∀ c ∈ keys, lo < c ∧ c < hi) (lt : lo < hi) (index : j < keys.length + 1) :
    (lo :: keys).getD j 0 < keys.getD j hi ∧ ∀ k, (lo :: keys).getD j 0 ≤ k ∧ k < keys.getD j hi ↔
      (lo ≤ k ∧ k < hi) ∧ keys.countP (· ≤ k) = j := by
  induction keys generalizing lo j with
  | nil => obtain rfl := Nat.lt_one_iff.1 index; simp [lt]
  | cons c keys ih =>
    have own := inside c (.head _)
    have later {d} (mem : d ∈ keys) : c < d := List.rel_of_pairwise_cons sorted mem
    have none k (h : k < c) : keys.countP (· ≤ k) = 0 :=
      List.countP_eq_zero.2 fun d mem le => by have := later mem; have := of_decide_eq_true le; omega
    cases j with
    | zero =>
      refine ⟨own.1, fun k => ?_⟩
      have := none k
      simp only [List.getD_cons_zero, List.countP_cons, decide_eq_true_eq]
      split <;> omega
    | succ j =>
      obtain ⟨wide, covers⟩ := ih (lo := c) (j := j) sorted.of_cons
        (fun d mem => ⟨later mem, (inside d (.tail _ mem)).2⟩) own.2 (Nat.lt_of_succ_lt_succ index)
      refine ⟨wide, fun k => (covers k).trans ?_⟩
      have := none k
      simp only [List.countP_cons, decide_eq_true_eq]
      split <;> omega

private theorem count_same {l : List Nat} :
    l.countP (· ≤ k) = l.countP (· ≤ k') ↔ ∀ c ∈ l, (c ≤ k ↔ c ≤ k') := by
  induction l with
  | nil => simp
  | cons c l ih =>
    have mono {a b} (h : a ≤ b) : l.countP (· ≤ a) ≤ l.countP (· ≤ b) :=
      Object.route_mono { (default : Object) with keys := l } h
    have := @mono k k'
    have := @mono k' k
    simp only [List.countP_cons, List.forall_mem_cons, ← ih, decide_eq_true_eq]
    split <;> split <;> omega

/-! ## The new part -/

namespace Layout

private structure Fresh (info : Info) (z : Object) : Prop where
  born : z.born = info.born
  parts : ∀ p ∈ z.parts, info.Gets p ∧ p ∉ info.old.first
  keys : z.keys.Pairwise (· < ·) ∧ ∀ c ∈ z.keys, z.lo < c ∧ c < z.hi

private structure Kept (info : Info) (z : Object) : Prop where
  born : z.born ≠ info.born
  other : z ≠ info.old
  before : ∀ k, z.Covers k → info.before k = z

/-- What holds of the new object, and of each child of a new Node. -/
private structure Placed (L : Layout) (info : Info) (z : Object) : Prop where
  wide : z.lo < z.hi
  inside : ∀ k, z.Covers k → info.old.Covers k
  get : z.height = 0 → ∀ k, z.Covers k → z.get k = L.contents k
  kind : Fresh info z ∨ Kept info z

private theorem Placed.fresh (P : Placed L info z) (born : z.born = info.born) : Fresh info z :=
  P.kind.resolve_right (·.born born)

private theorem fresh_spec {form : Option Form} {top : Bool} {above lo hi : Nat} (pos : 0 < above)
    (wide : lo < hi) (inside : ∀ k, lo ≤ k ∧ k < hi → info.old.Covers k)
    (is : z = L.fresh info form top above lo hi) :
    Placed L info z ∧ z.height < above ∧ z.Bears above ∧ z.entries = z.get.entries z.lo z.hi := by
  have entries : z.entries = if z.height = 0 then L.contents.entries z.lo z.hi else [] := is ▸ rfl
  have keys : z.keys = if z.height = 0 then [] else
    (keysIn (z.lo + 1) z.hi).filter (· ∈ (form.getD {}).keys) := is ▸ rfl
  have parts p (mem : p ∈ z.parts) : (z.Covers p.key ∧ p.height < above ∧
      (0 < z.height → p.height = z.height)) ∧ info.Gets p ∧ p ∉ info.old.first := by
    subst is; exact of_decide_eq_true (List.mem_filter.1 mem).2
  have get (leaf : z.height = 0) k (hk : z.Covers k) : z.get k = L.contents k := by
    rw [Object.get, entries, if_pos leaf, Map.lookup_entries, if_pos hk]
  refine ⟨⟨is ▸ wide, is ▸ inside, get, .inl ⟨is ▸ rfl, (parts · · |>.2), ?_⟩⟩,
    is ▸ Nat.lt_of_le_of_lt (Nat.min_le_right ..) (Nat.sub_lt pos Nat.one_pos), (parts · · |>.1), ?_⟩
  · rw [keys]
    split
    · exact ⟨.nil, nofun⟩
    · exact ⟨(keysIn_sorted ..).filter _, fun c mem => mem_keysIn.1 (List.mem_filter.1 mem).1⟩
  by_cases leaf : z.height = 0
  · rw [entries, if_pos leaf]; exact Map.entries_congr fun k hk => (get leaf k hk).symm
  · simp [Object.get, Map.entries, entries, leaf]

variable (U : info.Upper r)
include U

private theorem object_spec {above lo hi : Nat} (pos : 0 < above) (wide : lo < hi)
    (inside : ∀ k, lo ≤ k ∧ k < hi → info.old.Covers k) (is : z = L.object info above lo hi) :
    (z.lo = lo ∧ z.hi = hi ∧ z.top = false) ∧ Placed L info z ∧ z.height < above ∧ z.Bears above ∧
      z.entries = z.get.entries z.lo z.hi := by
  unfold object at is
  split at is
  case isFalse => exact ⟨is ▸ ⟨rfl, rfl, rfl⟩, fresh_spec pos wide inside is⟩
  next stays =>
  obtain ⟨hangs, _, off, other⟩ := U.before (inside lo ⟨Nat.le_refl _, wide⟩)
  rw [← is] at stays hangs off other
  obtain ⟨rfl, rfl, low, bears, ne, get⟩ := stays.2
  exact ⟨⟨rfl, rfl, (U.kept hangs off).1⟩, ⟨wide, inside, fun leaf k hk => get leaf k (Object.mem_span.2 hk),
    .inr ⟨U.unused.2 _ hangs, ne, (other · · |>.2)⟩⟩, low, bears, (U.kept hangs off).2.1⟩

private theorem child_spec (P : Placed L info x) (opens : Opens (·.born = info.born) x)
    (lt : j < x.degree) : Object.Fits r x j (L.child info x j) ∧ Placed L info (L.child info x j) := by
  have born : x.born = info.born := of_decide_eq_true opens.2
  obtain ⟨wide, covers⟩ := bounds (P.fresh born).keys.1 (P.fresh born).keys.2 P.wide lt
  obtain ⟨⟨lo, hi, top⟩, placed, low, bears, entries⟩ := object_spec (z := L.child info x j) U opens.1 wide
    (fun k hk => P.inside k ((covers k).1 hk).1) rfl
  exact ⟨⟨placed.wide, fun k _ => by rw [Object.Covers, lo, hi]; exact covers k,
    ⟨low, (if_neg fun e : x = r => U.unused.1 (e ▸ born)).mpr top, bears⟩, entries⟩, placed⟩

private theorem new_spec :
    Object.Fits r info.node info.index (L.new info) ∧ Placed L info (L.new info) := by
  have lt := U.fits.lt
  obtain ⟨placed, low, bears, entries⟩ :=
    fresh_spec (z := L.new info) (Nat.zero_lt_of_lt lt) U.fits.1 (fun _ => id) rfl
  refine ⟨⟨U.fits.1, U.fits.2.1, ⟨low, ?_, bears⟩, entries⟩, placed⟩
  have old := U.fits.2.2.1.2.1
  split <;> rename_i root <;> simp only [root, if_true, if_false] at old
  · exact ⟨old.1, by simp only [new, fresh, old.1, Bool.toNat_true]; omega⟩
  · exact old

private theorem placed : ∀ x ∈ L.made info, Placed L info x :=
  preorder_induction (new_spec U).2 fun _ mem P _ lt => (child_spec U P (preorder_opens mem) lt).2

private theorem rows : Rows r (L.child info) (L.made info) :=
  fun x mem _ lt => (child_spec U (placed U x mem) (preorder_opens mem) lt).1

omit U in
private theorem of_made (mem : x ∈ L.made info) : x.born = info.born ∧ 0 < x.height :=
  ⟨of_decide_eq_true (preorder_opens mem).2, (preorder_opens mem).1⟩

omit U in
private theorem build_child (mem : x ∈ L.made info) (lt : j < x.degree) :
    (L.build info).child x j = L.child info x j := by
  simp [Info.child, build, rowsOf, List.lookup_append, lookup_map, mem, lt]

private theorem build_row (mem : x ∈ info.removed) : (L.build info).child x j = info.child x j := by
  have old : x ∉ L.made info := fun made => U.unused.2 x (U.removed x mem).1 (of_made made).1
  simp only [Info.child, build, rowsOf, List.lookup_append, lookup_map, if_neg old, Option.none_or]

private theorem build_before : (L.build info).before = info.before := by
  funext k
  change (L.build info).descend info.removed k info.old.height info.old = info.descend _ _ _ _
  generalize info.old.height = n
  generalize info.old = a
  induction n generalizing a with
  | zero => rfl
  | succ n ih =>
    unfold Info.descend
    split
    next mem => rw [ih, build_row U mem]
    next => rfl

/-- Where a search leaves the new Nodes: at what was kept, or at a new leaf. -/
private def Ends (L : Layout) (info : Info) (k : Nat) (z : Object) : Prop :=
  Placed L info z ∧ z.Covers k ∧
    (Kept info z ∨ Fresh info z ∧ z.height = 0 ∧ (info.before k).height = 0)

private theorem build_after (S : L.Suits info) (hk : info.old.Covers k) :
    Ends L info k ((L.build info).after k) := by
  suffices ∀ n z, Placed L info z → Spares info z → z.Covers k → z.height ≤ n →
      (Opens (·.born = info.born) z → z ∈ L.made info) →
      Ends L info k ((L.build info).descend (L.made info) k n z) from
    this _ (L.new info) (new_spec U).2 S.1 hk (Nat.le_refl _) (self_mem (Nat.le_refl _))
  have stop {z} (P : Placed L info z) (spares : Spares info z) (hk : z.Covers k)
      (leaf : z.born = info.born → z.height = 0) : Ends L info k z :=
    ⟨P, hk, P.kind.symm.imp_right fun F =>
      ⟨F, leaf F.born, spares F.born (leaf F.born) k (Object.mem_span.2 hk)⟩⟩
  intro n
  induction n with
  | zero => exact fun z P spares hk fuel _ => stop P spares hk fun _ => Nat.le_zero.1 fuel
  | succ n ih =>
    intro z P spares hk fuel opened
    rw [Info.descend]
    split
    next made =>
      obtain ⟨fits, below⟩ := child_spec U P (preorder_opens made) (z.route_lt k)
      have := fits.lt
      rw [build_child made (z.route_lt k)]
      exact ih _ below (S.2 z made _ (z.route_lt k)) (fits.covers.2 ⟨hk, rfl⟩) (by omega)
        (Rows.closed (rows U) (Nat.le_refl _) made (z.route_lt k))
    next off =>
      exact stop P spares hk fun born =>
        Nat.eq_zero_of_not_pos fun inner => off (opened ⟨inner, decide_eq_true born⟩)

private theorem build_shares (S : L.Suits info) : (L.build info).Shares := by
  have had {p} : (L.build info).Had p ↔ info.Had p := by
    simp only [Info.Had, Info.Reaches, build_before U]; rfl
  have gets {z p} (F : Fresh info z) (mem : p ∈ z.parts) : (L.build info).Gets p :=
    (F.parts p mem).1.imp_right had.2
  have fresh {x} (made : x ∈ L.made info) := (placed U x made).fresh (of_made made).1
  refine ⟨fun x made _ => gets (fresh made), fun k hk other _ => ?_, fun p (first : p ∈ info.old.first) => ?_⟩
  · obtain ⟨_, covers, kept | new⟩ := build_after U S (Object.mem_span.1 hk)
    · exact absurd (build_before U ▸ (kept.before k covers).symm) other
    · exact gets new.1
  have mem : p ∈ info.old.parts := Object.mem_of_first first
  have leaf : info.old.height = 0 := Classical.byContradiction fun inner => by
    simp [Object.first, inner] at first
  have hk := (U.fits.bears p mem).1
  have before : info.before p.key = info.old := by rw [Info.before, leaf]; rfl
  refine ⟨had.2 (.inr ?_), fun x made mem => ((fresh made).parts p mem).2 first, fun mem => ?_⟩
  · rw [Info.Reaches, before]; exact ⟨⟨hk, leaf⟩, mem⟩
  obtain ⟨_, covers, kept | new⟩ := build_after U S hk
  · exact kept.other ((kept.before _ covers).symm.trans before)
  · exact (new.1.parts p mem).2 first

private theorem build_shaped (S : L.Suits info) : (L.build info).Shaped r := by
  refine ⟨⟨rfl, (new_spec U).1⟩, fun x made => ⟨(of_made made).1, (of_made made).2, fun j lt => ?_⟩,
    fun x mem => ?_, fun k hk => ?_, fun k hk => ?_, build_shares U S⟩
  · rw [build_child made lt]; exact rows U x made j lt
  · rw [build_before U]
    exact ⟨(U.removed x mem).2.1, (U.hangs (U.removed x mem).1).1,
      fun k hk => U.above mem (Object.mem_span.1 hk)⟩
  · rw [build_before U]
    refine ⟨(U.before (Object.mem_span.1 hk)).2.2.1, ?_⟩
    obtain ⟨_, covers, kept | ⟨new, leaf, was⟩⟩ := build_after U S (Object.mem_span.1 hk)
    · exact ⟨fun made => kept.born (of_made made).1, .inl (kept.before k covers).symm⟩
    · exact ⟨fun made => Nat.ne_of_gt (of_made made).2 leaf, .inr ⟨was, leaf, new.born⟩⟩
  · obtain ⟨_, _, kept | new⟩ := build_after U S (Object.mem_span.1 hk)
    · exact kept.other
    · exact fun e => U.unused.2 _ .old ((congrArg Object.born e.symm).trans new.1.born)

/-! ## The plain layout -/

/-- The keys at which the things below the removed Nodes start part those things, and nothing else. -/
private theorem plain_route (keys : ∀ c, c ∈ x.keys ↔ (info.old.lo < c ∧ c < info.old.hi) ∧ (info.before c).lo = c)
    (hk : info.old.Covers k) :
    (info.before k).Covers k' ↔ info.old.Covers k' ∧ x.route k' = x.route k := by
  obtain ⟨_, own, _, other⟩ := U.before hk
  rw [Object.route, Object.route, count_same]
  refine ⟨fun h => ⟨(other k' h).1, fun c mem => Classical.byContradiction fun parts => ?_⟩,
    fun ⟨hk', same⟩ => ⟨Nat.le_of_not_lt fun lt => ?_, Nat.lt_of_not_le fun le => ?_⟩⟩
  · have := ((keys c).1 mem).2
    rw [(other c (by omega)).2] at this
    omega
  · have := same (info.before k).lo ((keys _).2 ⟨by omega, by rw [(other _ (by omega)).2]⟩)
    omega
  · obtain ⟨_, next, _, back⟩ := U.before (k := (info.before k).hi) (by omega)
    have := same (info.before k).hi ((keys _).2 ⟨by omega, Classical.byContradiction fun inside => ?_⟩)
    · omega
    · rw [← (back ((info.before k).hi - 1) (by omega)).2, (other ((info.before k).hi - 1) (by omega)).2] at next
      omega

private theorem plain_suits : (L.plain info).Suits info := by
  have lt := U.fits.lt
  have height : ((L.plain info).new info).height = info.old.height := by
    have : info.old.top.toNat ≤ info.old.height := by
      by_cases root : info.node = r
      · exact Nat.le_trans (Bool.toNat_le _) (root ▸ U.fits).top.2.1
      · rw [U.fits.inner root]; exact Nat.zero_le _
    simp only [new, fresh, plain, if_true, Option.getD_some]
    omega
  have keys (inner : ((L.plain info).new info).height ≠ 0) c : c ∈ ((L.plain info).new info).keys ↔
      (info.old.lo < c ∧ c < info.old.hi) ∧ (info.before c).lo = c := by
    rw [show ((L.plain info).new info).keys = _ from if_neg inner]
    simp only [plain, if_true, Option.getD_some, List.mem_filter, decide_eq_true_eq, mem_keysIn,
      Object.mem_span]
    omega
  have none lo : (L.plain info).form info.old.height lo = none := if_neg (Nat.ne_of_lt lt)
  have P := (new_spec (L := L.plain info) U).2
  have span {k} : ((L.plain info).new info).Covers k ↔ info.old.Covers k := .rfl
  generalize L.plain info = L at *
  refine ⟨fun _ leaf k _ => by rw [Info.before, ← height, leaf]; exact height ▸ leaf, fun x made j index => ?_⟩
  have opens := preorder_opens made
  obtain rfl : x = L.new info := by
    refine preorder_induction (Q := fun y => Opens (·.born = info.born) y → y = L.new info) (fun _ => rfl)
      (fun y mem ih j index opens => ?_) x made opens
    obtain rfl := ih (preorder_opens mem)
    have := (child_spec U P (preorder_opens mem) index).2
    simp only [child, object, height, none] at opens this
    split at opens
    next stays =>
      rw [if_pos stays] at this
      obtain ⟨wide, covers⟩ := bounds (P.fresh rfl).keys.1 (P.fresh rfl).keys.2 P.wide index
      exact absurd (of_decide_eq_true opens.2)
        (U.unused.2 _ (U.before ((covers _).1 ⟨Nat.le_refl _, wide⟩).1).1)
    next => exact absurd opens.1 (by simp [fresh])
  intro born _ k hk
  refine Nat.eq_zero_of_not_pos fun inner => ?_
  obtain ⟨wide, covers⟩ := bounds (P.fresh rfl).keys.1 (P.fresh rfl).keys.2 P.wide index
  obtain ⟨inside, route⟩ := (child_spec U P opens index).1.covers.1 (Object.mem_span.1 hk)
  have same k' := (plain_route (k' := k') U (keys (Nat.ne_of_gt opens.1)) inside).trans
    (route.symm ▸ (covers k').symm : _ ↔ ((L.new info).lo :: (L.new info).keys).getD j 0 ≤ k' ∧
      k' < (L.new info).keys.getD j (L.new info).hi)
  rw [child, height] at born
  generalize ((L.new info).lo :: (L.new info).keys).getD j 0 = lo,
    (L.new info).keys.getD j (L.new info).hi = hi at born same wide
  obtain ⟨hangs, own, off, other⟩ := U.before inside
  have whole := U.whole (height ▸ opens.1)
  have low := (U.above whole inside).2
  have := same lo; have := same (hi - 1); have := same (info.before k).lo; have := same ((info.before k).hi - 1)
  rw [object, none, (other lo (by omega)).2, if_pos] at born
  · exact U.unused.2 _ hangs born
  refine ⟨rfl, by omega, by omega, low, fun p mem => ?_, fun e => off (e.symm ▸ whole), by omega⟩
  obtain ⟨covers, _, level⟩ := (U.kept hangs off).2.2.choose_spec p mem
  exact ⟨covers, level inner ▸ low, level⟩

/-! ## Any layout -/

private theorem rebuild_eq : ∃ M : Layout, M.Suits info ∧ M.contents = L.contents ∧ L.rebuild info = M.build info := by
  unfold rebuild
  split
  next suits => exact ⟨L, suits, rfl, rfl⟩
  next => exact ⟨L.plain info, plain_suits U, rfl, rfl⟩

theorem rebuild_row (mem : x ∈ info.removed) : (L.rebuild info).child x j = info.child x j :=
  build_row U mem

theorem rebuild_before : (L.rebuild info).before = info.before := build_before U

/-- **Any layout gives a change of the right shape.** -/
theorem rebuild_shaped : (L.rebuild info).Shaped r :=
  let ⟨_, suits, _, is⟩ := L.rebuild_eq U; is ▸ build_shaped U suits

/-- **It performs any transaction whose keys it reaches**, if it is given that one's result. -/
theorem rebuild_does {tx : Tx} (reaches : ∀ k ∈ tx.footprint info.view, info.Reaches k)
    (contents : L.contents = (tx.run info.view).2) : (L.rebuild info).Does tx := by
  obtain ⟨M, suits, same, is⟩ := L.rebuild_eq U
  have view : (M.build info).view = info.view := by
    funext k; simp only [Info.view, Info.Reaches, build_before U]; rfl
  simp only [is, Info.Does, Info.Reaches, view, build_before U, ← contents, ← same]
  refine ⟨reaches, fun k _ (reached : info.Reaches k) => ?_⟩
  obtain ⟨P, covers, kind⟩ := build_after U suits reached.1
  exact P.get (kind.elim (·.before k covers ▸ reached.2) (·.2.1)) k covers

end Layout

end Augtree.Balanced
