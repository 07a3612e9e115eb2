//! Augmentations: what a map keeps about every subtree, beside its size.

use std::time::Duration;

/// A summary of a run of consecutive entries, kept for every subtree of a map.
///
/// [`combine`](Self::combine) must be associative. It need not be commutative or
/// invertible, and there is no identity: a query over no entries returns `None`. Tuples of
/// up to six summaries are summaries, and `()` is the one that holds nothing.
///
/// Both methods run inside updates, on any thread and any number of times, so they should
/// be pure and cheap. `combine` may be given runs that overlap or are out of order, whose
/// result no query sees, and must not panic on them.
///
/// ```
/// use augtree::{Summary, TrieMap};
///
/// /// The values, joined in key order.
/// #[derive(Clone)]
/// struct Text(String);
///
/// impl Summary<u64, char> for Text {
///     fn of(_key: &u64, value: &char) -> Self {
///         Text(value.to_string())
///     }
///
///     fn combine(&self, right: &Self) -> Self {
///         Text(format!("{}{}", self.0, right.0))
///     }
/// }
///
/// let letters: TrieMap<char, Text> = (0..).zip("augtree".chars()).collect();
/// assert_eq!(letters.range_summary(3..).unwrap().0, "tree");
/// ```
pub trait Summary<K, V>: Clone + Send + Sync + 'static {
    /// The only value of a summary that holds nothing, which then costs nothing.
    #[doc(hidden)]
    const BLANK: Option<Self> = None;

    /// The summary of one entry.
    fn of(key: &K, value: &V) -> Self;

    /// The summary of this run of entries followed by the run on its `right`.
    #[must_use]
    fn combine(&self, right: &Self) -> Self;
}

impl<K, V> Summary<K, V> for () {
    const BLANK: Option<Self> = Some(());

    fn of(_: &K, _: &V) {}

    fn combine(&self, (): &Self) {}
}

macro_rules! tuple_summary {
    ($($part:ident $index:tt),+) => {
        impl<K, V, $($part: Summary<K, V>),+> Summary<K, V> for ($($part,)+) {
            fn of(key: &K, value: &V) -> Self {
                ($($part::of(key, value),)+)
            }

            fn combine(&self, right: &Self) -> Self {
                ($(self.$index.combine(&right.$index),)+)
            }
        }
    };
}

tuple_summary!(A 0);
tuple_summary!(A 0, B 1);
tuple_summary!(A 0, B 1, C 2);
tuple_summary!(A 0, B 1, C 2, D 3);
tuple_summary!(A 0, B 1, C 2, D 3, E 4);
tuple_summary!(A 0, B 1, C 2, D 3, E 4, F 5);

/// The sum of the values, as a primitive number or a [`Duration`] `T`.
///
/// An integer sum **wraps around** on overflow, and never panics. So it is exact whenever
/// the true sum fits in `T`, even if some partial sum does not. To rule overflow out, sum
/// into a wider type: `Sum<u128>` works for `u64` values.
///
/// A floating-point sum is rounded in an order that depends on the shape of the tree. A sum
/// of durations stops at [`Duration::MAX`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sum<T>(pub T);

macro_rules! sum_summary {
    ($add:path: $($number:ty)+) => {$(
        impl<K, V: Clone + Into<$number>> Summary<K, V> for Sum<$number> {
            #[inline]
            fn of(_: &K, value: &V) -> Self {
                Self(value.clone().into())
            }

            #[inline]
            fn combine(&self, right: &Self) -> Self {
                Self($add(self.0, right.0))
            }
        }
    )+};
}

fn wrapping_add<T>(left: T, right: T) -> T
where
    std::num::Wrapping<T>: std::ops::Add<Output = std::num::Wrapping<T>>,
{
    (std::num::Wrapping(left) + std::num::Wrapping(right)).0
}

sum_summary!(wrapping_add: u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);
sum_summary!(std::ops::Add::add: f32 f64);
sum_summary!(Duration::saturating_add: Duration);

/// The least value. Of equal ones, it is that of the least key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Min<V>(pub V);

impl<K, V: Ord + crate::Value> Summary<K, V> for Min<V> {
    fn of(_: &K, value: &V) -> Self {
        Self(value.clone())
    }

    fn combine(&self, right: &Self) -> Self {
        self.min(right).clone()
    }
}

/// The greatest value. Of equal ones, it is that of the greatest key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Max<V>(pub V);

impl<K, V: Ord + crate::Value> Summary<K, V> for Max<V> {
    fn of(_: &K, value: &V) -> Self {
        Self(value.clone())
    }

    fn combine(&self, right: &Self) -> Self {
        self.max(right).clone()
    }
}
