import Augtree.Points

/-!
# Ghost times, where footprints depend on the state

Nothing here knows of any structure. The root shows each key as the leaves held it at some *ghost
time*. If no ghost time ever falls, those of one update's keys pass it together, and they do so
before it returns, then the history is linearizable. Unlike in `GhostTime.lean`, which keys an
operation touches may depend on what it finds, as with a pop or a transaction.
-/

namespace Augtree

variable {K V O R : Type}

/-- On the state `s`, the operation reads and writes only the keys `F`. -/
def Spec.Local (spec : Spec (K → V) O R) (op : O) (s : K → V) (F : K → Prop) : Prop :=
  ∀ s', (∀ k, F k → s' k = s k) → (spec.perform s' op).1 = (spec.perform s op).1 ∧
    ∀ k, (F k → (spec.perform s' op).2 k = (spec.perform s op).2 k) ∧
      (¬F k → (spec.perform s' op).2 k = s' k)

theorem Spec.Local.congr {spec : Spec (K → V) O R} {op : O} {s s' : K → V} {F : K → Prop}
    (h : spec.Local op s F) (same : ∀ k, F k → s' k = s k) :
    spec.Local op s' F := fun other agree =>
  have a := h other fun k hk => (agree k hk).trans (same k hk)
  have b := h s' same
  ⟨a.1.trans b.1.symm, fun k => ⟨fun hk => ((a.2 k).1 hk).trans ((b.2 k).1 hk).symm, (a.2 k).2⟩⟩

/-- The ghost times of the keys `F` reach `T` together. -/
def Together (time : Nat → K → Nat) (T : Nat) (F : K → Prop) : Prop :=
  ∀ t k k', F k → F k' → T ≤ time t k → T ≤ time t k'

structure Timeline.GhostClock (L : Timeline O R) (spec : Spec (K → V) O R) where
  leaves : Nat → K → V
  time : Nat → K → Nat
  /-- The update that changes the leaves in a step, and the keys that it may touch. -/
  writer : Nat → Option Nat
  footprint : Nat → K → Prop
  start : leaves 0 = spec.start
  time_le : ∀ t k, time t k ≤ t
  time_mono : ∀ s t k, s ≤ t → time s k ≤ time t k
  once : ∀ u u' i, writer u = some i → writer u' = some i → u = u'
  keeps : ∀ u, writer u = none → leaves (u + 1) = leaves u
  writes : ∀ u i, writer u = some i → i ≤ u ∧ (∃ p, L.event i = some (.invoke p (L.op i))) ∧
    leaves (u + 1) = (spec.perform (leaves u) (L.op i)).2 ∧
    spec.Local (L.op i) (leaves u) (footprint u) ∧ Together time (u + 1) (footprint u)
  /-- An operation that returns has changed the leaves, or found nothing to change there, and the
  root has caught up with that. Or it has found nothing to change at the root. -/
  returns : ∀ T p r, L.event T = some (.respond p r) → ∃ i, L.Inside T p i ∧
    ((∃ u k, writer u = some i ∧ footprint u k ∧ u < time T k ∧
      (spec.perform (leaves u) (L.op i)).1 = r) ∨
      (∀ u, writer u ≠ some i) ∧
        ((∃ u F k, i < u ∧ F k ∧ u ≤ time T k ∧ spec.Local (L.op i) (leaves u) F ∧
          Together time u F ∧
            spec.perform (leaves u) (L.op i) = (r, leaves u)) ∨
          ∃ s, i ≤ s ∧ s < T ∧
            spec.perform (fun k => leaves (time s k) k) (L.op i) = (r,
              fun k => leaves (time s k) k)))

namespace Timeline.GhostClock

open Classical

variable {L : Timeline O R} {spec : Spec (K → V) O R} (G : L.GhostClock spec) {t u T i : Nat}
  {k : K}

/-- Step `t` moves the ghost times on. This is the state once none of them is short of `u`. -/
private def state (t u : Nat) : K → V :=
  fun k => G.leaves (max (G.time t k) (min u (G.time (t + 1) k))) k

private def Crosses (t T : Nat) (k : K) : Prop := G.time t k < T ∧ T ≤ G.time (t + 1) k

private theorem crosses {n : Nat} (pos : 0 < T) (h : T ≤ G.time n k) :
    ∃ t, t < n ∧ G.Crosses t T k := by
  induction n with
  | zero => have := G.time_le 0 k; omega
  | succ n ih =>
    by_cases early : T ≤ G.time n k
    · exact (ih early).imp fun _ => .imp_left Nat.lt_succ_of_lt
    · exact ⟨n, Nat.lt_succ_self n, by omega, h⟩

private theorem Crosses.all {F : K → Prop} {k' : K} (h : G.Crosses t T k)
    (all : Together G.time T F) (hk : F k) (hk' : F k') : G.Crosses t T k' :=
  ⟨Nat.lt_of_not_le fun le => Nat.not_le.2 h.1 (all t k' k hk' hk le), all _ k k' hk hk' h.2⟩

private theorem state_inside (lo : G.time t k ≤ u) (hi : u ≤ G.time (t + 1) k) :
    G.state t u k = G.leaves u k :=
  congrArg (G.leaves · k) (by omega)

private theorem state_keeps (h : G.Crosses t (u + 1) k → G.leaves (u + 1) k = G.leaves u k) :
    G.state t (u + 1) k = G.state t u k := by
  by_cases c : G.Crosses t (u + 1) k
  · have ⟨_, _⟩ := c
    rw [G.state_inside (by omega) (by omega), G.state_inside (by omega) (by omega), h c]
  · exact congrArg (G.leaves · k) (by unfold Crosses at c; omega)

private theorem agrees {k' : K} (w : G.writer u = some i) (hk : G.footprint u k)
    (c : G.Crosses t (u + 1) k) (hk' : G.footprint u k') :
    G.state t u k' = G.leaves u k' ∧ G.state t (u + 1) k' = G.leaves (u + 1) k' :=
  have ⟨_, _⟩ := c.all G (G.writes u i w).2.2.2.2 hk hk'
  ⟨G.state_inside (by omega) (by omega), G.state_inside (by omega) (by omega)⟩

private noncomputable def arrives (t u : Nat) : Option Nat :=
  if ∃ k, G.footprint u k ∧ G.Crosses t (u + 1) k then G.writer u else none

private theorem of_arrives (h : G.arrives t u = some i) :
    (∃ k, G.footprint u k ∧ G.Crosses t (u + 1) k) ∧ G.writer u = some i :=
  Option.ite_none_right_eq_some.1 h

private theorem state_step (t u : Nat) : G.state t (u + 1) =
    (G.arrives t u).elim (G.state t u) fun i => (spec.perform (G.state t u) (L.op i)).2 := by
  funext k
  cases w : G.writer u with
  | none => simpa [arrives, w] using G.state_keeps fun _ => by rw [G.keeps u w]
  | some i =>
    obtain ⟨_, _, next, only, _⟩ := G.writes u i w
    have off (hk : ¬G.footprint u k) : G.leaves (u + 1) k = G.leaves u k :=
      next ▸ ((only _ fun _ _ => rfl).2 k).2 hk
    unfold arrives
    split
    next h =>
      obtain ⟨_, hk, c⟩ := h
      have same := (only _ fun k' hk' => (G.agrees w hk c hk').1).2 k
      rw [w, Option.elim_some]
      by_cases hk' : G.footprint u k
      · rw [same.1 hk', (G.agrees w hk c hk').2, next]
      · rw [same.2 hk', G.state_keeps fun _ => off hk']
    next h => exact G.state_keeps fun c => off fun hk => h ⟨k, hk, c⟩

private theorem state_zero (t : Nat) : G.state t 0 = fun k => G.leaves (G.time t k) k := by
  funext k; simp [state]

noncomputable def points : L.Points spec where
  state := G.state
  writer := G.arrives
  start := by simp only [state_zero, Nat.le_zero.1 (G.time_le 0 _), G.start]
  next t := funext fun k => congrArg (G.leaves · k) <| by
    have := G.time_le (t + 1) k
    have := G.time_mono t (t + 1) k (by omega)
    omega
  step := G.state_step
  once t u t' u' i h h' := by
    obtain ⟨⟨k, hk, c⟩, w⟩ := G.of_arrives h
    obtain ⟨⟨k', hk', c'⟩, w'⟩ := G.of_arrives h'
    obtain rfl := G.once _ _ _ w w'
    obtain ⟨_, _⟩ := c'.all G (G.writes u i w).2.2.2.2 hk' hk
    have := G.time_mono (t + 1) t' k
    have := G.time_mono (t' + 1) t k
    unfold Crosses at c
    omega
  invoked t u i h := by
    obtain ⟨⟨k, _, _, _⟩, w⟩ := G.of_arrives h
    obtain ⟨_, invoked, _⟩ := G.writes u i w
    exact ⟨by have := G.time_le (t + 1) k; omega, invoked⟩
  returns T p r e := by
    obtain ⟨i, inside, ⟨u, k, w, hk, passed, rfl⟩ | ⟨never, found | ⟨s, lo, hi, same⟩⟩⟩ :=
      G.returns T p r e
    · obtain ⟨t, lt, c⟩ := G.crosses (Nat.succ_pos u) passed
      obtain ⟨_, _, _, only, _⟩ := G.writes u i w
      have := Nat.le_trans c.2 (G.time_le (t + 1) k)
      exact ⟨i, t, u, inside, by omega, lt, by omega,
        (only _ fun _ hk' => (G.agrees w hk c hk').1).1,
        .inl ((if_pos ⟨k, hk, c⟩).trans w)⟩
    · obtain ⟨u, F, k, after, hk, passed, only, all, same⟩ := found
      obtain ⟨t, lt, c⟩ := G.crosses (by omega) passed
      have := Nat.le_trans c.2 (G.time_le (t + 1) k)
      have agree k' (hk' : F k') : G.state t u k' = G.leaves u k' :=
        G.state_inside (Nat.le_of_lt (c.all G all hk hk').1) (c.all G all hk hk').2
      obtain ⟨reply, keys⟩ := only _ agree
      rw [same] at reply keys
      exact ⟨i, t, u, inside, by omega, lt, by omega, reply,
        .inr ⟨fun _ _ h => never _ (G.of_arrives h).2,
        funext fun k => (em (F k)).elim (fun hk => ((keys k).1 hk).trans (agree k hk).symm)
          (keys k).2⟩⟩
    · rw [← state_zero] at same
      exact ⟨i, s, 0, inside, lo, hi, by omega, by rw [same],
        .inr ⟨fun _ _ h => never _ (G.of_arrives h).2, by rw [same]⟩⟩

include G in
theorem linearizable (T : Nat) : Linearizable spec (L.history T) := G.points.orders.linearizable T

end Timeline.GhostClock

end Augtree
