//! The functions that only the default parameters have, and their errors.

use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::{InsertError, IntervalTree, UniverseError};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};
use augtree_adapter::{Adapted, Item, call, calls};
use augtree_model::{Collection, Kind, Op};

use crate::lab::{assert_gives, panic_of};
use crate::world::{Concat, Text, Word, World};

fn items() -> [Item; 4] {
    [(7, "a"), (2, "b"), (7, "c"), (5, "d")].map(|(key, value)| (key, value.to_owned()))
}

/// The first is empty, and the second holds [`items`].
fn assert_made<C: Adapted<World>>(empty: &C, filled: &C) {
    let mut model = Collection::new(C::ABILITIES.kind);
    let holds = |it, model: &mut Collection| {
        let found = augtree_adapter::apply::<World, C>(it, &Op::Snapshot);
        assert_gives(
            &std::any::type_name::<C>(),
            &found,
            &model.apply(&Op::Snapshot),
        );
    };
    holds(empty, &mut model);
    for (key, value) in items() {
        model.apply(&if model.kind() == Kind::Map {
            Op::Put(key, value)
        } else {
            Op::Insert(key)
        });
    }
    holds(filled, &mut model);
}

macro_rules! from_an_array {
    ($type:ty) => {
        call!(<$type>::from(
            items().each_ref().map(<$type as Adapted<World>>::stored)
        ))
    };
}

pub fn trees_are_made_empty_or_from_arrays() {
    macro_rules! check {
        ($($type:ty),*) => {$(assert_made(&call!(<$type>::new()), &from_an_array!($type));)*};
    }
    check!(TreeSet<Word>, TreeMap<Word, Text, Concat>, TreeMultiset<Word>, IntervalTree<Word, bool>);
    check!(Bst<Word>, RedBlackBst<Word>, BstMap<Word, Text, Concat>, BstMultiset<Word>);
}

pub fn tries_are_made_with_a_universe_or_from_arrays() {
    macro_rules! check {
        ($($type:ty: $bits:literal),*) => {$(
            let (new, tried) = (call!(<$type>::new(100)), call!(<$type>::try_new(1)));
            assert_made(&new, &from_an_array!($type));
            assert_eq!((new.universe(), tried.map(|it| it.universe())), (100, Ok(1)));
            assert_eq!(<$type>::MAX_UNIVERSE, 1 << $bits);
            for universe in [0, (1 << $bits) + 1] {
                let error = <$type>::try_new(universe).err().map(|error| error.to_string());
                assert!(error.is_some() && error == panic_of(&|| _ = <$type>::new(universe)));
            }
        )*};
    }
    check!(TrieSet: 48, TrieMap<Text, Concat>: 48, TrieMultiset: 48, Trie: 30, RedBlackTrie: 30);
}

fn words<E: std::error::Error>(error: &E) -> String {
    calls::note(std::any::type_name::<E>(), "fmt");
    error.to_string()
}

pub fn errors_say_what_was_refused() {
    let bag = TrieMultiset::new(4);
    let outside = bag.try_insert(9).expect_err("it is outside");
    assert_eq!((outside.key, outside.universe), (9, 4));
    assert_eq!(words(&outside), "key 9 is outside the universe 0..4");
    let wrapped = call!(<InsertError>::from(outside));
    assert_eq!(wrapped, InsertError::OutsideUniverse(outside));
    assert_eq!(
        (bag.try_insert_n(9, 1), words(&wrapped)),
        (Err(wrapped), words(&outside))
    );
    assert!(words(&InsertError::Overflow).ends_with(&format!("at most {} copies", isize::MAX)));
    assert_eq!(
        words(&UniverseError::Empty),
        "a trie's universe must hold at least one key"
    );
    let error = TrieSet::try_new(u64::MAX).expect_err("it is too large");
    let fields = matches!(error, UniverseError::TooLarge { universe: u64::MAX, limit, .. } if limit == 1 << 48);
    assert!(fields, "{error:?}");
}
