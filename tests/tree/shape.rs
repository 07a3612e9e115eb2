//! The tree's shape, and memory that follows its size.

use std::collections::BTreeSet;
use std::thread;

use augtree::kind::Collection;
use augtree::{Cursor, TreeSet, seams};
use augtree_meter::Meter;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::turn;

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

fn check<const L: usize, const F: usize>(set: &TreeSet<u32, L, F>, expected: &BTreeSet<u32>) {
    let snapshot = set.snapshot();
    assert!(snapshot.iter().eq(expected));
    assert!(seams::leaves(set).iter().map(|(key, ())| key).eq(expected));
    if let Some(top) = snapshot.cursor() {
        let most = 2 + expected.len().ilog((F / 3).max(2)) as usize;
        assert!(height(top, [L, F], 0) <= most);
    }
}

fn orders(n: u32) -> [Vec<u32>; 5] {
    let mut shuffled = Vec::from_iter(0..n);
    shuffled.shuffle(&mut StdRng::seed_from_u64(1));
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

fn fill_and_empty<const L: usize, const F: usize>(n: u32) {
    for inserts in orders(n) {
        for removes in orders(n) {
            let (set, mut expected) = (TreeSet::<u32, L, F>::default(), BTreeSet::new());
            for (step, key) in (0..).zip(inserts.iter().chain(&removes)) {
                if step < n {
                    assert!(set.insert(*key) && expected.insert(*key));
                } else {
                    assert!(set.remove(key) && expected.remove(key));
                }
                if step % (n / 8) == 0 || expected.len() < 10 {
                    check(&set, &expected);
                }
            }
        }
    }
}

#[test]
fn the_height_is_logarithmic_after_any_order_of_updates() {
    let _turn = turn();
    fill_and_empty::<2, 4>(600);
    fill_and_empty::<3, 5>(600);
    fill_and_empty::<7, 9>(2_000);
    fill_and_empty::<128, 32>(8_000);
}

#[test]
fn a_bulk_load_is_balanced_at_every_size() {
    let _turn = turn();
    for n in (0..200).chain([577, 5_000]) {
        let expected = BTreeSet::from_iter(0..n);
        check(&TreeSet::<u32, 2, 4>::from_iter(0..n), &expected);
        check(&TreeSet::<u32, 9, 9>::from_iter(0..n), &expected);
        check(&TreeSet::<u32>::from_iter(0..n), &expected);
    }
}

fn change_many<const L: usize, const F: usize>(universe: u32) {
    let (set, mut expected) = (TreeSet::<u32, L, F>::default(), BTreeSet::new());
    let mut random = StdRng::seed_from_u64(universe.into());
    for round in 0..300 {
        let start = random.random_range(0..universe);
        let keys = start..start + (universe >> random.random_range(0..8));
        if round % 3 == 2 {
            let removed = expected.extract_if(keys.clone(), |_| true).count();
            assert_eq!(set.remove_range(keys), removed);
        } else {
            let (share, inserts) = (random.random(), random.random_bool(0.7));
            let batch = Vec::from_iter(keys.filter(|_| random.random_bool(share)));
            set.apply(batch.iter().map(|&key| (key, inserts)));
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

#[test]
fn batches_and_range_removals_leave_the_tree_balanced() {
    let _turn = turn();
    change_many::<2, 4>(500);
    change_many::<7, 9>(2_000);
    change_many::<128, 32>(20_000);
}

/// Each thread owns every fourth key, so it knows what each update must return.
#[test]
fn racing_updates_leave_the_tree_balanced() {
    let _turn = turn();
    let set = TreeSet::<u32, 2, 4>::default();
    let churn = |lane: u32| {
        let (mut random, mut mine) = (StdRng::seed_from_u64(lane.into()), BTreeSet::new());
        for step in 0..30_000 {
            let key = random.random_range(0..64) * 4 + lane;
            if random.random_bool([0.9, 0.05][step / 500 % 2]) {
                assert_eq!(set.insert(key), mine.insert(key));
            } else {
                assert_eq!(set.remove(&key), mine.remove(&key));
            }
            assert_eq!(set.contains(&key), mine.contains(&key));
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

#[test]
fn memory_follows_the_number_of_keys() {
    let _turn = turn();
    const KEYS: usize = 300_000;
    let (keys, meter) = (0..KEYS as u64, Meter::start());
    let assert_within = |most: usize| {
        let held = meter.bytes();
        assert!(held <= most as isize, "{held} bytes are more than {most}");
    };

    // Ascending keys leave every node half full, which is the worst that insertions can do.
    let set = TreeSet::new();
    keys.clone().for_each(|key| _ = set.insert(key));
    assert_within(24 * KEYS);
    keys.clone()
        .filter(|key| key % 10 != 0)
        .for_each(|key| _ = set.remove(&key));
    assert_within(24 * KEYS / 5);
    keys.for_each(|key| _ = set.remove(&key));
    // What stays is a pool of a few kilobytes for each size of object.
    assert_within(128 << 10);
}
