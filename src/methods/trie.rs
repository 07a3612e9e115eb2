//! What only a trie has: a universe, which its constructors take.

use super::Methods;
use crate::raw::structure::Bounded;
use crate::universe::{Universe, UniverseError};

/// The methods of every trie, as [`TrieSet`](crate::TrieSet) documents them.
#[allow(missing_docs)]
pub trait TrieMethods: Methods<Structure: Bounded> {
    const MAX_UNIVERSE: u64 = Self::Structure::MAX_UNIVERSE;

    fn with_universe(universe: u64) -> Result<Self, UniverseError> {
        Bounded::new(Universe::new(universe, Self::MAX_UNIVERSE)?).map(Self::from_structure)
    }

    fn universe(&self) -> u64 {
        self.structure().universe().size()
    }
}

impl<C: Methods<Structure: Bounded>> TrieMethods for C {}

/// The constructors of a trie. `new` and `from` are only for the `default` fan-out and back
/// end, so that a call needs no annotation for them.
macro_rules! trie_constructors {
    (
        impl[$($generics:tt)*] $type:ty,
        default impl[$($default_generics:tt)*] $default:ty,
        limit: $limit:literal
    ) => {
        impl<$($default_generics)*> $default {
            /// The largest universe:
            #[doc = $limit]
            pub const MAX_UNIVERSE: u64 = <Self as $crate::methods::TrieMethods>::MAX_UNIVERSE;

            /// An empty trie for the keys `0..universe`.
            ///
            /// # Panics
            /// If `universe` is 0 or past [`MAX_UNIVERSE`](Self::MAX_UNIVERSE).
            #[track_caller]
            pub fn new(universe: u64) -> Self {
                $crate::universe::or_panic(Self::try_new(universe))
            }

            /// As [`new`](Self::new), but a bad universe is an error.
            pub fn try_new(universe: u64) -> Result<Self, $crate::UniverseError> {
                Self::with_universe(universe)
            }
        }

        impl<const N: usize, $($default_generics)*>
            From<[<$default as $crate::kind::Collection>::Owned; N]> for $default
        {
            fn from(items: [<$default as $crate::kind::Collection>::Owned; N]) -> Self {
                Self::from_iter(items)
            }
        }

        impl<$($generics)*> $type {
            /// As [`try_new`](Self::try_new), for any choice of the type's parameters.
            pub fn with_universe(universe: u64) -> Result<Self, $crate::UniverseError> {
                $crate::methods::TrieMethods::with_universe(universe)
            }

            /// The number of keys that the trie can hold. They start at 0.
            pub fn universe(&self) -> u64 {
                $crate::methods::TrieMethods::universe(self)
            }
        }
    };
}
pub(crate) use trie_constructors;
