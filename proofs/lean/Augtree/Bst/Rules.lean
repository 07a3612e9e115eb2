import Augtree.Bst.Execution

/-!
# The rules of flags and marks

`Step` says how one step may change flag words and child pointers. This file derives what holds at
time `t` if all earlier steps kept the rules; `Protocol.lean` shows from that that step `t` does.
-/

namespace Augtree.Bst

/-- Every change of a word raises this. -/
def Word.stage : Word → Nat
  | .clean n => 2 * n
  | .flag info => 2 * info.clean + 1
  | .mark ⟨_, _, _, _, _, .splice n _⟩ => 2 * n + 1
  | .mark _ => 1

theorem Word.stage_mark {info : Info} {n : Nat} {s : Bool} (h : info.plan = .splice n s) :
    (Word.mark info).stage = 2 * n + 1 := by
  cases info; cases h; rfl

theorem Word.stage_lt {w : Word} {n : Nat} (le : 2 * n ≤ w.stage) (ne : w ≠ .clean n) :
    2 * n < w.stage := by
  unfold stage at *
  split at le <;> simp_all <;> omega

namespace Execution

variable (E : Execution)

/-- `x` has had the word `clean n`, and for as long as it does, `y` is its child towards `k`. -/
def Saw (t : Nat) (x : Node) (n k : Nat) (y : Node) : Prop :=
  2 * n ≤ (E.word t x).stage ∧ (E.word t x = .clean n → E.child t x (x.side k) = y)

/-- Update `i` may replace `old`: an Insert's leaf, or a Delete's parent with this clean word. -/
def Target (t i : Nat) (old : Node) : Option Nat → Prop
  | none => E.inserts i ∧ old.isLeaf ∧ old.key ≠ .real (E.key i)
  | some n => E.inserts i = false ∧ old.isLeaf = false ∧
    ∃ leaf : Node, leaf.isLeaf ∧ leaf.key = .real (E.key i) ∧ E.Saw t old n (E.key i) leaf

/-- The flag CAS of step `info.born` succeeds, and was made with good reason. -/
structure Made (info : Info) : Prop where
  act : E.act info.born = .casWord .flag info.node (.clean info.clean) (.flag info)
    (.clean info.clean)
  pc : ∃ u stack below,
    E.here info.born = .attempt u stack (.flag info.node info.old info.clean below) ∧
    E.there info.born = .attempt u stack (.help info.begin [] true)
  update : E.IsUpdate (E.owner info.born)
  inner : info.node.isLeaf = false
  seen : ∃ s, s ≤ info.born ∧ E.OnPath s (E.key (E.owner info.born)) info.node
  side : info.side = info.node.side (E.key (E.owner info.born))
  child : E.child info.born info.node info.side = info.old
  replace : ∀ new, info.plan = .replace new → E.Target info.born (E.owner info.born) info.old none ∧
    new = triangle info.born (E.key (E.owner info.born)) info.old
  splice : ∀ n s, info.plan = .splice n s → E.Target info.born (E.owner info.born) info.old
    (some n) ∧
    s = !info.old.side (E.key (E.owner info.born))

def Issued (t : Nat) (info : Info) : Prop := info.born < t ∧ E.Made info

def Swung (t : Nat) (info : Info) : Prop := ∃ s, s < t ∧ E.swing s = some info

/-- The Delete can never mark. -/
def Doomed (t : Nat) (info : Info) : Prop :=
  ∃ n s, info.plan = .splice n s ∧ 2 * n < (E.word t info.old).stage ∧
    E.word t info.old ≠ .mark info

inductive WordStep (t : Nat) : Node → Word → Word → Prop
  | flag {info : Info} : info.born = t → E.Made info →
    WordStep t info.node (.clean info.clean) (.flag info)
  | mark {info : Info} {n : Nat} {s : Bool} : E.Issued t info → info.plan = .splice n s →
    WordStep t info.old (.clean n) (.mark info)
  | unflag {info : Info} : E.Swung t info ∨ E.Doomed t info →
    WordStep t info.node (.flag info) (.clean (info.clean + 1))

/-- Step `t` is the one child CAS of `info`. -/
structure Swings (t : Nat) (info : Info) : Prop where
  swing : E.swing t = some info
  issued : E.Issued t info
  flagged : E.word t info.node = .flag info
  marked : info.old.isLeaf = false → E.word t info.old = .mark info
  fresh : ∀ s y, s ≤ t → Live (E.child s) y → y.born ≠ info.born
  swap : Swap (E.child t) (E.child (t + 1)) info.born (E.key (E.owner info.born))
    (E.inserts (E.owner info.born)) info.node info.old (E.gone t info)
    (E.child (t + 1) info.node info.side)

structure Step (t : Nat) : Prop where
  words : ∀ x, E.word (t + 1) x = E.word t x ∨ E.WordStep t x (E.word t x) (E.word (t + 1) x)
  swings : ∀ info, E.swing t = some info → E.Swings t info

/-- All steps before time `t` keep the rules. -/
def Sound (t : Nat) : Prop := ∀ s, s < t → E.Step s

/-- At time `t`, `x` is on the search path for `k`, and the path to it stays inside `older`. -/
structure Trail (t k : Nat) (x : Node) (older : List Node) : Prop where
  path : E.OnPath t k x
  inner : ∀ y ∈ x :: older, y.isLeaf = false
  rooted : root ∈ x :: older
  sorted : (x :: older).Pairwise fun a b => b.rank < a.rank
  links : ∀ y ∈ older, E.child t y (y.side k) ∈ x :: older

variable {E} {s t k n : Nat} {x y : Node} {κ : Key} {info : Info} {d : Bool} {older : List Node}

theorem Made.unique {other : Info} (a : E.Made info) (b : E.Made other)
    (same : info.born = other.born) : info = other := by
  have := a.act.symm.trans (same ▸ b.act)
  injection this with _ _ _ h
  injection h

theorem Made.owner_lt (h : E.Made info) : E.owner info.born < info.born :=
  let ⟨_, _, _, pc, _⟩ := h.pc
  call_lt (busy pc)

theorem Issued.mono (h : E.Issued s info) (hst : s ≤ t) : E.Issued t info :=
  ⟨Nat.lt_of_lt_of_le h.1 hst, h.2⟩

theorem Swung.succ (h : E.Swung t info) : E.Swung (t + 1) info :=
  h.imp fun _ => .imp_left Nat.lt_succ_of_lt

/-! ## One step -/

namespace Step

variable (H : E.Step t)
include H

theorem tree : E.child (t + 1) = E.child t ∨ ∃ info, E.Swings t info := by
  cases h : E.swing t with
  | none => exact .inl (child_keeps h)
  | some info => exact .inr ⟨info, H.swings info h⟩

theorem child (x : Node) (d : Bool) : E.child (t + 1) x d = E.child t x d ∨
    ∃ info, E.Swings t info ∧ x = info.node ∧ d = info.side ∧ E.child t x d = info.old := by
  rcases H.tree with same | ⟨info, W⟩
  · exact .inl (by rw [same])
  · by_cases h : x = info.node ∧ d = info.side
    · exact .inr ⟨info, W, h.1, h.2, h.1 ▸ h.2 ▸ (of_swing W.swing).1⟩
    · exact .inl ((W.swap.now x d).trans (if_neg (W.issued.2.side ▸ h)))

theorem child_unflagged (h : ∀ info, E.word t x ≠ .flag info) : E.child (t + 1) x = E.child t x :=
  funext fun d => (H.child x d).resolve_right fun ⟨info, W, e, _⟩ => h info (e ▸ W.flagged)

theorem stage (x : Node) :
    E.word (t + 1) x = E.word t x ∨ (E.word t x).stage < (E.word (t + 1) x).stage := by
  refine (H.words x).imp_right fun h => ?_
  generalize E.word t x = w, E.word (t + 1) x = w' at h
  cases h with
  | mark _ plan => rw [Word.stage_mark plan]; exact Nat.lt_succ_self _
  | _ => simp only [Word.stage]; omega

theorem mark (h : E.word t x = .mark info) :
    E.word (t + 1) x = .mark info ∧ E.child (t + 1) x = E.child t x := by
  refine ⟨.trans ((H.words x).resolve_right fun step => ?_) h, H.child_unflagged (by simp [h])⟩
  generalize E.word (t + 1) x = w' at step
  rw [h] at step
  cases step

theorem saw (h : E.Saw t x n k y) : E.Saw (t + 1) x n k y := by
  have le := h.1
  rcases H.stage x with same | lt
  · refine ⟨same ▸ le, fun clean => ?_⟩
    rw [same] at clean
    rw [H.child_unflagged (by simp [clean]), h.2 clean]
  · refine ⟨by omega, fun clean => ?_⟩
    rw [clean] at lt
    exact absurd lt (Nat.not_lt.2 le)

theorem target {i : Nat} {below : Option Nat} (h : E.Target t i x below) :
    E.Target (t + 1) i x below := by
  cases below with
  | none => exact h
  | some n => exact let ⟨a, b, leaf, c, d, e⟩ := h; ⟨a, b, leaf, c, d, H.saw e⟩

theorem doomed (h : E.Doomed t info) : E.Doomed (t + 1) info := by
  obtain ⟨n, s, plan, lt, ne⟩ := h
  refine ⟨n, s, plan, ?_⟩
  rcases H.stage info.old with same | more
  · exact same ▸ ⟨lt, ne⟩
  · exact ⟨by omega, fun e => by rw [e, Word.stage_mark plan] at more; omega⟩

/-- A Node that has left the tree does not come back. -/
theorem live_before (hst : s ≤ t) (was : Live (E.child s) y) (h : Live (E.child (t + 1)) y) :
    Live (E.child t) y := by
  rcases H.tree with same | ⟨info, W⟩
  · exact same ▸ h
  · exact (W.swap.live_before h).resolve_right fun e => W.fresh s y hst was e.2.1

theorem still (h : Path (E.child t) κ y) (live : Live (E.child (t + 1)) y) :
    Path (E.child (t + 1)) κ y := by
  rcases H.tree with same | ⟨info, W⟩
  · exact same ▸ h
  · exact W.swap.still h live

theorem trail (h : E.Trail t k x older) (live : Live (E.child (t + 1)) x) :
    E.Trail (t + 1) k x older := by
  refine ⟨H.still h.path live, h.inner, h.rooted, h.sorted, fun y hy => ?_⟩
  have link := h.links y hy
  rcases H.child y (y.side k) with same | ⟨info, W, rfl, side, old⟩
  · exact same ▸ link
  · rw [old] at link
    have next := h.links _ ((List.mem_cons.1 link).resolve_left (W.swap.removes live).1.symm)
    rcases (W.swap.under_old (h.inner _ link) (info.old.side k)).2 with e | e <;> rw [e] at next
    · simpa [W.swap.leaf] using h.inner _ next
    · exact side ▸ next

end Step

/-! ## Many steps -/

namespace Sound

theorem mono (H : E.Sound t) (hst : s ≤ t) : E.Sound s := fun u h => H u (by omega)

theorem last (H : E.Sound (t + 1)) : E.Step t := H t (Nat.lt_succ_self t)

theorem prev (H : E.Sound (t + 1)) : E.Sound t := H.mono (Nat.le_succ t)

/-- What every step keeps, all do. -/
theorem keeps (H : E.Sound t) {P : Nat → Prop} (hst : s ≤ t) (start : P s)
    (step : ∀ u, s ≤ u → E.Sound u → E.Step u → P u → P (u + 1)) : P t := by
  induction hst with
  | refl => exact start
  | step hst ih => exact step _ hst H.prev H.last (ih H.prev)

variable (H : E.Sound t)
include H

theorem shape : Shape (E.child t) :=
  H.keeps (P := fun t => Shape (E.child t)) (Nat.zero_le t) first_shape fun _ _ _ step ih =>
    step.tree.elim (· ▸ ih) fun ⟨_, W⟩ => W.swap.shape_after

/-- A child pointer never returns to an earlier value. -/
theorem child_mono (hst : s ≤ t) (x : Node) (d : Bool) :
    E.child t x d = E.child s x d ∨ (E.child s x d).rank < (E.child t x d).rank := by
  refine H.keeps (P := fun t => E.child t x d = E.child s x d ∨ _ < (E.child t x d).rank) hst
    (.inl rfl) fun u _ _ step ih => ?_
  rcases step.child x d with same | ⟨info, W, rfl, rfl, old⟩
  · exact same ▸ ih
  · have := old ▸ W.swap.ranks.2.2
    exact .inr (ih.elim (· ▸ this) (Nat.lt_trans · this))

theorem still (hst : s ≤ t) (h : Path (E.child s) κ y) :
    Live (E.child t) y → Path (E.child t) κ y :=
  H.keeps (P := fun t => Live (E.child t) y → Path (E.child t) κ y) hst (fun _ => h)
    fun _ hsu _ step ih live => step.still (ih (step.live_before hsu ⟨κ, h⟩ live)) live

theorem path_or_marked (hst : s ≤ t) (h : Path (E.child s) κ y) (inner : y.isLeaf = false) :
    Path (E.child t) κ y ∨ ∃ info, E.word t y = .mark info := by
  refine H.keeps (P := fun t => Path (E.child t) κ y ∨ ∃ info, E.word t y = .mark info) hst
    (.inl h) fun u _ _ step ih => ?_
  rcases ih with path | ⟨info, marked⟩
  · rcases step.tree with same | ⟨info, W⟩
    · exact .inl (same ▸ path)
    · by_cases e : y = info.old
      · exact .inr ⟨info, (step.mark (e ▸ W.marked (e ▸ inner))).1⟩
      · exact .inl (W.swap.still_inner path inner e)
  · exact .inr ⟨info, (step.mark marked).1⟩

/-- A Node has the children that it had when it was last on the path. -/
theorem last_on_path (hst : s ≤ t) (h : Path (E.child s) κ x) :
    ∃ D, s ≤ D ∧ D ≤ t ∧ Path (E.child D) κ x ∧ E.child t x = E.child D x ∧
      ∀ u, D < u → u ≤ t → ¬Path (E.child u) κ x := by
  induction hst with
  | refl => exact ⟨s, Nat.le_refl _, Nat.le_refl _, h, rfl, fun _ _ _ => by omega⟩
  | @step t hst ih =>
    have hst' : s ≤ t + 1 := Nat.le_succ_of_le hst
    by_cases now : Path (E.child (t + 1)) κ x
    · exact ⟨t + 1, hst', Nat.le_refl _, now, rfl, fun _ _ _ => by omega⟩
    obtain ⟨D, lo, hi, path, same, off⟩ := ih H.prev
    refine ⟨D, lo, Nat.le_succ_of_le hi, path, .trans (funext fun d => ?_) same, fun u a b => ?_⟩
    · exact (H.last.child x d).resolve_right fun ⟨info, W, e, _⟩ =>
        now (H.still hst' h ⟨_, e ▸ W.swap.still_node W.swap.path⟩)
    · exact (Nat.le_succ_iff.1 b).elim (off u a) (· ▸ now)

theorem trail (hst : s ≤ t) (h : E.Trail s k x older) :
    Live (E.child t) x → E.Trail t k x older :=
  H.keeps (P := fun t => Live (E.child t) x → E.Trail t k x older) hst (fun _ => h)
    fun _ hsu _ step ih live => step.trail (ih (step.live_before hsu ⟨_, h.path⟩ live)) live

/-- A reachable Node is one of the first three, or an Insert has linked it. -/
theorem born : Live (E.child t) y →
    y.born = 0 ∨ ∃ s info, s < t ∧ E.Swings s info ∧ y.born = info.born := by
  induction t with
  | zero =>
    rintro ⟨κ, h⟩
    rcases h.head with rfl | ⟨_, h⟩
    · exact .inl rfl
    · exact .inl (h.head.elim (· ▸ rfl) nofun)
  | succ t ih =>
    intro live
    have ih (h) :=
      (ih H.prev h).imp_right (c := ∃ s info, s < t + 1 ∧ E.Swings s info ∧ y.born = info.born)
      fun ⟨s, info, lt, r⟩ => ⟨s, info, Nat.lt_succ_of_lt lt, r⟩
    rcases H.last.tree with same | ⟨info, W⟩
    · exact ih (same ▸ live)
    · exact (W.swap.live_before live).elim ih fun e => .inr ⟨t, info, Nat.lt_succ_self t, W, e.2.1⟩

theorem untouched (never : ∀ s, s ≤ t → ¬Live (E.child s) y) :
    E.child t y = Memory.first.child y := by
  induction t with
  | zero => rfl
  | succ t ih =>
    refine .trans (funext fun d => ?_) (ih H.prev fun s h => never s (by omega))
    exact (H.last.child y d).resolve_right fun ⟨_, W, e, _⟩ =>
      never t (by omega) ⟨_, e ▸ W.swap.path⟩

/-- The tree always has the first sentinel. -/
theorem sentinel : Holds (E.child t) .inf1 :=
  H.keeps (P := fun t => Holds (E.child t) .inf1) (Nat.zero_le t)
    ⟨.leaf 0 .inf1, rfl, rfl, From.step (x := root) .refl rfl⟩ fun _ _ _ step ih =>
      step.tree.elim (· ▸ ih) fun ⟨_, W⟩ => W.swap.holds.2 ((if_neg nofun).mpr ih)

theorem saw (hst : s ≤ t) (h : E.Saw s x n k y) : E.Saw t x n k y :=
  H.keeps (P := (E.Saw · x n k y)) hst h fun _ _ _ step => step.saw

theorem doomed_of_failed (issued : E.Issued t info) (plan : info.plan = .splice n d)
    (failed : ¬(E.word t info.old = .clean n ∨ E.word t info.old = .mark info)) : E.Doomed t info :=
  let ⟨⟨_, _, _, _, _, saw⟩, _⟩ := issued.2.splice n d plan
  ⟨n, d, plan, Word.stage_lt (H.saw (Nat.le_of_lt issued.1) saw).1 (failed <| .inl ·),
    (failed <| .inr ·)⟩

theorem of_flag : E.word t x = .flag info → E.Issued t info := by
  induction t with
  | zero => nofun
  | succ t ih =>
    intro h
    rcases H.last.words x with same | step
    · exact (ih H.prev (same ▸ h)).mono (Nat.le_succ t)
    · generalize E.word t x = w at step
      rw [h] at step
      cases step with | flag born made => exact ⟨by omega, made⟩

/-- A marked Node still has the leaf that its Delete saw. -/
theorem of_mark : E.word t x = .mark info → x = info.old ∧ E.Issued t info ∧
    (∃ n s, info.plan = .splice n s) ∧ let k := E.key (E.owner info.born)
    (E.child t x (x.side k)).isLeaf ∧ (E.child t x (x.side k)).key = .real k := by
  induction t with
  | zero => nofun
  | succ t ih =>
    intro h
    rcases H.last.words x with same | step
    · obtain ⟨old, issued, rest⟩ := ih H.prev (same ▸ h)
      exact ⟨old, issued.mono (Nat.le_succ t), (H.last.mark (same ▸ h)).2 ▸ rest⟩
    · generalize hw : E.word t x = w at step
      rw [h] at step
      cases step with | mark issued plan =>
      obtain ⟨⟨_, _, leaf, isLeaf, key, saw⟩, _⟩ := issued.2.splice _ _ plan
      have := (H.prev.saw (Nat.le_of_lt issued.1) saw).2 hw
      refine ⟨rfl, issued.mono (Nat.le_succ t), ⟨_, _, plan⟩, ?_⟩
      simp only [H.last.child_unflagged (x := info.old) (by simp [hw]), this, isLeaf, key, and_self]

/-- A flag stays, and its Node's child, until the update has swung it or can never mark. -/
theorem status (h : E.Issued t info) :
    E.word t info.node = .flag info ∧ E.child t info.node info.side = info.old ∨
      E.Swung t info ∨ E.Doomed t info := by
  refine H.keeps (s := info.born + 1) (P := fun t => E.word t info.node = .flag info ∧
    E.child t info.node info.side = info.old ∨ E.Swung t info ∨ E.Doomed t info) h.1
    (.inl (by simp [word_succ, child_succ, h.2.act, h.2.child])) fun u _ _ step ih => ?_
  have over (o : E.Swung u info ∨ E.Doomed u info) := o.imp Swung.succ step.doomed
  rcases ih with ⟨flag, old⟩ | o
  · rcases step.child info.node info.side with same | ⟨other, W, node, _⟩
    · rcases step.words info.node with kept | changed
      · exact .inl ⟨kept.trans flag, same.trans old⟩
      · rw [flag] at changed
        generalize E.word (u + 1) info.node = w at changed
        generalize hx : info.node = x at changed
        cases changed with | unflag o => exact .inr (over o)
    · cases flag.symm.trans (node ▸ W.flagged)
      exact .inr (.inl ⟨u, Nat.lt_succ_self u, W.swing⟩)
  · exact .inr (over o)

theorem child_ne_of_swung (h : E.Swung t info) : E.child t info.node info.side ≠ info.old := by
  obtain ⟨s, lt, swing⟩ := h
  have := ((H s lt).swings info swing).swap.ranks.2.2
  intro e
  rcases H.child_mono lt info.node info.side with h | h <;> rw [e] at h
  · rw [← h] at this; omega
  · exact Nat.lt_asymm h this

/-- **Why helping is safe.** Whoever finds the old child is the first to, under the flag. -/
theorem swings {new : Node} (issued : E.Issued t info) (swing : E.swing t = some info)
    (now : ∀ y s, E.child (t + 1) y s = if y = info.node ∧ s = info.side then
      new else E.child t y s)
    (plan : info.plan = .replace new ∨ ∃ n s, info.plan = .splice n s ∧
      E.word t info.old = .mark info ∧ new = E.child t info.old s) :
    E.Swings t info := by
  have old := (of_swing swing).1
  have made := issued.2
  have first : ¬E.Swung t info := (H.child_ne_of_swung · old)
  have flagged : E.word t info.node = .flag info := by
    rcases H.status issued with h | h | ⟨_, _, p, _, ne⟩
    · exact h.1
    · exact absurd h first
    · simp [p, ne] at plan
  have fresh s y (hst : s ≤ t) (live : Live (E.child s) y) : y.born ≠ info.born := fun e => by
    rcases (H.mono hst).born live with zero | ⟨u, other, lt, W, same⟩
    · have := made.owner_lt; omega
    · exact first ⟨u, by omega, made.unique W.issued.2 (e.symm.trans same) ▸ W.swing⟩
  obtain ⟨s, hs, seen⟩ := made.seen
  have before := Nat.le_of_lt issued.1
  have path := (H.path_or_marked (Nat.le_trans hs before) seen made.inner).resolve_right
    (by simp [flagged])
  have installed : E.child (t + 1) info.node info.side = new := by simp [now]
  rcases plan with plan | ⟨n, d, plan, marked, rfl⟩
  · obtain ⟨⟨inserts, leaf, absent⟩, rfl⟩ := made.replace _ plan
    refine ⟨swing, issued, flagged, by simp [leaf], fresh, ?_⟩
    rw [installed, gone, if_pos leaf, inserts]
    refine ⟨H.shape, made.inner, path, made.side ▸ old, made.side ▸ now, leaf, by simpa, fun _ =>
      ⟨rfl, triangle_spec absent (H.untouched fun s hs live => fresh s _ hs live ?_), ?_,
        (fresh t · (Nat.le_refl t))⟩, nofun⟩
    · unfold triangle; split <;> rfl
    · obtain ⟨D, _, _, path, same, _⟩ := (H.mono before).last_on_path hs seen
      have live : Live (E.child D) info.old :=
        ⟨_, made.child ▸ same ▸ (H.mono (by omega)).shape.path_child path made.inner _⟩
      rcases (H.mono (s := D) (by omega)).born live with zero | ⟨_, _, _, W, _⟩
      · have := made.owner_lt; omega
      · have := W.issued.1; omega
  · obtain ⟨⟨removes, inner, _⟩, rfl⟩ := made.splice _ _ plan
    obtain ⟨_, _, _, leaf, key⟩ := H.of_mark marked
    refine ⟨swing, issued, flagged, fun _ => marked, fresh, ?_⟩
    rw [installed, gone, if_neg (by simp [inner]), removes]
    exact ⟨H.shape, made.inner, path, made.side ▸ old, made.side ▸ now, leaf, by simpa, nofun,
      fun _ => ⟨inner, rfl, rfl⟩⟩

end Sound

end Execution

end Augtree.Bst
