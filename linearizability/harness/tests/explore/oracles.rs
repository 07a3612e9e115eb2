//! What judges an execution besides a model: an invariant, and the structure itself.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use augtree_checker::sequential::ContainerOp::{Pop, Push};
use augtree_harness::FailureKind::{Invariant, NotLinearizable};
use augtree_harness::{Scenario, Test};
use proptest::prelude::*;
use shuttle::sync::atomic::AtomicI64;

use crate::structures::TreiberStack;
use crate::{counter, fails, passes};

/// No response shows the second count, so only the invariant can.
#[test]
fn an_invariant_sees_what_no_response_does() {
    let test = |is_atomic| {
        let add = move |[value, copy]: &[AtomicI64; 2], amount| {
            match is_atomic {
                true => _ = copy.fetch_add(amount, SeqCst),
                false => copy.store(copy.load(SeqCst) + amount, SeqCst),
            }
            value.fetch_add(amount, SeqCst)
        };
        counter(Default::default, add).invariant(|[value, copy]: &[AtomicI64; 2]| {
            assert!(value.load(SeqCst) == copy.load(SeqCst), "the copy differs");
        })
    };
    let text = fails(test(false).shuttle(), Invariant, 2).to_string();
    assert!(text.starts_with("broken invariant: the copy differs at "));
    passes(test(true).scenarios(5).executions(100).shuttle());
}

#[test]
fn an_invariant_of_another_type_is_refused() {
    let attempt = || counter(|| 0u8, |_, _| 0).invariant(|_: &i64| ());
    let panic = catch_unwind(AssertUnwindSafe(attempt)).unwrap_err();
    assert_eq!(
        panic.downcast_ref::<String>().unwrap(),
        r#"the invariant takes a i64, but the test has only ["u8"]"#
    );
}

#[test]
fn a_stack_is_its_own_model_under_shuttle() {
    let stack = |counts| {
        let operations = prop_oneof![Just(Pop), (0..100i64).prop_map(Push)];
        let run = |stack: &TreiberStack, op: &_| match *op {
            Push(item) => Err(stack.push(item)),
            _ => Ok(stack.pop()),
        };
        Test::without_model(move || TreiberStack::new(counts), operations, run)
    };
    let failure = fails(stack(false).shuttle(), NotLinearizable, 4);
    assert!(failure.to_string().contains("leaves the structure after ["));
    let again = stack(false).replay(failure.scenario().clone(), &failure.schedule());
    assert_eq!(again.shuttle().unwrap_err().history(), failure.history());
    passes(stack(true).scenarios(10).executions(100).shuttle());
}

/// Release and acquire allow a stale read, which is no fault, with a model or without.
#[test]
fn a_flag_is_its_own_model_under_loom() {
    use loom::sync::atomic::AtomicBool;
    let message = |store: Ordering, load: Ordering| {
        let run = move |[data, flag]: &[AtomicBool; 2], &writes: &bool| {
            if writes {
                data.store(true, Relaxed);
                flag.store(true, store);
            }
            flag.load(load).then(|| data.load(Relaxed))
        };
        Test::without_model(Default::default, any::<bool>(), run)
    };
    fails(message(Relaxed, Relaxed).loom(), NotLinearizable, 2);
    let race = Scenario::new([[true], [false]]);
    assert!(passes(message(Release, Acquire).scenario(race).loom()).is_complete());
}

#[test]
fn a_counter_is_its_own_model_on_real_threads() {
    let test = |pause: Option<std::time::Duration>| {
        let next = move |value: &std::sync::atomic::AtomicI64, (): &()| {
            let Some(pause) = pause else {
                return value.fetch_add(1, SeqCst);
            };
            let before = value.load(SeqCst);
            std::thread::sleep(pause);
            value.store(before + 1, SeqCst);
            before
        };
        Test::without_model(Default::default, Just(()), next).scenario(Scenario::new([[()]; 2]))
    };
    let pause = std::time::Duration::from_micros(200);
    fails(test(Some(pause)).native(), NotLinearizable, 2);
    passes(test(None).executions(200).native());
}
