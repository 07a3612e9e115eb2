//! Corrects the prefix sums of a branch, which an update does at each level.

use std::ptr::NonNull;
use std::slice;

use super::branch::Slot;

/// Adds `more` to each start. It wraps.
#[inline(always)]
pub fn shift<B>(slots: &mut [Slot<B>], more: usize) {
    for slot in slots {
        slot.start = slot.start.wrapping_add(more);
        // Unrolled, this short loop has several branches that cannot be predicted.
        std::hint::black_box(());
    }
}

/// Copies `len` slots, and shifts those after `index`. Up to the `capacity`, it may write anything.
///
/// # Safety
/// `index < len <= capacity <= 256`. At `from` are `len` slots, and then
/// initialised bytes up to the capacity. `to` has as much room, elsewhere, and is then such too.
#[inline(always)]
pub unsafe fn copy_shifted<B>(
    (from, to): (NonNull<Slot<B>>, NonNull<Slot<B>>),
    (len, capacity): (usize, usize),
    index: usize,
    more: usize,
) {
    // SAFETY: the caller's promise is the same, and the processor has the feature.
    unsafe {
        #[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
        if more != 0 && capacity.is_multiple_of(4) && std::arch::is_x86_feature_detected!("avx2") {
            const { assert!(size_of::<Slot<B>>() == 16 && std::mem::offset_of!(Slot<B>, start) == 0) };
            return avx2::copy_shifted(from.cast(), to.cast(), capacity, index, more);
        }
        to.copy_from_nonoverlapping(from, capacity);
        if more != 0 {
            shift(
                &mut slice::from_raw_parts_mut(to.as_ptr(), len)[index + 1..],
                more,
            );
        }
    }
}

/// Copies and adds in one pass over the whole capacity. That is more work than a loop from the
/// changed child on, but quicker, as the processor can predict its end.
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
mod avx2 {
    use std::arch::asm;
    use std::arch::x86_64::_mm256_set1_epi64x;
    use std::ptr::NonNull;

    /// The greatest fan-out.
    const MOST: usize = 256;

    /// What of an addend goes to a slot's start and child, from [`MOST`] before the first that gets it.
    static MASKS: [[u64; 2]; 2 * MOST] = {
        let (mut masks, mut slot) = ([[0; 2]; 2 * MOST], MOST);
        while slot < masks.len() {
            masks[slot][0] = !0;
            slot += 1;
        }
        masks
    };

    /// It is assembly because the children are pointers, which vector types must not hold.
    ///
    /// # Safety
    /// As for the other, with a capacity that is a multiple of four.
    #[target_feature(enable = "avx2")]
    #[inline(never)]
    pub unsafe fn copy_shifted(
        from: NonNull<u8>,
        to: NonNull<u8>,
        capacity: usize,
        index: usize,
        more: usize,
    ) {
        // SAFETY: it goes through the capacity, four slots at a time, and there are `MOST` masks.
        unsafe {
            asm!(
                "2:",
                "vpand {low}, {more}, [{masks} + {at}]",
                "vpand {high}, {more}, [{masks} + {at} + 32]",
                "vpaddq {low}, {low}, [{from} + {at}]",
                "vpaddq {high}, {high}, [{from} + {at} + 32]",
                "vmovdqu [{to} + {at}], {low}",
                "vmovdqu [{to} + {at} + 32], {high}",
                "add {at}, 64",
                "cmp {at}, {end}",
                "jb 2b",
                from = in(reg) from.as_ptr(),
                to = in(reg) to.as_ptr(),
                masks = in(reg) MASKS.as_ptr().add(MOST - 1 - index),
                more = in(ymm_reg) _mm256_set1_epi64x(more as i64),
                end = in(reg) capacity * size_of::<[u64; 2]>(),
                at = inout(reg) 0usize => _,
                low = out(ymm_reg) _,
                high = out(ymm_reg) _,
                options(nostack),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ptr::without_provenance_mut;

    use super::*;
    use crate::raw::memory::Ptr;
    use crate::raw::sync::Native;

    #[test]
    fn only_later_starts_change_at_any_capacity() {
        let slot = |start, child: usize| Slot::<Native> {
            start,
            child: Ptr::from_raw(without_provenance_mut(child + 1)).expect("it is not null"),
        };
        for capacity in (1..=33).chain([256]) {
            let old = Vec::from_iter((0..capacity).map(|it| slot(10 * it, it)));
            for (index, more) in (0..capacity).zip([1, usize::MAX, 0, 1 << 20].into_iter().cycle())
            {
                let mut new = Vec::from_iter((0..=capacity).map(|_| slot(7, 7)));
                let ends = (
                    NonNull::from(&old[..]).cast(),
                    NonNull::from(&mut new[..]).cast(),
                );
                // SAFETY: both have that many slots.
                unsafe { copy_shifted::<Native>(ends, (capacity, capacity), index, more) };
                let start = |it: usize| (10 * it).wrapping_add(if it > index { more } else { 0 });
                let expected = (0..capacity).map(|it| (start(it), it + 1)).chain([(7, 8)]);
                assert!(
                    new.iter()
                        .map(|it| (it.start, it.child.address()))
                        .eq(expected)
                );
            }
        }
    }
}
