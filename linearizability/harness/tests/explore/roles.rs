//! Threads that each own a handle.

use std::cell::Cell;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use augtree_checker::Model;
use augtree_checker::sequential::ContainerOp::{Pop, Push};
use augtree_checker::sequential::{ContainerOp, Queue, Reply};
use augtree_harness::FailureKind::{Deadlock, Invariant, NotLinearizable};
use augtree_harness::{Role, Roles, Scenario, Test};
use proptest::prelude::*;
use shuttle::sync::atomic::{AtomicI64, AtomicUsize};
use shuttle::sync::{Condvar, Mutex};

use crate::{fails, passes};

#[derive(Default)]
struct Ring {
    slots: [AtomicI64; 24],
    written: AtomicUsize,
}

/// One end of a ring. It keeps its own place, so it is right for only one thread.
struct End {
    ring: Arc<Ring>,
    place: Cell<usize>,
}

fn ring() -> (End, End) {
    let ring = Arc::<Ring>::default();
    let end = |ring| End {
        ring,
        place: Cell::new(0),
    };
    (end(ring.clone()), end(ring))
}

fn ends(publishes_early: bool) -> Roles<(End, End), ContainerOp<i64>, Reply<i64>> {
    let pushes = (1..100i64).prop_map(Push);
    let producer = Role::new("producer", pushes, move |end: &mut End, op| {
        let Push(item) = *op else { unreachable!() };
        let place = end.place.replace(end.place.get() + 1);
        if publishes_early {
            end.ring.written.store(place + 1, SeqCst);
        }
        end.ring.slots[place].store(item, SeqCst);
        end.ring.written.store(place + 1, SeqCst).into()
    });
    let consumer = Role::new("consumer", Just(Pop), |end: &mut End, op| {
        assert_eq!(*op, Pop);
        let has_item = end.place.get() < end.ring.written.load(SeqCst);
        let take = || end.ring.slots[end.place.replace(end.place.get() + 1)].load(SeqCst);
        has_item.then(take).into()
    });
    (producer, consumer).into()
}

fn single_producer(publishes_early: bool) -> Test<Queue<i64>> {
    Test::with_roles(Queue::new(), ring, ends(publishes_early))
}

#[test]
fn a_single_producer_queue_is_generated_shrunk_and_replayed() {
    let failure = fails(single_producer(true).shuttle(), NotLinearizable, 2);
    let race = Scenario::new([[Push(1)], [Pop]]).with_roles(["producer", "consumer"]);
    assert_eq!(*failure.scenario(), race);
    assert!(failure.to_string().contains("│ thread 1 (consumer)"));
    let again = single_producer(true).replay(race, &failure.schedule());
    assert_eq!(again.shuttle().unwrap_err().history(), failure.history());
    let twin = single_producer(false).scenarios(20).executions(200);
    assert!(passes(twin.shuttle()).overlapping() > 0);
}

#[test]
fn roles_need_no_model() {
    let test = |early| Test::with_roles_without_model(ring, ends(early));
    fails(test(true).shuttle(), NotLinearizable, 2);
    passes(test(false).scenarios(10).executions(100).shuttle());
}

#[test]
fn an_invariant_is_shown_each_handle() {
    let test = single_producer(false).invariant(|end: &End| assert!(end.place.get() < 2));
    let failure = fails(test.shuttle(), Invariant, 2);
    assert_eq!(failure.scenario().roles(), ["producer"]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ChannelOp {
    Send(i64),
    Receive,
    HangUp,
}

/// A receiver waits for an item, unless no sender is left.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Channel {
    items: VecDeque<i64>,
    senders: usize,
}

impl Model for Channel {
    type Op = ChannelOp;
    type Response = Reply<i64>;

    fn apply(&mut self, op: &ChannelOp) -> Reply<i64> {
        match *op {
            ChannelOp::Send(item) => self.items.push_back(item),
            ChannelOp::HangUp => self.senders -= 1,
            ChannelOp::Receive if self.items.is_empty() && self.senders == 0 => {
                return false.into();
            }
            ChannelOp::Receive => return self.items.pop_front().into(),
        }
        Reply::Done
    }
}

type Shared = Arc<(Mutex<Channel>, Condvar)>;

struct Sender {
    shared: Shared,
    wakes_on_drop: bool,
}

impl Clone for Sender {
    fn clone(&self) -> Self {
        self.shared.0.lock().unwrap().senders += 1;
        Self {
            shared: self.shared.clone(),
            wakes_on_drop: self.wakes_on_drop,
        }
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        self.shared.0.lock().unwrap().senders -= 1;
        if self.wakes_on_drop {
            self.shared.1.notify_one();
        }
    }
}

fn channel(wakes_on_drop: bool) -> Test<Channel> {
    let empty = |senders| Channel {
        items: VecDeque::new(),
        senders,
    };
    let make = move || {
        let shared = Shared::new((Mutex::new(empty(1)), Condvar::new()));
        let sender = Sender {
            shared: shared.clone(),
            wakes_on_drop,
        };
        (sender, shared)
    };
    let sends = (0..9i64).prop_map(ChannelOp::Send);
    let sender = Role::new("sender", sends, |sender: &mut Sender, op| {
        sender.shared.0.lock().unwrap().apply(op);
        sender.shared.1.notify_one().into()
    });
    let sender = (sender.handles(2)).ends_with(ChannelOp::HangUp, |sender| drop(sender).into());
    let receives = Just(ChannelOp::Receive);
    let receiver = Role::new("receiver", receives, |shared: &mut Shared, op| {
        let must_wait = |it: &mut Channel| it.items.is_empty() && it.senders > 0;
        let ready = shared.1.wait_while(shared.0.lock().unwrap(), must_wait);
        ready.unwrap().apply(op)
    });
    Test::with_roles(empty(2), make, (sender, receiver)).blocking(|_, it| *it == Reply::Empty)
}

#[test]
fn the_last_sender_of_a_channel_must_wake_the_receiver() {
    let text = fails(channel(false).shuttle(), Deadlock, 3).to_string();
    assert!(text.contains("setup  sender") && text.contains(": HangUp → Done"));
    assert!(text.contains(r#", "receiver"]).with_setup_by("sender"#));
    passes(channel(true).scenarios(30).executions(100).shuttle());
}

#[test]
fn roles_run_on_real_threads() {
    use std::sync::mpsc::{self, Receiver, Sender};
    let sender = Role::new("sender", Just(Push(1)), |it: &mut Sender<i64>, _| {
        it.send(1).unwrap().into()
    });
    let receiver = Role::new("receiver", Just(Pop), |it: &mut Receiver<i64>, _| {
        it.recv().ok().into()
    });
    let test = Test::with_roles(Queue::new(), mpsc::channel, (sender.handles(2), receiver));
    let test = test.blocking(|_, response| *response == Reply::Empty);
    passes(test.scenarios(8).executions(50).native());
}

#[test]
fn a_scenario_that_does_not_fit_the_roles_is_refused() {
    use ChannelOp::{HangUp, Receive, Send};
    let two = || Scenario::new([[HangUp], [Receive]]);
    let named = || two().with_roles(["sender", "receiver"]);
    for (scenario, words) in [
        (two(), "`with_roles` must name"),
        (
            two().with_roles(["sender", "x"]),
            "no handle is named \"x\"",
        ),
        (two().with_roles(["sender"; 2]), "two threads have"),
        (named().with_setup([Send(1)]), "`with_setup_by`"),
        (
            named().with_afterwards_by("sender", [Send(1)]),
            "\"sender\" is used after its end",
        ),
    ] {
        let attempt = || channel(true).scenario(scenario);
        let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
        let text = panic.downcast_ref::<String>().unwrap();
        assert!(text.contains(words), "{text}");
    }
}
