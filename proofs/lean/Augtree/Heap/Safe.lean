import Augtree.Heap.Leases
import Augtree.Heap.Promises
import Augtree.Heap.Resting

/-!
# Nothing that is reserved is freed

Each move keeps the promise of the place that an object is in, or makes that of the next.
-/

namespace Augtree.Heap

variable {Obj : Type} (R : Roots Obj)

private abbrev Keeps (c : Config Obj) (o : Obj) : Place → Prop :=
  Promise R o c.slot c.holders c.queue c.taken c.collector c.adopting (c.retiredAt o)

variable {R} {o : Obj} {slot : Nat → Slot Obj} {holders : List Nat} {queue : List Message}
  {c c' : Config Obj} {collector : Nat → Collector} {adopting : Option (List (Nat × Nat))}
  {taken n s : Nat} {Waits : List Nat → Prop} {heeds : Prop} {S : Survey}

/-! ## What a collector does -/

private theorem Stamped.present (H : Stamped R c) (needs : (c.slot s).Needs R o) : s < c.size :=
  Nat.lt_of_not_le fun le => by rwa [H.absent s le] at needs

private theorem Surveyed.look {now : Collector} (H : Stamped R c)
    (h : Surveyed R o c.slot c.holders c.queue Waits heeds now)
    (grows : ∀ t l, Waits l → Waits (t :: l))
    (update : ∀ s l, (c.slot s).Needs R o →
      Waits ((c.slot s).time :: l) ∨ R.reaches (c.slot s).time o)
    (unheeded : heeds ∨ OnlyKept R o c.slot fun _ _ => True) :
    Surveyed R o c.slot c.holders c.queue Waits heeds (library.look c now) := by
  cases now <;> simp only [Design.look] <;> (try split) <;> try trivial
  case idle => exact nofun
  case surveyed =>
    exact ⟨h, fun _ mem _ => .inr (.inl (Bool.or_eq_true _ _ ▸ .inr (List.any_eq_true.2 ⟨_, mem, rfl⟩)))⟩
  case glanced.isTrue => exact ⟨h.1, h.2, fun t mem _ => .inl (H.newest t mem)⟩
  case surveying.isFalse => exact fun s needs => h s (by have := H.present needs; omega) needs
  next i S _ =>
  intro s lt needs
  have more {t l} : Among R o l → Among R o (t :: l) := .imp fun _ => .imp_left (.tail _)
  rcases Nat.lt_succ_iff_lt_or_eq.1 lt with lt | rfl
  · have h := h s lt needs
    cases (c.slot i).state
    · exact h
    · exact h
    · exact h.imp (grows _ _) (.imp_right (.imp_left (.imp_right more)))
    · exact h.imp_right (.imp_right (.imp_left (.imp_right more)))
    · exact h.imp_right (.imp_right (.imp_right (.imp_left more)))
  have update := update s S.updates needs
  replace unheeded := unheeded.imp_right (· s needs)
  generalize c.slot s = slot at needs update unheeded
  cases slot with
  | opened | updating =>
    exact update.imp_right fun r => ⟨r, .inl ⟨by simpa using unheeded, _, .head _, r⟩⟩
  | reading => exact .inr ⟨needs, .inl ⟨by simpa using unheeded, _, .head _, needs⟩⟩
  | kept => exact .inr ⟨needs, .inr ⟨⟨_, .head _, needs⟩, _, rfl⟩⟩
  | _ => cases needs

private theorem Listed.look {now : Collector} {t : Nat} (h : Listed s t now) (lt : s < c.size)
    (kept : c.slot s = .kept t) : Listed s t (library.look c now) := by
  cases now <;> simp only [Design.look] <;> (try split) <;> try trivial
  case judging => exact nofun
  case listing.isFalse => exact h (by omega)
  intro lt
  rcases Nat.lt_succ_iff_lt_or_eq.1 lt with lt | rfl
  · exact List.mem_append_right _ (h lt)
  · simp [kept, Slot.snapshot]

/-- The collector in slot `s` moves on to `f` of where it was. -/
private theorem keeps_collector {f : Collector → Collector} (H : Stamped R c)
    (h : Keeps R c o (c.place o))
    (surveyed : ∀ Waits heeds now, Surveyed R o c.slot c.holders c.queue Waits heeds now →
      (∀ t l, Waits l → Waits (t :: l)) →
      (∀ s l, (c.slot s).Needs R o → Waits ((c.slot s).time :: l) ∨ R.reaches (c.slot s).time o) →
      (heeds ∨ OnlyKept R o c.slot fun _ _ => True) →
      Surveyed R o c.slot c.holders c.queue Waits heeds (f now))
    (listed : ∀ s t now, Listed s t now → (c.slot s).Needs R o → c.slot s = .kept t →
      Listed s t (f now)) :
    Promise R o c.slot c.holders c.queue c.taken (put c.collector s (f (c.collector s))) c.adopting
      (c.retiredAt o) (c.place o) := by
  have each {P : Collector → Prop} {i} (old : P (c.collector i)) (new : P (f (c.collector i))) :
      P (put c.collector s (f (c.collector s)) i) := by
    unfold put; split
    next e => exact e ▸ new
    next => exact old
  cases is : c.place o <;> rw [is] at h
  case retired =>
    exact each (P := Surveyed R o c.slot c.holders c.queue (Older (c.retiredAt o)) True) h
      (surveyed (Older (c.retiredAt o)) _ _ h (fun _ _ => .imp fun _ => .imp_left (.tail _))
        (fun s _ needs => .inl ⟨_, .head _, (H.slots s).early o (by simp [is]) needs⟩) (.inl trivial))
  case held =>
    exact ⟨h.1, each h.2
      (surveyed _ _ _ h.2 (fun _ _ => id) (fun s _ needs => .inr (h.1 s needs)) (.inl trivial))⟩
  case cleared =>
    exact ⟨h.1, each h.2
      (surveyed _ _ _ h.2 (fun _ _ => id) (fun s _ needs => .inr (h.1.plain s needs)) (.inr h.1))⟩
  case aside =>
    exact fun s needs => (h s needs).imp fun _ ⟨kept, was⟩ =>
      ⟨kept, each was (listed _ _ _ was needs kept)⟩
  case mail round _ _ => cases round <;> exact h
  all_goals exact h

private theorem keeps_judge (H : Stamped R c) (gone : c.place o ≠ .live)
    (judging : c.collector s = .judging S)
    (h : Surveyed R o c.slot c.holders c.queue Waits heeds (.judging S)) (ripe : ¬Waits S.updates)
    (asks : heeds → c.place o ≠ .cleared s) : Keeps R c o (c.judge S s o) := by
  have noted s needs := (h.1 s needs).resolve_left ripe
  have spans {l} : Among R o l → ∃ t ∈ l, c.Spans o t := .imp fun _ => .imp_right (H.spans gone)
  unfold Config.judge
  split
  · have covered (h : Covered R o Waits heeds S) : Covered R o (fun _ => False) True S :=
      h.imp ripe (.imp_right (.imp_left (.imp_left fun _ => trivial)))
    refine ⟨fun s needs => (noted s needs).1, ?_⟩
    rw [judging]
    exact ⟨fun s needs => .inr ((noted s needs).imp_right (.imp_left (.imp_left fun _ => trivial))),
      fun t mem r => covered (h.2.1 t mem r), fun t mem r => (h.2.2 t mem r).imp_right covered⟩
  next query =>
  replace query (h : heeds ∧ Among R o S.queries) : False := query (h.imp asks spans)
  have kept s needs := (noted s needs).2.resolve_left query
  split
  · exact fun s needs => (kept s needs).2.imp fun _ kept => ⟨kept, by rw [judging]; trivial⟩
  next snapshot =>
  have uncovered : ¬Covered R o Waits heeds S := by
    rintro (waits | arriving | among | among)
    · exact ripe waits
    · exact snapshot (.inr (.inl arriving))
    · exact query among
    · exact snapshot (.inl (spans among))
  refine ⟨fun t mem reaches => uncovered (h.2.1 t mem reaches),
    fun s needs => snapshot (.inl (spans (kept s needs).1)), fun t mem reaches => ?_⟩
  have := (h.2.2 t mem reaches).resolve_right uncovered
  have := H.born t o reaches
  exact snapshot (.inr (.inr (by omega)))

private theorem promise_park {born bound : Nat} (unreached : Unreached R o queue)
    (none : ∀ s, ¬(slot s).Needs R o)
    (between : ∀ t ∈ holders, R.reaches t o → born ≤ t ∧ t < bound) :
    Promise R o slot holders queue taken collector adopting n (park holders born bound) := by
  rcases park_cases holders born bound with ⟨e, all⟩ | ⟨_, _, e, _, _, all⟩ <;> rw [e]
  · exact ⟨unreached, none,
      fun t mem r => Nat.not_le.2 (all t mem (between t mem r).2) (between t mem r).1⟩
  · exact ⟨unreached, none, fun t mem r => all t mem (between t mem r).2⟩

/-! ## What mail does -/

/-- Mail may go on past slots that are clear for its round. -/
private theorem keeps_past {round : Round} {i j : Nat} {stage next : Stage}
    (h : Keeps R c o (.mail round i stage))
    (clear : ∀ s, i ≤ s → s < j → (c.slot s).Needs R o →
      (round = .updates → R.reaches (c.slot s).time o) ∧
      (round = .queries → R.reaches (c.slot s).time o → ∃ t, c.slot s = .kept t)) :
    Keeps R c o (.mail round j next) := by
  cases round
  · exact fun s lt needs => (Nat.lt_or_ge s i).elim (h s · needs) fun le => (clear s le lt needs).1 rfl
  · exact ⟨h.1, fun s lt needs => (Nat.lt_or_ge s i).elim (h.2 s · needs) fun le =>
      (clear s le lt needs).2 rfl (h.1 s needs)⟩

private theorem keeps_carry {round : Round} {i : Nat} {stage : Stage} (H : Stamped R c)
    (gone : c.place o ≠ .live) (h : Keeps R c o (.mail round i stage)) :
    Keeps R c o (library.carry c o round i stage) := by
  have stays {next} : Keeps R c o (.mail round i next) := by cases round <;> exact h
  have passes (free : ¬c.holdsUp (c.slot i) o round) : Keeps R c o (.mail round (i + 1) .coming) := by
    refine keeps_past h fun s _ _ needs => ?_
    obtain rfl : s = i := by omega
    have early := (H.slots s).early o gone needs
    have spans := H.spans (t := (c.slot s).time) gone
    generalize c.slot s = slot at needs early spans free
    cases round <;> cases slot <;> first | cases needs; done | skip
    all_goals simp only [Config.holdsUp, Slot.Attended, Slot.state, Slot.time, Slot.Needs] at * <;> grind
  cases stage <;> simp only [Design.carry] <;> (repeat' split) <;> try exact stays
  next le e =>
    subst e
    exact ⟨fun s needs => h s (Nat.lt_of_lt_of_le (H.present needs) le) needs, nofun⟩
  next le e =>
    obtain rfl : round = .queries := by cases round <;> trivial
    exact fun s needs => (h.2 s (Nat.lt_of_lt_of_le (H.present needs) le) needs).imp fun _ => (⟨·, trivial⟩)
  next => exact passes ‹_›
  next unattended => exact passes (by cases round <;> simp_all [Config.holdsUp, Slot.Attended])

/-! ## Every move -/

variable [DecidableEq Obj]

private theorem keeps_chore (before : library.Reachable R c) (step : ChoreStep c c')
    (h : Keeps R c o (c.place o)) :
    Keeps R c' o (c'.place o) := by
  have H := before.stamped
  have freed {s t} (_ : c.place o ≠ .live) :=
    narrows_put (R := R) (o := o) (slot := c.slot) (s := s) (new := .free t) nofun
  cases step with
  | hold _ next =>
    exact h.narrow (fun gone => narrows_put (Slot.next_narrows H (H.slots _) gone next))
      fun _ => .inl
  | look =>
    exact keeps_collector H h (fun _ _ _ => Surveyed.look H)
      fun _ _ _ listed needs => listed.look (H.present needs)
  | skip =>
    refine keeps_collector H h (fun _ _ now h _ _ _ => ?_) fun s _ now h needs _ => ?_ <;>
      cases now <;> try exact h
    · exact fun s lt needs => h s (before.beyond lt needs) needs
    · exact fun lt => h (before.beyond lt needs)
  | @judge s x S judging was =>
    by_cases same : o = x
    case neg => simpa only [put_other same] using h
    subst same
    simp only [put_same]
    rcases was with was | was | ⟨was, ripe⟩ <;> rw [was] at h
    · exact keeps_judge (c := c) H (by simp [was]) judging (judging ▸ h.2) id (by simp [was])
    · exact keeps_judge (c := c) H (by simp [was]) judging (judging ▸ h.2) id False.elim
    · exact keeps_judge (c := c) (Waits := Older (c.retiredAt o)) (heeds := True) H (by simp [was])
        judging (judging ▸ h) (fun ⟨t, mem, le⟩ => Nat.not_lt.2 le (ripe t mem)) (by simp [was])
  | @travels x _ _ was travels =>
    by_cases same : o = x
    case neg => simpa only [put_other same] using h
    subst same
    simp only [put_same]
    rw [was] at h
    cases travels with
    | mail => exact nofun
    | carry => exact keeps_carry (c := c) H (by simp [was]) h
    | bypass =>
      exact keeps_past (c := c) h fun s le lt needs => absurd (before.beyond lt needs) (Nat.not_lt.2 le)
    | deliver idle => exact ⟨h, by simp only [idle]; trivial⟩
  | receive _ round =>
    simp only [Config.shift]
    split
    next was => rw [was] at h; cases round <;> exact h
    next => exact h
  | offer offering =>
    simp only [Config.shift]
    split
    next was =>
      rw [was] at h
      exact ⟨_, ⟨_, [], rfl, rfl, nofun⟩, fun s needs => (h s needs).imp fun _ =>
        .imp_right (by rw [offering]; exact id)⟩
    next => exact h.idle.enqueue nofun
  | stop =>
    simp only [Config.shift]
    split
    next was => rw [was] at h; exact ⟨OnlyKept.plain h, by simp only [put_same]; trivial⟩
    next => exact h.idle
  | enrol | report => exact h.enqueue nofun
  | admit opened => exact h.enqueue (by rintro _ ⟨⟩; exact ⟨_, _, opened⟩)
  | rests | announce | publish | send => exact h
  | @adopt s t rest todo _ kept =>
    refine (h.narrow freed (List.forall_mem_cons.2 ⟨.inr (.inl ⟨s, kept⟩), fun _ => .inl⟩)).todo
      fun _ _ e => ⟨rest, rfl, fun _ _ still mem => ?_⟩
    cases todo.symm.trans e
    exact (List.mem_cons.1 mem).resolve_left (by rintro ⟨⟩; simp at still)
  | @miss s t rest todo other =>
    refine h.todo fun _ _ e => ⟨rest, rfl, fun _ _ still mem => ?_⟩
    cases todo.symm.trans e
    exact (List.mem_cons.1 mem).resolve_left (by rintro ⟨⟩; exact other (by rw [still]; rfl))
  | park todo =>
    simp only [Config.shift]
    split
    next was =>
      rw [was] at h
      obtain ⟨unreached, _, e, only⟩ := h
      cases todo.symm.trans e
      exact promise_park unreached (fun s needs => nomatch (only s needs).choose_spec.2)
        fun _ _ => H.spans (by simp [was])
    next other => exact h.todo (absurd · other)
  | release => exact h.narrow freed fun _ => .inl
  | unpack none first =>
    simp only [Config.shift]
    split
    next was =>
      rw [was] at h
      obtain ⟨_, ⟨ahead, _, e, number, unreached⟩, only⟩ := h
      obtain rfl : ahead = [] := by simpa using number
      cases first.symm.trans e
      exact ⟨unreached, _, rfl, only⟩
    next other => exact (h.dequeue first fun _ _ => other).todo (by simp [none])
  | arrive first =>
    exact (h.narrow (fun _ _ => narrows_refl)
      (List.forall_mem_cons.2 ⟨.inr (.inr (first ▸ .head _)), fun _ => .inl⟩)).dequeue first nofun
  | @forget t _ first =>
    replace h := (h.narrow (holders' := c.holders.erase t) (fun _ _ => narrows_refl)
      fun _ mem => .inl (List.mem_of_mem_erase mem)).dequeue first nofun
    simp only [Keeps, Config.shift]
    by_cases was : c.place o = .parked t
    case neg => rwa [if_neg was]
    rw [was] at h
    rw [if_pos was]
    split
    · exact h
    next last =>
      exact promise_park h.1 h.2.1 fun u mem r =>
        ⟨(H.born u o r).2, Nat.lt_of_le_of_ne (h.2.2 u mem r) fun e => last (e ▸ mem)⟩

private theorem keeps (h : library.Reachable R c) (o : Obj) : Keeps R c o (c.place o) := by
  refine h.steps (P := fun c => Keeps R c o (c.place o)) trivial fun c _ before h step => ?_
  cases step with
  | chore step => exact keeps_chore before step h
  | stamp | tick => exact h
  | close quiet =>
    have only : OnlyKept R o c.slot (Listed · · (.listing 0 [])) := fun s needs => by
      obtain ⟨t, is | is⟩ := before.stamped.closed quiet s
      · rw [is] at needs; cases needs
      · exact ⟨t, is, nofun⟩
    dsimp only
    generalize c.place o = place at h
    cases place with
    | queued | offered | parked | freed => exact h
    | _ => exact only
  | @retire s x idle =>
    by_cases same : o = x
    · simp only [Keeps, same, put_same, Promise, idle]; trivial
    · simpa only [Keeps, put_other same] using h

end Heap

open Heap

theorem reservations_safe : library.IsSafe := by
  intro Obj _ R c reachable o touches freed
  obtain ⟨arrivals, slots, holders⟩ : Keeps R c o .freed := freed ▸ keeps reachable o
  rcases touches with ⟨s, needs⟩ | ⟨⟨s, t⟩, mem, reaches⟩
  · exact slots s needs
  rcases reachable.of_lease mem with kept | mem | mem
  · exact slots s ((needs_kept kept).2 reaches)
  · exact holders t mem reaches
  · exact arrivals t mem reaches

theorem chores_safe : ChoresWait := by
  intro Obj _ R c reachable o s S retired hidden judging ripe x gone updating
  have h : Surveyed R o c.slot c.holders c.queue (Older (c.retiredAt o)) True (.judging S) :=
    judging ▸ (retired ▸ keeps reachable o : Keeps R c o (.retired s))
  refine Classical.byContradiction fun early => ?_
  have needs : (c.slot x).Needs R o := by
    generalize c.slot x = slot at updating
    cases slot <;> cases updating
    exact .inl (Bool.eq_false_iff.2 early)
  exact (h.1 x needs).elim (fun ⟨t, mem, le⟩ => Nat.not_lt.2 le (ripe t mem)) (hidden _ ·.1)

theorem snapshot_keeps_only_its_time : SnapshotsKeepOnlyTheirTime :=
  fun _ _ _ _ reachable o t parked => (reachable.parked o t parked).imp_right reachable.of_holder

/-- The register finds the snapshot of each `Dropped` message, so its `expect` holds. -/
theorem register_never_panics {Obj : Type} [DecidableEq Obj] {R : Roots Obj} {c : Heap.Config Obj}
    (reachable : library.Reachable R c) : ∀ t rest, c.queue = .dropped t :: rest → t ∈ c.holders :=
  fun _ _ => reachable.of_dropped

end Augtree
