//! The traits of rayon that the manual shows. The trials `parallel::` check what they do.

use augtree::iter::Parallel;
use augtree::{IntervalTree, IntoIter, Iter, Snapshot, TreeMap, TreeMultiset, TreeSet};
use augtree::{TrieMultiset, interval};
use rayon::prelude::*;

use crate::has;

type Map = TreeMap<u64, u64>;

fn collections_snapshots_and_ranges_split(map: &Map, now: &Snapshot<Map>, bag: &TrieMultiset) {
    let _: [Parallel<IntoIter<Map>>; 4] = [
        map.par_iter(),
        map.clone().into_par_iter(),
        map.range(1..).into_par_iter(),
        now.clone().into_par_iter(),
    ];
    let _: [Parallel<Iter<'_, Map>>; 2] = [now.par_iter(), now.range(1..).into_par_iter()];
    _ = (map.keys().into_par_iter(), map.values().into_par_iter());
    _ = (now.keys().into_par_iter(), now.values().into_par_iter());
    _ = (now.entries().into_par_iter(), bag.par_iter());
    has!(Parallel<IntoIter<Map>>: IndexedParallelIterator<Item = (u64, u64)> + Clone);
}

fn intervals_split(tree: IntervalTree<u64>, now: interval::Snapshot<u64>) {
    _ = (tree.par_iter(), now.par_iter());
    _ = (tree.into_par_iter(), now.into_par_iter());
}

fn they_collect_and_extend() {
    has!(Map: FromParallelIterator<(u64, u64)>);
    has!(TreeMultiset<u64>: FromParallelIterator<u64>);
    has!(IntervalTree<u64>: FromParallelIterator<(std::ops::Range<u64>, ())>);
    has!(TreeSet<u64>: ParallelExtend<u64>);
    has!(&TreeSet<u64>: ParallelExtend<u64>);
}
