//! Rayon's traits do what the sequential ones do, however the work is split.

use std::any::type_name;
use std::fmt::Debug;
use std::{panic, thread};

use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst, RedBlackTrie, Trie};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, TrieMultiset, TrieSet};
use augtree_adapter::{Adapted, ModelKey, Value, apply, call, calls};
use augtree_meter::Meter;
use augtree_model::Op;
use rayon::prelude::*;

use super::intervals::{Tree as Intervals, words};
use crate::NATIVE_TYPES;
use crate::lab::{Lab, assert_gives, assert_lists_the_first_keys, panic_of, repeating};
use crate::world::{self, Concat, Text, Word, World};

/// Runs `work` on a pool of two threads, which have ended when this returns.
fn in_a_pool(work: fn()) {
    let meter = Meter::start();
    world::scope(|| {
        let mut threads = Vec::new();
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(2)
            .spawn_handler(|worker| {
                threads.push(thread::spawn(|| worker.run()));
                Ok(())
            });
        let pool = builder.build().expect("the pool starts");
        let outcome = pool.install(|| panic::catch_unwind(work));
        drop(pool);
        threads
            .into_iter()
            .for_each(|thread| thread.join().expect("a worker ends"));
        outcome.unwrap_or_else(|payload| panic::resume_unwind(payload));
    });
    (0..1000).for_each(|_| crossbeam_epoch::pin().flush());
    assert!(meter.bytes() < 32 << 10, "{} bytes are left", meter.bytes());
    // Those are of the global collector, which rayon's queues use.
    world::excuse_leaks();
}

/// Each item waits for the later ones that its thread has, so they are made far from in order.
fn disordered<T: Send>(items: Vec<T>) -> impl ParallelIterator<Item = T> {
    let overtaken = |_: &T| while rayon::yield_local() == Some(rayon::Yield::Executed) {};
    items.into_par_iter().with_max_len(1).inspect(overtaken)
}

fn assert_as_sequential<C, T: Send + PartialEq + Debug, P>()
where
    C: Adapted<World, Stored = T> + FromParallelIterator<T> + ParallelExtend<T>,
    C: IntoParallelIterator<Iter = P, Item = T>,
    for<'a> &'a C: ParallelExtend<T> + IntoParallelIterator<Iter = P> + IntoIterator<Item = T>,
    P: IndexedParallelIterator<Item = T>,
{
    let alike = NATIVE_TYPES.iter().find(|it| it.abilities == C::ABILITIES);
    let lab = Lab(alike.expect("it is in the table"));
    let items = repeating(&lab, 40);
    let source = || disordered(Vec::from_iter(items.iter().map(C::stored)));
    let (mut owned, shared) = (C::default(), C::default());
    call!(<C>::par_extend(&mut owned, source()));
    call!(<&C>::par_extend(&mut &shared, source()));
    let (all, expected) = (Op::Snapshot, lab.model(&items).apply(&Op::Snapshot));
    for it in [call!(<C>::from_par_iter(source())), owned, shared] {
        assert_lists_the_first_keys(|| {
            assert_gives(&type_name::<C>(), &apply(&it, &all), &expected)
        });
        let items = Vec::from_iter(&it);
        assert_splits(call!(<&C>::into_par_iter(&it)), &items, 1);
        assert_splits(call!(<C>::into_par_iter(it)), &items, 7);
    }
}

fn assert_splits<P>(it: P, items: &[P::Item], longest: usize)
where
    P: IndexedParallelIterator<Item: PartialEq + Debug>,
{
    assert_eq!(
        (call!(it.len()), call!(it.opt_len())),
        (items.len(), Some(items.len()))
    );
    calls::note(type_name::<P>(), "with_producer");
    assert_eq!(it.with_max_len(longest).collect::<Vec<_>>(), items);
}

pub fn each_type_collects_extends_and_splits() {
    in_a_pool(|| {
        macro_rules! check {
            ($($type:ty),*) => {$(assert_as_sequential::<$type, _, _>();)*};
        }
        check!(TreeSet<Word>, TreeMap<Word, Text, Concat>, TreeMultiset<Word>);
        check!(TrieSet, TrieMap<Text, Concat>, TrieMultiset, Trie, RedBlackTrie);
        check!(Bst<Word>, RedBlackBst<Word>, BstMap<Word, Text, Concat>, BstMultiset<Word>);
        let outside = panic_of(&|| _ = <TrieSet>::from_par_iter(disordered(vec![0, 1 << 48])));
        assert!(outside.is_some_and(|it| it.contains("limit")));
    });
}

macro_rules! assert_all_split {
    ($($it:expr),+) => {$(
        for longest in [1, usize::MAX] {
            let (it, items) = ($it, Vec::from_iter($it));
            assert_splits(call!(it.into_par_iter()), &items, longest);
        }
    )+};
}

pub fn snapshots_and_iterators_split_by_rank() {
    in_a_pool(|| {
        let entry = |key: i64| (Word::encode(key), Text::of(&key.to_string()));
        let map = TreeMap::<Word, Text, Concat>::from_iter((0..100).map(entry));
        let (now, middle) = (map.snapshot(), || Word::encode(30)..Word::encode(77));
        assert_all_split!(&now, now.clone(), now.keys(), now.values(), now.entries());
        assert_all_split!(
            map.keys(),
            map.values(),
            map.range(middle()),
            now.range(middle())
        );
        // A split may fall among the copies of one key.
        let bag = <TrieMultiset>::from_iter((0..50).map(|number| number / 7));
        assert_all_split!(bag.range(2..5), bag.range(9..));
        let (it, items) = (
            bag.range(1..).into_par_iter(),
            Vec::from_iter(bag.range(1..)),
        );
        let (mut driven, mut backward) = (Vec::new(), Vec::new());
        it.clone().collect_into_vec(&mut driven);
        it.clone().rev().collect_into_vec(&mut backward);
        backward.reverse();
        for method in ["drive", "drive_unindexed"] {
            calls::note(std::any::type_name_of_val(&it), method);
        }
        let unindexed: Vec<_> = it.filter(|_| true).collect();
        assert_eq!([&driven, &backward, &unindexed], [&items; 3]);
    });
}

pub fn intervals_collect_and_split() {
    in_a_pool(|| {
        let items = || Vec::from_iter((0..90).map(|n| (words(n % 7..9 + n % 5), n % 2 == 0)));
        let tree = call!(<Intervals>::from_par_iter(disordered(items())));
        assert!(tree.iter().eq(Intervals::from_iter(items())));
        let now = tree.snapshot();
        assert_all_split!(&tree, tree.clone(), &now, now.clone());
        let empty = || disordered(vec![(words(1..2), true), (words(3..3), true)]);
        let refusal = panic_of(&|| _ = Intervals::from_par_iter(empty()));
        assert!(refusal.is_some_and(|it| it.contains("less than its end")));
    });
}
