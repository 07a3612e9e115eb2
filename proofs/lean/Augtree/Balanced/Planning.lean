import Augtree.Balanced.Linearizable
import Augtree.Balanced.Planner
import Augtree.Balanced.Rebuild

/-!
# Whatever it reads, the planner makes only choices that the model takes

Nothing here knows of other threads. `Prog.Safe` lets each read find anything, and relies only on
each pointer that was read having been in a search tree.
-/

namespace Augtree

theorem Tx.footprint_local {s s' : Map} (tx : Tx) (same : ∀ k ∈ tx.footprint s, s' k = s k) :
    tx.footprint s' = tx.footprint s := by
  induction tx generalizing s s' with
  | done => rfl
  | get k next ih =>
    obtain ⟨first, rest⟩ := List.forall_mem_cons.1 same
    simp only [footprint, first, ih _ rest]
  | set k v next ih =>
    exact congrArg _ (ih fun j mem => by simp only [same j (.tail _ mem)])

namespace Balanced

/-- The one order in which all changes flag and mark. -/
def Object.Before (x y : Object) : Prop := x.lo < y.lo ∨ x.lo = y.lo ∧ y.height < x.height

variable {r x y node : Object} {c : Links} {keys : List Nat} {n j k : Nat}

/-! ## The Nodes that go -/

private theorem mem_preorder : y ∈ preorder c keys (n + 1) x ↔
    Opens keys x ∧ (y = x ∨ ∃ j, j < x.degree ∧ y ∈ preorder c keys n (c x j)) := by
  rw [preorder]
  split
  next opens => simp only [List.mem_cons, List.mem_flatMap, List.mem_range]; exact (and_iff_right opens).symm
  next closed => exact ⟨nofun, (absurd ·.1 closed)⟩

theorem preorder_opens (mem : y ∈ preorder c keys n x) : Opens keys y := by
  induction n generalizing x with
  | zero => cases mem
  | succ n ih =>
    obtain ⟨opens, rfl | ⟨_, _, mem⟩⟩ := mem_preorder.1 mem
    · exact opens
    · exact ih mem

theorem preorder_induction {Q : Object → Prop} (first : Q x)
    (step : ∀ y ∈ preorder c keys n x, Q y → ∀ j, j < y.degree → Q (c y j)) :
    ∀ y ∈ preorder c keys n x, Q y := by
  induction n generalizing x with
  | zero => nofun
  | succ n ih =>
    intro y mem
    obtain ⟨opens, rfl | ⟨j, lt, mem⟩⟩ := mem_preorder.1 mem
    · exact first
    · exact ih (step x (mem_preorder.2 ⟨opens, .inl rfl⟩) first j lt)
        (fun z mem => step z (mem_preorder.2 ⟨opens, .inr ⟨j, lt, mem⟩⟩)) y mem

private def Rows (r : Object) (c : Links) (nodes : List Object) : Prop :=
  ∀ y ∈ nodes, ∀ j, j < y.degree → Object.Fits r y j (c y j)

private theorem Rows.child (rows : Rows r c (preorder c keys (n + 1) x)) (opens : Opens keys x)
    (lt : j < x.degree) : Object.Fits r x j (c x j) ∧ Rows r c (preorder c keys n (c x j)) :=
  ⟨rows x (mem_preorder.2 ⟨opens, .inl rfl⟩) j lt,
    fun y mem => rows y (mem_preorder.2 ⟨opens, .inr ⟨j, lt, mem⟩⟩)⟩

/-- A child comes after its parent, and so does all that is below it. -/
private theorem Rows.below (rows : Rows r c (preorder c keys n x)) (fits : Object.Fits r node j x)
    (mem : y ∈ preorder c keys n x) : node.Before y ∧ node.route y.lo = j := by
  obtain ⟨low, inside⟩ := preorder_induction
    (Q := fun y => y.height ≤ x.height ∧ ∀ k, y.Covers k → x.Covers k) ⟨Nat.le_refl _, fun _ => id⟩
    (fun y mem ih j lt => have fits := rows y mem j lt
      ⟨Nat.le_trans (Nat.le_of_lt fits.lt) ih.1, fun k hk => ih.2 k (fits.covers.1 hk).1⟩) y mem
  obtain ⟨_, _, _, _⟩ := preorder_opens mem
  obtain ⟨_, route⟩ := fits.covers.1 (inside y.lo (by omega))
  have := fits.lt
  exact ⟨by unfold Object.Before; omega, route⟩

private theorem Rows.sorted (rows : Rows r c (preorder c keys n x)) :
    (preorder c keys n x).Pairwise Object.Before := by
  induction n generalizing x with
  | zero => exact .nil
  | succ n ih =>
    have child opens {j} (mem : j ∈ List.range x.degree) := rows.child opens (List.mem_range.1 mem)
    rw [preorder]
    split
    case isFalse => exact .nil
    next opens =>
    have below {j y} (mem : j ∈ List.range x.degree) :=
      (child opens mem).2.below (y := y) (child opens mem).1
    refine .cons (List.forall_mem_flatMap.2 fun j mem y h => (below mem h).1)
      (List.pairwise_flatMap.2 ⟨fun j mem => ih (child opens mem).2, ?_⟩)
    refine List.pairwise_lt_range.imp_of_mem fun hi hj lt a ha b hb =>
      .inl (Nat.lt_of_not_le fun le => ?_)
    have := x.route_mono le
    have := (below hi ha).2
    have := (below hj hb).2
    omega

private theorem self_mem (fuel : x.height ≤ n) (opens : Opens keys x) : x ∈ preorder c keys n x := by
  cases n
  · omega
  · exact mem_preorder.2 ⟨opens, .inl rfl⟩

private theorem Rows.closed (rows : Rows r c (preorder c keys n x)) (fuel : x.height ≤ n)
    (mem : y ∈ preorder c keys n x) (lt : j < y.degree) (opens : Opens keys (c y j)) :
    c y j ∈ preorder c keys n x := by
  induction n generalizing x with
  | zero => cases mem
  | succ n ih =>
    obtain ⟨top, rfl | ⟨i, index, mem⟩⟩ := mem_preorder.1 mem
    · have := (rows.child top lt).1.lt
      exact mem_preorder.2 ⟨top, .inr ⟨j, lt, self_mem (by omega) opens⟩⟩
    · have := (rows.child top index).1.lt
      exact mem_preorder.2 ⟨top, .inr ⟨i, index, ih (rows.child top index).2 (by omega) mem⟩⟩

theorem lowest_induction {Q : Object → Prop} (first : Q x)
    (step : ∀ y, Q y → 0 < (c y (y.route k)).height → Q (c y (y.route k))) : Q (lowest c k n x) := by
  induction n generalizing x with
  | zero => exact first
  | succ n ih =>
    rw [lowest]
    split
    · exact first
    · exact ih (step x first (by omega))

/-! ## The change -/

private theorem lookup_map {α : Type} {f : Object → α} {l : List Object} (mem : x ∈ l) :
    (l.map fun x => (x, f x)).lookup x = some (f x) := by
  induction l with
  | nil => cases mem
  | cons y l ih =>
    by_cases same : x = y
    · simp [same]
    · simpa [List.lookup_cons, beq_false_of_ne same] using ih (by simpa [same] using mem)

/-- What holds of each pointer that a thread has read, if `now` is an unused address. -/
def Design.Trusts (D : Design) (w : Work) (now : Nat) : Prop := 0 < now ∧ ∀ e ∈ w.edges,
  Object.Fits D.root e.parent e.index e.child ∧ e.child ≠ D.root ∧ e.child.born < now

namespace Job

variable {job : Job} {D : Design} {clean : Object → Nat} {born : Nat} {w : Work}

theorem above_induction {Q : Object → Prop} (first : Q x)
    (step : ∀ y, Q y → let z := c y (y.route job.key)
      0 < z.height → (∀ k ∈ job.keys, (job.old c z).Covers k) → Q z) : Q (job.above c n x) := by
  induction n generalizing x with
  | zero => exact first
  | succ n ih =>
    rw [above]
    split
    next deeper => exact ih (step x first (Nat.zero_lt_of_lt deeper.1) deeper.2)
    next => exact first

theorem old_covers (inside : ∀ k ∈ job.keys, k < D.keys) (is : node = job.above c n D.root)
    (fits : Object.Fits D.root node (node.route job.key) (job.old c node)) :
    ∀ k ∈ job.keys, (job.old c node).Covers k := by
  subst is
  refine above_induction (Q := fun node => Object.Fits D.root node (node.route job.key)
    (job.old c node) → ∀ k ∈ job.keys, (job.old c node).Covers k) ?_ (fun _ _ _ all _ => all) fits
  exact fun fits k mem => fits.covers.2 ⟨⟨Nat.zero_le k, inside k mem⟩, rfl⟩

private theorem outline_child (mem : x ∈ job.removed c node) (lt : j < x.degree) :
    (job.outline c node clean born).child x j = c x j := by
  simp [Info.child, outline, lookup_map mem, lt]

private theorem outline_clean (mem : x ∈ node :: job.removed c node) :
    (job.outline c node clean born).clean x = clean x :=
  congrArg (·.getD 0) (lookup_map mem)

/-- What step 3 of an attempt leaves. -/
private structure Pinned (job : Job) (c : Links) (node : Object) (clean : Object → Nat) (w : Work) :
    Prop where
  top : ⟨node, node.route job.key, job.old c node, some (clean node)⟩ ∈ w.edges
  rows : ∀ x ∈ job.removed c node, ∀ j, j < x.degree → ⟨x, j, c x j, some (clean x)⟩ ∈ w.edges

section

variable (H : Pinned job c node clean w) (T : D.Trusts w born)
  (covers : ∀ k ∈ job.keys, (job.old c node).Covers k)
include H T

private theorem Pinned.fits : Rows D.root c (job.removed c node) :=
  fun x mem j lt => (T.2 _ (H.rows x mem j lt)).1

include covers

private theorem Pinned.upper : (job.outline c node clean born).Upper D.root := by
  have edge {x} (hangs : (job.outline c node clean born).Hangs x) : ∃ e ∈ w.edges, e.child = x := by
    cases hangs with
    | old => exact ⟨_, H.top, rfl⟩
    | child _ mem lt => exact ⟨_, H.rows _ mem _ lt, (outline_child mem lt).symm⟩
  refine ⟨(T.2 _ H.top).1, fun inner => self_mem (Nat.le_refl _) ⟨inner, _, .head _, covers _ (.head _)⟩,
    fun x mem => ?_, Nat.ne_of_lt T.1, fun x hangs => ?_⟩
  · have hangs := preorder_induction (Q := (job.outline c node clean born).Hangs) .old
      (fun y mem hangs j lt => outline_child mem lt ▸ hangs.child mem lt) x mem
    obtain ⟨e, seen, rfl⟩ := edge hangs
    exact ⟨hangs, (preorder_opens mem).1, (T.2 e seen).2.1,
      fun j lt => (outline_child mem lt).symm ▸ H.fits T _ mem j lt⟩
  · obtain ⟨e, seen, rfl⟩ := edge hangs
    exact Nat.ne_of_lt (T.2 e seen).2.2

/-- **The change has the path to each key**, and ends it at the leaf that was compared. -/
private theorem Pinned.reaches (mem : k ∈ job.keys) : let info := job.outline c node clean born
    info.Reaches k ∧ info.before k = job.leaf c node k := by
  intro info
  suffices ∀ n x z, z = c x (x.route k) → z.Covers k → z.height ≤ n →
      (Opens job.keys z → z ∈ job.removed c node) →
      (info.descend info.removed k n z).height = 0 ∧
        info.descend info.removed k n z = c (lowest c k n x) ((lowest c k n x).route k) from
    have route := ((T.2 _ H.top).1.covers.1 (covers k mem)).2
    (this _ node (job.old c node) (congrArg _ route.symm) (covers k mem) (Nat.le_refl _)
      (self_mem (Nat.le_refl _))).imp_left (⟨covers k mem, ·⟩)
  intro n
  induction n with
  | zero => exact fun _ _ is _ leaf _ => ⟨Nat.le_zero.1 leaf, is⟩
  | succ n ih =>
    intro x z is hk fuel opened
    rw [lowest, Info.descend, ← is]
    by_cases leaf : z.height = 0
    · rw [if_neg fun h : z ∈ info.removed => Nat.ne_of_gt (preorder_opens h).1 leaf, if_pos leaf]
      exact ⟨leaf, is⟩
    replace opened := opened ⟨by omega, k, mem, hk⟩
    have fits := H.fits T z opened _ (z.route_lt k)
    have := fits.lt
    rw [if_pos (show z ∈ info.removed from opened), if_neg leaf, outline_child opened (z.route_lt k)]
    exact ih z _ rfl (fits.covers.2 ⟨hk, rfl⟩) (by omega)
      ((H.fits T).closed (Nat.le_refl _) opened (z.route_lt k))

end

private theorem layout_suits {info : Info} (U : info.Upper r) : (job.layout r info).Suits r info := by
  simp only [layout]
  split
  next suits =>
    exact ⟨⟨suits.1, suits.2.1⟩, by simp +contextual, fun k hk => suits.2.2 k (Object.mem_span.2 hk)⟩
  refine ⟨⟨U.fits.lt, fun root => (root ▸ U.fits).top.2.1⟩, by simp +contextual, fun k hk keeps => ?_⟩
  rcases Nat.eq_zero_or_pos info.old.height with leaf | inner
  · have : info.before k = info.old := by rw [Info.before, leaf]; rfl
    simp [Layout.Keeps, this, leaf] at keeps
  · exact (U.above (U.whole inner) hk).2

/-- **The read set is enough.** If the leaves agree with the Version on what the transaction read
there, then its writes are those of a run on the leaves. -/
private theorem layout_does {info : Info} (U : info.Upper r)
    (same : ∀ k ∈ job.reads, info.Reaches k ∧ info.view k = job.seen.get k) :
    ((job.layout r info).rebuild info).Does job.tx := by
  have contents : (job.layout r info).contents =
      fun k => if k ∈ job.reads then (job.tx.run job.seen.get).2 k else info.view k := by
    simp only [layout]; split <;> rfl
  refine Layout.rebuild_does U (layout_suits U) (fun k mem => ?_) (contents.trans ?_)
    fun k _ kept => ?_
  · exact (same k (by rwa [job.tx.footprint_local (same · · |>.2)] at mem)).1
  · funext k
    have := (job.tx.run_local (F := (· ∈ job.reads)) (fun _ => id) (same · · |>.2)).2 k
    split
    · exact (this.1 ‹_›).symm
    · exact (this.2 ‹_›).symm
  · refine Classical.byContradiction fun changes => ?_
    rw [contents] at changes
    have mem : k ∈ job.reads := Classical.byContradiction fun off => changes (if_neg off)
    simp only [layout] at kept
    split at kept <;> exact of_decide_eq_false kept (.inr (.inr (.inr ⟨k, mem, rfl, changes⟩)))

end Job

/-! ## Programs -/

/-- What progress needs of a change: it marks in the one order, from words with the property `P`. -/
structure Info.Sound (info : Info) (P : Object → Nat → Prop) : Prop where
  sorted : (info.node :: info.removed).Pairwise Object.Before
  words : ∀ x ∈ info.removed, P x (info.clean x)

/-- The model refuses no step of the program, if each clean word that it reads has `P`. -/
def Prog.Safe (D : Design) (P : Object → Nat → Prop) (line : Line) :
    Prog → Work → Prop
  | .again, _ => True
  | .readRoot next, w => line = .ready ∧ ∀ v, (next v).Safe D P line w
  | .read x j next, w => D.Met w x ∧ j < x.degree ∧ ∀ z,
    (next z).Safe D P line { w with edges := ⟨x, j, z, w.cleans.lookup x⟩ :: w.edges }
  | .readFlag x next, w => line = .ready ∧ ∀ n, P x n →
    (next n).Safe D P line { w with cleans := (x, n) :: w.cleans }
  | .last choice, w => ∀ m now, D.Trusts w now → (D.line m now w (choice now) line).1 ≠ .refused ∧
    ∀ info found, (D.line m now w (choice now) line).1 = .flag info found → info.Sound P

/-- It has only read more. -/
private structure Work.Grows (w w' : Work) : Prop where
  op : w'.op = w.op
  reply : w'.reply = w.reply
  edges : w.edges ⊆ w'.edges

variable {D : Design} {P : Object → Nat → Prop} {w w' w'' : Work}

private theorem Work.Grows.refl : w.Grows w := ⟨rfl, rfl, fun _ => id⟩

private theorem Work.Grows.trans (a : w.Grows w') (b : w'.Grows w'') : w.Grows w'' :=
  ⟨b.1.trans a.1, b.2.trans a.2, a.3.trans b.3⟩

private theorem Work.Grows.read {e : Edge} : w.Grows { w with edges := e :: w.edges } :=
  ⟨rfl, rfl, fun _ => .tail _⟩

private theorem Work.Grows.met (h : w.Grows w') (met : D.Met w x) : D.Met w' x :=
  met.imp_right (.imp_right (.imp fun _ => .imp_left (h.edges ·)))

/-- The thread has come to each Node in `c`. -/
private def Came (D : Design) (w : Work) (c : Links) : Prop :=
  ∀ x j, 0 < (c x j).height → D.Met w (c x j)

namespace Prog

private theorem safe_readRow {next : Links → Prog} {l : List Nat} (came : Came D w c)
    (met : D.Met w x) (indices : ∀ j ∈ l, j < x.degree)
    (rest : ∀ w' c, w.Grows w' → Came D w' c → (next c).Safe D P .ready w') :
    (readRow x next l c).Safe D P .ready w := by
  induction l generalizing w c with
  | nil => exact rest w c .refl came
  | cons j l ih =>
    refine ⟨met, indices j (.head _), fun z => ih (fun y i => ?_) (Work.Grows.read.met met)
      (fun i mem => indices i (.tail _ mem)) fun w' c grows => rest w' c (.trans .read grows)⟩
    split
    · exact fun inner => ⟨inner, .inr ⟨_, .head _, rfl⟩⟩
    · exact fun inner => Work.Grows.read.met (came y i inner)

private theorem safe_walk {next : Links → Prog} (came : Came D w c) (met : 0 < x.height → D.Met w x)
    (rest : ∀ w' c, w.Grows w' → Came D w' c → (next c).Safe D P .ready w') :
    (walk k next n x c).Safe D P .ready w := by
  induction n generalizing w c x with
  | zero => exact rest w c .refl came
  | succ n ih =>
    rw [walk]
    split
    · exact rest w c .refl came
    · exact safe_readRow came (met (by omega)) (fun _ => List.mem_range.1) fun _ _ grows came =>
        ih came (came _ _) fun w' c more => rest w' c (grows.trans more)

private theorem safe_walkAll {next : Links → Prog} (came : Came D w c)
    (rest : ∀ w' c, w.Grows w' → Came D w' c → (next c).Safe D P .ready w') :
    (walkAll D.root next keys c).Safe D P .ready w := by
  induction keys generalizing w c with
  | nil => exact rest w c .refl came
  | cons k keys ih =>
    exact safe_walk came (⟨·, .inl rfl⟩) fun _ _ grows came =>
      ih came fun w' c more => rest w' c (grows.trans more)

private theorem safe_validate {next : Prog} {l : List Nat} (met : D.Met w x)
    (clean : w.cleans.lookup x = some n) (indices : ∀ j ∈ l, j < x.degree)
    (rest : ∀ w', w.Grows w' → (∀ j ∈ l, ⟨x, j, c x j, some n⟩ ∈ w'.edges) →
      next.Safe D P .ready w') : (validate c x next l).Safe D P .ready w := by
  induction l generalizing w with
  | nil => exact rest w .refl nofun
  | cons j l ih =>
    refine ⟨met, indices j (.head _), fun z => ?_⟩
    dsimp only
    split
    case isFalse => trivial
    next same =>
    exact ih (Work.Grows.read.met met) clean (fun i mem => indices i (.tail _ mem))
      fun w' grows all => rest w' (.trans .read grows)
        (List.forall_mem_cons.2 ⟨grows.edges (same ▸ clean ▸ .head _), all⟩)

private theorem safe_pin {indices : Object → List Nat} {next : (Object → Nat) → Prog}
    {l : List Object} {clean : Object → Nat} (met : ∀ x ∈ l, D.Met w x)
    (valid : ∀ x, ∀ j ∈ indices x, j < x.degree)
    (rest : ∀ w' new, w.Grows w' → (∀ x, x ∉ l → new x = clean x) →
      (∀ x ∈ l, P x (new x) ∧ ∀ j ∈ indices x, ⟨x, j, c x j, some (new x)⟩ ∈ w'.edges) →
      (next new).Safe D P .ready w') :
    (pin c indices next l clean).Safe D P .ready w := by
  induction l generalizing w clean with
  | nil => exact rest w clean .refl (fun _ _ => rfl) nofun
  | cons x l ih =>
    refine ⟨rfl, fun n has => safe_validate (n := n) (met x (.head _)) (by simp) (valid x)
      fun w' more row => ?_⟩
    have grows : w.Grows w' := ⟨more.1, more.2, more.3⟩
    refine ih (fun y mem => grows.met (met y (.tail _ mem))) fun w' new more same all =>
      rest w' new (grows.trans more) (fun y off => ?_) (List.forall_mem_cons.2 ⟨?_, all⟩)
    · exact (same y (off <| .tail _ ·)).trans (if_neg fun e : y = x => off (e ▸ .head _))
    by_cases later : x ∈ l
    · exact all x later
    · rw [same x later, if_pos rfl]
      exact ⟨has, fun j mem => more.edges (row j mem)⟩

private theorem safe_check (known : y = x ∨ ∃ e ∈ w.edges, e.parent = y ∧ e.child = x) :
    (last fun _ => .check y).Safe D P (.climb x) w := fun m now _ => by
  simp only [Design.line, Design.climb]
  split
  · exact ⟨nofun, by rintro _ _ ⟨⟩⟩
  · rw [if_pos (known.resolve_left ‹_›)]; exact ⟨nofun, by rintro _ _ ⟨⟩⟩

private theorem safe_search (met : D.Met w y) : (search x n y).Safe D P (.climb x) w := by
  induction n generalizing w y with
  | zero => exact safe_check (.inl rfl)
  | succ n ih =>
    refine ⟨met, y.route_lt _, fun z => ?_⟩
    dsimp only
    split
    · exact safe_check (.inr ⟨_, .head _, rfl, ‹_›⟩)
    split
    · exact safe_check (.inl rfl)
    · exact ih ⟨by omega, .inr ⟨_, .head _, rfl⟩⟩

end Prog

private theorem Job.safe_run {job : Job} (inside : ∀ k ∈ job.keys, k < D.keys)
    (reads : job.reads ⊆ job.keys)
    (duty : if job.performs then D.due w = some job.tx else job.tx = .done (.count 0)) :
    (job.run D.root).Safe D P .ready w := by
  refine Prog.safe_walkAll (fun _ _ h => absurd h (Nat.lt_irrefl 0)) fun w' c grows came => ?_
  generalize is : job.above c D.root.height D.root = node
  have met : D.Met w' node :=
    is ▸ above_induction ⟨Nat.succ_pos _, .inl rfl⟩ fun _ _ inner _ => came _ _ inner
  dsimp only
  split
  next k _ =>
    have : D.Met w' (job.parent c node k) := lowest_induction met fun _ _ => came _ _
    intro m now _
    simp only [Design.line, Design.ready, if_pos this]
    exact ⟨nofun, by rintro _ _ ⟨⟩⟩
  next fresh =>
  refine Prog.safe_pin (fun x mem => ?_) (fun x j => ?_) fun w'' clean more _ all m born T => ?_
  · rcases List.mem_cons.1 (List.mem_reverse.1 mem) with rfl | mem
    · exact met
    · exact preorder_induction (Q := fun x => 0 < x.height → D.Met w' x) (came _ _)
        (fun _ _ _ _ _ => came _ _) x mem (preorder_opens mem).1
  · split
    · exact List.mem_range.1
    · exact fun mem => List.mem_singleton.1 mem ▸ x.route_lt _
  simp only [List.mem_reverse] at all
  replace grows := grows.trans more
  have H : Pinned job c node clean w'' :=
    ⟨(all node (.head _)).2 _ (by split <;> simp [node.route_lt]),
      fun x mem j lt => (all x (.tail _ mem)).2 j (by simpa [mem])⟩
  have covers := old_covers inside is.symm (T.2 _ H.top).1
  have U := H.upper T covers
  have S := layout_suits (job := job) U
  have does := layout_does (job := job) U fun k mem => by
    obtain ⟨reaches, leaf⟩ := H.reaches T covers (reads mem)
    refine ⟨reaches, (if_pos reaches).trans (leaf ▸ Classical.byContradiction fun ne => ?_)⟩
    exact List.find?_eq_none.1 fresh k (reads mem) (decide_eq_true (.inl ⟨mem, ne⟩))
  have key := (H.reaches T covers (.head _)).1
  have cleans {x} := outline_clean (job := job) (c := c) (node := node) (clean := clean)
    (born := born) (x := x)
  dsimp only
  generalize job.layout D.root (job.outline c node clean born) = L at S does
  have validated : Design.Validated w'' (L.rebuild (job.outline c node clean born)) :=
    ⟨(cleans (.head _)).symm ▸ H.top, fun x mem j lt => by
      rw [L.rebuild_row U mem, outline_child mem lt]
      exact (cleans (.tail _ mem)).symm ▸ H.rows x mem j lt⟩
  have due : D.duty w'' (L.rebuild (job.outline c node clean born)) = some job.tx := by
    change (if !job.performs then _ else _) = _
    cases performs : job.performs <;> rw [performs] at duty
    · exact congrArg some duty.symm
    · rw [if_neg (by decide), if_pos]
      case hc => exact ⟨job.key, Object.mem_span.2 key.1, key.1, L.rebuild_before U ▸ key.2⟩
      rwa [Design.due, grows.op, grows.reply]
  simp only [Design.line, Design.ready, due]
  rw [if_pos ⟨rfl, validated, L.rebuild_shaped U S, does⟩]
  refine ⟨nofun, ?_⟩
  rintro _ _ ⟨⟩
  exact ⟨.cons (fun _ mem => ((H.fits T).below (T.2 _ H.top).1 mem).1) (H.fits T).sorted,
    fun x mem => (congrArg (P x) (cleans (.tail _ mem))).mpr (all x (.tail _ mem)).1⟩

namespace Design

variable {advice : Advice}

theorem job_inside {tx : Tx} {performs : Bool} {v : Version} :
    ∀ k ∈ (D.job advice tx performs n v).keys, k < D.keys :=
  List.forall_mem_cons.2 ⟨Nat.lt_succ_of_le (Nat.min_le_right ..),
    fun _ mem => of_decide_eq_true (List.mem_filter.1 mem).2⟩

theorem safe_attempt (within : w.op.Within D.keys) :
    (D.attempt advice w).Safe D P .ready w := by
  unfold attempt
  split
  next => exact ⟨rfl, fun v => Job.safe_run job_inside (List.nil_subset _) rfl⟩
  next reply => intro m now _; simp only [line, ready, reply]; exact ⟨nofun, by rintro _ _ ⟨⟩⟩
  refine ⟨rfl, fun v => ?_⟩
  dsimp only
  split
  case h_2 => trivial
  next tx is =>
  refine Job.safe_run job_inside (fun k mem => .tail _ (List.mem_filter.2
    ⟨List.mem_append_left _ mem, decide_eq_true ?_⟩)) is
  unfold due at is
  split at is <;> cases is
  next op _ => rw [op] at within; exact within _ k mem

theorem safe_search : (D.search x).Safe D P (.climb x) w :=
  Prog.safe_search ⟨Nat.succ_pos _, .inl rfl⟩

theorem safe_relocate : (D.relocate w x).Safe D P (.climb x) w := by
  unfold relocate
  split
  next found =>
    exact Prog.safe_check (.inr ⟨_, List.mem_of_find?_eq_some found, rfl,
      by simpa using List.find?_some found⟩)
  next => exact safe_search

end Design

end Balanced

end Augtree
