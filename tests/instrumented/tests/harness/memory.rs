//! Faults of memory, and what would end the process. All the `unsafe` code here is wrong.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI64, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use augtree_linearizability::explore::FailureKind::{Crash, DoubleFree, Hang, Leak, UseAfterFree};
use augtree_linearizability::explore::Test;
use augtree_linearizability::sequential::{
    ContainerOp, Counter, Register, RegisterOp, Reply, Stack,
};
use proptest::prelude::*;

use crate::{counter, fails, passes, register};

/// A test may have an allocator of its own, which no execution uses.
struct Counting(AtomicUsize);

unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_add(1, SeqCst);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting(AtomicUsize::new(0));

struct Pointer(AtomicPtr<u64>);

fn boxed(value: u64) -> *mut u64 {
    Box::into_raw(Box::new(value))
}

impl Pointer {
    fn new() -> Self {
        Self(AtomicPtr::new(boxed(0)))
    }

    fn read(&self) -> u64 {
        unsafe { *self.0.load(SeqCst) }
    }
}

impl Drop for Pointer {
    fn drop(&mut self) {
        drop(unsafe { Box::from_raw(*self.0.get_mut()) });
    }
}

#[test]
fn a_use_after_free() {
    let write =
        |it: &Pointer, value| drop(unsafe { Box::from_raw(it.0.swap(boxed(value), SeqCst)) });
    fails(
        register(Pointer::new, Pointer::read, write),
        UseAfterFree,
        2,
    );
}

#[test]
fn a_double_free() {
    let test = counter(
        || (Pointer::new(), AtomicI64::new(0)),
        |(pointer, sum), amount| {
            let old = pointer.0.load(SeqCst);
            pointer.0.store(boxed(1), SeqCst);
            drop(unsafe { Box::from_raw(old) });
            sum.fetch_add(amount, SeqCst)
        },
    );
    assert!(
        fails(test, DoubleFree, 2)
            .to_string()
            .contains("freed again by thread")
    );
}

/// A counter that first does this.
fn doing(act: fn()) -> Test<Counter> {
    static ACT: Mutex<fn()> = Mutex::new(|| ());
    *ACT.lock().unwrap() = act;
    counter(
        || (*ACT.lock().unwrap(), AtomicI64::new(0)),
        |(act, sum), amount| {
            act();
            sum.fetch_add(amount, SeqCst)
        },
    )
}

#[test]
fn leaks() {
    let write = |it: &Pointer, value| it.0.store(boxed(value), SeqCst);
    fails(register(Pointer::new, Pointer::read, write), Leak, 1);
    // The optimiser would drop this one.
    fails(doing(|| std::mem::forget(Box::new(1))), Leak, 1);
    fails(
        doing(|| _ = unsafe { System.alloc(Layout::new::<u64>()) }),
        Leak,
        1,
    );

    struct Ring(Mutex<Option<Arc<Ring>>>);
    let ring = || {
        let ring = Arc::new(Ring(Mutex::new(None)));
        *ring.0.lock().unwrap() = Some(ring.clone());
    };
    fails(doing(ring), Leak, 1);
}

#[test]
fn a_response_may_own_memory() {
    let operations = prop_oneof![
        Just(RegisterOp::Read),
        "[ab]".prop_map(|it| RegisterOp::Write(Arc::from(it)))
    ];
    let run = |it: &Mutex<Arc<str>>, op: &RegisterOp<Arc<str>>| match op {
        RegisterOp::Write(text) => (*it.lock().unwrap() = text.clone()).into(),
        _ => Reply::Value(it.lock().unwrap().clone()),
    };
    passes(Test::new(
        Register::new(Arc::from("start")),
        || Mutex::new(Arc::from("start")),
        operations,
        run,
    ));
}

#[test]
fn what_would_end_the_process_is_a_failure() {
    #[allow(unconditional_recursion)]
    fn deep(depth: u64) -> u64 {
        black_box(deep)(black_box([depth; 64])[0] + 1) + 1
    }
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("again");
        }
    }
    let crashes: [(fn(), &str); 7] = [
        (
            || _ = black_box(unsafe { *black_box(4096 as *const u64) }),
            "SIGSEGV",
        ),
        (
            || _ = black_box(unsafe { *vec![1u8; 3].as_ptr().add(3) }),
            "past the end of a block of 3 bytes",
        ),
        (
            || _ = black_box(unsafe { **Box::<*const u8>::new_uninit().as_ptr() }),
            "SIGSEGV",
        ),
        (|| _ = deep(0), "overflows its stack"),
        (|| std::process::abort(), "aborts"),
        (|| std::process::exit(0), "exits"),
        (
            || {
                let _bomb = Bomb;
                panic!("first")
            },
            "first",
        ),
    ];
    for (crash, words) in crashes {
        assert!(
            fails(doing(crash), Crash, 1)
                .to_string()
                .replace('\n', " ")
                .contains(words),
            "{words}"
        );
    }
}

#[test]
fn a_loop_that_no_hook_sees() {
    let test = || doing(|| while black_box(true) {}).timeout(Duration::from_millis(200));
    fails(test().without_shrinking(), Hang, 9);
    let cut_short = test()
        .timeout(Duration::MAX)
        .budget(Duration::from_millis(50));
    assert!(
        cut_short
            .instrumented()
            .unwrap_err()
            .to_string()
            .contains("The budget ran out")
    );
}

#[test]
fn a_response_that_owns_freed_memory() {
    let operations = prop_oneof![
        Just(ContainerOp::Pop),
        Just(ContainerOp::Push("a".to_owned()))
    ];
    let test = Test::new(
        Stack::new(),
        Mutex::default,
        operations,
        |items: &Mutex<Vec<String>>, op| match op {
            ContainerOp::Push(item) => items.lock().unwrap().push(item.clone()).into(),
            _ => (items.lock().unwrap().pop())
                .map(|item| unsafe { std::ptr::read(&item) })
                .into(),
        },
    );
    assert!(
        fails(test, UseAfterFree, 2)
            .to_string()
            .contains("kept its response")
    );
}

#[test]
fn a_response_that_shares_an_arc_without_counting() {
    let run = |it: &Arc<u64>, _: &RegisterOp<Arc<u64>>| {
        black_box(Arc::strong_count(it));
        Reply::Value(unsafe { std::ptr::read(it) })
    };
    let test = Test::new(
        Register::new(Arc::new(0)),
        Arc::default,
        Just(RegisterOp::Read),
        run,
    );
    fails(test, UseAfterFree, 1);
}
