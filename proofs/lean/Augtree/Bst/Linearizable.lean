import Augtree.Bst.Contents
import Augtree.Bst.Propagate

/-! # The BST is linearizable, by the ghost-time theorem -/

namespace Augtree

namespace Bst.Execution

variable {E : Execution} {t i p : Nat} {x : Node} {r : Result} {before : List Nat}

theorem ops_lags (E : Execution) (t : Nat) (x : Node) :
    E.calls.Lags setFootprints (E.ops t x) (E.placed t) :=
  ⟨E.placed_nodup t, fun _ h => have := (E.ops_lag t x).subset h; ⟨this, (of_placed this).2.1⟩,
    E.ops_lag t x⟩

/-- Performed in the order of any Node's Ops, each update gets its response. -/
theorem ops_result (pre : before ++ [i] <+: E.ops t x) :
    E.calls.result set before i = .bool (E.response i) := by
  obtain ⟨_, placed⟩ := exists_before ((E.ops_lag t x).subset (pre.subset (a := i) (by simp)))
  rw [(E.ops_lags t x).result pre placed, (E.placed_matches t).results _ _ placed]

theorem version_keys (live : Live (E.child t) x) : (E.version t x).keys = E.after (E.ops t x) :=
  sorted_ext (accurate live).ordered.sorted (after_sorted ..) fun k =>
    Version.mem_keys.trans ((accurate live).keys k)

theorem root_answer (q : Query) : (E.version t root).answer q = ask (E.after (E.ops t root)) q := by
  have live : Live (E.child t) root := ⟨.inf1, .refl⟩
  rw [Version.answer_eq (accurate live).ordered (E.version_summed ..), version_keys live]

theorem of_respond (h : E.calls.event t = some (.respond p r)) :
    p = E.who t ∧ E.here t = .done r := by
  replace h := event_eq.symm.trans h
  split at h <;> cases h
  exact ⟨rfl, ‹_›⟩

private theorem of_reader (h : E.reader t = some i) :
    E.owner t = i ∧ ∃ q, E.here t = .readRoot q ∧ E.op i = .query q := by
  unfold reader at h
  split at h <;> cases h
  next hpc => exact ⟨rfl, _, hpc, climbs_here hpc⟩

private theorem reader_final {s : Nat} (hs : E.reader s = some i) (ht : E.reader t = some i) :
    ¬s < t := by
  obtain ⟨rfl, _, hs, _⟩ := of_reader hs
  obtain ⟨same, _, ht, _⟩ := of_reader ht
  have who : E.who t = E.who s := by
    rw [← who_call (busy ht), ← who_call (busy hs)]; exact congrArg _ same
  rw [here, who] at ht
  rw [owner, who] at same
  intro lt
  obtain ⟨_, done⟩ := Calls.during (C := E.calls) (s := s) (p := E.who s)
    (Q := fun t => s < t → ∃ r, E.pc t (E.who s) = .done r) (busy hs) (by omega)
    (fun u le _ working ih _ => by
      rcases Nat.eq_or_lt_of_le le with rfl | lt
      · exact ⟨_, (step_eq hs).2⟩
      by_cases h : E.who u = E.who s
      · rw [← h] at ih working
        exact absurd (step_eq (ih lt).choose_spec).2 working
      · exact pc_other h ▸ ih lt)
    (Nat.le_of_lt lt) (busy ht) same lt
  cases ht.symm.trans done

noncomputable def propagation (E : Execution) : E.calls.Propagation setFootprints where
  placed := E.placed
  arrived t := E.ops t root
  reader := E.reader
  placed_grows := E.placed_grows
  placed_invoked _ _ h := (of_placed h).imp_right (·.2)
  arrived_grows := E.ops_grows root
  arrived_nodup t := (E.ops_lag t root).nodup (E.placed_nodup t)
  ghost t := E.ops_lags t root
  reader_invoked t i h := by
    obtain ⟨rfl, _, hpc, _⟩ := of_reader h
    have inside := Calls.inside (C := E.calls) (busy hpc)
    exact ⟨inside.lt, _, inside.invokes⟩
  reader_once _ _ _ hs ht := by
    have := reader_final hs ht
    have := reader_final ht hs
    omega
  reader_reads t i h := by
    obtain ⟨_, q, _, query⟩ := of_reader h
    exact ⟨fun u h => (of_placed ((E.ops_lag u root).subset h)).2.1 q query,
      fun s => congrArg (fun op => (perform s op).2) query⟩
  returns t p r h := by
    obtain ⟨rfl, hpc⟩ := of_respond h
    refine ⟨E.owner t, Calls.inside (busy hpc), (climbs_here hpc).imp ?_ ?_⟩
    · rintro ⟨arrived, rfl⟩
      obtain ⟨before, pre⟩ := exists_before ((E.ops_lag t root).subset arrived)
      exact ⟨arrived, before, pre, ((E.placed_matches t).results _ _ pre).symm⟩
    · rintro ⟨s, q, lt, reads, query, rfl⟩
      exact ⟨s, lt, reads, (root_answer q).trans (congrArg (fun op => (perform _ op).1) query).symm⟩

end Bst.Execution

theorem bst_linearizable : BstIsLinearizable := fun schedule =>
  let ⟨E, same⟩ := Bst.Execution.exists_of_schedule schedule
  same ▸ E.propagation.orders.linearizable _

end Augtree
