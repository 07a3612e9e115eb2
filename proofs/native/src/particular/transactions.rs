//! What a transaction's closure may do, and when it does not run again.

use std::sync::mpsc;
use std::thread;

use augtree::{TreeMultiset, TreeSet};
use augtree_adapter::watched::Call;
use augtree_adapter::{ModelKey, calls};
use augtree_model::Op;

use crate::NativeType;
use crate::every::at_call;
use crate::lab::{Lab, assert_does, assert_gives, panic_of};
use crate::world::Word;

const MOST: usize = isize::MAX as usize;

pub fn an_update_of_other_leaves_does_not_make_it_run_again() {
    let (set, mut runs) = (
        TreeSet::<i64>::from_iter((0..3000i64).map(|key| 2 * key)),
        0,
    );
    set.atomically(|tx| {
        let total: i64 = tx.range(200..).take(3).sum();
        assert!(!tx.is_empty() && tx.range(..300).next_back().is_some());
        assert!(tx.last() > tx.successor(&5000) && tx.contains(&1000) && tx.rank(&50) == 25);
        tx.insert(total + 1);
        runs += 1;
        set.insert(3001);
    });
    assert_eq!((runs, set.contains(&607)), (1, true));

    // One that writes nothing is a query, whatever happens to what it has read.
    let len = set.atomically(|tx| {
        runs += 1;
        (tx.len(), set.insert(-runs)).0
    });
    assert_eq!((runs, len), (2, 3002));
}

pub fn prints_its_writes() {
    let printed = TreeSet::from([1i64, 2]).transaction(|tx| {
        assert!(tx.insert(3) && tx.remove(&1));
        Err::<(), _>(calls::printed(tx))
    });
    assert_eq!(
        printed,
        Err("Transaction { stored: [(3, ())], removed: 1 }".to_owned())
    );
}

/// Another update takes the room after the transaction has seen it free.
pub fn a_commit_panics_if_the_room_has_gone() {
    let bag = TreeMultiset::new();
    let message = panic_of(&|| {
        _ = bag.transaction(|tx| {
            bag.insert_n(Word::encode(3), MOST);
            tx.try_insert_n(Word::encode(4), 5)
        });
    });
    assert!(message.is_some_and(|it| it.contains("overflow")));
    assert!(bag.counts().eq([(Word::encode(3), MOST)]));
}

/// Another update, far from what the transaction writes, frees the room that it found taken.
pub fn a_refusal_is_a_read_of_the_length() {
    let (bag, full) = (
        TreeMultiset::<Word>::from_iter((0..200).map(Word::encode)),
        Word::encode(0),
    );
    bag.insert_n(full.clone(), MOST - 300);
    let answer = bag.atomically(|tx| {
        let answer = tx.try_insert_n(Word::encode(198), 1000);
        tx.insert(Word::encode(199));
        bag.remove_n(&full, MOST);
        answer
    });
    assert_eq!(answer, Ok(()));
}

pub fn a_closure_that_blocks_holds_up_no_one() {
    let lab = Lab(NativeType::named("tree_map_narrow"));
    let transaction = Op::Transaction(vec![Op::PopFirst, lab.insert(1000)]);
    for (blocked, call) in [
        (transaction, 1),
        (Op::PopFirstIf(9), 0),
        (Op::Update(0, None), 0),
    ] {
        let (it, mut model) = lab.loaded(0..50);
        let ((enter, entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        thread::scope(|threads| {
            let (it, blocked) = (&*it, &blocked);
            let thread = threads.spawn(move || {
                let (block, mut response) = (move || _ = (enter.send(()), released.recv()), None);
                at_call(call, |call, _| call == Call::Closure, block, &mut || {
                    response = Some(it.apply(blocked))
                });
                response.expect("it has returned")
            });
            entered.recv().expect("the closure runs");
            for op in [
                Op::PopFirst,
                Op::RemoveRange(10, 60),
                Op::Put(0, "new".into()),
            ] {
                assert_does(it, &mut model, &op);
            }
            drop(release);
            assert_gives(
                blocked,
                &thread.join().expect("it does not panic"),
                &model.apply(blocked),
            );
        });
        assert_does(&*it, &mut model, &Op::Snapshot);
    }
}
