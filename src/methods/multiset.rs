//! The methods of a multiset. Each key is stored once, with its number of copies.

use std::error::Error;
use std::fmt;

use super::Methods;
use super::store::Rewrite;
use crate::entries::Counted;
use crate::kind::{Collection, Lookup, Multiset};
use crate::raw::structure::{Change, Structure};
use crate::raw::sync::Pending;
use crate::raw::version::Layout;
use crate::universe::{OutsideUniverse, or_panic};

/// The most copies that an insertion of several may bring a multiset to. The other half of a
/// `usize` is left for single insertions, which are not checked: they would need centuries.
pub(crate) const MOST_COPIES: usize = isize::MAX as usize;

/// Why a multiset refused some copies of a key. It is unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InsertError {
    /// The multiset would have had more than `isize::MAX` copies in all.
    Overflow,
    /// The multiset is a trie, and the key is not in its universe.
    OutsideUniverse(OutsideUniverse),
}

impl fmt::Display for InsertError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Overflow => write!(
                f,
                "the multiset's length would overflow: it holds at most {MOST_COPIES} copies"
            ),
            Self::OutsideUniverse(error) => error.fmt(f),
        }
    }
}

impl Error for InsertError {}

impl From<OutsideUniverse> for InsertError {
    fn from(error: OutsideUniverse) -> Self {
        Self::OutsideUniverse(error)
    }
}

/// The methods of every multiset, as [`TreeMultiset`](crate::TreeMultiset) documents them.
#[allow(missing_docs)]
pub trait MultisetMethods:
    Methods<
        Structure: Rewrite<<Self as Collection>::Key>,
        Value = usize,
        Owned = <Self as Collection>::Key,
    > + Multiset
{
    /// The copies that have been admitted, and may not have reached the root yet.
    fn pending(&self) -> &Pending;

    #[inline]
    #[track_caller]
    fn insert(&self, key: Self::Key) {
        or_panic(self.try_insert(key));
    }

    #[inline]
    fn try_insert(&self, key: Self::Key) -> Result<(), OutsideUniverse> {
        self.structure().admit(&key)?;
        add_copies(self, &key, 1);
        Ok(())
    }

    #[track_caller]
    fn insert_n(&self, key: Self::Key, copies: usize) {
        or_panic(self.try_insert_n(key, copies));
    }

    fn try_insert_n(&self, key: Self::Key, copies: usize) -> Result<(), InsertError> {
        self.structure().admit(&key)?;
        if copies > 0 {
            admit_copies(self, copies)?;
            add_copies(self, &key, copies);
            self.pending().settle(copies);
        }
        Ok(())
    }

    #[inline]
    fn remove<Q: ?Sized>(&self, key: &Q) -> bool
    where
        Self: Lookup<Q>,
        Self::Structure: Rewrite<Q>,
    {
        self.remove_n(key, 1) == 1
    }

    /// The count stops at zero, so a removal cannot be a fetch-and-add.
    fn remove_n<Q: ?Sized>(&self, key: &Q, most: usize) -> usize
    where
        Self: Lookup<Q>,
        Self::Structure: Rewrite<Q>,
    {
        let mut removed = 0;
        if most > 0 && !self.structure().can_skip_removal(key) {
            self.structure().modify(key, |entry| {
                let change;
                (change, removed) = Change::fewer::<Counted<Self::Key>>(entry, most);
                change
            });
        }
        removed
    }

    fn retain(&self, mut keep: impl FnMut(&Self::Key) -> bool) {
        self.structure().retain(
            |key, _| keep(key),
            |key, keep| {
                if !keep(key, &1) {
                    self.remove_n(key, usize::MAX);
                }
            },
        );
    }

    #[inline]
    fn count<Q: ?Sized>(&self, key: &Q) -> usize
    where
        Self: Lookup<Q>,
    {
        self.structure().get(key).unwrap_or(0)
    }

    #[inline]
    fn contains<Q: ?Sized>(&self, key: &Q) -> bool
    where
        Self: Lookup<Q>,
    {
        self.count(key) > 0
    }
}

#[inline]
fn add_copies<C: MultisetMethods>(multiset: &C, key: &C::Key, more: usize) {
    (multiset.structure()).modify(key, |entry| Change::more(key, entry, more));
}

/// Makes sure of room for `copies` more, until the caller settles them, which it does once its
/// update has returned. After a panic they stay pending, as the update may yet take effect.
///
/// Of two callers, the later one counts the copies of the earlier: either they are still
/// pending, or they were settled and so are in the length that it reads next.
pub(crate) fn admit_copies<C: MultisetMethods>(
    multiset: &C,
    copies: usize,
) -> Result<(), InsertError> {
    let pending = multiset.pending().add(copies, MOST_COPIES);
    let room = MOST_COPIES - pending.ok_or(InsertError::Overflow)?;
    if super::read(multiset, |root| C::Layout::count(root)) > room {
        multiset.pending().settle(copies);
        return Err(InsertError::Overflow);
    }
    Ok(())
}
