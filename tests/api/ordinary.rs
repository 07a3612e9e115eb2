//! Types that ordinary programs write, and calls that they leave to inference.

use std::borrow::Borrow;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use augtree::iter::{IntoCounts, IntoKeys, IntoValues};
use augtree::paper::{Bst, BstMap, BstMultiset, RedBlackBst};
use augtree::{Group, IntervalTree, IntoIter, Iter, Key, Max, OwnedCursor, Snapshot, Sum, Value};
use augtree::{TreeMap, TreeMultiset, TreeSet, TrieMap, interval};

use crate::has;

trait Job: Send + Sync {}

impl Job for () {}

type Name = &'static str;
type Jobs = TreeMap<Name, Arc<dyn Job>>;

/// Holds each value across an `.await`, and then uses it.
macro_rules! across_await {
    ($($value:expr),+ $(,)?) => {$(
        let held = $value;
        tokio::task::yield_now().await;
        _ = std::hint::black_box(held);
    )+};
}

#[test]
fn a_spawned_task_holds_anything_across_an_await() {
    let job = || Arc::new(()) as Arc<dyn Job>;
    let jobs = Arc::new(Jobs::from([("a", job()), ("b", job())]));
    let task = async move {
        let now = jobs.snapshot();
        across_await!(jobs.clone(), Jobs::new(), now.clone(), now.cursor());
        across_await!(jobs.iter(), jobs.keys(), jobs.values(), jobs.drain("b"..));
        across_await!(now.iter(), now.keys(), now.values(), now.entries());
        across_await!(now.cursor().map(|it| it.children()));
        across_await!(now.clone().into_cursor());

        let group = Group::<(TreeSet<Name>, TreeMultiset<Name>, Jobs)>::new();
        let (set, bag, _) = group.snapshot();
        across_await!(group.snapshot(), group.members(), &group);
        across_await!(set.union(&set), set.diff(&set), bag.counts());
        across_await!(bag.clone().into_counts());

        let trie = TrieMap::<Arc<dyn Job>>::new(8);
        let spans = IntervalTree::<Name, Name>::new();
        let (slots, kept) = (trie.snapshot(), spans.snapshot());
        across_await!(&trie, trie.iter(), slots.iter(), &spans, spans.iter());
        across_await!(kept.iter(), kept.containing(&"a"));
        across_await!(Bst::<Name>::new(), BstMap::<Name, Arc<dyn Job>>::new());

        let mut names = String::new();
        for (name, _) in now.range(..) {
            tokio::task::yield_now().await;
            names += name;
        }
        names
    };
    let runtime = tokio::runtime::Builder::new_multi_thread().build().unwrap();
    assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap(), "ab");
}

struct Cache<K, V>(TreeMap<K, V>);

struct WithoutBounds<'a, K, V> {
    trees: (TreeSet<K>, TreeMultiset<K>, TrieMap<V>, IntervalTree<K, V>),
    paper: (Bst<K>, RedBlackBst<K>, BstMap<K, V>, BstMultiset<K>),
    group: Group<(TreeMap<K, V>, TreeSet<K>)>,
    snapshots: (Snapshot<TreeMap<K, V>>, interval::Snapshot<K, V>),
    items: (IntoIter<TrieMap<V>>, interval::IntoIter<K, V>),
    keys: IntoKeys<TreeMap<K, V>>,
    values: IntoValues<TreeMap<K, V>>,
    counts: IntoCounts<TreeMultiset<K>>,
    cursor: OwnedCursor<TreeMap<K, V>>,
    borrowed: Iter<'a, TreeMap<K, V>>,
}

#[test]
fn a_value_holds_a_snapshot_of_its_own_map() {
    #[derive(Clone)]
    struct Earlier(Snapshot<TreeMap<u64, Earlier>>);
    #[derive(Clone)]
    struct Folder(Arc<TrieMap<Folder>>, Arc<BstMap<u8, Folder>>);
    has!((Earlier, Folder): Value);

    let history = TreeMap::new();
    for version in 0..3 {
        history.insert(version, Earlier(history.snapshot()));
    }
    assert!(history.values().map(|it| it.0.len()).eq(0..3));
}

/// An iterator's destructor does not need its snapshot.
fn a_snapshot_goes_before_its_spent_iterator(set: &TreeSet<u8>) {
    let now = set.snapshot();
    let (mut items, mut changes) = (now.iter(), now.diff(&now));
    _ = (items.next(), changes.next());
    drop(now);
}

#[test]
fn a_map_has_no_summary_unless_one_is_named() {
    fn summary_of<K: Key, V: Value, A: augtree::Summary<K, V>>(_: &TreeMap<K, V, A>) -> Name {
        std::any::type_name::<A>()
    }
    let (numbers, wide, texts) = (TreeMap::new(), TreeMap::new(), TreeMap::new());
    numbers.insert(1, 2);
    wide.insert(1_i128, 2_i128);
    texts.insert("a", String::new());
    assert_eq!([summary_of(&numbers), summary_of(&wide)], ["()"; 2]);
    assert_eq!(summary_of(&texts), "()");
    assert_eq!(summary_of(&TreeMap::from([(1, 2)])), "()");
    assert_eq!(summary_of(&TreeMap::from([("a", "b")])), "()");
    TrieMap::new(8).insert(1, 'a');
    BstMap::new().insert(1, 'a');
    _ = (TrieMap::from([(1, 2)]), BstMap::from([(1, 2)]));

    let named = TreeMap::<u64, u32, Sum<u64>>::new();
    let annotated: TreeMap<_, _, Sum<u64>> = TreeMap::new();
    annotated.insert(1_u64, 2_u32);
    let filled: TreeMap<u64, u32, Sum<u64>> = TreeMap::from([(1, 2)]);
    let later = TreeMap::new();
    later.insert(1, 2);
    let sums = [named, annotated, filled, later].map(|it| it.summary());
    assert_eq!(sums, [None, Some(Sum(2)), Some(Sum(2)), Some(Sum(2))]);
    let _: TreeMap<Name, Name, Max<Name>> = [("a", "b")].into();
}

/// Ranges and bounds that do not say what they are of.
macro_rules! unnamed {
    ($it:ident, $key:expr) => {
        let key = $key;
        _ = ($it.range(..), $it.range(&key..&key), $it.range(..=&key));
        _ = $it.range_count((Included(&key), Excluded(&key)));
        _ = ($it.range_summary(..), $it.range_select_by(.., |()| true));
        _ = ($it.lower_bound(Unbounded), $it.upper_bound(Unbounded));
    };
}

fn ranges_are_of_keys<K: Key>(map: &TreeMap<K, u8>, key: K, names: &TreeMap<String, u8>) {
    let (now, numbers) = (map.snapshot(), TreeMap::from([(1, 2)]));
    unnamed!(map, key.clone());
    unnamed!(now, key.clone());
    unnamed!(names, String::new());
    unnamed!(numbers, 1);
    map.atomically(|tx| {
        unnamed!(tx, key.clone());
        tx.remove_range(..)
    });
    _ = (map.remove_range(..), map.drain(..), now.into_range(..));
    _ = names.range::<str>((Included("a"), Unbounded));
}

fn plain_keys_coerce(set: &TreeSet<u64>, wanted: &[u64]) {
    let now = set.snapshot();
    _ = wanted
        .iter()
        .find(|key| set.contains(key) && now.contains(key));
    _ = (set.rank(&1_u8.into()), set.remove(&Box::new(1)));
    set.atomically(|tx| wanted.iter().find(|key| tx.remove(key)));
}

/// The bounds that std's maps ask for are enough.
fn lookups_by_borrow<K: Key + Borrow<Q>, Q: Ord + ?Sized>(
    map: &TreeMap<K, u8>,
    key: &Q,
    range: impl RangeBounds<Q> + Clone,
) {
    _ = (map.get(key), map.remove(key), map.snapshot().get(key));
    _ = (map.range(range.clone()), map.lower_bound(Included(key)));
    map.atomically(|tx| (tx.get(key), tx.range_count(range.clone())));
}
