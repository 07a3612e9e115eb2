//! The groups of [`methods`] that each type of collection has.

use augtree::kind::Collection;
use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::sync::Backend;
use augtree::{Snapshot, Transaction, UniverseError};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};
use augtree_model::{IterMethod, Kind, Move, Op, Response, Span, Write};

use crate::methods::{arms, methods, walks};
use crate::walk::{self, Run};
use crate::watched::{Call, Concat, Witness};
use crate::{
    Abilities, Adapted, Comparison, Depth, Extension, Family, Item, ModelKey, Shown, Value,
};
use crate::{answers, apply, audit, call, calls};

/// Tells the witness that a closure is running.
pub fn closure<W: Witness>() {
    W::call(None, Call::Closure);
}

fn in_closure<W: Witness, T>(it: T) -> T {
    closure::<W>();
    it
}

/// The methods that a kind adds to a collection, to a snapshot, to a snapshot that is consumed
/// and to a transaction.
macro_rules! of_kind {
    (Set collection, $it:ident, $op:ident) => {
        methods!(contains, $it, $op);
        methods!(insert, $it, $op);
        methods!(retain, $it, $op, key);
    };
    (Multiset collection, $it:ident, $op:ident) => {
        of_kind!(Set collection, $it, $op);
        methods!(count, $it, $op);
        methods!(copies, $it, $op);
        walks!($it, $op, |op| apply::<W, _>($it, op); IterMethod::Counts => ordered counts(),);
    };
    (Map collection, $it:ident, $op:ident) => {
        methods!(map_queries, $it, $op);
        methods!(map_updates, $it, $op);
        methods!(retain, $it, $op, key, value);
        walks!($it, $op, |op| apply::<W, _>($it, op);
            IterMethod::Keys => exact keys(),
            IterMethod::Values => exact values(),
        );
    };

    (Set snapshot, $it:ident, $op:ident) => {
        methods!(contains, $it, $op);
    };
    (Multiset snapshot, $it:ident, $op:ident) => {
        methods!(contains, $it, $op);
        methods!(count, $it, $op);
        walks!($it, $op, walk::refuse; IterMethod::Counts => ordered counts(),);
    };
    (Map snapshot, $it:ident, $op:ident) => {
        methods!(map_queries, $it, $op);
        methods!(get_key_value, $it, $op);
        walks!($it, $op, walk::refuse;
            IterMethod::Values => exact values(),
            IterMethod::Entries => exact entries(),
        );
    };

    (Set consumed, $it:ident, $op:ident, $run:ident) => {};
    (Multiset consumed, $it:ident, $op:ident, $run:ident) => {
        walks!($it, $op, $run; IterMethod::Counts => ordered into_counts(),);
    };
    (Map consumed, $it:ident, $op:ident, $run:ident) => {
        walks!($it, $op, $run; IterMethod::Values => exact into_values(),);
    };
}

/// What a kind stores, and how two snapshots of it are compared.
macro_rules! items_of_kind {
    (Map) => {
        type Stored = (K, V);

        fn stored((key, text): &Item) -> (K, V) {
            (K::encode(*key), V::of(text))
        }

        items_of_kind!(@shared |(key, value)| (key, value));

        fn compare([a, b]: [&Snapshot<Self>; 2], how: Comparison, moves: &[Move]) -> Response {
            match how {
                Comparison::Equal => call!(a.eq(b)).show(),
                Comparison::Diff => forward(call!(a.diff(b)), moves),
                _ => Response::Unsupported,
            }
        }
    };
    ($set:ident) => {
        type Stored = K;

        fn stored((key, _): &Item) -> K {
            K::encode(*key)
        }

        items_of_kind!(@shared |key| key);

        fn compare([a, b]: [&Snapshot<Self>; 2], how: Comparison, moves: &[Move]) -> Response {
            match how {
                Comparison::Equal => call!(a.eq(b)).show(),
                Comparison::Diff => forward(call!(a.diff(b)), moves),
                Comparison::Union => forward(call!(a.union(b)), moves),
                Comparison::Intersection => forward(call!(a.intersection(b)), moves),
                Comparison::Difference => forward(call!(a.difference(b)), moves),
                Comparison::SymmetricDifference => forward(call!(a.symmetric_difference(b)), moves),
                Comparison::Subset => call!(a.is_subset(b)).show(),
                Comparison::Superset => call!(a.is_superset(b)).show(),
                Comparison::Disjoint => call!(a.is_disjoint(b)).show(),
            }
        }
    };
    (@shared |$item:pat_param| $lent:expr) => {
        fn add_all(&mut self, items: &[Item], how: Extension) {
            let items = Vec::from_iter(items.iter().map(<Self as Adapted<W>>::stored));
            let lent = how.feed::<W, _>(items.iter().map(|$item| $lent));
            match (how.is_shared, how.lends) {
                (true, true) => call!(<&Self>::extend(&mut &*self, lent)),
                (true, false) => call!(<&Self>::extend(&mut &*self, how.feed::<W, _>(items))),
                (false, true) => call!(<Self>::extend(self, lent)),
                (false, false) => call!(<Self>::extend(self, how.feed::<W, _>(items))),
            }
        }
    };
}

macro_rules! items_of_family {
    (Trie) => {
        fn empty(universe: u64) -> Result<Self, UniverseError> {
            call!(<Self>::with_universe(universe))
        }

        fn universe(&self) -> Option<u64> {
            Some(call!(<Self>::universe(self)))
        }
    };
    ($tree:ident) => {};
}

fn forward<I>(iterator: I, moves: &[Move]) -> Response
where
    I: Iterator<Item: Shown> + Clone + std::fmt::Debug,
{
    walk::walk(iterator, walk::forward, moves, &mut walk::refuse)
}

/// Implements [`Adapted`]. `collection` and `snapshot` are the groups of methods that the type
/// has beyond those of its kind.
macro_rules! adapt {
    (
        [$($generics:tt)*] $type:ty: $kind:ident of $family:ident,
        collection: [$($group:ident $(($($part:ident),+))?),*],
        snapshot: [$($snapshot_group:ident),*],
    ) => {
        #[allow(clippy::map_identity, reason = "what lends a map's item is the identity for a set")]
        impl<W: Witness, B: Backend, $($generics)*> Adapted<W> for $type {
            const ABILITIES: Abilities = Abilities { kind: Kind::$kind, family: Family::$family };

            type Snapshot = Snapshot<Self>;

            items_of_kind!($kind);
            items_of_family!($family);

            fn call(&self, op: &Op) -> Response {
                let it = self;
                methods!(size, it, op);
                methods!(ranks, it, op);
                methods!(bounds, it, op);
                methods!(forms, it, op);
                of_kind!($kind collection, it, op);
                $(methods!($group, it, op $($(, $part)+)?);)*
                walks!(it, op, |op| apply::<W, _>(it, op);
                    IterMethod::Iter => exact iter(),
                    IterMethod::IntoIter => exact into_iter(),
                    IterMethod::Range(span) => exact range(K::bounds(span)),
                );
                arms!(op:
                    Op::Clone => apply::<W, Self>(&call!(it.clone()), &Op::Snapshot),
                    Op::Cursor(_) => crate::ask::<W, Self>(&it.snapshot(), op),
                );
                Response::Unsupported
            }

            fn keep(&self) -> Snapshot<Self> {
                call!(<Self>::snapshot(self))
            }

            fn reclaim(&self) {
                call!(<Self>::reclaim(self));
            }

            fn walk_off(self, moves: &[Move]) -> Response {
                walk::walk(self.into_iter(), walk::exact, moves, &mut walk::refuse)
            }

            fn call_snapshot(it: &Snapshot<Self>, op: &Op) -> Response {
                methods!(size, it, op);
                methods!(ranks, it, op);
                methods!(bounds, it, op);
                methods!(forms, it, op);
                of_kind!($kind snapshot, it, op);
                $(methods!($snapshot_group, it, op);)*
                walks!(it, op, walk::refuse;
                    IterMethod::Iter => exact iter(),
                    IterMethod::IntoIter => exact into_iter(),
                    IterMethod::Range(span) => exact range(K::bounds(span)),
                    IterMethod::Keys => exact keys(),
                );
                arms!(op:
                    Op::Clone => crate::ask::<W, Self>(&call!(it.clone()), &Op::Snapshot),
                    Op::Cursor(ref seeks) => walk::seek(it.clone(), seeks, |item| item.show()),
                );
                Response::Unsupported
            }

            fn consume(it: Snapshot<Self>, source: IterMethod, moves: &[Move], mut run: Run<'_>) -> Response {
                let op = &Op::Walk(source, moves.to_vec());
                of_kind!($kind consumed, it, op, run);
                walks!(it, op, run;
                    IterMethod::IntoIter => exact into_iter(),
                    IterMethod::Range(span) => exact into_range(K::bounds(span)),
                    IterMethod::Keys => exact into_keys(),
                );
                Response::Unsupported
            }

            fn items(it: &Snapshot<Self>) -> Vec<Response> {
                it.iter().map(|item| item.show()).collect()
            }

            fn audit(it: &Snapshot<Self>, depth: Depth) -> Result<(), String> {
                let items = <Self as Adapted<W>>::items(it);
                audit::audit(call!(it.cursor()), &items, depth, |item| item.show())
            }
        }
    };
}

/// One of the three tree types.
pub trait Batched<W: Witness>: Adapted<W> + Collection {
    /// What a batch has beside a key.
    type Write;

    fn write(write: &Write) -> Self::Write;

    /// As [`Adapted::call`], on a transaction.
    fn call_step(tx: &mut Transaction<'_, Self>, op: &Op) -> Response;
}

pub fn step<W: Witness, C: Batched<W>>(tx: &mut Transaction<'_, C>, op: &Op) -> Response {
    answers::answer(C::ABILITIES.kind, op, &mut |op| C::call_step(tx, op))
}

/// Implements [`Batched`], with the groups of methods that the type's transaction has.
macro_rules! batched {
    (
        [$($generics:tt)*] $type:ty,
        write: $write:ty = $pattern:pat => $written:expr,
        transaction: [$($group:ident $(($($part:ident),+))?),*],
    ) => {
        impl<W: Witness, B: Backend, $($generics)*> Batched<W> for $type {
            type Write = $write;

            fn write(write: &Write) -> $write {
                let $pattern = write else { unreachable!("{write} is for another kind") };
                $written
            }

            fn call_step(tx: &mut Transaction<'_, Self>, op: &Op) -> Response {
                methods!(size, tx, op);
                methods!(ranks, tx, op);
                methods!(bounds, tx, op);
                methods!(several, tx, op);
                methods!(extend, tx, op);
                $(methods!($group, tx, op $($(, $part)+)?);)*
                walks!(tx, op, |op| step::<W, Self>(tx, op);
                    IterMethod::Iter => ordered iter(),
                    IterMethod::Range(span) => ordered range(K::bounds(span)),
                );
                Response::Unsupported
            }
        }
    };
}

adapt! {
    [K: ModelKey, const L: usize, const F: usize] TreeSet<K, L, F, B>: Set of Tree,
    collection: [get_key, take, pops(key), several, transactions, taking],
    snapshot: [get_key],
}

batched! {
    [K: ModelKey, const L: usize, const F: usize] TreeSet<K, L, F, B>,
    write: bool = Write::Present(is_present) => *is_present,
    transaction: [contains, insert, get_key, take, pops(key), retain(key)],
}

adapt! {
    [K: ModelKey, V: Value, const L: usize, const F: usize] TreeMap<K, V, Concat<W>, L, F, B>: Map of Tree,
    collection: [get_key_value, pops(key, value), several, transactions, taking],
    snapshot: [],
}

batched! {
    [K: ModelKey, V: Value, const L: usize, const F: usize] TreeMap<K, V, Concat<W>, L, F, B>,
    write: Option<V> = Write::Value(text) => text.as_deref().map(V::of),
    transaction: [map_queries, map_updates, get_key_value, pops(key, value), retain(key, value), halves],
}

adapt! {
    [K: ModelKey, const L: usize, const F: usize] TreeMultiset<K, L, F, B>: Multiset of Tree,
    collection: [pops(key), several, transactions, taking],
    snapshot: [],
}

batched! {
    [K: ModelKey, const L: usize, const F: usize] TreeMultiset<K, L, F, B>,
    write: usize = Write::Copies(copies) => *copies,
    transaction: [contains, insert, count, copies, pops(key), retain(key)],
}

adapt! {
    [K: ModelKey] Bst<K, B>: Set of Bst,
    collection: [get_key, take],
    snapshot: [get_key],
}

adapt! {
    [K: ModelKey] RedBlackBst<K, B>: Set of Bst,
    collection: [get_key, take],
    snapshot: [get_key],
}

adapt! {
    [K: ModelKey, V: Value] BstMap<K, V, Concat<W>, B>: Map of Bst,
    collection: [get_key_value],
    snapshot: [],
}

adapt! {
    [K: ModelKey] BstMultiset<K, B>: Multiset of Bst,
    collection: [],
    snapshot: [],
}

mod tries {
    use super::*;

    type K = u64;

    adapt! {
        [const F: usize] TrieSet<F, B>: Set of Trie,
        collection: [try_insert],
        snapshot: [],
    }

    adapt! {
        [V: Value, const F: usize] TrieMap<V, Concat<W>, F, B>: Map of Trie,
        collection: [try_put],
        snapshot: [],
    }

    adapt! {
        [const F: usize] TrieMultiset<F, B>: Multiset of Trie,
        collection: [try_insert],
        snapshot: [],
    }

    adapt! {
        [] Trie<B>: Set of Trie,
        collection: [try_insert],
        snapshot: [],
    }

    adapt! {
        [] RedBlackTrie<B>: Set of Trie,
        collection: [try_insert],
        snapshot: [],
    }
}
