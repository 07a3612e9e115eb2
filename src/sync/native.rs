//! The back end that ships: std's atomics and crossbeam-epoch.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, Ordering};

use super::layer::{Arithmetic, Atomic, AtomicWord, Layer, std_like_atomic};

/// Real threads: std's atomics, with grace periods from `crossbeam-epoch`.
#[derive(Debug)]
pub enum Native {}

std_like_atomic!(word AtomicU64);
std_like_atomic!(AtomicPtr<()>, *mut ());

impl Layer for Native {
    type Note = ();
    type Word = AtomicU64;
    type Pointer = AtomicPtr<()>;
    type Guard = crossbeam_epoch::Guard;
    type Grace = Arc<AtomicBool>;

    const EXPLORED: bool = false;
    const BATCH: usize = 128;

    #[inline]
    fn pin() -> Self::Guard {
        crossbeam_epoch::pin()
    }

    /// The collector only ever raises a flag. The garbage stays with its collection,
    /// so a user's destructor never runs inside some other library's `pin`.
    fn start_grace() -> Self::Grace {
        let elapsed = Arc::new(AtomicBool::new(false));
        let raised = Arc::clone(&elapsed);
        let guard = crossbeam_epoch::pin();
        guard.defer(move || raised.store(true, Ordering::SeqCst));
        guard.flush();
        elapsed
    }

    fn has_elapsed(grace: &Self::Grace) -> bool {
        grace.load(Ordering::SeqCst)
    }
}
