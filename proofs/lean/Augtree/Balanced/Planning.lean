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

variable {r x y node : Object} {c : Links} {keys : List Nat} {takes : Object → Bool} {n j k : Nat}

/-! ## The Nodes that go -/

/-- A child comes after its parent, and so does all that is below it. -/
private theorem Rows.below (rows : Rows r c (preorder c takes n x)) (fits : Object.Fits r node j x)
    (mem : y ∈ preorder c takes n x) : node.Before y ∧ node.route y.lo = j := by
  obtain ⟨low, wide, inside⟩ := preorder_induction
    (Q := fun y => y.height ≤ x.height ∧ y.lo < y.hi ∧ ∀ k, y.Covers k → x.Covers k)
    ⟨Nat.le_refl _, fits.1, fun _ => id⟩
    (fun y mem ih j lt => have fits := rows y mem j lt
      ⟨Nat.le_trans (Nat.le_of_lt fits.lt) ih.1, fits.1, fun k hk => ih.2.2 k (fits.covers.1 hk).1⟩) y mem
  obtain ⟨_, route⟩ := fits.covers.1 (inside y.lo (by omega))
  have := fits.lt
  exact ⟨by unfold Object.Before; omega, route⟩

private theorem Rows.sorted (rows : Rows r c (preorder c takes n x)) :
    (preorder c takes n x).Pairwise Object.Before := by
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

/-- Nodes in that order are marked once each, and after their parents. -/
private theorem Info.ordered {info : Info} (sorted : info.removed.Pairwise Object.Before)
    (hangs : ∀ x ∈ info.removed, x = info.old ∨
      ∃ y ∈ info.removed, y.Before x ∧ ∃ j < y.degree, info.child y j = x) : info.Ordered := by
  refine ⟨sorted.imp fun before same => by simp [same, Object.Before] at before,
    fun n lt => (hangs _ (List.getElem_mem lt)).imp_right fun ⟨y, mem, before, child⟩ => ⟨y, ?_, child⟩⟩
  obtain ⟨i, index, rfl⟩ := List.getElem_of_mem mem
  refine List.mem_take_iff_getElem.2 ⟨i, Nat.lt_min.2 ⟨Nat.lt_of_not_le fun le => ?_, index⟩, rfl⟩
  rcases Nat.eq_or_lt_of_le le with rfl | later
  · simp [Object.Before] at before
  · have := List.pairwise_iff_getElem.1 sorted n i lt index later
    unfold Object.Before at *
    omega

/-- What holds of each pointer that a thread has read, if `now` is an unused address. -/
def Design.Trusts (D : Design) (w : Work) (now : Nat) : Prop := 0 < now ∧ ∀ e ∈ w.edges,
  Object.Fits D.root e.parent e.index e.child ∧ e.child ≠ D.root ∧ e.child.born < now

namespace Job

variable {job : Job} {D : Design} {clean : Object → Nat} {born : Nat} {w : Work}

private theorem outline_child (mem : x ∈ job.removed c) (lt : j < x.degree) :
    (job.outline c clean born).child x j = c x j := by
  simp [Info.child, outline, rowsOf, lookup_map, mem, lt]

theorem change_clean (mem : x ∈ job.node :: job.removed c) : (job.change c clean born).clean x = clean x :=
  congrArg (·.getD 0) (lookup_map.trans (if_pos mem))

private theorem takes_key (mem : k ∈ job.keys) (hk : x.Covers k) : job.takes x :=
  decide_eq_true (.inr ⟨k, mem, hk⟩)

section

variable (H : job.Pinned c clean w) (T : D.Trusts w born)
include H T

private theorem Pinned.fits : Rows D.root c (job.removed c) :=
  fun x mem j lt => (T.2 _ (H.2 x mem j lt)).1

private theorem Pinned.upper (whole : job.takes (job.old c)) : (job.outline c clean born).Upper D.root := by
  have edge {x} (hangs : (job.outline c clean born).Hangs x) : ∃ e ∈ w.edges, e.child = x := by
    cases hangs with
    | old => exact ⟨_, H.1, rfl⟩
    | child _ mem lt => exact ⟨_, H.2 _ mem _ lt, (outline_child mem lt).symm⟩
  refine ⟨(T.2 _ H.1).1, fun inner => self_mem (Nat.le_refl _) ⟨inner, whole⟩,
    fun x mem => ?_, Nat.ne_of_lt T.1, fun x hangs => ?_⟩
  · have hangs := preorder_induction (Q := (job.outline c clean born).Hangs) .old
      (fun y mem hangs j lt => outline_child mem lt ▸ hangs.child mem lt) x mem
    obtain ⟨e, seen, rfl⟩ := edge hangs
    exact ⟨hangs, (preorder_opens mem).1, (T.2 e seen).2.1,
      fun j lt => (outline_child mem lt).symm ▸ H.fits T _ mem j lt⟩
  · obtain ⟨e, seen, rfl⟩ := edge hangs
    exact Nat.ne_of_lt (T.2 e seen).2.2

/-- **The change has the path to each key**, and ends it at the leaf that was compared. -/
private theorem Pinned.reaches (mem : k ∈ job.keys) (covers : (job.old c).Covers k) :
    let info := job.outline c clean born
    info.Reaches k ∧ info.before k = job.leaf c k := by
  intro info
  suffices ∀ n x z, z = c x (x.route k) → z.Covers k → z.height ≤ n →
      (Opens job.takes z → z ∈ job.removed c) →
      (info.descend info.removed k n z).height = 0 ∧
        info.descend info.removed k n z = c (lowest c k n x) ((lowest c k n x).route k) from
    have route := ((T.2 _ H.1).1.covers.1 covers).2
    (this _ job.node (job.old c) (congrArg _ route.symm) covers (Nat.le_refl _)
      (self_mem (Nat.le_refl _))).imp_left (⟨covers, ·⟩)
  intro n
  induction n with
  | zero => exact fun _ _ is _ leaf _ => ⟨Nat.le_zero.1 leaf, is⟩
  | succ n ih =>
    intro x z is hk fuel opened
    rw [lowest, Info.descend, ← is]
    by_cases leaf : z.height = 0
    · rw [if_neg fun h : z ∈ info.removed => Nat.ne_of_gt (preorder_opens h).1 leaf, if_pos leaf]
      exact ⟨leaf, is⟩
    replace opened := opened ⟨by omega, takes_key mem hk⟩
    have fits := H.fits T z opened _ (z.route_lt k)
    have := fits.lt
    rw [if_pos (show z ∈ info.removed from opened), if_neg leaf, outline_child opened (z.route_lt k)]
    exact ih z _ rfl (fits.covers.2 ⟨hk, rfl⟩) (by omega)
      (Rows.closed (H.fits T) (Nat.le_refl _) opened (z.route_lt k))

end

/-- **The read set is enough.** If the leaves agree with the Version on what the transaction read
there, then its writes are those of a run on the leaves. -/
private theorem trial_does {info : Info} {tx : Tx} {seen : Map} {form : Forms} (U : info.Upper r)
    (same : ∀ k ∈ tx.footprint seen, info.Reaches k ∧ info.view k = seen k) :
    (Layout.rebuild ⟨form, fun k => if k ∈ tx.footprint seen then (tx.run seen).2 k else info.view k⟩
      info).Does tx := by
  refine Layout.rebuild_does U (fun k mem => ?_) (funext fun k => ?_)
  · exact (same k (by rwa [tx.footprint_local (same · · |>.2)] at mem)).1
  have := (tx.run_local (F := (· ∈ tx.footprint seen)) (fun _ => id) (same · · |>.2)).2 k
  dsimp only
  split
  · exact (this.1 ‹_›).symm
  · exact (this.2 ‹_›).symm

end Job

/-! ## Programs -/

/-- What progress needs of a change: it marks in the one order, from words with the property `P`. -/
structure Info.Sound (info : Info) (P : Object → Nat → Prop) : Prop where
  sorted : (info.node :: info.removed).Pairwise Object.Before
  words : ∀ x ∈ info.removed, P x (info.clean x)

/-- The model does not refuse this step from `pc`, and the model of reclamation does not either. -/
abbrev Design.Takes (D : Design) (pc : Pc) (action : Action) : Prop := action ≠ .refused ∧ D.careful pc action

/-- The model refuses no step of the program, if each clean word that it reads has `P`. -/
def Prog.Safe (D : Design) (P : Object → Nat → Prop) (line : Line) :
    Prog → Work → Prop
  | .again, _ => True
  | .readRoot next, w => line = .ready ∧ ∀ v, (next v).Safe D P line w
  | .read x j next, w => D.Met w x ∧ j < x.degree ∧ ∀ z,
    (next z).Safe D P line { w with edges := ⟨x, j, z, w.cleans.lookup x⟩ :: w.edges }
  | .readFlag x next, w => (line = .ready ∧ D.Met w x) ∧ ∀ n, P x n →
    (next n).Safe D P line { w with cleans := (x, n) :: w.cleans }
  | .last choice, w => ∀ m now, D.Trusts w now → D.Takes (.busy w line) (D.line m now w (choice now) line).1 ∧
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

private theorem safe_pin {next : (Object → Nat) → Prog}
    {l : List Object} {clean : Object → Nat} (met : ∀ x ∈ l, D.Met w x)
    (rest : ∀ w' new, w.Grows w' → (∀ x, x ∉ l → new x = clean x) →
      (∀ x ∈ l, P x (new x) ∧ ∀ j ∈ List.range x.degree, ⟨x, j, c x j, some (new x)⟩ ∈ w'.edges) →
      (next new).Safe D P .ready w') :
    (pin c next l clean).Safe D P .ready w := by
  induction l generalizing w clean with
  | nil => exact rest w clean .refl (fun _ _ => rfl) nofun
  | cons x l ih =>
    refine ⟨⟨rfl, met x (.head _)⟩, fun n has => safe_validate (n := n) (met x (.head _)) (by simp)
      (fun _ => List.mem_range.1) fun w' more row => ?_⟩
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
  · exact ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩⟩
  · rw [if_pos (known.resolve_left ‹_›)]; exact ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩⟩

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

private theorem safe_propagate (met : D.Met w x) : (last fun _ => .propagate x).Safe D P .ready w := by
  intro m now _
  simp only [Design.line, Design.ready, if_pos met]
  exact ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩⟩

private theorem safe_finish (done : w.reply.isSome) : (last fun _ => .finish).Safe D P .ready w := by
  intro m now _
  obtain ⟨_, reply⟩ := Option.isSome_iff_exists.1 done
  simp only [Design.line, Design.ready, reply]
  exact ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩⟩

end Prog

/-- The model takes the change of any job whose Nodes are pinned, and whose leaves do not differ. -/
private theorem Job.safe_change {job : Job} {clean : Object → Nat} {tx : Tx} {seen : Map}
    (trial : job.toTrial = .of tx seen) (H : job.Pinned c clean w)
    (words : ∀ x ∈ job.removed c, P x (clean x)) (whole : job.old c ∈ job.more ∨ job.keys ≠ [])
    (covers : Object.Fits D.root job.node job.index (job.old c) → ∀ k ∈ job.keys, (job.old c).Covers k)
    (fresh : ∀ k ∈ job.keys, ¬job.Differs c k)
    (duty : if job.performs then D.due w = some tx ∧ job.keys ≠ [] else tx = .done (.count 0)) :
    (Prog.last fun born => .commit (job.change c clean born)).Safe D P .ready w := by
  intro m born T
  replace covers := covers (T.2 _ H.1).1
  have U := H.upper T <| whole.elim (decide_eq_true <| .inl ·) fun some =>
    let ⟨k, mem⟩ := List.exists_mem_of_ne_nil _ some; takes_key mem (covers k mem)
  have reaches {k} (mem : k ∈ job.keys) := H.reaches T mem (covers k mem)
  have does : (job.change c clean born).Does tx := by
    have same k (mem : k ∈ job.keys) : (job.outline c clean born).Reaches k ∧
        (job.outline c clean born).view k = job.found k :=
      ⟨(reaches mem).1, (if_pos (reaches mem).1).trans
        ((reaches mem).2 ▸ Classical.not_not.1 (fresh k mem))⟩
    simp only [change]
    rw [trial] at same ⊢
    exact trial_does U same
  have validated : Design.Validated w (job.change c clean born) :=
    ⟨(change_clean (job := job) (.head _)).symm ▸ H.1, fun x (mem : x ∈ job.removed c) j lt => by
      rw [change_clean (.tail _ mem), change, Layout.rebuild_row U mem, outline_child mem lt]
      exact H.2 x mem j lt⟩
  have due : D.duty w (job.change c clean born) = some tx := by
    change (if !job.performs then _ else _) = _
    cases performs : job.performs <;> rw [performs] at duty
    · exact congrArg some duty.symm
    obtain ⟨k, mem⟩ := List.exists_mem_of_ne_nil _ duty.2
    rw [if_neg (by decide), if_pos, duty.1]
    exact ⟨k, Object.mem_span.2 (covers k mem), covers k mem,
      by rw [change, Layout.rebuild_before U]; exact (reaches mem).1.2⟩
  simp only [Design.line, Design.ready, due]
  rw [if_pos ⟨rfl, validated, Layout.rebuild_shaped U, does⟩]
  have ordered : (job.change c clean born).Ordered := by
    refine Info.ordered (Rows.sorted (H.fits T)) (preorder_induction (.inl rfl) fun y mem _ j lt =>
      .inr ⟨y, mem, ?_, j, lt, (Layout.rebuild_row U mem).trans (outline_child mem lt)⟩)
    have fits := H.fits T y mem j lt
    have := fits.lt
    have := (fits.covers.1 fits.lo).1
    unfold Object.Before
    omega
  refine ⟨⟨nofun, decide_eq_true ordered⟩, ?_⟩
  rintro _ _ ⟨⟩
  exact ⟨.cons (fun _ mem => (Rows.below (H.fits T) (T.2 _ H.1).1 mem).1) (Rows.sorted (H.fits T)),
    fun x mem => (congrArg (P x) (change_clean (.tail _ mem))).mpr (words x mem)⟩

namespace Design

variable {tx : Tx} {seen : Map}

theorem due_inside (within : w.op.Within D.keys) (due : D.due w = some tx) :
    ∀ k ∈ tx.footprint seen, k < D.keys := by
  unfold Design.due at due
  split at due <;> cases due
  next op _ => rw [op] at within; exact within _

private theorem safe_run (within : w.op.Within D.keys) (due : D.due w = some tx)
    (some : tx.footprint seen ≠ []) : (D.job tx seen).run.Safe D P .ready w := by
  refine Prog.safe_walkAll (fun _ _ h => absurd h (Nat.lt_irrefl 0)) fun w' c grows came => ?_
  have met : D.Met w' D.root := ⟨Nat.succ_pos _, .inl rfl⟩
  split
  · exact Prog.safe_propagate (lowest_induction met fun _ _ => came _ _)
  next fresh =>
  refine Prog.safe_pin (fun x mem => ?_) fun w'' clean more _ all => ?_
  · rcases List.mem_cons.1 (List.mem_reverse.1 mem) with rfl | mem
    · exact met
    · exact preorder_induction (Q := fun x => 0 < x.height → D.Met w' x) (came _ _)
        (fun _ _ _ _ _ => came _ _) x mem (preorder_opens mem).1
  simp only [List.mem_reverse, List.mem_range] at all
  replace grows := grows.trans more
  refine Job.safe_change (tx := tx) (seen := seen) rfl
    ⟨(all _ (.head _)).2 _ (Nat.succ_pos _), fun x mem => (all x (.tail _ mem)).2⟩
    (fun x mem => (all x (.tail _ mem)).1) (.inr some)
    (fun fits k mem => fits.covers.2 ⟨⟨Nat.zero_le k, due_inside within due k mem⟩, rfl⟩)
    (fun k mem differs => List.find?_eq_none.1 fresh k mem (decide_eq_true differs))
    ((if_pos rfl).mpr ⟨?_, some⟩)
  rwa [Design.due, grows.op, grows.reply]

theorem safe_attempt (within : w.op.Within D.keys) : (D.attempt w).Safe D P .ready w := by
  unfold attempt
  split
  next reply => exact Prog.safe_finish (reply ▸ rfl)
  refine ⟨rfl, fun v => ?_⟩
  dsimp only
  split
  case h_2 => trivial
  next due =>
  split
  · trivial
  next some => exact safe_run within due some

theorem safe_search : (D.search x).Safe D P (.climb x) w :=
  Prog.safe_search ⟨Nat.succ_pos _, .inl rfl⟩

theorem safe_relocate : (D.relocate w x).Safe D P (.climb x) w := by
  unfold relocate
  split
  next found =>
    exact Prog.safe_check (.inr ⟨_, List.mem_of_find?_eq_some found, rfl,
      by simpa using List.find?_some found⟩)
  next => exact safe_search

/-- So it takes whatever comes of advice. -/
theorem safe_accept {plan : Plan} {line : Line} {advice : Advice} {choice : Nat → Choice}
    (words : ∀ word ∈ plan.words, P word.1 word.2) (accepts : D.accept plan w line advice = some choice) :
    (Prog.last choice).Safe D P line w := by
  unfold accept at accepts
  split at accepts <;>
    simp only [Option.bind_eq_some_iff, Option.ite_none_right_eq_some, Option.some.injEq, reduceCtorEq] at accepts
  iterate 2
    obtain ⟨met, rfl⟩ := accepts
    intro m now _
    simp only [Design.line, ready, climb, read, if_pos met]
    exact ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩⟩
  · exact accepts ▸ fun _ _ _ => ⟨⟨nofun, rfl⟩, by rintro _ _ ⟨⟩⟩
  · exact accepts.2 ▸ fun _ _ _ => ⟨⟨nofun, decide_eq_true accepts.1⟩, by rintro _ _ ⟨⟩⟩
  · obtain ⟨tx, duty, ⟨pinned, read, some, keys⟩, rfl⟩ := accepts
    refine Job.safe_change (tx := tx) (seen := plan.found) rfl pinned (fun x mem => words _ (read x mem))
      (.inl (.head _)) (fun _ => (keys · · |>.1)) (keys · · |>.2) ?_
    split at duty
    next performs => exact (if_pos performs).mpr ⟨duty, some performs⟩
    next tidies => exact (if_neg tidies).mpr (Option.some.inj duty).symm
  · exact accepts.2 ▸ Prog.safe_propagate accepts.1
  · exact accepts.2 ▸ Prog.safe_finish accepts.1
  · exact accepts.2 ▸ Prog.safe_check accepts.1

end Design

end Balanced

end Augtree
