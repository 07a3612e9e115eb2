//! The updates that only the balanced tree has: those that depend on several keys.

use std::convert::Infallible;
use std::ops::{Bound, RangeBounds};

use super::transaction::{Footprint, Transaction};
use crate::entries::Entries;
use crate::front::Front;
use crate::query;
use crate::structure::{Change, Decide, End, Structure, Tree, Writes};
use crate::sync::Backend;
use crate::version::Layout;

/// The balanced tree, whatever its parameters.
pub trait Several: Structure {
    /// Changes the first or the last entry. A `decide` that calls a user's code `may_block`.
    fn change_end(&self, end: End, may_block: bool, decide: impl Decide<Self::Layout>);

    /// Runs `body` on one root Version after another, until it can make the writes that `body`
    /// returns while its footprint is as it was.
    fn run<R>(
        &self,
        body: impl for<'a> FnMut(
            <Self::Layout as Layout>::At<'a>,
            &'a Footprint,
        ) -> (R, Writes<Self::Layout>),
    ) -> R;
}

impl<E: Entries, const L: usize, const F: usize, B: Backend> Several for Tree<E, L, F, B> {
    #[inline]
    fn change_end(&self, end: End, may_block: bool, decide: impl Decide<Self::Layout>) {
        if may_block {
            self.update_at(end, decide);
        } else {
            self.modify_at(end, decide);
        }
    }

    fn run<R>(
        &self,
        mut body: impl for<'a> FnMut(
            <Self::Layout as Layout>::At<'a>,
            &'a Footprint,
        ) -> (R, Writes<Self::Layout>),
    ) -> R {
        self.transact(|root, reads| {
            let footprint = Footprint::default();
            let (result, writes) = body(root, &footprint);
            if !writes.is_empty() {
                let bound = |rank: Option<usize>| {
                    let entry = rank.and_then(|rank| query::select::<Self::Layout>(root, rank));
                    entry.map_or(Bound::Unbounded, |entry| Bound::Included(entry.key))
                };
                for (first, last) in footprint.into_runs() {
                    match bound(first) {
                        Bound::Included(key) if first == Some(last) => reads.key::<E::Key>(key),
                        start => reads.range::<E::Key>(&(start, bound(Some(last)))),
                    }
                }
            }
            (result, writes)
        })
    }
}

/// What the three tree types share, as [`TreeMap`](crate::TreeMap) documents it.
pub trait TreeFront: Front<Structure: Several> {
    /// Runs a transaction. `before_commit` sees each run that is about to try to commit.
    fn transact<R, E>(
        &self,
        mut body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, E>,
        mut before_commit: impl FnMut(&Transaction<'_, Self>),
    ) -> Result<R, E> {
        self.structure().run(|root, footprint| {
            let mut transaction = Transaction::new(root, footprint);
            let result = body(&mut transaction);
            if result.is_err() {
                return (result, Vec::new());
            }
            before_commit(&transaction);
            (result, transaction.into_writes())
        })
    }

    #[inline]
    fn pop(&self, end: End) -> Option<Self::Owned> {
        pop(self, end, false, |_, _| true)
    }

    fn pop_if(
        &self,
        end: End,
        wanted: impl FnMut(&Self::Key, &Self::Value) -> bool,
    ) -> Option<Self::Owned> {
        pop(self, end, true, wanted)
    }

    fn remove_at(&self, index: usize) -> Option<Self::Owned> {
        let remove = |tx: &mut Transaction<'_, Self>| {
            Ok::<_, Infallible>(tx.select(index).map(|item| tx.remove_item(item)))
        };
        let Ok(removed) = self.transact(remove, |_| ());
        removed
    }

    fn remove_ranks(&self, ranks: impl RangeBounds<usize>) -> usize {
        let start = match ranks.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match ranks.end_bound() {
            Bound::Included(end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => usize::MAX,
        };
        let remove =
            |tx: &mut Transaction<'_, Self>| Ok::<_, Infallible>(tx.remove_ranks(start..end));
        let Ok(removed) = self.transact(remove, |_| ());
        removed
    }
}

impl<C: Front<Structure: Several>> TreeFront for C {}

/// The last write of each key, in ascending order.
pub fn last_writes<K: Ord, W>(batch: impl IntoIterator<Item = (K, W)>) -> Vec<(K, W)> {
    let mut writes = Vec::from_iter(batch);
    writes.sort_by(|a, b| a.0.cmp(&b.0));
    writes.dedup_by(|later, earlier| {
        let is_same = later.0.cmp(&earlier.0).is_eq();
        if is_same {
            std::mem::swap(later, earlier);
        }
        is_same
    });
    writes
}

#[inline]
fn pop<C: TreeFront>(
    tree: &C,
    end: End,
    may_block: bool,
    mut wanted: impl FnMut(&C::Key, &C::Value) -> bool,
) -> Option<C::Owned> {
    let mut popped = None;
    tree.structure()
        .change_end(end, may_block, |entry: Option<(&C::Key, &C::Value)>| {
            let entry = entry.filter(|(key, value)| wanted(key, value));
            popped = entry.map(|(key, value)| C::clone_item(key, value));
            Change::fewer::<<C::Layout as Layout>::Entries>(entry, 1).0
        });
    popped
}
