//! Takes back the writes that an execution makes outside its own heap and stacks.

use std::ops::Range;
use std::slice;

use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Undo {
    writes: Vec<Written>,
    /// What they overwrote, one after another.
    old: Vec<u8>,
    noted: FxHashSet<(usize, usize, bool)>,
}

struct Written {
    place: Range<usize>,
    /// Where its bytes start in `old`.
    at: usize,
    is_watched: bool,
}

impl Undo {
    /// # Safety
    /// The bytes must be readable, and stay so until they are restored or forgotten.
    pub unsafe fn note(&mut self, address: usize, size: usize, is_watched: bool) {
        if self.noted.insert((address, size, is_watched)) {
            let at = self.old.len();
            // SAFETY: the caller's promise.
            self.old
                .extend_from_slice(unsafe { slice::from_raw_parts(address as *const u8, size) });
            self.writes.push(Written {
                place: address..address + size,
                at,
                is_watched,
            });
        }
    }

    /// This memory is about to be unmapped.
    pub fn forget(&mut self, memory: Range<usize>) {
        self.writes
            .retain(|write| !memory.contains(&write.place.start));
        self.noted.retain(|(address, ..)| !memory.contains(address));
    }

    /// The places that have been written. No other place outside the heap and the stacks can
    /// point into the heap.
    pub fn places(&self, also_unwatched: bool) -> impl Iterator<Item = Range<usize>> {
        let writes = self
            .writes
            .iter()
            .filter(move |write| write.is_watched || also_unwatched);
        writes.map(|write| write.place.clone())
    }

    /// # Safety
    /// Nothing may rely on what the execution has written.
    pub unsafe fn restore(&mut self) {
        for Written { place, at, .. } in self.writes.drain(..).rev() {
            let (old, now) = (&self.old[at..][..place.len()], place.start as *mut u8);
            // SAFETY: `note` was promised that the bytes can be read. If they have changed, they
            // can be written too.
            unsafe {
                if slice::from_raw_parts(now, old.len()) != old {
                    now.copy_from_nonoverlapping(old.as_ptr(), old.len());
                }
            }
        }
        self.old.clear();
        self.noted.clear();
    }
}
