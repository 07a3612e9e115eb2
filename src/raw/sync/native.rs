//! The back end that ships: std's atomics.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::layer::{Arithmetic, Atomic, AtomicWord, Cells, Layer, Pace, std_like_atomic};

/// Real threads, with std's atomics.
#[derive(Debug)]
pub enum Native {}

std_like_atomic!(word AtomicU64);
std_like_atomic!(AtomicPtr<()>, *mut ());

impl Layer for Native {
    type Note = ();
    type Word = AtomicU64;
    type Pointer = AtomicPtr<()>;
    type Pin = ();

    const EXPLORED: bool = false;

    #[inline]
    fn pin() {}

    #[inline(always)]
    fn pace() -> Pace {
        Pace {
            frees: true,
            batch: 32 << 10,
            batch_alone: 0,
            sweep_every: 64,
            most_kept: 8,
            few_slots: 8,
            spare_nodes: 8,
            pools_after: if cfg!(augtree_no_pools) {
                u64::MAX
            } else {
                127
            },
            most_waste: 50,
            cells: Cells::NATIVE,
            first_count: 0,
        }
    }

    fn give_way() {
        std::thread::yield_now();
    }

    fn nap() {
        std::thread::sleep(Duration::from_micros(20));
    }

    fn micros() -> u64 {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        START.elapsed().as_micros() as u64
    }
}
