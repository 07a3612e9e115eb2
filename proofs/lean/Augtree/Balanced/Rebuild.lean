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

/-- The new subtree is lower than its parent and higher than all that is kept. A top is a Node, and
`old` goes even if it is a leaf. So does any leaf that has parts. -/
structure Layout.Suits (L : Layout) (r : Object) (info : Info) : Prop where
  height : L.height < info.node.height ∧ (info.node = r → 0 < L.height)
  copies : L.copies info.old ∧ ∀ x, L.copies x = false → x.parts = []
  above : ∀ k, info.old.Covers k → L.Keeps info k → (info.before k).height < L.height

variable {r x a : Object} {info : Info} {L : Layout} {h j k k' n : Nat}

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

private theorem count_start {a : Nat} {l : List Nat} (sorted : (a :: l).Pairwise (· < ·))
    (lt : j < (a :: l).length) : l.countP (· ≤ (a :: l)[j]) = j := by
  induction l generalizing a j with
  | nil => exact (Nat.lt_one_iff.1 lt).symm
  | cons b l ih =>
    cases j with
    | zero =>
      exact List.countP_eq_zero.2 fun c mem => by simpa using List.rel_of_pairwise_cons sorted mem
    | succ j =>
      have lt : j < (b :: l).length := Nat.lt_of_succ_lt_succ lt
      rw [List.getElem_cons_succ, List.countP_cons, ih sorted.of_cons lt, if_pos]
      exact decide_eq_true ((List.mem_cons.1 (List.getElem_mem lt)).elim (Nat.le_of_eq ·.symm)
        fun mem => Nat.le_of_lt (List.rel_of_pairwise_cons sorted.of_cons mem))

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

/-- No boundary of height `h` parts the two keys. -/
private def Same (L : Layout) (info : Info) (h k k' : Nat) : Prop := ∀ c ∈ L.cuts info h,
    (c ≤ k ↔ c ≤ k')

private theorem Same.symm (s : L.Same info h k k') :
    L.Same info h k' k := fun c mem => (s c mem).symm

private theorem mem_cuts {c : Nat} :
    c ∈ L.cuts info h ↔ (info.old.lo < c ∧ c < info.old.hi) ∧
    h < L.height ∧ ¬(L.Keeps info c ∧ (info.before c).lo < c) ∧ (h < L.level c ∨
      L.Keeps info c ∧ h ≤ (info.before c).height ∨ L.Keeps info (c - 1) ∧
        h ≤ (info.before (c - 1)).height) := by
  rw [cuts, List.mem_filter, mem_keysIn, decide_eq_true_eq]; rfl

private theorem Same.up (s : L.Same info h k k') : L.Same info (h + 1) k k' := fun c mem =>
  let ⟨a, b, d, e⟩ := mem_cuts.1 mem
  s c <| mem_cuts.2 ⟨a, by omega, d,
    e.imp (by omega) (.imp (.imp_right Nat.le_of_succ_le) (.imp_right Nat.le_of_succ_le))⟩

private theorem same_top : L.Same info L.height k k' :=
  fun _ mem => absurd (mem_cuts.1 mem).2.1 (Nat.lt_irrefl _)

private theorem fresh_covers :
    (L.fresh info h k).Covers k' ↔ info.old.Covers k' ∧ L.Same info h k k' := by
  simp only [fresh, Object.Covers, Same]
  induction L.cuts info h with
  | nil => simp
  | cons c l ih =>
    rw [List.forall_mem_cons, and_left_comm, ← ih, List.foldr_cons, List.foldr_cons]
    split <;> omega

private theorem fresh_congr (s : L.Same info h k k') : L.fresh info h k = L.fresh info h k' := by
  have same {f g : Nat → Nat → Nat} {z} :
    (L.cuts info h).foldr (fun c x => if c ≤ k then f c x else g c x) z =
      (L.cuts info h).foldr (fun c x => if c ≤ k' then f c x else g c x) z := by
    unfold Same at s
    generalize L.cuts info h = l at s
    induction l <;> simp_all
  simp only [fresh, same]

variable (U : info.Upper r) (S : L.Suits r info)

include U in
private theorem same_of_kept (hk : info.old.Covers k) (keeps : L.Keeps info k)
    (covers : (info.before k).Covers k') : L.Same info h k k' := fun c mem => by
  obtain ⟨_, own, _, other⟩ := U.before hk
  refine Classical.byContradiction fun parts => (mem_cuts.1 mem).2.2.1 ?_
  rw [Keeps, (other c (by omega)).2]
  exact ⟨keeps, by omega⟩

include U S

private theorem kept_of_same (hk : info.old.Covers k) (keeps : L.Keeps info k)
    (low : h ≤ (info.before k).height) (hk' : info.old.Covers k') (s : L.Same info h k k') :
    (info.before k).Covers k' := by
  obtain ⟨_, own, _, other⟩ := U.before hk
  have := S.above k hk keeps
  constructor
  · refine Nat.le_of_not_lt fun lt => ?_
    have eq := (other (info.before k).lo (by omega)).2
    have := s (info.before k).lo (mem_cuts.2 ⟨by omega, by omega, by rw [eq]; omega,
      .inr (.inl (by rw [Keeps, eq]; exact ⟨keeps, low⟩))⟩)
    omega
  · refine Nat.lt_of_not_le fun le => ?_
    have eq := (other ((info.before k).hi - 1) (by omega)).2
    obtain ⟨_, next, _, back⟩ := U.before (k := (info.before k).hi) (by omega)
    have := s (info.before k).hi (mem_cuts.2 ⟨by omega, by omega, fun ⟨_, inside⟩ => ?_,
      .inr (.inr (by rw [Keeps, eq]; exact ⟨keeps, low⟩))⟩)
    · omega
    · rw [← (back ((info.before k).hi - 1) (by omega)).2, eq] at next
      omega

private theorem Hangs.covers (hangs : L.Hangs info h k) (hk : info.old.Covers k)
    (hk' : info.old.Covers k') (s : L.Same info h k k') : (info.before k).Covers k' :=
  hangs.2.2.elim (fun own => kept_of_same U S hk hangs.1 (Nat.le_of_eq own) hk' s)
    (·.2.2 k' (Object.mem_span.2 (fresh_covers.2 ⟨hk', s⟩)))

private theorem object_congr (hk : info.old.Covers k) (hk' : info.old.Covers k')
    (s : L.Same info h k k') : L.object info h k = L.object info h k' := by
  unfold object
  by_cases one : L.Hangs info h k
  · simp only [Hangs, Keeps, ((U.before hk).2.2.2 k' (one.covers U S hk hk' s)).2, fresh_congr s]
  by_cases two : L.Hangs info h k'
  · simp only [Hangs, Keeps, ((U.before hk').2.2.2 k (two.covers U S hk' hk s.symm)).2,
      fresh_congr s]
  · simp only [if_neg one, if_neg two, fresh_congr s]

private theorem Hangs.lt (hangs : L.Hangs info h k) (hk : info.old.Covers k) : h < L.height :=
  have _ := U
  hangs.2.2.elim (· ▸ S.above k hk hangs.1) (·.1)

omit U S in
private theorem flat_get (hk : x.Covers k) : (L.flat x).get k = L.contents k :=
  Map.lookup_entries.trans (if_pos hk)

private theorem object_spec (hk : info.old.Covers k) (h : Nat) : let z := L.object info h k
    (∀ k', z.Covers k' ↔ info.old.Covers k' ∧ L.Same info h k k') ∧ z.height ≤ h ∧
      z.top = decide (h = L.height ∧ info.old.top) ∧ z.entries = z.get.entries z.lo z.hi := by
  have flat x : (L.flat x).entries = (L.flat x).get.entries x.lo x.hi :=
    Map.entries_congr fun k hk => (flat_get hk).symm
  simp only [object]
  split
  next kept =>
    obtain ⟨hangs, _, stays, other⟩ := U.before hk
    have := kept.lt U S hk
    exact ⟨fun k' => ⟨fun h => ⟨(other k' h).1, same_of_kept U hk kept.1 h⟩,
      fun h => kept.covers U S hk h.1 h.2⟩, kept.2.1,
      (U.kept hangs stays).1.trans (decide_eq_false (by omega)).symm, (U.kept hangs stays).2.1⟩
  split
  · exact ⟨fun _ => fresh_covers, Nat.zero_le h, rfl, flat _⟩
  refine ⟨fun _ => fresh_covers, Nat.le_refl h, rfl, ?_⟩
  cases h
  · exact flat (L.fresh info 0 k)
  · simp [fresh, Object.get, Map.entries]

private theorem object_bears (hk : info.old.Covers k) (lt : h < n) :
    (L.object info h k).Bears n := by
  simp only [object]
  split
  case isFalse => split <;> exact fun _ mem => nomatch mem
  next kept =>
  obtain ⟨hangs, _, stays, _⟩ := U.before hk
  intro p mem
  obtain ⟨covers, _, level⟩ := (U.kept hangs stays).2.2.choose_spec p mem
  have inner := kept.1.resolve_right fun bare => by simp [S.copies.2 _ bare] at mem
  exact ⟨covers, level inner ▸ Nat.lt_of_le_of_lt kept.2.1 lt, level⟩

omit U S in
private theorem fresh_route {k₀ : Nat} (hk : (L.fresh info (h + 1) k₀).Covers k)
    (hk' : (L.fresh info (h + 1) k₀).Covers k') :
    (L.fresh info (h + 1) k₀).route k = (L.fresh info (h + 1) k₀).route k' ↔
      L.Same info h k k' := by
  generalize hx : L.fresh info (h + 1) k₀ = x at hk hk'
  have keys : x.keys = (L.cuts info h).filter fun c => x.lo < c ∧ c < x.hi := hx ▸ rfl
  simp only [Object.route, count_same, keys, List.mem_filter, decide_eq_true_eq, and_imp, Same]
  exact forall_congr' fun c => forall_congr' fun _ => by omega

omit U S in
/-- Each child of a new Node is the object for some key that is routed to it. -/
private theorem fresh_row (hk : info.old.Covers k) (index : j < (L.fresh info (h + 1) k).degree) :
    ∃ k₀, (L.fresh info (h + 1) k).Covers k₀ ∧ (L.fresh info (h + 1) k).route k₀ = j ∧
      (L.row info (L.fresh info (h + 1) k)).getD j default = L.object info h k₀ := by
  have own : (L.fresh info (h + 1) k).Covers k := fresh_covers.2 ⟨hk, fun _ _ => .rfl⟩
  generalize hx : L.fresh info (h + 1) k = x at own index
  have keys : x.keys = (L.cuts info h).filter fun c => x.lo < c ∧ c < x.hi := hx ▸ rfl
  have inside c (mem : c ∈ x.keys) : x.lo < c ∧ c < x.hi := by
    rw [keys] at mem; simpa using (List.mem_filter.1 mem).2
  have lt : j < (x.lo :: x.keys).length := index
  refine ⟨(x.lo :: x.keys)[j], ?_,
    count_start (.cons (inside · · |>.1) (keys ▸ ((keysIn_sorted ..).filter _).filter _)) lt, ?_⟩
  · rcases List.mem_cons.1 (List.getElem_mem lt) with e | mem
    · omega
    · have := inside _ mem; omega
  · rw [row, List.getD_eq_getElem?_getD, List.getElem?_map, List.getElem?_eq_getElem lt,
      show x.height - 1 = h from hx ▸ rfl]
    rfl

omit U S in
private theorem mem_made :
    x ∈ L.made info ↔ ∃ h, h < L.height ∧ ∃ k,
    (info.old.Covers k ∧ (L.Keeps info k → (info.before k).height ≤ h)) ∧
      L.fresh info (h + 1) k = x := by
  simp only [made, List.mem_eraseDups, List.mem_flatMap, List.mem_range, List.mem_map,
    List.mem_filter,
    Object.mem_span, decide_eq_true_eq]

omit U S in
private theorem of_made (mem : x ∈ L.made info) : x.born = info.born ∧ 0 < x.height := by
  obtain ⟨_, _, _, _, rfl⟩ := mem_made.1 mem
  exact ⟨rfl, Nat.succ_pos _⟩

omit U S in
private theorem rebuild_child : (L.rebuild info).child x j =
    if x ∈ L.made info then (L.row info x).getD j default else info.child x j := by
  simp only [Info.child, rebuild]
  induction L.made info with
  | nil => simp
  | cons y l ih =>
    by_cases same : x = y
    · simp [same]
    · simpa [List.lookup_cons, beq_false_of_ne same, same] using ih

omit S in
theorem rebuild_row (mem : x ∈ info.removed) : (L.rebuild info).child x j = info.child x j := by
  rw [rebuild_child, if_neg fun made => U.unused.2 x (U.removed x mem).1 (of_made made).1]

omit S in
theorem rebuild_before : (L.rebuild info).before = info.before := by
  funext k
  change (L.rebuild info).descend info.removed k info.old.height info.old = info.descend _ _ _ _
  generalize info.old.height = n
  generalize info.old = a
  induction n generalizing a with
  | zero => rfl
  | succ n ih =>
    unfold Info.descend
    split
    next mem => rw [ih, rebuild_row U mem]
    next => rfl

/-- Where a search leaves the new Nodes: at what was kept, or at a new leaf. -/
private def Ends (L : Layout) (info : Info) (k : Nat) (z : Object) : Prop :=
  L.Keeps info k ∧ z = info.before k ∨
    ¬L.Keeps info k ∧ z.height = 0 ∧ z.born = info.born ∧ z.parts = [] ∧ z.get k = L.contents k

omit S in
private theorem Ends.not_made {z : Object} (h : Ends L info k z) (hk : info.old.Covers k) :
    z ∉ L.made info := fun made =>
  h.elim (fun kept => U.unused.2 _ (U.before hk).1 (kept.2 ▸ (of_made made).1))
    fun new => Nat.ne_of_gt (of_made made).2 new.2.1

private theorem rebuild_after (hk : info.old.Covers k) :
    Ends L info k ((L.rebuild info).after k) := by
  suffices ∀ h n, h ≤ L.height → (L.Keeps info k → (info.before k).height ≤ h) →
      (L.object info h k).height ≤ n →
      Ends L info k ((L.rebuild info).descend (L.made info) k n (L.object info h k)) by
    change Ends L info k ((L.rebuild info).descend _ k (L.object info _ _).height (L.object info _ _))
    rw [object_congr U S U.fits.lo hk same_top]
    exact this _ _ (Nat.le_refl _) (fun keeps => Nat.le_of_lt (S.above k hk keeps)) (Nat.le_refl _)
  have stop {n z} (ends : Ends L info k z) :
      Ends L info k ((L.rebuild info).descend (L.made info) k n z) := by
    cases n <;> simpa only [Info.descend, if_neg (ends.not_made U hk)]
  have own {h} : (L.fresh info h k).Covers k := fresh_covers.2 ⟨hk, fun _ _ => .rfl⟩
  intro h
  induction h using Nat.strongRecOn with | ind h ih =>
  intro n le low
  simp only [object]
  split
  next kept => exact fun _ => stop (.inl ⟨kept.1, rfl⟩)
  next new =>
  replace low (keeps : L.Keeps info k) : (info.before k).height < h :=
    Nat.lt_of_le_of_ne (low keeps) fun e => new ⟨keeps, low keeps, .inl e.symm⟩
  split
  next flat =>
    exact fun _ => stop (.inr ⟨flat.2.2 k (Object.mem_span.2 own), rfl, rfl, rfl, flat_get own⟩)
  intro fuel
  obtain _ | h := h
  · exact stop (.inr ⟨(Nat.not_lt_zero _ <| low ·), rfl, rfl, rfl, flat_get (own (h := 0))⟩)
  obtain _ | n := n
  · cases fuel
  replace low keeps := Nat.le_of_lt_succ (low keeps)
  have made := mem_made.2 ⟨h, le, k, ⟨hk, low⟩, rfl⟩
  obtain ⟨k₀, covers, route, row⟩ := fresh_row (L := L) (h := h) hk (Object.route_lt _ k)
  rw [Info.descend, if_pos made, rebuild_child, if_pos made, row,
    object_congr U S (fresh_covers.1 covers).1 hk ((fresh_route covers own).1 route)]
  exact ih h (Nat.lt_succ_self h) n (by omega) low
    (Nat.le_trans (object_spec U S hk h).2.1 (Nat.le_of_succ_le_succ fuel))

private theorem rebuild_new (hk : info.old.Covers k) : (L.rebuild info).after k ≠ info.old := by
  rcases rebuild_after U S hk with ⟨keeps, same⟩ | ⟨_, _, born, _⟩ <;> intro e
  · rw [Keeps, ← same, e, S.copies.1] at keeps
    exact (U.before hk).2.2.1 (same ▸ e.symm ▸ U.whole (by simpa using keeps))
  · exact U.unused.2 _ .old (e ▸ born)

private theorem rebuild_shares : (L.rebuild info).Shares := by
  have bare {x} (made : x ∈ L.made info) : x.parts = [] := by
    obtain ⟨_, _, _, _, rfl⟩ := mem_made.1 made
    rfl
  refine ⟨fun x made => by simp [bare made], fun k hk other => ?_, fun p first => ?_⟩
  · rw [rebuild_before U] at other
    obtain ⟨_, _, _, none, _⟩ :=
      (rebuild_after U S (Object.mem_span.1 hk)).resolve_left (other ·.2)
    simp [none]
  have mem : p ∈ info.old.parts := Object.mem_of_first first
  have leaf : info.old.height = 0 := Classical.byContradiction fun inner => by
    simp [Object.first, rebuild, inner] at first
  have hk := (U.fits.bears p mem).1
  have before : info.before p.key = info.old := by rw [Info.before, leaf]; rfl
  obtain ⟨_, _, _, none, _⟩ := (rebuild_after U S hk).resolve_left fun kept =>
    rebuild_new U S hk (kept.2.trans before)
  refine ⟨.inr ?_, fun x made => by simp [bare made], by simp [none]⟩
  rw [Info.Reaches, rebuild_before U, before]
  exact ⟨⟨hk, leaf⟩, mem⟩

/-- **Any layout gives a change of the right shape.** -/
theorem rebuild_shaped : (L.rebuild info).Shaped r := by
  have lo := U.fits.lo
  refine ⟨⟨?_, ?_⟩, fun x made => ⟨(of_made made).1, (of_made made).2, fun j index => ?_⟩,
    fun x mem => ?_,
    fun k hk => ?_, fun k hk => rebuild_new U S (Object.mem_span.1 hk), rebuild_shares U S⟩
  · simp only [rebuild, object, if_neg fun kept : L.Hangs info _ _ => Nat.lt_irrefl _ (kept.lt U S lo)]
    split <;> rfl
  · obtain ⟨covers, height, top, entries⟩ := object_spec U S lo L.height
    replace covers k := (covers k).trans (and_iff_left same_top)
    refine ⟨Nat.lt_of_le_of_lt ((covers _).2 lo).1 ((covers _).2 lo).2,
      fun k _ => (covers k).trans U.fits.covers, ⟨Nat.lt_of_le_of_lt height S.height.1, ?_,
        object_bears U S lo S.height.1⟩, entries⟩
    have old := U.fits.2.2.1.2.1
    change if info.node = r then _ else _
    split <;> rename_i root <;> simp only [root, if_true, if_false] at old
    · refine ⟨top.trans (by simp [old.1]), ?_⟩
      have new : ¬L.Hangs info L.height info.old.lo := fun kept => Nat.lt_irrefl _ (kept.lt U S lo)
      have node : ¬L.Flat info (L.fresh info L.height info.old.lo) := fun flat => by
        simpa [fresh, old.1] using flat.2.1
      simp only [rebuild, object, if_neg new, if_neg node]
      exact S.height.2 root
    · exact top.trans (by simp [old])
  · rw [rebuild_child, if_pos (show x ∈ L.made info from made)]
    obtain ⟨h, lt, k, ⟨hk, _⟩, rfl⟩ := mem_made.1 made
    obtain ⟨k₀, inside, rfl, row⟩ := fresh_row hk index
    obtain ⟨old, same⟩ := fresh_covers.1 inside
    obtain ⟨covers, height, top, entries⟩ := object_spec U S old h
    have own := (covers k₀).2 ⟨old, fun _ _ => .rfl⟩
    rw [row]
    refine ⟨by omega, fun k' _ => (covers k').trans ⟨fun ⟨hk', s⟩ => ?_, fun ⟨hk', route⟩ => ?_⟩,
      ⟨Nat.lt_succ_of_le height, (if_neg fun e => U.unused.1 (congrArg Object.born e.symm)).mpr
        (top.trans (decide_eq_false (by omega))), object_bears U S old (Nat.lt_succ_self h)⟩, entries⟩
    · have inside' := fresh_covers.2 ⟨hk', fun c mem => (same c mem).trans (s.up c mem)⟩
      exact ⟨inside', (fresh_route inside' inside).2 s.symm⟩
    · exact ⟨(fresh_covers.1 hk').1, (fresh_route inside hk').1 route.symm⟩
  · rw [rebuild_before U]
    exact ⟨(U.removed x mem).2.1, (U.hangs (U.removed x mem).1).1,
      fun k hk => U.above mem (Object.mem_span.1 hk)⟩
  · replace hk : info.old.Covers k := Object.mem_span.1 hk
    have ends := rebuild_after U S hk
    rw [rebuild_before U]
    exact ⟨(U.before hk).2.2.1, ends.not_made U hk, ends.imp (·.2)
      fun ⟨new, leaf, born, _⟩ => ⟨Nat.eq_zero_of_not_pos (new <| .inl ·), leaf, born⟩⟩

/-- **It performs any transaction whose keys it reaches**, if it copies the leaves in which that
changes something. -/
theorem rebuild_does {tx : Tx} (reaches : ∀ k ∈ tx.footprint info.view, info.Reaches k)
    (contents : L.contents = (tx.run info.view).2)
    (copies : ∀ k, info.Reaches k → L.copies (info.before k) = false → L.contents k = info.view k) :
    (L.rebuild info).Does tx := by
  have view : (L.rebuild info).view = info.view := by
    funext k; simp only [Info.view, Info.Reaches, rebuild_before U]; rfl
  simp only [Info.Does, Info.Reaches, view, rebuild_before U, ← contents]
  refine ⟨reaches, fun k _ (reached : info.Reaches k) => ?_⟩
  rcases rebuild_after U S reached.1 with ⟨keeps, same⟩ | new
  · exact same ▸ ((copies k reached (keeps.resolve_left (by omega))).trans (if_pos reached)).symm
  · exact new.2.2.2.2

end Layout

end Augtree.Balanced
