//! A Treiber stack on crossbeam-epoch, and the ways to get it wrong.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use augtree_linearizability::explore::FailureKind::{DataRace, DoubleFree, Leak, UseAfterFree};
use augtree_linearizability::explore::Test;
use augtree_linearizability::sequential::Stack;
use crossbeam_epoch::{self as epoch, Atomic, Owned};

use crate::{container, fails, passes};

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    FreesAtOnce,
    DefersTwice,
    NeverFrees,
    PublishesRelaxed,
}

struct Node {
    item: u32,
    next: Atomic<Node>,
}

struct Treiber {
    top: Atomic<Node>,
    fault: Option<Fault>,
}

impl Treiber {
    fn push(&self, item: u32) {
        let order = if self.fault == Some(Fault::PublishesRelaxed) {
            Relaxed
        } else {
            Release
        };
        // The pin comes first, or its fence would publish the node.
        let (guard, mut node) = (
            &epoch::pin(),
            Owned::new(Node {
                item,
                next: Atomic::null(),
            }),
        );
        loop {
            let top = self.top.load(Relaxed, guard);
            node.next.store(top, Relaxed);
            match self
                .top
                .compare_exchange_weak(top, node, order, Relaxed, guard)
            {
                Ok(_) => return,
                Err(error) => node = error.new,
            }
        }
    }

    fn pop(&self) -> Option<u32> {
        let guard = &epoch::pin();
        loop {
            let top = self.top.load(Acquire, guard);
            // SAFETY: with no fault, a node is freed only after the guards that could reach it.
            let node = unsafe { top.as_ref() }?;
            let (item, next) = (node.item, node.next.load(Relaxed, guard));
            if self
                .top
                .compare_exchange(top, next, Relaxed, Relaxed, guard)
                .is_err()
            {
                continue;
            }
            // SAFETY: with no fault, this thread has unlinked it.
            unsafe {
                match self.fault {
                    Some(Fault::FreesAtOnce) => drop(top.into_owned()),
                    Some(Fault::DefersTwice) => (0..2).for_each(|_| guard.defer_destroy(top)),
                    Some(Fault::NeverFrees) => {}
                    _ => guard.defer_destroy(top),
                }
            }
            return Some(item);
        }
    }
}

impl Drop for Treiber {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}

fn stack(fault: Option<Fault>) -> Test<Stack<u32>> {
    container(
        Stack::new(),
        move || Treiber {
            top: Atomic::null(),
            fault,
        },
        Treiber::push,
        Treiber::pop,
    )
}

#[test]
fn the_right_stack_passes_and_is_lock_free() {
    passes(stack(None).lock_free());
}

#[test]
fn a_node_that_is_freed_at_once() {
    let text = fails(stack(Some(Fault::FreesAtOnce)), UseAfterFree, 3).to_string();
    for verb in ["made", "freed", "used"] {
        let line = text
            .lines()
            .find(|line| line.trim_start().starts_with(verb))
            .unwrap();
        assert!(line.contains(" at tests/harness/epochs.rs:"), "{line}");
    }
}

#[test]
fn a_node_that_is_deferred_twice_or_never() {
    fails(stack(Some(Fault::DefersTwice)), DoubleFree, 1);
    fails(stack(Some(Fault::NeverFrees)), Leak, 1);
}

#[test]
fn a_node_that_is_published_relaxed() {
    fails(stack(Some(Fault::PublishesRelaxed)), DataRace, 2);
}

/// A register whose writers take turns.
struct Boxed<const IS_EARLY: bool>(Atomic<u64>, std::sync::Mutex<()>);

impl<const IS_EARLY: bool> Boxed<IS_EARLY> {
    fn test() -> Test<augtree_linearizability::sequential::Register<u64>> {
        // SAFETY: it is never null and, unless the deferral is early, it outlives the guard.
        let read = |it: &Self| unsafe { *it.0.load(Acquire, &epoch::pin()).deref() };
        crate::register(
            || Self(Atomic::new(0), Default::default()),
            read,
            Self::write,
        )
    }

    fn write(&self, value: u64) {
        let (_turn, guard) = (self.1.lock().unwrap(), &epoch::pin());
        let old = self.0.load(Acquire, guard);
        // SAFETY: only once it is unlinked.
        let defer = || unsafe { guard.defer_destroy(old) };
        IS_EARLY.then(defer);
        self.0.store(Owned::new(value), Release);
        (!IS_EARLY).then(defer);
    }
}

impl<const IS_EARLY: bool> Drop for Boxed<IS_EARLY> {
    fn drop(&mut self) {
        // SAFETY: no other thread has it.
        drop(unsafe { std::mem::take(&mut self.0).into_owned() });
    }
}

#[test]
fn a_deferral_that_comes_before_the_unlinking() {
    passes(Boxed::<false>::test());
    fails(Boxed::<true>::test(), UseAfterFree, 2);
}
