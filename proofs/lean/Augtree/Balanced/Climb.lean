import Augtree.Balanced.Protocol

/-!
# What Refresh and Propagate do

This file follows a thread through Propagate, and writes down what happens as facts about times:
`Built` for one Version, `Refreshed` for one Node, and `Climbed` for the way to the root. What that
achieves is in `Freshness.lean`.
-/

namespace Augtree.Balanced.Execution

variable (E : Execution)

/-- `v` is what a reader learns from a pointer to `z` that it loaded at time `a`, if it follows that
at time `r`. -/
def Shows (a r : Nat) (z : Object) (v : Version) : Prop :=
  if z.height = 0 then v = .leaf z a else E.version r z = some v

/-- The Version of `x` is made from the children of `y`. -/
def Source (x y : Object) : Prop := if x = E.root then y.top ∧ y ≠ E.root else y = x ∧ x.top = false

/-- The Version `v` of `x` rests on reads from time `s` on, all made while their Node was in the
tree. -/
def Built (s : Nat) (x : Object) (v : Version) : Prop :=
  ∃ born y child, v = .node born y child ∧ E.Source x y ∧ 0 < y.height ∧ ∀ j, j < y.degree →
    ∃ a r, s ≤ a ∧ a ≤ r ∧ r ≤ born - 1 ∧ E.IsLive a y ∧ E.IsLive r y ∧
      E.Shows a r (E.child a y j) (child j)

/-- A double Refresh of `x` that began after time `r` has ended by time `e`: `x` is out of the tree,
or the thread has installed a Version, or others have installed two. -/
def Refreshed (r e : Nat) (x : Object) : Prop := r ≤ e ∧ (¬E.IsLive e x ∨
  ∃ v, E.version e x = some v ∧ (E.Built r x v ∨
    ∃ b first, b ≤ e ∧ E.version b x = some first ∧ r ≤ first.born ∧ first.born < v.born))

/-- By time `t`, `p` has pointed to `x` while it was in the tree. -/
def Pointed (t : Nat) (p x : Object) : Prop :=
  ∃ D j, D ≤ t ∧ E.IsLive D p ∧ 0 < p.height ∧ j < p.degree ∧ E.child D p j = x

/-- A Propagate that starts at the Node `g`, which was in the tree at time `T`, comes to this Node,
which was at this time. -/
inductive Climbed (T : Nat) (g : Object) : Nat → Object → Prop
  | start : E.IsLive T g → Climbed T g T g
  | parent {r e r' : Nat} {x p : Object} : Climbed T g r x → 0 < x.height → E.Refreshed r e x →
    e ≤ r' → E.IsLive r' p → E.Pointed r' p x → Climbed T g r' p
  | removed {r s : Nat} {x : Object} {info : Info} : Climbed T g r x → E.swing s = some info →
    x ∈ info.removed → Climbed T g (s + 1) info.node

/-- That Propagate has ended by time `t`. -/
def Done (t T : Nat) (g : Object) : Prop :=
  ∃ r e x, e ≤ t ∧ E.Climbed T g r x ∧ x.top ∧ E.Refreshed r e E.root

/-- It begins a Refresh of `x` at time `b`. -/
def Begins (T : Nat) (g x : Object) (b : Nat) (second : Bool) : Prop :=
  ∃ r y, r ≤ b ∧ E.Climbed T g r y ∧ E.Known r y ∧ x = (if y.top then E.root else y) ∧
    (second → ∃ s first, s ≤ b ∧ E.version s x = some first ∧ r ≤ first.born)

/-- It has refreshed `x`, and has further to go. -/
def Past (t T : Nat) (g x : Object) : Prop :=
  ∃ r e, e ≤ t ∧ E.Climbed T g r x ∧ E.Known r x ∧ x.top = false ∧ E.Refreshed r e x

/-- A frame that began at time `b`. It may be waiting for the Version of a child. -/
def Reads (t b : Nat) (waits : Option Object) (f : Frame) : Prop :=
  E.version b f.node = f.old ∧ E.Source f.node f.source ∧ ∃ s, b ≤ s ∧ s ≤ t ∧ E.Known s f.source ∧
    (∀ j v, f.got[j]? = some v → ∃ a r,
      s ≤ a ∧ a ≤ r ∧ r ≤ t ∧ E.Shows a r (E.child a f.source j) v) ∧
    ∀ z, waits = some z → f.got.length < f.source.degree ∧ 0 < z.height ∧
      ∃ a, s ≤ a ∧ a ≤ t ∧ E.child a f.source f.got.length = z

def Frames (t T : Nat) (g : Object) (second : Bool) : Option Object → Frame → List Frame → Prop
  | waits, f, [] => ∃ b, E.Reads t b waits f ∧ E.Begins T g f.node b second
  | waits, f, next :: outer =>
    (∃ b, E.Reads t b waits f) ∧ f.old = none ∧ Frames t T g second (some f.node) next outer

abbrev Gathers (t T : Nat) (g : Object) (waits : Option Object) (G : Gather) : Prop :=
  E.Frames t T g G.second waits G.frame G.outer

/-- At time `a` the thread asks whether `x` has been removed. -/
def Asks (a T : Nat) (g x : Object) : Then → Prop
  | .gather G => x = G.frame.source ∧ E.Gathers a T g none G
  | .parent y p => x = p ∧ E.Past a T g y ∧ E.Pointed a p y
  | .self y => x = y ∧ E.Past a T g y
  | _ => False

/-- How far the thread's latest Propagate has come. -/
def Stage (t T : Nat) (g : Object) : Line → Prop
  | .ready | .help _ _ .ready | .help _ _ (.commit _) => E.Done t T g
  | .help info _ next => ∃ a x, a ≤ t ∧ E.Asks a T g x next ∧ E.Known a x ∧ E.word a x = .mark info
  | .readOld x second => ∃ b, b ≤ t ∧ E.Begins T g x b second
  | .readTop old second => ∃ b, b ≤ t ∧ E.Begins T g E.root b second ∧ E.version b E.root = old
  | .readChild G => E.Gathers t T g none G ∧ G.frame.got.length < G.frame.source.degree
  | .readVersion G z => E.Gathers t T g (some z) G
  | .check G => E.Gathers t T g none G
  | .cas G => ∃ e, e ≤ t ∧ E.Gathers e T g none G ∧ E.IsLive e G.frame.source ∧
    G.frame.source.degree ≤ G.frame.got.length
  | .climb x => E.Past t T g x

variable {E} {s t T a b r i : Nat} {g x y z : Object} {v : Version} {second : Bool} {f : Frame}
  {waits : Option Object} {outer : List Frame} {G : Gather} {w : Work} {line : Line} {next : Then}
  {info : Info}

/-! ## Versions only give way to newer ones -/

theorem version_cases (E : Execution) (t : Nat) (x : Object) : E.version (t + 1) x = E.version t x ∨
    ∃ w G, E.here t = .busy w (.cas G) ∧ x = G.frame.node ∧
      address (E.version t x) = address G.frame.old ∧
      E.version (t + 1) x = some (.node (t + 1) G.frame.source (G.frame.got.getD · default)) := by
  rcases E.write_cases t with same | ⟨_, _, _, _, f⟩ | ⟨_, _, task, _, hpc⟩ | ⟨w, G, hpc⟩
  · exact .inl (by rw [(mem_succ rfl).2.2, same])
  · exact .inl (by simp [mem_succ (E := E) f.act, Action.apply])
  · left
    rw [(mem_succ (step_eq hpc).1).2.2]
    cases task <;> simp only [Design.next, Design.line, Design.helping, Action.apply] <;> split <;>
      rfl
  · simp only [(mem_succ (step_eq hpc).1).2.2, Design.next, Design.line, Action.apply]
    split
    case isFalse => exact .inl rfl
    next same =>
    by_cases e : x = G.frame.node
    · exact .inr ⟨w, G, hpc, e, e ▸ same, if_pos e⟩
    · exact .inl (if_neg e)

theorem version_newer (hst : s ≤ t) :
    E.version t x = E.version s x ∨ ∃ v, E.version t x = some v ∧ s < v.born := by
  induction hst with
  | refl => exact .inl rfl
  | @step t hst ih =>
    rcases E.version_cases t x with same | ⟨_, _, _, _, _, new⟩
    · exact same ▸ ih
    · exact .inr ⟨_, new, Nat.lt_succ_of_le hst⟩

theorem version_zero (h : E.version 0 x = some v) :
    x = E.root ∧ v = .node 0 E.design.firstTop fun _ => .leaf E.design.firstLeaf 0 :=
  (Option.ite_some_none_eq_some.1 h).imp_right Eq.symm

theorem born_le (h : E.version t x = some v) : v.born ≤ t := by
  induction t with
  | zero => rw [(version_zero h).2]; exact Nat.le_refl 0
  | succ t ih =>
    rcases E.version_cases t x with same | ⟨_, _, _, _, _, new⟩
    · exact Nat.le_succ_of_le (ih (same ▸ h))
    · cases h.symm.trans new; exact Nat.le_refl _

theorem Built.mono (h : E.Built t x v) (hst : s ≤ t) : E.Built s x v :=
  let ⟨born, y, child, eq, source, inner, reads⟩ := h
  ⟨born, y, child, eq, source, inner, fun j lt =>
    let ⟨a, r, le, rest⟩ := reads j lt; ⟨a, r, Nat.le_trans hst le, rest⟩⟩

theorem top_live (E : Execution) (t : Nat) : E.IsLive t (E.child t E.root 0) ∧
    E.Source E.root (E.child t E.root 0) ∧ 0 < (E.child t E.root 0).height := by
  have pos : 0 < E.root.height := Nat.succ_pos _
  obtain ⟨top, inner, lt⟩ := (E.shape t _ (E.root_live t) pos 0 Nat.one_pos).top
  exact ⟨(E.shape t).live_child (E.root_live t) pos Nat.one_pos,
    (if_pos rfl).mpr ⟨top, fun e => Nat.lt_irrefl _ (e ▸ lt)⟩, inner⟩

theorem first_top (E : Execution) (j : Nat) : E.child 0 E.root j = E.design.firstTop := if_pos rfl

theorem first_child {j : Nat} : E.child 0 E.design.firstTop j = E.design.firstLeaf := by
  simp [child, config, Design.start, Design.memory, E.design.firstTop_ne]

theorem built_zero (h : E.version 0 x = some v) : E.Built 0 x v := by
  obtain ⟨rfl, rfl⟩ := version_zero h
  obtain ⟨live, source, inner⟩ := E.first_top 0 ▸ E.top_live 0
  refine ⟨0, E.design.firstTop, _, rfl, source, inner,
    fun j _ => ⟨0, 0, by omega, by omega, by omega, live, live, ?_⟩⟩
  rw [first_child]
  exact (if_pos rfl).mpr rfl

/-! ## What a thread knows stays true -/

theorem Done.mono (h : E.Done s T g) (hst : s ≤ t) : E.Done t T g :=
  let ⟨r, e, x, le, rest⟩ := h; ⟨r, e, x, Nat.le_trans le hst, rest⟩

theorem done_zero (E : Execution) (t : Nat) : E.Done t 0 E.root :=
  have first : E.version 0 E.root = some _ := if_pos rfl
  ⟨0, 0, _, Nat.zero_le t, .start (E.root_live 0), rfl, Nat.le_refl 0,
    .inr ⟨_, first, .inl (built_zero first)⟩⟩

private theorem Past.mono (h : E.Past s T g x) (hst : s ≤ t) : E.Past t T g x :=
  let ⟨r, e, le, rest⟩ := h; ⟨r, e, Nat.le_trans le hst, rest⟩

private theorem Reads.mono (h : E.Reads s b waits f) (hst : s ≤ t) : E.Reads t b waits f := by
  obtain ⟨old, source, u, lo, hi, known, got, waiting⟩ := h
  refine ⟨old, source, u, lo, by omega, known, fun j v h => ?_, fun z h => ?_⟩
  · exact let ⟨a, r, p, q, _, shows⟩ := got j v h; ⟨a, r, p, q, by omega, shows⟩
  · exact let ⟨p, q, a, r, _, child⟩ := waiting z h; ⟨p, q, a, r, by omega, child⟩

private theorem Frames.mono (h : E.Frames s T g second waits f outer) (hst : s ≤ t) :
    E.Frames t T g second waits f outer := by
  induction outer generalizing waits f with
  | nil => exact h.imp fun _ => .imp_left (·.mono hst)
  | cons _ _ ih => exact ⟨h.1.imp fun _ => (·.mono hst), h.2.1, ih h.2.2⟩

theorem Frames.reads (h : E.Frames t T g second waits f outer) :
    ∃ b, E.Reads t b waits f := by
  cases outer
  · exact h.imp fun _ => (·.1)
  · exact h.1

private theorem Frames.change {waits' : Option Object} {got : List Version}
    (h : E.Frames t T g second waits f outer)
    (change : ∀ b, E.Reads t b waits f → E.Reads t b waits' { f with got }) :
    E.Frames t T g second waits' { f with got } outer := by
  cases outer
  · exact h.imp fun b => .imp_left (change b)
  · exact ⟨h.1.imp change, h.2⟩

private theorem Frames.forget (h : E.Frames t T g second waits f outer) :
    E.Frames t T g second none f outer :=
  h.change (got := f.got) fun _ ⟨a, b, s, c, d, e, f, _⟩ => ⟨a, b, s, c, d, e, f, by simp⟩

theorem Stage.succ (h : E.Stage t T g line) : E.Stage (t + 1) T g line := by
  have le := Nat.le_succ t
  cases line with
  | ready => exact Done.mono h le
  | help _ _ next =>
    cases next with
    | ready | commit => exact Done.mono h le
    | _ => exact let ⟨a, x, early, rest⟩ := h; ⟨a, x, Nat.le_succ_of_le early, rest⟩
  | readOld | readTop | cas => exact h.imp fun _ => .imp_left Nat.le_succ_of_le
  | readChild => exact ⟨h.1.mono le, h.2⟩
  | readVersion | check => exact Frames.mono h le
  | climb => exact Past.mono h le

/-! ## The steps of a Refresh -/

private theorem Reads.push (h : E.Reads t b waits f)
    (new : ∀ s, s ≤ t → (∀ z, waits = some z → 0 < z.height ∧ ∃ a,
      s ≤ a ∧ a ≤ t ∧ E.child a f.source f.got.length = z) → ∃ a,
        s ≤ a ∧ a ≤ t ∧ E.Shows a t (E.child a f.source f.got.length) v) :
    E.Reads t b none { f with got := f.got ++ [v] } := by
  obtain ⟨old, source, s, lo, hi, known, got, waiting⟩ := h
  refine ⟨old, source, s, lo, hi, known, fun j u h => ?_, by simp⟩
  rw [List.getElem?_append] at h
  split at h
  · exact got j u h
  obtain ⟨_, rfl⟩ := Option.ite_some_none_eq_some.1 (List.getElem?_singleton ▸ h)
  obtain rfl : j = f.got.length := by omega
  obtain ⟨a, lo, hi, shows⟩ := new s hi fun z h => (waiting z h).2
  exact ⟨a, t, lo, hi, Nat.le_refl t, shows⟩

private theorem stage_go (h : E.Gathers t T g none G) : E.Stage t T g G.go := by
  unfold Gather.go
  split
  · exact ⟨h, ‹_›⟩
  · exact h

private theorem stage_push (h : E.Gathers t T g (some z) G) (version : E.version t z = some v) :
    E.Stage t T g (G.push v).go :=
  stage_go <| Frames.change h fun _ reads => reads.push fun _ _ waiting =>
    let ⟨inner, a, lo, hi, child⟩ := waiting z rfl
    ⟨a, lo, hi, child ▸ (if_neg (Nat.ne_of_gt inner)).mpr version⟩

private theorem reads_fresh (known : E.Known t y) (source : E.Source x y) (le : b ≤ t) :
    E.Reads t b none ⟨x, E.version b x, y, []⟩ :=
  ⟨rfl, source, t, le, Nat.le_refl t, known, by simp, by simp⟩

theorem Source.ne_root (h : E.Source x y) : y ≠ E.root := by
  unfold Source at h
  split at h
  · exact h.2
  · exact h.1 ▸ ‹_›

theorem source_self (inner : x.top = false) : E.Source x x :=
  (if_neg (by rintro rfl; cases inner)).mpr ⟨rfl, inner⟩

private theorem Reads.child (h : E.Reads t b (some z) f) : E.Known t z ∧ z.top = false := by
  obtain ⟨_, source, s, _, _, ⟨inner, u, _, was⟩, _, waiting⟩ := h
  obtain ⟨lt, pos, a, _, _, rfl⟩ := waiting z rfl
  obtain ⟨D, _, _, live, same⟩ := (E.sound a).last_live (by omega) was
  rw [same] at pos ⊢
  exact ⟨⟨pos, D, by omega, (E.shape D).live_child live inner lt⟩,
    (E.shape D _ live inner _ lt).inner source.ne_root⟩

private theorem Reads.built (h : E.Reads s b none f) (live : E.IsLive s f.source) (lt : s < t)
    (all : f.source.degree ≤ f.got.length) :
    E.Built b f.node (.node t f.source (f.got.getD · default)) := by
  obtain ⟨_, source, _, _, _, ⟨inner, _, _, was⟩, got, _⟩ := h
  refine ⟨_, _, _, rfl, source, inner, fun j index => ?_⟩
  obtain ⟨a, r, _, _, _, shows⟩ :=
    got j (f.got.getD j default) (by simp [Nat.lt_of_lt_of_le index all])
  exact ⟨a, r, by omega, ‹_›, by omega, live_between was (by omega) (by omega) live,
    live_between was (by omega) (by omega) live, shows⟩

/-- A Version that is installed was built after the one that it replaces was there. -/
theorem Stage.installs (h : E.Stage t T g (.cas G))
    (same : address (E.version t G.frame.node) = address G.frame.old) :
    ∃ b, E.Built b G.frame.node (.node (t + 1) G.frame.source (G.frame.got.getD · default)) ∧
      ∀ old, E.version t G.frame.node = some old → old.born ≤ b := by
  obtain ⟨e, le, frames, live, all⟩ := h
  obtain ⟨b, reads⟩ := Frames.reads frames
  refine ⟨b, reads.built live (Nat.lt_succ_of_le le) all, fun old now => ?_⟩
  rw [now, ← reads.1] at same
  obtain ⟨first, version, born⟩ := Option.map_eq_some_iff.1 same.symm
  exact born ▸ born_le version

theorem stage_propagate (climbed : E.Climbed T g r x) (live : E.IsLive r x) (inner : 0 < x.height)
    (le : r ≤ t) : E.Stage t T g (E.design.propagate x) :=
  ⟨r, le, r, x, Nat.le_refl r, climbed, ⟨inner, r, Nat.le_refl r, live⟩, rfl, by simp⟩

private theorem stage_refreshed (climbed : E.Climbed T g r y) (known : E.Known r y)
    (node : x = if y.top then E.root else y) (h : E.Refreshed r t x) :
    E.Stage t T g (E.design.refreshed x) := by
  unfold Design.refreshed
  cases top : y.top <;> simp only [top, if_true, if_false, Bool.false_eq_true] at node <;>
    subst node
  · rw [if_neg (by rintro rfl; cases top)]
    exact ⟨r, t, Nat.le_refl t, climbed, known, top, h⟩
  · rw [if_pos rfl]
    exact ⟨r, t, y, Nat.le_refl t, climbed, top, h⟩

private theorem stage_cas (hpc : E.here t = .busy w (.cas G)) (h : E.Stage t T g (.cas G)) :
    ∃ line, E.there t = .busy w line ∧ E.Stage (t + 1) T g line := by
  obtain ⟨second, ⟨x, old, source, got⟩, outer⟩ := G
  obtain ⟨e, le, frames, live, all⟩ := h
  refine ⟨_, (step_eq hpc).2, ?_⟩
  have memory : E.version (t + 1) x = if address (E.version t x) = address old
      then some (.node (t + 1) source (got.getD · default)) else E.version t x := by
    simp only [(mem_succ (step_eq hpc).1).2.2, Design.next, Design.line, Action.apply]
    split <;> simp
  cases outer with
  | cons frame outer =>
    obtain ⟨_, (rfl : old = none), frames⟩ := frames
    refine stage_push (G := ⟨second, frame, outer⟩) (frames.mono (Nat.le_succ_of_le le))
      (memory.trans ?_)
    dsimp only
    cases E.version t x <;> rfl
  | nil =>
    obtain ⟨b, reads, r, y, early, climbed, known, node, again⟩ := frames
    have ⟨(was : E.version b x = old), _, _, _, _, _⟩ := reads
    dsimp only at node again ⊢
    by_cases same : address (E.version t x) = address old
    · rw [if_pos (.inl same)]
      exact stage_refreshed climbed known node ⟨by omega, .inr ⟨_, memory.trans (if_pos same),
        .inl ((reads.built live (Nat.lt_succ_of_le le) all).mono early)⟩⟩
    obtain ⟨v, now, newer⟩ := (version_newer (E := E) (x := x) (show b ≤ t by omega)).resolve_left
      fun h => same (by rw [h, was])
    cases second
    · rw [if_neg (by simp [same])]
      exact ⟨t, Nat.le_succ t, r, y, by omega, climbed, known, node,
        fun _ => ⟨t, v, Nat.le_refl t, now, by omega⟩⟩
    · obtain ⟨s, first, _, version, after⟩ := again rfl
      have := born_le version
      rw [if_pos (.inr rfl)]
      exact stage_refreshed climbed known node ⟨by omega,
        .inr ⟨v, memory.trans ((if_neg same).trans now),
        .inr ⟨s, first, by omega, version, after, by omega⟩⟩⟩

/-! ## Asking whether a Node has been removed -/

private theorem stage_live (asks : E.Asks a T g x next) (known : E.Known a x) (live : E.IsLive a x)
    (le : a ≤ t) : ∃ line, E.design.resume w none next = .busy w line ∧ E.Stage t T g line := by
  cases next with
  | ready | commit => cases asks
  | gather G =>
    obtain ⟨rfl, frames⟩ := asks
    refine ⟨_, rfl, ?_⟩
    rw [if_pos (.inl rfl)]
    split
    · exact ⟨frames.mono le, ‹_›⟩
    · exact ⟨a, le, frames, live, by omega⟩
  | parent y p =>
    obtain ⟨rfl, ⟨r, e, early, climbed, inner, _, refreshed⟩, edge⟩ := asks
    exact ⟨_, rfl, stage_propagate (.parent climbed inner.1 refreshed early live edge) live known.1
      le⟩
  | self y => exact ⟨_, rfl, asks.2.mono le⟩

private theorem stage_removed (asks : E.Asks a T g x next) (swung : E.Swung t info)
    (mem : x ∈ info.removed) (le : a ≤ t) :
    ∃ line, E.design.resume w (some info) next = .busy w line ∧ E.Stage t T g line := by
  obtain ⟨s, lt, swing⟩ := swung
  have W := swings swing
  cases next with
  | ready | commit => cases asks
  | parent y p => exact ⟨_, rfl, asks.2.1.mono le⟩
  | self y =>
    obtain ⟨rfl, r, _, _, climbed, _⟩ := asks
    exact ⟨_, rfl, stage_propagate (.removed climbed swing mem) W.swap.live_node W.swap.inner lt⟩
  | gather G =>
    obtain ⟨second, f, outer⟩ := G
    obtain ⟨rfl, frames⟩ := asks
    refine ⟨_, rfl, ?_⟩
    rw [if_neg (by simp [E.checks])]
    cases outer with
    | cons => exact (frames.2.2.mono le).forget
    | nil =>
      obtain ⟨b, ⟨old, source, _, _, _, _⟩, begins⟩ := frames
      dsimp only at *
      split
      next root => exact ⟨b, by omega, (show f.node = E.root from root) ▸ ⟨begins, old⟩⟩
      next inner =>
        obtain ⟨r, y, _, climbed, known, node, _⟩ := begins
        have := stage_refreshed (t := t) climbed known node
          ⟨by omega, .inl (((if_neg inner).mp source).1 ▸ W.removes mem lt)⟩
        rwa [Design.refreshed, if_neg inner] at this

private theorem stage_help {task : Task} (asks : E.Asks a T g x next) (known : E.Known a x)
    (marked : E.word a x = .mark info) (le : a ≤ t) : E.Stage t T g (.help info task next) := by
  cases next with
  | ready | commit => cases asks
  | _ => exact ⟨a, x, le, asks, known, marked⟩

private theorem stage_check (asks : E.Asks t T g x next) (known : E.Known t x) :
    ∃ line, (E.design.check (E.mem t) w x next).2 = .busy w line ∧ E.Stage (t + 1) T g line := by
  unfold Design.check
  split
  next marked => exact ⟨_, rfl, stage_help asks known marked (Nat.le_succ t)⟩
  next unmarked =>
    exact stage_live asks known (((E.sound t).live_or_removed known).resolve_right
      fun ⟨info, _, marked⟩ => unmarked info marked) (Nat.le_succ t)

/-- Helping goes on, or ends with the truth about the change. -/
theorem help_step {task : Task} (hpc : E.here t = .busy w (.help info task next)) :
    (∃ task, E.there t = .busy w (.help info task next)) ∨
      E.Doomed t info ∧ E.there t = E.design.resume w none next ∨
      E.Swung t info ∧ E.there t = E.design.resume w (some info) next := by
  obtain _ | _ | _ | _ | _ := task
  iterate 3 exact .inl ⟨_, (step_eq hpc).2⟩
  · exact .inr (.inl ⟨(knows hpc).2.2.1, (step_eq hpc).2⟩)
  · exact .inr (.inr ⟨(knows hpc).2.2.1, (step_eq hpc).2⟩)

/-- The thread keeps its reply and its list of changes, and Propagate goes on or stays done. -/
def Continues (E : Execution) (t T : Nat) (g : Object) (w : Work) : Prop :=
  ∃ w' line, E.there t = .busy w' line ∧ w'.reply = w.reply ∧ w'.committed = w.committed ∧
    E.Stage (t + 1) T g line

/-- Every step but a choice between attempts, and one for a change of the thread's own. -/
theorem stage_step (hpc : E.here t = .busy w line) (h : E.Stage t T g line) : line = .ready ∨
    (∃ info task reply, line = .help info task (.commit reply)) ∨ E.Continues t T g w := by
  have same (h : ∃ line, E.there t = .busy w line ∧ E.Stage (t + 1) T g line) :
    E.Continues t T g w :=
    let ⟨line, next, stage⟩ := h; ⟨w, line, next, rfl, rfl, stage⟩
  have le := Nat.le_succ t
  have later := h.succ
  cases line
  case ready => exact .inl rfl
  case help info task next =>
    have asked {a x} (early : a ≤ t) (asks : E.Asks a T g x next) (known : E.Known a x)
        (marked : E.word a x = .mark info) : E.Continues t T g w := same <| by
      rcases help_step hpc with ⟨_, e⟩ | ⟨doomed, e⟩ | ⟨swung, e⟩ <;> rw [e]
      · exact ⟨_, rfl, stage_help asks known marked (by omega)⟩
      · refine stage_live asks known (((E.sound a).live_or_removed known).resolve_right ?_)
          (by omega)
        rintro ⟨_, ⟨_, _, swing⟩, other⟩
        cases marked.symm.trans other
        exact doomed.never swing
      · exact stage_removed asks swung.succ ((E.sound a).of_mark marked).2.1 (by omega)
    cases next with
    | commit => exact .inr (.inl ⟨_, _, _, rfl⟩)
    | ready =>
      rcases help_step hpc with ⟨_, e⟩ | ⟨_, e⟩ | ⟨_, e⟩ <;> exact .inr (.inr (same ⟨_, e, later⟩))
    | _ => exact let ⟨_, _, a, b, c, d⟩ := h; .inr (.inr (asked a b c d))
  all_goals refine .inr (.inr ?_)
  case cas => exact same (stage_cas hpc h)
  case check G =>
    obtain ⟨_, _, _, _, _, early, known, _⟩ := Frames.reads h
    exact same ((step_eq hpc).2 ▸ stage_check (next := .gather G) ⟨rfl, h⟩ (known.mono early))
  case climb x =>
    have step := (climb_step hpc).2
    generalize e : E.there t = pc at step
    cases step with
    | stay | read => exact ⟨_, _, e, rfl, rfl, later⟩
    | self =>
      have ⟨_, _, early, _, known, _, refreshed⟩ := h
      exact same (e ▸
        stage_check (next := .self x) ⟨rfl, h⟩ (known.mono (Nat.le_trans refreshed.1 early)))
    | parent mem child =>
      have edge := (knows hpc).1.edges _ mem
      obtain ⟨D, _, early, live, was⟩ := edge.was
      exact same (e ▸ stage_check (next := .parent x _)
        ⟨rfl, h, D, _, early, live, edge.inner, edge.index, was.trans child⟩ edge.known)
  all_goals refine same ⟨_, (step_eq hpc).2, Stage.succ ?_⟩
  case readOld x second =>
    obtain ⟨b, early, r, y, _, climbed, known, node, again⟩ := h
    have begins : E.Begins T g x t second := ⟨r, y, by omega, climbed, known, node,
      fun h => let ⟨s, first, _, rest⟩ := again h; ⟨s, first, by omega, rest⟩⟩
    split
    next root => subst root; exact ⟨t, Nat.le_refl t, begins, rfl⟩
    next inner =>
      cases top : y.top <;> simp only [top, if_true, if_false, Bool.false_eq_true] at node
      · subst node
        exact ⟨⟨t, reads_fresh (known.mono (by omega)) (source_self top) (Nat.le_refl t), begins⟩,
          Nat.succ_pos _⟩
      · exact absurd node inner
  case readTop =>
    obtain ⟨b, early, begins, rfl⟩ := h
    obtain ⟨live, source, inner⟩ := E.top_live t
    exact ⟨⟨b, reads_fresh ⟨inner, t, Nat.le_refl t, live⟩ source early, begins⟩, Nat.succ_pos _⟩
  case readChild G =>
    split
    next leaf =>
      exact stage_go <| Frames.change h.1 fun _ reads => reads.push fun _ le _ =>
        ⟨t, le, Nat.le_refl t, (if_pos leaf).mpr rfl⟩
    next inner =>
      exact Frames.change (got := G.frame.got) h.1 fun _ ⟨a, b, s, c, le, e, f, _⟩ =>
        ⟨a, b, s, c, le, e, f,
        fun _ eq => Option.some.inj eq ▸ ⟨h.2, Nat.pos_of_ne_zero inner, t, le, Nat.le_refl t, rfl⟩⟩
  case readVersion G z =>
    split
    next version => exact stage_push h version
    next version =>
      obtain ⟨known, inner⟩ := (Frames.reads h).choose_spec.child
      exact ⟨⟨⟨t, (show E.version t z = none from version) ▸
        reads_fresh known (source_self inner) (Nat.le_refl t)⟩, rfl, h⟩, Nat.succ_pos _⟩

end Augtree.Balanced.Execution
