//! Drops that may set off others, with a bound on the stack that they take.
//!
//! A value may own a snapshot that shows the value before it, and so on, as in an undo log.
//! Dropping the newest would then recurse through them all.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

const DEEPEST: u32 = 16;

// Neither has a destructor, so they also work while other thread-locals are destroyed.
thread_local! {
    static DEPTH: Cell<u32> = const { Cell::new(0) };
    static WAITING: RefCell<ManuallyDrop<Vec<Box<dyn Any>>>> =
        const { RefCell::new(ManuallyDrop::new(Vec::new())) };
}

/// Drops the value, or if this call is inside too many others, has the outermost drop it.
pub fn drop_nested<T: 'static>(value: T) {
    if DEPTH.get() == DEEPEST {
        return WAITING.with_borrow_mut(|waiting| waiting.push(Box::new(value)));
    }
    drop_deeper(value);
    while DEPTH.get() == 0
        && let Some(next) = WAITING.with_borrow_mut(|waiting| {
            let next = waiting.pop();
            if waiting.is_empty() {
                waiting.shrink_to_fit();
            }
            next
        })
    {
        drop_deeper(next);
    }
}

fn drop_deeper<T>(value: T) {
    struct Level;
    impl Drop for Level {
        fn drop(&mut self) {
            DEPTH.set(DEPTH.get() - 1);
        }
    }
    DEPTH.set(DEPTH.get() + 1);
    let _level = Level;
    drop(value);
}
