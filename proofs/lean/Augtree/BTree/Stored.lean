import Augtree.BTree.Model

/-!
# Weights, stored counts and summaries, and the queries that read them

A `Page` is a leaf or a branch as the library stores it, whether in a cell or as a Node's Version.
The functions follow `Sketch` and the queries of the Rust code. Numbers do not wrap here.
-/

namespace Augtree.BTree

/-- An entry of a set or a map weighs 1, and one of a multiset as much as it has copies. -/
structure Measure (α : Type) extends Summary α where
  weight : Nat × Nat → Nat
  positive : ∀ e, 0 < weight e

def Measure.weigh {α : Type} (M : Measure α) (entries : List (Nat × Nat)) : Nat :=
  (entries.map M.weight).sum

structure Page (α : Type) where
  low : Nat
  count : Nat := 0
  summary : Option α := none
  entries : List (Nat × Nat) := []
  /-- For each child, the count of those before it. -/
  starts : List Nat := []
  children : List (Page α) := []

variable {α : Type} (M : Measure α)

namespace Page

def leaf (low : Nat) (entries : List (Nat × Nat)) : Page α :=
  { low, entries, count := M.weigh entries, summary := M.of entries }

def before (p : Page α) (i : Nat) : Nat := p.starts.getD i p.count

def push (p : Page α) (child : Page α) : Page α :=
  { p with starts := p.starts ++ [p.count], children := p.children ++ [child]
           count := p.count + child.count }

/-- Replaces a child, and corrects the counts after it. It reads no count of any other child. -/
def set (p : Page α) (i : Nat) (child : Page α) : Page α :=
  let shift n := n + (p.before i + child.count) - p.before (i + 1)
  { p with starts := p.starts.take (i + 1) ++ (p.starts.drop (i + 1)).map shift
           children := p.children.set i child, count := shift p.count }

def summarize (p : Page α) : Page α := { p with summary := M.fold (p.children.map (·.summary)) }

def build (low : Nat) (children : List (Page α)) : Page α :=
  (children.foldl push { low }).summarize M

/-- A copy of `old` with other children at some indices. So a path is copied within a cell, and so a
Refresh makes a Version from the one that it replaces. -/
def patch (old : Page α) (low : Nat) (changed : List Nat) (child : Nat → Page α) : Page α :=
  summarize M { changed.foldl (fun p i => p.set i (child i)) old with low }

end Page

/-- The tree as it is stored, if each of its branches is built afresh. -/
def Tree.page : (h : Nat) → Tree → Page α
  | 0, t => .leaf M t.low t.entries
  | h + 1, t => .build M t.low (t.children.map (page h))

/-! ## Queries -/

/-- The index of the entry that holds a rank. -/
def holding (rank : Nat) : List (Nat × Nat) → Nat
  | [] => 0
  | e :: rest => if M.weight e ≤ rank then holding (rank - M.weight e) rest + 1 else 0

namespace Page

/-- The weight of the keys below `k`, and the entry of `k`. -/
def search (k : Nat) : (h : Nat) → Page α → Nat × Option (Nat × Nat)
  | 0, p =>
    let i := p.entries.countP (·.1 < k)
    (M.weigh (p.entries.take i), p.entries[i]?.filter (·.1 = k))
  | h + 1, p =>
    let i := p.children.tail.countP (·.low ≤ k)
    let below := search k h (p.children.getD i p)
    (p.before i + below.1, below.2)

/-- The rank at which the part that holds `rank` starts, and that part: a child, or an entry, which is
written as a leaf of its own. Of children that start together it takes the last. -/
def part (h : Nat) (p : Page α) (rank : Nat) : Option (Nat × Page α) :=
  if h = 0 then
    let i := holding M rank p.entries
    p.entries[i]?.map fun e => (M.weigh (p.entries.take i), leaf M 0 [e])
  else
    let i := p.starts.countP (· ≤ rank) - 1
    p.children[i]?.map (p.before i, ·)

def select : (h : Nat) → Page α → (rank : Nat) → Option (Nat × Nat)
  | 0, p, rank => if p.count ≤ rank then none else (p.part M 0 rank).bind (·.2.entries.head?)
  | h + 1, p, rank =>
    if p.count ≤ rank then none
    else (p.part M (h + 1) rank).bind fun (start, child) => select h child (rank - start)

end Page

/-- A subtree, and the ranks from `start` up to `stop` that it has in the whole tree. -/
structure Span (α : Type) where
  height : Nat
  page : Page α
  start : Nat := 0
  stop : Nat := 0
  depth : Nat := 0

def Span.holds (span : Span α) (rank : Nat) : Bool := span.start ≤ rank ∧ rank < span.stop

/-- Where the last descent ended, what was above that, and its path below the depth of 10. -/
structure Finger (α : Type) where
  lowest : Span α
  above : Span α
  deep : List (Span α) := []

namespace Finger

/-- Goes back to a subtree that holds the rank. -/
def back (root : Span α) (rank : Nat) (f : Finger α) : Finger α :=
  let deep := f.deep.dropWhile (!·.holds rank)
  { f with deep, lowest := if f.lowest.holds rank then f.lowest
                           else deep.headD (if f.above.holds rank then f.above else root) }

/-- Descends to the entry at `rank`, or to a subtree that starts there and ends by `stop`. -/
def descend (rank stop : Nat) : (steps : Nat) → Finger α → Option (Span α × Finger α)
  | 0, _ => none
  | steps + 1, f =>
    let at_ := f.lowest
    (at_.page.part M at_.height (rank - at_.start)).bind fun (offset, page) =>
      let start := at_.start + offset
      let next : Span α := ⟨at_.height - 1, page, start, start + page.count, at_.depth + 1⟩
      if at_.height = 0 ∨ start = rank ∧ next.stop ≤ stop then some (next, f)
      else descend rank stop steps ⟨next, at_, if 10 < next.depth then next :: f.deep else f.deep⟩

/-- Adds to `total` the summaries of whole parts, from `rank` up to `stop`. -/
def sum (root : Span α) (stop : Nat) : (steps rank : Nat) → Finger α → (total : Option α) → Option α
  | 0, _, _, total => total
  | steps + 1, rank, f, total =>
    if stop ≤ rank then total
    else
      let f := f.back root rank
      (f.descend M rank stop (f.lowest.height + 1)).bind fun (part, f) =>
        part.page.summary.bind fun own =>
          sum root stop steps part.stop f (total.merge M.combine (some own))

end Finger

/-- `range_summary`: two searches turn the keys into ranks, and a finger walks those. -/
def Page.rangeSummary (h : Nat) (page : Page α) (lo hi : Nat) : Option α :=
  let root : Span α := { height := h, page }
  let stop := (page.search M hi h).1
  Finger.sum M root stop stop (page.search M lo h).1 { lowest := root, above := root } none

/-- Each query of the page gives what it would of this list. -/
structure Page.Answers (h : Nat) (page : Page α) (all : List (Nat × Nat)) : Prop where
  count : page.count = M.weigh all
  summary : page.summary = M.of all
  search : ∀ k, page.search M k h = (M.weigh (all.filter (·.1 < k)), all.find? (·.1 = k))
  select : ∀ i, page.select M h i = (all.flatMap fun e => List.replicate (M.weight e) e)[i]?
  range : ∀ lo hi, page.rangeSummary M h lo hi = M.of (all.filter fun e => lo ≤ e.1 ∧ e.1 < hi)

/-- Take the stored form of any branch `old` with as many children as `new`, and set those that differ,
in any order. The result is what building `new` afresh would give. So every page that the library makes
is the `page` of its tree. Proved as `patching_is_building`. -/
def PatchingIsBuilding : Prop :=
  ∀ (α : Type) (M : Measure α) (g h : Nat) (old new : Tree) (changed : List Nat),
    let child i := (new.children.getD i new).page M h
    old.children.length = new.children.length → (∀ i ∈ changed, i < new.children.length) →
    (∀ i, i < new.children.length → i ∉ changed → (old.children.getD i old).page M g = child i) →
    (old.page M (g + 1)).patch M new.low changed child = new.page M (h + 1)

/-- With any weights and any summary, the queries of a stored search tree are right, however short
its parts are. Proved as `stored_queries_correct`. -/
def StoredQueriesAreCorrect : Prop :=
  ∀ (α : Type) (M : Measure α) (s : Map) (Q : Nat → Nat → Tree → Prop) (h hi : Nat) (t : Tree),
    t.Holds s Q h hi → (t.page M h).Answers M h (s.entries t.low hi)

end Augtree.BTree
