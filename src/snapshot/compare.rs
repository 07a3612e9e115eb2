//! What two snapshots have to do with each other: equality, changes, and the algebra of sets.

use std::fmt;
use std::iter::FusedIterator;

use super::{AT_WORDS, At, Snapshot, WALK_WORDS};
use crate::kind::{Collection, Set};
use crate::query::{self, Aligned, Walk};
use crate::raw::erased::{Erased, Hides};
use crate::raw::version::Entry;

/// What became of one key between two snapshots. The value is `()` in a set, and the number
/// of copies in a multiset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Delta<K, V> {
    /// Only the newer snapshot has the key.
    Added(K, V),
    /// Only the older snapshot has the key.
    Removed(K, V),
    /// Both have the key: here is its old value, and then its new one.
    Changed(K, V, V),
}

impl<C: Collection<Value: PartialEq>> Snapshot<C> {
    /// What turns this snapshot into `newer`, in ascending order of key.
    ///
    /// It passes over the subtrees that the two share. So for two snapshots of one collection
    /// it costs about a descent's nodes for each update between them, whatever their size.
    /// For unrelated snapshots it is linear.
    ///
    /// ```
    /// use augtree::{Delta, TreeMap};
    ///
    /// let stock = TreeMap::from([("figs", 3), ("pears", 5)]);
    /// let before = stock.snapshot();
    /// stock.insert("pears", 4);
    /// stock.remove("figs");
    /// assert!(before.diff(&stock.snapshot()).eq([
    ///     Delta::Removed(&"figs", &3),
    ///     Delta::Changed(&"pears", &5, &4),
    /// ]));
    /// ```
    #[doc(alias = "changes")]
    pub fn diff<'a>(&'a self, newer: &'a Self) -> Diff<'a, C> {
        Diff(Erased::new(Aligned::new([self.root(), newer.root()], true)))
    }
}

/// Snapshots are equal if they hold the same entries, at the cost of [`Snapshot::diff`]. An
/// entry that they share is not compared, so it is equal even if its value is a NaN.
impl<C: Collection<Value: PartialEq>> PartialEq for Snapshot<C> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.diff(other).next().is_none()
    }
}

impl<C: Collection<Value: Eq>> Eq for Snapshot<C> {}

/// The changes between two snapshots, from [`Snapshot::diff`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Diff<'a, C>(Erased<Self, 7>);

#[expect(unsafe_code)]
// SAFETY: it drops only vectors of references.
unsafe impl<'a, C: Collection> Hides for Diff<'a, C> {
    type Hidden = Aligned<'a, C::Layout>;
}

impl<'a, C: Collection<Value: PartialEq>> Iterator for Diff<'a, C> {
    type Item = Delta<C::KeyRef<'a>, &'a C::Value>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.find_map(|entries| match entries {
            [Some(old), None] => Some(Delta::Removed(C::key_ref(old), old.value)),
            [None, Some(new)] => Some(Delta::Added(C::key_ref(new), new.value)),
            [Some(old), Some(new)] if old.value != new.value => {
                Some(Delta::Changed(C::key_ref(new), old.value, new.value))
            }
            _ => None,
        })
    }
}

impl<C: Collection<Value: PartialEq>> FusedIterator for Diff<'_, C> {}

impl<C: Collection> Clone for Diff<'_, C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<C: Collection> fmt::Debug for Diff<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Diff").finish_non_exhaustive()
    }
}

/// Each of these is at most linear in the two sizes. The differences and the tests for a
/// subset pass over shared subtrees, as [`diff`](Self::diff) does. Where the answer lies within
/// a much smaller set, they search the larger for each of its keys.
impl<C: Set> Snapshot<C> {
    /// The keys in either. In multisets, a key has the greater of its two counts.
    ///
    /// ```
    /// let left = augtree::TreeMultiset::from([1, 2, 2]).snapshot();
    /// let right = augtree::TreeMultiset::from([2, 3]).snapshot();
    /// assert!(left.union(&right).eq(&[1, 2, 2, 3]));
    /// ```
    #[doc(alias = "zunion")]
    pub fn union<'a>(&'a self, other: &'a Self) -> Combined<'a, C> {
        Combined::merging([self, other], usize::max)
    }

    /// The keys in both. In multisets, a key has the lesser of its two counts.
    ///
    /// ```
    /// let left = augtree::TreeMultiset::from([1, 2, 2]).snapshot();
    /// let right = augtree::TreeMultiset::from([2, 3]).snapshot();
    /// assert!(left.intersection(&right).eq(&[2]));
    /// ```
    #[doc(alias = "zinter")]
    pub fn intersection<'a>(&'a self, other: &'a Self) -> Combined<'a, C> {
        if self.len() <= other.len() {
            Combined::within([self, other], usize::min)
        } else {
            Combined::within([other, self], usize::min)
        }
    }

    /// The keys here and not in `other`. In multisets, the counts are subtracted.
    ///
    /// ```
    /// let left = augtree::TreeMultiset::from([1, 2, 2]).snapshot();
    /// let right = augtree::TreeMultiset::from([2, 3]).snapshot();
    /// assert!(left.difference(&right).eq(&[1, 2]));
    /// ```
    #[doc(alias = "zdiff")]
    pub fn difference<'a>(&'a self, other: &'a Self) -> Combined<'a, C> {
        Combined::within([self, other], usize::saturating_sub)
    }

    /// The keys in just one. In multisets, a key has the difference of its two counts.
    ///
    /// ```
    /// let left = augtree::TreeMultiset::from([1, 2, 2]).snapshot();
    /// let right = augtree::TreeMultiset::from([2, 3]).snapshot();
    /// assert!(left.symmetric_difference(&right).eq(&[1, 2, 3]));
    /// ```
    pub fn symmetric_difference<'a>(&'a self, other: &'a Self) -> Combined<'a, C> {
        Combined::merging([self, other], usize::abs_diff)
    }

    /// Whether `other` has every key that is here, and at least as many copies.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.len() <= other.len() && self.difference(other).next().is_none()
    }

    /// Whether `other` is a subset of this.
    pub fn is_superset(&self, other: &Self) -> bool {
        other.is_subset(self)
    }

    /// Whether no key is in both.
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.intersection(other).next().is_none()
    }
}

/// How many times larger a set must be for searching it to beat walking it.
const LOPSIDED: usize = 16;

/// How many copies of a key a result has, given the copies on each side.
type Rule = fn(usize, usize) -> usize;

/// The union, the intersection or a difference of two snapshots, in ascending order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Combined<'a, C>(Erased<Self, { WALK_WORDS + AT_WORDS + 5 }>);

#[expect(unsafe_code)]
// SAFETY: it drops only vectors of references.
unsafe impl<'a, C: Collection> Hides for Combined<'a, C> {
    type Hidden = Combining<'a, C>;
}

pub struct Combining<'a, C: Collection> {
    strategy: Strategy<'a, C>,
    rule: Rule,
    /// The latest entry, and how many more copies of it are due.
    due: Option<(Entry<'a, C::Layout>, usize)>,
}

enum Strategy<'a, C: Collection> {
    Merge(Aligned<'a, C::Layout>),
    /// Walks the left side, and searches the right.
    Probe(Walk<'a, C::Layout>, At<'a, C>),
}

impl<'a, C: Collection> Combined<'a, C> {
    fn merging(sides: [&'a Snapshot<C>; 2], rule: Rule) -> Self {
        let aligned = Aligned::new(sides.map(Snapshot::root), rule(1, 1) == 0);
        Self::new(Strategy::Merge(aligned), rule)
    }

    /// For a rule that gives only keys of the left side.
    fn within([left, right]: [&'a Snapshot<C>; 2], rule: Rule) -> Self {
        if left.len() >= right.len() / LOPSIDED {
            return Self::merging([left, right], rule);
        }
        Self::new(Strategy::Probe(left.walk(), right.root()), rule)
    }

    fn new(strategy: Strategy<'a, C>, rule: Rule) -> Self {
        let due = None;
        Self(Erased::new(Combining {
            strategy,
            rule,
            due,
        }))
    }
}

impl<'a, C: Collection> Combining<'a, C> {
    fn next_key(&mut self) -> Option<[Option<Entry<'a, C::Layout>>; 2]> {
        match &mut self.strategy {
            Strategy::Merge(aligned) => {
                let [left, right] = aligned.remaining().map(usize::from);
                let is_over = left != right && (self.rule)(left, right) == 0;
                if is_over { None } else { aligned.next() }
            }
            Strategy::Probe(left, right) => {
                let entry = left.next_key()?;
                Some([Some(entry), query::find(*right, entry.key())])
            }
        }
    }
}

impl<'a, C: Collection> Iterator for Combined<'a, C> {
    type Item = C::Item<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some((entry, copies @ 1..)) = &mut self.0.due {
                *copies -= 1;
                return Some(C::item(*entry));
            }
            let entries = self.0.next_key()?;
            let [left, right] = entries.map(|entry| entry.map_or(0, |entry| entry.weight()));
            self.0.due = Some((entries[0].or(entries[1])?, (self.0.rule)(left, right)));
        }
    }
}

impl<C: Collection> FusedIterator for Combined<'_, C> {}

impl<C: Collection> Clone for Combined<'_, C> {
    fn clone(&self) -> Self {
        let strategy = match &self.0.strategy {
            Strategy::Merge(aligned) => Strategy::Merge(aligned.clone()),
            Strategy::Probe(left, right) => Strategy::Probe(left.clone(), *right),
        };
        Self(Erased::new(Combining {
            strategy,
            ..*self.0
        }))
    }
}

impl<C: Collection> fmt::Debug for Combined<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Combined").finish_non_exhaustive()
    }
}
