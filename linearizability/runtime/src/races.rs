//! Finds two accesses to a byte that nothing orders, of which one writes and one is not atomic.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Site;
use crate::order::{Moment, Order};

#[derive(Clone, Copy)]
pub struct Access {
    pub site: Site,
    pub moment: Moment,
    pub writes: bool,
    pub is_atomic: bool,
}

impl Access {
    pub fn verb(&self) -> &'static str {
        if self.writes { "written" } else { "read" }
    }
}

/// An access, and a bit for each of its bytes in a group of eight.
type Part = (Access, u8);

/// For each eight bytes, the accesses that a later one could race with.
#[derive(Default)]
pub struct Races(FxHashMap<usize, SmallVec<[Part; 2]>>);

impl Races {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Notes an access, or gives the earlier one that it races with.
    pub fn check(
        &mut self,
        order: &Order,
        address: usize,
        size: usize,
        new: Access,
    ) -> Result<(), Access> {
        let is_before = |old: &Access| order.happens_before(old.moment, new.site.thread);
        let end = address + size;
        for group in address / 8..end.div_ceil(8) {
            let (first, last) = (address.max(group * 8) % 8, (end - 1).min(group * 8 + 7) % 8);
            let bytes = (0xff << first) & (0xff >> (7 - last));
            let parts = self.0.entry(group).or_default();
            for (old, _) in parts.iter().filter(|(_, old)| old & bytes != 0) {
                if (old.writes || new.writes)
                    && !(old.is_atomic && new.is_atomic)
                    && !is_before(old)
                {
                    return Err(*old);
                }
            }
            // Whatever would race with these races with the new one too.
            parts.retain(|(old, old_bytes)| {
                let is_covered = *old_bytes & !bytes == 0
                    && new.writes >= old.writes
                    && new.is_atomic <= old.is_atomic;
                !(is_covered && is_before(old))
            });
            parts.push((new, bytes));
        }
        Ok(())
    }
}
