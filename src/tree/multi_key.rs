//! The updates that only the balanced tree has: those that depend on several keys.

use std::convert::Infallible;

use super::transaction::{Footprint, Transaction};
use crate::entries::Entries;
use crate::methods::{InsertError, Methods};
use crate::raw::structure::balanced::{Batch, End, Mode, Source, Tree, Write, Writer};
use crate::raw::structure::{Change, Structure};
use crate::raw::version::paged::{At, Paged, Paging};
use crate::sync::Backend;
use crate::universe::or_panic;
use crate::{Snapshot, query};

/// One of the three tree types, and so what can be in a [`Group`](crate::Group).
pub trait Member:
    Methods<Structure = Tree<Self::Paging, <Self as Member>::Backend>, Layout = Paged<Self::Paging>>
{
    /// What it runs on. All members of a group have the same.
    type Backend: Backend;

    #[doc(hidden)]
    type Paging: Paging<
            Backend = Self::Backend,
            Entries: Entries<Key = Self::Key, Value = Self::Value, Summary = Self::Summary>,
        >;

    /// Makes sure of room for so many more copies in a multiset, until they are settled.
    #[doc(hidden)]
    fn admit(&self, _copies: usize) -> Result<(), InsertError> {
        Ok(())
    }

    #[doc(hidden)]
    fn settle(&self, _copies: usize) {}
}

/// What one run of a transaction does to one collection.
pub struct Share<'c, C: Member> {
    collection: &'c C,
    pub batch: Batch<'c, C::Paging>,
    /// The copies that it has made sure of room for.
    admitted: usize,
    has_reached_root: bool,
}

impl<'c, C: Member> Share<'c, C> {
    /// What a closure is given for one run.
    #[inline]
    pub fn begin<'a>(
        collection: &C,
        writer: &'a Writer<'_, C::Backend>,
        footprint: &'a Footprint,
    ) -> Transaction<'a, C> {
        Transaction::new(At::Branch(writer.page(collection.structure())), footprint)
    }

    /// Panics if a multiset has no room, or if the transaction is not the one that was begun with
    /// this footprint.
    #[inline]
    pub fn new(collection: &'c C, footprint: &Footprint, transaction: Transaction<'_, C>) -> Self {
        assert!(
            transaction.notes_in(footprint),
            "the transactions of a group's members must not change places"
        );
        let admitted = transaction.copies_to_admit();
        let batch = Batch::new(collection.structure(), transaction.into_changes());
        if admitted > 0 {
            or_panic(collection.admit(admitted));
        }
        Self {
            collection,
            batch,
            admitted,
            has_reached_root: false,
        }
    }

    /// Ends a run that has succeeded, once its writer has finished.
    #[inline]
    pub fn end(&mut self) {
        self.has_reached_root = true;
        self.batch.repair();
    }
}

impl<C: Member> Drop for Share<'_, C> {
    fn drop(&mut self) {
        // A change whose Propagate has panicked may yet take effect, so its copies stay pending.
        if self.admitted > 0 && (self.has_reached_root || !self.batch.is_made()) {
            self.collection.settle(self.admitted);
        }
    }
}

/// The text of a transaction on some collections of one trunk. `$body` gets a tuple with a
/// transaction on each, and the result of its last run is the value.
macro_rules! run_transaction {
    ($first:ident; $($name:ident $index:tt)+ => $body:ident) => {{
        let mut writer = $first.structure().writer(Source::Closure);
        loop {
            $(let $name = ($name, Footprint::default());)+
            let mut transactions = ($(Share::begin($name.0, &writer, &$name.1),)+);
            let result = $body(&mut transactions);
            if result.is_err() {
                drop(transactions);
                writer.finish();
                break result;
            }
            let ($(mut $name,)+) = ($(Share::new($name.0, &$name.1, transactions.$index),)+);
            if writer.carry_out(&mut [$(&mut $name.batch),+]) {
                writer.finish();
                $($name.end();)+
                break result;
            }
        }
    }};
}
pub(super) use run_transaction;

pub fn transact<C: Member, R, E>(
    tree: &C,
    mut body: impl FnMut(&mut Transaction<'_, C>) -> Result<R, E>,
) -> Result<R, E> {
    let mut body = |(tx,): &mut (Transaction<'_, C>,)| body(tx);
    run_transaction!(tree; tree 0 => body)
}

pub fn atomically<C: Member, R>(tree: &C, mut body: impl FnMut(&mut Transaction<'_, C>) -> R) -> R {
    let Ok(result) = transact(tree, |tx| Ok::<_, Infallible>(body(tx)));
    result
}

pub fn merge<C: Member>(tree: &C, snapshot: &Snapshot<C>) {
    let entries = query::entries::<C::Layout>(snapshot.root());
    let writes = entries.map(|it| Write::new(it.key.clone(), Some(it.value.clone())));
    let writes = writes.collect();
    or_panic(tree.admit(snapshot.len()));
    tree.structure().write_sorted(writes, Mode::Add);
    tree.settle(snapshot.len());
}

/// A new collection of clones of the entries from a rank on.
pub fn tail_of<C: Member>(snapshot: &Snapshot<C>, start: usize) -> C {
    C::from_structure(Tree::shaped(snapshot.cloned_entries(start), &[]))
}

#[inline]
pub fn pop<C: Member>(tree: &C, end: End) -> Option<C::Owned> {
    pop_from::<C, false>(tree, end, |_, _| true)
}

pub fn pop_if<C: Member>(
    tree: &C,
    end: End,
    wanted: impl FnMut(&C::Key, &C::Value) -> bool,
) -> Option<C::Owned> {
    pop_from::<C, true>(tree, end, wanted)
}

#[inline]
fn pop_from<C: Member, const IS_CLOSURE: bool>(
    tree: &C,
    end: End,
    mut wanted: impl FnMut(&C::Key, &C::Value) -> bool,
) -> Option<C::Owned> {
    let mut popped = None;
    (tree.structure()).modify_at::<IS_CLOSURE>(end, |entry: Option<(&C::Key, &C::Value)>| {
        let entry = entry.filter(|(key, value)| wanted(key, value));
        popped = entry.map(|(key, value)| C::clone_item(key, value));
        Change::fewer::<<C::Paging as Paging>::Entries>(entry, 1).0
    });
    popped
}

/// The methods that are the same on the three tree types, to stand in the `impl` block of each.
macro_rules! multi_key_methods {
    (item: $item:ty) => {
        /// As [`transaction`](Self::transaction), for a `body` that cannot fail.
        ///
        /// ```
        /// let stock = augtree::TreeMap::from([("figs", 3)]);
        /// let left = stock.atomically(|tx| {
        ///     let figs = tx.remove("figs").unwrap_or(0);
        ///     tx.insert("dried figs", figs);
        ///     tx.len()
        /// });
        /// assert_eq!((left, stock.get("dried figs")), (1, Some(3)));
        /// ```
        pub fn atomically<R>(&self, body: impl FnMut(&mut Transaction<'_, Self>) -> R) -> R {
            multi_key::atomically(self, body)
        }

        /// Removes the item with the least key, or in a multiset one copy of it, and returns it.
        ///
        /// Lock-free, at the cost of [`remove`](Self::remove).
        #[doc(alias("pop_front", "pop_min", "zpopmin"))]
        pub fn pop_first(&self) -> Option<$item> {
            multi_key::pop(self, End::First)
        }

        /// As [`pop_first`](Self::pop_first), for the greatest key.
        ///
        /// Lock-free, at the cost of [`remove`](Self::remove).
        #[doc(alias("pop_back", "pop_max", "zpopmax"))]
        pub fn pop_last(&self) -> Option<$item> {
            multi_key::pop(self, End::Last)
        }

        /// Removes all items in `range`, and returns how many there were: 0 if it is reversed.
        ///
        /// ```
        /// let set = augtree::TreeSet::from([10, 20, 30]);
        /// assert_eq!((set.remove_range(..25), set.first()), (2, Some(30)));
        /// ```
        ///
        /// Lock-free. It copies two paths, and visits each node that it drops.
        #[doc(alias = "zremrangebyscore")]
        pub fn remove_range<Q: Comparable<K> + ?Sized>(
            &self,
            range: impl RangeBounds<Q> + OrKeys<K, Q>,
        ) -> usize
        where
            K: PlainKey<Q>,
        {
            self.0.remove_range(&range)
        }

        /// Removes everything.
        ///
        /// Lock-free, at the cost of [`remove_range`](Self::remove_range).
        pub fn clear(&self) {
            self.0.remove_range::<K>(&..);
        }

        /// Removes everything, and returns it. Unlike a `snapshot` and then a `clear`, it loses
        /// no write that comes in between.
        ///
        /// ```
        /// let memtable = augtree::TreeMap::from([("a", 1), ("b", 2)]);
        /// let frozen = memtable.take_all();
        /// assert_eq!((memtable.len(), frozen.get("b")), (0, Some(&2)));
        /// ```
        ///
        /// Lock-free, at the cost of [`clear`](Self::clear).
        #[must_use = "if you do not need the items, call `clear`"]
        pub fn take_all(&self) -> Snapshot<Self> {
            Snapshot::new(self.0.take_range::<K>(&..).0)
        }

        /// Removes all items in `range` at once, and returns an iterator that clones them. They
        /// are gone whether or not it is used. While it lives, it keeps a snapshot.
        ///
        /// ```
        /// let timers = augtree::TreeMap::from([(5, "tea"), (9, "egg"), (60, "rice")]);
        /// assert!(timers.drain(..=10).eq([(5, "tea"), (9, "egg")]));
        /// assert_eq!(timers.len(), 1);
        /// ```
        ///
        /// Lock-free, at the cost of [`remove_range`](Self::remove_range).
        pub fn drain<Q: Comparable<K> + ?Sized>(
            &self,
            range: impl RangeBounds<Q> + OrKeys<K, Q>,
        ) -> IntoIter<Self>
        where
            K: PlainKey<Q>,
        {
            let (root, ranks) = self.0.take_range(&range);
            Snapshot::new(root).into_ranks(ranks)
        }

        /// Removes all items from `key` on at once, and returns a new collection of them.
        ///
        /// ```
        /// let shard = augtree::TreeSet::from([1, 2, 3, 4]);
        /// assert!(shard.split_off(&3).iter().eq([3, 4]));
        /// assert!(shard.iter().eq([1, 2]));
        /// ```
        ///
        /// Lock-free. It costs a [`remove_range`](Self::remove_range), and a clone of each item.
        #[must_use = "if you do not need the items, call `remove_range`"]
        pub fn split_off<Q: Comparable<K> + ?Sized>(&self, key: &Q) -> Self
        where
            K: PlainKey<Q>,
        {
            let (root, ranks) = self
                .0
                .take_range::<Q>(&(Bound::Included(key), Bound::Unbounded));
            multi_key::tail_of(&Snapshot::new(root), ranks.start)
        }

        /// Adds all items of a snapshot at once. A map takes the snapshot's values, and a multiset
        /// adds its copies.
        ///
        /// ```
        /// let prices = augtree::TreeMap::from([("figs", 3), ("pears", 5)]);
        /// prices.merge(&augtree::TreeMap::from([("pears", 4), ("plums", 2)]).snapshot());
        /// assert!(prices.iter().eq([("figs", 3), ("pears", 4), ("plums", 2)]));
        /// ```
        ///
        /// Lock-free, at the cost of [`apply`](Self::apply).
        ///
        /// # Panics
        /// If a multiset's length would pass `isize::MAX`. Nothing has changed then.
        #[doc(alias = "append")]
        pub fn merge(&self, snapshot: &Snapshot<Self>) {
            multi_key::merge(self, snapshot);
        }

        /// Removes the item of rank `index`, and returns it.
        ///
        /// ```
        /// let set = augtree::TreeSet::from([10, 20, 30]);
        /// assert_eq!((set.remove_at(1), set.remove_at(2)), (Some(20), None));
        /// ```
        ///
        /// Lock-free; O(log n). A rank depends on all lesser keys, so this starts again whenever
        /// one of those comes or goes.
        #[doc(alias("remove_index", "pop_index"))]
        pub fn remove_at(&self, index: usize) -> Option<$item> {
            self.atomically(|tx| tx.remove_at(index))
        }

        /// Removes the items with these ranks, and returns how many there were.
        ///
        /// ```
        /// let times = augtree::TreeSet::from([58, 61, 64, 70]);
        /// assert_eq!(times.remove_ranks(3..), 1); // Keeps the least three.
        /// ```
        ///
        /// Lock-free, at the cost of [`remove_range`](Self::remove_range). It starts again as
        /// [`remove_at`](Self::remove_at) does.
        #[doc(alias("truncate", "zremrangebyrank"))]
        pub fn remove_ranks(&self, ranks: impl RangeBounds<usize>) -> usize {
            let ranks = (ranks.start_bound().cloned(), ranks.end_bound().cloned());
            self.atomically(|tx| tx.remove_ranks(ranks))
        }
    };
}
pub(super) use multi_key_methods;
