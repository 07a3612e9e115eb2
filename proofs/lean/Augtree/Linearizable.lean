import Augtree.Order

/-!
# The trie is linearizable

`Order.lean` counts time in steps; a history has only invocations and responses. This file carries
the order over from the one to the other.
-/

namespace Augtree

namespace Execution

variable {h : Nat} (E : Execution h)

def event (t : Nat) : Option (Event (Op h) Result) := (E.act t).event (E.who t)

def history (t : Nat) : List (Event (Op h) Result) := (List.range t).filterMap E.event

/-- Where the event of step `t`, if it has one, stands in the history. -/
def position (t : Nat) : Nat := (E.history t).length

/-- Operations, each with the result that the sequential set gives it, starting from `s`. -/
def sequential (s : List Nat) : List Nat → List (Call (Op h) Result)
  | [] => []
  | i :: rest =>
    ⟨E.position i, E.op i, (perform s (E.op i)).1⟩ :: sequential (perform s (E.op i)).2 rest

variable {E} {s t i T : Nat} {e : Event (Op h) Result} {set calls : List Nat}

/-! ## Steps and positions -/

theorem history_succ : E.history (t + 1) = E.history t ++ (E.event t).toList := by
  cases he : E.event t <;> simp [history, List.range_succ, he]

theorem history_mono (hst : s ≤ t) : E.history s <+: E.history t := by
  rw [history, history, show List.range s = (List.range t).take s by simp [List.take_range, hst]]
  exact (List.take_prefix ..).filterMap _

theorem position_lt (he : E.event s = some e) (hst : s < t) : E.position s < E.position t := by
  simpa [position, history_succ, he, Nat.add_one_le_iff] using (history_mono (E := E) hst).length_le

theorem lt_of_position_lt (hlt : E.position s < E.position t) : s < t :=
  Nat.lt_of_not_le fun hts => Nat.not_le_of_lt hlt (history_mono hts).length_le

theorem history_get (he : E.event t = some e) (ht : t < T) :
    (E.history T)[E.position t]? = some e := by
  obtain ⟨rest, hrest⟩ := history_mono (E := E) ht
  simp [← hrest, history_succ, he, position]

theorem of_history_get {j : Nat} (hj : (E.history T)[j]? = some e) :
    ∃ t, t < T ∧ E.position t = j ∧ E.event t = some e := by
  induction T with
  | zero => simp [history] at hj
  | succ T ih =>
    rw [history_succ, List.getElem?_append] at hj
    split at hj
    · obtain ⟨t, _, rest⟩ := ih hj
      exact ⟨t, by omega, rest⟩
    · refine ⟨T, by omega, ?_⟩
      cases he : E.event T <;> grind [position]

theorem event_thread (he : E.event t = some e) : e.thread = E.who t := by
  unfold event Action.event at he
  split at he <;> cases he <;> rfl

theorem Invokes.event (hi : E.Invokes i) : E.event i = some (.invoke (E.who i) (E.op i)) := by
  rw [Execution.event, hi, Action.event]

theorem of_respond {p : Nat} {result : Result} (he : E.event t = some (.respond p result)) :
    E.act t = .respond result ∧ E.Running t p (E.owner t) := by
  obtain rfl : p = E.who t := event_thread he
  have ha : E.act t = .respond result := by
    unfold event Action.event at he
    split at he <;> simp_all
  exact ⟨ha, running (by simp [pc_of_respond ha])⟩

theorem matches_owner {p : Nat} {result : Result} (he : E.event t = some (.respond p result))
    (ht : t < T) : Matches (E.history T) (E.position (E.owner t)) (E.position t) := by
  have hr := (of_respond he).2
  have hi := hr.who ▸ hr.invokes.event
  refine ⟨p, _, _, position_lt hi hr.lt, history_get hi (Nat.lt_trans hr.lt ht), history_get he ht,
    fun m e after before hm hp => ?_⟩
  obtain ⟨u, _, rfl, hu⟩ := of_history_get hm
  have who := (event_thread hu).symm.trans hp
  have := hr.quiet u (lt_of_position_lt after) (lt_of_position_lt before) who
  simp [event, who, this] at hu

/-- An operation is linearized before its response. -/
theorem linearized_of_matches {j : Nat} (hi : E.Invokes i) (hT : i < T)
    (hm : Matches (E.history T) (E.position i) j) : ∃ t, E.position t = j ∧ i ∈ E.order t := by
  obtain ⟨p, _, result, hlt, hinv, hres, quiet⟩ := hm
  obtain ⟨t, ht, rfl, he⟩ := of_history_get hres
  obtain ⟨ha, hr⟩ := of_respond he
  have who : E.who i = p := by grind [history_get hi.event hT]
  obtain rfl : i = E.owner t := by
    rcases Nat.lt_trichotomy i (E.owner t) with early | same | late
    · exact absurd hr.who <| quiet _ _ (position_lt hi.event early)
        (position_lt hr.invokes.event hr.lt) (history_get hr.invokes.event (Nat.lt_trans hr.lt ht))
    · exact same
    · have := hr.quiet i late (lt_of_position_lt hlt) who
      rw [hi] at this
      cases this
  obtain ⟨_, pre, _⟩ := response_correct ha
  exact ⟨t, rfl, pre.subset (by simp)⟩

/-! ## The sequential history -/

theorem sequential_legal : Legal (boundedSet h) set (E.sequential set calls) := by
  induction calls generalizing set <;> simp_all [-Op.widen, sequential, Legal, boundedSet]

theorem of_mem_sequential {c : Call (Op h) Result} (hc : c ∈ E.sequential set calls) :
    ∃ i ∈ calls, c.invoked = E.position i ∧ c.op = E.op i := by
  induction calls generalizing set <;> grind [sequential]

theorem sequential_pairwise {R : Nat → Nat → Prop}
    (hR : calls.Pairwise fun a b => R (E.position a) (E.position b)) :
    (E.sequential set calls).Pairwise fun a b => R a.invoked b.invoked := by
  induction hR generalizing set with
  | nil => exact .nil
  | cons first _ ih =>
    refine .cons (fun c hc => ?_) ih
    obtain ⟨i, hi, hpos, _⟩ := of_mem_sequential hc
    exact hpos ▸ first i hi

theorem mem_sequential {before rest : List Nat} :
    ⟨E.position i, E.op i,
      (perform (before.foldl (fun s i => (perform s (E.op i)).2) set) (E.op i)).1⟩ ∈
      E.sequential set (before ++ i :: rest) := by
  induction before generalizing set <;> simp [-Op.widen, sequential, *]

theorem linearization (E : Execution h) (T : Nat) :
    Linearization (boundedSet h) (E.history T) (E.sequential [] (E.order T)) where
  legal := sequential_legal
  invoked c hc := by
    obtain ⟨i, hi, hpos, hop⟩ := of_mem_sequential hc
    obtain ⟨hT, hinv⟩ := invoked_of_mem_order hi
    exact ⟨_, hpos ▸ hop ▸ history_get hinv.event hT⟩
  once := sequential_pairwise (R := (· ≠ ·)) <| order_nodup.imp_of_mem fun {a b} ha hb _ => by
    have := position_lt (t := b) (invoked_of_mem_order ha).2.event
    have := position_lt (t := a) (invoked_of_mem_order hb).2.event
    omega
  complete j p result hj := by
    obtain ⟨t, ht, rfl, he⟩ := of_history_get hj
    obtain ⟨before, pre, hres⟩ := response_correct (of_respond he).1
    obtain ⟨rest, split⟩ := pre.trans (order_mono (Nat.le_of_lt ht))
    rw [← split, List.append_assoc]
    exact ⟨_, mem_sequential, matches_owner he ht, hres.symm⟩
  realTime :=
    sequential_pairwise (R := fun a b => ∀ j, Matches (E.history T) b j → a < j) <|
      order_real_time.imp_of_mem fun ha hb early j hm => by
        obtain ⟨hT, hinv⟩ := invoked_of_mem_order hb
        obtain ⟨t, rfl, hb⟩ := linearized_of_matches hinv hT hm
        exact position_lt (invoked_of_mem_order ha).2.event (early t hb)

/-! ## Every finite schedule begins an execution -/

theorem historyFrom_config (t n : Nat) :
    (trie h).historyFrom (E.config t) ((List.range' t n).map E.turn) =
      (List.range' t n).filterMap E.event := by
  induction n generalizing t with
  | zero => rfl
  | succ n ih =>
    change (E.event t).toList ++ (trie h).historyFrom (E.config (t + 1)) _ = _
    cases he : E.event t <;> simp [List.range'_succ, he, ih]

theorem exists_of_schedule (schedule : List (Turn h)) :
    ∃ E : Execution h, (trie h).history schedule = E.history schedule.length := by
  let E : Execution h := ⟨fun t => schedule.getD t ⟨0, .query .size⟩⟩
  have turns : (List.range' 0 schedule.length).map E.turn = schedule :=
    List.ext_getElem (by simp) (by simp +contextual [E])
  exact ⟨E, by rw [history, List.range_eq_range', ← historyFrom_config, turns]; rfl⟩

end Execution

theorem trie_linearizable : TrieIsLinearizable := fun _ schedule =>
  let ⟨E, same⟩ := Execution.exists_of_schedule schedule
  same ▸ ⟨_, E.linearization _⟩

end Augtree
