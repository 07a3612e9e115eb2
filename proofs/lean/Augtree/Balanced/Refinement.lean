import Augtree.BTree.Balance
import Augtree.Balanced.Members
import Augtree.Balanced.Whole

/-!
# The protocol refines the whole B-tree

The B-tree's steps keep each tree a search tree of some map. Each Node and cell is then a subtree of that,
at its own height and with its own span. So the map is that of the leaves, and a search that reads the
Nodes sees, at each height, what the B-tree had on the way to its key at some time.
-/

namespace Augtree

open BTree (Top upper)

namespace BTree

variable {s : Map} {Q : Nat → Nat → Tree → Prop} {t : Tree} {g h hi : Nat}

private theorem Tree.Holds.deep (H : t.Holds s Q h hi) (deep : Balanced.View.isDeep g t) : h = g := by
  induction h generalizing g t hi with
  | zero => cases g <;> simp_all [Balanced.View.isDeep, H.2.1]
  | succ h ih =>
    obtain ⟨_, _, _ | ⟨first, _⟩⟩ := t
    · exact absurd rfl H.some
    cases g
    · cases deep
    · exact congrArg _ (ih H.below.1.1 deep)

/-- A top that is left out changes nothing below it. -/
private theorem Top.of_holds (H : (Top.of h t).tree.Holds s Q (Top.of h t).height hi)
    (low : (Top.of h t).tree.low = t.low) :
    t.Holds s (fun _ _ _ => True) h hi ∧ (Top.of h t).height ≤ h ∧ ∀ k g, g ≤ (Top.of h t).height →
      (Top.of h t).tree.down k ((Top.of h t).height - g) = t.down k (h - g) := by
  replace H := H.imp (Q' := fun _ _ _ => True) fun _ _ _ _ _ => trivial
  obtain _ | h := h
  · exact ⟨H, Nat.le_refl _, fun _ _ _ => rfl⟩
  obtain ⟨lo, _, _ | ⟨only, _ | _⟩⟩ := t
  case cons.nil =>
    obtain rfl : only.low = lo := low
    exact ⟨⟨H.lt, rfl, ⟨H, trivial⟩, trivial⟩, Nat.le_succ h,
      fun k g (le : g ≤ h) => by rw [Nat.sub_add_comm le]; rfl⟩
  all_goals exact ⟨H, Nat.le_refl _, fun _ _ _ => rfl⟩

end BTree

namespace Balanced

variable {E : Execution} {V : View} {owed : Nat → Nat → List Nat} {c : Links} {s : Map}
  {Q : Nat → Nat → BTree.Tree → Prop} {t u n m j k g h : Nat} {a x z : Object}

private theorem View.below_leaf (leaf : x.height = 0) : V.below c n x = V.inside x := by
  cases n <;> simp only [below, fold, leaf, if_true]

private theorem View.below_node (inner : 0 < x.height) : V.below c (n + 1) x =
    ⟨(V.below c n (c x 0)).height + 1, x.lo, [], (List.range x.degree).map fun j => (V.below c n (c x j)).tree⟩ := by
  rw [below, fold, if_neg (Nat.ne_of_gt inner)]
  simp [Object.degree, List.head?_range, Function.comp_def]

private theorem View.widths_keys (wide : z.lo < z.hi) : (V.widths m z).keys = z.hi :=
  Nat.sub_add_cancel (Nat.zero_lt_of_lt wide)

namespace Execution

/-- The object is in a tree at time `t`, and `n` steps reach all that is below it. -/
private structure Part (E : Execution) (V : View) (t n : Nat) (x : Object) : Prop where
  live : E.IsLive t x
  within : V.Within E.root x
  fuel : x.height ≤ n

private theorem Part.child (P : Part E V t (n + 1) x) (inner : 0 < x.height) (lt : j < x.degree) :
    Part E V t n (E.child t x j) :=
  have fits := E.shape t x P.live inner j lt
  ⟨(E.shape t).live_child P.live inner lt, within_of_inner (fits.inner P.within.1),
    Nat.le_of_lt_succ (Nat.lt_of_lt_of_le fits.lt P.fuel)⟩

/-- The object on the way to `k` at the height `g` is short. -/
private def Stuck (E : Execution) (V : View) (t m g k : Nat) : Prop :=
  ∃ z, E.member V t m = some z ∧ z.Covers k ∧ g < (V.whole (E.child t) z).height ∧
    ((V.whole (E.child t) z).tree.down k ((V.whole (E.child t) z).height - g)).Short (V.design m) g

/-- It has been so ever since a swing left that key to repair. -/
private def Owed (E : Execution) (V : View) (owed : Nat → Nat → List Nat) (t m g k : Nat) : Prop :=
  ∃ u, u < t ∧ k ∈ owed u m ∧ ∀ b, u < b → b ≤ t → Stuck E V b m g k

namespace Follows

variable (F : E.Follows V owed)
include F

/-! ## The B-tree's steps -/

private theorem first (member : E.member V 0 m = some z) {O : Nat → Nat → Prop} :
    (V.whole (E.child 0) z).Good (V.widths m z) (fun _ => none) O z.lo := by
  have mem := List.mem_of_getElem? member
  have leaf : E.child 0 E.design.firstTop 0 = E.design.firstLeaf := first_child
  have empty : V.whole (E.child 0) z = ⟨0, 0, [], []⟩ ∧ z.lo = 0 := by
    simp only [View.members, first_top] at mem
    split at mem
    · obtain rfl : z = E.design.firstLeaf := (List.mem_singleton.1 mem).trans leaf
      exact ⟨by rw [View.whole, View.below_leaf rfl, F.empty]; rfl, rfl⟩
    · obtain rfl := List.mem_singleton.1 mem
      refine ⟨?_, rfl⟩
      have : V.below (E.child 0) 0 (E.child 0 E.design.firstTop 0) = ⟨0, 0, [], []⟩ := leaf ▸ F.empty
      rw [View.whole, show V.below _ E.design.firstTop.height _ = _ from View.below_node (n := 0) Nat.one_pos,
        show List.range E.design.firstTop.degree = [0] from rfl, List.map_singleton, this]
      rfl
  rw [empty.1, empty.2]
  exact ⟨⟨Nat.succ_pos _, rfl, by simp [Map.entries]⟩, rfl, Nat.zero_le _, nofun⟩

private theorem good (member : E.member V t m = some z) :
    ∃ s, (V.whole (E.child t) z).Good (V.widths m z) s (Owed E V owed t m) z.lo := by
  induction t generalizing z with
  | zero => exact ⟨_, F.first member⟩
  | succ t ih =>
    suffices ∃ s, (V.whole (E.child (t + 1)) z).Good (V.widths m z) s
        (fun g k => Owed E V owed t m g k ∨ k ∈ owed t m) z.lo by
      refine this.imp fun s G => { G with holds := G.holds.short fun g k lt inside short debt => ?_ }
      rw [G.low, View.widths_keys (of_member (List.mem_of_getElem? member)).2.2] at inside
      have now : Stuck E V (t + 1) m g k := ⟨z, member, inside, lt, short⟩
      rcases debt with ⟨u, early, mem, since⟩ | mem
      · exact ⟨u, Nat.lt_succ_of_lt early, mem, fun b lo hi => (Nat.le_succ_iff.1 hi).elim (since b lo) (· ▸ now)⟩
      · exact ⟨t, Nat.lt_succ_self t, mem, fun b lo hi => Nat.le_antisymm lo hi ▸ now⟩
    by_cases swing : E.swing t = none
    · rw [Execution.member, members_rests swing] at member
      rw [whole_rests swing (of_member (List.mem_of_getElem? member)).1]
      exact (ih member).imp fun _ G => G.owes fun _ _ _ => .inl
    obtain ⟨y, was, lo, hi, step⟩ | ⟨_, s, G⟩ := F.swings t m z swing member
    case inr => exact ⟨s, G.owes fun _ _ _ => .inr⟩
    obtain ⟨s, G⟩ := ih was
    rw [lo, show V.widths m y = V.widths m z by simp only [View.widths, hi]] at G
    generalize V.whole (E.child (t + 1)) z = new, owed t m = keys at step ⊢
    replace G := G.owes (O' := fun g k => Owed E V owed t m g k ∨ k ∈ keys) fun _ _ _ => .inl
    cases step with
    | same => exact ⟨s, G⟩
    | update change start => exact ⟨_, G.update (G.low ▸ start) fun _ mem _ => .inr mem⟩
    | join inside joins => exact ⟨s, G.join (G.low ▸ inside) (fun _ => .inr (.head _)) joins⟩

/-! ## Each Node and cell is a subtree -/

private theorem outline (P : Part E V t n x) : let top := V.below (E.child t) n x
    top.height = V.level x ∧ top.tree.low = x.lo ∧ View.isDeep (V.level x) top.tree ∧
      top.tree.len (V.level x) = V.len x := by
  induction n using Nat.strongRecOn generalizing x with | ind n ih =>
  have faithful := F.faithful t x P.live P.within
  by_cases leaf : x.height = 0
  · rw [View.Faithful, if_pos leaf] at faithful
    simp only [View.below_leaf leaf, View.level, View.len, if_pos leaf, faithful, and_self]
  obtain _ | n := n
  · exact absurd (Nat.le_zero.1 P.fuel) leaf
  have inner := Nat.pos_of_ne_zero leaf
  obtain ⟨height, _, deep, _⟩ := ih n (Nat.lt_succ_self n) (P.child inner (j := 0) (Nat.succ_pos _))
  have level : V.level x = V.level (E.child t x 0) + 1 := (if_neg leaf).trans ((if_neg leaf).mp faithful).symm
  rw [View.below_node inner, level]
  exact ⟨congrArg (· + 1) height, rfl, by simpa [View.isDeep, Object.degree, List.head?_range] using deep,
    by simp [BTree.Tree.len, View.len, leaf]⟩

private theorem child (P : Part E V t (n + 1) x) (inner : 0 < x.height) (lt : j < x.degree)
    (H : (V.below (E.child t) (n + 1) x).tree.Holds s Q (V.level x) x.hi) (is : z = E.child t x j) :
    V.level z + 1 = V.level x ∧ (V.below (E.child t) n z).tree.Holds s Q (V.level z) z.hi ∧
      ∀ k d, z.Covers k →
        (V.below (E.child t) (n + 1) x).tree.down k (d + 1) = (V.below (E.child t) n z).tree.down k d := by
  subst is
  obtain ⟨h, level⟩ : ∃ h, V.level x = h + 1 := ⟨x.height - 1, (if_neg (by omega)).trans (by omega)⟩
  let tree j := (V.below (E.child t) n (E.child t x j)).tree
  have low {j} (lt : j < x.degree) : (tree j).low = (E.child t x j).lo := (F.outline (P.child inner lt)).2.1
  have row : (V.below (E.child t) (n + 1) x).tree.children =
      (List.range j).map tree ++ tree j :: (List.range' (j + 1) (x.degree - (j + 1))).map tree := by
    rw [View.below_node inner, ← List.map_cons, ← List.map_append, ← List.range'_succ]
    refine congrArg (List.map tree) ?_
    have := List.range'_append_1 (s := 0) (m := j) (n := x.degree - (j + 1) + 1)
    rw [Nat.zero_add] at this
    rw [List.range_eq_range', List.range_eq_range', this]
    congr 1
    omega
  have hi : upper ((List.range' (j + 1) (x.degree - (j + 1))).map tree) x.hi = (E.child t x j).hi := by
    rw [(adjacent (E.shape t x P.live inner)).2 j lt]
    cases left : x.degree - (j + 1)
    · exact (if_neg (by omega)).symm
    · exact (low (by omega)).trans (if_pos (by omega)).symm
  rw [level] at H ⊢
  have holds := hi ▸ (row ▸ H.below).at.1
  obtain rfl := holds.deep (F.outline (P.child inner lt)).2.2.1
  refine ⟨rfl, holds, fun k d hk => BTree.Tree.down_succ row ((H.route row ?_).2 (by rwa [hi, low lt]))⟩
  rw [(F.outline P).2.1]
  exact ((E.shape t x P.live inner j lt).covers.1 hk).1

private theorem descend (P : Part E V t m a) (H : (V.below (E.child t) m a).tree.Holds s Q (V.level a) a.hi)
    (path : E.OnPath t k a) (below : From (E.child t) k a z) :
    ∃ n, Part E V t n z ∧ (V.below (E.child t) n z).tree.Holds s Q (V.level z) z.hi ∧ V.level z ≤ V.level a ∧
      ∀ d, (V.below (E.child t) m a).tree.down k (V.level a - V.level z + d) =
        (V.below (E.child t) n z).tree.down k d := by
  induction below with
  | refl => exact ⟨m, P, H, Nat.le_refl _, by simp⟩
  | @step x below inner ih =>
    obtain ⟨_ | n, P, H, le, down⟩ := ih
    · exact absurd P.fuel (Nat.not_le.2 inner)
    obtain ⟨level, holds, step⟩ := F.child P inner (x.route_lt k) H rfl
    refine ⟨n, P.child inner (x.route_lt k), holds, by omega, fun d => ?_⟩
    rw [← step k d ((E.shape t).covers ((path.trans below).step inner)), ← down]
    congr 1
    omega

/-- What is on the way to `k` in a tree is the subtree that a search of the whole finds there. -/
private theorem subtree {O : Nat → Nat → Prop} (mem : z ∈ V.members E.root (E.child t))
    (G : (V.whole (E.child t) z).Good (V.widths m z) s O z.lo) (hk : z.Covers k) (path : E.OnPath t k x)
    (within : V.Within E.root x) :
    ∃ n, Part E V t n x ∧ (V.below (E.child t) n x).tree.Holds s (fun _ _ _ => True) (V.level x) x.hi ∧
      (V.whole (E.child t) z).height ≤ V.level z ∧ ∀ g, g ≤ V.level x → g ≤ (V.whole (E.child t) z).height →
        (V.whole (E.child t) z).tree.down k ((V.whole (E.child t) z).height - g) =
          (V.below (E.child t) n x).tree.down k (V.level x - g) := by
  obtain ⟨live, own, wide⟩ := of_member mem
  have P : Part E V t z.height z := ⟨live, own, Nat.le_refl _⟩
  obtain ⟨height, low, _⟩ := F.outline P
  obtain ⟨H, high, top⟩ := BTree.Top.of_holds G.holds (G.low.trans low.symm)
  rw [View.widths_keys wide, height] at H
  obtain ⟨n, part, holds, le, down⟩ := F.descend P H ((E.shape t).path live hk) (below_member mem hk path within)
  refine ⟨n, part, holds, Nat.le_trans high (Nat.le_of_eq height), fun g low high => (top k g high).trans ?_⟩
  rw [← down, height]
  congr 1
  omega

/-- A cell is a search tree of its list, and the children of a Node are one lower. -/
private theorem level (live : E.IsLive t x) (within : V.Within E.root x) :
    (x.height = 0 → (V.inside x).tree.low = x.lo ∧
      (V.inside x).tree.Holds x.get (fun _ _ _ => True) (V.level x) x.hi) ∧
    (0 < x.height → ∀ j, j < x.degree → V.level (E.child t x j) + 1 = V.level x) := by
  have faithful := F.faithful t x live within
  obtain ⟨k, path⟩ := live
  obtain ⟨z, mem, hk⟩ := exists_member V t path.1
  obtain ⟨m, member⟩ := List.getElem?_of_mem mem
  obtain ⟨s, G⟩ := F.good member
  obtain ⟨n, P, H, _⟩ := F.subtree mem G hk path within
  refine ⟨fun leaf => ?_, fun inner j lt => ?_⟩
  · obtain ⟨low, _, contents⟩ := (if_pos leaf).mp faithful
    rw [View.below_leaf leaf] at H
    refine ⟨low, H.congr fun k inside => ?_⟩
    rw [Object.get, ← contents, ← show V.level x = _ from if_pos leaf, H.contents, Map.lookup_entries, if_pos inside]
  · obtain _ | n := n
    · exact absurd P.fuel (Nat.not_le.2 inner)
    exact (F.child P inner lt H rfl).1

/-- The tree's map is that of the protocol's leaves. -/
private theorem leaves {O : Nat → Nat → Prop} (mem : z ∈ V.members E.root (E.child t))
    (G : (V.whole (E.child t) z).Good (V.widths m z) s O z.lo) (hk : z.Covers k) : s k = E.leaves t k := by
  obtain ⟨live, own, _⟩ := of_member mem
  obtain ⟨x, path, leaf⟩ := (E.shape t).exists_leaf ((E.shape t).path live hk)
  have within : V.Within E.root x := within_of_inner <| Bool.eq_false_iff.2 fun top => by
    rcases (E.shape t).of_top path top with rfl | ⟨_, rfl⟩
    · cases leaf
    · exact Nat.ne_of_gt (E.top_live t).2.2 leaf
  obtain ⟨n, _, H, _⟩ := F.subtree mem G hk path within
  obtain ⟨low, own⟩ := (F.level ⟨k, path⟩ within).1 leaf
  rw [View.below_leaf leaf] at H
  have inside : (V.inside x).tree.low ≤ k ∧ k < x.hi := low ▸ (E.shape t).covers path
  rw [← H.get inside, own.get inside, Execution.leaves, path.contents leaf]

/-! ## Searches -/

private theorem stuck (stuck : Stuck E V t m g k) (path : E.OnPath t k x) (within : V.Within E.root x)
    (le : g ≤ V.level x) :
    ∃ n, Part E V t n x ∧ ((V.below (E.child t) n x).tree.down k (V.level x - g)).Short (V.design m) g := by
  obtain ⟨z, member, hk, lt, short⟩ := stuck
  obtain ⟨n, P, _, _, down⟩ := F.subtree (List.mem_of_getElem? member) (F.good member).choose_spec hk path within
  exact ⟨n, P, down g le (Nat.le_of_lt lt) ▸ short⟩

/-- A search cannot pass what is short all the while. -/
private theorem passes {v b : Nat} (always : ∀ b, u < b → b ≤ t → Stuck E V b m g k) (low : g < h)
    (passes : E.Passes V (V.design m) k h t v x) (late : u < b) (early : b ≤ v) (ends : v ≤ t)
    (path : E.OnPath b k x) (within : V.Within E.root x) (above : g < V.level x) : False := by
  induction passes generalizing b with
  | cell leaf long =>
    obtain ⟨n, _, short⟩ := F.stuck (always b late (by omega)) path within (Nat.le_of_lt above)
    exact long g above low (View.below_leaf leaf ▸ short)
  | @node _ v x z inner _ le is long _ ih =>
    obtain ⟨d, lo, hi, live, same⟩ := (E.sound v).last_live (by omega : b ≤ v) ⟨k, path⟩
    rw [same] at is
    have here := (E.shape d).path live ((E.shape b).covers path)
    have next : E.OnPath d k z := is ▸ here.step inner
    have own : V.Within E.root z := is ▸ within_of_inner (((E.shape d).fits here inner).inner within.1)
    have level := is ▸ (F.level live within).2 inner _ (x.route_lt k)
    by_cases last : g = V.level z
    case neg => exact ih (by omega) hi le next own (by omega)
    subst last
    obtain ⟨n, P, short⟩ := F.stuck (always d (by omega) (by omega)) next own (Nat.le_refl _)
    rw [Nat.sub_self] at short
    exact Nat.not_le.2 short (Nat.le_trans (long low) (Nat.le_of_eq (F.outline P).2.2.2.symm))

private theorem unrepaired (always : ∀ b, u < b → b ≤ t → Stuck E V b m g k) : ¬E.Repaired V m k u t := by
  rintro ⟨s, z, late, early, member, passes⟩
  obtain ⟨_, same, hk, low, _⟩ := always s late early
  cases member.symm.trans same
  have mem := List.mem_of_getElem? member
  obtain ⟨live, within, _⟩ := of_member mem
  have path := (E.shape s).path live hk
  obtain ⟨_, _, _, high, _⟩ := F.subtree mem (F.good member).choose_spec hk path within
  exact F.passes always low passes late (Nat.le_refl s) early path within (Nat.lt_of_lt_of_le low high)

/-! ## Versions -/

private theorem version {v : Version} (found : E.version t z = some v) :
    ∃ born y child, v = .node born y child ∧ E.Source z y ∧
      (∀ j, j < y.degree → (child j).Level (V.inside · |>.tree) (V.level (child j).object)) ∧
      (V.Within E.root y → v.Level (V.inside · |>.tree) (V.level y)) := by
  induction v generalizing t z with
  | leaf => obtain ⟨_, _, _, ⟨⟩, _⟩ := built found
  | node born y child ih =>
    obtain ⟨_, _, _, ⟨⟩, source, inner, reads⟩ := built found
    have each j (lt : j < y.degree) : (child j).Level (V.inside · |>.tree) (V.level (child j).object) ∧
        (V.Within E.root y → V.level (child j).object + 1 = V.level y) := by
      obtain ⟨a, r, _, _, _, live, _, shows⟩ := reads j lt
      have low := (E.shape a y live inner j lt).inner source.ne_root
      have level within := (F.level live within).2 inner j lt
      replace ih := @ih j
      generalize child j = v at shows ih
      cases v with
      | leaf =>
        obtain ⟨leaf, rfl, _⟩ := shows.leaf
        exact ⟨(F.level ((E.shape a).live_child live inner lt) (within_of_inner low)).1 leaf, level⟩
      | node =>
        obtain ⟨_, _, _, ⟨⟩, own, _, holds⟩ := ih shows.node
        obtain rfl := own.inner low
        exact ⟨holds (within_of_inner low), level⟩
    refine ⟨_, _, _, rfl, source, (each · · |>.1), fun within => ⟨?_, fun j lt => ?_⟩⟩
    · have := (each 0 (Nat.succ_pos _)).2 within; omega
    · rw [← (each j lt).2 within]; exact (each j lt).1

end Follows

end Execution

end Balanced

open Balanced Balanced.Execution in
theorem tree_refines_btree : TreeRefinesBTree := by
  refine fun E V owed F t => ⟨fun m z member => ?_, fun root found v mem _ M => ?_⟩
  · have mem := List.mem_of_getElem? member
    obtain ⟨s, G⟩ := F.good member
    have same k inside := F.leaves (k := k) mem G inside
    replace G := G.owes (O' := fun _ k => ∃ u, u < t ∧ k ∈ owed u m ∧ ¬E.Repaired V m k u t)
      fun _ _ _ ⟨u, lt, mem, always⟩ => ⟨u, lt, mem, F.unrepaired always⟩
    replace G : Top.Good _ (E.leaves t) _ _ _ := { G with
      holds := G.holds.congr fun k inside => same k (by rwa [G.low, View.widths_keys (of_member mem).2.2] at inside) }
    exact ⟨G, fun paid => G.balanced fun _ => paid⟩
  obtain ⟨_, y, child, rfl, source, members, whole⟩ := F.version found
  simp only [View.versions] at mem
  split at mem
  · obtain ⟨j, index, rfl⟩ := List.mem_map.1 mem
    exact (version_shaped found j (List.mem_range.1 index)).2.answers (members j (List.mem_range.1 index)) M
  next single =>
    exact List.mem_singleton.1 mem ▸ (version_shaped found).answers (whole ⟨source.ne_root, (absurd · single)⟩) M

end Augtree
