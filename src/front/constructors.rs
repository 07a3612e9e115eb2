//! Constructors. `new` and `from` are only for the default widths and back end, so that a
//! call needs no annotation for them.

macro_rules! tree_constructor {
    (impl[$($generics:tt)*] $type:ty) => {
        impl<$($generics)*> $type {
            /// An empty collection. With another back end, use [`Default`].
            pub fn new() -> Self {
                Self::default()
            }
        }

        $crate::front::collection!(@from_array [$($generics)*] $type);
    };
}
pub(crate) use tree_constructor;

macro_rules! trie_constructors {
    (
        impl[$($generics:tt)*] $type:ty,
        default impl[$($default_generics:tt)*] $default:ty,
        limit: $limit:literal
    ) => {
        impl<$($default_generics)*> $default {
            /// The largest universe:
            #[doc = $limit]
            pub const MAX_UNIVERSE: u64 = <<Self as Collection>::Structure>::MAX_UNIVERSE;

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

        $crate::front::collection!(@from_array [$($default_generics)*] $default);

        impl<$($generics)*> $type {
            /// As [`try_new`](Self::try_new), for any choice of the type's parameters.
            pub fn with_universe(universe: u64) -> Result<Self, $crate::UniverseError> {
                let limit = <<Self as Collection>::Structure>::MAX_UNIVERSE;
                Bounded::new($crate::universe::Universe::new(universe, limit)?).map(Self)
            }

            /// The number of keys that the trie can hold. They start at 0.
            pub fn universe(&self) -> u64 {
                self.0.universe().size()
            }
        }
    };
}
pub(crate) use trie_constructors;
