import Augtree.Balanced.Execution

/-!
# The rules of flags and marks

`Step` says how one step may change flag words and child pointers. This file derives what holds at
time `t` if all earlier steps kept the rules; `Protocol.lean` shows from that that step `t` does.
-/

namespace Augtree.Balanced

/-- Every change of the word of `x` raises this. -/
def Word.stage (x : Object) : Word → Nat
  | .clean n => 2 * n
  | .flag info | .mark info => 2 * info.clean x + 1

theorem Word.stage_lt {w : Word} {x : Object} {n : Nat} (le : 2 * n ≤ w.stage x)
    (ne : w ≠ .clean n) : 2 * n < w.stage x := by
  cases w <;> simp_all [stage] <;> omega

theorem Design.first_live {D : Design} {x : Object} (h : Live D.root D.memory.child x) :
    x = D.root ∨ x = D.firstTop ∨ x = D.firstLeaf := by
  obtain ⟨_, _, _ | _⟩ := h
  · exact .inl rfl
  · simp only [memory]; split <;> simp

theorem Design.firstTop_ne (D : Design) : D.firstTop ≠ D.root := by simp [firstTop, root]

theorem Design.first_shape (D : Design) : Shape D.root D.memory.child := fun x live inner j lt => by
  rcases first_live live with rfl | rfl | rfl
  · obtain rfl := Nat.lt_one_iff.1 lt
    simp [Object.Fits, memory, firstTop, root, keys, Object.route, Object.get, Map.entries,
      Object.Covers, Object.Bears]
  · obtain rfl := Nat.lt_one_iff.1 lt
    simp [Object.Fits, memory, firstTop, firstLeaf, root, keys, Object.route, Object.get,
      Map.entries, Object.Covers, Object.Bears]
  · cases inner

namespace Execution

variable (E : Execution)

/-- `x` is a Node that has been in the tree by time `t`. -/
def Known (t : Nat) (x : Object) : Prop := 0 < x.height ∧ ∃ s, s ≤ t ∧ E.IsLive s x

/-- `x` has had the word `clean n`, and for as long as it does, `y` is its child `j`. -/
def Saw (t : Nat) (x : Object) (n j : Nat) (y : Object) : Prop :=
  2 * n ≤ (E.word t x).stage x ∧ (E.word t x = .clean n → E.child t x j = y)

/-- The flag CAS of step `info.born` succeeds, and was made with good reason. -/
structure Made (info : Info) : Prop where
  flags : ∃ w tx, E.here info.born = .busy w .ready ∧ w.op = E.op (E.owner info.born) ∧
    E.design.Flags (E.mem info.born) info.born w info tx (E.act info.born, E.there info.born)
  node : E.Known info.born info.node
  index : info.index < info.node.degree
  child : E.child info.born info.node info.index = info.old
  older : info.old.born < info.born
  removed : ∀ x ∈ info.removed, E.Known info.born x ∧
    ∀ j, j < x.degree → E.Saw info.born x (info.clean x) j (info.child x j)

def Issued (t : Nat) (info : Info) : Prop := info.born < t ∧ E.Made info

def Swung (t : Nat) (info : Info) : Prop := ∃ s, s < t ∧ E.swing s = some info

def WasMarked (t : Nat) (info : Info) (x : Object) : Prop := ∃ s, s ≤ t ∧ E.word s x = .mark info

/-- One of its marks can never be made. -/
def Doomed (t : Nat) (info : Info) : Prop :=
  ∃ x ∈ info.removed, 2 * info.clean x < (E.word t x).stage x ∧ ¬E.WasMarked t info x

inductive WordStep (t : Nat) (x : Object) : Word → Word → Prop
  | flag {info : Info} : info.born = t → E.Made info →
    WordStep t x (.clean (info.clean x)) (.flag info)
  | mark {info : Info} : E.Issued t info → x ∈ info.removed →
    WordStep t x (.clean (info.clean x)) (.mark info)
  | unmark {info : Info} : E.Doomed t info → WordStep t x (.mark info) (.clean (info.clean x + 1))
  | unflag {info : Info} : E.Swung t info ∨ E.Doomed t info →
    WordStep t x (.flag info) (.clean (info.clean x + 1))

/-- Step `t` is the one child CAS of `info`. -/
structure Swings (t : Nat) (info : Info) : Prop where
  swing : E.swing t = some info
  issued : E.Issued t info
  flagged : E.word t info.node = .flag info
  marked : ∀ x ∈ info.removed, E.word t x = .mark info
  fresh : ∀ s y, s ≤ t → E.IsLive s y → y.born ≠ info.born
  swap : Swap E.root (E.child t) (E.child (t + 1)) info

/-- Step `t` changes no child pointer of an object that was published before it. -/
def Rests (t : Nat) : Prop :=
  E.swing t = none ∧ ∀ x : Object, x.born ≤ t - 1 → E.child (t + 1) x = E.child t x

structure Step (t : Nat) : Prop where
  born : ∀ s y, s ≤ t → E.IsLive s y → y.born ≤ t - 1
  words : ∀ x, E.word (t + 1) x = E.word t x ∨ E.WordStep t x (E.word t x) (E.word (t + 1) x)
  links : E.Rests t ∨ ∃ info, E.Swings t info

/-- All steps before time `t` keep the rules. -/
def Sound (t : Nat) : Prop := ∀ s, s < t → E.Step s

variable {E} {s t k n j : Nat} {x y : Object} {info : Info}

theorem Made.shaped (h : E.Made info) :
    info.Shaped E.root := let ⟨_, _, _, _, f⟩ := h.flags; f.shaped

theorem Made.act (h : E.Made info) : E.act info.born = .flag info (.clean (info.clean info.node)) :=
  let ⟨_, _, _, _, f⟩ := h.flags; f.act

theorem Made.unique {other : Info} (a : E.Made info) (b : E.Made other)
    (same : info.born = other.born) : info = other := by
  injection a.act.symm.trans (same ▸ b.act)

theorem Issued.mono (h : E.Issued s info) (hst : s ≤ t) : E.Issued t info :=
  ⟨Nat.lt_of_lt_of_le h.1 hst, h.2⟩

theorem Known.mono (h : E.Known s x) (hst : s ≤ t) : E.Known t x :=
  h.imp_right (.imp fun _ => .imp_left (Nat.le_trans · hst))

theorem WasMarked.mono (h : E.WasMarked s info x) (hst : s ≤ t) : E.WasMarked t info x :=
  h.imp fun _ => .imp_left (Nat.le_trans · hst)

theorem Swung.succ (h : E.Swung t info) : E.Swung (t + 1) info :=
  h.imp fun _ => .imp_left Nat.lt_succ_of_lt

theorem Swings.new (W : E.Swings t info) :
    (E.child (t + 1) info.node info.index).born = info.born := by
  rw [W.swap.now, if_pos ⟨rfl, rfl⟩, W.swap.shaped.1.1]

/-! ## One step -/

namespace Step

variable (H : E.Step t)
include H

theorem swings (h : E.swing t = some info) : E.Swings t info := by
  rcases H.links with rests | ⟨_, W⟩
  · cases h.symm.trans rests.1
  · cases h.symm.trans W.swing; exact W

theorem rests (h : E.Rests t) (live : E.IsLive t x) : E.child (t + 1) x = E.child t x :=
  h.2 x (H.born t x (Nat.le_refl t) live)

theorem tree : (∀ k y, E.OnPath (t + 1) k y ↔ E.OnPath t k y) ∨ ∃ info, E.Swings t info :=
  H.links.imp_left fun h _ _ => Path.congr fun _ => H.rests h

theorem child (born : x.born ≤ t - 1) (j : Nat) : E.child (t + 1) x j = E.child t x j ∨
    ∃ info, E.Swings t info ∧ x = info.node ∧ j = info.index := by
  rcases H.links with rests | ⟨info, W⟩
  · exact .inl (by rw [rests.2 x born])
  · by_cases h : x = info.node ∧ j = info.index
    · exact .inr ⟨info, W, h⟩
    · exact .inl ((W.swap.now x j).trans (if_neg h))

theorem known (h : E.Known t x) : x.born ≤ t - 1 := let ⟨_, s, le, live⟩ := h; H.born s x le live

theorem child_unflagged (known : E.Known t x) (h : ∀ info, E.word t x ≠ .flag info) :
    E.child (t + 1) x = E.child t x :=
  funext fun j => (H.child (H.known known) j).resolve_right fun ⟨info, W, e, _⟩ =>
    h info (e ▸ W.flagged)

theorem stage (x : Object) :
    E.word (t + 1) x = E.word t x ∨ (E.word t x).stage x < (E.word (t + 1) x).stage x := by
  refine (H.words x).imp_right fun h => ?_
  generalize E.word t x = w, E.word (t + 1) x = w' at h
  cases h <;> simp only [Word.stage] <;> omega

theorem stage_le (x : Object) : (E.word t x).stage x ≤ (E.word (t + 1) x).stage x :=
  (H.stage x).elim (· ▸ Nat.le_refl _) Nat.le_of_lt

theorem saw (known : E.Known t x) (h : E.Saw t x n j y) : E.Saw (t + 1) x n j y := by
  refine ⟨Nat.le_trans h.1 (H.stage_le x), fun clean => ?_⟩
  rcases H.stage x with same | lt
  · rw [same] at clean
    rw [H.child_unflagged known (by simp [clean]), h.2 clean]
  · rw [clean] at lt
    exact absurd lt (Nat.not_lt.2 h.1)

theorem doomed (h : E.Doomed t info) : E.Doomed (t + 1) info := by
  obtain ⟨x, mem, lt, never⟩ := h
  refine ⟨x, mem, Nat.lt_of_lt_of_le lt (H.stage_le x), fun ⟨s, le, marked⟩ => ?_⟩
  rcases Nat.le_succ_iff.1 le with le | rfl
  · exact never ⟨s, le, marked⟩
  rcases H.stage x with same | more
  · exact never ⟨t, Nat.le_refl t, same ▸ marked⟩
  · rw [marked] at more
    exact Nat.not_le.2 lt (Nat.le_of_lt_succ more)

/-- A Node that has left the tree does not come back. -/
theorem live_before (hst : s ≤ t) (was : E.IsLive s y) (h : E.IsLive (t + 1) y) : E.IsLive t y := by
  rcases H.tree with same | ⟨info, W⟩
  · exact h.imp fun k => (same k y).1
  · exact (W.swap.live_before h).resolve_right fun e => W.fresh s y hst was e.1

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

theorem shape : Shape E.root (E.child t) := by
  refine H.keeps (P := fun t => Shape E.root (E.child t)) (Nat.zero_le t) E.design.first_shape
    fun u _ _ step ih => step.links.elim (fun rests x live => ?_) fun ⟨_, W⟩ => W.swap.shape_after
  replace live : E.IsLive u x := live.imp fun _ => (Path.congr fun _ => step.rests rests).1
  exact step.rests rests live ▸ ih x live

/-- A live object is one of the first three, or a change has linked it. -/
theorem linked :
    E.IsLive t y → y.born = 0 ∨ ∃ s info, s < t ∧ E.Swings s info ∧ y.born = info.born := by
  induction t with
  | zero => exact fun h => .inl (by rcases Design.first_live h with rfl | rfl | rfl <;> rfl)
  | succ t ih =>
    intro live
    have ih (h) := (ih H.prev h).imp_right
      (c := ∃ s info, s < t + 1 ∧ E.Swings s info ∧ y.born = info.born)
      fun ⟨s, info, lt, r⟩ => ⟨s, info, Nat.lt_succ_of_lt lt, r⟩
    rcases H.last.tree with same | ⟨info, W⟩
    · exact ih (live.imp fun k => (same k y).1)
    · exact (W.swap.live_before live).elim ih fun e => .inr ⟨t, info, Nat.lt_succ_self t, W, e.1⟩

theorem born (hst : s ≤ t) (live : E.IsLive s y) : y.born ≤ t - 1 := by
  rcases (H.mono hst).linked live with _ | ⟨_, _, _, W, _⟩
  · omega
  · have := W.issued.1; omega

theorem live_between {u : Nat} (was : E.IsLive s x) (hsu : s ≤ u) (hut : u ≤ t)
    (live : E.IsLive t x) : E.IsLive u x := by
  induction hut with
  | refl => exact live
  | step hut ih => exact ih H.prev (H.last.live_before (Nat.le_trans hsu hut) was live)

/-- A Node has the children that it had when it was last in the tree. -/
theorem last_live (hst : s ≤ t) (h : E.IsLive s x) :
    ∃ D, s ≤ D ∧ D ≤ t ∧ E.IsLive D x ∧ E.child t x = E.child D x := by
  induction hst with
  | refl => exact ⟨s, Nat.le_refl _, Nat.le_refl _, h, rfl⟩
  | @step t hst ih =>
    by_cases now : E.IsLive (t + 1) x
    · exact ⟨t + 1, Nat.le_succ_of_le hst, Nat.le_refl _, now, rfl⟩
    obtain ⟨D, lo, hi, live, same⟩ := ih H.prev
    exact ⟨D, lo, Nat.le_succ_of_le hi, live, .trans (funext fun j =>
      (H.last.child (H.prev.born hst h) j).resolve_right fun ⟨_, W, e, _⟩ =>
        now (e ▸ W.swap.live_node)) same⟩

theorem mark_stays (h : E.WasMarked t info x) : E.word t x = .mark info ∨ E.Doomed t info := by
  obtain ⟨s, hst, marked⟩ := h
  refine H.keeps (P := fun t => E.word t x = .mark info ∨ E.Doomed t info) hst (.inl marked)
    fun u _ _ step ih => ih.elim (fun marked => ?_) (.inr <| step.doomed ·)
  refine (step.words x).imp (·.trans marked) fun changed => ?_
  generalize E.word (u + 1) x = w at changed
  rw [marked] at changed
  cases changed with | unmark doomed => exact step.doomed doomed

/-- Once all its marks are made, they stay. -/
theorem marks_stay (all : ∀ x ∈ info.removed, E.WasMarked t info x) (mem : x ∈ info.removed) :
    E.word t x = .mark info :=
  (H.mark_stays (all x mem)).resolve_right fun ⟨y, mem, _, never⟩ => never (all y mem)

theorem live_or_removed (known : E.Known t x) :
    E.IsLive t x ∨ ∃ info, E.Swung t info ∧ E.word t x = .mark info := by
  obtain ⟨inner, s, hst, was⟩ := known
  suffices E.IsLive t x ∨ ∃ u info, u < t ∧ E.Swings u info ∧ x ∈ info.removed from
    this.imp_right fun ⟨u, info, lt, W, mem⟩ =>
      ⟨info, ⟨u, lt, W.swing⟩, H.marks_stay (fun y h => ⟨u, Nat.le_of_lt lt, W.marked y h⟩) mem⟩
  refine H.keeps (P := fun t => E.IsLive t x ∨ ∃ u info, u < t ∧ E.Swings u info ∧ x ∈ info.removed)
    hst
    (.inl was) fun u _ _ step ih => ?_
  rcases ih with ⟨k, path⟩ | ⟨v, info, lt, rest⟩
  · rcases step.tree with same | ⟨info, W⟩
    · exact .inl ⟨k, (same k x).2 path⟩
    · by_cases mem : x ∈ info.removed
      · exact .inr ⟨u, info, Nat.lt_succ_self u, W, mem⟩
      · exact .inl ⟨k, W.swap.stays path mem (.inl inner)⟩
  · exact .inr ⟨v, info, Nat.lt_succ_of_lt lt, rest⟩

theorem saw (hst : s ≤ t) (known : E.Known s x) (h : E.Saw s x n j y) : E.Saw t x n j y :=
  H.keeps (P := (E.Saw · x n j y)) hst h fun _ le _ step => step.saw (known.mono le)

theorem doomed_of_failed (issued : E.Issued t info) (mem : x ∈ info.removed)
    (failed : ¬(E.word t x = .clean (info.clean x) ∨ E.word t x = .mark info)) :
    E.Doomed t info := by
  by_cases was : E.WasMarked t info x
  · exact (H.mark_stays was).resolve_left (failed <| .inr ·)
  obtain ⟨known, saw⟩ := issued.2.removed x mem
  exact ⟨x, mem, Word.stage_lt (H.saw (Nat.le_of_lt issued.1) known (saw 0 (Nat.succ_pos _))).1
    (failed <| .inl ·), was⟩

theorem of_flag : E.word t x = .flag info → E.Issued t info := by
  induction t with
  | zero => exact fun h => Word.noConfusion h
  | succ t ih =>
    intro h
    rcases H.last.words x with same | step
    · exact (ih H.prev (same ▸ h)).mono (Nat.le_succ t)
    · generalize E.word t x = w at step
      rw [h] at step
      cases step with | flag born made => exact ⟨by omega, made⟩

/-- A marked Node still has the children that its change saw. -/
theorem of_mark : E.word t x = .mark info → E.Issued t info ∧ x ∈ info.removed ∧
    ∀ j, j < x.degree → E.child t x j = info.child x j := by
  induction t with
  | zero => exact fun h => Word.noConfusion h
  | succ t ih =>
    intro h
    suffices (∀ other, E.word t x ≠ .flag other) ∧ E.Issued t info ∧ x ∈ info.removed ∧
        ∀ j, j < x.degree → E.child t x j = info.child x j from
      let ⟨unflagged, issued, mem, row⟩ := this
      ⟨issued.mono (Nat.le_succ t), mem,
        H.last.child_unflagged ((issued.2.removed x mem).1.mono (Nat.le_of_lt issued.1)) unflagged ▸
          row⟩
    rcases H.last.words x with same | step
    · exact ⟨by simp [← same, h], ih H.prev (same ▸ h)⟩
    · generalize hw : E.word t x = w at step
      rw [h] at step
      cases step with | mark issued mem =>
      obtain ⟨known, saw⟩ := issued.2.removed x mem
      exact ⟨by simp, issued, mem, fun j lt =>
        (H.prev.saw (Nat.le_of_lt issued.1) known (saw j lt)).2 hw⟩

private theorem fresh (made : E.Made info) (first : ¬E.Swung t info) (hst : s ≤ t)
    (live : E.IsLive s y) : y.born ≠ info.born := fun e => by
  rcases (H.mono hst).linked live with zero | ⟨u, other, lt, W, same⟩
  · have := made.older; omega
  · exact first ⟨u, by omega, made.unique W.issued.2 (e.symm.trans same) ▸ W.swing⟩

omit H in
private def Pending (E : Execution) (t : Nat) (info : Info) : Prop :=
  E.word t info.node = .flag info ∧ E.child t info.node info.index = info.old ∧
    ∀ x ∈ info.made, E.child t x = info.child x

/-- A flag stays, and all that its change will need, until that has swung or can never mark. -/
private theorem status (h : E.Issued t info) :
    Pending E t info ∨ E.Swung t info ∨ E.Doomed t info := by
  have made := h.2
  have old : info.node.born ≤ info.born - 1 :=
    let ⟨_, _, le, live⟩ := made.node; (H.mono (Nat.le_of_lt h.1)).born le live
  have older := made.older
  refine H.keeps (s := info.born + 1) (P := fun t => Pending E t info ∨ E.Swung t info ∨
    E.Doomed t info)
    h.1 (.inl ?_) fun u le sound step ih => ?_
  · have new : info.node ∉ info.made := fun mem => by have := (made.shaped.2.1 _ mem).1; omega
    simp +contextual [Pending, mem_succ made.act, Action.apply, made.child, new]
  have over (o : E.Swung u info ∨ E.Doomed u info) := o.imp Swung.succ step.doomed
  by_cases first : E.Swung u info
  · exact .inr (over (.inl first))
  rcases ih with ⟨flag, child, rows⟩ | o
  case inr => exact .inr (over o)
  rcases step.child (x := info.node) (by omega) info.index with same | ⟨other, W, node, _⟩
  case inr =>
    cases flag.symm.trans (node ▸ W.flagged)
    exact .inr (.inl ⟨u, Nat.lt_succ_self u, W.swing⟩)
  rcases step.words info.node with kept | changed
  · refine .inl ⟨kept.trans flag, same.trans child,
      fun x mem => .trans (funext fun j => ?_) (rows x mem)⟩
    have born := (made.shaped.2.1 x mem).1
    exact (step.child (by omega) j).resolve_right fun ⟨_, W, e, _⟩ =>
      sound.fresh made first (Nat.le_refl u) (e ▸ W.swap.live) born
  · rw [flag] at changed
    generalize E.word (u + 1) info.node = w at changed
    cases changed with | unflag o => exact .inr (over o)

/-- A child pointer never returns to an earlier value. -/
theorem child_ne_of_swung (h : E.Swung t info) : E.child t info.node info.index ≠ info.old := by
  obtain ⟨s, lt, swing⟩ := h
  have W := (H s lt).swings swing
  have : info.born ≤ (E.child t info.node info.index).born := by
    refine H.keeps (P := fun t => info.born ≤ (E.child t info.node info.index).born) lt
      (Nat.le_of_eq W.new.symm) fun u le _ step ih => ?_
    rcases step.child (step.born s _ (by omega) W.swap.live) info.index with same | ⟨_, W', a, b⟩
    · exact same ▸ ih
    · rw [a, b, W'.swap.was] at ih
      rw [a, b, W'.new]
      exact Nat.le_trans ih (Nat.le_of_lt W'.issued.2.older)
  exact fun e => Nat.not_le.2 W.issued.2.older (e ▸ this)

private theorem pending (issued : E.Issued t info) (all : ∀ x ∈ info.removed, E.WasMarked t info x)
    (first : ¬E.Swung t info) : Pending E t info :=
  (H.status issued).resolve_right (·.elim first fun ⟨x, mem, _, never⟩ => never (all x mem))

/-- Once all marks are made, the pointer holds the old child until the change swings it. -/
theorem old_of_unswung (issued : E.Issued t info) (all : ∀ x ∈ info.removed, E.WasMarked t info x)
    (first : ¬E.Swung t info) : E.child t info.node info.index = info.old :=
  (H.pending issued all first).2.1

/-- **Why helping is safe.** Whoever finds the old child is the first to, under the flag and
marks. -/
theorem swings (issued : E.Issued t info) (all : ∀ x ∈ info.removed, E.WasMarked t info x)
    (swing : E.swing t = some info) (old : E.child t info.node info.index = info.old)
    (now : ∀ y j, E.child (t + 1) y j = if y = info.node ∧ j = info.index then
      info.new else E.child t y j) :
    E.Swings t info :=
  have first : ¬E.Swung t info := (H.child_ne_of_swung · old)
  have ⟨flagged, _, rows⟩ := H.pending issued all first
  have made := issued.2
  ⟨swing, issued, flagged, fun _ => H.marks_stay all, fun _ _ => H.fresh made first, H.shape,
    made.shaped,
    (H.live_or_removed (made.node.mono (Nat.le_of_lt issued.1))).resolve_right (by simp [flagged]),
    made.node.1, made.index, old, now,
    fun x mem j lt => mem.elim (fun mem => (H.of_mark (H.marks_stay all mem)).2.2 j lt)
      (by rw [rows x ·]),
    fun _ => H.fresh made first (Nat.le_refl t)⟩

end Sound

end Execution

end Augtree.Balanced
