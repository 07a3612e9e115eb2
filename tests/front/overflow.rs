//! A multiset near the limit of its length.

use std::panic::catch_unwind;
use std::thread;

use augtree::paper::BstMultiset;
use augtree::{InsertError, TreeMultiset, TrieMultiset};

const MOST: usize = isize::MAX as usize;

#[test]
fn too_many_copies_are_refused_and_change_nothing() {
    macro_rules! check {
        ($($type:ty),*) => {$(
            let bag = <$type>::from([1]);
            assert_eq!(bag.try_insert_n(2, usize::MAX), Err(InsertError::Overflow));
            assert_eq!(bag.try_insert_n(2, MOST), Err(InsertError::Overflow));
            bag.insert_n(2, MOST - 1);
            let panic = catch_unwind(|| bag.insert_n(3, 1)).expect_err("it is full");
            assert!(panic.downcast_ref::<String>().is_some_and(|text| text.contains("overflow")));
            assert!(bag.counts().eq([(1, 1), (2, MOST - 1)]));

            assert_eq!(bag.remove_n(&2, 7), 7);
            bag.insert_n(3, 7);
            assert_eq!((bag.len(), bag.last()), (MOST, Some(3)));
        )*};
    }
    check!(TreeMultiset<u64>, TrieMultiset, BstMultiset<u64>);
    let outside = TrieMultiset::new(4).try_insert_n(4, 0);
    assert!(matches!(outside, Err(InsertError::OutsideUniverse(error)) if error.key == 4));
}

/// There is room for only one thread's copies at a time.
#[test]
fn threads_cannot_overflow_it_together() {
    let bag = TreeMultiset::<u64, 2, 4>::from_iter(0..64);
    let half = MOST / 2;
    thread::scope(|threads| {
        for key in [5, 21, 37, 53] {
            let bag = &bag;
            threads.spawn(move || {
                for _ in 0..3000 {
                    if bag.try_insert_n(key, half).is_ok() {
                        assert_eq!(bag.len(), 64 + half);
                        assert_eq!(bag.remove_n(&key, half), half);
                    }
                }
            });
        }
    });
    assert!(bag.iter().eq(0..64));
}

#[test]
fn transactions_and_batches_are_held_to_the_limit() {
    let bag = TreeMultiset::new();
    bag.insert_n(1, MOST);
    assert!(catch_unwind(|| bag.apply([(0, 1), (1, MOST)])).is_err());
    assert!(catch_unwind(|| bag.apply([(0, usize::MAX), (1, usize::MAX)])).is_err());
    assert_eq!(
        bag.transaction(|tx| tx.try_insert_n(2, 1)),
        Err(InsertError::Overflow)
    );
    bag.apply([(0, MOST - 1), (1, 1)]);
    let moved = bag.transaction(|tx| {
        let copies = tx.remove_n(&0, usize::MAX);
        tx.try_insert_n(2, copies)
    });
    assert!(moved.is_ok() && bag.counts().eq([(1, 1), (2, MOST - 1)]));

    // Another update takes the room after the transaction has seen it free.
    bag.clear();
    let overtaken = catch_unwind(|| {
        bag.transaction(|tx| {
            bag.insert_n(3, MOST);
            tx.try_insert_n(4, 5)
        })
    });
    assert!(overtaken.is_err() && bag.counts().eq([(3, MOST)]));
}
