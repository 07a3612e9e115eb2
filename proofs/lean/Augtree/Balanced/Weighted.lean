import Augtree.BTree.Walks
import Augtree.Balanced.Linearizable

/-!
# The protocol's Versions, as the library stores them

The protocol's model recomputes counts, and knows no weights. But a Version with the inside of its
cells is a B-tree, so the library's queries of its stored form give what they should of its entries.
And any function of the entries, such as a multiset's `select`, is an operation of the model: a
transaction that only reads, and so ends at its read of the root. `tree_linearizable` covers those.
-/

namespace Augtree

open BTree

/-- Reads these keys, and replies with a function of the entries. -/
def Tx.ask (f : List (Nat × Nat) → Reply) : List Nat → Tx
  | [] => .done (f [])
  | k :: rest => .get k fun v => ask (fun later => f ((v.map (k, ·)).toList ++ later)) rest

namespace Balanced.Version

variable (inside : Object → BTree.Tree)

/-- The B-tree that it is, given that of each cell. -/
def whole : Version → BTree.Tree
  | leaf x _ => inside x
  | node _ of child => ⟨of.lo, [], (List.range of.degree).map fun j => (child j).whole⟩

/-- Each cell is a search tree of its list of entries, whose leaves are at depth `h` of the Version. -/
def Level : (h : Nat) → Version → Prop
  | h, leaf x _ => (inside x).low = x.lo ∧ (inside x).Holds x.get (fun _ _ _ => True) h x.hi
  | h, node _ of child => 0 < h ∧ ∀ j, j < of.degree → (child j).Level (h - 1)

end Balanced.Version

open Balanced in
/-- At any time of any execution, the stored form of the root's Version answers each query as its
entries do. An operation that means a function `f` of the map's entries returns, when it reads the
root, `f` of those same entries. Proved as `tree_stored_versions_correct`. -/
def StoredVersionsAreCorrect : Prop :=
  ∀ (E : Execution) (t : Nat) (v : Balanced.Version), E.version t E.root = some v →
    (∀ (α : Type) (M : Measure α) (inside : Object → BTree.Tree) (h : Nat), v.Level inside h →
      ((v.whole inside).page M h).Answers M h v.entries) ∧
    ∀ f, let op := MapOp.update (.transaction (.ask f (keysIn 0 E.design.keys)))
      (∀ s : Map, s.perform E.design.keys op = (f (s.entries 0 E.design.keys), s)) ∧
        E.design.shortCut { op } v = f v.entries

private theorem Tx.run_ask {f : List (Nat × Nat) → Reply} {s : Map} {keys : List Nat} :
    (ask f keys).run s = (f (keys.filterMap fun k => (s k).map (k, ·)), s) := by
  induction keys generalizing f with
  | nil => rfl
  | cons k rest ih => cases found : s k <;> simp [ask, run, ih, found]

variable {Q : Nat → Nat → BTree.Tree → Prop} {h hi : Nat}

theorem BTree.Tree.Holds.congr {s s' : Map} {t : BTree.Tree} (H : t.Holds s Q h hi)
    (same : ∀ k, t.low ≤ k ∧ k < hi → s k = s' k) : t.Holds s' Q h hi := by
  induction h generalizing t hi with
  | zero => exact ⟨H.1, H.2.1, H.2.2.trans (Map.entries_congr same)⟩
  | succ h ih =>
    refine ⟨H.1, H.2.1, H.below.imp_at fun l c r is child =>
      ⟨ih child.1 fun k _ => same k ?_, child.2⟩⟩
    have := H.below.within is
    have := H.2.1
    omega

namespace Balanced

variable {r x : Object} {inside : Object → BTree.Tree}

/-- Children that fit lie side by side. -/
theorem adjacent {z : Nat → Object} (fits : ∀ j, j < x.degree → Object.Fits r x j (z j)) :
    (z 0).lo = x.lo ∧ ∀ j, j < x.degree → (z j).hi = if j + 1 < x.degree then (z (j + 1)).lo else x.hi := by
  have covers j (lt : j < x.degree) k :
    (z j).lo ≤ k ∧ k < (z j).hi ↔ (x.lo ≤ k ∧ k < x.hi) ∧ x.route k = j := (fits j lt).covers
  have first j (lt : j < x.degree) := (covers j lt (z j).lo).1 (fits j lt).lo
  have last j (lt : j < x.degree) := (covers j lt ((z j).hi - 1)).1 (by have := (fits j lt).1; omega)
  have mono a b := x.route_mono (a := a) (b := b)
  constructor
  · have := first 0 (Nat.succ_pos _)
    have := covers 0 (Nat.succ_pos _) x.lo
    have := mono x.lo (z 0).lo
    omega
  intro j lt
  have := (fits j lt).1
  have := last j lt
  have := covers j lt (z j).hi
  have := mono ((z j).hi - 1) (z j).hi
  split
  next more =>
    have := first _ more
    have := covers _ more (z j).hi
    have := mono (z j).hi (z (j + 1)).lo
    have := mono (z (j + 1)).lo ((z j).hi - 1)
    omega
  · have := x.route_lt (z j).hi
    omega

private theorem Version.Shaped.holds {v : Version} (shaped : v.Shaped r) (level : v.Level inside h) :
    (v.whole inside).low = v.object.lo ∧
      (v.whole inside).Holds v.get (fun _ _ _ => True) h v.object.hi := by
  induction v generalizing h with
  | leaf => exact level
  | node born x child ih =>
    obtain _ | h := h
    · exact absurd level.1 (Nat.lt_irrefl 0)
    obtain ⟨first, next⟩ := adjacent fun j lt => (shaped j lt).1
    have row n : ∀ j, j + n = x.degree →
        let row := (List.range' j n).map fun j => (child j).whole inside
        Row (Child (node born x child).get (fun _ _ _ => True) h) x.hi row ∧
          upper row x.hi = if j < x.degree then (child j).object.lo else x.hi := by
      induction n with
      | zero => exact fun j is => ⟨trivial, (if_neg (by omega)).symm⟩
      | succ n step =>
        intro j is
        have lt : j < x.degree := by omega
        obtain ⟨rest, start⟩ := step (j + 1) (by omega)
        obtain ⟨low, holds⟩ := ih j (shaped j lt).2 (level.2 j lt)
        refine ⟨⟨⟨?_, trivial⟩, rest⟩, low.trans (if_pos lt).symm⟩
        rw [start, ← next j lt]
        exact holds.congr fun k inside =>
          congrArg (fun j => (child j).get k) ((shaped j lt).1.covers.1 (low ▸ inside : _ ≤ k ∧ _)).2.symm
    obtain ⟨row, start⟩ := row x.degree 0 (Nat.zero_add _)
    rw [← List.range_eq_range'] at row start
    rw [if_pos (show 0 < x.degree from Nat.succ_pos _), first] at start
    have := row.holds (by simp [Object.degree]) []
    rw [start] at this
    exact ⟨rfl, this⟩

theorem Version.Shaped.answers {α : Type} {v : Version} (shaped : v.Shaped r) (level : v.Level inside h)
    (M : Measure α) : ((v.whole inside).page M h).Answers M h v.entries := by
  obtain ⟨low, holds⟩ := shaped.holds level
  rw [Version.entries, ← low]
  exact stored_queries_correct α M _ _ h _ _ holds

end Balanced

open Balanced Balanced.Execution in
theorem tree_stored_versions_correct : StoredVersionsAreCorrect := by
  intro E t v version
  obtain rfl := Option.some.inj ((E.version_root t).symm.trans version)
  refine ⟨fun _ M _ _ level => (version_shaped version).answers level M, fun f => ⟨fun _ => Tx.run_ask, ?_⟩⟩
  rw [Version.entries, (E.shown_span t).1, (E.shown_span t).2]
  simp only [Design.shortCut, MapUpdate.tx, Design.Keeps, Tx.run_ask]
  exact if_pos fun _ _ => trivial

end Augtree
