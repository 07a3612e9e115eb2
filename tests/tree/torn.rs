//! A transaction whose closure catches the panic of a destructor commits all its writes or none.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use augtree::{Summary, TreeMap};

thread_local! {
    /// How many more drops pass before one panics.
    static FUSE: Cell<Option<usize>> = const { Cell::new(None) };
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Bomb(u32);

impl Drop for Bomb {
    fn drop(&mut self) {
        match FUSE.take() {
            Some(0) => std::panic::resume_unwind(Box::new("a drop")),
            left => FUSE.set(left.map(|left| left - 1)),
        }
    }
}

impl Summary<Bomb, u32> for Bomb {
    fn of(_: &Bomb, &value: &u32) -> Self {
        Self(value)
    }

    fn combine(&self, right: &Self) -> Self {
        Self(self.0 + right.0)
    }
}

#[test]
fn a_caught_panic_of_any_drop_loses_no_earlier_write() {
    let _turn = crate::turn();
    let mut refusals = 0;
    for fuse in 0..100 {
        let map = TreeMap::<Bomb, u32, Bomb>::from_iter((0..5).map(|key| (Bomb(key), 10)));
        let outcome = catch_unwind(|| {
            map.atomically(|tx| {
                tx.insert(Bomb(0), 5);
                tx.remove(&Bomb(4));
                FUSE.set(Some(fuse));
                _ = catch_unwind(AssertUnwindSafe(|| {
                    tx.summary();
                    tx.insert(Bomb(2), 10);
                }));
                FUSE.set(None);
                tx.insert(Bomb(1), 25);
            });
        });
        let expected: &[u32] = match outcome {
            Ok(()) => &[5, 25, 10, 10],
            Err(_) => &[10; 5],
        };
        assert_eq!(Vec::from_iter(map.values()), expected, "at drop {fuse}");
        refusals += usize::from(outcome.is_err());
    }
    assert!(refusals >= 2, "both the spinning and a splice were met");
}
