import Augtree.BTree.Rows
import Augtree.Balanced.Linearizable

/-!
# A loaded tree is a state of the protocol's model

A bulk load makes a top over cells, and so does the making of a group. The model starts empty, but
one transaction of one thread brings it to any such tree. So each theorem of its executions also holds
of those that start there.
-/

namespace Augtree

open Balanced

/-- Stores what `s` has at these keys. -/
def Tx.store (s : Map) (keys : List Nat) : Tx := keys.foldr (fun k => .set k (s k)) (.done (.count 0))

def Balanced.Design.after (D : Design) (c : Config) (schedule : List Turn) : Config :=
  schedule.foldl (fun c turn => (D.step c turn).2) c

/-- For any search tree `t` of any map, the model comes to a state at rest whose top has the routing
keys of `t`, and its children as cells. Every history from there is linearizable, after the one
transaction that stores that map. Proved as `loaded_tree_linearizable`. -/
def LoadedTreeIsLinearizable : Prop :=
  ∀ (maxKey maxHeight h : Nat) (s : Map) (Q : Nat → Nat → BTree.Tree → Prop) (t : BTree.Tree),
    let D : Balanced.Design := { maxKey, maxHeight }
    t.low = 0 → t.Holds s Q (h + 1) D.keys → h ≤ maxHeight → ∃ loading,
      let c := D.after D.start loading
      let top := c.mem.child D.root 0
      (∀ p, c.pc p = .idle) ∧ top.height = h + 1 ∧ top.keys = t.children.tail.map (·.low) ∧
        (∀ j (lt : j < t.children.length),
          (c.mem.child top j).height = 0 ∧ (c.mem.child top j).entries = t.children[j].contents h) ∧
        ∀ schedule, Linearizable (boundedMap D.keys)
          (.invoke 0 (.update (.transaction (.store s (keysIn 0 D.keys)))) :: .respond 0 (.count 0) ::
            D.historyFrom c schedule)

private theorem Tx.run_store {s view : Map} {keys : List Nat} :
    (store s keys).run view = (.count 0, fun k => if k ∈ keys then s k else view k) ∧
      (store s keys).footprint view = keys := by
  induction keys generalizing view with
  | nil => exact ⟨rfl, rfl⟩
  | cons j keys ih =>
    refine ⟨ih.1.trans (congrArg _ (funext fun k => ?_)), congrArg _ ih.2⟩
    grind

namespace Balanced

variable {D : Design} {s : Map} {top : Object} {cell : Nat → Object} {P : Links → Prop} {m : Memory}
  {pc : Pc} {now : Nat} {events : List (Event MapOp Reply)}

/-! ## The change -/

/-- New objects that hold `s`. The transaction flags in step 5. -/
private structure Built (D : Design) (s : Map) (top : Object) (cell : Nat → Object) : Prop where
  fits : Object.Fits D.root D.root 0 top
  fresh : top.born = 5 ∧ top.parts = []
  cells : ∀ j, j < top.degree → Object.Fits D.root top j (cell j) ∧ (cell j).height = 0 ∧
    (cell j).born = 5 ∧ (cell j).parts = [] ∧ ∀ k, (cell j).Covers k → (cell j).get k = s k

private def loads (D : Design) (top : Object) (cell : Nat → Object) : Info :=
  ⟨5, D.root, 0, D.firstTop, top, [D.firstTop], [top], [],
    [(D.firstTop, [D.firstLeaf]), (top, (List.range top.degree).map cell)], true⟩

private theorem loads_before {k : Nat} : (loads D top cell).before k = D.firstLeaf := by
  simp [Info.before, loads, Info.descend, Info.child, Design.firstTop, Design.root, Object.route]

namespace Built

variable (B : Built D s top cell)
include B

private theorem new : top ≠ D.firstTop ∧ top ≠ D.root := by
  constructor <;> rintro rfl <;> cases B.fresh.1

private theorem child {j : Nat} (lt : j < top.degree) : (loads D top cell).child top j = cell j := by
  simp [Info.child, loads, List.lookup_cons, beq_false_of_ne B.new.1, lt]

private theorem leaf {k : Nat} : cell (top.route k) ∉ [top] := fun mem =>
  Nat.ne_of_lt (B.cells _ (top.route_lt k)).1.lt (congrArg _ (List.mem_singleton.1 mem))

private theorem after {k : Nat} : (loads D top cell).after k = cell (top.route k) := by
  obtain ⟨h, is⟩ := Nat.exists_eq_add_one.2 B.fits.top.2.1
  change (loads D top cell).descend [top] k top.height top = _
  rw [is, Info.descend, if_pos (.head _), B.child (top.route_lt k)]
  cases h
  · rfl
  · exact if_neg B.leaf

private theorem shaped : (loads D top cell).Shaped D.root := by
  have cells k := B.cells _ (top.route_lt k)
  refine ⟨⟨B.fresh.1, B.fits⟩, List.forall_mem_singleton.2
      ⟨B.fresh.1, B.fits.top.2.1, fun j lt => (B.child lt).symm ▸ (B.cells j lt).1⟩,
    List.forall_mem_singleton.2 ⟨Nat.one_pos, Nat.le_refl _, fun k mem => ⟨Object.mem_span.1 mem, ?_⟩⟩,
    fun k _ => ?_, fun k _ => ?_, List.forall_mem_singleton.2 (by simp [B.fresh.2]),
    fun k _ _ => by simp [B.after, (cells k).2.2.2.1], nofun⟩
  · rw [loads_before]; exact Nat.one_pos
  · rw [loads_before, B.after]
    exact ⟨by simp [loads, Design.firstLeaf, Design.firstTop], B.leaf,
      .inr ⟨rfl, (cells k).2.1, (cells k).2.2.1⟩⟩
  · rw [B.after]
    exact fun is => nomatch is ▸ (cells k).2.1

private theorem does : (loads D top cell).Does (.store s (keysIn 0 D.keys)) := by
  rw [Info.Does, Tx.run_store.1, Tx.run_store.2]
  refine ⟨fun k mem => ⟨mem_keysIn.1 mem, congrArg _ loads_before⟩, fun k mem reaches => ?_⟩
  obtain ⟨fits, _, _, _, holds⟩ := B.cells _ (top.route_lt k)
  rw [B.after, holds k (fits.covers.2 ⟨B.fits.covers.2 ⟨reaches.1, rfl⟩, rfl⟩)]
  exact (if_pos mem).symm

end Built

/-! ## One thread alone -/

private def alone (m : Memory) (pc : Pc) (now : Nat) : Config :=
  ⟨m, fun p => if p = 0 then pc else .idle, now⟩

/-- With these events it comes to rest, with child pointers that have the property `P`. -/
private def Leads (D : Design) (P : Links → Prop) (m : Memory) (pc : Pc) (now : Nat)
    (events : List (Event MapOp Reply)) : Prop :=
  ∃ schedule, D.historyFrom (alone m pc now) schedule = events ∧
    (∀ p, (D.after (alone m pc now) schedule).pc p = .idle) ∧
    P (D.after (alone m pc now) schedule).mem.child

private theorem Leads.step (op : MapOp) (choice : Choice)
    (rest : let next := D.next m now ⟨0, op, choice⟩ pc
      Leads D P (next.1.apply m) next.2 (now + 1) events) :
    Leads D P m pc now (((D.next m now ⟨0, op, choice⟩ pc).1.event 0).toList ++ events) := by
  obtain ⟨schedule, history, ends⟩ := rest
  have next : (D.step (alone m pc now) ⟨0, op, choice⟩).2 = alone
      ((D.next m now ⟨0, op, choice⟩ pc).1.apply m) (D.next m now ⟨0, op, choice⟩ pc).2 (now + 1) := by
    simp +contextual [Design.step, alone]
  rw [← next] at history ends
  exact ⟨⟨0, op, choice⟩ :: schedule, congrArg _ history, ends⟩

private theorem Leads.quiet {w : Work} {line : Line} (choice : Choice)
    (rest : let next := D.line m now w choice line
      next.1.event 0 = none ∧ Leads D P (next.1.apply m) next.2 (now + 1) events) :
    Leads D P m (.busy w line) now events := by
  simpa [Design.next, rest.1] using Leads.step (pc := .busy w line) w.op choice rest.2

/-- It refreshes the root, and returns. -/
private theorem Leads.refresh {w : Work} {reply : Reply} (done : w.reply = some reply) (goal : P m.child)
    (is : m.child D.root 0 = top) (clean : m.word top = .clean 0)
    (cells : ∀ j, j < top.degree → (m.child top j).height = 0) :
    Leads D P m (.busy w (.readOld D.root false)) now [.respond 0 reply] := by
  have ready {m : Memory} {now} (goal : P m.child) :
      Leads D P m (.busy w .ready) now [.respond 0 reply] := .quiet .finish <| by
    simp only [Design.line, Design.ready, done]
    exact ⟨rfl, .step (events := []) w.op .finish ⟨[], rfl, fun _ => ite_self _, goal⟩⟩
  have gather n : ∀ now got, got.length + n = top.degree → Leads D P m
      (.busy w (Gather.go ⟨false, ⟨D.root, m.version D.root, top, got⟩, []⟩)) now [.respond 0 reply] := by
    induction n <;> intro now got length
    case succ n ih =>
      rw [Gather.go, if_pos (by simp; omega)]
      refine .quiet .finish ⟨rfl, ?_⟩
      simp only [Design.line, cells got.length (by omega), if_true]
      exact ih _ _ (by simp; omega)
    have all : ¬got.length < top.degree := by omega
    rw [Gather.go, if_neg all]
    refine .quiet .finish ⟨rfl, ?_⟩
    simp only [Design.line, Design.check, clean, Design.resume, true_or, if_true, if_neg all]
    refine .quiet .finish ⟨rfl, ?_⟩
    simp only [Design.line, Action.apply, true_or, if_true, Design.refreshed]
    exact ready goal
  refine .quiet .finish ⟨rfl, ?_⟩
  simp only [Design.line, if_true]
  exact .quiet .finish ⟨rfl, by subst is; exact gather _ _ [] (Nat.zero_add _)⟩

private theorem Built.leads (B : Built D s top cell) :
    Leads D (fun c => c D.root 0 = top ∧ ∀ j, j < top.degree → c top j = cell j) D.memory .idle 0
      [.invoke 0 (.update (.transaction (.store s (keysIn 0 D.keys)))), .respond 0 (.count 0)] := by
  have ne : D.firstTop ≠ D.root := by simp [Design.firstTop, Design.root]
  have ⟨new, other⟩ := B.new
  have one : D.root.degree = 1 ∧ D.firstTop.degree = 1 ∧ 0 < D.root.height ∧ 0 < D.firstTop.height :=
    ⟨rfl, rfl, Nat.succ_pos _, Nat.one_pos⟩
  refine .step (pc := .idle) (events := [_]) _ .finish (.quiet (.readFlag D.root) ⟨rfl, ?_⟩)
  refine .quiet (.read D.root 0) ?_
  simp [Design.line, Design.ready, Design.read, Design.Met, Design.memory, Design.next, Action.apply,
    Action.event, one]
  refine .quiet (.readFlag D.firstTop) ⟨rfl, .quiet (.read D.firstTop 0) ?_⟩
  simp [Design.line, Design.ready, Design.read, Design.Met, Action.apply, Action.event, one, ne]
  refine .quiet (.commit (loads D top cell)) ?_
  have reaches : ∃ k ∈ (loads D top cell).old.span, (loads D top cell).Reaches k :=
    have covers : D.firstTop.Covers 0 := ⟨Nat.le_refl 0, Nat.succ_pos _⟩
    ⟨0, Object.mem_span.2 covers, covers, congrArg _ loads_before⟩
  have performs : (loads D top cell).performs = true := rfl
  simp only [Design.line, Design.ready, Design.duty, if_pos reaches, performs, Design.due, MapUpdate.tx,
    Bool.not_true, Bool.false_eq_true, if_false]
  rw [if_pos ⟨rfl, by simp [Design.Validated, loads, Info.clean, Info.child, one], B.shaped, B.does⟩]
  have child {j} := B.child (j := j)
  generalize is : loads D top cell = info at *
  have fields : info.node = D.root ∧ info.index = 0 ∧ info.old = D.firstTop ∧ info.new = top ∧
      info.removed = [D.firstTop] ∧ info.made = [top] ∧ ∀ x, info.clean x = 0 := by
    subst is; exact ⟨rfl, rfl, rfl, rfl, rfl, rfl, fun _ => rfl⟩
  simp [Action.apply, Action.event, fields, help, marking, Tx.run_store.1]
  iterate 3
    refine .quiet .finish ⟨rfl, ?_⟩
    simp [Design.line, Design.helping, Action.apply, fields, marking, ne, ne.symm, other.symm,
      Design.resume, Design.propagate]
  exact .refresh (top := top) rfl (by simp +contextual [other, child]) (by simp) (by simp [new, other])
    fun j lt => by simp [other, child lt, (B.cells j lt).2.1]

private theorem history_append {c : Config} {a b : List Turn} :
    D.historyFrom c (a ++ b) = D.historyFrom c a ++ D.historyFrom (D.after c a) b := by
  induction a generalizing c <;> simp [Design.historyFrom, Design.after, *]

/-! ## The objects of a B-tree -/

open BTree (upper) in
private theorem built {t : BTree.Tree} {h : Nat} {Q} (low : t.low = 0) (H : t.Holds s Q (h + 1) D.keys)
    (le : h ≤ D.maxHeight) : ∃ top cell, Built D s top cell ∧ top.height = h + 1 ∧
      top.keys = t.children.tail.map (·.low) ∧ top.degree = t.children.length ∧
      ∀ j (lt : j < t.children.length), (cell j).entries = t.children[j].contents h := by
  let top : Object := ⟨5, h + 1, true, 0, D.keys, t.children.tail.map (·.low), [], []⟩
  let start j := upper (t.children.drop j) D.keys
  let cell j : Object := ⟨5, 0, false, start j, start (j + 1), [], s.entries (start j) (start (j + 1)), []⟩
  have degree : top.degree = t.children.length := by
    have := List.length_pos_iff.2 H.some
    simp [top, Object.degree]
    omega
  have parts {j} (lt : j < t.children.length) :
      t.children = t.children.take j ++ t.children[j] :: t.children.drop (j + 1) ∧
        start j = t.children[j].low :=
    ⟨by simp, congrArg (upper · _) (List.drop_eq_getElem_cons lt)⟩
  have own {j} (lt : j < t.children.length) : t.children[j].Holds s Q h (start (j + 1)) :=
    (BTree.Row.at (l := t.children.take j) (by rw [← (parts lt).1]; exact H.below) :
      BTree.Child s Q h (upper (t.children.drop (j + 1)) D.keys) t.children[j]).1
  refine ⟨top, cell, ⟨⟨Nat.succ_pos _, fun k _ => (and_iff_left rfl).symm,
    ⟨Nat.lt_succ_of_le (Nat.succ_le_succ le), by simp [top], nofun⟩, by simp [top, Object.get, Map.entries]⟩,
    ⟨rfl, rfl⟩, fun j lt => ?_⟩, rfl, rfl, degree, fun j lt => by rw [(own lt).contents, ← (parts lt).2]⟩
  rw [degree] at lt
  obtain ⟨is, first⟩ := parts lt
  have get k (inside : (cell j).Covers k) : (cell j).get k = s k := Map.lookup_entries.trans (if_pos inside)
  refine ⟨⟨show start j < _ from first ▸ (own lt).lt, fun k _ => ?_,
    ⟨Nat.succ_pos _, by simp [top, cell, Design.root], nofun⟩,
    Map.entries_congr fun k inside => (get k inside).symm⟩, rfl, rfl, rfl, get⟩
  have route : top.route k = t.route k := List.countP_map
  have covers := H.route (k := k) is
  have within := H.below.within is
  rw [List.length_take, ← first] at covers
  change start j ≤ k ∧ k < upper (t.children.drop (j + 1)) D.keys ↔ (0 ≤ k ∧ k < D.keys) ∧ _
  omega

end Balanced

theorem loaded_tree_linearizable : LoadedTreeIsLinearizable := by
  intro maxKey maxHeight h s Q t D low H le
  obtain ⟨top, cell, B, height, keys, degree, entries⟩ := built (D := D) low H le
  obtain ⟨loading, history, idle, is, cells⟩ := B.leads
  rw [show alone D.memory .idle 0 = D.start by simp [alone, Balanced.Design.start]] at history idle is cells
  refine ⟨loading, idle, is ▸ height, is ▸ keys, fun j lt => ?_, fun schedule => ?_⟩
  · rw [is, cells j (degree ▸ lt)]
    exact ⟨(B.cells j (degree ▸ lt)).2.1, entries j lt⟩
  · have : Linearizable _ (D.history _) := tree_linearizable maxKey maxHeight (loading ++ schedule)
    rwa [Balanced.Design.history, history_append, history] at this

end Augtree
