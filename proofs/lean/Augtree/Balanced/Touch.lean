import Augtree.Balanced.Gone

/-!
# An update touches nothing that was gone when it began

Each Node that it comes to was in the tree at some time since then, and `Gone.hidden` speaks of all
later Versions of such a Node. A helper is the hard case: it has an Info that had not ended when it
began, but the Nodes which that names may have been removed by others long ago. It comes to one only
after it has found its parent marked.
-/

namespace Augtree.Balanced.Execution

variable (E : Execution)

/-- The steps before time `T` keep the rules of `Design.careful`. -/
def Careful (T : Nat) : Prop := ∀ t, t < T → E.design.careful (E.here t) (E.act t)

/-- `x` is a Node that was in the tree at some time from `i` to `t`. -/
private def Met (i t : Nat) (x : Object) : Prop := 0 < x.height ∧ ∃ s, i ≤ s ∧ s ≤ t ∧ E.IsLive s x

private def Clear (i : Nat) (v : Version) : Prop := ∀ item, v.Leads item → ¬E.Gone i item

/-- `y` was not gone at time `i`, and nor was any of its children that the change marks. -/
private def Sure (i : Nat) (info : Info) (y : Object) : Prop :=
  ¬E.Removed i y ∧ ∀ j, j < y.degree → info.child y j ∈ info.removed → ¬E.Removed i (info.child y j)

private def Marks (i : Nat) (info : Info) : Task → Prop
  | .mark done _ _ => ∀ y ∈ done, E.Sure i info y
  | .unmark x done => ∀ y ∈ x :: done, E.Sure i info y
  | _ => True

private def Helps (i : Nat) : Line → Prop
  | .help info task _ => ¬E.Ended i info ∧ E.Marks i info task
  | _ => True

private def Fine (i t : Nat) (line : Line) : Prop :=
  (∀ x ∈ line.nodes, E.Met i t x) ∧ (∀ v ∈ line.versions, E.Clear i v) ∧ E.Helps i line

private def FinePc (i t : Nat) : Pc → Prop
  | .busy _ line => E.Fine i t line
  | _ => True

variable {E} {s t i j p T : Nat} {x y : Object} {info : Info} {w : Work} {line : Line} {v : Version}
  {g : Gather} {next : Then} {item : Item}

/-! ## Nodes and Versions -/

private theorem Met.succ (h : E.Met i t x) : E.Met i (t + 1) x :=
  h.imp_right (.imp fun _ => .imp_right (.imp_left Nat.le_succ_of_le))

private theorem FinePc.succ {pc : Pc} (h : E.FinePc i t pc) : E.FinePc i (t + 1) pc := by
  cases pc with
  | busy => exact ⟨fun x mem => (h.1 x mem).succ, h.2⟩
  | _ => trivial

private theorem met_root (le : i ≤ t) : E.Met i t E.root :=
  ⟨Nat.succ_pos _, t, le, Nat.le_refl t, E.root_live t⟩

private theorem Met.spared (h : E.Met i t x) (has : x.Has item) : ¬E.Gone i item :=
  let ⟨_, _, le, _, live⟩ := h; (·.absent le live has)

private theorem Met.clear (h : E.Met i t x) (version : E.version t x = some v) : E.Clear i v :=
  let ⟨_, _, lo, hi, live⟩ := h; fun _ leads gone => gone.hidden lo hi live version leads

private theorem Met.child (h : E.Met i t x) (lt : j < x.degree) :
    ∃ s, i ≤ s ∧ s ≤ t ∧ E.IsLive s (E.child t x j) := by
  obtain ⟨inner, s, lo, hi, was⟩ := h
  obtain ⟨D, _, le, live, same⟩ := (E.sound t).last_live hi was
  exact ⟨D, by omega, le, same ▸ (E.shape D).live_child live inner lt⟩

private theorem KnowsEdge.met {e : Edge} (h : E.KnowsEdge t i e) : E.Met i t e.parent :=
  let ⟨s, lo, hi, live, _⟩ := h.was; ⟨h.inner, s, Nat.le_of_lt lo, hi, live⟩

private theorem KnowsWork.come (K : E.KnowsWork t i w) (met : E.design.Met w x) : E.Met i t x :=
  ⟨met.1, (K.met (E.sound t) met).imp fun _ => .imp_left Nat.le_of_lt⟩

/-! ## A change that has not ended -/

private theorem flag_stays (flag : E.word t x = .flag info) :
    E.word (t + 1) x = .flag info ∨ E.Ended (t + 1) info := by
  have cas {y old new} (act : E.act t = .casWord y old new (E.word t y)) (ne : old ≠ .flag info) :
      E.word (t + 1) x = .flag info := by
    simp only [(mem_succ act).2.1, Action.apply]
    by_cases h : E.word t y = old <;> by_cases e : x = y <;> simp_all
  rcases E.write_cases t with same | ⟨_, other, _, _, f⟩ | ⟨_, other, task, _, hpc⟩ | ⟨_, _, hpc⟩
  · exact .inl (by rw [(mem_succ rfl).2.1, same]; exact flag)
  · simp only [(mem_succ (E := E) f.act).2.1, Action.apply, if_true]
    exact .inl ((if_neg (by rintro rfl; cases flag.symm.trans f.clean)).trans flag)
  · cases task with
    | mark | unmark => exact .inl (cas (step_eq hpc).1 (by simp))
    | unflag =>
      by_cases same : other = info
      · exact .inr ⟨t, _, _, _, Nat.lt_succ_self t, same ▸ hpc⟩
      · exact .inl (cas (step_eq hpc).1 (by simpa))
    | casChild =>
      simp only [(mem_succ (step_eq hpc).1).2.1, Design.next, Design.line, Design.helping,
        Action.apply]
      split <;> exact .inl flag
  · simp only [(mem_succ (step_eq hpc).1).2.1, Design.next, Design.line, Action.apply]
    split <;> exact .inl flag

/-- Until it ends its flag is on, and until it swings its old child is there. -/
private theorem Issued.open (h : E.Issued t info) (going : ¬E.Ended t info) :
    E.word t info.node = .flag info ∧
      (E.child t info.node info.index = info.old ∨ E.Swung t info) := by
  obtain ⟨le, made⟩ := h
  induction le with
  | refl =>
    have new : info.node ∉ info.made := fun mem => by
      have := (made.shaped.2.1 _ mem).1
      have := (E.step _).known made.node
      have := made.older
      omega
    simp [mem_succ made.act, Action.apply, made.child, new]
  | @step t le ih =>
    obtain ⟨flag, child⟩ := ih (going <| ·.mono (Nat.le_succ t))
    refine ⟨(flag_stays flag).resolve_right going, ?_⟩
    rcases (E.step t).child ((E.step t).known (made.node.mono (Nat.le_of_succ_le le))) info.index
      with same | ⟨_, W, node, _⟩
    · exact child.imp same.trans Swung.succ
    · cases flag.symm.trans (node ▸ W.flagged)
      exact .inr ⟨t, Nat.lt_succ_self t, W.swing⟩

private theorem Issued.flagged (h : E.Issued t info) (going : ¬E.Ended i info) (le : i ≤ t) :
    ∃ s, i ≤ s ∧ s ≤ t ∧ E.IsLive s info.node ∧
      (E.child s info.node info.index = info.old ∨ E.Swung s info) := by
  have ⟨s, lo, hi, issued, going⟩ : ∃ s, i ≤ s ∧ s ≤ t ∧ E.Issued s info ∧ ¬E.Ended s info := by
    rcases Nat.lt_or_ge info.born i with lt | ge
    · exact ⟨i, Nat.le_refl i, le, ⟨lt, h.2⟩, going⟩
    · exact ⟨info.born + 1, by omega, h.1, ⟨Nat.lt_succ_self _, h.2⟩, fun ⟨_, _, _, _, _, hpc⟩ => by
        have := (knows hpc).2.1.1; omega⟩
  obtain ⟨flag, child⟩ := issued.open going
  exact ⟨s, lo, hi, ((E.sound s).live_or_removed
    (h.2.node.mono (Nat.le_of_lt issued.1))).resolve_right
    (by simp [flag]), child⟩

private theorem Issued.met (h : E.Issued t info) (going : ¬E.Ended i info) (le : i ≤ t) :
    E.Met i t info.node :=
  let ⟨s, lo, hi, live, _⟩ := h.flagged going le; ⟨h.2.node.1, s, lo, hi, live⟩

/-- Only one change takes an object out of the tree. -/
private theorem ousted_once {In : Nat → Prop} (swing : E.swing s = some info)
    (going : ¬E.Ended i info) (between : ∀ {s u t}, In s → s ≤ u → u ≤ t → In t → In u)
    (h : In s ∧ ¬In (s + 1)) : ¬E.Ousted i In := by
  rintro ⟨u, other, _, second, was, out, _, ended⟩
  rcases Nat.lt_trichotomy s u with lt | rfl | lt
  · exact h.2 (between h.1 (Nat.le_succ s) lt was)
  · cases swing.symm.trans second; exact going ended
  · exact out (between was (Nat.le_succ u) lt h.1)

private theorem spared_of_swing (swing : E.swing s = some info) (going : ¬E.Ended i info)
    (h : E.IsLive s x ∧ ¬E.IsLive (s + 1) x) : ¬E.Removed i x :=
  ousted_once swing going live_between h

private theorem Issued.old (h : E.Issued t info) (going : ¬E.Ended i info) (le : i ≤ t) :
    ∀ item ∈ info.old.address, ¬E.Gone i item := by
  simp only [Object.address, List.forall_mem_cons, List.forall_mem_map]
  obtain ⟨s, lo, _, live, child | ⟨_, _, swing⟩⟩ := h.flagged going le
  · replace live := child ▸ (E.shape s).live_child live h.2.node.1 h.2.index
    exact ⟨(·.absent lo live (.inl rfl)),
      fun part mem => (·.absent lo live (.inr ⟨part, Object.mem_of_first mem, rfl⟩))⟩
  · exact ⟨spared_of_swing swing going (swings swing).of_old,
      fun _ mem => ousted_once swing going Present.between
        ((swings swing).of_sheds (h.2.shaped.2.2.2.2.2.2.2 _ mem))⟩

private theorem sure_of_mark (marked : E.word t y = .mark info) (going : ¬E.Ended i info)
    (le : i ≤ t) : E.Sure i info y := by
  obtain ⟨issued, mem, row⟩ := (E.sound t).of_mark marked
  have known := (issued.2.removed y mem).1.mono (Nat.le_of_lt issued.1)
  rcases (E.sound t).live_or_removed known with live | ⟨_, ⟨_, _, swing⟩, other⟩
  · exact ⟨(Removed.dead · le live), fun j lt _ gone =>
      Removed.dead gone le (row j lt ▸ (E.shape t).live_child live known.1 lt)⟩
  · cases marked.symm.trans other
    exact ⟨spared_of_swing swing going ((swings swing).of_removed mem),
      fun _ _ mem => spared_of_swing swing going ((swings swing).of_removed mem)⟩

private theorem Careful.ordered (C : E.Careful t) (h : E.Issued t info) : info.Ordered := by
  obtain ⟨_, _, hpc, _⟩ := h.2.flags
  have := C _ h.1
  rw [hpc, h.2.act] at this
  exact of_decide_eq_true this

private theorem going_of_mark (C : E.Careful t) (met : E.Met i t x)
    (marked : E.word t x = .mark info) : ¬E.Ended i info := fun ended => by
  obtain ⟨issued, mem, _⟩ := (E.sound t).of_mark marked
  obtain ⟨inner, s, lo, hi, was⟩ := met
  rcases (E.sound t).live_or_removed ⟨inner, s, hi, was⟩ with live | ⟨_, ⟨u, _, swing⟩, other⟩
  · obtain ⟨_, _, _, _, _, hpc⟩ := ended
    exact unmarked hpc (C.ordered issued).1 (by omega) live marked
  · cases marked.symm.trans other
    have W := swings swing
    exact W.removes mem (Nat.lt_of_not_le fun _ => ended.unflagged (by omega) W.flagged) was

/-! ## One step -/

private theorem marks_marking {done rest : List Object} (h : ∀ y ∈ done, E.Sure i info y) :
    E.Marks i info (marking done rest) := by cases rest <;> trivial

private theorem marks_unmarking {done : List Object} (h : ∀ y ∈ done, E.Sure i info y) :
    E.Marks i info (unmarking done) := by cases done <;> trivial

/-- What the thread will go on with. -/
private def Resumes (E : Execution) (i t : Nat) (next : Then) : Prop :=
  (∀ x ∈ next.nodes, E.Met i t x) ∧ ∀ g, next = .gather g → ∀ v ∈ g.versions, E.Clear i v

private theorem fine_help {task : Task} : E.Fine i t (.help info task next) ↔
    E.Resumes i t next ∧ ¬E.Ended i info ∧ E.Marks i info task := by
  cases next <;> simp [Fine, Resumes, Line.nodes, Line.versions, Helps, and_assoc]

private theorem fine_begin (resumes : E.Resumes i t next) (going : ¬E.Ended i info) :
    E.Fine i t (help info next) := fine_help.2 ⟨resumes, going, marks_marking (by simp)⟩

private theorem fine_ready : E.Fine i t .ready := ⟨nofun, nofun, trivial⟩

private theorem fine_climb (met : E.Met i t x) : E.Fine i t (.climb x) :=
  ⟨List.forall_mem_singleton.2 met, nofun, trivial⟩

private theorem fine_readOld {second : Bool} (met : E.Met i t x) : E.Fine i t (.readOld x second) :=
  ⟨List.forall_mem_singleton.2 met, nofun, trivial⟩

private theorem fine_propagate (le : i ≤ t) (met : E.Met i t x) :
    E.Fine i t (E.design.propagate x) :=
  fine_readOld (by split; exact met_root le; exact met)

private def FineFrame (E : Execution) (i t : Nat) (f : Frame) : Prop :=
  E.Met i t f.node ∧ E.Met i t f.source ∧ (∀ v ∈ f.old.toList, E.Clear i v) ∧
    ∀ v ∈ f.got, E.Clear i v

private theorem fine_frames : E.Fine i t (.check g) ↔
    E.FineFrame i t g.frame ∧ ∀ f ∈ g.outer, E.FineFrame i t f := by
  rw [← List.forall_mem_cons (p := E.FineFrame i t)]
  simp only [Fine, Line.nodes, Line.versions, Gather.nodes, Gather.versions,
    List.forall_mem_flatMap]
  constructor
  · exact fun ⟨a, b, _⟩ f mem => ⟨a f mem _ (.head _), a f mem _ (.tail _ (.head _)),
      List.forall_mem_append.1 (b f mem)⟩
  · exact fun h => ⟨fun f mem => List.forall_mem_cons.2
      ⟨(h f mem).1, List.forall_mem_singleton.2 (h f mem).2.1⟩,
      fun f mem => List.forall_mem_append.2 (h f mem).2.2, trivial⟩

private theorem fine_push (h : E.Fine i t (.check g)) (clear : E.Clear i v) :
    E.Fine i t (g.push v).go := by
  obtain ⟨⟨a, b, c, d⟩, outer⟩ := fine_frames.1 h
  have : E.Fine i t (.check (g.push v)) := fine_frames.2
    ⟨⟨a, b, c, List.forall_mem_append.2 ⟨d, List.forall_mem_singleton.2 clear⟩⟩, outer⟩
  unfold Gather.go
  split <;> exact this

private theorem fine_resume {swung : Option Info} (le : i ≤ t) (resumes : E.Resumes i t next)
    (above : ∀ info, swung = some info → E.Met i t info.node) :
    E.FinePc i t (E.design.resume w swung next) := by
  cases next <;> simp only [Design.resume]
  case ready => exact fine_ready
  case commit => cases swung; exact fine_ready; exact fine_propagate le (above _ rfl)
  case parent =>
    split
    · exact fine_propagate le (resumes.1 _ (.tail _ (.head _)))
    · exact fine_climb (resumes.1 _ (.head _))
  case self =>
    cases swung
    · exact fine_climb (resumes.1 _ (.head _))
    · exact fine_propagate le (above _ rfl)
  next g =>
  have fine : E.Fine i t (.check g) := ⟨resumes.1, resumes.2 g rfl, trivial⟩
  obtain ⟨frame, outer⟩ := fine_frames.1 fine
  split
  · split <;> exact fine
  split
  next e => exact fine_frames.2 (List.forall_mem_cons.1 (e ▸ outer))
  split
  · exact ⟨nofun, frame.2.2.1, trivial⟩
  · exact fine_climb frame.1

private theorem fine_check (C : E.Careful t) (le : i ≤ t) (met : E.Met i t x)
    (resumes : E.Resumes i t next) : E.FinePc i t (E.design.check (E.mem t) w x next).2 := by
  unfold Design.check
  split
  · exact fine_begin resumes (going_of_mark C met ‹_›)
  · exact fine_resume (swung := none) (next := next) le resumes nofun

private theorem fine_choice {choice : Choice} (C : E.Careful t) (K : E.KnowsWork t i w)
    (careful : E.design.careful (.busy w .ready) (E.design.ready (E.mem t) t w choice).1) :
    E.FinePc i t (E.design.ready (E.mem t) t w choice).2 := by
  have le := Nat.le_of_lt K.lt
  have nothing : E.Resumes i t .ready := ⟨nofun, nofun⟩
  cases choice with
  | check x => exact fine_check (next := .ready) C le (K.come (of_decide_eq_true careful)) nothing
  | readFlag x =>
    simp only [Design.ready]
    split
    · exact fine_ready
    · exact fine_begin nothing (·.unflagged le ‹_›)
    · exact fine_begin nothing (going_of_mark C (K.come (of_decide_eq_true careful)) ‹_›)
  | commit info =>
    simp only [Design.ready]
    split
    · exact fine_ready
    split
    case isFalse => exact fine_ready
    next valid =>
    split
    case isFalse => exact fine_ready
    refine fine_begin ⟨nofun, nofun⟩ fun ⟨_, _, _, _, _, hpc⟩ => ?_
    have := (knows hpc).2.1.1
    have := valid.1
    omega
  | _ =>
    simp only [Design.ready, Design.read]
    repeat' split
    all_goals first
      | exact fine_ready | exact trivial | exact fine_propagate le (K.come ‹_›)
      | exact fine_propagate le (K.edges _ (And.left ‹_›)).met

private theorem fine_step (C : E.Careful (t + 1)) (hpc : E.here t = .busy w line)
    (h : E.Fine (E.owner t) t line) : E.FinePc (E.owner t) (t + 1) (E.there t) := by
  obtain ⟨K, L⟩ := knows hpc
  have le : E.owner t ≤ t := Nat.le_of_lt K.lt
  have careful := C t (Nat.lt_succ_self t)
  replace C : E.Careful t := fun s lt => C s (Nat.lt_succ_of_lt lt)
  obtain ⟨_, _, stage, _⟩ := owes hpc
  have versions {x} (met : E.Met (E.owner t) t x) :
      ∀ v ∈ (E.version t x).toList, E.Clear (E.owner t) v :=
    fun _ mem => met.clear (Option.mem_toList.1 mem)
  refine FinePc.succ ?_
  cases line
  case climb x =>
    have step := (climb_step hpc).2
    have met := h.1 x (.head _)
    generalize E.there t = pc at step
    cases step with
    | stay | read => exact h
    | self => exact fine_check C le met ⟨h.1, nofun⟩
    | parent mem =>
      have parent := (K.edges _ mem).met
      exact fine_check C le parent
        ⟨List.forall_mem_cons.2 ⟨met, List.forall_mem_singleton.2 parent⟩, nofun⟩
  all_goals rw [(step_eq hpc).2]
  case ready => exact fine_choice C K (by rwa [hpc, (step_eq hpc).1] at careful)
  case check g =>
    exact fine_check (next := .gather g) C le (fine_frames.1 h).1.2.1
      ⟨h.1, by rintro _ ⟨⟩; exact h.2.1⟩
  case help info task next =>
    obtain ⟨resumes, going, marks⟩ := fine_help.1 h
    cases task with
    | casChild => exact fine_help.2 ⟨resumes, going, trivial⟩
    | unmark => exact fine_help.2 ⟨resumes, going, marks_unmarking (List.forall_mem_cons.1 marks).2⟩
    | unflag swung =>
      exact fine_resume le resumes fun _ e => by cases swung <;> cases e; exact L.1.met going le
    | mark done x rest =>
      refine fine_help.2 ⟨resumes, going, ?_⟩
      split
      case isFalse => exact marks_unmarking marks
      next found =>
      refine marks_marking (List.forall_mem_cons.2
        ⟨sure_of_mark (t := t + 1) ?_ going (Nat.le_succ_of_le le), marks⟩)
      rcases found with found | found <;> replace found : E.word t x = _ := found <;>
        simp [mem_succ (step_eq hpc).1, Design.next, Design.line, Design.helping, Action.apply,
          found]
  all_goals simp only [Design.next, Design.line]
  case readOld x _ =>
    have met := h.1 x (.head _)
    split
    · exact ⟨nofun, versions met, trivial⟩
    · exact (fine_frames (g := ⟨_, _, _⟩)).2 ⟨⟨met, met, versions met, nofun⟩, nofun⟩
  case readTop =>
    obtain ⟨live, _, inner⟩ := E.top_live t
    exact (fine_frames (g := ⟨_, _, _⟩)).2
      ⟨⟨met_root le, ⟨inner, t, le, Nat.le_refl t, live⟩, h.2.1, nofun⟩, nofun⟩
  case readChild g =>
    have child := ((fine_frames (g := g)).1 h).1.2.1.child stage.2
    split
    · obtain ⟨_, lo, _, live⟩ := child
      exact fine_push (g := g) h fun _ has gone => gone.absent lo live has
    · exact ⟨List.forall_mem_cons.2 ⟨⟨Nat.pos_of_ne_zero ‹_›, child⟩, h.1⟩, h.2⟩
  case readVersion g z =>
    obtain ⟨met, rest⟩ := List.forall_mem_cons.1 h.1
    have fine : E.Fine (E.owner t) t (.check g) := ⟨rest, h.2⟩
    split
    · exact fine_push fine (met.clear ‹_›)
    · exact (fine_frames (g := ⟨_, _, _⟩)).2
        ⟨⟨met, met, nofun, nofun⟩, List.forall_mem_cons.2 (fine_frames.1 fine)⟩
  case cas g =>
    obtain ⟨⟨met, _⟩, outer⟩ := (fine_frames (g := g)).1 h
    obtain ⟨second, ⟨x, old, source, got⟩, _ | _⟩ := g <;> dsimp only
    · unfold Design.refreshed
      repeat' split
      · exact fine_ready
      · exact fine_climb met
      · exact fine_readOld met
    obtain ⟨_, _, ⟨_, (rfl : old = none), _⟩, _⟩ := stage
    refine fine_push (fine_frames.2 (List.forall_mem_cons.1 outer)) (met.succ.clear ?_)
    simp only [(mem_succ (step_eq hpc).1).2.2, Design.next, Design.line, Action.apply]
    cases version : E.version t x <;> simp [address, version]

private theorem fine (C : E.Careful t) (p : Nat) : E.FinePc (E.call t p) t (E.pc t p) := by
  induction t with
  | zero => trivial
  | succ t ih =>
    replace ih := ih fun s lt => C s (Nat.lt_succ_of_lt lt)
    by_cases moves : E.who t = p
    case neg => exact call_other moves ▸ pc_other moves ▸ ih.succ
    subst moves
    cases hpc : E.here t
    · rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]; exact fine_ready
    · exact call_busy (busy hpc) ▸ fine_step C hpc (by rwa [show E.pc t _ = _ from hpc] at ih)
    · rw [show E.pc (t + 1) _ = _ from (step_eq hpc).2]; trivial

/-! ## What a thread holds, and what it accesses -/

theorem holds_not_gone (C : E.Careful t) (hpc : E.pc t p = .busy w line)
    (holds : E.design.Holds (E.mem t) w line item) : ¬E.Gone (E.call t p) item := by
  obtain ⟨nodes, versions, helps⟩ : E.FinePc _ t (.busy w line) := hpc ▸ fine C p
  obtain ⟨K, L⟩ := knows hpc
  have le := Nat.le_of_lt K.lt
  rcases holds with ⟨x, mem, has⟩ | ⟨e, mem, has | has⟩ | ⟨v, mem, leads⟩ | mem
  · exact (List.forall_mem_cons.2 ⟨met_root le, nodes⟩ x mem).spared has
  · exact (K.edges e mem).met.spared has
  · obtain ⟨_, _, lo, _, live⟩ := (K.edges e mem).child (E.sound t)
    exact (·.absent (Nat.le_of_lt lo) live has)
  · exact (List.mem_append.1 mem).elim ((met_root le).clear <| Option.mem_toList.1 ·)
      (versions v) _ leads
  cases line with
  | help info task =>
    obtain ⟨going, marks⟩ := helps
    revert item
    simp only [Line.helped, List.forall_mem_append, List.forall_mem_cons, List.forall_mem_map]
    refine ⟨⟨fun ⟨_, made, same, ended⟩ => going (made.unique L.1.2 same ▸ ended),
      L.1.old going le⟩, (L.1.met going le).spared (.inl rfl), ?_⟩
    cases task with
    | unmark => exact fun y mem => (marks y mem).1
    | mark done x rest =>
      refine List.forall_mem_cons.2 ⟨?_, fun y mem => (marks y mem).1⟩
      have split := L.2.1.1
      have order := (C.ordered L.1).2 done.length (by simp [split])
      have here : info.removed[done.length]'(by simp [split]) = x := by simp [split]
      rw [here, show info.removed.take done.length = done.reverse by simp [split]] at order
      rcases order with rfl | ⟨y, mem, j, lt, rfl⟩
      · exact L.1.old going le _ (.head _)
      · exact (marks y (List.mem_reverse.1 mem)).2 j lt (by rw [split]; simp)
    | _ => exact nofun
  | _ => cases mem

/-- A step accesses and expects only what its thread holds. -/
theorem _root_.Augtree.Balanced.Design.holds_of_access {D : Design} {m : Memory} {now : Nat}
    {choice : Choice} (careful : D.careful (.busy w line) (D.line m now w choice line).1) :
    ∀ item ∈ (D.line m now w choice line).1.items, D.Holds m w line item := by
  have node {x} (mem : x ∈ D.root :: line.nodes) : D.Holds m w line (.object x) :=
    .inl ⟨x, mem, .inl rfl⟩
  have parent {e} (mem : e ∈ w.edges) : D.Holds m w line (.object e.parent) :=
    .inr (.inl ⟨e, mem, .inl (.inl rfl)⟩)
  have met {x} (h : D.Met w x) : D.Holds m w line (.object x) :=
    h.2.elim (fun e => node (e ▸ .head _)) fun ⟨e, mem, is⟩ => .inr (.inl ⟨e, mem, .inr (.inl (is ▸ rfl))⟩)
  have one {x} (h : D.Holds m w line (.object x)) :
      ∀ item ∈ [Item.object x], D.Holds m w line item :=
    List.forall_mem_singleton.2 h
  have reads {x j after} : ∀ item ∈ (D.read m w x j after).1.items, D.Holds m w line item := by
    unfold Design.read
    split
    next h => exact one (met h.1)
    next => exact nofun
  cases line with
  | ready =>
    cases choice with
    | read => exact reads
    | readFlag | check => exact one (met (of_decide_eq_true careful))
    | readRoot => exact one (node (.head _))
    | _ =>
      simp only [Design.line, Design.ready]
      repeat' split
      all_goals first | exact one (parent (‹_ ∧ Design.Validated .. ∧ _›).2.1.1) | exact nofun
  | climb x =>
    cases choice with
    | read => exact reads
    | check =>
      simp only [Design.line, Design.climb]
      repeat' split
      · exact one (node (.tail _ (.head _)))
      next h => obtain ⟨_, mem, rfl, _⟩ := h; exact one (parent mem)
      · exact nofun
    | _ => exact nofun
  | help _ task =>
    refine fun item mem => .inr (.inr (.inr ?_))
    revert item
    cases task <;> simp +contextual [Design.line, Design.helping, Action.items, Line.helped]
  | readTop => exact one (node (.head _))
  | readOld | readVersion => exact one (node (.tail _ (.head _)))
  | readChild | check => exact one (node (.tail _ (.tail _ (.head _))))
  | cas g =>
    refine List.forall_mem_cons.2 ⟨node (.tail _ (.head _)), List.forall_mem_map.2 fun v mem => ?_⟩
    exact .inr (.inr (.inl ⟨v, List.mem_append_right _
      (List.mem_flatMap.2 ⟨_, .head _, List.mem_append_left _ mem⟩), v.leads_item⟩))

end Augtree.Balanced.Execution
