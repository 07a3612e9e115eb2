//! Loads, stores and fences.

use std::sync::atomic::Ordering;

use super::{is_off, is_watched};
use crate::atomic::{Atomic, Operation};
use crate::execution::Execution;
use crate::inside::{Mode, NOW, set_mode, step, with};
use crate::scheduler::Step;
use crate::watch::Plain;

/// From LLVM's number.
fn ordering(number: usize) -> Ordering {
    match number {
        4 => Ordering::Acquire,
        5 => Ordering::Release,
        6 => Ordering::AcqRel,
        7 => Ordering::SeqCst,
        _ => Ordering::Relaxed,
    }
}

fn audit(address: usize, size: usize) {
    if NOW.mode() == Mode::Audited {
        with(|execution| {
            execution.audit(address, size);
            Ok(())
        });
    }
}

/// # Safety
/// The program must be about to make this access.
#[inline(never)]
unsafe fn plain(address: usize, size: usize, kind: Plain) {
    let is_watched = is_watched();
    if is_watched {
        step(Execution::before_plain);
    }
    audit(address, size);
    with(|execution| {
        if is_watched {
            execution.plain(address, size, kind)?;
        }
        if kind == Plain::Write {
            // SAFETY: the caller's promise.
            unsafe { execution.note_write(address, size, is_watched) };
        }
        Ok(())
    });
}

hooks! {
    /// Plain accesses to the stacks are not watched: they are most accesses, and seldom shared.
    fn access(address: usize, size: usize, kind: usize) {
        if is_off() {
            return;
        }
        let (stacks, length) = NOW.stacks.get();
        let kind = [Plain::Read, Plain::Write, Plain::VolatileRead][kind];
        if address.wrapping_sub(stacks) >= length && size > 0 && (NOW.mode() != Mode::Hidden || kind == Plain::Write) {
            // SAFETY: that is when this hook is called.
            unsafe { plain(address, size, kind) };
        }
    }

    fn atomic(address: usize, size: usize, operation: usize, order: usize, instruction: usize) {
        use Operation::{Load, Modify, Store, WeakCompare};
        if is_off() {
            return;
        }
        let (operation, is_watched) = ([Load, Store, Modify, WeakCompare][operation], is_watched());
        // SAFETY: that is when this hook is called.
        let atomic = unsafe { Atomic::new(address, size, operation, ordering(order), instruction) };
        if is_watched {
            step(|execution| execution.before_atomic(&atomic));
        }
        audit(address, size);
        with(|execution| {
            if operation != Load {
                // SAFETY: as above.
                unsafe { execution.note_write(address, size, is_watched) };
            }
            if is_watched {
                execution.begin_atomic(atomic);
            }
            Ok(())
        });
    }

    fn atomic_done(succeeded: usize, order_if_not: usize) -> usize {
        match is_watched() {
            true => with(|it| it.end_atomic(succeeded != 0, ordering(order_if_not))).into(),
            false => succeeded,
        }
    }

    /// A `SeqCst` fence has a place in the single order, so others may come between it and the
    /// writes that it makes visible. The stand-in collector's are not watched, and must count.
    fn fence(order: usize) {
        let is_seq_cst = ordering(order) == Ordering::SeqCst;
        if is_seq_cst && is_watched() {
            step(|it| if it.thread().has_unfenced_writes { Step::Shared } else { Step::None });
        }
        if is_watched() || (is_seq_cst && !is_off()) {
            with(|execution| {
                execution.event(|_| format!("fences, {:?}", ordering(order)));
                execution.thread().has_unfenced_writes &= !is_seq_cst;
                execution.order.fence(execution.now.running, ordering(order));
                Ok(())
            });
        }
    }

    /// The stand-in for crossbeam-epoch's collector explains this and the next.
    fn augtree_marker_hide(hidden: bool) -> bool {
        let was_watched = is_watched();
        if hidden && was_watched {
            step(|_| Step::Shared);
            with(|execution| Ok(execution.event(|_| "pins, unpins or defers".to_owned())));
        }
        set_mode(if hidden { Mode::Hidden } else { Mode::Watched });
        was_watched
    }

    fn augtree_marker_order(from: usize, to: usize) {
        if !is_off() {
            let [from, to] = [from, to].map(|address| (address != 0).then_some(address));
            with(|execution| {
                execution.order.pass_on(execution.now.running, from, to);
                Ok(())
            });
        }
    }
}
