//! Right code on the standard library passes, and its wrong twins do not.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicI64, AtomicU64, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock, mpsc};

use augtree_linearizability::explore::FailureKind::{NotLinearizable, Panic};
use augtree_linearizability::sequential::Queue;

use crate::{add, container, counter, fails, passes, register};

#[test]
fn an_atomic_counter() {
    passes(counter(AtomicI64::default, |it, amount| {
        it.fetch_add(amount, Relaxed)
    }));
    let load_and_store = |it: &AtomicI64, amount| {
        let old = it.load(SeqCst);
        it.store(old + amount, SeqCst);
        old
    };
    fails(
        counter(AtomicI64::default, load_and_store),
        NotLinearizable,
        2,
    );
}

#[test]
fn every_kind_of_atomic_access_is_a_step() {
    let load_and_max =
        |it: &AtomicI64, amount| it.fetch_max(it.fetch_min(i64::MAX, SeqCst) + amount, SeqCst);
    fails(
        counter(AtomicI64::default, load_and_max),
        NotLinearizable,
        3,
    );
}

#[test]
fn a_mutex() {
    passes(counter(Mutex::default, |it, amount| {
        add(&mut it.lock().unwrap(), amount)
    }));
    let two_turns = |it: &Mutex<i64>, amount| {
        let old = *it.lock().unwrap();
        *it.lock().unwrap() = old + amount;
        old
    };
    fails(counter(Mutex::default, two_turns), NotLinearizable, 2);
}

#[test]
fn a_read_write_lock_around_an_arc() {
    let read = |it: &RwLock<Arc<u64>>| {
        let shared = it.read().unwrap().clone();
        *shared
    };
    passes(register(RwLock::default, read, |it, value| {
        *it.write().unwrap() = Arc::new(value)
    }));
}

#[test]
fn a_hash_map_with_random_keys() {
    let fetch_add = |it: &Mutex<HashMap<&str, i64>>, amount| {
        add(it.lock().unwrap().entry("sum").or_default(), amount)
    };
    let summary = passes(counter(Mutex::default, fetch_add));
    assert!(summary.to_string().contains("random choices"));
}

#[test]
fn a_channel() {
    let make = || {
        let (sender, receiver) = mpsc::channel();
        (sender, Mutex::new(receiver))
    };
    passes(container(
        Queue::new(),
        make,
        |it, item| it.0.send(item).unwrap(),
        |it| it.1.lock().unwrap().try_recv().ok(),
    ));
}

#[test]
fn each_execution_starts_from_the_same_statics() {
    static COUNT: AtomicI64 = AtomicI64::new(0);
    static LOG: LazyLock<Mutex<Vec<i64>>> = LazyLock::new(Mutex::default);
    static NAME: OnceLock<String> = OnceLock::new();
    passes(counter(
        || (),
        |(), amount| {
            assert_eq!(NAME.get_or_init(|| "made once".to_owned()), "made once");
            LOG.lock().unwrap().push(amount);
            COUNT.fetch_add(amount, SeqCst)
        },
    ));
    assert_eq!((COUNT.load(SeqCst), NAME.get()), (0, None));
}

#[test]
fn each_thread_has_its_own_thread_locals() {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local! {
        static NUMBER: usize = THREADS.fetch_add(1, SeqCst);
        static IS_INSIDE: Cell<bool> = const { Cell::new(false) };
        static LOG: RefCell<Vec<usize>> = RefCell::default();
    }
    passes(counter(AtomicI64::default, |it, amount| {
        assert!(!IS_INSIDE.replace(true));
        LOG.with_borrow_mut(|log| log.push(NUMBER.with(|&number| number)));
        let old = it.fetch_add(amount, SeqCst);
        assert!(LOG.with_borrow(|log| log.iter().all(|&it| it == log[0] && it < 4)));
        IS_INSIDE.set(false);
        old
    }));

    thread_local!(static CACHED: Cell<Option<u64>> = const { Cell::new(None) });
    let read = |it: &AtomicU64| CACHED.get().unwrap_or_else(|| it.load(SeqCst));
    let write = |it: &AtomicU64, value| {
        it.store(value, SeqCst);
        CACHED.set(Some(value));
    };
    fails(
        register(AtomicU64::default, read, write),
        NotLinearizable,
        3,
    );
}

#[test]
fn threads_of_the_structures_own() {
    passes(counter(AtomicI64::default, |it, amount| {
        std::thread::scope(|scope| scope.spawn(|| it.fetch_add(amount, SeqCst)).join().unwrap())
    }));

    type Request = (i64, mpsc::Sender<i64>);
    let server = || {
        let (sender, requests) = mpsc::channel::<Request>();
        let mut sum = 0;
        std::thread::spawn(move || {
            requests
                .iter()
                .for_each(|(amount, reply)| reply.send(add(&mut sum, amount)).unwrap())
        });
        sender
    };
    passes(counter(server, |server, amount| {
        let (reply, answer) = mpsc::channel();
        server.send((amount, reply)).unwrap();
        answer.recv().unwrap()
    }));
}

#[test]
fn a_panic_with_a_lock_held() {
    let test = counter(
        <(Mutex<i64>, AtomicUsize)>::default,
        |(sum, inside), amount| {
            let others = inside.fetch_add(1, SeqCst);
            let mut sum = sum.lock().unwrap();
            assert!(others == 0, "two at once");
            inside.fetch_sub(1, SeqCst);
            add(&mut sum, amount)
        },
    );
    let text = fails(test, Panic, 2).to_string();
    assert!(text.contains("panicked: two at once at tests/harness/standard.rs:"));
}

#[test]
fn a_panic_that_the_structure_catches() {
    passes(counter(AtomicI64::default, |it, amount| {
        std::panic::catch_unwind(|| panic!("expected")).unwrap_err();
        it.fetch_add(amount, SeqCst)
    }));
}

#[test]
fn a_switch_comes_between_any_two_loads_outside_a_loop() {
    let test = counter(AtomicI64::default, |it, amount| {
        let loads = [
            it.load(SeqCst),
            it.load(SeqCst),
            it.load(SeqCst),
            it.load(SeqCst),
            it.load(SeqCst),
        ];
        assert!(loads[0] != loads[3] || loads[3] == loads[4]);
        it.fetch_add(amount, SeqCst)
    });
    fails(test, Panic, 2);
}

#[test]
fn a_panic_that_ends_a_spawned_thread_unnoticed() {
    fn spawning<const WAY: u8>(it: &AtomicI64, amount: i64) -> i64 {
        match WAY {
            0 => drop(std::thread::spawn(|| panic!("lost"))),
            1 => drop(std::thread::spawn(|| panic!("joined")).join()),
            _ => drop(std::thread::spawn(|| {
                std::panic::catch_unwind(|| panic!("caught")).is_err()
            })),
        }
        it.fetch_add(amount, SeqCst)
    }
    assert!(
        fails(counter(AtomicI64::default, spawning::<0>), Panic, 1)
            .to_string()
            .contains("lost")
    );
    for fetch_add in [spawning::<1>, spawning::<2>] {
        counter(AtomicI64::default, fetch_add)
            .scenarios(1)
            .executions(20)
            .instrumented()
            .unwrap();
    }
}
