import Augtree.Statement

/-!
# From an order of operations to linearizability

Nothing here knows of any structure. A proof about a model counts time in steps, and names an
operation by the step that invokes it; a history has only invocations and responses. This file
carries an order over from the one to the other.
-/

namespace Augtree

variable {σ O R : Type}

theorem prefix_of_steps {α : Type} {f : Nat → List α} (step : ∀ t, f t <+: f (t + 1)) {s t : Nat}
    (hst : s ≤ t) : f s <+: f t := by
  induction hst with
  | refl => exact List.prefix_refl _
  | step _ ih => exact ih.trans (step _)

/-- What a client sees of an endless execution. -/
structure Timeline (O R : Type) where
  event : Nat → Option (Event O R)
  /-- The operation that step `i` invokes, if it is an invocation. -/
  op : Nat → O

namespace Timeline

variable (L : Timeline O R) (spec : Spec σ O R)

def history (t : Nat) : List (Event O R) := (List.range t).filterMap L.event

/-- The sequential object's state after these operations. -/
def after (calls : List Nat) : σ :=
  calls.foldl (fun s i => (spec.perform s (L.op i)).2) spec.start

/-- What operation `i` returns if it comes straight after the operations `before`. -/
def result (before : List Nat) (i : Nat) : R := (spec.perform (L.after spec before) (L.op i)).1

/-- At time `t`, thread `p` is inside operation `i`. -/
structure Inside (t p i : Nat) : Prop where
  lt : i < t
  invokes : L.event i = some (.invoke p (L.op i))
  quiet : ∀ u e, i < u → u < t → L.event u = some e → e.thread ≠ p

/-- `order t` lists the operations that have taken effect by time `t`. -/
structure Orders (order : Nat → List Nat) : Prop where
  grows : ∀ t, order t <+: order (t + 1)
  nodup : ∀ t, (order t).Nodup
  invoked : ∀ t, ∀ i ∈ order t, i < t ∧ ∃ p, L.event i = some (.invoke p (L.op i))
  /-- An operation that returns has taken effect, and returns what the sequential object does. -/
  returns : ∀ t p r, L.event t = some (.respond p r) →
    ∃ i before, L.Inside t p i ∧ before ++ [i] <+: order t ∧ r = L.result spec before i

/-- Where the event of step `t`, if it has one, stands in the history. -/
def position (t : Nat) : Nat := (L.history t).length

/-- Operations, each with the result that the sequential object gives it, starting from `s`. -/
def sequential (s : σ) : List Nat → List (Call O R)
  | [] => []
  | i :: rest =>
    ⟨L.position i, L.op i, (spec.perform s (L.op i)).1⟩ ::
      sequential (spec.perform s (L.op i)).2 rest

variable {L spec} {s t i p T : Nat} {e : Event O R} {state : σ} {calls : List Nat}
  {order : Nat → List Nat}

theorem after_concat : L.after spec (calls ++ [i]) =
    (spec.perform (L.after spec calls) (L.op i)).2 := by
  simp [after]

/-! ## Steps and positions -/

theorem history_succ : L.history (t + 1) = L.history t ++ (L.event t).toList := by
  cases he : L.event t <;> simp [history, List.range_succ, he]

theorem history_mono (hst : s ≤ t) : L.history s <+: L.history t :=
  prefix_of_steps (fun _ => history_succ ▸ List.prefix_append ..) hst

theorem position_lt (he : L.event s = some e) (hst : s < t) : L.position s < L.position t := by
  simpa [position, history_succ, he, Nat.add_one_le_iff] using (history_mono (L := L) hst).length_le

theorem lt_of_position_lt (hlt : L.position s < L.position t) : s < t :=
  Nat.lt_of_not_le fun hts => Nat.not_le_of_lt hlt (history_mono hts).length_le

theorem history_get (he : L.event t = some e) (ht : t < T) :
    (L.history T)[L.position t]? = some e := by
  obtain ⟨rest, hrest⟩ := history_mono (L := L) ht
  simp [← hrest, history_succ, he, position]

theorem of_history_get {j : Nat} (hj : (L.history T)[j]? = some e) :
    ∃ t, t < T ∧ L.position t = j ∧ L.event t = some e := by
  induction T with
  | zero => simp [history] at hj
  | succ T ih =>
    rw [history_succ, List.getElem?_append] at hj
    split at hj
    · obtain ⟨t, _, rest⟩ := ih hj
      exact ⟨t, by omega, rest⟩
    · refine ⟨T, by omega, ?_⟩
      cases he : L.event T <;> grind [position]

theorem Inside.matches {r : R} (hi : L.Inside t p i) (he : L.event t = some (.respond p r))
    (ht : t < T) : Matches (L.history T) (L.position i) (L.position t) := by
  refine ⟨p, _, _, position_lt hi.invokes hi.lt, history_get hi.invokes (Nat.lt_trans hi.lt ht),
    history_get he ht, fun m e after before hm => ?_⟩
  obtain ⟨u, _, rfl, hu⟩ := of_history_get hm
  exact hi.quiet u e (lt_of_position_lt after) (lt_of_position_lt before) hu

/-- An operation takes effect before its response. -/
theorem Orders.of_matches (ho : L.Orders spec order) {j : Nat} (hi : i ∈ order T)
    (hm : Matches (L.history T) (L.position i) j) : ∃ t, L.position t = j ∧ i ∈ order t := by
  obtain ⟨hT, p, hi⟩ := ho.invoked T i hi
  obtain ⟨_, _, r, hlt, hinv, hres, quiet⟩ := hm
  obtain ⟨t, ht, rfl, he⟩ := of_history_get hres
  cases (history_get hi hT).symm.trans hinv
  obtain ⟨i', _, inside, pre, _⟩ := ho.returns t p r he
  rcases Nat.lt_trichotomy i i' with early | rfl | late
  · exact absurd rfl <| quiet _ _ (position_lt hi early) (position_lt inside.invokes inside.lt)
      (history_get inside.invokes (Nat.lt_trans inside.lt ht))
  · exact ⟨t, rfl, pre.subset (by simp)⟩
  · exact absurd rfl (inside.quiet i _ late (lt_of_position_lt hlt) hi)

/-- If `a` stands before `b`, then `a` was invoked before `b` took effect. -/
theorem Orders.real_time (ho : L.Orders spec order) :
    (order t).Pairwise fun a b => ∀ s, b ∈ order s → a < s := by
  induction t with
  | zero => exact List.pairwise_of_forall_mem_list fun a ha => nomatch (ho.invoked 0 a ha).1
  | succ t ih =>
    obtain ⟨new, hnew⟩ := ho.grows t
    have apart := (List.nodup_append.1 (hnew ▸ ho.nodup _)).2.2
    have late : ∀ a ∈ order t ++ new, ∀ b ∈ new, ∀ s, b ∈ order s → a < s := by
      intro a ha b hb s hs
      have := (ho.invoked _ a (hnew ▸ ha)).1
      exact Nat.lt_of_not_le fun _ =>
        apart b ((prefix_of_steps ho.grows (by omega)).subset hs) b hb rfl
    exact hnew ▸ List.pairwise_append.2 ⟨ih,
      List.pairwise_of_forall_mem_list fun a ha => late a (List.mem_append_right _ ha),
      fun a ha => late a (List.mem_append_left _ ha)⟩

/-! ## The sequential history -/

theorem sequential_legal : Legal spec state (L.sequential spec state calls) := by
  induction calls generalizing state <;> simp [sequential, Legal, *]

theorem of_mem_sequential {c : Call O R} (hc : c ∈ L.sequential spec state calls) :
    ∃ i ∈ calls, c.invoked = L.position i ∧ c.op = L.op i := by
  induction calls generalizing state <;> grind [sequential]

theorem sequential_pairwise {P : Nat → Nat → Prop}
    (hP : calls.Pairwise fun a b => P (L.position a) (L.position b)) :
    (L.sequential spec state calls).Pairwise fun a b => P a.invoked b.invoked := by
  induction hP generalizing state with
  | nil => exact .nil
  | cons first _ ih =>
    refine .cons (fun c hc => ?_) ih
    obtain ⟨i, hi, hpos, _⟩ := of_mem_sequential hc
    exact hpos ▸ first i hi

theorem mem_sequential {before rest : List Nat} :
    ⟨L.position i, L.op i,
      (spec.perform (before.foldl (fun s i => (spec.perform s (L.op i)).2) state) (L.op i)).1⟩ ∈
      L.sequential spec state (before ++ i :: rest) := by
  induction before generalizing state <;> simp [sequential, *]

theorem Orders.linearization (ho : L.Orders spec order) (T : Nat) :
    Linearization spec (L.history T) (L.sequential spec spec.start (order T)) where
  legal := sequential_legal
  invoked c hc := by
    obtain ⟨i, hi, hpos, hop⟩ := of_mem_sequential hc
    obtain ⟨hT, p, hinv⟩ := ho.invoked T i hi
    exact ⟨p, hpos ▸ hop ▸ history_get hinv hT⟩
  once := sequential_pairwise (P := (· ≠ ·)) <| (ho.nodup T).imp_of_mem fun {a b} ha hb _ => by
    have := position_lt (t := b) (ho.invoked T a ha).2.choose_spec
    have := position_lt (t := a) (ho.invoked T b hb).2.choose_spec
    omega
  complete j p r hj := by
    obtain ⟨t, ht, rfl, he⟩ := of_history_get hj
    obtain ⟨i, before, inside, pre, hres⟩ := ho.returns t p r he
    obtain ⟨rest, split⟩ := pre.trans (prefix_of_steps ho.grows (Nat.le_of_lt ht))
    rw [← split, List.append_assoc]
    exact ⟨_, mem_sequential, inside.matches he ht, hres.symm⟩
  realTime :=
    sequential_pairwise (P := fun a b => ∀ j, Matches (L.history T) b j → a < j) <|
      ho.real_time.imp_of_mem fun ha hb early j hm => by
        obtain ⟨t, rfl, hb⟩ := ho.of_matches hb hm
        exact position_lt (ho.invoked T _ ha).2.choose_spec (early t hb)

theorem Orders.linearizable (ho : L.Orders spec order) (T : Nat) :
    Linearizable spec (L.history T) :=
  ⟨_, ho.linearization T⟩

end Timeline

end Augtree
