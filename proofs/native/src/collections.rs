//! The types that are checked, each behind the same `dyn` interfaces, so that each check and each
//! type is compiled once.

use std::any::Any;

use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::{IntervalTree, UniverseError};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};
use augtree_adapter::walk::Run;
use augtree_adapter::{Abilities, Adapted, Comparison, Depth, Extension, Family, Item, Short};
use augtree_adapter::{call, calls};
use augtree_model::{IterMethod, Kind, Move, Op, Response};

use crate::world::{Concat, Text, Word, World};

/// A name ends in `narrow` if the type has the least widths, and in `plain` if its keys and values
/// have no destructor, so that a balanced tree keeps them in its leaves.
pub static NATIVE_TYPES: &[NativeType] = &[
    NativeType::of::<TreeSet<i64>>("tree_set_plain", "tree"),
    NativeType::of::<TreeSet<Word, 2, 4>>("tree_set_narrow", "tree"),
    NativeType::of::<TreeSet<Word>>("tree_set", "tree"),
    NativeType::of::<TreeMap<i64, Short, Concat>>("tree_map_plain", "tree"),
    NativeType::of::<TreeMap<Word, Text, Concat, 2, 4>>("tree_map_narrow", "tree"),
    NativeType::of::<TreeMap<Word, Text, Concat>>("tree_map", "tree"),
    NativeType::of::<TreeMultiset<Word, 2, 4>>("tree_multiset_narrow", "tree"),
    NativeType::of::<TreeMultiset<Word>>("tree_multiset", "tree"),
    NativeType::of::<IntervalTree<Word, bool>>("interval_tree", "tree"),
    NativeType::of::<TrieSet>("trie_set", "trie-wide"),
    NativeType::of::<TrieSet<3>>("trie_set_of_3", "trie-wide"),
    NativeType::of::<TrieMap<Text, Concat>>("trie_map", "trie-wide"),
    NativeType::of::<TrieMap<Text, Concat, 2>>("trie_map_of_2", "trie-wide"),
    NativeType::of::<TrieMultiset>("trie_multiset", "trie-wide"),
    NativeType::of::<Trie>("paper_trie", "trie"),
    NativeType::of::<RedBlackTrie>("paper_red_black_trie", "trie-redblack"),
    NativeType::of::<Bst<Word>>("paper_bst", "bst"),
    NativeType::of::<BstMap<Word, Text, Concat>>("paper_bst_map", "bst"),
    NativeType::of::<BstMultiset<Word>>("paper_bst_multiset", "bst"),
    NativeType::of::<RedBlackBst<Word>>("paper_red_black_bst", "bst-redblack"),
];

pub type Made<E> = Result<Box<dyn Live>, E>;

/// One type of collection.
pub struct NativeType {
    pub name: &'static str,
    pub structure: &'static str,
    pub abilities: Abilities,
    /// A tree ignores the universe.
    pub new: fn(u64) -> Made<UniverseError>,
    pub default: fn() -> Box<dyn Live>,
    pub collect: fn(&[Item]) -> Box<dyn Live>,
    pub from_json: fn(&str) -> Made<serde_json::Error>,
}

impl NativeType {
    const fn of<C: Adapted<World>>(name: &'static str, structure: &'static str) -> Self {
        Self {
            name,
            structure,
            abilities: C::ABILITIES,
            new: |universe| C::empty(universe).map(boxed),
            default: || boxed(call!(<C>::default())),
            collect: |items| {
                boxed(call!(<C>::from_iter(Vec::from_iter(
                    items.iter().map(C::stored)
                ))))
            },
            from_json: |json| {
                calls::note(std::any::type_name::<C>(), "deserialize");
                serde_json::from_str::<C>(json).map(boxed)
            },
        }
    }

    pub fn named(name: &str) -> &'static Self {
        (NATIVE_TYPES.iter().find(|subject| subject.name == name)).expect("it is in the table")
    }

    pub fn is(&self, family: Family) -> bool {
        self.abilities.family == family
    }

    pub fn is_a(&self, kind: Kind) -> bool {
        self.abilities.kind == kind
    }

    pub fn is_plain(&self) -> bool {
        self.name.ends_with("plain")
    }

    pub fn is_narrow(&self) -> bool {
        self.name.ends_with("narrow")
    }

    /// Whether its keys are [`Word`]s.
    pub fn watches_keys(&self) -> bool {
        !self.is(Family::Trie) && !self.is_plain()
    }

    /// Whether its values are [`Text`]s.
    pub fn watches_values(&self) -> bool {
        self.is_a(Kind::Map) && !self.is_plain()
    }

    pub fn runs_user_code(&self) -> bool {
        self.watches_keys() || self.is_a(Kind::Map)
    }
}

/// What a collection and a snapshot have in common.
pub trait Ask: Send + Sync {
    fn supports(&self, op: &Op) -> bool;
    fn apply(&self, op: &Op) -> Response;
    fn debug(&self) -> String;
    fn json(&self) -> String;
}

/// A collection.
pub trait Live: Ask + Any {
    fn snapshot(&self) -> Box<dyn View>;
    fn duplicate(&self) -> Box<dyn Live>;
    fn equals(&self, other: &dyn Live) -> bool;
    fn extend(&mut self, items: &[Item], how: Extension);
    fn walk_off(self: Box<Self>, moves: &[Move]) -> Response;
    fn universe(&self) -> Option<u64>;
    fn reclaim(&self);
}

/// A snapshot.
pub trait View: Ask + Any {
    fn share(&self) -> Box<dyn View>;
    fn consume(self: Box<Self>, source: IterMethod, moves: &[Move], run: Run<'_>) -> Response;
    fn compare(&self, other: &dyn View, how: Comparison, moves: &[Move]) -> Response;
    fn audit(&self) -> Result<(), String>;
    /// A new collection, from a reference to the snapshot or from a clone of it.
    fn thaw(&self, lends: bool) -> Box<dyn Live>;
}

struct Mutable<C>(C);

fn boxed<C: Adapted<World>>(collection: C) -> Box<dyn Live> {
    Box::new(Mutable(collection))
}

fn same<T: Any>(other: &dyn Any) -> &T {
    other.downcast_ref().expect("the two have one type")
}

impl<C: Adapted<World>> Ask for Mutable<C> {
    fn supports(&self, op: &Op) -> bool {
        C::ABILITIES.supports(op)
    }

    fn apply(&self, op: &Op) -> Response {
        augtree_adapter::apply(&self.0, op)
    }

    fn debug(&self) -> String {
        calls::printed(&self.0)
    }

    fn json(&self) -> String {
        calls::serialized(&self.0)
    }
}

impl<C: Adapted<World>> Live for Mutable<C> {
    fn snapshot(&self) -> Box<dyn View> {
        Box::new(Frozen::<C>(self.0.keep()))
    }

    fn duplicate(&self) -> Box<dyn Live> {
        boxed(self.0.clone())
    }

    fn equals(&self, other: &dyn Live) -> bool {
        call!(<C>::eq(&self.0, &same::<Self>(other).0))
    }

    fn extend(&mut self, items: &[Item], how: Extension) {
        self.0.add_all(items, how);
    }

    fn walk_off(self: Box<Self>, moves: &[Move]) -> Response {
        self.0.walk_off(moves)
    }

    fn universe(&self) -> Option<u64> {
        self.0.universe()
    }

    fn reclaim(&self) {
        self.0.reclaim();
    }
}

struct Frozen<C: Adapted<World>>(C::Snapshot);

impl<C: Adapted<World>> Ask for Frozen<C> {
    fn supports(&self, op: &Op) -> bool {
        C::ABILITIES.snapshot_supports(op)
    }

    fn apply(&self, op: &Op) -> Response {
        augtree_adapter::ask::<World, C>(&self.0, op)
    }

    fn debug(&self) -> String {
        calls::printed(&self.0)
    }

    fn json(&self) -> String {
        calls::serialized(&self.0)
    }
}

impl<C: Adapted<World>> View for Frozen<C> {
    fn share(&self) -> Box<dyn View> {
        Box::new(Self(self.0.clone()))
    }

    fn consume(self: Box<Self>, source: IterMethod, moves: &[Move], run: Run<'_>) -> Response {
        C::consume(self.0, source, moves, run)
    }

    fn compare(&self, other: &dyn View, how: Comparison, moves: &[Move]) -> Response {
        C::compare([&self.0, &same::<Self>(other).0], how, moves)
    }

    fn audit(&self) -> Result<(), String> {
        C::audit(&self.0, Depth::Methods)
    }

    fn thaw(&self, lends: bool) -> Box<dyn Live> {
        boxed(match lends {
            true => call!(<C>::from(&self.0)),
            false => call!(<C>::from(self.0.clone())),
        })
    }
}
