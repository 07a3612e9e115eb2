import Augtree.Heap.Stamps

/-!
# Every snapshot is in a slot, or in the register, or in its queue

A snapshot that was moved to the register may free the slot of a newer one of the same time, which
then has its place in the register. So snapshots are counted, and not followed one by one.
-/

namespace Augtree.Heap

variable {Obj : Type} {R : Roots Obj} {c c' : Config Obj} {s t : Nat}

/-- `moved` are the leases that the register stands for. -/
private def Counted (c : Config Obj) : Prop := ∃ moved : List (Nat × Nat),
  (∀ s t, c.leases.count (s, t) =
    moved.count (s, t) + if (c.slot s).snapshot = some t then 1 else 0) ∧
    ∀ t, c.holders.count t + c.queue.count (.arrived t) =
      c.dropped.count t + c.queue.count (.dropped t) + (moved.map (·.2)).count t

/-- No `Dropped` message is ahead of its snapshot. -/
private def InOrder (c : Config Obj) : Prop := ∀ front, front <+: c.queue →
  ∀ t, front.count (.dropped t) ≤ c.holders.count t + front.count (.arrived t)

private theorem InOrder.head {queue : List Message} (H : InOrder c)
    (first : c.queue = .dropped t :: queue) : t ∈ c.holders := by
  simpa using H [.dropped t] ⟨queue, first.symm⟩ t

variable [DecidableEq Obj]

private theorem InOrder.chore (H : InOrder c) (all : Counted c') (h : ChoreStep c c') :
    InOrder c' := by
  intro front le t
  obtain ⟨_, _, all⟩ := all
  replace all := all t
  have longer {message queue} (first : c.queue = message :: queue) (le : front <+: queue) :=
    H (message :: front) (first ▸ List.cons_prefix_cons.2 ⟨rfl, le⟩) t
  cases h with
  | offer | enrol | admit | report =>
    refine (List.prefix_concat_iff.1 le).elim ?_ (H front · t)
    rintro rfl
    dsimp only at all ⊢; omega
  | adopt => have := H front le t; simp only [List.count_cons]; omega
  | unpack _ first => simpa using longer first le
  | arrive first => have := longer first le; simp [List.count_cons] at this ⊢; omega
  | forget first =>
    have one := (List.perm_cons_erase (H.head first)).count_eq t
    have := longer first le
    simp [List.count_cons, -List.count_erase_self] at one this ⊢; omega
  | _ => exact H front le t

private theorem Counted.chore (H : Counted c) (order : InOrder c) (h : ChoreStep c c') : Counted c' := by
  obtain ⟨moved, leases, holders⟩ := H
  have other {s s' t t' : Nat} (ne : s' ≠ s) : ((s, t) == (s', t')) = false := by simp [Ne.symm ne]
  cases h with
  | @hold s _ new _ next =>
    refine ⟨moved, fun s' t => ?_, holders⟩
    have old := Slot.next_not_kept next
    by_cases same : s' = s
    · subst same
      cases e : new.snapshot <;> simp [e, leases, old, List.count_cons]
    · cases new.snapshot <;> simp [put_other same, leases, List.count_cons, other same]
  | @adopt s t _ _ _ kept =>
    refine ⟨(s, t) :: moved, fun s' t' => ?_, fun t' => ?_⟩
    · by_cases same : s' = s
      · simp [same, leases, kept, Slot.snapshot, List.count_cons]
      · simp [put_other same, leases, List.count_cons, other same]
    · have := holders t'
      simp only [List.map_cons, List.count_cons]; omega
  | @admit s _ t =>
    refine ⟨(s, t) :: moved, fun s' t' => ?_, fun t' => ?_⟩
    · simp only [List.count_cons, leases]; omega
    · have := holders t'
      simp [List.count_cons]; omega
  | offer | enrol => exact ⟨moved, leases, by simpa using holders⟩
  | unpack _ first => exact ⟨moved, leases, by simpa [first] using holders⟩
  | arrive first =>
    refine ⟨moved, leases, fun t => ?_⟩
    have := holders t
    simp [first, List.count_cons] at this ⊢; omega
  | @release s t _ kept =>
    refine ⟨moved, fun s' t' => ?_, holders⟩
    by_cases same : s' = s
    · simp [same, leases, kept, Slot.snapshot, List.count_erase]
    · simp [put_other same, leases, List.count_erase, other same]
  | @send s t mem gone =>
    have was : (s, t) ∈ moved := by
      simpa [leases, gone] using List.count_pos_iff.2 mem
    have perm := List.perm_cons_erase was
    refine ⟨moved.erase (s, t), fun s' t' => ?_, fun t' => ?_⟩
    · have := perm.count_eq (s', t')
      rw [List.count_cons] at this
      dsimp only
      rw [List.count_erase, leases]
      omega
    · have := (perm.map (·.2)).count_eq t'
      have := holders t'
      simp only [List.map_cons, List.count_cons] at *
      omega
  | report mem =>
    refine ⟨moved, leases, fun t => ?_⟩
    have one := (List.perm_cons_erase mem).count_eq t
    have := holders t
    simp [List.count_cons, -List.count_erase_self] at one ⊢; omega
  | forget first =>
    refine ⟨moved, leases, fun t => ?_⟩
    have one := (List.perm_cons_erase (order.head first)).count_eq t
    have := holders t
    simp [first, List.count_cons, -List.count_erase_self] at one this ⊢; omega
  | _ => exact ⟨moved, leases, holders⟩

namespace Design.Reachable

variable (h : library.Reachable R c)
include h

private theorem counted : Counted c ∧ InOrder c := by
  refine h.steps (P := fun c => Counted c ∧ InOrder c)
    ⟨⟨[], fun _ _ => rfl, fun _ => rfl⟩, by simp [InOrder]⟩ fun _ _ _ H step => ?_
  cases step with
  | chore h => exact ⟨H.1.chore H.2 h, H.2.chore (H.1.chore H.2 h) h⟩
  | _ => exact H

theorem of_lease (mem : (s, t) ∈ c.leases) :
    c.slot s = .kept t ∨ t ∈ c.holders ∨ .arrived t ∈ c.queue := by
  obtain ⟨moved, leases, holders⟩ := h.counted.1
  refine (Decidable.em ((c.slot s).snapshot = some t)).imp Slot.eq_kept fun gone => ?_
  have was : (s, t) ∈ moved := by simpa [leases, gone] using List.count_pos_iff.2 mem
  have := List.count_pos_iff.2 (List.mem_map_of_mem (f := (·.2)) was)
  have := holders t
  simp only [← List.count_pos_iff] at *
  omega

theorem of_holder (mem : t ∈ c.holders) :
    (∃ s, (s, t) ∈ c.leases) ∨ t ∈ c.dropped ∨ .dropped t ∈ c.queue := by
  obtain ⟨moved, leases, holders⟩ := h.counted.1
  by_cases was : t ∈ moved.map (·.2)
  · obtain ⟨⟨s, _⟩, its, rfl⟩ := List.mem_map.1 was
    exact .inl ⟨s, List.count_pos_iff.1 (leases .. ▸ Nat.lt_add_right _ (List.count_pos_iff.2 its))⟩
  have := holders t
  right
  simp only [← List.count_pos_iff] at *
  omega

theorem of_dropped {queue : List Message} (first : c.queue = .dropped t :: queue) : t ∈ c.holders :=
  h.counted.2.head first

theorem parked : ∀ o t, c.place o = .parked t → c.Spans o t ∧ t ∈ c.holders := by
  refine h.steps (P := fun c => ∀ o t, c.place o = .parked t → c.Spans o t ∧ t ∈ c.holders) nofun
    fun c c' before H step o t is => ?_
  have parks {holders bound} (e : park holders (c.born o) bound = .parked t)
      (le : bound ≤ c.retiredAt o) : c.Spans o t ∧ t ∈ holders := by
    rcases park_cases holders (c.born o) bound with ⟨other, _⟩ | ⟨_, mem, other, lo, hi, _⟩ <;>
      cases e.symm.trans other
    exact ⟨⟨lo, Nat.lt_of_lt_of_le hi le⟩, mem⟩
  have stamps {x n} (ne : o ≠ x) (is : c.place o = .parked t) :
      (put c.born x n o ≤ t ∧ t < c.retiredAt o) ∧ t ∈ c.holders := put_other ne ▸ H o t is
  cases step with
  | stamp never => exact stamps (fun e => never t (e ▸ is)) is
  | tick reaches =>
    exact stamps (fun e => before.stamped.not_now (o := o)
      (by rw [show c.place o = _ from is]; nofun)
      (Nat.le_succ _) (e ▸ reaches)) is
  | close =>
    have was : c.place o = .parked t := by
      cases e : c.place o <;> simp_all [Place.closed]
    simpa [Config.Spans, was] using H o t was
  | @retire _ x =>
    have ne : o ≠ x := by rintro rfl; simp at is
    simp only [Config.Spans, put_other ne] at is ⊢
    exact H o t is
  | chore step =>
    cases step with
    | judge =>
      simp only [put, Config.judge] at is
      (repeat' split at is) <;> first | exact H o t is | cases is
    | travels _ travels =>
      simp only [put] at is
      split at is
      · exact absurd is (travels.between.2.2.2 t)
      · exact H o t is
    | offer | stop | receive | unpack =>
      simp only [Config.shift] at is
      split at is <;> first | exact H o t is | cases is
    | adopt | arrive => exact (H o t is).imp_right (.tail _)
    | park =>
      simp only [Config.shift] at is
      split at is
      · exact parks is (Nat.le_refl _)
      · exact H o t is
    | forget =>
      simp only [Config.shift] at is
      split at is
      next was =>
        split at is
        · cases is; exact ⟨(H o _ was).1, ‹_›⟩
        · exact parks is (Nat.le_of_lt (H o _ was).1.2)
      next ne =>
        exact (H o t is).imp_right (List.mem_erase_of_ne (by rintro rfl; exact ne is)).2
    | _ => exact H o t is

end Design.Reachable

end Augtree.Heap
