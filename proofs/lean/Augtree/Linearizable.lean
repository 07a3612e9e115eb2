import Augtree.Order
import Augtree.Timeline

/-!
# The trie is linearizable

The order of `Order.lean` is one that `Timeline.lean` can carry over to histories.
-/

namespace Augtree

namespace Execution

variable {h : Nat} (E : Execution h)

def event (t : Nat) : Option (Event (Op h) Result) := (E.act t).event (E.who t)

def timeline : Timeline (Op h) Result := ⟨E.event, E.op⟩

variable {E} {t i : Nat} {e : Event (Op h) Result}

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

theorem Running.inside {p : Nat} (hr : E.Running t p i) : E.timeline.Inside t p i where
  lt := hr.lt
  invokes := hr.who ▸ hr.invokes.event
  quiet u e after before (hu : E.event u = _) hp := by
    have who := (event_thread hu).symm.trans hp
    simp [event, who, hr.quiet u after before who] at hu

theorem orders (E : Execution h) : E.timeline.Orders (boundedSet h) E.order where
  grows _ := order_mono (Nat.le_succ _)
  nodup _ := order_nodup
  invoked _ _ hi := (invoked_of_mem_order hi).imp_right fun hinv => ⟨_, hinv.event⟩
  returns _ _ _ he :=
    let ⟨before, correct⟩ := response_correct (of_respond he).1
    ⟨_, before, (of_respond he).2.inside, correct⟩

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
    ∃ E : Execution h, (trie h).history schedule = E.timeline.history schedule.length := by
  let E : Execution h := ⟨fun t => schedule.getD t ⟨0, .query .size⟩⟩
  have turns : (List.range' 0 schedule.length).map E.turn = schedule :=
    List.ext_getElem (by simp) (by simp +contextual [E])
  refine ⟨E, ?_⟩
  rw [Timeline.history, List.range_eq_range', timeline, ← historyFrom_config, turns]
  rfl

end Execution

theorem trie_linearizable : TrieIsLinearizable := fun _ schedule =>
  let ⟨E, same⟩ := Execution.exists_of_schedule schedule
  same ▸ E.orders.linearizable _

end Augtree
