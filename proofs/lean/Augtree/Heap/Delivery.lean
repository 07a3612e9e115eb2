import Augtree.Heap.Steps

/-!
# No mail is left behind

An object comes to lie in a box only by a read that finds the slot attended. Whoever ends that has
the box to look into, and its look takes all that lies there.
-/

namespace Augtree.Heap

variable {Obj : Type} [DecidableEq Obj] {R : Roots Obj} {c c' : Config Obj} {o : Obj}

omit [DecidableEq Obj] in
private theorem park_ne_mail {holders born bound round s stage} :
    park holders born bound ≠ .mail round s stage := by
  rcases park_cases holders born bound with ⟨e, _⟩ | ⟨_, _, e, _⟩ <;> simp [e]

private theorem Config.NoMailLeft.chore (H : c.NoMailLeft) (h : ChoreStep c c') : c'.NoMailLeft := by
  intro o round s boxed
  cases h with
  | @hold x =>
    have := H o round s boxed
    dsimp only
    by_cases e : s = x
    · subst e; rw [put_same]; cases round <;> grind
    · rw [put_other e]; grind
  | @adopt x _ _ _ _ kept | @release x _ _ kept =>
    refine (H o round s boxed).imp_left fun attended => ?_
    dsimp only
    rwa [put_other (by rintro rfl; simp [kept, Slot.Attended, Slot.state] at attended)]
  | receive x r =>
    simp only [Config.shift] at boxed
    split at boxed
    · cases boxed
    next other =>
      exact (H o round s boxed).imp_right (List.mem_erase_of_ne (by rintro ⟨⟩; exact other boxed)).2
  | travels was travels =>
    simp only [put] at boxed
    split at boxed
    case isFalse => exact H o round s boxed
    cases travels <;> try cases boxed
    simp only [Design.carry, library, if_true] at boxed
    (repeat' split at boxed) <;> cases boxed
    · exact .inl ‹_›
    · exact H _ _ _ was
  | judge | offer | stop | unpack | park | forget =>
    simp only [put, Config.judge, Config.shift] at boxed
    (repeat' split at boxed) <;>
      first | exact H o round s boxed | exact absurd boxed park_ne_mail | cases boxed
  | _ => exact H o round s boxed

theorem Design.Reachable.noMailLeft (h : library.Reachable R c) : c.NoMailLeft := by
  refine h.steps (P := Config.NoMailLeft) nofun fun c _ _ H step => ?_
  cases step with
  | chore h => exact H.chore h
  | stamp | tick => exact H
  | retire =>
    intro o round s boxed
    simp only [put] at boxed
    split at boxed
    · cases boxed
    · exact H o round s boxed
  | close => exact fun o _ _ boxed => by cases e : c.place o <;> simp [e, Place.closed] at boxed

private theorem stays_freed {move : Move Obj} (h : library.next c move = some c')
    (freed : c.place o = .freed) : c'.place o = .freed := by
  have other {x new} (ne : c.place x ≠ .freed) : put c.place x new o = .freed :=
    (put_other (by rintro rfl; exact ne freed)).trans freed
  cases move <;> simp only [Design.next] at h
  case chore =>
    cases choreStep h with
    | judge _ was => exact other (by rcases was with was | was | ⟨was, _⟩ <;> simp [was])
    | travels was travels => exact other (was ▸ travels.between.2.1)
    | _ => simp [Config.shift, freed]
  all_goals (repeat' split at h) <;> cases h
  all_goals first | exact freed | exact congrArg Place.closed freed | exact other (by simp [*])

end Heap

theorem mail_safe : Heap.library.Delivers :=
  fun _ _ _ _ reachable => ⟨reachable.noMailLeft, fun _ _ _ => Heap.stays_freed⟩

end Augtree
