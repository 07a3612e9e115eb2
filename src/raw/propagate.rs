//! Refresh and Propagate, for every structure.
//!
//! An update changes a leaf, and then refreshes each Node above it, at most twice. If
//! both attempts fail, the Refresh that beat the second one read the children after the
//! first began, and so carried this update up along with its own.

use crate::raw::memory::{Fresh, Link, Object, Shared, Update};
use crate::raw::sync::Backend;
use crate::raw::sync::trace::{Event, Step};

/// A Node that has a Version.
pub trait Refresh<'g, B: Backend>: Copy {
    type Version: Object;

    fn version(self) -> &'g Link<Self::Version, B>;

    /// Reads the children's Versions, and makes the Node's next Version from them.
    /// `old` is its present one, or `None` while it has its initial one.
    ///
    /// The balanced tree refreshes no Node that has been removed, and answers `None` for one.
    fn gather(
        self,
        old: Option<Shared<'g, Self::Version, B>>,
        update: &mut Update<'g, B>,
    ) -> Option<Fresh<Self::Version, B>>;
}

/// The paper's Refresh. The new Version is always a fresh object, so a CAS succeeds only
/// if no other has since `old` was read. Returns false if the CAS fails.
///
/// # Safety
/// As for [`double_refresh`].
#[inline(always)]
unsafe fn refresh<'g, B: Backend>(x: impl Refresh<'g, B>, update: &mut Update<'g, B>) -> bool {
    let old = x.version().load(Step::ReadOld, update.guard());
    let Some(mut new) = x.gather(old, update) else {
        return true;
    };
    update.succeed(x.version(), old, &mut new);
    let old = old.map(Shared::ptr);
    match x.version().install(Step::CasVersion, old, Some(new)) {
        Ok(()) => {
            if let Some(old) = old {
                // SAFETY: this CAS unlinked it, and the caller goes on to the root.
                unsafe { update.retire(old) }
            }
            true
        }
        Err(new) => {
            if let Some(new) = new {
                update.discard(new);
            }
            false
        }
    }
}

/// Makes sure that `x`'s Version shows all that its children's showed at the call. Returns
/// whether the first attempt did.
///
/// # Safety
/// Unless it panics, the update goes on to do the same on every ancestor of `x`, from the
/// bottom up. That is what drops the replaced Version from the root's Version tree.
#[inline(always)]
pub unsafe fn double_refresh<'g, B: Backend>(
    x: impl Refresh<'g, B>,
    update: &mut Update<'g, B>,
) -> bool {
    // SAFETY: the caller's promise is the same.
    let winner = (0..2).position(|_| unsafe { refresh(x, update) });
    B::trace(|| Event::Refreshed {
        field: x.version().address(),
    });
    winner == Some(0)
}

/// The paper's Propagate.
///
/// # Safety
/// `path` ends at the root, and each Node's ancestors all come after it.
#[inline]
pub unsafe fn propagate<'g, B: Backend>(
    path: impl Iterator<Item = impl Refresh<'g, B>>,
    update: &mut Update<'g, B>,
) {
    B::trace(|| Event::Propagate);
    for x in path {
        // SAFETY: the rest of the path holds the ancestors.
        unsafe { double_refresh(x, update) };
    }
}
