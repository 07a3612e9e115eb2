//! What a transaction's closure may do, and when it does not run again.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;

use augtree::{Transaction, TreeMap, TreeMultiset, TreeSet};
use augtree_adapter::watched::Call;
use augtree_adapter::{Adapted, ModelKey, Short, Value, apply, calls};
use augtree_model::Op;

use crate::NativeType;
use crate::every::{at_call, overtake_often};
use crate::lab::{Lab, assert_does, assert_gives, panic_of};
use crate::script::Keys;
use crate::settings::effort;
use crate::world::{self, Concat, Text, Word, World};

type Map = TreeMap<Word, Text, Concat, 2, 4>;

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
    for copies in [&[5][..], &[4, 1], &[1, 4], &[2, 2, 1], &[5, 0]] {
        let bag = TreeMultiset::new();
        let message = panic_of(&|| {
            _ = bag.transaction(|tx| {
                bag.insert_n(Word::encode(3), MOST - 4);
                (4..)
                    .zip(copies)
                    .try_for_each(|(key, &copies)| tx.try_insert_n(Word::encode(key), copies))
            });
        });
        assert!(
            message.is_some_and(|it| it.contains("overflow")),
            "of {copies:?}"
        );
        assert!(bag.counts().eq([(Word::encode(3), MOST - 4)]));
    }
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

/// How a tree tells that an entry is the same depends on which of its parts are in the leaf.
pub fn a_closure_runs_again_just_when_it_must_however_entries_are_stored() {
    fn check<C: Adapted<World>>(like: &str, has_plain_keys: bool, keys: usize) {
        let (lab, it) = (Lab(NativeType::named(like)), C::default());
        let (it, rounds) = (
            Rc::new(move |op: &Op| apply(&it, op)),
            effort(500, 12_000, 500_000),
        );
        overtake_often(&lab, it, has_plain_keys, Keys::new(keys, 1), rounds);
    }
    check::<TreeSet<i64, 7, 9>>("tree_set", true, 60);
    check::<TreeMultiset<i64, 4, 4>>("tree_multiset", true, 40);
    check::<TreeMap<Word, Short, Concat, 4, 4>>("tree_map", false, 60);
}

/// The closure catches a panic at each call in turn, and then ends or goes on. The transaction
/// commits all its earlier writes, or panics and changes nothing.
pub fn a_caught_panic_loses_no_earlier_write() {
    let (key, text) = (Word::encode, Text::of);
    let spring = || {
        world::excuse_leaks();
        panic!("a call")
    };
    let steps: [fn(&mut Transaction<'_, Map>); 3] = [
        |tx| _ = (tx.summary(), tx.insert(Word::encode(2), Text::of("a"))),
        |tx| _ = (tx.summary(), tx.remove_range(Word::encode(7)..)),
        |tx| _ = (tx.iter().next(), tx.remove(&Word::encode(8))),
    ];
    for (step, goes_on) in steps.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        for n in 0.. {
            let map = Map::from_iter((0..5).map(|number| (key(number), text("a"))));
            let caught = RefCell::new(None);
            let refusal = panic_of(&|| {
                map.atomically(|tx| {
                    _ = (tx.insert(key(0), text("b")), tx.remove(&key(4)));
                    tx.insert(key(8), text(""));
                    let tx = RefCell::new(tx);
                    let exposed =
                        || _ = at_call(n, |_, _| true, spring, &mut || step(&mut tx.borrow_mut()));
                    caught.replace(panic_of(&exposed));
                    goes_on.then(|| tx.into_inner().insert(key(1), text("a")));
                });
            });
            let found = String::from_iter(map.values().map(|it| it.text().to_owned()));
            let expected = if refusal.is_some() { "aaaaa" } else { "baaa" };
            assert_eq!(found, expected, "after a panic at call {n}");
            if caught.take().is_none() {
                break;
            }
        }
    }
}

pub fn what_a_step_has_seen_before_its_panic_counts_as_read() {
    let (key, mut runs) = (Word::encode, 0);
    let map = Map::from_iter([(key(0), Text::of("a"))]);
    map.atomically(|tx| {
        let tx = RefCell::new(tx);
        let tell = |old: Option<&Text>| panic!("{}", old.map_or("", Text::text));
        let seen = panic_of(&|| _ = tx.borrow_mut().update(key(0), tell));
        (tx.into_inner()).insert(key(1), Text::of(&seen.unwrap_or_default()));
        runs += 1;
        (runs == 1).then(|| map.insert(key(0), Text::of("b")));
    });
    assert_eq!(map.get(&key(1)), Some(Text::of("b")));
}
