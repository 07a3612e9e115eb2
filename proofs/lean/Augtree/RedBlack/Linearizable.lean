import Augtree.Linearizable
import Augtree.RedBlack.Model

/-!
# The repaired red-black trie is linearizable

Under one schedule it moves in step with the plain trie: every Version has the same address in both,
and holds the same keys. So the two have the same history.
-/

namespace Augtree

/-! ## Queries on a search tree -/

namespace Rnode

variable {v : Rnode}

theorem sum_eq : v.sum = v.keys.length := by induction v <;> grind [sum, keys]

private theorem sorted_node {red : Bool} {left right : Rnode} {key : Nat}
    (sorted : (node red left key right).keys.Pairwise (· < ·)) :
    left.keys.Pairwise (· < ·) ∧ right.keys.Pairwise (· < ·) ∧
      (∀ k ∈ left.keys, k < key) ∧ ∀ k ∈ right.keys, key < k := by
  simp_all [keys, List.pairwise_append]

theorem find_eq {k : Nat} (sorted : v.keys.Pairwise (· < ·)) : v.find k = decide (k ∈ v.keys) := by
  induction v with
  | nil => rfl
  | node _ left key right ihl ihr =>
    obtain ⟨_, _, _, _⟩ := sorted_node sorted
    clear sorted
    grind [find, keys]

theorem rank_eq {k : Nat} (sorted : v.keys.Pairwise (· < ·)) :
    v.rank k = v.keys.countP (· < k) := by
  induction v with
  | nil => rfl
  | node _ left key right ihl ihr =>
    obtain ⟨sl, sr, _, _⟩ := sorted_node sorted
    clear sorted
    rw [rank, keys, List.countP_append, List.countP_cons, ihl sl, ihr sr, sum_eq]
    split
    · rw [(List.countP_eq_zero (l := right.keys)).2 (by grind)]
      grind
    · rw [(List.countP_eq_length (l := left.keys)).2 (by grind)]
      grind

theorem select_eq {i : Nat} : v.select i = v.keys[i]? := by
  induction v generalizing i <;> grind [select, keys, sum_eq]

theorem answer_eq {q : Query} (sorted : v.keys.Pairwise (· < ·)) : v.answer q = ask v.keys q := by
  cases q <;> simp [answer, ask, find_eq sorted, rank_eq sorted, select_eq, sum_eq]

end Rnode

namespace RedBlack

variable {h x : Nat} {join : Rnode → Rnode → Rnode}

/-! ## Versions that hold the same keys -/

/-- As Versions of node `x`, both have one address, and show the leaves for which `bit` holds. -/
def Same (h x : Nat) (v : Version Tree) (w : Version Rnode) : Prop :=
  w.ptr = v.ptr ∧ ∃ bit, v.fields = .build bit (height h x) x ∧
    w.fields.keys.map (2 ^ h + ·) = (below (height h x) x).filter bit

variable {v vl vr : Version Tree} {w wl wr : Version Rnode} {fresh : Ptr}

private theorem sorted_of_below {keys : List Nat} {bit : Nat → Bool} {l : Nat}
    (shows : keys.map (2 ^ h + ·) = (below l x).filter bit) : keys.Pairwise (· < ·) := by
  have := (below_eq_range l x ▸ List.pairwise_lt_range').filter bit
  simpa [← shows, List.pairwise_map] using this

theorem Same.initial : Same h x ((trie h).initial x) ((redBlackTrie h join).initial x) :=
  ⟨rfl, fun _ => false, Tree.empty_eq_build, by simp [redBlackTrie, Rnode.keys]⟩

theorem Same.leaf (hx : IsLeaf h x) (bit : Bool) :
    Same h x ⟨fresh, (trie h).leaf (x - 2 ^ h) bit⟩
      ⟨fresh, (redBlackTrie h join).leaf (x - 2 ^ h) bit⟩ := by
  refine ⟨rfl, fun _ => bit, by rw [height_leaf hx]; rfl, ?_⟩
  cases bit <;> simp [height_leaf hx, redBlackTrie, Rnode.keys, below, hx.1]

theorem Same.sum (same : Same h x v w) : w.fields.sum = v.fields.sum := by
  obtain ⟨_, bit, plain, keys⟩ := same
  rw [plain, Tree.build_sum, ← keys, List.length_map, Rnode.sum_eq]

private theorem keys_combine (keeps : KeepsKeys join)
    (sorted : (wl.fields.keys ++ wr.fields.keys).Pairwise (· < ·)) :
    ((redBlackTrie h join).combine fresh wl wr).fields.keys = wl.fields.keys ++ wr.fields.keys := by
  have := keeps wl.fields wr.fields
  simp only [redBlackTrie]
  cases hl : wl.fields <;> cases hr : wr.fields <;> simp_all [Rnode.sum, Rnode.keys]

theorem Same.combine (keeps : KeepsKeys join) (hx : IsInner h x) (left : Same h (2 * x) vl wl)
    (right : Same h (2 * x + 1) vr wr) :
    Same h x ((trie h).combine fresh vl vr) ((redBlackTrie h join).combine fresh wl wr) := by
  obtain ⟨_, bl, plainLeft, keysLeft⟩ := left
  obtain ⟨_, br, plainRight, keysRight⟩ := right
  have hl := height_child (c := 2 * x) hx (by omega)
  have hr := height_child (c := 2 * x + 1) hx (by omega)
  rw [show height h (2 * x + 1) = height h (2 * x) by omega] at plainRight keysRight
  generalize height h (2 * x) = l at *
  let bit y := if y / 2 ^ l = 2 * x then bl y else br y
  have onLeft : ∀ y ∈ below l (2 * x), bl y = bit y := by simp +contextual [bit, mem_below]
  have onRight : ∀ y ∈ below l (2 * x + 1), br y = bit y := by simp +contextual [bit, mem_below]
  have keys : (wl.fields.keys ++ wr.fields.keys).map (2 ^ h + ·) = (below (l + 1) x).filter bit := by
    rw [List.map_append, keysLeft, keysRight, below, List.filter_append,
      List.filter_congr onLeft, List.filter_congr onRight]
  refine ⟨rfl, bit, ?_, by rw [keys_combine keeps (sorted_of_below keys), hl, keys]⟩
  rw [hl, Tree.build, ← Tree.build_congr onLeft, ← Tree.build_congr onRight, ← plainLeft,
    ← plainRight]
  rfl

theorem Same.answer (same : Same h 1 v w) (q : Query) :
    w.fields.answer q = v.fields.answer h q := by
  obtain ⟨_, bit, plain, keys⟩ := same
  rw [height_root] at plain keys
  rw [Rnode.answer_eq (sorted_of_below keys), plain, Tree.build_answer]
  have := congrArg (List.map (· - 2 ^ h)) keys
  simp [below_eq_range, List.range'_eq_map_range, List.filter_map, Function.comp_def] at this
  rw [this]

/-! ## Threads at the same line -/

inductive SameLine (h x : Nat) : Line Tree → Line Rnode → Prop
  | readOld : SameLine h x .readOld .readOld
  | readLeft {v : Version Tree} {w : Version Rnode} :
    w.ptr = v.ptr → SameLine h x (.readLeft v) (.readLeft w)
  | readRight {v vl : Version Tree} {w wl : Version Rnode} :
    w.ptr = v.ptr → Same h (2 * x) vl wl → SameLine h x (.readRight v vl) (.readRight w wl)
  | cas {v vl vr : Version Tree} {w wl wr : Version Rnode} :
    w.ptr = v.ptr → Same h (2 * x) vl wl → Same h (2 * x + 1) vr wr →
    SameLine h x (.cas v vl vr) (.cas w wl wr)

inductive SamePc (h : Nat) : Pc Tree → Pc Rnode → Prop
  | idle : SamePc h .idle .idle
  | readLeaf {x : Nat} {bit : Bool} : IsLeaf h x → SamePc h (.readLeaf x bit) (.readLeaf x bit)
  | casLeaf {x : Nat} {bit : Bool} {v : Version Tree} {w : Version Rnode} :
    IsLeaf h x → w.ptr = v.ptr → SamePc h (.casLeaf x bit v) (.casLeaf x bit w)
  | refresh {x : Nat} {second result : Bool} {a : Line Tree} {b : Line Rnode} :
    IsInner h x → SameLine h x a b →
    SamePc h (.refresh x second result a) (.refresh x second result b)
  | readRoot {q} : SamePc h (.readRoot q) (.readRoot q)
  | done {result} : SamePc h (.done result) (.done result)

theorem SamePc.propagate {result : Bool} (hx : x < 2 * 2 ^ h) :
    SamePc h (propagate (x / 2) result) (propagate (x / 2) result) := by
  unfold Augtree.propagate
  split
  · exact .done
  · exact .refresh (by omega) .readOld

/-! ## One step, and a schedule -/

variable {mem : Nat → Version Tree} {mem' : Nat → Version Rnode}

private theorem same_after_cas {old old' ok} (memory : ∀ y, Same h y (mem y) (mem' y))
    (new : Same h x v w) (y : Nat) :
    Same h y ((Action.cas (h := h) x old v ok).apply mem y)
      ((Action.cas (h := h) x old' w ok).apply mem' y) := by
  cases ok <;> grind [Action.apply]

theorem same_next (keeps : KeepsKeys join) (memory : ∀ y, Same h y (mem y) (mem' y))
    {pc : Pc Tree} {pc' : Pc Rnode} (same : SamePc h pc pc') (fresh : Ptr) (op : Op h) (p : Nat) :
    let plain := (trie h).next mem fresh op pc
    let redBlack := (redBlackTrie h join).next mem' fresh op pc'
    redBlack.1.event p = plain.1.event p ∧
      (∀ y, Same h y (plain.1.apply mem y) (redBlack.1.apply mem' y)) ∧
      SamePc h plain.2 redBlack.2 := by
  cases same with
  | idle =>
    refine ⟨rfl, memory, ?_⟩
    cases op with
    | insert k | remove k => exact .readLeaf (by omega)
    | query q => exact .readRoot
  | @readLeaf x bit hx =>
    refine ⟨rfl, memory, ?_⟩
    have sum : (redBlackTrie h join).sum (mem' x).fields = (trie h).sum (mem x).fields :=
      (memory x).sum
    simp only [Design.next, sum]
    split
    · exact .casLeaf hx (memory x).1
    · exact .propagate hx.2
  | @casLeaf x bit _ _ hx old =>
    simp only [Design.next, old, (memory x).1]
    exact ⟨rfl, same_after_cas memory (.leaf hx bit), .propagate hx.2⟩
  | @refresh x second _ _ _ hx line =>
    cases line with
    | readOld => exact ⟨rfl, memory, .refresh hx (.readLeft (memory x).1)⟩
    | readLeft old => exact ⟨rfl, memory, .refresh hx (.readRight old (memory _))⟩
    | readRight old left => exact ⟨rfl, memory, .refresh hx (.cas old left (memory _))⟩
    | cas old left right =>
      simp only [Design.next, old, (memory x).1,
        show (redBlackTrie h join).twice = (trie h).twice from rfl]
      refine ⟨rfl, same_after_cas memory (.combine keeps hx left right), ?_⟩
      split
      · exact .refresh hx .readOld
      · exact .propagate (by omega)
  | @readRoot q =>
    refine ⟨rfl, memory, ?_⟩
    change SamePc h (.done ((mem 1).fields.answer h q)) (.done ((mem' 1).fields.answer q))
    exact (memory 1).answer q ▸ .done
  | done => exact ⟨rfl, memory, .idle⟩

theorem same_historyFrom (keeps : KeepsKeys join) (schedule : List (Turn h)) (c : Config Tree)
    (d : Config Rnode) (memory : ∀ y, Same h y (c.mem y) (d.mem y))
    (threads : ∀ p, SamePc h (c.pc p) (d.pc p)) (clock : d.clock = c.clock) :
    (redBlackTrie h join).historyFrom d schedule = (trie h).historyFrom c schedule := by
  induction schedule generalizing c d with
  | nil => rfl
  | cons turn rest ih =>
    obtain ⟨event, memory, pc⟩ :=
      same_next keeps memory (threads turn.thread) (.made c.clock) turn.op turn.thread
    simp only [Design.historyFrom, Design.step, clock, event]
    refine congrArg _ (ih _ _ memory (fun p => ?_) rfl)
    dsimp only
    split
    · exact pc
    · exact threads p

end RedBlack

/-- No client can tell the two tries apart. -/
theorem red_black_trie_same_history {join : Rnode → Rnode → Rnode} (keeps : KeepsKeys join)
    {h : Nat} (schedule : List (Turn h)) :
    (redBlackTrie h join).history schedule = (trie h).history schedule :=
  RedBlack.same_historyFrom keeps schedule _ _ (fun _ => .initial (join := join)) (fun _ => .idle)
    rfl

theorem red_black_trie_linearizable : RedBlackTrieIsLinearizable := fun _ keeps h schedule =>
  red_black_trie_same_history keeps schedule ▸ trie_linearizable h schedule

end Augtree
