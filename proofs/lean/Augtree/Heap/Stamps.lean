import Augtree.Heap.Steps

/-!
# Stamps and the times in slots are on the safe side

A root reaches an object only between its two stamps, and a slot's time is no later than the
retirement of anything that its holder needs. A holder never comes to need more of what is retired.
-/

namespace Augtree.Heap

variable {Obj : Type} (R : Roots Obj)

structure Slot.Timely (c : Config Obj) (slot : Slot Obj) : Prop where
  time : slot.time ≤ c.now
  known : ∀ t ∈ slot.known, t ≤ c.now
  root : ∀ t root, slot = .opened t root → t ≤ root ∧ root ≤ c.now
  gone : ∀ gone, slot.gone = some gone → ∀ o, gone o → c.place o ≠ .live
  early : ∀ o, c.place o ≠ .live → slot.Needs R o → slot.time ≤ c.retiredAt o
  read : ∀ t widened known gone, slot = .updating t widened known gone →
    ∀ u ∈ known.dropLast, ∀ o, R.reaches u o → gone o = false

structure Stamped (c : Config Obj) : Prop where
  born : ∀ t o, R.reaches t o → 0 < c.born o ∧ c.born o ≤ t
  retired : ∀ o, c.place o ≠ .live → c.retiredAt o ≤ c.now ∧ ∀ t, R.reaches t o → t < c.retiredAt o
  slots : ∀ s, (c.slot s).Timely R c
  absent : ∀ s, c.size ≤ s → c.slot s = .free 0
  newest : ∀ t ∈ c.holders, t ≤ c.newest

/-- If `new` needs the object then `old` did, and `new` shows that no less plainly. -/
def Slot.Narrows (o : Obj) (old new : Slot Obj) : Prop :=
  new.Needs R o → old.Needs R o ∧ (R.reaches old.time o → R.reaches new.time o) ∧
    ∀ t, old = .kept t → new = .kept t

variable {R} {c c' : Config Obj} {o : Obj} {old new : Slot Obj} {act : Act} {t : Nat}

theorem Stamped.spans (H : Stamped R c) (gone : c.place o ≠ .live) (h : R.reaches t o) :
    c.Spans o t := ⟨(H.born t o h).2, (H.retired o gone).2 t h⟩

theorem Stamped.not_now (H : Stamped R c) (gone : c.place o ≠ .live) (le : c.now ≤ t) :
    ¬R.reaches t o := fun h => by
  have := (H.spans gone h).2
  have := (H.retired o gone).1
  omega

theorem Stamped.closed (H : Stamped R c)
    (quiet : ∀ s < c.size, (c.slot s).state = .free ∨ (c.slot s).state = .kept) (s : Nat) :
    ∃ t, c.slot s = .free t ∨ c.slot s = .kept t := by
  rcases Nat.lt_or_ge s c.size with lt | le
  · have := quiet s lt
    generalize c.slot s = slot at this
    cases slot <;> simp [Slot.state] at this ⊢
  · exact ⟨0, .inl (H.absent s le)⟩

theorem Slot.next_narrows (H : Stamped R c) (T : old.Timely R c) (gone : c.place o ≠ .live)
    (h : old.next c.now (c.place · ≠ .live) act = some new) : Slot.Narrows R o old new := by
  have := H.not_now gone (Nat.le_refl _)
  unfold next at h
  (repeat' split at h) <;> cases h <;> simp +contextual [Narrows, Needs, time, gone, this]
  next had =>
    rcases had with read | ⟨widened, rfl⟩
    · exact fun reaches => .inl (T.read _ _ _ _ rfl _ read o reaches)
    · exact fun reaches => .inr ⟨widened, reaches⟩

theorem Slot.next_not_kept {now : Nat} {gone : Obj → Bool} (h : old.next now gone act = some new) :
    old.snapshot = none := by
  cases old <;> first | rfl | (cases act <;> cases h)

private theorem timely_free (le : t ≤ c.now) : (Slot.free t).Timely R c :=
  ⟨le, by simpa [Slot.known, Slot.time], nofun, nofun, nofun, nofun⟩

private theorem Slot.Timely.next (H : Stamped R c) (T : old.Timely R c)
    (h : old.next c.now (c.place · ≠ .live) act = some new) : new.Timely R c := by
  have early o (gone : c.place o ≠ .live) (needs : new.Needs R o) :=
    T.early o gone (next_narrows H T gone h needs).1
  have late {o t} (gone : c.place o ≠ .live) (h : R.reaches t o) := Nat.le_of_lt (H.spans gone h).2
  have ⟨time, known, root, gone, _, read⟩ := T
  unfold Slot.next at h
  (repeat' split at h) <;> cases h
  iterate 2 exact ⟨time, known, nofun, nofun, nofun, nofun⟩
  iterate 2 exact ⟨time, known, nofun, by rintro _ ⟨⟩; simp, early, by rintro _ _ _ _ ⟨⟩; simp⟩
  iterate 2 exact ⟨time, known, nofun, nofun, nofun, nofun⟩
  · exact ⟨time, known, by rintro _ _ ⟨⟩; exact ⟨time, Nat.le_refl _⟩, nofun, early, nofun⟩
  iterate 2
    exact ⟨(root _ _ rfl).2, by simpa [Slot.known, Slot.time] using (root _ _ rfl).2, nofun, nofun,
      fun _ => late, nofun⟩
  · exact ⟨time, known, nofun, by rintro _ ⟨⟩; simp, early, by rintro _ _ _ _ ⟨⟩; simp⟩
  · rename List Nat => times
    refine ⟨time, List.forall_mem_cons.2 ⟨Nat.le_refl _, known⟩, nofun, gone, early, ?_⟩
    rintro _ _ _ _ ⟨⟩
    cases times
    · nofun
    · exact List.forall_mem_cons.2 ⟨fun o reaches => Bool.eq_false_iff.2 fun is =>
        H.not_now (gone _ rfl o is) (Nat.le_refl _) reaches, read _ _ _ _ rfl⟩
  next had =>
    have le := had.elim (known _ <| List.dropLast_subset _ ·) fun own => own.2 ▸ time
    exact ⟨le, List.forall_mem_singleton.2 le, nofun, nofun, fun _ => late, nofun⟩
  next mem =>
    exact ⟨known _ mem, List.forall_mem_singleton.2 (known _ mem), nofun, nofun, nofun, nofun⟩
  next mem => exact timely_free (known _ mem)

variable [DecidableEq Obj]

private theorem Stamped.chore (H : Stamped R c) (h : ChoreStep c c') : Stamped R c' := by
  obtain ⟨now, born, retiredAt⟩ := h.same
  have live o := not_congr (h.live o)
  have lift {slot : Slot Obj} (T : slot.Timely R c) : slot.Timely R c' :=
    ⟨now ▸ T.time, now ▸ T.known, now ▸ T.root, fun g e o is => (live o).2 (T.gone g e o is),
      fun o gone => retiredAt ▸ T.early o ((live o).1 gone), T.read⟩
  have freed {s t} (kept : c.slot s = .kept t) : (∀ x, (put c.slot s (.free t) x).Timely R c) ∧
      ∀ x, c.size ≤ x → put c.slot s (.free t) x = .free 0 :=
    ⟨put_cases (P := fun _ slot => Slot.Timely R c slot) (timely_free (kept ▸ H.slots s).time)
      fun x _ => H.slots x,
    fun x le => (put_other (by rintro rfl; cases kept.symm.trans (H.absent x le))).trans
      (H.absent x le)⟩
  suffices ((∀ s, (c'.slot s).Timely R c) ∧ ∀ s, c'.size ≤ s → c'.slot s = .free 0) ∧
      ∀ t ∈ c'.holders, t ≤ c'.newest from
    ⟨born ▸ H.born, fun o gone => now ▸ retiredAt ▸ H.retired o ((live o).1 gone),
      fun s => lift (this.1.1 s), this.1.2, this.2⟩
  cases h with
  | hold _ next =>
    exact ⟨⟨put_cases (P := fun _ slot => Slot.Timely R c slot) ((H.slots _).next H next)
      fun x _ => H.slots x, fun x (le : max _ _ ≤ x) =>
        (put_other (by omega)).trans (H.absent x (by omega))⟩, H.newest⟩
  | publish lt =>
    exact ⟨⟨H.slots, H.absent⟩, fun t mem => Nat.le_trans (H.newest t mem) (Nat.le_of_lt lt)⟩
  | adopt _ le kept => exact ⟨freed kept, List.forall_mem_cons.2 ⟨le, H.newest⟩⟩
  | release _ kept => exact ⟨freed kept, H.newest⟩
  | park | arrive | forget => exact ⟨⟨H.slots, H.absent⟩, fun _ => le_newest⟩
  | _ => exact ⟨⟨H.slots, H.absent⟩, H.newest⟩

theorem Design.Reachable.stamped (h : library.Reachable R c) : Stamped R c := by
  refine h.steps ⟨fun t o h => ⟨Nat.one_pos, Nat.pos_of_ne_zero fun e => R.first o (e ▸ h)⟩,
    fun _ h => absurd rfl h, fun _ => timely_free (Nat.zero_le _), fun _ _ => rfl, nofun⟩
    fun c c' _ H step => ?_
  have stamps {x n} (new : ∀ t, R.reaches t x → c.now < t) (le : n ≤ c.now) (t o) :
      R.reaches t o → 0 < put c.born x (n + 1) o ∧ put c.born x (n + 1) o ≤ t :=
    put_cases (P := fun o b => R.reaches t o → 0 < b ∧ b ≤ t)
      (fun h => ⟨Nat.succ_pos n, Nat.lt_of_le_of_lt le (new t h)⟩) (fun o _ => H.born t o) o
  cases step with
  | chore h => exact H.chore h
  | stamp _ known new =>
    exact ⟨stamps new ((H.slots _).known _ known), H.retired,
      fun s => { H.slots s with }, H.absent, H.newest⟩
  | tick _ new =>
    refine ⟨stamps new (Nat.le_refl _), fun o gone => (H.retired o gone).imp_left Nat.le_succ_of_le,
      fun s => ?_, H.absent, H.newest⟩
    have T := H.slots s
    exact ⟨Nat.le_succ_of_le T.time, fun t mem => Nat.le_succ_of_le (T.known t mem),
      fun t r e => (T.root t r e).imp_right Nat.le_succ_of_le, T.gone, T.early, T.read⟩
  | close quiet last =>
    have retired o : (if c.place o = .live then c.now + 1 else c.retiredAt o) ≤ c.now + 1 ∧
        ∀ t, R.reaches t o → t < if c.place o = .live then c.now + 1 else c.retiredAt o := by
      split
      · exact ⟨Nat.le_refl _, fun t h => Nat.lt_succ_of_le (last t o h)⟩
      · exact (H.retired o ‹_›).imp_left Nat.le_succ_of_le
    refine ⟨H.born, fun o _ => retired o, fun s => ?_, H.absent, H.newest⟩
    have time := Nat.le_succ_of_le (H.slots s).time
    obtain ⟨t, is | is⟩ := H.closed quiet s <;> dsimp only <;> rw [is] at time ⊢
    · exact timely_free time
    · exact ⟨time, List.forall_mem_singleton.2 time, nofun, nofun,
        fun o _ needs => Nat.le_of_lt ((retired o).2 t needs), nofun⟩
  | @retire _ x _ _ hidden =>
    refine ⟨H.born, fun o => ?_, fun s => ?_, H.absent, H.newest⟩
    · by_cases e : o = x
      · simpa [e] using hidden
      · simpa only [put_other e] using H.retired o
    have T := H.slots s
    refine ⟨T.time, T.known, T.root, fun g e o is => ?_, fun o => ?_, T.read⟩ <;>
      by_cases same : o = x
    · simp [same]
    · simpa only [put_other same] using T.gone g e o is
    · simp [same, T.time]
    · simpa only [put_other same] using T.early o

end Augtree.Heap
