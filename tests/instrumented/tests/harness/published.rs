//! Faults of published crates, found with the default settings and no edit to them.

use std::collections::BTreeSet;
use std::sync::Mutex;

use augtree_linearizability::Model;
use augtree_linearizability::explore::FailureKind::{DoubleFree, Leak, NotLinearizable};
use augtree_linearizability::explore::Test;
use crossbeam_channel::{Receiver, Sender};
use crossbeam_skiplist::SkipSet;
use proptest::prelude::*;

use crate::fails;

#[derive(Clone, Debug, PartialEq)]
enum ChannelOp {
    Send,
    Receive,
    DropReceiver,
}

/// How many messages wait, while there is a receiver.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Channel(Option<usize>);

impl Model for Channel {
    type Op = ChannelOp;
    type Response = bool;

    fn apply(&mut self, op: &ChannelOp) -> bool {
        let Some(waiting) = self.0 else { return false };
        self.0 = match op {
            ChannelOp::Send => Some(waiting + 1),
            ChannelOp::Receive => Some(waiting.saturating_sub(1)),
            ChannelOp::DropReceiver => None,
        };
        *op != ChannelOp::Receive || waiting > 0
    }
}

/// crossbeam#1187: the first block is freed again if the receiver goes while a sender installs it.
#[test]
fn crossbeam_channel_0_5_14_frees_a_block_twice() {
    let make = || {
        let (sender, receiver) = crossbeam_channel::unbounded();
        (sender, Mutex::new(Some(receiver)))
    };
    let operations = prop_oneof![
        Just(ChannelOp::Send),
        Just(ChannelOp::Receive),
        Just(ChannelOp::DropReceiver)
    ];
    let run =
        |(sender, receiver): &(Sender<u8>, Mutex<Option<Receiver<u8>>>), op: &ChannelOp| match op {
            ChannelOp::Send => sender.send(1).is_ok(),
            ChannelOp::Receive => {
                (receiver.lock().unwrap().as_ref()).is_some_and(|it| it.try_recv().is_ok())
            }
            ChannelOp::DropReceiver => receiver.lock().unwrap().take().is_some(),
        };
    let failure = fails(
        Test::new(Channel(Some(0)), make, operations, run),
        DoubleFree,
        3,
    );
    assert!(
        failure
            .to_string()
            .contains(" at crossbeam-channel-0.5.14/src/flavors/list.rs:")
    );
}

#[derive(Clone, Debug, PartialEq)]
enum SetOp {
    Insert(u8),
    Remove(u8),
    /// A removal whose answer is not looked at.
    Discard(u8),
    Contains(u8),
    Range(u8),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Set(BTreeSet<u8>);

impl Model for Set {
    type Op = SetOp;
    type Response = bool;

    fn apply(&mut self, op: &SetOp) -> bool {
        match op {
            SetOp::Insert(key) => _ = self.0.insert(*key),
            SetOp::Remove(key) => return self.0.remove(key),
            SetOp::Discard(key) => _ = self.0.remove(key),
            SetOp::Contains(key) => return self.0.contains(key),
            SetOp::Range(_) => {}
        }
        true
    }
}

fn skip_set(calls: &'static [fn(u8) -> SetOp]) -> Test<Set> {
    let operations = (0..calls.len(), 0..3u8).prop_map(|(call, key)| calls[call](key));
    Test::new(
        Set::default(),
        SkipSet::new,
        operations,
        |set, op| match *op {
            SetOp::Insert(key) => *set.get_or_insert(key) == key,
            SetOp::Remove(key) => set.remove(&key).is_some(),
            SetOp::Discard(key) => set.remove(&key).is_none_or(|entry| *entry == key),
            SetOp::Contains(key) => set.contains(&key),
            SetOp::Range(key) => set.range(key..).all(|entry| *entry >= key),
        },
    )
}

#[test]
fn crossbeam_skiplist_0_1_3_removes_a_key_twice() {
    let failure = fails(
        skip_set(&[SetOp::Insert, SetOp::Remove, SetOp::Contains]),
        NotLinearizable,
        3,
    );
    let removals = failure
        .history()
        .operations()
        .iter()
        .filter(|it| matches!(it.op, SetOp::Remove(_)));
    assert_eq!(
        Vec::from_iter(removals.map(|it| it.response())),
        [Some(&true); 2]
    );
}

#[test]
fn crossbeam_skiplist_0_1_3_leaks_by_range() {
    let failure = fails(
        skip_set(&[SetOp::Insert, SetOp::Discard, SetOp::Contains, SetOp::Range]),
        Leak,
        4,
    );
    assert!(failure.operations().any(|op| matches!(op, SetOp::Range(_))));
}
