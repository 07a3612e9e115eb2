//! The balanced tree's shape: with no update in progress, nothing is short or too wide.

use std::collections::BTreeSet;
use std::thread;

use augtree::kind::Collection;
use augtree::{Cursor, TreeSet, seams};
use augtree_adapter::ModelKey;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::settings::{effort, rng};
use crate::world::Word;

/// Checks that all entries are equally deep and that no node is short or too wide, and
/// returns that depth.
fn height<C: Collection>(at: Cursor<'_, C>, [leaf, fan_out]: [usize; 2], depth: usize) -> usize {
    let below: Vec<_> = at
        .children()
        .map(|child| height(child, [leaf, fan_out], depth + 1))
        .collect();
    let Some(&first) = below.first() else {
        return 0;
    };
    assert!(below.iter().all(|&other| other == first), "uneven depth");
    let allowed = match (first, depth) {
        (0, 1) => 1..=leaf,
        (0, _) => (leaf / 3).max(1)..=leaf,
        (1, 0) => 1..=fan_out,
        (_, 0) => 2..=fan_out,
        _ => (fan_out / 3).max(2)..=fan_out,
    };
    assert!(
        allowed.contains(&below.len()),
        "{} is not in {allowed:?}",
        below.len()
    );
    first + 1
}

fn check<K: ModelKey, const L: usize, const F: usize>(
    set: &TreeSet<K, L, F>,
    expected: &BTreeSet<i64>,
) {
    let snapshot = set.snapshot();
    assert!(snapshot.iter().map(K::decode).eq(expected.iter().copied()));
    assert!(
        seams::leaves(set)
            .iter()
            .map(|(key, ())| key.decode())
            .eq(expected.iter().copied())
    );
    if let Some(top) = snapshot.cursor() {
        let most = 2 + expected.len().ilog((F / 3).max(2)) as usize;
        assert!(height(top, [L, F], 0) <= most);
    }
}

fn orders(n: i64) -> [Vec<i64>; 5] {
    let mut shuffled = Vec::from_iter(0..n);
    shuffled.shuffle(&mut rng(0));
    let inward = (0..n).map(|i| if i % 2 == 0 { i / 2 } else { n - 1 - i / 2 });
    let mut sparse_last = Vec::from_iter(0..n);
    sparse_last.sort_by_key(|key| key.trailing_zeros());
    [
        (0..n).collect(),
        (0..n).rev().collect(),
        shuffled,
        inward.collect(),
        sparse_last,
    ]
}

fn fill_and_empty<K: ModelKey, const L: usize, const F: usize>(n: i64) {
    for (turn, inserts) in orders(n).iter().enumerate() {
        for removes in orders(n)
            .iter()
            .cycle()
            .skip(2 * turn)
            .take(effort(1, 3, 5))
        {
            let (set, mut expected) = (TreeSet::<K, L, F>::default(), BTreeSet::new());
            for (step, key) in (0..).zip(inserts.iter().chain(removes)) {
                if step < n {
                    assert!(set.insert(K::encode(*key)) && expected.insert(*key));
                } else {
                    assert!(set.remove(&K::encode(*key)) && expected.remove(key));
                }
                if step % (n / 8) == 0 || expected.len() < 10 {
                    check(&set, &expected);
                }
            }
        }
    }
}

pub fn the_height_is_logarithmic_after_any_order_of_updates() {
    fill_and_empty::<Word, 2, 4>(effort(100, 600, 6000) as i64);
    fill_and_empty::<i64, 3, 5>(effort(100, 600, 6000) as i64);
    fill_and_empty::<i64, 7, 9>(effort(500, 2000, 20_000) as i64);
    fill_and_empty::<i64, 128, 32>(effort(2000, 12_000, 200_000) as i64);
}

pub fn a_bulk_load_is_balanced_at_every_size() {
    for n in (0..200).chain([577, 5_000]) {
        let expected = BTreeSet::from_iter(0..n);
        check(
            &TreeSet::<Word, 2, 4>::from_iter((0..n).map(Word::encode)),
            &expected,
        );
        check(&TreeSet::<i64, 7, 9>::from_iter(0..n), &expected);
        check(&TreeSet::<i64, 9, 9>::from_iter(0..n), &expected);
        check(&TreeSet::<i64>::from_iter(0..n), &expected);
    }
}

fn change_many<K: ModelKey, const L: usize, const F: usize>(universe: i64) {
    let (set, mut expected) = (TreeSet::<K, L, F>::default(), BTreeSet::new());
    let mut random = rng(0);
    for round in 0..effort(75, 300, 3000) {
        let start = random.random_range(0..universe);
        let keys = start..start + (universe >> random.random_range(0..8));
        if round % 3 == 2 {
            let removed = expected.extract_if(keys.clone(), |_| true).count();
            assert_eq!(
                set.remove_range(K::encode(keys.start)..K::encode(keys.end)),
                removed
            );
        } else {
            let (share, inserts) = (random.random(), random.random_bool(0.7));
            let batch = Vec::from_iter(keys.filter(|_| random.random_bool(share)));
            set.apply(batch.iter().map(|&key| (K::encode(key), inserts)));
            for key in batch {
                _ = if inserts {
                    expected.insert(key)
                } else {
                    expected.remove(&key)
                };
            }
        }
        check(&set, &expected);
    }
}

pub fn batches_and_range_removals_leave_the_tree_balanced() {
    change_many::<Word, 2, 4>(500);
    change_many::<i64, 7, 9>(2_000);
    change_many::<i64, 128, 32>(20_000);
}

/// Each thread owns every fourth key, so it knows what each update must return.
pub fn racing_updates_leave_the_tree_balanced() {
    let set = TreeSet::<Word, 2, 4>::default();
    let churn = |lane: i64| {
        let (mut random, mut mine) = (rng(lane as usize), BTreeSet::new());
        for step in 0..effort(1000, 16_000, 300_000) {
            let key = random.random_range(0..64) * 4 + lane;
            if random.random_bool([0.9, 0.05][step / 500 % 2]) {
                assert_eq!(set.insert(Word::encode(key)), mine.insert(key));
            } else {
                assert_eq!(set.remove(&Word::encode(key)), mine.remove(&key));
            }
            assert_eq!(set.contains(&Word::encode(key)), mine.contains(&key));
        }
        mine
    };
    let expected = thread::scope(|threads| {
        let lanes = [0, 1, 2, 3].map(|lane| threads.spawn(move || churn(lane)));
        lanes
            .into_iter()
            .flat_map(|lane| lane.join().unwrap())
            .collect()
    });
    check(&set, &expected);
}
