//! Crowds of stalled calls and of snapshots, which come and go in any order.

use std::cell::RefCell;
use std::panic::resume_unwind;
use std::rc::Rc;
use std::sync::{Arc, Weak, mpsc};
use std::thread::{self, Scope};

use augtree_adapter::watched::Call;
use augtree_model::Op;
use rand::RngExt;

use super::reentry::at_call;
use super::snapshots::Kept;
use crate::collections::Live;
use crate::lab::{Lab, assert_gives};
use crate::settings::{Rng, effort, rng};
use crate::world;

/// The keys below this one are rewritten. Only stalled updates write this one.
const KEYS: i64 = 24;

/// For each key, what its value and all the clones of that own.
type Tokens = [Weak<()>; KEYS as usize];

/// Stores and removes at random. The tokens of the old values go to `gone`.
fn churn(it: &dyn Live, times: usize, now: &mut Tokens, gone: &mut Vec<Weak<()>>, rng: &mut Rng) {
    for _ in 0..times {
        let (key, token) = (
            rng.random_range(0..KEYS),
            Rc::<RefCell<Weak<()>>>::default(),
        );
        let own = Rc::clone(&token);
        // A value is made after its key, so the last token is the value's.
        let load = move || {
            let token = Arc::new(());
            own.replace(Arc::downgrade(&token));
            Some(token as _)
        };
        match rng.random_ratio(2, 3) {
            true => world::loading(load, || it.apply(&Op::Put(key, "v".to_owned()))),
            false => it.apply(&Op::Remove(key)),
        };
        gone.push(std::mem::replace(&mut now[key as usize], token.take()));
    }
}

/// Has a thread stall in `work`, at a call of this sort. The result lets it go on, or panic there.
fn stall<'s>(
    scope: &'s Scope<'s, '_>,
    (sort, n): (Call, usize),
    mut work: impl FnMut() + Send + 's,
) -> Box<dyn FnOnce(bool) + 's> {
    let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel());
    let wait = move || {
        _ = arrive.send(());
        if released.recv() == Ok(true) {
            resume_unwind(Box::new(()));
        }
    };
    let thread = scope.spawn(move || at_call(n, move |call, _| call == sort, wait, &mut work));
    _ = arrived.recv();
    Box::new(move |panics| {
        _ = release.send(panics);
        if let Err(payload) = thread.join()
            && !payload.is::<()>()
        {
            resume_unwind(payload);
        }
    })
}

/// A value lives for just as long as the map, a snapshot or a query shows it. A stalled update may
/// hold any, and what a panic leaves waits for later updates.
pub fn a_value_goes_with_the_last_that_shows_it(lab: &Lab) {
    let (it, mut rng) = (&*lab.filled(KEYS as u64 + 1, [KEYS]).0, rng(0));
    let (mut now, mut gone) = (Tokens::default(), Vec::new());
    let count_all = Op::PartitionPoint(KEYS);
    thread::scope(|scope| {
        for wave in 0..effort(4, 36, 1000) {
            let (size, has_updates) = ([20, 3, 10][wave % 3], wave % 2 == 1);
            let mut crowd = Vec::<(Tokens, Box<dyn FnOnce(bool)>)>::new();
            // In some waves the oldest go first, so that the last has a late slot.
            let is_in_order = wave % 4 == 0;
            for turn in 0.. {
                if turn < size || (!is_in_order && rng.random_ratio(1, 6)) {
                    let (query, expected) = (&count_all, it.apply(&count_all));
                    let mut shown = now.clone();
                    let end = match rng.random_range(0..5) {
                        0 if turn + 1 != size => {
                            let kept = Kept::of(lab, it);
                            Box::new(move |_| kept.assert_intact())
                        }
                        1 | 2 if has_updates => {
                            shown = Tokens::default();
                            let sort = [Call::Clone, Call::Summarize][rng.random_range(0..2)];
                            let put = || _ = it.apply(&lab.insert(KEYS));
                            stall(scope, (sort, rng.random_range(0..3)), put)
                        }
                        _ => stall(scope, (Call::Closure, 0), move || {
                            assert_gives(query, &it.apply(query), &expected)
                        }),
                    };
                    crowd.push((shown, end));
                } else if crowd.is_empty() {
                    break;
                } else {
                    let any = rng.random_range(0..crowd.len());
                    let (_, end) = crowd.remove(if is_in_order { 0 } else { any });
                    end(has_updates && rng.random());
                }
                // The last of a crowd stay long enough for the slots around theirs to be tidied.
                let is_last = turn >= size && crowd.len() < 2;
                let times = if is_last { 150 } else { rng.random_range(0..4) };
                churn(it, times, &mut now, &mut gone, &mut rng);
                gone.retain(|token| token.strong_count() > 0);
                let shown = || crowd.iter().flat_map(|(shown, _)| shown);
                let is_shown = |token| shown().any(|it| it.ptr_eq(token));
                assert!(
                    shown().all(|it| it.strong_count() > 0 || it.ptr_eq(&Weak::new())),
                    "a value is dropped that a query or a snapshot shows"
                );
                assert!(
                    gone.iter().all(is_shown) || (has_updates && !crowd.is_empty()),
                    "a removed value is alive that nothing shows"
                );
            }
        }
    });
}
