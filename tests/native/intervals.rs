//! The interval tree, against a scan.

use std::collections::BTreeSet;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use augtree::IntervalTree;
use rand::RngExt;

use crate::rig::probe::{Numbered, Word, World};
use crate::rig::script::together;
use crate::rig::{effort, rng};

/// The module compiles outside the library too, so it uses nothing private.
#[path = "../../src/interval.rs"]
mod from_the_public_api;

type Labelled = (Range<u64>, u8);

/// Tries every whole and half point, which is all that whole-numbered ends can tell apart.
fn overlaps(interval: &Range<u64>, (start, end): (Bound<u64>, Bound<u64>)) -> bool {
    let doubled = (start.map(|key| 2 * key), end.map(|key| 2 * key));
    (2 * interval.start..2 * interval.end).any(|point| doubled.contains(&point))
}

#[test]
fn finds_what_a_scan_finds() {
    let (tree, mut expected, mut rng) = (IntervalTree::<u64, u8>::new(), BTreeSet::new(), rng(0));
    let mut kept = Vec::new();
    for round in 0..effort(600, 4000, 100_000) {
        let start = rng.random_range(0..40);
        let longest = if round % 16 == 0 { 30 } else { 4 };
        let (end, label) = (start + rng.random_range(1..longest), rng.random_range(0..3));
        let entry = (start, end, label);
        assert_eq!(
            tree.contains(&(start..end), &label),
            expected.contains(&entry)
        );
        if rng.random_bool(0.6) {
            assert_eq!(tree.insert(start..end, label), expected.insert(entry));
        } else {
            assert_eq!(tree.remove(&(start..end), &label), expected.remove(&entry));
        }
        assert_eq!(
            (tree.len(), tree.is_empty()),
            (expected.len(), expected.is_empty())
        );
        if round < 4 || round % 500 == 0 {
            let all = expected
                .iter()
                .map(|&(start, end, label)| (start..end, label));
            kept.push((tree.snapshot(), Vec::from_iter(all)));
        }
    }
    drop(tree);

    let keys = [0, 1, 17, 18, 19, 39, 42, 70];
    let bounds = keys.iter().flat_map(|&key| [Included(key), Excluded(key)]);
    let bounds = Vec::from_iter(bounds.chain([Unbounded]));
    for (snapshot, all) in kept {
        let lent = || all.iter().map(|(interval, label)| (interval, label));
        for range in bounds
            .iter()
            .flat_map(|&a| bounds.iter().map(move |&b| (a, b)))
        {
            let scanned = lent().filter(|(interval, _)| overlaps(interval, range));
            let mut found = snapshot.overlapping(range);
            assert!(
                found.by_ref().eq(scanned) && found.next().is_none(),
                "{range:?}"
            );
        }
        for point in keys {
            let scanned = lent().filter(|(interval, _)| interval.contains(&point));
            assert!(snapshot.containing(&point).eq(scanned), "{point}");
        }
        assert!(lent().all(|(interval, label)| snapshot.contains(interval, label)));
        assert!(!snapshot.contains(&(0..1), &3));
        assert_eq!(
            (snapshot.len(), snapshot.is_empty()),
            (all.len(), all.is_empty())
        );
        assert!(snapshot.iter().rev().eq(lent().rev()));
        assert_eq!(snapshot.iter().len(), all.len());
        assert_eq!(snapshot.iter().nth(2), lent().nth(2));
        assert_eq!(
            snapshot.into_iter().nth_back(2),
            all.into_iter().nth_back(2)
        );
    }
}

/// Counts all calls on the ends of the intervals, of which a scan would make `n` or more.
#[test]
fn work_follows_the_output_and_not_the_size() {
    let (world, calls) = (Arc::<World>::default(), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&calls);
    world.on_calls(move |_| _ = counter.fetch_add(1, SeqCst));
    let word = |number| Word::of(&world, number);
    for n in [1 << 10, effort(1 << 12, 1 << 16, 1 << 20)] {
        // Short intervals with gaps, and eight long ones, far apart, that all reach the end.
        let end = |i| if i % (n / 8) == 1 { 4 * n } else { 4 * i + 2 };
        let tree = IntervalTree::from_iter((0..n).map(|i| (word(4 * i)..word(end(i)), ())));
        let snapshot = tree.snapshot();
        let queries = [
            (2..4, 0),
            (4 * n..5 * n, 0),
            (2 * n..2 * n + 1, 5),
            (4 * n - 1..4 * n, 8),
        ];
        for (range, k) in queries {
            calls.store(0, SeqCst);
            assert_eq!(
                snapshot
                    .overlapping(word(range.start)..word(range.end))
                    .count(),
                k
            );
            let (calls, log_n) = (calls.load(SeqCst), n.ilog2() as usize);
            assert!(calls <= 8 * (k + 1) * log_n, "{calls} calls for {k} of {n}");
        }
        // A run of answers costs a constant each.
        calls.store(0, SeqCst);
        assert_eq!(snapshot.overlapping(word(8)..word(408)).count(), 101);
        assert!(calls.load(SeqCst) <= 400);
    }
    world.assert_all_dropped();
}

/// Each writer slides an interval along, adding the next before it removes the last. So at
/// every instant it has one or two that contain 0, with neighbouring ends.
#[test]
fn a_query_sees_one_instant() {
    let tree = IntervalTree::from([(0..1, 0), (0..1, 1)]);
    together(3, &|me| {
        for end in 1..effort(300u64, 3000, 300_000) {
            if me < 2 {
                assert!(tree.insert(0..end + 1, me as u8) && tree.remove(&(0..end), &(me as u8)));
                continue;
            }
            let found = tree.containing(&0);
            for writer in 0..2 {
                let own = found.iter().filter(|(_, label)| *label == writer);
                let ends = Vec::from_iter(own.map(|(interval, _)| interval.end));
                assert!(matches!(ends[..], [_]) || matches!(ends[..], [a, b] if a + 1 == b));
            }
        }
    });
}

#[test]
fn refuses_an_empty_or_reversed_interval() {
    let tree = IntervalTree::<u64, u8>::default();
    for (start, end) in [(3, 3), (4, 3)] {
        let error = tree
            .try_insert(start..end, 0)
            .expect_err("it holds no point");
        assert_eq!(
            error.to_string(),
            "an interval's start must be less than its end"
        );
        assert!(std::panic::catch_unwind(|| tree.insert(start..end, 0)).is_err());
        assert!(std::panic::catch_unwind(|| IntervalTree::from([(start..end, 0u8)])).is_err());
        assert!(!tree.remove(&(start..end), &0));
    }
    assert_eq!(tree.overlapping(..), []);
}

const SORTED: [Labelled; 3] = [(1..5, 0), (1..5, 7), (2..u64::MAX, 0)];

#[test]
fn has_the_habits_of_a_collection() {
    let collected = IntervalTree::from_iter(SORTED.into_iter().rev().chain(SORTED));
    let mut extended = IntervalTree::new();
    extended.extend(SORTED);
    assert_eq!(collected.snapshot(), extended.snapshot());
    let clone = collected.clone();
    collected.remove(&(1..5), &0);
    assert_ne!(collected.snapshot(), clone.snapshot());
    assert_eq!(Vec::from_iter(&collected), SORTED[1..]);
    assert_eq!(Vec::from_iter(clone), SORTED);
    let printed = "{(1..5, 7), (2..18446744073709551615, 0)}";
    assert_eq!(format!("{collected:?}"), printed);
    assert_eq!(
        format!("{:?}", collected.snapshot().containing(&1)),
        "[(1..5, 7)]"
    );
}

/// The sample is what users have stored. It must never be changed.
#[cfg(feature = "serde")]
#[test]
fn has_the_serde_form_of_a_vec() -> serde_json::Result<()> {
    let open = serde_json::from_str::<IntervalTree<u64, u8>>;
    let sample = include_str!("samples/intervals.json").trim();
    assert_eq!(Vec::from_iter(open(sample)?), SORTED);
    assert_eq!(serde_json::to_string(&open(sample)?)?, sample);
    assert_eq!(serde_json::to_string(&SORTED)?, sample);
    let error = open(r#"[[{"start":2,"end":2},0]]"#).expect_err("it is empty");
    assert!(error.to_string().contains("less than its end"));
    Ok(())
}
