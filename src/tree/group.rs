//! Several trees that change, and are seen, as one.

use std::convert::Infallible;
use std::fmt;

use super::multi_key::{Member, Share, run_transaction};
use super::transaction::{Footprint, Transaction};
use crate::Snapshot;
use crate::kind::sealed::Sealed;
use crate::raw::structure::balanced::{Seed, Source, load_group};

/// Two to eight trees, with transactions and snapshots that span them all.
///
/// `T` is a tuple of [`TreeSet`](crate::TreeSet)s, [`TreeMap`](crate::TreeMap)s and
/// [`TreeMultiset`](crate::TreeMultiset)s. The usual one is a table with its indexes:
///
/// ```
/// use augtree::{Group, TreeMap, TreeSet};
///
/// let board = Group::<(TreeMap<&str, u64>, TreeSet<(u64, &str)>)>::new();
/// let set_score = |player, score| {
///     board.atomically(|(points, order)| {
///         if let Some(old) = points.insert(player, score) {
///             order.remove(&(old, player));
///         }
///         order.insert((score, player));
///     })
/// };
/// set_score("Ada", 30);
/// set_score("Bo", 20);
/// set_score("Ada", 10);
///
/// let (points, order) = board.snapshot();
/// assert_eq!(order.rank(&(points.get("Bo").copied().unwrap(), "Bo")), 1);
/// ```
///
/// The members hang under one root, so a group has the guarantees of a single tree: queries and
/// snapshots are wait-free, and updates lock-free. They share their memory too, so a snapshot of
/// one member keeps all of them as they were.
pub struct Group<T>(T);

/// A tuple of two to eight [`Member`]s. This trait is sealed.
pub trait Members: Sealed + Sized + 'static {
    /// A tuple with a reference to each.
    type Refs<'a>;
    /// A tuple with a [`Snapshot`] of each.
    type Snapshots;
    /// A tuple with a [`Transaction`] on each.
    type Transactions<'a>;

    /// For each: its entries in order, and the sizes of its levels, if those are chosen.
    #[doc(hidden)]
    type Shapes: Default;
    #[doc(hidden)]
    fn load(shapes: Self::Shapes) -> Self;
    #[doc(hidden)]
    fn shapes(snapshots: &Self::Snapshots) -> Self::Shapes;
    #[doc(hidden)]
    fn refs(&self) -> Self::Refs<'_>;
    /// A snapshot of each, of one instant if they are a group's.
    #[doc(hidden)]
    fn snapshots(&self, are_grouped: bool) -> Self::Snapshots;
    #[doc(hidden)]
    fn transact<R, E>(
        &self,
        body: impl FnMut(&mut Self::Transactions<'_>) -> Result<R, E>,
    ) -> Result<R, E>;
}

impl<T: Members> Group<T> {
    /// A group of empty collections.
    pub fn new() -> Self {
        Self::shaped(T::Shapes::default())
    }

    pub(crate) fn shaped(shapes: T::Shapes) -> Self {
        Self(T::load(shapes))
    }

    /// The collections, each with all the methods of its type.
    ///
    /// ```
    /// use augtree::{Group, TreeMap, TreeSet};
    ///
    /// let jobs = Group::<(TreeMap<u64, String>, TreeSet<u64>)>::new();
    /// let (names, paused) = jobs.members();
    /// names.insert(7, "backup".to_string());
    /// assert!(!paused.contains(&7));
    /// ```
    #[inline]
    pub fn members(&self) -> T::Refs<'_> {
        self.0.refs()
    }

    /// A snapshot of each member, all of one instant.
    ///
    /// Wait-free; O(1).
    #[inline]
    pub fn snapshot(&self) -> T::Snapshots {
        self.0.snapshots(true)
    }

    /// Runs `body` as one atomic step on all members, and returns its result. If that is `Err`, or
    /// if `body` panics, nothing changes. It may run more than once, as
    /// [`TreeMap::transaction`](crate::TreeMap::transaction) explains.
    ///
    /// ```
    /// use augtree::{Group, TreeMap, TreeSet};
    ///
    /// let users = Group::<(TreeMap<u64, &str>, TreeSet<&str>)>::new();
    /// let sign_up = |id, name| {
    ///     users.transaction(|(by_id, names)| {
    ///         by_id.insert(id, name);
    ///         if names.insert(name) { Ok(()) } else { Err("that name is taken") }
    ///     })
    /// };
    /// assert_eq!((sign_up(1, "ada"), sign_up(2, "ada")), (Ok(()), Err("that name is taken")));
    /// assert_eq!(users.members().0.len(), 1);
    /// ```
    ///
    /// Lock-free. A commit copies the path to each leaf that was written.
    ///
    /// # Panics
    /// If a multiset's length would pass `isize::MAX`, or if `body` swaps two of its transactions.
    /// Nothing has changed then.
    pub fn transaction<R, E>(
        &self,
        body: impl FnMut(&mut T::Transactions<'_>) -> Result<R, E>,
    ) -> Result<R, E> {
        self.0.transact(body)
    }

    /// As [`transaction`](Self::transaction), for a `body` that cannot fail.
    pub fn atomically<R>(&self, mut body: impl FnMut(&mut T::Transactions<'_>) -> R) -> R {
        let Ok(result) = self.transaction(|members| Ok::<_, Infallible>(body(members)));
        result
    }
}

impl<T: Members> Default for Group<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Builds a group from clones of the collections' entries, in O(n).
impl<T: Members> From<T> for Group<T> {
    fn from(collections: T) -> Self {
        let shapes = T::shapes(&collections.snapshots(false));
        drop(collections);
        Self::shaped(shapes)
    }
}

/// Builds an independent group from one snapshot, in O(n). To share a group, put it in an `Arc`.
impl<T: Members> Clone for Group<T> {
    fn clone(&self) -> Self {
        Self::shaped(T::shapes(&self.snapshot()))
    }
}

/// Compares a snapshot of each, which are taken at two instants.
impl<T: Members<Snapshots: PartialEq>> PartialEq for Group<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.snapshot() == other.snapshot()
    }
}

impl<T: Members<Snapshots: Eq>> Eq for Group<T> {}

impl<T: Members<Snapshots: fmt::Debug>> fmt::Debug for Group<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.snapshot().fmt(f)
    }
}

/// Writes one snapshot, as a tuple of the members.
#[cfg(feature = "serde")]
impl<T: Members<Snapshots: serde::Serialize>> serde::Serialize for Group<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.snapshot().serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: Members + serde::Deserialize<'de>> serde::Deserialize<'de> for Group<T> {
    fn deserialize<D: serde::Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        T::deserialize(source).map(Self::from)
    }
}

type Shape<C> = (
    Vec<(
        <C as crate::kind::Collection>::Key,
        <C as crate::kind::Collection>::Value,
    )>,
    Vec<Vec<usize>>,
);

macro_rules! impl_members {
    ($first:ident $First:ident 0 $(, $rest:ident $Rest:ident $index:tt)+) => {
        impl_members!(
            [$First: Member, $($Rest: Member<Backend = $First::Backend>),+]
            $first ($first $(, $rest)+) $first $First 0 $(, $rest $Rest $index)+
        );
    };
    ([$($generics:tt)*] $first:ident $names:tt $($name:ident $C:ident $index:tt),+) => {
        impl<$($generics)*> Sealed for ($($C,)+) {}

        impl<$($generics)*> Members for ($($C,)+) {
            type Refs<'a> = ($(&'a $C,)+);
            type Snapshots = ($(Snapshot<$C>,)+);
            type Transactions<'a> = ($(Transaction<'a, $C>,)+);
            type Shapes = ($(Shape<$C>,)+);

            fn load($names: Self::Shapes) -> Self {
                $(let mut $name = Seed::<$C::Paging>::new($name.0, $name.1);)+
                load_group(&mut [$(&mut $name),+]);
                ($($C::from_structure($name.into_tree()),)+)
            }

            fn shapes($names: &Self::Snapshots) -> Self::Shapes {
                ($(($name.cloned_entries(0), Vec::new()),)+)
            }

            #[inline]
            fn refs(&self) -> Self::Refs<'_> {
                let $names = self;
                $names
            }

            #[inline]
            fn snapshots(&self, are_grouped: bool) -> Self::Snapshots {
                let $names = self;
                if !are_grouped {
                    return ($($name.snapshot(),)+);
                }
                let whole = $first.structure().keep_all();
                ($(Snapshot::new($name.structure().part_of(&whole)),)+)
            }

            fn transact<R, X>(
                &self,
                mut body: impl FnMut(&mut Self::Transactions<'_>) -> Result<R, X>,
            ) -> Result<R, X> {
                let $names = self;
                run_transaction!($first; $($name $index)+ => body)
            }
        }
    };
}

impl_members!(a A 0, b B 1);
impl_members!(a A 0, b B 1, c C 2);
impl_members!(a A 0, b B 1, c C 2, d D 3);
impl_members!(a A 0, b B 1, c C 2, d D 3, e E 4);
impl_members!(a A 0, b B 1, c C 2, d D 3, e E 4, f F 5);
impl_members!(a A 0, b B 1, c C 2, d D 3, e E 4, f F 5, g G 6);
impl_members!(a A 0, b B 1, c C 2, d D 3, e E 4, f F 5, g G 6, h H 7);
